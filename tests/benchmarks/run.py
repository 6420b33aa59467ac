"""Time econboost and its peers in one run, on one thread each, from DataFrame and formula to results.

    python tests/benchmarks/run.py [--data fred-md-2019.csv] [--raw fred-md-2024.csv] [group ...]

Without a file it uses a simulated panel of the same shape. structboost (from PyPI) and R's mboost are timed
if they are installed. Run it on an idle machine.
"""

import os

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

import argparse  # noqa: E402
import io  # noqa: E402
import multiprocessing  # noqa: E402
import resource  # noqa: E402
import sys  # noqa: E402
import time  # noqa: E402
import warnings  # noqa: E402
from concurrent.futures import ProcessPoolExecutor  # noqa: E402
from functools import partial  # noqa: E402
from pathlib import Path  # noqa: E402

import pandas as pd  # noqa: E402
from harness import (  # noqa: E402
    WIDE,
    balanced_panel,
    mboost_times,
    median_times,
    numpy_loop,
    report,
    simulated_panel,
    standardised,
)
from statsmodels.tsa.ar_model import AutoReg  # noqa: E402
from systems import bands, fit_var, var  # noqa: E402
from waits import auto, lasso, thresholds, waits  # noqa: E402

import econboost as eb  # noqa: E402
from econboost.data.readers.dates import fields_of  # noqa: E402

SPLINE = "INDPRO ~ spline(lags(INDPRO, 12))"
warnings.simplefilter("ignore", eb.StoppingWarning)
warnings.simplefilter("ignore", eb.ExtrapolationWarning)


def fit(data, formula=WIDE, stop="aicc", max_steps=500):
    return eb.BoostReg.from_formula(formula, data).fit(stop=stop, max_steps=max_steps)


def _peak(job, args):
    def megabytes():
        if sys.platform == "linux":  # getrusage would count the parent's peak too
            with open("/proc/self/status") as status:
                return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 2**10
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20

    before = megabytes()
    job(*args)
    return megabytes() - before


def memory(name, limit, job, *args):
    """How far a job raises the peak memory of a fresh process that already holds its data."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        used = pool.submit(_peak, job, args).result()
    print(
        f"{name:<46}{used:>10.0f} MB {'':>35}{'met' if used < limit else 'MISSED'} (under {limit} MB)",
        flush=True,
    )


def fits(data):
    x, y = standardised(data)
    series = data["INDPRO"]
    jobs = {
        "wide": lambda: fit(data),
        "cv": lambda: fit(data, stop=eb.CV(10)),
        "spline": lambda: fit(data, SPLINE, eb.CV(10), 300),
        "steps": lambda: fit(data, stop=500),
        "block": lambda: fit(data, "INDPRO ~ block(lags(panel(), 12))", 500),
        "block aicc": lambda: fit(data, "INDPRO ~ block(lags(panel(), 12))"),
        "numpy": lambda: numpy_loop(x, y),
    }
    try:
        from structboost import allboost

        jobs["structboost"] = lambda: allboost(x, y[:, None] / y.std(), stepno=500, nu=0.1, csf=1)
    except ImportError:
        print("structboost is not installed")
    t = median_times(jobs)
    t |= median_times(
        {
            "ar": lambda: eb.BoostAR(series, 12).fit(stop="aicc", max_steps=500),
            "AutoReg": lambda: AutoReg(series, 12).fit(),
        },
        200,
    )
    if "structboost" in t:
        report("wide job: 1,464 candidates, AICc", t["wide"], t["structboost"], "structboost", 0.67)
    report("wide job", t["wide"], t["numpy"], "NumPy loop")
    report("wide job with CV(10)", t["cv"], t["wide"], "wide job", 5)
    report("BoostAR, 12 lags, AICc", t["ar"], t["AutoReg"], "AutoReg", 1.5)
    report("12 splines, CV(10), 300 steps", t["spline"], t["numpy"], "NumPy loop", 0.65)
    report("122 blocks, 500 steps", t["block"], t["steps"], "componentwise", 5)
    report("122 blocks, AICc", t["block aicc"], t["wide"], "wide job", 5)
    return t


def mboost(data):
    peer = mboost_times(data)
    if peer is None:
        print("R's mboost is not installed")
        return
    events = WIDE.replace("INDPRO", f"I(INDPRO < {data.INDPRO[12:].mean():f})")
    t = median_times(
        {
            "wide": lambda: fit(data),
            "cv": lambda: fit(data, stop=eb.CV(10)),
            "ar": lambda: eb.BoostAR(data["INDPRO"], 12).fit(stop="aicc", max_steps=500),
            "spline": lambda: fit(data, SPLINE, eb.CV(10), 300),
            "quantile": lambda: eb.BoostReg.from_formula(WIDE, data, loss=eb.Quantile(0.1)).fit(stop=500),
            "binomial": lambda: eb.BoostReg.from_formula(events, data, loss="binomial").fit(stop=500),
        }
    )
    for job, seconds in peer.items():
        print(f"mboost, {job:<38}{1000 * seconds:>10.2f} ms {seconds / t[job]:>8.0f} x econboost")


def scaling(data):
    rows, series = data.shape
    panels = {"base": (rows, series), "rows": (10 * rows, series), "series": (rows, 10 * series)}
    panels = {name: simulated_panel(*shape) for name, shape in panels.items()}
    t = median_times({name: lambda panel=panel: fit(panel) for name, panel in panels.items()}, 7)
    for name in ("rows", "series"):
        report(f"simulated wide job, 10 times the {name}", t[name], t["base"], "simulated wide job", 15)
        memory("  memory above the data", 150, fit, panels[name])
    memory("488 splines, default stopping", 1000, fit, data, "INDPRO ~ spline(lags(panel(), 4))", "cv", 1000)


def bootstrap(data):
    series, wide = data["INDPRO"], fit(data)
    ar = eb.BoostAR(series, 12).fit()
    t = median_times(
        {"bootstrap": ar.bootstrap, "AutoReg": lambda: [AutoReg(series, 12).fit() for _ in range(50)]}, 7
    )
    report("default bootstrap of a 12-lag BoostAR", t["bootstrap"], t["AutoReg"] / 50, "AutoReg", 150)
    t = median_times(
        {
            "one": wide.bootstrap,
            "two": lambda: wide.bootstrap(n_jobs=2),
            "fits": lambda: [fit(data) for _ in range(50)],
        },
        3,
    )
    report("one draw of the wide job", t["one"] / 500, t["fits"] / 50, "wide job", 1)
    report("its bootstrap on two workers", t["two"], t["one"], "one worker", 1 / 1.6)


def race(res, origins, n_jobs=1):
    return eb.backtest({"wide": res}, start=-1 - origins, n_jobs=n_jobs, progress=False)


def backtest(data):
    res = fit(data)
    ends = range(len(data) - 240, len(data), 6)
    jobs = {
        "one": lambda: race(res, 240),
        "two": lambda: race(res, 240, 2),
        "fresh": lambda: [fit(data.iloc[:end]) for end in ends],
    }
    t = median_times(jobs, 11)
    report(
        "one of 240 origins of the wide job", t["one"] / 240, t["fresh"] / len(ends), "a fresh fit there", 0.5
    )
    report("that backtest on two workers", t["two"], t["one"], "one worker", 1 / 1.6)
    for origins in (240, 480):
        memory(f"  memory for {origins} origins", 150, race, res, origins)


def systems(data):
    var(data)
    memory("  memory above the data", 1000, fit_var, data)
    bands(data)


def read_afresh(file):
    fields_of.cache_clear()  # or every round but the first would find its dates parsed
    return eb.read_dataset(file)


def files(data, path=None):
    tall = simulated_panel(10 * len(data), data.shape[1])
    tall.index = pd.period_range("1400-01", periods=len(tall), freq="M")
    texts = {"one": tall.iloc[-len(data) :].to_csv(), "ten": tall.to_csv()}
    t = median_times(
        {name: lambda text=text: read_afresh(io.StringIO(text)) for name, text in texts.items()}, 3
    )
    report("reading a file with 10 times the rows", t["ten"], t["one"], "the panel's size", 12)

    text = Path(path).read_bytes() if path else data.round(4).to_csv().encode()
    pd.read_csv(io.BytesIO(text)).to_excel(book := io.BytesIO(), index=False)
    read_excel = partial(pd.read_excel, engine="openpyxl")  # the default, which pandas plans to change
    for name, raw, against, peer, rounds, target in (
        ("FRED-MD" if path else "the panel as CSV", text, "pandas.read_csv", pd.read_csv, 21, 6),
        ("the same as a workbook", book.getvalue(), "pandas.read_excel", read_excel, 5, 1),
    ):
        jobs = {read: lambda read=read, raw=raw: read(io.BytesIO(raw)) for read in (read_afresh, peer)}
        t = median_times(jobs, rounds, time.process_time)
        report(f"reading {name}, CPU time", t[read_afresh], t[peer], against, target)


GROUPS = {
    group.__name__: group
    for group in (fits, mboost, thresholds, lasso, waits, scaling, bootstrap, systems, backtest, auto, files)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("groups", nargs="*", help=f"any of {', '.join(GROUPS)}; all by default")
    parser.add_argument("--data", help="FRED-MD as of October 2019")
    parser.add_argument("--raw", help="FRED-MD as of August 2024, to time the filling of its holes")
    arguments = parser.parse_args()
    panel = balanced_panel(arguments.data) if arguments.data else simulated_panel()
    print(
        f"{'FRED-MD' if arguments.data else 'Simulated'} panel: {panel.shape[0]} months, {panel.shape[1]} series"
    )
    GROUPS["files"] = partial(files, path=arguments.data)
    GROUPS["waits"] = partial(waits, raw=arguments.raw)
    for name in arguments.groups or GROUPS:
        GROUPS[name](panel)
