import gc
import io
import pickle
import shutil
import warnings
import weakref
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import fred_file

import econboost as eb
from econboost.data.labels import show

pytestmark = pytest.mark.filterwarnings("error")


def table(mark, second="b"):
    return f"date,a,{second}\nTransform:,2,1\n2000-01,1,5\n2000-02,2,6\n2000-03,{mark},7\n"


def folder(path, *names):
    """Files whose last value of a is their position among the names."""
    for at, name in enumerate(names):
        (path / name).parent.mkdir(exist_ok=True, parents=True)
        (path / name).write_text(table(at))
    return path


def columns(path, text):
    (path / "all.csv").write_text(text)
    return path / "all.csv"


def mark(dataset):
    return dataset.levels["a"].iloc[-1]


def shown(vintages):
    return [show(date) for date in vintages]


@pytest.mark.parametrize(
    ("name", "date"),
    [
        ("2008-11.csv", "2008-11"),
        ("FRED-MD_2024m03.csv", "2024-03"),
        ("2025-01-MD.csv", "2025-01"),
        ("2026-rev-08-md.csv", "2026-08"),
        ("2026_Revised_08_QD.csv", "2026-08"),
        ("2026-rev2-08-md.csv", "2026-08"),
        ("2026-08-md-rev.csv", "2026-08"),
        ("Sept 2008.csv", "2008-09"),
        ("m2_200811.txt", "2008-11"),
        ("2008-9.csv", "2008-09"),
        ("cpi 11-2008.csv", "2008-11"),
        ("WEOApr2020all.csv", "2020-04"),
        ("2008 November.csv", "2008-11"),
        ("base2015_2020-04.csv", "2020-04"),
        ("gdp_2008q4.csv", "2008Q4"),
        ("Q4 2008.csv", "2008Q4"),
        ("routput65q4.csv", "1965Q4"),
        ("GDPC1_20081125.csv", "2008-11-25"),
        ("2008_11_25.csv", "2008-11-25"),
        ("release 5 Nov 2008.csv", "2008-11-05"),
        ("November 5, 2008.csv", "2008-11-05"),
        ("edition-2019.csv", "2019"),
        ("2008-11/data.csv", "2008-11"),
        ("from 1999-08 to 2014-12/2008-11.csv", "2008-11"),
    ],
)
def test_dates_in_file_names(name, date, tmp_path):
    assert shown(eb.read_vintages(folder(tmp_path, name))) == [date]


@pytest.mark.parametrize("zipped", [False, True])
def test_the_latest_by_then(zipped, tmp_path):
    source = folder(tmp_path / "files", "z2008-10.csv", "2008-11.csv", "old/2008-12.csv", "._2008-11.csv")
    vintages = eb.read_vintages(shutil.make_archive(tmp_path / "all", "zip", source) if zipped else source)
    assert list(vintages.dates) == list(pd.period_range("2008-10", "2008-12", freq="M"))
    assert len(vintages) == 3 and repr(vintages) == "<Vintages: 3 from 2008-10 to 2008-12>"
    assert [mark(vintages[date]) for date in reversed(vintages)] == [2, 1, 0]
    for date in ("2008-11", "2008M11", "2008-11-30", pd.Period("2008-11"), pd.Timestamp("2008-11-30")):
        assert mark(vintages[date]) == 1
    assert {mark(vintages[date]) for date in ("2008", 2008, "2008Q4", "2030-01")} == {2}
    assert "2008-11" in vintages and "2009-01" not in vintages and "soon" not in vintages
    with pytest.warns(UserWarning, match="2008-11 has no day.*after 2008-11-03"):
        assert mark(vintages[pd.Timestamp("2008-11-03")]) == 1
    with pytest.raises(KeyError, match="The first vintage is 2008-10"):
        vintages["2008-09"]
    for key in (0, -1, "latest", None, pd.NaT, slice("2008-10", None)):
        with pytest.raises(KeyError, match="is not a date"):
            vintages[key]


def test_a_day_sees_no_later_release(tmp_path):
    vintages = eb.read_vintages(folder(tmp_path, "2008-10-03.csv", "2008-11-07.csv"))
    assert isinstance(vintages.dates, pd.DatetimeIndex)
    assert [mark(vintages[date]) for date in ("2008-11-06", "2008-11-07", "2008-11", "2008-10")] == [
        0,
        1,
        1,
        0,
    ]


def test_files_are_read_late_and_few_are_kept(tmp_path):
    folder(tmp_path, *(f"2008-{month:02}.csv" for month in range(1, 13)))
    vintages = eb.read_vintages(tmp_path)
    (tmp_path / "2008-01.csv").write_text(table(99))
    assert mark(vintages["2008-01"]) == 99
    held = [weakref.ref(vintages[date]) for date in vintages]
    gc.collect()
    assert sum(dataset() is not None for dataset in held) == 2
    assert all(vintages[date] is not None and vintages["2008-12"] is held[-1]() for date in vintages)


@pytest.mark.parametrize("source", ["files", "all.csv"])
def test_a_pickle_has_no_data_and_works_from_anywhere(source, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder(tmp_path / "files", "2008-10.csv", "2008-11.csv")
    columns(tmp_path, "date,a08M10,a08M11\n" + "".join(f"{year},0,1\n" for year in range(1700, 2008)))
    vintages = eb.read_vintages(source, tcodes={"a": 3})
    assert mark(vintages["2008-11"]) == 1
    saved = pickle.dumps(vintages)
    assert b"Dataset" not in saved
    monkeypatch.chdir(tmp_path.parent)
    again = pickle.loads(saved)["2008-11"]
    assert mark(again) == 1 and again.tcodes["a"] == 3


def test_codes(tmp_path):
    for month, second in enumerate(["b", "b", "b2", "b"], 1):
        (tmp_path / f"2008-0{month}.csv").write_text(table(0, second))
    assert eb.read_vintages(tmp_path)["2008-01"].tcodes.to_dict() == {"a": 2, "b": 1}
    assert eb.read_vintages(tmp_path, 5)["2008-03"].tcodes.to_dict() == {"a": 5, "b2": 5}
    named = eb.read_vintages(tmp_path, pd.Series({"b2": 4}))
    assert [named[date].tcodes.tolist() for date in named] == [[2, 1], [2, 1], [2, 4], [2, 1]]
    with pytest.raises(ValueError, match="'B2', which is in no vintage.*Did you mean 'b2'"):
        eb.read_vintages(tmp_path, {"B2": 4})
    for codes in (0, {"a": 8}):
        with pytest.raises(ValueError, match="from 1 to 7"):
            eb.read_vintages(tmp_path, codes)


@pytest.mark.parametrize(
    ("dates", "absent"),
    [
        ("2008-01 2008-02 2008-04", "2008-03"),
        ("2008-02 2008-05 2008-08 2009-02", "2008-11"),
        ("2008Q1 2008Q2 2008Q3 2009Q2", "2008Q4, 2009Q1"),
        ("2008-01-04 2008-02-01 2008-03-07 2008-05-02", "2008-04"),
        ("2008-01-03 2008-01-10 2008-01-24 2008-01-31", "2008-01-17"),
        ("2008-01 2008-02 2008-07 2009-11", None),
        ("2007-11-30 2007-12-31 2008-01-31 2008-03-03 2008-03-31", None),
        ("2008-01-03 2008-01-04 2008-01-07 2008-01-08", None),
    ],
)
def test_a_missing_vintage_is_named(dates, absent, tmp_path):
    folder(tmp_path, *(f"{date}.csv" for date in dates.split()))
    if absent is None:
        assert shown(eb.read_vintages(tmp_path)) == dates.split()
    else:
        with pytest.warns(UserWarning, match=f"no vintage for {absent}, though"):
            eb.read_vintages(tmp_path)


@pytest.mark.parametrize("name", ["current.csv", "appendix 2020.csv", "changes 2008-11.pdf", "README.txt"])
def test_a_file_that_is_left_out_is_named(name, tmp_path):
    with pytest.warns(UserWarning, match=f"Left out.*'{name}'"):
        assert len(eb.read_vintages(folder(tmp_path, "2008-10.csv", "2008-11.csv", name))) == 2


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["2008-11.csv", "2008m11.csv"], "2008-11 is repeated, in '2008-11.csv', '2008m11.csv'"),
        (["2008-11.csv", "2008-12-05.csv"], "different units"),
        (["05-11-2008.csv"], "year first"),
        (["2008-02-31.csv"], "not a day"),
        (["1947Q1 as of 2008-11.csv"], "several dates"),
        (["a.csv", "b.csv"], "No data file.*a.csv, b.csv"),
        ([], "holds nothing"),
    ],
)
def test_unusable_names(names, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        eb.read_vintages(folder(tmp_path, *names))


def test_unusable_sources(tmp_path):
    (tmp_path / "cut.zip").write_bytes(b"PK\x03\x04")
    for source, error, message in [
        (tmp_path / "absent", FileNotFoundError, "Check the path"),
        (tmp_path / "cut.zip", ValueError, "not a sound zip"),
        (columns(tmp_path, table(0)), ValueError, "use read_dataset"),
        (io.StringIO(table(0)), TypeError, "must be the path"),
    ]:
        with pytest.raises(error, match=message):
            eb.read_vintages(source)
    with pytest.raises(TypeError, match="Did you mean 'tcodes'"):
        eb.read_vintages(tmp_path, tcode=5)


def test_the_readers_messages_name_the_file_and_its_options_apply(tmp_path):
    (tmp_path / "2008-10.csv").write_text("date;a\n2000-01;1,234\n2000-02;1,235\n")
    (tmp_path / "2008-11.csv").write_text(table("3 p"))
    with pytest.raises(ValueError, match="In '2008-10.csv'.*decimal"):
        eb.read_vintages(tmp_path)["2008-10"]
    assert mark(eb.read_vintages(tmp_path, decimal=",")["2008-10"]) == 1.235
    with pytest.warns(UserWarning, match="In '2008-11.csv'"):
        eb.read_vintages(tmp_path)["2008-11"]


@pytest.mark.parametrize(
    ("headers", "name", "dates"),
    [
        ("M100Q1,M199Q4", "M1", ["1999Q4", "2000Q1"]),
        ("EMPLOY00M1,EMPLOY99M12", "EMPLOY", ["1999-12", "2000-01"]),
        ("GDPC1_20000128,GDPC1_19991222", "GDPC1", ["1999-12-22", "2000-01-28"]),
        ("RU2000_20000128,RU2000_19991222", "RU2000", ["1999-12-22", "2000-01-28"]),
        ("real gdp (Jan 2000),real gdp (Dec 1999)", "real gdp", ["1999-12", "2000-01"]),
        ("2000-01,1999-12", "value", ["1999-12", "2000-01"]),
    ],
)
def test_a_column_for_each_vintage(headers, name, dates, tmp_path):
    text = f"DATE,{headers}\n1999:Q1,1,#N/A\n1999:Q2,2,2.5\n1999:Q3,3,3.5\n1999:Q4,4,#N/A\n"
    vintages = eb.read_vintages(columns(tmp_path, text))
    assert shown(vintages) == dates
    first, second = (vintages[date].levels[name] for date in vintages)
    assert first.rename(str).to_dict() == {"1999Q2": 2.5, "1999Q3": 3.5} and second.tolist() == [1, 2, 3, 4]


def test_each_series_stands_until_its_next_release(tmp_path):
    text = (
        "date,a_20000204,b_20000215,a_20000303\nTransform:,2,5,1\n1999-12,1,7,1\n2000-01,2,8,3\n2000-02,,,4\n"
    )
    with zipfile.ZipFile(tmp_path / "download.zip", "w") as archive:
        archive.writestr("README.txt", "Notes")
        archive.writestr("vintages_starting_2000-02-04.csv", text)
    first, second, third = (vintages := eb.read_vintages(tmp_path / "download.zip")).dates
    assert vintages[first].levels.to_dict("list") == {"a": [1, 2]}
    assert vintages[second].levels.to_dict("list") == {"a": [1, 2], "b": [7, 8]}
    np.testing.assert_array_equal(vintages[third].levels, [[1, 7], [3, 8], [4, np.nan]])
    assert [vintages[date].tcodes["a"] for date in vintages] == [2, 2, 1]


@pytest.mark.parametrize("hole", ["", "."])
def test_columns_of_new_and_revised_values_only(hole, tmp_path):
    whole = pd.DataFrame(
        {
            "a_20000204": [1, 2, 3, 4, 5, np.nan, np.nan],
            "a_20000303": [1, 2, 3, 4, 5.5, 6, np.nan],
            "a_20000407": [1, 2, 3, 4, 5.5, 6, np.nan],
            "a_20000505": [1, 2.5, 3, 4, 5, 6, 7],
        },
        pd.period_range("1999-09", periods=7, freq="M"),
    )
    changes = whole.where(whole.ne(whole.shift(axis=1))).iloc[:, ::-1]
    vintages = eb.read_vintages(columns(tmp_path, changes.to_csv(na_rep=hole)))
    for copy in (vintages, pickle.loads(pickle.dumps(vintages))):
        assert [copy[date].levels["a"].tolist() for date in copy] == [
            whole[header].dropna().tolist() for header in whole
        ]


def test_a_whole_vintage_may_start_later_if_it_repeats_a_value(tmp_path):
    text = "date,a08Q1,a08Q2\n2005,1,\n2006,2,2\n2007,3,3.5\n"
    assert eb.read_vintages(columns(tmp_path, text))["2008Q2"].levels["a"].tolist() == [2, 3.5]
    with pytest.raises(ValueError, match="'a08Q2' lacks some values.*download all observations"):
        eb.read_vintages(columns(tmp_path, text.replace("2,2", "2,2.5")))


REVISIONS = Path(__file__).parent / "files" / "35a_vintages_alfred_long.csv"


@pytest.mark.parametrize("form", ["as published", "zipped", "no ends", "open ends", "newest first", "xlsx"])
def test_a_row_for_each_revision(tmp_path, form):
    rows = pd.read_csv(REVISIONS)
    forms = {
        "no ends": rows.drop(columns="realtime_end"),
        "open ends": rows.replace("9999-12-31", "."),
        "newest first": rows.iloc[::-1, ::-1],
    }
    path = tmp_path / {"zipped": "gdp.zip", "xlsx": "gdp.xlsx"}.get(form, "gdp.csv")
    write = pd.DataFrame.to_excel if form == "xlsx" else pd.DataFrame.to_csv
    write(forms.get(form, rows), path, index=False)
    vintages = pickle.loads(pickle.dumps(eb.read_vintages(path)))
    assert shown(vintages) == ["2021-04-29", "2021-07-29"]
    first, second = (vintages[date].levels["value"].rename(str).to_dict() for date in vintages)
    assert first == {"2020Q3": 99.5, "2020Q4": 100.5, "2021Q1": 101.5}
    assert second == {"2020Q3": 99.0, "2020Q4": 100.5, "2021Q1": 102.5, "2021Q2": 103.5}


def test_revisions_of_several_series(tmp_path):
    text = (
        "id,date,value,realtime_start\n"
        "A,2021-01-01,1,2021-02-05\nB,2021-01-01,7,2021-02-20\n"
        "A,2021-01-01,2,2021-03-05\nA,2021-02-01,3,2021-03-05\n"
    )
    vintages = eb.read_vintages(columns(tmp_path, text))
    first, second, third = (vintages[date].levels for date in vintages)
    assert (first.to_dict("list"), second.to_dict("list")) == ({"A": [1]}, {"A": [1], "B": [7]})
    np.testing.assert_array_equal(third[["A", "B"]], [[2, 7], [3, np.nan]])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2021-07-28", "2021-08-28", "2020Q3 is repeated"),
        ("2021-07-28", "2021-01-28", "Row 2 ends on 2021-01-28"),
        ("2021-04-29", "4/29/2021", "Row 2 has '4/29/2021'"),
    ],
)
def test_faulty_revisions_are_named(tmp_path, old, new, message):
    with pytest.raises(ValueError, match=message):
        eb.read_vintages(columns(tmp_path, REVISIONS.read_text().replace(old, new, 1)))["2021-07-29"]


def test_faulty_columns_are_named(tmp_path):
    text = "date,a08Q1,a08Q2,a08Q3,a08Q4,latest\n2006,1,1,,1,1\n2007,2,2,,2,2\n"
    with pytest.warns(UserWarning) as caught:
        assert len(eb.read_vintages(columns(tmp_path, text))) == 3
    for warning, part in zip(caught, ["'latest'", "'a08Q3'", "of 'a' for 2008Q3"], strict=True):
        assert part in str(warning.message) and Path(warning.filename) == Path(__file__)
    with pytest.raises(ValueError, match="2008Q1 is repeated, in 'a08Q1', 'a_2008Q1'"):
        eb.read_vintages(columns(tmp_path, "date,a08Q1,a_2008Q1\n2006,1,1\n2007,2,2\n"))


def test_built_from_datasets():
    old, new = (eb.read_dataset(io.StringIO(table(at))) for at in (0, 1))
    for keys in (
        ["2008-11", "2008-10"],
        pd.to_datetime(["2008-11-07 08:30", "2008-10-03 08:30"]),
        [2009, 2007],
    ):
        vintages = eb.Vintages(dict(zip(keys, [new, old], strict=True)))
        assert vintages["2008-10"] is old and vintages[keys[0]] is new
        assert mark(pickle.loads(pickle.dumps(vintages))["2009"]) == 1
    assert [name for name in dir(vintages) if not name.startswith("_")] == ["dates"]
    for datasets, message in [
        ({}, "no vintages"),
        ([old], "takes a mapping"),
        ({"2008-11": old.levels}, "2008-11 is a DataFrame"),
        ({"first": old}, "'first' is not a date"),
        ({"2008-11": old, pd.Period("2008-11"): new}, "2008-11 is repeated"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            eb.Vintages(datasets)


def test_fred_md_vintages():
    vintages = eb.read_vintages(fred_file("vintages/fred-md-2008-2009.zip"))
    assert len(vintages) == 24 and str(vintages["2008-11"].levels.index[-1]) == "2008-10"
    changes = [vintages[date].levels["PAYEMS"].diff()["2008-10"] for date in ("2008-11", "2009-11")]
    assert changes == [-240, -380]


@pytest.mark.parametrize(
    ("file", "name", "header"),
    [
        ("philadelphia-real-gdp.xlsx", "ROUTPUT", "ROUTPUT%yQ%q"),
        ("alfred.csv", "PAYEMS_CHG", "PAYEMS_CHG_%Y%m%d"),
    ],
)
def test_published_columns_are_what_pandas_reads(file, name, header):
    path = fred_file(f"vintages/{file}")
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # from pandas' own calls
        raw = (
            pd.read_csv(path, na_values=".")
            if file.endswith("csv")
            else pd.read_excel(path, engine="calamine")
        )
    vintages = eb.read_vintages(path)
    assert len(vintages) == raw.shape[1] - 1 and vintages.dates.is_monotonic_increasing
    for date in vintages:
        levels = vintages[date].levels[name]
        np.testing.assert_array_equal(levels, raw[date.strftime(header)].dropna())
        assert levels.index[-1].end_time < (date.start_time if isinstance(date, pd.Period) else date)


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    folder(tmp_path / "files", "2008-10.csv", "2008-11.csv", "desktop.ini", "Thumbs.db")
    assert mark(eb.read_vintages("~/files")["2008-11"]) == 1
    assert mark(eb.read_dataset(Path("~/files/2008-11.csv"))) == 1


def test_reading_a_vintage_leaves_the_filters_of_warnings_alone(tmp_path, monkeypatch):
    """They belong to the whole process, so changing them for a moment harms other threads."""
    vintages = eb.read_vintages(folder(tmp_path, "2008-10.csv"))
    seen = []
    read_bytes = Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda path: seen.append(warnings.filters) or read_bytes(path))
    assert mark(vintages["2008-10"]) == 0
    assert seen[0] is warnings.filters
