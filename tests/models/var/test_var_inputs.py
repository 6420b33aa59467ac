"""Awkward data and wrong arguments."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import macro

import econboost as eb

DATA = macro()[["realgdp", "infl", "tbilrate"]]


def with_value(row, name, value):
    data = DATA.copy()
    data.loc[row, name] = value
    return data


@pytest.mark.parametrize("method", ["componentwise", "row", "equation"])
@pytest.mark.filterwarnings("ignore::econboost.StoppingWarning")
def test_more_series_than_rows(method):
    rng = np.random.default_rng(0)
    y = rng.normal(size=(46, 60))
    for t in range(1, 46):
        y[t] += 0.5 * y[t - 1]
    results = eb.BoostVAR(y[:45]).fit(method=method, max_steps=600)
    assert results.names[:2] == ["y1", "y2"] and results.params.shape == (241, 60)
    point, lower, upper = results.forecast_interval(y[:45], 2)
    assert np.mean((y[45] - point[0]) ** 2) < 2
    assert np.mean((lower[0] < y[45]) & (y[45] < upper[0])) > 0.85
    factor = results.irf(2, shrunk=True).P
    assert_allclose(factor @ factor.T, results.sigma_u, atol=1e-6)
    assert_allclose(results.fevd(2).decomp.sum(axis=2), 1, atol=1e-6)
    assert "singular" in results.summary().as_text()
    for undefined in (
        lambda: results.aic,
        lambda: results.ic_path,
        results.test_whiteness,
        results.test_normality,
    ):
        with pytest.raises(ValueError, match="60 series have only 41 rows"):
            undefined()
    if method != "equation":
        with pytest.raises(ValueError, match="stop='cv'"):
            eb.BoostVAR(y[:45]).fit(method=method, stop="bic", max_steps=5)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (DATA.assign(flat=0.1), "'flat': it is constant"),
        (DATA.assign(again=DATA["infl"]), "'again' duplicates 'infl'"),
        (DATA.assign(again=3 - 2 * DATA["infl"]), "'again' duplicates 'infl'"),
        (DATA.assign(empty=np.nan), "'empty' is missing"),
        (DATA.assign(word="a"), "'word' is not numeric"),
        (with_value("1980Q1", "infl", np.inf), "'infl' is infinite at 1980Q1"),
        (DATA.drop(pd.Period("1980Q1")), "skip 1980Q1"),
        (DATA * [1, 1e100, 1], "'infl' are of the order"),
        (DATA * [1, 1, 1e-100], "'tbilrate' are of the order"),
        (DATA.iloc[:5], "Too few rows"),
        (DATA.iloc[:, :0], "no series"),
    ],
)
def test_bad_data_are_named(data, message):
    with pytest.raises(ValueError, match=message):
        eb.BoostVAR(data).fit()


@pytest.mark.parametrize("method", ["componentwise", "row", "equation"])
def test_a_sum_of_series_fits_and_is_named_where_it_matters(method):
    results = eb.BoostVAR(DATA.assign(total=DATA["infl"] + DATA["tbilrate"])).fit(2, method=method)
    assert np.isfinite(results.get_forecast(2).conf_int()).all().all()
    with pytest.raises(ValueError, match="'total' are a combination"):
        results.at_step(0).bic  # noqa: B018


def test_holes_drop_rows_and_say_so():
    results = eb.BoostVAR(with_value("1980Q1", "infl", np.nan)).fit(2)
    assert results.nobs == len(DATA) - 2 - 3
    assert (
        "3 rows were dropped for missing values in infl: 1980Q1" in results.summary(inference=False).as_text()
    )
    assert np.isfinite(results.bootstrap(10, "residual").bse).all().all()
    with pytest.warns(UserWarning, match="needs infl at 2009Q2.*interpolated"):
        eb.BoostVAR(with_value("2009Q2", "infl", np.nan)).fit().get_forecast(1)


def test_a_ragged_edge_moves_the_origin():
    results = eb.BoostVAR(with_value("2009Q3", "infl", np.nan)).fit()
    shorter = eb.BoostVAR(DATA.iloc[:-1]).fit()
    known = DATA.iloc[-1:].drop(columns="infl")
    pd.testing.assert_frame_equal(
        results.get_forecast(2).predicted_mean, shorter.get_forecast(2, conditions=known).predicted_mean
    )
    assert "Missing later: infl" in " ".join(results.summary(inference=False).as_text().split())


def test_future_exog_is_matched_by_date_and_name():
    exog = macro()[["unemp", "m1"]]
    results = eb.BoostVAR(DATA.iloc[:-3], exog.iloc[:-3]).fit(stop=200)
    expected = results.forecast(DATA.iloc[:-3, ::-1], 3, exog.to_numpy()[-3:])
    assert_allclose(results.get_forecast("2009Q3", exog.iloc[::-1, ::-1]).predicted_mean, expected)
    for future, message in (
        (None, "unemp, m1 at 2009Q1"),
        (exog[["m1"]], "unemp at 2009Q1"),
        (exog[:-1], "2009Q3"),
    ):
        with pytest.raises(ValueError, match=message):
            results.get_forecast(3, future)
    with pytest.raises(ValueError, match="in exog_future"):
        results.forecast(DATA, 2)


def test_a_panel_does_not_invent_the_future_of_other_series():
    results = eb.BoostVAR.from_formula("realgdp + infl ~ lags(panel(), 1)", DATA).fit()
    assert np.isfinite(results.get_forecast(1).predicted_mean).all().all()
    with pytest.raises(ValueError, match="tbilrate at 2009Q4"):
        results.get_forecast(2)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("realgdp + infl ~ spline(lags(infl, 2))", "cannot take spline"),
        ("realgdp + infl ~ block(lags(infl, 2))", "cannot take block"),
        ("realgdp + infl ~ lags(targeted(panel(), 2), 2)", "cannot take targeted"),
        ("realgdp + infl ~ fixed(lags(infl, 2), 'bic')", "without ic"),
        ("realgdp + infl ~ lags(square(infl), 2)", "made from a response"),
        ("realgdp + infl ~ lags(factors(panel(), k=1), 2)", "made from a response"),
        ("realgdp + infl ~ infl", "at the target date"),
        ("realgdp + realgdp ~ 1", "named twice"),
        ("realgdp + lag(infl, 1) ~ 1", "not lagged"),
        ("realgdp + inf ~ 1", "Did you mean 'infl'"),
    ],
)
def test_formulas_that_are_not_a_var(formula, message):
    with pytest.raises(ValueError, match=message):
        eb.BoostVAR.from_formula(formula, DATA)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "rows"}, "Did you mean 'row'"),
        ({"cov": np.eye(2)}, "3 by 3"),
        ({"cov": np.ones((3, 3))}, "positive definite"),
        ({"cov": DATA.cov().iloc[:2, :2]}, "tbilrate"),
        ({"maxlags": [0, 1]}, "positive"),
        ({"maxlags": 2}, "formula sets the lags"),
        ({"trend": "ct"}, "formula sets the trend"),
        ({"nu": 0}, "nu must"),
        ({"method": "equation", "stop": [1, 2]}, "3 equations"),
    ],
)
def test_wrong_options(options, message):
    with pytest.raises(ValueError, match=message):
        eb.BoostVAR.from_formula("realgdp + infl + tbilrate ~ lags(infl, 1)", DATA).fit(**options)


@pytest.mark.parametrize("method", ["componentwise", "row", "equation"])
def test_no_lags_is_the_mean(method):
    results = eb.BoostVAR(DATA).fit(0, method=method)
    assert_allclose(results.get_forecast(2).predicted_mean.iloc[1], DATA.mean())
    assert results.is_stable() and not results.irf(2).errband_mc(repl=10).upper[1:].any()
    assert "step 0" in results.summary(inference=False).as_text()


def test_results_keep_their_own_data():
    data = DATA.copy()
    results = eb.BoostVAR(data).fit()
    before = results.get_forecast(2).predicted_mean
    data.iloc[:] = 0
    for array in (results.coefs, results.intercept, results.endog):
        array[:] = 0
    for table in (results.params, results.resid, results.influence):
        table.iloc[:] = 0
    pd.testing.assert_frame_equal(results.get_forecast(2).predicted_mean, before)
    assert results.resid.any().all() and results.influence.any().all()


MACRO = macro()


@pytest.mark.parametrize("maxlags", [2, 4, [1, 2, 3, 4]])
def test_a_formula_var_refuses_a_maxlags_that_is_not_its_own(maxlags):
    model = eb.BoostVAR.from_formula("realgdp + infl ~ lags(realgdp, 1) + lags(infl, 1)", MACRO)
    with pytest.raises(ValueError, match="formula sets the lags"):
        model.fit(maxlags, stop=5)
    assert model.fit(stop=5).append(MACRO[-1:].set_axis(MACRO.index[-1:] + 1), refit=True).k_ar == 1
