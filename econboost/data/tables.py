"""Whatever holds a user's data as a pandas DataFrame, and where in it the dates are."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from econboost._checks import listing
from econboost._types import Ints
from econboost.data.labels import are_years, arrow_frequency, as_dates, is_dated, periods_of


def as_pandas(data: Any) -> Any:
    """Another library's table or column as pandas' own, with its names, dates and holes.

    A masked array gets NaN for its masked values. Anything else is left as it is.
    """
    if isinstance(data, np.ma.MaskedArray):
        return _unmasked(data)
    if type(data).__module__.partition(".")[0] in ("pandas", "numpy", "builtins", "econboost"):
        return data
    if isinstance(data, pd.DataFrame | pd.Series):
        # A subclass may give any method another meaning.
        plain = pd.DataFrame(data) if isinstance(data, pd.DataFrame) else pd.Series(data)
        plain.attrs = data.attrs
        return plain
    import narwhals as nw

    found = nw.from_native(data, pass_through=True, allow_series=True)
    found = found.collect() if isinstance(found, nw.LazyFrame) else found
    if isinstance(found, nw.Series):
        return _column(found)
    if not isinstance(found, nw.DataFrame):
        return data
    native = found.to_native()
    if nw.maybe_get_index(found) is not None:
        return found.to_pandas()
    if found.implementation.is_pyarrow() and native.schema.pandas_metadata:
        return native.to_pandas()  # which restores the index that the table was written with
    table = pd.DataFrame({name: _column(found[name]) for name in found.columns})
    # What pandas calls an index without a name when it writes a table.
    index = [name for name in found.columns if re.fullmatch(r"__index_level_\d+__", name)]
    return table.set_index(index).rename_axis([None] * len(index)) if index else table


def _column(column: Any) -> pd.Series:
    """A column of narwhals'."""
    import narwhals as nw

    native = column.to_native()
    name = column.name or None
    if freq := arrow_frequency(native.type if column.implementation.is_pyarrow() else native.dtype):
        ordinals = (
            native.combine_chunks().storage.to_pylist() if hasattr(native, "chunks") else column.to_list()
        )
        return pd.Series(periods_of(ordinals, freq), name=name)
    plain = column.dtype.is_numeric() and column.dtype != nw.Decimal
    return pd.Series(column.to_numpy() if plain else column.to_list(), name=name)


def _unmasked(array: np.ma.MaskedArray) -> np.ndarray | pd.DataFrame:
    if array.dtype.names:
        return pd.DataFrame({name: _unmasked(array[name]) for name in array.dtype.names})
    if not array.mask.any():
        return array.data
    return np.ma.filled(array.astype(float if array.dtype.kind in "biuf" else object), np.nan)


def as_table(data: Any, names: list[str] | None = None, known: Collection[str] | None = None) -> pd.DataFrame:
    """A DataFrame. ``names`` are the columns of an array, or of a Series whose own name is not ``known``."""
    if hasattr(type(data), "transformed") and hasattr(data, "levels"):
        raise TypeError("Pass dataset.transformed() or dataset.levels, not the dataset itself.")
    data = as_pandas(data)
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        named = data.name is not None and (known is None or str(data.name) in known)
        name = data.name if named or not names else names[0]
        # to_frame would copy the attrs deeply, which for a panel's codes takes longer than a small fit.
        table = pd.DataFrame(
            data.array, data.index, pd.Index([0 if name is None else name], object), copy=False
        )
        table.attrs = data.attrs
        return table
    if isinstance(data, Mapping):
        return pd.DataFrame({name: [v] if np.isscalar(v) else as_pandas(v) for name, v in data.items()})
    array = np.asarray(data)
    if array.ndim not in (1, 2):
        raise TypeError(f"Expected a DataFrame, Series, dict or array of data, not {type(data).__name__}.")
    if array.dtype.names:
        return pd.DataFrame(array)
    if array.ndim == 1:
        array = array[None] if names and 1 < len(names) == len(array) else array[:, None]
    if names is not None and array.shape[1] != len(names):
        raise ValueError(
            f"The array has {array.shape[1]} columns, but {len(names)} are needed: {listing(names)}."
        )
    return pd.DataFrame(array, columns=names or [f"x{i + 1}" for i in range(array.shape[1])])


def dated(table: pd.DataFrame, regressors: Collection[str] = ()) -> pd.DataFrame:
    """Indexed by its dates if it has any. The columns that held them go, unless they are ``regressors``."""
    dates, used = find_dates(table, regressors)
    if dates is None or dates is table.index:
        return table
    return table.drop(columns=[label for label in used if str(label) not in regressors]).set_axis(dates)


def is_labelled(data: Any) -> bool:
    """Whether data name their own columns, as an array does not."""
    return isinstance(data, pd.Series | pd.DataFrame | Mapping) or bool(np.asarray(data).dtype.names)


# Finding the dates of a table whose index has none: in a column, or in columns of years and their parts.

_DATE = {"date", "dates", "sasdate", "time", "period", "observation_date", "month", "quarter", "year"}
_DATE |= {"yyyymm", "yyyyq", "yyyymmdd", "ym", "yearmonth", "year_month", "time_period", "datum", "fecha"}
_SURELY_DATE = ("date", "dates", "sasdate")
_YEAR = {"year", "years", "yr", "yyyy", "fyear", "fiscal_year"}
_YEAR |= {"jahr", "année", "annee", "año", "ano", "anno"}
_QUARTER = {"quarter", "qtr", "q", "quartal", "trimestre"}
_MONTH = {"month", "mon", "mo", "mth", "mm", "m", "monat", "mois", "mes"}
_DAY = {"day", "dd", "tag", "jour"}
_MONTH_NAMES = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]


def find_dates(table: pd.DataFrame, regressors: Collection[str] = ()) -> tuple[pd.Index | None, list[Any]]:
    """A date for each row and the columns that gave it, or None. ``regressors`` alone are never the dates."""
    if is_dated(dates := as_dates(table.index)):
        return dates, []
    if not len(table) or table.columns.has_duplicates:
        return None, []
    levels = [table.index.get_level_values(i) for i in range(table.index.nlevels)]
    # A level of the index has no label among the columns.
    columns = [(None, level) for level in levels if level.name is not None or table.index.nlevels > 1]
    columns += [(label, pd.Index(table[label])) for label in _suspects(table)]
    columns.sort(key=lambda pair: _called(pair[1]) not in _DATE | _YEAR)
    for reader in (_written, _from_parts, _numbered):
        found = reader([column for _, column in columns])
        if found is not None:
            labels = [columns[at][0] for at in found[1]]
            if any(label is None or str(label) not in regressors for label in labels):
                return found[0], [label for label in labels if label is not None]
    for label, column in columns:
        if column.dtype.kind not in "biuf":
            _refuse_unsafe(column)
        elif label is not None and str(label) not in regressors:
            _refuse_serials(column)
    coded = _coded(dates, named=False) if dates.dtype.kind == "i" else None
    return (coded, []) if coded is not None and is_dated(coded) else (None, [])


def _called(column: pd.Index) -> str:
    return str(column.name).strip().lower().replace(" ", "_")


def _suspects(table: pd.DataFrame) -> list[Any]:
    """The columns worth a closer look, which in a panel of a thousand series are few."""
    named = _DATE | _YEAR | _QUARTER | _MONTH | _DAY
    return [
        label
        for label, value, dtype in zip(
            table.columns, table.iloc[0].tolist(), table.dtypes.tolist(), strict=True
        )
        if not isinstance(value, float | int)
        or dtype.kind == "O"
        or (value >= 1000 and value % 1 == 0)
        or str(label).strip().lower() in named
    ]


def _written(columns: list[pd.Index]) -> tuple[pd.Index, list[int]] | None:
    for at, column in enumerate(columns):
        dates = column if column.dtype.kind in "biuf" else as_dates(column)
        # Repeated years written as text may have their quarters in another column.
        if is_dated(dates) and (dates.is_unique or _called(column) not in _YEAR):
            return dates, [at]
    return None


def _from_parts(columns: list[pd.Index]) -> tuple[pd.Index, list[int]] | None:
    def first(names: set[str], prefix: str, low: int, high: int) -> tuple[int, Ints] | None:
        for at, column in enumerate(columns):
            text = (
                column.astype(str).str.strip().str.lower() if _called(column) in names | {"period"} else None
            )
            if text is None or (
                _called(column) == "period" and not (prefix and text.str.startswith(prefix).all())
            ):
                continue
            if prefix == "m" and text.str[:3].isin(_MONTH_NAMES).all():
                return at, np.array([_MONTH_NAMES.index(word[:3]) + 1 for word in text])
            values = np.asarray(pd.to_numeric(text.str.removeprefix(prefix), errors="coerce"), float)
            if ((values >= low) & (values <= high) & (values % 1 == 0)).all():
                return at, values.astype(int)
        return None

    year = first(_YEAR, "", 1000, 2500)
    if year is None or len(set(year[1])) == len(year[1]) > 2:
        return None
    quarter = first(_QUARTER, "q", 1, 4)
    month = first(_MONTH, "m", 1, 12)
    day = first(_DAY, "", 1, 31)
    if not (quarter or month) and len(set(year[1])) == len(year[1]):
        return None
    used = [part[0] for part in (year, quarter, month, month and day) if part]
    if month and day:
        return pd.DatetimeIndex(pd.to_datetime({"year": year[1], "month": month[1], "day": day[1]})), used
    if month:
        return _periods(year[1], month[1], 12), used
    return (_periods(year[1], quarter[1], 4) if quarter else pd.Index(year[1])), used


def _numbered(columns: list[pd.Index]) -> tuple[pd.Index, list[int]] | None:
    for at, column in enumerate(columns):
        if column.dtype.kind in "iuf" and not column.hasnans:
            dates = _coded(column, _called(column) in _DATE | _YEAR)
            if dates is not None:
                return dates.rename(column.name), [at]
    return None


def _coded(column: pd.Index, named: bool) -> pd.Index | None:
    """Dates written as numbers: 1959, 1959.25, 19591, 195901 or 19590131.

    Without a name that says so, numbers are dates only if they step through the calendar.
    """
    values = np.asarray(column, float)
    if not ((values >= 1000) & (values < 3e7)).all():
        return None
    whole = values.astype(np.int64)
    if (values % 1).any():
        for parts in (4, 12) if named and are_years(pd.Index(whole)) else ():
            if np.allclose(values % 1 * parts, np.round(values % 1 * parts), atol=0.05):
                return _periods(whole, np.round(values % 1 * parts).astype(int) + 1, parts)
        return None
    dates = None
    steps = np.diff(np.unique(whole))
    if are_years(pd.Index(whole)):
        plausible = len(steps) >= 7 and (steps == 1).all() and whole.min() >= 1800 and whole.max() <= 2100
        return pd.Index(whole) if named or plausible else None
    for base, parts in ((10, 4), (100, 12)):
        if are_years(pd.Index(whole // base)) and ((whole % base >= 1) & (whole % base <= parts)).all():
            dates = _periods(whole // base, whole % base, parts)
    if dates is None and are_years(pd.Index(whole // 10_000)):
        dates = pd.to_datetime(whole.astype(str), format="%Y%m%d", errors="coerce")
    if dates is None or dates.hasnans:
        return None
    # A counter runs on where a calendar jumps to the next month or year.
    return (
        dates
        if named or (len(steps) >= 3 and steps.min() != steps.max() and np.median(steps) <= 300)
        else None
    )


def _periods(years: Ints, parts: Ints, a_year: int) -> pd.PeriodIndex:
    return pd.PeriodIndex.from_ordinals((years - 1970) * a_year + parts - 1, freq="Q" if a_year == 4 else "M")


def _refuse_unsafe(column: pd.Index) -> None:
    """Text that is plainly dates, but that can be read in two ways, must not leave the rows in reverse."""
    unsafe = _called(column) in _SURELY_DATE
    if not unsafe and column.astype(str).str.fullmatch(r"\d\d?[-/.]\d\d?[-/.]\d{4}").all():
        parts = column.astype(str).str.replace(r"[-.]", "/", regex=True)
        readings = (pd.to_datetime(parts, format=form, errors="coerce") for form in ("%d/%m/%Y", "%m/%d/%Y"))
        unsafe = not any(dates.is_monotonic_increasing and dates.is_unique for dates in readings)
    elif not unsafe and _called(column) in _DATE:
        years = pd.to_numeric(column.astype(str).str.extract(r"\b([12]\d{3})(?!\d)")[0])
        unsafe = years.notna().all() and not years.is_monotonic_increasing
    if unsafe:
        odd = next((at for at in range(len(column)) if not is_dated(as_dates(column[at : at + 1]))), 0)
        raise ValueError(
            f"Column {column.name!r} holds {column[odd]!r}, which cannot be read safely as a date. Convert it "
            "with pandas.to_datetime(..., format=...), or read the file with read_dataset."
        )


def _refuse_serials(column: pd.Index) -> None:
    """Dates that a program has numbered must not become a series, since they count from an unknown day."""
    if _called(column) not in _SURELY_DATE:
        return
    counts_rows = column[0] in (0, 1) and (np.diff(column) == 1).all()
    if not counts_rows:
        raise ValueError(
            f"Column {column.name!r} holds numbers such as {column[0]}, which do not say what dates they are. "
            "Convert it with pandas.to_datetime(..., unit=..., origin=...) or PeriodIndex.from_ordinals, or read "
            "the file with read_dataset. If it is a series, rename it."
        )
