"""Running boosting on one design, and stopping it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import chain
from operator import call
from typing import Any, NamedTuple

import numpy as np

from econboost import _limits
from econboost._parallel import on_threads
from econboost._process import allowed_threads
from econboost._sharing import key_of, shared
from econboost._types import Floats
from econboost.engine import lag_sums
from econboost.engine._core import Gram
from econboost.engine.degrees import hat_trace
from econboost.engine.losses import Loss
from econboost.engine.path import Path
from econboost.engine.problem import Problem
from econboost.estimators import stages
from econboost.estimators.likelihood import criterion_of, log_likelihood
from econboost.estimators.predictors import Additive
from econboost.stopping import folds, rules
from econboost.stopping.folds import CV
from econboost.terms.design import Design

# With fewer rows times coefficients a run is mostly Python, and threads would only wait for one another.
_WORTH_THREADS = 300_000
# Each thread keeps cross-products of its own, so a very wide design gets fewer.
_COLUMNS_ON_THREADS = 200_000


def threads_for(design: Design) -> int:
    """How many runs on this design to make at once."""
    width = design.layout.width
    # A ridge spends its time in BLAS, which has threads of its own.
    if width * len(design.rows) < _WORTH_THREADS or design.layout.pooled.any():
        return 1
    return min(allowed_threads(), max(_COLUMNS_ON_THREADS // width, 2), 8)


@dataclass(frozen=True, eq=False)
class Search:
    """A path, the step chosen on it, and what was computed to choose it."""

    path: Path
    step: int
    first_steps: int = 0
    cv_path: Floats | None = None
    df: Floats | None = None
    capped: bool = False
    folds: Sequence[Floats] = ()  # the coefficients of blocked folds at that step, which intervals can use


@dataclass(frozen=True)
class SearchSettings:
    """The arguments of ``fit``, and the model's loss."""

    stop: rules.Stop
    nu: float
    max_steps: int
    df: str
    update: str
    persistent: Any = ()  # for a `Booster`, the series' names
    loss: Loss = field(kw_only=True)
    # A recipe's limit on steps is not the user's to raise, so it gives no warning.
    quiet: bool = field(default=False, kw_only=True, compare=False)


class _Fold(NamedTuple):
    losses: Floats  # on its test rows, at each step
    size: float
    path: Path | None  # if forecast intervals can use its fit


def _best_step(cv: CV, scored: list[_Fold], last: int) -> tuple[int, Floats]:
    """The step to stop at, and the mean loss at each step up to ``last``."""
    return folds.choose(
        cv, [fold.losses[: last + 1] for fold in scored], [fold.size for fold in scored], last
    )


class Booster:
    """Runs and stops boosting on one design. Without ``whole_path``, a path may end at the step that is chosen."""

    def __init__(self, design: Design, settings: SearchSettings, whole_path: bool = True) -> None:
        self.whole_path = whole_path
        self.design = design
        self.loss = settings.loss
        self.settings = settings

    @cached_property
    def _problem(self) -> Problem:
        return self._stage(stages.second_stage(self.design, self.settings.persistent))

    @cached_property
    def _first(self) -> Problem | None:
        marked = self.design.layout.where("fixed", "boost")
        return self._stage(stages.Learners.of(self.design.layout, marked)) if marked.any() else None

    def _stage(self, learners: stages.Learners) -> Problem:
        newton = self.settings.update == "newton"
        return stages.problem_of(self.design, learners, self.loss, self.settings.nu, newton)

    def problem(self, first_steps: int) -> Problem:
        self._problem.first = self._first
        self._problem.first_steps = first_steps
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
        if self._first is None:
            return self._stopped(self.problem(0), weights)
        # A boosted first stage is stopped by the same rule, and the second stage starts where it ends.
        first = self._stopped(self._first, weights)
        search = self._stopped(self.problem(first.step), weights)
        return replace(search, first_steps=first.step, capped=search.capped or first.capped)

    def _stopped(self, problem: Problem, weights: Floats) -> Search:
        # A start that is a function, and a price for factors, depend on more than the problem's arrays.
        has_own_start = (
            problem.first or problem.preset or problem.offsets is not None or self.settings.persistent
        )
        prices_factors = str(self.settings.stop).endswith("_adj")
        if not problem.candidates.values.size or has_own_start or prices_factors:
            return self._run_and_stop(problem, weights)
        # Models that differ only in how their splines extrapolate have one fit, at each of their horizons.
        # The horizon and the size count among the arrays, so that one list of results serves a whole backtest.
        sample = np.array([self.design.horizon, self.design.size, self.whole_path], float)
        kind, inputs = key_of(
            "search", self.settings, problem.y, weights, sample, problem.fixed, problem.candidates
        )
        return shared(kind, inputs, lambda: self._run_and_stop(problem, weights), kept=48)

    def _run_and_stop(self, problem: Problem, weights: Floats) -> Search:
        """Run the path to its end, and then choose a step on it."""
        stop = self.settings.stop
        most = self.settings.max_steps
        steps = stop if isinstance(stop, int) else most
        widest = int(problem.candidates.size.max(initial=1))
        _limits.check_memory(
            "The path", 3.0 * steps * (widest + len(problem.fixed.columns)), "Use fewer steps."
        )
        if isinstance(stop, CV):
            return self._cross_validated(problem, weights, stop)
        run = problem.run(steps, weights)
        path = run.path
        if isinstance(stop, int):
            return Search(path, len(path))
        df = self.degrees(problem, weights, path, len(path), run.gram)
        llf = log_likelihood(self.design, self.loss, path.loss)
        curve = criterion_of(self.design, self.loss, stop, llf, df, path)
        step = int(curve.argmin())
        return Search(path, step, df=df, capped=rules.still_improving(curve, step, most, self.design.size))

    def _cross_validated(self, problem: Problem, weights: Floats, cv: CV) -> Search:
        most = self.settings.max_steps
        folds.check_size(cv, most)
        if cv.scheme == "residual":
            pilot = self._cross_validated(problem, weights, CV(gap=cv.gap))
            path = pilot.path if self.whole_path else problem.run(most, weights).path
            losses = self._residual_losses(problem, weights, path, pilot.step, cv)
            scored = [_Fold(loss, weights.sum(), None) for loss in losses]
            last = len(path)
        else:
            path, scored, last = self._path_and_folds(problem, weights, cv)
        step, curve = _best_step(cv, scored, last)
        capped = rules.still_improving(curve, step, most, curve[step])
        coefficients = [fold.path.coefficients(step) for fold in scored if fold.path is not None]
        return Search(path, step, cv_path=curve, capped=capped, folds=coefficients)

    def _path_and_folds(self, problem: Problem, weights: Floats, cv: CV) -> tuple[Path, list[_Fold], int]:
        """The sample's path, the folds, and the last step to choose from: a perfect fit ends a path early."""
        design = self.design
        most = self.settings.max_steps
        serves_intervals = type(cv) is CV and cv.scheme == "blocked" and cv.folds == folds.USUAL
        sums = self._lag_sums(problem, weights, cv)

        def sample_path(steps: int) -> Path:
            return problem.run(steps, weights, sums=sums).path

        def fold(train: Floats, test: Floats) -> _Fold | None:
            # A fold is only another set of row weights, so the problem is prepared once for them all.
            train = weights * stages.spread(design, train)
            test = weights * stages.spread(design, test)
            if not train.any():
                return None
            run = problem.run(most, train, sums=sums)
            return _Fold(run.losses(test), test.sum(), run.path if serves_intervals else None)

        threads = threads_for(design)
        if threads > 1:
            problem.prepare_for_threads()
        jobs: Iterable[Callable[[], Any]] = (
            partial(fold, *split) for split in folds.splits(cv, len(design.rows), design.horizon)
        )
        if self.whole_path:
            jobs = chain([partial(sample_path, most)], jobs)
        done = [result for result in on_threads(call, jobs, threads) if result is not None]
        if self.whole_path:
            return done[0], done[1:], len(done[0])
        step = _best_step(cv, done, most)[0]
        path = sample_path(step)
        return path, done, most if len(path) == step else len(path)

    def _lag_sums(self, problem: Problem, weights: Floats, cv: CV) -> lag_sums.LagSums | None:
        """A quicker way to the cross-products, if the sample and each fold are a few stretches of equal weight."""
        design = self.design
        if not (self.loss.is_squared and folds.are_stretches(cv) and weights.min() == weights.max()):
            return None
        if not lag_sums.are_worthwhile(problem.candidates, folds.count(cv), self.settings.max_steps):
            return None
        trains = [
            weights * train for train, _ in folds.untracked_splits(cv, len(design.rows), design.horizon)
        ]
        return lag_sums.LagSums.serving(problem.candidates, [weights, *trains])

    def _residual_losses(
        self, problem: Problem, weights: Floats, path: Path, pilot_step: int, cv: CV
    ) -> list[Floats]:
        """Each draw trains on a pilot fit plus resampled residuals, and is tested on another such response."""
        design = self.design
        pilot = Additive(design.layout, path.coefficients(pilot_step))
        fitted = pilot(design.inputs(which=pilot.used))
        losses = []
        for pair in folds.residual_pairs(cv, fitted, design.y - fitted):
            train, test = stages.spread(design, pair)
            losses.append(problem.run(len(path), weights, train).losses(weights, test))
        return losses

    def degrees(
        self, problem: Problem, weights: Floats, path: Path, steps: int, gram: Gram | None = None
    ) -> Floats:
        """The degrees of freedom at steps 0 to ``steps``."""
        if self.settings.df == "active":
            active = path.count(np.ones(len(path.start)))
            active[1:] += np.cumsum(path.returns(problem.candidates.signed))
            return active[: steps + 1] - self.design.layout.where("fixed", "offset").sum()
        iterated = np.flatnonzero(self.design.layout.where("fixed", "iterated"))
        preset = stages.spread(self.design, self.design.inputs(which=iterated).T)
        return hat_trace(problem, weights, path, steps, preset, gram)
