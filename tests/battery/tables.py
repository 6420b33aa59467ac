"""What the battery crosses. A new feature joins it by one line here.

- A model: a line in MODELS. A term: a line in TERMS. Either then meets every check in test_identities.py.
- A combination that the library refuses: a line in REFUSED. It must then be refused, in those words.
- A new identity: a function in test_identities.py. A new argument: a line in test_arguments.py.
- A fault that is not yet mended: a line in FAILING.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from battery.worlds import SHARES
from sklearn.linear_model import LinearRegression
from statsmodels.tsa.api import ARDL, ARIMA, VAR, AutoReg
from statsmodels.tsa.deterministic import DeterministicProcess

import econboost as eb
from econboost import rivals

HORIZON = 2
TARGETS = ["point", "sum", "mean", "double_sum"]
FEW = {"stop": 15, "nu": 0.3}

# Each is added to "y ~ lag(y)". worlds.py says what the letters stand for; m is the monthly frame.
TERMS = {
    "own lags": "lag(y, 2)",
    "lag": "lag(x)",
    "lags": "lags(x, 2)",
    "panel": "lags(panel(), 2)",
    "ragged panel": "lags(panel('x', 'holed', 'zero', 'z', 'v', clip=2), 2)",
    "factors": "lags(factors(panel(), k=2), 2)",
    "clip": "lags(clip(x, 1), 2)",
    "square": "lag(x) + lag(square([x, y]))",
    "targeted": "lags(targeted(panel(), n=2), 2)",
    "block": "block(lags([x, z], 3))",
    "spline": "spline(lags(x, 2), knots=5)",
    "stumps": "stumps(lags([x, z], 2), bins=8)",
    "signs": "positive(lag(z)) + negative(lag(z, 2)) + positive(stumps(lag(v), bins=4)) + lag(x)",
    "fixed": "fixed(lags(x, 3), ic='bic') + lag(z)",
    "ridge": "ridge(lags(panel(), 2))",
    "offset": "offset(o) + lag(x)",
    "moving": "lag(moving(x, [1, 3]))",
    "kernel": "ridge(kernel(lags(x, 2), n=12))",
    "midas": "midas(m)",
    "midas of a change": "midas(m.diff())",
    "midas of a comparison": "midas(1.0 * (m > m.mean()))",
    "trend": "fixed(trend()) + lag(x)",
    "seasonal": "fixed(seasonal()) + lag(x)",
    "expression": "lag(center(x) * np.abs(z)) + lag(I(x > x.mean()))",
    "category": "C(g) + lag(x)",
    "exogenous": "w + lag(x)",
    "weights": "lags(x, 2)",
    "local weights": "lags(x, 2)",
}
WEIGHTS = {"weights": "weight", "local weights": eb.LocalWeights(0.5)}


@dataclass(frozen=True)
class Model:
    """``build(world, terms, **options)`` gives the model; the options are horizon, target and weights."""

    build: Callable
    fit: dict = field(default_factory=dict)
    term: str = "lags"  # the term that it has, unless it is crossed with another
    reads: str = ""  # for a model with no formula, what it reads in place of a term
    targets: tuple = tuple(TARGETS)
    iterated: bool = False  # it is fitted one step ahead, and needs the future of every other series
    outcome: Callable | None = None  # makes y fit for the loss. Such a y has no units
    new_data: Callable = lambda world: [world.data]  # the arguments of apply and append
    fast: str = "m"  # the keyword that they take the fast series by


def formula(make, left="y", **fixed):
    def build(world, terms, **options):
        m = world.fast  # noqa: F841  (the formula finds it here)
        return make(world.formula(left, terms), world.data, **fixed, **options)

    return build


def boosted(**fixed):
    return formula(eb.BoostReg.from_formula, **fixed)


def system(world, terms, horizon, target, **options):
    return formula(eb.BoostVAR.from_formula, "y + x")(world, terms, **options)


def autoregression(world, terms, **options):
    return eb.BoostAR(world["y"], 2, "ct", exog=world[["w"]], **options)


def direct_autoregression(world, terms, **options):
    terms = DeterministicProcess(world.data.index.sort_values(), constant=True, seasonal=True)
    return eb.BoostAR(world["y"], 2, "n", deterministic=terms, multistep="direct", **options)


def distributed_lags(world, terms, **options):
    return eb.BoostARDL(world["y"], 2, world[["w"]], 1, **options)


def automatic(world, terms, **options):
    return eb.AutoBoost(world.data, world.name("y"), **options)


def nowcast(world, terms, **options):
    return eb.AutoBoost(world.data, world.name("y"), faster=world.fast, **options)


def combination(world, terms, **options):
    members = [
        boosted()(world, terms, **options).fit(**FEW),
        formula(rivals.OLS)(world, ["lag(y)"], **options),
    ]
    return rivals.Combination(members, [2, 1])


def median(world, terms, **options):
    members = [formula(rivals.OLS)(world, some, **options) for some in (terms, ["lag(x)"], ["lags(x, 3)"])]
    return rivals.Combination(members, method="median")


def bottom_up(world, terms, **options):
    shares = {world.name(part): share for part, share in SHARES.items()}
    return formula(rivals.BottomUp.from_formula, weights=shares)(world, terms, **options)


def scikit_learn(formula, data, **options):
    return rivals.Sklearn(LinearRegression(), formula, data, **options)


def recent_mean(known, steps):
    """A forecast that carries its dates. The response is the only column."""
    y = known.iloc[:, 0].dropna()
    return pd.Series(y.iloc[-4:].mean(), pd.period_range(y.index[-1] + 1, periods=steps))


def custom(world, *terms, **options):
    return eb.Custom(recent_mean, world[["y"]], world.name("y"))


def pooled(member):
    """A model with no target of its own takes that of a partner in a combination."""

    def build(world, terms, **options):
        partner = rivals.OLS(world.formula("y", ["lag(y)"]), world[["y"]], **options)
        return rivals.Combination([member(world), partner], [3, 1])

    return build


def from_statsmodels(make):
    """As `pooled`, with the rows oldest first, as statsmodels needs them."""
    return pooled(lambda world: make(replace(world, data=world.data.sort_index())))


def arima(world):
    """Burg's estimates need no search, and so do not depend on the units."""
    return ARIMA(world["y"], order=(1, 0, 0), trend="n").fit(method="burg")


def counts(y):
    return np.round(np.exp(y / 2))


def apart(world):
    return [world["y"], world[["w"]]]


POINT = ("point",)
MODELS = {
    "direct": Model(boosted(), FEW),
    "iterated": Model(boosted(multistep="iterated"), FEW, term="own lags", iterated=True),
    "cross-validated": Model(boosted(), {"max_steps": 30, "nu": 0.3}),
    "absolute": Model(boosted(loss="absolute"), FEW),
    "quantile": Model(boosted(loss=eb.Quantile(0.25)), FEW),
    "huber": Model(boosted(loss="huber"), FEW),
    "binomial": Model(boosted(loss="binomial"), FEW, outcome=lambda y: 1.0 * (y > 1.3)),
    # A gradient step on counts depends on their size, so only Newton's steps make a sum h times a mean.
    "poisson": Model(boosted(loss="poisson"), FEW, outcome=counts, targets=POINT),
    "poisson by Newton": Model(boosted(loss="poisson"), FEW | {"update": "newton"}, outcome=counts),
    "BoostAR": Model(autoregression, FEW, reads="w", iterated=True, new_data=apart),
    "direct BoostAR": Model(direct_autoregression, FEW, reads="y", new_data=lambda world: [world["y"]]),
    "BoostARDL": Model(distributed_lags, FEW, reads="w", iterated=True, new_data=apart),
    "BoostVAR": Model(lambda world, *_, **__: eb.BoostVAR(world.data), FEW, reads="x", targets=POINT),
    "formula BoostVAR": Model(system, FEW, targets=POINT),
    "AutoVAR": Model(lambda world, *_, **__: eb.AutoVAR(world.data), reads="x z v", targets=POINT),
    "OLS": Model(formula(rivals.OLS)),
    "Stepwise": Model(formula(rivals.Stepwise)),
    "DiffusionIndex": Model(formula(rivals.DiffusionIndex)),
    "CombinedADL": Model(formula(rivals.CombinedADL)),
    "RestrictedVAR": Model(formula(rivals.RestrictedVAR), term="lag"),
    "Ridge": Model(formula(rivals.Ridge)),
    "Lars": Model(formula(rivals.Lars), {"steps": 2}),
    "ElasticNet": Model(formula(rivals.ElasticNet), {"penalty": 0.05}),
    "Garrote": Model(formula(rivals.Garrote), {"penalty": 0.01}),
    "Bagging": Model(formula(rivals.Bagging)),
    "BMA": Model(formula(rivals.BMA)),
    "Mars": Model(formula(rivals.Mars), {"max_terms": 7}),
    "Bruto": Model(formula(rivals.Bruto), term="lag"),
    "Sklearn": Model(formula(scikit_learn)),
    "Combination": Model(combination),
    "median Combination": Model(median),
    "BottomUp": Model(bottom_up, reads="a b x"),
    "AutoBoost": Model(automatic, reads="x z v"),
    "AutoBoost with faster": Model(nowcast, reads="x m", fast="faster"),
    "Custom": Model(custom, reads="y", targets=POINT),
    "pooled Custom": Model(pooled(custom), reads="y"),
    "pooled BoostVAR": Model(pooled(lambda world: eb.BoostVAR(world.data).fit(2, **FEW)), reads="x"),
    "pooled AutoVAR": Model(pooled(lambda world: eb.AutoVAR(world.data)), reads="x z v"),
    "pooled AutoReg": Model(from_statsmodels(lambda world: AutoReg(world["y"], 2).fit()), reads="y"),
    "pooled ARDL": Model(from_statsmodels(lambda world: ARDL(world["y"], 1, world[["w"]], 1)), reads="w"),
    "pooled VAR": Model(from_statsmodels(lambda world: VAR(world.data).fit(2)), reads="x"),
    "pooled ARIMA": Model(from_statsmodels(arima), reads="y"),
}

# What `load` must be given.
ENV = {"estimator": LinearRegression(), "recent_mean": recent_mean, "diff": True, "mean": True}

# Cells are named "check: model / term / target", and * stands for any text. The first match counts.
REFUSED = {
    "*: binomial / * / sum": "needs a target between 0 and 1",
    "targets: binomial / *": "needs a target between 0 and 1",
    "late_response: * / *sum": "only target='point' can be scored",
    "late_response: * / mean": "only target='point' can be scored",
    **{
        f"{identity}: direct / {case}": "at its last date alone"
        for identity in ("backtest", "explain", "predict", "targets", "to_levels")
        for case in ("category / sum", "exogenous / double_sum")
    },
    "predictions_to_levels: iterated / midas*": None,  # within the sample, the fast data are there
    "*: iterated / midas* / *": "which it does not reach",
    "predict*: *BoostVAR / *": "no attribute 'predict'",
    "predict*: AutoVAR / *": "no attribute 'predict'",
    "predict*: *Combination / *": "no attribute 'predict'",
    "predict*: BottomUp / *": "no attribute 'predict'",
    "predict*: AutoBoost*": "no attribute 'predict'",
    "predict*: Custom / *": "no attribute 'predict'",
    "predict*: pooled *": "no attribute 'predict'",
}

# Faults that are known and not yet mended. Each of these cells must fail.
FAILING: dict[str, str] = {}
