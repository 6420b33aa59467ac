"""The long-run effects of a distributed lag model, without shrinkage."""

from __future__ import annotations

import numpy as np
import pandas as pd
import scipy

from econboost._checks import NotDefined, between
from econboost._types import Floats
from econboost.formula.design import Design
from econboost.inference.covariances import Student
from econboost.inference.selection import Regression, check_design


def long_run(design: Design, alpha: float) -> pd.DataFrame:
    """By regressor, the sum of its coefficients over one less the sum of the response's own."""
    alpha = between("alpha", alpha, 0, 1)
    check_design(design, "long_run")
    layout = design.layout
    selection = Regression(design, [], extra_lag=False).selection()
    own = np.flatnonzero(design.own)
    regressors: dict[str, list[int]] = {}
    for j in np.flatnonzero(~design.own).tolist():
        # A dummy for one date has no long run.
        if layout.described(j).sources and np.count_nonzero(design.inputs(which=np.array([j]))) > 1:
            regressors.setdefault(layout.described(j).name, []).append(j)
    rows = {}
    for name, columns in regressors.items():
        wanted = np.append(columns, own).astype(np.intp)
        # All the other columns are kept if there are two rows for each, and otherwise those that matter.
        is_whole = len(layout.inputs) <= selection.rows // 2
        found = selection.estimate(wanted, np.setdiff1d(selection.free, wanted) if is_whole else wanted[:0])
        if len(found.lost):
            raise NotDefined(
                f"The lags of {name} or of the response repeat other columns. Leave the copies out."
            )
        sums = found.tested.combined(np.array([np.isin(wanted, columns), np.isin(wanted, own)], float))
        df = Student().margins([sums], np.eye(2)[: 1 + bool(len(own))]).df.min()
        critical = scipy.special.stdtrit(df, 1 - alpha / 2)
        rows[name] = _ratio(sums.params[0], 1 - sums.params[1], Student().matrix([sums]), critical)
    return pd.DataFrame(list(rows.values()), list(rows), ["effect", "lower", "upper"], dtype=float)


def _ratio(top: float, bottom: float, covariance: Floats, critical: float) -> tuple[float, float, float]:
    """With Fieller's interval: the values r for which top - r * bottom may be zero.

    It has no ends if ``bottom`` may be zero. ``covariance`` is that of the top and of one less the bottom.
    """
    spread = critical**2 * covariance
    square = bottom**2 - spread[1, 1]
    linear = top * bottom + spread[0, 1]
    if square <= 0:
        return top / bottom, -np.inf, np.inf
    root = np.sqrt(max(linear**2 - square * (top**2 - spread[0, 0]), 0))
    return top / bottom, (linear - root) / square, (linear + root) / square
