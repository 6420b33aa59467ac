"""The shapes and formats of files, each giving the same few numbers or an error with its remedy."""

import bz2
import datetime
import gzip
import io
import lzma
import tracemalloc
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from econboost import read_dataset
from econboost.data.readers import workbooks

QUARTERS = ["2019Q3", "2019Q4", "2020Q1", "2020Q2", "2020Q3"]
A, B = [1.5, 2.5, 3.5, 4.5, 5.5], [10.5, 20.5, 30.5, 40.5, 50.5]
BOTH = {"A": A, "B": B}


def read(content, **options):
    """The levels, and the warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        source = io.StringIO(content) if isinstance(content, str) else io.BytesIO(content)
        levels = read_dataset(source, **options).levels
    return levels, "\n".join(str(warning.message) for warning in caught)


def wide(form="{d},{a},{b}", dates=QUARTERS):
    return "".join(
        form.format(d=d, a=a, b=b, n=n) + "\n" for n, (d, a, b) in enumerate(zip(dates, A, B, strict=True))
    )


def long(form):
    return "".join(
        form.format(s=s, k=k, d=d, x=x, y=d[:4], q=d[-1], f="AP"[d == QUARTERS[-1]]) + "\n"
        for k, s in enumerate(BOTH, 7)
        for d, x in zip(QUARTERS, BOTH[s], strict=True)
    )


def across(label, cells, sep=","):
    return sep.join([label, *map(str, cells)]) + "\n"


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def saved(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


FRAME = pd.DataFrame(BOTH, pd.PeriodIndex(QUARTERS, freq="Q", name="date"))
STAMPED = FRAME.to_timestamp()
ROWS = [["date", "A", "B"], *map(list, zip(QUARTERS, A, B, strict=True))]
HEAD = "date,A,B\n"
ACROSS = across("area", QUARTERS) + across("A", A) + across("B", B)

UNDER_YEARS = ",2019,,2020,,\n,Q3,Q4,Q1,Q2,Q3\n" + across("A", A) + across("B", B)

# The file, and what its warnings must say.
FORMS = {
    "across": (ACROSS, ""),
    "across with decimal commas": (ACROSS.replace(",", ";").replace(".", ","), ""),
    "across with notes": ("Prices\nUpdated,2021-01-05\n" + ACROSS + "\nSource: a bank\n", ""),
    "across with line numbers": (across("Line,", QUARTERS) + across("1,A", A) + across("2,B", B), ""),
    "across under years": (UNDER_YEARS, ""),
    "across under repeated years": (
        ",2019,2019,2020,2020,2020\n,Q3,Q4,Q1,Q2,Q3\n" + across("A", A) + across("B", B),
        "",
    ),
    "across with subtitle": (ACROSS.replace("\nB", "\nOthers\nB"), "label but no values"),
    "across twice": (ACROSS + "\nChanges\n" + ACROSS, "from row 6 on was left out"),
    "across twice, with other dates": (ACROSS + ACROSS.replace("20", "19"), "from row 4 on was left out"),
    "across twice under years": (UNDER_YEARS + "\nChanges\n" + UNDER_YEARS, "from row 7 on was left out"),
    "across in two languages": (
        UNDER_YEARS.replace("\n,Q3", "\n,üçüncü,dördüncü,birinci,ikinci,üçüncü\n,Q3"),
        "",
    ),
    "across before a day": (ACROSS.replace("2020Q3", "2020Q3,2021-01-05").replace(".5\n", ".5,\n"), ""),
    "across beside a day": (ACROSS.replace("area", "5 January 2021 11:30"), ""),
    "working beyond an empty column": (
        HEAD + wide("{d},{a},{b},,{n},7.5"),
        "no name in row 1 were left out: 5, 6",
    ),
    "across with flag columns": (
        across("TIME", [f"{d}," for d in QUARTERS])
        + across("A", [f"{x},p" for x in A])
        + across("B", [f"{x}," for x in B])
        + "Special value\n:,not available\n",
        "no date in row 1",
    ),
    "across with years too": (
        across("area,2019", QUARTERS) + across("A,9", A) + across("B,9", B),
        "annual values",
    ),
    "long": ("id,date,x\n" + long("{s},{d},{x}"), ""),
    "long with code and label": ("id,name,date,x\n" + long("{s},Area {s},{d},{x}"), ""),
    "long with attributes": (
        "id,TIME_PERIOD,OBS_VALUE,OBS_STATUS,UNIT_MULT\n" + long("{s},{d},{x},{f},{k}"),
        "OBS_STATUS",
    ),
    "long with download dates": (
        "realtime_start,date,id,value\n" + long("2021-01-05,{d},{s},{x}"),
        "realtime_start",
    ),
    "long with year and period": ("series_id\tyear\tperiod\tvalue\n" + long("{s}\t{y}\tQ0{q}\t{x}"), ""),
    "stacked tables": (HEAD + wide() + "\nOther weights\n" + HEAD + wide("{d},0,0"), "stacks several"),
    "stacked under a subtitle": (HEAD + wide() + "Other weights\n" + wide("{d},0,0"), "stacks several"),
    "finest last": ("date,C\n2019,1\n2020,2\n\n" + HEAD + wide(), "annual values from row 2"),
    "facts in rows": (
        "Series Description,One,Two\nUnit:,Percent,Percent\nMultiplier:,1,1\nTime Period,A,B\n" + wide(),
        "",
    ),
    "identifier last": (
        "A table\nTitle,One,Two\nUnits,Index,Index\nPublication date,2021-01-05,2021-01-05\nSeries ID,A,B\n"
        + wide(),
        "from row 5",
    ),
    "numbers among the facts": (HEAD + "Decimals,1,1\n" + wide(), "passed over: 2"),
    "units without a label": (",A,B\n,%,2015=100\n" + wide(), "from row 1"),
    "flags": (HEAD + wide("{d},{a} p,{b}(r)"), "flags '(r)', 'p'"),
    "footnotes on values": (HEAD + wide("{d},{a}¹,{b} (2)"), "flags '(2)', '¹'"),
    "flag columns": ("date,A,Codes,B,Codes\n" + wide("{d},{a},A,{b},P"), "'Codes'"),
    "year given once": (";;A;B\n" + wide("{d};{a};{b}", ["2019;Q3", ";Q4", "2020;Q1", ";Q2", ";Q3"]), ""),
    "year given once, with a footnote": (
        ";;A;B\n" + wide("{d};{a};{b}", ["2019 1);Q3", ";Q4", "2020²;Q1", ";Q2", ";Q3"]),
        "",
    ),
    "year beside the date": ("date,year,A,B\n" + wide(dates=[f"{d},{d[:4]}" for d in QUARTERS]), "'year'"),
    "release dates": (
        "released,date,A,B\n" + wide("2021-0{n}-05,{d},{a},{b}").replace("-00", "-09"),
        "'released'",
    ),
    "a number in a footnote": (HEAD + wide() + "Source: a bank, 2021\n", "below the table: 7"),
    "scribbles": (workbook(data=[*ROWS[:3], [*ROWS[3], None, 7.5], *ROWS[4:]]), "no name in row 1"),
    "notes first": (workbook(notes=[["Series", "Last", "Count"], ["A", "2020Q3", 5]], data=ROWS), ""),
    "notes last": (workbook(data=ROWS, notes=[["Made in 2021"]]), ""),
    "two sheets": (workbook(data=ROWS, more=ROWS), "'more' has a table too"),
    "parquet of periods": (saved(FRAME.to_parquet), ""),
    "parquet of timestamps": (saved(STAMPED.tz_localize("Asia/Tokyo").reset_index().to_parquet), ""),
    "long parquet": (saved(STAMPED.rename_axis(columns="id").stack().to_frame("x").to_parquet), ""),
    "Stata 114": (saved(lambda file: STAMPED.to_stata(file, convert_dates={"date": "tq"}, version=114)), ""),
    "Stata 118": (saved(lambda file: STAMPED.to_stata(file, convert_dates={"date": "td"}, version=118)), ""),
}
SPELLINGS = [
    "{y}{q}",
    "{y}-T{q}",
    "{y} {r}",
    "{q}. Quartal {y}",
    "{y}:0{q}:00",
    "{y}Q{q} [YR{y}Q{q}]",
    "{y} Q{q} (p)",
    "{y}Q{q}¹",
    "{y}({q})",
    "{y}年{q}季度",
    "{y}年第{q}四半期",
    "{y}년 {q}분기",
]
FORMS |= {
    form: (
        HEAD
        + wide(
            dates=[
                form.format(y=d[:4], q=d[-1], r=["I", "II", "III", "IV"][int(d[-1]) - 1]) for d in QUARTERS
            ]
        ),
        "",
    )
    for form in SPELLINGS
}
FORMS["full-width digits"] = (HEAD + wide(dates=["２０１９３", "20194", "20201", "20202", "20203"]), "")
FORMS["parts as floats"] = ("year,quarter,A,B\n" + wide(dates=[f"{d[:4]}.0,{d[-1]}.0" for d in QUARTERS]), "")
FORMS["fractions of years"] = (HEAD + wide(dates=["2019.5", "2019.75", "2020", "2020.25", "2020.5"]), "")
FORMS["German months"] = (
    HEAD + wide(dates=["Juli 2019", "Okt. 2019", "Januar 2020", "Apr 2020", "Juli 2020"]),
    "",
)


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_frame(form):
    content, warning = FORMS[form]
    levels, warned = read(content)
    pd.testing.assert_frame_equal(levels, FRAME, check_exact=True)
    assert warning in warned and bool(warning) == bool(warned)


@pytest.mark.parametrize(
    ("content", "names"),
    [
        (",GDP,\ndate,level,level\n".replace("GDP,", "GDP,CPI") + wide(), ["GDP level", "CPI level"]),
        ("Price,Close,Close\nTicker,X,Y\nDate,,\n" + wide(), ["X", "Y"]),
        (",GDP,,CPI,\ndate,a,b,a,b\n" + wide("{d},{a},{b},1,2"), ["GDP a", "GDP b", "CPI a", "CPI b"]),
        ("Source,a bank\nmaturity,0.5,1\n" + wide(), ["0.5", "1"]),
        (across("Line,", QUARTERS) + across("1,Goods", A) + across("2,Goods", B), ["Goods 1", "Goods 2"]),
        ("firm,date,x\n" + long("{k},{d},{x}"), ["7", "8"]),
        (
            "id,sex,date,x\n" + long("{s},men,{d},{x}") + long("{s},all,{d},1"),
            ["A men", "B men", "A all", "B all"],
        ),
    ],
)
def test_names_of_several_parts(content, names):
    levels, _ = read(content)
    assert list(levels) == names
    assert_array_equal(levels.iloc[:, :2], FRAME)


@pytest.mark.parametrize(
    ("content", "argument", "options"),
    [
        ("id,date,gdp,cpi\n" + long("{s},{d},{x},{q}"), "value=", {"value": "gdp"}),
        ("id,date,base,x\n" + long("{s},{d},base {y} {k},{x}"), "series=", {"series": "id"}),
    ],
)
def test_an_unclear_long_file_names_its_argument(content, argument, options):
    with pytest.raises(ValueError, match=argument):
        read(content)
    pd.testing.assert_frame_equal(read(content, **options)[0], FRAME)


def test_labels_that_differ_only_in_case_are_two_series_if_they_share_dates():
    levels, warned = read(FORMS["long"][0].replace("B", "a"))
    assert list(levels) == ["A", "a"] and not warned
    with pytest.raises(ValueError, match="'a' and 'A' look like one series"):
        read(FORMS["long"][0].replace("A", "a", 1))


def test_series_chooses_the_names():
    assert list(read(FORMS["long with code and label"][0], series="name")[0]) == ["Area A", "Area B"]
    assert list(read(FORMS["across with line numbers"][0], series=["Line"])[0]) == ["1", "2"]


def test_freq_picks_among_stacked_frequencies():
    levels, warned = read(FORMS["finest last"][0], freq="Y")
    assert (levels.to_dict("list"), warned) == ({"C": [1, 2]}, "")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (FORMS["finest last"][0], {"freq": "M"}, "frequencies, which are Q, Y"),
        (FORMS["long"][0], {"series": "ID"}, "Did you mean 'id'"),
        (FORMS["long"][0], {"series": []}, "series must be"),
        (FORMS["long"][0] + "B,2020Q3,1\n", {}, r"repeated for 'B' \(rows 11 and 12\)"),
        (HEAD + wide() + "43831,1,2\n", {}, "Row 7 has '43831' among dates such as '2019Q3'"),
        (";;A\n;May;1.5\n2020;June;2.5\n2020;July;3.5\n", {}, "Row 2 has '' where its date"),
        (ACROSS, {"value": "A"}, "value= is for"),
        (ACROSS + across("A", B), {}, "rows 2, 4.*series="),
        (ACROSS.replace("2020Q3", "2020Q4"), {}, "skip 2020Q3"),
        (ACROSS.replace("3.5", "three"), {}, r"'A' at 2020Q1 \(column 4\)"),
        (HEAD + wide("{d},{a} bn,{b}"), {}, "'1.5 bn'"),
        (HEAD + wide("{d},{a} m,{b}"), {}, "'1.5 m'"),
        ("date,x,note\n" + wide("{d},{a},first") + "2020Q3,6,second\n", {}, "2020Q3 is repeated"),
        ("q,x\n20001,1\n20002,2\n20003,3\n", {}, "freq='Q' or freq='D'"),
        ("q,x\n20001,1\n20002,2\n20004,3\n20011,4\n", {}, "skip 2000Q3"),
        ("date,x\n" + "".join(f"{m}/1/2020,1\n" for m in (1, 2, 3, 6, 8, 9, 10)), {}, "skip 2020-04"),
        (workbook(data=[*ROWS[:3], *ROWS[4:]], more=ROWS), {}, "skip 2020Q1"),
        ("DATE,A,DATE,B\n2020-01,1,2020-02,5\n2020-02,2,2020-03,6\n", {}, "Column 3, 'DATE', gives other"),
        ("Year,A,Year,B\n2018,1,2019,5\n2019,2,2020,6\n", {}, "Column 3, 'Year', gives other"),
        (
            "q,x\n" + "".join(f"200{n},1\n" for n in ["01", "02", "03", "04", "11", "12", "13", "15"]),
            {},
            "Row 9 has '20015'",
        ),
        ("year,month,day,x\n2020,1,,1\n2020,1,2,1\n2020,1,3,1\n", {}, "Row 2 has"),
        (b"PAR1" + bytes(50), {}, "not a sound parquet"),
        (b"<stata_dta>" + bytes(50), {}, "not a sound Stata"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_faults_are_named(content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("Year,Q1,Q2,Q3,Q4\n2019,,,1.5,2.5\n2020,3.5,4.5,5.5,\n", {}),
        ("sep=,\nYear,Q1,Q2,Q3,Q4\n2020,3.5,4.5,5.5\n2019,,,1.5,2.5\n", {}),
        ("Year,1,2,3,4\n2019,,,1.5,2.5\n2020,3.5,4.5,5.5,\n", {"freq": "Q"}),
        (",2019,2020\nQ1,,3.5\nQ2,,4.5\nQ3,1.5,5.5\nQ4,2.5,\n", {}),
    ],
)
def test_grids(content, options):
    pd.testing.assert_series_equal(read(content, **options)[0]["value"], FRAME["A"], check_names=False)


def test_columns_that_only_look_like_a_grid():
    levels, warned = read("year,M1,M2,M3\n2019,1,2,3\n2020,4,5,6\n")
    assert (list(levels), warned) == (["M1", "M2", "M3"], "")
    numbered = "year,1,2,3,4\n2019,1,2,3,4\n2020,4,5,6,7\n"
    with pytest.raises(ValueError, match="Pass freq='Q' or freq='Y'"):
        read(numbered)
    assert read(numbered, freq="Y")[0].shape == (2, 4)


@pytest.mark.parametrize("years", ["2019,2020", "2015,2016,2017"])
def test_a_stacked_table_of_other_years_is_left_out(years):
    levels, warned = read(f"area,2018,2019,2020\nA,1,2,3\nB,4,5,6\n\nGrowth\narea,{years}\nC,7,8\n")
    assert levels.to_dict("list") == {"A": [1, 2, 3], "B": [4, 5, 6]} and "from row 6 on" in warned


def test_vintages_stay_columns():
    levels, _ = read("date,2021-01-05,2021-02-05\n" + wide())
    assert list(levels) == ["2021-01-05", "2021-02-05"] and levels.index.equals(FRAME.index)


def test_iso_weeks():
    levels, _ = read("week,x\n2020-W52,1\n2020-W53,2\n2021-W01,3\n")
    assert levels.index.equals(pd.period_range("2020-12-21", periods=3, freq="W"))


def test_workbook_dates_before_1900():
    rows = [[datetime.date(year, 1, 1), 1.0] for year in range(1897, 1903)]
    assert read(workbook(data=[["date", "x"], *rows]))[0].index.year.tolist() == list(range(1897, 1903))


@pytest.mark.parametrize("error", ["#DIV/0!", "#SPILL!", "#CALC!", "#BUSY!", "#WERT!", "Err:502"])
def test_a_formulas_error_is_a_hole_with_a_warning(error):
    book = openpyxl.load_workbook(io.BytesIO(workbook(data=ROWS)))
    book.active["B6"] = error
    book.active["B6"].data_type = "e"
    for content in (saved(book.save), HEAD + wide().replace("5.5", error)):
        levels, warned = read(content)
        assert_array_equal(levels["A"], [*A[:-1], np.nan])
        assert f"'A' at 2020Q3 (row 6) has '{error}'" in warned


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_read_only_if_asked_for_or_alone(state):
    def hiding(**sheets):
        book = openpyxl.load_workbook(io.BytesIO(workbook(**sheets)))
        book["old"].sheet_state = state
        book.active = 1
        return saved(book.save)

    stale = [["date", "A"], *([date, 0] for date in QUARTERS)]
    levels, warned = read(hiding(old=stale, data=ROWS))
    assert levels.equals(FRAME) and not warned
    levels, warned = read(hiding(old=stale, data=ROWS), sheet=0)
    assert levels["A"].tolist() == [0] * 5 and not warned
    levels, warned = read(hiding(old=ROWS, notes=[["Made in 2021"]]))
    assert levels.equals(FRAME) and "hidden sheet 'old'" in warned


LONG = STAMPED.rename_axis(columns="id").stack().to_frame("x")
BY_SERIES = LONG.swaplevel().sort_index()
TWICE = pd.concat({"FR": BY_SERIES, "IT": BY_SERIES}, names=["area"])
FOUR = ["FR A", "FR B", "IT A", "IT B"]


@pytest.mark.parametrize(
    ("table", "names"),
    [
        (BY_SERIES, ["A", "B"]),
        (LONG, ["A", "B"]),
        (BY_SERIES.rename({"A": 7, "B": 8}), ["7", "8"]),
        (TWICE, FOUR),
        (TWICE["x"].unstack("date"), FOUR),
        (TWICE["x"].unstack(["area", "id"]), FOUR),
    ],
    ids=["labels", "dates", "numbers", "two levels", "dates across", "headings"],
)
def test_the_merged_cells_of_pandas(table, names):
    levels, _ = read(saved(table.to_excel))
    assert list(levels) == names and levels.index.equals(FRAME.index)
    assert_array_equal(levels, np.tile(FRAME, len(names) // 2))


def test_labels_given_once_in_text():
    levels, warned = read(pd.read_excel(io.BytesIO(saved(TWICE.to_excel))).to_csv(index=False))
    assert list(levels) == FOUR and not warned
    assert_array_equal(levels, np.tile(FRAME, 2))


def test_a_merged_value_is_one_observation():
    book = openpyxl.load_workbook(io.BytesIO(workbook(data=ROWS)))
    book.active.merge_cells("B2:B4")
    assert_array_equal(read(saved(book.save))[0]["A"], [1.5, np.nan, np.nan, 4.5, 5.5])


def monthly(form, start="2018-01", count=24):
    """Lines whose values count the months from 0.5."""
    months = pd.period_range(start, periods=count, freq="M")
    return "".join(f"{form(month)},{at + 0.5}\n" for at, month in enumerate(months))


def assert_counts(levels, start, count, freq="M"):
    assert levels.index.equals(pd.period_range(start, periods=count, freq=freq))
    assert_array_equal(levels.T, [np.arange(count) + 0.5])


FRENCH = ["janv.", "fevr.", "mars", "avr.", "mai", "juin", "juil.", "aout", "sept.", "oct.", "nov.", "dec."]


@pytest.mark.parametrize(
    ("head", "form"),
    [
        ("Mon,Yr,x", lambda month: month.strftime("%b,%Y")),
        ("Survey,Wave,x", lambda month: month.strftime("%B,%Y").upper()),
        ("Period,YYYY,x", lambda month: month.strftime("%b.,%Y")),
        ("MM,YYYY,x", lambda month: month.strftime("%m,%Y")),
        ("YYYY,MM,x", lambda month: month.strftime("%Y,%m")),
        ("Mois,An,x", lambda month: f"{FRENCH[month.month - 1]},{month.year}"),
    ],
)
def test_months_and_years_in_two_columns(head, form):
    levels, warned = read(f"{head}\n{monthly(form)}")
    assert_counts(levels, "2018-01", 24)
    assert not warned


POLISH = "sty lut mar kwi maj cze lip sie wrz paź lis gru"


@pytest.mark.parametrize("labels", [range(1, 13), POLISH.split()])
def test_labels_that_may_be_months_need_freq(labels):
    content = "wave,year,x\n" + monthly(lambda month: f"{labels[month.month - 1]},{month.year}")
    with pytest.raises(ValueError, match="'wave' may be months or quarters.*freq='Y'"):
        read(content)
    assert read(content, freq="Y")[0].shape == (2, 12)


def test_series_that_only_look_like_months():
    assert read("year,mm\n2019,512.5\n2020,640.5\n")[0]["mm"].tolist() == [512.5, 640.5]
    levels, warned = read("id,year,x\nM1,2019,1\nM2,2019,2\nM1,2020,3\nM2,2020,4\n")
    assert (levels.to_dict("list"), warned) == ({"M1": [1, 3], "M2": [2, 4]}, "")


def test_a_sparse_start_gets_holes_but_a_later_skip_is_refused():
    dates = ["2016Q4", "2017Q4", "2018Q4", "2019Q4", *pd.period_range("2020Q1", "2022Q4", freq="Q")]
    content = "date,x\n" + "".join(f"{date},{at}\n" for at, date in enumerate(dates))
    levels, warned = read(content)
    assert levels["x"].dropna().rename(str).to_dict() == {str(date): at for at, date in enumerate(dates)}
    assert len(levels) == 25 and "every period from 2019Q4 on" in warned
    with pytest.raises(ValueError, match="skip"):
        read(content.replace("2021Q3,10\n", ""))


@pytest.mark.parametrize("form", ["%Y/0%q", "%Y-0%q", "0%q/%Y", "%Y0%q"])
def test_quarters_numbered_like_months(form):
    levels, _ = read(HEAD + wide(dates=FRAME.index.strftime(form)))
    pd.testing.assert_frame_equal(levels, FRAME)
    assert read(HEAD + wide(dates=FRAME.index.strftime("%Y/%m")))[0].index.equals(FRAME.index)


@pytest.mark.parametrize("start", ["2018-04", "2018-07", "2018-10"])
@pytest.mark.parametrize("label", ["{0}", "{0}/{2}", "{0}-{1}", "FY{0}-{2}"])
def test_fiscal_grids(start, label):
    lines = [across("Year", pd.period_range(start, periods=12, freq="M").strftime("%b"))]
    for at, year in enumerate(range(2018, 2021)):
        lines.append(across(label.format(year, year + 1, year - 1999), np.arange(12) + 12 * at + 0.5))
    levels, warned = read("".join(lines))
    assert_counts(levels, start, 36)
    assert ("named for its start" in warned) == (label == "{0}")


def fiscal(month):
    return f"{(month - 3).year},{month.strftime('%b')}"


@pytest.mark.parametrize(
    ("content", "start", "count", "freq"),
    [
        ("Year,Q2,Q3,Q4,Q1\n2018,0.5,1.5,2.5,3.5\n2019,4.5,5.5,,\n", "2018Q2", 6, "Q"),
        ("Year,Q1,Q4,Q3,Q2\n2019,,,5.5,4.5\n2018,3.5,2.5,1.5,0.5\n", "2018Q2", 6, "Q"),
        (",2018,2019\nQ2,0.5,4.5\nQ3,1.5,5.5\nQ4,2.5,\nQ1,3.5,\n", "2018Q2", 6, "Q"),
        (",2018,,,,2019\n,Q2,Q3,Q4,Q1,Q2\nx,0.5,1.5,2.5,3.5,4.5\n", "2018Q2", 5, "Q"),
        ("Year,Month,x\n" + monthly(fiscal, "2018-04"), "2018-04", 24, "M"),
        ("Year,Month,x\n" + "\n".join(monthly(fiscal, "2019-02").split()[::-1]), "2019-02", 24, "M"),
    ],
)
def test_other_layouts_of_fiscal_years(content, start, count, freq):
    levels, warned = read(content)
    assert_counts(levels, start, count, freq)
    assert "2018 begins in April 2018" in warned


@pytest.mark.parametrize(
    ("months", "start"), [("Apr,May,Jun,Jul,Aug", "2018-04"), ("Oct,Nov,Dec,Jan,Feb", "2018-10")]
)
def test_a_grid_that_lacks_months_has_holes(months, start):
    levels, _ = read(f"Year,{months}\n2018,1,2,3,4,5\n2019,6,7,8,9,10\n")
    assert levels.index.equals(pd.period_range(start, periods=17, freq="M"))
    assert_array_equal(levels["value"], [1, 2, 3, 4, 5, *[np.nan] * 7, 6, 7, 8, 9, 10])


@pytest.mark.parametrize(("freq", "absent"), [("M", [1]), ("M", [7, 8]), ("Q", [9])])
def test_a_season_that_is_absent_year_after_year_gets_holes(freq, absent):
    periods = pd.period_range("2016-12", "2020-12", freq=freq)
    whole = pd.Series(np.arange(len(periods)) + 0.5, periods, name="x")
    skipped = periods.month.isin(absent)
    levels, warned = read(whole[~skipped].to_csv())
    assert_array_equal(levels["x"], whole.mask(skipped))
    assert f"no row for {skipped.sum()} periods" in warned
    with pytest.raises(ValueError, match="skip"):
        read(whole[~skipped].drop("2018-06").to_csv())


@pytest.mark.parametrize("moves", [{4: 2}, {0: 3, 5: -1}, {3: 1, 8: 2}])
@pytest.mark.parametrize("weekday", ["WED", "FRI", "SAT", "SUN"])
def test_weeks_moved_by_holidays(weekday, moves):
    days = pd.date_range("1991-11-25", periods=9, freq=f"W-{weekday}")
    moved = [day + pd.Timedelta(days=moves.get(at, 0)) for at, day in enumerate(days)]
    levels, _ = read(pd.Series(range(9), moved, name="x").to_csv())
    assert levels["x"].tolist() == list(range(9))
    assert (levels.index.start_time <= days).all() and (days <= levels.index.end_time).all()


@pytest.mark.parametrize(
    "mark", ["¹", " ²⁾", "¹,²", "ᵃ", "(1)", " (12)", " 1)", "2)", " 1/", "†", " (prov.)", "a", " F", "1"]
)
@pytest.mark.parametrize("marked", [(2010, 2011), (2018, 2019), (2019,), range(2011, 2020)])
def test_years_with_footnotes(mark, marked):
    years = [f"{year}{mark * (year in marked)}" for year in range(2010, 2020)]
    values = np.arange(10) + 0.5
    down = "year;x\n" + "".join(f"{year};{value}\n" for year, value in zip(years, values, strict=True))
    for content in (down, across("area", years, ";") + across("x", values, ";")):
        levels, warned = read(content)
        assert_counts(levels, "2010", 10, "Y")
        assert not warned


def test_quarters_in_another_order_stay_in_their_year():
    levels, warned = read("Year,Q4,Q3,Q2,Q1\n2018,3.5,2.5,1.5,0.5\n2019,7.5,6.5,5.5,4.5\n")
    assert_counts(levels, "2018Q1", 8, "Q")
    assert not warned


YEARS = ["2018,9.5", "2019,8.5", "2020,7.5", ",", ","]


@pytest.mark.parametrize(
    "content",
    [
        "Year,C,Quarter,A,B\n" + wide(dates=map(",".join, zip(YEARS, QUARTERS, strict=True))),
        "Year,C,,When,A,B\n" + wide(dates=map(",,".join, zip(YEARS, QUARTERS, strict=True))),
        "date,A,B,,,C\n" + "".join(map("{},,{}\n".format, wide().split(), YEARS)),
    ],
)
def test_frequencies_side_by_side(content):
    levels, warned = read(content)
    pd.testing.assert_frame_equal(levels, FRAME)
    assert "side by side" in warned
    assert read(content, freq="Y")[0]["C"].rename(str).to_dict() == {"2018": 9.5, "2019": 8.5, "2020": 7.5}


def test_other_dates_of_one_frequency_side_by_side_are_refused():
    with pytest.raises(ValueError, match="Column 4, 'Month', gives other"):
        read("Month,A,,Month,B\n2020-01,1,,2020-02,5\n2020-02,2,,2020-03,6\n")


@pytest.mark.parametrize(
    ("heads", "years"),
    [
        (["First", "Last"], [2001, 2002, 2003, 2004, 2005, 2006]),
        (["Start", "Base"], [1990, 2002, 1975, 2004, 2010, 1960]),
        (["Jahr", "Basis"], [2001, 2001, 2002, 2002, 2003, 2003]),
    ],
)
def test_a_list_of_contents_is_passed_over(heads, years):
    rows = [[f"Series {name}", year, 2020, 12.5] for name, year in zip("ABCDEF", years, strict=True)]
    levels, _ = read(workbook(contents=[["Name", *heads, "Count"], *rows], data=ROWS))
    pd.testing.assert_frame_equal(levels, FRAME)


@pytest.mark.parametrize(
    ("note", "code"),
    [
        ("Missing values are -999.", "-999.00"),
        ("# Missing: -9999", "-9999"),
        ("Missing value,999.9,999.9", "999.9"),
        ("-1 = not available", "-1"),
    ],
)
def test_a_declared_code_is_a_hole(note, code):
    levels, warned = read(f"{note}\n{HEAD}{wide().replace('30.5', code)}")
    assert_array_equal(levels, FRAME.replace(30.5, np.nan))
    assert "read as missing, as the file's notes say: 'B' at 2020Q1" in warned


@pytest.mark.parametrize("code", ["-99", "-99.99", "-999", "-9999.9", "-777", "9999", "999.9"])
def test_an_undeclared_code_is_a_hole(code):
    content = HEAD + wide().replace("30.5", code)
    levels, warned = read(content)
    assert_array_equal(levels, FRAME.replace(30.5, np.nan))
    assert f"{code} was read as missing" in warned
    levels, warned = read(content, missing=[])
    assert levels["B"].iloc[2] == float(code) and not warned


def annual(**series):
    return pd.DataFrame(series).rename(lambda at: 2000 + at).to_csv(sep=";", index_label="year")


def test_a_negative_code_is_a_hole_in_every_series():
    levels, _ = read(annual(rate=[3.5, -999, 3.6, -999], balance=[-2000, 500, -999, 4000]))
    assert_array_equal(levels.T, [[3.5, np.nan, 3.6, np.nan], [-2000, 500, np.nan, 4000]])
    levels, _ = read(annual(output=[*range(200, 20000, 1000), -999]))
    assert levels["output"].isna().tolist() == [False] * 20 + [True]


@pytest.mark.parametrize(
    ("cells", "code"), [([600, 650, 999, 700], 999), ([-150, -99, 40, -99, 20, -99], -99)]
)
def test_a_number_that_may_be_a_code_needs_missing(cells, code):
    with pytest.raises(ValueError, match=rf"'x' at 200\d.*Pass missing={code} if"):
        read(annual(x=cells))
    assert read(annual(x=cells), missing=[])[0]["x"].tolist() == cells
    assert read(annual(x=cells), missing=code)[0]["x"].isna().tolist() == [cell == code for cell in cells]


CHANGES = ["-", "+0.4", "-", "-0.2", "–", "+0.5"]


@pytest.mark.parametrize(
    ("content", "values", "warning"),
    [
        (annual(x=[*CHANGES, "..."]), [np.nan, 0.4, 0, -0.2, 0, 0.5, np.nan], "read as zero"),
        (annual(x=CHANGES) + "- = nichts vorhanden\n", [np.nan, 0.4, 0, -0.2, 0, 0.5], "as the notes say"),
        (annual(x=[12, "-", 3, 25, "-", ".."]), [12, 0, 3, 25, 0, np.nan], "read as zero"),
        (annual(x=CHANGES) + "- not available\n", [np.nan, 0.4, np.nan, -0.2, np.nan, 0.5], ""),
        (annual(x=[100.5, "-", 101.5, "..."]), [100.5, np.nan, 101.5, np.nan], ""),
        (annual(x=[0.4, 0.0, "-", -0.2]), [0.4, 0, np.nan, -0.2], "If they mean zero"),
        (annual(x=[0.4, "-", -0.2], y=[100.5, "-", 100.7]), [0.4, np.nan, -0.2], "If they mean zero"),
    ],
    ids=["dots", "legend", "counts", "legend of holes", "an index", "written zeros", "an empty date"],
)
def test_a_dash_is_zero_where_the_file_shows_it(content, values, warning):
    levels, warned = read(content)
    assert_array_equal(levels["x"], values)
    assert warning in warned and bool(warning) == bool(warned)


def test_a_dash_that_may_be_zero_needs_dash():
    with pytest.raises(ValueError, match="'x' at 2002.*dash='zero' or dash='missing'"):
        read(annual(x=CHANGES))
    assert read(annual(x=CHANGES), dash="zero")[0]["x"].tolist() == [0, 0.4, 0, -0.2, 0, 0.5]
    assert read(annual(x=CHANGES), dash="missing")[0]["x"].count() == 3


@pytest.mark.parametrize(
    "content",
    [
        "year,x\n2018,950\n2019,999\n2020,1040\n",
        "year,x\n2017,1001\n2018,1000.5\n2019,999\n2020,999\n",
        "year,x\n2018,-150\n2019,-99\n2020,40\n",
        "99 firms are missing for 1998-99\nyear,x\n2018,98\n2019,99\n2020,-1\n",
        "area,2018,2019,2020\nNA,-11,-22,-33\n",
    ],
)
def test_ordinary_numbers_are_no_codes(content):
    levels, warned = read(content)
    assert levels.notna().all(axis=None) and not warned


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["-$1,200.50", "$-3.5", "($2.25)"], [-1200.5, -3.5, -2.25]),
        (["1.200,5 €", "3,5\xa0€", "0"], [1200.5, 3.5, 0]),
        (["R$ 1,5", "R$ 2,5", "-"], [1.5, 2.5, np.nan]),
        (["CHF 1'200.5", "CHF 2", "3"], [1200.5, 2, 3]),
        (["+0.5%", "−1.5 %", "2.5% p"], [0.5, -1.5, 2.5]),
        (["950", "199.65K", "1.1M"], [950, 199650, 1.1e6]),
        (["£1.5bn", "£2.5bn", "£1.1tn"], [1.5e9, 2.5e9, 1.1e12]),
    ],
)
def test_units_and_scales(cells, values):
    down = "year;x\n" + "".join(f"{2018 + at};{cell}\n" for at, cell in enumerate(cells))
    for content in (down, "area;2018;2019;2020\n" + across("x", cells, ";")):
        levels, warned = read(content)
        assert_array_equal(levels["x"], values)
        assert "units" in warned or "scales" in warned


@pytest.mark.parametrize("cells", [("$1.5", "€2.5"), ("0.5%", "0.004"), ("1.4", "1.5B")])
def test_mixed_units_are_refused(cells):
    with pytest.raises(ValueError, match="mixes units: 'x' at 2019.*'x' at 2020"):
        read("year,x\n2019,{}\n2020,{}\n".format(*cells))


def test_maturities_are_names():
    assert list(read("date,3M,6M\n" + wide())[0]) == ["3M", "6M"]
    assert list(read(FORMS["long"][0].replace("A", "3M").replace("B", "6M"))[0]) == ["3M", "6M"]


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def zipped_with_clutter(content):
    clutter = ["README.txt", "__MACOSX/._data", "folder/.DS_Store", "folder/Icon\r", "folder/~$data.xlsx"]
    clutter += [
        "folder/desktop.ini",
        "folder\\Thumbs.db",
        "folder/data:Zone.Identifier",
        "data - Shortcut.lnk",
    ]
    return zipped(dict.fromkeys(clutter, "") | {"folder/data": content})


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped_with_clutter])
def test_archives(pack, monkeypatch):
    text = (HEAD + wide()).encode()
    for content in (text, workbook(data=ROWS)):
        pd.testing.assert_frame_equal(read(pack(content))[0], FRAME)
    with pytest.raises(ValueError, match="Download it again"):
        read(pack(text)[:-12])
    with pytest.raises(ValueError, match="another archive"):
        read(pack(pack(text)))
    monkeypatch.setattr(workbooks, "MOST_BYTES", 50)
    with pytest.raises(ValueError, match="unpacks to more than"):
        read(pack(text))


def test_a_small_archive_takes_little_memory():
    packed = io.BytesIO(gzip.compress(b"date,x\n2000-01,1\n2000-02,2\n2000-03,3\n"))
    tracemalloc.start()
    try:
        levels = read_dataset(packed).levels
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert levels.x.tolist() == [1, 2, 3] and peak < 100e6


@pytest.mark.parametrize("blank", [b"\n", b"\r", b"\r\n", b" \n", b",\n", b'""\n'])
def test_blank_lines_count_towards_the_limit(blank):
    with pytest.raises(ValueError, match="lines, above the limit of 5,000,000. Delete any blank"):
        read(gzip.compress((HEAD + wide()).encode() + blank * 8_000_000, compresslevel=1))


def test_padding_counts_towards_the_limit():
    with pytest.raises(ValueError, match="nine tenths of them are blank"):
        read(HEAD + wide() + " " * 6_000_000)


def test_empty_cells_count_towards_the_limit():
    with pytest.raises(ValueError, match="more than 50,000,000 cells"):
        read(HEAD + wide() + "," * 51_000_000)


@pytest.mark.parametrize("odd", ["", "nan", "NA", "-", "1e3", "7p", "1_0", "inf", "#", "0x1", "1,2"])
@pytest.mark.parametrize("places", [[0], [1, 2, 3], [28, 29]])
def test_long_lines_read_like_quoted_ones(odd, places):
    """Long lines of plain numbers are parsed whole, and quoted ones cell by cell."""

    def outcome(quote):
        rows = [["date", *(f"x{at}" for at in range(30))]]
        rows += [
            [date, *(f"{at + value}25" for at in range(30))] for date, value in zip(QUARTERS, B, strict=True)
        ]
        for place in places:
            rows[3][place + 1] = odd
        try:
            levels, warned = read("".join(across(quote + row[0] + quote, row[1:]) for row in rows))
        except ValueError as error:
            return str(error)
        assert levels.iloc[-1, -1] == 79.525
        return levels.to_csv(), warned

    assert outcome("") == outcome('"')
