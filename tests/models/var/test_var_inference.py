"""Bootstraps, intervals and the causality test, against least-squares theory and simulated truth."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tsa.vector_ar.util import varsim
from statsmodels.tsa.vector_ar.var_model import VAR

import econboost as eb

# y1 drives y2, and y2 drives y3. Nothing else drives y1.
COEFS = np.array([[[0.5, 0, 0], [0.4, 0.3, 0], [0, -0.4, 0.5]]])
SIGMA = 0.6 ** np.abs(np.subtract.outer(range(3), range(3))) * np.outer([1, 2, 0.5], [1, 2, 0.5])


def sample(rows, seed):
    return varsim(COEFS, np.ones(3), SIGMA, rows + 50, rng=np.random.default_rng(seed))[50:]


@pytest.mark.parametrize("scheme", ["stationary", "moving_block", "residual", "wild"])
def test_errors_of_a_long_run_are_those_of_least_squares(scheme):
    y = sample(1000, 0)
    ours, theirs = eb.BoostVAR(y).fit(1, stop=400, nu=1).bootstrap(300, scheme), VAR(y).fit(1)
    assert_allclose(ours.bse, theirs.stderr, rtol=0.25)
    assert_allclose(np.sqrt(np.diag(ours.cov_params())), ours.bse.to_numpy().ravel())
    lower, upper = ours.conf_int().loc["L1.y1", "y2"]
    assert lower < ours.params.loc["L1.y1", "y2"] < upper and ours.pvalues.loc["L1.y1", "y2"] < 0.001
    for orth in (False, True):
        band = ours.irf(2).errband_mc(orth, signif=0.3173)
        assert_allclose((band.upper - band.lower) / 2, theirs.irf(2).stderr(orth), rtol=0.3, atol=1e-12)
        values = ours.irf(2).orth_cum_effects if orth else ours.irf(2).cum_effects
        band = ours.irf(2).cum_errband_mc(orth)
        assert (band.lower <= values).all() and (values <= band.upper).all()


@pytest.mark.parametrize("method", ["componentwise", "row", "equation"])
def test_draws_depend_on_the_seed_alone(method):
    import joblib

    results = eb.BoostVAR(sample(100, 1)).fit(2, method=method)
    first = results.bootstrap(30)
    with joblib.parallel_config("threading"):
        assert_array_equal(first.bse, results.bootstrap(30, n_jobs=2).bse)
    assert not np.allclose(first.bse, results.bootstrap(30, rng=1).bse)
    assert not np.allclose(results.bootstrap(10).bse, results.bootstrap(10, restop=True).bse)
    assert first.selection_frequency.loc["L1.y2", "y3"] == 1


def test_intervals_of_a_long_sample_are_the_true_ones():
    y = sample(4000, 2)
    results = eb.BoostVAR(y).fit(1)
    point, lower, upper = results.forecast_interval(y, 3, alpha=0.1, volatility="constant")
    powers = [np.linalg.matrix_power(COEFS[0], h) for h in range(3)]
    true = np.sqrt(np.cumsum([np.diag(a @ SIGMA @ a.T) for a in powers], axis=0))
    assert_allclose((upper - lower) / 2, 1.645 * true, rtol=0.08)
    forecast = results.get_forecast(3, volatility="constant")
    assert_allclose(forecast.conf_int(0.1)["y2"], np.c_[lower[:, 1], upper[:, 1]])
    assert_allclose(forecast.summary_frame()["y3", "mean"], point[:, 2])
    assert_allclose(forecast.se_mean, true, rtol=0.08)


def test_intervals_of_an_overfitted_system_do_not_rest_on_its_residuals():
    y = np.random.default_rng(3).normal(size=(40, 15))
    results = eb.BoostVAR(y).fit(4, method="equation", stop=500)
    assert results.resid.std().mean() < 0.3 and results.get_forecast(1).se_mean.mean().mean() > 1


@pytest.mark.slow
def test_causality_finds_a_link_and_keeps_its_size():
    results = eb.BoostVAR(sample(1000, 4)).fit(2)
    found = results.test_causality("y2", ["y1"], reps=99)
    assert (found.pvalue, found.conclusion, found.df) == (0.01, "reject", 2)
    assert "y1 does not Granger-cause y2" in found.summary().as_text()
    assert results.test_causality(2, reps=19).causing == ["y1", "y2"]
    tests = [
        eb.BoostVAR(sample(80, seed))
        .fit(2, max_steps=300)
        .test_causality("y1", "y2", signif=0.1, reps=19, rng=seed)
        for seed in range(60)
    ]
    pvalues = pd.Series([test.pvalue for test in tests])
    assert [test.conclusion == "reject" for test in tests] == list(pvalues <= 0.1)
    # Three standard errors around a uniform distribution's 0.1 and 0.525.
    assert (pvalues <= 0.1).mean() < 0.22 and 0.41 < pvalues.mean() < 0.64


def test_causality_refuses_what_it_cannot_test():
    results = eb.BoostVAR.from_formula("x1 + x2 ~ lags(x1, 2)", sample(80, 5)).fit()
    for arguments, message in (
        (("x1", "x2"), "no lag of x2"),
        (("x1", "x9"), "not one of"),
        (([0, 1],), "empty"),
    ):
        with pytest.raises(ValueError, match=message):
            results.test_causality(*arguments)
    with pytest.raises(ValueError, match="cannot reject"):
        results.test_causality("x2", "x1", signif=0.01, reps=20)
