"""Local projections with instruments, states, weights and several responses."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.sandbox.regression.gmm import IV2SLS
from support import fred_file

import econboost as eb

HAC = {"cov_type": "HAC", "cov_kwds": {"maxlags": 3}, "extra_lag": False}


def economy(rows=200, strength=1.0):
    """g answers the instruments z and w, and also y's own error. Its effect is 1, or 2 in the state s."""
    rng = np.random.default_rng(0)
    z, w, error, other = rng.normal(size=(4, rows))
    s = 1.0 * (rng.random(rows) < 0.5)
    g = strength * (z + w) + error + 0.5 * other
    y = lfilter([1], [1, -0.5], (1 + s) * g + error)
    return pd.DataFrame(
        {"y": y, "g": g, "z": z, "w": w, "s": s}, pd.period_range("1960", periods=rows, freq="Q")
    )


DATA = economy()


def ahead(series, h, summed):
    return series.rolling(h + 1 if summed else 1).sum().shift(-h)


@pytest.mark.filterwarnings("ignore:The first stage is weak")
@pytest.mark.parametrize("target", ["point", "multiplier"])
@pytest.mark.parametrize("instruments", [["z"], ["z", "w"]])
@pytest.mark.parametrize("state", [None, "share"])
def test_it_is_two_stage_least_squares(state, instruments, target):
    data = DATA.assign(share=0.1 + 0.8 * DATA.s)
    model = eb.LocalProjection(
        "y ~ lag(y)", data, shock="g", instrument=instruments, state=state, target=target
    )
    lp = model.fit(2, **HAC)
    summed = target == "multiplier"
    rows = slice(1, -2)
    shares = [1 - data.share, data.share] if state else [pd.Series(1.0, data.index)]

    def split(*columns):
        return np.column_stack([share * column for share in shares for column in columns])[rows]

    controls = split(1, data.y.shift())
    shocks = split(ahead(data.g, 2, True) if summed else data.g)
    x = np.hstack([shocks, controls])
    z = np.hstack([split(*(data[name] for name in instruments)), controls])
    iv = IV2SLS(ahead(data.y, 2, summed).to_numpy()[rows], x, z).fit()
    explained = z @ np.linalg.lstsq(z, x)[0]
    second = sm.OLS(explained @ iv.params + iv.resid, explained).fit(cov_type="HAC", cov_kwds={"maxlags": 3})
    count = len(shares)
    assert_allclose(lp.irf.loc[2], iv.params[:count])
    assert_allclose(lp.bse.loc[2], second.bse[:count])
    assert_allclose(lp.conf_int().loc[2], second.conf_int()[:count].ravel())
    first = sm.OLS(shocks[:, 0], z).fit(cov_type="HAC", cov_kwds={"maxlags": 3})
    assert np.ravel(lp.first_stage.loc[2])[0] == pytest.approx(
        first.f_test(np.eye(len(instruments), z.shape[1])).fvalue
    )
    if state:
        equal = second.t_test([-1, 1, 0, 0, 0, 0])
        assert_allclose(
            lp.test_states().loc[2],
            np.hstack([np.ravel(v) for v in (equal.effect, equal.sd, equal.tvalue, equal.pvalue)]),
        )


def test_a_multiplier_has_the_shock_as_its_own_instrument():
    own, named = (
        eb.LocalProjection("y ~ lag(y)", DATA, shock="g", instrument=instrument, target="multiplier").fit(
            1, **HAC
        )
        for instrument in (None, "g")
    )
    sums = eb.LocalProjection("y + g ~ lag(y)", DATA, shock="g", target="sum").fit(1, **HAC).irf
    assert_allclose(own.irf, sums["y"] / sums["g"])
    assert_allclose(own.bse, named.bse)
    assert own.first_stage[0] == np.inf


def test_wild_bands_with_an_instrument_are_anderson_and_rubins():
    lp = eb.LocalProjection("y ~ lag(y)", DATA, shock="g", instrument="z").fit(0, extra_lag=False)
    for end in lp.conf_int(0.1).loc[0]:
        data = DATA.assign(rest=DATA.y - end * DATA.g)
        reduced = eb.LocalProjection("rest ~ lag(y)", data, shock="z").fit(0, extra_lag=False)
        assert reduced.pvalues[0] == pytest.approx(0.1, abs=0.005)


def test_a_useless_instrument_is_warned_of_and_bounds_nothing():
    model = eb.LocalProjection("y ~ lag(y)", economy(strength=0), shock="g", instrument="z")
    with pytest.warns(UserWarning, match="first stage is weak.*Anderson"):
        lp = model.fit(1)
    assert np.isinf(lp.conf_int(0.01)).all(axis=None) and "has no end" in " ".join(
        str(lp.summary(0.01)).split()
    )
    assert np.isfinite(lp.plot(0.01).axes[0].get_ylim()).all()
    with pytest.warns(UserWarning, match="too narrow"):
        model.fit(1, cov_type="HC3")


def test_states_are_found_among_many_controls():
    noise = pd.DataFrame(np.random.default_rng(1).normal(size=(200, 30)), DATA.index).add_prefix("x")
    data = DATA.join(noise).assign(s=DATA.s.mask(DATA.index.year == 1970))
    lp = eb.LocalProjection("y ~ lags(panel(), 2)", data, shock="g", instrument=["z", "w"], state="s").fit(0)
    assert list(lp.irf.columns) == [0, 1] and (abs(lp.irf.loc[0] - [1, 2]) < 3 * lp.bse.loc[0]).all()
    assert lp.test_states().pvalue[0] < 0.01 and "4 rows were dropped for missing values in s" in str(
        lp.summary()
    )


def test_ramey_and_zubairys_multipliers():
    data = eb.read_dataset(fred_file("structural/ramey-zubairy.csv")).levels
    options = {"shock": "g", "instrument": "newsy", "target": "multiplier"}
    with pytest.warns(UserWarning, match="weak"):
        linear, by_state = (
            eb.LocalProjection("y ~ lags([y, g, newsy], 4)", data, state=state, **options).fit(16, **HAC).irf
            for state in (None, "rec")
        )
    assert_allclose(linear[[0, 8, 16]], [1.306459, 0.668961, 0.709611], atol=1e-6)
    assert_allclose(by_state.loc[[7, 15]], [[0.595, 0.603], [0.668, 0.682]], atol=5e-4)


@pytest.mark.parametrize("controls", ["panel(clip=1)", "fixed(panel(outliers=1))"])
@pytest.mark.parametrize("instrument", [None, "z"])
def test_a_panel_never_cleans_the_shock_or_its_instrument(controls, instrument):
    data = DATA[["y", "g", "z"] if instrument else ["y", "g"]]
    cleaned, raw = (
        eb.LocalProjection(f"y ~ lag(y) + {terms}", data, shock="g", instrument=instrument).fit(1, **HAC)
        for terms in (controls, "1")
    )
    assert_allclose(cleaned.conf_int(), raw.conf_int())
    assert "controls alone" in str(cleaned.summary()) and "controls alone" not in str(raw.summary())


@pytest.mark.parametrize("target", ["point", "sum"])
def test_weights_apply_to_outcomes_as_well_as_to_shocks(target):
    weights = pd.Series(np.random.default_rng(2).uniform(0.1, 1, 200), DATA.index)
    model = eb.LocalProjection("y ~ lag(y)", DATA, shock="g", target=target, weights=weights)
    x = sm.add_constant(pd.DataFrame({"g": DATA.g, "own": DATA.y.shift()}))
    y = ahead(DATA.y, 2, target == "sum")
    least = pd.concat([weights.shift(-k) for k in ((0, 1, 2) if target == "sum" else (0, 2))], axis=1).min(
        axis=1
    )
    found = model.fit(2, cov_type="HC3", extra_lag=False)
    assert found.irf[2] == pytest.approx(sm.WLS(y, x, least, missing="drop").fit().params["g"])


def test_the_summary_dates_the_shocks_that_were_used():
    model = eb.LocalProjection("y ~ lags(g, 4)", DATA, shock="g")
    assert "1961Q2 - 2009Q4" in str(model.fit(0).summary())
    assert "1961Q1 - 2009Q4" in str(model.fit(0, extra_lag=False).summary())


def test_bands_also_hold_those_around_the_estimates_less_their_bias(monkeypatch):
    data = DATA.assign(y=DATA.y.cumsum())[:80]
    model = eb.LocalProjection("y ~ lag(y)", data, shock="g")
    lp = model.fit(6, extra_lag=False)
    monkeypatch.setattr("econboost.inference.horizons.allows_for_bias", lambda *_: False)
    plain = model.fit(6, extra_lag=False).conf_int()
    centres = lp.irf.copy()
    errors = lp.bse.copy()
    for h in range(1, 7):
        controls = sm.add_constant(data.y.to_numpy()[: -1 - h])
        hat = controls @ np.linalg.pinv(controls)
        for j in range(1, h + 1):
            weight = np.trace(hat, j) / (len(hat) - 2)
            centres[h] += weight * centres[h - j]
            errors[h] += weight * errors[h - j]
    moved = plain.sub(lp.irf, axis=0).mul(errors / lp.bse, axis=0).add(centres, axis=0)
    assert (moved[1] > plain[1] + 0.2 * lp.bse)[6]
    assert_allclose(lp.conf_int()[0], np.minimum(plain[0], moved[0]), atol=0.02)
    assert_allclose(lp.conf_int()[1], np.maximum(plain[1], moved[1]), atol=0.02)
    assert (lp.conf_int().prod(axis=1) > 0).equals(lp.pvalues < 0.05)


@pytest.fixture(scope="module")
def whole():
    return eb.LocalProjection(
        "y + g ~ lags([y, g], 1)", DATA, shock="g", instrument=DATA.z.rename("news"), state="s"
    ).fit(2)


def test_several_responses_are_each_as_if_alone(whole):
    alone = eb.LocalProjection("y ~ lags([y, g], 1)", DATA, shock="g", instrument="z", state="s").fit(2)
    for name in ("irf", "bse", "pvalues", "nobs", "first_stage"):
        assert_allclose(getattr(whole, name)["y"], getattr(alone, name))
    assert_allclose(whole.conf_int([0.1, 0.32])[0.32]["y"][1], alone.conf_int(0.32)[1])
    assert_allclose(whole.test_states()["y"], alone.test_states())
    assert_allclose(whole.irf["g"].loc[0], 1)


def test_one_figure_and_one_table_hold_all_of_them(whole):
    figure = whole.plot(alpha=[0.1, 0.32])
    assert [ax.get_title() for ax in figure.axes] == ["y", "g"] and len(figure.axes[0].collections) == 4
    assert_allclose([line.get_ydata() for line in figure.axes[0].lines[1:]], whole.irf["y"].T)
    rows = {row[0]: row[1] for row in whole.summary([0.1, 0.32]).tables[1].data}
    assert rows["y, s = 1, 2"] == f"{whole.irf['y', 1][2]:.4f}"
    short = eb.LocalProjection("y ~ lag(y)", DATA, shock="g").fit(1, **HAC)
    table = {row[0]: row[1:] for row in eb.compare({"IV": whole, "OLS": short}, stars=False).tables[0].data}
    assert table["h = 2"] == [*(f"{value:.4f}" for value in whole.irf.loc[2]), ""]
    assert table["Instruments"] == ["news"] * 4 + [""]


def test_all_of_it_is_saved(whole, tmp_path):
    whole.save(tmp_path / "lp")
    again = eb.load(tmp_path / "lp")
    assert str(again.summary(0.2)) == str(whole.summary(0.2)) and again.test_states().equals(
        whole.test_states()
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"state": "z"}, "between 0 and 1, but is .* at 1960Q2"),
        ({"state": 0 * DATA.s}, "never changes"),
        ({"instrument": []}, "empty"),
        ({"instrument": ["z", "z"]}, "twice"),
        ({"instrument": "zz"}, "zz"),
        ({"instrument": (0 * DATA.z).rename("flat")}, "instrument 'flat' is constant"),
        ({"shock": "s", "state": "s"}, "in one state"),
        ({"shock": DATA.y.shift().rename("old"), "instrument": "z"}, "cannot move 'old'"),
    ],
)
def test_what_cannot_be_served_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        eb.LocalProjection("y ~ lag(y)", DATA, **{"shock": "g"} | options).fit(0, extra_lag=False)


def test_a_response_is_named_once():
    with pytest.raises(ValueError, match="'y' is named twice"):
        eb.LocalProjection("y + y ~ lag(y)", DATA, shock="g")


def test_a_plain_projection_has_no_first_stage_or_states():
    lp = eb.LocalProjection("y ~ lag(y)", DATA, shock="g").fit(0, **HAC)
    assert not hasattr(lp, "first_stage")
    with pytest.raises(ValueError, match="no states"):
        lp.test_states()
    with pytest.raises(ValueError, match="each kind apart"):
        eb.compare({"lp": lp, "ols": sm.OLS(DATA.y, DATA.g).fit()})


def test_an_offset_counts_in_each_period_of_a_sum():
    def responses(target):
        return eb.LocalProjection("y ~ offset(lag(y))", DATA, shock="z", target=target).fit(4, **HAC).irf

    outcome = DATA.y.rolling(5).sum().shift(-4) - 5 * DATA.y.shift()
    assert responses("sum")[4] == pytest.approx(
        sm.OLS(outcome, sm.add_constant(DATA.z), "drop").fit().params.z
    )
    assert_allclose(responses("sum"), np.arange(1, 6) * responses("mean"))


def test_each_response_has_its_own_local_weights(tmp_path):
    def fit(left):
        return eb.LocalProjection(
            f"{left} ~ lags([y, g], 2)", DATA, shock="z", weights=eb.LocalWeights()
        ).fit(2)

    fit("y + g").save(tmp_path / "file")
    for both in (fit("y + g"), eb.load(tmp_path / "file").model.fit(2)):
        assert_allclose(both.irf, np.column_stack([fit("y").irf, fit("g").irf]))


@pytest.mark.parametrize("series", [5, 30])
def test_every_horizon_has_the_same_controls(series):
    """With five series the lags to choose from are a tenth of the rows on impact, and more than that later."""
    data = pd.DataFrame(lfilter([1], [1, -0.6], np.random.default_rng(2).normal(size=(127, series)), axis=0))
    data = data.add_prefix("x")
    model = eb.LocalProjection("x0 ~ lags(panel(), 4)", data, shock="x1")
    lp = model.fit(10, **HAC)
    assert len(set(lp._found.controls)) == 1
    assert_allclose(model.fit(2, **HAC).irf, lp.irf[:3])
    if series == 5:
        x = sm.add_constant(
            pd.concat([data.x1, *(data.shift(k).add_suffix(f"_{k}") for k in (1, 2, 3, 4))], axis=1)
        )
        ols = [sm.OLS(data.x0.shift(-h), x, missing="drop").fit().params["x1"] for h in range(11)]
        assert_allclose(lp.irf, ols)
