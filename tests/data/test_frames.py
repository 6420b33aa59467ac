"""Frames as users have them."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose
from support import fit, simulated, toy

import econboost as eb
from econboost.rivals import Combination

DATA = (10 * simulated(60)).round().assign(x4=lambda d: 1.0 * (d.x4 > 0))
FORMULA = "y ~ lags(panel(), 2) + lag(np.abs(x1), 1)"
EXPECTED = fit(FORMULA, DATA)


def stamps(start, freq, **options):
    return pd.DatetimeIndex(pd.date_range(start, periods=62, freq=freq, **options), freq=None)


INDEXES = {
    "month starts": stamps("2000-01-01", "MS"),
    "month ends": stamps("2000-01-31", "ME"),
    "mid-month": stamps("2000-01-15", pd.DateOffset(months=1)),
    "business month ends": stamps("2000-01-31", "BME"),
    "quarters": stamps("2000-03-01", "3MS"),
    "years": stamps("1950-12-31", "YE"),
    "weeks": stamps("2000-01-07", "W-FRI"),
    "business days": stamps("2000-01-03", "B"),
    "days across a clock change": stamps("2021-02-20", "D", tz="America/New_York"),
    "months with a zone": stamps("2000-01-01", "MS", tz="Europe/Paris"),
    "weekly periods": pd.period_range("2000-01-07", periods=62, freq="W"),
    "integer years": pd.Index(np.arange(1950, 2012)),
    "every fifth year": pd.Index(np.arange(1700, 2010, 5)),
    "a range": pd.RangeIndex(62),
}

SKIPPED = {"years": "1980"}


@pytest.mark.filterwarnings("ignore:The index.*was read as years")
@pytest.mark.parametrize("name", INDEXES)
def test_any_regular_dates(name, tmp_path):
    index = INDEXES[name]
    data = DATA.set_axis(index[:60])
    for frame in (data, data[::-1]) if name != "a range" else (data,):
        res = fit(FORMULA, frame)
        assert list(res.forecast(2).index) == list(index[60:])
        assert_allclose(res.forecast(2), EXPECTED.forecast(2))
    assert list(res.predict(index[58], index[61]).index) == list(index[58:])
    trending = fit("y ~ fixed(trend()) + x1", data.iloc[:50])
    later = trending.append(data.iloc[50:55]).forecast(2, data)
    assert later.equals(trending.apply(data.iloc[7:55]).forecast(2, data[::-1]))
    res.save(tmp_path / "fit")
    pd.testing.assert_series_equal(eb.load(tmp_path / "fit").forecast(2), res.forecast(2))
    if "days" not in name:
        with pytest.raises(ValueError, match=f"skip {SKIPPED.get(name, str(index[30])[:7])}"):
            fit(FORMULA, data.drop(index[30]))


@pytest.mark.parametrize(
    "data",
    [
        DATA.astype(int).astype({"x4": bool}),
        DATA.convert_dtypes(),
        DATA.astype("Float32").astype({"x4": "boolean"}),
        DATA.convert_dtypes(dtype_backend="pyarrow"),
        DATA.astype(object),
        DATA.rename_axis("when").reset_index(),
        DATA.to_timestamp().rename_axis("when").reset_index()[::-1],
        DATA.to_timestamp().rename_axis("when").reset_index().convert_dtypes(dtype_backend="pyarrow"),
        DATA.set_axis(DATA.index.astype(str)),
        DATA.set_axis(DATA.to_timestamp().index.date),
        DATA.reset_index(drop=True).assign(Year=np.arange(1950, 2010)),
        {name: column.to_numpy() for name, column in DATA.items()},
    ],
)
def test_any_container(data):
    pd.testing.assert_series_equal(fit(FORMULA, data).params, EXPECTED.params)


def test_nullable_holes_are_holes():
    data = DATA.convert_dtypes()
    data.iloc[20, 0] = pd.NA
    assert fit("y ~ lags(y, 1)", data).nobs == 57


def test_arrays_follow_the_rows_of_newest_first_data():
    weights = np.arange(1.0, 61)
    res = eb.BoostAR(DATA.y[::-1], 2, exog=DATA.x1.to_numpy()[::-1], weights=weights[::-1]).fit()
    assert res.params.equals(eb.BoostAR(DATA.y, 2, exog=DATA[["x1"]], weights=weights).fit().params)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (DATA.set_axis([f"row {i}" for i in range(60)]), "'row 0', which is not a date"),
        (DATA.reset_index(drop=True).assign(date="01/02/2000"), "to_datetime"),
        (DATA.set_axis(["y", "x1", "x1", "x3", "x4"], axis=1), "two columns named 'x1'"),
        (DATA.iloc[:0], "no rows"),
        (DATA.reset_index(drop=True).assign(date=DATA.index.asi8), "do not say what dates"),
        (DATA.reset_index(drop=True).assign(date=[*DATA.index[:-1].astype(str), "Total"]), "holds 'Total'"),
    ],
)
def test_frames_that_cannot_be_read(data, message):
    with pytest.raises(ValueError, match=message):
        fit(FORMULA, data)


def test_a_column_of_years_can_also_be_a_regressor():
    data = DATA.reset_index(drop=True).assign(year=np.arange(1950, 2010))
    res = eb.BoostReg(data.y, data[["year", "x1"]]).fit(stop=50)
    assert_allclose(fit("y ~ year + x1", data).params, res.params)
    assert list(fit("y ~ lag(y, 1)", data).forecast().index) == [2010]
    assert_allclose(res.predict(data[["year", "x1"]]), res.fittedvalues)
    assert "year" in eb.BoostVAR(data[["y", "x1"]], data[["year"]]).fit(1, stop=5).params.index


@pytest.mark.parametrize("columns", [[0, 1, 2], [2, 0, 1]])
def test_a_number_names_the_column_with_that_label(columns):
    data = toy().set_axis(columns, axis=1)
    var = eb.BoostVAR(data).fit(1, stop=20)
    assert_allclose(eb.backtest({"v": var}, response=0, start=157).forecasts.actual, data[0][-2:])
    assert_allclose(Combination([var], response=0).fit().forecast(), var.forecast(steps=1)["0"])
    last = eb.Custom(lambda known, steps: [known.iloc[-1, columns.index(0)]] * steps, data, 0)
    assert_allclose(eb.backtest({"c": last}, start=157).forecasts.actual, data[0][-2:])


YEARS = [1, 2, 3, 5, 7, 10]
YIELDS = pd.DataFrame(
    0.1 * np.random.default_rng(0).normal(size=(80, 6)) + YEARS,
    pd.period_range("2000-01", periods=80, freq="M"),
    YEARS,
)


@pytest.mark.parametrize("labels", [YEARS, np.array(YEARS, float), list(map(str, YEARS))])
def test_a_maturity_is_never_a_position(labels):
    forecast = eb.BoostVAR(YIELDS.set_axis(labels, axis=1)).fit(1, stop=5).get_forecast(1)
    assert [round(forecast[years].predicted_mean.iloc[0]) for years in YEARS] == YEARS
    assert "1 steps" in repr(forecast)
    with pytest.raises(ValueError, match="4 is not one of the responses. They are 1"):
        forecast[4]


@pytest.mark.parametrize("labels", [[2, 0, 1], [1, 2, 5]])
def test_numbers_as_names_give_what_words_give(labels):
    def answers(first, second, third):
        data = toy().set_axis([first, second, third], axis=1)
        var = eb.BoostVAR(data).fit(1, stop=20)
        panels = f"panel({second!r}, {third!r})", f"panel(exclude=[{second!r}])"
        return [
            var.test_inst_causality(first).test_statistic,
            var.test_causality(first, reps=19).test_statistic,
            var.explain(response=second).sum(),
            *(fit(f"Q('{first}') ~ lag({panel})", data).forecast().item() for panel in panels),
        ]

    assert_allclose(answers(*labels), answers("a", "b", "c"))


class Table(pd.DataFrame):
    _constructor = property(lambda self: Table)


class Column(pd.Series):
    _constructor = property(lambda self: Column)


def parquet(data):
    file = io.BytesIO()
    data.to_parquet(file)
    return io.BytesIO(file.getvalue())


DATED = DATA.set_axis(pd.period_range("1990Q2", periods=60, freq="Q-MAR"))[::-1]
PASSAGES = {
    "a subclass": Table,
    "Arrow": pa.Table.from_pandas,
    "Arrow without pandas' notes": lambda data: pa.Table.from_pandas(data).replace_schema_metadata(),
    "parquet to Arrow": lambda data: pq.read_table(parquet(data)),
    "parquet to polars": lambda data: pl.read_parquet(parquet(data)),
    "parquet to lazy polars": lambda data: pl.scan_parquet(parquet(data)),
    "parquet to pandas' Arrow types": lambda data: pd.read_parquet(parquet(data), dtype_backend="pyarrow"),
}


@pytest.mark.parametrize("passage", PASSAGES)
@pytest.mark.parametrize("data", [DATED, DATED.rename_axis("when"), DATED.rename_axis("when").reset_index()])
def test_dates_survive_the_passage(passage, data):
    res = fit(FORMULA, PASSAGES[passage](data))
    pd.testing.assert_series_equal(res.params, EXPECTED.params)
    assert res.forecast().index[0] == DATED.index[0] + 1
    assert eb.Dataset(PASSAGES[passage](data)).levels.index.equals(DATED.index[::-1])


def test_a_subclass_of_series_keeps_its_dates():
    assert eb.BoostAR(Column(DATED.y), 2).fit().forecast().equals(eb.BoostAR(DATED.y, 2).fit().forecast())


def test_left_over_row_numbers_in_a_parquet_file_are_no_series():
    data = DATED.rename_axis("when").reset_index().sample(frac=1, random_state=0)
    pd.testing.assert_series_equal(fit(FORMULA, pl.read_parquet(parquet(data))).params, EXPECTED.params)


HOLE = np.arange(60) == 20


@pytest.mark.parametrize(
    "y",
    [
        np.ma.array(np.where(HOLE, 1e20, DATA.y), mask=HOLE),
        np.ma.array(DATA.y.to_numpy(int), mask=HOLE),
        pl.Series(DATA.y.to_numpy(int)).scatter(20, None),
        pa.chunked_array([pa.array(DATA.y.to_numpy(int), mask=HOLE)]),
        pa.array(DATA.y.to_numpy(), mask=HOLE),
        *(
            pd.Series(
                [mark if hole else value for value, hole in zip(DATA.y, HOLE, strict=True)], dtype=object
            )
            for mark in (None, pd.NA, pd.NaT, np.ma.masked, pd.io.stata.StataMissingValue(101))
        ),
    ],
)
def test_whatever_marks_a_value_as_missing_makes_a_hole(y):
    holed = np.where(HOLE, np.nan, DATA.y)
    right = eb.BoostAR(holed, 1).fit(stop=20).params
    assert_allclose(eb.BoostAR(y, 1).fit(stop=20).params, right)
    assert_allclose(eb.BoostReg.from_formula("y ~ lag(y)", {"y": y}).fit(stop=20).params, right)
    x = DATA.x1.to_numpy()
    assert_allclose(eb.BoostReg(x, y).fit(stop=20).params, eb.BoostReg(x, holed).fit(stop=20).params)


RATES = DATA / 100 + 5
CODED = RATES.assign(x1=RATES.x1.mask(HOLE, -999))


@pytest.mark.parametrize(
    "use",
    [
        lambda data: fit(FORMULA, data),
        lambda data: eb.BoostAR(data.x1, 2),
        lambda data: eb.BoostAR(RATES.y, 2, exog=data[["x1"]]),
        lambda data: eb.AutoVAR(data),
        lambda data: eb.Dataset(data),
        lambda data: fit(FORMULA, RATES[:20]).append(data[20:21]),
        lambda data: fit("y ~ x1", RATES[:20]).forecast(2, data),
    ],
)
def test_a_code_in_a_frame_is_refused_until_it_is_settled(use):
    with pytest.raises(ValueError, match=r"'x1' has -999 at .*replace\(-999"):
        use(CODED)
    kept = CODED.copy()
    kept.attrs["keep_codes"] = True
    use(kept)


def test_a_number_that_is_known_to_be_a_value_stays_one():
    levels = eb.read_dataset(io.StringIO(CODED.to_csv()), missing=[]).levels
    model = eb.rivals.OLS("y ~ lag(x1)", levels)
    assert_allclose(Combination([model]).fit().forecast(), model.fit().forecast())
    falls = eb.Dataset(pd.Series(np.where(HOLE, -99.0, 2).cumsum() + 500, DATA.index, name="jobs"), 2)
    assert eb.BoostAR(falls.transformed()["jobs"], 1).fit().nobs == 58
    usual = pd.Series(np.where(HOLE, -99, 30 * DATA.y), DATA.index)
    assert eb.BoostAR(usual, 1).fit().nobs == 59


def test_a_week_that_a_holiday_moved_is_still_that_week():
    saturdays = pd.date_range("2020-01-04", periods=60, freq="W-SAT")
    data = DATA.set_axis(saturdays + pd.to_timedelta(2 * HOLE - (np.arange(60) == 40), unit="D"))
    pd.testing.assert_series_equal(fit(FORMULA, data).params, EXPECTED.params)
    assert eb.Dataset(data).levels.index.equals(saturdays.to_period("W-SAT"))
    right = eb.BoostAR(DATA.y[5:], 1, exog=DATA[["x1"]]).fit().params
    assert_allclose(eb.BoostAR(data.y[5:], 1, exog=data[["x1"]]).fit().params, right)


@pytest.mark.parametrize("stamped", [False, True])
def test_a_month_that_is_absent_every_year_is_a_hole(stamped):
    months = DATA.set_axis(pd.period_range("2000-02", periods=60, freq="M"))[:59]
    given = months[months.index.month > 1]
    holed = given.reindex(months.index)
    given = (given.to_timestamp() if stamped else given)[::-1]
    with pytest.warns(UserWarning, match="no row for 4 periods, which were read as missing: 2001-01"):
        found = eb.BoostAR(given.y, 1, exog=given.x1.to_numpy()).fit()
    assert found.params.equals(eb.BoostAR(holed.y, 1, exog=holed[["x1"]]).fit().params)
    with pytest.warns(UserWarning, match="no row for 4 periods"):
        assert_allclose(eb.Dataset(given).levels, holed)


@pytest.mark.parametrize("number", [-99, 999])
def test_a_new_row_is_judged_by_the_rows_before_it(number):
    def uses(data):
        row = data[59:].assign(x1=float(number))
        yield lambda: fit("y ~ lag(x1)", data[:59]).append(row)
        yield lambda: eb.BoostAR(data.x1[:59], 1).fit().append(row.x1)
        yield lambda: eb.AutoVAR(data[:59]).fit().append(row)
        yield lambda: fit("y ~ x1", data[:59]).forecast(1, row[["x1"]])

    for use in uses(DATA * 61.3):
        use()
    for use in uses(RATES):
        with pytest.raises(ValueError, match=f"'x1' has {number} at"):
            use()
