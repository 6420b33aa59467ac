"""Limits on a series' values, or on its changes."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from econboost import _stored
from econboost._types import Bools, Floats


class Cap(NamedTuple):
    low: float
    high: float
    in_changes: bool

    def excess(self, series: Floats) -> Floats:
        """What it cuts from each value or change."""
        values = np.diff(series, prepend=np.nan) if self.in_changes else series
        return np.fmax(values - self.high, 0) + np.fmin(values - self.low, 0)

    def binds(self, series: Floats) -> Bools:
        return self.excess(series) != 0


def capped(series: Floats, cap: Cap) -> Floats:
    """A series that is capped in its changes keeps its last level, from which a forecast starts."""
    excess = cap.excess(series)
    if not cap.in_changes:
        return series - excess
    return series + np.append(excess[:0:-1].cumsum()[::-1], 0)


def restore_caps(record: dict[str, Any], names: list[str]) -> dict[str, Cap]:
    caps = {}
    for name in _stored.strings(list(record), "the capped series", names):
        low, high, in_changes = record[name]
        low = _stored.real(low, "a cap")
        caps[name] = Cap(low, _stored.real(high, "a cap", low), _stored.flag(in_changes, "a cap"))
    return caps
