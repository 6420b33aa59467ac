"""From written dates to an index. Of several possible readings, the regular one is right."""

from __future__ import annotations

import calendar
import datetime
import functools
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from econboost.data.labels import month_numbers, show
from econboost.data.readers.numbers import is_number
from econboost.data.readers.parts import Table
from econboost.data.regular import Irregular, regular_dates, with_planned_gaps

# What a date's text says: year, month, day, quarter, half, week, serial; first and second for a day and a
# month in unknown order; part for a month or a quarter.
Fields = dict[str, str]

_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "januari februari maart april mei juni juli augustus september oktober november december",
)
# Regional forms, and those of the Nordic languages that differ from the above.
_OTHER_NAMES = {"jänner": 1, "jän": 1, "feber": 2, "maerz": 3, "mrz": 3, "mrt": 3, "marts": 3, "maj": 5}
_OTHER_NAMES |= {"augusti": 8, "setiembre": 9, "desember": 12, "des": 12}
MONTHS = {
    name[:cut]: month
    for names in _MONTH_NAMES
    for month, name in enumerate(names.split(), 1)
    for cut in (3, 4, None)
    if name[:cut] != "jui"  # June or July
} | _OTHER_NAMES
# Old systems drop the accents.
MONTHS |= {
    unicodedata.normalize("NFD", name).encode("ascii", "ignore").decode(): month
    for name, month in MONTHS.items()
}

_UNIT_WORDS = {
    "year": "year|yr|yyyy|jahr|ann[ée]e|a[ñn]o|anno|jaar",
    "quarter": "quarter|qtr|quartal|trimestre",
    "month": "month|mth|mm|monat|mois|m[eê]s|mese|maand",
    "day": "day|dd|tag|jour|d[íi]a",
}
_UNIT_HEADING = re.compile("|".join(f"(?P<{unit}>{words})" for unit, words in _UNIT_WORDS.items()))
_DATE_WORDS = (
    "dates?|time|timestamp|period|p[ée]riode|per[íi]odo|week|datum|zeit|fecha|y{2,4}[-_]?(?:mm(?:dd)?|qq?)"
)
_HEADING = re.compile(
    rf"(?:sas|observation|obs|time|ref|reference)?[ _]?(?:{_DATE_WORDS}|{'|'.join(_UNIT_WORDS.values())})",
    re.IGNORECASE,
)

_CLOCK = re.compile(
    r"(?:t|,?\s+)\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[ap]m)?\s*(?:z|utc|gmt|[+-]\d\d:?\d*)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+")
# A footnote's mark, or a remark: 2019*, 2019 (p), 2019(1), 2019 2), 2019 1/, 2019 [YR2019], 2019p.
_REMARK = re.compile(
    r"(?:\s*(?:[*†‡]+|\((?:\d\d?|[a-z]+\.?)\)|\[[a-z0-9]{1,9}\])|(?<=\d{4})[\da-z]\)| [\da-z][)/]|(?<=\d) ?[pre])+$"
    r"|(?<=^\d{4}) ?[a-f]$"
    r"|(?:(?<=^\d{4})|(?<=\d{5}))\.0$"
)
_SUPERSCRIPT = re.compile(r"\s*[⁰¹²³⁴-⁹⁽⁾ᵃ-ᵛʰ-ʸ][⁰¹²³⁴-⁹⁽⁾ᵃ-ᵛʰ-ʸ,)]*")
_YEAR = r"(?P<year>[12]\d{3})"
_ANY_YEAR = r"(?P<year>[12]\d{3}|\d\d)"
_NAME = r"(?P<name>[a-pr-zà-ü][a-zà-ü]{2,9})\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_MONTH = r"(?P<month>\d\d?)"
_GAP = r"[-/.,:'_ ]*"
_QUARTER = r"(?:q|t|k|qtr ?|quarter )(?P<quarter>0?[1-4])"
_QUARTER_FIRST = r"(?P<quarter>[1-4])(?:st|nd|rd|th|\.)? ?(?:q|t|qtr|quarter|quartal)"
_YEAR_AND_QUARTER = re.compile(r"(?P<year>(?:1[5-9]|20)\d\d)(?P<quarter>[1-4])(?:\.0)?")
_NUMERALS = {"i": "1", "ii": "2", "iii": "3", "iv": "4", "一": "1", "二": "2", "三": "3", "四": "4"}
# pandas knows few of these forms, and fills in what they leave open: it takes 1959-T2 and 1959.25 for 1959's
# start, and Jan-59 for 2059. So they are told here, and the whole column settles the rest.
_FORMS = [
    re.compile(form)
    for form in (
        rf"{_YEAR}[-/. 年년]+{_MONTH}[-/. 月월]+{_DAY}[.日일]?",
        rf"(?P<first>\d\d?)[-/.] ?(?P<second>\d\d?)[-/.] ?{_ANY_YEAR}",
        rf"{_YEAR}(?P<month>[01]\d)(?P<day>[0-3]\d)?",
        rf"{_YEAR}[-/](?P<month>\d\d)",
        rf"{_YEAR}[-/:. ](?P<part>\d\d?)(?::00)?",
        # Some files give the year's average as a thirteenth month or a fifth quarter.
        rf"{_YEAR}(?:[年년]|{_GAP}(?:annual|m13|q05|a0?1))?",
        r"(?P<serial>\d{4,5})(?:[.,]\d+)?",
        rf"{_YEAR}(?:{_GAP}m|[年년] ?){_MONTH}(?:月份?|월)?",
        rf"{_YEAR}{_GAP}{_NAME}(?:{_GAP}{_DAY})?",
        rf"{_YEAR}m{_MONTH}d{_DAY}",
        rf"{_MONTH}[-/.]{_YEAR}",
        rf"{_ANY_YEAR}{_GAP}q(?P<quarter>0?[1-4])",
        rf"{_YEAR}{_GAP}{_QUARTER}",
        rf"{_YEAR}{_GAP}{_QUARTER_FIRST}",
        rf"{_YEAR}{_GAP}q?(?P<quarter>iv|i{{1,3}})",
        rf"{_YEAR}[年년]? ?[第q]?(?P<quarter>[1-4一二三四])(?:季度?|四半期|분기)",
        rf"q(?P<quarter>[1-4]){_GAP}{_ANY_YEAR}",
        rf"{_QUARTER}[-/ ]+{_YEAR}",
        rf"{_QUARTER_FIRST}{_GAP}{_ANY_YEAR}",
        rf"{_YEAR}{_GAP}[hs]0?(?P<half>[1-3])",
        rf"{_YEAR}{_GAP}w(?P<week>\d\d?)",
        rf"{_NAME}{_GAP}{_ANY_YEAR}",
        rf"{_DAY}{_GAP}{_NAME}{_GAP}{_ANY_YEAR}",
        rf"{_NAME}{_GAP}{_DAY}[-/., ]+{_ANY_YEAR}",
    )
]


@functools.lru_cache(2**14)  # several steps ask about the same dates
def fields_of(text: str) -> Fields | None:
    """What the text says about a date, possible or not; None if it has the shape of none."""
    if not 3 < len(text) < 50 or text.isalpha():
        return None
    text = _plain(text).lower()
    if text.strip("0123456789-/") or text.endswith("/"):  # the commonest dates need no cleaning
        text = " ".join(text.lstrip("'").split())
        for extra in (_CLOCK, _WEEKDAY, _REMARK):
            text = extra.sub("", text)
    for form in _FORMS:
        if match := form.fullmatch(text):
            found = match.groupdict()
            if None in found.values():
                found = {key: value for key, value in found.items() if value}
            if found.get("quarter") in _NUMERALS:
                found["quarter"] = _NUMERALS[found["quarter"]]
            if found.get("name") in MONTHS:
                found["month"] = str(MONTHS[found.pop("name")])
            if "name" not in found:
                return found
    return None


def _plain(text: str) -> str:
    """The text with ordinary digits for full-width ones. Raised digits are footnotes, and so are dropped."""
    return text if text.isascii() else unicodedata.normalize("NFKC", _SUPERSCRIPT.sub("", text))


def looks_like_date(text: str) -> bool:
    """Whether ``text`` has the shape of a date, possible or not."""
    return fields_of(text) is not None


def is_year(text: str) -> bool:
    """Whether ``text`` is a year and no more."""
    return (fields_of(text) or {}).keys() == {"year"}


def is_plain_date(text: str) -> bool:
    """Whether ``text`` is a year, or a date that is not also a number."""
    return looks_like_date(text) and (is_year(text) or not is_number(text))


def is_part_of_year(text: str) -> bool:
    """Whether ``text`` names a month or a quarter, as Jan, M01 and Q1 do."""
    found = fields_of(f"2000 {text}") or {}
    return found.keys() - {"year"} in ({"month"}, {"quarter"}) and not looks_like_date(text)


def is_date_heading(text: str) -> bool:
    """Whether a column of dates could be headed so."""
    return bool(_HEADING.fullmatch(text))


def unit_headed(text: str) -> str | None:
    """Which of year, quarter, month and day a heading means, if any."""
    match = _UNIT_HEADING.fullmatch(text.lower())
    return match.lastgroup if match else None


def column_fields(texts: Sequence[str], freq: str | None) -> list[Fields | None]:
    """The fields of a column of dates, including the numbers that only the whole column explains."""
    texts = _without_joined_footnotes(list(map(_plain, texts)))
    quarters = [_YEAR_AND_QUARTER.fullmatch(text) for text in texts]
    # One mistyped quarter must not turn the others into the serial numbers of days.
    if freq not in ("W", "B", "D") and quarters.count(None) < len(texts) / 7:
        # Within one year these are also consecutive serial numbers.
        if freq or len({text[:4] for text in texts}) > 1:
            return [match.groupdict() if match else None for match in quarters]
    elif all(re.fullmatch(r"[12]\d{3} ?\(\d\d?\)", text) for text in texts):
        # With a row for each of 1959(1) and 1959(2), the brackets hold no footnotes.
        if len({text[:4] for text in texts}) < len(set(texts)):
            return [{"year": text[:4], "part": text[4:].strip(" ()")} for text in texts]
    elif all(re.fullmatch(r"[12]\d{3}([.,]\d+)?", text) for text in texts):
        decimals = {text[5:] for text in texts}
        if any(len(digits) > 2 or digits in ("25", "75") for digits in decimals):
            months = [float(f"0.{text[5:]}") * 12 for text in texts]
            # A fraction of a year marks the start of its month, perhaps rounded down, or the middle.
            return [
                {"year": t[:4], "month": str(int(m + 0.1) + 1)} for t, m in zip(texts, months, strict=True)
            ]
        if any(len(digits) == 2 for digits in decimals) and not decimals & {"", "10", *"023456789"}:
            # 1871.10 has lost its last zero as a number.
            return [{"year": text[:4], "part": text[5:].ljust(2, "0")} for text in texts]
    found = {text: fields_of(text) for text in set(texts)}
    if _may_be_quarters(found, freq):
        found = {text: {"year": own["year"], "part": own["month"]} for text, own in found.items() if own}
    return [found[text] for text in texts]


def _without_joined_footnotes(texts: list[str]) -> list[str]:
    """2018 for the 20181 among 2016 and 2017: a workbook's raised digit comes out as an ordinary one."""
    if not all(text.isdecimal() and len(text) in (4, 5) for text in texts):
        return texts
    years = {text: int(text[:4]) for text in texts}
    span = max(years.values(), default=0) - min(years.values(), default=0) + 1
    each_once = len(set(years.values())) == len(years) == span
    if each_once and any(len(text) == 4 for text in years):
        return [text[:4] for text in texts]
    return texts


def _may_be_quarters(found: dict[str, Fields | None], freq: str | None) -> bool:
    """Whether dates such as 2019/04 and 2020/01, which look like months, stop at 4 in every year."""
    years = set()
    parts = set()
    for text, own in found.items():
        if own is None or own.keys() != {"year", "month"} or any(map(str.isalpha, text)):
            return False
        years.add(own["year"])
        parts.add(int(own["month"]))
    # Quarters dated by their first months have 1 and 4 too, but neither 2 nor 3.
    counted = len(parts) > 1 and parts <= {1, 2, 3, 4} and parts != {1, 4}
    return counted and (len(years) > 1 or freq == "Q")


def spelled_frequency(found: Fields) -> str:
    """Y, H (half-years), Q, M or W where the spelling says so; else a question mark."""
    if not found.keys().isdisjoint(("day", "first", "serial", "part")):
        return "?"
    spans = {"half": "H", "quarter": "Q", "month": "M", "week": "W"}
    return next((spans[key] for key in found if key in spans), "Y")


# From a column of dates to an index.

FREQUENCIES = ("Y", "Q", "M", "W", "B", "D")

_SERIAL_ZERO = datetime.date(1899, 12, 30)
_EPOCH = datetime.date(1970, 1, 1).toordinal()


class _Reading(NamedTuple):
    """One way to settle what a spelling leaves open."""

    dayfirst: bool
    quarters: bool  # 1959:2 is a quarter, not a month
    serials: bool  # 1959 is a spreadsheet's day count, not a year


def parse_dates(table: Table, dayfirst: bool | None, freq: str | None) -> pd.Index:
    """The table's dates, in the file's order, checked to be regular once sorted, but for planned gaps."""
    texts = table.dates
    fields = _fields(table, freq)
    kinds = {key for found in fields for key in found}
    orders = [False, True] if dayfirst is None and "first" in kinds else [bool(dayfirst)]
    parts = [False, True] if freq is None and "part" in kinds else [freq == "Q"]
    serials = any(len(found.get("serial", "")) == 5 for found in fields)
    if serials and freq is None and all(re.fullmatch(r"(19|20)\d\d[1-4]", text) for text in texts):
        raise ValueError(
            f"The dates {texts[0]!r} to {texts[-1]!r} are ambiguous: they may be quarters, or a spreadsheet's "
            "serial numbers of days. Pass freq='Q' or freq='D'."
        )

    regular: dict[_Reading, pd.Index] = {}
    irregular: dict[_Reading, pd.DatetimeIndex] = {}
    failures = []
    for reading in (_Reading(order, part, serials) for order in orders for part in parts):
        stamps = None
        try:
            stamps = _stamps(fields, reading, table)
            if "first" not in kinds and _months_became_days(stamps):
                stamps = pd.DatetimeIndex([stamp.replace(month=stamp.day, day=1) for stamp in stamps])
                table.notes.append(
                    f"All dates, such as {texts[1]!r}, are in the first days of January: a spreadsheet has "
                    "mixed up day and month. The days were read as months."
                )
            if kinds <= {"year", "month", "quarter", "part"}:
                stamps = on_the_calendar(stamps, table.notes)
            regular[reading] = regular_dates(stamps, freq, table.lines if table.axis == "row" else None)
        except Irregular as error:
            failures.append(error)
            if stamps is not None:
                irregular[reading] = stamps
        # More than twelve dates are regular in one way at most, so the other readings can be spared.
        if regular and len(texts) > 12:
            break
    # Days may have gaps, so a few months with day and month swapped would pass for days.
    gapless = {reading: index for reading, index in regular.items() if not _has_gaps(index)}
    if gapless or (freq not in ("B", "D") and any((own.day == 1).all() for own in irregular.values())):
        regular = gapless
    if not regular:
        for reading, own in irregular.items():
            if (periods := with_planned_gaps(own, freq)) is not None:
                regular[reading] = periods
    if not regular:
        raise ValueError(str(min(failures, key=lambda error: error.faults)))

    index = _only_reading(regular, texts)
    last = index.max()
    if (
        any(len(found.get("year", "")) == 2 for found in fields)
        and last.year > datetime.date.today().year + 1
    ):
        table.notes.append(
            f"The years have two digits, and were taken to end in the future, at {show(last)}. "
            "If that is wrong, write them with four."
        )
    return index


def frequency_of(table: Table, dayfirst: bool | None) -> str | None:
    """The frequency that the table's distinct dates show, with D for all daily data; None if they show none."""
    lines = dict(zip(table.dates, table.lines, strict=True))
    try:
        index = parse_dates(Table(list(lines), list(lines.values()), []), dayfirst, None)
    except ValueError:
        return None
    return index.freqstr[0] if isinstance(index, pd.PeriodIndex) else "D"


def _fields(table: Table, freq: str | None) -> list[Fields]:
    fields = []
    for found, text, line in zip(column_fields(table.dates, freq), table.dates, table.lines, strict=True):
        if found is None or "half" in found:
            raise ValueError(
                f"{table.axis.title()} {line} has {text[:50]!r} where its date should be. Write dates like "
                f"1959-01-31, 1/31/1959, 1959-01 or 1959Q1, and delete {table.axis}s that are not observations."
            )
        fields.append(found)
    return fields


def _only_reading(regular: dict[_Reading, pd.Index], texts: Sequence[str]) -> pd.Index:
    (reading, index), *others = regular.items()
    for other_reading, other in others:
        if not index.equals(other):
            remedy = (
                "dayfirst=False (month first) or dayfirst=True"
                if reading.dayfirst != other_reading.dayfirst
                else "freq='M' or freq='Q'"
            )
            raise ValueError(
                f"The dates {texts[0]!r} to {texts[-1]!r} are ambiguous: they are regular both as "
                f"{show(index[0])} to {show(index[-1])} and as {show(other[0])} to {show(other[-1])}. "
                f"Pass {remedy}."
            )
    return index


def _has_gaps(index: pd.Index) -> bool:
    if isinstance(index, pd.PeriodIndex):
        return False
    return bool(np.busday_count(index.min().date(), index.max().date()) >= (index.day_of_week < 5).sum())


def _months_became_days(stamps: pd.DatetimeIndex) -> bool:
    """What a day-first spreadsheet makes of 1/1/1959, 2/1/1959 ...: years of nothing but early January."""
    early = (stamps.month == 1) & (stamps.day <= 12)
    return bool(early.all()) and 1 < stamps.year.nunique() <= stamps.nunique() / 2


def _full_years(fields: list[Fields]) -> list[int]:
    """Each two-digit year goes next to its neighbour; with no full year at all, the last is in 1950-2049."""
    written = [found.get("year", "") for found in fields]
    if set(map(len, written)) == {4}:
        return list(map(int, written))
    anchor = next((int(year) for year in written if len(year) == 4), None)
    previous = anchor or 2000
    years = []
    for year in written:
        if year:
            previous = int(year) if len(year) == 4 else previous + (int(year) - previous + 50) % 100 - 50
        years.append(previous)
    shift = 0 if anchor else (max(years) - 1950) // 100 * 100
    return [year - shift for year in years]


def _stamps(fields: list[Fields], reading: _Reading, table: Table) -> pd.DatetimeIndex:
    days = []
    for found, year, text, line in zip(fields, _full_years(fields), table.dates, table.lines, strict=True):
        try:
            days.append(_day(found, year, reading).toordinal() - _EPOCH)
        except ValueError:
            order = f" with dayfirst={reading.dayfirst}" if "first" in found else ""
            # The reading that got further is the likelier, so its complaint is the useful one.
            raise Irregular(
                f"{table.axis.title()} {line} has {text!r}, which is not a possible date{order}. Correct it.",
                faults=(len(fields) - len(days)) / len(fields) * 10,
            ) from None
    return pd.DatetimeIndex(np.array(days).astype("datetime64[D]").astype("datetime64[us]"))


def _day(found: Fields, year: int, reading: _Reading) -> datetime.date:
    """A day of the period that the fields name, under one reading of what they leave open."""
    if "serial" in found or (reading.serials and found.keys() == {"year"}):
        if not reading.serials:
            raise ValueError("neither a year nor among serial numbers")
        return _SERIAL_ZERO + datetime.timedelta(int(found.get("serial") or found["year"]))
    if "week" in found:
        return datetime.date.fromisocalendar(year, int(found["week"]), 7)
    month = int(found.get("month", 1))
    day = int(found.get("day", 1))
    if "first" in found:
        month = int(found["first"])
        day = int(found["second"])
        if reading.dayfirst:
            month, day = day, month
    elif "quarter" in found:
        month = 3 * int(found["quarter"])
    elif "part" in found:
        month = int(found["part"]) * (3 if reading.quarters else 1)
    return datetime.date(year, month, day)


# Years that do not start in January, whose last months belong to the next year of the calendar.

_SPAN = re.compile(r"(?:FY ?)?([12]\d{3}) ?[-/–] ?((?:[12]\d)?\d\d)")


def first_year(text: str) -> int | None:
    """2018 for a fiscal year written as 2018/19 or 2018-2019; None for any other text."""
    match = _SPAN.fullmatch(text)
    if match and str(int(match[1]) + 1).endswith(match[2]):
        return int(match[1])
    return None


def fiscal_note(month: int, year: int) -> str:
    """What to tell of a file whose years start in this month, since it does not say how it numbers them."""
    name = calendar.month_name[month]
    return (
        f"The file's years start in {name}. Each was taken to be named for its start, so that {year} begins "
        f"in {name} {year} and ends in {year + 1}. If they are named for their ends, all dates are a year "
        "late: lower each year in the file by one."
    )


def on_the_calendar(stamps: pd.DatetimeIndex, notes: list[str]) -> pd.DatetimeIndex:
    """Months or quarters in the file's order, corrected if they run 2018 Dec, 2018 Jan ... 2019 Apr."""
    written = np.asarray(month_numbers(stamps))
    if not np.isin(np.diff(written), (-11, -9, 9, 11)).any():
        return stamps
    for order in (1, -1):  # the newest may come first
        months = np.asarray(stamps.month)[::order]
        turns = np.flatnonzero(np.diff(np.asarray(stamps.year)[::order]))
        start = int(months[turns[0] + 1] if turns.size else months[0])
        late = np.asarray(stamps.month) < start
        steps = set(np.diff((written + 12 * late)[::order]))
        if len(stamps) > 3 and late.any() and steps in ({1}, {3}):
            # A quarter is stamped with its last month.
            first_month = start if steps == {1} else start - (start - 1) % 3
            notes.append(fiscal_note(first_month, stamps.year.min()))
            return stamps.where(~late, stamps + pd.DateOffset(years=1))
    return stamps
