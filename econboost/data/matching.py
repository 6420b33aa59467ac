"""Further data, matched to a frame's rows: a caller's series, regressors, future values and later rows."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from econboost._checks import listing, option
from econboost._types import Data
from econboost.data.frames import Frame, Provenance, Table, rows_of, split
from econboost.data.holes import KEEP_CODES, refuse_codes
from econboost.data.labels import are_years, as_dates, is_dated, show
from econboost.data.regular import LONGEST_CLOSURE
from econboost.data.tables import as_pandas, as_table, dated, find_dates, is_labelled
from econboost.data.timeline import Timeline


def aligned(frame: Frame, values: Any, what: str, by_position: bool = False) -> pd.Series | pd.DataFrame:
    """A copy of a series, table or array on the frame's dates: by date, else by label, else by position."""
    values = as_pandas(values)
    source = frame.source or Provenance(frame.index, np.arange(len(frame)))
    if not isinstance(values, pd.Series | pd.DataFrame):
        values = pd.Series(values) if np.ndim(values) == 1 else pd.DataFrame(values)
    elif frame.timeline.step is not None and not by_position:
        dates = _own_dates(frame, values, source.labels)
        if dates is not None:
            if not dates.is_unique:
                raise ValueError(f"{what} repeats the date {show(dates[dates.duplicated()][0])}. Drop one.")
            return _without_codes(values.set_axis(dates).copy())
        if values.index.is_unique and source.labels.is_unique and source.labels.isin(values.index).all():
            values = values.reindex(source.labels)
    if len(values) != len(source.labels):
        raise ValueError(
            f"{what} has {len(values)} rows and the data have {len(source.labels)}. Give one for each row of the "
            "data, or index it by their dates."
        )
    return _without_codes(rows_of(values, source.rows).set_axis(frame.index).copy())


def _without_codes(table: Table) -> Table:
    if not table.attrs.get(KEEP_CODES):
        numbers = pd.DataFrame(table).select_dtypes("number")
        refuse_codes(numbers.to_numpy(float, na_value=np.nan).T, list(numbers.columns), table.index)
    return table


def _own_dates(frame: Frame, values: pd.Series | pd.DataFrame, labels: pd.Index) -> pd.Index | None:
    """The dates of a series or table in the frame's kind. None if it has only the labels of the user's table."""
    found = find_dates(values if isinstance(values, pd.DataFrame) else pd.DataFrame(index=values.index))[0]
    calendar = is_dated(frame.index) or are_years(frame.index)
    if (
        found is not None
        and calendar
        and is_dated(dates := frame.timeline.convert(found)) == is_dated(frame.index)
    ):
        return dates
    if values.index.equals(labels):
        return None
    dates = frame.timeline.convert(values.index)
    relabelled = not as_dates(labels).sort_values().equals(frame.index) and labels.isin(values.index).all()
    return (
        dates
        if frame.timeline.is_kind_of(dates) and not relabelled and dates.isin(frame.index).any()
        else None
    )


def joined(
    endog: Any, exog: Any, regular: bool, prefix: str, names: list[str] | None = None
) -> tuple[Frame, list[str]]:
    """Responses and regressors, given apart as statsmodels takes them, in one frame; and the responses' names.

    Responses without names get ``prefix``, numbered if it ends in "1". ``names`` are those of unnamed regressors.
    """
    endog = as_pandas(endog)
    exog = as_pandas(exog)
    table = as_table(endog, [prefix] if isinstance(endog, pd.Series) else None)
    if not is_labelled(endog):
        table.columns = [f"y{k + 1}" for k in range(table.shape[1])] if table.shape[1] != 1 else [prefix]
    others = None if exog is None else as_table(exog, names or (["x1"] if np.ndim(exog) == 1 else None))
    if others is not None and is_labelled(exog):
        # Beside the response's own rows, a column of years is a regressor.
        beside = others.index.equals(table.index)
        numbers = [str(label) for label, kind in others.dtypes.items() if beside and kind.kind in "iuf"]
        others = dated(others, [*numbers, *(names or ())])
        if len(others) == len(table) and (
            not is_labelled(endog) or (beside and find_dates(table)[0] is None)
        ):
            table = table.set_axis(others.index)
    frame = Frame.of(table, regular, [str(label) for label in table] if table.shape[1] == 1 else ())
    if not frame.columns:
        raise ValueError("endog has no series. Give one column for each.")
    for name in frame.labels:
        frame.numbers(name)
    responses = list(frame.names)
    if regular:
        frame = frame.on_trading_days(responses)
    if others is None:
        return frame, responses
    if both := [name for name in map(str, others.columns) if name in frame]:
        raise ValueError(
            f"exog has a column named {both[0]!r}, which is the response. Use lags of it, or rename it."
        )
    by_position = not is_labelled(exog) or others.index.equals(table.index)
    columns = aligned(frame, others, "exog", by_position)
    return frame.with_columns(columns), responses


def with_response(data: Data | Frame, response: object) -> tuple[Frame, str]:
    """A user's data, and the name of the numeric column to forecast. A single series needs none."""
    data = as_pandas(data)
    if not isinstance(data, Frame) and np.ndim(data) == 1 and getattr(data, "name", None) is None:
        data = as_table(data, ["y" if response is None else str(response)])
    frame = Frame.of(data)
    if response is None and len(frame.columns) != 1:
        raise ValueError(
            f"The data have {len(frame.columns)} columns. Name the response, one of {listing(frame.columns)}."
        )
    if isinstance(response, pd.Series | np.ndarray | list):
        raise TypeError("response must be the name of one column of the data, such as 'gdp'.")
    name = frame.columns[0] if response is None else str(response)
    if np.isnan(frame.numbers(name)).all():
        raise ValueError(f"The response {name!r} has no values.")
    return frame.on_trading_days([name]), name


def with_future(frame: Frame, start: int, stop: int, exog: Any, names: list[str]) -> Frame:
    """The frame reaching row ``stop``, with ``exog`` in the rows from ``start``.

    It is matched by date and name where it has them. Otherwise its rows are those from ``start``, in order,
    and its columns are ``names``.
    """
    if exog is None:
        return frame.extended(stop - len(frame))
    table = dated(as_table(exog, names, frame.columns), names)
    timeline = frame.timeline
    dates = timeline.convert(table.index)
    if timeline.is_daily and isinstance(dates, pd.DatetimeIndex):
        # The user knows the holidays ahead, and we do not.
        later = dates[dates > frame.index[-1]].unique().sort_values()[: max(stop - len(frame), 0)]
        if len(later) and _continues(timeline, later):
            frame = continued(frame, later)
    longer = frame.extended(stop - len(frame))
    wanted = longer.index[start:stop]
    numbered = dates.equals(pd.RangeIndex(len(dates))) and not (
        timeline.is_kind_of(dates) and wanted[0] in dates
    )
    if numbered or timeline.step is None or not is_labelled(as_pandas(exog)):
        _refuse_history(frame.cut(0, min(start, len(frame))), table, stop - start)
        rows = found = np.arange(min(len(table), stop - start))
    elif not dates.is_unique:
        raise ValueError(f"exog repeats the date {show(dates[dates.duplicated()][0])}. Keep one row a date.")
    else:
        found = dates.get_indexer(wanted)
        rows = np.flatnonzero(found >= 0)
        found = found[found >= 0]
    table = table.iloc[found]
    longer = longer.overwritten(start + rows, split(table, Timeline(table.index, None)))
    return longer if table.attrs.get(KEEP_CODES) else _judged(longer, start, map(str, table.columns))


def _judged(frame: Frame, start: int, names: Iterable[str]) -> Frame:
    """Refuse a code in the new rows of these columns, which only the rows before them can tell from a value."""
    given = [name for name in names if name in frame.row]
    refuse_codes(frame.matrix(given), given, frame.index, start)
    return frame


def _refuse_history(past: Frame, table: pd.DataFrame, steps: int) -> None:
    """Undated rows are read from the first, which is wrong if they begin within the sample."""
    if len(table) <= steps:
        return
    repeats = len(table) >= len(past)
    for label, column in table.items():
        first = column.iloc[0]
        # A fraction that recurs to the last digit is the same observation.
        if str(label) in past.row and isinstance(first, float) and round(first, 3) != first:
            own = past.numbers(str(label))
            repeats |= np.count_nonzero(own == first) == 1 and (own[-1] != first or column.iloc[1] != first)
    if repeats:
        raise ValueError(
            f"exog has {len(table)} rows without dates, and seems to begin within the sample, which ends at "
            f"{show(past.index[-1])}. Pass only the rows after that, or index it by date."
        )


def appended(frame: Frame, new: Frame) -> Frame:
    """The frame with the rows of ``new`` after its last. They must continue its dates."""
    timeline = frame.timeline
    unjudged = new.names if new.source is not None and not new.source.keeps_codes else []
    dates = frame.timeline.convert(new.index)
    longer = None
    if timeline.step is not None and not dates.equals(pd.RangeIndex(len(dates))):
        order = dates.argsort()
        new = new.take(order)
        dates = dates[order]
        if timeline.is_daily and _continues(timeline, dates):
            longer = continued(frame, dates)
        for got, wanted in zip(dates, timeline.ahead(len(dates)), strict=True) if longer is None else ():
            if got != wanted:
                raise ValueError(
                    f"The new rows must continue the data, which end at {show(frame.index[-1])}: "
                    f"{show(wanted)} should come where {show(got)} is. To replace the data, use apply."
                )
    longer = longer or frame.extended(len(new))
    return _judged(longer.overwritten(len(frame) + np.arange(len(new)), new), len(frame), unjudged)


def _continues(timeline: Timeline, days: pd.Index) -> bool:
    """Whether sorted days follow a daily timeline with no gap longer than a market's closure."""
    if not isinstance(days, pd.DatetimeIndex):
        return False
    gaps = np.diff(timeline.index[-1:].append(days).tz_localize(None).normalize()) / np.timedelta64(1, "D")
    return bool(((gaps > 0) & (gaps <= LONGEST_CLOSURE)).all())


def continued(frame: Frame, days: pd.Index) -> Frame:
    """A frame of trading days with empty rows for these later ones."""
    if not isinstance(days, pd.DatetimeIndex):
        return frame
    index = frame.index.append(days.as_unit(frame.index.unit)).rename(frame.index.name)
    return replace(frame.extended(len(days)), timeline=Timeline(index, frame.timeline.step))


# statsmodels' ``missing``, ``dates`` and ``freq``, and regressors that come in two parts.


def check_missing(frame: Frame, missing: str) -> None:
    """Under "none" and "drop" alike, the rows that read a hole are dropped after lagging, and the summary says so."""
    if option("missing", missing, ("none", "drop", "raise")) == "raise":
        for row, at in np.argwhere(np.isnan(frame.values))[:1]:
            raise ValueError(
                f"{frame.names[row]!r} is missing at {show(frame.index[at])}. Give it a value, or pass missing='drop'."
            )


def redated(data: Any, dates: Any, prefix: str) -> pd.DataFrame:
    """Data on these dates. Columns without names are numbered after ``prefix``."""
    data = as_pandas(data)
    table = as_table(data)
    if len(dates) != len(table):
        raise ValueError(f"dates has {len(dates)} values for {len(table)} rows. Give one for each row.")
    if not is_labelled(data):
        table = table.set_axis([f"{prefix}{k + 1}" for k in range(table.shape[1])], axis=1)
    return table.set_axis(pd.Index(dates))


def check_freq(frame: Frame, freq: Any) -> None:
    if freq is None:
        return
    index = frame.index
    if not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        raise ValueError(f"freq={freq!r} needs dates. Pass them in dates, or index the data by them.")
    # Only the length of a period is compared: "Q", "QS" and "QE" all describe quarters.
    for spelling in (freq, f"{freq}E", str(freq).replace("-", "E-"), str(freq).replace("A", "YE", 1)):
        try:
            stated = pd.date_range("2001-01-01", periods=25, freq=spelling)
        except ValueError:
            continue
        own = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
        if len(own) < 2 or 0.8 < (own[1:] - own[:-1]).median() / (stated[1:] - stated[:-1]).median() < 1.25:
            return
        break
    raise ValueError(
        f"freq={freq!r} is not that of the dates, which run from {frame.timeline.span()}. Leave it out."
    )


def named(data: Any, names: list[str]) -> pd.DataFrame | None:
    """Regressors as a table, under these names if they have none."""
    return None if data is None else as_table(data, names, names)


def side_by_side(first: pd.DataFrame | None, second: pd.DataFrame | None) -> pd.DataFrame | None:
    """Two tables of regressors as one. One without dates takes the other's rows in order."""
    if first is None or second is None:
        return second if first is None else first
    numbered = [table.index.equals(pd.RangeIndex(len(table))) for table in (first, second)]
    if numbered[0] != numbered[1]:
        if len(first) != len(second):
            raise ValueError(
                f"exog has {len(first)} rows and fixed has {len(second)}, and only one has dates. Date both."
            )
        index = second.index if numbered[0] else first.index
        first = first.set_axis(index)
        second = second.set_axis(index)
    return pd.concat([first, second], axis=1)
