"""Formulas as trees. patsy expands the operators; Python's parser reads what stands between them."""

from __future__ import annotations

import ast
import keyword
import math
import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from types import CodeType
from typing import Any

from econboost import _limits

# A call of one of these always means the term, whatever the caller has under that name.
TERMS = frozenset(
    {"lags", "lag", "moving", "midas", "panel", "factors", "targeted", "clip", "square", "kernel"}
    | {"block", "spline", "stumps", "ridge", "positive", "negative", "fixed", "offset"}
    | {"trend", "seasonal", "_exog", "_deterministic"}
)
# A called name is looked up apart from a value, so that a column named C does not hide C().
CALLED = "_called_"

_STRING = r"""(?:"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')"""
_TOKEN = re.compile(rf"{_STRING}|\d[eE][-+]\d|\*\*|[-+~:*/()\[\]{{}}]")
_OPERATORS = {"and", "or", "not", "if", "else", "in", "is", "for", "None", "True", "False"}


class Node:
    """One factor of a formula, or an argument of a built-in term. ``terms`` are the names that are built in."""

    def __init__(self, tree: ast.expr, terms: frozenset[str] = TERMS) -> None:
        self.tree = tree.value if isinstance(tree, ast.Starred) else tree
        self.terms = terms
        self.term = _term_of(self.tree, terms)
        self.name = _name_of(self.tree)

    @cached_property
    def text(self) -> str:
        return ast.unparse(self.tree)

    @cached_property
    def args(self) -> list[Node]:
        return [Node(arg, self.terms) for arg in self.tree.args] if isinstance(self.tree, ast.Call) else []

    @cached_property
    def kwargs(self) -> dict[str, Node]:
        pairs = self.tree.keywords if isinstance(self.tree, ast.Call) else []
        return {pair.arg or "**": Node(pair.value, self.terms) for pair in pairs}

    @cached_property
    def parts(self) -> list[Node] | None:
        """The members of a list, or of a sum that has a term in it: ``fixed(trend() + x)`` means both."""
        if isinstance(self.tree, ast.List | ast.Tuple):
            return [Node(element, self.terms) for element in self.tree.elts]
        tree = self.tree
        summands = []
        while isinstance(tree, ast.BinOp) and isinstance(tree.op, ast.Add):
            summands.append(tree.right)
            tree = tree.left
        summands = [tree, *reversed(summands)]
        numbers = any(isinstance(s, ast.Constant) and not isinstance(s.value, str) for s in summands)
        if (
            len(summands) > 1
            and not numbers
            and any(_term_of(s, self.terms) or _called(s) == "C" for s in summands)
        ):
            return [Node(summand, self.terms) for summand in summands]
        return None

    @cached_property
    def program(self) -> Program:
        return Program.of(self)


@dataclass(frozen=True)
class Program:
    """An expression ready to run. ``values`` maps each identifier in ``tree`` to the name or the built-in
    term that it stands for, and ``functions`` lists the names that it calls.
    """

    tree: ast.Expression
    values: dict[str, Node]
    functions: list[str]
    dates_only: set[str]  # identifiers of which only `.index` is read
    # Identifiers of which only named parts are read, as in `table.x` or `table['x']`.
    picked: dict[str, list[str]]

    @cached_property
    def code(self) -> CodeType:
        """For the caller's own formula. One from a file is never compiled."""
        return compile(self.tree, "<formula>", "eval")

    @classmethod
    def of(cls, node: Node) -> Program:
        values: dict[str, Node] = {}
        functions: list[str] = []

        class Rewrite(ast.NodeTransformer):
            def visit_Name(self, tree: ast.Name) -> ast.AST:
                values[tree.id] = Node(tree)
                return tree

            def visit_Call(self, tree: ast.Call) -> ast.AST:
                if _term_of(tree, node.terms) or _name_of(tree) is not None:
                    identifier = f"_value_{len(values)}"
                    values[identifier] = Node(tree, node.terms)
                    return ast.Name(identifier, ast.Load())
                function = tree.func
                tree.func = ast.Constant(None)
                self.generic_visit(tree)
                if isinstance(function, ast.Name):
                    functions.append(function.id)
                    tree.func = ast.Name(CALLED + function.id, ast.Load())
                else:
                    tree.func = self.visit(function)
                return tree

        tree = ast.fix_missing_locations(Rewrite().visit(ast.parse(node.text, mode="eval")))
        parts = list(ast.walk(tree))
        indexed = {
            id(part.value) for part in parts if isinstance(part, ast.Attribute) and part.attr == "index"
        }
        read = {part.id for part in parts if isinstance(part, ast.Name) and id(part) not in indexed}
        labels = {id(part.value): part.attr for part in parts if isinstance(part, ast.Attribute)}
        labels |= {
            id(part.value): _name_of(part.slice) or ""
            for part in parts
            if isinstance(part, ast.Subscript) and isinstance(part.slice, ast.Constant)
        }
        uses = {
            name: [labels.get(id(part), "") for part in parts if getattr(part, "id", None) == name]
            for name in values
        }
        picked = {name: found for name, found in uses.items() if all(found)}
        return cls(tree, values, functions, values.keys() - read, picked)


Term = tuple[Node, ...]


@dataclass(frozen=True)
class Formula:
    """``removed`` are subtracted terms that match no whole term; they take single columns out of one."""

    text: str
    responses: list[Node]
    terms: list[Term]
    removed: list[Term]
    constant: bool

    def __reduce__(self) -> tuple[Any, ...]:
        return parse, (self.text,)

    def nodes(self) -> Iterator[Node]:
        yield from self.responses
        for term in (*self.terms, *self.removed):
            yield from term

    @cached_property
    def has_lags(self) -> bool:
        return any(node.term in ("lag", "lags", "midas") for node in self.calls())

    @cached_property
    def is_alike_at_all_horizons(self) -> bool:
        """Whether its terms surely give the same series at every horizon. Inside a lag, the horizon is always 1."""

        def is_alike(node: Node) -> bool:
            if node.parts is not None:
                return all(map(is_alike, node.parts))
            if node.term in ("block", "spline", "stumps", "positive", "negative", "fixed") and node.args:
                return is_alike(node.args[0])
            return node.term in ("lag", "lags", "trend", "seasonal") or node.name is not None

        looks_at_target = any(node.term in ("targeted", "midas") for node in self.calls())
        return not looks_at_target and all(is_alike(node) for term in self.terms for node in term)

    @cached_property
    def uses_order(self) -> bool:
        """Whether the order of the rows may matter, as it does to a lag, a trend or ``x.diff()``."""
        methods = [call.tree.func for call in self.calls() if isinstance(call.tree, ast.Call)]
        return any(
            call.term in ("lag", "lags", "midas", "trend", "seasonal") for call in self.calls()
        ) or any(
            isinstance(method, ast.Attribute) and getattr(method.value, "id", None) != "np"
            for method in methods
        )

    @cached_property
    def is_targeted(self) -> bool:
        return any(call.term == "targeted" for call in self.calls())

    def calls(self) -> Iterator[Node]:
        yield from (Node(tree, TERMS) for tree in self.trees() if isinstance(tree, ast.Call))

    def is_settled(self, tree: ast.AST) -> bool:
        """Whether this is a call of ``midas``, whose arguments are read once, when the model is made."""
        return _term_of(tree, TERMS) == "midas"

    def trees(self) -> Iterator[ast.AST]:
        """Every part of the formula that may be evaluated."""
        pending: deque[ast.AST] = deque(node.tree for node in self.nodes())
        while pending:
            yield (tree := pending.popleft())
            pending.extend(() if self.is_settled(tree) else ast.iter_child_nodes(tree))

    @cached_property
    def identifiers(self) -> frozenset[str]:
        """Every name that could be a variable of the caller's."""
        trees = list(self.trees())
        terms = {id(tree.func) for tree in trees if isinstance(tree, ast.Call) and _term_of(tree, TERMS)}
        return frozenset(tree.id for tree in trees if isinstance(tree, ast.Name) and id(tree) not in terms)


def with_lags_for_shifts(terms: str) -> str:
    """``x.shift(2)``, as users of statsmodels write a lag, becomes ``lag(x, 2)`` where it is a whole factor."""
    for _, piece in _split(terms, ("+", "-", ":", "*")):
        found = re.fullmatch(r"(.+)\.shift\(\s*(?:periods\s*=\s*)?([1-9]\d*)?\s*\)", piece, re.DOTALL)
        if found and "groupby" not in piece:
            lag = f"lag({found[1]}, {found[2] or 1})"
            pattern = rf"(^|[-+:*])(\s*){re.escape(piece)}(?=\s*(?:$|[-+:*]))"
            terms = re.sub(pattern, r"\g<1>\g<2>" + lag.replace("\\", r"\\"), terms)
    return terms


def quoted(name: object) -> str:
    """A column's name as a formula needs it."""
    name = str(name)
    return name if name.isascii() and name.isidentifier() and not keyword.iskeyword(name) else f"Q({name!r})"


@lru_cache(maxsize=256)
def parse(text: str) -> Formula:
    sides = _split(text, ("~",))
    if len(sides) != 2 or not sides[0][1]:
        raise ValueError(
            f"A formula has a response, one ~, and the terms, as in 'y ~ lags(y, 4)'. Got {text!r}."
        )
    responses = [_node(piece) for _, piece in _split(sides[0][1], ("+",))]
    terms: dict[frozenset[str], Term] = {}
    removed: list[Term] = []
    constant = True
    adding = True
    pieces = _split(sides[1][1], ("+", "-"))
    if not pieces[-1][1]:
        raise ValueError(f"The formula ends too early: {text[-40:]!r}. For a constant alone, write 'y ~ 1'.")
    for sign, piece in pieces:
        adding = adding != (sign == "-")
        if not piece:
            continue
        if piece in ("0", "1"):
            constant = adding == (piece == "1")
        else:
            expanded, has_constant = _expand(piece)
            constant = constant and (has_constant or not adding)
            for term in expanded:
                key = frozenset(node.text for node in term)
                if adding:
                    terms.setdefault(key, term)
                elif terms.pop(key, None) is None:
                    removed.append(term)
        adding = True
    _check_count(len(terms))
    return Formula(text, responses, list(terms.values()), removed, constant)


def split_sides(text: str) -> list[str]:
    """The responses of a formula, and its terms."""
    return [piece for _, piece in _split(text, ("~",))]


def _split(text: str, separators: tuple[str, ...]) -> list[tuple[str, str]]:
    """The pieces between the separators outside brackets and quotes, each with the one before it."""
    pieces = []
    depth = 0
    start = 0
    before = ""
    for match in _TOKEN.finditer(text):
        token = match[0]
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        if depth > _limits.NESTING:
            raise ValueError(
                f"The formula's nesting is above the limit of {_limits.NESTING} brackets. Simplify it."
            )
        if depth < 0:
            break
        if depth == 0 and token in separators:
            pieces.append((before, text[start : match.start()].strip()))
            start = match.end()
            before = token
    if depth:
        raise ValueError(f"The brackets of the formula do not match in {text[start:].strip()[:80]!r}.")
    return [*pieces, (before, text[start:].strip())]


def _expand(piece: str) -> tuple[list[Term], bool]:
    """The terms of one summand. patsy overflows its stack on a long sum, so it sees one at a time."""
    if not piece.startswith("(") and len(_split(piece, (":", "*", "/", "**"))) == 1:
        return [(_node(piece),)], True
    import patsy

    try:
        _check_count(_most_terms(piece))
        terms = patsy.ModelDesc.from_formula(piece.replace("\n", " ")).rhs_termlist
    except patsy.PatsyError as error:
        raise ValueError(f"The formula cannot be read: {error}") from None
    except RecursionError:
        raise ValueError("The formula has too many terms within one pair of brackets. Use panel().") from None
    return [tuple(_node(f.code) for f in t.factors) for t in terms if t.factors], patsy.INTERCEPT in terms


def _most_terms(text: str) -> int:
    for separators in (("+", "-"), ("*", "/"), (":",)):
        pieces = _split(text, separators)
        if len(pieces) > 1:
            counts = [_most_terms(piece) for _, piece in pieces]
            crossed = separators[0] == "*"
            return sum(counts) if separators[0] == "+" else math.prod(n + crossed for n in counts)
    (_, base), *power = _split(text, ("**",))
    count = _most_terms(base[1:-1]) if base.startswith("(") and base.endswith(")") else 1
    if power and power[0][1].isdigit():
        return sum(math.comb(count, k) for k in range(1, min(int(power[0][1]), count) + 1))
    return count


def _check_count(terms: int) -> None:
    if terms > _limits.TERMS:
        raise ValueError(
            f"The formula has more terms than the limit of {_limits.TERMS:,}. Use fewer interactions."
        )


def _node(code: str) -> Node:
    def quote_keyword(match: re.Match[str]) -> str:
        word = match[0]
        return f"Q({word!r})" if keyword.iskeyword(word) and word not in _OPERATORS else word

    code = code.replace("\n", " ")
    # Columns such as `class` and `yield` are words of Python's own.
    for attempt in (code, re.sub(rf"{_STRING}|\w+", quote_keyword, code)):
        try:
            node = Node(ast.parse(attempt, mode="eval").body)
            node.text  # noqa: B018  (a chain too long for the stack fails here, not later)
            return node
        except SyntaxError:
            continue
        except (RecursionError, MemoryError):
            raise ValueError(f"The nesting of {code[:40]!r}... is above the limit. Simplify it.") from None
    if re.search(r"\)\s*:|:\s*\w+\(", code):
        raise ValueError(
            f"{code!r} in the formula cannot be read. Inside a term, write a product as I(a * b), not a:b."
        )
    raise ValueError(
        f"{code!r} in the formula cannot be read. Put a name with spaces or signs in quotes, as in "
        "Q('S&P 500') or lags('S&P 500', 3)."
    )


def _called(tree: ast.AST) -> str | None:
    return tree.func.id if isinstance(tree, ast.Call) and isinstance(tree.func, ast.Name) else None


def _term_of(tree: ast.AST, terms: frozenset[str]) -> str | None:
    return _called(tree) if _called(tree) in terms else None


def _name_of(tree: ast.AST) -> str | None:
    if isinstance(tree, ast.Name):
        return tree.id
    if isinstance(tree, ast.Call) and _called(tree) == "Q" and len(tree.args) == 1:
        tree = tree.args[0]
    return tree.value if isinstance(tree, ast.Constant) and isinstance(tree.value, str) else None


# The functions that every formula has from patsy.


@dataclass(frozen=True)
class C:
    """patsy's ``C``. Its own returns a private type, so it cannot serve here."""

    data: Any
    contrast: Any = None
    levels: Any = None


@cache
def patsy_names() -> dict[str, Any]:
    import patsy.builtins

    return {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__} | {"C": C}
