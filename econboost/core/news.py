"""The account of what moved a forecast."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from econboost._checks import whole
from econboost.data.labels import show
from econboost.report.cells import number
from econboost.report.effects import stacked_impacts
from econboost.report.tables import make_summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary


class News:
    """What moved a forecast between two sets of data, under one estimate. ``after - before`` is the sum of the
    releases' impacts and the revisions.

    Attributes
    ----------
    response, date
        What is forecast.
    before, after : float
        The forecast from the older data, and from the newer.
    releases : DataFrame
        A row for each new value: ``series``, ``date``, ``actual``, ``expected``, ``weight`` and ``impact``, which is
        ``weight * (actual - expected)``.
    revisions : Series
        The impact of changed past values, by series.

    Examples
    --------
    >>> series = data[["realgdp", "unemp"]]
    >>> news = eb.BoostVAR(series[:-1]).fit(2).news(series, response="unemp")
    >>> news.releases["series"].tolist()
    ['realgdp', 'unemp']
    """

    def __init__(
        self,
        response: str,
        date: Any,
        before: float,
        after: float,
        releases: pd.DataFrame,
        revisions: pd.Series,
    ) -> None:
        self.response = response
        self.date = date
        self.before = before
        self.after = after
        self.releases = releases
        self.revisions = revisions.astype(float).rename("revisions").rename_axis("series")

    def __repr__(self) -> str:
        return (
            f"<News for {self.response} at {show(self.date)}: {number(self.before)} to {number(self.after)}>"
        )

    def summary(self, max_rows: int | None = 15) -> Summary:
        """Set out the change, the releases and the revisions, largest first.

        Parameters
        ----------
        max_rows : int or None
            Beyond this many rows, a table sums the rest.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        most = None if max_rows is None else whole("max_rows", max_rows, 1)
        facts = [
            ("Forecast of", f"{self.response}, {show(self.date)}"),
            ("Before", number(self.before)),
            ("After", number(self.after)),
            ("Change", number(self.after - self.before)),
            ("From releases", number(self.releases["impact"].sum())),
            ("From revisions", number(self.revisions.sum())),
        ]
        releases = self.releases.set_index("series").rename_axis(None)
        parts = {"Releases": releases, "Revisions": self.revisions.rename_axis(None).to_frame("impact")}
        tables = [(title, _largest(table, most)) for title, table in parts.items() if len(table)]
        notes = [
            "An impact is the weight times the surprise, which is the actual value less the expected one."
        ]
        return make_summary("News", facts, tables, notes)

    def plot(self, ax: Axes | None = None, *, top: int = 8) -> Figure:
        """Draw the impacts as bars stacked by series: the revisions, the releases for each date, and the total.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw.
        top : int
            How many series are named. The others are summed.

        Returns
        -------
        matplotlib.figure.Figure
        """
        bars = {"Revisions": self.revisions} if len(self.revisions) else {}
        for date, releases in self.releases.groupby("date"):
            bars[f"Data for {show(date)}"] = releases.set_index("series")["impact"]
        table = pd.DataFrame(bars, dtype=float).fillna(0)
        if len(bars) != 1:
            table["Total"] = table.sum(axis=1)
        title = f"{self.response} at {show(self.date)}: from {number(self.before)} to {number(self.after)}"
        return stacked_impacts(table, whole("top", top, 1), title, ax)


def within_mean(news: News, weight: float, before: float) -> News:
    """The news of a weighted mean of forecasts, of which only this one moves. ``before`` is that of the mean."""
    releases = news.releases.assign(
        weight=weight * news.releases["weight"], impact=weight * news.releases["impact"]
    )
    after = before + weight * (news.after - news.before)
    return News(news.response, news.date, before, after, releases, weight * news.revisions)


def _largest(table: pd.DataFrame, most: int | None) -> pd.DataFrame:
    """As text, by the size of the impact."""
    table = table.sort_values("impact", key=abs, ascending=False, kind="stable")
    shown = table.iloc[:most].apply(lambda column: column.map(show if column.name == "date" else number))
    rest = table.iloc[len(shown) :]
    if len(rest):
        shown = pd.concat(
            [shown, pd.DataFrame({"impact": number(rest["impact"].sum())}, [f"({len(rest)} others)"])]
        )
    return shown.fillna("")
