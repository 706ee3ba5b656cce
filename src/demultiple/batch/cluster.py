"""The same tasks in this process or on Dask, which does the scheduling and the retries."""

import ctypes
import logging
import platform
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from itertools import islice
from typing import Any

from ..core.checks import InputError, whole

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]


@contextmanager
def local_cluster(workers: int) -> Iterator[str]:
    """Start single-thread workers and a scheduler, and give its address."""
    import dask
    import distributed

    # Dask's profiler and its frequent checks of the clock would take a noticeable share of the cores.
    calm = {"distributed.worker.profile.enabled": False, "distributed.admin.tick.interval": "500ms"}
    with (
        dask.config.set(calm),
        # A scheduler runs whatever it is sent, so ours is reachable from this machine only.
        distributed.LocalCluster(
            n_workers=whole("workers", workers, 1, 256),
            threads_per_worker=1,
            host="127.0.0.1",
            scheduler_port=0,
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            memory_limit=0,
            preload=[
                "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\n"
            ],  # Ctrl-C is the caller's to handle.
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster.scheduler_address


@contextmanager
def mapper(workers: int | None, scheduler: str | None) -> Iterator[Mapper]:
    """Give a `map` that yields results as they finish, with only a few tasks under way at a time."""
    if workers is None and scheduler is None:
        yield map
        return
    if workers is not None and scheduler is not None:
        raise InputError("Give --workers for a local cluster or --scheduler for an existing one, not both.")
    import distributed

    with ExitStack() as stack:
        address = scheduler if workers is None else stack.enter_context(local_cluster(workers))
        try:
            client = stack.enter_context(distributed.Client(address, timeout=10, set_as_default=False))
            client.wait_for_workers(1, timeout=60)
        except (OSError, ValueError) as error:
            raise InputError(f"No Dask scheduler with workers answers at {address}: {error}") from None

        def run(function: Callable[[Any], Any], tasks: Iterable[Any]) -> Iterator[Any]:
            futures = (client.submit(_on_one_thread, function, task, pure=False) for task in tasks)
            threads = max(sum(client.nthreads().values()), 1)  # If the workers have left, tasks wait for new ones.
            running = distributed.as_completed(list(islice(futures, 2 * threads)), loop=client.loop)
            for future in running:
                running.update(list(islice(futures, 1)))
                try:
                    yield future.result()
                except distributed.KilledWorker:
                    raise InputError(
                        "One piece killed every worker that took it, probably for memory. Use fewer workers."
                    ) from None

        yield run


def _on_one_thread(function: Callable[[Any], Any], task: Any) -> Any:
    from threadpoolctl import threadpool_limits

    _reuse_memory()
    threadpool_limits(1, "blas")
    return function(task)


@cache
def _reuse_memory() -> None:
    """Dask has glibc give freed arrays straight back to the system. Faulting them in again triples our time."""
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_threshold = -1, -3  # Their numbers in malloc.h
        ctypes.CDLL(None).mallopt(mmap_threshold, 2**25)
        ctypes.CDLL(None).mallopt(trim_threshold, 2**27)
