"""What earlier releases saved opens with the same estimates, fitted values and forecast for the next date."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from released_cases import CORRECTED, QUARTERS
from support import REFERENCE

import econboost as eb

SAVED = REFERENCE / "saved"
FROZEN = json.loads((SAVED / "opened.json").read_text())
# Format 3 held no panel's covariance, which fills a ragged end, and no estimate of AutoBoost's direct and nowcast
# members. Today's code estimates those, so these parts are only near what they were.
NEVER_HELD = {
    "v3-cases/panel.ebz": {"forecast"},
    **{f"v3-cases/{name}.ebz": {"forecast", "fitted"} for name in ("auto", "applied", "nowcast")},
}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def positive(x):
    return np.maximum(x, 0)


def numbers(results, wanted):
    if "irf" in wanted:
        return {"irf": results.irf, "pvalues": results.pvalues, "intervals": results.conf_int(0.1)}
    fitted = np.asarray(results.fittedvalues, float)
    found = {
        "forecast": results.forecast(1),
        "fitted": [np.nansum(fitted), np.nansum(fitted**2), *np.ravel(fitted[-1])],
    }
    if "params" in wanted:
        coef = np.asarray(results.params, float)
        found["params"] = [coef.size, coef.sum(), (coef**2).sum()]
    return found


@pytest.mark.parametrize("name", FROZEN)
def test_a_file_opens_with_its_numbers_and_keeps_them_in_todays_format(name, tmp_path):
    results = eb.load(SAVED / name, env={"positive": positive})
    results.save(tmp_path / "again")
    for copy in (results, eb.load(tmp_path / "again", env={"own_positive": positive})):
        for part, found in numbers(copy, FROZEN[name]).items():
            rtol = 0.05 if part in NEVER_HELD.get(name, ()) else 1e-7
            assert_allclose(np.ravel(found), np.array(FROZEN[name][part], float), rtol=rtol, err_msg=part)
    assert "Dep. Variable" in str(results.summary()) or "Equations" in str(results.summary())


@pytest.mark.parametrize(
    "name", [name for name, known in FROZEN.items() if {"forecast", "intervals"} <= known.keys()]
)
def test_intervals_stay_near_those_of_the_release_that_saved(name):
    """They are simulated by today's error model, so they cannot be the same."""
    then = np.reshape(FROZEN[name]["intervals"], (-1, 2))
    now = (
        eb.load(SAVED / name, env={"positive": positive})
        .get_forecast(2)
        .conf_int(0.1)
        .to_numpy()
        .reshape(-1, 2)
    )
    assert np.median(np.abs(now - then) / np.diff(then)) < 0.1


@pytest.mark.parametrize("name", ["offset", "late", "mars"])
def test_a_refit_corrects_what_was_wrong(name):
    results = eb.load(SAVED / "v2-corrected" / f"{name}.ebz")
    today = CORRECTED[name]().fit().forecast()
    assert not np.allclose(results.forecast(), today, rtol=1e-4)
    assert_allclose(
        results.model.fit().forecast() if name != "late" else results.apply(QUARTERS, refit=True).forecast(),
        today,
    )


def test_a_refit_moves_a_window_back_to_the_targets_period():
    """The first row's older values were never stored, so they count as missing."""
    results = eb.load(SAVED / "v2-corrected" / "window.ebz")
    today = CORRECTED["window"]()
    assert not np.allclose(results.model.exog[1:], today.exog[1:], rtol=1e-4)
    assert_allclose(results.model.fit().model.exog[1:], today.exog[1:])


@pytest.mark.parametrize("name", ["offset", "window"])
def test_a_number_that_was_wrong_opens_with_a_warning(name):
    with pytest.warns(UserWarning, match="Fit the model again"):
        eb.load(SAVED / "v2-corrected" / f"{name}.ebz")


def test_a_projection_names_the_errors_that_it_was_saved_with():
    assert "cosine" in str(eb.load(SAVED / "v3-cases" / "cosine.ebz").summary())
