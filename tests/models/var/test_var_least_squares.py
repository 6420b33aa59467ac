"""The responses of both VARs are those of least squares, whole or on a core, however much the fit is shrunk."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR
from support import fred_file, simulated

import econboost as eb
from econboost._checks import NotDefined

DATA = simulated(200, 3)
STUDY = runpy.run_path(str(Path(__file__).parents[3] / "docs" / "studies" / "responses.py"))


def text(summary):
    return " ".join(str(summary).split())


@pytest.mark.parametrize("model", ["BoostVAR", "AutoVAR"])
def test_responses_and_variance_shares_are_statsmodels(model):
    res = eb.BoostVAR(DATA).fit(2, stop=1) if model == "BoostVAR" else eb.AutoVAR(DATA, lags=2).fit()
    theirs = VAR(DATA.to_numpy()).fit(res.k_ar)
    for name in ("irfs", "orth_irfs", "orth_cum_effects", "lr_effects", "P"):
        assert_allclose(getattr(res.irf(6), name), getattr(theirs.irf(6), name), atol=1e-10)
    assert_allclose(res.fevd(6).decomp, theirs.fevd(6).decomp, atol=1e-10)
    unit = theirs.irf(6).orth_irfs[:, :, 1] / theirs.irf(6).P[1, 1]
    assert_allclose(res.irf(6, shock="x1").responses, unit, atol=1e-10)
    assert res.irf(6, shock="x1").size == pytest.approx(theirs.irf(6).P[1, 1])
    assert_allclose(res.irf(6, shrunk=True).irfs, res.ma_rep(6))
    own = res.orth_ma_rep(6)[:, :, 1]
    assert_allclose(res.irf(6, shock="x1", shrunk=True).responses, own / own[0, 1])
    with pytest.raises(NotDefined, match="Leave shrunk=True out"):
        res.irf(6, shrunk=True).errband_mc()


def test_kilians_oil_var():
    oil = eb.read_dataset(fred_file("structural/kilian-2009.csv")).levels
    res = eb.BoostVAR(oil).fit(24)
    theirs = VAR(oil.to_numpy()).fit(24)
    assert_allclose(res.irf(18).orth_irfs, theirs.irf(18).orth_irfs, atol=1e-9)
    assert_allclose(res.fevd(18).decomp, theirs.fevd(18).decomp, atol=1e-9)


def test_weights_holes_exog_and_gaps_in_the_lags():
    data = DATA.assign(w=np.random.default_rng(1).uniform(0.5, 2, 200))
    data.loc[data.index[50], "y"] = np.nan
    model = eb.BoostVAR.from_formula("y + x1 ~ lags(y, [1, 3]) + lag(x1) + x2", data, weights="w")
    irf = model.fit(stop=3).irf(3, reps=100)
    x = sm.add_constant(pd.concat([data.y.shift(1), data.x1.shift(1), data.y.shift(3), data.x2], axis=1))
    theirs = sm.WLS(data.y, x, data.w, missing="drop").fit()
    assert_allclose(irf.irfs[1, 0], theirs.params.iloc[1:3])
    assert_allclose(irf.stderr()[1, 0], theirs.bse.iloc[1:3], rtol=0.25)


def test_many_weak_lags_keep_their_sum():
    """y answers each of 12 lags of x by 0.1, of which the fit itself keeps under half."""
    z = np.random.default_rng(0).normal(size=(400, 4))
    z[:, 1] += np.convolve(z[:, 0], [0] + [0.1] * 12)[:400]
    irf = eb.BoostVAR(z).fit(12, stop=20).irf(12, reps=100)
    lower, upper = irf.cum_errband_mc()
    assert 0.7 < lower[12, 1, 0] < 1.2 < upper[12, 1, 0] < 2


def test_a_crash_is_capped_serves_only_as_a_lag_and_is_named():
    crashed = DATA.copy()
    crashed.iloc[150] -= 80
    res = eb.AutoVAR(crashed, lags=2).fit()
    low, median, high = crashed.quantile([0.25, 0.5, 0.75]).to_numpy()
    capped = crashed.clip(lower=median - 5 * (high - low), axis=1)
    x = sm.add_constant(pd.concat([capped.shift(k) for k in range(1, res.k_ar + 1)], axis=1).to_numpy())
    theirs = sm.OLS(capped.y.mask(capped.index == "2012-07").to_numpy(), x, missing="drop").fit()
    assert_allclose(res.irf(1).irfs[1, 0], theirs.params[1:4])
    irf = res.irf(8, shock="x1")
    assert "caps 3 extreme values" in text(irf.summary()) and "only as lags: 2012-07." in text(irf.summary())
    assert_allclose(irf.history("x2").sum(axis=1), crashed.x2[res.k_ar :], atol=1e-8)


@pytest.mark.parametrize("way", ["Cholesky", "instrument"])
def test_bands_cover_in_a_short_persistent_sample(way):
    held = STUDY["coverage"]("one root of 0.95", 120, way, samples=25, reps=100)
    assert held.mean() > 0.8


@pytest.mark.parametrize("kind", ["factors", "network"])
def test_a_wide_panel_keeps_its_responses(kind):
    found = STUDY["panel"](kind, 60, 240, samples=6)
    assert 0.8 < found["kept"] < 1.2 and found["coverage"] > 0.75


def test_a_series_outside_the_core_responds_as_in_a_var_of_the_core_and_itself():
    data = simulated(150, 16)
    irf = eb.BoostVAR(data).fit(4, stop=5).irf(6, shock="x1", reps=2000)
    source = irf._source
    assert 9 not in source.core.members
    theirs = VAR(np.column_stack([source.core.fit.values, data["x9"]])).fit(4)
    loadings = np.linalg.solve(theirs.sigma_u[:-1, :-1], theirs.sigma_u[:-1, -1])
    impact = np.append(source.impact, loadings @ source.impact)
    assert_allclose(irf.responses["x9"], (theirs.ma_rep(6) @ impact)[:, -1], atol=1e-9)
    errors = theirs.irf(6).stderr(orth=True)[:, -1, source.place] / irf.size
    errors[0] *= np.sqrt(theirs.nobs / theirs.df_resid)  # on impact, statsmodels ignores the lost degrees
    assert_allclose(np.diff(irf.conf_int(0.3173)["x9"])[:, 0] / 2, errors, rtol=0.15)


@pytest.mark.parametrize("series", [3, 20])
def test_caps_do_not_break_an_identity(series):
    """Were a spread capped apart from its rates, the few dates at which they disagree would explode."""
    data = simulated(200, series)
    data.iloc[150:153, :2] += np.array([[-30, -25], [-90, 5], [20, 60]])
    data["spread"] = data["y"] - data["x1"]
    responses = eb.AutoVAR(data, lags=4).fit().irf(24, shock="x1").responses
    assert responses.abs().max(axis=None) < 2
    if series == 3:
        assert_allclose(responses["spread"], responses["y"] - responses["x1"], atol=1e-8)


def test_a_wide_panel_with_holes():
    data = simulated(150, 16)
    data.iloc[:60, 5] = data.iloc[70, 6] = data.iloc[-1, 7:10] = np.nan
    res = eb.AutoVAR(data, lags=3).fit()
    irf = res.irf(4, shock="x1")
    assert irf.responses.loc[0, "y"] == 0 and irf.responses.loc[1, "y"] == pytest.approx(0.6, abs=0.2)
    assert np.isfinite(irf.conf_int()).all(axis=None)
    assert "Short holes in x6" in text(irf.summary()) and "fewer dates" in text(irf.summary())
    everything = res.irf(4)
    assert_allclose(everything.orth_irfs[:, :, 1], irf.responses * irf.size, atol=1e-10)
    assert_allclose(everything.irfs[0], np.eye(16), atol=1e-10)
    assert not np.triu(everything.P, 1).any()
    # In truth x1 has 0.36 (1 + 1 + 0.5625) of y's variance at four steps, y itself 1.33, and the others nothing.
    shares = res.fevd(4).decomp
    assert_allclose(shares.sum(axis=2), 1)
    assert_allclose(shares[0, 3, :2], [0.59, 0.41], atol=0.2)
    for responses, name in ((everything, "y"), (irf, "y"), (irf, "x6")):
        table = responses.history(name)
        assert_allclose(table.sum(axis=1), data[name][table.index], atol=1e-8)
    with pytest.raises(NotDefined, match="Use cum_effects"):
        _ = everything.lr_effects


def test_long_names_do_not_make_titles_collide():
    data = DATA.set_axis(["REAL_ECONOMIC_ACTIVITY", "real_price_oil", "d_production"], axis=1)
    figure = eb.BoostVAR(data).fit(1, stop=5).irf(2).plot(plot_stderr=False, figsize=(6, 5))
    figure.draw_without_rendering()
    boxes = [ax.title.get_window_extent() for ax in figure.axes]
    assert not any(box.count_overlaps(boxes[:i]) for i, box in enumerate(boxes))


def test_in_a_short_sample_responses_of_trending_levels_are_the_sums_of_those_of_their_changes():
    rng = np.random.default_rng(0)
    changes = rng.normal(size=(75, 3)) @ np.triu(np.ones((3, 3)))
    changes[1:, 1] += 0.5 * changes[:-1, 0]
    levels = pd.DataFrame(
        (changes + 2).cumsum(axis=0), pd.period_range("1970Q1", periods=75, freq="Q"), list("abc")
    )
    res = eb.AutoVAR(levels, logs=[]).fit()
    theirs = VAR(levels.diff().dropna().to_numpy()).fit(res.k_ar - 1).irf(8)
    ours = res.irf(8, reps=200)
    assert_allclose(ours.orth_irfs, theirs.orth_cum_effects, atol=1e-8)
    assert_allclose(ours.stderr()[1:], theirs.cum_effect_stderr()[1:], rtol=0.35)
    with pytest.raises(ValueError, match="no limit"):
        _ = ours.lr_effects


def monetary_system(first, last):
    levels = eb.read_dataset(fred_file("fred-md-2024.csv")).levels[first:last]
    return (100 * np.log(levels[["INDPRO", "PAYEMS", "CPIAUCSL", "PPICMM"]])).join(levels["FEDFUNDS"])


def test_the_large_moves_of_a_volatile_spell_are_not_capped_for_responses():
    data = monetary_system("1960", "2019")
    res = eb.BoostVAR(data).fit(12)
    assert "capped" in str(res.summary())
    assert_allclose(res.irf(24).orth_irfs, VAR(data.to_numpy()).fit(12).irf(24).orth_irfs, atol=1e-7)


def test_the_correction_for_bias_does_not_explode_a_band():
    band = (
        eb.BoostVAR(monetary_system("1985", "2007")).fit(12).irf(48, shock="FEDFUNDS").conf_int(0.1)["INDPRO"]
    )
    widths = band["upper"] - band["lower"]
    assert widths[48] < 2.5 * widths[24]


def test_a_typo_is_capped_alone():
    data = monetary_system("1960", "2007")
    data.loc["1995-05", "FEDFUNDS"] *= 10
    assert "caps 2 extreme values of FEDFUNDS" in " ".join(
        str(eb.BoostVAR(data).fit(12).irf(4, shock=4).summary()).split()
    )


def test_no_draw_explodes_on_a_short_sample_in_levels():
    levels = eb.read_dataset(fred_file("fred-qd-2025.csv")).levels["2000":"2019"]
    data = (100 * np.log(levels[["GDPC1", "GDPCTPI"]])).join(levels["TB3MS"])
    assert eb.BoostVAR(data).fit(4).irf(32, shock="TB3MS").conf_int(0.1)["GDPC1"].abs().max(axis=None) < 10
