"""One estimate of a system: its settings, its search, and what follows from them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from econboost import _limits
from econboost._checks import between, listing, option, warn, whole
from econboost._types import Floats, Ints
from econboost.engine.system import Moments, Steps, System
from econboost.models.var.design import SystemDesign
from econboost.models.var.search import Search, Searcher, default_steps, inverse
from econboost.stopping import rules
from econboost.stopping.folds import CV, splits
from econboost.terms.builtin import TRENDS, lag_list


def read_options(
    names: list[str], maxlags: Any, method: str, trend: str, cov: Any, stop: Any, nu: float, max_steps: Any
) -> dict[str, Any]:
    lags = lag_list(maxlags, "maxlags")
    if 0 in lags:
        raise ValueError("The lags in maxlags must be positive: lag 1 is the last date known.")
    option("method", method, ("componentwise", "row", "equation"))
    if method == "equation" and np.ndim(stop) == 1:
        if len(stop) != len(names):
            raise ValueError(
                f"stop has {len(stop)} numbers of steps for {len(names)} equations. Give one each."
            )
        stop = [whole("stop", count, 0, _limits.STEPS) for count in stop]
    else:
        stop = rules.read_stop(stop)
    return {
        "maxlags": lags,
        "method": method,
        "trend": option("trend", trend, TRENDS),
        "cov": _read_covariance(cov, names),
        "stop": stop,
        "nu": between("nu", nu, 0, 1, "(]"),
        "max_steps": None if max_steps is None else whole("max_steps", max_steps, 0, _limits.STEPS),
    }


def _read_covariance(cov: Any, names: list[str]) -> str | Floats:
    if np.ndim(cov) == 0:
        return option("cov", cov, ("estimate", "diagonal", "identity"))
    if isinstance(cov, pd.DataFrame) and not isinstance(cov.columns, pd.RangeIndex):
        cov = cov.rename(index=str, columns=str)
        if lacking := [name for name in names if name not in cov.index or name not in cov.columns]:
            raise ValueError(
                f"cov has no row and column for {listing(lacking)}. Label both by the responses."
            )
        cov = cov.loc[names, names]
    matrix, q = np.array(cov, dtype=float), len(names)
    if matrix.shape != (q, q):
        raise ValueError(f"cov has shape {matrix.shape}, but the {q} series need a {q} by {q} matrix.")
    if np.isfinite(matrix).all() and (matrix.diagonal() > 0).all():
        scaled = matrix / np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))
        if np.allclose(scaled, scaled.T) and np.linalg.eigvalsh(scaled)[0] > 1e-12:
            return (matrix + matrix.T) / 2
    raise ValueError("cov must be a symmetric, positive definite matrix. Correct it, or use cov='estimate'.")


class SystemFit:
    """Coefficients are regressors by equations, in the design's order."""

    def __init__(
        self, design: SystemDesign, options: Mapping[str, Any], search: Search | None = None
    ) -> None:
        self.design, self.options = design, options
        self._traces: dict[int, tuple[Floats, bool]] = {}
        if search is None:
            design.check_responses(self.moments.r)
            search = self.searcher(self.system).search(self.moments)
            if search.capped:
                warn(self.capped_note, rules.StoppingWarning)
        self.search = search

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("x", "_whole", "moments")}

    @property
    def max_steps(self) -> int:
        given = self.options["max_steps"]
        return default_steps(self.options["method"], len(self.design.names)) if given is None else given

    @property
    def capped_note(self) -> str:
        return "In some equations: " * (self.options["method"] == "equation") + rules.capped_note(
            self.max_steps
        )

    @cached_property
    def x(self) -> Floats:
        return self.design.regressors()

    @cached_property
    def _whole(self) -> tuple[System, Ints]:
        return self.design.system(self.x, self.design.targets)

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
        return system.coefficients(moments, slopes)[..., np.argsort(self._whole[1]), :]

    @cached_property
    def coef(self) -> Floats:
        slopes = self.search.taken.slopes(len(self.candidates), len(self.design.names))
        return self.placed(self.system, self.moments, slopes)

    @cached_property
    def residuals(self) -> Floats:
        return self.design.targets - self.x @ self.coef

    def chosen(self, equation: int) -> list[int]:
        """The candidates in one equation."""
        return self.candidates[self.coef[self.candidates, equation] != 0].tolist()

    @cached_property
    def influence(self) -> pd.DataFrame:
        """Variables by equations: the standard deviation of a variable's part of the fit, over the response's."""
        constant, x = int(self.design.layout.constant), self.x - self.x.mean(axis=0)
        members: dict[str, list[int]] = {name: [] for name in self.design.names}
        for j, (variable, _) in enumerate(self.design.described[constant:], constant):
            members.setdefault(variable, []).append(j)
        sizes = np.array([(x[:, columns] @ self.coef[columns]).std(axis=0) for columns in members.values()])
        return pd.DataFrame(sizes / self.design.targets.std(axis=0), list(members), self.design.names)

    def refit(self, x: Floats, y: Floats, restop: bool = False) -> Floats:
        """The coefficients on other rows: with this fit's covariance and steps, or with their own."""
        system = self.design.system(x, y)[0]
        moments, searcher = system.moments(), self.searcher(system)
        if restop:
            slopes = searcher.search(moments).taken.slopes(len(self.candidates), y.shape[1])
        else:
            slopes = searcher.slopes(moments, self.search)
        return self.placed(system, moments, slopes)

    @cached_property
    def held_out(self) -> tuple[Floats, Floats]:
        """The coefficients of ten blocked folds, and each row's errors under the fit that did not see it."""
        x, y = self.x, self.design.targets
        if len(y) < 3:
            raise ValueError(
                f"There are too few rows ({len(y)}) to tell the size of the errors. Use more data."
            )
        coefs, errors = [], np.empty_like(y)
        for train, test in splits(CV(min(10, len(y))), len(y), 1):
            coefs.append(self.refit(x[train > 0], y[train > 0]))
            errors[test > 0] = y[test > 0] - x[test > 0] @ coefs[-1]
        return np.array(coefs), errors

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

    def at_step(self, step: int) -> SystemFit:
        search = replace(self.search, step=min(step, len(self.search.steps)), capped=False)
        stop = search.by_equation.tolist() if self.options["method"] == "equation" else step
        return SystemFit(self.design, {**self.options, "stop": stop}, search)

    def record(self) -> dict[str, Any]:
        return {
            "options": {**self.options, "stop": rules.stop_record(self.options["stop"])},
            "search": {**vars(self.search), "steps": dict(vars(self.search.steps))},
        }

    @classmethod
    def restore(cls, design: SystemDesign, options: Mapping[str, Any], record: dict[str, Any]) -> SystemFit:
        given = record["steps"]
        column, equation = (np.ascontiguousarray(given[name], np.intp) for name in ("column", "equation"))
        steps, q = Steps(column, equation, np.ascontiguousarray(given["delta"], float)), len(design.names)
        fit = cls(design, options, Search(**{**record, "steps": steps}))
        # The compiled loops trust their indices.
        if not (
            column.shape == equation.shape == steps.delta.shape[:1]
            and np.isin(column, np.arange(len(fit.candidates))).all()
            and np.isin(steps.equations, np.arange(q)).all()
            and np.shape(fit.search.covariance) == (q, q)
        ):
            raise IndexError("the steps are not those of this model")
        return fit
