"""A forecast with no choices to make: a fixed recipe of autoregressions and boosted models."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from econboost import _limits, _stored
from econboost._checks import NotDefined, listing, warn, whole
from econboost._types import Data, Target, When
from econboost.boost import restoring
from econboost.boost.results import BoostResults
from econboost.data.frames import Frame
from econboost.data.labels import show
from econboost.data.locating import locate
from econboost.data.matching import with_response
from econboost.data.mixed_frequency import laid_in, read_faster
from econboost.data.vintages import Vintages
from econboost.ensemble.pool import FittedPool
from econboost.ensemble.recipes import BENCHMARK, FASTER_CLIP, NOWCAST, Recipe, last_known
from econboost.ensemble.results import CombinationResults, PoolModel, restore_members
from econboost.equation.fitted import FittedEquation
from econboost.forecasting.absent import Absent
from econboost.forecasting.model import with_task
from econboost.forecasting.news import News, within_mean
from econboost.forecasting.protocol import Request
from econboost.forecasting.results import Results, applied, fitted_of
from econboost.panel import direct, nowcast
from econboost.panel import model as panel
from econboost.panel.fitted import FittedPanel
from econboost.panel.member import FittedMember, MemberResults
from econboost.panel.nowcast import FittedNowcast
from econboost.panel.results import AutoVARResults
from econboost.report.cells import alike, number
from econboost.storage.records import restore_faster
from econboost.terms.design import Design
from econboost.terms.midas_plans import plan_of

_SHOWN = 8
_QUIET = partial(restoring.restore, quiet=True)
_READERS: dict[str, Callable[..., Results]] = {
    "AutoVARResults": panel.restore,
    "DirectPanelResults": direct.restore,
    "NowcastResults": nowcast.restore,
}


class AutoBoost(PoolModel):
    """A forecast with no choices to make: a weighted mean of the panel VAR, direct equations and an autoregression.

    Parameters
    ----------
    data : DataFrame or Series
        Stationary series on regular dates. Every other numeric column is a candidate predictor, and may have
        holes and outliers. It is copied.
    response : str, optional
        The column to forecast. A single series needs none.
    horizon : int
        The target is this many periods after the origin.
    target : {"point", "sum", "mean", "double_sum"}
        The value at the horizon, or the sum, the mean or the sum of the sums up to it.
    faster : DataFrame, Series or Vintages, optional
        Stationary series on months, weeks or days, for a nowcast. It fills the months that are
        not yet out by their own `AutoVAR`. Otherwise they enter through the ``midas`` term.
        Of vintages, a fit uses the latest one's ``transformed()``, and a real-time backtest that of each origin.
    known : int, optional
        How many of their periods past the origin are used. By default all that they have.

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
    ) -> None:
        frame, name = with_response(data, response)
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
        self._task = Recipe.of(frame, name, horizon, target, plan)

    def fit(self) -> AutoBoostResults:
        """Fit every member.

        Returns
        -------
        AutoBoostResults
        """
        return AutoBoostResults(self, self._task.fit(None))


class AutoBoostResults(CombinationResults):
    """The results of `AutoBoost.fit`. Each of `members` is results of its own.

    Examples
    --------
    >>> res = eb.AutoBoost(data, "unemp").fit()
    >>> list(res.members)[:2]
    ['AR(BIC)', 'panel VAR']
    """

    @property
    def importance(self) -> pd.Series:
        """Each series' share of what the members add to the autoregression, largest first.

        For a ridge it is by the variance of the series' part of the fit, and otherwise by the fall in the loss.
        """
        gains: dict[str, float] = {}
        for results, weight in zip(self.members.values(), self.weights, strict=True):
            if isinstance(fitted := fitted_of(results), FittedPanel | FittedMember):
                shares = fitted.sample.shares(self._fitted.task.name)
                gains = shares.mul(weight).add(pd.Series(gains, dtype=float), fill_value=0).to_dict()
                continue
            boosted = cast(BoostResults, results)
            path = boosted.path.iloc[: boosted.mstop + 1]
            whole_series = {series.name: series.variable for series in _design(results).layout.about}
            for name, fall in zip(path["variable"].iloc[1:], -np.diff(path["ssr"]), strict=True):
                variable = whole_series.get(name, name)
                gains[variable] = gains.get(variable, 0) + weight * max(fall, 0) / path["ssr"].iloc[0]
        shares = pd.Series(gains, dtype=float, name="importance")
        return (shares / (shares.sum() or 1)).sort_values(ascending=False, kind="stable")

    stability = Absent("stability() on a BoostReg, since a ridge selects nothing")

    def news(self, faster: Data, *, response: str | None = None, date: When | None = None) -> News:
        """Say how much each release and revision in newer monthly data moves a nowcast. The estimate stays as it is.

        Parameters
        ----------
        faster : DataFrame or Series
            The whole later frame of the faster series.
        response : str, optional
            The model's own, which is the only one that it forecasts.
        date : date, optional
            The period forecast. By default the model's own.

        Returns
        -------
        News
        """
        task = self._fitted.task
        if NOWCAST not in self.members:
            raise NotDefined(
                "news needs a nowcast from monthly or quarterly series with a long enough sample. For "
                "series of one frequency, use AutoVAR(data).fit().news(newer)."
            )
        if response not in (None, task.name):
            raise ValueError(f"This model forecasts {task.name!r}, and not {response!r}. Leave response out.")
        if isinstance(faster, Vintages):
            raise ValueError(
                "faster must be one later frame. Take one vintage, as in vintages['2024-08'].transformed()."
            )
        step = (
            task.horizon if date is None else locate(task.frame.timeline, date, "date") - self._fitted.origin
        )
        if not 1 <= step <= _limits.HORIZON:
            raise ValueError(
                f"date={date!r} must be after the origin, {show(task.frame.index[self._fitted.origin])}."
            )
        if (known := task.faster()[0].given) is not None:
            warn(
                f"The model has known={known}, so later values are no news to it. Leave known out to use them."
            )
        needed = task.faster()[0].known.keys()
        if len(needed) > 1 and (lacking := sorted(needed - set(read_faster(faster, "faster").names))):
            raise ValueError(f"faster lacks {listing(lacking)}. Add those series, as far as they go.")
        newer = self.apply(faster=faster)
        old, new = (cast(FittedNowcast, fitted_of(results.members[NOWCAST])) for results in (self, newer))
        before = float(self._fitted.forecast(Request(self._fitted.origin, [step], task.target)).mean[0, 0])
        return within_mean(old.news(new, step, task.target), float(self.weights[NOWCAST]), before)

    def _on(
        self, frame: Frame, refit: bool, fit_kwargs: Mapping[str, object] | None, tables: dict[str, Data]
    ) -> Self:
        """The nowcast keeps its estimate wherever in the period the newer data end."""
        old = self._fitted.task
        if refit or not tables or NOWCAST not in self.members:
            return super()._on(frame, refit, fit_kwargs, tables)
        task, frame = old.recut(old.completed(frame), tables)
        if task.faster()[0].known.keys() != old.faster()[0].known.keys():
            return type(self)(self._model, task.at(frame, old.horizon, old.target).fit(None))
        members = {
            label: member.holding(
                applied(self.members[label], frame if label == NOWCAST else member.part(frame))
            )
            for label, member in old.members.items()
        }
        return type(self)(self._model, FittedPool(cast(Recipe, task).changed(members, frame)))

    def _tables(self) -> list[tuple[str, pd.DataFrame]]:
        rows = {
            name: [number(weight, 3), *_sizes(results, self._fitted.task.name)]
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
        task = self._fitted.task
        return (
            f"What drives the forecast for {show(task.frame.timeline.date(self._fitted.origin + task.horizon))}",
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
    return cast(FittedEquation, fitted_of(results)).sample_design


def restore(record: dict[str, Any], env: Mapping[str, Any]) -> AutoBoostResults:
    """Results from what `save` wrote."""
    task = Recipe(*restore_members(record, lambda member: _READERS.get(member["kind"], _QUIET)(member, env)))
    task.plan = next(iter(restore_faster(record, task.frame).values()), None)
    _stored.expect(
        BENCHMARK in task.members and all(m.response == task.name for m in task.members.values()),
        "the recipe",
    )
    return AutoBoostResults(with_task(AutoBoost, task), FittedPool(task))
