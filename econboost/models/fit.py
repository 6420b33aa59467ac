"""One estimate on one sample, whatever the method."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from econboost._types import Floats
from econboost.models.predictors import Predictor
from econboost.stopping.folds import CV, splits
from econboost.terms.design import Design

if TYPE_CHECKING:
    from econboost.models.model import Model


class Fit:
    """A subclass supplies `predictor` and `refit`. Results on newer data share their fit with the old."""

    def __init__(self, model: Model, options: Mapping[str, Any]) -> None:
        self.model, self.options = model, options
        self._siblings: dict[int, Fit] = {}
        self._alike: dict[int, bool] = {}

    @property
    def design(self) -> Design:
        return self.model._design

    @cached_property
    def predictor(self) -> Predictor:
        raise NotImplementedError

    def refit(self, counts: Floats) -> Predictor:
        """With the same tuning, and each row taken this many times."""
        raise NotImplementedError

    def record(self) -> dict[str, Any]:
        """The estimates, as arrays and JSON values."""
        raise NotImplementedError

    def at_horizon(self, horizon: int) -> Fit:
        """The direct fit for another horizon, on the same sample and with the same settings."""
        design = self.design
        if horizon == design.horizon or (design.target == "point" and not design.spec.formula.has_lags):
            return self
        if horizon not in self._siblings:
            results = self.model._refit(design.full, horizon, self.model.target, self.options)
            self._siblings[horizon] = results._fit
        return self._siblings[horizon]

    def has_series_of(self, sibling: Fit) -> bool:
        """Whether the terms give the same series at the sibling's horizon, so that one evaluation serves."""
        ours, theirs = self.design, sibling.design
        if theirs.horizon not in self._alike:
            same = ours.layout.about == theirs.layout.about
            self._alike[theirs.horizon] = same and np.array_equal(ours.values, theirs.values, equal_nan=True)
        return self._alike[theirs.horizon]

    @cached_property
    def residuals(self) -> Floats:
        return self.design.y - self.predictor(self.design.inputs(which=self.predictor.used))

    @cached_property
    def held_out(self) -> tuple[list[Predictor], Floats]:
        """The fits of ten blocked folds, and each row's error under the fit that did not see it."""
        design, rows = self.design, len(self.design.rows)
        if rows < 3:
            raise ValueError(
                f"There are too few rows ({rows}) to tell the size of the errors. Use more data."
            )
        folds = CV(min(10, rows), gap=min(design.horizon - 1, (rows - 3) // 4))
        predictors, errors = [], np.empty(rows)
        for train, test in splits(folds, rows, design.horizon):
            predictor, tested = self.refit(train), test > 0
            errors[tested] = design.y[tested] - predictor(design.inputs(design.rows[tested], predictor.used))
            predictors.append(predictor)
        return predictors, errors
