"""The panel's equations at work: the paths that they expect, and the same as a linear process of the state.

Only the past is cleaned. Nothing is capped along a path, so any path is the expected one plus the process's responses.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from econboost._types import Bools, Floats, Ints
from econboost.models.panel.equations import CONSTANT, FIRST_LAG, LEVEL, Regressors, Windows
from econboost.models.panel.scaling import Scaling
from econboost.models.var.process import Tail, VARProcess

# At most this share of a shock to the series' changes is left after a year. Slower ones would run away in levels.
_LEFT_AFTER_A_YEAR = 0.65
_LEFT_OF_ANY = 0.9  # the same for a shock to any series, since a short sample can make even those explode
_YEARS = 8  # for which a shock is followed, to find how fast it fades


class Past(NamedTuple):
    """All that paths start from. Arrays are paths by series, and the first two have lags, oldest first, before that."""

    centred: Floats
    excess: Floats
    drift: Floats
    carried: Floats
    state: Floats
    time: Ints  # of each path's first date

    @classmethod
    def before(cls, rows: Ints, regressors: Regressors) -> Past:
        """A path for each of these rows of the data, about to reach it."""
        dates = rows + np.arange(regressors.windows.lags)[:, None]
        last = regressors.state[np.maximum(rows - 1, 0)]
        last = np.where(np.isnan(last), regressors.scaling.level, last)
        time = regressors.first_time + rows
        lags = regressors.centred[dates], regressors.excess[dates]
        return cls(*lags, regressors.drifts[rows], regressors.carried[rows], last, time)

    def keeping(self, actual: Bools, scaling: Scaling, level_of: int) -> Past:
        """A path for each row of ``actual``, in which the series that it does not mark have had their usual values.

        A differenced series keeps its level, unless it reverts and is not the series ``level_of``.
        """
        keeps_level = actual | ~scaling.reverts | (np.arange(actual.shape[1]) == level_of)
        state = np.where(keeps_level, self.state, scaling.level)
        return Past(
            self.centred * actual,
            self.excess * actual,
            self.drift * actual,
            self.carried * actual,
            state,
            self.time,
        )


class Paths(NamedTuple):
    """Steps by paths by series."""

    scaled: Floats
    state: Floats


@dataclass(frozen=True, eq=False)
class Dynamics:
    """Coefficients on the tables of `Regressors`, an equation to a row.

    Lag l of each series counts by its ``fade`` to the power l.
    """

    scaling: Scaling
    windows: Windows
    own: Floats
    shared: Floats
    fade: Floats | float = 1.0

    @property
    def count(self) -> int:
        return len(self.own)

    @property
    def depth(self) -> int:
        """How many lags of the state it reads, besides those in the drifts."""
        return self.windows.lags + bool(self.scaling.differenced.any())

    @cached_property
    def _fades(self) -> Floats:
        """Lags by series."""
        return np.broadcast_to(self.fade, self.count) ** np.arange(1, self.windows.lags + 1)[:, None]

    @cached_property
    def _is_faded(self) -> bool:
        return bool((self._fades != 1).any())

    @cached_property
    def _own_lags(self) -> Floats:
        """Lags, oldest first, by series."""
        return np.ascontiguousarray((self.own[:, FIRST_LAG:].T * self._fades)[::-1])

    @cached_property
    def _read(self) -> tuple[Ints, Floats]:
        """The shared inputs that any equation reads, which few single lags are, and their coefficients."""
        columns = np.flatnonzero(self.shared.any(axis=0))
        return columns, self.shared.T[columns]

    def _from_lags(self, recent: Floats) -> Floats:
        """What the centred values, lags by paths by series, add to the next ones."""
        faded = recent * self._fades[::-1, None] if self._is_faded else recent
        inputs = self.windows.inputs(faded.swapaxes(0, 1), self.scaling.summed)
        columns, slopes = self._read
        others = inputs.take(columns, axis=1) @ slopes
        return others + np.einsum("lpq,lq->pq", recent, self._own_lags)

    def echo(self, excess: Floats) -> Floats:
        """Each NaN after the first lags is filled from the series' own dates before. No other series reads it."""
        lags = self.windows.lags
        series = np.flatnonzero((np.abs(excess) > 0).any(axis=(0, 1)))
        some = excess[..., series]
        for date in range(lags, len(some) if len(series) else 0):
            expected = np.einsum("lpq,lq->pq", some[date - lags : date], self._own_lags[:, series])
            np.copyto(some[date], expected, where=np.isnan(some[date]))
        filled = np.zeros(excess[lags:].shape)
        filled[..., series] = some[lags:]
        return filled

    def expected(self, past: Past, steps: int) -> Paths:
        """The paths with no shocks."""
        scaling = self.scaling
        lags = self.windows.lags
        ahead = np.full((steps, *past.state.shape), np.nan)
        centred = np.concatenate([past.centred, ahead])
        paths = Paths(self.echo(np.concatenate([past.excess, ahead])), ahead)
        drift = past.drift
        carried = past.carried
        state = past.state
        for step in range(steps):
            start = self.own[:, CONSTANT] + self.own[:, LEVEL] * scaling.gap(state)
            centred[lags + step] = start + self._from_lags(centred[step : lags + step])
            cleaned = centred[lags + step] + drift
            drift = scaling.decay * drift + (1 - scaling.decay) * scaling.drift * cleaned
            paths.scaled[step] += cleaned
            change = scaling.centre(past.time + step) + scaling.scale * (paths.scaled[step] - carried)
            carried = scaling.summed * (paths.scaled[step] - (1 - scaling.decay) * cleaned)
            paths.state[step] = state = scaling.differenced * state + change
        return paths

    def stabilised(self, signs: Floats, changes: Bools, trends: Bools) -> Dynamics:
        """With the ``fade`` at which shocks die out fast enough: to the series in ``changes``, and then to all.

        But a series that ``trends`` even as it is modelled, because the user has kept it in levels, must go on.
        """
        faded = self._faded(changes, signs, _LEFT_AFTER_A_YEAR)
        return faded if changes.all() else faded._faded(changes | ~trends, signs, _LEFT_OF_ANY)

    def _faded(self, among: Bools, signs: Floats, left: float) -> Dynamics:
        """The largest root ``among`` some series is found by following one shock, with these ``signs``, as a wide
        panel's eigenvalues would take longer than its fit.
        """
        steps = _YEARS * max(self.windows.year, self.windows.lags, 8)
        recent = np.zeros((self.windows.lags, 1, self.count))
        recent[-1] = signs * among
        growth = np.empty(steps)
        for step in range(steps):
            recent = np.concatenate([recent[1:], [self._from_lags(recent) * among]])
            growth[step] = np.linalg.norm(recent)
            if not growth[step]:
                return self
            recent /= growth[step]
        root = np.exp(np.log(growth[steps // 2 :]).mean())
        # Rounded, so that the search's own rounding errors do not reach the estimate.
        fade = round(float(left ** (1 / self.windows.year) / root), 3)
        return self if fade >= 1 else replace(self, fade=self.fade * np.where(among, fade, 1))

    # In the units of the state

    @cached_property
    def _centred_coefs(self) -> Floats:
        """Lags by equations by series, for the changes of the state where it is differenced, less their drifts."""
        by_window = self.shared.reshape(self.count, -1, self.count).swapaxes(0, 1)
        coefs = np.tensordot(self.windows.matrix.T, by_window, 1)
        summed = self.scaling.summed
        coefs[..., summed] = np.tensordot(self.windows.of_summed.T, by_window[..., summed], 1)
        each = np.arange(self.count)
        coefs[:, each, each] += self.own[:, FIRST_LAG:].T
        coefs *= self.scaling.scale[:, None] / self.scaling.scale
        coefs *= self._fades[:, None]
        return coefs

    @property
    def _pull(self) -> Floats:
        """The effect of each series' level on its own change."""
        scaling = self.scaling
        return self.own[:, LEVEL] * scaling.reverts * scaling.scale / scaling.level_scale

    def _in_levels(self, coefs: Floats) -> Floats:
        """From coefficients on changes, which it overwrites."""
        for lag in range(len(coefs) - 1, 0, -1):
            coefs[lag] -= coefs[lag - 1] * self.scaling.differenced
        coefs[0] += np.diag(self.scaling.differenced + self._pull)
        return coefs

    def _padded(self, depth: int) -> Floats:
        return np.pad(self._centred_coefs, [(0, depth - self.windows.lags), (0, 0), (0, 0)])

    def _with_drifts(self, drift: Floats, depth: int) -> Floats:
        """So many lags of the coefficients on the changes, each with what it adds through these drifts."""
        decay = self.scaling.decay
        coefs = self._padded(depth)
        through_drift = np.eye(self.count)
        for matrix in coefs:
            added = through_drift * (1 - decay) * drift
            through_drift = decay * through_drift - matrix
            matrix += added
        return coefs

    @property
    def _first_lags(self) -> Floats:
        return self._with_drifts(self.scaling.linear_drift * self.scaling.summed, self.windows.lags)

    @cached_property
    def coefs(self) -> Floats:
        """Lags by equations by series, for the state, were the centres not to drift. Summed series have more lags."""
        lags = self.windows.lags
        return self._in_levels(np.pad(self._first_lags, [(0, self.depth - lags), (0, 0), (0, 0)]))

    @property
    def mean(self) -> Floats:
        """Of the state, if nothing is differenced or seasonal."""
        scaling = self.scaling
        lasting = np.eye(self.count) - self._centred_coefs.sum(axis=0)
        centred = np.linalg.solve(lasting, scaling.scale * self.own[:, CONSTANT])
        return scaling.centres[0] + centred / (1 - scaling.linear_drift)

    @property
    def intercepts(self) -> Floats:
        """Those that go with `coefs`: seasons by equations."""
        scaling = self.scaling
        seasons = np.arange(len(scaling.centres))
        found = scaling.centres + scaling.scale * self.own[:, CONSTANT] - self._pull * scaling.level
        for lag, matrix in enumerate(self._first_lags, 1):
            found -= scaling.centre(seasons - lag) @ matrix.T
        return found

    def process(self, covariance: Callable[[], Floats], calm: Callable[[], Floats]) -> VARProcess:
        """With the drifts, through which each lag adds a little, and those after the last add less and less."""
        decay = self.scaling.decay
        coefs = self._in_levels(self._with_drifts(self.scaling.linear_drift, self.depth + 1))
        return VARProcess(coefs[:-1], covariance, Tail(coefs[-1], decay) if coefs[-1].any() else None, calm)
