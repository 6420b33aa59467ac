"""Long work in pieces: on joblib's workers, with a progress bar once it proves long."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from econboost import _threads
from econboost._process import warning_settings
from econboost._progress import tracked, within_a_loop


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
) -> Iterator[Any]:
    """``work(job, piece)`` for each piece, in order. ``job`` is what all pieces have in common.

    ``local`` work stays in this process under any joblib backend. Work that stays here is spread over ``threads``.
    """
    import joblib

    # Dask takes a worker's copy of the job away as soon as no task is waiting for it, so it must see them all.
    backend = joblib.parallel.get_active_backend()[0]
    ahead = "all" if "Dask" in type(backend).__name__ else "2 * n_jobs"
    stays_here = check_jobs(n_jobs) == 1 and (local or ahead != "all")
    with warning_settings.held():
        if stays_here and threads > 1:
            results = _on_threads(partial(work, job), pieces, threads)
        elif stays_here:
            results = (_on_one_thread(work, job, piece) for piece in pieces)
        else:
            # The multiprocessing backend gives its results only once it has them all.
            kind = "generator" if backend.supports_return_generator else "list"
            parallel = joblib.Parallel(n_jobs=n_jobs, return_as=kind, pre_dispatch=ahead)
            results = parallel(joblib.delayed(_on_one_thread)(work, job, piece) for piece in pieces)
        yield from tracked(results, sizes, label, progress)


def _on_one_thread(work: Callable[[Any, Any], Any], job: Any, piece: Any) -> Any:
    with _threads.blas_on_one_thread(), within_a_loop():
        return work(job, piece)


def _on_threads(work: Callable[[Any], Any], pieces: Sequence[Any], threads: int) -> Iterator[Any]:
    with _threads.blas_on_one_thread():
        yield from _threads.mapped(work, pieces, threads)
