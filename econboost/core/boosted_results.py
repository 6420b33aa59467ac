"""What the boosted results of one equation and of a system have alike: a path, criteria and a bootstrap."""

from __future__ import annotations

import copy
from typing import Any, Literal, Protocol, Self, TypeVar

import numpy as np
import pandas as pd

from econboost._checks import NotDefined, option
from econboost._types import Floats, Seed
from econboost.core.bootstrap import Draws, percentiles
from econboost.core.results import Results


class PathEstimate(Protocol):
    """What `BoostedResults` needs of the estimate of an equation or of a system."""

    @property
    def coef(self) -> Floats: ...

    @property
    def steps_run(self) -> int: ...

    @property
    def cv_path(self) -> Floats | None: ...


class BootstrapResults(Results):
    """Each table is labelled like ``params``. Those from the bootstrap run the default one on first use."""

    _drawn: Draws | None = None

    @property
    def _estimate(self) -> Any:
        raise NotImplementedError

    def _labelled(self, values: Floats) -> Any:
        """Values shaped like the coefficients, under their names."""
        raise NotImplementedError

    def _resample(self, n_jobs: int, **plan: Any) -> Draws:
        raise NotImplementedError

    def _of_coefficients(self, draws: Draws) -> Draws:
        """The draws without whatever else was drawn beside the coefficients."""
        return draws

    def bootstrap(
        self,
        reps: int = 500,
        scheme: Literal["stationary", "moving_block", "residual", "wild"] = "stationary",
        block_length: int | None = None,
        restop: bool = False,
        rng: Seed = 0,
        n_jobs: int = 1,
    ) -> Self:
        """Resample, to give errors, intervals, bands and selection frequencies.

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

        Returns
        -------
        Results
            New results of the same class.

        Notes
        -----
        The default scheme is Politis and Romano's (1994). A system's equations are resampled together.

        Examples
        --------
        >>> res = eb.BoostAR(data["realgdp"], 4).fit().bootstrap(100, scheme="wild")
        >>> res.bse.index.tolist()[:2]
        ['const', 'realgdp.L1']
        """
        new = copy.copy(self)
        plan = {"reps": reps, "scheme": scheme, "block_length": block_length, "restop": restop, "rng": rng}
        new._drawn = self._resample(n_jobs, **plan)
        return new

    @property
    def bse(self) -> pd.Series | pd.DataFrame:
        """Bootstrap standard errors."""
        return self._labelled(coefficient_draws(self).errors)

    @property
    def tvalues(self) -> pd.Series | pd.DataFrame:
        """``params`` over `bse`; NaN where no draw moved the coefficient."""
        return self._labelled(coefficient_draws(self).tvalues(self._estimate.coef))

    @property
    def pvalues(self) -> pd.Series | pd.DataFrame:
        """Two-sided p-values for a true coefficient of zero, corrected for the search among all of them.

        They are those of ``debias()``, and NaN where that cannot serve, as for splines and other losses.
        """
        shape = self._estimate.coef.shape
        if self._true is None:
            return self._labelled(np.full(shape, np.nan))
        return self._labelled(self._true.table(0.05)["pvalue"].to_numpy().reshape(shape))

    @property
    def _true(self) -> Any:
        """The `TrueCoefficients`, or None if they have no test."""
        return None

    def _bounds(self, alpha: float, method: str) -> Floats:
        """For `conf_int`: a lower and an upper end for each coefficient."""
        if option("method", method, ("debias", "bootstrap")) == "bootstrap" or self._true is None:
            return percentiles(coefficient_draws(self).values, alpha).reshape(2, -1).T
        return self._true.table(alpha)[["lower", "upper"]].to_numpy()

    @property
    def selection_frequency(self) -> pd.Series | pd.DataFrame:
        """The share of draws in which each coefficient is not zero."""
        return self._labelled(coefficient_draws(self).frequency)

    def _record(self) -> dict[str, Any]:
        return {**super()._record(), "draws": self._drawn and self._drawn.record()}


class BoostedResults(BootstrapResults):
    """Results with one path of steps, and a likelihood."""

    def _criterion(self, name: str) -> float:
        raise NotImplementedError

    @property
    def aic(self) -> float:
        """Akaike's criterion."""
        return self._criterion("aic")

    @property
    def aicc(self) -> float:
        """Akaike's criterion with the small-sample correction; for a system, Lutz and Bühlmann's."""
        return self._criterion("aicc")

    @property
    def bic(self) -> float:
        """Schwarz's criterion."""
        return self._criterion("bic")

    @property
    def hqic(self) -> float:
        """Hannan and Quinn's criterion."""
        return self._criterion("hqic")

    @property
    def cv_path(self) -> pd.Series:
        """The mean loss on test rows at every step; for a system e'We, with W the inverse of its ``cov``."""
        if (curve := self._estimate.cv_path) is None:
            raise NotDefined("There is no cv_path, as this fit was not cross-validated. Fit with stop='cv'.")
        return pd.Series(curve, step_index(self._estimate), name="cv", copy=True)


def step_index(estimate: PathEstimate) -> pd.RangeIndex:
    return pd.RangeIndex(estimate.steps_run + 1, name="step")


def draws_of(results: BootstrapResults) -> Draws:
    """The results' bootstrap draws; the default bootstrap's if none has been run."""
    if results._drawn is None:
        results._drawn = results._resample(1)
    return results._drawn


def coefficient_draws(results: BootstrapResults) -> Draws:
    return results._of_coefficients(draws_of(results))


AnyBoosted = TypeVar("AnyBoosted", bound=BootstrapResults)


def with_draws(results: AnyBoosted, draws: Draws | None) -> AnyBoosted:
    results._drawn = draws
    return results
