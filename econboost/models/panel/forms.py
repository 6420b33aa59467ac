"""The form in which each series is modelled: in logs or not, in changes or not, and with which seasons.

The three are decided together, since a strong season hides both a trend and the need for logs. Arrays are dates by
series.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from econboost._types import Bools, Floats
from econboost.core.persistence import autocorrelations, column_quantiles, persistent_columns, trending

# Logs make no difference to a series with no trend that spans less than this factor.
_SPAN = 1.5
# One that falls below this share of its high values, as interest rates do, is near a floor, which logs magnify.
_NEAR_ZERO = 0.1
# A rate that lifts off from its floor trends in logs, as no index does short of a hyperinflation. It is known by being
# a small percentage that has grown tenfold, but not a thousandfold, at over this pace a year.
_HIGHEST_RATE = 25
_LIFT_OFF = np.log(10) / 12
# Most positive series that trend grow in proportion, so levels must beat logs by this much log likelihood.
_BENEFIT_OF_DOUBT = 3.0
# A season is plain if its F test has a p-value under the first, and it explains the second's share of what it leaves.
# Many series are tested, and adjusted ones often have a faint pattern left that is not worth twelve means.
_CHANCE = 1e-5
_PLAIN = 0.15
_FEWEST_YEARS = 2


class Forms(NamedTuple):
    logged: Bools
    differenced: Bools
    trends: Bools

    @classmethod
    def learn(
        cls, data: Floats, season: int, may_log: Bools, must_log: Bools, persistent: Bools | None
    ) -> Forms:
        """``persistent`` marks the series to difference, or is None if the data are to tell."""
        plain = _Reading.of(data, season)
        differenced = plain.is_persistent.copy()
        trends = plain.trends.copy()
        logged = must_log.copy()
        tried = np.flatnonzero(must_log | (may_log & (np.fmin.reduce(data) > 0)))
        if len(tried):
            values = np.log(data[:, tried])
            logs = _Reading.of(values, season)
            # The mean of the logs is the Jacobian, which puts both errors in the data's units.
            advantage = plain.log_error[tried] - logs.log_error - np.nanmean(values, axis=0)
            evidence = advantage * np.count_nonzero(~np.isnan(values), axis=0)
            low, high, highest = column_quantiles(logs.adjusted, [0, 0.95, 1])
            is_clear_of_zero = low - high > np.log(_NEAR_ZERO)
            wanders = logs.is_persistent & (highest - low > np.log(_SPAN))
            span = highest - low
            is_rate = (
                (low < 0) & (highest < np.log(_HIGHEST_RATE)) & ~is_clear_of_zero & (span < np.log(1000))
            )
            is_rate &= span > _LIFT_OFF * len(data) / season
            logged[tried] |= logs.trends & ~is_rate & (evidence > -_BENEFIT_OF_DOUBT)
            logged[tried] |= (wanders | logs.is_seasonal) & is_clear_of_zero & (evidence > 0)
            differenced[logged] = logs.is_persistent[logged[tried]]
            trends[logged] = logs.trends[logged[tried]]
        return cls(logged, differenced if persistent is None else persistent, trends)


class _Reading(NamedTuple):
    """What a table of series looks like once its seasons are taken out."""

    adjusted: Floats
    is_seasonal: Bools
    is_persistent: Bools
    trends: Bools
    log_error: Floats  # the mean size of an AR(1)'s errors in the changes, which one crash does not decide

    @classmethod
    def of(cls, values: Floats, season: int) -> _Reading:
        changes = np.diff(bridged_seasons(values, season), axis=0, prepend=np.nan)
        patterns = seasonal_patterns(changes, season)
        seasons = np.arange(len(values)) % season
        adjusted = values - level_patterns(patterns)[seasons]
        changes -= patterns[seasons]
        changes -= np.nanmean(changes, axis=0)
        errors = np.nanmean(np.abs(changes[1:] - autocorrelations(changes) * changes[:-1]), axis=0)
        is_persistent = persistent_columns(adjusted)
        trends = is_persistent.copy()
        trends[is_persistent] = trending(adjusted[:, is_persistent])
        # Prices that rose fast in one decade and slowly in the next are far from a line, but their ranks are not.
        curved = is_persistent & ~trends
        trends[curved] = trending(pd.DataFrame(adjusted[:, curved]).rank().to_numpy())
        return cls(adjusted, np.ptp(patterns, axis=0) > 0, is_persistent, trends, np.log(errors + 1e-300))


def logs_of(data: Floats, logged: Bools) -> Floats:
    return np.log(data, out=data.copy(), where=logged)


def level_patterns(patterns: Floats) -> Floats:
    """What each season adds to a level, from what it adds to the changes."""
    sums = (patterns - patterns.mean(axis=0)).cumsum(axis=0)
    return sums - sums.mean(axis=0)


def bridged_seasons(state: Floats, season: int) -> Floats:
    """With a straight line across each season that is seldom published, like January in China.

    The change across it would otherwise be in no season's mean, and so would be missing from the trend.
    """
    seasons = np.arange(len(state)) % season
    counts = (np.arange(season)[:, None] == seasons).astype(float) @ ~np.isnan(state)
    is_seldom = counts < counts.max(axis=0) / 2
    if not is_seldom.any():
        return state
    lines = pd.DataFrame(state).interpolate(limit_area="inside").to_numpy()
    return np.where(is_seldom[seasons], lines, state)


def seasonal_patterns(changes: Floats, season: int) -> Floats:
    """What each season adds to each series; zeros unless its pattern is plain, by an F test."""
    patterns = np.zeros((season, changes.shape[1]))
    if season == 1:
        return patterns
    dummies = (np.arange(season)[:, None] == np.arange(len(changes)) % season).astype(float)
    counts = dummies @ ~np.isnan(changes)
    testable = counts.min(axis=0) >= _FEWEST_YEARS
    changes = changes[:, testable]
    counts = counts[:, testable]
    dates = counts.sum(axis=0)
    places = np.outer([0.05, 0.5, 0.95], dates).astype(int)
    low, median, high = np.take_along_axis(np.sort(changes, axis=0), places, axis=0)
    # The bounds leave a true seasonal peak whole, and cut an outlier.
    values = np.clip(changes - median, 3 * (low - median), 3 * (high - median))
    values = np.nan_to_num(values - np.nansum(values, axis=0) / dates)
    means = dummies @ values / counts
    explained = (counts * means**2).sum(axis=0)
    left = np.maximum((values**2).sum(axis=0) - explained, 1e-12 * explained + 1e-300)
    spare = dates - season
    chance = scipy.special.fdtrc(season - 1, spare, explained / (season - 1) / (left / spare))
    patterns[:, testable] = np.where((chance < _CHANCE) & (explained > _PLAIN * left), means, 0)
    return patterns
