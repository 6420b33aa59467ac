"""What the results of `BoostVAR` and of `AutoVAR` have alike."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from types import SimpleNamespace
from typing import TYPE_CHECKING, Literal, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from econboost import _limits
from econboost._checks import NotDefined, between, listing, option, positions, seed, whole
from econboost._types import (
    Data,
    Floats,
    Seed,
    Volatility,
    When,
    Which,
)
from econboost.core import forecasts
from econboost.core.boosted_results import (
    BootstrapResults,
    coefficient_draws,
)
from econboost.core.bootstrap import Draws, percentiles
from econboost.core.errors import Distribution
from econboost.core.forecasts import read_request
from econboost.core.future import future_values
from econboost.core.model import Absent, Request
from econboost.core.news import News
from econboost.data.meanings import system_table
from econboost.data.tables import as_pandas
from econboost.formula.terms.builtin import trend_letters
from econboost.models.var.cores import Cores
from econboost.models.var.fitted import FittedVAR, VAREstimate
from econboost.models.var.identification import identified, read_identification
from econboost.models.var.judgement import as_surprises
from econboost.models.var.news import Subject, news_of
from econboost.models.var.policy import Shocks, with_policy
from econboost.models.var.responses import ImpulseResponses
from econboost.models.var.sample import sample_of
from econboost.models.var.scenarios import Conditions, Paths, with_scenario
from econboost.models.var.search import require_regular
from econboost.models.var.shocks import ShockResponses
from econboost.report import systems
from econboost.report.fans import fan_panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from statsmodels.tsa.vector_ar.hypothesis_test_results import (
        HypothesisTestResults,
        NormalityTestResults,
    )
    from statsmodels.tsa.vector_ar.irf import ErrorBand
    from statsmodels.tsa.vector_ar.var_model import ForecastInterval

    from econboost.core.prediction import SystemForecast
    from econboost.models.var.statsmodels_results import FEVD


class VARResults(BootstrapResults, ABC):
    """The process that was estimated, with its sample, under the names of statsmodels' ``VARResults``."""

    _fitted: FittedVAR

    @property
    def _estimate(self) -> VAREstimate:
        return self._fitted.estimate

    @property
    @abstractmethod
    def resid(self) -> pd.DataFrame:
        """The responses less the fitted values."""

    def _labelled(self, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values, self._estimate.design.labels, self.names, copy=True)

    def _of_coefficients(self, draws: Draws) -> Draws:
        return Draws(draws.plan, draws.values[:, : -self.neqs])

    # Dynamics

    @property
    def names(self) -> list[str]:
        """The responses' names."""
        return list(self._estimate.names)

    @property
    def neqs(self) -> int:
        """The number of equations."""
        return self._estimate.neqs

    @property
    def k_ar(self) -> int:
        """The longest candidate lag of a response."""
        return self._estimate.depth

    @property
    def coefs(self) -> Floats:
        """``coefs[i, k, j]`` is the effect of series j at lag i + 1 in equation k."""
        return self._estimate.coefs

    @property
    def intercept(self) -> Floats:
        """Each equation's constant; zeros if there is none."""
        return self._estimate.coef[0].copy() if self._estimate.design.layout.constant else np.zeros(self.neqs)

    @property
    def roots(self) -> np.ndarray:
        """The roots of the lag polynomial, largest first. Lags that were not chosen leave infinite ones."""
        values = self._estimate.process.eigenvalues
        return np.divide(1, values, out=np.full_like(values, np.inf), where=values != 0)

    def is_stable(self, verbose: bool = False) -> bool:
        """Say whether all roots lie outside the unit circle.

        Parameters
        ----------
        verbose : bool
            Print their inverse moduli.

        Returns
        -------
        bool
        """
        if verbose:
            print(
                "Moduli of the companion matrix's eigenvalues:",
                *np.abs(self._estimate.process.eigenvalues[::-1]),
                sep="\n",
            )
        return self._estimate.process.is_stable

    def long_run_effects(self) -> Floats:
        """Sum all the moving-average matrices of a stable system.

        Returns
        -------
        ndarray
        """
        return self._estimate.process.long_run_effects()

    def ma_rep(self, maxn: int = 10) -> Floats:
        """Give the moving-average matrices.

        Parameters
        ----------
        maxn : int
            The last lag.

        Returns
        -------
        ndarray
            Lags from 0, by responses, by impulses.
        """
        return self._estimate.process.ma_rep(maxn)

    def orth_ma_rep(self, maxn: int = 10, P: ArrayLike | None = None) -> Floats:
        """Give `ma_rep` for orthogonal shocks.

        Parameters
        ----------
        maxn : int
            The last lag.
        P : array, optional
            The shocks, one to a column. By default the Cholesky factor of ``sigma_u``.

        Returns
        -------
        ndarray
        """
        return self.ma_rep(maxn) @ self._estimate.process.factor(P)

    def mse(self, steps: int) -> Floats:
        """Give the forecast errors' covariance, were the estimates the true values.

        Parameters
        ----------
        steps : int
            The last horizon.

        Returns
        -------
        ndarray
            A matrix for each horizon from 1.
        """
        return self._estimate.process.mse(whole("steps", steps, 1))

    @overload
    def irf(
        self,
        periods: int = ...,
        var_decomp: ArrayLike | None = ...,
        var_order: Which | None = ...,
        *,
        shrunk: bool = ...,
        reps: int = ...,
        rng: Seed = ...,
    ) -> ImpulseResponses: ...

    @overload
    def irf(
        self,
        periods: int = ...,
        *,
        shock: str | int,
        instrument: pd.Series | None = ...,
        signs: Mapping[str, str] | None = ...,
        sign_periods: int | None = ...,
        shrunk: bool = ...,
        reps: int = ...,
        rng: Seed = ...,
    ) -> ShockResponses: ...

    def irf(
        self,
        periods: int = 10,
        var_decomp: ArrayLike | None = None,
        var_order: Which | None = None,
        *,
        shock: str | int | None = None,
        instrument: pd.Series | None = None,
        signs: Mapping[str, str] | None = None,
        sign_periods: int | None = None,
        shrunk: bool = False,
        reps: int = 500,
        rng: Seed = 0,
    ) -> ImpulseResponses | ShockResponses:
        """Estimate impulse responses, without the shrinkage that serves a forecast.

        Parameters
        ----------
        periods : int
            The last period after the shock.
        var_decomp : array, optional
            The matrix whose columns are the orthogonal shocks. By default the Cholesky factor.
        var_order : list of str or int, optional
            Must be None, as in statsmodels. For another Cholesky order, use ``reorder(order).irf()``.
        shock : str or int, optional
            Give only the responses to this series' shock, scaled to move it by 1 on impact. The shock is that of
            the Cholesky order, unless there is an instrument or there are signs.
        instrument : Series, optional
            By date, and correlated with that shock but with no other. It may have holes.
        signs : dict, optional
            ``"+"`` or ``"-"`` for the responses of some series. With ``"-"`` for its own, the shock is one of -1.
        sign_periods : int, optional
            For how many periods the signs hold. By default 1, which is on impact.
        shrunk : bool
            Give the fit's own responses, those of `ma_rep`. They have no bands.
        reps, rng : int
            The number of bootstrap draws behind errors and bands, and their seed.

        Returns
        -------
        ImpulseResponses or ShockResponses
            The second if there is a ``shock``.

        Examples
        --------
        >>> res = eb.BoostVAR(data[["realgdp", "unemp"]]).fit(2)
        >>> res.irf(8).orth_irfs.shape, res.irf(8, shock="unemp").responses.shape
        ((9, 2, 2), (9, 2))
        """
        if var_order is not None:
            raise NotDefined("var_order is not defined, here or in statsmodels. Use reorder(order).irf().")
        cores = Cores(sample_of(self._fitted))
        process = self._estimate.process
        arguments = {
            "periods": whole("periods", periods, 0, _limits.HORIZON),
            "var_decomp": None if var_decomp is None else process.factor(var_decomp),
            "shrunk": bool(shrunk),
            "reps": whole("reps", reps, 2),
            "rng": seed(rng),
        }
        arguments |= read_identification(cores.sample, arguments, shock, instrument, signs, sign_periods)
        if shock is None:
            return ImpulseResponses(self, cores, arguments, process)
        return ShockResponses(self, cores, arguments, identified(cores, process, arguments))

    def fevd(self, periods: int = 10, var_decomp: ArrayLike | None = None, *, shrunk: bool = False) -> FEVD:
        """Decompose the forecast errors' variance, by the responses of `irf`.

        Parameters
        ----------
        periods, var_decomp, shrunk
            As for `irf`.

        Returns
        -------
        FEVD
        """
        from econboost.models.var.statsmodels_results import FEVD

        return FEVD(self.irf(whole("periods", periods, 1), var_decomp, shrunk=shrunk))

    def simulate_var(
        self,
        steps: int | None = None,
        offset: ArrayLike | None = None,
        rng: Seed = None,
        initial_values: ArrayLike | None = None,
        nsimulations: int | None = None,
    ) -> Floats:
        """Simulate the fitted process with normal errors, as statsmodels does.

        Parameters
        ----------
        steps : int, optional
            By default 1,000, or the length of the offset.
        offset : array, optional
            What is added to the lags' part, steps by series. By default the intercept; with trends or ``exog``,
            their fitted effect over the sample.
        rng : int or numpy.random.Generator
            The seed. By default each call gives a new draw.
        initial_values : array, optional
            The first ``k_ar`` rows.
        nsimulations : int, optional
            Stack this many simulations along a first axis.

        Returns
        -------
        ndarray
            Steps by series.
        """
        from statsmodels.tsa.vector_ar.util import varsim

        estimate = self._estimate
        lead = self._estimate.design.lead
        if offset is None:
            offset = (
                estimate.x[:, :lead] @ estimate.coef[:lead] if len(estimate.design.others) else self.intercept
            )
        offset = np.asarray(offset, dtype=float)
        if steps is None:
            steps = len(offset) if offset.ndim == 2 else 1000
        if offset.shape not in ((self.neqs,), (whole("steps", steps, max(self.k_ar, 1)), self.neqs)):
            raise ValueError(
                f"The offset, by default the sample's trends and exog, has shape {offset.shape}. Give one of "
                f"shape {(steps, self.neqs)}, or leave steps out."
            )
        _limits.check_memory(
            "The simulation", 2.0 * steps * self.neqs * (nsimulations or 1), "Use fewer steps."
        )
        return varsim(
            self.coefs,
            offset,
            self._estimate.sigma,
            steps,
            initial_values,
            np.random.default_rng(rng),
            nsimulations,
        )

    # The estimates and their path

    @property
    def params(self) -> pd.DataFrame:
        """A column for each equation; rows ``const``, trends, ``exog``, ``L1.x`` and so on, zeros kept."""
        return self._labelled(self._estimate.coef)

    @property
    def endog(self) -> Floats:
        """The responses, dates by series, presample rows included."""
        return self._fitted.current_design.actual.copy()

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return len(self._fitted.current_design.rows)

    @property
    def sigma_u_mle(self) -> pd.DataFrame:
        """The residuals' cross-products over `nobs`."""
        return pd.DataFrame(self._estimate.sigma_mle, self.names, self.names)

    @property
    def sigma_u(self) -> pd.DataFrame:
        """The residuals' cross-products over `df_resid`."""
        return pd.DataFrame(self._estimate.sigma, self.names, self.names)

    @property
    def df_model(self) -> float:
        """The stacked hat matrix's trace at `mstop`, constants included, over the number of equations."""
        return self._estimate.df_model

    @property
    def df_resid(self) -> float:
        """`nobs` less `df_model`."""
        return self._estimate.df_resid

    @property
    def influence(self) -> pd.DataFrame:
        """Variables by equations: the standard deviation of what a variable adds to the fit, over the response's."""
        return self._estimate.influence.copy()

    stderr = BootstrapResults.bse

    @property
    def _pairs(self) -> pd.MultiIndex:
        return pd.MultiIndex.from_product([self._estimate.design.labels, self.names])

    def conf_int(
        self, alpha: float = 0.05, method: Literal["debias", "bootstrap"] = "debias"
    ) -> pd.DataFrame:
        """Give confidence intervals for the true coefficients, which allow for the search.

        They lie around the unshrunk estimates of ``debias()``. Where that cannot serve, as for splines and other
        losses, they are the bootstrap's.

        Parameters
        ----------
        alpha : float
            Among the coefficients that the fit selected, the intervals miss this share or less.
        method : {"debias", "bootstrap"}
            ``"bootstrap"`` gives the percentiles of the shrunk estimate's draws. They show how it varies, and are
            no confidence intervals.

        Returns
        -------
        DataFrame
            The lower and the upper ends, in columns 0 and 1. NaN where the rows are too few, and for a constant
            beside more candidates than half the rows.
        """
        return pd.DataFrame(self._bounds(alpha, method), self._pairs)

    def cov_params(self) -> pd.DataFrame:
        """Give the covariance of the bootstrap draws.

        Returns
        -------
        DataFrame
            By ``(regressor, equation)``.
        """
        _limits.check_memory("cov_params", float(self._estimate.coef.size) ** 2, "Use bse.")
        values = coefficient_draws(self).values
        return pd.DataFrame(
            np.atleast_2d(np.cov(values.reshape(len(values), -1).T)), self._pairs, self._pairs
        )

    # The parts of the estimates, and moments. Arrays run over lags from 0, and then series by series.

    to_vecm = Absent("statsmodels' VECM, as shrinkage leaves the long-run matrix with no meaningful rank")

    stability = Absent("stability() on a BoostReg of one equation")
    irf_resim = Absent("irf().errband_mc() or irf().stderr()")

    @property
    def dates(self) -> pd.Index:
        """Those of `endog`."""
        return self._fitted.current_design.frame.index

    @property
    def n_totobs(self) -> int:
        """The number of dates, presample rows included."""
        return len(self._fitted.current_design.history)

    @property
    def exog(self) -> Floats | None:
        """The other series, dates by columns."""
        names = self._fitted.future_columns()
        return self._fitted.current_design.frame.matrix(names).T.copy() if names else None

    @property
    def exog_names(self) -> list[str]:
        """The regressors' names."""
        return list(self._fitted.current_design.labels)

    @property
    def endog_lagged(self) -> Floats:
        """The regressors in the rows used."""
        return self._fitted.current_design.regressors()

    @property
    def trend(self) -> str:
        """The constant and the time trends, in statsmodels' letters."""
        design = self._fitted.current_design
        trends = sum(design.layout.described(j).group == "trend" for j in design.others)
        return trend_letters(design.layout.constant, trends)

    @property
    def k_trend(self) -> int:
        """The number of those terms."""
        return len(self.trend.strip("n"))

    @property
    def k_exog(self) -> int:
        """The number of regressors that are not lags of a response."""
        return self._fitted.current_design.lead

    @property
    def k_exog_user(self) -> int:
        """`k_exog` less `k_trend`."""
        return self.k_exog - self.k_trend

    @property
    def coefs_exog(self) -> Floats:
        """Their coefficients, a row for each equation."""
        return self._estimate.coef[: self.k_exog].T.copy()

    @property
    def stderr_dt(self) -> Floats:
        """The first `k_exog` rows of `stderr`."""
        return np.asarray(self.bse)[: self.k_exog]

    @property
    def stderr_endog_lagged(self) -> Floats:
        """The other rows of `stderr`."""
        return np.asarray(self.bse)[self.k_exog :]

    @property
    def tvalues_dt(self) -> Floats:
        """The first `k_exog` rows of `tvalues`."""
        return np.asarray(self.tvalues)[: self.k_exog]

    @property
    def tvalues_endog_lagged(self) -> Floats:
        """The other rows of `tvalues`."""
        return np.asarray(self.tvalues)[self.k_exog :]

    @property
    def pvalues_dt(self) -> Floats:
        """The first `k_exog` rows of `pvalues`."""
        return np.asarray(self.pvalues)[: self.k_exog]

    @property
    def pvalues_endog_lagged(self) -> Floats:
        """The other rows of `pvalues`."""
        return np.asarray(self.pvalues)[self.k_exog :]

    @property
    def detomega(self) -> float:
        """The determinant of `sigma_u`."""
        return float(np.linalg.det(self._estimate.sigma))

    @property
    def resid_corr(self) -> Floats:
        """The residuals' correlations."""
        return self.resid_acorr(0)[0]

    def get_eq_index(self, name: str | int) -> int:
        """Find an equation.

        Parameters
        ----------
        name : str or int
            A response.

        Returns
        -------
        int
        """
        return positions(self.names, [name], "name")[0]

    def _require_stable(self, what: str) -> None:
        if not self.is_stable():
            raise NotDefined(
                f"{what} is not defined, as the fit has a root on or inside the unit circle. Fit the series' changes."
            )

    def mean(self) -> Floats:
        """Give the mean that a stable process with only a constant settles at.

        Returns
        -------
        ndarray
        """
        if self.k_exog > self._fitted.current_design.layout.constant:
            raise NotDefined("With trends or other regressors the mean moves. Use forecast(steps).")
        self._require_stable("The mean")
        return self.long_run_effects() @ self.intercept

    intercept_longrun = mean

    def cov_ybar(self) -> Floats:
        """Give T times the covariance of the sample mean.

        Returns
        -------
        ndarray
        """
        self._require_stable("cov_ybar")
        return self.long_run_effects() @ self._estimate.sigma @ self.long_run_effects().T

    def acf(self, nlags: int | None = None) -> Floats:
        """Give the autocovariances of the fitted process.

        Parameters
        ----------
        nlags : int, optional
            The last lag; by default ``k_ar``.

        Returns
        -------
        ndarray
        """
        self._require_stable("The autocovariance")
        last = whole("nlags", self.k_ar if nlags is None else nlags, 0, _limits.HORIZON)
        return self._estimate.process.autocovariances(last)

    def acorr(self, nlags: int | None = None) -> Floats:
        """Give the autocorrelations of the fitted process.

        Parameters
        ----------
        nlags : int, optional
            As for `acf`.

        Returns
        -------
        ndarray
        """
        return _correlations(self.acf(nlags))

    def sample_acov(self, nlags: int = 1) -> Floats:
        """Give the responses' autocovariances after the presample.

        Parameters
        ----------
        nlags : int
            The last lag.

        Returns
        -------
        ndarray
        """
        return _autocovariances(self.endog[self.k_ar :], nlags)

    def sample_acorr(self, nlags: int = 1) -> Floats:
        """Give the responses' autocorrelations after the presample.

        Parameters
        ----------
        nlags : int
            The last lag.

        Returns
        -------
        ndarray
        """
        return _correlations(self.sample_acov(nlags))

    def resid_acov(self, nlags: int = 1) -> Floats:
        """Give the residuals' autocovariances.

        Parameters
        ----------
        nlags : int
            The last lag.

        Returns
        -------
        ndarray
        """
        return _autocovariances(self.resid.reindex(self.dates).to_numpy(), nlags)

    def resid_acorr(self, nlags: int = 1) -> Floats:
        """Give the residuals' autocorrelations.

        Parameters
        ----------
        nlags : int
            The last lag.

        Returns
        -------
        ndarray
        """
        return _correlations(self.resid_acov(nlags))

    def forecast_cov(self, steps: int = 1, method: Literal["mse", "auto"] = "mse") -> Floats:
        """Give the forecast errors' covariance at each horizon.

        Parameters
        ----------
        steps : int
            The last horizon.
        method : {"mse", "auto"}
            `mse`, which takes the estimates as true; or that of simulated paths, which include estimation error.

        Returns
        -------
        ndarray
        """
        if option("method", method, ("mse", "auto")) == "mse":
            return self.mse(steps)
        paths = self._fitted.forecast(read_request(self._fitted, steps, None, "constant")).draws()
        paths = paths - paths.mean(axis=0)
        return np.einsum("dti,dtj->tij", paths, paths) / len(paths)

    def irf_errband_mc(
        self,
        orth: bool = False,
        repl: int | None = None,
        steps: int = 10,
        signif: float = 0.05,
        rng: Seed = None,
        burn: int = 100,
        cum: bool = False,
    ) -> ErrorBand:
        """Give confidence intervals of the impulse responses.

        Parameters
        ----------
        orth, repl, signif, rng, burn
            As for ``irf().errband_mc``.
        steps : int
            The last period.
        cum : bool
            For the cumulative responses.

        Returns
        -------
        ErrorBand
        """
        responses = self.irf(steps)
        return (responses.cum_errband_mc if cum else responses.errband_mc)(
            orth, repl=repl, signif=signif, rng=rng
        )

    # Forecasts, under statsmodels' signatures for a VAR

    def _from(self, y: Data, steps: When | None, exog: Data | None, volatility: str) -> Distribution:
        if steps is None:
            raise TypeError(
                "forecast(y) needs the steps too, as in VARResults. Or leave y out: forecast(steps)."
            )
        distribution = self._fitted.forecast_from(
            y, lambda fitted: self._request(fitted, steps, exog, volatility, "exog_future")
        )
        distribution.input_warnings.give()
        return distribution

    @staticmethod
    def _request(
        fitted: FittedVAR, steps: When | None, exog: Data | None, volatility: str, argument: str = "exog"
    ) -> Request:
        if exog is not None and not fitted.future_columns():
            raise ValueError(f"The model has no regressors whose future it needs. Leave {argument} out.")
        return read_request(fitted, steps, exog, volatility)

    def _scenario(
        self,
        steps: When | None,
        exog: Data | None,
        volatility: str,
        conditions: Conditions | None,
        shocks: Shocks | None,
        adjust: Paths | None,
    ) -> Request:
        fitted = self._fitted
        request = self._request(fitted, steps, exog, volatility)
        given = None
        if adjust is not None:
            timeline = fitted.model._frame.timeline
            given = future_values(adjust, "adjust", self.names, timeline, fitted.origin, request.horizons[-1])
            request = replace(request, adjust=np.nan_to_num(given))
        fitted.warn_if_explosive(request.horizons[-1])
        if shocks is None:
            request = with_scenario(fitted, request, conditions)
        else:
            request = with_policy(fitted, request, conditions, shocks)
        if given is None:
            return request
        # Only now, so that the user hears of no idle judgement but their own.
        return replace(request, adjust=as_surprises(fitted, request, given))

    def forecast(  # type: ignore[override]
        self,
        y: Data | When | None = None,
        steps: When | None = None,
        exog_future: Data | None = None,
        *,
        exog: Data | None = None,
        conditions: Conditions | None = None,
        shocks: Shocks | None = None,
        adjust: Paths | None = None,
    ) -> Floats | pd.DataFrame:
        """Forecast every series: by date with ``forecast(steps)``, or as statsmodels does with ``forecast(y, steps)``.

        Parameters
        ----------
        y : array or DataFrame, optional
            At least the last ``k_ar`` rows of the responses, oldest first. Trends, seasons and ``exog`` go on
            from the last date of ``y``, or from the end of the sample if it has no dates.
        steps : int or date
            How many periods ahead, or up to which date.
        exog_future, exog : array or DataFrame, optional
            The other regressors at those steps. The two names mean the same.
        conditions, shocks, adjust
            As for `get_forecast`, and only without ``y``.

        Returns
        -------
        DataFrame or ndarray
            Steps by series; an array if ``y`` is given.

        Examples
        --------
        >>> res = eb.BoostVAR(data[["realgdp", "unemp"]]).fit(2)
        >>> np.allclose(res.forecast(4), res.forecast(res.endog[-2:], 4))
        True
        """
        if exog is not None and exog_future is not None:
            raise TypeError("exog and exog_future mean the same. Give one of them.")
        exog = exog_future if exog is None else exog
        if y is not None and not isinstance(y, Mapping) and np.ndim(as_pandas(y)) == 0:
            # The call is forecast(steps, exog), so each argument has come one place early.
            exog = steps if exog is None else exog  # type: ignore[assignment]
            steps = y  # type: ignore[assignment]
            y = None
        if y is None:
            request = self._scenario(steps, exog, "local", conditions, shocks, adjust)
            return system_table(forecasts.point_forecasts(self._fitted, request))
        if any(given is not None for given in (conditions, shocks, adjust)):
            raise TypeError(
                "A scenario is matched by date, so it takes no y. Use apply(data).forecast(steps, ...)."
            )
        return self._from(y, steps, exog, "local").mean

    def forecast_interval(
        self,
        y: Data,
        steps: int,
        alpha: float = 0.05,
        exog_future: Data | None = None,
        *,
        volatility: Volatility = "local",
    ) -> ForecastInterval:
        """Forecast from ``y`` with the intervals of `get_forecast`.

        Parameters
        ----------
        y, steps, exog_future
            As for `forecast`.
        alpha : float
            The intervals cover 1 - alpha.
        volatility : {"local", "constant"}
            As for `get_forecast`.

        Returns
        -------
        ForecastInterval
            The forecasts, and the lower and upper ends: three arrays.
        """
        from statsmodels.tsa.vector_ar.var_model import ForecastInterval

        distribution = self._from(y, steps, exog_future, volatility)
        return ForecastInterval(distribution.mean, *percentiles(distribution.draws(), alpha))

    def get_forecast(  # type: ignore[override]
        self,
        steps: When | None = 1,
        exog: Data | None = None,
        *,
        volatility: Volatility = "local",
        conditions: Conditions | None = None,
        shocks: Shocks | None = None,
        adjust: Paths | None = None,
    ) -> SystemForecast:
        """Forecast from the last date with every response, with intervals, quantiles and joint paths.

        Parameters
        ----------
        steps : int or date
            Forecast 1 to ``steps`` periods ahead, or up to a date.
        exog : DataFrame or array, optional
            Future values of the other series, matched by date and name; an array is taken in order.
        volatility : {"local", "constant"}
            Whether the errors take the size that they have had lately, or that of the whole sample.
        conditions : DataFrame or dict, optional
            Values that every path must have: dates by series, or a dated Series for each name. NaN is free. In place
            of a Series, another model's ``get_forecast`` brings its uncertainty along.
        shocks : list of str, ShockResponses or LocalProjectionResults, optional
            Only these shocks bring the conditions about, and their unshrunk responses are added to the forecast.
            Names stand for the shocks of the Cholesky order. Without any, the forecast is what the other series
            usually do when that path occurs, which is not the effect of a policy. Another model's forecast beside
            such a path is the starting point, which any shock may bring about.
        adjust : DataFrame or dict, optional
            Judgement, in the form of ``conditions``. It is a surprise in that series, and so carries on. The other
            series move at once as their errors usually do with it, unless they are adjusted too, if only by zero.

        Returns
        -------
        SystemForecast

        Examples
        --------
        >>> res = eb.BoostVAR(data[["realgdp", "unemp"]]).fit(2)
        >>> path = res.forecast(2)[["unemp"]] + 0.1
        >>> np.allclose(res.get_forecast(8, conditions=path)["unemp"].draws.iloc[:, :2], path["unemp"])
        True
        """
        from econboost.core.prediction import SystemForecast

        request = self._scenario(steps, exog, volatility, conditions, shocks, adjust)
        parts = forecasts.predictions(self._fitted, request)
        return SystemForecast(dict(zip(self.names, parts, strict=True)))

    def plot_forecast(  # type: ignore[override]
        self,
        steps: When | None = 1,
        alpha: float | None = 0.05,
        plot_stderr: bool = True,
        *,
        exog: Data | None = None,
        series: Which | None = None,
        history: int | None = 40,
        ax: Axes | None = None,
        volatility: Volatility = "local",
        conditions: Conditions | None = None,
        shocks: Shocks | None = None,
        adjust: Paths | None = None,
    ) -> Figure:
        """Draw a fan chart of each series after its latest data.

        Parameters
        ----------
        steps, exog, volatility, conditions, shocks, adjust
            As for `get_forecast`.
        alpha : float
            The outer band covers 1 - alpha, with 80% and 50% bands inside it.
        plot_stderr : bool
            Draw the bands.
        series : str or list of str, optional
            By default all. At most 30 fit a figure.
        history : int or None
            How many past periods to show; None shows all.
        ax : matplotlib Axes, optional
            Where to draw a single series.

        Returns
        -------
        matplotlib.figure.Figure
        """
        shown = positions(self.names, self.names if series is None else series, "series")
        request = self._scenario(steps, exog, volatility, conditions, shocks, adjust)
        drawn = forecasts.fans(self._fitted, request, history, alpha if plot_stderr else None)
        return fan_panels({self.names[k]: drawn[k] for k in shown}, ax)

    def explain(
        self, horizon: int | None = None, exog: Data | None = None, *, response: str | int = 0
    ) -> pd.Series:
        """Say what drives one series' forecast: how far each variable moves it from where it usually is.

        Parameters
        ----------
        horizon : int, optional
            By default 1.
        exog : DataFrame or array, optional
            As for `get_forecast`.
        response : str or int
            The series; by default the first.

        Returns
        -------
        Series
            Named for the series: ``const``, and then the variables with their signs. It sums to the forecast.
        """
        return forecasts.explained(
            self._fitted, horizon, exog, self.names[positions(self.names, [response], "response")[0]]
        )

    def news(self, newer: Data, response: str | int = 0, date: When | None = None) -> News:
        """Say how much each release and revision in newer data moves one forecast. The estimate stays as it is.

        Parameters
        ----------
        newer : DataFrame
            The whole later frame.
        response : str or int
            The series; by default the first.
        date : date, optional
            The date forecast. By default the first at which ``newer`` lacks that series.

        Returns
        -------
        News
            Its two forecasts use every known value, those at a ragged end too.
        """
        model = self._fitted.model
        new = self._fitted.applied(model._completed(model._new_data(newer, None, True)))
        k = positions(self.names, [response], "response")[0]
        return news_of(self._fitted, new, Subject.cell(self._fitted, new, k, date))

    # Tests

    def test_normality(self, signif: float = 0.05) -> NormalityTestResults:
        """Test that the residuals are normal, by the multivariate Jarque-Bera test.

        Parameters
        ----------
        signif : float
            The level.

        Returns
        -------
        NormalityTestResults
        """
        from statsmodels.tsa.vector_ar.var_model import test_normality

        residuals = self._estimate.innovations
        rows, q = residuals.shape
        require_regular(residuals - residuals.mean(axis=0), self._estimate.design.names, "The normality test")
        return test_normality(
            SimpleNamespace(resid=residuals, nobs=rows, neqs=q), between("signif", signif, 0, 1)
        )

    def test_inst_causality(self, causing: Which, signif: float = 0.05) -> HypothesisTestResults:
        """Test that the errors of some series are uncorrelated with those of all the others, by a Wald test.

        Parameters
        ----------
        causing : str, int or list of them
            Names or positions.
        signif : float
            The level.

        Returns
        -------
        HypothesisTestResults
            Like statsmodels' test, it assumes normal errors of constant variance.
        """
        from scipy import stats

        from econboost.models.var.statsmodels_results import HypothesisTestResults

        estimate = self._estimate
        signif = between("signif", signif, 0, 1)
        first = positions(estimate.names, causing, "causing")
        rest = positions(
            estimate.names,
            [name for k, name in enumerate(estimate.names) if k not in first],
            "The set of other series",
        )
        require_regular(estimate.residuals, estimate.names, "The test")
        sizes = np.sqrt(estimate.sigma.diagonal())
        r = estimate.sigma / np.outer(sizes, sizes)
        i, j = (part.ravel() for part in np.meshgrid(first, rest))
        covariance = r[np.ix_(i, i)] * r[np.ix_(j, j)] + r[np.ix_(i, j)] * r[np.ix_(j, i)]
        statistic = float(estimate.nobs * r[i, j] @ np.linalg.solve(covariance, r[i, j]))
        sources = [estimate.names[k] for k in first]
        targets = [estimate.names[k] for k in rest]
        null = f"H_0: {listing(sources)} {'do' if sources[1:] else 'does'} not instantaneously cause {listing(targets)}"
        figures = statistic, stats.chi2.isf(signif, len(i)), stats.chi2.sf(statistic, len(i)), len(i), signif
        result = HypothesisTestResults(*figures, "wald", "Instantaneous causality Wald-test", null)
        result.causing = sources
        result.caused = targets
        result.test = "inst"
        return result

    # Reports

    def plot_selection(self, ax: Axes | None = None) -> Figure:
        """Draw which series drives which: `influence` as a grid, blank where no lag was chosen.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return systems.influence_grid(self.influence.T, ax)

    def plot(self) -> Figure:
        """Draw each series.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return systems.series_grid(pd.DataFrame(self.endog, self.dates, self.names))

    def plotsim(self, steps: int | None = None, offset: ArrayLike | None = None, rng: Seed = None) -> Figure:
        """Draw one simulation of the fitted process.

        Parameters
        ----------
        steps, offset, rng
            As for `simulate_var`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return systems.series_grid(pd.DataFrame(self.simulate_var(steps, offset, rng), columns=self.names))

    def plot_acorr(self, nlags: int = 10, resid: bool = True, linewidth: float = 8) -> Figure:
        """Draw the correlations of each series with the lags of each, and white noise's bounds of 2 / sqrt(T).

        Parameters
        ----------
        nlags : int
            The last lag.
        resid : bool
            Of the residuals, or else of the data.
        linewidth : float
            The widest that a bar may be, in points.

        Returns
        -------
        matplotlib.figure.Figure
        """
        values = self.resid_acorr(nlags) if resid else self.sample_acorr(nlags)
        title = f"Autocorrelations of the {'residuals' if resid else 'series'}"
        return systems.correlation_grid(values, self.names, 2 / self.nobs**0.5, title, linewidth)

    def plot_sample_acorr(self, nlags: int = 10, linewidth: float = 8) -> Figure:
        """Draw `plot_acorr` for the data.

        Parameters
        ----------
        nlags, linewidth
            As for `plot_acorr`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return self.plot_acorr(nlags, False, linewidth)


def _autocovariances(values: Floats, nlags: int) -> Floats:
    """Rows with a hole count as zero, so that lags keep their meaning."""
    nlags = whole("nlags", nlags, 0, len(values) - 1)
    known = ~np.isnan(values.sum(axis=1))
    x = np.where(known[:, None], values - values[known].mean(axis=0), 0)
    return np.array([x[lag:].T @ x[: len(x) - lag] for lag in range(nlags + 1)]) / known.sum()


def _correlations(covariances: Floats) -> Floats:
    sizes = np.sqrt(covariances[0].diagonal())
    return covariances / np.outer(sizes, sizes)
