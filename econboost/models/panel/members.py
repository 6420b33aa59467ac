"""A model of one series in a panel, which reads its own lags as the panel VAR does. Nowcasts build on it."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from econboost._types import Floats, Ints
from econboost.core.forecasts import as_predictions
from econboost.core.model import Fitted
from econboost.core.results import Results
from econboost.data.frames import Frame
from econboost.data.meanings import as_kind
from econboost.engine.panel import Equations
from econboost.formula.columns import accumulate, target_series
from econboost.models.panel.data import Panel, PanelSettings, panel_notes
from econboost.models.panel.equations import Regressors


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
