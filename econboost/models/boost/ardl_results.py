"""The results of `BoostARDL`, whose regressors come in two parts."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from econboost._checks import NotDefined
from econboost._types import Data, Volatility, When
from econboost.data.matching import named, side_by_side
from econboost.data.tables import as_table
from econboost.inference.long_run import long_run
from econboost.models.boost.results import BoostARResults
from econboost.report.cells import alike

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from econboost.core.prediction import Prediction


class BoostARDLResults(BoostARResults):
    """The results of `BoostARDL.fit`: `BoostARResults` whose methods also take ``fixed``, as ``ARDLResults``' do.

    Where a method has no such argument, give the fixed regressors as further columns of ``exog``.

    Examples
    --------
    >>> res = eb.BoostARDL(data["realcons"][:-4], 2, data[["realdpi"]][:-4], 2, fixed=data[["pop"]][:-4]).fit()
    >>> len(res.forecast(4, data[["realdpi"]][-4:], data[["pop"]][-4:]))
    4
    """

    def long_run(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give each regressor's long-run effect: the sum of its lags, over one less the sum of the response's own.

        Shrinkage would bias that, so it is from least squares on the same columns, or with under two rows for each,
        from double selection. The interval is Fieller's, and has no ends unless the response is seen to adjust.

        Parameters
        ----------
        alpha : float
            The intervals cover 1 - alpha.

        Returns
        -------
        DataFrame
            By regressor, the ``effect`` and its ``lower`` and ``upper`` ends.
        """
        if not self._estimate.loss.is_squared:
            raise NotDefined(f"long_run is for the squared loss, not the {self._estimate.loss.name} loss.")
        return long_run(self._fitted.at_horizon(1).sample_design, alpha)

    def _further_tables(self, alpha: float) -> list[tuple[str, pd.DataFrame]]:
        try:
            effects = self.long_run(alpha)
        except ValueError:
            return []
        heads = ["effect", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
        table = pd.DataFrame([alike(*row) for row in effects.to_numpy()], effects.index, heads, dtype=object)
        if np.isinf(effects["upper"]).any():
            table[""] = np.where(np.isinf(effects["upper"]), "no clear adjustment to this level", "")
        return [("Long-run effects, without shrinkage", table)] if len(table) else []

    def _joined(self, exog: Data | None, fixed: Data | None) -> pd.DataFrame | None:
        design = self._fitted.current_design
        layout = self._fitted.current_design.layout
        kept = {layout.described(j).name for j in layout.where("fixed").nonzero()[0]}
        names = [
            name for name in design.full.columns if name not in (design.response.name, *design.spec.hidden)
        ]
        lagged = [name for name in names if name not in kept]
        whole = exog is not None and fixed is None and len(lagged) < len(names) == as_table(exog).shape[1]
        return side_by_side(
            named(exog, names if whole else lagged), named(fixed, [n for n in names if n in kept])
        )

    def forecast(  # type: ignore[override]
        self,
        steps: When | None = None,
        exog: Data | None = None,
        fixed: Data | None = None,
        *,
        adjust: Data | None = None,
    ) -> pd.Series:
        """Forecast from the last date at which the response is known.

        Parameters
        ----------
        steps, exog, adjust
            As for `BoostResults.forecast`.
        fixed : DataFrame or array, optional
            The same for the model's ``fixed`` regressors.

        Returns
        -------
        Series
        """
        return super().forecast(steps, self._joined(exog, fixed), adjust=adjust)

    def get_forecast(  # type: ignore[override]
        self,
        steps: When | None = None,
        exog: Data | None = None,
        fixed: Data | None = None,
        *,
        volatility: Volatility = "local",
        adjust: Data | None = None,
    ) -> Prediction:
        """Forecast with intervals, quantiles, probabilities and joint paths.

        Parameters
        ----------
        steps, exog, volatility, adjust
            As for `BoostResults.get_forecast`.
        fixed : DataFrame or array, optional
            The same for the model's ``fixed`` regressors.

        Returns
        -------
        Prediction
        """
        return super().get_forecast(steps, self._joined(exog, fixed), volatility=volatility, adjust=adjust)

    def predict(  # type: ignore[override]
        self,
        start: When | None = None,
        end: When | None = None,
        dynamic: bool | When = False,
        exog: Data | None = None,
        exog_oos: Data | None = None,
        fixed: Data | None = None,
        fixed_oos: Data | None = None,
    ) -> pd.Series:
        """Predict by target date, within the sample and after it.

        Parameters
        ----------
        start, end, dynamic, exog, exog_oos
            As for `BoostResults.predict`.
        fixed, fixed_oos : DataFrame or array, optional
            The same for the model's ``fixed`` regressors.

        Returns
        -------
        Series
        """
        return super().predict(
            start, end, dynamic, self._joined(exog, fixed), self._joined(exog_oos, fixed_oos)
        )

    def get_prediction(  # type: ignore[override]
        self,
        start: When | None = None,
        end: When | None = None,
        dynamic: bool | When = False,
        exog: Data | None = None,
        exog_oos: Data | None = None,
        fixed: Data | None = None,
        fixed_oos: Data | None = None,
        *,
        volatility: Volatility = "local",
    ) -> Prediction:
        """Predict with intervals.

        Parameters
        ----------
        start, end, dynamic, exog, exog_oos, volatility
            As for `BoostResults.get_prediction`.
        fixed, fixed_oos : DataFrame or array, optional
            The same for the model's ``fixed`` regressors.

        Returns
        -------
        Prediction
        """
        return super().get_prediction(
            start,
            end,
            dynamic,
            self._joined(exog, fixed),
            self._joined(exog_oos, fixed_oos),
            volatility=volatility,
        )

    def plot_predict(  # type: ignore[override]
        self,
        start: When | None = None,
        end: When | None = None,
        dynamic: bool | When = False,
        exog: Data | None = None,
        exog_oos: Data | None = None,
        fixed: Data | None = None,
        fixed_oos: Data | None = None,
        alpha: float | None = 0.05,
        in_sample: bool = True,
        fig: Figure | None = None,
        figsize: tuple[float, float] | None = None,
        *,
        ax: Axes | None = None,
        volatility: Volatility = "local",
    ) -> Figure:
        """Draw a fan chart of `get_prediction`, beside the actual values.

        Parameters
        ----------
        start, end, dynamic, exog, exog_oos, alpha, in_sample, fig, figsize, ax, volatility
            As for `BoostResults.plot_predict`.
        fixed, fixed_oos : DataFrame or array, optional
            The same for the model's ``fixed`` regressors.

        Returns
        -------
        Figure
        """
        return super().plot_predict(
            start,
            end,
            dynamic,
            self._joined(exog, fixed),
            self._joined(exog_oos, fixed_oos),
            alpha,
            in_sample,
            fig,
            figsize,
            ax=ax,
            volatility=volatility,
        )

    def append(  # type: ignore[override]
        self,
        endog: Data,
        exog: Data | None = None,
        refit: bool = False,
        fit_kwargs: Mapping[str, object] | None = None,
        *,
        fixed: Data | None = None,
    ) -> Self:
        """Add later rows to the data.

        Parameters
        ----------
        endog, exog, refit, fit_kwargs
            As for `BoostResults.append`.
        fixed : DataFrame or array, optional
            The same for the model's ``fixed`` regressors.

        Returns
        -------
        BoostARDLResults
        """
        return super().append(endog, self._beside(endog, exog, fixed), refit, fit_kwargs)

    def apply(  # type: ignore[override]
        self,
        endog: Data,
        exog: Data | None = None,
        fixed: Data | None = None,
        refit: bool = False,
        fit_kwargs: Mapping[str, object] | None = None,
    ) -> Self:
        """Use other data in place of the sample.

        Parameters
        ----------
        endog, exog, refit, fit_kwargs
            As for `BoostResults.apply`.
        fixed : DataFrame or array, optional
            The same for the model's ``fixed`` regressors.

        Returns
        -------
        BoostARDLResults
        """
        return super().apply(endog, self._beside(endog, exog, fixed), refit, fit_kwargs)

    def _beside(self, endog: Data, exog: Data | None, fixed: Data | None) -> pd.DataFrame | None:
        """The regressors, on the response's dates if they have none."""
        table = self._joined(exog, fixed)
        dates = as_table(endog).index
        return (
            table.set_axis(dates)
            if table is not None and table.index.equals(pd.RangeIndex(len(dates)))
            else table
        )
