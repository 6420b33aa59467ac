"""Numbers as files spell them: decimal marks, thousands marks, flags, units, and signs for holes."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from econboost._checks import listing
from econboost.data.holes import codes_among
from econboost.data.readers.parts import Cell, PlainColumn, text_of

_HOLES: dict[Cell, float] = {
    spell(hole): math.nan
    for hole in ["", ".", "..", "...", "....", "…", ":", "-", "--", "---", "–", "—", "***", "NaN", "#n/a n/a"]
    + ["na", "n/a", "n.a.", "n.a", "<na>", "(na)", "#n/a", "#na", "#nv", "nd", "n.d.", "null", "none"]
    for spell in (str, str.lower, str.upper)
}
_SIGNS = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_SIGNS |= {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}  # East Asian full-width forms
# A flag marks a value as provisional, estimated and so on. Letters that may be a scale (k, m, B, bn) are none.
_FLAGGED = re.compile(
    r"(?P<value>.*?)(?:\s*(?P<bracket>\([A-Za-z]{1,2}\)|\[[A-Za-z, ]{1,6}\])|(?<=\d)\s*(?P<sign>[*†]+|[PREpre])"
    r"|(?<=\d)(?P<footnote>\s*[¹²³⁴-⁹]⁾?|\s*\(\d\)|\s+\d[)/])"
    r"|\s+(?P<letters>(?!bn)[bcdefinprsuvxz]{1,3})|(?<=:)\s*(?P<reason>[A-Za-z@|]{1,4}))"
)
# 3M heads or labels a series more often than it is three million, so it is no sign of a column of numbers.
_MATURITY = re.compile(r"\d+[KMBT]")
# A formula's error in any language: #DIV/0!, #SPILL!, #WERT!, #¿NOMBRE?, and LibreOffice's Err:502.
_FAILED = re.compile(r"#\S{2,20}[!?]|#GETTING_DATA|Err:5\d\d")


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
        elif cell.endswith("-"):  # a ledger's
            cell = "-" + cell[:-1]
        if (match := _GRAMMARS[decimal].fullmatch(cell)) is None:
            return None
    if match["mark"]:
        cell = cell.replace(match["mark"], "")
    value = float(cell.replace(",", "."))
    return value if math.isfinite(value) else None


def _unflagged(cell: Cell) -> Cell:
    """The number or the hole in front of a flag; a hole for a formula's error; any other cell as it is."""
    if isinstance(cell, float) or len(cell) >= 40:
        return cell
    if _FAILED.fullmatch(cell):
        return ""
    if not cell[-1:].isdecimal() and cell not in _HOLES:
        match = _FLAGGED.fullmatch(cell)
        if match and any(parse_number(_without_unit(match["value"]), mark) is not None for mark in _GRAMMARS):
            return match["value"]
    return cell


def _without_unit(cell: Cell) -> Cell:
    amount = amount_in(cell)
    return cell if amount is None else amount.number


def is_hole(cell: Cell) -> bool:
    """Whether the cell is empty or says that its value is unknown."""
    return cell in _HOLES or str(_unflagged(cell)).lower() in _HOLES


def is_number(cell: Cell) -> bool:
    """Whether the cell is a number, with any flag, unit or decimal mark. A hole is none."""
    if cell in _HOLES:
        return False
    if isinstance(cell, str) and cell.replace(".", "", 1).isdecimal():
        return True  # the commonest case needs no grammar
    if (value := parse_number(cell, ".")) is not None:
        return not math.isnan(value)
    if _MATURITY.fullmatch(str(cell)):
        return False
    cell = _without_unit(_unflagged(cell))
    for decimal in _GRAMMARS:
        if (value := parse_number(cell, decimal)) is not None:
            return not math.isnan(value)
    return False


def has_number(cells: Iterable[Cell]) -> bool:
    """Whether any of the cells is a number."""
    if isinstance(cells, PlainColumn):
        return cells.has_number
    seen = set(_HOLES)  # a long file repeats a few labels many times
    for cell in cells:
        if cell not in seen:
            if is_number(cell):
                return True
            seen.add(cell)
    return False


def is_text(cells: Sequence[Cell]) -> bool:
    """Whether a column holds words or codes rather than numbers, however badly written."""
    if has_number(cells):
        return False
    words = [str(cell) for cell in set(cells) if not is_hole(cell)]
    amounts = [word for word in words if re.fullmatch(r"[^\w=]*\d[\d.,' ]*\W*[A-Za-z]{0,3}|=[A-Z]+\d+", word)]
    return len(amounts) < len(words) / 2


def parse_values(
    columns: Sequence[Sequence[Cell]],
    decimal: str | None,
    delimiter: str | None,
    place: Callable[[int], str],
    notes: list[str],
) -> np.ndarray:
    """A row of values for each column of cells, with one decimal mark for the lot.

    ``place`` describes a position, counted through one column after another.
    """
    plain = None if decimal == "," else _plain_values(columns)
    if plain is not None and (decimal or delimiter == ","):
        return plain
    cells = list(chain.from_iterable(columns))
    written = "".join([cell for cell in cells if type(cell) is str])
    marks = "".join(mark for mark in ".," if mark in written)
    if plain is not None:
        if marks:
            _decimal_mark(cells, delimiter, place, marks)  # 1.234 may still be in doubt
        return plain

    odd: dict[Cell, Cell] = {cell: _unflagged(cell) for cell in set(cells) if type(cell) is str}
    bare = [odd.get(cell, cell) for cell in cells]
    changed = [at for at, cell in enumerate(cells) if bare[at] != cell]
    if failed := [at for at in changed if _FAILED.fullmatch(str(cells[at]))]:
        notes.append(
            f"The errors of formulas were read as missing: {place(failed[0])} has {cells[failed[0]]!r}, "
            f"the first of {len(failed)}."
        )
    if flagged := [at for at in changed if is_number(cells[at])]:
        flags = sorted({str(cells[at])[len(str(bare[at])) :].strip() for at in flagged})
        notes.append(
            f"The flags {listing(map(repr, flags))} were left out, and the numbers beside them kept: "
            f"{place(flagged[0])} has {cells[flagged[0]]!r}, the first of {len(flagged)}."
        )
    amounts = {cell: amount for cell in odd.values() if (amount := amount_in(cell))}
    digits = [amounts[cell].number if cell in amounts else cell for cell in bare]
    mark = decimal or _decimal_mark(digits, delimiter, place, marks)
    parsed = [_HOLES[cell] if cell in _HOLES else parse_number(cell, mark) for cell in digits]
    if None in parsed:
        at = parsed.index(None)
        raise ValueError(_complaint(cells[at], place(at), mark))
    values = np.array(parsed, dtype=float)
    if amounts:
        apply_units(values, bare, amounts, len(columns[0]), place, notes)
    return values.reshape(len(columns), -1)


def _plain_values(columns: Sequence[Sequence[Cell]]) -> np.ndarray | None:
    """The values by ``float``, which is many times faster than the grammar; None where the two could differ."""
    try:
        values = np.array([_plain_series(cells) for cells in columns])
    except ValueError:
        return None
    return None if np.isinf(values).any() else values


def _plain_series(cells: Sequence[Cell]) -> np.ndarray:
    if isinstance(cells, PlainColumn):
        return cells.values
    written = "".join([cell for cell in cells if type(cell) is str])
    if "_" in written or not written.isascii():
        raise ValueError("Beyond the grammar, float takes underscores and foreign digits.")
    numbers: Iterable[Any] = map(_HOLES.get, cells, cells)
    return np.fromiter(map(float, numbers), float, len(cells))


def _complaint(cell: Cell, place: str, mark: str) -> str:
    if is_number(cell):
        return f"{place} has {cell!r}, which is not a number with decimal={mark!r}."
    if formula := re.fullmatch(r"=([A-Z]+\d+)", str(cell)):  # how a workbook reports one
        return (
            f"Cell {formula[1]} holds a formula with no stored result, for {place}. "
            "Open the workbook in a spreadsheet program and save it."
        )
    return (
        f"{place} has {cell!r}, which is not a finite number. "
        "Write a plain number, or leave the cell empty if the value is unknown."
    )


def _decimal_mark(
    cells: Sequence[Cell], delimiter: str | None, place: Callable[[int], str], present: str
) -> str:
    """The mark that explains every value, where only the marks in ``present`` occur."""
    proof: dict[str, int] = {}  # the first cell that only this mark explains
    doubt = None  # the first cell that the two marks read differently
    for at, cell in enumerate(cells):
        # Once a mark is proven, only a cell with the other one can tell anything new.
        if isinstance(cell, float) or not any(mark in cell for mark in present if mark not in proof):
            continue
        point = parse_number(cell, ".")
        comma = parse_number(cell, ",")
        if (point is None) != (comma is None):
            proof.setdefault("." if comma is None else ",", at)
            if len(proof) == len(present):
                break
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


# Numbers written with a unit: 0.69%, 199.65K and $84.02.

# The power of ten. A small m or b is left out, since it is as often a flag.
_POWERS = {"K": 3, "k": 3, "M": 6, "mn": 6, "B": 9, "bn": 9, "T": 12, "tn": 12}
_CURRENCY = (
    r"[A-Z]{0,3}\$|[¢£¤¥₠-₿฿￥円元]|kr\.?|zł|Kč|Ft|Rs\.?|Rp"
    "|USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|HKD|SGD|INR|KRW|BRL|MXN|ZAR|SEK|NOK|DKK|PLN|CZK|HUF|TRY|RUB"
)
_AMOUNT = re.compile(
    rf"(?P<sign>[-+−–(]?)\s*(?:(?P<before>{_CURRENCY})\s*)?(?P<digits>[-+−–(]?[.,]?\d(?:[\d.,'’\s]*\d)?)"
    rf"(?P<scale>{'|'.join(_POWERS)})?(?P<inner>\)?)\s*(?P<after>[%％]|{_CURRENCY})?(?P<outer>\)?)"
)


class Amount(NamedTuple):
    """A cell taken apart."""

    number: str
    unit: str  # a currency, a percent sign, or nothing
    scale: str


def amount_in(cell: Cell) -> Amount | None:
    """The parts of a cell that has a unit or a scale; None for any other."""
    match = _AMOUNT.fullmatch(cell) if isinstance(cell, str) and len(cell) < 40 else None
    if match is None or (match["before"] and match["after"]):
        return None
    unit = (match["before"] or match["after"] or "").replace("％", "%")
    if not unit and not match["scale"]:
        return None
    number = match["sign"] + match["digits"] + match["inner"] + match["outer"]
    return Amount(number, unit, match["scale"] or "")


def apply_units(
    values: np.ndarray,
    cells: Sequence[Cell],
    amounts: dict[Cell, Amount],
    length: int,
    place: Callable[[int], str],
    notes: list[str],
) -> None:
    """Multiply out the scales in ``values``, which holds one series of this length after another."""
    marked = [at for at, cell in enumerate(cells) if cell in amounts]
    for start in sorted({at - at % length for at in marked}):
        # Zero is the same in any unit, and is often written with none.
        known = [at for at in range(start, start + length) if abs(values[at]) > 0]
        if clash := _clash({at: amounts.get(cells[at], Amount("", "", "")) for at in known}):
            first, second = sorted(clash)
            raise ValueError(
                f"A series mixes units: {place(first)} has {cells[first]!r}, but {place(second)} has "
                f"{cells[second]!r}. Write all its values in one unit."
            )
    if with_unit := [at for at in marked if amounts[cells[at]].unit]:
        units = sorted({amount.unit for amount in amounts.values()} - {""})
        at = with_unit[0]
        notes.append(
            f"The units {listing(map(repr, units))} were left out, and the numbers kept as written: "
            f"{place(at)} has {cells[at]!r}, the first of {len(with_unit)}."
        )
    if scaled := [at for at in marked if amounts[cells[at]].scale]:
        for at in scaled:
            # In decimal, so that 199.65K is exactly 199650.
            values[at] = float(Decimal(str(values[at])).scaleb(_POWERS[amounts[cells[at]].scale]))
        used = {amount.scale for amount in amounts.values()}
        meanings = [f"{scale} as {10**power:,}" for scale, power in _POWERS.items() if scale in used]
        notes.append(
            f"Letters after numbers were read as scales, {listing(meanings)}: {place(scaled[0])} has "
            f"{cells[scaled[0]]!r}, the first of {len(scaled)}."
        )


def _clash(series: dict[int, Amount]) -> tuple[int, int] | None:
    """The positions of two values of a series that cannot be in one unit."""
    units = {amount.unit: at for at, amount in reversed(series.items())}
    # A price may lack its currency, but beside 0.5% a bare 0.004 could be a percentage or a fraction.
    if "%" not in units:
        units.pop("", None)
    if len(units) > 1:
        first, second, *_ = units.values()
        return first, second
    # Numbers grow through the thousands into the millions. Without those, 1.5B beside 1.4 has a flag.
    powers = {_POWERS.get(amount.scale, 0): at for at, amount in reversed(series.items())}
    if 0 in powers and 3 not in powers and len(powers) > 1:
        return powers[0], powers[max(powers)]
    return None


# Signs whose meaning depends on the file: numbers that stand for a hole, and dashes that stand for zero.
# Here ``values`` has a row for each series, and ``remarks`` are the lines of the file's notes.

_MISSING = re.compile(
    r"missing|not available|unavailable|no[ _]?data|\bn/?a\b|fehlend|fehlwert|manquant|faltant|mancant"
    r"|ausente|ontbrek",
    re.IGNORECASE,
)
# A note has other numbers too, such as years and counts. Only nines, or a negative run of one digit, pass.
_CODE = re.compile(r"(?<![\w.,-])(?:-9+[.,]9+|9{2,}[.,]9+|(?:-([1-9])\1+|9{3,})(?:[.,]0+)?)(?![\w%]|[.,]\d)")
# A single digit is so common a value that the note must call it a code.
_SHORT_CODE = re.compile(
    r"(?:\b(?:as|by)|[=:]) ?(-\d)(?![\w%]|[.,]\d)|(?<!\w)(-\d) ?(?:=|means|denotes|indicates)"
)


DASHES = {"-", "–", "—"}
_DOTS = {".", "..", "...", "…"}
_DASH_LEGEND = re.compile(r"(?<![^\s(\"'])[-–—][\s=:)\"']+((?:\w+ ?){1,4})")
_NIL = re.compile(r"\b(nil|zero|zéro|cero|nichts|nihil|néant|genau null)\b", re.IGNORECASE)
# Zero is a plausible next value of a series that is within this many of its average steps from it.
_STEPS_FROM_ZERO = 5


def is_code(text: str) -> bool:
    """Whether a number has the form of a code for a missing value."""
    return bool(_CODE.fullmatch(text))


def without_codes(
    values: np.ndarray,
    missing: float | Sequence[float] | None,
    remarks: list[str],
    place: Callable[[int], str],
    notes: list[str],
) -> np.ndarray:
    """The values with holes for the codes in ``missing``, or else for those that the file shows to be codes."""
    if missing is not None:
        return np.where(np.isin(values, missing), np.nan, values)

    def without(codes: np.ndarray, reason: str) -> np.ndarray:
        if not codes.any():
            return values
        numbers = " or ".join(map(text_of, np.unique(values[codes])))
        notes.append(
            f"{numbers} was read as missing, {reason}: {place(int(codes.argmax()))} is the first of "
            f"{codes.sum()}. To keep every number, pass missing=[]."
        )
        return np.where(codes, np.nan, values)

    values = without(np.isin(values, _declared_codes(remarks)), "as the file's notes say")
    return without(_evident_codes(values, place), "being a usual code and far from the other values")


def _declared_codes(remarks: list[str]) -> list[float]:
    """The numbers in the notes that speak of missing values."""
    codes = []
    for line in filter(_MISSING.search, remarks):
        codes += [float(match[0].replace(",", ".")) for match in _CODE.finditer(line)]
        codes += [float(after or before) for after, before in _SHORT_CODE.findall(line)]
    return codes


def _evident_codes(values: np.ndarray, place: Callable[[int], str]) -> np.ndarray:
    """Where a usual code cannot be a value of its series. One that could be either is refused."""
    evident, doubtful = codes_among(values)
    if doubtful.any():
        code = text_of(values[doubtful][0])
        raise ValueError(
            f"{place(int(doubtful.argmax()))} has {code}, which may be a value or a code for a missing one. "
            f"Pass missing={code} if it is a code, and missing=[] if it is a value."
        )
    return evident


def with_dashes_settled(
    values: np.ndarray,
    columns: Sequence[Sequence[Cell]],
    dash: str | None,
    remarks: list[str],
    place: Callable[[int], str],
    notes: list[str],
) -> np.ndarray:
    """The values, in which every dash is a hole so far, with zeros for the dashes that mean zero.

    Many offices write a dash for exactly zero and dots for what is unknown. Others write a dash for that.
    """
    holes = np.isnan(values)
    holes[[isinstance(cells, PlainColumn) for cells in columns]] = False  # those have no signs
    signs = [columns[row][at] for row, at in zip(*np.nonzero(holes), strict=True)]
    dashes = holes.copy()
    dashes[holes] = [sign in DASHES for sign in signs]
    if dash == "zero":
        return np.where(dashes, 0.0, values)
    if dash == "missing" or not dashes.any():
        return values
    legends = [meaning for line in remarks for meaning in _DASH_LEGEND.findall(line)]
    says_nil = any(map(_NIL.search, legends))
    if not says_nil and any(map(_MISSING.search, legends)):
        return values

    zeros = dashes & np.array([_may_be_zero(series) for series in values])
    if not zeros.any():
        return values
    if says_nil or not _DOTS.isdisjoint(signs):
        notes.append(
            f"Dashes were read as zero, as {'the notes say' if says_nil else 'dots mark the unknown values'}: "
            f"{place(int(zeros.argmax()))} is the first of {zeros.sum()}. Pass dash= to confirm or correct that."
        )
        return np.where(zeros, 0.0, values)
    # Changes that are never written as 0 may well be written as a dash, though hardly in all series at once.
    crosses = (values < 0).any(axis=1) & (values > 0).any(axis=1) & ~(values == 0).any(axis=1)
    empty_date = dashes.all(axis=0) & (len(values) > 1)
    if (doubtful := zeros & crosses[:, None] & ~empty_date).any():
        raise ValueError(
            f"{place(int(doubtful.argmax()))} has a dash, which may be zero or unknown. "
            "Pass dash='zero' or dash='missing'."
        )
    notes.append(
        f"Dashes were read as missing: {place(int(zeros.argmax()))} has one. If they mean zero, pass dash='zero'."
    )
    return values


def _may_be_zero(series: np.ndarray) -> np.ndarray:
    """Where zero could follow the last known value. Before the first, the series has not begun."""
    known = series[~np.isnan(series)]
    if len(known) < 2:
        return np.zeros(len(series), bool)
    last = pd.Series(series).ffill().to_numpy()
    reach = _STEPS_FROM_ZERO * np.abs(np.diff(known)).mean()
    crosses = known.min() <= 0 <= known.max()
    return ~np.isnan(last) & (crosses | (np.abs(last) <= reach))
