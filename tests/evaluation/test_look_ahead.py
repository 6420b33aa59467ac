"""No forecast depends on what was not yet published, by whichever way the data reach the model."""

import warnings
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.tsa.api import ARDL, ARIMA, VAR, AutoReg
from statsmodels.tsa.ar_model import ar_select_order
from support import toy

import econboost as eb
from econboost.rivals import OLS, BottomUp, Combination

BASE = toy(110)


def every_way(d):
    """Models of y, each of which reaches x or y in another way."""
    d = d.assign(p=np.exp(d.y), dx=d.x.diff(), twice=2 * d.x + 1)
    xs, array, levels, smooth = d.x, d.x.to_numpy(), d[["x", "z"]].cumsum(), d.x.rolling(3).mean()  # noqa: F841
    in_dict, in_list, nested = {"a": d.x}, [d.z, d.x.rename("other")], ({"t": d[["x", "z"]]},)  # noqa: F841
    arrays = {"a": d.x.to_numpy()}  # noqa: F841
    terms = [
        "lag(x, 1)",
        "lags(panel('x', 'z'), 2)",
        "lags(factors(panel(), k=1), 1)",
        "lag(dx, 1)",
        "lag(twice, 1)",
        "lag(xs, 1)",
        "lag(array, 1)",
        "lag(smooth, 1)",
        "lag(levels.x.diff(), 1)",
        "lags(levels, 1)",
        "lag(I(z > in_dict['a'].mean()), 1)",
        "lag(in_list[1], 1)",
        "lag(nested[0]['t'].x, 1)",
        "lag(z * np.nanmax(arrays['a']), 1)",
        "lags(clip(x, 1), 1) + lags(clip(y, 1), 1)",
    ]
    models = {}
    for term in terms:
        models[term] = OLS(f"y ~ {term}", d)
    renamed = d[["y", "x"]].set_axis(["y", "renamed"], axis=1)
    return models | {
        "expression": OLS("np.log(p) ~ lag(np.log(p), 1) + lag(x, 1)", d),
        "weighted": OLS("y ~ lag(y, 1)", d, weights=eb.LocalWeights(0.5)),
        "renamed column": OLS("y ~ lag(renamed, 1)", renamed),
        "renamed response": AutoReg(d.y.rename("gdp"), 1),
        "unnamed response": eb.BoostAR(d.y.to_numpy(), 2).fit(stop=20),
        "system": eb.BoostVAR(renamed).fit(1, stop=30),
        "VAR": VAR(renamed).fit(1),
        "ARDL": ARDL(d.y, 1, d[["x"]].to_numpy(), [4]),
        "ARIMA": ARIMA(d.y.to_numpy(), order=(1, 0, 0)),
        "search": ar_select_order(d.y, 4, "aic", glob=True),
        "function": eb.Custom(lambda data, steps: [data.x.dropna().iloc[-1] + data.y.mean()] * steps, d, "y"),
        "ridge": eb.BoostReg.from_formula(
            "y ~ offset(lag(z, 1)) + ridge(lag(kernel(moving(x, [1, 3]), 5), 1))", d
        ).fit(stop=3),
        "BoostARDL": eb.BoostARDL(d.y, 1, d[["x"]], [4]).fit(stop=9, persistent=True),
        "auto": eb.AutoBoost(d[["y", "x", "z"]], "y"),
        "panel": eb.AutoVAR(renamed),
        "pool": Combination([models["lag(xs, 1)"], AutoReg(d.y, 1)]),
        "bottom up": BottomUp.from_formula("y ~ lag(y, 1)", d, weights={"x": 1, "z": "twice"}),
    }


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("delay", [{}, {"x": 1}, {"y": 2}, {"x": 2, "y": 1}], ids=str)
@settings(max_examples=1)
@given(st.integers(0, 10**6))
def test_nothing_unpublished_changes_a_forecast(delay, seed):
    rng = np.random.default_rng(seed)
    origin, spoilt = int(rng.integers(95, 105)), BASE.copy()
    for name in spoilt:
        spoilt.loc[spoilt.index[origin + 1 - delay.get(name, 0) :], name] += 1 + 3 * rng.random()
    options = {
        "start": origin - 1,
        "end": origin,
        "horizons": [1, 2],
        "refit_every": int(rng.integers(1, 3)),
        "delay": delay,
    }
    ours, theirs = (eb.backtest(every_way(d), quantiles=[0.2], **options) for d in (BASE, spoilt))
    assert ours.failures.empty
    assert not set(ours.forecasts.model[ours.forecasts.forecast != theirs.forecasts.forecast])
    assert not set(ours.quantiles.model[ours.quantiles.value != theirs.quantiles.value])


def test_a_delayed_response_is_forecast_for_the_right_date_under_any_name():
    d = BASE.assign(p=np.exp(BASE.y))
    race = {"column": OLS("y ~ lag(y, 1)", d), "expression": OLS("np.log(p) ~ lag(np.log(p), 1)", d)}
    right = smf.ols("y ~ y.shift(2)", d[:100]).fit().predict(d).iloc[101]
    for delay in ({"y": 1}, {"p": 1}):
        assert_allclose(eb.backtest(race, start=100, end=100, delay=delay).forecasts.forecast, right)
        with pytest.raises(ValueError, match="only target='point'"):
            eb.backtest(race, start=100, delay=delay, target="sum")


def test_a_column_that_is_published_already_is_not_delayed_again():
    d = BASE.assign(old=BASE.x.shift(1))
    race = {"m": OLS("y ~ lag(old, 1) + lag(z, 1)", d)}
    assert eb.backtest(race, start=105, delay={"x": 1}).forecasts.equals(
        eb.backtest(race, start=105).forecasts
    )


def test_what_cannot_be_traced_is_warned_of_until_it_is_declared():
    ranks = BASE.x.rank()  # noqa: F841
    race = {"m": OLS("y ~ lag(ranks, 1)", BASE)}
    with pytest.warns(UserWarning, match="'m' reads ranks.*could not be traced"):
        eb.backtest(race, start=105, delay={"x": 1})
    with warnings.catch_warnings(action="error"):
        eb.backtest(race, start=105, delay={"x": 1, "ranks": 1})


def test_what_cannot_be_cut_is_refused():
    holder, values = SimpleNamespace(x=BASE.x), BASE.x.tolist()  # noqa: F841

    def demeaned(x):
        return x - BASE.x.mean()

    by_date, column = BASE.x.to_dict(), pl.Series(values)

    def looked_up(x):
        return x - max(by_date.values())

    class Centred:
        def __call__(self, x):
            return x - column.mean()

    centred = Centred()  # noqa: F841
    for term in (
        "demeaned(x)",
        "I(x - holder.x.mean())",
        "I(x - np.mean(values))",
        "looked_up(x)",
        "centred(x)",
    ):
        with pytest.raises(ValueError, match="cannot be cut"):
            eb.backtest({"m": OLS(f"y ~ lag({term}, 1)", BASE)}, start=107)
    with pytest.raises(ValueError, match="through BASE.*cannot be cut"):
        eb.backtest({"m": eb.Custom(lambda data, steps: [BASE.y.mean()] * steps, BASE.y)}, start=107)


def test_a_long_mean_is_traced_and_a_product_is_warned_of():
    d = BASE.assign(slow=BASE.x.rolling(20).mean(), both=BASE.x * BASE.z, gap=BASE.z - BASE.x)
    bt = eb.backtest({"m": OLS("y ~ lag(slow, 1)", d[["y", "x", "slow"]])}, start=105, delay={"x": 1})
    assert "slow is made from x" in " ".join(str(bt.summary("m")).split())
    for name in ("both", "gap"):
        race = {"m": OLS(f"y ~ lag({name}, 1)", d[["y", "x", "z", name]])}
        with pytest.warns(UserWarning, match=f"z and {name} together give x"):
            eb.backtest(race, start=105, delay={"x": 1})
        with warnings.catch_warnings(action="error"):
            eb.backtest(race, start=105, delay={"x": 1, name: 1})
        race = {"m": OLS(f"y ~ lag({name}, 1) + lag(z, 1)", d[["y", "x", "z", name]])}
        with pytest.raises(ValueError, match=f"z and {name} together give x.*would look ahead"):
            eb.backtest(race, start=105, delay={"x": 1})


def test_a_function_that_filters_its_own_argument_is_scored():
    hpfilter = eb.hpfilter

    def gap(x):
        return hpfilter(x, lamb=1600).cycle

    found = eb.backtest({"m": OLS("y ~ lag(gap(x), 1)", BASE[:40])}, start=38).forecasts.forecast
    assert_allclose(found, OLS("y ~ lag(gap(x), 1)", BASE[:39]).fit().forecast())
