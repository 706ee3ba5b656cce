from .arrays import Array, blocks
from .checks import InputError, one_of, switch, whole, within
from .traces import WATER_VELOCITY, Separation, Traces, offsets_of

__all__ = [
    "WATER_VELOCITY",
    "Array",
    "InputError",
    "Separation",
    "Traces",
    "blocks",
    "offsets_of",
    "one_of",
    "switch",
    "whole",
    "within",
]
