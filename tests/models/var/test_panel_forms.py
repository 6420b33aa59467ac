"""Logs, seasons, floors and anchors: raw data give possible values, and the same answer as transformed ones."""

import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import fred_file

import econboost as eb

pytestmark = pytest.mark.filterwarnings("error")

BUILT_IN = eb.load_us_macro().levels
MACRO = eb.Dataset(BUILT_IN.assign(cpi=np.exp(BUILT_IN.infl.cumsum() / 400)), 5)
LEVELS = MACRO.levels[["realgdp", "cpi", "unemp", "tbilrate"]]
ROUND = ["GDPC1", "PCECC96", "GPDIC1", "PAYEMS", "UNRATE", "PCECTPI", "PPIACO", "FEDFUNDS"]


def text(results):
    return " ".join(str(results.summary()).split())


def monthly(values):
    return pd.Series(values, pd.period_range("2000-01", periods=len(values), freq="M"), name="y")


def unadjusted(kind):
    rng = np.random.default_rng(0)
    t = np.arange(60 if kind == "four years" else 180)
    trend = monthly(100 * np.exp(0.007 * t + rng.normal(0, 0.02, len(t))))
    nights = np.array([0.06, 0.07, 0.12, 0.4, 1, 1.9, 3.2, 3.4, 1.7, 0.6, 0.1, 0.08])[t % 12]
    to_date = trend.groupby(trend.index.year).cumsum()
    return {
        "strong season": trend * nights,
        "four years": trend * nights**0.1,
        "year to date": to_date,
        "year to date, with no January": to_date.mask(t % 12 == 0),
        "no January": (trend * nights**0.1).mask(t % 12 == 0),
    }[kind]


@pytest.mark.parametrize(
    "kind", ["strong season", "four years", "year to date", "year to date, with no January", "no January"]
)
def test_unadjusted_data_are_forecast_better_than_by_last_year(kind):
    y = unadjusted(kind)
    fan = eb.AutoBoost(y[:-12].dropna().reindex(y.index[:-12])).fit().get_forecast(12)
    error, last_year = ((path / y[-12:] - 1).abs().mean() for path in (fan.predicted_mean, y.shift(12)))
    assert error < 0.6 * last_year
    assert fan.draws.min().min() > 0


def test_an_index_that_spans_a_hyperinflation_is_in_logs():
    usual = np.repeat([0.4, 0.001, 0.025, 0.06], [48, 44, 20, 36])
    logs = monthly((usual + (0.004 + 0.3 * usual) * np.random.default_rng(0).normal(size=148)).cumsum())
    raw, given = (eb.AutoVAR(y.to_frame(), floors=None).fit() for y in (np.exp(logs), logs - 30))
    assert raw.logged == ["y"]
    assert_allclose(np.log(raw.forecast(8)), given.forecast(8) + 30)


def test_raw_and_transformed_data_give_the_same_fan():
    changes = MACRO.transformed({"infl": 1, "unemp": 1, "tbilrate": 1})[list(LEVELS)]
    for make in (eb.AutoVAR, lambda data: eb.AutoBoost(data, "realgdp")):
        fans = [make(data).fit().get_forecast(8) for data in (LEVELS, changes)]
        raw, transformed = (MACRO.to_growth(fan["realgdp"] if make is eb.AutoVAR else fan) for fan in fans)
        assert_allclose(raw.predicted_mean, transformed.predicted_mean, atol=0.3)
        assert_allclose(raw.conf_int(0.2), transformed.conf_int(0.2), atol=0.7)


def test_a_rate_stays_at_its_floor_in_points_draws_and_scenarios(tmp_path):
    data = LEVELS[:"2008Q4"]
    res = eb.AutoVAR(data).fit()
    free = eb.AutoVAR(data, floors={"tbilrate": None}).fit()
    assert free.forecast(8).tbilrate.min() < -0.1 and "tbilrate" not in free.floors
    assert_allclose(res.forecast(8), free.forecast(8).clip(lower=0))
    assert res.floors["tbilrate"] == 0 and "a floor: tbilrate (0)" in text(res)
    slump = 0.98 * res.forecast(2)[["realgdp"]]
    for options in ({}, {"conditions": slump}, {"adjust": slump - res.forecast(2)[["realgdp"]]}):
        assert res.get_forecast(8, **options)["tbilrate"].draws.min().min() == 0
    for model in (
        eb.AutoVAR(data, floors={"tbilrate": -0.05}),
        eb.AutoBoost(data, "tbilrate", floors={"tbilrate": -0.05}),
    ):
        model.fit().save(tmp_path / "file")
        loaded = eb.load(tmp_path / "file")
        for results in (loaded, loaded.apply(data, refit=True)):
            assert np.min(results.forecast(8)) == -0.05


def test_a_floor_is_lifted_by_data_below_it_and_is_not_given_to_growth_rates():
    negative = LEVELS.assign(tbilrate=np.append(LEVELS.tbilrate[:-2], [-0.4, -0.9]))
    assert eb.AutoVAR(LEVELS[:-2]).fit().apply(negative).forecast(1).tbilrate.item() < -0.3
    assert eb.AutoBoost(LEVELS[:-2], "tbilrate").fit().apply(negative).forecast().item() < -0.3
    boom = eb.load_us_macro().transformed()[["realgdp", "realcons"]]["1992":"2000"]
    assert boom.min().min() > 0 and eb.AutoVAR(boom).fit().floors == {}


def test_a_sample_too_short_for_the_panel_has_its_floor_too():
    res = eb.AutoBoost(pd.Series([9, 8.1, 6.9, 6, 5.1, 3.9, 3, 2.1, 0.9, 0.1])).fit()
    assert res.forecast().item() == res.get_forecast().draws.min().item() == 0
    assert res.explain().sum() == pytest.approx(0) and "a floor" in text(res)


def test_a_list_is_all_the_logs():
    assert eb.AutoVAR(LEVELS, logs=["tbilrate"]).fit().logged == ["tbilrate"]
    assert eb.AutoBoost(LEVELS, "cpi", logs=[]).fit().members["panel VAR"].logged == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"logs": ["infl"]}, r"Only positive series have logs, and not infl \(0 at 1959Q1"),
        ({"logs": ["cpl"]}, "logs names 'cpl'"),
        ({"logs": 3}, "logs must be"),
        ({"floors": {"cpl": 0}}, "floors names 'cpl'"),
        ({"floors": {"cpi": np.nan}}, "The floor of 'cpi' must be a number"),
        ({"floors": ["cpi"]}, "floors must be"),
    ],
)
def test_wrong_logs_and_floors(options, message):
    for make in (eb.AutoVAR, lambda data, **options: eb.AutoBoost(data, "cpi", **options)):
        with pytest.raises(ValueError, match=message):
            make(MACRO.levels, **options).fit()


def test_a_later_value_with_no_log_is_a_hole():
    res = eb.AutoVAR(LEVELS[:-2]).fit()
    broken = LEVELS.assign(cpi=LEVELS.cpi.mask(LEVELS.index == "2009Q2", -3.0))
    with pytest.warns(UserWarning, match=r"taken as holes: cpi \(-3 at 2009Q2"):
        forecast = res.apply(broken).forecast(2)
    assert_allclose(forecast, res.apply(broken.mask(broken < 0)).forecast(2))


def test_series_settle_at_their_anchors_and_the_others_follow():
    res = eb.AutoVAR(LEVELS).fit()
    anchors = {"cpi": 0.005, "unemp": 4, "tbilrate": 3}
    far = res.forecast(300, anchors=anchors)
    assert_allclose([np.log(far.cpi).diff().iloc[-1], *far.iloc[-1, 2:]], [0.005, 4, 3], rtol=1e-5)
    free, near = res.get_forecast(8), res.get_forecast(8, anchors=anchors)
    assert_allclose(near.predicted_mean, far[:8])
    moved = near["realgdp"].predicted_mean / free["realgdp"].predicted_mean
    assert moved.iloc[0] == 1 != moved.iloc[-1]
    assert_allclose((near["realgdp"].draws / free["realgdp"].draws).median(), moved)
    assert_allclose(res.forecast(8), free.predicted_mean)
    held = res.forecast(8, anchors=anchors, conditions=far[["unemp"]][:2])
    assert_allclose(held, far[:8])
    assert res.plot_forecast(4, series="cpi", anchors=anchors).axes


def test_an_anchored_series_keeps_its_seasons():
    y = unadjusted("strong season")
    growth = np.log(eb.AutoVAR(y.to_frame()).fit().forecast(600, anchors={"y": 0.001}).y[-24:])
    assert_allclose(growth.diff(12).dropna(), 0.012, atol=1e-4)
    assert np.ptp(growth) > 3


@pytest.mark.parametrize(
    ("anchors", "message"),
    [
        ({"cpi": 2}, "log change in one period"),
        ({"tbilrate": -1}, "has a floor"),
        ({"cpl": 0}, "names 'cpl'"),
        (2, "a dict"),
    ],
)
def test_wrong_anchors(anchors, message):
    with pytest.raises(ValueError, match=message):
        eb.AutoVAR(LEVELS).fit().forecast(2, anchors=anchors)


def test_sigma_u_is_the_covariance_of_the_residuals():
    res = eb.AutoVAR(LEVELS, logs=False, floors=None).fit()
    assert_allclose(res.sigma_u_mle, res.resid.T @ res.resid / res.nobs)
    assert_allclose(res.sigma_u, res.resid.T @ res.resid / res.df_resid, rtol=0.05)
    assert_allclose(res.mse(1)[0], res.sigma_u)
    assert res.sigma_calm.tbilrate.tbilrate < 0.6 * res.sigma_u.tbilrate.tbilrate


def test_empty_rows_before_the_data_are_no_dates():
    short, padded = (eb.AutoVAR(data).fit() for data in (LEVELS[-20:], LEVELS[-20:].reindex(LEVELS.index)))
    assert (short.nobs, short.k_ar) == (padded.nobs, padded.k_ar)
    assert_allclose(short.forecast(4), padded.forecast(4))
    pd.testing.assert_frame_equal(short.resid, padded.resid)


def test_a_last_value_in_other_units_is_warned_of():
    data = LEVELS.assign(unemp=np.append(LEVELS.unemp[:-1], 960))
    for results in (eb.AutoVAR(data).fit(), eb.AutoBoost(data, "unemp").fit()):
        with pytest.warns(eb.ExtrapolationWarning, match="unemp at 2009Q3"):
            results.forecast(2)


def test_a_series_may_be_named_const():
    res = eb.AutoBoost(LEVELS.rename(columns={"cpi": "const"}), "realgdp").fit()
    assert res.explain().index.is_unique and "const (series)" in text(res)


def test_three_years_give_a_fan_of_three_more():
    fan = eb.AutoBoost(unadjusted("four years")[:36]).fit().get_forecast(36)
    assert (fan.conf_int().diff(axis=1).iloc[:, 1] > 0).all()


def test_a_panel_too_wide_for_memory_is_refused():
    with pytest.raises(ValueError, match="Use fewer series"):
        eb.AutoVAR(pd.DataFrame(np.random.default_rng(0).normal(size=(30, 9000))))


def test_a_point_forecast_under_many_conditions_is_light():
    res = eb.AutoVAR(pd.DataFrame(np.random.default_rng(0).normal(size=(100, 100))).add_prefix("x")).fit()
    paths = res.forecast(60).iloc[:, :10] + 0.1
    tracemalloc.start()
    res.forecast(60, conditions=paths)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


@pytest.mark.parametrize("origin", ["2020Q3", "2021Q2", "2022Q2", "2024Q4"])
def test_unemployments_fan_after_2020_is_within_its_record_rise(origin):
    warnings.simplefilter("ignore", eb.ExtrapolationWarning)
    levels = eb.read_dataset(fred_file("fred-qd-2025.csv")).levels[ROUND]
    low, high = eb.AutoVAR(levels["2000":origin]).fit().get_forecast(12)["UNRATE"].conf_int(0.1).iloc[-1]
    assert low > 1 and high < levels.UNRATE[origin] + levels.UNRATE.diff(12).max()
