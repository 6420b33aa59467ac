"""Figures of a fit: what it chose, its paths, and what moved its forecast."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from econboost._checks import require, whole
from econboost._types import Floats
from econboost.report import canvas
from econboost.report.canvas import INK, axes, axes_or_panels, label, message, short_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D


# Figures of what a fit chose: the selection map, importance and partial effects.


_NOTHING = "No candidate was selected"


class Effect(NamedTuple):
    """A curve indexed by its input, the input's values in the sample, and a lower and an upper row."""

    curve: pd.Series
    sample: Floats
    band: Floats | None


def _rows(ax: Axes | None, names: pd.Index, total: int, title: str, ylabel: str) -> tuple[Figure, Axes]:
    """Axes with a named row for each of the leading ``names``, from the top down."""
    figure, ax = axes(ax, (7.0, max(2.6, 1.3 + 0.22 * len(names))))
    ax.set_yticks(range(len(names)), [short_label(name) for name in names], fontsize="small")
    ax.set(ylim=(max(len(names), 1) - 0.5, -0.5), ylabel=ylabel)
    ax.set_title(title + (f" (top {len(names)} of {total})" if total > len(names) else ""))
    if not total:
        message(ax, _NOTHING)
    return figure, ax


def selection_map(terms: pd.DataFrame, top: int, ax: Axes | None) -> Figure:
    """``terms`` has a row for each candidate: ``variable``, ``lag``, ``used``, ``fixed`` and ``size``."""
    used = terms[terms["used"]]
    order = used.groupby("variable", sort=False)["size"].sum().sort_values(ascending=False, kind="stable")
    names = order.index[:top]
    lags = pd.Index(np.unique(terms["lag"]))
    figure, ax = _rows(ax, names, len(order), "Terms by variable and lag", "Variable")
    ticks = range(0, len(lags), -(-len(lags) // 16) or 1)
    ax.set_xticks(ticks, [str(lags[i] or "none") for i in ticks])
    ax.set(xlabel="Lag", xlim=(-0.5, max(len(lags), 1) - 0.5))
    if not len(names):
        return figure
    used = used[used["variable"].isin(names)]
    rows = names.get_indexer(used["variable"])
    columns = lags.get_indexer(used["lag"])
    sizes = np.full((len(names), len(lags)), np.nan)
    np.fmax.at(sizes, (rows, columns), used["size"].to_numpy())
    # The scale starts well away from white, so that the smallest term still shows.
    colours = require("matplotlib.colors", "plot").LinearSegmentedColormap.from_list(
        "", ["#bcd7ee", "#08306b"]
    )
    edges = np.arange(len(lags) + 1) - 0.5, np.arange(len(names) + 1) - 0.5
    mesh = ax.pcolormesh(*edges, sizes, cmap=colours, vmin=0, edgecolors="0.88", linewidth=0.4)
    ax.figure.colorbar(mesh, ax=ax, label="S.D. of effect", aspect=max(12, len(names)))
    fixed = used["fixed"].to_numpy()
    if fixed.any():
        ax.plot(columns[fixed], rows[fixed], "o", color="white", markeredgecolor="black", markersize=5)
        ax.set_xlabel("Lag (a dot marks a first-stage term)")
    return figure


def importance(shares: pd.Series, top: int, ylabel: str, ax: Axes | None) -> Figure:
    """A bar for each of the first ``top`` shares."""
    shown = shares.iloc[:top]
    figure, ax = _rows(ax, shown.index, len(shares), "Importance", ylabel)
    bars = ax.barh(range(len(shown)), shown.to_numpy(), color=INK, height=0.7)
    ax.bar_label(bars, [f"{share:.1%}" for share in shown], padding=3, fontsize="small")
    ax.xaxis.set_major_formatter(require("matplotlib.ticker", "plot").PercentFormatter(1))
    rest = f" (the other {len(shares) - top}: {shares.iloc[top:].sum():.0%})" if len(shares) > top else ""
    ax.set(xlabel=f"Share of the fall in the loss{rest}", xlim=(0, 1.15 * max(shown, default=0) or 1))
    return figure


def partial_effects(
    effects: Sequence[Effect], ylabel: str, title: str, ax: Axes | None, fig: Figure | None
) -> Figure:
    """A panel for each effect, with its band and a rug of the sample."""
    count = max(len(effects), 1)
    columns = 2 if count == 4 else min(count, 3)
    size = (6.0, 4.0) if count == 1 else (1 + 2.7 * columns, 0.6 + 2.4 * -(-count // columns))
    figure, panels = axes_or_panels(ax, fig, count, columns, size)
    for panel, (curve, sample, band) in zip(panels, effects, strict=False):
        x = curve.index.to_numpy()
        panel.plot(x, curve.to_numpy(), color=INK, linewidth=1.6)
        if band is not None:
            panel.fill_between(x, band[0], band[1], color=INK, alpha=0.2, linewidth=0)
        rug = np.unique(sample)
        along = panel.get_xaxis_transform()
        panel.plot(rug, np.full(len(rug), 0.02), "|", color="black", alpha=0.4, transform=along)
        panel.margins(y=0.1)
        panel.locator_params(nbins=5)
        panel.ticklabel_format(scilimits=(-3, 5))
        panel.set_xlabel(short_label(curve.index.name))
        _usual_values(panel, Effect(curve, sample, band))
    for panel in panels[::columns]:
        panel.set_ylabel(ylabel)
    if not effects:
        message(panels[0], _NOTHING)
        panels[0].set(xlabel="Value of the term", xticks=[], yticks=[])
    if count == 1:
        panels[0].set_title(title)
    else:
        panels[0].figure.suptitle(title)
    return figure


def _usual_values(panel: Axes, effect: Effect) -> None:
    """Narrow the view to where the sample is, if a few values would squeeze it. The whole curve is still drawn."""
    if (usual := canvas.usual_range(effect.sample)) is None:
        return
    room = 0.04 * (usual[1] - usual[0])
    low = usual[0] - room
    high = usual[1] + room
    x = effect.curve.index.to_numpy()
    lines = np.vstack([effect.curve, *([] if effect.band is None else effect.band)])
    seen = lines[:, (x >= low) & (x <= high)]
    panel.set_xlim(low, high)
    if np.ptp(seen) > 0:
        panel.set_ylim(seen.min() - 0.12 * np.ptp(seen), seen.max() + 0.3 * np.ptp(seen))
    canvas.remark(panel, canvas.off_axis(effect.sample, low, high).replace(": ", ":\n"), 0.92)


# Figures of a search: coefficient paths and the stopping curve.


# Without grey, which is for the unnamed paths.
_COLOURS = ("C0", "C1", "C2", "C3", "C4", "C5", "C6", "C8", "C9", "black")
_DASHES = ("-", "--", "-.")


def _step_axis(ax: Axes, last: int, stop: int) -> Line2D:
    ticker = require("matplotlib.ticker", "plot")
    ax.xaxis.set_major_locator(ticker.MaxNLocator(steps=[1, 2, 5, 10], integer=True))
    ax.set(xlabel="Step", xlim=(-0.02 * max(last, 1), 1.02 * max(last, 1)))
    return ax.axvline(stop, color="black", linestyle=":", linewidth=1.2, label=f"Stop at step {stop}")


def coefficient_paths(paths: pd.DataFrame, named: int, stop: int, ylabel: str, ax: Axes | None) -> Figure:
    """A line for each column against the step. The first ``named`` are in the legend, and the rest grey."""
    figure, ax = axes(ax)
    steps = paths.index.to_numpy()
    rest = paths.iloc[:, named:]
    marker = "o" if len(steps) == 1 else ""
    ax.axhline(0, color="black", linewidth=0.6)
    for i, (name, path) in enumerate(paths.iloc[:, :named].items()):
        style: dict[str, Any] = {"color": _COLOURS[i % len(_COLOURS)], "linestyle": _DASHES[i % len(_DASHES)]}
        ax.plot(steps, path.to_numpy(), label=short_label(name), linewidth=1.5, marker=marker, **style)
    if rest.shape[1]:
        lines = ax.plot(steps, rest.to_numpy(), color="0.75", linewidth=0.6, marker=marker, zorder=1)
        lines[0].set_label(f"{rest.shape[1]} more")
    if not paths.shape[1]:
        message(ax, "No candidate was selected")
    _step_axis(ax, steps[-1], stop)
    ax.set(ylabel=ylabel, title="Coefficient paths")
    ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def stopping(curve: pd.Series, size: pd.Series, stop: int, ax: Axes | None) -> Figure:
    """The criterion against the step, and the model's size on a second axis. Their names label the axes."""
    figure, ax = axes(ax)
    steps = curve.index.to_numpy()
    values = curve.where(np.isfinite(curve)).to_numpy()
    lines = ax.plot(steps, values, color=INK, linewidth=1.6, label=label(curve.name))
    ax.plot([stop], [values[stop]], "o", color=INK)
    twin = ax.twinx()
    style: dict[str, Any] = {
        "color": "0.45",
        "linestyle": "--",
        "linewidth": 1.1,
        "marker": "s" if len(steps) == 1 else "",
    }
    lines += twin.plot(steps, size.to_numpy(), label=f"{size.name} (right)", **style)
    twin.set(ylabel=size.name, ylim=(0, 1.05 * max(size.max(), 1)))
    lines.append(_step_axis(ax, steps[-1], stop))
    if steps[-1] >= 100 and stop < steps[-1] / 15:
        # An early stop would be lost against the axis.
        ax.set_xscale("symlog", linthresh=10)
        ax.xaxis.set_major_formatter("{x:.0f}")
        ax.set(xlim=(-0.5, steps[-1]), xlabel="Step (log scale from 10)")
    ax.set_ylabel(label(curve.name))
    _past_the_first_fall(ax, values, stop)
    ax.yaxis.set_major_formatter("{x:.6g}")  # a common factor would be printed under the legend
    ax.set_title("Stopping", pad=22)
    # Above the axes, since a legend avoids the lines of only one of two.
    ax.legend(
        handles=lines,
        frameon=False,
        fontsize="small",
        ncols=3,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        borderaxespad=0,
    )
    return figure


def _past_the_first_fall(ax: Axes, values: np.ndarray, stop: int) -> None:
    """If the first few steps bring nearly all the fall, leave them above the axis so that the minimum shows."""
    later = values[stop // 10 :]
    if stop < 20 or np.isnan(later).all():
        return
    low = np.nanmin(values)
    high = np.nanmax(later)
    if 0 < 5 * (high - low) < np.nanmax(values) - low:
        top = high + 0.5 * (high - low)
        ax.set_ylim(low - 0.2 * (high - low), top)
        last = np.flatnonzero(values > top)[-1]
        ax.set_ylabel(f"{ax.get_ylabel()}\n(off the axis until step {last}, from {np.nanmax(values):.4g})")


# The figure of what moved a forecast.


def stacked_impacts(table: pd.DataFrame, top: int, title: str, ax: Axes | None) -> Figure:
    """``table`` is series by bars. Gains are stacked upward and losses downward, and a diamond marks their sum."""
    figure, ax = axes(ax)
    order = table.abs().sum(axis=1).sort_values(ascending=False, kind="stable").index
    parts = {label(name): table.loc[name].to_numpy() for name in order[:top]}
    # The eighth colour is grey, which is kept for the rest.
    colours = [f"C{k + (k >= 7)}" for k in range(len(parts))]
    if len(order) > top:
        parts[f"{len(order) - top} others"] = table.loc[order[top:]].sum().to_numpy()
        colours.append("0.75")
    places = np.arange(table.shape[1])
    gains = np.zeros(len(places))
    losses = np.zeros(len(places))
    for (name, impacts), colour in zip(parts.items(), colours, strict=True):
        ax.bar(places, impacts, 0.6, np.where(impacts < 0, losses, gains), color=colour, label=name)
        gains += np.maximum(impacts, 0)
        losses += np.minimum(impacts, 0)
    ax.plot(places, table.sum(), "D", color=INK, markeredgecolor="white", label="Net")
    ax.axhline(0, color=INK, linewidth=0.8)
    ax.use_sticky_edges = False
    if len(places) > 6:
        ax.set_xticks(places, table.columns, rotation=45, ha="right")
    else:
        ax.set_xticks(places, ["\n".join(name.rsplit(" ", 1)) for name in table.columns])
    ax.set(title=label(title), ylabel="Impact on the forecast")
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    return figure


# The table that stability selection gives, and its figure.


class StabilityTable(pd.DataFrame):
    """A DataFrame by variable, with the columns ``frequency`` and ``stable``, that can draw itself.

    Its ``attrs`` hold ``q``, ``pfer``, ``threshold``, ``reps``, ``block_length`` and ``notes``. A part of it, or a
    copy, is a plain DataFrame.
    """

    def plot(self, ax: Axes | None = None, *, top: int = 20) -> Figure:
        """Draw a bar for each variable's frequency, and a line at the threshold.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw.
        top : int
            The most variables to show, the most frequent first.

        Returns
        -------
        matplotlib.figure.Figure
        """
        shown = self.nlargest(whole("top", top, 1), "frequency")
        threshold = self.attrs["threshold"]
        figure, ax = axes(ax, (7.0, max(2.8, 1.4 + 0.22 * len(shown))))
        rows = range(len(shown))
        ax.barh(rows, shown["frequency"], color=np.where(shown["stable"], INK, "0.75"), height=0.7)
        ax.set_yticks(rows, [short_label(name) for name in shown.index], fontsize="small")
        ax.axvline(threshold, color="#b2182b", linestyle="--", linewidth=1.2)
        ax.xaxis.set_major_formatter(require("matplotlib.ticker", "plot").PercentFormatter(1))
        ax.set(
            title=f"Stability selection: {self['stable'].sum()} of {len(self)} variables stable",
            xlabel=(
                f"Share of half-samples with it among the first {self.attrs['q']}\n"
                f"(stable from {threshold:.1%}, at pfer={self.attrs['pfer']:g})"
            ),
            ylabel="Variable" if len(shown) == len(self) else f"Variable (top {len(shown)})",
            xlim=(0, 1.01),
            ylim=(len(shown) - 0.5, -0.5),
        )
        return figure
