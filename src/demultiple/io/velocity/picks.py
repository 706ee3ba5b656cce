"""Checked picks: a record array, sorted by place and then by time.

Its last two fields are TIME and VELOCITY. Those before them, if any, say where each pick is: see `places`.
"""

from array import array
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.array import Array
from ...core.checks import InputError

TIME, VELOCITY = "time (s)", "RMS velocity (m/s)"
LATEST = 40  # Seconds: longer than the records of deep crustal surveys.
SLOWEST, FASTEST = 300, 10000  # Metres a second: slower than air, and faster than the upper mantle.

Columns = dict[str, Array]  # The places by their heading, then TIME and VELOCITY, not yet checked.


class Function(NamedTuple):
    """The picks at one CDP, in the file's units."""

    cdp: float
    times: list[float]
    velocities: list[float]


def place_names(picks: Array) -> tuple[str, ...]:
    return tuple(picks.dtype.names or ())[:-2]


def checked_picks(given: object) -> Array:
    """Return picks from a number, or from rows of (time, velocity) or (CDP, time, velocity)."""
    if isinstance(given, np.ndarray) and (given.dtype.names or ())[-2:] == (TIME, VELOCITY):
        return given  # Every gather asks again, and there may be millions of picks.
    try:
        rows = np.array([[0, given]] if np.isscalar(given) else given, float)
    except (TypeError, ValueError):
        rows = np.empty(0)
    if rows.ndim != 2 or rows.shape[1] not in (2, 3) or not len(rows) or not np.isfinite(rows).all():
        raise InputError("velocity must be a number, or rows of (time, velocity) or (CDP, time, velocity).")
    names = ("CDP", TIME, VELOCITY)[-rows.shape[1] :]
    return from_columns(dict(zip(names, rows.T, strict=True)))


def from_columns(columns: Columns) -> Array:
    """Return picks sorted and without repeats, or refuse values that cannot be seconds and m/s."""
    if not all(np.isfinite(column).all() for column in columns.values()):
        raise InputError("A number is too large to be a place, a time or a velocity. Mend it.")
    _require_within("time", columns[TIME], 0, LATEST, "seconds")
    _require_within("velocity", columns[VELOCITY], SLOWEST, FASTEST, "m/s")

    order = np.lexsort([column for name, column in reversed(columns.items()) if name != VELOCITY])
    picks = np.empty(len(order), [(name, float) for name in columns])
    for name, column in columns.items():
        picks[name] = column[order]

    is_new = changes(picks[name] for name in (*place_names(picks), TIME))
    contradicts = changes([picks[VELOCITY]]) & ~is_new
    if contradicts.any():
        pick = picks[contradicts.argmax()]
        place = "".join(f", {name} {pick[name]:.10g}" for name in place_names(picks))
        cure = "Keep one." if place else "Keep one, or add a CDP column."
        raise InputError(f"Two velocities are picked at {pick[TIME]:g} s{place}. {cure}")
    return picks if is_new.all() else picks[is_new]


def changes(columns: Iterable[Array]) -> Array:
    """Return whether each row differs from the one before it in any column. The first row does."""
    return np.append(True, np.any([column[1:] != column[:-1] for column in columns], axis=0))


def columns_of(path: Path, functions: Iterable[Function]) -> Columns:
    """Return functions end to end. A CDP that comes again with other picks is another place, and is refused."""
    cdps, times, velocities = array("d"), array("d"), array("d")
    fingerprints: dict[float, int] = {}
    for function in functions:
        fingerprint = hash((*function.times, *function.velocities))
        if fingerprints.setdefault(function.cdp, fingerprint) != fingerprint:
            raise InputError(
                f"{path} has two different functions for CDP {function.cdp:.10g}. Keep one, or give each line a file."
            )
        cdps.extend([function.cdp] * len(function.times))
        times.extend(function.times)
        velocities.extend(function.velocities)
    if not times:
        raise InputError(f"{path} holds no picks. Give pairs of time and velocity.")
    return {"CDP": np.frombuffer(cdps), TIME: np.frombuffer(times), VELOCITY: np.frombuffer(velocities)}


def _require_within(name: str, values: Array, low: float, high: float, unit: str) -> None:
    is_outside = (values < low) | (values > high)
    if is_outside.any():
        raise InputError(
            f"A picked {name} is {values[is_outside.argmax()]:g}, but must be from {low} to {high} {unit}."
        )
