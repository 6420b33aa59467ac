"""The figures of a backtest."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from econboost._checks import listing, require
from econboost.evaluation.scores import Scores
from econboost.report import canvas
from econboost.report.canvas import axes, date_axis, dates, label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DASHES = ("-", "--", "-.", ":")


def _lines(ax: Axes, frame: pd.DataFrame) -> None:
    """A line for each column. Dashes tell them apart in print, and after the colours run out."""
    for i, (name, column) in enumerate(frame.items()):
        present = np.pad(column.notna().to_numpy(), 1)
        alone = present[1:-1] & ~present[:-2] & ~present[2:]  # a line alone would not show these
        marks = {"marker": ".", "markevery": alone.tolist()} if alone.any() else {}
        text = label(name if present.any() else f"{name} (no forecasts)")
        style = {"label": text, "linestyle": _DASHES[i % 4], "linewidth": 1.2, **marks}
        ax.plot(dates(frame.index), column.to_numpy(), **style)
    date_axis(ax, frame.index, "Target date")
    if frame.shape[1] > 4:
        ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    else:
        ax.legend(fontsize="small")


def forecasts(frame: pd.DataFrame, actual: pd.Series, horizon: int, name: str, ax: Axes | None) -> Figure:
    """Each column of forecasts beside the actual values."""
    figure, ax = axes(ax)
    ax.plot(dates(actual.index), actual.to_numpy(), color="black", linewidth=1.4, label="Actual")
    _lines(ax, frame)
    x = np.concatenate([dates(actual.index), *[dates(frame.index)] * frame.shape[1]])
    canvas.focus(ax, x, np.append(actual, frame.to_numpy().T))
    ax.set(ylabel=label(name), title=f"Forecasts at horizon {horizon}")
    return figure


def cumulative_error(gains: pd.DataFrame, benchmark: str, horizon: int, ax: Axes | None) -> Figure:
    """Running sums of the benchmark's squared error less each model's."""
    figure, ax = axes(ax)
    ax.axhline(0, color="black", linewidth=0.8)
    _lines(ax, gains.cumsum())
    ax.set_ylabel("Cumulative squared error saved")
    # A sum never comes back from a jump, so no value can be left off the axis. The scale gives way instead.
    sizes = gains.abs().max(axis=1).dropna()
    largest = sizes.nlargest(max(len(sizes) // 20, 1)).index
    usual = gains.drop(largest).cumsum().abs().max().max()
    if len(sizes) >= 20 and 0 < 20 * usual < gains.cumsum().abs().max().max():
        linear = 10 ** np.floor(np.log10(usual))
        ax.set_yscale("symlog", linthresh=linear)
        ax.set_ylabel(f"Cumulative squared error saved\n(log scale beyond ±{linear:g})")
    ax.set_title(label(f"Gain over {benchmark} at horizon {horizon} (rising is better)"))
    return figure


def selection(chosen: pd.DataFrame, title: str, top: int, ax: Axes | None) -> Figure:
    """A map of variables by refit, the most often selected at the top."""
    shares = chosen.mean().sort_values(ascending=False, kind="stable")
    shares = shares[shares > 0]
    footer = ""
    always = shares.index[shares == 1]
    if len(shares) > top and len(always) > top // 5 and len(always) < len(shares):
        # Solid rows say no more than a list does, and would crowd out those that change.
        shares = shares.drop(always)
        footer = "\n" + textwrap.fill(f"In every refit, and not drawn: {listing(always, 30)}.", 85)
    if len(shares) > top and footer:
        changing = (shares * (1 - shares)).sort_values(ascending=False, kind="stable").index[:top]
        title += f" (the {top} of {len(shares)} that vary most)"
        shares = shares[shares.index.isin(changing)]
    if len(shares) > top:
        title += f" (top {top} of {len(shares)})"
    shares = shares.iloc[:top]
    figure, ax = axes(ax, figsize=(8.0, max(2.5, 1.2 + 0.2 * (len(shares) + footer.count("\n")))))
    x = dates(chosen.index)
    if shares.empty:
        ax.plot(x, np.zeros(len(x)), alpha=0)
        ax.text(0.5, 0.5, "No variable was selected", ha="center", va="center", transform=ax.transAxes)
    else:
        # A choice holds until the next refit; the last is drawn as wide as the one before.
        unit = np.timedelta64(1, "D") if x.dtype.kind == "M" else 1
        width = x[-1] - x[-2] if len(x) > 1 else unit
        colours = require("matplotlib.colors", "plot").ListedColormap(["white", "#1f4e79"])
        rows = np.arange(len(shares) + 1) - 0.5
        cells = chosen[shares.index].to_numpy(dtype=float).T
        ax.pcolormesh(np.append(x, x[-1] + width), rows, cells, cmap=colours, vmin=0, vmax=1)
        for edge in rows[1:-1]:
            ax.axhline(edge, color="white", linewidth=1.5)
        ax.set_ylim(rows[-1], rows[0])
    names = [label(f"{name} ({share:.0%})") for name, share in shares.items()]
    ax.set_yticks(range(len(shares)), names, fontsize="small")
    date_axis(ax, chosen.index, "Origin" + footer)
    ax.set(ylabel="Variable (share of refits)", title=label(title))
    return figure


def calibration(scores: Scores, horizon: int, ax: Axes | None) -> Figure:
    """Observed against promised shares, for each model that has quantiles or probabilities."""
    rows = scores.forecasts[scores.forecasts["horizon"] == horizon].dropna()
    quantiles = rows.merge(scores.distributions, on=["model", "origin", "horizon", "date"])
    curves = {}
    for model, part in rows.groupby("model", sort=False):
        if model in scores.with_distributions and not scores.probabilities:
            own = quantiles[quantiles["model"] == model]
            curves[model] = (own["actual"] <= own["value"]).groupby(own["tau"]).mean()
        elif model in scores.levels:
            curves[model] = pd.Series({scores.levels[model]: (part["actual"] <= part["forecast"]).mean()})
        elif scores.probabilities:
            bins = (
                part["forecast"].rank(method="first").sub(1)
                * int(np.clip(len(part) // 20, 2, 10))
                // len(part)
            )
            means = part.groupby(bins)[["forecast", "actual"]].mean()
            curves[model] = pd.Series(means["actual"].to_numpy(), means["forecast"])
    if not curves:
        raise ValueError(
            "These models have no quantiles or probabilities. Run the backtest with quantiles=True."
        )
    figure, ax = axes(ax, (5.5, 5.0))
    ax.plot([0, 1], [0, 1], color="black", linewidth=0.8)
    for i, (model, curve) in enumerate(curves.items()):
        ax.plot(
            curve.index,
            curve.to_numpy(),
            marker="o",
            markersize=3.5,
            linestyle=_DASHES[i % 4],
            label=label(model),
        )
    names = (
        ("Forecast probability", "Share of dates with the event")
        if scores.probabilities
        else ("Quantile", "Share of outcomes at or below it")
    )
    ax.set(xlabel=names[0], ylabel=names[1], title=f"Calibration at horizon {horizon}", aspect="equal")
    ax.legend(frameon=False, fontsize="small")
    return figure
