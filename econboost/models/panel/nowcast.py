"""A nowcast that reads whole periods of the faster series. Their own panel VAR fills what is not yet out, so the
coefficients are the same at every point in the period. This page calls the periods quarters and months.
"""

from __future__ import annotations

import copy
from abc import abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from econboost import _stored
from econboost._checks import listing
from econboost._notes import framed
from econboost._types import Bools, Floats, Ints
from econboost.core.errors import Distribution, InputWarnings
from econboost.core.forecasts import shifted
from econboost.core.model import Request, afresh
from econboost.core.news import News
from econboost.core.results import with_stored_data
from econboost.data.frames import Frame
from econboost.data.mixed_frequency import MidasPlan, unfolded
from econboost.engine.panel import Equations, SharedInputs, Solution, Stop
from econboost.models.panel.aggregates import Aggregation
from econboost.models.panel.data import FEWEST_DATES, Panel, PanelSettings, panel_notes
from econboost.models.panel.dynamics import Paths
from econboost.models.panel.equations import FIRST_LAG, standardiser
from econboost.models.panel.estimate import PanelEstimate, blocks, paths_from
from econboost.models.panel.fitted import FittedPanel, labels
from econboost.models.panel.members import FittedMember, MemberResults, OneSeries
from econboost.models.panel.model import AutoVAR
from econboost.models.var.fitted import spread_over
from econboost.models.var.news import Subject, news_of
from econboost.storage import records

_STOP = Stop(threshold=1.4, most=300)
_NOWCAST_PENALTY = 100.0  # for each input
_OWN_LAGS = 2
_CAP = 2.5  # in interquartile ranges, in a usual month
# A nowcast is linear in its months, or in logs nearly so. A move of this many interquartile ranges gives its slope.
_SMALL = 1e-3


class Nowcast(OneSeries):
    """The faster series lie in ``frame`` as ``plan`` says."""

    _drifts = False  # the months carry any change in trend

    def _set_up(self, frame: Frame, name: str, settings: PanelSettings, plan: MidasPlan) -> None:  # type: ignore[override]
        self._plan = plan.as_in(frame)
        hidden = set(self._plan.hidden)
        super()._set_up(
            frame.keeping([column for column in frame.columns if column not in hidden]), name, settings
        )
        self._frame = frame
        self._hidden = tuple(self._plan.hidden)

    def _on(self, frame: Frame) -> Self:
        new = super()._on(frame)
        new._plan = self._plan.as_in(frame)
        new._hidden = tuple(new._plan.hidden)
        return new

    def _at(self, frame: Frame, horizon: int, target: str) -> Self:
        return self._remade(frame, self._name, self._settings, self._plan)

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
        monthly = AutoVAR._made(self._months(), PanelSettings())._fit(None)
        quarters = self._responses()[self._name][: self._origin + 1]
        count = self._plan.per * len(quarters)
        months = np.pad(monthly.model._data, [(0, count), (0, 0)], constant_values=np.nan)[:count].T
        aggregation = Aggregation.find(quarters, months, self._plan.per, self._season)
        return (
            FittedBridge(self, monthly)
            if aggregation is None
            else FittedAggregate(self, monthly, aggregation)
        )

    def _record(self) -> dict[str, Any]:
        return {**super()._record(), "plan": vars(self._plan)}


class FittedNowcast(FittedMember):
    """Month 0 is the first of the frame's first quarter. ``seen`` is how many of a quarter's months its errors see."""

    model: Nowcast

    def __init__(self, model: Nowcast, monthly: FittedPanel) -> None:
        super().__init__(model)
        self._monthly = monthly
        self.per = model._plan.per
        self.seen = self._seen_by(model._plan)

    def _seen_by(self, plan: MidasPlan) -> int:
        return plan.usual

    @abstractmethod
    def _ahead(self, guesses: Floats, steps: int, target: str, late: int = 0) -> Floats:
        """The target at each step after the origin, from a table of all the months up to the last."""

    @abstractmethod
    def _slopes(self, guesses: Floats, steps: int, target: str) -> Floats:
        """The effect on the last of those of each series' state in the last months."""

    def record(self) -> dict[str, Any]:
        return {**super().record(), "monthly": self._monthly.record()}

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
        if sample.seen != self._seen_by(self.model._plan):
            sample = afresh(sample)
            sample.seen = self._seen_by(self.model._plan)
        return sample

    def last_month(self, row: int) -> pd.Period:
        return self.monthly.model._frame.timeline.date(self.per * (row + 1) - 1)

    def _months_to(self, steps: int) -> int:
        return self.per * (self.origin + 1 + steps)

    def forecast(self, request: Request) -> Distribution:
        steps = request.steps_after(self.origin, self.model._name)
        # A backtest may ask from a date at which the response is not yet out, and the other series are.
        late = max(min(request.origin, len(self.model._frame) - 1) - self.origin, 0)
        monthly = self._monthly.applied(self.model._months(self.origin + late)) if late else self.monthly
        path = self._ahead(monthly.best_guess(self._months_to(steps[-1])), steps[-1], request.target, late)
        forecast = self.around(path[np.array(steps) - 1, None], request, steps, InputWarnings())
        return shifted(forecast, request, self.model._frame.timeline)

    def _months_expected(self, starts: Ints, steps: int, held_out: bool) -> Paths:
        """The monthly VAR's paths from these months on."""
        monthly = self.monthly
        starts = np.clip(starts, monthly.estimate.depth, monthly.origin)
        fits = monthly.estimate.folds if held_out else [(monthly.estimate.dynamics, starts)]
        return paths_from(monthly.regressors, fits, starts, steps)

    def news(self, newer: Self, step: int, target: str) -> News:
        """What newer monthly data, with the same quarterly ones, do to the forecast so many quarters ahead."""
        subject = Subject(
            self.model._name,
            self.model._frame.timeline.date(self.origin + step),
            self._months_to(step) - 1,
            lambda guesses: float(self._ahead(guesses, step, target)[-1]),
            lambda guesses: self._slopes(guesses, step, target),
        )
        return news_of(self.monthly, newer.monthly, subject)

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


class FittedAggregate(FittedNowcast):
    """The response is made from the months of one series, so a quarter whose months are all known is known."""

    def __init__(self, model: Nowcast, monthly: FittedPanel, aggregation: Aggregation) -> None:
        self.aggregation = aggregation
        self._source = monthly.model._names[aggregation.series]
        super().__init__(model, monthly)

    def _seen_by(self, plan: MidasPlan) -> int:
        return plan.known.get(self._source, plan.usual)

    def record(self) -> dict[str, Any]:
        return {**super().record(), "aggregation": dict(vars(self.aggregation))}

    def _window(self, rows: Ints, steps: int) -> Ints:
        """For paths that begin at these quarters, the months that they read."""
        before = self.aggregation.quarters_before
        return self.per * (rows[:, None] - before) + np.arange(self.per * (before + steps))

    def _own_months(self, guesses: Floats, rows: Ints, steps: int) -> Floats:
        months = _unbroken(guesses[:, self.aggregation.series])
        return months.take(self._window(rows, steps), mode="clip")

    def _aimed_from(self, months: Floats, rows: Ints, target: str) -> Floats:
        last_quarters = _unbroken(self.model._data[:, self.column]).take(
            rows[:, None] + np.arange(-2, 0), mode="clip"
        )
        return self.floored(self.aggregation.paths(months, last_quarters, self.per), target)

    def _ahead(self, guesses: Floats, steps: int, target: str, late: int = 0) -> Floats:
        first = np.array([self.origin + 1])
        return self._aimed_from(self._own_months(guesses, first, steps), first, target)[0]

    def _slopes(self, guesses: Floats, steps: int, target: str) -> Floats:
        k = self.aggregation.series
        scaling = self.monthly.estimate.scaling
        first = np.array([self.origin + 1])
        months = self._own_months(guesses, first, steps)
        size = _SMALL * scaling.scale[k]
        moves = size * np.eye(months.size) * (months if scaling.logged[k] else 1)
        found = self._aimed_from(np.vstack([months, months + moves]), first, target)[:, -1]
        slopes = np.zeros((months.size, guesses.shape[1]))
        slopes[:, k] = (found[1:] - found[0]) / size
        return slopes

    def _past_errors(self, rows: Ints, steps: int, target: str, held_out: bool) -> Floats:
        k = self.aggregation.series
        data = self.monthly.model._data
        months = self._own_months(data, rows, steps)
        window = self._window(rows, steps)
        lacking = min(self.per * steps - self.sample.seen, months.shape[1])
        if lacking > 0:
            paths = self._months_expected(window[:, -lacking], lacking, held_out)
            months[:, -lacking:] = self.monthly.to_data(paths.state)[..., k].T
        has_begun = window[:, 0] >= np.isnan(data[:, k]).argmin()
        return self.errors_of(self._aimed_from(months, rows, target)[has_begun], rows[has_begun], target)

    def held_out(self, horizon: int, target: str) -> Floats:
        return self._past_errors(self.training.rows, horizon, target, held_out=True)

    def one_step_errors(self) -> Floats:
        return self._past_errors(np.arange(1, self.origin + 1), 1, "point", held_out=False)

    def contributions(self, request: Request, response: str) -> pd.Series:
        return self.undivided(request, response, f"the months of {self._source}")

    def shares(self, response: str) -> pd.Series:
        return pd.Series({self._source: 1.0})

    def notes(self) -> list[str]:
        return [
            f"{self.model._name} is made from the faster {self._source}, and so is its nowcast.",
            *super().notes(),
        ]


def _unbroken(series: Floats) -> Floats:
    return pd.Series(series).interpolate(limit_direction="both").to_numpy()


class FittedBridge(FittedNowcast):
    """A ridge regression on all the monthly series, boosted."""

    def __init__(self, model: Nowcast, monthly: FittedPanel, saved: dict[str, Any] | None = None) -> None:
        """Estimate, or take the estimate from what `record` gave."""
        super().__init__(model, monthly)
        self.others = np.delete(np.arange(len(model._names)), self.column)
        if saved is not None:
            self._restore(saved)
            return
        self._cap = _CAP
        self._centres, self._factors = standardiser(self._sample_inputs)
        self.solution = self._shared.solve(self._equation, _STOP)

    def record(self) -> dict[str, Any]:
        return {
            **super().record(),
            "cap": self._cap,
            "centres": self._centres,
            "factors": self._factors,
            "own": self.solution.own,
            "shared": self.solution.shared,
        }

    def _restore(self, record: dict[str, Any]) -> None:
        self._cap = _stored.real(record["cap"], "the cap", 0)
        width = len(self._monthly.model._names) + len(self.others)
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
        at = self.per * (rows[:, None] - 1) + np.arange(2 * self.per)
        return np.hstack([self._tents(months[np.maximum(at, 0)], 1)[:, 0], self._quarterly(rows)])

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
        at = last[:, None] - np.arange(len(self._tent))
        # A running sum is read as it was given, since slow inputs would add more noise than news.
        scaling = self.monthly.estimate.scaling
        return self._tent @ (months[:, at] - scaling.summed * scaling.decay * months[:, at - 1])

    def _aimed_from(self, tents: Floats, target: str, late: int = 0) -> Floats:
        first = np.full(len(tents), self.origin + 1)
        return self.aimed(self._paths(tents, first, self.solution, late), first, target)

    def _tents_ahead(self, guesses: Floats, steps: int) -> Floats:
        return self._tents(self._scaled_months(guesses[: self._months_to(steps)])[None], steps)

    def _ahead(self, guesses: Floats, steps: int, target: str, late: int = 0) -> Floats:
        return self._aimed_from(self._tents_ahead(guesses, steps), target, late)[0]

    def _past_tents(self, rows: Ints, steps: int, held_out: bool) -> Floats:
        """Those that were expected at the same point of each of these quarters."""
        per = self.per
        actual = self._actual_months
        at = per * (rows[:, None] - 1) + np.arange(per * (steps + 1))
        months = actual[np.clip(at, 0, len(actual) - 1)]
        lacking = min(per * steps - self.sample.seen, at.shape[1])
        if lacking > 0:
            paths = self._months_expected(at[:, -lacking], lacking, held_out)
            months[:, -lacking:] = self._capped(paths.scaled.swapaxes(0, 1))
        return self._tents(months, steps)

    def held_out(self, horizon: int, target: str) -> Floats:
        rows = self.training.rows
        tents = self._past_tents(rows, horizon, held_out=True)
        paths = np.empty((len(rows), horizon))
        for solution, test in self._folds:
            paths[test] = self._paths(tents[test], rows[test], solution)
        return self.errors_of(self.aimed(paths, rows, target), rows, target)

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
        return self.errors_of(self.aimed(paths, rows, "point"), rows, "point")

    def contributions(self, request: Request, response: str) -> pd.Series:
        """A monthly series' part is that of its months, known or filled."""
        steps = request.steps_after(self.origin, response)[-1]
        tents = self._tents_ahead(self.monthly.best_guess(self._months_to(steps)), steps)
        count = tents.shape[2]
        alone = np.vstack([np.zeros(count), np.eye(count), np.ones(count)])[:, None] > 0
        rest, *parts, whole = self._aimed_from(np.where(alone, tents, self._centres[:count]), request.target)[
            :, -1
        ]
        found = pd.Series(
            spread_over(np.array(parts) - rest, whole - rest), labels(self.monthly.model._names)
        )
        first = np.array([self.origin + 1])
        mean = np.average(self._equation.y, weights=self._equation.weights)
        usual = self.aimed(np.full((1, steps), mean), first, request.target)[0, -1]
        past = labels([response])[0] if not len(self.others) else f"({response} and the other slow series)"
        return (
            pd.concat([pd.Series({"const": usual, past: rest - usual}), found[found != 0]])
            .groupby(level=0, sort=False)
            .sum()
        )

    def shares(self, response: str) -> pd.Series:
        names = self._monthly.model._names + [self.model._names[k] for k in self.others]
        parts = pd.Series(self.solution.shared[0] ** 2 / self._equation.y.var(), names)
        return parts.groupby(level=0, sort=False).sum()

    def _slopes(self, guesses: Floats, steps: int, target: str) -> Floats:
        scaling = self.monthly.estimate.scaling
        tents = self._tents_ahead(guesses, steps)
        moves = _SMALL * np.eye(tents.size).reshape(-1, *tents.shape[1:])
        found = self._aimed_from(np.concatenate([tents, tents + moves]), target)[:, -1]
        by_month = np.zeros((self.per * (steps + 1), tents.shape[2]))
        for ahead, by_series in enumerate((found[1:] - found[0]).reshape(steps, -1) / _SMALL):
            by_month[self.per * ahead + 1 :][: len(self._tent)] += np.outer(
                self._tent, by_series / scaling.scale
            )
        by_month[:-1] -= scaling.differenced * by_month[1:]
        return by_month


def _covered(months: Panel, quarters: Ints, per: int) -> Bools:
    """Whether any series has the first month of each quarter."""
    return np.isin(quarters * per, np.flatnonzero(~np.isnan(months._data).all(axis=1)))


class NowcastResults(MemberResults):
    """Its results."""


def restore_nowcast(record: dict[str, Any], env: Mapping[str, Any]) -> NowcastResults:
    """Results from what `save` wrote. A file that has no estimate gets one from its data."""
    stored = record["model"]
    frame = records.restore_frame(stored["data"])
    model = Nowcast._made(
        frame, stored["name"], PanelSettings.restore(stored), MidasPlan.restore(stored["plan"], frame)
    )
    if record["fit"]:
        model._restore_choices(record["fit"])
    _stored.expect(model._name in model._names, "the response")
    fitted = _restored_fit(model, record["fit"]) if record["fit"] else model._fit(None)
    return with_stored_data(NowcastResults(fitted), record)


def _restored_fit(model: Nowcast, record: dict[str, Any]) -> FittedNowcast:
    months = AutoVAR._made(model._months(), PanelSettings())
    months._restore_choices(record["monthly"])
    monthly = FittedPanel(months, PanelEstimate(months, record["monthly"]))
    if "aggregation" in record:
        return FittedAggregate(model, monthly, Aggregation.restore(record["aggregation"], len(months._names)))
    return FittedBridge(model, monthly, record)
