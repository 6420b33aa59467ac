"""What dates a table's rows, and what names its series."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from itertools import product
from typing import NamedTuple

from econboost._checks import listing, suggestion
from econboost.data.readers.dates import (
    first_year,
    is_date_heading,
    is_part_of_year,
    is_year,
    looks_like_date,
    unit_headed,
)
from econboost.data.readers.numbers import has_number, is_number
from econboost.data.readers.parts import Cell, Column, Row, columns_of, text_of

OTHER_EVENT = re.compile(r"releas|updat|publi|revis|vintage|realtime", re.IGNORECASE)


class Dating(NamedTuple):
    when: int  # the column of dates, or of years
    parts: list[int]  # the columns that complete the years
    texts: list[str]  # the date of each row, or what it has instead


def find_dating(rows: list[Row]) -> Dating:
    """The date of each row."""
    sample = rows[:: max(len(rows) // 20, 1)]
    wide = [row for row in sample if len(row.cells) - row.cells.count("") > 1] or sample
    sample = [row for row in wide if has_number(row.cells)] or wide
    when = _date_column(rows, sample)
    parts, prefix = _parts(rows, sample, when)
    texts = [row.text(when) for row in rows]
    if not parts and first_year(sample[len(sample) // 2].text(when)):
        texts = [_short_span(text) for text in texts]
    if parts:
        year = ""
        for at, row in enumerate(rows):
            first, *day = (row.text(column).removesuffix(".0") for column in parts)
            words = [prefix + first if first.isdigit() else first, *(f" {text or '?'}" for text in day)]
            # A printed table gives the year only beside its first month.
            year = texts[at] or year
            if is_year(year) and (texts[at] or (words[0] and looks_like_date(f"{year[:4]} {words[0]}"))):
                texts[at] = f"{year[:4]} {''.join(words)}".strip()
    return Dating(when, parts, texts)


def _short_span(text: str) -> str:
    """A fiscal year such as FY2018-2019 as 2018/19, which has the shape of a date. Only a grid can use it."""
    year = first_year(text)
    return text if year is None or looks_like_date(text) else f"{year}/{(year + 1) % 100:02}"


def _date_column(rows: list[Row], sample: list[Row]) -> int:
    """A column of unmistakable dates; else one headed as dates; else the first that could be."""
    worded = [row for row in rows[:50] if row.has_words()]
    ranks = {}
    for column, cells in enumerate(columns_of(sample)):
        headings = [
            text for row in worded if isinstance(text := row.cell(column), str) and text[:1].isalpha()
        ]
        headed = any(map(is_date_heading, headings))
        texts = [cell for cell in cells if isinstance(cell, str) and cell]
        # Three cells are enough to pass over the many columns of numbers.
        plain = not all(map(is_number, texts[:: max(len(texts) // 2, 1)] + texts[-1:])) and (
            sum(not is_number(text) and looks_like_date(text) for text in texts) > len(sample) / 3
        )
        if plain or (headed and any(looks_like_date(row.text(column)) for row in sample)):
            ranks[column] = (headed or not any(map(OTHER_EVENT.search, headings)), plain, headed)
    if len(ranks) > 1:
        # The day of a download or a release is a date too, but it tells few rows apart.
        counts = {column: sum(map(looks_like_date, {row.text(column) for row in rows})) for column in ranks}
        most = max(counts.values())
        return max(ranks, key=lambda at: (ranks[at][0], counts[at] > most / 2, *ranks[at][1:]))
    if ranks:
        return next(iter(ranks))
    used = [column for column, cells in enumerate(columns_of(sample)) if cells.count("") < len(cells)]
    first = next((column for column in used if has_number(row.cell(column) for row in sample)), used[0])
    # Further right, numbers such as 202001 are dates only if no name stands above them.
    names = [row for row in worded if row.cell(first) != "" and not has_number(row.cells)]
    unnamed = [column for column in used if names and all(row.cell(column) == "" for row in names)]
    for column in (first, *unnamed):
        if sum(looks_like_date(row.text(column)) for row in sample) > 2 / 3 * len(sample):
            return column
    return first if any(looks_like_date(row.text(first)) for row in sample) else used[0]


def _parts(rows: list[Row], sample: list[Row], when: int) -> tuple[list[int], str]:
    """The columns that complete a column of years, and the sign that goes before the first one's digits."""
    years = [text for row in sample if looks_like_date(text := row.text(when))]
    if not all(map(is_year, years)):
        return [], ""
    header = next((row for row in rows[:50] if unit_headed(row.text(when)) == "year"), Row(0, []))
    units = {unit_headed(header.text(column)): column for column in reversed(range(len(header.cells)))}

    def mostly(column: int, pattern: str) -> bool:
        return sum(bool(re.fullmatch(pattern, row.text(column))) for row in sample) >= len(sample) / 2

    # MM may as well head a series, such as millimetres of rain.
    abbreviated = "month" in units and header.text(units["month"]).lower() == "mm"
    if abbreviated and not mostly(units["month"], r"(0?[1-9]|1[0-2])(\.0)?"):
        del units["month"]
    if "month" in units:
        if "day" in units and mostly(units["day"], r"\d\d?(\.0)?"):
            return [units["month"], units["day"]], ""
        return [units["month"]], "m"
    if "quarter" in units:
        return [units["quarter"]], "q"
    beside = when + 1
    texts = [row.text(beside) for row in sample]
    if sum(map(is_part_of_year, texts)) > len(sample) / 2 and len(set(texts)) > 1:
        return [beside], ""
    if (
        header.text(beside).lower() == "period"
        and mostly(beside, r"\d\d?(\.0)?")
        and len(set(years)) < len(years)
    ):
        return [beside], ":"
    # Whatever their headings and wherever they stand, the names of months are no labels of series.
    dated = [row for row in rows if is_year(row.text(when))]
    for column in range(max((len(row.cells) for row in sample), default=0)):
        if any(is_part_of_year(row.text(column)) for row in sample[-3:]):
            labels = {row.text(column) for row in dated}
            # M1, M2 and M3 are money.
            if len(labels) > 3 and all(map(is_part_of_year, labels)):
                return [column], ""
    return [], ""


# The names of the series, from the rows of text above their values.

# How the first cell of a row says that it identifies the series, or only describes them.
_IDENTIFIER = re.compile(
    r"((series|unique) ?)?(id|cdid|code|key|identifier|mnemonic|ticker|symbol)\s*:?", re.IGNORECASE
)
_DESCRIPTION = re.compile(
    r"(pre)?units?\b|source|frequen|fréquen|decimal|dezimal|einheit|dimension|unité|unidad|multiplier|scale"
    r"|magnitude|currency|(next |last )?(release|update)|publi|(important )?notes?\b|comment|bemerk|quelle"
    r"|(dernière )?mise à|stand vom|letzte|(series |data )?type|collection|season|base|basis|idbank"
    r"|series (start|end)|no\. obs|period\\",
    re.IGNORECASE,
)
_TITLE = re.compile(r"(?!sep=)\w")  # not a comment, nor Excel's note of the delimiter
_UNIT = re.compile(
    r"\[.*\]|\(.*\)|(in )?\(?%.*|per ?cent.*|.*= ?100|(in )?(thousand|million|billion)s?\b.*|bn|mn|'?000s?",
    re.IGNORECASE,
)


def describes_series(label: str) -> bool:
    """Whether a row that starts with this label holds facts about the series, such as their units."""
    return bool(_DESCRIPTION.match(label) or _IDENTIFIER.fullmatch(label))


def header_of(above: list[Row], when: int, numeric: Collection[int], width: int) -> tuple[Row, list[Row]]:
    """The row that names the series, and the other rows that might have.

    ``when`` is the column of dates, ``numeric`` those with numbers, and ``width`` how many are filled.
    """

    def descriptive(row: Row) -> bool:
        cells = [text_of(cell) for cell in row.beside(when)]
        dated = bool(row.text(when)) and all(looks_like_date(cell) or is_number(cell) for cell in cells)
        return dated or bool(_DESCRIPTION.match(row.text(when))) or all(map(_UNIT.fullmatch, cells))

    def rank(row: Row) -> tuple[bool, ...]:
        cells = row.beside(when)
        names = [name for column in numeric if (name := row.text(column))]
        return (
            len(cells) > width / 2 or len(names) == len(numeric) > 0,
            is_date_heading(row.text(when)),
            not all(map(is_number, cells)),
            not descriptive(row),
            len(set(names)) == len(names),
            len(cells) >= width,
        )

    ranks = [rank(row) for row in above]
    best = [row for row, own in zip(above, ranks, strict=True) if own == max(ranks)]
    header = best[-1]  # what stands above the names is a title
    if not is_date_heading(header.text(when)) and any(map(descriptive, above[above.index(header) :])):
        # A list of facts about each series starts with its name, and a short identifier is handier still.
        header = next((row for row in best if _IDENTIFIER.fullmatch(row.text(when))), best[0])
    rivals = [
        row
        for row, own in zip(above, ranks, strict=True)
        if row is not header and (row.number > header.number or own[:3] == max(ranks)[:3])
    ]
    return header, rivals


def names_of(
    header: Row, above: list[Row], when: int, numeric: Sequence[int], notes: list[str]
) -> dict[int, str]:
    """The header's names by column. Where they repeat or are absent, the rows next to it complete them."""
    names = {column: header.text(column) for column in range(len(header.cells)) if column != when}

    def complete(names: dict[int, str]) -> bool:
        return len({names.get(column, "") for column in numeric} - {""}) == len(numeric)

    if complete(names):
        return names
    # A long name may be broken over many rows, with its last word in the header.
    near = [row for row in above if -7 <= row.number - header.number <= 2 and row is not header]
    near.sort(key=lambda row: abs(row.number - header.number))
    for count, merged in product(range(1, len(near) + 1), (False, True)):
        rows = sorted([header, *near[:count]], key=lambda row: row.number)
        levels = [_texts(row, numeric, merged and row is not rows[-1]) for row in rows]
        joined = {
            column: " ".join(dict.fromkeys(filter(None, words)))
            for column, *words in zip(numeric, *levels, strict=True)
        }
        # A column that no row names is a stray one, and does not inherit the name to its left.
        if complete(joined) and all(any(row.text(column) for row in rows) for column in numeric):
            notes.append(f"The names were put together from rows {listing(row.number for row in rows)}.")
            return names | joined
    return names


def _texts(row: Row, columns: Sequence[int], merged: bool) -> list[str]:
    """The row's texts. That of a merged cell is stored once, but covers the empty cells to its right."""
    texts: list[str] = []
    for column in columns:
        texts.append(row.text(column) or (texts[-1] if merged and texts else ""))
    return texts


def title_of(above: list[Row]) -> str:
    """A name for the one series of a table that names none: its identifier, else its title."""
    lines = [[text_of(cell) for cell in row.cells if cell != ""] for row in above]
    identifiers = [cells[1] for cells in lines if len(cells) == 2 and _IDENTIFIER.fullmatch(cells[0])]
    return next(
        iter(identifiers + [cells[0] for cells in lines if len(cells) == 1 and _TITLE.match(cells[0])]),
        "value",
    )


# Columns of labels, which say what series a row belongs to.

CODE_LABEL = re.compile(r"(transform(ation)?s?([ _]?codes?)?|t[-_ ]?codes?)\s*:?", re.IGNORECASE)
FACTOR_LABEL = re.compile(r"factors?\s*:?", re.IGNORECASE)
FLAG_HEADING = re.compile(
    r"(.*[ _.])?(flags?|(foot)?notes?|status|comments?|remarks?)([ _]codes?)?|obs_(conf|pre_break|com)",
    re.IGNORECASE,
)


def column_named(columns: Sequence[Column], name: str, argument: str) -> Column:
    """The column that an argument names."""
    names = [column.name for column in columns]
    if name not in names:
        raise ValueError(
            f"{argument}= names {name!r}, which is not among the columns {listing(map(repr, names), 12)}."
            f"{suggestion(name, names)}"
        )
    return columns[names.index(name)]


def count_distinct(*columns: Sequence[Cell]) -> int:
    """How many different rows the columns make."""
    return len(set(zip(*columns, strict=True))) if columns else 1


def fewest_labels(labels: Sequence[Column], *given: Sequence[Cell]) -> list[Column]:
    """The labels that tell rows apart, less those that ``given`` and the ones before them make needless."""
    kept = [label for label in labels if len(set(label.cells)) > 1]
    distinct = count_distinct(*given, *(label.cells for label in kept))
    for label in reversed(kept):
        others = [other for other in kept if other is not label]
        if count_distinct(*given, *(other.cells for other in others)) == distinct:
            kept = others
    return kept


def row_names(labels: Sequence[Column]) -> list[str]:
    """The name of each row's series: its labels, joined by spaces."""
    rows = list(zip(*(label.cells for label in labels), strict=True))
    names = {cells: " ".join(filter(None, map(text_of, cells))) for cells in set(rows)}
    return [names[cells] for cells in rows]
