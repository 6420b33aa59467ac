"""From a raw panel to series that look alike: stationary, without seasons, centred and of one size.

The *state* is the data with some series in logs. The model is linear in it. Arrays are dates by series.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from econboost import _stored
from econboost._types import Bools, Floats, Ints
from econboost.core.persistence import (
    autocorrelations,
    column_quantiles,
    over_differenced,
    rebounding,
    trending,
    with_changes,
)
from econboost.engine._system import running_sums
from econboost.models.panel.forms import Forms, bridged_seasons, logs_of, seasonal_patterns

NONE = 1e300  # a cap, or with a minus a floor, that never binds. A file cannot hold an infinity
# In interquartile ranges from the median: where values are cleaned, and how much of them a series' own equation reads.
# The first is best a year ahead, and the second a period ahead.
_CAP = 2.0
_OWN_CAP = 4.0
# But what happens at more than this share of the dates, and at more than a few, is no outlier. Bank reserves have been
# far beyond their old range since 2008, and slopes on their capped values would be far too steep for a scenario.
_RARE = 0.05
_FEW = 4
# A series with a higher first autocorrelation goes far by small steps, so its extremes are no accidents.
_SLOW = 0.9
# A series' centre is this share of an exponential mean of its past, as trend growth and trend inflation move.
_DRIFT = 0.5
_HALF_LIFE = 3  # in years
# A summed series that lies this far out for half a year has had a break, and no spike that will be undone.
_BREAK = 10.0
_FLAGS = ("logged", "differenced", "summed", "stays", "reverts", "rebounds")
_SIZES = ("scale", "level", "level_scale", "memory", "own_cap", "shared_cap", "drift", "floor")


@dataclass(frozen=True, eq=False)
class Scaling:
    """Each array has a value for each series. ``centres`` have a row for each season."""

    logged: Bools
    differenced: Bools
    summed: Bools  # differenced once too often, like the change in inflation, so its running sum is modelled
    stays: Bools  # summed, or given as changes, and the sum has no trend
    reverts: Bools  # differenced, but with no trend, so its equation reads its level too
    rebounds: Bools
    centres: Floats
    scale: Floats
    level: Floats  # the usual state
    level_scale: Floats
    memory: Floats  # the first autocorrelation of the scaled series
    shared_cap: Floats  # at which the scaled series is cleaned
    own_cap: Floats  # up to which its own equation reads what cleaning removed
    drift: Floats
    decay: float  # the share of the exponential mean that is left after a period
    floor: Floats  # in the data's units
    year: int  # in periods
    far: float = _BREAK

    @classmethod
    def learn(
        cls,
        data: Floats,
        season: int,
        year: int,
        forms: Forms,
        floor: Floats,
        may_sum: Bools,
        differences: Ints,
    ) -> Scaling:
        """``differences`` says how often each series was differenced before, as far as its code tells."""
        state = logs_of(data, forms.logged)
        changes = with_changes(bridged_seasons(state, season), forms.differenced)
        patterns = seasonal_patterns(changes, season)
        adjusted = changes - patterns[np.arange(len(data)) % season]
        decay = 0.5 ** (1 / (_HALF_LIFE * year))
        # A short sample cannot show it alone. And a code may be stale, as it stays when a user replaces a column.
        is_overdone = over_differenced(adjusted)
        doubtful = (differences == 2) & ~is_overdone
        is_overdone[doubtful] = (
            autocorrelations(np.clip(adjusted, *column_quantiles(adjusted, [0.05, 0.95]))[:, doubtful]) < 0
        )
        summed = may_sum & ~forms.differenced & is_overdone
        # As for a level, a mean change is chance unless the sum trends, and would carry the sum off for ever.
        stays = summed | ((differences == 1) & ~forms.differenced)
        stays[stays] = ~trending(np.nancumsum(changes[:, stays], axis=0))
        adjusted += stays * patterns.mean(axis=0)
        patterns -= stays * patterns.mean(axis=0)
        adjusted[:, summed] = running_sums(
            adjusted[:, summed], np.full(summed.sum(), NONE), NONE, decay, year
        )[0]
        low, median, high = column_quantiles(adjusted, [0.25, 0.5, 0.75])
        median[stays] = 0
        scale = _usual_range(adjusted - median, high - low)
        scale = np.maximum(scale, 1e-9 * np.nanmax(np.abs(state), axis=0))
        scaled = (adjusted - median) / scale
        cap = _caps(scaled, _CAP)
        own_cap = np.maximum(cap, _OWN_CAP)
        memory = autocorrelations(np.clip(scaled, -own_cap, own_cap))
        rebounds = rebounding(adjusted)
        reverts = forms.differenced & ~forms.trends
        drift = np.where(rebounds | reverts | summed | stays | (memory > _SLOW), 0, _DRIFT)
        return cls(
            logged=forms.logged,
            differenced=forms.differenced,
            summed=summed,
            stays=stays,
            reverts=reverts,
            rebounds=rebounds,
            centres=np.where(summed, 1 - decay, 1) * median + patterns,
            scale=scale,
            level=np.nanmean(state, axis=0),
            level_scale=np.nanstd(state, axis=0),
            memory=np.clip(memory, 0, 0.99),
            shared_cap=cap,
            own_cap=np.where(rebounds | (memory > _SLOW), NONE, own_cap),
            drift=drift,
            decay=decay,
            floor=floor,
            year=year,
        )

    @property
    def is_seasonal(self) -> Bools:
        return np.ptp(self.centres, axis=0) > 0

    def centre(self, times: Ints | int) -> Floats:
        """``times`` count periods from the first date of the sample."""
        return self.centres[times % len(self.centres)]

    def state(self, data: Floats) -> Floats:
        return logs_of(data, self.logged)

    def scaled(self, state: Floats, first_time: int) -> Floats:
        """The first row is missing where a series is differenced."""
        return self.with_carried(state, first_time)[0]

    def with_carried(self, state: Floats, first_time: int) -> tuple[Floats, Floats]:
        """`scaled`, and the part of it that a summed series carries into each date and the one after the last."""
        centres = self.centre(first_time + np.arange(len(state)))
        scaled = (with_changes(state, self.differenced) - centres) / self.scale
        carried = np.zeros((len(state) + 1, state.shape[1]))
        summed = self.summed
        scaled[:, summed], carried[:, summed] = running_sums(
            scaled[:, summed], self.shared_cap[summed], self.far, self.decay, self.year
        )
        return scaled, carried

    @property
    def linear_drift(self) -> Floats:
        """`drift`, with the one that makes a running sum of each summed series, if nothing is cleaned."""
        return np.where(self.summed, -self.decay / (1 - self.decay), self.drift)

    def cleaned(self, scaled: Floats) -> Floats:
        return np.clip(scaled, -self.shared_cap, self.shared_cap)

    def added(self, scaled: Floats) -> Floats:
        """What additions to the scaled series, with dates along the first axis, add to the state."""
        added = np.where(self.differenced, scaled.cumsum(axis=0), scaled)
        added[1:] -= self.summed * scaled[:-1]
        return added * self.scale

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
        parts["decay"] = _stored.real(record["decay"], "the decay", 0, 1 - 1e-9)
        parts["year"] = _stored.integer(record["year"], "the year", 2, 12)
        parts["far"] = _stored.real(record["far"], "a break", 0)
        _stored.expect((np.abs(parts["drift"]) < 1).all(), "the drifts")
        _stored.expect((parts["scale"] > 0).all() and (parts["level_scale"] > 0).all(), "the scales")
        return cls(centres=_stored.floats(record["centres"], "the centres", season, count), **parts)


def error_caps(errors: Floats) -> Floats:
    """Beyond which an error is extreme. A slow series' value may be ordinary, though its jump there was not."""
    low, high = column_quantiles(errors, [0.25, 0.75])
    return _caps(errors, _OWN_CAP * (high - low))


def _caps(scaled: Floats, least: Floats | float) -> Floats:
    counts = np.count_nonzero(~np.isnan(scaled), axis=0)
    beyond = np.maximum((_RARE * counts).astype(int), _FEW)
    places = np.maximum(counts - 1 - beyond, 0)
    return np.fmax(np.take_along_axis(np.sort(np.abs(scaled), axis=0), places[None], axis=0)[0], least)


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
