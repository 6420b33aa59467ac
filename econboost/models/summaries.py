"""What the summary of a single-equation fit says."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from econboost._checks import between, listing, whole
from econboost._types import Floats
from econboost.data.timeline import show
from econboost.inference.draws import Draws, percentiles
from econboost.report.tables import make_summary, number
from econboost.stopping import rules

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

    from econboost.models.boost_results import BoostResults
    from econboost.models.results import Results

_LAG_ROWS = 6


def sample_facts(results: Results) -> list[tuple[str, str]]:
    """The head that every model's summary begins with."""
    model, design = results.model, results._design
    dates = design.dates
    target = "" if model.target == "point" else f", {model.target.replace('_', ' ')}"
    return [
        ("Dep. Variable", model.endog_names),
        ("Model", type(model).__name__),
        ("Sample", f"{show(dates[0])} - {show(dates[-1])}" if len(dates) else "none"),
        ("No. Observations", str(results.nobs)),
        ("Horizon", f"{model.horizon} ({model.multistep}{target})"),
    ]


def sample_notes(results: Results) -> list[str]:
    """All that was dropped, filled or reweighted."""
    design, fitted = results._design, results._fit.design
    notes = list(design.notes)
    if design is not fitted:
        dates = fitted.dates
        notes += [note for note in fitted.notes if " chose " in note or "linear instead" in note]
        notes.append(
            f"Estimated on {show(dates[0])} to {show(dates[-1])}, and applied to these data with no refit."
        )
    if design.spec.weights is not None:
        notes.append("Observations are weighted.")
    return list(dict.fromkeys(notes))


def coefficient_table(names: list[str], coef: Floats, draws: Draws | None, alpha: float) -> pd.DataFrame:
    """Rows of ready strings. ``draws`` has one column for each of ``coef``."""
    table = {"coef": [number(value) for value in coef]}
    if draws is not None:
        lower, upper = percentiles(draws.values, alpha)
        table["std err"] = [number(value, 3) for value in draws.errors]
        table["p-value"] = [f"{value:.3f}" for value in draws.pvalues]
        table[f"[{alpha / 2:g}"] = [number(value, 3) for value in lower]
        table[f"{1 - alpha / 2:g}]"] = [number(value, 3) for value in upper]
        table["sel. freq"] = [f"{value:.2f}" for value in draws.frequency]
    return pd.DataFrame(table, names, dtype=object)


def lag_runs(lags: list[int]) -> str:
    """``1-3, 6`` for 1, 2, 3 and 6."""
    runs = np.split(lags, np.flatnonzero(np.diff(lags) > 1) + 1)
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs)


def boost_summary(results: BoostResults, alpha: float, inference: bool, max_rows: int | None) -> Summary:
    alpha = between("alpha", alpha, 0, 1)
    fit, notes = results._fit, sample_notes(results)
    draws = results._draws if inference else None
    most = None if max_rows is None else whole("max_rows", max_rows, 1)
    tables = [("", _terms(results, draws, alpha, most, notes))]
    if results.selected_lags:
        tables.append(("Selected lags", _lags(results, most)))
    if results.mstop == 0:
        notes.append("Boosting stopped at step 0, so no candidate was selected.")
    if results.model.multistep == "iterated" and results.model.horizon > 1:
        notes.append("The estimates are those of the one-step model that is iterated.")
    if fit.design.layout.where("fixed", "boost").any():
        notes.append(f"The first stage was boosted for {fit.search.first_steps} steps.")
    if fit.search.capped:
        notes.append(rules.capped_note(fit.options["max_steps"]))
    if draws is not None:
        notes.append(draws.note())
    return make_summary(f"{type(results.model).__name__} Results", _facts(results), tables, notes)


def _facts(results: BoostResults) -> list[tuple[str, str]]:
    fit, loss = results._fit, results.model._loss
    options = fit.options
    facts = [
        *sample_facts(results),
        ("Loss", f"{loss}{', Newton' if options['update'] == 'newton' else ''}"),
        ("Stopping", rules.describe(options["stop"])),
        ("Steps", f"{results.mstop} (nu = {options['nu']:g})"),
        ("Selected", f"{len(results.selected)} of {len(fit.learners)}"),
    ]
    if loss.is_squared or options["df"] == "active":
        facts.append((f"Df Model ({options['df']})", f"{results.df_model:.2f}"))
    if loss.is_squared:
        facts += [
            ("R-squared", number(results.rsquared, 3)),
            ("S.D. of innovations", number(results.sigma2**0.5, 3)),
        ]
    else:
        facts.append(("Mean loss", number(fit.search.path.loss[results.mstop] / fit.design.weights.sum())))
    if loss.is_squared or loss.has_link:
        facts.append(("Log Likelihood", number(results.llf, 3)))
        if loss.is_squared or options["df"] == "active":
            shown = dict.fromkeys(
                ["aic", "bic", options["stop"] if isinstance(options["stop"], str) else "hqic", "hqic"]
            )
            facts += [(rules.describe(name), number(getattr(results, name), 3)) for name in list(shown)[:3]]
    if fit.search.cv_path is not None:
        facts.append(("CV loss", number(fit.search.cv_path[results.mstop])))
    return facts


def _terms(
    results: BoostResults, draws: Draws | None, alpha: float, most: int | None, notes: list[str]
) -> pd.DataFrame:
    fit, layout = results._fit, results._design.layout
    inputs = np.flatnonzero(layout.used(fit.coef))
    curves = {spline.column: spline for spline in layout.splines}
    x = fit.design.inputs(which=inputs).T

    def effect(j: int, values: Floats, coef: Floats) -> Floats:
        at = layout.position[j]
        return (
            curves[j].effect(values, coef[..., at : at + curves[j].size])
            if j in curves
            else coef[..., [at]] * values
        )

    sizes = np.array([effect(j, values, fit.coef).std() for j, values in zip(inputs, x, strict=True)])
    if most is not None and len(inputs) > most:
        # Leave room on the page for the rest of the summary.
        kept = np.sort(np.argsort(-sizes, kind="stable")[: max(2 * most // 3, 1)])
        notes.append(
            f"The table shows the {len(kept)} of {len(inputs)} terms that move the fit most. For all, see params or "
            "summary(max_rows=None)."
        )
        inputs, x, sizes = inputs[kept], x[kept], sizes[kept]
    lead = [0] * layout.constant
    positions = np.array([*lead, *layout.position[inputs]], int)
    names = ["const"] * len(lead) + [
        f"s({layout.inputs[j]})" if j in curves else layout.inputs[j] for j in inputs
    ]
    coef, values = fit.coef[positions], None if draws is None else draws.values[:, positions]
    curved = [i for i, j in enumerate(inputs) if j in curves]
    for i in curved:
        coef[len(lead) + i] = sizes[i]
        if draws is not None and values is not None:
            values[:, len(lead) + i] = effect(inputs[i], x[i], draws.values).std(axis=1)
    table = coefficient_table(names, coef, draws and Draws(draws.plan, values), alpha)  # type: ignore[arg-type]
    if curved:
        notes.append(
            "For a spline, coef is the standard deviation of its effect in the sample; see partial_effect."
        )
        if draws is not None:
            table.iloc[len(lead) + np.array(curved), 2] = ""
    fixed = [
        layout.described(j).name for j in np.flatnonzero(layout.where("fixed", "ols", "partial", "iterated"))
    ]
    if fixed:
        notes.append(f"Fitted in a first stage and not shrunk: {listing(dict.fromkeys(fixed))}.")
    return table


def _lags(results: BoostResults, most: int | None) -> pd.DataFrame:
    learners, lags = results._fit.learners, results.selected_lags
    variable = dict(zip(learners.names, learners.variables, strict=True))
    shares = results.importance.groupby(variable).sum().reindex(list(lags), fill_value=0.0)
    shares = shares.sort_values(ascending=False, kind="stable")
    shown = shares.iloc[:_LAG_ROWS] if most is not None and len(shares) > 2 * _LAG_ROWS else shares
    rows = {name: [lag_runs(lags[name]), f"{share:.3f}"] for name, share in shown.items()}
    if len(shown) < len(shares):
        rows[f"({len(shares) - len(shown)} other variables)"] = ["", f"{shares.iloc[len(shown) :].sum():.3f}"]
    return pd.DataFrame(list(rows.values()), list(rows), ["lags", "importance"])
