"""The values that a few series have after the panel's origin, imposed on its paths.

They are conditions, as a user's would be. But they are data too, and a crash among them must be capped as an earlier
one is, or the plain VAR would carry it on for years. So the part of a surprise beyond the estimate's cap on shocks
moves only its own series at that date, and is capped as an input from there on.
"""

from __future__ import annotations

import numpy as np

from econboost._checks import listing, warn
from econboost._types import Floats
from econboost.forecasting.distribution import ExtrapolationWarning
from econboost.panel.completion import Completion
from econboost.var.conditions import Gain

_WILD = 15  # standard deviations


class LaterValues:
    """``values`` are of the state, for each step of a forecast, and are NaN where a series is not yet out."""

    def __init__(self, completion: Completion, values: Floats, gain: Gain) -> None:
        self._completion = completion
        self._cap = completion.estimate.scaling.shock_cap
        self._values = values
        self._gain = gain
        self._central = completion.walker(completion.central).walked(np.zeros(len(values)), len(values))
        expected = self._central[0, gain.cells]
        sizes = np.sqrt(gain.covariance.diagonal())
        self._surprises = (values[gain.cells] - expected) / sizes
        self._is_ordinary = np.abs(self._surprises) <= self._cap
        capped = expected + sizes * self._cap * np.sign(self._surprises)
        self._conditions = np.where(self._is_ordinary, values[gain.cells], capped)

    def imposed_on(self, paths: Floats) -> Floats:
        """Paths by dates by series, which may begin before the origin."""
        paths = self._gain.meeting(paths, self._conditions)
        if not self._is_ordinary.all():
            self._warn_if_wild()
            paths[:, -len(self._values) :] += self._effect_of_excess()
        return paths

    def _effect_of_excess(self) -> Floats:
        """What the whole values do to the path with no shocks, less what the capped ones do."""
        cells = self._gain.cells
        later = int(np.flatnonzero(cells.any(axis=1))[-1]) + 1
        capped = self._gain.meeting(self._central, self._conditions)[0, :later]
        whole = np.where(cells[:later], self._values[:later], capped)
        return self._continued(whole) - self._continued(capped)

    def _continued(self, start: Floats) -> Floats:
        """A path that begins with these dates after the origin, and goes on with no shocks."""
        recent = self._completion.central
        recent = np.concatenate([recent, start[:, None]])[-len(recent) :]
        steps = len(self._values) - len(start)
        return np.vstack(
            [start, self._completion.walker(recent, len(start)).walked(np.zeros(steps), steps)[0]]
        )

    def _warn_if_wild(self) -> None:
        series = np.nonzero(self._gain.cells)[1][np.abs(self._surprises) > _WILD]
        if names := [self._completion.estimate.names[k] for k in np.unique(series)]:
            warn(
                f"After the origin, {listing(names)} moved by over {_WILD} standard deviations. The series that are "
                f"not yet out follow only the first {self._cap:g}, so if this is a crisis, their forecasts understate "
                "it. Give them conditions, or wait until half of the series are out.",
                ExtrapolationWarning,
            )
