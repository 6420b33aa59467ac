"""What a rival estimates: a line in the inputs, and perhaps curves on top of it."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from econboost._types import Floats, Ints
from econboost.terms.columns import Role
from econboost.terms.splines import Spline


class Curve(NamedTuple):
    """A B-spline in one input."""

    column: int
    low: float
    high: float
    knots: int
    degree: int
    extrapolate: str
    coef: Floats

    @classmethod
    def of(cls, spline: Spline, coef: Floats) -> Curve:
        role = spline.role
        return cls(spline.column, spline.low, spline.high, role.knots, role.degree, role.extrapolate, coef)

    @property
    def inputs(self) -> Ints:
        return np.array([self.column])

    def __call__(self, x: Floats) -> Floats:
        role = Role("spline", knots=self.knots, degree=self.degree, extrapolate=self.extrapolate)
        return Spline(self.column, self.low, self.high, role).effect(x[:, 0], self.coef)


class Hinge(NamedTuple):
    """``coef`` times the product of max(0, sign * (x - knot)) over the inputs; sign 0 stands for x - knot."""

    inputs: Ints
    knots: Floats
    signs: Ints
    coef: float = 1.0

    def __call__(self, x: Floats) -> Floats:
        apart = x - self.knots
        return self.coef * np.where(self.signs == 0, apart, np.maximum(self.signs * apart, 0)).prod(axis=1)


class Learner(NamedTuple):
    """A fitted scikit-learn regressor."""

    inputs: Ints
    estimator: Any

    def __call__(self, x: Floats) -> Floats:
        values, complete = np.full(len(x), np.nan), ~np.isnan(x).any(axis=1)
        if complete.any():
            values[complete] = np.ravel(self.estimator.predict(x[complete]))
        return values


_STORED = {"Curve": Curve, "Hinge": Hinge}


@dataclass(frozen=True, eq=False)
class Estimate:
    """A predictor. ``tuned`` holds the settings that a refit keeps, and ``found`` whatever else is reported."""

    constant: float
    slopes: Floats
    parts: tuple[Curve | Hinge | Learner, ...] = ()
    tuned: dict[str, Any] = field(default_factory=dict)
    found: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def curved(self) -> Ints:
        return np.unique(np.concatenate([np.zeros(0, int), *(part.inputs for part in self.parts)]))

    @cached_property
    def used(self) -> Ints:
        return np.union1d(np.flatnonzero(self.slopes), self.curved)

    def is_linear_in(self, inputs: Ints) -> bool:
        return not np.isin(inputs, self.curved).any()

    def __call__(self, x: Floats) -> Floats:
        total = self.constant + x @ self.slopes[self.used]
        for part in self.parts:
            total += part(x[:, np.searchsorted(self.used, part.inputs)])
        return total

    def record(self) -> dict[str, Any]:
        """All but a `Learner`, which only a pickle could hold."""
        parts = [[type(p).__name__, p._asdict()] for p in self.parts if not isinstance(p, Learner)]
        line = {"constant": float(self.constant), "slopes": self.slopes}
        return {**line, "parts": parts, "tuned": self.tuned, "found": self.found}

    @classmethod
    def restore(cls, record: dict[str, Any]) -> Estimate:
        return cls(**{**record, "parts": tuple(_STORED[kind](**part) for kind, part in record["parts"])})
