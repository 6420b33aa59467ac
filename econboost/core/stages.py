"""A design as the engine takes it: learners, fixed columns and first stages."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from econboost._types import Bools, Floats, Ints
from econboost.core.estimator import Line, best_order
from econboost.core.persistence import change_name, changes_of, pull
from econboost.engine._core import Kind
from econboost.engine.candidates import Candidates
from econboost.engine.changes import Changes
from econboost.engine.losses import SQUARED, Loss
from econboost.engine.problem import Fixed, Problem, orthonormal
from econboost.engine.ridges import RidgeSpec
from econboost.formula.columns import accumulate, delayed
from econboost.formula.curves import spline_basis
from econboost.formula.design import Design
from econboost.formula.layout import Layout


@dataclass(frozen=True, eq=False)
class Learners:
    """The learners over some of a layout's inputs. Learner l takes ``count[l]`` inputs from ``first[l]``.
    An input under ``stumps`` has a learner for each threshold, and ``within[l]`` says which.

    ``changes`` are among the inputs, and ``walk`` is the one from which a persistent response starts.
    """

    layout: Layout
    first: Ints
    count: Ints
    kind: Ints
    within: Ints
    changes: Changes = field(default_factory=Changes)
    walk: int | None = None

    @classmethod
    def of(cls, layout: Layout, marked: Bools) -> Learners:
        inputs = np.flatnonzero(marked)
        role = layout.role[inputs]
        kind = np.array([r.engine_kind for r in layout.roles], np.intp)[role]
        begins = np.ones(len(inputs), bool)
        spans = {r.span for r in layout.roles}
        if spans != {"column"}:
            span = np.array([r.span for r in layout.roles])[role[1:]]
            number: dict[str, int] = {}
            group = np.array([number.setdefault(s.group or s.name, len(number)) for s in layout.about])
            same_series = (np.diff(group[layout.series[inputs]]) == 0) & (np.diff(inputs) == 1)
            continues = (np.diff(role) == 0) & ((span == "term") | ((span == "series") & same_series))
            begins[1:] = ~continues
        at = np.flatnonzero(begins)
        first = inputs[at]
        count = np.diff(at, append=len(inputs))
        if not layout.staircases:
            return cls(layout, first, count, kind[at], np.zeros_like(first))
        copies = np.where(layout.where("stumps")[first], layout.sizes[first], 1)
        original = np.repeat(np.arange(len(first)), copies)
        within = np.arange(len(original)) - (np.cumsum(copies) - copies)[original]
        return cls(layout, first[original], count[original], kind[at][original], within)

    def __len__(self) -> int:
        return len(self.first)

    @property
    def position(self) -> Ints:
        """The place of each one's first coefficient."""
        return self.layout.position[self.first] + self.within

    @property
    def smallest_step(self) -> Ints:
        """The fewest coefficients that each moves: all of a spline's, and otherwise one."""
        return np.where(self.kind == Kind.SPLINE.value, self.layout.sizes[self.first], 1)

    @property
    def count_named(self) -> int:
        """How many there are to a user, for whom the stumps on one column are one learner."""
        return int((self.within == 0).sum())

    def _by_input(self, describe: Callable[[int], str]) -> list[str]:
        inputs = self.first.tolist()
        described = {j: describe(j) for j in dict.fromkeys(inputs)}
        return [described[j] for j in inputs]

    @property
    def by_position(self) -> Changes:
        """The changes, among the coefficients."""
        return Changes(self.layout.position[self.changes.later], self.layout.position[self.changes.earlier])

    @cached_property
    def variables(self) -> list[str]:
        layout = self.layout
        return self._by_input(lambda j: layout.role_of(j).variable(layout.described(j)))

    @cached_property
    def names(self) -> list[str]:
        layout = self.layout
        names = self._by_input(
            lambda j: layout.role_of(j).learner_name(layout.inputs[j], layout.described(j))
        )
        for later, earlier in zip(self.changes.later, self.changes.earlier, strict=True):
            lags = layout.lag[[earlier, later]]
            names[np.searchsorted(self.first, later)] = change_name(layout.described(later).name, *lags)
        return names


def spread(design: Design, values: Floats) -> Floats:
    """Values for the rows used, on the unbroken run of dates that the engine works with; zero elsewhere."""
    rows = design.rows - design.rows[0]
    if rows[-1] + 1 == len(rows):
        return np.ascontiguousarray(values)
    result = np.zeros((*values.shape[:-1], rows[-1] + 1), values.dtype)
    result[..., rows] = values
    return result


def second_stage(design: Design, persistent: tuple[str, ...]) -> Learners:
    layout = design.layout
    if not persistent:
        return Learners.of(layout, ~layout.where("fixed"))
    changes, nearest = changes_of(design, persistent)
    # A first stage that has the response's own lags knows better where to start.
    walk = None if (design.own & layout.where("fixed")).any() else nearest.get(design.response.name)
    return replace(Learners.of(layout, ~layout.where("fixed")), changes=changes, walk=walk)


def problem_of(design: Design, learners: Learners, loss: Loss, nu: float, newton: bool) -> Problem:
    """The problem of boosting these learners from the least-squares and iterated first stages."""
    layout = design.layout
    plain = np.flatnonzero(layout.where("fixed", "ols", "partial"))
    lead = int(layout.constant)
    if lead + len(plain) > len(design.rows):
        raise ValueError(
            f"Too few rows: least squares cannot fit {lead + len(plain)} fixed coefficients to {len(design.rows)}. "
            "Fix fewer terms, or use more data."
        )
    columns = np.ones((lead + len(plain), len(design.rows)))
    if len(plain):
        columns[lead:] = design.inputs(which=plain).T
    position = np.concatenate([np.zeros(lead, np.intp), layout.position[plain]])
    shared = np.concatenate([np.ones(lead, bool), layout.where("fixed", "partial")[plain]])
    fixed = Fixed(spread(design, columns), position, shared, layout.constant)
    y = spread(design, design.y)
    weights = spread(design, design.weights)
    problem = Problem(
        _candidates(design, learners, weights), fixed, y, weights, layout.width, loss, nu, newton
    )
    known = layout.where("fixed", "offset").astype(float)
    if learners.walk is not None:
        known[learners.walk] = accumulate(np.ones(design.horizon), design.target)[-1]
    if len(offsets := np.flatnonzero(known)):
        problem.offset = spread(design, design.inputs(which=offsets) @ known[offsets])
        problem.offsets = np.zeros(problem.size)
        problem.offsets[layout.position[offsets]] = known[offsets]
    problem.changes = learners.by_position
    for role in (layout.roles[number] for number in np.unique(layout.role[learners.first])):
        if newton and loss.has_link and not role.takes_newton_steps:
            raise ValueError(f"update='newton' cannot take {role.kind}(). Use update='gradient'.")
    if layout.where("fixed", "iterated").any():
        problem = replace(problem, preset=_IteratedAR(design, loss))
    elif learners.walk is not None and layout.constant:
        level = spread(design, design.inputs(which=[learners.walk])[:, 0])
        start = partial(_own_level, problem, level, int(layout.position[learners.walk]))
        problem = replace(problem, preset=start)
    return problem


def _own_level(problem: Problem, level: Floats, position: int, weights: Floats) -> tuple[Floats, Floats]:
    """The start's pull of a persistent response toward its mean or trend, as coefficients and fitted values."""
    coef = np.zeros(problem.size)
    coef[position] = pull(level, problem.y - problem.offset, problem.fixed.columns, weights)
    return coef, coef[position] * level


def _candidates(design: Design, learners: Learners, weights: Floats) -> Candidates:
    layout = design.layout
    curved = learners.kind == Kind.SPLINE.value
    split = layout.where("stumps")[learners.first]
    size = learners.smallest_step * learners.count
    # The engine numbers columns in its own order: linear ones, the stumps' indicators, the splines' bases.
    order = np.argsort(2 * curved + split, kind="stable")
    ends = np.cumsum(size[order])
    start = np.empty_like(size)
    start[order] = ends - size[order]
    within = np.arange(size.sum()) - np.repeat(start[order], size[order])
    singles = int(size[~curved].sum())
    linear = singles - int(split.sum())
    # For each of those columns, the input that it is and its place among the coefficients.
    inputs = (np.repeat(learners.first[order], size[order]) + within)[:linear]
    position = np.repeat(learners.position[order], size[order]) + within
    sign = np.repeat(layout.signs[learners.first[order]], size[order]).astype(float)

    values, series, back = _boosted_series(design, learners.changes)
    series = series[inputs]
    back = back[inputs]
    deepest, nearest = (back.max(), back.min()) if linear else (0, 0)
    # Lags are never written out. Each is a window on its series, cut to the dates that any lag reads.
    used = np.zeros(len(values), bool)
    used[series] = True
    base = values[:, design.rows[0] - deepest : design.rows[-1] + 1 - nearest]
    base = base if used.all() else base[used]
    series = (np.cumsum(used) - 1)[series]

    df, lag_price, ridges = _tunings(design, learners)
    bounds = np.concatenate([[singles], ends[len(ends) - curved.sum() :]]).astype(np.intp)
    first, bases = _bases(design, bounds, len(weights)) if curved.any() else _no_bases(len(weights))
    stairs = layout.staircases if split.any() else []
    split_values = (
        design.inputs(which=[one.column for one in stairs]).T if stairs else np.zeros((0, len(design.rows)))
    )
    return Candidates(
        base=base,
        series=series,
        offset=deepest - back,
        split_values=spread(design, split_values),
        thresholds=np.concatenate([np.zeros(0), *(one.thresholds for one in stairs)]),
        split_edges=np.cumsum([0, *(one.size for one in stairs)], dtype=np.intp),
        first=first,
        values=bases,
        bounds=bounds,
        start=start,
        size=size,
        kind=learners.kind,
        df=df,
        lag_price=lag_price,
        ridges=ridges,
        position=position,
        sign=sign,
        weights=weights,
        centred=layout.constant,
    )


def _tunings(design: Design, learners: Learners) -> tuple[Floats, Floats, tuple[RidgeSpec, ...]]:
    """What each learner's role tells the engine."""
    layout = design.layout
    df = np.zeros(len(learners))
    lag_price = np.full(len(learners), np.nan)
    ridges: dict[int, RidgeSpec] = {}
    for number, role in enumerate(layout.roles[1:], 1):
        mine = np.flatnonzero((layout.role[learners.first] == number) & (learners.within == 0))
        tuning = role.tuning([layout.described(j) for j in learners.first[mine]], design.size)
        df[mine] = tuning.df
        lag_price[mine] = tuning.lag_price
        if tuning.ridge is not None:
            ridges.update(dict.fromkeys(mine.tolist(), tuning.ridge))
    return df, lag_price, tuple(ridges[learner] for learner in sorted(ridges))


def _boosted_series(design: Design, changes: Changes) -> tuple[Floats, Ints, Ints]:
    """The design's series with any changes and lifted levels after them, and each input's series and distance back."""
    values = design.values
    series = design.layout.series.copy()
    back = design.back.copy()
    if design.lifts is not None:
        # What lifts a level depends on the row's origin, so each of its lags is a series of its own.
        lifted = np.setdiff1d(np.flatnonzero(design.lifts[series].any(axis=1)), changes.later)
        dates = np.arange(values.shape[1])
        own = [design.inputs(dates + back[j], [j])[:, 0] for j in lifted]
        series[lifted] = len(values) + np.arange(len(lifted))
        values = np.vstack([values, *own])
    if len(changes.later):
        spans = np.array([series[changes.later], back[changes.later] - back[changes.earlier]])
        (source, span), place = np.unique(spans, axis=1, return_inverse=True)
        series[changes.later] = len(values) + place.ravel()
        back[changes.later] = back[changes.earlier]
        values = np.vstack([values, values[source] - delayed(values[source], span)])
    return values, series, back


def _no_bases(rows: int) -> tuple[Ints, Floats]:
    return np.zeros((rows, 0), np.int32), np.zeros((rows, 0, 4))


def _bases(design: Design, bounds: Ints, rows: int) -> tuple[Ints, Floats]:
    curves = design.layout.splines
    width = -(-(max(s.role.degree for s in curves) + 1) // 4) * 4
    first = np.zeros((rows, len(curves)), np.int32)
    values = np.zeros((rows, len(curves), width))
    used = (design.rows - design.rows[0])[:, None]
    for role in {s.role for s in curves}:
        members = [k for k, s in enumerate(curves) if s.role == role]
        column, low, high = (np.array([curves[k][i] for k in members]) for i in range(3))
        at = (slice(None), slice(None)) if len(members) * len(used) == first.size else (used, members)
        first[at], values[(*at, slice(role.degree + 1))] = spline_basis(
            design.inputs(which=column), low, high, role
        )
    return first + bounds[:-1].astype(np.int32), values


class _IteratedAR:
    """A one-step least-squares AR, iterated to the horizon, as coefficients on the design's own lags."""

    def __init__(self, design: Design, loss: Loss) -> None:
        layout = design.layout
        inputs = np.flatnonzero(layout.where("fixed", "iterated"))
        inputs = inputs[np.argsort(layout.lag[inputs])]
        if not design.own[inputs].all() or (layout.lag[inputs] != np.arange(1, len(inputs) + 1)).any():
            raise ValueError(
                "fixed(..., method='iterated') takes lags 1 to p of the response, as in "
                f"lags({design.response.name}, 4)."
            )
        if not loss.is_squared or layout.where("fixed", "boost").any():
            raise ValueError(
                "fixed(..., method='iterated') needs the squared loss and no boosted first stage. Use 'ols'."
            )
        self.design = design
        self.position = layout.position[inputs]
        self.columns = spread(design, design.inputs(which=inputs).T)
        self.x, self.y, self.weights, dates = design.fitting.one_step(layout.lag[inputs])
        # A fold or a draw takes a one-step row as often as the design's row with the same origin.
        nearest = np.minimum(np.searchsorted(design.rows, dates + design.horizon - 1), len(design.rows) - 1)
        self.partner = design.rows[nearest] - design.rows[0]
        self.usual = design.weights[nearest]

    def __call__(self, weights: Floats) -> tuple[Floats, Floats]:
        design = self.design
        p = len(self.x)
        line = least_squares(
            self.x, self.y, self.weights * weights[self.partner] / self.usual, design.layout.constant
        )
        # Each value, past or future, as coefficients on (lags 1 to p, constant).
        values = list(np.eye(p, p + 1)[::-1])
        for _ in range(design.horizon):
            values.append(line[1:] @ np.array(values[: -p - 1 : -1]) + line[0] * np.eye(p + 1)[p])
        target = accumulate(np.array(values[p:]).T, design.target)[:, -1]
        coef = np.zeros(design.layout.width)
        coef[self.position] = target[:p]
        coef[0] += target[p]
        return coef, target[:p] @ self.columns + target[p]


def least_squares(x: Floats, y: Floats, weights: Floats, constant: bool, loss: Loss = SQUARED) -> Floats:
    """The constant (zero if there is none) and then the slopes on the rows of ``x``."""
    basis, recipe = orthonormal(np.vstack([np.ones((int(constant), len(y))), x]), weights, constant)
    level = loss.level(y, weights) * constant
    coef = loss.regress(basis, y - level, weights) @ recipe
    coef[: int(constant)] += level
    return coef if constant else np.concatenate([[0], coef])


def falls_back(layout: Layout) -> bool:
    return any(spline.role.extrapolate == "fallback" for spline in layout.splines)


def fallback_line(design: Design, start: Floats, loss: Loss) -> Line | None:
    """What stands in when a spline would extrapolate: the first stage, or a regression on its inputs."""
    layout = design.layout
    if not falls_back(layout):
        return None
    if any(role.stage for role in layout.roles):
        inputs = np.flatnonzero(layout.used(start))
        return Line(inputs, start[layout.position[inputs]], start[0] if layout.constant else 0.0)
    inputs = np.array([spline.column for spline in layout.splines])
    inputs = inputs[np.argsort(layout.lag[inputs], kind="stable")]
    x = design.inputs(which=inputs).T
    lags = layout.lag[inputs]
    sizes = [int((lags <= lag).sum()) for lag in np.union1d(lags, [0])]
    always = np.ones((int(layout.constant), len(design.rows)))
    kept = sizes[best_order(always, x, sizes, design.y, design.weights, "bic")]
    if not kept and not layout.constant:
        return Line(inputs[:0], np.zeros(0), 0.0)
    coef = least_squares(x[:kept], design.y, design.weights, layout.constant, loss)
    return Line(inputs[:kept], coef[1:], coef[0])
