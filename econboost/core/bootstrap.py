"""The bootstrap: which rows or errors each draw takes, and what the draws say."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from econboost import _limits, _stored
from econboost._checks import between, option, seed, whole
from econboost._parallel import in_pieces, stop_if_asked
from econboost._types import Floats, Ints

# Bootstrap plans: which rows or errors each draw takes.


# Draws are seeded in batches of this size, however many workers share them.
_BATCH = 25


@dataclass(frozen=True)
class Plan:
    reps: int
    scheme: str
    block_length: int
    restop: bool
    rng: int

    @classmethod
    def of(
        cls,
        rows: int,
        horizon: int,
        reps: int = 500,
        scheme: str = "stationary",
        block_length: int | None = None,
        restop: bool = False,
        rng: Any = 0,
    ) -> Plan:
        option("scheme", scheme, ("stationary", "moving_block", "residual", "wild"))
        reps = whole("reps (the number of draws)", reps, 10, _limits.DRAWS)
        if block_length is None:
            # T^(1/3) is the best rate for a variance. Errors of a direct fit overlap for `horizon` periods,
            # and blocks twice that long keep most of the overlap; one-step errors need no blocks.
            overlap = 2 * horizon if horizon > 1 else 1
            wanted = overlap if scheme in ("residual", "wild") else max(round(rows ** (1 / 3)), overlap)
            block_length = min(max(min(wanted, rows // 4), horizon), max(rows // 2, 1))
        elif whole("block_length", block_length, 1) >= rows:
            raise ValueError(
                f"block_length={block_length} is not shorter than the sample of {rows} rows. Lower it."
            )
        elif block_length < horizon:
            raise ValueError(
                f"block_length={block_length} is shorter than the horizon, over which errors overlap. "
                f"Use at least {horizon}."
            )
        return cls(reps, scheme, int(block_length), bool(restop), seed(rng))

    def __str__(self) -> str:
        blocks = f", blocks of {self.block_length}" if self.block_length > 1 else ""
        again = ", stopping chosen anew" if self.restop else ""
        return f"{self.reps} {self.scheme.replace('_', '-')} bootstrap draws{blocks}{again}"

    @property
    def rebuilds(self) -> bool:
        """Whether draws make a new response from errors, rather than pick rows."""
        return self.scheme in ("residual", "wild")

    def rows(self, rows: int, rng: np.random.Generator) -> Ints:
        """One draw of row numbers, in blocks."""
        return self._picks(1, rows, rng)

    def _picks(self, draws: int, rows: int, rng: np.random.Generator) -> Ints:
        """The row numbers of several draws, one draw after another."""
        stop_if_asked()  # one draw may be too short for the engine to look
        size = draws * rows
        if self.scheme == "stationary":
            begins = rng.random(size) < 1 / self.block_length
            begins[::rows] = True
            starts = rng.integers(rows, size=size)
        else:
            begins = np.tile(np.arange(rows) % self.block_length == 0, draws)
            starts = rng.integers(rows - self.block_length + 1, size=size)
        first = np.flatnonzero(begins)
        picks = np.arange(size) + np.repeat(starts[first] - first, np.diff(first, append=size))
        # A block that passes the last row goes on from the first.
        return np.where(picks < rows, picks, picks - rows)

    def counts(self, rows: int, rng: np.random.Generator) -> Floats:
        """How often one draw takes each row."""
        return self.many_counts(1, rows, rng)[0]

    def many_counts(self, draws: int, rows: int, rng: np.random.Generator) -> Floats:
        """The same for several draws, one to a row."""
        cells = self._picks(draws, rows, rng).reshape(draws, rows) + rows * np.arange(draws)[:, None]
        return np.bincount(cells.ravel(), minlength=cells.size).reshape(cells.shape).astype(float)

    def errors(self, residuals: Floats, rng: np.random.Generator) -> Floats:
        """One draw of errors. Dates run along the first axis, so a system's errors stay together."""
        stop_if_asked()
        if self.scheme == "residual":
            return residuals[self.rows(len(residuals), rng)]
        signs = rng.choice([-1.0, 1.0], len(residuals))[np.arange(len(residuals)) // self.block_length]
        return (residuals.T * signs).T

    def run(
        self, draw: Callable[[Plan, int, np.random.Generator], Floats], n_jobs: int = 1, threads: int = 1
    ) -> Floats:
        """All the draws, stacked. ``draw(plan, count, rng)`` gives ``count`` of them, and must pickle."""
        sizes = [min(_BATCH, self.reps - done) for done in range(0, self.reps, _BATCH)]
        pieces = list(enumerate(sizes))
        batches = in_pieces(_batch, (self, draw), pieces, sizes, n_jobs, "bootstrap", threads=threads)
        return np.concatenate(list(batches))


def _batch(job: tuple[Plan, Callable[..., Floats]], piece: tuple[int, int]) -> Floats:
    plan, draw = job
    number, count = piece
    return draw(plan, count, np.random.default_rng([plan.rng, number]))


# What bootstrap draws say of each coefficient. Draws run along the first axis.


@dataclass(frozen=True, eq=False)
class Draws:
    plan: Plan
    values: Floats

    @property
    def errors(self) -> Floats:
        return self.values.std(axis=0, ddof=1)

    @property
    def frequency(self) -> Floats:
        return (self.values != 0).mean(axis=0)

    def tvalues(self, estimates: Floats) -> Floats:
        """NaN for a coefficient that no draw moves."""
        errors = self.errors
        return np.divide(estimates, errors, out=np.full(errors.shape, np.nan), where=errors > 0)

    def note(self) -> str:
        return f"The standard error and selection frequency of each shrunk coefficient are from {self.plan}."

    def record(self) -> dict[str, Any]:
        return {"plan": asdict(self.plan), "values": self.values}

    @classmethod
    def restore(cls, record: dict[str, Any] | None, rows: int, *shape: int) -> Draws | None:
        """``shape`` is that of one draw."""
        if record is None:
            return None
        _stored.flag(record["plan"]["restop"], "restop")
        plan = Plan.of(
            rows + 1, 1, **{**record["plan"], "rng": _stored.integer(record["plan"]["rng"], "rng", 0, 2**64)}
        )
        return cls(plan, _stored.floats(record["values"], "the draws", plan.reps, *shape))


def percentiles(values: Floats, alpha: float) -> Floats:
    """The lower and the upper end of the central 1 - alpha of the draws."""
    alpha = between("alpha", alpha, 0, 1)
    return np.quantile(values, [alpha / 2, 1 - alpha / 2], axis=0)


def band_around(estimate: Floats, lower: Floats, upper: Floats, median: Floats, plan: Plan) -> Floats:
    """The draws' percentiles as a band that holds its own estimate.

    Samples rebuilt from a shrunk fit are shrunk again when they are fitted, so their band is moved back by as
    much as its median has strayed.
    """
    shift = estimate - median if plan.rebuilds else 0
    return np.array([np.minimum(lower + shift, estimate), np.maximum(upper + shift, estimate)])
