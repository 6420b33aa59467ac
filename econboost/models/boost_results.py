"""The results of single-equation boosting."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from econboost import _limits
from econboost._checks import listing, suggestion, whole
from econboost._types import Floats
from econboost.engine import _core
from econboost.inference.draws import Draws, percentiles
from econboost.inference.resampling import Plan
from econboost.models import resamples
from econboost.models.boosting import Boosted, criterion_of, log_likelihood, require_likelihood
from econboost.models.diagnostics import ResidualTests
from econboost.models.mixins import BoostedEstimates
from econboost.models.plots import BoostPlots
from econboost.models.results import Results
from econboost.stopping.criteria import CRITERIA

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary


class BoostResults(Results, BoostedEstimates, ResidualTests, BoostPlots):
    """The results of `BoostReg.fit`, with the names of statsmodels' ``AutoRegResults``.

    They never change: `at_step`, `bootstrap`, `append` and `apply` give new ones. Costly attributes are
    computed on first use, and one with no meaning for the loss raises an error that says so.
    """

    _fit: Boosted

    # Estimates and fit

    @property
    def params(self) -> pd.Series:
        """``const`` and then every candidate's coefficient, zeros kept, in the data's units."""
        return self._by_name(self._fit.coef)

    def _by_name(self, values: Floats) -> pd.Series:
        return pd.Series(values, self._design.layout.names, copy=True)

    @property
    def df_model(self) -> float:
        """The degrees of freedom at `mstop`, the constant included."""
        return float(self._fit.degrees(self.mstop)[-1])

    @property
    def df_resid(self) -> float:
        """The number of observations less `df_model`."""
        return self._design.size - self.df_model

    @property
    def llf(self) -> float:
        """The Gaussian, binomial or Poisson log-likelihood."""
        design, loss = self._design, self._model._loss
        require_likelihood(loss, "The log-likelihood")
        if loss.is_squared:
            return float(log_likelihood(design, loss, self.ssr))
        predictor = self._fit.predictor.linear_predictor(design.inputs(which=self._fit.predictor.used))
        value = _core.loss_value(
            loss.objective(design.y, design.weights), design.y, predictor, design.weights
        )
        return float(log_likelihood(design, loss, value))

    def _criterion(self, name: str) -> float:
        require_likelihood(self._model._loss, name)
        path = self._fit.search.path
        return float(
            criterion_of(self._design, self._model._loss, name, self.llf, self.df_model, path, self.mstop)
        )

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
        self._require_squared("fpe")
        return (
            self.sigma2 * (self._design.size + self.df_model) / self.df_resid if self.df_resid > 0 else np.inf
        )

    @property
    def _dynamic_df(self) -> int:
        design = self._design
        own = design.layout.used(self._fit.coef) & design.own
        if not self._model._loss.is_squared:
            return int(own.sum())
        # Shrunk lags cost less than one each.
        unshrunk = (
            design.layout.constant + (design.layout.where("fixed", "ols", "partial") & ~design.own).sum()
        )
        return int(np.clip(round(self.df_model - unshrunk), 0, own.sum()))

    # The path

    @property
    def mstop(self) -> int:
        """The number of steps in this fit."""
        return self._fit.search.step

    @property
    def _steps(self) -> pd.RangeIndex:
        return pd.RangeIndex(len(self._fit.search.path) + 1, name="step")

    @property
    def path(self) -> pd.DataFrame:
        """Each step's ``learner``, ``variable``, ``lag`` and ``ssr``, from step 0 to the last one run.

        The lag of a block is the order that it took. Losses other than squared add a ``loss`` column.
        """
        path, learners = self._fit.search.path, self._fit.learners
        last = np.append(learners.first, 0)[path.learner] + np.where(
            np.append(learners.count, 1)[path.learner] > 1, path.size - 1, 0
        )
        lags = np.append(learners.layout.lag, 0)[last]
        table = {
            "learner": [None, *np.array([*learners.names, "const"], object)[path.learner]],
            "variable": [None, *np.array([*learners.variables, "const"], object)[path.learner]],
            "lag": pd.arrays.IntegerArray(
                np.append(0, lags).astype(np.int64), np.append(True, path.learner < 0)
            ),
            "ssr": path.ssr,
        }
        if not self._model._loss.is_squared:
            table["loss"] = path.loss
        return pd.DataFrame(table, self._steps)

    @property
    def df_trace(self) -> pd.Series:
        """The degrees of freedom at every step."""
        return pd.Series(self._fit.degrees(len(self._steps) - 1), self._steps, name="df", copy=True)

    @property
    def coef_path(self) -> pd.DataFrame:
        """`params` at every step."""
        names = self._design.layout.names
        _limits.check_memory("coef_path", float(len(self._steps)) * len(names), "Use at_step(m).params.")
        return pd.DataFrame(self._fit.search.path.history(), self._steps, names)

    @property
    def ic_path(self) -> pd.DataFrame:
        """Each information criterion at every step."""
        design, loss, path = self._fit.design, self._model._loss, self._fit.search.path
        require_likelihood(loss, "ic_path")
        llf, df = log_likelihood(design, loss, path.loss), self._fit.degrees(len(path))
        return pd.DataFrame(
            {name: criterion_of(design, loss, name, llf, df, path) for name in CRITERIA}, self._steps
        )

    def at_step(self, m: int) -> Self:
        """The results after ``m`` steps of the same path."""
        last, stop = len(self._steps) - 1, self._options["stop"]
        if whole("m", m) > max(last, stop if isinstance(stop, int) else self._options["max_steps"]):
            raise ValueError(f"Step {m} is beyond the last one run, {last}. Fit again with stop={m}.")
        new = type(self)(self._fit.at_step(int(m)))
        new._model = self._model
        return new

    # What was chosen

    @property
    def selected(self) -> list[str]:
        """The learners chosen up to `mstop`, in the formula's order. Fixed terms are not among them."""
        chosen = np.unique(self._fit.search.path.learner[: self.mstop])
        return list(dict.fromkeys(self._fit.learners.names[i] for i in chosen[chosen >= 0]))

    @property
    def selected_lags(self) -> dict[str, list[int]]:
        """For each variable, the lags that boosting chose."""
        layout, lags = self._design.layout, dict[str, set[int]]()
        for j in np.flatnonzero(layout.used(self._fit.coef) & ~layout.where("fixed") & (layout.lag > 0)):
            lags.setdefault(layout.described(j).name, set()).add(int(layout.lag[j]))
        return {name: sorted(chosen) for name, chosen in lags.items()}

    @property
    def importance(self) -> pd.Series:
        """Each selected learner's share of the fall in the loss, largest first."""
        path = self._fit.search.path
        learner, gains = path.learner[: self.mstop], -np.diff(path.loss[: self.mstop + 1])
        names = [self._fit.learners.names[i] for i in learner[learner >= 0]]
        shares = pd.Series(gains[learner >= 0], names).groupby(level=0, sort=False).sum().clip(lower=0)
        return (shares / (shares.sum() or 1)).sort_values(ascending=False, kind="stable").rename("importance")

    def partial_effect(self, learner: str, x: Any = None) -> pd.Series:
        """What one column adds to the linear predictor, as a Series indexed by the column's value.

        Parameters
        ----------
        learner : str
            Such as ``"s(x.L1)"`` or ``"x.L1"``.
        x : array_like, optional
            By default, 100 points across the sample's range.
        """
        index, effect = self._effect(learner, x, self._fit.coef)
        return pd.Series(effect, index, name=learner)

    def partial_effect_band(self, learner: str, x: Any = None, alpha: float = 0.05) -> pd.DataFrame:
        """The ``lower`` and ``upper`` bootstrap percentiles of `partial_effect`, point by point."""
        index, effects = self._effect(learner, x, self._draws.values)
        return pd.DataFrame(percentiles(effects, alpha).T, index, ["lower", "upper"])

    def _effect(self, learner: str, x: Any, coef: Floats) -> tuple[pd.Index, Floats]:
        layout = self._design.layout
        curves = {spline.column: spline for spline in layout.splines}
        found = {layout.inputs[j]: j for j in curves}
        found |= {f"s({name})" if j in curves else name: j for j, name in enumerate(layout.inputs)}
        if learner not in found:
            members = [name for j, name in enumerate(layout.inputs) if layout.described(j).name == learner]
            hint = f" Name one of its columns: {listing(members)}." if members else suggestion(learner, found)
            raise ValueError(f"{learner!r} is not a single column or a spline of this model.{hint}")
        j = found[learner]
        if x is None:
            sample = self._fit.design.inputs(which=[j])
            x = np.linspace(sample.min(), sample.max(), 100)
        x, at = np.atleast_1d(np.asarray(x, dtype=float)), layout.position[j]
        effect = (
            curves[j].effect(x, coef[..., at : at + curves[j].size]) if j in curves else coef[..., [at]] * x
        )
        return pd.Index(x, name=layout.inputs[j]), effect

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
        """Results whose errors, intervals and p-values come from this bootstrap.

        Parameters
        ----------
        reps : int
            The number of draws.
        scheme : {"stationary", "moving_block", "residual", "wild"}
            Resample rows in blocks of random or fixed length; or resample errors, or flip their signs, and
            rebuild the response from them.
        block_length : int, optional
            By default about the cube root of the sample size, and twice the horizon if that is more.
        restop : bool
            Apply the stopping rule to each draw, rather than keep `mstop`.
        rng : int or numpy.random.Generator
            The seed. The draws do not depend on ``n_jobs``.
        n_jobs : int
            The number of joblib workers.
        """
        design = self._fit.design
        plan = Plan.of(len(design.rows), design.horizon, reps, scheme, block_length, restop, rng)
        new = copy.copy(self)
        new._drawn = resamples.bootstrap(self._fit, plan, n_jobs)
        return new

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Bootstrap percentile intervals, in columns 0 and 1 as in statsmodels."""
        return pd.DataFrame(percentiles(self._draws.values, alpha).T, self._design.layout.names)

    def cov_params(self) -> pd.DataFrame:
        """The covariance of the bootstrap draws."""
        names = self._design.layout.names
        _limits.check_memory("cov_params", float(len(names)) ** 2, "Use bse.")
        return pd.DataFrame(np.atleast_2d(np.cov(self._draws.values.T)), names, names)

    # Reports and storage

    def summary(self, alpha: float = 0.05, inference: bool = True, max_rows: int | None = 30) -> Summary:
        """The fit and its selected terms, as text, LaTeX, HTML or CSV.

        Parameters
        ----------
        alpha : float
            Intervals cover 1 - alpha.
        inference : bool
            Show bootstrap errors, which runs the default bootstrap if none has been run.
        max_rows : int or None
            The most terms to show. A wide model shows only as many of the most important as fit a page.
            None shows all.
        """
        from econboost.models.summaries import boost_summary

        return boost_summary(self, alpha, inference, max_rows)

    def _record(self) -> dict[str, Any]:
        return {**super()._record(), "draws": self._drawn and self._drawn.record()}

    @classmethod
    def _restore(cls, record: dict[str, Any], env: Mapping[str, Any]) -> Self:
        from econboost.models import regression

        kinds = {"BoostReg": regression.BoostReg, "BoostAR": regression.BoostAR}
        model = kinds.get(record["model"]["class"], regression.BoostReg)._restore(record["model"], env)  # type: ignore[attr-defined]
        results = cls(Boosted.restore(model, record["fit"]))
        results._drawn = Draws.restore(record["draws"])
        return results._with_applied(record)


class BoostARResults(BoostResults):
    """The results of `BoostAR.fit`: `BoostResults` with the lag polynomial's roots."""

    @property
    def ar_lags(self) -> list[int] | None:
        """The candidate lags. See `selected_lags` for those chosen."""
        return self._model.ar_lags  # type: ignore[attr-defined]

    @property
    def roots(self) -> np.ndarray:
        """The roots of the lag polynomial. The fit is stationary if all lie outside the unit circle."""
        design = self._design
        polynomial = np.zeros(design.back.max(initial=0) + 1)
        polynomial[0] = 1
        polynomial[design.back[design.own]] = -self._fit.coef[design.layout.position[design.own]]
        return 1 / np.roots(np.trim_zeros(polynomial, "b"))
