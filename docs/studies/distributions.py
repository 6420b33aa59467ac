"""The coverage and CRPS of AutoBoost's forecast distributions, out of sample.

    python docs/studies/distributions.py --md fred-md-2019.csv --recent fred-md-2024.csv --qd fred-qd-2025.csv
    python docs/studies/distributions.py --quick

It prints AutoBoost's figures on real data in docs/studies/intervals.md.
"""

import argparse
import runpy
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import norm

import econboost as eb

ACCURACY = runpy.run_path(str(Path(__file__).with_name("autoboost_accuracy.py")))
SERIES = ",".join(ACCURACY["SETS"][name][1] for name in ("eleven", "holdout-md")).split(",")


def pinball(table):
    miss = table.actual - table.value
    return np.maximum(table.tau * miss, (table.tau - 1) * miss)


def scores(data, name, lags=12, **settings):
    """By horizon: the 90% intervals' coverage, and the CRPS over that of an AR(BIC) with normal errors."""
    y, target = f"Q({name!r})", ACCURACY["TARGETS"][data.attrs["tcodes"][name]]
    formula, alone = f"{y} ~ fixed(lags({y}, {lags}), ic='bic')", data[[name]]
    bt = eb.backtest({"auto": eb.AutoBoost(data, name)}, target=target, quantiles=True, **settings)
    ar = eb.backtest(
        {"AR": eb.BoostReg.from_formula(formula, alone).fit(stop=0)}, target=target, **settings
    ).forecasts
    if len(bt.failures):
        raise RuntimeError(f"A forecast of {name} failed: {bt.failures.iloc[0].tolist()}")
    origins, every, rows = ar.origin.unique(), settings["refit_every"], {}
    # An origin is calm or volatile by the size of the last year's one-step errors of a whole-sample AR.
    lately = (
        eb.BoostReg.from_formula(formula, alone)
        .fit(stop=0)
        .resid.abs()
        .rolling(lags)
        .mean()[origins]
        .rank(pct=True)
    )
    for horizon, theirs in ar.dropna().groupby("horizon"):
        fits = (
            eb.BoostReg.from_formula(formula, alone[:t], horizon=horizon, target=target)
            for t in origins[::every]
        )
        spread = pd.Series(
            np.repeat([model.fit(stop=0).sigma2 ** 0.5 for model in fits], every)[: len(origins)], origins
        )
        table = bt.quantiles[bt.quantiles.horizon == horizon].merge(theirs[["origin", "forecast", "actual"]])
        normal = table.assign(value=table.forecast + norm.ppf(table.tau) * spread[table.origin].to_numpy())
        ends, actual = table.groupby("origin").value.agg(["min", "max"]), theirs.set_index("origin").actual
        inside = actual.between(ends["min"], ends["max"])
        rows[horizon] = {
            "coverage": inside.mean(),
            "calmest fifth": inside[lately <= 0.2].mean(),
            "most volatile fifth": inside[lately > 0.8].mean(),
            "CRPS": pinball(table).mean() / pinball(normal).mean(),
        }
    print(name, pd.DataFrame(rows).round(3).T.to_dict("list"), flush=True)
    return pd.DataFrame(rows).T


def summarised(data, names, **settings):
    """Means over series; a geometric one for the CRPS."""
    table = pd.concat({name: scores(data, name, **settings) for name in names})
    means = table.groupby(level=1).mean()
    means["CRPS"] = np.exp(np.log(table.CRPS).groupby(level=1).mean())
    coverage = table.coverage.groupby(level=1)
    return means.assign(lowest=coverage.min(), highest=coverage.max()).T


def growth(data, name="GDPC1", start="1995Q4", end="2018Q4"):
    """Mean growth over four quarters: the pinball loss over that of the quantiles of its own history."""
    taus, model = [0.05, 0.25, 0.5, 0.75, 0.95], eb.AutoBoost(data, name, target="mean")
    bt = eb.backtest({"auto": model}, start=start, end=end, horizons=4, refit_every=4, quantiles=taus)
    table, history = bt.quantiles.merge(bt.forecasts[["origin", "actual"]]), data[name].rolling(4).mean()
    usual = table.assign(
        value=[history[:origin].quantile(tau) for origin, tau in zip(table.origin, table.tau, strict=True)]
    )
    return pd.Series(
        {
            "pinball": pinball(table).mean() / pinball(usual).mean(),
            "coverage": bt.metrics("coverage").iloc[0, 0],
        }
    )


def main(arguments=None):
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--md", help="FRED-MD as of October 2019: origins from 1985 to 2017")
    parser.add_argument("--recent", help="FRED-MD as of August 2024: origins from 2015 to 2023")
    parser.add_argument("--qd", help="FRED-QD as of early 2025")
    parser.add_argument("--series", nargs="+", default=SERIES)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--quick", action="store_true", help="two of the built-in series")
    given = parser.parse_args(arguments)
    warnings.simplefilter("ignore", UserWarning)
    if given.quick:
        data, settings = (
            eb.load_us_macro().transformed(),
            {"start": "1989Q4", "end": "2008Q3", "refit_every": 20},
        )
        return summarised(data, ["realgdp", "unemp"], lags=4, horizons=[1], **settings)
    settings = {"horizons": [1, 3, 12], "refit_every": 12, "n_jobs": given.jobs}
    if given.qd:
        print(growth(eb.read_dataset(given.qd).transformed()["1960":]).round(3), flush=True)
    if given.md:
        data = eb.read_dataset(given.md).transformed().loc["1960":"2019-06"].dropna(axis=1)
        print(summarised(data, given.series, start="1984-12", end="2017-11", **settings).round(3), flush=True)
    if given.recent:
        data = eb.read_dataset(given.recent).transformed()["1960":]
        print(summarised(data, given.series, start="2014-12", end="2023-06", **settings).round(3))


if __name__ == "__main__":
    main()
