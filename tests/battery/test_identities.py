"""Identities that need no reference, for every case in tables.py."""

import fnmatch
import re
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pytest
from battery.cases import ALL, EACH_MODEL, EACH_TARGET, EACH_TERM, FIRST, case_of, entry, heard, marked
from battery.tables import ENV, FAILING, HORIZON, REFUSED, TERMS
from battery.worlds import ORIGIN, QUARTERS
from numpy.testing import assert_allclose

import econboost as eb

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CELLS = {}


def check(cases, where=lambda case: True):
    """Run this identity on each of these cases for which it has a meaning."""

    def register(identity):
        CELLS.update({f"{identity.__name__}: {case}": (identity, case) for case in cases if where(case)})
        return identity

    return register


def same(found, expected):
    assert np.isfinite(np.asarray(expected, float)).all()
    assert_allclose(found, expected, rtol=1e-7, atol=1e-9)
    if isinstance(found, pd.Series) and isinstance(expected, pd.Series):
        assert list(found.index) == list(expected.index)


def differ(one, other):
    return not np.allclose(one, other, rtol=1e-7, atol=1e-9)


def aimed_at(path, target):
    """What a target makes of y's next values, at each step."""
    sums = np.cumsum(path)
    steps = np.arange(1, len(path) + 1)
    return {"point": path, "sum": sums, "mean": sums / steps, "double_sum": np.cumsum(sums)}[target]


def path_of(values, target):
    """The opposite of `aimed_at`, along the last axis."""
    values = np.asarray(values)
    if target == "mean":
        values = values * np.arange(1, HORIZON + 1)
    for _ in range({"point": 0, "sum": 1, "mean": 1, "double_sum": 2}[target]):
        values = np.diff(values, prepend=0)
    return values


def matters(before, after):
    """Whether the second call gives another result than the first, or is refused, or is warned of."""
    old, usual = heard(before)
    try:
        new, said = heard(after)
    except ValueError:
        return True
    return differ(new, old) or bool(said - usual)


# Forecasts


@check(EACH_MODEL, where=lambda case: case.label in ("BoostVAR", "formula BoostVAR", "AutoVAR"))
def shocks(case):
    """A history adds up to the data, and a policy of one date moves the forecast by the responses."""
    results = case.results
    irf = results.irf(HORIZON - 1, shock="y")
    for table in (irf.history("y"), results.irf().history("y")):
        same(table.sum(axis=1), case.world.data["y"][table.index])
    baseline = results.forecast(HORIZON, exog=case.exog())
    moved = results.forecast(HORIZON, exog=case.exog(), conditions=baseline[["y"]][:1] + 1, shocks=irf)
    same((moved - baseline)["y"].to_numpy(), irf.responses["y"].to_numpy())


@check(FIRST)
def same_data(case):
    assert case.forecast_in(case.world).equals(case.forecast)
    assert list(case.forecast.index) == [ORIGIN + step for step in range(1, HORIZON + 1)]
    same(case.distribution.predicted_mean, case.forecast)


@check(FIRST)
def units(case):
    factor = 1 if case.model.outcome else 1000
    same(case.forecast_in(case.world.rescaled(factor)) / factor, case.forecast)


@check(FIRST)
def order(case):
    same(case.forecast_in(case.world.reordered()), case.forecast)


@check(FIRST)
def names(case):
    same(case.forecast_in(case.world.renamed()), case.forecast)


@check(ALL, lambda case: case.target != "point")
def targets(case):
    """A sum is h times a mean, and one step ahead every target is the point."""
    sums, means, points = (
        case_of(case.label, case.term, target).forecast for target in ("sum", "mean", "point")
    )
    same(sums, means * np.arange(1, HORIZON + 1))
    same(case.forecast.iloc[0], points.iloc[0])
    if case.model.iterated:
        same(case.forecast, aimed_at(points, case.target))


@check(FIRST)
def scenario(case):
    """A value given for the next period matters, whichever series it is of."""
    given = case.exog()
    future = case.world.after(ORIGIN).until(ORIGIN + HORIZON)
    for name in future.data.columns.intersection(["y", "x", "w", "o", "g"]):
        path = future.scrambled([name], [ORIGIN + 1])[[name, *case.ahead]]
        assert matters(
            lambda: case.results.forecast(steps=HORIZON, exog=given),
            lambda path=path: case.results.forecast(steps=HORIZON, exog=path),
        ), name


@check(EACH_MODEL + EACH_TARGET)
def adjust(case):
    """Judgement on the last date moves that date's forecast and draws by so much, and no earlier one."""
    judgement = {"y": pd.Series({ORIGIN + HORIZON: 0.01})}
    expected = aimed_at(0.01 * (np.arange(1, HORIZON + 1) == HORIZON), case.target)
    path = case.results.forecast(steps=HORIZON, exog=case.exog(), adjust=judgement)
    same(np.ravel(path["y"] if path.ndim > 1 else path) - case.forecast.to_numpy(), expected)
    fan = case.results.get_forecast(HORIZON, exog=case.exog(), adjust=judgement)
    draws = fan["y"].draws if path.ndim > 1 else fan.draws
    same(np.median(draws - case.distribution.draws, axis=0), expected)


@check(ALL)
def predict(case):
    """After the sample a prediction is the forecast. Within it, it is the forecast from an earlier origin."""
    ahead = case.results.predict(ORIGIN + HORIZON, ORIGIN + HORIZON, exog_oos=case.exog())
    same(ahead, case.forecast.iloc[-1:])
    steps = 1 if case.model.iterated else HORIZON
    earlier = case.update(case.results.apply, case.world.until(ORIGIN - steps))
    same(case.results.predict(ORIGIN, ORIGIN), case.forecast_of(earlier, ORIGIN - steps)[[ORIGIN]])


@check(ALL)
def explain(case):
    options = {"response": "y"} if isinstance(case.results, eb.BoostVARResults) else {}
    same(case.results.explain(HORIZON, case.exog(), **options).sum(), case.forecast.iloc[-1])


# Conversion


def levels_of(case):
    """A data set in which y is a second difference for a double sum, and otherwise a growth rate."""
    y = case.world.until(ORIGIN)["y"]
    if case.target == "double_sum":
        return eb.Dataset(1000 + y.cumsum().cumsum(), 3)
    return eb.Dataset(np.exp(y.cumsum()), 5)


def levels_by_hand(case, values):
    known = levels_of(case).levels["y"]
    changes = np.cumsum(path_of(values, case.target), axis=-1)
    if case.target == "double_sum":
        return known[ORIGIN] + np.cumsum(known[ORIGIN] - known[ORIGIN - 1] + changes, axis=-1)
    return known[ORIGIN] * np.exp(changes)


def adds_up_quantiles(case):
    return case.label == "quantile" and case.target == "point"


@check(ALL, adds_up_quantiles)
def quantiles_to_levels(case):
    for forecast in (case.forecast, case.distribution):
        with pytest.raises(ValueError, match="do not add up"):
            levels_of(case).to_levels(forecast)


@check(ALL, lambda case: not adds_up_quantiles(case))
def to_levels(case):
    dataset = levels_of(case)
    levels = levels_by_hand(case, case.forecast)
    same(dataset.to_levels(case.forecast), levels)
    a_year_before = dataset.levels["y"][case.forecast.index - 4].to_numpy()
    same(dataset.to_growth(case.forecast), 100 * (levels / a_year_before - 1))


@check(EACH_MODEL + EACH_TARGET, lambda case: not adds_up_quantiles(case))
def draws_to_levels(case):
    same(levels_of(case).to_levels(case.distribution).draws, levels_by_hand(case, case.distribution.draws))


@check(EACH_MODEL)
def bounds_to_levels(case):
    """Bounds for single periods do not add up to those of the level, so converting them is refused."""
    dataset = levels_of(case)
    fan = case.distribution
    for bound in (fan.conf_int()["lower"], fan.quantile(0.1), fan.summary_frame()["mean_ci_lower"]):
        with pytest.raises(ValueError, match="(?i)quantile|bound"):
            dataset.to_levels(bound.rename("y"))


@check(ALL, lambda case: case.model.iterated or case.target != "point")
def predictions_to_levels(case):
    """Each prediction within the sample starts from the level at its own origin."""
    steps = 1 if case.model.iterated else HORIZON
    predicted = case.results.predict(ORIGIN - 3, ORIGIN)
    dataset = levels_of(case)
    start = dataset.levels["y"].shift(steps)
    if case.target == "double_sum":
        expected = start + steps * start.diff() + predicted
    else:
        expected = start * np.exp(predicted * (steps if case.target == "mean" else 1))
    same(dataset.to_levels(predicted), expected[predicted.index])


# New data, and files


@check(FIRST)
def apply(case):
    """The same data give the same forecast. Other data give another, and with a refit that of a new model."""
    known = case.world.until(ORIGIN)
    same(case.forecast_of(case.update(case.results.apply, known)), case.forecast)
    revised = known.scrambled([name for name in known.data if name not in ("weight", "zero")], [ORIGIN])
    revised = replace(revised, fast=revised.fast[::-1].set_axis(revised.fast.index))
    assert differ(case.forecast_of(case.update(case.results.apply, revised)), case.forecast)
    refitted = case.update(case.results.apply, revised, refit=True)
    same(case.forecast_of(refitted), case.forecast_of(case.fit(revised)))


@check(FIRST)
def append(case):
    later = ORIGIN + 2
    whole = case.world.until(later)
    longer = case.update(case.results.append, whole.after(ORIGIN))
    same(case.forecast_of(longer, later), case.forecast_of(case.update(case.results.apply, whole), later))
    assert case.forecast_of(case.results).equals(case.forecast)


@check(FIRST)
def save(case):
    with TemporaryDirectory() as folder:
        case.results.save(f"{folder}/fit.ebz")
        loaded = eb.load(f"{folder}/fit.ebz", ENV)
    same(case.forecast_of(loaded), case.forecast)
    rows = case.world.until(ORIGIN + 1).after(ORIGIN)
    kept, again = (case.update(results.append, rows) for results in (case.results, loaded))
    same(case.forecast_of(again, ORIGIN + 1), case.forecast_of(kept, ORIGIN + 1))


# Backtests

# All single equations take a late predictor in the same way, so one of them stands for the rest.
OTHER_KINDS = [case for case in EACH_MODEL if re.search("VAR|Combination|BottomUp|AutoBoost", case.label)]


@check(ALL)
def backtest(case):
    """A backtest fits at its first origin, appends at the next, and scores against the target."""
    rows = case.backtest(end=ORIGIN + 1).set_index("origin")
    longer = case.update(case.results.append, case.world.until(ORIGIN + 1).after(ORIGIN))
    same(rows.forecast[ORIGIN].to_numpy(), case.forecast)
    same(rows.forecast[ORIGIN + 1].to_numpy(), case.forecast_of(longer, ORIGIN + 1))
    same(rows.actual[ORIGIN].to_numpy(), aimed_at(case.world["y"][case.forecast.index], case.target))


@check(FIRST)
def future(case):
    other = case.world.scrambled_after(ORIGIN, but=case.ahead)
    same(case.backtest(other).forecast.to_numpy(), case.forecast)


@check(EACH_TERM + EACH_TARGET + OTHER_KINDS, lambda case: "x" in case.reads and "x" not in case.ahead)
def late_predictor(case):
    """Its value at the origin is not read."""
    other = case.world.scrambled(["x"], QUARTERS[QUARTERS >= ORIGIN])
    late = case.backtest(delay={"x": 1}).forecast
    same(case.backtest(other, delay={"x": 1}).forecast, late)
    assert differ(late, case.forecast)


@check(EACH_MODEL + EACH_TARGET)
def late_response(case):
    """Its value at the origin is not read."""
    other = case.world.scrambled(["y"], QUARTERS[QUARTERS >= ORIGIN])
    same(case.backtest(other, delay={"y": 1}).forecast, case.with_late_response[0])


@check([case_of("direct", "lags", "point"), *OTHER_KINDS], lambda case: "x" in case.reads)
def timely_predictor(case):
    """While the response is late, a predictor's value at the origin matters, or a warning names it."""
    usual, said = case.with_late_response
    if not any(re.search(r"\bx\b", text) for text in said):
        other = case.world.scrambled(["x"], [ORIGIN])
        assert differ(case.backtest(other, delay={"y": 1}).forecast, usual)


@pytest.mark.parametrize("cell", [marked(cell, slow=case not in FIRST) for cell, (_, case) in CELLS.items()])
def test_cell(cell):
    identity, case = CELLS[cell]
    refusal = entry(REFUSED, cell)
    if refusal is None:
        identity(case)
    else:
        with pytest.raises((ValueError, AttributeError), match=refusal):
            identity(case)


def test_every_pattern_names_a_cell():
    patterns = [pattern for pattern in [*REFUSED, *FAILING] if not pattern.startswith("idle:")]
    assert [pattern for pattern in patterns if not fnmatch.filter(CELLS, pattern)] == []


def test_every_model_is_in_the_battery():
    public = [getattr(module, name) for module in (eb, eb.rivals) for name in module.__all__]
    models = {value for value in public if hasattr(value, "fit")}
    no_forecasters = {eb.LocalProjection, eb.rivals.Rival}
    assert models - no_forecasters == {type(case.results.model) for case in FIRST}


def test_every_term_of_the_manual_is_in_the_battery():
    manual = (Path(__file__).parents[2] / "docs" / "formulas.md").read_text(encoding="utf-8")
    table = manual.partition("| term | meaning |")[2].partition("\n\n")[0]
    documented = {
        name for row in table.splitlines()[1:] for name in re.findall(r"`(\w+)\(", row.split("|")[1])
    }
    assert len(documented) >= 17
    assert documented <= set(re.findall(r"(\w+)\(", " ".join(TERMS.values())))
