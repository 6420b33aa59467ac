"""The data and the calls from which releases wrote the frozen checkpoints."""

import numpy as np
import pandas as pd
from statsmodels.tsa.api import ARIMA, SARIMAX, VAR, AutoReg
from support import fit, macro

import econboost as eb
from econboost import rivals

DATA = (100 * macro()[["realgdp", "realcons", "realinv", "unemp", "infl", "tbilrate"]]).round(2).iloc[-110:]
HOLED = DATA.copy()
HOLED.iloc[[30, -1], 2] = np.nan
HOLED.iloc[:9, 4] = np.nan
SMALL = DATA[["realgdp", "realcons", "unemp"]]

QUARTERS = SMALL["1995Q1":]
_MONTHS = pd.period_range("1994-01", "2010-02", freq="M")
FAST = pd.DataFrame(np.random.default_rng(0).normal(size=(len(_MONTHS), 3)), _MONTHS, ["a", "b", "c"])
FAST["a"] += QUARTERS["realgdp"].reindex(_MONTHS.asfreq("Q")).fillna(0).to_numpy() / QUARTERS["realgdp"].std()
LATE = FAST.assign(a=FAST["a"]["2001":], b=FAST["b"]["2001":])[:"2009-11"]
LAST_ORIGINS = {"start": "2008Q3", "end": "2009Q1", "refit_every": 2}


def boost(terms, data=QUARTERS, **options):
    return eb.BoostReg.from_formula(f"realgdp ~ {terms}", data, **options)


# Models whose numbers were wrong in release 0.2.0.
CORRECTED = {
    "offset": lambda: boost("offset(lag(realcons)) + lag(unemp)", horizon=2, target="sum"),
    "window": lambda: boost("midas(FAST, weights='flat')"),
    "expression": lambda: boost("midas(1.0 * (FAST > FAST.mean()), 2)"),
    "late": lambda: eb.AutoBoost(QUARTERS, "realgdp", faster=LATE),
    "mars": lambda: rivals.Mars("realgdp ~ lags(panel(), 2)", SMALL),
}


def _first():
    data = (100 * macro()).round()
    models = {
        "boost": fit("realgdp ~ lags(panel(), 2)", data, "cv"),
        "ar": AutoReg(data.realgdp.to_numpy(), 2),
    }
    return models, {"start": "2008Q2", "horizons": [1, 2], "refit_every": 2}


def _every_kind_of_the_first():
    level = DATA[["realgdp", "infl"]].assign(level=DATA.tbilrate.cumsum())
    line = rivals.OLS("realgdp ~ lags(realgdp, 2) + lags(realcons, 1)", DATA)
    models = {
        "boost": boost("lags(panel(), 2)", HOLED).fit(max_steps=80),
        "ar": eb.BoostAR(DATA.realgdp, 3),
        "var": eb.BoostVAR(level).fit(2, max_steps=200),
        "unfitted var": eb.BoostVAR(level),
        "auto": eb.AutoBoost(HOLED, "realgdp"),
        "ridge": rivals.Ridge("realgdp ~ fixed(lags(realgdp, 1)) + lags(panel(), 2)", DATA).fit(),
        "pool": rivals.Combination([line, eb.BoostAR(DATA.realgdp, 3).fit(max_steps=80)]),
        "AutoReg": AutoReg(DATA.realgdp, 2, "ct"),
        "VAR": VAR(SMALL).fit(2),
    }
    return models, {"start": "2008Q1", "horizons": [1, 2], "refit_every": 3, "delay": {"unemp": 1}}


def _second():
    models = {"AR": AutoReg(DATA.realgdp, 2), "auto": eb.AutoBoost(DATA, "realgdp")}
    return models, {"start": "2008Q3", "refit_every": 2, "quantiles": [0.1]}


def _every_kind_of_the_second():
    unfitted = {name: make() for name, make in CORRECTED.items() if name != "offset"}
    fitted = {
        "boost": boost("lags(panel(), 2)").fit(stop="bic"),
        "ar": eb.BoostAR(QUARTERS["realgdp"], 2).fit(),
        "var": eb.BoostVAR(QUARTERS).fit(2, stop=30),
        "ridge": rivals.Ridge("realgdp ~ lags(panel(), 2)", QUARTERS).fit(),
        "fitted mars": CORRECTED["mars"]().fit(),
        "fitted nowcast": CORRECTED["late"]().fit(),
        "arima": ARIMA(QUARTERS["realgdp"], order=(1, 0, 0)).fit(),
        "sarimax": SARIMAX(QUARTERS["realgdp"], order=(1, 0, 0)).fit(method="nm", xtol=0.1, disp=False),
    }
    pool = rivals.Combination([fitted["boost"], CORRECTED["mars"](), CORRECTED["window"]()])
    return {**unfitted, **fitted, "pool": pool}, LAST_ORIGINS


def _iterated():
    models = {"ar": eb.BoostAR(QUARTERS["realgdp"], 2), "var": eb.BoostVAR(QUARTERS).fit(2, stop=30)}
    return models, {"start": "2005Q3", "horizons": [1, 3, 8], "refit_every": 6, "quantiles": [0.1, 0.9]}


def _third(several):
    span = {"start": "2008Q1", "horizons": [1, 2], "refit_every": 2}
    if several:
        models = {"panel": eb.AutoVAR(SMALL), "VAR": eb.BoostVAR(SMALL).fit(1, max_steps=100)}
        return models, {**span, "response": ["realgdp", "unemp"]}
    stumps = boost("stumps(lags(panel(), 1), bins=8) + spline(lag(realcons, 2))", DATA).fit(stop=60)
    return {"auto": eb.AutoBoost(SMALL, "realgdp"), "stumps": stumps}, span


def _fourth():
    models = {
        "auto": eb.AutoBoost(SMALL, "realgdp"),
        "ar": eb.BoostAR(SMALL.realgdp, 3),
        "VAR": VAR(SMALL).fit(1),
    }
    return models, {**LAST_ORIGINS, "horizons": [1, 2], "quantiles": [0.1, 0.9]}


# By its folder, each backtest's models and arguments.
RACES = {
    "v1-checkpoint": _first,
    "v1-cases/checkpoint": _every_kind_of_the_first,
    "v2-cases/checkpoint": _second,
    "v2-corrected/models": _every_kind_of_the_second,
    "v2-corrected/sums": lambda: ({"offset": CORRECTED["offset"]()}, {**LAST_ORIGINS, "horizons": 2}),
    "v2-corrected/delay": lambda: (
        {"late": boost("lag(realcons)")},
        {**LAST_ORIGINS, "delay": {"realgdp": 2}},
    ),
    "v2-corrected/iterated": _iterated,
    "v3-cases/checkpoints/several": lambda: _third(several=True),
    "v3-cases/checkpoints/one": lambda: _third(several=False),
    "v4-cases/checkpoint": _fourth,
}
