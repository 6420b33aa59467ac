"""What a linear system says of some of its values, given others. It equals Kalman smoothing, with smaller matrices.

``coefs`` are lags by equations by series, and ``sigma`` is the shocks' covariance. A *cell* is one series at one date.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy

from econboost import _limits
from econboost._types import Bools, Floats


def responses(coefs: Floats, shocks: Floats, given: int = 1) -> Floats:
    """The paths that shocks set off from rest. Both are dates by any number of cases by series.

    The first ``given`` dates are taken to be the paths' own values.
    """
    paths = shocks.copy()
    for date in range(given, len(paths)):
        for lag in range(1, min(date, len(coefs)) + 1):
            paths[date] += paths[date - lag] @ coefs[lag - 1].T
    return paths


def exposures(coefs: Floats, cells: Bools) -> Floats:
    """The effect of every shock on each marked cell: dates by cells by series."""
    return responses(coefs.swapaxes(1, 2), _units(cells)[::-1])[::-1]


def _units(cells: Bools) -> Floats:
    """Dates by marked cells by series, with a one at that cell."""
    dates, series = np.nonzero(cells)
    _limits.check_memory("The conditions and holes", 4.0 * cells.size * len(dates), "Use fewer of them.")
    units = np.zeros((len(cells), len(dates), cells.shape[1]))
    units[dates, np.arange(len(dates)), series] = 1
    return units


def shocks_of(coefs: Floats, paths: Floats) -> Floats:
    """The inverse of `responses`."""
    shocks = paths.copy()
    for lag, matrix in enumerate(coefs[: len(paths) - 1], 1):
        shocks[lag:] -= paths[:-lag] @ matrix.T
    return shocks


def flat(cases: Floats) -> Floats:
    """A row for each case, from dates by cases by series."""
    return cases.swapaxes(0, 1).reshape(cases.shape[1], cases.shape[0] * cases.shape[2])


class Holes:
    """The ``unknown`` cells of a run of dates, given all its others and all that came before."""

    def __init__(self, coefs: Floats, precision: Floats, unknown: Bools) -> None:
        self.coefs = coefs
        self.precision = precision
        self.unknown = unknown
        # How the shocks change when one hole does: a hole at a later date only shifts the same pattern.
        dates, series = np.nonzero(unknown)
        _limits.check_memory(
            "The holes", 3.0 * unknown.size * len(dates), "Leave out the series with most of them."
        )
        effects = np.zeros((len(dates), *unknown.shape))
        effects[np.arange(len(dates)), dates, series] = 1
        for lag, matrix in enumerate(coefs, 1):
            inside = np.flatnonzero(dates + lag < len(unknown))
            effects[inside, dates[inside] + lag] = -matrix.T[series[inside]]
        self._effects = effects.reshape(len(dates), unknown.size)
        self._weighted = (effects.reshape(-1, len(precision)) @ precision).reshape(self._effects.shape)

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
        return target - shocks_of(self.coefs.swapaxes(1, 2), pull[::-1])[::-1]


def precision_of(sigma: Floats) -> Floats:
    """The inverse, however much the series' units differ."""
    sizes = np.outer(*[np.sqrt(sigma.diagonal())] * 2)
    return np.linalg.inv(sigma / sizes) / sizes


def cholesky(covariance: Floats) -> Floats:
    """The lower factor. A series whose error is a combination of the earlier ones' has a column of zeros."""
    factor = np.zeros_like(covariance)
    for k in range(len(factor)):
        column = covariance[k:, k] - factor[k:, :k] @ factor[k, :k]
        if column[0] > 1e-11 * covariance[k, k]:
            factor[k:, k] = column / np.sqrt(column[0])
    return factor


# Paths of a linear system, moved by the most likely shocks until they have given values in some cells.


class Gain:
    """``cells`` marks the conditions among dates by series. ``sigma`` is the covariance of the shocks that may move.

    If the dates just before have holes, those move too: ``holes`` is their `Holes.factor`.
    """

    def __init__(self, coefs: Floats, sigma: Floats, cells: Bools, holes: Floats | None = None) -> None:
        self.cells = cells
        self._coefs = coefs
        # No shock after the last condition can help to meet it.
        exposed = exposures(coefs, cells[: np.flatnonzero(cells.any(axis=1))[-1] + 1])
        self._shocks = exposed @ sigma
        past = np.zeros((0, 0, len(sigma))) if holes is None else holes
        self._hole_paths = responses(coefs, np.pad(past, [(0, len(cells)), (0, 0), (0, 0)]), len(past))
        self._hole_exposures = self._hole_paths[len(past) :].swapaxes(1, 2)[cells]
        self.covariance = flat(exposed) @ flat(self._shocks).T + self._hole_exposures @ self._hole_exposures.T

    @cached_property
    def factor(self) -> Floats:
        """Its diagonal is each cell's standard deviation given those before it: zero if they fix it."""
        return cholesky(self.covariance)

    def surprises(self, gaps: Floats) -> Floats:
        """How many standard deviations each cell's gap is, given those before it. Cells run along the last axis."""
        return scipy.linalg.solve_triangular(self.factor, gaps.T, lower=True).T

    @cached_property
    def _effects(self) -> Floats:
        """The path that a surprise of one in each cell brings: cells by dates, with those of the holes, by series."""
        shocks = np.pad(self._shocks, [(0, len(self.cells) - len(self._shocks)), (0, 0), (0, 0)])
        paths = self._hole_exposures @ self._hole_paths
        paths[-len(shocks) :] += responses(self._coefs, shocks)
        effects = scipy.linalg.solve_triangular(self.factor, flat(paths), lower=True)
        return effects.reshape(len(effects), len(paths), -1)

    def meeting(self, paths: Floats, values: Floats) -> Floats:
        """``paths`` are by dates by series, and may begin before the first date of `cells`. ``values`` has one for
        each cell, for all the paths or for each.
        """
        steps = len(self.cells)
        surprises = self.surprises(values - paths[:, -steps:][:, self.cells])
        effects = self._effects[:, -paths.shape[1] :]
        moved = paths.copy()
        moved[:, -effects.shape[1] :] += np.tensordot(surprises, effects, 1)
        moved[:, -steps:][:, self.cells] = values
        return moved
