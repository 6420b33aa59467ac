"""What one step of reading hands to the next."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

Cell = str | float  # a text file has only strings

_LETTERS = re.compile("[A-Za-zÀ-ÿ]{2}")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\x1a]")


def visible(text: str) -> str:
    """The text without the marks that an editor does not show."""
    if text.isascii():
        return text.replace("\x1a", "")
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", text))


def text_of(cell: Cell) -> str:
    """The cell as a spreadsheet would show it, on one line."""
    return " ".join(cell.split()) if isinstance(cell, str) else f"{cell:.15g}"


class Options(NamedTuple):
    """The arguments of ``read_dataset``, which settle what a file leaves open."""

    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    sep: str | None = None
    sheet: int | str | None = None
    freq: str | None = None
    series: Sequence[str] | None = None
    value: str | None = None
    missing: float | Sequence[float] | None = None
    dash: str | None = None


class Row(NamedTuple):
    """A line of text, or a row of a sheet, that is not empty."""

    number: int  # as an editor or a spreadsheet shows it
    cells: Sequence[Cell]

    def cell(self, column: int) -> Cell:
        try:
            return self.cells[column]
        except IndexError:
            return ""

    def text(self, column: int) -> str:
        return text_of(self.cell(column))

    def has_words(self) -> bool:
        """Whether the row could hold headings."""
        text = self.cells.text if isinstance(self.cells, Line) else "".join(map(str, self.cells))
        return bool(_LETTERS.search(text))

    def beside(self, column: int) -> list[Cell]:
        """The filled cells of the other columns."""
        return [cell for at, cell in enumerate(self.cells) if at != column and cell != ""]


def columns_of(rows: Sequence[Row]) -> list[tuple[Cell, ...]]:
    """The cells by column, with empty ones for the rows that end early."""
    return list(zip_longest(*(row.cells for row in rows), fillvalue=""))


# Making a string of every cell would take most of the time of reading a wide table such as FRED-MD. These
# two sequences give the same cells as lists would, but only when asked, and numpy parses the lines whole.


class Line(Sequence[Cell]):
    """The cells of a line with commas between them and nothing to trim."""

    def __init__(self, text: str) -> None:
        self.text = text
        self._width = text.count(",") + 1
        self._first = text[: text.index(",")]

    @cached_property
    def _cells(self) -> list[str]:
        return self.text.split(",")

    def __len__(self) -> int:
        return self._width

    def __getitem__(self, at: Any) -> Any:
        return self._first if at == 0 else self._cells[at]

    def __iter__(self) -> Iterator[Cell]:
        return iter(self._cells)

    def count(self, cell: Cell) -> int:
        return self._cells.count(cell)  # type: ignore[arg-type]


class PlainColumn(Sequence[Cell]):
    """A column of such lines that has only plain numbers and empty cells, with its values."""

    def __init__(self, rows: Sequence[Row], column: int, values: np.ndarray) -> None:
        self._rows = rows
        self._column = column
        self.values = values
        self.has_number = not np.isnan(values).all()

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, at: Any) -> Any:
        if isinstance(at, slice):
            return [row.cells[self._column] for row in self._rows[at]]
        return self._rows[at].cells[self._column]


def plain_columns(rows: Sequence[Row]) -> list[Sequence[Cell]] | None:
    """The columns, if every row is a ``Line`` of one label and as many plain numbers; else None."""
    lines = [row.cells for row in rows if isinstance(row.cells, Line)]
    if len(lines) < len(rows) or len(set(map(len, lines))) > 1:
        return None
    texts = [_with_nan(line.text) for line in lines]
    numbered = range(1, len(rows[0].cells))
    try:
        values = np.loadtxt(texts, delimiter=",", comments=None, usecols=numbered, ndmin=2, unpack=True)
    except ValueError:
        return None
    if np.isinf(values).any():
        return None
    labels = [row.cells[0] for row in rows]
    return [labels, *(PlainColumn(rows, column, values[column - 1]) for column in numbered)]


def _with_nan(text: str) -> str:
    """The line with nan in its empty cells, which numpy would refuse."""
    first, *rest = text.split(",,")
    # In a run of empty cells, every other one is left at the start of a piece.
    pieces = ["nan" + piece if piece[:1] in ("", ",") else piece for piece in rest]
    text = ",nan,".join([first, *pieces])
    return text + "nan" if text.endswith(",") else text


class Sheet(NamedTuple):
    """The rows of a file, or of one sheet of a workbook."""

    rows: list[Row]
    name: str = ""
    delimiter: str | None = None
    guessed_encoding: str | None = None
    hidden: bool = False


class Column(NamedTuple):
    """A series, or a column that may turn out to label, flag or date the others."""

    name: str
    cells: Sequence[Cell]
    position: int = 0  # in the file, from 1
    code: Cell = ""


@dataclass(frozen=True)
class Table:
    """Columns with a date for each cell, all still as written."""

    dates: Sequence[str]
    lines: Sequence[int]  # the row, or the column, that each date is in
    columns: list[Column]
    axis: str = "row"
    title: str = "value"  # names a series that the table itself does not
    spread: bool = False  # whether each date gathers several lines, of which ``lines`` has the first
    beside_others: bool = False  # whether other tables stand to its left or right
    # Warnings wait here, since only those of the table that is read in the end matter.
    notes: list[str] = field(default_factory=list)

    def take(self, positions: Sequence[int]) -> Table:
        """The table at these of its dates."""
        return replace(
            self,
            dates=[self.dates[at] for at in positions],
            lines=[self.lines[at] for at in positions],
            columns=[c._replace(cells=[c.cells[at] for at in positions]) for c in self.columns],
        )
