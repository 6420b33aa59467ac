"""What a formula from a file may use: a short list of syntax, and one table of names.

The interpreter asks the table at every call and attribute. `load` puts the same questions beforehand, so as
to refuse by name, and to see the branches that the stored data do not take.
"""

from __future__ import annotations

import ast
import inspect
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from econboost._stored import Refused
from econboost.data.frames import Frame
from econboost.formula.specification import Specification
from econboost.formula.syntax import TERMS, Formula, Node, patsy_names

NUMPY = frozenset(
    {name for name, value in vars(np).items() if isinstance(value, np.ufunc) and name[0] != "_"}
    | {"where", "clip", "round", "nan_to_num", "sinc", "pi", "e", "nan", "inf"}
)
# Listed, so that a new release of patsy adds nothing. Its Q is left out: it reads its caller's variables.
_PATSY = ("I", "C", "center", "standardize", "scale", "bs", "cr", "cc", "te")
_CONTRASTS = ("ContrastMatrix", "Treatment", "Poly", "Sum", "Helmert", "Diff")
_PYTHON: dict[str, Any] = {"abs": abs, "list": list, "range": range, "int": int, "float": float}
# What may be read, though not called, of a series' dates.
_CALENDAR = {"index", "year", "quarter", "month", "week", "day", "hour", "minute", "weekday", "dayofweek"}
_CALENDAR |= {"day_of_week", "dayofyear", "day_of_year", "days_in_month", "qyear", "is_leap_year"}
_CALENDAR |= {f"is_{period}_{end}" for period in ("month", "quarter", "year") for end in ("start", "end")}
_SCOPES = ast.Lambda, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp
_SYNTAX = (
    *(ast.Constant, ast.Name, ast.Attribute, ast.Call, ast.keyword, ast.Starred, ast.Subscript, ast.Slice),
    *(ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.IfExp, ast.JoinedStr, ast.FormattedValue),
    *(ast.List, ast.Tuple, ast.Set, ast.Dict, *_SCOPES, ast.arguments, ast.arg, ast.comprehension),
    *(ast.operator, ast.unaryop, ast.boolop, ast.cmpop, ast.expr_context),
)


@dataclass(frozen=True, repr=False)
class Sealed:
    """A function, class or module where a value should be, as ``Sum`` is in ``C(x, Sum)``.

    It cannot be called. That matters because pandas calls any function that it is given as an index.
    """

    content: Any

    def __repr__(self) -> str:
        return repr(self.content)


def sealed(value: Any) -> Any:
    return Sealed(value) if callable(value) or inspect.ismodule(value) else value


def unsealed(value: Any) -> Any:
    return value.content if isinstance(value, Sealed) else value


@dataclass(frozen=True, eq=False)
class StoredSpecification(Specification):
    """A specification from a file, with what the caller of `load` vouched for.

    ``attributes`` are all the keys of ``env``. ``objects`` are those that no variable of the file's hides.
    """

    stored: bool = True
    attributes: frozenset[str] = frozenset()
    objects: frozenset[str] = frozenset()


@cache
def built_in() -> dict[str, Callable[..., Any]]:
    """The functions that any formula may call by a bare name."""
    return {name: patsy_names()[name] for name in (*_PATSY, *_CONTRASTS)} | _PYTHON


def refusal(name: str, remedy: str | None = None) -> Refused:
    remedy = remedy or f"If you trust it, pass it: load(path, env={{{name!r}: {name}}})."
    return Refused(f"The saved formula uses {name!r}, which load does not run by itself. {remedy}")


def from_numpy(name: str, vouched: Collection[str] = ()) -> Any:
    if name not in NUMPY and name not in vouched:
        raise refusal(f"np.{name}", f"It is not element-wise. If you trust it, pass env={{{name!r}: True}}.")
    return getattr(np, name)


class NameTable:
    """What the names of one stored formula may mean, on the columns of ``frame``."""

    def __init__(self, spec: Specification, frame: Frame) -> None:
        self.spec = spec
        self.frame = frame
        self.attributes = spec.attributes if isinstance(spec, StoredSpecification) else frozenset()
        self.objects = spec.objects if isinstance(spec, StoredSpecification) else frozenset()

    def function(self, name: str) -> Callable[..., Any]:
        """What ``name(...)`` calls: the caller's function, the one that a stored alias names, or a built-in."""
        variable = self.spec.variables.get(name)
        if self.is_callers(name):
            return self.spec.variables[name]
        if isinstance(variable, Sealed) and callable(variable.content):
            return variable.content
        if name in built_in():
            return built_in()[name]
        raise refusal(name)

    def is_callers(self, name: str) -> bool:
        """Whether ``name(...)`` calls a function from ``env``."""
        return name in self.objects and callable(self.spec.variables.get(name))

    def is_numpy(self, name: str | None) -> bool:
        if name is None or self._is_data(name):
            return False
        if name in self.spec.variables:
            return name not in self.objects and unsealed(self.spec.variables[name]) is np
        return name == "np"

    def check_attribute(self, owner: str | None, attribute: str, method: bool) -> None:
        """Refuse ``owner.attribute``, unless it is vouched for, or is no method but a date's part or a column.

        ``owner`` is None for anything but a name from outside the expression.
        """
        if attribute in self.attributes or (owner in self.objects and not self._is_data(owner)):
            return
        column = attribute in self.spec.tables.get(owner or "", ()) and owner not in self.frame.columns
        readable = attribute in _CALENDAR or (column and not hasattr(pd.DataFrame, attribute))
        if method or not readable:
            raise refusal(attribute, f"If you trust it, allow it: load(path, env={{{attribute!r}: True}}).")

    def _is_data(self, name: str) -> bool:
        # Python normalises identifiers, so a column may answer to another spelling than its own.
        spellings = (unicodedata.normalize("NFKC", column) for column in self.frame.columns)
        return name in self.spec.tables or name in spellings

    def check(self) -> None:
        """Refuse the first thing in the formula that the interpreter would refuse on reaching it."""
        check_syntax(self.spec.formula)
        for node in self.spec.formula.nodes():
            self._check(node.tree, frozenset())

    def _check(self, tree: ast.AST, local: frozenset[str]) -> None:
        if self.spec.formula.is_settled(tree):
            return
        if isinstance(tree, ast.Name | ast.Call) and (name := Node(tree).name) is not None:
            known = local, self.frame, self.spec.tables, self.spec.variables, self.objects, built_in(), TERMS
            if not any(name in names for names in known):
                raise refusal(name)
            return
        if isinstance(tree, _SCOPES):
            local = local | {name for part in ast.walk(tree) if (name := _bound_name(part))}
            for name in sorted(local):
                if name in self.objects or self.is_numpy(name):
                    raise refusal(name, "It is rebound within the formula, which cannot be allowed.")
        if isinstance(tree, ast.Attribute):
            self._check_dotted(tree, local, called=False)
        elif isinstance(tree, ast.Call):
            self._check_call(tree, local)
        else:
            for child in ast.iter_child_nodes(tree):
                self._check(child, local)

    def _check_call(self, tree: ast.Call, local: frozenset[str]) -> None:
        if isinstance(tree.func, ast.Attribute):
            self._check_dotted(tree.func, local, called=True)
        elif not isinstance(tree.func, ast.Name):
            self._check(tree.func, local)
            if not isinstance(tree.func, ast.Lambda):
                raise unnamed_call(tree)
        elif tree.func.id not in TERMS:
            self.function(tree.func.id)
        for argument in (*tree.args, *tree.keywords):
            self._check(argument, local)

    def _check_dotted(self, tree: ast.Attribute, local: frozenset[str], called: bool) -> None:
        owner = owner_of(tree, local)
        if self.is_numpy(owner):
            from_numpy(tree.attr, self.attributes)
        else:
            self._check(tree.value, local)
            self.check_attribute(owner, tree.attr, called)


def owner_of(tree: ast.Attribute, local: Collection[str]) -> str | None:
    """The name before the dot, unless a lambda or a comprehension has bound it."""
    return tree.value.id if isinstance(tree.value, ast.Name) and tree.value.id not in local else None


def unnamed_call(tree: ast.Call) -> Refused:
    return refusal(ast.unparse(tree.func), "A function must be called by its name. Give it one.")


def check_syntax(formula: Formula) -> None:
    """Refuse what no ``env`` can allow. `save` does too, so as never to write a file that cannot be read."""
    check_parts(formula.trees())


def check_parts(trees: Iterable[ast.AST]) -> None:
    for tree in trees:
        name = tree.attr if isinstance(tree, ast.Attribute) else _bound_name(tree)
        if name and name.startswith("_") and (name != "_" or isinstance(tree, ast.Attribute)):
            raise refusal(
                name, "A name that begins with an underscore cannot be allowed. Move it into a function."
            )
        stored_into = isinstance(tree, ast.Attribute | ast.Subscript) and isinstance(tree.ctx, ast.Store)
        wide = isinstance(tree, ast.FormattedValue) and tree.format_spec and not _is_narrow(tree.format_spec)
        if not isinstance(tree, _SYNTAX) or stored_into or wide or getattr(tree, "is_async", False):
            raise refusal(ast.unparse(tree), "It cannot be allowed. Move it into a function.")


def _is_narrow(format_spec: ast.expr) -> bool:
    return re.fullmatch(r"f'[<>]?\d{0,2}(\.\d)?[dfgs]?'", ast.unparse(format_spec)) is not None


def _bound_name(tree: ast.AST) -> str | None:
    """The name, if this is a lambda's parameter or a comprehension's variable."""
    if isinstance(tree, ast.Name) and isinstance(tree.ctx, ast.Store):
        return tree.id
    return tree.arg if isinstance(tree, ast.arg) else None
