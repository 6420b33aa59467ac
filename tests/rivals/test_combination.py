import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.tsa.ar_model import AutoReg
from support import REFERENCE, macro

import econboost as eb
from econboost.rivals import OLS, BottomUp, Combination, Ridge

DATA = macro()
SHARES = {"realcons": 0.7, "realinv": 0.3}
FORMULAS = {
    "ar": "realgdp ~ fixed(lags(realgdp, 2))",
    "wide": "realgdp ~ lags(panel(), 2)",
    "factors": "realgdp ~ lags(factors(panel(), k=2), 2)",
}


def model(formula, data=DATA, **settings):
    return eb.BoostReg.from_formula(formula, data, **settings)


def fits(data=DATA, **settings):
    return {name: model(formula, data, **settings).fit(stop=30) for name, formula in FORMULAS.items()}


def bottom_up(data=DATA, weights=SHARES, aggregate="realgdp", **settings):
    formula = f"{aggregate} ~ fixed(lags({aggregate}, 2))"
    return BottomUp.from_formula(formula, data, weights=weights, model=eb.BoostReg, **settings)


def autoreg(series):
    return AutoReg(series, 2).fit().forecast(1).iloc[0]


def by_model(race):
    assert race.failures.empty
    return race.forecasts.pivot(index=["origin", "horizon"], columns="model", values="forecast")


def test_mean_and_median_are_those_of_the_members():
    members = fits(horizon=2, target="sum")
    paths = pd.concat([results.forecast(3) for results in members.values()], axis=1)
    for method in ("mean", "median"):
        results = Combination(members, method=method).fit()
        pd.testing.assert_series_equal(results.forecast(3), paths.agg(method, axis=1).rename("realgdp"))
        pd.testing.assert_series_equal(results.forecast(), results.forecast(3).iloc[[1]])
        pd.testing.assert_series_equal(results.forecast(paths.index[-1]), results.forecast(3))
        assert results.forecast().attrs["target"] == "sum"
    with pytest.raises(ValueError, match="median has no fixed weights"):
        _ = results.weights


@given(st.lists(st.floats(0.01, 100), min_size=3, max_size=3))
def test_weights_are_matched_by_name_and_scaled(weights):
    members = fits()
    named = dict(reversed(list(zip(members, weights, strict=True))))
    expected = np.average([results.forecast().iloc[0] for results in members.values()], weights=weights)
    assert Combination(members, named).fit().forecast().iloc[0] == pytest.approx(expected)
    assert Combination(list(members.values()), weights).fit().forecast().iloc[0] == pytest.approx(expected)


def test_each_member_keeps_its_own_data_and_settings_in_a_backtest():
    members = {
        "series": eb.BoostAR(DATA["realgdp"], 3).fit(stop=7),
        "late": model(FORMULAS["wide"], DATA.loc["1980":, ["realgdp", "unemp"]]).fit(stop=20),
        "weighted": model(FORMULAS["wide"], weights=np.linspace(1, 3, len(DATA))).fit(stop=20),
        "unfitted": model(FORMULAS["ar"]),
    }
    pool = Combination(members)
    nested = Combination({"pool": pool, "series": members["series"]})
    everyone = {**members, "pool": pool, "fitted": pool.fit(), "nested": nested}
    for settings in ({}, {"window": 60, "delay": {"unemp": 1}}):
        table = by_model(eb.backtest(everyone, start="2007Q1", horizons=[1, 3], refit_every=4, **settings))
        np.testing.assert_allclose(table["pool"], table[list(members)].mean(axis=1))
        np.testing.assert_allclose(table["fitted"], table["pool"])
        np.testing.assert_allclose(table["nested"], (table["pool"] + table["series"]) / 2)


def test_future_values_reach_the_members_that_need_them():
    members = [model("realgdp ~ unemp + lags(realgdp, 1)").fit(stop=50), model(FORMULAS["ar"]).fit()]
    results, future = Combination(members).fit(), pd.DataFrame({"unemp": [0.3, -0.2]})
    expected = (members[0].forecast(2, future) + members[1].forecast(2)) / 2
    pd.testing.assert_series_equal(results.forecast(2, future), expected)
    with pytest.raises(ValueError, match="future values of unemp"):
        results.forecast(2)
    with pytest.raises(ValueError, match="look ahead"):
        eb.backtest({"pool": results}, start="2008Q1")


def test_new_data_with_and_without_a_refit():
    early, late = DATA.iloc[:-8], DATA.iloc[-8:]
    members = fits(early)
    results = Combination(members).fit()
    before = results.forecast(2)
    kept = sum(member.append(late).forecast(2) for member in members.values()) / 3
    pd.testing.assert_series_equal(results.append(late).forecast(2), kept)
    pd.testing.assert_series_equal(results.apply(DATA).forecast(2), kept)
    pd.testing.assert_series_equal(
        results.append(late, refit=True).forecast(2), Combination(fits()).fit().forecast(2)
    )
    pd.testing.assert_series_equal(results.forecast(2), before)
    assert "no refit" in str(results.append(late).summary())
    with pytest.raises(ValueError, match="lack the column 'unemp'"):
        results.append(late.drop(columns="unemp"))


def test_bottom_up_matches_a_sum_of_statsmodels_forecasts():
    results = bottom_up().fit()
    expected = sum(share * autoreg(DATA[name]) for name, share in SHARES.items())
    assert results.forecast().iloc[0] == pytest.approx(expected)
    assert results.forecast().name == "realgdp"
    listed = BottomUp([eb.BoostAR(DATA[name], 2).fit(stop=5000, nu=1) for name in SHARES], SHARES)
    assert listed.fit().forecast().iloc[0] == pytest.approx(expected)


def test_bottom_up_is_scored_on_the_aggregate_with_the_weights_of_each_origin():
    share = pd.Series(np.linspace(0.2, 0.8, len(DATA)), DATA.index)
    data, weights = DATA.assign(a=share, b=1 - share), {"realcons": "a", "realinv": "b"}
    total = data.a * data.realcons + data.b * data.realinv
    for aggregate, actual in (("realgdp", DATA.realgdp), ("total", total)):
        rows = eb.backtest({"up": bottom_up(data, weights, aggregate)}, start="2008Q3").forecasts
        np.testing.assert_allclose(rows.actual, actual[rows.date])
        expected = [
            sum(data.at[t, w] * autoreg(data[n][:t]) for n, w in weights.items()) for t in rows.origin
        ]
        np.testing.assert_allclose(rows.forecast, expected)


@pytest.mark.parametrize("horizon", [1, 3])
def test_bottom_up_intervals_rest_on_the_weights_known_at_each_origin(horizon):
    """The components are known in advance and their shares swap, so all the error comes from stale shares."""
    dates = DATA.index[:120]
    share = pd.Series(np.random.default_rng(0).integers(2, size=120), dates, float)
    noise = 1e-6 * np.random.default_rng(1).normal(size=(120, 2))
    data = pd.DataFrame(noise + [10, 0], dates, ["high", "low"]).assign(a=share, b=1 - share)

    def width(data):
        up = BottomUp.from_formula("total ~ 1", data, weights={"high": "a", "low": "b"}, horizon=horizon)
        band = up.fit().get_forecast(volatility="constant").conf_int(0.1)
        return (band["upper"] - band["lower"]).item()

    # A share that is drawn afresh each period leaves errors of -10, 0 and 10.
    assert width(data) == pytest.approx(20, abs=1e-3)
    # One that repeats itself after exactly the horizon leaves none.
    repeating = np.resize([1.0, 0, 0][:horizon], 120)
    assert width(data.assign(a=repeating, b=1 - repeating)) < 1e-3


def test_a_late_component_or_weight_is_bridged_and_noted():
    data = DATA.assign(a=np.linspace(0.2, 0.8, len(DATA)))
    data.loc[data.index[-1], ["a", "realinv"]] = np.nan
    results = bottom_up(data, {"realcons": "a", "realinv": 0.3}).fit()
    expected = data.a.iloc[-2] * autoreg(DATA.realcons) + 0.3 * results.members["realinv"].forecast(2).iloc[1]
    assert results.forecast().to_dict() == {DATA.index[-1] + 1: pytest.approx(expected)}
    text = " ".join(str(results.summary()).split())
    assert "last known weight stands in: a" in text and "realinv is missing after" in text


def test_formulas_with_odd_names_and_the_callers_variables():
    order, data = 2, DATA.rename(columns={"realgdp": "S&P 500", "realcons": "S&P: indust"})
    formula, weights = "S&P 500 ~ fixed(lags('S&P 500', order))", {"S&P: indust": 0.7, "realinv": 0.3}
    results = BottomUp.from_formula(formula, data, weights=weights, model=eb.BoostReg).fit()
    assert len(results.members["realinv"].params) == order + 1
    assert results.forecast().iloc[0] == pytest.approx(bottom_up().fit().forecast().iloc[0])


def test_storage(tmp_path):
    nested = Combination({"up": bottom_up(DATA[:-4]), **fits(DATA[:-4])}, method="median").fit()
    for results in (nested, nested.append(DATA[-4:]), bottom_up(aggregate="total").fit()):
        results.save(tmp_path / "pool.ebz")
        for copy in (eb.load(tmp_path / "pool.ebz"), pickle.loads(pickle.dumps(results))):
            pd.testing.assert_series_equal(copy.forecast(3), results.forecast(3))
            assert str(copy.summary()) == str(results.summary())


def test_a_version_1_file_loads_with_the_same_forecasts():
    results = eb.load(REFERENCE / "saved" / "v1-combination.ebz")
    np.testing.assert_allclose(results.forecast(2), [0.3722652955, 0.3228789843], rtol=1e-6)


def test_rivals_are_members_and_least_squares_is_the_default_for_components():
    formula = "realgdp ~ lags(realgdp, 2)"
    ridge, up = Ridge(FORMULAS["wide"], DATA).fit(), BottomUp.from_formula(formula, DATA, weights=SHARES)
    expected = [autoreg(DATA.realgdp), ridge.forecast().iloc[0], bottom_up().fit().forecast().iloc[0]]
    results = Combination([OLS(formula, DATA), ridge, up]).fit()
    assert results.forecast().iloc[0] == pytest.approx(np.mean(expected))
    assert "Ridge 2" in str(results.summary())


def test_a_checkpoint_tells_members_settings_apart(tmp_path):
    def run(stop):
        pool = Combination([model(FORMULAS["wide"]).fit(stop=stop)])
        return eb.backtest({"pool": pool}, start="2009Q1", checkpoint=tmp_path).forecasts

    pd.testing.assert_frame_equal(run(5), run(5))
    with pytest.raises(ValueError, match="models"):
        run(6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda ar: Combination([]), "at least one model"),
        (lambda ar: Combination([ar, DATA]), "not a forecaster"),
        (lambda ar: Combination([ar, model("unemp ~ lags(unemp, 1)")]), "use BottomUp"),
        (lambda ar: Combination([ar, model(FORMULAS["ar"], horizon=2)]), "horizons differ"),
        (lambda ar: Combination([ar, model(FORMULAS["ar"], target="sum")]), "targets differ"),
        (lambda ar: Combination([ar, model(FORMULAS["ar"], DATA[:-1])]), "end at the same date"),
        (lambda ar: Combination([ar, model(FORMULAS["ar"], DATA * 2)]), "differs at"),
        (lambda ar: Combination([ar, model(FORMULAS["ar"], DATA.reset_index(drop=True))]), "kinds of date"),
        (lambda ar: Combination([ar, ar], [1]), "1 weights for 2 models"),
        (lambda ar: Combination([ar, ar], [1, -1]), "positive sum"),
        (lambda ar: Combination([ar, ar], [1, np.nan]), "must be a number"),
        (lambda ar: Combination({"a": ar}, {"b": 1}), "the models are a"),
        (lambda ar: Combination([ar], [1], "median"), "takes no weights"),
        (lambda ar: BottomUp([ar, ar]), "same component"),
        (lambda ar: bottom_up(weights={"realcon": 1}), "Did you mean 'realcons'"),
        (lambda ar: bottom_up(weights={"realcons": "share"}), "'share' is not a column"),
        (lambda ar: bottom_up(weights=[1, 2]), "map each component"),
        (lambda ar: bottom_up(aggregate="np.log(realgdp)"), "aggregate's name"),
    ],
)
def test_wrong_input(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make(model(FORMULAS["ar"]))


AR = "realgdp ~ lags(realgdp, 2)"


def test_a_pool_of_quantiles_stays_a_quantile(tmp_path):
    dataset = eb.load_us_macro()
    low, lower = (
        eb.BoostReg.from_formula(AR, dataset.transformed(), loss=eb.Quantile(0.05)).fit(stop=steps)
        for steps in (20, 60)
    )
    pool = Combination([low, lower]).fit()
    pool.save(tmp_path / "pool")
    for res in (pool, eb.load(tmp_path / "pool"), Combination([pool, low], method="median").fit()):
        assert res.forecast(4).attrs["quantile"]
        with pytest.raises(ValueError, match="quantile"):
            dataset.to_levels(res.forecast(4))
    bt = eb.backtest({"pool": pool}, start="2005Q1", refit_every=99)
    errors = bt.forecasts.actual - bt.forecasts.forecast
    assert_allclose(bt.metrics().iloc[0, 0], np.maximum(0.05 * errors, -0.95 * errors).mean())


@pytest.mark.parametrize("horizon", [1, 4])
def test_a_pool_takes_exog_as_its_members_do(horizon):
    needy, plain = (OLS(formula, DATA, horizon=horizon).fit() for formula in (AR + " + unemp", AR))
    pool = Combination([needy, plain]).fit()
    dated = pd.DataFrame({"unemp": [0.1, 0.2, 0.3, 0.4]}, pd.period_range("2009Q4", periods=4, freq="Q"))
    for steps, exog in (
        (None, pd.DataFrame({"unemp": [0.1]})),
        (None, dated),
        (4, dated),
        (2, [[0.1], [0.2]]),
    ):
        assert_allclose(pool.forecast(steps, exog), (needy.forecast(steps, exog) + plain.forecast(steps)) / 2)
    with pytest.raises(ValueError, match="future values of unemp"):
        pool.forecast()


def test_a_subclass_of_a_pool_loads_as_the_class_that_it_extends(tmp_path):
    class Mine(BottomUp):
        pass

    res = Mine.from_formula(AR, DATA, weights={"realcons": 0.7, "realinv": 0.2}).fit()
    res.save(tmp_path / "fit")
    again = eb.load(tmp_path / "fit")
    assert type(again.model) is BottomUp and again.forecast(2).equals(res.forecast(2))
