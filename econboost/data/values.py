"""Numbers as files spell them: decimal marks, thousands marks and holes."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from econboost.data.cells import Cell

_HOLES = frozenset(
    ["", ".", "..", "...", "…", ":", "-", "--", "–", "—"]
    + ["na", "n/a", "n.a.", "n.a", "<na>", "#n/a", "#na", "#nv", "nan", "nd", "null", "none"]
)
_SIGNS = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_SIGNS |= {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}  # East Asian full-width forms


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    # Groups of two before the last are the Indian way. No group follows a bare 0, so 0,125 is a fraction.
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{thousands} '])(?:(?:\d{{3}}(?P=mark))*|(?:\d\d(?P=mark))*)\d{{3}}"
    return re.compile(
        rf"[+-]?(?:(?:\d+(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?|{grouped}(?:[{decimal}]\d*)?)"
    )


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


def parse_number(cell: Cell, decimal: str) -> float | None:
    """The cell's value with this decimal mark: NaN for a hole, None if it is no number."""
    if isinstance(cell, float):
        return cell
    match = _GRAMMARS[decimal].fullmatch(cell)
    if match is None:
        if cell.lower() in _HOLES:
            return math.nan
        cell = cell.translate(_SIGNS).removeprefix("'")
        if cell.startswith("(") and cell.endswith(")"):  # an accountant's minus
            cell = "-" + cell[1:-1]
        if (match := _GRAMMARS[decimal].fullmatch(cell)) is None:
            return None
    if match["mark"]:
        cell = cell.replace(match["mark"], "")
    value = float(cell.replace(",", "."))
    return value if math.isfinite(value) else None


def is_number(cell: Cell) -> bool:
    """Whether the cell is a number, not a hole, with either decimal mark."""
    values = (parse_number(cell, decimal) for decimal in _GRAMMARS)
    return any(value is not None and not math.isnan(value) for value in values)


def is_prose(cells: Iterable[Cell]) -> bool:
    """Whether a column holds words, as remarks do, rather than numbers, however badly written."""
    words = []
    for cell in cells:
        if is_number(cell):
            return False
        if parse_number(cell, ".") is None:
            words.append(str(cell))
    return sum(any(map(str.isdigit, word)) for word in words) < len(words) / 2


def parse_values(
    cells: Sequence[Cell], decimal: str | None, delimiter: str | None, place: Callable[[int], str]
) -> np.ndarray:
    """All of a file's values, with one decimal mark for the lot. ``place`` describes a position."""
    mark = decimal or _decimal_mark(cells, delimiter, place)
    values = [parse_number(cell, mark) for cell in cells]
    if None in values:
        at = values.index(None)
        if is_number(cells[at]):
            raise ValueError(f"{place(at)} has {cells[at]!r}, which is not a number with decimal={mark!r}.")
        raise ValueError(
            f"{place(at)} has {cells[at]!r}, which is not a finite number. "
            "Write a plain number, or leave the cell empty if the value is unknown."
        )
    return np.array(values, dtype=float)


def _decimal_mark(cells: Sequence[Cell], delimiter: str | None, place: Callable[[int], str]) -> str:
    proof: dict[str, int] = {}  # the first cell that only this mark explains
    doubt = None  # the first cell that the two marks read differently
    for at, cell in enumerate(cells):
        # Once a mark is proven, only a cell with the other one can tell anything new.
        if isinstance(cell, float) or not any(mark in cell for mark in ".," if mark not in proof):
            continue
        point, comma = parse_number(cell, "."), parse_number(cell, ",")
        if (point is None) != (comma is None):
            proof.setdefault("." if comma is None else ",", at)
        elif doubt is None and is_number(cell) and (delimiter != "," or "," in cell):
            doubt = at  # between commas, a bare 1.234 is beyond doubt
    if len(proof) == 2:
        first, second = sorted(proof.values())
        raise ValueError(
            f"The file mixes decimal marks: {place(first)} has {cells[first]!r}, but {place(second)} has "
            f"{cells[second]!r}. Use one mark throughout."
        )
    if not proof and doubt is not None:
        raise ValueError(
            f"{place(doubt)} has {cells[doubt]!r}, and no other value shows whether that is a decimal or a "
            "thousands mark. Pass decimal='.' or decimal=','."
        )
    return next(iter(proof), ".")
