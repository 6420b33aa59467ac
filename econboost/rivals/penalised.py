"""Ridge, least angle regression, the elastic net and the garrote, tuned on time-aware folds.

Penalties apply to candidates and a target that have unit variance, so they do not depend on units.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import ModuleType
from typing import Any, ClassVar, Literal

import numpy as np

from econboost._checks import between, option, require, warn, whole
from econboost._notes import Note
from econboost._process import caught_warnings
from econboost._types import Floats
from econboost.core import stopping
from econboost.core.stopping import CV
from econboost.formula.design import Design
from econboost.rivals.base import Rival, RivalResults
from econboost.rivals.method import Method, Reduced, Rule, Sample, by_order, read_flag

_FAR = 0.85  # an optimum this far along a grid may really lie beyond its end


class _Penalised(Method):
    """A subclass gives a grid that runs from most shrinkage to least, and the coefficients along any grid."""

    _knob: ClassVar[str] = "penalty"
    cv: int | CV

    def _grid(self, reduced: Reduced) -> tuple[Floats, int]:
        """The grid, and how much of it to try first: its far end is slow, and seldom the best."""
        raise NotImplementedError

    def _path(self, reduced: Reduced, grid: Floats) -> Floats:
        """One row of coefficients for each point. A single point is the final fit, and is solved closely."""
        raise NotImplementedError

    def _prepared(self, reduced: Reduced) -> dict[str, Any]:
        """Settings that the data decide before the search."""
        return {}

    def idle_settings(self, design: Design) -> dict[str, str]:
        # The garrote's first fit may be cross-validated too.
        tunes_start = getattr(self, "initial", "ols") != "ols"
        if getattr(self, self._knob) is None or tunes_start or _read_cv(self.cv) == _read_cv(5):
            return {}
        return {"cv": f"{self._knob} is given"}

    def _tune(self, reduced: Reduced) -> tuple[Any, dict[str, Any]]:
        """The best point of the grid, and what the search found."""
        if getattr(self, self._knob) is not None or not reduced.cross.any():
            return getattr(self, self._knob), {}
        sample = reduced.sample
        cv = _read_cv(self.cv)
        parts = [
            (Reduced(sample.counted(train)), np.flatnonzero(test))
            for train, test in stopping.splits(cv, len(sample.y), sample.horizon)
        ]
        whole_grid, length = self._grid(reduced)
        while True:
            grid = whole_grid[:length]
            losses = []
            for part, test in parts:
                constants, slopes = part.line(self._path(part, grid))
                errors = sample.y[test, None] - constants - sample.x[test] @ slopes.T
                losses.append(sample.weights[test] @ errors**2)
            best, curve = stopping.choose(cv, losses, [sample.weights[test].sum() for _, test in parts])
            if curve.argmin() < _FAR * length or length >= len(whole_grid):
                return grid[best].item(), {"cv_path": [self._knob, grid, curve]}
            length *= 2

    def _solve(self, reduced: Reduced) -> tuple[Floats, dict[str, Any], dict[str, Any]]:
        tuned = self._prepared(reduced)
        point, found = self.tuned(tuned)._tune(reduced)
        if not reduced.cross.any():
            return np.zeros(reduced.width), {self._knob: point or 0}, found
        beta = self.tuned(tuned)._path(reduced, np.array([point]))[0]
        return beta, {**tuned, self._knob: point}, found

    def rule(self, design: Design, sample: Sample) -> Rule:
        reduced = Reduced(sample)
        beta, tuned, found = self._solve(reduced)
        return Rule(*reduced.line(beta), tuned=tuned, found=found)

    def notes(self, design: Design, rule: Rule) -> list[str]:
        knob, grid, curve = rule.found.get("cv_path", (None, None, None))
        if knob != "penalty" or curve.argmin() < _FAR * len(grid):
            return []
        return [
            Note("The best penalty is among the least tried.", "Try OLS, or difference any trending series.")
        ]

    def scores(self, sample: Sample, rank_all: bool) -> Floats:
        reduced = Reduced(sample)
        if not (rank_all and self.selects and reduced.cross.any()):
            return np.abs(self._solve(reduced)[0])
        method = self.tuned(self._prepared(reduced))
        path = np.abs(method._path(reduced, method._grid(reduced)[0]))
        entered = np.flatnonzero(path.any(axis=0))
        entry = (path[:, entered] > 0).argmax(axis=0)
        return by_order(entered[np.lexsort((-path[entry, entered], entry))], reduced.width)


@dataclass(frozen=True)
class RidgeMethod(_Penalised):
    penalty: float | None
    cv: int | CV

    selects = False

    def __post_init__(self) -> None:
        self.settle(penalty=_read_penalty(self.penalty), cv=_read_cv(self.cv))

    def _grid(self, reduced: Reduced) -> tuple[Floats, int]:
        return np.geomspace(1e4, 1e-6, 81), 81

    def _path(self, reduced: Reduced, grid: Floats) -> Floats:
        wide = reduced.width > reduced.rows
        values, vectors = np.linalg.eigh(reduced.z @ reduced.z.T if wide else reduced.gram)
        weights = np.where(values > 1e-13 * values[-1], 1 / (np.abs(values) + grid[:, None] + 1e-300), 0)
        path = (weights * ((reduced.u if wide else reduced.cross) @ vectors)) @ vectors.T
        return path @ reduced.z if wide else path


@dataclass(frozen=True)
class LarsMethod(_Penalised):
    steps: int | None
    cv: int | CV

    _knob = "steps"

    def __post_init__(self) -> None:
        self.settle(steps=None if self.steps is None else whole("steps", self.steps), cv=_read_cv(self.cv))

    def _grid(self, reduced: Reduced) -> tuple[Floats, int]:
        return np.arange(min(reduced.width, reduced.rows - 1) + 1), 61  # type: ignore[return-value]

    def _path(self, reduced: Reduced, grid: Floats) -> Floats:
        path = _least_angles(reduced, int(grid[-1]))
        return path[np.minimum(grid, len(path) - 1).astype(int)]


@dataclass(frozen=True)
class ElasticNetMethod(_Penalised):
    penalty: float | None
    cv: int | CV
    l1_ratio: float
    rescale: bool

    def __post_init__(self) -> None:
        self.settle(penalty=_read_penalty(self.penalty), cv=_read_cv(self.cv))
        self.settle(
            l1_ratio=between("l1_ratio", self.l1_ratio, 0, 1, "(]"),
            rescale=read_flag("rescale", self.rescale),
        )

    def _grid(self, reduced: Reduced) -> tuple[Floats, int]:
        return _falling(np.abs(reduced.cross).max() / self.l1_ratio, 3), 26

    def _path(self, reduced: Reduced, grid: Floats) -> Floats:
        path = _descend(reduced.z, reduced.u, grid, self.l1_ratio)
        return path * (1 + self.rescale * (1 - self.l1_ratio) * grid[:, None])


@dataclass(frozen=True)
class GarroteMethod(_Penalised):
    penalty: float | None
    cv: int | CV
    initial: str | None

    def __post_init__(self) -> None:
        self.settle(penalty=_read_penalty(self.penalty), cv=_read_cv(self.cv))
        option("initial", self.initial, ("ols", "ridge", None))

    def _prepared(self, reduced: Reduced) -> dict[str, Any]:
        if "ridge" in vars(self):
            return {}
        roomy = reduced.rows >= 2 * (reduced.width + reduced.spent)
        if (self.initial or ("ols" if roomy else "ridge")) == "ridge":
            return {"initial": "ridge", "ridge": RidgeMethod(None, self.cv)._tune(reduced)[0]}
        reduced.sample.require_rows(reduced.sample.x.shape[1], "This garrote", "Use initial='ridge'.")
        return {"initial": "ols", "ridge": None}

    def _start(self, reduced: Reduced) -> Floats:
        return RidgeMethod(None, self.cv)._path(reduced, np.array([vars(self)["ridge"] or 0.0]))[0]

    def _grid(self, reduced: Reduced) -> tuple[Floats, int]:
        return _falling((self._start(reduced) * reduced.cross).max(), 6), 46

    def _path(self, reduced: Reduced, grid: Floats) -> Floats:
        start = self._start(reduced)
        # The factors are piecewise linear in the penalty. Coordinate descent crawls on columns so unequal in
        # length. The solver's tolerances are absolute, so the problem is scaled to make the least penalty 1.
        with _solvers() as linear_model:
            penalties, _, factors = linear_model.lars_path_gram(
                start * reduced.cross / grid[-1],
                reduced.gram * np.outer(start, start) / grid[-1],
                n_samples=1,
                max_iter=10 * reduced.width + 10,
                alpha_min=1.0,
                method="lasso",
                positive=True,
            )
        places = np.interp(-grid / grid[-1], -penalties, np.arange(len(penalties)))
        before = np.floor(places).astype(int)
        share = places % 1
        return (factors[:, before] * (1 - share) + factors[:, np.ceil(places).astype(int)] * share).T * start


def _read_cv(cv: Any) -> CV:
    if isinstance(cv, dict):
        cv = CV(**cv)
    elif not isinstance(cv, CV):
        cv = CV(whole("cv", cv, 2))
    if cv.scheme == "residual":
        raise ValueError(
            "The 'residual' scheme is boosting's. Use 'blocked', 'forward', 'random' or 'bootstrap'."
        )
    return cv


def _read_penalty(penalty: float | None) -> float | None:
    return None if penalty is None else between("penalty", penalty, 0, np.inf)


def _falling(top: float, decades: int) -> Floats:
    """From just above the least penalty that keeps every column out, with 15 points to a factor of ten."""
    return top * (1 + 1e-9) * np.logspace(0, -decades, 15 * decades + 1)


@contextmanager
def _solvers() -> Iterator[ModuleType]:
    """scikit-learn's linear models, quiet about the far end of a path, which only ranks the penalties."""
    linear_model = require("sklearn.linear_model", "rivals")
    with caught_warnings(require("sklearn.exceptions", "rivals").ConvergenceWarning):
        yield linear_model


def _descend(z: Floats, u: Floats, grid: Floats, l1_ratio: float) -> Floats:
    """scikit-learn's coordinate descent, along falling penalties."""
    final = len(grid) == 1
    z = np.asfortranarray(z)
    tall = z.shape[1] <= 2 * len(z)
    most = 100_000 if final else 1000
    with _solvers() as linear_model:
        _, path, gaps = linear_model.enet_path(
            z,
            u,
            l1_ratio=l1_ratio,
            alphas=grid / len(z),
            precompute=z.T @ z if tall else False,
            Xy=u @ z if tall else None,
            check_input=False,
            tol=1e-10 if final else 1e-4,
            max_iter=most,
        )
    if final and gaps[0] * len(z) > 1e-5:
        warn("Coordinate descent did not converge. Use a larger penalty, or drop nearly collinear columns.")
    return path.T


def _least_angles(reduced: Reduced, steps: int) -> Floats:
    """The coefficients after 0 to ``steps`` steps, or fewer if least squares is reached sooner.

    scikit-learn's version leaves the path of equal correlations once a coefficient changes sign.
    """
    z = reduced.z
    correlation = reduced.cross.copy()
    steps = min(steps, reduced.width, reduced.rows)
    path = np.zeros((steps + 1, reduced.width))
    free = np.ones(reduced.width, bool)
    # With z[:, active] = QR, the rows of `along` are Q'z and `inverse` is the inverse of R.
    along = np.zeros((steps, reduced.width))
    inverse = np.zeros((steps, steps))
    left = np.einsum("tj,tj->j", z, z)
    active = list[int]()
    j = int(np.abs(correlation).argmax())
    level = abs(correlation[j])
    for k in range(steps):
        if level < 1e-13:
            return path[: k + 1]
        length = np.sqrt(left[j])
        along[k] = (z[:, j] @ z - along[:k, j] @ along[:k]) / length
        inverse[:k, k] = -inverse[:k, :k] @ along[:k, j] / length
        inverse[k, k] = 1 / length
        left -= along[k] ** 2
        free &= left > 1e-10
        active.append(j)
        # A move of 1 would reach least squares on the active columns. Go until another one catches up.
        move = correlation[active] @ inverse[: k + 1, : k + 1]
        fall = move @ along[: k + 1]
        gaps = level + np.outer([-1, 1], correlation)
        speeds = level + np.outer([-1, 1], fall)
        meets = np.divide(np.maximum(gaps, 0), speeds, out=np.ones_like(gaps), where=free & (speeds > 0)).min(
            axis=0
        )
        j = int(meets.argmin())
        share = min(meets[j], 1.0)
        path[k + 1] = path[k]
        path[k + 1, active] += share * (inverse[: k + 1, : k + 1] @ move)
        correlation -= share * fall
        level *= 1 - share
    return path


# The rivals that shrink or average.


class Ridge(Rival):
    """Ridge regression: it minimises the mean squared error plus ``penalty`` times the sum of squared slopes.

    Parameters
    ----------
    formula, data, horizon, target, multistep, weights
        As for `Rival`.

    References
    ----------
    Hoerl and Kennard (1970), "Ridge regression".

    Examples
    --------
    >>> res = rivals.Ridge("realgdp ~ lags(panel(), 2)", data).fit()
    >>> found = res.tuning
    """

    _method = RidgeMethod

    def fit(self, *, penalty: float | None = None, cv: int | CV = 5) -> RivalResults:
        """Estimate the model.

        Parameters
        ----------
        penalty : float, optional
            For standardised data. By default it is cross-validated.
        cv : int or CV
            A number of blocked folds, or a `CV`.

        Returns
        -------
        RivalResults
        """
        return self._fit_with(penalty=penalty, cv=cv)


class Lars(Rival):
    """Least angle regression (Efron, Hastie, Johnstone and Tibshirani): one more column enters at each step.

    Parameters
    ----------
    formula, data, horizon, target, multistep, weights
        As for `Rival`.

    References
    ----------
    Efron, Hastie, Johnstone and Tibshirani (2004), "Least angle regression".

    Examples
    --------
    >>> res = rivals.Lars("realgdp ~ lags(panel(), 2)", data).fit()
    >>> found = res.selected
    """

    _method = LarsMethod

    def fit(self, *, steps: int | None = None, cv: int | CV = 5) -> RivalResults:
        """Estimate the model.

        Parameters
        ----------
        steps : int, optional
            The number of columns to take. By default it is cross-validated.
        cv : int or CV
            A number of blocked folds, or a `CV`.

        Returns
        -------
        RivalResults
        """
        return self._fit_with(steps=steps, cv=cv)


class ElasticNet(Rival):
    """Zou and Hastie's elastic net, which is the lasso if ``l1_ratio`` is 1. It needs scikit-learn.

    Parameters
    ----------
    formula, data, horizon, target, multistep, weights
        As for `Rival`.

    References
    ----------
    Zou and Hastie (2005), "Regularization and variable selection via the elastic net".

    Examples
    --------
    >>> res = rivals.ElasticNet("realgdp ~ lags(panel(), 2)", data).fit()
    >>> found = res.selected
    """

    _method = ElasticNetMethod

    def fit(
        self, *, penalty: float | None = None, l1_ratio: float = 0.5, rescale: bool = False, cv: int | CV = 5
    ) -> RivalResults:
        """Minimise half the mean squared error plus ``penalty * (l1_ratio * |b|_1 + (1 - l1_ratio) * b'b / 2)``.

        Parameters
        ----------
        penalty : float, optional
            For standardised data. By default it is cross-validated.
        l1_ratio : float
            In (0, 1].
        rescale : bool
            Multiply the slopes by ``1 + penalty * (1 - l1_ratio)`` to undo the double shrinkage, as Kim and
            Swanson do. glmnet and scikit-learn do not.
        cv : int or CV
            A number of blocked folds, or a `CV`.

        Returns
        -------
        RivalResults
        """
        return self._fit_with(penalty=penalty, l1_ratio=l1_ratio, rescale=rescale, cv=cv)


class Garrote(Rival):
    """Breiman's non-negative garrote: it scales each of a first fit's slopes by a factor that may be zero.

    It needs scikit-learn.

    Parameters
    ----------
    formula, data, horizon, target, multistep, weights
        As for `Rival`.

    References
    ----------
    Breiman (1995), "Better subset regression using the nonnegative garrote".

    Examples
    --------
    >>> res = rivals.Garrote("realgdp ~ lags(panel(), 2)", data).fit()
    >>> found = res.selected
    """

    _method = GarroteMethod

    def fit(
        self,
        *,
        penalty: float | None = None,
        initial: Literal["ols", "ridge"] | None = None,
        cv: int | CV = 5,
    ) -> RivalResults:
        """Minimise half the mean squared error plus ``penalty`` times the sum of the factors.

        Parameters
        ----------
        penalty : float, optional
            For standardised data. By default it is cross-validated.
        initial : {"ols", "ridge"}, optional
            The first fit. By default least squares, or a cross-validated ridge (as Yuan and Lin propose) if
            there are under two rows to a column.
        cv : int or CV
            A number of blocked folds, or a `CV`.

        Returns
        -------
        RivalResults
        """
        return self._fit_with(penalty=penalty, initial=initial, cv=cv)
