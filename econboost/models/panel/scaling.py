"""From a raw panel to series that look alike: stationary, without seasons, centred and of one size.

The *state* is the data with some series in logs. The model is linear in it. Arrays are dates by series.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy

from econboost import _stored
from econboost._types import Bools, Floats, Ints
from econboost.core.persistence import (
    autocorrelations,
    column_quantiles,
    persistent_columns,
    rebounding,
    trending,
)

# Caps, in interquartile ranges from the median: on what other equations read, and on a series' own lags.
SHARED_CAP = 2.0
OWN_CAP = 5.0
# A shock tells of other series' holes up to this many standard deviations, and more at a date when most are large.
SHOCK_CAP = 5.0
_FLAGS = ("logged", "differenced", "reverts", "rebounds")
_SIZES = ("scale", "level", "level_scale", "memory", "own_cap")


@dataclass(frozen=True, eq=False)
class Scaling:
    """Each array has a value for each series. ``centres`` have a row for each season."""

    logged: Bools
    differenced: Bools
    reverts: Bools  # differenced, but with no trend, so its equation reads its level too
    rebounds: Bools
    centres: Floats
    scale: Floats
    level: Floats  # the usual state
    level_scale: Floats
    memory: Floats  # the first autocorrelation of the scaled series
    own_cap: Floats
    shared_cap: float
    shock_cap: float

    @classmethod
    def learn(cls, data: Floats, season: int, persistent: Bools | None) -> Scaling:
        """``persistent`` marks the series to difference, or is None if the data are to tell."""
        differenced = persistent_columns(data)
        trends = differenced.copy()
        trends[differenced] = trending(data[:, differenced])
        # A price index that has grown a hundredfold is far from a straight line, but its log is close to one.
        curved = differenced & ~trends & (np.fmin.reduce(data) > 0)
        curved[curved] = trending(np.log(data[:, curved]))
        trends[curved] = [_needs_logs(series) for series in data.T[curved]]
        if persistent is not None:
            differenced = persistent
        logged = trends & differenced
        logged[logged] = [_needs_logs(series) for series in data.T[logged]]
        state = _logs(data, logged)
        changes = _changes(state, differenced)
        seasons = np.arange(len(data)) % season
        patterns = _seasonal_patterns(changes, seasons, season)
        adjusted = changes - patterns[seasons]
        low, median, high = column_quantiles(adjusted, [0.25, 0.5, 0.75])
        scale = _usual_range(adjusted - median, high - low)
        scale = np.maximum(scale, 1e-9 * np.nanmax(np.abs(state), axis=0))
        undoes_shocks = rebounding(adjusted)
        capped = np.clip((adjusted - median) / scale, -OWN_CAP, OWN_CAP)
        memory = autocorrelations(capped)
        return cls(
            logged=logged,
            differenced=differenced,
            reverts=differenced & ~trends,
            rebounds=undoes_shocks,
            centres=median + patterns,
            scale=scale,
            level=np.nanmean(state, axis=0),
            level_scale=np.nanstd(state, axis=0),
            memory=np.clip(memory, 0, 0.99),
            own_cap=np.where(~undoes_shocks & (memory <= 0.9), OWN_CAP, 1e300),
            shared_cap=SHARED_CAP,
            shock_cap=SHOCK_CAP,
        )

    @property
    def is_seasonal(self) -> Bools:
        return np.ptp(self.centres, axis=0) > 0

    def centre(self, times: Ints | int) -> Floats:
        """``times`` count periods from the first date of the sample."""
        return self.centres[times % len(self.centres)]

    def state(self, data: Floats) -> Floats:
        return _logs(data, self.logged)

    def scaled(self, state: Floats, first_time: int) -> Floats:
        """The first row is missing where a series is differenced."""
        centres = self.centre(first_time + np.arange(len(state)))
        return (_changes(state, self.differenced) - centres) / self.scale

    def gap(self, state: Floats) -> Floats:
        """How far each reverting series is from its usual level; zero for the others."""
        return (state - self.level) * (self.reverts / self.level_scale)

    def patched(self, scaled: Floats) -> Floats:
        """With each hole filled by the last value, faded as the series' memory fades. No later value is read."""
        holes = np.isnan(scaled)
        patched = np.where(holes, 0, scaled)
        holed = np.flatnonzero(holes[1:].any(axis=0))
        rows = np.arange(len(scaled))[:, None]
        last = np.maximum.accumulate(np.where(holes[:, holed], 0, rows), axis=0)
        patched[:, holed] = patched[last, holed] * self.memory[holed] ** (rows - last)
        return patched

    def record(self) -> dict[str, Any]:
        flags = {name: getattr(self, name).astype(np.int64) for name in _FLAGS}
        return {**vars(self), **flags}

    @classmethod
    def restore(cls, record: dict[str, Any], season: int, count: int) -> Scaling:
        parts: dict[str, Any] = {
            name: _stored.ints(record[name], name, count, below=2) > 0 for name in _FLAGS
        }
        parts |= {name: _stored.floats(record[name], name, count) for name in _SIZES}
        parts |= {name: _stored.real(record[name], name, 0) for name in ("shared_cap", "shock_cap")}
        _stored.expect((parts["scale"] > 0).all() and (parts["level_scale"] > 0).all(), "the scales")
        return cls(centres=_stored.floats(record["centres"], "the centres", season, count), **parts)


def _logs(data: Floats, logged: Bools) -> Floats:
    return np.log(data, out=data.copy(), where=logged)


def _changes(state: Floats, differenced: Bools) -> Floats:
    before = np.vstack([np.full(state.shape[1], np.nan), state[:-1]])
    return np.where(differenced, state - before, state)


def _usual_range(deviations: Floats, interquartile: Floats) -> Floats:
    """The interquartile range. For a series that mostly stands still, like a dummy, the size of its larger moves."""
    sizes = np.abs(deviations)
    still = np.flatnonzero(interquartile <= 1e-3 * np.fmax.reduce(sizes))
    # Differences of rounded levels are zero only up to their last digits.
    is_move = sizes[:, still] > 1e-9 * np.fmax.reduce(sizes[:, still])
    moves = np.nan_to_num(column_quantiles(np.where(is_move, sizes[:, still], np.nan), [0.75])[0])
    ranges = interquartile.copy()
    ranges[still] = np.where(interquartile[still] > 1e-3 * moves, interquartile[still], moves)
    return ranges


def _needs_logs(series: Floats) -> bool:
    """Whether a positive series moves in proportion to its size, as output and prices do."""
    if np.nanmin(series) <= 0 or np.nanmax(series) < 1.5 * np.nanmin(series):
        return False
    sizes = {"level": series[1:] + series[:-1], "plain": np.diff(series), "log": np.diff(np.log(series))}
    table = pd.DataFrame(sizes).dropna().abs()
    _, plain, log = np.nan_to_num(table.corr("spearman").to_numpy()[0])
    return bool(plain > 3 / np.sqrt(len(table)) and plain > -log / 2)


def _seasonal_patterns(changes: Floats, seasons: Ints, season: int) -> Floats:
    """What each season adds to each series; zeros unless its pattern is plain, by an F test."""
    patterns = np.zeros((season, changes.shape[1]))
    if season == 1:
        return patterns
    dummies = (np.arange(season)[:, None] == seasons).astype(float)
    counts = dummies @ ~np.isnan(changes)
    testable = counts.min(axis=0) >= 3
    changes = changes[:, testable]
    counts = counts[:, testable]
    dates = counts.sum(axis=0)
    places = np.outer([0.05, 0.5, 0.95], dates).astype(int)
    low, median, high = np.take_along_axis(np.sort(changes, axis=0), places, axis=0)
    # The bounds leave a true seasonal peak whole, and cut an outlier.
    values = np.clip(changes - median, 3 * (low - median), 3 * (high - median))
    values = np.nan_to_num(values - np.nansum(values, axis=0) / dates)
    means = dummies @ values / counts
    explained = (counts * means**2).sum(axis=0)
    left = np.maximum((values**2).sum(axis=0) - explained, 1e-12 * explained + 1e-300)
    spare = dates - season
    chance = scipy.special.fdtrc(season - 1, spare, explained / (season - 1) / (left / spare))
    patterns[:, testable] = np.where((chance < 1e-5) & (explained > 0.15 * left), means, 0)
    return patterns
