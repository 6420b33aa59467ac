"""statsmodels' summaries and tables, made to keep users' names as text in every format."""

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
_HALF = 37
# Further apart than this, the eye loses the row between two columns.
_WIDEST_GAP = 10
# Notebooks would otherwise typeset whatever lies between two dollar signs.
_NO_MATH = "tex2jax_ignore mathjax_ignore"


def laid_out(
    title: str,
    facts: Sequence[tuple[str, str]],
    tables: Sequence[tuple[str, pd.DataFrame]],
    notes: Sequence[str],
    subject: str,
) -> Summary:
    summary = _Summary("" if facts else _line(title), _line(subject), notes)
    if facts:
        summary.tables.append(_Facts(_line(title), facts))
    summary.tables.extend(_Grid(_line(name), frame) for name, frame in tables)
    if notes:
        summary.add_extra_txt(_numbered(notes))
    return summary


def _numbered(notes: Sequence[str]) -> list[str]:
    return ["Notes:", *(f"[{i}] {_line(note)}" for i, note in enumerate(notes, 1))] if notes else []


def _line(value: object) -> str:
    """A value as one line, without control characters."""
    text = " ".join(map(str, value)) if isinstance(value, tuple) else str(value)
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+", " ", text).strip()


def _length(text: str) -> int:
    """Places taken in a terminal: two for an East Asian character, none for an accent."""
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


def _html_cell(tag: str, text: str, right: bool = False, span: int = 1) -> str:
    wide = f' colspan="{span}"' if span > 1 else ""
    return f'<{tag}{wide} style="text-align: {"right" if right else "left"}">{html.escape(text)}</{tag}>'


class _Table(SimpleTable):
    """A SimpleTable that stores plain text and escapes it on the way out."""

    def __repr__(self) -> str:
        return self.as_text()

    def _cells(self) -> list[list[str]]:
        return [[str(cell) for cell in row] for row in self.data]

    def _html(self, rows: Iterable[Iterable[str]]) -> str:
        caption = [f"<caption>{html.escape(self.title)}</caption>"] if self.title else []
        body = [f"<tr>{''.join(row)}</tr>" for row in rows]
        return "\n".join([f'<table class="simpletable {_NO_MATH}">', *caption, *body, "</table>"])

    def _titled_csv(self, rows: Iterable[Sequence[str]]) -> str:
        return _csv([[self.title], *rows] if self.title else rows)


def _placed(tabular: str, center: bool) -> str:
    return f"\\begin{{center}}\n{tabular}\n\\end{{center}}" if center else tabular


class _Facts(_Table):
    """The head of a summary. A row has two pairs, or one long pair."""

    def __init__(self, title: str, facts: Sequence[tuple[str, str]]) -> None:
        pairs = [[_line(label).removesuffix(":") + ":", _line(value)] for label, value in facts]
        long = [pair for pair in pairs if _length(" ".join(pair)) > _HALF]
        middle = (len(pairs) + 1) // 2
        halves = ([pair for pair in half if pair not in long] for half in (pairs[:middle], pairs[middle:]))
        rows = [left + right for left, right in itertools.zip_longest(*halves, fillvalue=["", ""])]
        super().__init__(rows + long, title=title)

    def as_text(self) -> str:
        lines = []
        for row in self._cells():
            if len(row) == 4:
                left, right = (row[j] + _pad(row[j + 1], _HALF - _length(row[j]), True) for j in (0, 2))
                lines.append(_pad(left, _WIDTH - _HALF) + right)
            else:
                lines += _wrap("  ".join(row), _WIDTH, "    ")
        rule = "=" * _WIDTH
        return "\n".join([*_centred(self.title, _WIDTH), rule, *map(str.rstrip, lines), rule])

    def as_html(self) -> str:
        return self._html(
            [_html_cell("td" if j % 2 else "th", cell, right=j % 2 == 1) for j, cell in enumerate(row)]
            if len(row) == 4
            else [_html_cell("th", row[0]), _html_cell("td", row[1], span=3)]
            for row in self._cells()
        )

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

    def as_text(self) -> str:
        right = self._right_aligned()
        columns = [list(column) for column in zip(*self._cells(), strict=True)]
        for column in itertools.compress(columns, right):
            # Stars and closing brackets hang to the right, so that the digits line up.
            parts = [(c[:-1], ")") if c.endswith(")") and is_figure(c) else split_stars(c) for c in column]
            room = max(len(marks) for _, marks in parts)
            column[:] = [digits + marks.ljust(room) for digits, marks in parts]
        widths = [max(map(_length, column)) for column in columns]
        gaps = [0] + [2] * (len(columns) - 1)

        # Only prose wraps: a row label or a number cut in two could not be searched for or read.
        prose = [j for j in range(1, len(columns)) if not right[j]]
        least = {j: max([20, *(len(word) for cell in columns[j] for word in cell.split())]) for j in prose}
        while sum(widths) + sum(gaps) > _WIDTH and (wide := [j for j in prose if widths[j] > least[j]]):
            widths[max(wide, key=widths.__getitem__)] -= 1
        spare = _WIDTH - sum(widths) - sum(gaps)
        between = max(len(columns) - 1, 1)
        if -between <= spare < 0:
            gaps[1 : 1 - spare] = [1] * -spare
        elif spare > 0:
            share = min(spare // between, 4 if prose else _WIDEST_GAP - 2)
            gaps[1:] = [2 + share] * (len(columns) - 1)
            if not prose and share == spare // between:
                widths[0] += spare % between
        total = max(sum(widths) + sum(gaps), _WIDTH)

        lines = [*_centred(self.title, total), "=" * total]
        for i, row in enumerate(zip(*columns, strict=True)):
            wrapped = [_wrap(cell, widths[j]) if j in prose else [cell] for j, cell in enumerate(row)]
            for pieces in itertools.zip_longest(*wrapped, fillvalue=""):
                cells = (" " * gaps[j] + _pad(piece, widths[j], right[j]) for j, piece in enumerate(pieces))
                lines.append("".join(cells).rstrip())
            if i in (0, len(self) - 1 - self._foot) and i < len(self) - 1:
                lines.append("-" * total)
        return "\n".join([*lines, "=" * total])

    def as_html(self) -> str:
        right = self._right_aligned()
        return self._html(
            [_html_cell("td" if i and j else "th", cell, right[j]) for j, cell in enumerate(row)]
            for i, row in enumerate(self._cells())
        )

    def as_csv(self) -> str:
        return self._titled_csv(self._cells())

    def as_latex_tabular(self, center: bool = True) -> str:
        return _placed(latex.grid(self.title, self._cells(), self._foot), center)


class _Summary(Summary):
    """Tables and notes; ``heading`` is the title when no table of facts carries it."""

    def __init__(self, heading: str, subject: str, notes: Sequence[str]) -> None:
        super().__init__()
        self._own_notes = list(notes)
        self._subject = subject
        self._heading = heading

    def __repr__(self) -> str:
        return self.as_text()

    def _notes(self) -> list[str]:
        return self.extra_txt.splitlines() if self.extra_txt else []

    def as_text(self) -> str:
        """The summary as plain text, 78 characters wide where its tables allow."""
        lines = _centred(self._heading, _WIDTH)
        for table in self.tables:
            new = table.as_text().splitlines()
            if lines and table.title:
                lines.append("")
            elif lines and set(lines[-1]) == {"="}:
                new[0] = max(lines.pop(), new[0], key=len)  # neighbours share a rule
            lines += new
        notes = [line for note in self._notes() for line in _wrap(note, _WIDTH, "    ")]
        return "\n".join([*lines, "", *notes] if notes else lines)

    def _notes_for_print(self) -> list[str]:
        """The facts of the notes, numbered again. Text that the user put in their place stays as it is."""
        if self._notes() != _numbered(self._own_notes):
            return self._notes()
        return _numbered([fact_of(note) for note in self._own_notes if fact_of(note)])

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
            parts.insert(0, f'<p class="{_NO_MATH}"><strong>{html.escape(self._heading)}</strong></p>')
        if self._notes():
            parts.append(f'<p class="{_NO_MATH}">{"<br/>".join(map(html.escape, self._notes()))}</p>')
        return "\n".join(parts)

    def as_csv(self) -> str:
        """The summary as CSV, with an empty line between tables."""
        parts = [_csv([[self._heading]])] if self._heading else []
        parts += [table.as_csv() for table in self.tables]
        if self._notes():
            parts.append(_csv([note] for note in self._notes()))
        return "\n".join(parts)
