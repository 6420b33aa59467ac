"""Whether a quarterly series is made from the months of a monthly one, as a quarter's mean price is from theirs.

The two may be in any transformations and under any names, so the link is found in the numbers. Some difference of the
quarters is then a moving sum of moving sums of some difference of the months.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from econboost import _stored
from econboost._types import Floats
from econboost.core.persistence import looks_persistent
from econboost.data.tcodes import LOGS, MEMORY, invert
from econboost.models.panel.data import FEWEST_DATES

# FRED's codes.
_QUARTERS_CODES = (1, 2, 3, 5, 6)
_MONTHS_CODES = (1, 2, 3, 5, 6)
_MOST_SUMS = 4
# Rounding, revisions and the log of a mean leave errors under this share of the usual move. No mere predictor does.
_EXACT = 0.1
_CLOSE = 0.5  # the R-squared from which a link is worth that test


@dataclass(frozen=True)
class Aggregation:
    """The response under ``code`` is a line in monthly ``series`` under ``months_code``, summed so many times."""

    series: int
    code: int
    months_code: int
    sums: int
    intercept: float = 0.0
    slope: float = 1.0

    @classmethod
    def find(cls, quarters: Floats, months: Floats, per: int, year: int) -> Aggregation | None:
        """``months`` are series by dates, and begin and end with the ``quarters``."""
        outcomes = np.array([_transformed(quarters, code) for code in _QUARTERS_CODES])
        if looks_persistent(quarters):
            outcomes[0] = np.nan  # any two series that trend are nearly in proportion
        links = []
        for form in product(_MONTHS_CODES, range(1, _MOST_SUMS + 1)):
            fits = _r_squared(outcomes, _summed(months, *form, per))
            for code, y, fit in zip(_QUARTERS_CODES, outcomes, fits, strict=True):
                if fit.max(initial=0) > _CLOSE:
                    links.append(cls(int(fit.argmax()), code, *form)._fitted(y, quarters, months, per, year))
        # Each further difference of a link holds too, but magnifies the revisions between the two sources.
        return min(filter(None, links), key=lambda found: found[0], default=(0, None))[1]

    def _fitted(
        self, y: Floats, quarters: Floats, months: Floats, per: int, year: int
    ) -> tuple[float, Aggregation] | None:
        """The size of its errors in the response's units, and the link with its line; None if it is not exact."""
        x = _summed(months[self.series], self.months_code, self.sums, per)
        known = ~np.isnan(x + y)
        slope = float(np.cov(x[known], y[known], ddof=0)[0, 1] / x[known].var())
        intercept = float((y - slope * x)[known].mean())
        errors = np.abs(y - intercept - slope * x)[known]
        # Medians, so that no crisis decides. And the usual move is beside a year before, so that no season does.
        usual = min(np.nanmedian(np.abs(move)) for move in (y - np.nanmedian(y), y[year:] - y[:-year]))
        if not np.median(errors) < _EXACT * usual:
            return None
        size = np.mean(errors * quarters[known] if self.code in LOGS else errors)
        return float(size), replace(self, intercept=intercept, slope=slope)

    @property
    def quarters_before(self) -> int:
        """How many earlier quarters' months a quarter's value may read."""
        return self.sums + 1

    def paths(self, months: Floats, last_quarters: Floats, per: int) -> Floats:
        """Paths by steps of the response. Each has its months from `quarters_before` on, and its last two quarters."""
        sums = _summed(months, self.months_code, self.sums, per)[:, self.quarters_before :]
        anchors = last_quarters.T[-MEMORY[self.code] :, :, None]
        return invert(self.intercept + self.slope * sums, anchors, self.code, "point")

    @classmethod
    def restore(cls, record: dict[str, Any], count: int) -> Aggregation:
        _stored.expect(
            record["code"] in _QUARTERS_CODES and record["months_code"] in _MONTHS_CODES, "the codes"
        )
        _stored.integer(record["series"], "the monthly series", 0, count - 1)
        _stored.integer(record["sums"], "the sums", 1, _MOST_SUMS)
        _stored.real(record["intercept"], "the intercept")
        _stored.real(record["slope"], "the slope")
        return cls(**record)


def _transformed(values: Floats, code: int) -> Floats:
    """Along the last axis. A series that is not always positive has no logs at all."""
    if code in LOGS:
        values = np.log(np.where((values <= 0).any(axis=-1, keepdims=True), np.nan, values))
    for _ in range(MEMORY[code]):
        values = np.diff(values, prepend=np.nan)
    return values


def _summed(months: Floats, code: int, sums: int, per: int) -> Floats:
    """At the last month of each quarter."""
    weights = (np.polynomial.Polynomial(np.ones(per)) ** sums).coef
    values = np.pad(
        _transformed(months, code).T,
        [(len(weights) - 1, 0)] + [(0, 0)] * (months.ndim - 1),
        constant_values=np.nan,
    )
    return sliding_window_view(values, len(weights), axis=0)[per - 1 :: per].dot(weights).T


def _r_squared(outcomes: Floats, inputs: Floats) -> Floats:
    """Of each row of the one on each row of the other, over the dates that they share; zero if those are few."""
    has_y, has_x = (1.0 - np.isnan(table) for table in (outcomes, inputs))
    y, x = np.nan_to_num(outcomes), np.nan_to_num(inputs)
    count = np.maximum(has_y @ has_x.T, 1)
    sum_y, sum_x = y @ has_x.T, has_y @ x.T
    squares_y, squares_x = y**2 @ has_x.T, has_y @ x.T**2
    spreads = (squares_y - sum_y**2 / count) * (squares_x - sum_x**2 / count)
    is_usable = (count >= FEWEST_DATES) & (spreads > 1e-10 * squares_y * squares_x)
    return np.divide(
        (y @ x.T - sum_y * sum_x / count) ** 2, spreads, out=np.zeros(count.shape), where=is_usable
    )
