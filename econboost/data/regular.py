"""The one check that dates are regular, for files and frames alike."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from econboost._checks import listing
from econboost._types import Ints
from econboost.data.labels import is_dated, month_numbers, show

# Markets close for holidays and emergencies, but rarely for longer. A longer gap is missing data.
LONGEST_CLOSURE = 14
_DAY = np.timedelta64(1, "D")
_WEEKDAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")


class Irregular(ValueError):
    """Dates that are not regular. ``faults`` says how far off they are, to compare readings of a file."""

    def __init__(self, message: str, faults: float = np.inf) -> None:
        super().__init__(message)
        self.faults = faults


def stepped(
    dates: pd.Index, rows: Sequence[int] | None = None, step: int | None = None
) -> tuple[pd.Index, Any]:
    """Sorted dates and their step: a number for periods and integers, an offset for timestamps.

    Daily dates may have short gaps, and then come back as timestamps. Timestamps that are regular only as
    weeks or months, such as last trading days, come back as periods. ``rows`` number the dates in messages.
    """
    gaps = np.diff(dates.asi8 if is_dated(dates) else np.asarray(dates, dtype=np.int64))
    if not gaps.all():
        at = int(gaps.argmin())
        raise Irregular(
            f"The date {show(dates[at])} is repeated{_where(rows, at)}. Keep one row for each date; if the rows "
            "stack several countries or firms, select one, or give each its own column.",
            np.abs(gaps / max(np.median(gaps), 1) - 1).sum() / len(dates),
        )
    if isinstance(dates, pd.DatetimeIndex):
        return _stepped_stamps(dates, rows)
    step = step or (int(gaps.min()) if len(gaps) else 1)
    if (gaps == step).all():
        return dates, step
    if isinstance(dates, pd.PeriodIndex) and dates.freqstr == "D" and step == 1:
        return _trading_days(dates.to_timestamp(), rows)
    at = int(np.argmax(gaps != step))
    skipped = dates[at] + step // (dates.freq.n if is_dated(dates) else 1)
    raise _skip(skipped, dates, rows, at, np.abs(gaps / step - 1).sum() / len(dates))


def regular_dates(dates: pd.Index, freq: str | None = None, rows: Sequence[int] | None = None) -> pd.Index:
    """A data set's dates as consecutive periods, in the same order. Trading days stay timestamps."""
    if isinstance(dates, pd.DatetimeIndex):
        dates = dates.tz_localize(None).normalize()
        freq = freq or _frequency(dates)
        if freq != "B":
            dates = as_weeks(dates) if freq == "W" else dates.to_period(freq)
        elif (weekend := dates[dates.day_of_week > 4]).size:
            raise Irregular(f"{show(weekend[0])} is not a business day. Pass freq='D'.")
    order = dates.argsort(kind="stable")
    numbers = None if rows is None else [rows[at] for at in order]
    if isinstance(dates, pd.DatetimeIndex) and dates.is_unique:
        checked = _trading_days(dates[order], numbers)[0]
    else:
        checked = stepped(dates[order], numbers, 1)[0]
    return dates if checked.dtype == dates.dtype else checked[order.argsort()]


def with_planned_gaps(dates: pd.Index, freq: str | None = None) -> pd.PeriodIndex | None:
    """The dates as months or quarters, if their gaps follow a plan. Where gaps are the exception, rows are lost."""
    if not is_dated(dates) or dates.hasnans:
        return None
    if isinstance(dates, pd.PeriodIndex):
        readings = [dates] if dates.freqstr[0] in "MQ" else []
    else:
        readings = [dates.tz_localize(None).to_period(unit) for unit in "MQ" if freq in (None, unit)]
    return next(
        (own for own in readings if own.is_unique and (_starts_sparse(own) or _skips_seasons(own))), None
    )


def _starts_sparse(periods: pd.PeriodIndex) -> bool:
    """Whether a survey was taken now and then at first, and later in every period."""
    steps = np.diff(np.sort(periods.asi8))
    skips = np.flatnonzero(steps > 1)
    if len(skips) < 3:
        return False
    early = skips[-1] + 1
    return bool(len(skips) >= 0.75 * early and len(steps) - early >= 3)


def _skips_seasons(periods: pd.PeriodIndex) -> bool:
    """Whether the same few parts of the year are absent year after year, as January is in China."""
    absent = pd.period_range(periods.min(), periods.max()).difference(periods)
    if not 0 < len(absent) < len(periods) / 2:
        return False
    # An office may take up or give up such a practice, so it need not hold in every year.
    years = pd.Series(absent.year).groupby(absent.month)
    return bool((years.size() > 1).all() and (years.diff().dropna() == 1).all())


def every_period(dates: pd.PeriodIndex, tell: Callable[[str], None]) -> pd.PeriodIndex:
    """All from the first to the last. ``tell`` hears of those that the dates lack."""
    periods = pd.period_range(dates.min(), dates.max(), name=dates.name)
    if len(absent := periods.difference(dates)):
        tell(
            f"The data have no row for {len(absent)} periods, which were read as missing: "
            f"{listing(map(show, absent), 3)}. They have one for every period from {show(absent[-1] + 1)} on."
        )
    return periods


def as_weeks(dates: pd.DatetimeIndex, week: str | None = None) -> pd.PeriodIndex:
    """The week of each date, though holidays may have moved a few of the dates by some days.

    Unless ``week`` says, they end on the commonest weekday, or on the latest in use if that holds every date.
    """
    weekday = np.bincount(dates.day_of_week).argmax()
    weeks = [week] if week else [f"W-{_WEEKDAYS[day]}" for day in (weekday, dates.day_of_week.max())]
    readings = [dates.to_period(own) for own in weeks]
    moves = (dates.day_of_week - weekday + 3) % 7 - 3
    if np.mean(moves == 0) >= 2 / 3:
        readings.append((dates - pd.to_timedelta(moves, unit="D")).to_period(weeks[0]))
    return min(readings, key=lambda periods: (np.diff(np.sort(periods.asi8)) != 1).sum())


def working_week(dates: pd.DatetimeIndex) -> pd.DateOffset:
    """The step of daily dates: to the next day of the week on which the latest of them fall."""
    days = set(dates[-40:].day_of_week)
    if max(days) < 5:
        return pd.offsets.BDay()
    if len(days) == 7 or len(dates) < 15:
        return pd.offsets.Day()
    return pd.offsets.CustomBusinessDay(weekmask="".join("01"[day in days] for day in range(7)))


def _trading_days(dates: pd.DatetimeIndex, rows: Sequence[int] | None) -> tuple[pd.Index, Any]:
    gaps = _days_apart(dates)
    step = working_week(dates)
    if (gaps > LONGEST_CLOSURE).any():
        at = int(np.argmax(gaps > LONGEST_CLOSURE))
        raise _skip(dates[at] + step, dates, rows, at, (gaps[gaps > LONGEST_CLOSURE] - 1).sum() / len(dates))
    return dates, step


def _stepped_stamps(dates: pd.DatetimeIndex, rows: Sequence[int] | None) -> tuple[pd.Index, Any]:
    if dates.freq is not None or len(dates) == 1:
        return dates, dates.freq
    if len(dates) >= 3 and (inferred := pd.DatetimeIndex(dates, freq="infer").freq) is not None:
        return dates, inferred
    gaps = _days_apart(dates)
    months = int(np.diff(month_numbers(dates)).min())
    local = dates.tz_localize(None)
    usual = np.sort(gaps)[(len(gaps) - 1) // 2]
    if usual == 1 and gaps.all():
        return _trading_days(dates, rows)
    offsets = pd.offsets
    least = (local[1:] - local[:-1]).min()
    monthly = gaps.min() >= 20 and months > 0
    if monthly:
        kinds = offsets.MonthBegin, offsets.MonthEnd, offsets.BMonthBegin, offsets.BMonthEnd
        steps = [kind(months) for kind in kinds] + [pd.DateOffset(months=months)]
    else:
        steps = [offsets.Day(least.days) if least == pd.Timedelta(days=least.days) else to_offset(least)]
    for step in steps:
        fits = pd.date_range(dates[0], periods=len(dates), freq=step) == dates
        if fits.all():
            return dates, step
    if monthly:
        periods, step = stepped(local.to_period("M"), rows)
        return (periods.asfreq({3: "Q", 12: "Y"}[step]), 1) if step in (3, 12) else (periods, step)
    if usual == 7 and least.days < 7:
        return stepped(as_weeks(local), rows, 1)
    at = max(int(fits.argmin()) - 1, 0)
    raise _skip(dates[at] + step, dates, rows, at)


def _days_apart(dates: pd.DatetimeIndex) -> Ints:
    return np.diff(dates.tz_localize(None).to_numpy().astype("datetime64[D]")) // _DAY


def _frequency(stamps: pd.DatetimeIndex) -> str:
    """The frequency that the usual distance between dates points to."""
    days = stamps.unique().sort_values()
    if len(days) < 2:
        raise Irregular("One date does not show a frequency. Give more rows, or freq=.")
    gaps = np.sort(_days_apart(days))
    usual = int(gaps[(len(gaps) - 1) // 2])
    if usual == 1:
        return "B" if days.day_of_week.max() < 5 and len(days) <= gaps.sum() else "D"
    for freq, low, high in (("W", 7, 7), ("M", 26, 35), ("Q", 87, 95), ("Y", 362, 369)):
        if low <= usual <= high:
            return freq
    raise Irregular(
        f"The dates are typically {usual} days apart, from {show(days[0])} on. They must be annual, quarterly, "
        "monthly, weekly or daily, with a row for every period."
    )


def _where(rows: Sequence[int] | None, at: int) -> str:
    return "" if rows is None else f" (rows {rows[at]} and {rows[at + 1]})"


def _skip(
    date: Any, dates: pd.Index, rows: Sequence[int] | None, at: int, faults: float = np.inf
) -> Irregular:
    relabel = (
        "" if rows or is_dated(dates) else " If the rows are consecutive, use data.reset_index(drop=True)."
    )
    return Irregular(
        f"The dates skip {show(date)}: {show(dates[at])} is followed by {show(dates[at + 1])}{_where(rows, at)}. "
        f"Add a row for each absent period; its values may be empty.{relabel}",
        faults,
    )
