"""Many equations on one table of shared inputs, each with its own target, row weights and lags.

Each starts from a ridge regression, and then boosts its residuals on the shared inputs one column at a time.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from econboost._types import Floats, Ints
from econboost.engine import _system
from econboost.engine.system import Steps

_MOST_ROUNDS = 200
# A column whose t value starts under this share of the threshold is very unlikely to reach it.
_SCREEN = 0.7
# The t value that a column outside the ridge needs if it is to compete at all.
_ENTRY = 5.0
# If boosting explains over this share of what the ridge left, the ridge is fitted again without that part.
_STRONG = 0.2
_PASSES = 3


class Equations(NamedTuple):
    """Arrays that run over equations, and then over dates.

    ``own`` has each equation's own regressors along a last axis, and ``own_penalty`` what the square of each of their
    coefficients costs. ``penalty`` is the same for all the shared ones. A date with no weight is left out.
    """

    y: Floats
    weights: Floats
    own: Floats
    own_penalty: Floats
    penalty: Floats

    def take(self, which: Ints) -> Equations:
        return Equations(*(part[which] for part in self))


class Stop(NamedTuple):
    """Boosting goes on while the best column's t value is over ``threshold``, for at most ``most`` steps."""

    threshold: float = 2.5
    nu: float = 0.1
    most: int = 100


class Solution(NamedTuple):
    """Coefficients, an equation to a row. ``shared`` are those of the ridge with all of the ``steps`` added."""

    own: Floats
    shared: Floats
    steps: Steps


@dataclass(frozen=True, eq=False)
class SharedInputs:
    """``z`` is dates by columns. The ridge takes the first ``ridged`` of them, and boosting may take any."""

    z: Floats
    ridged: int

    @cached_property
    def _components(self) -> tuple[Floats, Floats, Floats]:
        """Uncorrelated scores that span the ridge's columns, their sums of squares, and the loadings back.

        A ridge is the same on these, and there are never more of them than dates, however wide the panel.
        """
        moves = self.z[:, : self.ridged].any(axis=0)
        z = np.ascontiguousarray(self.z[:, : self.ridged][:, moves])
        is_wide = z.shape[1] > len(z)
        squares, vectors = np.linalg.eigh(z @ z.T if is_wide else z.T @ z)
        kept = squares > 1e-10 * squares.max(initial=0)
        squares = squares[kept]
        vectors = vectors[:, kept]
        loadings = np.zeros((len(squares), self.ridged))
        loadings[:, moves] = (vectors / np.sqrt(squares)).T @ z if is_wide else vectors.T
        return vectors * np.sqrt(squares) if is_wide else z @ vectors, squares, loadings

    def solve(self, equations: Equations, stop: Stop, tolerance: float = 1e-4) -> Solution:
        """A ridge spreads a strong signal over columns that merely look like it by chance. So where boosting finds
        one, the ridge is fitted again to what boosting leaves, and the boosting is done again after that.
        """
        scores, _, loadings = self._components
        count = len(equations.y)
        own = _OwnTerms(equations)
        ridge = self._ridge(equations, own, None, tolerance)
        left = equations.y - ridge @ scores.T
        steps, shares = self._boost(own.residuals(left), equations.weights, stop)
        strong = np.flatnonzero(shares > _STRONG)
        for _ in range(_PASSES - 1 if len(strong) else 0):
            some = equations.take(strong)
            their_own = _OwnTerms(some)
            boosted = steps.slopes(self.z.shape[1], count).T[strong] @ self.z.T
            rest = some._replace(y=some.y - boosted)
            ridge[strong] = self._ridge(rest, their_own, ridge[strong], tolerance)
            left[strong] = some.y - ridge[strong] @ scores.T
            again = self._boost(their_own.residuals(left[strong] - boosted) + boosted, some.weights, stop)[0]
            again = Steps(again.column, strong[again.equation], again.delta)
            steps = Steps.joined([steps[~np.isin(steps.equation, strong)], again])
        shared = np.zeros((count, self.z.shape[1]))
        np.add.at(shared, (steps.equation, steps.column), steps.delta[:, 0])
        taken = np.unique(steps.column)
        own_coef = own.coefficients(left - shared[:, taken] @ self._columns[taken])
        shared[:, : self.ridged] += ridge @ loadings
        return Solution(own_coef, shared, steps[np.argsort(steps.equation, kind="stable")])

    def _ridge(self, equations: Equations, own: _OwnTerms, start: Floats | None, tolerance: float) -> Floats:
        """By conjugate gradients, for all equations at once.

        Their weights differ, so no factorisation serves them all. But the penalty is large and the scores are
        uncorrelated, so the normal equations are nearly diagonal, and a few rounds of two matrix products solve them.
        """
        scores, squares, _ = self._components
        penalty = equations.penalty[:, None]
        diagonal = squares * equations.weights.mean(axis=1, keepdims=True) + penalty

        def normal(coef: Floats) -> Floats:
            return own.remainder(coef @ scores.T) @ scores + penalty * coef

        wanted = own.remainder(equations.y) @ scores
        coef = np.zeros(wanted.shape) if start is None else start.copy()
        gap = wanted if start is None else wanted - normal(coef)
        direction = gap / diagonal
        size = np.einsum("er,er->e", gap, direction)
        small = tolerance**2 * np.einsum("er,er->e", wanted, wanted / diagonal)
        for _ in range(_MOST_ROUNDS):
            active = size > small
            if not active.any():
                break
            image = normal(direction)
            length = _ratio(size, np.einsum("er,er->e", direction, image), active)
            coef += length * direction
            gap = gap - length * image
            scaled = gap / diagonal
            new_size = np.einsum("er,er->e", gap, scaled)
            direction = scaled + _ratio(new_size, size, active) * direction
            size = new_size
        return coef

    def _boost(self, residuals: Floats, weights: Floats, stop: Stop) -> tuple[Steps, Floats]:
        """The steps, and the share of each equation's SSR that they remove."""
        weights = np.ascontiguousarray(weights)
        total = np.maximum(weights.sum(axis=1), 1e-300)
        rows = np.maximum(np.count_nonzero(weights, axis=1), 1)
        residuals = residuals - (np.einsum("et,et->e", weights, residuals) / total)[:, None]
        weighted = np.ascontiguousarray(weights * residuals)
        ssr = np.einsum("et,et->e", weighted, residuals) + 1e-20 * total + 1e-300
        t_squared = self._screened(weighted * np.sqrt(rows / ssr)[:, None], weights, stop)
        paths = [Steps(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros((0, 1)))]
        shares = np.zeros(len(ssr))
        for k in np.flatnonzero(t_squared.max(axis=1, initial=0) > 0.99 * stop.threshold**2).tolist():
            # A column's squared t value is the fall in the SSR that a whole step on it gives, over the variance.
            least_share = stop.threshold**2 / rows[k]
            offered = np.flatnonzero(t_squared[k])
            column, delta, left = _system.boost_while_significant(
                self._columns, offered, weights[k], weighted[k], ssr[k], least_share, stop.nu, stop.most
            )
            paths.append(Steps(column, np.full(len(column), k, np.intp), delta))
            shares[k] = 1 - left / ssr[k]
        return Steps.joined(paths), shares

    def _screened(self, residuals: Floats, weights: Floats, stop: Stop) -> Floats:
        """Equations by columns: the squared t value of those that may compete, and zero for the others.

        ``residuals`` are weighted, with a mean of zero and a variance of one. A screen needs only single precision.
        """
        z, squared = self._single
        weights = weights.astype(np.float32)
        total = weights.sum(axis=1, keepdims=True) + 1e-30
        squares = weights @ squared - (weights @ z) ** 2 / total
        cross = residuals.astype(np.float32) @ z
        t_squared = np.divide(cross**2, squares, out=np.zeros_like(cross), where=squares > 1e-4 * total)
        entry = np.where(np.arange(z.shape[1]) < self.ridged, _SCREEN * stop.threshold, _ENTRY)
        t_squared *= t_squared >= (entry**2).astype(np.float32)
        return t_squared

    @cached_property
    def _single(self) -> tuple[np.ndarray, np.ndarray]:
        z = self.z.astype(np.float32)
        return z, z**2

    @cached_property
    def _columns(self) -> Floats:
        return np.ascontiguousarray(self.z.T)

    def degrees(self, equations: Equations) -> Floats:
        """About the trace of each equation's hat matrix at its start, taking the weights to be even."""
        squares = self._components[1] * equations.weights.mean(axis=1, keepdims=True)
        return (squares / (squares + equations.penalty[:, None])).sum(axis=1) + _OwnTerms(equations).degrees()


def _ratio(above: Floats, below: Floats, active: np.ndarray) -> Floats:
    """As a column, and zero for the equations that are solved already."""
    return np.divide(above, below, out=np.zeros(len(above)), where=active & (below > 0))[:, None]


class _OwnTerms:
    """Each equation's penalised least squares on its own regressors."""

    def __init__(self, equations: Equations) -> None:
        # Products are fastest if dates run along the last axis in memory.
        self.x = np.ascontiguousarray(equations.own.swapaxes(1, 2))
        self.weights = np.ascontiguousarray(equations.weights)
        self.products = _system.weighted_products(self.x, self.weights)
        # A series that does not move, or has too few dates, must not make the matrix singular.
        least = 1e-9 * np.maximum(self.products.diagonal(axis1=1, axis2=2), 1e-3)
        penalties = np.maximum(equations.own_penalty, least)
        penalties[:, 0] = np.where(self.weights.any(axis=1), 0, 1)
        self.inverse = np.linalg.inv(self.products + penalties[:, :, None] * np.eye(self.x.shape[1]))

    def coefficients(self, y: Floats) -> Floats:
        return (self.inverse @ (self.x @ (self.weights * y)[:, :, None]))[..., 0]

    def residuals(self, y: Floats) -> Floats:
        return y - (self.coefficients(y)[:, None] @ self.x)[:, 0]

    def remainder(self, y: Floats) -> Floats:
        """The weighted residuals."""
        return _system.weighted_residuals(self.x, self.inverse, self.weights, np.ascontiguousarray(y))

    def degrees(self) -> Floats:
        return np.einsum("eij,eji->e", self.inverse, self.products)


def own_coefficients(equations: Equations) -> Floats:
    """Those of the own regressors, fitted alone."""
    return _OwnTerms(equations).coefficients(equations.y)
