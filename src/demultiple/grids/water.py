"""The water layer under a grid: the times of its events, and its Green's function.

g[x, r] is what arrives at r when an upgoing wave at x bounces once more. It has the sea surface's minus sign, and the
obliquity of a dipole. Over a flat floor it has a closed form. Over any other it is the Kirchhoff integral, which is
exact for a plane of any dip.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d, map_coordinates

from ..core import Array
from ..core.parallel import kernel
from ..signal.spectra import phasors
from ..survey.mutes import floor_window
from .gather import GatherGrid
from .grid import Grid, Weights
from .interpolate import Rows
from .line import LineGrid
from .wavefield import PADDING, Bands, FlatField, StationField, convolve

USUAL_REFRACTOR = 2.0  # Times the water's speed. Multiples that run along a faster bed are too weak to fit.
SLOPE_STATIONS = 4.0  # The floor is smoothed over this many before its slope is taken.

DEEPEST_DECAY = 25  # In nepers. Smaller numbers would be denormal in single precision, and slow.
FLOOR_BEYOND = 4.0  # Wavelengths of level floor beyond the ends of a line.
ABSORPTION = 1e-3  # A trace of it rounds off the coefficient's kink at the critical angle.


class WaterEvents:
    """The times of the sea floor's primary and of its first multiple at each pair, as (pair, 1)."""

    def __init__(self, grid: Grid, depths: Array) -> None:
        self.grid, self.depths = grid, depths
        self.primary, self.multiple = (arrival_times(grid, depths, bounces=count)[:, None] for count in (1, 2))

    def without_direct_wave(self, pairs: Rows) -> Array:
        """Return weights (pair, time) that mute the direct wave."""
        return self.grid.direct_wave_mute(pairs, until=self.primary[pairs])

    def floor_window(self, pairs: Rows, longer: float = 0.0) -> Array:
        """Return weights (pair, time) that keep the sea floor's primary alone."""
        times, period = self.grid.sampling.times, self.grid.sampling.period
        return floor_window(times, self.primary[pairs], self.multiple[pairs], period=period, longer=longer)

    def record_and_floor(self, gain: Array, *, longer: float = 0.0) -> list[Array]:
        """Return the spectra of the gained record without its direct wave, and of its sea-floor primary alone."""
        return self.record_and_part(gain, lambda pairs: self.floor_window(pairs, longer))

    def record_and_part(self, gain: Array, window: Weights) -> list[Array]:
        """Return the spectra of the gained record without its direct wave, and of its part within a `window`."""

        def muted_gain(pairs: Rows) -> Array:
            return self.without_direct_wave(pairs) * gain

        return self.grid.spectra(muted_gain, lambda pairs: muted_gain(pairs) * window(pairs))

    def misfit_weights(self, pairs: Array, samples: Array) -> Array:
        """Return weights (pair, time) that give these samples an L1 norm of 1.

        They count live samples from where multiples can begin, and late ones more.
        """
        grid, times = self.grid, self.grid.sampling.times
        through_water = self.multiple[pairs] - 2 * grid.sampling.period
        refracted = (4 * self.depths.min() + np.abs(grid.offsets[pairs, None]) / USUAL_REFRACTOR) / grid.velocity
        weights = (times > np.minimum(through_water, refracted)) * (samples != 0) * np.sqrt(times)
        return weights / max(np.abs(samples * weights).sum(), 1e-30)


def arrival_times(grid: Grid, depths: Array, *, bounces: int) -> Array:
    """Return at each pair the time of the event that meets the floor so many times. For one, a plane makes it exact."""
    slope = np.zeros(1)
    if len(depths) > 1:
        slopes = np.gradient(gaussian_filter1d(depths, SLOPE_STATIONS, mode="nearest"), grid.spacing)
        slope = np.interp(grid.places[grid.ends].mean(axis=0), grid.places, slopes)
    squared_depth = depths[grid.ends].prod(axis=0) / (1 + slope**2)
    return (np.sqrt(grid.offsets**2 + (2 * bounces) ** 2 * squared_depth) / grid.velocity).astype(np.float32)


def usual_aperture(depth: float, wavelength: float) -> float:
    """Return a distance between bounces that is enough for angles of 75 degrees, and for a shallow Fresnel zone."""
    return 8 * max(depth, 1.5 * wavelength)


class Floor(NamedTuple):
    """The reflection coefficient at normal incidence, and the sediment's velocity over the water's.

    A ratio of 1 reflects equally at every angle. Above it there is a critical angle.
    """

    reflection: float
    ratio: float = 1.0

    def coefficient(self, k: Array, kx: Array, kz: Array) -> Array:
        """Return the coefficient of plane waves, given their wavenumbers in the water: total, along and down."""
        if self.ratio == 1:
            return np.array(self.reflection, np.complex64)
        impedance_ratio = (1 + self.reflection) / (1 - self.reflection + 1e-9)
        below = vertical_wavenumber(k, np.float32(self.ratio) * kx)  # The sediment's own, times the ratio.
        _contrast(_parts(kz), np.float32(impedance_ratio), _parts(below))
        return below


def vertical_wavenumber(k: Array, kx: Array) -> Array:
    """Return sqrt(k^2 - kx^2) for a slightly complex k, with the sign for which waves decay."""
    kz = np.asarray(k * k - kx * kx, np.complex64, order="C")
    _decaying_root(_parts(kz))
    return kz


def flat_green(k: Array, kx: Array, kz: Array, depth: float, floor: Floor) -> Array:
    """Return g = -R exp(-2 i kz depth) for plane waves."""
    decay = np.exp(np.maximum(np.float32(2 * depth) * kz.imag, -DEEPEST_DECAY))
    return floor.coefficient(k, kx, kz) * phasors(np.float32(2 * depth) * kz.real) * -decay


def water_wavenumber(grid: GatherGrid, omega: Array) -> Array:
    """Return k as (frequency, 1). Its imaginary part matches the fading of the data by the grid's damping."""
    return ((omega[:, None] - 1j * grid.damping) / grid.velocity).astype(np.complex64)


def flat_green_field(grid: GatherGrid, depth: float, floor: Floor, omega: Array) -> FlatField:
    """Return g on a lone gather's grid."""
    kx, both_ways = np.unique(np.abs(grid.wavenumbers).astype(np.float32), return_inverse=True)
    k = water_wavenumber(grid, omega)
    green = flat_green(k, kx, vertical_wavenumber(k, kx), depth, floor)
    return FlatField(green[:, None, both_ways], grid.spacing)


class KirchhoffGreen:
    """g on a line: down from each station to each point of the floor, and up again to each station."""

    def __init__(self, grid: LineGrid, depths: Array, floor: Floor, *, reach: float) -> None:
        self.grid, self.floor = grid, floor
        stations = grid.places
        self._step = min(grid.spacing, 0.6 * grid.velocity / grid.sampling.highest)  # Under one wavelength.
        lit = 0.75 * reach + depths.max()  # From a station to the farthest point of the floor that it lights.
        beyond = min(lit, FLOOR_BEYOND * grid.wavelength)
        x = np.arange(stations[0] - beyond, stations[-1] + beyond, self._step)
        inside = np.clip((x - stations[0]) / grid.spacing, 0, len(stations) - 1)
        z = map_coordinates(depths.astype(float), [inside], mode="nearest")  # A cubic spline.
        slope = np.gradient(z, self._step)
        self._step_along_floor = self._step * np.hypot(1, slope.mean())
        self._bands = Bands(stations, x, stations, left_reach=lit, right_reach=lit)

        # All that follows is (station, point of the floor).
        across = x - stations[:, None]
        distance = np.hypot(across, z)
        from_end = np.minimum(np.arange(len(x)), np.arange(len(x))[::-1]) + 1
        fade = np.clip(np.minimum(4 * (1 - np.abs(across) / lit), from_end / 10), 0, 1)
        fade = fade**2 * (3 - 2 * fade)
        self._distance = distance.astype(np.float32)
        self._down = (fade * z / distance).astype(np.float32)  # The cosine to the vertical,
        self._up = (fade * (z - slope * across) / distance).astype(np.float32)  # and to the floor's normal.

    def __call__(self, omega: Array) -> StationField:
        k = (np.maximum(omega, 1e-3) / self.grid.velocity).astype(np.float32)
        waves = dipole(k, self._distance)
        reflected = self._reflected(waves * self._down, k)
        waves *= self._up * np.float32(-self.grid.spacing * self._step)
        return self.grid.as_field(convolve(reflected, waves.transpose(0, 2, 1), self._bands))

    def _reflected(self, incident: Array, k: Array) -> Array:
        """Multiply each plane wave along the floor by its coefficient."""
        if self.floor.ratio == 1:
            return incident * np.float32(self.floor.reflection)
        waves = fft.fft(incident, fft.next_fast_len(incident.shape[2] + PADDING))
        kx = 2 * np.pi * np.abs(fft.fftfreq(waves.shape[2], self._step_along_floor))
        sine = np.minimum(kx / k[:, None], 1.5).astype(np.float32)
        unit = np.array(1 - 1j * ABSORPTION, np.complex64)
        waves *= self.floor.coefficient(unit, sine, vertical_wavenumber(unit, sine))[:, None]
        return fft.ifft(waves, overwrite_x=True)[..., : incident.shape[2]]


def dipole(k: Array, distance: Array) -> Array:
    """Return -(i k / 2) H1(k distance) as (k, *distance): the wave of a 2D dipole along its axis."""
    waves = phasors(np.multiply.outer(k, distance) - np.float32(np.pi / 4))
    _hankel_amplitude(waves.reshape(len(k), -1).view(np.float32), k, distance.ravel())
    return waves


def _parts(values: Array) -> Array:
    """Return the real and imaginary parts in turn, as they lie in memory. Loops over these vectorise."""
    return values.ravel().view(np.float32)


@kernel
def _hankel_amplitude(waves: Array, k: Array, distance: Array) -> None:
    """Multiply by three terms of the Hankel function's expansion, which are within 1 % from a third of a wavelength."""
    for f in range(len(k)):
        parts = waves[f]
        for i in range(len(distance)):
            inverse = np.float32(1) / max(k[f] * distance[i], np.float32(0.5))
            size = math.sqrt(k[f] / (np.float32(2 * math.pi) * distance[i]))
            real, imag = (
                size * (np.float32(1) + np.float32(15 / 128) * inverse * inverse),
                size * np.float32(-3 / 8) * inverse,
            )
            a, b = parts[2 * i], parts[2 * i + 1]
            parts[2 * i], parts[2 * i + 1] = a * real - b * imag, a * imag + b * real


@kernel
def _decaying_root(parts: Array) -> None:
    """Turn numbers in the lower half-plane into their roots in the fourth quadrant. NumPy is ten times slower."""
    for i in range(len(parts) // 2):
        real, imag = parts[2 * i], abs(parts[2 * i + 1])
        larger = math.sqrt(np.float32(0.5) * (math.sqrt(real * real + imag * imag) + abs(real)))
        smaller = np.float32(0.5) * imag / (larger + np.float32(1e-30))
        parts[2 * i], parts[2 * i + 1] = (larger if real >= 0 else smaller), -(smaller if real >= 0 else larger)


@kernel
def _contrast(above: Array, factor: float, below: Array) -> None:
    """Overwrite `below` with (factor above - below) / (factor above + below)."""
    for i in range(len(above) // 2):
        ar, ai, br, bi = factor * above[2 * i], factor * above[2 * i + 1], below[2 * i], below[2 * i + 1]
        inverse = np.float32(1) / ((ar + br) * (ar + br) + (ai + bi) * (ai + bi))
        below[2 * i] = (ar * ar + ai * ai - br * br - bi * bi) * inverse
        below[2 * i + 1] = np.float32(2) * (ai * br - ar * bi) * inverse
