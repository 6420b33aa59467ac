"""``Vintages``: a data set as it stood at each of its dates of publication."""

from __future__ import annotations

import datetime
import os
from collections.abc import Hashable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TypeVar, Unpack

import numpy as np
import pandas as pd

from econboost._checks import suggestion, warn
from econboost._types import When
from econboost.data.dataset import Dataset
from econboost.data.labels import show
from econboost.data.locating import Ambiguous, instants
from econboost.data.readers.parts import Options
from econboost.data.readers.reader import checked
from econboost.data.readers.vintage_dates import check_sequence, dates_in, publication_index
from econboost.data.readers.vintage_files import ReaderOptions, Store, open_store
from econboost.data.tcodes import Codes, checked_codes

_Date = TypeVar("_Date", bound=When)


class Vintages:
    """A data set as it stood at each of its dates of publication.

    ``vintages[date]`` is the ``Dataset`` that was the latest by the end of ``date``, which is text such as
    ``"2008-11"``, a period or a timestamp. Iteration gives the dates, and ``date in vintages`` says whether
    a vintage came out within it.

    Parameters
    ----------
    datasets : mapping
        A ``Dataset`` for each date of publication. The dates are all days, or all months, quarters or years.
        For files, use ``read_vintages``, which does not hold them all in memory.

    Examples
    --------
    >>> gdp = eb.load_us_macro().levels["realgdp"]
    >>> vintages = eb.Vintages({"2009-05": eb.Dataset(gdp[:"2009Q1"]), "2009-08": eb.Dataset(gdp[:"2009Q2"])})
    >>> vintages
    <Vintages: 2 from 2009-05 to 2009-08>
    >>> vintages["2009-07"]
    <Dataset: 1 series, 1959Q1 to 2009Q1, no transformation codes>
    """

    def __init__(self, datasets: Mapping[_Date, Dataset]) -> None:
        self._start(_InMemory(datasets), None)

    def _start(self, store: Store, tcodes: Codes | None) -> None:
        self._store = store
        self._codes = _known_codes(tcodes, store)
        self._recent: dict[int, Dataset] = {}

    @property
    def dates(self) -> pd.Index:
        """The dates of publication, oldest first: timestamps if they are days, and otherwise periods."""
        return self._store.dates.copy()

    def __len__(self) -> int:
        return len(self._store.dates)

    def __iter__(self) -> Iterator[pd.Period | pd.Timestamp]:
        return iter(self._store.dates)

    def __reversed__(self) -> Iterator[pd.Period | pd.Timestamp]:
        return iter(self._store.dates[::-1])

    def __contains__(self, date: When) -> bool:
        try:
            first, last = self._span(date)
        except KeyError:
            return False
        starts, ends = self._days()
        return bool(((starts <= last) & (ends >= first)).any())

    def __repr__(self) -> str:
        dates = self._store.dates
        return f"<Vintages: {len(dates)} from {show(dates[0])} to {show(dates[-1])}>"

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_recent": {}}

    def __getitem__(self, date: When) -> Dataset:
        dates = self._store.dates
        day = self._span(date)[1]
        starts, ends = self._days()
        at = int(starts.searchsorted(day, side="right")) - 1
        if at < 0:
            raise KeyError(f"Nothing was published by {show(date)}. The first vintage is {show(dates[0])}.")
        if day < ends[at]:
            warn(
                f"The vintage {dates[at]} has no day of publication, and may have come out after {show(date)}. "
                f"Ask for '{dates[at]}' to take it, or for '{dates[at] - 1}' to be sure of seeing nothing later."
            )
        recent = self._recent
        dataset = recent[at] if at in recent else self._coded(self._store.load(at))
        # Two are kept, so that going between a vintage and the one with the outcomes reads each once.
        others = [pair for pair in recent.items() if pair[0] != at]
        self._recent = dict([*others[-1:], (at, dataset)])
        return dataset

    def _days(self) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex]:
        """The first and the last day on which each vintage can have come out."""
        dates = self._store.dates
        if isinstance(dates, pd.PeriodIndex):
            return dates.start_time, dates.end_time.normalize()
        return dates, dates

    def _span(self, date: When) -> tuple[pd.Timestamp, pd.Timestamp]:
        """The first and the last day of a date that the user gives."""
        try:
            first, last = instants(date, self._store.dates)
            if not pd.isna(last) and last.year >= 1000:
                return first.normalize(), last.normalize()
        except Ambiguous as error:
            raise KeyError(str(error)) from None
        except (ValueError, TypeError, OverflowError):
            pass
        raise KeyError(
            f"{date!r} is not a date. Give one such as '{show(self._store.dates[-1])}', or an element of .dates."
        )

    def _coded(self, dataset: Dataset) -> Dataset:
        if not self._codes:
            return dataset
        levels = dataset.levels
        own = dataset.tcodes
        if isinstance(self._codes, int):
            return Dataset(levels, self._codes)
        given = {name: code for name, code in self._codes.items() if name in levels.columns}
        return Dataset(levels, ({} if own is None else own.to_dict()) | given)


def read_vintages(
    source: str | os.PathLike[str], tcodes: Codes | None = None, **options: Unpack[ReaderOptions]
) -> Vintages:
    """Open the vintages of a data set, each of which is read when it is asked for.

    Parameters
    ----------
    source : str or os.PathLike
        A folder or zip with a file for each vintage, dated by its name, as in ``2008-11.csv``. Or one file
        with a column for each vintage, headed by the series and the date, as in ``ROUTPUT65Q4`` or
        ``GDPC1_20081030``. The files must stay in place while the result is in use.
    tcodes : int, mapping or Series, optional
        Codes to use in place of each vintage's own: for the named series, or one for all. A name need not
        be in every vintage.
    **options
        The keywords of ``read_dataset``, such as ``dayfirst`` or ``sheet``, for files that are ambiguous.

    Returns
    -------
    Vintages
        It keeps two vintages in memory, or the one file of columns, and pickles without any data.

    Raises
    ------
    ValueError
        If a vintage is repeated, no name has a date, or ``tcodes`` names a series that is in no vintage.
        A vintage missing from a regular sequence, and a file or column without a date, get a warning.

    Examples
    --------
    >>> from pathlib import Path
    >>> text = "date,GDP_20200429,GDP_20200730\\n2019Q4,100,100\\n2020Q1,99,98\\n2020Q2,,90\\n"
    >>> _ = Path("gdp.csv").write_text(text)
    >>> vintages = eb.read_vintages("gdp.csv", tcodes=2)
    >>> vintages["2020-06"].transformed()["GDP"].tolist()
    [-1.0]
    >>> vintages["2020-07"].transformed()["GDP"].tolist()
    [-2.0, -8.0]
    """
    if not isinstance(source, str | os.PathLike):
        raise TypeError(
            f"source must be the path of a folder or file, not {type(source).__name__}, because vintages are "
            "read when they are needed. For data in memory use Vintages({date: dataset, ...})."
        )
    if isinstance(source, str) and ("\n" in source or "://" in source):
        raise ValueError("source must be the path of a folder or file. Download a URL, or save text, first.")
    known = ReaderOptions.__annotations__
    if unknown := [name for name in options if name not in known]:
        raise TypeError(
            f"read_vintages has no option {unknown[0]!r}.{suggestion(unknown[0], [*known, 'tcodes'])}"
        )
    store = open_store(Path(source).expanduser().resolve(), checked(Options(**options)))
    vintages = Vintages.__new__(Vintages)
    vintages._start(store, tcodes)
    return vintages


def _known_codes(tcodes: Codes | None, store: Store) -> int | dict[Hashable, int]:
    """Checked codes. Only a name that is in no vintage is a typo: renamed series often differ by a letter."""
    if tcodes is None:
        return {}
    if not isinstance(tcodes, Mapping | pd.Series):
        return checked_codes(tcodes, pd.Index(["each series"]))["each series"]
    codes = checked_codes(tcodes, pd.Index(list(tcodes.keys())))
    seen: set[Hashable] = set()
    for names in store.names():
        seen.update(names)
        if seen.issuperset(codes):
            return codes
    name = next(name for name in codes if name not in seen)
    raise ValueError(
        f"tcodes names {name!r}, which is in no vintage. Correct it or leave it out.{suggestion(name, seen)}"
    )


class _InMemory:
    """The store of data sets that the user has built."""

    def __init__(self, datasets: Mapping[_Date, Dataset]) -> None:
        if not isinstance(datasets, Mapping):
            raise TypeError(
                f"Vintages takes a mapping from dates to Datasets, not {type(datasets).__name__}. "
                "For files use read_vintages."
            )
        if not datasets:
            raise ValueError("There are no vintages. Give a Dataset for at least one date.")
        names = [show(date) for date in datasets]
        values = list(datasets.values())
        for name, dataset in zip(names, values, strict=True):
            if not isinstance(dataset, Dataset):
                raise TypeError(
                    f"The vintage {name} is a {type(dataset).__name__}. Wrap a frame as Dataset(levels, tcodes)."
                )
        dates = publication_index([_as_period(date) for date in datasets], names)
        check_sequence(dates, names)
        self.dates = dates.sort_values()
        self._datasets = [values[at] for at in dates.argsort()]

    def load(self, at: int) -> Dataset:
        return self._datasets[at]

    def names(self) -> Iterator[Sequence[Hashable]]:
        return (list(dataset.levels.columns) for dataset in self._datasets)


def _as_period(date: When) -> pd.Period:
    if isinstance(date, pd.Period):
        return date
    if isinstance(date, datetime.date | np.datetime64) and not pd.isna(date):
        return pd.Timestamp(date).tz_localize(None).to_period("D")
    found = dates_in([str(date)]).get(str(date))
    if found is None or found.stem:
        raise ValueError(
            f"{date!r} is not a date. Key each vintage like '2008-11', '2008Q4' or '2008-11-07'."
        )
    return found.date
