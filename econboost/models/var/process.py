"""A vector autoregression as a process: its coefficients and covariance, and all that follows from them alone.

Both `BoostVAR` and `AutoVAR` estimate one. What it says of some values given others equals Kalman smoothing, with
smaller matrices. A *cell* is one series at one date. Paths and shocks are dates by any number of cases by series.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from econboost import _limits
from econboost._checks import NotDefined, whole
from econboost._types import Bools, Floats


class Tail(NamedTuple):
    """Lags without end: ``matrix`` is that of the first, and each later one is ``decay`` times the one before."""

    matrix: Floats
    decay: float


class VARProcess:
    """``coefs`` are lags by equations by series. ``covariance`` gives that of the shocks, if it is ever needed.

    A ``tail`` follows the last of the lags. ``calm`` gives the covariance of ordinary times, if that is another.
    """

    def __init__(
        self,
        coefs: Floats,
        covariance: Callable[[], Floats],
        tail: Tail | None = None,
        calm: Callable[[], Floats] | None = None,
    ) -> None:
        self.coefs = coefs
        self.tail = tail
        self.depth, self.neqs = coefs.shape[:2]
        self._covariance = covariance
        self._calm = calm

    @cached_property
    def sigma(self) -> Floats:
        """The covariance by which some values tell of others. No crisis may decide it."""
        return self.whole_sigma if self._calm is None else self._calm()

    @cached_property
    def whole_sigma(self) -> Floats:
        """The covariance of all the shocks, for the process's moments."""
        return self._covariance()

    @cached_property
    def precision(self) -> Floats:
        """The inverse of `sigma`, however much the series' units differ."""
        sizes = np.outer(*[np.sqrt(self.sigma.diagonal())] * 2)
        return np.linalg.inv(self.sigma / sizes) / sizes

    @cached_property
    def transposed(self) -> VARProcess:
        """Run backward in time, it gives the effect of every shock on one cell."""
        tail = self.tail and Tail(self.tail.matrix.T, self.tail.decay)
        return VARProcess(self.coefs.swapaxes(1, 2), self._covariance, tail, self._calm)

    def matrices(self, count: int) -> Iterator[Floats]:
        """Those of the first so many lags, as far as it has them."""
        yield from self.coefs[:count]
        if self.tail is not None:
            yield from (self.tail.matrix * self.tail.decay**k for k in range(count - self.depth))

    # Forecasts

    def responses(self, shocks: Floats, given: int = 1, held: Bools | None = None) -> Floats:
        """The paths that shocks set off from rest.

        The first ``given`` dates are taken to be the paths' own values, and so are all dates of the ``held`` series.
        """
        # Dates by series by paths, so that all the lags of a date are one matrix.
        paths = shocks.reshape(len(shocks), -1, self.neqs).swapaxes(1, 2).copy()
        older = np.zeros(paths.shape[1:])
        free = slice(None) if held is None else ~held
        for date in range(1, len(paths)):
            if self.tail is not None and date > self.depth:
                older = self.tail.decay * older + paths[date - self.depth - 1]
                paths[date, free] += (date >= given) * self.tail.matrix[free] @ older
            if date >= given and self.depth:
                recent = paths[max(date - self.depth, 0) : date]
                width = len(recent) * self.neqs
                paths[date, free] += self._side_by_side[free, -width:] @ recent.reshape(width, -1)
        return paths.swapaxes(1, 2).reshape(shocks.shape)

    @cached_property
    def _side_by_side(self) -> Floats:
        """The lags' matrices, the oldest first."""
        return np.hstack(list(self.coefs[::-1]))

    def shocks_of(self, paths: Floats) -> Floats:
        """The inverse of `responses`."""
        shocks = paths.copy()
        for lag, matrix in enumerate(self.coefs[: len(paths) - 1], 1):
            shocks[lag:] -= paths[:-lag] @ matrix.T
        if self.tail is not None:
            older = np.zeros(paths.shape[1:])
            for date in range(self.depth + 1, len(paths)):
                older = self.tail.decay * older + paths[date - self.depth - 1]
                shocks[date] -= older @ self.tail.matrix.T
        return shocks

    def forecast(self, recent: Floats, inflow: Floats) -> Floats:
        """Steps by series after the ``recent`` dates. ``inflow`` is all that each equation has besides its lags."""
        return self.responses(np.vstack([recent, inflow])[:, None], len(recent))[len(recent) :, 0]

    # Conditions and news

    def exposures(self, cells: Bools) -> Floats:
        """The effect of every shock on each marked cell: dates by cells by series."""
        dates, series = np.nonzero(cells)
        _limits.check_memory("The conditions and holes", 4.0 * cells.size * len(dates), "Use fewer of them.")
        units = np.zeros((len(cells), len(dates), self.neqs))
        units[dates, np.arange(len(dates)), series] = 1
        return self.transposed.responses(units[::-1])[::-1]

    def weights(self, target: Floats, unknown: Bools) -> Floats:
        """The effect of each known cell on the best guess of a sum of cells, which is also the weight of its news.

        Each cell counts in the sum by ``target``. That may go on past ``unknown``, to dates with no data.
        """
        backward = self.transposed
        # Shocks after the last known date are expected to be zero, so the sum is one of the cells up to there.
        exposure = backward.responses(target[::-1, None])[::-1, 0][: len(unknown)]
        return Holes(self, unknown).weights(backward.shocks_of(exposure[::-1])[::-1])

    # Responses and moments

    def _companion(self) -> Floats:
        """A tail adds one state for each series: the fading sum of its older values."""
        from statsmodels.tsa.vector_ar.util import comp_matrix

        if self.tail is None:
            return comp_matrix(self.coefs)
        companion = comp_matrix(np.concatenate([self.coefs, [self.tail.matrix]]))
        companion[-self.neqs :, -self.neqs :] = self.tail.decay * np.eye(self.neqs)
        return companion

    @cached_property
    def eigenvalues(self) -> np.ndarray:
        values = np.linalg.eigvals(self._companion()) if self.depth else np.zeros(0)
        return values[np.argsort(np.abs(values), kind="stable")]

    @property
    def largest_modulus(self) -> float:
        return float(np.abs(self.eigenvalues).max(initial=0))

    @property
    def is_stable(self) -> bool:
        return self.largest_modulus < 1 - 1e-12

    def long_run_effects(self) -> Floats:
        matrix = np.eye(self.neqs) - self.coefs.sum(axis=0)
        if self.tail is not None:
            matrix -= self.tail.matrix / (1 - self.tail.decay)
        # Rounding leaves a unit root's matrix only nearly singular. Eigenvalues do not depend on the series' units.
        if np.abs(np.linalg.eigvals(matrix)).min() < 1e-11:
            raise NotDefined("The fit has a unit root, so it has no long run. Difference the series.")
        return np.linalg.inv(matrix)

    def ma_rep(self, maxn: int) -> Floats:
        maxn = whole("The number of periods", maxn, 0, _limits.HORIZON)
        _limits.check_memory("The responses", 4.0 * maxn * self.neqs**2, "Use fewer periods.")
        impulses = np.zeros((maxn + 1, self.neqs, self.neqs))
        impulses[0] = np.eye(self.neqs)
        return self.responses(impulses).swapaxes(1, 2)

    def factor(self, given: ArrayLike | None) -> Floats:
        """The matrix whose columns are the orthogonal shocks."""
        if given is None:
            return cholesky(self.whole_sigma)
        if np.shape(given) != (self.neqs, self.neqs):
            raise ValueError(
                f"The decomposition has shape {np.shape(given)}. Give a {self.neqs} by {self.neqs} one."
            )
        return np.array(given, dtype=float)

    def mse(self, steps: int) -> Floats:
        """The covariance of the forecast errors at each step."""
        phi = self.ma_rep(steps - 1)
        return (phi @ self.whole_sigma @ phi.swapaxes(1, 2)).cumsum(axis=0)

    def autocovariances(self, last: int) -> Floats:
        """Those of a stable process, at lags 0 to ``last``."""
        from scipy.linalg import solve_discrete_lyapunov

        q = self.neqs
        companion = self._companion() if self.depth else np.zeros((q, q))
        # statsmodels solves this through a Kronecker product, which no large system's memory holds.
        state = solve_discrete_lyapunov(companion, np.pad(self.whole_sigma, (0, len(companion) - q)))[:, :q]
        found = [state[:q]]
        for _ in range(last):
            state = companion @ state
            found.append(state[:q])
        return np.array(found)


class Holes:
    """The ``unknown`` cells of a run of dates, given all its others and all that came before."""

    def __init__(self, process: VARProcess, unknown: Bools) -> None:
        self.process = process
        self.unknown = unknown
        # How the shocks change when one hole does: a hole at a later date only shifts the same pattern.
        dates, series = np.nonzero(unknown)
        _limits.check_memory(
            "The holes", 3.0 * unknown.size * len(dates), "Leave out the series with most of them."
        )
        effects = np.zeros((len(dates), *unknown.shape))
        effects[np.arange(len(dates)), dates, series] = 1
        for lag, matrix in enumerate(process.matrices(len(unknown) - 1), 1):
            inside = np.flatnonzero(dates + lag < len(unknown))
            effects[inside, dates[inside] + lag] = -matrix.T[series[inside]]
        self._effects = effects.reshape(len(dates), unknown.size)
        self._weighted = (effects.reshape(-1, process.neqs) @ process.precision).reshape(self._effects.shape)

    @cached_property
    def covariance(self) -> Floats:
        information = self._weighted @ self._effects.T
        sizes = np.outer(*[np.sqrt(information.diagonal())] * 2)
        return np.linalg.inv(information / sizes) / sizes

    @cached_property
    def factor(self) -> Floats:
        """Independent sources of the holes' uncertainty: dates by sources by series."""
        spread = np.sqrt(self.covariance.diagonal())
        lower = spread[:, None] * np.linalg.cholesky(self.covariance / np.outer(spread, spread))
        factor = np.zeros((len(self.unknown), len(spread), self.unknown.shape[1]))
        dates, series = np.nonzero(self.unknown)
        factor[dates, :, series] = lower
        return factor

    def correction(self, shocks: Floats) -> Floats:
        """What to add to a first guess of the holes, which implies these shocks, to make them most likely."""
        return -self.covariance @ (self._weighted @ shocks.ravel())

    def weights(self, target: Floats) -> Floats:
        """The effect of each known cell on the best guess of a sum of cells, in which each counts by ``target``."""
        pull = (self.covariance @ target[self.unknown] @ self._weighted).reshape(target.shape)
        return target - self.process.transposed.shocks_of(pull[::-1])[::-1]


class Gain:
    """``cells`` marks the conditions among dates by series. ``sigma`` is the covariance of the shocks that may move.

    If the dates just before have holes, those move too: ``holes`` is their `Holes.factor`.
    """

    def __init__(self, process: VARProcess, sigma: Floats, cells: Bools, holes: Floats | None = None) -> None:
        self.cells = cells
        self._process = process
        self._sigma = sigma
        self._dates, self._series = np.nonzero(cells)
        _limits.check_memory("The conditions", 4.0 * len(self._dates) ** 2, "Use fewer of them.")
        past = np.zeros((0, 0, len(sigma))) if holes is None else holes
        self._hole_paths = process.responses(np.pad(past, [(0, len(cells)), (0, 0), (0, 0)]), len(past))
        self._hole_exposures = self._hole_paths[len(past) :].swapaxes(1, 2)[cells]
        # A cell at a later date has the same exposures, shifted. No shock after the last condition can help to meet it.
        marked, self._places = np.unique(self._series, return_inverse=True)
        units = np.zeros((self._dates[-1] + 1, len(marked), len(sigma)))
        units[0, np.arange(len(marked)), marked] = 1
        self._exposures = process.transposed.responses(units)
        self.covariance = self._covariance_from_shocks() + self._hole_exposures @ self._hole_exposures.T

    def _covariance_from_shocks(self) -> Floats:
        """Two cells covary as the two a date earlier do, and by the first date's shocks besides."""
        covariance = np.empty((len(self._dates), len(self._dates)))
        weighted = self._exposures @ self._sigma
        with_dates = np.zeros((len(weighted), weighted.shape[1], weighted.shape[1]))
        for date, exposure in enumerate(self._exposures):
            with_dates[1:] = with_dates[:-1]
            with_dates[0] = 0
            with_dates += weighted @ exposure.T
            now = self._dates == date
            covariance[:, now] = with_dates[self._dates, self._places][:, self._places[now]]
        return covariance

    @cached_property
    def factor(self) -> Floats:
        """Its diagonal is each cell's standard deviation given those before it: zero if they fix it."""
        return cholesky(self.covariance)

    def surprises(self, gaps: Floats) -> Floats:
        """How many standard deviations each cell's gap is, given those before it. Cells run along the last axis."""
        return scipy.linalg.solve_triangular(self.factor, gaps.T, lower=True).T

    def _effects(self, surprises: Floats) -> Floats:
        """The path that each row of surprises brings: rows by dates, with those of the holes, by series."""
        weights = scipy.linalg.solve_triangular(self.factor, surprises.T, lower=True, trans="T")
        shocks = np.zeros((len(self.cells), len(surprises), self.cells.shape[1]))
        for date in range(len(self._exposures)):
            later = self._dates >= date
            exposures = self._exposures[self._dates[later] - date, self._places[later]]
            shocks[date] = weights[later].T @ exposures @ self._sigma
        paths = weights.T @ self._hole_exposures @ self._hole_paths
        paths[-len(shocks) :] += self._process.responses(shocks)
        return paths.swapaxes(0, 1)

    def meeting(self, paths: Floats, values: Floats) -> Floats:
        """``paths`` are by dates by series, and may begin before the first date of `cells`. ``values`` has one for
        each cell, for all the paths or for each.
        """
        steps = len(self.cells)
        surprises = self.surprises(values - paths[:, -steps:][:, self.cells])
        if len(paths) > len(self._dates):
            # With more paths than cells, it is quicker to follow each cell's surprise once.
            effects = np.tensordot(surprises, self._effects(np.eye(len(self._dates))), 1)
        else:
            effects = self._effects(surprises)
        moved = paths.copy()
        moved[:, -effects.shape[1] :] += effects[:, -paths.shape[1] :]
        moved[:, -steps:][:, self.cells] = values
        return moved


def flat(cases: Floats) -> Floats:
    """A row for each case, from dates by cases by series."""
    return cases.swapaxes(0, 1).reshape(cases.shape[1], cases.shape[0] * cases.shape[2])


def cholesky(covariance: Floats) -> Floats:
    """The lower factor. A series whose error is a combination of the earlier ones' has a column of zeros."""
    factor = np.zeros_like(covariance)
    for k in range(len(factor)):
        column = covariance[k:, k] - factor[k:, :k] @ factor[k, :k]
        if column[0] > 1e-11 * covariance[k, k]:
            factor[k:, k] = column / np.sqrt(column[0])
    return factor
