"""Figures of dynamics: which series drives which, responses to shocks, shares of variance and histories."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from econboost._checks import require
from econboost._types import Floats
from econboost.report import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_AFTER = "Periods after the shock"
# Without grey, which is for the shocks that are summed.
_COLOURS = ("C0", "C1", "C2", "C3", "C4", "C5", "C6", "C8", "C9")


def influence_grid(table: pd.DataFrame, ax: Axes | None) -> Figure:
    """``table`` is equations by drivers."""
    side = max(table.shape)
    inches = float(np.clip(2 + 0.3 * side, 5, 13))
    figure, ax = canvas.axes(ax, (inches + 1.5, inches))
    values = table.to_numpy()
    colours = require("matplotlib.colors", "plot")
    # Starting above white keeps a faint link apart from none; the root scale keeps own lags from hiding it.
    shades = colours.ListedColormap(
        require("matplotlib", "plot").colormaps["Blues"](np.linspace(0.15, 1, 200))
    )
    norm = colours.PowerNorm(0.5, 0, values.max() or 1)
    image = ax.imshow(
        np.ma.masked_equal(values, 0), cmap=shades, norm=norm, aspect="auto", interpolation="none"
    )
    size = float(np.clip(48 * inches / side, 3, 10))
    ax.set_xticks(
        range(table.shape[1]), map(canvas.label, table.columns), rotation=90 * (side > 5), size=size
    )
    ax.set_yticks(range(len(table)), map(canvas.label, table.index), size=size)
    ax.tick_params(length=0)
    ax.set(xlabel="Driver", ylabel="Equation", title="Which series drives which")
    figure.colorbar(image, ax=ax, label="S.D. of the driver's part, over the response's", shrink=0.8)
    return figure


def _response(ax: Axes, x: ArrayLike, estimate: ArrayLike, band: Any, line: Mapping[str, Any]) -> None:
    ax.axhline(0, color="0.4", linewidth=0.8)
    x = np.asarray(x)
    single = x.size == 1
    (drawn,) = ax.plot(x, np.asarray(estimate, float), color=canvas.INK, marker="o" if single else "")
    drawn.set(**line)
    if band is not None:
        _band(ax, x, band, drawn.get_color())


def _band(ax: Axes, x: np.ndarray, band: Any, colour: Any) -> None:
    lower, upper = (np.asarray(end, float) for end in band)
    if x.size == 1:
        ax.vlines(x, lower, upper, color=colour, alpha=0.2, linewidth=12)
    else:
        ax.fill_between(x, lower, upper, color=colour, alpha=0.2, linewidth=0)


class Response(NamedTuple):
    """One line of a projection's figure. ``bands`` is levels by periods by the lower and the upper end."""

    label: str
    estimate: Floats
    bands: Floats


def projection_figure(
    panels: Mapping[str, Sequence[Response]], title: str, ax: Axes | None, reach: float = 4
) -> Figure:
    """A panel for each name, with its lines inside their bands. The title and the names are plain text.

    A band runs off the axis beyond ``reach`` times its usual size.
    """
    if len(panels) == 1:
        figure, ax = canvas.axes(ax, (6.5, 4.0))
        axes = [ax]
    elif ax is not None:
        raise ValueError(
            f"This figure has {len(panels)} panels and ax holds one. Leave ax out, or fit one response."
        )
    else:
        across = len(panels) if len(panels) <= 3 else _wrapped(len(panels))
        size = (3.25 * across, 3.2) if len(panels) <= 3 else None
        figure, axes = _small_multiples(len(panels), across, canvas.label(title), _AFTER, size)
    for panel, (name, lines) in zip(axes, panels.items(), strict=True):
        _lines_in_bands(panel, lines, reach)
        if len(panels) == 1:
            canvas.date_axis(panel, np.arange(len(lines[0].estimate)), _AFTER)
            panel.set_title(canvas.label(title), wrap=True)
            panel.set_ylabel(canvas.label(name))
        else:
            _fit_title(panel, [canvas.short_label(name)], "medium")
    if axes[0].get_legend_handles_labels()[0]:
        axes[0].legend(frameon=False, fontsize="small")
    return figure


def _lines_in_bands(ax: Axes, lines: Sequence[Response], reach: float) -> None:
    estimates = np.concatenate([line.estimate for line in lines])
    ends = np.concatenate([line.bands.ravel() for line in lines])
    # A weak instrument can give a band with no end, or one so wide that it would flatten all the others.
    limit = reach * max(
        np.nan_to_num(np.abs(estimates)).max(),
        np.median(np.abs(ends[np.isfinite(ends)])) if np.isfinite(ends).any() else 0,
    )
    shown = np.concatenate([[0], np.nan_to_num(estimates), ends[np.abs(ends) <= limit]])
    ax.axhline(0, color="0.4", linewidth=0.8)
    for line, colour, style in zip(lines, (canvas.INK, "#b5482a"), ("-", "--"), strict=False):
        x = np.arange(len(line.estimate))
        marker = "o" if len(x) == 1 else ""
        ax.plot(
            x, line.estimate, color=colour, linestyle=style, marker=marker, label=canvas.label(line.label)
        )
        for band in np.clip(line.bands, -3 * limit, 3 * limit):
            _band(ax, x, band.T, colour)
    if (np.abs(ends) > limit).any():
        margin = 0.1 * np.ptp(shown)
        ax.set_ylim(shown.min() - margin, shown.max() + margin)
        ax.text(0.98, 0.02, "Bands run off the axis", ha="right", transform=ax.transAxes, fontsize="x-small")


def _fit_title(ax: Axes, parts: Sequence[str], size: str | float) -> None:
    """A panel's title, which keeps out of its neighbours': a line for each part if need be, and then smaller type."""
    measure = require("matplotlib.textpath", "plot").text_to_path.get_text_width_height_descent
    title = ax.set_title(" ".join(parts), fontsize=size)
    # Each panel has its share of the figure's width, in points, less what its tick labels take.
    room = 72 * ax.figure.get_figwidth() / ax.get_gridspec().ncols - 36  # type: ignore[union-attr]

    def width(text: str) -> float:
        return measure(text, title.get_fontproperties(), False)[0]

    if width(title.get_text()) > room:
        title.set_text("\n".join(parts))
        shrinkage = min(room / max(map(width, parts)), 1)
        title.set_fontsize(max(title.get_fontproperties().get_size_in_points() * shrinkage, 4))


def _small_multiples(
    count: int, across: int, title: str, xlabel: str, figsize: tuple[float, float] | None
) -> tuple[Figure, list[Axes]]:
    """Panels over the same periods, which shrink as they grow in number so that the figure suits a page."""
    down = -(-count // across)
    size = max(min(2.8, max(11 / across, 1.7)) * across, 6.5), min(1.9, max(7 / down, 1.25)) * down + 1
    figure, panels = canvas.panels(None, count, across, figsize or size)
    ticker = require("matplotlib.ticker", "plot")
    for i, ax in enumerate(panels):
        if i:
            ax.sharex(panels[0])
        ax.tick_params(labelbottom=i + across >= count, labelsize="small")
        ax.locator_params(axis="y", nbins=4)
        ax.ticklabel_format(axis="y", scilimits=(-7, 7))  # a common factor would run into the title
    panels[0].xaxis.set_major_locator(
        ticker.MaxNLocator(5, steps=[1, 2, 4, 5, 6, 10], integer=True, min_n_ticks=1)
    )
    figure.suptitle(title, wrap=True)
    figure.supxlabel(xlabel, fontsize="medium")
    return figure, panels


def _wrapped(count: int) -> int:
    """Panels across, for a figure that is about square."""
    return int(np.ceil(np.sqrt(0.8 * count))) if count > 3 else 1


def response_grid(
    values: Floats,
    bands: Floats | None,
    responses: Sequence[str],
    impulses: Sequence[str],
    *,
    title: str,
    figsize: tuple[float, float] | None,
    line: Mapping[str, Any],
    fontsize: float | None,
) -> Figure:
    """``values`` are periods by responses by impulses, and ``bands`` two such arrays."""
    down = len(responses)
    across = len(impulses)
    if down > max(2 * across, 4):
        across *= max(round(_wrapped(down * across) / across), 1)  # each column keeps its impulse
    elif across > max(2 * down, 4):
        across = _wrapped(down * across)
    figure, panels = _small_multiples(values[0].size, across, title, _AFTER, figsize)
    for ax, (i, j) in zip(panels, np.ndindex(*values.shape[1:]), strict=True):
        _response(
            ax, np.arange(len(values)), values[:, i, j], None if bands is None else bands[:, :, i, j], line
        )
        parts = [f"{canvas.short_label(impulses[j], 24)} →", canvas.short_label(responses[i], 24)]
        _fit_title(ax, parts, "medium" if across < 4 else "small")
        if fontsize:
            ax.title.set_fontsize(fontsize)
    return figure


def variance_shares(
    shares: Floats, names: Sequence[str], figsize: tuple[float, float] | None, bars: Mapping[str, Any]
) -> Figure:
    """``shares`` is series by steps by shocks. With more shocks than colours, the lesser ones are summed."""
    count, steps = shares.shape[:2]
    if count > 100:
        raise ValueError(f"The figure would have {count} panels. Draw the series that you need from decomp.")
    parts = [(canvas.short_label(name, 24), shares[:, :, j]) for j, name in enumerate(names)]
    colours: Sequence[str] = _COLOURS
    if count > len(_COLOURS):
        own = np.einsum("isi->is", shares)
        foreign = shares * (1 - np.eye(count))[:, None]
        leading = np.sort(np.argsort(-foreign.sum(axis=(0, 1)), kind="stable")[: len(_COLOURS) - 1])
        parts = [("Own shock", own), *((parts[j][0], foreign[:, :, j]) for j in leading)]
        parts.append(("All others", np.delete(foreign, leading, axis=2).sum(axis=2)))
        colours = [*_COLOURS, "0.75"]
    title = "Forecast error variance decomposition"
    figure, panels = _small_multiples(count, _wrapped(count), title, "Steps ahead", figsize)
    for i, ax in enumerate(panels):
        bottom = np.zeros(steps)
        for (name, part), colour in zip(parts, colours, strict=False):
            ax.bar(
                np.arange(1, steps + 1), part[i], bottom=bottom, **{"color": colour, "label": name, **bars}
            )
            bottom = bottom + part[i]
        ax.set_ylim(0, 1)
        _fit_title(ax, [canvas.short_label(names[i], 24)], "medium")
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside right center", frameon=False, title="Shock"
    )
    return figure


def leading(parts: pd.DataFrame) -> pd.DataFrame:
    """A column for each shock. With more than there are colours, the lesser ones are summed in a last one."""
    if parts.shape[1] <= len(_COLOURS):
        return parts
    order = np.argsort(-np.abs(parts.to_numpy()).sum(axis=0), kind="stable")
    kept, rest = np.split(order, [len(_COLOURS) - 1])
    return pd.concat(
        [parts.iloc[:, np.sort(kept)], parts.iloc[:, rest].sum(axis=1).rename("All others")], axis=1
    )


def history_bars(parts: pd.DataFrame, name: str, ax: Axes | None) -> Figure:
    """``parts`` is dates by shocks. Those that add stack upward from zero, and those that take away downward."""
    is_own_figure = ax is None
    figure, ax = canvas.axes(ax, (9.0, 4.5))
    parts = leading(parts)
    x = canvas.dates(parts.index)
    places = require("matplotlib.dates", "plot").date2num(x) if x.dtype.kind == "M" else x
    steps = np.diff(places) if len(x) > 1 else np.ones(1)
    # Bars touch once there are so many that gaps would shimmer.
    width = 0.8 * steps.min() if len(x) <= 120 else np.quantile(steps, 0.7) * 1.02
    above = np.zeros(len(x))
    below = np.zeros(len(x))
    for (shock, column), colour in zip(parts.items(), _COLOURS, strict=False):
        values = column.to_numpy()
        ax.bar(
            x,
            values,
            width,
            np.where(values >= 0, above, below),
            color="0.75" if shock in ("others", "All others") else colour,
            linewidth=0,
            label=canvas.short_label(shock, 24),
        )
        above = above + np.maximum(values, 0)
        below = below + np.minimum(values, 0)
    ax.use_sticky_edges = False
    ax.plot(x, above + below, color="black", linewidth=1, label="All shocks")
    ax.axhline(0, color="0.4", linewidth=0.8)
    canvas.date_axis(ax, parts.index, "")
    ax.set_title(f"What the shocks added to the baseline of {canvas.label(name)}", wrap=True)
    place: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1, 0.5)} if is_own_figure else {}
    ax.legend(frameon=False, fontsize="small", **place)
    return figure


def series_grid(table: pd.DataFrame) -> Figure:
    """A panel for each column, over its dates."""
    figure, panels = _small_multiples(table.shape[1], _wrapped(table.shape[1]), "", "", None)
    for ax, (name, column) in zip(panels, table.items(), strict=True):
        ax.plot(canvas.dates(table.index), column.to_numpy(), color=canvas.INK, linewidth=1)
        _fit_title(ax, [canvas.short_label(name, 24)], "medium")
    canvas.date_axis(panels[0], table.index, "")
    if table.shape[1] > 3:
        panels[0].xaxis.get_major_locator().maxticks = dict.fromkeys(range(7), 4)  # type: ignore[attr-defined]
    return figure


def correlation_grid(values: Floats, names: Sequence[str], bound: float, title: str, widest: float) -> Figure:
    """``values[lag, i, j]`` is series i's correlation with that lag of series j."""
    count = len(names)
    lags = np.arange(1, len(values))
    if count > 10:
        raise ValueError(f"The figure would have {count**2:,} panels. Use resid_acorr().")
    figure, panels = _small_multiples(
        count**2, count, f"{title}, with 95% bounds for white noise", "Lag", None
    )
    for ax, (i, j) in zip(panels, np.ndindex(count, count), strict=True):
        ax.axhspan(-bound, bound, color=canvas.INK, alpha=0.15, linewidth=0)
        ax.vlines(lags, 0, values[1:, i, j], color=canvas.INK, linewidth=min(widest, 60 / len(values)))
        parts = [f"{canvas.short_label(names[i], 18)},", f"lagged {canvas.short_label(names[j], 18)}"]
        _fit_title(ax, parts, "small")
    return figure
