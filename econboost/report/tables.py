"""Summaries that read like statsmodels'."""

from __future__ import annotations

from collections.abc import Sequence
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
    names: list[str],
    coef: Floats,
    draws: tuple[Floats, Floats] | None = None,
    true: pd.DataFrame | None = None,
    alpha: float = 0.05,
) -> pd.DataFrame:
    """Rows of strings: shrunk estimates, the errors and frequencies of their ``draws``, and the ``true`` ones."""
    columns = {"coef": coef} if draws is None else {"coef": coef, "std err": draws[0]}
    if true is not None:
        ends = {"unshrunk": "estimate", f"[{alpha / 2:g}": "lower", f"{1 - alpha / 2:g}]": "upper"}
        columns |= {head: true[part].to_numpy() for head, part in ends.items()}
    rows = [alike(*row) for row in zip(*columns.values(), strict=True)]
    table = pd.DataFrame(rows, names, list(columns), dtype=object)
    if draws is not None:
        table.insert(2, "sel. freq", [f"{value:.2f}" for value in draws[1]])
    if true is not None:
        table["P>|t|"] = ["" if np.isnan(value) else f"{value:.3f}" for value in true["pvalue"]]
    return table.astype(object)
