"""The local tau-p transform of Sun and Wang (2016), and its semblance."""

import math

import numpy as np
from scipy import fft

from ..core import Array, Traces, offsets_of, one_of, whole, within
from ..core.parallel import kernel, step
from ..core.traces import SLOWEST_WATER, finite, normalised, require_traces
from ..signal.spectra import band
from ..signal.windows import overlapping
from .panel import Panel
from .plane_waves import PlaneWaves

FINER = 8  # Semblance shifts traces to within this fraction of a sample.
WAVELET_TAIL = 4  # Samples of padding beyond the largest shift, for the ripples of a shift by part of a sample.
HEADROOM = 1.1  # Frequencies are kept to this multiple of the band's upper edge, where the spectrum has not yet ended.


class LocalTauP:
    """One gather in overlapping windows of traces, each taken to tau-p about its central trace.

    `values` is (window, slope, time); `slopes` is in s/m, and `centres` holds each window's offset.

    Parameters
    ----------
    gather
        Traces with offsets, in any order.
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

    Examples
    --------
    >>> offsets = 12.5 * np.arange(31)
    >>> gather = dm.synthetic.events(offsets, [(0.2 + offsets / 2500, 1.0)], duration=0.6)
    >>> local = dm.transforms.LocalTauP(gather)
    >>> dm.scores.snr(gather.data, local.inverse(local.values)) > 30
    True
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
        if like is not None:
            require_traces(like)
        self.gather, offsets = finite(gather), offsets_of(gather)
        self.order = np.argsort(offsets, kind="stable")
        ascending = offsets[self.order]
        unit, peak = normalised(self.gather[self.order])
        spectrum = band(unit if like is None else like)
        self.period, self._highest = spectrum.period, spectrum.high

        self.waves = PlaneWaves(ascending, width, spectrum.high)
        self.slopes = self.waves.slopes
        self.centres = ascending[self.waves.rows[:, self.waves.rows.shape[1] // 2]]

        # An intercept time can lie before or after the record, by the steepest wave's delay across half a window.
        samples, dt = unit.data.shape[1], gather.dt
        longest_delay = min(np.abs(self.waves.distances).max() / SLOWEST_WATER, gather.duration)
        self.pad = math.ceil(longest_delay / dt) + WAVELET_TAIL
        self.times = gather.t0 + dt * (np.arange(samples + 2 * self.pad) - self.pad)
        self.size = fft.next_fast_len(len(self.times) + 2 * self.pad, real=True)  # So that no delay wraps round.

        stretch = samples if window == 0 else within("window", window, 8 * dt, 100, "seconds") / dt
        self.values = self._forward(unit.data, stretch=stretch, iterations=iterations, damping=damping)
        self.values *= np.float32(peak)

    def _omega(self, size: int) -> Array:
        """Return the angular frequencies that are kept, of a Fourier transform of `size` samples."""
        cycles_a_sample = min(HEADROOM * self._highest * self.gather.dt, 0.5)
        return 2 * np.pi * fft.rfftfreq(size, self.gather.dt)[: int(cycles_a_sample * size) + 1]

    def _forward(self, data: Array, *, stretch: float, iterations: int, damping: float) -> Array:
        """Cut (trace, sample) into tapered stretches of time, transform each with its own weights, and add them up."""
        columns, tapers = overlapping(data.shape[1], stretch)
        length = columns.shape[1] + 2 * self.pad
        size = fft.next_fast_len(length + self.pad, real=True)
        omega = self._omega(size)
        stretches = np.pad(data[:, columns] * tapers, ((0, 0), (0, 0), (self.pad, 0)))
        spectra = np.ascontiguousarray(fft.rfft(stretches, size)[..., : len(omega)].T)  # (frequency, stretch, trace)

        energy = None
        if self.is_sparse:
            energy = self.waves.energy(spectra, omega, whole("iterations", iterations, 1, 20), damping)
        coefficients = self.waves.solve(spectra, omega, energy, damping)

        values = np.zeros((len(self.centres), len(self.slopes), len(self.times)), np.float32)
        for first, one_stretch in zip(columns[:, 0], coefficients.transpose(1, 2, 3, 0), strict=True):
            values[..., first : first + length] += fft.irfft(one_stretch, size)[..., :length]
        return values

    def inverse(self, values: Array) -> Array:
        """Return the whole gather, (trace, sample), from an array like `values`."""
        omega = self._omega(self.size)
        coefficients = fft.rfft(values.astype(np.float32), self.size)[..., : len(omega)]
        if not self.is_sparse:
            coefficients = coefficients * self._rho_filter(omega)
        spectra = self.waves.spectra(coefficients.transpose(2, 0, 1).astype(np.complex64, order="C"), omega)
        padded = fft.irfft(spectra.T, self.size)
        return padded[np.argsort(self.order), self.pad : len(self.times) - self.pad]

    def _rho_filter(self, omega: Array) -> Array:
        """Return omega dx dp / 2 pi, which undoes the blur of a slant stack and its adjoint."""
        traces = self.waves.rows.shape[1]
        spacing = self.waves.span / max(traces - 1, 1)
        slope_step = self.slopes[1] - self.slopes[0]
        at_zero_frequency = 1 / (len(self.slopes) * traces)  # There every slope holds the sum of every trace.
        return np.maximum(omega * spacing * slope_step / (2 * np.pi), at_zero_frequency)

    def semblance(self, gather: Traces, *, smoothing: float = 1.0, noise_floor: float = 1e-3) -> Array:
        """Return equation 14 for this gather or one like it, with both sums smoothed over `smoothing` periods.

        Semblance ignores amplitude, so `noise_floor` times the gather's mean is added to the denominator:
        otherwise the faintest coherent noise would count as an event.
        """
        unit, _ = normalised(finite(gather)[self.order])
        data = np.pad(unit.data, ((0, 0), (self.pad, self.pad)))
        delays = self.slopes[None, :, None] * self.waves.distances[:, None] / self.gather.dt  # (window, slope, trace)
        return _semblance(
            phases=self._between_samples(data),
            rows=self.waves.rows,
            shifts=(FINER * delays).round().astype(int),
            half=round(smoothing * self.period / self.gather.dt / 2),
            floor=noise_floor * float(np.mean(data**2)) + 1e-30,
        )

    def _between_samples(self, data: Array) -> Array:
        """Return the traces at times t + phase / FINER as (trace, phase, t), so that a shifted trace is contiguous."""
        fine = FINER * fft.irfft(fft.rfft(data, self.size), FINER * self.size)[:, : FINER * data.shape[1]]
        return np.ascontiguousarray(fine.reshape(len(data), -1, FINER).transpose(0, 2, 1))

    def panel(self, offset: float, values: Array | None = None) -> Panel:
        """Return the window nearest an offset, of `values` or an array like it, for drawing."""
        chosen = (self.values if values is None else values)[np.abs(self.centres - offset).argmin()]
        return Panel(chosen, 1000 * self.slopes, self.times, ("Slope (s/km)", "Intercept time (s)"))


@step
def _semblance_ratio(stack_power: float, trace_power: float, traces: int) -> float:
    """Return C = (sum of d)^2 / (N sum of d^2): equation 14."""
    return stack_power / (traces * trace_power)


@kernel
def _semblance(phases: Array, rows: Array, shifts: Array, half: int, floor: float) -> Array:
    """Return (window, slope, time), with sums over `half` samples each way and `floor` added to every d^2."""
    windows, slopes, traces = shifts.shape
    semblance = np.empty((windows, slopes, phases.shape[2]), np.float32)
    noise_power = floor * traces * (2 * half + 1)
    for w, p in np.ndindex(windows, slopes):
        stack, squares = _sums_along_slope(phases, rows[w], shifts[w, p])
        stack_power, trace_power = _running_sum(stack * stack, half), _running_sum(squares, half)
        for t in range(len(stack)):
            ratio = _semblance_ratio(stack_power[t], trace_power[t] + noise_power, traces)
            semblance[w, p, t] = min(ratio, 1.0)  # Rounding can take it past 1 where the traces are silent.
    return semblance


@step
def _sums_along_slope(phases: Array, rows: Array, shifts: Array) -> tuple[Array, Array]:
    """Return the sums over a window's traces of d(tau + p x) and of its square, at every tau."""
    size = phases.shape[2]
    stack, squares = np.zeros(size, np.float32), np.zeros(size, np.float32)
    for k in range(len(rows)):
        samples, phase = divmod(shifts[k], FINER)
        shifted = phases[rows[k], phase, max(samples, 0) :]
        own_stack, own_squares = stack[max(-samples, 0) :], squares[max(-samples, 0) :]
        for t in range(size - abs(samples)):
            own_stack[t] += shifted[t]
            own_squares[t] += shifted[t] * shifted[t]
    return stack, squares


@step
def _running_sum(powers: Array, half: int) -> Array:
    """Return the sums from t - half to t + half."""
    sums, total = np.empty(len(powers)), 0.0
    for t in range(-half, len(powers)):
        if t + half < len(powers):
            total += powers[t + half]
        if t > half:
            total -= powers[t - half - 1]
        if t >= 0:
            sums[t] = max(total, 0.0)  # What is taken away can exceed what was added, by rounding.
    return sums
