"""The regressions of a local projection, for one response."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from econboost._checks import listing
from econboost._types import Bools, Floats, Ints
from econboost.debiasing import bias, cautions
from econboost.debiasing.covariances import Covariance
from econboost.debiasing.linear import LinearFit
from econboost.debiasing.margins import Margins
from econboost.debiasing.regression import Regression, require_rows
from econboost.debiasing.selection import Debiased, DoubleSelection
from econboost.terms.design import Design
from econboost.terms.targets import target_series


@dataclass(frozen=True)
class Question:
    """What is asked of each response. The names are those of columns of the data."""

    shock: str
    instruments: tuple[str, ...]
    state: str | None
    target: str

    @property
    def movers(self) -> tuple[str, ...]:
        """The columns whose variation identifies the effect."""
        return self.instruments or (self.shock,)

    @property
    def has_first_stage(self) -> bool:
        return bool(self.instruments) or self.target == "multiplier"

    @property
    def states(self) -> int:
        return 1 if self.state is None else 2


class Horizon(NamedTuple):
    """What one regression found. ``effects`` and ``first_stage`` have an entry for each state."""

    effects: Margins
    difference: Margins | None
    first_stage: Floats | None
    leakage: Floats
    rows: int
    controls: int
    displaced: Ints
    on_one_date: dict[str, str]
    on_few_dates: list[str]


class Projector:
    """With states, ``x`` is the regression's columns times 1 - state, the same times the state, and the state."""

    def __init__(self, design: Design, question: Question, rule: Covariance, extra_lag: bool) -> None:
        self.design = design
        self.question = question
        self.rule = rule
        layout = design.layout
        unlagged = np.flatnonzero(layout.lag == 0)
        copies = {
            name: [j for j in unlagged.tolist() if layout.described(j).name == name]
            for name in (question.shock, *question.instruments)
        }
        tested = np.array([columns[0] for columns in copies.values()])
        regression = self.regression = Regression(design, tested, extra_lag, unlagged_too=True)
        x = regression.x
        # A panel() among the controls may have put its own cleaned copy in a column's place.
        self.uncleaned = []
        for name, columns in copies.items():
            values = design.frame.numbers(name)[design.rows]
            if not np.allclose(x[columns], values, rtol=1e-9, atol=0):
                self.uncleaned.append(name)
            x[columns] = 0  # a constant column never enters, and an instrumented shock must not
            if name in question.movers:
                x[columns[0]] = values

        self.shares = np.ones((1, len(design.rows)))
        self.x = x
        # The response's own lags are kept too: an omitted one would leave its errors correlated with the shock.
        kept = np.union1d(regression.fixed, np.union1d(unlagged, np.flatnonzero(design.own)))
        self.fixed = self._in_each_state(np.setdiff1d(kept, regression.offsets))
        self.partner = None
        if question.state is not None:
            state = design.frame.numbers(question.state)[design.rows]
            self.shares = np.array([1 - state, state])
            self.x = np.vstack([x * (1 - state), x * state, state])
            self.partner = np.roll(np.arange(2 * len(x)), len(x))
            if layout.constant:
                self.fixed = np.append(self.fixed, 2 * len(x))
        self.movers = self._in_each_state(np.array([copies[name][0] for name in question.movers]))
        self.beside = self._in_each_state(regression.beside(tested))

    def _in_each_state(self, columns: Ints) -> Ints:
        count = len(self.regression.names)
        return np.concatenate([columns + k * count for k in range(self.question.states)])

    def _ahead(self, series: Floats, horizon: int) -> Floats:
        """For each row of the design, the series at t + h, or its sum from t on."""
        target = "sum" if self.question.target == "multiplier" else self.question.target
        ending = target_series(series, horizon + 1, target)
        return np.append(ending, np.full(horizon, np.nan))[self.design.rows + horizon]

    def _weights(self, horizon: int) -> Floats:
        """A row has the least weight among the date of its shock and those of its outcome."""
        design = self.design
        by_date = np.append(design.fitting.all_weights, np.full(horizon, np.nan))
        least = design.weights
        for step in [horizon] if self.question.target == "point" else range(horizon + 1):
            least = np.fmin(least, by_date[design.rows + step])
        return least

    def _sample(self, horizon: int) -> tuple[Floats, Floats, Floats, Bools]:
        """The outcome, the shock in each state and the weights; and the rows that have them all."""
        # The offset is dated t, as every control is, and stands in each of the periods that the outcome sums.
        periods = self._ahead(np.ones(len(self.design.endog)), horizon)
        y = self._ahead(self.design.endog, horizon) - periods * self.regression.offset
        shock = self.design.frame.numbers(self.question.shock)
        if self.question.target == "multiplier":
            shocks = self.shares * self._ahead(shock, horizon)
        else:
            shocks = self.shares * shock[self.design.rows]
        weights = self._weights(horizon)
        rows = self.regression.usable & ~np.isnan(y) & ~np.isnan(shocks).any(axis=0) & (weights > 0)
        return y, shocks, weights, rows

    @property
    def dates(self) -> pd.Index:
        """Those of the shocks that are used on impact."""
        return self.design.dates[self._sample(0)[-1]]

    def at(self, horizon: int) -> Horizon:
        question = self.question
        y, shocks, weights, rows = self._sample(horizon)
        require_rows(rows)
        x = np.vstack([self.x, shocks]) if question.has_first_stage else self.x
        instrumented = list(range(len(self.x), len(x)))
        selection = DoubleSelection(
            x[:, rows],
            y[rows],
            weights[rows],
            constant=self.design.layout.constant,
            overlap=horizon + 1,
            fixed=self.fixed,
            free=self._in_each_state(self.regression.free),
            partner=self.partner,
        )
        estimate = selection.estimate(self.movers, self.beside, explained=instrumented)
        if len(estimate.lost) or self.regression.twin(selection, estimate):
            raise self._unidentified(horizon)
        fit = estimate.tested
        first_stage = None
        if question.has_first_stage:
            shocks = selection.prepared(instrumented)
            first_stage = self._first_stage(fit, shocks)
            try:
                fit = fit.instrumented(shocks, selection.prepared([-1])[0])
            except np.linalg.LinAlgError:
                raise ValueError(
                    f"At horizon {horizon}, {listing(question.movers)} cannot move {question.shock!r} once the "
                    "controls are held fixed. Take the shock's copies out of them, or use another instrument."
                ) from None
        return self._tested(fit, estimate, first_stage, self.design.dates[rows], horizon)

    def _first_stage(self, reduced: LinearFit, shocks: Floats) -> Floats:
        """In each state, the robust F statistic of that state's instruments."""
        picks = np.split(np.eye(len(self.movers)), self.question.states)
        statistics = []
        for shock, pick in zip(shocks, picks, strict=True):
            fit = reduced.of(shock)
            if fit.residuals.any():
                statistics.append(self.rule.settled([fit]).wald([fit], pick, np.zeros(len(pick))))
            else:
                statistics.append(np.inf)
        return np.array(statistics)

    def _tested(
        self, fit: LinearFit, estimate: Debiased, first_stage: Floats | None, dates: pd.Index, horizon: int
    ) -> Horizon:
        question = self.question
        rule = self.rule.settled([fit])
        names = [question.shock]
        difference = None
        if question.state is not None:
            names = [f"{question.shock} in state {k}" for k in (0, 1)]
            difference = rule.margins([fit], np.array([[-1.0, 1.0]]))
        count = len(self.regression.names)
        return Horizon(
            effects=rule.margins([fit], np.eye(question.states)),
            difference=difference,
            first_stage=first_stage,
            leakage=bias.leakage(fit, horizon),
            rows=fit.rows,
            controls=len(estimate.controls),
            displaced=estimate.displaced[estimate.displaced < question.states * count] % count,
            on_one_date=cautions.resting_on_one_date(fit, names, dates),
            on_few_dates=cautions.resting_on_few_dates(fit, names),
        )

    def _unidentified(self, horizon: int) -> ValueError:
        question = self.question
        who = "An instrument among" if len(question.instruments) > 1 else "The instrument"
        who = who if question.instruments else "The shock"
        where = "" if question.state is None else f" in one state of {question.state!r}"
        return ValueError(
            f"{who} {listing(map(repr, question.movers))} is constant or a combination of the controls that are always "
            f"kept{where}, at horizon {horizon}. Take those out of the formula, or use fewer periods."
        )
