"""The terms that say how columns are fitted, and leave their values as they are."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from econboost import _limits
from econboost._checks import between, option, whole
from econboost.engine.ridges import RidgeSpec
from econboost.formula.columns import Columns
from econboost.formula.roles import (
    PLAIN,
    BlockRole,
    FixedRole,
    OffsetRole,
    RidgeRole,
    Role,
    SplineRole,
    StumpsRole,
)
from econboost.formula.scope import Scope
from econboost.formula.syntax import Node


def block(scope: Scope, node: Node, x: Node, ic: str | None = "bic") -> Columns:
    """Make the lags of each series one learner, so that they enter together.

    Parameters
    ----------
    x : series
        Usually a ``lags`` term.
    ic : {"bic", "aic", "hqic", None}
        The criterion that chooses, within each step, how many of a block's lags enter. None takes them all.

    Returns
    -------
    columns
        Those of ``x``, by series and then by lag.

    References
    ----------
    Bai and Ng (2009), "Boosting diffusion indices".

    Examples
    --------
    >>> model = eb.BoostReg.from_formula("infl ~ block(lags([infl, m1], 2), ic=None)", data)
    >>> model.fit(stop=1).selected_lags
    {'infl': [1, 2]}
    """
    inner = _in_role(scope, node, x, BlockRole(option("ic", ic, ("aic", "bic", "hqic", None))))
    first: dict[str, int] = {}
    groups = [first.setdefault(s.group or s.name, len(first)) for s, _ in inner.described()]
    return inner.select(np.lexsort((inner.lag, np.array(groups, np.intp))))


def spline(
    scope: Scope,
    node: Node,
    x: Node,
    knots: int = 20,
    degree: int = 3,
    df: float = 4,
    extrapolate: str = "linear",
) -> Columns:
    """Give each column a smooth curve: a P-spline with a second-difference penalty.

    Parameters
    ----------
    x : series
        A column, a quoted name, an expression, a frame, a list of these, or another term.
    knots : int
        The number of inner knots, equally spaced over the column's range.
    degree : int
        The degree of the B-splines, from 1 to 7.
    df : float
        The degrees of freedom of one step, which set the penalty. Above 2.
    extrapolate : {"linear", "constant", "fallback"}
        Outside the sample's range, follow the tangent, hold the end value, or take the whole forecast from a linear
        model.

    Returns
    -------
    columns
        One learner for each column, named ``s(x)``. A column with too few distinct values stays linear.

    References
    ----------
    Schmid and Hothorn (2008), "Boosting additive models using component-wise P-splines".
    Kauppi and Virtanen (2021), "Boosting nonlinear predictability of macroeconomic time series".

    Examples
    --------
    >>> eb.BoostReg.from_formula("unemp ~ spline(lags(unemp, 2))", data).fit(stop=1).selected
    ['s(unemp.L1)']
    """
    knots = whole("knots", knots, 1, _limits.KNOTS)
    degree = whole("degree", degree, 1, 7)
    # A straight line costs 2 and escapes the penalty; no penalty at all gives one for each function.
    df = between("df of spline()", df, 2, knots + degree + 1)
    option("extrapolate", extrapolate, ("linear", "constant", "fallback"))
    return _in_role(scope, node, x, SplineRole(knots, degree, extrapolate, df))


def stumps(scope: Scope, node: Node, x: Node, bins: int | None = 32) -> Columns:
    """Give each column threshold effects: a step splits it in two, and fits a mean on each side.

    Many steps add up to a staircase, which is flat beyond the sample's range.

    Parameters
    ----------
    x : series
        A column, a quoted name, an expression, a frame, a list of these, or another term.
    bins : int or None
        The thresholds to choose from cut the sample into this many bins of about equal weight. None tries
        every split.

    Returns
    -------
    columns
        One learner for each column, named ``stumps(x)``. Its coefficients, such as ``stumps(x)[>0.5]``, are the
        jumps at its thresholds.

    References
    ----------
    Friedman (2001), "Greedy function approximation: a gradient boosting machine".

    Examples
    --------
    >>> eb.BoostReg.from_formula("unemp ~ stumps(lags(unemp, 2))", data).fit(stop=1).selected
    ['stumps(unemp.L1)']
    """
    if not scope.spec.formula.constant:
        raise ValueError(
            f"{node.text} fits a mean on each side of a split, so it needs the constant. Keep it."
        )
    return _in_role(scope, node, x, StumpsRole(None if bins is None else whole("bins", bins, 2)))


def positive(scope: Scope, node: Node, x: Node) -> Columns:
    """Keep each coefficient at or above zero. Around ``stumps``, the effect rises with the column.

    A step that would take a coefficient below zero is cut short there. A long run reaches non-negative
    least squares.

    Parameters
    ----------
    x : series or term
        Linear columns, or a ``stumps`` term. Where the formula also has a column without a sign, the sign holds.

    Returns
    -------
    columns
        Those of ``x``, under their own names.

    Examples
    --------
    >>> res = eb.BoostReg.from_formula("realgdp ~ positive(lags(panel(), 2))", data).fit()
    >>> float(res.params.drop("const").min())
    0.0
    """
    return _with_sign(scope, node, x, 1)


def negative(scope: Scope, node: Node, x: Node) -> Columns:
    """Keep each coefficient at or below zero. Around ``stumps``, the effect falls with the column.

    Parameters
    ----------
    x : series or term
        As for ``positive``.

    Returns
    -------
    columns
        Those of ``x``, under their own names.

    Examples
    --------
    >>> res = eb.BoostReg.from_formula("realgdp ~ negative(stumps(lag(unemp)))", data).fit()
    >>> res.partial_effect("unemp.L1").is_monotonic_decreasing
    True
    """
    return _with_sign(scope, node, x, -1)


def _with_sign(scope: Scope, node: Node, x: Node, sign: int) -> Columns:
    inner = scope.series(x)
    role = inner.role
    if role.sign == -sign:
        raise ValueError(f"{node.text}: a coefficient cannot be both positive and negative. Keep one.")
    if inner.gives_way and role != PLAIN:
        raise ValueError(
            f"{node.text}: midas() has coefficients on polynomials, whose signs are not those of the lags. "
            "Leave the sign out."
        )
    if role.without_sign:
        remedy = role.without_sign.format(sign=node.term)
        raise ValueError(
            f"{node.text}: only plain columns and stumps() take a sign, not {role.term}(). {remedy}"
        )
    if factors := [series.name for series in inner.about if series.width]:
        raise ValueError(
            f"{node.text}: the sign of a factor such as {factors[0]} is arbitrary, so theory gives its coefficient "
            "none. Put signs on the series themselves."
        )
    return replace(inner, role=replace(role, sign=sign))


def fixed(scope: Scope, node: Node, x: Node, ic: str | None = None, method: str = "ols") -> Columns:
    """Fit columns in a first stage, which keeps them whatever boosting then selects.

    Parameters
    ----------
    x : series
        A column, a quoted name, an expression, a frame, a list of these, or another term.
    ic : {None, "aic", "aicc", "bic", "hqic"}
        The criterion that chooses how many of the lags to keep. None keeps them all.
    method : {"ols", "partial", "iterated", "boost"}
        Least squares, whose residuals are boosted; the same, with these columns also removed from every candidate;
        a one-step autoregression, iterated to the horizon; or linear boosting.

    Returns
    -------
    columns
        Those of ``x``, less any lags that the criterion drops.

    References
    ----------
    Kauppi and Virtanen (2021), "Boosting nonlinear predictability of macroeconomic time series".

    Examples
    --------
    >>> res = eb.BoostReg.from_formula("infl ~ fixed(lags(infl, 2)) + lags(m1, 4)", data).fit(stop=0)
    >>> res.params[res.params != 0].index.tolist()
    ['const', 'infl.L1', 'infl.L2']
    """
    option("ic", ic, ("aic", "aicc", "bic", "hqic", None))
    option("method", method, ("ols", "partial", "iterated", "boost"))
    return _in_role(scope, node, x, FixedRole(ic, method))


def ridge(scope: Scope, node: Node, x: Node, df: float = 4, penalty: float | str | None = None) -> Columns:
    """All of a term's columns as one learner with a ridge penalty: for many weak predictors.

    A step fits a ridge regression on the standardised columns to the residuals. One step with ``nu=1`` is
    ridge regression itself, and a long run reaches least squares.

    Parameters
    ----------
    x : series or term
        The columns.
    df : float
        The degrees of freedom of one whole step: the trace of its hat matrix, the constant not counted.
    penalty : float or "auto", optional
        In place of ``df``: what each squared standardised coefficient adds to the sum of squared errors.
        ``"auto"`` suits one whole step on a macroeconomic panel. With K columns, m months in a period and the
        horizon h, it is ``7.5 * K / m * (1 + (m * h - 1) / 4)``.

    Returns
    -------
    columns
        Those of ``x``. One that is also a candidate on its own is named ``ridge(x.L1)`` here.

    References
    ----------
    Tutz and Binder (2007), "Boosting ridge regression".

    Examples
    --------
    >>> model = eb.BoostReg.from_formula("realgdp ~ ridge(lags(panel(), 2), df=3)", data)
    >>> round(model.fit(stop=1, nu=1).df_model, 6)
    4.0
    """
    if penalty is not None and ("df" in node.kwargs or len(node.args) > 1):
        raise ValueError(f"{node.text} has both df and penalty, which say the same thing. Leave one out.")
    df = between("df of ridge()", df, 1e-6, np.inf)
    if isinstance(penalty, str) and option("penalty", penalty, ("auto",)):
        season = scope.sample.timeline.season or 12
        months = 12 // season if 12 % season == 0 else 1
        penalty = max(len(scope.series(x)), 1) * 7.5 * (1 + (months * scope.horizon - 1) / 4) / months
    if penalty is None:
        shrinkage = RidgeSpec(df=df)
    else:
        shrinkage = RidgeSpec(penalty=between("penalty", penalty, 1e-6, 1e100))
    inner = _in_role(scope, node, x, RidgeRole(f"ridge({x.text})", shrinkage))
    side = float(min(len(inner), 2 * len(scope.frame)))
    _limits.check_memory(node.text, 6 * side * len(inner), "Use fewer columns in it.")
    if df >= len(inner) > 0 and not penalty:
        scope.note(f"{node.text} has only {len(inner)} columns, so each of its steps is least squares.")
    return inner


def offset(scope: Scope, node: Node, x: Node) -> Columns:
    """A column that enters with a coefficient of 1, as the log of an exposure does in a Poisson model.

    Parameters
    ----------
    x : series or term
        On the scale of the linear predictor. For a target of several periods it is summed as the response is,
        so log exposures become the log of their sum. A lagged one is held at its value for each period.

    Returns
    -------
    columns
        Named ``offset(x)``, with 1 in ``params``. They cost no degrees of freedom.

    Examples
    --------
    >>> res = eb.BoostReg.from_formula("infl ~ offset(lag(infl, 1)) + lags(unemp, 2)", data).fit()
    >>> float(res.params["offset(infl.L1)"])
    1.0
    """
    inner = _in_role(scope, node, x, OffsetRole())
    if any(series.group for series in inner.about):
        raise ValueError(f"{node.text} needs a numeric series. For categories and trends, use fixed().")
    return replace(inner, names=[f"offset({name})" for name in inner.names])


def _in_role(scope: Scope, node: Node, x: Node, role: Role) -> Columns:
    inner = scope.series(x)
    # A first stage fits all its columns together, so it has no use for blocks.
    gives_way = inner.gives_way or (role.kind == "fixed" and isinstance(inner.role, BlockRole))
    if not gives_way:
        message = f"{node.text}: a column cannot be both {role.kind} and {inner.role.term}."
        if isinstance(role, StumpsRole) and inner.role.kind is None:
            message += f" For a monotone effect, write {inner.role.term}(stumps(x))."
        if isinstance(inner.role, SplineRole):
            message += " For an unshrunk curve, write fixed(cr(x, df=4))."
        raise ValueError(message)
    return replace(inner, role=role)
