"""Regular dates: checking an index, continuing it, and finding dates in it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from econboost._types import Ints

_SEASONS = {"Y": 1, "Q": 4, "M": 12, "W": 52, "D": 7, "B": 5, "C": 5, "h": 24}


@dataclass(frozen=True, eq=False)
class Timeline:
    """An index and the ``step`` between its dates: a number for periods and integers, an offset for
    timestamps, and None for the rows of a ready matrix, which need not be dates at all.
    """

    index: pd.Index
    step: Any

    def __len__(self) -> int:
        return len(self.index)

    @classmethod
    def of(cls, index: pd.Index) -> tuple[Timeline, Ints | None]:
        """The timeline of an index, and the order that sorts its rows if they need it."""
        index = as_dates(index)
        if not is_dated(index) and not pd.api.types.is_integer_dtype(index.dtype):
            raise ValueError(
                f"The index holds {index[0]!r}, which is not a date. Index the data by periods, timestamps or "
                "whole numbers, or use data.reset_index(drop=True) if the rows are consecutive periods."
            )
        if index.hasnans:
            raise ValueError(f"Row {int(np.argmax(index.isna()))} has no date. Give it one, or drop the row.")
        order = None
        if not index.is_monotonic_increasing:
            order = index.argsort(kind="stable")
            index = index[order]
        ticks = index.asi8 if is_dated(index) else np.asarray(index, dtype=np.int64)
        gaps = np.diff(ticks)
        if not gaps.all():
            repeated = show(index[int(np.argmin(gaps))])
            raise ValueError(f"The date {repeated} is repeated. Keep one row for each date.")
        if isinstance(index, pd.DatetimeIndex):
            return cls(index, _offset(index)), order
        step = int(gaps.min()) if len(gaps) else 1
        if (gaps != step).any():
            before = index[int(np.argmax(gaps != step))]
            raise _skipped(before + step // (index.freq.n if is_dated(index) else 1), before)
        return cls(index, step), order

    def cut(self, start: int, stop: int) -> Timeline:
        return Timeline(self.index[start:stop], self.step)

    def ahead(self, count: int) -> pd.Index:
        """The next ``count`` dates."""
        index = self.index
        if self.step is None:
            return pd.RangeIndex(len(index), len(index) + count)
        if isinstance(index, pd.DatetimeIndex):
            return _stamps(index[-1], self.step, count + 1).rename(index.name).as_unit(index.unit)[1:]
        if isinstance(index, pd.PeriodIndex):
            ordinals = index.asi8[-1] + self.step * np.arange(1, count + 1)
            return pd.PeriodIndex(pd.arrays.PeriodArray(ordinals, dtype=index.dtype), name=index.name)
        first = int(index[-1]) + self.step
        return pd.RangeIndex(first, first + count * self.step, self.step, name=index.name)

    def extended(self, count: int) -> Timeline:
        return Timeline(self.index.append(self.ahead(count)), self.step) if count > 0 else self

    def periods_since(self, other: Timeline) -> int:
        """How many periods after the first date of ``other`` this one begins; 0 if they do not compare."""
        if self.step is None or other.step is None or is_dated(self.index) != is_dated(other.index):
            return 0
        first = other.convert(self.index[:1])[0]
        if not isinstance(other.index, pd.DatetimeIndex):
            ticks = [getattr(date, "ordinal", date) for date in (first, other.index[0])]
            return int(ticks[0] - ticks[1]) // other.step
        early, late = sorted([first, other.index[0]])
        count = len(pd.date_range(early, late, freq=other.step)) - 1
        return count if late == first else -count

    def convert(self, dates: pd.Index) -> pd.Index:
        """Other dates in this timeline's kind, so that months match whether they are periods or stamps."""
        dates, own = as_dates(dates), self.index
        if isinstance(dates, pd.DatetimeIndex):
            if isinstance(own, pd.PeriodIndex):
                return dates.tz_localize(None).to_period(own.freq)
            if isinstance(own, pd.DatetimeIndex) and dates.tz != own.tz:
                dates = dates.tz_convert(own.tz) if dates.tz and own.tz else dates.tz_localize(own.tz)
        if is_dated(dates) and self._months and not dates.equals(own):
            # Monthly and longer dates name a period, whichever of its days they are stamped with.
            apart = _month_numbers(dates) // self._months - _month_numbers(own[:1])[0] // self._months
            return pd.DatetimeIndex([own[0] + int(k) * self.step for k in apart], dtype=own.dtype)
        return dates

    def locate(self, date: Any, what: str, last: bool = False) -> int:
        """The position of a date, which may lie past the end. A year or a quarter given for monthly data
        means its first month, or its ``last``.
        """
        index = self.index
        try:
            if not is_dated(index):
                if self.step is None:
                    return int(index.get_loc(date))
                position, off = divmod(int(date) - int(index[0]), self.step)
                if off:
                    raise KeyError(date)
                return position
            if isinstance(date, str | int | np.integer):
                date = pd.Period(str(date))
            if isinstance(index, pd.PeriodIndex):
                if isinstance(date, pd.Period):
                    date = date.asfreq(index.freq, "end" if last else "start")
                return int(pd.Period(date, index.freq).ordinal - index[0].ordinal) // self.step
            return self._locate_stamp(date, last)
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(
                f"{what}={date!r} is not a date of the data, which run from {self.span()}. Give one like those."
            ) from error

    def _locate_stamp(self, date: Any, last: bool) -> int:
        low, high = (
            (date.start_time, date.end_time) if isinstance(date, pd.Period) else [pd.Timestamp(date)] * 2
        )
        stamps = self.index.tz_localize(None)
        low, high = (d.tz_convert(self.index.tz).tz_localize(None) if d.tz else d for d in (low, high))
        if high < stamps[0] and not self._months:
            return -1
        if high > stamps[-1]:
            further = pd.date_range(stamps[-1], high + self.step, freq=self.step)
            stamps = stamps.append(further[1:])
        first, stop = stamps.searchsorted(low), stamps.searchsorted(high, side="right")
        if first < stop:
            return int(stop - 1 if last else first)
        if not self._months:
            raise KeyError(date)
        # No stamp falls on that day or month, so take the period that holds it.
        month = low.year * 12 + low.month - 1
        return int(month // self._months - _month_numbers(stamps[:1])[0] // self._months)

    def span(self) -> str:
        return f"{show(self.index[0])} to {show(self.index[-1])}"

    @cached_property
    def _months(self) -> int:
        """The step of monthly and longer timestamps, in months; otherwise 0."""
        if not isinstance(self.index, pd.DatetimeIndex) or self.step is None:
            return 0
        pair = _stamps(self.index[0], self.step, 2)
        if (pair[1] - pair[0]).days < 26 or isinstance(self.step, pd.offsets.Week | pd.offsets.Day):
            return 0
        return int(np.diff(_month_numbers(pair))[0])

    @property
    def season(self) -> int | None:
        """The number of periods in a seasonal cycle, if the dates tell."""
        if self._months:
            return 12 // self._months if 12 % self._months == 0 else None
        if self.step is None or not is_dated(self.index):
            return None
        if isinstance(self.index, pd.PeriodIndex):
            name, multiple = self.index.freq.rule_code, self.step
        else:
            name, multiple = self.step.rule_code, self.step.n
        cycle = _SEASONS.get(name.partition("-")[0].removesuffix("E"), 0)
        return cycle // multiple if cycle and cycle % multiple == 0 else None


def is_dated(index: pd.Index) -> bool:
    return isinstance(index, pd.PeriodIndex | pd.DatetimeIndex)


def show(date: Any) -> str:
    """A date as a user would write it."""
    if isinstance(date, pd.Timestamp) and date == date.normalize():
        return str(date.date())
    return str(date)


def as_dates(index: pd.Index) -> pd.Index:
    """Periods, timestamps or integers, if that is what the labels are underneath. Only dates written
    year first are read from text: the others can be read in two ways.
    """
    if is_dated(index) or isinstance(index, pd.RangeIndex | pd.MultiIndex) or not len(index):
        return index
    kind = pd.api.types.infer_dtype(np.asarray(index, dtype=object), skipna=True)
    if kind in ("date", "datetime", "datetime64"):
        return pd.DatetimeIndex(list(index), name=index.name)
    if kind == "period":
        return pd.PeriodIndex(list(index), name=index.name)
    if kind in ("integer", "floating") and not index.hasnans:
        values = np.asarray(index, dtype=float)
        return (
            pd.Index(np.asarray(index, dtype=np.int64), name=index.name) if (values % 1 == 0).all() else index
        )
    if kind == "string" and not index.hasnans:
        text = index.astype(str).str.strip()
        try:
            for pattern, freq in ((r"\d{4}", "Y"), (r"\d{4}-?[Qq][1-4]", "Q"), (r"\d{4}[-Mm]\d\d?", "M")):
                if text.str.fullmatch(pattern).all():
                    return pd.PeriodIndex(text.str.upper().str.replace("M", "-"), freq=freq, name=index.name)
            if text.str.match(r"\d{4}[-/]\d\d?[-/]\d\d?").all():
                return pd.DatetimeIndex(pd.to_datetime(text, yearfirst=True), name=index.name)
        except ValueError:
            pass
    return index


def _month_numbers(dates: pd.Index) -> Ints:
    return np.asarray(dates.year * 12 + dates.month - 1)


def _stamps(start: pd.Timestamp, step: Any, count: int) -> pd.DatetimeIndex:
    return pd.date_range(start, periods=count, freq=step)


def _offset(index: pd.DatetimeIndex) -> Any:
    """The step of sorted timestamps. If none fits them all, the one that fits longest shows the fault."""
    if index.freq is not None:
        return index.freq
    if len(index) >= 3 and (inferred := pd.DatetimeIndex(index, freq="infer").freq) is not None:
        return inferred
    if len(index) == 1:
        return None
    local = index.tz_localize(None)
    gap, months = (local[1:] - local[:-1]).min(), int(np.diff(_month_numbers(index)).min())
    offsets = pd.offsets
    if gap.days >= 26 and months:
        kinds = offsets.MonthBegin, offsets.MonthEnd, offsets.BMonthBegin, offsets.BMonthEnd
        steps = [kind(months) for kind in kinds] + [pd.DateOffset(months=months)]
    elif gap.days == 1 and (index.day_of_week < 5).all():
        steps = [offsets.BDay()]
    else:
        steps = [offsets.Day(gap.days) if gap == pd.Timedelta(days=gap.days) else to_offset(gap)]
    matches = [np.append(_stamps(index[0], step, len(index)) == index, False).argmin() for step in steps]
    step, good = steps[int(np.argmax(matches))], max(matches)
    if good < len(index):
        before = index[max(good - 1, 0)]
        raise _skipped(before + step, before)
    return step


def _skipped(date: Any, before: Any) -> ValueError:
    return ValueError(
        f"The dates skip {show(date)}, which should follow {show(before)}. Add a row for each missing date "
        "(it may be empty), or use data.reset_index(drop=True) to treat the rows as consecutive periods."
    )
