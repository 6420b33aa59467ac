"""What one step of reading hands to the next."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

Cell = str | float  # a text file has only strings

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
    cells: list[Cell]

    def cell(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""

    def text(self, column: int) -> str:
        return text_of(self.cell(column))

    def beside(self, column: int) -> list[Cell]:
        """The filled cells of the other columns."""
        return [cell for at, cell in enumerate(self.cells) if at != column and cell != ""]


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
