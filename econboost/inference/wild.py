"""The wild test: the errors under the hypothesis get random signs, and the HC3 statistic is computed again.

Each date keeps the size of its own error, so a spike or a break in volatility is in every draw as it is in the data.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from econboost import _stored
from econboost._checks import between, warn
from econboost._types import Floats, Ints
from econboost.inference.selection import LinearFit
from econboost.report.cells import alike

# The data count as one draw, so the least p-value is one over these.
CURVE_DRAWS = 2_000
JOINT_DRAWS = 10_000
_BATCH = 125  # draws whose arrays stay in the processor's cache
# A joint test stops once so many draws are as extreme as the data. Its p-value is then known to a tenth of itself.
_ENOUGH = 100
_FEWEST_BLOCKS = 12
_TIE = 1 - 1e-9

# The distances from an estimate, in standard errors, at which its p-value is computed. The last stands for infinity.
DISTANCES = np.concatenate([np.arange(0, 5, 0.025), np.geomspace(5, 1000, 99), [1e6]])


def _autocorrelation(series: Floats) -> Floats:
    squares = (series**2).sum(axis=-1)
    return (series[..., 1:] * series[..., :-1]).sum(axis=-1) / np.where(squares > 0, squares, 1)


def block_length(fit: LinearFit) -> int:
    """How many rows in a row share a sign: as many as share an error, or more if the scores are persistent."""
    # A score is a pull times a residual. Taken apart, their autocorrelations do not hang on a few dates.
    rho = np.abs(_autocorrelation(fit.pulls)).max() * abs(_autocorrelation(fit.residuals))
    andrews = 1.1447 * (fit.rows * (2 * rho / (1 - rho**2)) ** 2) ** (1 / 3)
    return max(min(max(fit.overlap, int(andrews)), fit.rows // _FEWEST_BLOCKS), 1)


def _batches(fit: LinearFit, block: int, draws: int) -> Iterator[tuple[Floats, Floats]]:
    """Draws by rows of signs, and for the lone rows errors of other rows. Every test has the same stream."""
    # The generator's raw bits, unlike its distributions, are the same in every version of NumPy.
    bits = np.random.PCG64(0)
    blocks = -(-fit.rows // block)
    others = fit.other_errors
    for start in range(0, draws - 1, _BATCH):
        count = min(_BATCH, draws - 1 - start)
        raw = bits.random_raw((count, -(-blocks // 64))).astype("<u8").view(np.uint8)
        signs = 1 - 2 * np.unpackbits(raw, axis=1, count=blocks).view(np.int8)
        if block > 1:
            signs = np.repeat(signs, block, axis=1)[:, : fit.rows]
        borrowed = others[bits.random_raw((count, fit.lone.sum())) % np.uint64(len(others))]
        yield signs.astype(float), borrowed * signs[:, fit.lone]


def joint_test(fit: LinearFit, gaps: Floats, block: int, draws: int = JOINT_DRAWS) -> tuple[float, float]:
    """The F statistic and the p-value for the hypothesis that the estimates of least squares are off by ``gaps``."""
    count = len(gaps)
    directions, triangle = np.linalg.qr(fit.pulls.T)
    observed = np.linalg.solve(triangle.T, gaps)
    restricted = np.where(fit.lone, 0, fit.residuals + directions @ observed)
    scaled = directions * fit.inflation[:, None]
    first, second = np.triu_indices(count)
    products = scaled[:, first] * scaled[:, second]
    lone = directions[fit.lone]
    of_lone = lone.T @ lone * np.mean(fit.other_errors**2)

    def wald(effects: Floats, residuals: Floats) -> Floats:
        covariances = np.empty((len(effects), count, count))
        covariances[:, first, second] = covariances[:, second, first] = residuals**2 @ products
        return (effects * np.linalg.solve(covariances + of_lone, effects[..., None])[..., 0]).sum(axis=1)

    statistic = wald(observed[None], fit.residuals[None]).item()
    made = 1
    extreme = 1
    for signs, borrowed in _batches(fit, block, draws):
        y = signs * restricted
        drawn = wald(y @ directions + borrowed @ lone, fit.unexplained(y))
        made += len(drawn)
        extreme += int(np.count_nonzero(drawn >= _TIE * statistic))
        if extreme > _ENOUGH:
            break
    return statistic / count, extreme / made


def pvalue_curves(fit: LinearFit, error: float, block: int) -> Floats:
    """For a fit with one estimate, the p-values of true values at `DISTANCES` times ``error`` below it and above it.

    At a distance d the errors under the hypothesis are linear in d, and so a draw's estimate is too, and its variance
    is quadratic. One set of draws thus serves every d. With an instrument this is Anderson and Rubin's test.
    """
    pulls = fit.pulls[0] / error
    residuals = np.where(fit.lone, 0, fit.residuals)
    push_of_all = fit.pushes[0] * error / (fit.pulls[0] @ fit.pulls[0])
    push = np.where(fit.lone, 0, push_of_all)
    weights = (pulls * fit.inflation) ** 2
    of_lone = fit.lone_covariance.item() / error**2

    def variance(level: Floats, slope: Floats) -> Floats:
        """The coefficients of 1, d and d squared."""
        level = fit.unexplained(level)
        slope = fit.unexplained(slope)
        return np.stack(
            [level**2 @ weights + of_lone, 2 * ((level * slope) @ weights), slope**2 @ weights], -1
        )

    observed = variance(fit.residuals, push_of_all)
    distances = np.concatenate([DISTANCES, -DISTANCES])
    powers = distances ** np.arange(3)[:, None]
    # A draw is as extreme as the data if its squared estimate is at least its variance times their squared t.
    excess = np.vstack([powers, -powers * _TIE * distances**2 / (observed @ powers)])
    extreme = np.ones(len(distances))
    for signs, borrowed in _batches(fit, block, CURVE_DRAWS):
        level = signs * residuals
        slope = signs * push
        start = level @ pulls + borrowed @ pulls[fit.lone]
        rise = slope @ pulls
        terms = np.column_stack([start**2, 2 * start * rise, rise**2, variance(level, slope)])
        extreme += (terms @ excess >= 0).sum(axis=0, dtype=np.int16)
    pvalues = extreme.reshape(2, -1) / CURVE_DRAWS
    pvalues[:, 0] = 1  # whatever the rounding
    # A value counts as rejected only if all further ones are, so that what is not rejected is an interval.
    return np.maximum.accumulate(pvalues[:, ::-1], axis=1)[:, ::-1]


def pvalue_at(curves: Floats, t: float) -> float:
    """For a true value that lies ``t`` standard errors below the estimate."""
    return float(np.interp(abs(t), DISTANCES, curves[int(t < 0)]))


def _reach(curve: Floats, alpha: float) -> float:
    """The distance at which the p-value falls below ``alpha``."""
    last = np.count_nonzero(curve >= alpha) - 1
    if last == len(curve) - 1:
        return np.inf
    share = (curve[last] - alpha) / (curve[last] - curve[last + 1])
    return float(DISTANCES[last] + share * (DISTANCES[last + 1] - DISTANCES[last]))


# Estimates with what it takes to test each on its own. Their intervals hold the values that are not rejected.


NORMAL = 0  # as degrees of freedom


@dataclass(frozen=True, eq=False)
class Margins:
    """An estimate over its error follows its `wild.pvalue_curves`, or without those Student's t with ``df``."""

    estimates: Floats
    errors: Floats
    df: Ints
    curves: Floats | None = None

    @classmethod
    def joined(cls, parts: Sequence[Margins]) -> Margins:
        curves = [part.curves for part in parts if part.curves is not None]
        return cls(
            np.concatenate([part.estimates for part in parts]),
            np.concatenate([part.errors for part in parts]),
            np.concatenate([part.df for part in parts]),
            np.concatenate(curves) if curves else None,
        )

    def tvalues(self, values: Floats | float = 0.0) -> Floats:
        """NaN where the fit is exact."""
        return (self.estimates - values) / np.where(self.errors > 0, self.errors, np.nan)

    def pvalues(self, values: Floats | float = 0.0) -> Floats:
        from scipy.special import ndtr, stdtr

        t = self.tvalues(values)
        if self.curves is not None:
            return np.array([pvalue_at(*pair) for pair in zip(self.curves, t, strict=True)])
        return 2 * np.where(self.df == NORMAL, ndtr(-np.abs(t)), stdtr(np.maximum(self.df, 1), -np.abs(t)))

    def bounds(self, alpha: float) -> Floats:
        """A lower and an upper end for each estimate."""
        from scipy.special import ndtri, stdtrit

        alpha = between("alpha", alpha, 0, 1)
        if self.curves is None:
            share = 1 - alpha / 2
            reach = np.where(self.df == NORMAL, ndtri(share), stdtrit(np.maximum(self.df, 1), share))[:, None]
        else:
            if alpha <= 1 / CURVE_DRAWS:
                warn(
                    f"The wild test has no p-value below {1 / CURVE_DRAWS:g}, so at alpha={alpha:g} its "
                    "intervals have no ends. Raise alpha, or use another cov_type."
                )
            reach = np.array([[_reach(curve, alpha) for curve in pair] for pair in self.curves])
        errors = self.errors[:, None]
        return self.estimates[:, None] + np.where(errors > 0, reach, 0) * errors * [-1, 1]

    def table(
        self, labels: Sequence[object] | pd.Index, alphas: Sequence[float], letter: str
    ) -> pd.DataFrame:
        """As ready strings. ``letter`` names the statistic."""
        bounds = np.hstack([self.bounds(alpha) for alpha in alphas])
        ends = [end for alpha in alphas for end in (f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]")]
        numbers = np.column_stack([self.estimates, self.errors, bounds])
        table = pd.DataFrame(
            [alike(*row) for row in numbers], labels, ["coef", "std err", *ends], dtype=object
        )
        tests = {letter: self.tvalues(), f"P>|{letter}|": self.pvalues()}
        for place, (name, values) in enumerate(tests.items(), 2):
            table.insert(place, name, ["" if np.isnan(value) else f"{value:.3f}" for value in values])
        return table

    def record(self) -> dict[str, Any]:
        return dict(vars(self))

    @classmethod
    def restored(cls, record: dict[str, Any], count: int, is_wild: bool) -> Margins:
        curves = None
        if is_wild:
            curves = _stored.floats(record["curves"], "the tests", count, 2, len(DISTANCES), low=0, high=1)
            _stored.expect((curves[..., 0] == 1).all() and (np.diff(curves) <= 0).all(), "the tests")
        return cls(
            _stored.floats(record["estimates"], "the estimates", count),
            _stored.floats(record["errors"], "the errors", count, low=0),
            _stored.ints(record["df"], "the degrees of freedom", count, below=2**31),
            curves,
        )
