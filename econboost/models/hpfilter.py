"""``hpfilter``: a series as a trend and a cycle."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from econboost import _limits
from econboost._checks import between, listing, option, plural, warn, whole
from econboost._types import Floats, Ints
from econboost.core.stopping import StoppingWarning
from econboost.data.frames import Frame
from econboost.data.labels import are_years, is_dated, show
from econboost.data.tables import as_table
from econboost.data.timeline import Timeline
from econboost.report import canvas

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_QUARTERLY_LAMB = 1600.0
_UNNAMED = "x"


@dataclass(frozen=True, eq=False, repr=False)
class HPFilterResults:
    """What `hpfilter` found. It unpacks as ``cycle, trend``.

    Attributes
    ----------
    cycle, trend : Series
        They add up to the data, oldest first.
    mstop : int
        How often the filter was applied.
    lamb : float
        The smoothing parameter that was used.
    """

    cycle: pd.Series
    trend: pd.Series
    mstop: int
    lamb: float

    def __iter__(self) -> Iterator[pd.Series]:
        return iter((self.cycle, self.trend))

    def __getitem__(self, position: int) -> pd.Series:
        return (self.cycle, self.trend)[position]

    def __len__(self) -> int:
        return 2

    def __repr__(self) -> str:
        return f"<HPFilterResults: cycle and trend of {len(self.cycle):,} rows, {self._settings}>"

    @property
    def _settings(self) -> str:
        return f"{plural(self.mstop, 'step')} at lamb={self.lamb:g}"

    def plot(self, fig: Figure | None = None) -> Figure:
        """Draw the series with its trend, and the cycle below them. The plain filter's are dashed, to compare.

        Parameters
        ----------
        fig : matplotlib Figure, optional
            Where to add the two panels.

        Returns
        -------
        matplotlib.figure.Figure
        """
        figure, (upper, lower) = canvas.panels(fig, 2, 1, (8.0, 6.0))
        index = self.cycle.index
        dates = canvas.dates(index)
        actual = (self.cycle + self.trend).to_numpy()
        upper.plot(dates, actual, color="black", linewidth=0.8, label="Actual")
        upper.plot(dates, self.trend.to_numpy(), color=canvas.INK, linewidth=1.6, label="Trend")
        lower.axhline(0, color="0.6", linewidth=0.6)
        lower.plot(dates, self.cycle.to_numpy(), color=canvas.INK, linewidth=1.2, zorder=3)
        if self.mstop > 1:
            _, plain_cycle = by_number(actual, self.lamb, 1)
            upper.plot(
                dates, actual - plain_cycle, "--", color="#b2182b", linewidth=0.9, label="Plain filter"
            )
            lower.plot(dates, plain_cycle, "--", color="#b2182b", linewidth=0.9)
        name = str(self.trend.name).removesuffix("trend").removesuffix("_")
        upper.set(
            title=f"Hodrick-Prescott filter: {self._settings}", ylabel=canvas.short_label(name or "Level")
        )
        upper.legend(loc="best", frameon=False)
        lower.set_ylabel("Cycle")
        lower.sharex(upper)
        canvas.date_axis(lower, index, "Date" if is_dated(index) else "Period")
        return figure


def hpfilter(
    x: pd.Series | pd.DataFrame | ArrayLike,
    lamb: float | None = None,
    stop: Literal["bic", "adf"] | int = "bic",
) -> HPFilterResults:
    """Split a series into a trend and a cycle with the boosted Hodrick-Prescott filter.

    The plain filter leaves part of a stochastic trend in the cycle. Boosting filters the cycle again, and again,
    and adds what it finds to the trend.

    Parameters
    ----------
    x : Series, array or DataFrame of one series
        In levels or logs, on regular dates and without holes.
    lamb : float, optional
        The smoothing parameter. By default 1600 * (periods a year / 4)**4, which is 6.25 for years and 129,600
        for months. Data without dates get 1600, with a warning.
    stop : {"bic", "adf"} or int
        ``"bic"`` takes the step with the lowest information criterion, and ``"adf"`` the first whose cycle
        rejects a unit root at 5%. Both give up, with a warning, at 1,000. A number is that many steps, and 1 is
        the plain filter.

    Returns
    -------
    HPFilterResults
        It unpacks as ``cycle, trend``, like statsmodels', and has ``mstop``, ``lamb`` and ``plot()``.

    Notes
    -----
    The filter looks ahead: the cycle at each date depends on later values. It is no input for a backtest.

    References
    ----------
    Phillips and Shi (2021), "Boosting: why you can use the HP filter".

    Examples
    --------
    >>> gdp = 100 * np.log(eb.load_us_macro().levels["realgdp"])
    >>> cycle, trend = eb.hpfilter(gdp)
    >>> eb.hpfilter(gdp).mstop
    10
    """
    if isinstance(stop, str):
        option("stop", stop, ("bic", "adf"))
    else:
        stop = whole("stop", stop, 1, _limits.STEPS)
    table = as_table(x, [_UNNAMED]) if np.ndim(x) == 1 else as_table(x)
    frame = Frame.of(table)
    name, values = _only_series(frame)
    if stop == "adf" and len(values) < FEWEST_FOR_ADF:
        raise ValueError(
            f"stop='adf' needs at least {FEWEST_FOR_ADF} rows, and {name!r} has {len(values)}. Use "
            "stop='bic' or a number."
        )
    lamb = _default_lamb(frame.timeline) if lamb is None else between("lamb", lamb, 0, np.inf)

    if not isinstance(stop, str):
        mstop, cycle = by_number(values, lamb, stop)
    elif _is_a_line(values):
        # Its cycle is rounding error, on which no rule could decide.
        mstop, cycle = by_number(values, lamb, 1)
    elif stop == "bic":
        mstop, cycle = by_bic(values, lamb)
    else:
        mstop, cycle = by_adf(values, lamb)

    is_named = np.ndim(x) == 2 or getattr(x, "name", None) is not None
    prefix = f"{name}_" if is_named else ""
    return HPFilterResults(
        cycle=pd.Series(cycle, frame.index, name=f"{prefix}cycle"),
        trend=pd.Series(values - cycle, frame.index, name=f"{prefix}trend"),
        mstop=mstop,
        lamb=lamb,
    )


def _only_series(frame: Frame) -> tuple[str, Floats]:
    """The name and the values of a frame's one series, which must be complete."""
    if len(frame.columns) != 1:
        raise ValueError(
            f"hpfilter takes one series, and the data have {len(frame.columns)}: {listing(frame.columns)}. "
            "Pass one column at a time."
        )
    name = frame.columns[0]
    values = frame.numbers(name)
    holes = np.flatnonzero(~np.isfinite(values))
    if len(holes):
        first = holes[0]
        fault = "missing" if np.isnan(values[first]) else "infinite"
        others = f" and at {plural(len(holes) - 1, 'later date')}" if len(holes) > 1 else ""
        raise ValueError(
            f"{name!r} is {fault} at {show(frame.index[first])}{others}, and the filter needs every value. Use "
            "dropna() for empty ends or holidays, and fill other holes, as with interpolate()."
        )
    if len(values) < 3:
        raise ValueError(f"The filter needs at least 3 rows, and {name!r} has {len(values)}. Use more data.")
    return name, values


def _is_a_line(values: Floats) -> bool:
    rounding = 16 * np.finfo(float).eps * np.abs(values).max()
    return bool(np.abs(np.diff(values, 2)).max() <= rounding)


def _default_lamb(timeline: Timeline) -> float:
    """Ravn and Uhlig's rule, which gives the trend the same smoothness in years at any frequency."""
    index = timeline.index
    if is_dated(index):
        return _QUARTERLY_LAMB * (_periods_a_year(timeline) / 4) ** 4
    if are_years(index):
        lamb = _QUARTERLY_LAMB / (4 * timeline.step) ** 4
        if str(index.name).lower() != "year":
            warn(
                f"The index, {timeline.span()}, was read as years, so lamb is {lamb:g}. Name it 'year' to "
                "confirm that, or pass lamb."
            )
        return lamb
    warn("The data have no dates, so lamb is 1600, which suits quarters. Index them by date, or pass lamb.")
    return _QUARTERLY_LAMB


def _periods_a_year(timeline: Timeline) -> float:
    """By convention a year has 12 months, 52 weeks and 365 days, whatever the sample's leap years and holidays."""
    if timeline.is_daily:
        days_a_week = timeline.season or 7
        return 365 if days_a_week == 7 else 52 * days_a_week
    index = timeline.index
    if isinstance(index, pd.PeriodIndex):
        # Periods may lie outside the years that timestamps can hold, so they are measured at another date.
        example = pd.Period("2001-01-01", index.freq.base)
        spacing = (example + timeline.step).start_time - example.start_time
    else:
        clock = index.tz_localize(None)
        spacing = (clock[-1] - clock[0]) / (len(index) - 1)
    days = spacing / pd.Timedelta(days=1)
    if days % 7 == 0 and not timeline.months:
        return 52 / (days / 7)
    if days >= 28:
        return 12 / round(days * 12 / 365.25)
    return 365 / days


# How often to apply the Hodrick-Prescott filter. Each rule gives the number of steps and the cycle there.


MOST_STEPS = 1000
# Fewer rows leave the test's regression with almost no degrees of freedom.
FEWEST_FOR_ADF = 12
# The lags grow with the cube root of the sample. A limit keeps the time linear past about 14,000 rows.
_MOST_LAGS = 24


def by_number(x: Floats, lamb: float, steps: int) -> tuple[int, Floats]:
    return steps, next(islice(cycles(x, lamb), steps - 1, None))


def by_bic(x: Floats, lamb: float) -> tuple[int, Floats]:
    """The step at which Phillips and Shi's criterion is lowest."""
    rows = len(x)
    eigenvalues = cycle_eigenvalues(rows, lamb)
    price = np.log(rows) / eigenvalues.sum()
    powers = np.ones(len(eigenvalues))
    lowest = np.inf
    for step, cycle in enumerate(islice(cycles(x, lamb), MOST_STEPS), 1):
        if step == 1:
            plain_squares = cycle @ cycle
        powers *= eigenvalues
        penalty = price * (rows - powers.sum())
        criterion = cycle @ cycle / plain_squares + penalty
        if criterion < lowest:
            lowest = criterion
            best_step = step
            best_cycle = cycle
        # The penalty only grows, so once it alone is too much, no later step can win.
        if penalty >= lowest:
            break
    if best_step == MOST_STEPS:
        _warn_of_limit("The BIC was still falling", "stop='adf'")
    return best_step, best_cycle


def by_adf(x: Floats, lamb: float) -> tuple[int, Floats]:
    """The first step whose cycle rejects a unit root at 5%."""
    for step, cycle in enumerate(islice(cycles(x, lamb), MOST_STEPS), 1):
        if _unit_root_pvalue(cycle) <= 0.05:
            return step, cycle
    _warn_of_limit("The cycle had not rejected a unit root", "stop='bic'")
    return MOST_STEPS, cycle


def _unit_root_pvalue(cycle: Floats) -> float:
    """Of the augmented Dickey-Fuller test with a constant and a trend, both of which the filter has taken out."""
    from statsmodels.tsa.stattools import adfuller

    lags = min(int((len(cycle) - 1) ** (1 / 3)), _MOST_LAGS)
    # In very large or small units the regression would mistake its constant, or the cycle, for rounding error.
    standardised = cycle / cycle.std()
    return float(adfuller(standardised, lags, regression="ct", autolag=None, result_object=True).pvalue)


def _warn_of_limit(what: str, other_rule: str) -> None:
    warn(
        f"{what} after {MOST_STEPS:,} steps, where the filter stopped. Use a smaller lamb, {other_rule}, or a "
        "number of steps.",
        StoppingWarning,
    )


# The Hodrick-Prescott smoother S = (I + lamb D'D)^-1, where D takes second differences. No matrix is written out.


_BAND = 3  # diagonals on each side of the main one


def cycles(x: Floats, lamb: float) -> Iterator[Floats]:
    """The cycle (I - S)^m x for m = 1, 2, and so on without end."""
    factors, pivots = _factorised(len(x), lamb)
    # S leaves a line as it is, so taking one out changes no cycle, and keeps the digits of a large series.
    cycle = x - np.linspace(x[0], x[-1], len(x))
    right_side = np.zeros(2 * len(x))
    while True:
        right_side[::2] = cycle
        solution, _ = scipy.linalg.lapack.dgbtrs(factors, _BAND, _BAND, right_side, pivots)
        cycle = cycle - solution[::2]
        yield cycle


def _factorised(rows: int, lamb: float) -> tuple[Floats, Ints]:
    """The banded LU factors of the equations f + r D'v = x and r D f - v = 0, where r is the root of ``lamb``.

    They give the trend f = S x. Solving (I + lamb D'D) f = x directly would lose twice as many digits, which at
    the lamb of daily data is most of them. The unknowns alternate, f[0], v[0], f[1], v[1], to keep the band narrow.
    """
    # LAPACK keeps entry (i, j) at [main + i - j, j], below some rows of room for its pivoting.
    main = 2 * _BAND
    bands = np.zeros((3 * _BAND + 1, 2 * rows))
    bands[main, ::2] = 1
    bands[main, 1::2] = -1
    # The first and the last date have no second difference, so their v stays zero.
    inner = np.arange(1, rows - 1)
    v = 2 * inner + 1
    for neighbour, weight in ((-1, 1), (0, -2), (1, 1)):
        f = 2 * (inner + neighbour)
        bands[main + v - f, f] = weight * np.sqrt(lamb)
        bands[main + f - v, v] = weight * np.sqrt(lamb)
    factors, pivots, _ = scipy.linalg.lapack.dgbtrf(bands, _BAND, _BAND)
    return factors, pivots


def cycle_eigenvalues(rows: int, lamb: float) -> Floats:
    """The eigenvalues of I - S, without the two zeros that belong to a line.

    A general routine would take quadratic time. But an eigenvector of DD' is a wave of some frequency w plus a
    part that dies away from each end, and its eigenvalue is (2 sin(w/2))^4. It must vanish at the two dates past
    each end, which leaves one equation for each frequency. Repeated substitution solves that in a few rounds.
    """
    number = np.arange(1, rows - 1)
    is_symmetric = number % 2 == 1
    frequency = (number + 0.5) * np.pi / rows
    for _ in range(100):
        sine = np.sin(frequency / 2)
        decay = np.tanh(rows * np.arcsinh(sine))
        ends = np.where(is_symmetric, decay, 1 / decay)
        phase = np.arctan(ends * np.cos(frequency / 2) / np.sqrt(1 + sine**2))
        previous = frequency
        frequency = ((number + 1) * np.pi - 2 * phase) / rows
        if np.allclose(frequency, previous, rtol=1e-14, atol=0):
            break
    penalty = lamb * (2 * np.sin(frequency / 2)) ** 4
    return penalty / (1 + penalty)
