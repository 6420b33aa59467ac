"""A panel before it is fitted: which of a raw frame's columns it models, and up to which date."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Any, Literal, Self, TypeAlias

import numpy as np
import pandas as pd

from econboost import _limits, _stored
from econboost._checks import between, listing, suggestion, warn, whole
from econboost._sharing import key_of, shared
from econboost._types import Bools, Floats, Ints
from econboost.core.model import Model, afresh
from econboost.core.persistence import read_persistent
from econboost.data.frames import Frame
from econboost.data.labels import show
from econboost.formula.specification import carried
from econboost.models.panel.equations import Regressors, Training, Windows
from econboost.models.panel.forms import Forms
from econboost.models.panel.scaling import NONE, Scaling
from econboost.storage import records

FEWEST_DATES = 12
_DATES_PER_LAG = 6
# A zero is a typed hole if zeros are rarer than the first share, and it is the second number of large steps away.
_FEW_ZEROS = 0.05
_STRAY = 10
_DIFFERENCES = {2: 1, 5: 1, 3: 2, 6: 2, 7: 2}  # by FRED's code
_NAMED_LOG = re.compile(r"^(np\.)?(log|ln[_ .(])|[_ .](log|ln)$", re.IGNORECASE)

Logs: TypeAlias = Literal["auto"] | str | bool | Iterable[str]
Floors: TypeAlias = Literal["auto"] | Mapping[str, float | None] | None


@dataclass(frozen=True)
class PanelSettings:
    """``floors`` are the user's own, by name, or None if no series is to have one."""

    lags: int | None = None
    persistent: str | bool | tuple[str, ...] = "auto"
    logs: str | bool | tuple[str, ...] = "auto"
    floors: Mapping[str, float | None] | None = field(default_factory=dict)

    @classmethod
    def read(
        cls, lags: Any = None, persistent: Any = "auto", logs: Any = "auto", floors: Any = "auto"
    ) -> Self:
        """From a user's arguments, or a file's."""
        if not (isinstance(logs, bool | np.bool_) or np.iterable(logs)) or isinstance(logs, Mapping):
            raise ValueError(f"logs must be 'auto', True, False or a list of series' names, not {logs!r}.")
        lags = None if lags is None else whole("lags", lags, 1, _limits.LAG)
        return cls(lags, read_persistent(persistent), read_persistent(logs), _read_floors(floors))

    @classmethod
    def restore(cls, record: dict[str, Any]) -> Self:
        return cls.read(record["lags"], record["persistent"], record["logs"], record["floors"])

    def floor_of(self, name: str, frame: Frame) -> float:
        """The user's, or else zero if the series has never been negative."""
        if self.floors is None:
            return -NONE
        if name in self.floors:
            floor = self.floors[name]
            return -NONE if floor is None else floor
        return 0.0 if _is_level(name, frame) and not (frame.numbers(name) < 0).any() else -NONE

    def floors_level(self, name: str, frame: Frame) -> bool:
        """The data hold only this series' changes, so its default floor must wait for their conversion."""
        return self.floors is not None and name not in self.floors and frame.tcodes.get(name) in (2, 3)

    def check(self, frame: Frame) -> None:
        for argument in ("persistent", "logs", "floors"):
            given = getattr(self, argument)
            for name in given if isinstance(given, tuple | dict) else ():
                if name not in frame.names:
                    hint = suggestion(name, frame.names)
                    raise ValueError(f"{argument} names {name!r}, which is not a series.{hint}")


def _is_level(name: str, frame: Frame) -> bool:
    """A growth rate or a log that has always been positive is so only by luck."""
    return frame.tcodes.get(name, 1) == 1 and not _NAMED_LOG.search(name)


def _read_floors(given: Any) -> dict[str, float | None] | None:
    if given is None:
        return None
    if isinstance(given, str) and given == "auto":
        return {}
    if not isinstance(given, Mapping | pd.Series):
        raise ValueError(f"floors must be 'auto', None or a dict such as {{'rate': -0.75}}, not {given!r}.")
    return {
        str(name): None if floor is None else between(f"The floor of {name!r}", floor, -NONE, NONE)
        for name, floor in given.items()
    }


class Panel(Model):
    """``names`` are the series that it models. A fitted panel keeps them, and its ``windows``, on other data."""

    _drifts = True  # whether the series' centres may move, as those of running sums must

    def _set_up(self, frame: Frame, settings: PanelSettings) -> None:
        self._frame = frame
        self._settings = settings
        self._stray_rule = [_FEW_ZEROS, _STRAY]
        year = int(np.clip(frame.timeline.season or 4, 2, 12))
        known = ~np.isnan(frame.values.T)
        dates = slice(known.any(axis=1).argmax(), _origin(known) + 1) if frame.names else slice(0, 0)
        usual_lags = max(min(year, int(dates.stop - dates.start) // _DATES_PER_LAG), 1)
        self._windows = Windows.usual(settings.lags or usual_lags, year)
        self._names = list(compress(frame.names, self._are_usable(frame.values[:, dates])))
        self._lost: list[str] = []  # series that other data lack

    def _choices(self) -> dict[str, Any]:
        """What a file keeps of how the sample was read."""
        return {
            "names": self._names,
            "windows": self._windows,
            "stray_zeros": self._stray_rule,
            "scaling": self._training.regressors.scaling.record(),
        }

    def _restore_choices(self, record: dict[str, Any]) -> None:
        self._names = _stored.strings(record["names"], "the series", self._frame.names)
        self._windows = Windows.restore(record["windows"])
        share, steps = record["stray_zeros"]
        self._stray_rule = [
            _stored.real(share, "the share of zeros", 0),
            _stored.real(steps, "a stray zero", 0),
        ]
        _stored.expect(self._names and self._windows.lags < len(self._frame), "the series")
        self._training = self._training_with(
            Scaling.restore(record["scaling"], self._season, len(self._names))
        )

    def _are_usable(self, values: Floats) -> Bools:
        """The series, one to a row, that move, and leave their equation enough dates even if they are differenced."""
        known = ~np.isnan(values)
        runs = known[:, 2:] & known[:, 1:-1] & known[:, :-2]
        is_long = runs[:, max(self._windows.lags - 1, 0) :].sum(axis=1) >= FEWEST_DATES
        lowest = np.fmin.reduce(values, axis=1, initial=np.inf)
        return is_long & (values > lowest[:, None]).any(axis=1)

    def _on(self, frame: Frame) -> Self:
        """The same series in other data. One that those lack keeps the values that it had."""
        new = afresh(self)
        new._lost = [name for name in self._names if name not in frame]
        if len(new._lost) > len(self._names) / 2:
            raise ValueError(
                f"The data lack most of the model's series: {listing(new._lost)}. Add them, or refit."
            )
        new._frame = carried(frame, self._frame, new._lost)
        return new

    @cached_property
    def _data(self) -> Floats:
        """Dates by series."""
        return np.where(self._stray_zeros, np.nan, self._given)

    @cached_property
    def _stray_zeros(self) -> Bools:
        """A zero in a level such as GDP is a hole that someone typed. It would pass for a crash, and forbid logs."""
        share, steps = self._stray_rule
        found = np.zeros(self._given.shape, bool)
        for k in np.flatnonzero(np.fmin.reduce(self._given) == 0):
            series = self._given[:, k]
            others = series[series > 0]
            zeros = np.flatnonzero(series == 0)
            if len(zeros) <= share * len(others):
                large_step = np.quantile(np.abs(np.diff(others)), 0.95)
                # For each zero, the last value before it, or else the first after it.
                beside = others[np.maximum(np.cumsum(series > 0)[zeros] - 1, 0)]
                found[zeros, k] = (beside > steps * large_step) & (large_step > 0)
        return found

    @cached_property
    def _given(self) -> Floats:
        data = np.ascontiguousarray(self._frame.matrix(self._names).T)
        if np.isinf(data).any():
            row, k = np.argwhere(np.isinf(data))[0]
            raise ValueError(
                f"{self._names[k]!r} is infinite at {show(self._frame.index[row])}. Correct that value, or make it NaN."
            )
        return data

    @cached_property
    def _origin(self) -> int:
        return _origin(~np.isnan(self._given))

    @property
    def _season(self) -> int:
        """The length of the cycle in which seasons are sought. Days and weeks have none that is regular."""
        timeline = self._frame.timeline
        return timeline.season if timeline.season in (2, 3, 4, 6, 12) and not timeline.is_daily else 1

    def _without_logs(self, logged: Bools) -> list[str]:
        """Each series that is to be in logs and has a value with none, and the first such date."""
        has_no_log = (self._data <= 0) & logged
        rows = has_no_log.argmax(axis=0)
        return [
            f"{self._names[k]} ({self._data[rows[k], k]:g} at {show(self._frame.index[rows[k]])})"
            for k in np.flatnonzero(has_no_log.any(axis=0))
        ]

    def _state(self, scaling: Scaling) -> Floats:
        """In newer data a value may have no log, as bank reserves had none in 2008. It is then a hole."""
        return scaling.state(np.where((self._data <= 0) & scaling.logged, np.nan, self._data))

    def _training_with(self, scaling: Scaling) -> Training:
        return Training(Regressors(self._state(scaling)[: self._origin + 1], 0, scaling, self._windows))

    @cached_property
    def _training(self) -> Training:
        data = self._data[: self._origin + 1]
        settings = self._settings
        persistent = None if settings.persistent == "auto" else self._marked(settings.persistent)
        must_log = self._marked(settings.logs)
        if found := self._without_logs(must_log):
            raise ValueError(
                f"Only positive series have logs, and not {listing(found)}. Leave them out of logs."
            )
        is_level = np.array([_is_level(name, self._frame) for name in self._names])
        # Logs are a floor at zero, so they would overrule a user who lowers or lifts it.
        may_log = is_level & (settings.logs == "auto") & ~self._marked(tuple(settings.floors or ()))
        floor = self._floors
        may_sum = np.full(len(self._names), self._drifts)

        def learn() -> Training:
            forms = Forms.learn(data, self._season, may_log, must_log, persistent)
            scaling = Scaling.learn(
                data, self._season, self._windows.year, forms, floor, may_sum, self._differences
            )
            return self._training_with(scaling if self._drifts else replace(scaling, drift=0 * scaling.drift))

        choices = persistent, may_log, must_log, self._differences, floor, self._drifts
        return shared(*key_of("panel", self._windows, self._season, data, *choices), learn, kept=1)

    @property
    def _differences(self) -> Ints:
        return np.array([_DIFFERENCES.get(self._frame.tcodes.get(name, 1), 0) for name in self._names])

    def _marked(self, given: str | bool | tuple[str, ...]) -> Bools:
        """The series that an argument names. True names them all."""
        return np.array(
            [given is True or (isinstance(given, tuple) and name in given) for name in self._names]
        )

    @cached_property
    def _floors(self) -> Floats:
        return np.array([self._settings.floor_of(name, self._frame) for name in self._names])

    def _floors_with(self, scaling: Scaling) -> Floats:
        """The sample's, unless these data have lifted them by going below zero."""
        return np.minimum(scaling.floor, self._floors)

    def _check(self) -> None:
        """Refuse data that leave nothing to fit, and names that are no series."""
        frame = self._frame
        for name in filter(frame.is_spoilt, frame.labels):
            frame.numbers(name)
        if not self._names:
            raise ValueError(
                f"No numeric column moves and has {FEWEST_DATES} dates to fit after {self._windows.lags} lags. "
                "Use more data, or fewer lags."
            )
        self._settings.check(frame)
        # The solver holds the coefficients, and about three arrays of their size.
        size = 4.0 * len(self._windows.matrix) * len(self._names) ** 2
        _limits.check_memory(f"A VAR of {len(self._names):,} series", size, "Use fewer series.")

    def _responses(self) -> dict[str, Floats]:
        return dict(zip(self._names, self._data.T, strict=True))

    def _first_lags(self) -> dict[str, float]:
        return dict.fromkeys(self._names, np.inf)

    def _at(self, frame: Frame, horizon: int, target: str) -> Self:
        return self._remade(frame, self._settings)

    def _record(self) -> dict[str, Any]:
        return {"data": records.frame_record(self._frame), **vars(self._settings)}


def _origin(known: Bools) -> int:
    """The last date at which at least half of the series are known, or else as many as ever are."""
    counts = known.sum(axis=1)
    return int(np.flatnonzero(counts >= min(known.any(axis=0).sum() / 2, counts.max()))[-1])


# What a summary says of a panel's data: all that was left out, transformed or filled.


def discontinued(panel: Panel) -> dict[str, str]:
    """The series that other data lack, or that have had no value for over half a year, with their last dates."""
    known = ~np.isnan(panel._data)
    last = np.where(known, np.arange(len(known))[:, None], -1).max(axis=0)
    stopped = (panel._origin - last > max(panel._windows.year // 2, 2)) | np.isin(panel._names, panel._lost)
    dates = panel._frame.index
    return {
        panel._names[k]: show(dates[last[k]]) if last[k] >= 0 else "no values"
        for k in np.flatnonzero(stopped)
    }


def stray_zeros(panel: Panel) -> list[str]:
    return [
        f"{panel._names[k]} at {show(panel._frame.index[row])}" for row, k in np.argwhere(panel._stray_zeros)
    ]


def warn_of_stray_zeros(panel: Panel, beside: Panel | None = None) -> None:
    """Unless ``beside`` had them too."""
    before = [] if beside is None else stray_zeros(beside)
    if found := [zero for zero in stray_zeros(panel) if zero not in before]:
        warn(
            f"A zero lies far below the values around it: {listing(found)}. It is taken as a missing value. If it is "
            "true, put a small positive number there."
        )


def warn_of_lacking(names: list[str]) -> None:
    if names:
        warn(
            f"The new data lack {listing(names)}. The values that the model had are kept, and it fills the later ones. "
            "To do without those series, make a new model."
        )


def panel_notes(panel: Panel, sample: Panel, scaling: Scaling) -> list[str]:
    def named(marked: Bools) -> list[str]:
        return [panel._names[k] for k in np.flatnonzero(marked)]

    holes = np.isnan(panel._data[: panel._origin + 1])
    started = np.logical_or.accumulate(~holes)
    goes_on = np.logical_or.accumulate(~holes[::-1])[::-1]
    stopped = discontinued(panel)
    floors = panel._floors_with(scaling)
    scaled = scaling.scaled(
        panel._state(scaling), panel._frame.timeline.periods_since(sample._frame.timeline)
    )
    is_extreme = np.abs(scaled) > scaling.shared_cap
    lists = {
        "Left out, as not numeric, constant, too short or new since the fit": [
            name for name in panel._frame.columns if name not in panel._names
        ],
        "Modelled in changes, as persistent": named(scaling.differenced),
        "Modelled in their running sums, as differenced too often": named(scaling.summed),
        "Modelled in logs, as moving in proportion; forecasts are in the data's units": named(scaling.logged),
        "Kept at or above a floor": [
            f"{panel._names[k]} ({floors[k]:g})"
            for k in np.flatnonzero(floors > np.where(scaling.logged, 0, -NONE))
        ],
        f"Have extreme values, {is_extreme.sum()} in all, which are capped for the fit": named(
            is_extreme.sum(axis=0) > 0
        ),
        "In logs, so values that are not positive are taken as holes": panel._without_logs(scaling.logged),
        "Zeros taken as holes": stray_zeros(panel),
        "Given a mean for each season, as plainly seasonal": named(scaling.is_seasonal),
        # Differencing has taken the first two dates of many transformed series.
        "Begin late, and count as usual until then": named(
            ~started[min(int(started.any(axis=1).argmax()) + 2, panel._origin)]
        ),
        "Have holes, which are no outcomes and are filled as inputs": named(
            (holes & started & goes_on).sum(axis=0) > 0
        ),
        "Not yet out at the origin, and filled by the model": [
            n for n in named(holes[-1]) if n not in stopped
        ],
        "Stopped, and filled by the model since": [f"{name} ({date})" for name, date in stopped.items()],
    }
    notes = [f"{label}: {listing(names)}." for label, names in lists.items() if names]
    if panel._data is not sample._data:
        notes.insert(
            0, f"Estimated on {sample._frame.timeline.span()}, and applied to these data with no refit."
        )
    return notes
