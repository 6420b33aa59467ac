"""Fan charts of one series' forecasts, or of several."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from econboost._checks import whole
from econboost.data.labels import show
from econboost.engine.losses import Loss
from econboost.report import canvas, series

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS = 30


def fan_after(
    past: pd.Series,
    mean: pd.Series,
    bands: Mapping[float, pd.DataFrame],
    loss: Loss,
    history: int | None,
    ax: Axes | None,
    scenarios: Mapping[str, pd.Series] | None = None,
) -> Figure:
    """A fan chart of forecasts after the series' ``past``, with a line for each of the ``scenarios``.

    The past's ``attrs`` may name the units, in ``label``, and an ``origin`` that is later than its last date.
    """
    target = mean.attrs.get("target", "point")
    values = past.to_numpy()
    shown = len(past) if history is None else min(whole("history", history), len(past))
    for _ in range({"sum": 1, "double_sum": 2}.get(target, 0)):
        values = np.append(-np.cumsum(values[:0:-1])[::-1], 0)
    actual = pd.Series(values, past.index).iloc[len(past) - shown :]
    joined = loss.predicts_outcome and len(mean) > 1 and mean.index[0] not in past.index
    lines = []
    for name, line in (scenarios or {}).items():
        _check_comparable(name, line, mean)
        if joined and len(actual) and line.index[0] == mean.index[0]:
            line = pd.concat([actual.iloc[-1:], line])
        lines.append(line.rename(name))
    return series.fan_chart(
        mean.rename("Baseline" if lines else loss.line_name or "Forecast"),
        bands,
        actual,
        ylabel=past.attrs.get("label") or target_name(str(mean.name), target, "from the origin"),
        title=f"Forecast from {past.attrs.get('origin') or show(past.index[-1])}",
        origin=past.index[-1],
        joined=joined,
        scenarios=lines,
        ax=ax,
    )


def _check_comparable(name: str, scenario: pd.Series, baseline: pd.Series) -> None:
    """Refuse a line that the baseline's axes would misdescribe."""
    if described(scenario) != described(baseline):
        raise ValueError(
            f"The scenario {name!r} is of {described(scenario)}, but the baseline is of {described(baseline)}. "
            "Forecast the same series, and convert both alike."
        )
    if scenario.index.dtype.kind != baseline.index.dtype.kind:
        raise ValueError(
            f"The scenario {name!r} has dates such as {show(scenario.index[0])}, but the baseline such as "
            f"{show(baseline.index[0])}. Index their data alike."
        )
    if (
        baseline.attrs.get("target", "point") != "point"
        and scenario.attrs["origin"] != baseline.attrs["origin"]
    ):
        raise ValueError(
            f"The scenario {name!r} is summed from {scenario.attrs['origin']}, but the baseline from "
            f"{baseline.attrs['origin']}. Convert both with to_levels."
        )


def described(forecast: pd.Series) -> str:
    """The series' name, with its units if it was converted or summed."""
    if units := forecast.attrs.get("units"):
        return f"{forecast.name}, {units}"
    return target_name(str(forecast.name), forecast.attrs.get("target", "point"), "from the origin")


def target_name(name: str, target: str, span: str) -> str:
    return name if target == "point" else f"{name}, {target.replace('_', ' ')} {span}"


def fan_panels(fans: Mapping[str, Callable[[Axes], Figure]], ax: Axes | None) -> Figure:
    """A panel for each series, drawn by its function, under one legend."""
    if len(fans) > _MOST_PANELS:
        raise ValueError(f"The figure would have {len(fans)} panels. Name up to {_MOST_PANELS} in series.")
    across = 1 + (len(fans) > 4) + (len(fans) > 12)
    size = 4 + 4 * across, 1.9 * -(-len(fans) // across) + 1
    figure, panels = canvas.axes_or_panels(ax, None, len(fans), across, size)
    for i, ((name, draw), panel) in enumerate(zip(fans.items(), panels, strict=True)):
        draw(panel)
        if ax is None:
            cast(Any, panel.get_legend()).remove()
            panel.autoscale(axis="y")
            panel.set(ylabel="", xlabel="Date" if i + across >= len(fans) else "")
            panel.set_title(canvas.label(name), fontsize="medium")
    if ax is None:
        figure.legend(
            *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False
        )
    return figure
