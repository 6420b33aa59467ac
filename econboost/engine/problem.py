"""One boosting problem, prepared once and run often: on the sample, its folds and its resamples."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from econboost._types import Bools, Floats, Ints
from econboost.engine import _core
from econboost.engine.candidates import Candidates
from econboost.engine.changes import Changes
from econboost.engine.lag_sums import LagSums
from econboost.engine.losses import Loss, Objective
from econboost.engine.path import Path
from econboost.engine.ridges import Ridge


@dataclass(frozen=True, eq=False)
class Fixed:
    """The columns that are not shrunk, one to a row, with the constant first if there is one.

    Those marked ``shared`` are also removed from every candidate.
    """

    columns: Floats
    position: Ints
    shared: Bools
    constant: bool

    def basis(self, weights: Floats, which: Bools | slice = slice(None)) -> tuple[Floats, Floats]:
        """Rows that are orthonormal under the weights, and the matrix that makes them from the columns."""
        columns = self.columns[which]
        if len(columns) == self.constant:
            recipe = np.full((len(columns), len(columns)), weights.sum() ** -0.5)
            return recipe @ columns, recipe
        return orthonormal(columns, weights, self.constant)


def orthonormal(columns: Floats, weights: Floats, constant: bool) -> tuple[Floats, Floats]:
    """``(basis, recipe)`` with ``basis = recipe @ columns`` orthonormal under the weights.

    Columns that add nothing, such as a dummy that is zero in a fold, add no row.
    """
    total = weights.sum()
    means = columns @ weights / total if constant else np.zeros(len(columns))
    means[: int(constant)] = 0
    centred = columns - means[:, None]
    recipe = np.eye(len(columns))
    recipe[:, :1] -= means[:, None]
    products = (centred * weights) @ centred.T
    norms = np.sqrt(products.diagonal())
    scale = np.divide(1, norms, out=np.zeros_like(norms), where=norms > 1e-14 * np.abs(means) * total**0.5)
    squares, vectors = np.linalg.eigh(products * scale * scale[:, None])
    if squares.min(initial=1) > 1e-3:
        sizes = np.sqrt(squares)
        directions = vectors.T
    else:
        # Cross-products square the condition number, so nearly collinear columns take the slower way.
        triangle = np.linalg.qr((centred * np.sqrt(weights)).T * scale, mode="r")
        _, sizes, directions = np.linalg.svd(triangle, full_matrices=False)
    kept = sizes > 1e-10
    rotation = directions[kept] / sizes[kept, None] * scale
    return rotation @ centred, rotation @ recipe


@dataclass(eq=False)
class Run:
    """A path and the means to score it on other rows."""

    problem: Problem
    y: Floats
    start: Floats
    start_fit: Floats
    recipe: Floats
    steps: _core.Steps
    gram: _core.Gram | None

    @cached_property
    def path(self) -> Path:
        candidates = self.problem.candidates
        fixed = self.problem.fixed
        learner, size, increments, shared, loss, ssr = self.steps.arrays()
        columns = candidates.columns(learner, size)
        shared = shared @ self.recipe
        if fixed.constant:
            # The engine boosts centred columns, so each step also moves the constant, by its slope times the mean.
            moves = increments * candidates.matrix.shift[columns]
            if not (size == 1).all():
                step_of = np.repeat(np.arange(len(size)), size)
                moves = np.asarray(np.bincount(step_of, moves, len(size)), float)
            shared[:, 0] -= moves
        positions = candidates.position[columns]
        shared_positions = fixed.position[fixed.shared]
        return Path(
            self.start,
            learner,
            size,
            positions,
            increments,
            shared_positions,
            shared,
            loss,
            ssr,
            self.problem.changes,
        )

    def losses(self, weights: Floats, y: Floats | None = None) -> Floats:
        """The summed loss at each step under these row weights."""
        return self.steps.replay(self.problem.objective, self.y if y is None else y, self.start_fit, weights)


@dataclass(eq=False)
class Problem:
    """A model with ``size`` coefficients. ``preset`` takes row weights to coefficients that are found in
    some other way, and their fitted values. ``first`` is a problem whose fit at ``first_steps`` is the start.
    ``offset`` is a part of the fit that is known beforehand, and ``offsets`` are its coefficients.
    """

    candidates: Candidates
    fixed: Fixed
    y: Floats
    weights: Floats
    size: int
    loss: Loss
    nu: float
    newton: bool
    preset: Callable[[Floats], tuple[Floats, Floats]] | None = None
    first: Problem | None = None
    first_steps: int = 0
    offset: Floats | float = 0.0
    offsets: Floats | None = None
    changes: Changes = field(default_factory=Changes)
    _anchor: _core.Gram | None = field(default=None, repr=False)
    _latest: tuple[Floats, tuple[Floats, Floats, _core.Learners]] | None = field(default=None, repr=False)

    @cached_property
    def objective(self) -> Objective:
        """The whole sample's loss, so that every fold is scored on one scale."""
        return self.loss.objective(self.y - self.offset, self.weights)

    @cached_property
    def ridges(self) -> dict[int, Ridge]:
        """By the learner's number."""
        learners = self.candidates.ridge_learners
        basis = self.fixed.basis(self.weights, self.fixed.shared)[0] if learners else np.zeros(0)
        return {learner: self.candidates.ridge(learner, basis) for learner in learners}

    def prepared(self, weights: Floats) -> tuple[Floats, Floats, _core.Learners]:
        """The shared terms' basis and recipe, and the learners, under these weights."""
        latest = self._latest  # read once, since another thread may replace it
        if latest is None or latest[0] is not weights:
            basis, recipe = self.fixed.basis(weights, self.fixed.shared)
            only_centre = self.fixed.constant and self.fixed.shared.sum() == 1
            learners = self.candidates.learners(weights, basis, only_centre, self.ridges.values())
            latest = self._latest = (weights, (basis, recipe, learners))
        return latest[1]

    def prepare_for_threads(self) -> None:
        """Make now what all runs share. Runs under different weights may then go on at once."""
        if self.first is not None:
            self.first.prepare_for_threads()
        _ = self.objective, self.candidates.matrix
        if self.loss.is_squared and self.candidates.has_many_splines:
            self.candidates.matrix.sort_splines()
        elif self.loss.is_squared and self._anchor is None:
            self._anchor = self.candidates.anchor()

    def run(
        self, steps: int, weights: Floats | None = None, y: Floats | None = None, sums: LagSums | None = None
    ) -> Run:
        """Boost, optionally under other row weights or with another response. ``sums`` must serve those weights."""
        weights = self.weights if weights is None else weights
        y = self.y if y is None else y
        basis, recipe, learners = self.prepared(weights)
        start, fit = self._start(y, weights, (basis, recipe) if self.fixed.shared.all() else None)
        gram = None
        if self.loss.is_squared and self.candidates.has_many_splines:
            record = _core.boost_screened(learners, y - fit, self.nu, steps)
        elif self.loss.is_squared:
            # With the squared loss a step needs only cross-products, and never the rows.
            gram = self._gram(weights) if sums is None else sums.gram(weights)
            record = _core.boost_squared(learners, gram, y - fit, self.nu, steps)
        else:
            boost = _core.boost_newton if self.newton else _core.boost_gradient
            record = boost(learners, self.loss.objective(y - self.offset, weights), y, fit, self.nu, steps)
        return Run(self, y, start, fit, recipe, record, gram)

    def _gram(self, weights: Floats) -> _core.Gram:
        if self._anchor is None:
            self._anchor = self.candidates.anchor()
        return self.candidates.gram(weights, self._anchor)

    def fitted(self, coef: Floats) -> Floats:
        """The linear predictor in every row, from this stage's columns and the fixed ones."""
        candidates = self.candidates
        own = coef[candidates.position]
        used = np.flatnonzero(own)
        fit = own[used] @ candidates.matrix.dense(used) + own @ candidates.matrix.shift
        return fit + coef[self.fixed.position] @ self.fixed.columns + self.offset

    def starts(self, weightings: Floats) -> tuple[Floats, Floats]:
        """The coefficients at step 0 and their fitted values, with a row for each row of weights."""
        found = [self._start(self.y, weights) for weights in weightings]
        return np.array([coef for coef, _ in found]), np.array([fit for _, fit in found])

    def _start(
        self, y: Floats, weights: Floats, bases: tuple[Floats, Floats] | None = None
    ) -> tuple[Floats, Floats]:
        """The coefficients at step 0, and their fitted values: all that is known beforehand or is not shrunk.

        ``bases`` are what `Fixed.basis` gives for all the fixed columns, if that is at hand.
        """
        if self.first is not None:
            coef = self.first.run(self.first_steps, weights, y).path.coefficients(self.first_steps)
            return coef, self.first.fitted(coef)
        fixed = self.fixed
        coef, fit = self.preset(weights) if self.preset else (np.zeros(self.size), np.zeros(len(y)))
        if self.offsets is not None:
            coef = coef + self.offsets
            fit = fit + self.offset
        # A lone constant has a closed form, unless a link function mixes it with an offset.
        has_only_constant = len(fixed.columns) == fixed.constant
        needs_iteration = self.loss.has_link and self.offsets is not None and fixed.constant
        if has_only_constant and not needs_iteration:
            level = self.loss.start(y - fit, weights) if fixed.constant else 0.0
            coef[fixed.position] += level
            return coef, fit + level
        basis, recipe = bases or fixed.basis(weights)
        level = self.loss.level(y - fit, weights) if fixed.constant else 0.0
        solution = self.loss.regress(basis, y, weights, fit + level) if len(basis) else np.zeros(0)
        coef[fixed.position] += solution @ recipe
        coef[0] += level
        return coef, fit + level + solution @ basis
