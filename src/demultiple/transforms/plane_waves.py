"""Local plane waves in overlapping windows: Sun and Wang's equations 1-7, a frequency at a time."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, blocks
from ..core.checks import whole
from ..signal.windows import overlapping
from . import plane_wave_kernels as kernels

SLOWEST = 1400.0  # m/s: no event in a marine record is steeper.
FEWEST_SLOPES, MOST_SLOPES = 6, 60  # On each side of zero: enough to tell dips apart, and a limit on the cost.
EVEN = 1e-5  # Traces within this share of their spacing of a regular grid are taken to be on it.
SYSTEMS = 1024  # Windows that are solved at a time, over frequencies and rows: their work stays in the cache.
SINGLE_PRECISION_DAMPING = 1e-3  # With less, A W A* + lambda is too near singular for a recursion in float32.
FEW_COMPONENTS = 10  # Up to about this many, it is measured to be faster to project the waves before blending them.
TRACES = 1024  # Traces whose waves are blended at a time on their way to a projection, again for the cache.


def slope_energy(coefficients: Array) -> Array:
    """Return e, the sum of |s|^2 over the frequencies on the first axis: equation 4."""
    parts = coefficients.view(np.float32)
    squares = np.einsum("f...,f...->...", parts, parts)
    return squares[..., ::2] + squares[..., 1::2]


def slope_weights(energy: Array) -> Array:
    """Return W = lambda / R = sqrt(e): equation 6, scaled to sum to one so that lambda has no unit."""
    weights = np.sqrt(energy) + 1e-20  # A silent window weights every slope alike.
    return (weights / np.einsum("...p->...", weights)[..., None]).astype(np.float32, copy=False)


def slant_stack(waves: Array, traces: Array) -> Array:
    """Return A* x as (frequency, window, slope), of A (frequency, trace, slope) and x (frequency, trace, window)."""
    return traces.transpose(0, 2, 1) @ waves.conj()


def sparse_stack(waves: Array, traces: Array, weights: Array, damping: float, *, is_even: bool) -> Array:
    """Return s = (A* A + R)^-1 A* x: equation 7, like `slant_stack` with W as (window, slope).

    A window has fewer traces than slopes, so it is solved in the equal form s = W A* (A W A* + lambda)^-1 x.
    """
    solve = _solve_toeplitz if is_even else kernels.solve_by_cholesky
    coefficients = slant_stack(waves, solve(waves, weights, damping, traces))
    kernels.scale(coefficients, weights)
    return coefficients


def _solve_toeplitz(waves: Array, weights: Array, damping: float, traces: Array) -> Array:
    """Return (A W A* + lambda)^-1 x for evenly spaced traces, where an entry depends only on its traces' lag."""
    lag_waves = waves * waves[:, :1].conj()
    lags = np.concatenate([lag_waves.real, lag_waves.imag], axis=1) @ weights.T
    if damping < SINGLE_PRECISION_DAMPING:
        lags = lags.astype(float)
    return kernels.solve_by_levinson(lags, damping, traces)


class _Block(NamedTuple):
    """Windows that share their waves, solved at some frequencies."""

    frequencies: slice
    cells: Array  # Indices into the flattened (batch, window).
    coefficients: Array  # (frequency, cell, slope)


class PlaneWaves:
    """Overlapping windows along ascending positions, each a sum of plane waves exp(-i omega p (x - centre)).

    Spectra are (frequency, batch, trace) and coefficients are (frequency, batch, window, slope).
    Evenly spaced positions are many times faster, because all their windows have the same waves.
    """

    def __init__(self, x: Array, width: int, highest: float) -> None:
        self.rows, self.tapers = overlapping(len(x), whole("width", width, 3, 101))
        size = self.rows.shape[1]
        self.distances = x[self.rows] - x[self.rows[:, size // 2]][:, None]
        self.span = float(np.median(np.ptp(self.distances, axis=1)))
        # Neighbouring slopes differ by half a period of the highest frequency across a window.
        half = int(np.clip(math.ceil(2 * self.span * highest / SLOWEST), FEWEST_SLOPES, MOST_SLOPES))
        self.slopes = np.linspace(-1, 1, 2 * half + 1) / SLOWEST

        spacing = self.span / max(size - 1, 1)
        regular = spacing * (np.arange(size) - size // 2)
        self.is_even = bool(np.abs(self.distances - regular).max() <= EVEN * spacing)
        self._layouts = regular[None] if self.is_even else self.distances.astype(float)  # The distinct distances.

    def solve(self, spectra: Array, omega: Array, energy: Array | None = None, damping: float = 1e-3) -> Array:
        """Return the slant stack, or with `energy` (batch, window, slope) the solution of equation 7."""
        shape = (len(omega), spectra.shape[1], len(self.rows), len(self.slopes))
        coefficients = np.zeros((shape[0], shape[1] * shape[2], shape[3]), np.complex64)
        for block in self._solved_blocks(spectra, omega, energy, damping):
            coefficients[block.frequencies, block.cells] = block.coefficients
        return coefficients.reshape(shape)

    def energy(self, spectra: Array, omega: Array, iterations: int = 1, damping: float = 1e-3) -> Array:
        """Return e of equation 4: from the slant stack, then from each sparse solution in turn."""
        previous = self.energy(spectra, omega, iterations - 1, damping) if iterations > 1 else None
        energy = np.zeros((spectra.shape[1] * len(self.rows), len(self.slopes)), np.float32)
        for block in self._solved_blocks(spectra, omega, previous, damping):
            kernels.add_rows(energy, block.cells, slope_energy(block.coefficients))
        return energy.reshape(spectra.shape[1], len(self.rows), len(self.slopes))

    def at_traces(self, coefficients: Array, omega: Array, *, summed: bool, basis: Array | None = None) -> Array:
        """Blend the windows at each trace: (frequency, batch, trace, slope), or the sum over slopes.

        With a real `basis` (frequency, slope, component), return the waves' projections on it instead,
        (frequency, batch, trace, component), without ever holding every slope of every trace.
        """
        coefficients = np.ascontiguousarray(coefficients, np.complex64)
        if summed:
            if basis is not None:
                raise ValueError("A basis needs summed=False.")
            return self._project_then_blend(coefficients, omega, np.ones((1, len(self.slopes), 1)))[..., 0]
        if basis is not None and self.is_even and basis.shape[2] <= FEW_COMPONENTS:
            return self._project_then_blend(coefficients, omega, basis)
        if basis is not None:
            return self._blend_then_project(coefficients, omega, basis)
        blended = self._zeros_at_traces(coefficients, len(self.slopes))
        for f in range(len(omega)):
            kernels.blend_waves(coefficients[f], self._waves_at(omega[f]), self.rows, self.tapers, blended[f])
        return blended

    def blending(self, omega: float, windows: slice, traces: slice) -> Array:
        """Return the matrices (slope, trace, window) that take even windows' coefficients to tapered waves."""
        waves, rows = self._waves_at(omega)[0].T, self.rows[windows] - traces.start
        window, place = np.nonzero((rows >= 0) & (rows < traces.stop - traces.start))
        matrices = np.zeros((len(self.slopes), traces.stop - traces.start, len(rows)), np.complex64)
        matrices[:, rows[window, place], window] = waves[:, place] * self.tapers[windows][window, place]
        return matrices

    def _waves(self, omega: Array, layout: int) -> Array:
        """Return A of equation 1, (frequency, trace, slope)."""
        return kernels.waves(np.asarray(omega, float), self._layouts[layout], self.slopes)

    def _waves_at(self, omega: float) -> Array:
        """Return A at one frequency, (layout, trace, slope)."""
        waves = kernels.waves(np.array([omega], float), self._layouts.ravel(), self.slopes)
        return waves.reshape(*self._layouts.shape, -1)

    def _cells_by_layout(self, is_live: Array) -> list[Array]:
        """Return, for each layout of traces, its live windows as indices into the flattened (batch, window)."""
        if self.is_even:
            return [np.flatnonzero(is_live)]
        return [np.flatnonzero(rows) * len(self.rows) + window for window, rows in enumerate(is_live.T)]

    def _solved_blocks(self, spectra: Array, omega: Array, energy: Array | None, damping: float) -> Iterator[_Block]:
        """Yield the coefficients of every window that holds any data."""
        spectra = np.ascontiguousarray(spectra, np.complex64)
        by_cell = None
        if energy is not None:
            by_cell = np.broadcast_to(energy, (spectra.shape[1], *energy.shape[1:])).reshape(-1, len(self.slopes))
        for layout, live_cells in enumerate(self._cells_by_layout(kernels.live_windows(spectra, self.rows))):
            waves = self._waves(omega, layout)
            for run in blocks(len(live_cells), 1, SYSTEMS):
                cells = live_cells[run]
                weights = None if by_cell is None else slope_weights(by_cell.take(cells, axis=0))
                for frequencies in blocks(len(omega), len(cells), SYSTEMS):
                    traces = kernels.windowed(spectra[frequencies], self.rows, cells)
                    if weights is None:
                        solved = slant_stack(waves[frequencies], traces)
                    else:
                        solved = sparse_stack(waves[frequencies], traces, weights, damping, is_even=self.is_even)
                    yield _Block(frequencies, cells, solved)

    def _zeros_at_traces(self, coefficients: Array, components: int) -> Array:
        return np.zeros((*coefficients.shape[:2], self.rows[-1, -1] + 1, components), np.complex64)

    def _project_then_blend(self, coefficients: Array, omega: Array, basis: Array) -> Array:
        """Take each window straight to its traces' components, by one matrix of waves times basis."""
        projected = self._zeros_at_traces(coefficients, basis.shape[2])
        basis = np.broadcast_to(basis.astype(np.float32), (len(omega), *basis.shape[1:]))
        by_cell = coefficients.reshape(len(omega), -1, len(self.slopes))
        for layout, live_cells in enumerate(self._cells_by_layout(kernels.live_coefficients(coefficients))):
            for frequencies in blocks(len(omega), max(len(live_cells), len(self.slopes)), SYSTEMS):
                waves = self._waves(omega[frequencies], layout).transpose(0, 2, 1)
                matrix = (waves[..., None] * basis[frequencies, :, None]).reshape(*waves.shape[:2], -1)
                for run in blocks(len(live_cells), 1, SYSTEMS):
                    cells = live_cells[run]
                    in_windows = by_cell[frequencies].take(cells, axis=1) @ matrix
                    kernels.blend_windows(in_windows, cells, self.rows, self.tapers, projected[frequencies])
        return projected

    def _blend_then_project(self, coefficients: Array, omega: Array, basis: Array) -> Array:
        """Blend a few rows at a time, and project them while they are in the cache."""
        projected = self._zeros_at_traces(coefficients, basis.shape[2])
        basis = np.broadcast_to(basis.astype(np.complex64), (len(omega), *basis.shape[1:]))
        _, batch, traces, _ = projected.shape
        space = np.zeros((max(TRACES // traces, 1), traces, len(self.slopes)), np.complex64)
        for f in range(len(omega)):
            waves = self._waves_at(omega[f])
            for rows in blocks(batch, 1, len(space)):
                blended = space[: rows.stop - rows.start]
                reached = slice(*kernels.blend_waves(coefficients[f, rows], waves, self.rows, self.tapers, blended))
                np.matmul(blended[:, reached], basis[f], out=projected[f, rows, reached])
                blended[:, reached] = 0
        return projected
