"""An earlier release's checkpoint gives back its forecasts, and is never mixed with other ones."""

import json
import shutil
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_allclose
from released_cases import DATA, RACES
from support import REFERENCE, reference

import econboost as eb
from econboost.evaluation import checkpoint
from econboost.storage import archive

SAVED = REFERENCE / "saved"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def frozen(file, key):
    return json.loads((SAVED / file).read_text())[key]


THIRD = frozen("v3-cases/expected.json", "checkpoints")
THEN = {
    "v1-checkpoint": frozen("v1-expected.json", "checkpoint"),
    "v1-cases/checkpoint": reference("released")["backtest"]["forecasts"],
    "v2-cases/checkpoint": frozen("v2-cases/expected.json", "checkpoint"),
    **{
        f"v2-corrected/{name}": frozen("v2-corrected/expected.json", name)
        for name in ("models", "sums", "delay")
    },
    "v2-corrected/iterated": frozen("v2-corrected/more.json", "iterated"),
    "v3-cases/checkpoints/several": THIRD[: len(THIRD) * 2 // 3],
    "v3-cases/checkpoints/one": THIRD[len(THIRD) * 2 // 3 :],
    "v4-cases/checkpoint": frozen("v4-cases/expected.json", "checkpoint"),
}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def said(race):
    one = race if isinstance(race, eb.BacktestResults) else race[0]
    return " ".join(str(one.summary(one.forecasts.model[0])).split())


@pytest.mark.parametrize("name", RACES)
def test_a_finished_folder_gives_its_forecasts_and_says_whose(name, tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "__version__", "9.0.0")  # so that this release's folders are old ones too
    folder = shutil.copytree(SAVED / name, tmp_path / "run")
    models, arguments = RACES[name]()
    race = eb.backtest(models, checkpoint=folder, **arguments)
    found = race.quantiles.value if "quantiles" in arguments else race.forecasts.forecast
    assert_allclose(found, THEN[name], rtol=1e-12)
    assert f"econboost 0.{name[1]}.0" in said(race)
    assert contents(folder).items() >= contents(SAVED / name).items()
    with pytest.raises(ValueError, match="other (data or )?settings"):
        eb.backtest(models, checkpoint=folder, **arguments, window=50)


def test_a_folder_that_todays_code_does_not_repeat_gains_nothing(tmp_path):
    folder = shutil.copytree(SAVED / "v2-corrected/sums", tmp_path / "run")
    max(folder.glob("refit-*")).unlink()
    before = contents(folder)
    models, arguments = RACES["v2-corrected/sums"]()
    with pytest.warns(UserWarning, match="forecasts of econboost 0.2.0.* 1 of 2 refits.* use a new folder"):
        race = eb.backtest(models, checkpoint=folder, **arguments)
    assert_allclose(race.forecasts.forecast, THEN["v2-corrected/sums"][:2], rtol=1e-12)
    assert contents(folder) == before


def test_an_old_folder_refuses_other_data(tmp_path):
    folder = shutil.copytree(SAVED / "v2-cases/checkpoint", tmp_path / "run")
    models, arguments = RACES["v2-cases/checkpoint"]()
    with pytest.raises(ValueError, match="other data"):
        eb.backtest(
            {**models, "auto": eb.AutoBoost(DATA.assign(infl=-DATA.infl), "realgdp")},
            checkpoint=folder,
            **arguments,
        )


def test_an_old_folder_refuses_its_models_in_another_order(tmp_path):
    folder = shutil.copytree(SAVED / "v2-corrected/models", tmp_path / "run")
    models, arguments = RACES["v2-corrected/models"]()
    models["arima"], models["sarimax"] = models["sarimax"], models["arima"]
    with pytest.raises(ValueError, match="in the place of"):
        eb.backtest(models, checkpoint=folder, **arguments)


def race(folder, lags=2, name="ar"):
    return eb.backtest({name: eb.BoostAR(DATA.realgdp, lags).fit(stop=20)}, start="2008Q3", checkpoint=folder)


@pytest.fixture
def unfinished(tmp_path, monkeypatch):
    """A folder of today's format that lacks its last refit, as a later release finds it."""
    whole = race(tmp_path).forecasts
    max(tmp_path.glob("refit-*")).unlink()
    for module in (checkpoint, archive):
        monkeypatch.setattr(module, "__version__", "9.0.0")
    return tmp_path, whole


def test_a_later_release_goes_on_if_it_repeats_a_refit(unfinished):
    folder, whole = unfinished
    for _ in range(2):
        again = race(folder)
        assert again.forecasts.equals(whole) and "9.0.0 repeats" in said(again)
    assert (
        json.loads(zipfile.ZipFile(max(folder.glob("refit-*"))).read("econboost.json"))["econboost"]
        == "9.0.0"
    )


def test_a_later_release_that_differs_gives_back_what_is_there(unfinished):
    folder, whole = unfinished
    assert np.array_equal(race(folder, lags=1).forecasts.forecast, whole.forecast[:-1])
    with pytest.raises(ValueError, match="other model names"):
        race(folder, name="renamed")
