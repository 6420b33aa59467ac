"""Ridge, least angle regression, the elastic net and the garrote, tuned on time-aware folds.

Penalties apply to candidates and a target that have unit variance, so they do not depend on units.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any, ClassVar

import numpy as np

from econboost._checks import between, option, require, warn, whole
from econboost._types import Floats
from econboost.rivals.base import Options, Rival, by_order, read_flag
from econboost.rivals.estimates import Estimate
from econboost.rivals.results import RivalResults
from econboost.rivals.sample import Reduced, Sample
from econboost.stopping import folds
from econboost.stopping.folds import CV

_FAR = 0.85  # an optimum this far along a grid may really lie beyond its end


class _Penalised(Rival):
    """A subclass gives a grid that runs from most shrinkage to least, and the coefficients along any grid."""

    _knob: ClassVar[str] = "penalty"

    @classmethod
    def _grid(cls, reduced: Reduced, options: Options) -> tuple[Floats, int]:
        """The grid, and how much of it to try first: its far end is slow, and seldom the best."""
        raise NotImplementedError

    @classmethod
    def _path(cls, reduced: Reduced, grid: Floats, options: Options) -> Floats:
        """One row of coefficients for each point. A single point is the final fit, and is solved closely."""
        raise NotImplementedError

    @classmethod
    def _prepared(cls, reduced: Reduced, options: Options) -> dict[str, Any]:
        """Settings that the data decide before the search."""
        return {}

    @classmethod
    def _tune(cls, reduced: Reduced, options: Options) -> tuple[Any, dict[str, Any]]:
        """The best point of the grid, and what the search found."""
        if options[cls._knob] is not None or not reduced.cross.any():
            return options[cls._knob], {}
        sample, cv = reduced.sample, _read_cv(options["cv"])
        parts = [
            (Reduced(sample.counted(train)), np.flatnonzero(test))
            for train, test in folds.splits(cv, len(sample.y), sample.horizon)
        ]
        whole_grid, length = cls._grid(reduced, options)
        while True:
            grid, losses = whole_grid[:length], []
            for part, test in parts:
                constants, slopes = part.line(cls._path(part, grid, options))
                errors = sample.y[test, None] - constants - sample.x[test] @ slopes.T
                losses.append(sample.weights[test] @ errors**2)
            best, curve = folds.choose(cv, losses, [sample.weights[test].sum() for _, test in parts])
            if curve.argmin() < _FAR * length or length >= len(whole_grid):
                return grid[best].item(), {"cv_path": [cls._knob, grid, curve]}
            length *= 2

    @classmethod
    def _solve(cls, reduced: Reduced, options: Options) -> tuple[Floats, dict[str, Any], dict[str, Any]]:
        tuned = cls._prepared(reduced, options)
        point, found = cls._tune(reduced, {**options, **tuned})
        if not reduced.cross.any():
            return np.zeros(reduced.width), {cls._knob: point or 0}, found
        beta = cls._path(reduced, np.array([point]), {**options, **tuned})[0]
        return beta, {**tuned, cls._knob: point}, found

    def _estimate(self, sample: Sample, options: Options) -> Estimate:
        reduced = Reduced(sample)
        beta, tuned, found = self._solve(reduced, options)
        return Estimate(*reduced.line(beta), tuned=tuned, found=found)

    def _notes(self, estimate: Estimate, options: Options) -> list[str]:
        knob, grid, curve = estimate.found.get("cv_path", (None, None, None))
        if knob != "penalty" or curve.argmin() < _FAR * len(grid):
            return []
        return ["The best penalty is among the least tried. Try OLS, or difference any trending series."]

    @classmethod
    def _scores(cls, sample: Sample, rank_all: bool, **changes: Any) -> Floats:
        reduced, options = Reduced(sample), cls._defaults()
        if not (rank_all and cls._selects and reduced.cross.any()):
            return np.abs(cls._solve(reduced, options)[0])
        options |= cls._prepared(reduced, options)
        path = np.abs(cls._path(reduced, cls._grid(reduced, options)[0], options))
        entered = np.flatnonzero(path.any(axis=0))
        entry = (path[:, entered] > 0).argmax(axis=0)
        return by_order(entered[np.lexsort((-path[entry, entered], entry))], reduced.width)


class Ridge(_Penalised):
    """Ridge regression: it minimises the mean squared error plus ``penalty`` times the sum of squared slopes.

    The arguments are those of `Rival`.
    """

    _selects = False

    def fit(self, *, penalty: float | None = None, cv: int | CV = 5) -> RivalResults:
        """Estimate.

        Parameters
        ----------
        penalty : float, optional
            For standardised data. By default it is cross-validated.
        cv : int or CV
            A number of blocked folds, or a `CV`.
        """
        return self._fit(_read(penalty, cv))

    @classmethod
    def _grid(cls, reduced: Reduced, options: Options) -> tuple[Floats, int]:
        return np.geomspace(1e4, 1e-6, 81), 81

    @classmethod
    def _path(cls, reduced: Reduced, grid: Floats, options: Options) -> Floats:
        wide = reduced.width > reduced.rows
        values, vectors = np.linalg.eigh(reduced.z @ reduced.z.T if wide else reduced.gram)
        weights = np.where(values > 1e-13 * values[-1], 1 / (np.abs(values) + grid[:, None] + 1e-300), 0)
        path = (weights * ((reduced.u if wide else reduced.cross) @ vectors)) @ vectors.T
        return path @ reduced.z if wide else path


class Lars(_Penalised):
    """Least angle regression (Efron, Hastie, Johnstone and Tibshirani): one more column enters at each step.

    The arguments are those of `Rival`.
    """

    _knob = "steps"

    def fit(self, *, steps: int | None = None, cv: int | CV = 5) -> RivalResults:
        """Estimate.

        Parameters
        ----------
        steps : int, optional
            The number of columns to take. By default it is cross-validated.
        cv : int or CV
            A number of blocked folds, or a `CV`.
        """
        return self._fit({"steps": None if steps is None else whole("steps", steps), "cv": _read_cv(cv)})

    @classmethod
    def _grid(cls, reduced: Reduced, options: Options) -> tuple[Floats, int]:
        return np.arange(min(reduced.width, reduced.rows - 1) + 1), 61  # type: ignore[return-value]

    @classmethod
    def _path(cls, reduced: Reduced, grid: Floats, options: Options) -> Floats:
        path = _least_angles(reduced, int(grid[-1]))
        return path[np.minimum(grid, len(path) - 1).astype(int)]


class ElasticNet(_Penalised):
    """Zou and Hastie's elastic net, which is the lasso if ``l1_ratio`` is 1. It needs scikit-learn.

    The arguments are those of `Rival`.
    """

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
        """
        own = {
            "l1_ratio": between("l1_ratio", l1_ratio, 0, 1, "(]"),
            "rescale": read_flag("rescale", rescale),
        }
        return self._fit({**_read(penalty, cv), **own})

    @classmethod
    def _grid(cls, reduced: Reduced, options: Options) -> tuple[Floats, int]:
        return _falling(np.abs(reduced.cross).max() / options["l1_ratio"], 3), 26

    @classmethod
    def _path(cls, reduced: Reduced, grid: Floats, options: Options) -> Floats:
        path = _descend(reduced.z, reduced.u, grid, options["l1_ratio"])
        return path * (1 + options["rescale"] * (1 - options["l1_ratio"]) * grid[:, None])


class Garrote(_Penalised):
    """Breiman's non-negative garrote: it scales each of a first fit's slopes by a factor that may be zero.

    It needs scikit-learn. The arguments are those of `Rival`.
    """

    def fit(
        self, *, penalty: float | None = None, initial: str | None = None, cv: int | CV = 5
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
        """
        return self._fit(
            {**_read(penalty, cv), "initial": option("initial", initial, ("ols", "ridge", None))}
        )

    @classmethod
    def _prepared(cls, reduced: Reduced, options: Options) -> dict[str, Any]:
        if "ridge" in options:
            return {}
        roomy = reduced.rows >= 2 * (reduced.width + reduced.spent)
        if (options["initial"] or ("ols" if roomy else "ridge")) == "ridge":
            return {"initial": "ridge", "ridge": Ridge._tune(reduced, {**options, "penalty": None})[0]}
        reduced.sample.require_rows(reduced.sample.x.shape[1], "This garrote", "Use initial='ridge'.")
        return {"initial": "ols", "ridge": None}

    @classmethod
    def _start(cls, reduced: Reduced, options: Options) -> Floats:
        return Ridge._path(reduced, np.array([options["ridge"] or 0.0]), options)[0]

    @classmethod
    def _grid(cls, reduced: Reduced, options: Options) -> tuple[Floats, int]:
        return _falling((cls._start(reduced, options) * reduced.cross).max(), 6), 46

    @classmethod
    def _path(cls, reduced: Reduced, grid: Floats, options: Options) -> Floats:
        start = cls._start(reduced, options)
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
        before, share = np.floor(places).astype(int), places % 1
        return (factors[:, before] * (1 - share) + factors[:, np.ceil(places).astype(int)] * share).T * start


def _read_cv(cv: Any) -> CV:
    cv = cv if isinstance(cv, CV) else CV(whole("cv", cv, 2))
    if cv.scheme == "residual":
        raise ValueError(
            "The 'residual' scheme is boosting's. Use 'blocked', 'forward', 'random' or 'bootstrap'."
        )
    return cv


def _read(penalty: Any, cv: Any) -> dict[str, Any]:
    return {
        "penalty": None if penalty is None else between("penalty", penalty, 0, np.inf),
        "cv": _read_cv(cv),
    }


def _falling(top: float, decades: int) -> Floats:
    """From just above the least penalty that keeps every column out, with 15 points to a factor of ten."""
    return top * (1 + 1e-9) * np.logspace(0, -decades, 15 * decades + 1)


@contextmanager
def _solvers() -> Iterator[ModuleType]:
    """scikit-learn's linear models, quiet about the far end of a path, which only ranks the penalties."""
    linear_model = require("sklearn.linear_model", "rivals")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", require("sklearn.exceptions", "rivals").ConvergenceWarning)
        yield linear_model


def _descend(z: Floats, u: Floats, grid: Floats, l1_ratio: float) -> Floats:
    """scikit-learn's coordinate descent, along falling penalties."""
    final, z = len(grid) == 1, np.asfortranarray(z)
    tall, most = z.shape[1] <= 2 * len(z), 100_000 if final else 1000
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
    z, correlation = reduced.z, reduced.cross.copy()
    steps = min(steps, reduced.width, reduced.rows)
    path, free = np.zeros((steps + 1, reduced.width)), np.ones(reduced.width, bool)
    # With z[:, active] = QR, the rows of `along` are Q'z and `inverse` is the inverse of R.
    along, inverse = np.zeros((steps, reduced.width)), np.zeros((steps, steps))
    left, active = np.einsum("tj,tj->j", z, z), list[int]()
    j = int(np.abs(correlation).argmax())
    level = abs(correlation[j])
    for k in range(steps):
        if level < 1e-13:
            return path[: k + 1]
        length = np.sqrt(left[j])
        along[k] = (z[:, j] @ z - along[:k, j] @ along[:k]) / length
        inverse[:k, k], inverse[k, k] = -inverse[:k, :k] @ along[:k, j] / length, 1 / length
        left -= along[k] ** 2
        free &= left > 1e-10
        active.append(j)
        # A move of 1 would reach least squares on the active columns. Go until another one catches up.
        move = correlation[active] @ inverse[: k + 1, : k + 1]
        fall = move @ along[: k + 1]
        gaps, speeds = level + np.outer([-1, 1], correlation), level + np.outer([-1, 1], fall)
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
