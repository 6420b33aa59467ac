"""Kim and Swanson (2014): factor and shrinkage forecasts of US series under four specifications.

Run as ``python docs/replications/kim.py fred-md.csv``. Every entry is an MSFE relative to AR(SIC).
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import econboost as eb
from econboost import rivals

# The paper's names, with the FRED-MD series and the code of the transformation in its table 1.
TARGETS = {
    "UR": ("UNRATE", 2),
    "PI": ("W875RX1", 5),
    "TB": ("GS10", 2),
    "CPI": ("CPIAUCSL", 5),
    "PPI": ("WPSFD49207", 5),
    "NPE": ("PAYEMS", 5),
    "HS": ("HOUST", 4),
    "IPX": ("INDPRO", 5),
    "M2": ("M2SL", 5),
    "SNP": ("S&P 500", 5),
}
BENCHMARKS = ["AR", "ARX", "CADL"]
SPECIFICATIONS = ["SP1", "SP1L", "SP2", "SP3"]
# Each shrinkage method's model, the settings of its fit, and the arguments of targeted() in SP2.
SHRINKAGE = {
    "Bagging": (rivals.Bagging, {}, "n=None, by='bagging'"),
    "Boosting": (eb.BoostReg, {"stop": 50}, "n=None, by='boost'"),
    "BMA1": (rivals.BMA, {"g": "1/T"}, "n=None, by='bma1'"),
    "BMA2": (rivals.BMA, {"g": "1/N^2"}, "n=None, by='bma2'"),
    "Ridge": (rivals.Ridge, {}, "n=30, by='ridge'"),  # ridge drops nothing by itself
    "LAR": (rivals.Lars, {}, "n=None, by='lars'"),
    "EN": (rivals.ElasticNet, {"rescale": True}, "n=None, by='elastic_net'"),
    "NNG": (rivals.Garrote, {}, "n=None, by='garrote'"),
}


def models(data, p):
    """The benchmarks, and each specification's methods, for the column y with up to p lags of it."""
    ar, x = f"y ~ fixed(lags(y, {p}), ic='bic')", "panel(exclude='y', clip=10)"
    found = {
        "AR": rivals.OLS(ar, data),
        "ARX": rivals.Stepwise(f"{ar} + lag({x})", data).fit(max_terms=6),
        "CADL": rivals.CombinedADL(f"y ~ lags(y, {p}) + lags({x}, 4)", data),
    }
    predictors = {
        "SP1": f"lag(factors({x}, k='bic3'))",
        "SP1L": f"factors(lags({x}, 2), k='bic3')",
        "SP3": f"lag({x})",
    }
    for spec in ("SP1", "SP1L"):
        found[f"{spec} FAAR"] = rivals.OLS(f"{ar} + {predictors[spec]}", data)
        found[f"{spec} PCR"] = rivals.OLS(f"y ~ {predictors[spec]}", data)
    for name, (method, settings, selector) in SHRINKAGE.items():
        for spec, terms in predictors.items():
            found[f"{spec} {name}"] = method.from_formula(f"{ar} + {terms}", data).fit(**settings)
        found[f"SP2 {name}"] = rivals.OLS(f"{ar} + lag(factors(targeted({x}, {selector}), k='bic3'))", data)
    return found


def race(data, series, p, horizons, **settings):
    """One backtest for all of a target's models, so that they share panels and factors."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", eb.StoppingWarning)
        entrants = models(data.rename(columns={series: "y"}), p)
        bt = eb.backtest(entrants, horizons=horizons, **settings)
    for spec in SPECIFICATIONS:
        bt = bt.combine(BENCHMARKS + [name for name in entrants if name.split()[0] == spec], f"{spec} Mean")
    return bt


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", help="a FRED-MD file")
    parser.add_argument("--refit-every", type=int, default=12, help="the paper has 1")
    parser.add_argument("--checkpoint", type=Path, help="a folder from which the same command resumes")
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args(argv)
    data = eb.read_dataset(args.file).transformed(dict(TARGETS.values()))
    data = data.loc["1960-01":"2009-05"].dropna(axis="columns")
    for name, (series, _) in TARGETS.items():
        folder = args.checkpoint and args.checkpoint / name
        settings = {"refit_every": args.refit_every, "n_jobs": args.jobs, "checkpoint": folder}
        bt = race(data, series, 12, [1, 3, 12], start="1983-06", **settings)
        print(name, bt.summary("AR", ("1984-06", "2009-05")), flush=True)


if __name__ == "__main__":
    main()
