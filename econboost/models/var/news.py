"""Why a system's forecast changed between two sets of data: revised values first, and then new ones."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from econboost import _limits
from econboost._checks import NotDefined
from econboost._types import Floats, When
from econboost.core.news import News
from econboost.data.frames import Frame
from econboost.data.labels import show
from econboost.data.locating import locate
from econboost.models.var.fitted import FittedVAR, spread_over
from econboost.models.var.process import cholesky


@dataclass(frozen=True)
class Subject:
    """The number whose change is explained. Rows are those of the newer data.

    ``value`` gives it from a table of the responses' best guesses up to row ``last``, and ``slopes`` gives the effect
    on it of each cell of the last rows of that table, in the units of the state.
    """

    name: str
    date: Any
    last: int
    value: Callable[[Floats], float]
    slopes: Callable[[Floats], Floats]

    @classmethod
    def cell(cls, old: FittedVAR, fitted: FittedVAR, k: int, when: When | None) -> Subject:
        """One series at one date: by default the first after its last value in the newer data."""
        timeline = fitted.model._frame.timeline
        if when is None:
            row = int(np.flatnonzero(~np.isnan(_known(fitted)[:, k])).max(initial=fitted.origin - 1)) + 1
        else:
            row = locate(timeline, when, "date", last=True)
        old_row = row + timeline.periods_since(old.model._frame.timeline)
        earliest = old.origin + 1 - old.estimate.depth
        if old_row < earliest or row < 0 or old_row > old.origin + _limits.HORIZON:
            raise ValueError(
                f"date={when!r} is no date that the old data forecast. Use one soon after "
                f"{show(old.model._frame.index[old.origin])}."
            )

        def slopes(table: Floats) -> Floats:
            found = np.zeros((1, table.shape[1]))
            found[0, k] = table[row, k] if fitted.logged[k] else 1
            return found

        return cls(
            fitted.estimate.names[k], timeline.date(row), row, lambda table: float(table[row, k]), slopes
        )


def news_of(old: FittedVAR, new: FittedVAR, subject: Subject) -> News:
    estimate = old.estimate
    names = estimate.names
    if not cholesky(estimate.process.sigma).diagonal().all():
        raise NotDefined("News needs an error covariance that inverts, and this one does not. Use AutoVAR.")
    shift = new.model._frame.timeline.periods_since(old.model._frame.timeline)
    if new.origin + shift < old.origin:
        raise ValueError(
            "The newer data end before those of these results. Call news on the results of the older."
        )
    stop = max(subject.last + 1, len(new.model._frame))
    # Older cells are read by no forecast, so a value that appears there is no release.
    first = max(min(old.origin - shift, new.origin) + 1 - max(estimate.depth, 1), 0)
    revised = old.applied(_without_releases(old, new.model._frame, first, shift))
    before = _shifted(old.best_guess(stop + shift), shift, stop)
    expected = revised.best_guess(stop)
    after = new.best_guess(stop)

    had = _shifted(_known(old), shift, stop)
    kept = _shifted(_known(revised), 0, stop)
    has = _shifted(_known(new), 0, stop)
    changes = np.nan_to_num(old.to_state(kept) - old.to_state(np.where(np.isnan(had), before, had)))
    by_series = (_weights(revised, kept, subject, expected, first) * changes).sum(axis=0)
    total = subject.value(expected) - subject.value(before)
    revisions = pd.Series(by_series, names)[changes.any(axis=0)]
    if revisions.any() and not old.future_columns():
        revisions[:] = spread_over(revisions.to_numpy(), total)
    elif abs(total - revisions.sum()) > 1e-12 * abs(subject.value(before)):
        revisions["(other changes)"] = total - revisions.sum()

    released = np.isnan(kept) & ~np.isnan(has)
    rows, series = np.nonzero(released)
    gaps = (has - expected)[released]
    weights = _weights(new, has, subject, after, first)[released]
    surprises = (old.to_state(has) - old.to_state(expected))[released]
    is_own = np.array(names, object)[series] == subject.name
    impacts = weights * np.where(is_own, surprises, surprises - new.removed(stop)[released])
    # Logs, floors and the cleaning of an extreme release are not linear, and what they leave is shared out.
    impacts = spread_over(impacts, subject.value(after) - subject.value(expected))
    releases = {
        "series": pd.Series(np.array(names, object)[series], dtype=str),
        "date": new.model._frame.index[rows],
        "actual": has[released],
        "expected": expected[released],
        "weight": np.divide(impacts, gaps, out=weights, where=np.abs(gaps) > 1e-13 * np.abs(has[released])),
        "impact": impacts,
    }
    values = subject.value(before), subject.value(after)
    return News(subject.name, subject.date, *values, pd.DataFrame(releases), revisions)


def with_slow_news(
    news: News,
    row: int,
    old: pd.DataFrame,
    new: pd.DataFrame,
    dates: Callable[[int], Any],
    forecasts: Callable[[pd.DataFrame], Callable[[int], float]],
) -> News:
    """A nowcast's ``news`` from its months, and then the revisions and releases at its own frequency.

    ``forecasts`` gives, for a table like ``old`` and ``new``, the response's forecast for any row. ``dates`` gives
    a row's last month, so that all the releases have dates of one kind.
    """
    table = old.reindex(new.index)
    is_release = table.isna() & new.notna()
    value = news.after
    revisions = news.revisions.copy()
    for name in new:
        revised = new[name].mask(is_release[name]).fillna(table[name])
        if not revised.equals(table[name]):
            table[name] = revised
            before, value = value, forecasts(table)(row)
            revisions[name] = revisions.get(name, 0) + value - before
    releases = []
    for at, k in np.argwhere(is_release.to_numpy()).tolist():
        name = new.columns[k]
        actual = new.iloc[at, k]
        # The model forecasts no other slow series, so theirs have an impact but no surprise.
        expected = forecasts(table)(at) if name == news.response else np.nan
        table.iloc[at, k] = actual
        before, value = value, forecasts(table)(row)
        weight = (value - before) / (actual - expected) if actual != expected else 0
        releases.append([name, dates(at), actual, expected, weight, value - before])
    rows = news.releases.to_numpy(object).tolist() + releases
    together = pd.DataFrame(rows, columns=news.releases.columns) if rows else news.releases
    return News(news.response, news.date, news.before, value, together, revisions)


def _known(fitted: FittedVAR) -> Floats:
    return np.column_stack(list(fitted.model._responses().values()))


def _shifted(table: Floats, shift: int, stop: int) -> Floats:
    """Its rows from ``shift`` on, as ``stop`` rows, with NaN beyond its ends."""
    return pd.DataFrame(table).reindex(range(shift, shift + stop)).to_numpy()


def _without_releases(old: FittedVAR, frame: Frame, first: int, shift: int) -> Frame:
    """The newer data without the values, from row ``first`` on, that the old data lack."""
    model = old.model
    columns = sorted(set().union(*map(model._made_from, model._responses())) & set(frame.names))
    lacked = np.isnan(_shifted(model._frame.matrix(columns).T, shift, len(frame))).T
    lacked[:, :first] = False
    values = frame.values.copy()
    values[[frame.row[name] for name in columns]] = np.where(lacked, np.nan, frame.matrix(columns))
    return replace(frame, values=values)


def _weights(fitted: FittedVAR, known: Floats, subject: Subject, guesses: Floats, first: int) -> Floats:
    """The effect of each known cell on the subject, which is also the weight of its surprise."""
    estimate = fitted.estimate
    slopes = subject.slopes(guesses)
    target = np.zeros(known.shape)
    target[subject.last + 1 - len(slopes) : subject.last + 1] = slopes
    begin = max(min(first - estimate.depth, subject.last + 1 - len(slopes)), 0)
    end = int(np.flatnonzero(~np.isnan(known).all(axis=1))[-1]) + 1
    unknown = np.isnan(known)
    unknown[:first] = False
    weights = np.zeros(known.shape)
    weights[begin:end] = estimate.process.weights(target[begin:], unknown[begin:end])
    return weights
