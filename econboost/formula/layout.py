"""Which columns enter a model, in what role, and which coefficients belong to each."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Protocol, TypeVar, cast

import numpy as np

from econboost import _limits, _stored
from econboost._checks import listing, warn
from econboost._notes import Note
from econboost._types import Bools, Floats, Ints
from econboost.formula.columns import Columns, Fitting, Series, gather, periods_back
from econboost.formula.curves import Spline, Staircase, check_thresholds, learn_thresholds
from econboost.formula.roles import PLAIN, FixedRole, OffsetRole, Role, SplineRole, StumpsRole
from econboost.formula.scope import Context

T = TypeVar("T")


class Chooser(Protocol):
    """The choices that need a regression, which the model supplies. Columns are rows of ``x``."""

    def order(self, always: Floats, x: Floats, sizes: list[int], y: Floats, weights: Floats, ic: str) -> int:
        """Which of ``sizes``, each a number of leading columns of ``x``, the criterion prefers."""

    def scores(self, x: Floats, y: Floats, weights: Floats, horizon: int, by: Any, rank_all: bool) -> Floats:
        """How highly a selector ranks each column; 0 for those it drops, unless ``rank_all``."""


@dataclass(frozen=True, eq=False)
class Layout:
    """Input j is series ``series[j]`` at ``lag[j]``, and enters as ``roles[role[j]]``; role 0 is that of a
    plain candidate. Its coefficients begin at ``position[j]``: one, or a curve's many.
    """

    constant: bool
    inputs: list[str]
    about: list[Series]
    series: Ints
    lag: Ints
    roles: list[Role]
    role: Ints
    splines: list[Spline]
    staircases: list[Staircase]

    @cached_property
    def curves(self) -> dict[int, Spline | Staircase]:
        """By input, the effects that are not straight lines."""
        curves: list[Spline | Staircase] = [*self.splines, *self.staircases]
        return {curve.column: curve for curve in curves}

    @cached_property
    def curved(self) -> Bools:
        curved = np.zeros(len(self.inputs), bool)
        curved[list(self.curves)] = True
        return curved

    @cached_property
    def signs(self) -> Ints:
        """The sign that each input's coefficients keep, or 0."""
        return np.array([role.sign for role in self.roles])[self.role]

    @cached_property
    def width(self) -> int:
        """The number of coefficients."""
        return int(self.sizes.sum()) + self.constant

    @cached_property
    def sizes(self) -> Ints:
        sizes = np.ones(len(self.inputs), np.intp)
        for j, curve in self.curves.items():
            sizes[j] = curve.size
        return sizes

    @cached_property
    def position(self) -> Ints:
        return np.cumsum(self.sizes) - self.sizes + self.constant

    @cached_property
    def names(self) -> list[str]:
        """The coefficients' names."""
        names = list(self.inputs)
        for j in sorted(self.curves, reverse=True):
            names[j : j + 1] = self.curves[j].names(self.term_name(j))
        return self.after_constant("const", names)

    def described(self, j: int | np.integer) -> Series:
        return self.about[self.series[j]]

    def term_name(self, j: int | np.integer) -> str:
        """An input's name, and a curve's as ``s(x.L1)`` or ``stumps(x.L1)``."""
        name = self.inputs[j]
        return self.role_of(j).learner_name(name, self.described(j)) if self.curved[j] else name

    def term_names(self, inputs: Ints) -> list[str]:
        return [self.term_name(j) for j in inputs]

    def part(self, j: int | np.integer, coef: Floats) -> Floats:
        """Input j's own coefficients, from one row of them or from many."""
        return coef[..., self.position[j] : self.position[j] + self.sizes[j]]

    def lags_by_variable(self, inputs: Ints) -> dict[str, list[int]]:
        lags: dict[str, set[int]] = {}
        # An unlagged column counts as lag 0 only in a model of lags, and never if it is a trend or a season.
        for j in inputs if self.lag.any() else []:
            if not self.lag[j] and not self.described(j).sources:
                continue
            lags.setdefault(self.described(j).name, set()).add(int(self.lag[j]))
        return {name: sorted(chosen) for name, chosen in lags.items()}

    def where(self, kind: str | None, *stages: str) -> Bools:
        """The inputs in a kind of role, which is None for plain candidates; and if given, in one of these stages."""
        marks = [role.kind == kind and (not stages or role.stage in stages) for role in self.roles]
        return np.array(marks)[self.role]

    @cached_property
    def pooled(self) -> Bools:
        """The inputs that never move alone, since their whole term is one learner."""
        return np.array([role.span == "term" for role in self.roles])[self.role]

    def can_extrapolate(self, j: int) -> bool:
        """Whether a far value of an input is a risk. A trend is meant to leave its range, and stumps are flat there."""
        return bool(self.described(j).sources) and self.role_of(j).extrapolates

    def role_of(self, j: int | np.integer) -> Role:
        return self.roles[self.role[j]]

    def after_constant(self, constant: T, others: Iterable[T]) -> list[T]:
        """An entry for each of some coefficients, with the constant's first if there is one."""
        return [constant, *others] if self.constant else list(others)

    def pooled_terms(self) -> dict[str, Ints]:
        """The inputs of each term that is one learner, by its name."""
        terms: dict[str, Ints] = {}
        for number in np.unique(self.role[self.pooled]).tolist():
            inputs = np.flatnonzero(self.role == number)
            terms[self.roles[number].variable(self.described(inputs[0]))] = inputs
        return terms

    def first_lags(self) -> dict[str, float]:
        """For each data column, the nearest lag that must be known; infinity if its holes are filled."""
        first: dict[str, float] = {}
        nearest = np.full(len(self.about), np.inf)
        np.minimum.at(nearest, self.series, self.lag)
        for series, lag in zip(self.about, nearest.tolist(), strict=True):
            lagged = np.inf if series.filled else max(lag, 1)
            for name in series.sources:
                own = 0 if lag == 0 and name in series.current else lagged
                first[name] = min(first.get(name, np.inf), own)
        return first

    def sources(self, inputs: Bools | Ints) -> set[str]:
        """The data columns that these inputs are made from."""
        return {name for i in np.unique(self.series[inputs]).tolist() for name in self.about[i].sources}

    def used(self, coef: Floats) -> Bools:
        """The inputs with a coefficient that is not zero."""
        if not self.inputs:
            return np.zeros(0, bool)
        return np.logical_or.reduceat(coef != 0, self.position)

    def expand(self, inputs: Floats) -> Floats:
        """Rows of inputs as rows of the design matrix."""
        matrix = np.ones((len(inputs), self.width))
        matrix[:, self.position] = inputs
        for j, curve in self.curves.items():
            self.part(j, matrix)[:] = curve.dense(inputs[:, j])
        return matrix


def lay_out(
    fitting: Fitting, scope: Context, columns: Columns, roles: list[Role], removed: Columns, chooser: Chooser
) -> Layout:
    """Choose lag orders and knots, and let each column enter once. ``roles`` has each column's."""
    back = periods_back(columns.lag, fitting.horizon)

    def sample(which: Any) -> Floats:
        return gather(columns.values, columns.series[which], back[which], fitting.rows).T

    distinct, role = _numbered(roles)
    # Columns are the same if they are the same lag of series with the same name. `key` gives each such pair a number.
    number: dict[str, int] = {}
    identity = np.array([number.setdefault(s.name, len(number)) for s in columns.about], np.intp)
    stride = len(number) + 1
    key = columns.lag * stride + identity[columns.series]
    kept = np.ones(len(columns), bool)
    for (series, lag), name in zip(removed.described(), removed.names, strict=True):
        match = key == lag * stride + number.get(series.name, len(number))
        if not match.any():
            scope.note(f"The formula takes out {name}, which no term has.")
        kept &= ~match
    # Before any order is chosen, so that a formula is refused on every sample or on none.
    has_signs = any(r.sign for r in distinct)
    if has_signs:
        refuse_conflicting_signs(np.flatnonzero(kept), key, roles, columns.names)

    is_fixed = np.array([r.kind == "fixed" for r in distinct])[role]
    if is_fixed.any():
        _limits.check_memory(
            "The fixed terms", 4.0 * is_fixed.sum() * len(fitting.rows), "Use fewer of them."
        )
        _choose_orders(fitting, scope, columns, roles, is_fixed, kept, sample, chooser)
    curved = np.flatnonzero(kept & np.array([isinstance(r, SplineRole) for r in distinct])[role])
    splines = _splines(scope, columns, {int(j): cast(SplineRole, roles[j]) for j in curved}, fitting, sample)
    role[[j for j in curved if j not in splines]] = 0
    split = np.flatnonzero(kept & np.array([isinstance(r, StumpsRole) for r in distinct])[role]).tolist()
    staircases = _staircases(scope, columns, {j: cast(StumpsRole, roles[j]) for j in split}, fitting, sample)
    role[[j for j in split if j not in staircases]] = 0

    chosen: Ints = np.flatnonzero(kept)
    labels = columns.names
    if not np.diff(np.sort(key)).all():
        offered = chosen
        chosen, doubled = _once_each(offered, key, distinct, role)
        if splines or staircases or has_signs:
            for message in overlaps(offered, chosen, key, [distinct[k] for k in role], columns.names):
                scope.note(message, choice=True)
                warn(message)
        labels = [f"{roles[j].kind}({name})" if j in doubled else name for j, name in enumerate(labels)]
    if fitting.constant and "const" in number:
        # statsmodels' add_constant makes this column, and it is the model's own constant.
        chosen = np.array([j for j in chosen if columns.names[j] != "const" or np.ptp(sample([j]))], np.intp)
    places = list(enumerate(chosen.tolist())) if splines or staircases else []
    layout = Layout(
        constant=fitting.constant,
        inputs=labels if len(chosen) == len(columns) else [labels[j] for j in chosen.tolist()],
        about=columns.about,
        series=columns.series[chosen],
        lag=columns.lag[chosen],
        roles=distinct,
        role=role[chosen],
        splines=[splines[j]._replace(column=place) for place, j in places if j in splines],
        staircases=[Staircase(place, staircases[j]) for place, j in places if j in staircases],
    )
    _check_names(layout, identity, number)
    return layout


def _numbered(roles: list[Role]) -> tuple[list[Role], Ints]:
    """The distinct roles, with the plain one first, and each column's place among them."""
    distinct = [PLAIN]
    numbers = np.zeros(len(roles), np.intp)
    start = 0
    # A term's columns share one object, so a wide panel costs one comparison.
    for _, run in itertools.groupby(roles, id):
        role = roles[start]
        if role not in distinct:
            distinct.append(role)
        stop = start + len(list(run))
        numbers[start:stop] = distinct.index(role)
        start = stop
    return distinct, numbers


def _splines(
    scope: Context,
    columns: Columns,
    curved: dict[int, SplineRole],
    fitting: Fitting,
    sample: Callable[[Any], Floats],
) -> dict[int, Spline]:
    """By column, the bases of those that have values enough for one."""
    if not curved:
        return {}
    _limits.check_memory("The splines", 12.0 * len(curved) * len(fitting.rows), "Use fewer of them.")
    which = np.array(list(curved))
    state = scope.learnt(
        "(splines)", lambda: _ranges(sample(which)), lambda state: _check_ranges(state, sample(which))
    )
    splines = {}
    for (j, role), (low, high), count in zip(
        curved.items(), state["range"].tolist(), state["distinct"], strict=True
    ):
        if count > role.df:
            splines[j] = Spline(j, low, high, role)
    if straight := listing(columns.names[j] for j in curved if j not in splines):
        scope.note(f"Too few distinct values for a spline, so linear instead: {straight}.", choice=True)
    return splines


def _staircases(
    scope: Context,
    columns: Columns,
    split: dict[int, StumpsRole],
    fitting: Fitting,
    sample: Callable[[Any], Floats],
) -> dict[int, Floats]:
    """By column, the thresholds of those that have any."""
    if not split:
        return {}
    _limits.check_memory("The stumps", 12.0 * len(split) * len(fitting.rows), "Use fewer of them.")
    which = np.array(list(split))
    state = scope.learnt(
        "(stumps)",
        lambda: learn_thresholds(sample(which), fitting.weights, [role.bins for role in split.values()]),
        lambda state: check_thresholds(state, sample(which)),
    )
    parts = np.split(state["thresholds"], np.cumsum(state["counts"])[:-1])
    found = {j: thresholds for j, thresholds in zip(split, parts, strict=True) if len(thresholds)}
    if constant := listing(columns.names[j] for j in split if j not in found):
        scope.note(f"Constant in the sample, so stumps() has nothing to split: {constant}.", choice=True)
    return found


def _once_each(chosen: Ints, key: Ints, roles: list[Role], role: Ints) -> tuple[Ints, set[int]]:
    """The columns without repeats, and those of a pooled term that are also candidates on their own.

    Some roles make a column of its own. Otherwise the fixed copy wins, then one with a sign, and then the first.
    """
    classes = list(dict.fromkeys(type(r) for r in roles if r.is_own_column))
    copy = np.array([classes.index(type(r)) + 1 if r.is_own_column else 0 for r in roles])[role]
    is_fixed = np.array([isinstance(r, FixedRole) for r in roles])[role]
    is_pooled = np.array([r.span == "term" for r in roles])[role]
    # A ridge could add nothing to a column that the first stage has fitted.
    copy[is_pooled & np.isin(key, key[chosen[is_fixed[chosen]]])] = 0
    stride = len(classes) + 1
    identity = stride * key + copy
    sign = np.array([r.sign for r in roles])[role]
    ranked = chosen[np.lexsort((sign[chosen] == 0, ~is_fixed[chosen]))]
    first = np.unique(identity[ranked], return_index=True)[1]
    chosen = np.sort(ranked[first])
    doubled = is_pooled[chosen] & (copy[chosen] > 0) & np.isin(stride * key[chosen], identity[chosen])
    return chosen, set(chosen[doubled].tolist())


def _check_names(layout: Layout, identity: Ints, number: dict[str, int]) -> None:
    """A data column must not pass for a factor, a trend or a lag that has its name."""
    clashes = []
    # Naming each threshold and each basis function could take longer than the fit.
    terms = layout.term_names(np.arange(len(layout.inputs))) if layout.curves else None
    names = layout.names if terms is None else layout.after_constant("const", terms)
    if len(set(names)) < len(names):
        clashes = [name for name, count in Counter(names).items() if count > 1]
    if len(number) < len(identity):
        sources: dict[str, frozenset[str]] = {}
        clashes += [s.name for s in layout.about if sources.setdefault(s.name, s.sources) != s.sources]
    if clashes:
        raise ValueError(
            f"Two different columns of the model are named {clashes[0]!r}. Rename it in the data."
        )


def _ranges(x: Floats) -> dict[str, Any]:
    x = np.sort(x, axis=1)
    # Differences of rounded levels repeat a value with errors in its last digits.
    apart = np.diff(x, axis=1) > 1e-9 * (x[:, -1:] - x[:, :1]) + 1e-14 * np.abs(x[:, 1:])
    return {"range": x[:, [0, -1]], "distinct": 1 + apart.sum(axis=1)}


def _choose_orders(
    fitting: Fitting,
    scope: Context,
    columns: Columns,
    roles: list[Role],
    is_fixed: Bools,
    kept: Bools,
    sample: Callable[[Any], Floats],
    chooser: Chooser,
) -> None:
    """Unmark in ``kept`` the lags that a ``fixed(..., ic=...)`` term does not keep."""
    # A term's columns share one role object, so that tells the terms apart.
    terms: dict[int, list[int]] = {}
    for j in np.flatnonzero(is_fixed & kept & (columns.lag > 0)).tolist():
        if getattr(roles[j], "ic", None) is not None:
            terms.setdefault(id(roles[j]), []).append(j)
    undecided = np.zeros(len(kept), bool)
    undecided[[j for listed in terms.values() for j in listed]] = True

    def learn(role: FixedRole, members: Ints, lags: list[int]) -> dict[str, Any]:
        sizes = [int((columns.lag[members] <= lag).sum()) for lag in lags]
        if role.method == "iterated":
            x, y, weights, _ = fitting.one_step(columns.lag[members])
            always = np.ones((int(fitting.constant), len(y)))
        else:
            x = sample(members)
            y = fitting.y
            weights = fitting.weights
            others = sample(np.flatnonzero(is_fixed & kept & ~undecided))
            always = np.vstack([np.ones((int(fitting.constant), len(y))), others])
        return {"order": lags[chooser.order(always, x, sizes, y, weights, str(role.ic))]}

    for listed in terms.values():
        role = cast(FixedRole, roles[listed[0]])
        members = np.array(listed)[np.argsort(columns.lag[listed], kind="stable")]
        lags = [0, *np.unique(columns.lag[members]).tolist()]
        key = f"(order from column {listed[0]})"
        order = scope.learnt(key, partial(learn, role, members, lags), partial(_check_order, lags))["order"]
        kept[members[columns.lag[members] > order]] = False
        undecided[members] = False
        variables = listing(dict.fromkeys(columns.about[i].name for i in columns.series[members]), 3)
        scope.note(
            f"{str(role.ic).upper()} chose lag order {order} of {lags[-1]} for the fixed lags of {variables}.",
            choice=True,
        )


def _check_order(lags: list[int], state: dict[str, Any]) -> None:
    _stored.expect(_stored.integer(state["order"], "a lag order") in lags, "a lag order")


def _check_ranges(state: dict[str, Any], x: Floats) -> None:
    found = _ranges(x)
    ends = _stored.floats(state["range"], "the splines' ranges", len(x), 2)
    _stored.ints(state["distinct"], "the splines' counts", len(x), low=1, below=x.shape[1] + 1)
    _stored.expect(
        (np.abs(ends - found["range"]) <= 1e-4 * np.abs(ends).max(axis=1)[:, None]).all(), "a range"
    )


# What a user should hear when one column is in several terms, and one of those undoes another.


def refuse_conflicting_signs(offered: Ints, key: Ints, roles: list[Role], names: list[str]) -> None:
    """One coefficient cannot have both signs, and a first stage keeps none."""
    first_terms: dict[tuple[int, bool], str] = {}
    for j in offered.tolist():
        role = roles[j]
        if not (role.sign or isinstance(role, FixedRole)):
            continue
        term = replace(PLAIN, sign=role.sign).term if role.sign else "fixed"
        first = first_terms.setdefault((key[j], role.is_own_column), term)
        if first != term:
            raise ValueError(
                f"{names[j]} is in both {first}() and {term}(). Leave it out of one of them, as with "
                "panel(exclude=...)."
            )


def overlaps(offered: Ints, chosen: Ints, key: Ints, roles: list[Role], names: list[str]) -> list[str]:
    """``chosen`` are the ``offered`` columns that enter. Copies of one column have the same ``key``."""
    return _undone_signs(chosen, key, roles, names) + _unused_settings(offered, chosen, roles, names)


def _undone_signs(chosen: Ints, key: Ints, roles: list[Role], names: list[str]) -> list[str]:
    fitted = [j for j in chosen.tolist() if not isinstance(roles[j], OffsetRole)]
    signs = {key[j]: roles[j].sign for j in fitted if roles[j].sign}
    undone = [names[j] for j in fitted if signs.get(key[j], roles[j].sign) != roles[j].sign]
    if not undone:
        return []
    return [
        Note(
            f"The sign on {listing(dict.fromkeys(undone))} binds only its own term. "
            "The same column enters another term without that sign, so its whole effect may go either way.",
            "To prevent that, leave it out of the other term.",
        )
    ]


def _unused_settings(offered: Ints, chosen: Ints, roles: list[Role], names: list[str]) -> list[str]:
    """For a curve with settings of its own, all of whose columns another such curve has taken."""
    in_use = {replace(role, sign=0) for role in {roles[j] for j in chosen.tolist()}}
    lost: dict[Role, list[str]] = {}
    for j in np.setdiff1d(offered, chosen).tolist():
        if isinstance(roles[j], SplineRole | StumpsRole) and replace(roles[j], sign=0) not in in_use:
            lost.setdefault(roles[j], []).append(names[j])
    return [
        Note(
            f"The settings of one {role.kind}() term are not used, as {listing(own)} is in another {role.kind}() term, "
            "which has a sign or comes first.",
            "Put the term whose settings you want first, or leave one out.",
        )
        for role, own in lost.items()
    ]
