"""The same estimate with its series in another order."""

from __future__ import annotations

from dataclasses import replace
from typing import cast

import numpy as np

from econboost.bootstrap.draws import Draws
from econboost.terms.syntax import parse, quoted, split_sides
from econboost.var.estimate import SystemEstimate
from econboost.var.fitted import FittedSystem
from econboost.var.task import SystemTask


def reordered(
    fitted: FittedSystem, places: list[int], draws: Draws | None
) -> tuple[FittedSystem, Draws | None]:
    """New series k is old series ``places[k]``."""
    task = cast(SystemTask, fitted.task)
    old = fitted.estimate
    spec = task.design.spec
    names = [old.design.names[k] for k in places]
    texts = {node.name or node.text: node.text for node in spec.formula.responses}
    formula = (
        f"{' + '.join(texts.get(name, quoted(name)) for name in names)} ~ {split_sides(spec.formula.text)[1]}"
    )
    new = SystemTask(
        replace(spec, formula=parse(formula)),
        task.frame,
        task.arrays,
        task.design.state,
    )
    settings = old.settings
    square = np.ix_(places, places)
    design = new.design_for(np.unique(old.design.lagged[0]).tolist(), settings.trend)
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
    return FittedSystem(new, SystemEstimate(design, settings, search, old.staging.persistent)), draws
