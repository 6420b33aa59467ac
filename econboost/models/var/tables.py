"""What the summary of a system says."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from econboost._checks import NotDefined, between, positions, whole
from econboost._notes import Note
from econboost._types import Floats, Ints, Which
from econboost.core import stopping
from econboost.core.bootstrap import Draws
from econboost.data.labels import show
from econboost.inference.searched import NOTE, TrueCoefficients
from econboost.models.var.estimate import FittedSystem, SystemEstimate
from econboost.report.cells import number, share
from econboost.report.tables import coefficient_table, make_summary

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

_SMALL_SYSTEM = 8


def system_summary(
    fitted: FittedSystem,
    draws: Callable[[], Draws] | None,
    true: TrueCoefficients | None,
    alpha: float,
    equations: Which | None,
    max_rows: int | None,
) -> Summary:
    """``draws`` gives those of the coefficients, if errors are to be shown."""
    alpha = between("alpha", alpha, 0, 1)
    most = None if max_rows is None else whole("max_rows", max_rows, 1)
    estimate = fitted.estimate
    names = estimate.names
    notes = _stability_notes(estimate) + fitted.notes()
    facts = _facts(fitted, notes)
    tables = [("Equations", _overview(estimate, most, notes))]
    if equations is not None or len(names) <= _SMALL_SYSTEM:
        shown = positions(names, names if equations is None else equations, "equations")
        drawn = None if draws is None else draws()
        tables += [_equation(estimate, k, drawn, true, alpha, most) for k in shown]
        if drawn is not None:
            notes.append(drawn.note())
        if true is not None:
            notes.append(NOTE.format(count=true.count))
    else:
        notes.append(
            Note(advice=f"For an equation's coefficients, use summary(equations=[{names[0]!r}]) or params.")
        )
    if 1 < len(names) <= _SMALL_SYSTEM:
        residuals = pd.DataFrame(fitted.current_design.targets - fitted.fitted_values, columns=names)
        tables.append(("Correlation of residuals", residuals.corr().map(number, digits=3)))
    if estimate.step == 0:
        notes.append("Boosting stopped at step 0, so no candidate was selected.")
    if estimate.search.capped:
        notes.append(estimate.capped_note)
    if not estimate.df_is_exact:
        notes.append("The trace is an estimate from random probes, and so are the criteria that use it.")
    return make_summary("BoostVAR Results", facts, tables, notes)


def _stability_notes(estimate: SystemEstimate) -> list[str]:
    if estimate.process.is_stable:
        return []
    if estimate.staging.walks.any() and estimate.process.largest_modulus < 1.01:
        return ["Roots at or near 1 are to be expected in levels: shocks have lasting effects."]
    return [
        Note(
            "The fit is not stable: a root lies on or inside the unit circle, so its forecasts and impulse "
            "responses do not die out.",
            "Consider differencing the series.",
        )
    ]


def _facts(fitted: FittedSystem, notes: list[str]) -> list[tuple[str, str]]:
    estimate = fitted.estimate
    modulus = number(estimate.process.largest_modulus, 3)
    options = estimate.options
    dates = fitted.current_design.dates
    facts = [
        ("Model", f"BoostVAR({estimate.design.depth})"),
        ("No. of Equations", str(estimate.neqs)),
        ("Sample", f"{show(dates[0])} - {show(dates[-1])}"),
        ("No. Observations", str(len(dates))),
        ("Method", options["method"]),
        ("Error covariance", _covariance(estimate)),
        ("Stopping", stopping.describe(options["stop"])),
        ("Steps", f"{estimate.step} (nu = {options['nu']:g})"),
        (
            "Selected",
            f"{np.count_nonzero(estimate.coef[estimate.candidates])} of {len(estimate.candidates) * estimate.neqs}",
        ),
        (f"Df per equation{'' if estimate.df_is_exact else ' (estimate)'}", f"{estimate.df_model:.2f}"),
        (
            "Stable",
            f"{'yes' if estimate.process.is_stable else 'NO'} (max. modulus {modulus})",
        ),
    ]
    try:
        facts.append(("Log Likelihood", number(estimate.llf(), 3)))
        shown = ["aic", "bic", "aicc" if options["stop"] == "aicc" else "hqic"]
        facts += [(stopping.describe(name), number(estimate.criterion(name))) for name in shown]
    except NotDefined as error:
        notes.append(
            str(error).replace("llf is", "The likelihood and the criteria are", 1).rpartition(" Use")[0]
        )
    if estimate.search.cv_path is not None:
        facts.append(("CV loss", number(estimate.search.cv_path[estimate.step])))
    return facts


def _covariance(estimate: SystemEstimate) -> str:
    given = estimate.options["cov"]
    used = estimate.search.covariance
    if not isinstance(given, str):
        return "given"
    return (
        given
        if given != "auto"
        else f"auto ({'estimate' if np.count_nonzero(used) > len(used) else 'diagonal'})"
    )


def _largest(sizes: Floats, most: int | None) -> Ints:
    """All positions, or if there are over ``most``, those of the largest, with room left on the page."""
    count = len(sizes) if most is None or len(sizes) <= most else max(2 * most // 3, 1)
    return np.sort(np.argsort(-sizes, kind="stable")[:count])


def _overview(estimate: SystemEstimate, most: int | None, notes: list[str]) -> pd.DataFrame:
    explained = estimate.rsquared
    if estimate.staging.walks.any():
        notes.append(
            "For a persistent series, R-squared is that of its change: what the fit adds to a random walk."
        )
    kept = _largest(explained, most)
    rows = {}
    for k in kept:
        drivers = estimate.influence.iloc[:, k].nlargest(3)
        rows[estimate.names[k]] = [
            str(len(estimate.chosen(k))),
            share(explained[k]),
            number(np.sqrt(estimate.sigma_mle[k, k]), 3),
            ", ".join(drivers.index[drivers > 0]),
        ]
    if len(kept) < estimate.neqs:
        notes.append(
            Note(
                f"The table has the {len(kept)} of {estimate.neqs} equations that fit best; the median "
                f"R-squared of all is {share(float(np.median(explained)))}.",
                "For all, use summary(max_rows=None).",
            )
        )
    return pd.DataFrame(list(rows.values()), list(rows), ["selected", "R-squared", "RMSE", "main drivers"])


def _equation(
    estimate: SystemEstimate,
    k: int,
    draws: Draws | None,
    true: TrueCoefficients | None,
    alpha: float,
    most: int | None,
) -> tuple[str, pd.DataFrame]:
    design = estimate.design
    fixed = design.marked("fixed")
    terms = np.flatnonzero((estimate.coef[:, k] != 0) | fixed)
    sizes = np.where(fixed, np.inf, np.abs(estimate.coef[:, k]) * estimate.x.std(axis=0))
    kept = terms[_largest(sizes[terms], most)]
    title = f"Equation {design.names[k]}"
    if len(kept) < len(terms):
        title += f": the {len(kept)} of {len(terms)} terms that move the fit most"
    spread = None if draws is None else (draws.errors[kept, k], draws.frequency[kept, k])
    tests = true and true.table(alpha, (kept * estimate.neqs + k).tolist())
    return title, coefficient_table(
        [design.labels[j] for j in kept], estimate.coef[kept, k], spread, tests, alpha
    )
