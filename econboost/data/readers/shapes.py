"""From tables of any shape to one frequency, with a row for each date and a column for each series."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from unicodedata import normalize

import pandas as pd

from econboost._checks import listing
from econboost.data.readers.dates import (
    MONTHS,
    column_fields,
    fields_of,
    first_year,
    fiscal_note,
    frequency_of,
    is_date_heading,
    is_part_of_year,
    is_year,
    looks_like_date,
    parse_dates,
    spelled_frequency,
    unit_headed,
)
from econboost.data.readers.headings import (
    FLAG_HEADING,
    column_named,
    count_distinct,
    fewest_labels,
    row_names,
)
from econboost.data.readers.numbers import has_number, is_hole, is_text
from econboost.data.readers.parts import Cell, Column, Options, Table, text_of
from econboost.data.readers.tables import other_dates_error

_FINEST_FIRST = {
    "D": "daily",
    "W": "weekly",
    "M": "monthly",
    "Q": "quarterly",
    "Y": "annual",
    "H": "half-yearly",
}


def one_table(tables: list[Table], options: Options) -> Table:
    """The table to read, with nothing but series in its columns."""
    parts = [part for table in tables for part in _by_frequency(from_grid(table, options), options)]
    table = _chosen(parts, options)
    if table.axis == "row":
        table = spread(without_other_dates(table, options), options)
        table = _without_text(table)
    if not table.columns:
        raise ValueError("The file has dates but no column of numbers.")
    for name, count in Counter(column.name for column in table.columns).items():
        if count > 1:
            places = listing(column.position for column in table.columns if column.name == name)
            raise ValueError(f"The name {name!r} is repeated, in columns {places}. Give each series its own.")
    return table


def _without_text(table: Table) -> Table:
    text = [
        column
        for column in table.columns
        if is_text(column.cells) or (FLAG_HEADING.fullmatch(column.name) and not has_number(column.cells))
    ]
    if table.spread or not text:
        return table
    names = dict.fromkeys(column.name for column in text)
    table.notes.append(f"Left out for holding text and no numbers: {listing(map(repr, names))}.")
    return replace(table, columns=[column for column in table.columns if column not in text])


def _by_frequency(table: Table, options: Options) -> list[Table]:
    """The table, or its parts if it stacks dates such as 2020, 2020 Q1 and 2020 JAN."""
    if all(text.count("/") == 2 or text.count("-") == 2 for text in table.dates):
        return [table]  # whole days, the commonest dates, need no closer look
    fields = column_fields(table.dates, options.freq)
    if None in fields:
        return [table]
    groups: dict[str, list[int]] = {}
    for at, found in enumerate(fields):
        groups.setdefault(spelled_frequency(found or {}), []).append(at)
    # Some programs write one series' dates in several ways.
    if len(groups) == 1 or ("?" in groups and frequency_of(table, options.dayfirst)):
        return [table]
    odd = table.take(groups.get("?", []))
    if not any(has_number(column.cells) for column in odd.columns):
        groups.pop("?", None)  # the day of publication, beside the dates
    elif not options.freq and not frequency_of(odd, options.dayfirst):
        # Values with odd dates are more likely to belong to the table than to be another.
        at = groups["?"][0]
        other = next(positions[0] for unit, positions in groups.items() if unit != "?")
        raise ValueError(
            f"{table.axis.title()} {table.lines[at]} has {table.dates[at]!r} among dates such as "
            f"{table.dates[other]!r}, and dates of its form are not regular. Write it like the others, or "
            "pass freq= to leave such dates out."
        )
    parts = []
    for positions in groups.values():
        part = replace(table.take(positions), notes=list(table.notes))
        # A series of another frequency has no place here.
        pairs = zip(part.columns, table.columns, strict=True)
        kept = [own for own, whole in pairs if has_number(own.cells) or not has_number(whole.cells)]
        if gone := [column.name for column in part.columns if column not in kept]:
            part.notes.append(f"Left out for having no values at this frequency: {listing(map(repr, gone))}.")
        parts.append(replace(part, columns=kept))
    return parts


def _frequency(table: Table, options: Options) -> str | None:
    spelled = spelled_frequency(fields_of(table.dates[0]) or {"day": ""})
    return frequency_of(table, options.dayfirst) or (None if spelled == "?" else spelled)


def _chosen(tables: list[Table], options: Options) -> Table:
    """The first table of the wanted frequency, or else of the finest."""
    if len(tables) == 1:
        return tables[0]
    found = [_frequency(table, options) for table in tables]
    freq = "D" if options.freq == "B" else options.freq
    if freq in found:
        at = found.index(freq)
    elif found[0] is None:
        at = 0  # its faults are better reported than passed over
    elif freq is None:
        usable = [own for own, table in zip(found, tables, strict=True) if len(set(table.dates)) > 1]
        at = found.index(next((own for own in _FINEST_FIRST if own in usable), found[0]))
    else:
        held = listing(own for own in _FINEST_FIRST if own in found)
        raise ValueError(f"freq={options.freq!r} is not among the file's frequencies, which are {held}.")

    def describe(position: int) -> str:
        table = tables[position]
        kind = _FINEST_FIRST.get(found[position] or "", "other")
        return f"{kind} values from {table.axis} {table.lines[0]} on"

    left = [other for other, own in enumerate(found) if other != at and (freq is None or own == found[at])]
    if left:
        remedy = "Pass freq= for another frequency." if len(set(found)) > 1 else "To read one, save it alone."
        layout = "has tables side by side" if tables[at].beside_others else "stacks several tables"
        tables[at].notes.append(
            f"The file {layout}. Its {describe(at)} were read, and these left out: "
            f"{listing(map(describe, left))}. {remedy}"
        )
    return tables[at]


# A grid with a row for each year and a column for each month or quarter, laid out as one series.


def from_grid(table: Table, options: Options) -> Table:
    """A year-by-month or year-by-quarter grid as one column; any other table as it is."""
    spans = all(map(first_year, table.dates))
    if options.freq == "Y" or not (spans or all(map(is_year, table.dates))):
        return table
    parts = _grid_columns(table, options.freq)
    late = _in_next_year(list(parts))
    # Under 2018/19, the columns Q1 to Q4 do not say in which month the year starts.
    if not parts or (spans and not late):
        return table
    start = min(_first_month(name) for name in parts if name not in late)
    if late and not spans:
        table.notes.append(fiscal_note(start, int(min(table.dates)[:4])))

    others = [column for column in table.columns if column not in parts.values()]
    labels = [c for c in others if is_text(c.cells) or c.name in (options.series or ())]
    if left := [column.name for column in others if column not in labels]:
        table.notes.append(
            f"The columns {listing(parts, 2)} were read as one series. Left out: {listing(map(repr, left))}. "
            "For annual series, pass freq='Y'."
        )
    if spelled_frequency(fields_of(f"2000 {next(iter(parts))}") or {}) == "M":
        # A month with no column is a hole in every year.
        for month in set(range(1, 13)) - set(map(_first_month, parts)):
            parts[f"M{month}"] = Column("", [""] * len(table.dates))
            if late and month < start:
                late.add(f"M{month}")
    places = [(at, name) for at in range(len(table.dates)) for name in parts]
    # The months before the first value and after the last only fill up the grid.
    places.sort(key=lambda place: (table.dates[place[0]], place[1] in late, _first_month(place[1])))
    known = [order for order, (at, name) in enumerate(places) if not is_hole(parts[name].cells[at])]
    places = places[known[0] : known[-1] + 1] if known else places
    melted = replace(table, columns=labels).take([at for at, _ in places])
    return replace(
        melted,
        dates=[f"{int(table.dates[at][:4]) + (name in late)} {name}" for at, name in places],
        columns=[*melted.columns, Column(table.title, [parts[name].cells[at] for at, name in places])],
    )


def _grid_columns(table: Table, freq: str | None) -> dict[str, Column]:
    """The months or the quarters of a table with a row for each year, by their part of a date."""
    for unit, count in (("M", 12), ("Q", 4)):
        named = {
            column.name: column
            for column in table.columns
            if is_part_of_year(column.name)
            and spelled_frequency(fields_of(f"2000 {column.name}") or {}) == unit
        }
        # M1 to M5 are money. But a single year may not be over yet, and an office may leave some months out.
        least = 4 if len(table.dates) == 1 else 7
        if not any(name[-1].isdigit() for name in named):
            least = min(least, 5)
        if len(named) >= min(least, count) and freq in (None, unit):
            return named
        numbered = {unit + c.name: c for c in table.columns if c.name.isdecimal()}
        if sorted(int(name[1:]) for name in numbered) == list(range(1, count + 1)):
            if freq == unit:
                return numbered
            if freq is None:
                raise ValueError(
                    f"The columns 1 to {count} may be the parts of each year, or annual series. Pass "
                    f"freq={unit!r} or freq='Y'."
                )
    return {}


def _first_month(name: str) -> int:
    """The month in which a part of the year begins."""
    found = fields_of(f"2000 {name}") or {}
    if "quarter" in found:
        return 3 * int(found["quarter"]) - 2
    return int(found.get("month", 0))


def _in_next_year(names: list[str]) -> set[str]:
    """The columns after the turn of the year, if they run like Apr ... Dec, Jan, Feb, Mar."""
    months = [_first_month(name) for name in names]
    if not months or not 1 <= min(months) <= max(months) <= 12:
        return set()
    for order in (1, -1):  # the latest may come first
        run = months[::order]
        turn = run.index(min(run))
        if turn and run[turn:] + run[:turn] == sorted(run):
            return set(names[::order][turn:])
    return set()


# Columns that give the date again, or another date, and so are no series.


def without_other_dates(table: Table, options: Options) -> Table:
    """The table less its other columns of dates. Only one that says exactly the same goes without a note."""
    asked = {options.value, *(options.series or ())}
    kept = []
    left = []
    for column in table.columns:
        if column.name in asked:
            kept.append(column)
        elif _dates_other_series(table, column, options):
            raise other_dates_error(column.position, column.name)
        elif _holds_dates(column):
            # Vintages, unlike the dates of releases, tell the rows of one date apart.
            pairs = count_distinct(table.dates, column.cells)
            periods = len(set(table.dates))
            if pairs > periods:
                kept.append(column)
            elif not _same_dates(table, column, options):
                left.append(column.name)
        elif unit_headed(column.name) and _part_of_dates(table, column, options):
            left.append(column.name)
        elif not (
            re.search("(?i)date|time|period|year|yy|fraction", column.name)
            and _same_dates(table, column, options)
        ):
            kept.append(column)
    if left:
        table.notes.append(f"Left out for holding dates, not values: {listing(map(repr, left))}.")
    return replace(table, columns=kept)


def _holds_dates(column: Column) -> bool:
    """Whether the cells are dates that cannot be mistaken for numbers."""
    if has_number(column.cells):
        return False
    texts = {text_of(cell) for cell in column.cells} - {""}
    return bool(texts) and all(map(looks_like_date, texts))


def _dates_other_series(table: Table, column: Column, options: Options) -> bool:
    """Whether the column starts another table, side by side with the first."""
    heading = column.name.rstrip("0123456789._ ")  # pandas numbers a repeated name
    if not (heading.lower() == "date" or unit_headed(heading) == "year"):
        return False
    if not all(looks_like_date(text_of(cell)) for cell in column.cells if cell != ""):
        return False
    sides = {
        other.position > column.position
        for other in table.columns
        if other is not column and not is_date_heading(other.name) and has_number(other.cells)
    }
    restates = _same_dates(table, column, options) or _part_of_dates(
        table, column._replace(name="year"), options
    )
    return len(sides) == 2 and not restates and count_distinct(column.cells) > len(table.dates) / 2


def _index(texts: list[str], options: Options) -> pd.Index | None:
    try:
        return parse_dates(Table(texts, range(len(texts)), []), options.dayfirst, options.freq)
    except ValueError:
        return None


def _by_date(table: Table, column: Column) -> dict[str, str]:
    return dict(zip(table.dates, map(text_of, column.cells), strict=True))


def _same_dates(table: Table, column: Column, options: Options) -> bool:
    if not looks_like_date(text_of(column.cells[0])):
        return False
    texts = _by_date(table, column)
    own = _index(list(texts), options)
    other = _index(list(texts.values()), options)
    if own is None or other is None:
        return is_date_heading(column.name) and other is not None
    return own.equals(other)


def _part_of_dates(table: Table, column: Column, options: Options) -> bool:
    """Whether a column headed year, quarter, month or day agrees with the dates."""
    unit = str(unit_headed(column.name))
    texts = _by_date(table, column)
    index = _index(list(texts), options)
    if index is None:
        return False
    written = [text.lstrip("0") for text in texts.values()]
    ends = [index.start_time, index.end_time] if isinstance(index, pd.PeriodIndex) else [index]
    return any(written == [str(part) for part in getattr(days, unit)] for days in ends)


# A long table, with a row for each series and date, spread into a column for each series.

_VALUE_HEADING = re.compile(r"(obs(ervation)?|data)?[ _]?(values?|valeur|wert|valor|valore)", re.IGNORECASE)


def spread(table: Table, options: Options) -> Table:
    """The table with a column for each series. One that has them already comes back as it is."""
    repeats = len(table.dates) - len(set(table.dates))
    if repeats:
        table = _with_labels_carried_down(table)
    columns = table.columns
    value = None if options.value is None else column_named(columns, options.value, "value")
    headed = [c for c in columns if _VALUE_HEADING.fullmatch(c.name) and has_number(c.cells)]
    if options.series is not None:
        labels = [column_named(columns, name, "series") for name in options.series]
    elif repeats:
        labels = _labels(table, [value] if value else headed, repeats)
        if not labels:
            return table  # its repeated date is an error
    elif value:
        return replace(table, columns=[value])
    else:
        return _without_attributes(table) if len(headed) == 1 else table

    names = row_names(labels)
    others = [column for column in columns if column not in labels and column is not value]
    # Units and the like have one value for each series, and so hold no observations.
    series = len(set(names))
    varying = [column for column in others if count_distinct(names, column.cells) > series]
    if value is None:
        numeric = [c for c in varying if has_number(c.cells)] or [c for c in others if has_number(c.cells)]
        candidates = [column for column in headed if column in others] or numeric
        if len(candidates) != 1:
            raise ValueError(
                f"The file has a row for each date and {listing(repr(label.name) for label in labels)}, but "
                f"its columns of numbers are {listing(repr(c.name) for c in candidates) or 'none'}. "
                "Name one in value=."
            )
        value = candidates[0]
    if left := [column.name for column in varying if column is not value and options.value is None]:
        table.notes.append(
            f"The values were taken from {value.name!r}. Left out: {listing(map(repr, left))}."
        )
    undecided = options.freq != "Y" and all(map(is_year, table.dates))
    if undecided and (parts := next(filter(_may_divide_years, labels), None)):
        raise ValueError(
            f"The labels in {parts.name!r} may be months or quarters. If they are, number them, and head the "
            "two columns Year and Month, or Year and Quarter. If each is an annual series, pass freq='Y'."
        )
    return _pivot(table, names, value)


def _with_labels_carried_down(table: Table) -> Table:
    """A label that stands only in the first row of each series, as in a pivot table, in all of its rows."""
    columns = list(table.columns)
    # Words to the right of the numbers are remarks.
    for at, column in enumerate(takewhile(lambda column: is_text(column.cells), table.columns)):
        cells = column.cells
        if cells[0] != "" and cells.count("") >= len(cells) / 2 and not FLAG_HEADING.fullmatch(column.name):
            carried: list[Cell] = []
            for cell in cells:
                carried.append(cell or carried[-1])
            columns[at] = column._replace(cells=carried)
    return replace(table, columns=columns)


def _may_divide_years(label: Column) -> bool:
    """Whether labels could be months or quarters that the reader cannot date."""
    texts = {text_of(cell).lower().lstrip("0") for cell in set(label.cells)}
    if texts in ({str(part + 1) for part in range(count)} for count in (4, 12)):
        return True
    known = sum(text[:3] in MONTHS or is_part_of_year(text) for text in texts)
    if len(texts) == 12:
        return known > 1  # March and May start alike in most languages
    return len(texts) > 3 and known > len(texts) / 3


def _without_attributes(table: Table) -> Table:
    """A long table of one series, less the constants that come with its labels, such as a power of ten."""
    constant = [column for column in table.columns if len(set(column.cells)) == 1]
    if len(table.dates) < 2 or not any(is_text(column.cells) for column in constant):
        return table
    left = [column for column in constant if not _VALUE_HEADING.fullmatch(column.name)]
    table.notes.append(f"Left out for being the same in every row: {listing(repr(c.name) for c in left)}.")
    return replace(table, columns=[column for column in table.columns if column not in left])


def _labels(table: Table, values: list[Column], repeats: int) -> list[Column]:
    """The columns that identify a series; none if the repeated dates look like a slip."""
    dates = table.dates
    rows = len(table.dates)
    periods = rows - repeats
    columns = [
        column
        for column in table.columns
        if column not in values
        and not FLAG_HEADING.fullmatch(column.name)
        and count_distinct(dates, column.cells) > periods  # the name of the month tells no rows apart
    ]
    words = [column for column in columns if _holds_words(column.cells)]
    if _duplicates(words, dates) and repeats >= periods / 2:
        # Firms and regions are often numbered.
        words += [c for c in columns if c not in words and _holds_codes(c.cells, rows / max(periods / 2, 2))]
    labels = fewest_labels(words, dates)
    series = count_distinct(*(label.cells for label in labels))
    if not labels or series > rows / 2 or (repeats == 1 and periods > 2):
        return []
    # A label that changes within a series would make other series of it. One letter is a flag.
    names = row_names(labels)
    for rival in words:
        if count_distinct(names, rival.cells) > series and any(len(text_of(c)) > 1 for c in set(rival.cells)):
            chosen = [label.name for label in labels]
            raise ValueError(
                f"The dates repeat, and it is unclear which columns identify a series: {listing(map(repr, chosen))} "
                f"would do, but {rival.name!r} changes within those series. Pass series={chosen!r}, or others."
            )
    return labels


def _duplicates(labels: list[Column], dates: Sequence[str]) -> bool:
    return count_distinct(dates, *(label.cells for label in labels)) < len(dates)


def _holds_words(cells: Sequence[Cell]) -> bool:
    """Whether most rows have a label here. Some codes of a list, such as 01 and 1A, may look like numbers."""
    distinct = [text_of(cell) for cell in set(cells)]
    lettered = sum(any(map(str.isalpha, text)) and not has_number([text]) for text in distinct)
    return lettered > len(distinct) / 3 and list(cells).count("") <= len(cells) / 2


def _holds_codes(cells: Sequence[Cell], most: float) -> bool:
    distinct = set(cells)
    return len(distinct) <= most and all(text_of(cell).isalnum() for cell in distinct)


def _pivot(table: Table, names: list[str], value: Column) -> Table:
    lines: dict[str, int] = {}
    series: dict[str, dict[str, int]] = {}
    for at, (name, date) in enumerate(zip(names, table.dates, strict=True)):
        lines.setdefault(date, table.lines[at])
        if not name:
            raise ValueError(f"Row {table.lines[at]} does not say which series it belongs to. Label it.")
        if (first := series.setdefault(name, {}).setdefault(date, at)) != at:
            raise ValueError(
                f"The date {date} is repeated for {name!r} (rows {table.lines[first]} and {table.lines[at]}). "
                "Keep one row, or name all the columns that identify a series in series=."
            )
    alike: dict[str, str] = {}
    for name in series:
        other = alike.setdefault(normalize("NFKC", name).casefold().rstrip("."), name)
        # Two series would share some dates.
        if other != name and series[name].keys().isdisjoint(series[other]):
            raise ValueError(
                f"{other!r} and {name!r} look like one series, spelled in two ways. Spell them alike, or "
                "give them names that differ by more."
            )
    columns = [
        Column(name, [value.cells[own[date]] if date in own else "" for date in lines], value.position)
        for name, own in series.items()
    ]
    return replace(table, dates=list(lines), lines=list(lines.values()), columns=columns, spread=True)
