"""Pseudo-out-of-sample forecasting: the call and its checks."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any, Literal, NamedTuple, cast, overload

import numpy as np
import pandas as pd

from econboost import _limits
from econboost._checks import between, listing, option, whole
from econboost._parallel import check_jobs, in_pieces
from econboost._types import Floats, Target, Volatility, When
from econboost.core.errors import PATHS, VOLATILITIES
from econboost.data.labels import show
from econboost.data.locating import row_or_date
from econboost.data.timeline import Timeline
from econboost.data.vintages import Vintages
from econboost.evaluation.checkpoint import Checkpoint
from econboost.evaluation.entrants import (
    Copies,
    Entrant,
    enter,
    find_copies,
    on_one_frequency,
    refuse_outside_data,
    response_of,
    responses_listed,
    trace_delays,
)
from econboost.evaluation.ledger import Actuals, Ledger
from econboost.evaluation.race import Outcomes, Race, Races
from econboost.evaluation.realtime import History, histories, real_time_entrants, revised_notes
from econboost.evaluation.results import BacktestResults, SystemBacktestResults
from econboost.evaluation.summary import for_each
from econboost.formula.columns import TARGETS, target_series


@overload
def backtest(
    models: Mapping[str, object],
    *,
    start: When,
    end: When | None = None,
    horizons: int | Iterable[int] = (1,),
    target: Target | None = None,
    response: str | int | None = None,
    window: int | None = None,
    refit_every: int = 1,
    known_ahead: str | int | Iterable[str] = (),
    delay: Mapping[str, int] | None = None,
    n_jobs: int = 1,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    quantiles: bool | Iterable[float] = False,
    volatility: Volatility = "local",
    vintages: Vintages | None = None,
    actual: Literal["latest", "first"] = "latest",
) -> BacktestResults: ...


@overload
def backtest(
    models: Mapping[str, object],
    *,
    start: When,
    end: When | None = None,
    horizons: int | Iterable[int] = (1,),
    target: Target | None = None,
    response: list[str] | tuple[str, ...] | pd.Index,
    window: int | None = None,
    refit_every: int = 1,
    known_ahead: str | int | Iterable[str] = (),
    delay: Mapping[str, int] | None = None,
    n_jobs: int = 1,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    quantiles: bool | Iterable[float] = False,
    volatility: Volatility = "local",
    vintages: Vintages | None = None,
    actual: Literal["latest", "first"] = "latest",
) -> SystemBacktestResults: ...


def backtest(
    models: Mapping[str, object],
    *,
    start: When,
    end: When | None = None,
    horizons: int | Iterable[int] = (1,),
    target: Target | None = None,
    response: str | int | Iterable[str] | None = None,
    window: int | None = None,
    refit_every: int = 1,
    known_ahead: str | int | Iterable[str] = (),
    delay: Mapping[str, int] | None = None,
    n_jobs: int = 1,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    quantiles: bool | Iterable[float] = False,
    volatility: Volatility = "local",
    vintages: Vintages | None = None,
    actual: Literal["latest", "first"] = "latest",
) -> BacktestResults | SystemBacktestResults:
    """Race models out of sample. At each refit a model learns everything anew from data up to the origin.

    Parameters
    ----------
    models : dict
        Names, and fitted results (refitted with the same settings) or unfitted models (default settings):
        econboost's and its rivals'; a `Custom` function; statsmodels' ``AutoReg``, ``ARDL``, ``VAR``, ``ETSModel``
        and state-space models such as ``ARIMA``; and the results of its searches for lags, which search again.
    start, end : date
        The first and last origin. By default each horizon goes on while its outcome is known.
    horizons : int or list of int
        The periods ahead to forecast.
    target : {"point", "sum", "mean", "double_sum"}, optional
        By default that of the econboost models, which must agree.
    response : str or list of str, optional
        The series to score, if every model forecasts several. Given a list, each system is fitted once for all of
        them, and the numbers are those of a backtest of each.
    window : int, optional
        Keep this many periods up to the origin, lags included. By default the window expands.
    refit_every : int
        Refit at every so many origins. In between, the last fit is applied to the newer data.
    known_ahead : list of str
        Columns whose future is known at the origin, such as a calendar dummy. Only these may be unlagged.
    delay : dict, optional
        For a column, how many of its latest periods are not yet published at the origin. Copies and
        simple transformations of it are delayed too, under any name.
    n_jobs : int
        The number of joblib workers. Under joblib's Dask backend the work goes to the cluster.
    checkpoint : str or os.PathLike, optional
        A folder that keeps each finished refit. The same call resumes from it.
    progress : bool, optional
        Show a progress bar. By default it appears once a run proves long.
    quantiles : bool or list of float
        Also forecast these quantiles, so that distributions can be scored. True means 0.05, 0.10, ... 0.95.
    volatility : {"local", "constant"}
        For those quantiles, as in ``get_forecast``. statsmodels' models give their own normal ones.
    vintages : Vintages, optional
        Run in real time. Each vintage is one origin, the last date at which it has the response, and a model sees
        only that vintage's ``transformed()``. Build the models on any one of them. An `AutoBoost` whose ``faster``
        series are vintages sees those of each origin, and so does a ``DynamicFactorMQ`` beside it.
    actual : {"latest", "first"}
        With ``vintages``, score against the last vintage, or against each outcome as it was first published.

    Returns
    -------
    BacktestResults
        Or, if ``response`` is a list, a ``SystemBacktestResults``, whose ``bt[name]`` is one response's.

    Examples
    --------
    >>> from statsmodels.tsa.ar_model import AutoReg
    >>> models = {"AR": AutoReg(data["realgdp"], 2), "boost": eb.BoostAR(data["realgdp"], 8)}
    >>> bt = eb.backtest(models, start="2005Q1", horizons=[1, 4], refit_every=4)
    >>> bt.metrics("mse", relative_to="AR").shape
    (2, 2)
    """
    if not isinstance(models, Mapping) or not models:
        raise ValueError("models must be a dict of names and models, such as {'AR(4)': AutoReg(y, 4)}.")
    steps = _horizons(horizons)
    window = None if window is None else whole("window", window, 2)
    refit_every = whole("refit_every", refit_every, 1)
    n_jobs = check_jobs(n_jobs)
    ahead = sorted({str(known_ahead)} if isinstance(known_ahead, str | int) else set(map(str, known_ahead)))
    delays = _delays(delay)
    _check_real_time(vintages, option("actual", actual, ("latest", "first")), delays)

    # Who races, and on which series.
    entrants = [enter(str(name), model) for name, model in models.items()]
    listed = responses_listed(entrants, response)
    call = _Call(
        start=start,
        end=end,
        horizons=steps,
        target=_target(entrants, target),
        window=window,
        refit_every=refit_every,
        ahead=ahead,
        delays=delays,
        taus=_taus(quantiles),
        volatility=option("volatility", volatility, VOLATILITIES),
        vintages=vintages,
        actual=actual,
    )
    plans = _plans(call, entrants, listed or [response])
    races = Races({name: plan.race for name, plan in plans.items()})
    ledgers = {name: Ledger(plan.race) for name, plan in plans.items()}
    store = (
        None
        if checkpoint is None
        else Checkpoint(checkpoint, races, {name: plan.scale for name, plan in plans.items()})
    )
    for refit, outcomes in _outcomes(races, store, n_jobs, progress):
        for name, row in races.due(refit).items():
            ledgers[name].add(row, outcomes[name])

    whose = [] if store is None else store.notes
    results = for_each(
        list(plans), lambda name: ledgers[name].results(plans[name].actuals, whose + plans[name].notes)
    )
    return next(iter(results.values())) if listed is None else SystemBacktestResults(results)


class _Call(NamedTuple):
    """The checked arguments that are the same for every response."""

    start: When
    end: When | None
    horizons: list[int]
    target: Target
    window: int | None
    refit_every: int
    ahead: list[str]
    delays: dict[str, int]
    taus: Floats | None
    volatility: str
    vintages: Vintages | None
    actual: str


class _Field(NamedTuple):
    """The entrants for one response, and its dates and values in their data."""

    entrants: list[Entrant]
    response: str
    timeline: Timeline
    values: Floats

    @property
    def leader(self) -> Entrant:
        return next(entrant for entrant in self.entrants if entrant.response == self.response)


class _Plan(NamedTuple):
    """One response's backtest before it is run. ``scale`` is its standard deviation."""

    race: Race
    actuals: Actuals
    notes: list[str]
    scale: float


def _plans(call: _Call, entrants: list[Entrant], responses: Sequence[Any]) -> dict[str, _Plan]:
    fields = {}
    for response in responses:
        own = on_one_frequency(entrants, response, call.start)
        field = _Field(own, *response_of(own, response))
        fields[field.response] = field
    published: dict[str, History] = {}
    if call.vintages is not None:
        leaders = [field.leader for field in fields.values()]
        published = dict(zip(fields, histories(call.vintages, leaders, entrants), strict=True))
    copies: dict[tuple[int, ...], Copies] = {}  # by the entrants' data, which responses nearly always share

    def planned(name: str) -> _Plan:
        field = fields[name]
        _check_columns(field.entrants, call.ahead, call.delays, real_time=name in published)
        data = tuple(id(entrant.frame) for entrant in field.entrants)
        if data not in copies:
            copies[data] = find_copies(field.entrants, call.delays, call.ahead)
        return _plan(call, field, published.get(name), copies[data])

    return for_each(list(fields), planned)


def _plan(call: _Call, field: _Field, history: History | None, copies: Copies) -> _Plan:
    timeline = field.timeline if history is None else history.timeline
    values = field.values if history is None else history.releases[-1].values

    # What each may know.
    entrants, notes = _with_delays(field.entrants, call, copies)

    # From which origins, and against which outcomes.
    if np.isnan(values).all():
        raise ValueError(f"The response {field.response!r} has no values. Leave it out.")
    last_known = int(np.flatnonzero(~np.isnan(values))[-1])
    first = _origin(timeline, call.start, "start")
    last = last_known - call.horizons[0] if call.end is None else _origin(timeline, call.end, "end")
    if first > last:
        raise ValueError(
            f"start={call.start!r} comes after the last origin, {show(timeline.index[max(last, 0)])}. Start earlier."
        )
    race = Race(
        entrants,
        call.target,
        call.horizons,
        call.window,
        call.refit_every,
        first,
        last,
        last_known=last_known if call.end is None else None,
        taus=call.taus,
        volatility=call.volatility,
    )
    if history is None:
        notes += revised_notes(entrants)
        outcomes = np.array([target_series(values, h, call.target) for h in call.horizons])
        actuals = Actuals(field.response, timeline, outcomes)
    else:
        race, actuals = _in_real_time(race, history, field.response, call.actual, call.ahead)
    return _Plan(race, actuals, notes, float(np.nanstd(values)))


def _outcomes(
    races: Races, store: Checkpoint | None, n_jobs: int, progress: bool | None
) -> Iterator[tuple[int, Outcomes]]:
    """Every refit: those that the checkpoint has, and then the others as they are run."""
    if store is not None:
        yield from store.finished.items()
    pieces = _pieces(races.refits, n_jobs) if store is None else _pieces(store.waiting, 1)
    done = in_pieces(Races.run, races, pieces, [len(piece) for piece in pieces], n_jobs, "backtest", progress)
    with closing(done):
        for piece, found in zip(pieces, done, strict=True):
            for refit, outcomes in zip(piece, found, strict=True):
                if store is not None:
                    store.write(refit, outcomes)
                yield refit, outcomes


def _with_delays(entrants: list[Entrant], call: _Call, copies: Copies) -> tuple[list[Entrant], list[str]]:
    """The entrants with their late columns held back, and notes on those that were not named."""
    late, notes = trace_delays(entrants, call.delays, call.ahead, copies)
    prepared = []
    for entrant, own in zip(entrants, late, strict=True):
        refuse_outside_data(entrant.name, entrant.model._outside(), len(entrant.frame))
        forecast = own.keys() & entrant.model._forecast_columns(entrant.response)
        if forecast and call.target != "point":
            raise ValueError(f"With {min(forecast)!r} itself delayed, only target='point' can be scored.")
        prepared.append(entrant.prepared(call.ahead, own))
    return prepared, notes


def _in_real_time(
    race: Race, history: History, response: str, actual: str, ahead: list[str]
) -> tuple[Race, Actuals]:
    """The race in which each origin is a vintage, and its outcomes."""
    schedule, notes = history.schedule(race.first, race.last)
    entrants, faster_notes = real_time_entrants(race.entrants, history, schedule, ahead)
    race = replace(
        race,
        entrants=entrants,
        first=min(schedule),
        vintages={origin: release.fingerprint for origin, release in schedule.items()},
    )
    values, rebased = history.outcomes(actual, schedule, race.horizons, race.target)
    source = "first release" if actual == "first" else f"of {show(history.releases[-1].date)}"
    facts = [("Data", "real time"), ("Outcomes", source)]
    return race, Actuals(response, history.timeline, values, [*notes, *faster_notes, *rebased], facts)


def _horizons(horizons: int | Iterable[int]) -> list[int]:
    listed = horizons if isinstance(horizons, Iterable) and not isinstance(horizons, str) else [horizons]
    # An endless iterator must not hang the call.
    some = itertools.islice(listed, 10 * _limits.HORIZON)
    steps = sorted({whole("horizons", horizon, 1, _limits.HORIZON) for horizon in some})
    if not steps:
        raise ValueError("horizons is empty. List the periods ahead, such as [1, 12].")
    return steps


def _delays(delay: Mapping[str, int] | None) -> dict[str, int]:
    if delay is None:
        return {}
    if not hasattr(delay, "items"):
        raise TypeError(
            f"delay must give the periods for each late series, as in {{'gdp': 1}}, not {delay!r}."
        )
    return {str(name): whole(f"The delay of {name!r}", periods) for name, periods in delay.items()}


def _check_real_time(vintages: Vintages | None, actual: str, delays: dict[str, int]) -> None:
    if vintages is not None and delays:
        raise ValueError("A vintage lacks what was not yet published, so it needs no delay. Leave delay out.")
    if vintages is None and actual != "latest":
        raise ValueError(
            "Only vintages know the outcomes as first published. Pass vintages=, or leave actual out."
        )


def _taus(quantiles: bool | Iterable[float] | None) -> Floats | None:
    if quantiles is None or isinstance(quantiles, bool | np.bool_):
        return np.arange(1, 20) / 20 if quantiles else None
    listed = itertools.islice(quantiles, PATHS + 1) if isinstance(quantiles, Iterable) else [quantiles]
    taus = sorted({between("quantiles", tau, 0, 1) for tau in listed})
    if not 0 < len(taus) <= PATHS:
        raise ValueError(
            f"quantiles must be True, or list from 1 to {PATHS:,} numbers, such as [0.05, 0.5, 0.95]."
        )
    return np.array(taus)


def _target(entrants: list[Entrant], target: str | None) -> Target:
    if target is not None:
        return option("target", target, TARGETS)
    own = {entrant.model._target: entrant.name for entrant in entrants if entrant.model._target is not None}
    if len(own) > 1:
        differing = ", ".join(f"{name!r} has {kind!r}" for kind, name in own.items())
        raise ValueError(f"The models' targets differ: {differing}. Make them agree, or pass target=.")
    return cast(Target, next(iter(own), "point"))


def _check_columns(
    entrants: list[Entrant], ahead: list[str], delays: dict[str, int], real_time: bool
) -> None:
    for name in [*ahead, *delays]:
        if not any(name in entrant.frame for entrant in entrants):
            if any(name in plan.known for entrant in entrants for plan in entrant.model._faster()):
                raise ValueError(
                    f"{name!r} is a faster series. Say how much of it is known with known=, in the model."
                )
            raise entrants[0].frame.unknown(name)
        if name in ahead and (
            delays.get(name) or any(name in e.model._forecast_columns(e.response) for e in entrants)
        ):
            raise ValueError(
                f"{name!r} is the response or is delayed, so it cannot be known_ahead. Take it out."
            )
    # A vintage may hold some series at the target date, and holds nothing that was not published.
    for entrant in () if real_time else entrants:
        unlagged = [
            name for name, lag in entrant.model._first_lags().items() if lag == 0 and name not in ahead
        ]
        if unlagged:
            raise ValueError(
                f"{entrant.name!r} uses {listing(sorted(unlagged))} at the target date, which would look ahead. "
                f"Lag it, or if its future is known at the origin, pass known_ahead=[{min(unlagged)!r}]."
            )


def _origin(timeline: Timeline, date: When, what: str) -> int:
    row = row_or_date(timeline, date, what, past_end=False)
    if not 0 <= row < len(timeline):
        raise ValueError(f"{what}={date!r} is outside the data, which run from {timeline.span()}.")
    return row


def _pieces(refits: list[int], n_jobs: int) -> list[list[int]]:
    """Runs of refits for one worker. Long runs share more work; single ones lose least when killed."""
    import joblib

    workers = 1 if n_jobs == 1 else joblib.effective_n_jobs(n_jobs)
    size = 1 if workers == 1 else min(max(math.ceil(len(refits) / (2 * workers)), 1), 64)
    return [refits[at : at + size] for at in range(0, len(refits), size)]
