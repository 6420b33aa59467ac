"""What goes into a paper: floats, notes without advice, and figures that extreme values do not flatten."""

import pickle
import re
import shutil
import subprocess
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.stattools import acf
from support import macro

import econboost as eb
from econboost._notes import Note, fact_of, framed, joined
from econboost.core.stopping import IdleWarning
from econboost.evaluation import figures
from econboost.report import canvas as extremes
from econboost.report import effects as paths
from econboost.report import systems
from econboost.report.tables import make_summary

DATA = macro()[["realgdp", "realcons"]]
SHOCKED = DATA.copy()
SHOCKED.iloc[-9] = -60 * DATA.std()


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_a_note_keeps_its_fact_apart_when_it_is_joined_framed_or_pickled():
    capped = Note("It was still improving.", "Raise max_steps.")
    advice = Note(advice="Try weights=w.")
    note = framed(joined([capped, advice, "Use of capacity is missing."]), "For {y}: ", " (a)")
    note = pickle.loads(pickle.dumps(note))
    assert (
        note
        == "For {y}: It was still improving. Raise max_steps. Try weights=w. Use of capacity is missing. (a)"
    )
    assert fact_of(note) == "For {y}: It was still improving. Use of capacity is missing. (a)"
    assert fact_of(framed(advice, after=" (a)")) == ""


def test_a_backtest_prints_what_happened_and_not_the_warning(tmp_path):
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 3)), columns=list("yab"))
    models = {
        "mean": eb.rivals.OLS("y ~ 1", data),
        "boost": eb.BoostReg.from_formula("y ~ lag(panel())", data),
    }
    for _ in ("run", "read from the checkpoint"):
        with warnings.catch_warnings(action="ignore", category=IdleWarning):
            summary = eb.backtest(models, start=100, refit_every=20, checkpoint=tmp_path).summary("mean")
        latex = summary.as_latex(caption="Race")
        assert "Boosting took no step for 'boost'" in latex
        assert "Warning" not in latex


def test_a_granger_test_is_rounded_alike_in_every_format():
    data = eb.load_us_macro().transformed()[["realgdp", "realcons"]]
    test = eb.BoostVAR(data).fit(2).test_causality("realgdp", "realcons", reps=99)
    summary = test.summary()
    for text in (summary.as_text(), summary.as_latex_tabular(), summary.as_html()):
        assert f"{test.test_statistic:#.4g}" in text
        assert not re.search(r"\.\d{7}", text)


def table(rows=2, notes=()):
    return make_summary("R&D", [], [("", pd.DataFrame({"a": ["1.0"] * rows}))], notes)


def test_only_latex_loses_advice_and_numbers_its_notes_again():
    summary = table(
        notes=[Note(advice="For more, use summary(max_rows=None)."), Note("A fact.", "Raise max_steps.")]
    )
    assert "[1] A fact.\\par" in summary.as_latex() and "max" not in summary.as_latex()
    assert all("max_steps" in text for text in (str(summary), summary.as_html(), summary.as_csv()))
    assert "Notes" not in table(notes=[Note(advice="Try weights=w.")]).as_latex()


def test_a_caption_or_a_label_makes_a_float():
    assert "{table}" not in table().as_latex()
    assert r"\caption{R\&D}\label{tab:a_b}" in table().as_latex(label="tab:a_b")
    text = table().as_latex(caption=r"95% of real_gdp, 5\% of $R^2_t$, as in \ref{a_b}")
    assert r"\caption{95\% of real\_gdp, 5\% of $R^2_t$, as in \ref{a_b}}" in text and "label" not in text
    with pytest.raises(ValueError, match="tab:growth"):
        table().as_latex(label="a}b")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_a_long_float_continues_under_one_number(tmp_path):
    body = table(120, ["A note."]).as_latex(caption="Long, 5% α", label="long") + table().as_latex(
        label="next"
    )
    (tmp_path / "a.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}", "utf-8"
    )
    run = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "a.tex"], cwd=tmp_path, capture_output=True, check=True
    )
    assert b"too large" not in run.stdout and b"Overfull" not in run.stdout
    assert re.findall(r"newlabel\{(\w+)\}\{\{(\d)", (tmp_path / "a.aux").read_text()) == [
        ("long", "1"),
        ("next", "2"),
    ]


def test_ordinary_samples_and_dummies_are_shown_whole():
    rng = np.random.default_rng(0)
    assert all(
        extremes.usual_range(rng.normal(size=size)) is None for size in (5, 40, 800) for _ in range(100)
    )
    assert extremes.usual_range(np.arange(200) == 3) is None


def test_a_partial_effect_shows_the_usual_values_and_counts_the_rest():
    res = eb.BoostReg.from_formula("realgdp ~ spline(lag(realcons, 1))", SHOCKED).fit(stop=20).bootstrap(20)
    (ax,) = res.plot_partial("s(realcons.L1)").axes
    (low, high), sample = ax.get_xlim(), SHOCKED["realcons"][:-1]
    assert list(sample[~sample.between(low, high)]) == [sample.min()]
    assert ax.texts[0].get_text() == f"1 value off the axis:\ndown to {sample.min():.3g}"
    x, y = ax.lines[0].get_data()
    assert ((x > low) & (x < high)).sum() >= 100
    assert_allclose(y, res.partial_effect("s(realcons.L1)", x))


def test_a_fan_is_whole_and_the_history_off_the_axis_is_marked():
    single, system = eb.BoostAR(SHOCKED["realgdp"], 1).fit(stop=0), eb.BoostVAR(SHOCKED).fit(1, stop=0)
    for ax in (single.plot_forecast(4, alpha=0.2).axes[0], system.plot_forecast(4, alpha=0.2).axes[0]):
        low, high = ax.get_ylim()
        assert SHOCKED["realgdp"].min() < low < ax.collections[0].get_paths()[0].vertices[:, 1].min()
        assert ax.texts[0].get_text().startswith("1 value off the axis")
        assert list(ax.lines[-1].get_xdata()) == [SHOCKED.index[-9].start_time]


def test_the_correlogram_of_overlapping_errors_has_bartletts_band():
    res = eb.BoostReg.from_formula("realgdp ~ lag(realcons, 1)", DATA, horizon=4, target="sum").fit(stop=20)
    ax = res.plot_diagnostics(lags=5).axes[3]
    theirs = acf(res.resid, nlags=8, alpha=0.05, result_object=True)
    correlations, bounds = theirs.acf, theirs.confint
    assert_allclose(ax.lines[0].get_ydata(), correlations[1:])
    band = ax.collections[-1].get_paths()[0].vertices
    assert band[:, 0].min() == 3.5 and band[:, 1].max() == pytest.approx(bounds[4, 1] - correlations[4])
    assert "up to lag 3" in " ".join(str(res.diagnostic_summary()).split())


def test_a_stopping_curve_shows_its_minimum_after_a_steep_fall():
    steps = np.arange(3000)
    curve = pd.Series(20 + 40 * 0.9**steps + (steps / 1000 - 1) ** 2 / 4, name="loss")
    ax = paths.stopping(curve, pd.Series(steps, name="size"), 1000, None).axes[0]
    assert ax.get_ylim()[0] < 20 and curve.iloc[-1] < ax.get_ylim()[1] < 22
    assert f"until step {(curve > ax.get_ylim()[1]).sum() - 1}, from 60.25" in ax.get_ylabel()


def test_variables_that_are_always_selected_are_listed_not_drawn():
    chosen = pd.DataFrame(True, range(4), [f"always{i}" for i in range(28)]).assign(some=[True, False] * 2)
    ax = figures.selection(chosen, "", 25, None).axes[0]
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["some (50%)"]
    assert "always27" in ax.get_xlabel()


def test_one_response_with_its_band():
    estimate = pd.Series([1.0, 0.5, 0.2])
    line = systems.Response("", estimate.to_numpy(), np.column_stack([estimate - 1, estimate + 2])[None])
    ax = systems.projection_figure({"y": [line]}, "US$", None).axes[0]
    assert_allclose(ax.lines[1].get_xydata(), np.c_[range(3), estimate])
    edges = pd.DataFrame(ax.collections[0].get_paths()[0].vertices).groupby(0)[1].agg(["min", "max"])
    assert_allclose(edges, np.c_[estimate - 1, estimate + 2])
    assert (
        systems.projection_figure({"": [systems.Response("", np.ones(1), np.array([[[0, 2]]]))]}, "", ax)
        is ax.figure
    )
