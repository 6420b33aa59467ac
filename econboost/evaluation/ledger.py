"""Collecting the refits of a backtest into its results."""

from __future__ import annotations

import builtins
import itertools
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from econboost._checks import plural, warn
from econboost._notes import Note
from econboost._types import Bools, Floats
from econboost.core.errors import ExtrapolationWarning
from econboost.core.forecasts import units_of
from econboost.core.stopping import IdleWarning, StoppingWarning, idle_note
from econboost.data.labels import show
from econboost.data.timeline import Timeline
from econboost.evaluation.race import Race
from econboost.evaluation.results import BacktestResults

_IN_PRINT = {
    "IdleWarning": "Boosting took no step",
    "StoppingWarning": "Boosting was still improving at its last step",
}
_WARNINGS = {kind.__name__: kind for kind in (StoppingWarning, IdleWarning, ExtrapolationWarning)}


class Actuals(NamedTuple):
    """The outcomes of the ``response``, horizons by dates, and what the summary should say of them."""

    response: str
    timeline: Timeline
    values: Floats
    notes: Sequence[str] = ()
    facts: Sequence[tuple[str, str]] = ()


class Ledger:
    """Keeps the forecasts of each refit, and little else."""

    def __init__(self, race: Race) -> None:
        self.race = race
        self.forecasts = np.full((len(race.entrants), race.last + 1 - race.first, len(race.horizons)), np.nan)
        self.quantiles = (
            None if race.taus is None else np.full((*self.forecasts.shape, len(race.taus)), np.nan)
        )
        self.refits = 0
        self.is_done = np.zeros(self.forecasts.shape[1], bool)  # by origin
        self.idle: Counter[int] = Counter()  # by model, the refits that took no step at the first horizon
        self.failures: list[tuple[int, int, int, str]] = []
        self.warnings: dict[str, Counter[str]] = {}
        self.messages: dict[str, tuple[int, str]] = {}
        self.variables: list[dict[str, int]] = [{} for _ in race.entrants]
        self.selected: list[dict[tuple[int, int], np.ndarray]] = [{} for _ in race.entrants]

    def add(self, refit: int, outcome: dict[str, Any]) -> None:
        at = refit - self.race.first
        self.refits += 1
        self.is_done[at : at + outcome["forecasts"].shape[1]] = True
        self.forecasts[:, at : at + outcome["forecasts"].shape[1]] = outcome["forecasts"]
        if self.quantiles is not None:
            self.quantiles[:, at : at + outcome["forecasts"].shape[1]] = outcome["quantiles"]
        self.failures += [tuple(failure) for failure in outcome["failures"]]  # type: ignore[misc]
        for model, category, message in outcome["warnings"]:
            self.warnings.setdefault(category, Counter())[self.race.entrants[model].name] += 1
            self.idle[model] += message == idle_note()
            self.messages[category] = min(self.messages.get(category, (refit, message)), (refit, message))
        for model, horizon, variables in outcome["selected"]:
            known = self.variables[model]
            places = [known.setdefault(name, len(known)) for name in variables]
            self.selected[model][refit, horizon] = np.array(places, np.int32)[
                np.array(list(variables.values()), bool)
            ]

    def results(self, actuals: Actuals, notes: list[str]) -> BacktestResults:
        race = self.race
        losses = {entrant.name: entrant.model._loss for entrant in race.entrants}
        dates = actuals.timeline.extended(race.horizons[-1]).index
        forecasts, kept = self._forecasts(dates, actuals.values)
        forecasts.attrs = self._about(actuals.response)
        own_notes = [entrant.note for entrant in race.entrants if entrant.note]
        notes = [*notes, *actuals.notes, *own_notes, *self._warn_once()]
        facts = [
            ("Window", "expanding" if race.window is None else f"rolling, {race.window}"),
            ("Refit every", str(race.refit_every)),
            *actuals.facts,
        ]
        return BacktestResults(
            forecasts,
            response=actuals.response,
            target=race.target,
            failures=self._failures(dates),
            selections={name: self._selection(i, dates) for i, name in enumerate(losses) if self.selected[i]},
            quantiles={name: loss.tau for name, loss in losses.items() if loss.tau is not None},
            probabilities=[name for name, loss in losses.items() if loss.estimates == "probability"],
            distributions=self._distributions(forecasts, kept),
            facts=facts,
            notes=notes,
        )

    @property
    def _names(self) -> list[str]:
        return [entrant.name for entrant in self.race.entrants]

    def _about(self, response: str) -> dict[str, Any]:
        """What a conversion to levels must know of the response."""
        entrants = self.race.entrants
        entrant = next((one for one in entrants if one.response == response), entrants[0])
        about = units_of(entrant.model, entrant.response)
        withheld = dict(entrant.withheld)
        delays = [withheld.get(name, 0) for name in entrant.model._made_from(entrant.response)]
        if any(delays):
            about["delay"] = max(delays)
        return about

    def _forecasts(self, dates: pd.Index, actuals: Floats) -> tuple[pd.DataFrame, Bools]:
        """A row for each forecast that was asked for, and which of all the cells those are."""
        race = self.race
        actuals = np.pad(actuals, ((0, 0), (0, race.horizons[-1])), constant_values=np.nan)
        model, origin, step = (axis.ravel() for axis in np.indices(self.forecasts.shape))
        origin = origin + race.first
        horizon = np.array(race.horizons)[step]
        table = pd.DataFrame(
            {
                "model": np.array(self._names, object)[model],
                "origin": dates[origin],
                "horizon": horizon,
                "date": dates[origin + horizon],
                "forecast": self.forecasts.ravel(),
                "actual": actuals[step, origin + horizon],
            }
        )
        kept = self.is_done[origin - race.first]
        if race.last_known is not None:
            kept &= origin + horizon <= race.last_known
        if race.vintages is not None:
            kept &= np.isin(origin, list(race.vintages))
        return table[kept].reset_index(drop=True), kept

    def _distributions(self, forecasts: pd.DataFrame, kept: Bools) -> pd.DataFrame | None:
        taus = self.race.taus
        if self.quantiles is None or taus is None:
            return None
        rows = forecasts.loc[forecasts.index.repeat(len(taus)), ["model", "origin", "horizon", "date"]]
        values = self.quantiles.reshape(len(kept), -1)[kept]
        return rows.assign(tau=np.tile(taus, len(values)), value=values.ravel()).dropna()

    def _warn_once(self) -> list[str]:
        """One warning for each kind that the refits gave, and the same as notes."""
        notes: list[str] = []
        for category, counts in self.warnings.items():
            where = ", ".join(
                f"{name!r} at {plural(counts[name], 'refit')}" for name in self._names if name in counts
            )
            # A warning's own words are for the programmer, and may be another library's.
            fact = f"{_IN_PRINT.get(category, 'Estimation gave a warning')} for {where}."
            notes.append(Note(fact, text=f"{category} from {where}. The first: {self.messages[category][1]}"))
            kind = _WARNINGS.get(category) or vars(builtins).get(category)
            if not (isinstance(kind, type) and issubclass(kind, Warning)):
                kind = UserWarning
            # A model that only sometimes takes no step is left to the summary.
            if kind is not IdleWarning or max(self.idle.values(), default=0) == self.refits:
                warn(notes[-1], kind)
        return notes

    def _failures(self, dates: pd.Index) -> pd.DataFrame:
        names = self._names
        rows = [(names[model], dates[at], ahead, error) for model, at, ahead, error in sorted(self.failures)]
        if rows:
            name, origin, _, error = rows[0]
            warn(
                f"{len(rows)} forecasts failed; see the results' `failures`. The first is {name!r} at {show(origin)}: "
                f"{error}"
            )
        return pd.DataFrame(rows, columns=["model", "origin", "horizon", "error"])

    def _selection(self, model: int, dates: pd.Index) -> pd.DataFrame:
        keys = sorted(self.selected[model])
        table = np.zeros((len(keys), len(self.variables[model])), bool)
        for row, key in zip(table, keys, strict=True):
            row[self.selected[model][key]] = True
        origins, horizons = np.array(keys).T
        origins = [
            next(row for row in itertools.count(refit) if self.race.has_origin(row)) for refit in origins
        ]
        index = pd.MultiIndex.from_arrays([dates[origins], horizons], names=["origin", "horizon"])
        return pd.DataFrame(table, index, list(self.variables[model]))
