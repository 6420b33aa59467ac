"""A user's function as a forecaster."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from econboost._checks import listing
from econboost._stored import Refused
from econboost._types import Data, Floats, Ints
from econboost.core.errors import Distribution, InputWarnings
from econboost.core.forecasts import shifted
from econboost.core.model import Fitted, Model, Request
from econboost.core.results import Results
from econboost.data.frames import Frame
from econboost.data.labels import are_years, as_dates, is_dated, show
from econboost.data.matching import with_response
from econboost.data.regular import LONGEST_CLOSURE
from econboost.data.tables import as_pandas
from econboost.data.timeline import Timeline
from econboost.formula.columns import accumulate, target_series
from econboost.formula.specification import Variables
from econboost.storage import records

# Its errors are found by calling it again at past origins, which may be slow.
_REPLAYED = 120


class Custom(Model):
    """Your own forecasting function, to race in `backtest` or to join in a `Combination`.

    Parameters
    ----------
    function : callable
        ``function(data, steps)`` gets a copy of the DataFrame that is known at the origin, up to the last date
        with the response. It returns the response at 1 to ``steps`` periods ahead: one path, or simulated paths
        by steps, whose mean is the forecast. If it has an argument ``exog``, that gets the future rows of the
        columns that are known ahead. It must take its data from its arguments alone.
    data : DataFrame or Series
        On regular dates. It is copied.
    response : str, optional
        The column that it forecasts. A single series needs none.

    Notes
    -----
    An answer with dates, such as a Series, a DataFrame or statsmodels' prediction results, is matched by date, and
    must have all the dates that were asked for.

    Simulated paths give its intervals and quantiles. A single path gets them from the function's own errors at
    up to 120 past origins. A saved file does not hold the function: pass it to `load` in ``env``, by its name.

    ``adjust`` is added to what the function returns, and so does not carry on to later dates.

    Examples
    --------
    >>> def last_value(data, steps):
    ...     return [data["infl"].iloc[-1]] * steps
    >>> bt = eb.backtest({"naive": eb.Custom(last_value, data, "infl")}, start="2005Q1")
    >>> bt.metrics("rmse").round(1).iloc[0, 0].item()
    5.4
    """

    def __init__(self, function: Callable[..., ArrayLike], data: Data, response: str | None = None) -> None:
        if not callable(function):
            raise TypeError(
                f"function must be callable, not {type(function).__name__}. Write Custom(function, data, response)."
            )
        self._set_up(function, *with_response(data, response))

    def fit(self) -> Results:
        """Give results that forecast from the end of the data. There is nothing to estimate.

        Returns
        -------
        Results
            With ``forecast``, ``get_forecast``, ``plot_forecast``, ``append``, ``apply``, ``summary`` and ``save``.
        """
        return Results(self._for_a_new_fit()._fit(None))

    def _set_up(self, function: Callable[..., ArrayLike], frame: Frame, name: str) -> None:
        self._function = function
        self._frame = frame
        self._name = name
        self._label = getattr(function, "__name__", type(function).__name__)

    def _responses(self) -> dict[str, Floats]:
        return {self._name: self._frame.numbers(self._name)}

    def _first_lags(self) -> dict[str, float]:
        return dict.fromkeys(self._frame.columns, np.inf)

    def _outside(self) -> Mapping[str, Any]:
        return {self._label: self._function}

    def _at(self, frame: Frame, horizon: int, target: str) -> Self:
        return self._remade(self._function, frame, self._name)

    def _fit(self, estimator: None) -> FittedFunction:
        return FittedFunction(self)

    def _record(self) -> dict[str, Any]:
        function = {"name": self._label, **records.value_record(self._function)}
        return {"function": function, "response": self._name, "data": records.frame_record(self._frame)}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_function": Variables(function=self._function)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _function=state["_function"]["function"])

    @cached_property
    def _takes_exog(self) -> bool:
        with suppress(ValueError, TypeError):
            return "exog" in inspect.signature(self._function).parameters
        return False

    def _paths(self, frame: Frame, origin: int, steps: int) -> Floats:
        """What the function returns from this row of the frame, as paths by steps."""
        known = frame.cut(0, origin + 1)
        extra = {}
        future = frame.extended(origin + 1 + steps - len(frame)).cut(origin + 1, origin + 1 + steps)
        if self._takes_exog:
            extra["exog"] = future.to_pandas().drop(columns=self._name).dropna(axis=1, how="all")
        answer = self._function(known.to_pandas(), steps, **extra)
        return Question(self._label, self._name, known.timeline, future.index).paths(answer)


class FittedFunction(Fitted):
    model: Custom
    is_unbiased = False

    def __init__(self, model: Custom) -> None:
        self.model = model

    @property
    def origin(self) -> int:
        known = np.flatnonzero(~np.isnan(self.model._frame.numbers(self.model._name)))
        if not len(known):
            raise ValueError(f"The response {self.model._name!r} has no values.")
        return int(known[-1])

    def options(self) -> None:
        return None

    def model_on(self, frame: Frame) -> Custom:
        return self.model._at(frame, 1, "point")

    def future_columns(self) -> list[str]:
        return [
            name for name in self.model._frame.columns if name != self.model._name and self.model._takes_exog
        ]

    def forecast(self, request: Request) -> Distribution:
        model = self.model
        steps = request.steps_after(self.origin, self.model._name)
        paths = model._paths(
            request.reach(model._frame) if model._takes_exog else model._frame, self.origin, steps[-1]
        )
        paths = accumulate(paths, request.target)[:, np.array(steps) - 1, None]
        if len(paths) == 1:
            forecast = self.around(paths[0], request, steps, InputWarnings())
        else:
            forecast = Distribution(paths.mean(axis=0), lambda: paths)
        return shifted(forecast, request, model._frame.timeline)

    @cached_property
    def _replays(self) -> dict[int, Floats]:
        return {}

    def held_out(self, horizon: int, target: str) -> Floats:
        model = self.model
        last = self.origin
        series = model._frame.numbers(model._name)
        errors = np.full((len(model._frame), 1), np.nan)
        # At past origins, only the columns that are known ahead now may show their future.
        later = model._frame.cut(last + 1, len(model._frame)).to_pandas().dropna(axis=1, how="all").columns
        unknown = [name for name in model._frame.columns if name not in later]
        outcomes = target_series(series, horizon, target)
        for origin in range(max(last - horizon - _REPLAYED, last // 3), last + 1 - horizon):
            if len(self._replays.get(origin, ())) < horizon and not np.isnan(series[origin]):
                frame = model._frame.blanked(unknown, origin + 1) if model._takes_exog else model._frame
                self._replays[origin] = model._paths(frame, origin, horizon).mean(axis=0)
            if origin in self._replays:
                errors[origin + horizon] = (
                    outcomes[origin + horizon] - accumulate(self._replays[origin][:horizon], target)[-1]
                )
        return errors

    def one_step_errors(self) -> Floats:
        return self.held_out(1, "point")

    def contributions(self, request: Request, response: str) -> pd.Series:
        return self.undivided(request, response, self.model._label)

    def record(self) -> dict[str, Any]:
        return {}


def restore_custom(record: dict[str, Any], frame: Frame, env: Mapping[str, Any]) -> Results:
    label = record["function"]["name"]
    if not callable(env.get(label)):
        raise Refused(
            f"A file cannot hold the function {label!r}. Pass it: load(path, env={{{label!r}: function}})."
        )
    frame.numbers(record["response"])
    return Custom._made(env[label], frame, record["response"]).fit()


# Reading what a user's function returns: by date if it has dates, and otherwise by position.


@dataclass(frozen=True)
class Question:
    """What the function ``label`` was asked for: ``response`` on the ``wanted`` dates, after the ``known`` ones."""

    label: str
    response: str
    known: Timeline
    wanted: pd.Index

    def paths(self, answer: Any) -> Floats:
        """The answer as paths by steps."""
        given = self._matched(answer)
        steps = len(self.wanted)
        try:
            paths = np.array(given, dtype=float, ndmin=1)
        except (TypeError, ValueError):
            raise ValueError(
                f"{self.label} returned a {type(answer).__name__} that is not numbers."
            ) from None
        if paths.ndim > 2 or paths.shape[-1] != steps or not paths.size:
            raise ValueError(
                f"{self.label} returned shape {np.shape(given)} for {steps} steps. It must return one value for each "
                "step, or simulated paths by steps."
            )
        return np.atleast_2d(paths)

    def _matched(self, answer: Any) -> Any:
        """With only the wanted dates, in order, along the last axis."""
        if isinstance(answer, list | tuple):
            return [self._matched(path) for path in answer]
        answer = as_pandas(getattr(answer, "predicted_mean", answer))
        if isinstance(answer, Mapping):
            answer = pd.Series(answer)
        if isinstance(answer, pd.DataFrame):
            return self._table(answer)
        if isinstance(answer, pd.Series) and (dates := self._dates(answer.index)) is not None:
            return answer.iloc[self._places(dates)]
        return answer

    def _table(self, table: pd.DataFrame) -> pd.DataFrame:
        stamps = [name for name, column in table.items() if is_dated(pd.Index(column))]
        if len(stamps) == 1:
            table = table.set_index(stamps[0])
        across = self._dates(table.columns)
        down = self._dates(table.index)
        # Where dates are whole numbers, the numbers of the paths may look like them too.
        if across is not None and (down is None or is_dated(across) or not is_dated(down)):
            return table.iloc[:, self._places(across)]
        if down is not None:
            return self._forecasts(table.iloc[self._places(down)]).T
        return table[[self.response]].T if self.response in list(table.columns) else table

    def _forecasts(self, table: pd.DataFrame) -> pd.DataFrame:
        """Of a table with a row for each date, the columns that are paths of the response."""
        names = table.columns.get_level_values(0).astype(str)
        for name in (self.response, "mean"):
            if name in names:
                return table.loc[:, names == name]
        numbered = table.columns.dtype.kind in "iu" or names.str.fullmatch(r"simulation\.\d+").all()
        if numbered or names.nunique() == 1:
            return table
        raise ValueError(
            f"{self.label} returned the columns {listing(names.unique())}, and none is {self.response!r}. Return "
            "the forecast's column alone, or simulated paths in numbered columns. Quantiles are not paths."
        )

    def _dates(self, labels: pd.Index) -> pd.Index | None:
        """The labels as dates; None if they only count or name things."""
        own = self.known.index
        if isinstance(labels, pd.MultiIndex):
            levels = (as_dates(labels.get_level_values(k), own) for k in range(labels.nlevels))
            return next((level for level in levels if is_dated(level)), None)
        labels = as_dates(labels, own)
        if is_dated(labels):
            # Data without dates give nothing to match them with.
            return labels if is_dated(own) or are_years(own) else None
        if labels.dtype.kind not in "iu" or not len(labels):
            return None
        if is_dated(own):
            return labels if self.known.season == 1 and are_years(labels) else None
        if are_years(own) and own[0] > len(own):
            return labels if are_years(labels) else None
        # Steps count from 0 or 1, and statsmodels counts on from the length of data whose labels it cannot use.
        counts = len(labels) == len(self.wanted) and labels[0] in (0, 1, len(own))
        numbers_paths = labels[0] == 0 and labels[-1] != self.wanted[-1]
        return None if (counts and labels.is_monotonic_increasing) or numbers_paths else labels

    def _places(self, given: pd.Index) -> Ints:
        dates = self.known.convert(given)
        if self.known.is_kind_of(dates) and dates.is_unique:
            places = dates.get_indexer(self.known.convert(self.wanted))
            if (places >= 0).all():
                return places
            if self._are_next_trading_days(dates):
                return np.arange(len(dates))
        raise ValueError(
            f"{self.label} returned values dated {_span(given)}, but was asked for one at each date of "
            f"{_span(self.wanted)}. Forecast from the last row of the data that it gets. If the dates mean "
            "nothing, return .to_numpy()."
        )

    def _are_next_trading_days(self, dates: pd.Index) -> bool:
        """Future holidays are a guess, on either side, so days that skip other ones are the same steps."""
        if len(dates) != len(self.wanted) or not self.known.closed_days():
            return False
        days = self.known.index[-1:].append(dates)
        gaps = (days[1:] - days[:-1]).days
        open_days = all(self.known.step.is_on_offset(day) for day in dates)
        return open_days and bool(((gaps > 0) & (gaps <= LONGEST_CLOSURE)).all())


def _span(dates: pd.Index) -> str:
    return show(dates[0]) if len(dates) == 1 else f"{show(dates.min())} to {show(dates.max())}"
