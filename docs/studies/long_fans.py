"""The 90% intervals of iterated models up to three years ahead, against those of statsmodels' VAR.

    python docs/studies/long_fans.py --qd fred-qd-2025.csv
    python docs/studies/long_fans.py --quick

It prints the figures on long horizons in docs/studies/intervals.md. To score another model, add it to `MODELS`.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from statsmodels.tsa.api import VAR

import econboost as eb

ALPHA = 0.1
LAGS = 4
STEPS = 12
HORIZONS = [1, 4, 12]
BENCHMARK = "statsmodels' VAR"

# Each system has series that enter as annualised growth rates, and series that enter as they are.
REPORTED = [(["GDPC1", "PCECTPI"], ["UNRATE", "FEDFUNDS"])]
DEVELOPMENT = [
    (["INDPRO", "CPIAUCSL"], ["CUMFNS", "GS10"]),
    (["PAYEMS", "PPIACO", "PCECC96"], ["GS1"]),
    (["GPDIC1", "M2REAL"], ["AWHMAN", "BAA10YM"]),
    (["EXPGSC1", "CES0600000008", "HOUST"], ["UEMPMEAN"]),
    (["DPIC96", "IMPGSC1", "PPIIDC"], ["GS5"]),
]


def ends(forecasts):
    """The lower and the upper ends of one forecast for each series, both steps by series."""
    return np.stack([forecast.conf_int(ALPHA).to_numpy().T for forecast in forecasts], axis=-1)


def joint_ends(results, data):
    """The same, from the results of a model of all the series."""
    forecast = results.get_forecast(STEPS)
    return ends(forecast[name] for name in data)


def least_squares(data):
    values = data.to_numpy()
    return VAR(values).fit(LAGS).forecast_interval(values[-LAGS:], STEPS, alpha=ALPHA)[1:]


# Each takes the data up to an origin, and gives the lower and the upper ends of its intervals.
MODELS = {
    BENCHMARK: least_squares,
    "BoostVAR": lambda data: joint_ends(eb.BoostVAR(data).fit(LAGS), data),
    "AutoVAR": lambda data: joint_ends(eb.AutoVAR(data).fit(), data),
    "BoostAR": lambda data: ends(eb.BoostAR(data[name], LAGS).fit().get_forecast(STEPS) for name in data),
}


def system(levels, growing, plain):
    return (400 * np.log(levels[growing]).diff()).join(levels[plain]).dropna()


def outcomes(data, years, models):
    """The interval score, and whether the interval held, by model, origin, horizon and series."""
    tables = {}
    for year in years:
        known = data[: f"{year}Q1"]
        actual = data.iloc[len(known) : len(known) + STEPS].set_axis(range(1, STEPS + 1))
        for name in models:
            lower, upper = MODELS[name](known)
            miss = np.maximum(lower - actual, 0) + np.maximum(actual - upper, 0)
            score = upper - lower + 2 / ALPHA * miss
            tables[name, year] = pd.DataFrame(
                {"score": score.loc[HORIZONS].stack(), "coverage": (miss == 0).loc[HORIZONS].stack()}
            )
    return pd.concat(tables, names=["model", "year", "horizon", "series"])


def by_series(levels, systems, years, models):
    """Means over the origins, with each score over the benchmark's."""
    table = pd.concat([outcomes(system(levels, *names), years, [BENCHMARK, *models]) for names in systems])
    means = table.groupby(["model", "horizon", "series"]).mean()
    means["score"] /= means.score[BENCHMARK].reindex(means.index.droplevel("model")).to_numpy()
    return means


def summarised(means):
    """Means over the series; a geometric one for the scores."""
    groups = means.groupby(["model", "horizon"])
    return groups.agg({"score": lambda ratios: np.exp(np.log(ratios).mean()), "coverage": "mean"}).unstack()


def main(arguments=None):
    others = [name for name in MODELS if name != BENCHMARK]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--qd", help="FRED-QD as of early 2025")
    source.add_argument("--quick", action="store_true", help="four built-in series, from seven origins")
    parser.add_argument("--models", nargs="+", choices=others, default=others)
    given = parser.parse_args(arguments)
    warnings.simplefilter("ignore", UserWarning)
    if given.quick:
        systems = [(["realgdp", "m1"], ["unemp", "tbilrate"])]
        table = summarised(by_series(eb.load_us_macro().levels, systems, range(1987, 2006, 3), given.models))
        print(table.round(3))
        return table
    levels = eb.read_dataset(given.qd).levels
    reported = by_series(levels, REPORTED, range(1990, 2017), given.models)
    print("Reported series", summarised(reported).round(3), sep="\n")
    print(reported.xs(STEPS, level="horizon").unstack().round(2).to_string(), flush=True)
    development = by_series(levels, DEVELOPMENT, range(1980, 2022), given.models)
    print("Development series", summarised(development).round(3), sep="\n")


if __name__ == "__main__":
    main()
