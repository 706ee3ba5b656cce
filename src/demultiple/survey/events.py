"""Where the direct wave, the sea floor's primary and its first multiple lie in a record."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..core.arrays import Array
from ..signal.windows import ramp
from .grid import Grid
from .interpolate import Rows

WIDE_ANGLE = 1.3  # The floor's time over the direct wave's. Below it, deeper events can overtake the floor's.
SLOWEST_WATER = 1400.0  # m/s
GUIDED_VELOCITY = 1300.0  # m/s. What the water guides has passed by the time that a wave this slow arrives.
GUIDED_RINGING = 3.0  # Periods more, for the source's own length.
USUAL_REFRACTOR = 2.0  # Times the water's speed. Multiples that run along a faster bed are too weak to fit.
SLOPE_STATIONS = 4.0  # The floor is smoothed over this many before its slope is taken.


def after_direct_wave(offsets: Array, period: float) -> Array:
    """Return the time at each offset by which the direct wave has passed, in the coldest water."""
    return np.abs(offsets) / SLOWEST_WATER + GUIDED_RINGING / 2 * period


def after_guided_waves(offsets: Array, period: float) -> Array:
    """Return the time at each offset by which the direct wave, and what travels with it in the water, has passed."""
    return np.abs(offsets) / GUIDED_VELOCITY + GUIDED_RINGING * period


def first_multiple_times(offsets: Array, *, floor_time: Array | float, velocity: float) -> Array:
    """Return the time at each offset of a flat floor's first multiple. `floor_time` is the water's two-way time."""
    return np.hypot(offsets / velocity, 2 * floor_time)


def floor_window(times: Array, primary: Array, multiple: Array, *, period: float, longer: float = 0.0) -> Array:
    """Return weights that end two periods after the floor's primary or half-way to its multiple, and `longer` later."""
    cycle = np.float32(period)
    end = np.minimum(primary + 2 * cycle, (primary + multiple) / 2) + np.float32(longer)
    return ramp((times - primary) / cycle + 3) * ramp(2 * (end - times) / cycle + 0.5)


class WaterEvents:
    """The times of the sea floor's primary and of its first multiple at each pair, as (pair, 1)."""

    def __init__(self, grid: Grid, depths: Array) -> None:
        self.grid, self.depths = grid, depths
        self.primary, self.multiple = (floor_times(grid, depths, bounces=count)[:, None] for count in (1, 2))

    def without_direct_wave(self, pairs: Rows) -> Array:
        """Return weights (pair, time) that mute the direct wave."""
        return direct_wave_mute(self.grid, pairs, until=self.primary[pairs])

    def floor_window(self, pairs: Rows, longer: float = 0.0) -> Array:
        """Return weights (pair, time) that keep the sea floor's primary alone."""
        times, period = self.grid.sampling.times, self.grid.sampling.period
        return floor_window(times, self.primary[pairs], self.multiple[pairs], period=period, longer=longer)

    def record_and_floor(self, gain: Array, *, longer: float = 0.0) -> list[Array]:
        """Return the spectra of the gained record without its direct wave, and of its sea-floor primary alone."""

        def record(pairs: Rows) -> Array:
            return self.without_direct_wave(pairs) * gain

        return self.grid.spectra(record, lambda pairs: record(pairs) * self.floor_window(pairs, longer))

    def misfit_weights(self, pairs: Array, samples: Array) -> Array:
        """Return weights (pair, time) that give these samples an L1 norm of 1.

        They count live samples from where multiples can begin, and late ones more.
        """
        grid, times = self.grid, self.grid.sampling.times
        through_water = self.multiple[pairs] - 2 * grid.sampling.period
        refracted = (4 * self.depths.min() + np.abs(grid.offsets[pairs, None]) / USUAL_REFRACTOR) / grid.velocity
        weights = (times > np.minimum(through_water, refracted)) * (samples != 0) * np.sqrt(times)
        return weights / max(np.abs(samples * weights).sum(), 1e-30)


def floor_times(grid: Grid, depths: Array, *, bounces: int) -> Array:
    """Return at each pair the time of the event that meets the floor so many times. For one, a plane makes it exact."""
    slope = np.zeros(1)
    if len(depths) > 1:
        slopes = np.gradient(gaussian_filter1d(depths, SLOPE_STATIONS, mode="nearest"), grid.spacing)
        slope = np.interp(grid.places[grid.ends].mean(axis=0), grid.places, slopes)
    squared_depth = depths[grid.ends].prod(axis=0) / (1 + slope**2)
    return (np.sqrt(grid.offsets**2 + (2 * bounces) ** 2 * squared_depth) / grid.velocity).astype(np.float32)


def direct_wave_mute(grid: Grid, pairs: Rows, *, until: Array) -> Array:
    """Return weights (pair, time) that mute the direct wave, as far as it comes before the times `until` (pair, 1)."""
    times, period = grid.sampling.times, np.float32(grid.sampling.period)
    direct = (np.abs(grid.offsets[pairs, None]) / grid.velocity).astype(np.float32)
    weights = np.ones((len(direct), len(times)), np.float32)
    if not grid.offsets.any():  # A plane wave has none.
        return weights
    # The bubble rings on, so the mute is as long as it may be.
    longest = np.where(until > WIDE_ANGLE * direct, np.inf, direct + 4 * period)
    end = np.minimum(longest, until - 1.2 * period).astype(np.float32)
    rows = (end > direct)[:, 0]
    if rows.any():
        span = slice(*np.searchsorted(times, [direct[rows].min() - 2 * period, end[rows].max()]))
        after_start = ramp((times[span] - direct[rows]) / period + 2)
        weights[rows, span] -= after_start * ramp(2 * (end[rows] - times[span]) / period)
    return weights


def usual_aperture(depth: float, wavelength: float) -> float:
    """Return a distance between bounces that is enough for angles of 75 degrees, and for a shallow Fresnel zone."""
    return 8 * max(depth, 1.5 * wavelength)
