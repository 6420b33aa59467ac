"""Conditions and news, against statsmodels' Kalman smoother at the same parameters."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.statespace.varmax import VARMAX

import econboost as eb

pytestmark = pytest.mark.filterwarnings("error")

RNG = np.random.default_rng(0)
DATES = pd.period_range("1980Q1", periods=166, freq="Q")
# Bounded shocks, so that none of AutoVAR's caps binds.
SHOCKS = RNG.uniform(-1, 1, (166, 4)) + 0.5 * RNG.uniform(-1, 1, (166, 1))
SHOCKS[1:, 1] += 0.3 * SHOCKS[:-1, 0]
WHOLE = pd.DataFrame(lfilter([1], [1, -0.2], SHOCKS, axis=0), DATES, list("abcd"))
DATA = WHOLE[:160]
AHEAD = DATES[160:]
PATH = pd.DataFrame({"a": [0.5, np.nan, -0.3], "c": [np.nan, 0.4, 0.2]}, AHEAD[:3])


@pytest.fixture(scope="module", params=["BoostVAR", "AutoVAR"])
def res(request):
    return eb.BoostVAR(DATA).fit(2, stop=80) if request.param == "BoostVAR" else eb.AutoVAR(DATA).fit()


def baseline(res):
    """The data to 2018Q4, and from there the forecast."""
    return pd.concat([DATA[140:156], res.apply(DATA[:156]).forecast(10)])


def smoothed(res, data):
    """statsmodels' results for the last dates' distance from the baseline, with every other cell missing.

    It is zero for all but ten dates, so ten lags are all that matter, though AutoVAR's have no end.
    """
    coefs = list(res._estimate.process.matrices(10))
    model = VARMAX(data.reindex(DATES)[140:] - baseline(res), order=(len(coefs), 0), trend="n")
    factor = np.linalg.cholesky(getattr(res, "sigma_calm", res.sigma_u))[np.tril_indices(res.neqs)]
    return model.smooth(np.concatenate([np.hstack(coefs).ravel(), factor]))


def guesses(res, data):
    return baseline(res) + smoothed(res, data).smoothed_state[: res.neqs].T


def test_conditions_equal_the_smoother_and_every_draw_meets_them(res):
    fan = res.get_forecast(6, conditions=PATH, volatility="constant")
    np.testing.assert_allclose(fan.predicted_mean, guesses(res, pd.concat([DATA, PATH]))[-6:], atol=1e-8)
    pd.testing.assert_frame_equal(res.forecast(6, conditions=dict(PATH.items())), fan.predicted_mean)
    assert (fan["a"].draws[AHEAD[2]] == -0.3).all() and (fan["c"].draws[AHEAD[1]] == 0.4).all()
    # Draws have the size of held-out errors, so what is compared is how far the conditions narrow them.
    given, free = (
        smoothed(res, data).smoothed_state_cov[1, 1, -6:] for data in (pd.concat([DATA, PATH]), DATA)
    )
    narrowed = fan["b"].se_mean / res.get_forecast(6, volatility="constant")["b"].se_mean
    np.testing.assert_allclose(narrowed, np.sqrt(given / free), atol=0.04)


def test_named_shocks_move_the_forecast_along_their_impulse_responses(res):
    free = res.forecast(6)
    path = free[["c"]][:1] + 0.5
    responses = res.irf(5).orth_irfs[:, :, 2]
    np.testing.assert_allclose(
        res.forecast(6, conditions=path, shocks="c") - free, responses * 0.5 / responses[0, 2], atol=1e-12
    )
    fan = res.get_forecast(6, conditions=path, shocks=["c"])
    np.testing.assert_allclose(fan["a"].draws[AHEAD[0]], res.get_forecast(6)["a"].draws[AHEAD[0]], atol=1e-12)


def test_judgement_carries_on(res):
    moved = res.forecast(6, adjust={"a": pd.Series([0.3], AHEAD[1:2])}) - res.forecast(6)
    np.testing.assert_allclose(
        moved[1:],
        res.ma_rep(4)
        @ (
            0.3 * getattr(res, "sigma_calm", res.sigma_u).a / getattr(res, "sigma_calm", res.sigma_u).a.a
        ).to_numpy(),
        atol=1e-12,
    )
    alone = pd.DataFrame([[0.3, 0, 0, 0]], AHEAD[1:2], list("abcd"))
    moved = res.forecast(6, adjust=alone) - res.forecast(6)
    np.testing.assert_allclose(moved[1:], 0.3 * res.ma_rep(4)[:, :, 0], atol=1e-12)


def test_another_models_forecast_brings_its_uncertainty(res):
    other = eb.rivals.OLS("a ~ lag(a)", DATA).fit().get_forecast()
    fan = res.get_forecast(3, conditions={"a": other})
    hard = res.get_forecast(3, conditions={"a": other.predicted_mean})
    pd.testing.assert_frame_equal(fan.predicted_mean, hard.predicted_mean)
    np.testing.assert_allclose(np.sort(fan["a"].draws.iloc[:, 0]), np.sort(other.draws.iloc[:, 0]))
    assert fan["d"].se_mean.iloc[0] > hard["d"].se_mean.iloc[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"conditions": PATH.rename(columns={"a": "aa"})}, "names 'aa'"),
        ({"conditions": PATH.set_axis(AHEAD[3:])}, "2021Q2, outside the forecast"),
        ({"conditions": DATA[-1:]}, "2019Q4, outside the forecast"),
        ({"conditions": PATH.reset_index(drop=True)}, "no date"),
        ({"conditions": PATH, "shocks": ["c"]}, "a at 2020Q1 cannot be met: the shocks of c have no effect"),
        ({"conditions": WHOLE[160:161], "shocks": ["a"]}, "b at 2020Q1 cannot be met: .* used up"),
        ({"shocks": ["a"]}, "Give conditions too"),
    ],
)
def test_wrong_conditions(res, options, message):
    with pytest.raises(ValueError, match=message):
        res.forecast(4, **options)


def test_a_wild_scenario_is_warned_of(res):
    with pytest.warns(eb.ExtrapolationWarning, match="standard deviations for a at 2020Q1"):
        res.forecast(4, conditions=100 * PATH)


def ragged():
    """Series d is two dates late, c one, and a is a date ahead."""
    data = WHOLE[:161].copy()
    data.iloc[-1, 1:] = data.iloc[-2, 2:] = data.iloc[-3, 3] = np.nan
    return data


def test_a_ragged_end(res):
    applied = res.apply(ragged())
    forecast = applied.forecast(4 if isinstance(res, eb.AutoVARResults) else 6)
    with pytest.raises(ValueError, match="but the data have"):
        applied.forecast(len(forecast), conditions=PATH)
    np.testing.assert_allclose(forecast, guesses(res, ragged()).loc[forecast.index], atol=1e-8)


def test_news_equals_the_smoothers(res):
    old = ragged()
    revised = old.copy()
    revised.iloc[-3, 0] += 0.2
    revised.iloc[-4, 2] -= 0.1
    newer = revised.combine_first(WHOLE[:161].assign(d=WHOLE.d[:159]))
    news = res.apply(old).news(newer, response="b", date="2020Q3")

    def forecast(data):
        return guesses(res, data).loc["2020Q3", "b"]

    np.testing.assert_allclose([news.before, news.after], [forecast(old), forecast(newer)], atol=1e-8)
    np.testing.assert_allclose(
        news.revisions["a"], forecast(old.assign(a=revised.a)) - forecast(old), atol=1e-8
    )
    assert list(news.revisions.index) == ["a", "c"] and list(news.releases.series) == list("dcbc")
    for row in news.releases.itertuples():
        moved = newer.copy()
        moved.loc[row.date, row.series] += 1
        expected = [guesses(res, revised).loc[row.date, row.series], forecast(moved) - forecast(newer)]
        np.testing.assert_allclose([row.expected, row.weight], expected, atol=1e-8)
    assert news.releases.impact.sum() + news.revisions.sum() == pytest.approx(
        news.after - news.before, abs=1e-12
    )
    assert "(2 others)" in str(news.summary(2))
    assert len(news.plot().axes[0].patches) == 4 * 5


def test_a_nowcast_keeps_its_estimate_through_the_quarter_and_credits_only_releases(tmp_path):
    rng = np.random.default_rng(1)
    months = pd.period_range("1980-01", periods=483, freq="M")
    fast = pd.DataFrame(rng.uniform(-1, 1, (483, 4)), months, list("wxyz"))
    growth = fast.w.rolling(3).sum().rolling(3).sum().groupby(months.asfreq("Q")).last() / 3
    slow = (growth + 0.1 * rng.normal(size=161))[1:-1].to_frame("gdp")
    early = eb.AutoBoost(slow, faster=fast[:480]).fit()
    late = early.apply(faster=fast)
    fresh = eb.AutoBoost(slow, faster=fast).fit()
    assert late.forecast().item() == pytest.approx(growth.iloc[-1], abs=0.2)
    assert late.forecast().item() == pytest.approx(fresh.forecast().item(), abs=0.02)
    assert late.get_forecast().se_mean.item() < 0.4 * early.get_forecast().se_mean.item()
    late.save(tmp_path / "file")
    pd.testing.assert_series_equal(
        eb.load(tmp_path / "file").get_forecast().se_mean, late.get_forecast().se_mean
    )

    newer = fast[:481].copy()
    newer.iloc[-1] = [-0.9, 0.5, np.nan, np.nan]
    news = early.news(faster=newer)
    np.testing.assert_allclose(
        [news.before, news.after], [early.forecast().item(), early.apply(faster=newer).forecast().item()]
    )
    assert early.news(newer, response="gdp").after == news.after
    with pytest.raises(ValueError, match="forecasts 'gdp', and not 'w'"):
        early.news(newer, response="w")
    assert list(news.releases.series) == ["w", "x"] and news.revisions.empty
    assert news.releases.weight[0] == pytest.approx(1, abs=0.2)
    assert news.releases.impact.sum() == pytest.approx(news.after - news.before)


def test_named_shocks_leave_known_values_and_a_nowcast_in_place():
    data = WHOLE[:161].copy()
    data.iloc[-1, :3] = np.nan
    res = eb.AutoVAR(data).fit()
    start = {"a": eb.rivals.OLS("a ~ lag(a)", DATA).fit().get_forecast()}
    baseline = res.forecast(4, conditions=start)
    moved = res.forecast(4, conditions=start | {"c": baseline.c[1:2] + 0.5}, shocks="c") - baseline
    responses = res.irf(2).orth_irfs[:, :, 2]
    np.testing.assert_allclose(moved, np.vstack([np.zeros(4), responses * 0.5 / responses[0, 2]]), atol=1e-12)


def test_another_models_forecast_may_hold_only_values_that_are_known():
    data = WHOLE[:162].copy()
    data.iloc[-2:, 1:] = np.nan
    res = eb.AutoVAR(data).fit()
    path = {"c": PATH["c"]}
    both = res.get_forecast(4, conditions=path | {"a": res.get_forecast(2)["a"]})
    np.testing.assert_allclose(both["d"].draws, res.get_forecast(4, conditions=path)["d"].draws)


@pytest.mark.parametrize("sign", [1, -1])
def test_two_starts_move_together_as_their_series_do(sign):
    data = DATA.assign(b=sign * (DATA.a + DATA.b))
    res = eb.AutoVAR(data).fit()
    starts = {name: eb.AutoBoost(data[name]).fit().get_forecast() for name in "ab"}
    free, started = (
        fan["a"].draws.iloc[:, 0].corr(fan["b"].draws.iloc[:, 0])
        for fan in (res.get_forecast(2), res.get_forecast(2, conditions=starts))
    )
    assert 0.5 < sign * free < 0.9
    assert started == pytest.approx(free, abs=0.05)


def test_a_start_that_named_shocks_cannot_reach(res):
    start = {"a": eb.rivals.OLS("a ~ lag(a)", DATA).fit().get_forecast()}
    with pytest.raises(ValueError, match="leave shocks out"):
        res.forecast(2, conditions=start, shocks="d")


def test_named_shocks_that_would_move_a_known_value():
    data = WHOLE[:161].copy()
    data.iloc[-1, :3] = np.nan
    with pytest.raises(ValueError, match="data have d at 2020Q1 already"):
        eb.AutoVAR(data).fit().forecast(3, conditions=PATH[["a"]], shocks="a")


@pytest.mark.parametrize("units", [1, 1000])
def test_news_of_a_logged_response_equals_the_forecasts_move_with_each_release_alone(units):
    data = DATA.assign(b=units * np.exp((0.02 + 0.01 * DATA.b).cumsum()))
    res = eb.AutoVAR(data).fit()
    assert res.logged == ["b"]
    expected = res.forecast(1)[["a", "c"]]

    def with_releases(surprises):
        return pd.concat([data, expected + surprises])

    def forecast(surprises):
        return res.apply(with_releases(surprises)).forecast(2).b[AHEAD[1]]

    # They are small, so that the exponential is nearly straight.
    alone = [forecast([0.01, 0]) - forecast([0, 0]), forecast([0, -0.01]) - forecast([0, 0])]
    news = res.news(with_releases([0.01, -0.01]), response="b", date=AHEAD[1])
    assert np.abs(alone).min() > 1e-6 * units
    np.testing.assert_allclose(news.releases.set_index("series").impact[["a", "c"]], alone, rtol=1e-3)


@pytest.mark.parametrize("known", [0, 1, 2])
def test_a_starts_draws_keep_their_dates_when_its_first_are_known(known):
    start = eb.rivals.OLS("a ~ lag(a)", DATA).fit().get_forecast(4)
    # The data may not contradict the start, so they come out as it said.
    data = pd.concat([DATA, start.predicted_mean[:known].to_frame("a")])
    draws = eb.AutoVAR(data).fit().get_forecast(5, conditions={"a": start})["a"].draws
    ours, theirs = (set(map(tuple, table[AHEAD[known:4]].to_numpy())) for table in (draws, start.draws))
    assert ours <= theirs
    assert len(ours) > min(len(draws), len(theirs)) / 2
