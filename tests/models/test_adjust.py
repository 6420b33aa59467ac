"""Judgement through ``adjust``, against recursions by hand and statsmodels' impulse responses."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import ARIMA, VAR
from support import toy

import econboost as eb
from econboost import rivals

DATA = toy()
AHEAD = pd.period_range(DATA.index[-1] + 1, periods=4)
ADJUST = pd.Series([1.0, -0.5], AHEAD[[0, 2]])
ADDED = np.array([1.0, 0, -0.5, 0])


def moved(results, adjust=ADJUST):
    return (results.forecast(4, adjust=adjust) - results.forecast(4)).to_numpy()


def carried(responses):
    return np.convolve(ADDED, responses)[:4]


def test_an_iterated_model_carries_it_on_in_every_path():
    res = rivals.OLS("y ~ lag(y)", DATA, multistep="iterated").fit()
    expected = carried(res.params.iloc[1] ** np.arange(4))
    assert_allclose(moved(res), expected)
    change = (res.get_forecast(4, adjust=ADJUST).draws - res.get_forecast(4).draws).to_numpy()
    assert_allclose(change[:, 0], 1)
    # Each path has its own slope, since it has its own estimation error.
    assert_allclose(change.mean(axis=0), expected, atol=0.01)


def test_a_curved_model_goes_on_as_if_the_data_had_been_higher():
    res = eb.BoostReg.from_formula("y ~ lag(y) + lag(I(y**2))", DATA, multistep="iterated").fit(stop=300)
    fc = res.get_forecast(2, adjust={"y": {AHEAD[0]: 5.0}})
    first = fc.draws.iloc[:, 0]
    const, slope, curve = res.params
    assert fc.predicted_mean.iloc[1] == pytest.approx(
        const + (slope * first + curve * first**2).mean(), abs=0.02
    )


@pytest.mark.parametrize(
    "target, expected", [("point", ADDED), ("sum", [1, 1, 0.5, 0.5]), ("mean", [1, 1 / 2, 1 / 6, 1 / 8])]
)
def test_a_direct_model_takes_it_at_its_date(target, expected):
    res = eb.BoostReg.from_formula("y ~ lag(y)", DATA, target=target).fit(stop=30)
    assert_allclose(moved(res), expected, atol=1e-12)
    change = res.get_forecast(4, adjust=ADJUST).draws - res.get_forecast(4).draws
    assert_allclose(change, np.tile(expected, (2000, 1)), atol=1e-12)
    line = next(
        line for line in res.plot_forecast(4, adjust=ADJUST).axes[0].lines if line.get_label() == "Forecast"
    )
    assert_allclose(line.get_ydata(), res.forecast(4) + expected)


def test_a_date_that_a_direct_forecast_skips_is_warned_of():
    res = rivals.OLS("y ~ lag(y)", DATA, horizon=3).fit()
    with pytest.warns(UserWarning, match=f"adjust at {AHEAD[0]} does not carry on"):
        res.forecast(adjust=ADJUST)


@pytest.mark.parametrize("multistep", ["direct", "iterated"])
def test_a_probability_stays_one(multistep):
    events = (DATA[["y"]] > 2).astype(float)
    res = eb.BoostReg.from_formula("y ~ lag(y)", events, loss="binomial", multistep=multistep).fit(stop=20)
    room = 1 - res.forecast(2).iloc[0]
    fc = res.get_forecast(2, adjust=pd.Series(room - 0.01, AHEAD[:1]))
    assert fc.predicted_mean.iloc[0] == pytest.approx(0.99)
    assert fc.draws.max(axis=None) == 1
    with pytest.raises(ValueError, match=f"{AHEAD[0]} to 1.01"):
        res.forecast(2, adjust=pd.Series(room + 0.01, AHEAD[:1]))


def test_statsmodels_members_carry_it_on_by_their_impulse_responses():
    arima = ARIMA(DATA["y"], order=(1, 1, 1)).fit()
    system = VAR(DATA[["x", "y"]] * [1e6, 1]).fit(2)
    direct = rivals.OLS("y ~ lag(y)", DATA[["y"]])
    for member, responses in ((arima, arima.impulse_responses(3)), (system, system.ma_rep(3)[:, 1, 1])):
        pool = rivals.Combination([member, direct], [3, 1]).fit()
        assert_allclose(moved(pool), 0.75 * carried(responses) + 0.25 * ADDED, atol=1e-4)


def test_an_aggregate_takes_it_once_whatever_its_weights():
    parts = [eb.BoostAR(DATA[name], 1) for name in "yx"]
    assert_allclose(moved(rivals.BottomUp(parts, [2, 3]).fit()), ADDED, atol=1e-12)


def test_wrong_dates_and_names_are_refused():
    res = eb.BoostAR(DATA["y"], 1).fit()
    with pytest.raises(ValueError, match=f"{AHEAD[2]}, outside the forecast"):
        res.forecast(2, adjust=ADJUST)
    with pytest.raises(ValueError, match="adjust names 'x'"):
        res.forecast(4, adjust={"x": ADJUST})


@pytest.mark.parametrize("stamped", [False, True])
def test_a_month_is_no_value_for_a_quarter(stamped):
    data = DATA.set_axis(pd.period_range("1980Q1", periods=len(DATA), freq="Q"))
    res = eb.BoostVAR(data.to_timestamp() if stamped else data).fit(1, stop=20)
    for argument in ("adjust", "conditions"):
        res.forecast(2, **{argument: {"y": pd.Series([1.0], [pd.Period("2020Q1")])}})
        for month in ("2020-01", "2020-03"):
            with pytest.raises(ValueError, match=f"{month}, which is only a part of 2020"):
                res.forecast(2, **{argument: {"y": pd.Series([1.0], [pd.Period(month)])}})


@pytest.mark.parametrize("units", [1, 1000])
def test_a_panel_takes_it_in_the_datas_units_though_it_models_logs(units):
    growth = 0.02 + 0.01 * DATA.y
    res = eb.AutoVAR(DATA.assign(y=units * np.exp(growth.cumsum()))).fit()
    assert res.logged == ["y"]
    free = res.forecast(4)
    added = 0.01 * free.y.iloc[0]
    adjusted = res.forecast(4, adjust={"y": {AHEAD[0]: added}})
    assert adjusted.y.iloc[0] - free.y.iloc[0] == pytest.approx(added)
    # The impulse responses are in logs, where this is a shock of log(1.01).
    change = (adjusted - free).assign(y=np.log(adjusted.y / free.y))
    assert_allclose(change, np.log(1.01) * res.ma_rep(3)[:, :, res.names.index("y")], atol=1e-12)
