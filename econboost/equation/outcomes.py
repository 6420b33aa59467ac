"""Simulated outcomes of one equation: its prediction, an estimation error and a shock."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from econboost._types import Floats
from econboost.estimators.predictors import Predictor
from econboost.forecasting.errors import PATHS, ErrorModel


class Outcomes:
    """Draws of the target given the inputs ``used``: the prediction, an estimation error and a shock."""

    errors: ErrorModel

    def __init__(self, predictor: Predictor, folds: list[Predictor]) -> None:
        self.predictor = predictor
        self.folds = folds
        self.used = np.unique(np.concatenate([p.used for p in (predictor, *folds)]))
        # Each path keeps one fold's deviation, with one sign, for all its steps.
        self.fold = np.arange(PATHS) // 2 % len(folds)
        self.sign = (-1.0) ** np.arange(PATHS)

    def _predict(self, predictor: Predictor, x: Floats) -> Floats:
        return predictor(x[:, np.searchsorted(self.used, predictor.used)])

    def deviations(self, x: Floats) -> Floats:
        predictions = np.array([self._predict(fold, x) for fold in self.folds])
        # A fold may read a series that the fit does not, and that has a hole here.
        if np.isnan(predictions).any():
            predictions = np.where(np.isnan(predictions), self._predict(self.predictor, x), predictions)
        return predictions - predictions.mean(axis=0)

    @cached_property
    def _shuffled(self) -> Floats:
        return np.random.default_rng(0).permutation(self.errors.shocks)

    def at(self, x: Floats, scale: Floats | None) -> Floats:
        """`PATHS` outcomes for each row of ``x``, one row to a column."""
        estimation = (self.errors.estimation_size * self.sign)[:, None] * self.deviations(x)[self.fold]
        return self._predict(self.predictor, x) + (
            estimation + self._shuffled * (1 if scale is None else scale)
        )

    def stepper(self, steps: int, scale: Floats | None) -> Callable[[int, Floats], Floats]:
        """A function that gives each path its next outcome, from that path's row of inputs.

        With a ``scale``, the estimation error is that at the paths' mean inputs.
        """
        shocks = self.errors.paths(steps, scale, together=False)

        def advance(step: int, x: Floats) -> Floats:
            if scale is None:
                deviations = self.deviations(x)[self.fold, np.arange(PATHS)]
            else:
                # Taken at each path's own inputs, a deviation would feed on itself, and could explode a stable fit.
                # Averaging the differences leaves an input that all paths share exact, as a tree's threshold needs.
                centre = x[:1] + (x - x[:1]).mean(axis=0)
                deviations = self.deviations(centre)[self.fold, 0]
            estimation = self.errors.estimation_size * self.sign * deviations
            return self._predict(self.predictor, x) + (estimation + next(shocks)[:, 0])

        return advance
