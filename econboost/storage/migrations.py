"""The record of results in an earlier format, brought to today's one format at a time.

A migration changes a record in place. It must do the same in every later release, so it uses no estimator or constant
of the package. Whatever an old estimate rests on becomes a stored number or choice, which no refit inherits.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

from econboost._checks import warn
from econboost._types import Floats
from econboost.storage.records import restore_timeline

Record: TypeAlias = dict[str, Any]


def migrate(record: Record, version: int, env: dict[str, Any]) -> None:
    """``env`` has the user's functions. It gains any name that a migration gives one of them."""
    if version <= 1:
        _from_first(record)
    if version <= 2:
        _from_second(record)
    if version <= 3:
        _from_third(record, env)


def _having(record: Any, *keys: str) -> list[Record]:
    """Every dict within a record that has these keys, as members of combinations lie at any depth."""

    def dicts(part: Any) -> Iterator[Record]:
        if isinstance(part, dict):
            yield part
            part = list(part.values())
        if isinstance(part, list):
            for inner in part:
                yield from dicts(inner)

    return [part for part in dicts(record) if all(key in part for key in keys)]


def _results(record: Record, *kinds: str) -> list[Record]:
    return [part for part in _having(record, "kind") if part["kind"] in kinds]


def _frames(record: Record) -> list[Record]:
    return _having(record, "index", "step", "names", "values", "tcodes")


def _plans(record: Record) -> list[Record]:
    return _having(record, "source", "per", "unit", "known", "options")


def _models(record: Record) -> list[Record]:
    """Those with a formula."""
    return _having(record, "specification", "data")


def _learnt(model: Record) -> list[Record]:
    return model["learnt"] if "learnt" in model else [model["state"]]


# Format 1, of release 0.1.0

# It named a user's subclass and not the rival that it extends, but the settings tell.
_RIVAL_WITH = {
    "cost": "Bruto",
    "rng": "Sklearn",
    "cov_type": "OLS",
    "ic": "DiffusionIndex",
    "degree max_terms penalty tol": "Mars",
    "backward ic knots max_terms": "Stepwise",
    "ic threshold": "RestrictedVAR",
    "cv penalty": "Ridge",
    "cv steps": "Lars",
    "cv l1_ratio penalty rescale": "ElasticNet",
    "cv initial penalty": "Garrote",
    "critical hac_lags": "Bagging",
    "g moves prior rng": "BMA",
}


def _from_first(record: Record) -> None:
    for model in _models(record):
        if "seasonal(" in model["specification"]["formula"]:
            model["state"]["(seasons)"] = {"by_rows": True}
    for fit in _having(record, "search", "options"):
        fit["persistent"] = []
    for results in _results(record, "RivalResults"):
        fit = results["fit"]
        is_average = "models" in fit["estimate"]["found"].get("chosen", {})
        rival = _RIVAL_WITH[" ".join(sorted(fit["options"]))]
        results["model"]["extends"] = "CombinedADL" if is_average and rival == "DiffusionIndex" else rival


# Format 2, of release 0.2.0


def _from_second(record: Record) -> None:
    for frame in _frames(record):
        frame["ingredients"] = {}
    for model in _models(record):
        model["specification"].update(sums_offsets=False, faster_variables={})
    for plan in _plans(record):
        plan.update(on_target=False, keeps_late=False)
    if record["kind"] == "LocalProjectionResults":
        # It had one response, no instrument or state, and always cosine errors and the further lag.
        model = record["model"]
        model.update(learnt=[model["state"]], instruments=[], state=None)
        numbers = record["numbers"]
        effects = {"estimates": numbers["irf"], "errors": numbers["errors"], "df": numbers["df"]}
        numbers.update(effects=effects, cov_type="cosine", cov_kwds={}, extra_lag=True)


# Format 3, of release 0.3.0

_NO_RANGES = {"names": [], "values": np.zeros((0, 4))}
_TERMS_THAT_GAVE_WAY = (
    "clip",
    "moving",
    "kernel",
    "ridge",
    "offset",
    "midas",
    "stumps",
    "positive",
    "negative",
)


def _from_third(record: Record, env: dict[str, Any]) -> None:
    for model in _models(record):
        _rename_functions(model, env)
        _move_rules_to_state(model)
    for plan in _plans(record):
        if not plan.pop("on_target"):
            _deepen_window(plan, record)
            plan["keeps_late"] = plan["options"]["max_missing"] == 0.2
    for results in _results(record, "BoostResults", "BoostARResults", "BoostARDLResults", "RivalResults"):
        results["fit"].update(siblings=[], ranges=_NO_RANGES)
        results["fit"]["options"].pop("turned", None)
    for results in _results(record, "BoostResults", "BoostARResults", "BoostARDLResults", "BoostVARResults"):
        results["fit"].update(caps={}, ranges=_NO_RANGES, pulls=None)
        options = results["fit"]["options"]
        options.update(extremes="auto", extended=None)
        # That was the default, which a refit leaves to the stopping rule.
        if options["max_steps"] == 1000 and results["kind"] != "BoostVARResults":
            options["max_steps"] = None
    for results in _results(record, "AutoVARResults"):
        _spell_out_panel(results["model"], results["fit"])
    for results in _results(record, "AutoVARResults", "NowcastResults"):
        results["model"].update(logs="auto", floors={})
    for results in _results(record, "AutoBoostResults"):
        results.update(logs="auto", floors={}, floor=-1e300)
    # Direct equations were stored as their data alone. Today's AutoBoost of those data takes their place.
    for owner in (*_results(record, "AutoBoostResults"), record):
        for direct in _results(owner, "DirectPanelResults"):
            direct.update(direct.pop("model"), kind="AutoBoostResults")
            direct.update(horizon=owner.get("horizon", 1), target=owner.get("target", "point"))
    if record["kind"] == "LocalProjectionResults" and record["numbers"]["cov_type"] == "cosine":
        record["numbers"]["cov_kwds"] = {"described": True}


def _rename_functions(model: Record, env: dict[str, Any]) -> None:
    """A user's function could have a term's name. ``clip`` becomes ``own_clip``."""
    variables = model["specification"]["variables"]
    for name in _TERMS_THAT_GAVE_WAY:
        if name in variables and variables[name]["kind"] in ("env", "numpy", "patsy"):
            variables[f"own_{name}"] = variables.pop(name)
            model.update(_substituted(model, rf"(?<![\w.]){name}(?=\s*\()", f"own_{name}"))
            variables = model["specification"]["variables"]
            if name in env:
                env[f"own_{name}"] = env[name]


def _substituted(part: Any, pattern: str, new: str) -> Any:
    """In every text, since what a term learnt is found by the term's."""
    if isinstance(part, dict):
        return {re.sub(pattern, new, key): _substituted(value, pattern, new) for key, value in part.items()}
    if isinstance(part, list):
        return [_substituted(value, pattern, new) for value in part]
    return re.sub(pattern, new, part) if isinstance(part, str) else part


def _move_rules_to_state(model: Record) -> None:
    """The rules of earlier releases were part of the model, and so outlived a refit."""
    spec = model["specification"]
    is_summed = model.get("target", "point") != "point" and model.get("multistep") == "direct"
    counts_once = not spec.pop("sums_offsets") and is_summed and "offset(" in spec["formula"]
    passing = [plan["source"] for plan in _plans(spec) if not plan["on_target"] and _passes_target(plan)]
    for state in _learnt(model):
        if state.pop("(seasons)", {}).get("by_rows"):
            state["(seasons count rows)"] = {}
        for key, learnt in state.items():
            if key.startswith("series of ") and "names" in learnt:
                learnt.setdefault("starts_late", False)
        if counts_once:
            state["(offsets count once)"] = {}
        if passing:
            state["(windows pass the target)"] = {}
    if counts_once:
        warn(
            "These results were saved when an offset counted only once in a target of several periods, and they keep "
            "their numbers. Fit the model again to have it summed."
        )
    if passing:
        warn(
            f"These results were saved when midas({passing[0]}) could move its window past the target's period, and "
            "they keep their numbers. Fit the model again to keep the window there."
        )


def _passes_target(plan: Record) -> bool:
    return plan["options"]["weights"] not in ("auto", "tent") and max(plan["known"].values()) > plan["per"]


def _deepen_window(plan: Record, record: Record) -> None:
    """Add the older values that a window on the target's period needs. The row before has them as its newer ones."""
    if not _passes_target(plan):
        return
    per = plan["per"]
    span = plan["options"]["lags"] or (per if plan["options"]["weights"] == "flat" else 2 * per - 1)
    # A period has no fixed number of weeks or days, so those stay missing.
    is_even = plan["unit"] in ("months", "quarters")
    for series, known in plan["known"].items():
        stem = f"{plan['source']}[{series}]@{known}-"
        added = [stem + str(back) for back in range(span, span + known - per)]
        for frame in _frames(record):
            names = frame["names"]
            if f"{stem}0" not in names or not added or added[0] in names:
                continue
            for back, name in enumerate(added, span):
                values = np.full(frame["values"].shape[1], np.nan)
                if is_even and back >= per:
                    values[1:] = frame["values"][names.index(stem + str(back - per)), :-1]
                place = names.index(stem + str(back - 1)) + 1
                names.insert(place, name)
                frame["values"] = np.insert(frame["values"], place, values, axis=0)
        for spec in _having(record, "formula", "hidden"):
            if f"{stem}0" in spec["hidden"]:
                spec["hidden"] += [name for name in added if name not in spec["hidden"]]


def _spell_out_panel(model: Record, fit: Record) -> None:
    """Its series, windows and caps followed from constants, and its coefficients were on standardised inputs."""
    scaling = fit["scaling"]
    lags = fit["own"].shape[1] - 2
    data = model["data"]["values"].T
    data = data[: _origin(data) + 1]
    known = ~np.isnan(data)
    runs = known[2:] & known[1:-1] & known[:-2]
    is_modelled = (runs[lags - 1 :].sum(axis=0) >= 12) & (data > np.fmin.reduce(data)).any(axis=0)
    year = _periods_in_year(model["data"])
    means = sorted({1, min(lags, 3 if year > 4 else 2), lags})
    singles = list(range(2, min(lags, 4) + 1))
    each = np.ones(len(scaling["scale"]))
    scaling.update(shared_cap=2 * each, drift=0 * each, decay=0.0, floor=-1e300 * each)
    never = np.zeros(len(each), np.int64)
    scaling.update(summed=never, stays=never, year=year, far=1e300)
    fit["names"] = [name for name, kept in zip(model["data"]["names"], is_modelled, strict=True) if kept]
    fit["windows"] = {"lags": lags, "year": year, "means": means, "singles": singles, "reach": 4}
    fit.update(stray_zeros=[0.0, 0.0], fade=np.ones(len(each)), calm_sigma=None)

    data = model["data"]["values"][is_modelled].T
    inputs = _panel_inputs(data[: _origin(data) + 1], scaling, lags, means, singles)
    spread = inputs.std(axis=0)
    shared = fit["shared"] * np.divide(1, spread, out=np.zeros(len(spread)), where=spread > 1e-6)
    own = fit["own"].copy()
    own[:, 0] -= shared @ inputs.mean(axis=0)
    own[:, 1] = np.minimum(own[:, 1], 0)
    fit["own"] = own * fit["restraint"][:, None]
    fit["shared"] = shared * fit["restraint"][:, None]


def _origin(data: Floats) -> int:
    known = ~np.isnan(data)
    counts = known.sum(axis=1)
    return int(np.flatnonzero(counts >= min(known.any(axis=0).sum() / 2, counts.max()))[-1])


def _periods_in_year(frame: Record) -> int:
    return int(np.clip(restore_timeline(frame["index"], frame["step"]).season or 4, 2, 12))


def _panel_inputs(data: Floats, scaling: Record, lags: int, means: list[int], singles: list[int]) -> Floats:
    """The shared inputs at the dates that any equation was fitted to."""
    state = np.log(data, out=data.copy(), where=scaling["logged"] > 0)
    changes = np.where(scaling["differenced"] > 0, np.diff(state, axis=0, prepend=np.nan), state)
    dates = np.arange(len(data))
    scaled = (changes - scaling["centres"][dates % len(scaling["centres"])]) / scaling["scale"]
    known = ~np.isnan(scaled)
    last = np.maximum.accumulate(np.where(known, dates[:, None], 0))
    patched = np.take_along_axis(np.nan_to_num(scaled), last, axis=0) * scaling["memory"] ** (
        dates[:, None] - last
    )
    rows = 1 + np.flatnonzero((known[1:] & known[:-1]).any(axis=1))
    rows = rows[rows >= lags + scaling["differenced"].any()]
    past = np.clip(patched, -2, 2)[rows - np.arange(1, lags + 1)[:, None]]
    return np.hstack([past[:length].mean(axis=0) for length in means] + [past[lag - 1] for lag in singles])
