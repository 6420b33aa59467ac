"""Whatever a user passes moves the result, or is refused or warned of."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import macro, toy

import econboost as eb

DATA = toy(200)
AHEAD = pd.period_range(DATA.index[-1] + 1, periods=3, freq="M")
IMPULSE = pd.DataFrame({"x": [1.0, 0, 0]}, AHEAD)


def fit(formula, data=DATA, **options):
    return eb.BoostReg.from_formula(formula, data, **options).fit(stop=200)


def test_a_path_for_a_series_that_is_forecast_or_not_in_the_model():
    system = eb.BoostVAR.from_formula("y + z ~ lag(y) + lag(z) + lag(x)", DATA).fit(stop=20)
    with pytest.warns(UserWarning, match="path for z, which the model forecasts"):
        system.get_forecast(3, exog=IMPULSE.assign(z=15.0))
    with pytest.warns(UserWarning, match="exog has z, whose future the forecast does not read"):
        fit("y ~ x").forecast(3, IMPULSE.assign(z=15.0))
    with pytest.warns(UserWarning, match="exog_oos has a path for y"):
        fit("y ~ x").predict(AHEAD[0], AHEAD[-1], exog_oos=IMPULSE.assign(y=15.0))
    with pytest.warns(UserWarning, match="exog_oos is not used"):
        fit("y ~ x").predict(exog_oos=IMPULSE)
    with pytest.raises(TypeError, match="mean the same"):
        system.forecast(3, exog_future=IMPULSE, exog=IMPULSE)


def test_a_path_reaches_the_lags_of_a_direct_model():
    with pytest.raises(ValueError, match="at its last date alone"):
        fit("y ~ x", target="sum").forecast(3, IMPULSE)
    with warnings.catch_warnings(action="error"):
        res = fit("y ~ x + lag(x)")
        moved = res.forecast(3, IMPULSE) - res.forecast(3, 0 * IMPULSE)
        assert_allclose(moved, [res.params["x"], res.params["x.L1"], 0], atol=1e-12)
        assert_allclose(
            res.predict(moved.index[0], moved.index[-1], exog_oos=IMPULSE), res.forecast(3, IMPULSE)
        )


def test_a_path_on_other_dates_than_the_datas_own_future():
    data = DATA.assign(y=DATA["y"][:-3])
    with pytest.warns(UserWarning, match="none of the dates"):
        fit("y ~ x", data).forecast(3, IMPULSE)


def test_a_late_response_does_not_hold_the_predictors_back():
    """y follows x a month later, and is published a year late."""
    data = DATA.assign(y=DATA["x"].shift() + 0.01 * DATA["z"]).dropna()
    bt = eb.backtest({"m": fit("y ~ lag(x)", data)}, start=-30, refit_every=10, delay={"y": 12})
    assert bt.metrics("rmse").iloc[0, 0] < 0.02
    scrambled = data.assign(x=data["x"].where(data.index <= data.index[-30], 9.0))
    first = eb.backtest({"m": fit("y ~ lag(x)", scrambled)}, start=-30, end=-30, delay={"y": 12})
    assert first.forecasts.forecast[0] == bt.forecasts.forecast[0]


def test_later_predictors_that_stay_unused_are_named():
    for model in (fit("y ~ lag(y) + lag(x)"), eb.BoostVAR(DATA[["y", "x"]]).fit(1, stop=5)):
        with pytest.warns(UserWarning, match="does not use the later values of x"):
            eb.backtest({"m": model}, start=-3, delay={"y": 2}, response="y")
    with pytest.warns(UserWarning, match="later values of x, up to 2021-08, are not used"):
        fit("y ~ lag(x)", DATA.assign(y=DATA["y"][:-12]), horizon=12).forecast()


def test_a_fit_that_took_no_step():
    # Waves of different lengths are uncorrelated at every lag.
    time = np.arange(200)
    noise = pd.DataFrame({"y": np.sin(np.pi * time / 2), "x": np.sin(np.pi * time / 5)}, DATA.index)
    model = eb.BoostReg.from_formula("y ~ lag(x)", noise)
    with pytest.warns(eb.StoppingWarning, match="took no step"):
        assert model.fit().mstop == 0
    with pytest.warns(eb.StoppingWarning, match="took no step"):
        eb.BoostVAR.from_formula("y ~ lag(x)", noise).fit(stop="bic")
    one_step = eb.BoostReg.from_formula("x ~ lag(y)", noise.assign(x=noise["x"] + noise["y"].shift()))
    with pytest.warns(eb.StoppingWarning, match="took no step at horizon 2"):
        one_step.fit(stop="bic").forecast(2)
    with warnings.catch_warnings(action="error"):
        model.fit(stop=0)


def test_parts_that_do_not_make_the_whole():
    data = DATA.assign(total=DATA["y"] + DATA["x"] + DATA["z"])
    with pytest.warns(UserWarning, match="do not add up to total"):
        short = eb.rivals.BottomUp.from_formula("total ~ lag(total)", data, weights={"x": 1, "z": 1})
    assert "do not add up" in str(short.fit().summary())
    with warnings.catch_warnings(action="error"):
        eb.rivals.BottomUp.from_formula("total ~ lag(total)", data, weights=dict.fromkeys("xyz", 1))


def test_a_series_of_zeros_and_ones_in_autoboost():
    with pytest.warns(UserWarning, match="loss='binomial'"):
        eb.AutoBoost(macro().assign(fall=1.0 * (macro()["realgdp"] < 0)), "fall")


def test_options_that_are_only_accepted():
    with pytest.warns(UserWarning, match="change nothing"):
        eb.BoostAR(DATA["y"], 2).fit(cov_type="HC0")


def test_a_path_for_a_regressor_that_was_not_selected():
    data = DATA.assign(y=DATA.y.cumsum(), w=DATA.z.cumsum())
    single = eb.BoostReg.from_formula("y ~ lag(y) + x", data).fit(stop=3)
    system = eb.BoostVAR.from_formula("y + w ~ lag(y) + lag(w) + x", data).fit(stop=3, persistent=())
    for res in (single, system, eb.rivals.Combination([single, single.at_step(2)]).fit()):
        with pytest.warns(UserWarning, match="did not select x"):
            paths = [res.get_forecast(1, exog=size * IMPULSE[:1]).predicted_mean for size in (0, 9)]
        assert_allclose(*paths)
    with warnings.catch_warnings(action="error"):
        fit("y ~ x").forecast(3, IMPULSE)
