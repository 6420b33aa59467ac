"""Boosting one equation: its criteria, its search, and the estimate that this gives."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import chain
from operator import call
from typing import Any, NamedTuple, Self, cast

import numpy as np

from econboost import _limits, _stored
from econboost._checks import NotDefined, between, option, warn, whole
from econboost._parallel import on_threads
from econboost._process import allowed_threads
from econboost._sharing import key_of, shared
from econboost._types import Floats
from econboost.core import stages, stopping
from econboost.core.errors import blocked_folds
from econboost.core.estimator import Additive, Estimate, Estimator, Line, Predictor
from econboost.core.extremes import (
    are_dominated,
    calmed,
    ends_in_extremes,
    have_extremes,
    without_ruling_inputs,
)
from econboost.core.persistence import (
    lagged_series,
    persistence_note,
    read_persistent,
    resolved,
)
from econboost.core.stopping import CV
from econboost.data.labels import show
from econboost.engine import lag_sums
from econboost.engine._core import Gram
from econboost.engine.degrees import hat_trace
from econboost.engine.losses import LinkLoss, Loss
from econboost.engine.path import Path
from econboost.engine.prices import factor_price
from econboost.engine.problem import Problem
from econboost.formula.caps import restore_caps
from econboost.formula.design import Design

# The likelihood and the information criteria of a boosted fit.


def require_likelihood(loss: Loss, what: str) -> None:
    if not loss.has_likelihood:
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
    if isinstance(loss, LinkLoss):
        return -(value + loss.saturated(design.y, weights)) * design.size / weights.sum()
    return stopping.gaussian_llf(value / weights.sum(), design.size)


def criterion_of(
    design: Design, loss: Loss, name: str, llf: Any, df: Any, path: Path, steps: Any = slice(None)
) -> Any:
    layout = design.layout
    values = stopping.criterion(name.removesuffix("_adj"), llf, df + loss.is_squared, design.size)
    if not name.endswith("_adj"):
        return values
    # A column counts once, however many basis functions it has.
    prices = np.zeros(layout.width)
    prices[layout.position] = factor_price(name, [s.width for s in layout.about])[layout.series]
    return values + design.size * path.count(prices)[steps]


# Running boosting on one design, and stopping it.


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

    stop: stopping.Stop
    nu: float
    max_steps: int | None
    df: str
    update: str
    persistent: Any = ()  # for a `Booster`, the series' names
    extremes: str = "keep"
    extended: bool | None = False
    loss: Loss = field(kw_only=True)
    # AutoBoost's limit on steps is not the user's to raise, so it gives no warning.
    quiet: bool = field(default=False, kw_only=True, compare=False)

    def settled(self, design: Design) -> Self:
        """With the names of the persistent series."""
        if self.loss.has_link and self.persistent not in ("auto", (), None):
            raise ValueError(
                f"The {self.loss.name} loss has no random walk to shrink toward. Leave persistent out."
            )
        if self.persistent == () or self.loss.has_link:
            return replace(self, persistent=())
        series = lagged_series(design)
        if self.persistent is not None:
            # A fold's own ranking may have dropped a series that the sample has.
            is_fold = design.is_targeted and isinstance(self.persistent, tuple)
            given = tuple(name for name in self.persistent if name in series) if is_fold else self.persistent
            return replace(self, persistent=resolved(given, series))
        # Shrunk toward its mean, a persistent response forecasts badly. With the steps given, it is the textbook's.
        is_free = design.own.any() and design.layout.where(None)[design.own].all()
        own = {name: values for name, values in series.items() if name == design.response.name}
        return replace(
            self, persistent=resolved("auto", own) if is_free and not isinstance(self.stop, int) else ()
        )


class _Fold(NamedTuple):
    losses: Floats  # on its test rows, at each step
    size: float
    path: Path | None  # if forecast intervals can use its fit


def _best_step(cv: CV, scored: list[_Fold], last: int) -> tuple[int, Floats]:
    """The step to stop at, and the mean loss at each step up to ``last``."""
    return stopping.choose(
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
        if not problem.candidates.values.size or has_own_start or prices_factors or self.design.is_targeted:
            return self._run_and_stop(problem, weights)
        # Models that differ only in how their splines extrapolate have one fit, at each of their horizons.
        # The horizon and the size count among the arrays, so that one list of results serves a whole backtest.
        sample = np.array([self.design.horizon, self.design.size, self.whole_path], float)
        kind, inputs = key_of(
            "search", self.settings, problem.y, weights, sample, problem.fixed, problem.candidates
        )
        return shared(kind, inputs, lambda: self._run_and_stop(problem, weights), kept=48)

    def _run_and_stop(self, problem: Problem, weights: Floats) -> Search:
        """Run until the rule is satisfied, or as far as is allowed, and choose a step."""
        stop = self.settings.stop

        def run(most: int) -> Search:
            widest = int(problem.candidates.size.max(initial=1))
            _limits.check_memory(
                "The path", 3.0 * most * (widest + len(problem.fixed.columns)), "Use fewer steps."
            )
            if isinstance(stop, int):
                path = problem.run(most, weights).path
                return Search(path, len(path))
            if isinstance(stop, CV):
                return self._cross_validated(problem, weights, stop, most)
            return self._by_criterion(problem, weights, stop, most)

        return stopping.until_satisfied(run, stop if isinstance(stop, int) else self.settings.max_steps)

    def _end(self, curve: Floats, most: int, scale: float) -> tuple[int, bool]:
        """The last step to choose from, and whether the rule wants more than ``most``."""
        last = len(curve) - 1
        if self.settings.max_steps is not None:
            return last, stopping.still_improving(curve, int(curve.argmin()), most, scale)
        end = stopping.satisfied_at(curve, scale)
        return (last, last == most) if end is None else (end, False)

    @property
    def is_extended(self) -> bool:
        return stopping.is_extended(self.settings.extended, self._candidates, len(self.design.rows))

    @property
    def _candidates(self) -> int:
        """How many the search looked at. That of ``targeted()`` counts too."""
        own = stages.second_stage(self.design, ()).count_named
        return max(own, len(self.design.frame.names)) if self.design.is_targeted else own

    def charge(self, path: Path) -> Floats:
        """What the criterion adds for the search, at each step."""
        if not self.is_extended:
            return np.zeros(len(path) + 1)
        is_new = np.zeros(len(path) + 1)
        learners, first = np.unique(path.learner, return_index=True)
        is_new[first[learners >= 0] + 1] = 1
        return stopping.search_charge(is_new.cumsum(), max(self._candidates, len(learners)))

    def _by_criterion(self, problem: Problem, weights: Floats, name: str, most: int) -> Search:
        run = problem.run(most, weights)
        path = run.path
        df = self.degrees(problem, weights, path, len(path), run.gram)
        llf = log_likelihood(self.design, self.loss, path.loss)
        curve = criterion_of(self.design, self.loss, name, llf, df, path) + self.charge(path)
        end, capped = self._end(curve, most, self.design.size)
        return Search(path.until(end), int(curve[: end + 1].argmin()), df=df[: end + 1], capped=capped)

    def _cross_validated(self, problem: Problem, weights: Floats, cv: CV, most: int) -> Search:
        stopping.check_size(cv, most)
        sums = self._lag_sums(problem, weights, cv, most)
        if cv.scheme == "residual":
            pilot = self._cross_validated(problem, weights, CV(gap=cv.gap), most)
            path: Path | None = problem.run(most, weights).path
            losses = self._residual_losses(problem, weights, cast(Path, path), pilot.step, cv)
            scored = [_Fold(loss, weights.sum(), None) for loss in losses]
        else:
            path, scored = self._path_and_folds(problem, weights, cv, most, sums)
        curve = _best_step(cv, scored, most if path is None else len(path))[1]
        end, capped = self._end(curve, most, stopping.loss_scale(curve))
        step, curve = _best_step(cv, scored, end)
        if path is None:
            path = problem.run(step, weights, sums=sums).path
            # A perfect fit ends a path early.
            step = _best_step(cv, scored, len(path))[0] if len(path) < step else step
        coefficients = [fold.path.coefficients(step) for fold in scored if fold.path is not None]
        return Search(path.until(end), step, cv_path=curve, capped=capped, folds=coefficients)

    def _path_and_folds(
        self, problem: Problem, weights: Floats, cv: CV, most: int, sums: lag_sums.LagSums | None
    ) -> tuple[Path | None, list[_Fold]]:
        """The sample's path, if all of it is wanted, and the folds."""
        design = self.design
        # Even capped, a crash and its rebound are far from any forecast, and would make the first steps the best.
        is_tested = ~(design.is_capped | design.is_absorbed) if design.caps else True
        serves_intervals = type(cv) is CV and cv.scheme == "blocked" and cv.folds == stopping.USUAL

        def fold(train: Floats, test: Floats) -> _Fold | None:
            # A fold is only another set of row weights, so the problem is prepared once for them all.
            train = weights * stages.spread(design, train)
            test = weights * stages.spread(design, test * is_tested)
            if not train.any():
                return None
            if design.is_targeted:
                return self._ranked_again(problem, train, test, most)
            run = problem.run(most, train, sums=sums)
            return _Fold(run.losses(test), test.sum(), run.path if serves_intervals else None)

        # Ranking again evaluates the formula, and the user's functions in it need not be safe on threads.
        threads = 1 if design.is_targeted else threads_for(design)
        if threads > 1:
            problem.prepare_for_threads()
        jobs: Iterable[Callable[[], Any]] = (
            partial(fold, *split) for split in stopping.splits(cv, len(design.rows), design.horizon)
        )
        if self.whole_path:
            jobs = chain([lambda: problem.run(most, weights, sums=sums).path], jobs)
        done = [result for result in on_threads(call, jobs, threads) if result is not None]
        return (done[0], done[1:]) if self.whole_path else (None, done)

    def _ranked_again(self, problem: Problem, train: Floats, test: Floats, most: int) -> _Fold:
        """A fold whose ``targeted()`` has not seen its test rows, or they would flatter whatever it chose."""
        design = self.design
        train, test = (weights[design.rows - design.rows[0]] for weights in (train, test))
        own = design.for_fold(train)
        booster = Booster(own, self.settings.settled(own))
        again = booster._first if problem is self._first else booster.problem(problem.first_steps)
        train, test = (stages.spread(own, design.counts_in(own, weights)) for weights in (train, test))
        return _Fold(cast(Problem, again).run(most, train).losses(test), test.sum(), None)

    def _lag_sums(self, problem: Problem, weights: Floats, cv: CV, most: int) -> lag_sums.LagSums | None:
        """A quicker way to the cross-products, if the sample and each fold are a few stretches of equal weight."""
        design = self.design
        if not (self.loss.is_squared and stopping.are_stretches(cv) and weights.min() == weights.max()):
            return None
        if not lag_sums.are_worthwhile(problem.candidates, stopping.count(cv), max(most, 1000)):
            return None
        trains = [
            weights * train for train, _ in stopping.untracked_splits(cv, len(design.rows), design.horizon)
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
        for pair in stopping.residual_pairs(cv, fitted, design.y - fitted):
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


# Boosting as an estimator: its checked settings, and the estimate that they give.


@dataclass(frozen=True)
class Boosting(SearchSettings, Estimator):
    def __post_init__(self) -> None:
        loss = self.loss
        stop = stopping.read_stop(self.stop)
        self.settle(
            stop=stop,
            persistent=None if self.persistent is None else read_persistent(self.persistent),
            nu=between("nu", self.nu, 0, 1, "(]"),
            max_steps=None
            if self.max_steps is None
            else whole("max_steps", self.max_steps, 0, _limits.STEPS),
            extended=stopping.read_extended(self.extended),
        )
        option("extremes", self.extremes, ("auto", "keep"))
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
        if isinstance(self.stop, int):
            return self.stop
        return stopping.LONGEST if self.max_steps is None else self.max_steps

    def fit(self, design: Design) -> Boosted:
        return self._fit(design, whole_path=True)

    def fit_for_forecasts(self, design: Design) -> Boosted:
        return self._fit(design, whole_path=False)

    def _fit(self, design: Design, whole_path: bool) -> Boosted:
        check_target(design, self.loss)
        settings = self.settled(design)
        if self.caps_extremes and self.loss.has_link:
            design = without_ruling_inputs(design)
        # The search's cross-products are large, so they go with each booster.
        estimate = Boosted(design, settings, Booster(design, settings, whole_path).search())
        if self.caps_extremes and not self.loss.has_link and (calm := estimate.calm_design) is not design:
            estimate = Boosted(calm, settings, Booster(calm, settings, whole_path).search())
        if estimate.search.capped and not self.quiet:
            note = stopping.capped_note(self.last_step)
            if design.horizon > 1:
                note += f" This is the fit for horizon {design.horizon}."
            warn(note, stopping.StoppingWarning)
        return estimate

    @property
    def caps_extremes(self) -> bool:
        """With the steps given, boosting is the textbook's."""
        return self.extremes == "auto" and not isinstance(self.stop, int)

    def restore(self, design: Design, record: dict[str, Any]) -> Boosted:
        check_target(design, self.loss)
        design = design.with_caps(restore_caps(record["caps"], list(design.series_to_cap())))
        stored = record["search"]
        names = _stored.strings(
            record["persistent"],
            "the persistent series",
            lagged_series(design) if self.persistent != () else (),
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
            step == min(self.stop, len(path)) if isinstance(self.stop, int) else len(path) <= self.last_step,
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
        search = self.search
        if step > self.steps_run and self.settings.max_steps is None:
            # The search ended when its rule was satisfied, but the path goes on.
            search = Search(self.booster.problem(search.first_steps).run(step).path, step, search.first_steps)
        search = replace(search, step=min(step, len(search.path)), capped=False, folds=())
        return Boosted(self.design, replace(self.settings, stop=step), search)

    @property
    def calm_design(self) -> Design:
        """With caps, if a few dates may decide the fit or its forecast. Extremes that it foresees are left alone."""
        design = self.design
        start = self.predictor_of(self.search.path.start)
        fitted, unboosted = (line(design.inputs(which=line.used)) for line in (self.predictor, start))
        errors = design.y - fitted
        if are_dominated(errors, design.weights, design.horizon) or ends_in_extremes(
            design, self.predictor.used
        ):
            return calmed(design)
        if self.step == 0:
            # An extreme input spoils the forecasts of its fold, and then no step seems to help, however calm the rest.
            return calmed(design, but=() if have_extremes(errors) else [design.response.name])
        # Where an extreme input meets an extreme outcome by chance, only a fit that has not seen the date errs there.
        if are_dominated(fitted - unboosted, design.weights, design.horizon):
            calm = calmed(design)
            if calm.caps and have_extremes(self.held_out(blocked_folds(len(design.rows), design.horizon))):
                return calm
        return design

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

    def refit_on(self, design: Design, counts: Floats) -> Additive:
        return Boosted(design, self.settings.settled(design), self.search)._refit_alone(counts)

    def _refit_alone(self, counts: Floats) -> Additive:
        """With no part of the sample's own path, which is of other columns."""
        path = self.booster.problem(self.search.first_steps).run(self.step, self.booster.weights(counts)).path
        fallback = stages.fallback_line(self.design, path.start, self.loss)
        return Additive(self.design.layout, path.coefficients(self.step), self.loss, fallback)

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
        return {
            "search": {**search, "path": path},
            "persistent": self.settings.persistent,
            "caps": dict(self.design.caps),
        }

    def notes(self) -> list[str]:
        return persistence_note(self.settings.persistent, self.learners.walk is not None)
