"""What the summary of a backtest says."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from econboost._checks import listing, option, plural, warn
from econboost._notes import Note, framed
from econboost._process import caught_warnings
from econboost.data.labels import show
from econboost.evaluation import significance
from econboost.evaluation.scores import LOSSES, Metric, ScoredDates, Scores, Subset, span
from econboost.evaluation.significance import TESTS
from econboost.report.cells import STARS_NOTE, number, stars
from econboost.report.tables import make_summary

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary


# The parts of a backtest's summary: relative losses with stars, verdicts, and what was left out.


LOSS_NAMES = {
    "mse": "MSFE",
    "mae": "MAE",
    "pinball": "pinball loss",
    "crps": "CRPS",
    "brier": "Brier score",
    "log_loss": "log loss",
}


def loss_name(metric: Metric) -> str:
    return LOSS_NAMES[metric.name]


def relative_table(
    ratios: pd.DataFrame,
    pvalues: pd.Series,
    samples: Sequence[ScoredDates],
    benchmark: str,
    metrics: Mapping[str, Metric],
) -> pd.DataFrame:
    """Starred ratios, above the benchmark's own losses and the number of dates."""
    kinds = list(dict.fromkeys(metrics.values()))
    names = {kind: loss_name(kind) for kind in kinds}
    if len(kinds) > 1:
        names |= {kind: f"{names[kind]} at {kind.level:g}" for kind in kinds if kind.name == "pinball"}
    columns = {}
    for sample in samples:
        h = sample.horizon
        cells = [
            number(ratio, 3) + stars(pvalues.get((name, h), np.nan)) for name, ratio in ratios[h].items()
        ]
        cells += [number(sample.score(benchmark, kind), 3) for kind in kinds]
        columns[f"h={h}"] = [cell or "n/a" for cell in cells] + [str(len(sample))]
    rows = [
        model if metrics[model] == metrics[benchmark] else f"{model} ({names[metrics[model]]})"
        for model in ratios.index
    ]
    return pd.DataFrame(
        columns, index=[*rows, *(f"{name} of {benchmark}" for name in names.values()), "Dates scored"]
    )


def coverage_table(scores: Scores, subset: Subset) -> list[tuple[str, pd.DataFrame]]:
    """How often outcomes fell within the widest central interval that was forecast, up to 90%."""
    taus = np.unique(scores.distributions["tau"])
    for tau in (tau for tau in taus if 0.05 <= tau + 1e-9 < 0.5 and np.isclose(taus, 1 - tau).any()):
        metrics = dict.fromkeys(scores.with_distributions, Metric("coverage", 2 * tau))
        table = scores.table(metrics, None, scores.samples(subset, metrics.values())).rename_axis(
            index=None, columns=None
        )
        return [(f"Coverage of {100 - 200 * tau:g}% intervals", table.map(number, digits=3).add_prefix("h="))]
    return []


def verdicts(
    ratios: pd.DataFrame, tests: pd.DataFrame, benchmark: str, loss: str, method: str
) -> pd.DataFrame:
    """For each horizon, in words: the best model, and which differences are significant at 5%."""
    rows = {}
    for horizon, column in ratios.items():
        others = column.drop(benchmark).dropna()
        if others.empty:
            rows[f"h={horizon}"] = f"No model can be compared with {benchmark}."
            continue
        gain = 1 - others.min()
        if gain > 1e-8:
            words = f"{others.idxmin()} did best: its {loss} is {100 * gain:.3g}% below that of {benchmark}."
        else:
            words = f"No model did better than {benchmark}."
        pvalues = tests["pvalue"].xs(horizon, level="horizon")[others.index]
        clear = others[pvalues < 0.05]
        groups = {
            "dm": {
                "Significantly better at 5%": clear[clear < 1],
                "Significantly worse at 5%": clear[clear > 1],
            },
            "cw": {"Adding significant information at 5%": clear},
            "gw": {"Different in conditional accuracy at 5%": clear},
        }[method]
        groups["Test undefined"] = others[pvalues.isna()]
        if clear.empty and pvalues.notna().any():
            words += " No test is significant at 5%."
        for heading, group in groups.items():
            words += f" {heading}: {listing(group.index)}." if len(group) else ""
        rows[f"h={horizon}"] = words
    return pd.DataFrame({f"Against {benchmark}": rows})


def _dates(dates: Sequence[object]) -> str:
    return listing(map(show, dates), 4)


def _at(horizons: Sequence[int]) -> str:
    return "h=" + ", ".join(map(str, horizons))


def reading_notes(samples: Sequence[ScoredDates], benchmark: str, method: str) -> list[str]:
    """How to read the table, and where not to trust its stars."""
    sides = {"dm": "two-sided", "cw": "one-sided", "gw": "conditional"}[method]
    notes = [
        f"A ratio below 1 beats {benchmark}. At each horizon all models are scored on the same dates.",
        f"{STARS_NOTE} They come from the {sides} {TESTS[method]} test.",
    ]
    if short := [sample.horizon for sample in samples if 0 < len(sample) < 15 * sample.horizon]:
        notes.append(f"The test is only a rough guide at {_at(short)}: there are few dates for the horizon.")
    return notes


def omissions(samples: Sequence[ScoredDates], models: Sequence[str]) -> list[str]:
    """Notes on the dates and models that were not scored."""
    notes = []
    unknown = sorted({date for sample in samples for date in sample.unknown})
    if unknown:
        count = plural(len(unknown), "target date")
        notes.append(f"Left out for want of an actual value: {count} ({_dates(unknown)}).")
    lost = [
        f"{plural(len(sample.incomplete), 'target date')} at h={sample.horizon} ({_dates(sample.incomplete)})"
        for sample in samples
        if len(sample.incomplete)
    ]
    if lost:
        notes.append(f"Left out for all models, because one had no forecast: {'; '.join(lost)}.")
    for model in models:
        if absent := [sample.horizon for sample in samples if len(sample) and model not in sample]:
            notes.append(f"{model} is not scored at {_at(absent)}: it has no forecast on the others' dates.")
    return notes


def failure_notes(failures: pd.DataFrame) -> list[str]:
    """A note for each model that failed: where, and with which error."""
    notes: list[str] = []
    for model, rows in failures.groupby("model", sort=False):
        origins = sorted(rows["origin"].unique())
        errors = rows["error"].astype(str).unique()
        more = " See failures for the other errors." if len(errors) > 1 else ""
        horizons = sorted(rows["horizon"].dropna().astype(int).unique())
        where = f"{_dates(origins)}; {_at(horizons)}" if horizons else _dates(origins)
        failed = f"{model} failed at {plural(len(origins), 'origin')} ({where})"
        notes.append(Note(f"{failed}.", text=f"{failed}: {errors[0].rstrip('.')}.{more}"))
    return notes


# What the summary of a backtest says.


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
    option("method", method, significance.TESTS)
    rivals = [model for model in scores.models if model != benchmark]
    for name in {metrics[model].name for model in rivals} - {"mse", "brier"} if method == "cw" else ():
        raise ValueError(f"Clark-West is a test of squared errors. For {name!r}, use method='dm'.")
    rows = [
        significance.pairwise(s, model, benchmark, method, metrics[model], alpha)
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
        losses = {loss_name(kind) for kind in metrics.values()}
        loss = losses.pop() if len(losses) == 1 else "loss"
        tables = [
            (
                f"Relative {loss}",
                relative_table(ratios, tests["pvalue"], samples, benchmark, metrics),
            ),
            (VERDICTS, verdicts(ratios, tests, benchmark, loss, test)),
        ]
        return tables, samples, metrics

    tables, samples, metrics = ranking(metric, tau)
    remarks = reading_notes(samples, benchmark, method)
    if metric == "auto" and benchmark in scores.with_distributions:
        tables += ranking("crps", None)[0][:1]
        if method == "cw":
            remarks.append("The stars of the CRPS come from the Diebold-Mariano test.")
    if metric in ("auto", "crps") and scores.with_distributions:
        tables += coverage_table(scores, subset)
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
        ("Test", significance.TESTS[method]),
        ("Origins", span(scores.forecasts["origin"])),
        ("Dates scored", span(scored) if len(scored) else "none"),
    ]
    return SummaryParts(
        list(dict(facts).items()),
        tables,
        remarks + omissions(samples, scores.models) + notes,
    )


# The summary of a backtest of several responses: their own summaries, table by table.


def joint_summary(parts: Mapping[str, SummaryParts], ratios: pd.DataFrame, benchmark: str) -> Summary:
    """``ratios`` are the relative losses, by response and model."""
    notes = said_once({response: part.notes for response, part in parts.items()})
    return make_summary(TITLE, _facts(parts), [*_overview(ratios, benchmark), *_tables(parts)], notes)


def _facts(parts: Mapping[str, SummaryParts]) -> list[tuple[str, str]]:
    table = pd.DataFrame([dict(part.facts) for part in parts.values()])
    facts = {str(label): own.iloc[0] if own.nunique() == 1 else "by response" for label, own in table.items()}
    facts["Dep. Variable"] = listing(parts)
    return list(facts.items())


def _overview(ratios: pd.DataFrame, benchmark: str) -> list[tuple[str, pd.DataFrame]]:
    rows = {}
    for model, own in ratios.drop(benchmark, level="model").groupby("model", sort=False):
        rows[f"{model}: median ratio"] = [number(ratio, 3) or "n/a" for ratio in own.median()]
        rows[f"{model}: beats {benchmark} in"] = [f"{(own[h] < 1).sum()} of {own[h].count()}" for h in own]
    table = pd.DataFrame(list(rows.values()), list(rows), [f"h={h}" for h in ratios.columns])
    return [("Across the responses", table)] if rows else []


def _tables(parts: Mapping[str, SummaryParts]) -> list[tuple[str, pd.DataFrame]]:
    """The verdicts in words would run to pages, and are left to each response's own summary."""
    blocks: dict[str, list[pd.DataFrame]] = {}
    for response, part in parts.items():
        for title, table in part.tables:
            if title != VERDICTS:
                blocks.setdefault(title, []).append(table.add_prefix(f"{response}: ", axis=0))
    return [(title, pd.concat(tables).fillna("n/a")) for title, tables in blocks.items()]


# Notes and warnings that many responses have alike, each said once.


_Result = TypeVar("_Result")


def said_once(remarks: Mapping[str, Iterable[str]]) -> list[str]:
    """The remarks on each response as one list. Each names its responses, unless it is about all of them."""
    about: dict[str, list[str]] = {}
    for response, own in remarks.items():
        for remark in dict.fromkeys(own):
            about.setdefault(remark, []).append(response)
    return [
        remark if len(names) == len(remarks) else framed(remark, before=f"For {listing(names)}: ")
        for remark, names in about.items()
    ]


def for_each(responses: list[str], work: Callable[[str], _Result]) -> dict[str, _Result]:
    """``work`` for each response. Among several, errors and warnings say which they are about."""
    if len(responses) == 1:
        return {responses[0]: work(responses[0])}
    results = {}
    caught = {}
    for response in responses:
        with caught_warnings() as caught[response]:
            try:
                results[response] = work(response)
            except ValueError as error:
                raise ValueError(f"For the response {response!r}: {error}") from None
    for kind in dict.fromkeys(warning.category for own in caught.values() for warning in own):
        messages = {name: [str(w.message) for w in own if w.category is kind] for name, own in caught.items()}
        for message in said_once(messages):
            warn(message, kind)
    return results
