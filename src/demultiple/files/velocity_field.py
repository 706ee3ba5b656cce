"""A velocity field in SEG-Y or SU: a trace for each place, whose samples are velocities in time."""

import math
from collections.abc import Iterable

import numpy as np

from ..core import Array, InputError
from ..core.arrays import spread_out
from ..core.headers import DEAD
from .reader import SeismicFile, interval_of

# The header word for each heading of places. SEG-Y has none for a station, but source points are numbered by them.
PLACE_WORDS = {
    "CDP": "cdp", "SP": "source_point", "Station": "source_point", "FFID": "shot",
    "Inline": "inline", "Crossline": "crossline",
}  # fmt: skip
TO_RMS = "Convert them to RMS velocities against two-way time."

MOST_PLACES = 4096  # A function every 25 m along 100 km, or a grid of 64 by 64.
MOST_PICKS = 2**20  # Under 40 MB, and still 256 times at each of the most places.
SU_AXIS = slice(180, 188)  # The bytes of d1 and f1, two floats: the step and the start of SU's first axis.
# A step of metres, read as microseconds, gives a field that is finer and briefer than any in time.
FINEST_STEP, BRIEFEST = 1e-4, 0.1  # Seconds
COARSEST_STEP = 1.0  # Seconds. A d1 as large is in metres or feet.
NOT_IN_TIME = 22, 23, 24, 25, 130  # Trace codes: SEG-Y's three kinds of pairs and its depth traces, and SU's.


def read_field(file: SeismicFile) -> tuple[dict[str, Array], Array, Array]:
    """Return each pick's place by heading, its time in seconds, and its stored velocity. Large fields are thinned."""
    name = file.name
    if np.isin(file.headers["trace_id"], NOT_IN_TIME).any():
        raise InputError(f"{name} holds velocities in depth or in pairs, by its bytes 29-30. {TO_RMS}")
    empty = InputError(f"{name} holds no velocities: its traces are dead or zero. Export it again.")
    file = file[~np.isin(file.headers["trace_id"], DEAD)]
    if not len(file):
        raise empty
    starts, axis = _time_axis(file)
    places = _places(file)
    # A field that was made for gathers repeats its trace at each place.
    keys = list(places.values()) or [np.zeros(len(file))]
    order = np.lexsort(keys[::-1])
    is_first = changes(key[order] for key in keys)
    firsts, lasts = order[is_first], order[np.roll(is_first, -1)]
    kept = _thinned([key[firsts] for key in keys])
    functions = []
    for first, last in zip(firsts[kept], lasts[kept], strict=True):
        samples, repeat = file[np.array([first, last])].samples()
        functions.append(_function(name, starts[first] + axis, samples, most=MOST_PICKS // len(kept)))
        if not np.array_equal(samples, repeat, equal_nan=True):
            raise InputError(
                f"{name} has different traces at one place, so it is not a velocity field. "
                "Give one trace for each CDP (bytes 21-24), or for each inline and crossline (bytes 189-196)."
            )
    rows = np.repeat(firsts[kept], [len(function) for function in functions])
    if not len(rows):
        raise empty
    times, velocities = np.concatenate(functions).T
    return {heading: numbers[rows] for heading, numbers in places.items()}, times, velocities


def changes(columns: Iterable[Array]) -> Array:
    """Return whether each row differs from the one before it in any column. The first row does."""
    return np.append(True, np.any([column[1:] != column[:-1] for column in columns], axis=0))


def _time_axis(file: SeismicFile) -> tuple[Array, Array]:
    """Return the start of each trace, and the times of samples from there. Refuse an axis that is a length."""
    starts, count = file.starts, file.layout.samples
    step, start = np.frombuffer(file.headers[:1].tobytes()[SU_AXIS], file.layout.order + "f4").tolist()
    if not file.layout.is_segy and not file.headers["interval"].any() and step > 0:
        starts = starts if starts.any() else starts + start
    else:
        step = interval_of(file, cure="Set one in bytes 117-118 of every trace, or as d1 in SU.")
    if step >= COARSEST_STEP or (step <= FINEST_STEP and count * step < BRIEFEST):
        raise InputError(
            f"{file.name} would have {count} samples at {step:g} s, so its step must be a length, and its velocities "
            f"in depth. {TO_RMS}"
        )
    return starts, step * np.arange(count)


def _places(file: SeismicFile) -> dict[str, Array]:
    """Return the numbers that tell the traces apart, by their heading; none if no word does."""
    bins = ["Crossline", "Inline"] if file.layout.is_segy else []  # SU has none.
    headings = ["CDP", *bins, "SP", "FFID"]
    numbers = {heading: file.headers[PLACE_WORDS[heading]].astype(float) for heading in headings}
    varying = [heading for heading in headings if np.ptp(numbers[heading])]
    # In 3D, neighbours across the lines are far apart in CDP number.
    chosen = ["Inline", "Crossline"] if {"Inline", "Crossline"} <= set(varying) else varying[:1]
    return {heading: numbers[heading] for heading in chosen}


def _thinned(axes: list[Array]) -> Array:
    """Return which of some sorted places to keep: evenly spread lines, and evenly spread places along each."""
    count = len(axes[0])
    if count <= MOST_PLACES or len(axes) == 1:
        return spread_out(np.arange(count), MOST_PLACES)
    lines = np.split(np.arange(count), np.flatnonzero(changes(axes[:1]))[1:])
    share_on_each_axis = math.sqrt(MOST_PLACES / count)
    most_lines = min(max(round(len(lines) * share_on_each_axis), 2), MOST_PLACES // 2)
    kept = [lines[index] for index in spread_out(np.arange(len(lines)), most_lines)]
    return np.concatenate([spread_out(line, MOST_PLACES // len(kept)) for line in kept])


def _function(name: str, times: Array, samples: Array, *, most: int) -> Array:
    """Return rows of (time, velocity), without the zeros and NaNs that pad a trace."""
    if (samples < 0).any():
        raise InputError(
            f"{name} has negative samples, so it holds seismic data or null values, not velocities. "
            "Give a field of RMS velocities, or a table of picks."
        )
    usable = np.flatnonzero((samples > 0) & (times >= 0))
    kept = spread_out(usable, most)
    return np.column_stack([times[kept], samples[kept]])
