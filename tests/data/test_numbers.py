import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from econboost.data.readers.numbers import parse_number, parse_values

MARKS = [(thousands, decimal) for decimal in ".," for thousands in ["", *".,' \xa0"] if thousands != decimal]


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_floats_come_back_exactly(x):
    assert parse_number(repr(x), ".") == parse_number(repr(x).replace(".", ","), ",") == x


@pytest.mark.parametrize(("thousands", "decimal"), MARKS)
@given(st.lists(st.integers(-(10**10), 10**10), min_size=1, max_size=5), st.integers(0, 4))
def test_marks_are_found_or_asked_for(thousands, decimal, digits, places):
    values = [whole / 10**places for whole in digits]
    cells = [f"{x:,.{places}f}".translate({ord(","): thousands, ord("."): decimal}) for x in values]
    assert parse_values([cells], decimal, ";", str, []).tolist() == [values]
    try:
        assert parse_values([cells], None, ";", str, []).tolist() == [values]
    except ValueError as error:
        assert "Pass decimal=" in str(error) and places in (0, 3)


@given(st.text("0123456789.,-+eE_ ", max_size=8))
def test_plain_numbers_agree_with_float(text):
    value = parse_number(text, ".")
    if value is not None and not math.isnan(value):
        assert value == float(text.replace(",", "").replace(" ", ""))


@pytest.mark.parametrize(
    ("text", "value"), [("(1,234.5)", -1234.5), ("12,34,567", 1234567), ("−２．５", -2.5)]
)
def test_other_spellings(text, value):
    assert parse_number(text, ".") == value


@pytest.mark.parametrize(
    "text", ["1,23", "0,125", "1,234 567", "1 2", "1_000", "1.2.3", "(-1)", "5²", "#DIV/0!"]
)
def test_near_numbers_are_refused(text):
    assert parse_number(text, ".") is None


@given(st.lists(st.text("0123456789.,;-+eE_#x٣", max_size=5), min_size=1, max_size=3))
def test_a_column_agrees_with_its_cells(cells):
    expected = [parse_number(cell, ".") for cell in cells]
    if None in expected:
        with contextlib.suppress(ValueError):  # unless it is a number with a flag, which gets a note
            parse_values([cells], ".", ",", str, notes := [])
            assert notes
    else:
        assert_array_equal(parse_values([cells], ".", ",", str, []), [expected])
