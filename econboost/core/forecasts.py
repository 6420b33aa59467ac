"""From the arguments of a forecast to a `Request`, and from the answer to what users get."""

from __future__ import annotations

import datetime
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from econboost import _limits
from econboost._checks import listing, option, warn, whole
from econboost._sharing import sharing
from econboost._types import Data, Floats, When
from econboost.core.errors import PATHS, VOLATILITIES, Distribution
from econboost.core.future import future_values, warn_of_unread_exog, warn_of_unread_values
from econboost.core.model import Fitted, Model, Request
from econboost.data.frames import Frame
from econboost.data.labels import show
from econboost.data.locating import locate
from econboost.data.matching import with_future
from econboost.data.tables import as_table
from econboost.data.timeline import Timeline
from econboost.formula.columns import accumulate
from econboost.report.fans import fan_after

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from econboost.core.prediction import Prediction


# The one parser of the arguments of ``forecast``, ``get_forecast``, ``plot_forecast`` and ``explain``.


def read_request(
    fitted: Fitted,
    steps: When | None,
    exog: Data | None,
    volatility: str = "local",
    adjust: Data | None = None,
) -> Request:
    """Forecasts 1 to ``steps`` ahead, or up to a date, or by default at the model's own horizon alone."""
    model = fitted.model
    origin = fitted.origin
    horizons = _horizons(fitted, steps)
    request = request_for(fitted, horizons, exog, volatility)
    if adjust is None:
        return request
    given = future_values(
        adjust, "adjust", list(model._responses()), model._frame.timeline, origin, horizons[-1]
    )
    return replace(request, adjust=np.nan_to_num(given))


def _horizons(fitted: Fitted, steps: When | None) -> list[int]:
    model = fitted.model
    origin = fitted.origin
    if isinstance(steps, str | pd.Period | datetime.date | np.datetime64):
        count = locate(model._frame.timeline, steps, "steps", last=True) - origin
        if count < 1:
            raise ValueError(
                f"steps={steps!r} is not after the origin, {show(model._frame.index[origin])}. Use predict."
            )
        steps = count
    horizons = (
        [model._horizon or 1] if steps is None else range(1, whole("steps", steps, 1, _limits.HORIZON) + 1)
    )
    return list(horizons)


def answering(fitted: Fitted, steps: When | None, exog: Data | None) -> Fitted:
    """The fit that can use all of a user's future values."""
    if exog is None:
        return fitted
    table = as_table(exog, fitted.future_columns() or None, fitted.model._frame.columns)
    paths = [str(name) for name, is_given in table.notna().any().items() if is_given]
    return fitted.following(paths, _horizons(fitted, steps)[-1])


def request_for(fitted: Fitted, horizons: list[int], exog: Data | None, volatility: str = "local") -> Request:
    """The request of a user, who hears of any value after the origin that it will not read."""
    request = Request(
        origin=fitted.origin,
        horizons=horizons,
        target=fitted.model._target or "point",
        future=None if exog is None else _future(fitted, horizons, exog),
        volatility=option("volatility", volatility, VOLATILITIES),
    )
    if request.future is not None or fitted.origin + 1 < len(fitted.model._frame):
        warn_of_unread_values(fitted, request)
    return request


def _future(fitted: Fitted, horizons: list[int], exog: Data) -> Frame | None:
    names = fitted.future_columns()
    if not names:
        message = "exog is not used, as the model needs no future values."
        if fitted.is_direct:
            message += " A direct forecast reads nothing after the origin; see multistep='iterated'."
        warn(message)
        return None
    first = fitted.origin + 1
    stop = first + horizons[-1]
    # One undated row, for one direct forecast, can only be meant for its target date.
    lone = fitted.is_direct and len(horizons) == 1 and _is_one_row(exog, names)
    frame = with_future(fitted.model._frame, stop - 1 if lone else first, stop, exog, names)
    warn_of_unread_exog(fitted, exog, first, stop)
    return frame.cut(first, stop).keeping(names)


def _is_one_row(exog: Data, names: list[str]) -> bool:
    return as_table(exog, names).index.equals(pd.RangeIndex(1))


# A fit's answer to a request, in the forms that users get: one for each series that it forecasts.


def _answer(fitted: Fitted, request: Request) -> tuple[Distribution, list[pd.Series]]:
    distribution = fitted.forecast(request)
    distribution.input_warnings.give()
    if request.impose is not None:
        distribution = request.impose(distribution)
    names = fitted.model._responses()
    return distribution, [
        as_forecast(fitted, request, distribution.mean[:, k], name) for k, name in enumerate(names)
    ]


def _pasts(fitted: Fitted, request: Request) -> list[pd.Series]:
    dates = fitted.model._frame.index[: request.origin + 1]
    return [
        pd.Series(values[: len(dates)], dates, name=name)
        for name, values in fitted.model._responses().items()
    ]


def point_forecasts(fitted: Fitted, request: Request) -> list[pd.Series]:
    return _answer(fitted, request)[1]


def predictions(fitted: Fitted, request: Request) -> list[Prediction]:
    from econboost.core.prediction import Prediction

    with sharing():
        distribution, means = _answer(fitted, request)
        _limits.check_memory("The simulated paths", 2.0 * PATHS * distribution.mean.size, "Use fewer steps.")
        draws = distribution.draws()
        errors = distribution.normal_errors and distribution.normal_errors()
    # With each date's paths side by side in memory, they are quick to sort and to sum.
    draws = np.asfortranarray(draws)
    return [
        Prediction(mean, [draws[:, :, k]], past, fitted.model._loss, None if errors is None else errors[:, k])
        for k, (mean, past) in enumerate(zip(means, _pasts(fitted, request), strict=True))
    ]


def fans(
    fitted: Fitted, request: Request, history: int | None, alpha: float | None
) -> list[Callable[[Axes | None], Figure]]:
    """Functions that draw each series' fan chart. With no ``alpha``, nothing is simulated."""
    if alpha is not None:
        return [partial(prediction.plot, history, alpha=alpha) for prediction in predictions(fitted, request)]
    pairs = zip(_pasts(fitted, request), point_forecasts(fitted, request), strict=True)
    return [partial(fan_after, past, mean, {}, fitted.model._loss, history) for past, mean in pairs]


def explained(fitted: Fitted, horizon: int | None, exog: Data | None, response: str) -> pd.Series:
    horizon = (
        (fitted.model._horizon or 1) if horizon is None else whole("horizon", horizon, 1, _limits.HORIZON)
    )
    parts = fitted.contributions(request_for(fitted, [horizon], exog), response)
    order = np.argsort(-np.abs(parts.to_numpy()[1:]), kind="stable")
    return parts.iloc[[0, *(order + 1)]].rename(response)


# What a forecast is, written in its ``attrs`` as `econboost.data.meanings` lists them.


def as_forecast(fitted: Fitted, request: Request, values: Floats, name: str) -> pd.Series:
    """One series' answer to a request, by target date."""
    frame = fitted.model._frame
    first = request.horizons[0]
    last = request.horizons[-1]
    ahead = _dates_ahead(frame, request)
    forecast = pd.Series(values, ahead[first - 1 : last], name=name)
    forecast.attrs = _described(fitted.model, name, "forecast", request.target, request.origin, last)
    if fitted.floors_level(name):
        forecast.attrs["floored"] = True
    if filled := fitted.filled_before(request.origin, name):
        forecast.attrs |= {"filled": filled, "last": filled[-1]}
    if request.origin == fitted.origin and name in frame.row:
        for later in np.flatnonzero(~np.isnan(frame.numbers(name)[request.origin + 1 :]))[-1:]:
            forecast.attrs["known_to"] = show(frame.index[request.origin + 1 + later])
    if frame.timeline.is_daily:
        forecast.attrs["dates"] = tuple(map(show, ahead[:last]))
    return forecast


def _dates_ahead(frame: Frame, request: Request) -> pd.Index:
    """The dates after the origin, at least as far as the last horizon."""
    steps = request.horizons[-1]
    after = request.origin + 1
    if request.future is not None:
        return request.future.index
    if after + steps <= len(frame):
        return frame.index[after:]
    if after == len(frame):
        return frame.timeline.ahead(steps)
    return frame.timeline.extended(steps).index[after:]


def as_predictions(values: pd.Series, model: Model, origin: int, horizon: int) -> pd.Series:
    """Mark values that were each made from ``horizon`` periods before, as fitted values are, up to row ``origin``."""
    values.attrs = _described(
        model, str(values.name), "prediction", model._target or "point", origin, horizon
    )
    values.attrs["rolling"] = True
    return values


def _described(model: Model, name: str, kind: str, target: str, origin: int, horizon: int) -> dict[str, Any]:
    frame = model._frame
    attrs: dict[str, Any] = {
        "kind": model._loss.estimates or kind,
        "target": target,
        "origin": show(frame.timeline.date(origin)),
        "horizon": horizon,
    }
    values = frame.numbers(name) if name in frame.row else model._responses().get(name, np.zeros(0))
    if origin < len(values) and not np.isnan(values[origin]):
        attrs["last"] = float(values[origin])
    if name in frame.tcodes:
        attrs["tcode"] = frame.tcodes[name]
    if attrs["kind"] == "quantile":
        attrs["quantile"] = True
    return attrs


def units_of(model: Model, name: str) -> dict[str, Any]:
    """The attrs by which a conversion tells a response's units, for values that have no one origin."""
    row = int(np.flatnonzero(~np.isnan(model._responses()[name]))[-1])
    attrs = _described(model, name, "prediction", "point", row, 1)
    return {"last_at": attrs["origin"]} | {key: attrs[key] for key in ("last", "tcode") if key in attrs}


# How a user's ``adjust`` moves a forecast.
#
# An adjustment is in the units of the response for one period, whatever the target and the loss. So it means the same
# to every member of a combination, and a sum takes the sum of the adjustments.


UNBOUNDED = (-np.inf, np.inf)


def adjustments(request: Request, last_known: int) -> Floats | None:
    """Steps by responses, counted from the response's last known row, which may lie before the origin."""
    if request.adjust is None:
        return None
    return np.pad(request.adjust, ((request.origin - last_known, 0), (0, 0)))


def shifted(
    forecast: Distribution, request: Request, timeline: Timeline, bounds: tuple[float, float] = UNBOUNDED
) -> Distribution:
    """The adjusted forecast of one series by a model in which no date feeds the next."""
    if request.adjust is None:
        return forecast
    if request.target == "point":
        _warn_of_unread_dates(request.adjust, request, timeline)
    shift = accumulate(request.adjust[:, 0], request.target)[np.array(request.horizons) - 1, None]
    mean = forecast.mean + shift
    check_bounds(mean[:, 0], bounds, timeline, [request.origin + horizon for horizon in request.horizons])
    return replace(forecast, mean=mean, simulate=lambda: np.clip(forecast.simulate() + shift, *bounds))


def _warn_of_unread_dates(adjust: Floats, request: Request, timeline: Timeline) -> None:
    given = (np.flatnonzero(adjust[:, 0]) + 1).tolist()
    unread = [show(timeline.date(request.origin + step)) for step in given if step not in request.horizons]
    if unread:
        warn(
            f"adjust at {listing(unread)} does not carry on to a later date, unless the model is iterated. To "
            f"forecast those dates too, give steps={request.horizons[-1]}."
        )


def check_bounds(means: Floats, bounds: tuple[float, float], timeline: Timeline, rows: list[int]) -> None:
    """Refuse an adjusted probability or rate that is none."""
    low, high = bounds
    for mean, row in zip(means, rows, strict=True):
        if mean < low or mean > high:
            raise ValueError(
                f"adjust takes the forecast for {show(timeline.date(row))} to {mean:.3g}, but with this loss it must "
                f"lie between {low:g} and {high:g}. Give a smaller adjustment, in the units of the forecast."
            )


def carried_on(adjust: Floats, covariance: Floats) -> Floats:
    """How far each step of a linear model's path moves, if ``adjust`` is added to its one-step errors.

    ``covariance`` is that of the forecast errors, steps by series by steps by series. What is new in one step's
    error is that step's shock, and the regression of later errors on it is the response to that shock.
    """
    steps, count = adjust.shape
    size = np.sqrt(np.einsum("iaia->ia", covariance)).ravel()
    size = np.where(size > 0, size, 1)
    # As correlations, so that series in very different units keep their digits.
    left = covariance.reshape(steps * count, -1) / np.outer(size, size)
    shocks = adjust.ravel() / size
    moved = shocks.copy()
    for step in range(steps - 1):
        now = slice(step * count, (step + 1) * count)
        later = slice((step + 1) * count, None)
        responses = left[later, now] @ np.linalg.pinv(left[now, now], hermitian=True)
        moved[later] += responses @ shocks[now]
        left[later, later] -= responses @ left[now, later]
    return (moved * size).reshape(steps, count)
