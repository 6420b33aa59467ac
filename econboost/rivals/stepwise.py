"""Forward and backward selection among columns, blocks and unpenalised splines."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from econboost import _limits
from econboost._checks import option, whole
from econboost._types import Floats, Ints
from econboost.models.stages import Learners
from econboost.rivals.base import Options, Rival, by_order, read_flag
from econboost.rivals.estimates import Curve, Estimate
from econboost.rivals.results import RivalResults
from econboost.rivals.sample import JITTER, Reduced, Sample, padded
from econboost.stopping.criteria import PLAIN
from econboost.terms.columns import Role


class Stepwise(Rival):
    """Least squares on the terms that a stepwise search prefers.

    A term is a column, a ``block(..., ic=None)``, or a ``spline()`` with few knots and no penalty. Over
    splines this is Huang and Yang's search. The arguments are those of `Rival`.
    """

    def fit(
        self, *, ic: str = "bic", max_terms: int = 10, backward: bool = True, knots: int | None = None
    ) -> RivalResults:
        """Add the best term until there are ``max_terms``, drop the worst until there are none, and keep the
        best model met on the way.

        Parameters
        ----------
        ic : {"bic", "aic", "aicc", "hqic"}
            The criterion.
        max_terms : int
            The most terms, apart from the fixed ones. Kim and Swanson's ARX has 6.
        backward : bool
            Whether to run the second pass.
        knots : int, optional
            The inner knots of every spline, in place of the formula's. By default the fifth root of the number
            of rows, rounded down.
        """
        options = {"ic": option("ic", ic, PLAIN), "max_terms": whole("max_terms", max_terms, 1)}
        knots = None if knots is None else whole("knots", knots, 1, _limits.KNOTS)
        return self._fit({**options, "backward": read_flag("backward", backward), "knots": knots})

    def _refusal(self, role: Role) -> str | None:
        if role.kind == "block":
            return role.ic and "a block with its own order. Write block(..., ic=None), or leave block() out."
        if role.extrapolate == "fallback":
            return "spline(..., extrapolate='fallback'), which is boosting's. Use 'linear' or 'constant'."
        return None if role.kind == "spline" else super()._refusal(role)

    def _estimate(self, sample: Sample, options: Options) -> Estimate:
        knots = options["knots"] or int(len(sample.y) ** 0.2 + 1e-9)
        layout = self._design.layout
        layout = replace(
            layout,
            constant=False,
            splines=[s._replace(role=s.role._replace(knots=knots)) for s in layout.splines],
        )
        fixed = np.repeat(sample.fixed, layout.sizes)
        reduced = Reduced(replace(sample, x=layout.expand(sample.x), fixed=fixed).joint())
        terms, place = Learners.of(layout, ~sample.fixed), np.cumsum(~fixed) - 1
        starts, sizes = place[layout.position[terms.first]], layout.sizes[terms.first] * terms.count
        groups = [np.arange(start, start + size) for start, size in zip(starts, sizes, strict=True)]
        chosen = _search(reduced, groups, options)
        constant, coef = reduced.line(reduced.least_squares(_columns(groups, chosen)))
        curves = [Curve.of(s, coef[layout.position[s.column] :][: s.size]) for s in layout.splines]
        return Estimate(
            constant,
            coef[layout.position] * (layout.sizes == 1),
            tuple(curve for curve in curves if curve.coef.any()),
            {"knots": knots} if curves else {},
            {"capped": len(chosen) == options["max_terms"] < len(groups)},
        )

    def _notes(self, estimate: Estimate, options: Options) -> list[str]:
        return ["The best model has max_terms terms, and a larger one might be better."] * estimate.found[
            "capped"
        ]

    @classmethod
    def _scores(cls, sample: Sample, rank_all: bool, **changes: Any) -> Floats:
        reduced = Reduced(sample)
        groups = list(np.arange(reduced.width)[:, None])
        order = (
            _forward(reduced, groups, "bic", len(groups))[0]
            if rank_all
            else _search(reduced, groups, cls._defaults())
        )
        return by_order(order, reduced.width)


def _columns(groups: list[Ints], terms: list[int]) -> Ints:
    return np.concatenate([np.zeros(0, int), *(groups[term] for term in terms)])


def _gains(gram: Floats, cross: Floats) -> tuple[Floats, Floats]:
    """What sets of columns explain, and their ranks."""
    values, vectors = np.linalg.eigh(gram)
    counted = values > 100 * JITTER
    along = (cross[..., None, :] @ vectors)[..., 0, :]
    return (along**2 / np.where(counted, values, np.inf)).sum(axis=-1), counted.sum(axis=-1)


def _forward(reduced: Reduced, groups: list[Ints], ic: str, most: int) -> tuple[list[int], list[float]]:
    """The terms in their order of entry, and the criterion with none, one, two... of them."""
    # Each term's columns are kept clear of all that has entered, and a short term is filled out with zeros.
    z = np.vstack([reduced.z.T, np.zeros(reduced.rows)])[padded(groups, reduced.width)]
    order, values, left, count = list[int](), [float(reduced.criterion(ic, 1.0, 0))], 1.0, 0
    for _ in range(min(most, len(groups))):
        gains, ranks = _gains(z @ z.transpose(0, 2, 1), z @ reduced.u)
        trial = np.where(ranks > 0, reduced.criterion(ic, left - gains, count + ranks), np.inf)
        if trial[term := int(trial.argmin())] == np.inf:
            break
        order.append(term)
        values.append(float(trial[term]))
        left, count = left - gains[term], count + ranks[term]
        basis = np.linalg.svd(z[term], full_matrices=False)[2][: ranks[term]]
        flat = z.reshape(-1, reduced.rows)
        flat -= (flat @ basis.T) @ basis
    return order, values


def _search(reduced: Reduced, groups: list[Ints], options: Options) -> list[int]:
    order, values = _forward(reduced, groups, options["ic"], options["max_terms"])
    models = [order[:k] for k in range(len(order) + 1)]
    columns = _columns(groups, order)
    z, owner = reduced.z[:, columns], np.repeat(order, [len(groups[term]) for term in order])
    gram, cross = z.T @ z, reduced.u @ z
    while options["backward"] and len(order) > 1:
        kept = owner != np.array(order)[:, None]
        gains, ranks = _gains(gram * kept[:, :, None] * kept[:, None, :], cross * kept)
        trial = reduced.criterion(options["ic"], 1 - gains, ranks)
        worst = int(trial.argmin())
        order, rest = order[:worst] + order[worst + 1 :], kept[worst]
        gram, cross, owner = gram[np.ix_(rest, rest)], cross[rest], owner[rest]
        models.append(order)
        values.append(float(trial[worst]))
    return models[int(np.argmin(values))]
