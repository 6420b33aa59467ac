"""The panel up to its origin, with the holes that a forecast reads filled by the model."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from econboost._types import Floats
from econboost.core.errors import PATHS
from econboost.models.panel.dynamics import Past
from econboost.models.panel.equations import Regressors
from econboost.models.panel.estimate import PanelEstimate, cleaned_errors
from econboost.models.var.process import Holes


class Completion:
    """``regressors`` have the model's best guess in each hole from row ``first`` on, given the dates on both sides."""

    def __init__(self, estimate: PanelEstimate, known: Regressors) -> None:
        self.estimate = estimate
        self.regressors = known
        self.unknown = np.isnan(known.state)
        self.first = max(len(known.state) - estimate.depth, 0)
        self.has_holes = bool(self.unknown[self.first :].any())
        if not self.has_holes:
            return
        self.first = self._start_of_gaps()
        rows = np.arange(len(known.state))
        has_stopped = np.logical_and.accumulate(self.unknown[::-1])[::-1]
        state = np.where(has_stopped | (rows[:, None] >= self.first - 1), _first_guess(known), known.state)
        shocks = cleaned_errors(estimate.dynamics, replace(known, state=state), rows[self.first :])
        state[self.first :][self.holes.unknown] += self.holes.correction(shocks)
        self.regressors = replace(known, state=state)

    def _start_of_gaps(self) -> int:
        """The row at which the earliest gap that reaches into the last lags began."""
        rows = np.arange(self.first + 1)[:, None]
        last_known = np.where(self.unknown[: self.first + 1], -1, rows).max(axis=0)
        start = last_known[last_known >= 0].min(initial=self.first - 1) + 1
        return int(max(start, len(self.unknown) - self.regressors.windows.reach * self.estimate.depth))

    @cached_property
    def holes(self) -> Holes:
        return Holes(self.estimate.process, self.unknown[self.first :])

    @property
    def state(self) -> Floats:
        return self.regressors.state

    @property
    def past(self) -> Past:
        return Past.before(np.array([len(self.state)]), self.regressors)

    def errors(self, dates: int, steps: int, sizes: Floats) -> Floats:
        """Draws of how far the fills are off, and of what that does to so many steps ahead.

        They are paths by the last ``dates`` of all those by series. ``sizes`` scale each series' spread.
        """
        sources = self.holes.factor * sizes
        effects = self.estimate.process.responses(np.pad(sources, [(0, steps), (0, 0), (0, 0)]), len(sources))
        effects = np.pad(effects, [(max(dates - len(effects), 0), 0), (0, 0), (0, 0)])[-dates:]
        rng = np.random.default_rng(1)
        errors = np.tensordot(rng.standard_normal((PATHS, effects.shape[1])), effects.swapaxes(0, 1), 1)
        spread = self._lost_levels() * sizes
        lost = np.flatnonzero(spread)
        errors[..., lost] += spread[lost] * rng.standard_normal((PATHS, 1, len(lost)))
        return errors

    def _lost_levels(self) -> Floats:
        """How far the level of each differenced series may have strayed from its fill, in a gap before row `first`."""
        scaling = self.estimate.scaling
        gap = np.logical_and.accumulate(self.unknown[::-1]).sum(axis=0) - (len(self.state) - self.first)
        periods = np.maximum(gap, 0) * scaling.differenced * (1 + scaling.memory) / (1 - scaling.memory)
        return np.sqrt(periods * self.estimate.calm_sigma.diagonal())


def _first_guess(known: Regressors) -> Floats:
    """The state with no holes. A level follows its usual changes, bent so as to meet its next known value."""
    scaling = known.scaling
    state = known.state.copy()
    holed = np.flatnonzero(np.isnan(state).any(axis=0))
    centres = scaling.centre(known.first_time + np.arange(len(state)))
    changes = (centres + scaling.scale * known.patched)[:, holed]
    usual = changes.cumsum(axis=0)
    apart = pd.DataFrame(state[:, holed] - usual).interpolate(limit_direction="both").to_numpy()
    levels = np.where(np.isnan(apart), scaling.level[holed], usual + apart)
    guess = np.where(scaling.differenced[holed], levels, changes)
    # A summed series stays put, unless it has a spike to undo.
    spikes = known.carried[:-1] - scaling.cleaned(known.carried[:-1])
    guess = np.where(scaling.summed[holed], (centres - scaling.scale * spikes)[:, holed], guess)
    state[:, holed] = np.where(np.isnan(state[:, holed]), guess, state[:, holed])
    return state
