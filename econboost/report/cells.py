"""What a table's cells hold: numbers as strings, and how to tell them from prose."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

STARS_NOTE = "Stars mark p-values: * below 0.10, ** below 0.05, *** below 0.01."

_NUMBER = r"[-+]?(?:(?:\d[\d,]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|inf)%?"
_FIGURE = re.compile(rf"({_NUMBER}|[(\[]{_NUMBER}(?:, {_NUMBER})?[)\]]|[<>] ?{_NUMBER})(\**)")


def number(x: float, digits: int = 4) -> str:
    """Format a number for a table.

    Parameters
    ----------
    x : float
        The number. NaN gives an empty string.
    digits : int
        Decimal places. Scientific notation takes over where they would keep fewer than two
        significant digits of a number below 0.01, and from ten million on.
    """
    if math.isnan(x):
        return ""
    if x == 0 or min(0.01, 10.0 ** (1 - digits)) <= abs(x) < 1e7:
        fixed = f"{x:z.{digits}f}"
        if x == 0 or float(fixed) != 0:
            return fixed
    return f"{x:.{max(digits - 1, 1)}e}"


def stars(pvalue: float) -> str:
    """One, two or three stars for a p-value below 0.10, 0.05 or 0.01; none for NaN."""
    return "*" * sum(bool(pvalue < level) for level in (0.10, 0.05, 0.01))


def is_figure(cell: str) -> bool:
    """Whether a cell is a number, perhaps signed, bracketed, starred or a percentage."""
    return _FIGURE.fullmatch(cell) is not None


def split_stars(cell: str) -> tuple[str, str]:
    """A starred number as its digits and its stars. Any other cell has no stars."""
    match = _FIGURE.fullmatch(cell)
    return (match[1], match[2]) if match else (cell, "")


def holds_figures(column: Sequence[str]) -> bool:
    """Whether a column is mostly numbers; an odd "undefined" among them does not make it prose."""
    filled = [cell for cell in column if cell]
    figures = sum(map(is_figure, filled))
    return 2 * figures >= len(filled) and all(is_figure(cell) or len(cell) <= 20 for cell in filled)


def most_stars(column: Sequence[str]) -> int:
    """The room that a column must leave for stars, so that its digits line up."""
    return max((len(split_stars(cell)[1]) for cell in column), default=0)
