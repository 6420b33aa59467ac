"""The system engine against a literal twin that keeps residuals and the stacked hat matrix."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from econboost.engine import system as engine
from econboost.engine.system import System, shrinkage


def problem(seed, rows=25, p=6, q=3):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(rows, p)) @ (np.eye(p) + 0.4 * rng.normal(size=(p, p))) * rng.uniform(0.1, 10, p) + 3
    mix = np.eye(q) + 0.6 * np.tril(rng.normal(size=(q, q)), -1)
    y = x[:, :2] / x[:, :2].std(axis=0) @ rng.normal(size=(2, q)) + rng.normal(size=(rows, q)) @ mix.T
    return x, y, rng.normal(size=(rows, 2)) + x[:, :2], np.linalg.inv(mix @ mix.T)


def plain(x, y):
    return System(x, y, np.empty((len(x), 0)), np.zeros(0, bool), True)


def twin(x, y, fixed, shared, w, nu, steps, rows=False):
    """Selections, traces, residuals after each step, and the last hat matrix's fit."""
    (n, p), q = x.shape, y.shape[1]
    z, removed = np.c_[np.ones(n), fixed], np.c_[np.ones(n), fixed[:, shared]]
    x = x - removed @ np.linalg.pinv(removed) @ x
    left = np.kron(np.eye(q), np.eye(n) - z @ np.linalg.pinv(z))
    chosen, traces, residuals = [], [], []
    for _ in range(steps + 1):
        r = (left @ y.T.ravel()).reshape(q, n).T
        traces.append(n * q - np.trace(left))
        residuals.append(r)
        hats = [np.outer(column, column) / (column @ column) for column in x.T]
        if rows:
            after = [r - nu * hat @ r for hat in hats]
            j, k, mix = np.argmin([np.linalg.det(a.T @ a) for a in after]), 0, np.eye(q)
        else:
            gains = (x.T @ r @ w) ** 2 / np.outer((x * x).sum(axis=0), np.diag(w))
            j, k = np.unravel_index(gains.argmax(), (p, q))
            mix = np.outer(np.eye(q)[k], w[k]) / w[k, k]
        chosen.append((j, k))
        left = left - nu * np.kron(mix, hats[j]) @ left
    return np.array(chosen[:-1]), np.array(traces), np.array(residuals)


@given(
    seed=st.integers(0, 10**6),
    nu=st.sampled_from([0.1, 0.5]),
    shared=st.sampled_from([[], [True], [False], [True, False]]),
    kind=st.sampled_from(["full", "diagonal", "rows"]),
)
def test_same_selections_trace_and_losses_as_the_twin(seed, nu, shared, kind):
    x, y, fixed, w = problem(seed)
    fixed, shared = fixed[:, : len(shared)], np.array(shared, bool)
    w = np.diag(np.diag(w)) if kind == "diagonal" else w
    system = System(x, y, fixed, shared, True)
    fit = system.moments()
    steps = fit.boost_rows(nu, 40) if kind == "rows" else fit.boost_pairs(w, nu, 40)
    chosen, traces, r = twin(x, y, fixed, shared, w, nu, 40, kind == "rows")

    assert_array_equal(np.c_[steps.column, steps.equation], chosen)
    trace, exact = system.trace(fit, steps, w, nu)
    assert exact
    assert_allclose(trace, traces, rtol=0, atol=1e-8)
    coef = system.coefficients(fit, steps.slopes(6, 3))
    assert_allclose(y - np.c_[np.ones(25), fixed, x] @ coef, r[-1], atol=1e-9)
    assert_allclose(fit.losses(steps, w), np.einsum("mtk,kl,mtl->m", r, w, r), rtol=1e-9)
    assert_allclose(fit.log_determinants(steps), np.linalg.slogdet(r.swapaxes(1, 2) @ r)[1], atol=1e-9)


def test_long_row_path_keeps_to_the_twin_across_renewals():
    x, y, fixed, w = problem(1, rows=30, p=20)
    steps = plain(x, y).moments().boost_rows(0.1, 600)
    assert_array_equal(steps.column, twin(x, y, fixed[:, :0], [], w, 0.1, 600, True)[0][:, 0])


def test_weights_are_repeated_rows_and_test_losses_are_those_of_predictions():
    x, y, _, w = problem(2)
    counts = np.random.default_rng(0).integers(3, size=25)
    whole, repeated = plain(x, y), plain(x.repeat(counts, axis=0), y.repeat(counts, axis=0))
    fit, other = whole.moments(counts * 1.0), repeated.moments()
    steps = fit.boost_pairs(w, 0.1, 50)
    coef = whole.coefficients(fit, steps.slopes(6, 3))
    assert_allclose(
        coef, repeated.coefficients(other, other.boost_pairs(w, 0.1, 50).slopes(6, 3)), atol=1e-10
    )
    errors = (y - coef[0] - x @ coef[1:])[counts == 0]
    assert_allclose(whole.tested(fit, 1.0 * (counts == 0)).losses(steps, w)[-1], np.vdot(errors @ w, errors))


def test_estimated_trace_is_labelled_and_close(monkeypatch):
    x, y, _, w = problem(3, rows=80, p=40, q=10)
    system = plain(x, y)
    fit = system.moments()
    steps = fit.boost_pairs(w, 0.1, 1500)
    exact = system.trace(fit, steps, w, 0.1)[0]
    monkeypatch.setattr(engine, "EXACT_WORK", 0)
    estimate, is_exact = system.trace(fit, steps, w, 0.1)
    assert not is_exact
    assert 0 < np.abs(estimate / exact - 1).max() < 0.03


@pytest.mark.parametrize("rows", [False, True])
def test_ties_go_first_and_constant_columns_are_never_chosen(rows):
    x, y, _, w = problem(4)
    fit = plain(np.c_[np.full(25, 1e9 + 0.1), x, 3 * x], y).moments()
    steps = fit.boost_rows(0.1, 100) if rows else fit.boost_pairs(w, 0.1, 100)
    assert len(steps) == 100 and set(steps.column) <= set(range(1, 7))


@pytest.mark.parametrize("nu", [0.1, 1.0])
def test_rows_find_the_signal_when_the_determinant_is_zero(nu):
    rng = np.random.default_rng(5)
    x = rng.normal(size=(20, 50))
    y = 3 * np.outer(x[:, 17], rng.normal(size=30)) + rng.normal(size=(20, 30))
    fit = plain(x, y).moments()
    steps = fit.boost_rows(nu, 800)
    losses = fit.losses(steps, np.eye(30))
    assert steps.column[0] == 17
    assert np.isfinite(steps.delta).all() and losses[-1] < 0.01 * losses[0]


def test_shrinkage_is_the_literal_ratio():
    r = problem(6)[1]
    r = r - r.mean(axis=0)
    z, n = r / r.std(axis=0, ddof=1), len(r)
    products = np.array([z[:, i] * z[:, j] for i in range(3) for j in range(i)])
    variances = n / (n - 1) ** 3 * ((products - products.mean(axis=1, keepdims=True)) ** 2).sum(axis=1)
    expected = variances.sum() / ((products.sum(axis=1) / (n - 1)) ** 2).sum()
    assert 1 / n < expected < 1
    assert_allclose(shrinkage(r), expected)
