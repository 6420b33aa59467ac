"""How often each forecast test rejects at 5%, with the null true (size) and false (power).

Run as ``python docs/studies/forecast_test_sizes.py``. It prints a table of docs/studies/tests.md.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from econboost.evaluation import significance

DRAWS = 199
PRESAMPLE = 200


def overlapping(rng, n, horizon, columns):
    """Sums of ``horizon`` normal shocks with unit variance, as the errors of a cumulative forecast are."""
    shocks = rng.normal(size=(n + horizon - 1, columns))
    return sliding_window_view(shocks, horizon, axis=0).sum(axis=-1) / np.sqrt(horizon)


def squared_errors(rng, n, horizon, models, better):
    """Errors share one part and each has its own, which the last model lacks if it is ``better``."""
    parts = overlapping(rng, n, horizon, models + 1)
    if better:
        parts[:, -1] = 0
    return (parts[:, :1] + 0.5 * parts[:, 1:]) ** 2


def nested_errors(rng, n, horizon, better):
    """Errors of a mean and of a regression on one predictor, both refitted on an expanding window."""
    noise, x = overlapping(rng, PRESAMPLE + n + horizon, horizon, 2).T
    y = noise + 0.5 * better * x
    count = np.arange(1, len(y) + 1)
    fitted = slice(PRESAMPLE, PRESAMPLE + n)
    mx, my, mxx, mxy = ((np.cumsum(v) / count)[fitted] for v in (x, y, x * x, x * y))
    small = y[-n:] - my
    return small, small - (mxy - mx * my) / (mxx - mx**2) * (x[-n:] - mx)


def pvalue(test, rng, n, horizon, better):
    if test == "Clark-West":
        return significance.clark_west(*nested_errors(rng, n, horizon, better), np.arange(n), horizon)[1]
    losses = squared_errors(rng, n, horizon, 4, better)
    if test == "Reality check":
        return significance.reality_check(losses[:, :1] - losses[:, 1:], horizon, DRAWS, None, rng)[1]
    if test == "Model confidence set":
        return significance.confidence_set(losses, horizon, DRAWS, None, rng).min()
    run = significance.diebold_mariano if test == "Diebold-Mariano" else significance.giacomini_white
    return run(losses[:, 0] - losses[:, -1], np.arange(n), horizon)[1]


def rejection_rate(test, n, horizon, samples, better=False):
    rng = np.random.default_rng([n, horizon])
    return np.mean([pvalue(test, rng, n, horizon, better) < 0.05 for _ in range(samples)])


def main():
    cells = [(n, horizon) for n in (100, 400) for horizon in (1, 4, 12)]
    tests = ["Diebold-Mariano", "Clark-West", "Giacomini-White", "Reality check", "Model confidence set"]
    for title, samples, better in [("Size, %", 2000, False), ("Power, %", 300, True)]:
        print(f"\n| {title} | " + " | ".join(f"n={n}, h={horizon}" for n, horizon in cells) + " |")
        print("|---" + "|--:" * len(cells) + "|")
        for test in tests:
            rates = [100 * rejection_rate(test, n, horizon, samples, better) for n, horizon in cells]
            print(f"| {test} | " + " | ".join(f"{rate:.{0 if better else 1}f}" for rate in rates) + " |")


if __name__ == "__main__":
    main()
