"""Tests of forecast accuracy, on arrays of losses.

A loss difference is the benchmark's loss less the model's, so a positive statistic favours the model.
``positions`` count periods: two dates on either side of a gap are not treated as neighbours.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from econboost._checks import require
from econboost.evaluation.scores import Metric, ScoredDates


class Undefined(Exception):
    """A test cannot be computed; the message says why."""


def _need(nobs: int, least: int) -> None:
    if nobs < least:
        raise Undefined(f"too few dates at this horizon ({nobs}; the test needs {least})")


def _is_constant(values: np.ndarray) -> bool:
    return bool(np.ptp(values) <= 1e-12 * np.abs(values).max())


def _scaled(difference: np.ndarray) -> np.ndarray:
    """The tests are free of units, and at this scale no product overflows."""
    if not np.isfinite(difference).all():
        raise Undefined("a loss is too large to compute")
    if _is_constant(difference):
        raise Undefined("the loss difference does not vary")
    return difference / np.abs(difference).max()


def _long_run_covariance(scores: np.ndarray, positions: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted sum of autocovariances about zero; ``weights`` start at lag 1."""
    spaced = np.zeros((positions[-1] - positions[0] + 1, scores.shape[1]))
    spaced[positions - positions[0]] = scores
    total = spaced.T @ spaced
    for lag, weight in enumerate(weights, 1):
        cross = spaced[lag:].T @ spaced[:-lag]
        total += weight * (cross + cross.T)
    return total / len(scores)


def _bartlett(width: int) -> np.ndarray:
    return 1 - np.arange(1, width) / width


def _corrected_t(difference: np.ndarray, positions: np.ndarray, horizon: int) -> float:
    """The mean over its standard error, with Harvey, Leybourne and Newbold's (1997) correction."""
    n = len(difference)
    _need(n, max(2 * horizon, 3))
    difference = _scaled(difference)
    centred = (difference - difference.mean())[:, None]
    # statsmodels' diebold_mariano_test has only Bartlett weights, which understate an MA(h - 1) variance.
    variance = _long_run_covariance(centred, positions, np.ones(horizon - 1)).item()
    if variance <= 1e-12 * difference.var():
        variance = _long_run_covariance(centred, positions, _bartlett(horizon)).item()
    correction = (n + 1 - 2 * horizon + horizon * (horizon - 1) / n) / n
    return float(difference.mean() * np.sqrt(correction * n / variance))


def diebold_mariano(difference: np.ndarray, positions: np.ndarray, horizon: int) -> tuple[float, float]:
    """The statistic and two-sided p-value for equal expected loss."""
    statistic = _corrected_t(difference, positions, horizon)
    return statistic, float(2 * scipy.special.stdtr(len(difference) - 1, -abs(statistic)))


def clark_west(
    benchmark: np.ndarray, model: np.ndarray, positions: np.ndarray, horizon: int
) -> tuple[float, float]:
    """The statistic and one-sided p-value, from the errors of a benchmark and of a model that nests it."""
    # Equal to benchmark² − model² + (benchmark − model)², without the cancellation.
    statistic = _corrected_t(2 * benchmark * (benchmark - model), positions, horizon)
    return statistic, float(scipy.special.stdtr(len(model) - 1, -statistic))


def giacomini_white(difference: np.ndarray, positions: np.ndarray, horizon: int) -> tuple[float, float]:
    """The conditional test, whose instruments are a constant and the difference known at the origin."""
    paired = np.isin(positions - horizon, positions)
    _need(len(difference), max(3 * horizon, 6))
    if paired.sum() < max(2 * horizon, 5):
        raise Undefined("too few dates have their origin among the dates scored")
    difference = _scaled(difference)
    known = difference[np.searchsorted(positions, positions[paired] - horizon)]
    scores = difference[paired, None] * np.column_stack([np.ones(len(known)), known])
    sizes = np.sqrt((scores**2).mean(axis=0))
    if sizes.min() == 0 or np.linalg.matrix_rank(scores / sizes, rtol=1e-6) < 2:
        raise Undefined("the loss difference varies at too few dates")
    scores /= sizes
    # Bartlett weights keep the matrix positive definite, which rectangular ones do not.
    covariance = _long_run_covariance(scores, positions[paired], _bartlett(horizon))
    mean = scores.mean(axis=0)
    statistic = float(len(scores) * mean @ np.linalg.solve(covariance, mean))
    return statistic, float(scipy.special.chdtrc(2, statistic))


def _block(losses: np.ndarray, horizon: int, block_length: int | None) -> int:
    """The mean block length of the stationary bootstrap."""
    _need(len(losses), max(4 * horizon, 4 * (block_length or 0), 10))
    if not np.isfinite(losses).all():
        raise Undefined("a loss is too large to compute")
    return max(horizon, block_length or round(len(losses) ** (1 / 3)))


def _corrected_means(losses: np.ndarray, horizon: int, block: int) -> np.ndarray:
    """Losses with their means scaled down, and their spread unchanged: a small-sample correction.

    A block bootstrap understates the variance of a mean of overlapping errors, and its estimate is
    noisy. Left alone, the confidence set at 5% loses a best model a third of the time on 100 dates at
    horizon 12. In the manner of the Diebold-Mariano correction, the factor is the expected ratio of the
    bootstrap's standard error to the true one for sums of ``horizon`` shocks, times the ratio of the
    normal to the t critical value with a degree of freedom for each block. It tends to 1.
    """
    n = len(losses)
    stay = 1 - 1 / block
    lags = np.abs(np.arange(1 - n, n))
    # The weights on autocovariances that the stationary bootstrap implies (Politis and Romano, 1994).
    weights = (1 - lags / n) * stay**lags + lags / n * stay ** (n - lags)
    correlations = np.maximum(1 - lags / horizon, 0)
    variance = (1 - lags / n) @ correlations
    captured = (weights * (1 - lags / n)) @ (correlations - variance / n) / variance
    factor = np.sqrt(captured) * scipy.special.ndtri(0.975) / scipy.special.stdtrit(n / block, 0.975)
    return losses - (1 - factor) * losses.mean(axis=0)


def reality_check(
    differences: np.ndarray, horizon: int, reps: int, block_length: int | None, rng: np.random.Generator
) -> tuple[float, float]:
    """White's (2000) statistic and p-value, from a column of loss differences for each model."""
    bootstrap = require("arch.bootstrap", "rivals")
    block = _block(differences, horizon, block_length)
    statistic = float(np.sqrt(len(differences)) * differences.mean(axis=0).max())
    constant = np.array([_is_constant(column) for column in differences.T])
    if constant.all() or (differences[0, constant] > 0).any():
        raise Undefined("the loss difference does not vary")
    excess = _corrected_means(-differences[:, ~constant], horizon, block)
    check = bootstrap.RealityCheck(
        np.zeros(len(excess)), excess, block_size=block, reps=reps, studentize=False, seed=rng
    )
    check.compute()
    # arch's "upper" p-value recentres every model, as White does; the other two are Hansen's.
    return statistic, float(check.pvalues["upper"])


def confidence_set(
    losses: np.ndarray, horizon: int, reps: int, block_length: int | None, rng: np.random.Generator
) -> np.ndarray:
    """Each column's p-value in Hansen, Lunde and Nason's (2011) model confidence set."""
    bootstrap = require("arch.bootstrap", "rivals")
    block = _block(losses, horizon, block_length)
    # A difference without variance cannot be studentised, so the best of such a group stands for it.
    leader: dict[int, int] = {}
    for j in map(int, np.argsort(losses.mean(axis=0), kind="stable")):
        leader[j] = next((k for k in leader.values() if _is_constant(losses[:, j] - losses[:, k])), j)
    distinct = sorted(set(leader.values()))
    if len(distinct) < 2:
        raise Undefined("no two models have a loss difference that varies")
    scaled = _corrected_means(losses[:, distinct] / losses.mean(axis=0).max(), horizon, block)
    mcs = bootstrap.MCS(scaled, size=0.1, reps=reps, block_size=block, seed=rng)
    mcs.compute()
    found = dict(zip(distinct, mcs.pvalues["Pvalue"].sort_index(), strict=True))
    return np.array(
        [found[k] * np.array_equal(losses[:, j], losses[:, k]) for j, k in sorted(leader.items())]
    )


# One horizon's tests as rows of a table, with their conclusions in words.


TESTS = {"dm": "Diebold-Mariano", "cw": "Clark-West", "gw": "Giacomini-White"}


def _scored(sample: ScoredDates, *models: str) -> None:
    for model in models:
        if model not in sample:
            raise Undefined(f"{model} has no forecasts to score")


def _row(sample: ScoredDates, statistic: float, pvalue: float, conclusion: str) -> dict[str, Any]:
    return {"statistic": statistic, "pvalue": pvalue, "nobs": len(sample), "conclusion": conclusion}


def pairwise(
    sample: ScoredDates, model: str, benchmark: str, method: str, metric: Metric, alpha: float
) -> dict[str, Any]:
    """Test one model against the benchmark."""
    timing = sample.positions, sample.horizon
    try:
        _scored(sample, benchmark, model)
        if sample.identical(benchmark, model, metric):
            raise Undefined("the forecasts are identical")
        difference = sample.losses(benchmark, metric) - sample.losses(model, metric)
        if method == "cw":
            result = clark_west(sample.errors(benchmark), sample.errors(model), *timing)
        elif method == "gw":
            result = giacomini_white(difference, *timing)
        else:
            result = diebold_mariano(difference, *timing)
    except Undefined as reason:
        return _row(sample, np.nan, np.nan, f"undefined: {reason}")

    better, worse = (model, benchmark) if difference.mean() > 0 else (benchmark, model)
    lead = f"{better} did better than {worse}" if difference.mean() else f"{model} and {benchmark} tied"
    level = f"at {100 * alpha:g}%"
    rejected = result[1] < alpha
    if method == "cw":
        words = f"{lead}; what {model} adds is {'' if rejected else 'not '}significant {level}"
    elif method == "gw":
        words = f"{lead}; equal conditional accuracy is {'' if rejected else 'not '}rejected {level}"
    else:
        words = f"{lead}, {'significantly' if rejected else 'but not significantly'} {level}"
    return _row(sample, *result, words)


def best_of_many(
    sample: ScoredDates, benchmark: str, metric: Metric, alpha: float, **bootstrap: Any
) -> dict[str, Any]:
    """White's reality check of the best model against the benchmark."""
    try:
        _scored(sample, benchmark)
        rivals = [model for model in sample.forecasts if not sample.identical(benchmark, model, metric)]
        if not rivals:
            raise Undefined(f"no model's forecasts differ from those of {benchmark}")
        base = sample.losses(benchmark, metric)
        differences = np.column_stack([base - sample.losses(model, metric) for model in rivals])
        statistic, pvalue = reality_check(differences, sample.horizon, **bootstrap)
    except Undefined as reason:
        return {"best": None, **_row(sample, np.nan, np.nan, f"undefined: {reason}")}
    best = rivals[int(differences.mean(axis=0).argmax())]
    how = "significantly" if pvalue < alpha else "but not significantly"
    words = f"{best} did better than {benchmark}, {how} at {100 * alpha:g}% given the search"
    if statistic <= 0:
        words = f"no model did better than {benchmark}"
    return {"best": best, **_row(sample, statistic, pvalue, words)}


def survivors(
    sample: ScoredDates, models: Sequence[str], metric: Metric, alpha: float, **bootstrap: Any
) -> dict[str, dict[str, Any]]:
    """Each model's place in the model confidence set."""
    scored = list(sample.forecasts)
    pvalues = {}
    undefined = ""
    if scored:
        twins = [next(twin for twin in scored if sample.identical(twin, model, metric)) for model in scored]
        losses = np.column_stack([sample.losses(twin, metric) for twin in twins])
        try:
            found = confidence_set(losses, sample.horizon, **bootstrap)
            pvalues = dict(zip(scored, found, strict=True))
        except Undefined as reason:
            undefined = f"undefined: {reason}"
    rows = {}
    for model in models:
        pvalue = pvalues.get(model, np.nan)
        included = model in sample and not pvalue < alpha
        words = undefined or f"{model} is {'' if included else 'not '}among the best at {100 * alpha:g}%"
        rows[model] = {
            "loss": sample.score(model, metric),
            "pvalue": pvalue,
            "included": included,
            "conclusion": words if model in sample else f"undefined: {model} has no forecasts to score",
        }
    return rows
