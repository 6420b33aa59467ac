"""Friedman's (1991) multivariate adaptive regression splines."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from econboost._checks import between, whole
from econboost._types import Floats, Ints
from econboost.estimators.method import Flexible, distinct_inputs, read_charge
from econboost.estimators.rules import Hinge, Rule
from econboost.estimators.sample import Sample, first_stage, least_squares
from econboost.terms.design import Design

_NEW = 1e-9  # the share of a function that must be new for it to enter
_RUN = 0.05  # Friedman's chance that a knot chases a run of errors with one sign


@dataclass(frozen=True)
class Mars(Flexible):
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


def _grow(x: Floats, u: Floats, root: Floats, most: int, method: Mars) -> list[Hinge]:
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
