"""The results of single-equation boosting."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from econboost import _limits
from econboost._checks import NotDefined, between, whole
from econboost._types import Floats
from econboost.core.boosted_results import BoostedResults, draws_of, step_index
from econboost.core.boosting import Boosted
from econboost.core.bootstrap import Draws, Plan, band_around, percentiles
from econboost.core.equation import FittedEquation
from econboost.core.equation_results import EquationResults
from econboost.core.model import Absent
from econboost.inference import debias as debiasing
from econboost.inference.covariances import CovType, covariance_rule
from econboost.inference.debias import DebiasedResults, Restrictions
from econboost.inference.searched import TrueCoefficients, can_serve
from econboost.models.boost import figures, stability, tables
from econboost.models.boost.draws import bootstrap
from econboost.models.boost.tables import boost_summary
from econboost.report.effects import StabilityTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary
    from statsmodels.stats.contrast import ContrastResults


class BoostResults(EquationResults, BoostedResults):
    """The results of `BoostReg.fit`, with the names of statsmodels' ``AutoRegResults``.

    They never change: `at_step`, `bootstrap`, `append` and `apply` give new ones. Costly attributes are
    computed on first use, and one with no meaning for the loss raises an error that says so.

    Examples
    --------
    >>> res = eb.BoostReg.from_formula("realgdp ~ lags(panel(), 4)", data).fit()
    >>> res.mstop, res.importance.index[0]
    (24, 'realcons.L1')
    """

    @property
    def _estimate(self) -> Boosted:
        return cast(Boosted, self._fitted.estimate)

    def _labelled(self, values: Floats) -> pd.Series:
        return pd.Series(values, self._estimate.design.layout.names, copy=True)

    def _resample(self, n_jobs: int, **plan: Any) -> Draws:
        design = self._fitted.sample_design
        checked = Plan.of(len(design.rows), design.horizon, **plan)
        return bootstrap(self._fitted, self._estimate, checked, n_jobs)

    def _criterion(self, name: str) -> float:
        return tables.criterion(self._fitted, self._estimate, name)

    # The estimates and their path

    @property
    def params(self) -> pd.Series:
        """``const`` and then every candidate's coefficient, zeros kept, in the data's units."""
        return self._labelled(self._estimate.coef)

    @property
    def df_model(self) -> float:
        """The degrees of freedom at `mstop`, the constant included."""
        return self._estimate.df_model

    @property
    def df_resid(self) -> float:
        """The number of observations less `df_model`."""
        return self._fitted.current_design.size - self.df_model

    @property
    def llf(self) -> float:
        """The Gaussian, binomial or Poisson log-likelihood."""
        return tables.llf(self._fitted, self._estimate)

    @property
    def aic_adj(self) -> float:
        """`aic` with Bai and Ng's penalty for estimated factors."""
        return self._criterion("aic_adj")

    @property
    def bic_adj(self) -> float:
        """`bic` with Bai and Ng's penalty for estimated factors."""
        return self._criterion("bic_adj")

    @property
    def fpe(self) -> float:
        """The final prediction error."""
        variance = self.sigma2
        spare = self.df_resid
        return variance * (self._fitted.current_design.size + self.df_model) / spare if spare > 0 else np.inf

    @property
    def ar_lags(self) -> list[int] | None:
        """The candidate lags. See `selected_lags` for those chosen."""
        design = self._fitted.current_design
        return list(dict.fromkeys(design.layout.lag[design.own].tolist())) or None

    @property
    def roots(self) -> np.ndarray:
        """The roots of the lag polynomial. The fit is stationary if all lie outside the unit circle."""
        design = self._fitted.current_design
        if design.derived.any() or design.layout.curved[design.own].any() or self._estimate.loss.has_link:
            raise NotDefined("The fit is not linear in the response's own lags, so it has no roots.")
        polynomial = np.zeros(design.back.max(initial=0) + 1)
        polynomial[0] = 1
        np.subtract.at(
            polynomial, design.back[design.own], self._estimate.coef[design.layout.position[design.own]]
        )
        return 1 / np.roots(np.trim_zeros(polynomial, "b"))

    @property
    def arfreq(self) -> np.ndarray:
        """The frequency of each of `roots`, in cycles per period."""
        return np.angle(self.roots) / (2 * np.pi)

    @property
    def scale(self) -> float:
        """`sigma2`."""
        return self.sigma2

    @property
    def uncentered_tss(self) -> float:
        """The target's sum of squares."""
        return float(self._fitted.current_design.weights @ self._fitted.current_design.y**2)

    @property
    def centered_tss(self) -> float:
        """The target's sum of squares about its mean."""
        y = self._fitted.current_design.y
        weights = self._fitted.current_design.weights
        return float(weights @ (y - np.average(y, weights=weights)) ** 2)

    @property
    def ess(self) -> float:
        """The explained sum of squares."""
        return (
            self.centered_tss if self._fitted.current_design.layout.constant else self.uncentered_tss
        ) - self.ssr

    @property
    def use_t(self) -> bool:
        """True: `pvalues` and `conf_int` take Student's t."""
        return True

    def _own_lag_df(self) -> int:
        design = self._fitted.current_design
        layout = design.layout
        in_use = int((layout.used(self._estimate.coef) & design.own).sum())
        if not self._estimate.loss.is_squared:
            return in_use
        # Shrunk lags cost less than one each, so they get what the unshrunk terms leave of the trace.
        unshrunk = layout.constant + (layout.where("fixed", "ols", "partial") & ~design.own).sum()
        return int(np.clip(round(self.df_model - unshrunk), 0, in_use))

    @property
    def mstop(self) -> int:
        """The number of steps in this fit."""
        return self._estimate.step

    @property
    def path(self) -> pd.DataFrame:
        """Each step's ``learner``, ``variable``, ``lag`` and ``ssr``, from step 0 to the last one run.

        The lag of a block is the order that it took, and a ridge has none. Losses other than squared
        add a ``loss`` column.
        """
        return tables.path_table(self._estimate)

    @property
    def df_trace(self) -> pd.Series:
        """The degrees of freedom at every step."""
        estimate = self._estimate
        return pd.Series(estimate.degrees(estimate.steps_run), step_index(estimate), name="df", copy=True)

    @property
    def coef_path(self) -> pd.DataFrame:
        """`params` at every step."""
        estimate = self._estimate
        _limits.check_memory(
            "coef_path", (estimate.steps_run + 1.0) * len(estimate.coef), "Use at_step(m).params."
        )
        return pd.DataFrame(
            estimate.search.path.history(), step_index(estimate), estimate.design.layout.names
        )

    @property
    def ic_path(self) -> pd.DataFrame:
        """Each information criterion at every step."""
        return tables.ic_path(self._estimate)

    def at_step(self, m: int) -> Self:
        """Stop the same path at another step.

        Parameters
        ----------
        m : int
            The number of steps, up to ``max_steps`` or ``stop`` if one of those was a number.

        Returns
        -------
        BoostResults

        Examples
        --------
        >>> eb.BoostAR(data["realgdp"], 4).fit().at_step(1).selected
        ['realgdp.L1']
        """
        last = self._estimate.steps_run
        if whole("m", m) > max(last, self._estimate.settings.last_step):
            raise ValueError(f"Step {m} is beyond the last one run, {last}. Fit again with stop={m}.")
        estimate = self._estimate.at_step(int(m))
        on_sample = FittedEquation(self._fitted.sample.model, estimate.settings, estimate)
        return type(self)(on_sample.applied(self._fitted.model._frame))

    @property
    def selected(self) -> list[str]:
        """The learners chosen up to `mstop`, in the formula's order. Fixed terms are not among them."""
        return tables.selected(self._estimate)

    @property
    def selected_lags(self) -> dict[str, list[int]]:
        """For each variable, the lags that boosting chose."""
        return tables.selected_lags(self._estimate)

    @property
    def importance(self) -> pd.Series:
        """Each selected learner's share of the fall in the loss, largest first."""
        return tables.importance(self._estimate)

    def stability(
        self,
        q: int | None = None,
        pfer: float = 1,
        reps: int = 100,
        *,
        block_length: int | None = None,
        rng: int | np.random.Generator | None = 0,
    ) -> StabilityTable:
        """Find the variables that boosting picks early on most halves of the sample.

        Blocks of dates are dealt into two halves at random, and each half is boosted until ``q`` variables are in.
        Of p variables, one is stable if its share of the halves reaches (1 + q**2 / (pfer * p)) / 2.

        Parameters
        ----------
        q : int, optional
            How many variables each half picks. By default the most that keep the threshold at or below 0.75,
            or the number that each account for a tenth of the fit, if that is more.
        pfer : float
            The bound on the expected number of variables that are stable by chance.
        reps : int
            The number of splits, each of which gives two halves.
        block_length : int, optional
            The dates in a block. By default as for ``bootstrap``.
        rng : int, Generator or None
            The seed of the splits.

        Returns
        -------
        StabilityTable
            A DataFrame by variable, the most frequent first: its ``frequency``, and whether it is ``stable``.
            Its ``plot()`` draws them, and its ``attrs`` hold ``q`` and the ``threshold``.

        Notes
        -----
        A series counts once, with all its lags and splines. Fixed terms are fitted on each half and do not
        compete. ``mstop`` plays no part. The bound assumes that useless variables are equally likely to be picked
        and that the halves are independent, which fails for series that trend. ``targeted()`` is refused.

        References
        ----------
        Meinshausen and Bühlmann (2010), "Stability selection". Shah and Samworth (2013), "Variable selection with
        error control: another look at stability selection".

        Examples
        --------
        >>> res = eb.BoostReg.from_formula("realinv ~ lags(panel(), 4)", data).fit()
        >>> res.stability().query("stable").index.tolist()
        ['realcons', 'tbilrate']
        """
        return stability.stability(self._estimate, q, pfer, reps, block_length, rng)

    def partial_effect(self, learner: str, x: ArrayLike | None = None) -> pd.Series:
        """Give what one learner adds to the linear predictor.

        Parameters
        ----------
        learner : str
            Such as ``"s(x.L1)"``, ``"stumps(x.L1)"`` or ``"x.L1"``. A column's bare name means its line, or its
            curve if it has no line. Where it has both, their effects add up.
        x : array_like, optional
            By default, 100 points across the sample's range.

        Returns
        -------
        Series
            Indexed by the column's value.
        """
        tables.warn_of_idle_line(self._estimate, learner)
        index, effect = tables.effect(self._estimate, learner, x, self._estimate.coef)
        return pd.Series(effect, index, name=learner)

    def partial_effect_band(
        self, learner: str, x: ArrayLike | None = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Give bootstrap percentiles of `partial_effect`, point by point.

        Parameters
        ----------
        learner, x
            As for `partial_effect`.
        alpha : float
            The band covers 1 - alpha.

        Returns
        -------
        DataFrame
            ``lower`` and ``upper``, indexed by the column's value.
        """
        tables.warn_of_idle_line(self._estimate, learner)
        draws = draws_of(self)
        index, effects = tables.effect(self._estimate, learner, x, draws.values)
        own = tables.effect(self._estimate, learner, x, self._estimate.coef)[1]
        lower, upper = percentiles(effects, alpha)
        band = band_around(own, lower, upper, np.median(effects, axis=0), draws.plan)
        return pd.DataFrame(band.T, index, ["lower", "upper"])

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
        return pd.DataFrame(self._bounds(alpha, method), self._estimate.design.layout.names)

    @cached_property
    def _true(self) -> TrueCoefficients | None:
        if (
            self._estimate.loss.is_squared
            and can_serve(self._estimate.design)
            and not debiasing.why_spurious(self._fitted)
        ):
            return debiasing.true_coefficients(self._fitted)
        return None

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_true"}

    def cov_params(self, r_matrix: ArrayLike | None = None, column: ArrayLike | None = None) -> pd.DataFrame:
        """Give the covariance of the bootstrap draws.

        Parameters
        ----------
        r_matrix : array, optional
            Give that of these linear combinations of ``params``, one to a row.
        column : str, int or list of them, optional
            Give that of these coefficients alone.

        Returns
        -------
        DataFrame
        """
        draws = pd.DataFrame(draws_of(self).values, columns=self._estimate.design.layout.names)
        if column is not None and r_matrix is not None:
            raise ValueError("Give r_matrix or column, not both.")
        if column is not None:
            asked = np.atleast_1d(column)
            draws = draws.iloc[:, asked] if asked.dtype.kind in "iu" else draws[asked]
        elif r_matrix is not None:
            draws = pd.DataFrame(draws.to_numpy() @ np.atleast_2d(r_matrix).T)
        _limits.check_memory("cov_params", float(draws.shape[1]) ** 2, "Use bse.")
        return pd.DataFrame(np.atleast_2d(np.cov(draws.to_numpy().T)), draws.columns, draws.columns)

    # Tests of the true coefficients. None of them uses the shrunk ones.

    def debias(
        self,
        variables: str | Iterable[str] | None = None,
        *,
        cov_type: CovType = "wild",
        cov_kwds: Mapping[str, object] | None = None,
        extra_lag: bool = True,
    ) -> DebiasedResults:
        """Estimate and test the true coefficients of some columns, by least squares after double selection.

        Orthogonal boosting picks the controls that explain the response, and those that explain each column of
        interest. A control that matters is then missed only if both searches miss it.

        Parameters
        ----------
        variables : str or list of str, optional
            Variables, which stand for all their lags, or single columns such as ``"oil.L1"``. By default the
            selected variables, whose p-values and intervals then allow for the search.
        cov_type : {"wild", "HC3", "HAC"}
            The wild bootstrap keeps its size through spikes and breaks in volatility. ``"HC3"`` and ``"HAC"`` are
            statsmodels'.
        cov_kwds : dict, optional
            For ``"HAC"``: ``maxlags``, ``kernel`` and ``use_correction``, as in statsmodels.
        extra_lag : bool
            Control for one further lag of each tested series, which holds the size when the series is persistent.

        Returns
        -------
        DebiasedResults

        Notes
        -----
        It assumes a stable linear model in which few controls matter much. It refuses splines, stumps, signs,
        ``targeted()`` and losses other than the squared.

        References
        ----------
        Belloni, Chernozhukov and Hansen (2014), "Inference on treatment effects after selection among
        high-dimensional controls". Kueck, Luo, Spindler and Wang (2023), "Estimation and inference of treatment
        effects with L2-boosting in high-dimensional settings". Davidson and Flachaire (2008), "The wild bootstrap,
        tamed at last". Lazarus, Lewis, Stock and Watson (2018), "HAR inference: recommendations for practice".

        Examples
        --------
        >>> res = eb.BoostReg.from_formula("realgdp ~ lags(panel(), 4)", data).fit()
        >>> res.debias(["realcons.L1", "m1.L2"]).pvalues.index.tolist()
        ['realcons.L1', 'm1.L2']
        """
        return debiasing.debias(self._fitted, variables, covariance_rule(cov_type, cov_kwds), extra_lag)

    def test_causality(
        self,
        causing: str | Iterable[str] | None = None,
        *,
        cov_type: CovType = "wild",
        cov_kwds: Mapping[str, object] | None = None,
        extra_lag: bool = True,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Test, for each variable in turn, that none of its lags predicts the target, given all the others.

        Each is the F-test of `debias` on that variable, at this model's horizon and with its assumptions.

        Parameters
        ----------
        causing : str or list of str, optional
            By default every variable.
        cov_type, cov_kwds, extra_lag
            As in `debias`.
        progress : bool, optional
            Show a progress bar. By default it appears once a run proves long.

        Returns
        -------
        DataFrame
            By variable: the ``statistic``, its ``pvalue``, and ``pvalue_holm``, which allows for the number of
            variables tested. Its ``attrs["notes"]`` say what is assumed.

        References
        ----------
        Hecq, Margaritella and Smeekes (2023), "Granger causality testing in high-dimensional VARs".

        Examples
        --------
        >>> res = eb.BoostReg.from_formula("realinv ~ lags(panel(), 2)", data).fit()
        >>> res.test_causality()["pvalue_holm"].idxmin()
        'realcons'
        """
        return debiasing.causality(
            self._fitted, causing, covariance_rule(cov_type, cov_kwds), extra_lag, progress
        )

    def t_test(self, r_matrix: Restrictions) -> ContrastResults:
        """Test linear restrictions on the true coefficients one at a time, through `debias` of the columns in them.

        Parameters
        ----------
        r_matrix : str, array or tuple
            As in statsmodels: text such as ``"x.L1 + x.L2 = 1"``, a matrix R over ``params``, or ``(R, q)``.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
        """
        results, restrictions = debiasing.restricted(self._fitted, r_matrix)
        return results.t_test(restrictions)

    def f_test(self, r_matrix: Restrictions) -> ContrastResults:
        """Test linear restrictions on the true coefficients together, through `debias`.

        Parameters
        ----------
        r_matrix : str, array or tuple
            As for `t_test`.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
        """
        return self.wald_test(r_matrix)

    def wald_test(
        self, r_matrix: Restrictions, use_f: bool | None = None, scalar: bool = True
    ) -> ContrastResults:
        """The same as `f_test`.

        Parameters
        ----------
        r_matrix : str, array or tuple
            As for `t_test`.
        use_f, scalar : bool, optional
            Accepted for statsmodels' sake. ``use_f=False`` is refused.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
        """
        results, restrictions = debiasing.restricted(self._fitted, r_matrix)
        return results.wald_test(restrictions, use_f, scalar)

    # Reports

    def summary(self, alpha: float = 0.05, inference: bool = True, max_rows: int | None = 30) -> Summary:
        """Set out the fit and its selected terms.

        Parameters
        ----------
        alpha : float
            Intervals cover 1 - alpha.
        inference : bool
            Show bootstrap errors, which runs the default bootstrap if none has been run.
        max_rows : int or None
            The most terms to show. A wide model shows only as many of the most important as fit a page.
            None shows all.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            With ``as_text``, ``as_latex``, ``as_html`` and ``as_csv``.
        """
        alpha = between("alpha", alpha, 0, 1)
        draws, true = (draws_of(self), self._true) if inference else (None, None)
        return boost_summary(
            self, self._fitted, self._estimate, draws, true, alpha, max_rows, self._further_tables(alpha)
        )

    def _further_tables(self, alpha: float) -> list[tuple[str, pd.DataFrame]]:
        return []

    def plot_coef_path(
        self, ax: Axes | None = None, *, top: int = 10, steps: int | None = None, standardize: bool = True
    ) -> Figure:
        """Draw each term's coefficient against the step. For a spline or stumps, the S.D. of the effect.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw.
        top : int
            How many terms to name: those that move the fit most. The others are grey.
        steps : int, optional
            The last step to show. By default twice ``mstop``, or 50 if that is more.
        standardize : bool
            Multiply each coefficient by its column's standard deviation, so that their sizes compare.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return figures.coefficient_paths(self._estimate, ax, top, steps, standardize)

    def plot_stopping(self, ax: Axes | None = None, *, criterion: str | None = None) -> Figure:
        """Draw the curve that stopped the fit, with the degrees of freedom on a second axis.

        A loss that has no degrees of freedom shows the number of learners selected.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw.
        criterion : str, optional
            ``"cv"``, ``"loss"`` (in the sample) or a column of ``ic_path``. By default the fit's own rule,
            and ``"loss"`` if it was given a number of steps.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return figures.stopping(self._estimate, ax, criterion, lambda: self.cv_path)

    def plot_selection(self, ax: Axes | None = None, *, top: int = 25) -> Figure:
        """Draw a map of the terms in use by variable and lag, shaded by the standard deviation of their effect.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw.
        top : int
            The most variables to show, those with the largest effects first.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return figures.selection(self._estimate, ax, top)

    def plot_importance(
        self, ax: Axes | None = None, *, top: int = 20, by: Literal["learner", "variable"] = "learner"
    ) -> Figure:
        """Draw bars of ``importance``.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw.
        top : int
            The most bars to show.
        by : {"learner", "variable"}
            ``"variable"`` adds up the lags of each series.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return figures.importance(self._estimate, ax, top, by)

    def plot_partial(
        self,
        learner: str | Sequence[str] | None = None,
        ax: Axes | None = None,
        *,
        top: int = 6,
        alpha: float | None = 0.05,
        center: bool = False,
        fig: Figure | None = None,
    ) -> Figure:
        """Draw ``partial_effect`` with its bootstrap band and a rug of the sample, a panel for each term.

        Parameters
        ----------
        learner : str or list of str, optional
            Such as ``"s(x.L1)"``. A block stands for its columns in use. By default the most important.
        ax : matplotlib Axes, optional
            Where to draw a single panel.
        top : int
            The most panels to draw when ``learner`` is not given; one if ``ax`` is.
        alpha : float or None
            The band covers 1 - alpha at each point. None draws none, and runs no bootstrap.
        center : bool
            Take the sample mean off the effect and off each draw, so that the band is about the shape alone.
            This suits a column whose values lie far from zero.
        fig : matplotlib Figure, optional
            Where to add the panels.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return figures.partial_effects(
            self._estimate,
            lambda: draws_of(self),
            learner,
            ax,
            top=top,
            alpha=alpha,
            center=center,
            fig=fig,
        )

    # statsmodels' names that have no meaning here

    normalized_cov_params = Absent("cov_params() or debias().cov_params()")
    cov_params_default = Absent("cov_params()")
    wald_test_terms = Absent("test_causality(), which tests each variable's columns together")
    t_test_pairwise = Absent("t_test() with the differences written out")
    remove_data = Absent("save(): forecasts and intervals need the data")
    load = Absent("econboost.load(path)")
    initialize = Absent("append() or apply()")
    data = Absent("model.endog, model.exog and the dated Series such as resid")


class BoostARResults(BoostResults):
    """The results of `BoostAR.fit`: `BoostResults` under the name that an autoregression's have.

    Examples
    --------
    >>> bool((abs(eb.BoostAR(data["realgdp"], 4).fit().roots) > 1).all())
    True
    """
