"""What a term evaluates to: a few series, and columns that are lags of them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from econboost import _limits
from econboost._types import Floats, Ints
from econboost.formula.roles import PLAIN, OffsetRole, PolynomialsRole, Role


class Series(NamedTuple):
    """What is known of one series besides its values."""

    name: str
    sources: frozenset[str] = frozenset()  # the data columns that it is made from
    current: frozenset[str] = frozenset()  # those that it reads at its own date
    width: int = 0  # for a factor or its square: the number of columns that it came from
    filled: bool = False  # whether holes in its sources are filled
    group: str | None = None  # columns that enter a block together, such as the dummies of one C()
    stem: str | None = None  # the series that it restates, as a moving mean or a capped copy does
    memory: int = 0  # how many earlier periods it reads, and so how many first rows lack it

    @property
    def variable(self) -> str:
        """The name under which `explain` counts it."""
        return self.group or self.stem or self.name

    @staticmethod
    @lru_cache(maxsize=4096)
    def column(name: str, filled: bool = False) -> Series:
        sources = frozenset((name,))
        return Series(name, sources, sources, 0, filled)

    @classmethod
    def made_from(cls, name: str, parts: Iterable[tuple[Series, int]]) -> Series:
        """A function of other series, each given with its lag."""
        parts = list(parts)
        sources = frozenset().union(*(part.sources for part, _ in parts))
        current = frozenset().union(*(part.current for part, lag in parts if lag == 0))
        width = max((part.width for part, _ in parts), default=0)
        memory = max((part.memory for part, _ in parts), default=0)
        return cls(name, sources, current, width, all(part.filled for part, _ in parts), memory=memory)


@dataclass(frozen=True, eq=False)
class Columns:
    """Column j is row ``series[j]`` of ``values`` at ``lag[j]``, where 1 is the origin and 0 the target date.

    A categorical is one column of level numbers until `interactions.coded` makes its dummies.
    """

    values: Floats
    about: list[Series]
    series: Ints
    lag: Ints
    names: list[str]
    role: Role = PLAIN
    levels: list[Any] | None = None
    contrast: Any = None

    @classmethod
    def of(cls, values: Floats, about: list[Series], lag: int = 0) -> Columns:
        """One column for each series, under its name."""
        return cls(values, about, np.arange(len(about)), np.full(len(about), lag), [s.name for s in about])

    def __len__(self) -> int:
        return len(self.names)

    @property
    def gives_way(self) -> bool:
        """Whether the columns can be given a role, having none that the user chose."""
        return self.role == PLAIN or isinstance(self.role, PolynomialsRole)

    def depth(self, horizon: int) -> int:
        """How many first rows lack some column."""
        memory = np.array([series.memory for series in self.about], np.intp)[self.series]
        return int((periods_back(self.lag, horizon) + memory).max(initial=0))

    def restated(self, values: Floats, about: list[Series], copies: int = 1) -> Columns:
        """The same lags of other series, of which there are ``copies`` in a row for each of these."""
        series = (self.series[:, None] * copies + np.arange(copies)).ravel()
        lag = np.repeat(self.lag, copies)
        names = [about[i].name for i in series.tolist()]
        if lag.any():
            names = [f"{name}.L{k}" if k else name for name, k in zip(names, lag.tolist(), strict=True)]
        return replace(self, values=values, about=about, series=series, lag=lag, names=names)

    def described(self) -> list[tuple[Series, int]]:
        return [(self.about[i], lag) for i, lag in zip(self.series.tolist(), self.lag.tolist(), strict=True)]

    def select(self, which: Sequence[int] | Ints) -> Columns:
        which = np.asarray(which, dtype=np.intp)
        used, series = np.unique(self.series[which], return_inverse=True)
        about = [self.about[i] for i in used]
        names = [self.names[j] for j in which]
        return replace(
            self, values=self.values[used], about=about, series=series, lag=self.lag[which], names=names
        )

    def aligned(self, horizon: int) -> tuple[Floats, int]:
        """The columns as series on common dates, and the lag at which those series give the columns.

        If all are lagged the result holds at every horizon; beside an unlagged column it cannot.
        """
        _limits.check_memory(
            "A term", float(len(self)) * self.values.shape[1], "Use fewer lags or series in it."
        )
        least = int(self.lag.min()) if len(self) else 0
        moves = self.lag - least if least else periods_back(self.lag, horizon)
        return delayed(self.values[self.series], moves), least


def periods_back(lag: Ints, horizon: int) -> Ints:
    """How far before the target date each lag lies."""
    return lag if horizon == 1 else np.where(lag > 0, lag + horizon - 1, 0)


def gather(values: Floats, series: Ints, back: Ints, rows: Ints) -> Floats:
    """``values[series[j], t - back[j]]`` for each t in ``rows`` and each j."""
    if (
        len(rows) > 16
        and len(series) > 4
        and rows[-1] - rows[0] == len(rows) - 1
        and (np.diff(rows) == 1).all()
    ):
        # Whole runs are copied several times as fast as single numbers.
        before = max(back.max() - rows[0], 0)
        after = max(rows[-1] - back.min() + 1 - values.shape[1], 0)
        if before + after <= values.shape[1]:
            if before or after:
                used, series = np.unique(series, return_inverse=True)
                inner = values[used]
                values = np.full((len(used), before + values.shape[1] + after), np.nan)
                values[:, before : before + inner.shape[1]] = inner
            return sliding_window_view(values, len(rows), axis=1)[series, rows[0] + before - back].T
    at = rows[:, None] - back
    outside = (at < 0) | (at >= values.shape[1])
    if not outside.any():
        return values[series, at]
    return np.where(outside, np.nan, values[series, np.where(outside, 0, at)])


def delayed(values: Floats, moves: Ints) -> Floats:
    """Each row moved later by its number of periods, or earlier if that is negative."""
    if not moves.any():
        return values
    result = np.full_like(values, np.nan)
    n = values.shape[1]
    for move in np.unique(moves[np.abs(moves) < n]).tolist():
        rows = moves == move
        result[rows, max(move, 0) : n + min(move, 0)] = values[rows, max(-move, 0) : n - max(move, 0)]
    return result


def join(parts: Sequence[Columns], rows: int) -> Columns:
    """The columns side by side. Roles are the caller's to keep."""
    if len(parts) == 1:
        return parts[0]
    if not parts:
        return Columns.of(np.empty((0, rows)), [])
    check_count(sum(map(len, parts)))
    starts = np.cumsum([0] + [len(part.about) for part in parts])
    return Columns(
        np.vstack([part.values for part in parts]),
        [series for part in parts for series in part.about],
        np.concatenate([part.series + start for part, start in zip(parts, starts, strict=False)]),
        np.concatenate([part.lag for part in parts]),
        [name for part in parts for name in part.names],
    )


def check_count(columns: int) -> None:
    if columns > _limits.CANDIDATES:
        raise ValueError(
            f"The formula makes {columns:,} columns, above the limit of {_limits.CANDIDATES:,} that memory "
            "allows. Use fewer lags, series or interactions."
        )


# What a forecast at a horizon aims at: the value, or a sum of the values up to it.


TARGETS = ("point", "sum", "mean", "double_sum")


def target_series(y: Floats, horizon: int, target: str) -> Floats:
    """The target that ends at each date; NaN where one of its periods is missing."""
    if target == "point" or horizon == 1:
        return y
    result = np.full(len(y), np.nan)
    if horizon <= len(y):
        kernel = np.arange(1.0, horizon + 1) if target == "double_sum" else np.ones(horizon)
        result[horizon - 1 :] = np.convolve(y, kernel, "valid") / (horizon if target == "mean" else 1)
    return result


def sample_size(weights: Floats) -> float:
    """T in a criterion, from positive weights. Whole ones count repeated rows; any others are only relative."""
    return float(weights.sum() if (weights % 1 == 0).all() else len(weights))


def accumulate(paths: Floats, target: str) -> Floats:
    """The target at each step of paths of single periods, which run along the last axis."""
    if target == "point":
        return paths
    sums = paths.cumsum(axis=-1)
    if target == "mean":
        return sums / np.arange(1, paths.shape[-1] + 1)
    return sums.cumsum(axis=-1) if target == "double_sum" else sums


@dataclass(frozen=True, eq=False)
class Fitting:
    """The rows that a design fits, with their target and weights; and the response and weights at every date."""

    horizon: int
    constant: bool
    rows: Ints
    y: Floats
    weights: Floats
    endog: Floats
    all_weights: Floats
    hold_back: int

    def one_step(self, lags: Ints) -> tuple[Floats, Floats, Floats, Ints]:
        """One step ahead: these lags of the response (one to a row), the response, the weights and the rows."""
        rows = np.arange(len(self.endog))
        weights = self.all_weights
        x = gather(self.endog[None], np.zeros(len(lags), np.intp), lags, rows).T
        usable = ~np.isnan(x).any(axis=0) & ~np.isnan(self.endog) & (weights > 0) & (rows >= self.hold_back)
        return x[:, usable], self.endog[usable], weights[usable], rows[usable]


# Offsets in a target that sums several periods, each of which has its own.


# For each link: from the linear predictor to the response's scale, and back.
_SCALES: dict[str, tuple[Callable[..., Any], Callable[..., Any]]] = {
    "identity": (np.asarray, np.asarray),
    "log": (np.exp, np.log),
    "logit": (lambda x: scipy.special.expit(x), lambda p: scipy.special.logit(p)),  # loaded on first use
}


def is_offset(columns: Columns) -> bool:
    return isinstance(columns.role, OffsetRole)


def accumulated(offsets: Columns, horizon: int, target: str, link: str) -> Columns:
    """The offsets summed as the target is, on the response's scale: exposures add up, and not their logs.

    An unlagged one takes its value in each of the periods. A lagged one is known only at the origin, so it is held.
    """
    to_response, to_predictor = _SCALES[link]
    periods = accumulate(np.ones(horizon), target)[-1]
    values = []
    about = []
    for row, (series, lag) in zip(offsets.values[offsets.series], offsets.described(), strict=True):
        with np.errstate(all="ignore"):
            each = to_response(row)
            total = each * periods if lag else target_series(each, horizon, target)
            values.append(to_predictor(total))
        about.append(_summed(series, target, 0 if lag else horizon - 1))
    return replace(offsets, values=np.array(values), about=about, series=np.arange(len(about)))


def _summed(series: Series, target: str, earlier: int) -> Series:
    name = f"{target}({series.name})"
    return series._replace(name=name, stem=series.stem or series.name, memory=series.memory + earlier)
