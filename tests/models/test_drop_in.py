"""The calls of statsmodels' guides to autoregressions, VARs and ARDL models, with only the class changed.

A long run reaches least squares, so there each call must also give statsmodels' own numbers.
"""

from functools import partialmethod

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import ARDL, VAR, AutoReg
from statsmodels.tsa.deterministic import CalendarFourier, DeterministicProcess, Fourier

import econboost as eb

MACRO = eb.load_us_macro()
LEVELS = 100 * np.log(MACRO.levels[["realgdp", "realcons", "realinv"]]).to_timestamp().asfreq("QS")
GROWTH = LEVELS.diff()[1:]
Y, LONG = GROWTH.realgdp, {"stop": 100000, "nu": 1}


def run_long(kind):
    return type(kind.__name__, (kind,), {"fit": partialmethod(kind.fit, **LONG)})


def autoregression_guide(AutoReg):
    """What it yields are numbers that do not depend on how errors are estimated."""
    res = AutoReg(Y, 3).fit(cov_type="HC0")
    res.summary(), res.plot_predict(190, 220), res.plot_diagnostics(lags=30), res.diagnostic_summary()
    yield from (
        res.params,
        res.scale,
        res.ess,
        res.centered_tss,
        np.sort(res.arfreq),
        res.forecast("2011-01-01"),
    )
    yield res.model.predict(res.params * 0.5, 150, 210, dynamic=20)
    yield res.t_test(np.eye(4)).effect.shape
    res.f_test("realgdp.L1 = realgdp.L2"), res.wald_test(np.eye(4)[1:], scalar=True), res.cov_params()
    model = AutoReg(Y, [1, 4], "ct", seasonal=True, hold_back=8, missing="raise")
    yield [model.nobs, model.df_model, model.hold_back, model.period, model.seasonal, model.trend == "ct"]
    yield model.fit().predict("2005-01-01", "2012-10-01", dynamic=True)
    terms = [Fourier(20, 2), CalendarFourier("YE", 1)]
    process = DeterministicProcess(Y.index, constant=True, order=1, additional_terms=terms)
    res = AutoReg(Y, 2, trend="n", deterministic=process).fit()
    yield from (res.params, res.forecast(9))
    yield AutoReg(Y[:-4], 2).fit().append(Y[-4:]).forecast(2)


def var_guide(VAR):
    model = VAR(GROWTH.to_numpy(), dates=GROWTH.index, freq="QS", missing="raise")
    orders = model.select_order(8)
    orders.summary()
    yield from (orders.ics[name] for name in ("aic", "bic", "hqic", "fpe"))
    yield [VAR(GROWTH).select_order().bic, VAR(GROWTH).fit(maxlags=None).k_ar, VAR(GROWTH).fit(ic="aic").k_ar]
    res = VAR(GROWTH).fit(maxlags=15, ic="aic", verbose=True)
    res.plot(), res.plot_acorr(), res.plot_sample_acorr(), res.plotsim(50), res.plot_forecast(10)
    yield from (
        res.params,
        res.resid_corr,
        res.acf(5),
        res.acorr(),
        res.mean(),
        res.forecast_cov(4),
        res.cov_ybar(),
    )
    yield from (res.sample_acorr(3), res.resid_acov(2), res.endog_lagged, res.coefs_exog, res.detomega)
    yield [res.k_trend, res.k_exog, res.n_totobs, res.get_eq_index("realinv")]
    yield res.test_inst_causality("realgdp").test_statistic
    yield res.model.predict(res.params, 100, 150, lags=res.k_ar)
    other = res.reorder(["realinv", "realgdp", "realcons"])
    yield from (other.coefs, other.irf(6).orth_irfs, other.fevd(4).decomp)
    yield VAR(LEVELS).fit(2, trend="ct").forecast(LEVELS.to_numpy()[-2:], 8)


def ardl_guide(ARDL):
    y, x, z = (
        Y[:-4],
        GROWTH[["realcons", "realinv"]],
        MACRO.transformed()[["m1"]].to_timestamp().reindex(Y.index),
    )
    for order in (2, {"realcons": 1, "realinv": [1, 4]}, {"realcons": None, "realinv": 0}):
        model = ARDL(y, 2, x[:-4], order, "ct", fixed=z[:-4], seasonal=True)
        res = model.fit()
        yield from (model.ardl_order, res.params.sort_index(), res.forecast(4, x[-4:], z[-4:]))
        yield res.predict(190, 200, exog_oos=x[-4:], fixed_oos=z[-4:].to_numpy())
    res.get_prediction(190, 200, exog_oos=x[-4:], fixed_oos=z[-4:]).summary_frame()
    res.plot_predict(190, 200, exog_oos=x[-4:], fixed_oos=z[-4:])
    yield res.apply(Y[48:], x[48:], z[48:]).params.sort_index()
    res = ARDL(Y.to_numpy(), 1, x.to_numpy(), {0: 2, 1: 1}, causal=True).fit()
    yield from (res.params, res.forecast(1))
    yield ARDL(LEVELS.realcons, 3, LEVELS[["realgdp"]], 3).fit().params


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("guide", "theirs", "ours"),
    [
        (autoregression_guide, AutoReg, eb.BoostAR),
        (var_guide, VAR, eb.BoostVAR),
        (ardl_guide, ARDL, eb.BoostARDL),
    ],
)
def test_a_guide_gives_the_same_numbers(guide, theirs, ours):
    for number, (expected, found) in enumerate(zip(guide(theirs), guide(run_long(ours)), strict=True)):
        assert_allclose(found, expected, rtol=1e-5, atol=1e-6, err_msg=f"result {number}")


def test_an_ardl_is_saved_and_backtested_with_its_deterministic_terms(tmp_path):
    def model(data):
        process = DeterministicProcess(Y.index[: len(data)], constant=True, additional_terms=[Fourier(20, 1)])
        return eb.BoostARDL(data.realgdp, 2, data[["realcons"]], 2, causal=True, deterministic=process)

    res = model(GROWTH).fit(stop=40)
    res.save(tmp_path / "fit")
    again = eb.load(tmp_path / "fit")
    assert isinstance(again, eb.BoostARDLResults) and again.forecast().equals(res.forecast())
    found = eb.backtest({"m": res}, start=149, end=149).forecasts.forecast
    assert_allclose(found, model(GROWTH[:150]).fit(stop=40).forecast())


def test_reordering_keeps_the_draws_and_can_be_saved(tmp_path):
    res = eb.BoostVAR(LEVELS).fit(2, method="row", own_lags=1).bootstrap(20)
    other = res.reorder([2, 0, 1])
    other.save(tmp_path / "var")
    for name in ("params", "bse"):
        expected = getattr(res, name)
        assert_allclose(
            getattr(eb.load(tmp_path / "var"), name).loc[expected.index, expected.columns],
            expected,
            atol=1e-10,
        )


def test_a_name_with_no_meaning_says_what_to_use():
    res = eb.BoostAR(Y, 2).fit()
    for owner, name in ((res.model, "loglike"), (res, "remove_data"), (eb.BoostVAR(GROWTH), "hessian")):
        assert not hasattr(owner, name) and name not in dir(owner)
        with pytest.raises(AttributeError, match=f"{name} has no meaning.*Use"):
            getattr(owner, name)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: eb.BoostAR(Y.mask(Y.index == "1980-01-01"), 2, missing="raise"),
            "'realgdp' is missing at 1980-01",
        ),
        (lambda: eb.BoostVAR(GROWTH, freq="M"), "not that of the dates"),
        (lambda: eb.BoostVAR(GROWTH[:30]).fit(12, ic="aic"), "Lower maxlags"),
        (lambda: eb.BoostARDL(Y, 1, GROWTH[["realinv"]], {"oil": 1}), "order names oil"),
        (lambda: eb.BoostVAR(np.exp(GROWTH.abs().cumsum() / 100)).fit(2, stop=0).mean(), "root on or inside"),
        (lambda: eb.BoostVAR(LEVELS).fit(2, persistent=["gdp"]), "Did you mean 'realgdp'"),
    ],
)
def test_wrong_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_scikit_learns_checks_pass():
    from sklearn.utils.estimator_checks import check_estimator

    from econboost.sklearn import BoostRegressor

    check_estimator(BoostRegressor(max_steps=200), on_skip=None)


def test_a_splitter_stops_a_fit_as_a_search_over_the_steps_would(tmp_path):
    from sklearn.model_selection import KFold, TimeSeriesSplit, cross_val_score

    from econboost.sklearn import BoostRegressor

    x, splitter = GROWTH[["realcons", "realinv"]], TimeSeriesSplit(4, max_train_size=60, gap=2)
    res = eb.BoostReg(Y, x).fit(stop=splitter, max_steps=30)
    for step in (0, 7, 30):
        scores = cross_val_score(
            BoostRegressor(stop=step), x, Y, cv=splitter, scoring="neg_mean_squared_error"
        )
        assert res.cv_path[step] == pytest.approx(-scores.mean())
    res.save(tmp_path / "fit")
    assert eb.load(tmp_path / "fit").apply(Y, x, refit=True).cv_path.equals(res.cv_path)
    ours, theirs = (eb.BoostVAR(GROWTH).fit(2, cov="diagonal", stop=stop) for stop in (KFold(3), eb.CV(3)))
    pd.testing.assert_series_equal(ours.cv_path, theirs.cv_path)
