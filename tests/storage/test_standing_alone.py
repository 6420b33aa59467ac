"""A saved forecast owes nothing to the constants of the release that opens it, and files keep their access."""

import importlib
import os
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import macro

import econboost as eb

DATA = macro()[["realgdp", "realcons", "realinv", "unemp"]].assign(rate=macro().tbilrate.cumsum())
WILD = DATA.copy()
WILD.iloc[-2, :3] *= 30
WILD.iloc[[-3, -1], 3] = np.nan
MONTHS = pd.period_range("1959-04", "2009-10", freq="M")
FAST = pd.DataFrame(np.random.default_rng(0).standard_t(2, (len(MONTHS), 3)), MONTHS, list("abc"))
MODELS = {
    "panel": lambda: eb.AutoVAR(WILD),
    "auto": lambda: eb.AutoBoost(WILD, "realgdp"),
    "over-differenced": lambda: eb.AutoBoost(DATA.diff(), "realgdp"),
    "aggregate": lambda: eb.AutoBoost(FAST["a"][:-1].groupby(MONTHS[:-1].asfreq("Q")).mean(), faster=FAST),
    "nowcast": lambda: eb.AutoBoost(DATA, "realgdp", faster=FAST),
    "direct": lambda: eb.BoostReg.from_formula(
        "realgdp ~ lags(panel(), 2)", DATA, weights=eb.LocalWeights(0.5)
    ),
    "VAR": lambda: eb.BoostVAR(DATA),
    "typed hole": lambda: eb.AutoVAR(
        DATA.assign(level=(100 + DATA.rate).mask(DATA.index == DATA.index[-2], 0))
    ),
}
CONSTANTS = {
    "models.panel.scaling": {"_CAP": 0.7, "_OWN_CAP": 1.5, "_RARE": 0.3, "_DRIFT": 0.1, "_HALF_LIFE": 1},
    "models.panel.forms": {"_SPAN": 99, "_CHANCE": 0.9, "_PLAIN": 0},
    "models.panel.equations": {"_DISCOUNT": 0.9, "_OWN_PENALTY": 50, "_SHARED_PENALTY": 1},
    "models.panel.dynamics": {"_LEFT_AFTER_A_YEAR": 0.001},
    "models.panel.data": {"_DATES_PER_LAG": 100, "FEWEST_DATES": 150, "_STRAY": 1e9},
    "models.panel.nowcast": {"_NOWCAST_PENALTY": 1.0, "_CAP": 0.5, "_OWN_LAGS": 1},
    "models.panel.aggregates": {"_EXACT": 0},
    "models.auto": {"_PLAIN": 0.5},
    "core.choices": {"_ROWS_PER_LAG": 100},
    "core.persistence": {"_LASTING": 0.999},
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", MODELS)
def test_other_constants_move_a_new_fit_and_no_saved_forecast(name, tmp_path, monkeypatch):
    results = MODELS[name]().fit()
    forecast = results.forecast(6)
    results.save(tmp_path / "file")
    for module, constants in CONSTANTS.items():
        for constant, value in constants.items():
            monkeypatch.setattr(importlib.import_module(f"econboost.{module}"), constant, value)
    again = eb.load(tmp_path / "file")
    assert_allclose(again.forecast(6), forecast, rtol=1e-12)
    assert_allclose(again.fittedvalues, results.fittedvalues, rtol=1e-12)
    assert not np.allclose(MODELS[name]().fit().forecast(6), forecast, rtol=1e-4)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["direct", "VAR"])
def test_the_caps_on_newer_data_are_saved_too(name, tmp_path, monkeypatch):
    model = (
        eb.BoostVAR(DATA[:-2])
        if name == "VAR"
        else eb.BoostReg.from_formula("realgdp ~ lags(panel(), 2)", DATA[:-2])
    )
    newer = DATA.copy()
    newer.iloc[-1, :3] *= 90
    results = model.fit().apply(newer)
    forecast = results.forecast(3)
    results.save(tmp_path / "file")
    monkeypatch.setattr("econboost.core.extremes._CAP", 1000)
    assert_allclose(eb.load(tmp_path / "file").forecast(3), forecast, rtol=1e-12)
    assert not np.allclose(model.fit().apply(newer).forecast(3), forecast, rtol=1e-2)


@pytest.fixture(scope="module")
def results():
    return eb.BoostAR(DATA.realgdp, 2).fit(stop=5)


@pytest.mark.skipif(os.name != "posix", reason="needs modes and links")
def test_saving_over_a_file_keeps_its_permissions_and_its_link(results, tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(0o600)
    link.symlink_to(target)
    results.save(link)
    assert link.is_symlink() and target.stat().st_mode & 0o777 == 0o600 and eb.load(target).mstop == 5
    os.mkfifo(tmp_path / "pipe")
    for path in (tmp_path, tmp_path / "pipe"):
        with pytest.raises(ValueError, match="a folder or a device"):
            results.save(path)


def test_a_tilde_is_the_home_folder(results, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    results.save("~/file")
    eb.backtest({"m": eb.load("~/file")}, start="2009Q1", checkpoint="~/race")
    assert sorted(os.listdir(tmp_path)) == ["file", "race"]


@pytest.mark.parametrize(
    ("padding", "method"),
    [
        (b"{}," * 10**6, zipfile.ZIP_DEFLATED),
        (b" " * 3 * 10**7, zipfile.ZIP_DEFLATED),
        (b" ", zipfile.ZIP_BZIP2),
    ],
    ids=["values", "characters", "bzip2"],
)
def test_a_small_file_cannot_take_much_memory(results, tmp_path, padding, method):
    results.save(tmp_path / "sound")
    with zipfile.ZipFile(tmp_path / "sound") as old, zipfile.ZipFile(tmp_path / "edited", "w", method) as new:
        for name in old.namelist():
            padded = b'{"pad":[' + padding + b"0]," + old.read(name)[1:]
            new.writestr(name, padded if name.endswith("json") else old.read(name))
    tracemalloc.start()
    with pytest.raises(ValueError, match="unpacks to far more"):
        eb.load(tmp_path / "edited")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


def test_a_sound_file_with_a_long_and_dull_document_loads(tmp_path):
    data = pd.DataFrame({"y": np.arange(600_000) % 2.0, "group": "a"})
    eb.BoostReg.from_formula("y ~ 1", data).fit(stop=0).save(tmp_path / "file")
    assert eb.load(tmp_path / "file").nobs == len(data)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_pool_on_newer_data_has_the_same_fan_when_it_is_loaded(tmp_path):
    levels = eb.load_us_macro().levels[["realgdp", "unemp"]]
    levels.iloc[-1, 1] *= 3
    results = eb.AutoBoost(levels[:-2], "unemp").fit().append(levels[-2:])
    results.save(tmp_path / "file")
    assert_allclose(eb.load(tmp_path / "file").get_forecast(4).draws, results.get_forecast(4).draws)
