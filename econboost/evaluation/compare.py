"""Several fits side by side in one table."""

from __future__ import annotations

import numbers
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from econboost._checks import listing, whole
from econboost._notes import Note, framed, joined
from econboost.core import stopping
from econboost.core.model import Model
from econboost.inference.debias import DebiasedResults, brief_notes
from econboost.inference.projection import LocalProjectionResults, comparison
from econboost.report import cells
from econboost.report.tables import make_summary
from econboost.rivals.least_squares import DiffusionIndexMethod, OLSMethod

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

_BASIS = re.compile(r"(s\(.*\)|stumps\(.*\))\[(?:\d+|>[-+.e\d]+)\]")  # one coefficient of a curve
_LAG = re.compile(r"(.*)\.L(\d+)")
_SUM = " (sum of lags)"


def compare(
    results: Mapping[str, object], *, inference: bool = True, stars: bool = True, max_rows: int | None = 12
) -> Summary:
    """Set fits side by side, a column each.

    Parameters
    ----------
    results : dict
        Column titles and fitted single-equation results: econboost's, its rivals' or statsmodels', or what
        ``debias`` returns. Or local projections alone, which get a row for each horizon.
    inference : bool
        Show standard errors below the coefficients, for the fits that have them. Boosted fits run their
        default bootstrap if none has been run, and show the unshrunk estimate too, in brackets.
    stars : bool
        With ``inference``, mark p-values below 0.10, 0.05 and 0.01. Those of a boosted fit stand
        beside its unshrunk estimates.
    max_rows : int or None
        The most terms to show beside the constant. Beyond that, each fit's leading terms take turns. Of
        more horizons after the impact, evenly spaced ones are shown.

    Returns
    -------
    statsmodels.iolib.summary.Summary
        The terms that some fit uses, a spline as one row, and below them the size and quality of each fit.

    Examples
    --------
    >>> formula = "realgdp ~ lags(realgdp, 2) + lags(realcons, 2)"
    >>> boost = eb.BoostReg.from_formula(formula, data).fit()
    >>> table = eb.compare({"OLS": rivals.OLS(formula, data).fit(), "boost": boost})
    >>> latex = table.as_latex(caption="Forecasts of growth", label="tab:growth")
    """
    if not isinstance(results, Mapping):
        raise TypeError("compare takes a dict of names and results, as in compare({'AR': ar, 'boost': res}).")
    if not results:
        raise ValueError("There is nothing to compare. Pass at least one fit, as in {'boost': res}.")
    most = None if max_rows is None else whole("max_rows", max_rows, 1)
    projections = {
        str(name): fit._report for name, fit in results.items() if isinstance(fit, LocalProjectionResults)
    }
    if projections:
        if len(projections) < len(results):
            raise ValueError(
                "A projection's rows are horizons, and a regression's are terms. Compare each kind apart."
            )
        return comparison(projections, inference, stars, most)
    fits = [_Column(name, fitted, inference) for name, fitted in results.items()]
    terms = _in_order([term for fit in fits for term in (*fit.terms, *fit.further.index)])
    slopes = [term for term in terms if term != "const" and any(term in fit.terms for fit in fits)]
    notes: list[str] = []
    if most is not None and len(slopes) > most:
        ranks = pd.concat([fit.ranks() for fit in fits]).groupby(level=0).min()[slopes]
        kept = {"const", *ranks.sort_values(kind="stable").index[:most]}
        variables = {_split(term)[0] for term in kept}
        kept |= {term for fit in fits for term in fit.further.index if _split(term)[0] in variables}
        terms = [term for term in terms if term in kept]
        notes.append(
            Note(
                f"The table shows {most} of {len(slopes)} terms, those that matter most in each fit.",
                "max_rows=None shows all.",
            )
        )

    rows = []
    for term in terms:
        above, below = zip(*(fit.cells(term, stars) for fit in fits), strict=True)
        unshrunk = [fit.unshrunk(term, stars) for fit in fits]
        rows += [(term, *above), *(("", *row) for row in (below, unshrunk) if any(row))]
    facts = pd.DataFrame([fit.facts() for fit in fits]).T
    for place, fit in enumerate(fits):
        if fit.is_capped and not all(other.is_capped for other in fits):
            facts.loc[["R-squared", "AIC", "BIC"], place] = ""
    notes += _notes(fits, facts, stars)
    title = "Model Comparison"
    subject = []
    for name, joint in (("Dep. Variable", ": "), ("Horizon", ", horizon ")):
        if len(stated := _stated(facts.loc[name])) == 1:
            value = stated.pop()
            title = title + joint + value
            subject.append(f"{name}: {value}.")
            facts = facts.drop(name)
    facts = facts[(facts != "").any(axis=1)]
    rows += list(facts.itertuples(name=None))
    table = pd.DataFrame([row[1:] for row in rows], [row[0] for row in rows], [fit.name for fit in fits])
    table.attrs["foot"] = len(facts)
    return make_summary(title, [], [("", table)], notes, " ".join(subject))


class _Column:
    """What the table needs of one fit, from whichever of statsmodels' attributes it has."""

    def __init__(self, name: Any, fitted: Any, inference: bool) -> None:
        self.name = str(name)
        self.fitted = fitted
        self.model = getattr(fitted, "model", None)
        params: Any = getattr(fitted, "params", None)
        if params is None and (hasattr(fitted, "fit") or not hasattr(fitted, "nobs")):
            raise TypeError(
                f"{name!r} is a {type(fitted).__name__}, which has no coefficients to compare. "
                "Pass what a regression's fit() returns."
            )
        if np.ndim(params) > 1:
            raise ValueError(
                f"{name!r} has several equations, and compare takes one each. Use its summary()."
            )
        params = pd.Series(dtype=float) if params is None else params
        names = getattr(params, "index", None) if isinstance(params, pd.Series) else self._names(len(params))
        self.names = ["const" if label == "Intercept" else str(label) for label in names]  # type: ignore[union-attr]
        if len(set(self.names)) < len(self.names):
            twice = listing({label: None for label in self.names if self.names.count(label) > 1})
            raise ValueError(f"{name!r} has several coefficients named {twice}. Give each its own name.")
        self.coef = np.asarray(params, dtype=float)
        self.terms: dict[str, list[int]] = {}
        for j in np.flatnonzero(np.nan_to_num(self.coef)).tolist():
            spline = _BASIS.fullmatch(self.names[j])
            self.terms.setdefault(spline[1] if spline else self.names[j], []).append(j)
        self.further = fitted.further_lags if isinstance(fitted, DebiasedResults) else pd.DataFrame()
        self.robust = inference and _ignores_overlap(fitted)
        self.inferred = fitted._fitted.sample.model.fit(cov_type="HAC") if self.robust else fitted
        self.errors = self._vector("bse") if inference else None
        self.boosted = isinstance(self.model, Model) and hasattr(fitted, "mstop")
        self.pvalues = None if self.errors is None or self.boosted else self._vector("pvalues")
        self.true = getattr(fitted, "_true", None) if inference else None
        # Tests of some of a model's coefficients, as from debias, have no model and describe themselves.
        self.partial = self.model is None and hasattr(fitted, "response")
        self.loss = str(self.model._loss) if isinstance(self.model, Model) else "squared"
        self.design = getattr(getattr(fitted, "_fitted", None), "current_design", None)
        self.is_capped = bool(getattr(self.design, "caps", None))
        self.foreign = type(fitted).__module__.startswith("statsmodels.")

    def _names(self, count: int) -> list[str]:
        for names in (getattr(self.fitted, "param_names", None), getattr(self.model, "exog_names", None)):
            if names is not None and len(names) == count:
                return list(names)
        return [f"x{j + 1}" for j in range(count)]

    def _vector(self, attribute: str) -> np.ndarray | None:
        values = getattr(self.inferred, attribute, None)
        if isinstance(values, pd.Series) and isinstance(self.fitted.params, pd.Series):
            values = values.reindex(self.fitted.params.index)
        return None if values is None else np.asarray(values, dtype=float)

    def _number(self, attribute: str) -> float:
        try:
            value = getattr(self.fitted, attribute, None)
        except NotImplementedError:
            value = None
        return float(value) if isinstance(value, numbers.Real) else np.nan

    def weights(self) -> tuple[float, ...]:
        """The rows' relative weights; none if they are even."""
        if self.design is not None:
            weights = self.design.weights
        else:
            weights = np.atleast_1d(getattr(self.model, "weights", 1.0))
        return tuple(np.round(weights / weights.mean(), 9)) if np.ptp(weights) else ()

    def cells(self, term: str, stars: bool) -> tuple[str, str]:
        """The coefficient, and the error that goes below it."""
        if term in self.further.index:
            coef, error, pvalue = self.further.loc[term]
        elif term not in self.terms:
            return "", ""
        else:
            j = self.terms[term][0]
            if self.names[j] != term:
                return "stumps" if term.startswith("stumps(") else "spline", ""
            coef = self.coef[j]
            error = np.nan if self.errors is None else self.errors[j]
            pvalue = np.nan if self.pvalues is None else self.pvalues[j]
        if self.errors is None:
            return cells.estimate(coef, np.nan, np.nan)
        return cells.estimate(coef, error, pvalue if stars else np.nan)

    def unshrunk(self, term: str, stars: bool) -> str:
        """Of a boosted fit, the estimate of the true coefficient, with the stars of its test."""
        if self.true is None or term not in self.terms:
            return ""
        estimate, _, _, pvalue = self.true.table(0.05, self.terms[term][:1]).iloc[0]
        if np.isnan(estimate):
            return ""
        j = self.terms[term][0]
        number = cells.alike(estimate, np.nan if self.errors is None else self.errors[j])[0]
        return f"[{number}]{cells.stars(pvalue) if stars else ''}"

    def ranks(self) -> pd.Series:
        """Each term's place in this fit, by the best measure at hand that does not depend on its units."""
        terms = {term: at for term, at in self.terms.items() if term != "const"}
        shares = getattr(self.fitted, "importance", None)
        if isinstance(shares, pd.Series):
            # A block's lags have its share. What has no share was fixed, which the user did for a reason.
            sizes = [shares.get(term, shares.get(_split(term)[0], np.inf)) for term in terms]
        elif self.partial and self.errors is not None:
            sizes = [np.abs(self.coef[at[0]]) / (self.errors[at[0]] or np.nan) for at in terms.values()]
        elif np.shape(exog := getattr(self.model, "exog", ()))[1:] == self.coef.shape:
            sizes = [np.std(np.asarray(exog)[:, at] @ self.coef[at]) for at in terms.values()]
        else:
            sizes = [np.abs(self.coef[at]).max() for at in terms.values()]
        return pd.Series(sizes, list(terms), dtype=float).rank(method="first", ascending=False)

    def facts(self) -> dict[str, str]:
        def counted(value: float) -> str:
            return cells.count(value) if np.isfinite(value) else ""

        # statsmodels leaves the constant out of df_model in some models and not in others.
        df = self._number("nobs") - self._number("df_resid") if self.foreign else self._number("df_model")
        df, aic, bic = _least_squares(self.fitted) or (df, self._number("aic"), self._number("bic"))
        if self.foreign and np.isclose(aic, 2 * df - 2 * self._number("llf")) and hasattr(self.fitted, "ssr"):
            # statsmodels' regressions leave the variance out of the count of parameters, and the others here count it.
            aic, bic = aic + 2, bic + np.log(self._number("nobs"))
        rsquared = self._number("rsquared")
        if self.foreign and hasattr(self.model, "ar_lags") and "const" in self.names:
            # ARDL's own measures the response from zero, even beside a constant.
            resid = np.asarray(self.fitted.resid)
            rsquared = 1 - resid.var() / (np.asarray(self.fitted.fittedvalues) + resid).var()
        about = self.fitted if self.partial else self.model
        response = getattr(about, "response" if self.partial else "endog_names", "")
        target = getattr(about, "target", "point")
        horizon = getattr(about, "horizon", 1 if hasattr(about, "ar_lags") else "")
        return {
            "Dep. Variable": str(response),
            "Horizon": f"{horizon}{'' if target == 'point' else ', ' + target.replace('_', ' ')}",
            "Observations": counted(self._number("nobs")),
            "Terms used": str(len(self.terms)) if self.names and not self.partial else "",
            "Df Model": counted(df),
            "R-squared": cells.share(rsquared),
            "AIC": cells.number(aic, 2),
            "BIC": cells.number(bic, 2),
            "Steps": counted(self._number("mstop")),
        }


def _least_squares(fitted: Any) -> tuple[float, float, float] | None:
    """The degrees of freedom, AIC and BIC of a least-squares rival, on the scale of the boosted fits'."""
    if not (isinstance(getattr(fitted, "model", None), Model) and hasattr(fitted, "tuning")):
        return None
    equation: Any = fitted._fitted
    method = equation.estimate.method
    design = equation.current_design
    if not isinstance(method, OLSMethod | DiffusionIndexMethod):
        return None
    x = equation.sample_design.matrix()[:, fitted.params.to_numpy() != 0]
    df = np.linalg.matrix_rank(x / np.maximum(np.linalg.norm(x, axis=0), 1e-300)) if x.size else 0
    llf = stopping.gaussian_llf(fitted.sigma2, design.size)
    aic, bic = (float(stopping.criterion(name, llf, df + 1, design.size)) for name in ("aic", "bic"))
    return float(df), aic, bic


def _ignores_overlap(fitted: Any) -> bool:
    """Whether these are least-squares errors that take the overlapping errors of a direct fit as independent."""
    cov_type = getattr(fitted, "tuning", {}).get("cov_type", "HAC")
    return cov_type != "HAC" and fitted.model.horizon > 1 and fitted.model.multistep == "direct"


def _split(term: str) -> tuple[str, float]:
    """The variable and the lag. The sum of a variable's lags comes after them all."""
    if term.endswith(_SUM):
        return term.removesuffix(_SUM), np.inf
    lagged = _LAG.fullmatch(term)
    return (lagged[1], int(lagged[2])) if lagged else (term, 0)


def _in_order(terms: list[str]) -> list[str]:
    """The constant, then each variable where it first appears, with its lags together and rising."""
    place = {name: i for i, name in enumerate(dict.fromkeys(["const", *(_split(term)[0] for term in terms)]))}
    return sorted(dict.fromkeys(terms), key=lambda term: (place[_split(term)[0]], _split(term)[1]))


def _stated(facts: pd.Series) -> set[str]:
    return set(facts) - {""}


def _own_notes(fit: _Column) -> list[str]:
    if isinstance(fit.fitted, DebiasedResults):
        return brief_notes(fit.fitted)
    if not fit.partial:
        return []
    kind = getattr(fit.fitted, "cov_type", None) if fit.errors is not None else None
    notes = list(getattr(fit.fitted, "notes", ()))
    return [f"Covariance type: {kind}.", *notes] if kind else notes


def _notes(fits: list[_Column], facts: pd.DataFrame, stars: bool) -> list[str]:
    notes: list[str] = []
    if any(fit.errors is not None for fit in fits):
        marked = stars and any(fit.pvalues is not None or fit.true is not None for fit in fits)
        notes.append(f"Standard errors are in parentheses. {cells.STARS_NOTE if marked else ''}")
    boosted = [fit.name for fit in fits if fit.errors is not None and fit.boosted]
    if boosted:
        note = f"Boosted coefficients ({listing(boosted)}) are shrunk, and their errors are from a bootstrap."
        if any(fit.true is not None for fit in fits):
            note += " In brackets are the unshrunk estimates, whose tests allow for the search among all candidates."
        notes.append(note)
    owners: dict[str, list[str]] = {}
    for fit in fits:
        for note in _own_notes(fit):
            owners.setdefault(note, []).append(fit.name)
    # All that concerns the same columns makes one note.
    merged: dict[str, list[str]] = {}
    for note, who in owners.items():
        merged.setdefault(listing(who), []).append(note)
    notes += [framed(joined(own), after=f" ({who})") for who, own in merged.items()]
    if robust := [fit.name for fit in fits if fit.robust]:
        notes.append(
            f"Errors at this horizon overlap, so those of {listing(robust)} are Newey and West's (HAC)."
        )
    if losses := [f"{fit.loss} for {fit.name}" for fit in fits if fit.loss != "squared"]:
        notes.append(f"The loss is {', '.join(losses)}.")
    if bare := [fit.name for fit in fits if not fit.names]:
        notes.append(f"No coefficients to show for {listing(bare)}.")
    scored = facts.loc[:, facts.loc["AIC"] != ""]
    if any(len(_stated(scored.loc[name])) > 1 for name in ("Dep. Variable", "Horizon", "Observations")):
        notes.append("The samples or targets differ, so the criteria do not compare across all columns.")
    if capped := [fit.name for fit in fits if fit.is_capped]:
        notes.append(f"A few extreme values are capped in the data of {listing(capped)}.")
        if len(capped) < len(fits):
            notes[-1] += " R-squared and the criteria would not compare, and are left out there."
    if len({fits[i].weights() for i in scored}) > 1:
        weighted = listing(fits[i].name for i in scored if fits[i].weights())
        notes.append(
            f"The rows of {weighted} are weighted, so R-squared and the criteria do not compare across all columns."
        )
    return notes
