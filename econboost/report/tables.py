"""Summaries that read like statsmodels'."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from econboost.report.cells import STARS_NOTE, number, stars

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
