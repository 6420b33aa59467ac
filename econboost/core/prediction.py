"""Forecasts with their distributions, as users get them.

Other files import this one on first use, since statsmodels' class would double the time to import the package.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, overload

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri
from statsmodels.tsa.base.prediction import PredictionResults

from econboost import _limits
from econboost._checks import NotDefined, between, listing, positions, whole
from econboost._types import Bools, Floats
from econboost.core.errors import PATHS, Block
from econboost.core.persistence import column_quantiles
from econboost.data.labels import show
from econboost.data.meanings import as_kind, as_summary, side_by_side, system_table
from econboost.engine.losses import SQUARED, Loss
from econboost.report.fans import described, fan_after, fan_panels
from econboost.report.series import fan_bands
from econboost.report.tables import make_summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary

_BOUNDS = pd.Index(["lower", "upper"])


class Prediction(PredictionResults):
    """A forecast with its distribution: what ``get_forecast`` and ``get_prediction`` return.

    It has the names of statsmodels' ``PredictionResults``. Intervals and quantiles are percentiles of 2,000
    simulated paths, so they never cross. For the quantile, binomial and Poisson losses there are 200 paths,
    and they are of the quantile, the probability or the mean itself.

    Examples
    --------
    >>> fc = eb.BoostAR(data["realgdp"], 4).fit().get_forecast(4)
    >>> fc.quantile([0.05, 0.5, 0.95]).shape
    (4, 3)
    >>> recession = (fc.draws < 0).any(axis=1).mean()  # the chance of a fall in some quarter
    """

    def __init__(
        self,
        mean: pd.Series,
        blocks: Sequence[Block],
        history: pd.Series,
        loss: Loss = SQUARED,
        normal_errors: Floats | None = None,
    ) -> None:
        """``blocks`` are paths by runs of dates. Those of a long sample are functions, so as not to be kept."""
        self._mean = mean
        self._blocks = blocks
        self._history = history
        self._loss = loss
        self._normal_errors = normal_errors
        variance = self._each(lambda draws: draws.var(axis=0)) if normal_errors is None else normal_errors**2
        super().__init__(mean, variance)

    def __replace__(self, *, mean: pd.Series, draws: Floats, history: pd.Series) -> Prediction:
        return Prediction(mean, [draws], history, self._loss)

    def __repr__(self) -> str:
        dates = self._mean.index
        return f"<{type(self).__name__} of {self._mean.name}: {show(dates[0])} to {show(dates[-1])}>"

    def _each(self, reduce: Callable[[Floats], Floats]) -> Floats:
        return np.concatenate(
            [reduce(block() if callable(block) else block) for block in self._blocks], axis=-1
        )

    @property
    def predicted_mean(self) -> pd.Series:
        """The point forecasts."""
        return self._mean.copy()

    @property
    def draws(self) -> pd.DataFrame:
        """The simulated outcomes: a row for each path and a column for each date. Forecasts' paths are joint."""
        _limits.check_memory("The draws", float(PATHS) * len(self._mean), "Predict fewer dates.")
        draws = pd.DataFrame(self._each(np.asarray), columns=self._mean.index).rename_axis("path")
        return as_kind(draws, self._loss.estimates or "draws", self._mean)

    @property
    def var_pred_mean(self) -> pd.Series:
        """The variance of the outcome at each date."""
        return as_kind(super().var_pred_mean, "variance", self._mean)

    @property
    def se_mean(self) -> pd.Series:
        """The standard deviation of the outcome at each date."""
        return as_kind(super().se_mean, "standard error", self._mean)

    def quantile(self, q: float | Sequence[float] = 0.5) -> pd.Series | pd.DataFrame:
        """Quantiles of the outcome at each date.

        Parameters
        ----------
        q : float or list of float
            Between 0 and 1.

        Returns
        -------
        Series or DataFrame
            Dates by quantiles, or a Series for a single number.
        """
        taus = np.array([between("q", tau, 0, 1) for tau in np.atleast_1d(q).tolist()])
        table = pd.DataFrame(self._quantiles(taus), self._mean.index, taus)
        found = table if np.ndim(q) else table.iloc[:, 0].rename(self._mean.name)
        return as_kind(found, "quantile", self._mean)

    def _quantiles(self, taus: Floats) -> Floats:
        """Dates by quantiles."""
        if self._normal_errors is None:
            return self._each(partial(column_quantiles, shares=taus.tolist())).T
        return self._mean.to_numpy()[:, None] + np.outer(self._normal_errors, ndtri(taus))

    def probability(self, *, below: float | None = None, above: float | None = None) -> pd.Series:
        """The chance that the outcome is below one value, above another, or with both, between them.

        Parameters
        ----------
        below, above : float, optional
            In the units of the forecast.

        Returns
        -------
        Series
            By date.
        """
        if below is None and above is None:
            raise ValueError("Give below, above or both, as in probability(below=0).")
        if not self._loss.predicts_outcome:
            raise NotDefined(
                f"With the {self._loss.name} loss the draws are of the estimate, not of the outcome, so they give no "
                "probabilities. Fit with the squared loss."
            )
        high = np.inf if below is None else between("below", below, -np.inf, np.inf, "[]")
        low = -np.inf if above is None else between("above", above, -np.inf, high, "[)")
        if self._normal_errors is None:
            shares = self._each(lambda draws: ((low < draws) & (draws < high)).mean(axis=0))
        else:
            shares = np.diff(
                ndtr((np.array([[low], [high]]) - self._mean.to_numpy()) / self._normal_errors), axis=0
            )[0]
        chances = pd.Series(shares, self._mean.index, name=self._mean.name).where(self._mean.notna())
        return as_kind(chances, "chance", self._mean)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Central intervals.

        Parameters
        ----------
        alpha : float
            They cover 1 - alpha.

        Returns
        -------
        DataFrame
            ``lower`` and ``upper``, by date.
        """
        alpha = between("alpha", alpha, 0, 1)
        bounds = self._quantiles(np.array([alpha / 2, 1 - alpha / 2]))
        return as_kind(pd.DataFrame(bounds, self._mean.index, _BOUNDS.copy()), "quantile", self._mean)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The forecasts with their errors and intervals.

        Parameters
        ----------
        alpha : float
            The intervals cover 1 - alpha.

        Returns
        -------
        DataFrame
            ``mean``, ``mean_se``, ``mean_ci_lower`` and ``mean_ci_upper``, by date.
        """
        return as_summary(super().summary_frame(alpha), self._mean)

    def summary(self, alpha: float = 0.05, *, digits: int | None = None) -> Summary:
        """Tabulate the forecasts by date, each above its interval.

        Parameters
        ----------
        alpha : float
            The intervals cover 1 - alpha.
        digits : int, optional
            Decimal places. By default, enough for two digits of the intervals' width.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or use its ``as_latex``, ``as_html`` or ``as_csv``.
        """
        return forecast_table([self._mean], [self.conf_int(alpha)], alpha, digits, self._loss)

    def plot(
        self,
        history: int | None = 40,
        ax: Axes | None = None,
        *,
        alpha: float = 0.05,
        scenarios: Mapping[str, Prediction | SystemForecast] | None = None,
    ) -> Figure:
        """Draw a fan chart after the latest data, and any scenarios beside it.

        Parameters
        ----------
        history : int or None
            How many past periods to show; None shows all. For a summed target they are summed too, and measured
            from the origin, so that the forecast continues them.
        ax : matplotlib Axes, optional
            Where to draw.
        alpha : float
            The outer band covers 1 - alpha, with 80% and 50% bands inside it.
        scenarios : dict, optional
            Other results of ``get_forecast`` in the same units, by their names in the legend. The point
            forecasts of each are drawn as a line.

        Returns
        -------
        matplotlib.figure.Figure
        """
        lines = _scenario_lines(scenarios, str(self._mean.name))
        bands = fan_bands(self, alpha)
        return fan_after(self._history, self._mean, bands, self._loss, history, ax, lines)


class SystemForecast:
    """Forecasts of several series, whose paths are joint. ``forecast["gdp"]`` is one series' `Prediction`.

    A list of names gives the forecasts of those series alone. The methods are those of `Prediction`, with a level
    of columns for the series.

    Examples
    --------
    >>> fc = eb.BoostVAR(data[["realgdp", "unemp"]]).fit(2).get_forecast(4)
    >>> both = ((fc["realgdp"].draws < 0) & (fc["unemp"].draws > 0)).mean()
    """

    def __init__(self, parts: Mapping[str, Prediction]) -> None:
        self._parts = dict(parts)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self.predicted_mean)} steps of {listing(self._parts)}>"

    @overload
    def __getitem__(self, name: str | int) -> Prediction: ...

    @overload
    def __getitem__(self, name: list[str]) -> SystemForecast: ...

    def __getitem__(self, name: str | int | list[str]) -> Prediction | SystemForecast:
        if isinstance(name, list):
            return SystemForecast(self._chosen(name, "name"))
        return next(iter(self._chosen([name], "name").values()))

    def _chosen(self, series: str | Sequence[str | int] | None, argument: str) -> dict[str, Prediction]:
        if series is None:
            return self._parts
        names = list(self._parts)
        return {names[k]: self._parts[names[k]] for k in positions(names, series, argument)}

    def _side_by_side(self, part: Callable[[Prediction], pd.Series | pd.DataFrame]) -> pd.DataFrame:
        return side_by_side({name: part(forecast) for name, forecast in self._parts.items()})

    @property
    def predicted_mean(self) -> pd.DataFrame:
        """The point forecasts, dates by series."""
        return system_table([forecast.predicted_mean for forecast in self._parts.values()])

    @property
    def se_mean(self) -> pd.DataFrame:
        """The standard deviations of the forecast errors."""
        return self._side_by_side(lambda forecast: forecast.se_mean)

    @property
    def draws(self) -> pd.DataFrame:
        """The joint paths, in columns ``(series, date)``."""
        return self._side_by_side(lambda forecast: forecast.draws)

    def quantile(self, q: float | Sequence[float] = 0.5) -> pd.DataFrame:
        """Give `Prediction.quantile` for each series."""
        return self._side_by_side(lambda forecast: forecast.quantile(q))

    def probability(self, *, below: float | None = None, above: float | None = None) -> pd.DataFrame:
        """Give `Prediction.probability` for each series."""
        return self._side_by_side(lambda forecast: forecast.probability(below=below, above=above))

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give `Prediction.conf_int` for each series."""
        return self._side_by_side(lambda forecast: forecast.conf_int(alpha))

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give `Prediction.summary_frame` for each series."""
        return self._side_by_side(lambda forecast: forecast.summary_frame(alpha))

    def summary(
        self, alpha: float = 0.05, *, series: str | Sequence[str] | None = None, digits: int | None = None
    ) -> Summary:
        """Tabulate the forecasts, dates by series, each above its interval.

        Parameters
        ----------
        alpha, digits
            As for `Prediction.summary`.
        series : str or list of str, optional
            By default all.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        parts = list(self._chosen(series, "series").values())
        means = [part.predicted_mean for part in parts]
        return forecast_table(means, [part.conf_int(alpha) for part in parts], alpha, digits, SQUARED)

    def plot(
        self,
        history: int | None = 40,
        ax: Axes | None = None,
        *,
        alpha: float = 0.05,
        scenarios: Mapping[str, Prediction | SystemForecast] | None = None,
        series: str | Sequence[str] | None = None,
    ) -> Figure:
        """Draw a fan chart of each series, and any scenarios beside it.

        Parameters
        ----------
        history, alpha, scenarios
            As for `Prediction.plot`.
        ax : matplotlib Axes, optional
            Where to draw a single series.
        series : str or list of str, optional
            By default all. At most 30 fit a figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        fans = {
            described(part.predicted_mean): partial(part.plot, history, alpha=alpha, scenarios=scenarios)
            for part in self._chosen(series, "series").values()
        }
        return fan_panels(fans, ax)


def _scenario_lines(
    scenarios: Mapping[str, Prediction | SystemForecast] | None, name: str
) -> dict[str, pd.Series]:
    """Each scenario's point forecasts of one series."""
    if scenarios is None:
        return {}
    if not isinstance(scenarios, Mapping):
        raise TypeError("scenarios must be a dict of forecasts by name, as in {'higher rates': forecast}.")
    lines = {}
    for label, scenario in scenarios.items():
        if not isinstance(scenario, Prediction | SystemForecast):
            raise TypeError(
                f"The scenario {label!r} must be what get_forecast gives, not {type(scenario).__name__}."
            )
        if isinstance(scenario, SystemForecast):
            if name not in scenario.predicted_mean:
                raise ValueError(
                    f"The scenario {label!r} has no forecast of {name!r}. Plot only series that it has."
                )
            scenario = scenario[name]
        lines[str(label)] = scenario.predicted_mean
    return lines


# A table of forecasts for a report: dates by series, each figure above its interval.


# Characters in a line of a summary. Series that do not fit go on in another table.
_WIDTH = 78


def forecast_table(
    means: Sequence[pd.Series],
    intervals: Sequence[pd.DataFrame],
    alpha: float,
    digits: int | None,
    loss: Loss,
) -> Summary:
    """``means`` and ``intervals`` have one entry for each series, all on the same dates."""
    if digits is not None:
        digits = whole("digits", digits, 0, 15)
    labels = [label for date in means[0].index for label in (show(date), "")]
    columns = {
        str(mean.name): _cells(mean.to_numpy(), interval.to_numpy(), digits)
        for mean, interval in zip(means, intervals, strict=True)
    }
    table = pd.DataFrame(columns, labels)
    of_what = "" if loss.predicts_outcome else " of the estimate, and not of the outcome"
    notes = [*_units(means), f"In brackets, {100 * (1 - alpha):g}% intervals{of_what}."]
    if any(_is_certain(interval.to_numpy()).any() for interval in intervals):
        notes.append("A figure with no interval is imposed or known, and so has no spread.")
    attrs = means[0].attrs
    title = "Predictions" if attrs.get("rolling") else f"Forecast from {attrs['origin']}"
    return make_summary(title, [], [("", table[names]) for names in _fitting_a_line(table)], notes)


def _is_certain(bounds: Floats) -> Bools:
    """Whether each interval has no width, but for rounding."""
    return bounds[:, 1] - bounds[:, 0] <= 1e-10 * np.nanmax(np.abs(bounds), initial=0)


def _cells(mean: Floats, bounds: Floats, digits: int | None) -> list[str]:
    """Two cells for each date: the forecast, and its interval."""
    places = _places(mean, bounds) if digits is None else digits
    cells = []
    for value, (lower, upper), is_certain in zip(mean, bounds, _is_certain(bounds), strict=True):
        cells.append("" if np.isnan(value) else f"{value:z.{places}f}")
        cells.append("" if is_certain or np.isnan(lower) else f"[{lower:z.{places}f}, {upper:z.{places}f}]")
    return cells


def _places(mean: Floats, bounds: Floats) -> int:
    """Decimals for two digits of the usual interval's width; with no intervals, for three of the forecast."""
    widths = (bounds[:, 1] - bounds[:, 0])[~_is_certain(bounds)]
    widths = widths[np.isfinite(widths)]
    if len(widths):
        # A wide interval does not make a growth rate's first decimal idle.
        size = min(np.median(widths), np.nanmax(np.abs(mean)) or np.inf)
    else:
        size = np.nanmax(np.abs(mean), initial=0) / 10
    if not 0 < size < np.inf:
        return 2
    return max(1 - math.floor(math.log10(size)), 0)


def _units(means: Sequence[pd.Series]) -> list[str]:
    """A sentence for each kind of units, which names its series."""
    names: dict[str, list[str]] = {}
    for mean in means:
        target = mean.attrs.get("target", "point")
        if "units" in mean.attrs:
            names.setdefault(mean.attrs["units"], []).append(str(mean.name))
        elif target != "point":
            names.setdefault(f"{target.replace('_', ' ')} from the origin", []).append(str(mean.name))
    return [f"{', '.join(own)}: {units}." for units, own in names.items()]


def _fitting_a_line(table: pd.DataFrame) -> list[list[str]]:
    """The columns, in groups that each fit the width of a summary."""
    room = _WIDTH - max(map(len, table.index))
    groups: list[list[str]] = []
    left = 0
    for name in table:
        width = 3 + max(len(name), *map(len, table[name]))
        if width > left:
            groups.append([])
            left = room
        groups[-1].append(name)
        left -= width
    return groups
