"""The rivals as selectors for ``targeted(by=...)``."""

from __future__ import annotations

from typing import Any

import numpy as np

from econboost._checks import option
from econboost._types import Floats
from econboost.rivals.averaging import BMA, Bagging
from econboost.rivals.base import Rival
from econboost.rivals.penalised import ElasticNet, Garrote, Lars, Ridge
from econboost.rivals.sample import Sample
from econboost.rivals.stepwise import Stepwise

_SELECTORS: dict[str, tuple[type[Rival], dict[str, Any]]] = {
    "lars": (Lars, {}),
    "ridge": (Ridge, {}),
    "elasticnet": (ElasticNet, {}),
    "elastic_net": (ElasticNet, {}),
    "garrote": (Garrote, {}),
    "bagging": (Bagging, {}),
    "bma": (BMA, {}),
    "bma1": (BMA, {"g": "1/T"}),
    "bma2": (BMA, {"g": "1/N^2"}),
    "stepwise": (Stepwise, {}),
}


def rival_scores(by: Any, x: Floats, y: Floats, weights: Floats, horizon: int, rank_all: bool) -> Floats:
    """A score for each row of ``x``: larger is better, and 0 if the method drops it.

    With ``rank_all`` the method is not stopped, and ranks as many as it can.
    """
    if isinstance(by, type) and issubclass(by, Rival):
        method, changes = by, dict[str, Any]()
    else:
        method, changes = _SELECTORS[option("by", by, ("boost", *_SELECTORS))]
    none = np.zeros(len(x), bool)
    return method._scores(Sample(x.T, y, weights, horizon, True, none, none), rank_all, **changes)
