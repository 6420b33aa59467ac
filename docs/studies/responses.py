"""How true the responses of a VAR are: the coverage of their bands, and what a wide panel keeps.

    python docs/studies/responses.py [--oil kilian-2009.csv] [bands] [weak] [panels]

It prints the figures on a VAR's responses in docs/studies/intervals.md.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from statsmodels.tsa.api import VAR
from statsmodels.tsa.vector_ar.var_model import ma_rep

import econboost as eb

PERIODS = 20


def simulate(coefs, impact, rows, rng, start=None, intercept=0):
    """The series and their orthogonal shocks. With no ``start``, the process has run for a while before."""
    depth, count = coefs.shape[:2]
    burn = 200 if start is None else 0
    shocks = rng.standard_normal((burn + rows, count))
    y = shocks @ impact.T + intercept
    if start is not None:
        y[:depth] = start
    slopes = np.hstack(coefs[::-1])
    for t in range(depth, len(y)):
        y[t] += slopes @ y[t - depth : t].ravel()
    return y[burn:], shocks[burn:]


def small_system(name):
    """Its lag matrices, its Cholesky factor, the place of the shock, and how to start it."""
    if name == "US levels":
        us = eb.load_us_macro().levels
        real = (100 * np.log(us[["realgdp", "realcons"]])).join(us[["tbilrate", "unemp"]]).to_numpy()
        fit = VAR(real).fit(4)
        return fit.coefs, np.linalg.cholesky(fit.sigma_u), 2, {"start": real[:4], "intercept": fit.intercept}
    impact = np.array([[1, 0, 0], [0.3, 1, 0], [0.2, -0.4, 1]])
    if name == "one root of 0.95":
        return np.array([[[0.95, 0, 0], [0.3, 0.5, 0], [-0.2, 0.2, 0.7]]]), impact, 0, {}
    first = [[1.2, -0.1, 0], [0.1, 1.1, 0.05], [0.05, -0.15, 1.25]]
    return np.array([first, np.diag([-0.27, -0.2, -0.3])]), impact, 1, {}


def coverage(system, rows, way, samples=300, reps=500, noise=1.5):
    """Horizons by series: the share of samples whose 90% band holds the truth. NaN where that is fixed."""
    rng = np.random.default_rng(rows)
    coefs, impact, k, start = small_system(system)
    truth = ma_rep(coefs, PERIODS) @ impact[:, k] / impact[k, k]
    held = []
    for sample in range(samples):
        y, shocks = simulate(coefs, impact, rows, rng, **start)
        instrument = pd.Series(shocks[:, k] + noise * rng.standard_normal(rows))
        instrument[: rows // 4] = np.nan
        options = {"instrument": instrument} if way == "instrument" else {}
        # The responses do not depend on the boosted fit, so that takes no steps.
        res = eb.BoostVAR(y).fit(len(coefs), stop=0, cov="identity")
        bands = res.irf(PERIODS, shock=k, reps=reps, rng=sample, **options).conf_int(0.1).to_numpy()
        lower, upper = bands[:, ::2], bands[:, 1::2]
        held.append(np.where(lower == upper, np.nan, (lower <= truth) & (truth <= upper)))
    shares = np.mean(held, axis=0)
    return shares[~np.isnan(shares)]


def bands(ways=("Cholesky", "instrument"), **options):
    found = {}
    for system in ("one root of 0.95", "three persistent series", "US levels"):
        for rows in (120, 240):
            for way in ways:
                shares = coverage(system, rows, way, **options)
                found[system, rows, way] = {"mean": shares.mean(), "least": shares.min()}
    return pd.DataFrame(found).T


def weak():
    """The first stage's F is about 2 with 120 rows, and 3 with 240."""
    return bands(["instrument"], noise=9)


def wide_system(kind, count, rng):
    """A VAR(1), and its Cholesky factor. The shock is that of the series in the middle."""
    k = count // 2
    if kind == "factors":
        loadings = rng.normal(size=(count, 3))
        moves = np.array([[0.5, 0.1, 0], [0, 0.4, 0.1], [-0.1, 0, 0.3]])
        coefs = 0.4 * np.eye(count) + loadings @ moves @ np.linalg.pinv(loadings)
        coefs[:, k] -= 0.15 * loadings[:, 0] * np.sign(loadings[k, 0])
        coefs[k, k] = 0.8
        sigma = 0.5 * loadings @ loadings.T + np.eye(count)
    else:
        # Each series follows two others, and a fifth of them the shocked one. Only neighbours' errors are correlated.
        coefs = np.diag(rng.uniform(0.3, 0.7, count))
        for row in coefs:
            row[rng.choice(count, 2, replace=False)] += rng.choice([-0.2, 0.2], 2)
        coefs[rng.choice(count, count // 5, replace=False), k] += 0.3
        coefs[k, k] = 0.8
        sigma = 0.5 ** np.abs(np.arange(count)[:, None] - np.arange(count))
    coefs *= min(0.95 / np.abs(np.linalg.eigvals(coefs)).max(), 1)
    return coefs[None], np.linalg.cholesky(sigma)


def panel(kind, count, rows, samples=40, way="Cholesky"):
    """The other series' responses from 1 to 12 periods on. Each sample has a system of its own."""
    rng = np.random.default_rng(count)
    k = count // 2
    found = []
    for sample in range(samples):
        coefs, impact = wide_system(kind, count, rng)
        truth = np.delete(ma_rep(coefs, 12) @ impact[:, k] / impact[k, k], k, axis=1)[1:]
        y, shocks = simulate(coefs, impact, rows, rng)
        options = (
            {"instrument": pd.Series(shocks[:, k] + rng.standard_normal(rows))} if way != "Cholesky" else {}
        )
        irf = eb.BoostVAR(y).fit(4, stop=0, cov="identity").irf(12, shock=k, reps=200, rng=sample, **options)
        ours = np.delete(irf.responses.to_numpy(), k, axis=1)[1:]
        kept = np.vdot(ours, truth) / np.vdot(truth, truth)
        ends = np.delete(irf.conf_int(0.1).to_numpy().reshape(13, count, 2), k, axis=1)[1:]
        held = (ends[..., 0] <= truth) & (truth <= ends[..., 1])
        is_large = np.abs(truth) > np.abs(truth).max() / 4
        found.append({"kept": kept, "coverage": held.mean(), "of large responses": held[is_large].mean()})
    table = pd.DataFrame(found)
    return table.mean().to_dict() | {"error of kept": table["kept"].sem()}


def panels():
    cases = [
        (kind, count, rows) for kind in ("factors", "network") for count in (60, 120) for rows in (240, 600)
    ]
    found = {(*case, "Cholesky"): panel(*case) for case in cases}
    found |= {(*case, "instrument"): panel(*case, way="instrument") for case in cases[2::4]}
    return pd.DataFrame(found).T


def oil(file):
    """The largest gaps from statsmodels' responses and variance shares in Kilian's (2009) VAR, with 24 lags."""
    data = eb.read_dataset(file).levels
    ours, theirs = eb.BoostVAR(data).fit(24), VAR(data.to_numpy()).fit(24)
    return pd.Series(
        {
            "responses": np.abs(ours.irf(18).orth_irfs - theirs.irf(18).orth_irfs).max(),
            "variance shares": np.abs(ours.fevd(18).decomp - theirs.fevd(18).decomp).max(),
        }
    )


def main():
    parts = {"bands": bands, "weak": weak, "panels": panels}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--oil", help="the three series of Kilian's oil VAR, in its order")
    given = parser.parse_args()
    warnings.simplefilter("ignore", eb.StoppingWarning)
    if given.oil:
        print("oil", oil(given.oil).to_string(), sep="\n", flush=True)
    for name in given.parts:
        print(name, parts[name]().round(3).to_string(), sep="\n", flush=True)


if __name__ == "__main__":
    main()
