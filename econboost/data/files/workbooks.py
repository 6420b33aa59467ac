"""From an xlsx, xlsb, xls or ods workbook to cells."""

from __future__ import annotations

import contextlib
import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook, SheetTypeEnum

from econboost._checks import listing, suggestion
from econboost.data.files import extents
from econboost.data.files.archives import ZIP, check_unpacked_size
from econboost.data.files.parts import Cell, Row, Sheet, visible

# What calamine turns into an empty cell or a time of day: an error, a formula with no result, and (found
# by its sign) a date before 1900.
_ERROR = re.compile(rb't="e"[^>]*>(?:<f[^>]*/>|<f[^<]*</f>)?<v>(?!#N/A)([^<]+)')
_NO_RESULT = re.compile(rb"<f(?: [^>]*)?(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>")
_NEGATIVE = re.compile(rb"<v>(-[\d.]+)</v>")
_ADDRESS = re.compile(rb' r="([A-Z]+)(\d+)"')


def as_cell(value: object) -> Cell:
    """A typed value as a number, or as the text that a CSV file would have."""
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, datetime.date):
        return f"{value.year:04}-{value.month:02}-{value.day:02}"
    return visible(str(value)).strip()


def workbook_sheets(raw: bytes, sheet: int | str | None) -> Iterator[Sheet]:
    """The chosen sheet, or all of them, each read only when it is asked for."""
    _check_before_opening(raw)
    with _soundly():
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    names = [page.name for page in book.sheets_metadata if page.typ == SheetTypeEnum.WorkSheet]
    if sheet is not None:
        if isinstance(sheet, bool | float) or (sheet not in names and sheet not in range(len(names))):
            raise ValueError(
                f"sheet={sheet!r} is not in the workbook, whose sheets, counted from 0, are "
                f"{listing(map(repr, names))}.{suggestion(sheet, names)}"
            )
        names = [sheet if isinstance(sheet, str) else names[sheet]]
    for name in names:
        with _soundly():
            xml, zero = _markup(raw, name)
            extent = extents.xlsx_extent(xml)
        extents.check_extent(extent, f"The sheet {name!r}")
        with _soundly():
            page = book.get_sheet_by_name(name, load_merged_cells=False)
        if not raw.startswith(ZIP) and page.end:
            # An xls sheet may reach further than it declared.
            extent = extents.Extent(page.end[0] + 1, page.end[1] + 1, len(raw) // extents.XLS_CELL_BYTES)
            extents.check_extent(extent, f"The sheet {name!r}")
        with _soundly():
            values = page.to_python(skip_empty_area=False)
            cells: list[list] = [
                [x if type(x) is float or x == "" else as_cell(x) for x in row] for row in values
            ]
            for row, column, text in _lost_cells(xml, zero, values):
                cells.extend([] for _ in range(row + 1 - len(cells)))
                cells[row].extend([""] * (column + 1 - len(cells[row])))
                cells[row][column] = text
        yield Sheet([Row(at, row) for at, row in enumerate(cells, 1) if row.count("") < len(row)], name)


def _check_before_opening(raw: bytes) -> None:
    """Refuse what would fill the memory. An xlsx sheet can wait, since it is loaded only when asked for."""
    found = _zipped_extents(raw) if raw.startswith(ZIP) else extents.xls_extents(raw)
    for extent in found:
        extents.check_extent(extent, "A sheet")
    extents.check_together(found)


def _zipped_extents(raw: bytes) -> list[extents.Extent]:
    """The extents of the sheets of an ods or xlsb workbook."""
    with _soundly():
        archive = zipfile.ZipFile(io.BytesIO(raw))
    check_unpacked_size(max((part.file_size for part in archive.infolist()), default=0))
    found = []
    with _soundly():
        for name in archive.namelist():
            if name.lower() == "content.xml":
                found += extents.ods_extents(archive.read(name))
            elif re.fullmatch(r"xl/worksheets/sheet[^/]*\.bin", name.lower()):
                found.append(extents.xlsb_extent(archive.read(name)))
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
                yield int(address[2]) - 1, extents.column_number(address[1]) - 1, match, tag

    for row, column, match, _ in matches(_ERROR):
        yield row, column, match[1].decode()
    for row, column, _, tag in matches(_NO_RESULT):
        if b't="str"' not in tag:
            yield row, column, "=" + tag.partition(b' r="')[2].partition(b'"')[0].decode()
    if any(datetime.time in map(type, row) for row in values):
        for row, column, match, _ in matches(_NEGATIVE):
            if isinstance(values[row][column], datetime.time):
                yield row, column, str(zero + datetime.timedelta(float(match[1])))
