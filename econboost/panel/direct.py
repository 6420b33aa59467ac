"""One series' forecast from the panel's inputs, with an equation of its own for each step ahead.

Iterating gains most for real activity, and direct equations for prices. AutoBoost averages the two.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from econboost import _stored
from econboost._types import Floats, Ints
from econboost.data.frames import Frame
from econboost.engine.panel import Equations
from econboost.forecasting.distribution import Distribution, InputWarnings
from econboost.forecasting.judgement import shifted
from econboost.forecasting.model import with_task
from econboost.forecasting.protocol import Request
from econboost.forecasting.results import with_stored_data
from econboost.panel.estimate import ROUGH, STOP, blocks
from econboost.panel.member import FittedMember, MemberModel, MemberResults, OneSeries
from econboost.panel.regressors import CONSTANT, FIRST_LAG
from econboost.storage import records
from econboost.var.linear import spread_over

# The ridge's penalty beside the VAR's: one step ahead, and its rise with each further year.
_PENALTY = 0.625
_RISE = 3


class DirectTask(OneSeries):
    def at(self, frame: Frame, horizon: int, target: str) -> Self:
        return type(self)(frame, self.name)

    def can_be_fitted(self) -> bool:
        return self.name in self.names

    def fit(self, estimator: None) -> FittedDirect:
        return FittedDirect(self)


class FittedDirect(FittedMember):
    """The equations are solved when they are first needed, a year of steps at a time."""

    task: DirectTask
    is_direct = True

    def __init__(self, task: DirectTask) -> None:
        super().__init__(task)
        self._years: dict[int, tuple[Floats, Floats]] = {}
        self._held_out_years: dict[int, Floats] = {}

    def _equations(self, year: int) -> Equations:
        """Those of each step in one year ahead, counted from 0."""
        first = self.first_equation
        length = self.task.windows.year
        ahead = np.arange(year * length, (year + 1) * length)
        rows = self.training.rows
        # An outcome keeps the weight of its own date.
        dated = np.zeros((2, rows[-1] + 1 + ahead[-1]))
        dated[:, rows] = first.y[0], first.weights[0]
        y, weights = dated[:, rows + ahead[:, None]]
        own = np.repeat(first.own, length, axis=0)
        own_penalty = np.repeat(first.own_penalty, length, axis=0)
        penalty = first.penalty * _PENALTY * (1 + _RISE * ahead / length)
        return Equations(y, weights * (first.weights > 0), own, own_penalty, penalty)

    def _coefficients(self, steps: int) -> tuple[Floats, Floats]:
        """The own and the shared ones, a step to a row."""
        years = range((steps - 1) // self.task.windows.year + 1)
        for year in set(years) - set(self._years):
            solution = self.training.inputs.solve(self._equations(year), STOP)
            self._years[year] = self.training.unstandardised(solution.own, solution.shared)
        own, shared = zip(*(self._years[year] for year in years), strict=True)
        return np.vstack(own)[:steps], np.vstack(shared)[:steps]

    def _scaled(self, rows: Ints, steps: int) -> Floats:
        """Paths that begin at these rows, by steps."""
        own, shared = self._coefficients(steps)
        return self.own_inputs[rows] @ own.T + self.regressors.shared[rows] @ shared.T

    def forecast(self, request: Request) -> Distribution:
        steps = request.steps_after(self.origin, self.task.name)
        first = np.array([self.origin + 1])
        mean = self.aimed(self._scaled(first, steps[-1]), first, request.target)[0, np.array(steps) - 1, None]
        return shifted(self.around(mean, request, steps, InputWarnings()), request, self.task.frame.timeline)

    def serves_many_origins(self) -> bool:
        return True

    def forecasts_from(self, rows: Ints, horizons: Sequence[int], target: str) -> Floats:
        first = rows + 1
        forecasts = self.aimed(self._scaled(first, horizons[-1]), first, target)[:, np.array(horizons) - 1]
        forecasts[np.isnan(self.task.data[rows, self.column])] = np.nan
        return forecasts[..., None]

    def _held_out_year(self, year: int) -> Floats:
        """Rows of the sample by steps, each from a fit that did not see that row."""
        if year not in self._held_out_years:
            inputs = self.training.inputs
            equations = self._equations(year)
            count = len(self.training.rows)
            horizon = (year + 1) * len(equations.y)
            paths = np.empty((count, len(equations.y)))
            for train, test in blocks(count, horizon):
                solution = inputs.solve(equations._replace(weights=equations.weights * train), STOP, ROUGH)
                paths[test] = equations.own[0, test] @ solution.own.T + inputs.z[test] @ solution.shared.T
            self._held_out_years[year] = paths
        return self._held_out_years[year]

    def held_out(self, horizon: int, target: str, volatility: str) -> Floats:
        years = range((horizon - 1) // self.task.windows.year + 1)
        paths = np.hstack([self._held_out_year(year) for year in years])[:, :horizon]
        return self.errors_of(paths, self.training.rows, target)

    def one_step_errors(self) -> Floats:
        rows = np.arange(1, self.origin + 1)
        return self.errors_of(self._scaled(rows, 1), rows, "point")

    def contributions(self, request: Request, response: str) -> pd.Series:
        steps = request.steps_after(self.origin, response)[-1]
        own, shared = self._coefficients(steps)
        row = self.origin + 1
        names = self.task.names
        parts = (shared * self.regressors.shared[row]).reshape(steps, -1, len(names)).sum(axis=1).T
        parts[self.column] += own @ self.own_inputs[row] - own[:, CONSTANT]
        paths = own[:, CONSTANT] + np.vstack([np.zeros(steps), parts, parts.sum(axis=0)])
        usual, *alone, whole = self.aimed(paths, np.full(len(paths), row), request.target)[:, -1]
        found = pd.Series(spread_over(np.array(alone) - usual, whole - usual), names)
        return pd.concat([pd.Series({"const": usual}), found[found != 0]])

    def record(self) -> dict[str, Any]:
        """The first year of steps, and any later one that a forecast has needed."""
        own, shared = self._coefficients((max(self._years, default=0) + 1) * self.task.windows.year)
        return {**super().record(), "own": own, "shared": shared}

    def restore(self, record: dict[str, Any]) -> None:
        windows = self.task.windows
        own = _stored.floats(record["own"], "the own coefficients", None, FIRST_LAG + windows.lags)
        width = len(windows.matrix) * len(self.task.names)
        shared = _stored.floats(record["shared"], "the shared coefficients", len(own), width)
        years = len(own) // windows.year
        self._years.update(enumerate(zip(np.split(own, years), np.split(shared, years), strict=True)))

    def shares(self, response: str) -> pd.Series:
        """The variance of each other series' part of the fit one step ahead, over that of the outcome."""
        names = self.task.names
        shared = self.training.regressors.shared[self.training.rows]
        parts = (shared * self._coefficients(1)[1]).reshape(len(shared), -1, len(names)).sum(axis=1)
        return pd.Series(parts.var(axis=0) / self.first_equation.y.var(), names).drop(self.task.name)


class DirectPanel(MemberModel):
    """The direct member of AutoBoost."""


class DirectPanelResults(MemberResults):
    """Its results."""


def restore(record: dict[str, Any], env: Mapping[str, Any]) -> DirectPanelResults:
    """Results from what `save` wrote. A file that has no estimate gets one from its data."""
    task = DirectTask(records.restore_frame(record["model"]["data"]), record["model"]["name"])
    if record["fit"]:
        task.restore_choices(record["fit"])
    _stored.expect(task.name in task.names, "the response")
    fitted = task.fit(None)
    if record["fit"]:
        fitted.restore(record["fit"])
    return with_stored_data(DirectPanelResults(with_task(DirectPanel, task), fitted), record)
