"""Boosted single equations from what ``save`` wrote."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from econboost import _stored
from econboost.boost.ardl_results import BoostARDLResults
from econboost.boost.autoregressions import BoostAR, BoostARDL
from econboost.boost.models import BoostReg
from econboost.boost.results import BoostARResults, BoostResults
from econboost.bootstrap.draws import Draws
from econboost.engine.losses import Loss
from econboost.equation.task import Equation
from econboost.estimators.boosting import Boosting
from econboost.forecasting.model import with_task
from econboost.forecasting.results import with_stored_data
from econboost.formula.boosted_results import with_draws

KINDS: dict[str, Any] = {
    "BoostResults": (BoostReg, BoostResults),
    "BoostARResults": (BoostAR, BoostARResults),
    "BoostARDLResults": (BoostARDL, BoostARDLResults),
}


def restore(record: dict[str, Any], env: Mapping[str, Any], quiet: bool = False) -> BoostResults:
    stored = record["model"]
    model, results = KINDS[record["kind"]]
    task = Equation.restore(stored, env, Loss.restore(*stored["loss"]))
    _stored.flag(stored["arrays"], "arrays")
    estimator = Boosting(**record["fit"]["options"], loss=task.loss, quiet=quiet)
    fitted = task.restored_fit(estimator, record["fit"])
    draws = Draws.restore(record["draws"], len(task.design.rows), task.design.layout.width)
    return with_stored_data(with_draws(results(with_task(model, task), fitted), draws), record)
