"""Figures for calendar years, against pandas' own grouping of the levels."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import fred_file

import econboost as eb

MACRO = eb.load_us_macro()
DATA = MACRO.transformed()
AR = eb.BoostAR(DATA["realgdp"], 4).fit()
SYSTEM = eb.BoostVAR(DATA[["realgdp", "unemp"]]).fit(2).get_forecast(10)


def by_hand(levels, growth=True, how="mean"):
    yearly = levels.groupby(levels.index.year).agg(how)
    return 100 * (yearly / yearly.shift() - 1) if growth else yearly


def assert_years(found, expected, years):
    assert found.index.equals(pd.PeriodIndex(map(str, years), freq="Y"))
    assert_allclose(found, expected.loc[years], rtol=1e-8)


@pytest.mark.parametrize("code", range(1, 8))
@pytest.mark.parametrize("freq", ["M", "Q", "MS", "QE"])
def test_a_perfect_forecast_gives_the_years_of_the_data(code, freq):
    season = 12 if freq[0] == "M" else 4
    make = pd.period_range if len(freq) == 1 else pd.date_range
    dates = make("2000-04-01", periods=6 * season, freq=freq)
    levels = pd.Series(np.random.default_rng(0).uniform(99, 101, len(dates)), dates, name="x")
    known = 3 * season - 1  # which leaves part of 2003 known, or in quarters none of it
    future = eb.Dataset(levels, code).transformed()["x"][dates[known] :]
    for growth in (True, False):
        for how in ("mean", "last"):
            found = eb.Dataset(levels[:known], code).to_annual(future, growth, how)
            assert_years(found, by_hand(levels, growth, how), [2003, 2004, 2005])


@pytest.mark.parametrize("file", ["fred-md-2024.csv", "fred-qd-2025.csv"])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_fred_files(file):
    dataset = eb.read_dataset(fred_file(file))
    names = ["INDPRO", "CPIAUCSL", "UNRATE", "HOUST", "AWHMAN", "NONBORRES"]
    future = dataset.transformed()[names].loc["2016-07":"2019-09"]
    assert_years(dataset.to_annual(future), by_hand(dataset.levels[names]), [2016, 2017, 2018])


def test_every_path_is_joined_to_the_data_up_to_its_origin():
    fc = eb.BoostAR(DATA["realgdp"][:"2005Q2"], 4).fit().get_forecast(8)
    known = MACRO.levels["realgdp"][:"2005Q2"]
    paths = known.iloc[-1] * np.exp(fc.draws.T.cumsum())
    levels = pd.concat([pd.DataFrame(dict.fromkeys(paths, known)), paths])
    assert_years(MACRO.to_annual(fc).draws.T, by_hand(levels), [2005, 2006])
    assert_allclose(MACRO.to_annual(fc).predicted_mean, MACRO.to_annual(fc.predicted_mean))


def test_a_system_may_mix_growth_and_levels():
    annual = MACRO.to_annual(SYSTEM, growth=["realgdp"])
    assert annual["realgdp"].draws.equals(MACRO.to_annual(SYSTEM["realgdp"]).draws)
    assert annual["unemp"].draws.equals(MACRO.to_annual(SYSTEM["unemp"], growth=False).draws)
    table = MACRO.to_annual(SYSTEM.predicted_mean, growth=["realgdp"])
    assert_allclose(table, annual.predicted_mean)
    units = {"realgdp": "percent change of the annual average", "unemp": "annual average"}
    assert table.attrs["units"] == annual.predicted_mean.attrs["units"] == units
    assert table.attrs["origin"] == "2009Q3"


def test_fitted_values_each_finish_their_own_year():
    gdp = MACRO.levels["realgdp"]
    sums = gdp.groupby(gdp.index.year).sum()
    fitted = MACRO.to_levels(AR.fittedvalues)["2007Q4"]
    expected = 100 * ((gdp["2007Q1":"2007Q3"].sum() + fitted) / sums[2006] - 1)
    assert MACRO.to_annual(AR.fittedvalues)["2007"] == pytest.approx(expected)


def test_a_lone_sum_gives_the_last_period_but_no_average():
    lone = eb.rivals.OLS("realgdp ~ lag(realgdp)", DATA[:"2007Q4"], horizon=4, target="sum").fit().forecast()
    assert_allclose(MACRO.to_annual(lone, how="last"), 100 * np.expm1(lone))
    with pytest.raises(ValueError, match="for 2008 needs 2008Q1, 2008Q2, 2008Q3"):
        MACRO.to_annual(lone)


def test_bounds_of_a_series_in_levels_do_not_average():
    bound = eb.BoostAR(DATA["infl"], 2).fit().get_forecast(5).quantile(0.1)
    with pytest.raises(ValueError, match="do not give those of a year"):
        MACRO.to_annual(bound, growth=False)


def test_what_has_no_annual_figure_is_refused():
    with pytest.raises(ValueError, match="at least up to 2005Q4"):
        MACRO.to_annual(DATA["realgdp"]["2005Q1":"2005Q3"])
    with pytest.raises(ValueError, match="converted already"):
        MACRO.to_annual(MACRO.to_annual(AR.forecast(4)))
    with pytest.raises(ValueError, match="growth names 'gdp'"):
        MACRO.to_annual(SYSTEM, growth=["gdp"])
    holed = MACRO.levels.drop(pd.period_range("2007Q2", "2008Q2", freq="Q")).reindex(MACRO.levels.index)
    with pytest.raises(ValueError, match="level at 2008Q1, 2008Q2"):
        eb.Dataset(holed, MACRO.tcodes).to_annual(AR.forecast(4))
    for freq, words in (("W", "month, quarter or year"), ("Q-NOV", "straddle")):
        x = pd.Series(1.0, pd.period_range("2000-01", periods=30, freq=freq), name="x")
        with pytest.raises(ValueError, match=words):
            eb.Dataset(x, 1).to_annual(x[-8:])
    with pytest.raises(ValueError, match="positive level"):
        eb.Dataset(-MACRO.levels, 1).to_annual(-MACRO.levels["unemp"][-4:])
