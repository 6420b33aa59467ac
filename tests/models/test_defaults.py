"""The defaults of BoostAR, BoostARDL, BoostReg and BoostVAR: against fits by hand, statsmodels and simulated truths."""

import runpy
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.tsa.api import ARDL
from support import fred_file

import econboost as eb
from econboost.core.stopping import IdleWarning


def dated(values, names):
    return pd.DataFrame(values, pd.period_range("1990-01", periods=len(values), freq="M"), list(names))


def autoregression(seed, rho=0.7, rows=300, names="y"):
    values = np.random.default_rng(seed).normal(size=(rows, len(names)))
    for t in range(1, rows):
        values[t] += rho * values[t - 1]
    return dated(values, names)


def crashed(data, at=-40):
    data = data.copy()
    data.iloc[at] -= 80
    data.iloc[at + 1] += 40
    return data


def by_hand(y):
    low, median, high = y.quantile([0.25, 0.5, 0.75])
    return y.clip(median - 5 * (high - low), median + 5 * (high - low))


def said(res):
    return " ".join(str(res.summary(inference=False)).split())


# Extreme dates


@pytest.mark.parametrize("seed", range(3))
def test_a_crash_is_capped_as_by_hand_and_the_summary_says_so(seed, tmp_path):
    y = crashed(autoregression(seed))["y"]
    res = eb.BoostAR(y, 4).fit()
    assert_allclose(res.params, eb.BoostAR(by_hand(y), 4).fit(stop=res.mstop).params)
    # A capped spike is still an error in the lags, and takes something off the true 0.7.
    assert res.params.iloc[1:].sum() > 0.7 / 2 > eb.BoostAR(y, 4).fit(extremes="keep").params.iloc[1:].sum()
    assert "capped" in said(res) and str(y.idxmin()) in said(res)
    assert res.resid.min() < -70
    res.save(tmp_path / "fit")
    assert eb.load(tmp_path / "fit").forecast(3).equals(res.forecast(3))


@pytest.mark.parametrize("seed", range(3))
def test_a_calm_sample_is_left_exactly_as_it_is(seed):
    data = autoregression(seed, names="yab")
    for model in (
        eb.BoostAR(data["y"], 4),
        eb.BoostReg.from_formula("y ~ lags(panel(), 2)", data),
        eb.BoostVAR(data),
    ):
        assert model.fit().params.equals(model.fit(extremes="keep").params)


def test_a_crash_at_the_origin_does_not_rule_the_forecast():
    data = autoregression(0, names="xz")
    data["y"] = data["x"].shift() + 0.3 * data["z"]
    spiked = data.copy()
    spiked.loc[data.index[-1], "x"] = 500
    formula = "y ~ lags(x, 2)"
    expected = eb.BoostReg.from_formula(formula, spiked.assign(x=by_hand(spiked["x"]))).fit().forecast()
    with warnings.catch_warnings(action="error"):
        assert_allclose(eb.BoostReg.from_formula(formula, spiked).fit().forecast(), expected)
        earlier = eb.BoostReg.from_formula(formula, data).fit()
        capped = spiked.assign(
            x=spiked["x"].clip(upper=data["x"].median() + 5 * np.ptp(data["x"].quantile([0.25, 0.75])))
        )
        assert_allclose(earlier.apply(spiked).forecast(), earlier.apply(capped).forecast())


def test_a_level_is_forecast_from_where_the_crash_left_it():
    steps = autoregression(1, rho=0.5, names="ya")
    steps.iloc[-1] = -80
    levels = 1000 + steps.cumsum()
    for forecast in (
        eb.BoostAR(levels["y"], 3).fit().forecast(12),
        eb.BoostVAR(levels).fit().forecast(12)["y"],
    ):
        assert np.abs(forecast - levels["y"].iloc[-1]).max() < 30


@pytest.mark.parametrize("seed", range(5))
def test_extremes_that_lie_on_the_line_are_kept(seed):
    rng = np.random.default_rng(seed)
    x = pd.DataFrame({"x": rng.lognormal(0, 1.5, 400)})
    model = eb.BoostReg((0.5 * x["x"] + 2 * rng.normal(size=400)).rename("y"), x)
    assert model.fit().params.equals(model.fit(extremes="keep").params)


@pytest.mark.parametrize("seasonal", [False, True])
def test_a_seasonal_peak_is_kept(seasonal):
    y = autoregression(0, rho=0)["y"]
    y += 40 * (y.index.month == 12)
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", IdleWarning)
        assert eb.BoostAR(y, 12, seasonal=seasonal).fit().forecast(12).iloc[-1] == pytest.approx(40, abs=2)


@pytest.mark.parametrize("rows", [24, 38, 100])
@pytest.mark.parametrize("loss", ["squared", "huber"])
def test_a_crash_at_the_end_of_a_short_sample_does_not_repeat(rows, loss):
    y = autoregression(2, rho=0.5, rows=rows)["y"]
    y.iloc[-2:] = -8, -150
    with warnings.catch_warnings(action="ignore"):
        assert eb.BoostAR(y, 4, loss=loss).fit().forecast(8).abs().max() < 15


def test_a_forecast_from_newer_data_does_not_depend_on_where_they_start():
    y = crashed(autoregression(0), -2)["y"]
    res = eb.BoostAR(y[:-2], 4).fit()
    assert_allclose(res.apply(y).forecast(3), res.apply(y[-6:]).forecast(3))


def test_a_system_caps_a_crash_in_an_array_and_at_a_ragged_end():
    data = autoregression(0, names="abc")
    res = eb.BoostVAR(data[:-1]).fit(2)
    data.iloc[-1, :2] = -100
    whole = res.apply(data).forecast(3)
    assert_allclose(res.forecast(data.to_numpy()[-2:], 3), whole)
    data.iloc[-1, 2] = np.nan
    ragged = eb.BoostVAR(data).fit(2).forecast(4)
    assert (ragged.iloc[0, :2] == -100).all()
    assert_allclose(ragged.iloc[1:, :2], whole.iloc[:, :2], atol=1)


@pytest.mark.parametrize("multistep", ["direct", "iterated"])
@pytest.mark.parametrize("at", [-40, -5])
def test_a_backtest_through_a_crash_is_a_fit_applied_to_each_origin(multistep, at):
    y = crashed(autoregression(0), at)["y"]
    origins = y.index[-10:-2]
    options = {"start": origins[0], "end": origins[-1], "horizons": [1, 2], "refit_every": 99}
    found = eb.backtest({"m": eb.BoostAR(y, 3, multistep=multistep)}, **options).forecasts
    res = eb.BoostAR(y[: origins[0]], 3, multistep=multistep).fit()
    expected = [res.apply(y[:origin]).forecast(2) for origin in origins]
    assert_allclose(found.pivot(index="origin", columns="horizon", values="forecast"), expected)


def test_a_dummy_takes_up_its_whole_date():
    y = crashed(autoregression(0))["y"]
    dummy = pd.DataFrame({"crash": 1.0 * (y == y.min())})
    res = eb.BoostARDL(y, 2, fixed=dummy).fit()
    assert res.params["crash"] == pytest.approx(-80, abs=4) and res.resid[y.idxmin()] == pytest.approx(
        0, abs=1e-8
    )
    assert res.params[["y.L1", "y.L2"]].sum() > 0.4


def test_a_past_crash_does_not_echo_through_a_fan():
    steps = autoregression(0, rows=150)
    calm, hit = (eb.BoostAR(d["y"].cumsum(), 3).fit().get_forecast(12) for d in (steps, crashed(steps, 20)))
    assert np.ptp(hit.conf_int().iloc[-1]) < 1.5 * np.ptp(calm.conf_int().iloc[-1])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["INDPRO", "PAYEMS", "RETAILx"])
def test_2020_leaves_a_wide_fit_much_as_it_was(name):
    data = eb.read_dataset(fred_file("fred-md-2024.csv")).transformed()
    before, after = (
        eb.BoostReg.from_formula(f"{name} ~ lags(panel(), 4)", d).fit() for d in (data[:"2019"], data)
    )
    assert len(after.selected) > len(before.selected) / 2


# The search


def test_the_search_ends_at_the_step_that_a_far_longer_one_finds():
    for seed in range(3):
        model = eb.BoostReg.from_formula("y ~ lags(panel(), 3)", autoregression(seed, names="yabcd"))
        res = model.fit()
        assert res.mstop == model.fit(max_steps=3000).mstop
        assert len(res.path) - 1 == 2 * res.mstop + 50


def test_a_slow_search_goes_on_past_a_thousand_steps():
    with warnings.catch_warnings(action="error"):
        assert eb.BoostAR(autoregression(0)["y"], 2).fit(nu=0.001).mstop > 1000


@pytest.mark.parametrize("seed", range(2))
def test_selection_does_not_flatter_noise(seed):
    data = autoregression(seed, rho=0, rows=100, names=["y", *(f"x{k}" for k in range(150))])
    targeted = eb.BoostReg.from_formula("y ~ lag(targeted(panel(), n=20))", data).fit()
    assert targeted.cv_path.min() > 0.9 * data["y"].var()
    model = eb.BoostReg.from_formula("y ~ lag(panel())", data)
    assert len(model.fit(stop="bic").selected) < 3 < 30 < len(model.fit(stop="bic", extended=False).selected)


# Levels


def test_a_spread_returns_toward_its_mean():
    y = 2 + autoregression(3, rho=0.985, rows=700)["y"]
    res = eb.BoostAR(y, 4).fit(persistent=True).apply(y[: y.idxmax()])
    assert y.mean() < res.forecast(60).iloc[-1] < y.max() - (y.max() - y.mean()) / 3


def cointegrated(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=200).cumsum()
    y = np.zeros(200)
    for t in range(1, 200):
        y[t] = 0.8 * y[t - 1] + 0.4 * x[t - 1] + rng.normal()
    return dated(np.column_stack([y, x]), "yx")


def test_the_long_run_effect_is_that_of_least_squares_and_its_interval_covers():
    data = cointegrated(0)
    res = eb.BoostARDL(data["y"], 2, data[["x"]], 2).fit()
    theirs = ARDL(data["y"], 2, data[["x"]], 2).fit().params
    effect = theirs.filter(like="x.").sum() / (1 - theirs.filter(like="y.").sum())
    assert res.long_run().loc["x", "effect"] == pytest.approx(effect)
    assert f"{effect:.4f}" in str(res.summary())
    samples = map(cointegrated, range(60))
    rows = pd.concat(eb.BoostARDL(d["y"], 2, d[["x"]], 2).fit(stop=0).long_run(0.1) for d in samples)
    assert 0.78 <= ((rows["lower"] < 2) & (rows["upper"] > 2)).mean() < 1


def test_a_spurious_regression_has_no_tests():
    res = eb.BoostReg.from_formula("y ~ a + b", autoregression(0, rho=1, names="yab")).fit()
    assert res.pvalues.isna().all() and "may be spurious" in said(res)
    with pytest.raises(ValueError, match="may be spurious"):
        res.debias("a")


# Tests in the summary


def test_the_unshrunk_estimates_of_a_small_model_are_least_squares():
    data = autoregression(0, rho=0, names="abe")
    data["y"] = 0.3 * data["a"] + data["e"]
    res = eb.BoostReg.from_formula("y ~ a + b", data).fit()
    theirs = sm.OLS(data["y"], sm.add_constant(data[["a", "b"]])).fit(cov_type="HC3")
    bounds = res.conf_int()
    assert_allclose(bounds.mean(axis=1), theirs.params)
    level = 0.05 * np.count_nonzero(res.params) / 3
    # The constant's error also allows for whatever autocorrelation the residuals have.
    assert_allclose((bounds[1] - bounds[0])[1:], np.ptp(theirs.conf_int(level)[1:], axis=1), rtol=0.03)
    assert res.debias().pvalues["a"] == pytest.approx(res.pvalues["a"])


def test_a_systems_tests_are_corrected_over_all_its_equations():
    data = autoregression(0, rho=0.25, names="ab")
    system = eb.BoostVAR(data).fit(1, stop=0).pvalues.loc["L1.a", "a"]
    alone = eb.BoostReg.from_formula("a ~ lag(a) + lag(b)", data).fit(stop=0).pvalues["a.L1"]
    assert system == pytest.approx(2 * alone) and system < 1


def test_other_losses_have_percentiles_and_no_pvalues():
    res = (
        eb.BoostReg.from_formula("y ~ lags(y, 2)", autoregression(0), loss="huber").fit(stop=30).bootstrap(20)
    )
    assert res.pvalues.isna().all() and res.conf_int().equals(res.conf_int(method="bootstrap"))
    assert "[0.025" not in str(res.summary())


@pytest.mark.slow
def test_intervals_cover_and_noise_gets_no_stars():
    study = runpy.run_path(str(Path(__file__).parents[2] / "docs/studies/classic.py"))
    with warnings.catch_warnings(action="ignore"):
        assert study["intervals"](8)["selected"].min() >= 0.92
        assert study["noise"](25).max() <= 0.08
        races = study["main"](["--quick", "ar", "var"])
    assert np.isfinite(races["ar"]["geometric mean"].astype(float)).all()
    assert races["var"].loc[("simulated", 20), "geometric mean"] < 1


# The smaller things


def test_a_shift_is_a_lag_and_lag_zero_is_listed():
    data = autoregression(0, names="xe")
    data["y"] = data["x"] + data["x"].shift() + data["e"]
    shifted, lagged = (
        eb.BoostReg.from_formula(f"y ~ x + {term}", data).fit() for term in ("x.shift(1)", "lag(x)")
    )
    assert_allclose(shifted.forecast(1, {"x": [1.0]}), lagged.forecast(1, {"x": [1.0]}))
    assert eb.BoostARDL(data["y"], 1, data[["x"]], 1).fit().selected_lags["x"] == [0, 1]


def test_an_autoregression_has_no_formula_and_says_what_to_use():
    with pytest.raises(ValueError, match="BoostReg.from_formula"):
        eb.BoostAR.from_formula("y ~ lag(y)", autoregression(0))


def test_strong_variables_among_few_are_all_stable():
    data = autoregression(0, rho=0, names="abcdefgh")
    data["y"] = data[["a", "b", "c"]].sum(axis=1) + np.random.default_rng(1).normal(size=300)
    table = eb.BoostReg(data["y"], data.drop(columns="y")).fit().stability()
    assert set(table.query("stable").index) == {"a", "b", "c"}


def test_ardl_has_a_centred_r_squared_in_a_comparison():
    data = 100 + cointegrated(0)
    theirs = ARDL(data["y"], 1, data[["x"]], 0).fit()
    plain = sm.OLS(data["y"][1:], sm.add_constant(data.assign(y=data["y"].shift())[1:])).fit()
    row = next(row for row in eb.compare({"ARDL": theirs}).tables[0].data if row[0] == "R-squared")
    assert row[1] == f"{plain.rsquared:.3f}"


@pytest.mark.parametrize("loss", ["binomial", "poisson"])
def test_one_extreme_input_does_not_empty_a_model_of_events_or_counts(loss):
    rng = np.random.default_rng(0)
    x = rng.standard_normal(400)
    index = np.roll(x, 1)
    y = (
        rng.random(400) < 1 / (1 + np.exp(-2 * index))
        if loss == "binomial"
        else rng.poisson(np.exp(index / 2))
    )
    calm = pd.DataFrame({"y": y, "x": x}, pd.period_range("1990-01", periods=400, freq="M"), dtype=float)
    wild = calm.copy()
    wild.iloc[[360, 361], 1] = -150, 60
    before, after = (eb.BoostReg.from_formula("y ~ lag(x)", data, loss=loss).fit() for data in (calm, wild))
    assert after.params["x.L1"] > 0.5 * before.params["x.L1"] > 0
    assert "capped" in str(after.summary(inference=False)) and "capped" not in str(
        before.summary(inference=False)
    )
    assert np.array_equal(after.model.endog, before.model.endog)


def test_a_crash_at_the_end_widens_a_new_fits_fan_as_it_does_an_old_ones():
    y = eb.load_us_macro().transformed()["realgdp"].dropna()
    y.iloc[-1] = -0.3
    fits = eb.BoostAR(y, 4).fit(), eb.BoostAR(y[:-1], 4).fit().append(y[-1:])
    new, old = (np.diff(res.get_forecast(1).conf_int(0.1)).item() for res in fits)
    assert new == pytest.approx(old, rel=0.15)
