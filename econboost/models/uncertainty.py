"""Simulated outcomes around a forecast, with errors measured out of sample."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from econboost._types import Floats
from econboost.inference.resampling import Plan
from econboost.models.fit import Fit
from econboost.models.forecasting import PATHS, error_grid
from econboost.models.predictors import Predictor


class Outcomes:
    """Draws of the target given the inputs: the prediction, an estimation error and a shock.

    Held-out errors have the right total size however wide the model. About half of their excess over the
    residuals is estimation error, which is larger for unusual inputs and repeats at every step of an iterated
    path. That part is drawn from the spread of the folds' fits, up to its jackknife size; the rest is shock.
    """

    def __init__(self, fit: Fit) -> None:
        self.predictor, (self.folds, errors) = fit.predictor, fit.held_out
        self.used = np.unique(np.concatenate([p.used for p in (self.predictor, *self.folds)]))
        self.rng = np.random.default_rng(0)
        spread = self._deviations(fit.design.inputs(which=self.used)).var(axis=0).mean()
        total = np.mean(errors**2)
        estimation = np.clip((total - np.mean(fit.residuals**2)) / 2, 0, (len(self.folds) - 1) * spread)
        # Each path keeps one fold's deviation, with one sign, for all its steps.
        self.fold = np.arange(PATHS) // 2 % len(self.folds)
        self.size = np.sqrt(estimation / spread if spread else 0) * (-1.0) ** np.arange(PATHS)
        shocks = error_grid(errors)
        self.shocks = (shocks - errors.mean() * fit.model._loss.is_squared) * np.sqrt(
            1 - estimation / (total or 1)
        )

    def _predict(self, predictor: Predictor, x: Floats) -> Floats:
        return predictor(x[:, np.searchsorted(self.used, predictor.used)])

    def _deviations(self, x: Floats) -> Floats:
        predictions = np.array([self._predict(fold, x) for fold in self.folds])
        # A fold may read a series that the fit does not, and that has a hole here.
        predictions = np.where(np.isnan(predictions), self._predict(self.predictor, x), predictions)
        return predictions - predictions.mean(axis=0)

    def at(self, x: Floats) -> Floats:
        """`PATHS` outcomes for each row of ``x``, one row to a column."""
        errors = (
            self.size[:, None] * self._deviations(x)[self.fold] + self.rng.permutation(self.shocks)[:, None]
        )
        return self._predict(self.predictor, x) + errors

    def next(self, step: int, x: Floats) -> Floats:
        """One outcome for each path, from that path's row of ``x``."""
        errors = self.size * self._deviations(x)[self.fold, np.arange(PATHS)] + self.rng.permutation(
            self.shocks
        )
        return self._predict(self.predictor, x) + errors


def of_the_estimate(fit: Fit, predict: Callable[[Predictor], Floats]) -> Floats:
    """For a probability, a rate or a quantile: that number under each of 200 block-bootstrap refits."""
    rows = len(fit.design.rows)
    plan, rng = Plan.of(rows, fit.design.horizon, reps=200), np.random.default_rng(0)
    return np.array([predict(fit.refit(plan.counts(rows, rng))) for _ in range(plan.reps)])
