"""Orthogonal boosting among the columns of one matrix, any of which may be the one to explain."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from econboost._types import Bools, Floats, Ints
from econboost.engine import _core

# Up to so many columns, one product of them all is quicker than those that a few searches ask for one by one.
_ALL_AT_ONCE = 2000
_NUMBERS_KEPT = 40_000_000


class OrthogonalSearch:
    """``columns`` has one to a row. Searches share the cross-products that they compute."""

    def __init__(self, columns: Floats) -> None:
        count, self.rows = columns.shape
        self._squares = np.einsum("jt,jt->j", columns, columns)
        if count <= _ALL_AT_ONCE:
            self._products = (columns @ columns.T).__getitem__
        else:
            self._products = lru_cache(_NUMBERS_KEPT // count)(lambda j: columns @ columns[j])

    def chosen(self, target: int, kept: Ints, allowed: Bools, overlap: float = 1) -> Ints:
        """The ``allowed`` columns that explain ``target`` beside those ``kept``, by Ing and Lai's (2011) criterion.

        A target whose errors ``overlap`` has that many times fewer independent rows, so a column must gain more.
        """
        price = np.log(max(int(allowed.sum()), 2))
        # The criterion falls without bound near a perfect fit, so a search gets at most a third of the rows.
        most = max(min(int(5 * np.sqrt(self.rows / price)), (self.rows - len(kept)) // 3), 0)
        price *= 2 * overlap / self.rows
        return _core.search_orthogonal(
            self._products, self._squares, target, kept, allowed.view(np.uint8), most, price
        )
