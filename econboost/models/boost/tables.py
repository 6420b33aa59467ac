"""A boosted estimate as tables: its path, its criteria, and the effects of its terms."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from econboost._checks import listing, suggestion, warn, whole
from econboost._notes import Note
from econboost._types import Floats, Ints
from econboost.core import stopping
from econboost.core.boosted_results import step_index
from econboost.core.boosting import Boosted, criterion_of, log_likelihood, require_likelihood
from econboost.core.bootstrap import Draws
from econboost.core.equation import FittedEquation
from econboost.core.equation_results import EquationResults, sample_facts
from econboost.core.stopping import CRITERIA
from econboost.engine import _core
from econboost.formula.columns import accumulate
from econboost.formula.design import Design
from econboost.formula.layout import Layout
from econboost.inference.debias import why_spurious
from econboost.inference.searched import NOTE, TrueCoefficients
from econboost.report.cells import alike, count, number, share
from econboost.report.tables import coefficient_table, lag_runs, make_summary

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary


def path_table(estimate: Boosted) -> pd.DataFrame:
    path = estimate.search.path
    learners = estimate.learners
    layout = learners.layout

    def by_step(values: Any, constant: Any) -> np.ndarray:
        """A step's learner is -1 if it is the constant, which so finds the last entry."""
        return np.append(values, constant)[path.learner]

    # A block reports the deepest lag that the step took, and a ridge none.
    is_block = by_step(learners.count, 1) > 1
    last_input = by_step(learners.first, 0) + np.where(is_block, path.size - 1, 0)
    lags = np.append(layout.lag, 0)[last_input]
    has_no_lag = by_step(layout.pooled[learners.first], True)
    table = {
        "learner": [None, *by_step(np.array(learners.names, object), "const")],
        "variable": [None, *by_step(np.array(learners.variables, object), "const")],
        "lag": pd.arrays.IntegerArray(np.append(0, lags).astype(np.int64), np.append(True, has_no_lag)),
        "ssr": path.ssr,
    }
    if not estimate.loss.is_squared:
        table["loss"] = path.loss
    return pd.DataFrame(table, step_index(estimate))


def ic_path(estimate: Boosted) -> pd.DataFrame:
    design = estimate.design
    loss = estimate.loss
    path = estimate.search.path
    require_likelihood(loss, "ic_path")
    llf = log_likelihood(design, loss, path.loss)
    df = estimate.degrees(len(path))
    return pd.DataFrame(
        {name: criterion_of(design, loss, name, llf, df, path) for name in CRITERIA}, step_index(estimate)
    )


def selected(estimate: Boosted) -> list[str]:
    chosen = np.unique(estimate.search.path.learner[: estimate.step])
    return list(dict.fromkeys(estimate.learners.names[i] for i in chosen[chosen >= 0]))


def importance(estimate: Boosted) -> pd.Series:
    path = estimate.search.path
    learner = path.learner[: estimate.step]
    gains = -np.diff(path.loss[: estimate.step + 1])
    names = [estimate.learners.names[i] for i in learner[learner >= 0]]
    shares = pd.Series(gains[learner >= 0], names).groupby(level=0, sort=False).sum().clip(lower=0)
    return (shares / (shares.sum() or 1)).sort_values(ascending=False, kind="stable").rename("importance")


def selected_lags(estimate: Boosted) -> dict[str, list[int]]:
    return estimate.design.layout.lags_by_variable(
        np.flatnonzero(estimate.design.layout.used(estimate.coef) & ~estimate.design.layout.where("fixed"))
    )


def input_named(layout: Layout, learner: str) -> int:
    """A column's bare name means its line, and its curve if it has no line."""
    found = {layout.inputs[j]: j for j in layout.curves}
    found |= {layout.term_name(j): j for j in range(len(layout.inputs))}
    if learner not in found:
        members = [name for j, name in enumerate(layout.inputs) if layout.described(j).name == learner]
        hint = (
            f" Name one of its columns: {listing(dict.fromkeys(members))}."
            if members
            else suggestion(learner, found)
        )
        raise ValueError(f"{learner!r} is not a single column, a spline or stumps of this model.{hint}")
    return found[learner]


def warn_of_idle_line(estimate: Boosted, learner: str) -> None:
    """A bare name that finds an unused line would hide the curve that was selected for the same column."""
    layout = estimate.design.layout
    used = layout.used(estimate.coef)
    curves = [layout.term_name(j) for j in layout.curves if used[j] and layout.inputs[j] == learner]
    if curves and not used[input_named(layout, learner)]:
        warn(
            f"{learner!r} names that column's line, which was not selected. For its effect, ask for {curves[0]!r}."
        )


def effect(estimate: Boosted, learner: str, x: ArrayLike | None, coef: Floats) -> tuple[pd.Index, Floats]:
    layout = estimate.design.layout
    j = input_named(layout, learner)
    if x is None:
        sample = estimate.design.inputs(which=[j])
        x = np.linspace(sample.min(), sample.max(), 100)
    x = np.atleast_1d(np.asarray(x, dtype=float))
    own = layout.part(j, coef)
    effect = layout.curves[j].effect(x, own) if layout.curved[j] else own * x
    return pd.Index(x, name=layout.inputs[j]), effect


def effect_sizes(design: Design, inputs: Ints, coef: Floats) -> Floats:
    """The standard deviation of what each input adds to the fit, for one row of coefficients or for many."""
    layout = design.layout
    x = design.inputs(which=inputs)
    sizes = np.abs(coef[..., layout.position[inputs]]) * x.std(axis=0)
    for i in np.flatnonzero(layout.curved[inputs]):
        j = inputs[i]
        sizes[..., i] = layout.curves[j].effect(x[:, i], layout.part(j, coef)).std(axis=-1)
    return sizes


def jumps(estimate: Boosted) -> pd.DataFrame:
    """Each threshold in use, those that move the fit most first, with the share of the sample ``above`` it."""
    design = estimate.design
    layout = design.layout
    used = layout.used(estimate.coef)
    rows = []
    for staircase in (one for one in layout.staircases if used[one.column]):
        j = staircase.column
        x = design.inputs(which=[j])[:, 0]
        own = layout.part(j, estimate.coef)
        shown = staircase.shown()
        for k in np.flatnonzero(own):
            above = np.average(x > staircase.thresholds[k], weights=design.weights)
            rows.append(
                (layout.inputs[j], shown[k], own[k], above, abs(own[k]) * np.sqrt(above * (1 - above)))
            )
    table = pd.DataFrame(rows, columns=["column", "threshold", "jump", "above", "size"])
    return table.sort_values("size", ascending=False, kind="stable")


def llf(fitted: FittedEquation, estimate: Boosted) -> float:
    """The log-likelihood on the data at hand."""
    design = fitted.current_design
    loss = estimate.loss
    require_likelihood(loss, "The log-likelihood")
    if loss.is_squared:
        return float(log_likelihood(design, loss, design.weights @ (design.y - fitted.fitted_values) ** 2))
    predictor = estimate.predictor
    linear = predictor.linear_predictor(design.inputs(which=predictor.used))
    value = _core.loss_value(loss.objective(design.y, design.weights), design.y, linear, design.weights)
    return float(log_likelihood(design, loss, value))


def criterion(fitted: FittedEquation, estimate: Boosted, name: str) -> float:
    require_likelihood(estimate.loss, name)
    value = llf(fitted, estimate)
    path = estimate.search.path
    return float(
        criterion_of(
            fitted.current_design, estimate.loss, name, value, estimate.df_model, path, estimate.step
        )
    )


# What the summary of a boosted single equation says.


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
    true: TrueCoefficients | None,
    alpha: float,
    max_rows: int | None,
    further: list[tuple[str, pd.DataFrame]],
) -> Summary:
    most = None if max_rows is None else whole("max_rows", max_rows, 1)
    terms, sizes = _terms(estimate, draws, true, alpha)
    facts = _facts(results, fitted, estimate)
    lags = _lags(estimate)
    thresholds = _thresholds(estimate, _THRESHOLD_ROWS if most else None)
    notes = _notes(fitted, estimate, draws, true)
    lead = len(terms) - len(sizes)

    def laid_out(term_rows: int, lag_rows: int) -> Summary:
        kept = lead + np.sort(np.argsort(-sizes, kind="stable")[:term_rows])
        shown = [("", terms.iloc[[*range(lead), *kept]]), *further]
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


def _notes(
    fitted: FittedEquation, estimate: Boosted, draws: Draws | None, true: TrueCoefficients | None
) -> list[str]:
    model = fitted.model
    notes = fitted.notes()
    layout = estimate.design.layout
    if estimate.step == 0:
        notes.append("Boosting stopped at step 0, so no candidate was selected.")
    if model._iterated and model.horizon != 1:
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
                f"{len(jumps(estimate))} jumps the main ones are shown.",
                "params has them all.",
            )
        )
    for sign, word in ((1, "positive or rising"), (-1, "negative or falling")):
        if signed := listing(layout.term_names(np.flatnonzero(layout.signs == sign)), 4):
            notes.append(f"Kept {word}: {signed}.")
    for name, inputs in layout.pooled_terms().items():
        if name in selected(estimate):
            notes.append(f"{name} is one learner: each of its steps moves all its {len(inputs)} columns.")
    if estimate.search.capped:
        notes.append(stopping.capped_note(estimate.settings.last_step))
    if draws is not None:
        notes.append(draws.note())
    if true is not None:
        notes.append(NOTE.format(count=true.count))
    elif estimate.loss.is_squared and (reason := why_spurious(fitted)):
        notes.append(reason)
    return notes


def _facts(results: EquationResults, fitted: FittedEquation, estimate: Boosted) -> list[tuple[str, str]]:
    loss = estimate.loss
    options = estimate.settings
    as_changes = (
        ", as changes" if len(estimate.learners.changes.later) else ""
    )  # each of which moves two lags
    facts = [
        *sample_facts(results),
        ("Loss", f"{loss}{', Newton' if options.update == 'newton' else ''}"),
        ("Stopping", _rule(estimate)),
        ("Steps", f"{estimate.step} (nu = {options.nu:g})"),
        ("Selected", f"{len(selected(estimate))} of {estimate.learners.count_named}{as_changes}"),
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
        facts.append(("Log Likelihood", number(llf(fitted, estimate), 3)))
        if estimate.has_df:
            shown = dict.fromkeys(
                ["aic", "bic", options.stop if isinstance(options.stop, str) else "hqic", "hqic"]
            )
            facts += [
                (stopping.describe(name), number(criterion(fitted, estimate, name), 3))
                for name in list(shown)[:3]
            ]
    if estimate.search.cv_path is not None:
        facts.append(("CV loss", alike(estimate.search.cv_path[estimate.step])[0]))
    return facts


def _rule(estimate: Boosted) -> str:
    stop = estimate.settings.stop
    if isinstance(stop, int):
        return "steps given"
    return "extended " * (isinstance(stop, str) and estimate.booster.is_extended) + stopping.describe(stop)


def _rsquared_of_changes(fitted: FittedEquation, estimate: Boosted) -> float:
    """What a persistent response's fit explains of the random walk's errors."""
    design = fitted.current_design
    walk = np.array([estimate.learners.walk])
    changes = (
        design.y - design.inputs(which=walk)[:, 0] * accumulate(np.ones(design.horizon), design.target)[-1]
    )
    if design.layout.constant:
        changes = changes - np.average(changes, weights=design.weights)
    total = design.weights @ changes**2
    ssr = design.weights @ (design.y - fitted.fitted_values) ** 2
    return float(1 - ssr / total) if total > 0 else np.nan


def _terms(
    estimate: Boosted, draws: Draws | None, true: TrueCoefficients | None, alpha: float
) -> tuple[pd.DataFrame, Floats]:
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
    spread = None
    if draws is not None:
        shown = Draws(draws.plan, by_row(draws.values))
        spread = shown.errors, shown.frequency
    places = layout.after_constant(0, layout.position[inputs].tolist())
    table = coefficient_table(names, by_row(estimate.coef), spread, true and true.table(alpha, places), alpha)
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
    main = jumps(estimate).groupby("column").head(_THRESHOLDS_OF_A_COLUMN).iloc[:rows]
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
    ridges = [name for name in layout.pooled_terms() if name in selected(estimate)]
    lags = layout.lags_by_variable(np.flatnonzero(alone)) | {name: list[int]() for name in ridges}
    variable = dict(zip(learners.names, learners.variables, strict=True))
    shares = importance(estimate).groupby(variable).sum().reindex(list(lags), fill_value=0.0)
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
