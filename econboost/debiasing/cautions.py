"""What the notes of every test say: how it was made, and whether it rests on a few dates."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from econboost._checks import listing
from econboost._notes import Note, joined
from econboost.data.labels import show
from econboost.debiasing.covariances import Covariance
from econboost.debiasing.linear import LinearFit
from econboost.terms.design import Design

_FEW_DATES = 6


def assumptions(rule: Covariance, extra_lag: bool) -> list[str]:
    """What every such test rests on."""
    further = " and one more" if extra_lag else ""
    return [
        "Least squares after double selection: the controls are the fixed terms, the other lags of each tested "
        f"series{further}, and whatever orthogonal boosting chose for the response or for a tested column.",
        f"{rule.note()} The tests assume a stable linear model in which few controls matter much, and show a cause "
        "only if no confounder is missing.",
    ]


def factor_notes(design: Design) -> list[str]:
    if any(series.width for series in design.layout.about):
        return ["Estimated factors are taken as data, which is right when their panel is wide."]
    return []


def resting_on_one_date(fit: LinearFit, names: Sequence[str], dates: pd.Index) -> dict[str, str]:
    """The estimates that owe much to a row with leverage 1, each with that row's date."""
    shares = fit.shares() * fit.lone
    return {
        name: show(dates[row.argmax()]) for name, row in zip(names, shares, strict=True) if row.sum() > 0.01
    }


def one_date_notes(resting: dict[str, str], rule: Covariance) -> list[str]:
    if not resting:
        return []
    if rule.borrows_errors:
        outcome = "That date is taken to be as noisy as the others."
    else:
        outcome = Note("The standard error is therefore far too small.", "Use cov_type='wild'.")
    listed = listing(f"{name} ({date})" for name, date in resting.items())
    return [
        joined(
            [
                f"One date with leverage 1 decides the estimate for {listed}, and leaves no error to measure.",
                outcome,
            ]
        )
    ]


def resting_on_few_dates(fit: LinearFit, names: Sequence[str]) -> list[str]:
    """The estimates whose variance comes from the equivalent of a handful of rows."""
    dates = 1 / (fit.shares()[:, ~fit.lone] ** 2).sum(axis=1)
    return np.array(names)[dates < _FEW_DATES].tolist()


def few_dates_notes(names: Sequence[str]) -> list[str]:
    if not names:
        return []
    return [
        f"Fewer than {_FEW_DATES} dates in effect decide the estimate for {listing(dict.fromkeys(names))}, so no test "
        "can be both sharp and reliable."
    ]
