"""When to stop: cross-validation, information criteria, and the ``stop`` argument."""

from __future__ import annotations

import inspect
import numbers
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np
import scipy

from econboost import _limits
from econboost._checks import listing, option, require, seed, warn, whole
from econboost._notes import Note
from econboost._parallel import tracked
from econboost._types import Floats, Ints, Seed
from econboost.engine.prices import price

# Cross-validation schemes that respect time.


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


class _Stopped(Protocol):
    @property
    def step(self) -> int: ...
    @property
    def capped(self) -> bool: ...


_Search = TypeVar("_Search", bound=_Stopped)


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


def _describe_folds(cv: CV) -> str:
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
                f"A fold of the {_describe_folds(cv)} has under two of the {rows} rows left to train on, with a gap "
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


# Information criteria on AutoReg's scale, for one step or a whole path.


PLAIN = ("aic", "aicc", "bic", "hqic")
CRITERIA = (*PLAIN, "aic_adj", "bic_adj")


def gaussian_llf(variance: Any, rows: float) -> Any:
    """The concentrated log-likelihood; infinite for a perfect fit."""
    with np.errstate(divide="ignore"):
        return -rows / 2 * (np.log(2 * np.pi * variance) + 1)


def criterion(name: str, llf: Any, parameters: Any, rows: float) -> Any:
    """``parameters`` includes the error variance, if there is one. The factor penalty is the caller's."""
    if name != "aicc":
        return -2 * llf + price(name, rows) * parameters
    spare = rows - parameters - 1
    return np.where(spare > 0, -2 * llf + 2 * parameters * rows / np.where(spare > 0, spare, 1), np.inf)


# The ``stop`` argument, and the warning for a search that ran out of steps.


Stop = int | str | CV

# On wide monthly panels, going on to twice the best step and so many more finds the step that any longer run does.
_PATIENCE = 50
_FIRST_RUN = 250  # enough for most such fits
LONGEST = 100_000
# A curve is flat if the second half of its steps took less than this share off the loss.
_FLAT = 1e-4
_ROWS_FOR_PLAIN = 4  # for each candidate


class StoppingWarning(UserWarning):
    """The best step is the last one run, or near it, and the fit was still improving. Raise ``max_steps``.

    It is also given if the best step is none, so that the fit ignores every candidate.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", eb.StoppingWarning)
    ...     res = eb.BoostAR(data["infl"], 4).fit(max_steps=3)
    """


class IdleWarning(StoppingWarning):
    """Boosting took no step. A backtest counts these apart, since a few such refits are no fault."""


def read_stop(stop: Any) -> Stop:
    """A number of steps, a criterion's name or a `CV`; also from the dict that a file holds."""
    if isinstance(stop, dict):
        return Splitter(**stop) if "kind" in stop else CV(**stop)
    if hasattr(stop, "split") and not isinstance(stop, str | bytes):
        return Splitter.of(stop)
    if isinstance(stop, CV):
        return stop
    if isinstance(stop, numbers.Number):
        return whole("stop", stop, 0, _limits.STEPS)
    return CV() if option("stop", stop, (*CRITERIA, "cv")) == "cv" else stop


def describe(stop: Stop) -> str:
    if isinstance(stop, CV):
        return _describe_folds(stop)
    return (
        stop.upper().replace("AICC", "AICc").replace("_ADJ", " (adj.)") if isinstance(stop, str) else "given"
    )


def until_satisfied(
    run: Callable[[int], _Search], max_steps: int | None, first: int = _FIRST_RUN, turns: int = 1
) -> _Search:
    """The search of a ``run`` that was long enough for its rule. A run cannot be resumed, so each starts again."""
    if max_steps is not None:
        return run(max_steps)
    most = min(first, LONGEST)
    while (search := run(most)).capped and most < LONGEST:
        # A best step well before the end says how far the rule will go. One near the end says nothing.
        wanted = 2.2 * search.step + turns * _PATIENCE if search.step < 0.8 * most else 4 * most
        most = min(max(int(wanted), most * 3 // 2), LONGEST)
    return search


def satisfied_at(curve: Floats, scale: float, turns: int = 1) -> int | None:
    """The step at which a search may end: twice the best so far and some more, or the last if the curve is flat."""
    curve = np.where(np.isnan(curve), np.inf, curve)
    least = np.minimum.accumulate(curve)
    steps = np.arange(len(curve))
    best = np.maximum.accumulate(np.where(np.append(True, least[1:] < least[:-1]), steps, 0))
    if len(late := np.flatnonzero(steps >= 2 * best + turns * _PATIENCE)):
        return int(late[0])
    is_flat = least[-1] == -np.inf or least[len(curve) // 2] - least[-1] <= _FLAT * scale
    return len(curve) - 1 if is_flat else None


def loss_scale(curve: Floats) -> float:
    """What a fall in a cross-validated loss is measured against. A perfect fit's would fall for ever."""
    return float(max(abs(curve.min()), 1e-10 * abs(curve[0])))


def search_charge(active: Floats, candidates: int) -> Floats:
    """The extended BIC's price for having picked so many of the candidates (Chen and Chen, 2008)."""
    # Past half of them the number of subsets falls again, but no search has been saved.
    picked = np.minimum(active, candidates / 2)
    gammaln = scipy.special.gammaln
    return 2 * (gammaln(candidates + 1) - gammaln(picked + 1) - gammaln(candidates - picked + 1))


def is_extended(given: bool | None, candidates: int, rows: float) -> bool:
    """Whether a criterion charges for the search. The trace does not, which matters where candidates are many."""
    return candidates > rows / _ROWS_FOR_PLAIN if given is None else given


def read_extended(given: Any) -> bool | None:
    if given is not None and not isinstance(given, bool | np.bool_):
        raise ValueError(f"extended must be True, False or None, not {given!r}.")
    return None if given is None else bool(given)


def still_improving(curve: Floats, step: int, max_steps: int, scale: float) -> bool:
    """Whether the best step is in the last fiftieth of those allowed, and the tenth of the steps before it still
    took 0.05% of ``scale`` off the curve. A falling curve wiggles, so its least value need not be its last.
    """
    if step < max_steps - max_steps // 50 or step == 0:
        return False
    earlier = curve[step - max(step // 10, 1)]
    return bool(np.isfinite(curve[step]) and earlier - curve[step] > 5e-4 * scale)


def capped_note(max_steps: int) -> str:
    return Note(
        f"The best step is the last one run ({max_steps}), or near it, and the fit was still improving.",
        "Raise max_steps.",
    )


def idle_note(horizons: Sequence[int] = ()) -> str:
    where = f" at horizon {listing(horizons, 12)}" if horizons else ""
    return (
        f"Boosting took no step{where}: no candidate helped, so the forecast ignores them all and rests on the "
        "constant and any fixed terms, or for a persistent series on its last level."
    )


def check_max_steps(stop: Any, max_steps: int | None) -> None:
    """Warn of a limit that the user set and that a number of steps overrides."""
    if max_steps is None or not isinstance(stop, int | list):
        return
    if np.max(stop) > max_steps:
        warn(
            f"max_steps={max_steps} limits only a criterion or cross-validation, and not stop={stop}. Leave it out."
        )
