"""Nowcasts of GDP growth from the raw FRED-MD file, as more months of the quarter become known.

    python docs/studies/nowcasts.py --md fred-md-2024.csv --qd fred-qd-2025.csv

It prints the table of nowcasts in docs/studies/accuracy.md.
"""

import argparse
import warnings

import pandas as pd

import econboost as eb
from econboost import rivals


def relative_errors(quarterly, monthly, **span):
    """MSE over an AR(2)'s, refitted yearly, by the number of months known."""
    tables = {}
    for known in range(4):
        midas = eb.BoostReg.from_formula("GDPC1 ~ lags(GDPC1, 2) + midas(monthly, known)", quarterly)
        models = {
            "AR(2)": rivals.OLS("GDPC1 ~ lags(GDPC1, 2)", quarterly),
            "midas": midas,
            "AutoBoost": eb.AutoBoost(quarterly, "GDPC1", faster=monthly, known=known),
        }
        tables[known] = eb.backtest(models, refit_every=4, **span).metrics(relative_to="AR(2)")[1]
    return pd.DataFrame(tables).drop("AR(2)")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--md", required=True, help="FRED-MD as of August 2024")
    parser.add_argument("--qd", required=True, help="FRED-QD as of early 2025")
    given = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    months, quarters = (eb.read_dataset(file).transformed() for file in (given.md, given.qd))
    for start, end in (("1994Q4", "2019Q3"), ("2019Q4", "2024Q1")):
        print(
            f"Origins {start} to {end}",
            relative_errors(quarters[["GDPC1"]], months, start=start, end=end).round(3),
            sep="\n",
        )
