"""What every summary says of the sample: all that was dropped, filled or reweighted, and what dominates it."""

from __future__ import annotations

import numpy as np

from econboost._checks import listing
from econboost._notes import Note
from econboost._types import Floats
from econboost.data.frames import Frame
from econboost.data.labels import show
from econboost.terms.design import Design


def design_notes(design: Design, fitted: Design) -> list[str]:
    """``fitted`` is the design of the estimation sample."""
    notes = list(design.notes)
    if design is not fitted:
        dates = fitted.dates
        notes += fitted.choices
        notes.append(
            f"Estimated on {show(dates[0])} to {show(dates[-1])}, and applied to these data with no refit."
        )
    if design.spec.weights is not None:
        counted = f" Whole weights count as repeated rows, so T is {design.size:,.0f}."
        notes.append("Observations are weighted." + counted * (design.size != len(design.rows)))
    return list(dict.fromkeys(notes))


def dominant_rows(design: Design, squares: Floats, system: bool = False) -> list[str]:
    """A note if one row in a hundred, or a horizon's worth, holds most of the squared error."""
    rows = len(squares)
    squares = squares * design.weights
    if rows < 40 or not squares.sum() > 1e-20 * (design.weights @ design.y**2 + system):
        return []
    worst = np.argsort(-squares)[: min(max(rows // 100, 1) + design.horizon - 1, rows // 20)]
    shares = squares[worst].cumsum() / squares.sum()
    if shares[-1] <= 0.5:
        return []
    count = int(np.argmax(shares > 0.5)) + 1
    remedy = (
        "give those dates zero weight"
        if system
        else "fit with weights=LocalWeights() and clip() the inputs, or give those dates zero weight"
    )
    dates = listing(map(show, design.dates[np.sort(worst[:count])]))
    verb = "holds" if count == 1 else "hold"
    return [
        Note(
            f"{count} of the {rows} rows ({dates}) {verb} {shares[count - 1]:.0%} of the squared error, "
            "and so may decide what is selected and how far it is shrunk.",
            f"To keep that from happening, {remedy}.",
        )
    ]


def ragged_target(design: Design, frame: Frame, steps: int) -> str | None:
    """A note on the series that an unlagged panel fills at the next dates."""
    layout = design.layout
    first = len(design.frame)
    if len(frame) <= first or layout.lag.all():
        return None
    about = [layout.about[i] for i in np.unique(layout.series[layout.lag == 0])]
    names = sorted({name for series in about if series.filled for name in series.current} & frame.row.keys())
    holes = np.isnan(frame.matrix(names)[:, first : first + steps])
    for row in np.flatnonzero(holes.any(axis=0) & ~holes.all(axis=0))[:1]:
        lacking = listing(np.array(names)[holes[:, row]])
        return f"At the target date {show(frame.index[first + row])} the panel is ragged, and EM filled {lacking}."
    return None
