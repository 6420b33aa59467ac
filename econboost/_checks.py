"""Argument checks whose errors name the cause and the remedy."""

from __future__ import annotations

import difflib
import importlib
import inspect
import numbers
import os
import re
import warnings
from collections.abc import Collection, Iterable
from types import ModuleType
from typing import Any

import numpy as np

_NUMBER = re.compile(r"-?\d+(\.\d+)?")


class NotDefined(ValueError, AttributeError):
    """A quantity that has no meaning for this model. As an AttributeError, it lets ``hasattr`` say no."""


def suggestion(word: object, known: Iterable[object]) -> str:
    """`` Did you mean 'x'?`` for the nearest known word, or nothing."""
    by_lower = {str(name).lower(): name for name in known}
    close = difflib.get_close_matches(str(word).lower(), by_lower, n=1)
    return f" Did you mean {by_lower[close[0]]!r}?" if close else ""


def listing(names: Iterable[object], most: int = 6) -> str:
    """Names joined by commas, with a count in place of a long tail."""
    words = [str(name) for name in names]
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more


def plural(count: int, noun: str) -> str:
    """A count with its noun, as in 1 value and 2 values."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def option(name: str, value: Any, allowed: Collection[Any]) -> Any:
    """Return ``value`` if it is one of ``allowed``."""
    if not (value is None or isinstance(value, str)) or value not in allowed:
        choices = ", ".join(map(repr, allowed))
        raise ValueError(f"{name}={value!r} is not one of {choices}.{suggestion(value, allowed)}")
    return value


def whole(name: str, value: Any, low: int = 0, high: int | None = None) -> int:
    """Return ``value`` as an int if it is a whole number from ``low`` to ``high``."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or value < low:
        raise ValueError(f"{name} must be a whole number of at least {low}, not {value!r}.")
    if high is not None and int(value) > high:
        raise ValueError(f"{name}={value} is above the limit of {high:,}. Use a smaller value.")
    return int(value)


def between(name: str, value: Any, low: float, high: float, ends: str = "()") -> float:
    """Return ``value`` as a float if it lies in the interval whose brackets are ``ends``."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        x = float(value)
        if (low < x or (ends[0] == "[" and x == low)) and (x < high or (ends[1] == "]" and x == high)):
            return x
    raise ValueError(f"{name} must be a number in {ends[0]}{low:g}, {high:g}{ends[1]}, not {value!r}.")


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module.partition('.')[0]}, which is in the {extra!r} extra. "
            f'Install it with: pip install "econboost[{extra}]" (in a clone: pip install ".[{extra}]")'
        ) from error


def seed(rng: Any) -> int:
    """A whole-number seed, so that a setting can be stored and gives the same numbers at each use."""
    if rng is None or isinstance(rng, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(rng).integers(2**63))
    return whole("rng", rng)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the user's own line, however deep in the package this is called."""
    package = os.path.dirname(__file__) + os.sep
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, category, stacklevel=level)


def positions(names: list[str], given: Any, what: str) -> list[int]:
    """The series that a name, a position, or a list of those stands for.

    Where numbers name the series, as maturities do a yield curve's, a number is never a position.
    """
    numbered = {float(name): at for at, name in enumerate(names) if _NUMBER.fullmatch(name)}
    found = []
    for item in given if np.iterable(given) and not isinstance(given, str) else [given]:
        if str(item) in names:
            found.append(names.index(str(item)))
        elif isinstance(item, numbers.Real) and float(item) in numbered:
            found.append(numbered[float(item)])
        elif isinstance(item, int | np.integer) and 0 <= item < len(names) and not numbered:
            found.append(int(item))
        else:
            hint = (isinstance(item, str) and suggestion(item, names)) or f" They are {listing(names)}."
            raise ValueError(f"{what}={item!r} is not one of the responses.{hint}")
    if not found:
        raise ValueError(f"{what} is empty. Name at least one of {listing(names)}.")
    return list(dict.fromkeys(found))
