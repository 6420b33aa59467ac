"""An edited or hostile file gives a clear error or a valid model, and whatever `save` accepts, `load` opens."""

import copy
import io
import json
import shutil
import tracemalloc
import warnings
import zipfile

import dateutil.tz
import numpy as np
import pandas as pd
import pytest
from pandas.tseries.holiday import USFederalHolidayCalendar
from released_cases import DATA
from statsmodels.tsa.api import ARIMA, VAR, AutoReg
from support import REFERENCE

import econboost as eb
from econboost.rivals import OLS, BottomUp, Combination

FILES = REFERENCE / "saved" / "v1-cases"
CASES = [path.stem.replace("-", " ") for path in sorted(FILES.glob("*.ebz"))]
VALUES = [None, -1, 0, 3, 10**9, 0.5, True, "x", [], [1], {}]
ARRAYS = [
    lambda a: a[:-1],
    lambda a: a[:0],
    lambda a: a.T if a.ndim > 1 else a[None],
    lambda a: np.concatenate([a, a]),
    lambda a: a.astype(int if a.dtype.kind == "f" else float),
    lambda a: a + 10**9,
    lambda a: -a - 1,
    lambda a: a * np.nan,
]


class Archive:
    def __init__(self, path):
        with zipfile.ZipFile(path) as file:
            self.members = {name: file.read(name) for name in file.namelist()}
        self.document = json.loads(self.members["econboost.json"])

    def fields(self, node=None, path=()):
        node = self.document["content"] if node is None else node
        for key, value in node.items() if isinstance(node, dict) else enumerate(node[:3]):
            yield (*path, key)
            if isinstance(value, list) or (isinstance(value, dict) and "$array" not in value):
                yield from self.fields(value, (*path, key))

    def write(self, target, path, rng=None, value=None):
        """With one field changed: to ``value``, or at random. Says whether that changed an array's form."""
        members, document = dict(self.members), copy.deepcopy(self.document)
        node, misshapen = document["content"], False
        for key in path[:-1]:
            node = node[key]
        old = node[path[-1]]
        if rng is not None and isinstance(old, dict) and "$array" in old:
            name, buffer = f"arrays/{old['$array']}.npy", io.BytesIO()
            before = np.load(io.BytesIO(members[name]))
            with np.errstate(all="ignore"):
                after = ARRAYS[rng.integers(len(ARRAYS))](before)
            np.save(buffer, after)
            members[name], misshapen = (
                buffer.getvalue(),
                (before.shape, before.dtype) != (after.shape, after.dtype),
            )
        elif rng is not None and rng.random() < 0.1:
            del node[path[-1]]
        else:
            node[path[-1]] = value if rng is None else VALUES[rng.integers(len(VALUES))]
        with zipfile.ZipFile(target, "w") as file:
            for name, content in {**members, "econboost.json": json.dumps(document)}.items():
                file.writestr(name, content)
        return misshapen


def used(res):
    """A valid model does all this, or says in our own words why not."""
    forecast = np.asarray(res.forecast(1) if hasattr(res, "forecast") else res.irf)
    res.summary(**({"inference": False} if hasattr(res, "mstop") else {}))
    for name in ("params", "fittedvalues", "df_trace", "coef_path", "path", "bse"):
        getattr(res, name, None)
    return forecast


def newer_kinds():
    y = DATA.realgdp.to_timestamp()
    holder, levels = {"a": DATA.infl}, DATA[["realgdp", "realcons"]].cumsum()
    dates = pd.period_range(DATA.index[0].start_time, periods=3 * len(DATA) + 2, freq="M")
    months = pd.Series(np.sin(np.arange(len(dates)) ** 2), dates, name="month")
    return {
        "peers": lambda: Combination(
            [ARIMA(y, order=(1, 0, 0)), AutoReg(y, 2), VAR(DATA.iloc[:, :2].to_timestamp()).fit(1)]
        ).fit(),
        "newer terms": lambda holder=holder: OLS(
            "realgdp ~ lags(clip(realgdp, 2), 2) + lag(holder['a'], 1)", DATA, weights=eb.LocalWeights()
        ).fit(),
        "learners": lambda: eb.BoostReg.from_formula(
            "realgdp ~ offset(lag(unemp, 1)) + ridge(lag(kernel(moving([infl, realcons], [1, 2]), 6), 1))",
            DATA,
        ).fit(stop=5),
        "stumps": lambda: eb.BoostReg.from_formula(
            "realgdp ~ negative(lag(unemp)) + stumps(lag([infl, realcons]), bins=5)", DATA
        ).fit(stop=9),
        "AutoBoost": lambda: eb.AutoBoost(DATA, "realgdp").fit(),
        "nowcast": lambda months=months: eb.BoostReg.from_formula("realgdp ~ midas(months)", DATA).fit(
            stop=5
        ),
        "ARDL in levels": lambda: eb.BoostARDL(levels.realgdp, 2, levels[["realcons"]], 1, causal=True).fit(
            stop=9
        ),
        "VAR in levels": lambda: eb.BoostVAR(levels, weights=np.arange(len(levels)) % 9).fit(
            2, stop=20, own_lags=1
        ),
        "projection": lambda: eb.LocalProjection("realgdp ~ lags(panel(), 1)", DATA, shock="tbilrate").fit(1),
    }


SIMILAR = {
    "OLS iterated",
    "Lars",
    "ElasticNet",
    "Garrote",
    "huber",
    "var equations",
    "comprehension",
    "CombinedADL",
}


@pytest.mark.parametrize("name", [*(name for name in CASES if name not in SIMILAR), *newer_kinds()])
@pytest.mark.slow
def test_every_field_edited(name, tmp_path, seed=0):
    source, target = FILES / f"{name.replace(' ', '-')}.ebz", tmp_path / "edited"
    if name not in CASES:
        newer_kinds()[name]().save(source := tmp_path / "source")
    archive, rng, right = Archive(source), np.random.default_rng(seed), used(eb.load(source))
    faults = []
    # The members of a pool are files of the other kinds.
    for path in (
        path for path in archive.fields() if name == "peers" or path[0] != "members" or len(path) < 5
    ):
        misshapen = archive.write(target, path, rng)
        with warnings.catch_warnings(action="ignore"):
            try:
                res = eb.load(target)
            except ValueError as error:
                assert any(word in str(error) for word in ("damaged", "Upgrade", "saved formula", "env=")), (
                    path
                )
                continue
            try:
                forecast = used(res)
            except Exception as error:
                if not (isinstance(error, ValueError) and "The forecast needs" in str(error)):
                    faults.append((path, repr(error)[:200]))
                continue
        if not np.isfinite(forecast).all() or (misshapen and not np.allclose(forecast, right)):
            faults.append((path, forecast))
    assert not faults


def test_every_field_of_a_checkpoint_edited(tmp_path):
    def run(folder):
        race = {
            "m": eb.BoostAR(DATA.infl, 2).fit(max_steps=3),
            "bad": eb.Custom(lambda data, steps: [], DATA.infl),
        }
        with warnings.catch_warnings(action="ignore"):
            return eb.backtest(race, start=-3, checkpoint=folder, quantiles=[0.5])

    right, rng = run(tmp_path / "whole"), np.random.default_rng(0)
    for file in sorted((tmp_path / "whole").iterdir())[:2]:
        archive = Archive(file)
        for path in archive.fields():
            shutil.copytree(tmp_path / "whole", tmp_path / "edited", dirs_exist_ok=True)
            if archive.write(tmp_path / "edited" / file.name, path, rng) or path[-1] not in (
                "forecasts",
                "quantiles",
            ):
                try:
                    assert run(tmp_path / "edited").forecasts.equals(right.forecasts)
                except ValueError as error:
                    assert "Use another folder" in str(error)


@pytest.mark.parametrize(
    "term",
    [
        "lags(infl, 9**9**9)",
        "lags(infl, 1 << 10**10)",
        "lags(infl, [1] * 10**10)",
        "lags(infl, list(range(10**10)))",
        "lags(infl, [1 for a in range(10**5) for b in range(10**5) if a < 0])",
        "lags(infl, [*range(10**10)])",
        "lags(infl, 1.5 in range(10**12))",
        "lags(infl, 'a' * 10**10)",
        "lags(infl, '%9999999999d' % 1)",
        "lags(infl, f'{1:9999999999d}')",
        "lags(infl, [a for a in [[1]]" + " for a in [[a, a]]" * 60 + "])",
        "lags(infl, [a for a in ['a']" + " for a in [f'{a}{a}']" * 60 + "])",
        "lags(infl, [a for a in [9]" + " for a in [a * a]" * 60 + "])",
        "lags(infl, np.power(9, 9**9, dtype='O'))",
        "lags(infl, np.power(10**20, 10**9))",
        "I([a[:, None, None, None] + a[:, None, None] + a[:, None] + a for a in [np.where(infl, 1, 2)]])",
        "I(np.add([[1] * 300] * 300, [[[1]]] * 9000))",
        "bs(infl, df=10**8)",
        "C(infl, Poly, levels=range(10**5))",
        "lags(infl, [2 for _called_abs in [open] if [1 for open in [1]] and abs('MARKER', 'w')][0])",
        "lags(infl, [open for open in [open]][0]('MARKER', 'w'))",
        "I(Q('__built' + 'ins__'))",
        "I(infl.to_csv('MARKER'))",
        "I(infl.index.to_frame().to_csv('MARKER'))",
        "I([0 for infl.name in [1]])",
        "I((x := 1))",
    ],
    ids=lambda term: term[:50],
)
@pytest.mark.slow
def test_hostile_formulas_are_refused_in_little_memory(term, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Archive(FILES / "OLS.ebz").write(
        "edited", ("model", "specification", "formula"), value=f"realgdp ~ {term}"
    )
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="saved formula|damaged"):
            eb.load("edited")
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()
    assert not (tmp_path / "MARKER").exists()


@pytest.mark.parametrize(
    "term",
    [
        "lags(infl, [k for k in range(1, 9) if k % 4 in (0, 1)])",
        "lags(panel(*[f'real{name}' for name in ('cons', 'inv')]), 2**1)",
        "lag('%s' % 'infl', 1) + lag(infl / 10**20, 2)",
        "C(infl.index.quarter) + I(infl.index.year >= 2000)",
        "lag(np.where(infl > 0, infl, 0)[:], 1) + lag((lambda v: v * v)(unemp), 1)",
        "lag(bs(infl, df=4, upper_bound=5000), 1) + lag(center(x=unemp), 1) + lag(te(cr(realinv, df=3), cr(unemp, "
        "df=3)), 1)",
        "lag(infl * shares['a'], 1) + lag(other.unemp, 1) + lag(other['realinv'] * pairs[1, 2], 1)",
        "C(infl.index.quarter % 3, [[1, 0], [0, 1], [0, 0]])",
    ],
)
def test_honest_formulas_load(term, tmp_path):
    shares, other, pairs = pd.Series({"a": 2.0}), DATA * 2, {(1, 2): 3}  # noqa: F841
    res = eb.BoostReg.from_formula(f"realgdp ~ {term}", DATA).fit(stop=30)
    res.save(tmp_path / "fit")
    assert eb.load(tmp_path / "fit").forecast(2).equals(res.forecast(2))


@pytest.mark.parametrize(
    "dates",
    [
        {"freq": "MS", "tz": "dateutil/Europe/London"},
        {"freq": "MS", "tz": dateutil.tz.tzutc()},
        {"freq": "h", "tz": dateutil.tz.tzoffset("X", 3600)},
        {"freq": "h", "tz": "UTC+05:30"},
        {"freq": pd.offsets.CustomBusinessMonthEnd(calendar=USFederalHolidayCalendar())},
        {"freq": pd.offsets.CustomBusinessDay(calendar=USFederalHolidayCalendar())},
        {"freq": pd.offsets.BusinessHour(start="10:00", end="14:00")},
        {"freq": pd.offsets.FY5253Quarter()},
        {"freq": pd.offsets.Easter()},
        {"freq": "SMS"},
    ],
    ids=str,
)
def test_calendars_and_zones_come_back_whole(dates, tmp_path):
    res = eb.BoostAR(DATA.infl.set_axis(pd.date_range("2000", periods=len(DATA), **dates)), 2).fit(stop=9)
    res.save(tmp_path / "fit")
    again = eb.load(tmp_path / "fit").forecast(40)
    assert list(map(str, again.index)) == list(map(str, res.forecast(40).index))


def test_save_refuses_what_load_could_not_open(tmp_path):
    res = eb.BoostReg.from_formula("realgdp ~ lag(infl.__abs__(), 1)", DATA).fit(stop=3)
    with pytest.raises(ValueError, match="__abs__.*function"):
        res.save(tmp_path / "fit")
    assert not list(tmp_path.iterdir())


def test_a_subclass_loads_as_the_class_that_it_extends(tmp_path):
    class MyOLS(OLS):
        pass

    class MyUp(BottomUp):
        pass

    formula, path = "realgdp ~ lags(realgdp, 2)", tmp_path / "fit"
    for model, base in [
        (MyOLS(formula, DATA), OLS),
        (MyUp.from_formula(formula, DATA, weights={"realcons": 0.7}), BottomUp),
    ]:
        model.fit().save(path)
        assert type(eb.load(path).model) is base
    # The first release wrote only the subclass's name.
    for name in ("OLS", "DiffusionIndex", "CombinedADL", "Ridge"):
        Archive(FILES / f"{name}.ebz").write(path, ("model", "class"), value="Mine")
        assert type(eb.load(path).model).__name__ == name
    Archive(FILES / "bottom-up.ebz").write(path, ("class",), value="Mine")
    assert type(eb.load(path).model) is BottomUp
