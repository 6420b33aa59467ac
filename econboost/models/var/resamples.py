"""Bootstrap draws of a system: of its coefficients, and of a causality statistic under the null."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from econboost import _limits
from econboost._checks import listing
from econboost._types import Bools, Floats
from econboost.core.bootstrap import Draws, Plan
from econboost.core.stopping import CV
from econboost.models.var.design import SystemDesign
from econboost.models.var.estimate import SystemEstimate
from econboost.models.var.search import Searcher, Staging, SystemSearch


def bootstrap(estimate: SystemEstimate, plan: Plan, n_jobs: int) -> Draws:
    """Each draw is the coefficients, with the residuals' mean cross-products below them."""
    k, q = estimate.coef.shape
    _limits.check_memory("The draws", 2.0 * plan.reps * (k + q) * q, "Use fewer reps.")
    errors = None
    if plan.rebuilds:
        # Residuals understate the errors by about as much as held-out errors overstate them.
        errors = estimate.innovations - estimate.innovations.mean(axis=0)
        size = errors.std(axis=0)
        errors *= np.sqrt(
            (estimate.held_out[1] * np.sqrt(estimate.weights[:, None])).std(axis=0)
            / np.where(size > 0, size, 1)
        )
    return Draws(plan, plan.run(partial(_draw, estimate, errors), n_jobs))


def _draw(
    estimate: SystemEstimate, errors: Floats | None, plan: Plan, count: int, rng: np.random.Generator
) -> Floats:
    targets = estimate.design.targets
    weights = estimate.weights
    draws = []
    if errors is None:
        # In date order, so that a fold of a new stopping search does not test on copies of its training rows.
        picks = [np.sort(plan.rows(len(targets), rng)) for _ in range(count)]
        samples = ((estimate.x[rows], targets[rows], weights[rows]) for rows in picks)
    else:
        histories = rebuild(
            estimate.design,
            estimate.x,
            estimate.coef,
            np.array([plan.errors(errors, rng) for _ in range(count)]) / np.sqrt(weights[:, None]),
        )
        samples = ((*sample_of(estimate.design, estimate.x, history), weights) for history in histories)
    for x, y, counts in samples:
        coef = estimate.refit(x, y, counts, plan.restop)
        residuals = (y - x @ coef) * np.sqrt(counts[:, None])
        if plan.scheme == "wild":
            # Changing signs leaves the cross-products as they were, and would give orthogonal shocks no error.
            residuals = rng.choice(residuals, len(y))
        draws.append(np.vstack([coef, residuals.T @ residuals / len(y)]))
    return np.array(draws)


def rebuild(design: SystemDesign, x: Floats, coef: Floats, shocks: Floats) -> Floats:
    """One history for each draw of errors. Dates that were not fitted keep their values."""
    lags, series = design.lagged
    lead = design.lead
    histories = np.tile(design.history, (len(shocks), 1, 1))
    inflow = shocks + x[:, :lead] @ coef[:lead]
    with np.errstate(over="ignore", invalid="ignore"):
        for i, t in enumerate(design.rows):
            histories[:, t] = inflow[:, i] + histories[:, t - lags, series] @ coef[lead:]
    if not np.abs(histories[:, design.rows]).max() < 1e100:
        raise ValueError("The fit is explosive, so no sample can be rebuilt from it. Difference the series.")
    return histories


def sample_of(design: SystemDesign, x: Floats, history: Floats) -> tuple[Floats, Floats]:
    """The regressors and the responses of a rebuilt history."""
    lags, series = design.lagged
    return np.hstack([x[:, : design.lead], history[design.rows[:, None] - lags, series]]), history[
        design.rows
    ]


@dataclass(frozen=True, eq=False)
class _Null:
    """The ``caused`` equations without the ``tested`` regressors.

    The tested regressors are boosted on the rest too. Were they not, they would stand in for whatever the
    shrinkage of the other coefficients left unfitted, and a true null would be rejected too often.
    """

    staging: Staging
    caused: list[int]
    tested: Bools
    nu: float
    search: SystemSearch | None = None

    def fitted(self, x: Floats, y: Floats) -> tuple[Floats, Floats, SystemSearch]:
        """The statistic, the caused equations' coefficients, and the search, which is kept if there is one."""
        staging = self.staging
        n = len(self.caused)
        y = np.hstack([staging.explained(x, y)[:, self.caused], staging.changes.columns(x)[:, self.tested]])
        system, order = staging.system(x, y, staging.design.relative_weights, ~self.tested)
        options = {"method": "equation", "cov": "identity", "nu": self.nu, "stop": CV(), "max_steps": None}
        moments = system.moments()
        searcher = Searcher(system, options, [""] * y.shape[1])
        search = self.search or searcher.search(moments)
        slopes = searcher.slopes(moments, search)
        left = moments.r - moments.x @ slopes
        sizes = np.linalg.norm(left, axis=0)
        left /= np.where(sizes > 0, sizes, 1)
        coef = staging.levels(staging.boosted(system, order, moments, slopes)[:, :n], self.caused)
        return len(y) * ((left[:, :n].T @ left[:, n:]) ** 2).sum(), coef, search


def causality(
    estimate: SystemEstimate, caused: list[int], causing: list[int], plan: Plan, n_jobs: int
) -> tuple[float, Floats, int]:
    """The statistic, its draws under the null, and the number of coefficients that the null sets to zero."""
    design = estimate.design
    tested = np.append(np.zeros(design.lead, bool), np.isin(design.lagged[1], causing))
    if not tested.any():
        names = listing(design.names[k] for k in causing)
        raise ValueError(f"The model has no lag of {names}, so there is nothing to test. Add its lags.")
    # A series that is tested on itself cannot start as a random walk, which is no part of the null.
    persistent = tuple(
        name
        for name in estimate.staging.persistent
        if name not in {design.names[k] for k in {*caused} & {*causing}}
    )
    null = _Null(
        Staging(design, persistent, pulls=np.zeros(len(design.names))), caused, tested, estimate.options["nu"]
    )
    coef = estimate.coef.copy()
    statistic, coef[:, caused], search = null.fitted(estimate.x, design.targets)
    errors = design.targets - estimate.x @ coef
    draw = partial(_under_null, replace(null, search=search), estimate.x, coef, errors - errors.mean(axis=0))
    return float(statistic), plan.run(draw, n_jobs), int(tested.sum()) * len(caused)


def _under_null(
    null: _Null, x: Floats, coef: Floats, errors: Floats, plan: Plan, count: int, rng: np.random.Generator
) -> Floats:
    histories = rebuild(
        null.staging.design, x, coef, np.array([plan.errors(errors, rng) for _ in range(count)])
    )
    return np.array([null.fitted(*sample_of(null.staging.design, x, history))[0] for history in histories])
