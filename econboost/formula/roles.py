"""The *roles* in which columns enter a model. Each knows how its columns become learners, and what they are called."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Literal, NamedTuple, Protocol

import numpy as np

from econboost._types import Floats
from econboost.engine._core import Kind
from econboost.engine.prices import factor_price, price
from econboost.engine.ridges import RidgeSpec


class Described(Protocol):
    """What a role needs to know of a column's series."""

    @property
    def name(self) -> str: ...

    @property
    def group(self) -> str | None: ...

    @property
    def width(self) -> int: ...


class Tuning(NamedTuple):
    """What the engine needs of some learners besides their columns."""

    df: float = 0.0  # of one step of a spline
    lag_price: Floats | float = np.nan  # what each further lag of a block costs; NaN if they all enter
    ridge: RidgeSpec | None = None


@dataclass(frozen=True)
class Role:
    """The defaults are those of a plain candidate."""

    kind: ClassVar[str | None] = None  # the name of its term
    engine_kind: ClassVar[Kind] = Kind.COLUMN
    # What one learner takes: a column, the adjacent columns of a series, or all those of the term.
    span: ClassVar[Literal["column", "series", "term"]] = "column"
    # Whether the same lag may also enter in another role, as a line may beside its spline.
    is_own_column: ClassVar[bool] = False
    takes_newton_steps: ClassVar[bool] = True
    # Whether its effect goes on changing beyond the sample's range.
    extrapolates: ClassVar[bool] = True
    # What to do instead, if its coefficients cannot keep a sign. "{sign}" stands for the term that asked for one.
    without_sign: ClassVar[str | None] = None

    sign: int = field(default=0, kw_only=True)  # the one that its coefficients keep, or 0

    @property
    def term(self) -> str:
        """The term that gave it, for messages."""
        return self.kind or ("positive" if self.sign > 0 else "negative")

    @property
    def stage(self) -> str:
        """For a fixed term, how it is fitted."""
        return ""

    def variable(self, series: Described) -> str:
        """What reports count a learner under."""
        return series.name

    def learner_name(self, column: str, series: Described) -> str:
        return column

    def tuning(self, series: Sequence[Described], rows: float) -> Tuning:
        """For learners that begin with these series, in a sample of so many rows."""
        return Tuning()

    def rival_refusal(self) -> str | None:
        """Why a rival of boosting cannot usually take it, and the remedy; None if it can."""
        if self.sign:
            return f"{self.term}(), which is boosting's. Leave it out, or use BoostReg."
        return None


PLAIN = Role()


@dataclass(frozen=True)
class FixedRole(Role):
    """Fitted in a first stage, by ``method``. With an ``ic``, that chooses how many of its lags are kept."""

    ic: str | None
    method: str

    kind = "fixed"
    without_sign = "Keep one."

    @property
    def stage(self) -> str:
        return self.method

    def rival_refusal(self) -> str | None:
        if self.method in ("ols", "partial"):
            return None
        return f"fixed(..., method={self.method!r}), which is boosting's. Use 'ols' or 'partial'."


@dataclass(frozen=True)
class OffsetRole(Role):
    """A fixed term whose coefficient is 1."""

    kind = "fixed"
    without_sign = "Keep one."
    is_own_column = True

    @property
    def term(self) -> str:
        return "offset"

    @property
    def stage(self) -> str:
        return "offset"

    def rival_refusal(self) -> str:
        return "offset(), which is boosting's. Subtract it from the response, or use BoostReg with stop=0."


@dataclass(frozen=True)
class BlockRole(Role):
    """With an ``ic``, each step chooses how many of the block's lags enter."""

    ic: str | None = None

    kind = "block"
    without_sign = "Keep one."
    engine_kind = Kind.BLOCK
    span = "series"

    def variable(self, series: Described) -> str:
        return series.group or series.name

    def learner_name(self, column: str, series: Described) -> str:
        return self.variable(series)

    def tuning(self, series: Sequence[Described], rows: float) -> Tuning:
        if self.ic is None:
            return Tuning()
        each = price(self.ic, rows) / rows + factor_price(self.ic, [one.width for one in series])
        # Only lags have an order to choose; the dummies of a category always enter together.
        return Tuning(lag_price=np.where([one.group is None for one in series], each, np.nan))

    def rival_refusal(self) -> str | None:
        return "block(). Leave block() out, or use Stepwise with block(..., ic=None)."


@dataclass(frozen=True)
class PolynomialsRole(BlockRole):
    """The blocks of ``midas``. They give way to any other role, and are plain columns to a rival."""

    def rival_refusal(self) -> None:
        return None


@dataclass(frozen=True)
class SplineRole(Role):
    knots: int
    degree: int
    extrapolate: str
    df: float = 0

    kind = "spline"
    without_sign = "For a monotone effect, write {sign}(stumps(x))."
    engine_kind = Kind.SPLINE
    is_own_column = True

    def learner_name(self, column: str, series: Described) -> str:
        return f"s({column})"

    def tuning(self, series: Sequence[Described], rows: float) -> Tuning:
        return Tuning(df=self.df)

    def rival_refusal(self) -> str:
        return "spline(). Use patsy's cr(x, df=4) for a basis, or Stepwise, Mars or Bruto."


@dataclass(frozen=True)
class StumpsRole(Role):
    """To the engine, each of a column's thresholds is a learner of its own: the indicator of lying above it."""

    bins: int | None

    kind = "stumps"
    extrapolates = False
    is_own_column = True

    def learner_name(self, column: str, series: Described) -> str:
        return f"stumps({column})"

    def rival_refusal(self) -> str:
        return "stumps(), which is boosting's. Use Mars, or a dummy such as I(x > 0)."


@dataclass(frozen=True)
class RidgeRole(Role):
    name: str
    shrinkage: RidgeSpec

    kind = "ridge"
    without_sign = "Keep one."
    engine_kind = Kind.RIDGE
    span = "term"
    is_own_column = True
    takes_newton_steps = False

    def variable(self, series: Described) -> str:
        return self.name

    def learner_name(self, column: str, series: Described) -> str:
        return self.name

    def tuning(self, series: Sequence[Described], rows: float) -> Tuning:
        return Tuning(ridge=self.shrinkage)

    def rival_refusal(self) -> str:
        return "ridge(), which is boosting's. Leave it out, and use the rival Ridge."
