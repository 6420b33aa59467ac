import os
import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR, AutoReg
from support import fit, simulated

import econboost as eb

DATA = simulated(140, 6).assign(g=["a", "b"] * 70, event=[0.0] * 9 + [1.0] + [0.0, 0, 0, 0, 1] * 26)
DATA.iloc[[20, 112], 3] = np.nan
QUICK = {"max_steps": 40}
TERMS = [
    "lags(panel(outliers=2), 2)",
    "lags(panel(clip=1, max_missing=0.01), 2) + event",
    "lags(factors(panel(), k='ic_p2', kmax=3), 2) + lags(y, 1)",
    "square(lags(factors(panel(), square(panel()), lags(panel(), 1), k=2), 1))",
    "lags(targeted(panel(), 2), 2)",
    "block(lags(panel(), 3)) + block(C(g))",
    "fixed(lags(y, 4), ic='aic') + spline(lags(x1, 2), extrapolate='fallback')",
    "fixed(lags(y, 3), method='iterated', ic='bic') + spline(lag(y, 1))",
    "fixed(lags(y, 3), method='boost') + lags(x1, 1)",
    "fixed(trend() + seasonal(), method='partial') + lag(y, 1):event",
    "lag(center(x1), 1) + lag(cr(x2, df=3), 1) + lag(x1 - x1.mean(), 1) + lag(x1.rank(), 2)",
    "lag(x1.shift(-1).fillna(0), 1)",  # even a formula that tries to look ahead
    "lags(outside, 2)",
]


def models(data, right):
    outside = data.x2 * 2  # noqa: F841
    return {
        "boost": eb.BoostReg.from_formula(f"y ~ {right}", data).fit(**QUICK),
        "ar": AutoReg(data.y.fillna(0), 2),
        "var": VAR(data[["y", "x1"]].fillna(0)).fit(2),
    }


@pytest.mark.parametrize("right", TERMS)
@settings(max_examples=4)
@given(st.integers(0, 10**6))
@pytest.mark.slow
def test_nothing_after_an_origin_changes_its_forecasts(right, seed):
    rng = np.random.default_rng(seed)
    origin = int(rng.integers(108, 114))
    spoilt = DATA.copy()
    noise = 50 * rng.standard_normal((139 - origin, 6))
    spoilt.iloc[origin + 1 :, :6] = np.where(rng.random(noise.shape) < 0.2, np.nan, noise)
    options = {"start": origin - 3, "end": origin, "horizons": [1, 3], "known_ahead": ["event", "g"]}
    options |= {"refit_every": int(rng.integers(1, 4)), "window": [None, 90][rng.integers(2)]}
    ours, theirs = (eb.backtest(models(d, right), target="sum", **options).forecasts for d in (DATA, spoilt))
    assert ours.forecast.notna().all() and ours.forecast.equals(theirs.forecast)


@pytest.mark.parametrize(("window", "refit_every", "target"), [(None, 1, "point"), (80, 3, "sum")])
def test_each_row_equals_a_fit_by_hand(window, refit_every, target):
    formula, y = "y ~ lags(panel(), 2) + lags(factors(panel(), k=2), 1) + trend()", DATA.y
    makers = {
        "direct": lambda d: fit(formula, d, "cv", QUICK, target=target),
        "iterated": lambda d: eb.BoostAR(d.y, 4, target=target).fit(stop="bic", **QUICK),
        "ar": lambda d: AutoReg(d.y, 2, "ct", True).fit(),
    }
    bt = eb.backtest(
        {name: make(DATA) for name, make in makers.items()},
        start="2010-07",
        end="2010-12",
        horizons=[1, 3],
        window=window,
        refit_every=refit_every,
    )
    assert list(bt.forecasts.columns) == ["model", "origin", "horizon", "date", "forecast", "actual"]
    assert len(bt.forecasts) == 3 * 6 * 2
    for row in bt.forecasts.itertuples():
        refit = row.origin - (row.origin.month - 7) % refit_every
        known = DATA.loc[None if window is None else refit - window + 1 : row.origin]
        path = (
            makers[row.model](known.loc[:refit])
            .apply(known if row.model == "direct" else known.y)
            .forecast(3)
        )
        path = path.cumsum() if (row.model, target) == ("ar", "sum") else path
        assert_allclose(row.forecast, path[row.date], rtol=1e-10)
        assert_allclose(row.actual, y[row.date] if target == "point" else y[row.origin + 1 : row.date].sum())


def test_statsmodels_var_and_exog():
    system, event = DATA[["x1", "y"]], DATA[["event"]]
    race = {
        "var": VAR(system, event).fit(2, trend="ct"),
        "ar": AutoReg(DATA.y.to_timestamp(), 1, exog=event.to_timestamp()),
    }
    rows = eb.backtest(
        race, start="2010-01", end="2010-01", horizons=3, response="y", known_ahead="event"
    ).forecasts
    var = (
        VAR(system[:121], event[:121])
        .fit(2, trend="ct")
        .forecast(system.to_numpy()[:121], 3, event.to_numpy()[121:124])
    )
    ar = AutoReg(DATA.y[:121], 1, exog=event[:121]).fit().forecast(3, event[121:124])
    assert_allclose(rows.forecast, [var[-1, 1], ar.iloc[-1]])


def test_publication_delays():
    race = {"panel": fit("y ~ lags(panel(), 2)", DATA), "raw": fit("y ~ lags(x1, 2)", DATA)}
    known = DATA.loc[:"2010-06"]
    withheld = known.assign(x1=known.x1.iloc[:-2])
    bt = eb.backtest(race, start="2010-06", end="2010-06", delay={"x1": 2})
    by_hand = fit("y ~ lags(panel(), 2)", withheld), fit("y ~ lags(x1, [3, 4])", known)
    assert_allclose(bt.forecasts.forecast, [res.forecast().item() for res in by_hand])
    late = eb.backtest({"ar": AutoReg(DATA.y, 2), **race}, start="2010-06", end="2010-06", delay={"y": 1})
    by_hand = AutoReg(known.y[:-1], 2).fit(), fit("y ~ lags(panel(), 2)", known[:-1])
    assert_allclose(late.forecasts.forecast[:2], [res.forecast(2).iloc[-1] for res in by_hand])


RACE = {"boost": fit("y ~ lags(panel(), 3)", DATA, "cv", QUICK), "ar": AutoReg(DATA.y, 2)}
SPAN = {"start": "2010-05", "horizons": [1, 2], "refit_every": 2}


def same(a, b):
    pd.testing.assert_frame_equal(a.forecasts, b.forecasts, check_exact=True)
    pd.testing.assert_frame_equal(a.selection("boost"), b.selection("boost"))


@pytest.mark.slow
def test_workers_agree_with_one_core():
    serial = eb.backtest(RACE, **SPAN)
    assert serial.forecasts.actual.notna().all() and serial.forecasts.date.max() == DATA.index[-1]
    same(eb.backtest(RACE, n_jobs=2, **SPAN), serial)


@pytest.mark.slow
def test_a_dask_cluster_agrees_and_gets_the_data_once_for_each_worker(tmp_path):
    distributed = pytest.importorskip("distributed")

    class Witness:
        """Leaves a file whenever it is unpickled."""

        def __call__(self, x):
            return x

        def __getstate__(self):
            return str(tmp_path)

        def __setstate__(self, folder):
            with open(os.path.join(folder, str(os.getpid())), "a") as file:
                file.write("x")

    witness = Witness()  # noqa: F841
    race = {**RACE, "witness": eb.BoostReg.from_formula("y ~ lag(witness(x1), 1)", DATA).fit(stop=5)}
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(**options) as cluster,
        distributed.Client(cluster),
        joblib.parallel_config("dask"),
    ):
        spread = eb.backtest(race, n_jobs=-1, **SPAN)
    same(spread, eb.backtest(race, **SPAN))
    arrivals = [path.read_text() for path in tmp_path.iterdir() if path.name != str(os.getpid())]
    assert arrivals and set(arrivals) == {"x"}


@pytest.mark.slow
def test_a_killed_run_resumes_with_nothing_lost(tmp_path):
    seen, fatal = [], [129]

    def spy(x):
        seen.append(len(x))
        if len(x) in fatal:
            raise KeyboardInterrupt
        return x

    race = {**RACE, "spy": eb.BoostReg.from_formula("y ~ lag(spy(x1), 1)", DATA).fit(stop=5)}
    with pytest.raises(KeyboardInterrupt):
        eb.backtest(race, checkpoint=tmp_path, **SPAN)
    seen.clear(), fatal.clear()
    resumed = eb.backtest(race, checkpoint=tmp_path, **SPAN)
    assert min(seen) == 127  # the last finished refit is run again, as a check
    same(resumed, eb.backtest(race, **SPAN))
    (tmp_path / "refit-000126.zip").write_bytes(b"PK")
    same(eb.backtest(race, checkpoint=tmp_path, n_jobs=2, **SPAN), resumed)


def test_a_checkpoint_of_something_else_is_refused(tmp_path):
    def race(data=DATA, stop=5, power=1):
        def raised(x):
            return x**power

        return {"a": eb.BoostReg.from_formula("y ~ lag(raised(x1), 1)", data).fit(stop=stop)}

    eb.backtest(race(), checkpoint=tmp_path, start=135)
    eb.backtest(race(DATA.copy()), checkpoint=tmp_path, start=135)
    for other, options, part in [
        (race(DATA.assign(x1=DATA.x1 + 1e-9)), {}, "data"),
        (race(stop=6), {}, "models"),
        (race(power=3), {}, "models"),
        (race(), {"window": 50}, "settings"),
    ]:
        with pytest.raises(ValueError, match=f"other {part}"):
            eb.backtest(other, checkpoint=tmp_path, start=135, **options)


def test_failures_and_warnings_are_reported_once_and_the_rest_is_kept():
    race = {
        "deep": fit("y ~ lags(y, 20)", DATA, 5),
        "short": fit("y ~ lags(y, 1)", DATA, "aic", {"max_steps": 2}),
    }
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        bt = eb.backtest(race, start=19, end=30, horizons=[1, 2])
    assert [w.category for w in caught] == [eb.StoppingWarning, UserWarning]
    stops = [
        [fit("y ~ lags(y, 1)", DATA[: n + 1], "aic", {"max_steps": 2}, horizon=h).mstop for h in (1, 2)]
        for n in range(19, 31)
    ]
    capped = sum(2 in pair for pair in stops)
    assert f"'short' at {capped} refits" in str(caught[0].message)
    failed = bt.forecasts[bt.forecasts.forecast.isna()]
    assert (
        failed[["model", "origin", "horizon"]].to_numpy().tolist()
        == bt.failures.iloc[:, :3].to_numpy().tolist()
    )
    assert len(failed) == 5 and bt.failures.error.str.contains("Too few rows").all()
    assert np.isfinite(bt.metrics()).all().all()


@pytest.mark.parametrize(
    ("race", "options", "message"),
    [
        ({"a": fit("y ~ x1", DATA)}, {}, r"look ahead.*known_ahead=\['x1'\]"),
        ({"a": AutoReg(DATA.y, 1, exog=DATA[["x1"]])}, {}, "look ahead"),
        (RACE, {"known_ahead": ["y"]}, "response"),
        (RACE, {"delay": {"x11": 1}}, "'x11' is not a column"),
        ({**RACE, "a": fit("y ~ lag(y, 1)", DATA, target="sum")}, {}, "targets differ"),
        ({**RACE, "a": AutoReg(DATA.x1, 1)}, {}, "one series"),
        ({"a": VAR(DATA[["y", "x1"]])}, {}, "response="),
        (RACE, {"start": "2030-01"}, "2000-01 to 2011-08"),
        (RACE, {"end": "2005-01"}, "after the last origin"),
        (RACE, {"horizons": [0]}, "horizons"),
    ],
)
def test_bad_calls(race, options, message):
    with pytest.raises(ValueError, match=message):
        eb.backtest(race, **{"start": "2010-01", **options})


def test_only_some_models_equals_a_race_of_those():
    everything = eb.backtest({**RACE, "deep": fit("y ~ lags(y, 9)", DATA)}, **SPAN)
    same(everything.only(["boost", "ar"]), eb.backtest(RACE, **SPAN))
