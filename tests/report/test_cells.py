import pytest
from hypothesis import given
from hypothesis import strategies as st

from econboost.report.cells import alike, count, is_figure

SIZES = st.floats(-14, 14).map(lambda power: 10**power)


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        ((0.25521, 0.0596), ["0.2552", "0.0596"]),
        ((0.004412, 0.000918, 0.0), ["0.00441", "0.00092", "0.00000"]),
        ((-5100929.11, 2747879.7), ["-5100929", "2747880"]),
        ((1.0594e9, 9.5e7, 0.0), ["1.059e+09", "9.50e+07", "0"]),
        ((1e9 + 0.25, 0.07), ["1000000000.250", "0.070"]),
        ((1e-7, 0.02), ["1.0e-07", "0.0200"]),
        ((1.5, float("nan")), ["1.5000", ""]),
    ],
)
def test_a_row_shares_its_decimal_place(values, texts):
    assert alike(*values) == texts


@given(SIZES, SIZES, st.sampled_from([-1, 1]))
def test_any_estimate_and_error_stay_close_and_not_zero(size, error, sign):
    for value, text in zip((sign * size, error), alike(sign * size, error), strict=True):
        assert is_figure(text)
        assert float(text) == pytest.approx(value, rel=0.05, abs=0.05 * error) and float(text) != 0


def test_counts():
    assert [count(3.0), count(2.9999999999), count(3.456)] == ["3", "3", "3.46"]
