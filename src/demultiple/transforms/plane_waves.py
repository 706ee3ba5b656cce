"""Local plane waves in overlapping windows: Sun and Wang's equations 1-7, a frequency at a time.

A cell is one window of one gather: an index into the flattened (batch, window).
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..core import Array, blocks, whole
from ..core.parallel import kernel, step
from ..core.traces import SLOWEST_WATER
from ..signal.windows import overlapping

FEWEST_SLOPES, MOST_SLOPES = 6, 60  # On each side of zero: enough to tell dips apart, and a limit on the cost.
EVEN = 1e-5  # Traces within this share of their spacing of a regular grid are taken to be on it.
SYSTEMS = 1024  # Windows that are solved at a time, over frequencies and rows: their work stays in the cache.
SINGLE_PRECISION_DAMPING = 1e-3  # With less, A W A* + lambda is too near singular for a recursion in float32.

# Systems that go through Levinson's recursion side by side. One number of each makes a "pack": LANES real parts, then
# LANES imaginary parts. Loops over packs have a fixed length and stride, which the compiler needs to vectorise them.
LANES = 64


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
    solve = _solve_toeplitz if is_even else _solve_by_cholesky
    coefficients = slant_stack(waves, solve(waves, weights, damping, traces))
    coefficients *= weights
    return coefficients


def _solve_toeplitz(waves: Array, weights: Array, damping: float, traces: Array) -> Array:
    """Return (A W A* + lambda)^-1 x for evenly spaced traces, where an entry depends only on its traces' lag."""
    lag_waves = waves * waves[:, :1].conj()
    lags = np.concatenate([lag_waves.real, lag_waves.imag], axis=1) @ weights.T
    if damping < SINGLE_PRECISION_DAMPING:
        lags = lags.astype(float)
    return _solve_by_levinson(lags, damping, traces)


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
        half = int(np.clip(math.ceil(2 * self.span * highest / SLOWEST_WATER), FEWEST_SLOPES, MOST_SLOPES))
        self.slopes = np.linspace(-1, 1, 2 * half + 1) / SLOWEST_WATER

        spacing = self.span / max(size - 1, 1)
        regular = spacing * (np.arange(size) - size // 2)
        self.is_even = bool(np.abs(self.distances - regular).max() <= EVEN * spacing)
        self._layouts = regular[None] if self.is_even else self.distances.astype(float)  # The distinct distances.

    def solve(self, spectra: Array, omega: Array, energy: Array | None = None, damping: float = 1e-3) -> Array:
        """Return the slant stack, or with `energy` (batch, window, slope) the solution of equation 7."""
        shape = (len(omega), spectra.shape[1], len(self.rows), len(self.slopes))
        coefficients = np.zeros((shape[0], shape[1] * shape[2], shape[3]), np.complex64)
        for frequencies, cells, solved in self._solved_blocks(spectra, omega, energy, damping):
            coefficients[frequencies, cells] = solved
        return coefficients.reshape(shape)

    def energy(self, spectra: Array, omega: Array, iterations: int = 1, damping: float = 1e-3) -> Array:
        """Return e of equation 4: from the slant stack, then from each sparse solution in turn."""
        previous = self.energy(spectra, omega, iterations - 1, damping) if iterations > 1 else None
        energy = np.zeros((spectra.shape[1] * len(self.rows), len(self.slopes)), np.float32)
        for _, cells, solved in self._solved_blocks(spectra, omega, previous, damping):
            energy[cells] += slope_energy(solved)
        return energy.reshape(spectra.shape[1], len(self.rows), len(self.slopes))

    def at_traces(self, coefficients: Array, omega: Array) -> Array:
        """Blend the windows' waves at each trace: (frequency, batch, trace, slope)."""
        coefficients = np.ascontiguousarray(coefficients, np.complex64)
        blended = np.zeros((*coefficients.shape[:2], self.rows[-1, -1] + 1, len(self.slopes)), np.complex64)
        for f in range(len(omega)):
            _blend_waves(coefficients[f], self._waves_at(omega[f]), self.rows, self.tapers, blended[f])
        return blended

    def spectra(self, coefficients: Array, omega: Array) -> Array:
        """Return one gather, (frequency, trace), from its coefficients as (frequency, window, slope)."""
        spectra = np.zeros((len(omega), self.rows[-1, -1] + 1), np.complex64)
        for window, (rows, taper) in enumerate(zip(self.rows, self.tapers, strict=True)):
            if window < len(self._layouts):  # Even windows all have the waves of the first.
                waves = self._waves(omega, window)
            spectra[:, rows] += taper * (waves @ coefficients[:, window, :, None])[..., 0]
        return spectra

    def blending(self, omega: float, windows: slice, traces: slice) -> Array:
        """Return the matrices (slope, trace, window) that take even windows' coefficients to tapered waves."""
        waves, rows = self._waves_at(omega)[0].T, self.rows[windows] - traces.start
        window, place = np.nonzero((rows >= 0) & (rows < traces.stop - traces.start))
        matrices = np.zeros((len(self.slopes), traces.stop - traces.start, len(rows)), np.complex64)
        matrices[:, rows[window, place], window] = waves[:, place] * self.tapers[windows][window, place]
        return matrices

    def _waves(self, omega: Array, layout: int) -> Array:
        """Return A of equation 1, (frequency, trace, slope)."""
        return _plane_waves(np.asarray(omega, float), self._layouts[layout], self.slopes)

    def _waves_at(self, omega: float) -> Array:
        """Return A at one frequency, (layout, trace, slope)."""
        waves = _plane_waves(np.array([omega], float), self._layouts.ravel(), self.slopes)
        return waves.reshape(*self._layouts.shape, -1)

    def _cells_by_layout(self, is_live: Array) -> list[Array]:
        """Return, for each layout of traces, its live windows as indices into the flattened (batch, window)."""
        if self.is_even:
            return [np.flatnonzero(is_live)]
        return [np.flatnonzero(rows) * len(self.rows) + window for window, rows in enumerate(is_live.T)]

    def _solved_blocks(
        self, spectra: Array, omega: Array, energy: Array | None, damping: float
    ) -> Iterator[tuple[slice, Array, Array]]:
        """Yield some frequencies, some cells that hold data, and their coefficients as (frequency, cell, slope)."""
        spectra = np.ascontiguousarray(spectra, np.complex64)
        by_cell = None
        if energy is not None:
            by_cell = np.broadcast_to(energy, (spectra.shape[1], *energy.shape[1:])).reshape(-1, len(self.slopes))
        has_data: Any = spectra.any(axis=0)  # (batch, trace)
        for layout, live_cells in enumerate(self._cells_by_layout(has_data[:, self.rows].any(axis=2))):
            waves = self._waves(omega, layout)
            for run in blocks(len(live_cells), 1, SYSTEMS):
                cells = live_cells[run]
                weights = None if by_cell is None else slope_weights(by_cell.take(cells, axis=0))
                for frequencies in blocks(len(omega), len(cells), SYSTEMS):
                    traces = _windowed(spectra[frequencies], self.rows, cells)
                    if weights is None:
                        solved = slant_stack(waves[frequencies], traces)
                    else:
                        solved = sparse_stack(waves[frequencies], traces, weights, damping, is_even=self.is_even)
                    yield frequencies, cells, solved


@kernel
def _plane_waves(omega: Array, distances: Array, slopes: Array) -> Array:
    """Return exp(-i omega p x) as (frequency, trace, slope). The slopes are even, so each follows from the last."""
    result = np.empty((len(omega), len(distances), len(slopes)), np.complex64)
    for f in range(len(omega)):
        for i, x in enumerate(distances):
            wave = np.exp(-1j * omega[f] * x * slopes[0])
            turn = np.exp(-1j * omega[f] * x * (slopes[1] - slopes[0]))
            for p in range(len(slopes)):
                result[f, i, p] = wave
                wave *= turn
    return result


@kernel
def _solve_by_levinson(lags: Array, damping: float, traces: Array) -> Array:
    """Solve (T + damping) y = x for Hermitian Toeplitz matrices T, in the precision of `lags`.

    x and y are (frequency, trace, cell). `lags` holds T's first columns likewise: real parts, then imaginary.
    """
    frequencies, size, cells = traces.shape
    solution = np.empty_like(traces)
    column, x = np.zeros((size, 2 * LANES), lags.dtype), np.zeros((size, 2 * LANES), lags.dtype)
    for f in range(frequencies):
        for first in range(0, cells, LANES):
            lanes = min(LANES, cells - first)  # Any others keep an earlier system, and their answers are not read.
            for i in range(size):
                real, imaginary, trace = lags[f, i, first:], lags[f, size + i, first:], traces[f, i, first:]
                parts, entry, right_side = trace.view(np.float32), column[i], x[i]
                for lane in range(lanes):
                    entry[lane] = real[lane]
                for lane in range(lanes):
                    entry[LANES + lane] = imaginary[lane]
                for lane in range(lanes):
                    right_side[lane], right_side[LANES + lane] = parts[2 * lane], parts[2 * lane + 1]
            y = _levinson(column, damping, x)
            for i in range(size):
                parts, answer = solution[f, i, first:].view(np.float32), y[i]
                for lane in range(lanes):
                    parts[2 * lane], parts[2 * lane + 1] = answer[lane], answer[LANES + lane]
    return solution


@step
def _levinson(column: Array, damping: float, x: Array) -> Array:
    """Solve for one more trace at each step. Arrays are (trace, pack)."""
    y, predictor, previous = np.zeros_like(x), np.zeros_like(x), np.zeros_like(x)
    factor, error = np.empty(2 * LANES, x.dtype), np.empty(LANES, x.dtype)
    for lane in range(LANES):
        predictor[0, lane] = 1
        error[lane] = column[0, lane] + damping  # The matrix times the predictor is this, followed by zeros.

    for n in range(len(x)):
        if n:  # Lengthen the predictor, by the reflection coefficient that cancels its product with row n.
            factor[:] = 0
            for k in range(n):
                _subtract_product(factor, column[n - k], predictor[k])
            _divide(factor, error)
            for lane in range(LANES):
                error[lane] -= error[lane] * (factor[lane] * factor[lane] + factor[LANES + lane] * factor[LANES + lane])
            predictor, previous = previous, predictor
            for k in range(n + 1):
                _copy(predictor[k], previous[k])
                _add_conjugate_product(predictor[k], factor, previous[n - k])

        # The reversed predictor changes row n alone, so a multiple of it makes up what that row lacks.
        _copy(factor, x[n])
        for k in range(n):
            _subtract_product(factor, column[n - k], y[k])
        _divide(factor, error)
        for k in range(n + 1):
            _add_conjugate_product(y[k], factor, predictor[n - k])
    return y


@step
def _subtract_product(total: Array, u: Array, v: Array) -> None:
    """Do total -= u v, for packs."""
    for lane in range(LANES):
        a, b, c, d = u[lane], u[LANES + lane], v[lane], v[LANES + lane]
        total[lane] -= a * c - b * d
        total[LANES + lane] -= a * d + b * c


@step
def _add_conjugate_product(total: Array, u: Array, v: Array) -> None:
    """Do total += u conj(v), for packs."""
    for lane in range(LANES):
        a, b, c, d = u[lane], u[LANES + lane], v[lane], v[LANES + lane]
        total[lane] += a * c + b * d
        total[LANES + lane] += b * c - a * d


@step
def _divide(pack: Array, real: Array) -> None:
    for lane in range(LANES):
        divisor = real[lane]
        pack[lane] /= divisor
        pack[LANES + lane] /= divisor


@step
def _copy(destination: Array, pack: Array) -> None:
    for k in range(2 * LANES):
        destination[k] = pack[k]


@kernel
def _solve_by_cholesky(waves: Array, weights: Array, damping: float, traces: Array) -> Array:
    """Solve (A W A* + damping) y = x for any spacing of the traces. x and y are (frequency, trace, cell)."""
    frequencies, size, cells = traces.shape
    solution = np.empty_like(traces)
    pairs = np.empty((2, size, size, waves.shape[2]), np.float32)
    matrix, y = np.empty((size, size), np.complex128), np.empty(size, np.complex128)
    for f in range(frequencies):
        _pair_waves(waves[f], pairs)
        for cell in range(cells):
            for i in range(size):
                y[i] = traces[f, i, cell]
                for j in range(i + 1):
                    real = imaginary = np.float32(0)
                    for p in range(weights.shape[1]):
                        real += weights[cell, p] * pairs[0, i, j, p]
                        imaginary += weights[cell, p] * pairs[1, i, j, p]
                    matrix[i, j] = complex(real, imaginary)
            _cholesky(matrix, damping, y)
            for i in range(size):
                solution[f, i, cell] = y[i]
    return solution


@step
def _pair_waves(waves: Array, pairs: Array) -> None:
    """Set the lower triangle of (real or imaginary, i, j, slope) to waves[i] conj(waves[j])."""
    for i in range(len(waves)):
        for j in range(i + 1):
            for p in range(waves.shape[1]):
                product = waves[i, p] * waves[j, p].conjugate()
                pairs[0, i, j, p], pairs[1, i, j, p] = product.real, product.imag


@step
def _cholesky(lower: Array, damping: float, y: Array) -> None:
    """Turn a Hermitian matrix's lower triangle into its damped factor, and a right side y into the solution."""
    for i in range(len(y)):  # The factor and the forward substitution, a row at a time.
        for j in range(i + 1):
            value = lower[i, j]
            for k in range(j):
                value -= lower[i, k] * lower[j, k].conjugate()
            if j < i:
                lower[i, j] = value * lower[j, j].real
                y[i] -= lower[i, j] * y[j]
            else:  # The diagonal is kept as its inverse.
                lower[i, i] = 1 / math.sqrt(max(value.real, 0.0) + damping)
        y[i] *= lower[i, i].real
    for i in range(len(y) - 1, -1, -1):
        for j in range(i + 1, len(y)):
            y[i] -= lower[j, i].conjugate() * y[j]
        y[i] *= lower[i, i].real


@step
def _any(values: Array) -> bool:
    if values[0] != 0:
        return True
    parts, count = values.view(np.float32), 0
    for k in range(len(parts)):  # With no early exit, the loop is vectorised.
        count += parts[k] != 0
    return count > 0


@kernel
def _windowed(spectra: Array, rows: Array, cells: Array) -> Array:
    """Return the traces of some cells, (frequency, trace, cell)."""
    windows, size = rows.shape
    firsts = np.empty(len(cells), np.uint64)
    for k, cell in enumerate(cells):
        firsts[k] = cell // windows * spectra.shape[2] + rows[cell % windows, 0]
    traces = np.empty((len(spectra), size, len(cells)), np.complex64)
    for f in range(len(spectra)):
        for i in range(size):
            shifted = spectra[f].reshape(-1)[i:]
            for k in range(len(cells)):
                traces[f, i, k] = shifted[firsts[k]]
    return traces


@kernel
def _blend_waves(coefficients: Array, waves: Array, rows: Array, tapers: Array, blended: Array) -> None:
    """Add the tapered waves of (batch, window, slope) to (batch, trace, slope).

    `waves` is (window, trace, slope), or has one window that stands for all.
    """
    batch, windows, slopes = coefficients.shape
    size, floats = rows.shape[1], np.uint64(2 * slopes)  # Unsigned indices need no test for wrapping round.
    # A wave a + ib times a coefficient s is a s + b (i s): two real products along the parts as they lie in memory.
    real, imaginary = np.empty(2 * waves.size, np.float32), np.empty(2 * waves.size, np.float32)
    for k, wave in enumerate(waves.ravel()):
        real[2 * k] = real[2 * k + 1] = wave.real
        imaginary[2 * k] = imaginary[2 * k + 1] = wave.imag
    totals, turned = blended.reshape(-1).view(np.float32), np.empty(2 * slopes, np.float32)
    for b, w in np.ndindex(batch, windows):
        if not _any(coefficients[b, w]):
            continue
        parts, layout = coefficients[b, w].view(np.float32), w if len(waves) > 1 else 0
        for p in range(slopes):
            turned[2 * p], turned[2 * p + 1] = -parts[2 * p + 1], parts[2 * p]
        for i in range(size):
            taper, own = tapers[w, i], np.uint64(layout * size + i) * floats
            trace = np.uint64(b * blended.shape[1] + rows[w, i]) * floats
            for k in range(floats):
                totals[trace + k] += taper * (real[own + k] * parts[k] + imaginary[own + k] * turned[k])
