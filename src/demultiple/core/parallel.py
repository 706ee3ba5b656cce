"""Compiled kernels, and the threads that run them without fighting other runs for the cores.

The threads of BLAS spin while they wait for one another, so two runs that share their cores can each be many times
slower. Ours sleep. So the methods hold BLAS to one thread, and spread whole gathers or frequencies over as many
threads of their own as BLAS would have had. OMP_NUM_THREADS and `threadpool_limits` thus govern both.
"""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any, TypeVar

import numba
import scipy.linalg  # noqa: F401 - loads NumPy's BLAS and SciPy's, which are both to be limited.
from numba.core.caching import FunctionCache
from threadpoolctl import ThreadpoolController

from .notices import announce

LONG_LIST = 10  # Items. Shorter lists are mostly the inner loops of longer ones.
MOST_THREADS = 8  # Each has working memory of its own, and beyond this the interpreter's lock is the limit.

Item = TypeVar("Item")
Result = TypeVar("Result")
_IS_WORKER: ContextVar[bool] = ContextVar("is_worker", default=False)
_THREADS: ContextVar[int] = ContextVar("threads", default=0)  # What BLAS had, while `in_parallel` holds it to one.

_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_STEP_OPTIONS: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def thread_count() -> int:
    """Return how many threads `in_parallel` may use here. Within it, that is one."""
    counts = [library.num_threads for library in _blas().lib_controllers]
    return 1 if _IS_WORKER.get() else _THREADS.get() or min(min(counts, default=1), MOST_THREADS)


def in_parallel(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Return the function of each item, in order. A call from within another runs on its caller's thread."""
    items, threads = list(items), thread_count()
    if threads == 1:
        return _counted(map(function, items), total=len(items))

    def as_worker(item: Item) -> Result:
        _THREADS.set(threads)
        _IS_WORKER.set(len(items) > 1)  # A lone item leaves the threads to the loops within it.
        with _blas().limit(limits=1):  # Some builds of BLAS keep a limit for each thread.
            return function(item)

    contexts = [copy_context() for _ in items]  # They carry the caller's tally of notices.
    if len(items) == 1:
        return [contexts[0].run(as_worker, items[0])]
    with _blas().limit(limits=1), ThreadPoolExecutor(threads) as pool:
        return _counted(pool.map(lambda context, item: context.run(as_worker, item), contexts, items), total=len(items))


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
