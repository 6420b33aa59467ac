"""Whatever the library returns is converted as what it is, or refused. Levels are rebuilt by hand."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import econboost as eb

MACRO = eb.load_us_macro()
DATA, GDP = MACRO.transformed(), MACRO.levels["realgdp"]
AR = eb.BoostAR(DATA["realgdp"], 4).fit()
VAR = eb.BoostVAR(DATA[["realgdp", "unemp"]]).fit(2)


def one_by_one(growth, horizon=1):
    return (GDP.shift(horizon) * np.exp(growth)).reindex(growth.index)


def test_predictions_are_no_path():
    levels = MACRO.to_levels(AR.predict("2008Q1", "2010Q2"))
    assert_allclose(levels[:"2009Q3"], one_by_one(AR.fittedvalues["2008Q1":]))
    assert_allclose(levels["2009Q4":], MACRO.to_levels(AR.forecast(3)))
    assert levels[["2009Q3", "2009Q4"]].round().tolist() == [12922, 13071]


def test_dynamic_predictions_are_a_path_from_where_they_turn():
    predicted = AR.predict("2007Q1", "2009Q3", dynamic="2008Q1")
    levels = MACRO.to_levels(predicted)
    assert_allclose(levels[:"2007Q4"], one_by_one(predicted[:"2007Q4"]))
    assert_allclose(levels["2008Q1":], GDP["2007Q4"] * np.exp(predicted["2008Q1":].cumsum()))


def test_fitted_values_of_every_kind_of_model():
    pool = eb.rivals.Combination([AR, eb.rivals.OLS("realgdp ~ lag(realcons)", DATA)]).fit()
    for fitted in (AR.fittedvalues, AR.predict(), VAR.fittedvalues["realgdp"], pool.fittedvalues):
        assert_allclose(MACRO.to_levels(fitted), one_by_one(fitted))
    yearly = eb.rivals.OLS("realgdp ~ lag(realcons)", DATA, horizon=4, target="mean").fit().fittedvalues
    assert_allclose(MACRO.to_levels(yearly), one_by_one(4 * yearly, 4))
    assert_allclose(MACRO.to_growth(yearly), 100 * np.expm1(4 * yearly))
    with pytest.raises(ValueError, match="lack the steps 1, 2, 3"):
        MACRO.to_levels(eb.rivals.OLS("realgdp ~ lag(realcons)", DATA, horizon=4).fit().fittedvalues)


def test_a_pool_mixes_no_horizons_in_its_fitted_values():
    direct = eb.rivals.OLS("realgdp ~ lag(realgdp)", DATA, horizon=4).fit()
    iterated = eb.rivals.OLS("realgdp ~ lag(realgdp)", DATA, horizon=4, multistep="iterated").fit()
    fitted = eb.rivals.Combination([direct, iterated], [0, 1]).fit().fittedvalues
    # Four steps ahead an AR(1) with a slope of 0.3 has all but reached its mean.
    assert fitted.attrs["horizon"] == 4 and fitted.std() < 0.5 * iterated.fittedvalues.std()


def test_predictions_with_intervals():
    predicted = AR.get_prediction("2009Q1", "2009Q3")
    bounds = MACRO.to_levels(predicted).conf_int()
    assert_allclose(bounds["lower"], one_by_one(predicted.conf_int()["lower"]), rtol=1e-6)


def test_a_backtest_is_no_path():
    def forecasts(horizons):
        rows = eb.backtest({"ar": AR}, start="2007Q1", horizons=horizons, refit_every=20).forecasts
        return rows[rows.horizon == 1].set_index("date")["forecast"].rename("realgdp")

    assert_allclose(MACRO.to_levels(forecasts(1)), one_by_one(forecasts(1)))
    with pytest.raises(ValueError, match="several horizons"):
        MACRO.to_levels(forecasts([1, 2]))


def test_bounds_are_refused_wherever_they_come_from():
    single, system = AR.get_forecast(8), VAR.get_forecast(8)
    for bound in (
        single.conf_int()["lower"],
        single.summary_frame()["mean_ci_lower"],
        single.summary_frame()["mean_ci_upper"][:4],
        system.conf_int()["realgdp"]["upper"],
        system.quantile(0.1)["realgdp"],
        system.summary_frame()["realgdp"]["mean_ci_lower"],
    ):
        with pytest.raises(ValueError, match="do not add up"):
            MACRO.to_levels(bound.rename("realgdp"))
    with warnings.catch_warnings(action="error"):
        assert_allclose(
            MACRO.to_levels(single.summary_frame()["mean"].rename("realgdp")), MACRO.to_levels(AR.forecast(8))
        )


def test_what_has_no_level_is_refused():
    single = AR.get_forecast(4)
    for values in (
        AR.resid,
        VAR.resid["realgdp"],
        single.se_mean,
        single.var_pred_mean,
        single.summary_frame()["mean_se"],
        single.probability(below=0),
        VAR.get_forecast(4).se_mean["realgdp"],
    ):
        with pytest.raises(ValueError, match="has no level"):
            MACRO.to_levels(values.rename("realgdp"))


def test_one_drawn_path_keeps_its_target():
    summed = eb.BoostAR(DATA["realgdp"], 2, target="sum").fit().get_forecast(4)
    path = summed.draws.iloc[0].rename("realgdp")
    assert_allclose(MACRO.to_levels(path), GDP.iloc[-1] * np.exp(path))


def test_steps_are_counted_on_the_calendar_that_dated_them():
    rng = np.random.default_rng(0)
    days = pd.bdate_range("2023-01-02", "2023-11-21")
    logs = (0.01 + 1e-5 * rng.normal(size=len(days))).cumsum()
    prices = eb.Dataset(pd.Series(100 * np.exp(logs - logs[-1]), days, name="p"), 5)
    data = prices.transformed().assign(x=rng.normal(size=len(days) - 1))
    future = pd.DataFrame(
        {"x": 0.0}, pd.to_datetime(["2023-11-22", "2023-11-24", "2023-11-27", "2023-11-28"])
    )
    right = 100 * np.exp(0.01 * np.arange(1, 5))
    mean = eb.BoostReg.from_formula("p ~ lag(p) + x", data, horizon=4, target="mean").fit(stop=5)
    path = eb.BoostReg.from_formula("p ~ lag(p) + x", data).fit(stop=5)
    assert_allclose(prices.to_levels(mean.forecast(exog=future)), right[-1], rtol=1e-4)
    assert_allclose(prices.to_levels(path.forecast(4, future)), right, rtol=1e-4)
    assert_allclose(
        prices.to_levels(path.predict("2023-11-21", len(data) + 3, exog_oos=future))[1:], right, rtol=1e-4
    )


def test_a_sum_is_not_spread_over_another_frequency():
    quarterly = eb.BoostAR(DATA["realgdp"].to_timestamp(), 2, horizon=4, target="mean").fit().forecast()
    monthly = eb.Dataset(GDP.to_timestamp().resample("MS").interpolate(), 5)
    with pytest.raises(ValueError, match="goes 4 periods ahead"):
        monthly.to_levels(quarterly)


def test_values_that_have_lost_their_meaning_are_not_chained_in_silence():
    with pytest.warns(UserWarning, match="do not say where they were made from"):
        MACRO.to_levels(pd.concat([AR.fittedvalues[-4:], AR.forecast(2)]))
    with pytest.warns(UserWarning, match="quantiles across the draws"):
        MACRO.to_levels(AR.get_forecast(4).draws.quantile(0.05).rename("realgdp"))


def backtested(data, name, **options):
    model = eb.rivals.OLS(f"{name} ~ lag({name})", data)
    race = eb.backtest({"AR": model, "same": model}, start="2000Q1", refit_every=40, **options)
    return race.only(["AR"]).forecasts


def by_date(forecasts, name):
    return forecasts.set_index("date")["forecast"].rename(name)


def test_backtests_and_new_rows_know_their_units():
    levels = MACRO.levels[["unemp"]]
    logs = np.log(MACRO.levels[["realgdp"]])
    for data, name, undo in [(levels, "unemp", np.asarray), (logs, "realgdp", np.exp)]:
        predicted = eb.rivals.OLS(f"{name} ~ lag({name})", data).fit().predict(data["2005":"2007"]).dropna()
        for values in (predicted, by_date(backtested(data, name), name)):
            assert_allclose(MACRO.to_levels(values), undo(values))
    with pytest.raises(ValueError, match="in other units"):
        MACRO.to_levels(by_date(backtested(100 * DATA, "realgdp"), "realgdp"))
    with pytest.raises(ValueError, match="in other units"):
        MACRO.to_levels(
            eb.rivals.OLS("I(100 * realgdp) ~ lag(unemp)", DATA).fit().forecast().rename("realgdp")
        )


def test_a_backtest_of_several_responses_knows_the_units_of_each():
    data = pd.concat([MACRO.levels["unemp"], DATA["realgdp"]], axis=1).dropna()
    system = {"VAR": eb.BoostVAR(data).fit(1, stop=20)}
    table = eb.backtest(system, response=list(data), start="2008Q1", refit_every=40).forecasts
    rate, growth = (by_date(table[table.response == name], name) for name in data)
    assert_allclose(MACRO.to_levels(rate), rate)
    assert_allclose(MACRO.to_levels(growth), one_by_one(growth))


def test_a_level_that_a_backtest_withheld_is_not_used_in_silence():
    with pytest.raises(ValueError, match="withheld 'realgdp'"):
        MACRO.to_levels(by_date(backtested(DATA, "realgdp", delay={"realgdp": 1}), "realgdp"))
    rate = by_date(backtested(MACRO.levels, "unemp", delay={"unemp": 2}), "unemp")
    with pytest.raises(ValueError, match="withheld 'unemp'"):
        MACRO.to_growth(rate, periods=2)
    with warnings.catch_warnings(action="error"):
        MACRO.to_growth(rate, periods=3)


def test_a_pivoted_backtest_is_not_chained_in_silence():
    pivoted = backtested(DATA, "realgdp").pivot(index="date", columns="model", values="forecast")["AR"]
    with pytest.warns(UserWarning, match="added up as one path"):
        MACRO.to_levels(pd.Series(pivoted.to_numpy(), pivoted.index, name="realgdp"))
    own = DATA["realgdp"]["2000":]
    with warnings.catch_warnings(action="error"):
        assert_allclose(MACRO.to_levels(pd.Series(own.to_numpy(), own.index, name="realgdp")), GDP["2000":])


def test_new_rows_are_checked_against_a_data_set_that_has_only_them():
    late = eb.Dataset(MACRO.levels["2001":], MACRO.tcodes)
    predicted = eb.rivals.OLS("unemp ~ lag(unemp)", MACRO.levels[:"2000"]).fit().predict(late.levels).dropna()
    assert_allclose(late.to_levels(predicted), predicted)


def test_a_revised_value_is_not_taken_for_other_units():
    revised = DATA.assign(realgdp=DATA.realgdp.mask(DATA.index == DATA.index[-1], 0.001))
    with warnings.catch_warnings(action="error"):
        MACRO.to_levels(by_date(backtested(revised, "realgdp"), "realgdp"))


def test_a_quantile_is_converted_only_where_it_stands_alone():
    rate = eb.BoostAR(MACRO.levels["unemp"], 2).fit().get_forecast(6)
    assert_allclose(MACRO.to_levels(rate.quantile(0.1).rename("unemp")), rate.quantile(0.1))
    bound = rate.quantile(0.1).rename("unemp")
    assert_allclose(MACRO.to_growth(bound[:4]), MACRO.to_growth(rate).quantile(0.1)[:4])
    with pytest.raises(ValueError, match="do not add up"):
        MACRO.to_growth(bound)
    total = eb.BoostAR(DATA["realgdp"], 2, target="sum").fit().get_forecast(4)
    bound = total.quantile(0.1).rename("realgdp")
    assert_allclose(MACRO.to_levels(bound), MACRO.to_levels(total).quantile(0.1), rtol=1e-7)
    with pytest.raises(ValueError, match="do not add up"):
        MACRO.to_levels(bound, tcodes=6, scale=1)


@pytest.mark.parametrize("convert", [MACRO.to_levels, MACRO.to_growth, MACRO.to_annual])
@pytest.mark.parametrize("factor", [100, 400])
def test_a_fit_in_percent_needs_its_scale(convert, factor):
    res = eb.BoostAR(factor * DATA["realgdp"], 4).fit()
    for scale in (None, 1200):
        with pytest.raises(ValueError, match=f"pass scale={factor};"):
            convert(res.forecast(8), scale=scale)
    right = convert(AR.forecast(8))
    assert_allclose(convert(res.forecast(8), scale=factor), right)
    assert_allclose(convert(res.forecast(8) / factor, scale=1), right)
    assert_allclose(
        convert(res.get_forecast(8), scale=factor).draws, convert(AR.get_forecast(8)).draws, atol=1e-8
    )


def test_values_that_a_model_filled_in_have_its_units_too():
    ragged = MACRO.levels[["realgdp", "unemp"]]
    ragged.iloc[-1, 0] = np.nan
    dataset = eb.Dataset(ragged, {"realgdp": 5, "unemp": 2})
    data = dataset.transformed()
    percent = eb.AutoVAR(data.assign(realgdp=100 * data.realgdp)).fit().forecast(2)
    right = dataset.to_levels(eb.AutoVAR(data).fit().forecast(2))
    assert_allclose(dataset.to_levels(percent, scale={"realgdp": 100}), right)
    with pytest.raises(ValueError, match="as the model gave it"):
        dataset.to_levels(percent / [100, 1], scale=1)


def holed(code, *dates):
    levels = MACRO.levels[["realgdp", "realcons"]]
    levels.loc[list(dates), "realgdp"] = np.nan
    return eb.Dataset(levels, {"realgdp": code, "realcons": 5})


def test_a_hole_is_bridged_for_growth_and_for_years():
    dataset = holed(5, "2009Q1")
    mended = eb.Dataset(dataset.levels.interpolate(), 5)
    forecast = eb.BoostAR(dataset.transformed()["realgdp"], 1).fit().get_forecast(5)
    for name in ("to_growth", "to_annual"):
        with pytest.warns(UserWarning, match="no level at 2009Q1"):
            found = getattr(dataset, name)(forecast)
        assert_allclose(found.draws, getattr(mended, name)(forecast).draws)
    with warnings.catch_warnings(action="error"):
        dataset.to_growth(forecast, periods=2)
    long = holed(5, *pd.period_range("2008Q1", "2009Q1", freq="Q"))
    with pytest.raises(ValueError, match="2008Q4 is unknown"):
        long.to_growth(forecast)


@pytest.mark.filterwarnings("ignore:.*has no level at")
@pytest.mark.parametrize("target", ["point", "sum", "mean"])
@pytest.mark.parametrize(("code", "hole"), [(5, "2009Q2"), (6, "2009Q1"), (6, "2009Q2")])
def test_levels_that_a_hole_hid_come_out_as_they_are(code, hole, target):
    dataset = holed(code, hole)
    changes = pd.Series(
        [0.01, -0.02, 0.03, 0.01, 0.02], pd.period_range(hole, periods=5, freq="Q"), name="realgdp"
    )
    path = {"point": changes.copy(), "sum": changes.cumsum(), "mean": changes.expanding().mean()}[target]
    path.attrs = {"target": target}
    right = dataset.levels["realgdp"].interpolate()
    for date, change in changes["2009Q4":].items():
        right[date] = right.iloc[-1] * np.exp(change) * (right.iloc[-1] / right.iloc[-2] if code == 6 else 1)
    assert_allclose(dataset.to_levels(path), right[hole:])
    assert_allclose(dataset.to_levels(path[:2]), right[hole:][:2])
    assert_allclose(dataset.to_growth(path), 100 * right.pct_change(4)[hole:])


def test_a_model_that_filled_the_changes_around_a_hole_builds_on_the_known_level():
    dataset = holed(5, "2009Q2")
    forecast = eb.AutoVAR(dataset.transformed()).fit().forecast(2)
    assert_allclose(
        dataset.to_levels(forecast)["realgdp"], GDP.iloc[-1] * np.exp(forecast["realgdp"].cumsum())
    )


def test_a_forecast_from_an_earlier_origin_is_not_replaced_by_its_outcomes():
    dataset = holed(5, "2007Q1")
    forecast = eb.BoostAR(dataset.transformed()["realgdp"][:"2006Q4"], 1).fit().forecast(4)
    assert_allclose(dataset.to_levels(forecast), GDP["2006Q4"] * np.exp(forecast.cumsum()))


def test_series_that_are_named_by_numbers():
    numbered = eb.Dataset(MACRO.levels[["realgdp", "unemp"]].set_axis([1, 0], axis=1), 2)
    forecast = eb.BoostVAR(numbered.transformed({1: 5})).fit(2).get_forecast(8)
    assert_allclose(
        numbered.to_annual(forecast, growth=[1]).predicted_mean,
        MACRO.to_annual(VAR.get_forecast(8), growth=["realgdp"]).predicted_mean,
    )


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_levels_after_a_hole_are_kept_though_a_system_starts_before_it():
    levels = holed(5, "2009Q1").levels
    dataset = eb.Dataset(levels.where(levels.realgdp.notna(), axis=0), {"realgdp": 5, "realcons": 6})
    forecast = eb.BoostVAR(dataset.transformed()).fit(2).get_forecast(5)
    assert forecast.predicted_mean.index[0] == pd.Period("2009Q1")
    for levels in (dataset.to_levels(forecast).predicted_mean, dataset.to_levels(forecast.predicted_mean)):
        assert_allclose(levels["realgdp"]["2009Q2":"2009Q3"], GDP["2009Q2":])
        later = forecast.predicted_mean["realgdp"]["2009Q4":]
        assert_allclose(levels["realgdp"]["2009Q4":], GDP.iloc[-1] * np.exp(later.cumsum()))
