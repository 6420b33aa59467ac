"""``debias`` and ``test_causality`` for a fitted single equation."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from econboost._checks import NotDefined, listing, warn
from econboost._notes import Note
from econboost._parallel import in_pieces
from econboost._types import Floats, Ints
from econboost.data.labels import show
from econboost.debiasing import cautions
from econboost.debiasing.covariances import Covariance, JointTest, Wild
from econboost.debiasing.regression import (
    Regression,
    check_design,
    check_extra_lag,
    columns_by_variable,
    columns_named,
)
from econboost.debiasing.results import DebiasedResults, Restrictions, Tested, read_restrictions
from econboost.debiasing.selection import CONSTANT, Crowded, Debiased, DoubleSelection
from econboost.equation.fitted import FittedEquation
from econboost.formula.notes import design_notes, dominant_rows
from econboost.terms.design import Design


def _design(fitted: FittedEquation, who: str) -> Design:
    if not fitted.task.loss.is_squared:
        raise NotDefined(
            f"{who} is for the squared loss, not the {fitted.task.loss.name} loss. Fit with loss='squared', or see "
            "selection_frequency for how stable the choices are."
        )
    check_design(fitted.sample_design, who)
    return fitted.sample_design


def _method_notes(design: Design, rule: Covariance, extra_lag: bool, selection: DoubleSelection) -> list[str]:
    notes = cautions.assumptions(rule, extra_lag)
    if lost := len(design.rows) - selection.rows:
        notes.append(f"The further lag costs {lost} of the fit's {len(design.rows)} rows.")
    return notes


def _notes(fitted: FittedEquation) -> list[str]:
    design = fitted.sample_design
    notes = cautions.factor_notes(design) + design_notes(design, design)
    if fitted.task.iterated and fitted.task.horizon != 1:
        notes.append("The estimates are those of the one-step model that is iterated.")
    if fitted.sample is not fitted:
        notes.append(
            "The tests are on the estimation sample, not on the data that the fit was applied to later."
        )
    return notes + dominant_rows(design, fitted.sample_residuals**2)


def debias(
    fitted: FittedEquation, names: str | Iterable[str] | None, rule: Covariance, extra_lag: bool
) -> DebiasedResults:
    design = _design(fitted, "debias")
    used = fitted.predictor.used
    if names is None:
        chosen = set(used[~design.layout.where("fixed")[used]].tolist())
        groups = {name: js for name, js in columns_by_variable(design).items() if not chosen.isdisjoint(js)}
        if not groups:
            raise ValueError(
                f"The fit selected nothing. Name what to test, among {listing(columns_by_variable(design))}."
            )
    else:
        groups = columns_named(design, names)
    interest = np.array(list(dict.fromkeys(j for columns in groups.values() for j in columns)), np.intp)
    regression = Regression(design, interest.tolist(), check_extra_lag(extra_lag))
    selection = regression.selection()
    parts, notes = _together_or_apart(regression, selection, interest)
    for part in parts:
        if twin := regression.twin(selection, part):
            raise ValueError(
                f"{twin[0]} cannot be told from {twin[1]}, which repeats it. Drop one of them from the model."
            )
    kept = np.setdiff1d(np.concatenate([part.controls for part in parts]), interest)
    if CONSTANT in interest and len(np.setdiff1d(selection.free, np.append(kept, interest))):
        raise NotDefined(
            "The constant depends on every control that was left out, so it has no test. Leave it out."
        )
    if lost := [regression.name(j) for part in parts for j in part.lost.tolist()]:
        notes.append(
            f"Not estimated, being constant or a combination of the fixed and the other tested columns: "
            f"{listing(lost)}."
        )
        if names is not None or len(lost) == len(interest):
            raise ValueError(f"{notes[-1]} Name the others alone.")
    parts = [part for part in parts if len(part.columns)]
    if names is None:
        notes.append(
            Note(
                "These variables were picked because the fit selected them, so their p-values are too small to show "
                "that they matter.",
                "Name them beforehand, or use test_causality(), which allows for the search.",
            )
        )
    dates = design.dates[regression.usable]
    target = "" if design.target == "point" else f" ({design.target})"
    controls = [regression.name(j) for j in kept.tolist()]
    rule = rule.settled([part.tested for part in parts])
    tested = Tested([part.fit for part in parts], rule, *_named_sums(regression, parts))
    facts = {
        "Dep. Variable": design.response.name,
        "Sample": f"{show(dates[0])} - {show(dates[-1])}",
        "No. Observations": str(selection.rows),
        "Horizon": f"{design.horizon}{target.replace('_', ' ')}",
        "Controls": f"{len(controls)} of {len(regression.names) - np.count_nonzero(interest != CONSTANT)}",
        "Covariance": rule.name,
    }
    method = _method_notes(design, rule, extra_lag, selection)
    if tested.further:
        method.append(
            Note(
                "Each coefficient is the effect given the further lag, which is shown below the rule "
                "with the sum of all "
                "its series' lags. A test of that sum can mislead if the series is very persistent.",
                "Pass extra_lag=False for the formula's own regression.",
            )
        )
    resting: dict[str, str] = {}
    few = []
    for part in parts:
        labels = [regression.name(j) for j in part.columns.tolist()]
        resting |= cautions.resting_on_one_date(part.tested, labels, dates)
        few += cautions.resting_on_few_dates(part.tested, labels)
    notes += _warned(cautions.one_date_notes(resting, rule)) + cautions.few_dates_notes(few)
    displaced = regression.displaced_note(np.concatenate([part.displaced for part in parts]))
    return DebiasedResults(tested, controls, facts, method, _notes(fitted) + displaced + notes)


def _warned(notes: list[str]) -> list[str]:
    for note in notes:
        warn(note)
    return notes


def _named_sums(regression: Regression, parts: list[Debiased]) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """As weights on all the parts' estimates: each tested column; and each further lag, with its series' sum."""
    layout = regression.layout
    estimated = np.concatenate([np.append(part.columns, part.beside) for part in parts])
    columns = {}
    further = {}
    for place, j in enumerate(estimated.tolist()):
        alone = np.eye(1, len(estimated), place)[0]
        if j >= len(layout.inputs):
            lags = (regression.series[estimated] == regression.series[j]) & (estimated != CONSTANT)
            further[regression.name(j)] = alone
            further[f"{layout.described(estimated[lags.argmax()]).name} (sum of lags)"] = lags.astype(float)
        elif any(j in part.columns for part in parts):
            columns[regression.name(j)] = alone
    return columns, further


def _together_or_apart(
    regression: Regression, selection: DoubleSelection, interest: Ints
) -> tuple[list[Debiased], list[str]]:
    variables: dict[str, list[int]] = {}
    for j in interest.tolist():
        variables.setdefault("" if j == CONSTANT else regression.layout.described(j).variable, []).append(j)
    try:
        most = 0.5 if len(variables) > 1 else 0.9
        return [selection.estimate(interest, regression.beside(interest), most)], []
    except Crowded:
        if len(variables) == 1:
            raise
    parts = [selection.estimate(np.array(js), regression.beside(np.array(js))) for js in variables.values()]
    note = (
        "So many columns would crowd one regression, so each variable has its own, with its own controls. A test "
        "across variables rests on the standard errors alone."
    )
    return parts, [note]


def restricted(fitted: FittedEquation, given: Restrictions) -> tuple[DebiasedResults, Restrictions]:
    """For restrictions on ``params``: the estimates of the columns in them, and the same restrictions on those."""
    names = _design(fitted, "A test of coefficients").layout.names
    matrix, values = read_restrictions(names, given)
    results = debias(fitted, [names[j] for j in np.flatnonzero(matrix.any(axis=0))], Wild(), extra_lag=True)
    missing = [names[j] for j in np.flatnonzero(matrix.any(axis=0)) if names[j] not in results.params]
    if missing:
        raise ValueError(f"{listing(missing)} cannot be tested. Leave it out of the restrictions.")
    places = [names.index(name) if name in names else -1 for name in results.params.index]
    return results, (matrix[:, places], values)


def _holm(pvalues: pd.Series) -> pd.Series:
    # statsmodels' multipletests collects garbage at each call, which takes longer than a small table does.
    ordered = pvalues.sort_values()
    return (ordered * np.arange(len(ordered), 0, -1)).cummax().clip(upper=1)


class _Verdict(NamedTuple):
    test: JointTest | None
    displaced: Ints
    on_one_date: dict[str, str]


def causality(
    fitted: FittedEquation,
    causing: str | Iterable[str] | None,
    rule: Covariance,
    extra_lag: bool,
    progress: bool | None,
) -> pd.DataFrame:
    design = _design(fitted, "test_causality")
    if causing is None:
        groups = {
            name: js
            for name, js in columns_by_variable(design).items()
            if design.layout.described(js[0]).sources
        }
    else:
        groups = columns_named(design, causing)
    if not groups or "const" in groups:
        raise ValueError("Only series can predict. Name some that the model has, or add their lags to it.")
    regression = Regression(
        design, [j for columns in groups.values() for j in columns], check_extra_lag(extra_lag)
    )
    selection = regression.selection()
    dates = design.dates[regression.usable]
    if isinstance(rule, Wild):
        # The least p-value must stay below Holm's line, however many variables there are.
        rule = replace(rule, draws=max(rule.draws, 40 * len(groups)))

    def one(_: None, columns: Ints) -> _Verdict:
        estimate = selection.estimate(columns, regression.beside(columns))
        count = len(estimate.columns)
        if not count or regression.twin(selection, estimate):
            return _Verdict(None, estimate.displaced, {})
        fit = estimate.tested
        test = rule.settled([fit]).joint([fit], np.eye(count), np.zeros(count))
        labels = [regression.name(j) for j in estimate.columns.tolist()]
        return _Verdict(test, estimate.displaced, cautions.resting_on_one_date(fit, labels, dates))

    pieces = [np.array(columns) for columns in groups.values()]
    table = pd.DataFrame(
        np.nan, pd.Index(list(groups), name="variable"), ["statistic", "pvalue", "pvalue_holm"]
    )
    found = list(in_pieces(one, None, pieces, [1] * len(pieces), 1, "test_causality", progress, local=True))
    resting: dict[str, str] = {}
    for row, verdict in enumerate(found):
        resting |= verdict.on_one_date
        if verdict.test is not None:
            table.iloc[row, :2] = verdict.test.statistic, verdict.test.pvalue
    tested = table["pvalue"].notna()
    notes = _method_notes(design, rule, extra_lag, selection) + _notes(fitted)
    notes += regression.displaced_note(np.concatenate([verdict.displaced for verdict in found]))
    # Real panels have a few such series, where an identity fails at one date. Only a wrong p-value merits a warning.
    on_one_date = cautions.one_date_notes(resting, rule)
    notes += on_one_date if rule.borrows_errors else _warned(on_one_date)
    if tested.any():
        table.loc[tested, "pvalue_holm"] = _holm(table["pvalue"][tested])
    if not tested.all():
        notes.append(
            f"Not tested, being constant or a copy of another series: {listing(table.index[~tested])}."
        )
        warn(f"{notes[-1]} Drop the copies from the model.")
    table.attrs["notes"] = notes
    return table
