"""What the summary of a rival says."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from econboost._checks import listing, whole
from econboost._notes import Note
from econboost.equation.results import sample_facts
from econboost.estimators.method import RuleEstimate
from econboost.forecasting.results import fitted_of
from econboost.report.cells import number, share
from econboost.report.tables import make_summary
from econboost.stopping import rules
from econboost.stopping.folds import CV

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary


def rival_summary(results: Any, fit: RuleEstimate, alpha: float, max_rows: int | None) -> Summary:
    layout = fit.design.layout
    notes = fitted_of(results).notes() + fit.method.notes(fit.design, fit.rule)
    facts = sample_facts(results)
    if "equations" in fit.rule.found:
        facts = [
            (label, value.replace("(direct", "(iterated") if label == "Horizon" else value)
            for label, value in facts
        ]
    settings = results.tuning
    if "cv_path" not in fit.rule.found:
        settings.pop("cv", None)
    facts += [(name, _shown(value)) for name, value in settings.items()]
    if fit.method.selects:
        facts.append(("Selected", f"{len(fit.selected)} columns"))
    facts += [
        ("R-squared", share(results.rsquared)),
        ("S.D. of innovations", number(results.sigma2**0.5, 3)),
    ]
    table = _terms(results, fit, alpha, None if max_rows is None else whole("max_rows", max_rows, 1), notes)
    fixed = dict.fromkeys(layout.described(j).name for j in np.flatnonzero(layout.where("fixed")))
    if fixed and "cov_type" not in fit.method.options():
        notes.append(f"Fixed, so neither shrunk nor dropped: {listing(fixed)}.")
    if results.model.multistep == "iterated" and results.model.horizon > 1:
        notes.append("The estimates are those of the one-step model that is iterated.")
    return make_summary(
        f"{type(results.model).__name__} Results", facts, [("", table)] if len(table) else [], notes
    )


def _shown(value: Any) -> str:
    if isinstance(value, CV):
        return rules.describe(value)
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _terms(results: Any, fit: RuleEstimate, alpha: float, most: int | None, notes: list[str]) -> pd.DataFrame:
    layout = fit.design.layout
    linear = fit.method.is_linear(fit.design)
    inputs = fit.rule.used
    if not linear:
        inputs = np.array(list({layout.inputs[j]: j for j in inputs}.values()), int)
    x = fit.design.inputs(which=inputs).T
    sizes = np.abs(fit.rule.slopes[inputs]) * x.std(axis=1)
    if not linear:
        sizes = np.array([fit.effect(layout.inputs[j], v).std() for j, v in zip(inputs, x, strict=True)])
    if most is not None and len(inputs) > most:
        notes.append(
            Note(
                f"The table shows the {most} of {len(inputs)} terms that move the fit most.",
                "For all, see summary(max_rows=None).",
            )
        )
        kept = np.sort(np.argsort(-sizes, kind="stable")[:most])
        inputs = inputs[kept]
        sizes = sizes[kept]
    names = [layout.inputs[j] for j in inputs]
    if not linear:
        notes.append("The table gives the standard deviation in the sample of each column's partial_effect.")
        return pd.DataFrame({"s.d. of effect": [number(size) for size in sizes]}, names, dtype=object)
    names = layout.after_constant("const", names)
    table = pd.DataFrame({"coef": results.params[names].map(number)})
    if "cov_type" in fit.method.options():
        bounds = results.conf_int(alpha)
        columns = {"std err": results.bse, "t": results.tvalues, "P>|t|": results.pvalues}
        columns |= {f"[{alpha / 2:g}": bounds[0], f"{1 - alpha / 2:g}]": bounds[1]}
        for label, values in columns.items():
            table[label] = [f"{v:.3f}" if label in ("t", "P>|t|") else number(v, 3) for v in values[names]]
    if "inclusion" in fit.rule.found:
        table["inclusion"] = ["" if np.isnan(p) else f"{p:.3f}" for p in results.inclusion.reindex(names)]
    return table
