"""statsmodels' own objects for a system's tests and variance decomposition, made to keep names as text."""

from __future__ import annotations

import html
from typing import TYPE_CHECKING, Any

from statsmodels.iolib.table import SimpleTable
from statsmodels.tsa.vector_ar import hypothesis_test_results, var_model

from econboost._checks import whole
from econboost.report import latex, systems

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class FEVD(var_model.FEVD):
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
