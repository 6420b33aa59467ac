"""From an xlsx, xlsb, xls or ods workbook to cells."""

from __future__ import annotations

import contextlib
import datetime
import io
import re
import struct
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from xml.etree import ElementTree

from python_calamine import (
    CalamineWorkbook,
    CellError,
    MergedCellsNotSupported,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from econboost._checks import listing, suggestion
from econboost.data.readers.numbers import has_number, is_number
from econboost.data.readers.parts import Cell, Row, Sheet, visible

ZIP = b"PK\x03\x04"

# What calamine turns into an empty cell or a time of day: a formula with no result, and (found by its sign)
# a date before 1900.
_NO_RESULT = re.compile(rb"<f(?: [^>]*)?(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>")
_NEGATIVE = re.compile(rb"<v>(-[\d.]+)</v>")
_ADDRESS = re.compile(rb' r="([A-Z]+)(\d+)"')


def as_cell(value: object) -> Cell:
    """A typed value as a number, or as the text that a CSV file would have."""
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, CellError):
        return value.value
    if isinstance(value, datetime.date):
        return f"{value.year:04}-{value.month:02}-{value.day:02}"
    return visible(str(value)).strip()


def workbook_sheets(raw: bytes, sheet: int | str | None) -> Iterator[Sheet]:
    """The chosen sheet, or all of them with the hidden ones last, each read only when it is asked for."""
    _check_before_opening(raw)
    with _soundly():
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    pages = [page for page in book.sheets_metadata if page.typ == SheetTypeEnum.WorkSheet]
    names = [page.name for page in pages]
    if sheet is None:
        hidden = {page.name for page in pages if page.visible != SheetVisibleEnum.Visible}
        for name in sorted(names, key=hidden.__contains__):
            yield Sheet(_rows(book, raw, name), name, hidden=name in hidden)
    elif isinstance(sheet, bool | float) or (sheet not in names and sheet not in range(len(names))):
        raise ValueError(
            f"sheet={sheet!r} is not in the workbook, whose sheets, counted from 0, are "
            f"{listing(map(repr, names))}.{suggestion(sheet, names)}"
        )
    else:
        name = sheet if isinstance(sheet, str) else names[sheet]
        yield Sheet(_rows(book, raw, name), name)


def _rows(book: CalamineWorkbook, raw: bytes, name: str) -> list[Row]:
    with _soundly():
        xml, zero = _markup(raw, name)
        extent = xlsx_extent(xml)
    check_extent(extent, f"The sheet {name!r}")
    with _soundly():
        try:
            page = book.get_sheet_by_name(name, load_merged_cells=True)
            merged = page.merged_cell_ranges
        except MergedCellsNotSupported:  # an ods workbook
            page = book.get_sheet_by_name(name, load_merged_cells=False)
            merged = []
    if not raw.startswith(ZIP) and page.end:
        # An xls sheet may reach further than it declared.
        extent = Extent(page.end[0] + 1, page.end[1] + 1, len(raw) // XLS_CELL_BYTES)
        check_extent(extent, f"The sheet {name!r}")
    with _soundly():
        values = page.to_python(skip_empty_area=False, preserve_errors=True)
        cells: list[list] = [
            [x if type(x) is float or x == "" else as_cell(x) for x in row] for row in values
        ]
        for row, column, text in _lost_cells(xml, zero, values):
            cells.extend([] for _ in range(row + 1 - len(cells)))
            cells[row].extend([""] * (column + 1 - len(cells[row])))
            cells[row][column] = text
    _repeat_merged_labels(cells, merged)
    return [Row(number, row) for number, row in enumerate(cells, 1) if row.count("") < len(row)]


def _repeat_merged_labels(
    rows: list[list[Cell]], merged: list[tuple[tuple[int, int], tuple[int, int]]]
) -> None:
    """Write a label or a date that is merged over several rows of values into each of them.

    A merged value, such as a quarter's beside its three months, is one observation and stays in one row.
    """
    for (top, column), (bottom, _) in sorted(merged, key=lambda corners: corners[0][1]):
        if top >= min(bottom, len(rows)) or column >= len(rows[top]):
            continue
        label = rows[top][column]
        for row in rows[top + 1 : bottom + 1]:
            # A number is a label only if nothing to its left tells the rows apart.
            leads = row[:column] == rows[top][:column]
            if (leads or not is_number(label)) and has_number(row[column + 1 :]):
                row[column] = label


def _check_before_opening(raw: bytes) -> None:
    """Refuse what would fill the memory. An xlsx sheet can wait, since it is loaded only when asked for."""
    found = _zipped_extents(raw) if raw.startswith(ZIP) else xls_extents(raw)
    for extent in found:
        check_extent(extent, "A sheet")
    check_together(found)


def _zipped_extents(raw: bytes) -> list[Extent]:
    """The extents of the sheets of an ods or xlsb workbook."""
    with _soundly():
        archive = zipfile.ZipFile(io.BytesIO(raw))
    check_unpacked_size(max((part.file_size for part in archive.infolist()), default=0))
    found = []
    with _soundly():
        for name in archive.namelist():
            if name.lower() == "content.xml":
                found += ods_extents(archive.read(name))
            elif re.fullmatch(r"xl/worksheets/sheet[^/]*\.bin", name.lower()):
                found.append(xlsb_extent(archive.read(name)))
    return found


@contextlib.contextmanager
def _soundly() -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, SystemExit, MemoryError, Warning):  # none of these is the file's fault
        raise
    except BaseException as error:  # a panic in calamine is no Exception
        raise ValueError(
            f"The file is not a sound .xlsx, .xls or .ods workbook, nor a sound zip ({error}). "
            "Download it again, or save it again without a password."
        ) from None


def _markup(raw: bytes, name: str) -> tuple[bytes, datetime.date]:
    """The XML of an xlsx sheet, empty for other formats, and the day that its dates count from."""
    zero = datetime.date(1899, 12, 30)
    if not raw.startswith(ZIP):
        return b"", zero
    archive = zipfile.ZipFile(io.BytesIO(raw))
    # calamine finds a part whatever the case of its letters and the direction of its slashes.
    parts = {part.lower().replace("\\", "/"): part for part in archive.namelist()}
    main = next((part for part in parts if part.rpartition("/")[2] == "workbook.xml"), None)
    if main is None:
        return b"", zero
    folder = main.removesuffix("workbook.xml")
    book = ElementTree.fromstring(archive.read(parts[main]))
    links = ElementTree.fromstring(archive.read(parts[f"{folder}_rels/workbook.xml.rels"]))
    page = next(page for page in book.iterfind(".//{*}sheet") if page.get("name") == name)
    key = next(value for attribute, value in page.items() if attribute.endswith("}id"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == key).lower()
    if any(node.get("date1904") in ("1", "true") for node in book):
        zero = datetime.date(1904, 1, 1)
    return archive.read(parts[folder + target.removeprefix("/").removeprefix(folder)]), zero


def _lost_cells(xml: bytes, zero: datetime.date, values: list[list]) -> Iterator[tuple[int, int, str]]:
    """The row, column and text of each cell that calamine does not report."""

    def matches(pattern: re.Pattern[bytes]) -> Iterator[tuple[int, int, re.Match[bytes], bytes]]:
        for match in pattern.finditer(xml):
            start = xml.rfind(b"<c ", 0, match.start())
            tag = xml[start : xml.find(b">", start)]
            if address := _ADDRESS.search(tag):
                yield int(address[2]) - 1, column_number(address[1]) - 1, match, tag

    for row, column, _, tag in matches(_NO_RESULT):
        if b't="str"' not in tag:
            yield row, column, "=" + tag.partition(b' r="')[2].partition(b'"')[0].decode()
    if any(datetime.time in map(type, row) for row in values):
        for row, column, match, _ in matches(_NEGATIVE):
            if isinstance(values[row][column], datetime.time):
                yield row, column, str(zero + datetime.timedelta(float(match[1])))


# How far a sheet's cells reach, measured before it is loaded. calamine allocates the whole rectangle around
# the filled cells, and ends the process if it cannot. So one stray cell in a small file could cost gigabytes.

MOST_BYTES = 500_000_000
MOST_CELLS = 50_000_000
# A larger sheet must have at least one cell in ten filled.
MOST_SPARSE_CELLS = 5_000_000
# All the sheets of an xls or ods workbook are loaded together.
MOST_SPARSE_CELLS_TOGETHER = 20_000_000
XLS_CELL_BYTES = 6  # the least that a filled cell takes, which bounds how many a file has

_XLSX_TAG = re.compile(
    rb"<(?:\w+:)?(row|c)(?=[\s/>])(?:[^>]*?\sr\s*=\s*[\"']([A-Za-z]*)(\d*))?[^>]*>(\s*</)?"
)
_ODS_TAG = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)(?=[\s/>])([^>]*)>")
_ODS_REPEATS = re.compile(rb"number-(?:rows|columns)-repeated\s*=\s*[\"'](\d+)")
_ODS_VALUE = re.compile(rb"office:[a-z-]*value|table:formula")
# The record in which an xls sheet declares its first and last rows and columns.
_XLS_DIMENSIONS = re.compile(
    rb"\x00\x02\x0e\x00..\x00\x00(..[\x00\x01]\x00).\x00(.[\x00\x01])\x00\x00", re.DOTALL
)


@dataclass
class Extent:
    """The rectangle from a sheet's first cell to its furthest, and how many cells in it are filled."""

    height: int = 0
    width: int = 0
    filled: int = 0

    @property
    def area(self) -> int:
        return self.height * self.width

    def add(self, row: int, column: int) -> None:
        """Count a filled cell, whose row and column are numbered from 1."""
        self.height = max(self.height, row)
        self.width = max(self.width, column)
        self.filled += 1


def check_unpacked_size(size: int) -> None:
    """Refuse a small file that would fill the memory once unpacked."""
    if size > MOST_BYTES:
        raise ValueError(
            f"The file unpacks to more than {MOST_BYTES // 10**6} MB. Save the part that you need as a file "
            "of its own, or load it with pandas and use Dataset(levels)."
        )


def check_extent(extent: Extent, subject: str) -> None:
    """Refuse a sheet that is too large, or large and nearly empty. ``subject`` starts the message."""
    if extent.area > min(MOST_CELLS, max(MOST_SPARSE_CELLS, 10 * extent.filled)):
        raise _too_large(extent, subject)


def check_together(extents: list[Extent]) -> None:
    """Refuse sheets that are too large to be loaded at once."""
    filled = sum(extent.filled for extent in extents)
    if sum(extent.area for extent in extents) > max(MOST_SPARSE_CELLS_TOGETHER, 10 * filled):
        raise _too_large(max(extents, key=lambda extent: extent.area), "A sheet")


def _too_large(extent: Extent, subject: str) -> ValueError:
    return ValueError(
        f"{subject} spans {extent.height:,} rows and {extent.width:,} columns. "
        "Delete the stray cells far from the table, or save the table alone as CSV."
    )


def column_number(letters: bytes) -> int:
    """1 for A, 27 for AA."""
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters.upper())))


def xlsx_extent(xml: bytes) -> Extent:
    """The extent of one sheet. A row or a cell with no address follows the one before it."""
    extent = Extent()
    numbers: dict[bytes, int] = {}
    row = column = 0
    for tag in _XLSX_TAG.finditer(xml):
        kind, letters, digits, closed = tag.groups()
        if kind == b"row":
            row = int(digits) if digits else row + 1
            column = 0
            continue
        if not letters:
            column += 1
        elif letters in numbers:
            column = numbers[letters]
        else:
            column = numbers[letters] = column_number(letters)
        if not closed and not tag[0].endswith(b"/>"):
            extent.add(int(digits) if digits else row, column)
    return extent


def ods_extents(xml: bytes) -> list[Extent]:
    """The extent of each sheet. A run of equal rows or cells is stored once, with its length."""
    extents = [Extent()]
    row = column = 0
    for tag in _ODS_TAG.finditer(xml):
        kind, attributes = tag.groups()
        repeats = _ODS_REPEATS.search(attributes)
        count = int(repeats[1]) if repeats else 1
        if kind == b"table":
            extents.append(Extent())
            row = 0
        elif kind == b"table-row":
            row += count
            column = 0
        else:
            column += count
            if _ODS_VALUE.search(attributes):
                extents[-1].add(row, column)
    return extents


def xls_extents(raw: bytes) -> list[Extent]:
    """The extents that the sheets declare, which count cells that are only formatted."""
    filled = len(raw) // XLS_CELL_BYTES
    return [
        Extent(int.from_bytes(rows, "little"), int.from_bytes(columns, "little"), filled)
        for rows, columns in _XLS_DIMENSIONS.findall(raw)
    ]


def xlsb_extent(part: bytes) -> Extent:
    """The extent of one sheet. Record 0 starts a row, and records 2 to 11 are its filled cells."""
    extent = Extent()
    row = 0
    for kind, start in _xlsb_records(part):
        if kind == 0:
            row = struct.unpack_from("<I", part, start)[0] + 1
        elif 2 <= kind <= 11:
            extent.add(row, struct.unpack_from("<I", part, start)[0] + 1)
    return extent


def _xlsb_records(part: bytes) -> Iterator[tuple[int, int]]:
    """The kind of each record, and where its content starts."""
    at = 0
    while at < len(part):
        kind, at = _xlsb_number(part, at)
        size, at = _xlsb_number(part, at)
        yield kind, at
        at += size


def _xlsb_number(part: bytes, at: int) -> tuple[int, int]:
    """A number stored seven bits to the byte, and the position after it."""
    number = 0
    for shift in (0, 7, 14, 21):
        number |= (part[at] & 0x7F) << shift
        at += 1
        if part[at - 1] < 0x80:
            break
    return number, at
