import functools
import io
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.stattools import acf
from support import macro

import econboost as eb

DATA = macro()[["realgdp", "realcons", "unemp"]]
ODD = "$a_b$ <b>"


def boost(terms="lags(panel(), 3)", data=DATA, stop=40, **model):
    return eb.BoostReg.from_formula(f"realgdp ~ {terms}", data, **model).fit(stop=stop, max_steps=300)


FITS = {
    "linear": lambda: boost(stop="cv"),
    "step 0": lambda: boost(stop=0),
    "no candidates": lambda: boost("fixed(lags(realgdp, 2))"),
    "block": lambda: boost("block(lags(panel(), 3))", stop="bic", horizon=4, target="sum"),
    "spline": lambda: boost("fixed(lag(realgdp, 1)) + spline(lags(realcons, 2))"),
    "binomial": lambda: boost(data=DATA.assign(realgdp=1.0 * (DATA.realgdp < 0)), loss="binomial"),
    "quantile": lambda: boost(loss=eb.Quantile(0.1)),
    "array": lambda: eb.BoostAR(DATA.realgdp.to_numpy(), 3).fit(stop=30),
    "applied": lambda: boost(data=DATA[:150]).append(DATA[150:]),
}
PLOTS = ["coef_path", "stopping", "selection", "importance", "partial", "forecast", "predict"]


@functools.cache
def fitted(kind):
    return FITS[kind]().bootstrap(50)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def line(ax, name):
    (found,) = [each for each in ax.lines if each.get_label() == name]
    return found


def ends(band):
    """The lower and upper edge of a filled band, by x."""
    points = pd.DataFrame(band.get_paths()[0].vertices)
    return points.groupby(0)[1].agg(["min", "max"]).to_numpy()


def ticks(axis):
    return [text.get_text() for text in axis.get_ticklabels()]


@pytest.mark.parametrize("kind", FITS)
def test_every_figure_draws_on_the_callers_axes_and_labels_them(kind):
    res, fig = fitted(kind), plt.figure()
    for name, ax in zip(PLOTS, fig.subplots(len(PLOTS)), strict=True):
        assert getattr(res, f"plot_{name}")(ax=ax) is fig
        assert ax.get_xlabel() and ax.get_ylabel() and ax.get_title()
    assert res.plot_diagnostics(fig=fig.add_subfigure(fig.add_gridspec(1, 1)[0])) is fig
    assert all(ax.get_xlabel() and ax.get_ylabel() for ax in fig.axes[-4:])
    assert plt.get_fignums() == [fig.number]


def test_coefficient_paths_are_those_of_coef_path():
    res = fitted("linear")
    raw, scaled = (res.plot_coef_path(standardize=flag).axes[0] for flag in (False, True))
    spread = pd.DataFrame(res.model.exog, columns=res.params.index).std(ddof=0)
    for name in res.selected:
        steps, values = line(raw, name).get_data()
        assert_allclose(values, res.coef_path.loc[steps, name], atol=1e-12)
        assert_allclose(line(scaled, name).get_ydata(), values * spread[name], atol=1e-12)
    assert line(raw, f"Stop at step {res.mstop}").get_xdata()[0] == res.mstop


def test_a_spline_has_one_path_that_ends_at_the_spread_of_its_effect():
    res = fitted("spline")
    effect = res.partial_effect("s(realcons.L1)", DATA.realcons.shift()[res.resid.index])
    assert line(res.plot_coef_path().axes[0], "s(realcons.L1)").get_ydata()[-1] == pytest.approx(
        effect.std(ddof=0)
    )


def test_stopping_shows_the_rules_own_curve_and_the_models_size():
    for kind, name, curve in [
        ("linear", "Cross-validated loss", fitted("linear").cv_path),
        ("block", "BIC", fitted("block").ic_path["bic"]),
        ("spline", "In-sample loss", fitted("spline").path["ssr"] / fitted("spline").nobs),
    ]:
        ax, twin = fitted(kind).plot_stopping().axes
        assert_allclose(line(ax, name).get_ydata(), curve)
        assert_allclose(twin.lines[0].get_ydata(), fitted(kind).df_trace)
    twin = fitted("quantile").plot_stopping().axes[1]
    assert twin.get_ylabel() == "Learners selected"
    assert twin.lines[0].get_ydata()[-1] == len(fitted("quantile").selected)


def test_the_selection_map_fills_exactly_the_selected_lags():
    res = fitted("linear")
    ax = res.plot_selection().axes[0]
    filled = ~np.ma.getmaskarray(ax.collections[0].get_array())
    lags = np.array(ticks(ax.xaxis), int)
    assert {
        name: list(lags[row]) for name, row in zip(ticks(ax.yaxis), filled, strict=True)
    } == res.selected_lags


def test_importance_bars():
    res = fitted("linear")
    ax = res.plot_importance().axes[0]
    assert ticks(ax.yaxis) == list(res.importance.index)
    assert_allclose([bar.get_width() for bar in ax.patches], res.importance)
    ax = res.plot_importance(by="variable").axes[0]
    assert set(ticks(ax.yaxis)) == set(res.selected_lags)
    assert sum(bar.get_width() for bar in ax.patches) == pytest.approx(1)


def test_a_partial_effect_with_its_band_and_rug():
    res, name = fitted("spline"), "s(realcons.L1)"
    (ax,) = res.plot_partial(name, alpha=0.2).axes
    assert_allclose(ax.lines[0].get_ydata(), res.partial_effect(name))
    assert_allclose(ends(ax.collections[0]), res.partial_effect_band(name, alpha=0.2))
    assert_allclose(ax.lines[1].get_xdata(), np.unique(DATA.realcons.shift()[res.resid.index]))
    assert not res.plot_partial(name, alpha=None).axes[0].collections


def test_a_centred_band_does_not_depend_on_the_columns_level():
    fits = (boost(data=DATA.assign(realcons=DATA.realcons + level)).bootstrap(50) for level in (0, 1000))
    low, high = (ends(res.plot_partial("realcons.L1", center=True).axes[0].collections[0]) for res in fits)
    assert_allclose(low, high, atol=1e-8)


def test_a_block_is_drawn_as_its_columns():
    res = fitted("block")
    shown = [ax.get_xlabel() for ax in res.plot_partial("realcons").axes]
    assert shown == [f"realcons.L{lag}" for lag in res.selected_lags["realcons"]]


def test_the_fan_is_get_forecast_on_its_dates():
    res = fitted("spline")
    ax, forecast = res.plot_forecast(3, history=8, alpha=0.1).axes[0], res.get_forecast(3)
    assert_allclose(line(ax, "Actual").get_ydata(), DATA.realgdp[-8:])
    assert_allclose(line(ax, "Forecast").get_ydata(), forecast.predicted_mean)
    assert list(line(ax, "Forecast").get_xdata()) == list(pd.date_range("2009-10", periods=3, freq="QS"))
    for band, alpha in zip(ax.collections, (0.1, 0.2, 0.5), strict=True):
        assert band.get_label() == f"{1 - alpha:.0%} interval"
        assert_allclose(ends(band)[1:], forecast.conf_int(alpha))


@pytest.mark.parametrize(("target", "order"), [("mean", 0), ("sum", 1), ("double_sum", 2)])
def test_the_history_of_a_summed_target_is_summed_to_the_origin(target, order):
    ax = boost(horizon=2, target=target).plot_forecast(2, alpha=None).axes[0]
    past = line(ax, "Actual").get_ydata()
    assert_allclose(np.diff(past, order), DATA.realgdp[order - 40 :], atol=1e-12)
    assert (past[-1] == 0) == bool(order)


def test_predictions_stand_beside_the_target_they_aim_at():
    res = fitted("block")
    ax = res.plot_predict("2000Q1", "2009Q3").axes[0]
    assert_allclose(line(ax, "Actual").get_ydata(), DATA.realgdp.rolling(4).sum()["2000Q1":])
    assert_allclose(line(ax, "Prediction").get_ydata(), res.fittedvalues["2000Q1":])
    fig = fitted("array").plot_predict(190, len(DATA) + 2, in_sample=False, figsize=(5, 3))
    assert_allclose(line(fig.axes[0], "Prediction").get_ydata(), fitted("array").forecast(3))
    assert list(fig.get_size_inches()) == [5, 3]


def test_new_rows_are_not_drawn_beside_the_samples_response():
    res = eb.BoostReg(DATA.realgdp.to_numpy(), DATA.to_numpy()[:, 1:]).fit(stop=20)
    assert [each.get_label() for each in res.plot_predict(exog=np.ones((5, 2))).axes[0].lines] == [
        "Prediction"
    ]


def test_diagnostics():
    res = fitted("linear")
    over_time, _, quantiles, correlogram = res.plot_diagnostics(lags=6).axes
    assert_allclose(over_time.lines[1].get_ydata(), res.resid / res.sigma2**0.5)
    assert_allclose(quantiles.lines[0].get_ydata(), np.sort(res.resid / res.sigma2**0.5))
    assert_allclose(correlogram.lines[0].get_ydata(), acf(res.resid, nlags=6)[1:])
    holed = boost("lag(realcons, 1)", DATA.assign(realgdp=DATA.realgdp.mask(DATA.index == "1980Q1")))
    assert np.isnan(holed.plot_diagnostics().axes[0].lines[1].get_ydata()).sum() == 1


def test_names_stay_text():
    data = DATA.rename(columns={"realgdp": ODD, "realcons": r"_$\nonsense$"})
    res = eb.BoostReg.from_formula(f'Q("{ODD}") ~ lags(panel(), 1)', data).fit(stop=200)
    for name, text in [("coef_path", r"_$\nonsense$.L1"), ("selection", "$a_b$"), ("importance", "$a_b$")]:
        assert text in svg(getattr(res, f"plot_{name}")())
    assert "Effect on $a_b$ &lt;b&gt;" in svg(res.plot_partial("unemp.L1", alpha=None))
    assert "$a_b$ &lt;b&gt;" in svg(res.plot_forecast(1, alpha=None))


def svg(fig):
    buffer = io.StringIO()
    with plt.rc_context({"svg.fonttype": "none"}):
        fig.savefig(buffer, format="svg")
    return buffer.getvalue()


def test_a_wide_model_names_only_its_leading_terms():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 122))).add_prefix("x")
    res = eb.BoostReg.from_formula("x0 ~ lags(panel(), 12)", data).fit(stop=150)
    assert len(res.plot_coef_path().axes[0].get_legend().texts) == 12
    assert f"top 25 of {len(res.selected_lags)}" in res.plot_selection().axes[0].get_title()
    assert len(res.plot_importance().axes[0].patches) == 20
    assert len(res.plot_partial(alpha=None).axes) == 6


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("partial", {"learner": "realcons.L9"}, "Did you mean"),
        ("predict", {"in_sample": False}, "end after 2009Q3"),
        ("stopping", {"criterion": "bick"}, "Did you mean 'bic'"),
        ("forecast", {"alpha": 5}, "alpha must be"),
        ("selection", {"top": 0}, "top must be"),
    ],
)
def test_wrong_arguments_leave_no_figure_behind(name, arguments, message):
    with pytest.raises(ValueError, match=message):
        getattr(fitted("linear"), f"plot_{name}")(**arguments)
    assert not plt.get_fignums()


def test_several_panels_do_not_fit_one_axes():
    with pytest.raises(ValueError, match="2 panels"):
        fitted("linear").plot_partial(["realcons.L1", "unemp.L1"], ax=plt.gca())


def test_the_fan_chart_script_writes_an_image(tmp_path, monkeypatch):
    script = Path(__file__).parents[2] / "docs" / "examples" / "fan_chart.py"
    monkeypatch.setattr(sys, "argv", [str(script), str(tmp_path / "fan.png")])
    runpy.run_path(str(script))
    assert plt.imread(tmp_path / "fan.png").shape[:2] == (340, 750)
