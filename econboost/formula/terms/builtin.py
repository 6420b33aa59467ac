"""The built-in terms. Each takes the scope and its own node, then the user's arguments: those annotated
``Node`` arrive unevaluated, as series, and the others as values.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from econboost import _limits, _stored
from econboost._checks import between, listing, whole
from econboost._sharing import shared
from econboost._types import Floats
from econboost.data.locating import locate
from econboost.formula.columns import Columns, Series, check_count
from econboost.formula.scope import Scope
from econboost.formula.syntax import Node
from econboost.formula.terms.learners import block, fixed, negative, offset, positive, ridge, spline, stumps
from econboost.formula.terms.midas import midas
from econboost.formula.terms.panels import clip, factors, panel

# The order of the time trend in each of statsmodels' `trend` options.
TRENDS = {"n": 0, "c": 0, "t": 1, "ct": 1, "ctt": 2}


def lag_list(p: Any, what: str = "lags") -> list[int]:
    """Lags 1 to p, or those listed."""
    if isinstance(p, str) or not np.iterable(p):
        return list(range(1, whole(what, p, 0, _limits.LAG) + 1))
    if len(p) > _limits.LAG + 1:  # type: ignore[arg-type]
        raise ValueError(f"{what} is above the limit of {_limits.LAG:,}. Use fewer lags.")
    return sorted({whole(what, k, 0, _limits.LAG) for k in p})


def lags(scope: Scope, node: Node, x: Node, p: Any) -> Columns:
    """Take lags of each series. Lag 1 is the origin, the last date known, at every horizon.

    Parameters
    ----------
    x : series
        A column, a quoted name, an expression, a frame, a list of these, or another term.
    p : int or list of int
        Lags 1 to p, or those listed. Lag 0 is the target date. Lags of a lagged term add up.

    Returns
    -------
    columns
        One for each series and lag, named ``x.L1``.

    Examples
    --------
    >>> model = eb.BoostReg.from_formula("infl ~ lags(infl, 2) + lags(m1, [1, 4])", data)
    >>> model.exog_names
    ['const', 'infl.L1', 'infl.L2', 'm1.L1', 'm1.L4']
    """
    try:
        orders = lag_list(p, "a lag")
    except ValueError as error:
        raise ValueError(
            f"{node.text}: {error} Lag 1 is the last date known, as in lags({x.text}, 1)."
        ) from None
    if isinstance(p, int | np.integer) and p == 0 and x.name in scope.response.sources:
        raise ValueError(f"{node.text} has no lag. Lag 1 is the last date known: write lags({x.text}, 1).")
    inner = scope.within_lag().series(x)
    if 0 in orders and not scope.lagged and inner.lag.any():
        raise ValueError(f"{node.text} takes lag 0 of a term that has lags. Write that term on its own.")
    check_count(len(inner) * len(orders))
    names = _lag_names(tuple(inner.names), tuple(orders))
    lag = (inner.lag[:, None] + np.array(orders, dtype=np.intp)).ravel()
    return replace(inner, series=np.repeat(inner.series, len(orders)), lag=lag, names=names)


@lru_cache(maxsize=16)
def _lag_names(names: tuple[str, ...], orders: tuple[int, ...]) -> list[str]:
    suffixes = [f".L{k}" for k in orders]
    return [name + suffix for name in names for suffix in suffixes]


def lag(scope: Scope, node: Node, x: Node, k: int = 1) -> Columns:
    """Take one lag of each series.

    Parameters
    ----------
    x : series
        A column, a quoted name, an expression, a frame, a list of these, or another term.
    k : int
        The lag. Lag 1 is the origin, the last date known.

    Returns
    -------
    columns
        One for each series, named ``x.L1``.

    Examples
    --------
    >>> model = eb.BoostReg.from_formula("infl ~ lag(infl) + lag(m1, 4)", data)
    >>> model.exog_names
    ['const', 'infl.L1', 'm1.L4']
    """
    return lags(scope, node, x, [k])


def square(scope: Scope, node: Node, x: Node) -> Columns:
    """Square each column.

    Parameters
    ----------
    x : series
        A column, a quoted name, an expression, a frame, a list of these, or another term.

    Returns
    -------
    columns
        Named ``x^2``.

    References
    ----------
    Bai and Ng (2009), "Boosting diffusion indices".

    Examples
    --------
    >>> model = eb.BoostReg.from_formula("infl ~ lag(square([m1, unemp]))", data)
    >>> model.exog_names
    ['const', 'm1^2.L1', 'unemp^2.L1']
    """
    inner = scope.series(x)
    about = [s._replace(name=f"{s.name}^2", group=s.group and f"{s.group}^2") for s in inner.about]
    with np.errstate(over="ignore"):
        values = inner.values**2
    return scope.checked(
        replace(inner, values=values, about=about, names=[f"{name}^2" for name in inner.names])
    )


def trend(scope: Scope, node: Node, order: int = 1) -> Columns:
    """Add a polynomial in time, which counts from 1 at the first date and continues into a forecast.

    Parameters
    ----------
    order : int
        The highest power, up to 20.

    Returns
    -------
    columns
        One for each power, named as in statsmodels' ``AutoReg``.

    Examples
    --------
    >>> model = eb.BoostReg.from_formula("infl ~ trend(2)", data)
    >>> model.exog_names
    ['const', 'trend', 'trend_squared']
    """
    powers = range(1, whole("The order of trend()", order, 1, 20) + 1)
    names = [{1: "trend", 2: "trend_squared", 3: "trend_cubed"}.get(k, f"trend**{k}") for k in powers]
    values = np.array([(scope.time + 1.0) ** k for k in powers])
    return Columns.of(values, [Series(name, group="trend") for name in names])


def seasonal(scope: Scope, node: Node, period: int | None = None) -> Columns:
    """Add seasonal dummies, which continue into a forecast. Season 1 is that of the first date.

    Parameters
    ----------
    period : int, optional
        The length of the cycle. By default the dates give it, such as 12 for months.

    Returns
    -------
    columns
        One for each season, less the first if there is a constant, named as in statsmodels' ``AutoReg``.

    Examples
    --------
    >>> model = eb.BoostReg.from_formula("infl ~ seasonal()", data)
    >>> model.exog_names
    ['const', 's(2,4)', 's(3,4)', 's(4,4)']
    """
    if period is None and (period := scope.sample.timeline.season) in (None, 1):
        raise ValueError("The dates do not show a seasonal cycle. Give its length, as in period=12.")
    period = whole("period", period, 2, _limits.LAG)
    _limits.check_memory(node.text, float(period) * len(scope.time), "Use a shorter period.")
    seasons = np.arange(scope.spec.formula.constant, period)
    time = scope.time
    if period % (scope.sample.timeline.season or period + 1) == 0 and not scope.saved_choice(
        "seasons count rows"
    ):
        time = scope.frame.timeline.clock(scope.sample.timeline, time)
    values = (time % period == seasons[:, None]).astype(float)
    return Columns.of(values, [Series(f"s({k + 1},{period})", group="seasonal") for k in seasons])


def targeted(scope: Scope, node: Node, x: Node, n: int | None = 30, by: Any = "boost") -> Columns:
    """Keep the series that best predict this model's target, as a selector ranks them on the estimation sample.

    Parameters
    ----------
    x : series
        A column, a quoted name, an expression, a frame, a list of these, or another term.
    n : int or None
        How many series to keep. None keeps those that the tuned selector keeps.
    by : str or class
        ``"boost"``, ``"lars"``, ``"ridge"``, ``"elastic_net"``, ``"garrote"``, ``"bagging"``, ``"stepwise"``,
        ``"bma1"``, ``"bma2"``, or the class of one of those rivals.

    Returns
    -------
    columns
        Those of the series kept, unchanged.

    References
    ----------
    Bai and Ng (2008), "Forecasting economic time series using targeted predictors".

    Examples
    --------
    >>> model = eb.BoostReg.from_formula("realgdp ~ lag(targeted(panel(), n=1))", data)
    >>> model.exog_names
    ['const', 'realcons.L1']
    """
    inner = replace(scope, unfilled=False).series(x)
    if n is not None:
        n = whole("n of targeted()", n, 1)

    def learn() -> dict[str, Any]:
        if scope.rank is None:
            raise ValueError("targeted() needs a single response. It cannot be used here.")
        # Within a lag the series are ranked by their value at the origin.
        scores = scope.rank(replace(inner, lag=inner.lag + scope.lagged), by, n is not None)
        best = np.zeros(len(inner.about))
        np.maximum.at(best, inner.series, scores)
        order = np.argsort(-best, kind="stable")
        return {"series": np.sort(order[best[order] > 0] if n is None else order[:n])}

    kept = scope.learnt(
        scope.key(node),
        learn,
        lambda state: _stored.ints(state["series"], node.text, None, below=len(inner.about)),
    )["series"]
    names = listing((inner.about[i].name for i in kept), 8) or "none"
    scope.note(f"targeted() kept {len(kept)} of {len(inner.about)} series: {names}.")
    return inner.select(np.flatnonzero(np.isin(inner.series, kept)))


def _exog(scope: Scope, node: Node) -> Columns:
    """Every column but the response, as it is: the regressors of a model that was given arrays."""
    frame = scope.sample
    skipped = {*scope.response.sources, *scope.spec.hidden}
    return scope.columns([name for name in frame.columns if name not in skipped])


def _deterministic(scope: Scope, node: Node, table: Any, names: Any, last: Any) -> Columns:
    """The terms of statsmodels' ``DeterministicProcess``: ``table`` runs to `_limits.HORIZON` dates after ``last``."""
    table = _stored.floats(table, "the terms", None, len(names), holes=True)
    names = _stored.strings(names, "the terms' names")
    rows = (
        scope.time + len(table) - 1 - _limits.HORIZON - locate(scope.sample.timeline, last, "The last date")
    )
    if rows.min() < 0 or rows.max() >= len(table) or np.isnan(table[rows]).any():
        raise ValueError(
            "The deterministic process does not reach these dates. Make the model again on all the data."
        )
    return Columns.of(table[rows].T.copy(), [Series(name, group="deterministic") for name in names])


def trend_letters(constant: bool, order: int) -> str:
    """statsmodels' name for a constant and a polynomial in time."""
    letters = "t" * order
    return f"c{letters}" if constant else letters or "n"


# The terms that make many new series out of a few: ``moving`` and ``kernel``.


def moving(scope: Scope, node: Node, x: Node, windows: Any) -> Columns:
    """Trailing means of each series, over its latest periods.

    Parameters
    ----------
    x : series or term
        Such as ``panel()``.
    windows : int or list of int
        The numbers of periods.

    Returns
    -------
    columns
        ``x.M3`` and so on, dated at the window's last period. Lag them like any series.

    References
    ----------
    Goulet Coulombe, Leroux, Stevanovic and Surprenant (2021), "Macroeconomic data transformations matter".

    Examples
    --------
    >>> eb.BoostReg.from_formula("realgdp ~ lag(moving(unemp, [1, 4]), 1)", data).exog_names
    ['const', 'unemp.M1.L1', 'unemp.M4.L1']
    """
    listed: Any = windows if np.iterable(windows) and not isinstance(windows, str) else [windows]
    if not 0 < len(listed) <= _limits.LAG:
        raise ValueError(f"{node.text} needs from 1 to {_limits.LAG:,} windows, such as [1, 3, 12].")
    lengths = sorted({whole("A window of moving()", length, 1, _limits.LAG) for length in listed})
    inner = scope.series(x)
    check_count(len(inner) * len(lengths))
    _limits.check_memory(node.text, float(inner.values.size) * len(lengths), "Use fewer windows.")
    means = shared(
        ("moving", *lengths), [inner.values], lambda: _trailing_means(inner.values, lengths), kept=2
    )
    return inner.restated(means, _means_of(tuple(inner.about), tuple(lengths)), len(lengths))


def _trailing_means(values: Floats, lengths: list[int]) -> Floats:
    count, rows = values.shape
    values = np.ascontiguousarray(values)
    means = np.empty((count, len(lengths), rows))
    total = values.copy()
    summed = 1
    for k, length in enumerate(lengths):
        # Not by differences of running sums, in which one hole or huge value would spoil all later means.
        for back in range(summed, min(length, rows)):
            # What spills into the next series is blanked below.
            total.ravel()[back:] += values.ravel()[:-back]
        np.divide(total, length, out=means[:, k])
        means[:, k, : length - 1] = np.nan
        summed = length
    return means.reshape(-1, rows)


@lru_cache(maxsize=16)
def _means_of(about: tuple[Series, ...], lengths: tuple[int, ...]) -> list[Series]:
    return [
        s._replace(name=f"{s.name}.M{length}", stem=s.stem or s.name, memory=s.memory + length - 1)
        for s in about
        for length in lengths
    ]


def kernel(scope: Scope, node: Node, x: Node, n: int = 200, width: float = 1) -> Columns:
    """Features of a Gaussian kernel on the standardised columns, for use inside ``ridge``.

    Each feature says how like one past date the present is: ``exp(-d / (2 * width**2))``, where d is the mean
    squared difference between their columns. The dates are spread evenly over the estimation sample. Far from
    all of them the features fade to zero, so a kernel never extrapolates.

    Parameters
    ----------
    x : series or term
        The columns.
    n : int
        The number of features; at most one for each row.
    width : float
        A wider kernel gives a smoother fit.

    Returns
    -------
    columns
        ``K1``, ``K2`` and so on, dated like ``x``. ``explain`` counts them together, as ``kernel``.

    References
    ----------
    Exterkate, Groenen, Heij and van Dijk (2016), "Nonlinear forecasting with many predictors using kernel ridge
    regression".

    Examples
    --------
    >>> res = eb.BoostReg.from_formula("realgdp ~ ridge(kernel(lags(panel(), 2), n=50))", data).fit()
    >>> res.explain().index.tolist()
    ['const', 'kernel']
    """
    n = whole("n of kernel()", n, 1, _limits.LAG)
    width = between("width", width, 1e-6, 1e6)
    inputs = scope.series(x)
    if not inputs.gives_way:
        raise ValueError(f"{node.text}: put {inputs.role.term}() outside, as in ridge(kernel(x)).")
    if not len(inputs):
        return inputs
    values, lag = inputs.aligned(scope.horizon)
    _limits.check_memory(node.text, float(n) * sum(values.shape), "Use a smaller n.")

    def learn() -> dict[str, Any]:
        rows = np.flatnonzero(~np.isnan(values).any(axis=0))
        if len(rows) < 2:
            raise ValueError(f"{node.text} has too few complete rows. Use panel() in it, or more data.")
        mean = values[:, rows].mean(axis=1)
        scale = values[:, rows].std(axis=1)
        places = np.linspace(0, len(rows) - 1, min(n, len(rows))).round().astype(int)
        earlier = sum("centres" in state for state in scope.state.values())
        scale = np.where(scale > 1e-14 * np.abs(mean), scale, 0)
        return {"mean": mean, "scale": scale, "centres": rows[places], "number": earlier + 1} | {
            "points": _standard(values[:, rows[places]], mean, scale)
        }

    def check(state: dict[str, Any]) -> None:
        _stored.floats(state["mean"], "the kernel's means", len(values))
        _stored.floats(state["scale"], "the kernel's scales", len(values), low=0)
        _stored.integer(state["number"], "the kernel's number", 1, len(scope.state))
        rows = _stored.ints(state["centres"], "the kernel's dates", None, below=values.shape[1])
        points = _stored.floats(state["points"], "the kernel's points", len(values), len(rows))
        found = _standard(values[:, rows], state["mean"], state["scale"])
        _stored.expect(0 < len(rows) <= n and np.allclose(points, found, atol=1e-3), "the kernel")

    state = scope.learnt(scope.key(node), learn, check)
    z = _standard(values, state["mean"], state["scale"])
    points = state["points"]
    distances = points.T @ z
    distances -= (np.einsum("it,it->t", z, z) + np.einsum("ik,ik->k", points, points)[:, None]) / 2
    distances /= width**2 * max(int(np.count_nonzero(state["scale"])), 1)
    number = "" if state["number"] == 1 else str(state["number"])
    memory = inputs.depth(1 if lag else scope.horizon) - lag
    about = Series.made_from("", inputs.described())._replace(stem=f"kernel{number}", memory=memory, width=0)
    features = _features_of(about, f"K{number}_" if number else "K", len(distances))
    return Columns.of(np.exp(distances, out=distances), features, lag)


def _standard(values: Floats, mean: Floats, scale: Floats) -> Floats:
    return (values - mean[:, None]) / np.where(scale > 0, scale, np.inf)[:, None]


@lru_cache(maxsize=16)
def _features_of(about: Series, prefix: str, count: int) -> list[Series]:
    return [about._replace(name=f"{prefix}{i + 1}") for i in range(count)]


TERMS: dict[str, Callable[..., Columns]] = {
    term.__name__: term  # type: ignore[attr-defined, misc]
    for term in (
        lags,
        lag,
        panel,
        factors,
        clip,
        square,
        targeted,
        block,
        spline,
        stumps,
        positive,
        negative,
        fixed,
        ridge,
        offset,
        moving,
        kernel,
        midas,
        trend,
        seasonal,
        _exog,
        _deterministic,
    )
}
