"""The evaluation of a formula's nodes: its context, Python expressions, and the built-in terms."""

from __future__ import annotations

import ast
import builtins
import inspect
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cache
from typing import Any, Self

import numpy as np
import pandas as pd

from econboost import _stored
from econboost._checks import listing, suggestion
from econboost._types import Bools, Floats, Ints
from econboost.data.frames import Frame
from econboost.data.labels import show
from econboost.formula import allowed, interactions
from econboost.formula.allowed import NameTable
from econboost.formula.columns import Columns, Series, delayed, join
from econboost.formula.interpreter import Budget, Interpreter
from econboost.formula.roles import PLAIN
from econboost.formula.specification import Moved, Specification, places_in, replacing
from econboost.formula.syntax import CALLED, TERMS, C, Node, patsy_names, quoted

# The context in which terms are evaluated: the data, what was learnt from the sample, and what names mean.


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


# patsy's stateful transforms (``center``, ``bs``), which learn from the estimation sample's complete rows.


_BS_ARGUMENTS = ("x", "df", "knots", "degree", "include_intercept", "lower_bound", "upper_bound")


def remembering(scope: Context, node: Node, calls: Iterator[int], function: Any) -> Any:
    """``function`` itself, or if it is a stateful transform, a version that learns only from the sample."""
    transform: Callable[[], Any] | None = getattr(function, "__patsy_stateful_transform__", None)
    if transform is None:
        return function
    kind = transform.__name__

    def call(*args: Any, **kwargs: Any) -> Floats:
        given: dict[Any, Any] = {**dict(enumerate(args)), **kwargs}
        data = [key for key, value in given.items() if np.ndim(value) and len(value) == len(scope.frame)]
        data = [key for key in data if key == "x" or isinstance(key, int)]
        arrays = [np.asarray(given[key], dtype=float) for key in data]
        complete = np.all([~np.isnan(a).reshape(len(a), -1).any(axis=1) for a in arrays], axis=0)
        now = [a[complete] for a in arrays]

        def on(method: Callable[..., Any], rows: list[Floats]) -> Any:
            values = given | dict(zip(data, rows, strict=True))
            return method(*(values[i] for i in range(len(args))), **{key: values[key] for key in kwargs})

        def check(state: dict[str, Any]) -> None:
            for stored, rows in zip(state["rows"], now, strict=True):
                _stored.floats(stored, node.text, *rows.shape)
                _stored.expect(
                    np.allclose(stored, rows, rtol=1e-6, atol=1e-6 * np.abs(rows).max()), node.text
                )

        state = transform()
        sample = scope.learnt(f"call {next(calls)} in {scope.key(node)}", lambda: {"rows": now}, check)[
            "rows"
        ]
        on(state.memorize_chunk, sample)
        state.memorize_finish()
        if kind in ("BS", "CR") and len(now[0]):
            options = kwargs | (dict(zip(_BS_ARGUMENTS, args, strict=False)) if kind == "BS" else {})
            options["natural"] = kind == "CR"
            values = _continued(
                scope, node, lambda x: np.asarray(on(state.transform, [x])), now[0], sample[0], options
            )
        else:
            values = np.asarray(on(state.transform, now))
        result = np.full((len(complete), *values.shape[1:]), np.nan)
        result[complete] = values
        return result

    return call


def _continued(
    scope: Context,
    node: Node,
    basis: Callable[[Floats], Floats],
    x: Floats,
    sample: Floats,
    options: dict[str, Any],
) -> Floats:
    """A spline basis that goes on along its tangent beyond the outer knots, where patsy's ``bs`` stops."""
    low = options.get("lower_bound")
    high = options.get("upper_bound")
    low = sample.min() if low is None else low
    high = sample.max() if high is None else high
    x = x.ravel()
    beyond = x - np.clip(x, low, high)
    if not beyond.any():
        return basis(x)
    scope.note(
        f"{node.text} is extrapolated along a straight line at {np.count_nonzero(beyond)} of its dates."
    )
    if options["natural"]:
        return basis(x)  # a natural spline does that by itself
    step = 1e-6 * (high - low)
    ends = basis(np.array([low, low + step, high - step, high]))
    slopes = np.where(beyond[:, None] < 0, ends[1] - ends[0], ends[3] - ends[2]) / step
    return basis(np.clip(x, low, high)) + beyond[:, None] * slopes


# Factors that are Python expressions: ``np.log(x)``, ``C(region)``, ``I(lag(x, 1) > 0)``.


# NaN > 0 is False, so a result is blanked wherever an input is missing, unless the code sees to holes itself.
_HANDLES_HOLES = re.compile(
    r"\b(fillna|ffill|bfill|interpolate|isna|isnull|notna|notnull|isnan|nan_to_num)\b"
)
_LOOKS_AHEAD = re.compile(r"\.(shift|diff|pct_change)\((periods=)?-|\bcenter=True")


def handles_holes(text: str) -> bool:
    return _HANDLES_HOLES.search(text) is not None


def run(scope: Context, node: Node, space: dict[str, Any]) -> Any:
    """The value of an expression. Python runs the caller's own, and the interpreter one from a file.

    ``space`` has a value for each identifier of ``node.program``, and ``scope.function(name)`` under
    ``CALLED + name`` for each name that it calls.
    """
    try:
        with np.errstate(all="ignore"):
            if not scope.spec.stored:
                return eval(node.program.code, space)
            budget = Budget(len(scope.frame), scope.frame.values.size)
            return Interpreter(NameTable(scope.spec, scope.frame), space, budget).run(node.program.tree.body)
    except NameError as error:
        if error.name in node.program.values:
            raise scope.frame.unknown(node.program.values[error.name].name or error.name) from None
        raise
    except Exception as error:
        for inner in node.program.values.values():
            if inner.name is not None and scope.frame.is_spoilt(inner.name):
                scope.frame.numbers(inner.name)
        raise ValueError(f"{node.text} could not be evaluated: {type(error).__name__}: {error}") from error


def evaluate(scope: Context, node: Node, numeric: bool, series: Callable[[Node], Columns]) -> Columns:
    """The columns of an expression. If ``numeric``, true and false are numbers rather than categories.

    ``series`` evaluates the built-in terms within it.
    """
    frame = scope.frame
    calls = itertools.count()
    space = {CALLED + f: remembering(scope, node, calls, scope.function(f)) for f in node.program.functions}
    terms: dict[str, Columns] = {}
    read: list[str] = []
    for identifier, inner in node.program.values.items():
        name = scope.column_name(inner)
        if inner.term is not None:
            terms[identifier] = series(inner)
            if terms[identifier].role != PLAIN:
                raise ValueError(
                    f"{inner.term}() must stand outside the expression {node.text}, not inside it."
                )
        elif identifier in node.program.dates_only and (name is not None or inner.name in scope.spec.tables):
            space[identifier] = pd.DataFrame(index=frame.index)
        elif name is not None:
            space[identifier] = frame.series(name)
            read.append(name)
        elif inner.name in scope.spec.tables:
            places = scope.spec.tables[inner.name]
            picked = node.program.picked.get(identifier)
            if picked and all(label in places and not hasattr(pd.DataFrame, label) for label in picked):
                places = {label: places[label] for label in picked}
            space[identifier] = scope.table(places)
            read.extend(places.values())
        elif inner.name is not None:
            try:
                space[identifier] = scope.variable(inner.name)
                read.extend(places_in(scope.spec.variables.get(inner.name)))
            except KeyError:
                continue  # A comprehension's own variable, or a mistake that `run` will report.

    if (own := scope.response.sources.intersection(read)) and _LOOKS_AHEAD.search(node.text):
        raise ValueError(
            f"{node.text} reads later values of the response, which no forecast could know. Use only its past, "
            f"as in lags({quoted(min(own))}, 1)."
        )

    # Stand-ins for the data columns make the lagged terms line up with them.
    data = Columns.of(np.zeros((len(read), len(frame))), [Series.column(name) for name in read])
    inputs = join([*terms.values(), data], len(frame))
    values, lag = inputs.aligned(scope.horizon)
    at = 0
    for identifier, term in terms.items():
        block = pd.DataFrame(values[at : at + len(term)].T, frame.index, term.names)
        space[identifier] = block.iloc[:, 0] if len(term) == 1 else block
        at += len(term)
    holes = np.zeros(len(frame), bool)
    for identifier in node.program.values if not handles_holes(node.text) else ():
        value = space.get(identifier)
        if isinstance(value, pd.Series) and value.index.equals(frame.index):
            holes |= value.isna().to_numpy()
    scope.columns([name for name in read if name in frame.row])

    result = run(scope, node, space)
    about = Series.made_from(node.text, inputs.described())
    if isinstance(result, C) or _is_categorical(result, numeric):
        box = result if isinstance(result, C) else C(result)
        return categorical(scope, f"levels of {scope.key(node)}", box, about, lag, holes)
    if (names := _named_columns(scope, node, result, read)) is not None:
        return scope.columns(names)
    array = _numbers(node, result, len(frame))
    array[:, holes] = np.nan
    wide = [term for term in terms.values() if len(term) > 1]
    if len(wide) == 1 and isinstance(result, pd.DataFrame) and list(result.columns) == wide[0].names:
        inner_text = next(node.program.values[i].text for i, term in terms.items() if term is wide[0])
        alone = len(inputs) == len(wide[0])
        return scope.checked(_column_by_column(node, inner_text, wide[0], array, about, lag, alone))
    if np.ndim(result) < 2:
        return scope.checked(Columns.of(array, [about], lag))
    labels = result.columns if isinstance(result, pd.DataFrame) else range(len(array))
    parts = [about._replace(name=f"{node.text}[{label}]", group=node.text) for label in labels]
    return scope.checked(Columns.of(array, parts, lag))


def categorical(
    scope: Context, key: str, box: C, about: Series, lag: int, holes: Bools | None = None
) -> Columns:
    """One column of level numbers. The levels are those of the estimation sample."""
    column = pd.Series(getattr(box.data, "array", box.data))
    if len(column) != len(scope.frame):
        raise ValueError(
            f"{about.name} has {len(column)} values for {len(scope.frame)} rows. It needs one a row."
        )
    missing = column.isna().to_numpy() | (False if holes is None else holes)

    def learn() -> dict[str, Any]:
        if box.levels is not None:
            levels = list(box.levels)
        elif column.dtype == bool:
            levels = [False, True]
        else:
            levels = pd.Categorical(column[~missing]).categories.tolist()
        return {"levels": [plain_level(level) for level in levels]}

    def check(state: dict[str, Any]) -> None:
        levels = state["levels"]
        plain = isinstance(levels, list) and all(isinstance(level, str | int | float) for level in levels)
        _stored.expect(plain and len(set(levels)) == len(levels), f"the {key}")

    levels = scope.learnt(key, learn, check)["levels"]
    codes, seen = pd.factorize(column)
    number = {level: float(i) for i, level in enumerate(levels)}
    values = np.array([number.get(plain_level(level), -1.0) for level in seen] + [np.nan])[codes]
    values[missing] = np.nan
    if (values == -1).any():
        at = int(np.argmax(values == -1))
        raise ValueError(
            f"{about.name} is {plain_level(column[at])!r} at {show(scope.frame.index[at])}, which is not among its "
            f"levels ({listing(levels)}). List them all in C(..., levels=[...]), or fit again with this row."
        )
    return replace(Columns.of(values[None], [about], lag), levels=levels, contrast=box.contrast)


def plain_level(level: Any) -> Any:
    """A level as JSON can hold it. Holes turn whole numbers into floats; this turns them back."""
    level = level.item() if isinstance(level, np.generic) else level
    if isinstance(level, float) and level.is_integer():
        return int(level)
    return level if isinstance(level, str | int | float) else str(level)


def _is_categorical(result: Any, numeric: bool) -> bool:
    dtype = getattr(result, "dtype", None)
    if dtype is None or np.ndim(result) != 1:
        return False
    return dtype.kind in "OUS" or (dtype.kind == "b" and not numeric)


def _numbers(node: Node, result: Any, rows: int) -> Floats:
    try:
        array = np.array(result, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{node.text} is not numeric: {error}. Write C(...) around a category.") from None
    if array.ndim not in (1, 2) or len(array) != rows:
        raise ValueError(
            f"{node.text} has shape {array.shape}, but needs a value for each of the {rows} rows. "
            "A series is matched by date if it is a column of the data or has a variable of its own."
        )
    return np.ascontiguousarray(array.reshape(rows, -1).T)


def _named_columns(scope: Context, node: Node, result: Any, read: list[str]) -> list[str] | None:
    """The data columns, if the result only names them or picks them out of a frame."""
    if isinstance(result, str):
        return [result]
    if (
        isinstance(result, list | tuple | pd.Index)
        and len(result)
        and all(isinstance(r, str) for r in result)
    ):
        return list(result)
    tables = [scope.spec.tables[n.name] for n in node.program.values.values() if n.name in scope.spec.tables]
    if len(tables) != 1 or not isinstance(result, pd.Series | pd.DataFrame):
        return None

    def learn() -> dict[str, Any]:
        picked = {tables[0].get(str(label)): column for label, column in pd.DataFrame(result).items()}
        same = all(name in read and scope.frame.holds(name, column) for name, column in picked.items())
        return {"names": list(picked) if same else None}

    return scope.learnt(
        f"columns of {node.text}",
        learn,
        lambda state: state["names"] is None or _stored.strings(state["names"], node.text, read),
    )["names"]


def _column_by_column(
    node: Node, inner_text: str, term: Columns, array: Floats, about: Series, lag: int, alone: bool
) -> Columns:
    """The result of ``f(lags(x, 2))``, named ``f(x.L1)`` and ``f(x.L2)``."""
    names = [node.text.replace(inner_text, name) for name in term.names]
    if not (alone and lag):
        return Columns.of(array, [about._replace(name=name) for name in names], lag)
    # Undo the alignment, so that each column keeps its own lag in the reports.
    parts = [about._replace(name=node.text.replace(inner_text, part.name)) for part, _ in term.described()]
    return Columns(delayed(array, lag - term.lag), parts, np.arange(len(names)), term.lag, names)


# The evaluation of one node of a formula.


@dataclass(eq=False, kw_only=True)
class Scope(Context):
    """A context that can evaluate nodes. ``terms`` are the built-in terms by name."""

    terms: dict[str, Callable[..., Columns]]

    def factor(self, node: Node) -> Columns:
        """A factor of a top-level term: patsy's rules hold, so text and booleans are categories."""
        name = self.column_name(node)
        if name is None:
            return self._evaluate(node)
        frame = self.frame
        if frame.kinds.get(name) == "bool" or (name in frame.labels and not frame.is_spoilt(name)):
            columns = self._category(name)
        else:
            columns = self.columns([name])
        # As patsy does, keep Q("a b") in the column's label.
        return replace(columns, names=[node.text]) if isinstance(node.tree, ast.Call) else columns

    def series(self, node: Node) -> Columns:
        """The series argument of a built-in term."""
        if node.parts is not None:
            parts = [self.series(part) for part in node.parts]
            if len({part.role for part in parts}) > 1:
                raise ValueError(
                    f"The parts of {node.text} enter the model in different ways. Write them apart."
                )
            return replace(join(parts, len(self.frame)), role=parts[0].role if parts else PLAIN)
        name = self.column_name(node)
        if name is None:
            columns = self._evaluate(node, numeric=True)
        else:
            columns = self._category(name) if name in self.frame.levels else self.columns([name])
        return columns if columns.levels is None else interactions.coded(columns, self.spec.formula.constant)

    def option(self, node: Node) -> Any:
        """The value of an argument that is not a series. A bare column stands for its name."""
        if isinstance(node.tree, ast.Constant):
            return node.tree.value
        program = node.program
        space = {CALLED + name: self.function(name) for name in program.functions}
        for identifier, inner in program.values.items():
            if inner.name is None:
                raise ValueError(f"{inner.text} stands where a number or an option should be.")
            if inner.name in self.spec.tables:
                space[identifier] = self.table(self.spec.tables[inner.name])
            elif inner.name in self.frame and inner.name not in self.spec.variables:
                space[identifier] = inner.name
            else:
                try:
                    space[identifier] = self.variable(inner.name)
                except KeyError:
                    continue
        return run(self, node, space)

    def _category(self, name: str) -> Columns:
        values = self.frame.series(name)
        levels = [False, True] if name in self.frame.kinds else None
        return categorical(self, f"levels of {name}", C(values, levels=levels), Series.column(name), 0)

    def _evaluate(self, node: Node, numeric: bool = False) -> Columns:
        if node.term is not None:
            key = "unfilled " * self.unfilled + self.key(node)
            if key not in self.done:
                self.done[key] = self._call(node, self.terms[node.term])
            return self.done[key]
        if node.name is None:
            scope = replace(self, unfilled=False) if self.unfilled else self
            return evaluate(scope, node, numeric, scope.series)
        if node.name in self.spec.tables:
            return self.columns(list(self.spec.tables[node.name].values()))
        named = self.spec.variables.get(node.name) if isinstance(node.tree, ast.Name) else None
        if (names := column_names(named)) is None:
            raise self.frame.unknown(node.name)
        self.used.add(node.name)
        return self.columns(names)

    def _call(self, node: Node, term: Callable[..., Columns]) -> Columns:
        signature = _signature(term)
        options = list(signature.parameters)[2:]
        for name in node.kwargs:
            if name not in options:
                hint = suggestion(name, options) or f" It takes {listing(options)}."
                raise ValueError(f"{node.term}() has no option {name!r}.{hint}")
        try:
            bound = signature.bind(self, node, *node.args, **node.kwargs)
        except TypeError as error:
            raise ValueError(f"{node.text} cannot be read: {error}. It takes {listing(options)}.") from None
        for name, value in bound.arguments.items():
            if isinstance(value, Node) and signature.parameters[name].annotation != "Node":
                bound.arguments[name] = self.option(value)
        return term(*bound.args, **bound.kwargs)


def column_names(value: Any) -> list[str] | None:
    """A name or a collection of names, as a list; None if it is anything else."""
    if isinstance(value, str):
        return [value]
    if np.iterable(value) and getattr(value, "ndim", 1) == 1 and all(isinstance(item, str) for item in value):
        return sorted(value) if isinstance(value, set | frozenset) else [str(item) for item in value]
    return None


_signature = cache(inspect.signature)
