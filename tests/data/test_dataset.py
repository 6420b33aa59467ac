import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from support import macro, toy

import econboost as eb
from econboost.data.dataset import Dataset, load_us_macro

pytestmark = pytest.mark.filterwarnings("error")

DATES = pd.period_range("2000-01", periods=40, freq="M", name="date")
X = pd.Series(100 * np.exp(np.random.default_rng(0).normal(0.01, 0.03, 40).cumsum()), DATES, name="x")
BY_DEFINITION = {
    1: X,
    2: X.diff(),
    3: X.diff().diff(),
    4: np.log(X),
    5: np.log(X).diff(),
    6: np.log(X).diff().diff(),
    7: (X / X.shift() - 1).diff(),
}


def perfect(code, target="point"):
    """The twelve forecasts from DATES[19] that turn out exactly right."""
    y = BY_DEFINITION[code].iloc[20:32]
    paths = {"point": y, "sum": y.cumsum(), "mean": y.expanding().mean(), "double_sum": y.cumsum().cumsum()}
    path = paths[target].copy()
    path.attrs = {"target": target, "origin": str(DATES[19])}
    return path


def test_us_macro_is_the_reference_data():
    ds = load_us_macro()
    scaled = ds.transformed() * np.where(ds.tcodes == 5, 100, 1)
    assert_frame_equal(scaled, macro(), rtol=0, atol=1e-8)


@pytest.mark.parametrize("code", BY_DEFINITION)
def test_codes(code):
    assert_series_equal(Dataset(X, code).transformed()["x"], BY_DEFINITION[code].dropna(), rtol=1e-12)


def test_user_codes_override_by_name():
    ds = Dataset(pd.DataFrame({"a": X, "b": X}), {"a": 5, "b": 2})
    for codes in ({"b": 6}, pd.Series({"b": 6.0})):
        data = ds.transformed(codes)
        assert data.attrs["tcodes"] == {"a": 5, "b": 6}
        assert_allclose(data, pd.concat([BY_DEFINITION[5], BY_DEFINITION[6]], axis=1).iloc[2:])
    assert ds.tcodes.to_dict() == {"a": 5, "b": 2}


def test_series_without_codes():
    ds = Dataset(pd.DataFrame({"a": X, "b": X}))
    with pytest.raises(ValueError, match="tcodes="):
        ds.transformed()
    some = ds.transformed({"a": 2})
    assert list(some) == ["a"] and some.attrs["left_out"] == ["b"]


@pytest.mark.parametrize(
    ("codes", "message"), [(8, "1 to 7"), (True, "1 to 7"), (2.5, "1 to 7"), ({"X": 1}, "mean 'x'")]
)
def test_bad_codes(codes, message):
    with pytest.raises(ValueError, match=message):
        Dataset(X).transformed(codes)


def test_impossible_values_give_one_warning_and_few_holes():
    levels = pd.DataFrame(dict.fromkeys("abcd", X))
    levels.iloc[10] = [0, -1, 0, -1]
    with pytest.warns(UserWarning, match="'a'.*2000-11.*'b'.*2000-11.*'c'.*2000-11") as caught:
        data = Dataset(levels, {"a": 4, "b": 6, "c": 7, "d": 7}).transformed()
    assert len(caught) == 1
    holes = {name: list(data.index[~np.isfinite(data[name])]) for name in data}
    assert holes == {"a": [DATES[10]], "b": list(DATES[10:13]), "c": list(DATES[11:13]), "d": []}


def test_a_dataset_shares_nothing():
    frame = X.to_frame().copy()
    ds = Dataset(frame, 1)
    for exposed in (frame, ds.levels, ds.tcodes, ds.transformed()):
        exposed.iloc[0] = 7
    assert_series_equal(ds.transformed()["x"], X)


def test_levels_are_put_in_order():
    frame = X.astype("Float64").to_timestamp(how="end").tz_localize("Asia/Tokyo").iloc[::-1]
    assert_series_equal(Dataset(frame).levels["x"], X)


@pytest.mark.parametrize(
    ("levels", "message"),
    [
        (X.drop(DATES[3]), "skip 2000-04"),
        (X.astype(object).mask(DATES[3] == DATES, "four"), "'x' at 2000-04 has 'four'"),
        (X.mask(DATES[3] == DATES, np.inf), "'x' at 2000-04 has inf"),
        (X.to_frame().assign(when=DATES), "set_index"),
        (X.set_axis([f"row {k}" for k in range(len(X))]), "index"),
        (pd.concat([X, X], axis=1), "'x' is repeated"),
    ],
)
def test_bad_levels(levels, message):
    with pytest.raises(ValueError, match=message):
        Dataset(levels)


@pytest.mark.parametrize("target", ["point", "sum", "mean", "double_sum"])
@pytest.mark.parametrize("code", BY_DEFINITION)
def test_perfect_forecasts_give_the_true_levels(code, target):
    forecast = perfect(code, target)
    assert_series_equal(Dataset(X, code).to_levels(forecast), X.iloc[20:32], rtol=1e-10)
    assert_series_equal(forecast, perfect(code, target))


def test_steady_growth_beyond_the_sample():
    ahead = pd.Series(np.log(1.01), pd.period_range(DATES[-1] + 1, periods=6), name="x")
    assert_allclose(Dataset(X, 5).to_levels(ahead), X.iloc[-1] * 1.01 ** np.arange(1, 7))


@pytest.mark.parametrize("target", ["point", "sum", "mean", "double_sum"])
@pytest.mark.parametrize("code", BY_DEFINITION)
def test_a_lone_forecast_is_enough_only_for_the_matching_target(code, target):
    enough = {"point": (1, 4), "sum": (2, 5), "mean": (2, 5), "double_sum": (3, 6)}
    lone = perfect(code, target).iloc[-1:]
    if code in enough[target]:
        assert_allclose(Dataset(X, code).to_levels(lone), X.iloc[31])
    else:
        with pytest.raises(ValueError, match=r"'x'.*2002-08.*forecast\(12\)"):
            Dataset(X, code).to_levels(lone)


@pytest.mark.parametrize(
    "dates",
    [
        pd.date_range("2000-01-31", periods=40, freq="ME", tz="UTC"),
        pd.date_range("2000-01-01", periods=40, freq="QS"),
        pd.date_range("2000-01-01", periods=40, freq="W-FRI"),
        pd.bdate_range("2000-01-01", periods=40),
        pd.RangeIndex(1970, 2010),
    ],
)
def test_other_dates(dates):
    ds = Dataset(X.set_axis(dates), 6)
    forecast = perfect(6).set_axis(dates[20:32]).iloc[::-1]
    for attrs in ({}, {"origin": str(dates[19])}, {"origin": str(ds.levels.index[19])}):
        forecast.attrs = attrs
        assert_series_equal(ds.to_levels(forecast), X.set_axis(dates).iloc[20:32].iloc[::-1])


def test_a_frame_of_forecasts():
    ds = Dataset(pd.DataFrame({"a": X, "b": 2 * X, "c": X}), {"a": 5, "b": 3, "c": 1})
    assert_frame_equal(ds.to_levels(ds.transformed().iloc[10:][["b", "a"]]), ds.levels.iloc[12:][["b", "a"]])


def test_the_code_really_used_is_inverted():
    ds = Dataset(X, 5)
    carried = ds.transformed(2)["x"].iloc[19:31]
    bare = perfect(2)
    with pytest.raises(ValueError, match="another code.*tcodes="):
        ds.to_levels(bare)
    assert_allclose(ds.to_levels(carried), X.iloc[20:32])
    assert_allclose(ds.to_levels(bare, tcodes=2), X.iloc[20:32])
    bare.attrs["tcode"] = 2
    assert_allclose(ds.to_levels(bare), X.iloc[20:32])


@pytest.mark.parametrize(
    ("levels", "forecast", "message"),
    [
        (X, perfect(5).rename("predicted_mean"), r"rename\('x'\)"),
        (X, perfect(5).drop(DATES[22]), "lack the steps 3"),
        (X, perfect(5).set_axis(DATES[19:31]), "not after its origin"),
        (X, perfect(5).reset_index(drop=True), "not of the data's kind"),
        (X, perfect(5).set_axis(pd.period_range("2002Q1", periods=12, freq="Q")), "not of the data's kind"),
        (X, perfect(5).set_axis(pd.date_range("2001-09-01", periods=12)), "several values for 2001-09"),
        (X.iloc[:15], perfect(5), "2001-08, which is unknown"),
        (X.mask(DATES[19] == DATES), perfect(5), "2001-08, which is unknown"),
        (X.mask(DATES[19] == DATES, -1), perfect(5), "2001-08, which is -1"),
    ],
)
def test_forecasts_that_cannot_be_inverted(levels, forecast, message):
    with pytest.raises(ValueError, match=message):
        Dataset(levels, 5).to_levels(forecast)


@pytest.mark.parametrize(
    ("first", "shift", "freq"),
    [("2021-01-04", -2, "W-MON"), ("2021-01-07", 1, "W-FRI"), ("2021-01-08", -1, "W-FRI")],
)
@pytest.mark.parametrize("at", [0, 4, 9])
def test_a_weekly_date_moved_by_a_holiday_stays_in_its_week(first, shift, freq, at):
    usual = pd.date_range(first, periods=10, freq="7D")
    dates = usual + pd.to_timedelta(shift * (np.arange(10) == at), unit="D")
    assert Dataset(pd.Series(1.0, dates)).levels.index.equals(usual.to_period(freq))
    with pytest.raises(ValueError, match=f"skip {usual.to_period(freq)[6]}"):
        Dataset(pd.Series(1.0, dates.delete(6)))


@pytest.mark.parametrize("dtype", ["float64", "float32", "Float64"])
def test_frames_of_floats_are_copied_and_checked(dtype):
    frame = pd.DataFrame({"a": [1.5, None], "b": [3, 4]}, [2000, 2001], dtype=dtype)
    dataset = Dataset(frame)
    frame.iloc[1, 1] = np.inf
    np.testing.assert_array_equal(dataset.levels.to_numpy(), np.array([[1.5, 3], [np.nan, 4]]), strict=True)
    with pytest.raises(ValueError, match="'b' at 2001 has .*inf"):
        Dataset(frame)


@pytest.mark.filterwarnings("error")
def test_a_dataset_finds_its_dates_as_a_model_does():
    newest_first = pd.DataFrame({"year": [2003, 2002, 2001], "x": [6.0, 3.0, 1.0]})
    assert eb.Dataset(newest_first, 2).transformed().to_dict() == {"x": {2002: 2.0, 2003: 3.0}}
    assert list(eb.Dataset(newest_first, {"year": 1, "x": 1}).transformed()) == ["year", "x"]
    table = pytest.importorskip("polars").from_pandas(toy().to_timestamp().reset_index())
    assert eb.Dataset(table.reverse()).levels.equals(toy())


def test_leftover_labels_never_reorder_a_dataset():
    with pytest.warns(UserWarning, match="taken as they stand"):
        dataset = eb.Dataset(pd.DataFrame({"x": [1.0, 3.0, 6.0]}, [2, 1, 0]), 2)
    assert dataset.transformed().x.tolist() == [2.0, 3.0]
    assert eb.Dataset(pd.DataFrame({"x": np.arange(2000.0, 2020)})).levels.shape == (20, 1)
