"""The estimate of a system on its sample: its path and coefficients, and its errors, criteria and dynamics."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from econboost import _limits, _stored
from econboost._checks import NotDefined, listing, warn
from econboost._notes import framed
from econboost._types import Bools, Data, Floats, Ints
from econboost.core import stopping
from econboost.core.bootstrap import Draws
from econboost.core.errors import (
    PATHS,
    Distribution,
    ExtrapolationWarning,
    InputWarnings,
    InSample,
    blocked_folds,
    propagated,
)
from econboost.core.extremes import (
    Range,
    are_dominated,
    calmed,
    caps_note,
    ends_in_extremes,
    guarded,
    newer_caps,
    ranges_of,
    ranges_record,
)
from econboost.core.formula_model import FormulaModel, design_notes, dominant_rows
from econboost.core.inputs import ForecastInputs
from econboost.core.model import Request
from econboost.core.persistence import lagged_series, persistence_note, resolved
from econboost.core.stopping import splits
from econboost.data.frames import Frame
from econboost.data.holes import bridged
from econboost.data.labels import show
from econboost.data.tables import as_pandas, as_table
from econboost.engine.system import Moments, Steps, System
from econboost.formula.allowed import check_syntax
from econboost.formula.caps import Cap, capped, restore_caps
from econboost.formula.columns import accumulate
from econboost.formula.syntax import parse, quoted, split_sides
from econboost.formula.terms.panels import quartiles_of
from econboost.models.var.design import SystemDesign
from econboost.models.var.fitted import FittedVAR, VAREstimate
from econboost.models.var.search import (
    Searcher,
    Staging,
    SystemSearch,
    SystemSettings,
    criterion,
    inverse,
    require_regular,
)


def _is_ruled(design: SystemDesign, errors: Floats) -> bool:
    inputs = np.arange(len(design.layout.inputs))
    return are_dominated(errors, design.weights) or ends_in_extremes(design, inputs)


class SystemEstimate(VAREstimate):
    """Coefficients are regressors by equations, in the design's order."""

    def __init__(
        self,
        design: SystemDesign,
        settings: SystemSettings,
        search: SystemSearch | None = None,
        persistent: tuple[str, ...] | None = None,
        pulls: Floats | None = None,
    ) -> None:
        self.design = design
        self.settings = settings
        self.options = settings.options()
        if persistent is None:
            persistent = (
                resolved(settings.persistent, lagged_series(design))
                if settings.persistent and design.layout.lag.any()
                else ()
            )
        self.staging = Staging(design, persistent, settings.own_lags, pulls)
        self.weights = design.relative_weights
        if (
            len(design.rows) <= design.marked("fixed").sum() + min(settings.own_lags, design.depth)
            and settings.own_lags
        ):
            raise ValueError(f"Too few rows ({len(design.rows)}) for own_lags={settings.own_lags}. Lower it.")
        self._traces: dict[int, tuple[Floats, bool]] = {}
        if search is None:
            design.check_responses(self.moments.r)
            search = self.searcher(self.system).search(self.moments)
        self.search = search

    @classmethod
    def of(cls, design: SystemDesign, settings: SystemSettings) -> SystemEstimate:
        """A new estimate, made again on capped data if a few dates have ruled it."""
        estimate = cls(design, settings)
        is_ruled = settings.caps_extremes and (estimate.step == 0 or _is_ruled(design, estimate.residuals))
        if is_ruled and (calm := calmed(design)) is not design:
            estimate = cls(calm, settings, persistent=estimate.staging.persistent)
        if estimate.search.capped:
            warn(estimate.capped_note, stopping.StoppingWarning)
        if estimate.step == 0 and estimate.steps_run and not estimate.staging.walks.any():
            warn(stopping.idle_note(), stopping.IdleWarning)
        return estimate

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("x", "_whole", "moments")}

    @property
    def max_steps(self) -> int:
        given = self.options["max_steps"]
        return stopping.LONGEST if given is None else given

    @property
    def capped_note(self) -> str:
        note = stopping.capped_note(self.max_steps)
        return framed(note, before="In some equations: ") if self.options["method"] == "equation" else note

    @cached_property
    def x(self) -> Floats:
        return self.design.regressors()

    @cached_property
    def _whole(self) -> tuple[System, Ints]:
        return self.staging.system(self.x, self.staging.explained(self.x, self.design.targets), self.weights)

    @property
    def system(self) -> System:
        return self._whole[0]

    @cached_property
    def moments(self) -> Moments:
        return self.system.moments()

    @cached_property
    def candidates(self) -> Ints:
        """The regressor behind each column that a step can name."""
        return np.flatnonzero(self.design.marked(None))

    @cached_property
    def widths(self) -> Ints:
        layout = self.design.layout
        inputs = self.design.order[self.candidates - layout.constant]
        return np.array([series.width for series in layout.about], int)[layout.series[inputs]]

    def searcher(self, system: System) -> Searcher:
        return Searcher(system, self.options, self.design.names, self.widths)

    def placed(self, system: System, moments: Moments, slopes: Floats) -> Floats:
        return self.staging.levels(self.staging.boosted(system, self._whole[1], moments, slopes))

    @cached_property
    def boosted(self) -> Floats:
        """The coefficients of the regressors as they were boosted: in changes, where a series is persistent."""
        slopes = self.search.taken.slopes(len(self.candidates), len(self.design.names))
        return self.staging.boosted(*self._whole, self.moments, slopes)

    @cached_property
    def coef(self) -> Floats:
        return self.staging.levels(self.boosted)

    @cached_property
    def explained(self) -> Floats:
        """The responses; for the persistent ones, their changes."""
        return self.design.targets - self.x @ self.staging.walks

    @cached_property
    def rsquared(self) -> Floats:
        """Of each equation, for what it explains."""
        y = self.explained
        weights = self.weights
        centred = y - np.average(y, axis=0, weights=weights) * self.design.layout.constant
        return 1 - weights @ self.residuals**2 / (weights @ centred**2)

    @cached_property
    def innovations(self) -> Floats:
        """The residuals, each times the root of its weight, so that all are of one size."""
        return self.residuals * np.sqrt(self.weights[:, None])

    @cached_property
    def residuals(self) -> Floats:
        return self.design.targets - self.x @ self.coef

    def chosen(self, equation: int) -> list[int]:
        """The candidates in one equation."""
        return self.candidates[self.coef[self.candidates, equation] != 0].tolist()

    @cached_property
    def influence(self) -> pd.DataFrame:
        """Variables by equations: the standard deviation of a variable's part of the fit, over the response's."""
        constant = int(self.design.layout.constant)
        x = self.staging.changes.columns(self.x - self.x.mean(axis=0))
        members: dict[str, list[int]] = {name: [] for name in self.design.names}
        for j, (variable, _) in enumerate(self.design.described[constant:], constant):
            members.setdefault(variable, []).append(j)
        sizes = np.array(
            [(x[:, columns] @ self.boosted[columns]).std(axis=0) for columns in members.values()]
        )
        return pd.DataFrame(sizes / self.explained.std(axis=0), list(members), self.design.names)

    def refit(self, x: Floats, y: Floats, weights: Floats, restop: bool = False) -> Floats:
        """The coefficients on other rows: with this fit's covariance and steps, or with their own."""
        system = self.staging.system(x, self.staging.explained(x, y), weights)[0]
        moments = system.moments()
        searcher = self.searcher(system)
        if restop:
            slopes = searcher.search(moments).taken.slopes(len(self.candidates), y.shape[1])
        else:
            slopes = searcher.slopes(moments, self.search)
        return self.placed(system, moments, slopes)

    @cached_property
    def held_out(self) -> tuple[Floats, Floats]:
        """The coefficients of blocked folds, and each row's errors under the fit that did not see it."""
        x = self.x
        y = self.design.targets
        coefs = []
        errors = np.empty_like(y)
        for train, test in splits(blocked_folds(len(y), 1), len(y), 1):
            coefs.append(self.refit(x[train > 0], y[train > 0], self.weights[train > 0]))
            errors[test > 0] = y[test > 0] - x[test > 0] @ coefs[-1]
        return np.array(coefs), errors

    @cached_property
    def quartiles(self) -> Floats:
        """Those of each input."""
        return quartiles_of(self.design.inputs().T)

    def degrees(self, steps: int) -> tuple[Floats, bool]:
        """The trace at steps 0 to ``steps``, and whether it is exact."""
        search = self.search
        if search.df is not None:
            return search.df[: steps + 1], search.exact
        if steps not in self._traces:
            precision = inverse(search.covariance)
            df, exact = self.system.trace(self.moments, search.steps[:steps], precision, self.options["nu"])
            if not exact and steps > search.step:
                # The whole path must agree with the fit's own figure, which is better known.
                head = self.degrees(search.step)[0]
                df = np.append(head, df[len(head) :] - df[search.step] + head[-1])
            self._traces[steps] = df, exact
        return self._traces[steps]

    @property
    def names(self) -> list[str]:
        return self.design.names

    @property
    def depth(self) -> int:
        return self.design.depth

    @property
    def nobs(self) -> int:
        return len(self.design.rows)

    @property
    def step(self) -> int:
        return self.search.step

    @property
    def steps_run(self) -> int:
        return len(self.search.steps)

    @property
    def cv_path(self) -> Floats | None:
        return self.search.cv_path

    @property
    def df_model(self) -> float:
        return float(self.degrees(self.step)[0][-1]) / self.neqs

    @property
    def sigma_mle(self) -> Floats:
        return self.innovations.T @ self.innovations / self.nobs

    @property
    def sigma(self) -> Floats:
        if self.df_resid < 1e-6:
            raise NotDefined(
                "The fit leaves no degrees of freedom for sigma_u. Use fewer steps or more data."
            )
        return self.sigma_mle * self.nobs / self.df_resid

    def log_det(self, what: str) -> float:
        require_regular(self.residuals, self.names, what)
        return float(np.linalg.slogdet(self.sigma_mle)[1])

    def llf(self) -> float:
        return float(
            -self.nobs / 2 * (self.neqs * (np.log(2 * np.pi) + 1) + self.log_det("llf"))
            + self.neqs / 2 * np.log(self.weights).sum()
        )

    def criterion(self, name: str) -> float:
        return float(criterion(name, self.log_det(name), self.df_model * self.neqs, self.nobs, self.neqs))

    @property
    def coefs(self) -> Floats:
        return self.design.lag_matrices(self.coef)

    @property
    def df_is_exact(self) -> bool:
        return self.degrees(self.step)[1]

    def at_step(self, step: int) -> SystemEstimate:
        if (
            step > self.steps_run
            and self.options["max_steps"] is None
            and self.options["method"] != "equation"
        ):
            # The search ended when its rule was satisfied, but the path goes on.
            settings = replace(self.settings, stop=step, cov=self.search.covariance)
            return SystemEstimate(self.design, settings, None, self.staging.persistent, self.staging.pulls)
        search = replace(self.search, step=min(step, len(self.search.steps)), capped=False)
        stop = search.by_equation.tolist() if self.options["method"] == "equation" else step
        return SystemEstimate(
            self.design,
            replace(self.settings, stop=stop),
            search,
            self.staging.persistent,
            self.staging.pulls,
        )

    def record(self) -> dict[str, Any]:
        return {
            "options": self.options,
            "lags": np.unique(self.design.lagged[0]).tolist(),
            "persistent": self.staging.persistent,
            "pulls": self.staging.pulls,
            "caps": dict(self.design.caps),
            "search": {**vars(self.search), "steps": dict(vars(self.search.steps))},
        }

    @classmethod
    def restore(
        cls, design: SystemDesign, settings: SystemSettings, record: dict[str, Any]
    ) -> SystemEstimate:
        """The compiled loops trust their indices, so all are checked."""
        persistent = _stored.strings(
            record["persistent"],
            "the persistent series",
            lagged_series(design) if settings.persistent else (),
        )
        design = design.with_caps(restore_caps(record["caps"], list(design.series_to_cap())))
        count = len(design.names)
        pulls = (
            np.zeros(count)
            if record["pulls"] is None
            else _stored.floats(record["pulls"], "the pulls", count)
        )
        record = record["search"]
        given = record["steps"]
        q = len(design.names)
        width = q if settings.method == "row" else 1
        column = _stored.ints(
            given["column"], "the steps' columns", None, below=int(design.marked(None).sum())
        )
        equation = _stored.ints(given["equation"], "the steps' equations", len(column), below=q + 1 - width)
        steps = Steps(column, equation, _stored.floats(given["delta"], "the steps", len(column), width))
        covariance = _stored.floats(record["covariance"], "the covariance", q, q)
        _stored.expect(
            (covariance.diagonal() > 0).all() and np.allclose(covariance, covariance.T), "the covariance"
        )
        curves: dict[str, Any] = {
            name: record[name] if record[name] is None else _stored.floats(record[name], name, len(steps) + 1)
            for name in ("cv_path", "df")
        }
        flags: dict[str, Any] = {name: _stored.flag(record[name], name) for name in ("exact", "capped")}
        step = _stored.integer(record["step"], "the step", 0, len(steps))
        return cls(
            design,
            settings,
            SystemSearch(steps, step, covariance, **curves, **flags),
            tuple(persistent),
            pulls,
        )


# A fitted system in the forecaster protocol: its forecasts, and simulated outcomes around them.


_EXPLOSIVE = 3  # how many times over a shock may grow within a forecast


class FittedSystem(FittedVAR):
    model: FormulaModel
    estimate: SystemEstimate
    estimator: SystemSettings

    def __init__(self, model: FormulaModel, estimate: SystemEstimate) -> None:
        self.model = model
        self.estimator = estimate.settings
        self.estimate = estimate

    @cached_property
    def current_design(self) -> SystemDesign:
        """With the fit's lags, which a model that was given arrays does not have before it is fitted, and its caps."""
        if self.sample is self:
            return self.sample_design
        return guarded(cast(SystemDesign, self.model._design), self.sample._ranges)

    @cached_property
    def _ranges(self) -> dict[str, Range]:
        return ranges_of(self.sample_design.series_to_cap()) if self.estimator.caps_extremes else {}

    def _caps(self, rows: Floats) -> dict[int, Cap]:
        """By series, the fit's caps and any that these newer rows of the responses call for."""
        names = self.estimate.names
        caps = newer_caps(self.sample._ranges, dict(zip(names, rows.T, strict=True))) | dict(
            self.current_design.caps
        )
        return {k: caps[name] for k, name in enumerate(names) if name in caps}

    def _cut_after_origin(self, steps: int) -> Floats:
        """What caps take from the values at a ragged end, and so what each step's level lacks."""
        later = self.used_after_origin(steps)
        cut = np.zeros(later.shape)
        if not np.isnan(later).all():
            rows = np.vstack([self.current_design.actual[-1:], later])
            for k, cap in self._caps(rows).items():
                excess = cap.excess(rows[:, k])[1:]
                cut[:, k] = excess.cumsum() if cap.in_changes else excess
        return cut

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

    def model_on(self, frame: Frame) -> FormulaModel:
        model = copy.copy(self.model)
        model._use(self.sample_design.applied(frame))
        return model

    def keywords(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in self.estimate.options.items()
            if self.model._arrays or name != "maxlags"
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
        # Later values of some series tell of the dates before them too, so the path runs at least that far.
        later = design.responses[self.origin + 1 :] if y is None else design.responses[:0]
        length = max(steps[-1], len(later)) if not self.future_columns() else steps[-1]
        inputs, known = self._ahead(request, length, argument)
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

        shift = self._carried(request, steps[-1], length)
        imposed = self._imposing(length) if y is None else np.asarray
        return Distribution(
            aimed(imposed((self._path(recent, known) + shift)[None])[0]),
            lambda: aimed(imposed(self._outcomes(request, recent, known) + shift)),
            None,
            InputWarnings(extreme, tuple(inputs.bridged)),
        )

    def used_after_origin(self, steps: int) -> Floats:
        later = self.current_design.responses[self.origin + 1 :][:steps]
        return np.pad(later, [(0, steps - len(later)), (0, 0)], constant_values=np.nan)

    def _imposing(self, steps: int) -> Callable[[Floats], Floats]:
        """What moves paths, by the most likely shocks, to the values that are known at a ragged end."""
        known = self.used_after_origin(steps)
        cells = ~np.isnan(known)
        if not cells.any():
            return np.asarray
        cut = self._cut_after_origin(steps)
        # With more series than rows, some cells are fixed by the others, and cannot be conditions too.
        free = cells.copy()
        free[cells] = self.gain(cells).factor.diagonal() > 0
        gain = self.gain(free)
        return lambda paths: np.where(cells, known, gain.meeting(paths, (known - cut)[free]) + cut)

    def _carried(self, request: Request, steps: int, length: int) -> Floats | float:
        """The effect of the request's judgement on each step."""
        if request.adjust is None:
            return 0.0
        shocks = np.pad(request.adjust, [(steps - len(request.adjust), length - steps), (0, 0)])
        return self.estimate.process.responses(shocks[:, None])[:, 0]

    def warn_if_explosive(self, steps: int) -> None:
        # A wide system's roots take long to find, so a rough look at whether anything grows comes first.
        process = self.estimate.process
        if self._growth > 1.005 and process.largest_modulus > _EXPLOSIVE ** (1 / steps):
            warn(
                f"The fit is not stable: shocks grow by {process.largest_modulus - 1:.0%} a period, so {steps} "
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
        moved = np.abs(self.estimate.process.responses(shocks)[:, 0]) / np.where(sizes > 0, sizes, 1)
        return (moved[21:].max() / max(moved[:21].max(), 1e-300)) ** (1 / 20)

    def best_guess(self, stop: int) -> Floats:
        past = self.current_design.actual.copy()
        recent = past[len(past) - self.current_design.depth :]
        np.copyto(recent, self._recent(None), where=np.isnan(recent))
        steps = max(stop, len(self.current_design.responses), self.origin + 2) - 1 - self.origin
        return np.vstack([past, self.forecast(Request(self.origin, range(1, steps + 1), "point")).mean])[
            :stop
        ]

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
        if y is not None:
            rows = rows.astype(float)
            for k, cap in self._caps(rows).items():
                rows[:, k] = capped(rows[:, k], cap)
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
        return self.estimate.process.forecast(recent, known @ self.estimate.coef[: self.current_design.lead])

    @cached_property
    def _deviations(self) -> Floats:
        """The folds' coefficients less their mean."""
        coefs = self.estimate.held_out[0]
        return coefs - coefs.mean(axis=0)

    def in_sample(self, horizon: int) -> InSample:
        return InSample(self.estimate.residuals, self.estimate.x @ self._deviations)

    def _outcomes(self, request: Request, recent: Floats, known: Floats) -> Floats:
        """Simulated paths by dates by series."""
        _limits.check_memory(
            "The simulated paths", 3.0 * PATHS * len(known) * recent.shape[1], "Use fewer steps."
        )
        errors = self.error_model(1, "point", request.volatility)
        central = np.vstack([recent, self._path(recent, known)])
        lags, series = self.current_design.lagged
        shocks = np.array(list(errors.paths(len(known), self.scale(request))))
        for step, row in enumerate(known):
            # Taken at each path's own inputs, an estimation error would feed on itself, and could explode a stable fit.
            x = np.append(row, central[len(recent) + step - lags, series])
            shocks[step] += errors.estimation(x @ self._deviations)
        return central[len(recent) :] + self.estimate.process.responses(shocks).swapaxes(0, 1)

    def held_out(self, horizon: int, target: str) -> Floats:
        design = self.sample_design
        errors = np.full((len(design.full), len(design.names)), np.nan)
        errors[design.rows] = self.estimate.held_out[1]
        return (
            errors if horizon == 1 else propagated(errors, self.estimate.process.ma_rep(horizon - 1), target)
        )

    def one_step_errors(self) -> Floats:
        design = self.current_design
        errors = np.full(self.current_design.responses.shape, np.nan)
        errors[: len(design.history)] = (
            design.actual - design.regressors(np.arange(len(design.history))) @ self.estimate.coef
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
        if len(design.responses) > self.origin + 1:
            parts["(values after the origin)"] = self.forecast(request).mean[-1, k] - base - parts.sum()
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
        return notes + (
            caps_note(self.current_design) or dominant_rows(self.sample_design, shares, system=True)
        )

    def record(self) -> dict[str, Any]:
        check_syntax(self.current_design.spec.formula)
        return {**self.estimate.record(), "ranges": ranges_record(self.sample._ranges)}

    def forecast_from(self, y: Data, asked: Callable[[FittedVAR], Request]) -> Distribution:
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


def reordered(
    fitted: FittedSystem, places: list[int], draws: Draws | None
) -> tuple[FittedSystem, Draws | None]:
    """New series k is old series ``places[k]``."""
    model: Any = fitted.model
    old = fitted.estimate
    spec = model._design.spec
    names = [old.design.names[k] for k in places]
    texts = {node.name or node.text: node.text for node in spec.formula.responses}
    formula = (
        f"{' + '.join(texts.get(name, quoted(name)) for name in names)} ~ {split_sides(spec.formula.text)[1]}"
    )
    new = model._remade(
        replace(spec, formula=parse(formula)),
        model._frame,
        model._arrays,
        model._design.state,
    )
    settings = old.settings
    square = np.ix_(places, places)
    design = new._design_for(np.unique(old.design.lagged[0]).tolist(), settings.trend).with_caps(
        old.design.caps
    )
    settings = replace(
        settings,
        names=names,
        cov=settings.cov if isinstance(settings.cov, str) else settings.cov[square],
        stop=[settings.stop[k] for k in places] if isinstance(settings.stop, list) else settings.stop,
    )
    regressors = np.array([old.design.labels.index(label) for label in design.labels], np.intp)
    columns = np.argsort(regressors[design.marked(None)])
    steps = old.search.steps
    if steps.delta.shape[1] == 1:
        steps = replace(steps, column=columns[steps.column], equation=np.argsort(places)[steps.equation])
    else:
        steps = replace(
            steps, column=columns[steps.column], delta=np.ascontiguousarray(steps.delta[:, places])
        )
    search = replace(old.search, steps=steps, covariance=old.search.covariance[square])
    if draws is not None:
        draws = Draws(
            draws.plan,
            draws.values[:, np.append(regressors, len(regressors) + np.array(places))][:, :, places],
        )
    return FittedSystem(
        new, SystemEstimate(design, settings, search, old.staging.persistent, old.staging.pulls[places])
    ), draws
