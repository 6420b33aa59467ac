"""The results of `BoostVAR`: those of any VAR, with a path, a likelihood and tests."""

from __future__ import annotations

from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
import pandas as pd

from econboost import _limits
from econboost._checks import between, listing, option, positions, whole
from econboost._types import (
    Seed,
    Which,
)
from econboost.core import stopping
from econboost.core.boosted_results import BoostedResults, coefficient_draws, step_index, with_draws
from econboost.core.bootstrap import Draws, Plan
from econboost.core.forecasts import as_predictions
from econboost.core.stopping import CRITERIA
from econboost.data.meanings import as_kind, system_table
from econboost.inference.searched import TrueCoefficients, Unshrunk, can_serve
from econboost.inference.selection import CONSTANT
from econboost.models.var import resamples
from econboost.models.var.estimate import FittedSystem, SystemEstimate, reordered
from econboost.models.var.results import VARResults
from econboost.models.var.search import criterion, factor_penalty, require_regular
from econboost.models.var.tables import system_summary
from econboost.report import effects

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary
    from statsmodels.tsa.vector_ar.hypothesis_test_results import (
        HypothesisTestResults,
        WhitenessTestResults,
    )


class BoostVARResults(VARResults, BoostedResults):
    """The results of `BoostVAR.fit`, with the names of statsmodels' ``VARResults``.

    They never change: `at_step`, `bootstrap`, `append` and `apply` give new ones. Costly attributes are computed
    on first use. On new data the error covariance, the criteria and the tests stay those of the sample.

    Examples
    --------
    >>> res = eb.BoostVAR(data[["realgdp", "realcons"]]).fit(2)
    >>> res.is_stable(), res.params.shape
    (True, (5, 2))
    """

    _fitted: FittedSystem

    @property
    def _estimate(self) -> SystemEstimate:
        return self._fitted.estimate

    @cached_property
    def _true(self) -> TrueCoefficients | None:
        design = self._estimate.design
        if not can_serve(design):
            return None
        equations = [Unshrunk(design.changed(y=y)) for y in design.targets.T]
        columns = design.layout.after_constant(CONSTANT, design.order.tolist())
        return TrueCoefficients(
            equations, columns, (self._estimate.coef != 0) | design.marked("fixed")[:, None]
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_true"}

    def _criterion(self, name: str) -> float:
        return self._estimate.criterion(name)

    def _resample(self, n_jobs: int, **plan: Any) -> Draws:
        return resamples.bootstrap(self._estimate, Plan.of(self._estimate.nobs, 1, **plan), n_jobs)

    @property
    def llf(self) -> float:
        """The Gaussian log-likelihood."""
        return self._estimate.llf()

    @property
    def fpe(self) -> float:
        """The final prediction error."""
        log_det = self._estimate.log_det("fpe")
        spare = self.df_resid
        return (
            float(np.exp(log_det + self.neqs * np.log(2 * self._estimate.nobs / spare - 1)))
            if spare > 0
            else np.inf
        )

    @property
    def mstop(self) -> int:
        """The number of steps in this fit; with ``method="equation"``, those of all equations together."""
        return self._estimate.search.step

    @property
    def steps_by_equation(self) -> pd.Series:
        """How many of those steps changed each equation."""
        return pd.Series(self._estimate.search.by_equation, self.names, name="steps")

    @property
    def path(self) -> pd.DataFrame:
        """Each step's ``equation``, ``learner``, ``variable`` and ``lag``, and the ``ssr`` of all equations.

        The learner ``L1.D.x`` is a persistent series' change, lag 1 less lag 2.
        It runs from step 0 to the last one run. A row step's equation is ``"(all)"``. Equations that were
        boosted alone take turns, and their steps past their own stops come after `mstop`.
        """
        estimate = self._estimate
        steps = self._estimate.search.steps
        chosen = estimate.candidates[steps.column].tolist()
        names = ["(all)"] if estimate.options["method"] == "row" else self.names
        table = {
            "equation": [None, *(names[k] for k in steps.equation.tolist())],
            "learner": [None, *(estimate.staging.labels[j] for j in chosen)],
            "variable": [None, *(estimate.design.described[j][0] for j in chosen)],
            "lag": pd.array([None, *(estimate.design.described[j][1] for j in chosen)], "Int64"),
            "ssr": estimate.moments.losses(steps, np.eye(self.neqs)),
        }
        return pd.DataFrame(table, step_index(self._estimate))

    @property
    def df_trace(self) -> pd.Series:
        """The stacked hat matrix's trace at every step. It is named ``df (estimate)`` if it is not exact."""
        df, exact = self._estimate.degrees(len(step_index(self._estimate)) - 1)
        return pd.Series(df, step_index(self._estimate), name="df" if exact else "df (estimate)", copy=True)

    @property
    def df_is_exact(self) -> bool:
        """False if `df_model`, and all that uses it, rests on an estimate of a very large system's trace."""
        return self._estimate.df_is_exact

    @property
    def coef_path(self) -> pd.DataFrame:
        """`params` at every step, in columns ``(equation, regressor)``."""
        estimate = self._estimate
        steps = self._estimate.search.steps
        count = len(step_index(self._estimate))
        _limits.check_memory("coef_path", 4.0 * count * estimate.coef.size, "Use at_step(m).params.")
        moves = np.zeros((count, len(estimate.candidates), self.neqs))
        moves[np.arange(1, count)[:, None], steps.column[:, None], steps.equations] = steps.delta
        coef = estimate.placed(estimate.system, estimate.moments, moves.cumsum(axis=0, out=moves))
        columns = pd.MultiIndex.from_product([self.names, estimate.design.labels])
        return pd.DataFrame(coef.swapaxes(1, 2).reshape(count, -1), step_index(self._estimate), columns)

    @property
    def ic_path(self) -> pd.DataFrame:
        """Each information criterion at every step; NaN once the residual covariance is singular."""
        estimate = self._estimate
        steps = self._estimate.search.steps
        rows = self._estimate.nobs
        q = self.neqs
        require_regular(estimate.moments.r, self.names, "ic_path")
        log_det = estimate.moments.log_determinants(steps) - q * np.log(rows)
        d = self.df_trace.to_numpy()
        table = {
            c: criterion(c, log_det, d, rows, q) + factor_penalty(c, steps, estimate.widths) for c in CRITERIA
        }
        return pd.DataFrame(table, step_index(self._estimate))

    def at_step(self, m: int) -> Self:
        """Stop the same path at another step.

        Parameters
        ----------
        m : int
            The number of steps, up to ``max_steps`` or ``stop`` if one of those was a number.

        Returns
        -------
        BoostVARResults
        """
        estimate = self._estimate
        last = self._estimate.steps_run
        if whole("m", m) > max(
            last, estimate.settings.stop if isinstance(estimate.settings.stop, int) else estimate.max_steps
        ):
            raise ValueError(f"Step {m} is beyond the last one run, {last}. Fit again with more steps.")
        fitted = FittedSystem(self._fitted.sample.model, estimate.at_step(int(m)))
        return type(self)(fitted.applied(self._fitted.model._frame))

    @property
    def selected(self) -> dict[str, list[str]]:
        """For each equation, the candidates whose coefficients are not zero. Fixed terms are not among them."""
        labels = self._estimate.design.labels
        return {name: [labels[j] for j in self._estimate.chosen(k)] for k, name in enumerate(self.names)}

    @property
    def selected_lags(self) -> dict[str, dict[str, list[int]]]:
        """For each equation, the lags that boosting chose of each variable: ``{"y": {"x": [1, 4]}}``."""
        found: dict[str, dict[str, list[int]]] = {name: {} for name in self.names}
        for k, lags in enumerate(found.values()):
            for variable, lag in (self._estimate.design.described[j] for j in self._estimate.chosen(k)):
                if lag or variable in self._fitted.future_columns():
                    lags[variable] = sorted([*lags.get(variable, []), lag])
        return found

    @property
    def info_criteria(self) -> dict[str, float]:
        """`aic`, `bic`, `hqic` and `fpe`."""
        return {name: getattr(self, name) for name in ("aic", "bic", "hqic", "fpe")}

    def test_whiteness(
        self, nlags: int = 10, signif: float = 0.05, adjusted: bool = False
    ) -> WhitenessTestResults:
        """Test that the residuals have no autocorrelation or lagged cross-correlation, by a portmanteau test.

        Parameters
        ----------
        nlags : int
            The last lag tested. It must exceed ``k_ar``.
        signif : float
            The level.
        adjusted : bool
            Use the small-sample weights.

        Returns
        -------
        WhitenessTestResults

        Notes
        -----
        The degrees of freedom are lowered by the lags' share of the trace, not by their number.
        """
        from scipy import stats
        from statsmodels.tsa.vector_ar.hypothesis_test_results import WhitenessTestResults

        estimate = self._estimate
        design = self._estimate.design
        signif = between("signif", signif, 0, 1)
        rows, q = estimate.residuals.shape
        nlags = whole("nlags", nlags, design.depth + 1, rows - 1)
        centred = estimate.innovations - estimate.innovations.mean(axis=0)
        require_regular(centred, design.names, "The whiteness test")
        # Orthonormal residuals, with zeros at the dates that were dropped so that lags keep their meaning.
        u = np.zeros((len(design.frame), q))
        u[design.rows] = np.linalg.qr(centred)[0]
        lags = np.arange(1, nlags + 1)
        squares = np.array([((u[lag:].T @ u[:-lag]) ** 2).sum() for lag in lags])
        statistic = float(rows * (squares * (rows / (rows - lags) if adjusted else 1)).sum())
        dynamic = estimate.degrees(estimate.search.step)[0][-1] - np.count_nonzero(
            estimate.coef[: design.lead]
        )
        df = q * q * nlags - int(np.clip(round(dynamic), 0, np.count_nonzero(estimate.coef[design.lead :])))
        return WhitenessTestResults(
            statistic, stats.chi2.isf(signif, df), stats.chi2.sf(statistic, df), df, signif, nlags, adjusted
        )

    def test_causality(
        self,
        caused: Which,
        causing: Which | None = None,
        kind: Literal["f", "wald"] = "f",
        signif: float = 0.05,
        *,
        reps: int = 499,
        rng: Seed = 0,
        n_jobs: int = 1,
    ) -> HypothesisTestResults:
        """Test that no lag of ``causing`` helps to predict ``caused``, by a wild bootstrap under that null.

        The caused series and the tested lags are each boosted on all other regressors. The statistic is the
        number of rows times the sum of the squared correlations between the two sets of residuals.

        Parameters
        ----------
        caused, causing : str, int or list of them
            Names or positions. ``causing`` is by default every series that is not ``caused``.
        kind : {"f", "wald"}
            Accepted so that calls written for statsmodels run. Both give the bootstrap test.
        signif : float
            The level.
        reps, rng, n_jobs
            As in `bootstrap`.

        Returns
        -------
        HypothesisTestResults
            With ``test_statistic``, ``crit_value``, ``pvalue``, ``conclusion`` and ``summary()``. Its ``df`` is
            the number of coefficients that the null sets to zero.
        """
        from econboost.models.var.statsmodels_results import HypothesisTestResults

        estimate = self._estimate
        names = self._estimate.design.names
        signif = between("signif", signif, 0, 1)
        option("kind", str(kind).lower(), ("f", "wald"))
        caused = positions(names, caused, "caused")
        rest = [name for k, name in enumerate(names) if k not in caused]
        causing = positions(names, rest if causing is None else causing, "causing")
        plan = Plan.of(len(estimate.design.rows), 1, reps, "wild", rng=rng)
        beyond = int(signif * (plan.reps + 1) + 1e-9)
        if not beyond:
            raise ValueError(
                f"{reps} draws cannot reject at signif={signif:g}. Use reps={round(2 / signif)} or more."
            )
        statistic, draws, df = resamples.causality(estimate, caused, causing, plan, n_jobs)
        pvalue = float(1 + (draws >= statistic).sum()) / (plan.reps + 1)
        critical = float(np.nextafter(np.sort(draws)[-beyond], np.inf))
        sources = [names[k] for k in causing]
        targets = [names[k] for k in caused]
        null = (
            f"H_0: {listing(sources)} {'do' if sources[1:] else 'does'} not Granger-cause {listing(targets)}"
        )
        title = f"Granger causality test, {plan}"
        result = HypothesisTestResults(statistic, critical, pvalue, df, signif, "bootstrap", title, null)
        result.causing = sources
        result.caused = targets
        result.test = "granger"
        return result

    def summary(
        self,
        alpha: float = 0.05,
        inference: bool = True,
        equations: Which | None = None,
        max_rows: int | None = 30,
    ) -> Summary:
        """Set out the fit, an overview of the equations, and their selected terms.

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

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        draws = partial(coefficient_draws, self) if inference else None
        return system_summary(
            self._fitted, draws, self._true if inference else None, alpha, equations, max_rows
        )

    def plot_stopping(self, ax: Axes | None = None) -> Figure:
        """Draw the curve that stopped the fit, or the SSR if the steps were given, and the number of coefficients.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.figure.Figure
        """
        search = self._estimate.search
        stop = self._fitted.estimator.stop
        if search.cv_path is not None:
            curve = self.cv_path.rename("Cross-validated loss")
        elif isinstance(stop, str) and search.df is not None:
            curve = self.ic_path[stop].rename(stopping.describe(stop))
        else:
            curve = self.path["ssr"].rename("Sum of squared residuals")
        new = ~pd.Series(search.steps.column * self.neqs + search.steps.equation).duplicated()
        size = pd.Series(
            np.append(0, new.cumsum() * search.steps.delta.shape[1]), name="Coefficients selected"
        )
        return effects.stopping(curve, size, self.mstop, ax)

    def reorder(self, order: Which) -> Self:
        """Put the series in another order, as for another Cholesky factor. The estimates stay as they are.

        Parameters
        ----------
        order : list of str or int
            Every series, once.

        Returns
        -------
        BoostVARResults
        """
        places = positions(self.names, order, "order")
        fitted = self._fitted
        if len(places) != self.neqs:
            raise ValueError(f"order must have each of {listing(self.names)} once.")
        sample, draws = reordered(fitted.sample, places, self._drawn)
        return with_draws(
            type(self)(sample if fitted.sample is fitted else sample.applied(fitted.model._frame)),
            draws,
        )

    @property
    def fittedvalues(self) -> pd.DataFrame:
        """The one-step predictions in the rows used."""
        fitted = self._fitted
        dates = self._fitted.current_design.dates
        columns = zip(self.names, fitted.fitted_values.T, strict=True)
        series = [pd.Series(values, dates, name=name) for name, values in columns]
        return system_table([as_predictions(values, fitted.model, fitted.origin, 1) for values in series])

    @property
    def resid(self) -> pd.DataFrame:
        """The responses less `fittedvalues`."""
        fitted = self.fittedvalues
        return as_kind(self._fitted.current_design.uncapped.targets - fitted, "residual", fitted)
