"""Real-time backtests on monthly vintages, against loops over the vintages."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import DynamicFactorMQ

import econboost as eb

pytestmark = pytest.mark.slow

RNG = np.random.default_rng(0)
MONTHS = pd.period_range("2000-01", "2019-12", freq="M")
SIGNALS = pd.DataFrame(RNG.normal(size=(240, 1)) + RNG.normal(size=(240, 3)), MONTHS, ["a", "b", "c"])
GROWTH = (SIGNALS.a.groupby(MONTHS.asfreq("Q")).mean() + RNG.normal(0, 0.3, 80)).to_frame("gdp")
ORIGINS = GROWTH.index[-4:-1]


def revised(table, seed):
    return table + np.random.default_rng(seed).normal(0, 0.1, table.shape)


def published(quarter):
    """In the second month of the next quarter, whose first month is then known."""
    return quarter.asfreq("M") + 2


QUARTERLY = eb.Vintages(
    {published(q): eb.Dataset(revised(GROWTH[:q], q.ordinal), 1) for q in GROWTH.index[-4:]}
)


def monthly(change=lambda table, date: table, months=MONTHS[-13:]):
    tables = {month + 1: revised(SIGNALS[:month], month.ordinal) for month in months}
    for table in tables.values():
        table.iloc[-1, 2] = np.nan  # c comes a month late
    return eb.Vintages({date: eb.Dataset(change(table, date), 1) for date, table in tables.items()})


def nowcaster(faster, known=None, origin=ORIGINS[-1], **options):
    return eb.AutoBoost(
        QUARTERLY[published(origin)].transformed(), "gdp", faster=faster, known=known, **options
    )


def factors(months, origin=ORIGINS[-1]):
    quarters = QUARTERLY[published(origin)].transformed()
    return DynamicFactorMQ(months, endog_quarterly=quarters, idiosyncratic_ar1=False).fit(maxiter=3)


def race(models, **options):
    return eb.backtest(models, start=ORIGINS[0], vintages=QUARTERLY, **options)


def test_a_fit_and_its_file_use_the_latest_vintage(tmp_path):
    vintages = monthly()
    res = nowcaster(vintages).fit()
    res.save(tmp_path / "nowcast.ebz")
    loaded = eb.load(tmp_path / "nowcast.ebz")
    expected = nowcaster(vintages["2020-01"].transformed()).fit().forecast().item()
    assert res.forecast().item() == loaded.forecast().item() == expected
    with pytest.warns(UserWarning, match="as revised"):
        race({"m": loaded}, end=ORIGINS[0])


@pytest.mark.filterwarnings("ignore:.*EM reached")
@pytest.mark.parametrize(("known", "wait"), [(None, 0), (0, -1), (2, 1)])
def test_it_is_a_loop_over_both_kinds_of_vintage(known, wait):
    vintages = monthly()
    models = {"boost": nowcaster(vintages, known), "factors": factors(SIGNALS[:"2019-10"])}
    bt = race(models)
    found = bt.forecasts.set_index(["model", "origin"]).forecast
    for origin in ORIGINS:
        months = vintages[published(origin) + wait].transformed()
        assert found["boost", origin] == pytest.approx(
            nowcaster(months, known, origin).fit().forecast().item()
        )
        months = months if known is None else months[: origin.asfreq("M") + known]
        target = (origin + 1).asfreq("M")
        assert found["factors", origin] == pytest.approx(
            factors(months, origin).predict(target, target).gdp.item()
        )
    assert "same vintages, as 'boost'" in " ".join(str(bt.summary("factors")).split())


@pytest.mark.filterwarnings("ignore:.*EM reached", "ignore:.*estimated again")
@pytest.mark.parametrize(("known", "wait", "refit_every"), [(None, 0, 1), (2, 1, 3)])
def test_a_later_vintage_changes_nothing_and_no_checkpoint_hides_it(known, wait, refit_every, tmp_path):
    def spoilt(table, date):
        return table.assign(a=table.a**2 + 3, d=table.b**2) if date > published(ORIGINS[1]) + wait else table

    def forecasts(vintages, **options):
        models = {"boost": nowcaster(vintages, known).fit(), "factors": factors(SIGNALS[:"2019-10"])}
        return race(models, refit_every=refit_every, **options).forecasts.forecast

    ours = forecasts(monthly(), checkpoint=tmp_path)
    with pytest.warns(UserWarning, match="values of a that are unlike"):
        theirs = forecasts(monthly(spoilt))
    assert theirs.notna().all() and (ours == theirs).tolist() == [True, True, False] * 2
    assert forecasts(monthly(), checkpoint=tmp_path).equals(ours)
    with pytest.raises(ValueError, match="other faster vintages"):
        forecasts(
            monthly(lambda table, date: table + (date == published(ORIGINS[1]) + wait)), checkpoint=tmp_path
        )


def test_between_refits_it_is_apply():
    vintages = monthly(lambda table, date: table[:-1] if date == published(ORIGINS[2]) else table)
    bt = race({"m": nowcaster(vintages)}, refit_every=3)
    res = nowcaster(vintages[published(ORIGINS[0])].transformed(), origin=ORIGINS[0]).fit()
    later = [
        res.apply(QUARTERLY[d].transformed(), faster=vintages[d].transformed())
        for d in map(published, ORIGINS)
    ]
    assert_allclose(bt.forecasts.forecast, [each.forecast().item() for each in later])


@pytest.mark.parametrize("known", [None, 1])
def test_no_later_vintage_stands_in_for_one_that_is_missing(known):
    model = nowcaster(monthly(months=MONTHS[-8:]), known)
    with pytest.warns(UserWarning, match="No vintage of the faster series goes with this origin"):
        assert race({"m": model}).forecasts.forecast.isna().tolist() == [True, False, False]
    with pytest.raises(ValueError, match="have vintages from 2019-06 to 2020-01"):
        race({"m": model}, end=ORIGINS[0])


def test_a_backtest_that_is_not_in_real_time_says_so():
    model = nowcaster(monthly(), 1)
    for given in (model, eb.rivals.Combination([model])):
        with pytest.warns(UserWarning, match="not in real time"):
            bt = eb.backtest({"m": given}, start=ORIGINS[-2])
        assert "not in real time" in " ".join(str(bt.summary("m")).split())


@pytest.mark.filterwarnings("ignore:.*not monotonic")
def test_a_factor_model_whose_quarters_begin_first_is_told_what_to_cut():
    with pytest.raises(ValueError, match="Cut endog_quarterly"):
        race({"factors": DynamicFactorMQ(SIGNALS["2005":], endog_quarterly=GROWTH)})


def test_faster_series_keep_the_codes_of_their_latest_vintage():
    rng = np.random.default_rng(0)
    months = pd.period_range("2005-01", "2019-12", freq="M")
    signals = pd.DataFrame(rng.normal(size=(180, 1)) + rng.normal(size=(180, 2)), months, ["a", "b"])
    growth = (signals["a"].groupby(months.asfreq("Q")).mean() + rng.normal(0, 0.3, 60)).to_frame("gdp")
    slow = eb.Vintages({q.asfreq("M") + 1: eb.Dataset(growth[:q], 1) for q in growth.index[-3:]})

    def nowcasts(early):
        codes = {month: early if month < months[-3] else 2 for month in months[-9:]}
        faster = eb.Vintages({m + 1: eb.Dataset(signals.cumsum()[:m], code) for m, code in codes.items()})
        model = eb.AutoBoost(growth, "gdp", faster=faster, known=2)
        return eb.backtest({"m": model}, start="2019Q2", vintages=slow, refit_every=2).forecasts.forecast

    assert nowcasts(1).tolist() == nowcasts(2).tolist()
