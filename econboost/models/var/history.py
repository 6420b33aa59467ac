"""Historical decompositions: a series as the path that it would have had with no shocks, and what each shock added."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from econboost._types import Floats
from econboost.models.var.cores import EARLIER, LATER, Core


def shock_names(core: Core) -> list[str]:
    """For each member. The components of the earlier series share a name, and so do those of the later."""
    marks = {EARLIER: "earlier series", LATER: "later series"}
    return [marks[k] if k < 0 else core.sample.names[k] for k in core.members.tolist()]


def history(core: Core, series: int, projections: Mapping[str, Floats]) -> pd.DataFrame:
    """Each of the ``projections`` takes the members' errors to the part of them that a shock made."""
    sample = core.sample
    fit = core.fit
    place = core.place_of(series)
    # The estimate is of the capped data, but what happened is not. So the errors are those of the actual data.
    actual = np.where(np.isnan(sample.actual), sample.values + sample.lifts, sample.actual)
    values = np.where(core.members >= 0, actual[:, np.maximum(core.members, 0)], fit.values)
    rows = np.arange(fit.depth, len(values))
    x = np.hstack([fit.others[rows], values[rows[:, None] - fit.lags, fit.series]])
    errors = values[rows] - x @ fit.coef
    # Where a hole hides an error, the baseline takes it.
    is_known = ~np.isnan(errors).any(axis=1)
    errors[~is_known] = 0
    shocks = np.stack([errors @ projection.T for projection in projections.values()], axis=1)
    parts = fit.process.responses(shocks)[:, :, place]
    level = sample.actual[rows, series]
    baseline = level - parts.sum(axis=1)
    if sample.logged[series]:
        # Each shock has the same share of the gap to the baseline as it has in logs.
        gap = level - baseline
        baseline = np.exp(baseline)
        parts *= (baseline * np.divide(np.expm1(gap), gap, out=np.ones(len(gap)), where=gap != 0))[:, None]
    labels = [f"{name} (shock)" if name == "baseline" else name for name in projections]
    table = pd.DataFrame(np.column_stack([parts, baseline]), sample.dates[rows], [*labels, "baseline"])
    return table[~np.isnan(level) & (is_known.cumsum() > 0)]


def recursive_projections(core: Core, factor: Floats) -> dict[str, Floats]:
    """For the shocks in the columns of ``factor``."""
    sizes = np.linalg.norm(factor, axis=1)
    sizes[sizes == 0] = 1
    inverse = np.linalg.pinv(factor / sizes[:, None]) / sizes
    projections: dict[str, Floats] = {}
    for k, name in enumerate(shock_names(core)):
        projections[name] = projections.get(name, 0) + np.outer(factor[:, k], inverse[k])
    return projections
