"""Forecasts made of other models' forecasts: of one series, or of the components of an aggregate."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, Self, TypeAlias

import numpy as np
import pandas as pd

from econboost import _stored
from econboost._checks import listing, option, warn
from econboost._notes import Note
from econboost._sharing import sharing
from econboost._types import Data, Floats, Target
from econboost.core.results import Results
from econboost.data.frames import Frame
from econboost.data.labels import show
from econboost.formula.binding import bind, callers_variables
from econboost.formula.syntax import parse, quoted
from econboost.models.boost.models import BoostReg
from econboost.models.pool import (
    CombinationResults,
    FittedPool,
    Models,
    Pool,
    members_of,
    restore_members,
    weights_of,
)
from econboost.rivals.base import Rival
from econboost.rivals.curves import Sklearn
from econboost.rivals.least_squares import OLS

MemberWeights: TypeAlias = Mapping[str, float | str] | pd.Series | Sequence[float | str] | None


class _Combined(Pool):
    """A pool whose members are the user's own."""

    def fit(self) -> CombinationResults:
        """Fit each unfitted member with its default settings. Fitted ones are kept as they are.

        Returns
        -------
        CombinationResults
        """
        return CombinationResults(self._for_a_new_fit()._fit(None))


class Combination(_Combined):
    """The mean, median or weighted mean of several models' forecasts of one series.

    Parameters
    ----------
    models : dict or list
        Anything that `backtest` takes, fitted or not, with one response, horizon, target and origin. A refit
        repeats each fitted one's settings.
    weights : dict, Series or list, optional
        One for each model, by name or in order. They are scaled to sum to one.
    method : {"mean", "median"}
        The median takes no weights.
    response : str, optional
        The series to forecast, if every member forecasts several.

    References
    ----------
    Timmermann (2006), "Forecast combinations".

    Examples
    --------
    >>> from statsmodels.tsa.arima.model import ARIMA
    >>> y = data["infl"]
    >>> pool = rivals.Combination({"boost": eb.BoostAR(y, 4), "ARMA": ARIMA(y, order=(1, 0, 1))})
    >>> len(pool.fit().get_forecast(4).conf_int())
    4
    """

    def __init__(
        self,
        models: Models,
        weights: MemberWeights = None,
        method: Literal["mean", "median"] = "mean",
        *,
        response: str | None = None,
    ) -> None:
        if option("method", method, ("mean", "median")) == "median" and weights is not None:
            raise ValueError("A median takes no weights. Leave them out, or use method='mean'.")
        members = members_of(models)
        names = list(members)
        leader = next((name for name in names if members[name].response), names[0])
        series = members[leader].response if response is None else str(response)
        if not series:
            raise ValueError(
                "Every model forecasts several series. Pass response=, one of "
                f"{listing(members[leader].model._responses())}."
            )
        for name, member in members.items():
            if series not in (own := member.model._responses()):
                raise ValueError(
                    f"The combination forecasts {series!r} but {name!r} {listing(map(repr, own))}. "
                    "Give them one response, or use BottomUp to add up components."
                )
        given = np.ones(len(names)) if weights is None else np.array(weights_of(weights, names, False))
        if not given.sum() > 1e-12 * np.abs(given).sum():
            raise ValueError(f"The weights sum to {given.sum():g}. Give weights with a positive sum.")
        shares = None if method == "median" else (given / given.sum()).tolist()
        self._gather({name: replace(m, response=series) for name, m in members.items()}, shares, series)
        ends = self._ends()
        dates = self._frame.index
        for name, end in zip(names, ends, strict=True):
            if end != ends[0]:
                raise ValueError(
                    f"{names[0]!r} forecasts from {show(dates[ends[0]])} but {name!r} from {show(dates[end])}. "
                    "Give them data that end at the same date."
                )


class BottomUp(_Combined):
    """An aggregate's forecast as the weighted sum of its components' forecasts (Zeng, 2014).

    Parameters
    ----------
    models : dict or list
        A model or its results for each component. In a list they take the names of their responses.
    weights : dict, Series or list, optional
        For each model a number, or the name of a column whose latest value at the origin is the weight. They
        are not rescaled. By default the components are simply added.
    aggregate : str
        The column against which a backtest scores. If the data have none of this name, the aggregate is the
        weighted sum of the components at each date.
    data : DataFrame, optional
        Holds the aggregate or the weights, if the models' own data do not.

    Notes
    -----
    A forecast's ``adjust`` is for the aggregate. It is added to the components' sum, and does not carry on.

    References
    ----------
    Zeng (2014), "Forecasting aggregates with disaggregate variables: does boosting help to select the most
    relevant predictors?".

    Examples
    --------
    >>> shares = {"realcons": 0.7, "realinv": 0.15}
    >>> up = rivals.BottomUp.from_formula("realgdp ~ lags(realgdp, 2)", data, weights=shares)
    >>> list(up.fit().members)
    ['realcons', 'realinv']
    """

    _adds_up = True

    def __init__(
        self,
        models: Models,
        weights: MemberWeights = None,
        *,
        aggregate: str = "aggregate",
        data: Data | None = None,
    ) -> None:
        members = members_of(models)
        for name, member in members.items():
            if not member.response and name not in member.model._responses():
                raise ValueError(
                    f"{name!r} forecasts several series. Name it after its component, in a dict of models."
                )
        members = {
            name: replace(member, response=member.response or name) for name, member in members.items()
        }
        if isinstance(models, Sequence):
            members = {member.response: member for member in members.values()}
            if len(members) < len(models):
                raise ValueError(
                    "Two models forecast the same component. Keep one, or join them in a Combination."
                )
        given = [1.0] * len(members) if weights is None else weights_of(weights, list(members), True)
        self._gather(members, given, str(aggregate), None if data is None else Frame.of(data))
        self._weights_at(max(self._ends()))  # which refuses a weight that has no value
        if shortfall := self._shortfall():
            warn(shortfall)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Data,
        *,
        weights: Mapping[str, float | str] | pd.Series,
        horizon: int = 1,
        target: Target = "point",
        model: type[BoostReg] | type[Rival] | None = None,
    ) -> Self:
        """Fit one formula to each component in turn.

        Parameters
        ----------
        formula : str
            The direct model of the aggregate, such as ``"gdp ~ fixed(lags(gdp, 4), ic='bic')"``. Each
            component takes the aggregate's place, on both sides.
        data : DataFrame
            The components, and the aggregate unless it is just their weighted sum.
        weights : dict or Series
            For each component's column, a number or the name of a column of weights.
        horizon, target
            As in `econboost.BoostReg.from_formula`.
        model : class, optional
            What is fitted to each component, such as ``econboost.BoostReg``. By default `OLS`.

        Returns
        -------
        BottomUp
        """
        if not isinstance(weights, Mapping | pd.Series):
            raise TypeError("weights must map each component to its weight, as in {'a': 0.6, 'b': 0.4}.")
        model = OLS if model is None else model
        if not (isinstance(model, type) and issubclass(model, BoostReg | Rival)) or issubclass(
            model, Sklearn
        ):
            raise TypeError(
                "model must be BoostReg or a rival's class that needs only a formula. For any other, make each "
                "component's model and pass them to BottomUp(models, weights)."
            )
        frame = Frame.of(data)
        left, _, right = str(formula).partition("~")
        responses = None if left.strip() in frame else parse(formula).responses
        aggregate = left.strip() if responses is None else responses[0].name
        if aggregate is None or (responses and len(responses) > 1):
            raise ValueError(f"The left side must be the aggregate's name, not {left.strip()}.")
        variables = callers_variables(1)
        models = {}
        with sharing():
            for name in map(str, dict(weights)):
                frame.numbers(name)
                text = f"{quoted(name)} ~{_renamed(right, aggregate, name)}"
                bound = bind(text, frame, variables)
                models[name] = model._from_bound(bound, horizon, target, "direct")
        return cls(models, weights, aggregate=aggregate)

    def _responses(self) -> dict[str, Floats]:
        return {
            self._name: self._frame.numbers(self._name).copy() if self._name in self._frame else self._sum()
        }

    def _sum(self) -> Floats:
        """The weighted components at each date."""
        frame = self._frame
        weights = [
            frame.numbers(w) if isinstance(w, str) else np.full(len(frame), w) for w in self._weights or ()
        ]
        return (np.array(weights) * self._series).sum(axis=0)

    def _shortfall(self) -> str | None:
        """A note if the weighted components miss the aggregate by enough to matter to its forecast."""
        whole = self._responses()[self._name]
        parts = self._sum()
        known = ~np.isnan(whole - parts)
        whole = whole[known]
        parts = parts[known]
        if len(whole) < 8:
            return None
        # About the size of a one-step error, whether the series is a level or a growth rate.
        surprise = min(whole.std(), np.diff(whole).std())
        gaps = whole - parts
        is_biased = abs(gaps.mean()) > max(0.25 * surprise, 3 * gaps.std() / np.sqrt(len(gaps)))
        if not is_biased and gaps.std() <= 0.5 * whole.std():
            return None
        return Note(
            f"The weighted components do not add up to {self._name}: they average {parts.mean():.3g} against "
            f"its {whole.mean():.3g}, and the gap's standard deviation is {gaps.std():.3g} against {whole.std():.3g}. "
            "The forecast leaves that gap out, and its intervals allow for it.",
            "Add the missing components, or correct the weights.",
        )

    def _notes(self) -> list[str]:
        frame = self._frame
        origin = max(self._ends())
        notes = []
        if self._name not in frame:
            notes.append(f"{self._name} is not a column of the data: it is the components' weighted sum.")
        if columns := [name for name in self._weights or () if isinstance(name, str)]:
            notes.append(f"The weights are the values of {listing(columns)} at the origin.")
        if stale := [name for name in columns if np.isnan(frame.numbers(name)[origin])]:
            notes.append(f"Missing at the origin, so the last known weight stands in: {listing(stale)}.")
        if shortfall := self._shortfall():
            notes.append(shortfall)
        return notes

    def _made_from(self, response: str) -> frozenset[str]:
        return frozenset({self._name}) if self._name in self._frame else super()._made_from(response)


def _renamed(terms: str, old: str, new: str) -> str:
    """With one column in place of another, quoted or bare. Functions and keywords of that name stay."""

    def swap(word: re.Match[str]) -> str:
        if word[0][0] in "'\"":
            return repr(new) if word[0][1:-1] == old else word[0]
        return quoted(new) if word[0] == old else word[0]

    return re.sub(r"""'[^']*'|"[^"]*"|(?<![\w.])\w+\b(?!\s*(?:\(|=[^=]))""", swap, terms)


def restore(record: dict[str, Any], member: Callable[[dict[str, Any]], Results]) -> CombinationResults:
    """Results from what `save` wrote. ``member`` reads a member."""
    members, weights, frame, name, *timing = restore_members(record, member)
    # The class may be a user's own, and then the members tell which kind of pool it extends.
    adds_up = record["class"] == "BottomUp" or any(part.response != name for part in members.values())
    _stored.expect(not adds_up or record["class"] != "Combination", "the pool's name")
    model = (BottomUp if adds_up else Combination)._made(members, weights, frame, name, *timing)
    return CombinationResults(FittedPool(model))
