"""Series in their own units, with the codes that make them stationary."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal, Protocol, TypeVar

import numpy as np
import pandas as pd

from econboost import _limits
from econboost._checks import listing, warn, whole
from econboost.data.conversion import Annual, Converter, Scale
from econboost.data.frames import Frame, objects_of, row_labels
from econboost.data.holes import KEEP_CODES, with_codes_kept
from econboost.data.labels import are_years, show
from econboost.data.regular import Irregular, every_period, regular_dates, with_planned_gaps
from econboost.data.tables import as_pandas, find_dates
from econboost.data.tcodes import Codes, checked_codes, transform


class Simulated(Protocol):
    """What ``get_forecast`` returns."""

    @property
    def predicted_mean(self) -> Any: ...

    @property
    def draws(self) -> pd.DataFrame: ...


_Forecast = TypeVar("_Forecast", bound="pd.Series | pd.DataFrame | Simulated")


class Dataset:
    """Time series in levels, with their transformation codes.

    Parameters
    ----------
    levels : DataFrame or Series
        Numeric series on regular dates: periods, timestamps, integer years or a plain range. The dates may be
        in columns, as they are in a polars or Arrow table. It is copied.
    tcodes : int, mapping or Series, optional
        FRED's codes, by name or one for all: 1 none, 2 first difference, 3 second difference, 4 log,
        5 first difference of the log, 6 second difference of the log, 7 first difference of the growth rate.

    Examples
    --------
    >>> levels = pd.DataFrame({"x": [1.0, 3.0, 6.0]}, pd.period_range("2000Q1", periods=3, freq="Q"))
    >>> eb.Dataset(levels, {"x": 2}).transformed()["x"].tolist()
    [2.0, 3.0]
    """

    def __init__(self, levels: pd.DataFrame | pd.Series, tcodes: Codes | None = None) -> None:
        self._levels = _checked_levels(levels, tcodes)
        self._codes = checked_codes(tcodes, self._levels.columns)
        days = Frame.of(self._levels).on_trading_days(list(map(str, self._levels.columns)))
        # Changes are taken from one trading day to the next, over any empty holiday rows.
        self._open = (
            self._levels
            if len(days) == len(self._levels)
            else pd.DataFrame(days.values.T, days.index, self._levels.columns)
        )
        self._timeline = days.timeline
        # Series that were ever transformed by another code than their own: to_levels must not assume theirs.
        self._recoded: set[Hashable] = set()
        self._converter = Converter(self._open, self._timeline, self._codes, self._recoded)

    @property
    def levels(self) -> pd.DataFrame:
        """A copy of the series in their own units, oldest first."""
        return self._levels.copy()

    @property
    def tcodes(self) -> pd.Series | None:
        """A copy of the codes, by name, or None if there are none."""
        codes = {name: self._codes[name] for name in self._levels.columns if name in self._codes}
        return pd.Series(codes, name="tcode") if codes else None

    def __repr__(self) -> str:
        dates = self._levels.index
        absent = [name for name in self._levels if name not in self._codes] if self._codes else []
        but = f", but for {listing(absent)}, which transformed() leaves out" if absent else ""
        return (
            f"<Dataset: {self._levels.shape[1]} series, {show(dates[0])} to {show(dates[-1])}, "
            f"{'with' if self._codes else 'no'} transformation codes{but}>"
        )

    def transformed(self, tcodes: Codes | None = None) -> pd.DataFrame:
        """The stationary series, without the leading rows that differencing empties.

        Nothing is scaled: a growth rate of 1% is about 0.01. A value that its code cannot take, such as
        the log of zero, gives a warning and a hole. A series without a code is left out, and named in
        ``attrs["left_out"]``.

        Parameters
        ----------
        tcodes : int, mapping or Series, optional
            Codes to use in place of the data set's own: for the named series, or one for all.

        Returns
        -------
        DataFrame
            Its ``attrs["tcodes"]`` records the code of each series, and ``attrs["left_out"]`` any that has none.

        Examples
        --------
        >>> macro = eb.load_us_macro()
        >>> macro.transformed().attrs["tcodes"]["unemp"]
        2
        >>> macro.transformed({"unemp": 1})["unemp"].tail(2).tolist()
        [9.2, 9.6]
        """
        names = self._levels.columns
        codes = self._codes | checked_codes(tcodes, names)
        if not codes:
            raise ValueError(
                "The data have no transformation codes. Pass tcodes= with codes by name or one for all "
                "(1 leaves a series as it is), or use .levels."
            )
        absent = [name for name in names if name not in codes]
        frame = transform(self._open.drop(columns=absent), codes)
        frame.attrs["tcodes"] = {name: codes[name] for name in frame.columns}
        if absent:
            frame.attrs["left_out"] = absent
        self._recoded.update(name for name in self._codes if codes[name] != self._codes[name])
        # A change may be -999 by chance.
        return with_codes_kept(frame, frame.to_numpy().T)

    def to_levels(
        self, forecast: _Forecast, tcodes: Codes | None = None, *, scale: Scale | None = None
    ) -> _Forecast:
        """Turn forecasts of transformed series back into the series' own units.

        Logs are undone by ``exp`` alone, with no correction for the variance. A distribution is converted path by
        path, so its intervals are those of the level. A short hole in the levels is bridged along a straight line, and
        levels that a hole hid from the model come out as they are.

        Parameters
        ----------
        forecast : Series, DataFrame, or the result of ``get_forecast``
            Named as the series and indexed by target date. econboost's forecasts carry their origin,
            target and code in ``attrs``. Any other is taken as point forecasts that start one period
            after the origin, which may lie anywhere in the sample.
        tcodes : int, mapping or Series, optional
            The codes that the data were transformed with. By default those that the forecast carries,
            or else the data set's own. A model of the levels themselves, or of their logs, is recognised.
        scale : float or mapping, optional
            The forecast is this many times the transformed series: 100 for a model of percentages. A forecast
            whose model did not end on the data's own value is refused without it; 1 says that its units are right.

        Returns
        -------
        The same kind of object as ``forecast``
            The level at each target date.

        Examples
        --------
        >>> macro = eb.load_us_macro()
        >>> fc = eb.BoostAR(macro.transformed()["realgdp"], 4).fit().get_forecast(8)
        >>> macro.to_levels(fc).quantile([0.05, 0.95]).shape
        (8, 2)
        """
        return self._converter.ready_for(forecast, tcodes, scale).converted(forecast, None)

    def to_growth(
        self,
        forecast: _Forecast,
        periods: int | None = None,
        *,
        tcodes: Codes | None = None,
        scale: Scale | None = None,
    ) -> _Forecast:
        """Turn forecasts of transformed series into the percent change of their levels, such as inflation.

        Parameters
        ----------
        forecast, tcodes, scale
            As for `to_levels`.
        periods : int, optional
            The change is over this many periods, and is not annualised. By default over a year.

        Returns
        -------
        The same kind of object as ``forecast``

        Examples
        --------
        >>> macro = eb.load_us_macro()
        >>> fc = eb.BoostAR(macro.transformed()["m1"], 4).fit().get_forecast(8)
        >>> above_ten_percent = macro.to_growth(fc).probability(above=10)
        """
        if periods is None and are_years(self._open.index):
            periods = 1
        elif periods is None and not self._timeline.is_daily:
            periods = self._timeline.season
        if periods is None:
            raise ValueError("The dates do not show how many periods make a year. Give periods.")
        periods = whole("periods", periods, 1, _limits.HORIZON)
        return self._converter.ready_for(forecast, tcodes, scale).converted(forecast, periods)

    def to_annual(
        self,
        forecast: _Forecast,
        growth: bool | Sequence[str] = True,
        how: Literal["mean", "last"] = "mean",
        *,
        tcodes: Codes | None = None,
        scale: Scale | None = None,
    ) -> _Forecast:
        """Turn forecasts of transformed series into figures for calendar years, path by path.

        The forecast is joined to the data up to its origin. A last year that it does not complete is left out.

        Parameters
        ----------
        forecast, tcodes, scale
            As for `to_levels`. Of fitted values, each year takes the one for its last period, and the data before.
        growth : bool or list of str
            True gives the percent change on the year before. False gives the level, as for an unemployment rate.
            A list names the series to give as growth, and leaves the others as levels.
        how : {"mean", "last"}
            A year's level is its average, or that of its last period, whose growth is Q4 over Q4 or December
            over December.

        Returns
        -------
        The same kind of object as ``forecast``
            By year. ``attrs["units"]`` says what the figures are.

        Examples
        --------
        >>> macro = eb.load_us_macro()
        >>> fc = eb.BoostAR(macro.transformed()["realgdp"], 4).fit().get_forecast(8)
        >>> macro.to_annual(fc).conf_int().index.astype(str).tolist()
        ['2009', '2010']
        """
        return Annual(self._converter.ready_for(forecast, tcodes, scale), growth, how).converted(forecast)


def _checked_levels(levels: pd.DataFrame | pd.Series, tcodes: Codes | None) -> pd.DataFrame:
    """A float copy on regular dates, oldest first."""
    levels = as_pandas(levels)
    if isinstance(levels, pd.Series):
        levels = levels.to_frame()
    if not isinstance(levels, pd.DataFrame):
        raise TypeError(
            f"levels must be a DataFrame, not {type(levels).__name__}. For a file use read_dataset."
        )
    if levels.empty:
        raise ValueError("levels has no rows or no columns.")
    if levels.columns.has_duplicates:
        repeated = levels.columns[levels.columns.duplicated()][0]
        raise ValueError(f"The name {repeated!r} is repeated. Give each series its own.")
    # The only column is a series whatever it looks like, and so is one that was given a code.
    coded = dict(tcodes) if isinstance(tcodes, Mapping | pd.Series) else ()
    found, used = find_dates(levels, list(map(str, levels if levels.shape[1] == 1 else coded)))
    levels = levels.drop(columns=used) if used else levels
    dates = row_labels(levels.index, True) if found is None else found
    if (
        not (isinstance(dates, pd.PeriodIndex | pd.DatetimeIndex) or dates.dtype.kind in "iu")
        or dates.hasnans
    ):
        raise ValueError("levels needs a date for every row in its index: periods, timestamps or integers.")
    try:
        dates = regular_dates(dates.astype("int64") if dates.dtype.kind in "iu" else dates)
    except Irregular:
        if (periods := with_planned_gaps(dates)) is None:
            raise
        dates = every_period(periods, warn)
        levels = levels.set_axis(periods).reindex(dates)
    # Floats need no conversion, and going through them by column takes most of the time on a wide panel.
    floats = all(isinstance(dtype, np.dtype) and dtype.kind == "f" for dtype in levels.dtypes)
    values = levels.to_numpy(dtype=float, copy=True) if floats else np.empty(levels.shape)
    if not floats or np.isinf(values).any():
        for column, (name, series) in zip(values.T, levels.items(), strict=True):
            if series.dtype.kind in "mM" or isinstance(series.dtype, pd.PeriodDtype):
                raise ValueError(f"{name!r} holds dates. Make it the index, with set_index({name!r}).")
            if series.dtype == object:
                series = pd.Series(objects_of(series))
            column[:] = pd.to_numeric(series, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
            if (bad := np.flatnonzero(~np.isfinite(column) & series.notna().to_numpy())).size:
                raise ValueError(
                    f"{name!r} at {show(dates[bad[0]])} has {series.astype(object).iloc[bad[0]]!r}, which is "
                    "not a finite number. Correct it, or make it NaN."
                )
    frame = pd.DataFrame(values, dates.rename("date"), levels.columns).sort_index()
    if levels.attrs.get(KEEP_CODES):
        with_codes_kept(frame, values.T)
    if isinstance(dates, pd.DatetimeIndex) and frame.index.equals(pd.bdate_range(dates.min(), dates.max())):
        return frame.asfreq("B")
    return frame


def load_us_macro() -> Dataset:
    """Ten quarterly US series, 1959Q1 to 2009Q3, from statsmodels' public-domain ``macrodata``.

    Returns
    -------
    Dataset
        ``realgdp``, ``realcons``, ``realinv``, ``realgovt``, ``realdpi``, ``m1`` and ``pop`` have code 5
        (log growth), ``tbilrate`` and ``unemp`` code 2 (change), and ``infl`` code 1.

    Examples
    --------
    >>> eb.load_us_macro()
    <Dataset: 10 series, 1959Q1 to 2009Q3, with transformation codes>
    """
    from statsmodels.datasets import macrodata

    codes = dict.fromkeys(["realgdp", "realcons", "realinv", "realgovt", "realdpi", "m1", "pop"], 5)
    codes |= {"tbilrate": 2, "unemp": 2, "infl": 1}
    raw = macrodata.load_pandas().data
    dates = pd.PeriodIndex.from_fields(
        year=raw["year"].astype(int), quarter=raw["quarter"].astype(int), freq="Q"
    )
    return Dataset(raw[list(codes)].set_axis(dates), codes)
