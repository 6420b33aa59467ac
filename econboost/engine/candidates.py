"""The learners of one boosting stage, with the cross-products that its runs share."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from econboost._sharing import shared
from econboost._types import Floats, Ints
from econboost.engine import _core
from econboost.engine.ridges import Ridge, RidgeSpec

# Cross-products are kept for the rows up to the last multiple of this, so that the samples of nearby
# origins and horizons find the same ones, and add only their few further rows.
_ANCHOR_STEP = 32
_MANY_SPLINES = 40


@dataclass(frozen=True, eq=False, kw_only=True)
class Candidates:
    """Columns and learners as plain arrays.

    Linear column j is ``base[series[j], offset[j]:][:rows]``. The stumps' indicators follow: one for each
    of the ``thresholds``, of which ``split_values[i]`` has those from ``split_edges[i]`` on. Spline k comes after
    them, in columns ``bounds[k]`` to ``bounds[k + 1]``, and in row t has the non-zeros ``values[t, k]`` from column
    ``first[t, k]`` on. Learner l is of ``kind[l]`` and owns ``size[l]`` columns from ``start[l]``.
    By learner, ``df`` has a spline's degrees of freedom, and ``lag_price`` a block's price for each further lag,
    or NaN if it has no order to choose. ``ridges`` has each ridge's shrinkage in turn. ``position`` is each
    column's place among the model's coefficients, and ``sign`` the one that its coefficient keeps, or 0.
    """

    base: Floats
    series: Ints
    offset: Ints
    split_values: Floats
    thresholds: Floats
    split_edges: Ints
    first: Ints
    values: Floats
    bounds: Ints
    start: Ints
    size: Ints
    kind: Ints
    df: Floats
    lag_price: Floats
    ridges: tuple[RidgeSpec, ...]
    position: Ints
    sign: Floats
    weights: Floats
    centred: bool

    @cached_property
    def has_many_splines(self) -> bool:
        """Whether they are so many that scoring the likely ones from the rows beats keeping cross-products."""
        return len(self.bounds) - 1 >= max(_MANY_SPLINES, len(self.series) / 2)

    @property
    def is_linear(self) -> bool:
        return self.bounds[-1] == len(self.series)

    @property
    def signed(self) -> Ints:
        """The places of the coefficients that keep a sign."""
        return self.position[self.sign != 0]

    @cached_property
    def _anchor_weights(self) -> Floats:
        rows = len(self.weights)
        cut = rows - rows % _ANCHOR_STEP
        if not self.is_linear or np.count_nonzero(self.weights[:cut]) < 2 * _ANCHOR_STEP:
            cut = rows
        return self.weights[:cut]

    @cached_property
    def _padded_anchor(self) -> Floats:
        weights = np.zeros_like(self.weights)
        weights[: len(self._anchor_weights)] = self._anchor_weights
        return weights

    @cached_property
    def matrix(self) -> _core.Matrix:
        centre = self._padded_anchor if self.centred else np.zeros_like(self.weights)
        bins = (
            _core.Bins(self.split_values, self.thresholds, self.split_edges) if len(self.thresholds) else None
        )
        splines = (self.first, self.values, self.bounds)
        return _core.Matrix(self.base, self.series, self.offset, centre, *splines, bins)

    @cached_property
    def pair_products(self) -> Floats:
        """Rows by all pairs of the linear columns, which must be few."""
        x = self.matrix.dense(np.arange(len(self.series)))
        return (x[:, None] * x).reshape(-1, x.shape[1]).T

    def anchor(self) -> _core.Gram:
        """The cross-products from which those of every run are a few rows away."""

        def fresh() -> _core.Gram:
            return _core.Gram(self.matrix, self._padded_anchor)

        if not self.is_linear or not len(self.series):
            return fresh()
        read = self.base[:, : len(self._anchor_weights) + self.offset.max()]
        return shared(("gram", self.centred), [self._anchor_weights, self.series, self.offset, read], fresh)

    def gram(self, weights: Floats, anchor: _core.Gram) -> _core.Gram:
        """Cross-products under these weights: the anchor's and the difference, if that is less work."""
        change = weights - self._padded_anchor
        if _core.Rows(self.matrix, change).length < 0.8 * np.count_nonzero(weights):
            return _core.Gram(self.matrix, change, anchor)
        return _core.Gram(self.matrix, weights)

    @cached_property
    def ridge_learners(self) -> list[int]:
        return np.flatnonzero(self.kind == _core.Kind.RIDGE.value).tolist()

    def ridge(self, learner: int, basis: Floats) -> Ridge:
        """``basis`` is that of the shared terms in the whole sample."""
        columns = self.start[learner] + np.arange(self.size[learner])
        spec = self.ridges[self.ridge_learners.index(learner)]
        return Ridge(
            self.matrix.dense(columns), self.matrix.shift[columns], self.weights, basis, self.centred, spec
        )

    def learners(
        self, weights: Floats, basis: Floats, only_centre: bool, ridges: Iterable[Ridge] = ()
    ) -> _core.Learners:
        """The learners under these weights, with the orthonormal rows of ``basis`` removed from each."""
        arrays = (self.start, self.size, self.kind, self.df, self.lag_price)
        solvers = [r.solver(weights, basis) for r in ridges]
        sign = self.sign[: self.bounds[0]] if self.sign.any() else None
        return _core.Learners(self.matrix, *arrays, weights, basis, only_centre, solvers, sign)

    def columns(self, learner: Ints, size: Ints) -> Ints:
        """The columns that these steps change, one step after another."""
        if (size == 1).all():
            return self.start[learner]
        learner = learner[size > 0]
        size = size[size > 0]
        return np.repeat(self.start[learner] - (np.cumsum(size) - size), size) + np.arange(size.sum())
