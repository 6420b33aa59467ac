"""The data from which a VAR's responses are estimated afresh, without shrinkage."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import scipy

from econboost._checks import listing, plural
from econboost._types import Bools, Floats, Ints
from econboost.core.extremes import capped_table
from econboost.core.persistence import column_quantiles, persistent_columns, with_changes
from econboost.data.frames import Frame
from econboost.data.labels import show
from econboost.models.var.design import SystemDesign
from econboost.models.var.estimate import FittedSystem
from econboost.models.var.fitted import FittedVAR
from econboost.models.var.least_squares import orthonormal

# One missing month would otherwise cost a year of rows. Over a longer gap a straight line is no guess.
_LONGEST_BRIDGED = 2
# A series is made of others if they leave less than this share of its usual change.
_MADE = 0.2
# A value is sudden if it lies so many interquartile ranges out among the dates that are so near.
_SUDDEN = 10
_NEAR = 18


@dataclass(frozen=True, eq=False)
class Sample:
    """Tables have a row for each date, and NaN in their holes. Series are in the model's state, so some in logs."""

    frame: Frame
    names: list[str]
    logged: Bools
    trends: Bools  # the series that may enter by their changes alone
    actual: Floats  # the series as given
    values: Floats  # with extreme dates capped, and short holes bridged
    lifts: Floats  # what takes a row's outcome and lags back to the actual level, if changes were capped
    others: Floats  # the constant, trends, seasons and exog
    weights: Floats  # zero where a date is no outcome
    lags: Ints  # of each lagged regressor
    series: Ints  # of each lagged regressor
    notes: list[str]

    @property
    def dates(self) -> pd.Index:
        return self.frame.index[: len(self.values)]

    @property
    def depth(self) -> int:
        return int(self.lags.max(initial=0))

    @property
    def labels(self) -> list[str]:
        """What the responses are of."""
        return [f"log {name}" if log else name for name, log in zip(self.names, self.logged, strict=True)]

    @cached_property
    def persistent(self) -> Bools:
        return persistent_columns(self.values)

    def usable(self, depth: int) -> Bools:
        """Dates by series: whether it has a value of its own there, and so many lags."""
        return self._runs > depth

    def beside(self, series: Ints, base: Ints, tables: Floats, rows: Ints) -> Floats:
        """The `values` and the `lifts` of some series, beside those of the ``base`` series in ``tables``.

        A series that is made of those, as a spread is of two rates, takes their caps and fills. Otherwise the
        identity would fail at just a few dates, and least squares would fit them with explosive coefficients.
        """
        own = np.array([self.values[:, series], self.lifts[:, series]])
        if not len(base):
            return own
        x = self.actual[:, base]
        y = self.actual[:, series]
        changes = np.diff(y[rows], axis=0)
        basis, inverse = orthonormal(np.diff(x[rows], axis=0))
        coef = inverse @ (basis.T @ changes)
        left = y - x @ coef
        moves = np.abs(np.diff(left[rows], axis=0))
        sizes = np.sqrt((moves**2).mean(axis=0))
        is_made = sizes < _MADE * np.abs(changes).mean(axis=0)
        # A file may itself break an identity at a few dates, by rounding or a revision.
        is_exact = np.median(moves, axis=0) < sizes / 4
        usual = np.median(left[rows], axis=0)
        made = np.nan_to_num(tables) @ coef
        made[0] += np.where(is_exact, usual, pd.DataFrame(left).ffill().bfill())
        return np.where(is_made & ~np.isnan(own), made, own)

    def together(self, series: Ints, rows: Ints) -> Floats:
        """The `values` and the `lifts` of these series, each `beside` those before it."""
        tables = np.zeros((2, len(self.values), len(series)))
        for k in range(len(series)):
            tables[..., [k]] = self.beside(series[[k]], series[:k], tables[..., :k], rows)
        return tables

    @cached_property
    def _runs(self) -> Ints:
        """At each outcome, for how many dates the series has had no hole."""
        rows = np.arange(len(self.values))[:, None]
        last_hole = np.maximum.accumulate(np.where(np.isnan(self.values), rows, -1))
        return (rows - last_hole) * ~np.isnan(self.actual) * (self.weights > 0)[:, None]


def sample_of(fitted: FittedVAR) -> Sample:
    """The data that the fit was estimated on, even if it has since been applied to others."""
    if isinstance(fitted, FittedSystem):
        return _boosted_sample(fitted.estimate.design)
    return _panel_sample(fitted.sample)


def _boosted_sample(design: SystemDesign) -> Sample:
    """That of `BoostVAR`, whose design has its rows, weights and caps."""
    count = len(design.history)
    actual = design.uncapped.history
    cells = np.zeros(actual.shape, bool)
    in_changes = np.zeros(len(design.names), bool)
    for k, name in enumerate(design.names):
        if name in design.caps:
            cells[:, k] = design.caps[name].binds(actual[:, k])
            in_changes[k] = design.caps[name].in_changes
    weights = np.zeros(count)
    weights[design.rows] = design.relative_weights
    others = design.regressors(np.arange(count))[:, : design.lead]
    values, cells, crises = _caps_to_keep(actual, design.history, in_changes, cells)
    weights[crises] = 0
    notes = _capped_notes(cells, crises, design.names, design.frame.index)
    if np.ptp(design.weights):
        notes.append("Dates have the weights of the fit.")
    return Sample(
        frame=design.frame,
        names=design.names,
        logged=np.zeros(len(design.names), bool),
        trends=np.zeros(len(design.names), bool),
        actual=actual,
        values=values,
        lifts=_lifts(actual, values) * in_changes,
        others=others,
        weights=weights,
        lags=design.lagged[0],
        series=design.lagged[1],
        notes=notes,
    )


def _panel_sample(fitted: Any) -> Sample:
    """That of `AutoVAR`: every lag of every series up to the origin, a constant, and seasons if it found any."""
    frame = fitted.model._frame
    names = fitted.estimate.names
    depth = fitted.estimate.depth
    differenced = fitted.estimate.scaling.differenced
    actual = fitted.state[: fitted.origin + 1]
    capped, cells = capped_table(actual, differenced)
    capped, cells, crises = _caps_to_keep(actual, capped, differenced, cells)
    notes = _capped_notes(cells, crises, names, frame.index)
    values = _bridged(capped)
    bridged = np.isnan(capped) & ~np.isnan(values)
    if bridged.any():
        holed = listing(np.array(names)[bridged.any(axis=0)].tolist())
        notes.append(f"Short holes in {holed} are interpolated where they serve as lags.")
    seasons = frame.timeline.season if fitted.estimate.scaling.is_seasonal.any() else 1
    lags, series = every_lag(depth, len(names))
    return Sample(
        frame=frame,
        names=names,
        logged=fitted.logged,
        trends=differenced & ~fitted.estimate.scaling.reverts,
        actual=actual,
        values=values,
        lifts=_lifts(actual, capped) * differenced,
        others=np.eye(seasons)[np.arange(len(actual)) % seasons],
        weights=1.0 * ~crises,
        lags=lags,
        series=series,
        notes=notes,
    )


def every_lag(depth: int, count: int) -> tuple[Ints, Ints]:
    """The lag and the series of each regressor, for so many lags of so many series."""
    return np.repeat(np.arange(1, depth + 1), count), np.tile(np.arange(count), depth)


def _lifts(actual: Floats, capped: Floats) -> Floats:
    return pd.DataFrame(actual - capped).ffill().shift().fillna(0).to_numpy()


def _bridged(table: Floats) -> Floats:
    rows = pd.DataFrame(np.where(np.isnan(table), np.nan, np.arange(len(table))[:, None]))
    gaps = (rows.bfill() - rows.ffill() - 1).to_numpy()
    return np.where(gaps <= _LONGEST_BRIDGED, pd.DataFrame(table).interpolate().to_numpy(), table)


def _caps_to_keep(
    actual: Floats, capped: Floats, in_changes: Bools, cells: Bools
) -> tuple[Floats, Bools, Bools]:
    """The table and its capped cells without the caps that responses do better without, and the dates of crises.

    Large moves within a series' own volatile spell, like those of rates around 1980, tell most about its shocks. So a
    cap stays only near a value that is extreme among its neighbours too, or near one in a crisis. In a crisis
    several series are capped, and one is that extreme. Even capped, those dates would rule the covariances.
    """
    moves = with_changes(actual, in_changes)
    is_sudden = np.zeros(cells.shape, bool)
    for row in np.flatnonzero(cells.any(axis=1)):
        low, median, high = column_quantiles(moves[max(row - _NEAR, 0) : row + _NEAR + 1], [0.25, 0.5, 0.75])
        is_sudden[row] = cells[row] & (np.abs(moves[row] - median) > _SUDDEN * (high - low))
    several = (cells.sum(axis=1) >= max(2, cells.shape[1] / 10)) & is_sudden.any(axis=1)
    is_kept = cells & scipy.ndimage.maximum_filter1d(
        is_sudden | (cells & several[:, None]), 2 * _NEAR + 1, axis=0
    )
    spared = np.where(cells & ~is_kept, moves - with_changes(capped, in_changes), 0)
    # A series that is capped in its changes keeps its last level.
    values = capped + np.where(in_changes, spared.cumsum(axis=0) - spared.sum(axis=0), spared)
    is_rebound = np.append(False, several[:-1]) & is_kept.any(axis=1)
    return np.where(is_kept.any(axis=0), values, actual), is_kept, several | is_rebound


def _capped_notes(cells: Bools, crises: Bools, names: list[str], dates: pd.Index) -> list[str]:
    if not cells.any():
        return []
    capped = listing(np.array(names)[cells.any(axis=0)].tolist())
    note = f"A few dates would rule the estimate, so it caps {plural(int(cells.sum()), 'extreme value')} of {capped}."
    if len(rows := np.flatnonzero(crises)):
        note += f" The worst dates serve only as lags: {listing((show(dates[row]) for row in rows), 12)}."
    return [note]
