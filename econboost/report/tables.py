"""Summaries that read like statsmodels'."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from econboost._types import Floats
from econboost.report.cells import STARS_NOTE, alike, number, stars

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary


__all__ = ["STARS_NOTE", "make_summary", "number", "stars"]


def make_summary(
    title: str,
    facts: Sequence[tuple[str, str]],
    tables: Sequence[tuple[str, pd.DataFrame]],
    notes: Sequence[str],
    subject: str = "",
) -> Summary:
    """Lay out a summary for text, LaTeX, HTML and CSV.

    Parameters
    ----------
    title : str
        The heading.
    facts : sequence of (label, value)
        The first half go on the left and the rest on the right. One too long for its half gets a
        line of its own below them.
    tables : sequence of (title, DataFrame)
        Frames of ready strings, whose index labels the rows. A rule sets off the last
        ``frame.attrs["foot"]`` rows, if that is given.
    notes : sequence of str
        Sentences, to be numbered and wrapped. Of a `Note`, LaTeX prints only the fact.
    subject : str
        What only the title tells, as a sentence. It opens the notes where a caption takes the title's place.

    Returns
    -------
    statsmodels.iolib.summary.Summary
        Its ``tables`` are the facts, if there are any, and then the frames.
    """
    # statsmodels is slow to import, so it waits for the first summary.
    from econboost.report.formats import Report

    return Report(title, facts, tables, notes, subject)


# Tables of coefficients.


def lag_runs(lags: list[int]) -> str:
    """``1-3, 6`` for 1, 2, 3 and 6."""
    runs = np.split(lags, np.flatnonzero(np.diff(lags) > 1) + 1)
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs)


def coefficient_table(
    names: list[str], coef: Floats, spread: Mapping[str, Floats] | None, alpha: float
) -> pd.DataFrame:
    """Rows of ready strings. ``spread`` is the bootstrap's, as `Draws.spread` gives it."""
    if spread is None:
        return pd.DataFrame({"coef": [alike(value)[0] for value in coef]}, names, dtype=object)
    numbers = zip(coef, spread["errors"], spread["lower"], spread["upper"], strict=True)
    columns = ["coef", "std err", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    table = pd.DataFrame([alike(*row) for row in numbers], names, columns, dtype=object)
    table["sel. freq"] = [f"{value:.2f}" for value in spread["frequency"]]
    return table.astype(object)
