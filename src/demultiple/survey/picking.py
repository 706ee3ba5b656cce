"""Picking the primaries' velocities: in a gather whose multiples have been predicted, and along a line."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, map_coordinates, median_filter, uniform_filter1d

from .. import transforms
from ..core import WATER_VELOCITY, Array, InputError, Traces, offsets_of
from ..core.arrays import odd, thinned
from ..core.gathers import FEWEST_OFFSETS, rows_by_label
from ..core.notices import announce, tallied
from ..core.traces import normalised
from ..signal.spectra import band
from ..transforms.moveout import Velocity, as_picks, velocities_at
from .diagnosis import FORCE
from .mutes import direct_wave_end
from .record import WorkingRecord, live_gathers, precondition

VELOCITIES = 1 / np.sqrt(np.linspace(1430.0**-2, 4000.0**-2, 90))  # Even steps of moveout.
FEWEST_TRACES, MOST_TRACES = 12, 60  # In a velocity spectrum.
STEP = 1.4  # Periods between picks, and the length of the semblance's window.
AVOIDANCE = 0.5  # The multiples' semblance counts against a pick by this share. More repels picks in shallow water.
FAINT = 0.02  # Of the greatest energy. The tails of sparse events are coherent at any velocity, and would mislead.
FASTEST_ROCK = 4800.0
# A compaction law's velocity at the floor in m/s, and its rise with two-way time in m/s a period: those that are tried,
# the usual one, and the logarithm's usual scatter. Where a record shows no primaries, the usual law wins.
FLOOR_VELOCITIES, USUAL_FLOOR, FLOOR_SCATTER = np.geomspace(1500, 2700, 30), 1700.0, 0.2
GRADIENTS, USUAL_GRADIENT, GRADIENT_SCATTER = np.geomspace(0.5, 50, 70), 16.0, 0.6
UNUSUAL_COST = 0.01  # In semblance, for one such scatter.
MOST_UNUSUAL = 4.0  # Squared scatters that a gradient can cost. A sparker's record is over before velocities rise.
DEPARTURES = np.linspace(-0.1, 0.1, 41)  # From the law, as shares of it.
DEPARTURE_COST, TURN_COST = 3.0, 0.02  # In semblance: for a departure squared, and for a step of it squared.

SURE = 0.2  # Mean semblance along picks. Field-like shots give 0.24 or more, and noisy real ones 0.1.
# Given velocities cannot be a record's if they depart by a greater share from picks that are sure, or unsure.
FROM_SURE, FROM_UNSURE = 0.25, 0.6

CDPS_APART = 16  # Between functions on a line: 100 to 400 m, well within a cable's length.
SUPERGATHER = 48  # Traces. Neighbouring CDPs are added until there are as many.
LEAST_SPREAD = 0.5  # Of the line's range of offsets. With less, as at its ends, moveout says too little.
SMOOTHING = 1.5  # Functions: the deviation of the Gaussian along the line.
BALANCE = 18  # Periods over which amplitudes are evened: several events long.
FLOOR_ONSET = 0.3  # Of the strongest event at the water's velocity. The first that is as strong is the sea floor.

TOO_FAST = 2.5  # Times the picked velocity. Picks that follow multiples are less slow than that; feet are 3.3 times.


class Picked(NamedTuple):
    """Rows of (time, RMS velocity), and the primaries' mean semblance along them."""

    picks: Array
    semblance: float

    @property
    def is_sure(self) -> bool:
        return self.semblance >= SURE


def pick_velocities(primaries: Traces, multiples: Traces | None, *, floor_time: float, water_velocity: float) -> Picked:
    """Fit a compaction law to where the primaries are coherent and the multiples are not, and then let it bend.

    Both gathers should be balanced, so that late events count. Without `multiples`, faster events are preferred.
    """
    period = band(primaries).period
    step = STEP * period
    times = np.arange(floor_time + step, max(primaries.times[-1], floor_time + 1.5 * step), step)
    has_multiples = primaries.times > 2 * floor_time - step
    if multiples is None:  # They are slower than primaries. A steeper preference runs away on noise.
        semblance = _semblance(primaries, period, damping=FAINT)
        merit = semblance * np.where(has_multiples, VELOCITIES[:, None] / water_velocity, 1)
    else:
        semblance = _semblance(primaries, period)
        merit = semblance - AVOIDANCE * _semblance(multiples, period) * has_multiples
    columns = np.minimum(np.searchsorted(primaries.times, times), len(primaries.times) - 1)
    merit = uniform_filter1d(merit, max(round(step / primaries.dt), 1), axis=1)[:, columns]
    law = _best_law(merit, floor_time / period, water_velocity)
    velocities = law * (1 + _best_departures(merit, law))
    picks = np.column_stack([np.r_[floor_time, times], np.r_[water_velocity, velocities]])
    return Picked(picks, float(_along(semblance[:, columns], velocities[None]).mean()))


def velocity_function(gather: Traces, picks: Array, *, floor_time: float) -> Array:
    """Return rows of (time, RMS velocity) from given picks: those at the nearest trace, from the sea floor down."""
    nearest = gather.headers[[np.abs(offsets_of(gather)).argmin()]]
    times = np.r_[floor_time, gather.times[gather.times > floor_time]]
    return np.column_stack([times, np.ravel(velocities_at(picks, nearest, times))])


def require_like(given: Array, picked: Picked) -> None:
    """Refuse rows of (time, RMS velocity) that a gather's own picks contradict."""
    times, velocities = picked.picks.T
    ratio = float(np.median(np.interp(times, *given.T) / velocities))
    if abs(ratio - 1) > (FROM_SURE if picked.is_sure else FROM_UNSURE):
        raise InputError(
            f"The velocities that were given are {ratio:.2f} times those that the gather's own events show. They must "
            "be RMS velocities, in m/s, against seconds. If they are right, use --force (force=True)."
        )


def pick_line(
    line: Traces, *, read: Callable[[Array], Traces] | None = None, water_velocity: float = WATER_VELOCITY
) -> Array | None:
    """Return rows of (CDP, time, RMS velocity) that vary smoothly along a line; or None if it has too few live traces.

    Its traces may be in any order. If `read` gives the traces at some rows, `line` need have only their headers.
    """
    functions, supergathers = {}, _supergathers(line)
    for number, (cdp, rows) in enumerate(supergathers.items(), 1):
        announce("picking velocities", part=f"function {number} of {len(supergathers)}")
        gather = _prepared(line[rows] if read is None else read(rows))
        if np.count_nonzero(gather.data.any(axis=1)) >= FEWEST_OFFSETS:
            functions[cdp] = pick_gather(gather, water_velocity=water_velocity)
    if not functions:
        return None
    step = np.median([picks[1, 0] - picks[0, 0] for picks in functions.values()])
    times = np.arange(0, max(picks[-1, 0] for picks in functions.values()) + step, step).round(6)
    field = np.array([np.interp(times, *picks.T) for picks in functions.values()])
    field = median_filter(field, (3, 1), mode="nearest")  # So that one stray function is not spread.
    field = gaussian_filter1d(field, SMOOTHING, axis=0, mode="nearest").round(1)  # As a table holds them.
    return np.column_stack([np.repeat(list(functions), len(times)), np.tile(times, len(functions)), field.ravel()])


def _supergathers(line: Traces) -> dict[int, Array]:
    """Return the rows on which to pick, in order of offset, by the CDP at their middle."""
    gathers, distances = rows_by_label(line.headers["cdp"]), np.abs(offsets_of(line))
    count = math.ceil(len(gathers) / CDPS_APART)
    supergathers = {}
    for middle in ((np.arange(count) + 0.5) * len(gathers) / count).astype(int):
        for reach in range(CDPS_APART):
            rows = np.concatenate(gathers[max(middle - reach, 0) : middle + reach + 1])
            if len(rows) >= SUPERGATHER:
                break
        supergathers[int(line.headers["cdp"][gathers[middle][0]])] = rows[np.argsort(distances[rows], kind="stable")]
    widest = max(np.ptp(distances[rows]) for rows in supergathers.values())
    return {cdp: rows for cdp, rows in supergathers.items() if np.ptp(distances[rows]) >= LEAST_SPREAD * widest}


def _prepared(gather: Traces) -> Traces:
    """Return a supergather without swell, spikes and bad samples. It is only a sample of a line, so nothing is said."""
    headers = gather.headers.copy()
    headers["cdp"] = headers["cdp"][0]
    with tallied():
        gather = replace(gather, headers=headers, offsets=np.abs(offsets_of(gather)))
        return normalised(precondition(gather, default_by="cdp", by="cdp", prepare=True).seismic)[0]


def pick_gather(gather: Traces, *, water_velocity: float = WATER_VELOCITY) -> Array:
    """Return rows of (time, RMS velocity) for one raw gather, of which nothing else is known."""
    floor_time = _floor_time(gather, water_velocity)
    return pick_velocities(_balanced(gather), None, floor_time=floor_time, water_velocity=water_velocity).picks


def _floor_time(gather: Traces, water_velocity: float) -> float:
    """Return the time of the first strong event that the water's velocity flattens."""
    period = band(gather).period
    flat = transforms.nmo(_below_direct_wave(gather, period), water_velocity)
    strength = np.abs(flat.data.sum(axis=0)) * gather.times  # The gain puts the bubble of the direct wave in the shade.
    return max(float(gather.times[np.argmax(strength >= FLOOR_ONSET * strength.max())]), STEP * period)


def _balanced(gather: Traces) -> Traces:
    level = uniform_filter1d(np.abs(gather.data), odd(BALANCE * band(gather).period / gather.dt), axis=1)
    return gather.with_data(gather.data / (np.abs(level) + 1e-3 * level.max() + 1e-30))


def _semblance(gather: Traces, period: float, *, damping: float = 1e-5) -> Array:
    """Return the velocity spectrum (velocity, time) of some of the traces, below the direct wave."""
    some = _below_direct_wave(gather[thinned(len(gather), to=MOST_TRACES)], period)
    window = min(STEP * period, gather.duration)
    return transforms.velocity_spectrum(some, VELOCITIES, window=window, damping=damping).values


def _below_direct_wave(gather: Traces, period: float) -> Traces:
    return gather.with_data(gather.data * (gather.times > direct_wave_end(offsets_of(gather), period)[:, None]))


def _along(values: Array, velocities: Array) -> Array:
    """Read (velocity, time) along curves (curve, time)."""
    rows = np.interp(-(velocities**-2.0), -(VELOCITIES**-2.0), np.arange(len(VELOCITIES)))
    return map_coordinates(values, [rows, np.broadcast_to(np.arange(values.shape[1]), rows.shape)], order=1)


def _best_law(merit: Array, floor_periods: float, water_velocity: float) -> Array:
    """Return the RMS velocities of the best interval velocity that rises evenly with time."""
    floor, gradient = (grid.reshape(-1, 1) for grid in np.meshgrid(FLOOR_VELOCITIES, GRADIENTS))
    burial = STEP * np.arange(1, merit.shape[1] + 1)  # In periods.
    interval = np.minimum(floor + gradient * burial, FASTEST_ROCK)
    squares = water_velocity**2 * floor_periods + STEP * (interval**2).cumsum(axis=1)
    laws = np.sqrt(squares / (floor_periods + burial))
    oddness = (np.log(floor / USUAL_FLOOR) / FLOOR_SCATTER) ** 2
    oddness = oddness + np.minimum((np.log(gradient / USUAL_GRADIENT) / GRADIENT_SCATTER) ** 2, MOST_UNUSUAL)
    merits = _along(gaussian_filter1d(merit, 1.0, axis=0), laws).mean(axis=1) - UNUSUAL_COST * oddness[:, 0]
    return laws[merits.argmax()]


def _best_departures(merit: Array, law: Array) -> Array:
    """Return the smooth path of greatest merit near a law, by dynamic programming."""
    merits = _along(merit, law * (1 + DEPARTURES[:, None])) - DEPARTURE_COST * DEPARTURES[:, None] ** 2
    steps = np.arange(len(DEPARTURES))
    turn_costs = TURN_COST * (steps[:, None] - steps) ** 2
    totals, came_from = merits[:, 0], []
    for column in merits.T[1:]:
        options = totals - turn_costs
        came_from.append(options.argmax(axis=1))
        totals = options.max(axis=1) + column
    path = [totals.argmax()]
    for previous in reversed(came_from):
        path.append(previous[path[-1]])
    return gaussian_filter1d(DEPARTURES[path[::-1]], 3.0, mode="nearest")


def checked_picks(record: WorkingRecord, velocity: Velocity, *, force: bool) -> Array:
    """Refuse velocities so fast that the primaries would still curve after NMO, and so pass for multiples."""
    picks = as_picks(velocity, record.traces.headers)
    if force or record.kind != "raw" or not record.seismic.data.any():
        return picks
    gather = record.seismic[max(live_gathers(record.seismic, record.sensors[0].key), key=len)]
    times, picked = pick_gather(normalised(gather)[0]).T
    ratio = np.median(velocities_at(picks, gather.headers[:1], times) / picked)
    if ratio > TOO_FAST:
        raise InputError(
            f"The velocities are {ratio:.1f} times those that the gathers show, so NMO would not flatten the "
            f"primaries. Give RMS velocities, in m/s. {FORCE}"
        )
    return picks
