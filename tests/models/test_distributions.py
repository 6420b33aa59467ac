"""Forecast distributions, what drives a forecast, and the naming of extreme data."""

import runpy
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.tsa.api import AutoReg
from support import fred_file, macro, toy

import econboost as eb
from econboost.core.errors import local_scales
from econboost.rivals import OLS, Combination

DATA = toy()
MAKERS = {
    "direct": lambda d: eb.BoostReg.from_formula("y ~ lags(y, 2)", d).fit(),
    "iterated": lambda d: eb.BoostAR(d.y, 2).fit(),
    "VAR": lambda d: eb.BoostVAR(d).fit(1),
    "AutoBoost": lambda d: eb.AutoBoost(d, "y").fit(),
    "pool": lambda d: Combination([OLS("y ~ lags(y, 1)", d), eb.BoostAR(d.y, 2)]).fit(),
}


def autoregressive(sizes, seed=0):
    """y is an AR(1) with a coefficient of 0.7 and normal errors of these sizes; x has a part of its errors."""
    errors = np.random.default_rng(seed).normal(size=(2, len(sizes))) * sizes
    columns = {"y": lfilter([1], [1, -0.7], errors[0]), "x": 0.6 * errors[0] + 0.8 * errors[1]}
    return pd.DataFrame(columns, pd.period_range("1900-01", periods=len(sizes), freq="M"))


def fan(results, steps, **options):
    forecast = results.get_forecast(steps, **options)
    return forecast["y"] if isinstance(results, eb.BoostVARResults) else forecast


@pytest.fixture(scope="module")
def raw():
    return eb.read_dataset(fred_file("fred-md-2024.csv"))


def test_the_scale_is_the_documented_one():
    errors = np.random.default_rng(0).standard_t(2, 80)
    usual, expected = np.abs(errors).mean(), []
    means = dict.fromkeys((2, 8, 36), usual)
    for ratio in np.abs(errors) / usual:
        size = usual * (ratio if ratio <= 4 else 4 * (np.sqrt(ratio) - 1))
        means = {life: size + 0.5 ** (1 / life) * (mean - size) for life, mean in means.items()}
        expected.append(0.1 * usual + 0.3 * sum(means.values()))
    assert np.abs(errors).max() > 4 * usual
    assert_allclose(local_scales(errors[:, None], np.array([usual]), 12)[:, 0], expected)


@pytest.mark.parametrize("kind", MAKERS)
def test_intervals_follow_the_volatility_at_the_origin(kind):
    sizes = np.tile(np.repeat([1.0, 4.0], 100), 2)
    for last, data in ((4, autoregressive(sizes)), (1, autoregressive(sizes[::-1]))):
        results = MAKERS[kind](data)
        local, constant = (fan(results, 1, volatility=v).se_mean.iloc[0] for v in ("local", "constant"))
        assert constant == pytest.approx(8.5**0.5, rel=0.15)
        assert abs(local - last) < abs(constant - last) * 0.75


@pytest.mark.parametrize("kind", MAKERS)
def test_paths_have_the_true_dependence_across_horizons(kind):
    draws = fan(MAKERS[kind](autoregressive(np.ones(1500))), 3).draws
    effects = np.tril(0.7 ** np.subtract.outer(np.arange(3.0), np.arange(3.0)))
    truth = effects @ effects.T
    assert_allclose(draws.corr(), truth / np.sqrt(np.outer(truth.diagonal(), truth.diagonal())), atol=0.06)


def test_paths_have_the_true_dependence_across_series():
    forecast = MAKERS["VAR"](autoregressive(np.ones(1500))).get_forecast(1)
    assert forecast.draws.corr().iloc[0, 1] == pytest.approx(0.6, abs=0.06)


@pytest.mark.parametrize("name", ["realgdp", "cpi"])
def test_levels_and_growth_are_taken_path_by_path(name):
    levels = pd.DataFrame(
        np.exp(macro()[["realgdp", "realcons"]].cumsum().to_numpy()), macro().index, ["realgdp", "cpi"]
    )
    dataset = eb.Dataset(levels, {"realgdp": 5, "cpi": 6})
    forecast, logs = eb.BoostAR(dataset.transformed()[name], 2).fit().get_forecast(6), np.log(levels[name])
    growth = forecast.draws if name == "realgdp" else logs.diff().iloc[-1] + forecast.draws.cumsum(axis=1)
    paths = np.exp(logs.iloc[-1] + growth.cumsum(axis=1)).to_numpy()
    assert_allclose(dataset.to_levels(forecast).draws, paths)
    earlier = np.hstack([np.tile(levels[name].iloc[-4:], (len(paths), 1)), paths[:, :2]])
    yearly = dataset.to_growth(forecast)
    assert_allclose(yearly.quantile(0.1), np.quantile(100 * (paths / earlier - 1), 0.1, axis=0))
    assert_allclose(dataset.to_growth(forecast.predicted_mean), yearly.predicted_mean)


def test_an_explanation_is_each_coefficient_times_the_distance_from_the_usual():
    res = eb.BoostReg.from_formula("y ~ lags(y, 2) + lag(x, 1)", DATA).fit(stop=200)
    now = pd.Series({"y.L1": DATA.y.iloc[-1], "y.L2": DATA.y.iloc[-2], "x.L1": DATA.x.iloc[-1]})
    usual = pd.Series(res.model.exog.mean(axis=0), res.params.index)
    parts = (res.params * (now - usual)).dropna()
    expected = {"const": res.params @ usual, "y": parts["y.L1"] + parts["y.L2"], "x": parts["x.L1"]}
    assert res.explain().to_dict() == pytest.approx(expected)


def test_an_extreme_input_is_named_unless_it_is_clipped():
    data = DATA.copy()
    data.loc[data.index[-1], "x"] = 40
    with pytest.warns(eb.ExtrapolationWarning, match="x at 2018-04"):
        OLS("y ~ lag(x, 1)", data).fit().forecast()
    low, median, high = data.x.quantile([0.25, 0.5, 0.75])
    by_hand = data.assign(x=data.x.clip(median - 5 * (high - low), median + 5 * (high - low)))
    with warnings.catch_warnings(action="error"):
        clipped = OLS("y ~ lag(clip(x, 5), 1)", data).fit().forecast()
    assert_allclose(clipped, OLS("y ~ lag(x, 1)", by_hand).fit().forecast())


def test_2020_is_capped_and_named(raw):
    model = eb.BoostReg.from_formula("UNRATE ~ lags(panel(), 4)", raw.transformed())
    default, plain = model.fit(), model.fit(extremes="keep")
    assert "2020-04" in str(default.summary(inference=False))
    assert "(2020-04) holds" in " ".join(str(plain.summary(inference=False)).split())
    assert len(plain.selected) < 10 and len(default.selected) > 20


def test_a_forecast_from_april_2020_is_not_confident(raw):
    data = raw.transformed()
    with warnings.catch_warnings(action="ignore"):
        april, before = (
            eb.AutoBoost(data[:end], "UNRATE", horizon=12, target="sum").fit().get_forecast().se_mean.iloc[0]
            for end in ("2020-04", "2019-04")
        )
    assert april > 3 * before


def test_distributions_are_scored_by_their_definitions():
    models = {"AR": AutoReg(DATA.y, 1), "boost": eb.BoostReg.from_formula("y ~ lags(panel(), 1)", DATA)}
    bt = eb.backtest(models, start=99, refit_every=30, quantiles=True)
    table = bt.quantiles.merge(bt.forecasts.dropna()[["model", "origin", "actual"]])
    miss = table.actual - table.value
    crps = 2 * np.maximum(table.tau * miss, (table.tau - 1) * miss).groupby(table.model).mean()
    assert_allclose(bt.metrics("crps")[1], crps)
    inside = (miss < 0).groupby([table.model, table.origin]).agg(lambda above: 0 < above.sum() < 19)
    assert_allclose(bt.metrics("coverage")[1], inside.groupby("model").mean())
    theirs = AutoReg(DATA.y[:100], 1).fit().get_prediction(100, 100).conf_int(0.1).iloc[0]
    assert_allclose(table.value.iloc[[0, 18]], theirs)
    assert bt.test("AR", metric="crps").pvalue.iloc[0] < 0.01 and "CRPS" in str(bt.summary("AR"))
    mean = bt.combine(models, "mean").quantiles.groupby("model").value.mean()
    assert mean["mean"] == pytest.approx(mean[list(models)].mean())
    below = (miss < 0)[table.model == "boost"].groupby(table.tau).mean()
    assert any(
        len(line.get_ydata()) == 19 and np.allclose(line.get_ydata(), below)
        for line in bt.plot_calibration().axes[0].lines
    )


def test_probabilities_are_scored_as_scikit_learn_does():
    from sklearn import metrics

    model = eb.BoostReg.from_formula("I(y < 2) ~ lags([x, y], 1)", DATA, loss="binomial")
    bt = eb.backtest({"logit": model.fit(stop=100)}, start=99, refit_every=30)
    rows = bt.forecasts.dropna()
    scores = {"auto": metrics.brier_score_loss, "log_loss": metrics.log_loss, "auc": metrics.roc_auc_score}
    for name, score in scores.items():
        assert bt.metrics(name).iloc[0, 0] == pytest.approx(score(rows.actual, rows.forecast))


@pytest.mark.filterwarnings("default")
@pytest.mark.slow
def test_the_quick_study_covers():
    study = runpy.run_path(str(Path(__file__).parents[2] / "docs/studies/distributions.py"))
    with warnings.catch_warnings():
        table = study["main"](["--quick"])
    assert table.loc["coverage", 1] == pytest.approx(0.9, abs=0.07)  # three standard errors of 152 outcomes
    assert table.loc["CRPS", 1] < 1


def test_a_forecast_is_not_converted_twice():
    dataset = eb.load_us_macro()
    res = eb.BoostVAR(dataset.transformed()[["realgdp", "unemp"]]).fit(1, stop=5)
    for forecast in (
        res.forecast(2),
        res.get_forecast(2),
        res.get_forecast(2)["unemp"],
        res.forecast(2).unemp,
    ):
        with pytest.raises(ValueError, match="converted already"):
            dataset.to_growth(dataset.to_levels(forecast))


@pytest.mark.parametrize(
    "term", ["lag(moving(x, [1, 12]))", "lag(moving(panel(), [1, 12]))", "ridge(kernel(lags(x, 3)))"]
)
def test_a_hole_is_bridged_before_it_spreads(term):
    holed = DATA.copy()
    holed.iloc[-2, :2] = np.nan
    res = eb.BoostReg.from_formula(f"y ~ {term}", DATA[:-20]).fit(stop=300, nu=1)
    whole = holed.assign(y=holed.y.interpolate()) if "panel" in term else holed.interpolate()
    with pytest.warns(UserWarning, match="[xy] at 2018-03, which is missing|y at 2018-03"):
        forecast = res.apply(holed).forecast()
    assert_allclose(forecast, res.apply(whole).forecast(), rtol=0.02 * ("panel" in term) + 1e-9)


def test_a_model_of_the_levels_or_their_logs_is_converted_as_such():
    dataset = eb.load_us_macro()
    levels = dataset.levels[["realgdp", "m1"]]
    for undo, data in ((np.asarray, levels), (np.exp, np.log(levels))):
        res = eb.BoostVAR(data).fit(2)
        expected = 100 * (undo(res.forecast(2)) / levels.to_numpy()[-4:-2] - 1)
        assert_allclose(dataset.to_growth(res.forecast(2)), expected)
        assert_allclose(dataset.to_growth(res.get_forecast(2)).predicted_mean, expected)
    with pytest.raises(ValueError, match="Convert the forecast first"):
        dataset.to_levels(res.get_forecast(2)["m1"].quantile([0.1, 0.9]))
