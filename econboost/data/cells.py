"""From a path or a buffer to rows of cells: encodings, delimiters and workbooks."""

from __future__ import annotations

import codecs
import contextlib
import csv
import datetime
import io
import os
import re
import unicodedata
import zipfile
import zlib
from itertools import islice
from pathlib import Path
from typing import IO, Any, NamedTuple

from econboost._checks import listing, require, suggestion
from econboost.data.dates import looks_like_date

Source = str | os.PathLike[str] | IO[str] | IO[bytes]
Cell = str | float  # only a workbook has floats

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp932",
    "gb18030",
    "cp949",
    "big5",
    "mac_roman",
    "cp850",
]
# Western text has its accented letters and signs in ones and twos, among plain letters.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f\xa0]{3}|[a-z][À-ÞŠŽŒŸ]|[A-Za-z][^\x00-\x7f\xa0À-ÿšžœ’–—·][a-z]")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\x1a]")
_DELIMITERS = "\t;|,"  # the comma loses ties, since it may be a decimal mark


class Row(NamedTuple):
    number: int  # as an editor or a spreadsheet shows it
    cells: list[Cell]


class Table(NamedTuple):
    rows: list[Row]  # empty ones are left out
    delimiter: str | None = None
    guessed_encoding: str | None = None


def read_table(source: Source, encoding: str | None, sheet: int | str) -> Table:
    """The trimmed cells of a text file or a workbook, told apart by content."""
    content = _content(source)
    guess = None
    if isinstance(content, bytes):
        if content.startswith(b"PK\x03\x04"):
            return Table(_workbook_rows(content, sheet))
        if content.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"%PDF", b"PAR1", b"<stata_dta>")):
            raise ValueError(
                "This is a binary file of a kind that cannot be read (.xls, .gz and the like). "
                "Save it as CSV or as an .xlsx workbook without a password."
            )
        content, guess = _decode(content, encoding)
    text = unicodedata.normalize("NFC", _INVISIBLE.sub("", content))
    delimiter = max(_DELIMITERS, key=lambda mark: _dated_lines(text, mark))
    return Table(_text_rows(text, delimiter), delimiter, guess)


def _text_rows(text: str, delimiter: str) -> list[Row]:
    # An unclosed quote swallows the rest of the text, and with it the empty line added here.
    reader = _split(text + "\n\n", delimiter)
    rows, line, closed = [], 1, False
    with contextlib.suppress(csv.Error):
        for cells in reader:
            rows.append(Row(line, [cell.strip() for cell in cells]))
            line = reader.line_num + 1
        line, closed = rows[-1].number, not rows[-1].cells
    if not closed:
        raise ValueError(f"Row {line} has a cell that does not end. Look for an unclosed quote.")
    return [row for row in rows if any(row.cells)]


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


def _decode(raw: bytes, encoding: str | None) -> tuple[str, str | None]:
    """The text, and the code page if it had to be guessed."""
    known = encoding or _evident_encoding(raw)
    try:
        return raw.decode(known or "utf-8"), None
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is not a known encoding, such as 'cp1252'.") from None
    except UnicodeError as error:
        if known:
            raise ValueError(f"The file is not valid {known} ({error}). Pass the right encoding=.") from None
    guess = _code_page(raw)
    return raw.decode(guess), guess


def _evident_encoding(raw: bytes) -> str | None:
    for mark, name in _MARKS.items():
        if raw.startswith(mark):
            return name
    # Digits and delimiters leave every other byte of UTF-16 zero.
    even, odd = raw[0::2].count(0), raw[1::2].count(0)
    if max(even, odd) > len(raw) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _code_page(raw: bytes) -> str:
    from charset_normalizer import from_bytes

    # Thousands of numbers would drown the few words that are evidence.
    words = b" ".join(dict.fromkeys(part for part in re.split(rb"[\r\n\t;,]", raw) if not part.isascii()))
    western = words.decode("cp1252", errors="replace")
    plausible = "\ufffd" not in western
    if plausible and not _NOT_WESTERN.search(western):
        return "cp1252"  # by far the commonest, and a few words are too little for a detector
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    if best is not None:
        return best.encoding
    if plausible:
        return "cp1252"
    raise ValueError("The file is not UTF-8 and its code page cannot be told. Pass encoding=, say 'cp1250'.")


def _split(text: str, delimiter: str) -> Any:
    return csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)


def _dated_lines(text: str, delimiter: str) -> int:
    """How many of the first lines this delimiter splits into a date and something else."""
    lines = islice(_split(text[:1_000_000], delimiter), 300)
    try:
        return sum(len(cells) > 1 and any(looks_like_date(cell.strip()) for cell in cells) for cells in lines)
    except csv.Error:  # the wrong delimiter makes one huge field of a wide line
        return 0


def _workbook_rows(raw: bytes, sheet: int | str) -> list[Row]:
    values = _sheet_cells(raw, sheet, formulas=False)
    # A formula that no spreadsheet has calculated yet reads as an empty cell.
    if any(cell.value is None for row in values for cell in row):
        for stored, written in zip(values, _sheet_cells(raw, sheet, formulas=True), strict=True):
            for value, formula in zip(stored, written, strict=True):
                if formula.data_type == "f" and value.value is None and value.data_type == "n":
                    raise ValueError(
                        f"Cell {formula.coordinate} holds a formula with no stored result. "
                        "Open the workbook in a spreadsheet program and save it."
                    )
    rows = [Row(number, [_cell(cell.value) for cell in row]) for number, row in enumerate(values, 1)]
    return [row for row in rows if any(cell != "" for cell in row.cells)]


def _sheet_cells(raw: bytes, sheet: int | str, formulas: bool) -> list[Any]:
    openpyxl = require("openpyxl", "excel")
    try:
        # The archive is in memory, so there is no file to close.
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=not formulas)
        names = [page.title for page in book.worksheets]
        if isinstance(sheet, bool | float) or (sheet not in names and sheet not in range(len(names))):
            raise ValueError(
                f"sheet={sheet!r} is not in the workbook, whose sheets, counted from 0, are "
                f"{listing(map(repr, names))}.{suggestion(sheet, names)}"
            )
        page = book[sheet] if isinstance(sheet, str) else book.worksheets[sheet]
        page.reset_dimensions()  # some writers declare a size that would cut the table short
        return list(page.iter_rows())
    except (zipfile.BadZipFile, zlib.error, KeyError, OSError, SyntaxError) as error:  # the last for bad XML
        raise ValueError(
            f"The file is an archive but not a sound .xlsx workbook ({error}). Unpack it, or save it again."
        ) from None


def _cell(value: object) -> Cell:
    if value is None:
        return ""
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, datetime.date):
        return f"{value.year:04}-{value.month:02}-{value.day:02}"
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", str(value))).strip()
