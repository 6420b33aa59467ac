import copy
import csv
import io
import pickle
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from econboost._notes import Note
from econboost.report.tables import STARS_NOTE, make_summary, number, stars

NAMES = ["const", "Δ gdp (%)", "F1^2", "s(x.L1)[0]", "[odd", "*star", "<b>R&D_5%", "=1+1", "-x", "@a", "+b"]
NAMES += ['US$ "a,b" {#~\\}', "Größe é ν² 物価"]
FACTS = [
    ("Dep. Variable:", "<b>R&D_5%"),
    ("Formula", "y ~ " + " + ".join(f"lags(series_{i}, 12)" for i in range(9))),
    ("Sample", "1960Q1 - 2009Q3"),
    ("No. Observations", "199"),
    ("Log Likelihood", "-251.300"),
]


def coefficients():
    values = np.random.default_rng(0).normal(size=(len(NAMES), 6))
    columns = ["coef", "std err", "P>|z|", "[0.025", "0.975]", "selected"]
    frame = pd.DataFrame(values, NAMES, columns).map(number)
    frame["coef"] += [stars(p) for p in np.linspace(0, 0.2, len(NAMES))]
    return frame


def seven_columns(name, *figures):
    columns = ["coef", "std err", "sel. freq", "unshrunk", "[0.025", "0.975]", "P>|t|"]
    frame = pd.DataFrame([figures] * 2, ["const", name], columns)
    return make_summary("Results", FACTS, [("", frame)], [])


ORDINARY = ["-0.00002", "0.00010", "0.87", "-0.00120", "-0.00180", "-0.00060", "0.003"]
SCIENTIFIC = ["-7.295e-07", "1.00e-07", "0.87", "-1.200e-06", "-1.80e-06", "-6.00e-07", "0.003"]
SEVEN_COLUMNS = [
    seven_columns("realgdp.L1", *ORDINARY),
    seven_columns("DPCERA3M086SBEA.L12", *ORDINARY),
    seven_columns("DPCERA3M086SBEA.L12", *SCIENTIFIC),
    seven_columns("consumer_sentiment_index_michigan.L12", *ORDINARY),
]


def awkward():
    prose = pd.DataFrame({"n": ["1", "200"], "lags": ["one", "a long run of words " * 9]}, ["a", "b"])
    wide = pd.DataFrame("-0.1234**", ["a", "W" * 60], [f"model number {i}" for i in range(12)])
    tall = pd.DataFrame({"share": "0.5"}, [f"x{i}" for i in range(90)])
    tables = [("", coefficients()), ("=<i>Lags & more", prose), ("None", prose[:0]), ("Wide", wide)]
    notes = [STARS_NOTE, "=<b>R&D_5% was left out. " * 12, "x_" * 90]
    return make_summary("@<u>Results_1 in $", FACTS, [*tables, ("Tall", tall)], notes)


@pytest.mark.parametrize(
    "x, digits, text",
    [
        (0.5, 4, "0.5000"),
        (-0.0, 4, "0.0000"),
        (-0.0012, 4, "-0.0012"),
        (-0.00012344, 4, "-1.234e-04"),
        (1.5e9, 4, "1.500e+09"),
        (0.05, 2, "0.05"),
        (0.3, 0, "3.0e-01"),
        (12.0, 0, "12"),
        (np.nan, 4, ""),
        (-np.inf, 4, "-inf"),
    ],
)
def test_number(x, digits, text):
    assert number(x, digits) == text


@given(st.floats(-1e300, 1e300))
def test_number_keeps_two_digits(x):
    assert float(number(x)) == pytest.approx(x, rel=0.05, abs=0)


def test_stars():
    assert [stars(p) for p in (0.0, 0.01, 0.05, 0.1, np.nan)] == ["***", "**", "*", "", ""]


def test_text_reads_like_statsmodels():
    summary = make_summary("Results", FACTS, [("", coefficients())], ["A note. " * 30])
    assert isinstance(summary, Summary) and all(isinstance(t, SimpleTable) for t in summary.tables)
    assert str(summary) == repr(summary) == summary.as_text()
    lines = summary.as_text().splitlines()
    assert max(map(len, lines)) == 78
    assert lines[2].split() == ["Dep.", "Variable:", "<b>R&D_5%", "No.", "Observations:", "199"]
    body = [next(line for line in lines if line.startswith(name)) for name in NAMES[:-1]]
    assert len({line.index(".", 17) for line in body}) == 1  # stars do not shift the digits


def test_prose_is_left_aligned_and_wrapped():
    _, _, head, _, first, second, *rest = awkward().tables[2].as_text().splitlines()
    assert head.index("lags") == first.index("one") == second.index("a long")
    assert first.index("1") == second.index("200") + 2
    assert len(rest) > 1 and max(map(len, rest)) == 78


def test_title_without_facts_is_in_every_format():
    summary = make_summary("Heading", [], [("", pd.DataFrame(index=["a"]))], [])
    assert len(summary.tables) == 1
    for text in (summary.as_text(), summary.as_latex(), summary.as_html(), summary.as_csv()):
        assert "Heading" in text and "Notes" not in text


def test_html_keeps_names_as_text():
    summary = awkward()
    for part in [summary, *summary.tables]:
        page = ElementTree.fromstring(f"<div>{part._repr_html_()}</div>")
        assert {node.tag for node in page.iter()} <= {"div", "table", "caption", "tr", "th", "td", "p", "br"}
    (rows,) = ElementTree.fromstring(summary.tables[1].as_html())
    assert [row[0].text for row in rows[1:]] == NAMES


def test_csv_has_numbers_and_no_formulas():
    summary = awkward()
    rows = list(csv.reader(io.StringIO(summary.tables[1].as_csv())))
    assert [row[0].removeprefix("'") for row in rows[1:]] == NAMES
    assert [float(row[2]) for row in rows[1:]] == coefficients()["std err"].astype(float).tolist()
    for part in [summary, *summary.tables]:
        for row in csv.reader(io.StringIO(part.as_csv())):
            assert all(np.isfinite(float(c.rstrip("*"))) for c in row if c.startswith(tuple("=+-@")))


@given(st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1))
def test_any_name_survives_html_and_csv(name):
    table = make_summary("", [], [("", pd.DataFrame({"a": ["1"]}, [name]))], []).tables[0]
    assert ElementTree.fromstring(table.as_html())[0][1][0].text == name
    assert list(csv.reader(io.StringIO(table.as_csv())))[1][0] in (name, "'" + name)


def test_latex_escapes_names_and_raises_stars():
    table = awkward().tables[1].as_latex_tabular()
    assert r"\ensuremath{<}b\ensuremath{>}R\&D\_5\%" in table
    assert "$^{***}$" in table and "\n{}[odd" in table and "\n{}*star" in table


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("points", [10, 11, 12])
def test_latex_compiles_within_the_page(tmp_path, points):
    summary = awkward()
    alphabets = " ".join(chr(code) for code in [*range(33, 0x250), *range(0x370, 0x460)])
    parts = [summary.as_latex(), summary.tables[1].as_latex_tabular()]
    parts += [wide.as_latex() for wide in SEVEN_COLUMNS]
    parts.append(make_summary("[Bare]", [], [], [alphabets]).as_latex())
    start = rf"\documentclass[{points}pt]{{article}}\usepackage{{booktabs}}\begin{{document}}"
    (tmp_path / "t.tex").write_text("\n".join([start, *parts, r"\end{document}"]), encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "t.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert run.returncode == 0, run.stdout[-1500:]
    assert "Overfull" not in run.stdout


@pytest.mark.parametrize("summary", SEVEN_COLUMNS)
def test_seven_columns_of_figures_stay_one_table(summary):
    assert summary.tables[1].as_latex_tabular().count(r"\toprule") == 1
    lines = summary.as_text().splitlines()
    assert lines[-2].split() == summary.tables[1].data[-1]


def test_the_facts_widen_with_the_table_below_them():
    for summary, width in zip(SEVEN_COLUMNS[:2], [78, 86], strict=True):
        lines = summary.as_text().splitlines()
        assert {len(line) for line in lines if set(line) in ({"="}, {"-"})} == {width}
        assert len(lines[2]) == width


def test_html_has_facts_that_are_all_long():
    summary = make_summary("Results", [FACTS[1]], [], [])
    assert list(ElementTree.fromstring(summary.as_html()).itertext()).count(FACTS[1][1]) == 1


def test_a_user_may_add_a_table_and_a_line():
    summary = make_summary("Results", FACTS, [], [Note("A fact.", "Raise max_steps.")])
    summary.tables.append(SimpleTable([["own cell"]]))
    summary.extra_txt += "\nSource: FRED."
    for text in (summary.as_text(), summary.as_latex(caption="A"), summary.as_html(), summary.as_csv()):
        assert "own cell" in text and "Source: FRED." in text
    assert "max" not in summary.as_latex()


def test_copies_and_pickles():
    summary = awkward()
    assert str(pickle.loads(pickle.dumps(summary))) == str(copy.deepcopy(summary)) == str(summary)
