"""Compiled kernels, and the threads that run them without fighting other runs for the cores.

The threads of BLAS spin while they wait for one another, so two runs that share their cores can each be many times
slower. Ours sleep. So the methods hold BLAS to one thread, and spread whole gathers or frequencies over as many
threads of their own as BLAS would have had. OMP_NUM_THREADS and `threadpool_limits` thus govern both.
"""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from contextvars import Context, ContextVar, copy_context
from functools import cache
from typing import Any, TypeVar

import numba
import scipy.linalg  # noqa: F401 - loads NumPy's BLAS and SciPy's, which are both to be limited.
from numba.core.caching import FunctionCache
from threadpoolctl import LibController, OpenBLASController, ThreadpoolController

from .notices import announce

LONG_LIST = 10  # Items. Shorter lists are mostly the inner loops of longer ones.
MOST_THREADS = 8  # Each has working memory of its own, and beyond this the interpreter's lock is the limit.

Item = TypeVar("Item")
Result = TypeVar("Result")
_IS_WORKER: ContextVar[bool] = ContextVar("is_worker", default=False)
_HELD: dict[object, tuple[int, int]] = {}  # For each limit of BLAS: how many callers hold it to one, and what it was.
_HOLDING = threading.Lock()

_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_STEP_OPTIONS: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}


def thread_count() -> int:
    """Return how many threads `in_parallel` may use here. Within it, that is one."""
    with _one_blas_thread() as threads:
        return 1 if _IS_WORKER.get() else threads


def in_parallel(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Return the function of each item, in order. A call from within another runs on its caller's thread."""
    items = list(items)

    def as_worker(context: Context, item: Item) -> Result:
        context.run(_IS_WORKER.set, True)
        with _one_blas_thread():  # For the builds of BLAS that keep a limit for each thread.
            return context.run(function, item)

    with _one_blas_thread() as threads:
        if _IS_WORKER.get() or threads == 1 or len(items) < 2:  # A lone item leaves the threads to the loops within it.
            return _counted(map(function, items), total=len(items))
        contexts = [copy_context() for _ in items]  # They carry the caller's tally of notices.
        with ThreadPoolExecutor(threads) as pool:
            return _counted(pool.map(as_worker, contexts, items), total=len(items))


@cache
def _blas() -> list[LibController]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def _one_blas_thread() -> Iterator[int]:
    """Hold every BLAS to one thread, and give the number that it had."""
    with ExitStack() as held:
        counts = [held.enter_context(_held_to_one(library)) for library in _blas()]
        if not counts:  # Apple's Accelerate, which NumPy uses on a Mac, cannot be asked.
            setting = os.environ.get("OMP_NUM_THREADS", "")
            counts = [(int(setting) if setting.isdigit() else os.cpu_count()) or 1]
        yield min(*counts, MOST_THREADS)


@contextmanager
def _held_to_one(library: LibController) -> Iterator[int]:
    """The first caller in sets a limit, and the last one out restores it. So none undoes it under another."""
    is_on_openmp = library.internal_api == "openblas" and library.threading_layer == "openmp"
    is_for_each_thread = is_on_openmp or library.internal_api == "mkl"
    limit = library, threading.get_ident() if is_for_each_thread else None
    with _HOLDING:
        holders, usual = _HELD.get(limit) or (0, library.num_threads)
        _HELD[limit] = holders + 1, usual
        if not holders:
            _set_threads(library, 1)
    try:
        yield usual
    finally:
        with _HOLDING:
            holders, usual = _HELD.pop(limit)
            if holders > 1:
                _HELD[limit] = holders - 1, usual
            else:
                _set_threads(library, usual)


def _set_threads(library: LibController, count: int) -> None:
    """Set a limit from any thread. threadpoolctl heeds only the first that set OpenBLAS, until it is told to forget."""
    OpenBLASController.clear_controlling_thread(force=True)
    library.set_num_threads(count)
    OpenBLASController.clear_controlling_thread(force=True)


def _counted(results: Iterator[Result], *, total: int) -> list[Result]:
    """Collect results, and tell whoever is waiting how many of a long list have come."""
    collected = []
    for result in results:
        collected.append(result)
        if total >= LONG_LIST and not _IS_WORKER.get():
            announce(part=f"part {len(collected)} of {total}")
    return collected


class _ForgivingCache(FunctionCache):
    """A cache that is cut short, damaged or on a full disk costs a compilation, and never the run."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # Unpickling a damaged file can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a loop, cached wherever a cache can be written.

    It runs on its caller's thread and frees the interpreter's lock, so `in_parallel` can run several at once.
    """
    compiled = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # Neither the installation nor the home folder is writable.
        compiled._cache = _ForgivingCache(function)
    return compiled


def step(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a part of a kernel, which Python cannot call.

    It must be in the kernel's file, or the cache would miss a change to it. It is compiled anew within each caller,
    and for each constant that it is given, so steps that call steps lengthen the first run.
    """
    return numba.njit(**_STEP_OPTIONS)(function)
