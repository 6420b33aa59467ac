"""statsmodels' names that have no meaning for a boosted fit. Each raises an error that says what to use."""

from __future__ import annotations

import copy
import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn, Self, TypeVar, cast

import numpy as np
import pandas as pd

from econboost._checks import NotDefined, listing
from econboost._types import Bools, Data, Floats, Ints
from econboost.core.errors import (
    BEND,
    Distribution,
    ErrorModel,
    InputWarnings,
    InSample,
    ScaleProcess,
    local_scales,
)
from econboost.data.frames import Frame
from econboost.data.matching import continued
from econboost.data.mixed_frequency import MidasPlan
from econboost.data.tables import as_pandas, as_table
from econboost.data.vintages import Vintages
from econboost.engine.losses import SQUARED, Loss
from econboost.formula.columns import target_series


class Absent:
    """An attribute that only says what to use ``instead``."""

    def __init__(self, instead: str) -> None:
        self.instead = instead

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name
        self.owner = owner.__name__.removeprefix("_")

    def __call__(self, *args: object, **kwargs: object) -> NoReturn:
        """As a class method, which is called with no instance."""
        raise NotDefined(f"{self.name} has no meaning for {self.owner}. Use {self.instead}.")

    @property
    def __signature__(self) -> inspect.Signature:
        """`inspect` would take a callable descriptor for a built-in method, and fail."""
        return inspect.signature(self.__call__)

    def __get__(self, instance: object, owner: type) -> Absent:
        if instance is None:
            return self
        raise NotDefined(f"{self.name} has no meaning for {owner.__name__}. Use {self.instead}.")


def present(item: object, names: Iterable[str]) -> list[str]:
    """For ``__dir__``: the names that are not absent, so that completion offers none of those."""
    return [name for name in names if not isinstance(getattr(type(item), name, None), Absent)]


class NoLikelihoodModel:
    """Boosting follows a path, and maximises no likelihood over the parameters."""

    loglike = Absent("the results' llf")
    score = Absent("the results' path for how the loss falls")
    hessian = Absent("the results' cov_params() or debias()")
    information = Absent("the results' cov_params() or debias()")
    initialize = Absent("fit(): a model is ready when it is made")
    data = Absent("endog, exog and the results' dated Series")


# What every model is, and every fit of one: all that a backtest, a combination or the public results need of a model.
#
# A `Model` is what is to be forecast, and from which data. Fitting it gives a `Fitted`, which answers a `Request`
# with a `Distribution`. A frame handed to either may run past the origin, with only the series known ahead.


@dataclass(frozen=True)
class Request:
    """Forecasts at these ``horizons`` after row ``origin``. ``future`` has the user's values for the rows after it.

    ``adjust`` is added to the equations: a row for each date up to the last horizon, and a column for each response.
    """

    origin: int
    horizons: Sequence[int]
    target: str
    future: Frame | None = None
    volatility: str = "local"
    adjust: Floats | None = None
    impose: Callable[[Distribution], Distribution] | None = None  # puts a user's conditions on the answer
    shadows: Bools | None = None  # the series that may lie below their floors until `impose` has moved them

    def steps_after(self, last_known: int, response: str) -> list[int]:
        """The horizons counted from the response's last known row, which may lie before the origin."""
        if last_known < self.origin and self.target != "point":
            raise ValueError(
                f"{response} is missing at the origin, so its {self.target} from there cannot be forecast."
            )
        return [horizon + self.origin - last_known for horizon in self.horizons]

    def reach(self, frame: Frame) -> Frame:
        """The data up to the last target date, with the future values."""
        stop = self.origin + 1 + self.horizons[-1]
        if self.future is None:
            return frame.extended(stop - len(frame)).cut(0, stop)
        if frame.timeline.is_daily and len(frame) < stop:
            frame = continued(frame, self.future.index[len(frame) - self.origin - 1 :])
        frame = frame.extended(stop - len(frame)).cut(0, stop)
        return frame.overwritten(np.arange(self.origin + 1, stop), self.future)


T = TypeVar("T")


def afresh(item: T) -> T:
    """A copy without its cached properties. Plain attributes are shared."""
    new = copy.copy(item)
    for name in list(vars(new)):
        if isinstance(getattr(type(new), name, None), cached_property):
            del vars(new)[name]
    return new


class Model(ABC):
    """What is to be forecast, and from which data. A subclass reads the user's arguments, and adds ``fit``.

    Whatever has no underscore is public and must stay, so the workings have one, though all the package uses them.
    ``_horizon`` and ``_target`` are None if it takes those that it is asked for. ``_hidden`` columns of ``_frame``
    came from the caller's variables, and not with the data.
    """

    _frame: Frame
    _horizon: int | None = None
    _target: str | None = None
    _loss: Loss = SQUARED
    _hidden: tuple[str, ...] = ()
    _faster_vintages: Vintages | None = None  # for real-time backtests; the frame has the latest of them
    _is_restored = False  # whether it holds what a saved fit had learnt, which no new fit may inherit

    def __repr__(self) -> str:
        return f"<{type(self).__name__} for {listing(self._responses())}>"

    def __dir__(self) -> list[str]:
        return present(self, super().__dir__())

    @abstractmethod
    def _set_up(self, *parts: Any, **named: Any) -> None:
        """Take checked parts, where ``__init__`` takes a user's arguments."""

    @classmethod
    def _made(cls, *parts: Any, **named: Any) -> Self:
        new = cls.__new__(cls)
        new._set_up(*parts, **named)
        return new

    def _remade(self, *parts: Any, **named: Any) -> Self:
        """As `_made`, but with whatever else this model holds, as a user's subclass may."""
        new = afresh(self)
        new._is_restored = False
        new._set_up(*parts, **named)
        return new

    def _for_a_new_fit(self) -> Self:
        return (
            self._at(self._frame, self._horizon or 1, self._target or "point") if self._is_restored else self
        )

    @abstractmethod
    def _responses(self) -> dict[str, Floats]:
        """Each series that it forecasts, uncleaned, on the dates of ``frame``."""

    @abstractmethod
    def _first_lags(self) -> dict[str, float]:
        """For each data column that it reads, the nearest lag that must be known: 0 for the target date, and
        infinity if it copes with the column's holes.
        """

    @abstractmethod
    def _at(self, frame: Frame, horizon: int, target: str) -> Self:
        """The same model on other data, with nothing kept that was learnt from these."""

    @abstractmethod
    def _fit(self, estimator: Any) -> Fitted:
        """Estimate, with the ``estimator`` of an earlier fit."""

    @abstractmethod
    def _record(self) -> dict[str, Any]:
        """Arrays and JSON values that identify the model and its data."""

    def _made_from(self, response: str) -> frozenset[str]:
        """The data columns that a response is computed from."""
        return frozenset({response})

    def _response_on(self, frame: Frame, response: str) -> Floats:
        """A response that is computed from the data, on other data."""
        return self._at(self._completed(frame), self._horizon or 1, self._target or "point")._responses()[
            response
        ]

    def _forecast_columns(self, response: str) -> frozenset[str]:
        """The data columns whose forecasts give the response's. They can never be moved to other dates."""
        return self._made_from(response)

    def _tied_columns(self) -> set[str]:
        """The data columns that must stay on the response's dates. If the response is late, any other can be moved
        back, so that its lag 1 is its latest value.
        """
        return set(self._frame.columns)

    def _origin_columns(self) -> set[str]:
        """The data columns that a forecast reads only up to the response's last date, however far they run."""
        first_lags = self._first_lags()
        return {name for name in self._responses() if first_lags.get(name, np.inf) < np.inf}

    def _outside(self) -> Mapping[str, Any]:
        """The caller's functions and objects that it uses. No backtest can cut the data that they hold."""
        return {}

    def _completed(self, frame: Frame) -> Frame:
        """New data as this model needs them."""
        return frame

    def _faster(self) -> list[MidasPlan]:
        """How the series of its ``midas`` terms lie in ``frame``."""
        return []

    def _recut(self, frame: Frame, tables: Mapping[str, Data]) -> tuple[Model, Frame]:
        """The frame with newer fast series in it, by their source, and the model whose `at` can take it: this one,
        unless they are known to another point.
        """
        return self, frame

    def _new_data(self, endog: Data, exog: Data | None, regular: bool) -> Frame:
        """The arguments of ``append`` and ``apply`` as one frame."""
        if exog is not None:
            raise ValueError("This model takes all its new data in one frame. Leave exog out.")
        if np.ndim(as_pandas(endog)) == 1 and getattr(endog, "name", None) is None:
            endog = as_table(endog, list(self._responses()))
        return Frame.of(endog, regular)


class Fitted(ABC):
    """An estimate and the data that it is applied to, which are those of ``model``.

    ``sample`` is the same estimate on the data that it was made from. Errors have a row for each of the frame's,
    by target date, and a column for each response.
    """

    model: Model
    estimator: Any = None
    is_direct = False  # whether a forecast reads future values only at its own target date
    is_unbiased = True  # whether the mean of its past errors is chance, and so is taken out of its intervals
    _applied_from: Fitted | None = None

    @property
    def sample(self) -> Self:
        return cast(Self, self._applied_from or self)

    @property
    @abstractmethod
    def origin(self) -> int:
        """The row from which it forecasts by default."""

    @abstractmethod
    def model_on(self, frame: Frame) -> Model:
        """The model on other data, with all that was learnt kept."""

    @abstractmethod
    def forecast(self, request: Request) -> Distribution: ...

    @abstractmethod
    def held_out(self, horizon: int, target: str) -> Floats:
        """The errors of forecasts that did not see their outcomes, on the sample."""

    @abstractmethod
    def one_step_errors(self) -> Floats:
        """The errors of this estimate one period ahead, on these data."""

    @abstractmethod
    def contributions(self, request: Request, response: str) -> pd.Series:
        """What each variable adds to the forecast at the last horizon, after ``const``, the usual forecast."""

    @abstractmethod
    def record(self) -> dict[str, Any]:
        """The estimate as arrays and JSON values."""

    def following(self, paths: Collection[str], steps: int) -> Fitted:
        """The fit that forecasts so many steps under a user's future values of these columns."""
        return self

    def serves_many_origins(self) -> bool:
        """Whether it has `forecasts_from`. It may say so only if no later row can move a forecast."""
        return False

    def forecasts_from(self, rows: Ints, horizons: Sequence[int], target: str) -> Floats:
        """The point forecasts that it would give if its data ended at each of these rows: rows by horizons by series.

        A NaN stands where that origin needs the care of `forecast`.
        """
        raise NotImplementedError

    def options(self) -> dict[str, Any] | None:
        """The settings of this fit, as a checkpoint knows them."""
        return {} if self.estimator is None else self.estimator.options()

    def keywords(self) -> dict[str, Any]:
        """The arguments of the public ``fit`` that repeat this one."""
        return self.options() or {}

    def future_columns(self) -> list[str]:
        """The data columns whose values after the origin a forecast may need."""
        return []

    def selected_future_columns(self, horizons: Sequence[int]) -> set[str]:
        """Those of `future_columns` that can move the point forecast at one of these horizons."""
        return set(self.future_columns())

    def columns_at_target(self) -> set[str]:
        """The data columns that a direct forecast reads at its target date alone."""
        return set()

    def variables(self, horizon: int, response: str) -> dict[str, bool] | None:
        """Whether each candidate variable is in the fit; None if the method does not select."""
        return None

    def filled_before(self, origin: int, response: str) -> tuple[float, ...]:
        """For a response that is not yet out: its last known value, and the model's own up to the origin."""
        return ()

    def floors_level(self, response: str) -> bool:
        """Whether a conversion should keep at zero or above a level that the model saw only in changes."""
        return False

    def notes(self) -> list[str]:
        """All that was dropped, filled or reweighted."""
        return []

    def applied(self, frame: Frame) -> Self:
        """The same estimate on other data."""
        if frame is self.model._frame:
            return self
        new = afresh(self)
        new.model = self.model_on(frame)
        new._applied_from = self.sample
        return new

    @cached_property
    def scales(self) -> Floats:
        """The local scale of the errors at each row. Rows that were fitted count by their held-out errors."""
        return self.scales_of(self.one_step_errors(), self.sample.held_out(1, "point"))

    def scales_of(self, errors: Floats, held_out: Floats) -> Floats:
        """`scales`, from one-step errors on these data and held-out ones on the sample, in any units."""
        sample = self.sample
        timeline = self.model._frame.timeline
        # Each row's place in the sample, if it has one.
        rows = np.arange(len(errors)) + timeline.periods_since(sample.model._frame.timeline)
        inside = np.flatnonzero((rows >= 0) & (rows < len(held_out)))
        rows = rows[inside]
        # A value that has been revised since was not fitted, so its own error stands.
        now, then = (np.column_stack(list(fitted.model._responses().values())) for fitted in (self, sample))
        was_fitted = (now[inside] == then[rows]) & ~np.isnan(held_out[rows])
        # So does an extreme one, of which the fit saw only what its cap left.
        usual = np.nanmean(np.abs(held_out), axis=0)
        was_fitted &= ~(np.abs(errors[inside]) > np.abs(held_out[rows]) + BEND * usual)
        errors[inside] = np.where(was_fitted, held_out[rows], errors[inside])
        return local_scales(errors, usual, timeline.season)

    def scale(self, request: Request) -> Floats:
        """The scale at the origin."""
        if request.volatility == "constant":
            return np.ones(1)
        return self.scales[min(request.origin, len(self.scales) - 1)]

    def in_sample(self, horizon: int) -> InSample | None:
        """What tells estimation error from shocks, if the model has fits to its folds."""
        return None

    @cached_property
    def _scale_process(self) -> ScaleProcess:
        return ScaleProcess(self.held_out(1, "point"), self.scales)

    @cached_property
    def _error_models(self) -> dict[tuple[int, str, str], ErrorModel]:
        return {}

    def error_model(self, horizon: int, target: str, volatility: str) -> ErrorModel:
        sample = self.sample
        key = horizon, target, volatility
        if key not in sample._error_models:
            process = sample._scale_process if volatility == "local" else None
            errors = sample.held_out(horizon, target)
            sample._error_models[key] = ErrorModel(
                errors, horizon, process, self.is_unbiased, sample.in_sample(horizon)
            )
        return sample._error_models[key]

    def undivided(self, request: Request, response: str, label: str) -> pd.Series:
        """`contributions` of a model that cannot say more than how far its forecast is from the target's mean."""
        forecast = self.forecast(request).mean[-1, list(self.model._responses()).index(response)]
        usual = np.nanmean(
            target_series(self.sample.model._responses()[response], request.horizons[-1], request.target)
        )
        return pd.Series({"const": usual, f"({label})": forecast - usual})

    def around(
        self, mean: Floats, request: Request, horizons: Sequence[int], input_warnings: InputWarnings
    ) -> Distribution:
        """Point forecasts with their own held-out errors around them, for a model that has no better way."""

        def models() -> list[ErrorModel]:
            return [self.error_model(horizon, request.target, request.volatility) for horizon in horizons]

        def simulate() -> Floats:
            return mean + np.stack([model.direct(self.scale(request)) for model in models()], axis=1)

        return Distribution(
            mean, simulate, lambda: np.stack([model.by_origin for model in models()], axis=1), input_warnings
        )


def library_class(item: object) -> str:
    """The name of the econboost class that a model or results are, or extend."""
    return next(cls.__name__ for cls in type(item).__mro__ if cls.__module__.startswith("econboost."))


def model_record(model: Model) -> dict[str, Any]:
    own = type(model).__name__
    base = library_class(model)
    return {"class": own, **({"extends": base} if own != base else {}), **model._record()}
