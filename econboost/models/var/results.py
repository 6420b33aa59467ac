"""The results of a boosted vector autoregression."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from econboost import _limits
from econboost._checks import NotDefined, whole
from econboost._types import Floats
from econboost.data.frames import Frame
from econboost.inference.draws import Draws, percentiles
from econboost.inference.resampling import Plan
from econboost.models.mixins import BoostedEstimates
from econboost.models.results import steps_from
from econboost.models.var import forecasts, resamples
from econboost.models.var.fit import SystemFit, read_options
from econboost.models.var.hypotheses import SystemTests
from econboost.models.var.plots import SystemPlots
from econboost.models.var.search import criterion, factor_penalty, require_regular
from econboost.stopping.criteria import CRITERIA
from econboost.storage.files import Saveable
from econboost.terms.targets import accumulate

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

    from econboost.models.var.model import BoostVAR


class BoostVARResults(SystemPlots, SystemTests, BoostedEstimates, Saveable):
    """The results of `BoostVAR.fit`, with the names of statsmodels' ``VARResults``.

    They never change: `at_step` and `bootstrap` give new ones. Costly attributes are computed on first use.
    """

    _target = "point"

    def __init__(self, model: BoostVAR, fit: SystemFit) -> None:
        self._model, self._fit = model, fit

    def __repr__(self) -> str:
        return repr(self._model).replace(":", "Results:", 1)

    # Estimates and fit

    @property
    def model(self) -> BoostVAR:
        """The model."""
        return self._model

    @property
    def params(self) -> pd.DataFrame:
        """A column for each equation; rows ``const``, trends, ``exog``, ``L1.x`` and so on, zeros kept."""
        return self._by_name(self._fit.coef)

    def _by_name(self, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values, self._fit.design.labels, self.names, copy=True)

    @property
    def endog(self) -> Floats:
        """The responses, dates by series, presample rows included."""
        return self._model.endog

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return len(self._fit.design.rows)

    @property
    def fittedvalues(self) -> pd.DataFrame:
        """The one-step predictions in the rows used."""
        return pd.DataFrame(self._fit.x @ self._fit.coef, self._fit.design.dates, self.names)

    @property
    def resid(self) -> pd.DataFrame:
        """The responses less `fittedvalues`."""
        return pd.DataFrame(self._fit.residuals, self._fit.design.dates, self.names, copy=True)

    @property
    def sigma_u_mle(self) -> pd.DataFrame:
        """The residuals' cross-products over `nobs`."""
        return pd.DataFrame(self._fit.residuals.T @ self._fit.residuals / self.nobs, self.names, self.names)

    @property
    def _sigma(self) -> Floats:
        if self.df_resid < 1e-6:
            raise NotDefined(
                "The fit leaves no degrees of freedom for sigma_u. Use fewer steps or more data."
            )
        return self._fit.residuals.T @ self._fit.residuals / self.df_resid

    @property
    def sigma_u(self) -> pd.DataFrame:
        """The residuals' cross-products over `df_resid`."""
        return pd.DataFrame(self._sigma, self.names, self.names)

    @property
    def df_model(self) -> float:
        """The stacked hat matrix's trace at `mstop`, constants included, over the number of equations."""
        return float(self._fit.degrees(self.mstop)[0][-1]) / self.neqs

    @property
    def df_is_exact(self) -> bool:
        """False if `df_model`, and all that uses it, rests on an estimate of a very large system's trace."""
        return self._fit.degrees(self.mstop)[1]

    @property
    def df_resid(self) -> float:
        """`nobs` less `df_model`."""
        return self.nobs - self.df_model

    def _log_det(self, what: str) -> float:
        require_regular(self._fit.residuals, self.names, what)
        return float(np.linalg.slogdet(self.sigma_u_mle)[1])

    @property
    def llf(self) -> float:
        """The Gaussian log-likelihood."""
        return float(-self.nobs / 2 * (self.neqs * (np.log(2 * np.pi) + 1) + self._log_det("llf")))

    def _criterion(self, name: str) -> float:
        return float(criterion(name, self._log_det(name), self.df_model * self.neqs, self.nobs, self.neqs))

    @property
    def fpe(self) -> float:
        """The final prediction error."""
        log_det, spare = self._log_det("fpe"), self.df_resid
        return float(np.exp(log_det + self.neqs * np.log(2 * self.nobs / spare - 1))) if spare > 0 else np.inf

    # The path

    @property
    def mstop(self) -> int:
        """The number of steps in this fit; with ``method="equation"``, those of all equations together."""
        return self._fit.search.step

    @property
    def steps_by_equation(self) -> pd.Series:
        """How many of those steps changed each equation."""
        return pd.Series(self._fit.search.by_equation, self.names, name="steps")

    @property
    def _steps(self) -> pd.RangeIndex:
        return pd.RangeIndex(len(self._fit.search.steps) + 1, name="step")

    @property
    def path(self) -> pd.DataFrame:
        """Each step's ``equation``, ``learner``, ``variable`` and ``lag``, and the ``ssr`` of all equations.

        It runs from step 0 to the last one run. A row step's equation is ``"(all)"``. Equations that were
        boosted alone take turns, and their steps past their own stops come after `mstop`.
        """
        fit, steps = self._fit, self._fit.search.steps
        chosen = fit.candidates[steps.column].tolist()
        names = ["(all)"] if fit.options["method"] == "row" else self.names
        table = {
            "equation": [None, *(names[k] for k in steps.equation.tolist())],
            "learner": [None, *(fit.design.labels[j] for j in chosen)],
            "variable": [None, *(fit.design.described[j][0] for j in chosen)],
            "lag": pd.array([None, *(fit.design.described[j][1] for j in chosen)], "Int64"),
            "ssr": fit.moments.losses(steps, np.eye(self.neqs)),
        }
        return pd.DataFrame(table, self._steps)

    @property
    def df_trace(self) -> pd.Series:
        """The stacked hat matrix's trace at every step. It is named ``df (estimate)`` if it is not exact."""
        df, exact = self._fit.degrees(len(self._steps) - 1)
        return pd.Series(df, self._steps, name="df" if exact else "df (estimate)", copy=True)

    @property
    def coef_path(self) -> pd.DataFrame:
        """`params` at every step, in columns ``(equation, regressor)``."""
        fit, steps, count = self._fit, self._fit.search.steps, len(self._steps)
        _limits.check_memory("coef_path", 4.0 * count * fit.coef.size, "Use at_step(m).params.")
        moves = np.zeros((count, len(fit.candidates), self.neqs))
        moves[np.arange(1, count)[:, None], steps.column[:, None], steps.equations] = steps.delta
        coef = fit.placed(fit.system, fit.moments, moves.cumsum(axis=0, out=moves))
        columns = pd.MultiIndex.from_product([self.names, fit.design.labels])
        return pd.DataFrame(coef.swapaxes(1, 2).reshape(count, -1), self._steps, columns)

    @property
    def ic_path(self) -> pd.DataFrame:
        """Each information criterion at every step; NaN once the residual covariance is singular."""
        fit, steps, rows, q = self._fit, self._fit.search.steps, self.nobs, self.neqs
        require_regular(fit.moments.r, self.names, "ic_path")
        log_det, d = fit.moments.log_determinants(steps) - q * np.log(rows), self.df_trace.to_numpy()
        table = {
            c: criterion(c, log_det, d, rows, q) + factor_penalty(c, steps, fit.widths) for c in CRITERIA
        }
        return pd.DataFrame(table, self._steps)

    def at_step(self, m: int) -> Self:
        """The results after ``m`` steps of the same path."""
        last, stop = len(self._steps) - 1, self._options["stop"]
        if whole("m", m) > max(last, stop if isinstance(stop, int) else self._fit.max_steps):
            raise ValueError(f"Step {m} is beyond the last one run, {last}. Fit again with more steps.")
        return type(self)(self._model, self._fit.at_step(int(m)))

    # What was chosen

    @property
    def selected(self) -> dict[str, list[str]]:
        """For each equation, the regressors that boosting chose. Unshrunk terms are not among them."""
        labels = self._fit.design.labels
        return {name: [labels[j] for j in self._fit.chosen(k)] for k, name in enumerate(self.names)}

    @property
    def selected_lags(self) -> dict[str, dict[str, list[int]]]:
        """For each equation, the lags that boosting chose of each variable: ``{"y": {"x": [1, 4]}}``."""
        found: dict[str, dict[str, list[int]]] = {name: {} for name in self.names}
        for k, lags in enumerate(found.values()):
            for variable, lag in (self._fit.design.described[j] for j in self._fit.chosen(k)):
                if lag:
                    lags[variable] = sorted([*lags.get(variable, []), lag])
        return found

    @property
    def influence(self) -> pd.DataFrame:
        """Variables by equations: the standard deviation of what a variable adds to the fit, over the response's."""
        return self._fit.influence.copy()

    # Inference

    def bootstrap(
        self,
        reps: int = 500,
        scheme: str = "stationary",
        block_length: int | None = None,
        restop: bool = False,
        rng: Any = 0,
        n_jobs: int = 1,
    ) -> Self:
        """Results whose errors, intervals, p-values and impulse bands come from this bootstrap.

        The arguments are those of `BoostResults.bootstrap`. All equations are resampled together, and a draw
        keeps the fit's ``cov`` and number of steps unless ``restop``.
        """
        new = copy.copy(self)
        plan = Plan.of(self.nobs, 1, reps, scheme, block_length, restop, rng)
        new._drawn = resamples.bootstrap(self._fit, plan, n_jobs)
        return new

    @property
    def _draws(self) -> Draws:
        """Those of the coefficients, without the covariances."""
        return Draws(self._all_draws.plan, self._all_draws.values[:, : -self.neqs])

    stderr = BoostedEstimates.bse

    @property
    def _pairs(self) -> pd.MultiIndex:
        return pd.MultiIndex.from_product([self._fit.design.labels, self.names])

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Bootstrap percentile intervals in columns 0 and 1, with a row for each ``(regressor, equation)``."""
        return pd.DataFrame(percentiles(self._draws.values, alpha).reshape(2, -1).T, self._pairs)

    def cov_params(self) -> pd.DataFrame:
        """The covariance of the bootstrap draws, by ``(regressor, equation)``."""
        _limits.check_memory("cov_params", float(self._fit.coef.size) ** 2, "Use bse.")
        values = self._draws.values
        return pd.DataFrame(
            np.atleast_2d(np.cov(values.reshape(len(values), -1).T)), self._pairs, self._pairs
        )

    # Reports

    def summary(
        self, alpha: float = 0.05, inference: bool = True, equations: Any = None, max_rows: int | None = 30
    ) -> Summary:
        """The fit, an overview of the equations and their selected terms, as text, LaTeX, HTML or CSV.

        Parameters
        ----------
        alpha : float
            Intervals cover 1 - alpha.
        inference : bool
            Show bootstrap errors beside coefficients, which runs the default bootstrap if none has been run.
        equations : str or list of str, optional
            The equations whose coefficients are shown. By default all, and none if there are more than eight.
        max_rows : int or None
            Beyond this many rows, a table keeps only the most important, so that it fits a page.
        """
        from econboost.models.var.summaries import system_summary

        return system_summary(self, alpha, inference, equations, max_rows)

    # The forecaster protocol and storage.

    @property
    def _options(self) -> Mapping[str, Any]:
        return self._fit.options

    def _forecast_from(self, frame: Frame, origin: int, horizons: Sequence[int], response: str) -> Floats:
        design, coef = self._fit.design, self._fit.coef
        design = design if frame is design.full else design.applied(frame)  # type: ignore[assignment]
        steps = steps_from(
            origin, len(design.frame) - 1, horizons, self._target, "One of the system's series"
        )
        start = forecasts.recent_values(design, coef), forecasts.future_regressors(design, max(steps), None)
        path = forecasts.point_forecasts(design, coef, *start)[:, design.names.index(response)]
        return accumulate(path, self._target)[np.array(steps) - 1]

    def _variables(self, horizon: int, response: str) -> dict[str, bool] | None:
        design, found = self._fit.design, dict[str, bool]()
        rows = zip(design.described, self._fit.coef[:, design.names.index(response)].tolist(), strict=True)
        for (name, _), value in list(rows)[design.layout.constant :]:
            found[name] = found.get(name, False) or value != 0
        return found

    def _record(self) -> dict[str, Any]:
        return {
            "model": self._model._record(),
            "fit": self._fit.record(),
            "draws": self._drawn and self._drawn.record(),
        }

    @classmethod
    def _restore(cls, record: dict[str, Any], env: Mapping[str, Any]) -> Self:
        from econboost.models.var.model import BoostVAR

        model = BoostVAR._restore(record["model"], env)
        options = read_options(model.endog_names, **record["fit"]["options"])
        results = cls(model, SystemFit.restore(model._design_for(options), options, record["fit"]["search"]))
        results._drawn = Draws.restore(record["draws"])
        return results
