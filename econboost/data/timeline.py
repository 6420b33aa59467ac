"""Regular dates: continuing them, and placing other dates among them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from econboost._types import Ints
from econboost.data.labels import are_years, as_dates, is_dated, month_numbers, show
from econboost.data.regular import as_weeks, stepped

_SEASONS = {"Y": 1, "Q": 4, "M": 12, "W": 52, "D": 7, "B": 5, "C": 5, "h": 24}


@dataclass(frozen=True, eq=False)
class Timeline:
    """An index and the ``step`` between its dates: a number for periods and integers, an offset for
    timestamps, and None for the rows of a ready matrix, which need not be dates at all.

    Daily timestamps may skip holidays. Their rows still count as consecutive periods.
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
        order = None if index.is_monotonic_increasing else index.argsort(kind="stable")
        return cls(*stepped(index if order is None else index[order])), order

    def cut(self, start: int, stop: int) -> Timeline:
        return Timeline(self.index[start:stop], self.step)

    def ahead(self, count: int) -> pd.Index:
        """The next ``count`` dates."""
        index = self.index
        if self.step is None:
            return pd.RangeIndex(len(index), len(index) + count)
        if isinstance(index, pd.DatetimeIndex):
            return pd.date_range(
                index[-1] + self.step, periods=count, freq=self.step, name=index.name
            ).as_unit(index.unit)
        if isinstance(index, pd.PeriodIndex):
            ordinals = index.asi8[-1] + self.step * np.arange(1, count + 1)
            return pd.PeriodIndex(pd.arrays.PeriodArray(ordinals, dtype=index.dtype), name=index.name)
        first = int(index[-1]) + self.step
        return pd.RangeIndex(first, first + count * self.step, self.step, name=index.name)

    def extended(self, count: int) -> Timeline:
        return Timeline(self.index.append(self.ahead(count)), self.step) if count > 0 else self

    def date(self, row: int) -> Any:
        """The date of a row, which may lie before the first or after the last."""
        if 0 <= row < len(self):
            return self.index[row]
        return self.ahead(row + 1 - len(self))[-1] if row > 0 else self.index[0] + row * self.step

    def convert(self, dates: pd.Index) -> pd.Index:
        """Other dates in this timeline's kind, so that months match whether they are periods or stamps."""
        own = self.index
        dates = as_dates(dates, own)
        if self.step is None or not len(dates):
            return dates
        if not is_dated(own):
            annual = is_dated(dates) and are_years(own) and dates.year.is_unique
            return pd.Index(dates.year, dtype="int64") if annual else dates
        if self.season == 1 and are_years(dates):
            dates = as_dates(dates.astype(str), own)
        if isinstance(dates, pd.PeriodIndex) and dates.freqstr == "D" and self.is_daily:
            dates = dates.to_timestamp()
        if isinstance(dates, pd.DatetimeIndex):
            if isinstance(own, pd.PeriodIndex):
                local = dates.tz_localize(None)
                is_weekly = own.freqstr[0] == "W" and not dates.hasnans
                return as_weeks(local, own.freqstr) if is_weekly else local.to_period(own.freq)
            if dates.tz != own.tz:
                dates = dates.tz_convert(own.tz) if dates.tz and own.tz else dates.tz_localize(own.tz)
        if is_dated(dates) and self.months and not dates.equals(own):
            return pd.DatetimeIndex(
                [own[0] + int(k) * self.step for k in self._buckets(dates)], dtype=own.dtype
            )
        return dates

    def is_kind_of(self, dates: pd.Index) -> bool:
        """Whether converted dates can be placed on this timeline."""
        if isinstance(self.index, pd.PeriodIndex):
            return dates.dtype == self.index.dtype
        return isinstance(dates, pd.DatetimeIndex) if is_dated(self.index) else dates.dtype.kind in "iu"

    def rows(self, dates: pd.Index) -> Ints:
        """The row of each date, counting on past either end. A date between two rows gets the later one."""
        own = self.index
        dates = self.convert(dates)
        if not self.is_kind_of(dates):
            raise ValueError(
                f"The date {show(dates[0])} is not of the data's kind, such as {show(own[-1])}. Index both alike."
            )
        if not isinstance(own, pd.DatetimeIndex):
            ticks, first = (
                (dates.asi8, own[0].ordinal) if is_dated(own) else (np.asarray(dates, np.int64), int(own[0]))
            )
            return -((first - ticks) // self.step)
        if self.months:
            return self._buckets(dates)
        first = dates.min()
        last = dates.max()
        before = pd.date_range(first, own[0], freq=self.step, inclusive="left") if first < own[0] else own[:0]
        later = (
            pd.date_range(own[-1] + self.step, last + self.step, freq=self.step)
            if last > own[-1]
            else own[:0]
        )
        return own.append(later).searchsorted(dates) + before.searchsorted(dates) - len(before)

    def periods_since(self, other: Timeline) -> int:
        """How many periods after the first date of ``other`` this one begins; 0 if they do not compare."""
        if self.step is None or other.step is None or self.index is other.index:
            return 0
        if (
            isinstance(self.index, pd.PeriodIndex)
            and self.index.dtype == other.index.dtype
            and len(self.index)
        ):
            # The usual case, which a backtest meets at every origin, needs none of pandas' slower arithmetic.
            return int(-((other.index.asi8[0] - self.index.asi8[0]) // other.step))
        first = other.convert(self.index[:1])
        if is_dated(first) != is_dated(other.index):
            return 0
        if self.is_daily and other.is_daily and first[0] < other.index[0]:
            return -other.periods_since(self)  # only the earlier one knows its own holidays
        return int(other.rows(first)[0])

    def span(self) -> str:
        return f"{show(self.index[0])} to {show(self.index[-1])}"

    def _buckets(self, dates: pd.Index) -> Ints:
        """Monthly and longer dates name a period, whichever of its days they are stamped with."""
        return month_numbers(dates) // self.months - month_numbers(self.index[:1])[0] // self.months

    @cached_property
    def months(self) -> int:
        """The step of monthly and longer timestamps, in months; otherwise 0."""
        if not isinstance(self.index, pd.DatetimeIndex) or self.step is None:
            return 0
        pair = pd.date_range(self.index[0], periods=2, freq=self.step)
        if (pair[1] - pair[0]).days < 26 or isinstance(self.step, pd.offsets.Week | pd.offsets.Day):
            return 0
        return int(np.diff(month_numbers(pair))[0])

    @property
    def is_daily(self) -> bool:
        if isinstance(self.index, pd.PeriodIndex):
            return self.step == 1 and self.index.freqstr == "D"
        return isinstance(self.step, pd.offsets.Day | pd.offsets.BusinessDay) and self.step.n == 1

    def closed_days(self) -> int:
        """How many days of the working week a daily timeline skips."""
        if not self.is_daily or isinstance(self.index, pd.PeriodIndex):
            return 0
        counted = self._working_days(self.index[0])
        return int(np.maximum(np.diff(counted) - 1, 0).sum())

    def _working_days(self, since: pd.Timestamp) -> Ints:
        week = (
            "1111111"
            if isinstance(self.step, pd.offsets.Day)
            else getattr(self.step, "weekmask", None) or "1111100"
        )
        days = self.index.tz_localize(None).to_numpy().astype("datetime64[D]")
        return np.busday_count(np.datetime64(since.date()), days, week)

    @property
    def season(self) -> int | None:
        """The number of periods in a seasonal cycle, if the dates tell."""
        if self.months:
            return 12 // self.months if 12 % self.months == 0 else None
        if self.step is None or not is_dated(self.index):
            return None
        if isinstance(self.index, pd.PeriodIndex):
            name = self.index.freq.rule_code
            multiple = self.step
        else:
            name = self.step.rule_code
            multiple = self.step.n
        if name == "C" and multiple == 1:
            return int(self.step.calendar.weekmask.sum())
        cycle = _SEASONS.get(name.partition("-")[0].removesuffix("E"), 0)
        return cycle // multiple if cycle and cycle % multiple == 0 else None

    def clock(self, since: Timeline, time: Ints) -> Ints:
        """``time``, the periods from the first date of ``since``, as a calendar or a wall clock counts them.

        Seasons follow this count, which a holiday or a change of the clocks does not put out of step.
        """
        if not (isinstance(self.index, pd.DatetimeIndex) and isinstance(since.index, pd.DatetimeIndex)):
            return time
        if self.is_daily:
            return self._working_days(since.index[0])
        if self.index.tz is None or not isinstance(self.step, pd.offsets.Tick):
            return time
        elapsed = self.index.tz_localize(None) - since.index[0].tz_localize(None)
        return np.asarray(elapsed // pd.Timedelta(self.step))
