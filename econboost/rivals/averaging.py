"""Averages over the choice of columns: bagging, and Bayesian model averaging."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from econboost import _limits, _stored
from econboost._checks import between, option, seed, whole
from econboost._notes import Note
from econboost._types import Bools, Floats, Seed
from econboost.formula.design import Design
from econboost.rivals.base import Rival, RivalResults
from econboost.rivals.least_squares import newey_west_lags
from econboost.rivals.method import Method, Reduced, Rule, RuleEstimate, Sample

_ENUMERATED = 18  # up to this many candidates, BMA weighs every model
_COLLINEAR = 1e-7  # the share of a column that must be new for it to join a model
_STRETCH = 300  # moves between fresh factorisations, which keep rounding errors from growing


@dataclass(frozen=True)
class BaggingMethod(Method):
    critical: float
    hac_lags: int | None

    selects = False

    def __post_init__(self) -> None:
        lags = None if self.hac_lags is None else whole("hac_lags", self.hac_lags, 0, _limits.LAG)
        self.settle(critical=between("critical", self.critical, 0, np.inf, "[)"), hac_lags=lags)

    def admit(self, design: Design, sample: Sample) -> None:
        self._require_rows(sample)

    def _require_rows(self, sample: Sample) -> None:
        sample.require_rows(sample.x.shape[1], "Bagging", "Bag factors(...) of the series, or use Ridge.")

    def rule(self, design: Design, sample: Sample) -> Rule:
        reduced = Reduced(sample)
        lags = self.hac_lags
        c = self.critical
        lags = newey_west_lags(reduced.rows, sample.horizon) if lags is None else lags
        beta, t = _t_statistics(reduced, lags)
        # The mean of (t + e) where it passes the test, over t, for a standard normal e.
        t = np.clip(np.abs(t), 1e-6, 1e100)
        edges = np.exp(-((t - c) ** 2) / 2) * -np.expm1(-2 * t * c) / np.sqrt(2 * np.pi)
        shrunk = beta * (scipy.special.ndtr(-t - c) + scipy.special.ndtr(t - c) + edges / t)
        overlap = float(np.abs(np.triu(reduced.gram, 1)).max(initial=0))
        return Rule(*reduced.line(shrunk), tuned={"hac_lags": lags}, found={"overlap": overlap})

    def notes(self, design: Design, rule: Rule) -> list[str]:
        overlap = rule.found.get("overlap", 0)
        note = Note(
            f"Two candidates have a correlation of {overlap:.2f}. Shrinking such slopes one by one can give wild "
            "forecasts.",
            "Bag factors(...) of them instead.",
        )
        return [note] if overlap > 0.9 else []

    def scores(self, sample: Sample, rank_all: bool) -> Floats:
        self._require_rows(sample)
        t = np.abs(_t_statistics(Reduced(sample), newey_west_lags(len(sample.y), sample.horizon))[1])
        return t if rank_all else t * (t > self.critical)


def _t_statistics(reduced: Reduced, lags: int) -> tuple[Floats, Floats]:
    influence = reduced.z @ np.linalg.pinv(reduced.gram, rcond=1e-13, hermitian=True)
    beta = reduced.u @ influence
    scores = influence * (reduced.u - reduced.z @ beta)[:, None]
    variance = np.einsum("tj,tj->j", scores, scores)
    for lag in range(1, min(lags, reduced.rows - 1) + 1):
        variance += 2 * (1 - lag / (lags + 1)) * np.einsum("tj,tj->j", scores[lag:], scores[:-lag])
    return beta, beta / np.sqrt(np.maximum(variance, 1e-100))


@dataclass(frozen=True)
class BMAMethod(Method):
    g: float | str
    prior: float
    moves: int
    rng: Seed

    def __post_init__(self) -> None:
        g = (
            option("g", self.g, ("1/T", "1/N^2"))
            if isinstance(self.g, str)
            else between("g", self.g, 0, np.inf)
        )
        moves = whole("moves", self.moves, 10, _limits.STEPS)
        self.settle(g=g, prior=between("prior", self.prior, 0, 1), moves=moves, rng=seed(self.rng))

    def rule(self, design: Design, sample: Sample) -> Rule:
        reduced = Reduced(sample)
        beta, inclusion = _Posterior(reduced, self).means()
        found = {"inclusion": inclusion, "selected": reduced.candidates[inclusion > 0.5]}
        return Rule(*reduced.line(beta), found=found)

    def restore(self, design: Design, record: dict[str, Any]) -> RuleEstimate:
        candidates = int(np.count_nonzero(~design.layout.where("fixed")))
        _stored.floats(
            record["estimate"]["found"]["inclusion"], "inclusion", candidates, low=0, high=1 + 1e-9
        )
        return super().restore(design, record)

    def notes(self, design: Design, rule: Rule) -> list[str]:
        exact = len(rule.found["inclusion"]) <= _ENUMERATED
        return [
            "Every model was weighed."
            if exact
            else "The models were sampled by MC3; more moves give less noise."
        ]

    def scores(self, sample: Sample, rank_all: bool) -> Floats:
        inclusion = _Posterior(Reduced(sample), self).means()[1]
        return inclusion if rank_all else inclusion * (inclusion > 0.5)


class _Posterior:
    """A model with collinear columns, or with no row to spare, has no prior mass."""

    def __init__(self, reduced: Reduced, method: BMAMethod) -> None:
        named = {"1/T": 1 / reduced.size, "1/N^2": 1 / max(reduced.width, 1) ** 2}
        self.reduced = reduced
        self.method = method
        self.g: float = named[method.g] if isinstance(method.g, str) else method.g
        self.entry = np.log(self.g / (1 + self.g)) / 2 + np.log(method.prior / (1 - method.prior))
        self.power = (reduced.size - reduced.spent) / 2
        self.most = reduced.rows - reduced.spent - 1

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
        products = self.products()[None]
        sizes = np.zeros(1)
        regressions = []
        for _ in range(self.reduced.width):
            pivot = products[:, 0, :1]
            row = products[:, 0, 1:]
            rest = products[:, 1:, 1:]
            regressions.append(row / np.where(pivot > _COLLINEAR, pivot, np.inf))
            products = np.concatenate([rest, rest - row[:, :, None] * regressions[-1][:, None, :]])
            sizes = np.concatenate([sizes, np.where(pivot[:, 0] > _COLLINEAR, sizes + 1, self.most + 1)])
        logs = np.where(sizes <= self.most, sizes * self.entry + self.log_fit(products[:, 0, 0]), -np.inf)
        mass = np.exp(logs - logs.max())
        mass /= mass.sum()
        # Back-substitution is linear, so it can run on sums over all models that agree on the earlier columns.
        sums = np.zeros((len(mass), 0))
        inclusion = []
        for regression in reversed(regressions):
            half = len(regression)
            own = regression[:, -1] * mass[half:] - (regression[:, :-1] * sums[half:]).sum(axis=1)
            inclusion.append(mass[half:].sum())
            sums = np.column_stack([own, sums[:half] + sums[half:]])
            mass = mass[:half] + mass[half:]
        return sums[0], np.array(inclusion[::-1])

    def sampled(self) -> tuple[Floats, Floats]:
        """MC3 without its rejections: each move is drawn from those that it would accept, and each model counts
        for as long as it would stay there on average.
        """
        draws = np.random.default_rng(self.method.rng).random(self.method.moves)
        width = self.reduced.width
        burn = len(draws) // 10
        inside = np.zeros(width, bool)
        sums = np.zeros((2, width))
        total = 0.0
        for start in range(0, len(draws), _STRETCH):
            members, slopes, odds = self.walk(inside, draws[start : start + _STRETCH])
            stay = (start + np.arange(len(odds)) >= burn) / np.exp(np.minimum(odds, 0)).sum(axis=1)
            # A column's chance given the others is far less noisy than the share of time that it is in.
            sums += stay @ (slopes * members), stay @ scipy.special.expit(np.where(members, -odds, odds))
            total += stay.sum()
        return sums[0] / total, sums[1] / total

    def walk(self, inside: Bools, draws: Floats) -> tuple[Bools, Floats, Floats]:
        """Move ``inside`` once for each draw. For each model met: its columns, their slopes, and the log odds
        against it of the model with each column added or dropped.
        """
        table = np.asfortranarray(self.products())
        size = int(inside.sum())
        for j in np.flatnonzero(inside):
            _sweep(table, j)
        shape = len(draws), len(inside)
        members = np.empty(shape, bool)
        slopes = np.empty(shape)
        odds = np.empty(shape)
        pivots = table.diagonal()[:-1]
        cross = table[:-1, -1]
        entry = np.where(inside, -self.entry, self.entry)
        for move, draw in enumerate(draws):
            allowed = inside | (pivots > _COLLINEAR) if size < self.most else inside
            left = table[-1, -1]
            fits = self.log_fit(left - cross**2 / np.where(allowed, pivots, 1))
            members[move] = inside
            slopes[move] = cross
            odds[move] = np.where(allowed, fits + entry - self.log_fit(left), -np.inf)
            rates = np.exp(np.minimum(odds[move], 0)).cumsum()
            j = rates.searchsorted(draw * rates[-1], "right")
            _sweep(table, j)
            size = size + (-1 if inside[j] else 1)
            inside[j] = not inside[j]
            entry[j] = -entry[j]
        return members, slopes, odds


def _sweep(table: Floats, j: Any) -> None:
    """Put column j into the regression, or take it out. In, its pivot is negative and its last entry its slope."""
    pivot = table[j, j]
    column = table[:, j].copy()
    scipy.linalg.blas.dger(-1 / pivot, column, column, a=table, overwrite_a=True)
    table[j] = table[:, j] = column / abs(pivot)
    table[j, j] = -1 / pivot


# The models.


class Bagging(Rival):
    """Bagged pretest estimation in Stock and Watson's shrinkage form, which needs no resampling.

    Each least-squares slope is multiplied by a function of its Newey-West t statistic. The form is derived for
    orthogonal candidates such as factors, and is rough for others.

    Parameters
    ----------
    formula, data, horizon, target, multistep, weights
        As for `Rival`.

    References
    ----------
    Stock and Watson (2012), "Generalized shrinkage methods for forecasting using many predictors".

    Examples
    --------
    >>> res = rivals.Bagging("realgdp ~ lags(realgdp, 4) + lags(factors(panel(), k=3), 2)", data).fit()
    >>> found = res.params
    """

    _method = BaggingMethod

    def fit(self, *, critical: float = 1.96, hac_lags: int | None = None) -> RivalResults:
        """Estimate the model.

        Parameters
        ----------
        critical : float
            The pretest's critical value. Zero gives least squares.
        hac_lags : int, optional
            The lags of the Newey-West errors. By default their rule of thumb, and at least ``horizon - 1``.

        Returns
        -------
        RivalResults
        """
        return self._fit_with(critical=critical, hac_lags=hac_lags)


class BMA(Rival):
    """Bayesian model averaging over all subsets of the candidates, with Fernandez, Ley and Steel's g-prior.

    It is exact for up to 18 candidates, and beyond that runs the MC3 chain.

    Parameters
    ----------
    formula, data, horizon, target, multistep, weights
        As for `Rival`.

    References
    ----------
    Fernandez, Ley and Steel (2001), "Benchmark priors for Bayesian model averaging".

    Examples
    --------
    >>> res = rivals.BMA("realgdp ~ lags(realgdp, 2) + lags(realcons, 2)", data).fit()
    >>> found = res.inclusion
    """

    _method = BMAMethod

    def fit(
        self, *, g: float | str = "1/T", prior: float = 0.5, moves: int = 3000, rng: Seed = 0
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

        Returns
        -------
        RivalResults
        """
        return self._fit_with(g=g, prior=prior, moves=moves, rng=rng)
