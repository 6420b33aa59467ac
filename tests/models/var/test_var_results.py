"""Summaries, figures, storage and backtests of a system."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tsa.vector_ar.var_model import VAR
from support import macro

import econboost as eb
from econboost.core import results
from econboost.storage import archive

DATA = macro()[["realgdp", "infl", "tbilrate"]]


def test_summary_shows_selected_terms_and_flags_instability():
    results = eb.BoostVAR(DATA).fit().bootstrap(20)
    summary = results.summary()
    table = next(table for table in summary.tables if table.title == "Equation infl")
    assert [row[0] for row in table.data[1:]] == ["const", *results.selected["infl"]]
    assert "allow for heteroskedasticity" in summary.as_latex() and "not stable" not in summary.as_text()

    growing = DATA.assign(infl=1.03 ** np.arange(len(DATA)) + DATA["realgdp"])
    unstable = eb.BoostVAR(growing).fit(1, stop=2000)
    assert not unstable.is_stable() and "not stable" in unstable.summary(inference=False).as_text()


def test_summary_of_a_large_system_fits_a_page():
    results = eb.BoostVAR(np.random.default_rng(0).normal(size=(80, 50))).fit(1, stop=200)
    lines = results.summary().as_text().splitlines()
    assert len(lines) < 60 and max(map(len, lines)) <= 78
    assert "Equation y7" in results.summary(inference=False, equations="y7").as_text()
    assert len(results.summary(max_rows=None).tables[1]) == 51
    for figure in (results.irf().plot, lambda: results.plot_forecast(2)):
        with pytest.raises(ValueError, match="panels"):
            figure()


def test_figures_show_the_numbers():
    results = eb.BoostVAR(DATA.set_axis(["US$ a$", "_b", "c^"], axis=1)).fit().bootstrap(20)
    forecast, grid = results.plot_forecast(4, series=["_b"]), results.plot_selection()
    assert_allclose(forecast.axes[0].lines[1].get_ydata(), results.get_forecast(4).predicted_mean["_b"])
    assert_allclose(grid.axes[0].images[0].get_array().filled(0), results.influence.T)
    responses, stopping = (
        results.irf(5).plot_cum_effects(True, impulse=0, response="_b"),
        results.plot_stopping(),
    )
    assert_allclose(responses.axes[0].lines[1].get_ydata(), results.irf(5).orth_cum_effects[:, 1, 0])
    assert_allclose(stopping.axes[0].lines[0].get_ydata(), results.cv_path)
    for figure in (forecast, grid, responses, stopping):
        figure.canvas.draw()
        plt.close(figure)


def test_influence_is_the_spread_of_a_variables_part():
    results = eb.BoostVAR(DATA).fit(2, stop=300)
    part = sum(DATA["tbilrate"].shift(lag) * results.params.loc[f"L{lag}.tbilrate", "infl"] for lag in (1, 2))
    assert_allclose(results.influence.loc["tbilrate", "infl"], part.std() / DATA["infl"][2:].std())


def test_forecasts_go_back_to_levels():
    dataset = eb.load_us_macro()
    forecast = eb.BoostVAR(dataset.transformed()[["realgdp", "infl"]]).fit().get_forecast(3)["realgdp"]
    expected = dataset.levels["realgdp"].iloc[-1] * np.exp(forecast.predicted_mean.cumsum())
    assert_allclose(dataset.to_levels(forecast.predicted_mean), expected)


@pytest.mark.parametrize("method", ["componentwise", "row", "equation"])
@pytest.mark.parametrize("formula", [False, True])
def test_saving_and_pickling(tmp_path, method, formula):
    orders = [1, 3]  # noqa: F841  (the formula reads it)
    if formula:
        model = eb.BoostVAR.from_formula("np.exp(realgdp) + infl ~ lags(infl, orders) + trend()", DATA)
        results = model.fit(method=method, stop="bic")
    else:
        results = (
            eb.BoostVAR(DATA).fit(2, method=method, trend="ct", cov=DATA.cov(), stop=eb.CV(3)).at_step(9)
        )
    results = results.bootstrap(10)
    results.save(tmp_path / "var.ebz")
    for copy in (eb.load(tmp_path / "var.ebz"), pickle.loads(pickle.dumps(results))):
        pd.testing.assert_frame_equal(
            copy.get_forecast(3).summary_frame(), results.get_forecast(3).summary_frame()
        )
        pd.testing.assert_frame_equal(copy.path, results.path)
        assert copy.summary().as_text() == results.summary().as_text()


def test_a_file_with_impossible_steps_is_refused(tmp_path):
    record = results.results_record(eb.BoostVAR(DATA).fit(1, stop=5))
    record["fit"]["search"]["steps"]["column"] = np.full(5, 3)
    archive.write(tmp_path / "var.ebz", results.FORMAT, record)
    with pytest.raises(ValueError, match="damaged"):
        eb.load(tmp_path / "var.ebz")


@pytest.mark.parametrize("target", ["point", "sum"])
@pytest.mark.parametrize("window", [None, 120])
def test_backtest_of_a_long_run_is_that_of_least_squares(target, window):
    exog = macro()["unemp"]
    models = {
        "boost": eb.BoostVAR(DATA, exog).fit(2, trend="ct", stop=4000, nu=1),
        "ols": VAR(DATA, exog.to_frame()).fit(2, trend="ct"),
    }
    settings = {"horizons": [1, 3], "refit_every": 3, "known_ahead": ["unemp"], "window": window}
    race = eb.backtest(models, start="2006Q1", end="2007Q4", response="infl", target=target, **settings)
    table = race.forecasts.pivot(index=["origin", "horizon"], columns="model", values="forecast")
    assert table.notna().all().all() and len(table) == 16
    assert_allclose(table["boost"], table["ols"], rtol=1e-6)


def test_noise_after_an_origin_changes_no_earlier_forecast():
    def forecasts(data):
        formula = eb.BoostVAR.from_formula("realgdp + infl ~ lags(panel(clip=2), 2)", data).fit(method="row")
        models = {"unfitted": eb.BoostVAR(data), "formula": formula}
        race = eb.backtest(models, start="2003Q1", end="2005Q4", response="infl", refit_every=3)
        assert race.selection("unfitted").size
        return race.forecasts.set_index("origin")["forecast"]

    noisy = DATA.copy()
    noisy.loc["2004Q2":] += np.random.default_rng(0).normal(size=noisy.loc["2004Q2":].shape)
    before, after = forecasts(DATA), forecasts(noisy)
    early = before.index <= "2004Q1"
    assert before.notna().all()
    assert_array_equal(before[early], after[early])
    assert (before[~early] != after[~early]).all()


def test_simulate_var_draws_anew_unless_it_is_seeded():
    res = eb.BoostVAR(macro()[["realgdp", "infl"]]).fit(1, stop=50)
    assert len({res.simulate_var(10)[-1, 0] for _ in range(20)}) == 20
    assert (res.simulate_var(10, rng=3) == res.simulate_var(10, rng=3)).all()
    stream = np.random.default_rng(3)
    assert res.simulate_var(10, rng=stream)[-1, 0] != res.simulate_var(10, rng=stream)[-1, 0]
