"""What each equation of the panel reads, and how much each date counts for it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from econboost import _limits, _stored
from econboost._types import Bools, Floats, Ints
from econboost.engine.panel import Equations, SharedInputs, own_coefficients
from econboost.estimators.persistence import column_quantiles
from econboost.panel.scaling import OWN_CAP, Scaling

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
        variance = _local_variance(errors, usable, regressors.windows.year)
        usual = column_quantiles(np.where(usable, variance, np.nan).T, [0.5]).T
        recency = _DISCOUNT ** np.linspace(1, 0, len(self.rows))
        weights = usable * recency / (variance + usual / 2 + 1e-6)
        weights *= (usable.sum(axis=1) / weights.sum(axis=1))[:, None]
        bound = _ERROR_CAP * np.sqrt(variance)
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


def _local_variance(errors: Floats, usable: Bools, year: int) -> Floats:
    """The mean square of the errors within a year of each date, or within four periods."""
    width = 2 * max(year, 4) + 1
    sums = scipy.ndimage.uniform_filter1d(errors**2, width, mode="constant")
    counts = scipy.ndimage.uniform_filter1d(usable.astype(float), width, mode="constant")
    return np.maximum(sums, 0) / np.maximum(counts, 1 / width)
