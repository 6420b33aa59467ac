"""The work of a backtest at one refit. It runs on the workers."""

from __future__ import annotations

import threading
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from econboost._sharing import sharing
from econboost._types import Floats
from econboost.evaluation.entrants import Entrant
from econboost.storage.archive import digest


@dataclass(eq=False)
class Race:
    """Origins are rows of the response's timeline. With ``last_known``, no forecast is made past that row."""

    entrants: list[Entrant]
    target: str
    horizons: list[int]
    window: int | None
    refit_every: int
    last: int
    last_known: int | None
    # Shared work outlasts a piece, so that the next origin finds it. Each thread has its own.
    _stores: dict[int, dict[Any, Any]] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_stores": {}}

    def __sizeof__(self) -> int:
        # joblib's Dask backend sends an argument to each worker only once if it looks large.
        return 2**20 + sum(entrant.frame.values.nbytes for entrant in self.entrants)

    def identity(self, first: int) -> dict[str, str]:
        """Fingerprints of all that the forecasts depend on."""
        data: list[Any] = []
        models = []
        for entrant in self.entrants:
            record = _without_learnt(entrant.model._record(), data)
            models.append([entrant.name, record, entrant.options, entrant.response])
        known = [
            [entrant.ahead, entrant.withheld, entrant.note != "", entrant.frame.values]
            for entrant in self.entrants
        ]
        settings = [
            first,
            self.last,
            self.last_known,
            self.target,
            self.horizons,
            self.window,
            self.refit_every,
            known,
        ]
        return {"data": digest(data), "models": digest(models), "settings": digest(settings)}

    def run(self, refit: int) -> dict[str, Any]:
        """Every model's forecasts from one refit, as arrays and JSON values."""
        origins = range(refit, min(refit + self.refit_every, self.last + 1))
        forecasts = np.full((len(self.entrants), len(origins), len(self.horizons)), np.nan)
        outcome: dict[str, Any] = {"forecasts": forecasts, "failures": [], "warnings": [], "selected": []}
        with sharing(self._stores.setdefault(threading.get_ident(), {})):
            for model in range(len(self.entrants)):
                with warnings.catch_warnings(record=True) as caught:
                    warnings.simplefilter("always")
                    self._run_model(model, origins, outcome)
                messages = {w.category.__name__: str(w.message) for w in reversed(caught)}
                outcome["warnings"] += [[model, *pair] for pair in messages.items()]
        return outcome

    def _wanted(self, origin: int) -> list[int]:
        return [h for h in self.horizons if self.last_known is None or origin + h <= self.last_known]

    def _run_model(self, model: int, origins: range, outcome: dict[str, Any]) -> None:
        entrant, reach = self.entrants[model], self.horizons[-1]
        start = 0 if self.window is None else max(origins[0] + 1 - self.window, 0)

        def fail(origin: int, horizons: list[int], error: Exception) -> None:
            outcome["failures"] += [[model, origin, h, f"{type(error).__name__}: {error}"] for h in horizons]

        try:
            frame = entrant.known_at(origins[0], start, reach)
            fitted = entrant.model._refit(frame, self.horizons[0], self.target, entrant.options)
        except Exception as error:
            for origin in origins:
                fail(origin, self._wanted(origin), error)
            return
        for row, origin in zip(outcome["forecasts"][model], origins, strict=True):
            wanted = self._wanted(origin)
            # All horizons at once is the cheap way; one at a time saves those that do not fail.
            for attempts in ([wanted], [[h] for h in wanted]):
                errors = []
                for horizons in attempts:
                    try:
                        if origin != origins[0]:
                            frame = entrant.known_at(origin, start, reach)
                        at = origin - max(start, entrant.offset)
                        values = _finite(fitted._forecast_from(frame, at, horizons, entrant.response))
                        row[[self.horizons.index(h) for h in horizons]] = values
                    except Exception as error:
                        errors.append((horizons, error))
                if not errors or len(wanted) == 1:
                    break
            for horizons, failure in errors:
                fail(origin, horizons, failure)
        for horizon, value in zip(self.horizons, outcome["forecasts"][model, 0], strict=True):
            if (
                not np.isnan(value)
                and (variables := fitted._variables(horizon, entrant.response)) is not None
            ):
                outcome["selected"].append([model, horizon, variables])


def run_refits(race: Race, refits: list[int]) -> list[dict[str, Any]]:
    return [race.run(refit) for refit in refits]


def _finite(values: Floats) -> Floats:
    if not np.isfinite(values).all():
        raise ValueError("The forecast is not finite.")
    return values


def _without_learnt(record: Any, data: list[Any]) -> Any:
    """A model's record without what it learnt, whose last digits vary by machine. Its data go to ``data``."""
    if isinstance(record, list):
        return [_without_learnt(item, data) for item in record]
    if not isinstance(record, dict):
        return record
    if "data" in record:
        data.append(record["data"])
    return {key: _without_learnt(item, data) for key, item in record.items() if key not in ("data", "state")}
