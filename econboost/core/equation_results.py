"""What the results of every single-equation model add to the core: fit, predictions and diagnostics."""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from econboost import _limits
from econboost._checks import NotDefined, option, plural, warn, whole
from econboost._types import Bools, Data, Floats, Ints, Volatility, When
from econboost.core.equation import EquationModel, FittedEquation
from econboost.core.errors import VOLATILITIES, Block
from econboost.core.forecasts import answering, as_forecast, as_predictions
from econboost.core.future import warn_of_unread_exog, warn_of_unread_values
from econboost.core.inputs import ForecastInputs
from econboost.core.model import Request
from econboost.core.results import Results
from econboost.data.frames import Frame
from econboost.data.labels import is_dated, show
from econboost.data.locating import locate, row_or_date
from econboost.data.matching import aligned, with_future
from econboost.data.meanings import as_kind
from econboost.data.tables import as_pandas, as_table, dated, is_labelled
from econboost.engine.losses import LinkLoss
from econboost.formula.columns import target_series
from econboost.formula.components import FactorModel
from econboost.formula.design import Design
from econboost.report import series
from econboost.report.cells import number
from econboost.report.fans import target_name
from econboost.report.tables import make_summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary

    from econboost.core.prediction import Prediction


class EquationResults(Results):
    _fitted: FittedEquation

    @property
    def model(self) -> EquationModel:
        """The model, with the data of these results."""
        return self._fitted.model

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted target, by target date. Probabilities for the binomial loss, and means for Poisson."""
        fitted = self._fitted
        design = self._fitted.current_design
        values = pd.Series(fitted.fitted_values, design.dates, name=design.response.name, copy=True)
        return as_predictions(values, fitted.model, fitted.origin, design.horizon)

    @property
    def resid(self) -> pd.Series:
        """The target less `fittedvalues`."""
        fitted = self.fittedvalues
        return as_kind(self._fitted.current_design.uncapped.y - fitted, "residual", fitted)

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return len(self._fitted.current_design.rows)

    @property
    def ssr(self) -> float:
        """The sum of squared residuals, weighted if the model has weights."""
        return float(
            self._fitted.current_design.weights
            @ (self._fitted.current_design.y - self._fitted.fitted_values) ** 2
        )

    def _squared_only(self, what: str) -> None:
        if not self._fitted.model._loss.is_squared:
            raise NotDefined(
                f"{what} has no meaning for the {self._fitted.model._loss.name} loss. See path['loss']."
            )

    @property
    def sigma2(self) -> float:
        """The mean squared residual."""
        self._squared_only("sigma2")
        return self.ssr / float(self._fitted.current_design.weights.sum())

    @property
    def rsquared(self) -> float:
        """The share of the target's variance explained; about zero, not the mean, if there is no constant."""
        self._squared_only("rsquared")
        y = self._fitted.current_design.y
        weights = self._fitted.current_design.weights
        total = (
            weights @ (y - np.average(y, weights=weights) * self._fitted.current_design.layout.constant) ** 2
        )
        return float(1 - self.ssr / total) if total > 1e-28 * (weights @ y**2) else np.nan

    @property
    def factor_model(self) -> FactorModel:
        """The factors, loadings and criteria of the formula's first ``factors()`` term."""
        if not self.factor_models:
            raise NotDefined("The formula has no factors() term, so there is no factor model.")
        return self.factor_models[0]

    @property
    def factor_models(self) -> list[FactorModel]:
        """One factor model for each ``factors()`` term."""
        return copy.deepcopy(self._fitted.current_design.factor_models)

    def predict(
        self,
        start: When | pd.DataFrame | None = None,
        end: When | None = None,
        dynamic: bool | When = False,
        exog: Data | None = None,
        exog_oos: Data | None = None,
    ) -> pd.Series:
        """Predict by target date: within the sample at the horizon that was fitted, and after it by forecasts.

        An iterated model is fitted one step ahead.

        Parameters
        ----------
        start, end : date or int, optional
            The first and last date, or their row numbers. If the data are indexed by whole numbers, a number
            from their first on is a label. By default the whole sample, with NaN where lags are missing. A
            frame in place of ``start`` is new data to predict, with no refit.
        dynamic : bool, int or date
            From here on, use forecasts in place of the response. True means ``start``; a number counts from it.
        exog : DataFrame or array, optional
            Values to use in place of the sample's own regressors.
        exog_oos : DataFrame or array, optional
            Future values, as for `forecast`.

        Returns
        -------
        Series

        Examples
        --------
        >>> res = eb.BoostAR(data["realgdp"], 4).fit()
        >>> len(res.predict("2009Q1", "2010Q4"))
        8
        """
        return predicted(self._fitted, Span(start, end, dynamic, exog, exog_oos))[0]

    def get_prediction(
        self,
        start: When | pd.DataFrame | None = None,
        end: When | None = None,
        dynamic: bool | When = False,
        exog: Data | None = None,
        exog_oos: Data | None = None,
        *,
        volatility: Volatility = "local",
    ) -> Prediction:
        """Predict with intervals.

        Parameters
        ----------
        start, end, dynamic, exog, exog_oos
            As for `predict`.
        volatility : {"local", "constant"}
            As for `get_forecast`. Rows of new data always take the whole sample's.

        Returns
        -------
        Prediction
        """
        from econboost.core.prediction import Prediction

        span = Span(start, end, dynamic, exog, exog_oos)
        design = self._fitted.current_design
        mean, blocks = predicted(self._fitted, span, option("volatility", volatility, VOLATILITIES))
        return Prediction(
            mean, blocks, pd.Series(design.uncapped.endog, design.frame.index), self._fitted.model._loss
        )

    def plot_predict(
        self,
        start: When | pd.DataFrame | None = None,
        end: When | None = None,
        dynamic: bool | When = False,
        exog: Data | None = None,
        exog_oos: Data | None = None,
        alpha: float | None = 0.05,
        in_sample: bool = True,
        fig: Figure | None = None,
        figsize: tuple[float, float] | None = None,
        *,
        ax: Axes | None = None,
        volatility: Volatility = "local",
    ) -> Figure:
        """Draw a fan chart of ``get_prediction``, beside the actual values.

        Parameters
        ----------
        start, end, dynamic, exog, exog_oos, volatility
            As for `get_prediction`.
        alpha : float or None
            As for `plot_forecast`.
        in_sample : bool
            False leaves out the dates up to the origin.
        fig, figsize, ax : optional
            A figure to add axes to, the size of a new one in inches, or the axes to draw on.

        Returns
        -------
        matplotlib.figure.Figure
        """
        span = Span(start, end, dynamic, exog, exog_oos)
        if alpha is None:
            mean = predicted(self._fitted, span)[0]
            bands = {}
        else:
            prediction = self.get_prediction(start, end, dynamic, exog, exog_oos, volatility=volatility)
            mean = prediction.predicted_mean
            bands = series.fan_bands(prediction, alpha)
        return predictions_figure(self._fitted, span, mean, bands, in_sample, ax=ax, fig=fig, figsize=figsize)

    def plot_diagnostics(
        self, lags: int = 10, fig: Figure | None = None, figsize: tuple[float, float] | None = None
    ) -> Figure:
        """Draw the standardized residuals over time, their histogram, a normal Q-Q plot and a correlogram.

        For the binomial and Poisson losses they are Pearson residuals.

        Parameters
        ----------
        lags : int
            The correlogram's lags, beyond those at which a direct fit's errors overlap. The sample caps them.
        fig, figsize : optional
            A figure to add the four panels to, or the size of a new one in inches.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return residuals_figure(self._fitted, lags, fig, figsize)

    def _own_lag_df(self) -> int:
        """The degrees of freedom spent on the response's own lags."""
        return int(self._fitted.current_design.own[self._fitted.predictor.used].sum())

    def test_serial_correlation(self, lags: int | None = None, model_df: int | None = None) -> pd.DataFrame:
        """Test the residuals for autocorrelation, by Ljung and Box (1978).

        Errors at a horizon above 1 overlap, and are correlated even in a correct model.

        Parameters
        ----------
        lags : int, optional
            The last lag tested; by default 10.
        model_df : int, optional
            What is taken off each test's degrees of freedom. By default those spent on the response's own lags,
            rounded. Where none are left the p-value is NaN.

        Returns
        -------
        DataFrame
            The statistic, p-value and degrees of freedom, by lag.
        """
        model_df = self._own_lag_df() if model_df is None else whole("model_df", model_df)
        return serial_correlation(self.resid.to_numpy(), lags, model_df)

    def test_normality(self) -> pd.Series:
        """Test the residuals for normality, by Jarque and Bera (1980).

        Returns
        -------
        Series
            The statistic, p-value, skewness and kurtosis.
        """
        return normality(self.resid.to_numpy())

    def test_heteroskedasticity(self, lags: int | None = None) -> pd.DataFrame:
        """Test the residuals for changing volatility, by Engle's (1982) ARCH-LM test.

        Parameters
        ----------
        lags : int, optional
            The last lag tested; by default 10.

        Returns
        -------
        DataFrame
            The statistic, p-value and degrees of freedom, by lag.
        """
        return heteroskedasticity(self.resid.to_numpy(), lags)

    def diagnostic_summary(self) -> Summary:
        """Set out the three tests of the residuals.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        return summary(self.resid.to_numpy(), self._own_lag_df(), self._fitted.current_design.horizon)


def sample_facts(results: EquationResults) -> list[tuple[str, str]]:
    """The head that every single equation's summary begins with."""
    model = results.model
    dates = results.resid.index
    target = "" if model.target == "point" else f", {model.target.replace('_', ' ')}"
    return [
        ("Dep. Variable", model.endog_names),
        ("Model", type(model).__name__),
        ("Sample", f"{show(dates[0])} - {show(dates[-1])}" if len(dates) else "none"),
        ("No. Observations", str(results.nobs)),
        ("Horizon", f"{model.horizon} ({model.multistep}{target})"),
    ]


# ``predict``: fitted values, dynamic predictions and forecasts over a range of dates, or on new data.


# Dates are simulated this many at a time, as all of a long sample's would not fit in memory.
_BLOCK = 1000


@dataclass(frozen=True)
class Span:
    """The arguments of ``predict``."""

    start: Any
    end: When | None
    dynamic: bool | When | None
    exog: Data | None
    exog_oos: Data | None


def predicted(
    fitted: FittedEquation, span: Span, volatility: str | None = None
) -> tuple[pd.Series, list[Block]]:
    """The predictions and, given a ``volatility``, their simulated outcomes."""
    if isinstance(as_pandas(span.start), pd.DataFrame) or np.ndim(span.start) == 2:
        span = replace(span, start=None, exog=span.start)
    if span.exog is not None:
        if span.start is None and span.end is None and not span.dynamic:
            return _on_new_data(fitted, span.exog, volatility)
        fitted = fitted.applied(_with_regressors(fitted.current_design, span.exog))
    design = fitted.current_design
    predictor = fitted.predictor
    frame = design.frame
    n = len(design.frame)
    first = 0 if span.start is None else row_or_date(frame.timeline, span.start, "start", past_end=True)
    last = (
        max(n - 1, first) if span.end is None else row_or_date(frame.timeline, span.end, "end", past_end=True)
    )
    if not 0 <= first <= last:
        raise ValueError(
            f"start must lie between {show(frame.index[0])} and end; got {span.start!r} and {span.end!r}."
        )
    known = design.full
    if last < n and span.exog_oos is not None:
        warn(
            f"exog_oos is not used, as no date after {show(frame.index[-1])} is predicted. Give a later end."
        )
    if last >= n:
        whole("The number of periods to forecast", last + 1 - n, 1, _limits.HORIZON)
        known = with_future(known, n, last + 1, span.exog_oos, fitted.future_columns())
        if span.exog_oos is not None:
            warn_of_unread_exog(fitted, span.exog_oos, n, last + 1, "exog_oos")

    # Dates before `cut` are predicted from the data, and later ones forecast from the date before it.
    cut = _dynamic_start(design, span.dynamic, first)
    series = design.values
    if cut == n <= last and design.horizon > 1 and design.target != "point":
        # A forecast's sum grows with each step. These stay sums over the horizon, like those before them.
        cut = n + design.horizon
        if last >= cut:
            raise ValueError(
                f"A {design.horizon}-period {design.target} can be predicted up to "
                f"{show(frame.timeline.date(cut - 1))}. For longer ones, use forecast(steps)."
            )
        inputs = ForecastInputs(
            design, known.cut(0, last + 1).blanked(design.response.sources, n), last + 1 - n
        )
        inputs.direct(predictor.used)
        series = inputs.values
    dates = np.arange(first, min(last + 1, cut))
    x = design.inputs(dates, values=series)
    early = dates < max(design.back.max(initial=0), design.spec.hold_back)
    values = np.where(early, np.nan, predictor(x[:, predictor.used]))
    blocks = [] if volatility is None else _blocks(fitted, x, early, volatility, dates)
    origin = min(last, cut - 1)
    path = None
    if last >= cut:
        if cut == n:
            fitted = cast("FittedEquation", answering(fitted, last + 1 - n, span.exog_oos))
        source = fitted.applied(known.blanked(design.response.sources, cut))
        steps = [t - source.origin for t in range(max(first, cut), last + 1)]
        request = Request(source.origin, steps, design.target, None, volatility or "local")
        if cut == n:
            given = None if span.exog_oos is None else known.cut(n, last + 1).keeping(fitted.future_columns())
            warn_of_unread_values(fitted, replace(request, future=given))
        forecast = source.forecast(request)
        forecast.input_warnings.give()
        values = np.append(values, forecast.mean)
        blocks += [] if volatility is None else [forecast.draws()[:, :, 0]]
        path = as_forecast(source, request, forecast.mean[:, 0], design.response.name)
        origin = source.origin
    mean = pd.Series(values, known.index[first : last + 1], name=design.response.name)
    if path is not None and first >= cut:
        mean.attrs = path.attrs
    else:
        as_predictions(mean, fitted.model, origin, design.horizon)
        if path is not None and "dates" in path.attrs:
            mean.attrs["dates"] = path.attrs["dates"]
    return mean, blocks


def _blocks(
    fitted: FittedEquation, x: Floats, blank: Bools, volatility: str, dates: Ints | None
) -> list[Block]:
    """Outcomes for rows of inputs. Only ``dates`` of a time series have a local volatility."""
    design = fitted.current_design
    in_time = dates is not None and (is_dated(design.frame.index) or design.spec.formula.has_lags)
    is_local = in_time and volatility == "local" and fitted.model._loss.predicts_outcome
    scales = np.ones(len(x))
    if dates is not None and is_local:
        scales = fitted.scales[np.maximum(dates - design.horizon, 0), 0]
    draws = partial(_draws, fitted, "local" if is_local else "constant")
    parts = [slice(at, at + _BLOCK) for at in range(0, len(x), _BLOCK)]
    return [partial(draws, x[part], scales[part], blank[part]) for part in parts]


def _draws(fitted: FittedEquation, volatility: str, x: Floats, scales: Floats, blank: Bools) -> Floats:
    draws = fitted.draws_at(fitted.sample, x, volatility, scales)
    draws[:, blank] = np.nan
    return draws


def _dynamic_start(design: Design, dynamic: Any, first: int) -> int:
    n = len(design.frame)
    if dynamic is None or (isinstance(dynamic, bool | np.bool_) and not dynamic):
        return n
    if isinstance(dynamic, bool | np.bool_):
        cut = first
    elif isinstance(dynamic, int | np.integer):
        cut = first + int(dynamic)
    else:
        cut = locate(design.frame.timeline, dynamic, "dynamic")
    return min(max(cut, int(design.layout.lag.max(initial=0)), design.spec.hold_back, 1), n)


def _with_regressors(design: Design, exog: Data) -> Frame:
    full = design.full
    names = design.future_columns(True)
    return full.with_columns(
        aligned(
            full, dated(as_table(exog, names, full.columns), names), "exog", not is_labelled(as_pandas(exog))
        )
    )


def _on_new_data(fitted: FittedEquation, data: Data, volatility: str | None) -> tuple[pd.Series, list[Block]]:
    """Every row of new data. If the model needs lags of the response and they lack it, the sample's serve."""
    design = fitted.current_design
    predictor = fitted.predictor
    names = design.future_columns(True)
    timeline = design.frame.timeline
    table = as_table(data, names, design.full.columns)
    if (design.own | design.derived).any() and not design.response.sources <= set(map(str, table.columns)):
        dates = timeline.convert(dated(table, names).index)
        if timeline.step is not None and timeline.is_kind_of(dates) and dates.min() > timeline.index[-1]:
            # After the sample the response is unknown, so these are forecasts.
            return predicted(fitted, Span(dates.min(), dates.max(), False, None, table), volatility)
        frame = _with_regressors(design, data)
    else:
        kept = [name for name in names if name not in design.spec.hidden]
        frame = design.spec.completed(Frame.of(table, design.spec.formula.has_lags, kept), design.full)
    x = design.inputs(np.arange(len(frame)), values=design.values_for(frame))
    values = pd.Series(predictor(x[:, predictor.used]), frame.index, name=design.response.name)
    if values.isna().all():
        raise ValueError(
            f"No row of the new data can be predicted: they are too few for the lags, or lack values. Include the rows "
            f"before them, or for dates after {show(timeline.index[-1])} use forecast(steps, exog=...)."
        )
    as_predictions(values, fitted.model, fitted.origin, design.horizon)
    # The new rows have their own dates, and each is predicted from the rows before it.
    values.attrs["last_at"] = values.attrs["origin"]
    if design.response.name in frame.row and len(given := frame.series(design.response.name).dropna()):
        values.attrs |= {"last": float(given.iloc[-1]), "last_at": show(given.index[-1])}
    values.attrs["origin"] = show(frame.index[-1])
    return values, [] if volatility is None else _blocks(fitted, x, np.zeros(len(x), bool), volatility, None)


# Tests of residuals, with the tables of ``AutoRegResults``.


def _test_lags(rows: int, lags: int | None) -> int:
    return max(min(rows // 5, 10), 1) if lags is None else whole("lags", lags, 1, max(rows // 2 - 1, 1))


def serial_correlation(resid: Floats, lags: int | None, model_df: int) -> pd.DataFrame:
    from statsmodels.stats.diagnostic import acorr_ljungbox

    count = _test_lags(len(resid), lags)
    if lags is None:
        count = max(count, min(model_df + 4, len(resid) // 2))
    table = acorr_ljungbox(resid, lags=count, model_df=model_df)
    table = table.set_axis(["Ljung-Box", "LB P-value"], axis=1).set_axis(
        pd.RangeIndex(1, count + 1, name="Lag")
    )
    return table.assign(DF=np.maximum(table.index - model_df, 0))


def normality(resid: Floats) -> pd.Series:
    from statsmodels.stats.stattools import jarque_bera

    return pd.Series(jarque_bera(resid), ["Jarque-Bera", "P-value", "Skewness", "Kurtosis"])


def heteroskedasticity(resid: Floats, lags: int | None) -> pd.DataFrame:
    from statsmodels.stats.diagnostic import het_arch

    index = pd.RangeIndex(1, _test_lags(len(resid), lags) + 1, name="Lag")
    rows = [(*het_arch(resid, nlags=lag, result_object=False)[:2], lag) for lag in index]
    return pd.DataFrame(rows, index, ["ARCH-LM", "P-value", "DF"])


def summary(resid: Floats, model_df: int, horizon: int) -> Summary:
    def shown(table: pd.DataFrame) -> pd.DataFrame:
        def cell(value: Any) -> str:
            return number(value, 3) if isinstance(value, float) else str(value)

        return (
            table.astype(object)
            .map(cell)
            .rename(index=lambda lag: f"Lag {lag}" if lag else "")
            .rename_axis(None)
        )

    serial = serial_correlation(resid, None, model_df)
    tables = [
        ("Test of No Serial Correlation", shown(serial[serial["DF"] > 0])),
        ("Test of Normality", shown(normality(resid).to_frame().T)),
        ("Test of Conditional Homoskedasticity", shown(heteroskedasticity(resid, None))),
    ]
    overlap = (
        f"At horizon {horizon} the errors overlap, so even those of a correct model are correlated up to lag "
        f"{horizon - 1}. These tests ignore that, and reject too often."
    )
    return make_summary("Residual Diagnostics", [], tables, [overlap] if horizon > 1 else [])


# The numbers behind the figures that any single equation can draw.


def predictions_figure(
    fitted: FittedEquation,
    span: Span,
    mean: pd.Series,
    bands: dict[float, pd.DataFrame],
    in_sample: bool,
    **where: Any,
) -> Figure:
    design = fitted.current_design
    index = fitted.current_design.frame.index
    start = span.start
    end = span.end
    dynamic = span.dynamic
    exog = span.exog
    ahead = ~mean.index.isin(index)
    if not in_sample:
        if not ahead.any():
            raise ValueError(f"in_sample=False leaves nothing to draw. Give an end after {show(index[-1])}.")
        mean = mean[ahead]
        bands = {coverage: band[ahead] for coverage, band in bands.items()}
    actual = pd.Series(target_series(design.uncapped.endog, design.horizon, design.target), index)
    new_rows = np.ndim(start) == 2 or (
        exog is not None and not mean.index.equals(index) and start is end is None
    )
    title = "Dynamic predictions" if dynamic else "Predictions"
    if design.target != "point" and (dynamic or (ahead.any() and design.horizon == 1)) and not new_rows:
        title += " (forecasts accumulate from their origin)"
    return series.fan_chart(
        mean.rename(fitted.model._loss.line_name or "Prediction"),
        bands,
        actual[index.isin(mean.index) & (not new_rows)],
        ylabel=target_name(design.response.name, design.target, f"over {plural(design.horizon, 'period')}"),
        title=title,
        origin=index[-1] if in_sample and ahead.any() and not new_rows else None,
        **where,
    )


def residuals_figure(
    fitted: FittedEquation, lags: int, fig: Figure | None, figsize: tuple[float, float] | None
) -> Figure:
    design = fitted.current_design
    loss = fitted.model._loss
    mean = fitted.fitted_values
    resid = pd.Series(design.y - mean, design.dates)
    rows = len(design.rows)
    if rows < 2:
        raise ValueError(f"There are too few residuals ({rows}) to draw. Use more data.")
    if isinstance(loss, LinkLoss):
        resid = (resid / np.sqrt(loss.variance(mean).clip(min=1e-12))).rename("Pearson residual")
    else:
        resid = resid * np.sqrt(design.weights)
        resid = (resid / (np.sqrt((resid**2).mean()) or 1)).rename("Standardized residual")
    resid = resid.reindex(design.frame.index[design.rows[0] : design.rows[-1] + 1])
    overlap = design.horizon - 1
    return series.diagnostics(resid, min(whole("lags", lags, 1) + overlap, rows - 1), overlap, fig, figsize)
