"""The work of a backtest at one refit. It runs on the workers."""

from __future__ import annotations

import statistics
import threading
import warnings
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from econboost._parallel import stop_if_asked
from econboost._process import caught_warnings
from econboost._sharing import sharing
from econboost._types import Floats, Target
from econboost.core.model import Fitted, Request
from econboost.data.frames import Frame
from econboost.evaluation.entrants import Entrant

_Result = TypeVar("_Result")
# What one refit gave for each response, as arrays and JSON values. See `Race.empty_outcome`.
Outcomes: TypeAlias = dict[str, dict[str, Any]]


@dataclass(eq=False)
class Race:
    """One response's backtest, on the rows of its timeline. With ``last_known``, no forecast goes past that row."""

    entrants: list[Entrant]
    target: Target
    horizons: list[int]
    window: int | None
    refit_every: int
    first: int  # origin
    last: int
    last_known: int | None
    taus: Floats | None = None  # the quantiles to forecast
    volatility: str = "local"
    # In real time, the origins that there are, with their data's fingerprints.
    vintages: dict[int, str] | None = None

    def has_origin(self, row: int) -> bool:
        return self.vintages is None or row in self.vintages

    @property
    def refits(self) -> range:
        return range(self.first, self.last + 1, self.refit_every)

    def shape(self, refit: int) -> tuple[int, int, int]:
        """That of a refit's forecasts: models by origins by horizons."""
        return len(self.entrants), min(self.refit_every, self.last + 1 - refit), len(self.horizons)

    def origins_of(self, refit: int) -> list[int]:
        stop = min(refit + self.refit_every, self.last + 1)
        return [origin for origin in range(refit, stop) if self.has_origin(origin)]

    def empty_outcome(self, refit: int) -> dict[str, Any]:
        forecasts = np.full(self.shape(refit), np.nan)
        outcome: dict[str, Any] = {"forecasts": forecasts, "failures": [], "warnings": [], "selected": []}
        if self.taus is not None:
            outcome["quantiles"] = np.full((*forecasts.shape, len(self.taus)), np.nan)
        return outcome

    def horizons_from(self, origin: int) -> list[int]:
        return [h for h in self.horizons if self.last_known is None or origin + h <= self.last_known]


class Races:
    """A race for each response, run side by side so that they share their fits and forecasts.

    In real time a series that is published late has an earlier origin in the same vintage. So each race's rows are
    moved by its shift, and those that see one vintage fall in one refit.
    """

    def __init__(self, races: dict[str, Race]) -> None:
        self.by_response = races
        self.leader = next(iter(races.values()))
        self.shifts = {name: _shift(race, self.leader) for name, race in races.items()}
        self.refits = sorted({row + self.shifts[name] for name, race in races.items() for row in race.refits})
        # Shared work outlasts a piece, so that the next origin finds it. Each thread has its own.
        self._stores: dict[int, dict[Any, Any]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_stores": {}}

    def __sizeof__(self) -> int:
        # joblib's Dask backend sends an argument to each worker only once if it looks large.
        return 2**20 + sum(entrant.frame.values.nbytes for entrant in self.leader.entrants)

    def due(self, refit: int) -> dict[str, int]:
        """The responses that refit here, each with its own row for that."""
        rows = {name: refit - shift for name, shift in self.shifts.items()}
        return {name: row for name, row in rows.items() if row in self.by_response[name].refits}

    def run(self, refits: list[int]) -> list[Outcomes]:
        found = []
        with sharing(self._stores.setdefault(threading.get_ident(), {})):
            for due in map(self.due, refits):
                outcomes = _run_together([(self.by_response[name], row) for name, row in due.items()])
                found.append(dict(zip(due, outcomes, strict=True)))
        return found


def _shift(race: Race, leader: Race) -> int:
    """How many rows the race's origin usually lies before the leader's in one vintage."""
    if race.vintages is None or leader.vintages is None:
        return 0
    origins = {fingerprint: origin for origin, fingerprint in leader.vintages.items()}
    gaps = [origins[mark] - origin for origin, mark in race.vintages.items() if mark in origins]
    return statistics.mode(gaps) if gaps and race is not leader else 0


def _run_together(refits: list[tuple[Race, int]]) -> list[dict[str, Any]]:
    """The outcome of one refit of each race. They have the same models, which do no work twice."""
    outcomes = [race.empty_outcome(refit) for race, refit in refits]
    for model in range(len(refits[0][0].entrants)):
        done = _Done()
        for (race, refit), outcome in zip(refits, outcomes, strict=True):
            if not race.origins_of(refit):
                continue
            stop_if_asked()
            with caught_warnings() as caught:
                _Lap(race, model, refit, outcome, done).run()
            # In reverse, so that the first message of each kind is the one kept.
            messages = {warning.category.__name__: str(warning.message) for warning in reversed(caught)}
            outcome["warnings"] += [[model, kind, message] for kind, message in messages.items()]
    return outcomes


class _Done:
    """One model's finished work. Whoever asks for it again gets the same result or error, and the same warnings."""

    def __init__(self) -> None:
        self._found: dict[Hashable, tuple[Any, list[warnings.WarningMessage]]] = {}

    def once(self, key: Hashable, work: Callable[[], _Result]) -> _Result:
        if key not in self._found:
            with caught_warnings() as caught:
                try:
                    self._found[key] = (work(), caught)
                except Exception as error:
                    self._found[key] = (error, caught)
        result, caught = self._found[key]
        for warning in caught:
            warnings.warn(warning.message, stacklevel=1)
        if isinstance(result, Exception):
            raise result
        return result


class _Answer(NamedTuple):
    """A model's forecasts of all its series: horizons by ``names``, and quantiles by those.

    Point forecasts stand even if their ``quantiles`` gave an error.
    """

    names: list[str]
    mean: Floats
    quantiles: Floats | Exception | None


class _Lap:
    """One model's work at one refit: it is fitted at the first origin, and applied at the others.

    Whatever goes wrong in a model is a failure of those forecasts, and the race goes on.
    """

    def __init__(self, race: Race, model: int, refit: int, outcome: dict[str, Any], done: _Done) -> None:
        self.race = race
        self.model = model
        self.entrant = race.entrants[model]
        self.refit = refit
        self.origins = race.origins_of(refit)
        self.done = done
        self.outcome = outcome
        self.start = None if race.window is None else max(self.origins[0] + 1 - race.window, 0)
        self.sample_view = self.entrant.view(self.origins[0], self.start)

    def run(self) -> None:
        race = self.race
        try:
            fitted, sample = self.done.once(self.sample_view, self._fit)
        except Exception as error:
            for origin in self.origins:
                self._fail(origin, race.horizons_from(origin), error)
            return
        finished = self._forecast_together(fitted, sample)
        for origin in self.origins:
            if origin not in finished:
                self._forecast_from(origin, fitted, sample)
        self._note_selection(fitted)

    def _fit(self) -> tuple[Fitted, Frame]:
        origin = self.origins[0]
        sample = self._known_at(origin, None)
        return self.entrant.fitted_on(sample, origin, self.race.horizons[0], self.race.target), sample

    def _known_at(self, origin: int, sample: Frame | None) -> Frame:
        return self.entrant.known_at(origin, self.start, self.race.horizons[-1], sample)

    def _forecast_together(self, fitted: Fitted, sample: Frame) -> list[int]:
        """Forecast from all the origins at once, where the model allows that. Gives those that are finished."""
        race = self.race
        entrant = self.entrant
        if len(self.origins) == 1 or race.taus is not None or not entrant.only_gains_rows():
            return []
        last = self.origins[-1]
        horizons = race.horizons_from(self.origins[0])

        def forecasts() -> Floats:
            known = self._known_at(last, sample)
            rows = np.array([entrant.row(origin, known, self.start) for origin in self.origins])
            return entrant.moved_on(fitted, known, last).forecasts_from(rows, horizons, race.target)

        if not fitted.serves_many_origins():
            return []
        names = list(fitted.model._responses())
        try:
            column = names.index(entrant.response) if len(names) > 1 else 0
            key = "together", self.sample_view, entrant.view(last, self.start), tuple(horizons)
            table = self.done.once(key, forecasts)[..., column]
        except Exception:
            return []  # One at a time, each origin will say what went wrong there.
        finished = []
        for origin, row in zip(self.origins, table, strict=True):
            row = row[: len(race.horizons_from(origin))]
            if np.isfinite(row).all():
                self.outcome["forecasts"][self.model, origin - self.refit, : len(row)] = row
                finished.append(origin)
        return finished

    def _forecast_from(self, origin: int, fitted: Fitted, sample: Frame) -> None:
        horizons = self.race.horizons_from(origin)
        try:
            self._forecast(origin, horizons, fitted, sample)
            return
        except Exception as error:
            if len(horizons) == 1:
                self._fail(origin, horizons, error)
                return
        # All horizons at once is the cheap way. One at a time saves those that do not fail.
        for horizon in horizons:
            try:
                self._forecast(origin, [horizon], fitted, sample)
            except Exception as error:
                self._fail(origin, [horizon], error)

    def _forecast(self, origin: int, horizons: list[int], fitted: Fitted, sample: Frame) -> None:
        race = self.race
        key = self.sample_view, self.entrant.view(origin, self.start), origin, tuple(horizons)
        answer = self.done.once(key, lambda: self._answer(origin, horizons, fitted, sample))
        if len(answer.names) > 1 and self.entrant.response not in answer.names:
            raise ValueError(
                f"{self.entrant.response!r} has too few values by this origin to be in the model."
            )
        column = answer.names.index(self.entrant.response) if self.entrant.response in answer.names else 0
        cells = self.model, origin - self.refit, [race.horizons.index(horizon) for horizon in horizons]
        self.outcome["forecasts"][cells] = _finite(answer.mean[:, column])
        if isinstance(answer.quantiles, Exception):
            raise answer.quantiles
        if answer.quantiles is not None:
            self.outcome["quantiles"][cells] = _finite(answer.quantiles[..., column].T)
        elif race.taus is not None:
            self.outcome["quantiles"][cells] = fitted.model._loss.quantiles(
                answer.mean[:, [column]], race.taus
            )

    def _answer(self, origin: int, horizons: list[int], fitted: Fitted, sample: Frame) -> _Answer:
        race = self.race
        known = sample
        if origin > self.origins[0]:
            known = self._known_at(origin, sample)
            fitted = self.entrant.moved_on(fitted, known, origin)
        row = self.entrant.row(origin, known, self.start)
        request = Request(row, horizons, race.target, volatility=race.volatility)
        forecast = fitted.forecast(request)
        forecast.input_warnings.give()
        names = list(fitted.model._responses())
        if race.taus is None or not fitted.model._loss.predicts_outcome:
            return _Answer(names, forecast.mean, None)
        try:
            return _Answer(names, forecast.mean, forecast.quantiles(race.taus))
        except Exception as error:
            return _Answer(names, forecast.mean, error)

    def _fail(self, origin: int, horizons: list[int], error: Exception) -> None:
        reason = f"{type(error).__name__}: {error}"
        self.outcome["failures"] += [[self.model, origin, horizon, reason] for horizon in horizons]

    def _note_selection(self, fitted: Fitted) -> None:
        forecasts = self.outcome["forecasts"][self.model, self.origins[0] - self.refit]
        for horizon, value in zip(self.race.horizons, forecasts, strict=True):
            variables = None if np.isnan(value) else fitted.variables(horizon, self.entrant.response)
            if variables is not None:
                self.outcome["selected"].append([self.model, horizon, variables])


def _finite(values: Floats) -> Floats:
    if not np.isfinite(values).all():
        raise ValueError("The forecast is not finite.")
    return values
