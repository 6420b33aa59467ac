"""A model's own copy of its data: numbers as floats, on a regular timeline."""

from __future__ import annotations

import decimal
import numbers
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from pandas.io.stata import StataMissingValue

from econboost._checks import listing, suggestion, warn
from econboost._types import Floats, Ints
from econboost.data.holes import KEEP_CODES, refuse_codes, with_codes_kept
from econboost.data.labels import are_years, as_dates, show
from econboost.data.regular import LONGEST_CLOSURE, Irregular, every_period, with_planned_gaps, working_week
from econboost.data.tables import as_table, find_dates
from econboost.data.timeline import Timeline

Table = TypeVar("Table", pd.Series, pd.DataFrame)

# What marks a value as missing though pandas' isna does not know it.
_MARKS = type(np.ma.masked), StataMissingValue


class Provenance(NamedTuple):
    """How a frame was made from a user's table: the table's own index, the row of it that each of the frame's
    rows is (-1 if it has none), and the columns of numbers or text that became the dates.
    """

    labels: pd.Index
    rows: Ints
    calendar: pd.DataFrame | None = None
    keeps_codes: bool = False


class Ingredients(NamedTuple):
    """The dated ``series``, by variable, from which an expression in ``midas`` gave the faster series ``result``.

    It is evaluated again at each origin, on their values up to ``spare`` periods after the last that is used.
    ``reach`` is the row of ``result`` that ended the origin's period when the series were given.
    """

    series: dict[str, pd.Series | pd.DataFrame]
    result: Frame
    spare: int
    reach: int


@dataclass(frozen=True, eq=False)
class Frame:
    """``values`` has one row for each of ``names``, with NaN for a hole; ``kinds`` notes those that were
    integers or booleans. ``labels`` holds the columns that are not numbers, as objects with None for a hole,
    and ``levels`` the categories of those that had them. ``tcodes`` are the data's transformation codes.
    """

    timeline: Timeline
    names: list[str]
    values: Floats
    kinds: dict[str, str]
    labels: dict[str, np.ndarray]
    levels: dict[str, list[Any]]
    tcodes: dict[str, int]
    source: Provenance | None = None
    ingredients: Mapping[str, Ingredients] = field(default_factory=dict)  # by the expression's text

    @classmethod
    def of(cls, data: Any, regular: bool = True, regressors: Collection[str] = ()) -> Frame:
        """Copy a user's data, oldest first. Unless ``regular``, rows that are not regular dates are taken as
        they come. ``regressors`` are columns that stay, even if they look like dates.
        """
        if isinstance(data, Frame):
            return data
        table = as_table(data)
        if not len(table):
            raise ValueError("The data have no rows.")
        dates, used = find_dates(table, regressors)
        labels = table.index
        try:
            timeline, rows = _placed(row_labels(labels, regular) if dates is None else dates, regular)
        except ValueError:
            if regular:
                raise
            used = [label for label in used if table[label].dtype.kind not in "iuf"]
            timeline = Timeline(dates if used and dates is not None else labels, None)
            rows = None
        keeps_codes = bool(table.attrs.get(KEEP_CODES))
        source = Provenance(labels, np.arange(len(table)) if rows is None else rows, None, keeps_codes)
        table = table if rows is None else rows_of(table, rows)
        if used := [label for label in used if str(label) not in regressors]:
            source = source._replace(calendar=table[used].rename(columns=str).set_axis(timeline.index))
            table = table.drop(columns=used)
        frame = split(table, timeline, source)
        if not keeps_codes:
            refuse_codes(frame.values, frame.names, frame.index)
        return frame

    def __len__(self) -> int:
        return self.values.shape[1]

    def __contains__(self, name: str) -> bool:
        return name in self.row or name in self.labels

    @property
    def index(self) -> pd.Index:
        return self.timeline.index

    @cached_property
    def row(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.names)}

    @property
    def columns(self) -> list[str]:
        return [*self.names, *self.labels]

    def unknown(self, name: str) -> ValueError:
        calendar = self.source and self.source.calendar
        if name == self.index.name or (calendar is not None and name in calendar):
            return ValueError(
                f"{name!r} holds the dates. Use trend() or seasonal(), or make a column from it."
            )
        known = self.columns
        hint = suggestion(name, known) or f" The columns are {listing(known)}."
        return ValueError(f"{name!r} is not a column of the data.{hint}")

    def numbers(self, name: str) -> Floats:
        """A numeric column, or an error that shows its first text."""
        if name in self.row:
            return self.values[self.row[name]]
        if name not in self.labels:
            raise self.unknown(name)
        column = pd.Series(self.labels[name])
        text = column.notna() & pd.to_numeric(column, errors="coerce").isna()
        at = int(np.argmax(text if text.any() else column.notna()))
        raise ValueError(
            f"{name!r} is not numeric: it holds the text {column[at]!r} at {show(self.index[at])}. Convert it "
            f"with pandas.to_numeric(..., errors='coerce'), or write C({name}) if it is a category."
        )

    def matrix(self, names: list[str]) -> Floats:
        """Numeric columns, one to a row. It may be the frame's own array."""
        if names == self.names:
            return self.values
        return np.array([self.numbers(name) for name in names]).reshape(-1, len(self))

    def is_spoilt(self, name: str) -> bool:
        """Whether a text column is mostly numbers: a series with a stray entry, not a category."""
        if name not in self.labels or name in self.levels:
            return False
        column = pd.Series(self.labels[name]).dropna()
        if pd.api.types.infer_dtype(column) in ("datetime", "date", "period"):
            return False
        return bool(pd.to_numeric(column, errors="coerce").notna().mean() > 0.5)

    def series(self, name: str) -> pd.Series:
        """A column for a user's expression, in its first type where holes allow."""
        if name in self.levels:
            levels = dict.fromkeys([*self.levels[name], *(v for v in self.labels[name] if v is not None)])
            return pd.Series(pd.Categorical(self.labels[name], list(levels)), self.index, name=name)
        if name in self.labels:
            return pd.Series(self.labels[name], self.index, name=name).infer_objects()
        values = self.numbers(name)
        whole = name in self.kinds and not np.isnan(values).any()
        return pd.Series(values.astype(self.kinds[name] if whole else float), self.index, name=name)

    def to_pandas(self) -> pd.DataFrame:
        table = pd.DataFrame(self.values.T, self.index, self.names, copy=True)
        for name in [*self.kinds, *self.labels]:
            table[name] = self.series(name)
        return with_codes_kept(table, self.values)

    def holds(self, name: str, column: pd.Series) -> bool:
        """Whether a column already has these values on the dates that they share."""
        given = column if column.index.equals(self.index) else column.reindex(self.index)
        if name in self.row and given.dtype == float:
            return np.array_equal(self.numbers(name), given.to_numpy(), equal_nan=True)
        return bool(np.all(objects_of(self.series(name)) == objects_of(given)))

    def with_numbers(self, name: str, values: Floats) -> Frame:
        """With one numeric column added or replaced, row for row."""
        if name not in self.row:
            return replace(self, names=[*self.names, name], values=np.vstack([self.values, values]))
        table = self.values.copy()
        table[self.row[name]] = values
        return replace(self, values=table, kinds={k: kind for k, kind in self.kinds.items() if k != name})

    def with_column(self, name: str, column: pd.Series) -> Frame:
        """With one column added or replaced, matched by date."""
        return self.with_columns(column.to_frame(name))

    def with_columns(self, table: pd.DataFrame) -> Frame:
        new = split(table if table.index.equals(self.index) else table.reindex(self.index), self.timeline)
        others = [i for i, name in enumerate(self.names) if name not in new]
        return replace(
            self,
            names=[self.names[i] for i in others] + new.names,
            values=np.vstack([self.values[others], new.values]),
            kinds={name: kind for name, kind in self.kinds.items() if name not in new} | new.kinds,
            labels=self.labels | new.labels,
            levels=self.levels | new.levels,
        )

    def cut(self, start: int, stop: int) -> Frame:
        labels = {name: column[start:stop] for name, column in self.labels.items()}
        timeline = self.timeline.cut(start, stop)
        return replace(self, timeline=timeline, values=self.values[:, start:stop], labels=labels, source=None)

    def take(self, rows: Ints) -> Frame:
        labels = {name: column[rows] for name, column in self.labels.items()}
        timeline = Timeline(self.index[rows], self.timeline.step)
        return replace(self, timeline=timeline, values=self.values[:, rows], labels=labels, source=None)

    def keeping(self, names: Collection[str]) -> Frame:
        """With only these of its columns, in their order."""
        kept = [name for name in names if name in self.row]
        return replace(
            self,
            names=kept,
            values=self.matrix(kept),
            kinds={name: kind for name, kind in self.kinds.items() if name in names},
            labels={name: column for name, column in self.labels.items() if name in names},
            levels={name: levels for name, levels in self.levels.items() if name in names},
        )

    def renamed(self, names: Mapping[str, str]) -> Frame:
        """With some numeric columns under other names."""
        kinds = {names.get(name, name): kind for name, kind in self.kinds.items()}
        return replace(self, names=[names.get(name, name) for name in self.names], kinds=kinds)

    def on_trading_days(self, names: list[str]) -> Frame:
        """Daily data without the holidays and weekends: short runs of days on which these columns are all empty."""
        if not names or not self.timeline.is_daily:
            return self
        days = self.index.to_timestamp() if isinstance(self.index, pd.PeriodIndex) else self.index
        traded = np.flatnonzero(~np.isnan(self.matrix(names)).all(axis=0))
        kept = np.ones(len(self), bool)
        for at in np.flatnonzero(np.diff(traded) > 1):
            before = traded[at]
            after = traded[at + 1]
            kept[before + 1 : after] = (days[after] - days[before]).days > LONGEST_CLOSURE
        if kept.all():
            return self
        step = working_week(days[traded])
        kept[traded[-1] + 1 :] = [step.is_on_offset(day) for day in days[traded[-1] + 1 :]]
        rows = np.flatnonzero(kept)
        source = self.source
        if source is not None:
            calendar = None if source.calendar is None else source.calendar.iloc[rows].set_axis(days[rows])
            source = source._replace(rows=source.rows[rows], calendar=calendar)
        return replace(self.take(rows), timeline=Timeline(days[rows], step), source=source)

    def extended(self, count: int) -> Frame:
        """With ``count`` empty rows after the last."""
        if count <= 0:
            return self
        values = np.hstack([self.values, np.full((len(self.names), count), np.nan)])
        labels = {name: np.append(column, [None] * count) for name, column in self.labels.items()}
        return replace(
            self, timeline=self.timeline.extended(count), values=values, labels=labels, source=None
        )

    def blanked(self, names: Iterable[str], start: int) -> Frame:
        """With these columns empty from row ``start`` on."""
        values = self.values.copy()
        labels = dict(self.labels)
        for name in names:
            if name in self.row:
                values[self.row[name], start:] = np.nan
            elif name in labels:
                labels[name] = np.where(np.arange(len(self)) < start, labels[name], None)  # type: ignore[call-overload]
        return replace(self, values=values, labels=labels)

    def overwritten(self, rows: Ints, other: Frame) -> Frame:
        """With these rows taken from ``other``, in the columns that it has."""
        values = self.values.copy()
        labels = dict(self.labels)
        for name in other.columns:
            if name in self.row:
                values[self.row[name], rows] = other.numbers(name)
            elif name in labels:
                labels[name] = labels[name].copy()
                labels[name][rows] = objects_of(other.series(name))
        return replace(self, values=values, labels=labels)


def _placed(dates: pd.Index, regular: bool) -> tuple[Timeline, Ints | None]:
    """The timeline, and the row that each of its dates has, unless they are all in place."""
    try:
        return Timeline.of(dates)
    except Irregular:
        if not regular or (periods := with_planned_gaps(dates)) is None:
            raise
    index = every_period(periods, warn)
    return Timeline(index, 1), periods.get_indexer(index)


def rows_of(table: Table, rows: Ints) -> Table:
    """These rows, of which -1 is an empty one."""
    return table.iloc[rows] if rows.min() >= 0 else table.reset_index(drop=True).reindex(rows)


def row_labels(index: pd.Index, regular: bool) -> pd.Index:
    """The labels of rows that have no dates. Those left over from sorting or slicing never reorder the rows."""
    labels = as_dates(index)
    if labels.dtype.kind not in "iu" or labels.is_monotonic_increasing:
        return labels
    if not regular:
        raise Irregular("The labels are out of order.")
    if are_years(labels) and labels.min() >= 1500 and labels.max() <= 2200:
        warn(
            f"The index, {labels[0]} to {labels[-1]}, was read as years, and the rows were sorted by it. If it is "
            "left over from sorting, use data.reset_index(drop=True); if it is years, name it 'year'."
        )
        return labels
    if not labels.is_unique:
        return labels
    warn(
        "The data have no dates and their row labels are out of order, so the rows were taken as they stand, "
        "oldest first. Index them by date, or use data.reset_index(drop=True) to confirm that."
    )
    return pd.RangeIndex(len(labels))


def objects_of(column: pd.Series) -> np.ndarray:
    values = np.array(column.astype(object), dtype=object)
    values[pd.isna(values) | np.array([isinstance(value, _MARKS) for value in values], bool)] = None
    return values


def split(data: pd.DataFrame, timeline: Timeline, source: Provenance | None = None) -> Frame:
    names = [str(name) for name in data.columns.tolist()]
    if len(set(names)) < len(names):
        twice = next(name for i, name in enumerate(names) if name in names[:i])
        raise ValueError(f"The data have two columns named {twice!r}. Rename or drop one.")
    tcodes = {str(name): code for name, code in data.attrs.get("tcodes", {}).items()}
    dtypes = data.dtypes.tolist()
    if set(dtypes) <= {np.dtype(float)}:
        return Frame(timeline, names, np.array(data.to_numpy(float).T, order="C"), {}, {}, {}, tcodes, source)
    rows = {}
    kinds = {}
    labels = {}
    levels = {}
    for name, (_, column) in zip(names, data.items(), strict=True):
        if isinstance(column.dtype, pd.CategoricalDtype):
            labels[name] = objects_of(column)
            levels[name] = column.cat.categories.tolist()
        elif column.dtype.kind in "biuf":
            rows[name] = column.to_numpy(dtype=float, na_value=np.nan)
            if column.dtype.kind != "f":
                kinds[name] = "bool" if column.dtype.kind == "b" else "int64"
        else:
            objects = objects_of(column)
            if all(v is None or isinstance(v, numbers.Real | decimal.Decimal | np.bool_) for v in objects):
                rows[name] = objects.astype(float)
            else:
                labels[name] = objects
    values = np.array(list(rows.values())).reshape(len(rows), len(data))
    return Frame(timeline, list(rows), values, kinds, labels, levels, tcodes, source)
