"""From a path or a buffer to sheets of cells. The content decides the format, not the file's name."""

from __future__ import annotations

import bz2
import codecs
import contextlib
import csv
import gzip
import io
import lzma
import numbers
import os
import re
import zipfile
import zlib
from collections.abc import Collection, Iterator
from decimal import Decimal
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO, Any

import pandas as pd

from econboost._checks import listing, require
from econboost.data.readers.dates import looks_like_date
from econboost.data.readers.numbers import is_number
from econboost.data.readers.parts import Cell, Row, Sheet, visible
from econboost.data.readers.workbooks import (
    ZIP,
    Extent,
    as_cell,
    check_extent,
    check_unpacked_size,
    workbook_sheets,
)

Source = str | os.PathLike[str] | IO[str] | IO[bytes]

# Before Stata 13, a file began with its version, its byte order and a 1.
_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01\x00")


def read_sheets(source: Source, encoding: str | None, sheet: int | str | None) -> Iterator[Sheet]:
    """The file's only sheet, or the chosen one, or each of a workbook's in turn."""
    content = _content(source)
    if not isinstance(content, str):
        content = unpacked(content)
    if isinstance(content, str):
        yield text_sheet(content)
    elif content.startswith((ZIP, b"\xd0\xcf\x11\xe0")):
        yield from workbook_sheets(content, sheet)
    elif content.startswith(b"PAR1"):
        yield _frame_sheet(content, "parquet")
    elif _STATA.match(content):
        yield _frame_sheet(content, "Stata")
    elif (
        content.startswith((b"%PDF", b"7z\xbc\xaf", b"Rar!\x1a", b"\x28\xb5\x2f\xfd"))
        or content[257:262] == b"ustar"
    ):
        raise ValueError(
            "This is a PDF, or a 7z, rar, tar or zstd archive. Unpack it, or get the table as CSV."
        )
    else:
        text, guess = decode(content, encoding)
        yield text_sheet(text)._replace(guessed_encoding=guess)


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


# Archives.


_BZIP2 = re.compile(rb"BZh[1-9]1AY&SY")
# What the standard library raises for an archive that is cut short, locked or packed in an unknown way.
_DAMAGE = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
# Publishers put these beside the data, often under dated names.
_NOT_TABLES = {".pdf", ".doc", ".docx", ".htm", ".html", ".md", ".png", ".zip"}
_WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "mimetype", "content.xml"}


def is_workbook(members: Collection[str]) -> bool:
    """Whether a zip with these files is an xlsx or ods workbook."""
    return not _WORKBOOK_PARTS.isdisjoint(members)


def is_hidden(name: str) -> bool:
    """Whether an operating system or an editor put this file there for its own use."""
    return any(part.startswith((".", "~$", "__MACOSX")) for part in PurePosixPath(name).parts)


def may_be_table(name: str) -> bool:
    """Whether a file of this name could hold data, unlike a manual or a picture."""
    path = PurePosixPath(name)
    return path.suffix.lower() not in _NOT_TABLES and not path.name.lower().startswith("readme")


def unpacked(raw: bytes) -> bytes:
    """The one data file in an archive. Anything else, a workbook too, comes back as it is."""
    try:
        stream = _opened(raw)
        if stream is None:
            return raw
        with stream:
            content = _limited(stream)
    except _DAMAGE as error:
        raise ValueError(
            f"The archive cannot be unpacked ({error}). Download it again, or unpack it yourself."
        ) from None
    if _is_packed(content):
        raise ValueError("The archive holds another archive. Unpack it, and pass the data file.")
    return content


def _limited(stream: io.BufferedIOBase) -> bytes:
    """All its bytes. They are read in pieces, since one read up to the limit would set that much memory aside."""
    content = io.BytesIO()
    while piece := stream.read(2**20):
        content.write(piece)
        check_unpacked_size(content.tell())
    return content.getvalue()


def _is_packed(raw: bytes) -> bool:
    return raw.startswith((b"\x1f\x8b", b"\xfd7zXZ\x00")) or bool(_BZIP2.match(raw) or _zip_members(raw))


def _opened(raw: bytes) -> io.BufferedIOBase | None:
    if not _is_packed(raw):
        return None
    if raw.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=io.BytesIO(raw))
    if raw.startswith(b"BZh"):
        return bz2.BZ2File(io.BytesIO(raw))
    if not raw.startswith(ZIP):
        return lzma.LZMAFile(io.BytesIO(raw))
    members = _zip_members(raw)
    tables = [name for name in members if may_be_table(name) and not is_hidden(name)]
    if len(tables) != 1:
        raise ValueError(
            f"The zip must hold one data file, but holds {listing(map(repr, tables or members))}. Unpack it "
            "and pass the one to read. If each is a vintage, use read_vintages."
        )
    return zipfile.ZipFile(io.BytesIO(raw)).open(tables[0])  # type: ignore[return-value]


def _zip_members(raw: bytes) -> list[str]:
    """The files in a zip. A workbook has none, nor has a damaged zip, which may have been a workbook."""
    if not raw.startswith(ZIP):
        return []
    try:
        names = zipfile.ZipFile(io.BytesIO(raw)).namelist()
    except _DAMAGE:
        return []
    return [] if is_workbook(names) else [name for name in names if not name.endswith("/")]


# Encodings.

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = "cp1252 cp1250 cp1251 cp1253 cp932 gb18030 cp949 big5 mac_roman cp850"
# Western text has its accented letters and signs in ones and twos, among plain letters.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f\xa0]{3}|[a-z][À-ÞŠŽŒŸ]|[A-Za-z][^\x00-\x7f\xa0À-ÿšžœ’–—·][a-z]")
# The letters beyond ASCII of one language each. A few words are too little for a statistical detector,
# but under the wrong Latin code page they mix the letters of different languages.
_WESTERN = [
    "àâæçéèêëîïôœùûüÿ",
    "äöüßé",
    "áéíñóúüºª",
    "áâãàçéêíóôõúºª",
    "àèéìòùçíïóú",
    "åäöæøéšž",
    "áðéíóúýþæö",
]
_OTHER_LATIN = [
    ("cp1254", "çğıİöşüâîû"),  # Turkish
    ("cp1250", "áčďéěíňóřšťúůýž"),  # Czech
    ("cp1250", "ąćęłńóśźż"),  # Polish
    ("cp1250", "áäčďéíĺľňóôŕšťúýž"),  # Slovak
    ("cp1250", "áéíóöőúüű"),  # Hungarian
    ("cp1250", "ăâîşţ"),  # Romanian
    ("cp1250", "čćđšž"),  # Croatian and Slovene
]
# Turkish read as cp1252 has Icelandic's letters, but in places where Icelandic has none.
_NOT_ICELANDIC = re.compile(r"þ(?![aeiouyáéíóúýæörvj])|[a-z]þ|Ý[a-zþ]|ý[a-zðþ]*ý|[üç]\w*[ýþð]")
_WORD = re.compile(r"[^\W\d_]+")


def decode(raw: bytes, encoding: str | None) -> tuple[str, str | None]:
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
    even = raw[0::2].count(0)
    odd = raw[1::2].count(0)
    if max(even, odd) > len(raw) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _spelled_with(text: str, letters: str) -> bool:
    """Whether the text has no letters but these and ASCII's, and no signs but the usual ones."""
    return {char for char in text if not char.isascii()} <= set(
        letters + letters.upper() + "\xa0€£°±–—’„“”§²µ"
    )


def _code_page(raw: bytes) -> str:
    from charset_normalizer import from_bytes

    # Thousands of numbers would drown the few words that are evidence.
    words = b" ".join(dict.fromkeys(part for part in re.split(rb"[\r\n\t;,]", raw) if not part.isascii()))
    western = words.decode("cp1252", errors="replace")
    plausible = "\ufffd" not in western
    usual = plausible and not _NOT_WESTERN.search(western)
    one_language_a_word = not _NOT_ICELANDIC.search(western) and all(
        any(_spelled_with(word.replace("³", ""), letters) for letters in _WESTERN)
        for word in _WORD.findall(western)
    )
    if not (usual and one_language_a_word):
        for page, letters in _OTHER_LATIN:
            text = words.decode(page, errors="replace")
            if _spelled_with(text, letters) and re.search("[A-Za-z]", text):
                return page
    if usual:
        return "cp1252"
    best = from_bytes(words, cp_isolation=_CODE_PAGES.split()).best()
    if best is not None:
        return best.encoding
    if plausible:
        return "cp1252"
    raise ValueError("The file is not UTF-8 and its code page cannot be told. Pass encoding=, say 'cp1250'.")


# Delimited text.

_DELIMITERS = "\t;|,"  # the comma loses ties, since it may be a decimal mark
_UNSPLIT = re.compile(r"[\t;|]\s*[-\d]")


def text_sheet(text: str) -> Sheet:
    """The trimmed cells of delimited text."""
    text = visible(text)
    start = text[:1_000_000]
    present = [mark for mark in _DELIMITERS if mark in start] or [","]
    delimiter = present[0] if len(present) == 1 else max(present, key=lambda mark: _evidence(start, mark))
    rows = _rows(text, delimiter)
    widths = [len(row.cells) for row in rows]
    check_extent(Extent(len(rows), max(widths, default=0), sum(widths)), "The file")
    return Sheet(rows, delimiter=delimiter)


def _evidence(text: str, delimiter: str) -> int:
    """A point for each of the first lines that gives a date or a number, and one more if it splits cleanly."""
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        return sum(
            1 if any(map(_UNSPLIT.search, cells[:10])) else 2
            for cells in islice(reader, 300)
            if len(cells) > 1 and any(looks_like_date(cell) or is_number(cell.strip()) for cell in cells)
        )
    except csv.Error:  # the wrong delimiter makes one huge field of a wide line
        return 0


def _rows(text: str, delimiter: str) -> list[Row]:
    rows = _quoted_rows(text, delimiter) if '"' in text else _plain_rows(text, delimiter)
    return [row for row in rows if any(row.cells)]


def _plain_rows(text: str, delimiter: str) -> Iterator[Row]:
    """Twice as fast as the csv module, since most lines have nothing to trim."""
    for number, line in enumerate(io.StringIO(text, newline=None), 1):
        line = line.rstrip("\n")
        cells: list = line.split(delimiter)
        yield Row(number, cells if line.split(maxsplit=1) == [line] else list(map(str.strip, cells)))


def _quoted_rows(text: str, delimiter: str) -> list[Row]:
    # An unclosed quote swallows the rest of the text, and with it the empty line added here.
    reader = csv.reader(io.StringIO(text + "\n\n", newline=None), delimiter=delimiter, skipinitialspace=True)
    rows = []
    line = 1
    closed = False
    with contextlib.suppress(csv.Error):
        for cells in reader:
            rows.append(Row(line, list(map(str.strip, cells))))
            line = reader.line_num + 1
        line = rows[-1].number
        closed = not rows[-1].cells
    if not closed:
        raise ValueError(f"Row {line} has a cell that does not end. Look for an unclosed quote.")
    return rows
