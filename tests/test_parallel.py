"""Workers and threads change no number, and a worker has one thread."""

import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import joblib
import pytest
import threadpoolctl
from numpy.testing import assert_array_equal
from support import toy

import econboost as eb
from econboost import _parallel, _process
from econboost.core import boosting as search
from econboost.engine.problem import Problem


@pytest.mark.parametrize("jobs", [1, 2])
def test_joblibs_multiprocessing_backend_gives_the_same_numbers(jobs):
    def numbers(n_jobs):
        res = eb.BoostAR(toy().y, 2).fit(stop=5)
        race = eb.backtest({"m": res}, start=155, n_jobs=n_jobs)
        return [*res.bootstrap(20, n_jobs=n_jobs).bse, *race.forecasts.forecast]

    alone = numbers(1)
    with joblib.parallel_config(backend="multiprocessing"):
        assert numbers(jobs) == alone


def test_a_library_that_is_loaded_later_gets_one_thread_too():
    seen = []

    def spy(data, steps):
        seen.extend(threadpoolctl.threadpool_info())
        return [0.0] * steps

    eb.backtest({"m": eb.BoostAR(toy().y, 1)}, start=158)
    pytest.importorskip("sklearn.ensemble")
    with threadpoolctl.threadpool_limits(2):
        eb.backtest({"m": eb.Custom(spy, toy().y)}, start=158)
    assert {pool["num_threads"] for pool in seen} == {1}


@pytest.fixture
def two_threads(monkeypatch):
    """Let small designs use two threads, on any machine. Gives the names of the threads that ran the engine."""
    names = set()
    run = Problem.run

    def spy(*args, **kwargs):
        names.add(threading.current_thread().name)
        return run(*args, **kwargs)

    monkeypatch.setattr(Problem, "run", spy)
    monkeypatch.setattr(search, "_WORTH_THREADS", 0)
    monkeypatch.setattr(_process, "_cores", lambda: 2)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    with threadpoolctl.threadpool_limits(2):
        yield names


@pytest.mark.parametrize(
    ("terms", "loss"),
    [
        ("lags(panel(), 6)", "squared"),
        ("lags(panel(), 6)", eb.Quantile(0.2)),
        ("fixed(lag(y, 1)) + block(lags(x, 3)) + spline(lags(z, 2))", "squared"),
        ("stumps(lags(panel(), 2)) + positive(lag(x, 3))", "huber"),
    ],
)
def test_threads_change_no_number(terms, loss, two_threads):
    def numbers():
        res = eb.BoostReg.from_formula(f"y ~ {terms}", toy(), loss=loss).fit(max_steps=100)
        return [*res.params, *res.bootstrap(60).bse, *res.get_forecast(3).summary_frame().to_numpy().ravel()]

    with threadpoolctl.threadpool_limits(1):
        alone = numbers()
    assert two_threads == {"MainThread"}
    assert_array_equal(numbers(), alone)
    assert len(two_threads) > 1


def test_threads_obey_the_variable(two_threads, monkeypatch):
    assert _process.allowed_threads() == 2
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    eb.BoostAR(toy().y, 2).fit(max_steps=50).bootstrap(60)
    assert two_threads == {"MainThread"}


@pytest.mark.parametrize("backend", ["loky", "threading", "multiprocessing"])
def test_a_worker_starts_no_threads(backend, two_threads):
    limit = {"inner_max_num_threads": 2} if backend == "loky" else {}
    with joblib.parallel_config(backend=backend, **limit):
        counts = joblib.Parallel(2)(joblib.delayed(_process.allowed_threads)() for _ in range(2))
    assert counts == [1, 1]


def test_an_error_on_a_thread_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(_parallel.on_threads(lambda n: 1 / n, range(-20, 20), 2))


PATIENCE = 60  # seconds that a test waits for another thread


def process_settings():
    limits = {pool["filepath"]: pool["num_threads"] for pool in threadpoolctl.threadpool_info()}
    return list(warnings.filters), warnings.showwarning, limits


class Paused:
    """A backtest in a thread of its own. Its model waits to be let go, and then warns."""

    def __init__(self, pool, category):
        self.category = category
        self.began = threading.Event()
        self.may_go = threading.Event()
        self.blas_limits = set()
        models = {category.__name__ + " model": eb.Custom(self.forecast, toy().y)}
        self.future = pool.submit(eb.backtest, models, start=-2)
        assert self.began.wait(PATIENCE)

    def forecast(self, data, steps):
        self.began.set()
        assert self.may_go.wait(PATIENCE)
        self.blas_limits |= {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}
        warnings.warn(f"a {self.category.__name__}", self.category, stacklevel=1)
        return [0.0] * steps

    def finish(self):
        self.may_go.set()
        assert self.future.result(PATIENCE).failures.empty


def test_backtests_that_overlap_in_threads_keep_their_own_warnings_and_leave_the_process_as_it_was():
    eb.backtest({"m": eb.Custom(lambda data, steps: [0.0] * steps, toy().y)}, start=-2)  # imports add filters
    with warnings.catch_warnings(record=True, action="always") as shown, threadpoolctl.threadpool_limits(2):
        warnings.simplefilter("error", SyntaxWarning)
        before = process_settings()
        with ThreadPoolExecutor(2) as pool:
            first = Paused(pool, FutureWarning)
            second = Paused(pool, UnicodeWarning)
            warnings.warn("from a bystander", stacklevel=1)
            with pytest.raises(SyntaxWarning):
                warnings.warn("the user's filter holds", SyntaxWarning, stacklevel=1)
            first.finish()
            second.finish()
        assert process_settings() == before
    assert first.blas_limits == second.blas_limits == {1}
    bystander, of_first, of_second = (str(warning.message) for warning in shown)
    assert bystander == "from a bystander"
    assert "FutureWarning model" in of_first and "Unicode" not in of_first
    assert "UnicodeWarning model" in of_second and "Future" not in of_second


def test_joblibs_threads_count_warnings_as_one_thread_does_and_leave_the_process_as_it_was():
    def noisy(data, steps):
        time.sleep(0.01)  # so that the threads overlap
        warnings.warn("noise", FutureWarning, stacklevel=1)
        return [0.0] * steps

    def quiet(data, steps):
        time.sleep(0.01)
        return [0.0] * steps

    def said(n_jobs):
        models = {"noisy": eb.Custom(noisy, toy().y), "quiet": eb.Custom(quiet, toy().y)}
        with pytest.warns(Warning, match="noise") as shown:
            before = process_settings()
            eb.backtest(models, start=-20, n_jobs=n_jobs)
            after = process_settings()
        return [str(warning.message) for warning in shown], before, after

    alone = said(1)[0]
    with threadpoolctl.threadpool_limits(2), joblib.parallel_config(backend="threading"):
        together, before, after = said(3)
    assert together == alone
    assert after == before


def test_a_backtest_counts_the_warnings_of_its_folds_threads(two_threads, monkeypatch):
    run = Problem.run

    def warning_run(*args, **kwargs):
        if threading.current_thread() is not threading.main_thread():
            warnings.warn("from a fold", FutureWarning, stacklevel=1)
        return run(*args, **kwargs)

    monkeypatch.setattr(Problem, "run", warning_run)
    with pytest.warns(Warning, match="from a fold") as shown:
        eb.backtest({"folded": eb.BoostAR(toy().y, 2)}, start=-2)
    assert all("folded" in str(warning.message) for warning in shown)


def test_an_error_in_a_later_piece_stops_an_earlier_one():
    began = threading.Event()
    ran_out = []

    def work(number):
        if number == 1:
            began.wait(PATIENCE)
            raise ZeroDivisionError
        began.set()
        end = time.monotonic() + PATIENCE
        while time.monotonic() < end:
            _parallel.stop_if_asked()
            time.sleep(0.001)
        ran_out.append(number)

    with pytest.raises(ZeroDivisionError):
        list(_parallel.on_threads(work, range(20), 2))
    assert not ran_out
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("econboost")]


# It says when the engine is at work on another thread, and after Ctrl-C it waits for that work to end.
INTERRUPTED = """
import signal, threading, time, joblib, numpy as np, pandas as pd, econboost as eb
from econboost.core import boosting as search
signal.signal(signal.SIGINT, signal.default_int_handler)
search.allowed_threads = lambda: 2 if threading.current_thread() is threading.main_thread() else 1

def wide():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(700, 120))).add_prefix("x")
    return eb.BoostReg.from_formula("x0 ~ stumps(lags(panel(), 12))", data)

endless = dict(max_steps=100_000, nu=0.001)

def announce():
    while sum(t.name != "watch" for t in threading.enumerate()) < 3:
        time.sleep(0.05)
    start = time.process_time()
    while time.process_time() < start + 1.5:
        time.sleep(0.05)
    print("at work", flush=True)

def is_busy():
    start = time.process_time()
    time.sleep(0.5)
    return time.process_time() - start > 0.02

threading.Thread(target=announce, name="watch", daemon=True).start()
try:
    with joblib.parallel_config(backend="threading"):
        {work}
except KeyboardInterrupt:
    while is_busy():
        pass
    print("idle")
"""


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
@pytest.mark.parametrize(
    "work",
    [
        "wide().fit(**endless)",
        "wide().fit(stop=300).bootstrap(10_000)",
        "eb.backtest({'m': eb.Custom(lambda y, h: wide().fit(**endless), pd.Series(range(99)))}, start=-9, n_jobs=2)",
    ],
    ids=["folds", "draws", "joblib's threads"],
)
def test_ctrl_c_ends_the_work_on_every_thread(work):
    command = [sys.executable, "-c", INTERRUPTED.format(work=work)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as job:
        try:
            assert job.stdout.readline() == "at work\n"
            job.send_signal(signal.SIGINT)
            assert job.communicate(timeout=20)[0] == "idle\n"
        finally:
            job.kill()
