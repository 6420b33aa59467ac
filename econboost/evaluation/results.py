"""What a backtest returns: its forecasts, and the ways to score, test and show them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from econboost._checks import between, listing, option, suggestion, whole
from econboost.evaluation import comparisons, figures, scoreboard
from econboost.evaluation.accuracy import LOSSES, METRICS, Sample, checked
from econboost.evaluation.subsets import span, within

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary

_FAILURE_COLUMNS = ["model", "origin", "horizon", "error"]


class BacktestResults:
    """Out-of-sample forecasts of several models, as `backtest` returns them.

    At each horizon all models are scored on the same target dates: those with an actual value and a
    forecast from every model. A model that would leave no such date is not scored.

    Wherever a method takes ``subset``, it narrows the target dates. It is a slice or a ``(start, end)``
    pair with both ends included, a list of dates, or a boolean Series indexed by date.

    Parameters
    ----------
    forecasts : DataFrame
        Columns ``model``, ``origin``, ``horizon``, ``date``, ``forecast`` and ``actual``.
    response, target : str
        The series forecast, and how it is cumulated over the horizon.
    failures : DataFrame, optional
        Columns ``model``, ``origin``, ``horizon`` and ``error``.
    selections : mapping, optional
        For each model that selects, a boolean frame of (origin, horizon) by variable.
    quantiles : mapping, optional
        The quantile that each quantile model forecasts.
    facts, notes : sequence
        Label and value pairs, and sentences, for the summary.
    """

    def __init__(
        self,
        forecasts: pd.DataFrame,
        *,
        response: str,
        target: str = "point",
        failures: pd.DataFrame | None = None,
        selections: Mapping[str, pd.DataFrame] | None = None,
        quantiles: Mapping[str, float] | None = None,
        facts: Sequence[tuple[str, str]] = (),
        notes: Sequence[str] = (),
    ) -> None:
        self._forecasts = checked(forecasts)
        self._response, self._target = response, target
        if failures is None or failures.empty:
            failures = self._forecasts.iloc[:0].assign(error="")
        self._failures = failures[_FAILURE_COLUMNS].reset_index(drop=True).copy()
        self._selections = {name: frame.copy() for name, frame in (selections or {}).items()}
        self._quantiles = dict(quantiles or {})
        self._facts, self._notes = tuple(facts), tuple(notes)
        self._models: list[str] = self._forecasts["model"].unique().tolist()
        self._horizons: list[int] = sorted(self._forecasts["horizon"].unique().tolist())

    def __repr__(self) -> str:
        failed = f"; failures: {len(self._failures)}" if len(self._failures) else ""
        return (
            f"<BacktestResults of {self._response}: models {listing(self._models)}; "
            f"horizons {listing(self._horizons)}; origins {span(self._forecasts['origin'])}{failed}>"
        )

    @property
    def forecasts(self) -> pd.DataFrame:
        """A row for each model, origin and horizon. A failed forecast or an unknown actual is NaN."""
        return self._forecasts.copy()

    @property
    def failures(self) -> pd.DataFrame:
        """The ``model``, ``origin``, ``horizon`` and ``error`` of each forecast that failed."""
        return self._failures.copy()

    def metrics(
        self,
        metric: str = "mse",
        relative_to: str | None = None,
        subset: Any = None,
        *,
        tau: float | None = None,
    ) -> pd.DataFrame:
        """Accuracy, as a frame of models by horizons.

        Parameters
        ----------
        metric : {"mse", "rmse", "mae", "r2", "bias", "median_bias", "pinball"}
            ``"r2"`` is one less the MSE over the variance of the actual values. A bias is the forecast
            less the actual value.
        relative_to : str, optional
            Divide by this model's score. For ``"r2"``, its MSE takes the place of the variance.
        subset : optional
            The target dates to score.
        tau : float, optional
            The quantile for ``"pinball"``: by default each model's own, or 0.5.
        """
        option("metric", metric, METRICS)
        if relative_to is not None:
            self._model("relative_to", relative_to)
            if metric.endswith("bias"):
                raise ValueError("A ratio of biases has no meaning, as they have signs. Omit relative_to.")
        taus = {model: self._tau([model], metric, tau) for model in self._models}
        scores = {
            sample.horizon: [sample.score(model, metric, taus[model], relative_to) for model in self._models]
            for sample in self._samples(subset)
        }
        return pd.DataFrame(scores, index=self._models).rename_axis(index="model", columns="horizon")

    def test(
        self,
        benchmark: str,
        method: str = "dm",
        subset: Any = None,
        *,
        metric: str = "mse",
        tau: float | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Test each model against a benchmark.

        Parameters
        ----------
        benchmark : str
            The name of a model.
        method : {"dm", "cw", "gw"}
            Diebold-Mariano (two-sided), Clark-West (one-sided, for a model that nests the benchmark) or
            Giacomini-White (conditional). In the first two a positive statistic favours the model.
        subset, tau
            As in `metrics`.
        metric : {"mse", "mae", "pinball"}
            The loss. Clark-West takes only ``"mse"``.
        alpha : float
            The level at which the conclusion is worded.

        Returns
        -------
        DataFrame
            ``statistic``, ``pvalue``, ``nobs`` and ``conclusion``, by model and horizon. A test that cannot
            be computed has NaN and a conclusion that starts with "undefined".
        """
        self._model("benchmark", benchmark)
        option("method", method, comparisons.TESTS)
        option("metric", metric, LOSSES)
        between("alpha", alpha, 0, 1)
        if method == "cw" and metric != "mse":
            raise ValueError(f"Clark-West is a test of squared errors. For {metric!r}, use method='dm'.")
        samples = self._samples(subset)
        rivals = [model for model in self._models if model != benchmark]
        rows = [
            comparisons.pairwise(
                sample, model, benchmark, method, metric, self._tau([model], metric, tau), alpha
            )
            for model in rivals
            for sample in samples
        ]
        return pd.DataFrame(rows, self._index(rivals), ["statistic", "pvalue", "nobs", "conclusion"])

    def reality_check(
        self,
        benchmark: str,
        subset: Any = None,
        *,
        metric: str = "mse",
        tau: float | None = None,
        alpha: float = 0.05,
        reps: int = 1000,
        block_length: int | None = None,
        rng: int | np.random.Generator = 0,
    ) -> pd.DataFrame:
        """White's test that no model beats the benchmark, allowing for the search. Needs arch.

        Parameters
        ----------
        benchmark, subset, metric, tau, alpha
            As in `test`.
        reps : int
            Draws of the stationary bootstrap.
        block_length : int, optional
            Its mean block length, which is never below the horizon. The default is the cube root of the
            number of dates.
        rng : int or Generator
            The source of randomness.

        Returns
        -------
        DataFrame
            The ``best`` rival, ``statistic``, ``pvalue``, ``nobs`` and ``conclusion``, by horizon.
        """
        self._model("benchmark", benchmark)
        rows = [
            comparisons.best_of_many(
                sample, benchmark, **self._joint(metric, tau, alpha, reps, block_length, rng)
            )
            for sample in self._samples(subset)
        ]
        return pd.DataFrame(rows, pd.Index(self._horizons, name="horizon"))

    def model_confidence_set(
        self,
        alpha: float = 0.1,
        subset: Any = None,
        *,
        metric: str = "mse",
        tau: float | None = None,
        reps: int = 1000,
        block_length: int | None = None,
        rng: int | np.random.Generator = 0,
    ) -> pd.DataFrame:
        """The models that cannot be told from the best (Hansen, Lunde and Nason). Needs arch.

        Parameters
        ----------
        alpha : float
            A model is excluded if its p-value is below this.
        subset, metric, tau, reps, block_length, rng
            As in `reality_check`.

        Returns
        -------
        DataFrame
            The mean ``loss``, ``pvalue``, ``included`` and ``conclusion``, by model and horizon.
        """
        sets = [
            comparisons.survivors(
                sample, self._models, **self._joint(metric, tau, alpha, reps, block_length, rng)
            )
            for sample in self._samples(subset)
        ]
        return pd.DataFrame(
            [rows[model] for model in self._models for rows in sets], self._index(self._models)
        )

    def combine(self, names: Iterable[str], name: str) -> BacktestResults:
        """New results with the mean forecast of the models ``names`` added as ``name``.

        The mean is missing wherever one of its members is.
        """
        members = self._several("names", names)
        if not isinstance(name, str) or name in self._models:
            raise ValueError(f"name must be a string that no model has yet, not {name!r}.")
        rows = self._forecasts[self._forecasts["model"].isin(members)]
        groups = rows.groupby(["origin", "horizon", "date"], sort=False)
        mean = groups.agg(forecast=("forecast", "mean"), actual=("actual", "first"))
        mean["forecast"] = mean["forecast"].where(groups["forecast"].count() == len(members))
        taus = {self._quantiles.get(member) for member in members}
        shared = taus.pop() if len(taus) == 1 else None
        return BacktestResults(
            pd.concat([self._forecasts, mean.reset_index().assign(model=name)]),
            response=self._response,
            target=self._target,
            failures=self._failures,
            selections=self._selections,
            quantiles=self._quantiles | ({} if shared is None else {name: shared}),
            facts=self._facts,
            notes=[*self._notes, f"{name} is the mean of the forecasts of {listing(members, 12)}."],
        )

    def only(self, names: Iterable[str]) -> BacktestResults:
        """New results with just these models, as for a reality check within one family."""
        kept = self._several("names", names)
        return BacktestResults(
            self._forecasts[self._forecasts["model"].isin(kept)],
            response=self._response,
            target=self._target,
            failures=self._failures[self._failures["model"].isin(kept)],
            selections={name: table for name, table in self._selections.items() if name in kept},
            quantiles=self._quantiles,
            facts=self._facts,
            notes=self._notes,
        )

    def selection(self, name: str, horizon: int | None = None) -> pd.DataFrame:
        """Whether model ``name`` selected each variable, as a boolean frame of refit origins by variables.

        Its ``mean()`` is how often each was selected. With no ``horizon``, selection at any horizon counts.
        """
        if self._model("name", name) not in self._selections:
            others = f" These do: {listing(self._selections)}." if self._selections else ""
            raise ValueError(f"{name} has no record of selected variables.{others}")
        chosen = self._selections[name]
        if horizon is not None:
            chosen = chosen[chosen.index.get_level_values(1) == self._horizon(horizon)]
        chosen = chosen.astype("boolean").fillna(False).astype(bool)
        return chosen.groupby(level=0).any().rename_axis(index="origin", columns="variable")

    def summary(
        self,
        benchmark: str,
        subset: Any = None,
        *,
        method: str = "dm",
        metric: str = "mse",
        tau: float | None = None,
    ) -> Summary:
        """The table of losses relative to ``benchmark``, with stars and a verdict for each horizon.

        The arguments are those of `test`. The result has ``as_latex``, ``as_html`` and ``as_csv``.
        """
        from econboost.report.tables import make_summary

        tests = self.test(benchmark, method, subset, metric=metric, tau=tau)
        ratios = self.metrics(metric, benchmark, subset, tau=tau)
        levels = self.metrics(metric, None, subset, tau=tau).loc[benchmark]
        samples, loss = self._samples(subset), scoreboard.LOSS_NAMES[metric]
        scored = pd.Index([date for sample in samples for date in sample.actual.index])
        facts = {
            "Dep. Variable": self._response,
            "Target": self._target,
            "Benchmark": benchmark,
            "Test": comparisons.TESTS[method],
            "Origins": span(self._forecasts["origin"]),
            "Dates scored": span(scored) if len(scored) else "none",
        } | {label.removesuffix(":"): value for label, value in self._facts}
        table = scoreboard.relative_table(ratios, tests["pvalue"], levels, samples, f"{loss} of {benchmark}")
        notes = scoreboard.reading_notes(samples, benchmark, method)
        if subset is not None:
            notes.append("Only a subset of the target dates is scored.")
        if self._quantiles and metric != "pinball":
            notes.append(
                f"Quantile forecasts ({listing(self._quantiles)}) are better judged by metric='pinball'."
            )
        notes += scoreboard.omissions(samples, self._models) + scoreboard.failure_notes(self._failures)
        tables = [
            (f"Relative {loss}", table),
            ("Which did better", scoreboard.verdicts(ratios, tests, benchmark, loss, method)),
        ]
        return make_summary("Backtest Results", list(facts.items()), tables, [*notes, *self._notes])

    def plot_forecasts(
        self, horizon: int | None = None, models: Iterable[str] | None = None, *, ax: Axes | None = None
    ) -> Figure:
        """Draw forecasts and actual values by target date; by default all models at the shortest horizon."""
        horizon = self._horizon(horizon)
        names = self._models if models is None else self._several("models", models)
        rows = self._forecasts[self._forecasts["horizon"] == horizon]
        frame = rows.pivot(index="date", columns="model", values="forecast").reindex(columns=names)
        what = self._response if self._target == "point" else f"{self._response} ({self._target})"
        return figures.forecasts(
            frame.sort_index(), rows.groupby("date")["actual"].first(), horizon, what, ax
        )

    def plot_cumulative_error(
        self,
        benchmark: str,
        horizon: int | None = None,
        models: Iterable[str] | None = None,
        *,
        ax: Axes | None = None,
    ) -> Figure:
        """Draw the running sum of the benchmark's squared error less each model's.

        A line rises while its model does better. The defaults are those of `plot_forecasts`.
        """
        self._model("benchmark", benchmark)
        sample = self._samples(None)[self._horizons.index(self._horizon(horizon))]
        names = self._models if models is None else self._several("models", models)
        names = [name for name in names if name != benchmark and name in sample]
        if benchmark not in sample or not names:
            raise ValueError(
                f"At horizon {sample.horizon} no model shares a scored date with {benchmark}. See failures."
            )
        gains = {name: sample.losses(benchmark) - sample.losses(name) for name in names}
        return figures.cumulative_error(
            pd.DataFrame(gains, sample.actual.index), benchmark, sample.horizon, ax
        )

    def plot_selection(
        self, name: str, horizon: int | None = None, *, top: int = 25, ax: Axes | None = None
    ) -> Figure:
        """Draw `selection` as a map of the ``top`` most often selected variables by origin."""
        chosen = self.selection(name, horizon)
        when = f" at horizon {horizon}" if horizon else " at any horizon" if len(self._horizons) > 1 else ""
        return figures.selection(chosen, f"Selected by {name}{when}", whole("top", top, 1), ax)

    def _model(self, argument: str, name: str) -> str:
        if not isinstance(name, str) or name not in self._models:
            known = f"{listing(self._models, 12)}.{suggestion(name, self._models)}"
            raise ValueError(f"{argument}={name!r} is not a model of this backtest, which has {known}")
        return name

    def _several(self, argument: str, names: Iterable[str]) -> list[str]:
        found = [self._model(argument, name) for name in ([names] if isinstance(names, str) else names)]
        if not found or len(set(found)) < len(found):
            raise ValueError(f"{argument} must list one model or more, each once; got {found}.")
        return found

    def _horizon(self, horizon: int | None) -> int:
        if horizon is not None and whole("horizon", horizon, 1) not in self._horizons:
            raise ValueError(f"horizon={horizon} was not run. Choose from {listing(self._horizons, 24)}.")
        return self._horizons[0] if horizon is None else int(horizon)

    def _index(self, models: Sequence[str]) -> pd.MultiIndex:
        # Levels in the models' own order keep the index sorted, so that .loc does not warn.
        codes = np.indices((len(models), len(self._horizons))).reshape(2, -1)
        return pd.MultiIndex([models, self._horizons], codes, names=["model", "horizon"])

    def _samples(self, subset: Any) -> list[Sample]:
        known = self._forecasts.loc[np.isfinite(self._forecasts["actual"]), "date"]
        chosen = within(subset, pd.Index(known).unique().sort_values())
        return [Sample.common(rows, chosen) for _, rows in self._forecasts.groupby("horizon")]

    def _tau(self, models: Sequence[str], metric: str, tau: float | None) -> float:
        """The quantile at which to score ``models`` together."""
        if tau is not None:
            if metric != "pinball":
                raise ValueError(f"tau belongs to metric='pinball', not to {metric!r}.")
            return between("tau", tau, 0, 1)
        taus = {self._quantiles[model] for model in models if model in self._quantiles}
        if len(taus) > 1 and metric == "pinball":
            raise ValueError(f"The models forecast different quantiles ({listing(sorted(taus))}). Pass tau.")
        return taus.pop() if taus else 0.5

    def _joint(
        self, metric: str, tau: float | None, alpha: float, reps: int, block_length: int | None, rng: Any
    ) -> dict[str, Any]:
        """The checked settings of a bootstrap test of all models at once."""
        return {
            "metric": option("metric", metric, LOSSES),
            "tau": self._tau(self._models, metric, tau),
            "alpha": between("alpha", alpha, 0, 1),
            "reps": whole("reps", reps, 100),
            "block_length": None if block_length is None else whole("block_length", block_length, 1),
            "rng": np.random.default_rng(rng),
        }
