"""The shocks of an iterated model's paths, and its fans at long horizons."""

import runpy
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.stats import norm, spearmanr
from support import fred_file

import econboost as eb
from econboost.core.errors import ErrorModel, ScaleProcess, local_scales

SIZES = np.tile(np.repeat([1.0, 4.0], 50), 10)


def scales_of(errors, season=12):
    return local_scales(errors, np.nanmean(np.abs(errors), axis=0), season)


def simulated(errors, steps, times=1.0, season=12):
    """Shocks by steps, paths and series, from a multiple of the last scale."""
    scales = scales_of(errors, season)
    return np.array(
        list(ErrorModel(errors, 1, ScaleProcess(errors, scales)).paths(steps, times * scales[-1]))
    )


def clustered(series=1):
    return np.random.default_rng(0).normal(size=(len(SIZES), series)) * SIZES[:, None]


def test_the_first_shock_is_a_past_error_moved_from_its_scale_to_todays():
    errors = clustered()
    scales = scales_of(errors)
    moved = errors[1:] / scales[:-1] * scales[-1]
    shares = [0.05, 0.25, 0.5, 0.75, 0.95]
    expected = np.quantile(moved - moved.mean(), shares)
    assert_allclose(np.quantile(simulated(errors, 1), shares), expected, atol=0.02 * moved.std())


@pytest.mark.parametrize("times", [0.1, 10])
def test_shocks_return_to_the_size_of_the_samples_errors(times):
    errors = clustered()
    sizes = np.abs(simulated(errors, 400, times)).mean(axis=(1, 2)) / np.abs(errors).mean()
    distances = np.abs(np.log(sizes))
    assert distances[0] > distances[5] > distances[30] > distances[-1]
    assert sizes[-1] == pytest.approx(1, abs=0.1)


def test_a_large_shock_widens_its_own_path_and_more_so_in_quarterly_data():
    def link(season):
        sizes = np.abs(simulated(clustered(), 10, season=season))[..., 0]
        return np.corrcoef(sizes[:-1].ravel(), sizes[1:].ravel())[0, 1]

    assert link(4) > link(12) > 0.05


@pytest.mark.parametrize("local", [True, False])
def test_errors_need_no_complete_row(local):
    rng = np.random.default_rng(0)
    sizes = np.array([1.0, 2.0, 5.0, 0.1])
    errors = (0.8 * rng.normal(size=(2000, 1)) + 0.6 * rng.normal(size=(2000, 4))) * sizes
    errors[:1000, 2] = np.nan  # a late start
    errors[1000:, 3] = np.nan  # a discontinued series
    given = errors.copy()
    if local:
        shocks = simulated(errors, 100)[-1]
    else:
        shocks = next(ErrorModel(errors, 1, None).paths(1, None))
    assert_allclose(shocks.std(axis=0), sizes, rtol=0.1)
    # A series with errors at half the dates keeps half of its correlation.
    assert_allclose(spearmanr(shocks).statistic[0], [1, 0.62, 0.31, 0.31], atol=0.07)
    assert_allclose(errors, given)


def test_a_series_without_error_has_no_shocks():
    errors = clustered(2) * [1, 0]
    shocks = simulated(errors, 5)
    assert np.isfinite(shocks).all()
    assert not shocks[..., 1].any()


@pytest.mark.slow
@pytest.mark.parametrize("joint", [True, False])
def test_a_persistent_series_is_covered_far_ahead(joint):
    covered = []
    for seed in range(30):
        values = lfilter([1], [1, -0.9], np.random.default_rng(seed).normal(size=(300, 2)), axis=0)[100:]
        data = pd.DataFrame(values, pd.period_range("1960", periods=200, freq="Q"), ["y", "x"])
        with warnings.catch_warnings(action="ignore", category=eb.StoppingWarning):
            if joint:
                forecast = eb.BoostVAR(data).fit(2).get_forecast(24)["y"]
            else:
                forecast = eb.BoostAR(data.y, 2).fit().get_forecast(24)
        truth = norm(0.9**24 * values[-1, 0], np.sqrt((1 - 0.81**24) / 0.19))
        covered.append(np.diff(truth.cdf(forecast.conf_int(0.1).iloc[-1])))
    assert np.mean(covered) == pytest.approx(0.9, abs=0.04)


@pytest.mark.parametrize("end", ["2014-12", "2020-06", "2021-12", "2024-06"])
def test_a_fan_for_inflation_in_three_years_is_narrower_than_its_whole_history(end):
    months = eb.read_dataset(fred_file("fred-md-2024.csv")).levels[:end]
    levels = months.groupby(months.index.asfreq("Q")).mean()
    data = (400 * np.log(levels[["INDPRO", "CPIAUCSL"]]).diff()).join(levels[["UNRATE", "FEDFUNDS"]]).dropna()
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        joint = eb.BoostVAR(data).fit(4).get_forecast(12)["CPIAUCSL"]
        alone = eb.BoostAR(data.CPIAUCSL, 4).fit().get_forecast(12)
    for forecast in (joint, alone):
        lower, upper = forecast.conf_int(0.1).iloc[-1]
        assert lower < 2 < upper
        assert upper - lower < np.ptp(data.CPIAUCSL)


@pytest.mark.slow
def test_the_quick_study_covers():
    study = runpy.run_path(str(Path(__file__).parents[2] / "docs/studies/long_fans.py"))
    with warnings.catch_warnings():
        table = study["main"](["--quick", "--models", "BoostVAR"])
    assert table.coverage.loc["BoostVAR"].mean() == pytest.approx(0.9, abs=0.1)  # three errors of 84 outcomes
    assert_allclose(table.score.loc[study["BENCHMARK"]], 1)


def test_an_explosive_var_warns_of_its_far_forecasts():
    noise = np.random.default_rng(0).normal(size=(60, 2))
    data = pd.DataFrame(lfilter([1], [1, -1.1], noise, axis=0), columns=["a", "b"])
    res = eb.BoostVAR(data).fit(1, stop=500)
    with pytest.warns(eb.ExtrapolationWarning, match="not stable: shocks grow by 1.% a period"):
        res.forecast(20)
    with warnings.catch_warnings(record=True, action="always") as caught:
        res.forecast(4)
        eb.BoostVAR(pd.DataFrame(noise.cumsum(axis=0), columns=["a", "b"])).fit(1).forecast(40)
    assert not any("not stable" in str(warning.message) for warning in caught)


def test_a_var_with_no_degrees_of_freedom_left_still_forecasts():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(9, 12))).add_prefix("x")
    res = eb.BoostVAR(data).fit(1, stop=3000, nu=1, method="equation")
    with pytest.raises(ValueError, match="no degrees of freedom"):
        _ = res.sigma_u
    assert np.isfinite(res.forecast(1)).all().all()
