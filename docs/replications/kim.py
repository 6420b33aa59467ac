"""Kim and Swanson (2014): factor and shrinkage forecasts of US series under four specifications.

Run as ``python docs/replications/kim.py fred-md.csv --quarterly fred-qd.csv``. Every entry is an MSFE relative
to AR(SIC).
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
# The eleventh target is interpolated. The paper names no indicators; ours are output, jobs, spending and income.
GDP_INDICATORS = ["INDPRO", "PAYEMS", "DPCERA3M086SBEA", "W875RX1"]
NAMES = [*TARGETS, "GDP"]
HORIZONS = [1, 3, 12]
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
# Tables 3 to 6: geometric means over the ten targets other than GDP, at each horizon of each specification in turn.
# "nan" is a method that the specification lacks, or a row that is not legible in our copy.
PUBLISHED = {
    "ARX": "1.064 1.037 .999  " * 4,
    "CADL": ".999 .994 .969  " * 4,
    "FAAR": ".957 1.022 1.013  1.473 1.181 1.096  nan nan nan  nan nan nan",
    "PCR": "1.087 1.089 1.059  1.493 1.236 1.137  nan nan nan  nan nan nan",
    "Bagging": "1.064 1.074 1.024  1.563 1.239 1.119  1.608 1.182 1.185  5.046 7.295 6.356",
    "Boosting": ".969 1.015 1.015  1.378 1.152 1.028  1.265 1.051 1.022  1.008 .994 .974",
    "BMA1": ".975 1.029 1.025  1.394 1.154 1.034  1.409 1.059 1.010  1.168 1.098 1.282",
    "BMA2": ".978 1.025 1.023  1.390 1.154 1.032  1.310 1.034 1.034  1.086 1.046 1.174",
    "Ridge": ".983 1.019 1.016  1.395 1.161 1.058  1.326 1.046 1.020  1.370 1.377 1.299",
    "LAR": ".980 1.018 1.005  1.365 1.159 1.016  1.123 1.046 1.003  .998 .992 .987",
    "EN": ".980 1.018 1.005  1.365 1.157 1.015  1.130 1.049 1.010  .998 .991 nan",
    "NNG": ".992 1.004 .998  1.368 1.151 1.018  1.203 1.053 1.007  .998 1.001 nan",
    "Mean": ".945 .981 .979  1.184 1.058 .980  1.019 .979 .963  1.080 1.180 nan",
}
# Table 3, panel A: three methods of SP1 one month ahead, for each target.
PUBLISHED_SP1 = {
    "FAAR": ".889 .907 1.029 .897 .941 1.014 1.054 .865* .953 1.046 .964",
    "Boosting": ".972 .994 .929 .961 .990 .965 1.003 .882 .997 1.008 1.032",
    "Mean": ".924** .952* .924 .927 .953 .939 .974 .884** .969 1.006 .939",
}
# Table 4: boosting under SP1L at each horizon, for each target but GDP.
PUBLISHED_SP1L = {
    1: "1.038 .897 1.465 1.310 1.101 1.758 3.714 1.104 1.419 1.224",
    3: "1.064 1.024 1.001 .803 .907 1.572 2.638 1.148 1.065 1.023",
    12: ".963 1.033 1.020 .926 1.012 1.070 1.210 1.063 .992 1.011",
}
SCORED = ("1984-06", "2009-05")
AR = "y ~ fixed(lags(y, {}), ic='bic')"


def gdp_growth(quarterly, monthly):
    """Monthly log growth of real GDP, from the levels of FRED-QD and FRED-MD. It looks ahead."""
    # GDP is at an annual rate, so a quarter is the mean of its months. The sample ends within 2009Q2.
    gdp = eb.chow_lin(quarterly.loc[:"2009Q2", "GDPC1"], monthly.loc[:"2009-06", GDP_INDICATORS], "mean")
    return np.log(gdp).diff()


def models(data, p):
    """The benchmarks, and each specification's methods, for the column y with up to p lags of it."""
    ar, x = AR.format(p), "panel(exclude='y', clip=10)"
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


def race(data, series, p, **settings):
    """One backtest for all of a target's models, so that they share panels and factors."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", eb.StoppingWarning)  # the backtest counts its own
        entrants = models(data.rename(columns={series: "y"}), p)
    return eb.backtest(entrants, progress=True, **settings)


def score(bt, dates):
    """Each specification's ratios with Diebold-Mariano p-values, and its reality check against AR."""
    scores, checks = {}, {}
    for spec in SPECIFICATIONS:
        names = [name for name in bt.forecasts["model"].unique() if name.split()[0] in (spec, *BENCHMARKS)]
        part = bt.only(names).combine(names, "Mean")
        ratios = part.metrics(relative_to="AR", subset=dates).drop("AR").stack()
        both = pd.DataFrame({"ratio": ratios, "pvalue": part.test("AR", subset=dates)["pvalue"]})
        scores[spec] = both.rename(lambda name: name.split()[-1], level="model")
        checks[spec] = part.reality_check("AR", dates, block_length=5)["pvalue"]
    return pd.concat(scores, names=["spec"]), pd.concat(checks, names=["spec"])


def lateness(y, refit_every):
    """The AR's MSFE when its forecasts are set against the outcomes 0 to 12 months later, relative to that at 0."""
    model = rivals.OLS(AR.format(12), y.to_frame("y"))
    # A year before the study's first origin, so that every delay is scored on the same months.
    bt = eb.backtest(
        {"AR": model}, start="1982-06", horizons=HORIZONS, refit_every=refit_every, progress=False
    )
    forecasts = bt.forecasts.pivot(index="date", columns="horizon", values="forecast")
    errors = {late: forecasts.shift(late).sub(y, axis="index").loc[slice(*SCORED)] for late in range(13)}
    mse = pd.DataFrame({late: (error**2).mean() for late, error in errors.items()})
    return mse.div(mse[0], axis="index").rename_axis(columns="late").stack()


def late_tables(panel, targets, refit_every):
    """Whether the paper's SP1L losses are those of an AR that is scored late, and by how much."""
    ours = pd.DataFrame({name: lateness(panel[TARGETS[name][0]], refit_every) for name in targets})
    paper = pd.DataFrame({h: row.split() for h, row in PUBLISHED_SP1L.items()}, list(TARGETS), dtype=float)
    paper = paper.T[targets].rename_axis("horizon")
    gaps = (np.log(ours.div(paper, level="horizon")) ** 2).groupby("late").mean().mean(axis="columns") ** 0.5
    nearest = beside(ours.xs(gaps.idxmin(), level="late"), paper)
    nearest["geometric mean"] = np.exp(np.log(nearest).mean(axis="columns"))
    return {
        "Root mean squared log gap to the paper's SP1L boosting, by months late": gaps.to_frame("gap").T,
        f"The AR scored {gaps.idxmin()} months late, beside the paper's SP1L boosting": nearest,
    }


def tables(results):
    """From each target's `score`."""
    ratios, pvalues = (
        pd.DataFrame({name: scores[column] for name, (scores, _) in results.items()})
        for column in ("ratio", "pvalue")
    )
    starred = ratios.map("{:.3f}".format) + np.select([pvalues < 0.05, pvalues < 0.1], ["**", "*"], "")
    columns = pd.MultiIndex.from_product([SPECIFICATIONS, HORIZONS], names=["spec", "horizon"])
    paper = pd.DataFrame([row.split() for row in PUBLISHED.values()], list(PUBLISHED), columns).astype(float)
    logs = np.log(ratios.drop(columns="GDP", errors="ignore"))
    ours = np.exp(logs.mean(axis="columns")).unstack(["spec", "horizon"]).reindex_like(paper)
    first = pd.DataFrame({name: row.split() for name, row in PUBLISHED_SP1.items()}, NAMES).T
    same = starred.loc["SP1"].xs(1, level="horizon").loc[first.index]
    means = {"Geometric means over the targets but GDP (the paper's over all ten)": beside(ours, paper)}
    return {
        "MSFE relative to AR (Diebold-Mariano: * 10%, ** 5%)": starred,
        **({} if logs.empty else means),
        "SP1, one month ahead": beside(same, first),
        "Reality check against AR, p-values": pd.DataFrame({name: r[1] for name, r in results.items()}),
    }


def beside(ours, paper):
    return pd.concat({"ours": ours, "paper": paper}).swaplevel().loc[ours.index]


def show(found):
    for title, table in found.items():
        print(f"\n{title}\n{table.to_string(float_format='{:.3f}'.format, na_rep='')}")
    return found


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("file", nargs="?", help="a FRED-MD file")
    source.add_argument("--quick", action="store_true", help="unemployment in the built-in data, one fit")
    parser.add_argument("--quarterly", help="a FRED-QD file, for the target GDP")
    parser.add_argument("--targets", nargs="+", choices=NAMES, help="by default, all that the files allow")
    parser.add_argument("--refit-every", type=int, default=12, help="the paper has 1")
    parser.add_argument("--checkpoint", type=Path, help="a folder from which the same command resumes")
    parser.add_argument("--late", action="store_true", help="in place of the study: score the AR late")
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args(argv)
    targets = args.targets or (NAMES if args.quarterly else list(TARGETS))
    if "GDP" in targets and not args.quarterly:
        parser.error("the target GDP needs a FRED-QD file: pass --quarterly")
    if args.late and (args.quick or "GDP" in targets):
        parser.error("--late needs a FRED-MD file, and leaves out GDP")

    results = {}
    if args.quick:
        data = eb.load_us_macro().transformed()
        bt = race(data, "unemp", 4, horizons=[1], start="2003Q3", refit_every=24)
        results["UR"] = score(bt, None)
    else:
        monthly = eb.read_dataset(args.file)
        panel = monthly.transformed(dict(TARGETS.values())).loc["1960-01":"2009-05"].dropna(axis="columns")
        if args.late:
            return show(late_tables(panel, targets, args.refit_every))
        for name in targets:
            print(name, flush=True)
            if name == "GDP":
                # It stays out of the other targets' panels, to which it would bring news of later months.
                growth = gdp_growth(eb.read_dataset(args.quarterly).levels, monthly.levels)
                data, series = panel.assign(GDP=growth), "GDP"
            else:
                data, series = panel, TARGETS[name][0]
            folder = args.checkpoint and args.checkpoint / name
            settings = {"refit_every": args.refit_every, "n_jobs": args.jobs, "checkpoint": folder}
            # Every horizon is scored on the same 300 months, so the origins start a year before them.
            bt = race(data, series, 12, horizons=HORIZONS, start="1983-06", **settings)
            results[name] = score(bt, SCORED)
    return show(tables(results))


if __name__ == "__main__":
    main()
