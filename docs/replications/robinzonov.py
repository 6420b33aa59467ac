"""Robinzonov (2008): boosting of nonlinear autoregressions, and forecasts of industrial production.

Run as ``python docs/replications/robinzonov.py fred-md.csv``.
"""

import argparse
import warnings

import joblib
import numpy as np
import pandas as pd
from numpy import cos, exp, pi, sin
from tqdm import tqdm

import econboost as eb
from econboost import rivals

# Table 2: each process's function of each lag.
PROCESSES = {
    "NLAR1U1": {1: lambda y: -0.4 * (3 - y**2) / (1 + y**2)},
    "NLAR1U2": {2: lambda y: 0.6 * (3 - (y - 0.5) ** 3) / (1 + (y - 0.5) ** 4)},
    "NLAR1": {
        1: lambda y: -0.4 * (3 - y**2) / (1 + y**2),
        2: lambda y: 0.63 * (3 - (y - 0.5) ** 3) / (1 + (y - 0.5) ** 4),
    },
    "NLAR2": {
        6: lambda y: (0.4 - 2 * exp(-50 * y**2)) * y,
        10: lambda y: (0.5 - 0.5 * exp(-50 * y**2)) * y,
    },
    "NLAR3": {
        6: lambda y: (0.4 - 2 * cos(40 * y) * exp(-30 * y**2)) * y,
        10: lambda y: (0.55 - 0.55 * sin(40 * y) ** 2) * exp(-10 * y**2),
    },
    "NLAR4": {
        4: lambda y: 0.9 * sin(pi / 8 * y),
        5: lambda y: -0.75 * sin(pi / 8 * y),
        6: lambda y: 0.52 * sin(pi / 8 * y),
        7: lambda y: 0.38 * sin(pi / 8 * y),
    },
}
# The second function of NLAR3 looks misprinted. This is our guess at it, set beside the same published figures.
PROCESSES["NLAR3 amended"] = PROCESSES["NLAR3"] | {
    10: lambda y: (0.55 - 0.55 * sin(40 * y) * exp(-10 * y**2)) * y
}
# The simulations leave mboost's options at their defaults (section 5.1), and so take this many steps.
STEPS = 100
SPLINES = "y ~ spline({}, knots=20, df=3.5)"
SIZES = [50, 100, 200]
METHODS = ["GAMBoost", "BRUTO", "MARS", "HaY"]
# For each size and method, table 3's percentages of underfits and of correct choices.
CHOICES = {
    "NLAR1U1": "0 0  0 29  0 73  0 98    0 0  0 22  0 78  0 100    0 0  0 27  0 61  0 100",
    "NLAR1U2": "0 0  0 0  0 73  0 32    0 0  0 0  0 81  0 96    0 0  0 0  0 71  0 100",
    "NLAR1": "0 0  44 16  0 46  4 93    0 0  5 37  0 73  0 98    0 0  0 57  0 65  0 97",
    "NLAR2": "1 0  98 2  64 27  99 1    5 7  84 16  7 73  92 8    0 7  0 92  0 83  88 12",
    "NLAR3": "1 0  44 47  46 34  68 32    0 8  4 81  6 67  26 74    0 12  0 93  0 81  1 99",
    "NLAR4": "15 4  100 0  100 0  100 0    0 12  98 2  91 6  100 0    0 17  89 11  75 22  100 0",
}
# Table 4's errors of the lag functions, after the factor by which it multiplies them.
ERRORS = {
    "NLAR1U1": (1000, ".551 .984 .362 .070  .205 .937 .183 .038  .130 .338 .102 .029"),
    "NLAR1U2": (10, ".195 .442 .122 .121  .179 .256 .134 .183  .052 .156 .050 .074"),
    "NLAR1": (10, ".193 .241 .152 .125  .063 .030 .009 .027  .058 .004 .005 .022"),
    "NLAR2": (100, ".212 .206 .228 .206  .208 .201 .197 .199  .199 .190 .188 .195"),
    "NLAR3": (100, ".140 .124 .191 .154  .103 .076 .099 .081  .079 .069 .067 .069"),
    "NLAR4": (1000, ".332 .380 .460 .411  .184 .218 .291 .337  .099 .103 .150 .193"),
}
CHOICES["NLAR3 amended"], ERRORS["NLAR3 amended"] = CHOICES["NLAR3"], ERRORS["NLAR3"]
HORIZONS = [1, 6, 12]
# Sentiment, orders, permits, hours, stocks, the overnight rate, the term spread, employment and claims.
INDICATORS = [
    "UMCSENTx",
    "AMDMNOx",
    "PERMIT",
    "AWHMAN",
    "S&P 500",
    "FEDFUNDS",
    "T10YFFM",
    "PAYEMS",
    "CLAIMSx",
]
# German MSFEs times 1,000: table 5, the means over table 8's nine indicators, and table 10.
FORECASTS = {
    ("none", "AR"): [0.0668, 0.1052, 0.1214],
    ("none", "GLMBoost"): [0.0626, 0.0784, 0.1211],
    ("none", "GAMBoost"): [0.0638, 0.0845, 0.1145],
    ("none", "BRUTO"): [0.0845, 0.1029, 0.1168],
    ("none", "MARS"): [0.0892, 0.0898, 0.1169],
    ("one", "VAR"): [0.0724, 0.1077, 0.1235],
    ("one", "VARr"): [0.0677, 0.106, 0.1194],
    ("one", "GLMBoost"): [0.0629, 0.0808, 0.1217],
    ("one", "GAMBoost"): [0.0695, 0.0861, 0.1145],
    ("one", "BRUTO"): [0.0723, 0.1185, 0.1161],
    ("one", "MARS"): [0.0904, 0.0893, 0.1104],
    ("all", "GLMBoost"): [0.065, 0.0994, 0.1259],
    ("all", "GAMBoost"): [0.0731, 0.0938, 0.129],
    ("all", "BRUTO"): [0.0904, 0.1137, 0.1261],
    ("all", "MARS"): [0.0974, 0.0952, 0.1037],
}


def simulate(process, size, seed):
    """``size`` values with ten more to serve as lags, after 400 that are thrown away."""
    y = 0.1 * np.random.default_rng(seed).normal(size=410 + size)
    for t in range(10, len(y)):
        y[t] += sum(f(y[t - lag]) for lag, f in PROCESSES[process].items())
    return pd.DataFrame({"y": y[400:]})


def curves(lags, data, **stopping):
    """The three methods that fit a curve to each of these lags in both studies."""
    return {
        "GAMBoost": boosted(SPLINES.format(lags), data, **stopping),
        "BRUTO": rivals.Bruto(f"y ~ {lags}", data).fit(cost="log"),
        "MARS": rivals.Mars(f"y ~ {lags}", data).fit(penalty="log"),
    }


def boosted(formula, data, **stopping):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", eb.StoppingWarning)  # the cap is a setting of the study
        return eb.BoostReg.from_formula(formula, data).fit(
            extremes="keep", extended=False, persistent=(), **stopping
        )


def score(res, truth, y):
    """Whether a true lag is missed, whether the lags are just the true ones, and the error of eq. 5.2."""
    chosen, error = set(res.selected_lags.get("y", [])), 0.0
    for lag in chosen | set(truth):
        x = y[10 - lag : -lag]
        fitted = res.partial_effect(f"y.L{lag}", x).to_numpy() if lag in chosen else 0
        error += np.var(fitted - (truth[lag](x) if lag in truth else 0)) / 10
    return 100 * bool(set(truth) - chosen), 100 * (chosen == set(truth)), error


def replication(process, size, seed, max_steps):
    data = simulate(process, size, [list(PROCESSES).index(process), size, seed])
    fits = curves("lags(y, 10)", data, stop=STEPS)
    fits["GAMBoost, AICc"] = boosted(SPLINES.format("lags(y, 10)"), data, stop="aicc", max_steps=max_steps)
    fits["HaY"] = rivals.Stepwise("y ~ spline(lags(y, 10))", data).fit()
    return [
        (process, size, name, *score(fits[name], PROCESSES[process], data["y"].to_numpy())) for name in fits
    ]


def simulations(sizes, reps, max_steps, jobs):
    runs = [
        (process, size, seed, max_steps) for process in PROCESSES for size in sizes for seed in range(reps)
    ]
    done = joblib.Parallel(jobs, return_as="generator")(joblib.delayed(replication)(*run) for run in runs)
    keys, scores = ["process", "T", "method"], ["underfit", "correct", "error"]
    rows = [row for run in tqdm(done, "simulations", len(runs)) for row in run]
    ours = pd.DataFrame(rows, columns=keys + scores).groupby(keys, sort=False).mean()
    ours["error"] *= [ERRORS[process][0] for process, _, _ in ours.index]
    choices = np.array(" ".join(CHOICES.values()).split(), float).reshape(-1, 2)
    errors = np.array(" ".join(row for _, row in ERRORS.values()).split(), float)
    cases = pd.MultiIndex.from_product([PROCESSES, SIZES, METHODS], names=keys)
    paper = pd.DataFrame(np.column_stack([choices, errors]), cases, scores)
    return pd.concat({"ours": ours, "paper": paper.reindex(ours.index)}, axis="columns")


def race(data, indicators, p, max_steps, **settings):
    """MSFEs relative to the AR's, from p lags of the column y and of these indicators."""
    lags = " + ".join(f"lags({name!r}, {p})" for name in ["y", *indicators])
    models = {"AR": rivals.OLS(f"y ~ fixed(lags(y, {p}), ic='aic')", data, multistep="iterated")}
    if len(indicators) == 1:
        models["VAR"] = rivals.RestrictedVAR(f"y ~ {lags}", data).fit(threshold=0)
        models["VARr"] = rivals.RestrictedVAR(f"y ~ {lags}", data).fit(threshold=2)
    if indicators:
        models["BoostVAR"] = eb.BoostVAR(data[["y", *indicators]]).fit(p)
    models["GLMBoost"] = boosted(f"y ~ {lags}", data, stop="aicc", max_steps=max_steps)
    models |= curves(lags, data, stop="aicc", max_steps=max_steps)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", eb.StoppingWarning)
        bt = eb.backtest(models, horizons=HORIZONS, progress=False, **settings)
    return bt.metrics(relative_to="AR").drop("AR")


def forecasts(data, indicators, p, max_steps, **settings):
    sets = [[], *([name] for name in indicators), indicators]
    none, *each, every = (race(data, names, p, max_steps, **settings) for names in tqdm(sets, "forecasts"))
    each = pd.concat(each, keys=indicators, names=["indicator"])
    ours = pd.concat({"none": none, "one": each.groupby(level=1, sort=False).mean(), "all": every})
    paper = pd.DataFrame(FORECASTS, HORIZONS).T
    table = pd.concat({"ours": ours, "paper": (paper / paper.loc["none", "AR"]).reindex(ours.index)}, axis=1)
    return {"MSFE relative to AR, by number of indicators": table, "Each indicator": each.unstack(sort=False)}


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", help="a FRED-MD file; without it, the simulations alone")
    parser.add_argument("--reps", type=int, default=100, help="samples of each simulated case; 0 skips them")
    parser.add_argument("--max-steps", type=int, default=500, help="the cap where AICc stops boosting")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--quick", action="store_true", help="two samples of each process, and built-in data")
    args = parser.parse_args(argv)
    if args.reps < 1 and not (args.file or args.quick):
        parser.error("there is nothing to run. Give a FRED-MD file, or --reps of 1 or more.")

    tables = {}
    if args.quick:
        data = eb.load_us_macro().transformed().rename(columns={"realgdp": "y"})
        tables |= forecasts(data, ["realcons", "unemp"], 2, 100, start="2000Q1", end="2004Q4", refit_every=20)
    elif args.file:
        # The dates of the German sample: 176 months, with 20 origins.
        data = eb.read_dataset(args.file).transformed().loc["1992-01":"2006-08"]
        origins = {"start": "2003-12", "end": "2005-08", "n_jobs": args.jobs}
        tables |= forecasts(data.rename(columns={"INDPRO": "y"}), INDICATORS, 12, args.max_steps, **origins)
    if args.reps > 0:
        sizes, reps = ([200], 2) if args.quick else (SIZES, args.reps)
        tables["Simulations"] = simulations(sizes, reps, args.max_steps, args.jobs)
    for title, table in tables.items():
        print(f"\n{title}\n{table.round(3).to_string(na_rep='')}")
    return tables


if __name__ == "__main__":
    main()
