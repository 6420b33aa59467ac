"""Every way of saving one small table must give the same frame."""

import datetime
import io
import sys
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from support import fred_file

from econboost import read_dataset

pytestmark = pytest.mark.filterwarnings("error")

STEP = np.arange(15)
CLEAN = pd.DataFrame(
    {"RPI": 2437.25 + 101300.5 * STEP, "S&P: indust": 5.25 - STEP / 2, "jobs": 1200.0 + 37 * STEP},
    pd.period_range("1959-01", periods=15, freq="M", name="date"),
)
CLEAN.iloc[2, 2] = np.nan
CODES = {"RPI": 5, "S&P: indust": 2, "jobs": 6}


def table(date=lambda p: f"{p.month}/1/{p.year}", number=str, hole="", label="Transform:"):
    rows = [["sasdate", *CLEAN], [label, *map(str, CODES.values())]]
    return rows + [
        [date(p), *(hole if np.isnan(x) else number(x) for x in row)] for p, row in CLEAN.iterrows()
    ]


def text(rows=None, sep=",", end="\n"):
    return "".join(sep.join(row) + end for row in rows or table())


def read(content, **options):
    return read_dataset(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


def workbook(rows, notes_first=False):
    book = openpyxl.Workbook()
    if notes_first:
        book.active.append(["Notes"])
    page = book.create_sheet("Data") if notes_first else book.active
    for row in rows:
        page.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def assert_clean(ds):
    assert_frame_equal(ds.levels, CLEAN, check_exact=True)
    assert ds.tcodes.to_dict() == CODES


def grouped(thousands, decimal):
    return lambda x: f"{x:,.2f}".translate({ord(","): thousands, ord("."): decimal})


def serial(period):
    return (period.start_time - pd.Timestamp("1899-12-30")).days


def quoted(rows):
    return [[f'"{cell}"' for cell in row] for row in rows]


ROWS = table()
FORMS = {
    "clean": text(),
    "tabs": text(sep="\t"),
    "semicolons": text(sep=";"),
    "bars": text(sep="|"),
    "sep line": "sep=;\n" + text(sep=";"),
    "crlf": text(end="\r\n"),
    "cr": text(end="\r"),
    "no last newline": text().rstrip(),
    "trailing delimiter": text(end=",\n"),
    "quoted": text(quoted(ROWS)),
    "spaces": text(sep=" , ", end="\xa0\n "),
    "spaces and quotes": text(quoted(ROWS), sep=" , "),
    "decimal commas": text(table(number=grouped("", ",")), ";"),
    "quoted decimal commas": text(quoted(table(number=grouped("", ",")))),
    "thousands commas": text(quoted(table(number=grouped(",", ".")))),
    "thousands points": text(table(number=grouped(".", ",")), ";"),
    "thousands spaces": text(table(number=grouped("\u202f", ",")), "\t"),
    "thousands apostrophes": text(table(number=grouped("'", ".")), ";"),
    "exponents": text(table(number="{:.12E}".format)),
    "minus signs": text().replace("-", "−"),
    "titles": 'FRED-MD, monthly\n2024-08-01\n"Source: a bank; revised",,,\nDate,2024-08-01\n\n' + text(),
    "empty rows": "\n,,,\n" + text(end="\n\n,,,\n  \n"),
    "footnote": text() + "\nSource: a bank, 2nd release\n",
    "factors row": text([ROWS[0], ["FACTORS ", "0", "1", "1"], *ROWS[1:]]),
    "newest first": text(ROWS[:2] + ROWS[:1:-1]),
    "codes last": text(ROWS[:1] + ROWS[:0:-1]),
    "header repeated": text([*ROWS[:8], ROWS[0], *ROWS[8:]]),
    "dates last": text([row[1:] + row[:1] for row in ROWS]),
    "numbers as dates last, with no heading": text(
        [row[1:] + row[:1] for row in table(lambda p: p.strftime("%Y%m"))]
    ).replace("sasdate", ""),
    "trailing minus signs": text(table(number=lambda x: f"{-x}-" if x < 0 else str(x))),
    "no date heading": text().removeprefix("sasdate"),
    "row numbers": text([[str(at or ""), *row] for at, row in enumerate(ROWS)]),
    "year and month": text(table(lambda p: f"{p.year},{p.month}", label="tcode,")).replace(
        "sasdate", "Year,Month"
    ),
    "xlsx": workbook(table(lambda p: p.start_time.to_pydatetime(), float, None)),
    "xlsx serials": workbook(table(serial, float, "#N/A")),
    "xlsx of text": workbook(table(number=grouped(".", ","))),
    "xlsx offset": workbook([["Title"], [], *([None, *row] for row in table(number=float))]),
}
FORMS |= {name: text().encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")}
FORMS |= {f"hole {hole}": text(table(hole=hole)) for hole in (".", "NA", "#N/A", "..", "NaN", "n/a", " ")}
FORMS |= {f"label {word}": text(table(label=word)) for word in ("transform", "TRANSFORM:", " Transform : ")}
FORMS |= {
    "serials": text(table(lambda p: str(serial(p)))),
    "1959:1": text(table(lambda p: f"{p.year}:{p.month}")),
}
FORMS |= {
    form: text(table(lambda p, form=form: p.strftime(form)))
    for form in (
        "01.%m.%Y",
        "01/%m/%Y",
        "%m/%d/%y",
        "%Y-%m",
        "%YM%m",
        "%b-%y",
        "%Y-%m-%d",
        "%Y%m",
        "%d %B %Y",
    )
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_frame(form):
    assert_clean(read(FORMS[form]))


def test_paths_and_buffers(tmp_path):
    path = tmp_path / "données.XLSX"  # the content decides, not the name
    path.write_text(text())
    with path.open() as opened:
        for source in (path, str(path), io.StringIO("\ufeff" + text()), opened):
            assert_clean(read_dataset(source))
        assert not opened.closed


@pytest.mark.parametrize("sep", [" ", "~"])
def test_sep_gives_any_other_delimiter(sep):
    assert_clean(read(text(quoted(ROWS), sep), sep=sep))


def test_french_months_in_a_code_page():
    names = "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc."
    rows = table(lambda p: f"{names.split()[p.month - 1]} {p.year}")
    assert_clean(read(text(rows, ";").encode("cp1252")))


def test_no_code_row():
    ds = read(text(ROWS[:1] + ROWS[2:]))
    assert ds.tcodes is None
    assert_frame_equal(ds.levels, CLEAN)


@pytest.mark.parametrize("code", ["", "0"])
def test_a_series_without_a_code_keeps_its_levels(code):
    ds = read(text().replace("5,2,6", f"5,{code},6"))
    assert_frame_equal(ds.levels, CLEAN)
    assert ds.tcodes.to_dict() == {"RPI": 5, "jobs": 6}


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1252", "Café ± €"),
        ("cp1252", "Último"),
        ("cp1253", "Ανεργία"),
        ("gb18030", "工业产出"),
        ("cp1252", "Größe"),
        ("cp1251", "Промышленное производство"),
        ("cp1252", "São Tomé España Türkiye"),
        ("cp1252", "Vísitala neysluverðs"),
        ("cp1252", "Þjóðarframleiðsla"),
        ("cp1252", "Løn på m³"),
        ("cp1250", "Průmyslová výroba"),
        ("cp1250", "Produkcja przemysłowa"),
        ("cp1254", "İşsizlik oranı"),
        ("cp1254", "Tüketici fiyatları değişimi"),
        ("cp932", "鉱工業の生産指数"),
    ],
)
def test_a_code_page_is_guessed_aloud(encoding, name):
    raw = text().replace("jobs", name).encode(encoding)
    with pytest.warns(UserWarning, match=f"{name}.*encoding="):
        assert_frame_equal(read(raw).levels, CLEAN.rename(columns={"jobs": name}))
    assert read(raw, encoding=encoding).levels.columns[-1] == name


def test_a_code_page_that_touches_no_name_is_silent():
    assert_clean(read(("Données\n" + text(table(number=grouped("\xa0", ",")), ";")).encode("cp1252")))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text([ROWS[0], ["", "bn", "%", "000s"], *ROWS[1:]]), "names were taken from row 1.*: 2"),
        (text(table(lambda p: f"{p.year}-01-{p.month:02}")), "mixed up day and month"),
        (
            text([[*row, "checked" if at > 1 else ["Remarks", ""][at]] for at, row in enumerate(ROWS)]),
            "'Remarks'",
        ),
        (text() + "Total,1,2,3\n", "left out below the table: 18"),
        (text().replace("4.25,\n", "4.25\n"), r"fewer cells than the header \(5\)"),
    ],
)
def test_what_is_passed_over_is_reported(content, message):
    with pytest.warns(UserWarning, match=message):
        assert_clean(read(content))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text().replace("4.75", "n.v.t"), r"'S&P: indust' at 1959-02 \(row 4\) has 'n.v.t'"),
        (text().replace("4.75", "inf"), "1959-02.*'inf'"),
        (text().replace("4.75", "1e999"), "1959-02.*'1e999'"),
        (text(table(number="{}kg".format)), "'RPI' at 1959-01.*'2437.25kg'"),
        (text(sep=";").replace("4.75", "4,75"), "mixes decimal marks.*'2437.25'.*'4,75'"),
        (text(table(number=grouped("", ","))), "Row 3.*column 5, which has no name"),
        (text().replace("jobs", "RPI"), "'RPI' is repeated, in columns 2, 4"),
        (text(ROWS[:5] + ROWS[6:]), r"skip 1959-04.*rows 5 and 6"),
        (text(ROWS[:6] + ROWS[5:]), r"1959-04 is repeated \(rows 6 and 7\)"),
        (text().replace("4/1/1959", ""), "Row 6 has '' where its date"),
        (text().replace("\n1/1/1959", "\nJanvier"), "Row 3 has 'Janvier'"),
        (text().replace("4/1/1959", "4/31/1959"), "Row 6 has '4/31/1959', which is not a possible date"),
        (text() + "Avril,1,2,3\n", "Row 18 has 'Avril'"),
        (text().replace("2/1/1960", '"2/1/1960'), "Row 16.*unclosed quote"),
        (text().replace("5,2,6", "5,8,6"), "code of 'S&P: indust' is 8"),
        (text().replace("5,2,6", "log,2,6"), "code of 'RPI' is 'log'"),
        (text([*ROWS, ROWS[1]]), "Rows 2, 18 all hold codes"),
        (text(ROWS[2:]), "no row above it names"),
        (text(ROWS[:2]), "No dates"),
        ("", "empty"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), r"\.xls"),
        (FORMS["xlsx"][:-200], "not a sound .xlsx"),
        (FORMS["utf-16"][:-1], "not valid utf-16"),
        (workbook(table(hole="=1+1")), "D5 holds a formula"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_faults_are_named(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"decimal": ";"}, "decimal="),
        ({"decimal": ","}, "'2437.25'.*decimal=','"),
        ({"dayfirst": "yes"}, "dayfirst"),
    ]
    + [
        ({"dayfirst": True}, "skip 1959-01-13"),
        ({"encoding": "klingon"}, "encoding="),
        ({"freq": "MS"}, "freq="),
        ({"missing": "NA"}, "missing must be a number"),
        ({"dash": 0}, "dash="),
        ({"sep": "; "}, "sep must be one character"),
        ({"sep": ";"}, "No dates.*sep="),
    ],
)
def test_wrong_options(options, message):
    with pytest.raises(ValueError, match=message):
        read(text(), **options)


def test_wrong_sources():
    with pytest.raises(TypeError, match="Dataset"):
        read_dataset(CLEAN)
    with pytest.raises(ValueError, match="StringIO"):
        read_dataset(text())
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("data.csv", text())
        archive.writestr("more.csv", text())
    with pytest.raises(ValueError, match="Unpack"):
        read(buffer.getvalue())


@pytest.mark.parametrize(
    ("sep", "value", "point", "comma"), [(";", "1.234", 1.234, 1234), (",", '"1,234"', 1234, 1.234)]
)
def test_an_ambiguous_mark_needs_decimal(sep, value, point, comma):
    content = text([["year", "x"], ["1990", value], ["1991", "7"]], sep)
    with pytest.raises(ValueError, match="'x' at 1990.*decimal="):
        read(content)
    assert [read(content, decimal=mark).levels.iloc[0, 0] for mark in ".,"] == [point, comma]


def test_points_between_commas_are_decimal():
    assert read("year,x\n1990,1.234\n1991,7").levels["x"].tolist() == [1.234, 7]


def test_sheets():
    raw = workbook(table(lambda p: datetime.date(p.year, p.month, 1), float), notes_first=True)
    assert_clean(read(raw, sheet=1))
    assert_clean(read(raw, sheet="Data"))
    for sheet, message in ((0, "sheet="), (2, "'Sheet', 'Data'"), ("data", "Did you mean 'Data'")):
        with pytest.raises(ValueError, match=message):
            read(raw, sheet=sheet)


def test_a_workbook_is_read_without_a_warning():
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert_clean(read(FORMS["xlsx"]))
    assert not caught


def test_a_warning_raised_as_an_error_is_not_called_damage(monkeypatch):
    def deprecated(*args):
        warnings.warn("This default will change.", DeprecationWarning, stacklevel=1)

    monkeypatch.setattr("python_calamine.CalamineWorkbook.from_filelike", deprecated)
    with pytest.raises(DeprecationWarning, match="will change"):
        read(FORMS["xlsx"])


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ImportError, match=r"econboost\[parquet\]"):
        read(b"PAR1")


@pytest.mark.parametrize("freq", ["Y", "Q", "W-FRI", "W-MON", "D", "B"])
def test_other_frequencies(freq):
    span = pd.date_range if freq == "B" else pd.period_range
    dates = span("1999-12-01", periods=20, freq=freq, name="date")
    rows = [[date.strftime("%d/%m/%Y"), str(at)] for at, date in enumerate(dates)]
    levels = read(text([["when", "x"], *rows])).levels
    assert list(levels.index) == list(dates) and levels.index.freq == dates.freq
    assert levels["x"].tolist() == list(range(20))


@pytest.mark.parametrize(
    ("name", "skip", "freq", "shape", "last"),
    [
        ("fred-md-2019.csv", [1], "M", (729, 128), "2019-09"),
        ("fred-md-2024.csv", [1], "M", (787, 126), "2024-07"),
        ("fred-qd-2025.csv", [1, 2], "Q", (264, 245), "2024Q4"),
    ],
)
def test_real_files_agree_with_pandas(name, skip, freq, shape, last):
    path = fred_file(name)
    expected = pd.read_csv(path, skiprows=skip, index_col=0).dropna(how="all")
    expected.index = pd.to_datetime(expected.index, format="%m/%d/%Y").to_period(freq).rename("date")
    codes = pd.read_csv(path, index_col=0, nrows=2).iloc[len(skip) - 1]
    ds = read_dataset(path)
    assert_frame_equal(ds.levels, expected.astype(float), rtol=1e-14, atol=0)
    assert (ds.levels.shape, str(ds.levels.index[-1])) == (shape, last)
    assert ds.tcodes.to_dict() == codes[codes > 0].to_dict()


def test_real_files_transform():
    data = read_dataset(fred_file("fred-md-2019.csv")).transformed()
    assert data.loc["1960-01":"2019-06"].dropna(axis=1).shape == (714, 122)
    quarterly = read_dataset(fred_file("fred-qd-2025.csv"))
    assert quarterly.transformed().shape == (262, 244) and "but for CUSR0000SAS" in repr(quarterly)
