"""An expression in ``midas``, evaluated at each origin on the fast values that are known there."""

from __future__ import annotations

import ast
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from econboost._checks import warn
from econboost.data.frames import Frame, Ingredients
from econboost.data.labels import is_dated
from econboost.data.mixed_frequency import Calendar, MidasPlan, last_rows, read_faster
from econboost.terms import expressions
from econboost.terms.context import Context
from econboost.terms.specification import Specification
from econboost.terms.syntax import CALLED, Node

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
    return expressions.run(scope, node, space)


def evaluated(spec: Specification, frame: Frame, source: str, series: Mapping[str, Dated]) -> Frame:
    result = value_of(spec, frame, source, series)
    if isinstance(result, Dated) and not expressions.handles_holes(source):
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
        except ValueError as error:
            if not spec.stored:
                raise
            if calendar.ends[origin] < found.reach:
                warn(
                    f"midas({plan.source}) keeps its values from the whole series, and may look ahead. {error}"
                )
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
