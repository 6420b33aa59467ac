"""The panel's equations: what each reads, and how much each date counts for it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from econboost import _limits, _stored
from econboost._types import Bools, Floats, Ints
from econboost.core.choices import calm_weights, local_variance
from econboost.engine._system import exponential_means
from econboost.engine.panel import Equations, SharedInputs, own_coefficients
from econboost.models.panel.scaling import Scaling

_DISCOUNT = 0.35  # the weight of the first date beside the last
# The ridge's penalties, which were chosen for forecasts up to two years ahead.
_SHARED_PENALTY = 2  # times the number of shared inputs and of periods in a year
_OWN_PENALTY = 8  # times the series' variance and the square of the lag less one
_LEVEL_PENALTY = 100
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
    # A gap is filled from the other series for at most this many times the lags. The work grows as its cube.
    reach: int = 4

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
        year = _stored.integer(record["year"], "the year", 2, 12)
        return cls(lags, year, means, singles, _stored.integer(record["reach"], "the reach", 1, 100))

    @cached_property
    def matrix(self) -> Floats:
        """Windows by lags."""
        lags = np.arange(1, self.lags + 1)
        rows = [(lags <= length) / length for length in self.means] + [lags == lag for lag in self.singles]
        return np.array(rows, float)

    def inputs(self, recent: Floats, summed: Bools) -> Floats:
        """Paths by shared inputs, from paths by lags, oldest first, by series.

        A summed series is read less its mean over the lags: in a wide panel, slow inputs spoil forecasts a year ahead.
        """
        inputs = self.matrix[:, ::-1].copy() @ recent
        if summed.any():
            inputs[..., summed] = self.of_summed[:, ::-1].copy() @ recent[..., summed]
        return inputs.reshape(len(inputs), -1)

    @property
    def of_summed(self) -> Floats:
        """`matrix`, less the mean over the lags."""
        return self.matrix - 1 / self.lags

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
    def _scaled_and_carried(self) -> tuple[Floats, Floats]:
        return self.scaling.with_carried(self.state, self.first_time)

    @property
    def scaled(self) -> Floats:
        return self._scaled_and_carried[0]

    @property
    def carried(self) -> Floats:
        return self._scaled_and_carried[1]

    @cached_property
    def patched(self) -> Floats:
        return self.scaling.patched(self.scaled)

    @cached_property
    def cleaned(self) -> Floats:
        return self.scaling.cleaned(self.patched)

    @cached_property
    def drifts(self) -> Floats:
        """How far each series' centre has moved from the sample's."""
        return self.scaling.drift * exponential_means(np.ascontiguousarray(self.cleaned), self.scaling.decay)

    @cached_property
    def centred(self) -> Floats:
        """The cleaned series less their drifts, which follow the VAR. Zeros pad the first date's lags."""
        return np.pad(self.cleaned - self.drifts[:-1], [(self.windows.lags, 0), (0, 0)])

    @cached_property
    def excess(self) -> Floats:
        """As much of what cleaning removed as a series' own equation reads. It is laid out as `centred` is."""
        cap = self.scaling.own_cap
        return np.pad(np.clip(self.patched, -cap, cap) - self.cleaned, [(self.windows.lags, 0), (0, 0)])

    @cached_property
    def shared(self) -> Floats:
        """Rows by columns: the first window of every series, then the second, and so on."""
        # Rows by dates, oldest first, by series.
        recent = sliding_window_view(self.centred, self.windows.lags, axis=0).swapaxes(1, 2)
        return self.windows.inputs(recent, self.scaling.summed)

    def own(self, series: Ints, rows: Ints | slice = slice(None)) -> Floats:
        """Equations by rows by the constant, the level and the lags."""
        lags = self.windows.lags
        values = self.centred.T[series] + self.excess.T[series]
        gaps = np.pad(np.nan_to_num(self.scaling.gap(self.state).T[series]), [(0, 0), (1, 0)])[:, rows]
        own = np.ones((len(series), FIRST_LAG + lags, gaps.shape[1]))
        own[:, LEVEL] = gaps
        for lag in range(lags):
            own[:, FIRST_LAG + lag] = values[:, lags - 1 - lag : values.shape[1] - lag][:, rows]
        return own.swapaxes(1, 2)

    @cached_property
    def first_row(self) -> int:
        """The first with all its lags. Empty rows before the data are no dates."""
        start = np.isnan(self.state).all(axis=1).argmin()
        return int(start + self.windows.lags + self.scaling.differenced.any())

    @cached_property
    def usable(self) -> Bools:
        """Dates by series: whether an equation has its outcome and its own first lag."""
        known = ~np.isnan(self.scaled)
        usable = known.copy()
        usable[1:] &= known[:-1]
        usable[: self.first_row] = False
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

    def settled(self, own: Floats, shared: Floats) -> Floats:
        """The own coefficients, with constants at which a series that has no trend stays put while all is as usual.

        The sample's mean change in a rate is chance, and would carry it off for ever.
        """
        regressors = self.regressors
        scaling = regressors.scaling
        usual = regressors.centred[self.rows + regressors.windows.lags].mean(axis=0)
        has_no_trend = scaling.reverts | scaling.stays
        usual = np.where(has_no_trend, -scaling.centres.mean(axis=0) / scaling.scale, usual)
        from_lags = own[:, FIRST_LAG:].sum(axis=1) * usual + shared @ np.tile(
            usual * ~scaling.summed, len(regressors.windows.matrix)
        )
        own = own.copy()
        own[has_no_trend, CONSTANT] = (usual - from_lags)[has_no_trend]
        return own

    def equations(self, series: Ints) -> Equations:
        """Those of some series, one period ahead."""
        regressors = self.regressors
        usable = regressors.usable[self.rows].T[series]
        dates = self.rows + regressors.windows.lags
        cleaned = regressors.centred.T[series][:, dates] * usable
        y = cleaned + regressors.excess.T[series][:, dates] * usable
        own = regressors.own(series, self.rows)
        # With more series each tells less that is new, and with more dates in a year each date does.
        penalty = np.full(len(series), float(_SHARED_PENALTY * regressors.windows.year * self.inputs.ridged))
        even = Equations(y, usable.astype(float), own, self._own_penalty(series), penalty)
        # A first look at the errors. Its slopes come from capped values, or one crash would set them.
        cap = regressors.scaling.shared_cap[series, None, None]
        slopes = own_coefficients(even._replace(y=cleaned, own=np.clip(own, -cap, cap)))
        whole = (regressors.patched - regressors.drifts[:-1]).T[series][:, self.rows]
        errors = whole - (own @ slopes[:, :, None])[..., 0]
        variance = local_variance(np.where(usable, errors**2, np.nan).T, max(regressors.windows.year, 4))
        weights = usable * calm_weights(variance, _DISCOUNT ** np.linspace(1, 0, len(self.rows))).T
        return even._replace(weights=weights * (usable.sum(axis=1) / weights.sum(axis=1))[:, None])

    def _own_penalty(self, series: Ints) -> Floats:
        scaling = self.regressors.scaling
        cap = scaling.own_cap[series]
        variance = np.nanvar(np.clip(self.regressors.scaled[:, series], -cap, cap), axis=0)
        # A series that undoes its shocks needs all its lags whole.
        size = _OWN_PENALTY * variance * ~scaling.rebounds[series]
        penalty = np.zeros((len(series), FIRST_LAG + self.regressors.windows.lags))
        penalty[:, LEVEL] = _LEVEL_PENALTY
        penalty[:, FIRST_LAG:] = np.outer(size, np.arange(self.regressors.windows.lags) ** 2)
        return penalty


def standardiser(inputs: Floats) -> tuple[Floats, Floats]:
    """Each column's mean, and the inverse of its standard deviation; zero for a column that does not move."""
    spread = inputs.std(axis=0)
    return inputs.mean(axis=0), np.divide(1, spread, out=np.zeros(len(spread)), where=spread > 1e-6)
