"""The terms ``panel``, ``clip`` and ``factors``, and the care that they take of their series."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from econboost import _stored
from econboost._checks import between, listing, option, plural, whole
from econboost._sharing import shared
from econboost._types import Bools, Floats
from econboost.data.labels import show
from econboost.formula import components
from econboost.formula.columns import Columns, Series, join
from econboost.formula.components import FactorModel  # noqa: F401 (scripts import it from here)
from econboost.formula.scope import Scope, column_names
from econboost.formula.syntax import Node

# The terms ``panel`` and ``clip``.


def panel(
    scope: Scope,
    node: Node,
    *names: Node,
    like: Any = None,
    exclude: Any = (),
    max_missing: float = 0.2,
    outliers: float | None = None,
    clip: float | None = None,
) -> Columns:
    """Take many columns at once, and fill their holes from their factors by the EM algorithm.

    The response is never filled or capped, and is left out unless the panel is lagged.

    Parameters
    ----------
    *names : columns, or lists of their names
        By default all numeric columns.
    like : str or list of str, optional
        Keep only the names that contain one of these.
    exclude : str or list of str
        Names to leave out.
    max_missing : float
        Leave out a series that lacks more than this share of the sample.
    outliers : float, optional
        Values over this many interquartile ranges from the median become holes. FRED-MD's custom is 10.
    clip : float, optional
        Values are capped at this many interquartile ranges from the median.

    Returns
    -------
    columns
        Named as in the data.

    References
    ----------
    Stock and Watson (2002), "Macroeconomic forecasting using diffusion indexes".
    McCracken and Ng (2016), "FRED-MD: a monthly database for macroeconomic research".

    Examples
    --------
    >>> model = eb.BoostReg.from_formula("infl ~ lag(panel(like='real', exclude='realgovt'))", data)
    >>> model.exog_names
    ['const', 'realgdp.L1', 'realcons.L1', 'realinv.L1', 'realdpi.L1']
    """
    max_missing = between("max_missing", max_missing, 0, 1, "[]")
    outliers = None if outliers is None else between("outliers", outliers, 0, np.inf)
    clip = None if clip is None else between("clip", clip, 0, np.inf)
    own = scope.response.sources
    given = [name for part in names for name in _names(scope, part)] if names else None

    def learn() -> dict[str, Any]:
        chosen, text = _members(scope, given, like, exclude)
        values = scope.frame.matrix(chosen)
        holes = np.isnan(values)
        absent = holes.mean(axis=1) if holes.any() else np.zeros(len(chosen))
        kept = [
            (share <= max_missing and share < 1) or name in own
            for name, share in zip(chosen, absent.tolist(), strict=True)
        ]
        if not any(kept):
            raise ValueError(f"{node.text} has no series left. Check its names, or raise max_missing.")
        state: dict[str, Any] = {
            "names": [name for name, keep in zip(chosen, kept, strict=True) if keep],
            "sparse": [name for name, keep in zip(chosen, kept, strict=True) if not keep],
            "text": text,
        }
        if outliers or clip:
            values = scope.columns(state["names"]).values
            state["quartiles"] = shared("quartiles", [values], lambda: quartiles_of(values))
        return state

    def check(state: dict[str, Any]) -> None:
        members = _members(scope, given, like, exclude)[0]
        names = _stored.strings(state["names"], node.text) + _stored.strings(state["sparse"], node.text)
        kept = set(state["names"])
        _stored.expect(
            sorted(names) == sorted(members) and [n for n in members if n in kept] == state["names"],
            node.text,
        )
        _stored.strings(state["text"], node.text)
        if outliers or clip:
            check_quartiles(state, len(kept))

    state = scope.learnt(scope.key(node), learn, check)
    note_sparse(scope, "panel()", state["sparse"], max_missing)
    if state["text"]:
        scope.note(f"panel() left out columns that are not numeric: {listing(state['text'])}.")
    columns = scope.columns(state["names"], filled=True)
    values = cared_for(
        scope, node, columns, lambda: scope.sample.matrix(state["names"]), outliers, clip, state
    )
    return replace(columns, values=values)


def note_sparse(scope: Scope, who: str, sparse: list[str], max_missing: float) -> None:
    if sparse:
        scope.note(
            f"{who} left out {len(sparse)} series with over {max_missing:.0%} of the sample missing: "
            f"{listing(sparse, 12)}."
        )


def clip(scope: Scope, node: Node, x: Node, limit: float = 5) -> Columns:
    """Cap each series at a distance from its median, so that an extreme value cannot carry a forecast away.

    The limits come from the estimation sample. A series with no spread between its quartiles, such as a dummy, is
    left as it is.

    Parameters
    ----------
    x : series
        A column, a quoted name, an expression, a frame, a list of these, or another term.
    limit : float
        The distance, in interquartile ranges.

    Returns
    -------
    columns
        Named ``clip(x)``, or ``clip(x, 3)`` for a limit other than 5.

    Examples
    --------
    >>> model = eb.BoostReg.from_formula("infl ~ lags(clip(infl, 5), 2)", data)
    >>> model.exog_names
    ['const', 'clip(infl).L1', 'clip(infl).L2']
    """
    inner = scope.series(x)
    limit = between("The limit of clip()", limit, 0, np.inf)
    state = scope.learnt(
        scope.key(node),
        lambda: {"quartiles": quartiles_of(inner.values)},
        lambda state: check_quartiles(state, len(inner.about)),
    )
    values, _, clipped = cleaned(inner.values, state, None, limit)
    if clipped is not None and clipped.any():
        scope.note(
            f"{node.text} capped {counted(clipped)} at {limit:g} interquartile ranges from the median."
        )
    # Columns are told apart by name, so two limits need two names.
    at = "" if limit == 5 else f", {limit:g}"
    return inner.restated(
        values, [s._replace(name=f"clip({s.name}{at})", stem=s.stem or s.name) for s in inner.about]
    )


def _names(scope: Scope, part: Node) -> list[str]:
    if part.name in scope.spec.tables:
        return list(scope.spec.tables[part.name].values())
    name = scope.column_name(part)
    names = [name] if name is not None else _labels(scope.option(part))
    if names is None:
        raise ValueError(
            f"panel() takes the names of columns, not {part.text}. Make that a column of the data."
        )
    return names


def _labels(value: Any) -> list[str] | None:
    """`column_names`, where a whole number can only be a name too."""
    if isinstance(value, int | np.integer):
        return [str(value)]
    if isinstance(value, list | tuple | range | pd.Index):
        value = [str(item) if isinstance(item, int | np.integer) else item for item in value]
    return column_names(value)


def _members(scope: Scope, given: list[str] | None, like: Any, exclude: Any) -> tuple[list[str], list[str]]:
    """The panel's columns, and the text columns that it passes over."""
    frame = scope.frame
    patterns = column_names(like or ())
    excluded = _labels(exclude)
    if patterns is None or excluded is None:
        raise ValueError("like and exclude of panel() take a string or a list of strings.")
    for name in excluded:
        if name not in frame:
            raise frame.unknown(name)
    skipped = {*excluded, *(() if scope.lagged else scope.response.sources)}
    if given is None:
        skipped |= {*scope.spec.hidden, scope.spec.weights or ""}
    names = dict.fromkeys(frame.columns if given is None else given)
    chosen = [n for n in names if n not in skipped and (not patterns or any(part in n for part in patterns))]
    text = [n for n in chosen if given is None and n in frame.labels and not frame.is_spoilt(n)]
    return [name for name in chosen if name not in text], text


# The term ``factors``.


def factors(scope: Scope, node: Node, *x: Node, k: int | str | None = None, kmax: int = 12) -> Columns:
    """Take the principal components of the standardised series, after filling their holes.

    They have F'F/T = I, and each one's largest loading is positive. New rows are projected on the sample's loadings.

    Parameters
    ----------
    *x : series
        Usually ``panel()``. Several are joined.
    k : int or {"ic_p1", "ic_p2", "ic_p3", "bic3"}, optional
        The number of factors, or the criterion that chooses it. By default 8, or as many as the series span.
    kmax : int
        The most that a criterion may choose.

    Returns
    -------
    columns
        ``F1``, ``F2``, and so on; ``G1`` for a second such term. The results' ``factor_model`` describes them.

    References
    ----------
    Stock and Watson (2002), "Macroeconomic forecasting using diffusion indexes".
    Bai and Ng (2002), "Determining the number of factors in approximate factor models".

    Examples
    --------
    >>> model = eb.BoostReg.from_formula("realgdp ~ lag(factors(panel(), k=2))", data)
    >>> model.exog_names
    ['const', 'F1.L1', 'F2.L1']
    """
    if not x:
        raise ValueError("factors() needs its series, as in factors(panel(), k=8).")
    if x[-1].text.isdigit():
        raise ValueError(
            f"factors() takes any number of series, so name the number of factors: k={x[-1].text}."
        )
    if isinstance(k, str):
        option("k", k, components.CRITERIA)
    elif k is not None:
        k = whole("k", k, 1)
    kmax = whole("kmax", kmax, 1)
    # Fills from a set number of factors would sway a criterion toward that number. A saved fit says
    # whether it was made that way.
    unfilled = (
        isinstance(k, str) and scope.state.get(scope.key(node), {"unfilled": True}).get("unfilled") is True
    )
    inputs = join([replace(scope, unfilled=unfilled).series(part) for part in x], len(scope.frame))
    if inputs.role.sign or inputs.role.kind == "stumps":
        raise ValueError(
            f"{node.text}: the series inside factors() have no coefficients, so {inputs.role.term}() "
            "does nothing there. Leave it out."
        )
    distinct = {(series.name, lag): j for j, (series, lag) in enumerate(inputs.described())}
    inputs = inputs.select(list(distinct.values())) if len(distinct) < len(inputs) else inputs
    values, lag = inputs.aligned(scope.horizon)
    # Rows that the inner lags leave empty have no factors; later holes are filled.
    lead = inputs.depth(1) - lag + (scope.horizon - 1 if inputs.lag.any() and not lag else 0)
    fillable = fillable_rows(scope, values, values, bool(lag)) & (np.arange(len(scope.frame)) >= lead)

    def learn() -> dict[str, Any]:
        sample = values[:, fillable]
        empty = np.isnan(sample).all(axis=1)
        if sample.shape[1] < 2 or empty.any():
            lacking = (
                f"{inputs.names[empty.argmax()]!r} has no values" if sample.shape[1] > 1 else "too few rows"
            )
            raise ValueError(
                f"{node.text} cannot be estimated: {lacking}. Use panel(), fewer lags or more data."
            )
        if isinstance(k, int) and k > min(sample.shape) and not any(part.term == "targeted" for part in x):
            raise ValueError(
                f"{node.text} asks for {k} factors of {len(sample)} series in {sample.shape[1]} rows. Lower k."
            )
        letter = _letter(sum("letter" in earlier for earlier in scope.state.values()))
        return {
            "letter": letter,
            **({"unfilled": True} if unfilled else {}),
            **shared(("factors", k, kmax), [sample], lambda: _estimate(sample, k, kmax)),
        }

    if not len(inputs):
        return inputs
    state = scope.learnt(scope.key(node), learn, lambda state: _check_factors(state, inputs.names))
    count = len(state["variances"])
    if isinstance(k, str):
        scope.note(
            f"{k} chose {count} of up to {len(state['criteria']) - 1} factors of {len(inputs)} series.",
            choice=True,
        )
    elif count < (k or 8):
        scope.note(f"factors() gave {count} factors, not {k or 8}: its series span no more.")
    holes = np.isnan(values) & fillable
    if holes.any():
        note_fills(scope, "factors()", holes, inputs.names)
        values = filled_by(values, state["filler"], fillable)
    standard = (values - state["mean"][:, None]) / state["scale"][:, None]
    scores = (state["directions"] / np.sqrt(state["variances"])).T @ standard
    state.setdefault("names", inputs.names)
    scope.done[f"series of {scope.key(node)}"] = Columns.of(standard, list(map(Series, inputs.names)))
    about = Series.made_from("", inputs.described())._replace(width=len(inputs), filled=True)
    return Columns.of(scores, [about._replace(name=f"{state['letter']}{i + 1}") for i in range(count)], lag)


def _letter(earlier: int) -> str:
    return chr(ord("F") + earlier % 21) * (1 + earlier // 21)


def _estimate(sample: Floats, k: int | str | None, kmax: int) -> dict[str, Any]:
    wanted = kmax if isinstance(k, str) else k or 8
    filler = None
    if np.isnan(sample).any():
        filler = (
            filler_of(sample, wanted, k)
            if isinstance(k, str)
            else filler_of(sample, min(wanted, FILL_FACTORS))
        )
        sample = components.fill(sample, filler, np.ones(sample.shape[1], bool))
    model = components.decompose(sample, max(wanted, kmax))
    # With as many factors as series nothing is left, and every criterion would choose them all.
    criteria = components.criteria(model, sample.shape[1], min(kmax, max(min(sample.shape) - 1, 1)))
    count = int(criteria[:, components.CRITERIA.index(k)].argmin()) if isinstance(k, str) else wanted
    return {
        "mean": model.mean,
        "scale": model.scale,
        "directions": np.ascontiguousarray(model.directions[:, :count]),
        "variances": model.variances[:count],
        "total": model.total,
        "criteria": criteria,
        "filler": filler or components.learn_filler(sample, min(wanted, FILL_FACTORS), model),
    }


def _check_factors(state: dict[str, Any], names: list[str]) -> None:
    count = check_basis(state, len(names))
    _stored.floats(state["variances"], "the factors' variances", count, low=1e-300, high=len(names) + 1)
    _stored.floats(state["criteria"], "the factors' criteria", None, len(components.CRITERIA))
    _stored.real(state["total"], "the factors' total variance", min(count, 1), len(names))
    named = isinstance(state["letter"], str) and state["letter"].isalpha()
    _stored.expect(named and state["names"] == names, "the factors' names")
    check_filler(state["filler"], len(names))


# The care that a panel takes: outliers are removed or capped, holes are filled, and the summary is told.


FILL_FACTORS = 8


def cared_for(
    scope: Scope,
    node: Node,
    columns: Columns,
    sample: Callable[[], Floats],
    outliers: float | None,
    clip: float | None,
    state: dict[str, Any] | None = None,
) -> Floats:
    """The values with outliers removed or capped, and holes filled. ``sample`` gives those of the estimation
    sample, and ``state`` has their quartiles if they were learnt already.
    """
    who = f"{node.term}()"
    names = [series.name for series in columns.about]
    given = columns.values
    if state is None and (outliers or clip):
        state = scope.learnt(
            scope.key(node),
            lambda: {"quartiles": quartiles_of(given)},
            lambda found: check_quartiles(found, len(given)),
        )
    others = np.array([name not in scope.response.sources for name in names])
    values, extreme, clipped = cleaned(given, state or {}, outliers, clip)
    for marked, limit, verb in ((extreme, outliers, "removed as outliers"), (clipped, clip, "clipped")):
        if marked is not None:
            scope.note(
                f"{who} {verb} {counted(marked[others])} beyond {limit:g} interquartile ranges from the median."
            )

    def learn_filler() -> dict[str, Any]:
        # A complete sample needs this only when new data have holes, so it may be learnt late.
        return filler_of(cleaned(sample(), state or {}, outliers, clip)[0], FILL_FACTORS)

    holes = np.isnan(values) if not scope.unfilled or node.term == "midas" else np.zeros(values.shape, bool)
    if holes.any():
        fillable = fillable_rows(scope, values, given, bool(columns.lag.any()))
        # A nowcast from nothing but fills would pass for one from data.
        fillable &= ~holes.all(axis=0) | (node.term != "midas") | ~np.isnan(given).all(axis=0)
        holes &= fillable & others[:, None]
    if holes.any():
        filler = scope.learnt(
            f"filler of {scope.key(node)}", learn_filler, lambda found: check_filler(found, len(values))
        )
        values = np.where(holes, filled_by(values, filler, fillable), values)
        note_fills(scope, who, holes, names)
    if outliers or clip:
        # The response was cleaned only so that its outliers could not spread into the fills of the others.
        values[~others] = given[~others]
    return values


def quartiles_of(values: Floats) -> Floats:
    # numpy.nanquantile loops over the rows in Python; holes sort last, so one sort does it all.
    ordered = np.sort(values, axis=1)
    rows = np.arange(len(values))
    holed = np.isnan(ordered[:, -1:]).any()
    counts = (~np.isnan(values)).sum(axis=1) if holed else np.full(len(values), values.shape[1])
    rank = np.array([[0.25], [0.5], [0.75]]) * np.maximum(counts - 1, 0)
    low = ordered[rows, np.floor(rank).astype(int)]
    high = ordered[rows, np.ceil(rank).astype(int)]
    return low + (rank % 1) * (high - low)


def cleaned(
    values: Floats, state: dict[str, Any], outliers: float | None, clip: float | None
) -> tuple[Floats, Bools | None, Bools | None]:
    extreme = clipped = None
    if outliers or clip:
        low, median, high = state["quartiles"][:, :, None]
        # With no spread between the quartiles, as in a dummy, every other value would be an outlier.
        spread = np.where(high > low, high - low, np.inf)
        if outliers:
            extreme = np.abs(values - median) > outliers * spread
            values = np.where(extreme, np.nan, values)
        if clip:
            clipped = np.abs(values - median) > clip * spread
            values = np.clip(values, median - clip * spread, median + clip * spread)
    return values, extreme, clipped


def fillable_rows(scope: Scope, values: Floats, given: Floats, lagged: bool) -> Bools:
    """The rows from the first with any value up to the origin. Unlagged series are read at the target date, so for
    them a later row counts too if any of it was ``given``.
    """
    later = ~np.isnan(given).all(axis=0) & (not (scope.lagged or lagged))
    return (scope.known | later) & (np.cumsum(~np.isnan(values).all(axis=0)) > 0)


def filler_of(values: Floats, k: int, criterion: str | None = None) -> dict[str, Any]:
    return shared(
        ("filler", k, criterion), [values], lambda: components.learn_filler(values, k, None, criterion)
    )


def filled_by(values: Floats, filler: dict[str, Any], fillable: Bools) -> Floats:
    inputs = [fillable.astype(float), *filler.values(), values]
    return shared("fills", inputs, lambda: components.fill(values, filler, fillable))


def note_fills(scope: Scope, who: str, holes: Bools, names: list[str]) -> None:
    last = int(np.flatnonzero(scope.known)[-1])
    edge = [name for name, hole in zip(names, holes[:, last], strict=True) if hole]
    ragged = (
        f" The last row, {show(scope.frame.index[last])}, is ragged and lacked {listing(edge)}."
        if edge
        else ""
    )
    scope.note(f"{who} filled {counted(holes)} that were missing, by EM.{ragged}")


def counted(marked: Bools) -> str:
    return f"{plural(int(marked.sum()), 'value')} in {marked.any(axis=1).sum()} series"


def check_quartiles(state: dict[str, Any], series: int) -> None:
    quartiles = _stored.floats(state["quartiles"], "the quartiles", 3, series, holes=True)
    _stored.expect(not (np.diff(quartiles, axis=0) < 0).any(), "the order of the quartiles")


def check_basis(state: dict[str, Any], series: int) -> int:
    """Vet the scales and directions of principal components, and count them."""
    _stored.floats(state["mean"], "the factors' means", series)
    _stored.floats(state["scale"], "the factors' scales", series, low=1e-300)
    directions = _stored.floats(state["directions"], "the loadings", series, None, low=-1.01, high=1.01)
    count = directions.shape[1]
    _stored.expect(np.allclose(directions.T @ directions, np.eye(count), atol=1e-3), "the loadings' length")
    return count


def check_filler(state: dict[str, Any], series: int) -> None:
    _stored.expect(len(state) == 5, "what fills the holes")
    count = check_basis(state, series)
    _stored.floats(state["carry"], "the factors' persistence", count, low=-1, high=1)
    _stored.floats(state["pull"], "the factors' noise", count, low=1e-300)
