"""What the headers say: each type of sensor, its gathers, and its navigation without outliers or holes."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import scipy  # Its parts load on first use, and `info` needs none.
from numpy.lib.stride_tricks import sliding_window_view

from ..core import Array, Traces
from ..core.gathers import FEW, SPARE, are_few, contradicts, labelled, rows_by_label, usual_delay_rows
from ..core.headers import lacks_coordinates, lacks_receivers, sensor_groups
from ..core.notices import notice, notice_traces
from .spread import FEWEST_SHOTS, Spread, as_complex, is_section, spread_of, track_of

DEEPEST, ALL_NINES = 11_000.0, 9999.0  # Metres. More than the first, or exactly the second, is a code for "unknown".
NEIGHBOURS, FEWEST_STATIONS = 15, 5  # Soundings that vote on each one; and the fewest that can.
# An outlier differs by this share of the depth, and by so many usual deviations.
OUTLIER_SHARE, OUTLIER_SCATTERS = 0.3, 6.0

MOST_LOST_SHOTS = 4  # In a row. Over so few, a boat keeps its course and speed.
STEADY_SHARE = 0.5  # Of the moves from shot to shot. On a track, at least so many are like the usual one.
NEAREST_STRAY_FIX = 2.0  # Shot intervals from its place on the track.
LONGEST_GAP = 40.0  # Shot intervals by which the shots at the end of a line may stand off along it, and be believed.

FALSE_SOUNDINGS = "water depths in the headers are implausible, and were ignored."
UNPLACED = "traces have no coordinates, and were placed between their neighbours."
STRAY_FIX = "traces have a fix far off the ship's track, and were put back on it"
TRAILED = "traces have no receiver coordinates, so the cable was taken to trail along the ship's track."
COORDINATES = "source_x", "source_y", "receiver_x", "receiver_y"
UNITS = "coordinate_scalar", "coordinate_unit"

FEWEST_TRACES = 10  # Fewer traces cannot outvote a wrong offset.
OUTLIER_LEAP = 2.0  # Times the next shorter offset. No cable has so long a gap near its tail.
OUTLIER_STEPS = 4  # Receiver intervals between a trace and its place on the cable.
REGULAR_SHARE = 0.7  # Of the steps in offset. If so many are alike, the traces are in their order on a cable.
SET_ASIDE = "so they were kept out of every fit, and passed through"


@dataclass(eq=False)
class Sensor:
    """The traces of one type of sensor, at these `rows` of a record.

    Their headers are a working copy, in which the word `key` tells gathers apart. `description` says that in words.
    """

    rows: Array
    traces: Traces
    key: str
    description: str = ""
    settled: Spread | None = None

    @property
    def spread(self) -> Spread:
        """The geometry, which is settled when a method first asks."""
        if self.settled is None:
            self.settled = spread_of(self.traces, self.key)
        return self.settled


def sensors_of(traces: Traces, *, default_by: str, by: str | None, needs_positions: bool = False) -> list[Sensor]:
    """Return each type of sensor, the commonest first. Only the headers are read, so a file need not be.

    Gathers usually go by the word `default_by`. With `needs_positions`, positions and soundings lose their outliers.
    Traces with an impossible offset or delay belong to no sensor.
    """
    sensors = []
    for rows in sensor_groups(traces.headers):
        own = traces if len(rows) == len(traces) else traces[rows]
        if is_section(own):
            sensors.append(_section(rows, own, by))
            continue
        headers, key, description = labelled(own.headers, default_by, by)
        if headers is not own.headers:
            own = replace(own, headers=headers)
        if needs_positions:
            own = _with_navigation_edited(own, key)
        sound = _sound_rows(own, key, needs_positions=needs_positions)
        sensors.append(Sensor(rows[sound], own if len(sound) == len(own) else own[sound], key, description))
    return sensors


def _section(rows: Array, traces: Traces, by: str | None) -> Sensor:
    """A section is one group of traces, unless `by` parts it. It has offsets, if only zeros."""
    headers, key, description = traces.headers.copy(), SPARE, "section"
    headers[SPARE] = 1
    if by is not None:
        headers, key, description = labelled(traces.headers, "shot", by)
    offsets = np.zeros(len(traces)) if traces.offsets is None else traces.offsets
    return Sensor(rows, replace(traces, headers=headers, offsets=offsets), key, description)


def _with_navigation_edited(traces: Traces, key: str) -> Traces:
    """Return traces whose working headers have no missing positions, stray fixes or false soundings, and warn."""
    traces = _with_every_position(traces, key)
    shots = rows_by_label(traces.headers[key])
    if key != "shot":  # Field records count up as the ship sails. Other labels need not.
        shots.sort(key=lambda rows: rows[0])
    if len(shots) >= FEWEST_SHOTS and not lacks_coordinates(traces.headers).all():
        traces = _with_track_edited(traces, shots)
    return _without_outlying_soundings(traces, key)


def _with_track_edited(traces: Traces, shots: list[Array]) -> Traces:
    """Put stray fixes back on the track, and a cable that has no positions behind the ship. Places are x + iy."""
    sources, receivers = as_complex(traces.sources), as_complex(traces.receivers)
    track = np.array([_middle(sources[rows]) for rows in shots])
    if np.median(np.abs(sources[shots[len(shots) // 2]] - track[len(shots) // 2])) > 1:  # These are not shots.
        return traces
    errors, is_ship_alone = _fix_errors(track), lacks_receivers(traces.headers)
    if not is_ship_alone:  # A shot with no coordinates at all has no cable to put back.
        errors *= [not lacks_coordinates(traces.headers[rows]).all() for rows in shots]
    offsets = None if traces.offsets is None else traces.offsets.copy()
    for index in np.flatnonzero(errors):
        rows, neighbour = shots[index], shots[index - 1 if index else 1]
        notice_traces(traces.headers[rows], STRAY_FIX)
        were_measured = offsets is not None and np.allclose(abs(offsets[rows]), abs(receivers - sources)[rows])
        sources[rows] -= errors[index]
        cable_error = _middle(receivers[rows]) - _middle(receivers[neighbour])
        if abs(cable_error - errors[index]) < abs(cable_error):  # The cable was placed from the same fix.
            receivers[rows] -= errors[index]
        elif offsets is not None and were_measured:
            offsets[rows] = np.copysign(abs(receivers - sources)[rows], np.median(offsets))
    heading, along, straying = track_of(track - errors)
    if is_ship_alone:
        if offsets is None or straying or not np.ptp(along):
            return traces
        astern = -heading * np.sign(along[-1] - along[0])
        receivers = sources + astern * offsets * np.sign(np.median(offsets))
        notice(len(traces), TRAILED)
    elif not errors.any():
        return traces
    return replace(traces, headers=_placed(traces, sources, receivers), offsets=offsets)


def _fix_errors(track: Array) -> Array:
    """Return how far each stray fix is from where its neighbours put it, and zero for the others."""
    moves = np.diff(track)
    usual = _middle(moves)
    if np.mean(np.abs(moves - usual) < abs(usual) / 2) < STEADY_SHARE:
        return np.zeros_like(track)
    heading = usual / abs(usual)
    drift = (track - usual * np.arange(len(track))) / heading
    # A running median keeps the steps that gaps and turns make, and drops one or two fixes that stand out.
    along, across = (part - scipy.ndimage.median_filter(part, 5, mode="mirror") for part in (drift.real, drift.imag))
    is_gap = np.zeros(len(track), bool)
    is_gap[:2], is_gap[-2:] = along[:2] < 0, along[-2:] > 0
    limit = max(NEAREST_STRAY_FIX * abs(usual), OUTLIER_SCATTERS * np.median(np.abs(moves - usual)))
    limit_along = np.where(is_gap, max(limit, LONGEST_GAP * abs(usual)), limit)
    is_outlier = (np.abs(across) > limit) | (np.abs(along) > limit_along)
    return np.where(is_outlier, (along + 1j * across) * heading, 0)


def _middle(places: Array) -> complex:
    return complex(np.median(places.real), np.median(places.imag))


def _placed(traces: Traces, sources: Array, receivers: Array) -> Array:
    """Return headers with these positions as lengths, to as many as two decimals if the words can hold them."""
    lengths = np.array([sources.real, sources.imag, receivers.real, receivers.imag]) / traces.header_unit
    headers, largest = traces.headers.copy(), np.iinfo(np.int32).max
    divisor = next((power for power in (100, 10) if power * np.abs(lengths).max() < largest), 1)
    for word, values in zip(COORDINATES, lengths, strict=True):
        headers[word] = (divisor * values).round().clip(-largest, largest)
    headers["coordinate_scalar"], headers["coordinate_unit"] = -divisor, 1
    return headers


def _with_every_position(traces: Traces, key: str) -> Traces:
    is_unplaced = lacks_coordinates(traces.headers)
    if not is_unplaced.any() or is_unplaced.all():
        return traces
    headers = traces.headers.copy()
    shots = rows_by_label(headers[key])
    count = _place_lost_channels(traces, headers, shots) + _place_lost_shots(headers, shots)
    if not count:
        return traces
    notice(count, UNPLACED)
    placed = replace(traces, headers=headers)
    if traces.offsets is None:
        return placed
    distances = np.copysign(np.hypot(*(placed.receivers - placed.sources).T), np.median(traces.offsets))
    return replace(placed, offsets=np.where(is_unplaced & (traces.offsets == 0), distances, traces.offsets))


def _place_lost_channels(traces: Traces, headers: Array, shots: list[Array]) -> int:
    """Put traces that have no coordinates on a parabola through the rest of their cable, and count them."""
    is_unplaced, count = lacks_coordinates(headers), 0
    along = headers["offset" if np.ptp(headers["offset"][is_unplaced]) or headers["offset"].all() else "channel"]
    for rows in shots:
        lost, known = rows[is_unplaced[rows]], rows[~is_unplaced[rows]]
        if len(lost) and len(np.unique(along[known])) > 2 and np.median(np.abs(traces.sources[known]).sum(axis=1)):
            for word in COORDINATES:
                curve = np.polynomial.Polynomial.fit(along[known], headers[word][known], 2)
                headers[word][lost] = curve(along[lost]).round()
            for word in UNITS:
                headers[word][lost] = headers[word][known[0]]
            count += len(lost)
    return count


def _place_lost_shots(headers: Array, shots: list[Array]) -> int:
    """Put shots that have no coordinates at all between the two that flank them, and count their traces."""
    placed = [index for index, rows in enumerate(shots) if not lacks_coordinates(headers[rows]).all()]
    count = 0
    for first, last in pairwise(placed):
        before, *lost, after = shots[first : last + 1]
        if not 0 < len(lost) <= MOST_LOST_SHOTS or len({len(rows) for rows in (before, *lost, after)}) > 1:
            continue
        if len(before) < 2 or any((headers[word][before] != headers[word][after]).any() for word in UNITS):
            continue
        for step, rows in enumerate(lost, 1):
            share = step / (last - first)
            for word in COORDINATES:
                headers[word][rows] = ((1 - share) * headers[word][before] + share * headers[word][after]).round()
            for word in UNITS:
                headers[word][rows] = headers[word][before]
            count += len(rows)
    return count


def _without_outlying_soundings(traces: Traces, key: str) -> Traces:
    depths = traces.water_depths
    if not depths.any():
        return traces
    is_outlier = (depths > DEEPEST) | (depths == ALL_NINES)
    for end, places in enumerate((traces.sources, traces.receivers)):
        rows = np.flatnonzero((depths[:, end] > 0) & ~is_outlier[:, end])
        if len(rows) and np.ptp(depths[rows, end]):
            extents = np.ptp(places, axis=0)
            stations = places[:, extents.argmax()].round() if extents.any() else traces.headers[key]
            is_outlier[rows, end] = _is_outlier(depths[rows, end], stations[rows])
    if not is_outlier.any():
        return traces
    notice(int(is_outlier.sum()), FALSE_SOUNDINGS)
    headers = traces.headers.copy()
    for end, word in enumerate(("source_water_depth", "receiver_water_depth")):
        headers[word][is_outlier[:, end]] = 0
    return replace(traces, headers=headers)


def _is_outlier(depths: Array, stations: Array) -> Array:
    """Compare each depth with the running median along the stations."""
    _, station, counts = np.unique(stations, return_inverse=True, return_counts=True)
    medians = depths[np.lexsort((depths, station))][counts.cumsum() - (counts + 1) // 2]
    if len(medians) < FEWEST_STATIONS:
        return np.zeros(len(depths), bool)
    windows = sliding_window_view(medians, min(NEIGHBOURS, len(medians)))
    windows = windows[np.clip(np.arange(len(medians)) - NEIGHBOURS // 2, 0, len(windows) - 1)]
    usual = np.median(windows, axis=1)
    scatter = np.median(np.abs(windows - usual[:, None]), axis=1)
    return np.abs(depths - usual[station]) > np.maximum(OUTLIER_SHARE * usual, OUTLIER_SCATTERS * scatter)[station]


def _sound_rows(traces: Traces, key: str, *, needs_positions: bool) -> Array:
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
