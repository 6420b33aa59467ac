"""The series outside the core of a wide VAR. Each responds as it does in a VAR of the core and itself."""

from __future__ import annotations

import numpy as np

from econboost._types import Floats, Ints
from econboost.models.var.least_squares import LeastSquares, covariance_weights, orthonormal, propagated
from econboost.models.var.sample import every_lag


class Satellites:
    """One VAR by least squares for each of the ``series``, which share their ``rows`` and ``depth``.

    ``tables`` are their values and their lifts.

    Arrays run first over these VARs. In each, the series is the last member. Its error moves with those of the first
    ``present`` members of the core.
    """

    def __init__(
        self, core: LeastSquares, series: Ints, tables: Floats, rows: Ints, depth: int, present: int
    ) -> None:
        self.series = series
        self.rows = rows
        self.depth = depth
        self._present = present
        width = core.values.shape[1]
        weights = core.weights[rows]
        self._root = np.sqrt(weights / weights.mean())

        # The regressors that the VARs share are taken out of all the rest at once.
        lags, members = every_lag(depth, width)
        lagged = core.values[rows[:, None] - lags, members] + core.lifts[rows][:, members]
        basis, inverse = orthonormal(np.hstack([lagged, core.others[rows]]) * self._root[:, None])
        self._inverse = inverse[: len(lags)]
        own = tables[0].T[:, rows - np.arange(depth + 1)[:, None]]
        own = (own + tables[1][rows].T[:, None]) * self._root
        floors = 1e-18 * (own[:, 0] ** 2).sum(axis=1)[:, None, None]
        explained = own.reshape(-1, len(rows)) @ basis
        own -= (explained @ basis.T).reshape(own.shape)
        own[(own**2).sum(axis=2) < floors[..., 0]] = 0  # the core holds this series already
        explained = explained.reshape(len(series), depth + 1, -1)
        self._explained = explained[:, 1:]
        shared = (core.values[rows] + core.lifts[rows]).T * self._root
        of_shared = shared @ basis
        targets = _joined(shared - of_shared @ basis.T, own[:, :1])

        products = own[:, 1:] @ own[:, 1:].swapaxes(1, 2)
        self._products = products + (1e-12 * products + floors) * np.eye(depth)
        on_own = np.linalg.solve(self._products, own[:, 1:] @ targets.swapaxes(1, 2)).swapaxes(1, 2)
        on_core = (_joined(of_shared, explained[:, :1]) - on_own @ self._explained) @ self._inverse.T
        on_core = on_core.reshape(len(series), width + 1, depth, width)
        self._coefs = np.concatenate([on_core, on_own[..., None]], axis=3).swapaxes(1, 2)
        errors = targets - on_own @ own[:, 1:]
        self._df = len(rows) - basis.shape[1] - depth
        self._sigma = errors @ errors.swapaxes(1, 2) / self._df

        self._precision = _inverses(self._sigma[:, :present, :present])
        self._loadings = (self._precision @ self._sigma[:, :present, -1:])[..., 0]
        self._own_errors = errors[:, -1] - (self._loadings[:, None] @ errors[:, :present])[:, 0]

    def paths(
        self,
        impacts: Floats,
        place: int,
        periods: int,
        instrument: Floats | None,
        rng: np.random.Generator | None,
    ) -> Floats:
        """Draws by periods by series, from draws of the impact on the core of a shock to its member at ``place``.

        ``instrument`` runs over all dates, and its covariance with a series' own error is a further impact. With
        ``rng``, each draw has a normal error of estimation too.
        """
        count, width = len(self.series), impacts.shape[1]
        direct = self._loadings @ impacts[:, : self._present].T
        variances = np.zeros(direct.shape)
        if instrument is not None:
            terms = self._own_errors * self._instrument_weights(instrument[self.rows])
            direct += terms.sum(axis=1, keepdims=True)
            variances += (terms**2).sum(axis=1, keepdims=True)
        elif rng is not None:
            moved = impacts[:, : self._present]
            leverage = ((moved @ self._precision) * moved).sum(axis=2) / self._df
            variances += leverage * (self._own_errors**2).sum(axis=1, keepdims=True) / self._df
        if rng is not None:
            direct += np.sqrt(np.maximum(variances, 0)) * rng.standard_normal(direct.shape)
        whole = _joined(impacts.T, direct[:, None])
        # The transposed process gives one series' response to a surprise in each member.
        last = np.tile(np.eye(width + 1)[:, -1:], (count, 1, 1))
        exposures = propagated(self._coefs.swapaxes(2, 3), last, periods)[..., 0]
        paths = exposures @ whole
        if rng is not None and (is_moved := impacts[:, place] != 0).any():
            typical = np.median(whole[..., is_moved] / impacts[is_moved, place], axis=2, keepdims=True)
            paths += self._noise(typical, exposures, len(impacts), rng) * impacts[:, place]
        return paths.T

    def _instrument_weights(self, instrument: Floats) -> Floats:
        return instrument if np.isnan(instrument).all() else covariance_weights(instrument, self._root)

    def _noise(self, impact: Floats, exposures: Floats, reps: int, rng: np.random.Generator) -> Floats:
        """Series by periods by draws, by the delta method: an error in the coefficients is a shock at every step."""
        count, length, _ = exposures.shape
        paths = np.pad(propagated(self._coefs, impact, length - 1)[..., 0], [(0, 0), (self.depth, 0), (0, 0)])
        read = paths[:, self.depth + np.arange(length)[:, None] - np.arange(1, self.depth + 1)]
        of_core = read[..., :-1].reshape(count, length, -1) @ self._inverse
        of_own = read[..., -1] - of_core @ self._explained.swapaxes(1, 2)
        of_inputs = of_core @ of_core.swapaxes(1, 2)
        of_inputs += of_own @ np.linalg.solve(self._products, of_own.swapaxes(1, 2))
        of_shocks = exposures @ self._sigma @ exposures.swapaxes(1, 2)
        # The covariance of two horizons sums over the steps of both errors, which is a convolution in two dimensions.
        covariances = np.zeros(of_inputs.shape)
        since = np.arange(length)[:, None] - np.arange(length)
        for step in range(1, length):
            shifted = np.where(since >= 0, of_inputs[:, step][:, np.maximum(since, 0)], 0)
            covariances[:, step:] += of_shocks[:, : length - step] @ shifted.swapaxes(1, 2)
        sizes = np.sqrt(np.maximum(np.einsum("shh->sh", covariances), 0))[..., None]
        scales = np.where(sizes > 0, sizes, 1)
        values, vectors = np.linalg.eigh(np.nan_to_num(covariances / scales / scales.swapaxes(1, 2)))
        factors = sizes * vectors * np.sqrt(np.maximum(values, 0))[:, None]
        return factors @ rng.standard_normal((count, length, reps))


def _joined(shared: Floats, own: Floats) -> Floats:
    """For each VAR, the rows that all share and then its own."""
    return np.concatenate([np.broadcast_to(shared, (len(own), *shared.shape)), own], axis=1)


def _inverses(covariances: Floats) -> Floats:
    sizes = np.sqrt(np.maximum(np.einsum("sii->si", covariances), 1e-150))
    scales = sizes[:, None] * sizes[..., None]
    return np.linalg.pinv(covariances / scales, 1e-11, hermitian=True) / scales
