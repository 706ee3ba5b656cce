"""Using the cores without fighting other runs for them.

The threads of BLAS and OpenMP spin while they wait for one another, so two runs that share their cores can each be
many times slower. Ours sleep. So the methods hold BLAS to one thread, and spread whole gathers or frequencies
over as many threads of their own as BLAS would have had. OMP_NUM_THREADS and `threadpool_limits` thus govern both.
"""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from typing import TypeVar

import numpy  # noqa: F401 - loads the BLAS that is to be limited.
from threadpoolctl import ThreadpoolController

MOST_THREADS = 8  # Each has working memory of its own, and beyond this the interpreter's lock is the limit.

Item = TypeVar("Item")
Result = TypeVar("Result")
_IS_WORKER: ContextVar[bool] = ContextVar("is_worker", default=False)


class _BlasLimit:
    """BLAS has one setting for the whole process, so the first caller in lowers it and the last one out restores it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._restore = ExitStack()
        self._callers = 0
        self._cores = 1

    @contextmanager
    def held(self) -> Iterator[int]:
        with self._lock:
            if not self._callers:
                self._cores = _allowed_cores()
                self._restore.enter_context(_blas().limit(limits=1))
            self._callers += 1
        try:
            yield self._cores
        finally:
            with self._lock:
                self._callers -= 1
                if not self._callers:
                    self._restore.close()


one_blas_thread = _BlasLimit().held


def thread_count() -> int:
    """Return how many threads `in_parallel` may use here."""
    with one_blas_thread() as cores:
        return 1 if _IS_WORKER.get() else cores


def in_parallel(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Return the function of each item, in order. A call from within another runs on its caller's thread."""
    items = list(items)

    def as_worker(item: Item) -> Result:
        _IS_WORKER.set(True)
        return function(item)

    with one_blas_thread():
        threads = min(thread_count(), len(items))
        if threads <= 1:
            return [function(item) for item in items]
        pool = ThreadPoolExecutor(threads)
        try:
            jobs = [pool.submit(copy_context().run, as_worker, item) for item in items]
            return [job.result() for job in jobs]
        finally:
            pool.shutdown(cancel_futures=True)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _allowed_cores() -> int:
    counts = [library.num_threads for library in _blas().lib_controllers]
    if not counts:  # Apple's Accelerate cannot be asked.
        setting = os.environ.get("OMP_NUM_THREADS", "")
        counts = [int(setting) if setting.isdigit() else os.cpu_count() or 1]
    return max(1, min(*counts, MOST_THREADS))
