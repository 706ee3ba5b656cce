"""Local plane waves in overlapping windows: Sun and Wang's equations 1-7, a frequency at a time."""

import math
from typing import Any

import numpy as np

from ..core.array import Array
from ..core.checks import whole
from ..core.compiled import kernel, step
from ..signal.windows import overlapping

SLOWEST = 1400.0  # m/s: no event in a marine record is steeper.


class PlaneWaves:
    """Overlapping windows along ascending positions, each a sum of plane waves exp(-i omega p (x - centre)).

    Spectra are (frequency, batch, trace) and coefficients are (frequency, batch, window, slope).
    """

    def __init__(self, x: Array, width: int, highest: float) -> None:
        self.rows, self.tapers = overlapping(len(x), whole("width", width, 3, 101))
        self.distances = x[self.rows] - x[self.rows[:, self.rows.shape[1] // 2]][:, None]
        self.span = float(np.median(np.ptp(self.distances, axis=1)))
        half = int(np.clip(math.ceil(2 * self.span * highest / SLOWEST), 6, 60))
        self.slopes = np.linspace(-1, 1, 2 * half + 1) / SLOWEST

    def solve(self, spectra: Array, omega: Array, energy: Array | None = None, damping: float = 1e-3) -> Array:
        """Return the slant stack, or with `energy` (batch, window, slope) the solution of equation 7."""
        if energy is None:
            weights: Array = np.empty((0, 0, 0), np.float32)
        else:
            weights = np.sqrt(energy) + 1e-20
            weights = (weights / weights.sum(axis=2, keepdims=True)).astype(np.float32)
        return _solve(
            np.ascontiguousarray(spectra, np.complex64), omega, self.rows, self.distances, self.slopes, weights, damping
        )

    def energy(self, spectra: Array, omega: Array, iterations: int = 1, damping: float = 1e-3) -> Array:
        """Return e of equation 4: from the slant stack, then from each sparse solution in turn."""
        energy: Any = None
        parts = np.array_split(np.arange(len(omega)), 1 + len(omega) * spectra[0].size // 2**19)
        for _ in range(iterations):
            energy = sum(
                (np.abs(self.solve(spectra[part], omega[part], energy, damping)) ** 2).sum(axis=0) for part in parts
            )
        return np.asarray(energy)

    def at_traces(self, coefficients: Array, omega: Array, *, summed: bool) -> Array:
        """Blend the windows at each trace: (frequency, batch, trace, slope), or the sum over slopes."""
        waves = _spread(coefficients, omega, self.rows, self.distances, self.slopes, self.tapers, summed)
        return waves[..., 0] if summed else waves


@step
def _waves(omega: float, distances: Array, slopes: Array) -> Array:
    """Return A: exp(-i omega p x) as (trace, slope). The slopes are evenly spaced, so each follows from the last."""
    waves = np.empty((len(distances), len(slopes)), np.complex64)
    for i, x in enumerate(distances):
        wave, turn = np.exp(-1j * omega * x * slopes[0]), np.exp(-1j * omega * x * (slopes[1] - slopes[0]))
        for p in range(len(slopes)):
            waves[i, p] = wave
            wave *= turn
    return waves


@kernel
def _solve(
    spectra: Array, omega: Array, rows: Array, distances: Array, slopes: Array, weights: Array, damping: float
) -> Array:
    """Equation 7 in its smaller form, s = W A* (A W A* + lambda)^-1 x with W = 1 / R. No weights: s = A* x."""
    windows, size = rows.shape
    result = np.zeros((len(omega), spectra.shape[1], windows, len(slopes)), np.complex64)
    for job in range(len(omega) * windows):
        f, w = job // windows, job % windows
        waves = _waves(omega[f], distances[w], slopes)
        pairs = np.empty((2, size * (size + 1) // 2, len(slopes)), np.float32)
        if len(weights):
            for i in range(size):
                for j in range(i + 1):
                    for p in range(len(slopes)):
                        product = waves[i, p] * waves[j, p].conjugate()
                        pairs[0, i * (i + 1) // 2 + j, p], pairs[1, i * (i + 1) // 2 + j, p] = (
                            product.real,
                            product.imag,
                        )
        lower, y = np.empty((size, size), np.complex128), np.empty(size, np.complex128)
        for b in range(spectra.shape[1]):
            is_empty = True
            for i in range(size):
                y[i] = spectra[f, b, rows[w, i]]
                is_empty = is_empty and y[i] == 0
            if is_empty:
                continue
            if len(weights):
                for i in range(size):  # Cholesky's factor, and the forward substitution, a row at a time.
                    for j in range(i + 1):
                        real, imag, k = np.float32(0), np.float32(0), i * (i + 1) // 2 + j
                        for p in range(len(slopes)):
                            real += weights[b, w, p] * pairs[0, k, p]
                            imag += weights[b, w, p] * pairs[1, k, p]
                        value = complex(real, imag)
                        for k in range(j):
                            value -= lower[i, k] * lower[j, k].conjugate()
                        if j < i:
                            lower[i, j] = value * lower[j, j].real
                            y[i] -= lower[i, j] * y[j]
                        else:  # The diagonal is kept as its inverse.
                            lower[i, i] = 1 / math.sqrt(max(value.real, 0.0) + damping)
                    y[i] *= lower[i, i].real
                for i in range(size - 1, -1, -1):
                    for j in range(i + 1, size):
                        y[i] -= lower[j, i].conjugate() * y[j]
                    y[i] *= lower[i, i].real
            out = result[f, b, w]
            for i in range(size):
                single = np.complex64(y[i])
                for p in range(len(slopes)):
                    out[p] += waves[i, p].conjugate() * single
            if len(weights):
                for p in range(len(slopes)):
                    out[p] *= weights[b, w, p]
    return result


@kernel
def _spread(
    coefficients: Array, omega: Array, rows: Array, distances: Array, slopes: Array, tapers: Array, summed: bool
) -> Array:
    result = np.zeros((len(omega), coefficients.shape[1], rows.max() + 1, 1 if summed else len(slopes)), np.complex64)
    for f in range(len(omega)):
        for w in range(len(rows)):
            waves = _waves(omega[f], distances[w], slopes)
            for i in range(len(waves)):
                waves[i] *= tapers[w, i]
            for b in range(coefficients.shape[1]):
                sizes = coefficients[f, b, w]
                if not sizes.any():
                    continue
                for i in range(len(waves)):
                    out, wave = result[f, b, rows[w, i]], waves[i]
                    if summed:
                        total = np.complex64(0)
                        for p in range(len(slopes)):
                            total += wave[p] * sizes[p]
                        out[0] += total
                    else:
                        for p in range(len(slopes)):
                            out[p] += wave[p] * sizes[p]
    return result
