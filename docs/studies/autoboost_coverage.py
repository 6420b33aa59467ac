"""How often AutoBoost's 90% intervals hold the outcome, in simulated data.

Run as ``python docs/studies/autoboost_coverage.py``. It prints figures for docs/studies/intervals.md.
"""

import warnings

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import econboost as eb

LATER = 60


def simulated(rng, rows, width):
    """An AR(1) with Student errors, led by the factor behind ``width`` other series."""
    factor = lfilter([1], [1, -0.6], rng.normal(size=rows))
    others = np.outer(factor, rng.normal(size=width)) + rng.normal(size=(rows, width))
    y = lfilter([1], [1, -0.5], rng.standard_t(5, rows) + 0.5 * np.append(0, factor[:-1]))
    return pd.DataFrame(others).add_prefix("x").assign(y=y)


def coverage(rng, rows, width, horizon):
    """One fit, scored on later dates."""
    model = eb.AutoBoost(simulated(rng, rows + LATER + horizon, width), "y", target="sum")
    span = {"start": rows - 1, "end": rows + LATER - 2, "refit_every": LATER}
    race = eb.backtest({"auto": model}, horizons=horizon, quantiles=[0.05, 0.95], **span)
    return race.metrics("coverage").iloc[0, 0]


if __name__ == "__main__":
    warnings.simplefilter("ignore", eb.ExtrapolationWarning)
    rng = np.random.default_rng(0)
    for rows, width in ((60, 0), (200, 0), (60, 100), (200, 100)):
        for horizon in (1, 4):
            shares = pd.Series([coverage(rng, rows, width, horizon) for _ in range(40)])
            print(
                f"{rows} rows, {width} predictors, horizon {horizon}: {shares.mean():.3f} ({shares.sem():.3f})"
            )
