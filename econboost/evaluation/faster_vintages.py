"""Nowcasts in real time: which vintage of the faster series goes with each origin, and the entrants that see it."""

from __future__ import annotations

import bisect
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, cast

import pandas as pd

from econboost._checks import listing, warn
from econboost._notes import Note
from econboost._types import Ints, When
from econboost.adapters.peers import FittedPeer
from econboost.data.frames import Frame
from econboost.data.labels import show
from econboost.data.mixed_frequency import Calendar, last_rows, read_faster
from econboost.data.timeline import Timeline
from econboost.data.vintages import Vintages
from econboost.ensemble.pool import Pool
from econboost.evaluation.entrants import Entrant
from econboost.evaluation.realtime import History, RealTimeEntrant, Release, unlike_series
from econboost.forecasting.forecaster import Forecaster
from econboost.forecasting.model import faster_vintages_of
from econboost.forecasting.protocol import Fitted
from econboost.storage.archive import digest

if TYPE_CHECKING:
    from econboost.adapters.mixed import QuarterlyTask


@dataclass(eq=False)
class FasterSchedule:
    """The date of the vintage that each origin sees, if it has one. ``known`` is the user's number of periods."""

    vintages: Vintages
    known: int | None
    dates: dict[int, When]
    fingerprint: str
    note: str

    @classmethod
    def of(
        cls, entrant: Entrant, vintages: Vintages, schedule: Mapping[int, Release], timeline: Timeline
    ) -> FasterSchedule:
        known = entrant.task.faster()[0].given
        publications = _Publications(vintages, timeline)
        dates = {}
        contents = []
        for origin, release in schedule.items():
            if known is None:
                date = publications.latest_by(release.date)
            else:
                date = publications.first_with(known, origin, release.date)
            if date is not None:
                dates[origin] = date
                fast = _read(vintages, date)
                contents.append([origin, show(fast.index[0]), digest([fast.names, fast.values])])
        if not dates:
            raise ValueError(
                f"The faster series of {entrant.name!r} have vintages from {show(vintages.dates[0])} to "
                f"{show(vintages.dates[-1])}, and none goes with an origin. Change start, end or known."
            )
        last = max(dates)
        rule = "the latest by the date of the origin's own vintage"
        if known is not None:
            rule = f"the first that runs as far past the origin as known={known} says"
        note = (
            f"{entrant.name!r} sees one vintage of its faster series at each origin: {rule}. "
            f"At {show(timeline.date(last))} that is {show(dates[last])}."
        )
        return cls(vintages, known, dates, digest([known, contents]), note)

    def at(self, origin: int) -> Frame:
        if origin not in self.dates:
            raise ValueError(
                "No vintage of the faster series goes with this origin: none was out yet, or none ends where known "
                "says. Add that vintage, or change start or end."
            )
        return _read(self.vintages, self.dates[origin])


def _read(vintages: Vintages, date: When) -> Frame:
    return read_faster(vintages[date].transformed(), "faster")


def _last_day(date: When) -> pd.Timestamp:
    """By when a vintage was surely out."""
    return date.end_time.normalize() if isinstance(date, pd.Period) else pd.Timestamp(date)


class _Publications:
    """Finds the vintage for an origin, which is a row of ``timeline``, and reads few others to do so."""

    def __init__(self, vintages: Vintages, timeline: Timeline) -> None:
        self.vintages = vintages
        self.rows = Frame.of(pd.Series(0.0, timeline.index, name="row"))
        self.reaches: dict[When, tuple[Ints, int]] = {}

    def latest_by(self, published: When) -> When | None:
        out = [date for date in self.vintages if _last_day(date) <= _last_day(published)]
        return out[-1] if out else None

    def first_with(self, known: int, origin: int, published: When) -> When | None:
        """The first that runs ``known`` periods past the origin, whose slow data were ``published`` then."""
        dates = list(self.vintages)
        at = bisect.bisect_left(dates, known, key=lambda date: self._reach(date)[0][origin])
        if at == len(dates):
            return None
        date = dates[at]
        beyond, per = self._reach(date)
        # If the vintage that is wanted is missing, the next holds revisions that came later. Weeks and days come
        # out several at a time, so they may run a little over.
        is_timely = beyond[origin] - known < max(per // 3, 1)
        return date if is_timely or _last_day(date) <= _last_day(published) else None

    def _reach(self, date: When) -> tuple[Ints, int]:
        """How many periods most series of a vintage run past each row, and how many periods a row has."""
        if date not in self.reaches:
            fast = _read(self.vintages, date)
            calendar = Calendar.of(self.rows, len(self.rows) - 1, fast, "faster")
            usual_end = int(pd.Series(last_rows(fast)).mode().iloc[-1])
            self.reaches[date] = (usual_end - calendar.ends, calendar.per)
        return self.reaches[date]


@dataclass(eq=False, kw_only=True)
class NowcastEntrant(RealTimeEntrant):
    """Its ``frame`` has no faster series. Those of the origin's vintage are laid in just before they are used."""

    faster: FasterSchedule

    def fingerprint(self) -> str:
        return self.faster.fingerprint

    def fitted_on(self, frame: Frame, origin: int, horizon: int, target: str) -> Fitted:
        task, frame = self.task.recut(frame, {"faster": self.faster.at(origin)})
        return self.forecaster.on(task).fit_at(frame, horizon, target)

    def moved_on(self, fitted: Fitted, frame: Frame, origin: int) -> Fitted:
        task, frame = fitted.task.recut(frame, {"faster": self.faster.at(origin).to_pandas()})
        if task is fitted.task:
            return fitted.applied(frame)
        warn(
            "A vintage of the faster series ends otherwise than that of the last refit, so the model was estimated "
            "again before its turn. To keep the estimates, pass known=."
        )
        return self.forecaster.on(task).fit_at(frame, task.horizon or 1, task.target or "point")


@dataclass(eq=False, kw_only=True)
class MixedFactorEntrant(NowcastEntrant):
    """A ``DynamicFactorMQ``, whose estimates hold wherever the months end."""

    def fitted_on(self, frame: Frame, origin: int, horizon: int, target: str) -> Fitted:
        return self._task_at(frame, origin).fit(None)

    def moved_on(self, fitted: Fitted, frame: Frame, origin: int) -> Fitted:
        return FittedPeer(self._task_at(frame, origin), cast(FittedPeer, fitted).results)

    def _task_at(self, frame: Frame, origin: int) -> QuarterlyTask:
        task = cast("QuarterlyTask", self.task)
        return task.with_months(frame, self.response, self.faster.at(origin), self.faster.known)


def real_time_entrants(
    entrants: list[Entrant], history: History, schedule: dict[int, Release], ahead: list[str]
) -> tuple[list[Entrant], list[str]]:
    """The entrants as they see the vintages, and notes on those of the faster series."""
    faster = {
        entrant.name: FasterSchedule.of(entrant, vintages, schedule, history.timeline)
        for entrant in entrants
        if (vintages := faster_vintages_of(entrant.forecaster.model)) is not None
    }
    notes = [own.note for own in faster.values()]
    found: list[Entrant] = []
    for entrant in entrants:
        if entrant.name in faster:
            columns = [name for plan in entrant.task.faster() for name in plan.hidden]
            slow = history.entrant(_without(entrant, columns), schedule, ahead)
            found.append(NowcastEntrant(**vars(slow), faster=faster[entrant.name]))
        elif lender := _lender(entrant, faster):
            slow = history.entrant(_without(entrant, list(entrant.task.hidden)), schedule, ahead)
            found.append(MixedFactorEntrant(**vars(slow), faster=faster[lender]))
            notes.append(f"{entrant.name!r} sees the same months, of the same vintages, as {lender!r}.")
        else:
            found.append(history.entrant(entrant, schedule, ahead))
    return found, notes


def _without(entrant: Entrant, columns: list[str]) -> Entrant:
    frame = entrant.frame
    gone = set(columns)
    return replace(entrant, frame=frame.keeping([name for name in frame.columns if name not in gone]))


def _lender(entrant: Entrant, faster: Mapping[str, FasterSchedule]) -> str | None:
    """For a ``DynamicFactorMQ``, the first model whose faster vintages have all its monthly series."""
    if not faster:
        return None
    from econboost.adapters.mixed import QuarterlyTask  # statsmodels takes a second to import

    task = entrant.task
    if not isinstance(task, QuarterlyTask):
        return None
    series = list(task.peer.known)
    for name, own in faster.items():
        latest = own.at(max(own.dates))
        if latest.timeline.season != 12 or not all(column in latest.row for column in series):
            continue
        monthly = Frame.of(latest.to_pandas().set_axis(pd.PeriodIndex(latest.index, freq="M")))
        if unlike := unlike_series(task.peer.months(task.sample), monthly, series):
            warn(
                f"{entrant.name!r} was built on values of {listing(unlike)} that are unlike those of the faster "
                f"vintages of {name!r}. The backtest uses the vintages' transformed(), so it scores another model."
            )
        return name
    return None


def revised_notes(entrants: list[Entrant]) -> list[str]:
    """For a backtest that is not in real time: a warning and a note for each model that was given vintages."""
    notes: list[str] = [
        Note(
            f"{entrant.name!r} was given vintages of its faster series, but this backtest is not in real time: every "
            "origin sees the latest of them, as revised.",
            "To see each origin's own, pass the response's vintages as vintages=.",
        )
        for entrant in entrants
        if any(faster_vintages_of(part.model) is not None for part in _with_members(entrant.forecaster))
    ]
    for note in notes:
        warn(note)
    return notes


def _with_members(forecaster: Forecaster) -> Iterator[Forecaster]:
    yield forecaster
    if isinstance(forecaster.task, Pool):
        for member in forecaster.task.members.values():
            yield from _with_members(member.forecaster)
