"""A series that was differenced once too often, like the change in inflation, is modelled in its running sum."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from support import fred_file

import econboost as eb

RNG = np.random.default_rng(0)
DATES = pd.period_range("1980-01", periods=480, freq="M")
# Bounded shocks, so that nothing is cleaned.
SHOCKS = RNG.uniform(-1, 1, (3, 480))
INFLATION = pd.Series(3 + lfilter([1], [1, -0.5], SHOCKS[0]), DATES)
DATA = pd.DataFrame(
    {"change": INFLATION.diff(), "gap": np.roll(SHOCKS[0], 1) + SHOCKS[1], "other": SHOCKS[2]}
)[1:]
RES = eb.AutoVAR(DATA).fit()


def implied_inflation(results, last, steps=24):
    return last + results.forecast(steps)["change"].cumsum()


def test_its_sum_returns_to_its_mean():
    assert "running sums, as differenced too often: change." in " ".join(str(RES.summary()).split())
    high = DATA.copy()
    high.iloc[-1, 0] += 4.5 - INFLATION.iloc[-1]
    assert_allclose(implied_inflation(RES.apply(high), 4.5, 12), 3 + 1.5 * 0.5 ** np.arange(1, 13), atol=0.3)


@pytest.mark.parametrize("k", range(3))
def test_the_process_is_that_of_the_forecasts(k):
    moved = DATA.copy()
    moved.iloc[-1, k] += 0.01
    effect = (RES.apply(moved).forecast(40) - RES.forecast(40)) / 0.01
    assert_allclose(effect, RES.ma_rep(40)[1:, :, k], atol=1e-9)
    assert_allclose(RES.coefs[0, :, 0], RES.ma_rep(1)[1, :, 0])
    assert_allclose(RES.forecast(3000).iloc[-1], RES.mean(), atol=1e-8)


def test_a_ragged_end_is_a_condition_and_a_fill_is_the_best_guess():
    ragged = DATA.copy()
    ragged.iloc[-1, 1:] = np.nan
    conditioned = RES.apply(DATA[:-1]).forecast(6, conditions=ragged[-1:])
    assert_allclose(RES.apply(ragged).forecast(6), conditioned, atol=1e-10)
    ragged = DATA.copy()
    ragged.iloc[-1, 0] = np.nan
    conditioned = RES.apply(DATA[:-1]).forecast(7, conditions=ragged[-1:])
    assert_allclose(RES.apply(ragged).forecast(6), conditioned[1:], atol=1e-10)


@pytest.mark.parametrize("age", [4, 9, 16, 40])
def test_a_missing_price_does_not_shift_the_sum_for_good(age):
    holed = DATA.copy()
    holed.iloc[-age - 3 : -age, 0] = np.nan
    # Whatever inflation did in the hole is lost, however large.
    assert abs(DATA.iloc[-age - 3 : -age, 0].sum()) > 0.05
    assert_allclose(implied_inflation(RES.apply(holed), 0), implied_inflation(RES, 0), atol=0.45)


def test_a_spike_is_undone_and_a_break_is_forgotten():
    spiked = DATA.copy()
    spiked.iloc[-1, 0] += 100
    assert implied_inflation(RES.apply(spiked), INFLATION.iloc[-1] + 100)[2:].between(2, 4.5).all()
    broken = DATA.copy()
    broken.iloc[-20, 0] += 100
    assert implied_inflation(RES.apply(broken), 0).abs().max() < 2.5


def test_its_draws_add_up_to_a_stable_sum():
    sums = RES.get_forecast(36)["change"].draws.cumsum(axis=1)
    assert sums.iloc[:, -1].std() == pytest.approx(INFLATION.std(), rel=0.25)


def test_a_code_that_outlived_its_column_sums_nothing():
    data = DATA.assign(change=INFLATION)
    data.attrs["tcodes"] = {"change": 6}
    assert "running sums" not in str(eb.AutoVAR(data).fit().summary())


@pytest.mark.parametrize("origin", ["2008-12", "2020-04", "2022-06"])
def test_freds_own_code_gives_about_the_inflation_of_one_difference(origin):
    dataset = eb.read_dataset(fred_file("fred-md-2024.csv"))
    twice, once = (
        dataset.to_growth(
            eb.AutoVAR(dataset.transformed(codes)[:origin]).fit().forecast(24)["CPIAUCSL"], tcodes=codes
        )
        for codes in ({"CPIAUCSL": 6}, {"CPIAUCSL": 5})
    )
    assert_allclose(twice, once, atol=2)


def test_units_order_a_file_and_a_backtest_change_nothing(tmp_path):
    turned = eb.AutoVAR(DATA.assign(change=-50 * DATA["change"]).iloc[:, ::-1]).fit()
    assert_allclose(turned.forecast(6)["change"], -50 * RES.forecast(6)["change"], 1e-6)
    RES.save(tmp_path / "file")
    assert_allclose(
        eb.load(tmp_path / "file").get_forecast(6)["change"].draws, RES.get_forecast(6)["change"].draws
    )
    holed = DATA.copy()
    holed.iloc[-30:-27, 0] = np.nan
    race = eb.backtest({"m": eb.AutoVAR(holed)}, response="change", start=DATA.index[-20], refit_every=20)
    first = eb.AutoVAR(holed[:-19]).fit()
    singly = [first.apply(holed[:end]).forecast(1)["change"].item() for end in range(-19, 0)]
    assert_allclose(race.forecasts.forecast, singly, atol=1e-10)


@pytest.mark.parametrize(("first", "last"), [("2017", "2022-06"), ("2012", "2020-04"), ("2000", "2008-12")])
def test_nothing_runs_away_on_a_short_sample(first, last):
    dataset = eb.read_dataset(fred_file("fred-md-2024.csv"))
    data = dataset.transformed()[first:last]
    forecast = eb.AutoVAR(data).fit().forecast(120)
    assert dataset.to_growth(forecast["CPIAUCSL"])[24:].between(-1, 8).all()
    assert (forecast.iloc[-1].abs() <= 2 * data[forecast.columns].abs().max()).all()


def test_an_anchor_on_the_change_of_inflation_is_refused():
    with pytest.raises(ValueError, match="difference it once"):
        RES.forecast(4, anchors={"change": 0.1})


def test_a_recession_at_the_end_of_a_short_sample_of_changes_ends():
    dataset = eb.read_dataset(fred_file("fred-md-2024.csv"))
    data = dataset.transformed()[["PAYEMS", "UNRATE", "INDPRO", "PCEPI", "FEDFUNDS"]]["2001-04":"2009-03"]
    forecast = eb.AutoVAR(data).fit().forecast(120)
    assert abs(dataset.to_growth(forecast["PAYEMS"]).iloc[-1]) < 1
    assert dataset.to_levels(forecast["UNRATE"]).max() < 17
