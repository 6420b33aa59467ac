import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from econboost.data.readers.dates import parse_dates
from econboost.data.readers.parts import Table

DAY_FORMS = ["%Y-%m-%d", "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%y", "%m/%d/%y", "%Y%m%d", "%d-%b-%y", "%B %d, %Y"]
DAY_FORMS += ["%Y/%m/%d 00:00", "%Y-%m-%dT23:00:00-05:00", "%m/%d/%Y 12:00:00 AM", "%a, %d %b %Y", "%d%b%Y"]
PERIOD_FORMS = {
    "Y": ["%Y", "%Y.0"],
    "Q": ["%YQ%q", "%Y-q%q", "%Y:%q", "%Y:0%q", "Q%q %Y", "%qQ%y", "%Y.%q", "%Y-%m", "%b-%y"],
    "M": ["%Y-%m", "%YM%m", "%Y:%m", "%b-%y", "%B %Y", "%m/%Y", "%Y%m", "%Y %b"],
}
STARTS = st.dates(pd.Timestamp("1951-01-01").date(), pd.Timestamp("1985-01-01").date())


def parse(texts, dayfirst=None, freq=None):
    return parse_dates(Table(list(texts), range(1, len(texts) + 1), []), dayfirst, freq)


@pytest.mark.parametrize("form", [*DAY_FORMS, "serial"])
@given(
    STARTS, st.sampled_from(["Y", "Q", "M", "W-WED", "D"]), st.integers(13, 40), st.booleans(), st.booleans()
)
def test_days_come_back_as_their_periods(form, start, freq, count, at_end, backwards):
    periods = pd.period_range(start, periods=count, freq=freq)[:: -1 if backwards else 1]
    days = periods.to_timestamp(how="end" if at_end or freq == "W-WED" else "start")
    texts = (days - pd.Timestamp("1899-12-30")).days.astype(str) if form == "serial" else days.strftime(form)
    assert parse(texts).equals(periods)


@pytest.mark.parametrize(
    ("freq", "form"), [(freq, form) for freq in PERIOD_FORMS for form in PERIOD_FORMS[freq]]
)
@given(STARTS, st.integers(5, 40))
def test_period_labels(freq, form, start, count):
    periods = pd.period_range(start, periods=count, freq=freq)
    assert parse(periods.strftime(form)).equals(periods)


@given(STARTS, st.sampled_from("QMD"), st.integers(2, 12), st.sampled_from(["%d/%m/%Y", "%m/%d/%Y"]))
def test_short_runs_are_right_or_refused(start, freq, count, form):
    periods = pd.period_range(start, periods=count, freq=freq)
    texts = periods.to_timestamp().strftime(form)
    assert parse(texts, dayfirst=form.startswith("%d")).equals(periods)
    try:
        assert parse(texts).equals(periods)
    except ValueError as error:
        assert "ambiguous" in str(error)


@given(STARTS, st.sampled_from("YQM"), st.integers(1, 28), st.sampled_from(DAY_FORMS))
def test_a_skipped_period_is_named(start, freq, at, form):
    periods = pd.period_range(start, periods=30, freq=freq)
    with pytest.raises(ValueError, match=f"skip {periods[at]}:"):
        parse(periods.delete(at).to_timestamp().strftime(form))


@pytest.mark.parametrize(
    ("texts", "argument", "readings"),
    [
        (["1/1/1959", "2/1/1959"], "dayfirst", {False: "1959-02", True: "1959-01-02"}),
        (["1959:1", "1959:2"], "freq", {"M": "1959-02", "Q": "1959Q2"}),
        (["1959-02-01"], "freq", {"M": "1959-02", "Y": "1959"}),
    ],
)
def test_true_ambiguity_names_its_argument(texts, argument, readings):
    with pytest.raises(ValueError, match=f"{argument}="):
        parse(texts)
    assert {value: str(parse(texts, **{argument: value})[-1]) for value in readings} == readings


@pytest.mark.parametrize(
    ("start", "end"), [("1959-01", "2024-07"), ("1913-01", "2020-01"), ("2001-01", "2003-01")]
)
def test_two_digit_years_run_across_centuries(start, end):
    periods = pd.period_range(start, end, freq="M")
    assert parse(periods.strftime("%b-%y")).equals(periods)


def test_two_digit_years_in_the_future_warn():
    parse_dates(table := Table(["Jan-49", "Feb-49"], [1, 2], []), None, None)
    assert "2049-02" in table.notes[0]


def test_serials_of_four_digits_are_not_years():
    periods = pd.period_range("1905-01", "1930-01", freq="M")
    assert parse((periods.to_timestamp() - pd.Timestamp("1899-12-30")).days.astype(str)).equals(periods)


def test_a_holiday_is_no_skipped_date_but_a_month_without_data_is():
    days = pd.bdate_range("2020-01-13", "2020-03-31")
    assert list(parse(days.drop("2020-01-20").strftime("%Y-%m-%d"))) == list(days.drop("2020-01-20"))
    with pytest.raises(ValueError, match="skip 2020-02-03"):
        parse(days[days.month != 2].strftime("%Y-%m-%d"))


def test_other_spacings_are_refused():
    with pytest.raises(ValueError, match="14 days apart"):
        parse(["2020-01-01", "2020-01-15", "2020-01-29"])
