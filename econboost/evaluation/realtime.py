"""A backtest on the data as first published: which vintage is each origin, and what the outcomes were."""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd

from econboost._checks import listing, warn
from econboost._notes import Note
from econboost._process import caught_warnings
from econboost._types import Bools, Floats, Ints, When
from econboost.core.model import Fitted
from econboost.core.results import Forecaster
from econboost.data.dataset import Dataset
from econboost.data.frames import Frame
from econboost.data.labels import show
from econboost.data.mixed_frequency import Calendar, last_rows, read_faster
from econboost.data.timeline import Timeline
from econboost.data.vintages import Vintages
from econboost.evaluation.entrants import Entrant
from econboost.formula.columns import target_series
from econboost.formula.specification import WEIGHTS, carried
from econboost.models.adapters.peers import FittedPeer
from econboost.models.pool import Pool
from econboost.storage.archive import digest

if TYPE_CHECKING:
    from econboost.models.adapters.mixed import AdaptedByQuarter


def _transformed(vintages: Vintages, date: When, codes: Mapping[str, int]) -> pd.DataFrame:
    """A vintage under a model's own codes, since a publisher may change its own from one vintage to the next."""
    dataset = vintages[date]
    own = {} if dataset.tcodes is None else dataset.tcodes.to_dict()
    wanted = {name: codes.get(str(name), code) for name, code in own.items()}
    return (dataset if wanted == own else Dataset(dataset.levels, wanted)).transformed()


def _published(vintages: Vintages, date: When, codes: Mapping[str, int]) -> Frame:
    return Frame.of(_transformed(vintages, date, codes))


def codes_of(frame: Frame, vintages: Vintages) -> dict[str, int]:
    """The codes that make a model's data from the vintages' levels.

    They are the data's own, unless the latest vintage's come nearer, as when it holds growth rates already.
    """
    date = vintages.dates[-1]
    if not frame.tcodes:
        return {}
    with caught_warnings():  # the wrong code may take the log of a negative number
        theirs = _published(vintages, date, {})
        disputed = [
            n for n in theirs.names if n in frame.row and frame.tcodes.get(n) not in (None, theirs.tcodes[n])
        ]
        if not disputed:
            return frame.tcodes
        ours = _published(vintages, date, frame.tcodes)

    def distance(name: str, vintage: Frame) -> float:
        gaps = np.abs(np.subtract(*_in_common(name, frame, vintage)))
        return float(np.median(gaps)) if len(gaps) else np.inf

    return frame.tcodes | {n: theirs.tcodes[n] for n in disputed if distance(n, theirs) < distance(n, ours)}


def _in_common(name: str, frame: Frame, vintage: Frame) -> Floats:
    """A series in each, on the dates at which both have it."""
    start = vintage.timeline.periods_since(frame.timeline)
    rows = np.arange(max(start, 0), min(start + len(vintage), len(frame)))
    pair = np.array([frame.numbers(name)[rows], vintage.numbers(name)[rows - start]])
    return pair[:, ~np.isnan(pair).any(axis=0)]


def _placed(series: Floats, start: int, length: int) -> Floats:
    """A series that begins at row ``start``, on rows 0 to ``length``."""
    placed = np.full(length, np.nan)
    kept = series[max(-start, 0) :]
    placed[max(start, 0) :][: len(kept)] = kept
    return placed


@dataclass(eq=False, kw_only=True)
class RealTimeEntrant(Entrant):
    """Sees the vintage that ``schedule`` gives each origin, and of its own ``frame`` only what no vintage has.

    It takes the ``columns`` named, or all if that is None, from ``first`` on. ``renamed`` gives it its own name
    for the response. ``codes`` replace the vintages' own.
    """

    vintages: Vintages
    schedule: dict[int, When]
    timeline: Timeline
    columns: list[str] | None
    first: int | None
    codes: dict[str, int]
    renamed: dict[str, str] = field(default_factory=dict)

    def row(self, origin: int, frame: Frame, start: int | None) -> int:
        return origin - frame.timeline.periods_since(self.timeline)

    def view(self, origin: int, start: int | None) -> Hashable:
        # One vintage looks the same from any origin, but for the columns that come from the model's own data.
        cut = origin if self.ahead or self.model._hidden else None
        columns = None if self.columns is None else tuple(self.columns)
        rows = self.timeline.index[0], self.first, start, cut
        return self.variant, self.schedule[origin], rows, columns, tuple(self.codes.items()), *self.renamed

    def only_gains_rows(self) -> bool:
        return False

    def known_at(self, origin: int, start: int | None, reach: int, like: Frame | None = None) -> Frame:
        codes = self.codes if like is None else like.tcodes | self.codes
        frame = _published(self.vintages, self.schedule[origin], codes).renamed(self.renamed)
        offset = frame.timeline.periods_since(self.timeline)
        own = [*(name for name in self.model._hidden if name in self.frame), *self.ahead]
        begin = max([0, *(row - offset for row in (start, self.first) if row is not None)])
        frame = frame.cut(begin, len(frame))
        end = origin + 1 - offset - begin
        frame = frame.extended(end + reach - len(frame)) if self.ahead else frame
        if like is not None:  # a fit is applied to the series that it had, though some may have gone
            self._check_units(like, frame)
            frame = carried(
                frame, like.blanked(like.columns, 0), [name for name in like.columns if name not in own]
            )
        kept = self.columns if like is None else like.columns
        frame = frame.keeping([name for name in kept or frame.columns if name in frame and name not in own])
        frame = carried(frame, self.frame, [name for name in own if name in self.frame])
        frame = frame.blanked([name for name in own if name not in self.ahead], end)
        return frame if kept is None else frame.keeping([name for name in kept if name in frame])

    def _check_units(self, sample: Frame, frame: Frame) -> None:
        """Warn if a fit meets series that are no longer in the units that it was estimated in."""
        read = self.model._first_lags()
        names = [name for name in sample.names if name in frame.row and name in read]
        rows = np.arange(len(sample)) + sample.timeline.periods_since(frame.timeline)
        common = (rows >= 0) & (rows < len(frame))
        moved = has_moved(sample.matrix(names)[:, common], frame.matrix(names)[:, rows[common]])
        if moved.any():
            warn(
                f"The history of {listing(np.array(names)[moved])} has moved since the last refit, as at a change of "
                "base year, so the fit is in other units than its inputs. Use refit_every=1, or growth rates."
            )


@dataclass(eq=False)
class Release:
    """What a backtest keeps of one vintage. ``values`` are the response on the history's timeline, where the vintage
    begins at row ``start``. ``levels`` are the series that the response is made from, and ``base`` counts how
    often each is rebased after this vintage.
    """

    date: When
    values: Floats
    fingerprint: str
    columns: frozenset[str]
    start: int
    levels: pd.DataFrame
    base: dict[str, int]

    @property
    def origin(self) -> int:
        """The last row with the response."""
        return int(np.flatnonzero(~np.isnan(self.values))[-1])


@dataclass(eq=False)
class History:
    """Every vintage that has the response, oldest first. ``name`` is theirs for it, if it is one of their series.

    ``codes`` are those of the series that it is made from, which hold for every vintage.
    """

    vintages: Vintages
    timeline: Timeline
    releases: list[Release]
    leader: Entrant
    name: str | None
    codes: dict[str, int]

    @property
    def origins(self) -> list[int]:
        return [release.origin for release in self.releases]

    def schedule(self, first: int, last: int) -> tuple[dict[int, Release], list[str]]:
        """For each origin the first vintage that ends there, and notes on the rest."""
        schedule: dict[int, Release] = {}
        repeated = []
        notes = []
        for release in self.releases:
            if not first <= release.origin <= last:
                continue
            if release.origin in schedule:
                repeated.append(show(release.date))
            else:
                schedule[release.origin] = release
        if not schedule:
            ends = (show(self.timeline.date(row)) for row in (min(self.origins), max(self.origins)))
            raise ValueError(
                "No vintage ends between start and end. Their origins run from {} to {}.".format(*ends)
            )
        if repeated:
            notes.append(
                f"Vintages that only revise an earlier one's last date are no origins: {listing(repeated)}."
            )
        if absent := [show(self.timeline.date(row)) for row in range(first, last + 1) if row not in schedule]:
            notes.append(
                f"No vintage has its last value at {listing(absent)}, so there is no forecast from there."
            )
            warn(notes[-1])
        return dict(sorted(schedule.items())), notes

    def outcomes(
        self, actual: str, schedule: dict[int, Release], horizons: list[int], target: str
    ) -> tuple[Floats, list[str]]:
        """Horizons by dates, and notes. Each target is taken within one vintage, in the units of its origin's."""
        table = np.full((len(horizons), len(self.timeline)), np.nan)
        rebased = 0
        shifted: list[str] = []
        for release in self.releases[-1:] if actual == "latest" else self.releases:
            found = np.array([target_series(release.values, h, target) for h in horizons])
            is_first = np.isnan(table) & ~np.isnan(found)
            table[is_first] = found[is_first]
            in_units: dict[Release, Floats] = {}
            for step, date in np.argwhere(is_first).tolist():
                source = schedule.get(date - horizons[step])
                if source is None:
                    continue
                if source.base == release.base:
                    known = slice(source.origin + 1)
                    if source not in in_units and has_moved(
                        source.values[None, known], release.values[None, known]
                    ):
                        shifted.append(show(source.date))
                    in_units[source] = release.values
                    continue
                if source not in in_units:
                    in_units[source] = self._in_units_of(source, release)
                table[step, date] = target_series(in_units[source], horizons[step], target)[date]
                rebased += not np.isclose(table[step, date], found[step, date], rtol=1e-9, atol=0)
        notes = []
        if rebased:
            changes = [
                show(new.date) for old, new in itertools.pairwise(self.releases) if old.base != new.base
            ]
            notes.append(
                f"The whole history of {self.leader.response!r} moved in the vintages {listing(changes)}, as at a "
                f"change of base year. So {rebased} outcomes were rescaled to the units of their forecast's vintage."
            )
        if shifted:
            notes.append(
                Note(
                    f"The history of {self.leader.response!r} in the vintages "
                    f"{listing(dict.fromkeys(shifted), 3)} lies apart from that in the vintage of their "
                    "outcomes, as at a change of base year, and the errors include that gap.",
                    "Give the vintages in levels with their codes, or forecast a growth rate.",
                )
            )
        for note in notes:
            warn(note)
        return table, notes

    def _in_units_of(self, source: Release, release: Release) -> Floats:
        """The response in a vintage, as it would be in the base year of another."""
        changed = [name for name, base in release.base.items() if source.base.get(name, base) != base]
        factors = {name: splice_factor(source.levels[name], release.levels[name]) for name in changed}
        series = _response_in(
            rescaled(_published(self.vintages, release.date, self.codes), factors), self.leader
        )[1]
        return _placed(np.asarray(series), release.start, len(self.timeline))

    def entrant(self, entrant: Entrant, schedule: dict[int, Release], ahead: list[str]) -> RealTimeEntrant:
        """A model that was given a part of a vintage keeps to that part. Otherwise it takes all of each."""
        model = entrant.model
        frame = entrant.frame
        offset = frame.timeline.periods_since(self.timeline)
        origins = np.array(self.origins)
        like = self.releases[int(np.abs(origins - (offset + len(frame) - 1)).argmin())]
        renamed = (
            {}
            if self.name is None or self.name == entrant.response or entrant.response not in frame
            else {self.name: entrant.response}
        )
        own = {name for name in frame.columns if name not in {*model._hidden, *ahead}} - {
            *renamed.values()
        } | {*renamed}
        lags = model._first_lags()
        anywhere = frozenset().union(*(release.columns for release in self.releases))
        for name in sorted(name for name in own - anywhere if lags.get(name, np.inf) < np.inf):
            raise ValueError(
                f"{entrant.name!r} reads {name!r}, which is in no vintage. Build it in the formula from series "
                "that are; or if it is never revised and known beforehand, name it in known_ahead."
            )
        if revised := [name.partition("[")[0] for name in model._hidden if name != WEIGHTS and name in frame]:
            warn(
                f"{entrant.name!r} reads {listing(dict.fromkeys(revised))} from your variables, as revised, not "
                "from the vintages."
            )
        codes = codes_of(frame, self.vintages) | self.codes
        if unlike := unlike_series(
            frame,
            _published(self.vintages, like.date, codes).renamed(renamed),
            [n for n in lags if n not in ahead],
        ):
            warn(
                f"{entrant.name!r} was built on values of {listing(unlike)} that are unlike those of the vintage "
                f"{show(like.date)}. The backtest uses the vintages' transformed(), so it scores another model. "
                "Build it on transformed(), with your tcodes, and change units in the formula."
            )
        takes_all = any(lag == np.inf for lag in lags.values()) and not own < like.columns and not renamed
        return RealTimeEntrant(
            **vars(replace(entrant, ahead=tuple(name for name in ahead if name in frame))),
            vintages=self.vintages,
            schedule={origin: release.date for origin, release in schedule.items()},
            timeline=self.timeline,
            columns=None if takes_all else frame.columns,
            first=offset if offset > like.start else None,
            codes=codes,
            renamed=renamed,
        )


def histories(vintages: Vintages, leaders: list[Entrant], entrants: list[Entrant]) -> list[History]:
    """That of each leader's response, under the codes of the entrants' data. Every vintage is read once."""
    if not isinstance(vintages, Vintages):
        raise TypeError(f"vintages must come from read_vintages or Vintages, not {type(vintages).__name__}.")
    # A model of statsmodels' has no codes, but all agree on a response's values.
    codes = {name: code for e in [*entrants, *leaders] for name, code in codes_of(e.frame, vintages).items()}
    drafts = [_Draft(vintages, leader, codes) for leader in leaders]
    # Newest first, since that one gives the timeline and the units.
    for date in reversed(vintages):
        frame = _published(vintages, date, {})
        levels = vintages[date].levels.rename(columns=str)
        fingerprint = digest([frame.names, frame.values])
        for draft in drafts:
            draft.add(date, frame, levels, fingerprint)
    return [draft.history(frame.columns) for draft in drafts]


class _Draft:
    """A `History` while the vintages are read, newest first."""

    def __init__(self, vintages: Vintages, leader: Entrant, stated: dict[str, int]) -> None:
        self.vintages = vintages
        self.leader = leader
        self.stated = stated
        self.codes: dict[str, int] = {}
        self.releases: list[Release] = []
        self.lacking: list[str] = []
        self.timeline: Timeline | None = None
        self.name: str | None = None

    def add(self, date: When, frame: Frame, levels: pd.DataFrame, fingerprint: str) -> None:
        leader = self.leader
        source, series = _response_in(frame, leader)
        if series is None or np.isnan(series).all():
            self.lacking.append(show(date))
            return
        sources = [source] if source else sorted(leader.model._made_from(leader.response))
        if self._recodes(date, frame, sources):
            frame = _published(self.vintages, date, self.codes)
            series = np.asarray(_response_in(frame, leader)[1])
            fingerprint = digest([frame.names, frame.values])
        self.timeline = self.timeline or frame.timeline
        self.name = self.name or source
        if frame.timeline.season != leader.frame.timeline.season:
            raise ValueError(
                f"The vintage {show(date)} runs from {frame.timeline.span()}, and the model's data from "
                f"{leader.frame.timeline.span()}. Build the model on a vintage's transformed()."
            )
        levels = levels[sources]
        base = dict.fromkeys(sources, 0)
        columns = frozenset(frame.columns)
        if self.releases:
            later = self.releases[-1]
            for key in base.keys() & later.base.keys():
                base[key] = later.base[key] + is_rebased(levels[key], later.levels[key])
            # Hundreds of vintages can then share one set.
            columns = later.columns if later.columns == columns else columns
        start = frame.timeline.periods_since(self.timeline)
        placed = _placed(series, start, max(len(self.timeline), start + len(frame)))
        self.releases.append(Release(date, placed, fingerprint, columns, start, levels, base))

    def _recodes(self, date: When, frame: Frame, sources: list[str]) -> bool:
        """Whether a vintage has other codes than the model for the series that the response is made from."""
        for name in sources:
            code = frame.tcodes[name]
            stated = self.stated.get(name)
            if self.codes.setdefault(name, stated or code) != code and stated is None:
                raise ValueError(
                    f"{name!r} has code {code} in the vintage {show(date)} and {self.codes[name]} in a later one, "
                    f"and the data of {self.leader.name!r} do not say which they have. Build the model on a "
                    f"vintage's transformed(), or pass tcodes={{{name!r}: ...}} to read_vintages."
                )
        return any(frame.tcodes[name] != self.codes[name] for name in sources)

    def history(self, columns: list[str]) -> History:
        response = self.leader.response
        if self.timeline is None:
            raise ValueError(
                f"No vintage has the response {response!r}. Build the models on a vintage's transformed(), "
                f"whose series are {listing(columns)}."
            )
        if self.lacking:
            warn(
                f"The vintages {listing(self.lacking[::-1])} lack the response {response!r}, and are no origins."
            )
        length = max(len(release.values) for release in self.releases)
        for release in self.releases:
            release.values = _placed(release.values, 0, length)
        timeline = self.timeline.extended(length - len(self.timeline))
        return History(self.vintages, timeline, self.releases[::-1], self.leader, self.name, self.codes)


def unlike_series(frame: Frame, vintage: Frame, names: list[str]) -> list[str]:
    """The series that differ by more than revisions would, as in other units or under another transformation."""
    found = []
    for name in (name for name in names if name in frame.row and name in vintage.row):
        pair = _in_common(name, frame, vintage)
        if pair.shape[1] > 8 and np.median(np.abs(pair[0] - pair[1])) > 0.7 * pair.std(axis=1).min():
            found.append(name)
    return found


def _response_in(frame: Frame, leader: Entrant) -> tuple[str | None, Floats | None]:
    """The vintage's own name for the response, if it is one of its series, and its values."""
    model = leader.model
    name = leader.response
    if name in frame.row or (name in leader.frame and len(frame.names) == len(leader.frame.names) == 1):
        name = name if name in frame.row else frame.names[0]
        return name, frame.numbers(name)
    if name in leader.frame or not model._made_from(name) <= frame.row.keys():
        return None, None
    return None, model._response_on(frame, name)


# Changes of base year between vintages. A forecast of a level must be scored in the units that it was made in.


# A smaller shift of the whole history is an ordinary revision.
_LEAST_SHIFT = 0.01
_RECENT = 20  # how many of the last common dates show a shift
_SPLICE = 4  # how many of the last common dates give the factor between two bases


def is_rebased(older: pd.Series, newer: pd.Series) -> bool:
    """Whether the whole history of a series has moved in proportion, as a revised rate or balance does not."""
    shifts = np.log(_ratios(older, newer))
    if len(shifts) < 8:
        return False
    low, median, high = np.quantile(shifts, [0.1, 0.5, 0.9])
    return bool(abs(median) > _LEAST_SHIFT and low * high > 0 and high - low < 2 * abs(median))


def splice_factor(older: pd.Series, newer: pd.Series) -> float:
    """What takes the newer levels into the older ones' units, where those end. The ratio drifts over the years."""
    ratios = _ratios(older, newer)[-_SPLICE:]
    return float(1 / np.median(ratios)) if len(ratios) else 1.0


def _ratios(older: pd.Series, newer: pd.Series) -> Floats:
    ratios = (newer / older).to_numpy()
    return ratios[np.isfinite(ratios) & (ratios > 0)]


def rescaled(frame: Frame, factors: Mapping[str, float]) -> Frame:
    """Transformed data as they would be if these series' levels were multiplied by their factors."""
    for name, factor in factors.items():
        code = frame.tcodes.get(name, 1)
        if name not in frame.row or code > 4:
            continue  # a growth rate has no units
        values = frame.numbers(name)
        frame = frame.with_numbers(name, values + np.log(factor) if code == 4 else values * factor)
    return frame


def has_moved(older: Floats, newer: Floats) -> Bools:
    """For series on the same dates, one to a row: whether each has shifted by more than its usual changes."""
    with caught_warnings():  # a series may have no value in common
        shift = np.abs(np.nanmedian((newer - older)[:, -_RECENT:], axis=1))
        usual = np.nanmean(np.abs(np.diff(older[:, -_RECENT:], axis=1)), axis=1)
    return shift > 3 * usual + 1e-12


# Nowcasts in real time: which vintage of the faster series goes with each origin, and the entrants that see it.


@dataclass(eq=False)
class FasterSchedule:
    """The date of the vintage that each origin sees, if it has one. ``known`` is the user's number of periods."""

    vintages: Vintages
    known: int | None
    dates: dict[int, When]
    codes: dict[str, int]
    fingerprint: str
    note: str

    @classmethod
    def of(
        cls, entrant: Entrant, vintages: Vintages, schedule: Mapping[int, Release], timeline: Timeline
    ) -> FasterSchedule:
        known = entrant.model._faster()[0].given
        publications = _Publications(vintages, timeline)
        codes = _published(vintages, vintages.dates[-1], {}).tcodes  # a plain fit is made on the latest
        dates = {}
        contents = []
        for origin, release in schedule.items():
            if known is None:
                date = publications.latest_by(release.date)
            else:
                date = publications.first_with(known, origin, release.date)
            if date is not None:
                dates[origin] = date
                fast = _read(vintages, date, codes)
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
        return cls(vintages, known, dates, codes, digest([known, contents]), note)

    def at(self, origin: int) -> Frame:
        if origin not in self.dates:
            raise ValueError(
                "No vintage of the faster series goes with this origin: none was out yet, or none ends where known "
                "says. Add that vintage, or change start or end."
            )
        return _read(self.vintages, self.dates[origin], self.codes)


def _read(vintages: Vintages, date: When, codes: Mapping[str, int]) -> Frame:
    return read_faster(_transformed(vintages, date, codes), "faster")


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
            fast = _read(self.vintages, date, {})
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
        model, frame = self.model._recut(frame, {"faster": self.faster.at(origin)})
        return self.forecaster.on(model).fit_at(frame, horizon, target)

    def moved_on(self, fitted: Fitted, frame: Frame, origin: int) -> Fitted:
        model, frame = fitted.model._recut(frame, {"faster": self.faster.at(origin).to_pandas()})
        if model is fitted.model:
            return fitted.applied(frame)
        warn(
            "A vintage of the faster series ends otherwise than that of the last refit, so the model was estimated "
            "again before its turn. To keep the estimates, pass known=."
        )
        return self.forecaster.on(model).fit_at(frame, model._horizon or 1, model._target or "point")


@dataclass(eq=False, kw_only=True)
class MixedFactorEntrant(NowcastEntrant):
    """A ``DynamicFactorMQ``, whose estimates hold wherever the months end."""

    def fitted_on(self, frame: Frame, origin: int, horizon: int, target: str) -> Fitted:
        return self._model_at(frame, origin)._fit(None)

    def moved_on(self, fitted: Fitted, frame: Frame, origin: int) -> Fitted:
        return FittedPeer(self._model_at(frame, origin), cast(FittedPeer, fitted).results)

    def _model_at(self, frame: Frame, origin: int) -> AdaptedByQuarter:
        model = cast("AdaptedByQuarter", self.model)
        return model._with_months(frame, self.response, self.faster.at(origin), self.faster.known)


def real_time_entrants(
    entrants: list[Entrant], history: History, schedule: dict[int, Release], ahead: list[str]
) -> tuple[list[Entrant], list[str]]:
    """The entrants as they see the vintages, and notes on those of the faster series."""
    faster = {
        entrant.name: FasterSchedule.of(entrant, vintages, schedule, history.timeline)
        for entrant in entrants
        if (vintages := entrant.forecaster.model._faster_vintages) is not None
    }
    notes = [own.note for own in faster.values()]
    found: list[Entrant] = []
    for entrant in entrants:
        if entrant.name in faster:
            columns = [name for plan in entrant.model._faster() for name in plan.hidden]
            slow = history.entrant(_without(entrant, columns), schedule, ahead)
            found.append(NowcastEntrant(**vars(slow), faster=faster[entrant.name]))
        elif lender := _lender(entrant, faster):
            slow = history.entrant(_without(entrant, list(entrant.model._hidden)), schedule, ahead)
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
    from econboost.models.adapters.mixed import AdaptedByQuarter  # statsmodels takes a second to import

    model = entrant.model
    if not isinstance(model, AdaptedByQuarter):
        return None
    series = list(model._peer.known)
    for name, own in faster.items():
        latest = own.at(max(own.dates))
        if latest.timeline.season != 12 or not all(column in latest.row for column in series):
            continue
        monthly = Frame.of(latest.to_pandas().set_axis(pd.PeriodIndex(latest.index, freq="M")))
        if unlike := unlike_series(model._peer.months(model._sample), monthly, series):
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
        if any(part.model._faster_vintages is not None for part in _with_members(entrant.forecaster))
    ]
    for note in notes:
        warn(note)
    return notes


def _with_members(forecaster: Forecaster) -> Iterator[Forecaster]:
    yield forecaster
    if isinstance(forecaster.model, Pool):
        for member in forecaster.model._members.values():
            yield from _with_members(member.forecaster)
