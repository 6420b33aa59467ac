"""The shrinkage rivals against closed forms, optimality conditions, glmnet and enumeration."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats
from statsmodels.regression.linear_model import OLS
from support import macro, reference

import econboost as eb
from econboost import rivals
from econboost.rivals import averaging
from econboost.rivals.ranking import rival_scores

DATA = macro()
FORMULA = "y ~ panel()"


def standard(x):
    return (x - x.mean(axis=0)) / x.std(axis=0)


def made(seed, rows, width, orthogonal=False):
    """Standardised candidates and a target that the first three explain."""
    rng = np.random.default_rng(seed)
    x = standard(rng.standard_normal((rows, width)) + rng.standard_normal((rows, 1)))
    x = standard(np.linalg.qr(x)[0]) if orthogonal else x
    y = standard(x[:, :3] @ [1, -0.8, 0.6] + 0.7 * rng.standard_normal(rows))
    return x, y, pd.DataFrame(x).add_prefix("x").assign(y=y)


def slopes(results):
    return results.params.to_numpy()[1:]


def soft(b, by):
    return np.sign(b) * np.maximum(np.abs(b) - by, 0)


@given(st.integers(0, 10**6), st.floats(0.01, 0.5))
def test_closed_forms_on_orthogonal_columns(seed, penalty):
    x, y, data = made(seed, 50, 6, orthogonal=True)
    b, net = x.T @ y / 50, rivals.ElasticNet(FORMULA, data)
    pairs = [
        (rivals.Ridge(FORMULA, data).fit(penalty=penalty), b / (1 + penalty)),
        (net.fit(penalty=penalty), soft(b, penalty / 2) / (1 + penalty / 2)),
        (net.fit(penalty=penalty, rescale=True), soft(b, penalty / 2)),
        (rivals.Garrote(FORMULA, data).fit(penalty=penalty), b * np.maximum(1 - penalty / b**2, 0)),
        (rivals.Lars(FORMULA, data).fit(steps=2), soft(b, np.sort(np.abs(b))[-3])),
    ]
    for results, expected in pairs:
        assert_allclose(slopes(results), expected, atol=1e-8)


@pytest.mark.parametrize("fit", reference("rivals_glmnet")["fits"])
def test_glmnet(fit):
    formula, settings = reference("rivals_glmnet")["formula"], {"penalty": fit["penalty"]}
    if fit["l1_ratio"]:
        results = rivals.ElasticNet(formula, DATA).fit(l1_ratio=fit["l1_ratio"], **settings)
    else:
        results = rivals.Ridge(formula, DATA).fit(**settings)
    assert_allclose(results.params, fit["params"], atol=1e-7)


@pytest.mark.parametrize(("rows", "width"), [(60, 25), (30, 80)])
def test_optimality_whether_tall_or_wide(rows, width):
    x, y, data = made(1, rows, width)

    def slack(b):
        return x.T @ (y - x @ b) / rows

    b = slopes(rivals.Ridge(FORMULA, data).fit(penalty=0.2))
    assert_allclose(slack(b), 0.2 * b, atol=1e-10)
    b = slopes(rivals.ElasticNet(FORMULA, data).fit(penalty=0.04))
    assert_allclose(slack(b)[b != 0], (0.02 * np.sign(b) + 0.02 * b)[b != 0], atol=1e-7)
    assert np.abs(slack(b)[b == 0]).max() <= 0.02

    garrote = rivals.Garrote(FORMULA, data).fit(penalty=0.001)
    assert garrote.tuning["initial"] == ("ols" if rows > width else "ridge")
    first = np.linalg.solve(x.T @ x / rows + garrote.tuning.get("ridge", 0) * np.eye(width), x.T @ y / rows)
    b = slopes(garrote)
    assert (b * first >= 0).all()
    assert_allclose((first * slack(b))[b != 0], 0.001, rtol=1e-6)
    assert (first * slack(b))[b == 0].max() <= 0.001

    lars = rivals.Lars(FORMULA, data)
    for steps in range(1, min(width, rows - 1)):
        b = slopes(lars.fit(steps=steps))
        assert np.count_nonzero(b) == steps
        # The columns that are in, and the next one, are equally and most correlated with the residual.
        ranked = np.sort(np.abs(slack(b)))[::-1]
        assert_allclose([*np.abs(slack(b))[b != 0], ranked[steps]], ranked[0], atol=1e-10)
    assert_allclose(slack(slopes(lars.fit(steps=1000))), 0, atol=1e-10)


@pytest.mark.parametrize(
    ("method", "knob"),
    [("Ridge", "penalty"), ("Lars", "steps"), ("ElasticNet", "penalty"), ("Garrote", "penalty")],
)
def test_cross_validation_refits_on_blocks_with_a_gap(method, knob):
    formula = "realgdp ~ fixed(lags(realgdp, 2)) + lags(panel(), 1)"
    results = getattr(rivals, method)(formula, DATA, horizon=3).fit()
    path, rows, errors = results.cv_path, results.nobs, []
    assert results.tuning[knob] == path.idxmin()
    point = path.index[min(len(path) // 2, 15)].item()
    for test in np.array_split(np.arange(rows), 5):
        weights = pd.Series(1.0, DATA.index)
        weights[results.resid.index[max(test[0] - 2, 0) : test[-1] + 3]] = 0
        fold = getattr(rivals, method)(formula, DATA, horizon=3, weights=weights).fit(**{knob: point})
        errors += list(results.model.endog[test] - results.model.exog[test] @ fold.params)
    assert_allclose(path[point], np.mean(np.square(errors)), rtol=1e-4)


def test_the_one_standard_error_rule_shrinks_more():
    model = rivals.Ridge("realgdp ~ lags(panel(), 2)", DATA)
    assert model.fit(cv=eb.CV(rule="1se")).tuning["penalty"] > model.fit().tuning["penalty"]


def test_the_summary_says_when_the_grid_ran_out():
    formula = "infl ~ lags(infl, 4)"
    assert "least tried" in str(rivals.ElasticNet(formula, DATA.cumsum().cumsum()).fit().summary())
    assert "least tried" not in str(rivals.ElasticNet("realgdp ~ lag(panel())", DATA).fit().summary())


def test_fixed_terms_are_not_shrunk():
    formula = "infl ~ fixed(lags(infl, 2), method='{}') + lags(unemp, 2)"
    staged = rivals.Ridge(formula.format("ols"), DATA).fit(penalty=0.5)
    assert_allclose(staged.params[1:3], rivals.OLS("infl ~ lags(infl, 2)", DATA).fit().params[1:])
    joint = rivals.Ridge(formula.format("partial"), DATA).fit(penalty=0.5)
    assert_allclose(joint.resid @ joint.model.exog[:, :3], 0, atol=1e-8)
    assert joint.selected == staged.selected == ["unemp.L1", "unemp.L2"]


def test_bagging_is_the_mean_of_the_pretest_estimator():
    model = rivals.Bagging("realgdp ~ lags(factors(panel(), k=5), 1)", DATA)
    fit = OLS(model.endog, model.exog).fit(cov_type="HAC", cov_kwds={"maxlags": 3})

    def mean_kept(t):
        tails = [(-np.inf, -1.96), (1.96, np.inf)]
        return sum(integrate.quad(lambda v: v * stats.norm.pdf(v - t), *tail)[0] for tail in tails)

    expected = [mean_kept(t) * error for t, error in zip(fit.tvalues[1:], fit.bse[1:], strict=True)]
    assert_allclose(slopes(model.fit(hac_lags=3)), expected, rtol=1e-6)
    assert_allclose(model.fit(critical=0).params, fit.params)
    assert "wild" not in str(model.fit().summary())
    assert "wild" in str(rivals.Bagging("realgdp ~ lags(m1, 2)", DATA.cumsum()).fit().summary())


def posterior(x, y, g, prior):
    """From each model's marginal covariance of the centred target, with no shortcut."""
    rows, width = x.shape
    subsets = np.array(list(itertools.product([False, True], repeat=width)))
    logs, means = [], np.zeros(subsets.shape)
    for subset, mean in zip(subsets, means, strict=True):
        z = x[:, subset]
        if np.linalg.matrix_rank(z) < z.shape[1]:
            logs.append(-np.inf)
            continue
        cov = np.eye(rows) + z @ np.linalg.pinv(z) / g
        log = -np.linalg.slogdet(cov)[1] / 2 - (rows - 1) / 2 * np.log(y @ np.linalg.solve(cov, y))
        logs.append(log + np.log(np.where(subset, prior, 1 - prior)).sum())
        mean[subset] = np.linalg.solve((1 + g) * z.T @ z, z.T @ y)
    mass = np.exp(logs - np.max(logs))
    return mass @ means / mass.sum(), mass @ subsets / mass.sum()


@pytest.mark.parametrize(
    ("g", "value", "prior"), [("1/T", 1 / 40, 0.5), ("1/N^2", 1 / 49, 0.5), (0.3, 0.3, 0.2)]
)
def test_bma_weighs_every_model(g, value, prior):
    x, y, data = made(2, 40, 6)
    x, data["sum"] = np.column_stack([x, x[:, 0] + x[:, 1]]), data.x0 + data.x1
    results = rivals.BMA(FORMULA, data).fit(g=g, prior=prior)
    beta, inclusion = posterior(x, y, value, prior)
    assert_allclose(slopes(results), beta, atol=1e-10)
    assert_allclose(results.inclusion, inclusion, atol=1e-10)
    assert results.selected == list(results.inclusion.index[inclusion > 0.5])


def test_the_chain_finds_what_enumeration_does(monkeypatch):
    model = rivals.BMA("realgdp ~ fixed(lags(realgdp, 2)) + lags(panel(), 2)", DATA)
    exact = model.fit()
    monkeypatch.setattr(averaging, "_ENUMERATED", 0)
    sampled = model.fit(moves=20_000)
    assert 0 < np.abs(sampled.inclusion - exact.inclusion).max() < 0.05
    assert (sampled.fittedvalues - exact.fittedvalues).std() < 0.02 * exact.resid.std()


@pytest.mark.parametrize(
    "by", ["lars", "ridge", "elastic_net", "garrote", "bagging", "bma1", "bma2", "stepwise"]
)
@pytest.mark.parametrize("rank_all", [False, True])
def test_selectors_put_the_true_columns_first(by, rank_all):
    x, y, _ = made(3, 200, 22, orthogonal=True)
    scores = rival_scores(by, x.T, y, np.ones(200), 1, rank_all)
    assert set(np.argsort(-scores)[:3]) == {0, 1, 2}
    assert scores.min() >= 0
    if rank_all or by == "ridge":
        assert np.count_nonzero(scores) >= 15
    else:
        assert np.count_nonzero(scores) < 22


def test_targeted_takes_names_and_classes():
    formula = "realgdp ~ lags(factors(targeted(panel(), n=4, by={}), k=2), 1)"
    named = eb.BoostReg.from_formula(formula.format("'lars'"), DATA).fit(stop=20)
    assert_allclose(eb.BoostReg.from_formula(formula.format("rivals.Lars"), DATA).exog, named.model.exog)
    kept = rivals.Lars("realgdp ~ lags(panel(), 1)", DATA).fit(steps=4).selected_lags
    assert list(named.factor_model.loadings.index) == list(kept)
    with pytest.raises(ValueError, match="'boost', 'lars'.*Did you mean 'garrote'"):
        rivals.OLS(formula.format("'garotte'"), DATA)
    with pytest.raises(ValueError, match="Mars does not rank"):
        rivals.OLS(formula.format("rivals.Mars"), DATA)


@pytest.mark.parametrize("method", ["Lars", "ElasticNet", "Garrote", "BMA", "Stepwise"])
def test_more_candidates_than_rows(method):
    results = getattr(rivals, method)(FORMULA, made(4, 100, 130)[2]).fit()
    assert {"x0", "x1", "x2"} <= set(results.selected)
    assert len(results.selected) < 50
