"""What the rivals' estimators share: their sample, the rule that they find, and their estimate."""

from __future__ import annotations

import copy
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from econboost import _limits, _stored
from econboost._checks import between, require
from econboost._types import Bools, Floats, Ints
from econboost.core.estimator import Estimate, Estimator
from econboost.core.stopping import criterion, gaussian_llf
from econboost.formula.columns import sample_size
from econboost.formula.curves import Spline
from econboost.formula.design import Design
from econboost.formula.roles import Role, SplineRole

# The arrays that a rival is fitted to, and their standard form once the fixed terms are taken out.


# Added to a unit diagonal, it lets a repeated column through a factorisation, where it then explains nothing.
JITTER = 1e-11


@dataclass(frozen=True, eq=False)
class Sample:
    """``x`` has a column for each input. The ``partial`` inputs are among the ``fixed`` ones."""

    x: Floats
    y: Floats
    weights: Floats
    horizon: int
    constant: bool
    fixed: Bools
    partial: Bools

    @classmethod
    def of(cls, design: Design) -> Sample:
        layout = design.layout
        _limits.check_memory("The design", 4.0 * len(design.rows) * len(layout.inputs), "Use fewer terms.")
        roles = layout.where("fixed"), layout.where("fixed", "partial")
        return cls(design.inputs(), design.y, design.weights, design.horizon, layout.constant, *roles)

    def counted(self, counts: Floats) -> Sample:
        return replace(self, weights=self.weights * counts)

    def joint(self) -> Sample:
        """With the fixed coefficients at their least-squares optimum, whatever else enters."""
        return replace(self, partial=self.fixed)

    def require_rows(self, coefficients: int, who: str, remedy: str) -> None:
        rows = np.count_nonzero(self.weights)
        if coefficients + self.constant >= rows:
            raise ValueError(
                f"{who} needs least squares, and so more rows than coefficients, but there are {rows} rows for "
                f"{coefficients + self.constant} coefficients. {remedy}"
            )


class Reduced:
    """The candidates ``z`` and what the fixed terms leave of the target, ``u``: weighted, centred if there is a
    constant, and each of length 1. A column with nothing left in it is zero.
    """

    def __init__(self, sample: Sample) -> None:
        kept = sample.weights > 0
        x = sample.x[kept]
        y = sample.y[kept]
        weights = sample.weights[kept]
        self.sample = sample
        self.rows = len(y)
        self.candidates = np.flatnonzero(~sample.fixed)
        self.size = sample_size(weights)
        self.spent = int(sample.constant + sample.fixed.sum())
        share = weights / weights.sum()
        self.means = share @ x * sample.constant
        self.mean = float(share @ y) * sample.constant
        x = (x - self.means) * np.sqrt(share)[:, None]
        y = (y - self.mean) * np.sqrt(share)
        norms = np.sqrt(np.einsum("tj,tj->j", x, x))
        norm = float(np.linalg.norm(y))
        varies = norms > 1e-14 * np.abs(self.means)
        self.inverse = np.divide(1, norms, out=np.zeros_like(norms), where=varies)
        x *= self.inverse

        self.first = least_squares(x[:, sample.fixed], y)
        u = y - x[:, sample.fixed] @ self.first
        z = x[:, self.candidates] if sample.fixed.any() else x
        self.removed = least_squares(x[:, sample.partial], z)
        if sample.partial.any():
            z -= x[:, sample.partial] @ self.removed
        left = np.sqrt(np.einsum("tj,tj->j", z, z))
        self.stretch = np.divide(1, left, out=np.zeros_like(left), where=left > 1e-8)
        self.spread = float(np.linalg.norm(u))
        explained = self.spread <= 1e-12 * norm + 1e-14 * abs(self.mean)
        self.z = z * self.stretch
        self.u = 0 * u if explained else u / self.spread

    @property
    def width(self) -> int:
        return len(self.candidates)

    @cached_property
    def gram(self) -> Floats:
        _limits.check_memory("The cross-products", float(self.width) ** 2, "Use fewer terms, or targeted().")
        return self.z.T @ self.z

    @cached_property
    def cross(self) -> Floats:
        return self.u @ self.z

    def line(self, beta: Floats) -> tuple[Any, Floats]:
        """The constant and all inputs' slopes in the data's units, for each row of coefficients on ``z``."""
        sample = self.sample
        own = beta * self.stretch * self.spread
        slopes = np.zeros((*beta.shape[:-1], len(sample.fixed)))
        slopes[..., self.candidates] = own
        slopes[..., sample.fixed] = self.first
        slopes[..., sample.partial] -= own @ self.removed.T
        slopes *= self.inverse
        return self.mean - slopes @ self.means, slopes

    def least_squares(self, columns: Any = slice(None)) -> Floats:
        """Coefficients on ``z`` that are zero outside these columns."""
        beta = np.zeros(self.width)
        beta[columns] = least_squares(self.z[:, columns], self.u)
        return beta

    def criterion(self, ic: str, left: Any, count: Any) -> Any:
        """For models with ``count`` candidates that leave this share of ``u``.

        Every criterion falls without bound as a model nears a perfect fit, so none may take over half the rows.
        """
        llf = gaussian_llf(np.maximum(left, 100 * JITTER), self.size)
        values = criterion(ic, llf, count + self.spent + 1, self.size)
        return np.where(2 * count <= max(self.rows - self.spent, 0), values, np.inf)


def least_squares(x: Floats, y: Floats) -> Floats:
    """The shortest solution, for columns of about unit length."""
    if not x.size or not y.size:
        return np.zeros((x.shape[1], *y.shape[1:]))
    return np.linalg.lstsq(x, y, rcond=1e-9)[0]


def nested(gram: Floats, cross: Floats) -> Floats:
    """The share of a unit target left by the first 0, 1, 2... columns. Leading axes are separate problems."""
    root = np.linalg.cholesky(gram + JITTER * np.eye(gram.shape[-1]))
    gains = np.linalg.solve(root, cross[..., None])[..., 0] ** 2
    return 1 - np.concatenate([np.zeros((*gains.shape[:-1], 1)), gains.cumsum(axis=-1)], axis=-1)


def padded(groups: list[Any], filler: int) -> np.ndarray:
    """Lists of columns as the rows of one array."""
    table = np.full((len(groups), max(map(len, groups), default=0)), filler)
    for row, group in zip(table, groups, strict=True):
        row[: len(group)] = group
    return table


def first_stage(sample: Sample) -> tuple[float, Floats, Floats]:
    """The constant, slopes and residuals of least squares on the fixed terms alone."""
    reduced = Reduced(sample)
    constant, slopes = reduced.line(np.zeros(reduced.width))
    return float(constant), slopes, sample.y - constant - sample.x @ slopes


# The rule that a rival finds: a line in the inputs, and perhaps curves on top of it.


class Curve(NamedTuple):
    """A B-spline in one input."""

    column: int
    low: float
    high: float
    knots: int
    degree: int
    extrapolate: str
    coef: Floats

    @classmethod
    def of(cls, spline: Spline, coef: Floats) -> Curve:
        role = spline.role
        return cls(spline.column, spline.low, spline.high, role.knots, role.degree, role.extrapolate, coef)

    @property
    def inputs(self) -> Ints:
        return np.array([self.column])

    def __call__(self, x: Floats) -> Floats:
        role = SplineRole(knots=self.knots, degree=self.degree, extrapolate=self.extrapolate)
        return Spline(self.column, self.low, self.high, role).effect(x[:, 0], self.coef)


class Hinge(NamedTuple):
    """``coef`` times the product of max(0, sign * (x - knot)) over the inputs; sign 0 stands for x - knot."""

    inputs: Ints
    knots: Floats
    signs: Ints
    coef: float = 1.0

    def __call__(self, x: Floats) -> Floats:
        apart = x - self.knots
        return self.coef * np.where(self.signs == 0, apart, np.maximum(self.signs * apart, 0)).prod(axis=1)


class Learner(NamedTuple):
    """A fitted scikit-learn regressor."""

    inputs: Ints
    estimator: Any

    def __call__(self, x: Floats) -> Floats:
        values = np.full(len(x), np.nan)
        complete = ~np.isnan(x).any(axis=1)
        if complete.any():
            values[complete] = np.ravel(self.estimator.predict(x[complete]))
        return values


@dataclass(frozen=True, eq=False)
class Rule:
    """A predictor. ``tuned`` holds the settings that a refit keeps, and ``found`` whatever else is reported."""

    constant: float
    slopes: Floats
    parts: tuple[Curve | Hinge | Learner, ...] = ()
    tuned: dict[str, Any] = field(default_factory=dict)
    found: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def curved(self) -> Ints:
        return np.unique(np.concatenate([np.zeros(0, int), *(part.inputs for part in self.parts)]))

    @cached_property
    def used(self) -> Ints:
        return np.union1d(np.flatnonzero(self.slopes), self.curved)

    def is_linear_in(self, inputs: Ints) -> bool:
        return not np.isin(inputs, self.curved).any()

    def __call__(self, x: Floats) -> Floats:
        total = self.constant + x @ self.slopes[self.used]
        for part in self.parts:
            total += part(x[:, np.searchsorted(self.used, part.inputs)])
        return total

    def record(self) -> dict[str, Any]:
        """All but a `Learner`, which only a pickle could hold."""
        parts = [[type(p).__name__, p._asdict()] for p in self.parts if not isinstance(p, Learner)]
        line = {"constant": float(self.constant), "slopes": self.slopes}
        return {**line, "parts": parts, "tuned": self.tuned, "found": self.found}

    @classmethod
    def restore(cls, record: dict[str, Any], width: int) -> Rule:
        """Vet and rebuild a rule on ``width`` inputs."""
        parts: list[Curve | Hinge | Learner] = []
        for kind, part in record["parts"]:
            _stored.expect(kind in ("Curve", "Hinge"), "the kind of a curve")
            parts.append(_restore_curve(part, width) if kind == "Curve" else _restore_hinge(part, width))
        tuned = record["tuned"]
        found = record["found"]
        _stored.expect(
            all(map(_is_plain, [*tuned.values(), *found.get("chosen", {}).values()])), "the tuning"
        )
        _stored.real(found.get("overlap", 0), "the overlap")
        _stored.flag(found.get("capped", False), "capped")
        if "selected" in found:
            _stored.ints(found["selected"], "the selection", None, below=width)
        if "cv_path" in found:
            _stored.floats(found["cv_path"][2], "cv_path", len(found["cv_path"][1]))
        if "equations" in found:
            names = _stored.strings(found["equations"][0], "the equations")
            _stored.floats(found["equations"][1], "the equations", None, len(names))
        constant = _stored.real(record["constant"], "the constant")
        return cls(
            constant, _stored.floats(record["slopes"], "the slopes", width), tuple(parts), tuned, found
        )


def _is_plain(value: Any) -> bool:
    return value is None or isinstance(value, str | int | float)


def _restore_curve(part: dict[str, Any], width: int) -> Curve:
    curve = Curve(**part)
    _stored.integer(curve.column, "a curve's column", 0, width - 1)
    _stored.expect(
        _stored.real(curve.low, "a curve's range") < _stored.real(curve.high, "a curve's range"), "a range"
    )
    size = _stored.integer(curve.knots, "the knots", 1) + _stored.integer(curve.degree, "a degree", 1, 7) + 1
    _stored.floats(curve.coef, "a curve", size)
    _stored.expect(curve.extrapolate in ("linear", "constant"), "a curve's extrapolation")
    return curve


def _restore_hinge(part: dict[str, Any], width: int) -> Hinge:
    inputs = _stored.ints(part["inputs"], "a hinge's columns", None, below=width)
    signs = _stored.ints(part["signs"], "a hinge's signs", len(inputs), low=-1, below=2)
    _stored.expect(len(inputs), "a hinge's columns")
    return Hinge(
        inputs,
        _stored.floats(part["knots"], "the knots", len(inputs)),
        signs,
        _stored.real(part["coef"], "a hinge"),
    )


# What the rival methods share: the roles that they accept, and the estimate that they make.


@dataclass(frozen=True)
class Method(Estimator):
    """A subclass has its settings as fields, supplies `rule`, and overrides what else differs."""

    selects: ClassVar[bool] = True  # whether it can leave a candidate out
    iterates_itself: ClassVar[bool] = False  # if so, its design is a direct one whatever `multistep` says

    @abstractmethod
    def rule(self, design: Design, sample: Sample) -> Rule:
        """Fit the sample, which is the design's rows or a fold of them."""

    def admit(self, design: Design, sample: Sample) -> None:
        """Refuse a sample that the method cannot fit. The folds of an admitted one are not checked."""

    def idle_settings(self, design: Design) -> dict[str, str]:
        """The settings that the user gave and that cannot matter here, each with the reason."""
        return {}

    def notes(self, design: Design, rule: Rule) -> list[str]:
        return []

    def is_linear(self, design: Design) -> bool:
        return not design.layout.splines

    def scores(self, sample: Sample, rank_all: bool) -> Floats:
        """For ``targeted()``: how highly each candidate ranks, and 0 if it is dropped. With ``rank_all`` the
        method is not stopped, and ranks as many as it can.
        """
        raise NotImplementedError

    @classmethod
    def label(cls) -> str:
        """The name of its public class."""
        return cls.__name__.removesuffix("Method")

    @classmethod
    def check(cls, design: Design) -> None:
        """Refuse a formula that the method cannot take."""
        layout = design.layout
        for number, j in zip(*np.unique(layout.role, return_index=True), strict=True):
            if reason := cls.refusal(layout.roles[number]):
                raise ValueError(f"{cls.label()} cannot take {layout.inputs[j]} in {reason}")

    @classmethod
    def refusal(cls, role: Role) -> str | None:
        """Why the method cannot take columns in this role, and the remedy; None if it can."""
        return role.rival_refusal()

    def fit(self, design: Design) -> RuleEstimate:
        self.check(design)
        sample = Sample.of(design)
        if sample.fixed.any():
            sample.require_rows(int(sample.fixed.sum()), "fixed()", "Fix fewer terms.")
        self.admit(design, sample)
        return RuleEstimate(design, self, self.rule(design, sample))

    def restore(self, design: Design, record: dict[str, Any]) -> RuleEstimate:
        self.check(design)
        rule = Rule.restore(record["estimate"], len(design.layout.inputs))
        replace(
            self, **{name: value for name, value in rule.tuned.items() if name in vars(self) and value != 0}
        )
        return RuleEstimate(design, self, rule)

    def tuned(self, settings: Mapping[str, Any]) -> Self:
        """With settings that the data chose, which are not checked as a user's are."""
        new = copy.copy(self)
        new.settle(**settings)
        return new


class Flexible(Method):
    """A method that finds its own curves, in what a first stage of the fixed terms leaves of the target."""

    @classmethod
    def refusal(cls, role: Role) -> str | None:
        if role.stage == "partial":
            return "fixed(..., method='partial'): its fixed terms are a first stage. Use 'ols'."
        if not isinstance(role, SplineRole):
            return role.rival_refusal()
        if role.extrapolate != "linear":
            return (
                f"spline(..., extrapolate={role.extrapolate!r}): it fits its own curves. Leave spline() out."
            )
        return None

    def is_linear(self, design: Design) -> bool:
        return False

    def notes(self, design: Design, rule: Rule) -> list[str]:
        note = f"{self.label()} fits its own curves, so the settings of spline() play no part."
        return [note] if design.layout.splines else []

    def require_constant(self, design: Design) -> None:
        if not design.layout.constant:
            raise ValueError(f"{self.label()} always has a constant. Take '- 1' out of the formula.")


def distinct_inputs(design: Design) -> Ints:
    """What a `Flexible` method sees: each column once. The fixed ones are among them, as a formula has no way
    to make a column both fixed and a plain candidate.
    """
    return np.sort(np.unique(np.array(design.layout.inputs, str), return_index=True)[1])


class RuleEstimate(Estimate):
    def __init__(self, design: Design, method: Method, rule: Rule) -> None:
        self.design = design
        self.method = method
        self.rule = rule

    @property
    def predictor(self) -> Rule:
        return self.rule

    def refit(self, counts: Floats) -> Rule:
        return self.refit_on(self.design, counts)

    def refit_on(self, design: Design, counts: Floats) -> Rule:
        # A search is run again, so that held-out errors include the cost of its choices.
        return self.method.tuned(self.rule.tuned).rule(design, Sample.of(design).counted(counts))

    @property
    def selected(self) -> Ints:
        """The inputs that the method chose; a fixed one only if a curve in it was chosen."""
        rule = self.rule
        if "selected" in rule.found:
            return rule.found["selected"]
        free = ~self.design.layout.where("fixed")
        return np.union1d(np.flatnonzero((rule.slopes != 0) & free), rule.curved)

    @property
    def tuning(self) -> dict[str, Any]:
        settings = {**self.method.options(), **self.rule.tuned, **self.rule.found.get("chosen", {})}
        return {name: value for name, value in settings.items() if value is not None}

    def effect(self, name: str, x: Floats) -> Floats:
        """What the column of this name adds to the fit at ``x``, with the others at their means."""
        rule = self.rule
        design = self.design
        same = np.array([design.layout.inputs[j] == name for j in rule.used], bool)
        if rule.is_linear_in(rule.used[same]):
            return rule.slopes[rule.used[same]].sum() * x
        sample = design.inputs(which=rule.used)
        points = np.append(x, sample[:, same.argmax()])
        values = rule(np.where(same, points[:, None], sample.mean(axis=0)))
        return values[: len(x)] - values[len(x) :].mean()

    def kept(self) -> Ints | None:
        fixed = np.flatnonzero(self.design.layout.where("fixed"))
        return np.union1d(fixed, self.selected) if self.method.selects else None

    def record(self) -> dict[str, Any]:
        return {"estimate": self.rule.record()}


def read_charge(name: str, value: Any) -> float | str:
    """What a GCV criterion charges: a number, or "log" for log T."""
    if isinstance(value, str) and value != "log":
        raise ValueError(
            f"{name} must be a number or 'log', for the log of the number of rows, not {value!r}."
        )
    return value if isinstance(value, str) else between(name, value, 0, np.inf, "[)")


def read_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def by_order(order: Any, width: int) -> Floats:
    """Scores that fall along these columns, and are zero for the rest."""
    scores = np.zeros(width)
    scores[np.asarray(order, int)] = np.arange(len(order), 0, -1)
    return scores


def cloned(estimator: Any) -> Any:
    base = require("sklearn.base", "rivals")
    if isinstance(estimator, type) or not all(hasattr(estimator, name) for name in ("fit", "get_params")):
        raise TypeError(
            f"The estimator must be a scikit-learn regressor such as RandomForestRegressor(), not {estimator!r}. "
            "Write Sklearn(estimator, formula, data)."
        )
    if not hasattr(estimator, "predict") or base.is_classifier(estimator):
        raise TypeError(f"{type(estimator).__name__} is not a regressor. Use one that predicts a number.")
    return base.clone(estimator)
