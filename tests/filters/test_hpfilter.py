"""The boosted Hodrick-Prescott filter, against statsmodels, dense matrices and the authors' figures."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import econboost as eb
from econboost.models import hpfilter as steps
from econboost.models.hpfilter import cycle_eigenvalues

pytestmark = pytest.mark.filterwarnings("error")
GDP = 100 * np.log(eb.load_us_macro().levels["realgdp"])


def walk(rows, order=1):
    values = np.random.default_rng(0).standard_normal(rows)
    for _ in range(order):
        values = values.cumsum()
    return values


def cycle_maker(rows, lamb):
    """I - S, written out."""
    differences = np.diff(np.eye(rows), 2, axis=0)
    return np.eye(rows) - np.linalg.inv(np.eye(rows) + lamb * differences.T @ differences)


def test_one_step_is_statsmodels_filter():
    for ours, theirs in zip(eb.hpfilter(GDP, stop=1), sm.tsa.filters.hpfilter(GDP), strict=True):
        pd.testing.assert_series_equal(ours, theirs, rtol=0, atol=1e-8)


def test_the_authors_figures():
    result = eb.hpfilter(GDP)
    assert (result.mstop, result.lamb) == (10, 1600)
    np.testing.assert_allclose(result.cycle.iloc[[0, -1]], [-1.03216871, -0.06519099], atol=1e-8, rtol=0)
    assert result[0] is result.cycle and result[1] is result.trend


@pytest.mark.parametrize("rows, lamb, order", [(3, 6.25, 1), (30, 6.25, 1), (61, 1600, 1), (80, 1600, 2)])
def test_bic_and_a_number_equal_the_dense_twin(rows, lamb, order):
    x = walk(rows, order)
    maker = cycle_maker(rows, lamb)
    powers = [maker]
    for _ in range(299):
        powers.append(maker @ powers[-1])
    squares = np.array([np.sum((power @ x) ** 2) for power in powers])
    traces = np.array([rows - power.trace() for power in powers])
    best = np.argmin(squares / squares[0] + np.log(rows) * traces / maker.trace())
    result = eb.hpfilter(x, lamb)
    assert result.mstop == best + 1
    np.testing.assert_allclose(result.cycle, powers[best] @ x, atol=1e-8)
    np.testing.assert_allclose(eb.hpfilter(x, lamb, 7).trend, x - powers[6] @ x, atol=1e-8)


@pytest.mark.parametrize("rows", [3, 4, 5, 6, 17, 100])
def test_the_eigenvalues_are_the_dense_ones(rows):
    dense = np.linalg.eigvalsh(cycle_maker(rows, 3.0))[2:]
    np.testing.assert_allclose(cycle_eigenvalues(rows, 3.0), dense, atol=1e-12)


def test_adf_stops_at_the_first_rejection_in_any_units():
    x = walk(100, 2)
    maker = cycle_maker(100, 129600)
    cycle = maker @ x
    count = 1
    while sm.tsa.adfuller(cycle, 4, "ct", None, result_object=True).pvalue > 0.05:
        cycle = maker @ cycle
        count += 1
    assert count > 1
    for unit in (1, 1e-20, 1e20):
        result = eb.hpfilter(unit * x, 129600, "adf")
        assert result.mstop == count
        np.testing.assert_allclose(result.cycle / unit, cycle, atol=1e-6)


def test_a_daily_lamb_keeps_its_digits():
    """A whole-number trend f is exactly that of x = f + lamb D'D f."""
    lamb = 10**11
    bends = np.round(1e6 * np.sin(np.linspace(0, 3 * np.pi, 3000)) ** 4)
    bends = np.convolve(bends, np.ones(400)).astype(np.int64).astype(object)
    trend = np.append([0, 0], bends.cumsum().cumsum())
    cycle = lamb * np.diff(np.concatenate([[0, 0], bends, [0, 0]]), 2)
    found = eb.hpfilter((trend + cycle).astype(float), lamb, 1).cycle
    np.testing.assert_allclose(found, cycle.astype(float), atol=1e-8 * abs(cycle).max())


def test_a_long_series_needs_no_square_matrix():
    x = walk(100_000)
    tracemalloc.start()
    cycle, trend = eb.hpfilter(x, 1600, 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 80 * x.nbytes
    np.testing.assert_allclose(cycle[2:-2], 1600 * np.diff(trend, 4), atol=1e-7)


@pytest.mark.parametrize(
    "index, a_year",
    [
        (pd.period_range("1500", periods=30, freq="Y"), 1),
        (pd.period_range("2000", periods=30, freq="M"), 12),
        (pd.period_range("2000", periods=30, freq="2M"), 6),
        (pd.period_range("2000", periods=30, freq="W"), 52),
        (pd.date_range("2000", periods=30, freq="5YS"), 0.2),
        (pd.date_range("2000", periods=30, freq="QE"), 4),
        (pd.date_range("2000", periods=30, freq="4W"), 13),
        (pd.date_range("2000", periods=30, freq="D"), 365),
        (pd.bdate_range("2000", periods=31).delete(10), 260),
        (pd.date_range("2000", periods=30, freq="h", tz="UTC"), 8760),
        (pd.Index(range(1990, 2020), name="year"), 1),
    ],
)
def test_lamb_follows_the_dates(index, a_year):
    assert eb.hpfilter(pd.Series(walk(30), index), stop=1).lamb == pytest.approx(1600 * (a_year / 4) ** 4)


def test_a_guessed_lamb_is_warned_of():
    with pytest.warns(UserWarning, match="no dates"):
        result = eb.hpfilter(GDP.tolist())
    assert (result.lamb, result.mstop, result.cycle.name) == (1600, 10, "cycle")
    with pytest.warns(UserWarning, match="read as years"):
        assert eb.hpfilter(pd.Series(walk(30), range(1990, 2020))).lamb == 6.25


def test_order_and_container_do_not_matter():
    for x in (GDP[::-1], GDP.to_frame(), GDP.reset_index()):
        pd.testing.assert_series_equal(eb.hpfilter(x).cycle, eb.hpfilter(GDP).cycle)


@pytest.mark.parametrize("stop", ["bic", "adf"])
@pytest.mark.parametrize("slope", [0, 0.1])
def test_a_line_is_all_trend(stop, slope):
    result = eb.hpfilter(3 + slope * np.arange(50), 1600, stop)
    assert result.mstop == 1 and result.cycle.abs().max() < 1e-13


@pytest.mark.parametrize("stop", ["bic", "adf"])
def test_giving_up_is_warned_of(stop, monkeypatch):
    monkeypatch.setattr(steps, "MOST_STEPS", 2)
    with pytest.warns(eb.StoppingWarning, match="after 2 steps"):
        assert eb.hpfilter(walk(100, 2), 1e6, stop).mstop == 2


@pytest.mark.parametrize(
    "x, options, message",
    [
        (GDP.mask(GDP.index == "1975Q2"), {}, "'realgdp' is missing at 1975Q2"),
        (GDP.mask(GDP.index == "2009Q3", np.inf), {}, "infinite at 2009Q3"),
        (GDP.drop(pd.Period("1975Q2")), {}, "1975Q[123]"),
        (pd.DataFrame({"a": GDP, "b": GDP}), {}, "one series"),
        (GDP[:2], {}, "at least 3 rows"),
        (GDP[:8], {"stop": "adf"}, "at least 12 rows"),
        (GDP, {"stop": "aic"}, "stop='aic'"),
        (GDP, {"stop": 0}, "stop must"),
        (GDP, {"lamb": -1}, "lamb must"),
    ],
)
def test_refusals(x, options, message):
    with pytest.raises(ValueError, match=message):
        eb.hpfilter(x, **options)


def test_the_figure_shows_the_cycle_beside_the_plain_one():
    result = eb.hpfilter(GDP)
    upper, lower = result.plot().axes
    np.testing.assert_allclose(upper.lines[0].get_ydata(), GDP)
    np.testing.assert_allclose(lower.lines[1].get_ydata(), result.cycle)
    np.testing.assert_allclose(lower.lines[2].get_ydata(), sm.tsa.filters.hpfilter(GDP)[0], atol=1e-8)
