"""What the API reference lists. It is read from the code, so a new public name or formula term needs no entry here."""

import inspect
import pkgutil
from typing import Any, NamedTuple

import econboost
from econboost.formula.terms.builtin import TERMS

# Classes that users get from a method and never import, so that no __all__ lists them.


class Entry(NamedTuple):
    """One page of the reference. ``path`` is the dotted name, which is also the page's file name."""

    group: str
    path: str
    value: Any

    @property
    def name(self):
        return self.path.rpartition(".")[2]


def group_of(value):
    if not inspect.isclass(value):
        return "functions"
    if issubclass(value, Warning):
        return "warnings"
    if value.__name__.endswith("Results"):
        return "results"
    return "models" if hasattr(value, "fit") else "inputs"


def entries():
    """Every public name of the package and every formula term, in alphabetical order."""
    found = []
    for name in econboost.__all__:
        value = getattr(econboost, name)
        if not inspect.ismodule(value):
            found.append(Entry(group_of(value), f"econboost.{name}", value))
    for name in econboost.rivals.__all__:
        found.append(Entry("rivals", f"econboost.rivals.{name}", getattr(econboost.rivals, name)))
    for name, term in TERMS.items():
        if not name.startswith("_"):
            found.append(Entry("terms", f"terms.{name}", term))
    for name in set(econboost.results.__all__) - {*econboost.__all__, *econboost.rivals.__all__}:
        found.append(Entry("returned", f"econboost.results.{name}", getattr(econboost.results, name)))
    regressor = "econboost.sklearn.BoostRegressor"
    found.append(Entry("models", regressor, pkgutil.resolve_name(regressor)))
    return sorted(found, key=lambda entry: entry.name.lower())
