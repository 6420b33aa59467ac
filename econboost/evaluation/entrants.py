"""The *entrants*, the models of a backtest, put on one timeline and checked to forecast one series."""

from __future__ import annotations

import dis
import inspect
import re
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from types import CodeType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from econboost._checks import listing, suggestion, warn
from econboost._types import Floats
from econboost.core.model import Fitted, Model
from econboost.core.results import Forecaster
from econboost.data.frames import Frame
from econboost.data.labels import is_dated, show
from econboost.data.tables import as_pandas
from econboost.data.timeline import Timeline
from econboost.formula.columns import gather
from econboost.formula.specification import WEIGHTS
from econboost.models.adapters.entry import entered, on_common_dates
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
    def model(self) -> Model:
        return self.forecaster.model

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
        if wait := max((delays.get(name, 0) for name in self.model._made_from(self.response)), default=0):
            new = new._with_fresher_series(wait)
        new.variant = digest([new.frame.names, new.frame.values, new.moved, new.withheld])
        return new

    def held_back(self) -> Entrant:
        """With the late columns of the model's data withheld, or moved to later dates."""
        first_lags = self.model._first_lags()
        forecast = self.model._forecast_columns(self.response)
        frame = self.model._frame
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
        first_lags = self.model._first_lags()
        delays = dict(self.delays)
        frame = self.frame
        withheld = dict(self.withheld)
        moved = list(self.moved)
        tied = self.model._tied_columns().union(self.ahead)
        fresher = [name for name in frame.columns if delays.get(name, 0) < wait or name in moved]
        for name in (name for name in fresher if name not in tied):
            frame = _moved_back(frame, name, wait)
            withheld[name] = withheld.get(name, 0) + wait
            if name in first_lags and name not in moved:
                moved.append(name)
        unread = (self.model._origin_columns() & tied) - set(self.ahead)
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
    if forecaster.model._frame.timeline.step is None:
        raise ValueError(
            f"The data of {name!r} are not on regular dates, so it cannot be backtested. Index them by date."
        )
    return Entrant(name, forecaster, forecaster.model._frame)


def on_one_frequency(entrants: list[Entrant], response: object, start: object) -> list[Entrant]:
    forecasters = on_common_dates([entrant.forecaster for entrant in entrants], response, start)
    return [Entrant(e.name, new, new.model._frame) for e, new in zip(entrants, forecasters, strict=True)]


def responses_listed(entrants: list[Entrant], response: object) -> list[str] | None:
    """The names in ``response``, if it lists series and is not one's name. Every model must forecast them all."""
    if isinstance(response, str) or not isinstance(response, Iterable):
        return None
    series = {entrant.name: entrant.model._responses().keys() for entrant in entrants}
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
    series = [entrant.model._responses() for entrant in entrants]
    # Models of our own come first: statsmodels' may have been given a bare array.
    order = sorted(
        range(len(entrants)),
        key=lambda i: (entrants[i].model._target is None, not is_dated(entrants[i].frame.index)),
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


# Which of each model's columns are late, judged by where their values came from and not only by their names.


# Of the filters that are recognised: a change over twelve months, and a mean over five years.
_DEPTHS = (13, 60)
_ROWS = 90


class Copies(NamedTuple):
    """Each entrant's ``late`` columns with their delays, and the source of each that was ``traced`` by its values."""

    late: list[dict[str, int]]
    traced: dict[str, str]


def find_copies(entrants: list[Entrant], delays: Mapping[str, int], ahead: list[str]) -> Copies:
    """The slow part of `trace_delays`, which is the same whichever series is the response."""
    late = {name: periods for name, periods in delays.items() if periods}
    holders = _holders(entrants, late)
    found = [
        {name: periods for name, periods in late.items() if name in entrant.frame} for entrant in entrants
    ]
    traced: dict[str, str] = {}
    for entrant, own in zip(entrants, found, strict=True):
        skipped = {*delays, *ahead, WEIGHTS, *_cut_already(entrant)}
        free = [name for name in entrant.frame.names if name not in skipped]
        for source, periods in late.items():
            for name, lag in _derived(entrant, free, holders[source][0], source).items():
                traced[name] = source
                if periods - lag > own.get(name, 0):
                    own[name] = periods - lag
    return Copies(found, traced)


def _holders(entrants: list[Entrant], late: Mapping[str, int]) -> dict[str, list[Entrant]]:
    return {
        name: [e for e in entrants if name in e.frame and name not in e.model._hidden]
        or [e for e in entrants if name in e.frame]
        for name in late
    }


def trace_delays(
    entrants: list[Entrant], delays: Mapping[str, int], ahead: list[str], copies: Copies
) -> tuple[list[dict[str, int]], list[str]]:
    """Each entrant's late columns with their delays, and notes on those that were not named. Refuses columns that
    give a late series away, and warns of any that could.
    """
    late = {name: periods for name, periods in delays.items() if periods}
    if not late:
        return [{} for _ in entrants], []
    holders = _holders(entrants, late)
    found = [dict(own) for own in copies.late]
    traced = copies.traced
    # All forecast one series, whatever they call it, so it is as late for each as for any.
    made_from = [entrant.model._made_from(entrant.response) for entrant in entrants]
    waits = [max(own.get(name, 0) for name in names) for own, names in zip(found, made_from, strict=True)]
    for own, names, wait in zip(found, made_from, waits, strict=True):
        own |= dict.fromkeys(names, max(waits)) if wait < max(waits) else {}
    beside = {
        name
        for group in holders.values()
        for e in group
        for name in e.frame.columns
        if name not in e.model._hidden
    }
    for entrant, own, names in zip(entrants, found, made_from, strict=True):
        settled = {*delays, *ahead, *own, *traced, *names, WEIGHTS, *_cut_already(entrant)}
        hidden = set(entrant.model._hidden)
        read = entrant.model._first_lags()
        skipped = {
            *ahead,
            WEIGHTS,
            *_cut_already(entrant),
            *(name for name, periods in own.items() if periods),
        }
        unsettled = [name for name in entrant.frame.names if name not in skipped]
        for source in (name for name in late if name in holders[name][0].frame.row):
            for pair in _reveals(entrant, unsettled, holders[source][0], source):
                if not delays.keys() >= set(pair) and any(n in read and n not in delays for n in pair):
                    fact = (
                        f"{pair[0]} and {pair[1]} together give {source}, which is late, so {entrant.name!r}"
                    )
                    remedy = (
                        "Give the one that is made from it a delay too, or say of both that they are on time, "
                        "with a delay of 0."
                    )
                    if all(read.get(name, np.inf) <= late[source] for name in pair):
                        raise ValueError(f"{fact} would look ahead. {remedy}")
                    warn(f"{fact} may look ahead. {remedy}")
        if doubtful := sorted(
            n for n in entrant.model._first_lags() if n not in settled and (n in hidden or n not in beside)
        ):
            warn(
                f"{entrant.name!r} reads {listing(doubtful)}, which is not in the data that hold {listing(late)} "
                "and could not be traced to them. If it is built from a late series it looks ahead: give it a "
                f"delay too, or if it is published on time, say so with delay={{{doubtful[0]!r}: 0, ...}}."
            )
    delayed = {name for own in found for name in own}
    return found, [
        f"{name} is made from {source}, and so was delayed with it."
        for name, source in traced.items()
        if name in delayed
    ]


def _cut_already(entrant: Entrant) -> list[str]:
    """The columns of ``midas`` terms, whose ``known`` says how late they are."""
    return [name for plan in entrant.model._faster() for name in plan.hidden]


def _reveals(entrant: Entrant, names: list[str], holder: Entrant, source: str) -> Iterator[tuple[str, str]]:
    """Pairs of columns from which the source's latest value follows, as a rate does from a spread and another rate.

    Either may be the one that is made from it, so neither can be delayed without being asked.
    """
    x = _on_dates_of(entrant, holder, source)
    columns = entrant.frame.matrix(names)
    with np.errstate(all="ignore"):
        for given, others in ((x, columns), (np.log(np.abs(x)), np.log(np.abs(columns)))):
            rows = np.flatnonzero(np.isfinite(given))[:-3][-_ROWS:]
            usable = np.flatnonzero(np.isfinite(others[:, rows]).all(axis=1))
            if len(rows) < 12 or not 1 < len(usable) <= 3000:
                continue
            z = np.vstack([given[rows], others[np.ix_(usable, rows)]])
            z -= z.mean(axis=1, keepdims=True)
            z = np.nan_to_num(z / np.linalg.norm(z, axis=1, keepdims=True))
            left = z[1:] - np.outer(z[1:] @ z[0], z[0])
            left = np.nan_to_num(left / np.linalg.norm(left, axis=1, keepdims=True))
            twins = (np.abs(left @ left.T) > 1 - 1e-11) & (np.abs(z[1:] @ z[1:].T) < 1 - 1e-9)
            yield from ((names[usable[i]], names[usable[j]]) for i, j in np.argwhere(np.triu(twins, 1)))


def _on_dates_of(entrant: Entrant, holder: Entrant, source: str) -> Floats:
    rows = np.arange(len(entrant.frame)) + entrant.offset - holder.offset
    inside = (rows >= 0) & (rows < len(holder.frame))
    return np.where(inside, holder.frame.numbers(source).take(rows, mode="clip"), np.nan)


def _derived(entrant: Entrant, names: list[str], holder: Entrant, source: str) -> dict[str, int]:
    """Those of the entrant's columns that are made from the source, each with the nearest lag of it that it reads."""
    frame = entrant.frame
    labelled = {
        name: 0
        for name in names
        if name in entrant.model._hidden and name.endswith((f"[{source}]", f"[{source!r}]"))
    }
    if not names or source not in holder.frame.row:
        return labelled
    x = _on_dates_of(entrant, holder, source)
    columns = frame.matrix(names)
    both = ~np.isnan(columns) & ~np.isnan(x)
    copies = ((columns == x) | ~both).all(axis=1) & (both.sum(axis=1) > 2)
    found = labelled | {name: 0 for name, same in zip(names, copies, strict=True) if same}
    with np.errstate(all="ignore"):
        # Levels, logs and changes of a column, against the source's level, log and growth rate.
        logs = np.log(np.where(columns > 0, columns, np.nan))
        forms = [
            np.diff(base, order, prepend=np.full((len(names), order), np.nan))
            for base in (columns, logs)
            for order in range(3)
        ]
        growth = [
            np.append(np.full(span, np.nan), x[span:] / x[:-span]) for span in (1, 4, 12) if span < len(x)
        ]
        stacked = np.vstack(forms)
        for series in (x, np.log(np.abs(x)), x**2, *growth):
            for at, lag in (pair for depth in _DEPTHS for pair in _filters_of(series, stacked, depth)):
                name = names[at % len(names)]
                found[name] = min(found.get(name, lag), lag)
    return found


def _filters_of(x: Floats, candidates: Floats, depth: int) -> Iterator[tuple[int, int]]:
    """The rows of ``candidates`` that are exactly a linear function of lags of ``x``, with the nearest lag in each."""
    depth = min(depth, len(x) // 5)
    lags = gather(x[None], np.zeros(depth + 1, np.intp), np.arange(depth + 1), np.arange(len(x)))
    # The last rows may be ragged.
    rows = np.flatnonzero(np.isfinite(lags).all(axis=1) & (np.isfinite(candidates).sum(axis=0) > 0))[:-3][
        -max(_ROWS, 3 * depth) :
    ]
    if len(rows) < 2 * depth + 6:
        return
    lags = lags[rows] - lags[rows].mean(axis=0)
    y = candidates[:, rows]
    usable = np.flatnonzero(np.isfinite(y).all(axis=1))
    y = y[usable] - y[usable].mean(axis=1, keepdims=True)
    basis, sizes, turns = np.linalg.svd(lags, full_matrices=False)
    if not sizes[-1] > 1e-7 * sizes[0]:
        return  # a trend or a seasonal dummy is a function of its own lags, and of every other one
    along = y @ basis
    spread = np.linalg.norm(y, axis=1)
    for k in np.flatnonzero(np.linalg.norm(y - along @ basis.T, axis=1) < 1e-6 * spread):
        weights = np.abs(along[k] / sizes @ turns)
        yield int(usable[k]), int(np.argmax(weights > 1e-3 * weights.max()))


# Finding data that a model reaches by itself, which no backtest can cut at an origin.


def refuse_outside_data(name: str, variables: Mapping[str, Any], rows: int) -> None:
    found = [path for label, value in variables.items() for path in _series_in(value, label, rows, 4)]
    if found:
        raise ValueError(
            f"{name!r} reaches {listing(dict.fromkeys(found), 3)}, which holds a series that cannot be cut at each "
            "origin, so its forecasts would look ahead. Make the series a column of the data and pass it as an "
            "argument, or compute it within the function from its arguments. Numbers that are no series, such as "
            "a grid, can be made within the function too."
        )


def _series_in(value: Any, path: str, rows: int, depth: int) -> Iterator[str]:
    long = max(rows // 2, 20)
    if type(value).__module__.partition(".")[0] in ("polars", "pyarrow"):
        value = as_pandas(value)
    if isinstance(value, pd.Series | pd.DataFrame | np.ndarray):
        dated = is_dated(getattr(value, "index", pd.Index([])))
        if value.ndim and (dated or len(value) >= long):
            yield path
    elif (
        isinstance(value, list | tuple | Mapping)
        and sum(isinstance(v, float) for _, v in _parts(value)) >= long
    ):
        yield path
    elif depth:
        for label, part in _parts(value):
            yield from _series_in(
                part, f"{path} through {label}" if callable(value) else path, rows, depth - 1
            )


def _parts(value: Any) -> Iterable[tuple[Any, Any]]:
    """What a container or an object holds, or what a function reads besides its arguments."""
    if isinstance(value, Mapping):
        return value.items()
    if isinstance(value, list | tuple):
        return enumerate(value)
    if isinstance(value, partial):
        return [("its function", value.func), ("its arguments", value.args), *value.keywords.items()]
    if inspect.ismethod(value):
        return [("its object", value.__self__), ("its function", value.__func__)]
    if inspect.isfunction(value):
        package = (value.__module__ or "").partition(".")[0]
        if package == "econboost" or re.search("(site|dist)-packages", value.__code__.co_filename):
            return ()  # a library's tables are not the user's data
        read = {
            name: value.__globals__[name] for name in _globals_of(value.__code__) if name in value.__globals__
        }
        defaults = ("its defaults", [value.__defaults__, value.__kwdefaults__])
        return [*read.items(), *inspect.getclosurevars(value).nonlocals.items(), defaults]
    if inspect.ismodule(value) or inspect.isclass(value):
        return ()
    call = inspect.getattr_static(type(value), "__call__", None)
    return [*getattr(value, "__dict__", {}).items(), *(_parts(call) if inspect.isfunction(call) else ())]


def _globals_of(code: CodeType) -> Iterator[str]:
    yield from (step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL")
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _globals_of(inner)
