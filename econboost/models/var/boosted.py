"""The boosted vector autoregression."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from econboost import _limits, _stored
from econboost._checks import option, whole
from econboost._types import Criterion, Data, Floats, Missing, Trend, When
from econboost.core.boosted_results import with_draws
from econboost.core.bootstrap import Draws
from econboost.core.choices import local_weights
from econboost.core.extremes import restore_ranges
from econboost.core.formula_model import FormulaModel
from econboost.core.model import Absent, NoLikelihoodModel
from econboost.core.persistence import Persistent
from econboost.core.results import with_stored_data
from econboost.core.stopping import CV, Splits, check_max_steps
from econboost.data.frames import Frame
from econboost.data.matching import check_freq, check_missing, joined, redated
from econboost.formula.binding import bind, callers_variables
from econboost.formula.scope import State
from econboost.formula.specification import WEIGHTS, Specification, Weights
from econboost.formula.syntax import parse
from econboost.formula.terms.builtin import TRENDS, lag_list
from econboost.models.var.boosted_results import BoostVARResults
from econboost.models.var.design import SystemDesign, lag_orders, most_lags, predicted_with, system_formula
from econboost.models.var.estimate import FittedSystem, SystemEstimate
from econboost.models.var.search import SystemSettings
from econboost.storage import records

if TYPE_CHECKING:
    from statsmodels.tsa.vector_ar.var_model import LagOrderResults


# A system before it is fitted.


# The boosted vector autoregression.


class _Default(int):
    """A default that can be told from the same number given on purpose."""


_FOUR = _Default(4)


class BoostVAR(FormulaModel, NoLikelihoodModel):
    """A boosted vector autoregression with the interface of statsmodels' ``VAR``, to which a long run converges.

    Parameters
    ----------
    endog : DataFrame or array
        The series, one to a column, on regular dates. An array's are named ``y1``, ``y2`` and so on.
    exog : DataFrame or array, optional
        Further candidates for every equation, dated at the target.
    dates : array_like, optional
        The dates of the rows, for data that have none.
    freq : str, optional
        Checked against the dates, from which the frequency is read.
    missing : {"none", "drop", "raise"}
        Unless it is ``"raise"``, the rows that read a hole are dropped after lagging, and the summary says so.
    weights : Series, array or LocalWeights, optional
        One for each date, and only relative. Zero leaves a date out as an outcome. It still serves as a lag, so to
        leave 2020 out altogether, give zero to the next ``maxlags`` dates too.

    References
    ----------
    Lutz and Bühlmann (2006), "Boosting for high-multivariate responses in high-dimensional linear regression".

    Examples
    --------
    >>> res = eb.BoostVAR(data[["realgdp", "realcons", "unemp"]]).fit(2)
    >>> res.get_forecast(4).predicted_mean.shape
    (4, 3)
    """

    _design: SystemDesign

    def __init__(
        self,
        endog: Data,
        exog: Data | None = None,
        dates: ArrayLike | None = None,
        freq: str | None = None,
        missing: Missing = "none",
        *,
        weights: Weights = None,
    ) -> None:
        if dates is not None:
            endog = redated(endog, dates, "y")
            exog = None if exog is None else redated(exog, dates, "x")
        frame, names = joined(endog, exog, True, "y1")
        check_freq(frame, freq)
        check_missing(frame, missing)
        if isinstance(weights, str):
            raise ValueError("weights can name a column only with from_formula. Give the numbers themselves.")
        self._set_up(*bind(system_formula(names, exog is not None, [], "c"), frame, {}, weights), arrays=True)

    @classmethod
    def from_formula(cls, formula: str, data: Data, *, weights: Weights = None) -> Self:
        """A system from a formula, which then takes the place of ``maxlags`` and ``trend`` in `fit`.

        Parameters
        ----------
        formula : str
            Such as ``"gdp + infl ~ lags(gdp, 4) + lags(infl, [1, 4]) + lag(oil, 1) + fixed(seasonal())"``.
            Every equation has the same candidates. Responses enter only through their plain lags.
        data : DataFrame
            On regular dates. It is copied.
        weights : Series, array, str or LocalWeights, optional
            As for the class, or the name of a column.

        Returns
        -------
        BoostVAR
        """
        return cls._made(*bind(formula, data, callers_variables(1), weights), arrays=False)

    def fit(
        self,
        maxlags: int | Sequence[int] | None = _FOUR,
        *,
        method: Literal["componentwise", "row", "equation"] = "componentwise",
        trend: Trend = "c",
        cov: str | pd.DataFrame | ArrayLike = "auto",
        stop: int | Literal["cv"] | Criterion | CV | Splits | Sequence[int] = "cv",
        nu: float = 0.1,
        max_steps: int | None = None,
        ic: Literal["aic", "bic", "hqic", "fpe"] | None = None,
        persistent: Persistent = "auto",
        own_lags: int = 0,
        extremes: Literal["auto", "keep"] = "auto",
        extended: bool | None = None,
        verbose: bool = False,
    ) -> BoostVARResults:
        """Boost, and stop.

        Parameters
        ----------
        maxlags : int, list of int or None
            The candidate lags of every series. None means 1, as in statsmodels.
        method : {"componentwise", "row", "equation"}
            A step changes one coefficient of the system, or one regressor's coefficients in all equations;
            or each equation is boosted and stopped alone.
        trend : {"c", "n", "t", "ct", "ctt"}
            The constant and time trends. They are not shrunk.
        cov : {"auto", "estimate", "diagonal", "identity"} or matrix
            The error covariance whose inverse weights componentwise steps and cross-validation errors: that
            of a first equation-wise fit, shrunk toward its diagonal; that diagonal; none; or your own.
            ``"auto"`` takes the first where the series' predictable parts are their own and steps are
            componentwise, and else the second.
        stop : int, str or CV
            A number of steps; a criterion such as ``"aicc"`` or ``"bic"``; ``"cv"`` for five blocked folds;
            a `CV`; or a scikit-learn splitter.
            With ``method="equation"`` a number holds for each equation, or a list gives one each.
        nu : float
            The step length, in (0, 1].
        max_steps : int, optional
            How far a criterion or cross-validation searches. By default it goes on until the best step is well
            behind it, or its curve is flat.
        ic : {"aic", "bic", "hqic", "fpe"}, optional
            First cut the lags to the order that `select_order` finds by this criterion. ``maxlags`` is then its.
        persistent : "auto", bool or list of str
            The series in levels. Their lags are boosted as changes and their equations shrunk toward a random
            walk; ``params`` are in levels all the same. ``"auto"`` takes those that trend or wander,
            and ``()`` none.
        own_lags : int
            Start each equation from least squares on this many of its own lags, so that those are not shrunk.
            For a persistent series they are lags of its change.
        extremes, extended
            As in `BoostReg.fit`.
        verbose : bool
            Print the table of criteria behind ``ic``.

        Returns
        -------
        BoostVARResults
        """
        if maxlags is _FOUR and ic is not None:
            maxlags = None
        options = (
            maxlags,
            method,
            trend,
            cov,
            stop,
            nu,
            max_steps,
            persistent,
            own_lags,
            ic,
            extremes,
            extended,
        )
        settings = SystemSettings(*options, names=self.endog_names)
        check_max_steps(settings.stop, settings.max_steps)
        if verbose and ic is not None:
            print(self.select_order(settings.maxlags and settings.maxlags[-1], trend).summary())
        if (
            not self._arrays
            and maxlags is not None
            and maxlags is not _FOUR
            and settings.maxlags != self._formula_lags
        ):
            raise ValueError("The formula sets the lags. Leave maxlags out, and change its lags() terms.")
        return BoostVARResults(self._for_a_new_fit()._fit(settings))

    def select_order(self, maxlags: int | None = None, trend: Trend = "c") -> LagOrderResults:
        """Compare least-squares VARs of every order, on the same rows.

        Parameters
        ----------
        maxlags : int, optional
            By default 12 (T / 100) ** (1 / 4), or as many as least squares can fit.
        trend : {"c", "n", "t", "ct", "ctt"}
            As in `fit`.

        Returns
        -------
        statsmodels.tsa.vector_ar.var_model.LagOrderResults
        """
        most = None if maxlags is None else whole("maxlags", maxlags, 0, _limits.LAG)
        return self._orders(most, option("trend", trend, TRENDS))

    def predict(
        self,
        params: ArrayLike,
        start: When | None = None,
        end: When | None = None,
        lags: int = 1,
        trend: Trend = "c",
    ) -> Floats:
        """Predict one step ahead within the sample, and by forecasts after it, with coefficients of your own.

        Parameters
        ----------
        params : DataFrame or array
            Regressors by equations, as the results have them.
        start, end : date or int, optional
            By default the first date that has all its lags, and the last of the sample.
        lags, trend
            Those that ``params`` are for. A formula has its own.

        Returns
        -------
        ndarray
            Dates by series.
        """
        design = self._design_for(lag_list(lags), option("trend", trend, TRENDS))
        return predicted_with(design, np.asarray(params, float), start, end)

    @property
    def exog(self) -> Floats | None:
        """The other series, dates by columns."""
        names = self._design.future_columns(True)
        return self._design.frame.matrix(names).T.copy() if names else None

    @property
    def exog_names(self) -> list[str] | None:
        """Their names. The results' ``exog_names`` are those of all the regressors."""
        return self._design.future_columns(True) or None

    @property
    def n_totobs(self) -> int:
        """The number of dates, up to the last that has every response."""
        return len(self._design.history)

    nobs = Absent("the results' nobs, as it depends on the lags")
    k_trend = Absent("the results' k_trend, as the trend is an argument of fit")
    k_constant = Absent("the results' trend")

    @property
    def endog(self) -> Floats:
        """The responses, dates by series, up to the last date that has them all."""
        return self._design.history.copy()

    @property
    def endog_names(self) -> list[str]:
        """The responses' names."""
        return list(self._design.names)

    @property
    def neqs(self) -> int:
        """The number of equations."""
        return len(self._design.names)

    @property
    def target(self) -> None:
        """None: a system has no target of its own, and takes that of a backtest."""
        return None

    # For a model that was given arrays, the design has no lags or trend: they are arguments of `fit`.

    def _set_up(self, spec: Specification, frame: Frame, arrays: bool, state: State | None = None) -> None:
        self._arrays = arrays
        if spec.weighting is not None and state is None:
            frame = frame.with_numbers(WEIGHTS, local_weights(spec, frame, 1))
        self._use(SystemDesign(spec, frame, state))

    def _responses(self) -> dict[str, Floats]:
        return dict(zip(self._design.names, self._design.responses.T, strict=True))

    def _first_lags(self) -> dict[str, float]:
        return self._design.layout.first_lags() | dict.fromkeys(self._design.response.sources, 1.0)

    def _made_from(self, response: str) -> frozenset[str]:
        return self._design.sources[response]

    def _at(self, frame: Frame, horizon: int, target: str) -> Self:
        return self._remade(self._with([], "c") if self._arrays else self._design.spec, frame, self._arrays)

    def _with(self, lags: list[int], trend: str) -> Specification:
        spec = self._design.spec
        exog = len(self._frame.columns) > len(self._design.names) + len(spec.hidden)
        return replace(spec, formula=parse(system_formula(self._design.names, exog, lags, trend)))

    @property
    def _formula_lags(self) -> list[int]:
        return np.unique(self._design.lagged[0]).tolist()

    def _orders(self, maxlags: int | None, trend: str) -> LagOrderResults:
        if not self._arrays:
            raise ValueError(
                "The formula sets the lags, so there is no order to choose. Use BoostVAR(endog)."
            )
        if maxlags is None:
            rows = len(self._design.rows)
            others = len(self._design.others) + len(trend) * trend.startswith("c")
            maxlags = max(
                min(round(12 * (rows / 100) ** 0.25), most_lags(rows, len(self._design.names), others)), 1
            )
        return lag_orders(SystemDesign(self._with(list(range(1, maxlags + 1)), trend), self._frame))

    def _design_for(self, lags: list[int], trend: str) -> SystemDesign:
        if self._arrays:
            return SystemDesign(self._with(lags, trend), self._frame)
        if trend != "c":
            raise ValueError(
                f"The formula sets the trend. Leave trend={trend!r} out, and write fixed(trend(), "
                "method='partial') for a trend or - 1 for no constant."
            )
        return self._design

    def _fit(self, estimator: SystemSettings) -> FittedSystem:
        lags = estimator.maxlags
        if estimator.ic is not None:
            order = getattr(
                self._orders(None if lags is None else max(lags, default=0), estimator.trend), estimator.ic
            )
            lags = [lag for lag in lags or range(1, order + 1) if lag <= order]
        return FittedSystem(self, SystemEstimate.of(self._design_for(lags, estimator.trend), estimator))

    def _record(self) -> dict[str, Any]:
        return {**super()._record(), "arrays": self._arrays}


def restore(record: dict[str, Any], env: Mapping[str, Any]) -> BoostVARResults:
    """Results from what `save` wrote."""
    stored = record["model"]
    frame = records.restore_frame(record["model"]["data"])
    _stored.expect(isinstance(stored["state"], dict) and frame.timeline.step is not None, "the model")
    spec = records.restore_specification(stored["specification"], frame, env)
    model = BoostVAR._made(spec, frame, _stored.flag(stored["arrays"], "arrays"), stored["state"])
    settings = SystemSettings(**record["fit"]["options"], names=model._design.names)
    lags = lag_list(record["fit"]["lags"]) if settings.ic is not None else settings.maxlags
    fit = SystemEstimate.restore(model._design_for(lags, settings.trend), settings, record["fit"])
    k, q = fit.coef.shape
    fitted = FittedSystem(model, fit)
    fitted._ranges = restore_ranges(record["fit"]["ranges"])
    results = BoostVARResults(fitted)
    return with_stored_data(with_draws(results, Draws.restore(record["draws"], len(fit.x), k + q, q)), record)


# The same estimate with its series in another order.
