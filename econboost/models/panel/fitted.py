"""A fitted panel VAR in the forecaster protocol."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import scipy

from econboost import _limits
from econboost._checks import listing, warn
from econboost._types import Bools, Data, Floats, Ints
from econboost.core.errors import PATHS, Distribution, ErrorModel, ExtrapolationWarning, ScaleProcess
from econboost.core.model import Request
from econboost.core.persistence import column_quantiles
from econboost.data.frames import Frame
from econboost.data.labels import is_dated, show
from econboost.formula.columns import accumulate, target_series
from econboost.models.panel.anchors import anchored, read_anchors
from econboost.models.panel.completion import Completion
from econboost.models.panel.data import Panel, discontinued, panel_notes, warn_of_stray_zeros
from econboost.models.panel.dynamics import Past
from econboost.models.panel.equations import Regressors
from econboost.models.panel.estimate import PanelEstimate, cleaned_errors, predicted
from econboost.models.panel.scaling import error_caps
from econboost.models.var.design import SystemDesign
from econboost.models.var.fitted import FittedVAR, spread_over
from econboost.models.var.process import Gain

_FAR = 10  # interquartile ranges
_EPISODE = 2  # years, by which a crash and its rebound are over
_BETWEEN_CRASHES = 50  # years
_DEVIATION = 1.25  # a normal shock's standard deviation, over its mean size


class FittedPanel(FittedVAR):
    model: Panel
    estimate: PanelEstimate
    anchors: Floats | None = None  # of the state or its change, with NaN for a series that has none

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
        return Completion(self.estimate, self.regressors)

    @cached_property
    def floors(self) -> Floats:
        return self.model._floors_with(self.estimate.scaling)

    def to_data(self, state: Floats) -> Floats:
        """The state is linear, and may lie below a floor, like a shadow rate."""
        return np.maximum(super().to_data(state), self.floors)

    def anchored_at(self, anchors: Mapping[str, float] | None) -> FittedPanel:
        if anchors is None:
            return self
        new = copy.copy(self)
        new._applied_from = self.sample
        new.anchors = read_anchors(anchors, self.model._names, self.estimate.scaling, self.floors)
        return new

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
            warn_of_stray_zeros(new.model, beside=self.sample.model)
            new.warn_of_lost_series(beside=self.sample)
        return new

    def check_data(self) -> None:
        """Of other data than the sample: that they are long enough, and look like it."""
        if self.origin + 1 < self.estimate.depth:
            raise ValueError(
                f"A forecast needs {self.estimate.depth} dates, and the data have {self.origin + 1}. Pass their whole "
                "history, or use append for new rows."
            )
        if found := self.model._without_logs(self.logged & ((self.model._data <= 0).mean(axis=0) > 0.5)):
            raise ValueError(
                f"These series are modelled in logs, but most of their new values have none: {listing(found)}. Check "
                "that the data have the same transformations, or refit."
            )
        if found := self.model._without_logs(self.logged):
            warn(
                f"These series are modelled in logs, so values that are not positive are taken as holes: "
                f"{listing(found)}. To forecast from those values, refit."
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

    def wild_ends(self) -> dict[tuple[str, str], float]:
        """The last values that a forecast builds on though they are extreme, in interquartile ranges.

        Cleaning cannot help there: a level goes on from where it is, and some series read their own past whole.
        """
        scaling = self.estimate.scaling
        sizes = np.abs(self._scaled)
        rows = len(sizes) - 1 - np.isnan(sizes[::-1]).argmin(axis=0)
        last = sizes[rows, np.arange(len(rows))]
        # A series that is often wild has a wide cap, and needs to be well beyond that too.
        is_wild = (last > np.maximum(_FAR, 3 * scaling.shared_cap)) & (
            scaling.differenced | (last < scaling.own_cap)
        )
        dates = self.model._frame.index
        return {(self.model._names[k], show(dates[rows[k]])): float(last[k]) for k in np.flatnonzero(is_wild)}

    @cached_property
    def _scaled(self) -> Floats:
        """With the dates after the origin."""
        return self.estimate.scaling.scaled(self.state, self.first_time)

    def removed(self, stop: int) -> Floats:
        scaling = self.estimate.scaling
        removed = np.nan_to_num(self._scaled - scaling.cleaned(self._scaled))[:stop] * scaling.scale
        return np.pad(removed, [(0, stop - len(removed)), (0, 0)])

    def used_after_origin(self, steps: int) -> Floats:
        values = np.full((steps, self.estimate.neqs), np.nan)
        later = self.model._data[self.origin + 1 :][:steps]
        values[: len(later)] = later
        return values

    def gain(self, cells: Bools) -> Gain:
        holes = self.completion.holes.factor if self.completion.has_holes else None
        return Gain(self.estimate.process, self.estimate.calm_sigma, cells, holes)

    def floors_level(self, response: str) -> bool:
        return self.model._settings.floors_level(response, self.model._frame)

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
        # So is a floor that is lifted at some date.
        if is_whole.any() and (self.floors == self.estimate.scaling.floor).all():
            past = Past.before(rows[is_whole] + 1, self.regressors)
            paths = self.estimate.dynamics.expected(past, horizons[-1]).state.swapaxes(0, 1)
            forecasts[is_whole] = _aimed(self.to_data(paths), horizons, target)
        return forecasts

    def forecast_from(self, y: Data, asked: Callable[[FittedVAR], Request]) -> Distribution:
        """Rows without dates take the place of the last ones up to the origin, and the earlier ones stay."""
        names = self.model._names
        if not (isinstance(y, pd.DataFrame) and is_dated(y.index)):
            values = np.asarray(y[names] if isinstance(y, pd.DataFrame) and names[0] in y else y, float)
            if values.ndim != 2 or values.shape[1] != len(names):
                raise ValueError(f"y has shape {values.shape}. Give a column for each of {listing(names)}.")
            if len(values) < self.estimate.depth:
                raise ValueError(f"y has {len(values)} rows. Give at least the last {self.estimate.depth}.")
            values = values[-self.origin - 1 :]
            is_own_end = np.array_equal(values[-1], self.model._data[self.origin], equal_nan=True)
            if self.estimate.scaling.is_seasonal.any() and not is_own_end:
                warn(
                    f"y has no dates, so its last row is taken to be in the season of "
                    f"{show(self.model._frame.index[self.origin])}. If it is not, pass a dated frame."
                )
            earlier = self.model._data[: self.origin + 1 - len(values)]
            y = pd.DataFrame(np.vstack([earlier, values]), self.model._frame.index[: self.origin + 1], names)
        fitted = self.applied(Frame.of(y))
        return fitted.forecast(asked(fitted))

    def _paths(self, request: Request, simulated: bool) -> Floats:
        """The data over the request's dates: paths by dates by series. The request's origin need not be the panel's."""
        after = self.origin + 1
        first = min(request.origin + 1, after)
        stop = request.origin + 1 + request.horizons[-1]
        last_known = int(np.flatnonzero(~np.isnan(self.model._data).all(axis=1))[-1])
        steps = max(stop, last_known + 1, after) - after
        central = self._central(first, steps)
        paths = central
        if simulated:
            paths = self._errors(first, steps, request.volatility)
            paths += central
        wanted = slice(request.origin + 1 - first, stop - first)
        if request.adjust is not None:
            shocks = np.zeros(paths.shape[1:])
            baseline = self.to_data(central[0, wanted])
            shocks[wanted] = self.to_state(baseline + request.adjust) - self.to_state(baseline)
            # Judgement is on what the user sees, so it starts from the floor and not from below it.
            paths = np.where(request.adjust.any(axis=0), self.to_state(self.to_data(paths)), paths)
            paths += self.estimate.process.responses(shocks[:, None])[:, 0]
        if last_known >= after:
            paths = self._meeting_later_values(paths, steps)
        floors = self.floors if request.shadows is None else np.where(request.shadows, -np.inf, self.floors)
        paths = super().to_data(paths[:, wanted])
        np.maximum(paths, floors, out=paths)
        given = self.model._data[request.origin + 1 : stop]
        np.copyto(paths[:, : len(given)], given, where=~np.isnan(given))
        return paths

    def _central(self, first: int, steps: int) -> Floats:
        """One path of the state, from row ``first`` to so many steps after the origin."""
        past = self.completion.past
        ahead = self.estimate.dynamics.expected(past, steps).state[:, 0]
        if self.anchors is not None and steps:
            ahead = anchored(ahead, past, self.anchors, self.estimate)
        return np.vstack([self.completion.state[first:], ahead])[None]

    def _meeting_later_values(self, paths: Floats, steps: int) -> Floats:
        """Values after the origin are conditions. But they are data too, so other series follow the cleaned ones."""
        scaling = self.estimate.scaling
        known = self.to_state(self.used_after_origin(steps))
        cells = ~np.isnan(known)
        scaled = scaling.scaled(np.vstack([self.completion.state, known]), self.first_time)[-steps:]
        cleaned = scaling.cleaned(scaled)
        excess = np.clip(scaled, -scaling.own_cap, scaling.own_cap) - cleaned
        echo = self.estimate.dynamics.echo(
            np.pad(excess, [(self.estimate.dynamics.windows.lags, 0), (0, 0)])[:, None]
        )
        removed = scaling.added(np.where(np.isnan(scaled), echo[:, 0], scaled - cleaned))
        paths = self.gain(cells).meeting(paths, (known - removed)[cells])
        paths[:, -steps:] += removed
        return paths

    def _errors(self, first: int, steps: int, volatility: str) -> Floats:
        """How far each of `PATHS` outcomes lies from `_central`: paths by dates by series."""
        estimate = self.estimate
        dates = self.origin + 1 - first + steps
        _limits.check_memory("The simulated paths", 4.0 * PATHS * dates * estimate.neqs, "Use fewer steps.")
        held_out = self.sample.state_errors
        if volatility == "local":
            model = ErrorModel(held_out, 1, ScaleProcess(held_out, self.sample.state_scales))
            scale = self.state_scales[self.origin]
        else:
            model = ErrorModel(held_out, 1, None)
            scale = np.nanmean(np.abs(held_out), axis=0)
        errors = np.zeros((dates, PATHS, estimate.neqs))
        ahead = errors[dates - steps :]
        for step, shocks in enumerate(model.paths(steps, scale)):
            ahead[step] = shocks
        self._add_runs(ahead, np.nan_to_num(estimate.held_out_errors - held_out[: self.sample.origin + 1]))
        ahead[:] = estimate.process.responses(ahead)
        self._add_runs(
            ahead,
            self.sample.removed(self.sample.origin + 1),
            estimate.scaling.differenced,
            estimate.scaling.summed,
        )
        errors = errors.swapaxes(0, 1)
        if self.completion.has_holes:
            errors += self.completion.errors(
                dates, steps, _DEVIATION * scale / np.sqrt(estimate.calm_sigma.diagonal())
            )
        return errors

    def _add_runs(
        self, paths: Floats, extremes: Floats, lasts: Bools | bool = False, is_undone: Bools | bool = False
    ) -> None:
        """Each path gets the ``extremes`` of one run of the sample's dates, at their own size whatever its volatility.

        An extreme change ``lasts`` in the level, and one of a running sum ``is_undone`` at the next date.

        So a crash widens a fan without echoing through it, and is followed by its rebound if it had one. The latest
        count for less: their rebound is not yet known, and they have raised today's volatility. And a short sample
        that has a crash does not show that crashes are common, so only some of its paths get one.
        """
        regressors = self.estimate.training.regressors
        ages = np.arange(len(extremes))[::-1] / regressors.windows.year
        extremes = (extremes * np.minimum(ages / _EPISODE, 1)[:, None])[regressors.first_row :]
        order = np.random.default_rng(2).permutation(PATHS)
        is_far = np.abs(extremes) > _FAR * self.estimate.scaling.scale
        span = _EPISODE * regressors.windows.year
        is_crash = scipy.ndimage.maximum_filter1d(is_far, 2 * span + 1, axis=0)
        share = len(extremes) / (_BETWEEN_CRASHES * regressors.windows.year)
        is_spared = np.diff(np.floor(share * np.arange(PATHS + 1)))[order] == 0  # evenly over the starts
        runs = np.array([extremes, np.where(is_crash, 0, extremes)])
        by_start = before = np.zeros(runs.shape)
        for step, row in enumerate(paths):
            now = np.roll(runs, -step, axis=1)
            by_start = lasts * by_start + now - is_undone * before
            before = now
            row += by_start[is_spared.astype(int), order * len(extremes) // PATHS]

    def _padded(self, errors: Floats) -> Floats:
        """With a row for each date after the origin too."""
        return np.pad(errors, [(0, len(self.state) - len(errors)), (0, 0)], constant_values=np.nan)

    @cached_property
    def state_errors(self) -> Floats:
        """The sample's held-out errors one period ahead, in the units of the state, without their extremes."""
        return self._ordinary(self.estimate.held_out_errors)

    def _ordinary(self, errors: Floats) -> Floats:
        cap = error_caps(self.estimate.held_out_errors)
        return self._padded(np.clip(errors, -cap, cap))

    @cached_property
    def regressors(self) -> Regressors:
        fitted = self.estimate.training.regressors
        if self.sample.model is self.model:
            return fitted
        return replace(fitted, state=self.state[: self.origin + 1], first_time=self.first_time)

    @cached_property
    def predicted_state(self) -> Floats:
        """One period ahead, wherever an equation has its outcome and its own first lag."""
        return self._padded(predicted(self.estimate.dynamics, self.regressors))

    @cached_property
    def state_scales(self) -> Floats:
        errors = self.sample.state_errors.copy()
        if self.sample.model is not self.model:
            errors = cleaned_errors(self.estimate.dynamics, self.regressors, np.arange(self.origin + 1))
            errors = self._ordinary(np.where(self.regressors.usable, errors, np.nan))
        return self.scales_of(errors, self.sample.state_errors)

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
        # The first path has no series' past, and the last has them all.
        actual = np.vstack([np.zeros(len(names)), np.eye(len(names)), np.ones(len(names))]) > 0
        start = self.completion.past.keeping(actual, self.estimate.scaling, level_of=k)
        ahead = self.estimate.dynamics.expected(start, steps).state.swapaxes(0, 1)
        past = np.repeat(self.completion.state[None, request.origin + 1 :], len(actual), axis=0)
        paths = self.to_data(np.concatenate([past, ahead], axis=1))[:, -request.horizons[-1] :, k]
        usual, *alone, whole = accumulate(paths, request.target)[:, -1]
        # Logs and floors are not linear, and what they leave is shared out.
        parts = pd.Series(spread_over(np.array(alone) - usual, whole - usual), labels(names))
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
        if (fade := np.min(self.estimate.dynamics.fade)) < 1:
            notes.append(
                f"Lag l of some series is multiplied by as little as {fade:.3f} to the power l, as their shocks would "
                "otherwise last too long."
            )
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


def labels(names: list[str]) -> list[str]:
    """For a table of contributions, in which ``const`` is the usual forecast."""
    return ["const (series)" if name == "const" else name for name in names]
