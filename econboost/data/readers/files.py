"""From a path or a buffer to sheets of cells. The content decides the format, not the file's name."""

from __future__ import annotations

import bz2
import codecs
import csv
import gzip
import io
import lzma
import numbers
import os
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from decimal import Decimal
from itertools import islice
from pathlib import Path, PureWindowsPath
from typing import IO, Any, AnyStr

import pandas as pd

from econboost._checks import listing, require
from econboost.data.readers.dates import looks_like_date
from econboost.data.readers.numbers import is_number
from econboost.data.readers.parts import Cell, Line, Options, Row, Sheet, visible
from econboost.data.readers.workbooks import (
    MOST_CELLS,
    ZIP,
    Extent,
    as_cell,
    check_extent,
    check_unpacked_size,
    workbook_sheets,
)

Source = str | os.PathLike[str] | IO[str] | IO[bytes]

MOST_LINES = 5_000_000

# Before Stata 13, a file began with its version, its byte order and a 1.
_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01\x00")
_UNREAD = (b"%PDF", b"7z\xbc\xaf", b"Rar!\x1a", b"\x28\xb5\x2f\xfd")
_WORD = re.compile(rb"[@-\xff]+")  # letters, and both bytes of an East Asian character
_LONG_LINE = 100  # characters; a shorter line is quicker to split at once
_DELIMITERS = "\t;|,"  # the comma loses ties, since it may be a decimal mark

_COMPRESSIONS = {rb"\x1f\x8b": gzip, rb"BZh[1-9]1AY&SY": bz2, rb"\xfd7zXZ\x00": lzma}
# What the standard library raises for an archive that is cut short, locked or packed in an unknown way.
_DAMAGE = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
# Publishers put these beside the data, often under dated names.
_NOT_TABLES = {".pdf", ".doc", ".docx", ".htm", ".html", ".md", ".png", ".zip"}
_WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "mimetype", "content.xml"}
# The files and folders that Unix, editors, macOS and Windows make for their own use.
_HIDDEN = re.compile(
    r"\..*|~\$.*|.*~|__MACOSX|Icon\r|desktop\.ini|(eh)?thumbs\.db|\$recycle\.bin|.*\.lnk|.*Zone\.Identifier",
    re.IGNORECASE,
)


def read_sheets(source: Source, options: Options) -> Iterator[Sheet]:
    """The file's only sheet, or the chosen one, or each of a workbook's in turn."""
    content = _content(source)
    if isinstance(content, bytes):
        content = _unpacked(content)
    if isinstance(content, str):
        _check_length(content)
        yield _text_sheet(content, options.sep)
    elif content.startswith((ZIP, b"\xd0\xcf\x11\xe0")):
        yield from workbook_sheets(content, options.sheet)
    elif content.startswith(b"PAR1"):
        yield _frame_sheet(content, "parquet")
    elif _STATA.match(content):
        yield _frame_sheet(content, "Stata")
    elif content.startswith(_UNREAD) or content[257:262] == b"ustar":
        raise ValueError(
            "This is a PDF, or a 7z, rar, tar or zstd archive. Unpack it, or get the table as CSV."
        )
    else:
        _check_length(content)
        encoding = options.encoding or _detected_encoding(content)
        sheet = _text_sheet(_decoded(content, encoding), options.sep)
        certain = options.encoding or encoding.lower().startswith("utf")
        yield sheet if certain else sheet._replace(guessed_encoding=codecs.lookup(encoding).name)


def _content(source: Source) -> str | bytes:
    if isinstance(source, str) and ("\n" in source or "://" in source):
        raise ValueError("source must be a path or a buffer. Download a URL first; wrap text in io.StringIO.")
    if isinstance(source, str | os.PathLike):
        return Path(source).expanduser().read_bytes()
    if not hasattr(source, "read"):
        raise TypeError(
            f"source must be a path or an open file, not {type(source).__name__}. "
            "For a DataFrame use Dataset(levels, tcodes); wrap bytes in io.BytesIO."
        )
    return source.read()


# Archives.


def is_workbook(members: Collection[str]) -> bool:
    """Whether a zip with these files is an xlsx or ods workbook."""
    return not _WORKBOOK_PARTS.isdisjoint(members)


def is_hidden(name: str) -> bool:
    """Whether an operating system or an editor put this file there for its own use."""
    # Zips made on Windows may have either kind of slash.
    return any(map(_HIDDEN.fullmatch, PureWindowsPath(name).parts))


def may_be_table(name: str) -> bool:
    """Whether a file of this name could hold data, unlike a manual or a picture."""
    path = PureWindowsPath(name)
    return path.suffix.lower() not in _NOT_TABLES and not path.name.lower().startswith("readme")


def _unpacked(raw: bytes) -> bytes:
    """The one data file in an archive. Anything else, a workbook too, comes back as it is."""
    if not _is_packed(raw):
        return raw
    content = io.BytesIO()
    try:
        with _opened(raw) as stream:
            # One read up to the limit would set that much memory aside.
            while piece := stream.read(2**20):
                content.write(piece)
                check_unpacked_size(content.tell())
    except _DAMAGE as error:
        raise ValueError(
            f"The archive cannot be unpacked ({error}). Download it again, or unpack it yourself."
        ) from None
    if _is_packed(content.getvalue()):
        raise ValueError("The archive holds another archive. Unpack it, and pass the data file.")
    return content.getvalue()


def _is_packed(raw: bytes) -> bool:
    return any(re.match(start, raw) for start in _COMPRESSIONS) or bool(_zip_members(raw))


def _opened(raw: bytes) -> IO[bytes]:
    for start, module in _COMPRESSIONS.items():
        if re.match(start, raw):
            return module.open(io.BytesIO(raw))
    members = _zip_members(raw)
    tables = [name for name in members if may_be_table(name) and not is_hidden(name)]
    if len(tables) != 1:
        raise ValueError(
            f"The zip must hold one data file, but holds {listing(map(repr, tables or members))}. Unpack it "
            "and pass the one to read. If each is a vintage, use read_vintages."
        )
    return zipfile.ZipFile(io.BytesIO(raw)).open(tables[0])


def _zip_members(raw: bytes) -> list[str]:
    """The files in a zip. A workbook has none, nor has a damaged zip, which may have been a workbook."""
    if not raw.startswith(ZIP):
        return []
    try:
        names = zipfile.ZipFile(io.BytesIO(raw)).namelist()
    except _DAMAGE:
        return []
    return [] if is_workbook(names) else [name for name in names if not name.endswith(("/", "\\"))]


# Delimited text.


def _check_length(content: AnyStr) -> None:
    """Refuse a text that has too many lines, or is long and nearly blank. Blanks take time to pass over."""
    if len(content) <= MOST_LINES:
        return
    blanks = ("\n", "\r", " ") if isinstance(content, str) else (b"\n", b"\r", b" ")
    feeds, returns, spaces = map(content.count, blanks)
    if (lines := max(feeds, returns)) > MOST_LINES:
        raise ValueError(
            f"The file has {lines:,} lines, above the limit of {MOST_LINES:,}. Delete any blank ones, or "
            "load it with pandas and use Dataset(levels)."
        )
    if feeds + returns + spaces > 0.9 * len(content):
        raise ValueError(
            f"The file has {len(content):,} characters, and nine tenths of them are blank. Delete the blank "
            "lines and the padding, or load it with pandas and use Dataset(levels)."
        )


def _detected_encoding(raw: bytes) -> str:
    import chardet  # slow to import, and needed only here

    # Thousands of numbers would drown the few words that are evidence.
    lines = (line for line in io.BytesIO(raw) if not line.isascii())
    words = dict.fromkeys(word for line in lines for word in _WORD.findall(line))
    # UTF-16 and UTF-32, with their zero bytes, cannot be cut up before they are decoded.
    evidence = raw if b"\0" in raw else b" ".join(words)
    found = chardet.detect(
        evidence,
        encoding_era=chardet.EncodingEra.MODERN_WEB,
        prefer_superset=True,
        exclude_encodings=["cp1257"],  # short Western words, such as Año, pass for Baltic ones
    )
    return found["encoding"] or "utf-8"


def _decoded(raw: bytes, encoding: str) -> str:
    try:
        return raw.decode(encoding)
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is not a known encoding, such as 'cp1252'.") from None
    except UnicodeError as error:
        raise ValueError(
            f"The file is not valid {encoding.lower()} ({error}). Pass the right encoding=."
        ) from None


def _text_sheet(text: str, sep: str | None) -> Sheet:
    """The trimmed cells of delimited text."""
    text = visible(text)
    delimiter = sep or _delimiter(text[:1_000_000])
    if len(text) > MOST_CELLS and text.count(delimiter) > MOST_CELLS:
        raise ValueError(
            f"The file has more than {MOST_CELLS:,} cells. Delete any empty columns, or load it with pandas "
            "and use Dataset(levels)."
        )
    split = _quoted_rows if '"' in text else _plain_rows
    rows = list(split(text, delimiter))
    widths = [len(row.cells) for row in rows]
    check_extent(Extent(len(rows), max(widths, default=0), sum(widths)), "The file")
    return Sheet(rows, delimiter=delimiter)


def _delimiter(text: str) -> str:
    """The mark that leaves most of the first lines as dates and numbers.

    ``csv.Sniffer`` looks for even counts, so titles, notes and decimal commas mislead it.
    """

    def explained(mark: str) -> int:
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=mark, skipinitialspace=True)
        try:
            cells = Counter(cell.strip() for row in islice(reader, 300) if len(row) > 1 for cell in row[:30])
        except csv.Error:  # the wrong mark makes one huge field of a wide line
            return 0
        return sum(
            len(cell) * count for cell, count in cells.items() if is_number(cell) or looks_like_date(cell)
        )

    present = [mark for mark in _DELIMITERS if mark in text] or [","]
    return present[0] if len(present) == 1 else max(present, key=explained)


def _plain_rows(text: str, delimiter: str) -> Iterator[Row]:
    """Twice as fast as the csv module, since most lines have nothing to trim."""
    for number, line in enumerate(io.StringIO(text, newline=None), 1):
        if line == "\n":
            continue
        line = line.rstrip("\n")
        cells: Sequence[Cell]
        if " " in line or "\t" in line or not line.isascii():
            cells = list(map(str.strip, line.split(delimiter)))
        elif delimiter == "," and len(line) > _LONG_LINE and line.find(",") > 0:
            cells = Line(line)
        else:
            cells = line.split(delimiter)
        if cells[0] or any(cells):
            yield Row(number, cells)


def _quoted_rows(text: str, delimiter: str) -> Iterator[Row]:
    # An unclosed quote swallows the rest of the text, and with it the empty line added here.
    reader = csv.reader(io.StringIO(text + "\n\n", newline=None), delimiter=delimiter, skipinitialspace=True)
    start = following = 1
    try:
        for cells in reader:
            start = following
            following = reader.line_num + 1
            if any(trimmed := list(map(str.strip, cells))):
                yield Row(start, trimmed)
        if not cells:
            return
    except csv.Error:  # the swallowed text is too long for one cell
        start = following
    raise ValueError(f"Row {start} has a cell that does not end. Look for an unclosed quote.")


# Stata and parquet files.


def _frame_sheet(raw: bytes, kind: str) -> Sheet:
    """A typed file as a sheet, so that it may have any of the shapes that other files have."""
    if kind == "parquet":
        require("pyarrow", "parquet")
    try:
        if kind == "parquet":
            frame = pd.read_parquet(io.BytesIO(raw))
        else:
            frame = pd.read_stata(io.BytesIO(raw), convert_categoricals=False)
        # An index of whole numbers without a name is years, or else what is left of the row numbers.
        index = frame.index
        if (
            index.name is not None
            or index.dtype.kind not in "iu"
            or 1000 <= index.min() <= index.max() < 3000
        ):
            names = ["" if name is None else name for name in index.names]
            frame = frame.reset_index(names=names, allow_duplicates=True)
        columns = [[_name(name), *_cells(column)] for name, column in frame.items()]
    except Exception as error:  # a damaged file fails in these readers with errors of every type
        raise ValueError(f"The file is not a sound {kind} file ({error}). Save it again.") from None
    rows = (Row(number, list(cells)) for number, cells in enumerate(zip(*columns, strict=True)))
    return Sheet([row for row in rows if row.cells.count("") < len(row.cells)])


def _name(name: object) -> Cell:
    return " ".join(map(str, name)) if isinstance(name, tuple) else as_cell(name)


def _cells(column: pd.Series) -> list[Cell]:
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.end_time
    return [
        "" if absent else _number_or_cell(value)
        for value, absent in zip(column.tolist(), column.isna().tolist(), strict=True)
    ]


def _number_or_cell(value: Any) -> Any:
    return float(value) if isinstance(value, numbers.Real | Decimal) else as_cell(value)
