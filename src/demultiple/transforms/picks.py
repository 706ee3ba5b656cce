"""Velocity picks, matched to traces by their headers and read at any time."""

import warnings
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array
from ..core.checks import InputError
from ..files.velocities import TIME, VELOCITY, from_columns, place_names, read_picks
from ..files.velocity_field import PLACE_WORDS

Velocity = ArrayLike | str | PathLike[str]


def as_picks(given: Velocity, headers: Array | None = None) -> Array:
    """Return picks from a file's name, a number, or rows of (time, velocity) or (CDP, time, velocity).

    With the `headers` of a whole record, their places are matched to its header words, once for all its gathers.
    """
    if isinstance(given, str | PathLike):
        picks = read_picks(given)
    elif isinstance(given, np.ndarray) and (given.dtype.names or ())[-2:] == (TIME, VELOCITY):
        picks = given  # Every gather asks again, and there may be millions of picks.
    else:
        picks = _from_rows(given)
    return picks if headers is None else _matched(picks, headers)


def _from_rows(given: Velocity) -> Array:
    try:
        rows = np.array([[0, given]] if np.isscalar(given) else given, float)
    except (TypeError, ValueError):
        rows = np.empty(0)
    if rows.ndim != 2 or rows.shape[1] not in (2, 3) or not len(rows) or not np.isfinite(rows).all():
        raise InputError("velocity must be a number, or rows of (time, velocity) or (CDP, time, velocity).")
    names = ("CDP", TIME, VELOCITY)[-rows.shape[1] :]
    return from_columns(dict(zip(names, rows.T, strict=True)))


def _matched(picks: Array, headers: Array) -> Array:
    """Name the places by their header words. Refuse a record that is numbered otherwise, or not at all."""
    for heading in set(place_names(picks)) & set(PLACE_WORDS):
        numbers, first, last = headers[PLACE_WORDS[heading]], picks[heading].min(), picks[heading].max()
        distance = max(first - numbers.max(), numbers.min() - last)
        if first == last or distance <= 0:
            continue
        span = f"The velocities run from {heading} {first:.10g} to {last:.10g}"
        if not numbers.any():
            raise InputError(
                f"{span}, but the traces' {PLACE_WORDS[heading]} word is unset. Give one function for all, or head the "
                "places by a word that the traces have: CDP, SP or FFID."
            )
        apart = f"{span}, but the traces from {numbers.min()} to {numbers.max()}"
        if distance > last - first:
            raise InputError(f"{apart}. Number them alike, or give one function for all.")
        warnings.warn(f"{apart}, so the nearest function serves for all.", stacklevel=3)
    return _by_words(picks)


def _by_words(picks: Array) -> Array:
    return picks.view([(PLACE_WORDS.get(name, name), float) for name in picks.dtype.names or ()])


def velocities_at(picks: Array, headers: Array, times: Array) -> Array:
    """Return the velocity at each (trace, time); or one row for all, if the picks have no places."""
    picks = _by_words(picks)
    words = place_names(picks)
    if not words:
        return _function_at(picks, {}, times)[None]
    places, of_trace = np.unique(np.column_stack([headers[word] for word in words]), axis=0, return_inverse=True)
    functions = [_function_at(picks, dict(zip(words, place, strict=True)), times) for place in places.astype(float)]
    return np.array(functions)[of_trace.ravel()]


def _function_at(picks: Array, place: dict[str, float], times: Array) -> Array:
    """Interpolate linearly along each word of a place in turn, and then in time. Beyond the picks, hold the last."""
    if not place:
        return np.interp(times, picks[TIME], picks[VELOCITY])
    (word, wanted), *other_words = place.items()
    picked = picks[word]
    wanted = min(max(wanted, picked[0]), picked[-1])
    below = picked[np.searchsorted(picked, wanted, "right") - 1]
    above = picked[np.searchsorted(picked, wanted, "left")]

    def function_of(number: float) -> Array:
        rows = slice(np.searchsorted(picked, number, "left"), np.searchsorted(picked, number, "right"))
        return _function_at(picks[rows], dict(other_words), times)

    if below == above:
        return function_of(below)
    share = (wanted - below) / (above - below)
    return (1 - share) * function_of(below) + share * function_of(above)
