"""AutoBoost's fit: its members' mean, with outcomes that respect the response's logs and its floor."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from econboost._types import Floats, Ints
from econboost.core.errors import Distribution, ErrorModel, InputWarnings, ScaleProcess
from econboost.core.model import Request
from econboost.core.results import applied
from econboost.data.frames import Frame
from econboost.formula.columns import accumulate, target_series
from econboost.models.panel.data import PanelSettings
from econboost.models.panel.fitted import FittedPanel
from econboost.models.panel.members import FittedMember
from econboost.models.panel.nowcast import Nowcast
from econboost.models.panel.scaling import NONE
from econboost.models.pool import FittedPool, Pool

# Past errors overlap, so a sample must hold this many spans of a horizon to tell their size there.
_SPANS = 3


class FittedAuto(FittedPool):
    """``floor`` is the response's in the sample."""

    def __init__(self, model: Pool, settings: PanelSettings, floor: float) -> None:
        super().__init__(model)
        self.settings = settings
        self.floor = floor

    def model_on(self, frame: Frame) -> Pool:
        """A nowcast takes the whole frame, as its columns change with the number of months known."""
        members = {}
        for (label, member), results in zip(self.model._members.items(), self.results.values(), strict=True):
            part = frame if isinstance(member.model, Nowcast) else member.part(frame)
            members[label] = member.holding(applied(results, part))
        return self.model._changed(members, frame)

    def applied(self, frame: Frame) -> Self:
        new = super().applied(frame)
        if new.model._faster() != self.model._faster():
            # The sample's errors are those with another number of months known, so the members must give them anew.
            new._applied_from = None
        return new

    def record(self) -> dict[str, Any]:
        return {**super().record(), "floor": self.floor}

    @cached_property
    def _floor_here(self) -> float:
        """Other data may have lifted it."""
        return min(self.floor, self.settings.floor_of(self.model._name, self.model._frame))

    def floors_level(self, response: str) -> bool:
        return self.settings.floors_level(response, self.model._frame)

    def _floors(self, horizons: Sequence[int], target: str) -> Floats:
        floor = -np.inf if self._floor_here == -NONE else self._floor_here
        return accumulate(np.full(horizons[-1], floor), target)[np.array(horizons) - 1, None]

    @property
    def _panel(self) -> FittedPanel | None:
        return next((fitted for fitted in self.fits if isinstance(fitted, FittedPanel)), None)

    @property
    def _is_logged(self) -> bool:
        return any(
            fitted.model._training.regressors.scaling.logged[fitted.model._names.index(self.model._name)]
            for fitted in self.sample.fits
            if isinstance(fitted, FittedPanel | FittedMember)
        )

    def forecast(self, request: Request) -> Distribution:
        free = super().forecast(request)
        floors = self._floors(request.horizons, request.target)
        return replace(
            free, mean=np.maximum(free.mean, floors), simulate=lambda: np.maximum(free.simulate(), floors)
        )

    def serves_many_origins(self) -> bool:
        return self._floor_here == self.floor and super().serves_many_origins()

    def forecasts_from(self, rows: Ints, horizons: Sequence[int], target: str) -> Floats:
        return np.maximum(super().forecasts_from(rows, horizons, target), self._floors(horizons, target))

    def contributions(self, request: Request, response: str) -> pd.Series:
        parts = super().contributions(request, response)
        raised = self._floors(request.horizons, request.target)[-1, 0] - parts.sum()
        if raised > 1e-12 * parts.abs().sum():
            parts["(floor)"] = raised
        return parts

    def notes(self) -> list[str]:
        """A member that reads a panel names its floors itself."""
        has_panel = any(isinstance(fitted, FittedPanel | FittedMember) for fitted in self.fits)
        if has_panel or self._floor_here == -NONE:
            return super().notes()
        return [*super().notes(), f"Kept at or above a floor: {self.model._name} ({self._floor_here:g})."]

    def around(
        self, mean: Floats, request: Request, horizons: Sequence[int], input_warnings: InputWarnings
    ) -> Distribution:
        if (panel := self._panel) is not None:
            wild = {key: size for key, size in panel.wild_ends().items() if key[0] == self.model._name}
            input_warnings = InputWarnings.joined([input_warnings, InputWarnings(wild)])
            k = panel.model._names.index(self.model._name)
            if panel.estimate.counts[k] < _SPANS * horizons[-1]:
                own = next(
                    fitted.forecast(asked) for _, fitted, asked in self._asked(request) if fitted is panel
                )
                shift = mean - own.mean[:, [k]]
                return Distribution(mean, lambda: own.simulate()[..., [k]] + shift, None, input_warnings)
        if not self._is_logged:
            return super().around(mean, request, horizons, input_warnings)

        def models() -> list[ErrorModel]:
            return [
                self.sample._log_model(horizon, request.target, request.volatility) for horizon in horizons
            ]

        def simulate() -> Floats:
            scale = self._log_scales[min(request.origin, len(self._log_scales) - 1)]
            return mean * np.exp(np.stack([model.direct(scale) for model in models()], axis=1))

        return Distribution(
            mean, simulate, lambda: np.stack([m.by_origin for m in models()], axis=1), input_warnings
        )

    def _in_logs(self, errors: Floats, horizon: int, target: str) -> Floats:
        """The log of each outcome over its forecast."""
        outcomes = target_series(self.model._responses()[self.model._name], horizon, target)[:, None]
        return -np.log1p(-errors / np.where(outcomes > np.maximum(errors, 0), outcomes, np.nan))

    @cached_property
    def _log_errors(self) -> Floats:
        return self._in_logs(self.held_out(1, "point"), 1, "point")

    @cached_property
    def _log_scales(self) -> Floats:
        return self.scales_of(self._in_logs(self.one_step_errors(), 1, "point"), self.sample._log_errors)

    def _log_model(self, horizon: int, target: str, volatility: str) -> ErrorModel:
        key = horizon, target, f"{volatility}, in logs"
        if key not in self._error_models:
            process = ScaleProcess(self._log_errors, self._log_scales) if volatility == "local" else None
            errors = self._in_logs(self.held_out(horizon, target), horizon, target)
            self._error_models[key] = ErrorModel(errors, horizon, process)
        return self._error_models[key]
