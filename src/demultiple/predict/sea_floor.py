"""The Green's function of the water layer: down to the sea floor, and back up to the surface."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.interpolate import CubicSpline

from ..core.array import Array
from ..core.compiled import kernel
from ..surface.grid import Grid, spreading
from ..surface.line import Line


class Floor(NamedTuple):
    """The reflection coefficient at normal incidence, and the sediment's velocity over the water's.

    A ratio of 1 reflects equally at every angle. Above it there is a critical angle.
    """

    reflection: float
    ratio: float = 1.0

    def coefficient(self, sine: Array) -> Array:
        """Return the plane-wave coefficient. A trace of absorption rounds off its kink at the critical angle."""
        if self.ratio == 1:
            return np.full(sine.shape, self.reflection, np.complex64)
        table = np.linspace(0, 1.5, 1501)
        above = -1j * np.sqrt(table**2 - (1 - 1e-3j) ** 2) * (1 + self.reflection) / (1 - self.reflection)
        below = -1j * np.sqrt((table * self.ratio) ** 2 - (1 - 1e-3j) ** 2)
        return ((above - below) / (above + below)).astype(np.complex64)[np.minimum(1000 * sine + 0.5, 1500).astype(int)]


class FlatWater:
    """The operator g = -R exp(-2 i kz depth) of a lone gather, by wavenumber, for data scaled by `gain_for`."""

    def __init__(self, grid: Grid) -> None:
        self.k = ((grid.omega[:, None] - 1j * _damping(grid)) / grid.velocity).astype(np.complex64)
        self.kx, self.mirror = np.unique(np.abs(grid.wavenumbers).astype(np.float32), return_inverse=True)
        self.kz = -1j * np.sqrt(self.kx**2 - self.k**2)

    def __call__(self, depth: float, floor: Floor) -> Array:
        above = self.kz * np.float32((1 + floor.reflection) / (1 - floor.reflection + 1e-9))
        below = self.kz if floor.ratio == 1 else -1j * np.sqrt((np.float32(floor.ratio) * self.kx) ** 2 - self.k**2)
        phase = np.float32(2 * depth) * self.kz
        delay = np.exp(np.maximum(phase.imag, -25)) * (np.cos(phase.real) - 1j * np.sin(phase.real))
        return ((below - above) / (above + below) * delay)[:, self.mirror]


def gain_for(grid: Grid, source: str) -> Array:
    """Return what the data is multiplied by before a bounce, and the prediction divided by after it.

    A lone gather's operator is periodic in offset, so near-horizontal waves would come round again, late,
    and wrap in time. Fading the data, and giving the operator the matching complex frequency, prevents that.
    """
    return spreading(grid, source) * np.exp(-np.float32(_damping(grid)) * grid.times)


def _damping(grid: Grid) -> float:
    return 0.0 if grid.is_line else 4 / (grid.size * grid.dt)


def green(grid: Grid, depths: Array, floor: Floor, part: slice, aperture: float) -> Array:
    """Return g[frequency, x, r]: what arrives at r when an upgoing wave at x bounces once more.

    It has the sea surface's sign and the obliquity of a dipole. On a line it is the Kirchhoff integral
    over the floor, which is exact for a plane of any dip.
    """
    if not isinstance(grid, Line):
        return fft.ifft(FlatWater(grid)(depths[0], floor)[part])[:, None]
    step = min(grid.spacing, 0.6 * grid.velocity / grid.band.high)
    reach = 0.75 * aperture + depths.max()  # From a station to the farthest point of the floor that it lights.
    x = np.arange(grid.stations[0] - min(reach, 200), grid.stations[-1] + min(reach, 200), step)
    inside = np.clip(x, grid.stations[0], grid.stations[-1])
    spline = CubicSpline(grid.stations, depths)
    z, slope = spline(inside), spline(inside, 1) * (x == inside)
    k = np.maximum(grid.omega[part], 1e-3) / grid.velocity
    down, up = _dipoles(grid.stations, x, z, slope, k, reach)
    if floor.ratio != 1:
        size = fft.next_fast_len(len(x) + 32)
        sine = np.abs(2 * np.pi * fft.fftfreq(size, step * np.hypot(1, slope.mean()))) / k[:, None]
        down = fft.ifft(fft.fft(down, size) * floor.coefficient(sine)[:, None], overwrite_x=True)[..., : len(x)]
    return (
        down @ up.transpose(0, 2, 1) * np.float32(-grid.spacing * step * (floor.reflection if floor.ratio == 1 else 1))
    )


@kernel
def _dipoles(stations: Array, x: Array, z: Array, slope: Array, k: Array, reach: float) -> tuple[Array, Array]:
    """Return -(i k / 2) H1(k distance) times the cosine to the vertical, and to the floor's normal.

    Both are (frequency, station, point of the floor). The Hankel function is three terms of its
    expansion, within 1 % from a third of a wavelength on. The wavenumbers k are evenly spaced.
    """
    down = np.zeros((len(k), len(stations), len(x)), np.complex64)
    up = np.zeros_like(down)
    step = k[-1] - k[-2] if len(k) > 1 else 0.0
    for i in range(len(stations)):
        for j in range(len(x)):
            across = x[j] - stations[i]
            fade = min(4 * (1 - abs(across) / reach), (min(j, len(x) - 1 - j) + 1) / 10, 1.0)
            if fade > 0:
                distance = math.hypot(across, z[j])
                size = fade * fade * (3 - 2 * fade) / math.sqrt(2 * math.pi * distance) / distance
                wave, turn = (np.exp(1j * (math.pi / 4 - k[0] * distance)) * size, np.exp(-1j * step * distance))
                for f in range(len(k)):
                    inverse = 1 / max(k[f] * distance, 0.5)
                    value = wave * math.sqrt(k[f]) * complex(1 + 15 / 128 * inverse**2, -0.375 * inverse)
                    down[f, i, j], up[f, i, j] = value * z[j], value * (z[j] - slope[j] * across)
                    wave *= turn
    return down, up
