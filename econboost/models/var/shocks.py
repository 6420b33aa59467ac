"""The responses to one identified shock, and what they share with those to all shocks."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from econboost import _stored
from econboost._checks import NotDefined, positions
from econboost._types import Floats, When, Which
from econboost.core.results import FORMAT, Results, results_record
from econboost.data.locating import locate
from econboost.inference.projection import read_alphas
from econboost.models.var.cores import Cores
from econboost.models.var.history import history
from econboost.models.var.identification import Instrumented, Recursive
from econboost.report import systems
from econboost.report.cells import alike
from econboost.report.tables import make_summary
from econboost.storage import archive

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary

MOST_PANELS = 100
SHRUNK = "These are the fit's own responses, which shrinkage pulls toward zero."


class Responses:
    """``arguments`` are those of the results' ``irf``, as a file can hold them."""

    def __init__(self, results: Results, cores: Cores, arguments: dict[str, Any]) -> None:
        self.model = results
        self.periods: int = arguments["periods"]
        self.shrunk: bool = arguments["shrunk"]
        self.names = list(cores.sample.names)
        self._cores = cores
        self._arguments = arguments

    def _require_unshrunk(self, what: str) -> None:
        if self.shrunk:
            raise NotDefined(f"Shrunk responses are biased, so they have no {what}. Leave shrunk=True out.")

    def _history(self, series: int) -> pd.DataFrame:
        raise NotImplementedError

    def history(self, response: str | int) -> pd.DataFrame:
        """Say which shocks made a series what it was, at each date of the sample.

        Parameters
        ----------
        response : str or int
            The series.

        Returns
        -------
        DataFrame
            Dates by shocks, and ``baseline``, the path with no shocks. Each row adds up to the data, in their own
            units. For one identified shock the columns are that shock, ``others`` and ``baseline``.
        """
        self._require_unshrunk("history")
        return self._history(positions(self.names, [response], "response")[0])

    def plot_history(
        self, response: str | int, start: When | None = None, end: When | None = None, ax: Axes | None = None
    ) -> Figure:
        """Draw `history` as stacked bars, under a line for the series less its baseline.

        Parameters
        ----------
        response : str or int
            The series.
        start, end : date, optional
            The first and the last date shown.
        ax : matplotlib Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.figure.Figure
        """
        table = self.history(response)
        timeline = self._cores.sample.frame.timeline
        rows = timeline.rows(table.index)
        first = rows[0] if start is None else locate(timeline, start, "start")
        last = rows[-1] if end is None else locate(timeline, end, "end", last=True)
        shown = table[(rows >= first) & (rows <= last)]
        if shown.empty:
            raise ValueError(
                f"No date of the history lies from start to end. The data run {timeline.span()}."
            )
        name = self.names[positions(self.names, [response], "response")[0]]
        return systems.history_bars(shown.drop(columns="baseline"), name, ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write these responses, with their results and data, to a file that `econboost.load` reads.

        Parameters
        ----------
        path : str or os.PathLike
            The file. By custom its name ends in ``.ebz``.
        """
        record = {"kind": "Responses", "results": results_record(self.model), "arguments": self._arguments}
        archive.write(path, FORMAT, record)


def restore(record: dict[str, Any], restore_results: Callable[[dict[str, Any]], Any]) -> Responses:
    """Responses from what `save` wrote. Their draws are seeded, so they are made again."""
    arguments = dict(record["arguments"])
    if (instrument := arguments["instrument"]) is not None:
        values = _stored.floats(instrument["values"], "the instrument", None, holes=True)
        results = restore_results(record["results"])
        dates = results._fitted.sample.model._frame.index[: len(values)]
        return results.irf(**arguments | {"instrument": pd.Series(values, dates, name=instrument["name"])})
    return restore_results(record["results"]).irf(**arguments)


class ShockResponses(Responses):
    """What ``irf(shock=...)`` returns: every series' response to one shock that moves its own by 1 on impact.

    Attributes
    ----------
    shock : str
        The series whose shock it is.
    periods : int
        The last horizon.

    Examples
    --------
    >>> irf = eb.BoostVAR(data[["realgdp", "infl", "tbilrate"]]).fit(2).irf(8, shock="tbilrate")
    >>> irf.responses.shape, irf.conf_int(0.1)["infl"].shape
    ((9, 3), (9, 2))
    """

    def __init__(self, results: Results, cores: Cores, arguments: dict[str, Any], source: Recursive) -> None:
        super().__init__(results, cores, arguments)
        self.shock = source.name
        self._source = source
        self._estimates = source.responses(self.periods)

    def __repr__(self) -> str:
        return f"<ShockResponses: shock {self.shock}, {len(self.names)} series, {self.periods} periods>"

    @property
    def _horizons(self) -> pd.RangeIndex:
        return pd.RangeIndex(self.periods + 1, name="horizon")

    @property
    def responses(self) -> pd.DataFrame:
        """Horizons from 0 by series. Those that the model has in logs are in logs."""
        return pd.DataFrame(self._estimates, self._horizons, self.names, copy=True)

    @property
    def size(self) -> float:
        """The shock's standard deviation, in the units of its own series."""
        return self._source.size

    @property
    def first_stage(self) -> float:
        """The instrument's F statistic, robust to heteroskedasticity. Below 10 it is weak."""
        if not isinstance(self._source, Instrumented):
            raise NotDefined("These responses have no first stage. Give irf an instrument.")
        return self._source.first_stage

    @cached_property
    def _draws(self) -> Floats:
        self._require_unshrunk("confidence intervals")
        return self._source.draws(self.periods)

    def _bounds(self, alpha: float, cumulative: bool) -> Floats:
        return self._source.bounds(self._draws.cumsum(axis=1) if cumulative else self._draws, alpha)

    def conf_int(self, alpha: float = 0.05, cumulative: bool = False) -> pd.DataFrame:
        """Give confidence intervals, one horizon at a time.

        Parameters
        ----------
        alpha : float
            They cover 1 - alpha.
        cumulative : bool
            For ``responses.cumsum()``, which for a growth rate is the effect on the level.

        Returns
        -------
        DataFrame
            Horizons by series, and under each ``lower`` and ``upper``. They are infinite if an instrument is too
            weak to bound the effect.
        """
        bounds = self._bounds(read_alphas([alpha])[0], cumulative)
        columns = pd.MultiIndex.from_product([self.names, ["lower", "upper"]])
        return pd.DataFrame(bounds.transpose(1, 2, 0).reshape(self.periods + 1, -1), self._horizons, columns)

    def _history(self, series: int) -> pd.DataFrame:
        source = self._source
        core = source.core
        if series not in core.members:
            core = self._cores.widened(core, series)
        own = source.projection(core)
        other = "other shocks" if self.shock == "others" else "others"
        return history(core, series, {self.shock: own, other: np.eye(len(own)) - own})

    def _shown(self, response: Which | None) -> list[int]:
        return positions(self.names, self.names if response is None else response, "response")

    def summary(
        self, alpha: float = 0.05, *, response: Which | None = None, cumulative: bool = False
    ) -> Summary:
        """Set out the responses with their intervals.

        Parameters
        ----------
        alpha : float
            Intervals cover 1 - alpha.
        response : str, int or list of them, optional
            By default all series.
        cumulative : bool
            Sum the responses over the horizons.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            With ``as_text``, ``as_latex``, ``as_html`` and ``as_csv``.
        """
        alpha = read_alphas([alpha])[0]
        source = self._source
        labels = self._cores.sample.labels
        numbers = [self._estimates.cumsum(axis=0) if cumulative else self._estimates]
        if not self.shrunk:
            numbers += list(self._bounds(alpha, cumulative))
        tables = response_tables(
            {labels[k]: np.array(numbers)[:, :, k] for k in self._shown(response)}, alpha
        )
        facts = {"Shock": self.shock, **source.facts()}
        impact = self._estimates[0, source.shock]
        notes = [f"The shock moves {labels[source.shock]} by {impact:g} on impact."]
        if self.shrunk:
            notes.append(SHRUNK)
        else:
            core = source.core
            facts |= {"Shock's s.d.": alike(self.size)[0], **core.facts()}
            notes += source.notes()
            if not core.is_whole:
                notes.append(
                    f"The rows are too few for least squares on all series. The VAR is of {core.described()}. "
                    "Each other series is added to it in turn, and its intervals are by the delta method."
                )
            notes += core.notes()
        title = "Cumulative Responses" if cumulative else "Impulse Responses"
        return make_summary(title, list(facts.items()), tables, notes)

    def plot(
        self,
        alpha: float | Sequence[float] = 0.05,
        *,
        response: Which | None = None,
        cumulative: bool = False,
        ax: Axes | None = None,
    ) -> Figure:
        """Draw each response in a panel, with its band.

        Parameters
        ----------
        alpha : float or list of float
            A band covers 1 - alpha at each horizon.
        response, cumulative
            As for `summary`.
        ax : matplotlib Axes, optional
            Where to draw a single response.

        Returns
        -------
        matplotlib.figure.Figure
        """
        shown = self._shown(response)
        if len(shown) > MOST_PANELS:
            raise ValueError(f"The figure would have {len(shown)} panels. Name a few series in response.")
        alphas = [] if self.shrunk else read_alphas(alpha)
        labels = self._cores.sample.labels
        estimates = self._estimates.cumsum(axis=0) if cumulative else self._estimates
        bands = np.reshape([self._bounds(one, cumulative) for one in alphas], (-1, 2, *estimates.shape))
        panels = {
            labels[k]: [systems.Response("", estimates[:, k], bands[..., k].swapaxes(1, 2))] for k in shown
        }
        kind = "Cumulative responses" if cumulative else "Responses"
        levels = " and ".join(f"{100 * (1 - one):g}%" for one in sorted(alphas, reverse=True))
        ending = "shrunk" if self.shrunk else f"with {levels} bands"
        shock = self._source.shock
        title = f"{kind} to a shock of {self._estimates[0, shock]:g} in {labels[shock]}, {ending}"
        return systems.projection_figure(panels, title, ax, reach=12)


def shown_horizons(periods: int) -> list[int]:
    """Those of a table that suits a page: all of a few, or the first and then round steps."""
    step = next((step for step in (1, 2, 3, 4, 6, 12) if periods <= 12 * step), -(-periods // 12))
    return sorted({0, min(1, periods), *range(0, periods, step), periods})


def response_tables(numbers: Mapping[str, Floats], alpha: float) -> list[tuple[str, pd.DataFrame]]:
    """A table for each entry, which has the estimates, and perhaps the lower and upper ends, by horizons."""
    tables = []
    for title, parts in numbers.items():
        horizons = pd.Index(shown_horizons(parts.shape[1] - 1), name="horizon")
        columns = ["response", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"][: len(parts)]
        values = parts[:, horizons].T
        # The largest estimate sets the decimals of the whole table.
        largest = np.nan_to_num(np.abs(values[:, 0])).max()
        cells = np.reshape(alike(largest, largest / 10, *values.ravel())[2:], values.shape)
        tables.append((title, pd.DataFrame(cells, horizons, columns, dtype=object)))
    return tables
