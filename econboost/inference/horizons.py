"""The regressions of a local projection, and the numbers that they give."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from econboost import _stored
from econboost._checks import listing, warn
from econboost._notes import Note, joined
from econboost._parallel import in_pieces
from econboost._types import Bools, Floats, Ints
from econboost.core.formula_model import dominant_rows
from econboost.data.labels import show
from econboost.formula.columns import target_series
from econboost.formula.design import Design
from econboost.inference import covariances
from econboost.inference.covariances import Covariance, Described, Wild, covariance_rule
from econboost.inference.selection import Debiased, DoubleSelection, LinearFit, Regression, require_rows
from econboost.inference.wild import DISTANCES, Margins

# The regressions of a local projection, for one response.


# The outcomes for which controls are sought. Later ones overlap so much that a search finds nothing more.
_SEARCHED = (0, 1, 2, 4, 8)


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

    def _selection(self, horizon: int, free: Ints) -> tuple[DoubleSelection, list[int]]:
        """The data of one horizon, and the places in them of the shocks that are instrumented."""
        y, shocks, weights, rows = self._sample(horizon)
        require_rows(rows)
        x = np.vstack([self.x, shocks]) if self.question.has_first_stage else self.x
        selection = DoubleSelection(
            x[:, rows],
            y[rows],
            weights[rows],
            constant=self.design.layout.constant,
            overlap=horizon + 1,
            fixed=self.fixed,
            free=free,
            partner=self.partner,
        )
        return selection, list(range(len(self.x), len(x)))

    @cached_property
    def chosen(self) -> Ints:
        """The controls of every horizon, beside those always kept. Were they to change, the response would jump."""
        free = self._in_each_state(self.regression.free)
        chosen: list[int] = []
        rows = int(self._sample(0)[-1].sum())
        for horizon in _SEARCHED:
            if horizon > rows // 10:
                break
            selection, instrumented = self._selection(horizon, free)
            chosen += selection.controls(self.movers, self.beside, instrumented)[1].tolist()
        return np.array(list(dict.fromkeys(chosen)), np.intp)

    def shock_size(self) -> float:
        """The standard deviation of the shock, given the controls, in a projection with no states."""
        selection, instrumented = self._selection(0, free=np.zeros(0, np.intp))
        fit = selection.estimate(self.movers, np.append(self.beside, self.chosen)).tested
        shock = selection.prepared(instrumented or self.movers)[0]
        movers = np.linalg.qr(fit.pulls.T)[0]
        return float(np.hypot(np.linalg.norm(fit.unexplained(shock)), np.linalg.norm(shock @ movers)))

    def at(self, horizon: int) -> Horizon:
        question = self.question
        selection, instrumented = self._selection(horizon, free=np.zeros(0, np.intp))
        estimate = selection.estimate(self.movers, np.append(self.beside, self.chosen))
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
        dates = self.design.dates[self._sample(horizon)[-1]]
        return self._tested(fit, estimate, first_stage, dates, horizon)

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
            leakage=leakage(fit, horizon),
            rows=fit.rows,
            controls=len(estimate.controls),
            displaced=estimate.displaced[estimate.displaced < question.states * count] % count,
            on_one_date=covariances.resting_on_one_date(fit, names, dates),
            on_few_dates=covariances.resting_on_few_dates(fit, names),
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


# Bands of a local projection that allow for its bias toward zero, which is large in short samples in levels.
#
# Fitting the controls mixes each date's error with those of its neighbours, and those hold the effects of the shock
# too. So the estimate at horizon h falls short by a weighted sum of the responses at earlier ones (Herbst and
# Johannsen, 2024).


def leakage(fit: LinearFit, horizon: int) -> Floats:
    """The weights of the responses 1 to ``horizon`` periods earlier: the diagonals of the controls' hat matrix."""
    shock = fit.pulls[0] / np.linalg.norm(fit.pulls[0])
    controls = fit.basis - np.outer(shock, shock @ fit.basis)
    return np.array([np.vdot(controls[j:], controls[:-j]) for j in range(1, horizon + 1)]) / (
        fit.df_resid + 1
    )


def allowing_for_bias(horizons: list[Margins], leakages: list[Floats], target: str) -> list[Margins]:
    """The same estimates, with bands that also hold those around the estimates less their bias."""
    centres: list[float] = []
    errors: list[float] = []
    widened = []
    for horizon, (margins, weights) in enumerate(zip(horizons, leakages, strict=True)):
        if target == "mean":
            weights = weights * np.arange(horizon, 0, -1) / (horizon + 1)
        error = margins.errors.item()
        shift = float(weights @ centres[::-1])
        # The earlier responses are estimates too. Their errors are taken to add up, which is the worst case.
        wider = error + max(float(weights @ errors[::-1]), 0)
        centres.append(margins.estimates.item() + shift)
        errors.append(wider)
        if error > 0 and margins.curves is not None:
            curves = _either(margins.curves[0], shift / error, wider / error)
            margins = replace(margins, curves=curves[None])
        widened.append(margins)
    return widened


def _either(curves: Floats, shift: float, stretch: float) -> Floats:
    """The greater of each p-value and that of a test which is moved up by ``shift`` and stretched."""
    places = np.concatenate([-DISTANCES[:0:-1], DISTANCES])
    pvalues = np.concatenate([curves[0, :0:-1], curves[1]])
    moved = np.interp((np.outer([-1, 1], DISTANCES) - shift) / stretch, places, pvalues)
    return np.maximum.accumulate(np.maximum(curves, moved)[:, ::-1], axis=1)[:, ::-1]


# The numbers of a local projection, for all its responses and horizons, and their record in a file.


_WEAK = 10  # Staiger and Stock's rule of thumb for the first stage's F


@dataclass(frozen=True, eq=False)
class Projected:
    """``effects`` and ``first_stage`` run through responses, horizons and states, the last fastest. The others have an
    entry for each response and horizon.
    """

    rule: Covariance
    extra_lag: bool
    effects: Margins
    differences: Margins | None
    first_stage: Floats | None
    rows: Ints
    controls: Ints
    notes: list[str]

    def record(self) -> dict[str, Any]:
        return {
            "cov_type": self.rule.name,
            "cov_kwds": self.rule.keywords(),
            "extra_lag": self.extra_lag,
            "effects": self.effects.record(),
            "differences": self.differences and self.differences.record(),
            "first_stage": self.first_stage,
            "rows": self.rows,
            "controls": self.controls,
        }

    @classmethod
    def restored(
        cls, record: dict[str, Any], notes: Any, designs: list[Design], question: Question
    ) -> Projected:
        if record["cov_kwds"] == {"described": True}:
            rule: Covariance = Described(*_stored.strings([record["cov_type"]], "the kind of errors"))
        else:
            rule = covariance_rule(record["cov_type"], record["cov_kwds"])
        is_wild = isinstance(rule, Wild)
        below = len(designs[0].full) + 1
        rows = _stored.ints(record["rows"], "the rows", None, low=1, below=below)
        count = len(rows)
        _stored.expect(count and count % len(designs) == 0, "the rows")
        differences = None
        if question.state is not None:
            differences = Margins.restored(record["differences"], count, is_wild)
        first_stage = None
        if question.has_first_stage:
            size = count * question.states
            first_stage = _stored.floats(record["first_stage"], "the first stage", size, low=0, high=np.inf)
        return cls(
            rule,
            _stored.flag(record["extra_lag"], "extra_lag"),
            Margins.restored(record["effects"], count * question.states, is_wild),
            differences,
            first_stage,
            rows,
            _stored.ints(record["controls"], "the controls", count, below=below),
            _stored.strings(notes, "the notes"),
        )


def allows_for_bias(question: Question, rule: Covariance) -> bool:
    """The bias is known only for a response that is the same at all dates. In a multiplier it mostly cancels."""
    return isinstance(rule, Wild) and question.state is None and question.target != "multiplier"


def project(
    designs: list[Design],
    question: Question,
    rule: Covariance,
    extra_lag: bool,
    periods: int,
    progress: bool | None,
) -> Projected:
    horizons = range(periods + 1)
    found: list[Horizon] = []
    effects: list[Margins] = []
    notes: list[str] = []
    for design in designs:
        projector = Projector(design, question, rule, extra_lag)
        own = list(
            in_pieces(
                Projector.at, projector, horizons, [1] * len(horizons), 1, "horizons", progress, local=True
            )
        )
        margins = [horizon.effects for horizon in own]
        if allows_for_bias(question, rule):
            margins = allowing_for_bias(margins, [horizon.leakage for horizon in own], question.target)
        found += own
        effects += margins
        notes += _sample_notes(projector, own)

    resting = {name: date for horizon in found for name, date in horizon.on_one_date.items()}
    warnings = covariances.one_date_notes(resting, rule)
    first_stages = [horizon.first_stage for horizon in found if horizon.first_stage is not None]
    if first_stages:
        least = np.reshape(first_stages, (len(designs), periods + 1, -1)).min(axis=(0, 2))
        warnings += _weakness(least, question, rule)
    for message in warnings:
        warn(message)
    notes += covariances.few_dates_notes([name for horizon in found for name in horizon.on_few_dates])
    differences = [horizon.difference for horizon in found if horizon.difference is not None]
    return Projected(
        rule,
        extra_lag,
        Margins.joined(effects),
        Margins.joined(differences) if differences else None,
        np.concatenate(first_stages) if first_stages else None,
        np.array([horizon.rows for horizon in found]),
        np.array([horizon.controls for horizon in found]),
        list(dict.fromkeys(notes + warnings)),
    )


def _sample_notes(projector: Projector, found: list[Horizon]) -> list[str]:
    design = projector.design
    notes = projector.regression.displaced_note(np.concatenate([horizon.displaced for horizon in found]))
    if projector.uncleaned:
        notes.append(
            f"Cleaning applies to the controls alone, not to {listing(projector.uncleaned)} at date t."
        )
    if len(lacking := design.dates[np.isnan(projector.shares[0])]):
        notes.append(
            f"{len(lacking)} rows were dropped for missing values in {projector.question.state}: "
            f"{listing(map(show, lacking), 3)}."
        )
    if np.ptp(design.weights):
        notes.append("A row has the least weight among the date of its shock and those of its outcome.")
    # Where a few dates hold most of the response's movement, they decide the estimate too.
    return notes + dominant_rows(design, (design.y - np.median(design.y)) ** 2, system=True)


def _weakness(statistics: Floats, question: Question, rule: Covariance) -> list[str]:
    weak = np.flatnonzero(statistics < _WEAK)
    if not len(weak):
        return []
    if not isinstance(rule, Wild):
        outcome = Note("The bands there are too narrow.", "Use cov_type='wild', or a stronger instrument.")
    elif len(question.movers) == 1:
        outcome = Note(
            "The bands are Anderson and Rubin's, which allow for that, but the standard errors do not."
        )
    else:
        outcome = Note(
            "With several instruments the bands there may be too narrow.", "Use the strongest one alone."
        )
    weakness = (
        f"The first stage is weak: its F is below {_WEAK} at horizons {listing(weak)}, and as low as "
        f"{statistics.min():.1f}."
    )
    return [joined([weakness, outcome])]
