import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.tsa.ar_model import AutoReg
from support import macro, simulated

import econboost as eb
from econboost import rivals
from econboost.rivals import OLS

DATA = macro()[["realgdp", "realcons", "unemp"]]


def boost(terms, stop=30, **model):
    return eb.BoostReg.from_formula(f"realgdp ~ {terms}", DATA, **model).fit(stop=stop).bootstrap(50)


def table(summary):
    header, *rows = summary.tables[0].data
    return pd.DataFrame(rows, columns=header).set_index("")


def said(summary):
    return " ".join(str(summary).split())


def test_our_fit_beside_autoreg():
    res, ar = boost("lags(panel(), 3)"), AutoReg(DATA.realgdp, 2).fit()
    summary = eb.compare({"boost": res, "AR": ar})
    shown = table(summary)
    labels = list(shown.index)
    assert set(labels[: labels.index("Observations")]) == {"", *res.selected, *ar.params.index}
    for name, fit, term in [("boost", res, "realcons.L1"), ("AR", ar, "realgdp.L2")]:
        marks = "*" * sum(fit.pvalues[term] < level for level in (0.1, 0.05, 0.01)) * (fit is ar)
        at = labels.index(term)
        assert list(shown[name].iloc[at : at + 2]) == [
            f"{fit.params[term]:.4f}{marks}",
            f"({fit.bse[term]:.4f})",
        ]
        assert shown.at["BIC", name] == f"{fit.bic:.2f}"
    assert list(shown.loc["Df Model"]) == [f"{res.df_model:.2f}", "3"]
    assert list(shown.loc["Steps"]) == ["30", ""]
    assert "realgdp, horizon 1" in said(summary) and "samples or targets differ" in said(summary)
    unshrunk = shown["boost"].iloc[labels.index("realcons.L1") + 2]
    assert res.pvalues["realcons.L1"] < 0.01 and unshrunk == f"[{res.debias().params['realcons.L1']:.4f}]***"
    assert "*" not in str(eb.compare({"AR": ar}, stars=False))


def test_least_squares_by_formula_and_by_array_share_the_constants_row():
    formula = sm.OLS.from_formula("realgdp ~ realcons", DATA).fit()
    array = sm.OLS(DATA.realgdp.to_numpy(), sm.add_constant(DATA.realcons.to_numpy())).fit()
    ar = AutoReg(DATA.realgdp.to_numpy(), 1).fit()
    shown = table(eb.compare({"formula": formula, "array": array, "ar": ar}, inference=False))
    assert list(shown.index[:4]) == ["const", "realcons", "x1", "y.L1"]
    assert shown.at["const", "formula"] == shown.at["const", "array"] != ""
    assert list(shown.loc["Df Model"]) == ["2", "2", "2"]


def test_one_model_has_one_aic_however_it_was_fitted():
    ar = AutoReg(DATA.realgdp, 1).fit()
    ols = sm.OLS(DATA.realgdp[1:], sm.add_constant(DATA.realgdp.shift()[1:])).fit()
    shown = table(eb.compare({"ar": ar, "ols": ols}))
    assert shown.loc[["AIC", "BIC"]].to_numpy().tolist() == [[f"{ar.aic:.2f}"] * 2, [f"{ar.bic:.2f}"] * 2]


def test_least_squares_rivals_have_autoregs_criteria_and_keep_their_stars():
    ols, ar = rivals.OLS("realgdp ~ lags(realgdp, 2)", DATA).fit(), AutoReg(DATA.realgdp, 2).fit()
    index = rivals.DiffusionIndex("realgdp ~ lags(realgdp, 2) + lags(factors(panel(), k=2), 2)", DATA).fit()
    ridge = rivals.Ridge("realgdp ~ lags(realgdp, 2)", DATA).fit()
    shown = table(eb.compare({"ols": ols, "ar": ar, "index": index, "ridge": ridge}))
    assert list(shown.loc[["Df Model", "AIC", "BIC"], "ols"]) == ["3", f"{ar.aic:.2f}", f"{ar.bic:.2f}"]
    assert shown.at["realgdp.L1", "ols"].endswith("***") and shown.at["AIC", "ridge"] == ""
    same = sm.OLS(DATA.realgdp[2:], np.asarray(index.model.exog)[:, index.params != 0]).fit()
    assert shown.at["AIC", "index"] == f"{same.aic + 2:.2f}"


def test_tests_of_some_coefficients_get_stars_and_say_what_they_assume():
    names = ["realcons.L1", "unemp.L1"]
    tests = SimpleNamespace(
        params=pd.Series([0.5, 9.0], names),
        bse=pd.Series([0.1, 9.0], names),
        pvalues=pd.Series([0.001, 0.3], names),
        nobs=190,
        cov_type="clustered",
        response="realgdp",
        notes=["Few controls matter."],
    )
    summary = eb.compare({"boost": boost("lag(realcons, 1)"), "a": tests, "b": tests})
    shown = table(summary)["a"]
    assert list(shown[[*names, "Observations", "Terms used", "AIC"]]) == [
        "0.5000***",
        "9.0000",
        "190",
        "",
        "",
    ]
    assert "Few controls matter. (a, b)" in summary.as_latex() and "clustered" in said(summary)
    alone = eb.compare({"a": tests}, max_rows=1)
    assert "Comparison: realgdp" in said(alone) and table(alone).index[0] == "realcons.L1"


def test_a_spline_is_one_row_and_undefined_facts_are_blank():
    fits = {"s": boost("spline(lag(realcons, 1))"), "q": boost("lag(realcons, 1)", loss=eb.Quantile(0.1))}
    summary = eb.compare(fits)
    shown = table(summary)
    assert [name for name in shown.index if name.startswith("s(")] == ["s(realcons.L1)"]
    assert list(shown.loc[["Df Model", "R-squared", "AIC"], "q"]) == ["", "", ""]
    assert "quantile (0.1) for q" in said(summary)


def test_anything_with_params_will_do_and_without_inference_errors_are_not_read():
    class Costly:
        params = pd.Series({"const": 1.0, "a": 0.0, "b": 2.0})
        bse = property(lambda self: pytest.fail("bse was read"))

    assert list(table(eb.compare({"m": Costly()}, inference=False)).index) == ["const", "b", "Terms used"]
    fits = {"bare": SimpleNamespace(params=[0.5]), "errors": SimpleNamespace(params=[0.5], bse=[0.1])}
    assert table(eb.compare(fits)).iloc[:2].to_numpy().tolist() == [["0.5000", "0.5000"], ["", "(0.1000)"]]


def test_wide_fits_keep_the_leading_terms_of_each():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(150, 40))).add_prefix("x")
    fits = {y: eb.BoostReg.from_formula(f"{y} ~ lags(panel(), 6)", data).fit(stop=100) for y in ("x0", "x1")}
    summary = eb.compare(fits, inference=False, max_rows=8)
    assert list(table(summary).index).index("Dep. Variable") == 9
    assert all(set(res.importance.index[:4]) <= set(table(summary).index) for res in fits.values())
    everything = table(eb.compare(fits, inference=False, max_rows=None))
    assert all(set(res.selected) <= set(everything.index) for res in fits.values())


def test_names_stay_text():
    summary = eb.compare({"=<b>": SimpleNamespace(params=pd.Series({"R&D_5%": 1.0}))})
    assert (
        "<b>" not in summary.as_html() and "'=<b>" in summary.as_csv() and r"R\&D\_5\%" in summary.as_latex()
    )


@pytest.mark.parametrize(
    ("results", "error", "message"),
    [
        ([1], TypeError, "dict of names"),
        ({}, ValueError, "nothing to compare"),
        ({"ar": AutoReg(DATA.realgdp, 1)}, TypeError, r"'ar' is a AutoReg.*fit\(\)"),
        ({"var": SimpleNamespace(params=np.ones((2, 2)))}, ValueError, "several equations"),
        ({"m": SimpleNamespace(params=pd.Series([1, 2], ["a", "a"]))}, ValueError, "named a"),
    ],
)
def test_wrong_input(results, error, message):
    with pytest.raises(error, match=message):
        eb.compare(results)


@pytest.mark.parametrize("horizon", [1, 4, 12])
def test_compare_allows_for_overlapping_errors(horizon):
    data = simulated(300)
    res = OLS("y ~ lag(x1, 1)", data, horizon=horizon, target="sum").fit()
    peer = sm.OLS(data.y.rolling(horizon).sum(), sm.add_constant(data.x1.shift(horizon)), missing="drop")
    lags = max(horizon - 1, int(4 * (res.nobs / 100) ** (2 / 9)))
    right = peer.fit() if horizon == 1 else peer.fit(cov_type="HAC", cov_kwds={"maxlags": lags})
    text = eb.compare({"OLS": res}).as_text()
    shown = re.findall(r"\((\d+\.\d+)\)", text)
    assert shown == [
        f"{error:.{len(cell.partition('.')[2])}f}" for error, cell in zip(right.bse, shown, strict=True)
    ]
    assert ("HAC" in text) == (horizon > 1)


def test_a_table_for_a_paper_has_one_title_few_notes_and_a_plain_r_squared():
    data = eb.load_us_macro().transformed()
    res = eb.BoostReg.from_formula("realgdp ~ lag(realgovt)", data).fit(stop=1)
    summary = eb.compare(
        {"OLS": eb.rivals.OLS(res.model.formula, data).fit(), "boost": res, "true": res.debias("realgovt")}
    )
    assert 0 < res.rsquared < 0.01
    assert next(row for row in summary.tables[0].data if row[0] == "R-squared")[2] == f"{res.rsquared:.3f}"
    assert "[3]" in str(summary) and "[4]" not in str(summary)
    latex = summary.as_latex(caption="Growth")
    assert "Model Comparison" not in latex and "Dep. Variable: realgdp." in latex
    assert summary.as_latex(label="growth").count("Model Comparison") == 1
    assert res.summary().tables[0].title not in res.summary().as_latex(caption="Growth")


def test_criteria_under_different_weights_are_said_not_to_compare():
    data = macro().dropna()
    weights = np.linspace(1, 3, len(data))
    plain = OLS("realgdp ~ unemp", data).fit()
    ours = OLS("realgdp ~ unemp", data, weights=weights).fit()
    theirs = sm.WLS.from_formula("realgdp ~ unemp", data, weights=2 * weights).fit()
    assert "The rows of b are weighted" in str(eb.compare({"a": plain, "b": ours}))
    assert "The rows of b are weighted" in str(eb.compare({"a": plain, "b": theirs}))
    assert "are weighted" not in str(eb.compare({"a": ours, "b": theirs}))
