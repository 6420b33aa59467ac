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
# members. Today's code estimates those, so the parts that rest on them are only near what they were: within 5%, or a
# tenth of the errors' size. What the files did hold of their members is checked exactly, against release 0.3.0.
NEVER_HELD = {
    "v3-cases/panel.ebz": {"forecast"},
    **{f"v3-cases/{name}.ebz": {"forecast", "fitted"} for name in ("auto", "applied", "nowcast")},
}
MEMBERS = json.loads((REFERENCE / "members_of_format_3.json").read_text())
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
    if "further" in wanted:
        found["further"] = results.forecast(3)
    if "bse" in wanted:
        found["bse"] = results.bse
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
            frozen = np.array(FROZEN[name][part], float)
            if part in NEVER_HELD.get(name, ()):
                near = np.maximum(0.05 * np.abs(frozen), 0.1 * np.ravel(results.resid.std()))
                assert (np.abs(np.ravel(found) - frozen) < near).all(), part
            else:
                assert_allclose(np.ravel(found), frozen, rtol=1e-7, err_msg=part)
    assert "Dep. Variable" in str(results.summary()) or "Equations" in str(results.summary())


@pytest.mark.parametrize("name", MEMBERS)
def test_the_members_that_a_file_held_keep_their_numbers(name):
    members = eb.load(SAVED / name).members
    for label, frozen in MEMBERS[name].items():
        found = numbers(members[label], frozen)
        for part, expected in frozen.items():
            assert_allclose(np.ravel(found[part]), expected, rtol=1e-7, err_msg=f"{label}: {part}")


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
    if name == "v3-cases/panel.ebz":
        # Its origin is just after the crash of 2008, which a panel's fan no longer takes at its full size.
        # Its first series is in logs, and spans many powers of ten.
        now[::6], then[::6] = np.log(now[::6]), np.log(then[::6])
        shares = np.diff(now) / np.diff(then)
        assert shares.min() > 0.4 and shares.max() < 1.1
        now = now.mean(axis=1, keepdims=True) + np.diff(then) * [-0.5, 0.5]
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


def test_a_direct_member_which_held_no_estimate_is_todays_forecast_of_its_data():
    results = eb.load(SAVED / "v3-cases" / "auto.ebz")
    assert list(results.weights.round(3).items()) == [
        ("AR(BIC)", 0.04),
        ("panel VAR", 0.672),
        ("direct", 0.288),
    ]
    data = results.model._frame.to_pandas()
    today = eb.AutoBoost(data, "realgdp", horizon=2, target="sum").fit()
    assert_allclose(results.members["direct"].forecast(4), today.forecast(4))
