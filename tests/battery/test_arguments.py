"""Every argument matters: another value gives another result, or is refused or warned of."""

import inspect
from functools import cache, partial

import numpy as np
import pytest
from battery.cases import EVERYTHING, heard, marked
from battery.tables import FEW, counts
from battery.worlds import ORIGIN
from sklearn.ensemble import RandomForestRegressor

import econboost as eb
from econboost import rivals

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
KNOWN = EVERYTHING.until(ORIGIN)
DATA = KNOWN[["y", "x", "z", "v"]]
WIDE = "y ~ lags(panel(), 3)"
WIDER = "y ~ lags(panel(), 8)"
COUNTS = DATA.assign(y=counts(DATA["y"]))
CRASH = DATA.mask(DATA.index.isin([ORIGIN - 20])[:, None] & (DATA.columns == "y"), -100 * DATA["y"].std())
LEVELS = DATA.assign(y=np.exp(0.02 * DATA["y"].cumsum()))
WEIGHTS = KNOWN["weight"]


def fitting(model, **usual):
    return lambda **changed: model.fit(**usual | changed).forecast(steps=2)


def making(make, *given, fit=FEW, **usual):
    return lambda **changed: make(*given, **usual | changed).fit(**fit).forecast().iloc[-1]


def term(text):
    """``text`` has {} where the further argument goes."""

    def forecast(**changed):
        m = KNOWN.fast.assign(m2=KNOWN.fast["m2"].iloc[20:])  # noqa: F841  (the formula finds it here)
        arguments = ", ".join(f"{name}={value!r}" for name, value in changed.items())
        data = DATA.assign(x=DATA["x"].iloc[6:]) if "panel" in text else DATA
        res = eb.BoostReg.from_formula("y ~ " + text.format(arguments), data).fit(stop=60, nu=0.5)
        return res.apply(3 * data).forecast()

    return forecast


def racing(**changed):
    model = rivals.OLS("y ~ lag(y) + lag(x)", DATA)
    race = eb.backtest({"m": model}, **{"start": ORIGIN - 6, "horizons": [2], "quantiles": [0.1]} | changed)
    return [race.forecasts["forecast"].sum(), race.quantiles["value"].sum()]


def distributed_lags(**changed):
    options = {"lags": 3, "exog": KNOWN[["w"]], "order": 1, "horizon": 2} | changed
    return eb.BoostARDL(DATA["y"], **options).fit(stop=200).forecast(exog=FUTURE).iloc[-1]


def debiased(**changed):
    return boosted().fit(stop=0).debias("x", **changed).conf_int()


def causal(**changed):
    return boosted().fit(stop=0).test_causality("x", **changed)["statistic"]


def projected(fit=None, **changed):
    data = DATA.assign(high=1.0 * (DATA["v"] > DATA["v"].median()), proxy=DATA["x"] + DATA["v"])
    model = eb.LocalProjection("y ~ lag(y)", data, **{"shock": "x"} | changed)
    return model.fit(**{"periods": 1} | (fit or {})).conf_int().iloc[-1, :2]


def responding(**changed):
    options = {"periods": 2, "shock": "x", "reps": 20} | changed
    irf = eb.BoostVAR(DATA).fit(1, stop=5).irf(**options)
    return irf.responses.iloc[-1, :2] if irf.shrunk else irf.conf_int(0.5).iloc[-1, :2]


def boosted(**options):
    return eb.BoostReg.from_formula(WIDE, DATA, **options)


def curved(make):
    return make("y ~ spline(lags(panel(), 2))", DATA.assign(y=DATA["y"] ** 2))


AIM = {"horizon": 3, "target": "sum", "weights": WEIGHTS}
AR = AIM | {
    "lags": 1,
    "trend": "ct",
    "seasonal": True,
    "hold_back": 9,
    "multistep": "direct",
    "loss": "huber",
}
FUTURE = EVERYTHING.after(ORIGIN).until(ORIGIN + 3)[["w"]]
ERRORS = {"cov_type": "HC3", "extra_lag": False}
LAGS = {"cov_kwds": {"maxlags": 9}}
MEMBERS = [rivals.OLS(f"y ~ lag({name})", DATA) for name in "yxz"]

RIVALS = [getattr(rivals, name) for name in rivals.__all__ if name != "Rival" and "Results" not in name]

# What is called, and another value for each argument.
ARGUMENTS = {
    "BoostReg": (making(eb.BoostReg.from_formula, WIDE, DATA, horizon=2), AIM | {"loss": "absolute"}),
    "BoostAR": (making(eb.BoostAR, DATA["y"], lags=3, horizon=2), AR),
    "seasonal BoostAR": (making(eb.BoostAR, DATA["y"], 3, seasonal=True), {"period": 3}),
    "BoostARDL": (distributed_lags, AR | {"order": 3, "causal": True}),
    "OLS": (making(rivals.OLS, "y ~ lags(y, 2)", DATA, fit={}, horizon=2), AIM | {"multistep": "iterated"}),
    "AutoBoost": (
        making(eb.AutoBoost, DATA, fit={}, response="y", horizon=2),
        {"response": "x", "horizon": 1, "target": "sum", "faster": KNOWN.fast},
    ),
    "AutoBoost of a level": (
        making(eb.AutoBoost, LEVELS, "y", fit={}),
        {"logs": False, "floors": {"y": 2 * LEVELS["y"].max()}},
    ),
    "AutoVAR": (
        making(eb.AutoVAR, LEVELS, fit={}),
        {"lags": 1, "persistent": ["x"], "logs": False, "floors": {"x": 9}},
    ),
    "AutoVAR's forecast": (
        lambda **changed: eb.AutoVAR(DATA).fit().forecast(2, **changed),
        {"anchors": {"y": 9}},
    ),
    "nowcast": (making(eb.AutoBoost, DATA, "y", fit={}, faster=KNOWN.fast), {"known": 0}),
    "Combination": (making(rivals.Combination, MEMBERS, fit={}), {"weights": [3, 1, 1], "method": "median"}),
    "BoostReg.fit": (
        fitting(boosted(), stop="bic", max_steps=300),
        {"stop": 3, "nu": 0.5, "max_steps": 3, "df": "active", "persistent": ["x"]},
    ),
    "BoostReg.fit through a crash": (fitting(eb.BoostReg.from_formula(WIDE, CRASH)), {"extremes": "keep"}),
    "BoostReg.fit by a criterion": (
        fitting(eb.BoostReg.from_formula(WIDER, DATA), stop="aic"),
        {"extended": False},
    ),
    "BoostVAR.fit of many lags": (fitting(eb.BoostVAR(DATA), maxlags=8, stop="aic"), {"extended": False}),
    "BoostVAR.fit through a crash": (fitting(eb.BoostVAR(CRASH)), {"extremes": "keep"}),
    "BoostReg.fit of counts": (
        fitting(eb.BoostReg.from_formula(WIDE, COUNTS, loss="poisson"), **FEW),
        {"update": "newton"},
    ),
    "BoostVAR.fit by a criterion": (
        fitting(eb.BoostVAR(DATA), stop="aic"),
        {"max_steps": 3},
    ),
    "BoostVAR.fit": (
        fitting(eb.BoostVAR(DATA), stop=40),
        {"maxlags": 1, "method": "row", "trend": "ct", "cov": np.diag([1.0, 9, 1, 1]), "stop": 3, "nu": 0.5}
        | {"ic": "bic", "persistent": ["y"], "own_lags": 1},
    ),
    "Stepwise.fit": (fitting(rivals.Stepwise(WIDE, DATA)), {"ic": "aic", "max_terms": 1}),
    "Stepwise.fit of curves": (fitting(curved(rivals.Stepwise), ic="aic"), {"knots": 4}),
    "DiffusionIndex.fit": (fitting(rivals.DiffusionIndex(WIDE, DATA)), {"ic": "aic"}),
    "CombinedADL.fit": (fitting(rivals.CombinedADL(WIDE, DATA)), {"ic": "aic"}),
    "RestrictedVAR.fit": (fitting(rivals.RestrictedVAR(WIDE, DATA)), {"ic": "bic", "threshold": 0.5}),
    "Ridge.fit": (fitting(rivals.Ridge(WIDE, DATA)), {"penalty": 9, "cv": 2}),
    "Lars.fit": (fitting(rivals.Lars(WIDE, DATA)), {"steps": 1, "cv": 2}),
    "ElasticNet.fit": (
        fitting(rivals.ElasticNet(WIDE, DATA), penalty=0.1),
        {"penalty": 0.2, "l1_ratio": 1, "rescale": True},
    ),
    "ElasticNet.fit with no penalty": (fitting(rivals.ElasticNet(WIDE, DATA)), {"cv": 2}),
    "Garrote.fit": (fitting(rivals.Garrote(WIDE, DATA)), {"penalty": 0.2, "initial": "ridge", "cv": 2}),
    "Bagging.fit": (fitting(rivals.Bagging(WIDE, DATA)), {"critical": 1, "hac_lags": 6}),
    "BMA.fit": (
        fitting(rivals.BMA("y ~ lags(panel(), 5)", DATA), moves=100),
        {"g": "1/N^2", "prior": 0.1, "moves": 200, "rng": 1},
    ),
    "Mars.fit": (
        fitting(curved(rivals.Mars), max_terms=9),
        {"penalty": 20, "degree": 2, "max_terms": 3, "tol": 0.2},
    ),
    "Bruto.fit": (fitting(curved(rivals.Bruto)), {"cost": 9}),
    "Sklearn.fit": (fitting(rivals.Sklearn(RandomForestRegressor(2), WIDE, DATA)), {"rng": 1}),
    "panel": (
        term("lag(panel({}))"),
        {"like": "z", "exclude": ["x"], "max_missing": 0.01, "outliers": 1, "clip": 1},
    ),
    "factors": (term("lag(factors([x, z, v], {}))"), {"k": 1}),
    "factors by a criterion": (term("lag(factors(lags(panel(), 3), k='ic_p3', {}))"), {"kmax": 2}),
    "clip": (term("lag(clip(x, {}))"), {"limit": 1}),
    "targeted": (term("lag(targeted([x, z, v], {}))"), {"n": 1}),
    "block": (term("block(lags([x, z], 6), {})"), {"ic": None}),
    "spline": (
        term("spline(lag([x, z]), {})"),
        {"knots": 4, "degree": 2, "df": 6, "extrapolate": "constant"},
    ),
    "stumps": (term("stumps(lag([x, z]), {})"), {"bins": 3}),
    "fixed": (term("fixed(lags(y, 6), {}) + lag(x)"), {"ic": "bic", "method": "partial"}),
    "ridge": (term("ridge(lags([x, z], 6), {})"), {"df": 1, "penalty": 50}),
    "kernel": (term("ridge(kernel(lags(x, 2), {}))"), {"n": 9, "width": 3}),
    "midas": (
        term("midas(m, {})"),
        {"known": 0, "weights": "flat", "lags": 2, "max_missing": 0.01, "outliers": 1, "clip": 1},
    ),
    "trend": (term("trend({})"), {"order": 2}),
    "seasonal": (term("seasonal({})"), {"period": 3}),
    "debias": (debiased, ERRORS),
    "debias by HAC": (partial(debiased, cov_type="HAC"), LAGS),
    "test_causality": (causal, ERRORS | {"cov_type": "HAC"}),
    "test_causality by HAC": (partial(causal, cov_type="HAC"), LAGS),
    "LocalProjection": (
        projected,
        {"shock": "z", "instrument": "proxy", "state": "high", "target": "multiplier", "weights": WEIGHTS},
    ),
    "LocalProjection.fit": (lambda **changed: projected(changed), ERRORS | {"periods": 2}),
    "LocalProjection.fit by HAC": (lambda **changed: projected({"cov_type": "HAC"} | changed), LAGS),
    "irf": (
        responding,
        {"periods": 1, "shock": "z", "instrument": DATA["x"] + DATA["v"], "signs": {"y": "+"}}
        | {"shrunk": True, "reps": 30, "rng": 1},
    ),
    "irf by signs": (partial(responding, signs={"y": "+"}), {"sign_periods": 2}),
    "backtest": (
        racing,
        {"start": ORIGIN - 5, "end": ORIGIN - 4, "horizons": [1], "target": "sum", "window": 30}
        | {"refit_every": 3, "delay": {"x": 1}, "quantiles": [0.2], "volatility": "constant"},
    ),
}

# Arguments that can have no effect in this company. Each must be refused or warned of, by its name.
IDLE = {
    "known without faster": (ARGUMENTS["AutoBoost"][0], {"known": 0}),
    "actual without vintages": (racing, {"actual": "first"}),
    "response that no model has": (racing, {"response": "x"}),
    "weights of a median": (making(rivals.Combination, MEMBERS, method="median"), {"weights": [3, 1, 1]}),
    "period without seasonal": (ARGUMENTS["BoostAR"][0], {"period": 3}),
    "max_steps with a number of steps": (fitting(boosted(), stop=40), {"max_steps": 3}),
    "max_steps of a system with a number of steps": (fitting(eb.BoostVAR(DATA), stop=40), {"max_steps": 3}),
    "knots without a spline": (fitting(rivals.Stepwise(WIDE, DATA)), {"knots": 2}),
    "cv with a penalty": (fitting(rivals.Ridge(WIDE, DATA), penalty=1), {"cv": 2}),
    "cv with steps": (fitting(rivals.Lars(WIDE, DATA), steps=2), {"cv": 2}),
    "cov_kwds of a wild test": (debiased, LAGS),
    "cov_kwds of a wild projection": (ARGUMENTS["LocalProjection.fit"][0], LAGS),
    "sign_periods without signs": (responding, {"sign_periods": 2}),
    "var_decomp with a shock": (responding, {"var_decomp": np.eye(4)}),
    "df with a penalty": (term("ridge(lags(x, 6), penalty=9, {})"), {"df": 2}),
}

# Settings of fit() that are not meant to move a forecast, or that matter only in rare samples.
UNTRIED = {
    "BoostVAR": {"verbose"},
    "OLS": {"cov_type"},
    "Stepwise": {"backward"},
    "LocalProjection": {"progress"},
}


@cache
def usual(label):
    return ARGUMENTS[label][0]()


@pytest.mark.parametrize(
    "cell", [marked(f"{label}: {name}") for label, (_, others) in ARGUMENTS.items() for name in others]
)
def test_another_value_gives_another_result(cell):
    label, name = cell.split(": ")
    call, others = ARGUMENTS[label]
    changed = call(**{name: others[name]})
    assert np.isfinite(changed).all(axis=None)
    assert not np.allclose(changed, usual(label), rtol=1e-7, atol=0)


@pytest.mark.parametrize("cell", [marked(f"idle: {label}") for label in IDLE])
def test_an_idle_argument_is_refused_or_warned_of(cell):
    call, changed = IDLE[cell.removeprefix("idle: ")]
    (name,) = changed
    try:
        said = heard(lambda: call(**changed))[1]
    except ValueError as error:
        said = [str(error)]
    assert any(name in text for text in said)


@pytest.mark.parametrize("model", [eb.BoostReg, eb.BoostVAR, eb.LocalProjection, *RIVALS])
def test_every_setting_of_fit_is_tried(model):
    name = model.__name__
    tried = {
        key for label, (_, others) in ARGUMENTS.items() if label.startswith(f"{name}.fit") for key in others
    }
    assert set(inspect.signature(model.fit).parameters) == {"self", *tried, *UNTRIED.get(name, ())}
