"""Bias, spikes and swell. Gathers are (trace, sample), in order of offset."""

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d

from ..core.arrays import Array
from ..core.traces import Traces
from .windows import in_blocks, ramp

LEAST_BIAS = 0.3  # Of a trace's mean deviation. The median of a sound trace is far nearer zero.

SPIKE = 8.0  # Times the sharpest sample nearby. Sound records reach about 4.
FAINTEST_SPIKE = 0.05  # Of a usual trace's peak. A fainter one does no harm.

HIGHEST_SWELL = 12.0  # Hertz
SIGNAL_SHARE = 0.5  # Of the power at a frequency. With less, that frequency does a fit more harm than good.
LEAST_SWELL = 2e-4  # Of the record's energy, with a gain of t. Less is not worth a filter.
APART = 25.0  # Metres between traces that share their reflections, and not their swell.
BELOW_AIR_GUNS = 3.0  # Hertz. A peak of the spectrum down here is noise, however coherent.
TROUGH = 0.1  # Of that peak's power: where it has ended.
CUT_WIDTH = 0.4  # Of the cut's frequency.


def bias_of(data: Array) -> Array:
    """Return each trace's constant bias, or zero where that is too slight to tell from signal."""
    biases = np.zeros(len(data), np.float32)
    deviations = np.abs(data).mean(axis=1, dtype=float)
    for row in np.flatnonzero(np.abs(data.mean(axis=1, dtype=float)) > LEAST_BIAS / 2 * deviations):
        first, last = np.flatnonzero(data[row])[[0, -1]]
        unmuted = data[row, first : last + 1]
        middle = np.median(unmuted)
        if abs(middle) > LEAST_BIAS * np.abs(unmuted - middle).mean(dtype=float) and 4 * len(unmuted) > data.shape[1]:
            biases[row] = middle
    return biases


def without_spikes(data: Array, period: float) -> tuple[Array, Array]:
    """Return a gather, whose usual peak is 1, with its spikes bridged; and how many samples that took in each trace.

    A spike is far sharper than anything near it, in its own trace or in its neighbours. `period` is in samples.
    """
    sharpness = np.zeros_like(data)
    sharpness[:, 1:-1] = np.abs(data[:, 1:-1] - (data[:, :-2] + data[:, 2:]) / 2)
    sharpness[:, [0, -1]] = np.abs(data[:, [0, -1]] - data[:, [1, -2]])
    size = max(round(period), 4)  # An event is found again in the next trace within two of these.
    peaks = in_blocks(sharpness, size).max(axis=2)
    beside = median_filter(maximum_filter1d(peaks, 5, axis=1), (5, 1), mode="mirror")
    allowed = np.maximum(SPIKE * beside, FAINTEST_SPIKE)
    counts, mended = np.zeros(len(data), int), data.copy()
    for row in np.flatnonzero((peaks > allowed).any(axis=1)):
        limit = np.maximum(allowed[row], SPIKE * median_filter(peaks[row], 7, mode="mirror"))
        is_spike = sharpness[row] > np.repeat(limit, size)[: data.shape[1]]
        # A wavelet is smooth at its peak, however strong, as that of a direct wave on the nearest trace is.
        if is_spike.any() and sharpness[row, is_spike].max() > np.abs(data[row, is_spike]).max() / 2:
            bad, good = np.flatnonzero(is_spike), np.flatnonzero(~is_spike)
            mended[row, bad], counts[row] = np.interp(bad, good, data[row, good]), len(bad)
    return mended * (data != 0), counts


def swell_limit(gather: Traces, *, is_section: bool = False) -> float:
    """Return the hertz below which a gather is mostly noise, or zero if there is too little of it to matter.

    At low frequencies reflections are much the same on neighbouring traces, and swell is not.
    """
    if gather.duration < 3 / HIGHEST_SWELL:  # On so short a record, swell is a bias.
        return 0.0
    times = np.maximum(gather.times, 0)
    # A gain of t, with an end so smooth that strong swell does not leak up the spectrum.
    gain = (times * ramp(2.5 * (times[-1] - times) / gather.duration)).astype(np.float32)
    gained = gather.data * gain
    spectra, hertz = fft.rfft(gained), fft.rfftfreq(len(times), gather.dt)
    power = np.abs(spectra) ** 2
    # A trace that is noisy in the whole band is set aside later, and must not speak for the rest now.
    in_band = power[:, hertz > HIGHEST_SWELL].sum(axis=1)
    counts = in_band <= 4 * median_filter(in_band, 9, mode="mirror")
    low, hertz = spectra[counts][:, hertz <= HIGHEST_SWELL], hertz[hertz <= HIGHEST_SWELL]

    spacing = APART if gather.offsets is None or is_section else np.median(np.diff(gather.offsets))
    step = int(np.clip(round(APART / max(spacing, 1)), 1, max(len(low) // 4, 1)))
    one_hertz = max(round(gather.duration), 1) | 1
    products = low[step:] * low[:-step].conj()
    # Each side of a split spread has its own dip, so the phase is shared by only a few traces at a time.
    shared = np.abs(uniform_filter1d(in_blocks(products.T, 16).sum(axis=2), one_hertz, axis=0)).sum(axis=1)
    total = uniform_filter1d((np.abs(low[step:]) ** 2 + np.abs(low[:-step]) ** 2).sum(axis=0) / 2, one_hertz)
    is_noise = shared < SIGNAL_SHARE * total

    peak = int(total[hertz < 2 * BELOW_AIR_GUNS].argmax())  # Ringing ripples the signal's flank, but that still rises.
    troughs = peak + np.flatnonzero(total[peak:] < TROUGH * total[peak])
    if hertz[peak] < BELOW_AIR_GUNS and len(troughs) and hertz[troughs[0]] < 2 * BELOW_AIR_GUNS:
        is_noise[: troughs[0]] = True
    # The limit is that below which noise most outweighs signal.
    merits = np.cumsum(np.where(is_noise, 1, -1) * total, dtype=float)
    if merits.max() <= LEAST_SWELL * power[counts].sum(dtype=float):
        return 0.0
    return float(hertz[merits.argmax()] + hertz[1])


def low_cut(data: Array, hertz: float, dt: float) -> Array:
    """Return traces without what lies below some hertz, in zero phase, and with their mutes."""
    if not hertz:
        return data
    # Turning a trace over at its ends carries slow noise on smoothly, where a step would ring through the band.
    margin = min(round(2 / hertz / dt), data.shape[1] - 1)
    padded = np.pad(data, ((0, 0), (margin, margin)), "reflect", reflect_type="odd")
    from_end = np.minimum(np.arange(padded.shape[1]), np.arange(padded.shape[1])[::-1])
    size = fft.next_fast_len(padded.shape[1], real=True)
    passed = ramp((fft.rfftfreq(size, dt) / hertz - 1) / CUT_WIDTH)
    filtered = fft.irfft(fft.rfft(padded * ramp(from_end / margin), size) * passed, size)
    return filtered[:, margin : margin + data.shape[1]] * (data != 0)
