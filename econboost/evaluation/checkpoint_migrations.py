"""Checkpoints of formats 1 to 3: how their folders tell a backtest, and their refits as today's format has them.

They hold no model's name, only a fingerprint of their release's own description of the models. So it is the other
fingerprints that are compared, which cover each model's data in turn.
"""

from __future__ import annotations

from collections import Counter
from typing import Any

from econboost._types import Floats
from econboost.evaluation.entrants import Entrant
from econboost.evaluation.race import Races
from econboost.formula.faster import on_whole_series
from econboost.storage.archive import Stored, digest


def question(races: Races, version: int, is_joint: bool) -> dict[str, str | None]:
    """The fingerprints of all but the models, with None for a part that this backtest lacks."""
    race = races.leader
    known = []
    for entrant in race.entrants:
        if version < 3 and entrant.delays:
            entrant = entrant.held_back()  # and no series was moved back to a late response
        values = entrant.frame.values if version == 3 else _values_before_third(entrant)
        known.append([entrant.ahead, entrant.withheld, bool(entrant.moved), values])
    faster = [entrant.fingerprint() for entrant in race.entrants]
    parts = {
        "data or settings": [
            race.first,
            race.last,
            race.last_known,
            race.target,
            race.horizons,
            race.window,
            race.refit_every,
            known,
        ],
        "quantiles": None if race.taus is None else [race.taus, race.volatility],
        "vintages": race.vintages and list(race.vintages.items()),
        "faster vintages": faster if any(faster) else None,
        "responses": _responses(races) if is_joint or len(races.by_response) > 1 else None,
    }
    return {name: None if part is None else digest(part) for name, part in parts.items()}


def _responses(races: Races) -> list[Any]:
    each = races.by_response.values()
    spans = [
        [race.first, race.last, race.last_known, race.vintages and list(race.vintages.items())]
        for race in each
    ]
    return [list(races.by_response), spans, [entrant.withheld for race in each for entrant in race.entrants]]


def _values_before_third(entrant: Entrant) -> Floats:
    """An expression in ``midas`` was evaluated on the whole series, and only a tent reached past its span."""
    plans = [plan.as_in(entrant.frame) for plan in entrant.model._faster()]
    frame = on_whole_series(plans, entrant.frame)
    added = {
        name
        for plan in plans
        if plan.options["weights"] not in ("auto", "tent")
        for series in plan.known
        for name in plan.columns(series)[plan.span :]
    }
    return frame.matrix([name for name in frame.names if name not in added])


def split_by_response(content: dict[str, Any], races: Races, refit: int) -> None:
    """A refit had one table, with the models of each response in turn, on the first response's rows."""
    count = len(races.leader.entrants)
    content["outcomes"] = {}
    for response, row in races.due(refit).items():
        first = count * list(races.by_response).index(response)
        cells = slice(first, first + count), slice(races.by_response[response].shape(row)[1])
        outcome: dict[str, Any] = {
            part: content[part][cells] for part in ("forecasts", "quantiles") if part in content
        }
        for part in ("failures", "warnings", "selected"):
            outcome[part] = [
                [model - first, *rest] for model, *rest in content[part] if 0 <= model - first < count
            ]
        for failure in outcome["failures"]:
            failure[1] -= races.shifts[response]
        content["outcomes"][response] = outcome


def without_copies(files: dict[int, Stored]) -> dict[int, Stored]:
    """A file of format 1 does not say which refit it is, but a copy under another name shows as a twin."""
    marks = {
        refit: file.content["forecasts"].tobytes()
        for refit, file in files.items()
        if "refit" not in file.content
    }
    counts = Counter(marks.values())
    return {refit: file for refit, file in files.items() if refit not in marks or counts[marks[refit]] == 1}
