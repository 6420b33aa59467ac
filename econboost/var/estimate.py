"""The estimate of a system on its sample: its path and coefficients, and its errors, criteria and dynamics."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from econboost import _stored
from econboost._checks import NotDefined, warn
from econboost._notes import framed
from econboost._types import Floats, Ints
from econboost.engine.system import Moments, Steps, System
from econboost.estimators.persistence import lagged_series, resolved
from econboost.forecasting.errors import blocked_folds
from econboost.stopping import rules
from econboost.stopping.folds import CV, splits
from econboost.terms.cleaning import quartiles_of
from econboost.var.design import SystemDesign
from econboost.var.linear import LinearEstimate
from econboost.var.search import Searcher, SystemSearch, criterion, default_steps, inverse, require_regular
from econboost.var.settings import SystemSettings
from econboost.var.staging import Staging


class SystemEstimate(LinearEstimate):
    """Coefficients are regressors by equations, in the design's order."""

    def __init__(
        self,
        design: SystemDesign,
        settings: SystemSettings,
        search: SystemSearch | None = None,
        persistent: tuple[str, ...] | None = None,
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
        self.staging = Staging(design, persistent, settings.own_lags)
        self.weights = design.relative_weights
        if (
            len(design.rows) <= design.marked("fixed").sum() + min(settings.own_lags, design.depth)
            and settings.own_lags
        ):
            raise ValueError(f"Too few rows ({len(design.rows)}) for own_lags={settings.own_lags}. Lower it.")
        self._held_out: dict[CV, tuple[Floats, Floats]] = {}
        self._traces: dict[int, tuple[Floats, bool]] = {}
        if search is None:
            design.check_responses(self.moments.r)
            search = self.searcher(self.system).search(self.moments)
            if search.capped:
                warn(self.capped_note, rules.StoppingWarning)
            if search.step == 0 and len(search.steps):
                warn(rules.idle_note(), rules.IdleWarning)
        self.search = search

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("x", "_whole", "moments")}

    @property
    def max_steps(self) -> int:
        given = self.options["max_steps"]
        return default_steps(self.options["method"], len(self.design.names)) if given is None else given

    @property
    def capped_note(self) -> str:
        note = rules.capped_note(self.max_steps)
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
        return self.staging.explained(self.x, self.design.targets)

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

    def held_out(self, volatility: str) -> tuple[Floats, Floats]:
        """The coefficients of blocked folds, and each row's errors under the fit that did not see it."""
        x = self.x
        y = self.design.targets
        cv = blocked_folds(len(y), 1, volatility)
        if cv not in self._held_out:
            coefs = []
            errors = np.empty_like(y)
            for train, test in splits(cv, len(y), 1):
                coefs.append(self.refit(x[train > 0], y[train > 0], self.weights[train > 0]))
                errors[test > 0] = y[test > 0] - x[test > 0] @ coefs[-1]
            self._held_out[cv] = np.array(coefs), errors
        return self._held_out[cv]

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
        search = replace(self.search, step=min(step, len(self.search.steps)), capped=False)
        stop = search.by_equation.tolist() if self.options["method"] == "equation" else step
        return SystemEstimate(self.design, replace(self.settings, stop=stop), search, self.staging.persistent)

    def record(self) -> dict[str, Any]:
        return {
            "options": self.options,
            "lags": np.unique(self.design.lagged[0]).tolist(),
            "persistent": self.staging.persistent,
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
            design, settings, SystemSearch(steps, step, covariance, **curves, **flags), tuple(persistent)
        )
