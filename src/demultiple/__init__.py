"""Marine seismic multiple attenuation. Units are seconds, metres and hertz throughout."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import (
        field,
        flows,
        lines,
        notebook,
        plot,
        predict,
        scores,
        separate,
        signal,
        subtract,
        synthetic,
        transforms,
        trials,
    )
    from .core.checks import InputError
    from .core.traces import Separation, Traces
    from .flows.auto import auto
    from .flows.clean import clean
    from .io import read, write

__all__ = [
    "InputError",
    "Separation",
    "Traces",
    "auto",
    "clean",
    "field",
    "flows",
    "lines",
    "notebook",
    "plot",
    "predict",
    "read",
    "scores",
    "separate",
    "signal",
    "subtract",
    "synthetic",
    "transforms",
    "trials",
    "write",
]

_HOMES = {
    "auto": "flows.auto",
    "clean": "flows.clean",
    "InputError": "core.checks",
    "Separation": "core.traces",
    "Traces": "core.traces",
    "read": "io",
    "write": "io",
}


def __getattr__(name: str) -> Any:
    # Parts load on first use, so that `demultiple --help` does not wait for numba and Matplotlib.
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    if name in __all__:
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
