"""The numbers behind the figures of a boosted fit. `econboost.report` draws them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from econboost._checks import option, whole
from econboost._types import Floats
from econboost.core.boosting import Boosted
from econboost.core.bootstrap import Draws, percentiles
from econboost.core.stopping import CRITERIA, describe
from econboost.formula.curves import Staircase
from econboost.models.boost import tables
from econboost.models.boost.tables import effect_sizes
from econboost.report import canvas, effects
from econboost.report.canvas import usual_range

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# A line needs no more points than this, however long the path.
_PATH_POINTS = 400


def coefficient_paths(
    estimate: Boosted, ax: Axes | None, top: int, steps: int | None, standardize: bool
) -> Figure:
    top = whole("top", top, 1)
    design = estimate.design
    path = estimate.search.path
    layout = design.layout
    last = min(max(2 * estimate.step, 50) if steps is None else whole("steps", steps), len(path))
    at = np.union1d(np.linspace(0, last, _PATH_POINTS).round().astype(int), min(estimate.step, last))
    coef = np.array([path.coefficients(step) for step in at])
    inputs = np.flatnonzero(layout.used(np.abs(coef).max(axis=0)))
    sizes = effect_sizes(design, inputs, coef)
    slopes = coef[:, layout.position[inputs]]
    lines = np.where(layout.curved[inputs], sizes, np.sign(slopes) * sizes if standardize else slopes)
    order = np.lexsort((-sizes[-1], -effect_sizes(design, inputs, estimate.coef)))
    table = pd.DataFrame(lines, at, layout.term_names(inputs)).iloc[:, order]
    ylabel = "Coefficient × S.D. of the column" if standardize else "Coefficient"
    if kinds := " or ".join(dict.fromkeys(layout.role_of(j).term for j in inputs[layout.curved[inputs]])):
        ylabel += f"\n({kinds}: S.D. of its effect)"
    return effects.coefficient_paths(table, top, estimate.step, ylabel, ax)


def stopping(
    estimate: Boosted, ax: Axes | None, criterion: str | None, cv_path: Callable[[], pd.Series]
) -> Figure:
    if criterion is None:
        criterion = _own_criterion(estimate)
    if option("criterion", criterion, ("cv", "loss", *CRITERIA)) == "cv":
        curve = pd.Series(cv_path(), name="Cross-validated loss")
    elif criterion == "loss":
        curve = pd.Series(estimate.search.path.loss / estimate.design.weights.sum(), name="In-sample loss")
    else:
        curve = tables.ic_path(estimate)[criterion].rename(describe(criterion))
        if criterion == estimate.settings.stop and estimate.booster.is_extended:
            curve = (curve + estimate.booster.charge(estimate.search.path)).rename(f"Extended {curve.name}")
    if estimate.has_df:
        size = pd.Series(estimate.degrees(estimate.steps_run), name="Degrees of freedom")
    else:
        learner = pd.Series(np.append(-1, estimate.search.path.learner))
        size = (~learner.duplicated() & (learner >= 0)).cumsum().rename("Learners selected")
    return effects.stopping(curve, size, estimate.step, ax)


def _own_criterion(estimate: Boosted) -> str:
    if estimate.cv_path is not None:
        return "cv"
    stop = estimate.settings.stop
    return stop if isinstance(stop, str) else "loss"


def selection(estimate: Boosted, ax: Axes | None, top: int) -> Figure:
    layout = estimate.design.layout
    used = layout.used(estimate.coef)
    sizes = np.zeros(len(layout.inputs))
    sizes[used] = effect_sizes(estimate.design, np.flatnonzero(used), estimate.coef)
    names = [layout.about[i].name for i in layout.series]
    terms = {
        "variable": names,
        "lag": layout.lag,
        "used": used,
        "fixed": layout.where("fixed"),
        "size": sizes,
    }
    return effects.selection_map(pd.DataFrame(terms), whole("top", top, 1), ax)


def importance(estimate: Boosted, ax: Axes | None, top: int, by: str) -> Figure:
    shares = tables.importance(estimate)
    learners = estimate.learners
    if option("by", by, ("learner", "variable")) == "variable":
        shares = shares.groupby(dict(zip(learners.names, learners.variables, strict=True))).sum()
    shares = shares.sort_values(ascending=False, kind="stable")
    return effects.importance(shares, whole("top", top, 1), by.title(), ax)


def partial_effects(
    estimate: Boosted,
    draws: Callable[[], Draws],
    learner: str | Sequence[str] | None,
    ax: Axes | None,
    *,
    top: int,
    alpha: float | None,
    center: bool,
    fig: Figure | None,
) -> Figure:
    top = whole("top", top, 1)
    design = estimate.design
    if learner is None:
        asked = list(tables.importance(estimate).index)
    else:
        asked = [learner] if isinstance(learner, str) else list(learner)
    names = [name for one in asked for name in _columns_of(estimate, one)]
    drawn = []
    for name in names[: top if ax is None else 1] if learner is None else names:
        tables.warn_of_idle_line(estimate, name)
        values = tables.effect(estimate, name, None, estimate.coef)[0]
        sample = design.inputs(which=[design.layout.inputs.index(values.name)])[:, 0]
        if usual := usual_range(sample):
            # The figure shows this part only, where an even grid would have few points.
            values = pd.Index(np.union1d(values, np.linspace(*usual, 100)), name=values.name)
        values = _with_both_sides(values, estimate, name)

        def effect(coef: Floats, name: str = name, sample: Floats = sample, x: pd.Index = values) -> Floats:
            level = (
                tables.effect(estimate, name, sample, coef)[1].mean(axis=-1, keepdims=True) if center else 0
            )
            return tables.effect(estimate, name, x.to_numpy(), coef)[1] - level

        band = None if alpha is None else percentiles(effect(draws().values), alpha)
        # A column may have a line and a curve, and then its name alone would not tell their panels apart.
        label = name if design.layout.inputs.count(values.name) > 1 else values.name
        drawn.append(effects.Effect(pd.Series(effect(estimate.coef), values.rename(label)), sample, band))
    scale = estimate.loss.scale_name and f"the {estimate.loss.scale_name}"
    ending = "" if len(drawn) == 1 else "s"
    title = f"Partial effect{ending}"
    if alpha and drawn:
        title += f" with {100 * (1 - alpha):g}% bootstrap band{ending}"
    ylabel = f"Effect on {scale or canvas.short_label(design.response.name, 24)}"
    return effects.partial_effects(drawn, ylabel, title, ax, fig)


def _with_both_sides(values: pd.Index, estimate: Boosted, name: str) -> pd.Index:
    """The grid with a point on each side of every threshold, so that the jumps of stumps are drawn upright."""
    layout = estimate.design.layout
    staircase = layout.curves.get(tables.input_named(layout, name))
    if not isinstance(staircase, Staircase):
        return values
    sides = [staircase.thresholds, np.nextafter(staircase.thresholds, np.inf)]
    return pd.Index(np.union1d(values, sides), name=values.name)


def _columns_of(estimate: Boosted, learner: str) -> list[str]:
    """A block's columns in use, or its first if none is. Any other name stands for itself."""
    learners = estimate.learners
    layout = estimate.design.layout
    members = [
        j
        for i in np.flatnonzero(learners.within == 0)
        if learners.names[i] == learner
        for j in range(learners.first[i], learners.first[i] + learners.count[i])
    ]
    used = layout.used(estimate.coef)
    return layout.term_names(np.array([j for j in members if used[j]] or members[:1], int)) or [learner]
