"""The protocol by which a model is refitted at an origin and forecasts from it. Backtests need no more."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from econboost._types import Floats
from econboost.data.frames import Frame


class Forecaster(Protocol):
    """An unfitted model. A frame handed to it may run past the origin, with only the series known ahead."""

    @property
    def target(self) -> str | None:
        """The model's own target; None if it has none."""

    @property
    def _frame(self) -> Frame:
        """All its data."""

    def _responses(self) -> dict[str, Floats]:
        """Each series that it forecasts, uncleaned, on the dates of `_frame`."""

    def _first_lags(self) -> dict[str, float]:
        """For each data column that it reads, the nearest lag that must be known: 0 for the target date,
        and infinity if it fills the column's holes.
        """

    def _refit(self, frame: Frame, horizon: int, target: str, options: Mapping[str, Any] | None) -> Fitted:
        """Learn everything anew from ``frame``, with the options of an earlier fit or by default."""

    def _record(self) -> dict[str, Any]:
        """Arrays and JSON values that identify the model and its data."""


class Fitted(Protocol):
    @property
    def model(self) -> Forecaster: ...

    @property
    def _options(self) -> Mapping[str, Any]:
        """The settings that `Forecaster._refit` needs to repeat this fit."""

    def _forecast_from(self, frame: Frame, origin: int, horizons: Sequence[int], response: str) -> Floats:
        """The target at each horizon after row ``origin`` of ``frame``, with no refit."""

    def _variables(self, horizon: int, response: str) -> dict[str, bool] | None:
        """Whether each candidate variable is in the fit; None if the method does not select."""
