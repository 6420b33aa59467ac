"""AutoBoost's members that forecast one series of a panel."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from econboost import _stored
from econboost._types import Floats, Ints
from econboost.core.errors import Distribution, InputWarnings
from econboost.core.forecasts import as_predictions, shifted
from econboost.core.model import Fitted, Request
from econboost.core.results import Results, with_stored_data
from econboost.data.frames import Frame
from econboost.data.meanings import as_kind
from econboost.engine.panel import Equations
from econboost.formula.columns import accumulate, target_series
from econboost.models.panel.data import Panel, PanelSettings, panel_notes
from econboost.models.panel.equations import CONSTANT, FIRST_LAG, Regressors
from econboost.models.panel.estimate import ROUGH, STOP, blocks
from econboost.models.panel.fitted import labels
from econboost.models.var.fitted import spread_over
from econboost.storage import records


class OneSeries(Panel):
    """A panel of which only ``name`` is forecast."""

    def _set_up(self, frame: Frame, name: str, settings: PanelSettings) -> None:  # type: ignore[override]
        super()._set_up(frame, settings)
        self._name = name

    def _responses(self) -> dict[str, Floats]:
        return {self._name: self._data[:, self._names.index(self._name)]}

    def _record(self) -> dict[str, Any]:
        return {**super()._record(), "name": self._name}


class FittedMember(Fitted):
    """Its *paths* are of the scaled response: a row for each first date, and a column for each step."""

    model: OneSeries

    def __init__(self, model: OneSeries) -> None:
        self.model = model
        self.training = model._training
        self.scaling = model._training.regressors.scaling
        self.column = model._names.index(model._name)

    @property
    def origin(self) -> int:
        return int(np.flatnonzero(~np.isnan(self.model._data[:, self.column]))[-1])

    def model_on(self, frame: Frame) -> OneSeries:
        frame.numbers(self.model._name)
        return self.sample.model._on(frame)

    @cached_property
    def first_equation(self) -> Equations:
        """The response's equation in the panel VAR."""
        return self.training.equations(np.array([self.column]))

    @cached_property
    def regressors(self) -> Regressors:
        if self.sample is self and len(self.model._frame) == self.model._origin + 1:
            return self.training.regressors
        first_time = self.model._frame.timeline.periods_since(self.sample.model._frame.timeline)
        return Regressors(self.model._state(self.scaling), first_time, self.scaling, self.model._windows)

    @cached_property
    def own_inputs(self) -> Floats:
        return self.regressors.own(np.array([self.column]))[0]

    def aimed(self, paths: Floats, rows: Ints, target: str) -> Floats:
        """The target at each step of paths that begin at these rows, in the data's units."""
        scaling = self.scaling
        k = self.column
        times = self.regressors.first_time + rows[:, None] + np.arange(paths.shape[1])
        state = paths * scaling.scale[k] + scaling.centres[times % len(scaling.centres), k]
        if scaling.differenced[k]:
            state = self.regressors.state[rows - 1, k, None] + state.cumsum(axis=1)
        return self.floored(np.exp(state) if scaling.logged[k] else state, target)

    def floored(self, values: Floats, target: str) -> Floats:
        """The target at each step of paths in the data's units."""
        return accumulate(np.maximum(values, self.model._floors_with(self.scaling)[self.column]), target)

    def errors_of(self, aimed: Floats, rows: Ints, target: str) -> Floats:
        """Those of the last step of what `aimed` gave, by target date."""
        horizon = aimed.shape[1]
        outcomes = target_series(self.model._responses()[self.model._name], horizon, target)
        forecasts = np.full(len(outcomes) + horizon, np.nan)
        usable = self.regressors.usable[rows, self.column]
        forecasts[rows + horizon - 1] = np.where(usable, aimed[:, -1], np.nan)
        return (outcomes - forecasts[: len(outcomes)])[:, None]

    @abstractmethod
    def shares(self, response: str) -> pd.Series:
        """How much each other series adds to the fit."""

    def notes(self) -> list[str]:
        return panel_notes(self.model, self.sample.model, self.scaling)

    def record(self) -> dict[str, Any]:
        return self.sample.model._choices()


class MemberResults(Results):
    """What all results have, and the size of the sample."""

    _fitted: FittedMember

    @property
    def nobs(self) -> int:
        """The number of dates fitted."""
        return int(np.count_nonzero(self._fitted.sample.first_equation.weights))

    @property
    def resid(self) -> pd.Series:
        """The errors one period ahead."""
        fitted = self._fitted
        errors = pd.Series(
            fitted.one_step_errors()[:, 0], fitted.model._frame.index, name=fitted.model._name
        ).dropna()
        return as_kind(errors, "residual", as_predictions(errors.copy(), fitted.model, fitted.origin, 1))

    @property
    def fittedvalues(self) -> pd.Series:
        """The response less `resid`."""
        fitted = self._fitted
        values = (
            (fitted.model._frame.series(fitted.model._name) - self.resid).dropna().rename(fitted.model._name)
        )
        return as_predictions(values, fitted.model, fitted.origin, 1)


# One series' forecast from the panel's inputs, with an equation of its own for each step ahead.
#
# They add to the VAR only for a series that was differenced too often, like the change in inflation.


# The ridge's penalty beside the VAR's: one step ahead, and its rise with each further year.
_DIRECT_PENALTY = 0.3
_RISE = 3


class DirectPanel(OneSeries):
    _drifts = False  # so it errs in other ways than the VAR, which models this series' running sum

    def _at(self, frame: Frame, horizon: int, target: str) -> Self:
        return self._remade(frame, self._name, self._settings)

    def _fit(self, estimator: None) -> FittedDirect:
        return FittedDirect(self)


class FittedDirect(FittedMember):
    """The equations are solved when they are first needed, a year of steps at a time."""

    model: DirectPanel
    is_direct = True

    def __init__(self, model: DirectPanel) -> None:
        super().__init__(model)
        self._years: dict[int, tuple[Floats, Floats]] = {}
        self._held_out_years: dict[int, Floats] = {}

    def _equations(self, year: int) -> Equations:
        """Those of each step in one year ahead, counted from 0."""
        first = self.first_equation
        length = self.model._windows.year
        ahead = np.arange(year * length, (year + 1) * length)
        rows = self.training.rows
        # An outcome keeps the weight of its own date.
        dated = np.zeros((2, rows[-1] + 1 + ahead[-1]))
        drifts = self.training.regressors.drifts[rows, self.column]
        dated[:, rows] = first.y[0] + drifts, first.weights[0]
        y, weights = dated[:, rows + ahead[:, None]]
        y = y - drifts
        own = np.repeat(first.own, length, axis=0)
        own_penalty = np.repeat(first.own_penalty, length, axis=0)
        penalty = first.penalty * _DIRECT_PENALTY * (1 + _RISE * ahead / length)
        return Equations(y, weights * (first.weights > 0), own, own_penalty, penalty)

    def _coefficients(self, steps: int) -> tuple[Floats, Floats]:
        """The own and the shared ones, a step to a row."""
        years = range((steps - 1) // self.model._windows.year + 1)
        for year in set(years) - set(self._years):
            solution = self.training.inputs.solve(self._equations(year), STOP)
            self._years[year] = self.training.unstandardised(solution.own, solution.shared)
        own, shared = zip(*(self._years[year] for year in years), strict=True)
        return np.vstack(own)[:steps], np.vstack(shared)[:steps]

    def _scaled(self, rows: Ints, steps: int) -> Floats:
        """Paths that begin at these rows, by steps."""
        own, shared = self._coefficients(steps)
        drifts = self.regressors.drifts[rows, self.column, None]
        return drifts + self.own_inputs[rows] @ own.T + self.regressors.shared[rows] @ shared.T

    def forecast(self, request: Request) -> Distribution:
        steps = request.steps_after(self.origin, self.model._name)
        first = np.array([self.origin + 1])
        mean = self.aimed(self._scaled(first, steps[-1]), first, request.target)[0, np.array(steps) - 1, None]
        return shifted(
            self.around(mean, request, steps, InputWarnings()), request, self.model._frame.timeline
        )

    def serves_many_origins(self) -> bool:
        return True

    def forecasts_from(self, rows: Ints, horizons: Sequence[int], target: str) -> Floats:
        first = rows + 1
        forecasts = self.aimed(self._scaled(first, horizons[-1]), first, target)[:, np.array(horizons) - 1]
        forecasts[np.isnan(self.model._data[rows, self.column])] = np.nan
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
            self._held_out_years[year] = (
                paths + self.training.regressors.drifts[self.training.rows, self.column, None]
            )
        return self._held_out_years[year]

    def held_out(self, horizon: int, target: str) -> Floats:
        years = range((horizon - 1) // self.model._windows.year + 1)
        paths = np.hstack([self._held_out_year(year) for year in years])[:, :horizon]
        rows = self.training.rows
        return self.errors_of(self.aimed(paths, rows, target), rows, target)

    def one_step_errors(self) -> Floats:
        rows = np.arange(1, self.origin + 1)
        return self.errors_of(self.aimed(self._scaled(rows, 1), rows, "point"), rows, "point")

    def contributions(self, request: Request, response: str) -> pd.Series:
        steps = request.steps_after(self.origin, response)[-1]
        own, shared = self._coefficients(steps)
        row = self.origin + 1
        names = self.model._names
        parts = (shared * self.regressors.shared[row]).reshape(steps, -1, len(names)).sum(axis=1).T
        parts[self.column] += (
            own @ self.own_inputs[row] - own[:, CONSTANT] + self.regressors.drifts[row, self.column]
        )
        paths = own[:, CONSTANT] + np.vstack([np.zeros(steps), parts, parts.sum(axis=0)])
        usual, *alone, whole = self.aimed(paths, np.full(len(paths), row), request.target)[:, -1]
        found = pd.Series(spread_over(np.array(alone) - usual, whole - usual), labels(names))
        return pd.concat([pd.Series({"const": usual}), found[found != 0]])

    def record(self) -> dict[str, Any]:
        """The first year of steps, and any later one that a forecast has needed."""
        own, shared = self._coefficients((max(self._years, default=0) + 1) * self.model._windows.year)
        return {**super().record(), "own": own, "shared": shared}

    def restore(self, record: dict[str, Any]) -> None:
        windows = self.model._windows
        own = _stored.floats(record["own"], "the own coefficients", None, FIRST_LAG + windows.lags)
        width = len(windows.matrix) * len(self.model._names)
        shared = _stored.floats(record["shared"], "the shared coefficients", len(own), width)
        years = len(own) // windows.year
        self._years.update(enumerate(zip(np.split(own, years), np.split(shared, years), strict=True)))

    def shares(self, response: str) -> pd.Series:
        """The variance of each other series' part of the fit one step ahead, over that of the outcome."""
        names = self.model._names
        shared = self.training.regressors.shared[self.training.rows]
        parts = (shared * self._coefficients(1)[1]).reshape(len(shared), -1, len(names)).sum(axis=1)
        return pd.Series(parts.var(axis=0) / self.first_equation.y.var(), names).drop(self.model._name)


class DirectPanelResults(MemberResults):
    """Its results."""


def restore_direct(record: dict[str, Any], env: Mapping[str, Any]) -> DirectPanelResults:
    """Results from what `save` wrote. A file that has no estimate gets one from its data."""
    stored = record["model"]
    model = DirectPanel._made(
        records.restore_frame(stored["data"]), stored["name"], PanelSettings.restore(stored)
    )
    if record["fit"]:
        model._restore_choices(record["fit"])
    _stored.expect(model._name in model._names, "the response")
    fitted = model._fit(None)
    if record["fit"]:
        fitted.restore(record["fit"])
    return with_stored_data(DirectPanelResults(fitted), record)
