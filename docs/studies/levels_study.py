"""VARs and autoregressions of series in levels, against their usual rivals.

    python docs/studies/levels_study.py --md fred-md-2019.csv [system single transformed cointegrated]

It prints BoostVAR's figures on levels and on a large panel in docs/studies/accuracy.md.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from statsmodels.tsa.api import VAR, AutoReg
from statsmodels.tsa.vector_ar.var_model import forecast, ma_rep

import econboost as eb

TWENTY = [
    "PAYEMS",
    "INDPRO",
    "RPI",
    "DPCERA3M086SBEA",
    "CUMFNS",
    "UNRATE",
    "HOUST",
    "CPIAUCSL",
    "WPSFD49207",
    "PCEPI",
    "PPICMM",
    "CES0600000008",
    "FEDFUNDS",
    "M1SL",
    "M2SL",
    "REALLN",
    "BUSLOANS",
    "S&P 500",
    "GS10",
    "EXUSUKx",
]
LAGS = 12


def in_levels(dataset):
    """100 times the log of each series whose code takes logs; rates as they are."""
    levels = dataset.levels.loc["1960":"2019-06", TWENTY]
    return levels.apply(lambda series: 100 * np.log(series) if dataset.tcodes[series.name] > 3 else series)


def minnesota(y, tightness=0.1):
    """The posterior mean under Litterman's prior with its usual settings: a random walk, tighter at longer lags
    and twice as tight on other series.
    """
    rows, q = y.shape
    x = np.hstack([np.ones((rows - LAGS, 1)), *(y[LAGS - lag : -lag] for lag in range(1, LAGS + 1))])
    sizes = np.array([AutoReg(series, LAGS).fit().sigma2 ** 0.5 for series in y.T])
    coef, products, changes = np.empty((1 + LAGS * q, q)), x.T @ x, y[LAGS:] - y[LAGS - 1 : -1]
    # Bańbura, Giannone and Reichlin's further prior, that each series' lags add up as a random walk's do.
    sums = np.hstack([np.zeros((q, 1)), np.tile(np.diag(y.mean(axis=0)), LAGS)]) / (10 * tightness)
    products += sums.T @ sums
    for k in range(q):
        prior = np.outer(np.arange(1, LAGS + 1), sizes * np.where(np.arange(q) == k, 1, 2)) / tightness
        coef[:, k] = np.linalg.solve(products + np.diag(np.append(0, prior) ** 2), x.T @ changes[:, k])
    coef[1 : q + 1] += np.eye(q)
    return coef[1:].reshape(LAGS, q, q).swapaxes(1, 2), coef[0]


def separately(fit):
    def system(y):
        params = np.array([np.asarray(fit(series).params) for series in y.T])
        return np.array([np.diag(lag) for lag in params.T[1:]]), params[:, 0]

    return system


def jointly(fit):
    return lambda y: ((res := fit(y)).coefs, res.intercept)


def race(levels, models, every=80):
    """Geometric means over series of the MSE relative to each one's AR(12), from origins 1984-12 to 2018-06."""
    y, first, errors = levels.to_numpy(), levels.index.get_loc("1984-12"), {}
    for name, model in {"AR": separately(lambda series: AutoReg(series, LAGS).fit()), **models}.items():
        misses = []
        for origin in range(first, len(y) - 12):
            if (origin - first) % every == 0:
                coefs, intercept = model(y[: origin + 1])
            misses.append(
                (y[origin + 1 : origin + 13] - forecast(y[: origin + 1], coefs, intercept, 12))[[0, 11]]
            )
        errors[name] = np.mean(np.square(misses), axis=0)
    ratios = {name: np.exp(np.log(mse / errors["AR"]).mean(axis=1)) for name, mse in errors.items()}
    return pd.DataFrame(ratios, ["1 month", "12 months"]).T.drop("AR")


def system(levels):
    def boosted(**settings):
        return jointly(lambda y: eb.BoostVAR(y).fit(LAGS, **settings))

    models = {
        "BoostVAR": boosted(),
        "method='equation'": boosted(method="equation"),
        "persistent=(), cov='estimate'": boosted(persistent=(), cov="estimate"),
        "Minnesota prior": minnesota,
        "least squares": jointly(lambda y: VAR(y).fit(LAGS)),
    }
    return race(levels, models)


def single(levels):
    models = {"BoostAR": "auto", "persistent=()": ()}
    return race(
        levels,
        {
            name: separately(lambda y, p=p: eb.BoostAR(y, LAGS).fit(persistent=p))
            for name, p in models.items()
        },
    )


def transformed(dataset):
    """One month ahead for ten years, from one fit on 1960 to June 2009, relative to equation-wise boosting."""
    data, errors = dataset.transformed().loc["1960":"2019-06"].dropna(axis=1), {}
    for name, settings in {
        "equation": {"method": "equation"},
        "BoostVAR": {},
        "cov='estimate'": {"cov": "estimate"},
    }.items():
        errors[name] = (
            eb.BoostVAR(data[:"2009-06"]).fit(**settings).apply(data).resid["2009-07":] ** 2
        ).mean()
    return pd.Series({name: np.exp(np.log(mse / errors["equation"]).mean()) for name, mse in errors.items()})


def cointegrated(samples=30, rows=200, series=8):
    """Pairs of series that share a trend, fitted with 4 lags: the mean squared error of 24 impulse responses."""
    rng, errors = np.random.default_rng(0), []
    pull, momentum = np.kron(np.eye(series // 2), [[-0.05, 0.05], [0.2, -0.2]]), 0.3 * np.eye(series)
    coefs = np.array([np.eye(series) + pull + momentum, -momentum])
    for _ in range(samples):
        y = rng.normal(size=(rows, series)) + 0.5 * rng.normal(size=(rows, 1))
        for t in range(2, rows):
            y[t] += coefs[0] @ y[t - 1] + coefs[1] @ y[t - 2]
        fits = {"BoostVAR": eb.BoostVAR(y).fit(4), "least squares": VAR(y).fit(4)}
        errors.append(
            {name: np.mean((fit.ma_rep(24) - ma_rep(coefs, 24)) ** 2) for name, fit in fits.items()}
        )
    return pd.DataFrame(errors).mean()


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", default=["system", "single", "transformed", "cointegrated"])
    parser.add_argument("--md", required=True, help="FRED-MD as of October 2019")
    given = parser.parse_args()
    dataset = eb.read_dataset(given.md)
    parts = {part.__name__: lambda part=part: part(in_levels(dataset)) for part in (system, single)}
    parts |= {"transformed": lambda: transformed(dataset), "cointegrated": cointegrated}
    warnings.simplefilter("ignore", eb.StoppingWarning)
    for name in given.parts:
        print(name, parts[name]().round(3).to_string(), sep="\n", flush=True)


if __name__ == "__main__":
    main()
