"""AutoVAR's forecasts of CPI inflation against the Survey of Professional Forecasters, with and without an anchor.

    python docs/studies/survey.py --qd fred-qd-2025.csv --spf spf.xlsx

It prints the table on inflation in docs/studies/accuracy.md. The survey's workbook has a sheet to a series.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import econboost as eb

SERIES = ["GDPC1", "PCECC96", "GPDIC1", "PAYEMS", "UNRATE", "CPIAUCSL", "PPIACO", "FEDFUNDS"]
# The Federal Reserve's 2% is for PCE prices, and the CPI has risen about 0.3 points faster.
ANCHORS = {"free": None, "anchored": {"CPIAUCSL": np.log(1.023) / 4}}
AHEAD = [1, 2, 3, 4]


def annualised(prices):
    return 100 * ((prices / prices.shift()) ** 4 - 1)


def squared_errors(levels, survey, quarters):
    """By survey and forecaster, so many quarters after the survey's own. The model knows only the quarter before."""
    rows = {}
    for count, quarter in enumerate(quarters):
        known = levels[: quarter - 1]
        if count % 4 == 0:
            results = eb.AutoVAR(known).fit()
        actual = annualised(levels["CPIAUCSL"])[quarter + 1 : quarter + 4].to_numpy()
        rows[quarter, "survey"] = (
            survey.loc[quarter, [f"CPI{step + 2}" for step in AHEAD]].to_numpy() - actual
        )
        for name, anchors in ANCHORS.items():
            prices = results.apply(known).forecast(5, anchors=anchors)["CPIAUCSL"]
            rows[quarter, name] = annualised(prices).to_numpy()[1:] - actual
    return pd.DataFrame(rows, AHEAD).T.astype(float) ** 2


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--qd", required=True, help="FRED-QD as of early 2025")
    parser.add_argument("--spf", required=True, help="the survey's workbook, up to 2023Q1")
    given = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    data = eb.read_dataset(given.qd).levels[SERIES]["1960":]
    sheet = pd.read_excel(given.spf, "CPI", engine="calamine")
    sheet.index = pd.PeriodIndex.from_fields(year=sheet["YEAR"], quarter=sheet["QUARTER"], freq="Q")
    for first, last in (("1995Q1", "2018Q4"), ("2019Q1", "2023Q1")):
        means = squared_errors(data, sheet, pd.period_range(first, last, freq="Q")).groupby(level=1).mean()
        print(
            f"Surveys of {first} to {last}", (means / means.loc["survey"]).drop("survey").round(2), sep="\n"
        )
