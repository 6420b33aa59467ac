import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import fit, fred_file, simulated, toy

import econboost as eb
from econboost.rivals import OLS


def factor_panel(rows=200, series=60, k=3, seed=0):
    rng = np.random.default_rng(seed)
    factors = simulated(rows, k, seed).to_numpy()
    common = factors @ rng.standard_normal((k, series))
    data = simulated(rows, series)
    return data * 0 + common + 0.7 * rng.standard_normal(common.shape), common


def notes(res):
    return " ".join(str(res.summary(inference=False)).split())


def first_lags(res):
    """The panel as the model saw it, but for its last row."""
    return pd.DataFrame(
        res.model.exog[:, 1:], columns=[name.removesuffix(".L1") for name in res.params.index[1:]]
    )


@pytest.mark.parametrize("rows", [200, 40])
def test_factors_are_singular_vectors(rows):
    data, _ = factor_panel(rows)
    model = fit("y ~ lags(factors(panel(), k=4), 2)", data).factor_model
    z = (data - data.mean()) / data.std(ddof=0)
    u, s, vt = np.linalg.svd(z, full_matrices=False)
    signs = np.sign(vt[np.arange(4), np.abs(vt[:4]).argmax(axis=1)])
    assert_allclose(model.factors, np.sqrt(rows) * u[:, :4] * signs, atol=1e-8)
    assert_allclose(model.loadings, z.T @ model.factors / rows, atol=1e-10)
    assert_allclose(model.explained, s[:4] ** 2 / (s**2).sum())


@pytest.mark.parametrize("name", ["ic_p1", "ic_p2", "ic_p3", "bic3"])
def test_the_number_of_factors(name):
    data, _ = factor_panel()
    model = fit(f"y ~ lags(factors(panel(), k='{name}', kmax=8), 1)", data).factor_model
    s, (t, n), k = np.linalg.svd((data - data.mean()) / data.std(ddof=0))[1], data.shape, np.arange(9)
    v = np.array([(s[i:] ** 2).sum() for i in k]) / (n * t)
    expected = {
        "ic_p1": np.log(v) + k * (n + t) / (n * t) * np.log(n * t / (n + t)),
        "ic_p2": np.log(v) + k * (n + t) / (n * t) * np.log(n),
        "ic_p3": np.log(v) + k * np.log(n) / n,
        "bic3": v + k * v[-1] * (n + t - k) * np.log(n * t) / (n * t),
    }[name]
    assert_allclose(model.criteria[name], expected, atol=1e-12)
    assert model.k == expected.argmin()
    assert model.k == 3 or name == "ic_p3"  # its lighter penalty is known to take too many


@pytest.mark.parametrize("horizon", [1, 3])
def test_factors_of_an_expanded_panel(horizon):
    data, _ = factor_panel(series=10)
    expanded = "factors(panel(), square(panel()), lags(panel(), 2), k=2)"
    res = fit(
        f"y ~ lags(factors(panel(), k=1), 1) + lags({expanded}, 1) + lags(square({expanded}), 1)",
        data,
        horizon=horizon,
    )
    assert list(res.params.index) == ["const", "F1.L1", "G1.L1", "G2.L1", "G1^2.L1", "G2^2.L1"]
    wide = pd.concat([data, data**2, data.shift(1), data.shift(2)], axis=1).dropna()
    u = np.linalg.svd((wide - wide.mean()) / wide.std(), full_matrices=False)[0]
    assert_allclose(res.model.exog[:, 4:], len(wide) * u[:-horizon, :2] ** 2, atol=1e-8)


def test_fills_are_the_em_algorithms():
    data, common = factor_panel(series=80, k=8)
    holes = np.random.default_rng(0).random(data.shape) < 0.05
    holes[:, 0] = False
    x = data.mask(holes).fillna(data.mask(holes).mean()).to_numpy()
    for _ in range(300):
        u, s, vt = np.linalg.svd((x - x.mean(axis=0)) / x.std(axis=0), full_matrices=False)
        x = np.where(holes, x.mean(axis=0) + x.std(axis=0) * (u[:, :8] * s[:8] @ vt[:8]), x)
    res = fit("y ~ lags(panel(), 1)", data.mask(holes))
    assert_allclose(first_lags(res), x[:-1], atol=1e-3)
    assert np.corrcoef(x[holes], common[holes])[0, 1] > 0.95
    assert f"filled {holes.sum()} values" in notes(res)


@pytest.mark.parametrize("known", [1, 2, 3, 5, 10, 30])
@pytest.mark.parametrize("new", [False, True])
@pytest.mark.slow
def test_a_mostly_empty_last_row_keeps_the_factors_in_scale(known, new):
    truth, found = [], []
    for seed in range(12):
        data, _ = factor_panel(seed=seed)
        ragged = data.copy()
        ragged.iloc[-1, known:] = np.nan
        whole = fit("y ~ lags(factors(panel(), k=3), 1)", data, 0)
        res = whole.apply(ragged) if new else fit("y ~ lags(factors(panel(), k=3), 1)", ragged, 0)
        truth.append(
            data.iloc[-1].sub(data.mean()).div(data.std())
            @ res.factor_model.loadings
            / (res.factor_model.loadings**2).sum()
        )
        found.append(res.factor_model.factors.iloc[-1])
    assert 0.4 < np.std(found) / np.std(truth) < 1.2
    assert np.corrcoef(np.ravel(found), np.ravel(truth))[0, 1] > 0.5
    assert "ragged" in notes(res)


def test_sparse_series_outliers_and_clipping_are_reported_and_spare_the_response():
    data = factor_panel()[0].assign(region="north")
    data.iloc[:50, 1] = np.nan
    data.iloc[100, [0, 2]] = 500
    low, median, high = data.x2.quantile([0.25, 0.5, 0.75])
    clipped, removed = (fit(f"y ~ lags(panel({option}), 1)", data) for option in ("clip=5", "outliers=10"))
    assert_allclose(first_lags(clipped).loc[100, ["y", "x2"]], [500, median + 5 * (high - low)])
    assert first_lags(removed).y[100] == 500 and abs(first_lags(removed).x2[100]) < 20
    assert (
        "x1.L1" not in clipped.params and "x1.L1" in fit("y ~ lags(panel(max_missing=0.3), 1)", data).params
    )
    for text in ("20% of the sample missing: x1", "not numeric: region", "clipped 1 value"):
        assert text in notes(clipped)
    assert "outliers 1 value" in notes(removed)


def test_targeted_keeps_the_series_that_matter_at_the_horizon():
    data = simulated(300, 30)
    data["y"] = (
        0.3 * data.y
        + data.x7.shift(1)
        + np.random.default_rng(1).standard_normal(300)
        + 2 * data.x20.shift(9)
    )
    for horizon, best in ((1, "x7"), (9, "x20")):
        res = fit("y ~ lags(targeted(panel(exclude='y'), n=1), 2)", data, horizon=horizon)
        assert list(res.params.index) == ["const", f"{best}.L1", f"{best}.L2"]
    assert len(fit("y ~ lags(factors(targeted(panel(), 12), k=2), 1)", data).factor_model.loadings) == 12


@pytest.mark.parametrize(
    ("file", "name"),
    [("fred-md-2019.csv", "INDPRO"), ("fred-md-2024.csv", "INDPRO"), ("fred-qd-2025.csv", "GDPC1")],
)
def test_real_files_forecast_with_no_cleaning(file, name):
    dataset = eb.read_dataset(fred_file(file))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*CUSR0000SAS")  # its code in the quarterly file is 0
        data = dataset.transformed()
    res = fit(f"{name} ~ lags({name}, 4) + lags(factors(panel(), k=8), 4)", data, "cv")
    forecast = res.forecast(3)
    assert forecast.index[0] == data.index[-1] + 1 and res.nobs == len(data) - 4
    assert (np.abs(forecast - data[name].mean()) < data[name].std()).all()
    assert_allclose(dataset.to_levels(forecast), dataset.levels[name].iloc[-1], rtol=0.04)
    assert res.factor_model.factors.iloc[-1].abs().max() < 4


@pytest.mark.parametrize(
    "terms",
    [
        "lags(panel(), 2)",
        "lags(factors(panel(), k=3), 2)",
        "ridge(lag(moving(panel(), 3)))",
        "midas(fast)",
        "midas(fast, weights='legendre')",
        None,
    ],
)
def test_a_series_that_is_constant_wherever_it_is_known_is_never_used(terms):
    months = pd.period_range("1959-04", periods=608, freq="M")
    forecasts = []
    for level, position in ((0.0, 1), (0.0, 2), (0.0, 3), (0.1, 1), (-7e8 / 3, 4)):
        data = eb.load_us_macro().transformed()
        fast = pd.DataFrame(np.random.default_rng(0).normal(size=(608, 5)), months, list("abcde"))
        for table in (data, fast):
            table.insert(position, "flat", level)
            table.iloc[[5, 12, 40, 41, 42, 43, 44, 45, -1], position] = np.nan
        if terms is None:
            res = eb.AutoBoost(data, "realgdp").fit()
        else:
            res = eb.BoostReg.from_formula(f"realgdp ~ lag(realgdp) + {terms}", data).fit(stop=400)
            assert not res.params.filter(like="flat").any()
        forecasts.append(res.forecast().iloc[0])
    assert_allclose(forecasts, forecasts[0], rtol=1e-9)


def test_clips_at_two_limits_are_two_columns():
    data = toy()
    model, (low, median, high) = (
        OLS("y ~ clip(x, 0.5) + clip(x, 1)", data),
        data.x.quantile([0.25, 0.5, 0.75]),
    )
    capped = [data.x.clip(median - k * (high - low), median + k * (high - low)) for k in (0.5, 1)]
    assert_allclose(np.asarray(model.exog)[:, 1:], np.transpose(capped))


def mccracken_ng(x, kmax):
    """Their loop: fill with means, then standardise, choose the number by IC_p2, and fill again, until it settles."""
    (t, n), holes = x.shape, np.isnan(x)
    filled = np.where(holes, np.nanmean(x, axis=0), x)
    for _ in range(500):
        mean, scale = filled.mean(axis=0), filled.std(axis=0)
        z = (filled - mean) / scale
        u, s, vt = np.linalg.svd(z, full_matrices=False)
        fits = [u[:, :k] * s[:k] @ vt[:k] for k in range(kmax + 1)]
        price = (n + t) / (n * t) * np.log(min(n, t))
        k = int(np.argmin([np.log(np.mean((z - fit) ** 2)) + k * price for k, fit in enumerate(fits)]))
        filled, before = np.where(holes, mean + scale * fits[k], x), filled
        if np.abs(filled - before).max() < 1e-7:
            return k, u[:, :k] * np.sqrt(t)
    raise AssertionError("The loop did not settle.")


@pytest.mark.parametrize("seed", range(4))
def test_the_number_of_factors_with_holes_is_that_of_mccracken_and_ngs_loop(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(120, 3)) @ rng.normal(size=(3, 50)) + rng.normal(size=(120, 50))
    x[rng.random(x.shape) < 0.2] = np.nan
    data = pd.DataFrame(x).add_prefix("x").assign(y=rng.normal(size=120))
    count, factors = mccracken_ng(x, 8)
    found = eb.BoostReg.from_formula("y ~ factors(panel(max_missing=0.5), k='ic_p2', kmax=8)", data)
    found = found.fit(stop=0).factor_model
    assert found.k == count == 3
    assert_allclose(np.abs(found.factors), np.abs(factors), atol=1e-3)


def test_a_large_panel_with_holes_is_not_decomposed_in_every_round(monkeypatch):
    from econboost.formula import components

    rng, calls, decompose = np.random.default_rng(0), [], components.decompose
    monkeypatch.setattr(components, "decompose", lambda *args: calls.append(1) or decompose(*args))
    common = rng.normal(size=(320, 4)) @ rng.normal(size=(4, 350))
    data = pd.DataFrame(common + 0.5 * rng.normal(size=common.shape)).add_prefix("x")
    data.iloc[:40, 5::10] = np.nan
    filled = np.asarray(eb.BoostReg.from_formula("x0 ~ panel()", data).exog)
    assert len(calls) <= 1
    # The common part has a standard deviation of 2, and the fills are nearer to it than the data would be.
    assert np.std(filled[:40, 5::10] - common[:40, 5::10]) < 0.5
