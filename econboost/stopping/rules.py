"""The ``stop`` argument, and the warning for a search that ran out of steps."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from econboost import _limits
from econboost._checks import listing, option, warn, whole
from econboost._notes import Note
from econboost._types import Floats
from econboost.stopping import folds
from econboost.stopping.criteria import CRITERIA
from econboost.stopping.folds import CV, Splitter

Stop = int | str | CV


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
        return folds.describe(stop)
    return (
        stop.upper().replace("AICC", "AICc").replace("_ADJ", " (adj.)") if isinstance(stop, str) else "given"
    )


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
    return Note(
        f"Boosting took no step{where}: no candidate helped, so the forecast ignores them all and rests on the "
        "constant and any fixed terms.",
        "To keep a series in the model, put it in fixed(). "
        "Unless a sign forbids every step, a number for stop will do too.",
    )


def check_max_steps(stop: Any, max_steps: int | None, default: int | None) -> None:
    """Warn of a limit that the user set and that a number of steps overrides."""
    if max_steps in (default, None) or not isinstance(stop, int | list):
        return
    if np.max(stop) > max_steps:
        warn(
            f"max_steps={max_steps} limits only a criterion or cross-validation, and not stop={stop}. Leave it out."
        )
