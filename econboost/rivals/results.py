"""The results of a rival method."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from econboost._checks import NotDefined, between, suggestion
from econboost._types import Floats
from econboost.models.diagnostics import ResidualTests
from econboost.models.plots import ForecastPlots
from econboost.models.results import Results
from econboost.models.summaries import term_names

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

    from econboost.rivals.base import RivalFit


class RivalResults(Results, ResidualTests, ForecastPlots):
    """What a rival's ``fit`` gives. They forecast, predict, take new data and are saved as `BoostResults` are.

    An attribute that has no meaning for the method raises an error that says so.
    """

    _fit: RivalFit

    @property
    def _method(self) -> str:
        return type(self._model).__name__

    @property
    def params(self) -> pd.Series:
        """``const`` and then every column's coefficient, zeros kept, in the data's units. Linear fits only."""
        if not self._fit.model._is_linear:
            raise NotDefined(
                f"This {self._method} fit is not linear, so it has no params. See partial_effect."
            )
        estimate, layout = self._fit.estimate, self._design.layout
        return pd.Series(np.append([estimate.constant] * layout.constant, estimate.slopes), layout.names)

    @property
    def _dynamic_df(self) -> int:
        return int(self._design.own[self._fit.estimate.used].sum())

    # What was chosen

    @property
    def selected(self) -> list[str]:
        """The candidates in the fit, in the formula's order. For `BMA`, those more likely in than out."""
        return term_names(self._design.layout, self._fit.selected)

    @property
    def selected_lags(self) -> dict[str, list[int]]:
        """For each variable, its lags among `selected`."""
        layout, chosen, lags = self._design.layout, self._fit.selected, dict[str, set[int]]()
        for j in chosen[layout.lag[chosen] > 0]:
            lags.setdefault(layout.described(j).name, set()).add(int(layout.lag[j]))
        return {name: sorted(found) for name, found in lags.items()}

    @property
    def tuning(self) -> dict[str, Any]:
        """The settings of the fit, with those that the data chose: a penalty, a number of steps, lag orders."""
        estimate = self._fit.estimate
        settings = {**self._options, **estimate.tuned, **estimate.found.get("chosen", {})}
        return {name: value for name, value in settings.items() if value is not None}

    def _found(self, name: str, who: str) -> Any:
        if name not in self._fit.estimate.found:
            raise NotDefined(f"This {self._method} fit has no {name}, which only {who} has.")
        return self._fit.estimate.found[name]

    @property
    def cv_path(self) -> pd.Series:
        """The mean squared error on test rows, for each penalty or number of steps tried."""
        name, grid, curve = self._found("cv_path", "a cross-validated fit")
        return pd.Series(curve, pd.Index(grid, name=name, copy=True), name="cv", copy=True)

    @property
    def inclusion(self) -> pd.Series:
        """For `BMA`: each candidate's posterior probability of being in the model."""
        layout = self._design.layout
        names = term_names(layout, np.flatnonzero(~layout.where("fixed")))
        return pd.Series(self._found("inclusion", "BMA"), names, name="inclusion", copy=True)

    @property
    def equations(self) -> pd.DataFrame:
        """For `RestrictedVAR`: the one-step coefficients, with a column for each equation."""
        names, table = self._found("equations", "RestrictedVAR")
        return pd.DataFrame(table, self._design.layout.names, names, copy=True)

    def partial_effect(self, learner: str, x: Any = None) -> pd.Series:
        """What one column adds to the fit, as a Series indexed by the column's value.

        A straight line passes through the origin, and a curve has mean zero in the sample. Where columns
        interact, the others are held at their means.

        Parameters
        ----------
        learner : str
            Such as ``"x.L1"``; ``"s(x.L1)"`` means the same.
        x : array_like, optional
            By default, 100 points across the sample's range.
        """
        inputs = self._design.layout.inputs
        name = learner if learner in inputs else str(learner).removeprefix("s(").removesuffix(")")
        if name not in inputs:
            raise ValueError(f"{learner!r} is not a column of this model.{suggestion(name, inputs)}")
        sample = self._fit.design.inputs(which=[inputs.index(name)])[:, 0]
        x = np.linspace(sample.min(), sample.max(), 100) if x is None else np.array(x, float, ndmin=1)
        return pd.Series(self._effect(name, x), pd.Index(x, name=name), name=learner)

    def _effect(self, name: str, x: Floats) -> Floats:
        estimate, design = self._fit.estimate, self._fit.design
        same = np.array([design.layout.inputs[j] == name for j in estimate.used], bool)
        if estimate.is_linear_in(estimate.used[same]):
            return estimate.slopes[estimate.used[same]].sum() * x
        sample = design.inputs(which=estimate.used)
        points = np.append(x, sample[:, same.argmax()])
        values = estimate(np.where(same, points[:, None], sample.mean(axis=0)))
        return values[: len(x)] - values[len(x) :].mean()

    # Least-squares inference

    @property
    def _regression(self) -> Any:
        if "cov_type" not in self._options:
            raise NotDefined(
                f"{self._method} shrinks or selects, so least-squares errors would mislead. Only OLS has them."
            )
        return self._least_squares

    @cached_property
    def _least_squares(self) -> Any:
        return self._fit.model._regression(self._options["cov_type"])  # type: ignore[attr-defined]

    @property
    def bse(self) -> pd.Series:
        """For `OLS`: standard errors."""
        return self._regression.bse.copy()

    @property
    def tvalues(self) -> pd.Series:
        """For `OLS`: `params` over `bse`."""
        return self._regression.tvalues.copy()

    @property
    def pvalues(self) -> pd.Series:
        """For `OLS`: two-sided p-values."""
        return self._regression.pvalues.copy()

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """For `OLS`: confidence intervals, in columns 0 and 1 as in statsmodels."""
        return self._regression.conf_int(between("alpha", alpha, 0, 1))

    # Reports, the forecaster protocol and storage

    def summary(self, alpha: float = 0.05, max_rows: int | None = 30) -> Summary:
        """The fit and its terms, as text, LaTeX, HTML or CSV.

        Parameters
        ----------
        alpha : float
            The intervals of `OLS` cover 1 - alpha.
        max_rows : int or None
            Beyond this many terms, show only those that move the fit most.
        """
        from econboost.rivals.summary import rival_summary

        return rival_summary(self, between("alpha", alpha, 0, 1), max_rows)

    def _variables(self, horizon: int, response: str) -> dict[str, bool] | None:
        if not self._fit.model._selects:
            return None
        fit: Any = self._fit if self._is_iterated else self._fit.at_horizon(horizon)
        layout, kept = fit.design.layout, fit.design.layout.where("fixed")
        kept[fit.selected] = True
        names = [layout.about[i].name for i in layout.series.tolist()]
        chosen = {names[j] for j in np.flatnonzero(kept)}
        return {name: name in chosen for name in names}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_least_squares"}

    @classmethod
    def _restore(cls, record: dict[str, Any], env: Mapping[str, Any]) -> Self:
        from econboost import rivals

        name = record["model"]["class"]
        if name not in rivals.__all__:
            raise ValueError(
                f"The file holds a {name!r} fit, a method that this econboost lacks. Upgrade it."
            )
        model = getattr(rivals, name)._restore(record["model"], env)
        return cls(model._restored_fit(record["fit"]))._with_applied(record)
