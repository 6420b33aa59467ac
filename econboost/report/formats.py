"""statsmodels' summaries and tables, made to keep users' names as text in every format.

SimpleTable writes the HTML, and the csv module the CSV. SimpleTable's own CSV quotes no commas, and its text
neither wraps prose nor lines up starred numbers or East Asian names.
"""

from __future__ import annotations

import csv
import html
import io
import itertools
import re
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence

import pandas as pd
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from econboost._notes import fact_of
from econboost.report import latex
from econboost.report.cells import holds_figures, is_figure, split_stars

_WIDTH = 78
# Tables widen to match their widest neighbour, but no further than this.
_WIDEST = 100
_BETWEEN_FACTS = 4
_LONGEST_FACT = (_WIDTH - _BETWEEN_FACTS) // 2
_NARROWEST_PROSE = 20
# Further apart than this, the eye loses the row between two columns.
_WIDEST_GAP = 10
_WIDEST_GAP_IN_PROSE = 6
# Notebooks would otherwise typeset whatever lies between two dollar signs.
_NO_MATH = "tex2jax_ignore mathjax_ignore"
_LEFT_HEAD = '<th style="text-align: left">%s</th>'
_RIGHT_HEAD = '<th style="text-align: right">%s</th>'
_LEFT_CELL = '<td style="text-align: left">%s</td>'
_RIGHT_CELL = '<td style="text-align: right">%s</td>'


def _numbered(notes: Sequence[str]) -> list[str]:
    return ["Notes:", *(f"[{i}] {_line(note)}" for i, note in enumerate(notes, 1))] if notes else []


def _line(value: object) -> str:
    """A value as one line, without control characters."""
    text = " ".join(map(str, value)) if isinstance(value, tuple) else str(value)
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+", " ", text).strip()


def _length(text: str) -> int:
    """Places taken in a terminal: two for an East Asian character, none for an accent."""
    if text.isascii():
        return len(text)
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text if not unicodedata.combining(c))


def _pad(text: str, width: int, right: bool = False) -> str:
    blank = " " * (width - _length(text))
    return blank + text if right else text + blank


def _wrap(text: str, width: int, indent: str = "") -> list[str]:
    return textwrap.wrap(text, max(width, 1), subsequent_indent=indent, break_on_hyphens=False) or [""]


def _centred(title: str, width: int) -> list[str]:
    return [line.center(width).rstrip() for line in _wrap(title, width)] if title else []


def _csv(rows: Iterable[Sequence[str]]) -> str:
    """CSV in which a leading apostrophe stops a spreadsheet from running a name as a formula."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(
        ["'" + cell if cell.startswith(tuple("=+-@")) and not is_figure(cell) else cell for cell in row]
        for row in rows
    )
    return buffer.getvalue()


def _html(title: str, rows: Sequence[Sequence[str]], cells: list[str], heads: Sequence[str] = ()) -> str:
    """``cells`` has the tags of each column. With ``heads``, the first row takes those instead."""
    table = SimpleTable([list(map(html.escape, row)) for row in rows], title=html.escape(title))
    if heads:
        table[0].add_format("html", data_fmts=heads)
    return table.as_html(data_fmts=cells)


def _without_math(*parts: str) -> str:
    return "\n".join([f'<div class="{_NO_MATH}">', *parts, "</div>"])


def _hang_marks(column: Sequence[str]) -> list[str]:
    """Figures padded so that stars and closing brackets hang to the right, and the digits line up."""
    parts = [
        (cell[:-1], ")") if cell.endswith(")") and is_figure(cell) else split_stars(cell) for cell in column
    ]
    room = max(len(marks) for _, marks in parts)
    return [digits + marks.ljust(room) for digits, marks in parts]


def _widths(columns: Sequence[Sequence[str]], prose: Sequence[int], room: int) -> list[int]:
    """Each column's width. Only prose narrows: a label or a number cut in two could not be searched for or read."""
    widths = [max(map(_length, column)) for column in columns]
    least = {j: max([_NARROWEST_PROSE, *map(len, " ".join(columns[j]).split())]) for j in prose}
    while sum(widths) > room and (wide := [j for j in prose if widths[j] > least[j]]):
        widths[max(wide, key=widths.__getitem__)] -= 1
    return widths


def _gaps(count: int, room: int, has_prose: bool) -> list[int]:
    """``count`` gaps that fill the room. Where single blanks would not fit either, the table runs over."""
    if not count or room < count:
        return [2] * count
    gap, left_over = divmod(room, count)
    if gap == 1:
        return [1] * (count - left_over) + [2] * left_over
    if has_prose:
        return [min(gap, _WIDEST_GAP_IN_PROSE)] * count
    if gap > _WIDEST_GAP:
        return [_WIDEST_GAP] * count
    return [gap + left_over] + [gap] * (count - 1)


class _Table(SimpleTable):
    """A SimpleTable that stores plain text and escapes it on the way out."""

    def __repr__(self) -> str:
        return self.as_text()

    def _cells(self) -> list[list[str]]:
        return [[str(cell) for cell in row] for row in self.data]

    def _titled_csv(self, rows: Iterable[Sequence[str]]) -> str:
        return _csv([[self.title], *rows] if self.title else rows)


def _placed(tabular: str, center: bool) -> str:
    return f"\\begin{{center}}\n{tabular}\n\\end{{center}}" if center else tabular


class _Facts(_Table):
    """The head of a summary. A row has two pairs, or one long pair."""

    def __init__(self, title: str, facts: Sequence[tuple[str, str]]) -> None:
        pairs = [[_line(label).removesuffix(":") + ":", _line(value)] for label, value in facts]
        long = [pair for pair in pairs if _length(" ".join(pair)) > _LONGEST_FACT]
        middle = (len(pairs) + 1) // 2
        halves = ([pair for pair in half if pair not in long] for half in (pairs[:middle], pairs[middle:]))
        rows = [left + right for left, right in itertools.zip_longest(*halves, fillvalue=["", ""])]
        super().__init__(rows + long, title=title)

    def as_text(self, width: int = _WIDTH) -> str:
        half = (width - _BETWEEN_FACTS) // 2
        lines = []
        for row in self._cells():
            if len(row) == 4:
                left, right = (row[j] + _pad(row[j + 1], half - _length(row[j]), right=True) for j in (0, 2))
                lines.append(_pad(left, width - half) + right)
            else:
                lines += _wrap("  ".join(row), width, "    ")
        rule = "=" * width
        return "\n".join([*_centred(self.title, width), rule, *map(str.rstrip, lines), rule])

    def as_html(self) -> str:
        short = [row for row in self._cells() if len(row) == 4]
        long = [row for row in self._cells() if len(row) == 2]
        tables = [_html(self.title, short, [_LEFT_HEAD, _RIGHT_CELL])]
        if long:
            tables.append(_html("", long, [_LEFT_HEAD, _LEFT_CELL]))
        return _without_math(*tables)

    def as_csv(self) -> str:
        rows = self._cells()
        return self._titled_csv(row[j : j + 2] for j in (0, 2) for row in rows if any(row[j : j + 2]))

    def as_latex_tabular(self, center: bool = True) -> str:
        return _placed(latex.facts(self.title, self._cells()), center)

    def untitled_latex(self) -> str:
        return latex.facts("", self._cells())


class _Grid(_Table):
    """A header row over labelled rows."""

    def __init__(self, title: str, frame: pd.DataFrame) -> None:
        corner = " ".join(_line(name) for name in frame.index.names if name is not None)
        cells = frame.astype(object).where(frame.notna(), "").to_numpy()
        body = [[_line(label), *map(_line, row)] for label, row in zip(frame.index, cells, strict=True)]
        super().__init__([[corner, *map(_line, frame.columns)], *body], title=title)
        self[0].datatype = "header"
        self._foot = frame.attrs.get("foot", 0)

    def _right_aligned(self) -> list[bool]:
        columns = zip(*self._cells(), strict=True)
        return [j > 0 and holds_figures(column[1:]) for j, column in enumerate(columns)]

    def as_text(self, width: int = _WIDTH) -> str:
        right = self._right_aligned()
        plain = zip(*self._cells(), strict=True)
        columns = [_hang_marks(column) if right[j] else column for j, column in enumerate(plain)]
        prose = [j for j in range(1, len(columns)) if not right[j]]
        between = len(columns) - 1
        widths = _widths(columns, prose, width - 2 * between)
        gaps = [0, *_gaps(between, width - sum(widths), has_prose=bool(prose))]
        total = max(sum(widths) + sum(gaps), width)

        lines = [*_centred(self.title, total), "=" * total]
        last = len(self) - 1
        for i, row in enumerate(zip(*columns, strict=True)):
            wrapped = [_wrap(cell, widths[j]) if j in prose else [cell] for j, cell in enumerate(row)]
            for pieces in itertools.zip_longest(*wrapped, fillvalue=""):
                cells = (" " * gaps[j] + _pad(piece, widths[j], right[j]) for j, piece in enumerate(pieces))
                lines.append("".join(cells).rstrip())
            if i in (0, last - self._foot) and i < last:
                lines.append("-" * total)
        return "\n".join([*lines, "=" * total])

    def as_html(self) -> str:
        right = self._right_aligned()
        heads = [_RIGHT_HEAD if figures else _LEFT_HEAD for figures in right]
        cells = [_RIGHT_CELL if figures else _LEFT_CELL for figures in right[1:]]
        return _without_math(_html(self.title, self._cells(), [_LEFT_HEAD, *cells], heads))

    def as_csv(self) -> str:
        return self._titled_csv(self._cells())

    def as_latex_tabular(self, center: bool = True) -> str:
        return _placed(latex.grid(self.title, self._cells(), self._foot), center)


class Report(Summary):
    """What `make_summary` gives: facts, tables and notes."""

    def __init__(
        self,
        title: str,
        facts: Sequence[tuple[str, str]],
        tables: Sequence[tuple[str, pd.DataFrame]],
        notes: Sequence[str],
        subject: str,
    ) -> None:
        super().__init__()
        self._subject = _line(subject)
        self._own_notes = list(notes)
        # The table of facts carries the title, if there is one.
        self._heading = "" if facts else _line(title)
        if facts:
            self.tables.append(_Facts(_line(title), facts))
        self.tables.extend(_Grid(_line(name), frame) for name, frame in tables)
        if notes:
            self.add_extra_txt(_numbered(notes))

    def __repr__(self) -> str:
        return self.as_text()

    def _notes(self) -> list[str]:
        return self.extra_txt.splitlines() if self.extra_txt else []

    def as_text(self) -> str:
        """The summary as plain text, 78 characters wide where its tables allow."""
        # A table ends with a rule as wide as itself.
        widths = [len(table.as_text().splitlines()[-1]) for table in self.tables]
        width = max([_WIDTH, *(own for own in widths if own <= _WIDEST)])
        lines = _centred(self._heading, width)
        for table in self.tables:
            # A table that the user added is statsmodels' own, and takes no width.
            text = table.as_text(width) if isinstance(table, _Facts | _Grid) else table.as_text()
            new = text.splitlines()
            if lines and table.title:
                lines.append("")
            elif lines and set(lines[-1]) == {"="}:
                new[0] = max(lines.pop(), new[0], key=len)  # neighbours share a rule
            lines += new
        notes = [line for note in self._notes() for line in _wrap(note, _WIDTH, "    ")]
        return "\n".join([*lines, "", *notes] if notes else lines)

    def _notes_for_print(self) -> list[str]:
        """The facts of the notes, numbered again. Text that the user added or changed stays as it is."""
        own = _numbered(self._own_notes)
        lines = self._notes()
        if lines[: len(own)] != own:
            return lines
        facts = [fact for fact in map(fact_of, self._own_notes) if fact]
        return _numbered(facts) + lines[len(own) :]

    def as_latex(self, *, caption: str | None = None, label: str | None = None) -> str:
        """Give the summary as LaTeX, without the advice in its notes. The document must load ``booktabs``.

        Parameters
        ----------
        caption : str, optional
            Makes the summary a ``table`` float, or several if it is longer than a page. The caption takes the
            title's place. It is LaTeX, but a bare ``%``, ``&``, ``#`` or ``_`` outside mathematics is printed
            as it stands.
        label : str, optional
            The float's key, for references. With no caption, the summary's title serves as one.

        Returns
        -------
        str
        """
        is_float = caption is not None or label is not None
        parts = [table.as_latex_tabular(center=False) for table in self.tables]
        if self._heading and not is_float:
            parts.insert(0, latex.heading(self._heading))
        if is_float and self.tables and isinstance(self.tables[0], _Facts):
            parts[0] = self.tables[0].untitled_latex()
        notes = self._notes_for_print()
        if caption is not None and self._subject:
            notes.insert(0, self._subject)
        if notes:
            parts.append(latex.paragraphs(notes))
        body = latex.BETWEEN.join(parts)
        if not is_float:
            return _placed(body, center=True)
        title = self._heading or (self.tables[0].title if self.tables else "") or ""
        return latex.floats(body, latex.escape(title) if caption is None else latex.caption(caption), label)

    def as_html(self) -> str:
        """The summary as HTML tables."""
        parts = [table.as_html() for table in self.tables]
        if self._heading:
            parts.insert(0, _without_math(f"<p><strong>{html.escape(self._heading)}</strong></p>"))
        if self._notes():
            parts.append(_without_math(f"<p>{'<br/>'.join(map(html.escape, self._notes()))}</p>"))
        return "\n".join(parts)

    def as_csv(self) -> str:
        """The summary as CSV, with an empty line between tables."""
        parts = [_csv([[self._heading]])] if self._heading else []
        parts += [table.as_csv() for table in self.tables]
        if self._notes():
            parts.append(_csv([note] for note in self._notes()))
        return "\n".join(parts)
