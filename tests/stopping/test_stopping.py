import warnings

import numpy as np
import pytest
import twin
from numpy.testing import assert_allclose
from support import fit, macro, simulated

import econboost as eb
from econboost.core.stopping import still_improving

DATA = simulated(150, 4)


def by_hand(formula, folds, horizon=1, loss="squared", score=np.square):
    """Each fold's summed test loss at every step, from a fit whose weights are the fold's training counts."""
    whole = fit(formula, DATA, 0, horizon=horizon)
    x, y, table = whole.model.exog, whole.model.endog, []
    for train, test in folds:
        weights = np.append(np.zeros(len(DATA) - len(y)), train)
        path = fit(formula, DATA, 100, horizon=horizon, weights=weights, loss=loss).coef_path
        table.append(score(y[test] - path.to_numpy() @ x[test].T).sum(axis=1))
    return np.array(table), sum(len(test) for _, test in folds)


def blocks(rows, count, gap, forward=False):
    at, folds = np.arange(rows), []
    for test in np.array_split(at, count + forward)[forward:]:
        folds.append((1.0 * ((at < test[0] - gap) | ((at > test[-1] + gap) & (not forward))), test))
    return folds


def curve(formula, cv, **options):
    return fit(formula, DATA, cv, {"max_steps": 100}, **options)


@pytest.mark.parametrize(
    "right",
    [
        "lags(panel(), 3)",
        "fixed(lags(y, 3)) + lags(panel(), 2)",
        "fixed(lags(y, 3), method='partial') + block(lags(panel(), 3), ic=None)",
        "lags(factors(panel(), k=2), 3) - 1",
    ],
)
@pytest.mark.parametrize(("horizon", "scheme"), [(1, "blocked"), (4, "blocked"), (2, "forward")])
def test_cross_validation_equals_refitting(right, horizon, scheme):
    res = curve(f"y ~ {right}", eb.CV(6, scheme), horizon=horizon)
    table, count = by_hand(f"y ~ {right}", blocks(res.nobs, 6, horizon - 1, scheme == "forward"), horizon)
    assert_allclose(res.cv_path, table.sum(axis=0) / count, rtol=1e-9)
    assert res.mstop == table.sum(axis=0).argmin()


def test_folds_equal_fits_to_the_training_rows_alone():
    res = curve("y ~ lags(panel(), 3)", eb.CV(4, gap=5))
    x, y, total = res.model.exog, res.model.endog, 0
    for train, test in blocks(res.nobs, 4, 5):
        path = eb.BoostReg(y[train > 0], x[train > 0, 1:]).fit(stop=100).coef_path.to_numpy()
        total += ((y[test] - path @ x[test].T) ** 2).sum(axis=1)
    assert_allclose(res.cv_path, total / res.nobs, rtol=1e-9)


def test_spline_folds_keep_the_knots_and_find_their_own_penalty():
    res = curve("y ~ spline(lags(y, 2)) + lags(x1, 2)", eb.CV(4))
    inputs, y, total = twin.lagged(DATA, 2), res.model.endog, 0
    learners = twin.splines({"y": inputs["y"]}) + twin.columns({"x1": inputs["x1"]})
    for train, test in blocks(res.nobs, 4, 0):
        total += ((y - np.array(twin.l2boost(y, learners, 100, train).fits))[:, test] ** 2).sum(axis=1)
    assert_allclose(res.cv_path, total / res.nobs, rtol=1e-8)


def test_other_losses_score_their_own_loss():
    res = curve("y ~ lags(panel(), 2)", eb.CV(4), loss=eb.Quantile(0.2))
    folds = blocks(res.nobs, 4, 0)
    table, count = by_hand(
        "y ~ lags(panel(), 2)", folds, loss=eb.Quantile(0.2), score=lambda u: u * (0.2 - (u < 0))
    )
    assert_allclose(res.cv_path, table.sum(axis=0) / count, rtol=1e-9)


@pytest.mark.parametrize("scheme", ["random", "bootstrap", "listed"])
def test_scattered_folds(scheme):
    rng, at = np.random.default_rng(7), np.arange(148)
    if scheme == "bootstrap":
        counts = [np.bincount(rng.integers(148, size=148), minlength=148) for _ in range(3)]
        folds = [(count, at[count == 0]) for count in counts]
    else:
        folds = [(1.0 * ~np.isin(at, test), test) for test in np.array_split(rng.permutation(148), 3)]
    cv = eb.CV([test for _, test in folds]) if scheme == "listed" else eb.CV(3, scheme, rng=7)
    table, count = by_hand("y ~ lags(panel(), 2)", folds)
    assert_allclose(curve("y ~ lags(panel(), 2)", cv).cv_path, table.sum(axis=0) / count, rtol=1e-9)


def test_the_residual_scheme_finds_signal_and_not_noise():
    def stopped(data, rng=0):
        return fit("y ~ lags(panel(), 4)", data, eb.CV(25, "residual", rng=rng), {"max_steps": 300})

    noise = DATA.assign(y=np.random.default_rng(0).standard_normal(150))
    assert stopped(noise).mstop < 10 < stopped(DATA).mstop < 300
    assert stopped(DATA).cv_path.equals(stopped(DATA).cv_path)
    assert not stopped(DATA).cv_path.equals(stopped(DATA, 1).cv_path)


def test_one_standard_error_rule():
    res = curve("y ~ lags(panel(), 3)", eb.CV(7, rule="1se"))
    table = by_hand("y ~ lags(panel(), 3)", blocks(147, 7, 0))[0] / 21
    best = table.mean(axis=0).argmin()
    excess = table - table[:, [best]]
    assert res.mstop == np.argmax(excess.mean(axis=0) <= excess.std(axis=0, ddof=1) / np.sqrt(7)) < best


@pytest.mark.parametrize("df", ["trace", "active"])
@pytest.mark.parametrize("name", ["aic", "aicc", "bic", "hqic", "aic_adj", "bic_adj"])
def test_criteria(name, df):
    formula = (
        "realgdp ~ lags(realcons, 2) + lags(factors(panel(), k=3), 2) + square(lag(factors(panel(), k=3), 1))"
    )
    res = fit(formula, stop=name, fit_options={"max_steps": 200, "df": df})
    t, nonzero = res.nobs, res.coef_path != 0
    k = res.df_trace if df == "trace" else nonzero.sum(axis=1)
    deviance, c = t * (np.log(2 * np.pi * res.path.ssr / t) + 1), nonzero.filter(regex="^F").sum(axis=1)
    expected = {
        "aic": deviance + 2 * (k + 1),
        "aicc": deviance + 2 * (k + 1) * t / (t - k - 2),
        "bic": deviance + np.log(t) * (k + 1),
        "hqic": deviance + 2 * np.log(np.log(t)) * (k + 1),
        "aic_adj": deviance + 2 * (k + 1) + 2 * t * c / 10,
        "bic_adj": deviance + np.log(t) * (k + 1) + np.log(10) * t * c / 10,
    }[name]
    assert_allclose(res.ic_path[name], expected)
    assert res.mstop == expected.argmin()
    assert_allclose(getattr(res, name), expected.min())


def test_aicc_is_infinite_once_the_degrees_of_freedom_run_out():
    res = fit("y ~ lags(panel(), 4)", simulated(20, 30), 1000)
    assert list(np.isinf(res.ic_path.aicc)) == list(res.df_trace >= res.nobs - 2)
    assert np.isinf(res.ic_path.aicc.iloc[-1])


@pytest.mark.parametrize("stop", ["aic", "cv"])
def test_a_search_cut_short_warns_once_and_a_converged_one_does_not(stop):
    model = eb.BoostAR(macro()["infl"], 1)
    with pytest.warns(eb.StoppingWarning, match="max_steps") as caught:
        res = model.fit(stop=stop, max_steps=5)
    assert len(caught) == 1 and caught[0].filename == __file__
    assert "max_steps" in str(res.summary(inference=False))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model.fit(stop=stop, max_steps=80)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: eb.CV(1), "folds"),
        (lambda: eb.CV(scheme="blokced"), "Did you mean 'blocked'"),
        (lambda: eb.CV(gap=-1), "gap"),
        (lambda: eb.CV([[0.5]]), "positions"),
        (lambda: curve("y ~ lag(y, 1)", eb.CV([[0, 500]])), "position 500"),
        (lambda: curve("y ~ lag(y, 1)", eb.CV(500)), "too few rows"),
        (lambda: curve("y ~ lag(y, 1)", eb.CV(gap=200)), "gap"),
        (lambda: curve("y ~ lag(y, 1)", "aic", loss="absolute"), "no likelihood"),
        (lambda: curve("I(y > 0) ~ lag(y, 1)", "aic", loss="binomial"), "df='active'"),
    ],
)
def test_bad_rules(make, message):
    with pytest.raises(ValueError, match=message):
        make()


MACRO = macro()


@pytest.mark.parametrize(
    ("step", "slope", "warned"),
    [(7538, 1e-4, True), (7537, 1e-4, True), (7450, 1e-4, True), (3000, 1e-4, False), (7538, 1e-9, False)],
)
def test_a_falling_curve_need_not_be_least_at_its_very_last_step(step, slope, warned):
    curve = 1 + slope * np.abs(np.arange(7539) - step)
    assert still_improving(curve, step, 7538, 1.0) is warned


def test_a_fit_that_stops_just_short_of_its_limit_warns():
    model = eb.BoostReg.from_formula("realgdp ~ lags(panel(), 4)", MACRO)
    curve = model.fit(nu=0.02, max_steps=120).cv_path.to_numpy()
    # A wiggle: the curve is at its lowest so far, rises for one step, and has just fallen by over 0.1%.
    step = next(
        m for m in range(50, 120) if curve[: m + 2].argmin() == m and curve[m - m // 10] > 1.001 * curve[m]
    )
    with pytest.warns(eb.StoppingWarning, match="Raise max_steps"):
        res = model.fit(nu=0.02, max_steps=step + 1)
    assert res.mstop == step and "still improving" in " ".join(res.summary().extra_txt.split())
    with warnings.catch_warnings(action="error"):
        model.fit(nu=0.02, max_steps=1000)
