"""The regressions that a formula makes its choices with: orders, rankings and local weights."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from econboost._sharing import shared
from econboost._types import Floats
from econboost.core.boosting import Booster, Boosting
from econboost.core.estimator import best_order
from econboost.core.stopping import CV
from econboost.data.frames import Frame, split
from econboost.data.timeline import Timeline
from econboost.engine.losses import SQUARED
from econboost.formula.binding import bind
from econboost.formula.design import Design
from econboost.formula.specification import LocalWeights, Specification
from econboost.formula.syntax import parse

# The regressions that terms need: the order of ``fixed`` lags, and the ranking behind ``targeted``.


class Regressions:
    """What a `Design` is handed to make its choices with."""

    order = staticmethod(best_order)

    def scores(self, x: Floats, y: Floats, weights: Floats, horizon: int, by: Any, rank_all: bool) -> Floats:
        if isinstance(by, str) and by == "boost":
            scores = self._boosted(x, y, weights, horizon, rank_all)
        else:
            # The rivals are models, and so lie above this file. They are reached only when a formula names one.
            from econboost.rivals.ranking import rival_scores

            scores = rival_scores(by, x, y, weights, horizon, rank_all)
        if not rank_all:
            return scores
        # Columns that the selector never took come after all that it did, in order of their correlation.
        centred = x - (x @ weights / weights.sum())[:, None]
        strength = np.abs(centred @ (weights * y)) / np.maximum(np.sqrt(centred**2 @ weights), 1e-300)
        return np.argsort(np.lexsort((-np.arange(len(x)), strength, scores))) + 1.0

    def _boosted(self, x: Floats, y: Floats, weights: Floats, horizon: int, rank_all: bool) -> Floats:
        """What each row of ``x`` takes off the SSR: in 1,000 steps, or up to the cross-validated step."""
        table = pd.DataFrame(x.T).add_prefix("x").assign(y=y)
        frame = split(table, Timeline(table.index, None))
        design = Design(*bind("y ~ _exog()", frame, {}, weights), 1, "point", self)
        stop = 1000 if rank_all else CV(gap=horizon - 1)
        search = Booster(design, Boosting(stop, 0.1, 1000, "trace", "gradient", loss=SQUARED)).search()
        path = search.path
        step = search.step
        return np.bincount(path.learner[:step], -np.diff(path.loss[: step + 1]), len(x)).astype(float)


# `LocalWeights`: one over the local variance of an autoregression's errors, discounted toward the past.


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
        # Empty rows after the last value must not count in the floor or the mean.
        series = series[: np.flatnonzero(~np.isnan(series))[-1] + 1]
        p = usual_lags(series, frame.timeline.season, horizon)[0]
        own = shared(("weights", p, discount), [series], partial(_weights, series, p, discount))
        parts.append(np.pad(own, (0, len(frame) - len(own)), "edge"))
    return parts[0] if len(parts) == 1 else 1 / np.mean(1 / np.array(parts), axis=0)


def _weights(series: Floats, p: int, discount: float) -> Floats:
    spec, frame = bind(f"y ~ fixed(lags(y, {p}), ic='bic')", {"y": series}, {})
    design = Design(spec, frame, 1, "point", Regressions())
    squares = np.full(len(series), np.nan)
    line = Boosting(0, 0.1, 0, "trace", "gradient", loss=SQUARED).fit(design).predictor
    squares[design.rows] = (design.y - line(design.inputs(which=line.used))) ** 2
    first = design.rows[0] - p
    last = design.rows[-1]
    age = np.clip((last - np.arange(len(series))) / (last + 1 - first), 0, 1)
    weights = calm_weights(local_variance(squares[:, None], p), discount**age)[:, 0]
    return weights / weights.mean()


def local_variance(squares: Floats, reach: int) -> Floats:
    """The mean of each column's squared errors within so many dates. Where there is none, it is the nearest one."""
    known = ~np.isnan(squares)
    sums, counts = (
        sliding_window_view(np.pad(part, [(reach, reach), (0, 0)]), len(squares), axis=0).sum(axis=0).T
        for part in (np.where(known, squares, 0), known.astype(float))
    )
    means = sums / np.where(counts > 0, counts, np.nan)
    return means if counts.all() else pd.DataFrame(means).bfill().ffill().to_numpy()


def calm_weights(variance: Floats, recency: Floats) -> Floats:
    """Dates by series: a date counts for less if it is old, or lies in a volatile stretch."""
    # The floor keeps a calm stretch from taking all the weight, as a rate that is pegged for years would.
    floor = np.maximum(np.median(variance, axis=0) / 2, variance.mean(axis=0) / 1000)
    return recency[:, None] / np.where(floor > 0, variance + floor, 1)
