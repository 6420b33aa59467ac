"""Properties that hold whatever the data."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support import fit, fred_file, macro, simulated

import econboost as eb

seeds = st.integers(0, 9999)
RIGHT_SIDES = [
    "lags(panel(), 3)",
    "fixed(lags(y, 2), method='partial') + lags(panel(), 2)",
    "fixed(lags(y, 2)) + block(lags(panel(), 3))",
    "spline(lags(panel(), 1))",
    "lags(factors(panel(), k=2), 2)",
]
ROBUST = ["squared", "absolute", "huber", eb.Quantile(0.2)]


@given(seeds, st.sampled_from(RIGHT_SIDES))
def test_design_times_params_is_the_fit_at_every_step(seed, right):
    res = fit(f"y ~ {right}", simulated(seed=seed), 15)
    for step in range(16):
        earlier = res.at_step(step)
        assert_allclose(res.model.exog @ res.coef_path.loc[step], earlier.fittedvalues, atol=1e-10)
        assert_allclose(earlier.ssr, res.path.ssr[step], rtol=1e-10)


@given(seeds, st.sampled_from(RIGHT_SIDES))
def test_units_and_order_of_columns_do_not_matter(seed, right):
    data, rng = simulated(seed=seed), np.random.default_rng(seed)
    scale = 10.0 ** rng.uniform(-8, 8, 4)
    moved = data.copy()
    moved.iloc[:, 1:] = (data.iloc[:, 1:] + rng.uniform(-100, 100, 4)) * scale
    res, other = fit(f"y ~ {right}", data, "cv", {"max_steps": 40}), moved[rng.permutation(data.columns)]
    again = fit(f"y ~ {right}", other, "cv", {"max_steps": 40})
    assert again.mstop == res.mstop
    assert_allclose(again.fittedvalues, res.fittedvalues, atol=1e-7)
    assert_allclose(again.df_trace, res.df_trace, atol=1e-7)


def test_series_near_a_billion_keep_their_digits():
    data = simulated()
    res, moved = (fit("y ~ lags(panel(), 3)", d, 200) for d in (data, data + 1e9))
    assert list(moved.path.learner[1:]) == list(res.path.learner[1:])
    assert_allclose(moved.params[1:], res.params[1:], atol=1e-6)


def test_ties_go_to_the_first_column_and_constants_are_never_chosen():
    data = simulated().assign(copy=lambda d: d.x1, scaled=lambda d: 3 * d.x1 + 0.1, flat=0.1, zero=0.0)
    res = fit(
        "y ~ lags(flat, 2) + lags(zero, 1) + lags(scaled, 2) + lags(x1, 2) + lags(copy, 2) + lags(y, 1)",
        data,
        400,
    )
    assert set(res.selected_lags) == {"scaled", "y"}


def test_a_constant_response_has_nothing_to_fit():
    res = fit("y ~ lags(panel(), 2)", simulated().assign(y=2.5), "cv")
    assert res.mstop == 0
    assert_allclose(res.forecast(2), 2.5)


@pytest.mark.parametrize("right", ["lags(panel(), 2)", "fixed(lags(y, 2)) + spline(lags(x1, 2))"])
@pytest.mark.parametrize("loss", ROBUST)
def test_the_fit_follows_the_units_of_the_response(loss, right):
    data = simulated(121)
    small, large = (fit(f"y ~ {right}", d, 100, loss=loss) for d in (data, data.assign(y=1000 * data.y)))
    assert_allclose(large.fittedvalues, 1000 * small.fittedvalues, rtol=0, atol=1e-5)


@pytest.mark.parametrize("loss", [*ROBUST, "binomial", "poisson"])
def test_integer_weights_equal_repeated_rows(loss):
    data, counts = simulated(), np.random.default_rng(1).integers(0, 4, 120)
    y = 1.0 * (data.y > 0) if loss in ("binomial", "poisson") else data.y
    x, rows = data.iloc[:, 1:], np.repeat(np.arange(120), counts)
    weighted = eb.BoostReg(y, x, loss=loss, weights=counts).fit(stop=80, df="active")
    repeated = eb.BoostReg(y.iloc[rows], x.iloc[rows], loss=loss).fit(stop=80, df="active")
    assert_allclose(weighted.params, repeated.params, atol=1e-10)
    if loss in ("squared", "binomial", "poisson"):
        assert_allclose(weighted.ic_path, repeated.ic_path)


@pytest.mark.parametrize("update", ["gradient", "newton"])
@pytest.mark.parametrize("right", ["x1 + x2 + x3", "fixed(x1, method='partial') + x2 + x3"])
@pytest.mark.parametrize(
    ("loss", "family"), [("binomial", sm.families.Binomial), ("poisson", sm.families.Poisson)]
)
def test_long_runs_reach_the_glm(loss, family, right, update):
    data, rng = simulated(200), np.random.default_rng(0)
    index = 0.5 * data.x1 - 0.3 * data.x2
    data["n"] = rng.poisson(np.exp(index)) if loss == "poisson" else 1 * (rng.logistic(size=200) < index)
    res = fit(f"n ~ {right}", data, 3000, {"nu": 0.5, "update": update, "df": "active"}, loss=loss)
    glm = sm.GLM(data.n, sm.add_constant(data[["x1", "x2", "x3"]]), family()).fit(tol=1e-12)
    assert_allclose(res.params, glm.params, atol=1e-7)
    assert_allclose(res.fittedvalues, glm.fittedvalues, atol=1e-7)
    assert_allclose([res.llf, res.aic, res.ic_path.aic.iloc[-1]], [glm.llf, glm.aic, glm.aic])


def test_first_stages_minimise_their_own_loss():
    data = simulated(201).assign(up=lambda d: 1 * (d.y > 0))
    x = sm.add_constant(data[["x1", "x2"]])

    def start(response, loss):
        return fit(f"{response} ~ fixed(x1) + fixed(x2) + x3", data, 0, loss=loss).params.iloc[:3]

    assert_allclose(start("up", "binomial"), sm.Logit(data.up, x).fit(disp=0).params, atol=1e-7)
    assert_allclose(
        start("y", eb.Quantile(0.3)),
        sm.QuantReg(data.y, x).fit(0.3, p_tol=1e-10, max_iter=10**5).params,
        atol=1e-4,
    )
    errors = data.y - x.to_numpy() @ start("y", eb.Huber(0.7)).to_numpy()
    assert_allclose(x.T @ errors.clip(-0.7, 0.7), 0, atol=1e-7)


def test_splines_survive_awkward_columns():
    data = simulated(150)
    data["dummy"] = 1.0 * (data.x1 > 0)
    data["floor"] = data.x2.clip(lower=0)
    data["late"] = np.where(np.arange(150) > 130, data.x3, 0)  # constant while the last fold is held out
    data.iloc[70, data.columns.get_loc("x4")] = 1e4
    res = fit("y ~ spline(lags(panel(), 2))", data, "cv")
    assert np.isfinite(res.cv_path).all() and np.isfinite(res.df_model) and np.isfinite(res.forecast(2)).all()
    assert (np.diff(res.path.ssr) <= 1e-9).all()
    assert_allclose(res.at_step(len(res.path) - 1).ssr, res.path.ssr.iloc[-1], rtol=1e-6)
    assert "dummy.L1" in res.params
    assert "linear instead: dummy.L1, dummy.L2" in " ".join(str(res.summary(inference=False)).split())


def test_every_series_of_a_real_panel_takes_splines():
    data = eb.read_dataset(fred_file("fred-md-2024.csv")).transformed()
    for name in data:
        res = fit("y ~ spline(lags(y, 3))", data[[name]].set_axis(["y"], axis=1), "cv", {"max_steps": 100})
        assert np.isfinite(res.forecast()).all(), name
        assert_allclose(res.ssr, res.path.ssr[res.mstop], rtol=1e-6, err_msg=name)


@pytest.mark.parametrize("horizon", [1, 4])
@pytest.mark.parametrize("target", ["point", "sum", "double_sum"])
def test_an_iterated_first_stage_is_autoregs_forecast(target, horizon):
    y = macro()["infl"]
    res = fit(
        "infl ~ fixed(lags(infl, 3), method='iterated') + spline(lags(infl, 2))",
        stop=0,
        horizon=horizon,
        target=target,
    )
    ar = sm.tsa.AutoReg(y, 3).fit()
    sums = {"point": 0, "sum": 1, "double_sum": 2}[target]
    expected = {}
    for origin in (50, 120, len(y) - 1):
        path = ar.apply(y.iloc[: origin + 1]).forecast(horizon)
        for _ in range(sums):
            path = path.cumsum()
        expected[path.index[-1]] = path.iloc[-1]
    # The second stage starts at the mean of what the first leaves, which moves every prediction alike.
    gap = pd.concat([res.fittedvalues, res.forecast()])[list(expected)] - pd.Series(expected)
    assert_allclose(gap, gap.iloc[0], atol=1e-9)
    assert abs(res.resid.mean()) < 1e-9


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_extreme_units(unit):
    res, scaled = (fit("y ~ lags(panel(), 2)", d, "cv") for d in (simulated(), unit * simulated()))
    assert_allclose(scaled.fittedvalues / unit, res.fittedvalues, atol=1e-9)
