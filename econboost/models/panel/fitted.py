"""A fitted panel VAR in the forecaster protocol."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from econboost import _limits
from econboost._checks import listing, warn
from econboost._types import Bools, Data, Floats, Ints
from econboost.core.errors import PATHS, Distribution, ErrorModel, ExtrapolationWarning, ScaleProcess
from econboost.core.model import Request
from econboost.core.persistence import column_quantiles
from econboost.data.frames import Frame
from econboost.data.labels import is_dated, show
from econboost.formula.columns import accumulate, target_series
from econboost.models.panel.data import Panel, discontinued, panel_notes
from econboost.models.panel.equations import Regressors, Walker
from econboost.models.panel.estimate import PanelEstimate
from econboost.models.var.design import SystemDesign
from econboost.models.var.fitted import FittedVAR, spread_over
from econboost.models.var.process import Gain, Holes

_FAR = 10  # interquartile ranges


class FittedPanel(FittedVAR):
    model: Panel
    estimate: PanelEstimate

    def __init__(self, model: Panel, estimate: PanelEstimate) -> None:
        self.model = model
        self.estimate = estimate

    @property
    def origin(self) -> int:
        return self.model._origin

    @property
    def logged(self) -> Bools:
        return self.estimate.scaling.logged

    @property
    def first_time(self) -> int:
        """How many periods after the sample's first date these data begin."""
        return self.model._frame.timeline.periods_since(self.sample.model._frame.timeline)

    @cached_property
    def state(self) -> Floats:
        return self.model._state(self.estimate.scaling)

    @cached_property
    def completion(self) -> Completion:
        return Completion(self.estimate, self.state[: self.origin + 1], self.first_time)

    @cached_property
    def current_design(self) -> SystemDesign:
        if self.sample is self:
            return self.estimate.design
        state = np.where(np.isnan(self.state).all(axis=0), self.estimate.scaling.level, self.state)
        return self.estimate.design_on(state[: self.origin + 1], self.model._frame.index[: self.origin + 1])

    def model_on(self, frame: Frame) -> Panel:
        if frame.timeline.season != self.model._frame.timeline.season:
            raise ValueError(
                "The new data are at another frequency than the sample. Fit a new model to them."
            )
        return self.sample.model._on(frame)

    def applied(self, frame: Frame) -> FittedPanel:
        new = super().applied(frame)
        if new is not self:
            new.check_data()
            new.warn_of_lost_series(beside=self.sample)
        return new

    def check_data(self) -> None:
        """Of other data than the sample: that they are long enough, and look like it."""
        if self.origin + 1 < self.estimate.depth:
            raise ValueError(
                f"A forecast needs {self.estimate.depth} dates, and the data have {self.origin + 1}. Pass their whole "
                "history, or use append for new rows."
            )
        if self.origin < 3 * self.estimate.depth:
            return
        far = column_quantiles(np.abs(self.regressors.scaled), [0.25])[0] > _FAR
        if far.any():
            warn(
                f"Most values of {listing(np.array(self.model._names)[far].tolist())} are far outside the sample's "
                "range. Check that the new data have the same units and transformations.",
                ExtrapolationWarning,
            )

    def warn_of_lost_series(self, beside: FittedPanel | None = None) -> None:
        """Of those that have stopped, unless they had in ``beside`` too."""
        before = {} if beside is None else discontinued(beside.model)
        lost = [f"{name} ({date})" for name, date in discontinued(self.model).items() if name not in before]
        if lost:
            warn(
                f"These series have stopped, at the dates given, and the model fills them since: {listing(lost)}. "
                "To do without them, leave them out of the data and refit."
            )

    def felt(self, surprises: Floats, series: Ints) -> Floats:
        if not len(series):
            return surprises
        sizes = np.sqrt(self.estimate.sigma.diagonal()[series])
        # A series whose ordinary shock is beyond its usual range sits at a cap, and others see little of its moves.
        seen = np.minimum(self.estimate.scaling.scale[series] / sizes, 1) ** 2
        return seen * capped_shocks(surprises, sizes, self.estimate.scaling.shock_cap)

    def used_after_origin(self, steps: int) -> Floats:
        values = np.full((steps, self.estimate.neqs), np.nan)
        later = self.model._data[self.origin + 1 :][:steps]
        values[: len(later)] = later
        return values

    def gain(self, cells: Bools) -> Gain:
        holes = self.completion.holes.factor if self.completion.has_holes else None
        return Gain(self.estimate.process, self.estimate.sigma, cells, holes)

    def filled_before(self, origin: int, response: str) -> tuple[float, ...]:
        k = self.model._names.index(response)
        known = np.flatnonzero(~np.isnan(self.model._data[: origin + 1, k]))
        if origin != self.origin or not len(known) or known[-1] == origin:
            return ()
        return tuple(self._filled[known[-1] :, k].tolist())

    @cached_property
    def _filled(self) -> Floats:
        return self.best_guess(self.origin + 1)

    def best_guess(self, stop: int) -> Floats:
        return self._paths(Request(-1, [stop], "point"), simulated=False)[0]

    def forecast(self, request: Request) -> Distribution:
        def aimed(simulated: bool) -> Floats:
            return _aimed(self._paths(request, simulated), request.horizons, request.target)

        return Distribution(aimed(simulated=False)[0], lambda: aimed(simulated=True))

    def serves_many_origins(self) -> bool:
        return True

    def forecasts_from(self, rows: Ints, horizons: Sequence[int], target: str) -> Floats:
        forecasts = np.full((len(rows), len(horizons), self.estimate.neqs), np.nan)
        # A hole among the dates that a forecast reads is filled from the dates around it, so origin by origin.
        read = rows[:, None] - np.arange(self.estimate.depth)
        is_whole = (read[:, -1] >= 0) & ~np.isnan(self.state[read]).any(axis=(1, 2))
        if is_whole.any():
            walker = Walker.before(rows[is_whole] + 1, self.estimate.dynamics, self.regressors)
            paths = self.to_data(walker.walked(np.zeros(horizons[-1]), horizons[-1]))
            forecasts[is_whole] = _aimed(paths, horizons, target)
        return forecasts

    def forecast_from(self, y: Data, asked: Callable[[FittedVAR], Request]) -> Distribution:
        """Rows without dates take the place of the last ones up to the origin."""
        names = self.model._names
        if not (isinstance(y, pd.DataFrame) and is_dated(y.index)):
            values = np.asarray(y[names] if isinstance(y, pd.DataFrame) and names[0] in y else y, float)
            if values.ndim != 2 or values.shape[1] != len(names):
                raise ValueError(f"y has shape {values.shape}. Give a column for each of {listing(names)}.")
            values = values[-self.origin - 1 :]
            is_own_end = np.array_equal(values[-1], self.model._data[self.origin], equal_nan=True)
            if self.estimate.scaling.is_seasonal.any() and not is_own_end:
                warn(
                    f"y has no dates, so its last row is taken to be in the season of "
                    f"{show(self.model._frame.index[self.origin])}. If it is not, pass a dated frame."
                )
            y = pd.DataFrame(
                values, self.model._frame.index[self.origin + 1 - len(values) : self.origin + 1], names
            )
        fitted = self.applied(Frame.of(y))
        return fitted.forecast(asked(fitted))

    def _paths(self, request: Request, simulated: bool) -> Floats:
        """The data over the request's dates: paths by dates by series. The request's origin need not be the panel's."""
        after = self.origin + 1
        first = min(request.origin + 1, after)
        stop = request.origin + 1 + request.horizons[-1]
        last_known = int(np.flatnonzero(~np.isnan(self.model._data).all(axis=1))[-1])
        steps = max(stop, last_known + 1, after) - after
        paths = (
            self._simulated(first, steps, request.volatility) if simulated else self._central(first, steps)
        )
        wanted = slice(request.origin + 1 - first, stop - first)
        if request.adjust is not None:
            shocks = np.zeros(paths.shape[1:])
            baseline = self.to_data(self._central(first, steps)[0, wanted])
            shocks[wanted] = self.to_state(baseline + request.adjust) - self.to_state(baseline)
            paths += self.estimate.process.responses(shocks[:, None])[:, 0]
        known = self.used_after_origin(steps)
        if not np.isnan(known).all():
            later = LaterValues(self.completion, self.to_state(known), self.gain(~np.isnan(known)))
            paths = later.imposed_on(paths)
        paths = self.to_data(paths[:, wanted])
        given = self.model._data[request.origin + 1 : stop]
        np.copyto(paths[:, : len(given)], given, where=~np.isnan(given))
        return paths

    def _central(self, first: int, steps: int) -> Floats:
        """One path of the state, from row ``first`` to so many steps after the origin."""
        ahead = self.completion.walker(self.completion.central).walked(np.zeros(steps), steps)
        return np.concatenate([self.completion.state[None, first:], ahead], axis=1)

    def _simulated(self, first: int, steps: int, volatility: str) -> Floats:
        """`PATHS` of them, with shocks."""
        completion = self.completion
        q = self.estimate.neqs
        _limits.check_memory(
            "The simulated paths", 3.0 * PATHS * (steps + self.estimate.depth) * q, "Use fewer steps."
        )
        sample = self.sample
        if volatility == "local":
            errors = ErrorModel(
                sample.state_errors, 1, ScaleProcess(sample.state_errors, sample.state_scales)
            )
            scale = self.state_scales[self.origin]
        else:
            errors = ErrorModel(sample.state_errors, 1, None)
            scale = np.nanmean(np.abs(sample.state_errors), axis=0)
        # A normal shock's standard deviation is 1.25 times its mean size.
        recent = completion.drawn(PATHS, 1.25 * scale / np.sqrt(self.estimate.sigma.diagonal()))
        ahead = completion.walker(recent).walked(errors.paths(steps, scale), steps)
        if first > self.origin:
            return ahead
        past = np.repeat(completion.state[None, first:], PATHS, axis=0)
        overlap = min(len(recent), past.shape[1])
        past[:, -overlap:] = recent[-overlap:].swapaxes(0, 1)
        return np.concatenate([past, ahead], axis=1)

    def _padded(self, errors: Floats) -> Floats:
        """With a row for each date after the origin too."""
        return np.pad(errors, [(0, len(self.state) - len(errors)), (0, 0)], constant_values=np.nan)

    @cached_property
    def state_errors(self) -> Floats:
        """The sample's held-out errors one period ahead, in the units of the state."""
        return self.state - self._padded(self.estimate.held_out_paths(1)[0])

    @cached_property
    def regressors(self) -> Regressors:
        fitted = self.estimate.training.regressors
        if self.sample is self:
            return fitted
        return Regressors(self.state[: self.origin + 1], self.first_time, fitted.scaling, fitted.windows)

    @cached_property
    def predicted_state(self) -> Floats:
        """One period ahead, wherever an equation has its outcome and its own first lag."""
        regressors = self.regressors
        errors = (regressors.scaled - self.estimate.dynamics.predicted(regressors)) * regressors.scaling.scale
        return self.state - self._padded(np.where(regressors.usable, errors, np.nan))

    @cached_property
    def state_scales(self) -> Floats:
        return self.scales_of(self.state - self.predicted_state, self.sample.state_errors)

    def one_step_errors(self) -> Floats:
        return self.model._data - self.to_data(self.predicted_state)

    def held_out(self, horizon: int, target: str) -> Floats:
        paths = self.estimate.held_out_paths(horizon)
        paths = self.to_data(paths[-1:] if target == "point" else paths)
        by_first_date = accumulate(paths.transpose(1, 2, 0), target)[..., -1]
        forecasts = pd.DataFrame(self._padded(by_first_date)).shift(horizon - 1).to_numpy()
        if target == "point":
            return self.model._data - forecasts
        return (
            np.column_stack([target_series(series, horizon, target) for series in self.model._data.T])
            - forecasts
        )

    def contributions(self, request: Request, response: str) -> pd.Series:
        """Each series' recent past is let in alone, while the others are at their usual values."""
        names = self.model._names
        k = names.index(response)
        steps = request.origin + request.horizons[-1] - self.origin
        if steps < 1:
            return self._late_contributions(request, k)
        start = self.completion.walker(self.completion.central)
        # The first path has no series' past, and the last has them all.
        actual = np.vstack([np.zeros(len(names)), np.eye(len(names)), np.ones(len(names))]) > 0
        ahead = start.keeping(actual, level_of=k).walked(np.zeros(steps), steps)
        past = np.repeat(self.completion.state[None, request.origin + 1 :], len(actual), axis=0)
        paths = self.to_data(np.concatenate([past, ahead], axis=1))[:, -request.horizons[-1] :, k]
        usual, *alone, whole = accumulate(paths, request.target)[:, -1]
        # Caps and logs make the model a little nonlinear, and what that leaves is shared out.
        parts = pd.Series(spread_over(np.array(alone) - usual, whole - usual), names)
        later = self.forecast(request).mean[-1, k] - whole
        if abs(later) > 1e-12 * (abs(whole) + abs(usual)):
            parts["(values after the origin)"] = later
        return pd.concat([pd.Series({"const": usual}), parts[parts != 0]])

    def _late_contributions(self, request: Request, k: int) -> pd.Series:
        """For a date that the panel has reached and this series has not. A level goes on from its last value."""
        scaling = self.estimate.scaling
        rows = request.origin + 1 + np.arange(request.horizons[-1])
        path = scaling.centre(self.first_time + rows)[:, k]
        if scaling.differenced[k]:
            path = self.completion.state[request.origin, k] + path.cumsum()
        usual = accumulate(np.exp(path) if self.logged[k] else path, request.target)[-1]
        forecast = self.forecast(request).mean[-1, k]
        return pd.Series({"const": usual, "(other series at that date)": forecast - usual})

    def variables(self, horizon: int, response: str) -> dict[str, bool] | None:
        """Every series is in the ridge, so these are the ones that boosting chose."""
        names = self.model._names
        if response not in names:
            return None
        steps = self.estimate.steps
        chosen = set((steps.column[steps.equation == names.index(response)] % len(names)).tolist())
        return {name: k in chosen for k, name in enumerate(names)}

    def shares(self, response: str) -> pd.Series:
        """The variance of each other series' part of one equation's fit, over that of the outcome."""
        return self.estimate.influence[response].drop(response) ** 2

    def notes(self) -> list[str]:
        notes = panel_notes(self.model, self.sample.model, self.estimate.scaling)
        restraints = zip(self.model._names, self.estimate.restraint, strict=True)
        if restrained := [f"{name} (by {factor:.2f})" for name, factor in restraints if factor < 1]:
            notes.append(f"Equations scaled down, as their shocks would explode: {listing(restrained)}.")
        later = ~np.isnan(self.model._data[self.origin + 1 :]).all(axis=0)
        if later.any():
            notes.append(
                f"Known after {show(self.model._frame.index[self.origin])}, the last date with half of the series, and "
                f"so imposed on forecasts: {listing(np.array(self.model._names)[later].tolist())}."
            )
        return notes

    def record(self) -> dict[str, Any]:
        return self.estimate.record()


def _aimed(paths: Floats, horizons: Sequence[int], target: str) -> Floats:
    """From paths by steps by series, the target at these horizons."""
    return accumulate(paths.swapaxes(1, 2), target).swapaxes(1, 2)[:, np.array(horizons) - 1]


# The panel up to its origin, with the holes that a forecast reads filled by the model.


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
        return Holes(self.estimate.process, self.unknown[self.first :])

    def _start(self) -> int:
        """The row at which the earliest gap that reaches into the rows read began, or a little before those."""
        rows = np.arange(self.first + 1)[:, None]
        last_known = np.where(self.unknown[: self.first + 1], -1, rows).max(axis=0)
        return int(last_known[last_known >= 0].min(initial=self.first - 1).clip(-1) + 1)

    def _fill_forward(self, start: int) -> Floats:
        """Fill date by date, and give the shocks that this implies."""
        precision = self.estimate.process.precision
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


# The values that a few series have after the panel's origin, imposed on its paths.
#
# They are conditions, as a user's would be. But they are data too, and a crash among them must be capped as an earlier
# one is, or the plain VAR would carry it on for years. So the part of a surprise beyond the estimate's cap on shocks
# moves only its own series at that date, and is capped as an input from there on.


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
