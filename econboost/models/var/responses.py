"""The responses of every series to every shock, under statsmodels' names."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from econboost import _limits
from econboost._checks import NotDefined, between, option, positions, seed, whole
from econboost._types import Floats, Ints, Seed, Which
from econboost.core.bootstrap import percentiles
from econboost.core.results import Results
from econboost.models.var.cores import Core, Cores
from econboost.models.var.history import history, recursive_projections
from econboost.models.var.least_squares import Stack, propagated
from econboost.models.var.process import VARProcess
from econboost.models.var.shocks import MOST_PANELS, SHRUNK, Responses, response_tables
from econboost.report import systems
from econboost.report.tables import make_summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary
    from statsmodels.tsa.vector_ar.irf import ErrorBand


_BANDS = {
    "mc": "confidence bands",
    "asym": "normal bands from bootstrap errors",
    **{f"sz{k}": f"Sims-Zha bands ({k})" for k in (1, 2, 3)},
}
_NO_DELTA = "{} belongs to the delta method, and these errors are from a bootstrap. Use {}."


def cholesky_responses(core: Core, shock: int, periods: int) -> Floats:
    """Periods by series, after one standard deviation of that series' shock."""
    estimate = core.fit.estimate()
    impacts = estimate.factors()[:, :, [core.place_of(shock)]]
    return core.of_all_series(propagated(estimate.coefs, impacts, periods)[..., 0])[0]


class ImpulseResponses(Responses):
    """What the ``irf`` of a VAR's results returns, with the names of statsmodels' ``IRAnalysis``.

    Arrays are periods by responses by impulses. They are estimated without shrinkage, and their errors and bands
    are from a bias-corrected bootstrap of that estimate. A system too wide for least squares has a small VAR for each
    shock, and so no covariances across shocks and no long run.

    Attributes
    ----------
    T, lags : int
        The number of observations, and the order of the VAR.

    Examples
    --------
    >>> irf = eb.BoostVAR(data[["realgdp", "unemp"]]).fit(2).irf(8)
    >>> irf.stderr(orth=True).shape
    (9, 2, 2)
    """

    def __init__(self, results: Results, cores: Cores, arguments: dict[str, Any], own: VARProcess) -> None:
        """``own`` is the fit's shrunk process."""
        super().__init__(results, cores, arguments)
        self.neqs = cores.count
        self.lags = cores.sample.depth
        self.T = int(np.count_nonzero(cores.sample.weights[self.lags :]))
        self.order = None
        self.svar = False
        given = arguments["var_decomp"]
        self._given = None if given is None else own.factor(given)
        self._process: VARProcess | None = own
        if not self.shrunk:
            self._process = None if cores.whole is None else cores.whole.fit.process
        self._stacks: dict[tuple[int, int], Stack] = {}
        _limits.check_memory("The responses", 4.0 * self.periods * self.neqs**2, "Use fewer periods.")

    def __repr__(self) -> str:
        return f"<ImpulseResponses: {self.neqs} series, {self.periods} periods>"

    def _core(self, impulse: int, orth: bool) -> Core:
        return self._cores.ordered(impulse) if orth else self._cores.last(impulse)

    def _estimates(self, orth: bool, impulses: Sequence[int]) -> Floats:
        """In a wide system each impulse costs a regression, so only those are estimated that are asked for."""
        if orth and self._given is not None:
            return self.irfs @ self._given[:, impulses]
        if self._process is not None:
            values = self._process.ma_rep(self.periods)
            return (values @ self._process.factor(None) if orth else values)[:, :, impulses]
        cores = (self._core(j, orth) for j in impulses)
        paths = [self._paths(core, core.fit.estimate(), core.place, orth, None)[0] for core in cores]
        return np.stack(paths, axis=-1)

    def _paths(
        self, core: Core, stack: Stack, place: int, orth: bool, rng: np.random.Generator | None
    ) -> Floats:
        """Draws by periods by series. ``rng`` is None for the estimate itself."""
        if not orth:
            impacts: Floats = np.eye(len(core.members))[None]
        else:
            impacts = stack.factors() if self._given is None else self._given[None]
        if orth and self._given is None and rng is not None:
            # Each earlier series costs the shock a degree of freedom, in the estimate and again in its draws.
            impacts = impacts * core.fit.df_resid / max(core.fit.df_resid - place, 1)
        return core.of_all_series(
            propagated(stack.coefs, impacts[:, :, [place]], self.periods)[..., 0], rng=rng
        )

    @cached_property
    def irfs(self) -> Floats:
        """The responses to a surprise of one unit in each series alone."""
        return self._estimates(False, range(self.neqs))

    @cached_property
    def orth_irfs(self) -> Floats:
        """The responses to the shocks in the columns of `P`."""
        return self._estimates(True, range(self.neqs))

    @property
    def P(self) -> Floats:
        """The orthogonal shocks' impacts: ``var_decomp``, or else the Cholesky factor of the errors' covariance."""
        return self.orth_irfs[0].copy()

    @property
    def cum_effects(self) -> Floats:
        """The running sums of `irfs`."""
        return self.irfs.cumsum(axis=0)

    @property
    def orth_cum_effects(self) -> Floats:
        """The running sums of `orth_irfs`."""
        return self.orth_irfs.cumsum(axis=0)

    def _one_process(self, what: str, remedy: str) -> VARProcess:
        if self._process is None:
            raise NotDefined(
                f"The rows are too few for least squares on all series, so each shock has a VAR of its own, and "
                f"{what} is not defined. Use {remedy}, or fewer series or lags."
            )
        return self._process

    @property
    def lr_effects(self) -> Floats:
        """The limit of `cum_effects` in a stable system."""
        if self._cores.whole is not None and self._cores.whole.fit.integrated.any():
            raise NotDefined(
                "A series that trends keeps its response, so the sum has no limit. Use irfs at a far period."
            )
        return self._one_process("the long run", "cum_effects").long_run_effects()

    @property
    def orth_lr_effects(self) -> Floats:
        """The limit of `orth_cum_effects` in a stable system."""
        return self.lr_effects @ self.P

    def stderr(self, orth: bool = False) -> Floats:
        """Give the standard errors of `irfs`, or with ``orth`` of `orth_irfs`, in the same shape."""
        return self._reduced(_errors, orth, False, range(self.neqs))

    def cum_effect_stderr(self, orth: bool = False) -> Floats:
        """Give the standard errors of `cum_effects`, or with ``orth`` of `orth_cum_effects`."""
        return self._reduced(_errors, orth, True, range(self.neqs))

    def lr_effect_stderr(self, orth: bool = False) -> Floats:
        """Give the standard errors of `lr_effects` or `orth_lr_effects`. Draws near a unit root make them huge."""
        return self._long_run(orth).std(axis=0, ddof=1)

    def cov(self, orth: bool = False) -> Floats:
        """Give, for each period, the covariance of the responses, stacked impulse by impulse."""
        return self._covariances(orth, False)

    def cum_effect_cov(self, orth: bool = False) -> Floats:
        """Give `cov` for the cumulative responses."""
        return self._covariances(orth, True)

    def lr_effect_cov(self, orth: bool = False) -> Floats:
        """Give the covariance of the long-run effects, stacked impulse by impulse."""
        return stacked_covariance(self._long_run(orth))

    @property
    def cov_a(self) -> Floats:
        """The covariance of the lag matrices, set side by side and stacked column by column."""
        coefs = self._joint_stack().coefs
        return stacked_covariance(coefs.swapaxes(1, 2).reshape(len(coefs), self.neqs, -1))

    @property
    def cov_sig(self) -> Floats:
        """T times the covariance of the lower triangle of the errors' covariance, taken column by column."""
        columns, rows = np.triu_indices(self.neqs)
        return self.T * stacked_covariance(self._joint_stack().sigma[:, rows, columns, None])

    @property
    def G(self) -> NoReturn:
        """Not defined. Use `cov` or `stderr`."""
        raise NotDefined(_NO_DELTA.format("G", "cov() or stderr()"))

    @property
    def H(self) -> NoReturn:
        """Not defined. Use `cov` or `stderr` with ``orth=True``."""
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
        """Give confidence intervals of the responses, point by point.

        Parameters
        ----------
        orth : bool
            For orthogonalised shocks. Each draw has its own Cholesky factor, unless ``var_decomp`` was given.
        svar : bool
            Must be False. For structural shocks, give their matrix as ``var_decomp``, and use ``orth``.
        repl, rng : optional
            The number of draws and their seed. By default those given to ``irf``.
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
    ) -> Figure:
        """Draw the responses and their bands, in a row for each response and a column for each impulse.

        A grid that would be long and thin is wrapped.

        Parameters
        ----------
        impulse, response : str, int or list of them, optional
            By default all series.
        plot_stderr : bool
            Draw the bands. Shrunk responses have none.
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
        elif plot_stderr and not self.shrunk:
            bands = np.array(self._bands(kind, orth, False, signif, columns, repl, rng, component))
            about = f"{100 * (1 - signif):g}% {_BANDS[kind]}"
        return self._figure(orth, False, rows, columns, bands, about, figsize, plot_params, subplot_params)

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
    ) -> Figure:
        """Draw `plot` for the cumulative responses. ``stderr_type`` is ``"mc"`` or ``"asym"``."""
        rows, columns = self._panels(impulse, response)
        kind = option("stderr_type", stderr_type, ("mc", "asym"))
        bands = None
        about = ""
        if plot_stderr and err_bands is not None:
            bands = self._own_bands(err_bands)[..., columns]
            about = "the bands given"
        elif plot_stderr and not self.shrunk:
            bands = np.array(self._bands(kind, orth, True, signif, columns, repl, rng))
            about = f"{100 * (1 - signif):g}% {_BANDS[kind]}"
        return self._figure(orth, True, rows, columns, bands, about, figsize, plot_params, subplot_params)

    def summary(
        self,
        orth: bool = False,
        *,
        impulse: Which | None = None,
        response: Which | None = None,
        signif: float = 0.05,
    ) -> Summary:
        """Set out the responses with their confidence intervals.

        Parameters
        ----------
        orth, impulse, response, signif
            As in `plot`.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            With ``as_text``, ``as_latex``, ``as_html`` and ``as_csv``.
        """
        rows, columns = self._panels(impulse, response)
        parts = [self._estimates(orth, columns)]
        if not self.shrunk:
            parts += self._bands("mc", orth, False, signif, columns, None, None)
        labels = self._cores.sample.labels
        numbers = {
            f"Response of {labels[i]} to {labels[j]}": np.array(parts)[:, :, i, at]
            for at, j in enumerate(columns)
            for i in rows
        }
        facts, notes = self._about(orth)
        if not self.shrunk:
            reps = self._arguments["reps"]
            notes.append(
                f"Intervals are for one horizon at a time, from {reps} draws of a bias-corrected bootstrap."
            )
        return make_summary("Impulse Responses", facts, response_tables(numbers, signif), notes)

    def _about(self, orth: bool) -> tuple[list[tuple[str, str]], list[str]]:
        """The facts and the notes of a table."""
        if not orth:
            notes = ["Each shock is a surprise of one unit in one series alone."]
        elif self._given is None:
            notes = ["Each shock is one standard deviation, by the Cholesky order of the series."]
        else:
            notes = ["The shocks are the columns of the matrix that was given."]
        if self.shrunk:
            return [], [*notes, SHRUNK]
        core = self._core(0, True)
        if self._process is None:
            notes.append(
                "The rows are too few for least squares on all series. Each shock has a VAR of its own series, a few "
                "that explain it, and principal components of the rest. The sample and lags are those of the first."
            )
        return list(core.facts().items()), notes + core.notes()

    def _history(self, series: int) -> pd.DataFrame:
        if self._given is not None:
            self._one_process("a history of the given shocks", "irf(shock=...)")
        core = self._core(series, True)
        return history(core, series, recursive_projections(core, core.fit.process.factor(self._given)))

    def _variance_shares(self, steps: int) -> Floats:
        """Series by steps by shocks."""
        squares = (self.orth_irfs[:steps] ** 2).cumsum(axis=0).swapaxes(0, 1)
        if self._process is not None:
            return squares / np.einsum("sii->is", self._process.mse(steps))[..., None]
        if self._given is not None:
            return squares / squares.sum(axis=2, keepdims=True)
        totals = []
        for k in range(self.neqs):
            core = self._core(k, True)
            totals.append(core.fit.process.mse(steps)[:, core.place, core.place])
        return _without_noise(np.nan_to_num(squares) / np.array(totals)[..., None])

    def _stack(self, core: Core, repl: int | None = None, rng: Seed = None) -> Stack:
        self._require_unshrunk("errors or bands")
        reps = self._arguments["reps"] if repl is None else whole("repl", repl, 2)
        key = reps, self._arguments["rng"] if rng is None else seed(rng)
        if core is not self._cores.whole:
            return core.fit.draws(reps, np.random.default_rng(key[1]))
        if key not in self._stacks:
            self._stacks = {key: core.fit.draws(reps, np.random.default_rng(key[1]))}
        return self._stacks[key]

    def _joint_stack(self) -> Stack:
        self._one_process("a covariance across shocks", "stderr() or cum_effect_stderr()")
        return self._stack(self._core(0, True))

    def _reduced(
        self,
        reduce: Callable[[Floats, int], Floats],
        orth: bool,
        cumulative: bool,
        impulses: Sequence[int],
        repl: int | None = None,
        rng: Seed = None,
    ) -> Floats:
        """``reduce`` of each impulse's draws by periods by responses, stacked along a last axis."""
        self._require_unshrunk("errors or bands")
        if orth and self._given is not None:
            self._one_process("a band for the given shocks", "irf(shock=...)")
        rng = self._arguments["rng"] if rng is None else seed(rng)
        parts = []
        for j in impulses:
            core = self._core(j, orth)
            stack = self._stack(core, repl, rng)
            paths = self._paths(core, stack, core.place_of(j), orth, np.random.default_rng([rng, 1]))
            parts.append(reduce(paths.cumsum(axis=1) if cumulative else paths, j))
        return np.stack(parts, axis=-1)

    def _covariances(self, orth: bool, cumulative: bool) -> Floats:
        q = self.neqs
        cells = (self.periods + 1.0) * q**2 * (q**2 + 2 * len(self._joint_stack().coefs))
        _limits.check_memory("The responses' covariance", cells, "Use stderr(), or fewer periods.")
        paths = self._reduced(lambda paths, _: paths, orth, cumulative, range(q))
        return np.array([stacked_covariance(period) for period in paths.swapaxes(0, 1)])

    def _long_run(self, orth: bool) -> Floats:
        stack = self._joint_stack()
        effects = np.linalg.inv(np.eye(self.neqs) - stack.coefs.sum(axis=1))
        if not orth:
            return effects
        return effects @ (stack.factors() if self._given is None else self._given)

    def _values(self, orth: bool, cumulative: bool, impulses: Sequence[int]) -> Floats:
        values = self._estimates(orth, impulses)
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
        options = orth, cumulative, impulses, repl, rng
        if kind == "mc":
            return ErrorBand(*self._reduced(lambda paths, _: percentiles(paths, signif), *options))
        values = self._values(orth, cumulative, impulses)
        if kind == "asym":
            reach = norm.isf(signif / 2) * self._reduced(_errors, *options)
            return ErrorBand(values - reach, values + reach)
        q = self.neqs
        asked = np.asarray(0 if component is None else component)
        shape = (q,) if kind == "sz3" else (q, q)
        count = min(repl or self._arguments["reps"], self.periods + 1)
        if (
            asked.dtype.kind not in "iu"
            or asked.shape not in ((), shape)
            or ((asked < 0) | (asked >= count)).any()
        ):
            raise ValueError(
                f"component must be a whole number from 0 to {count - 1}, or an array {shape} of them."
            )
        chosen = np.broadcast_to(asked, (q, q))
        offsets = self._reduced(
            lambda paths, j: component_offsets(paths, kind, signif, chosen[:, j]), *options
        )
        return ErrorBand(*(values + offsets))

    def _own_bands(self, given: ArrayLike) -> Floats:
        bands = np.asarray(given, float)
        shape = self.periods + 1, self.neqs, self.neqs
        if bands.shape != (2, *shape):
            raise ValueError(
                f"err_bands has shape {bands.shape}. Give a lower and an upper array of {shape}."
            )
        return bands

    def _panels(self, impulse: Which | None, response: Which | None) -> tuple[list[int], list[int]]:
        names = self.names
        columns = positions(names, names if impulse is None else impulse, "impulse")
        rows = positions(names, names if response is None else response, "response")
        if len(rows) * len(columns) > MOST_PANELS:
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
    ) -> Figure:
        names = self._cores.sample.labels
        title = f"{'Cumulative' if cumulative else 'Impulse'} responses{', orthogonalised' if orth else ''}"
        if self.shrunk:
            title += ", shrunk"
        return systems.response_grid(
            self._values(orth, cumulative, columns)[:, rows],
            None if bands is None else bands[:, :, rows],
            [names[i] for i in rows],
            [names[j] for j in columns],
            title=f"{title}, with {about}" if about else title,
            figsize=figsize,
            line=line or {},
            fontsize=(panel or {}).get("fontsize"),
        )


def _refuse_svar(svar: bool) -> None:
    if svar:
        raise NotDefined(
            "svar is not defined. Use irf(shock=...), or give the shocks' matrix as var_decomp and use orth=True."
        )


def _errors(paths: Floats, impulse: int) -> Floats:
    return paths.std(axis=0, ddof=1)


def _without_noise(shares: Floats) -> Floats:
    """Shares that add up to one, from series by steps by shocks, in which only each series' own is precise.

    Estimation error adds about as much to every other share, and over a hundred shocks that would swamp the true
    ones. So the same amount is taken off each, down to zero at most, until they fit beside the own share.
    """
    count = len(shares)
    own = np.clip(np.einsum("isi->is", shares), 0, 1)[..., None]
    is_own = np.eye(count, dtype=bool)[:, None]
    foreign = np.where(is_own, 0, shares)
    excess = (np.sort(foreign)[..., ::-1].cumsum(axis=2) - (1 - own)) / np.arange(1, count + 1)
    foreign = np.maximum(foreign - np.maximum(excess.max(axis=2, keepdims=True), 0), 0)
    kept = np.where(is_own, own, foreign)
    return kept / kept.sum(axis=2, keepdims=True)


def stacked_covariance(matrices: Floats) -> Floats:
    """The covariance over draws of a matrix whose columns are stacked, which is statsmodels' order."""
    size = float(matrices[0].size)
    _limits.check_memory("The covariance", size * size, "Use the standard errors.")
    flat = matrices.swapaxes(1, 2).reshape(len(matrices), -1)
    flat = flat - flat.mean(axis=0)
    return flat.T @ flat / (len(flat) - 1)


def component_offsets(paths: Floats, kind: str, signif: float, component: Ints) -> Floats:
    """What Sims and Zha's bands add to the estimate, below and above: the spread along one principal component.

    ``component`` has a number for each response. For "sz3" they vary together, and share one.
    """
    from scipy.stats import norm

    reps, periods, responses = paths.shape
    offsets = np.zeros((2, periods, responses))
    groups = [slice(None)] if kind == "sz3" else [slice(i, i + 1) for i in range(responses)]
    for group in groups:
        flat = np.nan_to_num(paths[:, :, group]).reshape(reps, -1)
        flat = flat - flat.mean(axis=0)
        direction = np.linalg.svd(flat, full_matrices=False)[2][component[group][0]]
        direction = direction * flat.any(axis=0)  # no rounding error where no draw moves
        scores = flat @ direction
        if kind == "sz1":
            ends = np.array([-1, 1]) * norm.isf(signif / 2) * scores.std(ddof=1)
        else:
            ends = percentiles(scores, signif)
        offsets[:, :, group] = np.sort(np.outer(ends, direction), axis=0).reshape(2, periods, -1)
    return offsets
