"""The *entrants*, the models of a backtest, put on one timeline and checked to forecast one series."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from econboost._checks import listing, suggestion, warn
from econboost._types import Floats
from econboost.adapters.entry import entered, on_common_dates
from econboost.data.frames import Frame
from econboost.data.labels import is_dated, show
from econboost.data.timeline import Timeline
from econboost.forecasting.forecaster import Forecaster
from econboost.forecasting.protocol import Fitted, Task
from econboost.storage.archive import digest


@dataclass(eq=False)
class Entrant:
    """Row 0 of ``frame`` is row ``offset`` of the race. ``withheld`` columns lose their latest periods."""

    name: str
    forecaster: Forecaster
    frame: Frame
    response: str = ""
    offset: int = 0
    ahead: tuple[str, ...] = ()
    withheld: tuple[tuple[str, int], ...] = ()
    delays: tuple[tuple[str, int], ...] = ()  # of its own columns, as the user gave them
    moved: tuple[str, ...] = ()  # the columns whose lag 1 is their latest published value
    variant: str = ""  # a fingerprint of the data as `prepared` left them, which may depend on the response

    @property
    def task(self) -> Task:
        return self.forecaster.task

    @property
    def note(self) -> str:
        return (
            f"For {self.name!r}, lag 1 of {listing(self.moved)} is its latest published value."
            if self.moved
            else ""
        )

    def prepared(self, ahead: list[str], delays: Mapping[str, int]) -> Entrant:
        """``delays`` are those of this entrant's own columns."""
        known = tuple(name for name in ahead if name in self.frame)
        new = replace(self, ahead=known, delays=tuple(sorted(delays.items()))).held_back()
        if wait := max((delays.get(name, 0) for name in self.task.made_from(self.response)), default=0):
            new = new._with_fresher_series(wait)
        new.variant = digest([new.frame.names, new.frame.values, new.moved, new.withheld])
        return new

    def held_back(self) -> Entrant:
        """With the late columns of the model's data withheld, or moved to later dates."""
        first_lags = self.task.first_lags()
        forecast = self.task.forecast_columns(self.response)
        frame = self.task.frame
        withheld = []
        moved = []
        for name, periods in self.delays:
            if name in forecast or first_lags.get(name, np.inf) > periods:
                withheld.append((name, periods))
            else:
                # The model cannot do without the nearest lags, so lag 1 becomes the latest published value.
                frame = frame.with_column(name, frame.series(name).shift(periods))
                moved.append(name)
        return replace(self, frame=frame, withheld=tuple(withheld), moved=tuple(moved))

    def _with_fresher_series(self, wait: int) -> Entrant:
        """Lag 1 is a late response's last date. The other series are moved back to it, or their news would be lost."""
        first_lags = self.task.first_lags()
        delays = dict(self.delays)
        frame = self.frame
        withheld = dict(self.withheld)
        moved = list(self.moved)
        tied = self.task.tied_columns().union(self.ahead)
        fresher = [name for name in frame.columns if delays.get(name, 0) < wait or name in moved]
        for name in (name for name in fresher if name not in tied):
            frame = _moved_back(frame, name, wait)
            withheld[name] = withheld.get(name, 0) + wait
            if name in first_lags and name not in moved:
                moved.append(name)
        unread = (self.task.origin_columns() & tied) - set(self.ahead)
        if stuck := [name for name in fresher if name in unread and delays.get(name, 0) < wait]:
            warn(
                f"{self.name!r} forecasts from the last date of the late response, and so does not use the later "
                f"values of {listing(stuck)}. To use one in a direct model, move it back with shift(-{wait}) "
                f"and add {wait} to its delay."
            )
        return replace(self, frame=frame, withheld=tuple(withheld.items()), moved=tuple(moved))

    def row(self, origin: int, frame: Frame, start: int | None) -> int:
        """The origin's row in what `known_at` gave."""
        return origin - max(start or 0, self.offset)

    def view(self, origin: int, start: int | None) -> Hashable:
        """Stands for what `known_at` gives. A system's entrants for two responses share work where this is equal."""
        return self.variant, self.offset, origin, start

    def known_at(self, origin: int, start: int | None, reach: int, like: Frame | None = None) -> Frame:
        """A copy of all that could be known at the origin, from row ``start`` of the race on. ``like`` is the data
        of the fit that it is for, if that has been made.

        Nothing else is ever handed to a model, which is why none can look ahead. The one exception is a model that
        `serves_many_origins`: it is fitted on such a copy, and forecasts from several origins in the last one's.
        """
        start = max((start or 0) - self.offset, 0)
        stop = origin + 1 - self.offset
        if not start < stop <= len(self.frame):
            raise ValueError(
                f"The origin is outside this model's data, which run from {self.frame.timeline.span()}."
            )
        frame = self.frame.cut(start, stop + (reach if self.ahead else 0))
        later = [name for name in frame.columns if name not in self.ahead] if self.ahead else []
        frame = frame.blanked(later, stop - start)
        for name, periods in self.withheld:
            frame = frame.blanked([name], max(stop - start - periods, 0))
        return frame

    def only_gains_rows(self) -> bool:
        """Whether what is known at an origin is just the first rows of what is known at a later one."""
        return not self.ahead and not self.withheld

    def fitted_on(self, frame: Frame, origin: int, horizon: int, target: str) -> Fitted:
        """Everything learnt anew from what `known_at` gave."""
        return self.forecaster.fit_at(frame, horizon, target)

    def moved_on(self, fitted: Fitted, frame: Frame, origin: int) -> Fitted:
        """An earlier fit on what `known_at` gave for a later origin."""
        return fitted.applied(frame)

    def fingerprint(self) -> str | None:
        """Of the data that it sees beyond its own and the race's vintages, if there are any."""
        return None


def _moved_back(frame: Frame, name: str, periods: int) -> Frame:
    column = frame.series(name).shift(-periods)
    # A numeric column keeps its place, since the order of a panel's series decides ties.
    return (
        frame.with_numbers(name, column.to_numpy(float))
        if name in frame.row
        else frame.with_column(name, column)
    )


def enter(name: str, given: object) -> Entrant:
    forecaster = entered(name, given)[0]
    if forecaster.task.frame.timeline.step is None:
        raise ValueError(
            f"The data of {name!r} are not on regular dates, so it cannot be backtested. Index them by date."
        )
    return Entrant(name, forecaster, forecaster.task.frame)


def on_one_frequency(entrants: list[Entrant], response: object, start: object) -> list[Entrant]:
    forecasters = on_common_dates([entrant.forecaster for entrant in entrants], response, start)
    return [Entrant(e.name, new, new.task.frame) for e, new in zip(entrants, forecasters, strict=True)]


def responses_listed(entrants: list[Entrant], response: object) -> list[str] | None:
    """The names in ``response``, if it lists series and is not one's name. Every model must forecast them all."""
    if isinstance(response, str) or not isinstance(response, Iterable):
        return None
    series = {entrant.name: entrant.task.responses().keys() for entrant in entrants}
    if any(str(response) in own for own in series.values()):
        return None  # a tuple may label a column
    names = [str(name) for name in response]
    if not names or len(set(names)) < len(names):
        raise ValueError(f"response must list one series or more, each once; got {names}.")
    for model, own in series.items():
        if len(own) == 1 and len(names) > 1:
            raise ValueError(
                f"{model!r} forecasts only {listing(own)}, but response lists {len(names)} series. Race systems "
                f"alone, or give {model!r} a backtest of its own series, with response={next(iter(own))!r}."
            )
        if len(own) > 1 and (lacking := [name for name in names if name not in own]):
            raise ValueError(
                f"{model!r} does not forecast {listing(lacking)}.{suggestion(lacking[0], own)} List as response only "
                "series that every model has."
            )
    return names


def response_of(entrants: list[Entrant], response: str | int | None) -> tuple[str, Timeline, Floats]:
    """The series that is scored, with its dates. Sets each entrant's own name for it, and its offset."""
    if len({entrant.name for entrant in entrants}) < len(entrants):
        raise ValueError("Two models have the same name. Rename one.")
    series = [entrant.task.responses() for entrant in entrants]
    # Models of our own come first: statsmodels' may have been given a bare array.
    order = sorted(
        range(len(entrants)),
        key=lambda i: (entrants[i].task.target is None, not is_dated(entrants[i].frame.index)),
    )
    if response is None:
        single = [next(iter(series[i])) for i in order if len(series[i]) == 1]
        if not single:
            raise ValueError(
                f"Every model forecasts several series. Pass response=, one of {listing(series[0])}."
            )
        response = single[0]
    response = str(response)
    having = [i for i in order if response in series[i]]
    if not having:
        raise ValueError(
            f"No model forecasts response={response!r}; {entrants[0].name!r} has {listing(series[0])}."
        )
    leader = max(having, key=lambda i: (is_dated(entrants[i].frame.index), len(entrants[i].frame)))
    timeline = entrants[leader].frame.timeline
    values = series[leader][response]
    for entrant, own in zip(entrants, series, strict=True):
        if response not in own and len(own) > 1:
            raise ValueError(f"{entrant.name!r} does not forecast {response!r}, only {listing(own)}.")
        entrant.response = response if response in own else next(iter(own))
        entrant.offset = entrant.frame.timeline.periods_since(timeline)
        rows = entrant.offset + np.arange(len(entrant.frame))
        inside = (rows >= 0) & (rows < len(timeline))
        theirs = own[entrant.response][inside]
        ours = values[rows[inside]]
        differs = ~np.isclose(theirs, ours, rtol=1e-9, atol=0) & ~np.isnan(theirs + ours)
        if not inside.any() or differs.any():
            where = f"at {show(timeline.index[rows[inside][differs][0]])}" if inside.any() else "in its dates"
            raise ValueError(
                f"{entrant.name!r} forecasts {entrant.response!r}, which differs {where} from the response "
                f"{response!r} of {entrants[leader].name!r}. All models must forecast one series on the same dates."
            )
    return response, timeline, values
