from collections.abc import Callable, Sequence
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from econboost._types import Floats, Ints

_Objective = tuple[int, float, float]

class Kind(IntEnum):
    COLUMN = 0
    BLOCK = 1
    SPLINE = 2
    RIDGE = 3

class Family(IntEnum):
    SQUARED = 0
    ABSOLUTE = 1
    QUANTILE = 2
    HUBER = 3
    BINOMIAL = 4
    POISSON = 5

class Bins:
    def __init__(self, x: Floats, thresholds: Floats, edges: Ints) -> None: ...

class Matrix:
    rows: int
    linear: int
    singles: int
    columns: int
    shift: Floats
    def __init__(
        self,
        base: Floats,
        series: Ints,
        offset: Ints,
        centre: Floats,
        first: Ints,
        values: Floats,
        bounds: Ints,
        bins: Bins | None = None,
    ) -> None: ...
    def sort_splines(self) -> None: ...
    def dense(self, columns: Ints) -> Floats: ...

class Rows:
    length: int
    def __init__(self, matrix: Matrix, weights: Floats) -> None: ...

class Stretches:
    def __init__(
        self, matrix: Matrix, tables: Sequence[Floats], factors: Floats, ends: Sequence[Floats]
    ) -> None: ...

class Gram:
    def __init__(
        self, matrix: Matrix, weights: Floats, parent: Gram | None = None, stretches: Stretches | None = None
    ) -> None: ...
    def among(self, columns: Ints) -> Floats | None: ...

class Learners:
    def __init__(
        self,
        matrix: Matrix,
        start: Ints,
        size: Ints,
        kind: Ints,
        df: Floats,
        lag_price: Floats,
        weights: Floats,
        shared: Floats,
        only_centre: bool,
        ridges: Sequence[tuple[Floats, int]] = (),
        sign: Floats | None = None,
    ) -> None: ...
    def smoother(self, learner: int, size: int, /) -> Floats: ...

class Steps:
    def arrays(self) -> tuple[Ints, Ints, Floats, Floats, Floats, Floats]: ...
    def replay(self, objective: _Objective, y: Floats, start: Floats, weights: Floats) -> Floats: ...

def lag_sums_shape(matrix: Matrix) -> tuple[int, int, int, int]: ...
def add_lag_sums(matrix: Matrix, start: int, stop: int, table: Floats) -> None: ...
def quantile(x: Floats, weights: Floats, tau: float) -> float: ...
def huber_delta(sizes: Floats, weights: Floats) -> float: ...
def loss_value(objective: _Objective, y: Floats, f: Floats, weights: Floats) -> float: ...
def boost_squared(learners: Learners, gram: Gram, residual: Floats, nu: float, most: int) -> Steps: ...
def boost_screened(learners: Learners, residual: Floats, nu: float, most: int) -> Steps: ...
def boost_gradient(
    learners: Learners, objective: _Objective, y: Floats, start: Floats, nu: float, most: int
) -> Steps: ...
def boost_newton(
    learners: Learners, objective: _Objective, y: Floats, start: Floats, nu: float, most: int
) -> Steps: ...
def advance_trace(
    learners: Learners,
    learner: Ints,
    size: Ints,
    position: Ints,
    cleared: NDArray[np.uint8],
    gram: Floats,
    core: Floats,
    active: int,
    nu: float,
) -> Floats: ...
def search_orthogonal(
    products: Callable[[int], Floats],
    squares: Floats,
    target: int,
    kept: Ints,
    allowed: NDArray[np.uint8],
    most: int,
    price: float,
) -> Ints: ...
