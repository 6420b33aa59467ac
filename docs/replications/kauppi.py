"""Kauppi and Virtanen (2021), "Boosting nonlinear predictability of macroeconomic time series".

Run as ``python docs/replications/kauppi.py fred-md.csv``. Without a file it runs the simulations alone, and
with ``--reps 0`` the FRED-MD study alone.
"""

import argparse
import warnings

import joblib
import numpy as np
import pandas as pd
from tqdm import tqdm

import econboost as eb

AR = "fixed(lags(y, 12), ic='bic')"
SPLINES = "spline(lags(y, 12))"
HYBRID = "spline(lags(y, 12), extrapolate='fallback')"
BOOSTED = {
    "direct": SPLINES,
    "two-stage": f"{AR} + {SPLINES}",
    "hybrid direct": HYBRID,
    "hybrid two-stage": f"{AR} + {HYBRID}",
}
SETTINGS = {"stop": eb.CV(10, "random"), "max_steps": 300, "extremes": "keep", "persistent": ()}
# By transformation code: a level, its change, or its change beyond the latest slope.
TARGETS = {1: "point", 4: "point", 2: "sum", 5: "sum", 3: "double_sum", 6: "double_sum", 7: "double_sum"}

# Table 1: the mean given the last three values, and the standard deviation of the shocks.
PROCESSES = {
    "b": (lambda a, b, c: 0.4 * (5 - a**2) / (1 + a**2), 0.5),
    "c": (lambda a, b, c: (0.5 + 2 * np.exp(-(a**2))) * a, 0.5),
    "e": (
        lambda a, b, c: -0.4 * (3 - a**2) / (1 + a**2) + 0.6 * (3 - (b - 0.5) ** 3) / (1 + (b - 0.5) ** 4),
        0.1,
    ),
    "f": (lambda a, b, c: 0.21 * a + 0.35 * b + 0.17 * c, 0.1),
}
TABLE_3 = pd.DataFrame(
    {
        ("b", "direct"): [0.744, 0.921, 1.002, 1.004],
        ("b", "two-stage"): [0.748, 0.922, 1.002, 1.004],
        ("c", "direct"): [0.706, 0.670, 0.747, 0.856],
        ("c", "two-stage"): [0.733, 0.700, 0.773, 0.876],
        ("e", "direct"): [0.148, 0.350, 0.779, 0.902],
        ("e", "two-stage"): [0.152, 0.362, 0.781, 0.904],
        ("f", "direct"): [1.020, 1.025, 1.031, 1.036],
        ("f", "two-stage"): [1.002, 1.004, 1.010, 1.018],
    },
    index=[1, 3, 6, 12],
).T
TABLE_4 = pd.DataFrame(
    {
        "linear": [0.33, 0.37, 0.39, 0.40, 0.40, 0.40, 0.39, 0.39, 0.38, 0.37, 0.36, 0.36],
        "direct": [0.32, 0.36, 0.37, 0.37, 0.37, 0.37, 0.36, 0.35, 0.34, 0.32, 0.31, 0.30],
        "two-stage": [0.34, 0.38, 0.40, 0.41, 0.41, 0.41, 0.40, 0.39, 0.38, 0.37, 0.36, 0.35],
    },
    index=range(1, 13),
).T


def fitted(data, names, **aim):
    """The linear model and the named boosted ones, for the column y."""
    fits = {"linear": eb.rivals.OLS(f"y ~ {AR}", data, **aim).fit()}
    with warnings.catch_warnings():
        # The cap of 300 steps is the paper's.
        warnings.simplefilter("ignore", eb.StoppingWarning)
        for name in names:
            fits[name] = eb.BoostReg.from_formula(f"y ~ {BOOSTED[name]}", data, **aim).fit(**SETTINGS)
    return fits


def simulate(process, seed, rows=1500, burn=200):
    mean, scale = PROCESSES[process]
    y = np.random.default_rng([ord(process), seed]).normal(0, scale, burn + rows)
    for t in range(3, len(y)):
        y[t] += mean(y[t - 1], y[t - 2], y[t - 3])
    return pd.DataFrame({"y": y[burn:]})


def replication(process, seed, horizons):
    """Each method's MSE on the 1,000 periods that follow its sample of 500."""
    data, rows = simulate(process, seed), []
    for h in horizons:
        for name, res in fitted(data[:500], ["direct", "two-stage"], horizon=h, target="sum").items():
            rows.append((process, name, h, seed, (res.apply(data[500:]).resid ** 2).mean()))
    return pd.DataFrame(rows, columns=["process", "model", "horizon", "seed", "mse"])


def forecasts(y, code, horizons, start, end):
    """One series' R², against the variance of its outcomes and against the forecast by its mean so far."""
    data, target = y.to_frame("y"), TARGETS[code]
    models = {**fitted(data, BOOSTED, target=target), "mean": eb.rivals.OLS("y ~ 1", data, target=target)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", eb.StoppingWarning)
        bt = eb.backtest(models, start=start, end=end, horizons=horizons, refit_every=12, progress=False)
    scores = {"variance": bt.metrics("r2"), "past mean": bt.metrics("r2", relative_to="mean")}
    return pd.concat(scores, names=["against"]).drop("mean", level="model")


def spread(function, runs, jobs):
    done = joblib.Parallel(jobs, return_as="generator")(joblib.delayed(function)(*run) for run in runs)
    return list(tqdm(done, function.__name__, len(runs)))


def simulation_study(processes, reps, horizons, jobs):
    runs = [(process, seed, horizons) for process in processes for seed in range(reps)]
    mse = pd.concat(spread(replication, runs, jobs)).pivot(
        index=["process", "seed"], columns=["model", "horizon"], values="mse"
    )
    linear = mse["linear"].groupby("process").transform("mean")
    ratios, errors = {}, {}
    for name in ("direct", "two-stage"):
        ratio = mse[name].groupby("process").transform("mean") / linear
        ratios[name] = ratio.groupby("process").first()
        # The delta method's standard error for a ratio of means.
        errors[name] = ((mse[name] - ratio * mse["linear"]) / linear).groupby("process").sem()
    ours, error = (pd.concat(part).swaplevel().sort_index() for part in (ratios, errors))
    return pd.concat({"ours": ours, "paper": TABLE_3.reindex_like(ours), "standard error": error}, axis=1)


def empirical_study(dataset, names, horizons, start, end, jobs):
    data = dataset.transformed()
    runs = [(data[name], dataset.tcodes[name], horizons, start, end) for name in names]
    return pd.concat(spread(forecasts, runs, jobs), keys=names, names=["series"])


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", help="a FRED-MD file")
    parser.add_argument("--reps", type=int, default=100, help="samples of each simulated model")
    parser.add_argument("--series", nargs="+", metavar="NAME", help="forecast these series alone")
    parser.add_argument("--csv", help="write each series' R² here, negative values included")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--quick", action="store_true", help="a few samples, and built-in data")
    args = parser.parse_args(argv)
    if args.quick:
        dataset, names = eb.load_us_macro(), args.series or ["realgdp", "infl"]
        simulations, design = ("cef", 3, [1]), ([1, 2], "1999Q4", "2005Q3")
    else:
        dataset = eb.read_dataset(args.file) if args.file else None
        names = args.series or (list(dataset.levels) if dataset else [])
        simulations, design = (PROCESSES, args.reps, TABLE_3.columns), (range(1, 13), "1998-12", "2015-12")
    if not dataset and (args.series or args.csv or args.reps < 1):
        parser.error("--series, --csv and --reps 0 need a FRED-MD file.")
    if unknown := [name for name in names if name not in dataset.levels]:
        parser.error(f"the data have no series named {', '.join(unknown)}.")
    if args.csv:
        # A bad path should fail now, not after the run.
        open(args.csv, "a").close()

    tables = {}
    if args.reps > 0:
        tables["simulations"] = table = simulation_study(*simulations, args.jobs)
        print(
            f"\nMSE of the h-period sum, relative to the linear model's (table 3)\n{table.round(3).to_string()}"
        )
    if dataset:
        tables["series"] = scores = empirical_study(dataset, names, *design, args.jobs)
        if args.csv:
            scores.to_csv(args.csv)
        # The paper counts a negative R² as zero.
        means = scores.clip(lower=0).groupby(["against", "model"], sort=False).mean()
        if not args.quick:
            means = pd.concat([means, pd.concat({"paper, 128 series": TABLE_4})])
        tables["means"] = means
        print(f"\nMean R² of {len(names)} series, by horizon (table 4a)\n{means.round(3).to_string()}")
        if (unscored := scores.isna().any(axis=1).groupby("series").any()).any():
            print(f"Left out of some means, for want of a score: {', '.join(unscored.index[unscored])}")
    return tables


if __name__ == "__main__":
    main()
