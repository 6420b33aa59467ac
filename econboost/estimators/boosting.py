"""Boosting as an estimator: its checked settings, and the estimate that they give."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from econboost import _limits, _stored
from econboost._checks import NotDefined, between, option, warn, whole
from econboost._notes import Note
from econboost._types import Floats
from econboost.data.labels import show
from econboost.engine.losses import Loss
from econboost.engine.path import Path
from econboost.estimators import stages
from econboost.estimators.likelihood import require_df, require_likelihood
from econboost.estimators.persistence import (
    autocorrelation,
    lagged_series,
    looks_persistent,
    persistence_note,
    read_persistent,
    resolved,
)
from econboost.estimators.predictors import Additive, Line, Predictor
from econboost.estimators.protocol import Estimate, Estimator
from econboost.estimators.search import Booster, Search, SearchSettings
from econboost.stopping import rules
from econboost.stopping.folds import CV
from econboost.terms.design import Design
from econboost.terms.syntax import quoted


@dataclass(frozen=True)
class Boosting(SearchSettings, Estimator):
    def __post_init__(self) -> None:
        loss = self.loss
        stop = rules.read_stop(self.stop)
        self.settle(
            stop=stop,
            persistent=read_persistent(self.persistent),
            nu=between("nu", self.nu, 0, 1, "(]"),
            max_steps=whole("max_steps", self.max_steps, 0, _limits.STEPS),
        )
        option("df", self.df, ("trace", "active"))
        option("update", self.update, ("gradient", "newton"))
        if self.update == "newton" and not loss.has_likelihood:
            raise ValueError(
                f"update='newton' needs a likelihood, and the {loss.name} loss has none. Use 'gradient'."
            )
        if isinstance(stop, str):
            require_likelihood(loss, f"stop={stop!r}")
            require_df(loss, self.df, f"stop={stop!r}")
        if isinstance(stop, CV) and stop.scheme == "residual" and not loss.can_resample_errors("residual"):
            raise NotDefined(
                f"The {loss.name} loss has no additive errors to resample. Use another CV scheme."
            )

    @property
    def last_step(self) -> int:
        return self.stop if isinstance(self.stop, int) else self.max_steps

    def settled(self, design: Design) -> Boosting:
        """With the names of the persistent series."""
        if self.loss.has_link and self.persistent not in ("auto", ()):
            raise ValueError(
                f"The {self.loss.name} loss has no random walk to shrink toward. Leave persistent out."
            )
        if not self.persistent:
            return self
        return replace(
            self, persistent=() if self.loss.has_link else resolved(self.persistent, lagged_series(design))
        )

    def fit(self, design: Design) -> Boosted:
        return self._fit(design, whole_path=True)

    def fit_for_forecasts(self, design: Design) -> Boosted:
        return self._fit(design, whole_path=False)

    def _fit(self, design: Design, whole_path: bool) -> Boosted:
        check_target(design, self.loss)
        settings = self.settled(design)
        # The search's cross-products are large, so they go with this booster.
        search = Booster(design, settings, whole_path).search()
        if search.capped and not self.quiet:
            note = rules.capped_note(self.max_steps)
            if design.horizon > 1:
                note += f" This is the fit for horizon {design.horizon}."
            warn(note, rules.StoppingWarning)
        return Boosted(design, settings, search)

    def restore(self, design: Design, record: dict[str, Any]) -> Boosted:
        check_target(design, self.loss)
        stored = record["search"]
        names = _stored.strings(
            record["persistent"],
            "the persistent series",
            lagged_series(design) if self.persistent else (),
        )
        settings = replace(self, persistent=names)
        path = _restore_path(stored["path"], stages.second_stage(design, settings.persistent))
        curves: dict[str, Any] = {
            name: stored[name]
            if stored[name] is None
            else _stored.floats(stored[name], name, len(path) + 1, high=np.inf)
            for name in ("cv_path", "df")
        }
        step = _stored.integer(stored["step"], "the step", 0, len(path))
        first_steps = _stored.integer(stored["first_steps"], "the first stage's steps", 0, _limits.STEPS)
        _stored.expect(not first_steps or design.layout.where("fixed", "boost").any(), "the first stage")
        _stored.expect(
            step == min(self.stop, len(path)) if isinstance(self.stop, int) else len(path) <= self.max_steps,
            "the step",
        )
        capped = _stored.flag(stored["capped"], "capped")
        estimate = Boosted(design, settings, Search(path, step, first_steps, capped=capped, **curves))
        # Far from zero the residuals have too few digits to compare.
        if self.loss.is_squared and abs(design.y.mean()) < 1e4 * design.y.std():
            residuals = design.y - estimate.predictor(design.inputs(which=estimate.predictor.used))
            gap = abs(design.weights @ residuals**2 - path.loss[step])
            _stored.expect(
                gap <= 1e-4 * path.loss[step] + 1e-7 * (design.weights @ (design.y - design.y.mean()) ** 2),
                "the fit",
            )
        return estimate


def check_target(design: Design, loss: Loss) -> None:
    loss.check_target(design.response.name, design.y, lambda row: show(design.dates[row]))


def _restore_path(record: dict[str, Any], learners: stages.Learners) -> Path:
    """The compiled loops trust a path's indices, so each must be one that these learners could have made."""
    layout = learners.layout
    width = layout.width
    learner = _stored.ints(record["learner"], "the learners chosen", None, low=-1, below=len(learners))
    size = _stored.ints(record["size"], "the steps' sizes", len(learner), below=width + 1)
    most = np.append(learners.smallest_step * learners.count, 0)[learner]
    least = np.append(learners.smallest_step, 0)[learner]
    _stored.expect(((least <= size) & (size <= most)).all(), "the steps' sizes")
    positions = _stored.ints(record["positions"], "the steps' positions", int(size.sum()), below=width)
    starts = np.append(learners.position, 0)[learner] - (np.cumsum(size) - size)
    _stored.expect(
        np.array_equal(positions, np.repeat(starts, size) + np.arange(size.sum())), "the steps' positions"
    )
    shared = np.append(
        np.zeros(int(layout.constant), np.intp), layout.position[layout.where("fixed", "partial")]
    )
    _stored.expect(
        np.array_equal(
            _stored.ints(record["shared_positions"], "the fixed terms", None, below=width), shared
        ),
        "the fixed terms",
    )
    return Path(
        start=_stored.floats(record["start"], "the first coefficients", width),
        learner=learner,
        size=size,
        positions=positions,
        increments=_stored.floats(record["increments"], "the increments", len(positions)),
        shared_positions=shared,
        shared=_stored.floats(record["shared"], "the fixed terms' increments", len(learner), len(shared)),
        loss=_stored.floats(record["loss"], "the losses", len(learner) + 1),
        ssr=_stored.floats(record["ssr"], "the sums of squares", len(learner) + 1, low=0, high=np.inf),
        changes=learners.by_position,
    )


class Boosted(Estimate):
    """A path, and the step at which its rule stopped it."""

    def __init__(self, design: Design, settings: Boosting, search: Search) -> None:
        self.design = design
        self.settings = settings
        self.search = search
        self.loss = settings.loss
        self._degrees: dict[int, Floats] = {}

    @cached_property
    def booster(self) -> Booster:
        return Booster(self.design, self.settings)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "booster"}

    def at_step(self, step: int) -> Boosted:
        search = replace(self.search, step=min(step, len(self.search.path)), capped=False, folds=())
        return Boosted(self.design, replace(self.settings, stop=step), search)

    @cached_property
    def learners(self) -> stages.Learners:
        return stages.second_stage(self.design, self.settings.persistent)

    @cached_property
    def coef(self) -> Floats:
        return self.search.path.coefficients(self.search.step)

    @property
    def step(self) -> int:
        return self.search.step

    @property
    def steps_run(self) -> int:
        return len(self.search.path)

    @property
    def cv_path(self) -> Floats | None:
        return self.search.cv_path

    @property
    def has_df(self) -> bool:
        return self.loss.is_squared or self.settings.df == "active"

    @property
    def df_model(self) -> float:
        return float(self.degrees(self.step)[-1])

    def is_idle(self) -> bool:
        search = self.search
        settings = self.settings
        if settings.quiet or settings.last_step == 0 or search.first_steps:
            return False
        # Learner -1 is the constant, which some losses may choose.
        return not (search.path.learner[: search.step] >= 0).any() and len(self.learners) > 0

    @cached_property
    def _fallback(self) -> Line | None:
        return stages.fallback_line(self.design, self.search.path.start, self.loss)

    def predictor_of(self, coef: Floats) -> Additive:
        return Additive(self.design.layout, coef, self.loss, self._fallback)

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
        require_df(self.loss, self.settings.df, "The number of degrees of freedom")
        search = self.search
        if search.df is not None:
            return search.df[: steps + 1]
        known = self._degrees
        if steps not in known:
            problem = self.booster.problem(search.first_steps)
            known[steps] = self.booster.degrees(problem, problem.weights, search.path, steps)
        return known[steps]

    def folds(self, cv: CV) -> list[Predictor]:
        stop = self.settings.stop
        kept = self.search.folds
        gap = self.design.horizon - 1 if not isinstance(stop, CV) or stop.gap is None else stop.gap
        if (len(kept), gap) == (cv.folds, cv.gap):
            return [self.predictor_of(coef) for coef in kept]
        return super().folds(cv)

    def record(self) -> dict[str, Any]:
        search = {name: value for name, value in vars(self.search).items() if name != "folds"}
        path = {name: value for name, value in vars(self.search.path).items() if name != "changes"}
        if self.cv_path is not None:
            # The path of a further horizon ends at its step, though its folds went on.
            search["cv_path"] = self.cv_path[: self.steps_run + 1]
        return {"search": {**search, "path": path}, "persistent": self.settings.persistent}

    def notes(self) -> list[str]:
        design = self.design
        name = self.design.response.name
        if name in self.settings.persistent or self.loss.has_link or not design.spec.formula.has_lags:
            return persistence_note(self.settings.persistent, self.learners.walk is not None)
        notes = persistence_note(self.settings.persistent, False)
        unshrunk = design.layout.where("fixed")
        if not (unshrunk & (design.own | design.derived)).any() and looks_persistent(design.endog):
            lags = "" if design.own[design.layout.where(None)].any() else f"add lags({quoted(name)}, 4) and "
            notes.append(
                Note(
                    f"{name} looks persistent (its first autocorrelation is {autocorrelation(design.endog):.3f}), and "
                    "boosting shrinks it toward its mean, which forecasts such a series badly.",
                    f"Model its change, or {lags}fit with persistent='auto'.",
                )
            )
        return notes
