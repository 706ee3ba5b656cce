"""Where picks are, and the velocity at traces between them.

As read, picks name their places by the file's heading: "CDP", "SP". `matched` renames those to header words.
"""

import warnings

import numpy as np

from ...core.array import Array
from ...core.checks import InputError
from .picks import TIME, VELOCITY, place_names

# The header word for each heading. SEG-Y has none for a station, but source points are usually numbered by station.
WORDS = {
    "CDP": "cdp", "SP": "source_point", "Station": "source_point", "FFID": "shot",
    "Inline": "inline", "Crossline": "crossline",
}  # fmt: skip
STAND_INS = ("cdp", "shot")  # For a word that is unset. Raw shots have no CDP either.


def matched(picks: Array, headers: Array) -> Array:
    """Return the picks with their places named by the header words that hold them."""
    headings = place_names(picks)
    if not any(heading in WORDS for heading in headings):
        return picks
    words = [WORDS[heading] for heading in headings]
    unset = [word for word in words if not headers[word].any()]
    if unset and len(words) > 1:
        raise InputError(
            f"The velocities are placed by {' and '.join(headings)}, but the traces' {unset[0]} word is unset. "
            "Set it, or place the velocities by CDP."
        )
    if unset and words != ["cdp"]:
        words = [next((word for word in STAND_INS if headers[word].any()), "cdp")]
        warnings.warn(
            f"The velocities are placed by {headings[0]}, but the traces' {unset[0]} word is unset, so the places "
            f"were matched to their {words[0].upper()} numbers. If those differ, place the velocities by CDP.",
            stacklevel=2,
        )
    return picks.view([(name, float) for name in (*words, TIME, VELOCITY)])


def warn_if_apart(picks: Array, headers: Array) -> None:
    """Warn if a whole file lies beyond its matched picks: the two are then likely to be numbered differently."""
    for word in place_names(picks):
        first, last = picks[word].min(), picks[word].max()
        low, high = headers[word].min(), headers[word].max()
        if first < last and (high < first or low > last):
            warnings.warn(
                f"The velocities run from {word} {first:.10g} to {last:.10g}, but the traces from {low} to {high}, "
                "so the nearest function was used for all. Check that both are numbered alike.",
                stacklevel=2,
            )


def velocities_at(picks: Array, headers: Array, times: Array) -> Array:
    """Return the velocity at each (trace, time); or one row for all, if the picks have no places."""
    picks = matched(picks, headers)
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
