"""Numbers frozen from R's mboost 2.9-13; see reference/README.md."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import fit, macro, reference

import econboost as eb


def refit(known):
    return fit(known["formula"], stop=known["steps"], horizon=known["horizon"], target=known["target"])


@pytest.mark.parametrize(
    ("name", "tolerance"), [("linear", 1e-9), ("direct", 1e-9), ("block", 1e-9), ("spline", 1e-5)]
)
def test_path(name, tolerance):
    known = reference(name)
    res = refit(known)
    assert res.nobs == known["nobs"]
    assert list(res.path.learner[1:]) == [f"s({s})" if name == "spline" else s for s in known["selected"]]
    assert_allclose(res.path.ssr, known["ssr"], rtol=tolerance)
    assert_allclose(res.df_trace, known["df"], rtol=0, atol=tolerance)
    assert_allclose(res.fittedvalues, known["fitted"], rtol=0, atol=tolerance)
    if "params" in known:
        pd.testing.assert_series_equal(res.params, pd.Series(known["params"]), rtol=0, atol=tolerance)


def test_spline_effect_inside_and_outside_the_sample():
    known = reference("spline")
    effect = refit(known).partial_effect("s(infl.L1)", known["effect"]["x"])
    assert_allclose(effect - effect[0.0], known["effect"]["change_from_x_0"], rtol=0, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "response", "loss"),
    [
        ("absolute", "realgdp", "absolute"),
        ("huber_delta_0.5", "realgdp", eb.Huber(0.5)),
        ("quantile_0.1", "realgdp", eb.Quantile(0.1)),
        ("binomial", "I(realgdp < 0)", "binomial"),
        ("poisson", "I(1 * (realgdp < 0) + (realcons < 0) + (realinv < 0) + (realdpi < 0))", "poisson"),
    ],
)
def test_losses(name, response, loss):
    known = reference("losses")[name]
    res = fit(f"{response} ~ lags(panel(), 4)", macro(), known["steps"], loss=loss)
    assert list(res.path.learner[1:]) == known["selected"]
    assert_allclose(res.at_step(0).params["const"], known["start"], rtol=0, atol=1e-9)
    assert_allclose(res.model.exog @ res.params, known["linear_predictor"], rtol=0, atol=1e-9)
