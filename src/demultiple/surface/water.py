"""The water layer: its depth, and where its events lie in a record."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy.ndimage import gaussian_filter1d, median_filter, uniform_filter1d

from ..core.array import Array
from ..core.checks import InputError, within
from ..core.traces import Traces
from ..signal.spectra import analytic
from ..signal.windows import ramp
from .grid import FADE, Grid
from .line import Line


def depth_table(water_depth: ArrayLike) -> Array:
    """Return rows of (coordinate, depth) from one depth or from such rows."""
    rows: Any = water_depth if isinstance(water_depth, list | tuple) or np.ndim(water_depth) else [(0, water_depth)]
    if not len(rows) or any(np.shape(np.array(row, object)) != (2,) for row in rows):
        raise InputError("water_depth must be metres, or rows of (coordinate, depth).")
    return np.array(
        [
            (within("A water depth's coordinate", x, -1e9, 1e9), within("water_depth", z, 5, unit="metres"))
            for x, z in rows
        ]
    )


def _from_table(grid: Grid, table: Array) -> Array:
    """The table's coordinate is x, or y if the traces run nearer that way."""
    checked_depth(grid, table[:, 1].max())
    if len(table) == 1:
        return np.full(grid.width if isinstance(grid, Line) else 1, table[0, 1])
    ends = np.stack([grid.traces.sources, grid.traces.receivers], axis=1)
    axis = np.ptp(ends, axis=(0, 1)).argmax()
    ends, (x, depths) = ends[..., axis], table[table[:, 0].argsort()].T
    if ends.max() < x[0] or ends.min() > x[-1]:
        raise InputError(
            f"water_depth runs from {x[0]:.0f} to {x[-1]:.0f} m, but some traces lie at {'xy'[axis]} = "
            f"{ends.min():.0f} to {ends.max():.0f} m. Extend it."
        )
    if isinstance(grid, Line):
        return _profile(grid.stations, np.polynomial.Polynomial.fit(ends.ravel(), grid.positions.ravel(), 1)(x), depths)
    return np.interp(ends[np.abs(grid.recorded_offsets).argmin()].mean(keepdims=True), x, depths)


def depths_on(grid: Grid, water_depth: ArrayLike | None) -> Array:
    """Return the depth at each station of a line, or the one depth of a lone gather.

    It comes from `water_depth`, else the headers, else the data.
    """
    if water_depth is not None:
        return _from_table(grid, depth_table(water_depth))
    stations = grid.stations if isinstance(grid, Line) else grid.midpoints[:1]
    headed = grid.traces.water_depths
    if headed.any():
        checked_depth(grid, headed.max(), "The water depth in the headers")
        if isinstance(grid, Line):
            return _profile(stations, grid.positions[headed > 0], headed[headed > 0])
        distance = np.where(headed.any(axis=1), np.abs(grid.recorded_offsets), np.inf)
        nearest = headed[distance.argmin()]
        return nearest[nearest > 0].mean(keepdims=True)
    if not isinstance(grid, Line):
        return np.array([depth_candidates(grid, 1)[0]])
    trusted = grid.midpoints[grid.trusted & (grid.offsets < grid.offsets[grid.trusted].min() + grid.spacing)]
    places = np.linspace(trusted.min(), trusted.max(), max(5, len(trusted) // 5))
    found = np.array([depth_candidates(grid.gather_at(place), 1)[0] for place in places])
    usual = median_filter(found, 5, mode="mirror")
    return _profile(stations, places, np.where(np.abs(found - usual) < 0.15 * usual, found, usual))


def depth_origin(traces: Traces, water_depth: object) -> str:
    return (
        "as given" if water_depth is not None else "from the headers" if traces.water_depths.any() else "from the data"
    )


def checked_depth(grid: Grid, depth: object, name: str = "water_depth") -> float:
    deepest = grid.velocity * float(grid.times[-1]) / 2
    return within(name, depth, 5, round(deepest), "metres, whose echo would end the record")


def _profile(stations: Array, positions: Array, depths: Array) -> Array:
    """Interpolate soundings, averaging repeats. Beyond them the floor keeps its slope for a short way."""
    distinct, index = np.unique(positions.round(1), return_inverse=True)
    means = np.bincount(index, depths) / np.bincount(index)
    if len(distinct) > 1:
        inner = np.clip(distinct[[0, -1]] + [200, -200], distinct[0], distinct[-1])
        slopes = (means[[0, -1]] - np.interp(inner, distinct, means)) / (distinct[[0, -1]] - inner)
        ends = np.maximum(means[[0, -1]] + slopes * [-300, 300], means[[0, -1]] / 2)
        distinct, means = (np.r_[distinct[0] - 300, distinct, distinct[-1] + 300], np.r_[ends[0], means, ends[1]])
    profile = np.interp(stations, distinct, means)
    is_rounded = not (depths % 1).any() and len(stations) > 1  # Whole metres would make the floor a staircase.
    return gaussian_filter1d(profile, 2.0, mode="nearest") if is_rounded else profile


def floor_times(grid: Grid, depths: Array, order: int = 0) -> Array:
    """Return the time of the sea-floor primary, or of one of its multiples, at each pair."""
    if not isinstance(grid, Line):
        return np.hypot(grid.offsets, 2 * (order + 1) * depths[0]) / grid.velocity
    # Exact for the primary of a plane floor.
    product = depths[grid.source] * depths[grid.receiver]
    slope = np.interp(
        grid.midpoints, grid.stations, np.gradient(gaussian_filter1d(depths, 4.0, mode="nearest"), grid.spacing)
    )
    return np.sqrt(grid.offsets**2 + 4 * (order + 1) ** 2 * product / (1 + slope**2)) / grid.velocity


def without_direct_wave(grid: Grid, floor: Array) -> Array:
    """Return weights (pair, time) that mute the direct wave, as far as it comes before the `floor` times."""
    if not grid.offsets.any():
        return np.ones(grid.samples.shape, np.float32)
    period, times = np.float32(grid.period), grid.times
    direct = (np.abs(grid.offsets) / grid.velocity).astype(np.float32)[:, None]
    # Its bubble rings on. Only at wide angles can a deeper event come before the floor's, so there the mute is short.
    longest = np.where(floor[:, None] > 1.3 * direct, np.inf, direct + 4 * period)
    end = np.minimum(longest, floor[:, None] - 1.2 * period).astype(np.float32)
    weights = np.ones(grid.samples.shape, np.float32)
    rows, columns = (end > direct)[:, 0], times < end.max()
    inside = ramp((times[columns] - direct[rows]) / period + 2) * ramp((end[rows] - times[columns]) / period * 2)
    weights[np.ix_(rows, columns)] -= inside
    return weights


def floor_window(grid: Grid, floor: Array, multiple: Array, longer: float = 0.0) -> Array:
    """Return weights (pair, time) that keep the sea-floor primary, from its time and its multiple's (pair, 1).

    They end two periods after it or half-way to the multiple, and then `longer` seconds later.
    """
    period = np.float32(grid.period)
    end = np.minimum(floor + 2 * period, (floor + multiple) / 2) + np.float32(longer)
    return ramp((grid.times - floor) / period + 3) * ramp((end - grid.times) / period * 2 + 0.5)


def described(grid: Grid, depths: Array) -> str:
    depths = depths[FADE:-FADE] if isinstance(grid, Line) else depths
    return f"{depths.min():.0f} m" if np.ptp(depths) < 1 else f"{depths.min():.0f} to {depths.max():.0f} m"


def usual_aperture(depth: float, wavelength: float) -> float:
    """Return a hop in the water long enough for angles of 75 degrees."""
    return 8 * max(depth, 1.5 * wavelength)


def _nearest(grid: Grid) -> Array:
    return np.flatnonzero(grid.trusted)[np.argsort(np.abs(grid.offsets[grid.trusted]))[:6]]


def _direct_wave_mute(grid: Grid) -> Array:
    """Mute a direct wave before the depth is known: only if there is one, lest a shallow floor go instead."""
    near, direct = _nearest(grid), np.abs(grid.offsets) / grid.velocity
    sizes = np.abs(grid.samples[near])
    early = grid.times < direct[near, None] + 0.4 * grid.period
    if (sizes * early).max() < 0.1 * sizes.max():
        return np.ones((len(direct), 1), np.float32)
    return without_direct_wave(grid, direct + 3.2 * grid.period)


def periodicity(grid: Grid, depths: Array) -> Array:
    """Return how much a lone gather resembles its own negative, one round trip later, for each trial depth.

    This is the autocorrelation of each plane wave at its own delay, 2 kz h, from a whitened spectrum.
    """
    samples = grid.samples * np.sqrt(grid.times)
    samples *= _direct_wave_mute(grid)
    envelope = np.sqrt(
        uniform_filter1d((samples**2).mean(axis=0, dtype=float), round(12 * grid.period / grid.dt) | 1).clip(0)
    )
    samples /= np.sqrt(envelope + 0.01 * envelope.max() + 1e-30)
    power = np.abs(fft.fft(grid.field(grid.spectra(samples))[:, 0])) ** 2
    level = gaussian_filter1d(power.sum(axis=1), 0.25 * grid.size * grid.dt / grid.period)
    power /= (level + 0.03 * level.max() + 1e-30)[:, None]
    squared = (grid.omega[:, None] / grid.velocity) ** 2 - grid.wavenumbers**2
    steep = squared > (0.35 * grid.omega[:, None] / grid.velocity) ** 2
    step = np.pi / (8 * depths.max())
    by_kz = np.bincount((np.sqrt(squared[steep]) / step).round().astype(int), power[steep])
    return -(np.cos(2 * step * np.outer(depths, np.arange(len(by_kz)))) @ by_kz) / max(by_kz.sum(), 1e-30)


def depth_candidates(grid: Grid, count: int, *, is_first: bool = False) -> Array:
    """Return the likeliest depths of a lone gather, best first.

    A depth gains if its echo is the record's first strong arrival. With `is_first` it has to be.
    """
    length = grid.velocity * grid.period
    depths = np.arange(0.6 * length, max(grid.velocity * grid.times[-1] / 4, length), length / 60)
    score = periodicity(grid, depths)
    near = _nearest(grid)
    envelopes = np.abs(analytic(grid.samples[near] * _direct_wave_mute(grid)[near] * np.sqrt(grid.times)))
    breaks = grid.times[(envelopes > 0.25 * envelopes.max(axis=1, keepdims=True)).argmax(axis=1)]
    # In periods. A wavelet's envelope breaks before its peak if it is zero-phase, and after its start if causal.
    lateness = (
        np.median(np.hypot(grid.offsets[near], 2 * depths[:, None]) / grid.velocity - breaks, axis=1) / grid.period
    )
    fits = ramp(2 * (lateness + 2)) * ramp(2 * (2 - lateness))
    score = np.where(fits > 0, score, -1) if is_first and fits.any() else score * (0.3 + fits)
    # A maximum at the shallow end is the wavelet or its ghost, not a sea floor.
    peaks = 1 + np.flatnonzero((score[1:-1] > score[:-2]) & (score[1:-1] >= score[2:]))
    peaks = peaks if len(peaks) else np.array([score.argmax()])
    return depths[peaks[np.argsort(-score[peaks])[:count]]]
