"""The local tau-p transform of Sun and Wang (2016), and its semblance."""

import math

import numpy as np
from scipy import fft

from ..core.array import Array
from ..core.checks import one_of, whole, within
from ..core.compiled import kernel
from ..core.gathers import finite, normalised
from ..core.traces import Traces, offsets_of
from ..signal.spectra import band
from ..signal.windows import overlapping
from .panel import Panel
from .plane_waves import SLOWEST, PlaneWaves

FINER = 8  # Semblance shifts traces to within this fraction of a sample.


class LocalTauP:
    """One gather in overlapping windows of traces, each taken to tau-p about its central trace.

    `values` is (window, slope, time); `slopes` is in s/m, and `centres` holds each window's offset.

    Parameters
    ----------
    width
        Of a window, in traces.
    method
        "slant" is the slant stack with a rho filter to go back. "sparse" is the paper's least squares,
        weighted by the slant stack's energy at each slope.
    iterations
        How many times the weights are computed, each from the last solution. The paper has 1.
    window
        Give each stretch of this many seconds its own weights. The paper has 0: whole traces.
    damping
        Lambda, as a share of the sum of the weights.
    like
        Another gather, whose spectrum sets the band and the slopes, so that the two share their axes.
    """

    def __init__(
        self,
        gather: Traces,
        *,
        width: int = 11,
        method: str = "sparse",
        iterations: int = 1,
        window: float = 0,
        damping: float = 1e-3,
        like: Traces | None = None,
    ) -> None:
        self.is_sparse = one_of("method", method, ("sparse", "slant")) == "sparse"
        within("damping", damping, 1e-5, 100)
        self.gather, x = finite(gather), offsets_of(gather)
        self.order = np.argsort(x, kind="stable")
        unit, peak = normalised(self.gather[self.order])
        found = band(unit if like is None else like)
        highest = found.high
        self.waves = PlaneWaves(x[self.order], width, highest)
        self.slopes, self.period = self.waves.slopes, found.period
        self.centres = x[self.order][self.waves.rows[:, self.waves.rows.shape[1] // 2]]
        samples, dt = unit.data.shape[1], gather.dt
        self.pad = math.ceil(min(np.abs(self.waves.distances).max() / SLOWEST, gather.duration) / dt) + 4
        self.size = fft.next_fast_len(samples + 4 * self.pad, real=True)
        self.times = gather.t0 + dt * (np.arange(samples + 2 * self.pad) - self.pad)
        self._omega = lambda size: 2 * np.pi * fft.rfftfreq(size, dt)[: int(min(1.1 * highest * dt, 0.5) * size) + 1]

        span = samples if window == 0 else within("window", window, 8 * dt, 100, "seconds") / dt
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
            spacing = self.waves.span / max(self.waves.rows.shape[1] - 1, 1)
            rho = np.maximum(
                omega * spacing * (self.slopes[1] - self.slopes[0]) / (2 * np.pi),
                1 / len(self.slopes) / self.waves.rows.shape[1],
            )
            coefficients = coefficients * rho[:, None, None, None]
        spectra = self.waves.at_traces(np.ascontiguousarray(coefficients, np.complex64), omega, summed=True)[:, 0]
        return fft.irfft(spectra.T, self.size)[np.argsort(self.order), self.pad : len(self.times) - self.pad]

    def semblance(self, gather: Traces, *, smoothing: float = 1.0, noise_floor: float = 1e-3) -> Array:
        """Return equation 14 for this gather or one like it, with both sums smoothed over `smoothing` periods.

        Semblance ignores amplitude, so `noise_floor` times the gather's mean is added to the denominator:
        otherwise the faintest coherent noise would count as an event.
        """
        data = np.pad(normalised(finite(gather)[self.order])[0].data, ((0, 0), (self.pad,) * 2))
        fine = fft.irfft(fft.rfft(data, self.size), FINER * self.size)[:, : FINER * data.shape[1]] * FINER
        shifts = self.slopes[None, :, None] * self.waves.distances[:, None] / self.gather.dt
        half = round(smoothing * self.period / self.gather.dt / 2)
        # Sample FINER t + phase is at [phase, t], so that every shifted trace is contiguous.
        phases = np.ascontiguousarray(fine.reshape(len(data), -1, FINER).transpose(0, 2, 1))
        return _semblance(
            phases,
            self.waves.rows,
            (FINER * shifts).round().astype(int),
            half,
            noise_floor * float(np.mean(data**2)) + 1e-30,
        )

    def panel(self, offset: float, values: Array | None = None) -> Panel:
        """Return the window nearest an offset, of `values` or an array like it, for drawing."""
        chosen = (self.values if values is None else values)[np.abs(self.centres - offset).argmin()]
        return Panel(chosen, 1000 * self.slopes, self.times, ("Slope (s/km)", "Intercept time (s)"))


@kernel
def _semblance(phases: Array, rows: Array, shifts: Array, half: int, floor: float) -> Array:
    size, count = phases.shape[2], rows.shape[1]
    result = np.zeros((len(rows), shifts.shape[1], size), np.float32)
    for w in range(len(rows)):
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
