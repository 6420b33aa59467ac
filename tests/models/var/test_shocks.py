"""Instruments, signs, histories, policy scenarios and judgement."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from statsmodels.tsa.api import VAR
from support import fred_file

import econboost as eb

pytestmark = pytest.mark.filterwarnings("error")

DATES = pd.period_range("1950Q1", periods=308, freq="Q")
AHEAD = DATES[300:]
# No order of the series makes this impact triangular. The last column is the shock to the rate.
IMPACT = np.array([[1, 0.2, -0.5], [0.3, 1, -0.4], [0.4, 0.5, 1]])
SLOPES = np.array([[0.6, 0, -0.3], [0.2, 0.6, -0.1], [0.1, 0.1, 0.7]])
RNG = np.random.default_rng(0)
SHOCKS = RNG.normal(size=(300, 3))
VALUES = SHOCKS @ IMPACT.T
for t in range(1, 300):
    VALUES[t] += SLOPES @ VALUES[t - 1]
DATA = pd.DataFrame(VALUES, DATES[:300], ["gdp", "cpi", "rate"])
SURPRISES = pd.Series(SHOCKS[:, 2] + RNG.normal(size=300), DATA.index, name="z")[60:]
NOISE = pd.Series(RNG.normal(size=300), DATA.index)
SIGNS = {"rate": "+", "cpi": "-", "gdp": "-"}
RES = eb.BoostVAR(DATA).fit(2, stop=20)
THEIRS = VAR(DATA.to_numpy()).fit(2)
WAYS = {"order": {}, "instrument": {"instrument": SURPRISES}, "signs": {"signs": SIGNS, "sign_periods": 3}}


def test_an_instrument_is_two_stage_least_squares_on_the_residuals():
    holed = SURPRISES.mask(np.arange(240) % 7 == 0)
    irf = RES.irf(6, shock="rate", instrument=holed.to_timestamp())
    residuals = pd.DataFrame(THEIRS.resid, DATA.index[2:]).loc[holed.dropna().index]
    stages = [sm.OLS(residuals[k], sm.add_constant(holed.dropna())).fit(cov_type="HC0") for k in range(3)]
    impact = np.array([stage.params["z"] for stage in stages]) / stages[2].params["z"]
    assert_allclose(irf.responses, THEIRS.ma_rep(6) @ impact, atol=1e-10)
    assert irf.first_stage == pytest.approx(stages[2].tvalues["z"] ** 2)
    lower, upper = irf.conf_int(0.01)["gdp"].loc[0]
    assert lower < IMPACT[0, 2] < upper < 0
    # Its sign and its units do not matter.
    other = RES.irf(6, shock="rate", instrument=5 - 100 * holed)
    assert_allclose(other.conf_int(0.1), irf.conf_int(0.1), atol=1e-9)


def test_a_useless_instrument_bounds_nothing():
    irf = RES.irf(2, shock="rate", instrument=NOISE)
    assert irf.first_stage < 3
    assert np.isinf(irf.conf_int()["gdp"]).all(axis=None)
    assert "first stage is weak" in str(irf.summary())
    assert "Bands run off the axis" in [text.get_text() for text in irf.plot().axes[0].texts]


def test_gertler_and_karadi():
    data = eb.read_dataset(fred_file("structural/gertler-karadi.csv")).levels
    irf = eb.BoostVAR(data.iloc[:, :4]).fit(12).irf(24, shock="gs1", instrument=data["ff4_tc"]["1991":])
    assert irf.first_stage == pytest.approx(17.64, abs=0.005)
    assert irf.responses.loc[0, "ebp"] == pytest.approx(0.5779, abs=5e-5)
    assert_allclose(irf.responses.loc[[12, 24], "logip"], [-1.5095, -2.1261], atol=5e-5)
    assert irf.conf_int(0.1).loc[0, ("ebp", "lower")] > 0


def test_signs_keep_the_share_of_directions_that_fit():
    irf = RES.irf(4, shock="rate", signs={"rate": "+", "cpi": "-"})
    # Two normals have opposite signs with this chance.
    assert irf._source.share == pytest.approx(np.arccos(THEIRS.resid_corr[1, 2]) / np.pi, abs=0.02)
    impacts = np.random.default_rng(1).multivariate_normal(np.zeros(3), THEIRS.sigma_u, 40_000)
    lengths = np.sqrt(np.einsum("di,ij,dj->d", impacts, np.linalg.inv(THEIRS.sigma_u), impacts))
    kept = (impacts / lengths[:, None])[(impacts[:, 2] > 0) & (impacts[:, 1] < 0)]
    kept /= np.median(kept[:, 2])
    assert_allclose(irf.responses.loc[0], np.median(kept, axis=0), atol=0.1)
    assert_allclose(irf.conf_int(0.1).loc[0], np.quantile(kept, [0.05, 0.95], axis=0).T.ravel(), 0.1, 0.05)
    fall = RES.irf(4, shock="rate", signs={"rate": "-", "cpi": "+"})
    assert_allclose(fall.responses, -irf.responses)
    longer = RES.irf(4, shock="rate", **WAYS["signs"]).conf_int(0.001)[:3]
    assert (longer["cpi"] < 0).all(axis=None) and (longer["rate"] > 0).all(axis=None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"instrument": SURPRISES.set_axis(SURPRISES.index + 400)}, "none in common with the data's"),
        ({"instrument": SURPRISES[-5:]}, "values on 5 of the VAR's dates"),
        ({"instrument": SURPRISES.shift(1)}, r"one period off.*shift\(-1\)"),
        ({"instrument": SURPRISES.set_axis(pd.period_range("1980-01", periods=240, freq="M"))}, "frequency"),
        ({"instrument": SURPRISES[::4].to_timestamp()}, "frequency is lower"),
        ({"instrument": SURPRISES.reset_index(drop=True)}, "index it by their dates"),
        ({"instrument": 0 * SURPRISES}, "constant"),
        ({"instrument": SURPRISES, "signs": SIGNS}, "Give one of them"),
        ({"instrument": SURPRISES, "shock": None}, "whose shock"),
        ({"signs": {"rate": "+", "gdp": "+"}, "sign_periods": 40, "reps": 50}, "meets? the signs.*hardest"),
        ({"signs": {"rate": "up"}}, "not one of"),
        ({"signs": {"rat": "+"}}, "Did you mean 'rate'"),
        ({"sign_periods": 3}, "Give signs too"),
    ],
)
def test_what_identifies_nothing_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        RES.irf(4, **{"shock": "rate"} | options)


def test_a_history_is_the_shocks_times_their_responses():
    table = RES.irf(4).history("cpi")
    assert list(table) == ["gdp", "cpi", "rate", "baseline"]
    assert_allclose(table.sum(axis=1), DATA["cpi"][2:], atol=1e-10)
    assert_allclose(table["baseline"], THEIRS.forecast(VALUES[:2], 298)[:, 1], atol=1e-10)
    shocks = np.linalg.solve(np.linalg.cholesky(THEIRS.sigma_u), THEIRS.resid.T)
    assert_allclose(table["gdp"], np.convolve(shocks[0], THEIRS.orth_ma_rep(298)[:, 1, 0])[:298], atol=1e-10)
    assert_allclose(RES.irf(4, shock="rate").history("cpi")["rate"], table["rate"], atol=1e-10)
    ax = RES.irf(4).plot_history("cpi", start="2020").axes[0]
    assert_allclose([bar.get_height() for bar in ax.containers[2]], table["rate"]["2020":])


def test_an_instruments_history_finds_the_true_shocks():
    table = RES.irf(4, shock="rate", instrument=SURPRISES).history("gdp")
    responses = [(np.linalg.matrix_power(SLOPES, h) @ IMPACT)[0, 2] for h in range(100)]
    assert np.corrcoef(table["rate"], np.convolve(SHOCKS[:, 2], responses)[2:300])[0, 1] > 0.95


def test_the_history_of_a_series_in_logs_adds_up_to_the_data():
    data = DATA.assign(cpi=100 * np.exp((0.02 + 0.005 * DATA["cpi"]).cumsum()))
    res = eb.AutoVAR(data).fit()
    assert res.logged == ["cpi"]
    table = res.irf(4).history("cpi")
    assert_allclose(table.sum(axis=1), data["cpi"][table.index], rtol=1e-12)
    path = res.forecast(4)[["rate"]][:1] + 1
    moved = np.log(res.forecast(4, conditions=path, shocks="rate")["cpi"] / res.forecast(4)["cpi"])
    assert_allclose(moved, res.irf(3, shock="rate").responses["cpi"], atol=1e-12)


@pytest.mark.parametrize("way", WAYS)
def test_one_shock_is_saved_tabled_and_drawn(way, tmp_path):
    irf = RES.irf(4, shock="rate", reps=50, **WAYS[way])
    irf.save(tmp_path / "irf.ebz")
    for again in (eb.load(tmp_path / "irf.ebz"), pickle.loads(pickle.dumps(irf))):
        pd.testing.assert_frame_equal(again.responses, irf.responses)
        pd.testing.assert_frame_equal(again.conf_int(), irf.conf_int())
        assert str(again.summary()) == str(irf.summary())
    table = irf.history("gdp")
    assert list(table) == ["rate", "others", "baseline"]
    assert_allclose(table.sum(axis=1), DATA["gdp"][2:], atol=1e-10)
    assert f"{abs(irf.responses.loc[4, 'gdp']):.4f}" in irf.summary().as_latex()
    line = irf.plot([0.1, 0.32], cumulative=True).axes[1].lines[1]
    assert_allclose(line.get_ydata(), irf.responses["cpi"].cumsum())


def test_all_shocks_are_saved_and_names_stay_text(tmp_path):
    res = eb.BoostVAR(DATA.rename(columns={"gdp": "<b>$a_&"})).fit(1, stop=5)
    res.irf(3, reps=20).save(tmp_path / "irf.ebz")
    assert_allclose(eb.load(tmp_path / "irf.ebz").errband_mc(True), res.irf(3, reps=20).errband_mc(True))
    for made in (res.irf(3, reps=20), res.irf(3, shock=0, reps=20), res.fevd(3)):
        assert "<b>" not in made.summary().as_html() and r"\$a\_\&" in made.summary().as_latex()
    res.irf(3).plot_history(0, start="2023").draw_without_rendering()


def projection(formula="gdp + cpi + rate ~ lags([gdp, cpi, rate], 2)", periods=7, data=DATA, **options):
    model = eb.LocalProjection(formula, data, shock="rate", instrument=SURPRISES, **options)
    return model.fit(periods, cov_type="HC3")


@pytest.mark.parametrize("source", ["name", "instrument", "signs", "projection", "summed projection"])
def test_a_policy_is_the_baseline_plus_the_responses_to_its_shocks(source):
    if source == "name":
        shocks, responses = ["rate"], THEIRS.orth_ma_rep(7)[:, :, 2]
    elif source in WAYS:
        # Its two periods are extended as far as the forecast needs.
        shocks = RES.irf(2, shock="rate", reps=50, **WAYS[source])
        responses = RES.irf(7, shock="rate", reps=50, **WAYS[source]).responses.to_numpy()
    else:
        shocks = projection(target="point" if source == "projection" else "sum")
        responses = shocks.irf.to_numpy()
        if source != "projection":
            responses = np.diff(responses, axis=0, prepend=0)
    baseline = RES.forecast(8)
    path = baseline[["rate"]][:4] + 0.5
    effects = [np.tril(toeplitz(column))[:, :4] for column in responses.T]
    run = np.linalg.solve(effects[2][:4], np.full(4, 0.5))
    fan = RES.get_forecast(8, conditions=path, shocks=shocks)
    assert_allclose(fan.predicted_mean - baseline, (effects @ run).T, atol=1e-9)
    assert (fan["rate"].draws[AHEAD[3]] == path["rate"].iloc[3]).all()


def test_responses_that_cannot_serve_a_scenario():
    path = RES.forecast(8)[["rate"]][:2] + 0.5
    refused = {
        "need horizon 7": projection(periods=3),
        "no response of rate": projection("gdp ~ lag(gdp)"),
        "other units": projection(data=DATA.assign(gdp=100 * DATA["gdp"])),
        "target='point' or 'sum'": projection(target="mean"),
    }
    for message, shocks in refused.items():
        with pytest.raises(ValueError, match=message):
            RES.forecast(8, conditions=path, shocks=shocks)
    with pytest.warns(UserWarning, match="no response of cpi"):
        moved = RES.forecast(8, conditions=path, shocks=projection("gdp + rate ~ lags([gdp, rate], 1)"))
    assert_allclose(moved["cpi"], RES.forecast(8)["cpi"])
    with pytest.warns(eb.ExtrapolationWarning, match="standard deviations for rate"):
        RES.forecast(8, conditions=path + 50, shocks=projection())


def test_judgement_moves_the_others_as_a_condition_would():
    baseline = RES.forecast(4)
    added = pd.DataFrame({"gdp": -0.5, "cpi": 0.0}, AHEAD[:1])
    conditions = baseline[["gdp", "cpi"]][:1] + added
    assert_allclose(RES.forecast(4, adjust=added), RES.forecast(4, conditions=conditions), atol=1e-12)
    # A condition on another series is no idle judgement.
    RES.forecast(4, adjust=added[["gdp"]], conditions=baseline[["rate"]][:1])


def test_in_a_combination_judgement_is_for_the_responses_equation_alone():
    pool = eb.rivals.Combination([RES, RES], response="gdp").fit()
    moved = pool.forecast(4, adjust=pd.Series([1.0], AHEAD[:1])) - pool.forecast(4)
    assert_allclose(moved, RES.ma_rep(3)[:, 0, 0], atol=1e-12)
