"""A model's own copy of its data: numbers as floats, on a regular timeline."""

from __future__ import annotations

import decimal
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from econboost._checks import listing, suggestion
from econboost._types import Floats, Ints
from econboost.data.timeline import Timeline, as_dates, is_dated, show

_DATE_NAMES = ("date", "dates", "sasdate", "time", "period", "observation_date", "month", "quarter", "year")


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
    order: Ints | None = None

    @classmethod
    def of(cls, data: Any, regular: bool = True, names: list[str] | None = None) -> Frame:
        """Copy a user's data. Unless ``regular``, rows that are not regular dates are taken as they come."""
        if isinstance(data, Frame):
            return data
        data = as_table(data, names)
        if not len(data):
            raise ValueError("The data have no rows.")
        try:
            timeline, order = Timeline.of(data.index)
        except ValueError:
            if regular:
                raise
            timeline, order = Timeline(data.index, None), None
        if order is not None and not regular and not is_dated(timeline.index):
            timeline, order = Timeline(data.index, None), None
        return _split(data if order is None else data.iloc[order], timeline, order)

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

    def unknown(self, name: str) -> ValueError:
        if name == self.index.name:
            return ValueError(
                f"{name!r} holds the dates. Use trend() or seasonal(), or make a column from it."
            )
        known = [*self.names, *self.labels]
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
        return table

    def holds(self, name: str, column: pd.Series) -> bool:
        """Whether a column already has these values on the dates that they share."""
        given = column if column.index.equals(self.index) else column.reindex(self.index)
        if name in self.row and given.dtype == float:
            return np.array_equal(self.numbers(name), given.to_numpy(), equal_nan=True)
        return bool(np.all(_objects(self.series(name)) == _objects(given)))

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
        new = _split(
            table if table.index.equals(self.index) else table.reindex(self.index), self.timeline, None
        )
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
        return replace(self, timeline=timeline, values=self.values[:, start:stop], labels=labels, order=None)

    def take(self, rows: Ints) -> Frame:
        labels = {name: column[rows] for name, column in self.labels.items()}
        timeline = Timeline(self.index[rows], self.timeline.step)
        return replace(self, timeline=timeline, values=self.values[:, rows], labels=labels, order=None)

    def extended(self, count: int) -> Frame:
        """With ``count`` empty rows after the last."""
        if count <= 0:
            return self
        values = np.hstack([self.values, np.full((len(self.names), count), np.nan)])
        labels = {name: np.append(column, [None] * count) for name, column in self.labels.items()}
        return replace(self, timeline=self.timeline.extended(count), values=values, labels=labels, order=None)

    def blanked(self, names: Iterable[str], start: int) -> Frame:
        """With these columns empty from row ``start`` on."""
        values, labels = self.values.copy(), dict(self.labels)
        for name in names:
            if name in self.row:
                values[self.row[name], start:] = np.nan
            elif name in labels:
                labels[name] = np.where(np.arange(len(self)) < start, labels[name], None)  # type: ignore[call-overload]
        return replace(self, values=values, labels=labels)

    def overwritten(self, rows: Ints, other: Frame) -> Frame:
        """With these rows taken from ``other``, in the columns that it has."""
        values, labels = self.values.copy(), dict(self.labels)
        for name in [*other.names, *other.labels]:
            if name in self.row:
                values[self.row[name], rows] = other.numbers(name)
            elif name in labels:
                labels[name] = labels[name].copy()
                labels[name][rows] = _objects(other.series(name))
        return replace(self, values=values, labels=labels)

    def with_future(self, start: int, stop: int, exog: Any, names: list[str]) -> Frame:
        """Reaching row ``stop``, with ``exog`` in the rows from ``start``. It is matched by date and name
        where it has them; otherwise by position, and its columns are ``names``.
        """
        frame = self.extended(stop - len(self))
        if exog is None:
            return frame
        table = as_table(exog, names, self)
        dates, wanted = self.timeline.convert(table.index), frame.index[start:stop]
        counted = dates.equals(pd.RangeIndex(len(dates))) and (
            is_dated(self.index) or wanted[-1] not in dates
        )
        if counted or self.timeline.step is None:
            rows = np.arange(min(len(table), stop - start))
            found = rows
        elif not dates.is_unique:
            raise ValueError(
                f"exog repeats the date {show(dates[dates.duplicated()][0])}. Keep one row a date."
            )
        else:
            found = dates.get_indexer(wanted)
            rows, found = np.flatnonzero(found >= 0), found[found >= 0]
        table = table.iloc[found]
        return frame.overwritten(start + rows, _split(table, Timeline(table.index, None), None))

    def appended(self, new: Frame) -> Frame:
        """With the rows of ``new`` after the last. They must continue its dates."""
        dates = self.timeline.convert(new.index)
        if self.timeline.step is not None and not dates.equals(pd.RangeIndex(len(dates))):
            order = dates.argsort()
            new = new.take(order)
            for got, wanted in zip(dates[order], self.timeline.ahead(len(dates)), strict=True):
                if got != wanted:
                    raise ValueError(
                        f"The new rows must continue the data, which end at {show(self.index[-1])}: "
                        f"{show(wanted)} should come where {show(got)} is. To replace the data, use apply."
                    )
        return self.extended(len(new)).overwritten(len(self) + np.arange(len(new)), new)

    def align(self, values: Any, what: str, by_position: bool = False) -> pd.Series | pd.DataFrame:
        """A copy of a caller's series or array, indexed by this frame's kind of date."""
        pandas = isinstance(values, pd.Series | pd.DataFrame)
        if pandas and not by_position and self.timeline.step is not None:
            dates = self.timeline.convert(values.index)
            if is_dated(dates) == is_dated(self.index):
                if not dates.is_unique:
                    raise ValueError(
                        f"{what} repeats the date {show(dates[dates.duplicated()][0])}. Drop one."
                    )
                return values.set_axis(dates).copy()
        if not pandas:
            values = pd.Series(values) if np.ndim(values) == 1 else pd.DataFrame(values)
        if len(values) != len(self):
            raise ValueError(
                f"{what} has {len(values)} rows and the data have {len(self)}. Give one for each row of the "
                "data, or index it by their dates."
            )
        return (values if self.order is None else values.iloc[self.order]).set_axis(self.index).copy()


def as_table(data: Any, names: list[str] | None = None, known: Frame | None = None) -> pd.DataFrame:
    """A DataFrame indexed by its dates. ``names`` are columns that it should have: they name an array's,
    and are never taken for the dates.
    """
    if hasattr(data, "transformed") and hasattr(data, "levels"):
        raise TypeError("Pass dataset.transformed() or dataset.levels, not the dataset itself.")
    if isinstance(data, pd.Series):
        named = data.name is not None and (known is None or str(data.name) in known)
        data = data.to_frame(data.name if named or not names else names[0])
    elif isinstance(data, Mapping):
        data = pd.DataFrame({name: [v] if np.isscalar(v) else v for name, v in data.items()})
    elif not isinstance(data, pd.DataFrame):
        array = np.asarray(data)
        if array.ndim not in (1, 2):
            raise TypeError(
                f"Expected a DataFrame, Series, dict or array of data, not {type(data).__name__}."
            )
        if array.dtype.names:
            return as_table(pd.DataFrame(array))
        if array.ndim == 1:
            array = array[None] if names and 1 < len(names) == len(array) else array[:, None]
        if names is not None and array.shape[1] != len(names):
            raise ValueError(
                f"The array has {array.shape[1]} columns, but {len(names)} are needed: {listing(names)}."
            )
        data = pd.DataFrame(array, columns=names or [f"x{i + 1}" for i in range(array.shape[1])])
    if is_dated(data.index):
        return data
    return _indexed_by_date_column(data, names or [])


def as_regressors(exog: Any, rows: pd.Index | None, names: list[str] | None = None) -> pd.DataFrame:
    """The ``exog`` beside a response with these rows. If it has them too, a column of years is a regressor."""
    if isinstance(exog, pd.DataFrame) and rows is not None and exog.index.equals(rows):
        return exog
    return as_table(exog, names or (["x1"] if np.ndim(exog) == 1 else None))


def _indexed_by_date_column(data: pd.DataFrame, regressors: list[str]) -> pd.DataFrame:
    if is_dated(as_dates(data.index)):
        return data
    for i, (name, dtype) in enumerate(zip(data.columns, data.dtypes, strict=True)):
        called_date = str(name).strip().lower() in _DATE_NAMES
        if dtype.kind in "biuf" and (not called_date or name in regressors):
            continue
        dates = as_dates(pd.Index(data.iloc[:, i]))
        # Whole numbers are dates only if they can be nothing else: distinct years in an unlabelled table.
        years = dates.dtype.kind == "i" and dates.is_unique and dates.min() >= 1000 and dates.max() <= 2500
        if is_dated(dates) or (years and called_date and data.index.equals(pd.RangeIndex(len(data)))):
            return data.drop(columns=name).set_axis(dates)
        if str(name).strip().lower() in _DATE_NAMES[:3] and dtype.kind not in "biuf":
            raise ValueError(
                f"Column {name!r} holds {data.iloc[0, i]!r}, which cannot be read safely as a date. Convert it "
                "with pandas.to_datetime(..., format=...), or read the file with read_dataset."
            )
    return data


def _objects(column: pd.Series) -> np.ndarray:
    values = np.array(column.astype(object), dtype=object)
    values[pd.isna(values)] = None
    return values


def _split(data: pd.DataFrame, timeline: Timeline, order: Ints | None) -> Frame:
    names = [str(name) for name in data.columns.tolist()]
    if len(set(names)) < len(names):
        twice = next(name for i, name in enumerate(names) if name in names[:i])
        raise ValueError(f"The data have two columns named {twice!r}. Rename or drop one.")
    tcodes = dict(data.attrs.get("tcodes", {}))
    dtypes = data.dtypes.tolist()
    if set(dtypes) <= {np.dtype(float)}:
        return Frame(timeline, names, np.array(data.to_numpy(float).T, order="C"), {}, {}, {}, tcodes, order)
    rows, kinds, labels, levels = {}, {}, {}, {}
    for name, (_, column) in zip(names, data.items(), strict=True):
        if isinstance(column.dtype, pd.CategoricalDtype):
            labels[name], levels[name] = _objects(column), column.cat.categories.tolist()
        elif column.dtype.kind in "biuf":
            rows[name] = column.to_numpy(dtype=float, na_value=np.nan)
            if column.dtype.kind != "f":
                kinds[name] = "bool" if column.dtype.kind == "b" else "int64"
        else:
            objects = _objects(column)
            if all(v is None or isinstance(v, numbers.Real | decimal.Decimal | np.bool_) for v in objects):
                rows[name] = objects.astype(float)
            else:
                labels[name] = objects
    values = np.array(list(rows.values())).reshape(len(rows), len(data))
    return Frame(timeline, list(rows), values, kinds, labels, levels, tcodes, order)
