"""A system's figures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, cast

import numpy as np

from econboost._checks import require
from econboost.models.var.forecasts import positions
from econboost.models.var.process import Process
from econboost.report import canvas
from econboost.stopping import rules

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from econboost.models.var.results import BoostVARResults

_MOST_PANELS = 30


class SystemPlots(Process):
    """The ``plot_`` methods of `BoostVARResults`."""

    def plot_forecast(
        self,
        steps: Any,
        alpha: float = 0.05,
        plot_stderr: bool = True,
        *,
        exog: Any = None,
        series: Any = None,
    ) -> Figure:
        """The end of each series with its forecast.

        Parameters
        ----------
        steps, exog
            As in `get_forecast`.
        alpha : float
            Intervals cover 1 - alpha.
        plot_stderr : bool
            Draw the intervals.
        series : str or list of str, optional
            By default all. At most 30 fit a figure.
        """
        design = self._fit.design
        shown = positions(self.names, self.names if series is None else series, "series")
        if len(shown) > _MOST_PANELS:
            raise ValueError(
                f"The figure would have {len(shown)} panels. Name up to {_MOST_PANELS} in series."
            )
        forecast, across = self.get_forecast(steps, exog), 1 + (len(shown) > 4) + (len(shown) > 12)
        down, ahead = -(-len(shown) // across), forecast.predicted_mean.index
        figure = require("matplotlib.pyplot", "plot").figure(
            figsize=(4 + 4 * across, 1.9 * down + 1), layout="constrained"
        )
        past = slice(-max(40, 4 * len(ahead)), None)
        dates, future = canvas.dates(design.frame.index[past]), canvas.dates(ahead)
        for i, k in enumerate(shown):
            ax, one = figure.add_subplot(down, across, i + 1), forecast[k]
            ax.plot(dates, design.history[past, k], color="0.25", linewidth=1, label="Observed")
            ax.plot(future, one.predicted_mean.to_numpy(), ".-", color="C0", label="Forecast")
            if plot_stderr:
                ends, text = one.conf_int(alpha).to_numpy().T, f"{100 * (1 - alpha):g}% interval"
                if len(future) > 1:
                    ax.fill_between(future, *ends, color="C0", alpha=0.25, linewidth=0, label=text)
                else:
                    ax.vlines(future, *ends, color="C0", alpha=0.25, linewidth=6, label=text)
            ax.set_title(canvas.label(design.names[k]), fontsize="medium")
            canvas.date_axis(ax, ahead, "Date" if i + across >= len(shown) else "")
        figure.legend(
            *figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
        )
        return figure

    def plot_selection(self, ax: Axes | None = None) -> Figure:
        """Which series drives which: `influence` as a grid, blank where no lag was chosen. Draws on ``ax``."""
        table = self._fit.influence.T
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

    def plot_stopping(self, ax: Axes | None = None) -> Figure:
        """The curve that stopped the fit, with the chosen step; the SSR if the steps were given. Draws on ``ax``."""
        results, stop = cast("BoostVARResults", self), self._fit.options["stop"]
        if self._fit.search.cv_path is not None:
            curve, name = results.cv_path, "Cross-validated loss"
        elif isinstance(stop, str) and self._fit.search.df is not None:
            curve, name = results.ic_path[stop], rules.describe(stop)
        else:
            curve, name = results.path["ssr"], "Sum of squared residuals"
        figure, ax = canvas.axes(ax)
        ax.plot(curve.index, curve.to_numpy())
        ax.axvline(results.mstop, color="0.3", linestyle="--", label=f"Stopped at step {results.mstop}")
        ax.set(xlabel="Step", ylabel=name, title="Stopping")
        ax.legend(frameon=False)
        return figure
