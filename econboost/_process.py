"""Filters of warnings and BLAS's limits, changed so that several threads can be at work at once.

`warnings.catch_warnings` puts back what it found, which may be another thread's passing change. So the package
uses `caught_warnings` wherever it would use that.
"""

from __future__ import annotations

import multiprocessing
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar
from functools import lru_cache, partial
from typing import Any


class SharedChange:
    """A change that the first thread to need it makes, and the last one undoes."""

    def __init__(self, change: Callable[[], AbstractContextManager[Any]]) -> None:
        self._change = change
        self._lock = threading.RLock()
        self._undo = ExitStack()
        self._holders = 0

    @contextmanager
    def held(self, renew: bool = False) -> Iterator[None]:
        """``renew`` makes the change again even if it is held, for when something has overridden it."""
        with self._lock:
            if self._holders == 0 or renew:
                self._undo.enter_context(self._change())
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if self._holders == 0:
                    self._undo.close()


Caught = list[warnings.WarningMessage]

# This thread's open blocks of `caught_warnings`, the innermost first.
_catchers: ContextVar[tuple[tuple[type[Warning], Caught], ...]] = ContextVar("catchers", default=())

# Other libraries' `catch_warnings` blocks can overlap on threads too. Holding this for all the work mends that.
warning_settings = SharedChange(warnings.catch_warnings)


@contextmanager
def caught_warnings(category: type[Warning] = Warning) -> Iterator[Caught]:
    """Gives a list that takes this thread's warnings of ``category``, whatever the filters. They are not shown."""
    caught: Caught = []
    with warning_settings.held():
        # Both are done every time, since code that ran meanwhile may have put its own in front.
        warnings.simplefilter("always", _CaughtHere)
        if getattr(warnings.showwarning, "func", None) is not _catch_or_show:
            warnings.showwarning = partial(_catch_or_show, warnings.showwarning)
        token = _catchers.set(((category, caught), *_catchers.get()))
        try:
            yield caught
        finally:
            _catchers.reset(token)


def _catcher_of(category: type) -> Caught | None:
    for wanted, caught in _catchers.get():
        if issubclass(category, wanted):
            return caught
    return None


def _catch_or_show(show: Callable[..., None], message: Any, category: type[Warning], *place: Any) -> None:
    caught = _catcher_of(category)
    if caught is None:
        show(message, category, *place)
    else:
        caught.append(warnings.WarningMessage(message, category, *place))


class _ByThread(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return _catcher_of(category) is not None


class _CaughtHere(Warning, metaclass=_ByThread):
    """In a filter, it matches what the current thread is catching. Other threads keep the user's filters."""


# What the user allowed this thread, while a limit of ours hides it.
_users_limit: ContextVar[int | None] = ContextVar("users_limit", default=None)


def allowed_threads() -> int:
    """How many threads may work: one in a worker, and otherwise no more than the user allows BLAS."""
    if multiprocessing.parent_process() or threading.current_thread() is not threading.main_thread():
        return 1
    if (count := _users_limit.get()) is not None:
        return count
    limits = [library.num_threads or 1 for library in _libraries(len(sys.modules)).lib_controllers]
    # threadpoolctl cannot see every BLAS, so the variable is read here too. It may list nested levels.
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    if asked.isdecimal() and int(asked):
        limits.append(int(asked))
    if 1 in limits:
        return 1
    return min([_cores(), *limits])


@contextmanager
def blas_on_one_thread() -> Iterator[None]:
    """Workers would fight over the cores otherwise, and BLAS rounds differently with more threads.

    This limit is ours and not the user's, so `allowed_threads` stays as it was.
    """
    import scipy.linalg  # noqa: F401  (only a library that is loaded can be limited)

    shared, own = _libraries_by_scope(len(sys.modules))
    is_free = any(library.num_threads != 1 for library in shared.lib_controllers)
    token = _users_limit.set(allowed_threads())
    try:
        with _blas_limit.held(renew=is_free), own.limit(limits=1):
            yield
    finally:
        _users_limit.reset(token)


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
