"""From a sheet to its tables: which rows are observations, and which are names, codes or notes."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import pandas as pd

from econboost._checks import listing
from econboost.data.readers.dates import (
    column_fields,
    fields_of,
    frequency_of,
    is_date_heading,
    is_part_of_year,
    is_plain_date,
    is_year,
    looks_like_date,
    parse_dates,
    spelled_frequency,
)
from econboost.data.readers.headings import (
    CODE_LABEL,
    FACTOR_LABEL,
    OTHER_EVENT,
    Dating,
    column_named,
    describes_series,
    fewest_labels,
    find_dating,
    header_of,
    names_of,
    row_names,
    title_of,
)
from econboost.data.readers.numbers import has_number, is_hole, is_number, is_text
from econboost.data.readers.parts import (
    Cell,
    Column,
    Options,
    Row,
    Sheet,
    Table,
    columns_of,
    plain_columns,
    text_of,
)

# How a row just below a table shows that it is no observation with a mistyped date.
_FOOTNOTE = re.compile(
    r"[#*©†(\[]|(sources?|notes?|copyright|(grand )?total|sum|average|mean)\b|.*:|.{40}", re.IGNORECASE
)


class NoTable(ValueError):
    """A sheet has no run of dated rows, as one of notes does not."""


@dataclass
class _Block:
    """A run of observations, with the rows above it."""

    above: list[Row]
    body: list[Row] = field(default_factory=list)
    dates: list[str] = field(default_factory=list)

    def add(self, row: Row, date: str) -> None:
        self.body.append(row)
        self.dates.append(date)


def find_tables(sheet: Sheet, options: Options) -> list[Table]:
    """The sheet's tables, from the left and then from the top. There is at least one, or an error."""
    if not sheet.rows:
        raise NoTable("The file, or the chosen sheet= of the workbook, is empty.")
    panels = panels_of(sheet, options.dayfirst)
    tables = [table for panel in panels for table in _stacked_tables(panel, options)]
    return [replace(table, beside_others=len(panels) > 1) for table in tables]


def _stacked_tables(sheet: Sheet, options: Options) -> list[Table]:
    dating = find_dating(sheet.rows)
    dated = [looks_like_date(text) for text in dating.texts]
    if not _runs_down(dating, dated) and (table := across_table(sheet, options)):
        return [table]

    notes: list[str] = []
    blocks, codes = _blocks(sheet.rows, dating, dated, notes)
    tables = [_table(blocks[0], codes, dating, sheet, notes)]
    for block in blocks[1:]:
        if not any(row.beside(dating.when) for row in block.above):
            block.above = blocks[0].above
        try:
            tables.append(_table(block, codes, dating, sheet, notes))
        except ValueError as error:
            tables[0].notes.append(f"The table from row {block.body[0].number} on was left out. {error}")
    return tables


def _runs_down(dating: Dating, dated: list[bool]) -> bool:
    """Whether the rows are surely dates, even if the columns are too, as in a table of vintages."""
    texts = [text for text, is_date in zip(dating.texts, dated, strict=True) if is_date]
    if len(set(texts)) < max(2, len(texts) / 2):
        return False
    if not is_number(texts[-1]):
        return True
    # Years that are far apart head stacked tables.
    rows = [at for at, is_date in enumerate(dated) if is_date]
    if len(rows) <= (rows[-1] - rows[0] + 1) / 2:
        return False
    return frequency_of(Table(texts[:50], range(len(texts[:50])), []), None) is not None


def _blocks(
    rows: list[Row], dating: Dating, dated: list[bool], notes: list[str]
) -> tuple[list[_Block], Row | None]:
    """The runs of observations, and the row of codes."""
    when = dating.when

    def labelled(row: Row, pattern: re.Pattern[str]) -> bool:
        return any(pattern.fullmatch(row.text(column)) for column in (0, when)) and has_number(row.cells)

    blocks: list[_Block] = []
    codes: list[Row] = []
    waiting: list[tuple[Row, str]] = []  # the rows since the last observation
    for row, text, is_date in zip(rows, dating.texts, dated, strict=True):
        # A date above the names, with no values beside it, belongs to the title.
        if is_date and (blocks or has_number(row.beside(when))):
            if not blocks or (waiting and _starts_table(blocks[-1], waiting, text, when)):
                blocks.append(_opened(waiting, when))
            else:
                for other, label in waiting:
                    if _interrupts(other, blocks[-1], when):
                        blocks[-1].add(other, label)
            blocks[-1].add(row, text)
            waiting = []
        elif labelled(row, CODE_LABEL):
            codes.append(row)
        elif not labelled(row, FACTOR_LABEL):
            waiting.append((row, text))
    if len(codes) > 1:
        raise ValueError(f"Rows {listing(row.number for row in codes)} all hold codes. Keep one of them.")
    if not blocks:
        return [_without_numbers(waiting)], None

    last = blocks[-1]
    left = []
    for row, text in waiting:
        if has_number(row.beside(when)):
            if row.number == last.body[-1].number + 1 and not _FOOTNOTE.match(text):
                last.add(row, text)  # so that its date is complained of
            else:
                left.append(row.number)
    if left:
        notes.append(f"Rows with numbers but no date were left out below the table: {listing(left)}.")
    return blocks, codes[0] if codes else None


def _without_numbers(rows: list[tuple[Row, str]]) -> _Block:
    """A table whose values are all holes or badly written, for a later step to say so."""
    if not rows:
        raise NoTable("The file has codes but no names or values.")
    dated = [(row, text) for row, text in rows if looks_like_date(text)]
    if not dated:
        raise NoTable(
            f"No dates were found: row {rows[-1][0].number} starts with {rows[-1][1][:40]!r}. The table needs "
            "a column or a row of dates such as 1959-01-31, 1959-01 or 1959Q1, and cells split by commas, "
            "semicolons, tabs or the character in sep=. In a workbook, check sheet=."
        )
    above = [row for row, _ in rows if row.number < dated[0][0].number]
    return _Block(above, [row for row, _ in dated], [text for _, text in dated])


def _opened(waiting: list[tuple[Row, str]], when: int) -> _Block:
    """A new block. The last rows before its first numbers may be observations too: empty, or badly dated."""

    def observation(row: Row, text: str) -> bool:
        if looks_like_date(text):
            return True
        numbers = [text_of(cell) for cell in row.beside(when) if is_number(cell)]
        if not numbers or describes_series(text) or is_date_heading(text):
            return False
        return not text or any(map(str.isdigit, text)) or not all(map(str.isdigit, numbers))

    # The first row with other cells can only be the names, even if they are numbers.
    start = len(waiting)
    least = next((at + 1 for at, (row, text) in enumerate(waiting) if row.beside(when)), 0)
    for at in reversed(range(len(waiting))):
        row, text = waiting[at]
        if looks_like_date(text) or (
            at >= least and observation(row, text) and _has_names(waiting[:at], row)
        ):
            start = at
        elif row.beside(when):
            break
    block = _Block([row for row, text in waiting[:start] if not looks_like_date(text)])
    for row, text in waiting[start:]:
        if looks_like_date(text) or row.beside(when):
            block.add(row, text)
    return block


def _has_names(above: list[tuple[Row, str]], row: Row) -> bool:
    """Whether words stand just above each number of this row, which is then not the row of names."""
    filled = [column for column, cell in enumerate(row.cells) if column and is_number(cell)]
    return any(
        row.number - other.number <= 3 and all(other.cell(column) != "" for column in filled)
        for other, label in above
        if not has_number(other.cells) and not describes_series(label)
    )


def _filled(row: Row) -> int:
    return len(row.cells) - row.cells.count("")


def _interrupts(row: Row, block: _Block, when: int) -> bool:
    """Whether a row between observations claims to be one, unlike a subtitle or the names again."""
    others = row.beside(when)
    if any(others == other.beside(when) for other in block.above):
        return False
    return has_number(others) or (bool(others) and not row.text(when).startswith("#"))


def _starts_table(block: _Block, waiting: list[tuple[Row, str]], date: str, when: int) -> bool:
    """Whether the rows between two observations are the head of another table."""
    named = [
        row for row, _ in waiting if not all(is_hole(cell) or is_number(cell) for cell in row.beside(when))
    ]
    if not named and any(row.beside(when) for row, _ in waiting):
        return False
    kinds = {spelled_frequency(fields_of(text) or {}) for text in (date, block.dates[-1])}
    spaced = waiting[0][0].number > block.body[-1].number + 1
    renamed = any(_interrupts(row, block, when) for row in named)
    # A long file repeats its dates anyway.
    again = date in block.dates and len(set(block.dates)) == len(block.dates)
    return again or len(kinds) > 1 or (renamed and (spaced or len(waiting) > 1))


def _table(block: _Block, codes: Row | None, dating: Dating, sheet: Sheet, notes: list[str]) -> Table:
    when = dating.when
    body = block.body
    notes = list(notes)
    above = [row for row in block.above if row.beside(when)]
    if not above:
        fault = ValueError if len(body) > 2 else NoTable
        raise fault(f"Row {body[0].number} has values, but no row above it names the series. Add one.")
    cells: dict[int, Sequence[Cell]] = dict(enumerate(plain_columns(body) or columns_of(body)))
    for column in (when, *dating.parts):
        cells.pop(column, None)
    if _counts_rows(cells.get(0, ()), above):
        del cells[0]
    numeric = [column for column, own in cells.items() if has_number(own)]
    header, rivals = header_of(above, when, numeric, max(map(_filled, body[:: -max(len(body) // 50, 1)])) - 1)
    names = names_of(header, above, when, numeric, notes)
    if rivals and all(name == header.text(column) for column, name in names.items()):
        notes.append(
            f"The names were taken from row {header.number} ({listing(header.beside(when), 3)}). "
            f"Other rows of text above the values were passed over: {listing(row.number for row in rivals)}."
        )
    _check_unnamed({at: own for at, own in cells.items() if not names.get(at)}, body, header, sheet, notes)

    columns = [
        Column(name, cells.get(at) or [""] * len(body), at + 1, codes.cell(at) if codes else "")
        for at, name in sorted(names.items())
        if name and at not in dating.parts
    ]
    # A workbook stores no trailing empty cells, but a short line of text may be a broken download.
    needed = max([at for at in numeric if names.get(at)], default=-1) + 1
    needed = max([needed, *(column.position for column in columns if column.position - 1 not in cells)])
    if sheet.delimiter and (short := [row.number for row in body if len(row.cells) < needed]):
        notes.append(
            f"Some rows have fewer cells than the header ({listing(short)}). Their last series were "
            "read as missing: check that the file is complete."
        )
    title = title_of([row for row in block.above if row.number < header.number])
    return Table(block.dates, [row.number for row in body], columns, title=title, notes=notes)


def _counts_rows(first: Sequence[Cell], above: list[Row]) -> bool:
    """pandas and R write row numbers in a first column without a name."""
    return bool(first) and above[-1].cell(0) == "" and all(text_of(cell).isdigit() for cell in first)


def _check_unnamed(
    unnamed: dict[int, Sequence[Cell]], body: list[Row], header: Row, sheet: Sheet, notes: list[str]
) -> None:
    """Refuse a series without a name, and note the flags and scribbles that are left out."""
    last_named = max(column for column, cell in enumerate(header.cells) if cell != "")
    strays = []
    set_apart = False
    for column, cells in unnamed.items():
        filled = [row for row, cell in zip(body, cells, strict=True) if cell != ""]
        if not filled:
            # The table ends at an empty column, and what lies beyond is someone's working.
            set_apart |= column > last_named
            continue
        # An unquoted delimiter pushes the rest of its line to the right.
        pushed = sheet.delimiter and any(len(row.cells) > len(header.cells) for row in filled)
        shifted = sheet.delimiter and column >= len(header.cells) - 1 and header.cell(column - 1) != ""
        count = sum(map(is_number, cells))
        if not set_apart and (count > len(body) / 2 or (count and (pushed or shifted))):
            raise ValueError(
                f"Row {filled[0].number} has {filled[0].text(column)!r} in column {column + 1}, which has "
                f"no name in row {header.number}. Name the column, or quote values that hold the delimiter."
            )
        strays.append(column + 1)
    if strays:
        notes.append(
            f"Columns with no name in row {header.number} were left out: {listing(strays)}. "
            "To keep one as a series, name it."
        )


# Tables that stand side by side on one sheet, each with its own column of dates.

_PANEL_HEAD = 25  # how many rows show where a table starts
_FREQUENCY = re.compile(r"annual|yearly|quarterly|monthly|weekly|daily", re.IGNORECASE)


def panels_of(sheet: Sheet, dayfirst: bool | None) -> list[Sheet]:
    """A sheet for each table, with the others' cells emptied. Mostly that is the sheet itself."""
    head = columns_of(sheet.rows[:_PANEL_HEAD])
    width = len(head)
    headings = [row for row in sheet.rows[:_PANEL_HEAD] if row.has_words()]
    headed = {at for row in headings for at in range(len(row.cells)) if _heads_dates(row.text(at))}
    candidates = [at for at in range(2, width - 1) if _may_start_table(head[at], head[at - 1], at in headed)]
    if not candidates:
        return [sheet]

    first = _panel_dates(_between(sheet.rows, 0, candidates[0]), dayfirst)
    if first is None:
        return [sheet]
    starts = [0]
    found = [first]
    for start, end in pairwise([*candidates, width]):
        dates = _panel_dates(_between(sheet.rows, start, end), dayfirst)
        if dates is None or dates.equals(found[-1]):
            continue  # no table, or more series on the same dates
        if any(other.dtype == dates.dtype for other in found):
            heading = next(row.text(start) for row in sheet.rows if row.text(start))
            raise other_dates_error(start + 1, heading)
        starts.append(start)
        found.append(dates)
    if len(starts) == 1:
        return [sheet]
    ends = [*starts[1:], max(len(row.cells) for row in sheet.rows)]
    return [sheet._replace(rows=_between(sheet.rows, *sides)) for sides in zip(starts, ends, strict=True)]


def other_dates_error(position: int, heading: str) -> ValueError:
    """The complaint about tables side by side that ``freq`` cannot choose between."""
    return ValueError(
        f"Column {position}, {heading!r}, gives other dates to the series on its right. "
        "Put all series on one column of dates, or save each table alone."
    )


def _may_start_table(column: Sequence[Cell], left: Sequence[Cell], headed: bool) -> bool:
    """Whether a column has dates, and is headed as dates, not headed at all, or set apart by an empty one."""
    set_apart = left.count("") == len(left)
    top = next((cell for cell in column if cell != ""), "")
    # Most columns have a name that settles it, which is quicker than trying their numbers as dates.
    if not (headed or set_apart or looks_like_date(text_of(top))):
        return False
    cells = [cell for cell in column if cell != ""]
    # The last cell may be a footnote.
    if not any(looks_like_date(text_of(cell)) for cell in cells[-2:]):
        return False
    texts = [text_of(cell) for cell in cells]
    first = next(at for at, text in enumerate(texts) if looks_like_date(text))
    if first == 0 or _heads_dates(texts[first - 1]):
        return all(map(looks_like_date, texts[first : first + 2]))
    return set_apart and is_plain_date(texts[first])


def _heads_dates(text: str) -> bool:
    return is_date_heading(text) or bool(_FREQUENCY.fullmatch(text))


def _between(rows: list[Row], start: int, end: int) -> list[Row]:
    """The rows with only these columns filled, so that messages still count columns as the file does."""
    return [
        Row(row.number, [*[""] * start, *cells])
        for row in rows
        if (cells := row.cells[start:end]).count("") < len(cells)
    ]


def _panel_dates(rows: list[Row], dayfirst: bool | None) -> pd.Series | None:
    """The date of each line; None unless they are regular and have numbers beside them, as in a table."""
    if not rows:
        return None
    dating = find_dating(rows)
    dated = [(row, text) for row, text in zip(rows, dating.texts, strict=True) if looks_like_date(text)]
    if len(dated) < 2:
        return None
    headings = [row.text(dating.when) for row in rows if row.number == dated[0][0].number - 1]
    if any(map(OTHER_EVENT.search, headings)):
        return None
    used = {dating.when, *dating.parts}
    if not has_number(cell for row, _ in dated for at, cell in enumerate(row.cells) if at not in used):
        return None
    lines = [row.number for row, _ in dated]
    try:
        return pd.Series(parse_dates(Table([text for _, text in dated], lines, []), dayfirst, None), lines)
    except ValueError:
        return None


# A table with its dates across the columns and a row for each series.

_MOST_ABOVE_DATES = 40  # how many rows may stand above the dates


def across_table(sheet: Sheet, options: Options) -> Table | None:
    """The sheet's first table, turned upright; None if no row of dates heads it."""
    found = _row_of_dates(sheet.rows)
    if found is None:
        return None
    top, dates = found
    header = sheet.rows[top]
    first = min(dates)
    notes = []
    rows = sheet.rows[top + 1 :]
    if (end := _next_head(sheet.rows, top, dates)) is not None:
        notes.append(f"The table from row {sheet.rows[end].number} on was left out. Only the first is read.")
        rows = sheet.rows[top + 1 : end]
    body = _series_rows(rows, dates, notes)
    if not body or any(_has_dates(row, dates) for row in body[:3]):
        return None
    if options.value is not None:
        raise ValueError("value= is for a file with a column of dates, but this one has a row of them.")

    labels = _label_columns(header, body, first)
    codes = next((label for label in labels if CODE_LABEL.fullmatch(label.name)), None)
    title = title_of(sheet.rows[:top])
    names = _series_names([label for label in labels if label is not codes], body, options, title)
    columns = [
        Column(name, [row.cell(at) for at in dates], row.number, codes.cells[place] if codes else "")
        for place, (name, row) in enumerate(zip(names, body, strict=True))
    ]
    others = sorted({at for row in body for at in range(first, len(row.cells)) if at not in dates})
    if filled := [at + 1 for at in others if any(row.cell(at) != "" for row in body)]:
        notes.append(f"Columns with no date in row {header.number} were left out: {listing(filled)}.")
    if sheet.delimiter and (short := [row.number for row in body if len(row.cells) <= max(dates)]):
        notes.append(f"Rows {listing(short)} end before the last date: check that the file is complete.")
    return Table(list(dates.values()), [at + 1 for at in dates], columns, "column", title, notes=notes)


def _row_of_dates(rows: list[Row]) -> tuple[int, dict[int, str]] | None:
    """The position of the row with most dates, and those by column."""
    best: tuple[int, dict[int, str]] | None = None
    for at, row in enumerate(rows[:_MOST_ABOVE_DATES]):
        parts = _under_years(rows, at)
        dates = parts or _dates_in(row)
        dates = _without_stamp(dates, rows[at + 1 : at + _MOST_ABOVE_DATES])
        if len(dates) > (len(best[1]) - bool(parts) if best else 1):
            best = at, dates
        elif best and sum(is_number(row.cell(column)) for column in best[1]) > 1:
            break
    return best


def _dates_in(row: Row) -> dict[int, str]:
    """The row's dates by column, unless they could as well be values."""
    dates = {}
    for column in range(len(row.cells)):
        text = row.text(column)
        if looks_like_date(text):
            dates[column] = text
        elif text[:1] in ("X", "Y") and looks_like_date(text[1:]):  # R puts a letter before a number
            dates[column] = text[1:]
        elif is_number(text):
            return {}
    if len(dates) > 1 and all(map(is_number, dates.values())):
        fields = column_fields(list(dates.values()), None)
        years = [int((found or {}).get("year", -10 * at)) for at, found in enumerate(fields)]
        if sum(abs(a - b) <= 1 for a, b in pairwise(years)) < len(years) / 2:
            return {}
    return dates


def _without_stamp(dates: dict[int, str], below: list[Row]) -> dict[int, str]:
    """A row's dates, less a day of publication that stands among the headings of the labels."""
    if len(dates) > 2:
        first, second, *_ = dates
        cells = [row.cell(first) for row in below]
        units = {spelled_frequency(fields_of(dates[column]) or {}) for column in (first, second)}
        over_labels = is_text(cells) and not any(looks_like_date(text_of(cell)) for cell in cells)
        if over_labels or (len(units) > 1 and all(cell == "" for cell in cells)):
            return {column: text for column, text in dates.items() if column != first}
    return {} if 0 in dates else dates  # a row of a table with its dates down the first column


def _under_years(rows: list[Row], at: int) -> dict[int, str]:
    """The dates of a row of months or quarters, whose years stand above them, each perhaps only once."""
    row = rows[at]
    parts = {column for column in range(1, len(row.cells)) if is_part_of_year(row.text(column))}
    if not parts:
        return {}
    # The months may be given in other languages in between.
    above = next(
        (other for other in reversed(rows[max(at - 3, 0) : at]) if has_number(other.cells[1:])), None
    )
    above = above or rows[max(at - 1, 0)]
    dates = {}
    year = ""
    for column in range(1, len(row.cells)):
        year = above.text(column) or year
        if column in parts and is_year(year):
            dates[column] = f"{year[:4]} {row.text(column)}"
    return dates


def _next_head(rows: list[Row], top: int, dates: dict[int, str]) -> int | None:
    """The position of the row at which another table's dates begin, below the values of this one."""
    columns = list(dates)[:3]
    years = None
    started = False
    for at in range(top + 1, len(rows)):
        row = rows[at]
        texts = [row.text(column) for column in columns if row.cell(column) != ""]
        # Years may be values too, unless they have the header's cells or labels, or months under them.
        again = all(row.cell(column) == rows[top].cell(column) for column in dates)
        headed = all(row.cell(column) == rows[top].cell(column) for column in range(columns[0]))
        again |= headed and len(texts) > 1 and all(map(is_year, texts))
        dated = len(texts) > 1 and all(looks_like_date(text) and not is_number(text) for text in texts)
        if started and (again or dated or (len(texts) > 1 and all(map(is_part_of_year, texts)))):
            return at if years is None else years
        if has_number(texts):
            started = True
            years = at if all(map(is_year, texts)) else None
    return None


def _has_dates(row: Row, dates: dict[int, str]) -> bool:
    """Whether the supposed values are dates too, as when a row of another table was taken for the header."""
    return any(fields_of(row.text(at)) and not is_number(row.cell(at)) for at in list(dates)[:3])


def _series_rows(rows: list[Row], dates: dict[int, str], notes: list[str]) -> list[Row]:
    """The rows with values, and those that are labelled like them but empty. Subtitles and notes are neither."""
    first = min(dates)
    numeric = [row for row in rows if has_number(row.cell(at) for at in dates)]
    if not numeric:
        return []
    lines = {row.number for row in numeric}
    usual = Counter(first - row.cells[:first].count("") for row in numeric).most_common(1)[0][0]
    body = []
    passed = []
    for row in rows:
        if row.number not in lines:
            cells = [row.cell(at) for at in dates if row.cell(at) != ""]
            inside = numeric[0].number < row.number < numeric[-1].number
            labelled = sum(cell != "" for cell in row.cells[:first]) >= usual > 1
            empty = all(map(is_hole, cells)) and (cells or labelled) and any(row.cells[:first])
            if not empty and not (inside and cells):
                passed += [row.number] if inside else []
                continue
        body.append(row)
    if passed:
        notes.append(f"Rows with a label but no values were left out: {listing(passed)}.")
    return body


def _label_columns(header: Row, body: list[Row], first: int) -> list[Column]:
    """The columns before the dates. One headed ``unit,geo\\time`` packs several labels into each cell."""
    labels = []
    for column in range(first):
        names = header.text(column).partition("\\")[0].split(",")
        packed = [row.text(column).split(",") for row in body]
        if len(names) > 1 and all(len(cells) == len(names) for cells in packed):
            labels += [Column(name.strip(), cells) for name, *cells in zip(names, *packed, strict=True)]
        elif any(cells := [row.text(column) for row in body]):
            labels.append(Column(",".join(names), cells))
    return labels


def _series_names(labels: list[Column], body: list[Row], options: Options, title: str) -> list[str]:
    if options.series is not None:
        chosen = [column_named(labels, name, "series") for name in options.series]
    else:
        # Words make better names than line numbers, even where those come first.
        words = [label for label in labels if not all(map(is_number, label.cells))]
        chosen = fewest_labels(words + [label for label in labels if label not in words])
        if not any(label in words for label in chosen):
            chosen = words[:1] + chosen or labels[:1]
        if len(body) == 1 and len(words) > 1 and len(str(words[0].cells[0])) == 1:
            chosen = words  # a lone letter is the frequency
    names = row_names(chosen) if chosen else [title] * len(body)
    for name, count in Counter(names).items():
        if count > 1 or not name:
            lines = listing(row.number for row, own in zip(body, names, strict=True) if own == name)
            raise ValueError(
                f"The name {name!r} does not tell the series apart, in rows {lines}. Give each its own "
                "label, or name the columns that identify a series in series=."
            )
    return names
