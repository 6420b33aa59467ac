"""The public model of a whole panel."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from econboost import _stored
from econboost._checks import listing, warn
from econboost._types import Data
from econboost.core.boosted_results import with_draws
from econboost.core.bootstrap import Draws
from econboost.core.persistence import Persistent
from econboost.core.results import with_stored_data
from econboost.data.frames import Frame
from econboost.models.panel.data import Floors, Logs, Panel, PanelSettings, warn_of_stray_zeros
from econboost.models.panel.estimate import PanelEstimate
from econboost.models.panel.fitted import FittedPanel
from econboost.models.panel.results import AutoVARResults
from econboost.storage import records


class AutoVAR(Panel):
    """One boosted vector autoregression of every series in a frame, with no choices to make.

    Each equation starts from a ridge regression on its own lags and on moving means of all the series, and then boosts
    the few inputs that stand out. One fit serves all series and horizons.

    Parameters
    ----------
    data : DataFrame
        Series on regular dates, in levels or transformed. They may have holes, outliers, seasons, late starts and a
        ragged end. The origin is the last date at which half of them are known. It is copied.
    lags : int, optional
        By default a year's, at most 12.
    persistent : "auto", bool or list of str
        The series to model in changes. ``"auto"`` takes those that trend or may have a unit root.
    logs : "auto", bool or list of str
        The series to model in logs; a list is all of them. ``"auto"`` takes positive ones whose changes or seasons are
        in proportion to their size. Forecasts are in the data's own units.
    floors : "auto", dict or None
        The least that forecasts and draws may be. A series that has never been negative has a floor at zero, unless its
        transformation code makes it a change or a log. A dict sets or, with None, lifts those of the series that it
        names, and None lifts all.

    Examples
    --------
    >>> res = eb.AutoVAR(data).fit()
    >>> res.forecast(8).shape == (8, data.shape[1])
    True
    """

    def __init__(
        self,
        data: Data,
        *,
        lags: int | None = None,
        persistent: Persistent = "auto",
        logs: Logs = "auto",
        floors: Floors = "auto",
    ) -> None:
        self._set_up(Frame.of(data, True), PanelSettings.read(lags, persistent, logs, floors))
        self._check()
        if left_out := [name for name in self._frame.names if name not in self._names]:
            warn(
                f"Left out, as constant or too short to model: {listing(left_out)}. They get no forecast. "
                "Series of a slower frequency belong in AutoBoost(slow, faster=data)."
            )

    @property
    def endog_names(self) -> list[str]:
        """The series that it models."""
        return list(self._names)

    @property
    def neqs(self) -> int:
        """The number of equations."""
        return len(self._names)

    def fit(self) -> AutoVARResults:
        """Estimate every equation.

        Returns
        -------
        AutoVARResults
        """
        return AutoVARResults(self._for_a_new_fit()._fit(None))

    def _fit(self, estimator: None) -> FittedPanel:
        self._check()
        fitted = FittedPanel(self, PanelEstimate(self))
        fitted.warn_of_lost_series()
        warn_of_stray_zeros(self)
        return fitted


def restore(record: dict[str, Any], env: Mapping[str, Any]) -> AutoVARResults:
    """Results from what `save` wrote."""
    stored = record["model"]
    frame = records.restore_frame(stored["data"])
    _stored.expect(frame.timeline.step is not None, "the dates")
    model = AutoVAR._made(frame, PanelSettings.restore(stored))
    model._restore_choices(record["fit"])
    estimate = PanelEstimate(model, record["fit"])
    results = AutoVARResults(FittedPanel(model, estimate))
    if record["draws"] is not None:
        k, q = estimate.coef.shape
        with_draws(results, Draws.restore(record["draws"], estimate.nobs, k + q, q))
    return with_stored_data(results, record)
