"""Spectra, and the band from which the methods take their defaults."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ..core import Array, Traces, within
from ..core.arrays import thinned
from ..core.traces import finite, normalised

SWELL = 5.0  # Hertz. The sea's own noise lies below this, at any scale of survey.

SAMPLED_TRACES = 24  # About so many give a gather's band.
TAPERS = 20  # The taper at each end of a trace fits so many times into it.
LEAST_SIGNAL = 0.1  # Of the power. With less above the floor of noise, the spectrum is flat.


class Band(NamedTuple):
    """Where the signal is, in hertz."""

    low: float
    centre: float
    high: float

    @property
    def period(self) -> float:
        """Of the centre, in seconds. The cap keeps swell noise from setting the size of every window."""
        return 1 / max(self.centre, SWELL)


def spectrum(traces: Traces) -> tuple[Array, Array]:
    """Find the mean amplitude spectrum of some traces.

    Parameters
    ----------
    traces
        Any traces.

    Returns
    -------
    frequencies, amplitudes
        Hertz, from zero to Nyquist's frequency; and the root-mean-square amplitude of the traces at each.

    Examples
    --------
    >>> hum = dm.Traces(np.sin(2 * np.pi * 50 * 0.004 * np.arange(250)), dt=0.004)
    >>> frequencies, amplitudes = dm.signal.spectrum(hum)
    >>> float(frequencies[amplitudes.argmax()])
    50.0
    """
    unit, peak = normalised(finite(traces))
    power = (np.abs(fft.rfft(unit.data)) ** 2).mean(axis=0, dtype=float)
    return fft.rfftfreq(traces.data.shape[1], traces.dt), peak * np.sqrt(power)


def autocorrelation(traces: Traces, max_lag: float) -> Traces:
    """Correlate each trace with itself. Ringing shows as peaks at the water's period, of alternating sign.

    Parameters
    ----------
    traces
        Any traces.
    max_lag
        The longest lag, in seconds.

    Returns
    -------
    Traces
        The autocorrelations from zero lag on, at which each is 1.

    Examples
    --------
    >>> ringing = dm.Traces([1, 0, 0, -0.5, 0, 0], dt=0.004)
    >>> round(float(dm.signal.autocorrelation(ringing, max_lag=0.012).data[0, 3]), 2)
    -0.4
    """
    traces = finite(traces)
    size = fft.next_fast_len(2 * traces.data.shape[1], real=True)
    lags = fft.irfft(np.abs(fft.rfft(normalised(traces)[0].data, size)) ** 2, size)
    lags = lags[:, : min(round(within("max_lag", max_lag, 0, 100, "seconds") / traces.dt) + 1, traces.data.shape[1])]
    return replace(traces, data=lags / np.maximum(lags[:, :1], 1e-30), t0=0.0)


def band(traces: Traces, tail: float = 1e-5) -> Band:
    """Return the band that leaves out a share `tail` of the signal's power at each end.

    A flat floor of noise does not count as signal.
    """
    rows = traces.data[thinned(len(traces), to=SAMPLED_TRACES)]
    if not rows.any():
        rows = traces.data
    size = fft.next_fast_len(max(rows.shape[1], 64), real=True)
    rise = np.minimum(np.arange(1, rows.shape[1] + 1) / max(rows.shape[1] / TAPERS, 1), 1).astype(np.float32)
    spectra = fft.rfft(rows / max(np.abs(rows).max(), 1e-37) * (rise * rise[::-1]) ** 2, size)
    frequencies = fft.rfftfreq(size, traces.dt)
    power = uniform_filter1d((np.abs(spectra) ** 2).mean(axis=0, dtype=float), max(1, size // 100))
    signal = np.maximum(power - 2 * _lowest_decile(power), 0)
    if signal.sum() < LEAST_SIGNAL * power.sum() or not signal.any():  # Spikes, or noise alone.
        signal = np.ones_like(power)
    low, centre, high = np.interp([tail, 0.5, 1 - tail], signal.cumsum() / signal.sum(), frequencies)
    return Band(max(low, frequencies[1]), max(centre, frequencies[2]), max(high, frequencies[4]))


def wavelet_period(gather: Traces) -> float:
    """Return the central period of a gather as it was recorded, which loud traces, spikes and swell do not sway."""
    rows = gather.data[thinned(len(gather), to=SAMPLED_TRACES)]
    rows = rows / np.maximum(np.abs(rows).max(axis=1, keepdims=True), np.float32(1e-37))
    signal = band(Traces(rows, gather.dt))
    if signal.centre < 2 * SWELL and rows.shape[1] > 1:  # A difference sheds swell.
        signal = band(Traces(np.diff(rows, axis=1), gather.dt))
    return signal.period


def _lowest_decile(values: Array) -> float:
    """Return np.quantile(values, 0.1), without its overhead, which counts when every gather asks for its band."""
    return float(np.interp(0.1 * (len(values) - 1), np.arange(len(values)), np.sort(values)))


def analytic(data: Array) -> Array:
    """Return traces plus i times their Hilbert transform. Importing SciPy's would add a second to every command."""
    size = data.shape[-1]
    spectra = fft.rfft(data)
    spectra[..., 1 : (size + 1) // 2] *= 2
    return fft.ifft(spectra, size)


def phasors(phase: Array) -> Array:
    """Return exp(-i phase). NumPy's single-precision cosine and sine are many times faster than its complex exp."""
    negative = np.negative(phase, dtype=np.float32)
    factors = np.empty(negative.shape, np.complex64)
    factors.real, factors.imag = np.cos(negative), np.sin(negative)
    return factors
