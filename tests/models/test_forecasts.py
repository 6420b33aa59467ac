import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import fit, macro, simulated, toy

import econboost as eb
from econboost import rivals

DATA = simulated()
TARGETS = {
    "point": lambda path: path[-1],
    "sum": np.sum,
    "mean": np.mean,
    "double_sum": lambda path: np.cumsum(path).sum(),
}


@pytest.mark.parametrize("target", TARGETS)
def test_targets_and_their_dates(target):
    res = fit("y ~ lags(x1, 2) + x2", DATA, horizon=3, target=target)
    at = DATA.index.get_loc(res.fittedvalues.index[10])
    assert_allclose(res.model.endog[10], TARGETS[target](DATA.y.to_numpy()[at - 2 : at + 1]))
    assert_allclose(res.model.exog[10], [1, DATA.x1.iloc[at - 3], DATA.x1.iloc[at - 4], DATA.x2.iloc[at]])
    forecast = res.forecast(exog={"x2": [0.5]})
    assert list(forecast.index) == [DATA.index[-1] + 3]
    assert_allclose(forecast, res.params @ [1, DATA.x1.iloc[-1], DATA.x1.iloc[-2], 0.5])


@pytest.mark.parametrize("target", TARGETS)
def test_direct_steps_are_separate_fits_and_iterated_ones_add_up(target):
    formula = "y ~ fixed(lags(y, 3), ic='bic') + lags(targeted(panel(), 3), 2)"
    steps = [fit(formula, DATA, "cv", horizon=h, target=target).forecast() for h in (1, 2, 3)]
    pd.testing.assert_series_equal(
        fit(formula, DATA, "cv", horizon=2, target=target).forecast(3), pd.concat(steps)
    )
    path = eb.BoostAR(DATA.y, 3).fit().forecast(4).to_numpy()
    assert_allclose(eb.BoostAR(DATA.y, 3, horizon=4, target=target).fit().forecast(), TARGETS[target](path))


@pytest.mark.parametrize(
    "right", ["lags(panel(), 2)", "lags(factors(panel(), k=2), 2)", "lag(y.rolling(3).mean(), 1) + x1"]
)
def test_iterating_equals_appending_each_forecast(right):
    past, future = DATA.iloc[:-4], DATA.iloc[-4:]
    res = stepwise = fit(f"y ~ {right}", past, multistep="iterated")
    path = []
    for date in future.index:
        path.append(stepwise.forecast(1, future).item())
        stepwise = stepwise.append(future.loc[[date]].assign(y=path[-1]))
    assert_allclose(res.forecast(4, future[::-1]), path, atol=1e-9)


@pytest.mark.parametrize("right", ["spline(lag(y, 1))", "lag(y, 1) + I(np.abs(lag(y, 1)))"])
def test_a_nonlinear_forecast_is_the_mean_of_paths(right):
    rng, y = np.random.default_rng(0), np.zeros(600)
    for t in range(1, 600):
        y[t] = 0.8 * abs(y[t - 1]) - 1 + rng.standard_normal()
    y[-1] = 1.2  # the next value is near zero, where the kink makes the plugged-in path far too low
    res = fit(f"y ~ {right}", pd.DataFrame({"y": y}), 300, multistep="iterated")
    forecast = res.forecast(2)

    def after(values):
        return res.predict(pd.DataFrame({"y": np.append(values, 0)})).to_numpy()[1:]

    assert_allclose(forecast.iloc[0], after(y[-1:]))
    assert abs(forecast.iloc[1] - after(forecast.iloc[0] + res.resid).mean()) < 0.02
    assert forecast.iloc[1] - after(forecast.iloc[:1]).item() > 0.3


def test_an_iterated_probability_follows_the_markov_chain():
    data = macro().assign(fall=lambda d: 1 * (d.realgdp < 0))
    res = eb.BoostAR(data.fall, 1, loss="binomial").fit(stop=300)
    after = 1 / (1 + np.exp(-res.params["const"] - res.params["fall.L1"] * np.array([0, 1])))
    assert_allclose(res.forecast(2), [after[0], after @ [1 - after[0], after[0]]], atol=1e-3)
    with pytest.raises(ValueError, match="direct"):
        eb.BoostAR(data.realgdp, 2, loss=eb.Quantile(0.1)).fit(stop=50).forecast(2)


def test_extrapolation_rules():
    far = DATA.copy()
    far.iloc[-1, 0] = 20

    def at_edge(formula, rule, data=far):
        return fit(formula.format(rule), DATA).apply(data).forecast().item()

    alone, staged = (
        "y ~ spline(lags(y, 2), extrapolate='{}')",
        "y ~ fixed(lag(x1, 1)) + spline(lag(y, 1), extrapolate='{}')",
    )
    edge = far.replace(20, DATA.y.iloc[1:-1].max())
    assert_allclose(at_edge(alone, "constant"), at_edge(alone, "linear", edge))
    assert at_edge(alone, "linear") > at_edge(alone, "constant")
    assert_allclose(at_edge(alone, "fallback"), at_edge("y ~ fixed(lags(y, 2), ic='bic')", ""))
    assert_allclose(at_edge(staged, "fallback"), at_edge("y ~ fixed(lag(x1, 1))", ""))
    assert_allclose(at_edge(staged, "fallback", DATA), at_edge(staged, "linear", DATA))


def test_new_data_reuse_what_the_terms_learnt():
    formula = "y ~ lags(factors(panel(clip=1), k=2), 2) + spline(lag(x1, 1)) + lag(center(x2), 1)"
    formula += " + fixed(trend() + seasonal())"
    res = fit(formula, DATA.iloc[:100])
    longer = res.append(DATA.iloc[100:])
    assert longer.params.equals(res.params) and longer.nobs == res.nobs + 20
    assert_allclose(longer.fittedvalues.iloc[: res.nobs], res.fittedvalues)
    assert_allclose(longer.fittedvalues.iloc[res.nobs], res.forecast().item())
    assert_allclose(res.apply(DATA.iloc[41:]).forecast(3), longer.forecast(3))
    assert_allclose(res.append(DATA.iloc[100:], refit=True).params, fit(formula, DATA).params)
    with pytest.raises(ValueError, match="2008-05 should come where 2008-07"):
        res.append(DATA.iloc[102:])
    with pytest.raises(ValueError, match="lack the column 'x1'"):
        res.append(DATA.iloc[100:].drop(columns="x1"))


def test_missing_values_are_named():
    res = fit("y ~ lag(y, 1) + x1 + I(x2 > 0)", DATA.iloc[:-3])
    with pytest.raises(ValueError, match="x1, x2 at 2009-10"):
        res.forecast(2)
    with pytest.raises(ValueError, match="x2 at 2009-10"):
        res.forecast(2, DATA[["x1"]])
    with pytest.raises(ValueError, match="2009-11"):
        res.forecast(2, DATA.iloc[:-2])
    assert res.forecast(2, DATA.to_timestamp()).equals(res.forecast(2, DATA[["x1", "x2"]].to_numpy()[-3:]))
    with pytest.raises(ValueError, match="x1 at 2010-01.*direct"):
        fit("y ~ lag(y, 1) + lag(x1, 1)", DATA, multistep="iterated").forecast(2)
    ragged = DATA.copy()
    ragged.iloc[-1, 1] = np.nan
    with pytest.raises(ValueError, match="x1 at 2009-12.*panel"):
        fit("y ~ lag(x1, 1)", ragged).forecast()


def test_a_missing_last_response_moves_the_origin():
    data = DATA.copy()
    data.iloc[-2:, 0] = np.nan
    res = fit("y ~ lags(panel(), 2) + x1", data)
    assert res.forecast(2).equals(fit("y ~ lags(panel(), 2) + x1", DATA.iloc[:-2]).apply(data).forecast(2))
    assert res.forecast().attrs["origin"] == "2009-10"
    assert "y is missing after 2009-10" in str(res.summary(inference=False))


def test_forecasts_come_back_in_levels():
    dataset = eb.load_us_macro()
    res = eb.BoostAR(dataset.transformed()["realgdp"], 4, horizon=4, target="sum").fit()
    expected = dataset.levels["realgdp"].iloc[-1] * np.exp(res.forecast(4))
    assert_allclose(dataset.to_levels(res.forecast(4)), expected)


def test_a_ready_matrix_predicts_new_rows():
    x = DATA.to_numpy()[:, 1:]
    res = eb.BoostReg(DATA.y.to_numpy()[:100], x[:100]).fit()
    expected = res.params["const"] + x[100:] @ res.params[1:]
    for predicted in (res.predict(x[100:]), res.predict(exog=x[100:]), res.forecast(20, x[100:])):
        assert_allclose(predicted, expected)


def test_levels_from_intervals_and_doubtful_levels():
    dataset = eb.load_us_macro()
    data, last = dataset.transformed(), dataset.levels["realgdp"].iloc[-1]
    summed = eb.BoostAR(data["realgdp"], 2, target="sum").fit()
    table = summed.get_forecast(4).summary_frame()
    for path in (
        table["mean_ci_upper"],
        summed.get_forecast(4).conf_int()["lower"],
        summed.predict("2009Q4", "2010Q3"),
    ):
        assert_allclose(dataset.to_levels(path.rename("realgdp")), last * np.exp(path))
    with pytest.raises(ValueError, match="do not add up"):
        dataset.to_levels(fit("realgdp ~ lags(realgdp, 2)", data, loss=eb.Quantile(0.05)).forecast(2))
    for other in (dataset.levels / 10, 100 * data):
        with pytest.raises(ValueError, match="other units"):
            dataset.to_levels(eb.BoostAR(other["realgdp"], 2).fit(stop=50).forecast(2))


def test_predicted_sums_keep_their_length_past_the_sample():
    res = fit("y ~ lags(panel(), 2) + x1", DATA[:-3], horizon=3, target="sum")
    predicted = res.get_prediction("2009-07", "2009-12", exog_oos=DATA).predicted_mean
    assert_allclose(predicted, res.append(DATA[-3:]).fittedvalues[-6:])
    with pytest.raises(ValueError, match="up to 2009-12"):
        res.predict(end="2010-01", exog_oos=DATA)


def test_exog_that_cannot_matter_warns():
    with pytest.warns(UserWarning, match="not used"):
        fit("y ~ lags(x1, 2)", DATA).forecast(2, {"x2": [1, 2]})


def test_appended_rows_do_not_depend_on_the_scale_of_the_weights():
    small, large = (
        fit("y ~ lags(y, 2)", DATA[:100], weights=unit * np.linspace(1, 2, 100)).append(
            DATA[100:], refit=True
        )
        for unit in (1e-4, 1e4)
    )
    assert_allclose(small.params, large.params)


SMOOTHERS = ["y.ewm(span=9).mean()", "y.ewm(alpha=0.02, adjust=False).mean()", "y.expanding().mean()"]


@pytest.mark.parametrize("smoother", [*SMOOTHERS, "y.rolling(6).mean()"])
def test_an_iterated_smoother_is_not_evaluated_path_by_path(smoother):
    calls = []

    def counted(values):
        calls.append(1)
        return values

    data = toy(200)
    res = rivals.OLS(f"y ~ lag(y, 1) + lag(counted({smoother}), 1)", data, multistep="iterated").fit()
    forecast, y = res.forecast(3), data.y.reset_index(drop=True)
    assert len(calls) < 200  # there are 2,000 paths
    # The model is linear in the past, so the mean of its paths is the plain recursion.
    for _ in range(3):
        y[len(y)] = res.params @ [1, y.iloc[-1], eval(smoother).iloc[-1]]
    assert_allclose(forecast, y[-3:], rtol=1e-8)
