"""The local tau-p transform of Sun and Wang (2016), equations 1-7."""

import math
from typing import Any

import numpy as np
from numba import prange
from scipy import fft

from ..checks import one_of, whole, within
from ..compiled import kernel
from ..gathers import finite, normalised
from ..headers import Array
from ..signal.spectra import band
from ..signal.windows import overlapping
from ..traces import Traces, offsets_of
from .panel import Panel

SLOWEST = 1400.0  # m/s: no event in a marine record is steeper.
FINER = 8  # Semblance shifts traces to within this fraction of a sample.


class PlaneWaves:
    """Overlapping windows along ascending positions, each a sum of plane waves exp(-i omega p (x - centre)).

    Spectra are (frequency, batch, trace) and coefficients are (frequency, batch, window, slope).
    """

    def __init__(self, x: Array, traces: int, highest: float) -> None:
        self.rows, self.tapers = overlapping(len(x), whole("traces", traces, 3, 101))
        self.distances = x[self.rows] - x[self.rows[:, self.rows.shape[1] // 2]][:, None]
        self.width = float(np.median(np.ptp(self.distances, axis=1)))
        half = int(np.clip(math.ceil(2 * self.width * highest / SLOWEST), 6, 60))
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


class LocalTauP:
    """One gather in overlapping windows of traces, each taken to tau-p about its central trace.

    `values` is (window, slope, time); `slopes` is in s/m, and `centres` holds each window's offset.

    Parameters
    ----------
    traces
        The width of a window.
    method
        "slant" is the slant stack with a rho filter to go back. "sparse" is the paper's least squares,
        weighted by the slant stack's energy at each slope.
    iterations
        How many times the weights are computed, each from the last solution. The paper has 1.
    window
        Give each stretch of this many seconds its own weights. The paper has None: whole traces.
    damping
        Lambda, as a share of the sum of the weights.
    like
        Another gather, whose spectrum sets the band and the slopes, so that the two share their axes.
    """

    def __init__(
        self,
        gather: Traces,
        *,
        traces: int = 11,
        method: str = "sparse",
        iterations: int = 1,
        window: float | None = None,
        damping: float = 1e-3,
        like: Traces | None = None,
    ) -> None:
        self.is_sparse = one_of("method", method, ("sparse", "slant")) == "sparse"
        within("damping", damping, 1e-5, 100)
        self.gather, x = finite(gather), offsets_of(gather)
        self.order = np.argsort(x, kind="stable")
        unit, peak = normalised(self.gather[self.order])
        _, centre, highest = band(unit if like is None else like)
        self.waves = PlaneWaves(x[self.order], traces, highest)
        self.slopes, self.period = self.waves.slopes, 1 / centre
        self.centres = x[self.order][self.waves.rows[:, self.waves.rows.shape[1] // 2]]
        samples, dt = unit.data.shape[1], gather.dt
        self.pad = math.ceil(min(np.abs(self.waves.distances).max() / SLOWEST, gather.duration) / dt) + 4
        self.size = fft.next_fast_len(samples + 4 * self.pad, real=True)
        self.times = gather.t0 + dt * (np.arange(samples + 2 * self.pad) - self.pad)
        self._omega = lambda size: 2 * np.pi * fft.rfftfreq(size, dt)[: int(min(1.1 * highest * dt, 0.5) * size) + 1]

        span = samples if window is None else within("window", window, 8 * dt, 100, "seconds") / dt
        columns, tapers = overlapping(samples, span)
        length = columns.shape[1] + 2 * self.pad
        size = fft.next_fast_len(length + self.pad, real=True)
        omega = self._omega(size)
        pieces = np.pad(unit.data[:, columns] * tapers, ((0, 0), (0, 0), (self.pad, 0)))
        spectra = fft.rfft(pieces, size)[..., : len(omega)].T
        energy = (
            self.waves.energy(spectra, omega, whole("iterations", iterations, 1, 20), damping)
            if self.is_sparse
            else None
        )
        solved = fft.irfft(self.waves.solve(spectra, omega, energy, damping).transpose(1, 2, 3, 0), size)
        self.values = np.zeros((*solved.shape[1:3], len(self.times)), np.float32)
        for first, piece in zip(columns[:, 0], solved, strict=True):
            self.values[..., first : first + length] += np.float32(peak) * piece[..., :length]

    def inverse(self, values: Array) -> Array:
        """Return the whole gather, (trace, sample), from an array like `values`."""
        omega = self._omega(self.size)
        coefficients = fft.rfft(values.astype(np.float32), self.size)[..., : len(omega)].transpose(2, 0, 1)[:, None]
        if not self.is_sparse:
            spacing = self.waves.width / max(self.waves.rows.shape[1] - 1, 1)
            rho = np.maximum(
                omega * spacing * (self.slopes[1] - self.slopes[0]) / (2 * np.pi),
                1 / len(self.slopes) / self.waves.rows.shape[1],
            )
            coefficients = coefficients * rho[:, None, None, None]
        spectra = self.waves.at_traces(np.ascontiguousarray(coefficients, np.complex64), omega, summed=True)[:, 0]
        return fft.irfft(spectra.T, self.size)[np.argsort(self.order), self.pad : len(self.times) - self.pad]

    def semblance(self, gather: Traces, smoothing: float = 1.0, floor: float = 1e-3) -> Array:
        """Return equation 14 for this gather or one like it, with both sums smoothed over `smoothing` periods.

        Semblance ignores amplitude, so `floor` times the gather's mean is added to the denominator:
        otherwise the faintest coherent noise would count as an event.
        """
        data = np.pad(normalised(finite(gather)[self.order])[0].data, ((0, 0), (self.pad,) * 2))
        fine = fft.irfft(fft.rfft(data, self.size), FINER * self.size)[:, : FINER * data.shape[1]] * FINER
        shifts = self.slopes[None, :, None] * self.waves.distances[:, None] / self.gather.dt
        half = round(smoothing * self.period / self.gather.dt / 2)
        # Sample FINER t + phase is at [phase, t], so that every shifted trace is contiguous.
        phases = np.ascontiguousarray(fine.reshape(len(data), -1, FINER).transpose(0, 2, 1))
        return _semblance(
            phases, self.waves.rows, (FINER * shifts).round().astype(int), half, floor * float(np.mean(data**2)) + 1e-30
        )

    def panel(self, offset: float, values: Array | None = None) -> Panel:
        """Return the window nearest an offset, of `values` or an array like it, for drawing."""
        chosen = (self.values if values is None else values)[np.abs(self.centres - offset).argmin()]
        return Panel(chosen, 1000 * self.slopes, self.times, ("Slope (s/km)", "Intercept time (s)"))


@kernel
def _solve(
    spectra: Array, omega: Array, rows: Array, distances: Array, slopes: Array, weights: Array, damping: float
) -> Array:
    """Equation 7 in its smaller form, s = W A* (A W A* + lambda)^-1 x with W = 1 / R. No weights: s = A* x."""
    windows, size = rows.shape
    result = np.zeros((len(omega), spectra.shape[1], windows, len(slopes)), np.complex64)
    for job in prange(len(omega) * windows):
        f, w = job // windows, job % windows
        waves = np.exp(-1j * omega[f] * np.outer(distances[w], slopes)).astype(np.complex64)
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
    for f in prange(len(omega)):
        for w in range(len(rows)):
            waves = np.exp(-1j * omega[f] * np.outer(distances[w], slopes)).astype(np.complex64)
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


@kernel
def _semblance(phases: Array, rows: Array, shifts: Array, half: int, floor: float) -> Array:
    size, count = phases.shape[2], rows.shape[1]
    result = np.zeros((len(rows), shifts.shape[1], size), np.float32)
    for w in prange(len(rows)):
        for p in range(shifts.shape[1]):
            total, power = np.zeros(size, np.float32), np.zeros(size, np.float32)
            for k in range(count):
                whole_shift, trace = shifts[w, p, k] // FINER, phases[rows[w, k], shifts[w, p, k] % FINER]
                for t in range(max(-whole_shift, 0), min(size - whole_shift, size)):
                    total[t] += trace[t + whole_shift]
                    power[t] += trace[t + whole_shift] ** 2
            above, below = 0.0, 0.0
            for t in range(-half, size):
                if t + half < size:
                    above, below = above + total[t + half] ** 2, below + power[t + half]
                if t > half:
                    above, below = above - total[t - half - 1] ** 2, below - power[t - half - 1]
                if t >= 0:
                    result[w, p, t] = min(
                        max(above, 0.0) / (count * (max(below, 0.0) + count * (2 * half + 1) * floor)), 1.0
                    )
    return result
