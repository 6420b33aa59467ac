"""statsmodels' models and users' functions in a backtest, against loops written by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import (
    ARDL,
    ARIMA,
    SARIMAX,
    UECM,
    VAR,
    VARMAX,
    AutoReg,
    DynamicFactorMQ,
    ETSModel,
    UnobservedComponents,
)
from statsmodels.tsa.ar_model import ar_select_order
from statsmodels.tsa.ardl import ardl_select_order
from support import toy

import econboost as eb
from econboost.rivals import OLS, Combination

pytestmark = pytest.mark.filterwarnings(
    "ignore::RuntimeWarning", "ignore::UserWarning:statsmodels", "ignore:ConvergenceWarning"
)
DATA = toy(70).assign(y=lambda d: d.y + 10, event=np.resize([0.0, 0, 1, 0, 1], 70))
QUIET = {"disp": False}


class Tagged(ARIMA):
    def __init__(self, endog, tag=None, **settings):
        super().__init__(endog, **settings)
        self.tag = tag


class MyAR(AutoReg):
    pass


# For each: the model on some data, the arguments of its fit, and those of its forecast given the future.
PEERS = {
    "ARIMA": (lambda d: ARIMA(d.y, d[["event"]], (1, 0, 1), trend="ct"), {}, "exog"),
    "ARIMA by Burg": (lambda d: ARIMA(d.y, order=(2, 0, 0)), {"method": "burg"}, None),
    "SARIMAX": (
        lambda d: SARIMAX(d.y, d[["event"]], (0, 1, 1), (1, 0, 0, 4)),
        QUIET | {"method": "nm", "maxiter": 40},
        "exog",
    ),
    "components": (lambda d: UnobservedComponents(d.y, "llevel", exog=d[["event"]]), QUIET, "exog"),
    "ETS": (lambda d: ETSModel(d.y, trend="add", damped_trend=True), QUIET, None),
    "VARMAX": (lambda d: VARMAX(d[["x", "y"]], d[["event"]]), QUIET | {"maxiter": 3}, "exog"),
    # With autocorrelated errors its filter is nearly singular here, and rounding decides when EM stops.
    "factors": (lambda d: DynamicFactorMQ(d[["x", "y", "z"]], idiosyncratic_ar1=False), {"maxiter": 4}, None),
    "ARDL": (lambda d: ARDL(d.y, 2, d[["x"]], {"x": [3]}, "ct", fixed=d[["event"]]), {}, "fixed"),
    "subclass": (lambda d: Tagged(d.y, "mine", order=(1, 0, 0)), {}, None),
    "AutoReg": (lambda d: MyAR(d.y, [1, 3], "ct", exog=d[["event"]]), {}, "exog"),
}


def by_hand(name, data, start, refit, origin):
    make, fitting, future = PEERS[name]
    res, model = make(data[start : refit + 1]).fit(**fitting), make(data[start : origin + 1])
    ahead = data[origin + 1 : origin + 4]
    if isinstance(model, AutoReg):
        given = (
            {"exog_oos": ahead[["event"]]}
            if future == "exog"
            else {"exog_oos": ahead[["x"]], "fixed_oos": ahead[["event"]]}
        )
        return np.asarray(model.predict(res.params, len(model.endog), len(model.endog) + 2, **given)), res
    res = (
        res.apply(data[["x", "y", "z"]][start : origin + 1])
        if name == "factors"
        else model.smooth(res.params)
    )
    return pd.DataFrame(res.forecast(3, **({"exog": ahead[["event"]]} if future else {}))).to_numpy()[
        :, int(name in ("VARMAX", "factors"))
    ], res


@pytest.mark.parametrize(("window", "target"), [(None, "point"), (50, "sum")])
@pytest.mark.parametrize("name", PEERS)
@pytest.mark.slow
def test_each_equals_a_loop_by_hand_and_never_looks_ahead(name, window, target):
    make, fitting, _ = PEERS[name]
    spoilt = DATA.copy()
    spoilt.iloc[66:, :3] *= 3

    def run(data):
        options = {"horizons": [1, 3], "window": window, "refit_every": 2, "target": target, "response": "y"}
        ahead = ["event"] if PEERS[name][2] else []
        return eb.backtest(
            {name: make(data).fit(**fitting)}, start=63, end=65, known_ahead=ahead, **options
        ).forecasts

    rows = run(DATA)
    assert_allclose(rows.forecast, run(spoilt).forecast, rtol=1e-12)
    for origin, found in zip((63, 64, 65), rows.forecast.to_numpy().reshape(3, 2), strict=True):
        refit = origin - (origin - 63) % 2
        path = by_hand(name, DATA, 0 if window is None else refit + 1 - window, refit, origin)[0]
        assert_allclose(found, (path if target == "point" else path.cumsum())[[0, 2]], rtol=1e-6)


@pytest.mark.parametrize("name", ["ARIMA", "components", "ETS", "VARMAX", "factors", "AutoReg"])
def test_quantiles_are_the_models_own_normal_ones(name):
    make, fitting, future = PEERS[name]
    options = {
        "horizons": [1, 2, 3],
        "known_ahead": ["event"] if future else [],
        "response": "y",
        "quantiles": [0.05, 0.95],
    }
    found = eb.backtest(
        {name: make(DATA).fit(**fitting)}, start=65, end=65, **options
    ).quantiles.value.to_numpy()
    res, exog = by_hand(name, DATA, 0, 65, 65)[1], DATA[["event"]][66:69]
    if name == "ETS":
        bounds = res.get_prediction(66, 68).pred_int(0.1)
    else:
        given = {"exog_oos" if name == "AutoReg" else "exog": exog} if future else {}
        bounds = res.get_prediction(66, 68, **given).conf_int(alpha=0.1)
    assert_allclose(
        found.reshape(3, 2), bounds.filter(like=" y") if bounds.shape[1] > 2 else bounds, rtol=1e-5
    )


@pytest.mark.parametrize(
    "model", [ARIMA(DATA.y, order=(1, 0, 0)), AutoReg(DATA.y, 1), VAR(DATA[["y", "x"]]).fit(1)]
)
def test_the_quantiles_of_a_sum_allow_for_the_correlation_of_its_errors(model):
    bt = eb.backtest(
        {"m": model}, start=69, end=69, horizons=2, target="sum", quantiles=[0.841345], response="y"
    )
    res = model.fit() if hasattr(model, "fit") else model
    if hasattr(res, "coefs"):
        effects = np.eye(2) + res.coefs[0]
        variance = (effects @ res.sigma_u.to_numpy() @ effects.T + res.sigma_u.to_numpy())[0, 0]
    else:
        variance = res.params.get("sigma2", getattr(res, "sigma2", None)) * (
            1 + (1 + res.params.iloc[1]) ** 2
        )
    assert bt.quantiles.value[0] - bt.forecasts.forecast[0] == pytest.approx(variance**0.5, rel=1e-4)


def test_fixed_parameters_stay_fixed_and_an_error_correction_model_is_its_ardl():
    fixed = ARIMA(DATA.y, order=(1, 0, 0)).fit_constrained({"ar.L1": 0.9})
    found = eb.backtest({"m": fixed}, start=60, end=60).forecasts.forecast
    assert_allclose(found, ARIMA(DATA.y[:61], order=(1, 0, 0)).fit_constrained({"ar.L1": 0.9}).forecast())
    race = {kind.__name__: kind(DATA.y, 2, DATA[["x"]], 2, causal=True) for kind in (ARDL, UECM)}
    assert_allclose(*eb.backtest(race, start=66).forecasts.forecast.to_numpy().reshape(2, -1))


def test_searches_choose_their_lags_again_at_each_origin():
    y = eb.load_us_macro().levels.infl[1:]
    bt = eb.backtest({"m": ar_select_order(y, 12, "aic")}, start="1975Q1", end="1989Q4")
    assert bt.metrics().iloc[0, 0] == pytest.approx(8.9653, abs=1e-4)
    for ic in ("bic", "hqic"):  # which choose alike on the whole sample
        found = eb.backtest({"m": ar_select_order(y, 12, ic)}, start="1980Q1", end="1982Q4").forecasts
        assert_allclose(
            found.forecast,
            [ar_select_order(y[:t], 12, ic).model.fit().forecast().iloc[0] for t in found.origin],
        )
    data = eb.load_us_macro().transformed()

    def search(d, ic):
        return ardl_select_order(d.infl, 4, d[["m1", "unemp"]], 3, ic=ic, causal=True)

    found = eb.backtest({"m": search(data, "aic")}, start="1990Q1", end="1990Q4").forecasts
    assert_allclose(
        found.forecast, [search(data[:t], "aic").model.fit().forecast().iloc[0] for t in found.origin]
    )
    with pytest.raises(ValueError, match="does not record its criterion.*Custom"):
        eb.backtest({"m": ardl_select_order(DATA.y, 1, DATA[["x"]], 1, causal=True)}, start=60)


def last_value(data, steps):
    return [data["y"].iloc[-1]] * steps


def test_a_function_sees_only_what_is_known():
    seen = []

    def spy(data, steps, exog):
        seen.append((data.index[0], data.index[-1], data.x.count(), list(exog), steps))
        data["y"] *= 0
        return exog.event

    race = {"naive": eb.Custom(last_value, DATA, "y"), "spy": eb.Custom(spy, DATA, "y")}
    rows = eb.backtest(
        race, start=60, end=61, horizons=2, window=10, delay={"x": 1, "y": 1}, known_ahead="event"
    ).forecasts
    assert_allclose(rows.forecast, [*DATA.y[59:61], *DATA.event[62:64]])
    assert seen[0] == (DATA.index[51], DATA.index[59], 9, ["z", "event"], 3)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda data, steps: 1 / 0, "ZeroDivisionError"),
        (lambda data, steps: [1.0] * (steps + 1), "returned shape"),
        (lambda data, steps: np.ones((2, 2, steps)), "returned shape"),
        (lambda data, steps: "up", "not numbers"),
        (lambda data, steps: None, "not finite|shape"),
    ],
)
def test_a_function_that_fails_is_a_recorded_failure(function, message):
    race = {"bad": eb.Custom(function, DATA, "y"), "naive": eb.Custom(last_value, DATA, "y")}
    with pytest.warns(UserWarning, match="forecasts failed"):
        bt = eb.backtest(race, start=60, horizons=[1, 2])
    assert bt.failures.error.str.contains(message).all() and len(bt.failures) == 17
    assert bt.forecasts.groupby("model").forecast.count().to_dict() == {"bad": 0, "naive": 17}


def test_simulated_paths_give_the_mean_and_the_quantiles():
    bt = eb.backtest(
        {"m": eb.Custom(lambda data, steps: np.outer(np.arange(101.0), [1, 2][:steps]), DATA.y)},
        start=67,
        horizons=2,
        target="sum",
        quantiles=[0.1],
    )
    assert bt.forecasts.forecast.tolist() == [150] and bt.quantiles.value.tolist() == pytest.approx([30])


@pytest.mark.slow
def test_a_combination_takes_them_all(tmp_path):
    members = {
        name: make(DATA[:66]).fit(**fitting)
        for name, (make, fitting, _) in PEERS.items()
        if "Burg" not in name
    }
    members |= {"naive": eb.Custom(last_value, DATA[:66], "y"), "VAR": VAR(DATA[["y", "x"]][:66]).fit(2)}
    members |= {
        "ols": OLS("y ~ lags(y, 2)", DATA[:66]),
        "system": eb.BoostVAR(DATA[["x", "y"]][:66]).fit(1, stop=20),
    }
    pool = Combination(members)
    rows = eb.backtest({"pool": pool, **members}, start=62, refit_every=3, known_ahead="event").forecasts
    table = rows.pivot(index="date", columns="model", values="forecast")
    assert_allclose(table["pool"], table[list(members)].mean(axis=1))
    res = pool.fit()
    assert_allclose(res.members["ARIMA"].params, members["ARIMA"].params)
    fan = res.get_forecast(3, DATA).summary_frame()
    assert (fan.mean_ci_lower < fan["mean"]).all() and fan.mean_se.between(0.4, 2).all()
    assert res.explain(2, DATA).sum() == pytest.approx(fan["mean"].iloc[1])
    res.save(tmp_path / "pool")
    with pytest.raises(ValueError, match="'last_value'"):
        eb.load(tmp_path / "pool")
    assert_allclose(
        eb.load(tmp_path / "pool", {"last_value": last_value}).get_forecast(3, DATA).summary_frame(), fan
    )


def test_what_cannot_be_rebuilt_is_refused():
    with pytest.raises(ValueError, match="simple_differencing"):
        eb.backtest({"m": SARIMAX(DATA.y, order=(1, 1, 0), simple_differencing=True)}, start=60)
    with pytest.raises(TypeError, match="Custom"):
        eb.backtest({"m": last_value}, start=60)
