"""What a method for one equation supplies: an estimator, its estimate, and the predictor in that."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from econboost._types import Floats, Ints
from econboost.core.stopping import CV, criterion, gaussian_llf, splits
from econboost.engine.losses import SQUARED, Loss
from econboost.formula.columns import sample_size
from econboost.formula.curves import Staircase, spline_basis
from econboost.formula.design import Design
from econboost.formula.layout import Layout
from econboost.formula.roles import SplineRole

# A fitted rule from a design's inputs to its target.


class Predictor(Protocol):
    @property
    def used(self) -> Ints:
        """The inputs that it reads, in rising order."""

    def is_linear_in(self, inputs: Ints) -> bool: ...

    def __call__(self, x: Floats) -> Floats:
        """The prediction for each row of ``x``, which has a column for each of `used`."""


class Line(NamedTuple):
    """A linear model on the inputs themselves."""

    inputs: Ints
    slopes: Floats
    constant: float


@dataclass(frozen=True, eq=False)
class Additive:
    """``design @ coef``, through the loss's link. Where a spline with extrapolate="fallback" would have to
    extrapolate, ``fallback`` gives the whole prediction.
    """

    layout: Layout
    coef: Floats
    loss: Loss = SQUARED
    fallback: Line | None = None

    @cached_property
    def _active(self) -> Ints:
        return np.flatnonzero(self.layout.used(self.coef))

    @cached_property
    def used(self) -> Ints:
        return self._active if self.fallback is None else np.union1d(self._active, self.fallback.inputs)

    def is_linear_in(self, inputs: Ints) -> bool:
        curved = self.layout.curved[np.intersect1d(inputs, self._active)]
        return not (self.loss.has_link or curved.any())

    def __call__(self, x: Floats) -> Floats:
        return self.loss.mean(self.linear_predictor(x))

    def linear_predictor(self, x: Floats) -> Floats:
        plain, slopes = self._plain
        total = x[:, plain] @ slopes + (self.coef[0] if self.layout.constant else 0)
        for place, staircase, jumps in self._staircases:
            total += staircase.effect(x[:, place], jumps)
        outside = np.zeros(len(x), bool)
        for role, places, low, high, coef in self._curves:
            values = x[:, places]
            first, basis = spline_basis(values, low, high, role)
            at = (first + coef.shape[1] * np.arange(len(places)))[..., None] + np.arange(role.degree + 1)
            total += (coef.take(at) * basis).sum(axis=(1, 2))
            if role.extrapolate == "fallback":
                outside |= ((values < low) | (values > high)).any(axis=1)
        if self.fallback is not None and outside.any():
            inputs, slopes, constant = self.fallback
            total[outside] = x[outside][:, np.searchsorted(self.used, inputs)] @ slopes + constant
        return total

    @cached_property
    def _plain(self) -> tuple[Ints, Floats]:
        inputs = self._active[~self.layout.curved[self._active]]
        return np.searchsorted(self.used, inputs), self.coef[self.layout.position[inputs]]

    @cached_property
    def _staircases(self) -> list[tuple[int, Staircase, Floats]]:
        """Those in use, each with its place among the inputs and its jumps."""
        places = {j: place for place, j in enumerate(self.used.tolist())}
        in_use = [one for one in self.layout.staircases if one.column in places]
        return [(places[one.column], one, self.layout.part(one.column, self.coef)) for one in in_use]

    @cached_property
    def _curves(self) -> list[tuple[SplineRole, Ints, Floats, Floats, Floats]]:
        """The splines in use, with those of one shape together so that they are evaluated at once."""
        active = set(self._active.tolist())
        curves = [s for s in self.layout.splines if s.column in active]
        groups: list[tuple[SplineRole, Ints, Floats, Floats, Floats]] = []
        for role in dict.fromkeys(s.role for s in curves):
            members = [s for s in curves if s.role == role]
            column, low, high = (np.array([s[i] for s in members]) for i in range(3))
            coef = self.coef[self.layout.position[column][:, None] + np.arange(members[0].size)]
            groups.append((role, np.searchsorted(self.used, column), low, high, coef))
        return groups


# What every single-equation method supplies: an estimator, and the estimate that it makes.


class Estimate(ABC):
    """What an estimator found on one design."""

    design: Design

    @property
    @abstractmethod
    def predictor(self) -> Predictor: ...

    @abstractmethod
    def refit(self, counts: Floats) -> Predictor:
        """Fit again with the same tuning, taking each row of the design this many times."""

    def refit_on(self, design: Design, counts: Floats) -> Predictor:
        """As `refit`, on the same formula with other columns."""
        raise NotImplementedError

    def held_out(self, cv: CV, fits: Sequence[Predictor] | None = None) -> Floats:
        """Each row's error under the fit that did not see it. ``fits`` are those of `folds`, if they are at hand."""
        design = self.design
        errors = np.full(len(design.rows), np.nan)
        for fit, (train, test) in zip(
            fits or self.folds(cv), splits(cv, len(design.rows), design.horizon), strict=True
        ):
            own = design
            if design.is_targeted:
                own = design.for_fold(train)
                fit = self.refit_on(own, design.counts_in(own, train))
            errors[test > 0] = design.y[test > 0] - fit(own.inputs(design.rows[test > 0], fit.used))
        return np.where(design.is_absorbed, 0, np.nan_to_num(errors))

    @abstractmethod
    def record(self) -> dict[str, Any]:
        """The estimate as arrays and JSON values."""

    def kept(self) -> Ints | None:
        """The inputs in the fit; None for a method that never leaves one out."""
        return self.predictor.used

    def is_idle(self) -> bool:
        """Whether a stopping rule left every candidate out."""
        return False

    def notes(self) -> list[str]:
        """What the summary should say of how it was made."""
        return []

    def folds(self, cv: CV) -> list[Predictor]:
        """The fit to the training rows of each fold."""
        return [self.refit(train) for train, _ in splits(cv, len(self.design.rows), self.design.horizon)]


class Estimator(ABC):
    """A method with its settings. Subclasses are frozen dataclasses that check the arguments of ``fit``."""

    @property
    def caps_extremes(self) -> bool:
        """Whether it caps the data, where a few dates would rule a fit or a forecast."""
        return False

    @abstractmethod
    def fit(self, design: Design) -> Estimate: ...

    def fit_for_forecasts(self, design: Design) -> Estimate:
        """The same fit, for an equation that is never shown or saved, and so may lack what only reports read."""
        return self.fit(design)

    @abstractmethod
    def restore(self, design: Design, record: dict[str, Any]) -> Estimate:
        """Vet and rebuild what `Estimate.record` gave."""

    def options(self) -> dict[str, Any]:
        """The arguments of the public ``fit`` that repeat these settings."""
        return {part.name: getattr(self, part.name) for part in fields(self) if not part.kw_only}  # type: ignore[arg-type]

    def settle(self, **checked: Any) -> None:
        """Replace arguments by their checked forms, in ``__post_init__``."""
        vars(self).update(checked)


# The order of a set of lags, by an information criterion.


def best_order(always: Floats, x: Floats, sizes: list[int], y: Floats, weights: Floats, ic: str) -> int:
    """Which of ``sizes``, each a number of leading rows of ``x``, the criterion prefers beside ``always``."""
    rows = sample_size(weights)
    columns = np.vstack([always, x, y])
    if len(always) and (always[0] == 1).all():
        columns[1:] -= (columns[1:] @ weights / weights.sum())[:, None]
    columns *= np.sqrt(weights)
    ssr, rank = _nested(np.asarray(np.linalg.qr(columns.T, mode="r")))
    at = len(always) + np.array(sizes)
    count = rank[at]
    values = criterion(
        ic, gaussian_llf(np.maximum(ssr[at], 1e-26 * ssr[0]) / weights.sum(), rows), count + 1, rows
    )
    return int(np.where(count < len(y) - 1, values, np.inf).argmin())


def _nested(triangle: Floats) -> tuple[Floats, Ints]:
    """The SSR and the rank when the last column is regressed on the first 0, 1, 2, ... of the others."""
    norms = np.linalg.norm(triangle, axis=0)
    count = triangle.shape[1]
    if len(triangle) == count and (np.abs(np.diag(triangle)) > 1e-10 * norms)[:-1].all():
        return np.cumsum(triangle[::-1, -1] ** 2)[::-1], np.arange(count)
    # Some column repeats earlier ones, and must be skipped.
    ssr = [norms[-1] ** 2]
    rank = [0]
    for j in range(count - 1):
        norm = np.linalg.norm(triangle[:, j])
        if norm > 1e-10 * norms[j]:
            triangle = triangle - np.outer(triangle[:, j], triangle[:, j] @ triangle / norm**2)
        ssr.append(triangle[:, -1] @ triangle[:, -1])
        rank.append(rank[-1] + int(norm > 1e-10 * norms[j]))
    return np.array(ssr), np.array(rank)
