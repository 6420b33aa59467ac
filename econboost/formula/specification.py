"""A formula with what it needs besides its data: the caller's variables, weights, and how fast series lie."""

from __future__ import annotations

import ast
import copy
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import cloudpickle
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from econboost._checks import between
from econboost.data.frames import Frame
from econboost.data.labels import show
from econboost.data.mixed_frequency import MidasPlan
from econboost.formula.syntax import Formula, Node

WEIGHTS = "(weights)"


@dataclass(frozen=True)
class LocalWeights:
    """Weights that make volatile stretches, and perhaps old dates, count for less. They are learnt at each fit.

    A date's weight is ``discount ** age / (v + median(v) / 2)``. ``v`` is the mean squared residual of an
    autoregression over about a year on either side, within the sample. ``age`` runs from 0 at the origin to 1
    at the start. So the 1970s, or 2020, cannot dominate a fit.

    Parameters
    ----------
    discount : float
        The weight of the first date over that of the last, in (0, 1]. `AutoBoost` uses 0.25.

    Examples
    --------
    >>> model = eb.BoostReg.from_formula("infl ~ lags(panel(), 4)", data, weights=eb.LocalWeights())
    >>> res = model.fit()
    """

    discount: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "discount", between("discount", self.discount, 0, 1, "(]"))


Weights: TypeAlias = pd.Series | ArrayLike | str | LocalWeights | None


class Variables(dict[str, Any]):
    """The caller's variables. They may be modules and local functions, which plain pickle refuses."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle_variables, (cloudpickle.dumps(dict(self)),)


def _unpickle_variables(pickled: bytes) -> Variables:
    return Variables(cloudpickle.loads(pickled))


@dataclass(frozen=True)
class Moved:
    """Stands in a caller's dict, list or tuple for a series or table that was moved into the data."""

    place: str | dict[str, str]
    array: bool


def replacing(value: Any, change: Callable[[Any, str], Any], path: str = "", depth: int = 4) -> Any:
    """``change(item, path)`` for each item within nested dicts, lists and tuples. Unchanged ones are kept."""
    if not depth or not isinstance(value, dict | list | tuple):
        return change(value, path)
    old = dict(value) if isinstance(value, dict) else dict(enumerate(value))
    new = {
        key: item
        if isinstance(item, str | int | float)
        else replacing(item, change, f"{path}[{key!r}]", depth - 1)
        for key, item in old.items()
    }
    if all(new[key] is item for key, item in old.items()):
        return value
    if isinstance(value, dict):
        return new
    return getattr(value, "_make", list if isinstance(value, list) else tuple)(new.values())


def places_in(value: Any) -> list[str]:
    """The columns of the data that a caller's variable has had moved there."""
    found: list[str] = []

    def collect(item: Any, _: str) -> Any:
        if isinstance(item, Moved):
            found.extend([item.place] if isinstance(item.place, str) else item.place.values())
        return item

    replacing(value, collect)
    return found


@dataclass(frozen=True, eq=False)
class Specification:
    """The caller's series and frames, and the weights, are moved into the data as ``hidden`` columns, so
    that whatever cuts the data at an origin cuts them too. ``tables`` maps each such frame's labels to its
    columns there. ``hold_back`` leading rows are never fitted. A ``stored`` formula came from a file, and is
    not trusted.
    """

    formula: Formula
    variables: Variables = field(default_factory=Variables)
    tables: dict[str, dict[str, str]] = field(default_factory=dict)
    hidden: tuple[str, ...] = ()
    weights: str | None = None
    hold_back: int = 0
    stored: bool = False
    weighting: LocalWeights | None = None  # what makes the weights anew at each fit
    faster: dict[str, MidasPlan] = field(default_factory=dict)  # by the text of each midas() term
    # What their expressions read, series apart.
    faster_variables: Variables = field(default_factory=Variables)
    link: str = "identity"  # the scale of the offsets: "identity", "log" or "logit"

    def keeping(self, used: set[str]) -> Specification:
        """With its own copy of the variables that the formula read, and none of the others."""
        kept = Variables({name: _own(value) for name, value in self.variables.items() if name in used})
        return replace(self, variables=kept)

    def with_faster(self, plans: dict[str, MidasPlan]) -> Specification:
        """With the fast series lying in these columns, in place of those that they had."""
        old = {name for plan in self.faster.values() for name in plan.hidden}
        hidden = [name for name in self.hidden if name not in old] + [
            n for plan in plans.values() for n in plan.hidden
        ]
        return replace(self, faster=plans, hidden=tuple(dict.fromkeys(hidden)))

    def completed(self, frame: Frame, old: Frame) -> Frame:
        """New data with the hidden columns that they lack taken from the old, date by date."""
        frame = with_calendar(frame.on_trading_days(response_columns(self.formula, frame)), self.hidden)
        frame = carried(frame, old, self.hidden)
        if self.weights == WEIGHTS and np.isnan(weights := frame.numbers(WEIGHTS)).any():
            # Weights may be on any scale, so a new row counts as much as the last that counted.
            given = old.numbers(WEIGHTS)
            frame = frame.with_numbers(WEIGHTS, np.nan_to_num(weights, nan=given[given > 0][-1]))
        return frame


def carried(frame: Frame, old: Frame, names: Collection[str]) -> Frame:
    """With those of the named columns that it lacks taken from ``old``, date by date."""
    lacking = [name for name in names if name not in frame]
    if not lacking:
        return frame
    at = np.arange(len(frame)) + frame.timeline.periods_since(old.timeline)
    if frame.timeline.is_daily and old.timeline.is_daily:
        at = old.index.get_indexer(old.timeline.convert(frame.index))
    known = (at >= 0) & (at < len(old)) & _dated(frame)
    numbers = [name for name in lacking if name in old.row]
    values = np.where(known, old.matrix(numbers).take(at, axis=1, mode="clip"), np.nan)
    # Columns that an expression in midas() gave come with what it made them from.
    ingredients = {
        source: found
        for source, found in old.ingredients.items()
        if any(name.startswith(f"{source}[") for name in numbers)
    }
    frame = replace(
        frame,
        names=frame.names + numbers,
        values=np.vstack([frame.values, values]),
        ingredients={**frame.ingredients, **ingredients},
    )
    for name in (name for name in lacking if name not in old.row):
        frame = frame.with_column(name, old.series(name).iloc[at[known]].set_axis(frame.index[known]))
    return frame


def response_columns(formula: Formula, frame: Frame) -> list[str]:
    if not frame.timeline.is_daily:
        return []
    names = [
        Node(tree).name
        for node in formula.responses
        for tree in ast.walk(node.tree)
        if isinstance(tree, ast.expr)
    ]
    return [name for name in dict.fromkeys(names) if name is not None and name in frame.row]


def with_calendar(frame: Frame, names: Collection[str]) -> Frame:
    """With those of the named columns that were taken for the dates, such as ``year``, as columns again."""
    calendar = frame.source and frame.source.calendar
    for name in sorted(name for name in names if name not in frame):
        if (
            calendar is not None
            and name in calendar
            and (calendar.shape[1] > 1 or calendar[name].dtype.kind in "iuf")
        ):
            frame = frame.with_column(name, calendar[name])
        elif name == frame.index.name and frame.index.dtype.kind == "i":
            frame = frame.with_column(name, frame.index.to_series())
    return frame


def check_weights(frame: Frame, name: str) -> None:
    values = frame.numbers(name)
    wrong = (values < 0) | np.isinf(values)
    if wrong.any():
        at = int(wrong.argmax())
        raise ValueError(
            f"weights must be finite and not negative, but {show(frame.index[at])} has {values[at]}."
        )


def _dated(frame: Frame) -> bool:
    return frame.timeline.step is not None


def _own(value: Any) -> Any:
    return copy.deepcopy(value) if isinstance(value, list | dict | set | np.ndarray | pd.Series) else value
