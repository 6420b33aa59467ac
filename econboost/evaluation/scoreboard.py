"""The parts of a backtest's summary: relative losses with stars, verdicts, and what was left out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from econboost._checks import listing, plural
from econboost._notes import Note
from econboost.data.labels import show
from econboost.evaluation.accuracy import Metric, ScoredDates
from econboost.evaluation.conclusions import TESTS
from econboost.evaluation.scores import Scores
from econboost.evaluation.subsets import Subset
from econboost.report.cells import STARS_NOTE, number, stars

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
