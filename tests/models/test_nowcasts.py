"""A quarter that is made of known months, news of the response itself, and a start in another transformation."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import econboost as eb

pytestmark = pytest.mark.filterwarnings("error")

RNG = np.random.default_rng(0)
MONTHS = pd.period_range("1990-01", periods=300, freq="M")
GROWTH = 0.003 + 0.002 * lfilter([1], [1, -0.4], RNG.uniform(-1, 1, (300, 3)), axis=0)
FAST = eb.Dataset(pd.DataFrame(100 * np.exp(GROWTH.cumsum(axis=0)), MONTHS, ["prices", "jobs", "sales"]), 5)
BY_QUARTER = FAST.levels["prices"].groupby(MONTHS.asfreq("Q"))


@pytest.mark.parametrize(
    ("how", "slow", "fast"),
    [("mean", 1, 1), ("mean", 5, 6), ("sum", 1, 5), ("last", 5, 1), ("mean", 6, 6), ("mean", 1, 6)],
)
def test_a_quarter_whose_months_are_known_is_known(how, slow, fast, tmp_path):
    y = eb.Dataset(BY_QUARTER.agg(how).rename("cpi"), slow).transformed()
    months = FAST.transformed(fast)
    early = eb.AutoBoost(y[:-1], faster=months[:-3]).fit()
    early.save(tmp_path / "file")
    late = eb.load(tmp_path / "file").apply(faster=months)
    unknown = early.get_forecast().se_mean.item()
    assert late.forecast().item() == pytest.approx(y.iloc[-1].item(), abs=0.02 * unknown)
    assert late.get_forecast().se_mean.item() < 0.02 * unknown
    assert 0.02 * unknown < early.apply(faster=months[:-1]).get_forecast().se_mean.item() < 0.7 * unknown
    assert "cpi is made from the faster prices" in " ".join(str(late.summary()).split())


def test_the_news_of_a_mean_is_in_its_own_months():
    y = BY_QUARTER.mean()
    news = eb.AutoBoost(y[:-1], faster=FAST.levels[:-1]).fit().news(FAST.levels)
    assert news.after == pytest.approx(y.iloc[-1])
    assert_allclose(news.releases.weight, [1 / 3, 0, 0], atol=1e-6)


def test_news_takes_the_responses_releases_and_revisions():
    months = FAST.transformed()
    gdp = np.log(BY_QUARTER.mean()).diff() + 0.002 * lfilter([1], [1, -0.7], RNG.uniform(-1, 1, 100))
    newer = pd.DataFrame({"gdp": gdp, "profits": RNG.uniform(-1, 1, 100)})[1:-1]
    old = newer[:-1].copy()
    old.iloc[-1, 0] += 0.001
    res = eb.AutoBoost(old, "gdp", faster=months[:-3]).fit()
    news = res.news(newer, faster=months[:-2])
    updated = res.apply(newer, faster=months[:-2])
    assert news.date == gdp.index[-1] and "made from" not in str(res.summary())
    assert_allclose([news.before, news.after], [res.forecast(2).iloc[1], updated.forecast().item()])
    assert news.releases.impact.sum() + news.revisions.sum() == pytest.approx(news.after - news.before)
    assert list(news.releases.series) == ["prices", "jobs", "sales", "gdp", "profits"]
    revised, unrevised = (res.apply(data, faster=months[:-2]).forecast(2) for data in (newer[:-1], old))
    assert news.revisions["gdp"] == pytest.approx((revised - unrevised).iloc[1])
    assert news.releases.expected[3] == pytest.approx(revised.iloc[0])
    assert "gdp" in str(news.summary()) and news.plot().axes
    alone = res.news(newer, date=newer.index[-1])
    assert_allclose([alone.before, alone.after], [res.forecast().item(), newer.gdp.iloc[-1]])
    with pytest.raises(ValueError, match="end before"):
        res.news(old[:-1])


def test_a_start_in_another_transformation_is_refused():
    macro = eb.load_us_macro()
    res = eb.AutoVAR(macro.transformed({"m1": 5})[["m1", "realgdp"]]).fit()
    start = eb.AutoBoost(macro.transformed({"m1": 6})[["m1"]]).fit().get_forecast()
    for wrong in (start, start.predicted_mean, macro.to_levels(start)):
        with pytest.raises(
            ValueError, match="has the transformation code [16], and this model's data have 5"
        ):
            res.forecast(2, conditions={"m1": wrong})


def test_a_revision_between_the_two_sources_is_not_magnified():
    rng = np.random.default_rng(0)
    steps = rng.standard_normal(300)
    steps[200:202] = 60, -40
    rate = pd.Series(steps.cumsum(), pd.period_range("2000-01", periods=300, freq="M"), name="rate")
    changes = rate.groupby(rate.index.asfreq("Q")).mean().diff()[1:]
    revised = changes[:-1].rename("y")
    revised.iloc[-3:] += [0.3, -0.3, 0.3]
    found = eb.AutoBoost(revised, faster=rate.diff()[1:].to_frame()).fit().forecast().item()
    assert found == pytest.approx(changes.iloc[-1], abs=0.02)
