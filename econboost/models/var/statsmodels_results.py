"""statsmodels' own objects for a system's tests and variance decomposition, made to keep names as text."""

from __future__ import annotations

import html
from typing import TYPE_CHECKING, Any

import pandas as pd
from statsmodels.iolib.table import SimpleTable
from statsmodels.tsa.vector_ar import hypothesis_test_results, var_model

from econboost._checks import positions, whole
from econboost._types import Which
from econboost.models.var.responses import ImpulseResponses
from econboost.models.var.shocks import shown_horizons
from econboost.report import latex, systems
from econboost.report.cells import share
from econboost.report.tables import make_summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary


class FEVD(var_model.FEVD):
    """What the ``fevd`` of a VAR's results returns: each shock's share in each series' forecast error variance.

    Attributes
    ----------
    decomp : ndarray
        Series by steps from 1 by shocks.

    Examples
    --------
    >>> eb.BoostVAR(data[["realgdp", "unemp"]]).fit(2).fevd(8).decomp.shape
    (2, 8, 2)
    """

    def __init__(self, responses: ImpulseResponses) -> None:
        self.irfobj = responses
        self.model = responses.model
        self.periods = responses.periods
        self.neqs = responses.neqs
        self.names = responses.names
        self.orth_irfs = responses.orth_irfs
        self.decomp = responses._variance_shares(self.periods)

    def summary(self, response: Which | None = None) -> Summary:
        """Set out the shares of some series, by default all. With over nine shocks, the lesser ones are summed."""
        steps = pd.Index([step for step in shown_horizons(self.periods) if step], name="steps")
        tables = []
        for k in positions(self.names, self.names if response is None else response, "response"):
            table = systems.leading(pd.DataFrame(self.decomp[k, steps - 1], steps, self.names))
            tables.append((f"Variance of {self.names[k]}", table.map(share)))
        facts, notes = self.irfobj._about(orth=True)
        return make_summary("Forecast Error Variance Decomposition", facts, tables, notes)

    def plot(
        self, periods: int | None = None, figsize: tuple[float, float] | None = None, **plot_kwds: object
    ) -> Figure:
        """Draw each series' shares as stacked bars, for up to ``periods`` steps. Other keywords go to the bars."""
        shown = self.periods if periods is None else whole("periods", periods, 1, self.periods)
        return systems.variance_shares(self.decomp[:, :shown], list(self.names), figsize, plot_kwds)


class _Table(SimpleTable):
    def as_html(self, **style: Any) -> str:
        return self._titled(html.escape(self.title)).as_html(**style)

    def as_latex_tabular(self, center: bool = True, **style: Any) -> str:
        return self._titled(latex.escape(self.title)).as_latex_tabular(center, **style)

    def _titled(self, title: str) -> SimpleTable:
        """A plain table with the same cells, rounded as they are in text."""
        rows = [[cell.format(0, "txt").strip() for cell in row] for row in self]
        return SimpleTable(rows[1:], rows[0], title=title)


class HypothesisTestResults(hypothesis_test_results.HypothesisTestResults):
    def summary(self) -> SimpleTable:
        """statsmodels' table, whose title has the names of the series."""
        table = super().summary()
        table.__class__ = _Table
        return table
