"""The results of `AutoVAR`: those of any VAR, with a path and a summary of their own."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from econboost import _limits
from econboost._checks import NotDefined, between, listing, positions, warn, whole
from econboost._notes import Note
from econboost._types import Floats, Which
from econboost.core.boosted_results import BootstrapResults, coefficient_draws
from econboost.core.bootstrap import Draws, Plan, percentiles
from econboost.core.forecasts import as_predictions
from econboost.core.results import applied
from econboost.data.labels import show
from econboost.data.meanings import as_kind, system_table
from econboost.models.panel.estimate import STOP, PanelEstimate
from econboost.models.panel.fitted import FittedPanel
from econboost.models.var.results import VARResults
from econboost.report.cells import number
from econboost.report.tables import make_summary

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary


class AutoVARResults(VARResults):
    """The results of `AutoVAR.fit`.

    Forecasts, fitted values and residuals are in the data's units. ``params``, ``coefs``, ``sigma_u``, ``mse``,
    ``forecast_cov`` and the impulse responses are those of the plain VAR that the model is while no input is capped,
    with the `logged` series in logs.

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
        return len(self.dates) - self.k_ar

    @property
    def fittedvalues(self) -> pd.DataFrame:
        """The one-step predictions; NaN where an equation lacks its outcome or its own first lag."""
        fitted = self._fitted
        values = fitted.to_data(fitted.predicted_state)[self.k_ar : fitted.origin + 1]
        table = pd.DataFrame(values, self.dates[self.k_ar :], self.names)
        return system_table([as_predictions(table[name], fitted.model, fitted.origin, 1) for name in table])

    @property
    def resid(self) -> pd.DataFrame:
        """The data less `fittedvalues`."""
        fitted = self.fittedvalues
        return as_kind(self.endog[self.k_ar :] - fitted, "residual", fitted)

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
        "Extreme inputs are capped, and a date counts for less if it is old or lies in a volatile stretch.",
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
    y = np.nan_to_num(estimate.training.regressors.scaled[rows]).T
    centred = y - np.average(y, axis=1, weights=weights, keepdims=True)
    left = (estimate.innovations**2).sum(axis=0) / scaling.scale**2
    rsquared = 1 - left / np.maximum((weights * centred**2).sum(axis=1), 1e-300)
    forms = np.select([scaling.logged, scaling.differenced], ["log change", "change"], "as given")
    others = estimate.influence.mask(np.eye(estimate.neqs, dtype=bool))
    table = {
        "form": forms,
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
