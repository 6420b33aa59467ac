"""Where vintages are on disk, and the reading of one when it is asked for."""

from __future__ import annotations

import contextlib
import datetime
import io
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import Literal, Protocol, TypedDict

import pandas as pd

from econboost._checks import listing, warn
from econboost.data.dataset import Dataset
from econboost.data.holes import KEEP_CODES
from econboost.data.readers.dates import frequency_of, looks_like_date
from econboost.data.readers.files import is_hidden, is_workbook, may_be_table, read_sheets
from econboost.data.readers.headings import FLAG_HEADING, column_named, fewest_labels, find_dating, row_names
from econboost.data.readers.numbers import is_hole, is_text
from econboost.data.readers.parts import Column, Options, Row, Sheet, Table
from econboost.data.readers.reader import read_file, read_sheet
from econboost.data.readers.vintage_dates import check_sequence, dates_in, publication_index
from econboost.data.readers.workbooks import check_unpacked_size


class ReaderOptions(TypedDict, total=False):
    """The keywords of ``read_dataset``."""

    dayfirst: bool | None
    decimal: Literal[".", ","] | None
    encoding: str | None
    sep: str | None
    sheet: int | str | None
    freq: Literal["Y", "Q", "M", "W", "B", "D"] | None
    series: str | Sequence[str] | None
    value: str | None
    missing: float | Sequence[float] | None
    dash: Literal["zero", "missing"] | None


class Store(Protocol):
    """Vintages by their position among the sorted dates of publication."""

    dates: pd.Index

    def load(self, at: int) -> Dataset: ...

    def names(self) -> Iterator[Sequence[Hashable]]:
        """Names of series, in batches that together cover every vintage. Each may cost a file's reading."""


def open_store(path: Path, options: Options) -> Store:
    """The vintages in a folder, a zip, or one file with a column for each or a row for each revision."""
    if not path.exists():
        raise FileNotFoundError(f"There is no folder or file {str(path)!r}. Check the path.")
    members = _members(path)
    if members is None:
        file = _File(path, None, options)
        if revisions := file.revisions():
            return _Rows(file, revisions)
        return _Columns(file, file.read())
    tables = [name for name in members if may_be_table(name)]
    if len(tables) == 1:
        # ALFRED sends its one table in a zip.
        file = _File(path, tables[0], options)
        if revisions := file.revisions():
            return _Rows(file, revisions)
        if _has_vintage_columns(file.read(quietly=True)):
            return _Columns(file, file.read())
    return _DatedFiles(path, tables, members, options)


def _members(path: Path) -> list[str] | None:
    """The files within a folder or zip, less those that operating systems and editors hide there."""
    if path.is_dir():
        names = [file.relative_to(path).as_posix() for file in path.rglob("*") if not file.is_dir()]
    elif zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            names = [member.filename for member in archive.infolist() if not member.is_dir()]
        if is_workbook(names):
            return None
    elif path.suffix.lower() == ".zip":
        raise ValueError(f"{path.name!r} is not a sound zip file. Download it again.")
    else:
        return None
    return sorted(name for name in names if not is_hidden(name))


def _has_vintage_columns(table: Dataset) -> bool:
    """Whether most headers are dated. One of an ordinary file may look so by chance."""
    headers = table.levels.columns
    return 2 * len(dates_in(headers)) > len(headers)


@dataclass(frozen=True)
class _File:
    """A file, or a member of a folder or zip, with the options to read it by."""

    path: Path
    member: str | None
    options: Options

    @property
    def name(self) -> str:
        return self.member or self.path.name

    def read(self, quietly: bool = False) -> Dataset:
        with self.named():
            dataset, notes = read_file(self._source(), self.options)
        if not quietly:
            self.tell(notes)
        return dataset

    def revisions(self) -> Revisions | None:
        """The file's rows, if each says from which day its value held."""
        with self.named():
            return find_revisions(read_sheets(self._source(), self.options), self.options)

    @contextlib.contextmanager
    def named(self) -> Iterator[None]:
        """The reader's errors get the file's name, since it is one of hundreds."""
        try:
            yield
        except ValueError as error:
            raise ValueError(f"In {self.name!r}: {error}") from None

    def tell(self, notes: list[str]) -> None:
        for note in notes:
            warn(f"In {self.name!r}: {note}")

    def _source(self) -> Path | io.BytesIO:
        if self.member is None:
            return self.path
        if self.path.is_dir():
            return self.path / self.member
        try:
            with zipfile.ZipFile(self.path) as archive:
                check_unpacked_size(archive.getinfo(self.member).file_size)
                return io.BytesIO(archive.read(self.member))
        except (KeyError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
            raise ValueError(
                f"It cannot be taken from {self.path.name!r} ({error}). Unpack the zip, or download it again."
            ) from None


class _DatedFiles:
    """A file for each vintage."""

    def __init__(self, path: Path, tables: list[str], members: list[str], options: Options) -> None:
        own = dates_in(PurePosixPath(name).name for name in tables)
        found = {name: own[PurePosixPath(name).name] for name in tables if PurePosixPath(name).name in own}
        # Failing that, the dates may be those of subfolders, as in 2008-11/data.csv.
        found = found or dates_in(tables)
        if not found:
            raise ValueError(
                f"No data file in {str(path)!r} has a date in its name; it holds {listing(members) or 'nothing'}. "
                "Name each for its date of publication, as in 2008-11.csv, 2008Q4.csv or 2008-11-07.csv."
            )
        names = list(found)
        dates = publication_index([found[name].date for name in names], names)
        if undated := [name for name in tables if name not in found]:
            warn(
                f"Left out for want of a date in the name: {listing(map(repr, undated), 12)}. To use a file, "
                f"name it for its date of publication, like {names[-1]!r}."
            )
        if others := [name for name in members if name not in tables]:
            warn(f"Left out because they are not data files: {listing(map(repr, others), 12)}.")
        check_sequence(dates, names)
        self.dates = dates.sort_values()
        self._files = [_File(path, names[at], options) for at in dates.argsort()]

    def load(self, at: int) -> Dataset:
        return self._files[at].read()

    def names(self) -> Iterator[Sequence[Hashable]]:
        # Series last for years, so the two ends and a sparse sample between them find nearly all.
        last = len(self._files) - 1
        for at in dict.fromkeys([last, 0, *range(0, last, 12), *range(last)]):
            yield list(self._files[at].read(quietly=True).levels.columns)


class _Rows:
    """One file with a row for each revision of each value, as ALFRED gives by real-time period."""

    def __init__(self, file: _File, revisions: Revisions) -> None:
        days = [pd.Period(day, "D") for day in revisions.days]
        # A release that changed nothing has no rows, so a gap between these days is no sign of a loss.
        self.dates = publication_index(days, [str(day) for day in days])
        self._file = file
        self._revisions: Revisions | None = revisions

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_revisions": None}

    def load(self, at: int, quietly: bool = False) -> Dataset:
        self._revisions = self._revisions or self._file.revisions()
        day = self.dates[at].date()
        if self._revisions is None or day not in self._revisions.days:
            raise ValueError(
                f"{self._file.name!r} no longer has the vintage {day}. Call read_vintages again."
            )
        with self._file.named():
            dataset, notes = read_sheet(self._revisions.as_of(day), self._revisions.options)
        if not quietly:
            self._file.tell(notes)
        return dataset

    def names(self) -> Iterator[Sequence[Hashable]]:
        for at in reversed(range(len(self.dates))):
            yield list(self.load(at, quietly=True).levels.columns)


class _Columns:
    """One file with a column for each vintage of each series."""

    def __init__(self, file: _File, table: Dataset) -> None:
        levels = table.levels
        if not _has_vintage_columns(table):
            raise ValueError(
                f"The columns of {file.name!r} ({listing(levels.columns, 3)}) are not named for their dates of "
                "publication, as ROUTPUT65Q4 and GDPC1_20081030 are. For a file that is one vintage, pass the "
                "folder that holds them all, or use read_dataset."
            )
        found = dates_in(levels.columns)
        levels = _with_unchanged_values(levels, file)
        if undated := [header for header in levels.columns if header not in found]:
            warn(f"Left out for want of a date in the header: {listing(map(repr, undated))}.")
        if empty := [header for header in found if levels[header].isna().all()]:
            if len(empty) == len(found):
                raise ValueError(f"The vintages in {file.name!r} have no values. Download it again.")
            warn(f"Left out because they have no values: {listing(map(repr, empty))}.")
        headers = [header for header in found if header not in empty]
        dates = publication_index([found[header].date for header in headers], headers)
        positions = defaultdict(list)
        for at, header in enumerate(headers):
            positions[found[header].stem or "value"].append(at)
        # For each series, its headers by date.
        self._headers: dict[str, pd.Series] = {}
        for name, own in positions.items():
            named = [headers[at] for at in own]
            check_sequence(dates[own], named, name)
            self._headers[name] = pd.Series(named, dates[own], dtype=object).sort_index()
        self.dates = dates.unique().sort_values()
        self._file = file
        self._table: Dataset | None = Dataset(levels, table.tcodes)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_table": None}

    def load(self, at: int) -> Dataset:
        if self._table is None:
            table = self._file.read(quietly=True)  # its warnings were given when it was opened
            self._table = Dataset(_with_unchanged_values(table.levels, self._file), table.tcodes)
        # Series are released on different days, and each stands until its next release.
        names = {
            published.iloc[-1]: name
            for name, headers in self._headers.items()
            if len(published := headers.loc[: self.dates[at]])
        }
        levels = self._table.levels
        codes = self._table.tcodes
        if gone := [header for header in names if header not in levels]:
            raise ValueError(f"{self._file.name!r} no longer has {gone[0]!r}. Call read_vintages again.")
        levels = levels[list(names)].rename(columns=names)
        levels.attrs[KEEP_CODES] = True
        own = {} if codes is None else {names[header]: codes[header] for header in names if header in codes}
        return Dataset(levels.loc[levels.first_valid_index() : levels.last_valid_index()], own)

    def names(self) -> Iterator[Sequence[Hashable]]:
        yield list(self._headers)


def _with_unchanged_values(levels: pd.DataFrame, file: _File) -> pd.DataFrame:
    """The columns as whole vintages, also where they hold only the new and revised values.

    ALFRED offers such a file. It shows itself by leaving out old values and hardly ever repeating one.
    """
    found = dates_in(levels.columns)
    series = defaultdict(list)
    for header in sorted(found, key=lambda header: found[header].date.start_time):
        series[found[header].stem].append(header)
    whole = levels.copy()
    for headers in series.values():
        given = levels[headers]
        carried = given.ffill(axis=1)
        before = carried.shift(axis=1)
        omitted = given.isna() & before.notna() & given.notna().any()
        repeated = (given == before).to_numpy().sum()
        restated = (given.notna() & before.notna()).to_numpy().sum()
        if repeated <= restated / 20 and (omitted.sum() > before.count() / 2).any():
            whole[headers] = carried
        elif not repeated and omitted.any(axis=None):
            raise ValueError(
                f"In {file.name!r}, {omitted.any().idxmax()!r} lacks some values of the vintage before, and "
                "repeats none. If it has only the new and revised values, download all observations. If it "
                "is whole, delete the rows that it lacks, or give each vintage a file."
            )
    whole.attrs[KEEP_CODES] = True  # the reader has judged them
    return whole


# A table with a row for each value as it was published, and the days on which that value held.

_REALTIME_START = re.compile(r"real[-_ ]?time[_ ]?start([_ ]?date)?", re.IGNORECASE)
_REALTIME_END = re.compile(r"real[-_ ]?time[_ ]?end([_ ]?date)?", re.IGNORECASE)


def find_revisions(sheets: Iterable[Sheet], options: Options) -> Revisions | None:
    """The table with a column headed ``realtime_start``, if the first sheet or the one after has it."""
    for sheet in islice(sheets, 2):
        for at, row in enumerate(sheet.rows[:20]):
            if _position(row, _REALTIME_START) is not None and len(row.cells) > 2 and sheet.rows[at + 1 :]:
                return Revisions(sheet._replace(rows=sheet.rows[at:]), options)
    return None


class Revisions:
    """The rows of such a table, from which the table as it stood on any day can be taken."""

    def __init__(self, sheet: Sheet, options: Options) -> None:
        header, *body = sheet.rows
        start = _position(header, _REALTIME_START)
        end = _position(header, _REALTIME_END)
        self._starts = [_day(row, start) for row in body]
        self._ends = [
            datetime.date.max if end is None or is_hole(row.cell(end)) else _day(row, end) for row in body
        ]
        for row, first, last in zip(body, self._starts, self._ends, strict=True):
            if last < first:
                raise ValueError(f"Row {row.number} ends on {last}, before it starts on {first}. Correct it.")
        self._has_ends = end is not None
        self.days = sorted(set(self._starts))

        rows = [
            Row(row.number, ["" if at in (start, end) else cell for at, cell in enumerate(row.cells)])
            for row in sheet.rows
        ]
        self._sheet = sheet._replace(rows=rows)
        dates = find_dating(rows).texts[1:]
        labels = _labels(rows, options)
        names = row_names(labels) if labels else [""] * len(body)
        self._observations = list(zip(names, dates, strict=True))
        # An early vintage may have too few rows to show its frequency, or which columns name its series.
        freq = frequency_of(Table(dates, range(len(dates)), []), options.dayfirst)
        self.options = options._replace(
            freq=options.freq or (None if freq == "D" else freq),
            series=[label.name for label in labels] or None,
        )

    def as_of(self, day: datetime.date) -> Sheet:
        """The header, and the rows that held on that day."""
        held = [at for at, start in enumerate(self._starts) if start <= day <= self._ends[at]]
        if not self._has_ends:
            # A value holds until its next revision.
            latest = {
                self._observations[at]: self._starts[at] for at in sorted(held, key=self._starts.__getitem__)
            }
            held = [at for at in held if self._starts[at] == latest[self._observations[at]]]
        header, *body = self._sheet.rows
        return self._sheet._replace(rows=[header, *(body[at] for at in held)])


def _position(header: Row, pattern: re.Pattern[str]) -> int | None:
    return next((at for at in range(len(header.cells)) if pattern.fullmatch(header.text(at))), None)


def _day(row: Row, column: int | None) -> datetime.date:
    text = "" if column is None else row.text(column)
    try:
        return datetime.date.fromisoformat(text[:10])
    except ValueError:
        raise ValueError(
            f"Row {row.number} has {text!r} as a real-time date. Write it like 2021-04-29."
        ) from None


def _labels(rows: list[Row], options: Options) -> list[Column]:
    """The columns that tell the table's series apart; none if it has only one."""
    header, *body = rows
    columns = [Column(header.text(at), [row.cell(at) for row in body]) for at in range(len(header.cells))]
    if options.series is not None:
        return [column_named(columns, name, "series") for name in options.series]
    return fewest_labels(
        [
            column
            for column in columns
            if is_text(column.cells)
            and not FLAG_HEADING.fullmatch(column.name)
            and not looks_like_date(str(column.cells[0]))
        ]
    )
