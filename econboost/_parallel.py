"""Long work in pieces: on threads or joblib's workers, with a progress bar once it proves long.

Each piece is done by one thread, as it would be alone, so the number of threads or workers changes no result.
"""

from __future__ import annotations

import numbers
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from contextvars import ContextVar, copy_context
from functools import partial
from typing import Any, TypeVar

from tqdm import tqdm

from econboost._process import blas_on_one_thread, warning_settings

Item = TypeVar("Item")
Result = TypeVar("Result")

PATIENCE = 2.0  # seconds before a bar appears

_is_in_a_loop = ContextVar("is_in_a_loop", default=False)
_teams: ContextVar[tuple[_Team, ...]] = ContextVar("teams", default=())


def check_jobs(n_jobs: Any) -> int:
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, numbers.Integral) or n_jobs == 0:
        raise ValueError(f"n_jobs must be a number of workers, or -1 for all cores, not {n_jobs!r}.")
    return int(n_jobs)


def in_pieces(
    work: Callable[[Any, Any], Any],
    job: Any,
    pieces: Sequence[Any],
    sizes: Sequence[int],
    n_jobs: int,
    label: str,
    progress: bool | None = None,
    local: bool = False,
    threads: int = 1,
) -> Generator[Any, None, None]:
    """``work(job, piece)`` for each piece, in order. ``job`` is what all pieces have in common.

    ``local`` work stays in this process under any joblib backend. Work that stays here is spread over ``threads``.
    Closing the generator ends the work, so a caller that can fail between two results uses `closing`.
    """
    import joblib

    if local or joblib.effective_n_jobs(check_jobs(n_jobs)) == 1:
        results = on_threads(partial(_alone, work, job), pieces, threads)
    else:
        results = _on_workers(work, job, pieces, n_jobs)
    with warning_settings.held(), closing(results):
        yield from tracked(results, sizes, label, progress)


def on_threads(
    work: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Generator[Result, None, None]:
    """``map(work, items)``. The items are drawn in this thread, and only a few ahead of the results."""
    if threads == 1:
        yield from map(work, items)
        return
    waiting: deque[Future[Result]] = deque()
    # joblib's threads are polled every 10 ms, which is a third of a wide fit.
    with ThreadPoolExecutor(threads, "econboost") as pool, _new_team() as team:
        for item in items:
            waiting.append(pool.submit(copy_context().run, team.do, work, item))
            if len(waiting) > 3 * threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


def _on_workers(
    work: Callable[[Any, Any], Any], job: Any, pieces: Sequence[Any], n_jobs: int
) -> Generator[Any, None, None]:
    import joblib

    # The multiprocessing backend gives its results only once it has them all.
    backend = joblib.parallel.get_active_backend()[0]
    kind = "generator" if backend.supports_return_generator else "list"
    # Dask takes a worker's copy of the job away as soon as no task is waiting for it, so it must see them all.
    parallel = joblib.Parallel(n_jobs=n_jobs, return_as=kind, pre_dispatch="all")
    with _new_team() as team:
        yield from parallel(joblib.delayed(team.do)(_alone, work, job, piece) for piece in pieces)


def _alone(work: Callable[[Any, Any], Any], job: Any, piece: Any) -> Any:
    with blas_on_one_thread(), _within_a_loop():
        return work(job, piece)


class _Stopped(BaseException):
    """Like `KeyboardInterrupt`, it passes code that treats an `Exception` as a model's failure."""


class _Team:
    """The threads of one loop. Ctrl-C reaches only the main thread, so the others learn of it from here."""

    def __init__(self) -> None:
        self.is_stopped = False
        self.error: BaseException | None = None

    def do(self, work: Callable[..., Result], *arguments: Any) -> Result:
        token = _teams.set((*_teams.get(), self))
        try:
            stop_if_asked()
            with _within_a_loop():
                return work(*arguments)
        except BaseException as error:
            if not self.is_stopped:
                self.error = error
                self.is_stopped = True
            raise
        finally:
            _teams.reset(token)


@contextmanager
def _new_team() -> Iterator[_Team]:
    """However the block ends, the team's work ends with it."""
    team = _Team()
    try:
        yield team
    except _Stopped as stopped:
        # An earlier piece was stopped by a later one's error, which is the one to report.
        raise team.error or stopped from None
    finally:
        team.is_stopped = True


def stop_if_asked() -> None:
    """Ends this thread's piece after Ctrl-C, or an error in another piece. Long loops call it now and then."""
    if any(team.is_stopped for team in _teams.get()):
        raise _Stopped


class _Bar(tqdm):
    """Even a hidden tqdm would start a thread, and make a lock that fixes how `multiprocessing` starts workers."""

    monitor_interval = 0


_Bar.set_lock(threading.RLock())


def tracked(
    items: Iterable[Item], sizes: Sequence[int] | int, label: str, progress: bool | None = None
) -> Iterator[Item]:
    """``items``, given their number or each one's share of the work.

    By default the outermost loop gets a bar after `PATIENCE`, on a terminal or in a notebook.
    """
    shares = [1] * sizes if isinstance(sizes, int) else sizes
    hidden: bool | None = None  # tqdm then hides it unless on a terminal
    if progress is not None:
        hidden = not progress
    elif _is_in_a_loop.get() or sys.stderr is None:
        hidden = True
    elif "ipykernel" in sys.modules:
        hidden = False
    delay = 0 if progress else PATIENCE
    bar = _Bar(
        total=sum(shares), desc=label, disable=hidden, delay=delay, leave=False, mininterval=1, miniters=1
    )
    steps = iter(shares)
    with bar, _within_a_loop():
        for item in items:
            stop_if_asked()
            yield item
            bar.update(next(steps, 0))


@contextmanager
def _within_a_loop() -> Iterator[None]:
    before = _is_in_a_loop.get()
    _is_in_a_loop.set(True)
    try:
        yield
    finally:
        _is_in_a_loop.set(before)
