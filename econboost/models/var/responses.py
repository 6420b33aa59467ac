"""Impulse responses with bootstrap bands."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from econboost import _limits
from econboost._checks import NotDefined, between, option, positions, warn
from econboost._types import Floats, Ints, Seed, Which
from econboost.core.boosted_results import BootstrapResults, draws_of
from econboost.core.bootstrap import Plan, band_around, percentiles
from econboost.models.var.fitted import VAREstimate
from econboost.models.var.process import cholesky
from econboost.report import systems

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from statsmodels.tsa.vector_ar.irf import ErrorBand


_MOST_PANELS = 100
_BANDS = {
    "mc": "bootstrap bands",
    "asym": "normal bands from bootstrap errors",
    **{f"sz{k}": f"Sims-Zha bands ({k})" for k in (1, 2, 3)},
}
_NOT_INTERVALS = "These are not confidence intervals: they show how a shrunk estimate varies"
_NO_DELTA = (
    "{} belongs to the delta method, which does not hold for shrunk and selected coefficients. Use {}."
)


class ImpulseResponses:
    """What `BoostVARResults.irf` returns, with the names of statsmodels' ``IRAnalysis``.

    Arrays are periods by responses by impulses. Errors and bands are from the results' bootstrap draws, and run the
    default bootstrap if none has been run. They describe the variability of a shrunk estimator; for bands around
    the true response, use `LocalProjection`. With three rows or more for each coefficient of an equation, the figures
    also show the responses of least squares, and a `ShrinkageWarning` says if those differ much.

    Attributes
    ----------
    irfs, orth_irfs : ndarray
        Responses to unit shocks, and to the shocks in the columns of ``P``.
    cum_effects, orth_cum_effects : ndarray
        Their running sums.
    T, lags : int
        The number of observations, and the order of the VAR.

    Examples
    --------
    >>> irf = eb.BoostVAR(data[["realgdp", "unemp"]]).fit(2).bootstrap(50).irf(8)
    >>> irf.stderr(orth=True).shape
    (9, 2, 2)
    """

    def __init__(
        self, results: BootstrapResults, estimate: VAREstimate, periods: int, decomposition: ArrayLike | None
    ) -> None:
        self.model = results
        self._estimate = estimate
        self.periods = periods
        self.neqs = estimate.neqs
        self.T = estimate.nobs
        self.lags = estimate.design.depth
        self.order = None
        self.svar = False
        self._given = decomposition is not None
        self.P = estimate.process.factor(decomposition)
        self.irfs = estimate.process.ma_rep(periods)
        self.orth_irfs = self.irfs @ self.P
        self.cum_effects = self.irfs.cumsum(axis=0)
        self.orth_cum_effects = self.orth_irfs.cumsum(axis=0)
        self._unshrunk = least_squares_responses(estimate, periods, self.P if self._given else None)
        if self._unshrunk and (
            message := disagreement(self.orth_irfs, self._unshrunk, estimate.design.names)
        ):
            warn(message, ShrinkageWarning)

    @property
    def lr_effects(self) -> Floats:
        """The limit of `cum_effects` in a stable system."""
        return self._estimate.process.long_run_effects()

    @property
    def orth_lr_effects(self) -> Floats:
        """The limit of `orth_cum_effects` in a stable system."""
        return self.lr_effects @ self.P

    def stderr(self, orth: bool = False) -> Floats:
        """Give the standard errors of `irfs`, or with ``orth`` of `orth_irfs`, in the same shape."""
        return self._draws().errors(orth, False, range(self.neqs))

    def cum_effect_stderr(self, orth: bool = False) -> Floats:
        """Give the standard errors of `cum_effects`, or with ``orth`` of `orth_cum_effects`."""
        return self._draws().errors(orth, True, range(self.neqs))

    def lr_effect_stderr(self, orth: bool = False) -> Floats:
        """Give the standard errors of `lr_effects` or `orth_lr_effects`. Draws near a unit root make them huge."""
        return self._draws().long_run(orth).std(axis=0, ddof=1)

    def cov(self, orth: bool = False) -> Floats:
        """Give, for each period, the covariance of the responses, stacked impulse by impulse."""
        return self._draws().covariances(orth, False)

    def cum_effect_cov(self, orth: bool = False) -> Floats:
        """Give `cov` for the cumulative responses."""
        return self._draws().covariances(orth, True)

    def lr_effect_cov(self, orth: bool = False) -> Floats:
        """Give the covariance of the long-run effects, stacked impulse by impulse."""
        return stacked_covariance(self._draws().long_run(orth))

    @property
    def cov_a(self) -> Floats:
        """The covariance of the lag matrices, set side by side and stacked column by column."""
        coefs = self._draws().coefs
        return stacked_covariance(coefs.swapaxes(1, 2).reshape(len(coefs), self.neqs, -1))

    @property
    def cov_sig(self) -> Floats:
        """T times the covariance of the lower triangle of ``sigma_u``, taken column by column."""
        columns, rows = np.triu_indices(self.neqs)
        return self.T * stacked_covariance(self._draws().sigmas[:, rows, columns, None])

    @property
    def G(self) -> NoReturn:
        """Not defined for a boosted fit. Use `cov` or `stderr`."""
        raise NotDefined(_NO_DELTA.format("G", "cov() or stderr()"))

    @property
    def H(self) -> NoReturn:
        """Not defined for a boosted fit. Use `cov` or `stderr` with ``orth=True``."""
        raise NotDefined(_NO_DELTA.format("H", "cov(orth=True) or stderr(orth=True)"))

    def fevd_table(self) -> NoReturn:
        """Not defined, here or in statsmodels. Use the results' ``fevd``."""
        raise NotDefined("fevd_table is not defined, here or in statsmodels. Use the results' fevd().")

    def errband_mc(
        self,
        orth: bool = False,
        svar: bool = False,
        repl: int | None = None,
        signif: float = 0.05,
        rng: Seed = None,
        burn: int = 100,
    ) -> ErrorBand:
        """Give the percentile bands of the responses, point by point. They always hold the estimate.

        Parameters
        ----------
        orth : bool
            For orthogonalised shocks. Each draw has its own Cholesky factor, unless ``var_decomp`` was given.
        svar : bool
            Must be False. For structural shocks, give their matrix as ``var_decomp``, and use ``orth``.
        repl, rng : optional
            Run a new bootstrap with this many draws or this seed, rather than read the results' own.
        signif : float
            Bands cover 1 - signif.
        burn : int
            Has no effect: draws start from the sample's own values, and so need no burn-in.

        Returns
        -------
        ErrorBand
            The arrays ``lower`` and ``upper``.
        """
        _refuse_svar(svar)
        return self._bands("mc", orth, False, signif, range(self.neqs), repl, rng)

    def cum_errband_mc(
        self,
        orth: bool = False,
        repl: int | None = None,
        signif: float = 0.05,
        rng: Seed = None,
        burn: int = 100,
    ) -> ErrorBand:
        """Give `errband_mc` for the cumulative responses."""
        return self._bands("mc", orth, True, signif, range(self.neqs), repl, rng)

    def err_band_sz1(
        self,
        orth: bool = False,
        svar: bool = False,
        repl: int | None = None,
        signif: float = 0.05,
        rng: Seed = None,
        burn: int = 100,
        component: ArrayLike | None = None,
    ) -> ErrorBand:
        """Give symmetric bands along one principal component of each response's draws.

        They show how the whole path may move, and are narrower than `errband_mc` where other components matter.

        Parameters
        ----------
        orth, svar, repl, signif, rng, burn
            As in `errband_mc`.
        component : int or array of int, optional
            Responses by impulses. The default, 0, has the largest variance.

        Returns
        -------
        ErrorBand

        References
        ----------
        Sims and Zha (1999), "Error bands for impulse responses".
        """
        _refuse_svar(svar)
        return self._bands("sz1", orth, False, signif, range(self.neqs), repl, rng, component)

    def err_band_sz2(
        self,
        orth: bool = False,
        svar: bool = False,
        repl: int | None = None,
        signif: float = 0.05,
        rng: Seed = None,
        burn: int = 100,
        component: ArrayLike | None = None,
    ) -> ErrorBand:
        """Give `err_band_sz1` with the component's percentiles in place of normal quantiles."""
        _refuse_svar(svar)
        return self._bands("sz2", orth, False, signif, range(self.neqs), repl, rng, component)

    def err_band_sz3(
        self,
        orth: bool = False,
        svar: bool = False,
        repl: int | None = None,
        signif: float = 0.05,
        rng: Seed = None,
        burn: int = 100,
        component: ArrayLike | None = None,
    ) -> ErrorBand:
        """Give `err_band_sz2` for all responses to an impulse at once. ``component`` has a number for each impulse."""
        _refuse_svar(svar)
        return self._bands("sz3", orth, False, signif, range(self.neqs), repl, rng, component)

    def plot(
        self,
        orth: bool = False,
        *,
        impulse: Which | None = None,
        response: Which | None = None,
        signif: float = 0.05,
        plot_stderr: bool = True,
        repl: int | None = None,
        rng: Seed = None,
        figsize: tuple[float, float] | None = None,
        plot_params: Mapping[str, object] | None = None,
        subplot_params: Mapping[str, float] | None = None,
        stderr_type: Literal["mc", "asym", "sz1", "sz2", "sz3"] = "mc",
        component: ArrayLike | None = None,
        err_bands: ArrayLike | None = None,
        least_squares: bool = True,
    ) -> Figure:
        """Draw the responses and their bands, in a row for each response and a column for each impulse.

        A grid that would be long and thin is wrapped.

        Parameters
        ----------
        impulse, response : str, int or list of them, optional
            By default all series.
        plot_stderr : bool
            Draw the bands, which runs the default bootstrap if none has been run.
        orth, signif, repl, rng
            As in `errband_mc`.
        figsize : (float, float), optional
            In inches.
        plot_params, subplot_params : dict, optional
            matplotlib's keywords for the lines, and the ``"fontsize"`` of the panels' titles.
        stderr_type : {"mc", "asym", "sz1", "sz2", "sz3"}
            The bands of `errband_mc`, normal ones from `stderr`, or Sims and Zha's, which take ``component``.
        err_bands : (lower, upper), optional
            Bands of your own, each in the shape of `irfs`.
        least_squares : bool
            Add the response of least squares as a dashed line, where that is feasible.

        Returns
        -------
        matplotlib.figure.Figure
        """
        rows, columns = self._panels(impulse, response)
        kind = option("stderr_type", stderr_type, _BANDS)
        bands = None
        about = ""
        if plot_stderr and err_bands is not None:
            bands = self._own_bands(err_bands)[..., columns]
            about = "the bands given"
        elif plot_stderr:
            bands = np.array(self._bands(kind, orth, False, signif, columns, repl, rng, component))
            about = f"{100 * (1 - signif):g}% {_BANDS[kind]}\n{_NOT_INTERVALS}"
        return self._figure(
            orth, False, rows, columns, bands, about, figsize, plot_params, subplot_params, least_squares
        )

    def plot_cum_effects(
        self,
        orth: bool = False,
        *,
        impulse: Which | None = None,
        response: Which | None = None,
        signif: float = 0.05,
        plot_stderr: bool = True,
        repl: int | None = None,
        rng: Seed = None,
        figsize: tuple[float, float] | None = None,
        plot_params: Mapping[str, object] | None = None,
        subplot_params: Mapping[str, float] | None = None,
        stderr_type: str = "mc",
        err_bands: ArrayLike | None = None,
        least_squares: bool = True,
    ) -> Figure:
        """Draw `plot` for the cumulative responses. ``stderr_type`` is ``"mc"`` or ``"asym"``."""
        rows, columns = self._panels(impulse, response)
        kind = option("stderr_type", stderr_type, ("mc", "asym"))
        bands = None
        about = ""
        if plot_stderr and err_bands is not None:
            bands = self._own_bands(err_bands)[..., columns]
            about = "the bands given"
        elif plot_stderr:
            bands = np.array(self._bands(kind, orth, True, signif, columns, repl, rng))
            about = f"{100 * (1 - signif):g}% {_BANDS[kind]}\n{_NOT_INTERVALS}"
        return self._figure(
            orth, True, rows, columns, bands, about, figsize, plot_params, subplot_params, least_squares
        )

    def _draws(self, repl: int | None = None, rng: Seed = None) -> ResponseDraws:
        results = self.model
        if repl is not None or rng is not None:
            results = results.bootstrap(500 if repl is None else repl, rng=0 if rng is None else rng)
        draws = draws_of(results)
        return ResponseDraws(
            self._estimate, draws.plan, draws.values, self.periods, self.P if self._given else None
        )

    def _values(self, orth: bool, cumulative: bool) -> Floats:
        values = self.orth_irfs if orth else self.irfs
        return values.cumsum(axis=0) if cumulative else values

    def _bands(
        self,
        kind: str,
        orth: bool,
        cumulative: bool,
        signif: float,
        impulses: Sequence[int],
        repl: int | None,
        rng: Seed,
        component: ArrayLike | None = None,
    ) -> ErrorBand:
        from scipy.stats import norm
        from statsmodels.tsa.vector_ar.irf import ErrorBand

        signif = between("signif", signif, 0, 1)
        draws = self._draws(repl, rng)
        values = self._values(orth, cumulative)[:, :, list(impulses)]
        if kind == "mc":
            shares = signif / 2, 1 - signif / 2, 0.5
            lower, upper, median = draws.reduced(
                lambda paths, _: np.quantile(paths, shares, axis=0), orth, cumulative, impulses
            )
            return ErrorBand(*band_around(values, lower, upper, median, draws.plan))
        if kind == "asym":
            reach = norm.isf(signif / 2) * draws.errors(orth, cumulative, impulses)
            return ErrorBand(values - reach, values + reach)
        q = self.neqs
        asked = np.asarray(0 if component is None else component)
        shape = (q,) if kind == "sz3" else (q, q)
        count = min(len(draws.values), self.periods + 1)
        if (
            asked.dtype.kind not in "iu"
            or asked.shape not in ((), shape)
            or ((asked < 0) | (asked >= count)).any()
        ):
            raise ValueError(
                f"component must be a whole number from 0 to {count - 1}, or an array {shape} of them."
            )
        chosen = np.broadcast_to(asked, (q, q))
        offsets = draws.reduced(
            lambda paths, some: component_offsets(paths, kind, signif, chosen[:, some]),
            orth,
            cumulative,
            impulses,
        )
        return ErrorBand(*(values + offsets))

    def _own_bands(self, given: ArrayLike) -> Floats:
        bands = np.asarray(given, float)
        if bands.shape != (2, *self.irfs.shape):
            raise ValueError(
                f"err_bands has shape {bands.shape}. Give a lower and an upper array of {self.irfs.shape}."
            )
        return bands

    def _panels(self, impulse: Which | None, response: Which | None) -> tuple[list[int], list[int]]:
        names = self._estimate.names
        columns = positions(names, names if impulse is None else impulse, "impulse")
        rows = positions(names, names if response is None else response, "response")
        if len(rows) * len(columns) > _MOST_PANELS:
            raise ValueError(
                f"The figure would have {len(rows) * len(columns):,} panels. Name a few series in impulse and response."
            )
        return rows, columns

    def _figure(
        self,
        orth: bool,
        cumulative: bool,
        rows: list[int],
        columns: list[int],
        bands: Floats | None,
        about: str,
        figsize: tuple[float, float] | None,
        line: Mapping[str, object] | None,
        panel: Mapping[str, float] | None,
        least_squares: bool,
    ) -> Figure:
        names = self._estimate.state_names
        title = f"{'Cumulative' if cumulative else 'Impulse'} responses{', orthogonalised' if orth else ''}"
        unshrunk = None
        if least_squares and self._unshrunk:
            unshrunk = (self._unshrunk.orth_irfs if orth else self._unshrunk.irfs)[:, rows][:, :, columns]
            if cumulative:
                unshrunk = unshrunk.cumsum(axis=0)
        return systems.response_grid(
            self._values(orth, cumulative)[:, rows][:, :, columns],
            None if bands is None else bands[:, :, rows],
            [names[i] for i in rows],
            [names[j] for j in columns],
            title=f"{title}, with {about}" if about else title,
            figsize=figsize,
            line=line or {},
            fontsize=(panel or {}).get("fontsize"),
            unshrunk=unshrunk,
        )


def _refuse_svar(svar: bool) -> None:
    if svar:
        raise NotDefined(
            "A boosted VAR is not structural. Give the shocks' matrix, as in irf(var_decomp=B), and use orth=True."
        )


# The impulse responses of each bootstrap draw of a system, and bands from them.


@dataclass(frozen=True, eq=False)
class ResponseDraws:
    """``values`` are the system's draws: each is the coefficients, with the errors' cross-products below them."""

    estimate: VAREstimate
    plan: Plan
    values: Floats
    periods: int
    given: Floats | None  # the user's own decomposition, which no draw changes

    @property
    def sigmas(self) -> Floats:
        return self.values[:, -self.estimate.neqs :] * self.estimate.nobs / self.estimate.df_resid

    @property
    def coefs(self) -> Floats:
        """Draws by lags by responses by series."""
        return np.array(
            [self.estimate.design.lag_matrices(coef) for coef in self.values[:, : -self.estimate.neqs]]
        )

    def shocks(self, orth: bool) -> Floats:
        if orth and self.given is None:
            return np.array([cholesky(sigma) for sigma in self.sigmas])
        return (self.given if orth and self.given is not None else np.eye(self.estimate.neqs))[None]

    def reduced(
        self,
        reduce: Callable[[Floats, list[int]], Floats],
        orth: bool,
        cumulative: bool,
        impulses: Sequence[int],
    ) -> Floats:
        """``reduce`` of draws by periods by responses by some impulses, joined along its last axis."""
        design = self.estimate.design
        q = self.estimate.neqs
        reps = len(self.values)
        lags, series = design.lagged
        slopes = self.values[:, design.lead : -q].swapaxes(1, 2)
        # A few impulses at a time: all draws of all responses of a large system would not fit in memory.
        shocks = self.shocks(orth)
        length = design.depth + self.periods + 1
        parts = []
        size = 10**7 // (reps * length * q) + 1
        for at in range(0, len(impulses), size):
            some = list(impulses[at : at + size])
            paths = np.zeros((reps, length, q, len(some)))
            paths[:, design.depth] = shocks[:, :, some]
            for t in range(design.depth + 1, length):
                paths[:, t] = slopes @ paths[:, t - lags, series]
            paths = paths[:, design.depth :]
            parts.append(reduce(paths.cumsum(axis=1) if cumulative else paths, some))
        return np.concatenate(parts, axis=-1)

    def errors(self, orth: bool, cumulative: bool, impulses: Sequence[int]) -> Floats:
        return self.reduced(lambda paths, _: paths.std(axis=0, ddof=1), orth, cumulative, impulses)

    def covariances(self, orth: bool, cumulative: bool) -> Floats:
        q = self.estimate.neqs
        cells = (self.periods + 1.0) * q**2 * (q**2 + 2 * len(self.values))
        _limits.check_memory("The responses' covariance", cells, "Use stderr(), or fewer periods.")
        paths = self.reduced(lambda paths, _: paths, orth, cumulative, range(q))
        return np.array([stacked_covariance(period) for period in paths.swapaxes(0, 1)])

    def long_run(self, orth: bool) -> Floats:
        try:
            return np.linalg.inv(np.eye(self.estimate.neqs) - self.coefs.sum(axis=1)) @ self.shocks(orth)
        except np.linalg.LinAlgError:
            raise NotDefined(
                "A bootstrap draw has a unit root, so the long run has no error. Use cum_effect_stderr()."
            ) from None


def stacked_covariance(matrices: Floats) -> Floats:
    """The covariance over draws of a matrix whose columns are stacked, which is statsmodels' order."""
    size = float(matrices[0].size)
    _limits.check_memory("The covariance", size * size, "Use the standard errors.")
    flat = matrices.swapaxes(1, 2).reshape(len(matrices), -1)
    flat = flat - flat.mean(axis=0)
    return flat.T @ flat / (len(flat) - 1)


def component_offsets(paths: Floats, kind: str, signif: float, component: Ints) -> Floats:
    """What Sims and Zha's bands add to the estimate, below and above: the spread along one principal component.

    ``component`` is responses by impulses. For "sz3" the responses to an impulse vary together, and share one.
    """
    from scipy.stats import norm

    reps, periods, responses, impulses = paths.shape
    offsets = np.zeros((2, periods, responses, impulses))
    groups = [slice(None)] if kind == "sz3" else [slice(i, i + 1) for i in range(responses)]
    for j in range(impulses):
        for group in groups:
            flat = paths[:, :, group, j].reshape(reps, -1)
            flat = flat - flat.mean(axis=0)
            direction = np.linalg.svd(flat, full_matrices=False)[2][component[group, j][0]]
            direction = direction * flat.any(axis=0)  # no rounding error where no draw moves
            scores = flat @ direction
            if kind == "sz1":
                ends = np.array([-1, 1]) * norm.isf(signif / 2) * scores.std(ddof=1)
            else:
                ends = percentiles(scores, signif)
            offsets[:, :, group, j] = np.sort(np.outer(ends, direction), axis=0).reshape(2, periods, -1)
    return offsets


# A system's impulse responses under least squares, where that is feasible, to show what shrinkage did to them.


_ROWS_A_COEFFICIENT = 3
_LAST_COMPARED = 60  # periods; the cost of the errors grows with their square


class ShrinkageWarning(UserWarning):
    """A boosted VAR's impulse responses differ much from those of least squares, which is feasible on these data.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=eb.ShrinkageWarning):
    ...     irf = eb.BoostVAR(data[["realgdp", "unemp"]]).fit(2, stop=1).irf(8)
    """


class Unshrunk(NamedTuple):
    """Periods by responses by impulses. ``errors`` are those of the first ``orth_irfs``, for shocks of a given size."""

    irfs: Floats
    orth_irfs: Floats
    errors: Floats


def least_squares_responses(estimate: VAREstimate, periods: int, given: Floats | None) -> Unshrunk | None:
    """With the same rows, regressors and weights. ``given`` is the user's own matrix of shocks."""
    from statsmodels.tsa.vector_ar.var_model import ma_rep

    design = estimate.design
    rows = len(design.rows)
    if not design.depth or rows < _ROWS_A_COEFFICIENT * len(design.described):
        return None
    root = np.sqrt(design.relative_weights)[:, None]
    x = estimate.x * root
    y = design.targets * root
    # At one length, the columns' units cannot pass for collinearity.
    lengths = np.linalg.norm(x, axis=0)
    lengths[lengths == 0] = 1
    pulls = np.linalg.pinv(x / lengths, 1e-12) / lengths[:, None]
    coef = pulls @ y
    residuals = y - x @ coef
    sigma = residuals.T @ residuals / (rows - round(np.vdot(pulls.T, x)))
    with np.errstate(over="ignore", invalid="ignore"):  # least squares may be explosive
        irfs = ma_rep(design.lag_matrices(coef), periods)
        orth_irfs = irfs @ (estimate.comparable(cholesky(sigma)) if given is None else given)
        of_lags = pulls[design.lead :]
        errors = _errors(estimate, irfs[: _LAST_COMPARED + 1], orth_irfs, sigma, of_lags @ of_lags.T)
    return Unshrunk(irfs, orth_irfs, errors)


def _errors(estimate: VAREstimate, irfs: Floats, orth_irfs: Floats, sigma: Floats, inverse: Floats) -> Floats:
    """By the delta method. An error in the coefficients acts as a further shock at each step after the impact."""
    design = estimate.design
    lags, series = design.lagged
    steps = len(irfs) - 1
    padded = np.concatenate([np.zeros((design.depth, *orth_irfs.shape[1:])), orth_irfs[: steps + 1]])
    # Impulses by steps by regressors: what each equation reads at that step.
    inputs = padded[design.depth + np.arange(1, steps + 1)[:, None] - lags, series].transpose(2, 0, 1)
    of_inputs = inputs @ inverse @ inputs.swapaxes(1, 2)
    by_response = irfs.swapaxes(0, 1)
    of_shocks = by_response @ sigma @ by_response.swapaxes(1, 2)
    variances = np.zeros_like(irfs)
    for h in range(1, steps + 1):
        passed_on = of_shocks[:, :h, :h][:, ::-1, ::-1]
        variances[h] = np.tensordot(passed_on, of_inputs[:, :h, :h], axes=([1, 2], [1, 2]))
    return np.sqrt(np.maximum(variances, 0))


def disagreement(boosted: Floats, unshrunk: Unshrunk, names: Sequence[str]) -> str | None:
    """A message on the widest gap between orthogonalised responses, among those that are large in three ways."""
    ours = boosted[: len(unshrunk.errors)]
    theirs = unshrunk.orth_irfs[: len(ours)]
    if not np.isfinite(unshrunk.errors).all():
        return None
    gaps = np.abs(ours - theirs)
    peaks = np.maximum(np.abs(ours), np.abs(theirs)).max(axis=0)
    # A response that is slight beside the same series' largest one is no finding.
    sizes = gaps / np.maximum(peaks.max(axis=1, keepdims=True), 1e-300)
    is_large = (gaps > peaks / 2) & (sizes > 1 / 4) & (gaps > 2 * unshrunk.errors)
    is_large[0] = False  # the impact is not shrunk
    if not is_large.any():
        return None
    h, i, j = map(int, np.unravel_index(np.argmax(sizes * is_large), sizes.shape))
    return (
        f"Least squares, which is feasible here, differs much in {is_large.any(axis=0).sum()} of the {peaks.size} "
        f"orthogonalised responses. That of {names[i]} to {names[j]} at period {h} is {ours[h, i, j]:.3g}, where least "
        f"squares has {theirs[h, i, j]:.3g} with a standard error of {unshrunk.errors[h, i, j]:.2g}. "
        "plot() shows both. To measure an effect, use LocalProjection, statsmodels' VAR, or BoostVAR with a "
        "larger stop."
    )
