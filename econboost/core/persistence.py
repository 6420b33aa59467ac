"""Which series are persistent, and which of their lags are then boosted as changes.

Boosting shrinks toward white noise, and crawls among lags that are nearly alike. A persistent response is
therefore shrunk toward a random walk, and a persistent series offers its nearest lag and its changes.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import compress
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from econboost._checks import listing, suggestion
from econboost._sharing import shared
from econboost._types import Bools, Floats
from econboost.engine.changes import Changes
from econboost.formula.design import Design

Persistent: TypeAlias = str | bool | Iterable[str]
# A series with a lower first autocorrelation is never persistent.
_LASTING = 0.8
_LEVEL_PENALTY = 200  # times the level's variance
# T (1 - rho) is below this for 95% of random walks.
_UNIT_ROOT = 14


# A series trends if its correlation with time is over this.
_TREND = 0.9


def read_persistent(given: Any) -> str | bool | tuple[str, ...]:
    """``"auto"``, True for all series, or their names."""
    if isinstance(given, bool | np.bool_):
        return True if given else ()
    if isinstance(given, str):
        return given if given == "auto" else (given,)
    if not np.iterable(given):
        raise ValueError(f"persistent must be 'auto', True, False or a list of series' names, not {given!r}.")
    return tuple(dict.fromkeys(map(str, given)))


def persistent_columns(table: Floats) -> Bools:
    """The series, one to a column, that trend or may have a unit root, and so are best modelled in changes."""
    # Each horizon's equation asks again.
    return shared("persistent", [table.copy()], lambda: _persistent(table), kept=2).copy()


def _persistent(table: Floats) -> Bools:
    capped = _without_spikes(table)
    # Even capped, a lone typo in a trend would hide it.
    is_out = np.pad(np.abs(capped - table) > 0, [(1, 1), (0, 0)])
    table = np.where(is_out[1:-1] & ~is_out[:-2] & ~is_out[2:], np.nan, capped)
    found = autocorrelations(table) > _LASTING
    if found.any():
        found[found] = trending(table[:, found]) | _wander(table[:, found])
    return found


def _without_spikes(table: Floats) -> Floats:
    """One month like April 2020 could give noise a high autocorrelation, or take that of a level away."""
    low, median, high = column_quantiles(table, [0.25, 0.5, 0.75])
    reach = np.where(high > low, 5 * (high - low), np.inf)
    return np.clip(table, median - reach, median + reach)


def looks_persistent(series: Floats) -> bool:
    return bool(persistent_columns(series[:, None])[0])


def drifts_without_own_lags(design: Design) -> bool:
    """Whether the response is persistent and the model has none of its past, so that any drifting series may fit."""
    return not (design.own | design.derived).any() and looks_persistent(design.endog)


def with_changes(table: Floats, which: Bools) -> Floats:
    """With these columns replaced by their changes, of which the first is missing."""
    return np.where(which, np.diff(table, axis=0, prepend=np.nan), table)


def trending(data: Floats) -> Bools:
    """Which series are closely correlated with time."""
    times = np.where(np.isnan(data), np.nan, np.arange(len(data))[:, None])
    products = _standardised(times) * _standardised(data)
    return np.abs(np.nanmean(products, axis=0)) > _TREND


def _standardised(data: Floats) -> Floats:
    return (data - np.nanmean(data, axis=0)) / np.maximum(np.nanstd(data, axis=0), 1e-300)


def _wander(data: Floats) -> Bools:
    """Which series may have a unit root. A few months like those of 2020 have no say."""
    sizes = np.abs(np.diff(data, axis=0))
    capped = np.minimum(sizes, column_quantiles(sizes, [0.98]))
    decay = np.nanmean(capped**2, axis=0) / (2 * np.nanvar(data, axis=0))  # about 1 - rho
    return decay < np.minimum(0.1, _UNIT_ROOT / np.count_nonzero(~np.isnan(sizes), axis=0))


def autocorrelations(table: Floats) -> Floats:
    """The first of each column; zero if it does not move."""
    known = ~np.isnan(table[1:] + table[:-1])
    counts = np.maximum(known.sum(axis=0), 1)
    table = table / np.maximum(np.fmax.reduce(np.abs(table)), 1e-300)
    later, earlier = (np.where(known, part, 0) for part in (table[1:], table[:-1]))
    later = (later - later.sum(axis=0) / counts) * known
    earlier = (earlier - earlier.sum(axis=0) / counts) * known
    sizes = np.sqrt((later**2).sum(axis=0) * (earlier**2).sum(axis=0))
    moves = (sizes > 1e-28 * counts) & (counts >= 3)
    return np.divide((later * earlier).sum(axis=0), sizes, out=np.zeros(len(sizes)), where=moves)


def column_quantiles(table: Floats, shares: Sequence[float]) -> Floats:
    """As ``np.nanquantile`` along the first axis, which is ten times slower."""
    ordered = np.sort(table, axis=0)
    places = np.outer(shares, np.maximum(np.count_nonzero(~np.isnan(table), axis=0) - 1, 0))
    columns = np.arange(table.shape[1])
    low, high = (ordered[end(places).astype(int), columns] for end in (np.floor, np.ceil))
    return low + places % 1 * (high - low)


def rebounds(values: Floats) -> bool:
    """Whether shocks are undone at once, or for the most part within twelve periods. Outliers have no say."""
    return bool(rebounding(values[:, None])[0])


def rebounding(table: Floats) -> Bools:
    """`rebounds` for each column."""
    return over_differenced(table) | (autocorrelations(_ranks(table)) < -0.2)


def _ranks(table: Floats) -> Floats:
    """As ``DataFrame.rank``, which is four times slower. Equal values share their mean rank."""
    rows = np.ascontiguousarray(table.T)
    order = rows.argsort()
    ordered = np.take_along_axis(rows, order, axis=1)
    begins = np.ones(rows.shape, bool)
    begins[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
    first = np.flatnonzero(begins)
    ties = np.diff(first, append=rows.size)
    ranks = np.empty(rows.shape)
    np.put_along_axis(
        ranks, order, np.repeat(first % len(table) + (ties + 1) / 2, ties).reshape(rows.shape), axis=1
    )
    return np.where(np.isnan(rows), np.nan, ranks).T


def over_differenced(table: Floats) -> Bools:
    """The columns whose shocks are for the most part undone within twelve periods. Outliers have no say."""
    is_long = np.count_nonzero(~np.isnan(table), axis=0) >= 120
    if not is_long.any():
        return is_long
    capped = np.clip(table, *column_quantiles(table, [0.02, 0.98]))
    sums = sum(capped[lag : len(table) - 11 + lag] for lag in range(12))
    # Without a rebound, a sum of twelve values would have at least twelve times the variance of one.
    return is_long & (pd.DataFrame(sums).var() < 0.35 * 12 * pd.DataFrame(capped).var()).to_numpy()


def lagged_series(design: Design) -> dict[str, Floats]:
    """The series that have lags among the inputs, without the dates that were given no weight."""
    layout = design.layout
    left_out = design.fitting.all_weights == 0
    values = np.where(left_out, np.nan, design.values) if left_out.any() else design.values
    lagged = np.flatnonzero(np.bincount(layout.series[layout.lag > 0])).tolist()
    return {layout.about[i].name: values[i] for i in lagged}


def resolved(given: str | bool | tuple[str, ...], series: Mapping[str, Floats]) -> tuple[str, ...]:
    """The names that the argument stands for, among these series."""
    if given == "auto":
        return (
            tuple(compress(series, persistent_columns(np.column_stack(list(series.values())))))
            if series
            else ()
        )
    if not isinstance(given, tuple):
        return tuple(series)
    for name in given:
        if name not in series:
            hint = suggestion(name, series) or f" Those that have are {listing(series) or 'none'}."
            raise ValueError(f"persistent names {name!r}, which has no lags in the model.{hint}")
    return given


def changes_of(design: Design, names: tuple[str, ...]) -> tuple[Changes, dict[str, int]]:
    """Among the inputs: the changes of these series, and the nearest lag of each."""
    if not names:
        return Changes(), {}
    layout = design.layout
    nearest = dict[str, int]()
    linear = ~layout.curved & ~layout.where("fixed", "offset") & ~layout.pooled
    free = layout.where(None)
    latest: dict[str, int] = {}
    pairs = []
    for j in np.argsort(layout.lag, kind="stable").tolist():
        name = layout.described(j).name
        if name in names and linear[j]:
            if layout.signs[j]:
                raise ValueError(
                    f"{name} is persistent, so its lags are boosted as changes, and {layout.inputs[j]} cannot keep a "
                    f"sign. Put the sign on its change, or pass persistent a list of names without {name!r}."
                )
            nearest.setdefault(name, j)
            pairs += [(j, latest[name])] if name in latest and free[j] else []
            latest[name] = j
    return Changes(*np.array(pairs, np.intp).reshape(-1, 2).T), nearest


def pull(level: Floats, change: Floats, fixed: Floats, weights: Floats) -> float:
    """The effect of a persistent series' level on its change, given the ``fixed`` columns, which are one to a row.

    Boosting seldom takes a level, and a spread would then never return to its mean. Least squares finds a return
    even in a random walk, so this is a ridge.
    """
    root = np.sqrt(weights)
    both = np.column_stack([_without_spikes(level[:, None]), change]) * root[:, None]
    both -= (fixed * root).T @ np.linalg.lstsq((fixed * root).T, both)[0]
    squares = both[:, 0] @ both[:, 0]
    rows = np.count_nonzero(weights)
    return (
        float(min(both[:, 0] @ both[:, 1] / squares, 0) * rows / (rows + _LEVEL_PENALTY)) if squares else 0.0
    )


def change_name(name: str, earlier: int, later: int, lag_first: bool = False) -> str:
    """``D.y.L1`` for lag 1 less lag 2, and ``D3.y.L1`` for lag 1 less lag 4."""
    change = f"D{later - earlier if later - earlier > 1 else ''}.{name}"
    return f"L{earlier}.{change}" if lag_first else f"{change}.L{earlier}"


def persistence_note(names: Sequence[str], walks: bool) -> list[str]:
    """``walks`` says whether some response starts as a random walk."""
    if not names:
        return []
    note = f"Boosted in changes, and reported in levels, as persistent: {listing(names, 20)}."
    if walks:
        note += " A persistent response is shrunk toward a random walk with a slight pull to its mean."
    return [note]
