"""BoostVAR's estimates against statsmodels, BoostAR and literal calculations."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.vector_ar.var_model import VAR
from support import macro

import econboost as eb
from econboost.engine import system

METHODS = ["componentwise", "row", "equation"]
NAMES = ["realgdp", "infl", "tbilrate"]
DATA = macro()[NAMES]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("trend", "extra"), [("c", []), ("n", []), ("ctt", ["unemp", "m1"])])
def test_long_run_is_least_squares(method, trend, extra):
    exog, future = (macro()[extra], macro()[extra].to_numpy()[:5]) if extra else (None, None)
    ours = eb.BoostVAR(DATA, exog).fit(2, method=method, trend=trend, stop=8000, nu=0.5)
    theirs, y = VAR(DATA, exog).fit(2, trend=trend), DATA.to_numpy()
    pd.testing.assert_frame_equal(ours.params, theirs.params, rtol=1e-6, atol=1e-10)
    names = "coefs intercept fittedvalues resid sigma_u_mle llf nobs k_ar neqs"
    for name in names.split():
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-6, atol=1e-9, err_msg=name)
    for name in ("df_model", "sigma_u", "aic", "bic", "hqic", "fpe"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-6, err_msg=name)
    assert_allclose(np.abs(ours.roots), np.abs(theirs.roots), rtol=1e-6)
    assert ours.is_stable() == theirs.is_stable() and ours.names == theirs.names
    assert_allclose(ours.forecast(y, 5, future), theirs.forecast(y, 5, future), rtol=1e-6)
    assert_allclose(ours.get_forecast(5, future).predicted_mean, theirs.forecast(y, 5, future), rtol=1e-6)
    for name in ("irfs", "orth_irfs", "cum_effects", "orth_cum_effects", "lr_effects", "orth_lr_effects"):
        expected = getattr(theirs.irf(6), name)
        assert_allclose(getattr(ours.irf(6), name), expected, rtol=1e-5, atol=1e-10)
    assert_allclose(ours.fevd(6).decomp, theirs.fevd(6).decomp, atol=1e-7)
    assert ours.test_normality() == theirs.test_normality()
    for adjusted in (False, True):
        assert ours.test_whiteness(8, adjusted=adjusted) == theirs.test_whiteness(8, adjusted=adjusted)
    assert_allclose(ours.simulate_var(rng=3), theirs.simulate_var(rng=np.random.default_rng(3)), atol=1e-3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("trend", ["c", "n", "ct"])
@pytest.mark.parametrize(
    "stop", [30, "aicc", "bic", "cv", eb.CV(4, "residual"), eb.CV(6, "bootstrap", rule="1se")]
)
@pytest.mark.filterwarnings("ignore::econboost.StoppingWarning")
def test_one_equation_is_boost_ar(method, trend, stop):
    exog = macro()[["unemp", "m1"]]
    ours = eb.BoostVAR(DATA[["infl"]], exog).fit(4, method=method, trend=trend, stop=stop, cov="identity")
    single = eb.BoostAR(DATA["infl"], 4, trend, exog=exog).fit(stop=stop)
    params = ours.params["infl"].rename(lambda name: ".".join(name.split(".")[::-1]))
    assert ours.mstop == single.mstop
    assert_allclose(params[single.params.index], single.params, atol=1e-9)
    assert_allclose(ours.df_model, single.df_model)
    future = exog.to_numpy()[:3]
    assert_allclose(ours.forecast(DATA[["infl"]], 3, future)[:, 0], single.forecast(3, future))
    if stop == "cv":
        assert_allclose(ours.cv_path[:200], single.cv_path[:200])


@pytest.mark.parametrize("stop", ["cv", "aicc", 25])
def test_equations_are_boosted_alone(stop):
    longest = {} if isinstance(stop, int) else {"max_steps": 1000}
    results = eb.BoostVAR(DATA).fit(2, method="equation", stop=stop, **longest)
    terms, df = " + ".join(f"lags({name}, 2)" for name in NAMES), 0
    for name in NAMES:
        alone = eb.BoostReg.from_formula(f"{name} ~ {terms}", DATA).fit(stop=stop, **longest)
        assert results.steps_by_equation[name] == alone.mstop
        assert results.selected_lags[name] == alone.selected_lags
        assert_allclose(results.fittedvalues[name], alone.fittedvalues)
        df += alone.df_model
    assert_allclose(results.df_trace[results.mstop], df)
    if stop == "cv":
        assert results.cv_path.idxmin() == results.mstop


@pytest.mark.parametrize("method", METHODS[:2])
def test_cross_validation_scores_weighted_errors(method):
    cov = DATA.cov()
    results = eb.BoostVAR(DATA).fit(1, method=method, cov=cov.iloc[::-1, ::-1], max_steps=200)
    x, y, total = DATA.to_numpy()[:-1], DATA.to_numpy()[1:], 0
    for test in np.array_split(np.arange(len(y)), 5):
        # Unlagged copies of the lags let whole rows be left out.
        train = eb.BoostVAR(np.delete(y, test, axis=0), np.delete(x, test, axis=0))
        coef = train.fit(0, method=method, cov=cov.to_numpy(), stop=20).params.to_numpy()
        errors = y[test] - coef[0] - x[test] @ coef[1:]
        total += np.vdot(errors @ np.linalg.inv(cov), errors)
    assert_allclose(results.cv_path[20], total / len(y))


def test_estimated_covariance_is_that_of_a_first_fit():
    model = eb.BoostVAR(DATA)
    first = model.fit(2, method="equation", max_steps=1000).resid.to_numpy()
    sample, share = first.T @ first / len(first), system.shrinkage(first)
    diagonal = np.diag(np.diag(sample))
    for name, matrix in (("estimate", (1 - share) * sample + share * diagonal), ("diagonal", diagonal)):
        assert_allclose(model.fit(2, cov=name, stop=60).params, model.fit(2, cov=matrix, stop=60).params)
    assert not np.allclose(model.fit(2, stop=60).params, model.fit(2, cov="diagonal", stop=60).params)


@pytest.mark.parametrize("method", METHODS)
def test_path_attributes_agree_with_results_at_a_step(method):
    results = eb.BoostVAR(DATA).fit(2, method=method, trend="ct", stop="aicc", max_steps=300)
    early = results.at_step(12)
    rows, d = early.nobs, results.df_trace[12]
    assert results.df_trace[0] == 6 and early.mstop == 12
    assert_allclose(early.df_model, d / 3)
    assert_allclose(results.path["ssr"][12], (early.resid**2).sum().sum())
    assert_allclose(results.coef_path.loc[12, "infl"], early.params["infl"], atol=1e-12)
    log_det = np.log(np.linalg.det(early.resid.T @ early.resid / rows))
    assert_allclose(early.aicc, log_det + 3 * (rows + d / 3) / (rows - d / 3 - 4))
    for name in ("aic", "aicc", "bic", "hqic"):
        assert_allclose(results.ic_path[name][12], getattr(early, name))
    taken = results.path.loc[1:12]
    own = taken[taken["equation"].isin(["infl", "(all)"])]
    assert set(own["learner"]) == set(early.selected["infl"])
    if method != "equation":
        assert results.mstop == results.ic_path["aicc"].idxmin()
        assert_allclose(eb.BoostVAR(DATA).fit(2, method=method, trend="ct", stop=12).params, early.params)


@pytest.mark.parametrize("method", METHODS)
def test_units_and_order_of_the_series_do_not_matter(method):
    units, shift = np.array([1e58, 1e-58, 1]), np.array([0, 0, 1e9])
    plain = eb.BoostVAR(DATA).fit(method=method)
    other = eb.BoostVAR((DATA * units + shift).iloc[::-1, ::-1]).fit(method=method)
    assert other.mstop == plain.mstop
    assert_allclose(other.resid[NAMES] / units, plain.resid, atol=1e-5)
    assert_allclose(other.df_model, plain.df_model, rtol=1e-6)


def test_an_estimated_trace_says_so(monkeypatch):
    exact = eb.BoostVAR(macro()).fit(2)
    assert exact.df_is_exact and "(estimate)" not in exact.summary(inference=False).as_text()
    monkeypatch.setattr(system, "EXACT_WORK", 0)
    rough = eb.BoostVAR(macro()).fit(2)
    assert not rough.df_is_exact and rough.df_trace.name == "df (estimate)"
    assert "(estimate)" in rough.summary(inference=False).as_text()
    assert_allclose(rough.df_model, exact.df_model, rtol=0.03)
    assert_allclose(rough.df_trace[rough.mstop], 10 * rough.df_model)


@pytest.mark.parametrize("method", METHODS)
def test_running_out_of_steps_warns_once(method):
    with pytest.warns(eb.StoppingWarning) as caught:
        results = eb.BoostVAR(DATA).fit(method=method, max_steps=3)
    assert len(caught) == 1 and "max_steps" in results.summary(inference=False).as_text()


def test_formula_equals_arrays():
    formula = "realgdp + infl + tbilrate ~ lags(panel('realgdp', 'infl', 'tbilrate'), 2) + unemp"
    ours = eb.BoostVAR.from_formula(formula + " + fixed(trend(), method='partial')", macro()).fit()
    arrays = eb.BoostVAR(DATA, macro()["unemp"]).fit(2, trend="ct")
    pd.testing.assert_frame_equal(ours.params.loc[arrays.params.index], arrays.params)


def test_formula_with_lag_lists_other_series_and_seasons():
    data = macro()
    formula = "realgdp + infl ~ lags(realgdp, [1, 4]) + lag(infl, 2) + lag(m1, 1) + fixed(seasonal())"
    results = eb.BoostVAR.from_formula(formula, data).fit(stop=50)
    p = results.params
    assert list(p.index[4:]) == ["L1.m1", "L1.realgdp", "L2.infl", "L4.realgdp"] and results.k_ar == 4
    assert_allclose(results.coefs[1, :, 1], p.loc["L2.infl"])
    assert not results.coefs[2].any()
    season = np.eye(4)[len(data) % 4, 1:]
    row = np.r_[
        1,
        season,
        data["m1"].iloc[-1],
        data["realgdp"].iloc[-1],
        data["infl"].iloc[-2],
        data["realgdp"].iloc[-4],
    ]
    assert_allclose(results.get_forecast(1).predicted_mean.iloc[0], row @ p)


def test_one_equation_formula_is_boost_reg_with_a_first_stage_and_factors():
    rng = np.random.default_rng(0)
    factor = rng.normal(size=(151, 1))
    data = pd.DataFrame(factor[1:] + rng.normal(size=(150, 40))).add_prefix("x")
    data["y"] = factor[:-1, 0] + rng.normal(size=150)
    formula = "y ~ fixed(lags(y, 2)) + lags(factors(panel(exclude='y'), k=3), 2)"
    ours = eb.BoostVAR.from_formula(formula, data).fit(stop="aic_adj")
    single = eb.BoostReg.from_formula(formula, data).fit(stop="aic_adj")
    assert ours.mstop == single.mstop > 0
    assert_allclose(ours.df_trace[: len(single.df_trace)], single.df_trace)
    assert_allclose(ours.get_forecast(1).predicted_mean["y"], single.forecast(1))
