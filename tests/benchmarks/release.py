"""Time this checkout against a built checkout of release 0.3.0, in turns.

    python tests/benchmarks/release.py OTHER_CHECKOUT [--data fred-md-2019.csv] [job ...]

Each side runs in a process of its own, which waits while the other works. Run it on an idle machine.
"""

import argparse
import os
import resource
import runpy
import statistics
import subprocess
import sys
import time
import warnings
from pathlib import Path

HERE = Path(__file__).resolve()
THREAD_LIMITS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")
# For each job: what it is, the target for our time over the release's, and the number of turns.
JOBS = {
    "fit": ("the default wide fit", 0.65, 15),
    "fan": ("it and get_forecast(12)", 0.5, 7),
    "summary": ("it and summary()", 0.8, 3),
    "ar_summary": ("BoostAR(y, 12) and summary()", 0.5, 9),
    "panel": ("AutoVAR and a 12-month fan of all series", 0.5, 3),
    "ar": ("backtest of BoostAR(y, 12)", 1, 9),
    "factors": ("of 12 own lags and 4 lags of 8 factors", 0.7, 7),
    "auto": ("of AutoBoost", 0.6, 3),
    "quantile": ("500 steps of a quantile loss", 0.48, 15),
    "binomial": ("500 steps of the binomial loss", 0.24, 15),
    "var": ("a default BoostVAR of 20 series", 1, 5),
    "kauppi": ("Kauppi and Virtanen's study, three series", 1, 1),
    "read": ("reading FRED-MD, if --data is given", 0.4, 15),
    "import": ("import econboost", 1, 9),
}


def jobs_on(path):
    """The jobs as functions, with whichever econboost this process finds."""
    from harness import WIDE, balanced_panel, simulated_panel

    import econboost as eb

    data = balanced_panel(path) if path else simulated_panel()
    study = runpy.run_path(str(HERE.parents[2] / "docs" / "replications" / "kauppi.py"))
    codes = {"INDPRO": 5, "UNRATE": 2, "CPIAUCSL": 6} if path else {"INDPRO": 5, "x1": 2, "x2": 6}
    factors = "INDPRO ~ lags(INDPRO, 12) + lags(factors(panel(), k=8), 4)"

    events = WIDE.replace("INDPRO", f"I(INDPRO < {data.INDPRO[12:].mean():f})")

    def race(model):
        design = {"start": "1999-12", "end": "2009-11", "horizons": [1, 3, 6, 12], "refit_every": 12}
        return eb.backtest({"model": model}, progress=False, **design)

    def default():
        return eb.BoostReg.from_formula(WIDE, data).fit()

    def kauppi():
        for name, code in codes.items():
            study["forecasts"](data[name], code, range(1, 13), "1998-12", "2015-12")

    return {
        "ar": lambda: race(eb.BoostAR(data["INDPRO"], 12)),
        "factors": lambda: race(eb.BoostReg.from_formula(factors, data)),
        "auto": lambda: race(eb.AutoBoost(data, "INDPRO")),
        "kauppi": kauppi,
        "fit": default,
        "quantile": lambda: eb.BoostReg.from_formula(WIDE, data, loss=eb.Quantile(0.1)).fit(stop=500),
        "binomial": lambda: eb.BoostReg.from_formula(events, data, loss="binomial").fit(stop=500),
        "ar_summary": lambda: str(eb.BoostAR(data["INDPRO"], 12).fit().summary()),
        "panel": lambda: eb.AutoVAR(data).fit().get_forecast(12).conf_int(),
        "var": lambda: eb.BoostVAR(data.iloc[:, ::6].iloc[:, :20]).fit(),
        "read": lambda: path and eb.read_dataset(path),
        "fan": lambda: default().get_forecast(12).summary_frame(),
        "summary": lambda: str(default().summary()),
        "import": lambda: subprocess.run([sys.executable, "-P", "-c", "import econboost"], check=True),
    }


def serve(path):
    """Run each job that is named on the standard input, and answer with its seconds and the peak memory so far."""
    warnings.simplefilter("ignore")
    jobs = jobs_on(path)
    for line in sys.stdin:
        start = time.perf_counter()
        jobs[line.strip()]()
        print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, flush=True)


def started(checkout, path):
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve())} | dict.fromkeys(THREAD_LIMITS, "1")
    command = [sys.executable, HERE, checkout, "--serve", *(["--data", path] if path else [])]
    return subprocess.Popen(
        command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    )


def cost_of(side, job):
    print(job, file=side.stdin, flush=True)
    return [float(number) for number in side.stdout.readline().split()]


def compare(job, other, path):
    from harness import report

    label, target, turns = JOBS[job]
    with started(HERE.parents[2], path) as ours, started(other, path) as theirs:
        costs = [[cost_of(side, job) for side in (ours, theirs)] for _ in range(turns + 1)]
    # The first turn only warms them.
    new, old = (statistics.median(seconds for seconds, _ in side) for side in zip(*costs[1:], strict=True))
    report(label, new, old, "release 0.3.0", target)
    (_, our_peak), (_, their_peak) = costs[0]
    print(f"  the process's first peak of memory{our_peak / their_peak:>33.3f} x release 0.3.0", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("other", type=Path, help="the other checkout, with its engine built in place")
    parser.add_argument("jobs", nargs="*", help=f"any of {', '.join(JOBS)}; all by default")
    parser.add_argument("--data", help="FRED-MD as of October 2019")
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_intermixed_args()
    if given.serve:
        serve(given.data)
    elif not list(given.other.glob("econboost/engine/_core.*.*")):
        parser.error(f"{given.other} has no built engine. Run 'python setup.py build_ext --inplace' there.")
    else:
        for name in given.jobs or JOBS:
            compare(name, given.other, given.data)
