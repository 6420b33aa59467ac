"""The rivals that find their own curves. Each estimator comes first, and then the models."""

from __future__ import annotations

import inspect
from dataclasses import dataclass, field
from typing import Any, Protocol, Self

import numpy as np

from econboost import _limits, _stored
from econboost._checks import between, require, seed, whole
from econboost._stored import Refused
from econboost._types import Data, Floats, Ints, Multistep, Seed, Target
from econboost.data.frames import Frame
from econboost.formula.binding import bind, callers_variables
from econboost.formula.curves import Spline, spline_basis
from econboost.formula.design import Design
from econboost.formula.roles import SplineRole
from econboost.formula.specification import Specification, Weights
from econboost.rivals.base import Rival, RivalResults
from econboost.rivals.method import (
    JITTER,
    Curve,
    Flexible,
    Hinge,
    Learner,
    Rule,
    RuleEstimate,
    Sample,
    cloned,
    distinct_inputs,
    first_stage,
    least_squares,
    read_charge,
)
from econboost.storage import records
from econboost.storage.archive import digest

# Friedman's (1991) multivariate adaptive regression splines.


_NEW = 1e-9  # the share of a function that must be new for it to enter
_RUN = 0.05  # Friedman's chance that a knot chases a run of errors with one sign


@dataclass(frozen=True)
class MarsMethod(Flexible):
    penalty: float | str
    degree: int
    max_terms: int | None
    tol: float

    def __post_init__(self) -> None:
        self.settle(
            penalty=read_charge("penalty", self.penalty),
            degree=whole("degree", self.degree, 1),
            max_terms=None if self.max_terms is None else whole("max_terms", self.max_terms, 3),
            tol=between("tol", self.tol, 0, 1, "[)"),
        )

    def admit(self, design: Design, sample: Sample) -> None:
        self.require_constant(design)

    def rule(self, design: Design, sample: Sample) -> Rule:
        constant, slopes, u = first_stage(sample)
        kept = sample.weights > 0
        seen = distinct_inputs(design)
        x = sample.x[kept][:, seen]
        root = np.sqrt(sample.weights[kept] / sample.weights.sum())
        u = u[kept] * root
        most = self.max_terms or int(np.clip(2 * len(seen) + 1, 21, 51))
        hinges = []
        if len(seen) and np.linalg.norm(u) > 1e-12 * np.abs(sample.y).max():
            turns = _orientations(x)
            grown = _grow(x * turns, u / np.linalg.norm(u), root, min(most, len(u) // 2), self)
            hinges = [_turned(hinge, turns[hinge.inputs]) for hinge in grown]
        basis = np.column_stack([root, *(root * hinge(x[:, hinge.inputs]) for hinge in hinges)])
        norms = np.linalg.norm(basis, axis=0)
        penalty = np.log(len(u)) if isinstance(self.penalty, str) else self.penalty
        terms, gcv = _prune(basis / norms, u, penalty)
        coef = least_squares(basis[:, terms] / norms[terms], u) / norms[terms]
        parts = tuple(
            hinges[term - 1]._replace(inputs=seen[hinges[term - 1].inputs], coef=float(value))
            for term, value in zip(terms[1:], coef[1:], strict=True)
        )
        found = {"chosen": {"terms": len(terms), "gcv": gcv}}
        return Rule(constant + coef[0], slopes, parts, {"max_terms": most}, found)


def _orientations(x: Floats) -> Ints:
    """For each column, the sign that puts its longer tail on the left, where a knot's place matters most.

    The forward pass counts knots from the left, and keeps the rising hinge of a pair when only one is new. On columns
    turned this way, neither depends on the sign that a series happens to have.
    """
    centred = x - x.mean(axis=0)
    z = centred / np.maximum(np.abs(centred).max(axis=0), np.finfo(float).tiny)
    skew = (z**3).mean(axis=0)
    # A symmetric column, such as a trend, is turned by its first value away from the mean.
    first = z[(np.abs(z) > 1e-6).argmax(axis=0), np.arange(z.shape[1])]
    return np.where(np.where(np.abs(skew) > 1e-9, skew, first) > 0, -1, 1)


def _turned(hinge: Hinge, turns: Ints) -> Hinge:
    """A hinge in turned columns as one in the data's own. A line may change its sign, which its coefficient undoes."""
    return hinge._replace(knots=hinge.knots * turns, signs=hinge.signs * turns)


class _Parent:
    """All the hinges that could multiply one term. Tables have a row for each column, in its sorted order."""

    def __init__(self, term: Hinge, x: Floats, root: Floats, directions: Floats) -> None:
        self.term = term
        self.values = term(x[:, term.inputs]) * root
        support = np.flatnonzero(self.values)
        self.order = support[np.argsort(x[support].T, axis=1, kind="stable")]
        self.knots = np.take_along_axis(x.T, self.order, axis=1)
        self.gaps = np.diff(self.knots, axis=1)
        self.lines = (x - x.mean(axis=0)).T * self.values
        self.line_norms = (self.lines**2).sum(axis=1)
        mass = _from_here(self.values[self.order] ** 2)[:, 1:]
        first = self.products(self.values)
        # Moving a knot down by a gap adds that gap to the hinge at every point above it.
        self.norms = _from_here(np.pad(self.gaps * (2 * first[:, 1:] + self.gaps * mass), ((0, 0), (0, 1))))
        self.left = self.norms.copy()
        # Friedman's equations 43 and 45 keep knots apart, and away from the ends.
        count = len(support)
        place = np.arange(len(support))
        apart = max(int(-np.log2(-np.log1p(-_RUN) / (x.shape[1] * count)) / 2.5), 1)
        end = int(np.ceil(3 - np.log2(_RUN / x.shape[1])))
        self.allowed = (place >= end) & (place < count - end) & ((place - end) % apart == 0)
        for direction in directions:
            self.clear(direction)

    def products(self, vectors: Floats) -> Floats:
        """Each hinge's product with one vector, or with a vector for each column."""
        weighted = vectors * self.values
        ordered = (
            weighted[self.order] if vectors.ndim == 1 else np.take_along_axis(weighted, self.order, axis=1)
        )
        products = np.zeros(self.order.shape)
        products[:, :-1] = _from_here(self.gaps * _from_here(ordered)[:, 1:])
        return products

    def clear(self, direction: Floats) -> None:
        """Take a direction that has entered the model out of every candidate."""
        self.left -= self.products(direction) ** 2
        self.lines -= np.outer(self.lines @ direction, direction)

    def best(self, residual: Floats) -> tuple[float, list[Hinge]]:
        """The best pair. Beside their parent, mirrored hinges span the same as one of them and a line."""
        new = (self.lines**2).sum(axis=1)
        lines = self.lines / np.sqrt(np.where(new > _NEW * self.line_norms, new, np.inf))[:, None]
        slope = (lines @ residual)[:, None]
        shared = self.products(lines)
        left = self.left - shared**2
        bends = self.allowed & (left > _NEW * self.norms)
        gains = slope**2 + (self.products(residual) - slope * shared) ** 2 / np.where(bends, left, np.inf)
        gains[self.term.inputs] = 0
        j, k = np.unravel_index(gains.argmax(), gains.shape)
        inputs = np.append(self.term.inputs, j)
        knots = np.append(self.term.knots, self.knots[j, k])
        signs = (1, -1) if bends[j, k] else (0,)
        return gains[j, k], [Hinge(inputs, knots, np.append(self.term.signs, sign)) for sign in signs]


def _from_here(table: Floats) -> Floats:
    return table[:, ::-1].cumsum(axis=1)[:, ::-1]


def _grow(x: Floats, u: Floats, root: Floats, most: int, method: MarsMethod) -> list[Hinge]:
    """The forward pass, for a centred target of length 1."""
    directions = root[None]
    hinges = list[Hinge]()
    parents = [_Parent(Hinge(np.zeros(0, int), np.zeros(0), np.zeros(0, int)), x, root, directions)]
    for _ in range((most - 1) // 2):
        gain, pair = max((parent.best(u) for parent in parents), key=lambda found: found[0])
        if gain <= max(method.tol, 1e-14):
            break
        for hinge in pair:
            values = direction = hinge(x[:, hinge.inputs]) * root
            for _ in range(2):
                direction = direction - (directions @ direction) @ directions
            if direction @ direction <= _NEW * (values @ values):
                continue
            direction = direction / np.linalg.norm(direction)
            directions = np.vstack([directions, direction])
            u = u - (direction @ u) * direction
            hinges.append(hinge)
            for parent in parents:
                parent.clear(direction)
            if len(hinge.inputs) < method.degree:
                parents.append(_Parent(hinge, x, root, directions))
    return hinges


def _prune(basis: Floats, u: Floats, penalty: float) -> tuple[list[int], float]:
    """The backward pass: the terms with the least GCV, and that GCV. Column 0 is the constant."""
    triangle: Any = np.linalg.qr(np.column_stack([basis, u]), mode="r")
    terms = list(range(basis.shape[1]))
    best = ([0], np.inf)
    while True:
        r: Any = np.linalg.qr(triangle[:, [*terms, -1]], mode="r")
        spare = 1 - (len(terms) + penalty * (len(terms) - 1) / 2) / len(u)
        gcv = max(r[-1, -1] ** 2, 1e-24 * (u @ u)) / spare**2 if spare > 0 else np.inf
        if gcv <= best[1]:
            best = list(terms), float(gcv)
        if len(terms) == 1:
            return best
        inverse = np.linalg.inv(r[:-1, :-1])
        losses = (inverse @ r[:-1, -1]) ** 2 / (inverse**2).sum(axis=1)
        del terms[1 + int(losses[1:].argmin())]


# Hastie and Tibshirani's (1990) adaptive backfitting, BRUTO.


_ROLE = SplineRole(knots=20, degree=3, extrapolate="linear")
_SIZE = _ROLE.knots + _ROLE.degree + 1
_SMOOTHING = np.geomspace(1e3, 1e-6, 73)
_OUT = 0
_LINE = 1  # a term's choices: these two, and then the amounts of smoothing


@dataclass(frozen=True)
class BrutoMethod(Flexible):
    cost: float | str

    def __post_init__(self) -> None:
        self.settle(cost=read_charge("cost", self.cost))

    def admit(self, design: Design, sample: Sample) -> None:
        self.require_constant(design)

    def rule(self, design: Design, sample: Sample) -> Rule:
        constant, slopes, u = first_stage(sample)
        kept = sample.weights > 0
        x = sample.x[kept].T
        root = np.sqrt(sample.weights[kept] / sample.weights.sum())
        seen = distinct_inputs(design)[
            np.ptp(x[distinct_inputs(design)], axis=1)
            > 1e-14 * np.abs(x[distinct_inputs(design)]).max(axis=1)
        ]
        if not len(seen) or np.abs(u[kept]).max() <= 1e-12 * np.abs(sample.y).max():
            return Rule(constant, slopes)
        _limits.check_memory("Bruto", 3.0 * _SIZE * len(seen) * len(root), "Use fewer columns.")
        x = x[seen]
        u = u[kept] * root
        curves = []
        cost = np.log(len(u)) if isinstance(self.cost, str) else self.cost
        smoothers = _Smoothers(x, root)
        choice = smoothers.select(u, cost)
        fits = smoothers.backfit(u, choice)
        for j in np.flatnonzero(choice):
            spline = Spline(int(seen[j]), float(x[j].min()), float(x[j].max()), _ROLE)
            coef = smoothers.recipes[j] @ fits[j]
            coef -= spline.effect(x[j], coef) @ root**2
            if choice[j] == _LINE:
                low, high = spline.effect(np.array([spline.low, spline.high]), coef)
                slope = (high - low) / (spline.high - spline.low)
                slopes[seen[j]] += slope
                constant += low - slope * spline.low
            else:
                curves.append(Curve.of(spline, coef))
        df = smoothers.degrees[np.arange(len(seen)), choice].sum()
        left = u - smoothers.values(fits).sum(axis=0)
        chosen = {"df": float(df), "gcv": float(_gcv(left @ left, df, cost, len(u)))}
        return Rule(constant, slopes, tuple(curves), found={"selected": seen[choice > 0], "chosen": chosen})


def _gcv(mse: Floats, df: Floats, cost: float, rows: int) -> Floats:
    spare = 1 - (1 + cost * df) / rows
    return np.where(spare > 0, mse / np.maximum(spare, 1e-9) ** 2, np.inf)


class _Smoothers:
    """Each column's spline in its Demmler-Reinsch basis, where smoothing only scales the coordinates.

    Coordinate 0 is the line. The constant is left out, so every fit has mean zero.
    """

    def __init__(self, x: Floats, root: Floats) -> None:
        first, values = spline_basis(x, x.min(axis=1)[:, None], x.max(axis=1)[:, None], _ROLE)
        z = np.zeros((*x.shape, _SIZE))
        np.put_along_axis(z, first[..., None] + np.arange(values.shape[-1]), values, axis=2)
        z = (z - (root**2 @ z)[:, None]) * root[:, None]
        # Coefficients that rise evenly give a line. Those made from second differences have a plain penalty.
        ramp = np.arange(_SIZE, dtype=float)
        bends = np.linalg.pinv(np.diff(np.eye(_SIZE), 2, axis=0))
        line = ramp / np.linalg.norm(z @ ramp, axis=1)[:, None]
        gram = z.transpose(0, 2, 1) @ z
        bends = bends - line[:, :, None] * (line[:, None, :] @ gram @ bends)
        sizes, turns = np.linalg.eigh(bends.transpose(0, 2, 1) @ gram @ bends)
        sizes = np.where(sizes > 1e-9, sizes, 0)
        bends = bends @ turns / np.sqrt(np.where(sizes > 0, sizes, np.inf))[:, None, :]
        self.recipes = np.concatenate([line[:, :, None], bends], axis=2)
        self.bases = np.ascontiguousarray((z @ self.recipes).transpose(0, 2, 1))
        # By column, choice and coordinate.
        self.factors = np.zeros((len(x), len(_SMOOTHING) + 2, _SIZE - 1))
        self.factors[:, _LINE:, 0] = 1
        self.factors[:, _LINE + 1 :, 1:] = sizes[:, None, :] / (sizes[:, None, :] + _SMOOTHING[:, None])
        self.degrees = self.factors.sum(axis=2)

    def values(self, fits: Floats) -> Floats:
        return (fits[:, None, :] @ self.bases)[:, 0]

    def select(self, u: Floats, cost: float) -> Ints:
        """Each column's choice. With too many columns for a linear fit, the search starts from none."""
        every = np.arange(len(self.bases))
        rows = len(u)
        choice = np.full(len(every), _LINE if 1 + max(cost, 2) * len(every) < rows else _OUT)
        fits = self.backfit(u, choice)
        left = u - self.values(fits).sum(axis=0)
        explains = self.factors * (2 - self.factors)
        gcv = _gcv(left @ left, self.degrees[every, choice].sum(), cost, rows)
        for _ in range(100 * len(every)):
            own = self.bases @ left
            spent = self.degrees[every, choice]
            without = left @ left + ((2 * own + fits) * fits).sum(axis=1)
            mse = without[:, None] - (explains @ ((own + fits) ** 2)[:, :, None])[..., 0]
            df = spent.sum() - spent[:, None] + self.degrees
            # GCV's charge may be small, but no fit may use up the rows.
            trial = np.where(df < rows - 1, _gcv(np.maximum(mse, JITTER * (u @ u)), df, cost, rows), np.inf)
            j, best = np.unravel_index(trial.argmin(), trial.shape)
            if trial[j, best] > gcv * (1 - 1e-6):
                break
            new = self.factors[j, best] * (own[j] + fits[j])
            left -= (new - fits[j]) @ self.bases[j]
            fits[j] = new
            choice[j] = best
            gcv = trial[j, best]
        return choice

    def backfit(self, u: Floats, choice: Ints) -> Floats:
        """The coordinates at which backfitting settles: the penalised least-squares fit."""
        factors = self.factors[np.arange(len(choice)), choice]
        live = factors > 0
        fits = np.zeros(factors.shape)
        z = self.bases[live]
        fits[live] = np.linalg.solve(z @ z.T + np.diag(1 / factors[live] - 1 + JITTER), z @ u)
        return fits


# Any scikit-learn regressor as an estimator.


_CHECKED = 20  # fitted values that a file keeps, to tell whether a refit came out the same


@dataclass(frozen=True)
class SklearnMethod(Flexible):
    rng: Seed
    regressor: Any = field(kw_only=True)

    selects = False

    def __post_init__(self) -> None:
        self.settle(rng=seed(self.rng))

    def rule(self, design: Design, sample: Sample) -> Rule:
        estimator = cloned(self.regressor)
        seen = distinct_inputs(design)
        kept = sample.weights > 0
        slopes: Floats
        constant = 0.0
        slopes = np.zeros(sample.x.shape[1])
        u = sample.y
        if sample.fixed.any() or not len(seen):
            constant, slopes, u = first_stage(sample)
        if not len(seen):
            return Rule(constant, slopes, found={"fitted": np.zeros(0)})
        settings = estimator.get_params()
        unset = [key for key in settings if key.split("__")[-1] == "random_state" and settings[key] is None]
        estimator.set_params(**dict.fromkeys(unset, seed(self.rng) % 2**32))
        x = sample.x[kept][:, seen]
        weights = {}
        if np.ptp(sample.weights[kept]):
            weights = {_weights_keyword(estimator): sample.weights[kept]}
        # Under metadata routing, each step would have had to ask for the weights.
        routing = {"enable_metadata_routing": False} if weights else {}
        with require("sklearn", "rivals").config_context(**routing):
            estimator.fit(x, u[kept], **weights)
        learner = Learner(seen, estimator)
        return Rule(constant, slopes, (learner,), found={"fitted": learner(x[-_CHECKED:])})

    def notes(self, design: Design, rule: Rule) -> list[str]:
        return [f"The estimator is {self.regressor!r}.", *super().notes(design, rule)]

    def restore(self, design: Design, record: dict[str, Any]) -> RuleEstimate:
        estimate = self.fit(design)
        fitted = estimate.rule.found["fitted"]
        saved = _stored.floats(record["estimate"]["found"]["fitted"], "the fitted values", len(fitted))
        if not np.allclose(fitted, saved, rtol=0, atol=1e-6 * design.y.std()):
            raise Refused(
                f"{self.regressor!r} does not repeat the saved fit. Give the estimator the settings that it had, "
                "under the same version of scikit-learn."
            )
        return estimate


def _weights_keyword(estimator: Any) -> str:
    """The argument of ``fit`` that carries weights to the regressor, through any pipelines and searches."""
    if require("sklearn.utils.validation", "rivals").has_fit_parameter(estimator, "sample_weight"):
        return "sample_weight"
    if isinstance(estimator, require("sklearn.pipeline", "rivals").Pipeline):
        name, last = estimator.steps[-1]
        return f"{name}__{_weights_keyword(last)}"
    if any(p.kind == p.VAR_KEYWORD for p in inspect.signature(estimator.fit).parameters.values()):
        inner = getattr(estimator, "estimator", getattr(estimator, "regressor", None))
        if inner is not None:
            return _weights_keyword(inner)
        # scikit-learn's own ensembles pass weights on or raise an error. Another class might swallow them.
        if type(estimator).__module__.startswith("sklearn."):
            return "sample_weight"
    raise ValueError(f"{type(estimator).__name__} takes no sample_weight. Leave weights out.")


# The rivals that find their own curves.


class Mars(Rival):
    """Multivariate adaptive regression splines: least squares on hinges whose knots a search places.

    ``fixed`` terms are a first stage, and the search sees them too.

    Parameters
    ----------
    formula, data, horizon, target, multistep, weights
        As for `Rival`.

    References
    ----------
    Friedman (1991), "Multivariate adaptive regression splines".

    Examples
    --------
    >>> res = rivals.Mars("realgdp ~ lags(realgdp, 2) + lags(realcons, 2)", data).fit()
    >>> found = res.partial_effect("realcons.L1")
    """

    _method = MarsMethod

    def fit(
        self, *, penalty: float | str = 2.0, degree: int = 1, max_terms: int | None = None, tol: float = 1e-3
    ) -> RivalResults:
        """Add the best pair of mirrored hinges again and again, then prune by generalised cross-validation.

        Parameters
        ----------
        penalty : float or "log"
            The degrees of freedom charged for each knot; ``"log"`` is log T, as Robinzonov has it.
        degree : int
            The most hinges in one product. With 1 the model is additive.
        max_terms : int, optional
            The most terms before pruning, the constant included. By default one more than twice the number of
            columns, but from 21 to 51.
        tol : float
            Stop adding once a pair raises R-squared by less than this.

        Returns
        -------
        RivalResults
        """
        return self._fit_with(penalty=penalty, degree=degree, max_terms=max_terms, tol=tol)


class Bruto(Rival):
    """An additive model in which generalised cross-validation makes each column absent, linear or a curve.

    The curves are cubic P-splines on 20 knots. ``fixed`` terms are a first stage, and the search sees them
    too.

    Parameters
    ----------
    formula, data, horizon, target, multistep, weights
        As for `Rival`.

    References
    ----------
    Hastie and Tibshirani (1990), "Generalized additive models".

    Examples
    --------
    >>> res = rivals.Bruto("realgdp ~ lags(realgdp, 2) + lags(realcons, 2)", data).fit()
    >>> found = res.partial_effect("realcons.L1")
    """

    _method = BrutoMethod

    def fit(self, *, cost: float | str = 2.0) -> RivalResults:
        """Start from the linear fit, and make the one change of smoothing that lowers GCV most until none does.

        Parameters
        ----------
        cost : float or "log"
            What GCV charges for each degree of freedom; ``"log"`` is log T, as Robinzonov has it.

        Returns
        -------
        RivalResults
        """
        return self._fit_with(cost=cost)


class Regressor(Protocol):
    def fit(self, X: Floats, y: Floats, /) -> object: ...

    def predict(self, X: Floats, /) -> Floats: ...


class Sklearn(Rival):
    """A scikit-learn regressor on the formula's columns, which it gets in the data's units.

    With ``fixed`` terms it is fitted to their least-squares residuals, and sees the fixed columns too: so
    ``"y ~ fixed(lags(y, 4))"`` is a two-stage model. A saved file does not hold the estimator:
    ``econboost.load(path, env={"estimator": estimator})`` fits it again.

    Parameters
    ----------
    estimator : scikit-learn regressor
        It is cloned, and never changed. ``weights`` go to a pipeline's last step, and through a search.
    formula, data, horizon, target, multistep, weights
        As for `Rival`.

    Examples
    --------
    >>> from sklearn.neighbors import KNeighborsRegressor
    >>> res = rivals.Sklearn(KNeighborsRegressor(20), "realgdp ~ lags(realgdp, 2)", data).fit()
    """

    _method = SklearnMethod

    def __init__(
        self,
        estimator: Regressor,
        formula: str,
        data: Data,
        *,
        horizon: int = 1,
        target: Target = "point",
        multistep: Multistep = "direct",
        weights: Weights = None,
    ) -> None:
        self._take_with(
            estimator, bind(formula, data, callers_variables(1), weights), horizon, target, multistep
        )

    @classmethod
    def from_formula(  # type: ignore[override]
        cls,
        formula: str,
        data: Data,
        *,
        estimator: Regressor,
        horizon: int = 1,
        target: Target = "point",
        multistep: Multistep = "direct",
        weights: Weights = None,
    ) -> Self:
        """Do the same as calling the class, with the estimator as a keyword.

        Parameters
        ----------
        formula, data, estimator, horizon, target, multistep, weights
            As for the class.

        Returns
        -------
        Sklearn
        """
        model = cls.__new__(cls)
        model._take_with(
            estimator, bind(formula, data, callers_variables(1), weights), horizon, target, multistep
        )
        return model

    def _take_with(
        self,
        estimator: Regressor,
        bound: tuple[Specification, Frame],
        horizon: int,
        target: str,
        multistep: str,
    ) -> None:
        regressor = cloned(estimator)
        self._settings = {"regressor": regressor}
        settings = {name: records.value_record(value) for name, value in regressor.get_params().items()}
        identity = {"class": type(estimator).__name__, "settings": digest(settings)}
        self._take(bound, horizon, target, multistep, estimator=identity)

    def fit(self, *, rng: Seed = 0) -> RivalResults:
        """Estimate the model.

        Parameters
        ----------
        rng : int or numpy.random.Generator
            The seed for each ``random_state`` of the estimator that is None.

        Returns
        -------
        RivalResults
        """
        return self._fit_with(rng=rng)
