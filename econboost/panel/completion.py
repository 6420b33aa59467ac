"""The panel up to its origin, with the holes that a forecast reads filled by the model."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import pandas as pd

from econboost._types import Floats
from econboost.panel.dynamics import Walker
from econboost.panel.estimate import PanelEstimate
from econboost.var.gaussian import Holes


class Completion:
    """``state`` has the model's best guess in each hole that matters. ``first`` is the first row that a forecast
    reads. From there a hole is filled from the dates on both sides, and before that only from its own and earlier ones.
    """

    def __init__(self, estimate: PanelEstimate, known: Floats, first_time: int) -> None:
        self.estimate = estimate
        self.first_time = first_time
        self.first = max(len(known) - estimate.depth, 0)
        self.unknown = np.isnan(known)
        self.state = known.copy()
        self.has_holes = bool(self.unknown[self.first :].any())
        if self.has_holes:
            shocks = self._fill_forward(self._start())
            recent = self.state[self.first :]
            recent[self.holes.unknown] += self.holes.correction(shocks[-len(recent) :])

    @cached_property
    def holes(self) -> Holes:
        return Holes(self.estimate.dynamics.coefs, self.estimate.precision, self.unknown[self.first :])

    def _start(self) -> int:
        """The row at which the earliest gap that reaches into the rows read began, or a little before those."""
        rows = np.arange(self.first + 1)[:, None]
        last_known = np.where(self.unknown[: self.first + 1], -1, rows).max(axis=0)
        return int(last_known[last_known >= 0].min(initial=self.first - 1).clip(-1) + 1)

    def _fill_forward(self, start: int) -> Floats:
        """Fill date by date, and give the shocks that this implies."""
        precision = self.estimate.precision
        sizes = np.sqrt(self.estimate.sigma.diagonal())
        walker = self._walker_at(start)
        shocks = np.zeros(self.state[start:].shape)
        for row, shock in enumerate(shocks, start):
            missing = self.unknown[row]
            expected = walker.expected()[0]
            if not missing.all():
                shock[~missing] = capped_shocks(
                    (self.state[row] - expected)[~missing], sizes[~missing], self.estimate.scaling.shock_cap
                )
            if missing.any():
                shock[missing] = -np.linalg.solve(
                    precision[np.ix_(missing, missing)], precision[missing] @ shock
                )
                self.state[row, missing] = (expected + shock)[missing]
            walker.move_to(self.state[row][None])
        return shocks

    def _walker_at(self, row: int) -> Walker:
        """One path that is about to reach this row. Earlier holes are patched, as they were for the estimate."""
        dynamics = self.estimate.dynamics
        scaling = self.estimate.scaling
        lags = dynamics.windows.lags
        begin = max(row - 3 * lags, 0)
        recent = np.zeros((lags, dynamics.count))
        if row:
            scaled = scaling.scaled(self.state[begin:row], self.first_time + begin)
            recent = np.vstack([recent, scaling.patched(scaled)])[-lags:]
        nearest = pd.DataFrame(self.state[begin:]).ffill().bfill().to_numpy()[max(row - 1 - begin, 0)]
        last = np.where(np.isnan(nearest), scaling.level, nearest)
        return Walker(dynamics, recent[:, None], last[None], self.first_time + row)

    @property
    def central(self) -> Floats:
        """The state from row `first`, as one path: dates by paths by series."""
        return self.state[self.first :, None]

    def walker(self, recent: Floats, later: int = 0) -> Walker:
        """Paths about to leave the origin, or a date so much ``later``. ``recent`` is laid out as `central` is."""
        dynamics = self.estimate.dynamics
        scaling = self.estimate.scaling
        is_central = recent.shape[1] == 1
        lags = dynamics.windows.lags
        time = self.first_time + len(self.state) + later
        scaled = recent[-lags:] - scaling.centre(np.arange(time - lags, time))[:, None]
        if scaling.differenced.any():
            scaled -= scaling.differenced * recent[:-1]
        scaled /= scaling.scale
        walker = Walker(dynamics, scaled, recent[-1], time)
        if is_central and lags > 1:
            # The changes of a level can outgrow their old size many times over. They will then hit both caps by
            # turns, so the others should expect little of them, and not a value that stays at one cap.
            noise = np.median(np.abs(np.diff(scaled[:, 0], axis=0)), axis=0)
            is_wild = scaling.differenced & (noise > scaling.shock_cap)
            walker.damping = (
                np.divide(scaling.shared_cap, noise, out=np.ones(len(noise)), where=is_wild).clip(0, 1) ** 2
            )
        return walker

    def drawn(self, paths: int, sizes: Floats) -> Floats:
        """Draws of the state from row `first`, which differ in its holes. ``sizes`` scale each series' spread."""
        recent = np.repeat(self.central, paths, axis=1)
        recent += self._lost_levels(paths, sizes)
        if self.has_holes:
            normal = np.random.default_rng(1).standard_normal((paths, self.holes.factor.shape[1]))
            dates, series = np.nonzero(self.holes.unknown)
            recent[dates, :, series] += sizes[series, None] * self.holes.factor[dates, :, series] @ normal.T
        return recent

    def _lost_levels(self, paths: int, sizes: Floats) -> Floats:
        """How far the level of each differenced series may have strayed from its fill, in a gap before row `first`."""
        scaling = self.estimate.scaling
        gap = np.logical_and.accumulate(self.unknown[::-1]).sum(axis=0) - (len(self.state) - self.first)
        periods = np.maximum(gap, 0) * scaling.differenced * (1 + scaling.memory) / (1 - scaling.memory)
        spread = np.sqrt(periods * self.estimate.sigma.diagonal()) * sizes
        return spread * np.random.default_rng(3).standard_normal((paths, len(spread)))


def capped_shocks(shocks: Floats, sizes: Floats, cap: float) -> Floats:
    bound = cap * sizes * max(np.median(np.abs(shocks) / sizes), 1)
    return np.clip(shocks, -bound, bound)
