"""Checks on what a file holds, made before any other code trusts it. Each returns the value that it checked."""

from __future__ import annotations

from collections.abc import Container
from typing import Any, TypeAlias

import numpy as np

from econboost._types import Floats, Ints

Shape: TypeAlias = int | None  # None for any length


class Damaged(ValueError):
    """A file that cannot be read to its end, or whose parts do not fit together."""


class Refused(ValueError):
    """A sound file that needs something from the user, or a newer econboost."""


def expect(condition: object, what: str) -> None:
    if not condition:
        raise Damaged(f"{what} is not what the rest of the file implies")


def _array(value: Any, what: str, kinds: str, shape: tuple[Shape, ...]) -> np.ndarray:
    expect(isinstance(value, np.ndarray) and value.dtype.kind in kinds, f"the type of {what}")
    fits = value.ndim == len(shape) and all(n in (None, m) for n, m in zip(shape, value.shape, strict=True))
    expect(fits, f"the shape of {what}")
    return value


def floats(
    value: Any, what: str, *shape: Shape, low: float = -1e300, high: float = 1e300, holes: bool = False
) -> Floats:
    array = _array(value, what, "f", shape)
    expect(array.dtype.itemsize == 8, f"the precision of {what}")
    expect((((array >= low) & (array <= high)) | (holes and np.isnan(array))).all(), f"the range of {what}")
    return np.ascontiguousarray(array, dtype=float)


def covariance(value: Any, size: int) -> Floats:
    matrix = floats(value, "a covariance", size, size)
    expect((matrix.diagonal() > 0).all(), "a covariance")
    sizes = np.sqrt(matrix.diagonal())
    correlations = matrix / np.outer(sizes, sizes)
    expect(
        np.allclose(correlations, correlations.T) and np.linalg.eigvalsh(correlations)[0] > 0, "a covariance"
    )
    return matrix


def ints(value: Any, what: str, *shape: Shape, low: int = 0, below: int) -> Ints:
    array = _array(value, what, "iu", shape)
    expect(not array.size or (low <= int(array.min()) and int(array.max()) < below), f"the range of {what}")
    return np.ascontiguousarray(array, dtype=np.intp)


def real(value: Any, what: str, low: float = -1e300, high: float = 1e300) -> float:
    expect(type(value) in (int, float) and low <= value <= high, what)
    return value


def integer(value: Any, what: str, low: int = 0, high: int = 2**62) -> int:
    expect(type(value) is int and low <= value <= high, what)
    return value


def flag(value: Any, what: str) -> bool:
    expect(isinstance(value, bool), what)
    return value


def strings(value: Any, what: str, among: Container[str] | None = None) -> list[str]:
    """A list of distinct names."""
    expect(isinstance(value, list) and all(isinstance(name, str) for name in value), what)
    expect(len(set(value)) == len(value) and (among is None or all(name in among for name in value)), what)
    return value
