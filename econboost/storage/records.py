"""Dates, data and formulas as arrays and JSON values, and back."""

from __future__ import annotations

import inspect
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from econboost.data.frames import Frame
from econboost.data.timeline import Timeline
from econboost.storage import safety
from econboost.storage.archive import digest
from econboost.terms.expressions import patsy_names, plain_level
from econboost.terms.specification import Specification, Variables
from econboost.terms.syntax import parse


def index_record(index: pd.Index) -> dict[str, Any]:
    name = index.name if isinstance(index.name, str) else None
    if isinstance(index, pd.PeriodIndex):
        return {"kind": "periods", "name": name, "values": index.asi8, "freq": index.freqstr}
    if isinstance(index, pd.DatetimeIndex):
        zone = None if index.tz is None else str(index.tz)
        stamps = {"values": index.asi8, "unit": index.unit, "tz": zone, "freq": _step_record(index.freq)}
        return {"kind": "timestamps", "name": name, **stamps}
    if index.dtype.kind in "iuf":
        return {"kind": "numbers", "name": name, "values": np.asarray(index)}
    return {"kind": "labels", "name": name, "values": [plain_level(label) for label in index]}


def restore_index(record: dict[str, Any]) -> pd.Index:
    values, name = record["values"], record["name"]
    if record["kind"] == "periods":
        return pd.PeriodIndex.from_ordinals(values, freq=record["freq"], name=name)
    if record["kind"] == "timestamps":
        index = pd.DatetimeIndex(values.astype(f"datetime64[{record['unit']}]"), name=name)
        index = index if record["tz"] is None else index.tz_localize("UTC").tz_convert(record["tz"])
        return pd.DatetimeIndex(index, freq=_restore_step(record["freq"]))
    return pd.Index(values, name=name)


def _step_record(step: Any) -> Any:
    if step is None or isinstance(step, int):
        return step
    if type(step) is pd.DateOffset:
        return {"n": step.n, "calendar": dict(step.kwds)}
    if isinstance(step, pd.offsets.CustomBusinessDay):
        return {"n": step.n, "weekmask": step.weekmask, "holidays": [str(day) for day in step.holidays]}
    return step.freqstr


def _restore_step(record: Any) -> Any:
    if not isinstance(record, dict):
        return to_offset(record) if isinstance(record, str) else record
    if "calendar" in record:
        return pd.DateOffset(record["n"], **record["calendar"])
    return pd.offsets.CustomBusinessDay(record["n"], weekmask=record["weekmask"], holidays=record["holidays"])


def frame_record(frame: Frame) -> dict[str, Any]:
    def plain(values: Any) -> list[Any]:
        return [None if value is None else plain_level(value) for value in values]

    return {
        "index": index_record(frame.index),
        "step": _step_record(frame.timeline.step),
        "names": frame.names,
        "values": frame.values,
        "kinds": frame.kinds,
        "labels": {name: plain(column) for name, column in frame.labels.items()},
        "levels": {name: plain(levels) for name, levels in frame.levels.items()},
        "tcodes": frame.tcodes,
    }


def restore_frame(record: dict[str, Any]) -> Frame:
    timeline = Timeline(restore_index(record["index"]), _restore_step(record["step"]))
    labels = {name: np.array(column, dtype=object) for name, column in record["labels"].items()}
    values = np.ascontiguousarray(record["values"], dtype=float)
    return Frame(
        timeline, record["names"], values, record["kinds"], labels, record["levels"], record["tcodes"]
    )


def value_record(value: Any) -> dict[str, Any]:
    """A caller's variable. What is not plain data is only named, and must come back through ``env``."""
    value = value.item() if isinstance(value, np.generic) else value
    if value is np:
        return {"kind": "numpy"}
    if value is None or isinstance(value, str | int | float):
        return {"kind": "plain", "value": value}
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return {"kind": "plain", "value": value}
    name = getattr(value, "__name__", None)
    if name in safety.NUMPY and getattr(np, name) is value:
        return {"kind": "numpy", "name": name}
    if name in patsy_names() and getattr(value, "__module__", "").startswith("patsy"):
        return {"kind": "patsy", "name": name}
    if isinstance(value, dict | list | tuple | range | set | frozenset | pd.Index | np.ndarray):
        members = value.items() if isinstance(value, dict) else value
        items = [
            value_record(item)
            for item in (sorted(members, key=str) if isinstance(value, set | frozenset) else members)
        ]
        if all(item["kind"] != "env" for item in items):
            return {"kind": "dict" if isinstance(value, dict) else "list", "items": items}
    return {"kind": "env", "identity": _identity(value)}


def _identity(value: Any) -> str:
    """A mark that changes when a caller's function or object does, so that a checkpoint can tell."""
    if inspect.isfunction(value):
        try:
            text = inspect.getsource(value).strip()
        except OSError:
            text = repr((value.__code__.co_code, value.__code__.co_consts, value.__code__.co_names))
        outer = inspect.getclosurevars(value)
        seen = {**outer.globals, **outer.nonlocals, "": value.__defaults__}
        text += repr(
            {name: item for name, item in seen.items() if isinstance(item, int | float | str | tuple)}
        )
    else:
        text = value.__name__ if inspect.ismodule(value) else repr(value)
    return digest(re.sub(r" at 0x\w+", "", text))


def restore_value(record: dict[str, Any]) -> Any:
    kind = record["kind"]
    if kind == "numpy":
        return np if "name" not in record else getattr(np, safety.numpy_name(record["name"]))
    if kind == "patsy":
        return patsy_names()[record["name"]]
    if kind in ("dict", "list"):
        items = [restore_value(item) for item in record["items"]]
        return dict(items) if kind == "dict" else items
    return record["value"]


def specification_record(spec: Specification) -> dict[str, Any]:
    return {
        "formula": spec.formula.text,
        "variables": {name: value_record(value) for name, value in spec.variables.items()},
        "tables": spec.tables,
        "hidden": spec.hidden,
        "weights": spec.weights,
        "hold_back": spec.hold_back,
    }


def restore_specification(record: dict[str, Any], frame: Frame, env: Mapping[str, Any]) -> Specification:
    formula = parse(record["formula"])
    stored = {
        name: restore_value(value) for name, value in record["variables"].items() if value["kind"] != "env"
    }
    for name in record["variables"].keys() - stored.keys() - env.keys():
        raise safety.refusal(name)
    given = {name: value for name, value in env.items() if name in formula.identifiers and name not in stored}
    safety.check(formula, {*frame.names, *frame.labels, *record["tables"]}, stored, env)
    variables = Variables(stored | given)
    return Specification(
        formula, variables, record["tables"], tuple(record["hidden"]), record["weights"], record["hold_back"]
    )
