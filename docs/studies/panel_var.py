"""AutoVAR's accuracy, with and without its boosting stage.

    python docs/studies/panel_var.py --qd fred-qd-2025.csv --md fred-md-2019.csv
    python docs/studies/panel_var.py --quick

It prints AutoVAR's figures in docs/studies/accuracy.md.
"""

import argparse
import warnings
from unittest import mock

import numpy as np
import pandas as pd

import econboost as eb
from econboost.engine.panel import Stop

GROWING = (
    "GDPC1 PCECC96 GPDIC1 PRFIx EXPGSC1 IMPGSC1 GCEC1 INDPRO PAYEMS HOANBS COMPRNFB PCECTPI GDPCTPI CPIAUCSL "
    "PPIACO M2REAL"
)
RATES = "UNRATE FEDFUNDS GS10 BAA10YM"
MONTHLY = "INDPRO PAYEMS UNRATE RPI DPCERA3M086SBEA RETAILx HOUST M2SL CPIAUCSL WPSFD49207"


def squared_errors(model, names, **settings):
    """The mean squared error of each series' level, from a model of the changes: series by horizons."""
    race = eb.backtest({"model": model}, response=names, target="sum", progress=False, **settings)
    return race.metrics().droplevel("model")


def without_boosting():
    """No t value reaches this threshold. The library has no such option, so its rule is replaced."""
    return mock.patch("econboost.models.panel.estimate.STOP", Stop(threshold=1e9))


def compare(changes, names, lags, **settings):
    """Geometric means of the mean squared error over that of an iterated autoregression."""
    errors = {"AutoVAR": squared_errors(eb.AutoVAR(changes), names, **settings)}
    with without_boosting():
        errors["AutoVAR, ridge alone"] = squared_errors(eb.AutoVAR(changes), names, **settings)
    benchmarks = []
    for name in names:
        formula = f"{name} ~ lags({name}, {lags})"
        model = eb.rivals.OLS(formula, changes[[name]], multistep="iterated")
        benchmarks.append(eb.backtest({name: model}, target="sum", progress=False, **settings).metrics())
    benchmark = pd.concat(benchmarks)
    return pd.DataFrame({name: np.exp(np.log(table / benchmark).mean()) for name, table in errors.items()}).T


def quarterly(file):
    levels = eb.read_dataset(file).levels["1960":"2019Q4"]
    changes = (100 * np.log(levels[GROWING.split()])).join(levels[RATES.split()]).diff().dropna()
    settings = {"start": "1984Q4", "end": "2017Q4", "horizons": [1, 4, 8], "refit_every": 8}
    return compare(changes, list(changes), 4, **settings)


def monthly(file):
    names = MONTHLY.split()
    codes = dict.fromkeys(names, 5) | {"UNRATE": 2}
    changes = eb.read_dataset(file).transformed(codes)["1960":"2019-06"].dropna(axis=1)
    settings = {"start": "1979-12", "end": "2016-11", "horizons": [1, 3, 12], "refit_every": 12}
    return compare(changes, names, 12, **settings)


def main(arguments=None):
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--qd", help="FRED-QD as of early 2025")
    parser.add_argument("--md", help="FRED-MD as of October 2019")
    parser.add_argument("--quick", action="store_true", help="two of the built-in series")
    given = parser.parse_args(arguments)
    warnings.simplefilter("ignore", UserWarning)
    tables = [study(file) for study, file in ((quarterly, given.qd), (monthly, given.md)) if file]
    if given.quick:
        changes = eb.load_us_macro().transformed().dropna()
        tables.append(compare(changes, ["realgdp", "unemp"], 4, start="2005Q1", refit_every=20))
    for table in tables:
        print(table.round(3), flush=True)
    return tables


if __name__ == "__main__":
    main()
