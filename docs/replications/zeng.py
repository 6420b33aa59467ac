"""Zeng (2014): forecasts of an aggregate from its components, here US payrolls from ten sectors.

Run as ``python docs/replications/zeng.py fred-md.csv``. Every entry is an MSFE relative to FA, a direct AR(4).
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import econboost as eb
from econboost import rivals

HORIZONS = [1, 2, 4]
# Sectors that add up to PAYEMS, from FRED-MD's overlapping series.
SECTORS = {
    "mining": "USGOOD - USCONS - MANEMP",
    "construction": "USCONS",
    "durables": "DMANEMP",
    "nondurables": "NDMANEMP",
    "wholesale": "USWTRADE",
    "retail": "USTRADE",
    "transport": "USTPU - USWTRADE - USTRADE",
    "finance": "USFIRE",
    "government": "USGOVT",
    "services": "SRVPRD - USTPU - USFIRE - USGOVT",
}
# Table 1: three horizons each of YER (real GDP), CPI, YED, EER, LTN and STN in the euro area.
PUBLISHED = {
    "FD": "1.018 .980 1.020 .968 .941 .925 1.045 1.108 1.125 .998 1.004 1 .960 .955 .996 1.056 1.027 1.012",
    "FF1": ".833 .964 .970 1.002 1.008 1.015 .890 .985 1.013 1.004 1.008 .992 1.004 1.046 1.139 1.013 1.021 .992",
    "FF2": ".825 .975 .993 1.008 1.019 1.085 .896 1.084 1.065 1.014 .981 .990 1.053 1.055 1.122 .998 1.031 1.023",
    "FB1(AIC)": ".913 .991 .978 .975 .931 .968 .909 1.043 .986 1.010 .975 .992 .970 1.022 1.002 1.002 1 1.011",
    "FB1(CV)": ".907 .961 .931 .974 .931 .967 .908 1.012 .958 .955 .924 .975 .920 .934 .888 .979 .991 .989",
    "FB2(AIC)": ".909 1.009 .984 1.010 .937 .993 .990 1.031 1.038 1.005 .975 .989 .968 1.026 1.003 1.023 1.019 1.022",
    "FB2(CV)": ".907 .963 .942 1.010 .937 .993 .982 1.012 1.013 .957 .925 .977 .907 .950 .896 1.017 1 .998",
}


def payrolls(file):
    """Quarterly growth of the total, y, and of each sector, with the sectors' shares of the total."""
    levels = eb.read_dataset(file).levels.loc["1970-01":"2011-12"].resample("Q").mean()
    sectors = pd.DataFrame({name: levels.eval(sum_) for name, sum_ in SECTORS.items()})
    growth = 100 * np.log(sectors.assign(y=levels["PAYEMS"])).diff()
    return growth.join(sectors.div(levels["PAYEMS"], axis="index").add_suffix("_share")).iloc[1:]


def simulated():
    """The same columns for equal sectors, of which mining leads the others by a quarter."""
    values = np.random.default_rng(0).normal(size=(167, len(SECTORS)))
    values[1:, 1:] += values[:-1, :1]
    growth = pd.DataFrame(values, pd.period_range("1970Q2", "2011Q4", freq="Q"), list(SECTORS))
    return growth.assign(y=growth.mean(axis="columns"), **{f"{name}_share": 0.1 for name in SECTORS})


def models(data, max_steps):
    own, sectors = "lags(y, 4)", f"panel({', '.join(SECTORS)})"
    factors, parts = f"lags(factors({sectors}, k=2), 2)", f"lags({sectors}, 2)"
    shares = {name: f"{name}_share" for name in SECTORS}
    found = {
        "FA": rivals.OLS(f"y ~ {own}", data),
        "FD": rivals.BottomUp.from_formula("y ~ lags(y, 2)", data, weights=shares),
        "FF1": rivals.OLS(f"y ~ {own} + {factors}", data),
        "FF2": rivals.OLS(f"y ~ {factors}", data),
    }
    for name, formula in {"FB1": f"y ~ {own} + {parts}", "FB2": f"y ~ {parts}"}.items():
        for rule, stop in {"AIC": "aicc", "CV": eb.CV(25, "residual")}.items():
            model = eb.BoostReg.from_formula(formula, data)
            found[f"{name}({rule})"] = model.fit(
                stop=stop, max_steps=max_steps, extremes="keep", extended=False, persistent=()
            )
    return found


def published():
    figures = np.array([row.split() for row in PUBLISHED.values()], float).reshape(len(PUBLISHED), 6, 3)
    parts = {"paper, GDP": figures[:, 0], "paper, all six": np.exp(np.log(figures).mean(axis=1))}
    return {name: pd.DataFrame(part, list(PUBLISHED), HORIZONS) for name, part in parts.items()}


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("file", nargs="?", help="a FRED-MD file")
    source.add_argument("--quick", action="store_true", help="a simulated aggregate, refitted rarely")
    parser.add_argument("--max-steps", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args(argv)

    data = simulated() if args.quick else payrolls(args.file)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", eb.StoppingWarning)  # the backtest counts its own
        entrants = models(data, args.max_steps)
    settings = {"refit_every": 40 if args.quick else 1, "n_jobs": args.jobs, "progress": True}
    bt = eb.backtest(entrants, start="1984Q1", horizons=HORIZONS, **settings)

    # The paper scores the first of these periods. The second has three times as many dates.
    periods = {"ours, 2003-2011": ("2003", "2011"), "ours, 1985-2011": ("1985", "2011")}
    ours = {name: bt.metrics(relative_to="FA", subset=dates) for name, dates in periods.items()}
    table = pd.concat(ours | published(), axis="columns").drop("FA")
    print(bt.summary("FA", periods["ours, 2003-2011"]))
    print(table.to_string(float_format="{:.2f}".format))
    print("Steps on all the data:", {name: res.mstop for name, res in entrants.items() if "FB" in name})
    return table


if __name__ == "__main__":
    main()
