"""A fitted system in the forecaster protocol: its forecasts, and simulated outcomes around them."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from econboost import _limits
from econboost._checks import listing, warn
from econboost._types import Bools, Data, Floats, Ints
from econboost.data.frames import Frame
from econboost.data.labels import show
from econboost.data.tables import as_pandas, as_table
from econboost.estimators.persistence import persistence_note
from econboost.forecasting.distribution import Distribution, ExtrapolationWarning, InputWarnings
from econboost.forecasting.errors import PATHS, ErrorModel, propagated
from econboost.forecasting.protocol import Request
from econboost.formula.inputs import ForecastInputs, bridged
from econboost.formula.notes import design_notes, dominant_rows
from econboost.formula.task import FormulaTask
from econboost.terms.allowed import check_syntax
from econboost.terms.targets import accumulate
from econboost.var.design import SystemDesign
from econboost.var.estimate import SystemEstimate
from econboost.var.gaussian import responses
from econboost.var.linear import FittedLinear
from econboost.var.settings import SystemSettings

_EXPLOSIVE = 3  # how many times over a shock may grow within a forecast


class FittedSystem(FittedLinear):
    task: FormulaTask
    estimate: SystemEstimate
    estimator: SystemSettings

    def __init__(self, task: FormulaTask, estimate: SystemEstimate) -> None:
        self.task = task
        self.estimator = estimate.settings
        self.estimate = estimate

    @property
    def current_design(self) -> SystemDesign:
        """With the fit's lags, which a model that was given arrays does not have before it is fitted."""
        return self.sample_design if self.sample is self else cast(SystemDesign, self.task.design)

    @property
    def sample_design(self) -> SystemDesign:
        return self.estimate.design

    @property
    def origin(self) -> int:
        return len(self.current_design.frame) - 1

    @cached_property
    def fitted_values(self) -> Floats:
        return (
            self.estimate.x if self.sample is self else self.current_design.regressors()
        ) @ self.estimate.coef

    def task_on(self, frame: Frame) -> FormulaTask:
        task = copy.copy(self.task)
        task.use(self.sample_design.applied(frame))
        return task

    def keywords(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in self.estimate.options.items()
            if self.task.arrays or name != "maxlags"
        }

    def future_columns(self) -> list[str]:
        return self.current_design.future_columns(True)

    def selected_future_columns(self, horizons: Sequence[int]) -> set[str]:
        return self.current_design.layout.sources(self._used)

    @property
    def _used(self) -> Ints:
        """The inputs that any equation reads."""
        design = self.current_design
        return design.order[self.estimate.coef[design.layout.constant :].any(axis=1)]

    def forecast(self, request: Request, y: Floats | None = None, argument: str = "exog") -> Distribution:
        """``y`` has the latest values of the responses, if they are not to be the data's own."""
        design = self.current_design
        steps = np.array(request.steps_after(self.origin, "One of the system's series"))
        inputs, known = self._ahead(request, steps[-1], argument)
        used = self._used
        first = np.array([self.origin + 1])
        extreme = {}
        if y is None:
            inputs.note_bridges(
                self.origin + 1 + np.arange(min(steps[-1], design.depth)), used[design.own[used]]
            )
            extreme = inputs.extremes(first, used, self.estimate.quartiles[:, used])
        recent = self._recent(y)

        def aimed(paths: Floats) -> Floats:
            return accumulate(paths.swapaxes(-1, -2), request.target).swapaxes(-1, -2)[..., steps - 1, :]

        shift = self._carried(request, steps[-1])
        mean = aimed(self._path(recent, known) + shift)
        return Distribution(
            mean,
            lambda: aimed(self._outcomes(request, recent, known) + shift),
            None,
            InputWarnings(extreme, tuple(inputs.bridged)),
        )

    def _carried(self, request: Request, steps: int) -> Floats | float:
        """The effect of the request's judgement on each step."""
        if request.adjust is None:
            return 0.0
        shocks = np.pad(request.adjust, [(steps - len(request.adjust), 0), (0, 0)])
        return responses(self.estimate.coefs, shocks[:, None])[:, 0]

    def warn_if_explosive(self, steps: int) -> None:
        # A wide system's roots take long to find, so a rough look at whether anything grows comes first.
        if self._growth > 1.005 and self.estimate.largest_modulus > _EXPLOSIVE ** (1 / steps):
            warn(
                f"The fit is not stable: shocks grow by {self.estimate.largest_modulus - 1:.0%} a period, so {steps} "
                "steps ahead its forecasts mean little. "
                "Use changes in place of levels, weights that leave a crisis out, or AutoVAR.",
                ExtrapolationWarning,
            )

    @cached_property
    def _growth(self) -> np.floating:
        """About the rate at which the latest values' distance from their means would grow in the end."""
        targets = self.sample_design.targets
        sizes = targets.std(axis=0)
        shocks = np.zeros((41, 1, len(sizes)))
        shocks[0] = targets[-1] - targets.mean(axis=0)
        moved = np.abs(responses(self.estimate.coefs, shocks)[:, 0]) / np.where(sizes > 0, sizes, 1)
        return (moved[21:].max() / max(moved[:21].max(), 1e-300)) ** (1 / 20)

    def best_guess(self, stop: int) -> Floats:
        design = self.current_design
        later = design.responses[self.origin + 1 :]
        past = design.history.copy()
        past[len(past) - design.depth :] = self._recent(None)
        steps = max(stop - 1 - self.origin, len(later), 1)
        ahead = self.forecast(Request(self.origin, range(1, steps + 1), "point")).mean
        known = np.pad(later, [(0, steps - len(later)), (0, 0)], constant_values=np.nan)
        cells = ~np.isnan(known)
        if cells.any():
            ahead = self.gain(cells).meeting(ahead[None], known[cells])[0]
        return np.vstack([past, ahead])[:stop]

    def _ahead(self, request: Request, steps: int, argument: str) -> tuple[ForecastInputs, Floats]:
        """The constant and the other regressors that are not lags of a response, at each date ahead."""
        design = self.current_design
        inputs = ForecastInputs.of(self.current_design, request, iterated=True)
        x = inputs.known(self.origin + 1 + np.arange(steps), design.others, design.others, argument)
        return inputs, np.column_stack([np.ones(steps), x]) if design.layout.constant else x

    def _recent(self, y: Floats | None) -> Floats:
        """The last rows of ``y``, by default the data's. A hole matters only if the fit reads it."""
        design = self.current_design
        names = self.current_design.names
        depth = self.current_design.depth
        rows = bridged(design.history.T, depth).T if y is None else y
        if rows.ndim != 2 or rows.shape[1] != len(names) or len(rows) < depth:
            raise ValueError(
                f"y has shape {rows.shape}. Give at least the last {depth} rows, oldest first, with a column for each "
                f"of {listing(names)}."
            )
        recent = rows[len(rows) - depth :]
        holes = ~np.isfinite(recent)
        if not holes.any():
            return recent
        # A value is read at its own lag, and at each longer one as the forecast moves on.
        read = np.logical_or.accumulate((design.lag_matrices(self.estimate.coef) != 0).any(axis=1)[::-1])
        for row, k in np.argwhere(holes & read):
            at = len(rows) - depth + row
            where = f"at {show(design.frame.index[at])}" if y is None else f"in row {at} of y"
            raise ValueError(f"The forecast needs {names[k]} {where}, which is missing. Give it a value.")
        return np.where(holes, self.sample_design.targets.mean(axis=0), recent)

    def _path(self, recent: Floats, known: Floats) -> Floats:
        from statsmodels.tsa.vector_ar.var_model import forecast

        design = self.current_design
        coef = self.estimate.coef
        return forecast(recent, design.lag_matrices(coef), coef[: design.lead], len(known), known)

    @cached_property
    def _simulators(self) -> dict[str, tuple[ErrorModel, Floats]]:
        return {}

    def _outcomes(self, request: Request, recent: Floats, known: Floats) -> Floats:
        """Simulated paths by dates by series. Each keeps one fold's coefficient deviations, with one sign."""
        estimate = self.estimate
        design = self.current_design
        sample = self.sample
        kind = request.volatility
        lags, series = design.lagged
        depth = design.depth
        q = len(design.names)
        _limits.check_memory("The simulated paths", 2.0 * PATHS * len(known) * q, "Use fewer steps.")
        if kind not in sample._simulators:
            folds = estimate.held_out(kind)[0]
            deviations = folds - folds.mean(axis=0)
            scales = sample.scales if kind == "local" else None
            errors = ErrorModel(
                sample.held_out(1, "point", kind),
                1,
                scales,
                residuals=estimate.residuals,
                deviations=estimate.x @ deviations,
            )
            sample._simulators[kind] = (
                errors,
                estimate.coef + errors.estimation_size * np.concatenate([deviations, -deviations]),
            )
        errors, coefs = sample._simulators[kind]
        paths = np.empty((PATHS, depth + len(known), q))
        paths[:, :depth] = recent
        drawn = errors.paths(len(known), self.scale(request), together=True)
        for t, (row, shocks) in enumerate(zip(known, drawn, strict=True), depth):
            paths[:, t] = shocks
            # The paths take turns among the sets of coefficients.
            if kind == "local":
                x = np.column_stack([np.tile(row, (PATHS, 1)), paths[:, t - lags, series]])
                # Taken at each path's own inputs, a deviation would feed on itself, and could explode a stable fit.
                estimation = x.mean(axis=0) @ (coefs - estimate.coef)
                paths[:, t] += x @ estimate.coef + estimation[np.arange(PATHS) % len(coefs)]
            else:
                for first, coef in enumerate(coefs):
                    group = paths[first :: len(coefs)]
                    group[:, t] += (
                        row @ coef[: design.lead] + group[:, t - lags, series] @ coef[design.lead :]
                    )
        return paths[:, depth:]

    def held_out(self, horizon: int, target: str, volatility: str) -> Floats:
        from statsmodels.tsa.vector_ar.var_model import ma_rep

        design = self.sample_design
        errors = np.full((len(design.full), len(design.names)), np.nan)
        errors[design.rows] = self.estimate.held_out(volatility)[1]
        return (
            errors
            if horizon == 1
            else propagated(errors, ma_rep(design.lag_matrices(self.estimate.coef), horizon - 1), target)
        )

    def one_step_errors(self) -> Floats:
        design = self.current_design
        errors = np.full(self.current_design.responses.shape, np.nan)
        errors[: len(design.history)] = (
            design.history - design.regressors(np.arange(len(design.history))) @ self.estimate.coef
        )
        return errors

    def contributions(self, request: Request, response: str) -> pd.Series:
        design = self.current_design
        lead = self.current_design.lead
        k = self.current_design.names.index(response)
        steps = request.steps_after(self.origin, response)[-1]
        recent = self._recent(None)
        known = self._ahead(request, steps, "exog")[1]
        usual = np.average(self.estimate.x[:, :lead], axis=0, weights=self.sample_design.weights)
        level = np.average(self.sample_design.targets, axis=0, weights=self.sample_design.weights)
        others = [design.layout.described(j).variable for j in design.others]
        names = list(dict.fromkeys([*design.names, *others]))
        owner = np.array(design.layout.after_constant(0, map(names.index, others)), int)

        def forecast(actual: Bools) -> float:
            start = np.where(actual[: len(level)], recent, level), np.where(actual[owner], known, usual)
            return float(accumulate(self._path(*start)[:, k], request.target)[-1])

        # A system is linear, so each variable can be let in alone.
        base = forecast(np.zeros(len(names), bool))
        parts = pd.Series([forecast(alone) - base for alone in np.eye(len(names), dtype=bool)], names)
        return pd.concat([pd.Series({"const": base}), parts[parts != 0]])

    def variables(self, horizon: int, response: str) -> dict[str, bool] | None:
        design = self.sample_design
        found = dict[str, bool]()
        rows = zip(
            design.described, self.estimate.boosted[:, design.names.index(response)].tolist(), strict=True
        )
        for (name, _), value in list(rows)[design.layout.constant :]:
            found[name] = found.get(name, False) or value != 0
        return found

    def notes(self) -> list[str]:
        squares = self.estimate.residuals**2
        shares = (squares / np.maximum(self.sample_design.weights @ squares, 1e-300)).sum(axis=1)
        staging = self.estimate.staging
        notes = design_notes(self.current_design, self.sample_design)
        if self.estimator.ic is not None:
            notes.append(
                f"{self.estimator.ic.upper()} of least-squares fits chose {self.current_design.depth} lags."
            )
        if staging.own_lags:
            notes.append(f"Each equation starts from least squares on its own first {staging.own_lags} lags.")
        notes += persistence_note(staging.persistent, bool(staging.walks.any()))
        return notes + dominant_rows(self.sample_design, shares, system=True)

    def record(self) -> dict[str, Any]:
        check_syntax(self.current_design.spec.formula)
        return self.estimate.record()

    def forecast_from(self, y: Data, asked: Callable[[FittedLinear], Request]) -> Distribution:
        fitted, values = self._ending_with(y)
        return fitted.forecast(asked(fitted), values, "exog_future")

    def _ending_with(self, y: Data) -> tuple[FittedSystem, Floats]:
        """For statsmodels' ``forecast(y)``: the fit at the date where ``y`` ends, if it says, and its values."""
        design = self.current_design
        y = as_pandas(y)
        if not isinstance(y, pd.DataFrame):
            y = (
                as_table(y, design.names)
                if isinstance(y, pd.Series) and len(design.names) == 1
                else np.asarray(y, float)
            )
        if not isinstance(y, pd.DataFrame):
            return self, y[:, None] if y.ndim == 1 and len(design.names) == 1 else np.atleast_2d(y)
        if isinstance(y.columns, pd.RangeIndex) and y.shape[1] == len(design.names):
            y = y.set_axis(design.names, axis=1)
        given = Frame.of(y, regular=False)
        timeline = design.full.timeline
        values = np.column_stack([given.numbers(name) for name in design.names])
        dates = timeline.convert(given.index)
        if not len(design.others) or timeline.step is None or not timeline.is_kind_of(dates):
            return self, values
        rows = timeline.rows(dates)
        # Rows numbered from 0 are the sample's own only if they have its values.
        if dates.equals(pd.RangeIndex(len(dates))) and not np.array_equal(
            values[0], design.responses[0], equal_nan=True
        ):
            return self, values
        if rows[-1] < 0 or not np.isfinite(values[-1]).all():
            raise ValueError(
                f"y must end with a complete row, at {show(timeline.index[0])} or later. It ends at {show(dates[-1])}."
            )
        frame = design.full.extended(rows[-1] + 1 - len(design.full))
        frame = frame.overwritten(rows[rows >= 0], given.take(np.flatnonzero(rows >= 0)))
        return self.applied(frame.blanked(design.response.sources, rows[-1] + 1)), values
