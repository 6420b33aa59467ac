"""Binding a formula to its data, and to the series and variables that it takes from its caller."""

from __future__ import annotations

import inspect
from collections import ChainMap
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from econboost._types import Data
from econboost.data.frames import Frame
from econboost.data.labels import is_dated
from econboost.data.matching import aligned
from econboost.data.mixed_frequency import MidasPlan
from econboost.data.tables import as_pandas, as_table
from econboost.formula.faster import with_faster_terms
from econboost.formula.specification import (
    WEIGHTS,
    LocalWeights,
    Moved,
    Specification,
    Variables,
    Weights,
    check_weights,
    replacing,
    response_columns,
    with_calendar,
)
from econboost.formula.syntax import parse, quoted, with_lags_for_shifts


def callers_variables(depth: int) -> Mapping[str, Any]:
    """The variables seen ``depth`` calls above the function that asks."""
    frame = inspect.currentframe()
    for _ in range(depth + 1):
        frame = frame and frame.f_back
    return ChainMap(dict(frame.f_locals), frame.f_globals) if frame else {}


def bind(
    text: str,
    data: Data | Frame,
    variables: Mapping[str, Any],
    weights: Weights = None,
    regular: bool = False,
    faster: dict[str, MidasPlan] | None = None,
) -> tuple[Specification, Frame]:
    """Parse a formula, read its data, and take what else it names from the caller's variables.

    ``faster`` is for data in which the series of the formula's ``midas`` terms lie already.
    """
    if not isinstance(text, str):
        raise TypeError(f"The formula must be a string such as 'y ~ lags(y, 4)', not {type(text).__name__}.")
    table = data if isinstance(data, Frame) else as_table(data)
    left, tilde, right = text.partition("~")
    if quoted(left.strip()) != left.strip() and left.strip() in map(str, table.columns):
        text = f"{quoted(left.strip())} {tilde}{right}"
    if ".shift(" in right:
        text = text.removesuffix(right) + with_lags_for_shifts(right)
    formula = parse(text)
    # Without lags, the rows may be a cross-section or a stack of countries.
    own = Frame.of(table, regular=regular or formula.uses_order or is_dated(table.index))
    own = own.on_trading_days(response_columns(formula, own))
    frame = with_calendar(own, formula.identifiers)
    taken = Variables()
    tables = {}

    def moved(value: Any, path: str) -> Any:
        nonlocal frame
        if not _is_data(value, frame):
            return value
        try:
            part = aligned(frame, value, path)
        except ValueError:
            return value
        if part.ndim == 1:
            frame = frame.with_column(path, part)
            return Moved(path, isinstance(value, np.ndarray))
        frame = frame.with_columns(part.rename(columns=lambda label: f"{path}[{label}]"))
        return Moved({str(label): f"{path}[{label}]" for label in part}, isinstance(value, np.ndarray))

    for name in sorted(
        name for name in formula.identifiers if name in variables and (name in own or name not in frame)
    ):
        value = as_pandas(variables[name]) if hasattr(variables[name], "__len__") else variables[name]
        if name in own:
            taken[name] = value
        elif not _is_data(value, frame):
            taken[name] = replacing(value, moved, name)
        elif np.ndim(value) == 1:
            frame = frame.with_column(name, aligned(frame, value, name))
        else:
            frame, tables[name] = _with_table(frame, name, aligned(frame, value, name))
    weighting = weights if isinstance(weights, LocalWeights) else None
    if weighting is not None:
        frame = frame.with_numbers(WEIGHTS, np.ones(len(frame)))
        weights = WEIGHTS
    elif weights is not None and not isinstance(weights, str):
        if np.ndim(as_pandas(weights)) != 1:
            raise ValueError(
                "weights must be one number for each row of the data, a column's name, or LocalWeights()."
            )
        frame = frame.with_column(WEIGHTS, aligned(frame, weights, "weights"))
        weights = WEIGHTS
    hidden = [name for name in frame.columns if name not in own] if frame is not own else []
    if weights is not None:
        check_weights(frame, weights)
    spec = Specification(formula, taken, tables, tuple(hidden), weights, weighting=weighting)
    if faster is None:
        return with_faster_terms(spec, frame, variables)
    return spec.with_faster(faster), frame


def _with_table(frame: Frame, name: str, table: pd.DataFrame) -> tuple[Frame, dict[str, str]]:
    """The frame with a table's columns, and the name that each has there. Those it holds are not repeated."""
    places = {}
    new = {}
    for label, column in table.items():
        place = label if isinstance(label, str) else f"{name}[{label}]"
        if place in frame and not frame.holds(place, column):
            place = f"{name}[{label}]"
        if place not in frame:
            new[place] = column
        places[str(label)] = place
    return frame.with_columns(pd.DataFrame(new)) if new else frame, places


def _is_data(value: Any, frame: Frame) -> bool:
    if not isinstance(value, pd.Series | pd.DataFrame):
        return (
            isinstance(value, np.ndarray | pd.Index)
            and value.ndim in (1, 2)
            and len(value) == _rows_given(frame)
        )
    if len(value) == _rows_given(frame):
        return True
    dates = frame.timeline.convert(value.index)
    return (
        frame.timeline.step is not None and frame.timeline.is_kind_of(dates) and dates.isin(frame.index).any()
    )


def _rows_given(frame: Frame) -> int:
    return len(frame) if frame.source is None else len(frame.source.labels)
