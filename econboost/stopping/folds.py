"""Cross-validation schemes that respect time."""

from __future__ import annotations

import inspect
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from econboost import _limits
from econboost._checks import option, require, seed, whole
from econboost._parallel import tracked
from econboost._types import Floats, Ints, Seed


@dataclass(frozen=True)
class CV:
    """Stop where the cross-validated loss is least.

    Parameters
    ----------
    folds : int or list of lists of int
        The number of folds or draws, or each fold's test positions among the rows used.
    scheme : {"blocked", "forward", "random", "bootstrap", "residual"}
        Test on contiguous blocks; on blocks, training only on their past; on shuffled rows; on the rows that
        a bootstrap draw left out; or on series rebuilt from a first fit and its resampled residuals.
    gap : int, optional
        Rows on each side of the test rows that are left out of training. By default ``horizon - 1`` for
        blocks and listed folds, and 0 for scattered test rows.
    rule : {"min", "1se"}
        The step with the least loss, or the earliest within one standard error of it.
    rng : int or numpy.random.Generator
        The seed of the random schemes.

    References
    ----------
    Racine (2000), "Consistent cross-validatory model-selection for dependent data: hv-block cross-validation".

    Examples
    --------
    >>> model = eb.BoostAR(data["infl"], 8)
    >>> model.fit(stop=eb.CV(10, rule="1se")).mstop <= model.fit(stop=eb.CV(10)).mstop
    True
    """

    folds: int | Sequence[Sequence[int]] = 5
    scheme: str = "blocked"
    gap: int | None = None
    rule: str = "min"
    rng: Seed = 0

    def __post_init__(self) -> None:
        option("scheme", self.scheme, ("blocked", "forward", "random", "bootstrap", "residual"))
        option("rule", self.rule, ("min", "1se"))
        object.__setattr__(self, "rng", seed(self.rng))
        if self.gap is not None:
            object.__setattr__(self, "gap", whole("gap", self.gap))
        if isinstance(self.folds, str) or not np.iterable(self.folds):
            least = 2 if self.scheme in ("blocked", "random") else 1
            object.__setattr__(self, "folds", whole("folds", self.folds, least, _limits.FOLDS))
            return
        given = [np.asarray(fold) for fold in self.folds]  # type: ignore[union-attr]
        if not given or any(f.ndim != 1 or not f.size or f.dtype.kind not in "iu" for f in given):
            raise ValueError(
                "folds must be a number, or a list with one list of test positions for each fold."
            )
        if self.scheme not in ("blocked", "forward"):
            raise ValueError(f"scheme={self.scheme!r} draws its own folds. Give folds as a number.")
        object.__setattr__(self, "folds", tuple(tuple(fold.tolist()) for fold in given))


class Splits(Protocol):
    """A scikit-learn splitter."""

    def split(self, X: Floats) -> Iterable[tuple[Ints, Ints]]: ...


@dataclass(frozen=True)
class Splitter(CV):
    """Folds by a scikit-learn splitter, taken as they come. A file keeps its class and its ``settings``."""

    kind: str = ""
    settings: tuple[tuple[str, Any], ...] = ()

    @classmethod
    def of(cls, splitter: Splits) -> Splitter:
        kind = type(splitter)
        given = {
            name: getattr(splitter, name, getattr(splitter, "cvargs", {}).get(name))
            for name in inspect.signature(kind).parameters
        }
        plain = kind.__module__.startswith("sklearn.") and all(
            v is None or np.isscalar(v) for v in given.values()
        )
        # Any other is known by its text alone, which is enough to tell a changed one from a checkpoint's.
        text = re.sub(r" at 0x\w+", "", repr(splitter))
        new = cls(kind=kind.__name__, settings=tuple(given.items())) if plain else cls(kind=text)
        object.__setattr__(new, "_given", splitter)
        return new

    def __post_init__(self) -> None:
        object.__setattr__(self, "settings", tuple(map(tuple, self.settings)))

    def pairs(self, rows: int) -> Iterator[tuple[Floats, Floats]]:
        splitter = getattr(self, "_given", None)
        if splitter is None:
            if self.kind not in ("KFold", "RepeatedKFold", "ShuffleSplit", "TimeSeriesSplit", "LeaveOneOut"):
                raise ValueError(
                    f"The file could not keep the splitter {self.kind}. Fit again, with it as stop."
                )
            splitter = getattr(require("sklearn.model_selection", "rivals"), self.kind)(**dict(self.settings))
        for number, fold in enumerate(splitter.split(np.zeros((rows, 1)))):
            whole("The number of folds", number + 1, 1, _limits.FOLDS)
            train, test = (np.bincount(np.arange(rows)[part], minlength=rows).astype(float) for part in fold)
            if np.count_nonzero(train) < 2 or not test.any():
                raise ValueError(f"A fold of {self.kind} has too few of the {rows} rows. Use fewer folds.")
            yield train, test


USUAL = 5


def count(cv: CV) -> int:
    return cv.folds if isinstance(cv.folds, int) else len(cv.folds)


def are_stretches(cv: CV) -> bool:
    """Whether each fold trains on one or two unbroken stretches of rows."""
    is_in_order = type(cv) is CV and cv.scheme in ("blocked", "forward")
    return is_in_order and isinstance(cv.folds, int)


def check_size(cv: CV, steps: int) -> None:
    _limits.check_memory("Cross-validation", 2.0 * steps * count(cv), "Use fewer folds.")


def residual_pairs(cv: CV, fitted: Floats, residuals: Floats) -> Iterator[Floats]:
    """For the residual scheme, a response to train on and one to score on. A first fit stands in for the truth."""
    rng = np.random.default_rng(cv.rng)
    for _ in range(count(cv)):
        yield fitted + rng.choice(residuals, (2, len(residuals)))


def describe(cv: CV) -> str:
    if isinstance(cv, Splitter):
        return cv.kind.partition("(")[0].strip("<>")
    return f"{count(cv)}-fold {cv.scheme} CV" + (", 1se" if cv.rule == "1se" else "")


def splits(cv: CV, rows: int, horizon: int) -> Iterator[tuple[Floats, Floats]]:
    """For each fold, how often each row counts in training and in testing."""
    return tracked(untracked_splits(cv, rows, horizon), count(cv), "cross-validation")


def untracked_splits(cv: CV, rows: int, horizon: int) -> Iterator[tuple[Floats, Floats]]:
    """The same with no progress bar."""
    if isinstance(cv, Splitter):
        yield from cv.pairs(rows)
        return
    scattered = cv.scheme in ("random", "bootstrap")
    usual_gap = 0 if scattered else horizon - 1
    gap = usual_gap if cv.gap is None else cv.gap
    for train, positions in _folds(cv, rows):
        test = np.zeros(rows)
        test[positions] = 1
        if cv.scheme == "forward":
            train[max(positions.min() - gap, 0) :] = 0
        elif gap and cv.scheme == "blocked" and isinstance(cv.folds, int):
            train[max(positions[0] - gap, 0) : positions[-1] + gap + 1] = 0
        elif gap:
            before = np.concatenate([[0], test.cumsum()])
            at = np.arange(rows)
            train[before[np.minimum(at + gap + 1, rows)] > before[np.maximum(at - gap, 0)]] = 0
        train[positions] = 0
        if np.count_nonzero(train) < 2:
            raise ValueError(
                f"A fold of the {describe(cv)} has under two of the {rows} rows left to train on, with a gap "
                f"of {gap}. Use more data, other folds, a smaller gap, or stop by a criterion such as 'aicc'."
            )
        yield train, test


def _folds(cv: CV, rows: int) -> Iterator[tuple[Floats, Ints]]:
    if not isinstance(cv.folds, int):
        for fold in map(np.array, cv.folds):
            if fold.min() < 0 or fold.max() >= rows:
                wrong = fold.min() if fold.min() < 0 else fold.max()
                raise ValueError(f"folds has test position {wrong}, but the rows used are 0 to {rows - 1}.")
            yield np.ones(rows), fold
    elif cv.scheme == "bootstrap":
        rng = np.random.default_rng(cv.rng)
        for _ in range(cv.folds):
            counts = np.bincount(rng.integers(rows, size=rows), minlength=rows)
            yield counts.astype(float), np.flatnonzero(counts == 0)
    else:
        extra = cv.scheme == "forward"
        if cv.folds + extra > rows:
            raise ValueError(
                f"There are too few rows ({rows}) for {cv.folds} folds. Use fewer folds, fewer lags or more data."
            )
        order = np.random.default_rng(cv.rng).permutation(rows) if cv.scheme == "random" else np.arange(rows)
        for fold in np.array_split(order, cv.folds + extra)[extra:]:
            yield np.ones(rows), fold


def choose(cv: CV, losses: Sequence[Floats], sizes: Sequence[float], steps: int = 0) -> tuple[int, Floats]:
    """The step and the mean loss at every step, from each fold's summed losses and number of test rows."""
    # A fold whose path ended early has nothing left to fit, so its loss stays where it was.
    table = np.empty((len(losses), max(steps + 1, *map(len, losses))))
    for row, fold in zip(table, losses, strict=True):
        row[: len(fold)] = fold
        row[len(fold) :] = fold[-1]
    counts = np.asarray(sizes, dtype=float)
    curve = table.sum(axis=0) / counts.sum()
    best = int(curve.argmin())
    means = table[counts > 0] / counts[counts > 0, None]
    if cv.rule == "1se" and len(means) > 1:
        error = (means - means[:, [best]]).std(axis=0, ddof=1) / np.sqrt(len(means))
        best = int(np.argmax(curve - curve[best] <= error))
    return best, curve
