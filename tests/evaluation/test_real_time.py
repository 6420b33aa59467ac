"""Backtests on vintages, against ordinary backtests and loops over the vintages."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import ARIMA, AutoReg
from support import fred_file

import econboost as eb
from econboost import rivals

MACRO = eb.load_us_macro()
LEVELS, CODES = (
    MACRO.levels[["realgdp", "realcons", "unemp", "m1"]],
    MACRO.tcodes[["realgdp", "realcons", "unemp", "m1"]],
)
DATA, ENDS = eb.Dataset(LEVELS, CODES).transformed(), LEVELS.index[-9:]
FORMULA = "realgdp ~ lags(panel(), 2)"


def vintages(change=lambda levels, k: levels, ends=ENDS):
    tables = {end + 1: change(LEVELS[:end].copy(), k) for k, end in enumerate(ends)}
    return eb.Vintages(
        {date: eb.Dataset(t, {name: CODES.get(name, 5) for name in t}) for date, t in tables.items()}
    )


def revised(levels, k):
    """Noise on the latest values, a new base, a series that goes and one that comes."""
    levels.iloc[-3:] *= 1 + np.random.default_rng(k).normal(0, 0.003, (3, 4))
    return (levels * (1 + k)).assign(unemp=levels.unemp).rename(columns={"m1": "money" if k > 3 else "m1"})


@pytest.mark.parametrize(
    "options", [{}, {"window": 80, "refit_every": 3, "target": "sum", "n_jobs": 2}], ids=str
)
@pytest.mark.slow
def test_cuts_of_one_data_set_give_the_ordinary_backtest(options):
    part, event = (
        DATA.loc["1970":, ["realgdp", "unemp"]],
        DATA.assign(event=np.resize([0.0, 1, 0], len(DATA))),
    )
    models = {
        "boost": eb.BoostReg.from_formula(FORMULA, DATA, weights=eb.LocalWeights()).fit(stop=30),
        "part": rivals.Ridge(FORMULA, part),
        "calendar": rivals.OLS("realgdp ~ lag(realgdp) + event", event),
        "auto": eb.AutoBoost(DATA, "realgdp"),
        "system": eb.BoostVAR(part).fit(2, stop=20),
        "array": AutoReg(DATA.realgdp.rename("gdp"), 2),
        "ARIMA": ARIMA(DATA.realgdp, order=(1, 0, 0)),
        "function": eb.Custom(lambda data, steps: [data.realgdp.mean()] * steps, DATA, "realgdp"),
        "pool": rivals.Combination([rivals.OLS(FORMULA, part), eb.BoostAR(DATA.realgdp, 2)]),
    }
    options = {"start": ENDS[4], "horizons": [1, 2], "quantiles": [0.1], "known_ahead": "event", **options}
    ours, theirs = eb.backtest(models, vintages=vintages(), **options), eb.backtest(models, **options)
    assert ours.failures.empty
    pd.testing.assert_frame_equal(ours.forecasts, theirs.forecasts, rtol=1e-9)
    pd.testing.assert_frame_equal(ours.quantiles, theirs.quantiles, rtol=1e-9)


@pytest.mark.parametrize("actual", ["first", "latest"])
def test_it_is_a_loop_over_the_vintages_with_outcomes_taken_within_one(actual):
    published = vintages(revised)

    def fit(date):
        return eb.BoostReg.from_formula(FORMULA, published[date].transformed(), horizon=2, target="sum").fit(
            stop=40
        )

    bt = eb.backtest({"m": fit(ENDS[-1] + 1)}, start=ENDS[0], horizons=2, vintages=published, actual=actual)
    assert list(bt.forecasts.origin) == list(ENDS[:-2]) and "real time" in str(bt.summary("m"))
    for row in bt.forecasts.itertuples():
        outcomes = published[(row.date if actual == "first" else ENDS[-1]) + 1].levels.realgdp
        assert row.forecast == pytest.approx(fit(row.origin + 1).forecast().item())
        assert row.actual == pytest.approx(np.log(outcomes[row.date] / outcomes[row.origin]))


def test_a_later_vintage_changes_no_earlier_forecast_and_no_checkpoint_hides_it(tmp_path):
    def race(change, **options):
        model = eb.BoostReg.from_formula("I(100 * realgdp) ~ lags(panel(), 2)", DATA).fit(stop=40)
        return eb.backtest(
            {"m": model}, start=ENDS[0], refit_every=3, vintages=vintages(change), **options
        ).forecasts

    def spoilt(levels, k):
        return revised(levels, k) ** (1 + (k >= 5))

    ours, theirs = race(revised, checkpoint=tmp_path), race(spoilt)
    assert (ours.forecast == theirs.forecast).tolist() == [True] * 5 + [False] * 3
    assert race(revised, checkpoint=tmp_path).equals(ours)
    with pytest.raises(ValueError, match="other vintages"):
        race(spoilt, checkpoint=tmp_path)


def test_origins_without_a_vintage_or_with_two_are_named():
    tables = {end + 1: eb.Dataset(LEVELS[: end - int(end == ENDS[3])], CODES) for end in ENDS}
    with pytest.warns(UserWarning, match=f"No vintage has its last value at {ENDS[3]}"):
        bt = eb.backtest(
            {"m": eb.BoostAR(DATA.realgdp, 2)}, start=ENDS[0], vintages=eb.Vintages(tables), refit_every=3
        )
    assert list(bt.forecasts.origin) == list(ENDS[:-1].delete(3)) and bt.forecasts.forecast.notna().all()
    assert f"no origins: {ENDS[3] + 1}" in " ".join(str(bt.summary("m")).split())


def test_wrong_input():
    ar, extra = {"m": eb.BoostAR(DATA.realgdp, 2)}, DATA.assign(gap=DATA.m1 - DATA.unemp)
    for models, options, message in [
        (ar, {"delay": {"realgdp": 1}}, "needs no delay"),
        ({"m": rivals.OLS("realgdp ~ lag(gap)", extra)}, {}, "'gap', which is in no vintage"),
        ({"m": eb.BoostAR(extra.gap, 1)}, {}, "No vintage has the response 'gap'"),
        (ar, {"start": "1990Q1", "end": "1991Q1"}, "origins run from 2007Q3"),
    ]:
        with pytest.raises(ValueError, match=message):
            eb.backtest(models, **{"start": ENDS[0], "vintages": vintages(), **options})
    with pytest.raises(ValueError, match="Pass vintages="):
        eb.backtest(ar, start=ENDS[0], actual="first")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.slow
def test_payrolls_in_2008_and_2009_equal_a_loop_over_the_files():
    published = eb.read_vintages(fred_file("vintages/fred-md-2008-2009.zip"))

    def fit(date):
        return eb.BoostReg.from_formula("PAYEMS ~ lags(panel(), 2)", published[date].transformed()).fit(
            stop=100
        )

    bt = eb.backtest({"m": fit(published.dates[-1])}, start="2007-12", vintages=published, actual="first")
    assert_allclose(bt.forecasts.forecast, [fit(date).forecast().item() for date in published.dates[:-1]])
    levels = published["2008-11"].levels.PAYEMS
    assert bt.forecasts.set_index("date").actual["2008-10"] == pytest.approx(
        np.log1p(-240 / levels["2008-09"])
    )


@pytest.mark.parametrize("own", [400 * DATA.realgdp, np.log(LEVELS.realgdp), DATA.m1.rename("realgdp")])
def test_a_model_on_other_values_than_the_vintages_is_warned_of(own):
    with pytest.warns(UserWarning, match="realgdp that are unlike"):
        eb.backtest({"m": eb.BoostAR(own, 1).fit(stop=5)}, start=ENDS[-2], vintages=vintages(revised))


@pytest.mark.parametrize("actual", ["latest", "first"])
@pytest.mark.parametrize(("code", "response"), [(4, "realgdp"), (2, "realgdp"), (1, "np.log(realgdp)")])
def test_a_new_base_year_is_no_forecast_error(code, response, actual):
    gdp = eb.load_us_macro().levels["realgdp"]

    def errors(factor):
        quarters = pd.period_range("2007Q1", "2009Q3", freq="Q")
        vintages = eb.Vintages(
            {str(q + 1): eb.Dataset(gdp[:q] * (factor if q.year >= 2008 else 1), code) for q in quarters}
        )
        model = eb.rivals.OLS(f"{response} ~ lags({response}, 2)", vintages["2009Q4"].transformed())
        bt = eb.backtest(
            {"ar": model}, start="2007Q1", end="2007Q4", horizons=[1, 4], vintages=vintages, actual=actual
        )
        return bt.forecasts.forecast - bt.forecasts.actual

    with pytest.warns(UserWarning, match="change of base year"):
        rebased = errors(1.25)
    assert_allclose(rebased, errors(1.0), atol=1e-8)


@pytest.mark.parametrize(
    ("rebased", "message"), [("realgdp", "errors include that gap"), ("m1", "since the last refit")]
)
def test_a_shift_that_is_not_undone_is_named(rebased, message):
    logs = np.log(eb.load_us_macro().levels[["realgdp", "m1"]])
    shift = pd.Series({rebased: 0.08}).reindex(logs.columns, fill_value=0)
    quarters = pd.period_range("2007Q1", "2009Q3", freq="Q")
    vintages = eb.Vintages({str(q + 1): eb.Dataset(logs[:q] + shift * (q.year >= 2008), 1) for q in quarters})
    model = eb.rivals.OLS("realgdp ~ lag(realgdp) + lag(m1)", logs)
    with pytest.warns(UserWarning, match=message):
        eb.backtest({"m": model}, start="2007Q1", end="2008Q2", vintages=vintages, refit_every=6)


def recoded(name):
    """The later vintages give a series code 6 in place of 5."""
    return eb.Vintages(
        {end + 1: eb.Dataset(LEVELS[:end], {**CODES, name: 5 + (k > 3)}) for k, end in enumerate(ENDS)}
    )


@pytest.mark.parametrize("actual", ["first", "latest"])
@pytest.mark.parametrize("name", ["realgdp", "realcons"])
@pytest.mark.parametrize("code", [5, 6])
def test_a_model_keeps_its_own_transformation_when_a_vintage_changes_a_code(name, code, actual):
    data = eb.Dataset(LEVELS, CODES).transformed({name: code})
    models = {"AR": AutoReg(data.realgdp["1970":], 1), "OLS": rivals.OLS(FORMULA, data)}
    options = {"start": ENDS[0], "horizons": [1, 2], "refit_every": 3}
    pd.testing.assert_frame_equal(
        eb.backtest(models, vintages=recoded(name), actual=actual, **options).forecasts,
        eb.backtest(models, **options).forecasts,
        rtol=1e-9,
    )


def test_a_changed_code_is_refused_if_the_model_does_not_say_which_it_has():
    bare = pd.Series(DATA.realgdp.to_numpy(), DATA.index, name="realgdp")
    with pytest.raises(ValueError, match="code 5 in the vintage 2008Q3 and 6 in a later one"):
        eb.backtest({"m": eb.BoostAR(bare, 1)}, start=ENDS[0], vintages=recoded("realgdp"))


def test_vintages_that_hold_growth_rates_already_are_not_transformed_again():
    published = eb.Vintages({end + 1: eb.Dataset(DATA[:end], 1) for end in ENDS})
    models = {"OLS": rivals.OLS(FORMULA, DATA)}
    assert_allclose(
        eb.backtest(models, start=ENDS[0], vintages=published).forecasts.forecast,
        eb.backtest(models, start=ENDS[0]).forecasts.forecast,
    )
