"""What all the rivals must do alike."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from support import REFERENCE, macro, reference

import econboost as eb
from econboost import rivals

DATA = macro()
FORMULA = "infl ~ fixed(lags(infl, 2)) + lags(unemp, 2) + lags(m1, 2)"
METHODS = [
    *("OLS", "Stepwise", "Ridge", "Lars", "ElasticNet", "Garrote", "Bagging", "BMA"),
    *("CombinedADL", "DiffusionIndex", "RestrictedVAR", "Mars", "Bruto", "Sklearn"),
]
every = pytest.mark.parametrize("method", METHODS)


def make(method, formula=FORMULA, data=DATA, **settings):
    first = [LinearRegression()] * (method == "Sklearn")
    return getattr(rivals, method)(*first, formula, data, **settings)


@every
def test_both_constructors_see_the_callers_variables(method):
    depth, cls = 3, getattr(rivals, method)
    formula = "infl ~ lags(infl, depth) + lags(unemp, 1)"
    own = {"estimator": LinearRegression()} if method == "Sklearn" else {}
    for model in (cls(*own.values(), formula, DATA), cls.from_formula(formula, DATA, **own)):
        assert len(model.exog_names) == depth + 2


@every
def test_a_backtest_repeats_fits_on_the_data_known(method):
    models = {"fitted": make(method).fit(), "unfitted": make(method)}
    table = eb.backtest(models, start="2005Q1", end="2005Q2", horizons=[1, 3], refit_every=2).forecasts
    first = make(method, data=DATA[:"2005Q1"]).fit()
    later = first.append(DATA["2005Q2":"2005Q2"])
    expected = [fit.forecast(3).iloc[h] for fit in (first, later) for h in (0, 2)]
    for name in models:
        assert_allclose(table[table.model == name].sort_values(["origin", "horizon"]).forecast, expected)


@every
def test_results_survive_pickles_and_files(method, tmp_path):
    results = make(method, data=DATA[:-4], horizon=2, target="sum").fit().append(DATA[-4:])
    text, frame = str(results.summary()), results.get_forecast().summary_frame()
    assert f"{method} Results" in text
    assert frame.mean_ci_lower.iloc[0] < results.forecast().iloc[0] < frame.mean_ci_upper.iloc[0]
    results.save(tmp_path / "rival.ebz")
    loaded = eb.load(tmp_path / "rival.ebz", env={"estimator": LinearRegression()})
    for copy in (loaded, pickle.loads(pickle.dumps(results))):
        assert str(copy.summary()) == text
        assert_allclose(copy.forecast(3), results.forecast(3), rtol=1e-12)
        assert_allclose(copy.get_forecast().summary_frame(), frame, rtol=1e-12)


def test_a_file_of_the_first_version_still_loads():
    results, frozen = eb.load(REFERENCE / "saved" / "v1-rival.ebz"), reference("rivals_saved")
    assert_allclose(results.forecast(3), frozen["forecast"], rtol=1e-7)
    assert results.tuning["penalty"] == frozen["penalty"]


@pytest.mark.parametrize("method", [m for m in METHODS if m != "Sklearn"])  # which leaves scaling to the user
def test_units_do_not_matter(method):
    results = make(method).fit()
    moved = make(method, data=DATA.assign(infl=1e-6 * DATA.infl, unemp=1e3 * DATA.unemp + 1e7)).fit()
    assert_allclose(1e6 * moved.fittedvalues, results.fittedvalues, atol=1e-6)


@pytest.mark.parametrize("method", [m for m in METHODS if m != "RestrictedVAR"])
def test_iterated_forecasts_start_at_the_direct_one(method):
    future = pd.DataFrame(0.0, pd.period_range(DATA.index[-1] + 1, periods=4), ["unemp", "m1"])
    path = make(method, multistep="iterated").fit().forecast(4, future)
    assert_allclose(path.iloc[0], make(method).fit().forecast().iloc[0])
    assert np.isfinite(path).all()


@every
def test_constant_and_repeated_columns_do_no_harm(method):
    data = DATA.assign(flat=0.1, again=DATA.unemp)
    results = make(method, FORMULA + " + lags(flat, 2) + lags(again, 2)", data).fit()
    assert not results.partial_effect("flat.L1", [0.1]).abs().max() > 1e-9
    assert abs(results.sigma2 / make(method).fit().sigma2 - 1) < 0.05
    assert np.isfinite(results.get_forecast().conf_int()).all(axis=None)


@every
@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
def test_a_constant_response_is_forecast_as_itself(method):
    results = make(method, data=DATA.assign(infl=0.7)).fit()
    assert_allclose(results.get_forecast().conf_int(), 0.7)
    assert method in str(results.summary())


@pytest.mark.parametrize("method", [m for m in METHODS if m != "CombinedADL"])
def test_no_candidates(method):
    formula = "infl ~ fixed(lags(infl, 1))" if method == "RestrictedVAR" else "infl ~ 1"
    results = make(method, formula).fit()
    assert_allclose(results.forecast(), make("OLS", formula).fit().forecast())
    assert results.selected == []
    assert method in str(results.summary())


@pytest.mark.parametrize(
    ("method", "formula", "message"),
    [
        ("Ridge", "infl ~ spline(lags(infl, 2))", r"Ridge cannot take infl.L1 in spline\(\)"),
        ("Lars", "infl ~ block(lags(m1, 2))", r"m1.L1 in block\(\)"),
        ("Stepwise", "infl ~ block(lags(m1, 2))", "ic=None"),
        ("OLS", "infl ~ fixed(lags(infl, 2), method='boost')", "Use 'ols' or 'partial'"),
        ("Mars", "infl ~ fixed(lags(infl, 2), method='partial')", "first stage"),
        ("Bruto", "infl ~ spline(lag(infl), extrapolate='fallback')", "its own curves"),
        ("Mars", "infl ~ lag(infl) - 1", "always has a constant"),
        ("CombinedADL", "infl ~ lags(infl, 2)", "besides the response"),
        ("RestrictedVAR", "infl ~ lags(m1, 2)", "own lags"),
        ("RestrictedVAR", "infl ~ lags(infl, 2) + trend()", "trend has no lag"),
        ("RestrictedVAR", "infl ~ lags(infl, 2) + lag(m1, 2)", r"m1 has lags \[2\]"),
        ("RestrictedVAR", "infl ~ lags(panel(), 20)", "more rows than coefficients.*BoostVAR"),
        ("OLS", "infl ~ lags(panel(), 20)", "182 rows for 201 coefficients"),
        ("Bagging", "infl ~ lags(panel(), 20)", "Bagging needs least squares"),
        ("Ridge", "infl ~ fixed(lags(panel(), 20))", "Fix fewer terms"),
    ],
)
def test_formulas_that_a_method_cannot_fit(method, formula, message):
    with pytest.raises(ValueError, match=message):
        make(method, formula).fit()


@pytest.mark.parametrize(
    ("method", "name", "value"),
    [
        ("Ridge", "penalty", -1),
        ("Ridge", "cv", "blocked"),
        ("ElasticNet", "l1_ratio", 0),
        ("ElasticNet", "rescale", "yes"),
        ("BMA", "g", "1/n"),
        ("Mars", "penalty", "bic"),
        ("Stepwise", "ic", "sic"),
    ],
)
def test_wrong_settings_are_named(method, name, value):
    with pytest.raises(ValueError, match=f"^{name}"):
        make(method).fit(**{name: value})


def test_the_forecast_plot_shows_the_forecast():
    results = make("Ridge").fit()
    lines = results.plot_forecast(3).axes[0].lines
    assert any(np.array_equal(line.get_ydata()[-3:], results.forecast(3)) for line in lines)


def test_only_ols_has_standard_errors():
    with pytest.raises(ValueError, match="Only OLS"):
        make("Stepwise").fit().conf_int()


def test_scikit_learn_is_needed_only_on_use():
    script = (
        "import sys; sys.modules['sklearn'] = None\n"
        "import numpy as np, pandas as pd; from econboost import rivals\n"
        "data = pd.DataFrame({'y': np.random.default_rng(0).normal(size=50)})\n"
        "print(rivals.Lars('y ~ lags(y, 2)', data).fit().nobs)\n"
        "rivals.ElasticNet('y ~ lags(y, 2)', data).fit()"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, cwd=REFERENCE.parents[1]
    )
    assert done.stdout == "48\n"
    assert 'pip install "econboost[rivals]"' in done.stderr
