"""False discoveries of stability selection among placebos made from real series.

    python docs/studies/stability_study.py FRED-MD.csv FRED-QD.csv

It prints the figures on stability selection in docs/studies/tests.md.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import econboost as eb
from econboost._checks import NotDefined

TRIALS = 40
PLACEBOS = 60
REPS = 50
FIXED = "y ~ fixed(lags(y, 4)) + lags(panel(), 4)"
PLAIN = "y ~ lags(panel(), 4)"
ALONE = "y ~ lags(panel(), 4) - lags(y, 4)"


def placebos(panel, rng):
    """A response drawn from the panel, and other series, each rolled round in time by its own amount."""
    response, *others = rng.choice(panel.columns, 1 + PLACEBOS, replace=False)
    rows = len(panel)
    data = {"y": panel[response]}
    for number, name in enumerate(others):
        data[f"placebo{number}"] = np.roll(panel[name], rng.integers(rows // 8, rows - rows // 8))
    return pd.DataFrame(data)


def with_signal(data):
    """Three of the rolled series are made true predictors, each with a quarter of the response's spread."""
    data = data.rename(columns={f"placebo{number}": f"true{number}" for number in range(3)})
    true = data.filter(like="true")
    signal = ((true - true.mean()) / true.std()).sum(axis=1).shift()
    return data.assign(y=data["y"] + 0.25 * data["y"].std() * signal)


def as_event(data):
    return data.assign(y=1.0 * (data["y"] < data["y"].quantile(0.2)))


def as_spell(data):
    """An event that lasts, as a recession does: the past year's mean is in its lowest fifth."""
    return as_event(data.assign(y=data["y"].rolling(12, min_periods=1).mean()))


def measure(panel, formula=FIXED, change=None, block_length=None, **options):
    rng = np.random.default_rng(0)
    false = []
    found = []
    for _ in range(TRIALS):
        data = placebos(panel, rng)
        if change is not None:
            data = change(data)
        res = eb.BoostReg.from_formula(formula, data, **options).fit(stop=1, persistent=False)
        try:
            stable = res.stability(reps=REPS, block_length=block_length, rng=rng).query("stable").index
        except NotDefined:  # a persistent response with none of its lags
            continue
        false.append(sum(name.startswith("placebo") for name in stable))
        found.append(sum(name.startswith("true") for name in stable))
    return {
        "false": np.mean(false),
        "error": np.std(false, ddof=1) / np.sqrt(len(false)),
        "true": np.mean(found),
        "refused": TRIALS - len(false),
    }


def complete(frame, start, end):
    return frame[start:end].dropna(axis=1)


def main(monthly_file, quarterly_file):
    warnings.simplefilter("ignore", UserWarning)
    dataset = eb.read_dataset(monthly_file)
    monthly = complete(dataset.transformed(), "1960", "2019")
    levels = complete(dataset.levels, "1960", "2019")
    quarterly = complete(eb.read_dataset(quarterly_file).transformed(), "1990", "2019")
    year_ahead = {"horizon": 12, "target": "sum"}
    cases = {
        "monthly": (monthly, {}),
        "three true": (monthly, {"change": with_signal}),
        "through 2023": (complete(dataset.transformed(), "1960", "2023"), {}),
        "quarterly": (quarterly, {}),
        "own lags compete": (monthly, {"formula": PLAIN}),
        "binomial": (monthly, {"change": as_event, "loss": "binomial"}),
        "quantile": (quarterly, {"loss": eb.Quantile(0.25)}),
        "year ahead": (monthly, year_ahead),
        "no own lags": (monthly, {"formula": ALONE}),
        "no own lags, single dates": (monthly, {"formula": ALONE, "block_length": 1}),
        "no own lags, year ahead": (monthly, {"formula": ALONE, **year_ahead}),
        "no own lags, spells": (monthly, {"formula": ALONE, "change": as_spell, "loss": "binomial"}),
        "levels": (levels, {}),
    }
    for name, (panel, options) in cases.items():
        result = measure(panel, **options)
        print(f"{name:28}", *(f"{key} {value:.2f}" for key, value in result.items()), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
