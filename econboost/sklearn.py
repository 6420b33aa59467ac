"""The engine as a scikit-learn regressor, for pipelines, sktime and skforecast."""

from __future__ import annotations

from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from econboost._checks import require
from econboost._types import Criterion, Floats
from econboost.core.stopping import CV, USUAL, Splits
from econboost.engine.losses import Loss, LossArgument
from econboost.models.boost.models import BoostReg

require("sklearn", "rivals")

from sklearn.base import BaseEstimator, RegressorMixin  # noqa: E402
from sklearn.utils import Tags  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["BoostRegressor"]


class BoostRegressor(RegressorMixin, BaseEstimator):
    """Componentwise linear boosting. Rows are taken to be in time order, so the default folds are blocks.

    It takes no ``sample_weight``: scikit-learn would have a weight equal repeated rows in any order, which
    folds in time order cannot give. `econboost.BoostReg` takes weights. Nothing is capped: in a pipeline, that
    is a transformer's job.

    Parameters
    ----------
    stop : int, str, CV or splitter
        A number of steps, a criterion such as ``"aicc"``, ``"cv"`` for five blocked folds, or a splitter such as
        ``TimeSeriesSplit()``.
    nu : float
        The step length, in (0, 1].
    max_steps : int
        How far a criterion or cross-validation searches.
    loss : str, Huber or Quantile
        As for `econboost.BoostReg`. The binomial loss predicts probabilities.

    Attributes
    ----------
    coef_ : ndarray
        The slopes of the linear predictor.
    intercept_ : float
        Its constant.
    mstop_ : int
        The number of steps taken.

    Examples
    --------
    >>> from econboost.sklearn import BoostRegressor
    >>> BoostRegressor(stop=50).fit(data[["realcons", "realinv"]], data["realgdp"]).coef_.shape
    (2,)
    """

    def __init__(
        self,
        stop: int | Literal["cv"] | Criterion | CV | Splits = "cv",
        nu: float = 0.1,
        max_steps: int = 1000,
        loss: LossArgument = "squared",
    ) -> None:
        self.stop = stop
        self.nu = nu
        self.max_steps = max_steps
        self.loss = loss

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.loss == "poisson"
        return tags

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Boost, and stop.

        Parameters
        ----------
        X, y : array_like
            The candidates and the response, with no missing value.

        Returns
        -------
        BoostRegressor
        """
        x, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True, ensure_min_samples=3)
        stop = CV(min(USUAL, len(x))) if isinstance(self.stop, str) and self.stop == "cv" else self.stop
        results = BoostReg(np.asarray(y, float), x, loss=self.loss).fit(
            stop=stop, nu=self.nu, max_steps=self.max_steps, extremes="keep"
        )
        params = results.params.to_numpy()
        self.intercept_ = float(params[0])
        self.coef_ = params[1:].copy()
        self.mstop_ = results.mstop
        self._loss = Loss.of(self.loss)
        return self

    def predict(self, X: ArrayLike) -> Floats:
        """Predict.

        Parameters
        ----------
        X : array_like
            With the columns that `fit` had.

        Returns
        -------
        ndarray
        """
        check_is_fitted(self)
        return self._loss.mean(
            validate_data(self, X, dtype=np.float64, reset=False) @ self.coef_ + self.intercept_
        )
