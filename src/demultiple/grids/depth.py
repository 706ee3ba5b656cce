"""The water's depth under a grid: as given, from the headers, or from the rhythm of the multiples in the data."""

from enum import Enum
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, median_filter, uniform_filter1d

from ..core import Array, InputError, Traces, offsets_of, within
from ..core.arrays import odd
from ..core.notices import span
from ..core.parallel import in_parallel
from ..signal.spectra import analytic
from ..signal.windows import ramp
from .gather import GatherGrid
from .grid import FADE, Grid
from .line import LineGrid

SHALLOWEST = 1 / 30  # Wavelengths. In less water nothing can be towed, so such a depth is in another unit.
OUTLIER = 0.15  # A depth found in the data is dropped if it departs from its neighbours' median by this share.
SLOPE_BASE, SLOPE_KEPT = 4.0, 6.0  # Wavelengths over which the end soundings' slope is measured, and continued.

# The search under a lone gather.
SEARCHED_PERIODS = 90  # After the first multiple. The tail of a long record is noise, and must not sway the depth.
SEARCH_PADDING = 0.3  # The padding of that stretch, as a share of it. The grid's damping quiets what wraps round.
FEWEST_WAVELENGTHS = 0.6  # Of water. A shallower floor cannot be told from the wavelet and its ghosts.
DEPTH_STEP = 1 / 60  # Wavelengths
NEAR_TRACES = 6
FURTHER_WAVELENGTHS, FURTHER_GAPS = 12, 3  # An offset at which the direct wave has fallen some ten times.
LEAST_COSINE = 0.35  # Of the angle in the water. Flatter waves hardly feel the depth.
STRONG = 0.25  # Of a trace's greatest envelope: its first break.
AUDIBLE = 0.07  # Of the same: above noise, and above a direct wave that has faded.
LONGEST_LULL = 3  # Periods of quiet between the arrivals of a shallow floor. Open water gives more.
SHALLOW_WATER = 10  # Wavelengths
DIRECT_PERIODS = 3.2  # After the direct wave's time: the earliest echo that its mute leaves whole.
# The weights of a depth's rhythm if its echo could lie among other arrivals, and if the record shows no such echo.
HIDDEN_ECHO, NO_ECHO = 0.7, 0.1
PLAIN_RHYTHM = 0.35  # Ghosts and bubbles gave 0.25 at most on nine marine shots, and a ringing floor 0.4 to 0.6.
RIVAL = 0.5  # Of the best depth's score. A second depth that scores less is not worth a fit.
BALANCING_PERIODS = 12  # Long enough to leave the multiples' own rise and fall.
LONGEST_MUTE = 10  # Periods after the direct wave.
EVERY_PAIR = slice(None)


class DepthOrigin(Enum):
    """Where a depth comes from, in the words of a note."""

    GIVEN = "as given"
    HEADERS = "from the headers"
    DATA = "from the data"

    @property
    def refined(self) -> str:
        """The same, for a depth that was then fitted."""
        return self.value if self is DepthOrigin.DATA else f"{self.value} and refined"

    @classmethod
    def of(cls, traces: Traces, water_depth: ArrayLike | None) -> "DepthOrigin":
        if water_depth is not None:
            return cls.GIVEN
        return cls.HEADERS if traces.water_depths.any() else cls.DATA


def without_padding(depths: Array) -> Array:
    """Return a grid's depths without those of the stations beyond the ends of a line."""
    return depths[FADE:-FADE] if len(depths) > 1 else depths


def depth_range(depths: Array) -> str:
    """Return the least and greatest of some depths, for a note."""
    return span(depths, ".0f" if depths.max() >= 30 else ".1f") + " m"


def depths_on(grid: Grid, water_depth: ArrayLike | None) -> Array:
    """Return the depth at each of a grid's places: from `water_depth`, else the headers, else the data."""
    check = partial(require_echo, wavelength=grid.wavelength, longest_path=grid.velocity * grid.sampling.times[-1])
    match DepthOrigin.of(grid.traces, water_depth):
        case DepthOrigin.GIVEN:
            table = depth_table(water_depth)
            check(table[:, 1].max(), "water_depth")
            return _from_table(grid, table)
        case DepthOrigin.HEADERS:
            check(grid.traces.water_depths.max(), "The water depth in the headers")
            return _profile(grid, grid.places, *_soundings(grid))
        case DepthOrigin.DATA:
            return _from_data(grid)


def depths_at(other: Grid, grid: Grid, depths: Array) -> Array:
    """Return a grid's depths at the places of another on the same line, such as its excerpt."""
    return np.interp(other.places, grid.places, depths)


def depth_table(water_depth: Any) -> Array:
    """Return rows of (coordinate, depth) from one depth or from such rows."""
    rows = water_depth if isinstance(water_depth, list | tuple) or np.ndim(water_depth) else [(0, water_depth)]
    if not len(rows) or any(np.shape(np.array(row, object)) != (2,) for row in rows):
        raise InputError("water_depth must be metres, or rows of (coordinate, depth).")
    coordinates = [within("A water depth's coordinate", coordinate, -1e9, 1e9) for coordinate, _ in rows]
    depths = [within("water_depth", depth, 0.001, unit="metres") for _, depth in rows]
    return np.column_stack([coordinates, depths])


def _from_table(grid: Grid, table: Array) -> Array:
    coordinates, depths = table.T
    if len(table) == 1:
        return np.full(len(grid.places), depths[0])
    return _profile(grid, _on_map(grid, axis_of(grid.traces, table)), coordinates, depths)


def axis_of(traces: Traces, table: Array) -> int:
    """Return 0 if a table's coordinate is x, or 1 for y if the traces run nearer that way. It must reach them."""
    positions, coordinates = np.vstack([traces.sources, traces.receivers]), table[:, 0]
    axis = int(np.ptp(positions, axis=0).argmax())
    first, last = positions[:, axis].min(), positions[:, axis].max()
    if len(table) > 1 and (last < coordinates.min() or first > coordinates.max()):
        raise InputError(
            f"water_depth runs from {coordinates.min():.0f} to {coordinates.max():.0f} m, but some traces lie at "
            f"{'xy'[axis]} = {first:.0f} to {last:.0f} m. Extend it."
        )
    return axis


def _on_map(grid: Grid, axis: int) -> Array:
    """Return the headers' x (axis 0) or y (axis 1) at each place."""
    ends = np.column_stack([grid.traces.sources[:, axis], grid.traces.receivers[:, axis]])
    if isinstance(grid, LineGrid):
        return np.polynomial.Polynomial.fit(grid.positions.ravel(), ends.ravel(), 1)(grid.places)
    return ends[_nearest_row(grid.traces)].mean(keepdims=True)


def _soundings(grid: Grid) -> tuple[Array, Array]:
    """Return positions like the grid's places, and the water depths that the headers give there."""
    depths = grid.traces.water_depths
    if isinstance(grid, LineGrid):
        return grid.positions[depths > 0], depths[depths > 0]
    nearest = depths[_nearest_row(grid.traces, among=np.asarray(depths.any(axis=1)))]
    return np.zeros(1), nearest[nearest > 0].mean(keepdims=True)


def _nearest_row(traces: Traces, *, among: Array | bool = True) -> int:
    """Return the row of least offset, under which a grid's one place lies. Of an area's many, it is the middle one."""
    distances = np.where(among, np.zeros(len(traces)) if traces.offsets is None else np.abs(traces.offsets), np.inf)
    rows = np.flatnonzero(distances == distances.min())
    return int(rows[(len(rows) - 1) // 2])


def _from_data(grid: Grid) -> Array:
    if isinstance(grid, GatherGrid):
        return depth_candidates(grid, count=1)
    if not isinstance(grid, LineGrid):
        labels = grid.traces.headers[grid.key]
        middle_shot = grid.traces[labels == labels[_nearest_row(grid.traces)]]
        return depth_candidates(GatherGrid.of_3d_shot(middle_shot, grid.settings), count=1)
    positions, gathers = zip(*grid.gathers_along(), strict=True)
    depths = np.array(in_parallel(lambda gather: depth_candidates(gather(), count=1)[0], gathers))
    usual = median_filter(depths, 5, mode="mirror")
    return _profile(
        grid, grid.places, np.array(positions), np.where(np.abs(depths - usual) < OUTLIER * usual, depths, usual)
    )


def require_echo(depth: float, name: str, *, wavelength: float, longest_path: float) -> None:
    """Refuse a depth that must be in another unit."""
    shallowest, deepest = float(f"{SHALLOWEST * wavelength:.1g}"), float(f"{longest_path / 2:.3g}")
    within(name, depth, shallowest, deepest, "metres, whose echo would end the record")


def _profile(grid: Grid, places: Array, positions: Array, depths: Array) -> Array:
    """Interpolate soundings, averaging repeats. Beyond them the floor keeps its slope for a short way."""
    positions, index = np.unique(positions.round(2), return_inverse=True)
    means = np.bincount(index, depths) / np.bincount(index)
    if len(positions) > 1:
        outwards, ends, end_depths = grid.wavelength * np.array([-1, 1]), positions[[0, -1]], means[[0, -1]]
        inner = np.clip(ends - outwards * SLOPE_BASE, *ends)
        slopes = (end_depths - np.interp(inner, positions, means)) / (ends - inner)
        beyond = ends + outwards * SLOPE_KEPT
        depths_beyond = np.maximum(end_depths + slopes * (beyond - ends), end_depths / 2)
        positions, means = np.r_[beyond[0], positions, beyond[1]], np.r_[depths_beyond[0], means, depths_beyond[1]]
    profile = np.interp(places, positions, means)
    is_rounded = not (depths % 1).any()  # Whole metres would make the floor a staircase.
    return gaussian_filter1d(profile, 2.0, mode="nearest") if is_rounded and len(places) > 1 else profile


def top_of(
    grid: GatherGrid, depth: float, *, periods: float = SEARCHED_PERIODS, padding: float = SEARCH_PADDING
) -> GatherGrid:
    """Return a gather's grid down to some `periods` after the first multiple of a floor this deep."""
    return grid.top(4 * depth / grid.velocity + periods * grid.sampling.period, padding=padding)


def depth_candidates(grid: GatherGrid, *, count: int, must_be_first: bool = False) -> Array:
    """Return up to `count` likely depths, best first: those whose rhythm is strong, and whose echo the record shows.

    With `must_be_first`, no rhythm makes up for a missing echo.
    """
    deepest = max(grid.velocity * grid.sampling.times[-1] / 2, grid.wavelength)
    depths = np.arange(FEWEST_WAVELENGTHS * grid.wavelength, deepest, DEPTH_STEP * grid.wavelength)
    mute = _blind_direct_wave_mute(grid)
    weights = _echo_weights(grid, mute, depths)
    echoed = depths[weights > 0] if weights.any() else depths[[0, -1]]
    is_shown = weights > HIDDEN_ECHO
    by_echo = depths[is_shown].mean() if is_shown.any() else 0.0
    if not (must_be_first and weights.any()):
        weights = np.maximum(weights, NO_ECHO)

    top = top_of(grid, float(echoed[-1]))
    times = top.sampling.times
    has_multiple = depths <= max(grid.velocity * times[-1] / 4, grid.wavelength)
    depths, weights = depths[has_multiple], weights[has_multiple]
    samples = top.samples(EVERY_PAIR) * np.sqrt(times) * _blind_direct_wave_mute(top)
    rhythm = periodicity(top, samples, depths)
    is_cut_short = by_echo > (deepest - grid.wavelength) / 2  # It ends before the first multiple of that echo does.
    if is_cut_short and (must_be_first or rhythm.max() < PLAIN_RHYTHM):
        return np.array([by_echo])
    scores = np.where(weights > 0, weights * rhythm, -1)
    # A maximum at the shallow end is the wavelet or its ghost, not a sea floor.
    peaks = 1 + np.flatnonzero((scores[1:-1] > scores[:-2]) & (scores[1:-1] >= scores[2:]))
    if not len(peaks):
        return depths[[scores.argmax()]]
    best, *others = peaks[np.argsort(-scores[peaks])[:count]]
    return depths[[best, *(peak for peak in others if scores[peak] > RIVAL * scores[best])]]


def periodicity(grid: GatherGrid, samples: Array, depths: Array) -> Array:
    """Return how much a gather resembles its own negative, one round trip later, for each trial depth.

    This is the autocorrelation of each plane wave at its own delay, 2 kz h.
    """
    power = _whitened_power(grid, samples)
    k = grid.sampling.omega[:, None] / grid.velocity
    kz_squared = k**2 - grid.wavenumbers**2
    steep = kz_squared > (LEAST_COSINE * k) ** 2
    kz_step = np.pi / (8 * depths.max())  # An eighth of a turn of phase at the greatest depth.
    by_kz = np.bincount((np.sqrt(kz_squared[steep]) / kz_step).round().astype(int), power[steep])
    size = fft.next_fast_len(16 * len(depths) + len(by_kz), real=True)  # Its transform samples depth finely enough.
    likeness = np.interp(depths, np.pi / kz_step * fft.rfftfreq(size), fft.rfft(by_kz, size).real)
    return -likeness / max(by_kz.sum(), 1e-30)


def _whitened_power(grid: GatherGrid, samples: Array) -> Array:
    """Return (frequency, wavenumber), evened out in time and in frequency so that no one event or band dominates."""
    sampling = grid.sampling
    power_in_time = (samples**2).mean(axis=0, dtype=float)
    envelope = np.sqrt(uniform_filter1d(power_in_time, odd(BALANCING_PERIODS * sampling.period / sampling.dt)).clip(0))
    balanced = samples / np.sqrt(envelope + 0.01 * envelope.max() + 1e-30).astype(np.float32)
    power = np.abs(grid.extended_field(sampling.spectra(balanced)).values[:, 0]) ** 2
    quarter_band = 0.25 * sampling.size * sampling.dt / sampling.period  # In frequency steps.
    level = gaussian_filter1d(power.sum(axis=1), quarter_band)
    return power / (level + 0.03 * level.max() + 1e-30)[:, None]


def _echo_weights(grid: GatherGrid, mute: Array, depths: Array) -> Array:
    """Return 1 for the depths whose echo is the first strong reflection, falling to 0 two periods off.

    The near traces time it best, but there the tail of a direct wave can pass for it. That wave fades with the square
    of the offset, and a reflection does not. So if traces further out show only a deeper floor, they are believed.
    In shallow water the echo may also go with the direct wave's `mute`, or be far weaker than its own multiples at
    wide angles. So there it may be any earlier one, back to where the record falls quiet.
    """
    near, gain = _nearest_pairs(grid), np.sqrt(grid.sampling.times)
    gap = np.abs(grid.offsets[near]).min()
    further = _nearest_pairs(grid, to=max(FURTHER_WAVELENGTHS * grid.wavelength, FURTHER_GAPS * gap))
    by_near = _matches_break(grid, near, (grid.samples(EVERY_PAIR) * mute)[near] * gain, depths)
    by_further = _matches_break(grid, further, grid.samples(further) * gain, depths)
    is_deeper = by_further.any() and depths[by_further > 0].min() > depths[by_near > 0].max(initial=0)
    weights = by_further if is_deeper else by_near
    if not weights.any() or depths[weights.argmax()] > SHALLOW_WATER * grid.wavelength:
        return weights
    earlier = depths[: weights.argmax()]
    is_loud = _is_loud(grid, near, earlier) & _is_loud(grid, further, earlier)
    is_hidden = np.logical_and.accumulate(is_loud[::-1])[::-1]
    weights[: len(earlier)] = np.maximum(weights[: len(earlier)], HIDDEN_ECHO * is_hidden)
    return weights


def _is_loud(grid: GatherGrid, pairs: Array, depths: Array) -> Array:
    """Say for which depths most of some traces are far from quiet about the echo's time."""
    sampling = grid.sampling
    envelopes = np.abs(analytic(grid.samples(pairs) * np.sqrt(sampling.times)))
    is_loud = envelopes > AUDIBLE * envelopes.max(axis=1, keepdims=True)
    is_loud = maximum_filter1d(is_loud, odd(LONGEST_LULL * sampling.period / sampling.dt))
    echoes = np.hypot(grid.offsets[pairs, None], 2 * depths) / grid.velocity + sampling.period / 2
    samples = np.minimum(echoes / sampling.dt, len(sampling.times) - 1).astype(int)
    return np.take_along_axis(is_loud, samples, axis=1).mean(axis=0) >= 0.5


def _matches_break(grid: GatherGrid, pairs: Array, samples: Array, depths: Array) -> Array:
    envelopes = np.abs(analytic(samples))
    breaks = grid.sampling.times[(envelopes > STRONG * envelopes.max(axis=1, keepdims=True)).argmax(axis=1)]
    echoes = np.hypot(grid.offsets[pairs], 2 * depths[:, None]) / grid.velocity
    # An envelope breaks before the echo if the wavelet is zero-phase, and after it if the wavelet is causal.
    # If half the traces break on the direct wave, a median that averages would give a time that none of them shows.
    periods_late = np.quantile(echoes - breaks, 0.5, axis=1, method="lower") / grid.sampling.period
    if _is_muted(grid):  # The floor's echo may have gone with the direct wave, so it can be any earlier one.
        periods_late = np.maximum(periods_late, 0)
    return ramp(2 * (2 - np.abs(periods_late)))


def _is_muted(grid: GatherGrid) -> bool:
    """Say whether the nearest trace is muted until just after the direct wave, and is strong from there on."""
    if grid.traces.offsets is None:  # A lone trace may have none, and then no direct wave's time is known.
        return False
    traces, period = grid.traces[grid.live], grid.sampling.period
    nearest = np.abs(offsets_of(traces)).argmin()
    amplitudes, direct = np.abs(traces.data[nearest]), abs(offsets_of(traces)[nearest]) / grid.velocity
    onset, first_break = (traces.times[(amplitudes > share * amplitudes.max()).argmax()] for share in (0, STRONG))
    return bool(direct < onset < direct + LONGEST_MUTE * period and first_break < onset + 3 * period)


def _blind_direct_wave_mute(grid: GatherGrid) -> Array:
    """Mute a direct wave before the depth is known: only if there is one, lest a shallow floor go instead."""
    period, near = grid.sampling.period, _nearest_pairs(grid)
    direct = np.abs(grid.offsets[:, None]) / grid.velocity
    amplitudes = np.abs(grid.samples(near))
    is_early = grid.sampling.times < direct[near] + 0.4 * period
    if (amplitudes * is_early).max() < 0.1 * amplitudes.max():
        return np.ones(1, np.float32)
    return grid.direct_wave_mute(EVERY_PAIR, until=direct + DIRECT_PERIODS * period)


def _nearest_pairs(grid: GatherGrid, to: float = 0.0) -> Array:
    """Return the recorded pairs whose offsets are nearest this one."""
    recorded = np.flatnonzero(grid.is_recorded)
    return recorded[np.argsort(np.abs(np.abs(grid.offsets[recorded]) - to))[:NEAR_TRACES]]
