"""AutoBoost's members that forecast one series of a panel."""

from __future__ import annotations

import copy
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from econboost import _stored
from econboost._checks import listing
from econboost._notes import framed
from econboost._types import Bools, Floats, Ints
from econboost.core.errors import Distribution, InputWarnings
from econboost.core.forecasts import as_predictions, shifted
from econboost.core.model import Fitted, Request, afresh
from econboost.core.news import News
from econboost.core.results import Results, with_stored_data
from econboost.data.frames import Frame
from econboost.data.meanings import as_kind
from econboost.data.mixed_frequency import MidasPlan, unfolded
from econboost.engine.panel import Equations, SharedInputs, Solution, Stop
from econboost.formula.columns import accumulate, target_series
from econboost.models.panel.data import FEWEST_DATES, Panel, PanelSettings, panel_notes
from econboost.models.panel.equations import CONSTANT, FIRST_LAG, Regressors, standardiser
from econboost.models.panel.estimate import ROUGH, STOP, PanelEstimate, blocks, scaled_paths
from econboost.models.panel.fitted import FittedPanel
from econboost.models.panel.model import AutoVAR
from econboost.models.var.fitted import spread_over
from econboost.models.var.news import Subject, news_of
from econboost.storage import records

# What AutoBoost's members that forecast one series of a panel have alike.


class OneSeries(Panel):
    """A panel of which only ``name`` is forecast."""

    def _set_up(self, frame: Frame, name: str) -> None:  # type: ignore[override]
        super()._set_up(frame, PanelSettings())
        self._name = name

    def _responses(self) -> dict[str, Floats]:
        return {self._name: self._frame.numbers(self._name)}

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
        return int(np.flatnonzero(~np.isnan(self.model._frame.numbers(self.model._name)))[-1])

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
        return accumulate(np.exp(state) if scaling.logged[k] else state, target)

    def errors_of(self, paths: Floats, rows: Ints, target: str) -> Floats:
        """Those of the paths' last step, by target date."""
        horizon = paths.shape[1]
        outcomes = target_series(self.model._responses()[self.model._name], horizon, target)
        forecasts = np.full(len(outcomes) + horizon, np.nan)
        usable = self.regressors.usable[rows, self.column]
        forecasts[rows + horizon - 1] = np.where(usable, self.aimed(paths, rows, target)[:, -1], np.nan)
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
# Iterating gains most for real activity, and direct equations for prices. AutoBoost averages the two.


# The ridge's penalty beside the VAR's: one step ahead, and its rise with each further year.
_DIRECT_PENALTY = 0.625
_RISE = 3


class DirectPanel(OneSeries):
    def _at(self, frame: Frame, horizon: int, target: str) -> Self:
        return self._remade(frame, self._name)

    def _can_be_fitted(self) -> bool:
        return self._name in self._names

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
        dated[:, rows] = first.y[0], first.weights[0]
        y, weights = dated[:, rows + ahead[:, None]]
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
        return self.own_inputs[rows] @ own.T + self.regressors.shared[rows] @ shared.T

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
            self._held_out_years[year] = paths
        return self._held_out_years[year]

    def held_out(self, horizon: int, target: str) -> Floats:
        years = range((horizon - 1) // self.model._windows.year + 1)
        paths = np.hstack([self._held_out_year(year) for year in years])[:, :horizon]
        return self.errors_of(paths, self.training.rows, target)

    def one_step_errors(self) -> Floats:
        rows = np.arange(1, self.origin + 1)
        return self.errors_of(self._scaled(rows, 1), rows, "point")

    def contributions(self, request: Request, response: str) -> pd.Series:
        steps = request.steps_after(self.origin, response)[-1]
        own, shared = self._coefficients(steps)
        row = self.origin + 1
        names = self.model._names
        parts = (shared * self.regressors.shared[row]).reshape(steps, -1, len(names)).sum(axis=1).T
        parts[self.column] += own @ self.own_inputs[row] - own[:, CONSTANT]
        paths = own[:, CONSTANT] + np.vstack([np.zeros(steps), parts, parts.sum(axis=0)])
        usual, *alone, whole = self.aimed(paths, np.full(len(paths), row), request.target)[:, -1]
        found = pd.Series(spread_over(np.array(alone) - usual, whole - usual), names)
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
    model = DirectPanel._made(records.restore_frame(record["model"]["data"]), record["model"]["name"])
    if record["fit"]:
        model._restore_choices(record["fit"])
    _stored.expect(model._name in model._names, "the response")
    fitted = model._fit(None)
    if record["fit"]:
        fitted.restore(record["fit"])
    return with_stored_data(DirectPanelResults(fitted), record)


# A nowcast whose equation reads whole periods of the faster series. Their own panel VAR fills what is not yet out,
# so the coefficients are the same at every point in the period. This page calls the periods quarters and months.


_STOP = Stop(threshold=1.4, most=300)
_NOWCAST_PENALTY = 100.0  # for each input
_OWN_LAGS = 2
_CAP = 2.5  # in interquartile ranges, in a usual month


class Nowcast(OneSeries):
    """The faster series lie in ``frame`` as ``plan`` says."""

    def _set_up(self, frame: Frame, name: str, plan: MidasPlan) -> None:  # type: ignore[override]
        self._plan = plan.as_in(frame)
        hidden = set(self._plan.hidden)
        super()._set_up(frame.keeping([column for column in frame.columns if column not in hidden]), name)
        self._frame = frame
        self._hidden = tuple(self._plan.hidden)

    def _on(self, frame: Frame) -> Self:
        new = super()._on(frame)
        new._plan = self._plan.as_in(frame)
        new._hidden = tuple(new._plan.hidden)
        return new

    def _at(self, frame: Frame, horizon: int, target: str) -> Self:
        return self._remade(frame, self._name, self._plan)

    def _months(self, origin: int = 0) -> Frame:
        """The faster series as they are known at the response's last date, or at a later ``origin``."""
        last = int(np.flatnonzero(~np.isnan(self._frame.numbers(self._name)))[-1])
        return unfolded(self._frame.cut(0, max(last, origin) + 1), self._plan)

    def _first_lags(self) -> dict[str, float]:
        return super()._first_lags() | dict.fromkeys(self._plan.hidden, np.inf)

    def _can_be_fitted(self) -> bool:
        """Weeks and days do not divide a period evenly, and the faster series must overlap enough of the sample."""
        if self._plan.unit not in ("months", "quarters") or self._name not in self._names:
            return False
        months = AutoVAR._made(self._months(), PanelSettings())
        covered = _covered(months, self._training.rows, self._plan.per)
        return bool(months._names) and covered.sum() >= FEWEST_DATES

    def _fit(self, estimator: None) -> FittedNowcast:
        return FittedNowcast(self)

    def _record(self) -> dict[str, Any]:
        return {**super()._record(), "plan": vars(self._plan)}


class FittedNowcast(FittedMember):
    """Month 0 is the first of the frame's first quarter. ``seen`` is how many of a quarter's months its errors see."""

    model: Nowcast

    def __init__(self, model: Nowcast, saved: dict[str, Any] | None = None) -> None:
        """Estimate, or take the estimate from what `record` gave."""
        super().__init__(model)
        self.per = model._plan.per
        self.seen = model._plan.usual
        self.others = np.delete(np.arange(len(model._names)), self.column)
        months = AutoVAR._made(model._months(), PanelSettings())
        if saved is not None:
            self._restore(months, saved)
            return
        self._monthly = months._fit(None)
        self._cap = _CAP
        self._centres, self._factors = standardiser(self._sample_inputs)
        self.solution = self._shared.solve(self._equation, _STOP)

    def record(self) -> dict[str, Any]:
        return {
            **super().record(),
            "monthly": self._monthly.record(),
            "cap": self._cap,
            "centres": self._centres,
            "factors": self._factors,
            "own": self.solution.own,
            "shared": self.solution.shared,
        }

    def _restore(self, months: AutoVAR, record: dict[str, Any]) -> None:
        months._restore_choices(record["monthly"])
        self._monthly = FittedPanel(months, PanelEstimate(months, record["monthly"]))
        self._cap = _stored.real(record["cap"], "the cap", 0)
        width = len(months._names) + len(self.others)
        self._centres = _stored.floats(record["centres"], "the centres", width)
        self._factors = _stored.floats(record["factors"], "the scales", width)
        own = _stored.floats(record["own"], "the own coefficients", 1, None)
        _stored.expect(
            FIRST_LAG < own.shape[1] <= FIRST_LAG + self.model._windows.lags, "the own coefficients"
        )
        shared = _stored.floats(record["shared"], "the shared coefficients", 1, width)
        self.solution = Solution(own, shared, self._monthly.estimate.steps[:0])

    @cached_property
    def _sample_inputs(self) -> Floats:
        sample = self._applied_from or self
        return cast(Self, sample)._inputs(cast(Self, sample)._actual_months, self.training.rows)

    @cached_property
    def _shared(self) -> SharedInputs:
        return SharedInputs((self._sample_inputs - self._centres) * self._factors, len(self._centres))

    @cached_property
    def _equation(self) -> Equations:
        first = self.first_equation
        rows = self.training.rows
        own = slice(FIRST_LAG + _OWN_LAGS)
        # The quarter's months explain its outcome, so a quarter before they begin teaches nothing, and none is capped.
        is_covered = _covered(self._monthly.model, rows, self.per)
        return Equations(
            np.nan_to_num(self.training.regressors.scaled[rows, self.column])[None],
            first.weights * is_covered,
            first.own[:, :, own],
            first.own_penalty[:, own],
            np.array([_NOWCAST_PENALTY * len(self._centres)]),
        )

    @cached_property
    def monthly(self) -> FittedPanel:
        return self._monthly if self.sample is self else self._monthly.applied(self.model._months())

    @property
    def sample(self) -> Self:
        return self if self._applied_from is None else self._sample_at_this_point

    @cached_property
    def _sample_at_this_point(self) -> Self:
        """Intervals must narrow as the months come in, so the sample's errors are those with as many months seen."""
        sample = super().sample
        if sample.seen != self.model._plan.usual:
            sample = afresh(sample)
            sample.seen = self.model._plan.usual
        return sample

    def _capped(self, scaled: Floats) -> Floats:
        """One wild series must not rule a nowcast. But in a month when many are wild, as in 2020, they are right."""
        bound = self._cap * np.maximum(np.quantile(np.abs(scaled), 0.75, axis=-1, keepdims=True), 1)
        return np.clip(scaled, -bound, bound)

    def _scaled_months(self, data: Floats) -> Floats:
        monthly = self.monthly
        scaling = monthly.estimate.scaling
        return self._capped(scaling.patched(scaling.scaled(monthly.to_state(data), monthly.first_time)))

    @cached_property
    def _actual_months(self) -> Floats:
        return self._scaled_months(self.monthly.best_guess(self.per * len(self.model._frame)))

    @property
    def _tent(self) -> Floats:
        """How the growth of a quarter's mean depends on that of its months and the last quarter's."""
        return np.convolve(np.ones(self.per), np.ones(self.per))

    def _inputs(self, months: Floats, rows: Ints) -> Floats:
        """For each quarter: the tent of every monthly series, and the last value of the other quarterly ones."""
        at = self.per * (rows[:, None] + 1) - 1 - np.arange(len(self._tent))
        return np.hstack([self._tent @ months[np.maximum(at, 0)], self._quarterly(rows)])

    def _quarterly(self, rows: Ints) -> Floats:
        return self.regressors.shared[rows][:, self.others]

    def _paths(self, tents: Floats, rows: Ints, solution: Solution, late: int = 0) -> Floats:
        """From tents that are by first dates, steps and series. The other quarterly series are known for ``late``
        more steps, and then fade away.
        """
        own = self.own_inputs[rows, : solution.own.shape[1]]
        paths = np.empty(tents.shape[:2])
        for step in range(tents.shape[1]):
            known = min(step, late)
            quarterly = self._quarterly(rows + known) * self.scaling.memory[self.others] ** (step - known)
            inputs = np.hstack([tents[:, step], quarterly])
            paths[:, step] = (
                own @ solution.own[0] + (inputs - self._centres) * self._factors @ solution.shared[0]
            )
            own[:, FIRST_LAG:] = np.column_stack([paths[:, step], own[:, FIRST_LAG:-1]])
        return paths

    def _tents(self, months: Floats, steps: int) -> Floats:
        """From months that end with the last step's: first dates by months by series."""
        last = months.shape[1] - 1 - self.per * np.arange(steps)[::-1]
        return self._tent @ months[:, last[:, None] - np.arange(len(self._tent))]

    def _aimed_from(self, tents: Floats, target: str, late: int = 0) -> Floats:
        first = np.full(len(tents), self.origin + 1)
        return self.aimed(self._paths(tents, first, self.solution, late), first, target)

    def _months_to(self, steps: int) -> int:
        return self.per * (self.origin + 1 + steps)

    def _tents_ahead(self, guesses: Floats, steps: int) -> Floats:
        return self._tents(self._scaled_months(guesses[: self._months_to(steps)])[None], steps)

    def forecast(self, request: Request) -> Distribution:
        steps = request.steps_after(self.origin, self.model._name)
        # A backtest may ask from a date at which the response is not yet out, and the other series are.
        late = max(min(request.origin, len(self.model._frame) - 1) - self.origin, 0)
        monthly = self._monthly.applied(self.model._months(self.origin + late)) if late else self.monthly
        tents = self._tents_ahead(monthly.best_guess(self._months_to(steps[-1])), steps[-1])
        mean = self._aimed_from(tents, request.target, late)[0, np.array(steps) - 1, None]
        return shifted(
            self.around(mean, request, steps, InputWarnings()), request, self.model._frame.timeline
        )

    def _past_tents(self, rows: Ints, steps: int, held_out: bool) -> Floats:
        """Those that were expected at the same point of each of these quarters."""
        per = self.per
        actual = self._actual_months
        at = per * (rows[:, None] - 1) + np.arange(per * (steps + 1))
        months = actual[np.clip(at, 0, len(actual) - 1)]
        lacking = min(per * steps - self.sample.seen, at.shape[1])
        if lacking > 0:
            monthly = self.monthly
            starts = np.clip(at[:, -lacking], monthly.estimate.depth, monthly.origin)
            fits = monthly.estimate.folds if held_out else [(monthly.estimate.dynamics, starts)]
            months[:, -lacking:] = self._capped(scaled_paths(monthly.regressors, fits, starts, lacking))
        return self._tents(months, steps)

    def held_out(self, horizon: int, target: str) -> Floats:
        rows = self.training.rows
        tents = self._past_tents(rows, horizon, held_out=True)
        paths = np.empty((len(rows), horizon))
        for solution, test in self._folds:
            paths[test] = self._paths(tents[test], rows[test], solution)
        return self.errors_of(paths, rows, target)

    @cached_property
    def _folds(self) -> list[tuple[Solution, np.ndarray]]:
        count = len(self.training.rows)
        equation = self._equation
        return [
            (self._shared.solve(equation._replace(weights=equation.weights * train), _STOP), test)
            for train, test in blocks(count, 1)
        ]

    def one_step_errors(self) -> Floats:
        rows = np.arange(1, self.origin + 1)
        paths = self._paths(self._past_tents(rows, 1, held_out=False), rows, self.solution)
        return self.errors_of(paths, rows, "point")

    def contributions(self, request: Request, response: str) -> pd.Series:
        """A monthly series' part is that of its months, known or filled."""
        steps = request.steps_after(self.origin, response)[-1]
        tents = self._tents_ahead(self.monthly.best_guess(self._months_to(steps)), steps)
        count = tents.shape[2]
        alone = np.vstack([np.zeros(count), np.eye(count), np.ones(count)])[:, None] > 0
        rest, *parts, whole = self._aimed_from(np.where(alone, tents, self._centres[:count]), request.target)[
            :, -1
        ]
        found = pd.Series(spread_over(np.array(parts) - rest, whole - rest), self.monthly.model._names)
        first = np.array([self.origin + 1])
        mean = np.average(self._equation.y, weights=self._equation.weights)
        usual = self.aimed(np.full((1, steps), mean), first, request.target)[0, -1]
        past = response if not len(self.others) else f"({response} and the other slow series)"
        return (
            pd.concat([pd.Series({"const": usual, past: rest - usual}), found[found != 0]])
            .groupby(level=0, sort=False)
            .sum()
        )

    def shares(self, response: str) -> pd.Series:
        names = self._monthly.model._names + [self.model._names[k] for k in self.others]
        parts = pd.Series(self.solution.shared[0] ** 2 / self._equation.y.var(), names)
        return parts.groupby(level=0, sort=False).sum()

    def news(self, newer: Self, step: int, target: str) -> News:
        """What newer monthly data, with the same quarterly ones, do to the forecast so many quarters ahead."""
        scaling = self.monthly.estimate.scaling

        def value(guesses: Floats) -> float:
            return float(self._aimed_from(self._tents_ahead(guesses, step), target)[0, -1])

        def slopes(guesses: Floats) -> Floats:
            tents = self._tents_ahead(guesses, step)
            # The forecast is linear in the tents, or in logs nearly so, so a small move in each gives its slope.
            moves = 1e-3 * np.eye(tents.size).reshape(-1, *tents.shape[1:])
            found = self._aimed_from(np.concatenate([tents, tents + moves]), target)[:, -1]
            by_month = np.zeros((self.per * (step + 1), tents.shape[2]))
            for ahead, by_series in enumerate((found[1:] - found[0]).reshape(step, -1) / 1e-3):
                by_month[self.per * ahead + 1 :][: len(self._tent)] += np.outer(
                    self._tent, by_series / scaling.scale
                )
            by_month[:-1] -= scaling.differenced * by_month[1:]
            return by_month

        date = self.model._frame.timeline.date(self.origin + step)
        return news_of(
            self.monthly,
            newer.monthly,
            Subject(self.model._name, date, self._months_to(step) - 1, value, slopes),
        )

    def notes(self) -> list[str]:
        plan = self.model._plan
        known = f"{plan.usual} of the next period's {plan.per} {plan.unit} are known for most of the faster series."
        notes = [f"{known} Their own panel VAR fills the rest."]
        notes += [framed(note, before="Faster series. ") for note in self.monthly.notes()]
        if plan.text:
            notes.append(f"Faster series that are not numeric, and so are left out: {listing(plan.text)}.")
        slow = copy.copy(self.model)
        slow._data = self.model._data
        slow._frame = slow._frame.keeping(set(slow._frame.columns) - set(plan.hidden))
        return notes + panel_notes(slow, self.sample.model, self.scaling)


def _covered(months: Panel, quarters: Ints, per: int) -> Bools:
    """Whether any series has the first month of each quarter."""
    return np.isin(quarters * per, np.flatnonzero(~np.isnan(months._data).all(axis=1)))


class NowcastResults(MemberResults):
    """Its results."""


def restore_nowcast(record: dict[str, Any], env: Mapping[str, Any]) -> NowcastResults:
    """Results from what `save` wrote. A file that has no estimate gets one from its data."""
    stored = record["model"]
    frame = records.restore_frame(stored["data"])
    model = Nowcast._made(frame, stored["name"], MidasPlan.restore(stored["plan"], frame))
    if record["fit"]:
        model._restore_choices(record["fit"])
    _stored.expect(model._name in model._names, "the response")
    fitted = FittedNowcast(model, record["fit"] or None)
    return with_stored_data(NowcastResults(fitted), record)
