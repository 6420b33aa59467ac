"""A user's values for the dates after the origin: reading them, and saying which go unread."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from econboost._checks import listing, suggestion, warn
from econboost._sharing import sharing
from econboost._types import Data, Floats, Ints
from econboost.core.model import Fitted, Request
from econboost.data.frames import Frame
from econboost.data.labels import show
from econboost.data.locating import locate
from econboost.data.tables import as_table, dated
from econboost.data.timeline import Timeline

# The reader of ``conditions`` and ``adjust``: a user's values for the dates ahead, matched by date and name.


def future_values(
    given: Any, argument: str, names: list[str], timeline: Timeline, origin: int, steps: int
) -> Floats:
    """Steps by series, with NaN where nothing is given."""
    values = np.full((steps, len(names)), np.nan)
    for name, series in by_series(given, argument, names).items():
        if isinstance(series, Mapping):
            series = pd.Series(series)
        if not isinstance(series, pd.Series):
            raise TypeError(f"{argument} for {name!r} must be a Series by date, not {type(series).__name__}.")
        series = series.dropna()
        numbers = pd.to_numeric(series, errors="coerce").to_numpy(float)
        for k in np.flatnonzero(~np.isfinite(numbers)):
            raise ValueError(
                f"{argument} has {series.iloc[k]!r} for {name!r} at {show(series.index[k])}. "
                "Give a finite number, or NaN."
            )
        ahead = steps_of(series.index, f"{argument} for {name!r}", timeline, origin, steps)
        values[ahead, names.index(name)] = numbers
    return values


def by_series(given: Any, argument: str, names: list[str]) -> dict[str, Any]:
    """What was given for each series. A lone Series is for the only response, or for the one that it names."""
    if isinstance(given, pd.Series):
        if len(names) > 1 and given.name is None:
            raise ValueError(f"{argument} does not say which series it is for. Give {{name: values}}.")
        given = {names[0] if len(names) == 1 else given.name: given}
    if not isinstance(given, pd.DataFrame | Mapping):
        raise TypeError(
            f"{argument} must be a frame of dates by series, or a dict of Series by date, not {type(given).__name__}."
        )
    found = {}
    for label, series in given.items():
        name = str(label)
        if name not in names:
            hint = suggestion(name, names) or f" Those are {listing(names, 12)}."
            raise ValueError(f"{argument} names {name!r}, which is not a series that is forecast.{hint}")
        if name in found:
            raise ValueError(f"{argument} names {name!r} twice. Keep one.")
        found[name] = series
    return found


def steps_of(dates: pd.Index, what: str, timeline: Timeline, origin: int, steps: int) -> Ints:
    """The place of each date in the forecast, from 0."""
    # Paths are mostly made from a forecast, and so have its very dates.
    if isinstance(dates, pd.PeriodIndex) and dates.dtype == timeline.index.dtype and timeline.step == 1:
        places = timeline.rows(dates) - origin - 1
        if dates.is_unique and ((places >= 0) & (places < steps)).all():
            return places
    span = f"{show(timeline.date(origin + 1))} to {show(timeline.date(origin + steps))}"
    found: list[int] = []
    for date in dates:
        is_number = isinstance(date, int | np.integer)
        if is_number and isinstance(timeline.index, pd.PeriodIndex | pd.DatetimeIndex) and date < 1000:
            raise ValueError(f"{what} has the label {date}, which is no date. Index it by the dates {span}.")
        row = locate(timeline, date, what)
        if row != locate(timeline, date, what, last=True):
            raise ValueError(f"{what} has {show(date)}, which covers several dates. Use the dates {span}.")
        if _is_part_of(date, timeline, row):
            raise ValueError(
                f"{what} has {show(date)}, which is only a part of {show(timeline.date(row))}. Give one value for "
                f"each of the dates {span}, such as its mean."
            )
        if not origin < row <= origin + steps:
            raise ValueError(
                f"{what} has the date {show(date)}, outside the forecast, which runs from {span}. "
                "Leave that date out, or change the steps."
            )
        if row - origin - 1 in found:
            raise ValueError(
                f"{what} has two values for {show(timeline.date(row))}. Keep one, or their mean."
            )
        found.append(row - origin - 1)
    return np.array(found, np.intp)


def _is_part_of(date: Any, timeline: Timeline, row: int) -> bool:
    """Whether it is a period shorter than the data's, as a month is for quarterly data."""
    if not isinstance(date, pd.Period) or not (timeline.months or isinstance(timeline.index, pd.PeriodIndex)):
        return False
    if timeline.is_daily:
        return False  # a holiday beside a trading day counts toward it
    neighbours = pd.DatetimeIndex([(date - 1).start_time, (date + 1).start_time])
    return row in timeline.rows(neighbours)


# Warnings for values after the origin that a user gave and a forecast does not read.


def warn_of_unread_exog(fitted: Fitted, exog: Data, start: int, stop: int, argument: str = "exog") -> None:
    """For future values that are meant for the rows from ``start`` up to ``stop``."""
    frame = fitted.model._frame
    needed = fitted.future_columns()
    table = dated(as_table(exog, needed, frame.columns), needed)
    filled = [str(name) for name, known in table.notna().any().items() if known]
    unread = [name for name in filled if name not in needed]
    responses = [name for name in unread if name in fitted.model._responses()]
    if responses:
        warn(
            f"{argument} has a path for {listing(responses)}, which the model forecasts, so that path is not used. "
            "Leave it out; or to impose it, make that series a regressor and not a response."
        )
    elif unread:
        warn(
            f"{argument} has {listing(unread)}, whose future the forecast does not read. It takes only "
            f"{listing(needed) or 'the past'}."
        )
    # If the data hold the future already, nothing is missing, and so nothing else would say that the dates are off.
    dates = frame.timeline.convert(table.index)
    if stop <= len(frame) and frame.timeline.is_kind_of(dates) and dates.dtype.kind not in "iu":
        wanted = frame.index[start:stop]
        if not dates.isin(wanted).any():
            warn(
                f"{argument} has none of the dates {show(wanted[0])} to {show(wanted[-1])}, so it is not used."
            )


def warn_of_unread_values(fitted: Fitted, request: Request) -> None:
    """For a direct forecast, whose lags stop at the origin and whose other inputs are read at the target date."""
    frame = fitted.model._frame
    lagged = fitted.model._origin_columns()
    origin = request.origin
    steps = request.horizons[-1]
    unlagged = fitted.future_columns()
    if request.future is not None:
        _warn_of_unselected(fitted, request.future, request.horizons)
    if request.future is not None and fitted.is_direct and steps > 1:
        if both := [name for name in _with_values(request.future, 0, steps - 1) if name in lagged]:
            raise ValueError(
                f"The path of {listing(both)} would act only at each target date, and not through its lags, which in a "
                "direct forecast stop at the origin. For a scenario, use multistep='iterated'."
            )
        elif request.target != "point" and (moving := _varying(request.future, fitted.columns_at_target())):
            raise ValueError(
                f"A direct forecast of a {request.target.replace('_', ' ')} reads {listing(moving)} at its last date "
                "alone, and not along the path. Use multistep='iterated', or fit with target='point' and add up the "
                "forecasts."
            )
    later = [name for name in _with_values(frame, origin + 1, len(frame)) if name in lagged]
    later = [name for name in later if name not in unlagged]
    ahead = len(frame) - 1 - origin
    # One step ahead, values of the next date are those of the target date, which no lag may read.
    if later and fitted.is_direct and max(ahead, steps) > 1:
        warn(
            f"The response ends at {show(frame.index[origin])}, which is therefore the origin, and the later values of "
            f"{listing(later)}, up to {show(frame.index[-1])}, are not used. To use them, move them back to the origin "
            f"with shift(-{ahead}), or give them lag 0."
        )


def _warn_of_unselected(fitted: Fitted, future: Frame, horizons: Sequence[int]) -> None:
    """If no future value moves the forecast. That some have no effect is the ordinary outcome of selection."""
    given = _with_values(future, 0, len(future))
    with sharing():  # the equations for further horizons are fitted here
        selected = fitted.selected_future_columns(horizons)
    if given and selected.isdisjoint(given):
        warn(
            f"The fit did not select {listing(given)}, so no future value moves the forecast. To give such a series "
            "an effect, put it in fixed()."
        )


def _with_values(frame: Frame, start: int, stop: int) -> list[str]:
    known = ~np.isnan(frame.values[:, start:stop]).all(axis=1)
    return [frame.names[row] for row in np.flatnonzero(known)]


def _varying(frame: Frame, names: set[str]) -> list[str]:
    return [name for name in frame.columns if name in names and frame.series(name).nunique() > 1]
