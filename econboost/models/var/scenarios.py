"""A user's ``conditions``, checked and then imposed on a system's forecast."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
import scipy

from econboost._checks import listing, warn
from econboost._types import Bools, Floats
from econboost.core.errors import Distribution, ExtrapolationWarning
from econboost.core.future import by_series, future_values
from econboost.core.model import Request
from econboost.data.labels import show
from econboost.models.var.fitted import FittedVAR
from econboost.models.var.process import Gain

if TYPE_CHECKING:
    from econboost.core.prediction import Prediction


Paths: TypeAlias = pd.DataFrame | pd.Series | Mapping[str, pd.Series]
Conditions: TypeAlias = "pd.DataFrame | pd.Series | Mapping[str, pd.Series | Prediction]"
# Shocks that are less likely than this are outside the model's experience. Real shocks have fat tails.
_UNLIKELY = 1e-6


def with_scenario(fitted: FittedVAR, request: Request, conditions: Any) -> Request:
    """The request with the conditions in it."""
    if conditions is None:
        _warn_of_idle_judgement(fitted, request, ~np.isnan(fitted.used_after_origin(request.horizons[-1])))
        return request
    scenario = Scenario(fitted, request.horizons[-1], conditions)
    _warn_of_idle_judgement(fitted, request, scenario.cells)
    if not scenario.is_asked.any():
        return request
    # A condition is measured from the forecast that the user sees. Other series move from where the model has them.
    return replace(request, impose=scenario.imposed_on, shadows=scenario.is_asked.sum(axis=0) == 0)


def _warn_of_idle_judgement(fitted: FittedVAR, request: Request, fixed: Bools) -> None:
    if request.adjust is not None and (cells := np.argwhere(fixed & (request.adjust != 0)).tolist()):
        timeline = fitted.model._frame.timeline
        named = (
            f"{fitted.estimate.names[k]} at {show(timeline.date(fitted.origin + 1 + step))}"
            for step, k in cells
        )
        warn(
            f"adjust cannot move {listing(named)}, which is known or imposed, so shocks undo it. Leave it out there."
        )


class Scenario:
    """``values`` are steps by series, with NaN where a path is free. ``drawn`` has the uncertain ones, by series."""

    def __init__(self, fitted: FittedVAR, steps: int, conditions: Any) -> None:
        self.fitted = fitted
        self.names = fitted.estimate.names
        self.drawn: dict[int, Floats] = {}
        self.values = self._read(conditions, steps)
        known = fitted.used_after_origin(steps)
        self._refuse_contradictions(known)
        self.is_asked = ~np.isnan(self.values) & np.isnan(known)
        self.values = np.where(np.isnan(known), self.values, known)
        self.cells = ~np.isnan(self.values)
        if not self.cells.any():
            warn("conditions has no values, so the forecast is the free one.")

    def _read(self, conditions: Any, steps: int) -> Floats:
        from econboost.core.prediction import Prediction

        given = by_series(conditions, "conditions", self.names)
        for name, path in given.items():
            if isinstance(path, Prediction):
                given[name] = path.predicted_mean
                about = given[name].attrs
                if given[name].name != name and given[name].name in self.names:
                    raise ValueError(
                        f"The forecast given for {name!r} is one of {given[name].name!r}. Check the names."
                    )
                if about.get("target", "point") != "point" or about.get("kind") == "quantile":
                    raise ValueError(
                        f"The forecast given for {name!r} is not of its value at each date. Make it with "
                        "target='point' and the squared loss."
                    )
                self.drawn[self.names.index(name)] = path.draws.dropna(axis=1).sort_index(axis=1).to_numpy()
            self._refuse_another_code(name, getattr(given[name], "attrs", {}))
        timeline = self.fitted.model._frame.timeline
        return future_values(given, "conditions", self.names, timeline, self.fitted.origin, steps)

    def _refuse_another_code(self, name: str, about: Mapping[str, Any]) -> None:
        """A forecast says how its series was transformed. Data with no codes cannot be checked."""
        ours = self.fitted.model._frame.tcodes.get(name)
        theirs = 1 if about.get("units") == "level" else about.get("tcodes", {}).get(name, about.get("tcode"))
        if about.get("kind") == "forecast" and None not in (ours, theirs) and ours != theirs:
            raise ValueError(
                f"The forecast given for {name!r} has the transformation code {theirs}, and this model's data have "
                f"{ours}. Make it from data with the same code, as in transformed({{{name!r}: {ours}}})."
            )

    def _cell(self, step: int, k: int) -> str:
        return f"{self.names[k]} at {show(self.fitted.model._frame.timeline.date(self.fitted.origin + 1 + step))}"

    def _refuse_contradictions(self, known: Floats) -> None:
        for step, k in np.argwhere(np.abs(self.values - known) > 1e-9 * np.abs(known)):
            raise ValueError(
                f"conditions has {self.values[step, k]:g} for {self._cell(step, k)}, but the data have "
                f"{known[step, k]:g} there. Start the path later, or take that value out of the data."
            )

    def _free_cells(self, gain: Gain) -> tuple[Bools, Bools]:
        """For each of its cells: whether the shocks reach it, and whether they can move it apart from those before."""
        variances = self.fitted.estimate.sigma.diagonal()[np.nonzero(gain.cells)[1]]
        reached = gain.covariance.diagonal() > 1e-18 * variances
        return reached, reached & (gain.factor.diagonal() > 0)

    def _gain(self, asked: Bools) -> Gain:
        """For the ``asked`` cells, while the others, which have their values already, stay put."""
        held = self.cells & ~asked
        if held.any():
            # One that the shocks do not reach, or reach only through the others, needs no condition of its own.
            held[held] = self._free_cells(self.fitted.gain(held.copy()))[1]
        gain = self.fitted.gain(held | asked)
        for step, k in np.argwhere(gain.cells)[~self._free_cells(gain)[1]]:
            raise ValueError(
                f"The condition on {self._cell(step, k)} cannot be met: in this model the conditions before it "
                "already fix that value. Leave it out."
            )
        return gain

    def imposed_on(self, free: Distribution) -> Distribution:
        fitted = self.fitted
        gains = [self._gain(self.is_asked)]
        central = fitted.to_state(free.mean)[None]
        for gain in gains:
            wanted = fitted.to_state(self.values)[gain.cells]
            self._warn_if_unlikely(gain, wanted - central[0, gain.cells])
            central = gain.meeting(central, wanted)

        def moved(paths: Floats, values: Floats) -> Floats:
            paths = fitted.to_state(paths)
            for gain in gains:
                paths = gain.meeting(paths, fitted.to_state(values)[..., gain.cells])
            paths = fitted.to_data(paths)
            paths[:, self.cells] = values[..., self.cells]
            return paths

        def simulate() -> Floats:
            paths = free.simulate()
            values = np.repeat(self.values[None], len(paths), axis=0) if self.drawn else self.values
            for k, draws in self.drawn.items():
                asked = np.flatnonzero(self.is_asked[:, k])
                if len(asked):
                    # Its first dates may be known already, and are then not asked for.
                    values[:, asked, k] = _in_order_of(paths[:, asked[0], k], draws[:, -len(asked) :])
            return moved(paths, values)

        return replace(free, mean=moved(free.mean[None], self.values)[0], simulate=simulate)

    def _warn_if_unlikely(self, gain: Gain, gaps: Floats) -> None:
        surprises = gain.surprises(gaps)
        worst = np.abs(surprises).argmax()
        chance = min(
            scipy.special.chdtrc(1, surprises[worst] ** 2),
            scipy.special.chdtrc(len(gaps), surprises @ surprises),
        )
        if chance < _UNLIKELY:
            cell = self._cell(*np.argwhere(gain.cells)[worst])
            warn(
                f"The scenario needs shocks far outside the model's experience: {abs(surprises[worst]):.1f} standard "
                f"deviations for {cell}, and {np.linalg.norm(surprises):.1f} for the whole path. Check its units, "
                "or phase it in.",
                ExtrapolationWarning,
            )


def _in_order_of(own: Floats, draws: Floats) -> Floats:
    """One of another model's paths for each of our ``own`` draws, such that the first dates rank alike.

    The starts of two series then move together as those series do in this model.
    """
    ranks = own.argsort(kind="stable").argsort()
    ordered = draws[draws[:, 0].argsort(kind="stable")]
    return ordered[(2 * ranks + 1) * len(draws) // (2 * len(own))]
