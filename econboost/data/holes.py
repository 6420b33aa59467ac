"""Holes in a series: the numbers that stand for them, in files and frames alike, and the bridging of short ones."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from econboost._types import Bools, Floats
from econboost.data.labels import show

# A longer hole is not a late or skipped release, and its neighbours say little about it.
_LONGEST_BRIDGE = 4
# So many values show what is usual in a series.
_ENOUGH = 12

# The key in a table's attrs that says that its numbers are all values, whatever they look like.
KEEP_CODES = "keep_codes"

_NINES = [float(f"{'9' * whole}.{'9' * part}") for whole in range(2, 10) for part in range(5)]
_OTHER_CODES = [-777, -7777, -77777, -888, -8888, -88888]
_USUAL = np.array([-value for value in _NINES] + [value for value in _NINES if value >= 999] + _OTHER_CODES)
_IS_ENDING = np.isin(np.arange(100), np.abs(_USUAL).astype(int) % 100)


def bridged(values: Floats, depth: int) -> Floats:
    """Series with the short holes among their last ``depth`` values interpolated. A ragged end stays as it is."""
    start = max(values.shape[1] - depth - _LONGEST_BRIDGE - 1, 0)
    holes = np.isnan(values[:, start:])
    if not holes.any():
        return values
    values = values.copy()
    for series in (values[row, start:] for row in np.flatnonzero(holes.any(axis=1))):
        known = np.flatnonzero(~np.isnan(series))
        for before, after in zip(known[:-1], known[1:], strict=True):
            if 1 < after - before <= _LONGEST_BRIDGE + 1:
                series[before : after + 1] = np.linspace(series[before], series[after], after - before + 1)
    return values


def refuse_codes(values: Floats, names: Sequence[Hashable], dates: pd.Index, first: int = 0) -> None:
    """Refuse a code from date number ``first`` on.

    A frame has no notes and no ``missing`` to settle what a code is, and one line of pandas mends it.
    """
    codes = np.logical_or(*codes_among(values))
    codes[:, :first] = False
    if len(dates) < _ENOUGH:
        # A few new rows show nothing of their series, in which -99 or 999 may be usual.
        codes &= values <= -999
    if codes.any():
        row, at = np.argwhere(codes)[0]
        code = f"{values[row, at]:.15g}"
        raise ValueError(
            f"{names[row]!r} has {code} at {show(dates[at])}, which is a usual code for a missing value and "
            f"unlike its other values. Make it a hole, with data.replace({code}, float('nan')). If it is a value, "
            f"say so with data.attrs[{KEEP_CODES!r}] = True."
        )


def with_codes_kept(table: pd.DataFrame, values: Floats) -> pd.DataFrame:
    """Mark a table whose ``values`` are known to be no codes, if they might be taken for some.

    Any other is left unmarked, so that a code that is put into it later is still seen.
    """
    if np.logical_or(*codes_among(values)).any():
        table.attrs[KEEP_CODES] = True
    return table


def codes_among(values: Floats) -> tuple[Bools, Bools]:
    """For series, one to a row: where a usual code cannot be a value of its series, and where it could be either."""
    evident = np.zeros(values.shape, bool)
    doubtful = np.zeros(values.shape, bool)
    # Every code is 99 or more in size, and its whole part ends in 77, 88 or 99. That is quicker to see than a look-up.
    usual = (values >= 99) | (values <= -99)
    if not usual.any():
        return evident, doubtful
    usual[usual] = _IS_ENDING[np.minimum(np.abs(values[usual]), 1e9).astype(np.uint32) % 100]
    usual[usual] = np.isin(values[usual], _USUAL)

    for row in np.flatnonzero(usual.any(axis=1)):
        series = values[row]
        others = series[~usual[row] & np.isfinite(series)]
        for code in np.unique(series[usual[row]]):
            own = series == code
            if _is_foreign(code, others):
                evident[row] |= own
            elif _stands_out(code, int(own.sum()), others):
                doubtful[row] |= own
    # A table has one code for all its series. But a positive one, such as 999, is too common a value for that.
    known = np.unique(values[evident])
    if known.size:
        evident |= np.isin(values, known[known < 0]) | (doubtful & np.isin(values, known))
    return evident, doubtful & ~evident


def _is_foreign(code: float, others: np.ndarray) -> bool:
    """Whether a number is of another sign or size than all the other values of its series."""
    if not others.size:
        return code < 0
    distance = max(others.min() - code, code - others.max())
    always_positive = others.min() >= 0 and len(others) >= _ENOUGH
    return bool((code < 0 and always_positive) or distance > max(np.ptp(others), abs(code) / 2))


def _stands_out(code: float, count: int, others: np.ndarray) -> bool:
    """Whether a number is suspiciously frequent, or lies well outside the other values of its series."""
    if not others.size:
        return True
    if count > 2 * np.unique(others, return_counts=True)[1].max():
        return True
    distance = max(others.min() - code, code - others.max())
    if distance <= abs(code) / 10:
        return False
    return bool(count > 1 or code < 0 <= others.min() or distance > np.ptp(others) / 2)
