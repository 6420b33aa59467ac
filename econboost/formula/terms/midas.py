"""The term for series of a faster frequency."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from econboost import _stored
from econboost._checks import listing
from econboost._types import Bools, Floats, Ints
from econboost.data.frames import Frame
from econboost.data.labels import show
from econboost.data.mixed_frequency import MidasPlan
from econboost.formula.columns import Columns, Series
from econboost.formula.roles import PLAIN, PolynomialsRole
from econboost.formula.scope import Scope
from econboost.formula.syntax import Node
from econboost.formula.terms.panels import cared_for, note_sparse

# If a smaller share of the series is dense enough, each is judged from its own start, given so many rows.
_USUALLY_KEPT = 0.75
_FEWEST_ROWS = 20
# Until this share of them has begun, too few are there to fill the rest from.
_LEAST_BEGUN = 0.2


def midas(
    scope: Scope,
    node: Node,
    x: Node,
    known: Node = None,  # type: ignore[assignment]
    weights: Node = "auto",  # type: ignore[assignment]
    lags: Node = None,  # type: ignore[assignment]
    max_missing: Node = 0.2,  # type: ignore[assignment]
    outliers: Node = None,  # type: ignore[assignment]
    clip: Node = None,  # type: ignore[assignment]
) -> Columns:
    """Series of a faster frequency, as far as they are known at the origin: the inputs of a nowcast.

    Every row of the sample, and every origin of a backtest, is cut at the same point. A few missing values are bridged
    from the rest of their window. Sparse series are left out and longer holes are filled, as by ``panel``.

    Parameters
    ----------
    x : Series or DataFrame
        A variable of the caller's, on months, weeks or days; or an expression of such variables, which is
        evaluated again at each origin on the values known there.
    known : int, optional
        How many of its periods past the origin are used. By default, for each series, as many as it has past the
        response's last date.
    weights : {"auto", "tent", "flat", "legendre", None}
        ``"tent"`` weighs 1, 2, 3, 2, 1 back from the period's last month, without the months not yet known, as
        suits growth rates. ``"flat"`` is the mean of the latest values, ``"legendre"`` a block of three
        polynomials in them, and None each alone. ``"auto"`` offers the tent and the latest value.
    lags : int, optional
        How many fast periods the weights cover. By default one period's for ``"flat"``, and else two less one.
    max_missing, outliers, clip : float, optional
        As for ``panel``. But if the default would leave out over a quarter of the series, each is judged from
        its own first value, and filled before it. The sample then starts once a fifth of them have begun.

    Returns
    -------
    columns
        ``x.tent``, ``x.last``, ``x.flat``, ``x.P0`` to ``x.P2``, or ``x.B0``, ``x.B1`` and so on back from the
        latest value. They are dated at the origin, and so need no ``lags``.

    References
    ----------
    Ghysels, Sinko and Valkanov (2007), "MIDAS regressions". Mariano and Murasawa (2003), "A new coincident index
    of business cycles based on monthly and quarterly series". Babii, Ghysels and Striaukas (2022), "Machine
    learning time series regressions with an application to nowcasting".

    Examples
    --------
    >>> months = pd.period_range("1959-01", "2009-11", freq="M")
    >>> orders = pd.Series(np.sin(np.arange(len(months))), months, name="orders")
    >>> eb.BoostReg.from_formula("realgdp ~ lag(realgdp) + midas(orders)", data).exog_names[2:]
    ['orders.tent', 'orders.last']
    """
    plans = scope.spec.faster
    plan = plans[node.text]
    scope.note(plan.note())
    if plan.text:
        scope.note(f"midas() left out columns that are not numeric: {listing(plan.text)}.")
    latest = {series: plan.columns(series)[0] for series in plan.known}
    kept, starts_late = _usable_series(scope, node, plan)
    earlier = {series for text in list(plans)[: list(plans).index(node.text)] for series in plans[text].known}
    suffix = "" if earlier.isdisjoint(plan.known) else f"_{list(plans).index(node.text) + 1}"
    shapes = {count: _shapes(plan, count, scope) for count in set(plan.known.values())}

    def variable(series: str) -> str:
        return f"{series} ({plan.unit})" if series in scope.frame else series

    about = [
        Series(
            f"{series}.{shape}{suffix}", frozenset(plan.columns(series)), filled=True, group=variable(series)
        )
        for series in kept
        for shape in shapes[plan.known[series]]
    ]

    def weighted(frame: Frame, bridged: dict[str, Ints] | None = None) -> Floats:
        # Where no series has its latest value, the data do not reach the cut, and nothing may stand in for them.
        reached: Any = ~np.isnan(frame.matrix([latest[series] for series in kept])).all(axis=0)
        rows = []
        for series in kept:
            past = frame.values[[frame.row[name] for name in plan.columns(series)]]
            whole, at = _bridged(past, reached, carry=plan.per > 3)
            if bridged is not None and len(at):
                bridged[series] = at
            for shape in shapes[plan.known[series]].values():
                # A single month that is not out yet is better told by the other series than by its own past.
                source = past if np.count_nonzero(shape) == 1 and shape[0] and plan.per <= 3 else whole
                rows.append(_weighted(shape[shape != 0], source[shape != 0]))
        values = np.array(rows)
        if starts_late:
            values[:, _is_early(np.isnan(frame.matrix([latest[series] for series in kept])))] = np.nan
        return values

    bridged: dict[str, Ints] = {}
    columns = scope.checked(Columns.of(weighted(scope.frame, bridged), about, lag=1))
    if bridged:
        scope.note(_bridging_note(scope, plan, bridged))
    values = cared_for(
        scope, node, columns, lambda: weighted(scope.sample), plan.options["outliers"], plan.options["clip"]
    )
    return replace(
        columns, values=values, role=PolynomialsRole() if plan.options["weights"] == "legendre" else PLAIN
    )


def _bridging_note(scope: Scope, plan: MidasPlan, bridged: dict[str, Ints]) -> str:
    note = (
        f"midas() bridged missing {plan.unit} from the other {plan.unit} of their window, in "
        f"{sum(map(len, bridged.values()))} windows of {listing(bridged)}."
    )
    origin = np.flatnonzero(scope.known)[-1]
    if at_origin := [series for series, rows in bridged.items() if origin in rows]:
        note += f" That holds at the origin, {show(scope.frame.index[origin])}, for {listing(at_origin)}."
    return note


def _bridged(past: Floats, wanted: Bools, carry: bool) -> tuple[Floats, Ints]:
    """Windows, one to a column, without their holes if most of each is known; and the columns that had some.

    One missing value must not cost the known ones. A hole is interpolated. At a window's end it takes the nearest
    value with ``carry``, as suits a holiday, and otherwise the mean. Nothing outside the window is read.
    """
    missing = np.isnan(past).sum(axis=0)
    at = np.flatnonzero(wanted & (missing > 0) & (2 * missing < len(past)))
    whole = past.copy() if len(at) else past
    places = np.arange(len(past))
    for window in (whole[:, t] for t in at):
        known = ~np.isnan(window)
        # Rounding may put the mean of equal values beside them, and a constant series would then vary.
        end = None if carry else np.clip(window[known].mean(), np.nanmin(window), np.nanmax(window))
        window[:] = np.interp(places, places[known], window[known], end, end)
    return whole, at


def _shapes(plan: MidasPlan, known: int, scope: Scope) -> dict[str, Floats]:
    """The weights of each of a series' columns, on its values from the latest back."""
    kind = plan.options["weights"]
    horizon = scope.horizon
    span = plan.span
    depth = plan.depth(known)
    if kind not in ("auto", "tent"):
        # Values past the target's own period get no weight, so that the window stays on that period.
        skipped = min(max(known - plan.per * horizon, 0), depth - span)
        if scope.saved_choice("windows pass the target"):
            skipped = 0
        padding = skipped, depth - span - skipped
        return {name: np.pad(weights, padding) for name, weights in _window(kind, span).items()}
    # The tent ends with the target's period, or with the last period of which anything is known.
    periods = min(horizon, max(math.ceil(known / plan.per), 1))
    back = periods * plan.per - known + np.arange(depth)
    tent = np.maximum(np.minimum(back + 1, span - back), 0)
    last = np.eye(depth)[0]
    tent = tent / tent.sum() if tent.any() else last
    if kind == "tent":
        return {"tent": tent}
    return {"last": last} if np.array_equal(tent, last) else {"tent": tent, "last": last}


def _window(kind: str | None, span: int) -> dict[str, Floats]:
    if kind is None:
        return {f"B{back}": row for back, row in enumerate(np.eye(span))}
    if kind == "flat":
        return {"flat": np.full(span, 1 / span)}
    table = np.polynomial.legendre.legvander(np.linspace(-1, 1, span), min(span - 1, 2)) / span
    return {f"P{degree}": column for degree, column in enumerate(table.T)}


def _usable_series(scope: Scope, node: Node, plan: MidasPlan) -> tuple[list[str], bool]:
    """The series that are not too sparse, and whether they were judged from their own starts."""
    most = plan.options["max_missing"]

    def learn() -> dict[str, Any]:
        holes = np.isnan(scope.frame.matrix([plan.columns(series)[0] for series in plan.known]))
        kept = (holes.mean(axis=1) <= most) & ~holes.all(axis=1)
        starts_late = bool(plan.keeps_late and kept.mean() < _USUALLY_KEPT)
        if starts_late:
            # The response is older than its indicators, which is no fault of theirs.
            begun = np.cumsum(~holes, axis=1) > 0
            rows = begun.sum(axis=1)
            kept |= ((holes & begun).sum(axis=1) <= most * rows) & (rows >= _FEWEST_ROWS)
        return {"names": list(itertools.compress(plan.known, kept)), "starts_late": starts_late}

    def check(state: dict[str, Any]) -> None:
        _stored.strings(state["names"], node.text, plan.known)
        _stored.flag(state["starts_late"], node.text)

    state = scope.learnt(f"series of {scope.key(node)}", learn, check)
    if not state["names"]:
        raise ValueError(
            f"The faster series {plan.source} are too short or too sparse: each lacks over {most:.0%} of the sample. "
            "Start the data later, or in a formula raise max_missing."
        )
    note_sparse(scope, "midas()", [series for series in plan.known if series not in state["names"]], most)
    return state["names"], state["starts_late"]


def _is_early(holes: Bools) -> Bools:
    """The rows before enough of the series have begun."""
    return (np.cumsum(~holes, axis=1) > 0).mean(axis=0) < _LEAST_BEGUN


def _weighted(weights: Floats, windows: Floats) -> Floats:
    """A window that does not move gives the same at every date, where rounding would give noise to fit."""
    is_flat = (windows == windows[0]).all(axis=0)
    return np.where(is_flat, weights.sum() * windows[0], weights @ windows)
