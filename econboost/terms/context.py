"""The context in which terms are evaluated: the data, what was learnt from the sample, and what names mean."""

from __future__ import annotations

import builtins
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from econboost._checks import suggestion
from econboost._types import Bools, Floats, Ints
from econboost.data.frames import Frame
from econboost.data.labels import show
from econboost.terms import allowed
from econboost.terms.columns import Columns, Series
from econboost.terms.patsy_names import patsy_names
from econboost.terms.specification import Moved, Specification, replacing
from econboost.terms.syntax import TERMS, Node

State = dict[str, dict[str, Any]]
_ROUNDING = 1e-11  # of a series' size


@dataclass(eq=False, kw_only=True)
class Context:
    """``state`` is what the terms learnt from ``sample``; they learn only when ``frame`` is that sample.

    ``time`` counts periods from the sample's first, and ``known`` marks the rows up to the origin. Within a
    lag, ``lagged`` is set and ``horizon`` is 1, since the outer lag makes the move to the origin.
    """

    spec: Specification
    frame: Frame
    sample: Frame
    state: State
    time: Ints
    known: Bools
    horizon: int = 1
    lagged: bool = False
    restoring: bool = False  # `state` came from a file, and `frame` is its sample
    unfilled: bool = False  # panel() leaves its holes to the factors() around it
    response: Series = field(default_factory=lambda: Series(""))
    rank: Callable[[Columns, Any, bool], Floats] | None = None
    notes: dict[str, None] = field(default_factory=dict)
    choices: dict[str, None] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)
    done: dict[str, Columns] = field(default_factory=dict)

    def within_lag(self) -> Self:
        return replace(self, horizon=1, lagged=True)

    def key(self, node: Node) -> str:
        return f"{'lagged ' * self.lagged}{node.text}"

    def learnt(
        self, key: str, learn: Callable[[], dict[str, Any]], check: Callable[[dict[str, Any]], object]
    ) -> dict[str, Any]:
        """What a term learnt from the sample. ``check`` vets it if it came from a file."""
        if key not in self.state:
            self.state[key] = learn()
        elif self.restoring:
            check(self.state[key])
        return self.state[key]

    def saved_choice(self, name: str) -> bool:
        """Whether a saved estimate was made under this rule. It counts among what was learnt, so no refit has it."""
        return self.state.get(f"({name})") is not None

    def note(self, text: str, choice: bool = False) -> None:
        """Tell the summary. A ``choice`` made on the sample is told of results on other data too."""
        self.notes[text] = None
        if choice:
            self.choices[text] = None

    def columns(self, names: list[str], filled: bool = False) -> Columns:
        """Numeric columns of the data."""
        about = [Series.column(name, filled) for name in names]
        return self.checked(Columns.of(self.frame.matrix(names), about))

    def checked(self, columns: Columns) -> Columns:
        """Refuse values that are too large to square, and make constant a series that moves only by rounding."""
        values = columns.values
        highest = np.fmax.reduce(values, axis=1, initial=-np.inf)
        lowest = np.fmin.reduce(values, axis=1, initial=np.inf)
        if (highest > 1e120).any() or (lowest < -1e120).any():
            row, at = np.argwhere(np.abs(values) > 1e120)[0]
            value = values[row, at]
            raise ValueError(
                f"{columns.about[row].name!r} is {'infinite' if np.isinf(value) else f'too large ({value:g})'} at "
                f"{show(self.frame.index[at])}. Correct the value, or replace it by NaN to treat it as missing."
            )
        # The growth rate of a series that grows steadily is such a one. Its noise would get a coefficient of 1e12.
        is_noise = (highest > lowest) & (highest - lowest < _ROUNDING * np.abs(highest))
        if not is_noise.any():
            return columns
        values = values.copy()
        values[is_noise] = np.where(np.isnan(values[is_noise]), np.nan, highest[is_noise, None])
        return replace(columns, values=values)

    def column_name(self, node: Node) -> str | None:
        """The column that a bare or quoted name means, if it means one."""
        if node.name is None or node.name in self.frame:
            return node.name
        if not node.name.isascii():
            # Python normalises identifiers, which turns the micro sign into a Greek mu.
            return next((n for n in self.frame.names if unicodedata.normalize("NFKC", n) == node.name), None)
        return None

    def table(self, places: Mapping[str, str]) -> pd.DataFrame:
        """A frame of the caller's, on the dates of the data."""
        return pd.DataFrame({label: self.frame.series(place) for label, place in places.items()})

    def variable(self, name: str) -> Any:
        """A name that is not a column: the caller's, patsy's or Python's. KeyError if it is none."""
        if name in self.spec.variables:
            self.used.add(name)
            return replacing(self.spec.variables[name], self._fetched)
        if name == "np":
            return np
        if self.spec.stored:
            return allowed.built_in()[name]
        if name in patsy_names():
            return patsy_names()[name]
        return vars(builtins)[name]

    def _fetched(self, value: Any, _: str) -> Any:
        if not isinstance(value, Moved):
            return value
        found = self.frame.series(value.place) if isinstance(value.place, str) else self.table(value.place)
        return found.to_numpy() if value.array else found

    def function(self, name: str) -> Any:
        """What ``name(...)`` calls."""
        if self.spec.stored:
            self.used.add(name)
            return allowed.NameTable(self.spec, self.frame).function(name)
        # A list that the caller happens to call C must not hide C().
        if name in patsy_names() and not callable(self.spec.variables.get(name)):
            return patsy_names()[name]
        try:
            return self.variable(name)
        except KeyError:
            if name in TERMS:
                raise ValueError(
                    f"{name}() works on the model's own dates, and so cannot take faster series. Put it around the "
                    f"term, as in {name}(midas(x), ...), or use pandas' methods on the faster series."
                ) from None
            known = [*(term for term in TERMS if term[0] != "_"), *patsy_names()]
            raise ValueError(
                f"The formula calls {name}(), which is not defined.{suggestion(name, known)}"
            ) from None


@dataclass(frozen=True)
class Evaluated:
    """All that evaluating some terms left in a context, so that another context need not do it again."""

    done: dict[str, Columns]
    state: State
    notes: dict[str, None]
    choices: dict[str, None]
    used: set[str]

    @classmethod
    def of(cls, context: Context) -> Evaluated:
        return cls(*(getattr(context, part.name).copy() for part in fields(cls)))

    def resume(self, context: Context) -> None:
        for name, found in vars(self).items():
            getattr(context, name).update(found)
