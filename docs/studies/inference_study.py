"""How far bootstrap errors and forecast intervals can be trusted, by Monte Carlo.

    python docs/studies/inference_study.py [samples]

It prints figures for docs/studies/intervals.md.
"""

import sys
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

import econboost as eb


@dataclass
class Process:
    """y is ``mean(past)`` plus a standard normal error; the other series are AR(1) with coefficient 0.5."""

    formula: str
    multistep: str
    rows: int
    series: int
    mean: object
    true: tuple = ()

    def continued(self, past, steps, rng):
        """``past`` is paths by dates by series."""
        for _ in range(steps):
            new = 0.5 * past[:, -1] + rng.standard_normal(past[:, -1].shape)
            new[:, 0] = self.mean(past) + rng.standard_normal(len(past))
            past = np.concatenate([past, new[:, None]], axis=1)
        return past

    def sample(self, rng):
        values = self.continued(np.zeros((1, 4, self.series)), self.rows + 50, rng)[0, -self.rows :]
        return pd.DataFrame(values, columns=["y", *(f"x{i}" for i in range(1, self.series))])

    def fit(self, data):
        return eb.BoostReg.from_formula(self.formula, data, multistep=self.multistep).fit()


PROCESSES = {
    "sparse AR": Process(
        "y ~ lags(y, 12)",
        "iterated",
        200,
        1,
        lambda z: 0.5 * z[:, -1, 0] - 0.3 * z[:, -4, 0],
        ("y.L1", "y.L4"),
    ),
    "wide": Process(
        "y ~ lags(panel(), 4)",
        "direct",
        104,
        40,
        lambda z: 0.4 * z[:, -1, 0] + 0.6 * z[:, -1, 1] - 0.5 * z[:, -2, 2],
        ("y.L1", "x1.L1", "x2.L2"),
    ),
    "nonlinear AR": Process(
        "y ~ spline(lags(y, 3))",
        "iterated",
        200,
        1,
        lambda z: 1 - 0.8 * np.abs(z[:, -1, 0]) + np.tanh(z[:, -2, 0]) / 2,
    ),
}


def coverage(process, samples, seed=0):
    """The share of 400 futures of each sample that fall in the 90% interval, at horizons 1 and 4."""
    shares = []
    for i in range(samples):
        rng = np.random.default_rng([seed, i])
        data = process.sample(rng)
        interval = process.fit(data).get_forecast(4).conf_int(0.1).to_numpy()
        futures = process.continued(np.tile(data.to_numpy()[-4:], (400, 1, 1)), 4, rng)[:, -4:, 0]
        shares.append(((futures >= interval[:, 0]) & (futures <= interval[:, 1])).mean(axis=0))
    return np.mean(shares, axis=0)[[0, 3]]


def errors(process, samples, bootstrapped, reps=500, seed=0):
    """Mean ``bse`` over the estimates' standard deviation across samples, for each true coefficient and for
    the zero ones pooled.
    """
    estimates, bse = [], []
    for i in range(samples):
        res = process.fit(process.sample(np.random.default_rng([seed, i])))
        estimates.append(res.params.drop("const"))
        if i < bootstrapped:
            res = res.bootstrap(reps)
            bse.append(res.bse.drop("const"))
    spread, bse, true = pd.DataFrame(estimates).std(), pd.DataFrame(bse), list(process.true)
    ratios = (bse.mean() / spread)[true]
    ratios["zeros"] = bse.mean().drop(true).mean() / spread.drop(true).mean()
    return ratios


if __name__ == "__main__":
    warnings.simplefilter("ignore", eb.StoppingWarning)
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    for name, process in PROCESSES.items():
        print(name)
        print("  coverage of 90% intervals at horizons 1 and 4:", coverage(process, count // 2).round(3))
        if process.true:
            ratios = errors(process, count, count // 5)
            print("  bse over the true spread:", ratios.round(2).to_dict())
