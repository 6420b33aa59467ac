"""The true coefficients beside a boosted fit's, with tests that allow for its search among all the candidates.

Each variable has a regression of its own, by double selection, so its estimates do not depend on what boosting chose.
P-values are corrected by Holm's rule over all the coefficients. Intervals have the level 1 - alpha * shown / all, so
that those of the selected rows miss no more often than alpha (Benjamini and Yekutieli, 2005).
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import scipy

from econboost._checks import NotDefined, between
from econboost._parallel import tracked
from econboost._types import Bools, Floats
from econboost.formula.design import Design
from econboost.inference.covariances import Student
from econboost.inference.selection import (
    CONSTANT,
    Crowded,
    Debiased,
    DoubleSelection,
    Regression,
    check_design,
    columns_by_variable,
)
from econboost.inference.wild import Margins

NOTE = (
    "The unshrunk estimates are by least squares after double selection, with one further lag. Their intervals and "
    "p-values allow for heteroskedasticity, serial correlation and the search among all {count} coefficients. "
    "The p-values are Holm's, which are stricter than the intervals."
)


def can_serve(design: Design) -> bool:
    try:
        check_design(design, "")
    except NotDefined:
        return False
    return len(design.rows) > 10


class Unshrunk:
    """One equation's regressions, each made when it is first needed. Columns are the design's inputs, or CONSTANT."""

    def __init__(self, design: Design, extra_lag: bool = True) -> None:
        self.design = design
        self.extra_lag = extra_lag
        self._groups = {
            j: tuple(columns) for columns in columns_by_variable(design).values() for j in columns
        }
        self._numbers: dict[int, tuple[float, float, float]] = {}

    @cached_property
    def regression(self) -> Regression:
        return Regression(self.design, list(self._groups), self.extra_lag)

    @cached_property
    def selection(self) -> DoubleSelection:
        return self.regression.selection()

    def group_of(self, column: int) -> tuple[int, ...]:
        """The columns of its variable. An offset has none, since it is not estimated."""
        return (CONSTANT,) if column == CONSTANT else self._groups.get(column, ())

    def part(self, group: tuple[int, ...]) -> Debiased | None:
        """None if the rows are too few, or for a constant that depends on controls which are left out."""
        columns = np.array(group, np.intp)
        selection = self.selection
        # With two rows for each coefficient, least squares on them all needs no selection to be right.
        is_whole = len(selection.free) <= selection.rows // 2
        if not group or (group == (CONSTANT,) and not is_whole):
            return None
        beside = np.setdiff1d(selection.free, columns) if is_whole else np.zeros(0, np.intp)
        try:
            return selection.estimate(columns, np.union1d(beside, self.regression.beside(columns)))
        except Crowded:
            return None

    def numbers(self, column: int) -> tuple[float, float, float]:
        """The estimate, its standard error and its degrees of freedom; NaN if it has none."""
        group = self.group_of(column)
        if column not in self._numbers:
            self._numbers |= dict.fromkeys([column, *group], (np.nan, np.nan, np.nan))
            part = self.part(group)
            if part is not None and len(part.columns) and not len(part.displaced):
                fit = part.tested
                margins = Student().margins([fit], np.eye(len(part.columns)))
                rows = zip(margins.estimates, margins.errors, margins.df, strict=True)
                self._numbers |= dict(zip(part.columns.tolist(), rows, strict=True))
        return self._numbers[column]


class TrueCoefficients:
    """Coefficients are numbered by regressor, and within that by equation, as ``coef.ravel()`` has them.

    ``columns`` has each regressor's input, or CONSTANT. ``is_shown`` marks those that the fit has.
    """

    def __init__(self, equations: Sequence[Unshrunk], columns: Sequence[int], is_shown: Bools) -> None:
        self.equations = equations
        self.columns = columns
        self.count = is_shown.size
        self.shown = np.flatnonzero(is_shown)

    def _numbers(self, places: Iterable[int]) -> Floats:
        pairs = [divmod(place, len(self.equations)) for place in places]
        found = [self.equations[k].numbers(self.columns[j]) for j, k in tracked(pairs, len(pairs), "tests")]
        return np.array(found, float).reshape(-1, 3).T

    def level(self, alpha: float) -> float:
        """The alpha of each interval."""
        return between("alpha", alpha, 0, 1) * max(len(self.shown), 1) / self.count

    def corrected(self, pvalues: Floats, places: Sequence[int]) -> Floats:
        """Holm's steps run over the coefficients that the fit has. Any other is corrected as the first of them is."""
        found = pvalues * self.count
        is_shown = np.isin(places, self.shown)
        if is_shown.any():
            # Each step spends one coefficient fewer, but a larger p-value never becomes the smaller.
            known = np.sort(np.nan_to_num(_pvalues(*self._numbers(self.shown)), nan=1))
            earlier = np.append(0, np.maximum.accumulate(known * (self.count - np.arange(len(known)))))
            rank = np.searchsorted(known, pvalues[is_shown] * (1 - 1e-9))
            found[is_shown] = np.maximum(pvalues[is_shown] * (self.count - rank), earlier[rank])
        return np.minimum(found, 1)

    def table(self, alpha: float, places: Sequence[int] | None = None) -> pd.DataFrame:
        """The ``estimate``, its interval's ``lower`` and ``upper`` ends, and its ``pvalue``."""
        places = range(self.count) if places is None else places
        estimates, errors, df = self._numbers(places)
        reach = errors * scipy.special.stdtrit(df, 1 - self.level(alpha) / 2)
        pvalues = self.corrected(_pvalues(estimates, errors, df), places)
        return pd.DataFrame(
            {"estimate": estimates, "lower": estimates - reach, "upper": estimates + reach, "pvalue": pvalues}
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class SearchedMargins(Margins):
    """Estimates of the coefficients in these ``places``, or -1 for any other, corrected for the search."""

    searched: TrueCoefficients
    places: Sequence[int]

    def pvalues(self, values: Floats | float = 0.0) -> Floats:
        return self.searched.corrected(super().pvalues(values), self.places)

    def bounds(self, alpha: float) -> Floats:
        return super().bounds(self.searched.level(alpha))


def _pvalues(estimates: Floats, errors: Floats, df: Floats) -> Floats:
    return 2 * scipy.special.stdtr(df, -np.abs(estimates) / np.where(errors > 0, errors, np.nan))
