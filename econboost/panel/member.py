"""What AutoBoost's members that forecast one series of a panel have alike."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from econboost._types import Floats, Ints
from econboost.data.frames import Frame
from econboost.engine.panel import Equations
from econboost.forecasting.meanings import as_kind, as_predictions
from econboost.forecasting.model import Model
from econboost.forecasting.protocol import Fitted
from econboost.forecasting.results import Results
from econboost.panel.notes import panel_notes
from econboost.panel.regressors import Regressors
from econboost.panel.task import Panel, PanelSettings
from econboost.terms.targets import accumulate, target_series


class OneSeries(Panel):
    """A panel of which only ``name`` is forecast."""

    def __init__(self, frame: Frame, name: str) -> None:
        super().__init__(frame, PanelSettings())
        self.name = name

    def responses(self) -> dict[str, Floats]:
        return {self.name: self.frame.numbers(self.name)}

    def record(self) -> dict[str, Any]:
        return {**super().record(), "name": self.name}


class FittedMember(Fitted):
    """Its *paths* are of the scaled response: a row for each first date, and a column for each step."""

    task: OneSeries
    is_robust = True

    def __init__(self, task: OneSeries) -> None:
        self.task = task
        self.training = task.training
        self.scaling = task.training.regressors.scaling
        self.column = task.names.index(task.name)

    @property
    def origin(self) -> int:
        return int(np.flatnonzero(~np.isnan(self.task.frame.numbers(self.task.name)))[-1])

    def task_on(self, frame: Frame) -> OneSeries:
        frame.numbers(self.task.name)
        return self.sample.task.on(frame)

    @cached_property
    def first_equation(self) -> Equations:
        """The response's equation in the panel VAR."""
        return self.training.equations(np.array([self.column]))

    @cached_property
    def regressors(self) -> Regressors:
        if self.sample is self and len(self.task.frame) == self.task.origin + 1:
            return self.training.regressors
        first_time = self.task.frame.timeline.periods_since(self.sample.task.frame.timeline)
        return Regressors(self.task.state(self.scaling), first_time, self.scaling, self.task.windows)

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
        return accumulate(np.exp(state) if scaling.logged[k] else state, target)

    def errors_of(self, paths: Floats, rows: Ints, target: str) -> Floats:
        """Those of the paths' last step, by target date."""
        horizon = paths.shape[1]
        outcomes = target_series(self.task.responses()[self.task.name], horizon, target)
        forecasts = np.full(len(outcomes) + horizon, np.nan)
        usable = self.regressors.usable[rows, self.column]
        forecasts[rows + horizon - 1] = np.where(usable, self.aimed(paths, rows, target)[:, -1], np.nan)
        return (outcomes - forecasts[: len(outcomes)])[:, None]

    @abstractmethod
    def shares(self, response: str) -> pd.Series:
        """How much each other series adds to the fit."""

    def notes(self) -> list[str]:
        return panel_notes(self.task, self.sample.task, self.scaling)

    def record(self) -> dict[str, Any]:
        return self.sample.task.choices()


class MemberModel(Model):
    """Only AutoBoost makes one."""

    def __init__(self, task: OneSeries) -> None:
        self._task = task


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
            fitted.one_step_errors()[:, 0], fitted.task.frame.index, name=fitted.task.name
        ).dropna()
        return as_kind(errors, "residual", as_predictions(errors.copy(), fitted.task, fitted.origin, 1))

    @property
    def fittedvalues(self) -> pd.Series:
        """The response less `resid`."""
        fitted = self._fitted
        values = (fitted.task.frame.series(fitted.task.name) - self.resid).dropna().rename(fitted.task.name)
        return as_predictions(values, fitted.task, fitted.origin, 1)
