"""Evaluating an expression from a file by walking its tree, so that Python never runs the file's text.

One rule keeps it safe: a call names an entry of the `NameTable`, and no value is ever callable. A function that
stands where a value should is `Sealed`. The seal is opened only for code that the caller vouched for, for the
contrast of ``C`` and for a ``dtype``.
"""

from __future__ import annotations

import ast
import math
import operator
import re
from collections import ChainMap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from inspect import Parameter, Signature
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from econboost._stored import Refused
from econboost.formula import allowed
from econboost.formula.allowed import NameTable, Sealed, sealed, unsealed
from econboost.formula.specification import replacing
from econboost.formula.syntax import CALLED, C

Local: TypeAlias = ChainMap[str, Any]  # the variables of the lambdas and comprehensions around a node

# The names are those of the standard library's `operator`.
_OPERATORS = {
    ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "truediv", ast.FloorDiv: "floordiv",
    ast.Mod: "mod", ast.Pow: "pow", ast.MatMult: "matmul", ast.LShift: "lshift", ast.RShift: "rshift",
    ast.BitAnd: "and_", ast.BitOr: "or_", ast.BitXor: "xor", ast.Eq: "eq", ast.NotEq: "ne", ast.Lt: "lt",
    ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge", ast.UAdd: "pos", ast.USub: "neg", ast.Invert: "invert",
    ast.Not: "not_",
}  # fmt: skip
_CONVERSIONS: dict[int, Callable[[Any], str]] = {ord("s"): str, ord("r"): repr, ord("a"): ascii}


@dataclass(frozen=True)
class Interpreter:
    """``space`` holds the expression's values, and under `CALLED` the table's entries for the names it calls."""

    table: NameTable
    space: Mapping[str, Any]
    budget: Budget

    def run(self, tree: ast.expr) -> Any:
        allowed.check_parts(ast.walk(tree))
        result = self.value(tree, ChainMap())
        return replace(result, contrast=unsealed(result.contrast)) if isinstance(result, C) else result

    def value(self, tree: ast.expr, local: Local) -> Any:
        """Every value passes through here, to be sealed and paid for."""
        return self.budget.paid(sealed(self._evaluate(tree, local)))

    def _evaluate(self, tree: ast.expr, local: Local) -> Any:
        match tree:
            case ast.Constant():
                return tree.value
            case ast.Name():
                return self._name(tree.id, local)
            case ast.Attribute():
                return self._attribute(tree, local, called=False)
            case ast.Call():
                return self._call(tree, local)
            case ast.Lambda():
                return self._lambda(tree, local)
            case ast.Subscript():
                return self._subscript(tree, local)
            case ast.Slice():
                parts = tree.lower, tree.upper, tree.step
                return slice(*(None if part is None else self.value(part, local) for part in parts))
            case ast.UnaryOp():
                return self.budget.operate(_OPERATORS[type(tree.op)], self.value(tree.operand, local))
            case ast.BinOp():
                left = self.value(tree.left, local)
                right = self.value(tree.right, local)
                return self.budget.operate(_OPERATORS[type(tree.op)], left, right)
            case ast.BoolOp():
                return self._and_or(tree, local)
            case ast.Compare():
                return self._chain(tree, local)
            case ast.IfExp():
                return self.value(tree.body if self.value(tree.test, local) else tree.orelse, local)
            case ast.List():
                return self._items(tree.elts, local)
            case ast.Tuple():
                return tuple(self._items(tree.elts, local))
            case ast.Set():
                return set(self._items(tree.elts, local))
            case ast.Dict():
                return self._dict(tree, local)
            case ast.ListComp():
                return [self.value(tree.elt, inner) for inner in self._loop(tree.generators, local)]
            case ast.SetComp():
                return {self.value(tree.elt, inner) for inner in self._loop(tree.generators, local)}
            case ast.GeneratorExp():
                return (self.value(tree.elt, inner) for inner in self._loop(tree.generators, local))
            case ast.DictComp():
                turns = self._loop(tree.generators, local)
                return {self.value(tree.key, inner): self.value(tree.value, inner) for inner in turns}
            case ast.JoinedStr():
                return "".join(self._items(tree.values, local))
            case ast.FormattedValue():
                return self._formatted(tree, local)
        raise allowed.refusal(ast.unparse(tree), "It cannot be allowed. Move it into a function.")

    def _name(self, name: str, local: Local) -> Any:
        if name in local:
            return local[name]
        if name in self.space:
            return self.space[name]
        raise NameError(f"name {name!r} is not defined", name=name)

    def _attribute(self, tree: ast.Attribute, local: Local, called: bool) -> Any:
        owner = allowed.owner_of(tree, local)
        if self.table.is_numpy(owner):
            return allowed.from_numpy(tree.attr, self.table.attributes)
        self.table.check_attribute(owner, tree.attr, called)
        found = getattr(unsealed(self.value(tree.value, local)), tree.attr)
        if callable(found):  # `index` is a series' dates, but a list's method
            self.table.check_attribute(owner, tree.attr, method=True)
        return found

    def _call(self, tree: ast.Call, local: Local) -> Any:
        function, vouched = self._function(tree, local)
        args = self._items(tree.args, local)
        kwargs: dict[str, Any] = {}
        for keyword in tree.keywords:
            value = self.value(keyword.value, local)
            given = {**value} if keyword.arg is None else {keyword.arg: value}
            if repeated := given.keys() & kwargs.keys():
                raise TypeError(f"the argument {min(repeated)!r} is given twice")
            kwargs |= given
        if vouched:
            return self.budget.call(function, *_opened(args), **_opened(kwargs))
        if "dtype" in kwargs:
            kwargs["dtype"] = unsealed(kwargs["dtype"])
        return self.budget.call(function, *args, **kwargs)

    def _function(self, call: ast.Call, local: Local) -> tuple[Callable[..., Any], bool]:
        """What a call names, and whether the caller vouched for it. It is never the result of an expression."""
        match tree := call.func:
            case ast.Name():
                return self.space[tree.id], self.table.is_callers(tree.id.removeprefix(CALLED))
            case ast.Attribute():
                built_in = self.table.is_numpy(allowed.owner_of(tree, local)) and tree.attr in allowed.NUMPY
                return self._attribute(tree, local, called=True), not built_in
            case ast.Lambda():
                return self._lambda(tree, local), False
        raise allowed.unnamed_call(call)

    def _lambda(self, tree: ast.Lambda, local: Local) -> _Lambda:
        given = tree.args
        parameters = [Parameter(part.arg, Parameter.POSITIONAL_ONLY) for part in given.posonlyargs]
        parameters += [Parameter(part.arg, Parameter.POSITIONAL_OR_KEYWORD) for part in given.args]
        for at, default in enumerate(given.defaults, len(parameters) - len(given.defaults)):
            parameters[at] = parameters[at].replace(default=self.value(default, local))
        if given.vararg:
            parameters.append(Parameter(given.vararg.arg, Parameter.VAR_POSITIONAL))
        for part, preset in zip(given.kwonlyargs, given.kw_defaults, strict=True):
            value = Parameter.empty if preset is None else self.value(preset, local)
            parameters.append(Parameter(part.arg, Parameter.KEYWORD_ONLY, default=value))
        if given.kwarg:
            parameters.append(Parameter(given.kwarg.arg, Parameter.VAR_KEYWORD))
        self.budget.spend(len(parameters))
        return _Lambda(self, Signature(parameters), tree.body, local)

    def _subscript(self, tree: ast.Subscript, local: Local) -> Any:
        whole = unsealed(self.value(tree.value, local))  # pandas' x.loc is callable, and so comes sealed
        key = self.value(tree.slice, local)
        return self.budget.operate("getitem", whole, replacing(key, _only_lambdas))

    def _and_or(self, tree: ast.BoolOp, local: Local) -> Any:
        decisive = isinstance(tree.op, ast.Or)
        for part in tree.values[:-1]:
            value = self.value(part, local)
            if bool(value) == decisive:
                return value
        return self.value(tree.values[-1], local)

    def _chain(self, tree: ast.Compare, local: Local) -> Any:
        left = self.value(tree.left, local)
        result: Any = True
        for sign, part in zip(tree.ops, tree.comparators, strict=True):
            if not result:
                break
            right = self.value(part, local)
            result = self._compare(sign, left, right)
            left = right
        return result

    def _compare(self, sign: ast.cmpop, left: Any, right: Any) -> Any:
        match sign:
            case ast.In():
                return left in right
            case ast.NotIn():
                return left not in right
            case ast.Is():
                return unsealed(left) is unsealed(right)
            case ast.IsNot():
                return unsealed(left) is not unsealed(right)
        return self.budget.operate(_OPERATORS[type(sign)], left, right)

    def _items(self, trees: list[ast.expr], local: Local) -> list[Any]:
        items: list[Any] = []
        for tree in trees:
            if isinstance(tree, ast.Starred):
                items.extend(map(sealed, self.budget.items(self.value(tree.value, local))))
            else:
                items.append(self.value(tree, local))
        return items

    def _dict(self, tree: ast.Dict, local: Local) -> dict[Any, Any]:
        result: dict[Any, Any] = {}
        for key, value in zip(tree.keys, tree.values, strict=True):
            if key is None:
                result |= {**self.value(value, local)}
            else:
                result |= {self.value(key, local): self.value(value, local)}
        return result

    def _formatted(self, tree: ast.FormattedValue, local: Local) -> str:
        value = self.value(tree.value, local)
        if tree.conversion in _CONVERSIONS:
            value = _CONVERSIONS[tree.conversion](value)
        return format(value, self.value(tree.format_spec, local) if tree.format_spec else "")

    def _loop(self, clauses: list[ast.comprehension], local: Local) -> Iterator[Local]:
        """The variables at each turn of a comprehension. As in Python, its first iterable is read at once."""
        return self._turns(clauses, self.value(clauses[0].iter, local), local.new_child())

    def _turns(self, clauses: list[ast.comprehension], items: Any, local: Local) -> Iterator[Local]:
        clause, *inner = clauses
        for item in self.budget.items(items):
            self._assign(clause.target, item, local)
            if not all(self.value(condition, local) for condition in clause.ifs):
                continue
            if inner:
                yield from self._turns(inner, self.value(inner[0].iter, local), local)
            else:
                yield local

    def _assign(self, target: ast.expr, value: Any, local: Local) -> None:
        match target:
            case ast.Name():
                local[target.id] = value
            case ast.Starred():
                self._assign(target.value, value, local)
            case ast.Tuple() | ast.List():
                items = list(self.budget.items(value))
                spare = len(items) - len(target.elts)
                for at, part in enumerate(target.elts):
                    if isinstance(part, ast.Starred) and spare >= -1:
                        items[at : at + spare + 1] = [items[at : at + spare + 1]]
                for part, item in zip(target.elts, items, strict=True):
                    self._assign(part, item, local)


@dataclass(frozen=True, eq=False)
class _Lambda:
    """A lambda of the formula's. Whoever calls it, its body is interpreted, and on the same budget."""

    interpreter: Interpreter
    signature: Signature
    body: ast.expr
    local: Local
    __name__ = "<lambda>"  # pandas labels results by it

    def __call__(self, /, *args: Any, **kwargs: Any) -> Any:
        bound = self.signature.bind(*args, **kwargs)
        bound.apply_defaults()
        return unsealed(self.interpreter.value(self.body, self.local.new_child(bound.arguments)))


def _opened(arguments: Any) -> Any:
    return replacing(arguments, lambda item, _: unsealed(item))


def _only_lambdas(item: Any, _: str) -> Any:
    """Lets pandas select by ``x[lambda v: v > 0]``, which runs nothing but this interpreter."""
    return item.content if isinstance(item, Sealed) and isinstance(item.content, _Lambda) else item


# The time and memory that an expression from a file may take.
#
# What the interpreter allows could still compute ``9**9**9``, so every step is sized before it runs and paid
# for after.


_ARRAYS = np.ndarray, pd.Series, pd.DataFrame, pd.Index
# On arrays of text or of Python's own integers, these have results of any size.
_GROWING = {"mul", "multiply", "matmul", "mod", "remainder", "pow", "power", "lshift", "left_shift", "square"}
_WIDEST = 500  # the most columns that one of patsy's functions may be asked for
_PATSYS = "patsy", "econboost.formula.syntax", "econboost.formula.scope"  # where those are defined


class Budget:
    """For one expression on data of ``rows`` rows and ``size`` numbers.

    Items are Python's objects and the interpreter's steps. Numbers are the cells of arrays.
    """

    def __init__(self, rows: int, size: int) -> None:
        self.rows = rows
        self.items_left = 400_000 + 200 * rows
        self.numbers_left = 10**7 + 200 * size

    def spend(self, items: float = 0, numbers: float = 0) -> None:
        self.items_left -= int(min(items, 1e18))
        self.numbers_left -= int(min(numbers, 1e18))
        if min(self.items_left, self.numbers_left) < 0:
            raise Refused("it asks for more arithmetic than a saved formula may")

    def paid(self, value: Any) -> Any:
        if isinstance(value, _ARRAYS):
            self.spend(200, value.size)
        elif isinstance(value, dict | list | tuple | set):
            self.spend(1)
            for item in value.items() if isinstance(value, dict) else value:
                self.paid(item)
        else:
            self.spend(1 + (len(value) if isinstance(value, str | bytes | range) else 0))
        # Beyond 64 bits NumPy would fall back on Python's integers, which have no bound.
        return float(value) if isinstance(value, int) and abs(value) >= 2**63 else value

    def items(self, values: Iterable[Any]) -> Iterator[Any]:
        for item in values:
            self.spend(1)
            yield item

    def operate(self, name: str, *operands: Any) -> Any:
        """The function of this name in `operator`, if its result is affordable."""
        by_axis = name == "getitem" and isinstance(operands[1], tuple)
        self._size(name, operands[1] if by_axis else operands)
        return getattr(operator, name)(*operands)

    def call(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        values = [*args, *kwargs.values()]
        if str(getattr(function, "__module__", "")).startswith(_PATSYS):
            sizes = [kwargs.get("df"), kwargs.get("degree"), *(v for v in args[1:4] if np.isscalar(v))]
            wide = any(isinstance(size, int | float | np.number) and size > _WIDEST for size in sizes)
            if wide or any(
                isinstance(v, (*_ARRAYS, list, tuple, range)) and len(v) > max(_WIDEST, self.rows)
                for v in values
            ):
                self.spend(np.inf)
            self.spend(numbers=self.rows * math.prod(np.shape(v)[1] for v in values if np.ndim(v) == 2))
        elif isinstance(function, np.ufunc) or getattr(function, "__module__", "") == "numpy":
            self._size(
                getattr(function, "__name__", ""),
                [np.asarray(v) if isinstance(v, list | tuple) else v for v in values],
            )
            self.spend(
                np.inf if "signature" in kwargs or np.dtype(kwargs.get("dtype")).kind not in "biuf" else 0
            )
        return function(*args, **kwargs)

    def _size(self, name: str, operands: Sequence[Any]) -> None:
        """Pay ahead for a result that may be far larger than its operands."""
        whole = [abs(int(v)) for v in operands if isinstance(v, int | np.integer)]
        arrays = [v for v in operands if isinstance(v, _ARRAYS)]
        text = any(isinstance(v, str | bytes) or _holds_objects(v) for v in operands)
        if name in ("pow", "lshift") and len(whole) == 2:
            self.spend(whole[1] * (whole[0] > 1 or name == "lshift") * 100)
        elif name == "mul" and whole and not arrays:
            self.spend(sum(whole[0] * len(v) for v in operands if isinstance(v, str | bytes | list | tuple)))
        elif name == "mod" and isinstance(operands[0], str):
            self.spend(np.inf if re.search(r"\d{3}|\*", operands[0]) else 0)
            if isinstance(operands[1], dict):  # one entry can be written many times
                self.spend(operands[0].count("%") * len(str(operands[1])))
        elif name == "add" and text and arrays:
            longest = sum(max(map(len, map(str, np.ravel(v))), default=0) for v in operands)
            self.spend(numbers=longest * max(v.size for v in arrays) / 8)
        elif text and name in _GROWING:
            self.spend(np.inf)
        shapes = [np.shape(v) for v in operands if arrays and isinstance(v, (*_ARRAYS, list, tuple))]
        if len(shapes) > 1:
            depth = max(map(len, shapes))
            sides = np.max([(1,) * (depth - len(shape)) + shape for shape in shapes], axis=0).tolist()
            self.spend(numbers=math.prod(sides) if max(shapes, key=math.prod) != tuple(sides) else 0)


def _holds_objects(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(isinstance(item, str | bytes) or _holds_objects(item) for item in value)
    if not isinstance(value, _ARRAYS):
        return False
    types = value.dtypes if isinstance(value, pd.DataFrame) else [value.dtype]
    return any(dtype.kind in "OUS" and not isinstance(dtype, pd.PeriodDtype) for dtype in types)
