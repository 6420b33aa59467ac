"""What a single equation and a system have alike before they are fitted: a design made from a formula."""

from __future__ import annotations

import copy
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from econboost._checks import listing
from econboost._notes import Note
from econboost._types import Data, Floats
from econboost.core.model import Model
from econboost.data.frames import Frame
from econboost.data.labels import show
from econboost.data.matching import joined
from econboost.data.mixed_frequency import MidasPlan
from econboost.data.tables import as_pandas, is_labelled
from econboost.formula.design import Design
from econboost.formula.faster import as_known, last_response, recut
from econboost.storage import records


class FormulaModel(Model):
    """A model that a formula describes. A model that was given ``arrays`` takes its new data as it took those."""

    _design: Design
    _arrays = False
    _iterated = True

    def _use(self, design: Design) -> None:
        self._design = design
        self._frame = design.full
        self._hidden = design.spec.hidden

    def _applied(self, frame: Frame) -> Self:
        """On other data, with all that the terms learnt kept."""
        new = copy.copy(self)
        new._use(self._design.applied(as_known(self._design.spec, frame)))
        return new

    @abstractmethod
    def _at(self, frame: Frame, horizon: int, target: str) -> Self: ...

    def _outside(self) -> Mapping[str, Any]:
        spec = self._design.spec
        return {
            name: value
            for name, value in (spec.variables | spec.faster_variables).items()
            if name != "_terms"
        }

    def _completed(self, frame: Frame) -> Frame:
        return self._design.spec.completed(frame, self._frame)

    def _faster(self) -> list[MidasPlan]:
        return list(self._design.spec.faster.values())

    def _recut(self, frame: Frame, tables: Mapping[str, Data]) -> tuple[Model, Frame]:
        spec = self._design.spec
        frame, plans = recut(spec.faster, frame, last_response(spec.formula, frame), tables, spec)
        if plans == spec.faster:
            return self, frame
        new = copy.copy(self)
        new._use(self._design.changed(spec=spec.with_faster(plans), full=frame))
        return new, frame

    def _new_data(self, endog: Data, exog: Data | None, regular: bool) -> Frame:
        responses = list(self._responses())
        names = self._design.future_columns(True)
        endog = as_pandas(endog)
        whole_frame = exog is None and isinstance(endog, pd.DataFrame) and {*responses} <= {*map(str, endog)}
        if not self._arrays or whole_frame:
            return super()._new_data(endog, exog, regular)
        if names and exog is None:
            raise ValueError(f"The model has the regressor {names[0]!r}. Pass its new values in exog.")
        frame, given = joined(endog, exog, regular and self._design.spec.formula.uses_order, "y", names)
        if len(given) != len(responses) or (
            len(given) > 1 and is_labelled(endog) and {*given} != {*responses}
        ):
            raise ValueError(f"endog must have the series {listing(responses)}, not {listing(given)}.")
        return frame if {*given} == {*responses} else frame.renamed(dict(zip(given, responses, strict=True)))

    def _record(self) -> dict[str, Any]:
        spec = records.specification_record(self._design.spec)
        data = records.frame_record(self._frame)
        return {"specification": spec, "data": data, "state": self._design.state}


# What every summary says of the sample: all that was dropped, filled or reweighted, and what dominates it.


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
    squares = squares * design.weights
    rows = len(squares)
    worst = np.argsort(-squares)[: min(max(rows // 100, 1) + design.horizon - 1, rows // 20)]
    is_most = squares[worst].cumsum() > squares.sum() / 2
    # In a short sample one row often holds that much by chance.
    if rows < 40 or not is_most.any() or not squares.sum() > 1e-20 * (design.weights @ design.y**2 + system):
        return []
    count = is_most.argmax() + 1
    worst = np.sort(worst[:count])
    remedy = "give those dates zero weight" if system else "fit with weights=LocalWeights()"
    dates = listing(map(show, design.dates[worst]))
    verb = "holds" if count == 1 else "hold"
    return [
        Note(
            f"{count} of the {rows} rows ({dates}) {verb} {squares[worst].sum() / squares.sum():.0%} "
            "of the squared error, "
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
