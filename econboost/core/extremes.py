"""A few extreme dates, such as those of 2020, must not rule a fit or a forecast. A calm sample is left as it is.

A series' cap lies 5 interquartile ranges from its median, and a value twice as far out is extreme. A persistent series
is capped in its changes. An estimator caps the extreme series where its fit has failed at a few dates, and a forecast
caps those that have gone further than the sample ever did.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from itertools import compress
from typing import Any, NamedTuple, TypeVar

import numpy as np

from econboost import _stored
from econboost._checks import listing
from econboost._types import Bools, Floats, Ints
from econboost.core.persistence import column_quantiles, persistent_columns, with_changes
from econboost.data.labels import show
from econboost.formula.caps import Cap, capped
from econboost.formula.design import Design

# In interquartile ranges from the median. Normal data never reach it, and fat tails seldom reach twice as far.
_CAP = 5
# A cap cuts at most this share of the dates, or four. What comes more often is a season or a regime, and is kept.
_FEW = 0.03
_FEWEST_VALUES = 8  # that have quartiles worth the name

AnyDesign = TypeVar("AnyDesign", bound="Design")


class Range(NamedTuple):
    """A series' cap, and how far beyond that its furthest value lies."""

    cap: Cap
    record: float

    @property
    def is_extreme(self) -> bool:
        return self.record > (self.cap.high - self.cap.low) / 2

    def broken_by(self, series: Floats) -> Bools:
        """Which of these values are extreme, and go further than any that it was made from."""
        furthest = max(self.record * (1 + 1e-9), (self.cap.high - self.cap.low) / 2)
        return np.abs(self.cap.excess(series)) > furthest


def ranges_of(series: Mapping[str, Floats], persistent: Bools | None = None) -> dict[str, Range]:
    """Of each series that has a spread between its quartiles. In a dummy, every other value would be extreme."""
    table = np.column_stack(list(series.values())) if series else np.zeros((0, 0))
    if len(table) < _FEWEST_VALUES:
        return {}
    persistent = persistent_columns(table) if persistent is None else persistent
    table = with_changes(table, persistent)
    low, median, high = column_quantiles(table, [0.25, 0.5, 0.75])
    distances = np.sort(np.nan_to_num(np.abs(table - median)), axis=0)
    furthest = distances[-1]
    reach = np.maximum(_CAP * (high - low), distances[-1 - max(int(_FEW * len(table)), 4)])
    counts = np.count_nonzero(~np.isnan(table), axis=0)
    names = list(series)
    return {
        names[k]: Range(
            Cap(median[k] - reach[k], median[k] + reach[k], bool(persistent[k])),
            max(furthest[k] - reach[k], 0),
        )
        for k in np.flatnonzero((high - low > 1e-9 * furthest) & (counts >= _FEWEST_VALUES))
    }


def ranges_record(ranges: Mapping[str, Range]) -> dict[str, Any]:
    values = np.array([[*cap, furthest] for cap, furthest in ranges.values()], float)
    return {"names": list(ranges), "values": values.reshape(-1, 4)}


def restore_ranges(record: dict[str, Any]) -> dict[str, Range]:
    names = _stored.strings(record["names"], "the series with ranges")
    values = _stored.floats(record["values"], "the ranges", len(names), 4)
    _stored.expect((values[:, 0] <= values[:, 1]).all(), "the ranges")
    return {
        name: Range(Cap(low, high, bool(in_changes)), furthest)
        for name, (low, high, in_changes, furthest) in zip(names, values.tolist(), strict=True)
    }


def caps_of(series: Mapping[str, Floats], persistent: Bools | None = None) -> dict[str, Cap]:
    """For those of the series that have an extreme value."""
    return {name: found.cap for name, found in ranges_of(series, persistent).items() if found.is_extreme}


def newer_caps(ranges: Mapping[str, Range], series: Mapping[str, Floats]) -> dict[str, Cap]:
    """For those of the series that have broken out of a sample's ranges."""
    return {
        name: ranges[name].cap
        for name, own in series.items()
        if name in ranges and ranges[name].broken_by(own).any()
    }


def first_break(ranges: Mapping[str, Range], series: Mapping[str, Floats]) -> int:
    """The row at which the first of the series breaks out of a sample's ranges. Some must."""
    return min(int(ranges[name].broken_by(series[name]).argmax()) for name in newer_caps(ranges, series))


def have_extremes(errors: Floats) -> bool:
    return bool(caps_of({"errors": errors}, np.zeros(1, bool)))


def are_dominated(errors: Floats, weights: Floats | float = 1.0, horizon: int = 1) -> bool:
    """Whether one row in a hundred, or a crash and its rebound, hold most of the squares in any column."""
    squares = np.sort(errors.reshape(len(errors), -1).T ** 2 * weights)
    few = max(len(errors) // 100, 2) + horizon - 1
    return bool((squares[:, -few:].sum(axis=1) > squares.sum(axis=1) / 2).any())


def ends_in_extremes(design: Design, inputs: Ints) -> bool:
    """Whether a forecast from the last date would read, among these inputs, an extreme that has no precedent."""
    names = {design.layout.about[i].name for i in np.unique(design.layout.series[inputs])}
    series = {name: values for name, values in design.series_to_cap().items() if name in names}
    recent = max(int(design.back[inputs].max(initial=0)) - design.horizon + 1, 1)
    if series:
        series = dict(compress(series.items(), _set_records(np.array(list(series.values())), recent)))
    earlier = {name: values[:-recent] for name, values in series.items()}
    return bool(series and newer_caps(ranges_of(earlier), series))


def _set_records(series: Floats, recent: int) -> Bools:
    """The rows whose last values or changes hold the highest or the lowest. Most do not, and need no closer look."""
    found = np.zeros(len(series), bool)
    for values in (series, np.diff(series)):
        for furthest in (np.fmax.reduce, np.fmin.reduce):
            found |= furthest(values[:, -recent:], axis=1) == furthest(values, axis=1)
    return found


def calmed(design: AnyDesign, but: Collection[str] = ()) -> AnyDesign:
    """With caps on its extreme series; or the design itself, if it has none."""
    caps = caps_of(design.series_to_cap())
    return design.with_caps({name: cap for name, cap in caps.items() if name not in but})


def without_ruling_inputs(design: AnyDesign) -> AnyDesign:
    """With caps on the extreme series of which a few dates hold most of the variance.

    A model of counts or events has no large errors to show the harm. One such date gets a probability of 0 or 1 at the
    least step, so no step is taken.
    """
    series = design.series_to_cap()
    caps = {}
    for name, cap in caps_of(series).items():
        values = np.diff(series[name]) if cap.in_changes else series[name]
        if are_dominated(np.nan_to_num(values - (cap.low + cap.high) / 2)):
            caps[name] = cap
    return design.with_caps(caps)


def guarded(design: AnyDesign, ranges: Mapping[str, Range]) -> AnyDesign:
    """A design on newer data, with caps too on the series that have broken out of the sample's ranges."""
    newer = newer_caps(ranges, design.series_to_cap())
    return (
        design.uncapped.with_caps(newer | dict(design.caps)) if newer.keys() - design.caps.keys() else design
    )


def capped_table(table: Floats, persistent: Bools) -> tuple[Floats, Bools]:
    """The same rule for dates by series with no model, and the cells that it capped.

    A persistent series keeps its last level, so all that was cut from its changes moves its earlier levels. A
    regression that reads levels should add ``table - capped`` of the date before to each row's outcome and lags.
    """
    values = with_changes(table, persistent)
    result = table.copy()
    cells = np.zeros(table.shape, bool)
    if are_dominated(np.nan_to_num(values - column_quantiles(values, [0.5]))):
        for name, cap in caps_of({str(k): column for k, column in enumerate(table.T)}, persistent).items():
            k = int(name)
            result[:, k] = capped(table[:, k], cap)
            cells[:, k] = cap.binds(table[:, k])
    return result, cells


def caps_note(design: Design) -> list[str]:
    if not design.caps:
        return []
    series = design.series_to_cap()
    counts = np.sum([cap.binds(series[name]) for name, cap in design.caps.items()], axis=0)
    dates = design.frame.index[
        np.sort(np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts), 4)])
    ]
    names = [f"{name} (in changes)" if cap.in_changes else name for name, cap in design.caps.items()]
    where = "at" if np.count_nonzero(counts) == len(dates) else "at dates such as"
    return [
        f"So that a few dates do not rule the fit, extreme values of {listing(names)} are capped at {_CAP} or more "
        f"interquartile ranges from the median: {counts.sum()} in all, {where} {listing(map(show, dates))}. The "
        "measures of fit are of the capped data, and the residuals of the actual data."
    ]
