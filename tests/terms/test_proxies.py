import copy
import dataclasses

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import econboost as eb
from econboost.formula.terms.panels import FactorModel


def simulated(rng, rows, series):
    """x0 is a combination of the two factors, x1 the same with noise, and x2 unrelated."""
    factors = rng.normal(size=(rows, 2))
    x = factors @ rng.normal(size=(2, series)) + rng.normal(size=(rows, series)) * rng.uniform(
        0.5, 1.5, series
    )
    x[:, 0] = factors @ [1, 0.5]
    x[:, 1] = x[:, 0] + rng.normal(size=rows)
    x[:, 2] = rng.normal(size=rows)
    return pd.DataFrame(x).add_prefix("x").assign(y=rng.normal(size=rows))


def model_of(data, k=2):
    return (
        eb.BoostReg.from_formula(f"y ~ lags(factors(panel(exclude='y'), k={k}), 1)", data)
        .fit(stop=1)
        .factor_model
    )


def test_the_statistics_are_the_papers_formulas():
    data = simulated(np.random.default_rng(0), 60, 15)
    x = data.drop(columns="y").to_numpy()
    x, (rows, series) = (x - x.mean(axis=0)) / x.std(axis=0), x.shape
    values, vectors = np.linalg.eigh(x @ x.T / (rows * series))
    f, inverse = np.sqrt(rows) * vectors[:, -2:], np.diag(1 / values[-2:])
    loadings = x.T @ f / rows
    errors, table = x - f @ loadings.T, model_of(data).proxies(0.1)
    for j in range(series):
        gamma, tau = np.linalg.lstsq(f, x[:, j])[0], []
        for t in range(rows):
            middle = (
                sum(errors[t, i] ** 2 * np.outer(loadings[i], loadings[i]) for i in range(series)) / series
            )
            tau.append(
                abs(f[t] @ gamma - x[t, j]) / np.sqrt(gamma @ inverse @ middle @ inverse @ gamma / series)
            )
        truth = [np.mean(np.array(tau) > norm.ppf(0.95)), max(tau), np.var(f @ gamma) / np.var(x[:, j])]
        assert_allclose(table.loc[f"x{j}", ["A", "M", "R2"]].astype(float), truth, rtol=1e-7)
    assert_allclose((2 * norm.cdf(table["M_critical"]) - 1) ** rows, 0.9)
    assert table["A"].is_monotonic_increasing


@pytest.mark.slow
def test_an_exact_factor_is_rejected_as_often_as_alpha_says():
    rng = np.random.default_rng(0)
    tables = pd.concat([model_of(simulated(rng, 100, 150)).proxies() for _ in range(40)])
    exact, noisy, unrelated = (tables.loc[name] for name in ("x0", "x1", "x2"))
    assert 0.035 < exact["A"].mean() < 0.065
    assert (exact["M"] > exact["M_critical"]).mean() <= 0.15
    assert noisy["A"].min() > 0.5 and (noisy["M"] > noisy["M_critical"]).all()
    assert noisy["R2"].mean() == pytest.approx(1.25 / 2.25, abs=0.05) and unrelated["R2"].mean() < 0.06


def test_filled_values_do_not_pass_for_a_good_fit():
    data = simulated(np.random.default_rng(0), 400, 60)
    whole = model_of(data).proxies().loc["x1"]
    holed = model_of(data.assign(x1=data["x1"].mask(data.index % 6 == 3))).proxies().loc["x1"]
    assert holed["A"] == pytest.approx(whole["A"], abs=0.04)
    assert holed["M_critical"] < whole["M_critical"]


def test_saved_results_give_the_same_table(tmp_path):
    data = simulated(np.random.default_rng(0), 60, 15)
    res = eb.BoostReg.from_formula("y ~ factors(lags(panel(), 2), k=3)", data).fit(stop=1)
    res.save(tmp_path / "fit.ebz")
    pd.testing.assert_frame_equal(
        eb.load(tmp_path / "fit.ebz").factor_model.proxies(), res.factor_model.proxies()
    )


def test_the_released_constructor_and_what_cannot_be_tested():
    data = simulated(np.random.default_rng(0), 60, 4)
    model = model_of(data)
    bare = FactorModel(*dataclasses.astuple(copy.copy(model)))
    assert [field.name for field in dataclasses.fields(bare)] == [
        "factors",
        "loadings",
        "explained",
        "k",
        "criteria",
    ]
    for call, message in [
        (bare.proxies, "does not hold its series"),
        (model_of(data, 4).proxies, "fewer factors"),
        (lambda: model.proxies(5), "alpha must be"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
