"""A panel before it is fitted: which of a raw frame's columns it models, and up to which date."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any, Self

import numpy as np

from econboost import _stored
from econboost._checks import listing, suggestion, warn
from econboost._sharing import key_of, shared
from econboost._types import Bools, Floats
from econboost.core.model import Model, afresh
from econboost.data.frames import Frame
from econboost.data.labels import show
from econboost.formula.specification import carried
from econboost.models.panel.equations import Regressors, Training, Windows
from econboost.models.panel.scaling import Scaling
from econboost.storage import records

FEWEST_DATES = 12
_DATES_PER_LAG = 6


@dataclass(frozen=True)
class PanelSettings:
    lags: int | None = None
    persistent: str | bool | tuple[str, ...] = "auto"


class Panel(Model):
    """``names`` are the series that it models. A fitted panel keeps them, and its ``windows``, on other data."""

    def _set_up(self, frame: Frame, settings: PanelSettings) -> None:
        self._frame = frame
        self._settings = settings
        year = int(np.clip(frame.timeline.season or 4, 2, 12))
        dates = _origin(~np.isnan(frame.values.T)) + 1 if frame.names else 0
        self._windows = Windows.usual(settings.lags or max(min(year, dates // _DATES_PER_LAG), 1), year)
        self._names = list(compress(frame.names, self._are_usable(frame.values[:, :dates])))
        self._lost: list[str] = []  # series that other data lack

    def _choices(self) -> dict[str, Any]:
        """What a file keeps of how the sample was read."""
        return {
            "names": self._names,
            "windows": self._windows,
            "scaling": self._training.regressors.scaling.record(),
        }

    def _restore_choices(self, record: dict[str, Any]) -> None:
        self._names = _stored.strings(record["names"], "the series", self._frame.names)
        self._windows = Windows.restore(record["windows"])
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
        data = np.ascontiguousarray(self._frame.matrix(self._names).T)
        if np.isinf(data).any():
            row, k = np.argwhere(np.isinf(data))[0]
            raise ValueError(
                f"{self._names[k]!r} is infinite at {show(self._frame.index[row])}. Correct that value, or make it NaN."
            )
        return data

    @cached_property
    def _origin(self) -> int:
        return _origin(~np.isnan(self._data))

    @property
    def _season(self) -> int:
        """The length of the cycle in which seasons are sought. Days and weeks have none that is regular."""
        timeline = self._frame.timeline
        return timeline.season if timeline.season in (2, 3, 4, 6, 12) and not timeline.is_daily else 1

    def _state(self, scaling: Scaling) -> Floats:
        if (has_no_log := (self._data <= 0) & scaling.logged).any():
            row, k = np.argwhere(has_no_log)[0]
            raise ValueError(
                f"{self._names[k]!r} is modelled in logs, but is {self._data[row, k]:g} at "
                f"{show(self._frame.index[row])}. Correct that value, or refit."
            )
        return scaling.state(self._data)

    def _training_with(self, scaling: Scaling) -> Training:
        return Training(Regressors(self._state(scaling)[: self._origin + 1], 0, scaling, self._windows))

    @cached_property
    def _training(self) -> Training:
        data = self._data[: self._origin + 1]
        persistent = self._persistent()

        def learn() -> Training:
            return self._training_with(Scaling.learn(data, self._season, persistent))

        return shared(*key_of("panel", self._windows, self._season, data, persistent), learn, kept=1)

    def _persistent(self) -> Bools | None:
        given = self._settings.persistent
        if isinstance(given, tuple):
            return np.isin(self._names, given)
        return None if given == "auto" else np.ones(len(self._names), bool)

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
        if isinstance(self._settings.persistent, tuple):
            for name in sorted(set(self._settings.persistent) - set(frame.names)):
                raise ValueError(
                    f"persistent names {name!r}, which is not a series.{suggestion(name, frame.names)}"
                )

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


# A zero is suspect if it is this many of the series' larger steps away.
_STRAY = 10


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


def warn_of_stray_zeros(panel: Panel) -> None:
    """A zero in a level such as GDP is a hole that someone typed. It would pass for a crash, and forbid logs."""
    found = []
    for k in np.flatnonzero(np.fmin.reduce(panel._data) == 0):
        series = panel._data[:, k]
        others = series[series > 0]
        zeros = np.flatnonzero(series == 0)
        if len(zeros) > len(others) / 20:
            continue
        large_step = np.quantile(np.abs(np.diff(others)), 0.95)
        # For each zero, the last value before it, or else the first after it.
        beside = others[np.maximum(np.cumsum(series > 0)[zeros] - 1, 0)]
        is_stray = beside > _STRAY * large_step
        if is_stray.any():
            found.append(f"{panel._names[k]} at {show(panel._frame.index[zeros[is_stray][0]])}")
    if found:
        warn(
            f"A zero lies far below the values around it: {listing(found)}. It is taken as data. If it stands for "
            "a missing value, make it NaN."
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
    lists = {
        "Left out, as not numeric, constant, too short or new since the fit": [
            name for name in panel._frame.columns if name not in panel._names
        ],
        "Modelled in changes, as persistent": named(scaling.differenced),
        "Modelled in logs, as growing in proportion; forecasts are in the data's units": named(
            scaling.logged
        ),
        "Given a mean for each season, as plainly seasonal": named(scaling.is_seasonal),
        # Differencing has taken the first two dates of many transformed series.
        "Begin late, and count as usual until then": named(~started[min(2, panel._origin)]),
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
