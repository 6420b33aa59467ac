"""The panel's equations at work: one step, many steps, and the same as a plain VAR."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from econboost._types import Bools, Floats, Ints
from econboost.panel.regressors import CONSTANT, FIRST_LAG, LEVEL, Regressors, Windows
from econboost.panel.scaling import Scaling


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
