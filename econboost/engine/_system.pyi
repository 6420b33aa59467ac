from econboost._types import Floats, Ints

def boost_pairs(
    gram: Floats, scale: Floats, weighted: Floats, precision: Floats, nu: float, most: int
) -> tuple[Ints, Ints, Floats]: ...
def boost_while_significant(
    columns: Floats,
    offered: Ints,
    weights: Floats,
    weighted: Floats,
    ssr: float,
    least_share: float,
    nu: float,
    most: int,
) -> tuple[Ints, Floats, float]: ...
def boost_rows(
    gram: Floats, scale: Floats, cross: Floats, white: Floats, spread: Floats, nu: float, most: int
) -> tuple[Ints, Floats, bool]: ...
def replay(gram: Floats, cross: Floats, column: Ints, equation: Ints, delta: Floats) -> Floats: ...
def advance_trace(
    gram: Floats,
    taken: Floats | None,
    precision: Floats,
    column: Ints,
    equation: Ints,
    pair: Ints,
    probes: Floats,
    nu: float,
) -> Floats: ...
def weighted_residuals(x: Floats, inverse: Floats, weights: Floats, y: Floats) -> Floats: ...
def weighted_products(x: Floats, weights: Floats) -> Floats: ...
def exponential_means(values: Floats, decay: float) -> Floats: ...
def running_sums(
    values: Floats, cap: Floats, far: float, decay: float, year: int
) -> tuple[Floats, Floats]: ...
