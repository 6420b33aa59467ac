"""Bootstrap draws of a boosted fit's coefficients."""

from __future__ import annotations

from functools import partial

import numpy as np

from econboost import _limits
from econboost._checks import NotDefined
from econboost._types import Floats
from econboost.core.boosting import Boosted, Booster, threads_for
from econboost.core.bootstrap import Draws, Plan
from econboost.core.equation import FittedEquation
from econboost.core.inputs import Feedback
from econboost.engine.batches import coefficients_under
from econboost.formula.design import Design


def bootstrap(fitted: FittedEquation, estimate: Boosted, plan: Plan, n_jobs: int) -> Draws:
    _limits.check_memory("The draws", 2.0 * plan.reps * len(estimate.coef), "Use fewer reps.")
    if plan.rebuilds:
        draw = partial(_from_errors, estimate, fitted.sample_residuals, _errors(fitted, plan))
    else:
        draw = partial(_from_rows, estimate)
    # Rebuilding a sample may call the user's functions, which need not be safe on threads.
    threads = 1 if plan.rebuilds and estimate.design.derived.any() else threads_for(estimate.design)
    return Draws(plan, plan.run(draw, n_jobs, threads))


def _from_rows(estimate: Boosted, plan: Plan, count: int, rng: np.random.Generator) -> Floats:
    # On threads each batch needs a problem of its own. A small one takes as long to make as its draws do.
    is_alone = threads_for(estimate.design) == 1
    booster = estimate.booster if is_alone else Booster(estimate.design, estimate.settings)
    counts = plan.many_counts(count, len(estimate.design.rows), rng)
    if plan.restop:
        return np.array([estimate.coefficients(booster, one, restop=True) for one in counts])
    problem = booster.problem(estimate.search.first_steps)
    return coefficients_under(problem, booster.weights(counts), estimate.step)


def _errors(fitted: FittedEquation, plan: Plan) -> Floats:
    design = fitted.sample_design
    loss = fitted.model._loss
    if not loss.can_resample_errors(plan.scheme):
        raise NotDefined(f"scheme={plan.scheme!r} has no meaning for the {loss.name} loss. Use 'stationary'.")
    if _is_cumulative(design) and (design.own | design.derived).any():
        raise NotDefined(
            f"Lags of the response cannot be rebuilt from errors in its {design.horizon}-period {design.target}. "
            "Use scheme='stationary' or 'moving_block'."
        )
    # Residuals understate the errors by about as much as held-out errors overstate them.
    residuals = fitted.sample_residuals
    if loss.is_squared:
        residuals = residuals - residuals.mean()
    return residuals * np.sqrt(fitted.sample.folds.errors.std() / (residuals.std() or 1))


def _is_cumulative(design: Design) -> bool:
    return design.horizon > 1 and design.target != "point"


def _from_errors(
    estimate: Boosted, residuals: Floats, errors: Floats, plan: Plan, count: int, rng: np.random.Generator
) -> Floats:
    design = estimate.design
    predictor = estimate.predictor
    shocks = np.array([plan.errors(errors, rng) for _ in range(count)])
    if (design.own | design.derived).any():
        histories = np.tile(design.endog, (count, 1))
        feedback = Feedback(design, design.frame, design.values, predictor.used, design.endog[:0])
        feedback.run(histories, design.rows, lambda step, x: predictor(x) + shocks[:, step])
        if not np.abs(histories[:, design.rows]).max() < 1e100:
            raise ValueError(
                "The fit is explosive, so no sample can be rebuilt from it. Use scheme='stationary'."
            )
        designs = (design.rebuilt(history) for history in histories)
    else:
        designs = (design.changed(y=y) for y in design.y - residuals + shocks)
    return np.array(
        [estimate.coefficients(Booster(d, estimate.settings), None, plan.restop) for d in designs]
    )
