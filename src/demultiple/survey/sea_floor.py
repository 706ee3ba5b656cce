"""Following the sea floor along a section: a single-channel line, a near-trace gather or a stack."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from ..core.arrays import Array
from ..core.gathers import normalised
from ..core.traces import Traces
from ..signal.resample import resample
from ..signal.spectra import analytic, band

STRONG = 0.25  # Of a trace's greatest envelope: its first break.
NEIGHBOURS = 9  # Traces whose median overrules a pick that strays, as on a burst of noise.
LEVEL = 0.1  # Periods by which a direct wave's time wanders along a line.
FADED, DIRECT_PERIODS = 0.05, 2.5  # A direct wave is over at this share of its peak, or so many periods after it.
DELAYS = np.linspace(-0.5, 2.5, 61)  # Periods by which a wavelet's peak may lag its traveltime.
CLEAR_MULTIPLE = 0.5  # A correlation between the floor's echo and its multiple that beds seldom give by chance.
CORRELATED_TRACES = 200


class _Multiple(NamedTuple):
    """How well an arrival correlates with its own first multiple, and the wavelet's delay with which it does."""

    correlation: float
    delay: float


def floor_along(section: Traces, *, water_velocity: float = 1500.0) -> Array:
    """Return the traveltime of the sea floor's echo on each trace of a section, in seconds from the shot.

    The floor is the first strong arrival, unless that is the direct wave, which is level and has no multiple.
    If the floor's multiple is clear, its time shows how far the wavelet's peak lags the traveltime, and that lag is
    taken off. Traces must be in order along the line. Dead ones are interpolated.
    """
    live = np.flatnonzero(section.data.any(axis=1))
    if not len(live):
        return np.full(len(section), section.times[-1])
    traces = normalised(section[live])[0]
    period, envelopes = band(traces).period, np.abs(analytic(traces.data))
    direct_times = np.zeros(len(live)) if traces.offsets is None else np.abs(traces.offsets) / water_velocity

    peaks = _first_arrival(traces, envelopes, period)
    multiple = _multiple_of(traces, peaks, direct_times, period)
    if _is_level(peaks, period) and multiple.correlation < CLEAR_MULTIPLE:
        next_peaks = _first_arrival(traces, envelopes * _after(traces, envelopes, np.median(peaks), period), period)
        next_multiple = _multiple_of(traces, next_peaks, direct_times, period)
        is_early = np.median(peaks - direct_times) < DIRECT_PERIODS * period
        if is_early or not _is_level(next_peaks, period) or next_multiple.correlation > CLEAR_MULTIPLE:
            peaks, multiple = next_peaks, next_multiple
    delay = multiple.delay if multiple.correlation > CLEAR_MULTIPLE else 0.0
    return np.interp(np.arange(len(section)), live, np.maximum(peaks - delay, section.dt))


def _is_level(times: Array, period: float) -> bool:
    return bool(np.median(np.abs(times - np.median(times))) < LEVEL * period)


def _after(traces: Traces, envelopes: Array, peak: float, period: float) -> Array:
    """Say at which times a level arrival has faded."""
    usual = np.median(envelopes, axis=0)
    has_faded = (traces.times > peak) & (usual < FADED * np.interp(peak, traces.times, usual))
    return np.logical_or.accumulate(has_faded | (traces.times > peak + DIRECT_PERIODS * period))


def _first_arrival(traces: Traces, envelopes: Array, period: float) -> Array:
    """Return the time on each trace at which the first strong arrival peaks."""
    mixed = uniform_filter1d(envelopes / np.maximum(envelopes.max(axis=1, keepdims=True), 1e-30), 3, axis=0)
    has_broken = np.logical_or.accumulate(mixed > STRONG * mixed.max(axis=1, keepdims=True), axis=1)
    is_falling = np.diff(mixed, append=0) < 0
    peaks = traces.times[(has_broken & is_falling).argmax(axis=1)]
    usual = median_filter(peaks, NEIGHBOURS, mode="mirror")
    return _aligned(traces, np.where(np.abs(peaks - usual) < period / 2, peaks, usual), period)


def _aligned(traces: Traces, peaks: Array, period: float) -> Array:
    """Refine picks by correlation with their mean wavelet, which beds just under the floor disturb less."""
    lags, shifts = period * np.linspace(-0.75, 0.75, 25), period * np.linspace(-0.4, 0.4, 17)
    for step in shifts, shifts / 8:
        wavelet = _windows(traces, peaks, lags).mean(axis=0)
        correlations = [_windows(traces, peaks + shift, lags) @ wavelet for shift in step]
        peaks = peaks + step[np.argmax(correlations, axis=0)]
    return peaks


def _multiple_of(traces: Traces, peaks: Array, direct_times: Array, period: float) -> _Multiple:
    some = slice(None, None, 1 + len(traces) // CORRELATED_TRACES)
    traces, peaks, direct_times = traces[some], peaks[some], direct_times[some]
    lags = period * np.linspace(-1, 1, 17)
    echo = _windows(traces, peaks, lags)

    def with_delay(delay: float) -> _Multiple:
        vertical_squared = np.maximum((peaks - delay) ** 2 - direct_times**2, 0)
        times = np.sqrt(4 * vertical_squared + direct_times**2) + delay
        if np.median(times - peaks) < period:  # The wavelet's own side lobe would pass for a multiple.
            return _Multiple(0.0, delay)
        multiple = _windows(traces, times, lags)
        norms = np.linalg.norm(echo, axis=1) * np.linalg.norm(multiple, axis=1)
        correlations = -(echo * multiple).sum(axis=1)[norms > 0] / norms[norms > 0]
        return _Multiple(float(correlations.mean()) if len(correlations) else 0.0, delay)

    return max(map(with_delay, period * DELAYS))


def _windows(traces: Traces, times: Array, lags: Array) -> Array:
    """Return (trace, lag): the samples round one time on each trace."""
    return resample(traces.data, (times[:, None] + lags - traces.t0) / traces.dt)
