"""The few traces whose offset or delay cannot be true, to judge by the headers of the rest."""

import numpy as np

from .arrays import Array
from .gathers import gather_key, rows_by_label
from .headers import lacks_coordinates, start_times
from .notices import notice_traces
from .traces import Traces

FEWEST_TRACES, FEW = 10, 0.1  # Fewer traces cannot outvote one; and more than this share are a habit of the file.
OUTLIER_DELAY = 1.0  # Seconds from the usual delay of a shot. Statics and changes of the recording window are shorter.
OUTLIER_LEAP = 2.0  # Times the next shorter offset. No cable has so long a gap near its tail.
OUTLIER_STEPS = 4  # Receiver intervals between a trace and its place on the cable.
REGULAR_SHARE = 0.7  # Of the steps in offset. If so many are alike, the traces are in their order on a cable.
NOMINAL_METRES, NOMINAL_SHARE = 30.0, 0.03  # A planned offset may differ from the navigation by their sum.
SET_ASIDE = "so they were kept out of every fit, and passed through"


def are_few(is_odd: Array) -> bool:
    """Say whether some traces are odd, but so few that the rest overrule them."""
    return bool(0 < is_odd.sum() <= FEW * len(is_odd))


def contradicts(misfit: Array, offsets: Array) -> Array:
    """Say which misfits between offsets and coordinates are too large for the offsets to be nominal."""
    return misfit > NOMINAL_METRES + NOMINAL_SHARE * np.abs(offsets)


def sound_rows(traces: Traces, key: str, *, needs_positions: bool) -> Array:
    """Return the rows of all but the outliers, which a warning names. Positions count if a method `needs_positions`."""
    has_outlying_delay = usual_delay_rows(traces.headers, is_segy=bool(traces.file_header)) != np.arange(len(traces))
    has_outlying_offset = np.zeros(len(traces), bool)
    if traces.offsets is not None and len(traces) >= FEWEST_TRACES:
        has_outlying_offset = _is_beyond_cable(traces.offsets) | _is_out_of_place(traces.offsets, traces.headers[key])
        if needs_positions:
            has_outlying_offset |= _is_off_its_coordinates(traces, traces.offsets)
    notice_traces(traces.headers[has_outlying_delay], f"traces have an implausible recording delay, {SET_ASIDE}")
    notice_traces(traces.headers[has_outlying_offset], f"traces have an implausible offset or position, {SET_ASIDE}")
    return np.flatnonzero(~(has_outlying_delay | has_outlying_offset))


def usual_delay_rows(headers: Array, *, is_segy: bool) -> Array:
    """Return each trace's own row or, if its delay is an outlier, that of a trace with its shot's usual delay."""
    starts, usual = start_times(headers, is_segy=is_segy), np.arange(len(headers))
    if np.ptp(starts) > OUTLIER_DELAY:
        for rows in rows_by_label(headers[gather_key(headers, "shot")]):
            middle = rows[starts[rows].argsort()[len(rows) // 2]]
            if are_few(is_outlier := np.abs(starts[rows] - starts[middle]) > OUTLIER_DELAY):
                usual[rows[is_outlier]] = middle
    return usual


def _is_beyond_cable(offsets: Array) -> Array:
    longest = np.sort(np.abs(offsets))[-1 - int(FEW * len(offsets)) :]
    before_leaps = longest[:-1][(longest[1:] > OUTLIER_LEAP * longest[:-1]) & (longest[:-1] > 0)]
    return np.abs(offsets) > before_leaps.min(initial=np.inf)


def _is_out_of_place(offsets: Array, labels: Array) -> Array:
    """On a regular cable, find offsets that are far from the place that their two neighbours leave for them."""
    order = np.argsort(labels, kind="stable")
    x, is_one_gather = offsets[order], np.diff(labels[order]) == 0
    steps, is_out = np.diff(x)[is_one_gather], np.zeros(len(x), bool)
    step = np.median(steps) if len(steps) else 0.0
    if step and np.mean(np.abs(steps / step - 1) < 0.5) >= REGULAR_SHARE:
        has_place = is_one_gather[:-1] & is_one_gather[1:] & (np.abs((x[2:] - x[:-2]) / step - 2) < 0.5)
        is_out[order[1:-1]] = has_place & (np.abs((x[1:-1] - x[:-2]) / step - 1) > OUTLIER_STEPS)
    return is_out


def _is_off_its_coordinates(traces: Traces, offsets: Array) -> Array:
    misfit = np.abs(np.hypot(*(traces.receivers - traces.sources).T) - np.abs(offsets))
    is_apart = contradicts(misfit, offsets) & ~lacks_coordinates(traces.headers)
    return is_apart & are_few(is_apart)
