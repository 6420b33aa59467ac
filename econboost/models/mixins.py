"""Attributes that the boosted results of one equation and of a system have alike."""

from __future__ import annotations

from typing import Any

import pandas as pd

from econboost._checks import NotDefined
from econboost._types import Floats
from econboost.inference.draws import Draws


class Criteria:
    """The information criteria, on the scale of the statsmodels class whose names the results have."""

    def _criterion(self, name: str) -> float:
        raise NotImplementedError

    @property
    def aic(self) -> float:
        """Akaike's criterion."""
        return self._criterion("aic")

    @property
    def aicc(self) -> float:
        """Akaike's criterion with the small-sample correction; for a system, Lutz and Bühlmann's."""
        return self._criterion("aicc")

    @property
    def bic(self) -> float:
        """Schwarz's criterion."""
        return self._criterion("bic")

    @property
    def hqic(self) -> float:
        """Hannan and Quinn's criterion."""
        return self._criterion("hqic")


class BoostedEstimates(Criteria):
    """Each table is labelled like ``params``. Those from the bootstrap run the default one on first use."""

    _fit: Any
    _drawn: Draws | None = None

    def _by_name(self, values: Floats) -> Any:
        raise NotImplementedError

    @property
    def _steps(self) -> pd.RangeIndex:
        raise NotImplementedError

    @property
    def _all_draws(self) -> Draws:
        if self._drawn is None:
            self._drawn = self.bootstrap()._drawn  # type: ignore[attr-defined]
        return self._drawn  # type: ignore[return-value]

    @property
    def _draws(self) -> Draws:
        """Those of the coefficients."""
        return self._all_draws

    @property
    def cv_path(self) -> pd.Series:
        """The mean loss on test rows at every step; for a system e'We, with W the inverse of its ``cov``."""
        if self._fit.search.cv_path is None:
            raise NotDefined("There is no cv_path, as this fit was not cross-validated. Fit with stop='cv'.")
        return pd.Series(self._fit.search.cv_path, self._steps, name="cv", copy=True)

    @property
    def bse(self) -> pd.Series | pd.DataFrame:
        """Bootstrap standard errors."""
        return self._by_name(self._draws.errors)

    @property
    def tvalues(self) -> pd.Series | pd.DataFrame:
        """``params`` over `bse`; NaN where no draw moved the coefficient."""
        return self._by_name(self._draws.tvalues(self._fit.coef))

    @property
    def pvalues(self) -> pd.Series | pd.DataFrame:
        """Twice the smaller of the shares of draws at or below zero and at or above it."""
        return self._by_name(self._draws.pvalues)

    @property
    def selection_frequency(self) -> pd.Series | pd.DataFrame:
        """The share of draws in which each coefficient is not zero."""
        return self._by_name(self._draws.frequency)
