"""A few extreme dates, such as those of 2020, must not rule a fit or a forecast. A calm sample is left as it is.

A value is extreme beyond 10 interquartile ranges from the median. Each series that has one is capped at 5, as outcome
and as input, if one row in a hundred holds most of the squared error or of what the steps explain, if no step helps, or
if the forecast would read one. A persistent series is capped in its changes.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from econboost._checks import listing
from econboost._types import Bools, Floats, Ints
from econboost.core.persistence import column_quantiles, persistent_columns
from econboost.data.labels import show
from econboost.formula.caps import Cap, capped
from econboost.formula.design import Design

# In interquartile ranges from the median. Normal data never reach the second, and fat tails seldom the first.
_EXTREME = 10
_CAP = 5
_FEWEST_ROWS = 40

AnyDesign = TypeVar("AnyDesign", bound="Design")


def dominant(squares: Floats, horizon: int = 1) -> Ints:
    """The fewest rows that hold most of the squares, if they are one in a hundred or a horizon's worth; else none."""
    rows = len(squares)
    if rows < _FEWEST_ROWS or not squares.sum() > 0:
        return np.zeros(0, np.intp)
    worst = np.argsort(-squares)[: min(max(rows // 100, 1) + horizon - 1, rows // 20)]
    is_most = squares[worst].cumsum() > squares.sum() / 2
    return np.sort(worst[: is_most.argmax() + 1 if is_most.any() else 0])


def caps_of(series: Mapping[str, Floats], persistent: Bools | None = None) -> dict[str, Cap]:
    """For those of the series that have an extreme value."""
    table = np.column_stack(list(series.values()))
    persistent = persistent_columns(table) if persistent is None else persistent
    table = np.where(persistent, np.diff(table, axis=0, prepend=np.nan), table)
    low, median, high = column_quantiles(table, [0.25, 0.5, 0.75])
    spread = high - low
    furthest = np.fmax.reduce(np.abs(table - median))
    # With no spread between the quartiles, as in a dummy, every other value would be extreme.
    is_extreme = (spread > 1e-9 * furthest) & (furthest > _EXTREME * spread)
    names = list(series)
    return {
        names[k]: Cap(median[k] - _CAP * spread[k], median[k] + _CAP * spread[k], bool(persistent[k]))
        for k in np.flatnonzero(is_extreme)
    }


def are_dominated(design: Design, errors: Floats) -> bool:
    """Whether a few rows rule any column of these errors of its rows."""
    squares = errors.reshape(len(errors), -1).T ** 2 * design.weights
    return any(len(dominant(own, design.horizon)) for own in squares)


def ends_in_extremes(design: Design, inputs: Ints) -> bool:
    """Whether a forecast from the last date would read an extreme value among these inputs."""
    given = design.series_to_cap()
    names = {design.layout.about[i].name for i in np.unique(design.layout.series[inputs])}
    series = {name: values for name, values in given.items() if name in names}
    if not series or len(design.rows) < _FEWEST_ROWS:
        return False
    recent = slice(-max(int(design.back[inputs].max()) - design.horizon + 1, 1), None)
    return any(
        np.abs(cap.excess(series[name])[recent]).max() > (cap.high - cap.low) * (_EXTREME - _CAP) / (2 * _CAP)
        for name, cap in caps_of(series).items()
    )


def calmed(design: AnyDesign) -> AnyDesign:
    """With caps on its extreme series; or the design itself, if it has none."""
    caps = {} if design.caps else caps_of(design.series_to_cap())
    return design.with_caps(caps) if caps else design


def capped_table(table: Floats, persistent: Bools) -> tuple[Floats, Bools]:
    """The same rule for dates by series with no model, and the cells that it capped.

    A persistent series keeps its last level, so all that was cut from its changes moves its earlier levels. A
    regression that reads levels should add ``table - capped`` of the date before to each row's outcome and lags.
    """
    values = np.where(persistent, np.diff(table, axis=0, prepend=np.nan), table)
    squares = np.nan_to_num(values - column_quantiles(values, [0.5])) ** 2
    result = table.copy()
    cells = np.zeros(table.shape, bool)
    if any(len(dominant(own)) for own in squares.T):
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
        f"So that a few dates do not rule the fit, extreme values of {listing(names)} are capped at {_CAP} "
        f"interquartile ranges from the median: {counts.sum()} in all, {where} {listing(map(show, dates))}. The "
        "measures of fit are of the capped data, and residuals and forecast intervals of the actual data."
    ]
