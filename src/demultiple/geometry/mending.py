"""Flaws of navigation that the neighbours can mend: wild soundings, and a few traces without coordinates."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..core.array import Array
from ..core.gathers import notice, rows_by_label
from ..core.headers import lacks_coordinates
from ..core.traces import Traces

DEEPEST = 11_000.0  # Metres. More is a code for "unknown".
NEIGHBOURS, FEWEST_STATIONS = 15, 5  # Soundings that vote on each one; and the fewest that can.
WILD_SHARE, WILD_SCATTERS = 0.3, 6.0  # A wild one differs by this share of the depth, and by so many usual deviations.
WILD = "water depths in the headers are wild among their neighbours, and were ignored."
UNPLACED = "traces have no coordinates, and were placed between their neighbours."
COORDINATES = "source_x", "source_y", "receiver_x", "receiver_y"


def mended(traces: Traces, key: str) -> Traces:
    """Return traces with working headers that lack these flaws, and count them in warnings."""
    return _without_wild_soundings(_with_every_position(traces, key), key)


def _with_every_position(traces: Traces, key: str) -> Traces:
    is_unplaced = lacks_coordinates(traces.headers)
    if not is_unplaced.any() or is_unplaced.all():
        return traces
    headers, count = traces.headers.copy(), 0
    along = headers["offset" if np.ptp(headers["offset"][is_unplaced]) or headers["offset"].all() else "channel"]
    for rows in rows_by_label(headers[key]):
        wanted, known = rows[is_unplaced[rows]], rows[~is_unplaced[rows]]
        if len(wanted) and len(np.unique(along[known])) > 2 and np.median(np.abs(traces.sources[known]).sum(axis=1)):
            for word in COORDINATES:
                curve = np.polynomial.Polynomial.fit(along[known], headers[word][known], 2)
                headers[word][wanted] = curve(along[wanted]).round()
            for word in "coordinate_scalar", "coordinate_unit":
                headers[word][wanted] = headers[word][known[0]]
            count += len(wanted)
    if not count:
        return traces
    notice(count, UNPLACED)
    placed = replace(traces, headers=headers)
    if traces.offsets is None:
        return placed
    distances = np.copysign(np.hypot(*(placed.receivers - placed.sources).T), np.median(traces.offsets))
    return replace(placed, offsets=np.where(is_unplaced & (traces.offsets == 0), distances, traces.offsets))


def _without_wild_soundings(traces: Traces, key: str) -> Traces:
    depths = traces.water_depths
    if not depths.any():
        return traces
    is_wild = depths > DEEPEST
    for end, places in enumerate((traces.sources, traces.receivers)):
        rows = np.flatnonzero((depths[:, end] > 0) & ~is_wild[:, end])
        if len(rows) and np.ptp(depths[rows, end]):
            extents = np.ptp(places, axis=0)
            stations = places[:, extents.argmax()].round() if extents.any() else traces.headers[key]
            is_wild[rows, end] = _is_wild(depths[rows, end], stations[rows])
    if not is_wild.any():
        return traces
    notice(int(is_wild.sum()), WILD)
    headers = traces.headers.copy()
    for end, word in enumerate(("source_water_depth", "receiver_water_depth")):
        headers[word][is_wild[:, end]] = 0
    return replace(traces, headers=headers)


def _is_wild(depths: Array, stations: Array) -> Array:
    """Compare each depth with the running median along the stations."""
    _, station, counts = np.unique(stations, return_inverse=True, return_counts=True)
    medians = depths[np.lexsort((depths, station))][counts.cumsum() - (counts + 1) // 2]
    if len(medians) < FEWEST_STATIONS:
        return np.zeros(len(depths), bool)
    windows = sliding_window_view(medians, min(NEIGHBOURS, len(medians)))
    windows = windows[np.clip(np.arange(len(medians)) - NEIGHBOURS // 2, 0, len(windows) - 1)]
    usual = np.median(windows, axis=1)
    scatter = np.median(np.abs(windows - usual[:, None]), axis=1)
    return np.abs(depths - usual[station]) > np.maximum(WILD_SHARE * usual, WILD_SCATTERS * scatter)[station]
