"""Folds and draws on threads. The engine releases the GIL, and threads start at once where processes take seconds.

Each piece of work is done by one thread, as it would be alone, so the number of threads changes no result.
"""

from __future__ import annotations

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import copy_context
from functools import lru_cache
from typing import Any, TypeVar

from econboost._process import SharedChange
from econboost._progress import within_a_loop

Item = TypeVar("Item")
Result = TypeVar("Result")

_held = threading.local()


def allowed() -> int:
    """How many threads may work: one in a worker, and otherwise no more than the user allows BLAS."""
    if (count := getattr(_held, "count", None)) is not None:
        return count
    multiprocessing = sys.modules.get("multiprocessing")
    is_child = multiprocessing is not None and multiprocessing.parent_process() is not None
    if is_child or threading.current_thread() is not threading.main_thread():
        return 1
    # threadpoolctl cannot see every BLAS, so the variable is read here too. It may list nested levels.
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    limits = [int(asked)] if asked.isdecimal() and int(asked) else []
    limits += [library.num_threads or 1 for library in _libraries(len(sys.modules)).lib_controllers]
    if 1 in limits:
        return 1
    return min([_cores(), *limits])


@contextmanager
def blas_on_one_thread() -> Iterator[None]:
    """Workers would fight over the cores otherwise, and BLAS rounds differently with more threads.

    This limit is ours and not the user's, so `allowed` stays as it was.
    """
    import scipy.linalg  # noqa: F401  (only a library that is loaded can be limited)

    before = getattr(_held, "count", None)
    _held.count = allowed()
    try:
        shared, own = _libraries_by_scope(len(sys.modules))
        is_free = any(library.num_threads != 1 for library in shared.lib_controllers)
        with _blas_limit.held(renew=is_free), own.limit(limits=1):
            yield
    finally:
        _held.count = before


def mapped(work: Callable[[Item], Result], items: Iterable[Item], threads: int) -> Iterator[Result]:
    """``map(work, items)``. The items are drawn in this thread, and only a few ahead of the results."""
    if threads == 1:
        yield from map(work, items)
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    def quietly(item: Item) -> Result:
        with within_a_loop():
            return work(item)

    pool = ThreadPoolExecutor(threads, "econboost")
    waiting: deque[Future[Result]] = deque()
    try:
        for item in items:
            waiting.append(pool.submit(copy_context().run, quietly, item))
            if len(waiting) > 3 * threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        # After Ctrl-C or an error, nobody should wait for work that is under way.
        pool.shutdown(wait=False, cancel_futures=True)


@lru_cache(maxsize=1)
def _libraries(modules_loaded: int) -> Any:
    """The search for BLAS and OpenMP libraries is slow, so it is repeated only after an import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _libraries_by_scope(modules_loaded: int) -> tuple[Any, Any]:
    """The libraries with one limit for the process, and those with one for each thread."""
    libraries = _libraries(modules_loaded)
    shared = []
    own = []
    for library in libraries.lib_controllers:
        on_openmp = getattr(library, "threading_layer", None) == "openmp"
        if library.internal_api in ("openmp", "mkl") or (library.internal_api == "openblas" and on_openmp):
            own.append(library.filepath)
        else:
            shared.append(library.filepath)
    return libraries.select(filepath=shared), libraries.select(filepath=own)


@contextmanager
def _shared_blas_limited() -> Iterator[None]:
    libraries = _libraries_by_scope(len(sys.modules))[0].lib_controllers
    before = [library.num_threads for library in libraries]
    _set_limits(libraries, [1] * len(libraries))
    try:
        yield
    finally:
        _set_limits(libraries, before)


def _set_limits(libraries: list[Any], limits: list[int]) -> None:
    from threadpoolctl import OpenBLASController

    # threadpoolctl ignores all but the first thread to set a limit, and ours may be lifted by another thread.
    OpenBLASController.clear_controlling_thread(force=True)
    for library, limit in zip(libraries, limits, strict=True):
        library.set_num_threads(limit)
    OpenBLASController.clear_controlling_thread()


_blas_limit = SharedChange(_shared_blas_limited)


@lru_cache(maxsize=1)
def _cores() -> int:
    from joblib import cpu_count  # unlike os.cpu_count, it knows a container's quota

    return cpu_count()
