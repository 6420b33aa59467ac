import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from support import fit, simulated

import econboost as eb
from econboost.core.bootstrap import Plan
from econboost.engine import batches

STUDY = runpy.run_path(str(Path(__file__).parents[2] / "docs" / "studies" / "inference_study.py"))
DATA = simulated(300)
SCHEMES = ["stationary", "moving_block", "residual", "wild"]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_unshrunk_terms_get_least_squares_errors(scheme):
    data = simulated(1000)
    res = fit("y ~ fixed(lags(y, 2) + lag(x1, 1))", data, 0).bootstrap(400, scheme)
    ols = sm.OLS(res.model.endog, res.model.exog).fit()
    assert_allclose(res.bse, ols.bse, rtol=0.2)


def held_out_errors(y, x):
    """Least squares' errors on each of ten blocks of rows, when it is fitted to the other nine."""
    errors = np.empty(len(y))
    for block in np.array_split(np.arange(len(y)), 10):
        others = sm.OLS(np.delete(y, block), np.delete(x, block, axis=0)).fit()
        errors[block] = y[block] - others.predict(x[block])
    return errors


@pytest.mark.parametrize("scheme", ["residual", "wild"])
@pytest.mark.parametrize("kind", ["equation", "system"])
def test_error_draws_are_scaled_up_for_a_wide_model(kind, scheme):
    """With 20 columns on 40 rows, the residuals are far smaller than the errors."""
    x = np.random.default_rng(0).standard_normal((41, 22))
    data = pd.DataFrame(x).add_prefix("x").rename(columns={"x0": "y", "x1": "z"})
    right = f"fixed([{', '.join(data.columns[2:])}])"
    if kind == "equation":
        res = fit(f"y ~ {right}", data[1:], 0)
    else:
        res = eb.BoostVAR.from_formula(f"y + z ~ {right}", data[1:]).fit(stop=0)
    errors = pd.DataFrame(res.bootstrap(400, scheme).bse).iloc[:, 0].to_numpy()

    y, x = x[1:, 0], sm.add_constant(x[1:, 2:])
    residuals = sm.OLS(y, x).fit().resid
    scaling = np.sqrt(held_out_errors(y, x).std() / residuals.std())
    # Flipping signs keeps each residual at its row, as White's errors do. Resampling them pools their variance.
    variances = residuals**2 if scheme == "wild" else np.full(len(y), residuals.var())
    unscaled = np.sqrt(np.linalg.pinv(x) ** 2 @ variances)
    assert scaling > 1.3
    assert np.mean(errors / unscaled) == pytest.approx(scaling, rel=0.04)


def test_row_draws_are_fits_to_the_resampled_rows():
    res = fit("y ~ lags(panel(), 2)", DATA, 30).bootstrap(10, "moving_block", 7, rng=5)
    plan, rng = Plan.of(298, 1, 10, "moving_block", 7), np.random.default_rng([5, 0])
    x, y, draws = res.model.exog[:, 1:], res.model.endog, []
    for rows in (plan.rows(298, rng) for _ in range(10)):
        assert (np.diff(rows[:294].reshape(-1, 7)) == 1).all()
        draws.append(eb.BoostReg(y[rows], x[rows]).fit(stop=30).params)
    draws = np.array(draws)
    assert_allclose(res.bse, draws.std(axis=0, ddof=1), atol=1e-12)
    assert_allclose(res.cov_params(), np.cov(draws.T), atol=1e-12)
    assert_allclose(
        res.conf_int(0.2, method="bootstrap").T, np.quantile(draws, [0.1, 0.9], axis=0), atol=1e-12
    )
    assert_allclose(res.selection_frequency, (draws != 0).mean(axis=0))
    assert_allclose(res.tvalues["x1.L1"], res.params["x1.L1"] / res.bse["x1.L1"])


def test_rebuilt_samples_are_the_same_through_any_term():
    plain, derived = (fit(f"y ~ {t} + lag(x1, 1)", DATA[:80]) for t in ("lags(y, 2)", "lags(I(1 * y), 2)"))
    assert_allclose(plain.bootstrap(10, "wild").bse, derived.bootstrap(10, "wild").bse, rtol=1e-8)


@pytest.mark.parametrize("scheme", ["stationary", "residual"])
def test_draws_do_not_depend_on_the_workers(scheme):
    res = fit("y ~ lags(panel(), 2)", DATA, "cv", {"max_steps": 100})
    one, two = (res.bootstrap(60, scheme, restop=True, n_jobs=n) for n in (1, 2))
    assert one.bse.equals(two.bse)
    assert not one.bse.equals(res.bootstrap(60, scheme).bse)
    assert not one.bse.equals(res.bootstrap(60, scheme, restop=True, rng=1).bse)


@pytest.mark.parametrize("term", ["C(g)", "fixed(C(g))", "fixed(C(g), method='partial')", "block(C(g))"])
def test_a_category_may_be_absent_from_a_draw(term):
    data = DATA.assign(g=["a", "b"] * 149 + ["rare", "a"])
    data.iloc[-2, 0] += 30
    res = fit(f"y ~ lag(y, 1) + {term}", data).bootstrap(50)
    assert np.isfinite(res.bse).all() and 0.3 < res.selection_frequency["C(g)[T.rare]"] < 0.9


def test_bands_hold_the_true_curve():
    data = DATA.assign(y=np.sin(DATA.x1) + 0.3 * np.random.default_rng(0).standard_normal(300))
    x = np.linspace(-1.5, 1.5, 7)
    band = fit("y ~ spline(x1)", data, 300).bootstrap(100).partial_effect_band("s(x1)", x)
    truth = np.sin(x) - np.sin(data.x1).mean()
    assert ((band.lower < truth) & (truth < band.upper)).all() and (band.upper - band.lower).max() < 0.5


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ({}, {"reps": 1}, "reps"),
        ({}, {"block_length": 400}, "sample of 299 rows"),
        ({"horizon": 4}, {"block_length": 2}, "at least 4"),
        ({"horizon": 4, "target": "sum"}, {"scheme": "residual"}, "stationary"),
        ({}, {"scheme": "block"}, "moving_block"),
        ({}, {"n_jobs": 0}, "n_jobs"),
    ],
)
def test_bad_plans(model, options, message):
    with pytest.raises(ValueError, match=message):
        fit("y ~ lag(y, 1)", DATA, **model).bootstrap(**options)


@pytest.mark.parametrize("name", STUDY["PROCESSES"])
@pytest.mark.slow
def test_intervals_cover(name):
    assert_allclose(STUDY["coverage"](STUDY["PROCESSES"][name], 40), 0.9, atol=0.04)


@pytest.mark.slow
def test_errors_match_the_sampling_spread():
    ratios = STUDY["errors"](STUDY["PROCESSES"]["sparse AR"], 300, 40, reps=100)
    assert_allclose(ratios[["y.L1", "y.L4"]], 1, atol=0.2)


@pytest.mark.parametrize("target", ["point", "sum"])
def test_long_sample_intervals_are_the_gaussian_ones(target):
    data = simulated(4000)[["x1"]]  # an AR(1) with coefficient 0.5
    response = np.cumsum(0.5 ** np.arange(3)) if target == "sum" else 0.5 ** np.arange(3)
    for multistep in ("iterated", "direct"):
        res = eb.BoostAR(data.x1, 1, target=target, multistep=multistep).fit(stop=200)
        table = res.get_forecast(3).summary_frame(0.1)
        assert_allclose(table["mean"], res.forecast(3))
        assert_allclose(
            table.mean_ci_upper - table.mean_ci_lower, 2 * 1.645 * np.sqrt(np.cumsum(response**2)), rtol=0.07
        )


def test_intervals_widen_far_from_the_sample():
    res = fit("y ~ fixed([x1, x2, x3])", DATA[:40])
    near, far = (res.get_forecast(1, {"x1": [x], "x2": [0], "x3": [0]}).se_mean.item() for x in (0, 15))
    assert far > 1.3 * near


def test_in_sample_intervals_and_probabilities():
    res = fit("y ~ lags(panel(), 2)", DATA, "cv")
    band = res.get_prediction(end=DATA.index[-1] + 2).conf_int(0.2)
    assert band.iloc[:2].isna().all().all() and band.iloc[2:].notna().all().all()
    assert abs(DATA.y.between(band.lower[:-2], band.upper[:-2]).mean() - 0.8) < 0.05
    table = fit("I(y > 0) ~ lags(panel(), 1)", DATA, loss="binomial").get_forecast().summary_frame().iloc[0]
    assert 0 < table.mean_ci_lower < table["mean"] < table.mean_ci_upper < 1


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "formula",
    [
        "y ~ lags(y, 5) + lags(x, 2) + rare",
        "level ~ lags(level, 4) + lags(x, 2)",
        "y ~ fixed(lags(y, 2)) + lags(x, 3) + offset(lag(level) / 100)",
    ],
)
def test_a_batch_of_small_fits_is_the_same_as_one_run_after_another(formula, seed):
    rng = np.random.default_rng(seed)
    x, noise, steps = rng.standard_normal((3, 90))
    table = {
        "y": 0.7 * np.roll(x, 1) + noise,
        "x": x + 1e6,
        "level": steps.cumsum(),
        "rare": np.arange(90) == 40,
    }
    data = pd.DataFrame(table, pd.period_range("2000-01", periods=90, freq="M"), dtype=float)
    data.iloc[60, 0] = np.nan
    booster = eb.BoostReg.from_formula(formula, data).fit()._fitted.estimate.booster
    problem = booster.problem(0)
    rows = len(booster.design.rows)
    weightings = booster.weights(Plan.of(rows, 1).many_counts(12, rows, rng))
    assert batches._is_small(problem)
    singly = [problem.run(70, weights).path.coefficients(70) for weights in weightings]
    np.testing.assert_allclose(batches.coefficients_under(problem, weightings, 70), singly, 1e-7, 1e-10)


@pytest.mark.parametrize("scheme", ["stationary", "moving_block"])
def test_each_draw_of_a_batch_takes_as_many_rows_as_the_sample_has_in_blocks_of_the_right_length(scheme):
    plan = Plan.of(200, 1, scheme=scheme, block_length=8)
    assert (plan.many_counts(30, 200, np.random.default_rng(0)).sum(axis=1) == 200).all()
    picks = plan._picks(300, 200, np.random.default_rng(0)).reshape(300, 200)
    assert (np.diff(picks) % 200 != 1).mean() == pytest.approx(1 / 8, abs=0.006)
    assert (picks[1:, 0] == picks[:-1, -1] + 1).mean() < 0.05
