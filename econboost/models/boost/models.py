"""The boosted single equations: `BoostReg`, `BoostAR` and `BoostARDL`."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, NoReturn, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from econboost import _limits, _stored
from econboost._checks import NotDefined, listing, option, warn, whole
from econboost._types import Criterion, Data, Floats, Missing, Multistep, Target, Trend, When
from econboost.core import stages
from econboost.core.boosted_results import with_draws
from econboost.core.boosting import Boosting, check_target
from econboost.core.bootstrap import Draws
from econboost.core.equation import EquationModel
from econboost.core.equation_results import Span, predicted
from econboost.core.estimator import Additive, Estimate, Estimator
from econboost.core.model import Absent, NoLikelihoodModel
from econboost.core.persistence import Persistent
from econboost.core.results import with_stored_data
from econboost.core.stopping import CV, Splits, check_max_steps, read_stop
from econboost.data.frames import Frame
from econboost.data.labels import is_dated, show
from econboost.data.matching import check_missing, joined, side_by_side
from econboost.data.tables import as_pandas, as_table, is_labelled
from econboost.engine.losses import Loss, LossArgument
from econboost.formula.binding import bind, callers_variables
from econboost.formula.design import Design
from econboost.formula.specification import Specification, Weights
from econboost.formula.syntax import quoted
from econboost.formula.terms.builtin import TRENDS, lag_list, trend_letters
from econboost.models.boost.ardl_results import BoostARDLResults
from econboost.models.boost.results import BoostARResults, BoostResults

if TYPE_CHECKING:
    from statsmodels.tsa.deterministic import DeterministicProcess


# Boosted regression, and the ``fit`` that the autoregressions share with it.


class BoostModel(EquationModel, NoLikelihoodModel):
    """What the single-equation boosting models share."""

    _results = BoostResults

    def fit(
        self,
        *,
        stop: int | Literal["cv"] | Criterion | CV | Splits = "cv",
        nu: float = 0.1,
        max_steps: int | None = None,
        df: Literal["trace", "active"] = "trace",
        update: Literal["gradient", "newton"] = "gradient",
        persistent: Persistent | None = None,
        extremes: Literal["auto", "keep"] = "auto",
        extended: bool | None = None,
    ) -> BoostResults:
        """Boost, and stop.

        Parameters
        ----------
        stop : int, str or CV
            A number of steps; ``"aic"``, ``"aicc"``, ``"bic"``, ``"hqic"``, ``"aic_adj"`` or ``"bic_adj"``;
            ``"cv"`` for five blocked folds; a `CV`; or a scikit-learn splitter.
        nu : float
            The step length, in (0, 1].
        max_steps : int, optional
            How far a criterion or cross-validation searches. By default it goes on until the best step is well
            behind it, or its curve is flat.
        df : {"trace", "active"}
            Degrees of freedom as the hat matrix's trace, or as the number of coefficients that are not zero.
        update : {"gradient", "newton"}
            ``"newton"`` is likelihood boosting. For the squared loss the two are the same.
        persistent : "auto", bool or list of str
            The series in levels, whose lags are boosted as changes. A persistent response is shrunk toward a
            random walk. ``"auto"`` takes those that trend or wander, and ``()`` none. The default applies
            ``"auto"`` to the response alone, unless ``stop`` is a number.
        extremes : {"auto", "keep"}
            If a few dates hold most of the squared error, ``"auto"`` caps the series that are extreme there, and
            the summary says so. ``"keep"`` fits the data as they are, and so does a ``stop`` that is a number.
        extended : bool, optional
            Whether a criterion charges for the search among the candidates, as the extended BIC does. By default
            it does if they are more than a quarter of the rows. False gives the plain criteria of the papers.

        Returns
        -------
        BoostResults

        Examples
        --------
        >>> eb.BoostAR(data["realgdp"], 4).fit(stop=50).mstop
        50
        """
        settings = Boosting(
            read_stop(stop), nu, max_steps, df, update, persistent, extremes, extended, loss=self._loss
        )
        check_max_steps(settings.stop, settings.max_steps)
        return self._results(self._for_a_new_fit()._fit(settings))

    def _take(
        self,
        bound: tuple[Specification, Frame],
        timing: tuple[int, str, str],
        loss: LossArgument,
        arrays: bool,
    ) -> None:
        checked = Loss.of(loss)
        spec, frame = bound
        self._set_up(
            spec,
            frame,
            *timing,
            loss=checked,
            extras={"loss": [checked.name, checked.parameter], "arrays": arrays},
        )
        check_target(self._design, checked)

    # What statsmodels' AutoReg and ARDL say of themselves, read off the design

    def _group(self, name: str) -> list[str]:
        layout = self._design.layout
        return [label for j, label in enumerate(layout.inputs) if layout.described(j).group == name]

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return len(self._design.rows)

    @property
    def df_model(self) -> int:
        """The number of coefficients. The results' ``df_model`` is how many degrees of freedom a fit spends."""
        return self._design.layout.width

    @property
    def k_constant(self) -> int:
        """1 if there is a constant."""
        return int(self._design.layout.constant)

    @property
    def hold_back(self) -> int:
        """The number of first rows that are not fitted."""
        return max(self._design.spec.hold_back, int(self._design.back.max(initial=0)))

    @property
    def trend(self) -> str:
        """The constant and the time trends, in statsmodels' letters."""
        return trend_letters(bool(self.k_constant), len(self._group("trend")))

    @property
    def seasonal(self) -> bool:
        """Whether there are seasonal dummies."""
        return bool(self._group("seasonal"))

    @property
    def period(self) -> int | None:
        """The length of their cycle."""
        return len(self._group("seasonal")) + self.k_constant if self.seasonal else None

    @property
    def deterministic(self) -> pd.DataFrame | None:
        """The terms of the ``deterministic`` process that the model was given, in the rows used."""
        names = self._group("deterministic")
        return pd.DataFrame(self.exog, self._design.dates, self.exog_names)[names] if names else None

    @property
    def ar_lags(self) -> list[int] | None:
        """The candidate lags of the response."""
        design = self._design
        return list(dict.fromkeys(design.layout.lag[design.own].tolist())) or None

    @property
    def dl_lags(self) -> dict[str, list[int]]:
        """The candidate lags of each other series; 0 is the target date."""
        design = self._design
        found = dict[str, list[int]]()
        for j in np.flatnonzero(~design.own & ~design.layout.where("fixed")):
            if (series := design.layout.described(j)).sources:
                found.setdefault(series.name, []).append(int(design.layout.lag[j]))
        return {name: list(dict.fromkeys(lags)) for name, lags in found.items()}

    @property
    def ardl_order(self) -> tuple[int, ...]:
        """The longest lag of the response, and of each other series."""
        return max(self.ar_lags or [0]), *map(max, self.dl_lags.values())

    @property
    def causal(self) -> bool:
        """Whether no other series is a candidate at the target date."""
        return all(map(min, self.dl_lags.values()))

    @property
    def fixed(self) -> pd.DataFrame | None:
        """The other series that are not shrunk, in the rows used."""
        design = self._design
        inputs = [
            j
            for j in np.flatnonzero(design.layout.where("fixed") & ~design.own)
            if design.layout.described(j).sources
        ]
        names = [design.layout.inputs[j] for j in inputs]
        return pd.DataFrame(design.inputs(which=inputs), design.dates, names) if inputs else None

    def predict(
        self,
        params: ArrayLike,
        start: When | None = None,
        end: When | None = None,
        dynamic: bool | When = False,
        exog: Data | None = None,
        exog_oos: Data | None = None,
    ) -> pd.Series:
        """Predict with coefficients of your own.

        Parameters
        ----------
        params : Series or array
            One for each of `exog_names`.
        start, end, dynamic, exog, exog_oos
            As for the results' ``predict``.

        Returns
        -------
        Series
        """
        design = self._design
        names = self.exog_names
        labelled = isinstance(params, pd.Series) and set(params.index) == set(names)
        coef = np.asarray(params[names] if labelled else params, float)  # type: ignore[call-overload, index]
        if coef.shape != (len(names),) or not np.isfinite(coef).all():
            raise ValueError(f"params must be {len(names)} finite numbers, one for each of exog_names.")
        if stages.falls_back(design.layout):
            raise NotDefined(
                "A spline that falls back needs more than coefficients. Use the results' predict()."
            )
        given = _Given(design, Additive(design.layout, coef, self._loss))
        return predicted(self._holding(given, given), Span(start, end, dynamic, exog, exog_oos))[0]


@dataclass(frozen=True)
class _Given(Estimate, Estimator):
    """Coefficients that came from the user, and so cannot be made again."""

    design: Design
    additive: Additive

    @property
    def predictor(self) -> Additive:
        return self.additive

    def fit(self, design: Design) -> NoReturn:
        raise NotDefined(
            "params serve one horizon, and a direct model needs others here. Use the results' predict()."
        )

    def refit(self, counts: Floats) -> NoReturn:
        self.fit(self.design)

    def restore(self, design: Design, record: dict[str, Any]) -> NoReturn:
        self.fit(design)

    def record(self) -> NoReturn:
        self.fit(self.design)


class BoostReg(BoostModel):
    """Boosted regression on a ready matrix. For lags, factors and splines, use `from_formula`.

    Parameters
    ----------
    endog : Series or array
        The response.
    exog : DataFrame or array
        The candidates. A constant is added.
    loss : str, Huber or Quantile
        ``"squared"``, ``"absolute"``, ``"huber"``, ``"binomial"``, ``"poisson"``, a `Huber` or a `Quantile`.
    weights : Series or array, optional
        One for each row. Zero leaves a row out.

    References
    ----------
    Bühlmann (2006), "Boosting for high-dimensional linear models". Bai and Ng (2009), "Boosting diffusion indices".

    Examples
    --------
    >>> res = eb.BoostReg(data["realgdp"], data[["realcons", "realinv", "pop"]]).fit(stop=20)
    >>> res.selected
    ['realcons', 'realinv']
    """

    def __init__(
        self, endog: Data, exog: Data, *, loss: LossArgument = "squared", weights: Weights = None
    ) -> None:
        frame, name = one_series(endog, exog, regular=False)
        self._take(
            bind(f"{quoted(name)} ~ _exog()", frame, {}, weights), (1, "point", "direct"), loss, arrays=True
        )

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Data,
        *,
        horizon: int = 1,
        target: Target = "point",
        multistep: Multistep = "direct",
        loss: LossArgument = "squared",
        weights: Weights = None,
    ) -> Self:
        """A model from a patsy formula with lag and factor terms.

        Parameters
        ----------
        formula : str
            Such as ``"y ~ fixed(lags(y, 4)) + lags(factors(panel(), k=8), 2)"``.
        data : DataFrame
            On regular dates. It is copied.
        horizon : int
            The target is this many periods after the origin. Lag 1 is the origin at every horizon.
        target : {"point", "sum", "mean", "double_sum"}
            The value at the horizon, or the sum, the mean or the sum of the sums up to it.
        multistep : {"direct", "iterated"}
            Fit a model for each step ahead, or fit one step ahead and feed the forecasts back.
        loss : str, Huber or Quantile
            As for the class.
        weights : Series, array, str or LocalWeights, optional
            One for each target date, or the name of a column. Zero leaves a date out.

        Returns
        -------
        BoostReg

        Examples
        --------
        >>> model = eb.BoostReg.from_formula("realgdp ~ lags(realcons, 2)", data, horizon=4, target="sum")
        >>> model.exog_names
        ['const', 'realcons.L1', 'realcons.L2']
        """
        return cls._from_bound(
            bind(formula, data, callers_variables(1), weights), horizon, target, multistep, loss
        )

    @classmethod
    def _from_bound(
        cls,
        bound: tuple[Specification, Frame],
        horizon: int,
        target: str,
        multistep: str,
        loss: LossArgument = "squared",
    ) -> Self:
        model = cls.__new__(cls)
        model._take(bound, (horizon, target, multistep), loss, arrays=False)
        return model


def one_series(endog: Data, exog: Data | None, regular: bool) -> tuple[Frame, str]:
    frame, responses = joined(endog, exog, regular, "y")
    if len(responses) != 1:
        raise ValueError(f"endog must be one series, not {len(responses)}. Use BoostVAR for several.")
    return frame, responses[0]


# Boosted models with the arguments of statsmodels' ``AutoReg`` and ``ARDL``.


Lags: TypeAlias = int | Sequence[int] | None
_COV_TYPES = "nonrobust", "HC0", "HC1", "HC2", "HC3", "HAC", "hac"


class _Autoregression(BoostModel):
    _results = BoostARResults
    from_formula = Absent("BoostReg.from_formula, with lags() terms and multistep='iterated'")

    def fit(
        self,
        *,
        stop: int | Literal["cv"] | Criterion | CV | Splits = "cv",
        nu: float = 0.1,
        max_steps: int | None = None,
        df: Literal["trace", "active"] = "trace",
        update: Literal["gradient", "newton"] = "gradient",
        persistent: Persistent | None = "auto",
        extremes: Literal["auto", "keep"] = "auto",
        extended: bool | None = None,
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, object] | None = None,
        use_t: bool = False,
    ) -> BoostARResults:
        """Boost, and stop.

        Parameters
        ----------
        stop, nu, max_steps, df, update, extremes, extended
            As in `BoostReg.fit`.
        persistent : "auto", bool or list of str
            The series in levels, whose lags are boosted as changes; ``params`` are in levels all the same. A
            persistent response is shrunk toward a random walk. ``"auto"`` takes those that trend or wander,
            and ``()`` none.
        cov_type, cov_kwds, use_t
            Accepted so that calls written for statsmodels run. They change nothing, and warn of that: the
            bootstrap's errors and those of ``debias`` always allow for heteroskedasticity and serial
            correlation.

        Returns
        -------
        BoostARResults

        Examples
        --------
        >>> level = np.log(eb.load_us_macro().levels["realgdp"])
        >>> round(float(eb.BoostAR(level, 4).fit(stop=0).params["realgdp.L1"]), 2)
        1.0
        """
        if option("cov_type", cov_type, _COV_TYPES) != "nonrobust" or cov_kwds or use_t:
            warn(
                "cov_type, cov_kwds and use_t change nothing here: the bootstrap's errors and those of debias() always "
                "allow for heteroskedasticity and serial correlation. Leave them out."
            )
        fitted = super().fit(
            stop=stop,
            nu=nu,
            max_steps=max_steps,
            df=df,
            update=update,
            persistent=persistent,
            extremes=extremes,
            extended=extended,
        )
        return fitted  # type: ignore[return-value]

    def _take_terms(
        self,
        name: str,
        terms: list[str],
        frame: Frame,
        variables: dict[str, Any],
        hold_back: int | None,
        weights: Weights,
        timing: tuple[int, str, str],
        loss: LossArgument,
    ) -> None:
        spec, frame = bind(f"{quoted(name)} ~ {' + '.join(terms)}", frame, variables, weights)
        self._take(
            (replace(spec, hold_back=whole("hold_back", hold_back or 0)), frame), timing, loss, arrays=True
        )
        if hold_back is not None and hold_back < (deepest := self._design.layout.lag.max(initial=0)):
            raise ValueError(f"hold_back={hold_back} is less than the largest lag. Use at least {deepest}.")


class BoostAR(_Autoregression):
    """A boosted autoregression with the arguments of statsmodels' ``AutoReg``, to which a long run converges.

    Parameters
    ----------
    endog : Series or array
        The response.
    lags : int or list of int
        The candidate lags.
    trend : {"c", "n", "t", "ct", "ctt"}
        The constant and time trends. They are not shrunk.
    seasonal : bool
        Add seasonal dummies, which are not shrunk either.
    exog : DataFrame or array, optional
        Further candidates, dated at the target.
    hold_back : int, optional
        Leave this many first rows out of the fit, to compare models on one sample.
    period : int, optional
        The length of the seasonal cycle, if the dates do not show it.
    missing : {"none", "drop", "raise"}
        Unless it is ``"raise"``, the rows that read a hole are dropped after lagging, and the summary says so.
    deterministic : statsmodels.tsa.deterministic.DeterministicProcess, optional
        Takes the place of ``trend`` and ``seasonal``. Its terms are not shrunk.
    horizon, target, multistep, loss, weights
        As in `BoostReg.from_formula`.

    References
    ----------
    Robinzonov (2008), "Boosting techniques for nonlinear time series models".

    Examples
    --------
    >>> res = eb.BoostAR(data["realgdp"], 8).fit(stop="bic")
    >>> forecasts = res.forecast(4)
    """

    def __init__(
        self,
        endog: Data,
        lags: int | Sequence[int] | None,
        trend: Trend = "c",
        seasonal: bool = False,
        exog: Data | None = None,
        hold_back: int | None = None,
        period: int | None = None,
        missing: Missing = "none",
        *,
        deterministic: DeterministicProcess | None = None,
        horizon: int = 1,
        target: Target = "point",
        multistep: Multistep = "iterated",
        loss: LossArgument = "squared",
        weights: Weights = None,
    ) -> None:
        frame, name = one_series(endog, exog, regular=True)
        check_missing(frame, missing)
        terms, variables = _unshrunk(frame, trend, seasonal, period, deterministic)
        terms += _own_lags(name, lags)
        if exog is not None:
            terms.append("_exog()")
        self._take_terms(
            name, terms, frame, variables, hold_back, weights, (horizon, target, multistep), loss
        )


class BoostARDL(_Autoregression):
    """A boosted autoregressive distributed lag model, with the arguments of statsmodels' ``ARDL``.

    Parameters
    ----------
    endog : Series or array
        The response.
    lags : int or list of int
        Its candidate lags.
    exog : DataFrame or array, optional
        The other series. An array's are named ``x0``, ``x1`` and so on.
    order : int, list of int or dict
        Their candidate lags: 0 to this number, or those listed. A dict gives each series its own.
    fixed : DataFrame or array, optional
        Regressors at the target date that are not lagged, and not shrunk.
    causal : bool
        Start the other series' lags at 1.
    trend, seasonal, deterministic, hold_back, period, missing, horizon, target, multistep, loss, weights
        As in `BoostAR`.

    References
    ----------
    Pesaran and Shin (1999), "An autoregressive distributed-lag modelling approach to cointegration analysis".

    Examples
    --------
    >>> model = eb.BoostARDL(data["realcons"], 2, data[["realdpi", "tbilrate"]], {"realdpi": 1, "tbilrate": [2]})
    >>> model.fit().params.index.tolist()[3:]
    ['realdpi.L0', 'realdpi.L1', 'tbilrate.L2']
    """

    _results = BoostARDLResults

    def __init__(
        self,
        endog: Data,
        lags: int | Sequence[int] | None,
        exog: Data | None = None,
        order: Lags | Mapping[Hashable, Lags] = 0,
        trend: Trend = "c",
        *,
        fixed: Data | None = None,
        causal: bool = False,
        seasonal: bool = False,
        deterministic: DeterministicProcess | None = None,
        hold_back: int | None = None,
        period: int | None = None,
        missing: Missing = "none",
        horizon: int = 1,
        target: Target = "point",
        multistep: Multistep = "iterated",
        loss: LossArgument = "squared",
        weights: Weights = None,
    ) -> None:
        others = _numbered(exog, "x{}")
        unlagged = _numbered(fixed, "z.{}")
        table = side_by_side(others, unlagged)
        if table is not None and table.index.equals(pd.RangeIndex(len(table))):
            labels = as_table(endog).index
            table = table.set_axis(labels) if len(labels) == len(table) else table
        frame, name = one_series(endog, table, regular=True)
        check_missing(frame, missing)
        terms, variables = _unshrunk(frame, trend, seasonal, period, deterministic)
        terms += _own_lags(name, lags)
        series = [str(label) for label in ([] if others is None else others.columns) if str(label) in frame]
        for label, orders in _orders(series, order, bool(causal), is_labelled(as_pandas(exog))).items():
            if orders:
                terms.append(f"lags({quoted(label)}, {orders})")
        if kept := [quoted(label) for label in frame.columns if label not in (name, *series)]:
            terms.append(f"fixed([{', '.join(kept)}], method='partial')")
        self._take_terms(
            name, terms, frame, variables, hold_back, weights, (horizon, target, multistep), loss
        )


def _numbered(data: Data | None, pattern: str) -> pd.DataFrame | None:
    if data is None:
        return None
    data = as_pandas(data)
    table = as_table(data, [pattern.format(0)] if np.ndim(data) == 1 else None)
    return (
        table
        if is_labelled(data)
        else table.set_axis([pattern.format(k) for k in range(table.shape[1])], axis=1)
    )


def _orders(series: list[str], order: Any, causal: bool, labelled: bool) -> dict[str, list[int]]:
    if not isinstance(order, Mapping):
        order = dict.fromkeys(series, order)
    given = {str(key) if labelled or isinstance(key, str) else f"x{key}": lags for key, lags in order.items()}
    if extra := [name for name in given if name not in series]:
        raise ValueError(
            f"order names {listing(extra)}, which exog does not have. It has {listing(series) or 'nothing'}."
        )
    if absent := [name for name in series if name not in given]:
        warn(f"order has no lags for {listing(absent)}, so they are left out. Give them None to say so.")
    found = {}
    for name, lags in given.items():
        listed = [] if lags is None else lag_list(lags, "order")
        if causal and lags is not None and (0 in listed or not listed):
            raise ValueError(f"With causal=True, the order of {name!r} must be at least 1. Raise it.")
        found[name] = listed if lags is None or causal or np.iterable(lags) else [0, *listed]
    return found


def _own_lags(name: str, lags: Lags) -> list[str]:
    orders = lag_list(0 if lags is None else lags)
    if 0 in orders:
        raise ValueError("lags must be positive: lag 1 is the last known value of the response.")
    if not orders:
        return []
    is_unbroken = orders[-1] == len(orders)
    return [f"lags({quoted(name)}, {len(orders) if is_unbroken else orders})"]


def _unshrunk(
    frame: Frame, trend: str, seasonal: bool, period: int | None, process: DeterministicProcess | None
) -> tuple[list[str], dict[str, Any]]:
    """The constant, trends and seasons as terms, and the variables that those name."""
    if not isinstance(seasonal, bool | np.bool_):
        raise ValueError(
            f"seasonal must be True or False, not {seasonal!r}. A cycle's length goes in period."
        )
    if period is not None and not seasonal:
        warn("period is not used, as there are no seasonal terms. Pass seasonal=True too.")
    terms = ["1" if "c" in option("trend", trend, TRENDS) else "0"]
    if process is not None:
        if trend not in ("c", "n") or seasonal:
            raise ValueError(
                "deterministic takes the place of trend and seasonal. Put those in it, and leave them out."
            )
        return _process_terms(frame, process)
    if TRENDS[trend]:
        terms.append(f"fixed(trend({TRENDS[trend]}), method='partial')")
    if seasonal:
        terms.append(
            f"fixed(seasonal({None if period is None else whole('period', period, 2)}), method='partial')"
        )
    return terms, {}


def _continued(process: DeterministicProcess, steps: int = _limits.HORIZON) -> pd.DataFrame:
    """As far ahead as any forecast goes, or as the dates do: those in nanoseconds end in 2262."""
    try:
        return process.out_of_sample(steps)
    except (pd.errors.OutOfBoundsDatetime, pd.errors.OutOfBoundsTimedelta, OverflowError):
        return _continued(process, steps // 2)


def _process_terms(frame: Frame, process: DeterministicProcess) -> tuple[list[str], dict[str, Any]]:
    if not hasattr(process, "out_of_sample"):
        raise TypeError(
            f"deterministic must be statsmodels' DeterministicProcess, not {type(process).__name__}."
        )
    past = process.in_sample()
    if len(past) != len(frame) or (
        is_dated(past.index) and not frame.timeline.convert(past.index).equals(frame.index)
    ):
        raise ValueError(
            f"deterministic is not on the data's dates, {frame.timeline.span()}. Make it from their index."
        )
    table = pd.concat([past, _continued(process)], ignore_index=True).drop(columns="const", errors="ignore")
    table = table.reindex(range(len(past) + _limits.HORIZON))
    last = show(frame.index[-1]) if is_dated(frame.index) else int(frame.index[-1])
    term = (
        f"fixed(_deterministic(_terms, {[str(name) for name in table.columns]}, {last!r}), method='partial')"
    )
    terms = ["1" if "const" in past else "0"]
    if table.shape[1]:
        terms.append(term)
    return terms, {"_terms": table.to_numpy(float)}


# Boosted single equations from what ``save`` wrote.


KINDS: dict[str, Any] = {
    "BoostResults": (BoostReg, BoostResults),
    "BoostARResults": (BoostAR, BoostARResults),
    "BoostARDLResults": (BoostARDL, BoostARDLResults),
}


def restore(record: dict[str, Any], env: Mapping[str, Any], quiet: bool = False) -> BoostResults:
    stored = record["model"]
    kind, results = KINDS[record["kind"]]
    model = kind._restore(stored, env, Loss.restore(*stored["loss"]))
    _stored.flag(stored["arrays"], "arrays")
    estimator = Boosting(**record["fit"]["options"], loss=model._loss, quiet=quiet)
    fitted = model._restored_fit(estimator, record["fit"])
    draws = Draws.restore(record["draws"], len(model._design.rows), model._design.layout.width)
    return with_stored_data(with_draws(results(fitted), draws), record)
