"""Stability selection: how often each variable is among the first that boosting picks on half of the dates."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from econboost import _limits
from econboost._checks import NotDefined, between, plural, seed, warn, whole
from econboost._parallel import tracked
from econboost._types import Bools, Floats, Ints
from econboost.core.boosting import Boosted, Booster
from econboost.core.bootstrap import Plan
from econboost.core.persistence import drifts_without_own_lags
from econboost.core.stages import Learners
from econboost.engine.problem import Problem
from econboost.formula.design import Design
from econboost.formula.syntax import quoted
from econboost.report.effects import StabilityTable

_FEWEST_BLOCKS = 4
_MOST_STEPS = 1000  # of a half, unless the fit had a limit of its own
_STRONG = 0.1  # of the fall in the loss
_FEWEST_SPARE_ROWS = 3


def stability(
    estimate: Boosted,
    q: int | None,
    pfer: float,
    reps: int,
    block_length: int | None,
    rng: int | np.random.Generator | None,
) -> StabilityTable:
    design = estimate.design
    _refuse_targeted(design)
    _refuse_drifting(design)
    variable_of, variables = pd.factorize(pd.Index(_variables(estimate.learners), object))
    pfer = between("pfer", pfer, 0, np.inf)
    reps = whole("reps", reps, 1, _limits.DRAWS)
    strong = 0 if q is not None else min(_strong_variables(estimate, variable_of), len(variables) - 1)
    q = _checked_q(q, pfer, len(variables))
    threshold = (1 + q**2 / (pfer * len(variables))) / 2
    if strong > q:
        # With fewer places, strong variables would take turns and none would look stable. More places need the sharper
        # bound of Shah and Samworth (2013), which takes the frequencies of noise to have one mode.
        q = strong
        threshold = float(
            np.clip(1 + 1 / (2 * reps) - (1 + 1 / reps) * pfer * len(variables) / (4 * q**2), 0.75, 1)
        )
    block_length = _checked_block_length(design, block_length)
    generator = np.random.default_rng(seed(rng))

    booster = Booster(design, estimate.settings)
    problem = booster.problem(estimate.search.first_steps)
    most_steps = max(estimate.settings.max_steps or _MOST_STEPS, estimate.steps_run)
    counts = np.zeros(len(variables))
    constant_halves = 0
    short_halves = 0
    for _ in tracked(range(reps), reps, "stability"):
        for half in halves(design, block_length, generator):
            # A half may miss every event of a rare outcome. Whatever it chose would be rounding error.
            if np.ptp(design.y[half]) == 0:
                constant_halves += 1
                continue
            chosen = _first_variables(
                problem, booster.weights(half.astype(float)), variable_of, q, most_steps
            )
            counts[chosen] += 1
            short_halves += len(chosen) < q

    notes = _cautions(design, 2 * reps, constant_halves, short_halves, q)
    for note in notes:
        warn(note)

    frequency = pd.Series(counts / (2 * reps), pd.Index(list(variables), name="variable"))
    frequency = frequency.sort_values(ascending=False, kind="stable")
    # A frequency that equals the threshold reaches it, however the two were rounded.
    table = StabilityTable({"frequency": frequency, "stable": frequency >= threshold - 1e-12})
    table.attrs.update(q=q, pfer=pfer, threshold=threshold, reps=reps, block_length=block_length, notes=notes)
    return table


def halves(design: Design, block_length: int, rng: np.random.Generator) -> tuple[Bools, Bools]:
    """Cut the dates into blocks, and deal those into two halves. Each marks its own among the design's rows."""
    # The cuts move from split to split, so that no two neighbouring dates always stay together.
    block = (design.rows + rng.integers(block_length)) // block_length
    shuffled = rng.permutation(np.unique(block))
    is_first = np.isin(block, shuffled[::2])
    return is_first, ~is_first


def _first_variables(problem: Problem, weights: Floats, variable_of: Ints, q: int, most_steps: int) -> Ints:
    """The first ``q`` variables that boosting picks under these row weights, or fewer if the path ends first."""
    # A run cannot be resumed, so a short one is tried first and then longer ones.
    steps = min(8 * q, most_steps)
    while True:
        learner = problem.run(steps, weights).path.learner
        # Learner -1 is the constant, which some losses may choose.
        chosen = pd.unique(variable_of[learner[learner >= 0]])
        if len(chosen) >= q or len(learner) < steps or steps == most_steps:
            return chosen[:q]
        steps = min(3 * steps, most_steps)


def _variables(learners: Learners) -> list[str]:
    """What each learner counts for: a series with all its lags and restatements, or a term that moves as one."""
    layout = learners.layout
    return [
        name if layout.pooled[first] else layout.described(first).variable
        for name, first in zip(learners.variables, learners.first, strict=True)
    ]


def _cautions(design: Design, total: int, constant_halves: int, short_halves: int, q: int) -> list[str]:
    """What the table alone would not tell, given how many of all the halves chose nothing or too little."""
    notes = []
    if constant_halves:
        notes.append(
            f"{design.response.name} does not vary in {constant_halves} of the {total} half-samples. They chose "
            "nothing, which lowers every frequency. Use a sample with more events."
        )
    if short_halves:
        notes.append(
            f"{short_halves} of the {total} half-samples chose fewer than q={q} variables before their last step, "
            "so the frequencies may be low. Lower q, or fit with a larger max_steps or nu."
        )
    return notes


def _strong_variables(estimate: Boosted, variable_of: Ints) -> int:
    """How many each account for a good part of the fit."""
    path = estimate.search.path
    learner = path.learner[: estimate.step]
    gains = np.bincount(
        variable_of[learner[learner >= 0]], -np.diff(path.loss[: estimate.step + 1])[learner >= 0]
    )
    return int(np.count_nonzero(gains > _STRONG * gains.sum()))


def _refuse_drifting(design: Design) -> None:
    if drifts_without_own_lags(design):
        name = design.response.name
        raise NotDefined(
            f"{name} is persistent and the model has none of its lags, so unrelated series that drift would look "
            f"stable. Add fixed(lags({quoted(name)}, 4)), or if it is a level, model its change."
        )


def _refuse_targeted(design: Design) -> None:
    if design.is_targeted:
        raise NotDefined(
            "stability() cannot follow targeted(), which has already chosen series by the whole sample's "
            "response, so that noise would look stable. Leave targeted() out."
        )


def _checked_q(q: int | None, pfer: float, variables: int) -> int:
    """How many variables each half may choose, such that the threshold is at most 1."""
    if variables < 2:
        raise NotDefined(
            f"stability() compares variables, and this model has {variables} to choose from. A series counts once "
            "with all its lags, and so does a ridge(). Offer more series, or use selection_frequency for lags."
        )
    if q is None:
        # The largest that keeps the threshold at or below 0.75.
        q = min(max(math.isqrt(int(pfer * variables / 2)), 1), variables - 1)
    elif whole("q", q, 1) >= variables:
        raise ValueError(f"q={q} would choose every one of the {variables} variables. Use a smaller q.")
    if q**2 > pfer * variables * (1 + 1e-12):
        least_pfer = math.ceil(1000 * q**2 / variables) / 1000
        alternative = ", or lower q" if q > 1 else ""
        raise ValueError(
            f"With q={q} of {variables} variables, no frequency is high enough for pfer={pfer:g}. Raise pfer to "
            f"at least {least_pfer:g}{alternative}."
        )
    return int(q)


def _checked_block_length(design: Design, block_length: int | None) -> int:
    """The bootstrap's length unless one is given, if the sample can be halved in such blocks."""
    rows = len(design.rows)
    length = Plan.of(rows, design.horizon, block_length=block_length).block_length
    if rows < _FEWEST_BLOCKS * length:
        remedy = "a shorter block_length" if length > design.horizon else "a shorter horizon"
        raise ValueError(
            f"The {rows} rows make fewer than {_FEWEST_BLOCKS} blocks of {length}, too few to halve at random. "
            f"Use more data or {remedy}."
        )
    layout = design.layout
    unshrunk = layout.constant + int(layout.where("fixed", "ols", "partial", "iterated").sum())
    # A half can be up to a block short.
    smallest_half = rows // 2 - length
    if smallest_half < unshrunk + _FEWEST_SPARE_ROWS:
        raise ValueError(
            f"Half of the {rows} rows is too few to choose variables after {plural(unshrunk, 'fixed coefficient')}. "
            "Use more data, or fix fewer terms."
        )
    return length
