"""Persistent series, own lags, weights and bands: against fits on changes made by hand, and least squares."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR, AutoReg

import econboost as eb

MACRO = eb.load_us_macro()
LEVELS = (100 * np.log(MACRO.levels[["realgdp", "m1"]])).assign(growth=MACRO.transformed().realinv).dropna()
STUDIES = Path(__file__).parents[2] / "docs" / "studies"


def text(res):
    return " ".join(str(res.summary(inference=False)).split())


def without_pull(change, level):
    """Less a ridge regression on the level, with a penalty of 200 variances, if that pulls toward the mean."""
    own = level - level.mean()
    return change - min(own @ change / (own @ own + 200 * own.var(ddof=0)), 0) * level


@pytest.mark.parametrize(("horizon", "target", "times"), [(1, "point", 1), (3, "point", 1), (3, "sum", 3)])
def test_an_autoregression_in_levels_is_one_of_its_changes(horizon, target, times):
    y = LEVELS.realgdp
    res = eb.BoostAR(y, [1, 2, 3, 6], horizon=horizon, target=target, multistep="direct").fit(stop="aicc")
    last = y.shift(horizon)
    x = pd.concat(
        {"level": last, "a": last.diff(), "b": last.diff().shift(), "c": last.diff(3).shift(2)}, axis=1
    ).dropna()
    twin = eb.BoostReg(without_pull((y.rolling(times).sum() - times * last)[x.index], x["level"]), x).fit(
        stop="aicc"
    )
    assert res.mstop == twin.mstop > 0
    assert_allclose(res.resid, twin.resid, atol=1e-8)
    assert_allclose(res.df_trace, twin.df_trace)
    assert_allclose(res.model.exog @ res.coef_path.iloc[res.mstop], res.fittedvalues)
    assert "D.realgdp.L1" in res.selected and "Boosted in changes" in text(res)
    change = (y.rolling(times).sum() - times * last)[x.index]
    assert f"R-squared of changes: {1 - twin.ssr / len(change) / change.var(ddof=0):.3f}" in text(res)


def test_a_long_run_reaches_least_squares_in_levels():
    assert_allclose(
        eb.BoostAR(LEVELS.m1, 4).fit(stop=3000, nu=1).params, AutoReg(LEVELS.m1, 4).fit().params, atol=1e-7
    )
    expected = VAR(LEVELS).fit(2)
    for settings in ({}, {"own_lags": 1}, {"method": "row", "own_lags": 2}):
        res = eb.BoostVAR(LEVELS).fit(2, stop=60000, nu=1, **settings)
        assert_allclose(res.params, expected.params, atol=1e-6)
        assert res.df_model == pytest.approx(7)


def test_a_system_in_levels_is_its_equations_in_changes(tmp_path):
    res = eb.BoostVAR(LEVELS).fit(2, method="equation", stop=40)
    x = pd.concat(
        [LEVELS.shift(), LEVELS[["realgdp", "m1"]].diff().shift(), LEVELS.growth.shift(2)], axis=1
    ).dropna()
    changes = LEVELS.diff().assign(growth=LEVELS.growth)
    for name, y in changes.items():
        y = y[x.index] if name == "growth" else without_pull(y[x.index], LEVELS[name].shift()[x.index])
        twin = eb.BoostReg(y, x.to_numpy()).fit(stop=40)
        assert_allclose(res.resid[name], twin.resid, atol=1e-8)
        assert f"{1 - twin.ssr / len(y) / changes[name][x.index].var(ddof=0):.3f}" in text(res)
    assert "as persistent: realgdp, m1." in text(res) and "L1.D.m1" in set(res.path.learner)
    res.save(tmp_path / "var")
    assert text(eb.load(tmp_path / "var")) == text(res)
    named = eb.BoostVAR(LEVELS).fit(2, method="equation", stop=40, persistent=["m1", "realgdp"])
    assert_allclose(named.params, res.params)


def test_a_formula_in_levels_walks_by_default(tmp_path):
    model = eb.BoostReg.from_formula("m1 ~ lags(panel(), 2)", LEVELS)
    res = model.fit()
    assert "as persistent: m1." in text(res) and res.ssr < model.fit(persistent=()).ssr
    res.bootstrap(20, "residual").save(tmp_path / "fit")
    assert eb.load(tmp_path / "fit").params.equals(res.params)
    assert "persistent" not in text(
        eb.BoostReg.from_formula("m1 ~ fixed(lags(m1, 2)) + lag(growth, 1)", LEVELS).fit()
    )


def test_own_lags_start_from_each_series_autoregression_and_count_in_the_trace():
    res = eb.BoostVAR(LEVELS).fit(3, own_lags=2, stop=25, cov="diagonal")
    start = res.at_step(0)
    assert_allclose(start.resid.growth, AutoReg(LEVELS.growth, 2, hold_back=3).fit().resid)
    change = LEVELS.m1.diff()
    own = pd.concat([change.shift(), change.shift(2)], axis=1).dropna()
    rest = without_pull(change[own.index], LEVELS.m1.shift()[own.index])
    assert_allclose(start.resid.m1, sm.OLS(rest, sm.add_constant(own)).fit().resid, atol=1e-9)
    # The trace of the literal hat matrix, for stationary series and linked equations.
    data = MACRO.transformed()[["realgdp", "realcons"]].dropna()[:40]
    covariance = np.array([[1, 0.6], [0.6, 1]]) * 1e-4
    res = eb.BoostVAR(data).fit(2, own_lags=1, stop=25, cov=covariance)
    x, precision = res.endog_lagged, np.linalg.inv(covariance)
    left = np.eye(2 * len(x))
    for k in range(2):
        left -= np.kron(np.diag(np.eye(2)[k]), x[:, [0, 1 + k]] @ np.linalg.pinv(x[:, [0, 1 + k]]))
    for _, step in res.path[1:].iterrows():
        k, column = (
            res.names.index(step.equation),
            (x - x.mean(axis=0))[:, res.exog_names.index(step.learner)],
        )
        pull = np.outer(np.eye(2)[k], precision[k] / precision[k, k])
        left -= 0.1 * np.kron(pull, np.outer(column, column) / (column @ column)) @ left
    assert_allclose(left @ res.endog[2:].T.ravel(), res.resid.to_numpy().T.ravel(), atol=1e-12)
    assert res.df_trace.iloc[-1] == pytest.approx(len(left) - np.trace(left))


def test_a_weighted_system_reaches_weighted_least_squares_and_ignores_dates_left_out():
    data = MACRO.transformed()[["realgdp", "unemp"]].dropna()
    weights = pd.Series(np.linspace(1, 3, len(data)), data.index).mask(data.index.year == 1980, 0)
    res = eb.BoostVAR(data, weights=weights).fit(2, stop=5000, nu=1)
    peer = sm.WLS(res.endog[2:, 1][weights[2:] > 0], res.endog_lagged, weights[2:][weights > 0]).fit()
    assert_allclose(res.params.unemp, peer.params)
    assert res.sigma_u.iloc[1, 1] == pytest.approx(peer.scale / peer.model.weights.mean())
    spoilt = data.copy()
    spoilt.loc["1980Q1":"1980Q2"] = 1e3
    ours, theirs = (eb.BoostVAR(d, weights=weights).fit(2).bootstrap(20) for d in (data, spoilt))
    assert_allclose(ours.irf(4).errband_mc(orth=True), theirs.irf(4).errband_mc(orth=True))
    assert "4 rows have zero weight" in text(theirs)


def test_responses_of_a_cointegrated_system_beat_least_squares():
    errors = runpy.run_path(str(STUDIES / "levels_study.py"))["cointegrated"](10)
    assert errors["BoostVAR"] < errors["least squares"]


def test_auto_uses_the_correlations_only_where_each_series_has_its_own_signal():
    study, rng = runpy.run_path(str(STUDIES / "var_study.py")), np.random.default_rng(0)
    sparse = study["simulate"](rng, study["sparse_coefficients"](rng), 0.9, 150)[0]
    factor = np.convolve(rng.normal(size=320), 0.8 ** np.arange(21), "valid")
    common = factor[:, None] + rng.normal(size=(300, 12))
    assert "auto (estimate)" in text(eb.BoostVAR(sparse).fit(2, stop=5))
    assert "auto (diagonal)" in text(eb.BoostVAR(common).fit(2, stop=5))


def test_one_typo_does_not_hide_a_trend():
    dates = pd.period_range("1990-01", periods=100, freq="M")
    y = pd.Series((1 + 0.3 * np.random.default_rng(0).standard_normal(100)).cumsum(), dates, name="y")
    y.iloc[20] += 1000
    assert "as persistent: y" in " ".join(str(eb.BoostAR(y, 2).fit().summary(inference=False)).split())
