"""``read_dataset``: the chain of steps from a file to a ``Dataset``."""

from __future__ import annotations

import contextlib
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np
import pandas as pd

from econboost._checks import listing, option, warn
from econboost.data.dataset import Dataset
from econboost.data.holes import KEEP_CODES
from econboost.data.labels import show
from econboost.data.readers.dates import FREQUENCIES, is_plain_date, looks_like_date, parse_dates
from econboost.data.readers.files import Source, read_sheets
from econboost.data.readers.numbers import (
    DASHES,
    has_number,
    is_code,
    is_hole,
    is_number,
    is_text,
    parse_number,
    parse_values,
    with_dashes_settled,
    without_codes,
)
from econboost.data.readers.parts import Cell, Options, Sheet, Table, text_of
from econboost.data.readers.shapes import one_table
from econboost.data.readers.tables import NoTable, find_tables
from econboost.data.regular import every_period

_REMARK_ROWS = 60  # how far from either end of a sheet its notes are looked for


def read_dataset(
    source: Source,
    *,
    dayfirst: bool | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sep: str | None = None,
    sheet: int | str | None = None,
    freq: Literal["Y", "Q", "M", "W", "B", "D"] | None = None,
    series: str | Sequence[str] | None = None,
    value: str | None = None,
    missing: float | Sequence[float] | None = None,
    dash: Literal["zero", "missing"] | None = None,
) -> Dataset:
    """Read a file of time series as its publisher gives it.

    The dates may run down a column or across a row. The file may be long, with a row for each series and
    date, or a grid of years by months. A row labelled ``Transform:`` gives transformation codes, as in
    FRED-MD. Values that are left out get a warning. The options are needed only when the file is
    ambiguous, and the error then names the one to give.

    Parameters
    ----------
    source : os.PathLike or buffer
        Delimited text, a workbook (xlsx, xls, ods), or a Stata or parquet file, which may be alone in a
        zip, gzip, bzip2 or xz archive. A buffer may hold text or bytes, and is left open.
    dayfirst : bool, optional
        Whether 01/02/1959 is the first of February. By default, whichever makes the dates regular.
    decimal : {".", ","}, optional
        The decimal mark. By default, the one that explains every value.
    encoding : str, optional
        The text encoding. Unicode is recognised; a legacy code page is guessed, with a warning.
    sep : str, optional
        The character between the cells of a text file. By default, the comma, semicolon, tab or bar that
        gives dates and numbers.
    sheet : int or str, optional
        The position or name of a workbook's sheet. By default, the first that holds a table.
    freq : {"Y", "Q", "M", "W", "B", "D"}, optional
        The frequency, for a file too short to show it, or the one to read from a file that holds
        several. By default, the finest.
    series : str or sequence of str, optional
        The columns that identify a series, in a long file or one with dates across. Their cells, joined
        by spaces, are its name. By default, the fewest that tell the series apart.
    value : str, optional
        The column of numbers in a long file. By default the only one, or the one headed as the value.
    missing : float or sequence of float, optional
        The numbers that stand for a missing value; ``[]`` if none does. By default, those that the file's
        notes name, and a code such as -999 that is far from the values of its series.
    dash : {"zero", "missing"}, optional
        What a dash in place of a number means. By default it is missing, unless the file has dots for that
        and the series runs near zero.

    Returns
    -------
    Dataset
        The levels, oldest first, and the file's codes if it has any.

    Raises
    ------
    ValueError
        If the file is damaged or ambiguous, repeats a name or a date, skips a period, or has text among
        its values.

    Examples
    --------
    >>> import io
    >>> file = io.StringIO("area,time,value\\nA,2020Q1,1.5\\nA,2020Q2,1.6\\nB,2020Q1,2.5\\nB,2020Q2,2.6")
    >>> levels = eb.read_dataset(file).levels
    >>> levels["B"].tolist(), str(levels.index[-1])
    ([2.5, 2.6], '2020Q2')
    """
    options = checked(Options(dayfirst, decimal, encoding, sep, sheet, freq, series, value, missing, dash))
    dataset, notes = read_file(source, options)
    for note in notes:
        warn(note)
    return dataset


def checked(options: Options) -> Options:
    """The options as the steps take them, with a list in place of a single name."""
    if options.dayfirst not in (None, True, False):
        raise ValueError(f"dayfirst must be True, False or None, not {options.dayfirst!r}.")
    option("decimal", options.decimal, (None, ".", ","))
    option("freq", options.freq, (None, *FREQUENCIES))
    option("dash", options.dash, (None, "zero", "missing"))
    sep = options.sep
    if sep is not None and not (isinstance(sep, str) and len(sep) == 1 and sep not in '"\r\n'):
        raise ValueError(f"sep must be one character, such as ';' or '\\t', not {sep!r}.")
    series = [options.series] if isinstance(options.series, str) else options.series
    if series is not None and not (isinstance(series, Sequence) and series):
        raise ValueError(f"series must be the name of a column or a list of them, not {series!r}.")
    missing = options.missing
    if missing is not None and np.asarray(missing).dtype.kind not in "iuf":
        raise ValueError(f"missing must be a number or a list of them, such as -999, not {missing!r}.")
    return options._replace(series=series)


def read_file(source: Source, options: Options) -> tuple[Dataset, list[str]]:
    """The series of the file's first table, and what the user should be told about them."""
    sheets = _in_order(read_sheets(source, options))
    errors = []
    for sheet in sheets:
        try:
            dataset, notes = read_sheet(sheet, options)
        except ValueError as error:
            # A sheet of notes is passed over, but the faults of a table are the user's to know.
            if not sheet.name or holds_table(sheet):
                raise
            errors.append(error)
            continue
        if sheet.hidden:
            notes.append(f"The hidden sheet {sheet.name!r} was read, since no other has a table.")
        return dataset, notes + _other_sheets(sheet, sheets)
    raise errors[0] if errors else ValueError("The workbook has no sheets.")


def read_sheet(sheet: Sheet, options: Options) -> tuple[Dataset, list[str]]:
    """The sheet's series, and what the user should be told about them."""
    table = one_table(find_tables(sheet, options), options)
    dates = parse_dates(table, options.dayfirst, options.freq)
    names = [column.name for column in table.columns]

    def place(at: int) -> str:
        column, row = divmod(at, len(dates))
        line = "" if table.spread else f" ({table.axis} {table.lines[row]})"
        return f"{names[column]!r} at {show(dates[row])}{line}"

    cells = [column.cells for column in table.columns]
    values = parse_values(cells, options.decimal, sheet.delimiter, place, table.notes)
    remarks = _remarks(sheet)
    values = with_dashes_settled(values, cells, options.dash, remarks, place, table.notes)
    values = without_codes(values, options.missing, remarks, place, table.notes)
    if sheet.guessed_encoding and (foreign := [name for name in names if not name.isascii()]):
        table.notes.append(
            f"The file is not Unicode. Read as {sheet.guessed_encoding}, it has the names "
            f"{listing(map(repr, foreign))}. Pass encoding= to confirm or correct that."
        )
    levels = pd.DataFrame(values.T, dates, names)
    if isinstance(dates, pd.PeriodIndex):
        levels = levels.reindex(every_period(dates, table.notes.append))
    levels.attrs[KEEP_CODES] = True  # those that are left have been judged to be values
    return Dataset(levels, _codes(table)), table.notes


def _in_order(sheets: Iterator[Sheet]) -> Iterator[Sheet]:
    """The sheets, with lists of contents last."""
    lists = []
    for sheet in sheets:
        if sheet.name and lists_spans(sheet):
            lists.append(sheet)
        else:
            yield sheet
    yield from lists


def _remarks(sheet: Sheet) -> list[str]:
    """The lines near either end of a sheet that are no observations, and so may explain its signs."""
    lines = []
    for row in sheet.rows[:_REMARK_ROWS] + sheet.rows[-_REMARK_ROWS:]:
        if _is_datum(row.text(0)) or len(set(row.cells[:20])) > 6 or any(map(_is_datum, set(row.cells))):
            continue
        words = [text_of(cell) for cell in row.cells if cell in DASHES or not is_hole(cell)]
        lines.append(" ".join(words).replace("−", "-"))
    return lines


def _is_datum(cell: Cell) -> bool:
    text = text_of(cell).replace("−", "-")
    return (looks_like_date(text) or is_number(text)) and not is_code(text)


def _other_sheets(read: Sheet, rest: Iterator[Sheet]) -> list[str]:
    """A note of the next sheet with a table. Looking further would take as long as reading them all."""
    with contextlib.suppress(ValueError):  # damage to another sheet does not touch this one
        for sheet in rest:
            if sheet.hidden == read.hidden and holds_table(sheet):
                return [
                    f"Only the sheet {read.name!r} was read, though {sheet.name!r} has a table too. "
                    "Pass sheet= to choose."
                ]
    return []


def _codes(table: Table) -> dict[str, Cell]:
    """The codes as written, less the blanks and zeros (FRED-QD has had one); ``Dataset`` checks them."""
    codes: dict[str, Cell] = {}
    for column in table.columns:
        number = parse_number(column.code, "," if "," in str(column.code) else ".")
        if number is None or abs(number) > 0:
            codes[column.name] = column.code if number is None else number
    return codes


# Telling a workbook's tables from its notes and its list of contents.

_START = re.compile(r"\b(start|first|begin|from\b|since\b|début|inicio)", re.IGNORECASE)
_END = re.compile(r"\b(end[se]?\b|last|latest|to\b|until\b|fin\b|updat|releas)", re.IGNORECASE)


def holds_table(sheet: Sheet) -> bool:
    """Whether a sheet has numbers at several dates, and is not a list of the series on other sheets."""
    try:
        table = find_tables(sheet, Options())[0]
    except ValueError as error:
        return not isinstance(error, NoTable)
    counts = Counter(table.dates)
    varied = len(counts) > 2 and max(counts.values()) <= len(table.dates) / 2
    if not varied or not any(has_number(column.cells) for column in table.columns):
        return False
    # One repeated date is a slip in a table.
    scattered = len(table.dates) - len(counts) > 1 or _is_headed(sheet, _START) or _is_headed(sheet, _END)
    return not (scattered and _names_each_row(table))


def lists_spans(sheet: Sheet) -> bool:
    """Whether each row names a series and gives its first and last dates, which may be regular by chance."""
    return _is_headed(sheet, _START) and _is_headed(sheet, _END) and not holds_table(sheet)


def _is_headed(sheet: Sheet, pattern: re.Pattern[str]) -> bool:
    """Whether such a heading stands just above a date, near the top of the sheet."""
    return any(
        pattern.search(cell.replace("_", " ")) and is_plain_date(below.text(column))
        for at, row in enumerate(sheet.rows[:20])
        for below in sheet.rows[at + 1 : at + 2]
        for column, cell in enumerate(row.cells)
        if isinstance(cell, str)
    )


def _names_each_row(table: Table) -> bool:
    """Whether some column has different words in every row. The labels of a long table repeat."""
    for column in table.columns:
        texts = {text_of(cell) for cell in column.cells} - {""}
        if len(texts) == len(table.dates) and is_text(column.cells) and not any(map(looks_like_date, texts)):
            return True
    return False
