"""Data and formulas as arrays and JSON values, and back."""

from __future__ import annotations

import datetime
import inspect
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from econboost import _limits, _stored
from econboost.data.frames import Frame, Ingredients, split
from econboost.data.labels import is_dated
from econboost.data.mixed_frequency import MidasPlan
from econboost.data.regular import stepped
from econboost.data.timeline import Timeline
from econboost.formula import allowed
from econboost.formula.faster import plan_of
from econboost.formula.scope import plain_level
from econboost.formula.specification import (
    LocalWeights,
    Moved,
    Specification,
    Variables,
    check_weights,
    places_in,
)
from econboost.formula.syntax import C, parse, patsy_names
from econboost.storage.archive import digest


def frame_record(frame: Frame) -> dict[str, Any]:
    def plain(values: Any) -> list[Any]:
        return [None if value is None else plain_level(value) for value in values]

    return {
        "index": index_record(frame.index),
        "step": step_record(frame.timeline.step),
        "names": frame.names,
        "values": frame.values,
        "kinds": frame.kinds,
        "labels": {name: plain(column) for name, column in frame.labels.items()},
        "levels": {name: plain(levels) for name, levels in frame.levels.items()},
        "tcodes": frame.tcodes,
        "ingredients": {source: _ingredients_record(found) for source, found in frame.ingredients.items()},
    }


def _ingredients_record(found: Ingredients) -> dict[str, Any]:
    series = {}
    for name, given in found.series.items():
        table = pd.DataFrame(given)
        series[name] = {
            "table": frame_record(
                split(table.set_axis(range(table.shape[1]), axis=1), Timeline(table.index, None))
            ),
            "labels": [None if label is None else plain_level(label) for label in _labels(given)],
            "is_series": given.ndim == 1,
        }
    return {
        "series": series,
        "result": frame_record(found.result),
        "spare": found.spare,
        "reach": found.reach,
    }


def _labels(given: pd.Series | pd.DataFrame) -> list[Any]:
    return [given.name] if isinstance(given, pd.Series) else list(given.columns)


def _restore_ingredients(record: dict[str, Any]) -> Ingredients:
    series = {}
    for name, stored in record["series"].items():
        table = restore_frame(stored["table"]).to_pandas()
        _stored.expect(is_dated(table.index), "the dates of a faster series")
        table = table[sorted(table.columns, key=int)].set_axis(stored["labels"], axis=1)
        is_series = _stored.flag(stored["is_series"], "a faster series")
        series[name] = table.iloc[:, 0].rename(stored["labels"][0]) if is_series else table
    spare = _stored.integer(record["spare"], "the faster series' spare periods", 0, _limits.LAG)
    reach = _stored.integer(record["reach"], "the faster series' end", -(2**62))
    return Ingredients(series, restore_frame(record["result"]), spare, reach)


def restore_frame(record: dict[str, Any]) -> Frame:
    timeline = restore_timeline(record["index"], record["step"])
    names = _stored.strings(record["names"], "the names")
    values = _stored.floats(
        record["values"], "the data", len(names), len(timeline), low=-np.inf, high=np.inf, holes=True
    )
    _stored.strings([*names, *record["labels"]], "the names")
    for name, column in [*record["labels"].items(), *record["levels"].items()]:
        plain = isinstance(column, list) and all(item is None or np.isscalar(item) for item in column)
        _stored.expect(plain and len(record["labels"][name]) == len(timeline), f"the column {name!r}")
    for name, kind in record["kinds"].items():
        column = values[names.index(name)]
        _stored.expect(
            kind in ("bool", "int64") and not (column[np.isfinite(column)] % 1).any(), f"the type of {name!r}"
        )
    _stored.expect(all(code in range(1, 8) for code in record["tcodes"].values()), "a transformation code")
    labels = {name: np.array(column, dtype=object) for name, column in record["labels"].items()}
    ingredients = {source: _restore_ingredients(found) for source, found in record["ingredients"].items()}
    kinds = record["kinds"]
    levels = record["levels"]
    tcodes = record["tcodes"]
    return Frame(timeline, names, values, kinds, labels, levels, tcodes, ingredients=ingredients)


def check_dates(frame: Frame) -> None:
    """Refuse to save dates that would not come back as they are."""
    timeline = frame.timeline
    try:
        again = restore_timeline(index_record(timeline.index), step_record(timeline.step))
        same = timeline.step is None or list(again.ahead(30)) == list(timeline.ahead(30))
    except (ValueError, TypeError, KeyError):
        same = False
    if not same:
        raise ValueError(
            f"A file cannot hold these dates, whose type is {timeline.index.dtype} and step {timeline.step!r}. Convert "
            "them to a named time zone such as 'Europe/London', or to periods."
        )


def value_record(value: Any) -> dict[str, Any]:
    """A caller's variable. What is not plain data is only named, and must come back through ``env``."""
    value = value.item() if isinstance(value, np.generic) else allowed.unsealed(value)
    if isinstance(value, Moved):
        return {"kind": "moved", "place": value.place, "array": value.array}
    if (
        isinstance(value, pd.Series)
        and value.dtype.kind in "biuf"
        and pd.api.types.is_string_dtype(value.index)
    ):
        return {"kind": "series", "labels": value.index.tolist(), "value": value.to_numpy(float)}
    if value is np:
        return {"kind": "numpy"}
    if value is None or isinstance(value, str | int | float):
        return {"kind": "plain", "value": value}
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return {"kind": "plain", "value": value}
    name = getattr(value, "__name__", None)
    if name in allowed.NUMPY and getattr(np, name) is value:
        return {"kind": "numpy", "name": name}
    if value is C or str(getattr(value, "__module__", "")).startswith("patsy"):
        # A stateful transform goes by the name of its class: bs calls itself BS.
        name = name.lower() if name and hasattr(value, "__patsy_stateful_transform__") else name
        if name in patsy_names():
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
    """Plain data, or a sealed function or module that any formula may use."""
    kind = record["kind"]
    if kind == "numpy":
        return allowed.sealed(allowed.from_numpy(record["name"]) if "name" in record else np)
    if kind == "patsy":
        name = record["name"]
        if name not in allowed.built_in().keys() & patsy_names().keys():
            raise allowed.refusal(f"patsy.{name}", "It cannot be allowed as a variable.")
        return allowed.sealed(patsy_names()[name])
    if kind == "moved":
        return Moved(record["place"], _stored.flag(record["array"], "a variable"))
    if kind == "series":
        return pd.Series(record["value"], record["labels"])
    if kind in ("dict", "list"):
        items = [restore_value(item) for item in record["items"]]
        return {tuple(k) if isinstance(k, list) else k: v for k, v in items} if kind == "dict" else items
    _stored.expect(kind == "plain" and not isinstance(record["value"], dict | list), "a variable")
    return record["value"]


def specification_record(spec: Specification) -> dict[str, Any]:
    return {
        "formula": spec.formula.text,
        "variables": {name: value_record(value) for name, value in spec.variables.items()},
        "tables": spec.tables,
        "hidden": spec.hidden,
        "weights": spec.weights,
        "hold_back": spec.hold_back,
        "faster_variables": {name: value_record(value) for name, value in spec.faster_variables.items()},
        **({} if spec.weighting is None else {"discount": spec.weighting.discount}),
        **({"faster": {text: vars(plan) for text, plan in spec.faster.items()}} if spec.faster else {}),
    }


def restore_faster(
    record: dict[str, Any], frame: Frame, terms: list[str] | None = None
) -> dict[str, MidasPlan]:
    """``terms`` are the texts of those that there must be."""
    plans = {text: MidasPlan.restore(plan, frame) for text, plan in record.get("faster", {}).items()}
    _stored.expect(terms is None or set(terms) == plans.keys(), "the faster series")
    for plan in plans.values():
        _stored.expect(
            plan_of(plan.source, plan.given, **plan.options).options == plan.options, "the options of midas()"
        )
    return plans


def restore_specification(record: dict[str, Any], frame: Frame, env: Mapping[str, Any]) -> Specification:
    tables = record["tables"]
    # Q("a b") is syntax to us, so a Q that the caller had imported is not needed.
    variables = dict(record["variables"])
    if variables.get("Q") == {"kind": "patsy", "name": "Q"}:
        del variables["Q"]
    stored = {name: restore_value(value) for name, value in variables.items() if value["kind"] != "env"}
    formula = parse(record["formula"])
    for name in variables.keys() - stored.keys() - env.keys():
        raise allowed.refusal(name)
    given = {name: value for name, value in env.items() if name in formula.identifiers and name not in stored}
    for places in [*(list(table.values()) for table in tables.values()), places_in(stored)]:
        _stored.expect(
            all(isinstance(place, str) and place in frame for place in places), "a variable's columns"
        )
    if (weights := record["weights"]) is not None:
        check_weights(frame, weights)
    weighting = LocalWeights(record["discount"]) if "discount" in record else None
    hidden = tuple(_stored.strings(record["hidden"], "the hidden columns", frame.columns))
    hold_back = _stored.integer(record["hold_back"], "hold_back", 0, len(frame))
    spec = allowed.StoredSpecification(
        formula,
        Variables(stored | given),
        tables,
        hidden,
        weights,
        hold_back,
        weighting=weighting,
        faster_variables=_faster_variables(record["faster_variables"], env),
        faster=restore_faster(record, frame, [call.text for call in formula.calls() if call.term == "midas"]),
        attributes=frozenset(env),
        objects=frozenset(env.keys() - stored.keys()),
    )
    allowed.NameTable(spec, frame).check()
    return spec


def _faster_variables(records: dict[str, Any], env: Mapping[str, Any]) -> Variables:
    """The file has the values of ``midas`` terms too, so it opens without these. Only newer data need them."""
    stored = {name: restore_value(value) for name, value in records.items() if value["kind"] != "env"}
    return Variables({name: env[name] for name in records.keys() & env.keys()} | stored)


# An index and its step as arrays and JSON values, and back.


def index_record(index: pd.Index) -> dict[str, Any]:
    name = index.name if isinstance(index.name, str) else None
    if isinstance(index, pd.PeriodIndex):
        return {"kind": "periods", "name": name, "values": index.asi8, "freq": index.freqstr}
    if isinstance(index, pd.DatetimeIndex):
        zone = None if index.tz is None else str(index.tz)
        stamps = {"values": index.asi8, "unit": index.unit, "tz": zone, "freq": step_record(index.freq)}
        return {"kind": "timestamps", "name": name, **stamps}
    if index.dtype.kind in "iuf":
        return {"kind": "numbers", "name": name, "values": np.asarray(index)}
    return {"kind": "labels", "name": name, "values": [plain_level(label) for label in index]}


def restore_timeline(record: dict[str, Any], stored_step: Any) -> Timeline:
    index = _restore_index(record)
    step = _restore_step(stored_step)
    if step is None:
        return Timeline(index, None)
    _stored.expect(
        index.is_monotonic_increasing and index.is_unique and not index.hasnans, "the order of the dates"
    )
    if not isinstance(index, pd.DatetimeIndex):
        _stored.expect(is_dated(index) or index.dtype.kind in "iu", "the type of the dates")
        return Timeline(*stepped(index, step=_stored.integer(step, "the dates' step", 1, 10**12)))
    _stored.expect(isinstance(step, pd.offsets.BaseOffset) and index[0] + step > index[0], "the dates' step")
    timeline = Timeline(index, step)
    if timeline.is_daily:
        gaps = np.diff(index.tz_localize(None)) / np.timedelta64(1, "D")
        _stored.expect(len(index) < 3 or (0.9 < gaps.min() < 4.1), "the dates' step")
    elif not isinstance(step, _CALENDARS):
        # A file may lack the holidays or office hours of those, so its dates need not fit them.
        _stored.expect(
            pd.date_range(index[0], periods=len(index), freq=step, unit=index.unit).equals(index),
            "the dates' step",
        )
    return timeline


_CALENDARS = pd.offsets.BusinessHour, pd.offsets.CustomBusinessMonthEnd, pd.offsets.CustomBusinessMonthBegin


def _restore_index(record: dict[str, Any]) -> pd.Index:
    values = record["values"]
    name = record["name"]
    _stored.expect(name is None or isinstance(name, str), "the name of the dates")
    if record["kind"] == "labels":
        _stored.expect(isinstance(values, list) and all(map(np.isscalar, values)), "the rows' labels")
        return pd.Index(values, name=name)
    if record["kind"] == "numbers":
        _stored.expect(isinstance(values, np.ndarray) and values.ndim == 1, "the rows' labels")
        return pd.Index(values, name=name)
    ticks = _stored.ints(values, "the dates", None, low=-(2**63), below=2**63).astype(np.int64)
    if record["kind"] == "periods":
        index = pd.PeriodIndex.from_ordinals(ticks, freq=record["freq"], name=name)
    else:
        _stored.expect(
            record["kind"] == "timestamps" and record["unit"] in ("s", "ms", "us", "ns"), "the dates' kind"
        )
        index = pd.DatetimeIndex(ticks.astype(f"datetime64[{record['unit']}]"), name=name)
        index = index if record["tz"] is None else index.tz_localize("UTC").tz_convert(_zone(record["tz"]))
        with suppress(ValueError):
            index = pd.DatetimeIndex(index, freq=_restore_step(record["freq"]))
    _stored.expect(all(0 < year < 10**5 for year in index.dropna().year[[0, -1]]), "the range of the dates")
    return index


def _zone(text: str) -> Any:
    """A time zone from its ``str``, which for dateutil's and pytz's zones is not a name."""
    import dateutil.tz

    if match := re.fullmatch(r"tzfile\('(?:.*zoneinfo/)?([\w+-]+(?:/[\w+-]+)*)'\)", text):
        return "dateutil/" + match[1]
    if match := re.fullmatch(r"tzoffset\(.*, (-?\d+)\)", text):
        return dateutil.tz.tzoffset(None, int(match[1]))
    if match := re.fullmatch(r"pytz.FixedOffset\((-?\d+)\)", text):
        return datetime.timezone(datetime.timedelta(minutes=int(match[1])))
    _stored.expect(re.fullmatch(r"[\w+:-]+(/[\w+-]+)*|tzutc\(\)|tzlocal\(\)", text), "the time zone")
    return dateutil.tz.tzutc() if text == "tzutc()" else text


def step_record(step: Any) -> Any:
    if step is None or isinstance(step, int):
        return step
    if type(step) is pd.DateOffset:
        return {"n": step.n, "calendar": dict(step.kwds)}
    if isinstance(step, pd.offsets.CustomBusinessDay):
        return {"n": step.n, "weekmask": step.weekmask, "holidays": [str(day) for day in step.holidays]}
    with suppress(ValueError):
        if to_offset(step.freqstr) == step:
            return step.freqstr
    settings = {name: value for name, value in step.kwds.items() if name not in ("calendar", "offset")}
    if "holidays" in settings:
        settings["holidays"] = [str(day) for day in settings["holidays"]]
    settings |= {
        end: [f"{time:%H:%M}" for time in settings[end]] for end in ("start", "end") if end in settings
    }
    return {"n": step.n, "offset": type(step).__name__, "settings": {**settings, "normalize": step.normalize}}


def _restore_step(record: Any) -> Any:
    if not isinstance(record, dict):
        return to_offset(record) if isinstance(record, str) else record
    count = _stored.integer(record["n"], "the dates' step", 1, 10**6)
    if "calendar" in record:
        return pd.DateOffset(count, **record["calendar"])
    if "offset" not in record:
        return pd.offsets.CustomBusinessDay(count, weekmask=record["weekmask"], holidays=record["holidays"])
    _stored.expect(record["offset"] in pd.offsets.__all__, "the dates' step")
    return getattr(pd.offsets, record["offset"])(count, **record["settings"])
