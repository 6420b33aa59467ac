"""FRED's transformation codes, forwards and back."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from econboost._checks import listing, suggestion, warn
from econboost.data.labels import show

Codes: TypeAlias = int | Mapping[Any, Any] | pd.Series

# How many earlier levels one transformed value needs (McCracken and Ng's codes).
MEMORY = {1: 0, 2: 1, 3: 2, 4: 0, 5: 1, 6: 2, 7: 2}
LOGS = (4, 5, 6)
# How many times each kind of target has summed the transformed series.
SUMS = {"point": 0, "sum": 1, "mean": 1, "double_sum": 2}


def label_of(name: Hashable, names: pd.Index) -> Hashable:
    """A series' own label. Models spell every name as text, so 2 and "2" are one series."""
    return name if name in names else next((label for label in names if str(label) == str(name)), name)


def checked_codes(tcodes: Codes | None, names: pd.Index) -> dict[Hashable, int]:
    """Codes by name, from one code for all or from a mapping that may leave series out."""
    if tcodes is None:
        return {}
    if isinstance(tcodes, numbers.Real):
        tcodes = dict.fromkeys(names, tcodes)
    if not isinstance(tcodes, Mapping | pd.Series):
        raise TypeError(f"tcodes must be one code or a mapping from names to codes, not {tcodes!r}.")
    codes = {}
    for given, code in tcodes.items():
        if (name := label_of(given, names)) not in names:
            raise ValueError(f"tcodes names {name!r}, which is not a series.{suggestion(name, names)}")
        if isinstance(code, bool) or not isinstance(code, numbers.Real) or code not in MEMORY:
            raise ValueError(
                f"The transformation code of {name!r} is {code!r}. Use a whole number from 1 to 7."
            )
        codes[name] = int(float(code))
    return codes


def transform(levels: pd.DataFrame, codes: Mapping[Hashable, int]) -> pd.DataFrame:
    """Each series under its code, from the first row that every code can fill."""
    lost = max(MEMORY[code] for code in codes.values())
    if len(levels) <= lost:
        raise ValueError(
            f"The codes use up {lost} rows, and the data have only {len(levels)}. Give more rows."
        )
    values = levels.to_numpy(copy=True)
    reports = []
    for x, name in zip(values.T, levels.columns, strict=True):
        code = codes[name]
        # The last level under code 7 divides nothing, so it may be zero.
        bad = x <= 0 if code in LOGS else np.append(x[:-1] == 0, False) & (code == 7)
        if bad.any():
            reports.append(f"{name!r} (code {code}) at {listing(map(show, levels.index[bad]))}")
        usable = np.where(bad, np.nan, x)
        if code == 7:
            result = np.diff(x[1:] / usable[:-1])
        else:
            result = np.diff(np.log(usable) if code in LOGS else x, MEMORY[code])
        x[MEMORY[code] :] = result
    if reports:
        warn(
            f"A log needs a positive value, and a growth rate a base other than zero: {'; '.join(reports)}. "
            "The values that depend on these are left missing. To keep them, give another code in tcodes=."
        )
    emptied = np.isnan(values[lost:]).all(axis=0) & levels.notna().to_numpy().any(axis=0)
    if names := [name for name in levels.columns[emptied] if MEMORY[codes[name]]]:
        warn(
            f"Differencing leaves no value of {listing(map(repr, names))}: it needs usable values in consecutive "
            "periods. A series of a lower frequency, such as quarters among months, needs a Dataset of its own."
        )
    return pd.DataFrame(values, levels.index, levels.columns).iloc[lost:]


def differences(code: int) -> int:
    """How often a code's values are added up to give the level, its log or its growth rate."""
    return 1 if code == 7 else MEMORY[code]


def summed(path: np.ndarray, target: str, times: int) -> np.ndarray:
    """Forecasts of a target, as the transformed series added up so many times."""
    # Sum or difference only as often as needed, so that a lone cumulative forecast stays usable.
    change = path * np.arange(1, path.shape[-1] + 1) if target == "mean" else path
    for _ in range(times - SUMS[target]):
        change = np.cumsum(change, axis=-1)
    for _ in range(SUMS[target] - times):
        change = np.diff(change, prepend=0.0)
    return change


def invert(path: np.ndarray, anchors: np.ndarray, code: int, target: str) -> np.ndarray:
    """Levels at horizons 1, 2, ... from forecasts for them, NaN where those do not suffice.

    ``anchors`` are the ``MEMORY[code]`` levels that end at the origin. Several paths run along a last axis.
    """
    change = summed(path, target, differences(code))
    if code == 7:
        return anchors[1] * np.cumprod(anchors[1] / anchors[0] + change, axis=-1)
    base = np.log(anchors) if code in LOGS else anchors
    if MEMORY[code] >= 1:
        change = change + base[-1]
    if MEMORY[code] == 2:
        change = change + np.arange(1, path.shape[-1] + 1) * (base[1] - base[0])
    return np.exp(change) if code in LOGS else change
