"""AutoBoost's *recipe*: its members, sized to the data."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from econboost._checks import listing
from econboost._sharing import sharing
from econboost._types import Data
from econboost.boost.models import BoostReg, regression_of
from econboost.boost.results import BoostResults
from econboost.data.frames import Frame
from econboost.data.mixed_frequency import MidasPlan
from econboost.engine.losses import SQUARED
from econboost.ensemble.members import Member
from econboost.ensemble.pool import Pool
from econboost.equation.task import Equation
from econboost.estimators.boosting import Boosting
from econboost.estimators.persistence import looks_persistent, over_differenced, rebounds
from econboost.forecasting.forecaster import Forecaster
from econboost.forecasting.model import with_task
from econboost.forecasting.protocol import Task
from econboost.formula.inputs import bridged
from econboost.formula.weighting import usual_lags
from econboost.panel.direct import DirectPanel, DirectPanelResults, DirectTask
from econboost.panel.fitted import PanelTask
from econboost.panel.model import AutoVAR
from econboost.panel.notes import warn_of_lacking
from econboost.panel.nowcast import Nowcast, NowcastResults, NowcastTask
from econboost.panel.results import AutoVARResults
from econboost.panel.task import Panel
from econboost.stopping.folds import CV
from econboost.terms.binding import bind
from econboost.terms.midas_plans import recut
from econboost.terms.specification import LocalWeights, carried
from econboost.terms.syntax import quoted

BENCHMARK = "AR(BIC)"  # the label of the plain autoregression
NOWCAST = "nowcast"
_STEPS = 400
_ROWS_TO_BOOST = 20
_SHORT = 60
_MAX_MISSING = 0.2  # panel()'s default
FASTER_CLIP = 20
_MIDAS = f"midas(faster, clip={FASTER_CLIP})"
# The weight of the plain autoregression: usually, and in a sample too short to boost.
_ANCHOR = 0.04
_SHORT_ANCHOR = 0.3
# The iterated panel VAR's share of the rest, beside the direct equations.
_ITERATED = 0.7
# Summed twice, as a change in inflation is, small errors of iteration pile up. So such a series gets less.
_ITERATED_IF_OVER_DIFFERENCED = 0.2


class Recipe(Pool):
    """A pool that writes its members again for any data."""

    plan: MidasPlan | None = None  # of the faster series, which lie in `frame`

    @classmethod
    def of(cls, frame: Frame, name: str, horizon: int, target: str, plan: MidasPlan | None = None) -> Recipe:
        if np.isnan(frame.numbers(name)).all():
            raise ValueError(f"The response {name!r} has no values.")
        with sharing():
            parts = _members(_Writer(frame, name, horizon, target, plan))
        members = {label: Member(part.forecaster, None, name) for label, part in parts.items()}
        new = cls(members, [part.weight for part in parts.values()], frame, name, horizon, target)
        new.plan = plan
        return new

    def at(self, frame: Frame, horizon: int, target: str) -> Recipe:
        return self.of(frame, self.name, horizon, target, self.plan)

    def completed(self, frame: Frame) -> Frame:
        """A series that new data lack has stopped, and the panel's members fill it."""
        panels = [member.task for member in self.members.values() if isinstance(member.task, Panel)]
        lost = [name for panel in panels for name in panel.names if name not in frame and name != self.name]
        if panels and len(set(lost)) <= len(panels[0].names) / 2:
            warn_of_lacking(sorted(set(lost)))
            frame = carried(frame, self.frame, set(lost))
        return super().completed(frame)

    def faster(self) -> list[MidasPlan]:
        return [] if self.plan is None else [self.plan]

    def recut(self, frame: Frame, tables: Mapping[str, Data]) -> tuple[Task, Frame]:
        frame, plans = recut(
            {_MIDAS: self.plan} if self.plan else {}, frame, last_known(frame, self.name), tables
        )
        if plans.get(_MIDAS) is self.plan:
            return self, frame
        new = copy.copy(self)
        new.plan = plans[_MIDAS]
        return new, frame

    def settings(self) -> dict[str, object]:
        settings = super().settings()
        if self.plan is not None:
            settings["faster"] = {_MIDAS: vars(self.plan)}
        return settings

    def first_lags(self) -> dict[str, float]:
        # Lags that BIC left out of these data may be chosen at a refit.
        return {**super().first_lags(), self.name: 1}

    def notes(self) -> list[str]:
        notes = []
        tasks = [member.task for member in self.members.values()]
        has_candidates = any(
            not isinstance(task, Equation) or not task.design.layout.where("fixed").all() for task in tasks
        )
        if not has_candidates:
            notes.append("The sample is too short to cross-validate, so only autoregressions were fitted.")
            if self.plan is not None:
                notes.append("For that reason the faster series were not used.")
        read = self.first_lags()
        fast = set(self.plan.hidden if self.plan else ())
        unread = [name for name in self.frame.columns if name not in read and name not in fast]
        # A member that reads a panel says for itself what it left out.
        if unread and read.keys() == {self.name} and all(isinstance(task, Equation) for task in tasks):
            notes.append(f"Not used, as too short, too sparse or not numeric: {listing(unread, 12)}.")
        notes.append("A weighted member counts a date for less if it is old or lies in a volatile stretch.")
        return notes


def last_known(frame: Frame, name: str) -> int:
    return int(np.flatnonzero(~np.isnan(frame.numbers(name)))[-1])


class _Part(NamedTuple):
    """A member of a recipe: a model with the settings of its fit, and its weight."""

    forecaster: Forecaster
    weight: float


@dataclass(frozen=True)
class _Writer:
    """What a recipe is sized by, and its ways to make a member."""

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
        return regression_of(BoostReg, bound, self.horizon, self.target, "direct")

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


def _members(writer: _Writer) -> dict[str, _Part]:
    """The boosted panel VAR and direct equations on the same inputs, or its nowcast."""
    frame = writer.frame
    series = frame.numbers(writer.name)
    lags = usual_lags(bridged(series[None], len(series))[0], frame.timeline.season, writer.horizon)[0]
    # Direct, as a plain autoregression that has just seen a month like April 2020 can explode when it is iterated.
    model = writer.benchmark(lags)
    folds = writer.folds(model)
    task = NowcastTask(frame, writer.name, writer.plan) if writer.plan else DirectTask(frame, writer.name)
    if folds is None or not task.can_be_fitted():
        anchor = _SHORT_ANCHOR if folds is None else _ANCHOR
        fallback = _Part(_one_equation(writer, lags, folds), 1 - anchor)
        return {BENCHMARK: _Part(_least_squares(model), anchor), "equation": fallback}
    benchmark = _Part(_least_squares(model), _ANCHOR)
    if isinstance(task, NowcastTask):
        return {BENCHMARK: benchmark, NOWCAST: _Part(Forecaster(Nowcast(task), NowcastResults), 1 - _ANCHOR)}
    iterated = with_task(AutoVAR, PanelTask(frame, task.settings))
    share = _ITERATED_IF_OVER_DIFFERENCED if over_differenced(series[:, None])[0] else _ITERATED
    return {
        BENCHMARK: benchmark,
        "panel VAR": _Part(Forecaster(iterated, AutoVARResults), (1 - _ANCHOR) * share),
        "direct": _Part(Forecaster(DirectPanel(task), DirectPanelResults), (1 - _ANCHOR) * (1 - share)),
    }


def _one_equation(writer: _Writer, lags: int, folds: CV | None) -> Forecaster:
    """For data that the panel cannot take: own lags by weighted least squares, and the other series boosted."""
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
