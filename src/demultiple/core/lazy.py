"""Loading a package's names on first use, from any thread."""

import inspect
import threading
import traceback
from collections.abc import Callable
from typing import Any

import lazy_loader

_LOADING = threading.RLock()  # Threads that load different parts at once can find NumPy half imported.


def on_first_use(package: str, file: str) -> tuple[Callable[[str], Any], Callable[[], list[str]], list[str]]:
    """Return a package's `__getattr__`, `__dir__` and `__all__`, for the names in the .pyi beside its `file`."""
    load, list_names, names = lazy_loader.attach_stub(package, file)

    def load_in_turn(name: str) -> Any:
        if _is_importing():  # It holds Python's locks on modules. Were it to wait for ours too, threads could deadlock.
            return load(name)
        with _LOADING:
            return load(name)

    return load_in_turn, list_names, names


def _is_importing() -> bool:
    frames = traceback.walk_stack(inspect.currentframe())
    return any(frame.f_globals.get("__name__") == "importlib._bootstrap" for frame, _ in frames)
