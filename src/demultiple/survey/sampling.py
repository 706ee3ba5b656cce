"""The times and frequencies on which a prediction works."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from ..core.arrays import Array
from ..core.checks import InputError, one_of
from ..core.traces import Traces
from ..signal.shifts import WHOLE, delayed
from ..signal.spectra import band

SOURCES = ("line", "point")
FEWEST_SAMPLES = 8
BEYOND_BAND = 1.05  # Frequencies are kept to this multiple of the band's top, so that its edge is not cut.


@dataclass(frozen=True, eq=False)
class Sampling:
    """Time from the instant of the shot, since a convolution adds traveltimes; and the frequencies that hold signal.

    Attributes
    ----------
    skipped
        The samples between the shot and the start of the record. It is negative if the record starts first, and need
        not be whole.
    recorded
        The samples in a recorded trace.
    size
        Of the Fourier transform, padded so that what convolutions delay does not wrap round.
    omega
        The angular frequencies that are kept.
    period, highest
        The period at the centre of the band in seconds, and the band's top in hertz.
    """

    dt: float
    times: Array
    skipped: float
    recorded: int
    size: int
    omega: Array
    period: float
    highest: float

    @classmethod
    def of(cls, traces: Traces, *, lag: float, max_frequency: float | None = None) -> "Sampling":
        """`lag` is the longest delay that convolutions will add, as a share of the record's last time."""
        skipped = traces.t0 / traces.dt
        count = math.ceil(skipped - WHOLE) + traces.data.shape[1]
        if count < FEWEST_SAMPLES:
            raise InputError(f"Prediction needs samples after the shot; got {traces}.")
        signal = band(traces)
        padding = lag * traces.times[-1] + 2 * signal.period
        size = fft.next_fast_len(count + math.ceil(padding / traces.dt), real=True)
        frequencies = fft.rfftfreq(size, traces.dt)
        limit = math.inf if max_frequency is None else max(max_frequency, frequencies[2])
        return cls(
            dt=traces.dt,
            times=traces.dt * np.arange(count, dtype=np.float32),
            skipped=skipped,
            recorded=traces.data.shape[1],
            size=size,
            omega=2 * np.pi * frequencies[frequencies <= min(BEYOND_BAND * signal.high, limit)],
            period=signal.period,
            highest=min(signal.high, limit),
        )

    def coarsest(self) -> "Sampling":
        """Return the same frequencies, on the fewest samples that hold them. `in_time` then has another scale."""
        size = min(fft.next_fast_len(2 * len(self.omega), real=True), self.size)
        dt = self.dt * self.size / size
        return replace(self, dt=dt, size=size, times=dt * np.arange(int(self.times[-1] / dt) + 1, dtype=np.float32))

    def from_shot(self, data: Array) -> Array:
        """Return recorded traces on `times`."""
        return delayed(data, np.full(len(data), self.skipped), len(self.times)) if self.skipped else data

    def as_recorded(self, samples: Array) -> Array:
        """Undo `from_shot`."""
        return delayed(samples, np.full(len(samples), -self.skipped), self.recorded) if self.skipped else samples

    def spectra(self, samples: Array) -> Array:
        """Return (frequency, trace) from (trace, time)."""
        return np.ascontiguousarray(fft.rfft(samples, self.size)[:, : len(self.omega)].T, np.complex64)

    def in_time(self, spectra: Array) -> Array:
        """Return (trace, time) from (frequency, trace)."""
        padded = np.zeros((spectra.shape[1], self.size // 2 + 1), np.complex64)
        padded[:, : len(spectra)] = spectra.T
        return fft.irfft(padded, self.size, overwrite_x=True)[:, : len(self.times)]

    def in_time_adjoint(self, samples: Array) -> Array:
        """Return the adjoint of `in_time`, which counts every frequency twice, but for zero and Nyquist's."""
        is_paired = (self.omega > 0) & (self.omega < 0.99999 * np.pi / self.dt)
        return self.spectra(samples) * (np.where(is_paired, 2, 1) / self.size).astype(np.float32)[:, None]

    def spreading(self, source: str) -> Array:
        """Return the gain that makes the amplitudes of a "point" source those of a "line", as 2D prediction needs."""
        if source == "point":
            return np.sqrt(np.maximum(self.times, np.float32(self.period)))
        return np.ones_like(self.times)


def sources_to_try(source: str | None) -> tuple[str, ...]:
    """Return the kind of source that was given, or else both."""
    return SOURCES if source is None else (one_of("source", source, SOURCES),)
