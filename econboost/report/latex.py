"""Tables as LaTeX that needs only booktabs and keeps within the page.

SimpleTable and pandas' Styler print no title, wrap no cell and cut no table. Their escapes, and pylatexenc's, leave
letters on which pdflatex stops. No package but booktabs may be assumed, so widths are guessed here.
"""

from __future__ import annotations

import itertools
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from econboost.report.cells import holds_figures, is_figure, most_stars, split_stars


class _Type(NamedTuple):
    """A size of type. Lengths are in its ems."""

    command: str
    room: float  # the least text width of the standard classes at 10, 11 and 12 points
    gap: float  # the least space between columns

    def holds(self, widths: Sequence[float]) -> bool:
        return sum(widths) + self.gap * (len(widths) - 1) <= self.room


class _Column(NamedTuple):
    """What a column needs. Widths are in ems."""

    figures: bool
    stars: int
    natural: float  # with each cell on one line
    wrapped: float  # with prose and the header on several
    tightest: float  # with long names broken too


_USUAL = _Type(r"\small", 35.0, 0.8)
_SMALLER = _Type(r"\footnotesize", 38.5, 0.8)
_SMALLEST = _Type(r"\scriptsize", 42.0, 0.5)
_NARROWEST_NAME = 9.0
_NARROWEST_PROSE = 11.0
_LONGEST_WORD = 18.0
# A tabular cannot break across pages, so a long one is cut into several.
_LINES_A_PAGE = 34
# The text height of the article class, less the space above a caption.
_POINTS_A_FLOAT = 540
BETWEEN = "\n\\medskip\n"

_GREEK_LIKE_LATIN = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
_MATH = {
    "<": "<", ">": ">", "|": "|", "−": "-", "×": r"\times", "÷": r"\div", "±": r"\pm", "·": r"\cdot",
    "≤": r"\leq", "≥": r"\geq", "≠": r"\neq", "≈": r"\approx", "∞": r"\infty", "→": r"\rightarrow",
    "←": r"\leftarrow", "∆": r"\Delta", "∑": r"\Sigma", "∂": r"\partial", "√": r"\surd", "µ": r"\mu",
    "ς": r"\varsigma", "°": r"^\circ", "~": r"\sim", "\\": r"\backslash", "′": "'",
}  # fmt: skip
_SYMBOLS = {
    **{char: "\\" + char for char in "&%$#_{}"},
    **{char: rf"\ensuremath{{{code}}}" for char, code in _MATH.items()},
    **_GREEK_LIKE_LATIN,
    "^": r"\textasciicircum{}", "`": "{`}", '"': "''", "–": "--", "—": "---", "‘": "{`}", "’": "'",
    "“": "{``}", "”": "''", "€": r"\texteuro{}", "£": r"\pounds{}", "¥": r"\textyen{}", "§": r"\S{}",
    "‰": r"\textperthousand{}", "©": r"\copyright{}", "®": r"\textregistered{}", "†": r"\dag{}",
    "ß": r"\ss{}", "æ": r"\ae{}", "Æ": r"\AE{}", "œ": r"\oe{}", "Œ": r"\OE{}", "ø": r"\o{}", "Ø": r"\O{}",
    "ł": r"\l{}", "Ł": r"\L{}", "ı": r"\i{}", "⁄": "/",
}  # fmt: skip
_ACCENTS = {
    "\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0304": "=", "\u0306": "u", "\u0307": ".",
    "\u0308": '"', "\u030a": "r", "\u030b": "H", "\u030c": "v", "\u0323": "d", "\u0327": "c", "\u0328": "c",
}  # fmt: skip


def _character(char: str) -> str:
    if char in _SYMBOLS:
        return _SYMBOLS[char]
    if char.isascii():
        return char
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(char, ""))
    if greek and "Α" <= char <= "ω":
        name = greek[2].lower().replace("lamda", "lambda")
        return rf"\ensuremath{{\{name if greek[1] == 'SMALL' else name.title()}}}"
    parts = unicodedata.normalize("NFKD", char)
    if parts != char:
        if parts[0].isascii() and parts[1:] in _ACCENTS:
            return rf"\{_ACCENTS[parts[1:]]}{{{_character(parts[0])}}}"
        plain = "".join(_character(part) for part in parts if not unicodedata.combining(part))
        kind = unicodedata.decomposition(char).partition(" ")[0]
        script = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}.get(kind)
        return f"{script}{{{plain}}}" if script else plain
    # pdflatex has no glyph for it and would stop; XeLaTeX and LuaLaTeX print the character itself.
    return rf"{{\ifdefined\Umathchar {char}\else[U+{ord(char):04X}]\fi}}"


def escape(text: str, width: float = _LONGEST_WORD) -> str:
    """Text that LaTeX prints as it stands. A line may end anywhere in a word wider than ``width``."""
    words = []
    for word in unicodedata.normalize("NFC", text).split(" "):
        joint = r"\allowbreak{}" if _ems(word) > width else ""
        words.append(joint.join(map(_character, word)))
    escaped = " ".join(words)
    if "--" in text:
        escaped = re.sub("-(?=-)", "-{}", escaped)
    # After a line break or a rule, these two would be read as the command's own arguments.
    return "{}" + escaped if escaped.startswith(("[", "*")) else escaped


def _ems(text: str) -> float:
    """A slightly generous guess at the printed width in Computer Modern."""
    total = 0.42 * text.count("-") if is_figure(text) else 0.0  # a minus is wider than a hyphen
    for char in text:
        if char in " .,:;!'|()[]fijlrst-I":
            total += 0.36
        elif char in "mwMW%@&":
            total += 0.95
        elif char.isascii() and (char.isupper() or char in "<>=+#~"):
            total += 0.76
        elif char.isascii():
            total += 0.5 if char.isdigit() else 0.53
        else:
            total += 4.8 if "[U+" in _character(char) else 0.85
    return total


def _figure(cell: str, room_for_stars: int = 0) -> str:
    digits, marks = split_stars(cell)
    text = escape(digits)
    if is_figure(cell):
        text = re.sub(r"(?<![eE])-", "$-$", text)
    padding = "*" * (room_for_stars - len(marks))
    raised = marks + (rf"\phantom{{{padding}}}" if padding else "")
    return f"{text}$^{{{raised}}}$" if raised else text


def _box(text: str, width: str, side: str = r"\raggedright") -> str:
    return rf"\parbox[t]{{{width}}}{{{side}\strut {text}\strut}}"


def _tabular(aligns: str, lines: Sequence[str], size: _Type) -> str:
    return "\n".join(
        [
            rf"{{{size.command}\setlength{{\tabcolsep}}{{{size.gap / 2}em}}\noindent",
            rf"\begin{{tabular*}}{{\linewidth}}{{@{{\extracolsep{{\fill}}}}{aligns}@{{}}}}",
            *lines,
            r"\end{tabular*}\par}",
        ]
    )


def _row(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _title(title: str, columns: int) -> list[str]:
    box = _box(escape(title), r"\linewidth", r"\centering")
    # No width of its own, or the last column would be stretched to hold it.
    return [_row([rf"\multicolumn{{{columns}}}{{@{{}}l@{{}}}}{{\rlap{{{box}}}}}"])] if title else []


def heading(title: str) -> str:
    """A title with no table of its own."""
    return rf"{{\centering {escape(title)}\par}}\nopagebreak"


def paragraphs(lines: Sequence[str]) -> str:
    """Notes in small type, a paragraph each."""
    body = [re.sub(r"(?<!\S)\*{1,3}(?= )", r"$^{\g<0>}$", escape(line)) for line in lines]
    start = r"{\footnotesize\raggedright\setlength{\parskip}{0pt}"
    return "\n".join([start, *(rf"\noindent {line}\par" for line in body), "}"])


def facts(title: str, rows: Sequence[Sequence[str]]) -> str:
    """Rows of two label and value pairs, or of one pair that takes the whole width."""
    pairs = [row for row in rows if len(row) == 4]
    widths = [max((_ems(row[j]) for row in pairs), default=0.0) for j in range(4)]
    size = _USUAL if _USUAL.holds(widths) else _SMALLER
    fitted = _shrunk(widths, [min(width, 6.0) for width in widths], size)
    lines = [*_title(title, 4), r"\toprule"]
    for row in rows:
        if len(row) == 4:
            cells = [_figure(cell) if j % 2 else escape(cell) for j, cell in enumerate(row)]
            for j, cell in enumerate(row):
                if _ems(cell) > fitted[j]:
                    side = r"\raggedleft" if j % 2 else r"\raggedright"
                    cells[j] = _box(cells[j], f"{fitted[j]:.1f}em", side)
            lines.append(_row(cells))
        else:
            box = _box(rf"\hangindent=1em {escape(row[0])}\quad {escape(row[1])}", r"\linewidth")
            lines.append(_row([rf"\multicolumn{{4}}{{@{{}}l@{{}}}}{{\rlap{{{box}}}}}"]))
    return _tabular("lrlr", [*lines, r"\bottomrule"], size)


def _shrunk(widths: Sequence[float], least: Sequence[float], size: _Type) -> list[float]:
    """Narrow the widest columns, none below its least width, until all fit."""
    fitted = list(widths)
    cap = min(max(widths), size.room)
    while not size.holds(fitted) and cap > 0:
        fitted = [max(low, min(width, cap)) for width, low in zip(widths, least, strict=True)]
        cap -= 0.25
    return fitted


def _measured(head: str, body: Sequence[str], figures: bool) -> _Column:
    stars = most_stars(body) if figures else 0
    cells = [_ems(split_stars(cell)[0] if figures else cell) + 0.5 * stars for cell in body]
    natural = max([_ems(head) + 0.5 * stars, *cells])
    words = " ".join([head] if figures else [head, *body]).split()
    longest = max((width for width in map(_ems, words) if width <= _LONGEST_WORD), default=0.0)
    if figures:
        tightest = max([longest + 0.5 * stars, *cells])
        wrapped = max(tightest, 4.0)
    else:
        tightest = _NARROWEST_NAME
        wrapped = max(longest, _NARROWEST_PROSE)
    return _Column(figures, stars, natural, min(wrapped, natural), min(tightest, natural))


def _setting(columns: Sequence[_Column]) -> tuple[_Type, list[float]]:
    """The size of type, and how narrow each column may be."""
    natural = [column.natural for column in columns]
    wrapped = [column.wrapped for column in columns]
    tightest = [column.tightest for column in columns]
    # Small type and a broken name are better than a table cut in two.
    for size, least in [(_USUAL, natural), (_SMALLER, wrapped), (_SMALLEST, wrapped), (_SMALLEST, tightest)]:
        if size.holds(least):
            return size, least
    return _SMALLER, wrapped


def _panels(least: Sequence[float], size: _Type) -> Iterator[list[int]]:
    """Groups of columns that fit side by side, each led by the row labels."""
    panel = [0]
    for j in range(1, len(least)):
        if len(panel) > 1 and not size.holds([least[k] for k in [*panel, j]]):
            yield panel
            panel = [0]
        panel.append(j)
    yield panel


def _cell(cell: str, column: _Column, width: float, is_head: bool) -> tuple[str, int]:
    """A cell's LaTeX, and the lines that it takes."""
    if column.figures and not is_head:
        return _figure(cell, column.stars), 1
    text = _figure(cell, column.stars) if column.stars else escape(cell, min(width, _LONGEST_WORD))
    if _ems(cell) <= width:
        return text, 1
    side = r"\raggedleft" if column.figures else r"\raggedright"
    return _box(text, f"{width:.1f}em", side), _lines(cell, width)


def _lines(text: str, width: float) -> int:
    """The lines of a wrapped text, allowing for their ragged ends."""
    return math.ceil(1.15 * _ems(text) / width)


def _pages(lines: Sequence[str], heights: Sequence[int], foot: int) -> list[list[str]]:
    """The body's rows by page. Those of the foot stay together, below a rule on the last."""
    end = len(lines) - foot
    pages: dict[int, list[str]] = {0: []}
    for line, depth in zip(lines[:end], itertools.accumulate(heights[:end]), strict=True):
        pages.setdefault((depth - 1) // _LINES_A_PAGE, []).append(line)
    if foot and end:
        pages[max(pages)].append(r"\midrule")
    pages[max(pages)] += lines[end:]
    return list(pages.values())


def grid(title: str, rows: Sequence[Sequence[str]], foot: int = 0) -> str:
    """A header row and a body whose first column holds the row labels. A rule tops the last ``foot`` rows."""
    columns = [
        _measured(head, body, figures=j > 0 and holds_figures(body))
        for j, (head, *body) in enumerate(zip(*rows, strict=True))
    ]
    size, least = _setting(columns)
    parts: list[str] = []
    for panel in _panels(least, size):
        fitted = _shrunk([columns[j].natural for j in panel], [least[j] for j in panel], size)
        lines = []
        heights = []
        for i, row in enumerate(rows):
            cells = [
                _cell(row[j], columns[j], width, is_head=i == 0)
                for j, width in zip(panel, fitted, strict=True)
            ]
            lines.append(_row([text for text, _ in cells]))
            heights.append(max(height for _, height in cells))
        aligns = "".join("r" if columns[j].figures else "l" for j in panel)
        for page in _pages(lines[1:], heights[1:], foot):
            caption = _title(f"{title} (continued)" if parts and title else title, len(panel))
            ruled = [r"\toprule", lines[0], *([r"\midrule"] if page else []), *page, r"\bottomrule"]
            parts.append(_tabular(aligns, [*caption, *ruled], size))
    return BETWEEN.join(parts)


def caption(text: str) -> str:
    """An author's own LaTeX, with the signs escaped that would otherwise be a comment or an error."""
    if not isinstance(text, str):
        raise TypeError(f"caption must be a string, not {type(text).__name__}.")
    code = r"\\\w*(?:ref|cite)\w*(?:\[[^]]*\])*\{[^}]*\}|\\\(.*?\\\)|\\.|\$[^$]*\$"
    return re.sub(
        rf"({code})|[%&#_$]|[^\x00-\x7f]", lambda m: m[1] or _character(m[0]), " ".join(text.split())
    )


def floats(body: str, caption: str, label: str | None) -> str:
    """The parts of ``body`` as a numbered table. A float cannot break across pages, so a long one continues."""
    if label is not None and not (isinstance(label, str) and re.fullmatch(r"[^\s\\{}%#~$&^]+", label)):
        raise ValueError(f"label={label!r} cannot be a LaTeX key. Use one such as 'tab:growth'.")
    pages: list[list[str]] = [[]]
    room = _POINTS_A_FLOAT - 12 * (1 + len(caption) // 65)
    for part in body.split(BETWEEN):
        if pages[-1] and sum(map(_points, [*pages[-1], part])) > room:
            pages.append([])
        pages[-1].append(part)
    first = rf"\caption{{{caption}}}" + (rf"\label{{{label}}}" if label else "")
    heads = [first, *[r"{\tablename~\thetable{} (continued)\par}"] * (len(pages) - 1)]
    return "\n".join(
        "\n".join([r"\begin{table}[htbp]", r"\centering", BETWEEN.join([head, *page]), r"\end{table}"])
        for head, page in zip(heads, pages, strict=True)
    )


def _points(part: str) -> float:
    """A guess at the height of a table or of the notes, in the article class at 10 points."""
    lines = part.splitlines()
    rows = [line for line in lines if line.endswith(r"\\")]
    if not rows:
        return 6 + 9.5 * sum(math.ceil(len(line) / 95) for line in lines if line.endswith(r"\par"))
    depth = 0
    for row in rows:
        boxes = re.findall(r"\\parbox\[t\]\{([\d.]+em|\\linewidth)\}.*?\\strut (.*?)\\strut", row)
        # The breaks that a long name allows take no room.
        boxes = [(width, text.replace(r"\allowbreak{}", "")) for width, text in boxes]
        widths = [float(width[:-2]) if width.endswith("em") else _USUAL.room for width, _ in boxes]
        depth += max([1, *(_lines(box[1], width) for box, width in zip(boxes, widths, strict=True))])
    leading = 11 if part.startswith(r"{\small") else 9.5
    return 6 + leading * depth + 5 * sum(line.endswith("rule") for line in lines)
