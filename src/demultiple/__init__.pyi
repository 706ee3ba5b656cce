from . import (
    field,
    flows,
    lines,
    notebook,
    papers,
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
from .core import InputError, Separation, Traces
from .files.reader import read
from .files.writer import write
from .flows.clean import clean
from .survey.record import prepare

__all__ = [
    "InputError",
    "Separation",
    "Traces",
    "clean",
    "field",
    "flows",
    "lines",
    "notebook",
    "papers",
    "plot",
    "predict",
    "prepare",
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
