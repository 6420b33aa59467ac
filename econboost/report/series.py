"""Figures over time: the fan chart and residual diagnostics."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from econboost._checks import between
from econboost.report import canvas
from econboost.report.canvas import INK, axes_or_panels, date_axis, dates, label, message, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PREDICTED = "#b2182b"
_SCENARIOS = ("#e08214", "#542788", "#1b7837", "#4d4d4d", "#8c510a")
_DASHES = ("--", "-.", ":")
_SHADES = ("#d9e7f4", "#b2cfe8", "#83b1da")


def fan_bands(prediction: Any, alpha: float) -> dict[float, pd.DataFrame]:
    """By coverage, the 1 - alpha interval of a prediction, and the 80% and 50% ones that lie inside it."""
    alpha = between("alpha", alpha, 0, 1)
    return {1 - tail: prediction.conf_int(tail) for tail in (alpha, 0.2, 0.5) if tail >= alpha}


def fan_chart(
    mean: pd.Series,
    bands: Mapping[float, pd.DataFrame],
    actual: pd.Series,
    *,
    ylabel: str,
    title: str,
    origin: Any = None,
    joined: bool = False,
    scenarios: Sequence[pd.Series] = (),
    ax: Axes | None = None,
    fig: Figure | None = None,
    figsize: tuple[float, float] | None = None,
) -> Figure:
    """Predictions inside their ``bands``, which are lower and upper columns by coverage, widest first.

    A line marks the ``origin``, if given. With ``joined``, the fan opens from the last actual value. The
    name of ``mean`` is its entry in the legend. ``scenarios`` are further lines, named likewise.
    """
    figure, (ax,) = axes_or_panels(ax, fig, 1, 1, figsize or (8.0, 4.5))
    x = dates(mean.index)
    known = dates(actual.index)
    if actual.notna().any():
        # A line between events would hide the probabilities, and a line of one point would not show.
        dots = len(actual) == 1 or actual.dropna().isin([0, 1]).all()
        style: dict[str, Any] = {"marker": ".", "markersize": 4, "linestyle": ""} if dots else {}
        ax.plot(known, actual.to_numpy(), color="black", linewidth=0.9, label="Actual", zorder=3, **style)
    marker = "o" if len(x) == 1 else ""
    ax.plot(
        x, mean.to_numpy(), color=_PREDICTED, linewidth=1.6, marker=marker, label=label(mean.name), zorder=4
    )
    start = actual.to_numpy()[-1:] if joined and len(x) > 1 else np.empty(0)
    if len(start):
        x = np.append(known[-1:], x)
        ax.plot(x[:2], [start[0], mean.iloc[0]], color=_PREDICTED, linewidth=1.6, zorder=4)
    for i, scenario in enumerate(scenarios):
        ax.plot(
            dates(scenario.index),
            scenario.to_numpy(),
            color=_SCENARIOS[i % len(_SCENARIOS)],
            linestyle=_DASHES[i % len(_DASHES)],
            linewidth=1.6,
            marker="o" if len(scenario) == 1 else "",
            label=label(scenario.name),
            zorder=5,
        )
    for shade, (coverage, band) in zip(_SHADES, bands.items(), strict=False):
        lower, upper = (np.append(start, end) for end in band.to_numpy().T)
        name = f"{100 * coverage:g}% interval"
        if len(x) == 1:
            ax.vlines(x, lower, upper, color=shade, linewidth=12, label=name)
        else:
            ax.fill_between(x, lower, upper, color=shade, linewidth=0, label=name)
    if origin is not None:
        ax.axvline(dates([origin])[0], color="0.4", linestyle=":", linewidth=1)
    date_axis(ax, mean.index, _time_name(mean.index))
    ax.set(ylabel=label(ylabel), title=label(title))
    # Room for the legend, which would otherwise cover a long sample.
    columns = 5 if ax.bbox.width / figure.dpi > 5.5 else 2
    headroom = 0.12 if columns == 5 else 0.3
    if scenarios:
        columns = min(columns, 4)  # their names may be long
        headroom += 0.08 * np.ceil(len(scenarios) / columns)
    lines = np.column_stack([mean, *bands.values()])
    past = mean.index.isin(actual.index)
    # A forecast is always shown whole. Predictions in the sample echo its extremes, and may leave the axis too.
    echoes = lines[past][np.isfinite(lines[past])]
    kept = np.concatenate(
        [lines[~past].ravel(), start, *scenarios, np.quantile(echoes, [0.005, 0.995]) if len(echoes) else []]
    )
    focused = bool(len(actual)) and canvas.focus(
        ax, np.append(known, dates(mean.index)[past]), np.append(actual, mean[past]), kept, headroom
    )
    if not focused:
        low, high = ax.get_ylim()
        ax.set_ylim(low, high + headroom * (high - low))
    ax.legend(
        fontsize="small",
        frameon=focused,
        edgecolor="none",
        ncols=columns,
        loc="upper left",
        columnspacing=1,
        handlelength=1.4,
    )
    return figure


def _time_name(index: pd.Index) -> str:
    return "Date" if dates(index).dtype.kind == "M" else "Period"


def diagnostics(
    resid: pd.Series, lags: int, overlap: int, fig: Figure | None, figsize: tuple[float, float] | None
) -> Figure:
    """Residuals over time, their histogram, a Q-Q plot and a correlogram. NaN marks a date left out.

    Even a correct model's errors are correlated up to lag ``overlap``.
    """
    from scipy import stats
    from statsmodels.tsa.stattools import acf

    figure, (line, histogram, quantiles, correlogram) = panels(fig, 4, 2, figsize or (9.0, 6.5))
    values = resid.dropna().to_numpy()
    line.axhline(0, color="black", linewidth=0.6)
    line.plot(dates(resid.index), resid.to_numpy(), color=INK, linewidth=0.9)
    date_axis(line, resid.index, _time_name(resid.index))
    canvas.focus(line, dates(resid.index), resid.to_numpy())
    name = str(resid.name)
    line.set(title=name, ylabel="Standard deviations")
    histogram.set(title="Histogram and density", xlabel=name, ylabel="Density")
    quantiles.set(title="Normal Q-Q", xlabel="Normal quantile", ylabel="Sample quantile")
    correlogram.set(title="Correlogram", xlabel="Lag", ylabel="Autocorrelation")
    if np.ptp(values) < 1e-8:
        for panel in (histogram, quantiles, correlogram):
            message(panel, "The residuals do not vary")
        return figure

    low, high = canvas.usual_range(values, [-4, 4]) or (values.min(), values.max())
    grid = np.linspace(min(low, -4), max(high, 4), 300)
    edges = np.linspace(low, high, int(np.clip(2 * len(values) ** 0.5, 5, 60)) + 1)
    density = np.full(len(values), 1 / (len(values) * (edges[1] - edges[0])))
    histogram.hist(values, edges.tolist(), weights=density, color=_SHADES[1])
    if low > values.min() or high < values.max():
        canvas.remark(histogram, canvas.off_axis(values, low, high).replace(": ", ":\n"), 0.92)
    histogram.plot(grid, stats.gaussian_kde(values)(grid), color=INK, label="Kernel estimate")
    histogram.plot(grid, stats.norm.pdf(grid), "k--", linewidth=1, label="N(0, 1)")
    histogram.legend(fontsize="small", frameon=False, loc="upper right")

    normal = stats.norm.ppf(np.arange(1, len(values) + 1) / (len(values) + 1))
    quantiles.plot(normal, np.sort(values), ".", color=INK, markersize=4)
    quantiles.plot(normal, values.mean() + values.std() * normal, "k--", linewidth=1)

    steps = np.arange(1, lags + 1)
    bound = stats.norm.ppf(0.975) / len(values) ** 0.5
    correlations = acf(resid.to_numpy(), nlags=lags, missing="conservative")[1:]
    correlogram.plot(steps, correlations, "o", color=INK, markersize=4)
    correlogram.vlines(steps, 0, correlations, color=INK)
    correlogram.axhline(0, color="black", linewidth=0.6)
    if overlap:
        # Bartlett's variance, beyond the order of a moving average.
        bound *= np.sqrt(1 + 2 * np.nansum(correlations[:overlap] ** 2))
        correlogram.axvspan(0.4, overlap + 0.5, color="0.93", zorder=0, label="Errors overlap")
    if lags > overlap:
        null = f"an MA({overlap})" if overlap else "white noise"
        ends = [overlap + 0.5 - 0.1 * (not overlap), lags + 0.6]
        correlogram.fill_between(
            ends, -bound, bound, color=_SHADES[0], zorder=0, label=f"95% band for {null}"
        )
    reach = 1.4 * max(bound, np.abs(correlations).max())
    correlogram.set(ylim=(-reach, reach), xlim=(0.4, lags + 0.6))
    correlogram.locator_params(axis="x", integer=True, min_n_ticks=1)
    correlogram.legend(fontsize="small", frameon=False, loc="upper right")
    return figure
