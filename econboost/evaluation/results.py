"""What a backtest returns: its forecasts, and the ways to score, test and show them."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from econboost._checks import between, listing, positions, suggestion, whole
from econboost._types import Target
from econboost.data.conversion import BY_SERIES
from econboost.data.meanings import joint_attrs
from econboost.evaluation import figures, significance
from econboost.evaluation.scores import LOSSES, METRICS, QUANTILE_COLUMNS, Scores, Subset, checked, span
from econboost.evaluation.summary import (
    TITLE,
    SummaryParts,
    backtest_summary,
    by_model,
    failure_notes,
    joint_summary,
    tests_against,
)
from econboost.report.canvas import axes_or_panels, label
from econboost.report.tables import make_summary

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
    probabilities : list of str
        The models that forecast probabilities.
    distributions : DataFrame, optional
        What becomes `quantiles`.

    Examples
    --------
    >>> models = {"AR": eb.BoostAR(data["infl"], 4), "auto": eb.AutoBoost(data, "infl")}
    >>> bt = eb.backtest(models, start="2000Q1", refit_every=20, quantiles=True)
    >>> bt.metrics("coverage", alpha=0.1).index.tolist()
    ['AR', 'auto']
    """

    def __init__(
        self,
        forecasts: pd.DataFrame,
        *,
        response: str,
        target: Target = "point",
        failures: pd.DataFrame | None = None,
        selections: Mapping[str, pd.DataFrame] | None = None,
        quantiles: Mapping[str, float] | None = None,
        facts: Sequence[tuple[str, str]] = (),
        notes: Sequence[str] = (),
        probabilities: Collection[str] = (),
        distributions: pd.DataFrame | None = None,
    ) -> None:
        self._forecasts = checked(forecasts)
        self._about = {key: value for key, value in forecasts.attrs.items() if key in BY_SERIES}
        self._response = response
        self._target = target
        if failures is None or failures.empty:
            failures = self._forecasts.iloc[:0].assign(error="")
        self._failures = failures[_FAILURE_COLUMNS].reset_index(drop=True).copy()
        self._selections = {name: frame.copy() for name, frame in (selections or {}).items()}
        if distributions is None:
            distributions = self._forecasts.iloc[:0].assign(tau=0.5, value=0.0)
        distributions = distributions[QUANTILE_COLUMNS].reset_index(drop=True).copy()
        self._scores = Scores(self._forecasts, distributions, dict(quantiles or {}), frozenset(probabilities))
        self._facts = tuple(facts)
        self._notes = tuple(notes)
        self._models = self._scores.models
        self._horizons = self._scores.horizons

    def __repr__(self) -> str:
        failed = f"; failures: {len(self._failures)}" if len(self._failures) else ""
        return (
            f"<BacktestResults of {self._response}: models {listing(self._models)}; "
            f"horizons {listing(self._horizons)}; origins {span(self._forecasts['origin'])}{failed}>"
        )

    @property
    def forecasts(self) -> pd.DataFrame:
        """A row for each model, origin and horizon. A failed forecast or an unknown actual is NaN."""
        return self._described(self._forecasts, "prediction")

    @property
    def failures(self) -> pd.DataFrame:
        """The ``model``, ``origin``, ``horizon`` and ``error`` of each forecast that failed."""
        return self._failures.copy()

    @property
    def quantiles(self) -> pd.DataFrame:
        """The ``model``, ``origin``, ``horizon``, ``date``, ``tau`` and ``value`` of each quantile asked for."""
        return self._described(self._scores.distributions, "quantile")

    def _described(self, table: pd.DataFrame, kind: str) -> pd.DataFrame:
        """A copy which says that its rows are no path, so that ``to_levels`` does not chain them."""
        table = table.copy()
        horizon = int(self._horizons[0]) if len(self._horizons) == 1 else None
        table.attrs = {
            "kind": kind,
            "target": self._target,
            "horizon": horizon,
            "rolling": True,
            **self._about,
        }
        return table

    def metrics(
        self,
        metric: str = "auto",
        relative_to: str | None = None,
        subset: Subset = None,
        *,
        tau: float | None = None,
        alpha: float = 0.1,
    ) -> pd.DataFrame:
        """Score the forecasts.

        Parameters
        ----------
        metric : str
            ``"auto"`` is ``"pinball"`` for a quantile model, ``"brier"`` for probabilities, and else ``"mse"``.
            For points also ``"rmse"``, ``"mae"``, ``"r2"``, ``"bias"`` and ``"median_bias"``; for distributions
            ``"crps"`` and ``"coverage"``; for probabilities ``"log_loss"`` and ``"auc"``.
            ``"r2"`` is one less the MSE over the variance of the actual values. A bias is the forecast
            less the actual value.
        relative_to : str, optional
            Divide by this model's score. For ``"r2"``, its MSE takes the place of the variance.
        subset : optional
            The target dates to score.
        tau : float, optional
            The quantile for ``"pinball"``: by default each model's own, or 0.5. A model with a
            distribution is scored by that quantile of it.
        alpha : float
            For ``"coverage"``, the intervals are meant to cover 1 - alpha.

        Returns
        -------
        DataFrame
            Models by horizons. Its ``attrs["metric"]`` names each model's metric.

        References
        ----------
        Gneiting and Raftery (2007), "Strictly proper scoring rules, prediction, and estimation".
        """
        metrics = self._scores.each(
            metric, relative_to and self._model("relative_to", relative_to), tau, METRICS, alpha
        )
        if relative_to is not None and metric.endswith("bias"):
            raise ValueError("A ratio of biases has no meaning, as they have signs. Omit relative_to.")
        table = self._scores.table(metrics, relative_to, self._scores.samples(subset, metrics.values()))
        table.attrs["metric"] = {model: chosen.name for model, chosen in metrics.items()}
        return table

    def test(
        self,
        benchmark: str,
        method: Literal["dm", "cw", "gw"] = "dm",
        subset: Subset = None,
        *,
        metric: Literal["auto", "mse", "mae", "pinball", "crps", "brier", "log_loss"] = "auto",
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
        metric : {"auto", "mse", "mae", "pinball", "crps", "brier", "log_loss"}
            The loss. Clark-West takes only squared errors.
        alpha : float
            The level at which the conclusion is worded.

        Returns
        -------
        DataFrame
            ``statistic``, ``pvalue``, ``nobs`` and ``conclusion``, by model and horizon. A test that cannot
            be computed has NaN and a conclusion that starts with "undefined".

        References
        ----------
        Diebold and Mariano (1995); Clark and West (2007); Giacomini and White (2006).
        """
        metrics = self._scores.each(metric, self._model("benchmark", benchmark), tau, LOSSES)
        samples = self._scores.samples(subset, metrics.values())
        return tests_against(self._scores, benchmark, metrics, samples, method, between("alpha", alpha, 0, 1))

    def reality_check(
        self,
        benchmark: str,
        subset: Subset = None,
        *,
        metric: str = "auto",
        tau: float | None = None,
        alpha: float = 0.05,
        reps: int = 1000,
        block_length: int | None = None,
        rng: int | np.random.Generator = 0,
    ) -> pd.DataFrame:
        """Test, as White (2000) does, that no model beats the benchmark, allowing for the search. Needs arch.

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
        settings = self._joint(metric, tau, alpha, reps, block_length)
        rows = [
            significance.best_of_many(sample, benchmark, **settings, rng=np.random.default_rng(rng))
            for sample in self._scores.samples(subset, [settings["metric"]])
        ]
        return pd.DataFrame(rows, pd.Index(self._horizons, name="horizon"))

    def model_confidence_set(
        self,
        alpha: float = 0.1,
        subset: Subset = None,
        *,
        metric: str = "auto",
        tau: float | None = None,
        reps: int = 1000,
        block_length: int | None = None,
        rng: int | np.random.Generator = 0,
    ) -> pd.DataFrame:
        """Find the models that cannot be told from the best (Hansen, Lunde and Nason, 2011). Needs arch.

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
        settings = self._joint(metric, tau, alpha, reps, block_length)
        sets = [
            significance.survivors(sample, self._models, **settings, rng=np.random.default_rng(rng))
            for sample in self._scores.samples(subset, [settings["metric"]])
        ]
        return pd.DataFrame(
            [rows[model] for model in self._models for rows in sets], by_model(self._models, self._horizons)
        )

    def combine(self, names: Iterable[str], name: str) -> BacktestResults:
        """Add the mean of some models' forecasts, and of each of their quantiles, as one more model.

        Parameters
        ----------
        names : list of str
            The members. The mean is missing wherever one of them is.
        name : str
            What to call it.

        Returns
        -------
        BacktestResults
        """
        members = self._several("names", names)
        if not isinstance(name, str) or name in self._models:
            raise ValueError(f"name must be a string that no model has yet, not {name!r}.")
        return self._with(
            self._scores.with_mean(members, name),
            f"{name} is the mean of the forecasts of {listing(members, 12)}.",
        )

    def only(self, names: Iterable[str]) -> BacktestResults:
        """Keep some of the models, as for a reality check within one family.

        Parameters
        ----------
        names : list of str
            The models to keep.

        Returns
        -------
        BacktestResults
        """
        return self._with(self._scores.only(self._several("names", names)))

    def selection(self, name: str, horizon: int | None = None) -> pd.DataFrame:
        """Say which variables a model selected at each refit.

        Parameters
        ----------
        name : str
            The model.
        horizon : int, optional
            By default, selection at any horizon counts.

        Returns
        -------
        DataFrame
            Booleans, refit origins by variables. Its ``mean()`` is how often each was selected.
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
        subset: Subset = None,
        *,
        method: str = "dm",
        metric: str = "auto",
        tau: float | None = None,
    ) -> Summary:
        """Set out the losses relative to a benchmark, with stars and a verdict for each horizon.

        A backtest with quantiles also shows the CRPS and the coverage of intervals.

        Parameters
        ----------
        benchmark, subset, method, metric, tau
            As for `test`.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            With ``as_text``, ``as_latex``, ``as_html`` and ``as_csv``.
        """
        return make_summary(TITLE, *summary_parts(self, benchmark, subset, method, metric, tau))

    def plot_calibration(
        self, horizon: int | None = None, models: Iterable[str] | None = None, *, ax: Axes | None = None
    ) -> Figure:
        """Draw what was promised against what happened. A well-calibrated model lies on the diagonal.

        For quantiles that is the share of outcomes below each. For probabilities it is how often the event
        came, in bins of similar forecasts.

        Parameters
        ----------
        horizon, models, ax
            As for `plot_forecasts`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        horizon = self._horizon(horizon)
        names = self._models if models is None else self._several("models", models)
        return figures.calibration(self._scores.only(names), horizon, ax)

    def plot_forecasts(
        self, horizon: int | None = None, models: Iterable[str] | None = None, *, ax: Axes | None = None
    ) -> Figure:
        """Draw forecasts and actual values by target date.

        Parameters
        ----------
        horizon : int, optional
            By default the shortest.
        models : list of str, optional
            By default all.
        ax : matplotlib Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.figure.Figure
        """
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
        """Draw the running sum of the benchmark's squared error less each model's, which rises while the model leads.

        Parameters
        ----------
        benchmark : str
            The name of a model.
        horizon, models, ax
            As for `plot_forecasts`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        self._model("benchmark", benchmark)
        sample = self._scores.samples(None)[self._horizons.index(self._horizon(horizon))]
        names = self._models if models is None else self._several("models", models)
        names = [name for name in names if name != benchmark and name in sample]
        if benchmark not in sample or not names:
            raise ValueError(
                f"At horizon {sample.horizon} no model shares a scored date with {benchmark}. See failures."
            )
        gains = {name: sample.errors(benchmark) ** 2 - sample.errors(name) ** 2 for name in names}
        return figures.cumulative_error(
            pd.DataFrame(gains, sample.actual.index), benchmark, sample.horizon, ax
        )

    def plot_selection(
        self, name: str, horizon: int | None = None, *, top: int = 25, ax: Axes | None = None
    ) -> Figure:
        """Draw `selection` as a map of variables by origin.

        Parameters
        ----------
        name, horizon
            As for `selection`.
        top : int
            The most variables to show. If many were selected at every refit, those are listed below the map,
            which shows the ones that come and go.
        ax : matplotlib Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.figure.Figure
        """
        chosen = self.selection(name, horizon)
        when = " at any horizon" if len(self._horizons) > 1 else ""
        if horizon:
            when = f" at horizon {horizon}"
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

    def _joint(
        self, metric: str, tau: float | None, alpha: float, reps: int, block_length: int | None
    ) -> dict[str, Any]:
        """The checked settings of a bootstrap test of all models at once."""
        return {
            "metric": self._scores.metric(metric, self._models, tau, LOSSES),
            "alpha": between("alpha", alpha, 0, 1),
            "reps": whole("reps", reps, 100),
            "block_length": None if block_length is None else whole("block_length", block_length, 1),
        }

    def _with(self, scores: Scores, *notes: str) -> BacktestResults:
        return BacktestResults(
            self._described(scores.forecasts, "prediction"),
            response=self._response,
            target=self._target,
            failures=self._failures[self._failures["model"].isin(scores.models)],
            selections={name: table for name, table in self._selections.items() if name in scores.models},
            quantiles=scores.levels,
            facts=self._facts,
            notes=[*self._notes, *notes],
            probabilities=scores.probabilities,
            distributions=scores.distributions,
        )


def summary_parts(
    results: BacktestResults, benchmark: str, subset: Subset, method: str, metric: str, tau: float | None
) -> SummaryParts:
    head = {"Dep. Variable": results._response, "Target": results._target}
    head |= {label.removesuffix(":"): value for label, value in results._facts}
    notes = [*failure_notes(results._failures), *results._notes]
    benchmark = results._model("benchmark", benchmark)
    return backtest_summary(results._scores, benchmark, subset, method, metric, tau, head, notes)


# What a backtest of several responses returns: the results of each, and their tables stacked.


_MOST_PANELS = 12


class SystemBacktestResults:
    """Out-of-sample forecasts of several responses, as `backtest` returns them when ``response`` is a list.

    ``bt[name]`` is one response's `BacktestResults`. The methods here take the same arguments as those, and score
    each response on its own dates. Tables gain a first column or index level, ``response``. Figures have a panel
    for each, and also take ``response``, a name or a list that chooses among them, and ``fig``.

    Examples
    --------
    >>> system = eb.BoostVAR(data[["realgdp", "unemp"]]).fit(2)
    >>> bt = eb.backtest({"VAR": system}, response=["realgdp", "unemp"], start="2005Q1", refit_every=20)
    >>> bt.metrics().index.tolist()
    [('realgdp', 'VAR'), ('unemp', 'VAR')]
    >>> bt["unemp"].metrics().index.tolist()
    ['VAR']
    """

    def __init__(self, results: Mapping[str, BacktestResults]) -> None:
        self._results = dict(results)

    def __repr__(self) -> str:
        models = self[0].forecasts["model"].unique()
        count = len(self.failures)
        failed = f"; failures: {count}" if count else ""
        return f"<SystemBacktestResults of {listing(self._results)}: models {listing(models)}{failed}>"

    def __getitem__(self, response: str | int) -> BacktestResults:
        if not isinstance(response, str) and isinstance(response, Iterable):
            raise TypeError(f"Give one response, as in bt[{self.responses[0]!r}], not {response!r}.")
        return self._results[self._chosen(response)[0]]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    @property
    def responses(self) -> list[str]:
        """The names of the series that were forecast."""
        return list(self._results)

    @property
    def forecasts(self) -> pd.DataFrame:
        """A row for each response, model, origin and horizon."""
        return self._rows(lambda results: results.forecasts)

    @property
    def failures(self) -> pd.DataFrame:
        """A row for each forecast that failed, with its ``error``."""
        return self._rows(lambda results: results.failures)

    @property
    def quantiles(self) -> pd.DataFrame:
        """A row for each quantile asked for."""
        return self._rows(lambda results: results.quantiles)

    def metrics(self, *args: Any, **kwargs: Any) -> pd.DataFrame:
        """`BacktestResults.metrics`: responses and models by horizons."""
        return self._stacked(lambda results: results.metrics(*args, **kwargs))

    def test(self, *args: Any, **kwargs: Any) -> pd.DataFrame:
        """`BacktestResults.test`, by response, model and horizon. No p-value allows for the number of responses."""
        return self._stacked(lambda results: results.test(*args, **kwargs))

    def reality_check(self, *args: Any, **kwargs: Any) -> pd.DataFrame:
        """`BacktestResults.reality_check`, by response and horizon."""
        return self._stacked(lambda results: results.reality_check(*args, **kwargs))

    def model_confidence_set(self, *args: Any, **kwargs: Any) -> pd.DataFrame:
        """`BacktestResults.model_confidence_set`, by response, model and horizon."""
        return self._stacked(lambda results: results.model_confidence_set(*args, **kwargs))

    def selection(self, name: str, horizon: int | None = None) -> pd.DataFrame:
        """`BacktestResults.selection`: responses and refit origins by variables."""
        table = self._stacked(lambda results: results.selection(name, horizon))
        return table.astype("boolean").fillna(False).astype(bool)

    def combine(self, names: Iterable[str], name: str) -> SystemBacktestResults:
        """`BacktestResults.combine`, for every response."""
        members = _listed(names)
        return SystemBacktestResults({key: own.combine(members, name) for key, own in self._results.items()})

    def only(self, names: Iterable[str]) -> SystemBacktestResults:
        """`BacktestResults.only`, for every response."""
        kept = _listed(names)
        return SystemBacktestResults({key: own.only(kept) for key, own in self._results.items()})

    def summary(
        self,
        benchmark: str,
        subset: Subset = None,
        *,
        method: str = "dm",
        metric: str = "auto",
        tau: float | None = None,
    ) -> Summary:
        """The tables of `BacktestResults.summary` for every response, after each model's median ratio and wins."""
        parts = {
            name: summary_parts(results, benchmark, subset, method, metric, tau)
            for name, results in self._results.items()
        }
        return joint_summary(parts, self.metrics(metric, benchmark, subset, tau=tau), benchmark)

    def plot_forecasts(self, *args: Any, **kwargs: Any) -> Figure:
        """`BacktestResults.plot_forecasts`, with a panel for each response."""
        return self._panels(BacktestResults.plot_forecasts, *args, **kwargs)

    def plot_cumulative_error(self, *args: Any, **kwargs: Any) -> Figure:
        """`BacktestResults.plot_cumulative_error`, with a panel for each response."""
        return self._panels(BacktestResults.plot_cumulative_error, *args, **kwargs)

    def plot_calibration(self, *args: Any, **kwargs: Any) -> Figure:
        """`BacktestResults.plot_calibration`, with a panel for each response."""
        return self._panels(BacktestResults.plot_calibration, *args, **kwargs)

    def plot_selection(self, *args: Any, **kwargs: Any) -> Figure:
        """`BacktestResults.plot_selection`, with a panel for each response."""
        return self._panels(BacktestResults.plot_selection, *args, **kwargs)

    def _chosen(self, response: str | int | Iterable[str]) -> list[str]:
        names = self.responses
        return [names[at] for at in positions(names, response, "response")]

    def _stacked(self, table_of: Callable[[BacktestResults], pd.DataFrame]) -> pd.DataFrame:
        tables = {name: table_of(results) for name, results in self._results.items()}
        return pd.concat(tables, names=["response"])

    def _rows(self, table_of: Callable[[BacktestResults], pd.DataFrame]) -> pd.DataFrame:
        tables = {name: table_of(results) for name, results in self._results.items()}
        rows = pd.concat(tables, names=["response"]).reset_index("response").reset_index(drop=True)
        if any(table.attrs for table in tables.values()):
            rows.attrs = joint_attrs({name: table.attrs for name, table in tables.items()})
        return rows

    def _panels(
        self,
        draw: Callable[..., Figure],
        *args: Any,
        response: str | Iterable[str] | None = None,
        ax: Axes | None = None,
        fig: Figure | None = None,
        **kwargs: Any,
    ) -> Figure:
        names = self.responses if response is None else self._chosen(response)
        if response is None and len(names) > _MOST_PANELS:
            raise ValueError(
                f"{len(names)} responses are too many for one figure. Choose some, as in response={names[:2]}."
            )
        columns = min(len(names), 2)
        size = (6.5 * columns, 3.8 * math.ceil(len(names) / columns))
        figure, panels = axes_or_panels(ax, fig, len(names), columns, size)
        for name, panel in zip(names, panels, strict=True):
            draw(self._results[name], *args, ax=panel, **kwargs)
            panel.set_title(f"{label(name)}\n{panel.get_title()}")
        return figure


def _listed(names: Iterable[str]) -> list[str]:
    """An iterator would be spent on the first response."""
    return [names] if isinstance(names, str) else list(names)
