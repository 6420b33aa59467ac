"""Forecast error, interval coverage and the causality test on simulated sparse VARs with 20 series.

Run as ``python docs/studies/var_study.py [accuracy] [causality]``. The first part prints figures for
docs/studies/accuracy.md and intervals.md, and the second for tests.md.
"""

import sys
import warnings

import numpy as np
from statsmodels.tsa.vector_ar.util import comp_matrix
from statsmodels.tsa.vector_ar.var_model import VAR

import econboost as eb

SERIES = 20
LAGS = 2
FRESH = 500
METHODS = ("componentwise", "row", "equation")


def sparse_coefficients(rng, link=None):
    """A stable VAR(2): each series has its own first lag and two lags of others, picked at random.

    With ``link``, series 0 drives series 1, and the only effect of series 1 on series 0 is ``link``, at lag 1.
    """
    while True:
        coefs = np.zeros((LAGS, SERIES, SERIES))
        for k in range(SERIES):
            coefs[0, k, k] = rng.uniform(0.2, 0.6)
            others = rng.choice(np.delete(np.arange(SERIES), k), 2, replace=False)
            coefs[rng.integers(LAGS, size=2), k, others] = rng.uniform(0.2, 0.4, 2) * rng.choice([-1, 1], 2)
        if link is not None:
            coefs[:, 0, 1], coefs[0, 1, 0] = (link, 0), 0.4
        if np.abs(np.linalg.eigvals(comp_matrix(coefs))).max() < 0.95:
            return coefs


def simulate(rng, coefs, rho, rows):
    """Data and their errors. The errors of series i and j have correlation rho ** |i - j|."""
    apart = np.abs(np.subtract.outer(np.arange(SERIES), np.arange(SERIES)))
    errors = rng.standard_normal((rows + 100, SERIES)) @ np.linalg.cholesky(rho**apart).T
    y = errors.copy()
    for t in range(LAGS, len(y)):
        y[t] += coefs[0] @ y[t - 1] + coefs[1] @ y[t - 2]
    return y[100:], errors[100:]


def one_step_errors(results, y, fresh=FRESH):
    """Each series' mean squared one-step error on the last ``fresh`` rows."""
    lagged = (y[-fresh - lag : -lag] @ matrix.T for lag, matrix in enumerate(results.coefs, 1))
    return np.mean((y[-fresh:] - results.intercept - sum(lagged)) ** 2, axis=0)


def accuracy(samples=50):
    print("| rows | rho | least squares | componentwise | row | equation | coverage |")
    print("|---" * 7 + "|")
    for rows in (100, 200):
        for rho in (0.0, 0.5, 0.9):
            rng, ratios, covered = np.random.default_rng([rows, int(10 * rho)]), [], []
            for _ in range(samples):
                y, errors = simulate(rng, sparse_coefficients(rng), rho, rows + FRESH)
                fits = [VAR(y[:rows]).fit(4), *(eb.BoostVAR(y[:rows]).fit(4, method=m) for m in METHODS)]
                ratios.append(
                    [one_step_errors(fit, y).mean() / np.mean(errors[-FRESH:] ** 2) for fit in fits]
                )
                _, lower, upper = fits[1].forecast_interval(y[:rows], 4, alpha=0.1)
                covered.append(((lower <= y[rows : rows + 4]) & (y[rows : rows + 4] <= upper)).mean(axis=1))
            ratios, covered = np.array(ratios), np.mean(covered, axis=0)
            cells = " | ".join(f"{ratio:.3f}" for ratio in ratios.mean(axis=0))
            print(f"| {rows} | {rho} | {cells} | {covered[0]:.1%}, {covered[3]:.1%} |", flush=True)


def causality():
    print("| rows | rho | true coefficient | samples | bootstrap test | least-squares F test |")
    print("|---" * 6 + "|")
    for rows, rho, link, samples in (
        (100, 0.9, 0, 300),
        (100, 0.5, 0, 300),
        (200, 0.9, 0, 300),
        (100, 0.5, 0.3, 100),
    ):
        rng, pvalues = np.random.default_rng([rows, int(10 * rho), int(10 * link)]), []
        for sample in range(samples):
            y = simulate(rng, sparse_coefficients(rng, link), rho, rows)[0]
            boosted = eb.BoostVAR(y).fit(4).test_causality(0, 1, reps=39, rng=sample)
            pvalues.append([boosted.pvalue, least_squares_pvalue(y)])
        cells = " | ".join(f"{share:.1%}" for share in np.mean(np.array(pvalues) <= 0.05, axis=0))
        print(f"| {rows} | {rho} | {link} | {samples} | {cells} |", flush=True)


def least_squares_pvalue(y):
    """The F test, in the first equation alone, that the second series' four lags are zero."""
    from statsmodels.regression.linear_model import OLS

    x = VAR(y).fit(4).endog_lagged
    return OLS(y[4:, 0], x).fit().f_test(np.eye(x.shape[1])[2::SERIES]).pvalue


if __name__ == "__main__":
    warnings.simplefilter("ignore", eb.StoppingWarning)
    for name in sys.argv[1:] or ("accuracy", "causality"):
        {"accuracy": accuracy, "causality": causality}[name]()
