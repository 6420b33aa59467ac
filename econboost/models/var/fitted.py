"""What every fitted VAR has, however it was estimated: lag matrices, shocks, and a best guess of each value."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from econboost import _limits
from econboost._checks import NotDefined, whole
from econboost._types import Bools, Data, Floats, Ints
from econboost.core.errors import Distribution
from econboost.core.model import Fitted, Request
from econboost.models.var.process import Gain, cholesky


class LinearEstimate(ABC):
    @property
    @abstractmethod
    def names(self) -> list[str]:
        """The series."""

    @property
    @abstractmethod
    def nobs(self) -> int:
        """The number of dates fitted."""

    @property
    @abstractmethod
    def depth(self) -> int:
        """The longest lag."""

    @property
    @abstractmethod
    def coefs(self) -> Floats:
        """Lags by equations by series."""

    @property
    @abstractmethod
    def sigma(self) -> Floats:
        """The covariance of the shocks."""

    @property
    @abstractmethod
    def df_model(self) -> float:
        """The degrees of freedom of an equation, on average."""

    def comparable(self, factor: Floats) -> Floats:
        """Another estimator's Cholesky factor, as a figure should draw it beside ours."""
        return factor

    @property
    def state_names(self) -> list[str]:
        """What the coefficients and responses are of, which may be a series' log."""
        return self.names

    @property
    def neqs(self) -> int:
        return len(self.names)

    @property
    def df_resid(self) -> float:
        return self.nobs - self.df_model

    @cached_property
    def eigenvalues(self) -> np.ndarray:
        from statsmodels.tsa.vector_ar.util import comp_matrix

        values = np.linalg.eigvals(comp_matrix(self.coefs)) if self.depth else np.zeros(0)
        return values[np.argsort(np.abs(values), kind="stable")]

    @property
    def largest_modulus(self) -> float:
        return float(np.abs(self.eigenvalues).max(initial=0))

    @property
    def is_stable(self) -> bool:
        return self.largest_modulus < 1 - 1e-12

    def long_run_effects(self) -> Floats:
        matrix = np.eye(self.neqs) - self.coefs.sum(axis=0)
        # Rounding leaves a unit root's matrix only nearly singular. Eigenvalues do not depend on the series' units.
        if np.abs(np.linalg.eigvals(matrix)).min() < 1e-11:
            raise NotDefined("The fit has a unit root, so it has no long run. Difference the series.")
        return np.linalg.inv(matrix)

    def ma_rep(self, maxn: int) -> Floats:
        from statsmodels.tsa.vector_ar.var_model import ma_rep

        maxn = whole("The number of periods", maxn, 0, _limits.HORIZON)
        _limits.check_memory("The responses", 4.0 * maxn * self.neqs**2, "Use fewer periods.")
        return ma_rep(self.coefs, maxn)

    def factor(self, given: ArrayLike | None) -> Floats:
        """The matrix whose columns are the orthogonal shocks."""
        if given is None:
            return cholesky(self.sigma)
        if np.shape(given) != (self.neqs, self.neqs):
            raise ValueError(
                f"The decomposition has shape {np.shape(given)}. Give a {self.neqs} by {self.neqs} one."
            )
        return np.array(given, dtype=float)


class FittedLinear(Fitted):
    """The model is linear in its *state*, which is the data with the `logged` series in logs."""

    estimate: LinearEstimate

    @property
    def logged(self) -> Bools:
        return np.zeros(self.estimate.neqs, bool)

    def to_state(self, data: Floats) -> Floats:
        if (data[..., self.logged] <= 0).any():
            k = np.nonzero((data <= 0) & self.logged)[-1][0]
            raise ValueError(
                f"{self.estimate.names[k]!r} is modelled in logs, so conditions and adjust must keep it above zero."
            )
        return np.log(data, out=data.copy(), where=self.logged) if self.logged.any() else data

    def to_data(self, state: Floats) -> Floats:
        return np.exp(state, out=state.copy(), where=self.logged) if self.logged.any() else state

    def gain(self, cells: Bools) -> Gain:
        """For conditions on these cells after the origin, which any shock may bring about."""
        return Gain(self.estimate.coefs, self.estimate.sigma, cells)

    def warn_if_explosive(self, steps: int) -> None:
        """Tell a user who forecasts so far ahead, if the estimator allows such a fit."""

    def felt(self, surprises: Floats, series: Ints) -> Floats:
        """Surprises in the state of these series, as far as the other series respond to them."""
        return surprises

    def used_after_origin(self, steps: int) -> Floats:
        """The known values that its forecasts impose: steps by series, and NaN elsewhere."""
        return np.full((steps, self.estimate.neqs), np.nan)

    @abstractmethod
    def forecast_from(self, y: Data, asked: Callable[[FittedLinear], Request]) -> Distribution:
        """For statsmodels' ``forecast(y)``. ``asked`` gives the request, for the fit at the date where ``y`` ends."""

    @abstractmethod
    def best_guess(self, stop: int) -> Floats:
        """The responses up to this row, with what all the known values say of the recent and future unknown ones."""


def spread_over(parts: Floats, total: float) -> Floats:
    """The parts, each moved in proportion to its size so that they add up to the total."""
    sizes = np.abs(parts)
    if not sizes.any():
        return parts + total / max(parts.size, 1)
    return parts + (total - parts.sum()) * sizes / sizes.sum()
