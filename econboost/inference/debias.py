"""``debias`` and ``test_causality`` for a fitted single equation."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from econboost._checks import NotDefined, listing, warn
from econboost._notes import Note
from econboost._parallel import in_pieces
from econboost._types import Floats, Ints
from econboost.core.equation import FittedEquation
from econboost.core.formula_model import design_notes, dominant_rows
from econboost.core.persistence import autocorrelations, drifts_without_own_lags
from econboost.data.labels import show
from econboost.formula.design import Design
from econboost.formula.syntax import quoted
from econboost.inference import covariances
from econboost.inference.covariances import Covariance, JointTest, Student, Wild
from econboost.inference.searched import NOTE, SearchedMargins, TrueCoefficients, Unshrunk
from econboost.inference.selection import (
    CONSTANT,
    Crowded,
    Debiased,
    DoubleSelection,
    LinearFit,
    Regression,
    check_design,
    check_extra_lag,
    columns_by_variable,
    columns_named,
)
from econboost.inference.wild import Margins
from econboost.report.tables import make_summary

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary
    from statsmodels.stats.contrast import ContrastResults


def _design(fitted: FittedEquation, who: str) -> Design:
    if not fitted.model._loss.is_squared:
        raise NotDefined(
            f"{who} is for the squared loss, not the {fitted.model._loss.name} loss. Fit with loss='squared', or see "
            "selection_frequency for how stable the choices are."
        )
    check_design(fitted.sample_design, who)
    if reason := why_spurious(fitted):
        raise NotDefined(reason)
    return fitted.sample_design


def why_spurious(fitted: FittedEquation) -> str | None:
    """In a regression of levels whose errors drift too, tests would find most unrelated series significant."""
    design = fitted.sample_design
    if not drifts_without_own_lags(design):
        return None
    if autocorrelations(fitted.sample_residuals[:: design.horizon, None])[0] <= 0.5:
        return None
    name = design.response.name
    return Note(
        f"{name} and its errors are persistent and the model has none of its lags, so no test would hold: the "
        "regression may be spurious.",
        f"Model its change, or add lags({quoted(name)}, 4).",
    )


def _method_notes(design: Design, rule: Covariance, extra_lag: bool, selection: DoubleSelection) -> list[str]:
    notes = covariances.assumptions(rule, extra_lag)
    if lost := len(design.rows) - selection.rows:
        notes.append(f"The further lag costs {lost} of the fit's {len(design.rows)} rows.")
    return notes


def _notes(fitted: FittedEquation) -> list[str]:
    design = fitted.sample_design
    notes = covariances.factor_notes(design) + design_notes(design, design)
    if fitted.model._iterated and fitted.model.horizon != 1:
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
    check_extra_lag(extra_lag)
    searched = None
    if names is None:
        rule = Student() if isinstance(rule, Wild) else rule
        searched = true_coefficients(fitted, extra_lag)
        regression, parts = _selected_parts(fitted, searched.equations[0])
        selection = searched.equations[0].selection
        interest = np.concatenate([np.append(part.columns, part.lost) for part in parts])
        notes = [
            f"The variables are those that the fit selected. {NOTE.format(count=searched.count).partition('. ')[2]}"
        ]
    else:
        groups = columns_named(design, names)
        interest = np.array(list(dict.fromkeys(j for columns in groups.values() for j in columns)), np.intp)
        regression = Regression(design, interest.tolist(), extra_lag)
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
        resting |= covariances.resting_on_one_date(part.tested, labels, dates)
        few += covariances.resting_on_few_dates(part.tested, labels)
    notes += _warned(covariances.one_date_notes(resting, rule)) + covariances.few_dates_notes(few)
    displaced = regression.displaced_note(np.concatenate([part.displaced for part in parts]))
    return DebiasedResults(tested, controls, facts, method, _notes(fitted) + displaced + notes, searched)


def true_coefficients(fitted: FittedEquation, extra_lag: bool = True) -> TrueCoefficients:
    design = fitted.sample_design
    columns = design.layout.after_constant(CONSTANT, range(len(design.layout.inputs)))
    is_shown = np.isin(columns, [CONSTANT, *fitted.predictor.used])
    return TrueCoefficients([Unshrunk(design, extra_lag)], columns, is_shown)


def _selected_parts(fitted: FittedEquation, unshrunk: Unshrunk) -> tuple[Regression, list[Debiased]]:
    """The regression of each variable that boosting chose."""
    design = fitted.sample_design
    used = fitted.predictor.used
    groups = dict.fromkeys(map(unshrunk.group_of, used[~design.layout.where("fixed")[used]].tolist()))
    if not groups:
        raise ValueError(
            f"The fit selected nothing. Name what to test, among {listing(columns_by_variable(design))}."
        )
    parts = [part for part in map(unshrunk.part, groups) if part is not None]
    if len(parts) < len(groups):
        raise Crowded(
            "Too few rows for a regression on all the lags of a variable. Use fewer lags, or more data."
        )
    # A regression on all the columns has the others' beside these, which are theirs to show.
    own_lags = [np.isin(part.beside, unshrunk.regression.beside(part.columns)) for part in parts]
    kept = [
        np.flatnonzero(np.append(np.ones(len(part.columns), bool), own))
        for part, own in zip(parts, own_lags, strict=True)
    ]
    return unshrunk.regression, [
        replace(part, beside=part.beside[own], fit=part.fit.combined(np.eye(len(part.fit.params))[rows]))
        for part, own, rows in zip(parts, own_lags, kept, strict=True)
    ]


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
        return _Verdict(test, estimate.displaced, covariances.resting_on_one_date(fit, labels, dates))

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
    on_one_date = covariances.one_date_notes(resting, rule)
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


# Estimates of a wide model's true coefficients, with their tests.


Restrictions: TypeAlias = str | Sequence[str] | ArrayLike | tuple[ArrayLike, ArrayLike]


def read_restrictions(names: list[str], given: Restrictions) -> tuple[Floats, Floats]:
    """R and q of ``R @ params = q``, from any form that statsmodels takes."""
    import patsy

    try:
        constraint = patsy.DesignInfo(names).linear_constraint(given)
    except (patsy.PatsyError, ValueError) as error:
        raise ValueError(
            f"The restrictions cannot be read: {error}\nWrite them like '{names[-1]} = 0', or as a matrix with "
            f"{len(names)} columns."
        ) from None
    return constraint.coefs, constraint.constants.ravel()


@dataclass(frozen=True, eq=False)
class Tested:
    """Regressions on the same rows. ``columns`` and ``further`` name weighted sums of their estimates."""

    fits: list[LinearFit]
    rule: Covariance
    columns: dict[str, Floats]
    further: dict[str, Floats]

    @cached_property
    def matrix(self) -> Floats:
        """From the regressions' estimates to those of ``columns``."""
        return np.array(list(self.columns.values()))

    def margins(self, matrix: Floats) -> Margins:
        return self.rule.margins(self.fits, matrix)


class DebiasedResults:
    """What ``debias`` gives: estimates of the true coefficients, with the names of statsmodels' results.

    Attributes
    ----------
    response : str
        The response's name.
    nobs : int
        The number of rows used.
    controls : list of str
        The columns that were kept or chosen beside those tested.
    notes : list of str
        What the tests assume, and all that was dropped.
    cov_type : str
        The kind of errors, in words.
    use_t : bool
        False for ``"HC3"`` and ``"HAC"``, whose tests take the normal distribution, as in statsmodels.

    Examples
    --------
    >>> ols = eb.BoostReg.from_formula("realgdp ~ lags(panel(), 4)", data).fit().debias("realcons")
    >>> bool(ols.f_test("realcons.L1 = 0, realcons.L2 = 0").pvalue < 0.05)
    True
    """

    def __init__(
        self,
        tested: Tested,
        controls: list[str],
        facts: dict[str, str],
        method: list[str],
        cautions: list[str],
        searched: TrueCoefficients | None = None,
    ) -> None:
        self._searched = searched
        self._tested = tested
        self._names = list(tested.columns)
        self._facts = facts
        self._method = method
        self.response = facts["Dep. Variable"]
        self.nobs = tested.fits[0].rows
        self.controls = controls
        self.notes = method + cautions
        self.cov_type = tested.rule.label
        self.use_t = tested.rule.letter == "t"

    def __repr__(self) -> str:
        return f"<DebiasedResults: {len(self._names)} coefficients for {self.response}>"

    @cached_property
    def _margins(self) -> Margins:
        return self._margins_of(self._tested.matrix, self._names)

    def _margins_of(self, matrix: Floats, names: list[str]) -> Margins:
        """If the fit chose what to test, each regression stands alone, and the tests allow for that search."""
        searched = self._searched
        if searched is None:
            return self._tested.margins(matrix)
        fits = self._tested.fits
        parts = np.split(matrix, np.cumsum([len(fit.params) for fit in fits])[:-1], axis=1)
        own = [
            fit.combined(part[part.any(axis=1)]) for fit, part in zip(fits, parts, strict=True) if part.any()
        ]
        plain = Margins.joined([self._tested.rule.margins([fit], np.eye(len(fit.params))) for fit in own])
        known = searched.equations[0].design.layout.names
        places = [known.index(name) if name in known else -1 for name in names]
        return SearchedMargins(**vars(plain), searched=searched, places=places)

    @cached_property
    def _further(self) -> Margins:
        return self._margins_of(np.array(list(self._tested.further.values())), list(self._tested.further))

    @property
    def params(self) -> pd.Series:
        """The estimates, in the data's units. They are not shrunk."""
        estimates = np.concatenate([fit.params for fit in self._tested.fits])
        return pd.Series(self._tested.matrix @ estimates, self._names)

    @property
    def bse(self) -> pd.Series:
        """The standard errors."""
        return pd.Series(
            self._margins.errors if self._searched else np.sqrt(np.diag(self.cov_params())), self._names
        )

    @property
    def tvalues(self) -> pd.Series:
        """The estimates over `bse`; NaN where the fit is exact."""
        return self.params / self.bse.where(self.bse > 0)

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values for a true value of zero. Those of the wild test are at least 0.0005."""
        return pd.Series(self._margins.pvalues(), self._names)

    @property
    def further_lags(self) -> pd.DataFrame:
        """Each further lag, and the sum of all its series' lags: the ``coef``, its ``bse`` and its ``pvalue``."""
        columns = ["coef", "bse", "pvalue"]
        if not self._tested.further:
            return pd.DataFrame(columns=columns, dtype=float)
        further = self._further
        numbers = np.column_stack([further.estimates, further.errors, further.pvalues()])
        return pd.DataFrame(numbers, list(self._tested.further), columns)

    @property
    def df_resid(self) -> int:
        """The rows less the columns."""
        return self._tested.rule.df(self._tested.fits)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give confidence intervals for the true values, one at a time: the values that a test would not reject.

        Parameters
        ----------
        alpha : float
            They cover 1 - alpha.

        Returns
        -------
        DataFrame
            Columns 0 and 1, as in statsmodels.
        """
        return pd.DataFrame(self._margins.bounds(alpha), self._names, [0, 1])

    def cov_params(self) -> pd.DataFrame:
        """Give the covariance of the estimates.

        Returns
        -------
        DataFrame
        """
        tested = self._tested
        covariance = tested.matrix @ tested.rule.matrix(tested.fits) @ tested.matrix.T
        return pd.DataFrame(covariance, self._names, self._names)

    def _restrictions(self, given: Restrictions) -> tuple[Floats, Floats]:
        matrix, values = read_restrictions(self._names, given)
        return matrix @ self._tested.matrix, values

    def t_test(self, r_matrix: Restrictions) -> ContrastResults:
        """Test linear restrictions one at a time.

        Parameters
        ----------
        r_matrix : str, array or tuple
            As in statsmodels: text such as ``"x.L1 + x.L2 = 1"``, a matrix R, or ``(R, q)``.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
        """
        from econboost.inference.contrasts import Contrasts

        matrix, values = self._restrictions(r_matrix)
        return Contrasts(self._tested.margins(matrix), values, self.df_resid, self.use_t)

    def f_test(self, r_matrix: Restrictions) -> ContrastResults:
        """Test linear restrictions together.

        Parameters
        ----------
        r_matrix : str, array or tuple
            As for `t_test`.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
        """
        from statsmodels.stats.contrast import ContrastResults

        tested = self._tested
        matrix, values = self._restrictions(r_matrix)
        statistic, pvalue, df = tested.rule.joint(tested.fits, matrix, values)
        if len(matrix) == 1 and isinstance(tested.rule, Wild):
            # The joint test takes another number of draws, and one restriction must have one answer.
            margins = tested.margins(matrix)
            statistic = margins.tvalues(values).item() ** 2
            pvalue = margins.pvalues(values).item()
        results = ContrastResults(F=statistic, df_num=len(matrix), df_denom=df)
        results.pvalue = np.float64(pvalue)
        return results

    def wald_test(
        self, r_matrix: Restrictions, use_f: bool | None = None, scalar: bool = True
    ) -> ContrastResults:
        """The same as `f_test`; for ``"HC3"`` and ``"HAC"``, its chi-squared form, as in statsmodels.

        Parameters
        ----------
        r_matrix : str, array or tuple
            As for `t_test`.
        use_f, scalar : bool, optional
            As in statsmodels. Only ``"HC3"`` and ``"HAC"`` take ``use_f=False``, and the results are always scalars.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
        """
        from statsmodels.stats.contrast import ContrastResults

        test = self.f_test(r_matrix)
        if use_f or (use_f is None and self.use_t):
            return test
        if self.use_t:
            raise ValueError("With these errors a chi-squared test rejects too often. Leave use_f out.")
        return ContrastResults(statistic=test.fvalue * test.df_num, distribution="chi2", df_denom=test.df_num)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Set out the estimates and their tests.

        Parameters
        ----------
        alpha : float
            Intervals cover 1 - alpha.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            With ``as_text``, ``as_latex``, ``as_html`` and ``as_csv``.
        """
        tested = self._tested
        table = self._margins.table(self._names, [alpha], tested.rule.letter)
        if tested.further:
            table = pd.concat([table, self._further.table(list(tested.further), [alpha], tested.rule.letter)])
            table.attrs["foot"] = len(tested.further)
        return make_summary("Double Selection Results", list(self._facts.items()), [("", table)], self.notes)


def brief_notes(results: DebiasedResults) -> list[str]:
    """For a table of several fits: the method in one note, and all that is particular to these results."""
    method = "Least squares after double selection, which assumes that few controls matter."
    method += f" Covariance type: {results.cov_type}."
    if results._tested.further:
        method += " Each coefficient is given one further lag of its series, which is shown with the sum."
    return [method, *(note for note in results.notes if note not in results._method)]
