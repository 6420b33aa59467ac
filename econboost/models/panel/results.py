"""The results of `AutoVAR`: those of any VAR, with a path and a summary of their own."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from econboost import _limits
from econboost._checks import NotDefined, between, listing, positions, warn, whole
from econboost._notes import Note
from econboost._types import Data, Floats, Volatility, When, Which
from econboost.core.boosted_results import BootstrapResults, coefficient_draws
from econboost.core.bootstrap import Draws, Plan, percentiles
from econboost.core.errors import ExtrapolationWarning
from econboost.core.forecasts import as_predictions
from econboost.core.results import applied
from econboost.data.labels import show
from econboost.data.meanings import as_kind, system_table
from econboost.models.panel.estimate import STOP, PanelEstimate
from econboost.models.panel.fitted import FittedPanel
from econboost.models.panel.scaling import NONE
from econboost.models.var.policy import Shocks
from econboost.models.var.results import VARResults
from econboost.models.var.scenarios import Conditions, Paths
from econboost.report.cells import number
from econboost.report.tables import make_summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary

    from econboost.core.prediction import SystemForecast


class AutoVARResults(VARResults):
    """The results of `AutoVAR.fit`.

    Forecasts, fitted values and residuals are in the data's units. Coefficients, covariances and responses have the
    `logged` series in logs. ``params`` and ``coefs`` are those of the VAR around each series' centre, and ``ma_rep``,
    ``mse`` and ``roots`` allow for the centres' drift too.

    Examples
    --------
    >>> res = eb.AutoVAR(data).fit()
    >>> res.irf(8).irfs.shape == (9, res.neqs, res.neqs)
    True
    """

    _fitted: FittedPanel

    @property
    def _estimate(self) -> PanelEstimate:
        return self._fitted.estimate

    def _resample(self, n_jobs: int, **options: Any) -> Draws:
        estimate = self._estimate
        plan = Plan.of(len(estimate.training.rows), 1, **options)
        if plan.rebuilds:
            raise NotDefined(
                "A panel's holes and caps cannot be rebuilt from errors. Use scheme='stationary'."
            )
        size = 2.0 * plan.reps * (estimate.depth + 2) * self.neqs**2
        _limits.check_memory("The draws", size, "Use bootstrap(reps) with fewer reps.")
        return Draws(replace(plan, restop=True), plan.run(estimate.drawn, n_jobs))

    @property
    def logged(self) -> list[str]:
        """The series that are modelled in logs."""
        return [self.names[k] for k in np.flatnonzero(self._estimate.scaling.logged)]

    @property
    def persistent(self) -> list[str]:
        """The series that are modelled in changes. Their coefficients are reported in levels."""
        return [self.names[k] for k in np.flatnonzero(self._estimate.scaling.differenced)]

    @property
    def floors(self) -> dict[str, float]:
        """The least that forecasts and draws may be, for each series that has a floor."""
        pairs = zip(self.names, self._fitted.floors.tolist(), strict=True)
        return {name: floor for name, floor in pairs if floor > -NONE}

    @property
    def sigma_calm(self) -> pd.DataFrame:
        """The covariance of the cleaned and weighted errors, by which holes are filled and conditions are met."""
        return pd.DataFrame(self._estimate.calm_sigma, self.names, self.names)

    @property
    def intercept(self) -> Floats:
        """Each equation's constant; with seasons, that of the first."""
        return self._estimate.dynamics.intercepts[0]

    @property
    def endog(self) -> Floats:
        """The data up to the origin, dates by series, with their holes."""
        return self._fitted.model._data[: self._fitted.origin + 1].copy()

    @property
    def filled(self) -> pd.DataFrame:
        """The data up to the origin, with the model's values in the holes that its forecasts read."""
        fitted = self._fitted
        return pd.DataFrame(fitted.best_guess(fitted.origin + 1), self.dates, self.names)

    @property
    def dates(self) -> pd.Index:
        """Those of `endog`."""
        return self._fitted.model._frame.index[: self._fitted.origin + 1]

    @property
    def nobs(self) -> int:
        """The number of dates after the first ``k_ar``. An equation with holes has fewer."""
        return len(self.dates) - self._fitted.regressors.first_row

    @property
    def fittedvalues(self) -> pd.DataFrame:
        """The one-step predictions; NaN where an equation lacks its outcome or its own first lag."""
        fitted = self._fitted
        rows = slice(fitted.regressors.first_row, fitted.origin + 1)
        table = pd.DataFrame(fitted.to_data(fitted.predicted_state)[rows], self.dates[rows], self.names)
        return system_table([as_predictions(table[name], fitted.model, fitted.origin, 1) for name in table])

    @property
    def resid(self) -> pd.DataFrame:
        """The data less `fittedvalues`."""
        fitted = self.fittedvalues
        return as_kind(self.endog[len(self.dates) - len(fitted) :] - fitted, "residual", fitted)

    @property
    def df_is_exact(self) -> bool:
        """False: `df_model` takes the weights to be even, and the ridge and the steps to be apart."""
        return False

    @property
    def mstop(self) -> int:
        """The number of boosting steps, in all equations together."""
        return len(self._estimate.steps)

    @property
    def steps_by_equation(self) -> pd.Series:
        """How many of those steps each equation took."""
        counts = np.bincount(self._estimate.steps.equation, minlength=self.neqs)
        return pd.Series(counts, self.names, name="steps")

    @property
    def path(self) -> pd.DataFrame:
        """Each step's ``equation``, ``learner``, ``variable``, longest ``lag``, and ``size`` on standardised inputs.

        The learner ``L1-3.x`` is the mean of the first three lags of x, or of its change if it is persistent.
        """
        return boosting_steps(self._estimate)

    @property
    def selected(self) -> dict[str, list[str]]:
        """For each equation, the learners that boosting added to the ridge."""
        found = self.path.groupby("equation")["learner"].unique()
        return {name: list(found.get(name, [])) for name in self.names}

    @property
    def selected_lags(self) -> dict[str, dict[str, list[int]]]:
        """For each equation, the lags of each variable in those learners: ``{"y": {"x": [1, 2, 3]}}``."""
        found: dict[str, dict[str, list[int]]] = {name: {} for name in self.names}
        for step in self.path.drop_duplicates(["equation", "learner"]).itertuples():
            is_mean = step.learner.startswith("L1-")
            lags = {
                *found[step.equation].get(step.variable, []),
                *range(1 if is_mean else step.lag, step.lag + 1),
            }
            found[step.equation][step.variable] = sorted(lags)
        return found

    def mean(self) -> Floats:
        """Give the mean that a stable process with no seasons settles at.

        Returns
        -------
        ndarray
        """
        super().mean()
        return self._estimate.dynamics.mean

    intercept_longrun = mean

    def _forecaster(self, anchors: Mapping[str, float] | None) -> Self:
        """These results with a user's anchors. The user hears of any wild value that a forecast will build on."""
        if wild := self._fitted.wild_ends():
            values = listing(f"{name} at {date} ({size:.0f})" for (name, date), size in wild.items())
            warn(
                f"The forecast goes on from values far outside their usual range, in interquartile ranges from the "
                f"median: {values}. It expects no rebound. If they are mistakes, make them NaN to have them filled.",
                ExtrapolationWarning,
            )
        new = copy.copy(self)
        new._fitted = self._fitted.anchored_at(anchors)
        return new

    def forecast(  # type: ignore[override]
        self,
        y: Data | When | None = None,
        steps: When | None = None,
        exog_future: Data | None = None,
        *,
        exog: Data | None = None,
        conditions: Conditions | None = None,
        shocks: Shocks | None = None,
        adjust: Paths | None = None,
        anchors: Mapping[str, float] | None = None,
    ) -> Floats | pd.DataFrame:
        """Forecast every series: by date with ``forecast(steps)``, or as statsmodels does with ``forecast(y, steps)``.

        Parameters
        ----------
        y : array or DataFrame, optional
            A dated frame is the series' whole history. Rows without dates, at least ``k_ar`` and oldest first, take the
            place of the sample's last ones.
        steps : int or date
            How many periods ahead, or up to which date.
        exog_future, exog
            Must be None, as the model has no other regressors.
        conditions, shocks, adjust, anchors
            As for `get_forecast`. Only ``anchors`` go with ``y``.

        Returns
        -------
        DataFrame or ndarray
            Steps by series; an array if ``y`` is given.
        """
        return VARResults.forecast(
            self._forecaster(anchors),
            y,
            steps,
            exog_future,
            exog=exog,
            conditions=conditions,
            shocks=shocks,
            adjust=adjust,
        )

    def get_forecast(  # type: ignore[override]
        self,
        steps: When | None = 1,
        exog: Data | None = None,
        *,
        volatility: Volatility = "local",
        conditions: Conditions | None = None,
        shocks: Shocks | None = None,
        adjust: Paths | None = None,
        anchors: Mapping[str, float] | None = None,
    ) -> SystemForecast:
        """Forecast from the origin, with intervals, quantiles and joint paths.

        Parameters
        ----------
        steps, exog, volatility, conditions, shocks, adjust
            As for `BoostVARResults.get_forecast`.
        anchors : dict, optional
            The value that each named series settles at, in the data's units. For one that trends, it is the change in
            one period, or the log change if the series is `logged`.

        Returns
        -------
        SystemForecast

        Examples
        --------
        >>> res = eb.AutoVAR(data).fit()
        >>> res.get_forecast(200, anchors={"realgdp": 0.005})["realgdp"].predicted_mean.round(4).iloc[-1].item()
        0.005
        """
        return VARResults.get_forecast(
            self._forecaster(anchors),
            steps,
            exog,
            volatility=volatility,
            conditions=conditions,
            shocks=shocks,
            adjust=adjust,
        )

    def plot_forecast(  # type: ignore[override]
        self,
        steps: When | None = 1,
        alpha: float | None = 0.05,
        plot_stderr: bool = True,
        *,
        exog: Data | None = None,
        series: Which | None = None,
        history: int | None = 40,
        ax: Axes | None = None,
        volatility: Volatility = "local",
        conditions: Conditions | None = None,
        shocks: Shocks | None = None,
        adjust: Paths | None = None,
        anchors: Mapping[str, float] | None = None,
    ) -> Figure:
        """Draw a fan chart of each series after its latest data.

        Parameters
        ----------
        steps, exog, volatility, conditions, shocks, adjust, anchors
            As for `get_forecast`.
        alpha, plot_stderr, series, history, ax
            As for `BoostVARResults.plot_forecast`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return VARResults.plot_forecast(
            self._forecaster(anchors),
            steps,
            alpha,
            plot_stderr,
            exog=exog,
            series=series,
            history=history,
            ax=ax,
            volatility=volatility,
            conditions=conditions,
            shocks=shocks,
            adjust=adjust,
        )

    def summary(
        self,
        alpha: float = 0.05,
        inference: bool = False,
        equations: Which | None = None,
        max_rows: int | None = 30,
    ) -> Summary:
        """Set out the fit, an overview of the equations, and all that was done to the data.

        Parameters
        ----------
        alpha : float
            Intervals cover 1 - alpha.
        inference : bool
            Show bootstrap intervals in the tables of ``equations``. The default bootstrap runs if none has.
        equations : str or list of str, optional
            The equations whose main drivers are shown in a table each.
        max_rows : int or None
            Beyond this many rows, a table keeps only the most important, so that it fits a page.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        return panel_summary(self, self._fitted, alpha, inference, equations, max_rows)

    def reorder(self, order: Which) -> Self:
        """Put the series in another order, as for another Cholesky factor. The estimates stay as they are.

        Parameters
        ----------
        order : list of str or int
            Every series, once.

        Returns
        -------
        AutoVARResults
        """
        names = [self.names[k] for k in positions(self.names, order, "order")]
        if len(names) != self.neqs:
            raise ValueError(f"order must have each of {listing(self.names)} once.")
        sample = self._fitted.sample
        frame = sample.model._frame.keeping(names)
        frame = replace(frame, names=names, values=frame.matrix(names))
        # The estimator treats all series alike, so a new fit is the old one in another order.
        results = type(self)(sample.model._at(frame, 1, "point")._fit(None))
        return results if sample is self._fitted else applied(results, self._fitted.model._frame)


# What the summary of a panel says.


_DRIVERS = 10


def boosting_steps(estimate: PanelEstimate) -> pd.DataFrame:
    steps = estimate.steps
    windows = estimate.dynamics.windows
    names = np.array(estimate.names, object)
    window, series = np.divmod(steps.column, len(names))
    table = {
        "equation": names[steps.equation],
        "learner": np.array(windows.labels, object)[window] + "." + names[series],
        "variable": names[series],
        "lag": np.array(windows.last_lags)[window],
        "size": steps.delta[:, 0],
    }
    return pd.DataFrame(table, pd.RangeIndex(1, len(steps) + 1, name="step"))


def panel_summary(
    results: BootstrapResults,
    fitted: FittedPanel,
    alpha: float,
    inference: bool,
    equations: Which | None,
    max_rows: int | None,
) -> Summary:
    alpha = between("alpha", alpha, 0, 1)
    most = None if max_rows is None else whole("max_rows", max_rows, 1)
    estimate = fitted.estimate
    names = estimate.names
    windows = estimate.dynamics.windows
    facts = [
        ("Model", "AutoVAR"),
        ("Data", fitted.model._frame.timeline.span()),
        ("Origin", show(fitted.model._frame.index[fitted.origin])),
        ("No. Observations", str(estimate.nobs)),
        ("No. of Equations", str(len(names))),
        ("Lags", str(windows.lags)),
        ("Boosting steps", str(len(estimate.steps))),
        ("Df per equation", f"about {estimate.df_model:.1f}"),
    ]
    overview = _overview(estimate)
    notes = [
        f"Each equation is a ridge regression on its own lags and on every series' means over "
        f"{', '.join(map(str, windows.means))} periods, boosted while a t value is over {STOP.threshold:g}. "
        "A date counts for less if it is old or lies in a volatile stretch.",
        "R-squared is weighted, and is of the changes where those are modelled.",
    ]
    if most is not None and len(overview) > most:
        overview = overview.iloc[
            np.sort(np.argsort(-overview["steps"].astype(int).to_numpy(), kind="stable")[:most])
        ]
        notes.append(f"The table has the {most} of {len(names)} equations that boosting changed most.")
        notes.append(Note(advice="For all the equations, use summary(max_rows=None)."))
    tables = [("Equations", overview)]
    if equations is None and inference:
        warn("inference is not used, as no equation's table is shown. Name some in equations.")
    if equations is None:
        notes.append(
            Note(advice=f"For an equation's drivers, use summary(equations=[{names[0]!r}]) or explain().")
        )
    else:
        for k in positions(names, equations, "equations"):
            tables.append(
                (f"Equation for {names[k]}", _drivers(results, estimate, k, alpha if inference else None))
            )
        notes.append(
            "Influence is the standard deviation of a series' part of the fit, over that of the outcome."
        )
    if equations is not None and inference:
        notes.append(coefficient_draws(results).note())
    return make_summary("AutoVAR Results", facts, tables, notes + fitted.notes())


def _overview(estimate: PanelEstimate) -> pd.DataFrame:
    scaling = estimate.scaling
    rows = estimate.training.rows
    weights = estimate.equations.weights
    y = estimate.training.regressors.cleaned[rows].T
    centred = y - np.average(y, axis=1, weights=weights, keepdims=True)
    left = (estimate.innovations**2).sum(axis=0) / scaling.scale**2
    rsquared = 1 - left / np.maximum((weights * centred**2).sum(axis=1), 1e-300)
    forms = np.array([["as given", "change", "sum"], ["log", "log change", "log sum"]])
    others = estimate.influence.mask(np.eye(estimate.neqs, dtype=bool))
    table = {
        "form": forms[1 * scaling.logged, scaling.differenced + 2 * scaling.summed],
        "obs.": estimate.counts.astype(str),
        "R-squared": [f"{share:.3f}" for share in rsquared],
        "steps": np.bincount(estimate.steps.equation, minlength=estimate.neqs).astype(str),
        "main drivers": [", ".join(others[name].dropna().nlargest(2).index) for name in estimate.names],
    }
    return pd.DataFrame(table, estimate.names)


def _drivers(results: BootstrapResults, estimate: PanelEstimate, k: int, alpha: float | None) -> pd.DataFrame:
    """The series with most influence on one equation, and the coefficient of each one's first lag."""
    influence = estimate.influence.iloc[:, k].nlargest(_DRIVERS)
    series = [estimate.names.index(name) for name in influence.index]
    steps = boosting_steps(estimate)
    chosen = steps.loc[steps["equation"] == estimate.names[k], "variable"].value_counts()
    table = pd.DataFrame({"influence": influence.map("{:.3f}".format)})
    table["steps"] = [str(chosen.get(name, 0)) for name in influence.index]
    table["coef of L1"] = [number(value) for value in estimate.dynamics.coefs[0, k, series]]
    if alpha is not None:
        rows = estimate.design.lead + np.array(series)
        lower, upper = percentiles(coefficient_draws(results).values[:, rows, k], alpha)
        table[f"[{alpha / 2:g}"] = list(map(number, lower))
        table[f"{1 - alpha / 2:g}]"] = list(map(number, upper))
    return table
