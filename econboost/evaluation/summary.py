"""What the summary of a backtest says."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from econboost._checks import listing, option
from econboost._notes import Note
from econboost.evaluation import conclusions, scoreboard
from econboost.evaluation.accuracy import LOSSES, Metric, ScoredDates
from econboost.evaluation.scores import Scores
from econboost.evaluation.subsets import Subset, span

TITLE = "Backtest Results"
VERDICTS = "Which did better"


class SummaryParts(NamedTuple):
    facts: list[tuple[str, str]]
    tables: list[tuple[str, pd.DataFrame]]
    notes: list[str]


def tests_against(
    scores: Scores,
    benchmark: str,
    metrics: Mapping[str, Metric],
    samples: Sequence[ScoredDates],
    method: str,
    alpha: float,
) -> pd.DataFrame:
    option("method", method, conclusions.TESTS)
    rivals = [model for model in scores.models if model != benchmark]
    for name in {metrics[model].name for model in rivals} - {"mse", "brier"} if method == "cw" else ():
        raise ValueError(f"Clark-West is a test of squared errors. For {name!r}, use method='dm'.")
    rows = [
        conclusions.pairwise(s, model, benchmark, method, metrics[model], alpha)
        for model in rivals
        for s in samples
    ]
    return pd.DataFrame(
        rows, by_model(rivals, scores.horizons), ["statistic", "pvalue", "nobs", "conclusion"]
    )


def by_model(models: Sequence[str], horizons: Sequence[int]) -> pd.MultiIndex:
    # Levels in the models' own order keep the index sorted, so that .loc does not warn.
    codes = np.indices((len(models), len(horizons))).reshape(2, -1)
    return pd.MultiIndex([models, horizons], codes, names=["model", "horizon"])


def backtest_summary(
    scores: Scores,
    benchmark: str,
    subset: Subset,
    method: str,
    metric: str,
    tau: float | None,
    head: Mapping[str, str],
    notes: list[str],
) -> SummaryParts:
    """``head`` has the response, the target, and other facts of the run."""

    def ranking(
        name: str, level: float | None
    ) -> tuple[list[tuple[str, pd.DataFrame]], list[ScoredDates], dict[str, Metric]]:
        metrics = scores.each(name, benchmark, level, LOSSES)
        samples = scores.samples(subset, metrics.values())
        test = method if name == metric or method != "cw" else "dm"
        tests = tests_against(scores, benchmark, metrics, samples, test, 0.05)
        ratios = scores.table(metrics, benchmark, samples)
        losses = {scoreboard.loss_name(kind) for kind in metrics.values()}
        loss = losses.pop() if len(losses) == 1 else "loss"
        tables = [
            (
                f"Relative {loss}",
                scoreboard.relative_table(ratios, tests["pvalue"], samples, benchmark, metrics),
            ),
            (VERDICTS, scoreboard.verdicts(ratios, tests, benchmark, loss, test)),
        ]
        return tables, samples, metrics

    tables, samples, metrics = ranking(metric, tau)
    remarks = scoreboard.reading_notes(samples, benchmark, method)
    if metric == "auto" and benchmark in scores.with_distributions:
        tables += ranking("crps", None)[0][:1]
        if method == "cw":
            remarks.append("The stars of the CRPS come from the Diebold-Mariano test.")
    if metric in ("auto", "crps") and scores.with_distributions:
        tables += scoreboard.coverage_table(scores, subset)
    if subset is not None:
        remarks.append("Only a subset of the target dates is scored.")
    if misjudged := [model for model in scores.levels if metrics[model].name != "pinball"]:
        remarks.append(
            Note(advice=f"Quantile forecasts ({listing(misjudged)}) are better judged by metric='pinball'.")
        )
    elif scores.levels and benchmark not in {*scores.levels, *scores.with_distributions}:
        remarks.append(
            Note(
                f"Beside a quantile, the point forecast of {benchmark} is a weak rival.",
                "With quantiles=True it gives its own.",
            )
        )
    scored = pd.Index([date for sample in samples for date in sample.actual.index])
    facts = [*head.items()]
    facts[2:2] = [
        ("Benchmark", benchmark),
        ("Test", conclusions.TESTS[method]),
        ("Origins", span(scores.forecasts["origin"])),
        ("Dates scored", span(scored) if len(scored) else "none"),
    ]
    return SummaryParts(
        list(dict(facts).items()),
        tables,
        remarks + scoreboard.omissions(samples, scores.models) + notes,
    )
