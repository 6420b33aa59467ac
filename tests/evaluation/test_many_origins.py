"""Forecasts from all the origins of a refit at once equal those made one origin at a time."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import toy

import econboost as eb
from econboost.evaluation.race import _Lap
from econboost.rivals import OLS, Combination, Mars

SPAN = {"start": 100, "end": 117, "horizons": [1, 3], "refit_every": 9}
CAUSAL = [
    "lags(y, 2) + lags(x, [1, 4])",
    "lags(y, 2) + trend() + seasonal()",
    "lags(factors(panel(), k=2), 2)",
    "lags(clip(panel(), 2), 1) + lag(square(x), 1)",
    "lags(targeted(panel(), 2), 1)",
    "ridge(lag(kernel(moving(panel('x', 'z'), [1, 3]), 5), 1)) + offset(lag(y, 1))",
    "spline(lag(x, 1)) + stumps(lag(z, 1)) + positive(lag(y, 1))",
    "block(lags(x, 2)) + fixed(lag(y, 1)) + lag(x, 1):lag(z, 1)",
    "lag(np.abs(x - 1), 1) + lag(I(z > 0), 1)",
]
READS_AHEAD = [
    "lag(I(x - x.mean()), 1)",
    "lag(x.shift(-1).fillna(0), 1)",
    "lag(I(x / np.max(x)), 1)",
    "lag(x.rank(), 1)",
    "lag(demeaned(x), 1)",
    "lag(I(x / x.std()), 1)",
]


def demeaned(x):
    return x - x.mean()


def plain():
    data = toy(125)
    return data.assign(w=np.sin(np.arange(125.0) ** 2) + data.x)


def with_holes():
    data = plain()
    data.iloc[[30, 103], 1] = np.nan
    data.iloc[112, 0] = np.nan
    data.iloc[:20, 3] = np.nan
    return data


def with_an_extreme():
    data = plain()
    data.iloc[104, :2] = 400.0
    return data


def models(data):
    found = {terms: eb.BoostReg.from_formula(f"y ~ {terms}", data).fit(stop=40) for terms in CAUSAL}
    return found | {
        "iterated": eb.BoostAR(data.y, 3, trend="ct", seasonal=True).fit(stop=40),
        "rival": OLS("y ~ lags(y, 2) + lag(x, 1)", data),
        "curved rival": Mars("y ~ lag(y, 1) + lag(x, 1)", data),
        "pool": Combination([OLS("y ~ lag(y, 1)", data), OLS("y ~ lag(x, 1)", data)]),
        "panel": eb.AutoVAR(data),
        "auto": eb.AutoBoost(data, "y"),
    }


def raced(entrants, **options):
    """The forecasts, and the kinds of warning that the backtest gave."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = eb.backtest(entrants, **SPAN | options)
    return results.forecasts, {str(warning.message) for warning in caught}


@pytest.fixture
def batched(monkeypatch):
    """The labels of the models that were forecast from several origins at once."""
    seen = set()
    together = _Lap._forecast_together

    def spy(lap, fitted, sample):
        finished = together(lap, fitted, sample)
        if finished:
            seen.add(lap.model)
        return finished

    monkeypatch.setattr(_Lap, "_forecast_together", spy)
    return seen


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("make", "options"),
    [
        (plain, {}),
        (plain, {"window": 70, "target": "sum"}),
        (with_holes, {"target": "mean"}),
        (with_an_extreme, {}),
    ],
)
def test_together_equals_one_at_a_time(make, options, batched, monkeypatch):
    entrants = models(make())
    together, warned = raced(entrants, **options)
    assert len(batched) == len(entrants)
    monkeypatch.setattr(_Lap, "_forecast_together", lambda *_: [])
    alone, warned_alone = raced(entrants, **options)
    pd.testing.assert_frame_equal(together, alone, rtol=1e-9, atol=1e-11)
    assert warned == warned_alone


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("make", [plain, with_holes])
def test_a_scrambled_future_inside_one_refit_moves_no_forecast(make, batched):
    def entrants(data):
        unsafe = {terms: OLS(f"y ~ {terms}", data) for terms in READS_AHEAD}
        return models(data) | unsafe

    data = make()
    spoilt = data.copy()
    spoilt.iloc[106:] += np.random.default_rng(1).normal(size=spoilt.iloc[106:].shape)
    ours, theirs = (raced(entrants(frame), end=108)[0] for frame in (data, spoilt))
    early = ours.origin <= data.index[105]
    assert_allclose(ours.forecast[early], theirs.forecast[early], rtol=1e-11)
    moved = (ours.forecast - theirs.forecast).abs()[~early].groupby(ours.model, observed=True).max()
    assert (moved.drop(READS_AHEAD) > 0).all()
    assert batched == set(range(len(models(data))))


@pytest.mark.parametrize("multistep", ["direct", "iterated"])
def test_origins_before_a_crash_go_together_and_do_not_see_its_cap(multistep, monkeypatch):
    rng = np.random.default_rng(0)
    y = pd.Series(rng.standard_normal(120), pd.period_range("2000-01", periods=120, freq="M"), name="y")
    y = y.ewm(alpha=0.5).mean()
    y.iloc[112] = -40
    singly = []
    forecast_from = _Lap._forecast_from
    monkeypatch.setattr(
        _Lap,
        "_forecast_from",
        lambda lap, origin, *rest: (singly.append(origin), forecast_from(lap, origin, *rest)),
    )

    def forecasts():
        models = {"ar": eb.BoostAR(y, 3, multistep=multistep)}
        return eb.backtest(models, start=100, end=116, horizons=[1, 3], refit_every=20).forecasts

    together = forecasts()
    assert singly == [112, 113, 114, 115, 116]
    monkeypatch.setattr(_Lap, "_forecast_together", lambda *_: [])
    pd.testing.assert_frame_equal(together, forecasts())
