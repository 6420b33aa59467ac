"""Products of factors, and patsy's coding of the categorical ones."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from econboost import _limits
from econboost.formula.columns import Columns, Series, check_count, join
from econboost.formula.roles import PLAIN


class _StandIn:
    """A factor in patsy's protocol that has only the levels, which is all that the coding depends on."""

    origin = None

    def __init__(self, columns: Columns) -> None:
        self.columns = columns

    def name(self) -> str:
        return self.columns.names[0] if len(self.columns) else ""

    def memorize_passes_needed(self, state: Any, environment: Any) -> int:
        return 0

    def eval(self, state: Any, data: Any) -> Any:
        from patsy.builtins import C

        levels = self.columns.levels
        return np.zeros(1) if levels is None else C(levels[:1], self.columns.contrast, levels)


def expand(terms: Sequence[Sequence[Columns]], constant: bool, horizon: int) -> list[Columns]:
    """The columns of each term, given its factors. A factor that terms share must be one object."""
    # Which dummies are redundant depends on the other terms with the same numeric factors, and no others.
    families = defaultdict(list)
    for i, term in enumerate(terms):
        families[frozenset(id(factor) for factor in term if factor.levels is None)].append(i)
    result: dict[int, Columns] = {}
    for numeric, members in families.items():
        family = [terms[i] for i in members]
        if all(factor.levels is None for term in family for factor in term):
            columns = [product(term, horizon) for term in family]
        else:
            columns = _with_dummies(family, constant and not numeric, horizon)
        result.update(zip(members, columns, strict=True))
    return [result[i] for i in range(len(terms))]


def coded(category: Columns, constant: bool) -> Columns:
    """The dummies of a categorical that stands alone."""
    return expand([[category]], constant, 1)[0]


def _with_dummies(terms: Sequence[Sequence[Columns]], constant: bool, horizon: int) -> list[Columns]:
    import patsy

    stand_ins = {id(factor): _StandIn(factor) for term in terms for factor in term}
    for stand_in in stand_ins.values():
        rows = stand_in.columns.values.shape[1]
        levels = len(stand_in.columns.levels or ())
        _limits.check_memory(stand_in.name(), float(levels) * (rows + levels), "Use fewer categories.")
    described = [patsy.Term([stand_ins[id(factor)] for factor in term]) for term in terms]
    try:
        info = patsy.design_matrix_builders(
            [[patsy.INTERCEPT, *described] if constant else described], lambda: iter([{}]), 0
        )[0]
    except patsy.PatsyError as error:
        names = ", ".join(stand_in.name() for stand_in in stand_ins.values())
        raise ValueError(f"The categories of {names} cannot be coded: {error}") from None
    result = []
    for term in described:
        parts = [
            product([_dummies(f.columns, part.contrast_matrices.get(f)) for f in part.factors], horizon)
            for part in info.term_codings[term]
        ]
        result.append(join(parts, term.factors[0].columns.values.shape[1]))
    return result


def _dummies(factor: Columns, contrast: Any) -> Columns:
    if contrast is None:
        return factor
    codes = factor.values[0]
    label = factor.names[0]
    about = factor.about[0]
    holes = np.isnan(codes)
    values = np.array(contrast.matrix.T[:, np.where(holes, 0, codes).astype(int)], float, order="C")
    values[:, holes] = np.nan
    parts = [about._replace(name=label + suffix, group=label) for suffix in contrast.column_suffixes]
    return Columns.of(values, parts, int(factor.lag[0]))


def product(factors: Sequence[Columns], horizon: int) -> Columns:
    """Every product of one column from each factor; the first varies fastest, as in patsy."""
    if len(factors) == 1:
        return factors[0]
    rows = factors[0].values.shape[1]
    count = math.prod(map(len, factors))
    for factor in factors:
        if factor.role != PLAIN:
            raise ValueError(
                f"{factor.role.term}() cannot be part of an interaction. Put the product inside it, as in "
                f"{factor.role.term}(I(a * b))."
            )
    check_count(count)
    _limits.check_memory("An interaction", 2.0 * count * rows, "Use fewer columns in it.")
    everything = join(factors, rows)
    values, lag = everything.aligned(horizon)
    described = everything.described()
    ends = np.cumsum([len(factor) for factor in factors])
    ranges = [range(end - len(factor), end) for factor, end in zip(factors, ends, strict=True)]
    picks = np.array([pick[::-1] for pick in itertools.product(*ranges[::-1])], int).reshape(
        count, len(factors)
    )
    result = values[picks[:, 0]]
    for column in picks.T[1:]:
        result *= values[column]
    about = [
        Series.made_from(":".join(everything.names[j] for j in pick), [described[j] for j in pick])
        for pick in picks.tolist()
    ]
    return Columns.of(result, about, lag)
