"""3D diffraction modelling of a dipping reflector and its peg-legs."""

import itertools
import math

import numba
import numpy as np
from scipy import fft

from ..core import Array, InputError, Traces, whole
from ..core.parallel import kernel
from .beds import Beds, as_earth
from .earth import Earth
from .survey import Survey, require_water

FINER = 8  # Diffractions are summed on a time axis this much finer than the record's.
PERIODS = 4  # The patch of diffractors ends where they arrive this many periods after the reflection.
SPARE = 1.15  # The patch is this much larger in area, since times rise more slowly than the parabola that sizes it.
FADING = 0.9  # The share of the patch over which the weights fall. A long fade keeps the echo of its edge weak.
HALF_PATCH = 29  # Diffractors from its centre to its edge: enough not to alias at 3.2 times the peak.


def diffraction(earth: Earth | Beds, survey: Survey, *, bounces: tuple[int, int] = (0, 0)) -> Traces:
    """Return one event of a point source in 3D, as the Kirchhoff sum of the diffractors in a reflector.

    The earth is a flat sea floor over one plane reflector, which may dip in both directions. Rays
    refract at the sea floor and bounce on it with the coefficient of their angle. The diffractors
    have the reflector's normal-incidence coefficient.

    Parameters
    ----------
    earth, survey
        The two interfaces, and where they are shot and recorded.
    bounces
        Extra round trips through the water, at (source, receiver). (0, 0) is the primary.

    Returns
    -------
    Traces
        The event on each of the survey's traces.
    """
    earth = as_earth(earth)
    floor = earth.interfaces[0]
    if (
        len(earth.interfaces) != 2
        or earth.diffractors
        or floor.dip
        or floor.crossline_dip
        or not all(each.is_plane for each in earth.interfaces)
    ):
        raise InputError("Diffraction modelling needs a flat sea floor over one plane reflector.")
    require_water(survey, floor.depth)
    reflector = earth.interfaces[1]
    below = reflector(*np.vstack([survey.sources, survey.receivers]).T) - floor.depth
    if below.min() < 50:
        raise InputError("The reflector must lie 50 m or more below the sea floor, all under the survey.")
    plane = np.array([reflector.depth - floor.depth, *np.tan(np.radians([reflector.dip, reflector.crossline_dip]))])
    farthest = earth.velocity[1] * survey.duration + np.abs(survey.offsets).max()
    cell = min(below.min() / 30, 20)
    axes = (
        np.arange(0, farthest, cell),
        cell * np.arange(1, (below.max() + np.hypot(*plane[1:]) * farthest / 2) / cell + 4),
    )
    ends = [
        [
            (sign, _one_way(earth, whole("bounces", count, 0, 100), -sign * depth, *axes))
            for sign in (1, -1)[: 1 + bool(depth)]
        ]
        for count, depth in zip(bounces, survey.tow_depths or (0, 0), strict=True)
    ]
    size = fft.next_fast_len(survey.samples + round((PERIODS + 6) / survey.frequency / survey.dt), real=True)
    omega = 2 * np.pi * fft.rfftfreq(size, survey.dt)
    impedance = np.multiply(earth.velocity, earth.density)
    shaping = survey.wavelet(omega) * 1j * omega / earth.velocity[1] * np.diff(impedance)[1] / impedance[1:].sum()
    shaping /= np.sinc(omega * survey.dt / FINER / (2 * np.pi)) ** 2  # Undoes the linear interpolation.
    shaping /= _patch_response(omega, PERIODS / survey.frequency)
    data = np.zeros((len(survey.sources), survey.samples), np.float32)
    for rows in np.array_split(np.arange(len(data)), len(data) // 2000 + 1):
        for (sign, down), (other, up) in itertools.product(*ends):
            pairs = np.stack([survey.sources[rows], survey.receivers[rows]], axis=1)
            delay, dt = PERIODS / survey.frequency, survey.dt / FINER
            spikes = _sum_diffractors(
                pairs,
                np.array([down, up]),
                cell,
                plane,
                delay,
                dt,
                FINER * size,
                survey.duration + 2 / survey.frequency,
            )
            spectra = fft.rfft(spikes)[:, : len(omega)] * shaping
            data[rows] += sign * other * fft.irfft(spectra, size)[:, : survey.samples]
    return survey.traces(data, earth)


def _patch_response(omega: Array, delay: float) -> Array:
    """Return the filter that a fading patch is, compared with a whole plane.

    Rings of equal area arrive at equal steps of time. So the patch's edge sends an echo of the wavelet: the fall of the
    weights, from the centre to `delay` seconds later.
    """
    shares = np.linspace(0, 1, 201)  # Of the delay
    falls = -np.diff([_fade(share) for share in shares])
    echo = np.exp(-1j * np.outer(omega, delay * (shares[1:] + shares[:-1]) / 2)) @ falls
    return np.where(omega > 0, 1 - echo, 1)


@numba.njit(fastmath=True, forceinline=True)
def _fade(share: float) -> float:
    """Return the weight of a diffractor that arrives this share of the way from the reflection to the patch's end."""
    level = min((1 - share) / FADING, 1.0)
    return level * level * (3 - 2 * level)


def _one_way(earth: Earth, bounces: int, extra: float, distances: Array, depths: Array) -> Array:
    """Tabulate (time, amplitude, sine, cosine) of the ray to each (depth below the floor, distance)."""
    (water, rock), path = earth.velocity[:2], (2 * bounces + 1) * earth.interfaces[0].depth + extra
    p = np.sin(np.linspace(1e-6, np.pi / 2 - 1e-3, 2000)) / max(water, rock)
    upper, lower = (np.sqrt(1 - (p * v) ** 2) for v in (water, rock))
    near, far = upper / (water * earth.density[0]), lower / (rock * earth.density[1])
    reflection = (near - far) / (near + far)
    table = np.empty((len(depths), len(distances), 4))
    for row, depth in zip(table, depths, strict=True):
        reach = p * (path * water / upper + depth * rock / lower)
        widening = path * water / upper**3 + depth * rock / lower**3  # d(reach) / dp
        spreading = np.sqrt(water * rock * p / (reach * widening * upper * lower)) / (4 * np.pi)
        amplitude = spreading * np.sqrt(1 - reflection**2) * (-reflection) ** bounces
        columns = path / (water * upper) + depth / (rock * lower), amplitude, p * rock, lower
        row[:] = np.column_stack([np.interp(distances, reach, each) for each in columns])
    return table


@kernel
def _sum_diffractors(
    pairs: Array, tables: Array, cell: float, plane: Array, delay: float, dt: float, samples: int, latest: float
) -> Array:
    spikes = np.zeros((len(pairs), samples), np.float32)
    for i in range(len(pairs)):
        x, y = (pairs[i, 0, 0] + pairs[i, 1, 0]) / 2, (pairs[i, 0, 1] + pairs[i, 1, 1]) / 2
        step = max(plane[0] + plane[1] * x + plane[2] * y, 50.0) / 6
        bend_x = bend_y = first = 0.0
        for _ in range(8):  # Newton's method, an axis at a time, to the point of specular reflection.
            first = _scatter(pairs[i], tables, cell, plane, x, y)[0]
            east, west = (
                _scatter(pairs[i], tables, cell, plane, x + step, y)[0],
                _scatter(pairs[i], tables, cell, plane, x - step, y)[0],
            )
            north, south = (
                _scatter(pairs[i], tables, cell, plane, x, y + step)[0],
                _scatter(pairs[i], tables, cell, plane, x, y - step)[0],
            )
            bend_x, bend_y = max(east + west - 2 * first, 1e-5), max(north + south - 2 * first, 1e-5)
            x -= step * min(max((east - west) / (2 * bend_x), -2), 2)
            y -= step * min(max((north - south) / (2 * bend_y), -2), 2)
        if first > latest:
            continue
        half_width = step * math.sqrt(2 * SPARE * delay)
        dx, dy = half_width / math.sqrt(bend_x) / HALF_PATCH, half_width / math.sqrt(bend_y) / HALF_PATCH
        for a in range(-HALF_PATCH, HALF_PATCH + 1):
            for b in range(-HALF_PATCH, HALF_PATCH + 1):
                area = (a * a + b * b) / HALF_PATCH**2  # The share of the patch that lies nearer its centre.
                if area < 1:
                    time, amplitude = _scatter(pairs[i], tables, cell, plane, x + a * dx, y + b * dy)
                    sample = int(time / dt)
                    share = max((time - first) / delay, area)
                    if share < 1 and sample < samples - 1:
                        amplitude *= _fade(share) * dx * dy
                        spikes[i, sample] += amplitude * (sample + 1 - time / dt)
                        spikes[i, sample + 1] += amplitude * (time / dt - sample)
    return spikes


@numba.njit(fastmath=True, forceinline=True)
def _scatter(pair: Array, tables: Array, cell: float, plane: Array, x: float, y: float) -> tuple[float, float]:
    """Return the time and amplitude of the diffractor under (x, y), obliquity included."""
    row = min(max((plane[0] + plane[1] * x + plane[2] * y) / cell - 1, 0), tables.shape[1] - 1.001)
    time, amplitude, obliquity = 0.0, 1.0, 0.0
    for end in range(2):
        east, north = x - pair[end, 0], y - pair[end, 1]
        distance = math.sqrt(east * east + north * north) + 1e-9
        column = min(distance / cell, tables.shape[2] - 1.001)
        i, j = int(row), int(column)
        u, v = row - i, column - j
        upper = (1 - v) * tables[end, i, j, 0] + v * tables[end, i, j + 1, 0]
        time += (1 - u) * upper + u * ((1 - v) * tables[end, i + 1, j, 0] + v * tables[end, i + 1, j + 1, 0])
        i, j = int(row + 0.5), int(column + 0.5)
        amplitude *= tables[end, i, j, 1]
        obliquity += tables[end, i, j, 3] - tables[end, i, j, 2] * (plane[1] * east + plane[2] * north) / distance
    return time, amplitude * obliquity
