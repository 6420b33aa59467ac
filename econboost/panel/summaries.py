"""What the summary of a panel says."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from econboost._checks import between, positions, warn, whole
from econboost._notes import Note
from econboost._types import Which
from econboost.bootstrap.draws import percentiles
from econboost.data.labels import show
from econboost.formula.boosted_results import BoostedResults, coefficient_draws
from econboost.panel.estimate import STOP, PanelEstimate
from econboost.panel.fitted import FittedPanel
from econboost.report.cells import number
from econboost.report.tables import make_summary

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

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
    results: BoostedResults,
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
        ("Data", fitted.task.frame.timeline.span()),
        ("Origin", show(fitted.task.frame.index[fitted.origin])),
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


def _drivers(results: BoostedResults, estimate: PanelEstimate, k: int, alpha: float | None) -> pd.DataFrame:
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
