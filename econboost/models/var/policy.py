"""Policy scenarios: the baseline, plus the unshrunk responses to the run of shocks that brings a path about."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import scipy

from econboost import _limits
from econboost._checks import listing, positions, warn
from econboost._types import Bools, Floats, Which
from econboost.core.errors import Distribution, ExtrapolationWarning
from econboost.core.future import by_series, future_values
from econboost.core.model import Request
from econboost.data.labels import show
from econboost.inference.projection import LocalProjectionResults
from econboost.models.var.cores import Cores
from econboost.models.var.fitted import FittedVAR
from econboost.models.var.process import cholesky
from econboost.models.var.responses import ImpulseResponses, cholesky_responses
from econboost.models.var.sample import sample_of
from econboost.models.var.scenarios import with_scenario
from econboost.models.var.shocks import ShockResponses

Shocks: TypeAlias = "Which | ShockResponses | LocalProjectionResults"
# Shocks that are less likely than this are outside the sample's experience. Real shocks have fat tails.
_UNLIKELY = 1e-6


@dataclass(frozen=True, eq=False)
class Effects:
    """``paths`` are steps by the forecast's series by shocks of one standard deviation, and NaN where not known."""

    paths: Floats
    logged: Bools
    shocks: list[str]


def with_policy(fitted: FittedVAR, request: Request, conditions: Any, shocks: Shocks) -> Request:
    """The request, with only these shocks bringing its conditions about."""
    from econboost.core.prediction import Prediction

    if conditions is None:
        raise ValueError(
            "shocks says what brings conditions about. Give conditions too, or leave shocks out."
        )
    names = fitted.estimate.names
    steps = request.horizons[-1]
    given = by_series(conditions, "conditions", names)
    # Another model's forecast is a starting point, which any shock may bring about, unless it is the only path.
    starts = {name: path for name, path in given.items() if isinstance(path, Prediction)}
    is_drawn = len(starts) == len(given)
    started = with_scenario(fitted, request, starts or None)
    means = given | {name: path.predicted_mean for name, path in starts.items()}
    values = future_values(means, "conditions", names, fitted.model._frame.timeline, fitted.origin, steps)
    is_start = ~np.isnan(values) & np.isin(names, [] if is_drawn else list(starts))
    policy = Policy(fitted, _effects(fitted, shocks, steps), np.where(is_start, np.nan, values), is_start)
    if request.adjust is not None and (idle := np.argwhere(policy.asked & (request.adjust != 0)).tolist()):
        named = listing(policy.cell(*cell) for cell in idle)
        warn(f"adjust cannot move {named}, which is imposed, so shocks undo it. Leave it out there.")
    if not policy.asked.any():
        warn("conditions has no path for the shocks to bring about, so they do nothing.")
        return started

    def impose(free: Distribution) -> Distribution:
        start = free if started.impose is None else started.impose(free)
        baseline = free if is_drawn else start
        policy.warn_if_unlikely(baseline.mean)

        def simulate() -> Floats:
            return policy.meeting(baseline.simulate(), start.simulate() if is_drawn else policy.values)

        return replace(
            baseline, mean=policy.meeting(baseline.mean[None], policy.values)[0], simulate=simulate
        )

    return replace(request if is_drawn else started, impose=impose)


class Policy:
    """The least shocks that give the ``values``, which are steps by series and NaN where a path is free.

    Known values stay as they are. So do the cells in ``is_start``, unless the path itself must move them.
    """

    def __init__(self, fitted: FittedVAR, effects: Effects, values: Floats, is_start: Bools) -> None:
        self.fitted = fitted
        self.effects = effects
        self.values = values
        steps, q, count = effects.paths.shape
        known = fitted.used_after_origin(steps)
        for step, k in np.argwhere(np.abs(values - known) > 1e-9 * np.abs(known)):
            raise ValueError(
                f"conditions has {values[step, k]:g} for {self.cell(step, k)}, but the data have "
                f"{known[step, k]:g} there. Start the path later, or take that value out of the data."
            )
        self.is_known = ~np.isnan(known)
        self.asked = ~np.isnan(values) & ~self.is_known
        self._check_lacking(np.isnan(effects.paths[0, :].sum(axis=1)))
        _limits.check_memory("The scenario", 3.0 * steps**2 * q * count, "Use fewer steps or shocks.")
        # Steps by series by the steps of the shocks by shocks.
        since = np.arange(steps)[:, None] - np.arange(steps)
        padded = np.concatenate([np.nan_to_num(effects.paths), np.zeros((1, q, count))])
        exposures = padded[np.where(since < 0, -1, since)].swapaxes(1, 2).reshape(steps, q, -1)

        cells = np.vstack(
            [np.argwhere(part) for part in (self.is_known, self.asked, is_start & ~self.is_known)]
        )
        rows = exposures[*cells.T]
        peaks = np.abs(padded).max(axis=(0, 2))[cells[:, 1]]
        rows[np.linalg.norm(rows, axis=1) <= 1e-9 * peaks] = 0
        is_free = _independent(rows)
        is_asked = self.asked[*cells.T]
        for at in np.flatnonzero(is_asked & ~is_free).tolist():
            raise self._unmet(cells, rows, at)
        lengths = np.linalg.norm(rows[is_free], axis=1)
        inverse = np.linalg.pinv(rows[is_free] / lengths[:, None], 1e-14) / lengths
        self._shocks = inverse[:, is_asked[is_free]]  # for a gap of one in each asked cell
        self._moves = exposures @ self._shocks

    def cell(self, step: int, k: int) -> str:
        date = self.fitted.model._frame.timeline.date(self.fitted.origin + 1 + step)
        return f"{self.fitted.estimate.names[k]} at {show(date)}"

    def _check_lacking(self, is_lacking: Bools) -> None:
        names = np.array(self.fitted.estimate.names)
        if needed := names[is_lacking & self.asked.any(axis=0)].tolist():
            raise ValueError(
                f"The path cannot be met: shocks has no response of {listing(needed)}. Estimate that one too."
            )
        if is_lacking.any():
            warn(
                f"shocks has no response of {listing(names[is_lacking].tolist())}, so the scenario leaves those "
                "at their baseline. Estimate theirs too."
            )

    def _unmet(self, cells: np.ndarray, rows: Floats, at: int) -> ValueError:
        start = f"The condition on {self.cell(*cells[at])} cannot be met:"
        shocks = listing(self.effects.shocks)
        known = int(self.is_known.sum())
        if not rows[at].any():
            return ValueError(
                f"{start} the shocks of {shocks} have no effect on it by then. Start the path later, name that "
                "series' own shock too, or leave shocks out."
            )
        if _independent(rows[known : at + 1])[-1]:
            held = cells[np.abs(rows[:known] @ rows[at]).argmax()]
            return ValueError(
                f"The data have {self.cell(*held)} already, and the named shocks cannot meet the path without "
                "moving it. Start the path later, or take that value out of the data."
            )
        return ValueError(
            f"{start} the shocks of {shocks} are used up by the conditions before it. Name more shocks."
        )

    def _linear(self, data: Floats) -> Floats:
        """In the units of the effects."""
        logged = self.effects.logged
        if (is_low := (data <= 0) & logged).any():
            name = self.fitted.estimate.names[np.nonzero(is_low)[-1][0]]
            raise ValueError(f"The responses of {name!r} are in logs, so its path must stay above zero.")
        return np.log(data, out=data.copy(), where=logged)

    def _gaps(self, paths: Floats, values: Floats) -> Floats:
        return (self._linear(values) - self._linear(paths))[..., self.asked]

    def meeting(self, paths: Floats, values: Floats) -> Floats:
        """``paths`` are by steps by series, and ``values`` serve all of them or one each."""
        fitted = self.fitted
        moved = self._linear(paths) + np.tensordot(self._gaps(paths, values), self._moves, (-1, -1))
        moved = np.exp(moved, out=moved, where=self.effects.logged)
        # Through the model's state and back, so that no series takes a value that the model rules out.
        moved = np.where(fitted.logged, np.maximum(moved, np.finfo(float).tiny), moved)
        moved = fitted.to_data(fitted.to_state(moved))
        moved[:, self.asked] = values[..., self.asked]
        moved[:, self.is_known] = paths[:, self.is_known]
        return moved

    def warn_if_unlikely(self, baseline: Floats) -> None:
        gaps = self._gaps(baseline, self.values)
        shocks = self._shocks @ gaps
        worst = int(np.abs(shocks).argmax())
        chance = min(
            scipy.special.chdtrc(1, shocks[worst] ** 2), scipy.special.chdtrc(len(gaps), shocks @ shocks)
        )
        if chance < _UNLIKELY:
            step, which = divmod(worst, len(self.effects.shocks))
            date = show(self.fitted.model._frame.timeline.date(self.fitted.origin + 1 + step))
            warn(
                f"The scenario needs shocks far outside the model's experience: {abs(shocks[worst]):.1f} standard "
                f"deviations for {self.effects.shocks[which]} at {date}, and {np.linalg.norm(shocks):.1f} for the "
                "whole path. Check its units, or phase it in.",
                ExtrapolationWarning,
            )


def _independent(rows: Floats) -> Bools:
    """Which rows are no combination of those before them."""
    return cholesky(rows @ rows.T).diagonal() > 0


def _effects(fitted: FittedVAR, shocks: Shocks, steps: int) -> Effects:
    names = fitted.estimate.names
    if isinstance(shocks, ImpulseResponses):
        raise TypeError("These responses are to every shock. Name one, as in irf(shock='rate').")
    if isinstance(shocks, ShockResponses):
        sample = shocks._cores.sample
        data = pd.DataFrame(sample.actual, sample.dates, sample.names)
        data.loc[:, sample.logged] = np.exp(data.loc[:, sample.logged])
        _check_units(fitted, data)
        paths = pd.DataFrame(shocks._source.responses(steps - 1) * shocks.size, columns=sample.names)
        logged = np.isin(names, np.array(sample.names)[sample.logged])
        return Effects(paths.reindex(columns=names).to_numpy()[..., None], logged, [shocks.shock])
    if isinstance(shocks, LocalProjectionResults):
        return _projected(fitted, shocks, steps)
    if isinstance(shocks, pd.DataFrame):
        raise TypeError("shocks takes the responses themselves, and not their table. Pass shocks=irf.")
    cores = Cores(sample_of(fitted))
    named = positions(names, shocks, "shocks")
    columns = [cholesky_responses(cores.ordered(k), k, steps - 1) for k in named]
    return Effects(np.stack(columns, axis=-1), fitted.logged, [names[k] for k in named])


def _projected(fitted: FittedVAR, results: LocalProjectionResults, steps: int) -> Effects:
    model = results.model
    if model.state is not None or model.target not in ("point", "sum"):
        raise ValueError(
            "A scenario needs one response at each date. Fit the projection with no state, and with "
            "target='point' or 'sum'."
        )
    designs = model._designs
    paths = pd.DataFrame(results.irf).set_axis([design.response.name for design in designs], axis=1)
    if len(paths) < steps:
        raise ValueError(
            f"The projection ends at horizon {len(paths) - 1}, and {steps} steps need horizon {steps - 1}. "
            f"Use fit({steps - 1}), or fewer steps."
        )
    data = {d.response.name: pd.Series(d.endog, d.frame.index[: len(d.endog)]) for d in designs}
    _check_units(fitted, pd.DataFrame(data))
    if model.target == "sum":
        paths -= paths.shift(fill_value=0)
    paths = paths[:steps].reindex(columns=fitted.estimate.names) * results._shock_size()
    return Effects(paths.to_numpy()[..., None], np.zeros(paths.shape[1], bool), [model.shock])


def _check_units(fitted: FittedVAR, data: pd.DataFrame) -> None:
    """Responses that were estimated on ``data`` are matched by name, so a name must mean the same in both."""
    timeline = fitted.model._frame.timeline
    dates = timeline.convert(data.index)
    if not timeline.is_kind_of(dates) or not dates.is_unique or np.median(np.diff(timeline.rows(dates))) != 1:
        raise ValueError(
            "shocks was estimated at another frequency or kind of dates. Use data like the VAR's."
        )
    theirs = data.set_axis(dates).reindex(timeline.index)
    for name, ours in fitted.model._responses().items():
        if name in theirs and (both := ~np.isnan(theirs[name].to_numpy() + ours)).sum() > 2:
            gaps = theirs[name].to_numpy()[both] - ours[both]
            # A revision moves a series much less than another unit or transformation does.
            if gaps.std() > 0.5 * min(ours[both].std(), theirs[name].to_numpy()[both].std()):
                raise ValueError(
                    f"{name!r} has other units or another transformation in the data of shocks than in the VAR's. "
                    "Estimate the responses on the series as the VAR has it."
                )
