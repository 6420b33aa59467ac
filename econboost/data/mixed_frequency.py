"""Series of a faster frequency, laid into the rows of a slower frame.

The row of a date holds the latest fast values that are known *at that origin*, which may reach into the next
period. So whatever cuts the frame at an origin cuts them too, and nothing later can be seen.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from econboost import _limits, _stored
from econboost._checks import listing, plural, warn, whole
from econboost._types import Floats, Ints
from econboost.data.frames import Frame
from econboost.data.labels import are_years, is_dated, month_numbers, show
from econboost.data.tables import as_pandas, as_table
from econboost.data.timeline import Timeline


@dataclass(frozen=True)
class MidasPlan:
    """How the series of one ``midas`` term lie in a frame. ``source`` is its text in the formula.

    There are usually ``per`` of their periods, called ``unit``, in one of the frame's. For each series, ``known``
    of them past the origin are used; ``given`` is the user's number, if there was one. ``text`` are columns that
    were not numbers, and ``options`` the term's others.
    """

    source: str
    per: int
    unit: str
    known: dict[str, int]
    given: int | None
    text: list[str]
    options: dict[str, Any]
    keeps_late: bool = True  # whether series are kept though they start late, if many do

    @property
    def span(self) -> int:
        return self.options["lags"] or (self.per if self.options["weights"] == "flat" else 2 * self.per - 1)

    def columns(self, series: str) -> list[str]:
        """The frame's columns for one series, the latest value first."""
        known = self.known[series]
        return [f"{self.source}[{series}]@{known}-{back}" for back in range(self.depth(known))]

    def depth(self, known: int) -> int:
        """How many of a series' latest values are kept: a window, and any that lie past the next period."""
        return self.span + max(known - self.per, 0)

    @property
    def hidden(self) -> list[str]:
        return [column for series in self.known for column in self.columns(series)]

    @property
    def usual(self) -> int:
        """How many periods past the origin most series have."""
        return int(pd.Series(self.known).mode().iloc[-1])

    def as_in(self, frame: Frame) -> MidasPlan:
        """The plan for the same source in a frame where it may have been cut at another point."""
        pattern = re.compile(rf"{re.escape(self.source)}\[(.*)\]@(-?\d+)-0", re.DOTALL)
        found = filter(None, map(pattern.fullmatch, frame.names))
        return replace(self, known={match[1]: int(match[2]) for match in found})

    def note(self) -> str:
        counts = pd.Series(self.known)
        usual = self.usual
        others = [f"{name} ({count})" for name, count in counts[counts != usual].items()]
        said = (
            f"{usual} of the next period's {self.per} {self.unit} known"
            if usual >= 0
            else f"{-usual} {self.unit} still missing"
        )
        rest = f" Other series have their own number: {listing(others)}." if others else ""
        return f"midas({self.source}) is cut at the same point at every origin, with {said}.{rest}"

    @classmethod
    def restore(cls, record: dict[str, Any], frame: Frame) -> MidasPlan:
        new = cls(**record)
        _stored.expect(
            isinstance(new.source, str) and isinstance(new.unit, str) and new.known, "the faster series"
        )
        _stored.integer(new.per, "the faster series' frequency", 2, _limits.LAG)
        _stored.flag(new.keeps_late, "the rule for late series")
        _stored.strings(new.text, "the faster series' text")
        for known in (*new.known.values(), new.given or 0):
            _stored.integer(known, "how much is known", -_limits.LAG, _limits.LAG)
        _stored.integer(new.options["lags"] or 1, "the faster lags", 1, _limits.LAG)
        _stored.expect(
            all(name in frame.row for series in new.known for name in new.columns(series)),
            "the faster series",
        )
        return new


def read_faster(data: Any, source: str) -> Frame:
    """A user's fast series, on regular dates. Days on which all are empty are days of no trading."""
    data = as_pandas(data)
    if not isinstance(data, pd.Series | pd.DataFrame) and not hasattr(data, "transformed"):
        raise TypeError(
            f"midas() needs a dated Series or DataFrame, and {source} is a {type(data).__name__}."
        )
    fast = Frame.of(as_table(data, [source]))
    for name in fast.labels:
        if fast.is_spoilt(name):
            fast.numbers(name)
    if not is_dated(fast.index) or np.isnan(fast.values).all():
        raise ValueError(
            f"midas() needs numbers on dates, and {source} lacks one or the other. Index it by date."
        )
    return fast.on_trading_days(fast.names)


def is_faster(data: Any, timeline: Timeline) -> bool:
    """Whether these are dated data with several rows in each of a timeline's periods."""
    try:
        table = (
            Frame.of(data, regular=False) if isinstance(as_pandas(data), pd.Series | pd.DataFrame) else None
        )
        return (
            table is not None
            and is_dated(table.index)
            and 1.5 * len(np.unique(_periods(table.index, timeline))) < len(table)
        )
    except ValueError:
        return False


def _periods(dates: pd.Index, timeline: Timeline) -> Ints:
    """The row of the slower timeline in which each date falls. A week belongs where it ends."""
    days = dates.end_time.normalize() if isinstance(dates, pd.PeriodIndex) else dates
    if are_years(timeline.index) and not is_dated(timeline.index):
        return np.asarray(days.year - timeline.index[0])
    if timeline.step is None or not is_dated(timeline.index):
        raise ValueError(
            "midas() needs data on regular dates, to match the faster ones with. Index them by date."
        )
    first = timeline.index[0]
    by_month = isinstance(first, pd.Period) and first.freq.rule_code in ("M", "ME")
    months = timeline.step if by_month else timeline.months
    if months <= 1:
        return timeline.rows(days)
    since = month_numbers(days) - month_numbers(timeline.index[:1])[0]
    # A month's end closes a period, fiscal or not, and so does a calendar period's last month, as in FRED-QD.
    if first.month % months == 0 or (not by_month and first.day >= 25):
        return -(-since // months)
    if first.month % months == 1 and not by_month:
        return since // months
    raise ValueError(
        f"Which months the date {show(first)} stands for is not clear. Index the data by periods, such as quarters."
    )


class Calendar(NamedTuple):
    """``ends`` has the last fast row of each slow one, and of one more. A slow period has usually ``per`` fast ones."""

    ends: Ints
    per: int
    longest: int

    @classmethod
    def of(cls, frame: Frame, origin: int, fast: Frame, source: str) -> Calendar:
        timeline = frame.timeline
        periods = _periods(fast.index, timeline)
        counts = np.unique(periods, return_counts=True)[1]
        per = int(np.median(counts[1:-1])) if len(counts) > 2 else 0
        if per < 2 or periods[0] > origin:
            raise ValueError(
                f"midas() needs series that are faster than the data and overlap them, but {source} runs from "
                f"{fast.timeline.span()} and the data from {timeline.span()}. For series of the same frequency, use "
                "lags()."
            )
        # The calendar goes on past both ends of the fast series, so that every row has its place among them.
        ahead = max(len(frame) + 2 - periods[-1], 1) * int(counts.max())
        periods = np.append(periods, _periods(fast.timeline.ahead(ahead), timeline))
        rows = np.arange(len(frame) + 1)
        ends = np.searchsorted(periods, rows, side="right") - 1
        before = counts[0] - 1 - per * (periods[0] - rows)
        return cls(np.where(rows < periods[0], before, ends), per, int(counts.max()))

    def cuts(self, known: int) -> Ints:
        """For each slow row, the last fast one that is known there."""
        cuts = self.ends[:-1] + known
        if 0 < known <= self.longest:  # a short period must not borrow days from the next
            return np.minimum(cuts, self.ends[1:])
        return cuts

    def windows(self, values: Floats, known: int, depth: int) -> Floats:
        """A fast series' latest values at each slow row, one distance back to a row."""
        at = self.cuts(known) - np.arange(depth)[:, None]
        return np.where((at >= 0) & (at < len(values)), values.take(at, mode="clip"), np.nan)


def last_rows(fast: Frame) -> Ints:
    """Where each series has its last value."""
    return len(fast) - 1 - np.argmax(~np.isnan(fast.values[:, ::-1]), axis=1)


def laid_in(frame: Frame, origin: int, fast: Frame, plan: MidasPlan) -> tuple[Frame, MidasPlan]:
    """The frame with the fast series in it, and how they lie there. ``origin`` is the response's last row.

    ``plan`` has the term's source, ``given`` and ``options``.
    """
    calendar = Calendar.of(frame, origin, fast, plan.source)
    beyond = dict(zip(fast.names, (last_rows(fast) - calendar.ends[origin]).tolist(), strict=True))
    known = _known(beyond, calendar.per, plan)
    plan = replace(plan, per=calendar.per, unit=_unit(fast.timeline), known=known, text=list(fast.labels))
    hidden = plan.hidden
    _limits.check_memory(f"midas({plan.source})", 3.0 * len(frame) * len(hidden), "Use fewer lags or series.")
    parts = [calendar.windows(fast.numbers(name), count, plan.depth(count)) for name, count in known.items()]
    if again := frame.row.keys() & hidden:
        frame = frame.keeping([name for name in frame.columns if name not in again])
    return replace(frame, names=frame.names + hidden, values=np.vstack([frame.values, *parts])), plan


def unfolded(frame: Frame, plan: MidasPlan) -> Frame:
    """The fast series on their own dates, from the start of the frame's first period, as its last row knows them.

    Every slow period must have ``plan.per`` fast ones.
    """
    ends = plan.per * np.arange(1, len(frame) + 1) - 1
    values = np.full((ends[-1] + 1 + max(*plan.known.values(), 0), len(plan.known)), np.nan)
    for k, (series, known) in enumerate(plan.known.items()):
        # Where windows overlap, the later row's value is written last.
        for back, column in enumerate(frame.matrix(plan.columns(series))):
            at = ends + known - back
            values[at[at >= 0], k] = column[at >= 0]
    first = _first_month(frame.timeline).asfreq("M" if plan.unit == "months" else "Q")
    return Frame.of(pd.DataFrame(values, pd.period_range(first, periods=len(values)), list(plan.known)))


def _first_month(timeline: Timeline) -> pd.Period:
    """That of the first slow period."""
    first = timeline.index[0]
    if not is_dated(timeline.index):
        return pd.Period(year=first, month=1, freq="M")
    near = (
        first.asfreq("M")
        if isinstance(first, pd.Period)
        else pd.Period(year=first.year, month=first.month, freq="M")
    )
    months = pd.period_range(near - 12, near + 12)
    return months[_periods(months, timeline) == 0][0]


def _known(beyond: dict[str, int], per: int, plan: MidasPlan) -> dict[str, int]:
    if plan.given is not None:
        return dict.fromkeys(beyond, whole("known", plan.given, -_limits.LAG, _limits.LAG))
    counts = pd.Series(beyond)
    # Series that have stopped have no say in how far the others are known, however many they are.
    current = counts[counts.abs() <= 2 * per]
    freshest = int(current.max() if len(current) else counts.max())
    usual = int(counts[counts >= freshest - 2 * per].mode().iloc[-1])
    if usual > 2 * per:
        warn(
            f"{plan.source} runs {usual} periods past the response's last date, so the whole next period is taken as "
            "known, and nothing after it. To say how much is, pass known=."
        )
        return dict.fromkeys(beyond, per)
    if freshest < 0:
        warn(
            f"{plan.source} ends {plural(-freshest, 'period')} before the response does, so every origin sees it "
            "that late. For a nowcast, cut the response at the last period that it covers."
        )
    # A series that has stopped, or runs far ahead, says nothing of when it is published.
    return {name: count if abs(count - usual) <= 2 * per else usual for name, count in beyond.items()}


def _unit(timeline: Timeline) -> str:
    days = "days" if timeline.is_daily else None
    return days or {4: "quarters", 12: "months", 52: "weeks"}.get(timeline.season or 0, "periods")
