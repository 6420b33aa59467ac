"""The rivals as rankers of candidates, for ``targeted()``."""

from __future__ import annotations

from typing import Any

import numpy as np

from econboost._checks import option
from econboost._types import Floats
from econboost.rivals.averaging import BaggingMethod, BMAMethod
from econboost.rivals.least_squares import StepwiseMethod
from econboost.rivals.method import Method, Sample
from econboost.rivals.penalised import ElasticNetMethod, GarroteMethod, LarsMethod, RidgeMethod

# Each with the defaults of its public class.
_RIVALS: dict[str, Method] = {
    "lars": LarsMethod(None, 5),
    "ridge": RidgeMethod(None, 5),
    "elasticnet": ElasticNetMethod(None, 5, 0.5, False),
    "elastic_net": ElasticNetMethod(None, 5, 0.5, False),
    "garrote": GarroteMethod(None, 5, None),
    "bagging": BaggingMethod(1.96, None),
    "bma": BMAMethod("1/T", 0.5, 3000, 0),
    "bma1": BMAMethod("1/T", 0.5, 3000, 0),
    "bma2": BMAMethod("1/N^2", 0.5, 3000, 0),
    "stepwise": StepwiseMethod("bic", 10, True, None),
}


def rival_scores(by: Any, x: Floats, y: Floats, weights: Floats, horizon: int, rank_all: bool) -> Floats:
    """A score for each row of ``x`` by a rival, given by its name or its class. See `Method.scores`."""
    if isinstance(by, type):
        known = [cls.__name__.lower() for cls in by.__mro__ if cls.__module__.startswith("econboost.")]
        if known and known[0] not in _RIVALS:
            raise ValueError(
                f"{by.__name__} does not rank candidates, so it cannot serve in targeted(). Use Lars, Ridge, "
                "ElasticNet, Garrote, Bagging, BMA or Stepwise."
            )
        by = known[0] if known else by
    none = np.zeros(len(x), bool)
    method = _RIVALS[option("by", by, ("boost", *_RIVALS))]
    return method.scores(Sample(x.T, y, weights, horizon, True, none, none), rank_all)
