"""The estimate of the panel VAR: its coefficients, its errors, and its form as a plain VAR."""

from __future__ import annotations

from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from econboost import _limits, _stored
from econboost._types import Bools, Floats, Ints
from econboost.core.bootstrap import Plan
from econboost.core.errors import blocked_folds
from econboost.core.persistence import trending
from econboost.core.stopping import CV, splits
from econboost.data.frames import Frame
from econboost.engine.panel import Equations, Solution, Stop
from econboost.engine.system import Steps, shrinkage
from econboost.formula.binding import bind
from econboost.models.panel.data import Panel
from econboost.models.panel.dynamics import Dynamics, Past, Paths
from econboost.models.panel.equations import FIRST_LAG, Regressors
from econboost.models.var.design import SystemDesign, system_formula
from econboost.models.var.fitted import VAREstimate
from econboost.models.var.process import VARProcess

STOP = Stop()
# Folds and draws only show how large errors are, so their ridges need few digits.
ROUGH = 0.05
_LONG = 360  # dates, from which three folds will do


class PanelEstimate(VAREstimate):
    """Errors, covariances and coefficients are in the units of the state.

    ``steps`` are those that boosting took.
    """

    def __init__(self, panel: Panel, saved: dict[str, Any] | None = None) -> None:
        """Estimate, or take the estimate from what `record` gave."""
        self.training = panel._training
        self.scaling = self.training.regressors.scaling
        self._choices = panel._choices()
        self._names = panel._names
        self._are_changes = self.scaling.differenced | (panel._differences > 0)
        self._dates = panel._frame.index[: panel._origin + 1]
        self._paths: Floats = np.zeros((0, 0, 0))
        if saved is not None:
            self._restore(saved)
            return
        solution = self.training.inputs.solve(self.equations, STOP)
        self.steps = solution.steps
        self.dynamics = self._dynamics(solution)

    def _dynamics(self, solution: Solution) -> Dynamics:
        regressors = self.training.regressors
        own, shared = self.training.unstandardised(solution.own, solution.shared)
        own = self.training.settled(own, shared)
        # Signs that turn over when a series does, so that its sign and its place change nothing.
        signs = np.where(regressors.patched[-1] < 0, -1.0, 1.0)
        return Dynamics(self.scaling, regressors.windows, own, shared).stabilised(
            signs, self._are_changes, self._trends
        )

    @cached_property
    def _trends(self) -> Bools:
        return trending(self.training.regressors.scaled)

    @cached_property
    def process(self) -> VARProcess:
        return self.dynamics.process(partial(getattr, self, "sigma"), partial(getattr, self, "calm_sigma"))

    @cached_property
    def equations(self) -> Equations:
        return self.training.equations(np.arange(self.neqs))

    @property
    def names(self) -> list[str]:
        return self._names

    @property
    def nobs(self) -> int:
        return len(self._dates) - self.training.regressors.first_row

    @property
    def depth(self) -> int:
        return self.dynamics.depth

    @property
    def coefs(self) -> Floats:
        return self.dynamics.coefs.copy()

    @cached_property
    def degrees_by_equation(self) -> Floats:
        """A column that boosting took counts for the share of its least-squares step that it has been given."""
        steps = self.steps
        pairs, counts = np.unique(np.array([steps.equation, steps.column]), axis=1, return_counts=True)
        boosted = np.bincount(pairs[0], 1 - (1 - STOP.nu) ** counts, self.neqs)
        return self.training.inputs.degrees(self.equations) + boosted

    @property
    def df_model(self) -> float:
        return float(self.degrees_by_equation.mean())

    @cached_property
    def _rows(self) -> Ints:
        return np.arange(self.training.regressors.first_row, len(self._dates))

    @cached_property
    def residuals(self) -> Floats:
        """Zero where the equation was not fitted."""
        regressors = self.training.regressors
        return np.nan_to_num(regressors.state - predicted(self.dynamics, regressors))[self._rows]

    @cached_property
    def innovations(self) -> Floats:
        regressors = self.training.regressors
        weights = np.zeros(regressors.state.shape)
        weights[self.training.rows] = self.equations.weights.T
        return cleaned_errors(self.dynamics, regressors, self._rows) * np.sqrt(weights[self._rows])

    @cached_property
    def counts(self) -> Ints:
        """The number of dates in each equation."""
        return self.training.regressors.usable.sum(axis=0)

    def _covariance(self, errors: Floats, dates: Floats, shrunk_by: float = 0) -> Floats:
        """Each series' variance is over its own number of ``dates``."""
        squares = (errors**2).sum(axis=0)
        # An equation may fit exactly, as that of a time trend does.
        sizes = np.maximum(np.sqrt(squares / dates), 1e-6 * self.scaling.scale)
        units = errors / np.sqrt(np.maximum(squares, 1e-300))
        correlations = (1 - shrunk_by) * units.T @ units
        np.fill_diagonal(correlations, 1)
        return correlations * np.outer(sizes, sizes)

    @property
    def _spare_dates(self) -> Floats:
        return np.maximum(self.counts - self.degrees_by_equation, 1)

    @cached_property
    def sigma_mle(self) -> Floats:
        return self._covariance(self.residuals, self.counts.astype(float))

    @cached_property
    def sigma(self) -> Floats:
        return self._covariance(self.residuals, self._spare_dates)

    @cached_property
    def calm_sigma(self) -> Floats:
        """That of the cleaned and weighted errors, so that April 2020 does not decide how the series move together.

        The correlations are shrunk, since a panel holds sums beside their parts, and may be wider than long.
        """
        return self._covariance(self.innovations, self._spare_dates, shrinkage(self.innovations))

    @cached_property
    def influence(self) -> pd.DataFrame:
        """Series by equations: the standard deviation of a series' part of the fit, over that of the outcome."""
        q = self.neqs
        shared = self.training.regressors.shared[self.training.rows]
        z = (shared - shared.mean(axis=0)).reshape(len(shared), -1, q).transpose(2, 0, 1)
        coef = self.dynamics.shared.reshape(q, -1, q).transpose(2, 0, 1)
        covariances = z.swapaxes(1, 2) @ z / z.shape[1]
        sizes = np.sqrt(np.maximum(((coef @ covariances) * coef).sum(axis=2), 0))
        own = self.equations.own @ self.dynamics.own[:, :, None]
        own += z @ coef[np.arange(q), np.arange(q), :, None]
        np.fill_diagonal(sizes, own.std(axis=1))
        spread = np.maximum(np.nanstd(self.training.regressors.scaled, axis=0), 1e-300)
        return pd.DataFrame(sizes / spread, self.names, self.names)

    def _reweighted(self, counts: Floats) -> Dynamics:
        """The same equations with each row counted so many times."""
        equations = self.equations._replace(weights=self.equations.weights * counts)
        return self._dynamics(self.training.inputs.solve(equations, STOP, ROUGH))

    @cached_property
    def folds(self) -> list[tuple[Dynamics, Ints]]:
        """Fits that each leave out a block of dates, with those dates."""
        rows = self.training.rows
        return [(self._reweighted(train), rows[test]) for train, test in blocks(len(rows), 1)]

    def held_out_paths(self, steps: int) -> Floats:
        """Steps by dates by series: paths of the state that begin at each date, from fits that did not see it."""
        if steps > len(self._paths):
            # Horizons are asked for one by one, and each would otherwise walk all the steps again.
            year = self.dynamics.windows.year
            self._paths = self._walked(1 if steps == 1 else max(steps, 2 * len(self._paths), year))
        return self._paths[:steps]

    def _walked(self, steps: int) -> Floats:
        regressors = self.training.regressors
        _limits.check_memory("The past forecasts", float(steps) * regressors.state.size, "Use fewer steps.")
        paths = np.full((steps, *regressors.state.shape), np.nan)
        for dynamics, rows in self.folds:
            paths[:, rows] = dynamics.expected(Past.before(rows, regressors), steps).state
        paths[:, ~regressors.usable] = np.nan
        return paths

    @cached_property
    def held_out_errors(self) -> Floats:
        """The cleaned errors one period ahead, from fits that did not see them; NaN where there is none."""
        regressors = self.training.regressors
        errors = np.full(regressors.state.shape, np.nan)
        for dynamics, rows in self.folds:
            errors[rows] = cleaned_errors(dynamics, regressors, rows)
        return np.where(regressors.usable, errors, np.nan)

    # The form of a plain VAR, which is large, and so is made only if it is asked for

    def design_on(self, state: Floats, dates: pd.Index) -> SystemDesign:
        table = pd.DataFrame(state, dates, self.names).interpolate(limit_direction="both")
        formula = system_formula(self.names, False, list(range(1, self.depth + 1)), "c")
        if self.scaling.is_seasonal.any():
            formula += " + seasonal()"
        return SystemDesign(*bind(formula, Frame.of(table), {}))

    @cached_property
    def design(self) -> SystemDesign:  # type: ignore[override]
        return self.design_on(self.training.regressors.state, self._dates)

    @cached_property
    def x(self) -> Floats:
        return self.design.regressors()

    @cached_property
    def coef(self) -> Floats:
        return self._stacked(self.dynamics)

    def _stacked(self, dynamics: Dynamics) -> Floats:
        """Regressors by equations, in the order of `design`."""
        first, *later = dynamics.intercepts
        seasons = [intercepts - first for intercepts in later] if self.scaling.is_seasonal.any() else []
        return np.vstack([first, *seasons, *dynamics.coefs.swapaxes(1, 2)])

    def drawn(self, plan: Plan, count: int, rng: np.random.Generator) -> Floats:
        """Bootstrap draws of `coef`, each with a draw of `sigma_mle` below it."""
        rows = self.training.rows
        taken = self.residuals[rows - self._rows[0]]
        draws = []
        for _ in range(count):
            counts = plan.counts(len(rows), rng)
            sigma = self._covariance(taken * np.sqrt(counts)[:, None], self.counts.astype(float))
            draws.append(np.vstack([self._stacked(self._reweighted(counts)), sigma]))
        return np.array(draws)

    def record(self) -> dict[str, Any]:
        return {
            **self._choices,
            "own": self.dynamics.own,
            "shared": self.dynamics.shared,
            "steps": dict(vars(self.steps)),
            "fade": self.dynamics.fade * np.ones(self.neqs),
            "calm_sigma": self.calm_sigma,
        }

    def _restore(self, record: dict[str, Any]) -> None:
        windows = self.training.regressors.windows
        q = self.neqs
        width = len(windows.matrix) * q
        own = _stored.floats(record["own"], "the own coefficients", q, FIRST_LAG + windows.lags)
        shared = _stored.floats(record["shared"], "the shared coefficients", q, width)
        fade = _stored.floats(record["fade"], "the fade", q, low=0, high=1)
        self.dynamics = Dynamics(self.scaling, windows, own, shared, fade)
        steps = record["steps"]
        column = _stored.ints(steps["column"], "the steps' columns", None, below=width)
        equation = _stored.ints(steps["equation"], "the steps' equations", len(column), below=q)
        self.steps = Steps(column, equation, _stored.floats(steps["delta"], "the steps", len(column), 1))
        if record["calm_sigma"] is not None:
            self.calm_sigma = _stored.covariance(record["calm_sigma"], q)


def predicted(dynamics: Dynamics, regressors: Regressors) -> Floats:
    """The state one period ahead, wherever an equation has its outcome and its own first lag."""
    past = Past.before(np.arange(len(regressors.state)), regressors)
    return np.where(regressors.usable, dynamics.expected(past, 1).state[0], np.nan)


def cleaned_errors(dynamics: Dynamics, regressors: Regressors, rows: Ints) -> Floats:
    """The shocks of the cleaned series at these rows, in the units of the state."""
    past = Past.before(rows, regressors)
    expected = dynamics.expected(past._replace(excess=np.zeros(past.excess.shape)), 1).scaled[0]
    return (regressors.cleaned[rows] - expected) * dynamics.scaling.scale


def blocks(rows: int, horizon: int) -> list[tuple[Floats, Bools]]:
    """The training weights and the test rows of each fold. Two thirds of a long sample fit nearly as well as all."""
    folds = blocked_folds(rows, horizon)
    if rows >= _LONG:
        folds = CV(3, gap=folds.gap)
    return [(train, test > 0) for train, test in splits(folds, rows, horizon)]


def paths_from(regressors: Regressors, fits: list[tuple[Dynamics, Ints]], starts: Ints, steps: int) -> Paths:
    """Those that begin at these rows. Each of the ``fits`` serves from the first of its own rows on."""
    paths = np.empty((2, steps, len(starts), regressors.state.shape[1]))
    served_by = np.searchsorted([rows[0] for _, rows in fits[1:]], starts, side="right")
    for k in np.unique(served_by).tolist():
        paths[:, :, served_by == k] = fits[k][0].expected(
            Past.before(starts[served_by == k], regressors), steps
        )
    return Paths(*paths)
