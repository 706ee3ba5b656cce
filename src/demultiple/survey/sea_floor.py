"""Finding the sea floor in the data: under a lone gather by the rhythm of its multiples, and along a section."""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, median_filter, uniform_filter1d

from ..core.arrays import Array
from ..core.gathers import normalised
from ..core.traces import WATER_VELOCITY, Traces, offsets_of
from ..signal.resample import resample
from ..signal.spectra import analytic, band
from ..signal.windows import ramp
from .events import direct_wave_mute
from .gather_grid import GatherGrid

# Under a gather.
SEARCHED_PERIODS = 90  # After the first multiple. The tail of a long record is noise, and must not sway the depth.
SEARCH_LAG = 0.3  # The padding of that stretch, as a share of it. The grid's damping quiets what wraps round.
FEWEST_WAVELENGTHS = 0.6  # Of water. A shallower floor cannot be told from the wavelet and its ghosts.
DEPTH_STEP = 1 / 60  # Wavelengths
NEAR_TRACES = 6
FURTHER_WAVELENGTHS, FURTHER_GAPS = 12, 3  # An offset at which the direct wave has fallen some ten times.
LEAST_COSINE = 0.35  # Of the angle in the water. Flatter waves hardly feel the depth.
STRONG = 0.25  # Of a trace's greatest envelope: its first break.
AUDIBLE = 0.07  # Of the same: above noise, and above a direct wave that has faded.
LONGEST_LULL = 3  # Periods of quiet between the arrivals of a shallow floor. Open water gives more.
SHALLOW_WATER = 10  # Wavelengths
DIRECT_PERIODS = 3.2  # After the direct wave's time: the earliest echo that its mute leaves whole.
# The weights of a depth's rhythm if its echo could lie among other arrivals, and if the record shows no such echo.
HIDDEN_ECHO, NO_ECHO = 0.7, 0.1
PLAIN_RHYTHM = 0.35  # Ghosts and bubbles gave 0.25 at most on nine marine shots, and a ringing floor 0.4 to 0.6.
RIVAL = 0.5  # Of the best depth's score. A second depth that scores less is not worth a fit.
BALANCING_PERIODS = 12  # Long enough to leave the multiples' own rise and fall.
LONGEST_MUTE = 10  # Periods after the direct wave.
EVERY_PAIR = slice(None)

# Along a section.
# A first break stands so many times above the envelope's quietest twentieth, but within these shares of its peak.
OVER_NOISE, BREAKS = 12, (0.04, 0.25)
SIDE_LOBE = 0.4  # A peak that is a smaller share of one within a period and a half belongs to that one's wavelet.
NEIGHBOURS = 9  # Traces whose median overrules a pick that strays, as on a burst of noise.
LEVEL = 0.1  # Periods by which a direct wave's time wanders along a line.
FADED, DIRECT_TAIL = 0.05, 2.5  # A direct wave is over at this share of its peak, or so many periods after it.
DELAYS = np.linspace(-1.5, 2.5, 81)  # Periods by which a wavelet's peak may lag its traveltime.
CLEAR_MULTIPLE = 0.5  # A correlation between the floor's echo and its multiple that beds seldom give by chance.
CORRELATED_TRACES = 200


def top_of(grid: GatherGrid, depth: float, *, periods: float = SEARCHED_PERIODS, lag: float = SEARCH_LAG) -> GatherGrid:
    """Return a gather's grid down to some `periods` after the first multiple of a floor this deep."""
    return grid.top(4 * depth / grid.velocity + periods * grid.sampling.period, lag=lag)


def depth_candidates(grid: GatherGrid, *, count: int, must_be_first: bool = False) -> Array:
    """Return up to `count` likely depths, best first: those whose rhythm is strong, and whose echo the record shows.

    With `must_be_first`, no rhythm makes up for a missing echo.
    """
    deepest = max(grid.velocity * grid.sampling.times[-1] / 2, grid.wavelength)
    depths = np.arange(FEWEST_WAVELENGTHS * grid.wavelength, deepest, DEPTH_STEP * grid.wavelength)
    mute = _blind_direct_wave_mute(grid)
    weights = _echo_weights(grid, mute, depths)
    echoed = depths[weights > 0] if weights.any() else depths[[0, -1]]
    is_shown = weights > HIDDEN_ECHO
    by_echo = depths[is_shown].mean() if is_shown.any() else 0.0
    if not (must_be_first and weights.any()):
        weights = np.maximum(weights, NO_ECHO)

    top = top_of(grid, float(echoed[-1]))
    times = top.sampling.times
    has_multiple = depths <= max(grid.velocity * times[-1] / 4, grid.wavelength)
    depths, weights = depths[has_multiple], weights[has_multiple]
    samples = top.samples(EVERY_PAIR) * np.sqrt(times) * _blind_direct_wave_mute(top)
    rhythm = periodicity(top, samples, depths)
    is_cut_short = by_echo > (deepest - grid.wavelength) / 2  # It ends before the first multiple of that echo does.
    if is_cut_short and (must_be_first or rhythm.max() < PLAIN_RHYTHM):
        return np.array([by_echo])
    scores = np.where(weights > 0, weights * rhythm, -1)
    # A maximum at the shallow end is the wavelet or its ghost, not a sea floor.
    peaks = 1 + np.flatnonzero((scores[1:-1] > scores[:-2]) & (scores[1:-1] >= scores[2:]))
    if not len(peaks):
        return depths[[scores.argmax()]]
    best, *others = peaks[np.argsort(-scores[peaks])[:count]]
    return depths[[best, *(peak for peak in others if scores[peak] > RIVAL * scores[best])]]


def periodicity(grid: GatherGrid, samples: Array, depths: Array) -> Array:
    """Return how much a gather resembles its own negative, one round trip later, for each trial depth.

    This is the autocorrelation of each plane wave at its own delay, 2 kz h.
    """
    power = _whitened_power(grid, samples)
    k = grid.sampling.omega[:, None] / grid.velocity
    kz_squared = k**2 - grid.wavenumbers**2
    steep = kz_squared > (LEAST_COSINE * k) ** 2
    kz_step = np.pi / (8 * depths.max())  # An eighth of a turn of phase at the greatest depth.
    by_kz = np.bincount((np.sqrt(kz_squared[steep]) / kz_step).round().astype(int), power[steep])
    size = fft.next_fast_len(16 * len(depths) + len(by_kz), real=True)  # Its transform samples depth finely enough.
    likeness = np.interp(depths, np.pi / kz_step * fft.rfftfreq(size), fft.rfft(by_kz, size).real)
    return -likeness / max(by_kz.sum(), 1e-30)


def _whitened_power(grid: GatherGrid, samples: Array) -> Array:
    """Return (frequency, wavenumber), evened out in time and in frequency so that no one event or band dominates."""
    sampling = grid.sampling
    power_in_time = (samples**2).mean(axis=0, dtype=float)
    envelope = np.sqrt(
        uniform_filter1d(power_in_time, round(BALANCING_PERIODS * sampling.period / sampling.dt) | 1).clip(0)
    )
    balanced = samples / np.sqrt(envelope + 0.01 * envelope.max() + 1e-30).astype(np.float32)
    power = np.abs(grid.extended_field(sampling.spectra(balanced)).values[:, 0]) ** 2
    quarter_band = 0.25 * sampling.size * sampling.dt / sampling.period  # In frequency steps.
    level = gaussian_filter1d(power.sum(axis=1), quarter_band)
    return power / (level + 0.03 * level.max() + 1e-30)[:, None]


def _echo_weights(grid: GatherGrid, mute: Array, depths: Array) -> Array:
    """Return 1 for the depths whose echo is the first strong reflection, falling to 0 two periods off.

    The near traces time it best, but there the tail of a direct wave can pass for it. That wave fades with the square
    of the offset, and a reflection does not. So if traces further out show only a deeper floor, they are believed.
    In shallow water the echo may also go with the direct wave's `mute`, or be far weaker than its own multiples at
    wide angles. So there it may be any earlier one, back to where the record falls quiet.
    """
    near, gain = _nearest(grid), np.sqrt(grid.sampling.times)
    gap = np.abs(grid.offsets[near]).min()
    further = _nearest(grid, to=max(FURTHER_WAVELENGTHS * grid.wavelength, FURTHER_GAPS * gap))
    by_near = _matches_break(grid, near, (grid.samples(EVERY_PAIR) * mute)[near] * gain, depths)
    by_further = _matches_break(grid, further, grid.samples(further) * gain, depths)
    is_deeper = by_further.any() and depths[by_further > 0].min() > depths[by_near > 0].max(initial=0)
    weights = by_further if is_deeper else by_near
    if not weights.any() or depths[weights.argmax()] > SHALLOW_WATER * grid.wavelength:
        return weights
    earlier = depths[: weights.argmax()]
    is_loud = _is_loud(grid, near, earlier) & _is_loud(grid, further, earlier)
    is_hidden = np.logical_and.accumulate(is_loud[::-1])[::-1]
    weights[: len(earlier)] = np.maximum(weights[: len(earlier)], HIDDEN_ECHO * is_hidden)
    return weights


def _is_loud(grid: GatherGrid, pairs: Array, depths: Array) -> Array:
    """Say for which depths most of some traces are far from quiet about the echo's time."""
    sampling = grid.sampling
    envelopes = np.abs(analytic(grid.samples(pairs) * np.sqrt(sampling.times)))
    is_loud = envelopes > AUDIBLE * envelopes.max(axis=1, keepdims=True)
    is_loud = maximum_filter1d(is_loud, round(LONGEST_LULL * sampling.period / sampling.dt) | 1)
    echoes = np.hypot(grid.offsets[pairs, None], 2 * depths) / grid.velocity + sampling.period / 2
    samples = np.minimum(echoes / sampling.dt, len(sampling.times) - 1).astype(int)
    return np.take_along_axis(is_loud, samples, axis=1).mean(axis=0) >= 0.5


def _matches_break(grid: GatherGrid, pairs: Array, samples: Array, depths: Array) -> Array:
    envelopes = np.abs(analytic(samples))
    breaks = grid.sampling.times[(envelopes > STRONG * envelopes.max(axis=1, keepdims=True)).argmax(axis=1)]
    echoes = np.hypot(grid.offsets[pairs], 2 * depths[:, None]) / grid.velocity
    # An envelope breaks before the echo if the wavelet is zero-phase, and after it if the wavelet is causal.
    # If half the traces break on the direct wave, a median that averages would give a time that none of them shows.
    periods_late = np.quantile(echoes - breaks, 0.5, axis=1, method="lower") / grid.sampling.period
    if _is_muted(grid):  # The floor's echo may have gone with the direct wave, so it can be any earlier one.
        periods_late = np.maximum(periods_late, 0)
    return ramp(2 * (2 - np.abs(periods_late)))


def _is_muted(grid: GatherGrid) -> bool:
    """Say whether the nearest trace is muted until just after the direct wave, and is strong from there on."""
    if grid.traces.offsets is None:  # A lone trace may have none, and then no direct wave's time is known.
        return False
    traces, period = grid.traces[grid.live], grid.sampling.period
    nearest = np.abs(offsets_of(traces)).argmin()
    amplitudes, direct = np.abs(traces.data[nearest]), abs(offsets_of(traces)[nearest]) / grid.velocity
    onset, first_break = (traces.times[(amplitudes > share * amplitudes.max()).argmax()] for share in (0, STRONG))
    return bool(direct < onset < direct + LONGEST_MUTE * period and first_break < onset + 3 * period)


def _blind_direct_wave_mute(grid: GatherGrid) -> Array:
    """Mute a direct wave before the depth is known: only if there is one, lest a shallow floor go instead."""
    period, near = grid.sampling.period, _nearest(grid)
    direct = np.abs(grid.offsets[:, None]) / grid.velocity
    amplitudes = np.abs(grid.samples(near))
    is_early = grid.sampling.times < direct[near] + 0.4 * period
    if (amplitudes * is_early).max() < 0.1 * amplitudes.max():
        return np.ones(1, np.float32)
    return direct_wave_mute(grid, EVERY_PAIR, until=direct + DIRECT_PERIODS * period)


def _nearest(grid: GatherGrid, to: float = 0.0) -> Array:
    """Return the trusted pairs whose offsets are nearest this one."""
    trusted = np.flatnonzero(grid.trusted)
    return trusted[np.argsort(np.abs(np.abs(grid.offsets[trusted]) - to))[:NEAR_TRACES]]


class _Multiple(NamedTuple):
    """How well an arrival correlates with its own first multiple, and the wavelet's delay with which it does."""

    correlation: float
    delay: float


def floor_along(section: Traces, *, water_velocity: float = WATER_VELOCITY, not_before: Array | float = 0) -> Array:
    """Return the traveltime of the sea floor's echo on each trace of a section, in seconds from the shot.

    The floor is the first strong arrival, unless that is the direct wave, which is level and has no multiple.
    If the floor's multiple is clear, its time shows how far the wavelet's peak lags the traveltime, and that lag is
    taken off. Traces must be in order along the line. Dead ones are interpolated.
    """
    live = np.flatnonzero(section.data.any(axis=1))
    if not len(live):
        return np.full(len(section), section.times[-1])
    traces, period = normalised(section[live])[0], band(section).period
    traces = _from(traces, np.broadcast_to(not_before, len(section))[live, None], period)
    direct_times = np.zeros(len(live)) if traces.offsets is None else np.abs(traces.offsets) / water_velocity

    peaks = _first_arrival(traces, period)
    multiple = _multiple_of(traces, peaks, direct_times, period)
    if _is_level(peaks, period) and multiple.correlation < CLEAR_MULTIPLE:
        next_peaks = _first_arrival(_from(traces, _end_of(traces, np.median(peaks), period), period), period)
        next_multiple = _multiple_of(traces, next_peaks, direct_times, period)
        is_early = np.median(peaks - direct_times) < DIRECT_TAIL * period
        if is_early or not _is_level(next_peaks, period) or next_multiple.correlation > CLEAR_MULTIPLE:
            peaks, multiple = next_peaks, next_multiple
    delay = multiple.delay if multiple.correlation > CLEAR_MULTIPLE else 0.0
    return np.interp(np.arange(len(section)), live, np.maximum(peaks - delay, section.dt))


def _is_level(times: Array, period: float) -> bool:
    return bool(np.median(np.abs(times - np.median(times))) < LEVEL * period)


def _from(traces: Traces, times: Array | float, period: float) -> Traces:
    return traces.with_data(traces.data * ramp(2 * (traces.times - times) / period + 1))


def _envelopes(traces: Traces) -> Array:
    count = traces.data.shape[1]
    return np.abs(analytic(np.pad(traces.data, ((0, 0), (0, count))))[:, :count])  # Padded, lest the end wrap round.


def _end_of(traces: Traces, peak: float, period: float) -> float:
    """Return the time by which a level arrival has faded."""
    usual = np.median(_envelopes(traces), axis=0)
    has_faded = (traces.times > peak) & (usual < FADED * np.interp(peak, traces.times, usual))
    return float(traces.times[has_faded].min(initial=peak + DIRECT_TAIL * period) + period / 2)


def _first_arrival(traces: Traces, period: float) -> Array:
    """Return the time on each trace at which the first strong arrival peaks."""
    envelopes = _envelopes(traces)
    mixed = uniform_filter1d(envelopes / np.maximum(envelopes.max(axis=1, keepdims=True), 1e-30), 3, axis=0)
    threshold = np.clip(OVER_NOISE * np.quantile(mixed[mixed > 0], 0.05), *BREAKS) if mixed.any() else 0
    nearby = maximum_filter1d(mixed, round(3 * period / traces.dt) | 1)
    is_strong = mixed > np.maximum(threshold * mixed.max(axis=1, keepdims=True), SIDE_LOBE * nearby)
    is_falling = np.diff(mixed, append=0) < 0
    peaks = traces.times[(is_strong & is_falling).argmax(axis=1)]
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
