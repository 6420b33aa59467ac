"""Paths of the response in which each value feeds the next: iterated forecasts and rebuilt samples."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from econboost._types import Floats, Ints
from econboost.data.frames import Frame
from econboost.terms.columns import gather
from econboost.terms.design import Design

_WINDOW_NUMBERS = 2**23


class Feedback:
    """The inputs ``which`` at any date, for many histories of the response at once.

    Plain lags of the response are read from the histories. Anything else that is built from it goes through
    the formula again, on the last few rows of every history laid end to end.
    """

    def __init__(self, design: Design, frame: Frame, values: Floats, which: Ints) -> None:
        self.design, self.frame, self.values, self.which = design, frame, values, which
        self.own, self.derived = design.own[which], design.derived[which]
        self.back = design.back[which]
        if self.derived.any() and design.response.name not in frame.row:
            raise ValueError(
                f"{design.layout.inputs[which[self.derived][0]]} cannot be rebuilt from values of "
                f"{design.response.name}. Make the response a column of the data and build the term from that, "
                "or forecast with multistep='direct' and resample by blocks."
            )
        self.window = self._window() if self.derived.any() else 0

    def run(self, histories: Floats, dates: Ints, advance: Callable[[int, Floats], Floats]) -> None:
        """Fill ``histories`` at each date in turn with ``advance(step, inputs)``."""
        known = self.design.inputs(dates, self.which, self.values)
        for step, t in enumerate(dates.tolist()):
            x = np.tile(known[step], (len(histories), 1))
            x[:, self.own] = histories[:, np.maximum(t - self.back[self.own], 0)]
            if self.window:
                x[:, self.derived] = self._evaluate(histories, t, self.window)
            histories[:, t] = advance(step, x)

    def _evaluate(self, histories: Floats, t: int, window: int) -> Floats:
        design, rows = self.design, np.arange(max(t + 1 - window, 0), t + 1)
        series = design.layout.series[self.which[self.derived]]
        # Terms with no bound on their memory, such as x.mean(), must see one history at a time.
        batch = (
            1 if window > len(self.frame) else max(_WINDOW_NUMBERS // (len(rows) * len(self.frame.names)), 1)
        )
        parts = []
        for done in range(0, len(histories), batch):
            some = histories[done : done + batch]
            positions = np.tile(rows, len(some))
            stacked = self.frame.take(positions)
            stacked.values[stacked.row[design.response.name]] = some[:, rows].ravel()
            values = design.values_on(stacked, positions)
            parts.append(
                gather(values, series, self.back[self.derived], len(rows) * np.arange(1, len(some) + 1) - 1)
            )
        return np.vstack(parts)

    def _window(self) -> int:
        """The fewest rows that reproduce the inputs at the last dates fitted."""
        design, dates = self.design, self.design.rows[-3:]
        histories = np.full((2, len(self.frame)), np.nan)
        histories[:, : len(design.endog)] = design.endog
        truth = design.inputs(dates, self.which[self.derived])
        window = int(self.back[self.derived].max()) + 1
        while window <= len(self.frame):
            tried = np.array([self._evaluate(histories, t, window) for t in dates.tolist()])
            if np.allclose(tried, truth[:, None], rtol=1e-9, atol=1e-9 * np.abs(truth).max()):
                # One more doubling covers a rolling maximum whose oldest rows happened not to matter.
                return 2 * window
            window *= 2
        return window
