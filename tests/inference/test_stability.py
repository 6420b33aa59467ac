"""Stability selection, against a literal twin and on data whose one true predictor is known."""

import numpy as np
import pandas as pd
import pytest
from support import simulated

import econboost as eb
from econboost.models.boost.stability import halves

DATA = simulated(160, 9)
OTHERS = "[x1, x2, x3, x4, x5, x6, x7, x8]"
WIDE = f"y ~ lags({OTHERS}, 2)"


def fit(formula=WIDE, data=DATA, settings=None, **options):
    return eb.BoostReg.from_formula(formula, data, **options).fit(stop=5, **(settings or {}))


def first_by_hand(y, x, names, fixed, weights, q):
    """Weighted componentwise boosting, from the fixed terms' residuals, until q names are in."""
    root = np.sqrt(weights)
    residual = root * (y - fixed @ np.linalg.lstsq(fixed * root[:, None], y * root)[0])
    x = (x - np.average(x, axis=0, weights=weights)) * root[:, None]
    x = x / np.linalg.norm(x, axis=0)
    chosen = set()
    while len(chosen) < q:
        slopes = residual @ x
        best = np.abs(slopes).argmax()
        residual = residual - 0.1 * slopes[best] * x[:, best]
        chosen.add(names[best])
    return list(chosen)


def test_frequencies_equal_a_literal_twin_with_fixed_terms_weights_holes_and_a_horizon():
    data = DATA.assign(w=np.linspace(0, 3, 160))
    data.loc["2004-03":"2004-05", "x2"] = np.nan
    res = fit(f"{WIDE} + fixed(lag(y))", data, horizon=3, weights="w")
    table = res.stability(q=3, pfer=2, reps=6, rng=5)

    dates = res.resid.dropna().index
    names = [f"x{number}" for number in range(1, 9) for _ in (3, 4)]
    x = np.column_stack([data[f"x{i}"].shift(lag)[dates] for i in range(1, 9) for lag in (3, 4)])
    fixed = np.column_stack([np.ones(len(dates)), data["y"].shift(3)[dates]])
    y, weights = data.loc[dates, ["y", "w"]].to_numpy().T
    rng = np.random.default_rng(5)
    counts = pd.Series(0.0, table.index)
    for _ in range(6):
        for half in halves(res._fitted.sample_design, 6, rng):
            counts[first_by_hand(y[half], x[half], names, fixed[half], weights[half], 3)] += 1
    np.testing.assert_allclose(table["frequency"], counts / 12)
    assert table.attrs["threshold"] == (1 + 9 / 16) / 2
    assert table["stable"].tolist() == (counts / 12 >= 25 / 32).tolist()
    assert sorted(table.index) == sorted(set(names))


def test_halves_are_complementary_blocks_of_dates():
    design = fit()._fitted.sample_design
    first, second = halves(design, 10, np.random.default_rng(0))
    assert (first != second).all() and abs(first.sum() - second.sum()) <= 20
    assert not (np.diff(np.flatnonzero(np.diff(first))) % 10).any()


def test_the_default_q_gives_three_quarters():
    table = fit().stability(reps=5)
    assert (table.attrs["q"], table.attrs["threshold"]) == (2, 0.75)
    assert list(table.columns) == ["frequency", "stable"] and table["frequency"].is_monotonic_decreasing
    assert table["frequency"].sum() == pytest.approx(2)


EVENTS = DATA.assign(y=1.0 * (DATA["y"] > 0))
COUNTS = DATA.assign(y=np.round(np.exp(DATA["y"] / 2)))
CASES = {
    "absolute": lambda: fit(loss="absolute"),
    "quantile": lambda: fit(loss=eb.Quantile(0.25)),
    "huber": lambda: fit(f"{WIDE} + fixed(lag(y))", loss="huber"),
    "binomial": lambda: fit(f"{WIDE} + fixed(lag(y))", EVENTS, loss="binomial"),
    "poisson": lambda: fit(data=COUNTS, settings={"update": "newton"}, loss="poisson"),
    "block": lambda: fit(f"y ~ block(lags({OTHERS}, 2))"),
    "spline beside line": lambda: fit(f"{WIDE} + spline(lag({OTHERS}), knots=5)"),
    "ridge": lambda: fit("y ~ lag([x1, x2, x3, x4, x5, x6, x7]) + ridge(lags(x8, 6))"),
    "moving": lambda: fit(f"y ~ lag(moving({OTHERS}, [1, 3]))"),
    "partial": lambda: fit(f"{WIDE} + fixed(lags(y, 2), method='partial')"),
    "boosted stage": lambda: fit(f"{WIDE} + fixed(lags(y, 2), method='boost')"),
    "iterated stage": lambda: fit(f"{WIDE} + fixed(lags(y, 2), method='iterated')"),
    "offset": lambda: fit(f"{WIDE} + offset(lag(y))", DATA.assign(y=DATA["y"].cumsum())),
    "local weights": lambda: fit(weights=eb.LocalWeights(0.9)),
    "sum": lambda: fit(horizon=2, target="sum"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", CASES)
def test_every_loss_and_learner_finds_the_true_predictor(case):
    table = CASES[case]().stability(reps=8)
    assert len(table) == 8 and table.index[0] == "x1" and table["stable"].iloc[0]
    assert table["frequency"].sum() == pytest.approx(2)


def test_it_belongs_to_the_estimation_sample_and_the_seed(tmp_path):
    res = fit()
    table = res.stability(reps=5)
    res.save(tmp_path / "fit.ebm")
    for same in (eb.load(tmp_path / "fit.ebm"), res.at_step(0), res.apply(DATA.iloc[50:])):
        pd.testing.assert_frame_equal(same.stability(reps=5), table)
    assert not res.stability(reps=5, rng=1).equals(table)
    assert not res.stability(reps=5, block_length=20).equals(table)


def test_halves_that_choose_too_few_are_warned_of():
    once = DATA.assign(y=1.0 * (DATA.index == "2006-01"))
    with pytest.warns(UserWarning, match="does not vary in 4 of the 8"):
        assert fit(data=once, loss="binomial").stability(reps=4)["frequency"].max() <= 0.5
    with pytest.warns(UserWarning, match="fewer than q=2"):
        table = fit(settings={"nu": 1e-6}).stability(reps=2)
    assert table["frequency"].sum() == 1 and len(table.attrs["notes"]) == 1


def test_a_persistent_target_without_its_own_lags_is_refused():
    trending = DATA.assign(y=(DATA["y"] + 1).cumsum())
    with pytest.raises(ValueError, match="would look stable"):
        fit(data=trending).stability(reps=1)
    assert fit(f"{WIDE} + fixed(lag(y))", trending).stability(reps=1).attrs["notes"] == []


@pytest.mark.parametrize(
    "make, options, message",
    [
        (fit, {"q": 3}, "Raise pfer to at least 1.125"),
        (fit, {"q": 8, "pfer": 8}, "every one of the 8"),
        (fit, {"pfer": 0}, "pfer must"),
        (fit, {"reps": 0}, "reps must"),
        (fit, {"block_length": 50}, "fewer than 4 blocks"),
        (lambda: fit(horizon=40), {}, "shorter horizon"),
        (lambda: fit(horizon=6), {"block_length": 3}, "shorter than the horizon"),
        (lambda: fit(f"{WIDE} + fixed(lags(y, 55))"), {}, "fix fewer terms"),
        (lambda: fit("y ~ lags(y, 8)"), {}, "has 1 to choose from"),
        (lambda: fit("y ~ fixed(lag(y))"), {}, "has 0 to choose from"),
        (lambda: fit("y ~ lag(targeted(panel(), n=4))"), {}, "Leave targeted"),
    ],
)
def test_refusals(make, options, message):
    res = make()
    with pytest.raises(ValueError, match=message):
        res.stability(**options)


def test_the_figure_shows_frequencies_and_the_threshold():
    table = fit().stability(reps=5)
    (ax,) = table.plot(top=3).axes
    assert [bar.get_width() for bar in ax.patches] == table["frequency"].iloc[:3].tolist()
    assert [text.get_text() for text in ax.get_yticklabels()] == table.index[:3].tolist()
    assert ax.lines[0].get_xdata()[0] == 0.75
