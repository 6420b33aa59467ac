"""Files in the forms that agencies publish. Those in ``files`` are invented; the real ones are not ours to ship."""

import contextlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import fred_file

from econboost import read_dataset

FILES = Path(__file__).parent / "files"
NAN = np.nan


def run(start, count, step=0.1):
    return start + step * np.arange(count)


SURVEYS = [value for answer in run(50.5, 12, 1) for value in (answer, NAN, NAN)]
LONG_NAMES = [
    "Comp. P",
    "Real Price",
    "Total Return Price",
    "Monthly Total Bond Returns",
    "Real Total Bond Returns",
]
QUARTERLY = {"Current dollars": run(30.5, 40, 1), "Chained dollars": run(40.5, 40, 1)}
GROUPS = {"All": run(100.5, 6, 1), "Food": run(200.5, 6, 1)}
TRADE = ["m_w", "m_jp", "x_w", "x_jp"]
TOWNS = {
    f"A10{at}K": [*[NAN] * late, *run(100.5 + 10 * at, 8, 1)[late:]]
    for at, late in enumerate([0, 0, 0, 1, 1, 4, 4, 5])
}

# The first date, the series, and what a warning must mention.
CASES = {
    "03": ("2020-01", {"JOBLESS": run(4, 6)}, None),
    "04a": ("2020Q1", {"Loans (X.Q.1)": run(1.5, 4)}, None),
    "04b": ("2018", {"Debt (X.A.1)": run(58.5, 5, 1)}, None),
    "04c": ("2020-01", {"Index": run(91.5, 6, 1)}, None),
    "04d": ("2020-01-27", {"index": run(90.5, 10, 1)}, None),
    "05a": ("2018", {"Northland": [1.5, 1.6, NAN, 1.8], "Southland": run(2.5, 4)}, None),
    "05b": ("2020-01", {"AA": [NAN, 1.1, 1.2, 1.3], "BB": [NAN, 2.1, 2.2, 2.3]}, "flags 'e', 'p'"),
    "06a": ("2020-01", {"AAA": run(1.1, 4), "BBB": run(2.1, 4)}, None),
    "06b": ("2020-01", {"Value": run(1.1, 4)}, "'SUBJECT', 'LOCATION'"),
    "07": ("2019-11", {"MKT": run(0, 15), "SIZE": -run(0, 15)}, "annual values from row 22"),
    "08a": ("2020-01", {"ABCD": run(4, 6)}, "quarterly values|from row 2"),
    "08b": ("2020-01", {"ABCD": run(4, 6)}, "from row 2"),
    "09a": ("2020-01", {"Indice inventé": run(91.5, 4, 1)}, "'Codes'|from row 1"),
    "09b": ("2020-01", {"RATE.M.1": [1.15, 1.25, NAN, 1.45, 1.55]}, "FLAGS"),
    "10a": ("2000Q1", {"Index": [*run(10.1, 4), *run(11.1, 4)]}, None),
    "10b": ("2000-01", {"P": run(1.5, 13, 1)}, None),
    "10c": ("2000Q1", {"rate": [1.5, 2.5, 3.5, 4.5] * 2}, None),
    "11": ("2020Q1", {"GDP1": run(101, 4, 1)}, None),
    "12": ("2019-01", {"value": run(100, 36, 1)}, "'Annual'"),
    "14": ("2010", {f"c{at}": [at + 0.5] * 10 for at in range(37)}, None),
    "15a": ("2020-01", {"x": run(1.5, 4, 1)}, None),
    "15b": ("2020-01", {"x": run(1.5, 4, 1)}, None),
    "21a": (
        "1975-02",
        {"MOOD": [*SURVEYS[:-1], *run(62.5, 24, 1)]},
        "23 periods.*every period from 1978-01 on",
    ),
    "21b": ("1978-01", {"MOOD": run(50.5, 24, 1)}, None),
    "22": ("1990-01", {"Farms": run(0.25, 8, 0.25), "Games": [NAN] * 3 + [2, 2.5, 3, 3.5, 4]}, "-99.99"),
    "24": (
        "2000-01",
        {name: run(100 * at + 1.5, 24, 1) for at, name in enumerate(LONG_NAMES, 1)},
        "put together",
    ),
    "25a": ("2007Q1", QUARTERLY, "side by side.*left out: annual"),
    "25b": ("2007Q1", QUARTERLY, "side by side.*left out: annual"),
    "26": ("2018Q1", TOWNS, "names were taken from row 3"),
    "29b": ("2019Q1", {"PIB": run(100.5, 12, 1)}, None),
    "30b": ("2018-04", {"value": run(100.5, 36, 1)}, "2018 begins in April 2018"),
    "34a": ("2020-01", {"AA": run(1.1, 3), "BB": run(2.1, 3)}, None),
    "34b": ("2020-01", {"x": run(1.5, 3, 1)}, None),
    "37a": ("2019Q1", {"产出": run(101.5, 5, 1), "消费": run(51.5, 5, 1)}, None),
    "37b": ("2021-01", GROUPS, "from row 8 on was left out"),
    "37c": ("2021-10", GROUPS, None),
    "37d": (
        "2020-01",
        {"Food": run(61.5, 12, 1), "Meat": run(71.5, 12, 1)},
        "no name in row 2 were left out: 6",
    ),
    "37e": ("2016-01", {name: run(60.5 + 10 * at, 4, 1) for at, name in enumerate(TRADE)}, None),
}


def case(number):
    (path,) = FILES.glob(f"{number}_*")
    return path


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("number", CASES)
def test_invented_files(number):
    start, series, warning = CASES[number]
    with pytest.warns(UserWarning, match=warning) if warning else contextlib.nullcontext():
        levels = read_dataset(case(number)).levels
    assert (str(levels.index[0]), list(levels)) == (start, list(series))
    assert_allclose(levels, pd.DataFrame(series), rtol=1e-14)


@pytest.mark.parametrize(("number", "freq"), [("01a", None), ("01b", None), ("01c", "M"), ("02", "M")])
def test_trading_days_and_holes_keep_their_dates(number, freq):
    expected = pd.read_csv(case(number), index_col=0, parse_dates=True, na_values=".")
    expected = (expected.to_period(freq) if freq else expected).dropna()
    levels = read_dataset(case(number)).levels.dropna()
    assert list(levels.index) == list(expected.index)
    assert_array_equal(levels, expected)


@pytest.mark.parametrize(
    ("number", "series"),
    [
        ("23a", {"Price": run(1200.5, 15, 1), "Vol.": run(1250, 15, 1000), "Change %": run(0.11, 15, 0.01)}),
        ("23b", {"Último": run(110201, 15, 1), "Vol.": run(1.25e6, 15, 1e6), "Var%": run(0.11, 15, 0.01)}),
        ("23d", {"Close/Last": run(20.25, 15, 1), "Volume": run(1000, 15, 1)}),
    ],
)
def test_quotes_with_units(number, series):
    with pytest.warns(UserWarning, match="units .* were left out|read as scales"):
        levels = read_dataset(case(number)).levels
    assert list(levels.index) == list(pd.bdate_range("2021-03-01", "2021-03-19"))
    assert list(levels) == list(series)
    assert_allclose(levels, pd.DataFrame(series), rtol=1e-14)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("number", ["25a", "25b"])
def test_freq_picks_the_annual_table_beside_the_quarterly(number):
    levels = read_dataset(case(number), freq="Y").levels
    assert levels.index.equals(pd.period_range("2005", "2016", freq="Y"))
    assert_array_equal(levels.T, [run(10.5, 12, 1), run(20.5, 12, 1)])


def test_a_series_that_differencing_empties_is_named():
    ds = read_dataset(case("13"))
    with pytest.warns(UserWarning, match="no value of 'GDP':"):
        assert ds.transformed(5)["IP"].notna().all()


def download(name):
    return fred_file(f"downloads/{name}")


def table(path, **options):
    if path.suffix.startswith(".xls"):
        return pd.read_excel(path, engine="calamine", **options)
    return pd.read_csv(path, **options)


def eurostat(path):
    cells = table(path, sep="\t", index_col=0, dtype=str).T
    return cells.map(lambda cell: float(cell.split()[0].replace(":", "nan")))


def ons(path):
    rows = table(path, skiprows=8, header=None)
    return rows[rows[0].str.fullmatch(r"\d{4} [A-Z]{3}")][[1]]


# The first and last dates, and the numbers as pandas gives them when told the file's layout.
DOWNLOADS = {
    "bls.xlsx": ("1960-01", "2014-12", lambda p: table(p, header=10).iloc[:, 1:13].to_numpy().reshape(-1, 1)),
    "bundesbank.csv": ("1991-01", "2025-11", lambda p: table(p)[["values"]]),
    "ecb-portal.csv": ("1960", "2024", lambda p: table(p, index_col=False).iloc[:, 2:]),
    "eurostat.tsv": ("1980-01", "2025-10", eurostat),
    "fred-core-cpi.csv": ("2006-01", "2026-01", lambda p: table(p, index_col=0)),
    "fred-daily-yield.csv": ("2014-06-19", "2019-06-19", lambda p: table(p, index_col=0, na_values=".")),
    "fred-qd.dta": ("1959Q1", "2017Q4", lambda p: pd.read_stata(p, index_col="time")),
    "fred-unrate.xlsx": ("1948-01", "2025-08", lambda p: table(p, sheet_name=1, index_col=0)),
    "fred-yield.xls": ("1962Q1", "2024Q1", lambda p: table(p, header=10, index_col=0)),
    "french-factors.csv": ("1926-07", "2024-12", lambda p: table(p, index_col=0, nrows=1182)),
    "goyal-welch.xlsx": ("1871-01", "2021-12", lambda p: table(p, index_col=0).filter(regex="^(?!Unnamed)")),
    "insee.csv": ("1990-01", "2021-01", lambda p: table(p, sep=";")[["Indice"]][::-1]),
    "oecd-long.csv": (
        "1983-01",
        "2019-01",
        lambda p: table(p).pivot(index="TIME", columns="SUBJECT", values="Value"),
    ),
    "ons.csv": ("1971-02", "2025-07", ons),
    "spf.xlsx": ("1968Q4", "2023Q1", lambda p: table(p).iloc[:, 2:]),
    "world-bank.csv": ("1960", "2015", lambda p: table(p, skiprows=4).loc[:, "1960":"2015"].T),
    "yahoo-sp500.csv": ("1998-12-22", "2018-10-12", lambda p: table(p, index_col=0)),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", DOWNLOADS)
def test_real_downloads_agree_with_pandas(name):
    first, last, expected = DOWNLOADS[name]
    levels = read_dataset(download(name)).levels
    assert [str(date).split()[0] for date in levels.index[[0, -1]]] == [first, last]
    assert_array_equal(levels, np.asarray(expected(download(name)), dtype=float))
