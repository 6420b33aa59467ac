"""A single equation: the model, its fit, and the forecasts of that."""

from __future__ import annotations

import copy
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd

from econboost import _limits, _stored
from econboost._checks import option, warn, whole
from econboost._parallel import tracked
from econboost._sharing import sharing
from econboost._types import Bools, Floats, Ints
from econboost.core.bootstrap import Plan
from econboost.core.choices import Regressions, local_weights
from econboost.core.errors import (
    PATHS,
    Distribution,
    ErrorModel,
    InputWarnings,
    InSample,
    blocked_folds,
    propagated,
)
from econboost.core.estimator import Estimate, Estimator, Predictor
from econboost.core.extremes import (
    Range,
    caps_note,
    first_break,
    guarded,
    ranges_of,
    ranges_record,
    restore_ranges,
)
from econboost.core.forecasts import adjustments, check_bounds, shifted
from econboost.core.formula_model import FormulaModel, design_notes, dominant_rows, ragged_target
from econboost.core.inputs import (
    Feedback,
    ForecastInputs,
    direct_forecasts,
    is_known_ahead,
    iterated_forecasts,
    iterated_mean,
)
from econboost.core.model import Fitted, Request, afresh
from econboost.core.stopping import IdleWarning, idle_note
from econboost.data.frames import Frame
from econboost.data.holes import bridged
from econboost.engine.losses import SQUARED, Loss
from econboost.formula.allowed import check_syntax
from econboost.formula.causality import reads_only_the_past
from econboost.formula.columns import TARGETS, accumulate
from econboost.formula.design import Design
from econboost.formula.faster import as_known
from econboost.formula.scope import State
from econboost.formula.specification import WEIGHTS, Specification
from econboost.formula.terms.panels import quartiles_of
from econboost.storage import records

# A single equation before it is fitted: a formula, data, a horizon, a target and a loss.


class EquationModel(FormulaModel):
    """A formula, data, a horizon, a target and a loss. ``_extras`` are what else a subclass puts in its record."""

    _horizon: int
    _target: str

    def _set_up(
        self,
        spec: Specification,
        frame: Frame,
        horizon: int,
        target: str,
        multistep: str,
        *,
        loss: Loss = SQUARED,
        extras: Mapping[str, Any] | None = None,
        state: State | None = None,
        like: Design | None = None,
    ) -> None:
        self._horizon = whole("horizon", horizon, 1, _limits.HORIZON)
        self._target = option("target", target, TARGETS)
        self._multistep = option("multistep", multistep, ("direct", "iterated"))
        self._iterated = multistep == "iterated"
        self._loss = loss
        self._extras = dict(extras or {})
        self._arrays = bool(self._extras.get("arrays"))
        if spec.link != loss.link:
            spec = replace(spec, link=loss.link)
        if state is None:
            frame = as_known(spec, frame)
        if spec.weighting is not None and state is None:
            frame = frame.with_numbers(WEIGHTS, local_weights(spec, frame, self._horizon))
        self._use(
            Design(
                spec, frame, self._horizon if multistep == "direct" else 1, target, Regressions(), state, like
            )
        )

    @classmethod
    def _restore(cls, record: dict[str, Any], env: Mapping[str, Any], loss: Loss = SQUARED) -> Self:
        frame = records.restore_frame(record["data"])
        spec = records.restore_specification(record["specification"], frame, env)
        _stored.expect(isinstance(record["state"], dict), "what the terms learnt")
        _stored.expect(frame.timeline.step is not None or not spec.formula.has_lags, "the dates' step")
        extras: dict[str, Any] = {
            name: record[name] for name in ("loss", "arrays", "estimator") if name in record
        }
        timing = record["horizon"], record["target"], record["multistep"]
        return cls._made(spec, frame, *timing, loss=loss, extras=extras, state=record["state"])

    @property
    def _name(self) -> str:
        return self._design.response.name

    def _responses(self) -> dict[str, Floats]:
        values = np.full(len(self._frame), np.nan)
        values[: len(self._design.endog)] = self._design.endog
        return {self._name: values}

    def _first_lags(self) -> dict[str, float]:
        return self._design.layout.first_lags()

    def _made_from(self, response: str) -> frozenset[str]:
        return self._design.response.sources

    def _tied_columns(self) -> set[str]:
        design = self._design
        if self._iterated or design.own.any() or design.derived.any():
            return super()._tied_columns()
        tied = design.layout.sources(design.layout.lag == 0) | design.response.sources | self._fast_columns()
        return tied if design.spec.weights is None else tied | {design.spec.weights}

    def _origin_columns(self) -> set[str]:
        if self._iterated:
            return set()
        layout = self._design.layout
        return layout.sources(layout.lag > 0) - self._design.response.sources - self._fast_columns()

    def _fast_columns(self) -> set[str]:
        return {name for plan in self._faster() for name in plan.hidden}

    def _response_on(self, frame: Frame, response: str) -> Floats:
        design = self._design.changed()
        design.read_response(frame)
        return np.append(design.endog, np.full(len(frame) - len(design.endog), np.nan))

    def _at(self, frame: Frame, horizon: int, target: str) -> Self:
        like = self._design if frame is self._design.full and self._design.spec.weighting is None else None
        return self._remade(
            self._design.spec,
            frame,
            horizon,
            target,
            self._multistep,
            loss=self._loss,
            extras=self._extras,
            like=like,
        )

    def _fit(self, estimator: Estimator) -> FittedEquation:
        estimate = estimator.fit(self._design)
        if estimate.is_idle():
            warn(idle_note(), IdleWarning)
        return self._holding(estimator, estimate)

    def _restored_fit(self, estimator: Estimator, record: dict[str, Any]) -> FittedEquation:
        """From what `FittedEquation.record` gave."""
        fitted = self._holding(estimator, estimator.restore(self._design, record))
        fitted._ranges = restore_ranges(record["ranges"])
        for stored in record["siblings"]:
            frame = self._frame
            if self._design.spec.weighting is not None:
                weights = _stored.floats(stored["weights"], "the weights", len(frame), low=0)
                frame = frame.with_numbers(WEIGHTS, weights)
            _stored.expect(isinstance(stored["state"], dict) and not self._iterated, "a further horizon")
            timing = stored["horizon"], self._target, self._multistep
            model = self._remade(
                self._design.spec, frame, *timing, loss=self._loss, extras=self._extras, state=stored["state"]
            )
            fitted.add_sibling(model, stored)
        return fitted

    def _holding(self, estimator: Estimator, estimate: Estimate) -> FittedEquation:
        return FittedEquation(self, estimator, estimate)

    def _record(self) -> dict[str, Any]:
        timing = {"horizon": self._horizon, "target": self._target, "multistep": self._multistep}
        return {**super()._record(), **timing, **self._extras}

    @property
    def horizon(self) -> int:
        """How many periods after the origin the model forecasts."""
        return self._horizon

    @property
    def target(self) -> str:
        """``"point"``, ``"sum"``, ``"mean"`` or ``"double_sum"``."""
        return self._target

    @property
    def multistep(self) -> str:
        """``"direct"`` or ``"iterated"``."""
        return self._multistep

    @property
    def formula(self) -> str:
        """The formula."""
        return self._design.spec.formula.text

    @property
    def endog(self) -> Floats:
        """The target in the rows used."""
        return self._design.y.copy()

    @property
    def exog(self) -> Floats:
        """The design matrix in the rows used, with a column for each of `exog_names`."""
        return self._design.matrix()

    @property
    def endog_names(self) -> str:
        """The response's name."""
        return self._design.response.name

    @property
    def exog_names(self) -> list[str]:
        """The coefficients' names."""
        return list(self._design.layout.names)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.formula[:200]}>"


# A fitted single equation: direct and iterated forecasts from any predictor, and the errors around them.


class FittedEquation(Fitted):
    """An estimate, on the data at hand. Those are its own sample, unless they came by ``append`` or ``apply``.

    A direct model has an estimate for each horizon. Each of those *siblings* is a fitted equation on the same sample.
    """

    model: EquationModel
    estimator: Estimator

    def __init__(self, model: EquationModel, estimator: Estimator, estimate: Estimate) -> None:
        self.model = model
        self.estimator = estimator
        self.estimate = estimate
        self.predictor = estimate.predictor
        self.is_direct = not model._iterated
        self.is_unbiased = model._loss.is_squared
        # These depend on the sample alone. Copies on newer data share them, and so whatever has been computed.
        self._siblings: dict[int, FittedEquation] = {}
        self._same_series: dict[int, bool] = {}

    @cached_property
    def current_design(self) -> Design:
        """The formula on the data at hand, with the estimate's caps."""
        if self.sample is self:
            return self.sample_design
        return self._calmed(self.model._design.with_caps(self.sample_design.caps))

    def _calmed(self, design: Design) -> Design:
        """Newer data may have extreme dates that the sample had not."""
        return guarded(design, self.sample._ranges) if self.sample._ranges else design

    @cached_property
    def _ranges(self) -> dict[str, Range]:
        return ranges_of(self.sample_design.series_to_cap()) if self.estimator.caps_extremes else {}

    @property
    def sample_design(self) -> Design:
        """The formula on the data that it was estimated from."""
        return self.estimate.design

    @property
    def origin(self) -> int:
        return len(self.current_design.frame) - 1

    @cached_property
    def fitted_values(self) -> Floats:
        return self.predictor(self.current_design.inputs(which=self.predictor.used))

    @property
    def sample_residuals(self) -> Floats:
        return self.sample_design.y - self.sample.fitted_values

    def model_on(self, frame: Frame) -> EquationModel:
        return self.sample.model._applied(frame)

    def future_columns(self) -> list[str]:
        return self.current_design.future_columns(self.model._iterated)

    def selected_future_columns(self, horizons: Sequence[int]) -> set[str]:
        equations = {self.at_horizon(horizon) for horizon in horizons}
        return set().union(*(one.sample_design.layout.sources(one.predictor.used) for one in equations))

    def columns_at_target(self) -> set[str]:
        if not self.is_direct:
            return set()
        layout = self.current_design.layout
        return layout.sources((layout.lag == 0) & ~layout.where("fixed", "offset"))

    # Other horizons

    def at_horizon(self, horizon: int) -> FittedEquation:
        """The equation, on the sample, that forecasts this far ahead."""
        design = self.sample_design
        # With no lags and nothing summed, the same regression holds at every horizon.
        serves_all = not self.is_direct or (design.target == "point" and not design.spec.formula.has_lags)
        if serves_all or horizon == design.horizon:
            return self.sample
        if horizon not in self._siblings:
            model = self.sample.model._at(design.full, horizon, design.target)
            estimate = self.estimator.fit_for_forecasts(model._design)
            self._siblings[horizon] = FittedEquation(model, self.estimator, estimate)
        return self._siblings[horizon]

    def inputs_at(self, horizon: int, frame: Frame) -> tuple[FittedEquation, ForecastInputs]:
        """The equation for a horizon, and its inputs on the data at hand. ``frame`` has their future values."""
        sibling = self.at_horizon(horizon)
        if sibling is self.sample:
            return sibling, ForecastInputs(self.current_design, frame, horizon)
        design = sibling.sample_design
        if self.sample is self:
            return sibling, ForecastInputs(design, frame)
        if not self._has_series_of(design):
            return sibling, ForecastInputs(sibling._calmed(design.applied(self.current_design.full)), frame)
        newer = design.uncapped.looking_from(self.current_design.uncapped).with_caps(design.caps)
        may_be_extreme = self.current_design.caps or design.caps
        return sibling, ForecastInputs(sibling._calmed(newer) if may_be_extreme else newer, frame)

    def _has_series_of(self, other: Design) -> bool:
        """Whether the terms give the same series at another horizon, so that one evaluation serves both."""
        if other.horizon not in self._same_series:
            own = self.sample_design.uncapped
            same = own.layout.about == other.layout.about
            self._same_series[other.horizon] = same and np.array_equal(
                own.values, other.uncapped.values, equal_nan=True
            )
        return self._same_series[other.horizon]

    def following(self, paths: Collection[str], steps: int) -> Fitted:
        """A direct equation reads no lag after the origin, so a path reaches the lags by iterating the first one."""
        if not self.is_direct or steps == 1 or self.model._origin_columns().isdisjoint(paths):
            return self
        first = self.at_horizon(1)
        model = afresh(first.model)
        model._iterated = True
        return FittedEquation(model, self.estimator, first.estimate).applied(self.model._frame)

    # Forecasts

    def forecast(self, request: Request) -> Distribution:
        design = self.current_design
        steps = request.steps_after(self.origin, design.response.name)
        inputs = ForecastInputs.of(design, request, self.model._iterated)
        if request.future is not None and (ragged := ragged_target(design, inputs.frame, steps[-1])):
            warn(ragged)
        if self.is_direct:
            forecast = self._direct(request, steps, inputs.frame)
            return shifted(forecast, request, self.model._frame.timeline, self.model._loss.bounds)
        return self._iterated(request, steps, inputs)

    def serves_many_origins(self) -> bool:
        design = self.sample_design
        known_ahead = is_known_ahead(design)
        # The next trading days are a guess at the origin, and later data would give the true ones.
        if known_ahead.any() and design.frame.timeline.is_daily:
            return False
        if self.is_direct:
            is_simple = bool((known_ahead | (design.layout.lag > 0)).all())
        else:
            is_linear = self.model._loss.can_iterate and self.predictor.is_linear_in(
                np.flatnonzero(design.own)
            )
            is_simple = is_linear and bool((known_ahead | design.own).all())
        return is_simple and reads_only_the_past(design.spec, design.frame)

    def _has_settled_caps(self, horizon: int) -> bool:
        """Whether every origin has the same capped data. A newer cap, or one on changes, depends on the origin."""
        sibling, inputs = self.inputs_at(horizon, self.current_design.frame)
        caps = inputs.design.caps
        return caps.keys() == sibling.sample_design.caps.keys() and not any(
            cap.in_changes for cap in caps.values()
        )

    def forecasts_from(self, rows: Ints, horizons: Sequence[int], target: str) -> Floats:
        design = self.current_design
        forecasts = np.full((len(rows), len(horizons), 1), np.nan)
        if newer := design.caps.keys() - self.sample_design.caps.keys():
            # Only the origins before a newer cap have the same data.
            series = design.series_to_cap()
            end = first_break(self.sample._ranges, {name: series[name] for name in newer})
            if (early := rows < end).sum() > 1:
                before = self.applied(self.model._frame.cut(0, end))
                forecasts[early] = before.forecasts_from(rows[early], horizons, target)
            return forecasts
        if not all(map(self._has_settled_caps, horizons)):
            return forecasts
        # Where the response is missing, the forecast starts from an earlier date.
        is_known = np.isin(rows, np.flatnonzero(~np.isnan(design.endog)))
        rows = rows[is_known]
        if not self.is_direct:
            paths = iterated_forecasts(design, self.predictor, self.sample.quartiles, rows, horizons[-1])
            forecasts[is_known, :, 0] = accumulate(paths, target)[:, np.array(horizons) - 1]
            return forecasts
        idle = []
        for place, step in enumerate(horizons):
            sibling, inputs = self.inputs_at(step, design.frame)
            forecasts[is_known, place, 0] = direct_forecasts(
                inputs.design, sibling.predictor, sibling.quartiles, rows + step, step
            )
            if sibling is not self.sample and sibling.estimate.is_idle():
                idle.append(step)
        InputWarnings(idle=tuple(idle)).give()
        return forecasts

    def _direct(self, request: Request, steps: list[int], frame: Frame) -> Distribution:
        """Each step has its own equation, which reads one row of inputs."""
        siblings = []
        rows = []
        warnings = []
        with sharing():
            for step in tracked(steps, len(steps), "horizons"):
                sibling, inputs = self.inputs_at(step, frame)
                used = sibling.predictor.used
                siblings.append(sibling)
                rows.append(inputs.direct(used))
                extreme = inputs.extremes(np.array([inputs.origin + step]), used, sibling.quartiles)
                is_idle = sibling is not self.sample and sibling.estimate.is_idle()
                warnings.append(InputWarnings(extreme, tuple(inputs.bridged), (step,) if is_idle else ()))
        pairs = list(zip(siblings, rows, strict=True))
        mean = np.array([sibling.predictor(x[:, sibling.predictor.used]) for sibling, x in pairs])
        predicts_outcome = self.model._loss.predicts_outcome

        def simulate() -> Floats:
            scale = self.scale(request) if predicts_outcome else np.ones(1)
            return np.stack(
                [self.draws_at(sibling, x, request.volatility, scale) for sibling, x in pairs], axis=1
            )

        def errors() -> Floats:
            tables = []
            for sibling, step in zip(siblings, steps, strict=True):
                table = self._errors_of(sibling, request.volatility).by_origin
                # Without lags one equation serves every horizon, so its errors are taken one after another.
                tables.append(np.roll(table, sibling.sample_design.horizon - step, axis=0))
            return np.stack(tables, axis=1)

        return Distribution(
            mean, simulate, errors if predicts_outcome else None, InputWarnings.joined(warnings)
        )

    def _iterated(self, request: Request, steps: list[int], inputs: ForecastInputs) -> Distribution:
        """One equation, whose forecast at each step is a lag of the next."""
        last = steps[-1]
        wanted = np.array(steps) - 1
        dates = self.origin + 1 + np.arange(last)
        bounds = self.model._loss.bounds
        adjust = adjustments(request, self.origin)
        added = np.zeros(last) if adjust is None else adjust[:, 0]
        path = self._iterated_mean(inputs, self.predictor, last, "point", added)
        check_bounds(path, bounds, self.model._frame.timeline, dates.tolist())
        mean = accumulate(path, request.target)[wanted, None]
        extreme = inputs.extremes(dates, self.predictor.used, self.sample.quartiles)

        def simulate() -> Floats:
            if self.model._loss.predicts_outcome:
                paths = self._simulated(request, inputs, added)
            else:
                refits = self.sample.resampled
                paths = np.array(
                    [self._iterated_mean(inputs, refit, last, "point", added) for refit in refits]
                )
                paths = np.clip(paths, *bounds)
            return accumulate(paths, request.target)[:, wanted, None]

        return Distribution(mean, simulate, None, InputWarnings(extreme, tuple(inputs.bridged)))

    def _simulated(self, request: Request, inputs: ForecastInputs, added: Floats) -> Floats:
        """Paths by steps, in which each outcome feeds the next."""
        folds = self.sample.folds
        errors = self._errors_of(self.sample, request.volatility)
        shocks = errors.paths(len(added), self.scale(request))

        def advance(step: int, x: Floats) -> Floats:
            # Taken at each path's own inputs, an estimation error would feed on itself, and could explode a stable fit.
            # Averaging the differences leaves an input that all paths share exact, as a tree's threshold needs.
            centre = x[:1] + (x - x[:1]).mean(axis=0)
            error = errors.estimation(folds.deviations(centre)) + next(shocks)
            return folds.prediction(self.predictor, x) + error[:, 0] + added[step]

        return inputs.iterate(folds.used, len(added), PATHS, advance, self.predictor.used)

    def _iterated_mean(
        self,
        inputs: ForecastInputs,
        predictor: Predictor,
        steps: int,
        target: str,
        adjust: Floats | None = None,
    ) -> Floats:
        return iterated_mean(
            inputs, predictor, self.model._loss, lambda: self.sample_residuals, steps, target, adjust
        )

    @cached_property
    def quartiles(self) -> Floats:
        """For each input in use, those of its series in the sample."""
        design = self.sample_design
        series, place = np.unique(design.layout.series[self.predictor.used], return_inverse=True)
        return quartiles_of(design.values[series])[:, place]

    def contributions(self, request: Request, response: str) -> pd.Series:
        step = request.steps_after(self.origin, response)[-1]
        inputs = ForecastInputs.of(self.current_design, request, self.model._iterated)
        if self.is_direct:
            sibling, inputs = self.inputs_at(step, inputs.frame)
            return direct(sibling.estimate, inputs)
        forecast = partial(self._iterated_mean, predictor=self.predictor, steps=step, target=request.target)
        return iterated(self.estimate, inputs, forecast)

    # Errors

    @cached_property
    def folds(self) -> Folds:
        return Folds(self.estimate)

    def in_sample(self, horizon: int) -> InSample:
        sibling = self.at_horizon(horizon)
        deviations = sibling.folds.deviations(sibling.sample_design.inputs(which=sibling.folds.used))
        return InSample(sibling.sample_residuals[:, None], deviations[..., None])

    def _errors_of(self, sibling: FittedEquation, volatility: str) -> ErrorModel:
        """All siblings share the local scales, which come from one-step errors."""
        return self.error_model(sibling.sample_design.horizon, sibling.sample_design.target, volatility)

    def held_out(self, horizon: int, target: str) -> Floats:
        sibling = self.at_horizon(horizon)
        errors = np.full((len(sibling.sample_design.full), 1), np.nan)
        errors[sibling.sample_design.rows, 0] = sibling.folds.errors
        if self.is_direct or horizon == 1:
            return errors
        return propagated(errors, self._impulse_responses(horizon)[:, None, None], target)

    def _impulse_responses(self, steps: int) -> Floats:
        """How an iterated path answers a shock, as seen over the last dates of the sample.

        The fit need not be linear, so two paths are run, one with a shock of the usual size.
        """
        design = self.current_design
        size = self.sample_residuals.std() or 1.0
        dates = np.arange(len(design.frame))[-steps:]
        depth = steps + int(design.back.max(initial=0))
        past = bridged(design.endog[None], depth)[0, : dates[0]]
        feedback = Feedback(design, design.frame, bridged(design.values, depth), self.predictor.used, past)
        paths = np.full((2, len(dates)), np.nan)
        shock = np.array([0, size])
        feedback.run(paths, dates, lambda step, x: self.predictor(x) + (shock if step == 0 else 0))
        return np.pad(paths[1] - paths[0], (0, steps - len(dates)), constant_values=np.nan) / size

    def one_step_errors(self) -> Floats:
        sibling, inputs = self.inputs_at(1, self.current_design.frame)
        design = inputs.design
        rows = np.arange(len(design.frame))
        errors = np.full((len(self.model._frame), 1), np.nan)
        errors[rows, 0] = design.uncapped.endog - sibling.predictor(
            design.inputs(rows, sibling.predictor.used)
        )
        return errors

    @cached_property
    def resampled(self) -> list[Predictor]:
        """200 block-bootstrap refits, whose spread is that of a fitted probability, rate or quantile."""
        rows = len(self.sample_design.rows)
        plan = Plan.of(rows, self.sample_design.horizon, reps=200)
        rng = np.random.default_rng(0)
        return [self.estimate.refit(plan.counts(rows, rng)) for _ in range(plan.reps)]

    def draws_at(self, sibling: FittedEquation, x: Floats, volatility: str, scale: Floats) -> Floats:
        """A column for each row of a sibling's inputs: outcomes, or draws of a quantile, a probability or a rate."""
        prediction = sibling.predictor(x[:, sibling.predictor.used])
        if not self.model._loss.predicts_outcome:
            draws = np.array([predictor(x[:, predictor.used]) for predictor in sibling.resampled])
            # A refit may read a series that the fit does not, and that has a hole here.
            return np.where(np.isnan(draws), prediction, draws)
        errors = self._errors_of(sibling, volatility)
        return (
            prediction
            + errors.estimation(sibling.folds.deviations(x[:, sibling.folds.used]))
            + errors.direct(scale)
        )

    # Reports

    def variables(self, horizon: int, response: str) -> dict[str, bool] | None:
        estimate = self.at_horizon(horizon).estimate
        layout = estimate.design.layout
        kept = estimate.kept()
        if kept is None:
            return None
        alone = ~layout.pooled
        chosen = {layout.about[i].name for i in layout.series[kept[alone[kept]]].tolist()}
        present = np.flatnonzero(np.bincount(layout.series[alone])).tolist()
        found = {layout.about[i].name: layout.about[i].name in chosen for i in present}
        # A ridge takes all its columns or none.
        return found | {
            name: bool(np.isin(inputs, kept).any()) for name, inputs in layout.pooled_terms().items()
        }

    def notes(self) -> list[str]:
        design = self.current_design
        notes = design_notes(design, self.sample_design) + caps_note(design) + self.estimate.notes()
        if ragged := ragged_target(design, design.full, design.horizon):
            notes.append(ragged)
        if self.model._loss.is_squared and not design.caps:
            notes += dominant_rows(self.sample_design, self.sample_residuals**2)
        return notes

    def record(self) -> dict[str, Any]:
        """With the equation of each further horizon that a forecast has needed."""
        check_syntax(self.current_design.spec.formula)
        siblings = [
            {
                "horizon": horizon,
                "state": sibling.sample_design.state,
                "weights": None
                if sibling.sample_design.spec.weighting is None
                else sibling.model._frame.numbers(WEIGHTS),
                **sibling._estimate_record(),
            }
            for horizon, sibling in sorted(self._siblings.items())
        ]
        return {"options": self.estimator.options(), **self._estimate_record(), "siblings": siblings}

    def _estimate_record(self) -> dict[str, Any]:
        return {**self.estimate.record(), "ranges": ranges_record(self.sample._ranges)}

    def add_sibling(self, model: EquationModel, record: dict[str, Any]) -> None:
        estimate = self.estimator.restore(model._design, record)
        sibling = self._siblings[model._design.horizon] = FittedEquation(model, self.estimator, estimate)
        sibling._ranges = restore_ranges(record["ranges"])


class Folds:
    """The fits of blocked folds, and each fitted row's error under the fit that did not see it."""

    def __init__(self, estimate: Estimate) -> None:
        design = estimate.design
        cv = blocked_folds(len(design.rows), design.horizon)
        self._whole = estimate.predictor
        self._fits = estimate.folds(cv)
        self.used = np.unique(np.concatenate([fit.used for fit in (self._whole, *self._fits)]))
        # Intervals must allow for the dates that were capped.
        self.errors = estimate.held_out(cv, self._fits)

    def prediction(self, fit: Predictor, x: Floats) -> Floats:
        """``x`` has a column for each of `used`."""
        return fit(x[:, np.searchsorted(self.used, fit.used)])

    def deviations(self, x: Floats) -> Floats:
        """Folds by rows: the predictions less their mean."""
        predictions = np.array([self.prediction(fit, x) for fit in self._fits])
        # A fold may read a series that the fit does not, and that has a hole here.
        if np.isnan(predictions).any():
            predictions = np.where(np.isnan(predictions), self.prediction(self._whole, x), predictions)
        return predictions - predictions.mean(axis=0)


# What each variable adds to a forecast, measured from its usual value.


_ORDERINGS = 8


def shapley(names: list[str], forecast: Callable[[Bools], Floats], orderings: int) -> pd.Series:
    """``forecast`` takes rows that mark which variables have their actual values, the others their usual ones.

    Variables are let in one by one, in a few orders and their reverses. For a sum of effects any one order is
    exact, and the parts always add up to the forecast.
    """
    count = len(names)
    rng = np.random.default_rng(0)
    orders = [np.arange(count), *(rng.permutation(count) for _ in range(orderings - 1))]
    parts = np.zeros(count)
    for order in (*orders, *(order[::-1] for order in orders)):
        steps = forecast(np.argsort(order) < np.arange(count + 1)[:, None])
        parts[order] += np.diff(steps) / (2 * orderings)
    return pd.Series([steps[0], *parts], ["const", *names], dtype=float)


def _variables(design: Design, used: Ints, whole_response: bool) -> tuple[list[str], Ints]:
    """The variables behind the inputs in use, and each input's. A category's dummies are one variable."""
    own = (design.own | design.derived) & whole_response
    labels = [design.response.name if own[j] else design.layout.described(j).variable for j in used]
    names = list(dict.fromkeys(labels))
    return names, np.array([names.index(label) for label in labels], int)


def _usual(estimate: Estimate) -> Floats:
    return np.average(
        estimate.design.inputs(which=estimate.predictor.used), axis=0, weights=estimate.design.weights
    )


def direct(estimate: Estimate, inputs: ForecastInputs) -> pd.Series:
    used = estimate.predictor.used
    names, owner = _variables(estimate.design, used, whole_response=False)
    x = inputs.direct(used)[0, used]
    usual = _usual(estimate)
    orderings = 1 if estimate.predictor.is_linear_in(used) else _ORDERINGS
    return shapley(names, lambda actual: estimate.predictor(np.where(actual[:, owner], x, usual)), orderings)


def iterated(
    estimate: Estimate, inputs: ForecastInputs, forecast: Callable[[ForecastInputs], Floats]
) -> pd.Series:
    """Here a variable acts through its whole path, and all that is built from the response counts as the response."""
    design = inputs.design
    used = estimate.predictor.used
    names, owner = _variables(design, used, whole_response=True)
    usual = _usual(estimate)
    series = design.layout.series[used]
    level = np.average(estimate.design.y, weights=estimate.design.weights)
    own = design.own[used]

    def one(actual: Bools) -> float:
        altered = copy.copy(inputs)
        idle = ~actual[owner]
        altered.values = inputs.values.copy()
        altered.values[series[idle]] = np.where(own, level, usual)[idle, None]
        if design.response.name in names and not actual[names.index(design.response.name)]:
            altered.past = np.full(len(inputs.past), level)
        return float(forecast(altered)[-1])

    return shapley(names, lambda rows: np.array([one(row) for row in rows]), 1)
