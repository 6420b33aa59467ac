"""Whether a formula's value in a row can depend on later rows, once its terms have learnt from the sample.

The answer errs on the safe side: whatever is not known here to read only the past is taken to read everything.
"""

from __future__ import annotations

import ast
from numbers import Number

import numpy as np

from econboost.data.frames import Frame
from econboost.formula.specification import Specification
from econboost.formula.syntax import Node

# A new term joins these only if a row's value comes from that row, earlier rows and what the term learnt.
_CAUSAL_TERMS = frozenset(
    [
        "lags",
        "lag",
        "panel",
        "factors",
        "clip",
        "square",
        "targeted",
        "moving",
        "kernel",
        "trend",
        "seasonal",
        "_exog",
        "block",
        "spline",
        "stumps",
        "positive",
        "negative",
        "fixed",
        "ridge",
        "offset",
    ]
)


def reads_only_the_past(spec: Specification, frame: Frame) -> bool:
    """Whether evaluating the formula on longer data leaves its earlier rows as they were."""

    def is_causal(node: Node) -> bool:
        if isinstance(node.tree, ast.Constant):
            return True
        if node.parts is not None:
            return all(map(is_causal, node.parts))
        if node.term is not None:
            return node.term in _CAUSAL_TERMS and all(map(is_causal, [*node.args, *node.kwargs.values()]))
        if node.name is not None:
            return is_plain(node.name)
        return is_elementwise(node)

    def is_plain(name: str) -> bool:
        """Whether it is a column, a number, or some columns' names."""
        if name in frame or name in spec.tables:
            return True
        value = spec.variables.get(name)
        if isinstance(value, list | tuple):
            return all(isinstance(item, str) for item in value)
        return isinstance(value, Number | str)

    def is_elementwise(node: Node) -> bool:
        tree = node.tree
        if isinstance(tree, ast.UnaryOp):
            operands = [tree.operand]
        elif isinstance(tree, ast.BinOp) and not isinstance(tree.op, ast.MatMult):
            operands = [tree.left, tree.right]
        elif isinstance(tree, ast.Compare) and not any(isinstance(op, ast.In | ast.NotIn) for op in tree.ops):
            operands = [tree.left, *tree.comparators]
        elif isinstance(tree, ast.Call) and not tree.keywords and is_elementwise_function(tree.func):
            operands = tree.args
        else:
            return False
        return all(is_causal(Node(operand, node.terms)) for operand in operands)

    def is_elementwise_function(function: ast.expr) -> bool:
        if isinstance(function, ast.Name):
            return function.id == "I" and "I" not in spec.variables
        if not (isinstance(function, ast.Attribute) and ast.unparse(function.value) == "np"):
            return False
        found = getattr(np, function.attr, None)
        is_numpy = "np" not in frame and spec.variables.get("np", np) is np
        return is_numpy and isinstance(found, np.ufunc) and found.signature is None

    return all(map(is_causal, spec.formula.nodes()))
