"""The least-squares rivals against statsmodels and literal searches."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline
from statsmodels.regression.linear_model import OLS, WLS
from statsmodels.tsa.api import VAR, AutoReg
from statsmodels.tsa.ar_model import ar_select_order
from support import macro

from econboost import rivals

DATA = macro()


def table(model):
    return pd.DataFrame(model.exog, columns=model.exog_names)


def regress(model, names):
    return OLS(model.endog, table(model)[["const", *names]]).fit()


def lags(name, order):
    return [f"{name}.L{k}" for k in range(1, order + 1)]


def in_full(params, model):
    return params.reindex(model.exog_names, fill_value=0.0)


def test_ols_is_autoreg():
    ours = rivals.OLS("infl ~ lags(infl, 3)", DATA, multistep="iterated").fit()
    theirs = AutoReg(DATA["infl"], 3).fit(use_t=True)
    assert_allclose(ours.params, theirs.params)
    assert_allclose(ours.forecast(8), theirs.forecast(8))
    assert_allclose(ours.bse, theirs.bse)


def test_ar_by_bic():
    results = rivals.OLS("infl ~ fixed(lags(infl, 8), ic='bic')", DATA).fit()
    assert len(results.params) - 1 == len(ar_select_order(DATA["infl"], 8).ar_lags)


@pytest.mark.parametrize("constant", ["", " - 1"])
def test_weighted_ols_and_its_errors(constant):
    weights = np.linspace(0.5, 2, len(DATA))
    formula = "realgdp ~ fixed(lags(realgdp, 2)) + lags(unemp, 2)" + constant
    model = rivals.OLS(formula, DATA, horizon=8, weights=weights)
    ours = model.fit(cov_type="HAC")
    theirs = WLS(model.endog, model.exog, weights[9:]).fit(cov_type="HAC", cov_kwds={"maxlags": 7})
    for name in ("params", "bse", "tvalues", "pvalues"):
        assert_allclose(getattr(ours, name), getattr(theirs, name))
    assert f"{theirs.tvalues[-1]:.3f}" in str(ours.summary())
    assert "overlap" in str(model.fit().summary())


def test_ols_says_when_columns_are_collinear():
    results = rivals.OLS("realgdp ~ lag(unemp) + lag(I(2 * unemp))", DATA).fit()
    assert_allclose(results.fittedvalues, rivals.OLS("realgdp ~ lag(unemp)", DATA).fit().fittedvalues)
    with warnings.catch_warnings(action="ignore"):  # statsmodels says so too
        assert "collinear" in str(results.summary())


@pytest.mark.parametrize(("response", "ic"), [("realgdp", "bic"), ("infl", "bic"), ("unemp", "aic")])
def test_diffusion_index_is_the_best_of_all_orders(response, ic):
    model = rivals.DiffusionIndex(f"{response} ~ lags({response}, 3) + lags(factors(panel(), k=4), 3)", DATA)
    fits = {
        (p, k, m): regress(model, lags(response, p) + [n for i in range(k) for n in lags(f"F{i + 1}", m)])
        for p, k, m in itertools.product(range(4), range(5), range(1, 4))
    }
    best, results = min(fits, key=lambda orders: getattr(fits[orders], ic)), model.fit(ic=ic)
    assert_allclose(results.params, in_full(fits[best].params, model), atol=1e-10)
    assert (results.tuning["own lags"], results.tuning["factors"]) == best[:2]


@pytest.mark.parametrize("ic", ["bic", "aic", None])
def test_combined_adl_is_the_mean_of_its_models(ic):
    depths = {"unemp": 3, "m1": 1, "tbilrate": 2}
    terms = " + ".join(f"lags({name}, {depth})" for name, depth in depths.items())
    model, members = rivals.CombinedADL(f"infl ~ fixed(trend()) + lags(infl, 4) + {terms}", DATA), []
    for name, depth in depths.items():
        orders = itertools.product(range(5), range(1, depth + 1))
        fits = [regress(model, ["trend", *lags("infl", p), *lags(name, q)]) for p, q in orders]
        members.append(in_full((min(fits, key=lambda f: getattr(f, ic)) if ic else fits[-1]).params, model))
    assert_allclose(model.fit(ic=ic).params, np.mean(members, axis=0), atol=1e-8)


def literal_search(y, always, terms, most):
    def fit(names):
        return OLS(y, np.column_stack([always, *(terms[name] for name in names)])).fit()

    met = [[]]
    while len(met[-1]) < min(most, len(terms)):
        met.append(min(([*met[-1], n] for n in terms if n not in met[-1]), key=lambda m: fit(m).bic))
    while met[-1]:
        met.append(min(([n for n in met[-1] if n != out] for out in met[-1]), key=lambda m: fit(m).bic))
    best = min(met, key=lambda m: fit(m).bic)
    return [name for name in terms if name in best], fit(best)


@pytest.mark.parametrize("response", ["realgdp", "infl", "tbilrate"])
def test_stepwise_follows_the_literal_search(response):
    model = rivals.Stepwise(f"{response} ~ fixed(lags({response}, 2)) + lags(panel(), 2)", DATA)
    x, always = table(model), ["const", *lags(response, 2)]
    names, fit = literal_search(model.endog, x[always], dict(x.drop(columns=always).items()), 6)
    results = model.fit(max_terms=6)
    assert results.selected == names
    assert_allclose(results.fittedvalues, fit.fittedvalues)


def test_the_backward_pass_drops_a_proxy_that_entered_first():
    a, b, noise, error = np.random.default_rng(0).standard_normal((4, 300))
    data = pd.DataFrame({"y": a + b + 0.3 * error, "a": a, "b": b, "proxy": a + b + 0.6 * noise})
    model = rivals.Stepwise("y ~ a + b + proxy", data)
    assert model.fit(backward=False).selected == ["a", "b", "proxy"]
    assert model.fit().selected == ["a", "b"]
    assert "max_terms terms" in str(model.fit(max_terms=1).summary())


def test_stepwise_takes_blocks_whole():
    model = rivals.Stepwise("realgdp ~ block(lags(panel(), 2), ic=None)", DATA)
    x = table(model)
    names, fit = literal_search(model.endog, x["const"], {n: x[lags(n, 2)] for n in DATA}, 4)
    results = model.fit(max_terms=4)
    assert results.selected_lags == {name: [1, 2] for name in names}
    assert_allclose(results.fittedvalues, fit.fittedvalues)


def test_spline_search_follows_the_literal_search():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.uniform(-2, 2, (250, 5)), columns=list("abcde"))
    data["y"] = np.sin(2 * data.a) + data.c**2 + data.e + 0.3 * rng.standard_normal(250)
    terms = {}
    for name in "abcd":
        x = data[name].to_numpy()
        knots = np.r_[[x.min()] * 3, np.linspace(x.min(), x.max(), 5), [x.max()] * 3]
        terms[f"s({name})"] = BSpline.design_matrix(x, knots, 3).toarray()[:, 1:]
    names, fit = literal_search(data.y, np.ones(250), terms | {"e": data.e}, 10)
    results = rivals.Stepwise("y ~ spline(panel(exclude=['e'])) + e", data).fit()
    assert results.selected == names == ["s(a)", "s(c)", "e"]
    assert results.tuning["knots"] == 3
    assert_allclose(results.fittedvalues, fit.fittedvalues, atol=1e-9)


SYSTEM = ["realgdp", "unemp", "infl"]
SYSTEM_FORMULA = "realgdp ~ lags(realgdp, 6) + lags(unemp, 6) + lags(infl, 6)"


@pytest.mark.parametrize("ic", ["aic", "bic", "hqic", None])
@pytest.mark.parametrize("target", ["point", "sum"])
def test_an_unrestricted_var_is_statsmodels(ic, target):
    theirs = VAR(DATA[SYSTEM]).fit(6, ic=ic)
    ours = rivals.RestrictedVAR(SYSTEM_FORMULA, DATA, horizon=3, target=target).fit(ic=ic, threshold=0)
    path = theirs.forecast(DATA[SYSTEM].to_numpy(), 7)[:, 0]
    assert ours.tuning["order"] == theirs.k_ar
    assert_allclose(ours.forecast(7), path if target == "point" else path.cumsum())


def test_each_var_equation_loses_its_least_significant_lag_in_turn():
    equations = rivals.RestrictedVAR(SYSTEM_FORMULA, DATA).fit(ic=None).equations
    for name in SYSTEM:
        model = rivals.OLS(name + SYSTEM_FORMULA.removeprefix("realgdp"), DATA)
        kept = model.exog_names[1:]
        while (t := regress(model, kept).tvalues[kept].abs()).min() < 2:
            kept.remove(t.idxmin())
        assert_allclose(equations[name], in_full(regress(model, kept).params, model), atol=1e-10)
