"""The numbers of a local projection, for all its responses and horizons, and their record in a file."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from econboost import _stored
from econboost._checks import listing, warn
from econboost._notes import Note, joined
from econboost._parallel import in_pieces
from econboost._types import Floats, Ints
from econboost.data.labels import show
from econboost.debiasing import bias, cautions
from econboost.debiasing.covariances import Covariance, Described, Wild, covariance_rule
from econboost.debiasing.horizons import Horizon, Projector, Question
from econboost.debiasing.margins import Margins
from econboost.formula.notes import dominant_rows
from econboost.terms.design import Design

_WEAK = 10  # Staiger and Stock's rule of thumb for the first stage's F


@dataclass(frozen=True, eq=False)
class Projected:
    """``effects`` and ``first_stage`` run through responses, horizons and states, the last fastest. The others have an
    entry for each response and horizon.
    """

    rule: Covariance
    extra_lag: bool
    effects: Margins
    differences: Margins | None
    first_stage: Floats | None
    rows: Ints
    controls: Ints
    notes: list[str]

    def record(self) -> dict[str, Any]:
        return {
            "cov_type": self.rule.name,
            "cov_kwds": self.rule.keywords(),
            "extra_lag": self.extra_lag,
            "effects": self.effects.record(),
            "differences": self.differences and self.differences.record(),
            "first_stage": self.first_stage,
            "rows": self.rows,
            "controls": self.controls,
        }

    @classmethod
    def restored(
        cls, record: dict[str, Any], notes: Any, designs: list[Design], question: Question
    ) -> Projected:
        if record["cov_kwds"] == {"described": True}:
            rule: Covariance = Described(*_stored.strings([record["cov_type"]], "the kind of errors"))
        else:
            rule = covariance_rule(record["cov_type"], record["cov_kwds"])
        is_wild = isinstance(rule, Wild)
        below = len(designs[0].full) + 1
        rows = _stored.ints(record["rows"], "the rows", None, low=1, below=below)
        count = len(rows)
        _stored.expect(count and count % len(designs) == 0, "the rows")
        differences = None
        if question.state is not None:
            differences = Margins.restored(record["differences"], count, is_wild)
        first_stage = None
        if question.has_first_stage:
            size = count * question.states
            first_stage = _stored.floats(record["first_stage"], "the first stage", size, low=0, high=np.inf)
        return cls(
            rule,
            _stored.flag(record["extra_lag"], "extra_lag"),
            Margins.restored(record["effects"], count * question.states, is_wild),
            differences,
            first_stage,
            rows,
            _stored.ints(record["controls"], "the controls", count, below=below),
            _stored.strings(notes, "the notes"),
        )


def allows_for_bias(question: Question, rule: Covariance) -> bool:
    """The bias is known only for a response that is the same at all dates. In a multiplier it mostly cancels."""
    return isinstance(rule, Wild) and question.state is None and question.target != "multiplier"


def project(
    designs: list[Design],
    question: Question,
    rule: Covariance,
    extra_lag: bool,
    periods: int,
    progress: bool | None,
) -> Projected:
    horizons = range(periods + 1)
    found: list[Horizon] = []
    effects: list[Margins] = []
    notes: list[str] = []
    for design in designs:
        projector = Projector(design, question, rule, extra_lag)
        own = list(
            in_pieces(
                Projector.at, projector, horizons, [1] * len(horizons), 1, "horizons", progress, local=True
            )
        )
        margins = [horizon.effects for horizon in own]
        if allows_for_bias(question, rule):
            margins = bias.allowing_for_bias(margins, [horizon.leakage for horizon in own], question.target)
        found += own
        effects += margins
        notes += _sample_notes(projector, own)

    resting = {name: date for horizon in found for name, date in horizon.on_one_date.items()}
    warnings = cautions.one_date_notes(resting, rule)
    first_stages = [horizon.first_stage for horizon in found if horizon.first_stage is not None]
    if first_stages:
        least = np.reshape(first_stages, (len(designs), periods + 1, -1)).min(axis=(0, 2))
        warnings += _weakness(least, question, rule)
    for message in warnings:
        warn(message)
    notes += cautions.few_dates_notes([name for horizon in found for name in horizon.on_few_dates])
    differences = [horizon.difference for horizon in found if horizon.difference is not None]
    return Projected(
        rule,
        extra_lag,
        Margins.joined(effects),
        Margins.joined(differences) if differences else None,
        np.concatenate(first_stages) if first_stages else None,
        np.array([horizon.rows for horizon in found]),
        np.array([horizon.controls for horizon in found]),
        list(dict.fromkeys(notes + warnings)),
    )


def _sample_notes(projector: Projector, found: list[Horizon]) -> list[str]:
    design = projector.design
    notes = projector.regression.displaced_note(np.concatenate([horizon.displaced for horizon in found]))
    if projector.uncleaned:
        notes.append(
            f"Cleaning applies to the controls alone, not to {listing(projector.uncleaned)} at date t."
        )
    if len(lacking := design.dates[np.isnan(projector.shares[0])]):
        notes.append(
            f"{len(lacking)} rows were dropped for missing values in {projector.question.state}: "
            f"{listing(map(show, lacking), 3)}."
        )
    if np.ptp(design.weights):
        notes.append("A row has the least weight among the date of its shock and those of its outcome.")
    # Where a few dates hold most of the response's movement, they decide the estimate too.
    return notes + dominant_rows(design, (design.y - np.median(design.y)) ** 2, system=True)


def _weakness(statistics: Floats, question: Question, rule: Covariance) -> list[str]:
    weak = np.flatnonzero(statistics < _WEAK)
    if not len(weak):
        return []
    if not isinstance(rule, Wild):
        outcome = Note("The bands there are too narrow.", "Use cov_type='wild', or a stronger instrument.")
    elif len(question.movers) == 1:
        outcome = Note(
            "The bands are Anderson and Rubin's, which allow for that, but the standard errors do not."
        )
    else:
        outcome = Note(
            "With several instruments the bands there may be too narrow.", "Use the strongest one alone."
        )
    weakness = (
        f"The first stage is weak: its F is below {_WEAK} at horizons {listing(weak)}, and as low as "
        f"{statistics.min():.1f}."
    )
    return [joined([weakness, outcome])]
