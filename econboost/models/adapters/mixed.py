"""A ``DynamicFactorMQ`` of months and quarters, as a forecaster of its quarters.

The row of a quarter holds its own months and those of the next that are known at that origin, as for ``midas``.
So whatever cuts the frame at an origin cuts the months too.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from econboost._checks import listing, warn
from econboost._types import Floats, Ints
from econboost.data.frames import Frame
from econboost.data.labels import show
from econboost.models.adapters.peers import Adapted, Peer
from econboost.models.adapters.statespace import LikelihoodPeer

# Past nowcasts are made again one by one, which is slow.
_REPLAYED = 60


@dataclass(eq=False)
class QuarterlyPeer(Peer):
    """``known`` is how many months past the origin each monthly series is known."""

    monthly: LikelihoodPeer
    known: dict[str, int]

    takes_holes = True
    from_first_row = True

    def __post_init__(self) -> None:
        self.names = self.monthly.names[len(self.known) :]
        self.exog = []

    def columns(self, series: str) -> dict[int, str]:
        """A monthly series' columns, by how many months they lie after their quarter's last."""
        last = self.known[series]
        return {month: f"{series}[month {month:+d}]" for month in range(min(last, 0) - 2, last + 1)}

    def laid_in(self, table: pd.DataFrame, ends: pd.PeriodIndex) -> dict[str, Floats]:
        """A monthly table as those columns, for the quarters that have these last months."""
        return {
            name: table[series].reindex(ends + month).to_numpy()
            for series in self.known
            for month, name in self.columns(series).items()
        }

    def months(self, sample: Frame) -> Frame:
        """The model's own monthly table, as it was known at the sample's end."""
        reach = max(0, *self.known.values())
        table = np.full((3 * len(sample) + reach, len(self.monthly.names)), np.nan)
        ends = 3 * np.arange(len(sample)) + 2
        for place, series in enumerate(self.known):
            for month, name in self.columns(series).items():
                values = sample.numbers(name)
                given = (ends + month >= 0) & ~np.isnan(values)
                table[ends[given] + month, place] = values[given]
        if np.isnan(table[-6 - reach :, : len(self.known)]).all():
            raise ValueError(f"The monthly series do not reach {show(sample.index[-1])}. Make a new model.")
        table[ends, len(self.known) :] = sample.matrix(self.names).T
        first = pd.Period(sample.index[0], "Q").asfreq("M", "start")
        dates = pd.period_range(first, periods=len(table))
        filled = np.flatnonzero(~np.isnan(table).all(axis=1))
        return Frame.of(pd.DataFrame(table, dates, self.monthly.names)).cut(filled[0], len(table))

    def _published(self, sample: Frame) -> Ints:
        return np.flatnonzero(~np.isnan(sample.matrix(self.names)).all(axis=0))

    def fit(self, sample: Frame) -> Any:
        return self.monthly.fit(self.months(sample))

    def forecast(self, results: Any, sample: Frame, future: Floats) -> tuple[Floats, Callable[[], Floats]]:
        months = self.months(sample)
        steps = len(future)
        q = len(self.names)
        unpublished = len(sample) - 1 - self._published(sample)[-1]
        origin = len(months) - 1 - max(0, *self.known.values()) - 3 * unpublished
        targets = origin + 3 * np.arange(1, steps + 1)
        # A target's own months, and later ones, may be known already, so its state is smoothed.
        model = self.monthly.started(results, months.extended(targets[-1] + 1 - len(months)))
        smoothed = model.smooth(np.asarray(results.params), cov_type="none")
        prediction = smoothed.get_prediction(int(targets[0]), int(targets[-1]), information_set="smoothed")

        def covariance() -> Floats:
            system = smoothed.smoother_results
            found = np.zeros((steps, q, steps, q))
            design = system.design[-q:, :, 0]
            noise = system.obs_cov[-q:, -q:, 0]
            for early, late in zip(*np.triu_indices(steps), strict=True):
                state = system.smoothed_state_autocovariance(3 * int(late - early), t=int(targets[late]))
                found[late, :, early] = design @ state @ design.T + noise * (late == early)
                found[early, :, late] = found[late, :, early].T
            unit = np.asarray(prediction.se_mean)[::3, -q:] / np.sqrt(np.einsum("iaia->ia", found))
            return found * unit * unit[:, :, None, None]

        return np.asarray(prediction.predicted_mean)[::3, -q:], covariance

    def predictions(self, results: Any, sample: Frame) -> Floats:
        found = np.full((len(sample), len(self.names)), np.nan)
        published = self._published(sample)
        for origin in published[published < len(sample) - 1][-_REPLAYED:]:
            found[origin + 1] = self.forecast(results, sample.cut(0, origin + 1), np.empty((1, 0)))[0][0]
        return found

    def notes(self) -> list[str]:
        counts = listing(f"{series} ({count})" for series, count in self.known.items())
        return [f"At every origin, the monthly series are known this many months past it: {counts}."]

    def record(self) -> dict[str, Any]:
        return {**self.monthly.record(), "known": self.known}

    def check_storable(self, sample: Frame, results: Any) -> None:
        self.monthly.check_storable(self.months(sample), results)

    def estimate_record(self, sample: Frame, results: Any) -> dict[str, Any]:
        return self.monthly.estimate_record(self.months(sample), results)

    def restore(self, sample: Frame, record: dict[str, Any]) -> Any:
        return self.monthly.restore(self.months(sample), record)


class AdaptedByQuarter(Adapted):
    _peer: QuarterlyPeer

    def _set_up(self, peer: QuarterlyPeer, frame: Frame) -> None:  # type: ignore[override]
        super()._set_up(peer, frame)
        self._hidden = tuple(name for series in peer.known for name in peer.columns(series).values())

    @cached_property
    def _sample(self) -> Frame:
        """The months may begin before the quarters do, and go on after a quarter that is late."""
        values = self._frame.matrix([*self._peer.names, *self._hidden])
        return self._frame.cut(0, np.flatnonzero(~np.isnan(values).all(axis=0))[-1] + 1)

    def _with_months(self, frame: Frame, response: str, months: Frame, known: int | None) -> AdaptedByQuarter:
        """On the quarters of ``frame``, with other monthly data: ``known`` months past each origin, or all."""
        series = list(self._peer.known)
        if lacking := [
            name for name in series if name not in months.row or np.isnan(months.numbers(name)).all()
        ]:
            raise ValueError(f"The monthly vintage lacks {listing(lacking)}. Build the model without them.")
        table = months.to_pandas()[series].set_axis(pd.PeriodIndex(months.index, freq="M"))
        quarters = frame.to_pandas()[self._peer.names]
        ends = pd.PeriodIndex(frame.index, freq="Q").asfreq("M", "end")
        if known is None:
            last = ends[quarters[response].notna()][-1]
            counts = _usual({name: (table[name].last_valid_index() - last).n for name in series}, response)
        else:
            counts = dict.fromkeys(series, known)
        peer = QuarterlyPeer(self._peer.monthly, counts)
        laid = pd.DataFrame(peer.laid_in(table, ends), quarters.index)
        return AdaptedByQuarter._made(peer, Frame.of(quarters.join(laid)))


def quarterly_series(model: object) -> list[str]:
    """Those of a model that also has monthly ones."""
    peer = model._peer if isinstance(model, Adapted) else None
    if not isinstance(peer, LikelihoodPeer) or peer.kind != "DynamicFactorMQ":
        return []
    return peer.names[peer.settings["k_endog_monthly"] :]


def by_quarter(model: Any, response: str) -> AdaptedByQuarter:
    """The months run as far past every origin as they do past the last known quarter of ``response``."""
    table = model._frame.to_pandas()
    table.index = pd.PeriodIndex(table.index, freq="M")
    names = model._peer.names
    quarterly = quarterly_series(model)
    last = table[response].last_valid_index()
    beyond = {name: (table[name].last_valid_index() - last).n for name in names if name not in quarterly}
    peer = QuarterlyPeer(model._peer, _usual(beyond, response))
    quarters = pd.period_range(table.index[0].asfreq("Q"), last.asfreq("Q"))
    ends = quarters.asfreq("M", "end")
    columns = {name: table[name].reindex(ends).to_numpy() for name in quarterly}
    columns |= peer.laid_in(table, ends)
    return AdaptedByQuarter._made(peer, Frame.of(pd.DataFrame(columns, quarters)))


def _usual(beyond: dict[str, int], response: str) -> dict[str, int]:
    usual = int(pd.Series(beyond).mode().iloc[-1])
    if usual > 6:
        warn(
            f"The monthly series run {usual} months past the last value of {response}, so the whole next quarter is "
            "taken as known, and nothing after it. To say how much is, cut them there."
        )
        return dict.fromkeys(beyond, 3)
    # A series that has stopped, or runs far ahead, says nothing of when it is published.
    return {name: count if abs(count - usual) <= 6 else usual for name, count in beyond.items()}
