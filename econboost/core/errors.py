"""The error model: from held-out errors to the shocks of simulated paths, for any number of series.

A *held-out error* is a row's error under a fit that did not see that row. Errors are rows by series, with NaN
where there is none. The *scale* at an origin is the size of the one-step errors known by then.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import scipy

from econboost._checks import listing, warn
from econboost._types import Floats
from econboost.core import stopping
from econboost.core.persistence import column_quantiles
from econboost.core.stopping import CV, IdleWarning, idle_note
from econboost.formula.columns import accumulate

PATHS = 2000
VOLATILITIES = ("local", "constant")
_HALF_LIVES = (2, 8, 36)  # in months
BEND = 4  # in usual errors
_FENCE = 6  # an outlier lies this many interquartile ranges beyond its quartile


def blocked_folds(rows: int, horizon: int) -> CV:
    """The folds that give held-out errors: those that usually stop a fit, or more if the sample is short."""
    if rows < 3:
        raise ValueError(f"There are too few rows ({rows}) to tell the size of the errors. Use more data.")
    return CV(min(10 if rows < 60 else stopping.USUAL, rows), gap=min(horizon - 1, (rows - 3) // 4))


def grid(errors: Floats) -> Floats:
    """`PATHS` evenly spaced quantiles of each column: shuffled, they simulate with far less noise than random picks.

    Placing the k-th of n errors at k / (n + 1) gives a new error its right chance of falling beyond them.
    """
    ordered = np.sort(errors, axis=0)
    count = np.count_nonzero(~np.isnan(errors), axis=0)
    if np.min(count) < 2:
        raise ValueError(
            "There are too few past errors to tell their size. Use more data, or a shorter horizon."
        )
    shares = ((np.arange(PATHS) + 0.5) / PATHS).reshape(-1, *[1] * (errors.ndim - 1))
    rank = np.clip(shares * (count + 1) - 1, 0, count - 1)
    low, high = (np.take_along_axis(ordered, end(rank).astype(int), axis=0) for end in (np.floor, np.ceil))
    return low + rank % 1 * (high - low)


def in_ranks_of(errors: Floats, draws: Floats) -> Floats:
    """Draws rearranged so that each path has, in every column, the rank of one and the same row of ``errors``.

    Each column keeps its own distribution, and gains the errors' dependence across horizons and series.
    """
    known = ~np.isnan(errors).reshape(len(errors), -1)
    rows = errors[known.all(axis=1) if known.all(axis=1).sum() >= 10 else known.any(axis=1)]
    order = np.nan_to_num(rows).reshape(len(rows), -1).T.argsort(kind="stable")
    # A row serves a run of paths, which take their ranks one after another.
    served = np.bincount(np.arange(len(draws)) * len(rows) // len(draws), minlength=len(rows))
    lengths = served[order].ravel()
    first_paths = (np.cumsum(served) - served)[order] + len(draws) * np.arange(len(order))[:, None]
    places = np.repeat(first_paths.ravel() - (np.cumsum(lengths) - lengths), lengths) + np.arange(draws.size)
    arranged = np.empty(draws.size)
    arranged[places] = np.sort(draws.reshape(len(draws), -1).T).ravel()
    return arranged.reshape(-1, len(draws)).T.reshape(draws.shape)


def local_scales(errors: Floats, usual: Floats, season: int | None) -> Floats:
    """The scale at each row, from one-step errors up to that row. ``usual`` is their mean size in the sample."""
    per_month = _periods_per_month(season)
    usual = np.where(usual > 0, usual, 1.0)
    sizes = pd.DataFrame(np.vstack([usual, _bent_sizes(errors, usual)]))
    means = [
        sizes.ewm(halflife=life * per_month, adjust=False, ignore_na=True).mean() for life in _HALF_LIVES
    ]
    # A tenth is the sample's usual size, so that a long calm never takes the scale to zero.
    return 0.1 * usual + 0.3 * np.sum([mean.to_numpy()[1:] for mean in means], axis=0)


def _bent_sizes(errors: Floats, usual: Floats) -> Floats:
    """The errors' sizes, of which only the root counts past a bend.

    A month like April 2020 must widen the intervals, but not rule them for years.
    """
    bent = np.abs(errors) / (BEND * usual)
    return BEND * usual * np.where(bent > 1, 2 * np.sqrt(bent) - 1, bent)


def _periods_per_month(season: int | None) -> float:
    """What turns a half-life in months into periods. Years count as quarters, and weeks and days as thirds."""
    if season in (None, 1, 2, 3, 4, 6, 12):
        return float(np.clip((season or 12) / 12, 1 / 3, 1))
    return 3.0


def _by_origin(errors: Floats, horizon: int) -> Floats:
    """Errors moved from the row of their target to the row of their origin."""
    moved = np.full(errors.shape, np.nan)
    moved[: max(len(errors) - horizon, 0)] = errors[horizon:]
    return moved


def propagated(errors: Floats, responses: Floats, target: str) -> Floats:
    """An iterated model's errors at a horizon, from its one-step ones and its impulse ``responses`` up to there."""
    weights = accumulate(responses.transpose(1, 2, 0), "sum" if target == "mean" else target)
    total = np.zeros(errors.shape)
    total[: len(responses) - 1] = np.nan
    for back in range(min(len(responses), len(errors))):
        total[back:] += errors[: len(errors) - back] @ weights[:, :, back].T
    return total / (len(responses) if target == "mean" else 1)


def _without_holes(errors: Floats) -> Floats:
    """The rows that have any error, with each missing cell taken at random from its own series."""
    filled = errors[~np.isnan(errors).all(axis=1)]
    rng = np.random.default_rng(1)
    for series in filled.T:
        missing = np.isnan(series)
        series[missing] = rng.choice(series[~missing], missing.sum())
    return filled


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """``top / bottom``, or zero where a series that never varies leaves nothing to divide by."""
    return np.divide(top, bottom, out=np.zeros(top.shape), where=bottom > 0)


def _slope(y: Floats, x: Floats) -> Floats:
    """Each column's least-squares slope through zero, over the rows that have both values."""
    products = x * y
    return _ratio(np.nansum(products, axis=0), np.sum(x**2, axis=0, where=~np.isnan(products)))


def _surprises(errors: Floats) -> Floats:
    """By what share each error is larger than its column's usual one. They average zero, and are at least -1."""
    relative = _ratio(errors, np.nanmean(np.abs(errors), axis=0))
    sizes = np.where(np.isnan(errors), np.nan, _bent_sizes(relative, np.ones(1)))
    usual = np.nanmean(sizes, axis=0)
    return _ratio(sizes - usual, usual)


def _shared_bias(errors: Floats) -> Floats:
    """Each column's mean, as far as its ordinary errors show it too.

    Taking out all of a mean that one crash has made would lift every other draw, and the whole band with them.
    """
    low, high = column_quantiles(errors, [0.25, 0.75])
    fence = _FENCE * (high - low)
    ordinary = np.nanmean(np.clip(errors, low - fence, high + fence), axis=0)
    return np.clip(np.nanmean(errors, axis=0), np.minimum(ordinary, 0), np.maximum(ordinary, 0))


class ScaleProcess:
    """How the size of the errors moves: up with each large shock, and back toward the sample's.

    Both speeds are read from how each series' scale moved in the sample, so they suit any frequency.
    """

    def __init__(self, errors: Floats, scales: Floats) -> None:
        """``errors`` are one step ahead, and ``scales`` are those just after each."""
        before = np.vstack([scales[:1], scales[:-1]])
        standardised = errors / before
        self.scales = scales
        self.highest = np.fmax.reduce(np.where(np.isnan(errors), 0, scales))
        # At this scale, shocks are on average as large as the sample's errors.
        usual = _ratio(np.nanmean(np.abs(errors), axis=0), np.nanmean(np.abs(standardised), axis=0))
        self.usual = np.where(usual > 0, usual, 1)
        logs = np.where(np.isnan(errors), np.nan, np.log(scales))
        logs -= np.nanmean(logs, axis=0)
        # The limits make every scale return in the end, and keep it positive.
        self.persistence = np.clip(_slope(logs[1:], logs[:-1]), 0, 0.99)
        self.reaction = np.clip(_slope(scales / before - 1, _surprises(standardised)), 0, 0.5)

    def after(self, scale: Floats, surprises: Floats) -> Floats:
        """The next scale, once a shock has been larger than usual by this share."""
        return self.usual + self.persistence * (scale * (1 + self.reaction * surprises) - self.usual)

    def expected(self, scale: Floats, horizon: int) -> Floats:
        """The mean scale over so many steps from this one, which is that of `after` with no surprises."""
        left = np.mean(self.persistence ** np.arange(horizon)[:, None], axis=0)
        return self.usual + left * (scale - self.usual)


class InSample(NamedTuple):
    """A fit's residuals, rows by series, and for each fold how far its predictions lie from the folds' mean."""

    residuals: Floats
    deviations: Floats


class ErrorModel:
    """The errors of simulated outcomes, for one horizon or along a path: a shock, and an estimation error.

    Held-out errors have the right total size however wide the model. About half of their excess over the
    residuals is estimation error, which is larger for unusual inputs and repeats at every step of an iterated
    path. That part is drawn from the spread of the folds' fits, up to its jackknife size; the rest is shock.

    With a ``process``, each past error is measured against the scale at its origin, and shocks start from today's.
    Without, volatility is constant, and any ``scale`` is ignored.
    """

    def __init__(
        self,
        errors: Floats,
        horizon: int,
        process: ScaleProcess | None,
        centred: bool = True,
        in_sample: InSample | None = None,
    ) -> None:
        self.horizon = horizon
        self.process = process
        self.centred = centred
        self.by_origin = _by_origin(errors, horizon)
        # The largest error, or in a sample with no outlier, one that is well beyond it.
        self._record = (column_quantiles(np.abs(errors), [0.95, 1]) * [[2], [1]]).max(axis=0)
        if process is not None:
            self.by_origin /= process.expected(process.scales, horizon)
        self._estimation_size = np.zeros(errors.shape[1])
        self._share = np.ones(errors.shape[1])
        if in_sample is not None:
            spread = (in_sample.deviations**2).mean(axis=(0, 1))
            total = np.nanmean(errors**2, axis=0)
            excess = (total - np.nanmean(in_sample.residuals**2, axis=0)) / 2
            # Estimation explains at most the jackknife's variance, which is k - 1 times the spread of k folds.
            estimation = np.clip(excess, 0, (len(in_sample.deviations) - 1) * spread)
            self._estimation_size = np.sqrt(estimation / np.where(spread > 0, spread, 1))
            self._share = np.sqrt(1 - estimation / np.where(total > 0, total, 1))

    @cached_property
    def _shocks(self) -> Floats:
        """`PATHS` by series, at a scale of 1. Each path has the ranks of one past date, so series move together."""
        shocks = grid(self.by_origin)
        if self.centred:
            shocks -= _shared_bias(self.by_origin)
        together = in_ranks_of(_without_holes(self.by_origin), shocks * self._share)
        return np.random.default_rng(0).permutation(together)

    def estimation(self, deviations: Floats) -> Floats:
        """From the folds' predictions less their mean, each path's error. A path keeps one fold, with one sign."""
        paths = np.arange(PATHS)
        return self._estimation_size * deviations[paths // 2 % len(deviations)] * (-1.0) ** paths[:, None]

    def direct(self, scale: Floats) -> Floats:
        """Each path's shock at the horizon."""
        if self.process is None:
            return self._shocks
        # An error that came out of a calm, times the scale of a crisis, would be a disaster that never was.
        highest = self.process.highest
        limit = np.maximum(self._record, BEND * highest) * np.maximum(scale / highest, 1)
        return np.clip(self._shocks * self.process.expected(scale, self.horizon), -limit, limit)

    def paths(self, steps: int, scale: Floats) -> Iterator[Floats]:
        """For an iterated model, the one-step shocks of every path at each step in turn.

        This is filtered historical simulation. A path draws one past date at each step and multiplies its shocks by
        its own scale, which starts at ``scale`` and moves with its draws.
        """
        rng = np.random.default_rng(0)
        surprises = _surprises(self._shocks)
        for _ in range(steps):
            drawn = rng.permutation(PATHS)
            if self.process is None:
                yield self._shocks[drawn]
            else:
                yield self._shocks[drawn] * scale
                scale = self.process.after(scale, surprises[drawn])


# A forecast as numbers: its point values at once, and its simulated outcomes only if they are asked for.


# Simulated paths over a run of dates, or a function that gives them.
Block: TypeAlias = Floats | Callable[[], Floats]


class ExtrapolationWarning(UserWarning):
    """A forecast rests on an input far outside its usual range.

    It is given for an input outside its range in the sample and over 10 interquartile ranges from its median, and
    names the series and the date. The ``clip`` term caps such inputs. A VAR also gives it for improbable conditions.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", eb.ExtrapolationWarning)
    ...     forecast = eb.BoostAR(data["realgdp"], 4).fit().forecast(2)
    """


@dataclass(frozen=True)
class InputWarnings:
    """What the user should hear of a forecast's inputs. Each is keyed by the series and the date."""

    extreme: Mapping[tuple[str, str], float] = field(default_factory=dict)  # in interquartile ranges
    bridged: tuple[tuple[str, str], ...] = ()
    idle: tuple[int, ...] = ()  # the further horizons whose own fits took no step

    @classmethod
    def joined(cls, parts: Iterable[InputWarnings]) -> InputWarnings:
        parts = list(parts)
        extreme = {key: size for part in parts for key, size in part.extreme.items()}
        bridged = tuple(dict.fromkeys(key for part in parts for key in part.bridged))
        idle = tuple(sorted({horizon for part in parts for horizon in part.idle}))
        return cls(extreme, bridged, idle)

    def give(self) -> None:
        if self.idle:
            warn(idle_note(self.idle), IdleWarning)
        if self.bridged:
            holes = listing(f"{name} at {date}" for name, date in self.bridged)
            warn(
                f"The forecast needs {holes}, which is missing. It was interpolated between its neighbours, for this "
                "forecast alone. To use another value, put it in the data."
            )
        if self.extreme:
            worst = sorted(self.extreme.items(), key=lambda item: -item[1])
            inputs = listing((f"{name} at {date} ({size:.0f})" for (name, date), size in worst), 4)
            warn(
                f"The forecast rests on inputs far outside their usual range, in interquartile ranges from the median: "
                f"{inputs}. The model has seen little like them.",
                ExtrapolationWarning,
            )


@dataclass(frozen=True)
class Distribution:
    """``mean`` is horizons by series. ``simulate`` gives outcomes of that shape, one for each path.

    Where each horizon is simulated alone, ``errors`` gives past errors of that shape, one for each origin, and
    the paths take their dependence from those.
    """

    mean: Floats
    simulate: Callable[[], Floats]
    errors: Callable[[], Floats] | None = None
    input_warnings: InputWarnings = field(default_factory=InputWarnings)
    normal_errors: Callable[[], Floats] | None = None  # the standard errors, if the outcomes are normal

    def draws(self) -> Floats:
        """Joint paths."""
        draws = self.simulate()
        if self.errors is None or self.mean.size == 1:
            return draws
        return np.random.default_rng(0).permutation(in_ranks_of(self.errors(), draws))

    def quantiles(self, taus: Floats) -> Floats:
        if self.normal_errors is not None:
            return self.mean + scipy.special.ndtri(taus)[:, None, None] * self.normal_errors()
        return np.quantile(self.simulate(), taus, axis=0)


def extreme_inputs(x: Floats, quartiles: Floats) -> Iterator[tuple[int, int, float]]:
    """The row, column and distance of each input over 10 interquartile ranges from its median."""
    low, median, high = quartiles
    # With no spread between the quartiles, as in a dummy, every other value would be extreme.
    distance = np.abs(x - median) / np.where(high - low > 1e-9 * np.abs(median), high - low, np.inf)
    for row, column in np.argwhere(distance > 10).tolist():
        yield row, column, float(distance[row, column])
