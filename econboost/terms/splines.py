"""B-spline bases on equally spaced knots."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from econboost._types import Floats, Ints
from econboost.terms.columns import Role


class Spline(NamedTuple):
    """The basis of the design's input ``column``, whose estimation sample ran from ``low`` to ``high``."""

    column: int
    low: float
    high: float
    role: Role

    @property
    def size(self) -> int:
        return self.role.knots + self.role.degree + 1

    def basis(self, x: Floats) -> tuple[Ints, Floats]:
        return basis(x, self.low, self.high, self.role)

    def effect(self, x: Floats, coef: Floats) -> Floats:
        """The curve at ``x``. Given a row of coefficients for each of several draws, one curve for each."""
        first, values = self.basis(x)
        return (coef[..., first[..., None] + np.arange(values.shape[-1])] * values).sum(axis=-1)

    def dense(self, x: Floats) -> Floats:
        return self.effect(x, np.eye(self.size)).T


def basis(x: Floats, low: float | Floats, high: float | Floats, role: Role) -> tuple[Ints, Floats]:
    """For each x, the first function that is not zero, and the values from it on along a last axis."""
    spans = role.knots + 1
    place = (x - low) / (high - low) * spans
    inside = np.clip(place, 0, spans)
    first = np.minimum(np.nan_to_num(inside).astype(np.int32), spans - 1)
    u = inside - first
    # De Boor's recursion, which on equal spacing needs only the place within the span.
    values = lower = [np.ones_like(u)]
    for degree in range(1, role.degree + 1):
        lower, values = values, []
        for i in range(degree + 1):
            rising = (u + (degree - i)) * lower[i - 1] if i else 0
            falling = ((i + 1) - u) * lower[i] if i < degree else 0
            values.append((rising + falling) / degree)
    beyond = place - inside
    if role.extrapolate != "constant" and beyond.any():
        slopes = zip([0, *lower], [*lower, 0], strict=True)
        values = [
            value + beyond * (left - right) for value, (left, right) in zip(values, slopes, strict=True)
        ]
    return first, np.stack(values, axis=-1)
