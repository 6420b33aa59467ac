import os
import signal
import threading

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import fit, simulated

import econboost as eb

DATA = simulated()


def test_what_was_chosen_follows_from_the_path():
    res = fit("y ~ lags(panel(), 3)", DATA, "bic")
    steps = res.path.loc[1 : res.mstop]
    assert len(res.path) > 2 * res.mstop and res.ic_path.index.equals(res.df_trace.index)
    assert set(res.selected) == set(steps.learner) == set(res.params.index[res.params != 0]) - {"const"}
    assert res.selected_lags == {name: sorted(set(lags)) for name, lags in steps.groupby("variable").lag}
    gains = (-res.path.ssr.diff()).loc[1 : res.mstop].groupby(steps.learner).sum()
    assert_allclose(res.importance, (gains / gains.sum()).sort_values(ascending=False))
    assert res.at_step(7).params.equals(fit("y ~ lags(panel(), 3)", DATA, 7).params)
    assert_allclose(res.rsquared, 1 - res.ssr / res.path.ssr[0])


def test_blocks_are_named_for_their_series_or_category():
    data = DATA.assign(month=DATA.index.month, y=DATA.y + 2 * (DATA.index.month == 3))
    res = fit("y ~ block(lags(x1, 4)) + block(C(month))", data)
    assert res.selected == ["x1", "C(month)"]
    assert (res.params.filter(like="C(month)") != 0).all()
    assert res.selected_lags["x1"] == list(range(1, res.path.lag.max() + 1))


@pytest.mark.parametrize("right", ["lags(panel(), 2)", "spline(lag(y, 1))", "block(lags(y, 2))", "1"])
def test_step_0_works_everywhere(right, tmp_path):
    res = fit(f"y ~ {right}", DATA, 0)
    assert (res.selected, res.selected_lags, len(res.importance), res.df_model) == ([], {}, 0, 1)
    assert len(res.path) == len(res.coef_path) == len(res.ic_path) == 1
    assert_allclose(res.get_forecast().predicted_mean, res.model.endog.mean())
    assert res.bse["const"] > 0 and "step 0" in str(res.summary()) and str(res.diagnostic_summary())
    res.save(tmp_path / "fit")
    assert eb.load(tmp_path / "fit").params.equals(res.params)


def test_results_and_the_callers_data_are_independent():
    data, weights, names = DATA.copy(), np.ones(120), ["x1"]
    res = eb.BoostReg.from_formula("y ~ lags(names, 2)", data, weights=weights).fit()
    assert data.equals(DATA)
    before = res.forecast(1), res.params, res.fittedvalues
    data.iloc[:], weights[:], names[0] = 0, 0, "x2"
    for attribute in (res.params, res.fittedvalues, res.cv_path, res.model.endog):
        attribute[:] = 0
    assert all(
        a.equals(b) for a, b in zip(before, (res.forecast(1), res.params, res.fittedvalues), strict=True)
    )
    assert res.forecast(2).equals(fit("y ~ lags(x1, 2)", DATA, "cv").forecast(2))
    with pytest.raises(AttributeError):
        res.mstop = 3


def test_zero_weights_leave_dates_out():
    spoilt = DATA.copy()
    spoilt.loc["2004", "y"] = 1e6
    weights = pd.Series(1.0 * (DATA.index.year != 2004), DATA.index)
    res, clean = (fit("y ~ spline(lags(x1, 2))", d, "cv", weights=weights[::-1]) for d in (spoilt, DATA))
    assert res.nobs == 106 and res.params.equals(clean.params)
    assert "12 rows have zero weight" in str(res.summary(inference=False))


@pytest.mark.parametrize(
    "name", ["sigma2", "rsquared", "llf", "aic", "fpe", "df_model", "df_trace", "ic_path"]
)
def test_an_attribute_with_no_meaning_says_so(name):
    with pytest.raises(ValueError, match="no meaning for the quantile loss"):
        getattr(fit("y ~ lags(y, 2)", DATA, loss=eb.Quantile(0.1)), name)


def spoilt(value):
    data = DATA.astype({"x1": object if isinstance(value, str) else float})
    data.iloc[5, 1] = value
    return data


@pytest.mark.parametrize(
    ("formula", "data", "options", "message"),
    [
        ("y ~ lags(x11, 2)", DATA, {}, "'x11' is not a column.*Did you mean 'x1'"),
        ("z ~ lags(y, 2)", DATA, {}, "'z' is not a column"),
        ("y ~ np.log(z)", DATA, {}, "'z' is not a column"),
        ("y ~ lagz(y, 2)", DATA, {}, "Did you mean 'lags?'"),
        *(
            (f"y ~ {t}", spoilt("n/a"), {}, "'x1'.*'n/a' at 2000-06")
            for t in ("x1", "lags(panel(), 1)", "np.exp(x1)")
        ),
        *(
            (f"y ~ {t}", spoilt(np.inf), {}, "'x1' is infinite at 2000-06")
            for t in ("I(x1 > 0)", "lags(panel(), 1)")
        ),
        ("y ~ I(1 / x1)", spoilt(0), {}, "infinite at 2000-06"),
        ("y ~ x1", spoilt(1e200), {}, "too large.*2000-06"),
        ("y ~ fixed(lags(panel(), 30))", DATA, {}, "151 fixed coefficients to 90"),
        ("y ~ lags(y, 120)", DATA, {}, "Too few rows.*120 lags"),
        *(
            (f"y ~ {t}", DATA, {}, r"lags\(y, 1\)")
            for t in (
                "y",
                "np.exp(y)",
                "x1:y",
                "lag(y, 0)",
                "lags(y, [0, 1])",
                "lag(y, -1)",
                "factors(y, x1, k=1)",
                "spline(y)",
                "lag(y.shift(-1), 1)",
                "lag(y.rolling(3, center=True).mean(), 1)",
            )
        ),
        ("y ~ lags(y, 2)", DATA.drop(DATA.index[7]), {}, "skip 2000-08"),
        ("y ~ lags(y, 2)", DATA.iloc[[0, 1, 2, 2, 3, 4]], {}, "2000-03 is repeated"),
        ("y ~ spline(x1, knot=3)", DATA, {}, "Did you mean 'knots'"),
        ("y ~ fixed(x1, method='parital')", DATA, {}, "Did you mean 'partial'"),
        ("y ~ block(spline(x1))", DATA, {}, "both block and spline"),
        ("y ~ fixed(lag(x1, 1), method='iterated')", DATA, {}, "lags 1 to p of the response"),
        ("y ~ lags(y, 2", DATA, {}, "brackets"),
        ("y + x1 ~ x2", DATA, {}, "BoostVAR"),
        ("lags(y, 2)", DATA, {}, "one ~"),
        ("y ~ trend() + trend", DATA.assign(trend=1.0), {}, "named 'trend'"),
        ("y ~ x1", DATA, {"target": "summ"}, "Did you mean 'sum'"),
        ("y ~ x1", DATA, {"horizon": 0}, "horizon"),
        ("y ~ x1", DATA, {"loss": "binomial"}, "between 0 and 1.*2000-"),
        ("y ~ x1", DATA, {"weights": -np.ones(120)}, "not negative.*2000-01"),
        ("y ~ x1", DATA, {"weights": np.ones(7)}, "7 rows"),
        ("y ~ x1", DATA, {"weights": DATA.x1.abs().iloc[1:]}, "no value at 2000-01"),
        ("y ~ x1", DATA, {"fit_options": {"nu": 0}}, r"nu must be a number in \(0, 1\]"),
        ("y ~ x1", DATA, {"fit_options": {"nu": 1.5}}, "nu"),
        ("y ~ x1", DATA, {"stop": "aicx"}, "Did you mean"),
        ("y ~ x1", DATA, {"stop": 2.5}, "whole number"),
    ],
)
def test_bad_input_names_its_cause(formula, data, options, message):
    before = data.copy()
    with pytest.raises(ValueError, match=message):
        fit(formula, data, **options)
    assert data.equals(before)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ lags(y, 10**9)", {}),
        ("y ~ lags(y, range(10**12))", {}),
        ("y ~ lags(lags(lags(y, 1000), 1000), 1000)", {}),
        ("y ~ lags(x1, 2000):lags(x2, 2000)", {}),
        ("y ~ " + "square(" * 500 + "x1" + ")" * 500, {}),
        ("y ~ I(" + "-" * 5000 + "x1)", {}),
        ("y ~ " + "*".join(f"lag(x1, {k})" for k in range(1, 40)), {}),
        ("y ~ spline(x1, knots=10**7)", {}),
        ("y ~ x1", {"stop": 10**12}),
        ("y ~ x1", {"horizon": 10**9}),
    ],
)
def test_absurd_sizes_are_refused(formula, options):
    with pytest.raises(ValueError, match="limit"):
        fit(formula, DATA, **options)


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_ctrl_c_stops_the_compiled_loop():
    model = eb.BoostReg.from_formula("y ~ lags(panel(), 50)", simulated(5000, 200), loss="absolute")
    running = threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        running.start()
        with pytest.raises(KeyboardInterrupt):
            model.fit(stop=10**6)  # hours, unless the signal gets through
    finally:
        running.cancel()
        signal.signal(signal.SIGINT, previous)
