"""debias, test_causality and LocalProjection, against least squares, literal twins and simulated truth."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import econboost as eb
from econboost.engine.orthogonal import OrthogonalSearch

DATA = eb.load_us_macro().transformed().dropna()


def fit(formula, data=DATA, **options):
    return eb.BoostReg.from_formula(formula, data, **options).fit(stop=30)


def lagged(**lags):
    return pd.DataFrame({f"{name}.L{k}": DATA[name].shift(k) for name, ks in lags.items() for k in ks})


@pytest.mark.parametrize("weighted", [False, True])
def test_with_few_controls_it_is_least_squares_with_one_further_lag(weighted):
    weights = pd.Series(np.linspace(0.5, 2, len(DATA)) ** weighted, DATA.index)
    found = fit("realgdp ~ lags(realgdp, 2) + lags(unemp, 2) + infl", weights=weights).debias(
        ["const", "unemp", "infl"], cov_type="HC3"
    )
    x = sm.add_constant(lagged(unemp=[1, 2, 3], realgdp=[1, 2]).assign(infl=DATA.infl))
    ols, names = (
        sm.WLS(DATA.realgdp, x, weights, missing="drop").fit(cov_type="HC3"),
        ["const", "unemp.L1", "unemp.L2", "infl"],
    )
    assert_allclose(found.params, ols.params[names])
    assert_allclose(found.cov_params(), ols.cov_params().loc[names, names])
    assert_allclose(found.pvalues, ols.pvalues[names])
    assert_allclose(found.conf_int(0.1), ols.conf_int(0.1).loc[names])
    both = "unemp.L1 = 0, unemp.L2 = 0"
    assert found.f_test(both).pvalue == pytest.approx(ols.f_test(both).pvalue)
    assert found.t_test("infl = 1").tvalue == pytest.approx((found.params["infl"] - 1) / found.bse["infl"])
    assert found.nobs == ols.nobs and "further lag costs 1" in " ".join(found.notes)


def test_the_orthogonal_search_is_forward_selection():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(60, 120)) + rng.normal(size=120)
    x[-1] = rng.normal(size=120) + np.array([2, -1.5, 1, 0.8, -0.7, 0.3]) @ x[[5, 9, 20, 31, 40, 41]]
    order, values = [0, 1], []
    for _ in range(25):
        ssr = {j: np.linalg.lstsq(x[[*order, j]].T, x[-1])[1][0] for j in range(2, 59) if j not in order}
        order.append(min(ssr, key=ssr.get))
        values.append(120 * np.log(min(ssr.values())) + 2 * (len(order) - 2) * np.log(57))
    allowed = (np.arange(60) > 1) & (np.arange(60) < 59)
    assert (
        OrthogonalSearch(x).chosen(59, np.array([0, 1]), allowed).tolist() == order[2 : 3 + np.argmin(values)]
    )


def test_units_and_levels_do_not_change_a_test():
    moved = DATA.assign(realcons=DATA.realcons * 1e-6, unemp=DATA.unemp + 1e7, realgdp=DATA.realgdp * 1e5)
    ours, theirs = (fit("realgdp ~ lags(panel(), 4)", d).test_causality() for d in (DATA, moved))
    assert_allclose(ours, theirs, rtol=1e-5)


def test_causality_is_the_joint_test_of_each_variable_with_holms_correction():
    res = fit("realgdp ~ lags(panel(), 3) + trend()", horizon=2, target="sum")
    table = res.test_causality()
    assert list(table.index) == list(DATA) and "assume" in " ".join(table.attrs["notes"])
    assert table.pvalue["m1"] == pytest.approx(res.debias("m1").f_test(np.eye(3)).pvalue)
    assert table.pvalue["m1"] == pytest.approx(res.f_test("m1.L1 = 0, m1.L2 = 0, m1.L3 = 0").pvalue)
    ordered = table.sort_values("pvalue")
    assert_allclose(
        ordered.pvalue_holm, (ordered.pvalue * np.arange(len(table), 0, -1)).cummax().clip(upper=1)
    )


def test_many_variables_get_a_regression_each_and_a_default_allows_for_the_search():
    res = eb.BoostReg.from_formula("realgdp ~ lags(panel(), 8)", DATA[:120]).fit(stop=300)
    found = res.debias()
    assert "the search among all" in " ".join(found.notes)
    assert {name.partition(".")[0] for name in found.params.index} == set(res.selected_lags)
    found = res.debias(list(res.selected_lags))
    assert "has its own" in " ".join(found.notes)
    assert np.linalg.eigvalsh(found.cov_params()).min() > -1e-9
    ends = np.eye(len(found.params))[[0, -1]]
    across = found.t_test(ends[0] - ends[1])
    assert across.pvalue == pytest.approx(2 * stats.t.sf(abs(across.tvalue.item()), found.df_resid), abs=1e-3)
    assert 0 < found.f_test(ends).pvalue < 1


def test_an_identity_among_the_columns_is_named():
    data = DATA.assign(spread=DATA.tbilrate - DATA.infl, twin=3 * DATA.m1, flat=1.0)
    res = fit("realgdp ~ lags(panel(), 1)", data)
    assert "Left out of the controls" in " ".join(res.debias("spread").notes)
    with pytest.raises(ValueError, match="m1.L1 cannot be told from twin.L1"):
        res.debias("m1")
    with pytest.raises(ValueError, match="constant or a combination.*flat.L1"):
        res.debias("flat")
    with pytest.warns(UserWarning, match="Not tested.*m1, twin, flat"):
        assert res.test_causality().pvalue.isna().sum() == 3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit("realgdp ~ lags(m1, 2)", loss="huber").debias("m1"), "squared loss"),
        (lambda: fit("realgdp ~ spline(lags(m1, 2))").test_causality(), "linear models"),
        (lambda: fit("realgdp ~ targeted(lags(panel(), 2), n=3)").debias(), "targeted"),
        (lambda: fit("realgdp ~ lags(m1, 2)").debias("m2"), "Did you mean 'm1'|Its variables"),
        (lambda: fit("realgdp ~ lags(panel(), 4)").debias("const"), "constant depends"),
        (lambda: fit("realgdp ~ lags(m1, 30)", DATA[:64]).debias("m1"), "Too few rows"),
        (lambda: fit("realgdp ~ lags(m1, 2)").debias("m1", cov_type="HC1"), "not one of 'wild'"),
        (lambda: fit("realgdp ~ lags(m1, 2)").debias("m1", cov_type="HAC", cov_kwds={"lags": 2}), "not lags"),
        (lambda: fit("realgdp ~ lags(m1, 2)").debias("m1", extra_lag=2), "True or False"),
        (lambda: fit("realgdp ~ lags(m1, 2)").debias("m1").f_test([[1, 0], [2, 0]]), "repeat one another"),
        (lambda: fit("realgdp ~ lags(m1, 2)").t_test("oil = 0"), "cannot be read"),
        (lambda: eb.LocalProjection("realgdp ~ lags(m1, 2)", DATA, shock="rate"), "rate"),
        (
            lambda: eb.LocalProjection("realgdp ~ I(2 * m1)", DATA, shock="m1").fit(),
            "combination of the controls",
        ),
    ],
)
def test_what_cannot_be_served_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("target", ["point", "sum"])
def test_a_projection_with_few_controls_is_a_loop_of_regressions(target):
    weights = pd.Series(1.0, DATA.index).mask(DATA.index.year == 1980, 0)
    model = eb.LocalProjection(
        "unemp ~ lags([unemp, tbilrate], 2) + infl", DATA, shock="tbilrate", target=target, weights=weights
    )
    lp, x = (
        model.fit(5, cov_type="HC3"),
        sm.add_constant(lagged(tbilrate=[0, 1, 2, 3], unemp=[1, 2], infl=[0])),
    )
    for h in range(6):
        y = DATA.unemp.where(weights > 0).rolling(h + 1 if target == "sum" else 1).sum().shift(-h)
        ols = sm.OLS(y.where(weights > 0), x, missing="drop").fit(cov_type="HC3")
        assert (lp.irf[h], lp.nobs[h]) == pytest.approx((ols.params.iloc[1], ols.nobs))
        assert lp.bse[h] == pytest.approx(ols.bse.iloc[1])
        assert_allclose(lp.conf_int().loc[h], ols.conf_int().iloc[1])


def test_the_response_may_be_the_shock_or_a_control():
    own = eb.LocalProjection("tbilrate ~ lags(panel(), 2)", DATA, shock="tbilrate").fit(2)
    slow = eb.LocalProjection("unemp ~ unemp + lags(panel(), 2)", DATA, shock="tbilrate").fit(2)
    assert (own.irf[0], own.bse[0], slow.irf[0], slow.bse[0]) == pytest.approx((1, 0, 0, 0))
    assert (slow.bse[1:] > 0).all() and "Local Projection" in str(slow.summary())


def test_a_projection_saves_and_plots_with_a_shock_of_ones_own(tmp_path):
    news = DATA.realgovt["1970":"1995"].rename("news $1")
    lp = eb.LocalProjection(
        "realgdp ~ lags(panel(exclude='realgovt'), 2)", DATA, shock=news, target="sum"
    ).fit(4)
    lp.save(tmp_path / "lp")
    again = eb.load(tmp_path / "lp")
    assert str(again.summary()) == str(lp.summary()) and "rows were dropped" in str(lp.summary())
    assert any(np.array_equal(line.get_ydata(), lp.irf) for line in again.plot().axes[0].lines)


def test_compare_stars_the_debiased_estimates():
    res = fit("realgdp ~ lags(panel(), 2)")
    true = res.debias("realcons")
    row = next(
        line for line in str(eb.compare({"boosted": res, "true": true})).splitlines() if "realcons.L1" in line
    )
    assert row.count("*") == (true.pvalues["realcons.L1"] < np.array([0.1, 0.05, 0.01])).sum() > 0
    assert row.rstrip().endswith("*")


def test_tables_show_the_further_lag_and_the_sum():
    found = fit("realgdp ~ lag(realgdp) + lags(unemp, 2)").debias("unemp", cov_type="HC3")
    x = sm.add_constant(lagged(unemp=[1, 2, 3], realgdp=[1]))
    theirs = (
        sm.OLS(DATA.realgdp, x, missing="drop").fit(cov_type="HC3").t_test([[0, 0, 0, 1, 0], [0, 1, 1, 1, 0]])
    )
    assert list(found.further_lags.index) == ["unemp.L3", "unemp (sum of lags)"]
    assert_allclose(found.further_lags, np.column_stack([theirs.effect, theirs.sd, theirs.pvalue]))
    for table in (found.summary(), eb.compare({"true": found}, max_rows=1)):
        for name, effect in zip(found.further_lags.index, theirs.effect, strict=True):
            assert any(line.startswith(name) and f"{effect:.4f}" in line for line in str(table).splitlines())


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    "errors",
    [
        {"cov_type": "HC3"},
        {"cov_type": "HAC", "cov_kwds": {"maxlags": 7}},
        {"cov_type": "HAC", "cov_kwds": {"maxlags": 2, "kernel": "uniform", "use_correction": True}},
    ],
)
def test_the_baseline_is_statsmodels_own(errors, weighted):
    weights = pd.Series(np.linspace(0.5, 2, len(DATA)) ** weighted, DATA.index)
    res = fit("realgdp ~ lags(unemp, 2) + lag(realgdp)", weights=weights)
    ours = res.debias(["const", "unemp", "realgdp"], extra_lag=False, **errors)
    x = sm.add_constant(lagged(unemp=[1, 2], realgdp=[1]))
    theirs = sm.WLS(DATA.realgdp, x, weights, missing="drop").fit(**errors)
    for name in ("params", "bse", "pvalues", "nobs", "df_resid"):
        assert_allclose(getattr(ours, name), getattr(theirs, name))
    assert_allclose(ours.conf_int(0.1), theirs.conf_int(0.1))
    assert_allclose(ours.t_test("unemp.L1 = 1").conf_int(), theirs.t_test("unemp.L1 = 1").conf_int())
    both = "unemp.L1 = 0, unemp.L2 = 0"
    assert_allclose(ours.wald_test(both).pvalue, theirs.wald_test(both, scalar=True).pvalue)
    assert_allclose(ours.f_test(both).pvalue, theirs.f_test(both).pvalue)
    assert_allclose(res.test_causality("unemp", extra_lag=False, **errors).pvalue, theirs.f_test(both).pvalue)
    assert ours.further_lags.empty and "one more" not in str(ours.summary())


@pytest.mark.slow
def test_the_quick_study_has_the_right_size_and_coverage():
    study = runpy.run_path(str(Path(__file__).parents[2] / "docs/studies/true_coefficients.py"))
    placebos, coverage, projection = study["main"](["--quick"])
    assert placebos["size", "wild"] <= 11 and placebos["power", "wild"] >= 60  # of 50 tests, and of 5
    assert 91 <= coverage["coverage"] <= 99 and coverage["power"] > 80
    assert 91 <= projection.loc["wild", "holds the truth"].mean() <= 99
