"""The core that all results have, whatever their model."""

from __future__ import annotations

import copy
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self, TypeVar

import pandas as pd

from econboost._checks import listing
from econboost._types import Data, Volatility, When
from econboost.core.forecasts import answering, explained, fans, point_forecasts, predictions, read_request
from econboost.core.model import Fitted, Model, library_class, model_record, present
from econboost.data.frames import Frame
from econboost.data.labels import show
from econboost.data.matching import appended
from econboost.data.mixed_frequency import is_faster
from econboost.formula.faster import takes
from econboost.formula.specification import with_calendar
from econboost.report.tables import make_summary
from econboost.storage import archive, records

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary

    from econboost.core.prediction import Prediction


FORMAT = "econboost results"


class Results:
    """A fit, and the data that it is applied to: its own sample, unless they came by `append` or `apply`.

    Results never change. Costly attributes are computed on first use.
    """

    def __init__(self, fitted: Fitted) -> None:
        self._fitted = fitted

    def __repr__(self) -> str:
        return repr(self.model).replace(type(self.model).__name__, type(self).__name__, 1)

    def __dir__(self) -> list[str]:
        return present(self, super().__dir__())

    @property
    def model(self) -> Model:
        """The model, with the data of these results."""
        return self._fitted.model

    def forecast(
        self, steps: When | None = None, exog: Data | None = None, *, adjust: Data | None = None
    ) -> pd.Series:
        """Forecast the target from the last date at which the response is known.

        Parameters
        ----------
        steps : int or date, optional
            Forecast 1 to ``steps`` periods ahead, or up to a date. By default, the model's horizon alone.
        exog : DataFrame or array, optional
            Future values of unlagged columns, and for an iterated model those of all other series. They are
            matched by date and name. Rows without dates are taken in order, from the period after the origin.
        adjust : Series, DataFrame or dict, optional
            Your judgement: amounts by date, in the units of the response for one period. Each is added to that
            date's equation, so an iterated model carries it on, and a summed target adds them up.

        Returns
        -------
        Series
            By target date. Its ``attrs`` give the ``origin`` and the ``target``.

        Examples
        --------
        >>> res = eb.BoostAR(data["realgdp"], 4).fit()
        >>> res.forecast("2010Q2").index.astype(str).tolist()
        ['2009Q4', '2010Q1', '2010Q2']
        """
        fitted = answering(self._fitted, steps, exog)
        return point_forecasts(fitted, read_request(fitted, steps, exog, adjust=adjust))[0]

    def get_forecast(
        self,
        steps: When | None = None,
        exog: Data | None = None,
        *,
        volatility: Volatility = "local",
        adjust: Data | None = None,
    ) -> Prediction:
        """Forecast with intervals, quantiles, probabilities and joint paths.

        They rest on errors at rows that the fit did not see, and so include estimation error.

        Parameters
        ----------
        steps, exog, adjust
            As for `forecast`.
        volatility : {"local", "constant"}
            Whether the errors take the size that they have had lately, or that of the whole sample.

        Returns
        -------
        Prediction

        Examples
        --------
        >>> fc = eb.BoostAR(data["realgdp"], 4).fit().get_forecast(4)
        >>> list(fc.summary_frame(alpha=0.1))
        ['mean', 'mean_se', 'mean_ci_lower', 'mean_ci_upper']
        """
        fitted = answering(self._fitted, steps, exog)
        return predictions(fitted, read_request(fitted, steps, exog, volatility, adjust))[0]

    def plot_forecast(
        self,
        steps: When | None = None,
        exog: Data | None = None,
        history: int | None = 40,
        *,
        alpha: float | None = 0.05,
        ax: Axes | None = None,
        volatility: Volatility = "local",
        adjust: Data | None = None,
    ) -> Figure:
        """Draw a fan chart of `get_forecast` after the latest data.

        Parameters
        ----------
        steps, exog, volatility, adjust
            As for `get_forecast`.
        history : int or None
            How many past periods to show; None shows all.
        alpha : float or None
            The outer band covers 1 - alpha, with 80% and 50% bands inside it. None draws no bands.
        ax : matplotlib Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.figure.Figure
        """
        fitted = answering(self._fitted, steps, exog)
        request = read_request(fitted, steps, exog, volatility, adjust)
        return fans(fitted, request, history, alpha)[0](ax)

    def explain(self, horizon: int | None = None, exog: Data | None = None) -> pd.Series:
        """Say what drives the forecast: how far each variable moves it from where it usually is.

        A variable's part is measured from the sample mean of each of its columns, own lags included. Where
        variables interact, it is its Shapley value, estimated from a few orderings.

        Parameters
        ----------
        horizon : int, optional
            By default the model's own.
        exog : DataFrame or array, optional
            As for `forecast`.

        Returns
        -------
        Series
            ``const``, the forecast with every variable at its usual value, and then the variables in the fit,
            largest first and with their signs. It sums to the forecast.

        Examples
        --------
        >>> res = eb.BoostReg.from_formula("realgdp ~ lags(panel(), 2)", data).fit()
        >>> bool(np.isclose(res.explain().sum(), res.forecast().item()))
        True
        """
        return explained(
            answering(self._fitted, horizon, exog), horizon, exog, next(iter(self._fitted.model._responses()))
        )

    def append(
        self,
        endog: Data | None = None,
        exog: Data | None = None,
        refit: bool = False,
        fit_kwargs: Mapping[str, object] | None = None,
        **faster: Data,
    ) -> Self:
        """Add later rows to the data.

        Parameters
        ----------
        endog : DataFrame, Series or array
            For a formula model, a frame of the new rows. Otherwise the new response.
        exog : DataFrame or array, optional
            The new regressors of a model that was given them apart.
        refit : bool
            Learn everything again. By default coefficients, factors, knots and fills stay as they are.
        fit_kwargs : dict, optional
            Settings of ``fit`` to change in the refit.
        **faster : DataFrame or Series
            Newer data for the model's ``midas`` terms, with their whole history, by the variable's name. An
            expression in the term is evaluated on them. If there
            is only one, its data may also stand alone in place of ``endog``, or as ``exog``. Where they are known
            to another point than the fit's were, the model is estimated again for that point.

        Returns
        -------
        Results
            New results of the same class, which forecast from the new last date.

        Examples
        --------
        >>> res = eb.BoostAR(data["realgdp"][:"2008Q4"], 4).fit()
        >>> res.append(data["realgdp"]["2009Q1":]).forecast().attrs["origin"]
        '2009Q3'
        """
        model = self._fitted.model
        endog, exog, tables = _faster_apart(model, endog, exog, faster)
        if endog is None:
            if exog is not None or not tables:
                raise TypeError("append needs the new rows. Pass them first, as in append(rows).")
            return self._on(model._frame, refit, fit_kwargs, tables)
        new = model._new_data(endog, exog, False)
        needed = set(model._first_lags()).union(*map(model._forecast_columns, model._responses()))
        for name in sorted(needed - {*new.columns, *model._hidden}):
            raise ValueError(
                f"The new rows lack the column {name!r}. Add it, with NaN if it is not known yet."
            )
        return self._on(appended(model._frame, with_calendar(new, model._hidden)), refit, fit_kwargs, tables)

    def apply(
        self,
        endog: Data | None = None,
        exog: Data | None = None,
        refit: bool = False,
        fit_kwargs: Mapping[str, object] | None = None,
        **faster: Data,
    ) -> Self:
        """Use other data in place of the sample, such as a newer vintage.

        Parameters
        ----------
        endog, exog, refit, fit_kwargs, **faster
            As for `append`, but with the whole history.

        Returns
        -------
        Results
            New results of the same class.
        """
        model = self._fitted.model
        endog, exog, tables = _faster_apart(model, endog, exog, faster)
        if endog is None and (exog is not None or not tables):
            raise TypeError("apply needs the new data. Pass them first, as in apply(data).")
        return self._on(
            model._frame if endog is None else model._new_data(endog, exog, True), refit, fit_kwargs, tables
        )

    def _on(
        self, frame: Frame, refit: bool, fit_kwargs: Mapping[str, object] | None, tables: dict[str, Data]
    ) -> Self:
        model = self._fitted.model
        frame = model._completed(frame)
        model, frame = model._recut(frame, tables) if tables else (model, frame)
        if refit or model is not self._fitted.model:
            renewed: Any = model._at(frame, model._horizon or 1, model._target or "point")
            return renewed.fit(**{**self._fitted.keywords(), **(fit_kwargs or {})})
        if fit_kwargs:
            raise ValueError("fit_kwargs are for a refit. Pass refit=True, or leave them out.")
        return applied(self, frame)

    def summary(self) -> Summary:
        """Describe the model and its data.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            With ``as_text``, ``as_latex``, ``as_html`` and ``as_csv``.
        """
        fitted = self._fitted
        name = type(self.model).__name__
        return make_summary(f"{name} Results", forecaster_facts(fitted, name), [], fitted.notes())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write these results, with their data, to a file that `econboost.load` reads.

        The format is versioned, holds only arrays and JSON, and is written atomically.

        Parameters
        ----------
        path : str or os.PathLike
            The file. By custom its name ends in ``.ebz``.
        """
        archive.write(path, FORMAT, results_record(self))

    def _record(self) -> dict[str, Any]:
        fitted = self._fitted
        sample = self._fitted.sample
        return {
            "model": model_record(sample.model),
            "fit": fitted.record(),
            "applied": None if fitted is sample else records.frame_record(fitted.model._frame),
        }


def _faster_apart(
    model: Model, endog: Data | None, exog: Data | None, given: dict[str, Data]
) -> tuple[Data | None, Data | None, dict[str, Data]]:
    """The arguments without the fast series, and those by name. Data without a name are called "faster"."""
    plans = model._faster()
    if plans and is_faster(endog, model._frame.timeline):
        given = given | {"faster": endog}
        endog = None
    elif plans and is_faster(exog, model._frame.timeline):
        given = given | {"faster": exog}
        exog = None
    sources = list(dict.fromkeys(plan.source for plan in plans))
    for name in given:
        if (name == "faster" and len(sources) == 1) or any(takes(plan, name) for plan in plans):
            continue
        hint = (
            f"Name each, as in **{{{sources[0]!r}: data}}." if sources else "The model has no midas() term."
        )
        raise TypeError(f"{name!r} is not an argument, or one of the model's faster series. {hint}")
    return endog, exog, given


AnyResults = TypeVar("AnyResults", bound=Results)


def applied(results: AnyResults, frame: Frame | None) -> AnyResults:
    """The results on other data, with no refit."""
    if frame is None or frame is results._fitted.model._frame:
        return results
    new = copy.copy(results)
    new._fitted = results._fitted.applied(frame)
    return new


def results_record(results: Results) -> dict[str, Any]:
    for fitted in (results._fitted, results._fitted.sample):
        records.check_dates(fitted.model._frame)
    return {"kind": library_class(results), **results._record()}


def with_stored_data(results: AnyResults, record: dict[str, Any]) -> AnyResults:
    """Restored results on the data that they were applied to, if they were."""
    results._fitted.model._is_restored = True
    stored = record.get("applied")
    return results if stored is None else applied(results, records.restore_frame(stored))


def forecaster_facts(fitted: Fitted, name: str) -> list[tuple[str, str]]:
    model = fitted.model
    return [
        ("Dep. Variable", listing(model._responses())),
        ("Model", name),
        ("Data", model._frame.timeline.span()),
        ("Origin", show(model._frame.index[fitted.origin])),
        ("Horizon", f"{model._horizon or 1} ({(model._target or 'point').replace('_', ' ')})"),
    ]


# A model with its settings, ready to be fitted again at any origin.


@dataclass(frozen=True)
class Forecaster:
    """If the user gave results, ``results`` are their class and ``estimator`` their settings. Otherwise the
    model's own ``fit`` is called. ``options`` say which, for a checkpoint.
    """

    model: Model
    results: type[Results] | None = None
    estimator: Any = None
    options: Mapping[str, Any] | None = None

    @classmethod
    def of(cls, given: Model | Results) -> Forecaster:
        if isinstance(given, Model):
            return cls(given)
        return cls(given.model, type(given), given._fitted.estimator, given._fitted.options())

    def on(self, model: Model) -> Forecaster:
        return replace(self, model=model)

    def at(self, frame: Frame, horizon: int, target: str) -> Forecaster:
        return self.on(self.model._at(frame, horizon, target))

    def fit(self) -> Results:
        if self.results is None:
            return self.model.fit()  # type: ignore[attr-defined]
        return self.results(self.model._fit(self.estimator))

    def fit_at(self, frame: Frame, horizon: int, target: str) -> Fitted:
        """Learn everything anew from ``frame``."""
        return self.at(frame, horizon, target).fit()._fitted
