"""The wild test, against a literal one with signs of its own, and on the data that break other tests."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import econboost as eb

DATA = eb.load_us_macro().transformed().dropna()


def unfitted(formula, data=DATA, **options):
    return eb.BoostReg.from_formula(formula, data, **options).fit(stop=0)


def literal_pvalue(y, controls, tested, block):
    x = np.column_stack([tested, controls])
    pulls = np.linalg.pinv(x)
    leverage = np.diag(x @ pulls)
    rows = pulls[: tested.shape[1]]

    def statistic(y):
        errors = (y - x @ (pulls @ y)) / (1 - leverage)
        return rows @ y @ np.linalg.solve(rows * errors**2 @ rows.T, rows @ y)

    restricted = y - controls @ np.linalg.lstsq(controls, y)[0]
    signs = np.random.default_rng(0).choice([-1, 1], (3000, len(y)))[:, np.arange(len(y)) // block]
    return np.mean([statistic(draw * restricted) >= statistic(y) for draw in signs])


@pytest.mark.parametrize(("horizon", "lags"), [(1, 1), (1, 3), (6, 1), (6, 3)])
def test_it_is_the_literal_wild_bootstrap(horizon, lags):
    res = unfitted(f"realgdp ~ lags(realgovt, {lags}) + lag(realgdp)", horizon=horizon, target="sum")
    found = res.debias("realgovt", extra_lag=False)
    x = pd.DataFrame(np.asarray(res.model.exog), columns=res.model.exog_names)
    tested = x.filter(like="realgovt").to_numpy()
    # A hypothesis near the edge of rejection, where p-values tell tests apart
    values = (found.params + 2 * found.bse * np.eye(lags)[0]).to_numpy()
    y = DATA.realgdp.rolling(horizon).sum().to_numpy()[-len(x) :] - tested @ values
    theirs = literal_pvalue(y, x[["const", "realgdp.L1"]].to_numpy(), tested, horizon)
    draws = max(100 / theirs, 2000 * (lags == 1))
    error = np.sqrt(theirs * (1 - theirs) * (1 / draws + 1 / 3000))
    assert found.f_test((np.eye(lags), values)).pvalue == pytest.approx(theirs, abs=3 * error)


def test_intervals_hold_the_values_that_are_not_rejected_and_calls_repeat():
    res = unfitted("realinv ~ lags(panel(), 2)")
    found = res.debias("tbilrate")
    for alpha in (0.01, 0.05, 0.32):
        for end in found.conf_int(alpha).loc["tbilrate.L1"]:
            assert found.t_test(([1, 0], end)).pvalue == pytest.approx(alpha)
    total = found.t_test([1, 1])
    assert found.t_test(([1, 1], total.conf_int()[0, 0])).pvalue == pytest.approx(0.05)
    assert found.f_test([1, 1]).pvalue == total.pvalue and "P>|t|" in str(total)
    assert found.conf_int().equals(res.debias("tbilrate").conf_int())
    with pytest.warns(UserWarning, match="no ends"):
        assert np.isinf(found.conf_int(1e-4)).all(axis=None)


def rejections(draw, formula, rule):
    rng = np.random.default_rng(0)
    data = [pd.DataFrame(draw(rng), columns=["y", "x"]) for _ in range(100)]
    return np.mean(
        [unfitted(formula, one).test_causality("x", cov_type=rule).pvalue.item() < 0.05 for one in data]
    )


def test_a_break_in_volatility_does_not_pass_for_an_effect():
    def draw(rng):
        return rng.normal(size=(125, 2)) * np.where(np.arange(125) < 35, 3, 1)[:, None]

    assert rejections(draw, "y ~ lags(y, 4) + lags(x, 4)", "wild") <= 0.1


def test_serial_correlation_that_the_model_leaves_lengthens_the_blocks():
    def draw(rng):
        return lfilter([1], [1, -0.7], rng.normal(size=(200, 2)), axis=0)

    assert rejections(draw, "y ~ x", "wild") <= 0.13  # HC3 rejects 25%


def test_a_dummy_for_one_date_has_the_error_of_the_other_dates():
    data = DATA.assign(event=1.0 * (DATA.index == "1987Q4"))
    res = unfitted("realgdp ~ lag(realgdp) + event", data)
    with pytest.warns(UserWarning, match=r"leverage 1.*event \(1987Q4\)"):
        found = res.debias("event")
    x = sm.add_constant(pd.DataFrame({"event": data.event, "own": data.realgdp.shift()}))
    ols = sm.OLS(data.realgdp, x, missing="drop").fit()
    assert_allclose(found.bse, ols.bse["event"], rtol=0.02)
    larger = (ols.resid.abs() > abs(ols.params["event"])).mean()
    assert found.pvalues.item() == pytest.approx(larger, abs=0.04)
    table = res.test_causality("event")
    assert table.pvalue.item() == pytest.approx(larger, abs=0.08) and "leverage 1" in table.attrs["notes"][-1]
    with pytest.warns(UserWarning, match="far too small"):
        res.test_causality("event", cov_type="HAC")
    assert "leverage" not in str(res.debias("realgdp").summary())


def test_an_estimate_from_a_few_dates_says_so():
    data = DATA.assign(event=1.0 * DATA.index.isin(DATA.index[[30, 90, 150]]))
    assert "Fewer than 6 dates" in " ".join(unfitted("realgdp ~ event", data).debias("event").notes)
