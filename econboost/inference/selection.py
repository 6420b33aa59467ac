"""Least squares after double selection."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from econboost import _limits
from econboost._checks import NotDefined, listing, suggestion
from econboost._types import Bools, Floats, Ints
from econboost.engine.orthogonal import OrthogonalSearch
from econboost.formula.columns import gather, periods_back
from econboost.formula.design import Design

# Estimates that are weighted sums of the response, which is all that their errors and tests need to know.


@dataclass(frozen=True, eq=False)
class LinearFit:
    """Least squares, in one stage or two. All arrays are already multiplied by the roots of the rows' weights.

    ``params`` is ``pulls @ y``. ``basis`` is orthonormal, rows by columns, and spans the constant, the controls and the
    tested columns or their instruments. Holding an estimate away from its value adds a multiple of its row of
    ``pushes`` to the ``residuals``; without instruments those are the pulls. ``overlap`` periods share each error.
    """

    params: Floats
    pulls: Floats
    pushes: Floats
    residuals: Floats
    basis: Floats
    overlap: int

    @property
    def rows(self) -> int:
        return len(self.residuals)

    @property
    def df_resid(self) -> int:
        return self.rows - self.basis.shape[1]

    @cached_property
    def leverage(self) -> Floats:
        return np.einsum("tj,tj->t", self.basis, self.basis)

    @cached_property
    def lone(self) -> Bools:
        """The rows that are fitted exactly whatever their value, as a date with a dummy of its own is."""
        return self.leverage > 1 - 1e-8

    @cached_property
    def inflation(self) -> Floats:
        """What turns a residual into the error of a fit without its row, as HC3 does. A lone row has none."""
        return np.divide(1, 1 - self.leverage, out=np.zeros(self.rows), where=~self.lone)

    @property
    def other_errors(self) -> Floats:
        """The errors that stand in for that of a lone row."""
        return (self.residuals * np.sqrt(self.inflation))[~self.lone]

    @cached_property
    def lone_covariance(self) -> Floats:
        """The part of the covariance that is due to lone rows, if they are as noisy as the others."""
        pulls = self.pulls[:, self.lone]
        return pulls @ pulls.T * np.mean(self.other_errors**2)

    def shares(self) -> Floats:
        """Each row's share in the variance of each estimate, were all rows equally noisy."""
        squares = self.pulls**2
        return squares / squares.sum(axis=1, keepdims=True)

    def unexplained(self, values: Floats) -> Floats:
        """The residuals of other responses, one to a row."""
        return values - (values @ self.basis) @ self.basis.T

    def combined(self, matrix: Floats) -> LinearFit:
        """For ``matrix @ params``."""
        return replace(
            self, params=matrix @ self.params, pulls=matrix @ self.pulls, pushes=matrix @ self.pushes
        )

    def of(self, y: Floats) -> LinearFit:
        """The same least squares with another response."""
        residuals = self.unexplained(y)
        if np.linalg.norm(residuals) <= 1e-10 * np.linalg.norm(y):
            residuals = np.zeros(self.rows)
        return replace(self, params=self.pulls @ y, residuals=residuals)

    def instrumented(self, x: Floats, y: Floats) -> LinearFit:
        """Two-stage least squares of ``y`` on the rows of ``x``. This fit's estimates are those of the instruments."""
        # The pulls span the instruments, less all that the controls explain of them.
        instruments = np.linalg.qr(self.pulls.T)[0]
        explained = x @ instruments @ instruments.T
        sizes = np.linalg.norm(x, axis=1, keepdims=True)
        if not sizes.all() or np.linalg.matrix_rank(explained / sizes, tol=1e-8) < len(x):
            raise np.linalg.LinAlgError("The instruments explain nothing.")
        beyond_controls = explained + self.unexplained(x)
        inverse = np.linalg.inv(explained @ explained.T)
        pulls = inverse @ explained
        params = pulls @ y
        residuals = y @ instruments @ instruments.T + self.unexplained(y) - params @ beyond_controls
        rounding = 1e-10 * np.linalg.norm(y)
        if np.linalg.norm(residuals) <= rounding:
            params[np.abs(params) <= rounding * np.linalg.norm(pulls, axis=1)] = 0
            residuals[:] = 0
        return LinearFit(params, pulls, inverse @ beyond_controls, residuals, self.basis, self.overlap)


# Double selection on arrays: least squares with the controls that explain the response or a column of interest.


# A column is a combination of others if they leave less than this share of its length.
_DEPENDENT = 1e-7
_WELL_APART = 100  # the largest entry in the inverse of their triangle, for columns of length 1
CONSTANT = -1  # its number among the columns of interest


class Crowded(ValueError):
    """The columns to keep leave too few rows."""


@dataclass(frozen=True, eq=False)
class Debiased:
    """``fit`` has the estimates for ``columns``, and after them those for the controls in ``beside``.

    ``lost`` are columns of interest that are combinations of the fixed ones and of each other, and ``displaced``
    are controls left out as they would have completed such a combination.
    """

    columns: Ints
    beside: Ints
    fit: LinearFit
    controls: Ints
    lost: Ints
    displaced: Ints

    @property
    def tested(self) -> LinearFit:
        """The fit of ``columns`` alone."""
        return self.fit.combined(np.eye(len(self.columns), len(self.fit.params)))


def _qr(x: Floats) -> tuple[Floats, Floats]:
    """From cross-products, which is three times as quick, unless the columns are so alike that digits would be lost."""
    from scipy.linalg.lapack import dpotrf, dtrtri

    if x.size:
        triangle, failed = dpotrf(x.T @ x)
        if not failed and np.abs(inverse := dtrtri(triangle)[0]).max() < _WELL_APART:
            return x @ inverse, triangle
    return np.linalg.qr(x)


class DoubleSelection:
    """``x`` has a column to a row. The ``fixed`` ones are always kept, and the ``free`` ones may be chosen.

    A column that is chosen brings its ``partner``, if those are given.
    """

    def __init__(
        self,
        x: Floats,
        y: Floats,
        weights: Floats,
        *,
        constant: bool,
        overlap: int,
        fixed: Ints,
        free: Ints,
        partner: Ints | None = None,
    ) -> None:
        data = np.vstack([x, y])
        self.root = np.sqrt(weights / weights.sum())
        self.means = data @ self.root**2 * constant
        data -= self.means[:, None]
        data *= self.root
        lengths = np.sqrt(np.einsum("jt,jt->j", data, data))
        self.lengths = np.where(lengths > 1e-14 * np.abs(self.means), lengths, np.inf)
        data /= self.lengths[:, None]
        self.data = data
        self.rows = len(y)
        self.constant = constant
        self.fixed = fixed
        self.free = free
        self.overlap = overlap
        self.partner = partner

    @cached_property
    def _search(self) -> OrthogonalSearch:
        return OrthogonalSearch(self.data)

    def prepared(self, columns: Sequence[int] | Ints) -> Floats:
        """In their own units, but centred and weighted as the fits are. The last, -1, is the response."""
        return self.data[columns] * np.nan_to_num(self.lengths[columns], posinf=0)[:, None]

    def controls(self, interest: Ints, beside: Ints, explained: Sequence[int]) -> tuple[Ints, Ints]:
        """The controls that are always kept, and those chosen."""
        kept = np.setdiff1d(np.append(self.fixed, beside), interest)
        others = np.setdiff1d(self.free, np.append(kept, interest))
        # A few controls cost little, and keeping them all leaves nothing to chance.
        if len(others) <= self.rows // 10:
            return kept, others
        allowed = np.zeros(len(self.data), bool)
        allowed[others] = True
        chosen = [self._search.chosen(len(self.data) - 1, kept, allowed, self.overlap)]
        chosen += [
            self._search.chosen(j, np.append(kept, interest[interest != j]), allowed)
            for j in interest.tolist()
        ]
        chosen += [self._search.chosen(j, kept, allowed, self.overlap) for j in explained]
        if self.partner is not None:
            chosen.append(self.partner[np.concatenate(chosen)])
        return kept, np.array(list(dict.fromkeys(np.concatenate(chosen).tolist())), np.intp)

    def estimate(
        self, interest: Ints, beside: Ints, most: float = 0.9, explained: Sequence[int] = ()
    ) -> Debiased:
        """``beside`` are kept too. The regression may have up to ``most`` as many columns as rows.

        Controls are also sought for the ``explained`` columns, which do not enter themselves.
        """
        slopes = interest[interest != CONSTANT]
        spent = int(self.constant)
        self._require_rows(len(np.union1d(np.append(self.fixed, beside), slopes)) + spent, most)
        kept, chosen = self.controls(slopes, beside, explained)
        first = np.intersect1d(kept, self.fixed)
        wanted = np.concatenate([first, slopes, np.setdiff1d(kept, first), chosen])
        self._require_rows(len(wanted) + spent, most)
        used, basis, triangle = self._independent(wanted)
        found = interest[np.isin(interest, used) | (interest == CONSTANT)]
        beside = beside[np.isin(beside, used)]
        fit = self._least_squares(np.append(found, beside), used, basis, triangle)
        controls = np.setdiff1d(used, slopes)
        displaced = np.zeros(0, np.intp)
        if len(dropped := np.setdiff1d(np.setdiff1d(wanted, used), slopes)):
            rest = self._independent(controls)[1]
            displaced = dropped[
                np.linalg.norm(self.data[dropped] - self.data[dropped] @ rest @ rest.T, axis=1) > 1e-5
            ]
        return Debiased(found, beside, fit, controls, np.setdiff1d(interest, found), displaced)

    def _least_squares(self, wanted: Ints, used: Ints, basis: Floats, triangle: Floats) -> LinearFit:
        from scipy.linalg import solve_triangular

        is_constant = wanted == CONSTANT
        # Each estimate is one linear function of the coefficients on the standardised columns.
        functions = (
            np.where(is_constant[:, None], -self.means[used], wanted[:, None] == used) / self.lengths[used]
        )
        pulls = np.zeros((len(wanted), self.rows))
        if len(used):
            pulls = (basis @ solve_triangular(triangle, functions.T, trans="T")).T
        y = self.prepared([-1])[0]
        params = pulls @ y + is_constant * self.means[-1]
        residuals = y - basis @ (y @ basis)
        rounding = 1e-10 * np.linalg.norm(y)
        if np.linalg.norm(residuals) <= rounding:
            # In an exact fit, rounding must not pass for an effect.
            params[np.abs(params) <= rounding * np.linalg.norm(pulls, axis=1)] = 0
            residuals[:] = 0
        pulls[is_constant] += self.root
        if self.constant:
            basis = np.column_stack([self.root, basis])
        return LinearFit(params, pulls, pulls, residuals, basis, self.overlap)

    def _require_rows(self, columns: int, most: float) -> None:
        if columns > min(most * self.rows, self.rows - 5):
            raise Crowded(
                f"Too few rows: the regression would have {columns} columns for {self.rows} rows. Test fewer "
                "columns at once, use fewer lags or fixed terms, or use more data."
            )

    def _independent(self, columns: Ints) -> tuple[Ints, Floats, Floats]:
        """Those that are no combination of the ones before them, and their QR decomposition."""
        columns = columns[np.isfinite(self.lengths[columns])]
        while True:
            basis, triangle = _qr(self.data[columns].T)
            dependent = np.abs(triangle.diagonal()) < _DEPENDENT
            if not dependent.any():
                return columns, basis, triangle
            columns = columns[~dependent]

    def copy_of(self, column: int, among: Ints) -> int | None:
        """One of these that is the column itself, in other units at most."""
        same = among[(np.abs(self.data[among] @ self.data[column]) > 1 - 1e-13) & (among != column)]
        return int(same[0]) if len(same) else None


# A design as double selection takes it, with the names that users give to its columns.


def check_design(design: Design, who: str) -> None:
    """Refuse a formula whose tests would not hold."""
    if design.layout.splines:
        raise NotDefined(
            f"{who} is for linear models, and this one has spline(). Leave it out, or use a basis such as cr(x, df=4)."
        )
    if design.layout.staircases:
        raise NotDefined(
            f"{who} is for linear models, and this one has stumps(). Leave it out, or use a dummy such as I(x > 0)."
        )
    if design.layout.signs.any():
        raise NotDefined(
            f"{who} tests coefficients that are free to take either sign. Leave positive() and negative() out."
        )
    if design.is_targeted:
        raise NotDefined(
            f"{who} cannot follow targeted(), which has already chosen series by the response. Leave it out: the "
            "controls are selected anyway."
        )


def columns_by_variable(design: Design) -> dict[str, list[int]]:
    """The inputs of each variable. Offsets have no coefficient to test."""
    found: dict[str, list[int]] = {}
    for j in np.flatnonzero(~design.layout.where("fixed", "offset")).tolist():
        found.setdefault(design.layout.described(j).variable, []).append(j)
    return found


def columns_named(design: Design, names: str | Iterable[str]) -> dict[str, list[int]]:
    """The inputs behind each name, which is a variable's, a series' or a column's."""
    layout = design.layout
    known = columns_by_variable(design)
    for j in [j for columns in known.values() for j in columns]:
        if (series := layout.described(j)).name != series.variable:
            known.setdefault(series.name, []).append(j)
        known.setdefault(layout.inputs[j], [j])
    known |= {"const": [CONSTANT]} if layout.constant else {}
    listed = [str(name) for name in ([names] if isinstance(names, str) or not np.iterable(names) else names)]
    for name in listed:
        if name not in known:
            hint = suggestion(name, known) or f" Its variables are {listing(columns_by_variable(design))}."
            if name in design.frame:
                hint = (
                    " The data have it, but the formula or its panel() leaves it out. Add its lags by name."
                )
            raise ValueError(f"{name!r} is not a variable or a column of the model.{hint}")
    if not listed:
        raise ValueError(f"No variable is named. Give some of {listing(columns_by_variable(design))}.")
    return {name: known[name] for name in listed}


def require_rows(rows: Bools) -> None:
    if rows.sum() < 10:
        raise ValueError(
            f"Too few rows ({rows.sum()}) are left for a test. Use fewer periods or lags, or more data."
        )


def check_extra_lag(extra_lag: object) -> bool:
    if not isinstance(extra_lag, bool | np.bool_):
        raise ValueError(
            f"extra_lag must be True or False, not {extra_lag!r}. For more lags, put them in the formula."
        )
    return bool(extra_lag)


class Regression:
    """The design's inputs, and after them one further lag of each series among ``tested`` that has lags.

    With that lag the tests keep their size however persistent the series (Toda and Yamamoto, 1995). Without
    ``extra_lag`` there is none, and ``unlagged_too`` gives it to series that have no lags.
    """

    def __init__(
        self, design: Design, tested: Iterable[int], extra_lag: bool, unlagged_too: bool = False
    ) -> None:
        layout = self.layout = design.layout
        _limits.check_memory(
            "The regression", 4.0 * len(design.rows) * len(layout.inputs), "Use fewer terms."
        )
        self.design = design
        self.offsets = np.flatnonzero(layout.where("fixed", "offset"))
        self.fixed = np.setdiff1d(np.flatnonzero(layout.where("fixed")), self.offsets)
        self.free = np.flatnonzero(~layout.where("fixed"))
        self.series = np.unique([s.name for s in layout.about], return_inverse=True)[1][layout.series]
        wanted = np.unique(self.series[[j for j in tested if j != CONSTANT]])
        deepest = np.array(
            [max(np.flatnonzero(self.series == k), key=layout.lag.__getitem__) for k in wanted], np.intp
        )
        deepest = deepest[((layout.lag[deepest] > 0) | unlagged_too) & extra_lag]
        back = periods_back(layout.lag[deepest] + 1, design.horizon)
        further = gather(design.values, layout.series[deepest], back, design.rows)
        is_new = ~self._repeats_own_variable(deepest, further)
        deepest = deepest[is_new]
        further = further[:, is_new]
        self.series = np.append(self.series, self.series[deepest])
        self.names = [*layout.inputs, *(f"{layout.described(j).name}.L{layout.lag[j] + 1}" for j in deepest)]
        self.usable = np.asarray(~np.isnan(further).any(axis=1))
        self._further = further
        self.offset = design.inputs(which=self.offsets).sum(axis=1)

    @property
    def x(self) -> Floats:
        """A column to a row. A wide design's are large, and so are not kept."""
        return np.vstack([self.design.inputs().T, self._further.T])

    def _repeats_own_variable(self, deepest: Ints, further: Floats) -> Bools:
        """The further lags that the model has already, as a quarter's lag of one month in ``midas`` is another."""
        layout = self.layout
        repeats = np.zeros(len(deepest), bool)
        groups = np.array([series.group for series in layout.about], object)[layout.series]
        for k, j in enumerate(deepest):
            if groups[j] is not None:
                same = self.design.inputs(which=np.flatnonzero(groups == groups[j])) == further[:, [k]]
                # Holes are filled window by window, so the two may differ at a few dates.
                repeats[k] = (same.mean(axis=0) > 0.5).any() and len(np.unique(further[:, k])) > 2
        return repeats

    def selection(self) -> DoubleSelection:
        """For the design's own target, on the rows that have the further lags."""
        design = self.design
        rows = self.usable
        require_rows(rows)
        return DoubleSelection(
            self.x[:, rows],
            (design.y - self.offset)[rows],
            design.weights[rows],
            constant=self.layout.constant,
            overlap=design.horizon,
            fixed=self.fixed,
            free=self.free,
        )

    def beside(self, columns: Ints) -> Ints:
        """The other lags of these columns' series, the further one included."""
        return np.setdiff1d(
            np.flatnonzero(np.isin(self.series, self.series[columns[columns != CONSTANT]])), columns
        )

    def name(self, column: int) -> str:
        return "const" if column == CONSTANT else self.names[column]

    def twin(self, selection: DoubleSelection, estimate: Debiased) -> tuple[str, str] | None:
        """A column of interest that some control only repeats, and that control."""
        for column in estimate.columns[estimate.columns != CONSTANT].tolist():
            copy = selection.copy_of(column, estimate.displaced)
            if copy is None:
                continue
            # A projection with states has all the columns once for each state.
            column, copy = np.mod([column, copy], len(self.names))
            if self.series[copy] != self.series[column]:
                return self.names[column], self.names[copy]
        return None

    def displaced_note(self, columns: Ints) -> list[str]:
        displaced = [j for j in np.unique(columns).tolist() if j < len(self.layout.inputs)]
        note = (
            f"Left out of the controls: {listing(map(self.name, displaced))}. With them a tested column would be an "
            "exact combination of the others, as a spread is of two rates, so its estimate includes their effect."
        )
        return [note] if displaced else []
