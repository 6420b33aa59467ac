"""One problem's fits under many sets of row weights, as a bootstrap needs them.

A run on a few columns takes less time than setting it up does. So their cross-products under all the weights are taken
in one product, and each fit is boosted from those.
"""

from __future__ import annotations

import numpy as np

from econboost._types import Floats
from econboost.engine import _core, _system
from econboost.engine.problem import Problem

_FEW_COLUMNS = 30
_FEW_NUMBERS = 1_000_000  # in the products of all pairs of columns, row by row
_COLLINEAR = 1e-11


def coefficients_under(problem: Problem, weightings: Floats, steps: int) -> Floats:
    """The coefficients after so many steps. Both arrays have a row for each fit."""
    if not _is_small(problem):
        return np.array([problem.run(steps, weights).path.coefficients(steps) for weights in weightings])
    candidates = problem.candidates
    count = len(candidates.series)
    x = candidates.matrix.dense(np.arange(count))
    coefficients, fits = problem.starts(weightings)
    weighted = weightings * (problem.y - fits)
    products = (weightings @ candidates.pair_products).reshape(-1, count, count)
    sums = weightings @ x.T
    means = sums / weightings.sum(axis=1, keepdims=True)
    grams = products - sums[:, :, None] * means[:, None]
    crosses = weighted @ x.T - weighted.sum(axis=1, keepdims=True) * means
    squares = grams.diagonal(axis1=1, axis2=2)
    # A dummy may be constant in a draw's rows.
    varies = squares > _COLLINEAR * products.diagonal(axis1=1, axis2=2)
    varies &= squares > 1e-30 * weightings.sum(axis=1, keepdims=True) * candidates.matrix.shift**2
    scales = np.divide(1, squares, out=np.zeros(squares.shape), where=varies)
    slopes = np.zeros(means.shape)
    precision = np.ones((1, 1))
    for slope, gram, scale, cross in zip(slopes, grams, scales, crosses[:, None], strict=True):
        column, _, delta = _system.boost_pairs(gram, scale, cross, precision, problem.nu, steps)
        slope[:] = np.bincount(column, delta.ravel(), count)
    coefficients[:, candidates.position] += slopes
    coefficients[:, 0] -= (slopes * (means + candidates.matrix.shift)).sum(axis=1)
    return problem.changes.levels(coefficients)


def _is_small(problem: Problem) -> bool:
    """Whether it is least squares on a few plain columns, from which only their means are removed."""
    candidates = problem.candidates
    count = len(candidates.series)
    is_few = 0 < count <= _FEW_COLUMNS and count**2 * len(problem.y) <= _FEW_NUMBERS
    are_plain = candidates.is_linear and (candidates.kind == _core.Kind.COLUMN.value).all()
    are_centred = problem.fixed.constant and problem.fixed.shared.sum() == 1
    return bool(
        problem.loss.is_squared and is_few and are_plain and are_centred and not candidates.sign.any()
    )
