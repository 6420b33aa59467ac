"""What every fitted VAR has, however it was estimated: lag matrices, shocks, and a best guess of each value."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
import pandas as pd

from econboost._types import Bools, Data, Floats
from econboost.core.errors import Distribution
from econboost.core.model import Fitted, Request
from econboost.models.var.design import SystemDesign
from econboost.models.var.process import Gain, VARProcess


class VAREstimate(ABC):
    """A `VARProcess`, and the sample that it was estimated from."""

    design: SystemDesign
    influence: pd.DataFrame

    @cached_property
    def process(self) -> VARProcess:
        return VARProcess(self.coefs, partial(getattr, self, "sigma"))

    @property
    @abstractmethod
    def x(self) -> Floats:
        """The regressors in the rows used."""

    @property
    @abstractmethod
    def coef(self) -> Floats:
        """Regressors by equations."""

    @property
    @abstractmethod
    def residuals(self) -> Floats:
        """Rows by equations."""

    @property
    @abstractmethod
    def innovations(self) -> Floats:
        """The residuals, each times the root of its weight."""

    @property
    @abstractmethod
    def sigma_mle(self) -> Floats:
        """`sigma` with no correction for the degrees of freedom."""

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

    @property
    def neqs(self) -> int:
        return len(self.names)

    @property
    def df_resid(self) -> float:
        return self.nobs - self.df_model


class FittedVAR(Fitted):
    """The model is linear in its *state*, which is the data with the `logged` series in logs."""

    estimate: VAREstimate

    @property
    @abstractmethod
    def current_design(self) -> SystemDesign:
        """The plain VAR's regressors on the data at hand."""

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
        return Gain(self.estimate.process, self.estimate.process.sigma, cells)

    def warn_if_explosive(self, steps: int) -> None:
        """Tell a user who forecasts so far ahead, if the estimator allows such a fit."""

    def removed(self, stop: int) -> Floats:
        """What cleaning took from each value of the state up to this row, and so kept from the other series."""
        return np.zeros((stop, self.estimate.neqs))

    def used_after_origin(self, steps: int) -> Floats:
        """The known values that its forecasts impose: steps by series, and NaN elsewhere."""
        return np.full((steps, self.estimate.neqs), np.nan)

    @abstractmethod
    def forecast_from(self, y: Data, asked: Callable[[FittedVAR], Request]) -> Distribution:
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
