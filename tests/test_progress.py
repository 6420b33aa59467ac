"""Long work shows one bar where somebody is watching, and leaves logs clean."""

import io
import subprocess
import sys

import pytest
from support import toy

import econboost as eb
from econboost import _parallel

DATA = toy(60)
MODEL = eb.BoostReg.from_formula("y ~ lags(panel(), 1)", DATA)
JOBS = {
    "cross-validation": lambda: MODEL.fit(),
    "horizons": lambda: MODEL.fit(stop=5).forecast(3),
    "bootstrap": lambda: MODEL.fit(stop=5).bootstrap(30),
    "test_causality": lambda: MODEL.fit(stop=5).test_causality(),
    "backtest": lambda: eb.backtest({"m": MODEL}, start=-3),
}


class Terminal(io.StringIO):
    def isatty(self):
        return True


def shown(job, monkeypatch, stream, patience):
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(_parallel, "PATIENCE", patience)
    job()
    return [label for label in JOBS if label in stream.getvalue()]


@pytest.mark.parametrize("label", JOBS)
def test_only_long_work_on_a_terminal_shows_its_outermost_bar(label, monkeypatch):
    assert shown(JOBS[label], monkeypatch, Terminal(), -1) == [label]
    assert shown(JOBS[label], monkeypatch, Terminal(), 1e9) == []
    assert shown(JOBS[label], monkeypatch, io.StringIO(), -1) == []


def test_a_log_gets_a_bar_on_request_and_a_terminal_can_refuse_it(monkeypatch):
    def race(progress):
        return lambda: eb.backtest({"m": MODEL}, start=-3, progress=progress)

    assert shown(race(True), monkeypatch, io.StringIO(), 1e9) == ["backtest"]
    assert shown(race(False), monkeypatch, Terminal(), -1) == []


def test_a_failure_does_not_silence_later_bars(monkeypatch):
    with pytest.raises(ValueError, match="too few rows"):
        MODEL.fit(stop=eb.CV(100))
    assert shown(JOBS["cross-validation"], monkeypatch, Terminal(), -1) == ["cross-validation"]


def test_a_notebook_gets_a_bar(monkeypatch):
    monkeypatch.setitem(sys.modules, "ipykernel", sys)
    assert shown(JOBS["backtest"], monkeypatch, io.StringIO(), -1) == ["backtest"]


def test_hidden_bars_leave_no_thread_and_do_not_choose_how_processes_start():
    job = """
import multiprocessing, threading, econboost as eb
eb.BoostAR(eb.load_us_macro().transformed().infl, 2).fit()
print(threading.active_count(), multiprocessing.get_start_method(allow_none=True))
"""
    done = subprocess.run([sys.executable, "-c", job], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["1", "None"]
