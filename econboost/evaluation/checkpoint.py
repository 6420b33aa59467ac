"""A folder that keeps a backtest's forecasts, with a file for each finished refit."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np

from econboost import _stored
from econboost._checks import listing, plural, warn
from econboost._notes import Note
from econboost._parallel import in_pieces
from econboost._stored import Damaged
from econboost._types import Bools
from econboost._version import __version__
from econboost.core.formula_model import FormulaModel
from econboost.core.model import Model, model_record
from econboost.evaluation import checkpoint_migrations
from econboost.evaluation.race import Outcomes, Race, Races
from econboost.formula.specification import WEIGHTS
from econboost.storage import archive, records
from econboost.storage.archive import digest

FORMAT = "an econboost checkpoint"
_MANIFEST = "checkpoint.zip"


class Checkpoint:
    """The folder of one backtest. It refuses any other.

    ``finished`` has the refits that it holds, and ``waiting`` those to run. ``notes`` say whose forecasts they are.
    """

    def __init__(self, folder: str | os.PathLike[str], races: Races, scales: dict[str, float]) -> None:
        """``scales`` has the standard deviation of each response."""
        self.folder = Path(folder).expanduser()
        self.races = races
        self.scales = scales
        self.finished: dict[int, Outcomes] = {}
        self.waiting = races.refits
        self.notes: list[str] = []
        if self.folder.exists() and not self.folder.is_dir():
            raise ValueError(f"The checkpoint {str(self.folder)!r} is a file. Give a folder.")
        if (self.folder / _MANIFEST).exists():
            self._resume()
        else:
            self._begin()

    def write(self, refit: int, outcomes: Outcomes) -> None:
        archive.write(
            self._file(refit), FORMAT, {"identity": self.identity, "refit": refit, "outcomes": outcomes}
        )

    def _file(self, refit: int) -> Path:
        return self.folder / f"refit-{refit:06d}.zip"

    def _refusal(self, reason: str) -> ValueError:
        return ValueError(
            f"The checkpoint in {str(self.folder)!r} {reason}. Use another folder, or delete this one to start again."
        )

    def _begin(self) -> None:
        self.identity = _question(self.races) | _models(self.races)
        self.folder.mkdir(parents=True, exist_ok=True)
        archive.write(self.folder / _MANIFEST, FORMAT, {"identity": self.identity})

    def _resume(self) -> None:
        content, version, release = archive.read(self.folder / _MANIFEST, FORMAT)
        if not isinstance(content, dict) or not isinstance(content.get("identity"), dict):
            raise Damaged(*self._refusal("is damaged").args)
        self.identity = content["identity"]
        is_ours = (version, release) == (archive.VERSION, __version__)
        self._check_identity(version, is_ours)

        files = {refit: file for refit in self.races.refits if (file := self._read(refit)) is not None}
        files = checkpoint_migrations.without_copies(files)
        self.finished = {refit: file.content["outcomes"] for refit, file in files.items()}
        self.waiting = [refit for refit in self.races.refits if refit not in files]
        if not files:
            self._begin()
            return
        # No fingerprint sees all that a function reads, or that a release has changed. So one refit is run again.
        theirs = [refit for refit, file in files.items() if file.release == release]
        differing = self._not_repeated(max(theirs or files, key=self._fullness))
        if differing and is_ours:
            raise self._refusal(
                f"has other forecasts for {differing[0]!r} than it gives now. Its data, or something that one of its "
                "functions reads, have changed, or it draws random numbers without a seed"
            )
        if differing:
            self._give_back(release, differing)
        elif not is_ours:
            self.notes.append(
                f"econboost {release} began this checkpoint, and {__version__} repeats its forecasts."
            )

    def _check_identity(self, version: int, is_ours: bool) -> None:
        stored = self.identity
        if version < 4:
            wanted = checkpoint_migrations.question(self.races, version, is_joint="responses" in stored)
            stored = stored | {"data or settings": stored.get("settings")}
        else:
            # Another release describes the same models in other words.
            wanted = _question(self.races) | (_models(self.races) if is_ours else {})
        if changed := [part for part, mark in wanted.items() if stored.get(part) != mark]:
            raise self._refusal(f"is of a backtest with other {' and other '.join(changed)}")

    def _give_back(self, release: str, differing: list[str]) -> None:
        """The forecasts of two releases are never mixed, so the folder stays as it is."""
        fact = f"These are the forecasts of econboost {release}, from its checkpoint."
        if self.waiting:
            share = f"{len(self.finished)} of {plural(len(self.races.refits), 'refit')}"
            fact += f" It had finished {share}, and the others are left out."
        advice = (
            f"{__version__} gives other forecasts for {listing(map(repr, differing))}, so nothing is added to them. "
            "For its forecasts, use a new folder."
        )
        self.notes.append(Note(fact, advice))
        self.waiting = []
        warn(self.notes[-1])

    def _fullness(self, refit: int) -> tuple[int, int]:
        """The last refit may lack the longer horizons, and a model may have failed at any."""
        known = sum(
            np.isfinite(outcome["forecasts"][:, 0]).sum() for outcome in self.finished[refit].values()
        )
        return int(known), refit

    def _not_repeated(self, refit: int) -> list[str]:
        """The models that now give other forecasts at this refit."""
        (outcomes,) = next(in_pieces(Races.run, self.races, [[refit]], [1], 1, "checkpoint", False))
        names = [entrant.name for entrant in self.races.leader.entrants]
        # Whether what each model gives now is what each one gave then.
        agrees: Bools = np.ones((len(names), len(names)), bool)
        for response, now in outcomes.items():
            for part in {"forecasts", "quantiles"} & now.keys():
                new = now[part].reshape(len(names), 1, -1)
                old = self.finished[refit][response][part].reshape(len(names), -1)
                close = np.isclose(new, old, rtol=1e-9, atol=1e-6 * self.scales[response], equal_nan=True)
                agrees &= close.all(axis=2)
        differing = np.flatnonzero(~agrees.diagonal())
        for model, place in np.argwhere(agrees[np.ix_(differing, differing)]):
            raise self._refusal(
                f"has the forecasts of {names[differing[model]]!r} in the place of {names[differing[place]]!r}. List "
                "the models in the order that it was made with"
            )
        return [names[model] for model in differing]

    def _read(self, refit: int) -> archive.Stored | None:
        """None if the refit is still to do. A damaged or misplaced file only means doing it again."""
        try:
            file = archive.read(self._file(refit), FORMAT)
            if file.version < 4:
                checkpoint_migrations.split_by_response(file.content, self.races, refit)
            for response, row in self.races.due(refit).items():
                _check(self.races.by_response[response], row, file.content["outcomes"][response])
            is_in_place = (
                file.content.get("refit", refit) == refit and file.content["identity"] == self.identity
            )
        except (FileNotFoundError, Damaged, AttributeError, LookupError, TypeError):
            return None
        return file if is_in_place else None


def _question(races: Races) -> dict[str, Any]:
    """What was asked, in fingerprints that owe nothing to how a release estimates."""
    leader = races.leader
    spans = {name: [race.first, race.last, race.last_known] for name, race in races.by_response.items()}
    known = [[entrant.ahead, entrant.delays] for entrant in leader.entrants]
    parts = {
        "data": [_given_data(entrant.model) for entrant in leader.entrants],
        "responses": list(spans),
        "settings": [
            list(spans.values()),
            leader.target,
            leader.horizons,
            leader.window,
            leader.refit_every,
            known,
        ],
        "quantiles": None if leader.taus is None else [leader.taus, leader.volatility],
        "vintages": [race.vintages and list(race.vintages.items()) for race in races.by_response.values()],
        "faster vintages": [entrant.fingerprint() for entrant in leader.entrants],
    }
    return {name: digest(part) for name, part in parts.items()} | {
        "model names": [e.name for e in leader.entrants]
    }


def _given_data(model: Model) -> list[Any]:
    frame = model._frame
    if isinstance(model, FormulaModel) and model._design.spec.weighting is not None:
        frame = frame.keeping([name for name in frame.columns if name != WEIGHTS])
    record = records.frame_record(frame)
    return [frame.timeline.span(), record["names"], record["values"], record["labels"]]


def _models(races: Races) -> dict[str, str]:
    """Fingerprints of the models with their settings, and of their formulas' variables."""
    variables: list[Any] = []
    models = [
        [
            _as_given(model_record(entrant.forecaster.model), variables),
            entrant.forecaster.options,
            entrant.response,
        ]
        for entrant in races.leader.entrants
    ]
    return {"models": digest(models), "variables": digest(variables)}


def _as_given(record: Any, variables: list[Any]) -> Any:
    """A model's record without its data, and without what it learnt, whose last digits vary by machine.

    Its formulas' variables, whatever their names, go to ``variables``.
    """
    if isinstance(record, list):
        return [_as_given(item, variables) for item in record]
    if not isinstance(record, dict):
        return record
    if "formula" in record:
        variables.append(record.get("variables"))
    left_out = ("data", "state", "extends")
    kept = {key: _as_given(item, variables) for key, item in record.items() if key not in left_out}
    if (
        "specification" in record
        and "discount" not in record["specification"]
        and WEIGHTS in record["data"]["names"]
    ):
        # A combination's own data do not have its members' weights.
        kept["weights"] = record["data"]["values"][record["data"]["names"].index(WEIGHTS)]
    return kept


def _check(race: Race, refit: int, outcome: dict[str, Any]) -> None:
    shape = race.shape(refit)
    _stored.floats(outcome["forecasts"], "the forecasts", *shape, holes=True)
    if race.taus is not None:
        _stored.floats(outcome["quantiles"], "the quantiles", *shape, len(race.taus), holes=True)
    for part, length in (("failures", 4), ("warnings", 3), ("selected", 3)):
        _stored.expect(all(len(entry) == length for entry in outcome[part]), part)
        for entry in outcome[part]:
            _stored.integer(entry[0], "a model's number", 0, shape[0] - 1)
    for _, origin, horizon, error in outcome["failures"]:
        _stored.integer(origin, "an origin", refit, refit + shape[1] - 1)
        _stored.expect(horizon in race.horizons and isinstance(error, str), "a failure")
    _stored.expect(
        all(isinstance(text, str) for entry in outcome["warnings"] for text in entry[1:]), "a warning"
    )
    for _, horizon, variables in outcome["selected"]:
        _stored.expect(
            horizon in race.horizons and all(isinstance(v, bool) for v in variables.values()), "a selection"
        )
