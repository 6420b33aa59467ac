"""What all of statsmodels' models have alike in the forecaster protocol. statsmodels does all their fitting."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import scipy

from econboost._checks import listing
from econboost._types import Floats
from econboost.core.errors import PATHS, Distribution, propagated
from econboost.core.forecasts import adjustments, carried_on
from econboost.core.model import Fitted, Model, Request
from econboost.core.results import Results
from econboost.data.frames import Frame
from econboost.data.labels import is_dated, show
from econboost.data.tables import as_table
from econboost.formula.columns import accumulate
from econboost.storage import records


class Peer(ABC):
    """One family of statsmodels' models, with the settings of the one that the user gave.

    ``names`` are its responses and ``exog`` its regressors, as columns of the data. A ``sample`` is a frame that
    ends at the origin, and ``future`` has the regressors after it, steps by ``exog``.
    """

    names: list[str]
    exog: list[str]
    takes_holes = False
    # Whether empty rows before the first value stay in the sample, as a trend counts them.
    from_first_row = False
    obstacle = ""  # why it cannot be estimated again, if it cannot

    @abstractmethod
    def fit(self, sample: Frame) -> Any:
        """statsmodels' results."""

    @abstractmethod
    def forecast(self, results: Any, sample: Frame, future: Floats) -> tuple[Floats, Callable[[], Floats]]:
        """With the results' parameters: the forecasts, steps by series, and a function that gives their errors'
        covariance, steps by series by steps by series.
        """

    @abstractmethod
    def predictions(self, results: Any, sample: Frame) -> Floats:
        """One step ahead at each row of the sample, with NaN where there is none."""

    @abstractmethod
    def record(self) -> dict[str, Any]:
        """The ``class`` and its ``settings``."""

    def first_lags(self) -> dict[str, float]:
        return dict.fromkeys(self.names, np.inf if self.takes_holes else 1.0) | dict.fromkeys(self.exog, 0.0)

    def check_storable(self, sample: Frame, results: Any) -> None:
        """Refuse a model that its record does not describe in full."""
        return

    def adopt(self, sample: Frame, results: Any) -> Any:
        """The user's own results, in the form that `forecast` takes."""
        return results

    def notes(self) -> list[str]:
        return []

    def estimate_record(self, sample: Frame, results: Any) -> dict[str, Any]:
        return {"names": self.names, "exog": self.exog, "params": np.asarray(results.params, float)}

    def restore(self, sample: Frame, record: dict[str, Any]) -> Any:
        """The results that `estimate_record` describes."""
        return self.fit(sample)


def columns(frame: Frame, names: list[str]) -> Any:
    return frame.matrix(names).T.copy() if names else None


def table_of(model: Any, endog: Any, exog: Any) -> tuple[Frame, list[str], list[str]]:
    """A statsmodels model's data as one frame, with the names of its responses and of its regressors."""
    given = model.endog_names
    names = [str(name) for name in (given if isinstance(given, list) else [given])]
    table = as_table(endog, names).set_axis(names, axis=1)
    others = []
    if (
        getattr(model.data, "dates", None) is not None
        and not is_dated(table.index)
        and len(model.data.dates) == len(table)
    ):
        table = table.set_axis(model.data.dates)
    if exog is not None:
        regressors = as_table(exog).set_axis(table.index)
        others = [str(name) for name in regressors.columns]
        table = pd.concat([table, regressors], axis=1)
    return Frame.of(table, True, [*names, *others]).on_trading_days(names), names, others


def moving_average_covariance(responses: Floats, sigma: Floats) -> Floats:
    """The covariance of forecast errors across steps and series, from impulse responses and the shocks' own."""
    steps, q = responses.shape[:2]
    effects = np.zeros((steps, q, steps, q))
    for shock in range(steps):
        effects[shock:, :, shock] = responses[: steps - shock]
    return np.einsum("iasb,jcsb->iajc", effects @ sigma, effects, optimize=True)


class Adapted(Model):
    """Stands for a statsmodels model wherever a model of ours is expected."""

    def fit(self) -> Results:
        return Results(self._fit(None))

    def _set_up(self, peer: Peer, frame: Frame) -> None:
        self._peer = peer
        self._frame = frame

    def _responses(self) -> dict[str, Floats]:
        return {name: self._frame.numbers(name) for name in self._peer.names}

    def _first_lags(self) -> dict[str, float]:
        return self._peer.first_lags()

    def _at(self, frame: Frame, horizon: int, target: str) -> Self:
        return self._remade(self._peer, frame)

    def _fit(self, estimator: None) -> FittedPeer:
        return FittedPeer(self, self._peer.fit(self._sample))

    def _record(self) -> dict[str, Any]:
        return {**self._peer.record(), "data": records.frame_record(self._frame)}

    @cached_property
    def _rows(self) -> tuple[int, int]:
        """The first row with the responses, and the one after the last."""
        holes = np.isnan(self._frame.matrix(self._peer.names))
        known = np.flatnonzero(~(holes.all(axis=0) if self._peer.takes_holes else holes.any(axis=0)))
        if not len(known):
            raise ValueError(f"No row has all of {listing(self._peer.names)}.")
        return 0 if self._peer.from_first_row else int(known[0]), int(known[-1]) + 1

    @cached_property
    def _sample(self) -> Frame:
        sample = self._frame.cut(*self._rows)
        for name, lag in self._peer.first_lags().items():
            holes = np.isnan(sample.numbers(name))
            if lag == np.inf or not holes.any():
                continue
            # The fit never reads a regressor's latest values, which may not be published yet.
            if holes.argmax() < len(holes) - lag * (name not in self._peer.names):
                raise ValueError(
                    f"{name!r} is missing at {show(sample.index[holes.argmax()])}; statsmodels needs it."
                )
            sample = sample.with_numbers(name, np.nan_to_num(sample.numbers(name)))
        return sample


class FittedPeer(Fitted):
    model: Adapted

    def __init__(self, model: Adapted, results: Any) -> None:
        self.model = model
        self.peer = model._peer
        self.results = results

    @property
    def origin(self) -> int:
        return self.model._rows[1] - 1

    def options(self) -> None:
        return None

    def model_on(self, frame: Frame) -> Adapted:
        return self.model._at(frame, 1, "point")

    def future_columns(self) -> list[str]:
        return self.peer.exog

    def forecast(self, request: Request) -> Distribution:
        peer = self.peer
        end = self.origin + 1
        if request.origin < self.origin:
            return self.applied(self.model._frame.blanked(peer.names, request.origin + 1)).forecast(request)
        steps = np.array(request.steps_after(self.origin, listing(peer.names)))
        known = (
            request.reach(self.model._frame).matrix(peer.exog).T
            if peer.exog
            else np.empty((end + steps[-1], 0))
        )
        future = known[end:]
        lags = peer.first_lags()
        for name, column in zip(peer.exog, known.T, strict=True):
            if name in lags and np.isnan(column[end - int(lags[name]) : len(column) - int(lags[name])]).any():
                raise ValueError(
                    f"The data lack future values of {name}. Pass them in exog, or name it in known_ahead."
                )
        path, covariance = peer.forecast(self.results, self.model._sample, np.nan_to_num(future))
        if (adjust := adjustments(request, self.origin)) is not None:
            path = path + carried_on(adjust, covariance())
        weights = accumulate(np.eye(len(path)), request.target).T[steps - 1]
        mean = weights @ path

        def errors() -> Floats:
            return np.sqrt(np.einsum("hi,iaja,hj->ha", weights, covariance(), weights))

        def simulate() -> Floats:
            return mean + scipy.special.ndtri((np.arange(PATHS) + 0.5) / PATHS)[:, None, None] * errors()

        return Distribution(mean, simulate, normal_errors=errors)

    def one_step_errors(self) -> Floats:
        sample = self.model._sample
        errors = np.full((len(self.model._frame), len(self.peer.names)), np.nan)
        rows = self.model._rows[0] + np.arange(len(sample))
        errors[rows] = columns(sample, self.peer.names) - self.peer.predictions(self.results, sample)
        return errors

    def held_out(self, horizon: int, target: str) -> Floats:
        # These models have few parameters, so their residuals stand in for held-out errors.
        errors = self.one_step_errors()
        if horizon == 1:
            return errors
        covariance = self.peer.forecast(
            self.results, self.model._sample, np.zeros((horizon, len(self.peer.exog)))
        )[1]()
        responses = covariance[:, :, 0] @ np.linalg.pinv(covariance[0, :, 0], hermitian=True)
        filled = errors if len(self.peer.names) == 1 else np.nan_to_num(errors)
        return np.where(np.isnan(errors), np.nan, propagated(filled, responses, target))

    def contributions(self, request: Request, response: str) -> pd.Series:
        return self.undivided(request, response, self.peer.record()["class"])

    def notes(self) -> list[str]:
        return self.peer.notes()

    def record(self) -> dict[str, Any]:
        sample = self.sample.model._sample  # type: ignore[attr-defined]
        self.peer.check_storable(sample, self.results)
        return self.peer.estimate_record(sample, self.results)
