"""A fitted rule from a design's inputs to its target."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from econboost._types import Floats, Ints
from econboost.engine.losses import Loss
from econboost.terms.layout import Layout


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
    loss: Loss = Loss()
    fallback: Line | None = None

    @cached_property
    def _active(self) -> Ints:
        return np.flatnonzero(self.layout.used(self.coef))

    @cached_property
    def used(self) -> Ints:
        return self._active if self.fallback is None else np.union1d(self._active, self.fallback.inputs)

    def is_linear_in(self, inputs: Ints) -> bool:
        curved = self.layout.sizes[np.intersect1d(inputs, self._active)] > 1
        return not (self.loss.has_link or curved.any())

    def __call__(self, x: Floats) -> Floats:
        if self.fallback is None:
            return self.loss.mean(self.layout.combine(x, self._active, self.coef))
        active = x[:, np.searchsorted(self.used, self._active)]
        outside = np.zeros(len(x), bool)
        for spline, values in self.layout.spline_inputs(active, self._active):
            if spline.role.extrapolate == "fallback":
                outside |= (values < spline.low) | (values > spline.high)
        line = (
            x[:, np.searchsorted(self.used, self.fallback.inputs)] @ self.fallback.slopes
            + self.fallback.constant
        )
        return self.loss.mean(np.where(outside, line, self.layout.combine(active, self._active, self.coef)))
