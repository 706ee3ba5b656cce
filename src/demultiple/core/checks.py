"""Refusals of bad input, worded in one place."""

import math
from collections.abc import Collection
from difflib import get_close_matches
from numbers import Real
from typing import Any


class InputError(ValueError):
    """A file or a setting cannot be used. The message names the cause and the cure."""


class MissingError(InputError):
    """Something optional is not on this machine: Devito, its C compiler, or a field record."""


def within(name: str, value: Any, low: float, high: float = math.inf, unit: str = "") -> float:
    """Return `value` if it is a finite number from `low` to `high`."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and math.isfinite(value) and low <= value <= high):
        span = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        shown = f"{value:g}" if is_number else repr(value)
        raise InputError(f"{name} is {shown}, but must be {span} {unit}".rstrip() + ".")
    return float(value)


def whole(name: str, value: Any, low: int, high: float = math.inf) -> int:
    """Return `value` if it is a whole number from `low` to `high`."""
    if within(name, value, low, high) % 1:
        raise InputError(f"{name} is {value:g}, but must be a whole number.")
    return int(value)


def switch(name: str, value: Any) -> bool:
    """Return `value` if it is true or false. The text "False" would otherwise count as true."""
    if value not in (True, False):
        raise InputError(f"{name} is {value!r}, but must be True or False.")
    return bool(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    """Return `value` if it is among the choices."""
    if not isinstance(value, str) or value not in choices:
        close = get_close_matches(str(value), list(choices), 1)
        hint = f" Did you mean {close[0]}?" if close else ""
        raise InputError(f"There is no {name} {value!r}. Choose from: {', '.join(choices)}.{hint}")
    return value
