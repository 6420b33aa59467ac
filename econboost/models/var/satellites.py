"""The series outside the core of a wide VAR. Each follows the core and its own past, and moves nothing else."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from econboost._types import Floats, Ints
from econboost.models.var.least_squares import LeastSquares, covariance_weights, orthonormal
from econboost.models.var.sample import Sample


class Satellites:
    """Least squares for ``series`` that share their ``rows``.

    Each has ``depth`` lags of itself and of the core, and the present values of the first ``present`` of the core.
    """

    def __init__(
        self, sample: Sample, core: LeastSquares, series: Ints, rows: Ints, depth: int, present: int
    ) -> None:
        self.series = series
        self.rows = rows
        self.depth = depth
        width = core.values.shape[1]
        self._lags = np.append(np.zeros(present, np.intp), np.repeat(np.arange(1, depth + 1), width))
        self._members = np.append(np.arange(present), np.tile(np.arange(width), depth))
        weights = sample.weights[rows]
        self._root = np.sqrt(weights / weights.mean())
        shared = core.values[rows[:, None] - self._lags, self._members] + core.lifts[rows][:, self._members]
        basis, inverse = orthonormal(np.hstack([shared, core.others[rows]]) * self._root[:, None])
        self._inverse = inverse[: len(self._lags)]

        # Series by lags from 0 by rows. The shared regressors are taken out of them all at once.
        own = sample.values.T[series][:, rows - np.arange(depth + 1)[:, None]]
        own = (own + sample.lifts[rows].T[series, None]) * self._root
        self._sizes = np.linalg.norm(own[:, 0], axis=1)
        explained = own.reshape(-1, len(rows)) @ basis
        own -= (explained @ basis.T).reshape(own.shape)
        self._explained = explained.reshape(len(series), depth + 1, -1)
        products = own[:, 1:] @ own.swapaxes(1, 2)
        # A trace of ridge serves a series that the core holds already.
        self._products = products[..., 1:] + 1e-20 * self._sizes[:, None, None] ** 2 * np.eye(depth)
        self._products += 1e-12 * self._products * np.eye(depth)
        self._own = np.linalg.solve(self._products, products[..., :1])[..., 0]
        self._errors = own[:, 0] - (self._own[:, None] @ own[:, 1:])[:, 0]
        self._spread = np.linalg.norm(self._errors, axis=1) / np.sqrt(len(rows) - basis.shape[1] - depth)

    @cached_property
    def _noise_factors(self) -> Floats:
        return np.linalg.inv(np.linalg.cholesky(self._products))

    def paths(self, core: Floats, instrument: Floats | None, rng: np.random.Generator | None) -> Floats:
        """Draws by periods by series, from the core's. With ``rng`` each draw has its own normal coefficients.

        ``instrument`` runs over all dates. Its covariance with a series' own error is a further impact.
        """
        count, periods, _ = core.shape
        padded = np.pad(core, [(0, 0), (self.depth, 0), (0, 0)])
        read = padded[:, self.depth + np.arange(periods)[:, None] - self._lags, self._members] @ self._inverse
        own = np.repeat(self._own[None], count, axis=0)
        if rng is not None:
            noise = rng.standard_normal((len(self.series), count, self.depth)) @ self._noise_factors
            own += noise.swapaxes(0, 1) * self._spread[:, None]
        paths = np.zeros((count, self.depth + periods, len(self.series)))
        inflow = paths[:, self.depth :]
        for k, explained in enumerate(self._explained):
            coef = explained[0] - own[:, k] @ explained[1:]
            if rng is not None:
                coef += self._spread[k] * rng.standard_normal(coef.shape)
            inflow[..., k] = (read @ coef[..., None])[..., 0]
        if instrument is not None:
            inflow[:, 0] += self._moved(instrument[self.rows], count, rng)
        oldest_first = own[..., ::-1].swapaxes(1, 2)
        for period in range(1, periods):
            inflow[:, period] += (oldest_first * paths[:, period : period + self.depth]).sum(axis=1)
        return inflow

    def _moved(self, instrument: Floats, count: int, rng: np.random.Generator | None) -> Floats:
        if np.isnan(instrument).all():
            return np.full(len(self.series), np.nan)
        terms = self._errors * covariance_weights(instrument, self._root)
        if rng is None:
            return terms.sum(axis=1)
        return terms.sum(axis=1) + np.linalg.norm(terms, axis=1) * rng.standard_normal((count, len(terms)))
