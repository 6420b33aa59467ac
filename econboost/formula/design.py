"""A formula evaluated on data at one horizon: the rows, the target, the inputs and their coefficients."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from econboost import _limits
from econboost._checks import listing
from econboost._types import Bools, Floats, Ints
from econboost.data.frames import Frame
from econboost.data.labels import show
from econboost.formula import interactions
from econboost.formula.caps import Cap, capped
from econboost.formula.columns import (
    Columns,
    Fitting,
    Series,
    accumulate,
    accumulated,
    gather,
    is_offset,
    join,
    periods_back,
    sample_size,
    target_series,
)
from econboost.formula.components import FactorModel, factor_model
from econboost.formula.layout import Chooser, Layout, lay_out
from econboost.formula.roles import PLAIN, Role
from econboost.formula.scope import Evaluated, Scope, State
from econboost.formula.specification import Specification
from econboost.formula.syntax import Term, quoted
from econboost.formula.terms.builtin import TERMS


@dataclass(eq=False, init=False)
class Design:
    """Positions count rows of ``frame``, which ends at the origin; ``full`` may have later rows that lack
    the response. ``rows`` are the target dates that can be fitted. An *input* is a column before any spline
    expands it: input j at target t is ``values[layout.series[j], t - back[j]]``.
    """

    spec: Specification
    horizon: int
    target: str
    state: State
    sample: Frame
    full: Frame
    frame: Frame
    response: Series
    endog: Floats
    values: Floats
    layout: Layout
    rows: Ints
    y: Floats
    weights: Floats
    notes: list[str]
    choices: list[str]  # the notes on what was learnt, which hold for other data too
    used: set[str]
    _start: Evaluated | None  # its terms, if they can serve another horizon
    caps: Mapping[str, Cap] = field(default_factory=dict)  # by series; see `with_caps`
    _uncapped: Design | None = None

    def __init__(
        self,
        spec: Specification,
        frame: Frame,
        horizon: int,
        target: str,
        chooser: Chooser,
        state: State | None = None,
        like: Design | None = None,
        unranked: Ints | None = None,
    ) -> None:
        """``like`` is the same formula on the same data at another horizon, whose terms may serve again.
        ``targeted()`` does not see the ``unranked`` rows.
        """
        self.spec = spec
        self.horizon = horizon
        self.target = target
        self.state = {} if state is None else state
        self.sample = frame
        self.used = set()
        self.caps = {}
        self._chooser = chooser
        self.read_response(frame)
        # The terms learn their factors, knots and fills from the rows up to the origin, and from no later one.
        self.sample = self.frame
        scope = self.scope(self.frame)
        scope.restoring = state is not None
        scope.rank = lambda columns, by, rank_all: self._rank(columns, by, rank_all, unranked)
        if like is not None and like._start is not None:
            like._start.resume(scope)
        terms = self._terms(scope)
        self._start = Evaluated.of(scope) if state is None and spec.formula.is_alike_at_all_horizons else None
        columns = join(terms, len(self.frame))
        self.check_columns(columns)
        self.values = columns.values
        # Rows are found from all the columns, before a criterion drops any, so that its choices share one sample.
        self._evaluated = replace(columns, values=np.empty((0, 0)))
        self._find_rows(scope)
        if len(self.rows) < 2:
            raise self._too_few_rows()
        roles: list[Role] = []
        for term in terms:
            roles += [term.role] * len(term)
        removed = join(self._terms(scope, spec.formula.removed), len(self.frame))
        self.layout = lay_out(self.fitting, scope, columns, roles, removed, chooser)
        self.notes += scope.notes
        self.choices = list(scope.choices)
        self.spec = spec.keeping(self.used)

    def applied(self, frame: Frame) -> Self:
        """The same terms, with all that they learnt, on other data."""
        new = self.uncapped.changed()
        new.read_response(frame)
        scope = new.scope(new.frame)
        new.values = join(new._terms(scope), len(new.frame)).values
        new._find_rows(scope)
        new.notes += scope.notes
        return new.with_caps(self.caps)

    @property
    def is_targeted(self) -> bool:
        return self.spec.formula.is_targeted

    def for_fold(self, train: Floats) -> Design:
        """The same formula, whose ``targeted()`` has ranked the series on a fold's training rows alone."""
        fold = type(self)(
            self.spec, self.full, self.horizon, self.target, self._chooser, unranked=self.rows[train == 0]
        )
        return fold.with_caps(self.caps)

    def counts_in(self, other: Design, counts: Floats) -> Floats:
        """Counts for these rows as counts for another design's, which may have a few more or fewer."""
        by_date = np.zeros(len(self.frame))
        by_date[self.rows] = counts
        return by_date[other.rows]

    # Caps

    @property
    def uncapped(self) -> Self:
        return cast(Self, self._uncapped or self)

    def series_to_cap(self) -> dict[str, Floats]:
        """The response and the series of the inputs as they were given, but for trends and seasons.

        Counts and events have no errors to cap, and so neither has their exposure.
        """
        given = self.uncapped
        inputs = {
            series.name: values
            for series, values in zip(self.layout.about, given.values, strict=True)
            if series.sources
        }
        if self.spec.link == "identity":
            return {self.response.name: given.endog} | inputs
        exempt = self.own | self.derived | self.layout.where("fixed", "offset")
        whole = {self.layout.about[i].name for i in np.unique(self.layout.series[exempt])}
        return {name: values for name, values in inputs.items() if name not in whole}

    def with_caps(self, caps: Mapping[str, Cap]) -> Self:
        """With some series capped. One that is capped in its changes ends at its actual level, as a forecast needs.

        Its earlier levels have then moved, so each row is lifted back to the actual level at its own origin.
        """
        if not caps:
            return self
        values = self.values.copy()
        for row, series in enumerate(self.layout.about):
            if series.name in caps:
                values[row] = capped(values[row], caps[series.name])
        new = self.changed(values=values, caps=caps, _uncapped=self)
        new._cap_response()
        return new

    def _cap_response(self) -> None:
        if (cap := self.caps.get(self.response.name)) is None:
            return
        self.endog = capped(self.endog, cap)
        self.y = target_series(self.endog, self.horizon, self.target)[self.rows]
        if cap.in_changes:
            periods = accumulate(np.ones(self.horizon), self.target)[-1]
            self.y += (
                periods * _lift(self.uncapped.endog, self.endog)[np.maximum(self.rows - self.horizon, 0)]
            )
        # A dummy for one date takes up that date's error whole, which is what the user asks of it.
        self.y = np.where(self.is_absorbed, self.uncapped.y, self.y)

    @property
    def is_capped(self) -> Bools:
        """The rows whose outcome a cap has moved."""
        return np.abs(self.y - self.uncapped.y) > 1e-9 * np.abs(self.y).max(initial=0)

    @property
    def is_absorbed(self) -> Bools:
        """The rows of capped data that have a fixed dummy of their own. No fit can be tested on those."""
        fixed = np.flatnonzero(self.layout.where("fixed", "ols", "partial") & bool(self.caps))
        marks = self.uncapped.inputs(which=fixed) != 0
        return marks[:, marks.sum(axis=0) == 1].any(axis=1)

    @cached_property
    def lifts(self) -> Floats | None:
        """Series by dates: what a row with that origin adds to the series' values. None if nothing is added."""
        in_changes = [
            series.name in self.caps and self.caps[series.name].in_changes for series in self.layout.about
        ]
        if not any(in_changes):
            return None
        return np.where(np.array(in_changes)[:, None], _lift(self.uncapped.values, self.values), 0)

    @cached_property
    def values_to_forecast(self) -> Floats:
        """`values`, but faster series are as given. They tell of the period that is forecast, as unlagged ones do."""
        if not (self.caps and self.spec.faster):
            return self.values
        hidden = {name for plan in self.spec.faster.values() for name in plan.hidden}
        is_faster = [
            not (
                series.sources.isdisjoint(hidden)
                or (series.name in self.caps and self.caps[series.name].in_changes)
            )
            for series in self.layout.about
        ]
        return np.where(np.array(is_faster)[:, None], self.uncapped.values, self.values)

    def changed(self, **parts: Any) -> Self:
        """A copy with these attributes replaced. The layout stays, and so does what was derived from it."""
        new = copy.copy(self)
        new._start = None
        for cached in ("factor_models", "size", "lifts", "values_to_forecast"):
            vars(new).pop(cached, None)
        vars(new).update(parts)
        return new

    def looking_from(self, other: Design) -> Design:
        """For forecasts only, so with no rows to fit: the data and the series of a design for another horizon."""
        data = {name: getattr(other, name) for name in ("full", "frame", "endog", "values", "elapsed")}
        return self.changed(**data, rows=self.rows[:0], y=self.y[:0], weights=self.weights[:0])

    def rebuilt(self, endog: Floats) -> Design:
        """With another history of the response, as a bootstrap makes."""
        own = np.array([series.name == self.response.name for series in self.layout.about], bool)
        if self.derived.any():
            return self.applied(self.frame.with_numbers(self.response.name, endog))
        if self.caps:
            return self.changed(caps={}, _uncapped=None).rebuilt(endog)
        y = target_series(endog, self.horizon, self.target)[self.rows]
        return self.changed(endog=endog, values=np.where(own[:, None], endog, self.values), y=y)

    @property
    def fitting(self) -> Fitting:
        spec = self.spec
        all_weights = np.ones(len(self.frame)) if spec.weights is None else self.frame.numbers(spec.weights)
        return Fitting(
            horizon=self.horizon,
            constant=spec.formula.constant,
            rows=self.rows,
            y=self.y,
            weights=self.weights,
            endog=self.endog,
            all_weights=all_weights,
            hold_back=spec.hold_back,
        )

    @cached_property
    def own(self) -> Bools:
        """The inputs that are plain lags of the response."""
        return np.array([s.name == self.response.name for s in self.layout.about], bool)[self.layout.series]

    @cached_property
    def derived(self) -> Bools:
        """The other inputs that depend on the response."""
        touches = [not s.sources.isdisjoint(self.response.sources) for s in self.layout.about]
        return np.array(touches, bool)[self.layout.series] & ~self.own

    @cached_property
    def size(self) -> float:
        return sample_size(self.weights)

    def future_columns(self, iterated: bool) -> list[str]:
        """The data columns whose values after the origin a forecast needs, in the data's order."""
        layout = self.layout
        about = [
            layout.about[i] for i in np.unique(layout.series if iterated else layout.series[layout.lag == 0])
        ]
        needed = {
            name for s in about for name in (s.sources if iterated else s.current)
        } - self.response.sources
        return [name for name in self.full.columns if name in needed]

    def values_for(self, frame: Frame) -> Floats:
        """``values`` for other data, which need not have the response."""
        time = np.arange(len(frame)) + frame.timeline.periods_since(self.sample.timeline)
        scope = replace(self.scope(frame), time=time, known=np.ones(len(frame), bool))
        return join(self._terms(scope), len(frame)).values

    def values_on(self, frame: Frame, positions: Ints | None = None) -> Floats:
        """``values`` for a frame that goes on past the origin, whose rows are at these positions."""
        return join(self._terms(self.scope(frame, positions)), len(frame)).values

    @cached_property
    def back(self) -> Ints:
        return periods_back(self.layout.lag, self.horizon)

    @property
    def dates(self) -> pd.Index:
        first, last = (self.rows[0], self.rows[-1] + 1) if len(self.rows) else (0, 0)
        return self.frame.index[first:last] if last - first == len(self.rows) else self.frame.index[self.rows]

    @cached_property
    def factor_models(self) -> list[FactorModel]:
        scope = self.scope(self.frame)
        self._terms(scope)
        return [
            factor_model(state, scope.done[key].values, scope.done[f"series of {key}"].values, self.frame)
            for key, state in self.state.items()
            if "letter" in state
        ]

    def inputs(
        self, rows: Ints | None = None, which: Any = slice(None), values: Floats | None = None
    ) -> Floats:
        """The inputs at these target positions, one row each; NaN where the data do not reach."""
        rows = self.rows if rows is None else rows
        series = self.layout.series[which]
        x = gather(self.values if values is None else values, series, self.back[which], rows)
        if self.lifts is not None:
            x += self.lifts[series][:, np.clip(rows - self.horizon, 0, len(self.frame) - 1)].T
        return x

    def matrix(self) -> Floats:
        """The design matrix: rows used by coefficients."""
        _limits.check_memory(
            "The design matrix", float(len(self.rows)) * self.layout.width, "Use fewer terms."
        )
        return self.layout.expand(self.inputs())

    def scope(self, frame: Frame, positions: Ints | None = None) -> Scope:
        positions = np.arange(len(frame)) if positions is None else positions
        # Trends and seasons count from the first date of the sample, wherever newer data begin.
        time = positions + self.elapsed
        known = positions < len(self.frame)
        return Scope(
            terms=TERMS,
            spec=self.spec,
            frame=frame,
            sample=self.sample,
            state=self.state,
            time=time,
            known=known,
            horizon=self.horizon,
            response=self.response,
            used=self.used,
        )

    def _terms(self, scope: Scope, terms: list[Term] | None = None) -> list[Columns]:
        terms = self.spec.formula.terms if terms is None else terms
        factors: dict[str, Columns] = {}
        for node in (node for term in terms for node in term):
            if node.text not in factors:
                factors[node.text] = scope.factor(node)
        described = [[factors[node.text] for node in term] for term in terms]
        expanded = interactions.expand(described, self.spec.formula.constant, self.horizon)
        if self.horizon == 1 or self.target == "point" or scope.saved_choice("offsets count once"):
            return expanded
        count = sum(len(term) for term in expanded if is_offset(term))
        if count > 1 and self.spec.link != "identity":
            raise ValueError(
                f"Several offsets multiply in each period, so they cannot be summed apart for a {self.target!r} "
                "target. Make them one, as in offset(np.log(a * b))."
            )
        return [
            accumulated(term, self.horizon, self.target, self.spec.link) if is_offset(term) else term
            for term in expanded
        ]

    def read_response(self, frame: Frame) -> None:
        """Evaluate the left side of the formula. Its last value makes the origin, at which `frame` is cut."""
        nodes = self.spec.formula.responses
        if len(nodes) != 1:
            raise ValueError(
                "This model has one response. Use BoostVAR for several, or I(a + b) for their sum."
            )
        self.elapsed = 0 if self.sample is frame else frame.timeline.periods_since(self.sample.timeline)
        self.full = frame
        self.frame = frame
        self.response = Series("")
        response = self.scope(frame).series(nodes[0])
        if len(response) != 1 or response.lag[0] or response.role != PLAIN or response.about[0].group:
            raise ValueError(
                f"The response must be one numeric series without a lag, and {nodes[0].text} is not."
            )
        self.response = response.about[0]
        endog = response.values[response.series[0]]
        known = np.flatnonzero(~np.isnan(endog))
        if not len(known):
            raise ValueError(f"The response {self.response.name!r} has no values.")
        end = int(known[-1]) + 1
        self.endog = endog[:end]
        self.notes = []
        if end < len(frame):
            self.frame = frame.cut(0, end)
            self.notes.append(
                f"{self.response.name} is missing after {show(frame.index[end - 1])}, so that date is the origin "
                f"of the forecasts, though the data run to {show(frame.index[-1])}."
            )

    def _usable(self, columns: Columns, values: Floats) -> tuple[Floats, Floats, Bools]:
        """The target, the weights, and the rows where the target and all these columns are known."""
        n = len(self.frame)
        back = periods_back(columns.lag, self.horizon)
        y = target_series(self.endog, self.horizon, self.target)
        complete = ~np.isnan(y)
        # A row needs all its lags. A hole in a series spoils each row that reads it, which lies `back` rows later.
        complete[: max(back.max(initial=0), self.spec.hold_back)] = False
        holes = np.isnan(values)
        for j in np.flatnonzero(np.asarray(holes.any(axis=1))[columns.series] & (back < n)):
            complete[back[j] :] &= ~holes[columns.series[j], : n - back[j]]
        weights = np.ones(n) if self.spec.weights is None else self.frame.numbers(self.spec.weights)
        if self.frame is not self.sample:
            weights = np.nan_to_num(weights, nan=1.0)  # Rows that are not fitted need none.
        elif np.isnan(weights[complete]).any():
            date = self.frame.index[np.argmax(np.isnan(weights) & complete)]
            raise ValueError(f"weights has no value at {show(date)}. Give it one; zero leaves the date out.")
        return y, weights, complete

    def _find_rows(self, scope: Scope) -> None:
        y, weights, complete = self._usable(self._evaluated, self.values)
        self.rows = np.flatnonzero(complete & (weights > 0))
        self.y = y[self.rows]
        self.weights = weights[self.rows]
        index = self.frame.index
        # The first rows, which lags use up, are no news. The summary names any that are lost after them.
        lead = max(self._evaluated.depth(self.horizon), self.spec.hold_back)
        lost = lead + np.flatnonzero(~complete[lead:])
        if len(lost):
            scope.note(
                f"{len(lost)} rows were dropped for missing values in {listing(self.with_holes())}: "
                f"{_some_dates(index[lost])}."
            )
        if closed := self.frame.timeline.closed_days():
            scope.note(
                f"The rows are trading days: {closed} days without data are passed over, so lag 1 is the row before, "
                "and forecasts go to the next working days."
            )
        if len(self.rows) < complete.sum():
            left_out = index[complete & (weights == 0)]
            scope.note(f"{len(left_out)} rows have zero weight and were left out: {_some_dates(left_out)}.")

    def with_holes(self) -> list[str]:
        holes = np.asarray(np.isnan(self.values).any(axis=1))
        names = [series.name for series, hole in zip(self._evaluated.about, holes, strict=True) if hole]
        if np.isnan(self.endog).any():
            names.insert(0, self.response.name)
        return list(dict.fromkeys(names)) or ["the target"]

    def _too_few_rows(self) -> ValueError:
        deepest = self._evaluated.lag.max(initial=0)
        holes = np.isnan(self.values).any() or np.isnan(self.endog).any()
        cause = f"; {listing(self.with_holes())} have missing values" if holes else ""
        cause += "; rows with zero weights do not count" if self.spec.weights else ""
        return ValueError(
            f"Too few rows: the {len(self.frame)} observations leave {len(self.rows)} to fit with {deepest} lags "
            f"at horizon {self.horizon}{cause}. Use fewer lags or more data."
        )

    def check_columns(self, columns: Columns) -> None:
        """Refuse the response at the target date."""
        own = self.response.sources
        for j in np.flatnonzero(columns.lag == 0):
            series = columns.about[columns.series[j]]
            if not own.isdisjoint(series.current):
                name = min(own & series.current)
                raise ValueError(
                    f"{columns.names[j]} has the response {name!r} outside lag(), which puts it at the target date. "
                    f"Lag it: lags({quoted(name)}, 1) or lag({quoted(name)}, 1) is its last known value."
                )

    def _rank(self, columns: Columns, by: Any, rank_all: bool, unranked: Ints | None) -> Floats:
        y, weights, complete = self._usable(columns, columns.values)
        rows = np.flatnonzero(complete & (weights > 0))
        if unranked is not None:
            rows = np.setdiff1d(rows, unranked)
        if len(rows) < 3:
            raise ValueError("Too few rows are complete for targeted(). Use panel() in it, or more data.")
        x = gather(columns.values, columns.series, periods_back(columns.lag, self.horizon), rows)
        return self._chooser.scores(x.T, y[rows], weights[rows], self.horizon, by, rank_all)


def _lift(actual: Floats, capped: Floats) -> Floats:
    """How far the actual levels lie above the capped ones. Across a hole that stays as it was."""
    return (
        pd.DataFrame(np.atleast_2d(actual - capped)).ffill(axis=1).fillna(0).to_numpy().reshape(actual.shape)
    )


def _some_dates(dates: pd.Index) -> str:
    if len(dates) <= 4:
        return ", ".join(map(show, dates))
    return f"the first at {show(dates[0])}, the last at {show(dates[-1])}"
