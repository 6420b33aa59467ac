"""From forecasts of transformed series back to their levels, their growth rates and figures for calendar years."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from econboost._checks import between, listing, option, suggestion, warn
from econboost._types import Floats, Ints
from econboost.data.holes import bridged
from econboost.data.labels import are_years, month_numbers, show
from econboost.data.locating import locate
from econboost.data.tcodes import (
    LOGS,
    MEMORY,
    SUMS,
    Codes,
    checked_codes,
    differences,
    invert,
    label_of,
    summed,
    transform,
)
from econboost.data.timeline import Timeline

Scale: TypeAlias = float | Mapping[Any, float]

# Percent, and percent at an annual rate from quarters and months. No revision multiplies a value by exactly these.
_PERCENTS = (100, 400, 1200)

# Kinds of values that are on the scale of no series, each with what to do instead.
_NO_LEVELS = {
    "residual": "Convert fittedvalues, and take them from the levels.",
    "standard error": "Convert the forecast first, as in to_levels(fc).se_mean.",
    "variance": "Convert the forecast first, as in to_levels(fc).var_pred_mean.",
    "chance": "Convert the forecast first, as in to_levels(fc).probability(below=100).",
}

# Values that run for more years than this within the data are seldom one forecast.
_LONGEST_PATH = 3

# What a series' attrs say of it alone, and the keys under which a table's have that by series.
BY_SERIES = {"tcode": "tcodes", "last": "lasts", "last_at": "lasts_at", "filled": "fills", "delay": "delays"}
BY_SERIES |= {"known_to": "known_tos", "floored": "floored_levels"}


class Run(NamedTuple):
    """The values at ``places`` lie ``steps`` after the row ``origin``. A fitted value is ``alone`` in its run."""

    places: Ints
    origin: int
    steps: Ints
    alone: bool = False


@dataclass(frozen=True)
class Converter:
    """``levels`` lie on ``timeline``. ``recoded`` are the series that were ever given other ``codes`` than theirs.

    ``given`` and ``scales`` are the codes and the factors that the user has stated for one forecast.
    """

    levels: pd.DataFrame
    timeline: Timeline
    codes: Mapping[Hashable, int]
    recoded: set[Hashable]
    given: Mapping[Hashable, int] = field(default_factory=dict)
    scales: Mapping[Hashable, float] = field(default_factory=dict)

    def ready_for(self, forecast: Any, tcodes: Codes | None, scale: Scale | None) -> Converter:
        """With the user's statements, and with the levels that a forecast's model filled in before its origin."""
        names = self.levels.columns
        new = replace(self, given=checked_codes(tcodes, names), scales=_checked_scales(scale, names))
        point = forecast.predicted_mean if hasattr(type(forecast), "draws") else forecast
        _check_convertible(point)
        origin = self._row_of(point.attrs.get("origin"))
        if (
            not point.attrs.keys() & {"filled", "fills"}
            or origin is None
            or not 0 <= origin < len(self.levels)
        ):
            return new
        levels = self.levels.copy()
        for name, _, attrs in self.series_of(point):
            if "filled" not in attrs:
                continue
            code = new._code(name, attrs)
            filled = np.array([attrs["filled"][1:]]) / new.scales.get(name, 1)
            last = origin - filled.size
            hidden = self._hidden(name, code, last, origin)
            if last + hidden < origin:
                # These values are the model's own, whatever the user has done to the forecast.
                new._check_units(
                    name, code, attrs, "Pass it as the model gave it, and the data set that it had."
                )
                anchors = self._anchors(name, code, last + hidden)
                guessed = invert(filled[:, hidden:], anchors, code, "point")[0]
                levels.iloc[last + hidden + 1 : origin + 1, names.get_loc(name)] = guessed
        return replace(new, levels=levels)

    def series_of(self, point: pd.Series | pd.DataFrame) -> list[tuple[Hashable, Floats, dict[Any, Any]]]:
        """Each series of a forecast: its label in the data, its values, and what the attrs say of it."""
        names = [point.name] if isinstance(point, pd.Series) else list(point.columns)
        columns = point.to_numpy(dtype=float, na_value=np.nan).reshape(len(point), -1).T
        return [
            (label_of(name, self.levels.columns), values, _attrs_of(name, values, point.attrs, len(names)))
            for name, values in zip(names, columns, strict=True)
        ]

    def converted(self, forecast: Any, periods: int | None) -> Any:
        """In levels, or with ``periods``, as percent changes over so many."""
        simulated = hasattr(type(forecast), "draws")
        point = forecast.predicted_mean if simulated else forecast
        if simulated and isinstance(point, pd.DataFrame):
            return type(forecast)({name: self.converted(forecast[name], periods) for name in point})
        runs = self.runs(point)
        columns = []
        for name, values, attrs in self.series_of(point):
            # Paths by dates. The first is the point forecast.
            paths = np.vstack([values, forecast.draws.to_numpy()]) if simulated else values[None]
            columns.append(self._series(paths, name, attrs, runs, periods))
        mean = _named_as(point, np.array(columns)[:, 0].T, point.index)
        mean.attrs = _converted_attrs(point.attrs, periods)
        if not simulated:
            return mean
        history = self._history(name, runs[-1], periods)
        return forecast.__replace__(mean=mean, draws=columns[0][1:], history=history)

    def _series(
        self, paths: Floats, name: Hashable, attrs: Mapping[Any, Any], runs: list[Run], periods: int | None
    ) -> Floats:
        """One series' paths, converted."""
        code = self._code(name, attrs)
        target = option("target", attrs.get("target", "point"), SUMS)
        if self.scales.get(name) != 1:
            remedy = "If you have put it in the data's units yourself, or the data were revised since, pass scale=1."
            self._check_units(name, code, attrs, remedy)
        _check_delay(name, code, periods, attrs)
        path = runs[-1]
        hidden = 0
        if not path.alone:
            seen = min(self._row_of(attrs.get("known_to")) or path.origin, len(self.levels) - 1)
            hidden = max(seen + self._hidden(name, code, seen) - path.origin, 0)
        converted = np.full(paths.shape, np.nan)
        for run in runs:
            values = paths[:, run.places] / self.scales.get(name, 1)
            if run.alone and (np.isnan(values[0, 0]) or self._lacks_history(name, code, run, periods)):
                continue  # as pandas' pct_change leaves the first dates empty
            is_floored = (
                attrs.get("floored") and not (self.levels[name].to_numpy()[: run.origin + 1] < 0).any()
            )
            converted[:, run.places] = self._paths(
                values,
                name,
                code,
                run,
                0 if run.alone else hidden,
                target,
                periods,
                0 if is_floored else -np.inf,
            )
        furthest = path.steps.max()
        is_added_up = SUMS[target] != differences(code) or code == 7 or (hidden > 0 and MEMORY[code] > 0)
        if furthest > 1 and (is_added_up or furthest > (periods or furthest)):
            self._check_path(name, code, path, paths[0, path.places], attrs)
        return converted

    def known(self, name: Hashable, rows: Ints, until: int, bridge: bool = True) -> Floats:
        """The levels at these rows, from the data up to row ``until``. Short holes are bridged as forecasts do."""
        series = self.levels[name].to_numpy()[: max(until + 1, 0)]
        inside = (rows >= 0) & (rows < len(series))
        found = np.full(rows.shape, np.nan)
        found[inside] = series[rows[inside]]
        holes = inside & np.isnan(found)
        if bridge and holes.any():
            found[holes] = bridged(series[None], len(series) - rows[holes].min())[0, rows[holes]]
            for row in rows[holes & ~np.isnan(found)]:
                warn(
                    f"{name!r} has no level at {show(self.timeline.date(row))}, so the conversion takes it from a "
                    "straight line between the levels on either side. To use another value, fill it in."
                )
        return found

    def _hidden(self, name: Hashable, code: int, origin: int, until: int | None = None) -> int:
        """How many rows past an origin the levels are known, if holes have left no transformed value there.

        A model could not see those levels. Where it could have, the user has chosen an earlier origin.
        """
        is_known = self.levels[name].notna().to_numpy()[: None if until is None else until + 1]
        first = origin + 1 - MEMORY[code]
        if first < 0 or not is_known[origin + 1 :].any():
            return 0
        if sliding_window_view(is_known[first:], MEMORY[code] + 1).all(axis=1).any():
            return 0
        return int(np.flatnonzero(is_known)[-1]) - origin

    def _check_path(
        self, name: Hashable, code: int, path: Run, values: Floats, attrs: Mapping[Any, Any]
    ) -> None:
        """Refuse to combine values that are no path, and warn if they may be none."""
        if attrs.get("kind") == "quantile":
            raise ValueError(
                f"These are quantiles or bounds for single periods of {name!r}, and they do not add up to those of "
                "its level or its growth. Convert the forecast first, as in to_levels(fc).quantile(0.05). For a "
                "quantile loss, fit with target='sum', or 'double_sum' for a second difference."
            )
        if attrs.get("kind") == "draws":
            warn(
                f"These values of {name!r} come from draws, and were added up as one path, which quantiles across the "
                "draws are not. Convert the forecast first, as in to_levels(fc).draws."
            )
        elif "origin" not in attrs and MEMORY[code] and self._looks_rolling(name, code, path, values):
            warn(
                f"These values of {name!r} begin within the data and do not say where they were made from, so they "
                f"were added up as one path from {show(self.timeline.date(path.origin))}. If they are one, set "
                "attrs['origin']. If each is one step ahead, set attrs = {'rolling': True, 'horizon': 1}."
            )

    def _looks_rolling(self, name: Hashable, code: int, path: Run, values: Floats) -> bool:
        """Whether these look like predictions of one step each, which lost their attrs in a join or a pivot."""
        second = path.origin + 2
        if second >= len(self.levels) or np.isnan(self.levels[name].iloc[second]):
            return False
        if path.origin + path.steps.max() >= len(self.levels):
            return True  # as fitted values do that were joined to a forecast
        if path.steps.max() <= _LONGEST_PATH * max(self.timeline.season or 4, 4):
            return False
        own = transform(self.levels[[name]], {name: code}).reindex(
            self.levels.index[path.origin + path.steps]
        )
        return not np.allclose(values, own[name], rtol=1e-6, atol=0, equal_nan=True)

    def _lacks_history(self, name: Hashable, code: int, run: Run, periods: int | None) -> bool:
        rows = list(range(run.origin + 1 - MEMORY[code], run.origin + 1))
        if periods is not None and periods >= run.steps[0]:
            rows.append(run.origin + run.steps[0] - periods)
        series = self.levels[name].to_numpy()
        return any(row < 0 or (row < len(series) and np.isnan(series[row])) for row in rows)

    def _history(self, name: Hashable, last: Run, periods: int | None) -> pd.Series:
        """The data in the new units, for a figure."""
        end = last.origin + (last.steps[0] if last.alone else 0)
        history = self.levels[name].iloc[: end + 1].copy()
        if periods is None:
            return history
        history = 100 * (history / history.shift(periods) - 1)
        history.attrs["label"] = f"{name}, {_units(periods)}"
        return history

    def _paths(
        self,
        values: Floats,
        name: Hashable,
        code: int,
        run: Run,
        hidden: int,
        target: str,
        periods: int | None,
        floor: float,
    ) -> Floats:
        """Paths by the steps of a run, converted. The levels of the first ``hidden`` steps are the data's."""
        origin = run.origin
        horizons = run.steps
        path = np.full((len(values), horizons.max()), np.nan)
        path[:, horizons - 1] = values
        with np.errstate(over="ignore"):
            levels = invert(path, self._anchors(name, code, origin), code, target)
            if hidden:
                known = self.known(name, origin + 1 + np.arange(min(hidden, horizons.max())), origin + hidden)
                levels[:, :hidden] = np.where(np.isnan(known), levels[:, :hidden], known)
            if 0 < hidden < horizons.max():
                anchors = self._anchors(name, code, origin + hidden)
                levels[:, hidden:] = invert(summed(path, target, 0)[:, hidden:], anchors, code, "point")
        # A model of changes knows no level to come back from. So a fall stops at the floor, and a rise starts from it.
        levels = levels + np.fmax.accumulate(np.fmax(floor - levels, 0), axis=1)
        asked = ~np.isnan(values[0])
        needed = horizons[asked] if periods is None else np.append(horizons[asked], horizons[asked] - periods)
        if (stuck := needed[(needed > 0) & np.isnan(levels[0, np.maximum(needed, 1) - 1])]).size:
            absent = np.flatnonzero(np.isnan(path[0, : stuck.min()])) + 1
            raise ValueError(
                f"The level of {name!r} (code {code}) at {show(self.timeline.date(origin + int(stuck.min())))} "
                f"cannot be had from these {target!r} forecasts, which lack the steps {listing(absent)}. Pass the "
                f"whole path, as from forecast({horizons.max()})."
            )
        if periods is None:
            return levels[:, horizons - 1]
        past = np.full(periods, np.nan)
        early = horizons[asked & (horizons <= periods)]
        past[early - 1] = self.known(name, origin + early - periods, origin + hidden)
        base = np.hstack([np.tile(past, (len(levels), 1)), levels])[:, horizons - 1]
        for horizon, value in zip(horizons[asked], base[0, asked], strict=True):
            if not value >= 0:
                raise ValueError(
                    f"A percent change needs a positive level, but {name!r} at "
                    f"{show(self.timeline.date(origin + horizon - periods))} is "
                    f"{'unknown' if np.isnan(value) else f'{value:g}'}. Fill it in, or use to_levels."
                )
        return _percent(levels[:, horizons - 1], base)

    def _seen(self, name: Hashable, attrs: Mapping[Any, Any]) -> tuple[int, float] | None:
        """The row of the last value that the model was given, and that value over the user's scale."""
        row = self._row_of(attrs.get("last_at", attrs.get("origin")))
        if row is None or "last" not in attrs:
            return None
        last, *filled = attrs.get("filled", [attrs["last"]])
        row -= len(filled)
        return (row, last / self.scales.get(name, 1)) if 0 <= row < len(self.levels) else None

    def _check_units(self, name: Hashable, code: int, attrs: Mapping[Any, Any], remedy: str) -> None:
        """Refuse a forecast whose model's last value is not what this code makes of the levels."""
        if (seen := self._seen(name, attrs)) is None:
            return
        row, last = seen
        recent = self.levels[[name]].iloc[max(row - MEMORY[code], 0) : row + 1]
        lowest = 0 if code > 3 else -np.inf
        if len(recent) <= MEMORY[code] or not (recent.to_numpy() > lowest).all():
            return
        expected = transform(recent, {name: code}).iloc[-1, 0]
        # Predictions on other data may be converted with another vintage, in which one small change has been revised.
        leeway = 0.0
        if "last_at" in attrs:
            usable = self.levels[[name]].where(self.levels[[name]] > lowest)
            leeway = 3 * transform(usable, {name: code})[name].diff().abs().median()
        is_percent = abs(expected) > 1e-12 and np.isclose(last / expected, _PERCENTS, rtol=1e-6).any()
        if is_percent or not np.isclose(last, expected, rtol=0.5, atol=max(1e-12, leeway)):
            last *= self.scales.get(name, 1)
            factor = f"={last / expected:.6g}" if expected and last / expected > 0 else ""
            raise ValueError(
                f"The model saw {name!r} at {last:.4g} in {show(self.timeline.date(row))}, where code {code} gives "
                f"{expected:.4g}, so the forecast is in other units. If the model had a multiple of the series, "
                f"pass scale{factor}; if another transformation, pass its code in tcodes. {remedy}"
            )

    def _undifferenced(self, name: Hashable, attrs: Mapping[Any, Any]) -> int | None:
        """The code of a model that was fitted to the levels themselves, or to their logs."""
        # A rate that has just left zero is its own change, so only a model that names no code counts.
        if "tcode" in attrs or (seen := self._seen(name, attrs)) is None or not seen[1]:
            return None
        level = self.levels[name].iloc[seen[0]]
        if np.isclose(level, seen[1], rtol=1e-14, atol=0):
            return 1
        return 4 if level > 0 and np.isclose(np.log(level), seen[1], rtol=1e-14, atol=0) else None

    def _code(self, name: Hashable, attrs: Mapping[Any, Any]) -> int:
        """The code that a forecast of this series is in."""
        names = self.levels.columns
        if name not in names and attrs.get("kind") == "quantile":
            raise ValueError(
                "Quantiles cannot be converted. Convert the forecast first, as in to_levels(fc).quantile(0.05)."
            )
        if name not in names:
            raise ValueError(
                f"The forecast is named {name!r}, which is not a series of this data set. Name it after "
                f"its series, as in forecast.rename({names[0]!r}).{suggestion(name, names)}"
            )
        for code in (self.given.get(name), attrs.get("tcode"), self._undifferenced(name, attrs)):
            if code is not None:
                return checked_codes({name: code}, names)[name]
        if name in self.recoded or name not in self.codes:
            why = "was transformed with another code than its own" if name in self.codes else "has no code"
            raise ValueError(
                f"{name!r} {why}, and the forecast does not say which code it is in. "
                "Pass that code as to_levels(forecast, tcodes=...)."
            )
        return self.codes[name]

    def _positions(self, dates: pd.Index) -> np.ndarray:
        """How many periods each date lies after the first of the data."""
        if pd.api.types.is_string_dtype(dates) and not dates.hasnans:
            return np.array([locate(self.timeline, text, "The forecast's date") for text in dates])
        if dates.hasnans or not self.timeline.is_kind_of(self.timeline.convert(dates)):
            raise ValueError(
                f"The forecast's dates ({listing(map(show, dates), 2)}) are not of the data's kind, "
                f"such as {show(self.levels.index[-1])}. Index it by its target dates."
            )
        return self.timeline.rows(dates)

    def _row_of(self, stated: object) -> int | None:
        """The position in the data of a date in a forecast's attrs, if it has that date."""
        return None if stated is None else int(self._positions(pd.Index([str(stated)]))[0])

    def runs(self, forecast: pd.Series | pd.DataFrame) -> list[Run]:
        """The values by their origin: any that were predicted one by one, and then the path."""
        attrs = forecast.attrs
        positions = self._positions(forecast.index)
        if not forecast.index.is_unique or ("dates" not in attrs and not pd.Index(positions).is_unique):
            repeated = positions[pd.Index(positions).duplicated()][0]
            raise ValueError(
                f"The forecast has several values for {show(self.timeline.date(repeated))}. Keep one."
            )
        origin = self._row_of(attrs.get("origin"))
        if origin is None:
            origin = int(positions.max() if attrs.get("rolling") else positions.min() - 1)
        before = np.flatnonzero(positions <= origin)
        if len(before) and not attrs.get("rolling"):
            raise ValueError(
                f"The forecast for {show(self.timeline.date(positions.min()))} is not after its origin, "
                f"{attrs['origin']}. Pass only later dates."
            )
        runs = [
            Run(
                np.array([at]),
                int(positions[at]) - attrs["horizon"],
                np.array([attrs["horizon"]]),
                alone=True,
            )
            for at in before
        ]
        after = np.flatnonzero(positions > origin)
        if len(after):
            runs.append(Run(after, origin, _steps(forecast.index[after], positions[after] - origin, attrs)))
        return runs

    def _anchors(self, name: Hashable, code: int, origin: int) -> np.ndarray:
        """The levels up to the origin that the code needs."""
        rows = np.arange(origin + 1 - MEMORY[code], origin + 1)
        anchors = self.known(name, rows, origin)
        for at, value in zip(rows.tolist(), anchors, strict=True):
            if np.isnan(value) or (code in LOGS and value <= 0) or (code == 7 and at < origin and value == 0):
                raise ValueError(
                    f"A forecast of {name!r} (code {code}) from {show(self.timeline.date(origin))} builds on its "
                    f"level at {show(self.timeline.date(at))}, which is {'unknown' if np.isnan(value) else value}. "
                    "Pass a path that starts right after a usable level, or set forecast.attrs['origin']."
                )
        return anchors


def _checked_scales(scale: Scale | None, names: pd.Index) -> dict[Hashable, float]:
    if scale is None:
        return {}
    if not isinstance(scale, Mapping):
        return dict.fromkeys(names, between("scale", scale, 0, np.inf))
    scales = {label_of(name, names): between("scale", factor, 0, np.inf) for name, factor in scale.items()}
    for name in scales.keys() - set(names):
        raise ValueError(f"scale names {name!r}, which is not a series.{suggestion(name, names)}")
    return scales


def _named_as(point: pd.Series | pd.DataFrame, values: Floats, dates: pd.Index) -> pd.Series | pd.DataFrame:
    """Dates by series, as the same kind of object as a forecast."""
    if isinstance(point, pd.Series):
        return pd.Series(values[:, 0], dates, name=point.name)
    return pd.DataFrame(values, dates, point.columns)


def _check_convertible(point: Any) -> None:
    if not isinstance(point, pd.Series | pd.DataFrame):
        raise TypeError(
            f"forecast must be a dated Series or DataFrame, or what get_forecast gives, not {type(point).__name__}."
        )
    if point.empty:
        raise ValueError("The forecast is empty.")
    if point.attrs.get("converted"):
        raise ValueError(
            "This forecast was converted already. Pass the model's own forecast: to_levels, to_growth and "
            "to_annual all start from the transformed series."
        )
    if point.attrs.get("rolling") and point.attrs.get("horizon") is None:
        raise ValueError(
            "These values come from a backtest of several horizons, so their origins cannot be told. For one "
            "origin's path, set its attrs to {'origin': ..., 'target': ...}; or backtest a single horizon."
        )


def _check_delay(name: Hashable, code: int, periods: int | None, attrs: Mapping[Any, Any]) -> None:
    """Refuse a backtest's conversion that rests on a level that was withheld from its models."""
    delay = attrs.get("delay")
    if not delay or not attrs.get("rolling"):
        return
    base_was_withheld = periods is not None and periods < attrs["horizon"] + delay
    if MEMORY[code] or base_was_withheld:
        raise ValueError(
            f"The backtest withheld {name!r} at each origin, but this conversion builds on that level, so its errors "
            "would be smaller than a forecaster's. To score levels, backtest the series in levels."
        )


def _attrs_of(name: Hashable, values: Floats, attrs: Mapping[Any, Any], width: int) -> dict[Any, Any]:
    """What a table of ``width`` series says of one of them. Refuses values that have no level."""
    own = dict(attrs)
    if width > 1:
        own.pop("tcode", None)  # which belongs to whichever series the table was made from
    for key, plural in BY_SERIES.items():
        if name in attrs.get(plural, ()):
            own.setdefault(key, attrs[plural][name])
    if attrs.get("kind") == "summary":
        known = set(values[~np.isnan(values)].tolist())
        if known.issubset(attrs["means"]):
            own["kind"] = "forecast"
        else:
            own["kind"] = "standard error" if known.issubset(attrs["errors"]) else "quantile"
    if own.get("kind") in _NO_LEVELS:
        raise ValueError(
            f"Each of these values is a {own['kind']}, which has no level. {_NO_LEVELS[own['kind']]}"
        )
    if attrs.get("quantile"):
        own["kind"] = "quantile"
    return own


def _steps(dates: pd.Index, counted: Ints, attrs: Mapping[Any, Any]) -> Ints:
    """How far ahead each date lies: on the forecast's own calendar if it has one, and else as ``counted``."""
    own = {date: step for step, date in enumerate(attrs.get("dates", ()), 1)}
    if own and all(show(date) in own for date in dates):
        return np.array([own[show(date)] for date in dates])
    summed = attrs.get("target", "point") != "point" and not attrs.get("rolling")
    if summed and counted.max() > attrs.get("horizon", np.inf):
        raise ValueError(
            f"The forecast goes {attrs['horizon']} periods ahead, but in these data {show(dates[counted.argmax()])} "
            f"is {counted.max()} after its origin. Use the data set that the model was fitted on."
        )
    return counted


def _units(periods: int | None) -> str:
    if periods is None:
        return "level"
    return "percent change over 1 period" if periods == 1 else f"percent change over {periods} periods"


def _percent(later: Floats, base: Floats) -> Floats:
    """Paths of percent changes. A rate at its floor has none, which must not cost a table its other series."""
    changes = 100 * (later / np.where(base == 0, np.nan, base) - 1)
    # Draws that lack some paths would pass for the whole distribution.
    changes[1:] = np.where(np.isnan(changes[1:]).any(axis=0), np.nan, changes[1:])
    return changes


def _converted_attrs(attrs: Mapping[Any, Any], periods: int | None) -> dict[Any, Any]:
    kept = {key: attrs[key] for key in ("kind", "origin", "horizon", "rolling", "dates") if key in attrs}
    return {**kept, "target": "point", "units": _units(periods), "converted": True}


# Figures for calendar years.

_MONTHS = {"M": 1, "Q": 3, "Y": 12}
_LAST_PERIOD = {12: "December", 4: "Q4"}


class Annual:
    """Each year's figure is made from the levels: the data up to a forecast's origin, and its path after that.

    A year has ``season`` rows. The data's first row is period number ``first``, counted from the year 0.
    """

    def __init__(self, converter: Converter, growth: bool | Sequence[str], how: str) -> None:
        self.converter = converter
        self.growing = _growing(growth, converter.levels.columns)
        self.how = option("how", how, ("mean", "last"))
        self.season, self.first = _calendar(converter.timeline)

    def converted(self, forecast: Any) -> Any:
        """The same kind of object, with a row for each year whose last period is forecast."""
        simulated = hasattr(type(forecast), "draws")
        point = forecast.predicted_mean if simulated else forecast
        if simulated and isinstance(point, pd.DataFrame):
            return type(forecast)({name: self.converted(forecast[name]) for name in point})
        in_levels = self.converter.converted(forecast, None)
        levels = in_levels.predicted_mean if simulated else in_levels
        runs = self.converter.runs(point)
        ends = self._year_ends(runs)
        figures = []
        units = {}
        columns = levels.to_numpy().reshape(len(point), -1).T
        for (name, _, attrs), values in zip(self.converter.series_of(point), columns, strict=True):
            self._check_bounds(name, attrs.get("kind"), ends)
            # Paths by dates. The first is the point forecast.
            paths = np.vstack([values, in_levels.draws.to_numpy()]) if simulated else values[None]
            figures.append(np.column_stack([self._year(paths, name, run, row) for run, row in ends]))
            units[name] = self._units(name)
        mean = _named_as(point, np.array(figures)[:, 0].T, self._years(np.array([row for _, row in ends])))
        if len(set(units.values())) > 1:
            mean.attrs = {**levels.attrs, "units": dict(zip(point.columns, units.values(), strict=True))}
        else:
            mean.attrs = {**levels.attrs, "units": units[name]}
        if not simulated:
            return mean
        return forecast.__replace__(mean=mean, draws=figures[0][1:], history=self._history(name, runs[-1]))

    def _ends_a_year(self, rows: Ints) -> Any:
        return (self.first + rows + 1) % self.season == 0

    def _years(self, rows: Ints) -> pd.PeriodIndex:
        years = (self.first + rows) // self.season
        return pd.PeriodIndex.from_ordinals(years - 1970, freq="Y", name="date")

    def _date(self, row: int) -> str:
        return show(self.converter.timeline.date(int(row)))

    def _year_ends(self, runs: list[Run]) -> list[tuple[Run, int]]:
        """The forecast rows that end a year, oldest first, each with its run."""
        ends = [(run, int(row)) for run in runs for row in run.origin + run.steps if self._ends_a_year(row)]
        if not ends:
            last = max(run.origin + run.steps.max() for run in runs)
            needed = last + self.season - (self.first + last + 1) % self.season
            raise ValueError(
                f"The forecast ends at {self._date(last)}, and completes no calendar year. Forecast at least up to "
                f"{self._date(needed)}."
            )
        return sorted(ends, key=lambda end: end[1])

    def _rows(self, name: Hashable, end: int) -> Ints:
        """The rows behind the figure of the year that ends at ``end``: a line for the year before, if its growth is
        wanted, and one for the year itself.
        """
        own = np.arange(end + 1 - self.season, end + 1) if self.how == "mean" else np.array([end])
        return np.array([own - self.season, own] if name in self.growing else [own])

    def _year(self, paths: Floats, name: Hashable, run: Run, end: int) -> Floats:
        """One year's figure on each path of levels."""
        rows = self._rows(name, end)
        forecast_rows = run.origin + run.steps
        if np.isnan(paths[0, run.places[forecast_rows == end]]).all():
            return np.full(len(paths), np.nan)
        levels = np.tile(self.converter.known(name, rows, run.origin, not run.alone), (len(paths), 1, 1))
        for place, row in zip(run.places, forecast_rows, strict=True):
            levels[:, rows == row] = paths[:, [place]]
        self._check_complete(name, rows[np.isnan(levels[0])], run, end)
        yearly = levels.mean(axis=2)
        if name not in self.growing:
            return yearly[:, 0]
        if yearly[0, 0] < 0:
            raise ValueError(
                f"A percent change needs a positive level, but that of {name!r} in {self._years(rows[0])[0]} is "
                f"{yearly[0, 0]:g}. Use growth=False, or name in growth only the series that grow."
            )
        return _percent(yearly[:, 1], yearly[:, 0])

    def _check_complete(self, name: Hashable, missing: Ints, run: Run, end: int) -> None:
        if not len(missing):
            return
        figure = f"The figure of {name!r} for {self._years(np.array([end]))[0]}"
        if (ahead := missing[missing > run.origin]).size:
            raise ValueError(
                f"{figure} needs {listing(map(self._date, ahead))}, which the forecast from "
                f"{self._date(run.origin)} lacks. Pass the whole path, as from forecast({end - run.origin})."
            )
        # The first years of fitted values stay empty, as they do in pandas' pct_change.
        if not run.alone:
            raise ValueError(
                f"{figure} needs its level at {listing(map(self._date, missing))}, which is unknown. Fill it in."
            )

    def _check_bounds(self, name: Hashable, kind: str | None, ends: list[tuple[Run, int]]) -> None:
        """Refuse a figure from several values that are no path, and warn if they may be none."""
        if not any((self._rows(name, end) > run.origin).sum() > 1 for run, end in ends):
            return
        fact = (
            f"Quantiles or bounds of {name!r} for single dates do not give those of a year. Convert the forecast "
            "first, as in to_annual(fc).quantile(0.05)."
        )
        if kind == "quantile":
            raise ValueError(fact)
        if kind == "draws":
            warn(f"These values come from draws, and were taken as one path. {fact}")

    def _history(self, name: Hashable, last: Run) -> pd.Series:
        """The figures of the years that the data complete, for a chart."""
        known_to = last.origin + (int(last.steps[0]) if last.alone else 0)
        rows = np.arange(min(0, known_to + 1 - self.season), known_to + 1)
        ends = rows[self._ends_a_year(rows)]
        rows = np.array([self._rows(name, end) for end in ends])
        yearly = self.converter.known(name, rows, known_to, bridge=False).mean(axis=2)
        history = pd.Series(yearly[:, -1], self._years(ends), name=name)
        if name in self.growing:
            history = 100 * (history / np.where(yearly[:, 0] > 0, yearly[:, 0], np.nan) - 1)
        history.attrs = {"label": f"{name}, {self._units(name)}", "origin": self._date(known_to)}
        return history

    def _units(self, name: Hashable) -> str:
        if self.how == "mean":
            return "percent change of the annual average" if name in self.growing else "annual average"
        period = _LAST_PERIOD.get(self.season, "year's end")
        return f"percent change, {period} over {period}" if name in self.growing else f"level at {period}"


def _growing(growth: bool | Sequence[str], names: pd.Index) -> set[Hashable]:
    """The series that are wanted as growth rates."""
    if isinstance(growth, bool | np.bool_):
        return set(names) if growth else set()
    if not isinstance(growth, str | int | list | tuple | set | pd.Index):
        raise TypeError(f"growth must be True, False or a list of series, not {growth!r}.")
    given = [label_of(name, names) for name in ([growth] if isinstance(growth, str | int) else growth)]
    for name in given:
        if name not in names:
            raise ValueError(f"growth names {name!r}, which is not a series.{suggestion(name, names)}")
    return set(given)


def _calendar(timeline: Timeline) -> tuple[int, int]:
    """How many periods make a year, and the number of the first period, counted from the year 0."""
    index = timeline.index
    if are_years(index) and timeline.step == 1:
        return 1, int(index[0])
    months = timeline.months
    if isinstance(index, pd.PeriodIndex):
        months = _MONTHS.get(index.freqstr.lstrip("0123456789")[0], 0) * timeline.step
    if not months or 12 % months:
        raise ValueError(
            f"to_annual needs data dated by month, quarter or year, and these run {timeline.span()} in other steps. "
            "Use to_levels, and resample its draws."
        )
    if not isinstance(index, pd.PeriodIndex):
        return 12 // months, int(month_numbers(index[:1])[0]) // months
    start = int(month_numbers(index[:1].asfreq("M", "start"))[0])
    if start % months:
        raise ValueError(
            f"Periods of the frequency {index.freqstr} straddle the new year, so they make no calendar years. "
            "Use to_levels or to_growth."
        )
    return 12 // months, start // months
