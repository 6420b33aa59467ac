"""What the summary of a boosted single equation says."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from econboost._checks import listing, whole
from econboost._notes import Note
from econboost._types import Floats
from econboost.boost import tables
from econboost.boost.tables import effect_sizes
from econboost.bootstrap.draws import Draws
from econboost.equation.fitted import FittedEquation
from econboost.equation.results import EquationResults, sample_facts
from econboost.estimators.boosting import Boosted
from econboost.report.cells import alike, count, number, share
from econboost.report.tables import make_summary
from econboost.report.terms import coefficient_table, lag_runs
from econboost.stopping import rules

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

# In lines of text. In LaTeX, as many fill a page of the article class.
_PAGE = 55
_FEWEST_LAG_ROWS = 6
_FEWEST_TERMS = 10
_THRESHOLDS_OF_A_COLUMN = 3
_THRESHOLD_ROWS = 9


def boost_summary(
    results: EquationResults,
    fitted: FittedEquation,
    estimate: Boosted,
    draws: Draws | None,
    alpha: float,
    max_rows: int | None,
) -> Summary:
    most = None if max_rows is None else whole("max_rows", max_rows, 1)
    terms, sizes = _terms(estimate, draws, alpha)
    facts = _facts(results, fitted, estimate)
    lags = _lags(estimate)
    thresholds = _thresholds(estimate, _THRESHOLD_ROWS if most else None)
    notes = _notes(fitted, estimate, draws)
    lead = len(terms) - len(sizes)

    def laid_out(term_rows: int, lag_rows: int) -> Summary:
        kept = lead + np.sort(np.argsort(-sizes, kind="stable")[:term_rows])
        shown = [("", terms.iloc[[*range(lead), *kept]])]
        if len(thresholds):
            shown.append(("Main thresholds", thresholds))
        if len(lags):
            shown.append(("Selected lags", _lag_table(lags, lag_rows)))
        said = list(notes)
        if term_rows < len(sizes):
            said.insert(
                0,
                Note(
                    f"The table shows the {term_rows} of {len(sizes)} terms that move the fit most.",
                    "summary(max_rows=None) shows all.",
                ),
            )
        return make_summary(f"{type(results.model).__name__} Results", facts, shown, said)

    if most is None:
        return laid_out(len(sizes), len(lags))
    # The lags mostly repeat the terms, so they give way first.
    term_rows = min(len(sizes), most)
    lag_rows = min(len(lags), most)
    while True:
        summary = laid_out(term_rows, lag_rows)
        excess = len(summary.as_text().splitlines()) - max(_PAGE, most + 25)
        if excess > 0 and lag_rows > _FEWEST_LAG_ROWS:
            lag_rows = max(lag_rows - excess, _FEWEST_LAG_ROWS)
        elif excess > 0 and term_rows > _FEWEST_TERMS:
            term_rows = max(term_rows - excess, _FEWEST_TERMS)
        else:
            return summary


def _notes(fitted: FittedEquation, estimate: Boosted, draws: Draws | None) -> list[str]:
    task = fitted.task
    notes = fitted.notes()
    layout = estimate.design.layout
    if estimate.step == 0:
        notes.append("Boosting stopped at step 0, so no candidate was selected.")
    if task.iterated and task.horizon != 1:
        notes.append("The estimates are those of the one-step model that is iterated.")
    if estimate.loss.scale_name:
        notes.append(f"Coefficients are effects on the {estimate.loss.scale_name}.")
    if layout.where("fixed", "ols", "partial", "iterated").any():
        notes.append("Fixed terms are fitted in a first stage and not shrunk.")
    if layout.where("fixed", "boost").any():
        notes.append(f"The first stage was boosted for {estimate.search.first_steps} steps.")
    used = layout.used(estimate.coef)
    if (used & layout.where("spline")).any():
        notes.append("For a spline, coef is the standard deviation of its effect in the sample.")
    if (used & layout.where("stumps")).any():
        notes.append(
            Note(
                "For stumps, coef is the standard deviation of their effect in the sample. Of their "
                f"{len(tables.jumps(estimate))} jumps the main ones are shown.",
                "params has them all.",
            )
        )
    for sign, word in ((1, "positive or rising"), (-1, "negative or falling")):
        if signed := listing(layout.term_names(np.flatnonzero(layout.signs == sign)), 4):
            notes.append(f"Kept {word}: {signed}.")
    for name, inputs in layout.pooled_terms().items():
        if name in tables.selected(estimate):
            notes.append(f"{name} is one learner: each of its steps moves all its {len(inputs)} columns.")
    if estimate.search.capped:
        notes.append(rules.capped_note(estimate.settings.max_steps))
    if draws is not None:
        note = draws.note()
        if estimate.loss.is_squared and not (layout.staircases or layout.signs.any()):
            note = Note(note, "For such tests, use debias().")
        notes.append(note)
    return notes


def _facts(results: EquationResults, fitted: FittedEquation, estimate: Boosted) -> list[tuple[str, str]]:
    loss = estimate.loss
    options = estimate.settings
    facts = [
        *sample_facts(results),
        ("Loss", f"{loss}{', Newton' if options.update == 'newton' else ''}"),
        ("Stopping", "steps given" if isinstance(options.stop, int) else rules.describe(options.stop)),
        ("Steps", f"{estimate.step} (nu = {options.nu:g})"),
        ("Selected", f"{len(tables.selected(estimate))} of {estimate.learners.count_named}"),
    ]
    if estimate.has_df:
        facts.append((f"Df Model ({options.df})", count(estimate.df_model)))
    if loss.is_squared:
        facts.append(("R-squared", share(results.rsquared)))
        if estimate.learners.walk is not None:
            facts.append(("R-squared of changes", share(_rsquared_of_changes(fitted, estimate))))
        facts.append(("S.D. of innovations", alike(results.sigma2**0.5)[0]))
    else:
        facts.append(
            ("Mean loss", alike(estimate.search.path.loss[estimate.step] / estimate.design.weights.sum())[0])
        )
    if loss.has_likelihood:
        facts.append(("Log Likelihood", number(tables.llf(fitted, estimate), 3)))
        if estimate.has_df:
            shown = dict.fromkeys(
                ["aic", "bic", options.stop if isinstance(options.stop, str) else "hqic", "hqic"]
            )
            facts += [
                (rules.describe(name), number(tables.criterion(fitted, estimate, name), 3))
                for name in list(shown)[:3]
            ]
    if estimate.search.cv_path is not None:
        facts.append(("CV loss", alike(estimate.search.cv_path[estimate.step])[0]))
    return facts


def _rsquared_of_changes(fitted: FittedEquation, estimate: Boosted) -> float:
    """What a persistent response's fit explains of the random walk's errors."""
    design = fitted.current_design
    walk = np.array([estimate.learners.walk])
    changes = design.y - design.inputs(which=walk) @ estimate.search.path.start[design.layout.position[walk]]
    if design.layout.constant:
        changes = changes - np.average(changes, weights=design.weights)
    total = design.weights @ changes**2
    ssr = design.weights @ (design.y - fitted.fitted_values) ** 2
    return float(1 - ssr / total) if total > 0 else np.nan


def _terms(estimate: Boosted, draws: Draws | None, alpha: float) -> tuple[pd.DataFrame, Floats]:
    """A row for the constant and for each term in use, and how much each of those terms moves the fit."""
    design = estimate.design
    layout = design.layout
    lead = int(design.layout.constant)
    inputs = np.flatnonzero(layout.used(estimate.coef))
    curved = np.flatnonzero(layout.curved[inputs])

    def by_row(coef: Floats) -> Floats:
        values = coef[..., np.array(layout.after_constant(0, layout.position[inputs].tolist()), int)]
        values[..., lead + curved] = effect_sizes(design, inputs[curved], coef)
        return values

    names = layout.after_constant("const", layout.term_names(inputs))
    table = coefficient_table(
        names,
        by_row(estimate.coef),
        None if draws is None else Draws(draws.plan, by_row(draws.values)).spread(alpha),
        alpha,
    )
    stage = np.select([layout.where("fixed", "boost"), layout.where("fixed")], ["stage 1", "fixed"], "")
    marks = layout.after_constant("", stage[inputs].tolist())
    if draws is not None:
        table["sel. freq"] = [mark or share for mark, share in zip(marks, table["sel. freq"], strict=True)]
    elif any(marks):
        table["term"] = marks[:lead] + [mark or "selected" for mark in marks[lead:]]
    return table, effect_sizes(design, inputs, estimate.coef)


def _thresholds(estimate: Boosted, rows: int | None) -> pd.DataFrame:
    """The jumps that move the fit most, with those of a column together."""
    if not estimate.design.layout.staircases:
        return pd.DataFrame()
    main = tables.jumps(estimate).groupby("column").head(_THRESHOLDS_OF_A_COLUMN).iloc[:rows]
    main = main.iloc[np.lexsort((main["threshold"].astype(float), pd.factorize(main["column"])[0]))]
    table = {
        "above": main["threshold"].tolist(),
        "jump": [alike(jump)[0] for jump in main["jump"]],
        "share above": [f"{value:.2f}" for value in main["above"]],
    }
    return pd.DataFrame(table, pd.Index(main["column"]), dtype=object)


def _lags(estimate: Boosted) -> pd.DataFrame:
    learners = estimate.learners
    layout = estimate.design.layout
    alone = layout.used(estimate.coef) & ~layout.where("fixed") & ~layout.pooled
    ridges = [name for name in layout.pooled_terms() if name in tables.selected(estimate)]
    lags = layout.lags_by_variable(np.flatnonzero(alone)) | {name: list[int]() for name in ridges}
    variable = dict(zip(learners.names, learners.variables, strict=True))
    shares = tables.importance(estimate).groupby(variable).sum().reindex(list(lags), fill_value=0.0)
    table = pd.DataFrame(
        {"lags": [lag_runs(chosen) if chosen else "all" for chosen in lags.values()], "importance": shares}
    )
    return table.sort_values("importance", ascending=False, kind="stable")


def _lag_table(lags: pd.DataFrame, rows: int) -> pd.DataFrame:
    """At most ``rows`` rows, the last of which sums up those left out."""
    if len(lags) > rows:
        rest = lags["importance"].iloc[rows - 1 :]
        others = pd.DataFrame({"lags": "", "importance": rest.sum()}, [f"({len(rest)} other variables)"])
        lags = pd.concat([lags.iloc[: rows - 1], others])
    return lags.assign(importance=lags["importance"].map("{:.3f}".format)).rename_axis("variable")
