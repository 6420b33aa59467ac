"""A long run of BoostAR is AutoReg."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.ar_model import AutoReg, ar_select_order
from support import fit, macro

import econboost as eb

DATA = macro()
Y, X = DATA["realgdp"].iloc[:-6], DATA[["unemp", "m1"]]


def both(*args, y=Y, **options):
    return eb.BoostAR(y, *args, **options).fit(stop=4000, nu=0.5), AutoReg(y, *args, **options).fit()


def same(ours, theirs):
    pd.testing.assert_series_equal(ours, theirs, check_names=False, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("exog", [False, True])
@pytest.mark.parametrize("seasonal", [False, True])
@pytest.mark.parametrize("trend", ["n", "c", "t", "ct", "ctt"])
@pytest.mark.parametrize("lags", [1, 4, [1, 3, 6]])
def test_grid(lags, trend, seasonal, exog):
    ours, theirs = both(lags, trend, seasonal, X.iloc[:-6] if exog else None)
    same(ours.params, theirs.params)
    same(ours.fittedvalues, theirs.fittedvalues)
    same(ours.resid, theirs.resid)
    for name in ("nobs", "sigma2", "df_model", "df_resid", "llf", "aic", "aicc", "bic", "hqic", "fpe"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-7, err_msg=name)
    future = X.iloc[-6:] if exog else None
    same(ours.forecast(6, future), theirs.forecast(6, future))
    assert ours.ar_lags == theirs.ar_lags
    assert_allclose(np.sort(np.abs(ours.roots)), np.sort(np.abs(theirs.roots)), rtol=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"start": "2000Q1", "end": "2009Q1"},
        {"start": 100, "end": 120, "dynamic": True},
        {"start": 100, "end": 120, "dynamic": 5},
        {"start": "2005Q1", "end": "2009Q1", "dynamic": "2006Q3"},
        {"start": "2008Q4", "end": "2009Q2"},
    ],
)
def test_predict(options):
    ours, theirs = both(3, "ct", True, X.iloc[:-6], 5)
    same(ours.predict(exog_oos=X.iloc[-6:], **options), theirs.predict(exog_oos=X.iloc[-6:], **options))


def test_append_and_apply():
    ours, theirs = both(3, "ct", True, X.iloc[:-6])
    new = DATA["realgdp"].iloc[-6:-2], X.iloc[-6:-2]
    same(ours.append(*new).forecast(2, X), theirs.append(*new).forecast(2, X.iloc[-2:]))
    same(ours.append(*new).fittedvalues, theirs.append(*new).fittedvalues)
    same(ours.append(*new, refit=True).params, theirs.append(*new, refit=True).params)
    same(ours.apply(DATA["realcons"], X).resid, theirs.apply(DATA["realcons"], X).resid)


def test_arrays_and_no_lags():
    ours, theirs = both(2, seasonal=True, period=4, y=Y.to_numpy(), exog=X.to_numpy()[:-6])
    assert list(ours.params.index) == theirs.model.exog_names
    assert_allclose(ours.forecast(6, X.to_numpy()[-6:]), theirs.forecast(6, X.to_numpy()[-6:]))
    ours, theirs = both(0, "ct")
    same(ours.forecast(3), theirs.forecast(3))


def test_residual_tests():
    ours, theirs = both(3)
    same(ours.test_normality(), theirs.test_normality())
    pd.testing.assert_frame_equal(ours.test_heteroskedasticity(), theirs.test_heteroskedasticity())
    expected = acorr_ljungbox(theirs.resid, 10, model_df=3)
    assert_allclose(ours.test_serial_correlation().iloc[:, :2], expected, rtol=1e-6)
    assert "Jarque-Bera" in str(ours.diagnostic_summary())


@pytest.mark.parametrize("ic", ["aic", "bic", "hqic"])
@pytest.mark.parametrize("name", ["realgdp", "infl", "realgovt"])
def test_step_0_of_a_two_stage_fit_is_the_chosen_ar(name, ic):
    lags = ar_select_order(DATA[name], 8, ic).ar_lags
    res = fit(f"{name} ~ fixed(lags({name}, 8), ic='{ic}') + spline(lags({name}, 2))", stop=0)
    ar = AutoReg(DATA[name], lags, hold_back=8).fit()
    same(res.params[res.params != 0], ar.params)
    assert_allclose([res.df_model, res.bic], [ar.df_model, ar.bic])
