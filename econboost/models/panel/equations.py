"""The panel's equations: what each reads, how its dates count, and how they move a path."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from econboost import _limits, _stored
from econboost._types import Bools, Floats, Ints
from econboost.core.choices import calm_weights, local_variance
from econboost.engine.panel import Equations, SharedInputs, own_coefficients
from econboost.models.panel.scaling import OWN_CAP, Scaling

# What each equation of the panel reads, and how much each date counts for it.


_DISCOUNT = 0.35  # the weight of the first date beside the last
_OWN_PENALTY = 3
_LEVEL_PENALTY = 20
# An error counts up to this many times the size of those around it.
_ERROR_CAP = 2.5
# The columns of an equation's own regressors.
CONSTANT = 0
LEVEL = 1
FIRST_LAG = 2


@dataclass(frozen=True)
class Windows:
    """The shared inputs of each series: some moving means, and then some single lags."""

    lags: int
    year: int  # periods, from 2 to 12
    means: tuple[int, ...]  # their lengths
    singles: tuple[int, ...]

    @classmethod
    def usual(cls, lags: int, year: int) -> Windows:
        quarter = 3 if year > 4 else 2
        return cls(
            lags, year, tuple(sorted({1, min(lags, quarter), lags})), tuple(range(2, min(lags, 4) + 1))
        )

    @classmethod
    def restore(cls, record: dict[str, Any]) -> Windows:
        lags = _stored.integer(record["lags"], "the lags", 1, _limits.LAG)
        means, singles = (
            tuple(_stored.integer(lag, name, 1, lags) for lag in record[name])
            for name in ("means", "singles")
        )
        return cls(lags, _stored.integer(record["year"], "the year", 2, 12), means, singles)

    @cached_property
    def matrix(self) -> Floats:
        """Windows by lags."""
        lags = np.arange(1, self.lags + 1)
        rows = [(lags <= length) / length for length in self.means] + [lags == lag for lag in self.singles]
        return np.array(rows, float)

    @property
    def labels(self) -> list[str]:
        means = ["L1" if length == 1 else f"L1-{length}" for length in self.means]
        return means + [f"L{lag}" for lag in self.singles]

    @property
    def last_lags(self) -> list[int]:
        return [*self.means, *self.singles]


@dataclass(frozen=True, eq=False)
class Regressors:
    """Row t of each table is what is known before date t. There is one more row than ``state`` has.

    Holes are patched, and so are the dates before the first.
    """

    state: Floats
    first_time: int
    scaling: Scaling
    windows: Windows

    @cached_property
    def scaled(self) -> Floats:
        return self.scaling.scaled(self.state, self.first_time)

    @cached_property
    def patched(self) -> Floats:
        return self.scaling.patched(self.scaled)

    @cached_property
    def shared(self) -> Floats:
        """Rows by columns: the first window of every series, then the second, and so on."""
        lags = self.windows.lags
        cap = self.scaling.shared_cap
        capped = np.pad(np.clip(self.patched, -cap, cap), [(lags, 0), (0, 0)])
        # Rows by dates, oldest first, by series.
        recent = sliding_window_view(capped, lags, axis=0).swapaxes(1, 2)
        return (self.windows.matrix[:, ::-1].copy() @ recent).reshape(len(recent), -1)

    def own(self, series: Ints, rows: Ints | slice = slice(None)) -> Floats:
        """Equations by rows by the constant, the level and the lags."""
        lags = self.windows.lags
        cap = self.scaling.own_cap[series, None]
        capped = np.pad(np.clip(self.patched.T[series], -cap, cap), [(0, 0), (lags, 0)])
        gaps = np.pad(np.nan_to_num(self.scaling.gap(self.state).T[series]), [(0, 0), (1, 0)])[:, rows]
        own = np.ones((len(series), FIRST_LAG + lags, gaps.shape[1]))
        own[:, LEVEL] = gaps
        for lag in range(lags):
            own[:, FIRST_LAG + lag] = capped[:, lags - 1 - lag : capped.shape[1] - lag][:, rows]
        return own.swapaxes(1, 2)

    @cached_property
    def usable(self) -> Bools:
        """Dates by series: whether an equation has its outcome and its own first lag."""
        known = ~np.isnan(self.scaled)
        usable = known.copy()
        usable[1:] &= known[:-1]
        usable[: self.windows.lags + self.scaling.differenced.any()] = False
        return usable


@dataclass(frozen=True, eq=False)
class Training:
    """The regressions on a sample, whose ``rows`` are the dates that any equation can use."""

    regressors: Regressors

    @cached_property
    def rows(self) -> Ints:
        return np.flatnonzero(self.regressors.usable.any(axis=1))

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        return standardiser(self.regressors.shared[self.rows])

    @cached_property
    def inputs(self) -> SharedInputs:
        means, factors = self._moments
        ridged = len(self.regressors.windows.means) * self.regressors.state.shape[1]
        return SharedInputs((self.regressors.shared[self.rows] - means) * factors, ridged)

    def unstandardised(self, own: Floats, shared: Floats) -> tuple[Floats, Floats]:
        """Coefficients on `inputs` as coefficients on the tables of any `Regressors`."""
        means, factors = self._moments
        shared = shared * factors
        own = own.copy()
        own[:, CONSTANT] -= shared @ means
        # A level that pushed away from its mean would make the forecast explode.
        own[:, LEVEL] = np.minimum(own[:, LEVEL], 0)
        return own, shared

    def equations(self, series: Ints) -> Equations:
        """Those of some series, one period ahead."""
        regressors = self.regressors
        usable = regressors.usable[self.rows].T[series]
        y = np.where(usable, regressors.scaled[self.rows].T[series], 0)
        own = regressors.own(series, self.rows)
        # With more series each tells less that is new, and with more dates in a year each date does.
        penalty = np.full(len(series), float(regressors.windows.year * self.inputs.ridged))
        even = Equations(y, usable.astype(float), own, self._own_penalty(series), penalty)
        # A first look at the errors. Its slopes come from capped values, or one crash would set them.
        capped = even._replace(y=np.clip(y, -OWN_CAP, OWN_CAP), own=np.clip(own, -OWN_CAP, OWN_CAP))
        errors = (y - (own @ own_coefficients(capped)[:, :, None])[..., 0]) * usable
        variance = local_variance(np.where(usable, errors**2, np.nan).T, max(regressors.windows.year, 4))
        weights = usable * calm_weights(variance, _DISCOUNT ** np.linspace(1, 0, len(self.rows))).T
        weights *= (usable.sum(axis=1) / weights.sum(axis=1))[:, None]
        bound = _ERROR_CAP * np.sqrt(variance.T)
        return even._replace(y=y - errors + np.clip(errors, -bound, bound), weights=weights)

    def _own_penalty(self, series: Ints) -> Floats:
        scaling = self.regressors.scaling
        capped = np.clip(self.regressors.scaled, -scaling.own_cap, scaling.own_cap)
        # A series that undoes its shocks needs all its lags whole.
        size = (_OWN_PENALTY * np.nanvar(capped, axis=0) * ~scaling.rebounds)[series]
        penalty = np.zeros((len(series), FIRST_LAG + self.regressors.windows.lags))
        penalty[:, LEVEL] = _LEVEL_PENALTY
        penalty[:, FIRST_LAG:] = np.outer(size, np.arange(self.regressors.windows.lags) ** 2)
        return penalty


def standardiser(inputs: Floats) -> tuple[Floats, Floats]:
    """Each column's mean, and the inverse of its standard deviation; zero for a column that does not move."""
    spread = inputs.std(axis=0)
    return inputs.mean(axis=0), np.divide(1, spread, out=np.zeros(len(spread)), where=spread > 1e-6)


# The panel's equations at work: one step, many steps, and the same as a plain VAR.


@dataclass(frozen=True, eq=False)
class Dynamics:
    """Coefficients on the tables of `Regressors`, an equation to a row."""

    scaling: Scaling
    windows: Windows
    own: Floats
    shared: Floats

    @property
    def count(self) -> int:
        return len(self.own)

    @property
    def depth(self) -> int:
        """How many lags of the state it reads."""
        return self.windows.lags + bool(self.scaling.differenced.any())

    def times(self, factors: Floats) -> Dynamics:
        """With each equation scaled by its factor."""
        if (factors == 1).all():
            return self
        return replace(self, own=self.own * factors[:, None], shared=self.shared * factors[:, None])

    @cached_property
    def by_window(self) -> Floats:
        """The shared coefficients: windows by series by equations."""
        return np.ascontiguousarray(self.shared.T).reshape(-1, self.count, self.count)

    @cached_property
    def singles_read(self) -> list[Ints]:
        """For each single lag, the few series of which some equation reads it."""
        return [np.flatnonzero(matrix.any(axis=1)) for matrix in self.by_window[len(self.windows.means) :]]

    def predicted(self, regressors: Regressors) -> Floats:
        """The scaled series at each date, from the dates before."""
        own = regressors.own(np.arange(self.count)) @ self.own[:, :, None]
        return (own[..., 0].T + regressors.shared @ self.shared.T)[:-1]

    @cached_property
    def _scaled_coefs(self) -> Floats:
        """Lags by equations by series, for the changes of the state where it is differenced."""
        coefs = np.tensordot(self.windows.matrix.T, self.by_window.swapaxes(1, 2), 1)
        each = np.arange(self.count)
        coefs[:, each, each] += self.own[:, FIRST_LAG:].T
        coefs *= self.scaling.scale[:, None] / self.scaling.scale
        return coefs

    @property
    def _pull(self) -> Floats:
        """The effect of each series' level on its own change."""
        scaling = self.scaling
        return self.own[:, LEVEL] * scaling.reverts * scaling.scale / scaling.level_scale

    @cached_property
    def coefs(self) -> Floats:
        """Lags by equations by series, for the state, where no cap binds."""
        differenced = self.scaling.differenced
        if not differenced.any():
            return self._scaled_coefs
        coefs = np.zeros((self.depth, self.count, self.count))
        coefs[:-1] = self._scaled_coefs
        for lag, matrix in enumerate(self._scaled_coefs, 1):
            coefs[lag] -= matrix * differenced
        coefs[0] += np.diag(differenced + self._pull)
        return coefs

    @property
    def intercepts(self) -> Floats:
        """Those that go with `coefs`: seasons by equations."""
        scaling = self.scaling
        seasons = np.arange(len(scaling.centres))
        found = scaling.centres + scaling.scale * self.own[:, CONSTANT] - self._pull * scaling.level
        for lag, matrix in enumerate(self._scaled_coefs, 1):
            found -= scaling.centre(seasons - lag) @ matrix.T
        return found


class Walker:
    """Many paths of the state, moved on one date at a time. Arrays are paths by series.

    Caps hold along a path as they do in the data: a series like bank reserves, whose shocks can be a hundred times
    their usual size, would otherwise drive all the others.
    """

    def __init__(self, dynamics: Dynamics, recent: Floats, state: Floats, time: Ints | int) -> None:
        """``recent`` has the last scaled values, oldest first, along a first axis. ``time`` is that of the next."""
        scaling = dynamics.scaling
        self.dynamics = dynamics
        self.state = state
        self.time = time
        self.damping: Floats | float = 1.0  # of each series' later values, as the other equations read them
        self._shared = np.clip(recent, -scaling.shared_cap, scaling.shared_cap)
        self._own = np.clip(recent, -scaling.own_cap, scaling.own_cap)
        # Each new value overwrites the oldest, so that memory does not grow. This is the lag of each place, less 1.
        self._lags = np.arange(len(recent))[::-1]

    @classmethod
    def before(cls, rows: Ints, dynamics: Dynamics, regressors: Regressors) -> Walker:
        """A path for each of these rows of the data, about to reach it."""
        lags = np.arange(dynamics.windows.lags, 0, -1)[:, None]
        last = regressors.state[rows - 1]
        last = np.where(np.isnan(last), dynamics.scaling.level, last)
        return cls(dynamics, regressors.patched[rows - lags], last, regressors.first_time + rows)

    def keeping(self, actual: Bools, level_of: int) -> Walker:
        """A path for each row of ``actual``, in which the series that it does not mark have had their usual values.

        A differenced series keeps its level, unless it reverts and is not the series ``level_of``.
        """
        scaling = self.dynamics.scaling
        keeps_level = actual | ~scaling.reverts | (np.arange(self.dynamics.count) == level_of)
        new = copy.copy(self)
        new.state = np.where(keeps_level, self.state, scaling.level)
        new._shared = self._shared * actual
        new._own = self._own * actual
        return new

    def _base(self) -> Floats:
        """The next state if all its scaled values were zero."""
        scaling = self.dynamics.scaling
        return scaling.centre(self.time) + scaling.differenced * self.state

    def expected(self) -> Floats:
        """The next state, with no shock."""
        dynamics = self.dynamics
        own = dynamics.own
        windows = dynamics.windows
        count = len(windows.means)
        scaled = np.einsum("lpq,lq->pq", self._own, own[:, FIRST_LAG + self._lags].T.copy())
        means = np.tensordot(windows.matrix[:count, self._lags], self._shared, 1)
        for values, matrix in zip(means, dynamics.by_window[:count], strict=True):
            scaled += values @ matrix
        for lag, read, matrix in zip(
            windows.singles, dynamics.singles_read, dynamics.by_window[count:], strict=True
        ):
            place = np.flatnonzero(self._lags == lag - 1)[0]
            scaled += self._shared[place][:, read] @ matrix[read]
        scaled += own[:, CONSTANT] + own[:, LEVEL] * dynamics.scaling.gap(self.state)
        return self._base() + scaled * dynamics.scaling.scale

    def move_to(self, state: Floats) -> Floats:
        """Take the next state, and give its scaled values."""
        scaling = self.dynamics.scaling
        scaled = (state - self._base()) / scaling.scale
        oldest = self._lags.argmax()
        self._shared[oldest] = np.clip(scaled * self.damping, -scaling.shared_cap, scaling.shared_cap)
        self._own[oldest] = np.clip(scaled, -scaling.own_cap, scaling.own_cap)
        self._lags = (self._lags + 1) % len(self._lags)
        self.state = state
        self.time = self.time + 1
        return scaled

    def walked(self, shocks: Iterable[Floats | float], steps: int) -> Floats:
        """Take so many steps, with a shock at each. Gives paths by steps by series."""
        paths = np.empty((len(self.state), steps, self.dynamics.count))
        for step, shock in enumerate(shocks):
            self.move_to(self.expected() + shock)
            paths[:, step] = self.state
        return paths


# Equations are scaled down until the panel's shocks no longer explode.
#
# An equation's inputs are capped and its outcome is not. So a series that is often far beyond its usual range, like
# bank reserves since 2008, can get slopes well above 1. The caps hide that in a free forecast, but scenarios,
# judgement, news and impulse responses follow the slopes uncapped.


# How much a shock may grow in a year: in a series that has been beyond its caps, and in any other, like a price level.
_GROWTH_IF_WILD = 1.1
_GROWTH = 1.5
# The root that an explosive series of changes is brought down to. At 1, one shock would raise its level for ever.
_ROOT_OF_CHANGES = 0.9
_YEARS = 8
_MOST_ROUNDS = 200


def restraint_of(dynamics: Dynamics, scaled: Floats) -> Floats:
    """A factor for each equation, which is 1 unless its series carries an explosive root in this ``scaled`` sample."""
    is_wild = (np.abs(scaled) > OWN_CAP).any(axis=0)
    limits = np.where(is_wild, _GROWTH_IF_WILD, _GROWTH) ** (1 / dynamics.windows.year)
    wanted_root = np.where(dynamics.scaling.differenced, _ROOT_OF_CHANGES, 1)
    # The search starts from signs that turn over when a series does, so that its sign and place change nothing.
    signs = np.where(scaled[-1] < 0, -1.0, 1.0)
    slopes = dynamics.shared.astype(np.float32)
    factors = np.ones(dynamics.count)
    for _ in range(_MOST_ROUNDS):
        root, follows = _largest_root(dynamics, slopes, factors, signs)
        if root <= limits.min():
            break
        # The transposed system has the same root, and shows which series feed it.
        transposed = slopes.reshape(dynamics.count, -1, dynamics.count).T.reshape(slopes.shape)
        _, feeds = _largest_root(dynamics, transposed, factors, signs)
        # A series that only follows the root, or only feeds it, is not to blame.
        blame = follows * feeds
        blamed = (blame >= blame.max() / 2) & (root > limits)
        if not blamed.any():
            break
        # In whole percents, so that the search's rounding errors do not reach the estimate.
        factors[blamed] *= np.round(wanted_root[blamed] / root, 2).clip(0.01, 0.99)
    return factors


def _largest_root(
    dynamics: Dynamics, slopes: np.ndarray, factors: Floats, signs: Floats
) -> tuple[float, Floats]:
    """The rate at which a shock to all the scaled series grows in the end, and how far it then moves each.

    This is power iteration, as a wide panel's eigenvalues would take longer than its fit. ``slopes`` are those on the
    shared inputs.
    """
    windows = dynamics.windows
    own = np.ascontiguousarray(dynamics.own[:, FIRST_LAG:].T)
    # Most single lags are read by no equation.
    read = np.flatnonzero(slopes.any(axis=0))
    slopes = np.take(slopes, read, axis=1)
    steps = _YEARS * max(windows.year, windows.lags, 8)
    recent = np.zeros((windows.lags, dynamics.count))  # newest first
    recent[0] = signs
    sizes = np.empty(steps)
    moved = np.zeros(dynamics.count)
    for step in range(steps):
        inputs = (windows.matrix @ recent).ravel()[read].astype(np.float32)
        new = slopes @ inputs + np.einsum("lq,lq->q", own, recent)
        recent[1:] = recent[:-1]
        recent[0] = factors * new
        sizes[step] = np.sqrt(np.vdot(recent, recent))
        if not sizes[step]:
            return 0.0, moved
        recent /= sizes[step]
        if step >= steps // 2:
            moved += recent[0] ** 2
    return float(np.exp(np.log(sizes[steps // 2 :]).mean())), moved
