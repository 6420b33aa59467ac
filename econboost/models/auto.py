"""A forecast with no choices to make: the panel VAR, or what serves one series better."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self, cast

import numpy as np
import pandas as pd

from econboost import _limits, _stored
from econboost._checks import NotDefined, listing, option, warn, whole
from econboost._sharing import sharing
from econboost._types import Data, Target, When
from econboost.core.boosting import Boosting
from econboost.core.choices import usual_lags
from econboost.core.equation import EquationModel, FittedEquation
from econboost.core.inputs import bridged
from econboost.core.model import Absent, Model, Request, afresh
from econboost.core.news import News, within_mean
from econboost.core.persistence import looks_persistent, rebounds
from econboost.core.results import Forecaster, Results, with_stored_data
from econboost.core.stopping import CV
from econboost.data.frames import Frame
from econboost.data.labels import show
from econboost.data.locating import locate
from econboost.data.matching import with_response
from econboost.data.mixed_frequency import MidasPlan, is_faster, laid_in, read_faster
from econboost.data.vintages import Vintages
from econboost.engine.losses import SQUARED
from econboost.formula.binding import bind
from econboost.formula.columns import TARGETS
from econboost.formula.design import Design
from econboost.formula.faster import plan_of, recut
from econboost.formula.specification import LocalWeights, carried
from econboost.formula.syntax import quoted
from econboost.models.boost import models
from econboost.models.boost.models import BoostReg
from econboost.models.boost.results import BoostResults
from econboost.models.panel import model
from econboost.models.panel.data import Floors, Logs, Panel, PanelSettings, warn_of_lacking
from econboost.models.panel.fitted import FittedPanel
from econboost.models.panel.members import (
    FittedMember,
    MemberResults,
)
from econboost.models.panel.model import AutoVAR
from econboost.models.panel.nowcast import FittedNowcast, Nowcast, NowcastResults, restore_nowcast
from econboost.models.panel.pooled import FittedAuto
from econboost.models.panel.results import AutoVARResults
from econboost.models.pool import CombinationResults, Member, Pool, restore_members
from econboost.models.var.news import with_slow_news
from econboost.report.cells import alike, number
from econboost.storage.records import restore_faster, restore_frame

_SHOWN = 8
_QUIET = partial(models.restore, quiet=True)
_READERS: dict[str, Callable[..., Results]] = {
    "AutoVARResults": model.restore,
    "AutoBoostResults": lambda record, env: restore(record, env),
    "NowcastResults": restore_nowcast,
}


class AutoBoost(Pool):
    """A forecast with no choices to make: one series' from the panel VAR, or its nowcast.

    Parameters
    ----------
    data : DataFrame or Series
        Series on regular dates, as raw as `AutoVAR`'s. Every other numeric column is a candidate predictor.
        It is copied.
    response : str, optional
        The column to forecast. A single series needs none.
    horizon : int
        The target is this many periods after the origin.
    target : {"point", "sum", "mean", "double_sum"}
        The value at the horizon, or the sum, the mean or the sum of the sums up to it.
    faster : DataFrame, Series or Vintages, optional
        Series on months, weeks or days, for a nowcast. It fills the months that are not yet out by their
        own `AutoVAR`. Weeks and days enter through the ``midas`` term, and must be stationary.
        Of vintages, a fit uses the latest one's ``transformed()``, and a real-time backtest that of each origin.
    known : int, optional
        How many of their periods past the origin are used. By default all that they have.
    logs, floors
        As for `AutoVAR`. They name series of ``data``.

    Examples
    --------
    >>> res = eb.AutoBoost(data, "realgdp", horizon=4, target="mean").fit()
    >>> str(res.forecast().index[0])
    '2010Q3'
    """

    def __init__(
        self,
        data: Data,
        response: str | None = None,
        *,
        horizon: int = 1,
        target: Target = "point",
        faster: Data | Vintages | None = None,
        known: int | None = None,
        logs: Logs = "auto",
        floors: Floors = "auto",
    ) -> None:
        frame, name = with_response(data, response)
        self._options = PanelSettings.read(logs=logs, floors=floors)
        self._options.check(frame)
        option("target", target, TARGETS)
        plan = None
        if faster is None and known is not None:
            raise ValueError("known is for faster series. Give those too, or leave it out.")
        if set(np.unique(frame.numbers(name)[~np.isnan(frame.numbers(name))])) == {0, 1}:
            warn(
                f"{name!r} is always 0 or 1, but AutoBoost fits by least squares: its forecasts may leave that range, "
                "and its intervals mean little. For probabilities, use BoostReg.from_formula(..., loss='binomial')."
            )
        horizon = whole("horizon", horizon, 1, _limits.HORIZON)
        _refuse_slower(frame, name, horizon)
        if isinstance(faster, Vintages):
            self._faster_vintages = faster
            faster = faster[faster.dates[-1]].transformed()
        if faster is not None:
            frame, plan = laid_in(
                frame,
                last_known(frame, name),
                read_faster(faster, "faster"),
                plan_of("faster", known, clip=FASTER_CLIP),
            )
        self._write_members(frame, name, horizon, target, plan)

    def fit(self) -> AutoBoostResults:
        """Fit every member.

        Returns
        -------
        AutoBoostResults
        """
        return AutoBoostResults(self._for_a_new_fit()._fit(None))

    _plan: MidasPlan | None = None  # of the faster series, which lie in `frame`

    def _fit(self, estimator: None) -> FittedAuto:
        floor = self._options.floor_of(self._name, self._frame)
        return FittedAuto(super()._fit(None).model, self._options, floor)

    def _write_members(
        self, frame: Frame, name: str, horizon: int, target: str, plan: MidasPlan | None
    ) -> None:
        if np.isnan(frame.numbers(name)).all():
            raise ValueError(f"The response {name!r} has no values.")
        with sharing():
            parts = _members(_Writer(frame, name, horizon, target, plan), self._options)
        members = {label: Member(part.forecaster, None, name) for label, part in parts.items()}
        self._set_up(members, [part.weight for part in parts.values()], frame, name, horizon, target)
        self._plan = plan

    def _at(self, frame: Frame, horizon: int, target: str) -> Self:
        new = afresh(self)
        new._is_restored = False
        new._write_members(frame, self._name, horizon, target, self._plan and self._plan.as_in(frame))
        return new

    def _changed(self, members: dict[str, Member], frame: Frame) -> Self:
        new = super()._changed(members, frame)
        new._plan = self._plan and self._plan.as_in(frame)
        return new

    def _completed(self, frame: Frame) -> Frame:
        """A series that new data lack has stopped, and the panel's members fill it."""
        panels = [member.model for member in self._members.values() if isinstance(member.model, Panel)]
        lost = [name for panel in panels for name in panel._names if name not in frame and name != self._name]
        if panels and len(set(lost)) <= len(panels[0]._names) / 2:
            warn_of_lacking(sorted(set(lost)))
            frame = carried(frame, self._frame, set(lost))
        return super()._completed(frame)

    def _faster(self) -> list[MidasPlan]:
        return [] if self._plan is None else [self._plan]

    def _recut(self, frame: Frame, tables: Mapping[str, Data]) -> tuple[Model, Frame]:
        frame, plans = recut(
            {_MIDAS: self._plan} if self._plan else {}, frame, last_known(frame, self._name), tables
        )
        plan = plans.get(_MIDAS)
        # The nowcast keeps its estimate wherever in the period the same series end.
        if plan is self._plan or (
            NOWCAST in self._members and plans[_MIDAS].known.keys() == self._faster()[0].known.keys()
        ):
            return self, frame
        new = copy.copy(self)
        new._plan = plans[_MIDAS]
        return new, frame

    def _settings(self) -> dict[str, object]:
        settings = {**super()._settings(), "logs": self._options.logs, "floors": self._options.floors}
        if self._plan is not None:
            settings["faster"] = {_MIDAS: vars(self._plan)}
        return settings

    def _first_lags(self) -> dict[str, float]:
        # Lags that BIC left out of these data may be chosen at a refit.
        return {**super()._first_lags(), self._name: 1}

    def _notes(self) -> list[str]:
        notes = []
        models = [member.model for member in self._members.values()]
        has_candidates = any(
            not isinstance(model, EquationModel) or not model._design.layout.where("fixed").all()
            for model in models
        )
        if not has_candidates:
            notes.append("The sample is too short to cross-validate, so only autoregressions were fitted.")
            if self._plan is not None:
                notes.append("For that reason the faster series were not used.")
        read = self._first_lags()
        fast = set(self._plan.hidden if self._plan else ())
        unread = [name for name in self._frame.columns if name not in read and name not in fast]
        # A member that reads a panel says for itself what it left out.
        if (
            unread
            and read.keys() == {self._name}
            and all(isinstance(model, EquationModel) for model in models)
        ):
            notes.append(f"Not used, as too short, too sparse or not numeric: {listing(unread, 12)}.")
        notes.append("A date counts for less if it is old or lies in a volatile stretch.")
        return notes


class AutoBoostResults(CombinationResults):
    """The results of `AutoBoost.fit`. Each of `members` is results of its own.

    Examples
    --------
    >>> res = eb.AutoBoost(data, "unemp").fit()
    >>> list(res.members)
    ['panel VAR']
    """

    _fitted: FittedAuto

    @property
    def importance(self) -> pd.Series:
        """Each series' share of what the members add to the response's own lags, largest first.

        For a ridge it is by the variance of the series' part of the fit, and otherwise by the fall in the loss.
        """
        gains: dict[str, float] = {}
        for results, weight in zip(self.members.values(), self.weights, strict=True):
            if isinstance(fitted := results._fitted, FittedPanel | FittedMember):
                shares = fitted.sample.shares(self._fitted.model._name)
                gains = shares.mul(weight).add(pd.Series(gains, dtype=float), fill_value=0).to_dict()
                continue
            if not isinstance(results, BoostResults):
                continue
            path = results.path.iloc[: results.mstop + 1]
            whole_series = {series.name: series.variable for series in _design(results).layout.about}
            for name, fall in zip(path["variable"].iloc[1:], -np.diff(path["ssr"]), strict=True):
                variable = whole_series.get(name, name)
                gains[variable] = gains.get(variable, 0) + weight * max(fall, 0) / path["ssr"].iloc[0]
        shares = pd.Series(gains, dtype=float, name="importance")
        return (shares / (shares.sum() or 1)).sort_values(ascending=False, kind="stable")

    stability = Absent("stability() on a BoostReg, since a ridge selects nothing")

    def news(
        self,
        newer: Data | None = None,
        *,
        faster: Data | None = None,
        response: str | None = None,
        date: When | None = None,
    ) -> News:
        """Say how much each release and revision in newer data moves a nowcast. The estimate stays as it is.

        Parameters
        ----------
        newer : DataFrame or Series, optional
            The whole later frame of the response and the other slow series.
        faster : DataFrame or Series, optional
            The whole later frame of the faster series. Alone, it may come first, without its name.
        response : str, optional
            The model's own, which is the only one that it forecasts.
        date : date, optional
            The period forecast. By default the model's horizon after the response's last value in the newer data.

        Returns
        -------
        News
        """
        model = self._fitted.model
        if NOWCAST not in self.members:
            raise NotDefined(
                "news needs a nowcast from monthly or quarterly series with a long enough sample. For "
                "series of one frequency, use AutoVAR(data).fit().news(newer)."
            )
        if response not in (None, model._name):
            raise ValueError(
                f"This model forecasts {model._name!r}, and not {response!r}. Leave response out."
            )
        if isinstance(newer, Vintages) or isinstance(faster, Vintages):
            raise ValueError(
                "news takes one later frame. Take one vintage, as in vintages['2024-08'].transformed()."
            )
        if faster is None and is_faster(newer, model._frame.timeline):
            newer, faster = None, newer
        if newer is None and faster is None:
            raise TypeError("news needs the newer data. Pass them, as in news(quarterly, faster=monthly).")
        slow = self._slow_data(newer)
        row = self._row_of_news(slow, date)
        step = row - self._fitted.origin
        updated = self if faster is None else self._with_months(faster)
        old, new = (cast(FittedNowcast, results.members[NOWCAST]._fitted) for results in (self, updated))
        news = within_mean(
            old.news(new, step, model.target), float(self.weights[NOWCAST]), self._value_at(row)
        )
        if newer is None:
            return news
        months = new.model._months(len(model._frame)).to_pandas() if faster is None else faster
        return with_slow_news(
            news,
            row,
            self._slow_data(None),
            slow,
            new.last_month,
            lambda table: self.apply(table, faster=months)._value_at,
        )

    def _slow_data(self, newer: Data | None) -> pd.DataFrame:
        """The series of the response's frequency: the model's own, with any ``newer`` ones in their place."""
        model = self._fitted.model
        names = cast(FittedNowcast, self.members[NOWCAST]._fitted).model._names
        own = model._frame.to_pandas()[names]
        if newer is None:
            return own
        frame = model._new_data(newer, None, True)
        if lacking := [name for name in names if name not in frame]:
            raise ValueError(f"newer lacks {listing(lacking)}. Add those series, as far as they go.")
        start = frame.timeline.periods_since(model._frame.timeline)
        if last_known(frame, model._name) + start < self._fitted.origin:
            raise ValueError(
                "The newer data end before those of these results. Call news on the results of the older."
            )
        table = pd.concat([own[: max(start, 0)], frame.to_pandas()[names][max(-start, 0) :]])
        table.attrs = own.attrs
        return table

    def _row_of_news(self, slow: pd.DataFrame, date: When | None) -> int:
        model = self._fitted.model
        origin = self._fitted.origin
        last = int(np.flatnonzero(slow[model._name].notna())[-1])
        if last > origin and model.target != "point":
            raise ValueError(
                f"A new value of {model._name!r} changes which periods its {model.target} is over. Use target='point'."
            )
        row = last + model.horizon if date is None else locate(model._frame.timeline, date, "date")
        if not 1 <= row - origin <= _limits.HORIZON:
            raise ValueError(f"date={date!r} must be after the origin, {show(model._frame.index[origin])}.")
        return row

    def _with_months(self, faster: Data) -> Self:
        plan = self._fitted.model._faster()[0]
        if plan.given is not None:
            warn(
                f"The model has known={plan.given}, so later values are no news to it. Leave known out to use them."
            )
        if len(plan.known) > 1 and (
            lacking := sorted(plan.known.keys() - set(read_faster(faster, "faster").names))
        ):
            raise ValueError(f"faster lacks {listing(lacking)}. Add those series, as far as they go.")
        return self.apply(faster=faster)

    def _value_at(self, row: int) -> float:
        """The forecast for this row, or the response's value if it is out."""
        fitted = self._fitted
        if row <= fitted.origin:
            return float(fitted.model._frame.numbers(fitted.model._name)[row])
        return float(
            fitted.forecast(Request(fitted.origin, [row - fitted.origin], fitted.model.target)).mean[0, 0]
        )

    def _tables(self) -> list[tuple[str, pd.DataFrame]]:
        rows = {
            name: [number(weight, 3), *_sizes(results, self._fitted.model._name)]
            for (name, results), weight in zip(self.members.items(), self.weights, strict=True)
        }
        tables = [
            (
                "Members",
                pd.DataFrame(list(rows.values()), list(rows), ["weight", "obs.", "steps", "selected"]),
            )
        ]
        shares = self.importance.iloc[:_SHOWN]
        if len(shares):
            tables.append(("Main predictors", pd.DataFrame({"importance": shares.map("{:.3f}".format)})))
        return [*tables, self._drivers()]

    def _drivers(self) -> tuple[str, pd.DataFrame]:
        parts = self.explain()
        rest = parts.iloc[1 + _SHOWN :]
        shown = parts.iloc[: 1 + _SHOWN].rename({"const": "(usual value)"}).to_dict()
        shown |= {f"({len(rest)} others)": rest.sum()} if len(rest) else {}
        table = pd.DataFrame(
            {"adds": alike(parts.abs().max(), parts.abs().max() / 10, *shown.values(), parts.sum())[2:]},
            [*shown, "Forecast"],
        )
        table.attrs["foot"] = 1
        model = self._fitted.model
        return (
            f"What drives the forecast for {show(model._frame.timeline.date(self._fitted.origin + model.horizon))}",
            table,
        )


def _refuse_slower(frame: Frame, name: str, horizon: int) -> None:
    """A quarterly response in a monthly frame leaves no row with its own last value."""
    known = np.flatnonzero(~np.isnan(frame.numbers(name)))
    if len(known) > 2 and np.diff(known).min() > 1 and not np.isin(known + horizon, known).any():
        raise ValueError(
            f"{name!r} has no two dates in a row, so it is slower than the frame. Give it on its own dates, and the "
            "other series as faster=."
        )


def _sizes(results: Results, response: str) -> list[str]:
    """The numbers of dates, steps and selected inputs in the response's equation, where it has one."""
    if isinstance(results, AutoVARResults):
        return [
            str(results.nobs),
            str(results.steps_by_equation[response]),
            str(len(results.selected[response])),
        ]
    if isinstance(results, BoostResults):
        return [str(results.nobs), str(results.mstop), str(len(results.selected))]
    return [str(cast(MemberResults, results).nobs), "", ""]


def _design(results: Results) -> Design:
    return cast(FittedEquation, results._fitted).sample_design


def restore(record: dict[str, Any], env: Mapping[str, Any]) -> AutoBoostResults:
    """Results from what `save` wrote. A record that has no members gets today's, estimated from its data."""
    if "members" not in record:
        data = restore_frame(record["data"])
        unfitted = AutoBoost.__new__(AutoBoost)
        unfitted._options = PanelSettings()
        timing = (
            whole("horizon", record["horizon"], 1, _limits.HORIZON),
            option("target", record["target"], TARGETS),
        )
        unfitted._write_members(data, record["name"], *timing, None)
        return with_stored_data(AutoBoostResults(unfitted._fit(None)), record)
    model = AutoBoost._made(
        *restore_members(record, lambda member: _READERS.get(member["kind"], _QUIET)(member, env))
    )
    model._plan = next(iter(restore_faster(record, model._frame).values()), None)
    model._options = PanelSettings.read(logs=record["logs"], floors=record["floors"])
    _stored.expect(all(member.response == model._name for member in model._members.values()), "the members")
    fitted = FittedAuto(model, model._options, _stored.real(record["floor"], "the floor"))
    return with_stored_data(AutoBoostResults(fitted), {})


# AutoBoost's members, sized to the data.


BENCHMARK = "AR(BIC)"  # the label of the plain autoregression
NOWCAST = "nowcast"
_STEPS = 400
_ROWS_TO_BOOST = 20
_SHORT = 60
_MAX_MISSING = 0.2  # panel()'s default
FASTER_CLIP = 20
_MIDAS = f"midas(faster, clip={FASTER_CLIP})"
# Where the panel cannot serve, the weight of the plain autoregression: usually, and in a sample too short to boost.
_PLAIN = 0.04
_PLAIN_IF_SHORT = 0.3


def last_known(frame: Frame, name: str) -> int:
    return int(np.flatnonzero(~np.isnan(frame.numbers(name)))[-1])


class _Part(NamedTuple):
    """A member: a model with the settings of its fit, and its weight."""

    forecaster: Forecaster
    weight: float


@dataclass(frozen=True)
class _Writer:
    """What the members are sized by, and the ways to make one."""

    frame: Frame
    name: str
    horizon: int
    target: str
    plan: MidasPlan | None = None

    @cached_property
    def others(self) -> int:
        """How many other series ``panel()`` would keep."""
        skipped = {self.name, *(self.plan.hidden if self.plan else ())}
        values = self.frame.matrix([name for name in self.frame.names if name not in skipped])
        missing = np.isnan(values[:, : last_known(self.frame, self.name) + 1]).mean(axis=1)
        return int(np.sum(missing <= _MAX_MISSING))

    def model(self, terms: list[str], alone: bool = False, weighted: bool = True) -> BoostReg:
        """A model that is ``alone`` is given no other series, so that it costs little to store and to apply."""
        frame = self.frame
        if alone:
            values = frame.numbers(self.name)[None]
            frame = replace(frame, names=[self.name], values=values, kinds={}, labels={}, levels={})
        faster = {_MIDAS: self.plan} if self.plan and not alone else {}
        weights = LocalWeights(0.25) if weighted else None
        bound = bind(f"{quoted(self.name)} ~ {' + '.join(terms)}", frame, {}, weights, faster=faster)
        return BoostReg._from_bound(bound, self.horizon, self.target, "direct")

    def benchmark(self, p: int) -> BoostReg:
        term = f"fixed(lags({quoted(self.name)}, {p}), ic='bic')"
        return self.model([term], alone=True, weighted=False)

    def folds(self, benchmark: BoostReg) -> CV | None:
        """What stops the boosted members. None if the sample is too short for any."""
        rows = benchmark.nobs
        if rows < _ROWS_TO_BOOST + 3 * (self.horizon - 1):
            return None
        # The usual gap grows with each step ahead, and would soon leave a short sample nothing to train on.
        return CV(gap=max(self.horizon - 1, rows // 10)) if rows < _SHORT else CV()


def _stopped(model: BoostReg, stop: int | CV) -> Forecaster:
    settings = Boosting(stop, 0.1, _STEPS, "trace", "gradient", loss=SQUARED, quiet=True)
    return Forecaster(model, BoostResults, settings)


def _least_squares(model: BoostReg) -> Forecaster:
    """The fixed terms alone."""
    return _stopped(model, stop=0)


def _members(writer: _Writer, settings: PanelSettings) -> dict[str, _Part]:
    frame = writer.frame
    name = writer.name
    if writer.plan:
        nowcast = Nowcast._made(frame, name, settings, writer.plan)
        if nowcast._can_be_fitted():
            return {NOWCAST: _Part(Forecaster(nowcast, NowcastResults), 1)}
        return _equations(writer, settings)
    panel = AutoVAR._made(frame, settings)
    if name not in panel._names:
        return _equations(writer, settings)
    return {"panel VAR": _Part(Forecaster(panel, AutoVARResults), 1)}


def _equations(writer: _Writer, settings: PanelSettings) -> dict[str, _Part]:
    """For data that the panel cannot take."""
    if settings.logs not in ("auto", ()):
        raise ValueError(
            "logs needs the panel VAR, which cannot take so short a sample, or faster series on weeks or days. Take "
            "the logs yourself, and leave it out."
        )
    series = writer.frame.numbers(writer.name)
    lags = usual_lags(bridged(series[None], len(series))[0], writer.frame.timeline.season, writer.horizon)[0]
    # Direct, as a plain autoregression that has just seen a month like April 2020 can explode when it is iterated.
    plain = writer.benchmark(lags)
    folds = writer.folds(plain)
    weight = _PLAIN_IF_SHORT if folds is None else _PLAIN
    equation = _one_equation(writer, lags, folds)
    return {BENCHMARK: _Part(_least_squares(plain), weight), "equation": _Part(equation, 1 - weight)}


def _one_equation(writer: _Writer, lags: int, folds: CV | None) -> Forecaster:
    """Own lags by weighted least squares, and the other series boosted."""
    series = writer.frame.numbers(writer.name)
    past = quoted(writer.name)
    # A series that undoes its shocks needs its outliers whole, and so does a level.
    if not (rebounds(series) or looks_persistent(series)):
        past = f"clip({past})"
    own = f"fixed(lags({past}, {lags}), method='partial')"
    candidates = [_MIDAS] if writer.plan else []
    if writer.others:
        candidates.append(f"lag(panel(clip=5, exclude={writer.name!r}), 1)")
    if folds is None or not candidates:
        return _least_squares(writer.model([own], alone=True))
    return _stopped(writer.model([own, *candidates]), folds)
