"""What every figure shares: its axes, labels that stay text, and a legible date axis."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from .._checks import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def axes(ax: Axes | None = None, figsize: tuple[float, float] = (8.0, 4.5)) -> tuple[Figure, Axes]:
    """The caller's axes with their figure, or new ones of ``figsize`` inches."""
    pyplot = require("matplotlib.pyplot", "plot")
    if ax is None:
        return pyplot.subplots(figsize=figsize, layout="constrained")
    if not isinstance(ax, pyplot.Axes):
        raise TypeError(f"ax must be one matplotlib Axes, not {type(ax).__name__}. Try ax=fig.axes[0].")
    # Axes in a subfigure name that as their figure; its own `figure` is the one that can be saved.
    return cast("Figure", ax.figure.figure), ax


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
