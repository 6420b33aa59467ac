"""The regressions that terms need: the order of ``fixed`` lags, and the ranking behind ``targeted``."""

from __future__ import annotations

from typing import Any

import numpy as np

from econboost._types import Floats
from econboost.stopping.criteria import criterion, gaussian_llf


class Selectors:
    def order(self, always: Floats, x: Floats, sizes: list[int], y: Floats, weights: Floats, ic: str) -> int:
        rows = float(weights.sum()) if (weights % 1 == 0).all() else len(y)
        columns = np.vstack([always, x, y])
        if len(always) and (always[0] == 1).all():
            columns[1:] -= (columns[1:] @ weights / weights.sum())[:, None]
        columns *= np.sqrt(weights)
        # Gram-Schmidt on the triangle of one QR gives every nested model, and can skip a repeated column.
        left = np.linalg.qr(columns.T, mode="r")
        norms = np.linalg.norm(left, axis=0)
        ssr, rank = [norms[-1] ** 2], [0]
        for j in range(len(columns) - 1):
            norm = np.linalg.norm(left[:, j])
            if norm > 1e-10 * norms[j]:
                left -= np.outer(left[:, j], left[:, j] @ left / norm**2)
            ssr.append(max(left[:, -1] @ left[:, -1], 1e-26 * ssr[0]))
            rank.append(rank[-1] + (norm > 1e-10 * norms[j]))
        at = len(always) + np.array(sizes)
        count = np.array(rank)[at]
        values = criterion(ic, gaussian_llf(np.array(ssr)[at] / weights.sum(), rows), count + 1, rows)
        return int(np.where(count < len(y) - 1, values, np.inf).argmin())

    def scores(self, x: Floats, y: Floats, weights: Floats, horizon: int, by: Any, rank_all: bool) -> Floats:
        if isinstance(by, str) and by == "boost":
            from econboost.models.boosting import boosted_scores

            scores = boosted_scores(x, y, weights, horizon, tuned=not rank_all)
        else:
            from econboost.rivals.targeting import rival_scores

            scores = rival_scores(by, x, y, weights, horizon, rank_all)
        if not rank_all:
            return scores
        # Columns that the selector never took come after all that it did, in order of their correlation.
        centred = x - (x @ weights / weights.sum())[:, None]
        strength = np.abs(centred @ (weights * y)) / np.maximum(np.sqrt(centred**2 @ weights), 1e-300)
        return np.argsort(np.lexsort((-np.arange(len(x)), strength, scores))) + 1.0
