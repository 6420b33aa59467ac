import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from statsmodels.iolib.summary2 import summary_col
from statsmodels.tsa.ar_model import AutoReg
from support import fred_file, macro

import econboost as eb

DATA = macro()[["realgdp", "realcons", "unemp"]]


def boost(terms="lags(panel(), 2)", data=DATA, stop=60, df="trace", **model):
    return eb.BoostReg.from_formula(f"realgdp ~ {terms}", data, **model).fit(stop=stop, df=df).bootstrap(50)


def table(summary, number=1):
    header, *rows = summary.tables[number].data
    return pd.DataFrame(rows, columns=header).set_index(header[0])


@pytest.fixture(scope="module")
def wide():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 125))).add_prefix("x")
    return eb.BoostReg.from_formula("x0 ~ lags(panel(), 12)", data).fit(stop=150).bootstrap(50)


@pytest.mark.parametrize("scale", [1e-9, 1e-3, 1, 1e4, 1e9])
def test_the_table_has_the_results_numbers_in_any_units(scale):
    res = boost(data=DATA.assign(realgdp=scale * (1 + DATA.realgdp)))
    summary = res.summary(alpha=0.1)
    shown = table(summary).astype(float)
    assert list(shown.index) == ["const", *res.selected]
    truth = pd.concat([res.params, res.bse, res.conf_int(0.1)], axis=1).loc[shown.index].to_numpy()
    error = np.abs(shown[["coef", "std err", "[0.05", "0.95]"]].to_numpy() - truth)
    assert (error <= np.maximum(0.05 * truth[:, [1]], 0.005 * np.abs(truth))).all()
    np.testing.assert_allclose(shown["P>|t|"], res.pvalues[shown.index], atol=5e-4)
    np.testing.assert_allclose(shown["sel. freq"], res.selection_frequency[shown.index], atol=5e-3)
    assert max(map(len, str(summary).splitlines())) == 78


def test_fixed_terms_are_told_from_selected_ones_and_a_spline_is_one_row():
    res = boost("fixed(lag(realgdp, 1)) + spline(lag(realcons, 1))")
    shown = table(res.summary())
    assert list(shown.index) == ["const", "realgdp.L1", "s(realcons.L1)"]
    assert shown.at["realgdp.L1", "sel. freq"] == "fixed"
    effect = res.partial_effect("s(realcons.L1)", DATA.realcons[:-1])
    assert float(shown.at["s(realcons.L1)", "coef"]) == pytest.approx(effect.std(ddof=0), rel=0.01)
    assert list(table(res.summary(inference=False))["term"]) == ["", "fixed", "selected"]


def test_selected_lags_add_up_the_importance_of_each_variable():
    res = boost("block(lags(panel(), 4), ic=None)")
    shown = table(res.summary(inference=False), 2)
    assert set(shown["lags"]) == {"1-4"}
    assert shown["importance"].astype(float).to_dict() == res.importance.round(3).to_dict()


def test_degrees_of_freedom_have_decimals_only_if_they_need_them():
    trace, active = boost(), boost(df="active")
    assert re.search(rf"\(trace\): +{trace.df_model:.2f}\s", str(trace.summary()))
    assert re.search(rf"\(active\): +{len(active.selected) + 1}\s", str(active.summary()))


@pytest.mark.parametrize(
    ("fit", "said"),
    [
        (lambda: boost(stop=0), "stopped at step 0"),
        (lambda: boost("lags(realcons, 2) - 1", stop=0), "stopped at step 0"),
        (lambda: boost(weights=np.linspace(1, 2, len(DATA))), "are weighted"),
        (lambda: boost(data=DATA[:150]).append(DATA[150:]), "with no refit"),
        (lambda: boost(data=DATA.assign(realgdp=1.0 * (DATA.realgdp < 0)), loss="binomial"), "log-odds"),
        (lambda: boost("fixed(lags(realgdp, 2), method='boost') + lag(unemp, 1)"), "stage 1"),
        (lambda: boost(loss=eb.Quantile(0.1)), "quantile (0.1)"),
    ],
)
def test_the_summary_says_what_is_unusual(fit, said):
    summary = fit().summary()
    assert all(
        said in text for text in (str(summary), summary.as_html(), summary.as_csv(), summary.as_latex())
    )


def test_a_wide_model_fits_a_page_and_keeps_its_largest_terms(wide):
    summary = wide.summary()
    assert len(str(summary).splitlines()) <= 60
    shown = list(table(summary).index[1:])
    assert set(shown) == set((wide.params.abs() * wide.model.exog.std(axis=0)).nlargest(len(shown)).index)
    assert f"{len(shown)} of {len(wide.selected)} terms" in str(summary)
    assert table(summary, 2)["importance"].astype(float).sum() == pytest.approx(1, abs=0.005)
    assert len(table(wide.summary(max_rows=5))) == 6
    assert list(table(wide.summary(max_rows=None)).index[1:]) == wide.selected


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_a_wide_summary_and_comparison_take_a_page_each_in_latex(wide, tmp_path):
    both = eb.compare({"<b>R&D_5%": wide, "$early$": wide.at_step(20).bootstrap(50)}, max_rows=8)
    body = "\n\\newpage\n".join([wide.summary().as_latex(), both.as_latex()])
    (tmp_path / "a.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    run = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "a.tex"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=True,
    )
    assert "(2 pages" in run.stdout and "Overfull" not in run.stdout


def test_raw_fred_md_fits_a_page_with_its_notes():
    data = eb.read_dataset(fred_file("fred-md-2019.csv")).transformed()
    res = eb.BoostReg.from_formula("INDPRO ~ lags(panel(clip=5), 12)", data).fit(stop=100)
    text = str(res.bootstrap(50).summary())
    assert len(text.splitlines()) <= 60
    assert "ACOGNO" in text and "clipped" in text and "filled" in text


@pytest.mark.parametrize("loss", ["squared", "absolute", "huber", "binomial", "poisson", eb.Quantile(0.1)])
def test_summary_col_takes_our_results_alone_and_beside_autoreg(loss):
    data = DATA.assign(realgdp=1.0 * (DATA.realgdp < 0)) if loss in ("binomial", "poisson") else DATA
    res, ar = boost(data=data, loss=loss), AutoReg(DATA.realgdp, 2).fit()
    facts = {"N": lambda r: str(r.nobs), "BIC": lambda r: f"{r.bic:.1f}"}
    for fits in (res, [res, ar]):
        column = summary_col(fits, info_dict=facts).tables[0].iloc[:, 0]
        at = list(column.index).index("realcons.L1")
        assert list(column.iloc[at : at + 2]) == [
            f"{res.params['realcons.L1']:.4f}",
            f"({res.bse['realcons.L1']:.4f})",
        ]
        assert column["N"] == str(res.nobs)
        assert (column.get("R-squared", "") != "") == (column["BIC"] != "") == (loss == "squared")
