"""Forecasts with intervals that are percentiles of simulated outcomes."""

from __future__ import annotations

import pandas as pd
from statsmodels.tsa.base.prediction import PredictionResults

from econboost._types import Floats
from econboost.inference.draws import percentiles


class Prediction(PredictionResults):
    """statsmodels' ``PredictionResults``, with percentile intervals in place of normal ones."""

    def __init__(self, mean: pd.Series, draws: Floats) -> None:
        """``draws`` has a row for each simulated outcome and a column for each date."""
        super().__init__(mean, draws.var(axis=0))
        self._mean, self._draws = mean, draws

    @property
    def predicted_mean(self) -> pd.Series:
        """The point forecasts."""
        return self._mean.copy()

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """The ``lower`` and ``upper`` ends of the 1 - alpha interval at each date."""
        bounds = pd.DataFrame(percentiles(self._draws, alpha).T, self._mean.index, ["lower", "upper"])
        bounds.attrs = {**self._mean.attrs, "quantile": True}
        return bounds

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The ``mean``, ``mean_se``, ``mean_ci_lower`` and ``mean_ci_upper`` at each date."""
        table = super().summary_frame(alpha)
        table.attrs = dict(self._mean.attrs)
        return table
