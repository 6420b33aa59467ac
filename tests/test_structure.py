"""Public names are typed and documented, and importing the package is quick."""

import inspect
import re
import subprocess
import sys
from functools import cached_property

import pytest

import econboost as eb
from econboost.formula.terms.builtin import TERMS

PUBLIC = {
    name: getattr(module, name)
    for module in (eb, eb.rivals)
    for name in module.__all__
    if name not in ("results", "rivals")
}


def callables():
    """Public functions, constructors and methods, each once, with the docstring that describes its parameters."""
    found = {}
    for name, value in PUBLIC.items():
        if inspect.isfunction(value):
            found[value] = name, inspect.getdoc(value)
            continue
        if not name.endswith("Results") or name == "BacktestResults":  # the others come from fit()
            found[value] = name, inspect.getdoc(value)
        for label in (label for label in dir(value) if not label.startswith("_")):
            if isinstance(inspect.getattr_static(value, label), property | cached_property):
                continue
            member = getattr(value, label)
            function = inspect.unwrap(getattr(member, "__func__", member))
            if inspect.isfunction(function) and function.__module__.startswith("econboost"):
                found.setdefault(function, (function.__qualname__, inspect.getdoc(member)))
    return [(name, value, doc or "") for value, (name, doc) in found.items()]


def parameters(value):
    if inspect.isclass(value) and issubclass(value, Warning):
        return []
    return [p for p in inspect.signature(value).parameters.values() if p.name not in ("self", "cls")]


def section(doc, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^\w[\w ]*\n-{{3,}}$|\Z)", doc, re.DOTALL | re.MULTILINE)
    return found[1] if found else ""


def undescribed(doc, given):
    heads = [line.partition(":")[0] for line in section(doc, "Parameters").splitlines() if line[:1].strip()]
    return [p.name for p in given if p.name not in re.findall(r"\w+", " ".join(heads))]


def test_public_parameters_have_real_types():
    vague = [
        f"{name}({p.name})"
        for name, value, _ in callables()
        for p in parameters(value)
        if p.annotation is p.empty or re.search(r"\bAny\b", str(p.annotation))
    ]
    assert vague == []


def test_public_parameters_are_described():
    lacking = {name: undescribed(doc, parameters(value)) for name, value, doc in callables()}
    assert {name: names for name, names in lacking.items() if names} == {}


def test_public_functions_say_what_they_return():
    silent = [
        name
        for name, value, doc in callables()
        if inspect.isfunction(value)
        and (parameters(value) or name in PUBLIC)
        and value.__annotations__.get("return") != "None"
        and not section(doc, "Returns")
    ]
    assert silent == []


def test_public_names_have_an_example():
    assert [n for n, value in PUBLIC.items() if ">>>" not in section(inspect.getdoc(value), "Examples")] == []


@pytest.mark.parametrize("name", [name for name in TERMS if not name.startswith("_")])
def test_terms_are_documented(name):
    doc = inspect.getdoc(TERMS[name]) or ""
    assert undescribed(doc, parameters(TERMS[name])[2:]) == []
    assert section(doc, "Returns") and f"{name}(" in section(doc, "Examples")


def test_importing_leaves_the_slow_libraries_for_their_first_use():
    code = "import sys, econboost; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "econboost.engine._core" in loaded.split()
    assert not {"statsmodels", "scipy.linalg", "scipy.special", "sklearn", "matplotlib"} & {*loaded.split()}


def test_every_public_name_can_be_the_first_that_is_used():
    code = """
import sys, econboost
names = econboost.__all__
assert set(names) <= set(dir(econboost))
loaded = set(sys.modules)
for name in names:
    assert getattr(econboost, name).__name__.endswith(name)
    for module in set(sys.modules) - loaded:
        if module.startswith("econboost.") and "._" not in module:
            del sys.modules[module]
"""
    subprocess.run([sys.executable, "-c", code], check=True)
