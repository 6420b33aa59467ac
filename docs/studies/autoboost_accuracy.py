"""AutoBoost's mean squared forecast error relative to an AR(BIC), beside three rivals'.

    python docs/studies/autoboost_accuracy.py --md fred-md-2019.csv --qd fred-qd-2025.csv [set ...]
    python docs/studies/autoboost_accuracy.py --quick

It prints AutoBoost's figures in docs/studies/accuracy.md.
"""

import argparse
import sys
import warnings

import numpy as np
import pandas as pd

import econboost as eb
from econboost import rivals

# For each set, its file and its series.
SETS = {
    "eleven": (
        "md",
        "UNRATE,W875RX1,GS10,CPIAUCSL,WPSFD49207,PAYEMS,HOUST,INDPRO,M2SL,FEDFUNDS,S&P 500",
    ),
    "ten": ("2018", "INDPRO,PAYEMS,UNRATE,RPI,DPCERA3M086SBEA,RETAILx,HOUST,M2SL,CPIAUCSL,WPSFD49207"),
    "holdout-md": (
        "md",
        "CMRMTSPLx,IPMAT,UEMPMEAN,MANEMP,PERMITW,BUSINVx,REALLN,GS1,EXUSUKx,CUSR0000SAS",
    ),
    "holdout-qd": (
        "qd",
        "GDPC1,PRFIx,IMPGSC1,DPIC96,USSERV,LNS14000025,GDPCTPI,OPHNFB,AAA,TLBSHNOx",
    ),
    "development-md": (
        "md",
        "DPCERA3M086SBEA,IPBUSEQ,CUMFNS,CE16OV,UEMP15OV,CLAIMSx,USCONS,AWHMAN,HOUSTS,AMDMUOx,M1SL,BUSLOANS,"
        "TB6MS,BAA,T5YFFM,EXJPUSx,WPSID61,CPIMEDSL,PCEPI,S&P div yield",
    ),
    "development-qd": (
        "qd",
        "PCECC96,PNFIx,EXPGSC1,USPRIV,HOANBS,UNRATESTx,HOUST5F,PCEPILFE,PPIACO,ULCBS,TB3MS,BAA10YM,CONSUMERx,"
        "TNWBSHNOx",
    ),
}
for name in ("recent", "short"):
    SETS[name] = name, f"{SETS['eleven'][1]},{SETS['holdout-md'][1]}"
# For each kind of set: its file, the first and last date used, the first and last origin, and the horizons.
PERIODS = {
    "md": ("md", "1960", "2019-06", "1984-12", "2017-11", [1, 3, 12]),
    "qd": ("qd", "1960", "2019Q4", "1984Q4", "2017Q3", [1, 2, 4]),
    "2018": ("md2018", "1960", None, "1979-12", "2016-11", [1, 3, 12]),
    "recent": ("md2024", "1960", None, "2014-12", "2023-06", [1, 3, 12]),
    "short": ("md2024", "1998", None, "2009-12", "2023-06", [1, 3, 12]),
}
TARGETS = {1: "point", 4: "point", 2: "sum", 5: "sum", 3: "double_sum", 6: "double_sum", 7: "double_sum"}
METHODS = ("AutoBoost", "elastic net", "diffusion index", "random forest")


def forest():
    from sklearn.ensemble import RandomForestRegressor

    return RandomForestRegressor(30, min_samples_leaf=5, max_features=1 / 3, random_state=0)


def models(data, name, methods):
    monthly, y = data.index.freqstr == "M", f"Q({name!r})"
    p, q = (12, 4) if monthly else (4, 2)
    factors = f"factors(panel(clip=5), k={min(8, data.shape[1] // 3)})"
    ar = f"{y} ~ fixed(lags({y}, {p}), ic='bic')"
    makers = {
        "AutoBoost": lambda: eb.AutoBoost(data, name),
        "elastic net": lambda: rivals.ElasticNet(f"{ar} + lags(panel(clip=5), {q // 2})", data),
        "diffusion index": lambda: rivals.DiffusionIndex(
            f"{y} ~ lags({y}, {p}) + lags({factors}, {q})", data
        ),
        "random forest": lambda: rivals.Sklearn(forest(), f"{ar} + lags({factors}, {q // 2})", data),
    }
    benchmark = eb.BoostReg.from_formula(ar, data[[name]]).fit(stop=0)
    return {"AR": benchmark, **{method: makers[method]() for method in methods}}


def relative_errors(panel, names, methods, levels=None, **settings):
    """A row for each method and series, and a column for each horizon. Given ``levels``, the target is the mean
    growth rate, or for the unemployment rate the mean change.
    """
    tables = {}
    for name in names:
        data, target = panel, TARGETS[panel.attrs["tcodes"][name]]
        if levels is not None:
            data, target = (
                panel.assign(**{name: (levels[name] if name == "UNRATE" else np.log(levels[name])).diff()}),
                "mean",
            )
        race = eb.backtest(models(data, name, methods), target=target, progress=False, **settings)
        if len(race.failures):
            raise RuntimeError(f"A forecast of {name} failed: {race.failures.iloc[0].tolist()}")
        tables[name] = race.metrics(relative_to="AR").drop("AR")
        print(name, tables[name].round(3).T.to_dict("list"), file=sys.stderr, flush=True)
    return pd.concat(tables, names=["series", "method"])


def report(title, ratios):
    table = np.exp(np.log(ratios).groupby("method", sort=False).mean())
    table["worst"] = ratios.max(axis=1).groupby("method").max()
    print(f"{title}: geometric mean of MSFE over AR(BIC)'s, by horizon\n{table.round(3)}\n", flush=True)
    return table


def main(arguments=None):
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "sets", nargs="*", default=["eleven", "holdout-md", "holdout-qd"], help=f"any of {', '.join(SETS)}"
    )
    parser.add_argument("--md", help="FRED-MD as of October 2019")
    parser.add_argument("--md2018", help="FRED-MD as of January 2018, for the set ten")
    parser.add_argument("--md2024", help="FRED-MD as of August 2024, for the sets recent and short")
    parser.add_argument("--qd", help="FRED-QD as of early 2025")
    parser.add_argument("--methods", nargs="+", default=METHODS, choices=METHODS)
    parser.add_argument("--years", type=int, default=1, help="between refits")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--quick", action="store_true", help="two of the built-in series, for two years")
    given = parser.parse_args(arguments)
    warnings.simplefilter("ignore", eb.ExtrapolationWarning)
    if given.quick:
        data, settings = eb.load_us_macro().transformed(), {"start": "2006Q4", "end": "2008Q3"}
        ratios = relative_errors(
            data, ["realgdp", "unemp"], given.methods, horizons=[1, 4], refit_every=8, **settings
        )
        return [report("quick", ratios)]
    for name in given.sets:
        if name not in SETS or getattr(given, PERIODS[SETS[name][0]][0]) is None:
            parser.error(f"{name} is not a set, or its file is not given")
    tables = []
    for name in given.sets:
        kind, series = SETS[name]
        file, first, last, start, end, horizons = PERIODS[kind]
        dataset = eb.read_dataset(getattr(given, file))
        data = dataset.transformed().loc[first:last]
        # The files that are used to their last row are taken raw, with their holes.
        data = data if last is None else data.dropna(axis=1)
        settings = {"start": start, "end": end, "horizons": horizons, "n_jobs": given.jobs}
        settings["levels"] = dataset.levels if name == "ten" else None
        every = given.years * horizons[-1]
        tables.append(
            report(
                name, relative_errors(data, series.split(","), given.methods, refit_every=every, **settings)
            )
        )
    return tables


if __name__ == "__main__":
    main()
