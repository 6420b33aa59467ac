"""A boosted fit: its path, and the step at which its rule stops it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from econboost import _limits
from econboost._checks import NotDefined, between, option, warn, whole
from econboost._sharing import shared
from econboost._types import Floats
from econboost.engine._core import Gram
from econboost.engine.degrees import hat_trace
from econboost.engine.losses import Loss
from econboost.engine.path import Path
from econboost.engine.problem import Problem
from econboost.models import stages
from econboost.models.fit import Fit
from econboost.models.predictors import Additive, Line
from econboost.stopping import criteria, folds, rules
from econboost.stopping.folds import CV
from econboost.terms.design import Design

if TYPE_CHECKING:
    from econboost.models.model import Model


def read_options(loss: Loss, stop: Any, nu: float, max_steps: int, df: str, update: str) -> dict[str, Any]:
    options = {
        "stop": rules.read_stop(stop),
        "nu": between("nu", nu, 0, 1, "(]"),
        "max_steps": whole("max_steps", max_steps, 0, _limits.STEPS),
        "df": option("df", df, ("trace", "active")),
        "update": option("update", update, ("gradient", "newton")),
    }
    if update == "newton" and not (loss.is_squared or loss.has_link):
        raise ValueError(
            f"update='newton' needs a likelihood, and the {loss.name} loss has none. Use 'gradient'."
        )
    if isinstance(options["stop"], str):
        require_likelihood(loss, f"stop={stop!r}")
        require_df(loss, df, f"stop={stop!r}")
    if isinstance(stop, CV) and stop.scheme == "residual" and loss.has_link:
        raise NotDefined(f"The {loss.name} loss has no additive errors to resample. Use another CV scheme.")
    return options


def require_likelihood(loss: Loss, what: str) -> None:
    if not (loss.is_squared or loss.has_link):
        raise NotDefined(
            f"{what} has no meaning for the {loss.name} loss, which has no likelihood. Use cross-validation."
        )


def require_df(loss: Loss, df: str, what: str) -> None:
    if df == "trace" and not loss.is_squared:
        raise NotDefined(
            f"{what} needs the hat matrix's trace, which has no meaning for the {loss.name} loss. Fit with "
            "df='active' to count the coefficients instead, or use cross-validation."
        )


def log_likelihood(design: Design, loss: Loss, value: Any) -> Any:
    """From the summed loss, at one step or at all."""
    weights = design.weights
    if loss.is_squared:
        return criteria.gaussian_llf(value / weights.sum(), design.size)
    if loss.name == "poisson":
        from scipy.special import gammaln, xlogy

        value = value + weights @ (design.y - xlogy(design.y, design.y) + gammaln(design.y + 1))
    return -value * design.size / weights.sum()


def criterion_of(
    design: Design, loss: Loss, name: str, llf: Any, df: Any, path: Path, steps: Any = slice(None)
) -> Any:
    layout = design.layout
    values = criteria.criterion(name.removesuffix("_adj"), llf, df + loss.is_squared, design.size)
    if not name.endswith("_adj"):
        return values
    # A column counts once, however many basis functions it has.
    prices = np.zeros(len(layout.names))
    prices[layout.position] = criteria.factor_price(name, [s.width for s in layout.about])[layout.series]
    return values + design.size * path.count(prices)[steps]


@dataclass(frozen=True, eq=False)
class Search:
    """A path, the step chosen on it, and what was computed to choose it."""

    path: Path
    step: int
    first_steps: int = 0
    cv_path: Floats | None = None
    df: Floats | None = None
    capped: bool = False


class Booster:
    """Runs and stops boosting on one design."""

    def __init__(self, design: Design, loss: Loss, options: Mapping[str, Any]) -> None:
        self.design, self.loss, self.options = design, loss, options

    @cached_property
    def _problem(self) -> Problem:
        return self._stage(stages.second_stage(self.design.layout))

    @cached_property
    def _first(self) -> Problem | None:
        marked = self.design.layout.where("fixed", "boost")
        return self._stage(stages.Learners.of(self.design.layout, marked)) if marked.any() else None

    def _stage(self, learners: stages.Learners) -> Problem:
        newton = self.options["update"] == "newton"
        return stages.problem_of(self.design, learners, self.loss, self.options["nu"], newton)

    def problem(self, first_steps: int) -> Problem:
        self._problem.first, self._problem.first_steps = self._first, first_steps
        return self._problem

    def weights(self, counts: Floats | None) -> Floats:
        return (
            self._problem.weights
            if counts is None
            else self._problem.weights * stages.spread(self.design, counts)
        )

    def search(self, counts: Floats | None = None) -> Search:
        """The whole fit, optionally with each row taken this many times."""
        weights = self.weights(counts)
        first = None if self._first is None else self._stopped(self._first, weights)
        search = self._stopped(self.problem(first.step if first else 0), weights)
        return (
            search
            if first is None
            else replace(search, first_steps=first.step, capped=search.capped or first.capped)
        )

    def _stopped(self, problem: Problem, weights: Floats) -> Search:
        c, fixed = problem.candidates, problem.fixed
        if not c.values.size or problem.first or problem.preset or str(self.options["stop"]).endswith("_adj"):
            return self._run_and_stop(problem, weights)
        # Models that differ only in how their splines extrapolate have one fit, at each of their horizons.
        kind = "search", self.loss, fixed.constant, *self.options.values()
        marks = np.array([self.design.horizon, self.design.size, *fixed.shared], float)
        arrays = problem.y, weights, marks, fixed.columns, fixed.position, c.position, c.size, c.setting
        inputs = [*arrays, c.base, c.series, c.offset, c.values, c.first.astype(np.int64)]
        return shared(kind, inputs, lambda: self._run_and_stop(problem, weights), kept=48)

    def _run_and_stop(self, problem: Problem, weights: Floats) -> Search:
        stop, most = self.options["stop"], self.options["max_steps"]
        steps = stop if isinstance(stop, int) else most
        widest = int(problem.candidates.size.max(initial=1))
        _limits.check_memory(
            "The path", 3.0 * steps * (widest + len(problem.fixed.columns)), "Use fewer steps."
        )
        run = problem.run(steps, weights)
        path = run.path
        if isinstance(stop, int):
            return Search(path, len(path))
        if isinstance(stop, CV):
            del run  # and its cross-products, before the folds make theirs
            step, curve = self._cross_validate(problem, weights, path, stop)
            return Search(
                path, step, cv_path=curve, capped=rules.still_improving(curve, step, most, curve[step])
            )
        df = self.degrees(problem, weights, path, len(path), run.gram)
        curve = criterion_of(
            self.design, self.loss, stop, log_likelihood(self.design, self.loss, path.loss), df, path
        )
        step = int(curve.argmin())
        return Search(path, step, df=df, capped=rules.still_improving(curve, step, most, self.design.size))

    def _cross_validate(self, problem: Problem, weights: Floats, path: Path, cv: CV) -> tuple[int, Floats]:
        design, steps, losses, sizes = self.design, len(path), [], []
        _limits.check_memory(
            "Cross-validation",
            2.0 * steps * (cv.folds if isinstance(cv.folds, int) else len(cv.folds)),
            "Use fewer folds.",
        )
        if cv.scheme == "residual":
            # A first fit stands in for the truth; each path is trained on one draw and scored on another.
            pilot = path.coefficients(self._cross_validate(problem, weights, path, CV(gap=cv.gap))[0])
            predictor = Additive(design.layout, pilot)
            fitted, rng = predictor(design.inputs(which=predictor.used)), np.random.default_rng(cv.rng)
            for _ in range(cv.folds):  # type: ignore[arg-type]
                train, test = stages.spread(design, fitted + rng.choice(design.y - fitted, (2, len(fitted))))
                losses.append(problem.run(steps, weights, train).losses(weights, test))
                sizes.append(weights.sum())
        else:
            for train, test in folds.splits(cv, len(design.rows), design.horizon):
                train, test = weights * stages.spread(design, train), weights * stages.spread(design, test)
                if train.any():
                    losses.append(problem.run(steps, train).losses(test))
                    sizes.append(test.sum())
        step, curve = folds.choose(cv, losses, sizes)
        return step, np.pad(curve, (0, steps + 1 - len(curve)), mode="edge")

    def degrees(
        self, problem: Problem, weights: Floats, path: Path, steps: int, gram: Gram | None = None
    ) -> Floats:
        """The degrees of freedom at steps 0 to ``steps``."""
        if self.options["df"] == "active":
            return path.count(np.ones(len(path.start)))[: steps + 1]
        iterated = np.flatnonzero(self.design.layout.where("fixed", "iterated"))
        preset = stages.spread(self.design, self.design.inputs(which=iterated).T)
        return hat_trace(problem, weights, path, steps, preset, gram)


class Boosted(Fit):
    def __init__(self, model: Model, options: Mapping[str, Any], search: Search | None = None) -> None:
        super().__init__(model, options)
        # The search's cross-products are large, so they go with this booster; `self.booster` starts afresh.
        self.search = search or Booster(self.design, model._loss, options).search()
        if search is None and self.search.capped:
            ahead = f" This is the fit for horizon {self.design.horizon}." * (self.design.horizon > 1)
            warn(rules.capped_note(options["max_steps"]) + ahead, rules.StoppingWarning)

    @cached_property
    def booster(self) -> Booster:
        return Booster(self.design, self.model._loss, self.options)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "booster"}

    def at_step(self, step: int) -> Boosted:
        return Boosted(
            self.model,
            {**self.options, "stop": step},
            replace(self.search, step=min(step, len(self.search.path)), capped=False),
        )

    @cached_property
    def learners(self) -> stages.Learners:
        return stages.second_stage(self.design.layout)

    @cached_property
    def coef(self) -> Floats:
        return self.search.path.coefficients(self.search.step)

    @cached_property
    def _fallback(self) -> Line | None:
        return stages.fallback_line(self.design, self.search.path.start, self.model._loss)

    def predictor_of(self, coef: Floats) -> Additive:
        return Additive(self.design.layout, coef, self.model._loss, self._fallback)

    @cached_property
    def predictor(self) -> Additive:
        return self.predictor_of(self.coef)

    def refit(self, counts: Floats) -> Additive:
        return self.predictor_of(self.coefficients(self.booster, counts))

    def coefficients(self, booster: Booster, counts: Floats | None = None, restop: bool = False) -> Floats:
        """Those of a fit to other rows or data, at this fit's step or at its own."""
        if restop:
            search = booster.search(counts)
            return search.path.coefficients(search.step)
        run = booster.problem(self.search.first_steps).run(self.search.step, booster.weights(counts))
        return run.path.coefficients(self.search.step)

    def degrees(self, steps: int) -> Floats:
        """The degrees of freedom at steps 0 to ``steps``. Splines make them costly, so no more are computed."""
        require_df(self.model._loss, self.options["df"], "The number of degrees of freedom")
        search = self.search
        if search.df is not None:
            return search.df[: steps + 1]
        known = vars(self).setdefault("_degrees", {})
        if steps not in known:
            problem = self.booster.problem(search.first_steps)
            known[steps] = self.booster.degrees(problem, problem.weights, search.path, steps)
        return known[steps]

    def record(self) -> dict[str, Any]:
        search = {field.name: getattr(self.search, field.name) for field in fields(Search)}
        search["path"] = {field.name: getattr(self.search.path, field.name) for field in fields(Path)}
        return {
            "options": {**self.options, "stop": rules.stop_record(self.options["stop"])},
            "search": search,
        }

    @classmethod
    def restore(cls, model: Model, record: dict[str, Any]) -> Boosted:
        search = Search(**{**record["search"], "path": Path(**record["search"]["path"])})
        return cls(model, read_options(model._loss, **record["options"]), search)


def boosted_scores(x: Floats, y: Floats, weights: Floats, horizon: int, tuned: bool) -> Floats:
    """What each row of ``x`` takes off the SSR: up to the cross-validated step, or in 1,000 steps."""
    from econboost.models.regression import BoostReg

    model = BoostReg(y, x.T, weights=weights)
    options = read_options(Loss(), CV(gap=horizon - 1) if tuned else 1000, 0.1, 1000, "trace", "gradient")
    search = Booster(model._design, Loss(), options).search()
    path = search.path
    return np.bincount(path.learner[: search.step], -np.diff(path.loss[: search.step + 1]), len(x)).astype(
        float
    )
