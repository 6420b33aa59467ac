"""The benchmark's group for vector autoregressions."""

import time

from harness import median_times, report
from statsmodels.tsa.vector_ar.var_model import VAR

import econboost as eb


def fit_var(data, method="componentwise"):
    return eb.BoostVAR(data).fit(4, method=method).params


def var(data):
    jobs = {
        "componentwise": lambda: fit_var(data),
        "row": lambda: fit_var(data, "row"),
        "equation": lambda: fit_var(data, "equation"),
        "VAR": lambda: [VAR(data).fit(4) for _ in range(5)],
    }
    t = median_times(jobs, 3)
    one, against = t["VAR"] / 5, "least-squares VAR"
    report(f"BoostVAR, {data.shape[1]} series, 4 lags, defaults", t["componentwise"], one, against, 50)
    report("  by rows", t["row"], one, against)
    report("  by equations", t["equation"], one, against)


def bands(data):
    five = data.iloc[:, :5].to_numpy()
    fits = {"ours": eb.BoostVAR(five).fit(12), "VAR": VAR(five).fit(12)}
    jobs = {name: lambda fit=fit: fit.irf(24).errband_mc(orth=True, repl=500) for name, fit in fits.items()}
    t = median_times(jobs, 1, time.process_time)
    report("Bands of responses, 5 series, 12 lags", t["ours"], t["VAR"], "statsmodels' errband_mc", 0.1)
