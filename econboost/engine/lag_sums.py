"""Cross-products for the blocked folds of a panel's lags, from running sums over the dates.

Over an unbroken stretch of rows, lag 1 of x times lag 3 of z sums to nearly what lag 2 times lag 4 does: only the rows
at the ends differ. So for 12 lags, 23 distances serve for 144 pairs. A *table* has those sums from the first date up
to a *cut*. A stretch is then the difference of two tables, and a few rows. Cuts lie on a coarse grid, so the folds of
other horizons and later origins find the same tables.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from econboost._sharing import shared
from econboost._types import Floats
from econboost.engine import _core
from econboost.engine.candidates import Candidates

_GRID = 16
_MOST_BYTES = 50e6
# With fewer of any of these, the plain products are as quick.
_FEWEST_SERIES = 24
_FEWEST_LAGS = 4
_FEWEST_ROWS_IN_A_FOLD = 100


def are_worthwhile(candidates: Candidates, folds: int, steps: int) -> bool:
    """Whether the candidates are most of the lags of many series, and long runs on long folds will visit them."""
    if not candidates.is_linear or candidates.ridges:
        return False
    series = len(candidates.base)
    rows = len(candidates.weights)
    lags = candidates.base.shape[1] - rows + 1
    is_a_panel = (
        series >= _FEWEST_SERIES and lags >= _FEWEST_LAGS and 2 * len(candidates.series) >= series * lags
    )
    return is_a_panel and steps >= series and rows >= folds * max(_FEWEST_ROWS_IN_A_FOLD, lags + _GRID)


class LagSums:
    """The tables for a sample whose rows weigh alike, and for folds that leave stretches of them out."""

    def __init__(self, candidates: Candidates) -> None:
        self._candidates = candidates
        self._rows = len(candidates.weights)
        self._depth = candidates.base.shape[1] - self._rows
        self._last_cut = self._rows // _GRID * _GRID
        self._shape = _core.lag_sums_shape(candidates.matrix)
        read = candidates.base[:, : self._last_cut + self._depth]
        self._tables: dict[int, Floats] = shared(
            ("lag sums", self._depth), [candidates.matrix.shift, read], dict, kept=1
        )

    @classmethod
    def serving(cls, candidates: Candidates, weightings: Sequence[Floats]) -> LagSums | None:
        """With the tables that these weights need, unless those would take too much memory."""
        sums = cls(candidates)
        cuts = {cut for weights in weightings for cut in sums._jumps(weights)[1]} - {sums._depth}
        room = _MOST_BYTES / (8 * math.prod(sums._shape))
        if len(cuts) > room:
            return None
        if len(cuts | sums._tables.keys()) > room:
            sums._tables.clear()
        lacking = sorted(cuts - sums._tables.keys())
        # One large array gets large pages of memory, which take far less time to touch than small ones.
        for cut, table in zip(lacking, np.empty((len(lacking), *sums._shape)), strict=True):
            sums._add_table(cut, table)
        return sums

    def _jumps(self, weights: Floats) -> tuple[list[float], list[int]]:
        """Each change in the weights, and the cut that is nearest to it for a middling lag."""
        changes = np.append(weights, 0)
        changes[1:] -= weights
        rows = np.flatnonzero(changes).tolist()
        cuts = [(row + (self._depth + _GRID) // 2) // _GRID * _GRID for row in rows]
        # Within these bounds a table reads no date outside the sample, whatever the lags.
        return changes[rows].tolist(), [min(max(cut, self._depth), self._last_cut) for cut in cuts]

    def _add_table(self, cut: int, table: Floats) -> None:
        start = max((earlier for earlier in self._tables if earlier < cut), default=self._depth)
        table[:] = self._tables.get(start, 0)
        _core.add_lag_sums(self._candidates.matrix, start, cut, table)
        self._tables[cut] = table

    def gram(self, weights: Floats) -> _core.Gram:
        """The cross-products under one of the weights that it serves."""
        matrix = self._candidates.matrix
        covered = np.zeros(self._rows + self._depth)  # by date, the weight that the tables stand for
        tables = []
        factors = []
        for jump, cut in zip(*self._jumps(weights), strict=True):
            covered[cut:] += jump
            if cut > self._depth:
                tables.append(self._tables[cut])
                factors.append(-jump)
        ends = [weights - covered[offset : offset + self._rows] for offset in range(self._depth + 1)]
        return _core.Gram(matrix, weights, stretches=_core.Stretches(matrix, tables, np.array(factors), ends))
