"""Changes of base year between vintages. A forecast of a level must be scored in the units that it was made in."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from econboost._process import caught_warnings
from econboost._types import Bools, Floats
from econboost.data.frames import Frame

# A smaller shift of the whole history is an ordinary revision.
_LEAST_SHIFT = 0.01
_RECENT = 20  # how many of the last common dates show a shift
_SPLICE = 4  # how many of the last common dates give the factor between two bases


def is_rebased(older: pd.Series, newer: pd.Series) -> bool:
    """Whether the whole history of a series has moved in proportion, as a revised rate or balance does not."""
    shifts = np.log(_ratios(older, newer))
    if len(shifts) < 8:
        return False
    low, median, high = np.quantile(shifts, [0.1, 0.5, 0.9])
    return bool(abs(median) > _LEAST_SHIFT and low * high > 0 and high - low < 2 * abs(median))


def splice_factor(older: pd.Series, newer: pd.Series) -> float:
    """What takes the newer levels into the older ones' units, where those end. The ratio drifts over the years."""
    ratios = _ratios(older, newer)[-_SPLICE:]
    return float(1 / np.median(ratios)) if len(ratios) else 1.0


def _ratios(older: pd.Series, newer: pd.Series) -> Floats:
    ratios = (newer / older).to_numpy()
    return ratios[np.isfinite(ratios) & (ratios > 0)]


def rescaled(frame: Frame, factors: Mapping[str, float]) -> Frame:
    """Transformed data as they would be if these series' levels were multiplied by their factors."""
    for name, factor in factors.items():
        code = frame.tcodes.get(name, 1)
        if name not in frame.row or code > 4:
            continue  # a growth rate has no units
        values = frame.numbers(name)
        frame = frame.with_numbers(name, values + np.log(factor) if code == 4 else values * factor)
    return frame


def has_moved(older: Floats, newer: Floats) -> Bools:
    """For series on the same dates, one to a row: whether each has shifted by more than its usual changes."""
    with caught_warnings():  # a series may have no value in common
        shift = np.abs(np.nanmedian((newer - older)[:, -_RECENT:], axis=1))
        usual = np.nanmean(np.abs(np.diff(older[:, -_RECENT:], axis=1)), axis=1)
    return shift > 3 * usual + 1e-12
