"""Finding the sea floor whose multiples, taken away, leave least."""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.optimize import minimize, minimize_scalar

from ..core.array import Array
from ..surface import water
from ..surface.grid import Grid
from .sea_floor import FlatWater, Floor, gain_for

STEEPEST = 0.05  # The slope of the floor, about 3 degrees, up to which `tilting` is worth trying.
RATIOS = (1.0, 1.07, 1.14, 1.22, 1.33, 1.5, 1.8)


class Fitted(NamedTuple):
    """`left` is the L1 norm of the result over that of the data."""

    left: float
    depth: float
    floor: Floor
    source: str


def inputs(grid: Grid, depths: Array, source: str) -> tuple[Array, Array]:
    """Return (frequency, pair) of the record without its direct wave, and of its sea-floor primary alone."""
    floor, multiple = (water.floor_times(grid, depths, order).astype(np.float32)[:, None] for order in (0, 1))
    data = water.without_direct_wave(grid, floor[:, 0])
    data *= grid.samples
    data *= gain_for(grid, source)
    record = grid.spectra(data)
    for first in range(0, len(data), 4096):
        rows = slice(first, first + 4096)
        data[rows] *= water.floor_window(grid, floor[rows], multiple[rows])
    return record, grid.spectra(data)


def misfit_weights(grid: Grid, rows: Array, depths: Array) -> Array:
    """Return weights (row, time) for a norm: live samples from where multiples can begin, late ones raised."""
    start = water.floor_times(grid, depths, 1)[rows, None] - 2 * grid.period
    start = np.minimum(start, 4 * depths.min() / grid.velocity + np.abs(grid.offsets[rows, None]) / 3000)
    weights = (grid.times > start) * (grid.samples[rows] != 0) * np.sqrt(grid.times)
    return weights / max(np.abs(grid.samples[rows] * weights).sum(), 1e-30)


def fit_scale(
    grid: Grid, rows: Array, depths: Array, first: Array, second: Array, largest: float | None
) -> tuple[float, float]:
    """Return the factor c, and the norm left, for which c first + c^2 second best fits these pairs.

    With no `largest` to search up to, c is 1.
    """
    weights = misfit_weights(grid, rows, depths)
    data, first, second = (each * weights for each in (grid.samples[rows], first, second))
    if largest is None:
        return 1.0, float(np.abs(data - first - second).sum())
    found = minimize_scalar(
        lambda c: np.abs(data - np.float32(c) * (first + np.float32(c) * second)).sum(),
        bounds=(0, largest),
        options={"xatol": 1e-3},
    )
    return float(found.x), float(found.fun)


def fit_flat(
    grid: Grid,
    depth: float,
    source: str,
    *,
    free_depth: bool,
    by_angle: bool = True,
    steps: int = 70,
    slope: float = 0.0,
) -> Fitted:
    """Fit a flat floor to a lone gather: its strength, its velocity, and if asked its depth."""
    depths, rows = np.array([depth]), grid.some_trusted(120)
    record, primary = (fft.fft(grid.field(each)[:, 0]) for each in inputs(grid, depths, source))
    weights = misfit_weights(grid, rows, depths)
    data, weights = grid.samples[rows] * weights, weights / gain_for(grid, source)
    operator, first, columns = FlatWater(grid), 2 * record - primary, grid.where[1][rows]
    wavelength, tilt = grid.velocity * grid.period, tilting(grid, slope)[:, rows]

    def unpacked(x: Array) -> tuple[float, Floor]:
        floor = Floor(float(np.clip(x[0], 0, 0.9)), float(np.clip(x[1], 0.95, 3)) if by_angle else 1.0)
        return depth + free_depth * wavelength * float(np.clip(x[2], -0.25, 0.25)), floor

    def left(x: Array) -> float:
        g = operator(*unpacked(x))
        multiples = grid.in_time(fft.ifft(g * (first - g * record), overwrite_x=True)[:, columns] * tilt)
        return float(np.abs(data - weights * multiples).sum())

    start = min((np.array([r, 1, 0]) for r in (0.08, 0.2, 0.35, 0.5)), key=left)
    start = min((np.array([start[0], ratio, 0]) for ratio in RATIOS[: 1 + 9 * by_angle]), key=left)
    simplex = [start, *(start + np.diag([0.05, 0.035, 0.02]))]
    found = minimize(
        left,
        start,
        method="Nelder-Mead",
        options={"initial_simplex": simplex, "maxfev": steps, "xatol": 1e-3, "fatol": 1e-4},
    )
    return Fitted(float(found.fun), *unpacked(found.x), source)


def tilting(grid: Grid, slope: float) -> Array:
    """Return the delays (frequency, pair) that let a lone shot's floor deepen by `slope` metres a metre.

    To first order, each multiple bounces at the depth under its trace's midpoint.
    """
    return np.exp(-1j * np.outer(grid.omega, slope * grid.offsets / grid.velocity)).astype(np.complex64)


def fit_slope(grid: Grid, depth: float, source: str) -> tuple[float, float]:
    """Return the depth at the source and the slope at which predicted multiples correlate best with a lone shot.

    The slope is zero unless another is clearly better.
    """
    depths, rows = np.array([depth]), np.flatnonzero(grid.trusted)
    record, primary = (fft.fft(grid.field(each)[:, 0]) for each in inputs(grid, depths, source))
    first = fft.ifft(FlatWater(grid)(depth, Floor(0.5)) * (2 * record - primary))[:, grid.where[1][rows]]
    weighted = grid.samples[rows] * np.sqrt(grid.times) * (misfit_weights(grid, rows, depths) > 0)
    weighted /= gain_for(grid, source)
    cross = first * grid.spectra(weighted).conj()
    step = grid.velocity * grid.period / 12 / np.abs(grid.offsets).max()
    count = min(int(min(STEEPEST, depth / 2 / np.abs(grid.offsets).max()) / step), 60)
    slopes, delays = step * np.arange(-count, count + 1), grid.period * np.linspace(-1, 1, 49)
    delays = delays[np.abs(delays) < depth / 2 / grid.velocity]  # No more than a quarter of the water period.
    summed = np.array([(cross * tilting(grid, slope)[:, rows]).sum(axis=1) for slope in slopes])
    scores = (summed @ np.exp(-1j * np.outer(grid.omega, delays))).real
    best, delay = np.unravel_index(scores.argmax(), scores.shape)
    if scores.max() < 1.2 * scores[count].max():
        best, delay = np.intp(count), scores[count].argmax()
    return depth + float(delays[delay]) * grid.velocity / 2, float(slopes[best])
