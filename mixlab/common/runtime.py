"""Threads, arranged so that a result never depends on the thread count."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from functools import cache
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 4  # the default, which leaves room for other users of a shared machine


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  (the controller sees only libraries already loaded)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


_blas_lock = threading.Lock()
_blas_limits: list[Any] = []


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS on one thread: faster on small matrices, and its rounding stays the same."""
    with _blas_lock:
        _blas_limits.append(None if _blas_limits else _blas().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _blas_lock:
            outermost = _blas_limits.pop()
            if outermost is not None:
                outermost.restore_original_limits()


def thread_count() -> int:
    """MIXLAB_THREADS, or the processors this process may use, at most 4."""
    asked = os.environ.get("MIXLAB_THREADS", "")
    if asked.isdigit():
        return max(int(asked), 1)
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, _MOST_THREADS)


_THREAD_PREFIX = "mixlab-worker"


def in_threads(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    done: Callable[[Result], object] = lambda result: None,
) -> list[Result]:
    """Map over independent items, in order; `done` hears of each result in the caller's thread."""

    def reported(result: Result) -> Result:
        done(result)
        return result

    workers = min(thread_count(), len(items))
    if workers <= 1 or threading.current_thread().name.startswith(_THREAD_PREFIX):
        return [reported(function(item)) for item in items]
    pool = ThreadPoolExecutor(workers, _THREAD_PREFIX)
    try:
        # Each job gets the caller's context, which says where its warnings go.
        jobs = [pool.submit(copy_context().run, function, item) for item in items]
        return [reported(job.result()) for job in jobs]
    finally:
        pool.shutdown(cancel_futures=True)
