"""Averages over the choice of columns: bagging, and Bayesian model averaging."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.linalg import blas
from scipy.special import expit, ndtr

from econboost import _limits
from econboost._checks import between, option, seed, whole
from econboost._types import Bools, Floats
from econboost.rivals.base import Options, Rival
from econboost.rivals.estimates import Estimate
from econboost.rivals.regressions import newey_west_lags
from econboost.rivals.results import RivalResults
from econboost.rivals.sample import Reduced, Sample

_ENUMERATED = 18  # up to this many candidates, BMA weighs every model
_COLLINEAR = 1e-7  # the share of a column that must be new for it to join a model
_STRETCH = 300  # moves between fresh factorisations, which keep rounding errors from growing


class Bagging(Rival):
    """Bagged pretest estimation in Stock and Watson's shrinkage form, which needs no resampling.

    Each least-squares slope is multiplied by a function of its Newey-West t statistic. The form is derived for
    orthogonal candidates such as factors, and is rough for others. The arguments are those of `Rival`.
    """

    _selects = False

    def fit(self, *, critical: float = 1.96, hac_lags: int | None = None) -> RivalResults:
        """Estimate.

        Parameters
        ----------
        critical : float
            The pretest's critical value. Zero gives least squares.
        hac_lags : int, optional
            The lags of the Newey-West errors. By default their rule of thumb, and at least ``horizon - 1``.
        """
        lags = None if hac_lags is None else whole("hac_lags", hac_lags, 0, _limits.LAG)
        return self._fit({"critical": between("critical", critical, 0, np.inf, "[)"), "hac_lags": lags})

    @classmethod
    def _admit(cls, sample: Sample) -> None:
        sample.require_rows(sample.x.shape[1], "Bagging", "Bag factors(...) of the series, or use Ridge.")

    def _estimate(self, sample: Sample, options: Options) -> Estimate:
        reduced, lags, c = Reduced(sample), options["hac_lags"], options["critical"]
        lags = newey_west_lags(reduced.rows, sample.horizon) if lags is None else lags
        beta, t = _t_statistics(reduced, lags)
        # The mean of (t + e) where it passes the test, over t, for a standard normal e.
        t = np.clip(np.abs(t), 1e-6, 1e100)
        edges = np.exp(-((t - c) ** 2) / 2) * -np.expm1(-2 * t * c) / np.sqrt(2 * np.pi)
        shrunk = beta * (ndtr(-t - c) + ndtr(t - c) + edges / t)
        overlap = float(np.abs(np.triu(reduced.gram, 1)).max(initial=0))
        return Estimate(*reduced.line(shrunk), tuned={"hac_lags": lags}, found={"overlap": overlap})

    def _notes(self, estimate: Estimate, options: Options) -> list[str]:
        overlap = estimate.found["overlap"]
        note = (
            f"Two candidates have a correlation of {overlap:.2f}. Shrinking such slopes one by one can give wild "
            "forecasts; bag factors(...) of them instead."
        )
        return [note] * (overlap > 0.9)

    @classmethod
    def _scores(cls, sample: Sample, rank_all: bool, **changes: Any) -> Floats:
        cls._admit(sample)
        t = np.abs(_t_statistics(Reduced(sample), newey_west_lags(len(sample.y), sample.horizon))[1])
        return t if rank_all else t * (t > cls._defaults()["critical"])


def _t_statistics(reduced: Reduced, lags: int) -> tuple[Floats, Floats]:
    influence = reduced.z @ np.linalg.pinv(reduced.gram, rcond=1e-13, hermitian=True)
    beta = reduced.u @ influence
    scores = influence * (reduced.u - reduced.z @ beta)[:, None]
    variance = np.einsum("tj,tj->j", scores, scores)
    for lag in range(1, min(lags, reduced.rows - 1) + 1):
        variance += 2 * (1 - lag / (lags + 1)) * np.einsum("tj,tj->j", scores[lag:], scores[:-lag])
    return beta, beta / np.sqrt(np.maximum(variance, 1e-100))


class BMA(Rival):
    """Bayesian model averaging over all subsets of the candidates, with Fernandez, Ley and Steel's g-prior.

    It is exact for up to 18 candidates, and beyond that runs the MC3 chain. The arguments are those of `Rival`.
    """

    def fit(
        self, *, g: float | str = "1/T", prior: float = 0.5, moves: int = 3000, rng: Any = 0
    ) -> RivalResults:
        """Find the posterior mean of the coefficients, and each candidate's ``inclusion`` probability.

        Parameters
        ----------
        g : "1/T", "1/N^2" or float
            A model's slopes have the prior covariance of their least-squares estimates, divided by g. T is
            the number of rows and N that of candidates. These two are Kim and Swanson's BMA1 and BMA2.
        prior : float
            Each candidate's prior probability of being in the model.
        moves : int
            The chain's accepted moves, of which the first tenth are discarded.
        rng : int or numpy.random.Generator
            The chain's seed.
        """
        g = option("g", g, ("1/T", "1/N^2")) if isinstance(g, str) else between("g", g, 0, np.inf)
        chain = {"moves": whole("moves", moves, 10, _limits.STEPS), "rng": seed(rng)}
        return self._fit({"g": g, "prior": between("prior", prior, 0, 1), **chain})

    def _estimate(self, sample: Sample, options: Options) -> Estimate:
        reduced = Reduced(sample)
        beta, inclusion = _Posterior(reduced, options).means()
        found = {"inclusion": inclusion, "selected": reduced.candidates[inclusion > 0.5]}
        return Estimate(*reduced.line(beta), found=found)

    def _notes(self, estimate: Estimate, options: Options) -> list[str]:
        exact = len(estimate.found["inclusion"]) <= _ENUMERATED
        return [
            "Every model was weighed."
            if exact
            else "The models were sampled by MC3; more moves give less noise."
        ]

    @classmethod
    def _scores(cls, sample: Sample, rank_all: bool, **changes: Any) -> Floats:
        inclusion = _Posterior(Reduced(sample), cls._defaults() | changes).means()[1]
        return inclusion if rank_all else inclusion * (inclusion > 0.5)


class _Posterior:
    """A model with collinear columns, or with no row to spare, has no prior mass."""

    def __init__(self, reduced: Reduced, options: Options) -> None:
        named = {"1/T": 1 / reduced.size, "1/N^2": 1 / max(reduced.width, 1) ** 2}
        self.reduced, self.options = reduced, options
        self.g: float = named[options["g"]] if options["g"] in named else options["g"]
        self.entry = np.log(self.g / (1 + self.g)) / 2 + np.log(options["prior"] / (1 - options["prior"]))
        self.power, self.most = (reduced.size - reduced.spent) / 2, reduced.rows - reduced.spent - 1

    def products(self) -> Floats:
        return np.block([[self.reduced.gram, self.reduced.cross[:, None]], [self.reduced.cross, 1]])

    def log_fit(self, left: Any) -> Any:
        return -self.power * np.log(np.maximum(left, 0) + self.g)

    def means(self) -> tuple[Floats, Floats]:
        """The coefficients and the inclusion probabilities."""
        if not self.reduced.cross.any() or self.most < 1:
            return np.zeros(self.reduced.width), np.zeros(self.reduced.width)
        beta, inclusion = self.enumerated() if self.reduced.width <= _ENUMERATED else self.sampled()
        return beta / (1 + self.g), inclusion

    def enumerated(self) -> tuple[Floats, Floats]:
        """Each column in turn doubles the models, and is eliminated from the cross-products of half of them."""
        products, sizes, regressions = self.products()[None], np.zeros(1), []
        for _ in range(self.reduced.width):
            pivot, row, rest = products[:, 0, :1], products[:, 0, 1:], products[:, 1:, 1:]
            regressions.append(row / np.where(pivot > _COLLINEAR, pivot, np.inf))
            products = np.concatenate([rest, rest - row[:, :, None] * regressions[-1][:, None, :]])
            sizes = np.concatenate([sizes, np.where(pivot[:, 0] > _COLLINEAR, sizes + 1, self.most + 1)])
        logs = np.where(sizes <= self.most, sizes * self.entry + self.log_fit(products[:, 0, 0]), -np.inf)
        mass = np.exp(logs - logs.max())
        mass /= mass.sum()
        # Back-substitution is linear, so it can run on sums over all models that agree on the earlier columns.
        sums, inclusion = np.zeros((len(mass), 0)), []
        for regression in reversed(regressions):
            half = len(regression)
            own = regression[:, -1] * mass[half:] - (regression[:, :-1] * sums[half:]).sum(axis=1)
            inclusion.append(mass[half:].sum())
            sums, mass = np.column_stack([own, sums[:half] + sums[half:]]), mass[:half] + mass[half:]
        return sums[0], np.array(inclusion[::-1])

    def sampled(self) -> tuple[Floats, Floats]:
        """MC3 without its rejections: each move is drawn from those that it would accept, and each model counts
        for as long as it would stay there on average.
        """
        draws = np.random.default_rng(self.options["rng"]).random(int(self.options["moves"]))
        width, burn = self.reduced.width, len(draws) // 10
        inside, sums, total = np.zeros(width, bool), np.zeros((2, width)), 0.0
        for start in range(0, len(draws), _STRETCH):
            members, slopes, odds = self.walk(inside, draws[start : start + _STRETCH])
            stay = (start + np.arange(len(odds)) >= burn) / np.exp(np.minimum(odds, 0)).sum(axis=1)
            # A column's chance given the others is far less noisy than the share of time that it is in.
            sums += stay @ (slopes * members), stay @ expit(np.where(members, -odds, odds))
            total += stay.sum()
        return sums[0] / total, sums[1] / total

    def walk(self, inside: Bools, draws: Floats) -> tuple[Bools, Floats, Floats]:
        """Move ``inside`` once for each draw. For each model met: its columns, their slopes, and the log odds
        against it of the model with each column added or dropped.
        """
        table, size = np.asfortranarray(self.products()), int(inside.sum())
        for j in np.flatnonzero(inside):
            _sweep(table, j)
        shape = len(draws), len(inside)
        members, slopes, odds = np.empty(shape, bool), np.empty(shape), np.empty(shape)
        pivots, cross, entry = (
            table.diagonal()[:-1],
            table[:-1, -1],
            np.where(inside, -self.entry, self.entry),
        )
        for move, draw in enumerate(draws):
            allowed = inside | (pivots > _COLLINEAR) if size < self.most else inside
            left = table[-1, -1]
            fits = self.log_fit(left - cross**2 / np.where(allowed, pivots, 1))
            members[move], slopes[move] = inside, cross
            odds[move] = np.where(allowed, fits + entry - self.log_fit(left), -np.inf)
            rates = np.exp(np.minimum(odds[move], 0)).cumsum()
            j = rates.searchsorted(draw * rates[-1], "right")
            _sweep(table, j)
            size, inside[j], entry[j] = size + (-1 if inside[j] else 1), not inside[j], -entry[j]
        return members, slopes, odds


def _sweep(table: Floats, j: Any) -> None:
    """Put column j into the regression, or take it out. In, its pivot is negative and its last entry its slope."""
    pivot, column = table[j, j], table[:, j].copy()
    blas.dger(-1 / pivot, column, column, a=table, overwrite_a=True)
    table[j] = table[:, j] = column / abs(pivot)
    table[j, j] = -1 / pivot
