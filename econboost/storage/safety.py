"""What a formula read from a file may run."""

from __future__ import annotations

import ast
from collections.abc import Mapping
from typing import Any

import numpy as np

from econboost.terms.expressions import patsy_names
from econboost.terms.syntax import TERMS, Formula, Node

NUMPY = frozenset(
    {name for name, value in vars(np).items() if isinstance(value, np.ufunc)}
    | {"where", "clip", "round", "nan_to_num", "sinc", "pi", "e", "nan", "inf"}
)
_PYTHON = frozenset({"abs", "list", "range", "int", "float"})


def refusal(name: str, remedy: str | None = None) -> ValueError:
    remedy = remedy or f"If you trust it, pass it: load(path, env={{{name!r}: {name}}})."
    return ValueError(f"The saved formula uses {name!r}, which load does not run by itself. {remedy}")


def numpy_name(name: str) -> str:
    if name not in NUMPY:
        raise refusal(f"np.{name}", f"It is not element-wise. If you trust it, pass env={{{name!r}: True}}.")
    return name


def check(formula: Formula, columns: set[str], stored: Mapping[str, Any], env: Mapping[str, Any]) -> None:
    """Refuse the first name or attribute that is not built in, data, or vouched for in ``env``."""
    trusted = env.keys() - stored.keys()
    numpy = {name for name, value in stored.items() if value is np} | ({"np"} - stored.keys() - trusted)
    functions = TERMS | patsy_names().keys() | _PYTHON | trusted | (stored.keys() - numpy)

    def visit(tree: ast.AST, local: frozenset[str]) -> None:
        if isinstance(tree, ast.Lambda | ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp):
            local = local | _bound_names(tree)
            for rebound in local & (trusted | numpy):
                raise refusal(rebound, "It is rebound within the formula, which cannot be allowed.")
        if isinstance(tree, ast.NamedExpr | ast.Await | ast.Yield | ast.YieldFrom):
            raise refusal(ast.unparse(tree), "It cannot be allowed.")
        if isinstance(tree, ast.Attribute):
            root = tree.value.id if isinstance(tree.value, ast.Name) else None
            if tree.attr.startswith("_"):
                raise refusal(tree.attr, "Private attributes cannot be allowed.")
            if root in numpy:
                if tree.attr not in env:
                    numpy_name(tree.attr)
                return
            visit(tree.value, local)
            if tree.attr not in env and root not in trusted - columns:
                raise refusal(
                    tree.attr, f"If you trust it, allow it: load(path, env={{{tree.attr!r}: True}})."
                )
            return
        children = list(ast.iter_child_nodes(tree))
        if isinstance(tree, ast.Call) and not isinstance(tree.func, ast.Attribute):
            if not isinstance(tree.func, ast.Name):
                visit(tree.func, local)
            if getattr(tree.func, "id", None) not in functions:
                raise refusal(ast.unparse(tree.func))
            children.remove(tree.func)
        name = Node(tree).name if isinstance(tree, ast.Name | ast.Call) else None
        if name is not None and name not in local and name not in columns and name not in functions:
            raise refusal(name)
        for child in children:
            visit(child, local)

    for node in formula.nodes():
        visit(node.tree, frozenset())


def _bound_names(tree: ast.AST) -> frozenset[str]:
    parts = list(ast.walk(tree))
    targets = {part.id for part in parts if isinstance(part, ast.Name) and isinstance(part.ctx, ast.Store)}
    return frozenset(targets | {part.arg for part in parts if isinstance(part, ast.arg)})
