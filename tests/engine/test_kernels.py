"""The quick forms of small sums against their plain ones."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from econboost.core.errors import in_ranks_of
from econboost.core.persistence import _ranks
from econboost.engine import _core, orthogonal

SIZES = [1, 5, 63, 256, 257, 1000]


@pytest.mark.parametrize("rows", SIZES)
@pytest.mark.parametrize("spread", [1e-3, 3, 60, 1e4])
def test_the_binomial_loss_keeps_its_digits_at_any_odds(rows, spread):
    rng = np.random.default_rng(rows)
    odds = spread * rng.standard_normal(rows)
    weights = rng.choice([0, 1, 1, 2.5], rows)
    # In a perfect fit the loss is all in the small terms.
    for y in (1.0 * (odds > 0), 1.0 * (rng.random(rows) < 0.5)):
        found = _core.loss_value((_core.Family.BINOMIAL, 0, 0), y, odds, weights)
        assert_allclose(found, weights @ np.logaddexp(0, (1 - 2 * y) * odds), 1e-13, 1e-300)


@pytest.mark.parametrize("rows", SIZES)
def test_the_quantile_loss(rows):
    y, fit, weights = np.random.default_rng(rows).random((3, rows))
    found = _core.loss_value((_core.Family.QUANTILE, 0.1, 1), y, fit, weights)
    assert_allclose(found, weights @ ((y - fit) * (0.1 - (y < fit))), 1e-13)


def test_ranks_are_those_of_pandas():
    table = np.random.default_rng(0).integers(0, [3, 30, 10**6, 1], (80, 4)).astype(float)
    table[::7, :2] = np.nan
    assert_array_equal(_ranks(table), pd.DataFrame(table).rank())


@pytest.mark.parametrize("dates", [12, 50, 130])
def test_draws_take_the_ranks_of_the_errors(dates):
    rng = np.random.default_rng(dates)
    errors = rng.standard_normal((dates, 3, 2))
    draws = rng.standard_normal((50, 3, 2))
    ranks = errors[np.arange(50) * dates // 50].argsort(axis=0, kind="stable").argsort(axis=0)
    assert_array_equal(in_ranks_of(errors, draws), np.take_along_axis(np.sort(draws, axis=0), ranks, axis=0))


def test_a_search_is_the_same_when_it_takes_its_cross_products_one_by_one(monkeypatch):
    columns = np.random.default_rng(0).standard_normal((40, 100))
    columns[-1] += columns[[3, 9, 20]].sum(axis=0)
    search = (39, np.array([0, 1]), np.arange(40) < 39)
    at_once = orthogonal.OrthogonalSearch(columns).chosen(*search).tolist()
    monkeypatch.setattr(orthogonal, "_ALL_AT_ONCE", 0)
    assert orthogonal.OrthogonalSearch(columns).chosen(*search).tolist() == at_once
    assert sorted(at_once) == [3, 9, 20]
