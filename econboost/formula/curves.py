"""The curves of a column: splines, and the staircases of stumps."""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from econboost import _stored
from econboost._types import Bools, Floats, Ints
from econboost.formula.roles import SplineRole

# B-spline bases on equally spaced knots.


class Spline(NamedTuple):
    """The basis of the design's input ``column``, whose estimation sample ran from ``low`` to ``high``."""

    column: int
    low: float
    high: float
    role: SplineRole

    @property
    def size(self) -> int:
        return self.role.knots + self.role.degree + 1

    def names(self, label: str) -> list[str]:
        return [f"{label}[{i}]" for i in range(self.size)]

    def basis(self, x: Floats) -> tuple[Ints, Floats]:
        return spline_basis(x, self.low, self.high, self.role)

    def effect(self, x: Floats, coef: Floats) -> Floats:
        """The curve at ``x``. Given a row of coefficients for each of several draws, one curve for each."""
        first, values = self.basis(x)
        return (coef[..., first[..., None] + np.arange(values.shape[-1])] * values).sum(axis=-1)

    def dense(self, x: Floats) -> Floats:
        return self.effect(x, np.eye(self.size)).T


def spline_basis(
    x: Floats, low: float | Floats, high: float | Floats, role: SplineRole
) -> tuple[Ints, Floats]:
    """For each x, the first function that is not zero, and the values from it on along a last axis."""
    spans = role.knots + 1
    place = (x - low) / (high - low) * spans
    inside = np.minimum(np.maximum(place, 0), spans)
    first = np.fmin(inside, spans - 1).astype(np.int32)
    powers = np.ones((role.degree + 1, first.size))
    u = (inside - first).ravel()
    for k in range(role.degree):
        np.multiply(powers[k], u, out=powers[k + 1])
    if role.extrapolate != "constant" and (place != inside).any():
        # Along the tangent, u**k goes on as u**k + k * u**(k - 1) * distance.
        powers[1:] += np.arange(1, role.degree + 1)[:, None] * powers[:-1] * (place - inside).ravel()
    return first, (powers.T @ _polynomials(role.degree)).reshape(*first.shape, role.degree + 1)


@cache
def _polynomials(degree: int) -> Floats:
    """Column i: the i-th function that is not zero in a span, in rising powers of the place within it.

    With equal spacing every span has the same ones, by de Boor's recursion.
    """
    if degree == 0:
        return np.ones((1, 1))
    lower = _polynomials(degree - 1)
    result = np.zeros((degree + 1, degree + 1))
    for i in range(degree):
        result[:, i] += np.convolve(lower[:, i], [i + 1, -1])
        result[:, i + 1] += np.convolve(lower[:, i], [degree - i - 1, 1])
    return result / degree


# The thresholds at which a stump may split a column, and the staircase that many stumps add up to.


# The most that rounding parts equal values, as a share of their column's spread: in double and in single precision.
_DOUBLE = 1e-10
_SINGLE = 1e-4
_REPEATED = 0.1  # the share of exact repeats that marks a rounded series


class Staircase(NamedTuple):
    """The stumps on the design's input ``column``. Coefficient k is the jump above ``thresholds[k]``."""

    column: int
    thresholds: Floats

    @property
    def size(self) -> int:
        return len(self.thresholds)

    def names(self, label: str) -> list[str]:
        return [f"{label}[>{threshold}]" for threshold in self.shown()]

    def shown(self) -> list[str]:
        """The thresholds as text, with enough digits to tell them apart."""
        for digits in range(4, 18):
            texts = [f"{threshold:.{digits}g}" for threshold in self.thresholds.tolist()]
            if len(set(texts)) == len(texts):
                break
        return texts

    def effect(self, x: Floats, coef: Floats) -> Floats:
        """The height at ``x``. Given a row of coefficients for each of several draws, one height for each."""
        heights = np.zeros((*coef.shape[:-1], self.size + 1))
        np.cumsum(coef, axis=-1, out=heights[..., 1:])
        return np.where(np.isnan(x), np.nan, heights[..., np.searchsorted(self.thresholds, x)])

    def dense(self, x: Floats) -> Floats:
        return np.where(np.isnan(x)[:, None], np.nan, x[:, None] > self.thresholds)


def learn_thresholds(x: Floats, weights: Floats, bins: list[int | None]) -> dict[str, Any]:
    """For each row of ``x``, the thresholds that cut it into at most so many bins of about equal weight.

    Each lies midway between two neighbouring values. They come one row after another, with their ``counts``.
    """
    is_weighted = np.ptp(weights) > 0
    if is_weighted:
        order = np.argsort(x, axis=1)
        x = np.take_along_axis(x, order, axis=1)
        shares = np.cumsum(weights[order], axis=1) / weights.sum()
    else:
        x = np.sort(x, axis=1)
        shares = np.broadcast_to(np.arange(1, x.shape[1] + 1) / x.shape[1], x.shape)
    apart = _are_apart(x)
    found = []
    for values, share, is_gap, most in zip(x, shares, apart, bins, strict=True):
        gaps = np.flatnonzero(is_gap)
        if most is not None and len(gaps) >= most:
            widths = values[gaps + 1] - values[gaps]
            gaps = gaps[_nearest(share[gaps], np.arange(1, most) / most, widths)]
        found.append((values[gaps] + values[gaps + 1]) / 2)
    return {"thresholds": np.concatenate(found), "counts": np.array([len(one) for one in found], np.intp)}


def _are_apart(x: Floats) -> Bools:
    """For sorted rows: whether each value differs from the next by more than rounding.

    Differences of rounded levels repeat a value with errors in its last digits, and no split belongs there.
    """
    widths = np.diff(x, axis=1)
    apart = widths > 1e-14 * np.abs(x[:, 1:])
    ranges = x[:, -1:] - x[:, :1]
    repeats = (widths == 0).mean(axis=1) >= _REPEATED
    # The range is a cheap first sieve. An outlier stretches it, so the usual spread decides.
    doubtful = apart & (widths <= np.where(repeats[:, None], _SINGLE, _DOUBLE) * ranges)
    for row in np.flatnonzero(doubtful.any(axis=1)):
        apart[row] &= widths[row] > _rounding(x[row], repeats[row])
    return apart


def _rounding(values: Floats, repeats: bool) -> float:
    """The widest gap between sorted values that is only rounding. ``repeats`` says if many of them are equal."""
    distinct = values[np.append(True, values[1:] > values[:-1])]
    middle = len(distinct) // 2
    spread = np.partition(np.abs(distinct - distinct[middle]), middle)[middle]
    widths = np.diff(distinct)
    # Single precision, as in Stata's files, leaves errors as large as some true gaps in a continuous series. They are
    # told by the values lying in tight clusters, with no gaps of a size between.
    within = widths[widths <= _SINGLE * spread].max(initial=0)
    between = widths[widths > _SINGLE * spread].min(initial=np.inf)
    is_clustered = repeats and between > 100 * within
    return max(_DOUBLE * spread, within if is_clustered else 0)


def _nearest(shares: Floats, wanted: Floats, widths: Floats) -> np.ndarray:
    """The places of the gaps whose shares are nearest to those wanted, each once.

    Of two as near the wider wins, so that a column and its negative are cut between the same rows.
    """
    is_next_wider = widths[1:] > widths[:-1] * (1 + 1e-9)
    borders = (shares[1:] + shares[:-1]) / 2 + np.where(is_next_wider, -1e-12, 1e-12)
    places = np.searchsorted(borders, wanted)
    is_new = np.ones(len(places), bool)
    is_new[1:] = places[1:] > places[:-1]
    return places[is_new]


def check_thresholds(state: dict[str, Any], x: Floats) -> None:
    """Thresholds from a file must rise, and lie within their column's range."""
    counts = _stored.ints(state["counts"], "the stumps' counts", len(x), below=x.shape[1])
    thresholds = _stored.floats(state["thresholds"], "the stumps' thresholds", int(counts.sum()))
    column = np.repeat(np.arange(len(x)), counts)
    rises = (np.diff(thresholds) > 0) | (np.diff(column) > 0)
    inside = (x.min(axis=1)[column] <= thresholds) & (thresholds <= x.max(axis=1)[column])
    _stored.expect(rises.all() and inside.all(), "the stumps' thresholds")
