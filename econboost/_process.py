"""Settings that the whole process shares, changed so that several threads can be at work at once.

`warnings.catch_warnings` puts back what it found, which may be another thread's passing change. So the package
uses `caught_warnings` wherever it would use that.
"""

from __future__ import annotations

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar
from functools import partial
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
