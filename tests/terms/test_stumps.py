"""What a user sees of stumps and signs. The search itself is tested in engine/test_stumps_and_signs.py."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import fit, macro, toy

import econboost as eb
from econboost import rivals


@pytest.fixture(scope="module")
def data():
    """y jumps by 2 where last month's x was above 0.5, and rises with z along a line."""
    frame = toy(400)
    noise = np.random.default_rng(1).normal(0, 0.3, len(frame))
    return frame.assign(y=2 * (frame["x"].shift() > 0.5) + frame["z"].shift().fillna(0) + noise)


@pytest.fixture(scope="module")
def res(data):
    return fit("y ~ lag([x, z]) + stumps(lag([x, z]))", data, 300)


def test_each_kind_of_effect_goes_to_its_learner(res):
    below, above = res.partial_effect("stumps(x.L1)", [0.3, 0.7])
    assert 1.5 < above - below < 2.2
    assert 0.9 < res.params["z.L1"] < 1.1
    assert set(res.importance.index[:2]) == {"stumps(x.L1)", "z.L1"}


def test_bins_have_equal_counts(data):
    shares = fit("y ~ stumps(lag(x), bins=10)", data).model.exog[:, 1:].mean(axis=0)
    assert_allclose(shares, np.arange(9, 0, -1) / 10, atol=1 / len(data))


def test_whole_weights_are_repeated_rows(data):
    counts = np.random.default_rng(0).integers(0, 4, len(data))
    repeated = data.iloc[np.repeat(np.arange(len(data)), counts)].reset_index(drop=True)
    weighted = fit("y ~ stumps([x, z], bins=7)", data, weights=counts)
    pd.testing.assert_series_equal(weighted.params, fit("y ~ stumps([x, z], bins=7)", repeated).params)


def test_no_threshold_parts_values_that_differ_by_rounding():
    data = macro()
    data["unemp"] = (5 + data["unemp"].cumsum()).diff().fillna(0)
    values = data["unemp"].iloc[:-1]
    assert values.nunique() > values.round(8).nunique()
    assert len(fit("realgdp ~ stumps(lag(unemp), bins=None)").params) == values.round(8).nunique()


def test_a_forecast_is_the_sum_of_the_partial_effects(res, data):
    last = data.iloc[-1]
    parts = {
        name: sum(
            res.partial_effect(one, [last[name]]).item() for one in (f"{name}.L1", f"stumps({name}.L1)")
        )
        for name in "xz"
    }
    assert_allclose(res.forecast().item(), res.params["const"] + sum(parts.values()))
    assert_allclose(res.explain().sum(), res.forecast().item())


def test_new_data_meet_the_samples_thresholds(res, data):
    moved = data.assign(x=data["x"] + 1)
    applied = res.apply(moved)
    pd.testing.assert_series_equal(applied.params, res.params)
    effects = (
        res.partial_effect(one, moved[name][:-1]).to_numpy()
        for name in "xz"
        for one in (f"{name}.L1", f"stumps({name}.L1)")
    )
    assert_allclose(applied.fittedvalues, res.params["const"] + sum(effects))


@pytest.mark.filterwarnings("error::econboost.ExtrapolationWarning")
def test_stumps_are_flat_beyond_the_sample(data):
    res = fit("y ~ stumps(lag(x))", data)
    assert res.apply(data.assign(x=1e6)).forecast().item() == pytest.approx(res.fittedvalues.max())


def test_the_summary_gives_main_thresholds_on_one_page(res):
    text = str(res.summary())
    main = text.split("Main thresholds")[1].splitlines()[4:7]
    jumps = {float(row.split()[1]): float(row.split()[2]) for row in main}
    assert abs(max(jumps, key=jumps.get) - 0.5) < 0.1
    assert "[>" not in text and len(text.splitlines()) <= 55


def test_the_bootstrap_keeps_signs(data):
    res = fit("y ~ negative(lag(x)) + positive(stumps(lag(z), bins=6))", data)
    bounds = res.conf_int(0.001)
    assert res.params["x.L1"] == 0 == bounds.loc["x.L1"].abs().max()
    assert (bounds.filter(like="stumps", axis=0) >= 0).all().all() and res.bse.filter(like="stumps").min() > 0
    assert "Kept negative or falling: x.L1" in str(res.summary())


def test_stability_counts_variables_and_not_thresholds(data):
    noise = pd.DataFrame(np.random.default_rng(2).normal(size=(len(data), 20)), data.index).add_prefix("n")
    table = fit("y ~ stumps(lag(panel()))", data.join(noise)).stability(q=3, reps=20)
    assert set(table.index[table["stable"]]) == {"x", "z"}


def test_a_saved_file_gives_the_same_fit(res, tmp_path):
    res.save(tmp_path / "fit.eb")
    loaded = eb.load(tmp_path / "fit.eb")
    pd.testing.assert_frame_equal(loaded.at_step(40).coef_path, res.at_step(40).coef_path)
    assert_array_equal(loaded.forecast(3), res.forecast(3))


def test_a_constant_column_is_reported(data):
    res = fit("y ~ stumps(lag([x, flat]))", data.assign(flat=1.0))
    assert "nothing to split: flat.L1" in " ".join(str(res.summary(inference=False)).split())


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ("positive(spline(lag(x)))", r"write positive\(stumps\(x\)\)"),
        ("stumps(negative(lag(x)))", r"write negative\(stumps\(x\)\)"),
        ("positive(negative(lag(x)))", "both positive and negative"),
        ("positive(lag(x)) + negative(lags(x, 2))", "x.L1 is in both"),
        ("fixed(lag(x)) + negative(lags(x, 2))", "x.L1 is in both"),
        ("fixed(lags(z, 6), ic='bic') + negative(lag(z, 6))", "z.L6 is in both"),
        ("positive(ridge(lags(x, 9)))", "not ridge"),
        ("positive(block(lags(x, 2)))", "not block"),
        ("positive(offset(lag(x)))", "not offset"),
        ("positive(lag(factors([x, z], k=1)))", "arbitrary"),
        ("lag(factors(positive([x, z]), k=1))", "no coefficients"),
        ("lag(factors(stumps([x, z]), k=1))", "no coefficients"),
        ("spline(stumps(lag(x)))", "both spline and stumps"),
        ("stumps(lag(x)) - 1", "needs the constant"),
        ("stumps(lag(x)):lag(z)", "interaction"),
        ("stumps(lag(x), bins=1)", "at least 2"),
    ],
)
def test_senseless_terms_are_refused(terms, words, data):
    with pytest.raises(ValueError, match=words):
        fit(f"y ~ {terms}", data)


@pytest.mark.parametrize("term", ["stumps", "positive", "negative"])
def test_those_who_cannot_honour_a_term_refuse_it(term, data):
    formula = f"y ~ lag(y) + {term}(lag(x))"
    jobs = [
        lambda: eb.BoostVAR.from_formula(formula.replace("y ~", "y + x ~"), data).fit(),
        lambda: eb.LocalProjection(formula, data, shock="z").fit(),
        lambda: fit(formula, data).debias(),
        lambda: fit(formula, data).test_causality("x"),
        *(lambda make=make: make(formula, data).fit() for make in (rivals.OLS, rivals.Mars, rivals.Stepwise)),
    ]
    for job in jobs:
        with pytest.raises((ValueError, NotImplementedError), match=term):
            job()


def test_a_persistent_series_takes_no_sign_on_its_lags(data):
    with pytest.raises(ValueError, match="cannot keep a sign"):
        fit("y ~ positive(lags(x, 2))", data, fit_options={"persistent": ["x"]})


@pytest.mark.parametrize(
    "terms",
    [
        "ridge(lag([x, z])) + negative(lag(x))",
        "spline(lag(x)) + negative(lag(x))",
        "stumps(lag([x, z])) + negative(lag(x))",
        "lag([x, z]) + negative(stumps(lag(x)))",
        "positive(lag(x)) + negative(stumps(lag(x)))",
    ],
)
def test_a_sign_that_another_term_undoes_is_warned_of(data, terms):
    with pytest.warns(UserWarning, match="The sign on x.L1 binds only its own term"):
        res = fit(f"y ~ {terms}", data, 300)
    moved = res.apply(data.assign(x=data["x"] + 3 * (data.index == data.index[-1]) - 1.5))
    lowered = res.apply(data.assign(x=data["x"] - 1.5))
    assert moved.forecast().item() > lowered.forecast().item()
    assert "binds only its own term" in " ".join(str(res.summary(inference=False)).split())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "terms",
    [
        "lag([x, z]) + negative(lag(x))",
        "stumps(lag([x, z])) + positive(stumps(lag(x)))",
        "positive(lag(x)) + positive(stumps(lag(x)))",
        "stumps(lag(x), bins=8) + stumps(lag([x, z]))",
    ],
)
def test_terms_that_share_a_column_and_undo_nothing_are_quiet(data, terms):
    assert fit(f"y ~ {terms}", data, 20).mstop == 20


@pytest.mark.parametrize(
    "terms", ["stumps(lag(x), bins=2) + stumps(lag(x), bins=8)", "spline(lag([x, z])) + spline(lag(x), df=6)"]
)
def test_settings_that_reach_no_column_are_warned_of(data, terms):
    with pytest.warns(UserWarning, match="are not used, as x.L1 is in another"):
        fit(f"y ~ {terms}", data, 20)


def test_a_lag_in_two_terms_is_named_once(data):
    res = fit("y ~ lags(y, 2) + stumps(lags(y, 2))", data, 20)
    assert res.ar_lags == res.model.ar_lags == [1, 2]
    with pytest.raises(ValueError, match=r"its columns: y.L1, y.L2\.$"):
        res.partial_effect("y")


def test_a_sign_on_a_product_is_written_as_its_error_says(data):
    with pytest.raises(ValueError, match=r"negative\(I\(a \* b\)\)"):
        fit("y ~ negative(lag(x)):lag(z)", data, 20)
    assert fit("y ~ negative(I(lag(x) * lag(z)))", data, 20).params.iloc[1] <= 0


def test_no_split_falls_in_the_rounding_of_single_precision():
    levels = eb.load_us_macro().levels["unemp"]
    changes = levels.diff(), levels.astype("float32").diff().astype(float)
    assert changes[1].nunique() > changes[0].round(6).nunique()
    double, single = (
        fit("y ~ stumps(lags(x, 2))", macro().assign(y=macro()["realgdp"], x=x), 100) for x in changes
    )
    assert_allclose(single.fittedvalues, double.fittedvalues, rtol=1e-9)


@pytest.mark.parametrize("digits", [1, 12])
def test_the_size_of_an_outlier_changes_no_split(data, digits):
    def fitted(outlier):
        x = data["x"].round(digits).mask(data.index == data.index[50], outlier)
        return fit("y ~ stumps(lag(x))", data.assign(x=x), 100).fittedvalues

    assert_allclose(fitted(1e20), fitted(50), rtol=1e-9)


def test_every_split_is_offered_over_many_powers_of_ten(data):
    res = fit("y ~ stumps(x, bins=None)", data.assign(x=np.geomspace(1, 1e14, len(data))), 1)
    assert len(res.params) == res.nobs


def test_a_bare_name_that_finds_an_unused_line_points_to_the_curve(data):
    res = fit("y ~ lag(x) + stumps(lag(x))", data, 1)
    with pytest.warns(UserWarning, match=r"ask for 'stumps\(x.L1\)'"):
        assert not res.partial_effect("x.L1").any()
    assert res.partial_effect("stumps(x.L1)").any()
