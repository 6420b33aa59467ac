"""``chow_lin``: months from quarters, guided by monthly indicators."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import scipy

from econboost._checks import listing, option, warn
from econboost._types import Floats
from econboost.data.dataset import Dataset
from econboost.data.labels import as_dates, is_dated, show

# What each of a quarter's months contributes to its value.
_WEIGHTS = {"sum": (1.0, 1.0, 1.0), "mean": (1 / 3, 1 / 3, 1 / 3), "last": (0.0, 0.0, 1.0)}
# The likelihood may have several peaks, and in levels the highest is often a narrow one near 1.
_RHOS = np.concatenate([np.linspace(0, 0.9, 19)[:-1], 1 - np.logspace(-1, -4, 19)])


def chow_lin(
    quarterly_series: pd.Series,
    monthly_indicators: pd.Series | pd.DataFrame,
    conversion: Literal["sum", "mean", "last"] = "sum",
) -> pd.Series:
    """Interpolate a quarterly series to months that aggregate back to it exactly.

    The unseen monthly series is a constant plus a linear function of the indicators plus an AR(1) error.
    The coefficients are estimated from the quarters by generalised least squares, and each quarter's
    residual is shared among the months as the error's covariances imply.

    Parameters
    ----------
    quarterly_series : Series
        On quarterly periods, calendar or fiscal, or on timestamps. Timestamps mean calendar quarters,
        except that a month's last day closes one. Quarters at either end that the indicators do not cover
        are left out, with a warning.
    monthly_indicators : Series or DataFrame
        On monthly periods or timestamps, without holes. A constant is always included.
    conversion : {"sum", "mean", "last"}
        What a quarter is of its months: the sum for a flow, the mean for an index or a flow at an annual
        rate, the last for a stock.

    Returns
    -------
    Series
        On monthly periods, from the start of the first quarter to the last month that has every
        indicator. Months past the last quarter are extrapolated. ``attrs`` holds the error's
        autocorrelation ``"rho"``, the ``"intercept"``, and the ``"coefficients"`` by indicator.

    Notes
    -----
    Interpolation looks ahead: every month depends on its own quarter's value and on later ones.

    ``rho`` maximises the Gaussian likelihood from 0 to 0.9999. Negative values are not tried, because they
    make the months zigzag within a quarter, which quarterly data can hardly contradict.

    References
    ----------
    Chow, G. C. and Lin, A. (1971). Best linear unbiased interpolation, distribution, and extrapolation of
    time series by related series. *Review of Economics and Statistics* 53, 372-375.

    Examples
    --------
    >>> quarters = pd.period_range("2020Q1", periods=4, freq="Q")
    >>> sales = pd.Series([31.0, 35.0, 34.0, 41.0], quarters, name="sales")
    >>> months = pd.period_range("2020-01", periods=13, freq="M")
    >>> orders = pd.Series([5, 5, 6, 6, 6, 7, 6, 5, 6, 7, 7, 8, 8], months)
    >>> monthly = eb.chow_lin(sales, orders)
    >>> round(float(monthly["2020-04":"2020-06"].sum()), 9), str(monthly.index[-1])
    (35.0, '2021-01')
    """
    weights = np.array(_WEIGHTS[option("conversion", conversion, _WEIGHTS)])
    quarters, indicators = _aligned(_quarters(quarterly_series), _months(monthly_indicators))
    # A user's own column of ones is the constant.
    varying = indicators.loc[:, indicators.max() > indicators.min()]
    if len(quarters) < varying.shape[1] + 3:
        raise ValueError(
            f"{len(quarters)} quarters are too few: a constant, rho and the indicators need at least "
            f"{varying.shape[1] + 3}. Give more quarters or fewer indicators."
        )

    # Centred and scaled, series near 1e9 keep their digits beside rates near 1e-2.
    centres = varying.mean().to_numpy()
    scales = varying.std().to_numpy()
    x = np.column_stack([np.ones(len(varying)), (varying.to_numpy() - centres) / scales])
    level = quarters.mean() / weights.sum()
    y = quarters.to_numpy() - level * weights.sum()
    aggregated = _aggregate(x, weights, len(y))
    _check_rank(aggregated, varying.columns)

    rho = _likeliest_rho(y, aggregated, weights)
    fit = _regress(y, aggregated, weights, rho)
    values = x @ fit.coefficients + _monthly_errors(fit.solved, weights, rho, len(x))
    # With rho near 1 the solve loses a few digits, which would show in the totals.
    rounding = y - _aggregate(values, weights, len(y))
    values[: 3 * len(y)] += np.kron(rounding, weights / (weights @ weights))

    slopes = fit.coefficients[1:] / scales
    monthly = pd.Series(values + level, indicators.index, name=quarterly_series.name)
    monthly.attrs = {
        "rho": rho,
        "intercept": float(level + fit.coefficients[0] - slopes @ centres),
        "coefficients": dict.fromkeys(indicators, 0.0) | dict(zip(varying, slopes.tolist(), strict=True)),
    }
    return monthly


def _quarters(series: pd.Series) -> pd.Series:
    """The series on consecutive quarters, from its first value to its last."""
    if not isinstance(series, pd.Series):
        raise TypeError(
            f"quarterly_series must be a Series, not {type(series).__name__}. Select one, as in levels['GDPC1']."
        )
    values = _on_periods(series.to_frame(series.name or "value"), "quarterly_series", "Q").iloc[:, 0]
    if isinstance(stamps := as_dates(series.index), pd.DatetimeIndex):
        values.index = _stamped_quarters(stamps.tz_localize(None).sort_values())
    values = values.loc[values.first_valid_index() : values.last_valid_index()]
    if values.hasnans:
        raise ValueError(
            f"quarterly_series has no value at {listing(values.index[values.isna()])}. Fill the holes, or pass "
            "a span without any."
        )
    return values


def _stamped_quarters(stamps: pd.DatetimeIndex) -> pd.PeriodIndex:
    """Calendar quarters, unless the timestamps are the first or last days of fiscal ones."""
    month = stamps[0].month % 3
    alike = (stamps.month % 3 == month).all()
    if alike and month and (stamps.day >= 25).all():
        return stamps.to_period("Q-JAN" if month == 1 else "Q-FEB")
    fiscal = alike and month == 2 and (stamps.day <= 5).all()
    if fiscal or not alike:
        warn(
            f"The dates of quarterly_series, such as {show(stamps[0])}, were read as "
            f"{'the starts of fiscal' if fiscal else 'days within calendar'} quarters. To say which months they "
            "cover, index it by periods, as with to_period('Q')."
        )
    return stamps.to_period("Q-JAN" if fiscal else "Q")


def _months(indicators: pd.Series | pd.DataFrame) -> pd.DataFrame:
    if isinstance(indicators, pd.Series):
        indicators = indicators.to_frame(indicators.name or "indicator")
    if not isinstance(indicators, pd.DataFrame):
        raise TypeError(
            f"monthly_indicators must be a Series or DataFrame, not {type(indicators).__name__}. "
            "Of a Dataset, pass columns of its levels."
        )
    return _on_periods(indicators, "monthly_indicators", "M")


def _on_periods(frame: pd.DataFrame, argument: str, freq: str) -> pd.DataFrame:
    """Floats on consecutive periods of this frequency, oldest first."""
    dates = as_dates(frame.index)
    if not is_dated(dates):
        raise ValueError(f"{argument} has no dates. Index it by periods or timestamps.")
    try:
        levels = Dataset(frame.set_axis(dates)).levels
    except ValueError as error:
        raise ValueError(f"{argument}: {error}") from None
    if not isinstance(levels.index, pd.PeriodIndex) or levels.index.freqstr.partition("-")[0] != freq:
        raise ValueError(
            f"{argument} must have a row for each {'quarter' if freq == 'Q' else 'month'}, but its dates are "
            f"{listing(map(show, levels.index[:3]))}. Resample it, or check the order of the arguments."
        )
    if empty := list(levels.columns[levels.isna().all()]):
        raise ValueError(f"{argument} has no values of {listing(map(repr, empty))}. Pass series that have.")
    return levels


def _aligned(quarters: pd.Series, indicators: pd.DataFrame) -> tuple[pd.Series, pd.DataFrame]:
    """The quarters that every indicator covers, and the indicators from the start of the first."""
    known = indicators.notna()
    starts = known.idxmax()
    ends = known[::-1].idxmax()
    late = f"{starts.idxmax()!r} starts in {starts.max()}"
    early = f"{ends.idxmin()!r} ends in {ends.min()}"
    before = quarters.index.asfreq("M", "start") < starts.max()
    after = quarters.index.asfreq("M", "end") > ends.min()
    if (before | after).all():
        raise ValueError(
            f"The indicators cover none of the quarters from {quarters.index[0]} to {quarters.index[-1]}: "
            f"{late}, and {early}. Use indicators of the same years."
        )
    covered = quarters[~(before | after)]
    used = indicators.loc[covered.index[0].asfreq("M", "start") : ends.min()]
    if holes := [f"{name!r} at {listing(x.index[x.isna()], 3)}" for name, x in used.items() if x.hasnans]:
        raise ValueError(
            f"monthly_indicators has no value of {listing(holes, 3)}. Fill the holes, or leave those series out."
        )
    remedy = "To go further, extend that indicator or leave it out."
    if before.any():
        warn(f"The quarters before {covered.index[0]} are left out, because {late}. {remedy}")
    if after.any():
        warn(
            f"The quarters after {covered.index[-1]} are left out, because {early}; any later month is an "
            f"extrapolation. {remedy}"
        )
    elif ends.min() < ends.max():
        warn(f"The months stop short of {ends.max()}, because {early}. {remedy}")
    return covered, used


def _aggregate(monthly: Floats, weights: Floats, quarters: int) -> Floats:
    return np.stack([monthly[month : 3 * quarters : 3] for month in range(3)], axis=-1) @ weights


def _check_rank(aggregated: Floats, names: pd.Index) -> None:
    # The monthly columns have unit variance, so this is the part of each that earlier ones do not explain.
    fresh = np.abs(np.diag(np.linalg.qr(aggregated, mode="r")))[1:] / np.sqrt(len(aggregated))
    if (fresh < 1e-9).any():
        raise ValueError(
            f"By quarters, {names[np.argmax(fresh < 1e-9)]!r} is constant or a combination of the indicators "
            "before it, so its coefficient cannot be estimated. Leave it out."
        )


class _Regression(NamedTuple):
    coefficients: Floats
    solved: Floats  # the inverse of the quarterly covariance matrix times the residuals
    deviance: float  # minus twice the log-likelihood, less a constant


def _regress(y: Floats, x: Floats, weights: Floats, rho: float) -> _Regression:
    """Generalised least squares on the quarters, in time proportional to their number.

    By quarters an AR(1) is an ARMA(1, 1) with the root ``rho**3``. Taking that much of each row from the
    next leaves a tridiagonal covariance matrix, and does not change its determinant.
    """
    apart = np.subtract.outer(np.arange(3), np.arange(3))
    root = rho**3
    variance, covariance = (weights @ rho ** np.abs(apart + lag) @ weights for lag in (0, 3))
    bands = np.empty((2, len(y)))
    bands[0] = variance * (1 + root**2) - 2 * root * covariance
    bands[0, 0] = variance
    bands[1] = covariance - root * variance
    factor = scipy.linalg.cholesky_banded(bands, lower=True)

    rows = np.column_stack([y, x])
    rows[1:] -= root * rows[:-1]
    white = scipy.linalg.solve_banded((1, 0), factor, rows)
    coefficients = np.linalg.lstsq(white[:, 1:], white[:, 0])[0]
    residuals = rows[:, 0] - rows[:, 1:] @ coefficients
    solved = scipy.linalg.cho_solve_banded((factor, True), residuals)
    squares = max(residuals @ solved, np.finfo(float).tiny)  # an exact fit has none
    solved[:-1] -= root * solved[1:]
    return _Regression(coefficients, solved, len(y) * np.log(squares) + 2 * np.log(factor[0]).sum())


def _likeliest_rho(y: Floats, x: Floats, weights: Floats) -> float:
    def deviance(rho: float) -> float:
        return _regress(y, x, weights, rho).deviance

    best = int(np.argmin([deviance(rho) for rho in _RHOS]))
    bounds = _RHOS[max(best - 1, 0)], _RHOS[min(best + 1, len(_RHOS) - 1)]
    from scipy import optimize

    refined = optimize.minimize_scalar(deviance, bounds=bounds, method="bounded", options={"xatol": 1e-9})
    return float(min(_RHOS[best], refined.x, key=deviance))


def _monthly_errors(solved: Floats, weights: Floats, rho: float, months: int) -> Floats:
    """Each month's expected error given the quarterly residuals."""
    loads = np.zeros(months)
    loads[: 3 * len(solved)] = np.kron(solved, weights)
    # The matrix of rho**|i - j| is a forward recursion plus a backward one, which both count the diagonal.
    recursion = np.array([np.ones(months), np.full(months, -rho)])
    forward, backward = scipy.linalg.solve_banded((1, 0), recursion, np.column_stack([loads, loads[::-1]])).T
    return forward + backward[::-1] - loads
