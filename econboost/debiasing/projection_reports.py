"""A local projection's numbers as frames, tables and a figure."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from econboost._checks import listing
from econboost._notes import Note, framed
from econboost._types import Floats
from econboost.data.labels import show
from econboost.debiasing import cautions
from econboost.debiasing.horizons import Projector, Question
from econboost.debiasing.projected import Projected, allows_for_bias
from econboost.formula.notes import design_notes
from econboost.report import cells, systems
from econboost.report.tables import make_summary
from econboost.terms.design import Design

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary


@dataclass(frozen=True, eq=False)
class Report:
    """A *line* is one response in one state. Methods take flat arrays in the order of `Projected`."""

    designs: list[Design]
    question: Question
    found: Projected

    @property
    def responses(self) -> list[str]:
        return [design.response.name for design in self.designs]

    @property
    def horizons(self) -> pd.RangeIndex:
        return pd.RangeIndex(len(self.found.rows) // len(self.designs), name="horizon")

    def by_line(self, values: np.ndarray) -> np.ndarray:
        """Horizons by lines; or by responses, for what both states share."""
        by_response = values.reshape(len(self.designs), len(self.horizons), -1)
        return np.hstack(list(by_response))

    def _levels(self, states: bool) -> dict[str, list[str] | list[int]]:
        levels: dict[str, list[str] | list[int]] = {}
        if len(self.designs) > 1:
            levels["response"] = self.responses
        if states and self.question.state is not None:
            levels["state"] = [0, 1]
        return levels

    def by_horizon(self, values: np.ndarray, states: bool = True) -> pd.Series | pd.DataFrame:
        levels = self._levels(states)
        if not levels:
            return pd.Series(values, self.horizons, copy=True)
        columns = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
        return pd.DataFrame(
            self.by_line(values), self.horizons, columns if len(levels) > 1 else columns.get_level_values(0)
        )

    def side_by_side(
        self, parts: Mapping[str, Floats] | Mapping[int, Floats], states: bool = True
    ) -> pd.DataFrame:
        """A column for each part, within each line."""
        levels = self._levels(states)
        columns = pd.Index(list(parts))
        if levels:
            columns = pd.MultiIndex.from_product([*levels.values(), columns], names=[*levels, None])
        return pd.DataFrame(self.by_line(np.column_stack(list(parts.values()))), self.horizons, columns)

    def line_names(self) -> list[str]:
        """What tells the lines apart, which for a single one is nothing."""
        responses = self.responses if len(self.designs) > 1 else [""]
        states = [""] if self.question.state is None else [f"{self.question.state} = {k}" for k in (0, 1)]
        return [", ".join(filter(None, pair)) for pair in itertools.product(responses, states)]

    @property
    def target(self) -> str:
        return self.question.target.replace("_", " ")

    def sample_notes(self) -> list[str]:
        notes = [note for d in self.designs for note in cautions.factor_notes(d) + design_notes(d, d)]
        return list(dict.fromkeys(notes + self.found.notes))

    def summary(self, alphas: list[float]) -> Summary:
        question = self.question
        found = self.found
        samples = [Projector(design, question, found.rule, found.extra_lag).dates for design in self.designs]
        first = min(dates[0] for dates in samples)
        last = max(dates[-1] for dates in samples)
        facts = {
            "Dep. Variable": ", ".join(self.responses),
            "Shock": question.shock,
            "Instruments": ", ".join(question.instruments),
            "State": question.state or "",
            "Shocks from": f"{show(first)} - {show(last)}",
            "Target": self.target,
            "Covariance": found.rule.name,
        }
        tables = [("", self._effects(alphas))]
        if found.differences is not None:
            labels = [
                f"{name}, {h}" if len(self.designs) > 1 else h
                for name in self.responses
                for h in self.horizons
            ]
            table = found.differences.table(pd.Index(labels, name="horizon"), alphas, found.rule.letter)
            tables.append((f"{question.state} = 1 less {question.state} = 0", table))
        notes = self._method_notes()
        if np.isinf(found.effects.bounds(min(alphas))).any():
            notes.append(
                "An interval has no end where the instrument is too weak, or too few dates move the shock."
            )
        stated = [(name, value) for name, value in facts.items() if value]
        return make_summary("Local Projection Results", stated, tables, notes + self.sample_notes())

    def _effects(self, alphas: list[float]) -> pd.DataFrame:
        found = self.found
        places = np.arange(len(found.effects.estimates))
        table = found.effects.table(pd.Index(places), alphas, found.rule.letter)
        table["obs."] = np.repeat(found.rows, self.question.states).astype(str)
        table["controls"] = np.repeat(found.controls, self.question.states).astype(str)
        if found.first_stage is not None:
            table["first F"] = [f"{value:.1f}" for value in found.first_stage]
        labels = [f"{name}, {h}" if name else h for name in self.line_names() for h in self.horizons]
        return table.iloc[self.by_line(places).T.ravel()].set_axis(pd.Index(labels, name="horizon"))

    def _method_notes(self) -> list[str]:
        question = self.question
        found = self.found
        effect = f"The effect of one unit of {question.shock}"
        if question.target == "multiplier":
            effect = f"The response summed from t to t + h, for each unit of {question.shock} so summed"
        notes = [
            f"{effect}, given the unlagged controls, which are always kept, as the response's own lags are. Each "
            "interval is for its own horizon.",
            *cautions.assumptions(found.rule, found.extra_lag),
        ]
        if question.has_first_stage:
            notes[0] += (
                f" The estimates are by two-stage least squares, with {listing(question.movers)} at date t."
            )
        if allows_for_bias(question, found.rule):
            notes[-1] += (
                " Intervals are widened for the bias of short samples; the estimates are not corrected."
            )
        return notes

    def figure(self, alphas: list[float], ax: Axes | None) -> Figure:
        question = self.question
        effects = self.found.effects
        shape = (len(self.designs), len(self.horizons), question.states)
        estimates = effects.estimates.reshape(shape)
        bands = np.array([effects.bounds(alpha).reshape(*shape, 2) for alpha in alphas])
        labels = [""] if question.state is None else [f"{question.state} = {k}" for k in (0, 1)]
        panels = {}
        for i, response in enumerate(self.responses):
            name = response if question.target == "point" else f"{response}, {self.target}"
            panels[name] = [
                systems.Response(label, estimates[i, :, k], bands[:, i, :, k])
                for k, label in enumerate(labels)
            ]
        levels = " and ".join(f"{100 * (1 - alpha):g}%" for alpha in sorted(alphas, reverse=True))
        what = "Multiplier of" if question.target == "multiplier" else "Response to one unit of"
        title = f"{what} {question.shock}, with its {levels} {'bands' if len(alphas) > 1 else 'band'}"
        return systems.projection_figure(panels, title, ax)


def comparison(reports: Mapping[str, Report], inference: bool, stars: bool, most: int | None) -> Summary:
    """Projections side by side: a row for each horizon, and a column for each line."""
    last = max(report.horizons[-1] for report in reports.values())
    step = 1 if most is None else max(-(-last // most), 1)
    shown = range(0, last + 1, step)
    columns = {}
    owners: dict[str, list[str]] = {}
    for name, report in reports.items():
        for line, label in enumerate(report.line_names()):
            columns[f"{name}: {label}" if label else name] = _column(report, line, shown, inference, stars)
        for note in report.sample_notes():
            owners.setdefault(note, []).append(name)
    labels = [label for h in shown for label in (f"h = {h}", "")]
    table = pd.DataFrame(columns, [*labels, *_FOOT])
    table = table[(table != "").any(axis=1)]
    table.attrs["foot"] = int(table.index.isin(_FOOT).sum())
    notes = []
    if inference:
        notes.append(f"Standard errors are in parentheses. {cells.STARS_NOTE if stars else ''}")
    if step > 1:
        notes.append(Note(f"The table shows one horizon in {step}.", "max_rows=None shows all."))
    notes += [framed(note, after=f" ({listing(who)})") for note, who in owners.items()]
    return make_summary("Local Projections", [], [("", table)], notes)


_FOOT = (
    "Dep. Variable",
    "Shock",
    "Instruments",
    "Target",
    "Further lag",
    "Covariance",
    "Observations",
    "Least first-stage F",
)


def _column(report: Report, line: int, shown: range, inference: bool, stars: bool) -> list[str]:
    found = report.found
    question = report.question
    effects = found.effects
    unknown = np.full(len(effects.errors), np.nan)
    errors = effects.errors if inference else unknown
    pvalues = effects.pvalues() if inference and stars else unknown
    numbers = np.column_stack(
        [report.by_line(values)[:, line] for values in (effects.estimates, errors, pvalues)]
    )
    column: list[str] = []
    for horizon in shown:
        column += cells.estimate(*numbers[horizon]) if horizon < len(numbers) else ("", "")
    response = line // question.states
    least = "" if found.first_stage is None else f"{report.by_line(found.first_stage)[:, line].min():.1f}"
    return [
        *column,
        report.responses[response],
        question.shock,
        ", ".join(question.instruments),
        report.target,
        "yes" if found.extra_lag else "no",
        found.rule.name if inference else "",
        str(report.by_line(found.rows)[0, response]),
        least,
    ]
