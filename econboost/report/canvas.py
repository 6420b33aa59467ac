"""What every figure shares: its axes, labels that stay text, and a legible date axis."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from econboost._checks import plural, require
from econboost._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


INK = "#1f4e79"


def axes(ax: Axes | None = None, figsize: tuple[float, float] = (8.0, 4.5)) -> tuple[Figure, Axes]:
    """The caller's axes with their figure, or new ones of ``figsize`` inches."""
    pyplot = require("matplotlib.pyplot", "plot")
    if ax is None:
        return pyplot.subplots(figsize=figsize, layout="constrained")
    if not isinstance(ax, pyplot.Axes):
        raise TypeError(f"ax must be one matplotlib Axes, not {type(ax).__name__}. Try ax=fig.axes[0].")
    # Axes in a subfigure name that as their figure; its own `figure` is the one that can be saved.
    return cast("Figure", ax.figure.figure), ax


def panels(
    fig: Figure | None, count: int, columns: int, figsize: tuple[float, float]
) -> tuple[Figure, list[Axes]]:
    """``count`` axes in rows of ``columns``, on the caller's figure or on a new one of ``figsize`` inches."""
    pyplot = require("matplotlib.pyplot", "plot")
    if fig is None:
        fig = pyplot.figure(figsize=figsize, layout="constrained")
    elif not isinstance(fig, require("matplotlib.figure", "plot").FigureBase):
        raise TypeError(f"fig must be a matplotlib Figure, not {type(fig).__name__}. Try fig=plt.figure().")
    rows = -(-count // columns)
    return cast("Figure", fig.figure), [fig.add_subplot(rows, columns, i + 1) for i in range(count)]


def axes_or_panels(
    ax: Axes | None, fig: Figure | None, count: int, columns: int, figsize: tuple[float, float]
) -> tuple[Figure, list[Axes]]:
    """`panels`, or the caller's ``ax`` when there is only one."""
    if ax is None:
        return panels(fig, count, columns, figsize)
    if fig is not None:
        raise ValueError("Pass ax or fig, not both.")
    if count > 1:
        raise ValueError(f"This figure has {count} panels and ax holds one. Pass fig, or ask for one panel.")
    figure, ax = axes(ax)
    return figure, [ax]


def message(ax: Axes, text: str) -> None:
    """Say why the axes are empty."""
    ax.text(0.5, 0.5, text, ha="center", va="center", transform=ax.transAxes, backgroundcolor="white")


def short_label(text: object, most: int = 36) -> str:
    """`label` without the middle of a name that would crowd out the plot. Its end, with the lag, stays."""
    name = str(text)
    return label(name if len(name) <= most else f"{name[: most - 13]}…{name[-12:]}")


def label(text: object) -> str:
    """A user's name as matplotlib will print it unchanged, in a title, on an axis or in a legend."""
    escaped = str(text).replace("$", r"\$")
    # Legends skip labels that start with an underscore. The zero-width space prints as nothing.
    return "\u200b" + escaped if escaped.startswith("_") else escaped


def dates(index: Any) -> np.ndarray:
    """Periods, timestamps or integers as x values. A period is drawn at its start."""
    index = pd.Index(index).infer_objects()
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        index = index.tz_localize(None)
    return index.to_numpy()


def date_axis(ax: Axes, index: Any, name: str = "Date") -> None:
    """Label the x axis and give it a few short ticks that suit ``index``."""
    if dates(index).dtype.kind == "M":
        calendar = require("matplotlib.dates", "plot")
        locator = calendar.AutoDateLocator(minticks=3, maxticks=9)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(calendar.ConciseDateFormatter(locator))
    else:
        ticker = require("matplotlib.ticker", "plot")
        ax.xaxis.set_major_locator(ticker.MaxNLocator(nbins=8, steps=[1, 2, 5, 10], integer=True))
        ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:.0f}"))
    ax.set_xlabel(label(name))


# Axes that a few values, such as April 2020's, do not flatten, and that say what lies off them.


# In interquartile ranges from the median: seven standard deviations of a normal sample.
_FAR = 5.0


def usual_range(values: ArrayLike, kept: ArrayLike = ()) -> tuple[float, float] | None:
    """The range without the few extreme values, if that is under a third of the whole. It holds all of ``kept``."""
    sample, also = (np.asarray(part, float)[np.isfinite(part)] for part in (values, kept))
    if len(sample) < 12:
        return None
    low, median, high = np.quantile(sample, [0.25, 0.5, 0.75])
    if low == high:  # as in a dummy, whose ones are not outliers
        return None
    distance = np.abs(sample - median)
    few = max(len(sample) // 30, min(len(sample) // 6, 8))
    inside = np.append(sample[distance <= max(_FAR * (high - low), np.sort(distance)[-few - 1])], also)
    return (inside.min(), inside.max()) if 3 * np.ptp(inside) < np.ptp(np.append(sample, also)) else None


def off_axis(values: Floats, low: float, high: float) -> str:
    """How many values lie outside, and how far they reach."""
    below = values[values < low]
    above = values[values > high]
    reach = [f"down to {below.min():.3g}"] if len(below) else []
    reach += [f"up to {above.max():.3g}"] if len(above) else []
    count = len(below) + len(above)
    return f"{plural(count, 'value')} off the axis: {', '.join(reach)}"


def remark(ax: Axes, text: str, y: float = 0.05) -> None:
    """Small print in a corner of the axes."""
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
    ax.text(0.01, y, text, transform=ax.transAxes, fontsize="x-small", va="center", bbox=box, zorder=6)


def focus(ax: Axes, x: np.ndarray, y: Floats, kept: ArrayLike = (), headroom: float = 0.0) -> bool:
    """Fit the y axis to the usual range of ``y``, with a triangle at the edge for each value beyond it.

    ``headroom`` is for a legend, as a share of the range. If no value is extreme, do nothing and return False.
    """
    if (usual := usual_range(y, kept)) is None:
        return False
    room = usual[1] - usual[0]
    low = usual[0] - 0.15 * room
    high = usual[1] + (0.05 + headroom) * room
    # The data limits, so that a later autoscale keeps this view. Its margins are 5%.
    ax.dataLim.intervaly = low, high
    ax.autoscale(axis="y")
    low, high = ax.get_ylim()
    for off, edge, marker in ((y < low, 0.0, "v"), (y > high, 1.0, "^")):
        if off.any():
            along = ax.get_xaxis_transform()
            ax.plot(
                x[off], np.full(off.sum(), edge), marker, color="black", ms=4, transform=along, clip_on=False
            )
    remark(ax, off_axis(y, low, high))
    return True
