"""Publication dates: finding one in the name of a file or a column, and checking a sequence of them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from econboost._checks import listing, warn
from econboost.data.labels import show

_NAMED = (
    r"(?P<month>jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)"
)
_YEAR = r"(?P<year>(?:19|20)\d\d)"
_MONTH = r"(?P<month>0[1-9]|1[0-2])"
_DAY = r"(?P<day>[0-3]?\d)"
_GAP = r"[-_.:/ ]"
_CORRECTED = rf"{_GAP}?(?:rev|corr|upd)[a-z]*(?:\d?{_GAP})?"  # the St. Louis Fed writes 2026-rev-08
# Where two spellings overlap, the earlier wins. Those with a Q or an M may follow a digit, as in M165Q4.
_SPELLINGS = [
    re.compile(spelling + r"(?!\d)", re.IGNORECASE)
    for spelling in (
        rf"(?<!\d){_YEAR}{_GAP}(?P<month>0?[1-9]|1[0-2]){_GAP}(?P<day>[0-3]\d)",
        rf"(?<!\d){_YEAR}{_MONTH}(?P<day>[0-3]\d)",
        rf"(?<![^\W_]){_DAY}{_GAP}?{_NAMED}{_GAP}?{_YEAR}",
        rf"{_NAMED}{_GAP}{_DAY},?{_GAP}{_YEAR}",
        rf"(?<!\d)(?P<either>\d\d?[-_./]\d\d?)[-_./]{_YEAR}",
        rf"{_YEAR}{_GAP}?q(?P<quarter>[1-4])",
        rf"{_YEAR}{_GAP}?m(?P<month>0?[1-9]|1[0-2])",
        rf"(?<!\d){_YEAR}{_GAP}?{_MONTH}(?![qm]\d)",
        rf"(?<!\d){_YEAR}{_CORRECTED}{_MONTH}",
        rf"(?<!\d){_YEAR}-(?P<month>[1-9])",
        rf"q(?P<quarter>[1-4]){_GAP}?{_YEAR}",
        r"(?P<year>\d\d)q(?P<quarter>[1-4])",
        r"(?P<year>\d\d)m(?P<month>0?[1-9]|1[0-2])",
        rf"{_NAMED}{_GAP}?{_YEAR}",
        rf"(?<!\d){_YEAR}{_GAP}?{_NAMED}(?![a-z])",
        rf"(?<![^\W_]){_MONTH}{_GAP}{_YEAR}",
    )
]
_YEAR_ALONE = re.compile(rf"(?<!\d){_YEAR}(?!\d)")
# The usual days between releases that come once a week, month, quarter or year.
_RHYTHMS = {"W": (7, 7), "M": (26, 35), "Q": (80, 100), "Y": (340, 390)}


class Dated(NamedTuple):
    """The date in a name, which is a day or a longer period, and the name's stem: what is left without it."""

    date: pd.Period
    stem: str


def dates_in(names: Iterable[str]) -> dict[str, Dated]:
    """The names that hold a date. A lone year counts only if no name has more, since it may be a base year."""
    names = list(names)
    for spellings in (_SPELLINGS, [_YEAR_ALONE]):
        if found := {name: dated for name in names if (dated := _date_in(name, spellings))}:
            return found
    return {}


def _date_in(name: str, spellings: Sequence[re.Pattern[str]]) -> Dated | None:
    matches: list[re.Match[str]] = []
    for spelling in spellings:
        for match in spelling.finditer(name):
            if all(match.end() <= other.start() or other.end() <= match.start() for other in matches):
                matches.append(match)
    if not matches:
        return None
    if len({_period(match) for match in matches}) > 1:
        if spellings == [_YEAR_ALONE]:
            return None
        raise ValueError(
            f"{name!r} has several dates: {listing(match[0] for match in matches)}. Rename it so that it has "
            "only the date of publication."
        )
    sides = name[: matches[0].start()], name[matches[0].end() :]
    return Dated(_period(matches[0]), "_".join(filter(None, (side.strip("-_.:/() ") for side in sides))))


def _period(match: re.Match[str]) -> pd.Period:
    parts = match.groupdict()
    year = int(match["year"])
    if "either" in parts:
        raise ValueError(
            f"The date in {match.string!r} could have the day or the month first. Rename it with the year first, "
            "as in 2008-11-07."
        )
    if year < 100:
        year += 1900 if year >= 50 else 2000
    # pandas takes the unit from the text, and knows the names of months.
    if "quarter" in parts:
        return pd.Period(f"{year}Q{parts['quarter']}")
    try:
        return pd.Period(
            "-".join([str(year), *(parts[key].zfill(2) for key in ("month", "day") if key in parts)])
        )
    except ValueError:
        raise ValueError(f"{match[0]} in {match.string!r} is not a day of the calendar. Rename it.") from None


def publication_index(dates: Sequence[pd.Period], names: Sequence[str]) -> pd.Index:
    """The dates in their given order, as timestamps if they are days. All must be of one kind."""
    for date, name in zip(dates, names, strict=True):
        if date.freq != dates[0].freq:
            raise ValueError(
                f"{names[0]!r} and {name!r} are dated in different units ({dates[0]} and {date}), which cannot "
                "be put in order. Date every vintage by its day, or by its month, or by its quarter."
            )
    index = pd.PeriodIndex(dates, name="vintage")
    return pd.DatetimeIndex(index.to_timestamp(), freq=None) if index.freqstr == "D" else index


def check_sequence(dates: pd.Index, names: Sequence[str], series: str | None = None) -> None:
    """Refuse a repeated vintage, and warn of those that a regular sequence lacks."""
    if dates.has_duplicates:
        date = dates[dates.duplicated()][0]
        twins = [repr(name) for name, other in zip(names, dates, strict=True) if other == date]
        raise ValueError(f"The vintage {show(date)} is repeated, in {listing(twins)}. Keep one.")
    dates = dates.sort_values()
    if len(dates) > 2 and (
        absent := _absent_periods(dates) if isinstance(dates, pd.PeriodIndex) else _absent_releases(dates)
    ):
        warn(
            f"There is no vintage{f' of {series!r}' if series else ''} for {listing(map(show, absent), 12)}, "
            "though the others are regular. Unless you add it, the one before stands in for it."
        )


def _absent_periods(dates: pd.PeriodIndex) -> list[pd.Period]:
    gaps = np.diff(dates.asi8)
    step = int(np.bincount(gaps).argmax())
    if np.mean(gaps == step) < 0.5:
        return []
    return [
        date + ahead
        for date, gap in zip(dates, gaps, strict=False)
        if gap % step == 0
        for ahead in range(step, gap, step)
    ]


def _absent_releases(days: pd.DatetimeIndex) -> list[pd.Period | pd.Timestamp]:
    """Release days wander, so only a gap of well over the usual length shows that one is missing."""
    gaps = np.asarray((days[1:] - days[:-1]).days)
    usual = int(np.sort(gaps)[(len(gaps) - 1) // 2])
    freq = next((freq for freq, (low, high) in _RHYTHMS.items() if low <= usual <= high), None)
    if freq is None or np.mean(np.abs(gaps / usual - 1) < 0.3) < 0.5:
        return []
    absent: list[pd.Period | pd.Timestamp] = []
    for at in np.flatnonzero(gaps > 1.5 * np.mean(_RHYTHMS[freq])):
        if freq == "W":
            absent.extend(days[at] + pd.Timedelta(weeks=ahead) for ahead in range(1, round(gaps[at] / 7)))
        else:
            absent.extend(pd.period_range(days[at], days[at + 1], freq=freq)[1:-1])
    return absent
