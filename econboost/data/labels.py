"""What the labels of an index are underneath: periods, timestamps, years, or mere row numbers."""

from __future__ import annotations

import json
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from econboost._types import Ints


def is_dated(index: pd.Index) -> bool:
    return isinstance(index, pd.PeriodIndex | pd.DatetimeIndex)


def show(date: Any) -> str:
    """A date as a user would write it."""
    if isinstance(date, pd.Timestamp) and date == date.normalize():
        return str(date.date())
    return str(date)


def as_dates(index: pd.Index, like: pd.Index | None = None) -> pd.Index:
    """Periods, timestamps or integers, if that is what the labels are underneath. Only dates written
    year first are read from text: the others can be read in two ways. Text such as 2000Q1 is a fiscal quarter
    if the periods of ``like`` are.
    """
    if is_dated(index) or isinstance(index, pd.RangeIndex | pd.MultiIndex) or not len(index):
        return index
    if isinstance(index.dtype, pd.ArrowDtype) and (freq := arrow_frequency(index.dtype.pyarrow_dtype)):
        return periods_of(index, freq).rename(index.name)
    kind = pd.api.types.infer_dtype(np.asarray(index, dtype=object), skipna=True)
    if kind in ("date", "datetime", "datetime64"):
        return pd.DatetimeIndex(list(index), name=index.name)
    if kind == "period":
        return pd.PeriodIndex(list(index), name=index.name)
    if kind in ("integer", "floating") and not index.hasnans:
        values = np.asarray(index, dtype=float)
        return (
            pd.Index(np.asarray(index, dtype=np.int64), name=index.name) if (values % 1 == 0).all() else index
        )
    if kind == "string" and not index.hasnans:
        text = index.astype(str).str.strip()
        try:
            for pattern, freq in ((r"\d{4}", "Y"), (r"\d{4}-?[Qq][1-4]", "Q"), (r"\d{4}[-Mm]\d\d?", "M")):
                if text.str.fullmatch(pattern).all():
                    freq = like.freq if isinstance(like, pd.PeriodIndex) and like.freqstr[0] == freq else freq
                    return pd.PeriodIndex(text.str.upper().str.replace("M", "-"), freq=freq, name=index.name)
            if text.str.match(r"\d{4}[-/]\d\d?[-/]\d\d?").all():
                return pd.DatetimeIndex(pd.to_datetime(text, yearfirst=True), name=index.name)
        except ValueError:
            pass
    return index


def arrow_frequency(dtype: Any) -> str | None:
    """The frequency, if this type of Arrow's or polars' marks whole numbers as pandas' periods."""
    if getattr(dtype, "extension_name", None) == "pandas.period":
        return dtype.freq
    if hasattr(dtype, "ext_name") and dtype.ext_name() == "pandas.period":
        return json.loads(dtype.ext_metadata())["freq"]
    return None


def periods_of(ordinals: Iterable[Any], freq: str) -> pd.PeriodIndex:
    return pd.PeriodIndex.from_ordinals([pd.NaT.value if pd.isna(n) else n for n in ordinals], freq=freq)


def are_years(index: pd.Index) -> bool:
    """Whether whole numbers could all be calendar years."""
    return index.dtype.kind in "iu" and len(index) > 0 and bool(index.min() >= 1000 and index.max() <= 2500)


def month_numbers(dates: pd.Index) -> Ints:
    """Months since the year 0."""
    return np.asarray(dates.year * 12 + dates.month - 1)
