"""AutoVAR on raw frames: as a plain VAR, through holes and seasons, and on real files."""

import pickle
import runpy
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from support import fred_file, toy

import econboost as eb

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def wild():
    """For data that end far from their usual range. pytest puts the filters back after each test."""
    warnings.simplefilter("ignore", eb.ExtrapolationWarning)


def mild(rows=160, freq="Q", seed=0):
    """Five related series whose shocks are bounded, so that no cap binds."""
    rng = np.random.default_rng(seed)
    shocks = rng.uniform(-1, 1, (rows, 5)) + 0.4 * rng.uniform(-1, 1, (rows, 1))
    shocks[1:, 1] += 0.3 * shocks[:-1, 0]
    return pd.DataFrame(
        lfilter([1], [1, -0.2], shocks, axis=0),
        pd.period_range("1980", periods=rows, freq=freq),
        list("abcde"),
    )


def raw():
    """The same with a growing level, a random walk and a seasonal series."""
    data = mild()
    pattern = np.array([3.0, -1, 0, -2])[data.index.quarter - 1]
    return data.assign(a=100 * np.exp((0.02 + 0.01 * data.a).cumsum()), b=data.b.cumsum(), c=data.c + pattern)


def text(results, **options):
    return " ".join(str(results.summary(**options)).split())


def test_it_is_the_var_of_its_params_around_centres_that_drift():
    data = raw()
    res = eb.AutoVAR(data, persistent=["a", "b"]).fit()
    assert res.logged == ["a"] and res.k_ar == 5
    scaling = res._estimate.scaling
    assert scaling.drift[0] == scaling.drift[2] == 0.5
    path = list(data.assign(a=np.log(data.a)).to_numpy())
    # The params hold for the state less its drifts, which are summed where a series is in changes.
    drift, less = np.zeros(5), [np.zeros(5)]
    changes = np.where(scaling.differenced, np.diff(path, axis=0), path[1:])
    drift = (1 - scaling.decay) * scaling.drift * ~scaling.differenced * (path[0] - scaling.centres[0])
    for t in range(1, 169):
        less.append(scaling.differenced * less[-1] + drift)
        if t >= 160:
            seasons = [t % 4 == quarter for quarter in (1, 2, 3)]
            lags = np.array(path[:-6:-1]) - less[-2:-7:-1]
            path.append(np.concatenate([[1], seasons, lags.ravel()]) @ res.params.to_numpy() + less[-1])
        change = changes[t - 1] if t < 160 else path[t] - scaling.differenced * path[t - 1]
        drift = scaling.decay * drift + (1 - scaling.decay) * scaling.drift * (
            change - scaling.centres[t % 4]
        )
    forecast = res.forecast(9)
    np.testing.assert_allclose(forecast.assign(a=np.log(forecast.a)), path[-9:], atol=1e-9)
    np.testing.assert_allclose(res.forecast(res.endog[-5:], 9), forecast)
    np.testing.assert_allclose(res.fittedvalues.iloc[-1], res.apply(data[:-1]).forecast(1).iloc[0])
    for name in data:
        assert res.explain(3, response=name).sum() == pytest.approx(forecast[name].iloc[2])


def test_its_responses_are_what_a_new_value_does_to_its_forecasts():
    data = raw()
    res = eb.AutoVAR(data).fit()
    free = res.forecast(30)
    for k, name in enumerate(data):
        bumped = data.copy()
        bumped.iloc[-1, k] = data.iloc[-1, k] * np.exp(1e-3) if name == "a" else data.iloc[-1, k] + 1e-3
        moved = res.apply(bumped).forecast(30)
        gaps = (moved - free).assign(a=np.log(moved.a / free.a))
        np.testing.assert_allclose(gaps, 1e-3 * res.ma_rep(30)[1:, :, k], atol=1e-12)


def test_its_long_run_is_where_its_forecasts_and_responses_end():
    res = eb.AutoVAR(mild()).fit()
    np.testing.assert_allclose(res.mean(), res.forecast(900).iloc[-1], atol=1e-8)
    responses = res.ma_rep(900)
    np.testing.assert_allclose(res.long_run_effects(), responses.sum(axis=0), atol=1e-8)
    np.testing.assert_allclose(res.acf(0)[0], res.mse(900)[-1], atol=1e-8)
    assert np.abs(responses[900] / responses[899]).max() == pytest.approx(
        1 / np.abs(res.roots).min(), abs=2e-3
    )


def test_levels_and_seasons_are_found():
    res = eb.AutoVAR(raw()).fit()
    assert res.persistent == ["a", "b"]
    assert "plainly seasonal: c." in text(res)
    np.testing.assert_allclose(res.forecast(12).c.iloc[-4:], [3, -1, 0, -2], atol=0.4)
    np.testing.assert_allclose(np.log(res.forecast(12).a).diff().iloc[-1], 0.02, atol=0.003)


def test_a_lone_seasonal_series_gets_its_seasons_in_autoboost():
    forecast = eb.AutoBoost(raw()["c"]).fit().forecast(8)
    np.testing.assert_allclose(forecast.iloc[-4:], [3, -1, 0, -2], atol=0.4)


@pytest.mark.parametrize("lag", [1, 2, 4])
def test_a_strong_leader_among_many_is_not_shrunk_away(lag):
    rng = np.random.default_rng(lag)
    data = pd.DataFrame(
        rng.normal(size=(400, 40)), pd.period_range("1980", periods=400, freq="M")
    ).add_prefix("x")
    data["y"] = data.x0.shift(lag, fill_value=0) + 0.3 * rng.normal(size=400)
    res = eb.AutoVAR(data[:300]).fit()
    assert res.selected["y"][0] == f"L{lag}.x0"
    assert (res.apply(data).resid["y"][-100:] ** 2).mean() < 1.6 * 0.3**2


def test_a_ragged_end_is_filled_and_later_values_come_out_as_they_went_in():
    data = mild()
    data.iloc[-1, 1:] = data.iloc[-2, -1] = data.iloc[:30, 2] = data.iloc[70, 3] = np.nan
    res = eb.AutoVAR(data).fit()
    fan = res.get_forecast(2)
    assert fan.predicted_mean.index[0] == data.index[-1]
    assert (fan["a"].draws.iloc[:, 0] == data.a.iloc[-1]).all() and fan["b"].se_mean.iloc[0] > 0.3
    assert res.filled.iloc[-1].notna().all()
    for words in (
        "usual until then: c.",
        "as inputs: d.",
        "filled by the model: e.",
        "imposed on forecasts: a.",
    ):
        assert words in text(res)


@pytest.mark.parametrize("make", [eb.AutoVAR, lambda data: eb.AutoBoost(data, "b")])
def test_a_discontinued_series_is_filled_with_a_warning(make, tmp_path):
    data = raw()
    res = make(data[:-6]).fit()
    blank = data.assign(a=data.a[:-6])
    with pytest.warns(UserWarning, match=r"a \(2018Q2\)"):
        expected = res.apply(blank).forecast(3)
    with pytest.warns(UserWarning, match=r"a \(2018Q2\)|lack a\."):
        lacking = res.apply(data.drop(columns="a"))
        lacking.save(tmp_path / "file")
        loaded = eb.load(tmp_path / "file")
    np.testing.assert_allclose(lacking.forecast(3), expected)
    np.testing.assert_allclose(loaded.forecast(3), expected)


def test_fans_cover():
    data = mild(260)
    race = eb.backtest(
        {"panel": eb.AutoVAR(data)},
        response=list(data),
        start=200,
        horizons=[1, 6],
        refit_every=60,
        quantiles=[0.05, 0.95],
    )
    assert 0.85 < race.metrics("coverage").to_numpy().mean() < 0.95


def test_storage_bootstrap_and_order(tmp_path):
    res = eb.AutoVAR(raw()).fit().bootstrap(20)
    res.save(tmp_path / "file")
    for again in (eb.load(tmp_path / "file"), pickle.loads(pickle.dumps(res))):
        pd.testing.assert_frame_equal(again.get_forecast(3).se_mean, res.get_forecast(3).se_mean)
        pd.testing.assert_frame_equal(again.bse, res.bse)
    assert "0.975]" in text(res, equations="b", inference=True)
    lower, upper = res.irf(2).errband_mc(orth=True)
    assert (lower[0].diagonal() < upper[0].diagonal()).all()
    turned = res.reorder(list("edcba"))
    pd.testing.assert_frame_equal(turned.forecast(3)[res.names], res.forecast(3), check_like=True)


def test_wrong_input():
    with pytest.raises(ValueError, match="Use more data"):
        eb.AutoVAR(mild(10))
    with pytest.raises(ValueError, match="persistent names 'aa'"):
        eb.AutoVAR(mild(), persistent=["aa"])
    with pytest.warns(UserWarning, match="constant or too short to model: flat"):
        eb.AutoVAR(mild().assign(flat=1.0))
    with pytest.raises(ValueError, match=r"most of their new values have none: a \(-1 at 1980Q1"):
        eb.AutoVAR(raw()).fit().apply(raw().assign(a=-1.0)).forecast(1)


@pytest.mark.parametrize("end", ["2020-05", "2024-07"])
def test_raw_levels_through_2020(end, wild):
    levels = eb.read_dataset(fred_file("fred-md-2024.csv")).levels[:end]
    res = eb.AutoVAR(levels).fit()
    last = res.forecast(36).iloc[-1]
    assert 0.85 < last.INDPRO / levels.INDPRO.iloc[-1] < 1.3
    assert 1 < last.CPIAUCSL / levels.CPIAUCSL.iloc[-1] < 1.2
    assert 2 < last.UNRATE < 14
    assert len(str(res.summary()).splitlines()) < 90


@pytest.mark.parametrize("in_levels", [True, False])
def test_a_late_series_is_converted_from_its_filled_values(in_levels):
    levels = raw()
    levels.iloc[-2:, 0] = np.nan
    dataset = eb.Dataset(levels, {"a": 5, "b": 2, "c": 1, "d": 1, "e": 1})
    res = eb.AutoVAR(levels if in_levels else dataset.transformed()).fit()
    path = np.append(res.filled.a[-2:], res.forecast(4).a)
    expected = path if in_levels else levels.a.iloc[-3] * np.exp(path.cumsum())
    np.testing.assert_allclose(dataset.to_levels(res.forecast(4)).a, expected[2:])
    annual = dataset.to_annual(res.get_forecast(4), growth=["a"])["a"].predicted_mean
    last_year = np.append(levels.a[-4:-2], expected[:2]).mean()
    assert annual.iloc[-1] == pytest.approx(100 * (expected[2:].mean() / last_year - 1))


def test_data_that_would_give_nonsense_are_named():
    with pytest.raises(ValueError, match="'a' is infinite at 1980Q3"):
        eb.AutoBoost(mild().assign(a=lambda data: data.a.mask(data.index == "1980Q3", np.inf)), "b").fit()
    with pytest.warns(UserWarning, match="Most values of a are far outside"):
        eb.AutoVAR(mild()).fit().apply(mild().assign(a=raw().a))
    with pytest.raises(ValueError, match="no long run"):
        eb.AutoVAR(raw()).fit().long_run_effects()


def test_a_response_that_is_too_short_fails_in_a_backtest_and_takes_no_others_forecast():
    data = mild()
    data.iloc[:130, 2] = np.nan
    with pytest.warns(UserWarning):
        race = eb.backtest({"panel": eb.AutoVAR(data)}, response="c", start=135, refit_every=20)
    assert len(race.failures) == 20 and "too few values" in str(race.failures.iloc[0].tolist())


def test_the_band_of_a_series_that_stopped_long_ago_is_wide():
    data = raw()
    data.iloc[-60:, 0] = np.nan
    with pytest.warns(UserWarning, match="stopped"):
        draws = eb.AutoVAR(data).fit().get_forecast(1)["a"].draws
    assert 0.6 < np.log(draws).std().item() / (0.0075 * np.sqrt(60)) < 1.4


def test_the_study_runs():
    study = Path(__file__).parents[3] / "docs" / "studies" / "panel_var.py"
    with warnings.catch_warnings():
        functions = runpy.run_path(str(study))
        (table,) = functions["main"](["--quick"])
        # One series drives y, which is where boosting must add to the ridge.
        planted = functions["compare"](toy(), ["y"], 2, start=-30, refit_every=30)
    assert table.shape == (2, 1) and (table < 1).all().all()
    assert planted.loc["AutoVAR", 1] < planted.loc["AutoVAR, ridge alone", 1]


@pytest.mark.parametrize("row", [0, 100, 159])
def test_a_zero_in_a_level_is_a_hole(row):
    data = raw().assign(a=lambda frame: frame.a + 2000)
    data.iloc[row, 0] = np.nan
    with pytest.warns(UserWarning, match=f"zero lies far below .* a at {data.index[row]}"):
        res = eb.AutoVAR(data.fillna(0)).fit()
    np.testing.assert_allclose(res.forecast(3), eb.AutoVAR(data).fit().forecast(3))
    assert f"Zeros taken as holes: a at {data.index[row]}" in text(res)


def test_a_rate_that_touches_zero_is_not():
    data = mild()
    rate = data.b.cumsum() - data.b.cumsum().min()
    res = eb.AutoVAR(data.assign(b=rate)).fit()
    assert (
        "Zeros taken as holes" not in text(res)
        and res.nobs == eb.AutoVAR(data.assign(b=rate + 1e-6)).fit().nobs
    )


def test_the_figure_of_responses_says_which_series_are_in_logs():
    figure = eb.AutoVAR(raw()).fit().irf(2).plot(impulse="b", response=["a", "b"], plot_stderr=False)
    assert [ax.get_title() for ax in figure.axes] == ["b → log a", "b → b"]


def outgrown():
    """The changes of e are persistent, and late in the sample hundreds of times their old size, like bank reserves'."""
    data = mild(360, "M")
    changes = lfilter([1], [1, -0.95], data.e) * np.exp(np.arange(360) / 30)
    return data.assign(e=changes.cumsum())


def test_a_series_that_outgrows_its_caps_does_not_make_scenarios_explode(tmp_path, wild):
    data = outgrown()
    res = eb.AutoVAR(data, persistent=["e"]).fit()
    assert "would otherwise last too long" in text(res)
    assert np.abs(res.roots).min() > 1 - 1e-9
    free = res.forecast(60)
    moved = res.forecast(60, conditions=free[["a"]][:1] + 0.5) - free
    assert moved.drop(columns="e").abs().max().max() <= 0.5 + 1e-9
    res.save(tmp_path / "file")
    np.testing.assert_array_equal(eb.load(tmp_path / "file").coefs, res.coefs)
    turned = eb.AutoVAR(-data[list("edcba")], persistent=["e"]).fit()
    np.testing.assert_allclose(-turned.forecast(6)[res.names], free[:6], rtol=1e-5, atol=1e-5)
    assert "too long" not in text(eb.AutoVAR(raw()).fit())


@pytest.mark.parametrize(("start", "end"), [("1959", "2024-07"), ("1959", "2020-06"), ("2000", "2008-12")])
def test_a_scenario_and_a_ragged_end_on_raw_levels(start, end, wild):
    levels = eb.read_dataset(fred_file("fred-md-2024.csv")).levels[start:end]
    res = eb.AutoVAR(levels).fit()
    free = res.forecast(36)
    moved = res.forecast(36, adjust={"FEDFUNDS": pd.Series([0.25], free.index[:1])}) - free
    assert moved.UNRATE.abs().max() < 0.5
    levels.loc[end, levels.columns.difference(["FEDFUNDS", "GS10"])] = np.nan
    assert res.apply(levels).forecast(36).UNRATE.between(2, 16).all()


def test_a_late_level_is_explained_from_its_last_value():
    data = raw()
    data.iloc[-1, 0] = np.nan
    res = eb.AutoBoost(data, "a").fit()
    parts = res.explain()
    assert parts.sum() == pytest.approx(res.forecast().item())
    assert abs(parts["(other series at that date)"]) < 0.02 * data.a.iloc[-2]


def test_rows_without_dates_may_be_in_another_season():
    res = eb.AutoVAR(raw()[:-1]).fit()
    with pytest.warns(UserWarning, match="season of 2019Q3"):
        res.forecast(raw().to_numpy()[-8:], 2)


@pytest.mark.parametrize("wild", ["a", "abc"])
def test_a_crash_after_the_origin_is_capped_as_one_before_it_is(wild):
    data = mild().join(mild(seed=1).add_suffix("2"))
    res = eb.AutoVAR(data[:-1]).fit()
    data.loc[data.index[-1], list(wild)] = -200
    whole = res.apply(data).forecast(4)
    data.loc[data.index[-1], data.columns.difference(list(wild))] = np.nan
    ragged = res.apply(data).get_forecast(5)
    assert (ragged["a"].draws.iloc[:, 0] == -200).all()
    np.testing.assert_allclose(ragged.predicted_mean[1:], whole, atol=1.5)
    assert abs(ragged["d"].predicted_mean.iloc[0]) < 4
    assert ragged["b"].conf_int(0.1)[1:].abs().max().max() < 4


def test_a_price_index_that_grows_a_hundredfold_is_modelled_in_logs():
    data = mild(240, "M")
    res = eb.AutoVAR(data.assign(a=np.exp((0.03 + 0.005 * data.a).cumsum()))).fit()
    assert res.logged == ["a"]
    np.testing.assert_allclose(np.log(res.forecast(36).a).diff().iloc[-1], 0.03, atol=0.002)


@pytest.mark.parametrize("make", [eb.AutoVAR, lambda data: eb.AutoBoost(data, "b")])
def test_a_burst_in_a_series_that_is_mostly_zero_is_capped(make):
    data = mild()
    data["e"] = data.e.where(data.e > 0.8, 0)
    res = make(data).fit()
    bursts = [data.assign(e=np.append(data.e[:-1], size)) for size in (100, 1e4)]
    np.testing.assert_allclose(*(res.apply(burst).forecast(3) for burst in bursts))


def fans(data, name, steps):
    return eb.AutoVAR(data).fit().get_forecast(steps)[name], eb.AutoBoost(data, name).fit().get_forecast(
        steps
    )


def test_one_crash_does_not_lift_the_whole_fan():
    data = mild(70)
    data.iloc[45, 0] = -150
    for fan in fans(data, "a", 4):
        np.testing.assert_allclose(fan.quantile([0.5]).iloc[:, 0], fan.predicted_mean, atol=0.3)


def test_a_peg_that_was_once_devalued_most_likely_holds():
    data = mild().assign(e=np.where(np.arange(160) < 90, 3.0, 4.5))
    for fan in fans(data, "e", 1):
        np.testing.assert_allclose(fan.conf_int(0.2), 4.5, atol=0.003)


def test_a_storm_fades_from_autoboosts_fan():
    data = mild()
    data.iloc[-4:, 0] = [-30, 25, -20, 20]
    widths = np.diff(eb.AutoBoost(data, "a").fit().get_forecast(20).conf_int(0.2))[:, 0]
    assert widths[-1] < 0.7 * widths[0]


@pytest.mark.parametrize("seed", range(5))
def test_a_crash_at_the_end_of_a_short_sample_does_not_set_the_slopes(seed):
    data = mild(50, seed=seed)
    data.iloc[-2:, 0] = [-6, -60]
    # The truth is 0.2, with a standard error of 0.15. Least squares gives about 6.
    assert abs(eb.AutoVAR(data).fit().coefs[0, 0, 0] - 0.2) < 3 * 0.15


def test_a_slower_response_is_pointed_to_the_nowcast():
    data = mild(240, "M")
    with pytest.raises(ValueError, match="faster="):
        eb.AutoBoost(data.assign(a=data.a[2::3]), "a")


def test_a_growing_series_that_is_kept_in_levels_goes_on_growing():
    data = mild(400, "M")
    growing = np.exp((0.012 + 0.002 * data.e).cumsum())[:160]
    res = eb.AutoVAR(data[:160].assign(e=growing), persistent=()).fit()
    assert res.forecast(12).e.iloc[-1] / growing.iloc[-1] == pytest.approx(np.exp(12 * 0.012), rel=0.02)


def test_an_ordinary_value_after_the_origin_is_a_condition():
    data = eb.load_us_macro().levels[["realgdp", "unemp", "infl", "tbilrate"]][:"2008Q4"]
    res = eb.AutoVAR(data[:-1]).fit()
    ragged = data.copy()
    ragged.iloc[-1, :3] = np.nan
    pd.testing.assert_frame_equal(res.apply(ragged).forecast(6), res.forecast(6, conditions=ragged[-1:]))


def test_a_rate_that_the_model_sees_in_changes_has_its_floor_in_levels():
    macro = eb.load_us_macro()
    data = macro.transformed()[["realgdp", "unemp", "tbilrate"]][:"2008Q4"]
    assert data.attrs["tcodes"]["tbilrate"] == 2
    floored, free = (eb.AutoVAR(data, floors=floors).fit().get_forecast(12) for floors in ("auto", None))
    below = macro.to_levels(free)["tbilrate"].draws
    assert (below < 0).any(axis=None)
    level = macro.levels.loc["2008Q4", "tbilrate"]
    for date, found in macro.to_levels(floored)["tbilrate"].draws.items():
        level = np.maximum(level + free["tbilrate"].draws[date], 0)
        np.testing.assert_allclose(found, level, atol=1e-12)
    assert macro.to_levels(eb.AutoBoost(data, "tbilrate").fit().get_forecast(12)).draws.min(axis=None) == 0
    growth = macro.to_growth(floored)
    np.testing.assert_allclose(growth["realgdp"].draws, macro.to_growth(free["realgdp"]).draws)
    assert growth["tbilrate"].conf_int().iloc[-1].isna().all()


def test_a_crash_is_not_drawn_at_the_scale_of_its_aftermath():
    rate = eb.load_us_macro().levels[["unemp", "realgdp"]][:"2007Q4"].copy()
    rate.iloc[-2:, 0] *= [3.5, 2.3]
    with warnings.catch_warnings(action="ignore"):
        draws = eb.AutoBoost(rate, "unemp").fit().get_forecast(8).draws
    assert draws.max(axis=None) < 100


def test_a_condition_moves_a_floored_series_from_where_the_model_has_it():
    data = eb.load_us_macro().levels[["realgdp", "unemp", "tbilrate"]][:"2008Q4"]
    floored, free = (eb.AutoVAR(data, floors={"tbilrate": floor}).fit() for floor in (0, None))
    assert free.forecast(2)["tbilrate"].max() < 0
    path = {"realgdp": free.forecast(1)["realgdp"] * 1.015}
    found, shadow = (res.get_forecast(8, conditions=path)["tbilrate"] for res in (floored, free))
    np.testing.assert_allclose(found.draws, shadow.draws.clip(lower=0), atol=1e-9)
    np.testing.assert_allclose(found.predicted_mean, shadow.predicted_mean.clip(lower=0), atol=1e-9)


def test_one_crash_in_a_short_sample_does_not_make_crashes_common():
    rng = np.random.default_rng(0)
    steps = rng.standard_normal((120, 2))
    steps[60, 0] = 80
    data = pd.DataFrame(steps.cumsum(axis=0), pd.period_range("2015-01", periods=120, freq="M"), ["a", "b"])
    forecast = eb.AutoVAR(data, persistent=True, floors=None).fit().get_forecast(60)["a"]
    crashes = forecast.draws.diff(axis=1).max(axis=1) > 40
    # Half of the sample's runs of five years have it. At one in fifty years, a tenth of the paths do.
    assert 0.05 < crashes.mean() < 0.15


@pytest.mark.parametrize(
    ("name", "is_logged"), [("logip", False), ("ln_ip", False), ("IP log", False), ("LNS1", True)]
)
def test_a_series_that_is_named_as_a_log_gets_no_second_one(name, is_logged):
    levels = eb.load_us_macro().levels
    data = pd.DataFrame({name: levels["realgdp"], "unemp": levels["unemp"]})
    assert (name in eb.AutoVAR(data).fit().logged) == is_logged


@pytest.mark.parametrize(("first", "is_logged"), [(0.08, False), (80, True)])
def test_a_rate_that_lifts_off_is_not_taken_for_an_index(first, is_logged):
    growth = 0.06 + 0.02 * np.random.default_rng(0).standard_normal(60)
    series = pd.DataFrame(
        {"x": first * np.exp(growth.cumsum())}, pd.period_range("2014-01", periods=60, freq="M")
    )
    assert eb.AutoVAR(series).fit().logged == ["x"] * is_logged
