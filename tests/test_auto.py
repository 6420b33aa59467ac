import pickle
import runpy
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.ar_model import AutoReg, ar_select_order
from support import fred_file, macro

import econboost as eb

pytestmark = pytest.mark.filterwarnings("error")

DATA = macro()
STUDIES = Path(__file__).parents[1] / "docs" / "studies"


@pytest.fixture(scope="module")
def results():
    return eb.AutoBoost(DATA, "realgdp").fit()


def text(results):
    return " ".join(str(results.summary()).split())


def leading(rows, seed=0):
    """y follows its own past and that of x0, with errors of variance one."""
    values = np.random.default_rng(seed).normal(size=(rows, 7))
    data = pd.DataFrame(values[:, 1:], pd.period_range("1900", periods=rows, freq="Q")).add_prefix("x")
    return data.assign(y=lfilter([1], [1, -0.5], values[:, 0] + data.x0.shift(fill_value=0)))


def test_data_that_the_panel_cannot_take_get_one_equation_in_public_terms():
    weeks = pd.date_range("1959-04-03", "2009-10-30", freq="W-FRI")
    fast = pd.Series(np.random.default_rng(0).normal(size=len(weeks)), weeks, name="claims")
    results = eb.AutoBoost(DATA[["realgdp", "unemp"]], "realgdp", faster=fast).fit()
    assert results.weights.to_dict() == pytest.approx({"AR(BIC)": 0.04, "equation": 0.96})
    benchmark, equation = results.members.values()
    np.testing.assert_allclose(
        results.forecast(2), 0.04 * benchmark.forecast(2) + 0.96 * equation.forecast(2)
    )
    y = DATA["realgdp"]
    np.testing.assert_allclose(
        benchmark.params, AutoReg(y, ar_select_order(y, 4, ic="bic").ar_lags, hold_back=4).fit().params
    )
    formula = equation.model.formula.replace("faster", "fast")
    again = eb.BoostReg.from_formula(formula, DATA[["realgdp", "unemp"]], weights=eb.LocalWeights(0.25))
    np.testing.assert_allclose(again.fit(max_steps=400).forecast(), equation.forecast())


def test_it_is_the_panel_var(results):
    assert results.weights.to_dict() == {"panel VAR": 1}
    np.testing.assert_allclose(results.forecast(6), eb.AutoVAR(DATA).fit().forecast(6)["realgdp"])


def autoregression(name, data):
    return eb.BoostReg.from_formula(f"{name} ~ fixed(lags({name}, 4), ic='bic')", data[[name]]).fit(stop=0)


def test_local_weights_are_the_documented_ones():
    squares = autoregression("realgdp", DATA).resid.to_numpy() ** 2
    local = np.array([squares[max(t - 4, 0) : t + 5].mean() for t in range(len(squares))])
    floor = np.median([*local, *(squares[: t + 1].mean() for t in range(4))]) / 2
    root = np.sqrt(0.25 ** (np.arange(len(local))[::-1] / len(DATA)) / (local + floor))
    member = eb.rivals.OLS("realgdp ~ lags(realgdp, 4)", DATA, weights=eb.LocalWeights(0.25)).fit()
    expected = np.linalg.lstsq(member.model.exog * root[:, None], member.model.endog * root, rcond=None)[0]
    np.testing.assert_allclose(member.params, expected)


def test_it_finds_a_leading_series_and_beats_the_autoregression():
    data = leading(260)
    results = eb.AutoBoost(data, "y").fit()
    assert results.importance.reindex(data.columns).idxmax() == "x0"
    assert results.importance.sum() == pytest.approx(1)
    race = eb.backtest({"auto": results, "AR": autoregression("y", data)}, start=200, refit_every=30)
    assert race.metrics(relative_to="AR").loc["auto", 1] < 0.9


def test_forecasts_follow_the_units_of_the_data():
    results = eb.AutoBoost(DATA, "realgdp", logs=False).fit()
    scaled = eb.AutoBoost(DATA * np.geomspace(1e6, 1e-6, DATA.shape[1]) + 3, "realgdp", logs=False).fit()
    np.testing.assert_allclose((scaled.forecast() - 3) / 1e6, results.forecast(), rtol=1e-6)


@pytest.mark.filterwarnings("ignore::econboost.ExtrapolationWarning")
@pytest.mark.slow
def test_intervals_cover():
    coverage, rng = (
        runpy.run_path(str(STUDIES / "autoboost_coverage.py"))["coverage"],
        np.random.default_rng(1),
    )
    shares = [coverage(rng, 200, 5, 2) for _ in range(10)]
    assert np.mean(shares) == pytest.approx(0.9, abs=0.035)  # about three standard errors


def test_a_backtest_refits_and_sees_no_later_data(results):
    models = {"fitted": results, "unfitted": eb.AutoBoost(DATA, "realgdp")}
    for window, first in ((None, 0), (40, 60)):
        race = eb.backtest(models, start=99, end=99, horizons=[1, 2], target="sum", window=window)
        fresh = eb.AutoBoost(DATA[first:100], "realgdp", target="sum").fit()
        np.testing.assert_allclose(race.forecasts.forecast, np.tile(fresh.forecast(2), 2))


def test_new_data(results):
    early = eb.AutoBoost(DATA[:50], "realgdp").fit()
    kept = early.append(DATA[50:])
    pd.testing.assert_frame_equal(kept.members["panel VAR"].params, early.members["panel VAR"].params)
    pd.testing.assert_series_equal(kept.forecast(2), early.apply(DATA).forecast(2))
    assert kept.get_forecast().predicted_mean.index[0] == DATA.index[-1] + 1
    pd.testing.assert_series_equal(early.append(DATA[50:], refit=True).forecast(), results.forecast())


def test_one_series_in_any_form():
    y = DATA["realgdp"]
    expected = eb.AutoBoost(y).fit().forecast().iloc[0]
    for given in (
        (y.to_frame(),),
        (y.to_numpy(),),
        (y.rename(None), "gdp"),
        (y.rename("S&P 500"), "S&P 500"),
    ):
        assert eb.AutoBoost(*given).fit().forecast().iloc[0] == pytest.approx(expected)
    appended = eb.AutoBoost(y[:-2]).fit().append(y[-2:].to_numpy())
    assert appended.forecast().index[0] == y.index[-1] + 1


@pytest.mark.parametrize(
    ("rows", "steps", "alone"), [(6, 1, True), (13, 4, True), (15, 8, False), (24, 8, False)]
)
def test_short_samples(rows, steps, alone):
    results = eb.AutoBoost(DATA[:rows], "realgdp").fit()
    table = results.get_forecast(steps).summary_frame()
    assert (table.mean_ci_lower < table["mean"]).all() and (table["mean"] < table.mean_ci_upper).all()
    assert (list(results.members) == ["AR(BIC)", "equation"]) == alone
    assert ("too short to cross-validate" in text(results)) == alone


def test_a_constant_series():
    assert eb.AutoBoost(np.full(50, 3.0)).fit().forecast().iloc[0] == pytest.approx(3)


def test_the_summary_says_what_was_dropped_or_filled():
    data = eb.load_us_macro().transformed().assign(sparse=np.nan, label="a")
    data.loc[data.index[-1], "m1"] = data.loc[data.index[-3], "realgdp"] = np.nan
    said = text(eb.AutoBoost(data, "realgdp").fit())
    for words in ("since the fit: sparse, label", "filled by the model: m1", "filled as inputs: realgdp"):
        assert words in said
    assert "numeric: realcons, realinv" in text(eb.AutoBoost(data[:13], "realgdp").fit())


@pytest.mark.parametrize("file", ["fred-md-2019.csv", "fred-md-2024.csv", "fred-qd-2025.csv"])
def test_raw_fred_files(file):
    data = eb.read_dataset(fred_file(file)).transformed()
    for name in ("S&P 500", "ACOGNO" if "ACOGNO" in data else "ACOGNOx"):
        results, y = eb.AutoBoost(data, name).fit(), data[name].dropna()
        forecast = results.get_forecast().summary_frame(0.1).iloc[0]
        assert forecast.name == y.index[-1] + 1 and abs(forecast["mean"] - y.mean()) < 2 * y.std()
        assert y.min() < forecast.mean_ci_lower < forecast.mean_ci_upper < y.max()
        assert "filled" in text(results)


def test_storage(results, tmp_path):
    results.save(tmp_path / "auto.ebz")
    for copy in (eb.load(tmp_path / "auto.ebz"), pickle.loads(pickle.dumps(results))):
        pd.testing.assert_frame_equal(
            copy.get_forecast(2).summary_frame(), results.get_forecast(2).summary_frame()
        )
        assert text(copy) == text(results)
        pd.testing.assert_series_equal(copy.apply(DATA, refit=True).forecast(), results.forecast())


@pytest.mark.parametrize(
    ("given", "settings", "message"),
    [
        ((DATA,), {}, "Name the response"),
        ((DATA, "realgpd"), {}, "Did you mean 'realgdp'"),
        ((DATA, DATA["realgdp"]), {}, "name of one column"),
        ((DATA.assign(realgdp=np.nan), "realgdp"), {}, "has no values"),
        ((DATA[:2], "realgdp"), {}, "Too few rows"),
        ((DATA, "realgdp"), {"horizon": 0}, "horizon must be"),
        ((DATA, "realgdp"), {"target": "total"}, "target='total'"),
    ],
)
def test_wrong_input(given, settings, message):
    with pytest.raises((ValueError, TypeError), match=message):
        eb.AutoBoost(*given, **settings)


@pytest.mark.filterwarnings("default")
def test_the_accuracy_study_runs():
    pytest.importorskip("sklearn")
    (table,) = runpy.run_path(str(STUDIES / "autoboost_accuracy.py"))["main"](["--quick"])
    assert table.shape == (4, 3) and (table["worst"] >= table[1]).all()
    assert table[1].nunique() == 4


def test_fitted_values_are_the_members_mean():
    data = eb.load_us_macro().transformed()
    res = eb.AutoBoost(data, "realgdp").fit()
    fitted = {name: pd.DataFrame(member.fittedvalues)["realgdp"] for name, member in res.members.items()}
    members = sum(res.weights[name] * values for name, values in fitted.items()).dropna()
    np.testing.assert_allclose(res.fittedvalues, members)
    np.testing.assert_allclose(res.fittedvalues + res.resid, data["realgdp"].iloc[-res.nobs :], atol=1e-14)


def test_it_does_not_explode_after_a_crash():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        rng.normal(size=(240, 3)), pd.period_range("2000", periods=240, freq="M"), list("yab")
    )
    data.iloc[-2:, 0] = [-20, -200]
    with warnings.catch_warnings(action="ignore", category=eb.ExtrapolationWarning):
        forecast = eb.AutoBoost(data, "y").fit().forecast(12)
    assert forecast[6:].abs().max() < 20
