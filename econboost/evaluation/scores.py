"""Scoring a backtest's forecasts: on which dates, and by what."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from econboost._checks import between, listing, option
from econboost._types import When
from econboost.data.labels import is_dated, show
from econboost.data.locating import Ambiguous, instants

# Which target dates a ``subset`` argument means.


Subset: TypeAlias = slice | tuple[When | None, When | None] | Iterable[When] | pd.Series | None
_FORMS = "a slice or (start, end) pair of target dates, a list of dates, or a boolean Series indexed by date"


def within(subset: Any, dates: pd.Index) -> pd.Index:
    """Those of the sorted ``dates`` that ``subset`` picks."""
    if subset is None or dates.empty:
        return dates
    if isinstance(subset, tuple) and len(subset) == 2:
        subset = slice(*subset)
    if isinstance(subset, slice) and subset.step is None:
        keep = _between(dates, subset.start, subset.stop)
    elif isinstance(subset, pd.Series) and not _holds_dates(subset):
        keep = _masked(subset, dates)
    elif isinstance(subset, Iterable) and not isinstance(subset, str | pd.DataFrame | dict):
        keep = np.zeros(len(dates), dtype=bool)
        for date in subset:
            if date is None:
                raise ValueError("subset lists None as a date. For an open range, pass (start, None).")
            keep |= _between(dates, date, date)
    else:
        raise TypeError(f"subset must be {_FORMS}; got {type(subset).__name__}.")
    if not keep.any():
        raise ValueError(f"subset holds none of the target dates, which run from {span(dates)}.")
    return dates[keep]


def span(dates: Any) -> str:
    """The first and last of some dates."""
    return f"{show(dates.min())} to {show(dates.max())}"


def _holds_dates(series: pd.Series) -> bool:
    if pd.api.types.is_integer_dtype(series):
        return not series.dropna().isin([0, 1]).all() and isinstance(series.index, pd.RangeIndex)
    return pd.api.types.infer_dtype(series) in ("period", "datetime64", "datetime", "date", "string")


def _between(dates: pd.Index, start: Any, end: Any) -> np.ndarray:
    """Whether each date overlaps the range. Both ends count in full, so "2008" is the whole year."""
    calendar = isinstance(dates, pd.PeriodIndex | pd.DatetimeIndex)
    if isinstance(dates, pd.PeriodIndex):
        opens = dates.start_time
        closes = dates.end_time
    else:
        opens = closes = dates.tz_localize(None) if calendar else dates
    keep = np.ones(len(dates), dtype=bool)
    if start is not None:
        keep &= closes >= _ends(start, dates)[0]
    if end is not None:
        keep &= opens <= _ends(end, dates)[1]
    return keep


def _ends(date: Any, dates: pd.Index) -> tuple[Any, Any]:
    """The first and last instant of a date, in a form that compares with ``dates``."""
    if isinstance(date, bool | np.bool_):
        raise TypeError("A mask needs its dates: pass subset=pd.Series(mask, index=dates).")
    try:
        return instants(date, dates) if is_dated(dates) else (int(date), int(date))
    except Ambiguous as error:
        raise ValueError(f"In subset, {error}") from None
    except (TypeError, ValueError, AttributeError) as error:
        raise ValueError(f"subset has {date!r}, which is not a date like {show(dates[0])}.") from error


def _masked(mask: pd.Series, dates: pd.Index) -> np.ndarray:
    if not mask.dropna().isin([0, 1, True, False]).all():
        raise ValueError("A Series given as subset must hold True and False, or 1 and 0.")
    index = mask.index
    wanted = dates
    if isinstance(index, pd.DatetimeIndex):
        index = index.tz_localize(None)
    if isinstance(wanted, pd.DatetimeIndex):
        wanted = wanted.tz_localize(None)
        if isinstance(index, pd.PeriodIndex):
            wanted = wanted.to_period(index.freq)
    elif isinstance(wanted, pd.PeriodIndex) and isinstance(index, pd.PeriodIndex | pd.DatetimeIndex):
        index = (index.start_time if isinstance(index, pd.PeriodIndex) else index).to_period(wanted.freq)
    if index.has_duplicates:
        date = show(index[index.duplicated()][0])
        raise ValueError(f"subset has several values for {date}. Give it the frequency of the data.")
    values = mask.set_axis(index).reindex(wanted)
    if values.isna().any():
        raise ValueError(
            f"subset has no value for the target date {show(dates[values.isna().to_numpy()][0])}. "
            f"Give True or False for every date from {span(dates)}, or list the dates to keep."
        )
    return values.to_numpy(dtype=bool)


# The dates on which models are compared, and their accuracy there.


COLUMNS = ["model", "origin", "horizon", "date", "forecast", "actual"]
QUANTILE_COLUMNS = ["model", "origin", "horizon", "date", "tau", "value"]
# A loss has a value at each date, and so can be tested.
LOSSES = ("mse", "mae", "pinball", "crps", "brier", "log_loss")
METRICS = (*LOSSES, "rmse", "r2", "bias", "median_bias", "coverage", "auc")


class Metric(NamedTuple):
    """``level`` is the quantile of the pinball loss, or the alpha of an interval's coverage."""

    name: str
    level: float = 0.5


def checked(forecasts: pd.DataFrame) -> pd.DataFrame:
    """A private copy of the forecasts, with plain types."""
    if missing := [column for column in COLUMNS if column not in forecasts]:
        raise ValueError(f"forecasts lacks {listing(missing)}. It needs the columns {listing(COLUMNS)}.")
    if forecasts.empty:
        raise ValueError("forecasts has no rows. It needs one for each model, origin and horizon.")
    types = {"model": str, "horizon": int, "forecast": float, "actual": float}
    given = forecasts.reset_index(drop=True)
    columns = {name: given[name].astype(types[name]) if name in types else given[name] for name in COLUMNS}
    frame = pd.DataFrame(columns, copy=True).infer_objects()
    if (is_repeated := frame.duplicated(["model", "horizon", "date"])).any():
        row = next(frame[is_repeated].itertuples())
        raise ValueError(
            f"{row.model} has two forecasts of {show(row.date)} at horizon {row.horizon}. Keep one."
        )
    return frame


@dataclass(frozen=True)
class ScoredDates:
    """One horizon's forecasts, on the dates that every scored model shares."""

    horizon: int
    forecasts: pd.DataFrame  # target dates by scored models
    actual: pd.Series
    positions: np.ndarray  # of those dates in the whole run, so that gaps keep their length
    unknown: pd.Index  # dates without an actual value
    incomplete: pd.Index  # dates at which a scored model has no forecast
    quantiles: Mapping[str, pd.DataFrame]  # for the models that have them, those dates by quantiles

    @classmethod
    def common(
        cls, rows: pd.DataFrame, chosen: pd.Index, quantiles: Mapping[str, pd.DataFrame]
    ) -> ScoredDates:
        """From one horizon's rows of forecasts, the complete dates among ``chosen``."""
        wide = rows.pivot(index="date", columns="model", values="forecast")[rows["model"].unique()]
        wide = wide.sort_index()
        actual = rows.groupby("date")["actual"].first().reindex(wide.index)
        known = np.isfinite(actual.to_numpy())
        wanted = wide.index.isin(chosen)
        present = np.isfinite(wide).loc[wanted & known]
        # Rather than leave no date at all, give up on the models with the fewest forecasts.
        while present.shape[1] and not present.all(axis=1).any():
            present = present.drop(columns=present.sum().idxmin())
        complete = present.all(axis=1) & bool(present.shape[1])
        dates = present.index[complete]
        return cls(
            horizon=int(rows["horizon"].iloc[0]),
            forecasts=wide.loc[dates, present.columns],
            actual=actual.loc[dates],
            positions=wide.index.get_indexer(dates),
            unknown=wide.index[~known],
            incomplete=present.index[~complete],
            quantiles={model: table.reindex(dates) for model, table in quantiles.items()},
        )

    def __len__(self) -> int:
        return len(self.actual)

    def __contains__(self, model: object) -> bool:
        return model in self.forecasts.columns

    def errors(self, model: str) -> np.ndarray:
        """Actual values less forecasts."""
        return self.actual.to_numpy() - self.forecasts[model].to_numpy()

    def quantile(self, model: str, tau: float) -> np.ndarray:
        table = self.quantiles[model]
        at = np.flatnonzero(np.isclose(table.columns, tau))
        if not len(at):
            raise ValueError(
                f"The {tau:g} quantile of {model} was not forecast. List it in backtest's quantiles."
            )
        return table.iloc[:, at[0]].to_numpy()

    def losses(self, model: str, metric: Metric) -> np.ndarray:
        """The loss at each date, for one of ``LOSSES``."""
        name, tau = metric
        actual = self.actual.to_numpy()
        errors = self.errors(model)
        if name == "crps":
            # Twice the mean pinball loss over the quantiles.
            table = self.quantiles[model]
            errors = actual[:, None] - table.to_numpy()
            return 2 * (errors * (table.columns.to_numpy(float) - (errors < 0))).mean(axis=1)
        if name == "pinball":
            errors = actual - self.quantile(model, tau) if model in self.quantiles else errors
            return errors * (tau - (errors < 0))
        if name in ("brier", "log_loss"):
            self._require_events(name)
        if name == "log_loss":
            chance = np.clip(self.forecasts[model].to_numpy(), 1e-12, 1 - 1e-12)
            return -actual * np.log(chance) - (1 - actual) * np.log1p(-chance)
        return np.abs(errors) if name == "mae" else errors**2

    def _require_events(self, name: str) -> None:
        wrong = self.actual[~self.actual.isin([0, 1]) if name == "auc" else ~self.actual.between(0, 1)]
        if len(wrong):
            raise ValueError(
                f"metric={name!r} scores probabilities of an event, but the outcome at {show(wrong.index[0])} is "
                f"{wrong.iloc[0]:g}. Forecast a response of zeros and ones, such as I(x < 0)."
            )

    def _area_under_curve(self, model: str) -> float:
        """The chance that a date with the event had a higher forecast than one without."""
        self._require_events("auc")
        events = self.actual.to_numpy() == 1
        count = events.sum()
        ranks = self.forecasts[model].rank().to_numpy()
        return _ratio(ranks[events].sum() - count * (count + 1) / 2, count * (len(events) - count))

    def identical(self, first: str, second: str, metric: Metric) -> bool:
        """Whether two models differ only by rounding, as two routes to least squares do."""
        spread = metric.name in ("crps", "pinball")
        errors, others = (
            self.losses(model, metric) if spread else self.errors(model) for model in (first, second)
        )
        tolerance = 1e-8 * np.median(np.abs(errors)) + 1e-14 * np.abs(self.actual.to_numpy()).max()
        return bool(np.abs(errors - others).max() <= tolerance)

    def score(self, model: str, metric: Metric, relative_to: str | None = None) -> float:
        """One of ``METRICS``; NaN for a model that is not scored."""
        name = metric.name
        squared = Metric("mse")
        if model not in self:
            return np.nan
        if name == "r2":
            base = self.actual.var(ddof=0) if relative_to is None else self.score(relative_to, squared)
            return 1 - _ratio(self.score(model, squared), base)
        if relative_to is not None:
            return _ratio(self.score(model, metric), self.score(relative_to, metric))
        if name == "rmse":
            return self.score(model, squared) ** 0.5
        if name == "auc":
            return self._area_under_curve(model)
        if name == "coverage":
            return float(
                self.actual.between(
                    *(self.quantile(model, tau) for tau in (metric.level / 2, 1 - metric.level / 2))
                ).mean()
            )
        if name in LOSSES:
            return float(self.losses(model, metric).mean())
        return -float((np.mean if name == "bias" else np.median)(self.errors(model)))


def _ratio(value: float, base: float) -> float:
    return value / base if base > 0 else np.nan


# A backtest's forecasts as tables, and the choice of what to score them by.


@dataclass(frozen=True)
class Scores:
    """``levels`` has the quantile that each quantile model forecasts, and ``probabilities`` the binomial models.
    ``distributions`` has the quantiles of a backtest that asked for them.
    """

    forecasts: pd.DataFrame
    distributions: pd.DataFrame
    levels: Mapping[str, float]
    probabilities: frozenset[str]

    @cached_property
    def models(self) -> list[str]:
        return self.forecasts["model"].unique().tolist()

    @cached_property
    def horizons(self) -> list[int]:
        return sorted(self.forecasts["horizon"].unique().tolist())

    @cached_property
    def with_distributions(self) -> list[str]:
        having = set(self.distributions["model"]) - set(self.levels)
        return [model for model in self.models if model in having]

    def metric(
        self, name: str, models: Sequence[str], tau: float | None, allowed: Sequence[str], alpha: float = 0.1
    ) -> Metric:
        """What ``models`` are scored by together. With ``"auto"``, that is what their losses aim at."""
        if option("metric", name, ("auto", *METRICS)) not in ("auto", *allowed):
            other = {"coverage": "crps", "auc": "brier"}.get(name, "mse")
            raise ValueError(
                f"metric={name!r} is not a loss at each date, so it cannot be tested. Use {other!r}, or metrics()."
            )
        taus = {self.levels[model] for model in models if model in self.levels}
        if name == "auto" and (taus or (self.levels and tau is not None)):
            name = "pinball"
        elif name == "auto":
            name = "brier" if self.probabilities else "mse"
        if tau is not None and name != "pinball":
            raise ValueError(f"tau belongs to metric='pinball', not to {name!r}.")
        if name in ("crps", "coverage") and not self.with_distributions:
            raise ValueError(f"metric={name!r} scores distributions. Run the backtest with quantiles=True.")
        if name == "pinball" and tau is None and len(taus) > 1:
            raise ValueError(f"The models forecast different quantiles ({listing(sorted(taus))}). Pass tau.")
        if name == "pinball":
            return Metric(name, next(iter(taus), 0.5) if tau is None else between("tau", tau, 0, 1))
        return Metric(name, between("alpha", alpha, 0, 1))

    def each(
        self, name: str, benchmark: str | None, tau: float | None, allowed: Sequence[str], alpha: float = 0.1
    ) -> dict[str, Metric]:
        """Each model's metric. Against a quantile, a model that has none of its own is scored at that one."""
        fallback = (
            [benchmark] if benchmark is not None and benchmark in self.levels and name == "auto" else []
        )
        return {
            m: self.metric(name, [m] if m in self.levels else [m, *fallback], tau, allowed, alpha)
            for m in self.models
        }

    def samples(self, subset: Subset, metrics: Iterable[Metric] = ()) -> list[ScoredDates]:
        """For each horizon, the dates that are scored. A metric of distributions leaves out models with none."""
        forecasts = self.forecasts
        names = {metric.name for metric in metrics}
        samples = []
        chosen = within(
            subset, pd.Index(forecasts.loc[np.isfinite(forecasts["actual"]), "date"]).unique().sort_values()
        )
        spread = self.distributions[
            self.distributions["model"].isin(self.with_distributions if names & _SPREAD else [])
        ]
        for horizon, rows in forecasts.groupby("horizon"):
            tables = {
                model: part.pivot(index="date", columns="tau", values="value")
                for model, part in spread[spread["horizon"] == horizon].groupby("model", sort=False)
            }
            if tables:
                given = [
                    date in tables[m].index if m in tables else "pinball" in names
                    for m, date in zip(rows["model"], rows["date"], strict=True)
                ]
                rows = rows.assign(forecast=rows["forecast"].where(given))
            elif names & {"crps", "coverage"}:
                rows = rows.assign(forecast=np.nan)
            samples.append(ScoredDates.common(rows, chosen, tables))
        return samples

    def table(
        self, metrics: Mapping[str, Metric], relative_to: str | None, samples: Sequence[ScoredDates]
    ) -> pd.DataFrame:
        """Models by horizons."""
        scores = {
            s.horizon: [s.score(model, metric, relative_to) for model, metric in metrics.items()]
            for s in samples
        }
        return pd.DataFrame(scores, index=list(metrics)).rename_axis(index="model", columns="horizon")

    def only(self, models: Collection[str]) -> Scores:
        forecasts, distributions = (
            table[table["model"].isin(models)].reset_index(drop=True)
            for table in (self.forecasts, self.distributions)
        )
        levels = {model: tau for model, tau in self.levels.items() if model in models}
        return Scores(forecasts, distributions, levels, self.probabilities.intersection(models))

    def with_mean(self, members: list[str], name: str) -> Scores:
        """With the members' mean forecast, and the mean of each of their quantiles, as one more model."""
        chosen = self.only(members)
        keys = ["origin", "horizon", "date"]
        groups = chosen.forecasts.groupby(keys, sort=False)
        mean = groups.agg(forecast=("forecast", "mean"), actual=("actual", "first"))
        mean["forecast"] = mean["forecast"].where(groups["forecast"].count() == len(members))
        values = chosen.distributions.groupby([*keys, "tau"], sort=False)["value"]
        quantiles = values.mean()[values.count() == len(members)].reset_index().assign(model=name)
        taus = {self.levels.get(member) for member in members}
        level = taus.pop() if len(taus) == 1 else None
        return Scores(
            pd.concat([self.forecasts, mean.reset_index().assign(model=name)], ignore_index=True),
            pd.concat([self.distributions, quantiles], ignore_index=True)
            if len(quantiles)
            else self.distributions,
            {**self.levels, **({} if level is None else {name: level})},
            self.probabilities | ({name} if self.probabilities.issuperset(members) else set()),
        )


_SPREAD = {"crps", "coverage", "pinball"}
