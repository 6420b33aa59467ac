"""What a returned series is, written in its ``attrs`` so that a conversion to levels cannot mistake it.

- ``kind``: "forecast", "prediction", "quantile", "probability", "draws", "summary", "standard error", "variance",
  "chance" (of an event, from a distribution) or "residual".
- ``target``: "point", "sum", "mean" or "double_sum".
- ``origin``: the last date known. The values after it are one path.
- ``horizon``: the furthest step of that path. But if ``rolling`` is set, the values up to the origin are no path:
  each was made from this many periods before its own date.
- ``dates``: for daily data, the date of each step, since a calendar may skip holidays.
- ``tcode`` and ``last``: the series' transformation code and its value at the origin. A table has them by series,
  in ``tcodes`` and ``lasts``. Where that value is of another date, ``last_at`` has it.
- ``delay``: in a backtest, how many periods of the series were withheld at each origin.
- ``filled``, and in a table ``fills``: for a series that is not yet out at the origin, its last known value and
  then the model's values up to the origin.
- ``known_to``, and in a table ``known_tos``: the series' last date in the model's data, if holes or a ragged edge
  put the origin before it.
- ``floored``, and in a table ``floored_levels``: the series is a change, whose level stays at zero or above if it has
  never been negative.
- ``units``: what a conversion made of the values. A table whose series differ in this has a dict by series.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import pandas as pd

from econboost.data.conversion import BY_SERIES

Table = TypeVar("Table", pd.Series, pd.DataFrame)


def as_kind(table: Table, kind: str, source: pd.Series | pd.DataFrame) -> Table:
    """Mark something that was derived from ``source``, and so shares its origin, horizon and target."""
    table.attrs = {**source.attrs, "kind": kind}
    if kind == "quantile":
        table.attrs["quantile"] = True
    if kind == "residual":
        # Residuals often become another model's data, which must not take them for the transformed series.
        table.attrs = {key: value for key, value in table.attrs.items() if key not in ("tcode", "tcodes")}
    return table


def side_by_side(parts: Mapping[str, pd.Series | pd.DataFrame]) -> pd.DataFrame:
    """One table of several series' parts, which says what they say."""
    table = pd.concat(parts, axis=1)
    table.attrs = joint_attrs({name: part.attrs for name, part in parts.items()})
    return table


def system_table(forecasts: Sequence[pd.Series]) -> pd.DataFrame:
    """`side_by_side` for series on the same dates, in a tenth of the time."""
    table = pd.DataFrame({forecast.name: forecast.to_numpy() for forecast in forecasts}, forecasts[0].index)
    table.attrs = joint_attrs({forecast.name: forecast.attrs for forecast in forecasts})
    return table


def joint_attrs(parts: Mapping[Any, Mapping[Any, Any]]) -> dict[str, Any]:
    """Those of a table, from those of its series."""
    first = next(iter(parts.values()))
    attrs = {key: value for key, value in first.items() if key not in BY_SERIES}
    for key, plural in BY_SERIES.items():
        attrs[plural] = {name: own[key] for name, own in parts.items() if key in own}
    for plural in ("lasts_at", "fills", "delays", "known_tos", "floored_levels"):
        if not attrs[plural]:
            del attrs[plural]
    units = {name: own.get("units") for name, own in parts.items()}
    if len(set(units.values())) > 1:
        attrs["units"] = units
    for key in ("means", "errors"):
        if key in first:
            attrs[key] = tuple(value for own in parts.values() for value in own[key])
    return attrs


def as_summary(table: pd.DataFrame, mean: pd.Series) -> pd.DataFrame:
    """Mark a ``summary_frame``. A column that is taken out and renamed can then still be told by its values."""
    as_kind(table, "summary", mean)
    table.attrs["means"] = tuple(table["mean"].dropna().tolist())
    table.attrs["errors"] = tuple(table["mean_se"].dropna().tolist())
    return table
