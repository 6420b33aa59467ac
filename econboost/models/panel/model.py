"""The public model of a whole panel."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from econboost import _limits, _stored
from econboost._checks import listing, warn, whole
from econboost._types import Data
from econboost.core.boosted_results import with_draws
from econboost.core.bootstrap import Draws
from econboost.core.persistence import Persistent, read_persistent
from econboost.core.results import with_stored_data
from econboost.data.frames import Frame
from econboost.models.panel.data import Panel, PanelSettings, warn_of_stray_zeros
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
        The series to model in changes. ``"auto"`` takes those that trend or may have a unit root. Of those, one that
        grows in proportion to its size is modelled in logs. Forecasts are in the data's own units.

    Examples
    --------
    >>> res = eb.AutoVAR(data).fit()
    >>> res.forecast(8).shape == (8, data.shape[1])
    True
    """

    def __init__(self, data: Data, *, lags: int | None = None, persistent: Persistent = "auto") -> None:
        self._set_up(Frame.of(data, True), _settings(lags, persistent))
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


def _settings(lags: Any, persistent: Any) -> PanelSettings:
    return PanelSettings(
        None if lags is None else whole("lags", lags, 1, _limits.LAG), read_persistent(persistent)
    )


def restore(record: dict[str, Any], env: Mapping[str, Any]) -> AutoVARResults:
    """Results from what `save` wrote."""
    stored = record["model"]
    frame = records.restore_frame(stored["data"])
    _stored.expect(frame.timeline.step is not None, "the dates")
    model = AutoVAR._made(frame, _settings(stored["lags"], stored["persistent"]))
    model._restore_choices(record["fit"])
    estimate = PanelEstimate(model, record["fit"])
    results = AutoVARResults(FittedPanel(model, estimate))
    if record["draws"] is not None:
        k, q = estimate.coef.shape
        with_draws(results, Draws.restore(record["draws"], estimate.nobs, k + q, q))
    return with_stored_data(results, record)
