"""A VAR by least squares, with Kilian's (1998) bias-corrected bootstrap.

Everything comes in stacks whose first axis is the draw. The estimate itself is a stack of one.
"""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from econboost import _limits
from econboost._types import Bools, Floats, Ints
from econboost.models.var.process import VARProcess, cholesky

_BIAS_DRAWS = 100  # their mean is then within a tenth of a standard error of the bias
# A draw explodes if its shocks grow by over this factor between so many periods and twice as many. Unit roots alone
# can make them grow by that much.
_GROWTH = 4
_FOLLOWED = 60
_CELLS_AT_ONCE = 2**17  # of regressors, which then stay in the processor's cache
_HISTORIES_AT_ONCE = 2**22  # cells


class Stack(NamedTuple):
    """``coefs`` are draws by lags by equations by series. ``moved`` is the errors' covariance with an instrument."""

    coefs: Floats
    sigma: Floats
    moved: Floats

    def factors(self) -> Floats:
        """The Cholesky factors. LAPACK does all at once, but cannot serve a series with no error of its own."""
        if cholesky(self.sigma[0]).diagonal().all():
            with contextlib.suppress(np.linalg.LinAlgError):
                return np.linalg.cholesky(self.sigma)
        return np.array([cholesky(sigma) for sigma in self.sigma])


def propagated(coefs: Floats, impacts: Floats, periods: int) -> Floats:
    """Draws by periods by series by shocks, from impacts that are draws by series by shocks."""
    count, depth, q, _ = coefs.shape
    shocks = impacts.shape[-1]
    _limits.check_memory("The responses", 4.0 * count * periods * q * shocks, "Use fewer periods.")
    # The oldest lag comes first, as it does in a run of dates.
    slopes = coefs[:, ::-1].swapaxes(1, 2).reshape(count, q, depth * q)
    paths = np.zeros((count, depth + periods + 1, q, shocks))
    paths[:, depth] = impacts
    for period in range(1, periods + 1):
        recent = paths[:, period : period + depth].reshape(count, depth * q, shocks)
        paths[:, depth + period] = slopes @ recent
    return paths[:, depth:]


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """The first four are as in `Sample`, and run over all dates, of which ``rows`` are fitted.

    Every equation has the ``others``, and each of the ``series`` at its entry of ``lags``. The series that are
    ``integrated`` enter only by their changes, though the coefficients are given in levels.
    """

    values: Floats
    lifts: Floats
    others: Floats
    weights: Floats
    rows: Ints
    lags: Ints
    series: Ints
    integrated: Bools

    @property
    def depth(self) -> int:
        return int(self.lags.max(initial=0))

    @cached_property
    def root(self) -> Floats:
        """Of the weights of the rows, as a column."""
        weights = self.weights[self.rows]
        return np.sqrt(weights / weights.mean())[:, None]

    @cached_property
    def x(self) -> Floats:
        lagged = self.values[self.rows[:, None] - self.lags, self.series]
        return np.hstack([self.others[self.rows], lagged + self.lifts[self.rows][:, self.series]])

    @property
    def y(self) -> Floats:
        return self.values[self.rows] + self.lifts[self.rows]

    @cached_property
    def _restriction(self) -> tuple[Floats, Floats]:
        """The slopes are the first matrix times free coefficients, plus the second."""
        is_change = self.integrated[self.series]
        is_next = (self.series[:, None] == self.series) & (self.lags[:, None] == self.lags + 1) & is_change
        free = np.eye(len(self.lags)) - is_next
        walks = (self.series[:, None] == np.arange(len(self.integrated))) & (is_change & (self.lags == 1))[
            :, None
        ]
        return free[:, ~is_change | is_next.any(axis=0)], walks.astype(float)

    @cached_property
    def _solution(self) -> tuple[Floats, int]:
        free, walks = self._restriction
        others, lagged = np.hsplit(self.x, [self.others.shape[1]])
        basis, inverse = orthonormal(np.hstack([others, lagged @ free]) * self.root)
        coef = inverse @ (basis.T @ ((self.y - lagged @ walks) * self.root))
        of_others, slopes = np.vsplit(coef, [others.shape[1]])
        return np.vstack([of_others, free @ slopes + walks]), basis.shape[1]

    @property
    def df_resid(self) -> int:
        return len(self.rows) - self._solution[1]

    @property
    def coef(self) -> Floats:
        """Regressors by equations."""
        return self._solution[0]

    @cached_property
    def residuals(self) -> Floats:
        return self.y - self.x @ self.coef

    def estimate(self, instrument: Floats | None = None) -> Stack:
        """``instrument`` has a value or NaN for each of the rows."""
        slopes = self.coef[None, self.others.shape[1] :]
        return self._stack(slopes, (self.residuals * self.root)[None], instrument)

    @cached_property
    def process(self) -> VARProcess:
        estimate = self.estimate()
        return VARProcess(estimate.coefs[0], estimate.sigma[0].copy)

    def _matrices(self, slopes: Floats) -> Floats:
        q = self.values.shape[1]
        coefs = np.zeros((len(slopes), self.depth, q, q))
        coefs[:, self.lags - 1, self.series] = slopes
        return coefs.swapaxes(2, 3)

    def _stack(self, slopes: Floats, errors: Floats, instrument: Floats | None) -> Stack:
        """``errors`` are weighted."""
        sigma = errors.swapaxes(1, 2) @ errors / self.df_resid
        moved = np.zeros(sigma.shape[:2])
        if instrument is not None:
            moved = (covariance_weights(instrument, self.root[:, 0])[..., None, :] @ errors)[:, 0]
        return Stack(self._matrices(slopes), sigma, moved)

    # The bootstrap

    def draws(self, reps: int, rng: np.random.Generator, instrument: Floats | None = None) -> Stack:
        """Least squares understates persistence. These are centred on the estimate less that bias."""
        q = self.values.shape[1]
        _limits.check_memory("The draws", 4.0 * reps * (self.depth + 1) * q * q, "Use fewer reps.")
        estimate = self.process.coefs
        bias = self._refits(estimate, _BIAS_DRAWS, rng, None).coefs.mean(axis=0) - estimate
        corrected = self._corrected(bias)
        draws = self._refits(corrected, reps, rng, instrument)
        return draws._replace(coefs=self._tamed(draws.coefs - draws.coefs.mean(axis=0) + corrected, rng))

    def _tamed(self, coefs: Floats, rng: np.random.Generator) -> Floats:
        """With the roots of each explosive draw scaled back to the limit, or a band would grow without bound."""
        if not self.depth:
            return coefs
        sizes = np.sqrt(self.process.sigma.diagonal()) + 1e-300
        # Following one shock is far quicker than finding each draw's eigenvalues.
        paths = (
            propagated(coefs, (sizes * rng.standard_normal(len(sizes)))[:, None], 2 * _FOLLOWED)[..., 0]
            / sizes
        )
        earlier, later = (
            np.abs(paths[:, end - _FOLLOWED // 4 : end]).max(axis=(1, 2))
            for end in (_FOLLOWED, 2 * _FOLLOWED)
        )
        roots = (later / np.maximum(earlier, 1e-300)) ** (1 / _FOLLOWED)
        limit = max(self.process.largest_modulus, _GROWTH ** (1 / _FOLLOWED))
        fades = limit / np.maximum(roots, limit)
        return coefs * (fades[:, None] ** np.arange(1, self.depth + 1))[..., None, None]

    def _corrected(self, bias: Floats) -> Floats:
        """With as much of the bias taken off as does not make the process explode.

        Bands near a unit root need to lean a little past it, so a shock may grow by a factor of e over the sample.
        """
        limit = max(self.process.largest_modulus, 1) + 1 / len(self.rows)
        for share in np.linspace(1, 0.05, 20):
            coefs = self.process.coefs - share * bias
            if VARProcess(coefs, self.process.sigma.copy).largest_modulus <= limit:
                return coefs
        return self.process.coefs

    def _refits(self, coefs: Floats, reps: int, rng: np.random.Generator, instrument: Floats | None) -> Stack:
        """Least squares on samples that these lag matrices generate from resampled errors."""
        slopes = coefs.swapaxes(1, 2)[self.lags - 1, self.series]
        others, lagged = np.hsplit(self.x, [self.others.shape[1]])
        # The other terms are refitted, or a changed root would move the series' means far off.
        basis = orthonormal(others * self.root)[0]
        left = (self.y - lagged @ slopes) * self.root
        left = (left - basis @ (basis.T @ left)) / self.root
        errors = self.residuals - np.average(self.residuals, axis=0, weights=self.root[:, 0] ** 2)
        errors *= np.sqrt(len(self.rows) / self.df_resid)
        parts = []
        for count in _portions(reps, _HISTORIES_AT_ONCE // self.values.size):
            picks = self._picks(count, rng, instrument)
            histories = self._histories(coefs, errors[picks] - left)
            size = max(_CELLS_AT_ONCE // max(self.x.size, 1), 1)
            for at in range(0, count, size):
                drawn = None if instrument is None else instrument[picks[at : at + size]]
                parts.append(self._stack(*self._fitted(histories[at : at + size], basis), drawn))
        return Stack(*map(np.concatenate, zip(*parts, strict=True)))

    def _picks(self, count: int, rng: np.random.Generator, instrument: Floats | None) -> Ints:
        """For each draw and row, the row whose errors it takes."""
        rows = len(self.rows)
        chances = self.root[:, 0] ** 2
        if instrument is None:
            return rng.choice(rows, (count, rows), p=chances / chances.sum())
        # An instrument goes with its errors, in blocks (Jentsch and Lunsford, 2019). Its holes stay where they are.
        picks = np.empty((count, rows), np.intp)
        for part in (np.flatnonzero(np.isnan(instrument)), np.flatnonzero(~np.isnan(instrument))):
            if len(part):
                length = round(len(part) ** (1 / 3))
                blocks = -(-len(part) // length)
                starts = rng.choice(len(part), (count, blocks, 1), p=chances[part] / chances[part].sum())
                places = (starts + np.arange(length)).reshape(count, -1)[:, : len(part)]
                picks[:, part] = part[places % len(part)]
        return picks

    def _histories(self, coefs: Floats, changes: Floats) -> Floats:
        """Draws by dates by series, had the rows' errors differed by so much. Other dates keep their errors."""
        depth, q = coefs.shape[:2]
        slopes = coefs[::-1].swapaxes(1, 2).reshape(depth * q, q)
        moves = np.zeros((len(changes), *self.values.shape))
        moves[:, self.rows] = changes
        for row in range(self.rows[0], self.rows[-1] + 1):
            moves[:, row] += moves[:, row - depth : row].reshape(len(moves), depth * q) @ slopes
        return moves + self.values

    @cached_property
    def _cells(self) -> Ints:
        """Rows by the lagged regressors and then the responses: their places in a flattened history."""
        q = self.values.shape[1]
        lags = np.append(self.lags, np.zeros(q, np.intp))
        return (self.rows[:, None] - lags) * q + np.append(self.series, np.arange(q))

    def _fitted(self, histories: Floats, basis: Floats) -> tuple[Floats, Floats]:
        """The slopes and the weighted errors of each history. ``basis`` spans the other regressors."""
        k = len(self.lags)
        data = histories.reshape(len(histories), -1).take(self._cells, axis=1)
        if self.lifts.any():
            data += self.lifts[self.rows][:, self._cells[0] % self.values.shape[1]]
        free, walks = self._restriction
        if self.integrated.any():
            data = np.concatenate([data[..., :k] @ free, data[..., k:] - data[..., :k] @ walks], axis=2)
            k = free.shape[1]
        if np.ptp(self.root):
            data *= self.root
        data -= basis @ (basis.T @ data)
        products = data.swapaxes(1, 2) @ data
        # A trace of ridge lets a series be the sum of others, or a time trend.
        diagonal = np.arange(k)
        products[:, diagonal, diagonal] = products[:, diagonal, diagonal] * (1 + 1e-12) + self._floors
        slopes = np.linalg.solve(products[:, :k, :k], products[:, :k, k:])
        return free @ slopes + walks, data[..., k:] - data[..., :k] @ slopes

    @cached_property
    def _floors(self) -> Floats:
        """For each free regressor, a sum of squares that is only rounding."""
        return 1e-22 * np.nansum(self.values**2, axis=0)[self.series] @ np.abs(self._restriction[0]) + 1e-300


def _portions(total: int, most: int) -> list[int]:
    most = max(most, 1)
    return [min(most, total - done) for done in range(0, total, most)]


def orthonormal(x: Floats) -> tuple[Floats, Floats]:
    """A basis of these columns, and the matrix that turns coefficients on it into coefficients on them."""
    # At one length, the columns' units cannot pass for collinearity.
    lengths = np.linalg.norm(x, axis=0)
    lengths[lengths == 0] = 1
    left, sizes, right = np.linalg.svd(x / lengths, full_matrices=False)
    kept = sizes > 1e-11 * sizes.max(initial=0)
    return left[:, kept], right[kept].T / sizes[kept] / lengths[:, None]


def covariance_weights(instrument: Floats, root: Floats) -> Floats:
    """Their product with weighted errors is the covariance with the instrument, over the rows that have it."""
    weights = ~np.isnan(instrument) * root**2
    total = weights.sum(axis=-1, keepdims=True)
    values = np.nan_to_num(instrument)
    centred = values - (weights * values).sum(axis=-1, keepdims=True) / total
    return centred * weights / root / total
