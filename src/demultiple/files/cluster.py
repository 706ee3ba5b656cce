"""The same tasks in this process or on Dask, which does the scheduling and the retries."""

import ctypes
import logging
import os
import pickle
import platform
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from functools import cache
from itertools import islice
from typing import Any
from uuid import uuid4

from threadpoolctl import threadpool_limits

from ..core import InputError, whole

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]

LOCAL_SETTINGS = {
    # Dask's web pages ask for no key.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # Dask would put these in our own environment, for the workers to inherit.
    "distributed.nanny.pre-spawn-environ": {},
    # Its profiler and its frequent checks of the clock would take a noticeable share of the cores.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
}
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
SET_BY_DASK = "PYTHONHASHSEED", "__DASK_PARENT_PID"  # In our own environment, whatever its settings.
IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\n"  # It is the caller's to handle.
_STARTING = threading.Lock()  # Dask's settings are the whole process's.


@contextmanager
def local_cluster(workers: int) -> Iterator[Any]:
    """Give a Dask cluster of single-thread workers, which may be passed on as a `scheduler`.

    A scheduler runs whatever it is sent. Ours listens on this machine only, and to none but the holder of its new key.
    """
    import dask  # Both are slow to load.
    import distributed

    count = whole("workers", workers, 1, 256)
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="demultiple-", ignore_cleanup_errors=True))
        # Dask restores its logs when any cluster closes, so each has a filter of its own.
        for handler in logging.getLogger("distributed").handlers:
            handler.addFilter(only_critical := lambda record: record.levelno >= logging.CRITICAL)
            stack.callback(handler.removeFilter, only_critical)
        with _STARTING, dask.config.set(LOCAL_SETTINGS), _restoring(SET_BY_DASK):
            try:
                cluster = distributed.LocalCluster(
                    n_workers=count,
                    threads_per_worker=1,
                    host="127.0.0.1",
                    scheduler_port=0,
                    security=True,
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                    local_directory=folder,
                    memory_limit=0,
                    env=ONE_THREAD,
                    preload=[IGNORE_CTRL_C],
                    silence_logs=logging.CRITICAL,
                )
            except RuntimeError as error:
                raise InputError(
                    f"The workers did not start ({error}). Each loads your script afresh, so save it as a file, and "
                    'put its work under `if __name__ == "__main__":`.'
                ) from None
        yield stack.enter_context(cluster)


@contextmanager
def _restoring(variables: tuple[str, ...]) -> Iterator[None]:
    """Put back some variables of the environment. The others may have been set meanwhile, by another thread."""
    before = {name: os.environ[name] for name in variables if name in os.environ}
    try:
        yield
    finally:
        for name in variables:
            os.environ.pop(name, None)
        os.environ.update(before)


@contextmanager
def mapper(workers: int | None, scheduler: Any) -> Iterator[Mapper]:
    """Give a `map` that yields results as they finish, with only a few tasks under way at a time.

    `scheduler` is the address of one, or a Dask cluster.
    """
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
            futures = (
                client.submit(pickle.loads, _sealed(function, task), key=f"demultiple-{uuid4().hex}") for task in tasks
            )
            threads = max(sum(client.nthreads().values()), 1)  # If the workers have left, tasks wait for new ones.
            running = distributed.as_completed(list(islice(futures, 2 * threads)), loop=client.loop)
            for future in running:
                running.update(list(islice(futures, 1)))
                try:
                    yield future.result()
                except ImportError as error:
                    raise _cannot_load(error) from None

        try:
            list(run(abs, [0]))  # A worker without the package shows itself now, before any long work.
            yield run
        except distributed.KilledWorker:
            raise InputError(
                "One task killed every worker that took it, probably for memory. Use fewer workers."
            ) from None
        except (CancelledError, distributed.client.ClosedClientError, distributed.comm.CommClosedError):
            raise InputError(
                f"The Dask scheduler at {address} was lost, or cancelled the work. Nothing was written: run it again."
            ) from None


def _sealed(function: Callable[[Any], Any], task: Any) -> bytes:
    """Return a pickle that, when loaded, does the task and gives its result.

    Dask opens a task on the scheduler and again on the worker, and a worker that cannot do so shuts down. Bytes pass
    through both. So the scheduler needs none of our code, and on a worker its absence is an ordinary error of the task.
    """
    import cloudpickle  # Dask's own way to send functions that have no module.

    class Call:
        def __reduce__(self) -> tuple[Callable[[bytes], Any], tuple[bytes]]:
            return _on_one_thread, (cloudpickle.dumps((function, task)),)

    return pickle.dumps(Call())


def _on_one_thread(work: bytes) -> Any:
    try:
        function, task = pickle.loads(work)
    except AttributeError as error:  # Another version of the package.
        raise _cannot_load(error) from None
    _reuse_memory()
    threadpool_limits(1, "blas")
    return function(task)


def _cannot_load(error: Exception) -> InputError:
    return InputError(
        f"A Dask worker cannot load the work ({error}). "
        "Install the same demultiple on every worker, with any module that the work uses, and restart them."
    )


@cache
def _reuse_memory() -> None:
    """Dask has glibc give freed arrays straight back to the system. Faulting them in again triples our time."""
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_threshold = -1, -3  # Their numbers in malloc.h
        ctypes.CDLL(None).mallopt(mmap_threshold, 2**25)
        ctypes.CDLL(None).mallopt(trim_threshold, 2**27)
