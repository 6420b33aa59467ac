"""The faster series of ``midas`` terms: how they are laid into a frame, and made again at each origin."""

from __future__ import annotations

import ast
import inspect
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from econboost import _limits
from econboost._checks import between, listing, option, warn, whole
from econboost.data.frames import Frame, Ingredients
from econboost.data.labels import is_dated
from econboost.data.mixed_frequency import Calendar, MidasPlan, laid_in, last_rows, read_faster
from econboost.formula.scope import Context, handles_holes, run
from econboost.formula.specification import Specification, Variables
from econboost.formula.syntax import CALLED, Formula, Node

# Reading the arguments of ``midas`` when a model is made, and laying newer fast data into a frame.


WEIGHTS = ("auto", "tent", "flat", "legendre", None)


def plan_of(
    source: str,
    known: int | None = None,
    weights: str | None = "auto",
    lags: int | None = None,
    max_missing: float = 0.2,
    outliers: float | None = None,
    clip: float | None = None,
) -> MidasPlan:
    """A term's checked arguments, before any data are laid in."""
    options = {
        "weights": option("weights", weights, WEIGHTS),
        "lags": None if lags is None else whole("lags of midas()", lags, 1, _limits.LAG),
        "max_missing": between("max_missing", max_missing, 0, 1, "[]"),
        "outliers": None if outliers is None else between("outliers", outliers, 0, np.inf),
        "clip": None if clip is None else between("clip", clip, 0, np.inf),
    }
    return MidasPlan(
        source,
        0,
        "",
        {},
        None if known is None else whole("known", known, -_limits.LAG, _limits.LAG),
        [],
        options,
    )


def last_response(formula: Formula, frame: Frame) -> int:
    """The last row that has all the columns which the response is made from."""
    trees = [tree for node in formula.responses for tree in ast.walk(node.tree) if isinstance(tree, ast.expr)]
    names = [name for tree in trees if (name := Node(tree).name) is not None and name in frame.row]
    known = np.flatnonzero(~np.isnan(frame.matrix(names)).any(axis=0))
    return int(known[-1]) if len(known) else len(frame) - 1


def with_faster_terms(
    spec: Specification, frame: Frame, variables: Mapping[str, Any]
) -> tuple[Specification, Frame]:
    """With the fast series of each ``midas`` term in the frame, and how they lie there in the specification."""
    plans: dict[str, MidasPlan] = {}
    kept = Variables()
    for node in spec.formula.calls():
        if node.term != "midas" or node.text in plans:
            continue
        arguments = _arguments(node)
        source = arguments.pop("source").text
        options = {name: _value(spec, frame, part.text, variables) for name, part in arguments.items()}
        # A limit that the user sets holds for the whole sample.
        plan = replace(plan_of(source, **options), keeps_late="max_missing" not in options)
        origin = last_response(spec.formula, frame)
        named = {name: variables[name] for name in names_in(source) if name in variables}
        series = {name: value for name, value in named.items() if is_dated_series(value)}
        if only_selects(source, series):
            fast = read_faster(_value(spec, frame, source, variables), source)
            frame, plans[node.text] = laid_in(frame, origin, fast, plan)
            continue
        kept.update({name: value for name, value in named.items() if name not in series})
        spec = replace(spec, faster_variables=kept)
        _check_names(source, variables, frame)
        series = {name: value.sort_index().copy() for name, value in series.items()}
        fast = evaluated(spec, frame, source, series)
        frame, plans[node.text] = laid_in(frame, origin, fast, plan)
        frame = _with_ingredients(spec, frame, origin, plans[node.text], series, fast)
    return spec.with_faster(plans) if plans else spec, frame


def _arguments(node: Node) -> dict[str, Node]:
    named = {"source" if name == "x" else name: part for name, part in node.kwargs.items()}
    try:
        return dict(inspect.signature(plan_of).bind(*node.args, **named).arguments)
    except TypeError as error:
        options = ["x", *list(inspect.signature(plan_of).parameters)[1:]]
        raise ValueError(f"{node.text} cannot be read: {error}. It takes {listing(options, 8)}.") from None


def _check_names(text: str, variables: Mapping[str, Any], frame: Frame) -> None:
    names = names_in(text)
    unknown = [name for name in names if name not in variables and (name in frame or names == [name])]
    if unknown:
        raise ValueError(
            f"midas() needs a variable of yours, and {unknown[0]!r} is none. Faster series are not columns of the "
            "data: keep them in a Series or DataFrame of their own."
        )


def _with_ingredients(
    spec: Specification, frame: Frame, origin: int, plan: MidasPlan, series: dict[str, Any], fast: Frame
) -> Frame:
    """With the series from which ``fast`` was made. If there are none, it is never made again."""
    ingredients = {source: found for source, found in frame.ingredients.items() if source != plan.source}
    if series:
        ingredients[plan.source] = ingredients_of(spec, frame, origin, plan, series, fast)
    return replace(frame, ingredients=ingredients)


def _value(spec: Specification, frame: Frame, text: str, variables: Mapping[str, Any]) -> Any:
    _check_names(text, variables, frame)
    named = {name: variables[name] for name in names_in(text) if name in variables}
    return value_of(replace(spec, faster_variables=Variables(named)), frame, text, {})


def as_known(spec: Specification, frame: Frame) -> Frame:
    """With every expression in ``midas`` evaluated on what is known at the frame's origin."""
    if not frame.ingredients:
        return frame
    return as_known_at(spec, frame, last_response(spec.formula, frame))


def takes(plan: MidasPlan, name: str) -> bool:
    """Whether newer data under this name are for the term: its whole argument, or a variable in that."""
    return name == plan.source or name in names_in(plan.source)


def recut(
    plans: Mapping[str, MidasPlan],
    frame: Frame,
    origin: int,
    newer: Mapping[str, Any],
    spec: Specification | None = None,
) -> tuple[Frame, dict[str, MidasPlan]]:
    """With ``newer`` fast data, by name; those named "faster" are for the only source. A plan changes only if they
    are known to another point, or lack a series. ``spec`` is needed if a source is an expression.

    A `Frame` named "faster" is for a fit that starts afresh, so all its series are taken, whichever the plan had.
    """
    new = dict(plans)
    for text, plan in plans.items():
        given = {name: data for name, data in newer.items() if takes(plan, name)}
        if "faster" in newer and not any(takes(other, "faster") for other in plans.values()):
            given["faster"] = newer["faster"]
        if not given:
            continue
        if isinstance(given.get("faster"), Frame):
            frame, new[text] = laid_in(frame, origin, given["faster"], plan)
            continue
        series = _newer_series(plan, frame.ingredients.get(plan.source), given)
        if series and spec is not None:
            whole = evaluated(spec, frame, plan.source, series)
        else:
            whole = read_faster(next(iter(given.values())), plan.source)
        # A frame that the term picks its series from must have them under their own names.
        picks = (
            not series
            and not given.keys() & {plan.source, "faster"}
            and np.ndim(next(iter(given.values()))) == 2
        )
        fast = _matched(plan, whole, by_name=picks)
        _check_history(plan, frame, fast)
        before = frame
        frame, found = laid_in(frame, origin, fast, plan)
        if found.unit != plan.unit:
            raise ValueError(
                f"{plan.source} had {plan.unit}, and the new data have {found.unit}. Make a new model."
            )
        new[text] = plan if found.hidden == plan.hidden else found
        if spec is not None:
            frame = _with_ingredients(spec, frame, origin, found, series, fast)
            if plan.source not in given and plan.source not in before.ingredients:
                _check_evaluated(plan, found, before, frame)
    kept = {name for plan in new.values() for name in plan.hidden}
    gone = {name for plan in plans.values() for name in plan.hidden} - kept
    if gone:
        frame = frame.keeping([name for name in frame.columns if name not in gone])
    return frame, new


def _newer_series(plan: MidasPlan, old: Ingredients | None, given: dict[str, Any]) -> dict[str, Any]:
    """The series on which to evaluate an expression. There are none if the data given are its result."""
    if old is None or plan.source in given:
        return {}
    if "faster" in given and "faster" not in old.series:
        if is_evaluated(given["faster"], old):
            return {}
        if len(old.series) > 1:
            raise TypeError(
                f"midas({plan.source}) takes {listing(old.series)}. Pass the newer data by those names."
            )
        given = dict.fromkeys(old.series, given["faster"])
    for name, data in given.items():
        if name not in old.series or not is_dated_series(data):
            raise TypeError(
                f"midas({plan.source}) takes newer {listing(old.series)} as a Series or DataFrame that is indexed by "
                f"date, and the new {name} is not one of those."
            )
    return old.series | {name: data.sort_index().copy() for name, data in given.items()}


def _matched(plan: MidasPlan, fast: Frame, by_name: bool) -> Frame:
    """Newer data with the series that the plan has, if they have them all."""
    if len(fast.names) == len(plan.known) == 1 and not by_name:
        return fast.renamed({fast.names[0]: next(iter(plan.known))})
    if lacking := [name for name in plan.known if name not in fast.row]:
        warn(
            f"The new {plan.source} lacks {listing(lacking)}, so the model is estimated again on the series that it "
            "has. To keep the estimates, add those series."
        )
        return fast
    return fast.keeping(plan.known)


def _check_evaluated(plan: MidasPlan, found: MidasPlan, before: Frame, after: Frame) -> None:
    """For an expression that cannot be run on newer data: warn if those do not look like its result."""
    if only_selects(plan.source, {}):
        return
    series = next(name for name in (*plan.known, "") if name in found.known or not name)
    if not series or plan.columns(series)[0] not in before.row:
        return
    old = before.numbers(plan.columns(series)[0])
    new = after.numbers(found.columns(series)[0])
    both = ~np.isnan(old + new)
    size = old[both].std() if both.any() else np.inf
    if both.any() and (abs((new - old)[both].mean()) > size or not 0.5 * size < new[both].std() < 2 * size):
        warn(
            f"The new data are unlike the values of {plan.source}, and these results cannot evaluate that again. "
            "Pass the value of the whole expression, or make the model again."
        )


def _check_history(plan: MidasPlan, frame: Frame, fast: Frame) -> None:
    """Newer fast data replace the old, so the latest few alone would leave the sample without any."""
    if len(fast) < plan.per * min(len(frame) // 2, 8):
        raise ValueError(
            f"The new {plan.source} runs only from {fast.timeline.span()}. Faster data replace the old, even in "
            "append, so pass their whole history."
        )


# An expression in ``midas``, evaluated at each origin on the fast values that are known there.


Dated: TypeAlias = pd.Series | pd.DataFrame


def _tree(source: str) -> ast.expr:
    return ast.parse(source, mode="eval").body


def _names(tree: ast.AST) -> list[str]:
    return list(dict.fromkeys(part.id for part in ast.walk(tree) if isinstance(part, ast.Name)))


def names_in(source: str) -> list[str]:
    return _names(_tree(source))


def is_dated_series(value: Any) -> bool:
    return isinstance(value, Dated) and is_dated(value.index)


def only_selects(source: str, series: Mapping[str, Any]) -> bool:
    """Whether it just picks rows or columns, as ``fast[names]`` and ``fast.loc[:'2019']`` do, whatever their values."""
    tree = _tree(source)
    while isinstance(tree, ast.Subscript | ast.Attribute):
        if isinstance(tree, ast.Subscript) and series.keys() & _names(tree.slice):
            return False
        tree = tree.value
    return isinstance(tree, ast.Name)


def value_of(spec: Specification, frame: Frame, source: str, series: Mapping[str, Dated]) -> Any:
    """``frame`` serves only to size the budget of a formula from a file."""
    spec = replace(spec, variables=spec.faster_variables, tables={})
    empty = np.zeros(0, int)
    scope = Context(spec=spec, frame=frame, sample=frame, state={}, time=empty, known=empty > 0)
    # The built-in terms work on the slow rows, so here their names mean nothing special.
    node = Node(_tree(source), frozenset())
    space = {CALLED + name: scope.function(name) for name in node.program.functions}
    for identifier, inner in node.program.values.items():
        name = str(inner.name)
        try:
            space[identifier] = series[name] if name in series else scope.variable(name)
        except KeyError:
            continue  # a comprehension's own variable, or a mistake that `run` will report
    return run(scope, node, space)


def evaluated(spec: Specification, frame: Frame, source: str, series: Mapping[str, Dated]) -> Frame:
    result = value_of(spec, frame, source, series)
    if isinstance(result, Dated) and not handles_holes(source):
        for given in series.values():
            result = _blanked(result, given)
    return read_faster(result, source)


def _blanked(result: Dated, given: Dated) -> Dated:
    """NaN > 0 is False, so a result is missing wherever the series that it restates is."""
    same_columns = given.ndim == 1 or (result.ndim == 2 and result.columns.equals(given.columns))
    if not same_columns or not result.index.equals(given.index) or not given.isna().any(axis=None):
        return result
    is_flag = result.isin([0, 1]).all(axis=None)
    return result.astype(float).mask(given.isna(), axis=0) if is_flag else result


def ingredients_of(
    spec: Specification, frame: Frame, origin: int, plan: MidasPlan, series: dict[str, Dated], result: Frame
) -> Ingredients:
    """``result`` is the expression's value on the whole of ``series``, and ``plan`` how that lies in ``frame``."""
    calendar = Calendar.of(frame, origin, result, plan.source)
    found = Ingredients(series, result, 0, int(calendar.ends[origin]))
    # An expression may lose its last values, as x.shift(-1) does, and then needs so many more.
    cut = evaluated(spec, result, plan.source, _known_at(origin, calendar, plan, found))
    reached = result.timeline.rows(cut.index[last_rows(cut)]).max()
    wanted = min(calendar.cuts(max(plan.known.values()))[origin], last_rows(result).max())
    return found._replace(spare=max(int(wanted - reached), 0))


def _known_at(origin: int, calendar: Calendar, plan: MidasPlan, found: Ingredients) -> dict[str, Dated]:
    def is_known(dates: pd.Index, count: int) -> np.ndarray:
        row = int(calendar.cuts(count)[origin]) + found.spare
        if row >= len(found.result):
            return np.ones(len(dates), bool)
        return _days(dates) <= _last_day(found.result, max(row, 0))

    furthest = max(plan.known.values())
    known = {}
    for name, given in found.series.items():
        given = given[is_known(given.index, furthest)]
        if isinstance(given, pd.DataFrame):
            # At a ragged end, each series stops where it usually does.
            for label in given.columns:
                if plan.known.get(str(label), furthest) < furthest:
                    given = given.copy(deep=False)
                    given[label] = given[label].where(is_known(given.index, plan.known[str(label)]))
        known[name] = given
    return known


def _days(dates: pd.Index) -> pd.DatetimeIndex:
    return dates.start_time if isinstance(dates, pd.PeriodIndex) else dates.tz_localize(None)


def _last_day(fast: Frame, row: int) -> pd.Timestamp:
    """The end of a row's period. A month may be stamped with any of its days."""
    date = fast.index[row]
    if isinstance(date, pd.Period):
        return date.end_time
    months = fast.timeline.months
    period = {1: "M", 3: "Q"}.get(months, "D")
    return date.tz_localize(None).to_period(period).end_time


def as_known_at(spec: Specification, frame: Frame, origin: int) -> Frame:
    """The frame with each expression's columns made again, from the fast values that are known at row ``origin``."""
    for plan in spec.faster.values():
        if (found := frame.ingredients.get(plan.source)) is None:
            continue
        calendar = Calendar.of(frame, origin, found.result, plan.source)
        try:
            fast = evaluated(spec, found.result, plan.source, _known_at(origin, calendar, plan, found))
        except ValueError:
            # A saved expression that cannot be evaluated again serves only where it has seen nothing later.
            if not spec.stored or calendar.ends[origin] < found.reach:
                raise
            continue
        frame = _with_windows(frame, origin, calendar, plan, _on_dates_of(found.result, fast))
    return frame


def on_whole_series(plans: Iterable[MidasPlan], frame: Frame) -> Frame:
    """The frame with each expression's values on the whole series, whatever was known at the origin."""
    last = len(frame) - 1
    for plan in plans:
        if (found := frame.ingredients.get(plan.source)) is not None:
            calendar = Calendar.of(frame, last, found.result, plan.source)
            frame = _with_windows(frame, last, calendar, plan, _on_dates_of(found.result, found.result))
    return frame


def _on_dates_of(whole: Frame, fast: Frame) -> dict[str, np.ndarray]:
    if len(fast.names) == len(whole.names) == 1:
        fast = fast.renamed({fast.names[0]: whole.names[0]})
    table = fast.to_pandas().reindex(index=whole.index, columns=whole.names)
    return dict(zip(whole.names, table.to_numpy(float).T, strict=True))


def _with_windows(
    frame: Frame, origin: int, calendar: Calendar, plan: MidasPlan, fast: dict[str, np.ndarray]
) -> Frame:
    values = frame.values.copy()
    for name, count in plan.known.items():
        rows = [frame.row[column] for column in plan.columns(name)]
        values[rows, : origin + 1] = calendar.windows(fast[name], count, len(rows))[:, : origin + 1]
    return replace(frame, values=values)


def is_evaluated(data: Any, found: Ingredients) -> bool:
    """Whether newer data are plainly the expression's result, and not the series that it takes."""
    if not is_dated_series(data):
        return True
    result = found.result.to_pandas()
    gap = _distance(data, result)
    spread = float(np.nanmean(result.std()))
    return gap < 0.5 * spread and all(gap < 0.25 * _distance(data, old) for old in found.series.values())


def _distance(new: Dated, old: Dated) -> float:
    """The mean gap on the dates and series that they share."""
    new, old = (
        pd.DataFrame(table).select_dtypes(["number", "bool"]).rename(columns=str) for table in (new, old)
    )
    if isinstance(new.index, pd.DatetimeIndex) != isinstance(old.index, pd.DatetimeIndex):
        new, old = (table.set_axis(_days(table.index)) for table in (new, old))
    if new.shape[1] == old.shape[1] == 1:
        new = new.set_axis(old.columns, axis=1)
    gaps = (
        (new.astype(float) - old.astype(float)).abs().to_numpy() if new.index.dtype == old.index.dtype else []
    )
    return float(np.nanmean(gaps)) if np.isfinite(gaps).any() else np.inf
