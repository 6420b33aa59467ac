"""A user's ``adjust`` in a system, where it is a surprise that the other series share."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from econboost._types import Floats
from econboost.core.model import Request
from econboost.models.var.fitted import FittedVAR


def as_surprises(fitted: FittedVAR, request: Request, given: Floats) -> Floats:
    """``given`` is steps by series. Each NaN becomes that series' expected error, given the others of its date."""
    sigma = fitted.estimate.process.sigma
    sizes = np.sqrt(sigma.diagonal())
    correlations = sigma / np.outer(sizes, sizes)
    is_given = ~np.isnan(given)
    # A value that is out already has had its surprise.
    is_set = is_given | ~np.isnan(fitted.used_after_origin(len(given)))
    given = np.nan_to_num(given)
    logged = fitted.logged
    surprises = given.copy()
    if logged.any():
        baseline = fitted.forecast(replace(request, adjust=None)).mean
        surprises[:, logged] = (fitted.to_state(baseline + given) - fitted.to_state(baseline))[:, logged]
    for step in np.flatnonzero(is_given.any(axis=1)):
        own = is_set[step]
        pull = np.linalg.lstsq(correlations[np.ix_(own, own)], surprises[step, own] / sizes[own], 1e-10)[0]
        surprises[step, ~own] = (sizes * (correlations[:, own] @ pull))[~own]
    if logged.any():
        surprises[:, logged] = baseline[:, logged] * np.expm1(surprises[:, logged])
    return np.where(is_set, given, surprises)
