"""`LocalWeights`: one over the local variance of an autoregression's errors, discounted toward the past."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from econboost._sharing import shared
from econboost._types import Floats
from econboost.data.frames import Frame
from econboost.engine.losses import SQUARED
from econboost.estimators.boosting import Boosting
from econboost.estimators.targeting import Regressions
from econboost.terms.binding import bind
from econboost.terms.design import Design
from econboost.terms.specification import LocalWeights, Specification
from econboost.terms.syntax import parse

_ROWS_PER_LAG = 15


def usual_lags(series: Floats, season: int | None, horizon: int) -> tuple[int, int]:
    """A year of lags, as far as the sample supports them; and how many of the last values have no hole among them."""
    known = np.flatnonzero(~np.isnan(series))
    unbroken = int(np.sum(known - np.arange(len(known)) == known[-1] + 1 - len(known)))
    year = int(np.clip(season or 4, 2, 12))
    return max(min(year, (len(known) - horizon) // _ROWS_PER_LAG, unbroken), 1), unbroken


def local_weights(spec: Specification, frame: Frame, horizon: int) -> Floats:
    """The weight of each date. For several responses, the harmonic mean of theirs."""
    discount = (spec.weighting or LocalWeights()).discount
    parts = []
    for response in spec.formula.responses:
        if response.name in frame.row:
            series = frame.numbers(response.name)
        else:
            alone = replace(spec, formula=parse(f"{response.text} ~ 1"), weights=None)
            endog = Design(alone, frame, 1, "point", Regressions()).endog
            series = np.append(endog, np.full(len(frame) - len(endog), np.nan))
        if np.isnan(series).all():
            raise ValueError(f"The response {response.text!r} has no values.")
        p = usual_lags(series, frame.timeline.season, horizon)[0]
        parts.append(shared(("weights", p, discount), [series], partial(_weights, series, p, discount)))
    return parts[0] if len(parts) == 1 else 1 / np.mean(1 / np.array(parts), axis=0)


def _weights(series: Floats, p: int, discount: float) -> Floats:
    spec, frame = bind(f"y ~ fixed(lags(y, {p}), ic='bic')", {"y": series}, {})
    design = Design(spec, frame, 1, "point", Regressions())
    squares = np.full(len(series), np.nan)
    line = Boosting(0, 0.1, 0, "trace", "gradient", loss=SQUARED).fit(design).predictor
    squares[design.rows] = (design.y - line(design.inputs(which=line.used))) ** 2
    local = (
        pd.Series(squares).rolling(2 * p + 1, center=True, min_periods=1).mean().bfill().ffill().to_numpy()
    )
    # The floor keeps a calm stretch from taking all the weight, as a rate that is pegged for years would.
    floor = max(np.median(local) / 2, local.mean() / 1000)
    first = design.rows[0] - p
    last = design.rows[-1]
    age = np.clip((last - np.arange(len(local))) / (last + 1 - first), 0, 1)
    weights = discount**age / (local + floor if floor else 1)
    return weights / weights.mean()
