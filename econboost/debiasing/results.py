"""Estimates of a wide model's true coefficients, with their tests."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from econboost._types import Floats
from econboost.debiasing.covariances import Covariance, Wild
from econboost.debiasing.linear import LinearFit
from econboost.debiasing.margins import Margins
from econboost.report.tables import make_summary

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary
    from statsmodels.stats.contrast import ContrastResults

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
    ) -> None:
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
        return self._tested.margins(self._tested.matrix)

    @cached_property
    def _further(self) -> Margins:
        return self._tested.margins(np.array(list(self._tested.further.values())))

    @property
    def params(self) -> pd.Series:
        """The estimates, in the data's units. They are not shrunk."""
        estimates = np.concatenate([fit.params for fit in self._tested.fits])
        return pd.Series(self._tested.matrix @ estimates, self._names)

    @property
    def bse(self) -> pd.Series:
        """The standard errors."""
        return pd.Series(np.sqrt(np.diag(self.cov_params())), self._names)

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
        from econboost.debiasing.contrasts import Contrasts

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
