"""The public model of a whole panel."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from econboost import _limits, _stored
from econboost._checks import listing, warn, whole
from econboost._types import Data
from econboost.core.boosted_results import with_draws
from econboost.core.bootstrap import Draws
from econboost.core.model import Model, with_task
from econboost.core.persistence import Persistent, read_persistent
from econboost.core.results import with_stored_data
from econboost.data.frames import Frame
from econboost.models.panel.data import PanelSettings
from econboost.models.panel.estimate import PanelEstimate
from econboost.models.panel.fitted import FittedPanel, PanelTask
from econboost.models.panel.results import AutoVARResults
from econboost.storage import records


class AutoVAR(Model):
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

    _task: PanelTask

    def __init__(self, data: Data, *, lags: int | None = None, persistent: Persistent = "auto") -> None:
        task = PanelTask(Frame.of(data, True), _settings(lags, persistent))
        task.check()
        if left_out := [name for name in task.frame.names if name not in task.names]:
            warn(
                f"Left out, as constant or too short to model: {listing(left_out)}. They get no forecast. "
                "Series of a slower frequency belong in AutoBoost(slow, faster=data)."
            )
        self._task = task

    @property
    def endog_names(self) -> list[str]:
        """The series that it models."""
        return list(self._task.names)

    @property
    def neqs(self) -> int:
        """The number of equations."""
        return len(self._task.names)

    def fit(self) -> AutoVARResults:
        """Estimate every equation.

        Returns
        -------
        AutoVARResults
        """
        return AutoVARResults(self, self._task.fit(None))


def _settings(lags: Any, persistent: Any) -> PanelSettings:
    return PanelSettings(
        None if lags is None else whole("lags", lags, 1, _limits.LAG), read_persistent(persistent)
    )


def restore(record: dict[str, Any], env: Mapping[str, Any]) -> AutoVARResults:
    """Results from what `save` wrote."""
    stored = record["model"]
    frame = records.restore_frame(stored["data"])
    _stored.expect(frame.timeline.step is not None, "the dates")
    task = PanelTask(frame, _settings(stored["lags"], stored["persistent"]))
    task.restore_choices(record["fit"])
    estimate = PanelEstimate(task, record["fit"])
    results = AutoVARResults(with_task(AutoVAR, task), FittedPanel(task, estimate))
    if record["draws"] is not None:
        k, q = estimate.coef.shape
        with_draws(results, Draws.restore(record["draws"], estimate.nobs, k + q, q))
    return with_stored_data(results, record)
