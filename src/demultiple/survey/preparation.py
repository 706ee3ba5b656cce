"""The working copy of a record, without bias, spikes, swell and bad channels; and the account of how it differs.

Gathers are (trace, sample), in order of offset, and `period` is in samples.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import fft
from scipy.linalg import solveh_banded
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, median_filter, uniform_filter1d

from ..core import Array, Traces
from ..core.notices import counted, notice_traces
from ..core.parallel import in_parallel
from ..core.traces import normalised
from ..signal.spectra import wavelet_period
from ..signal.windows import in_blocks, ramp
from .sensors import SET_ASIDE
from .spread import is_section

FEWEST_TRACES = 9  # In a gather. With fewer, neighbours cannot outvote a bad trace, and only bias is removed.
SHORTEST = 8.0  # Periods. A shorter record has too few windows to judge a trace by.
MISFIRE = 0.15  # Of the usual shot's strength. A fainter one is a misfire, if no event runs across it.
LEAST_LIKENESS = 0.2  # Of neighbouring traces that share events.

NOISY, REVERSED, MISFIRED = "noisy", "reversed", "misfired"
WARNINGS = {
    NOISY: f"traces hold noise or an auxiliary signal, unlike their neighbours, {SET_ASIDE}",
    REVERSED: f"traces have reversed polarity, {SET_ASIDE}",
    MISFIRED: f"traces of misfired shots hold only faint noise, {SET_ASIDE}",
}
SPIKES = "traces have spikes. The spikes were kept out of every fit, and are still in the output"

LEAST_BIAS = 0.3  # Of a trace's mean deviation. The median of a sound trace is far nearer zero.

SPIKE = 8.0  # Times the sharpest sample nearby. Sound records reach about 4.
FAINTEST_SPIKE = 0.05  # Of a usual trace's peak. A fainter one does no harm.

HIGHEST_SWELL = 12.0  # Hertz
SIGNAL_SHARE = 0.5  # Of the power at a frequency. With less, that frequency does a fit more harm than good.
LEAST_SWELL = 2e-4  # Of the record's energy, with a gain of t. Less is not worth a filter.
NOISY_TRACE = 4  # Times its neighbours' power above the swell.
APART = 25.0  # Metres between traces that share their reflections, and not their swell.
SAME_DIP = 16  # Traces. Each side of a split spread has its own dip, so only a few at a time share their phase.
BELOW_AIR_GUNS = 3.0  # Hertz. A peak of the spectrum down here is noise, however coherent.
TROUGH = 0.1  # Of that peak's power: where it has ended.
CUT_WIDTH = 0.4  # Of the cut's frequency.

NEIGHBOURS = 11  # Enough to outvote four or five bad channels side by side.
WINDOW = 6.0  # Periods. An event stays in one window over several channels.
OVERTONES = 3.5  # Times the central frequency, above which a trace is mostly noise.
DISTANCES = (1, 2, 3)  # In traces, over which a trace is compared.
CLEAR = 0.4  # The usual likeness at which a trace's own can be judged.
UNLIKE = 0.35  # Of the usual likeness. Sound traces of real records keep 0.6 or more.
UPSIDE_DOWN = 0.7  # Of the usual likeness. Where two events cross, a sound trace can show some of it, turned over.

LEVEL_STEP = 5.0  # Periods between levels. Each is measured under a bell so wide that events leave it slowly.
SUREST = 0.004  # The least scatter of log levels that is believed, so that no one window decides.
GROSS = 0.35  # A log sensitivity that is a fault of its own, and no part of the scatter.
LEAST_SCATTER = 0.015  # Of the log sensitivities. Less is as likely to be the earth's.
AGREEMENT = 0.6  # Between alternate windows, in the scatter that they show. That of noise does not repeat so.
STIFFNESS = 100.0  # Of the trend in offset, which then follows changes over about 20 channels.


class Edits(NamedTuple):
    """For each trace: what it was divided by, the hertz below which it was cut, the bias and the number of spikes that
    were removed, and the flaw for which it was set aside."""

    sensitivities: Array
    low_cuts: Array
    biases: Array
    spikes: Array
    flaws: Array

    @classmethod
    def none(cls, count: int) -> "Edits":
        zeros = np.zeros(count, np.float32)
        return cls(zeros + 1, zeros.copy(), zeros.copy(), np.zeros(count, int), np.zeros(count, "U8"))

    def put(self, rows: Array, part: "Edits") -> None:
        for ours, theirs in zip(self, part, strict=True):
            ours[rows] = theirs

    def applied_to(self, model: Traces, rows: Array) -> Traces:
        """Cut and even the model of a gather at these rows, as the gather was."""
        samples = low_cut(model.data, self.low_cuts[rows[0]], model.dt)
        uneven = np.log(self.sensitivities[rows])
        # Our own predictions carry the channels' sensitivities. One from elsewhere is even already.
        if uneven.any():
            in_model = np.log(sensitivities(samples, _samples_a_period(model)))
            if in_model @ uneven > uneven @ uneven / 2:
                samples = samples / self.sensitivities[rows, None]
        return model.with_data(samples)

    def warn(self, headers: Array) -> None:
        for flaw, message in WARNINGS.items():
            notice_traces(headers[self.flaws == flaw], message)
        notice_traces(headers[(self.spikes > 0) & (self.flaws == "")], SPIKES)

    def notes(self) -> list[str]:
        done = []
        if self.biases.any():
            done.append(f"a bias was taken from {counted(int(np.count_nonzero(self.biases)), 'traces')}")
        if self.low_cuts.any():
            done.append(f"swell was cut below {np.median(self.low_cuts[self.low_cuts > 0]):.1f} Hz")
        evened = self.sensitivities[self.sensitivities != 1]
        if evened.size:
            factor = np.exp(np.median(np.abs(np.log(evened))))
            done.append(counted(evened.size, f"traces were evened, by a median factor of {factor:.2f}"))
        return [f"For the fit alone, {'; '.join(done)}."] if done else []

    def details(self) -> dict[str, Any]:
        keys = "sensitivity", "low_cut", "bias", "spikes", "flaw"
        return {"notes": self.notes(), **dict(zip(keys, self, strict=True))}


def working_copy(traces: Traces, gathers: list[Array], *, are_shots: bool) -> tuple[Array, Edits]:
    """Return the prepared samples of one sensor's gathers, each given as its live rows in order of offset."""
    samples, edits = traces.data.copy(), Edits.none(len(traces))
    has_channels = not is_section(traces)  # Along a section, it is the earth that changes from trace to trace.

    def prepare(rows: Array) -> float:
        """Return the gather's strength, which one loud trace cannot sway."""
        prepared, gather_edits = _prepared_gather(traces[rows], has_channels=has_channels)
        samples[rows] = prepared
        edits.put(rows, gather_edits)
        return float(np.median(np.abs(prepared).max(axis=1)))

    strengths = np.array(in_parallel(prepare, gathers))
    if are_shots and len(gathers) > 1:
        period = _samples_a_period(traces[gathers[strengths.argmax()]])  # A misfire has none.
        usual = np.quantile(strengths, 0.75, method="higher")  # Even if half the shots misfired.
        for index in np.flatnonzero(strengths < MISFIRE * usual):
            rows = gathers[index]
            if _lacks_events(traces.with_data(samples)[rows], period):
                samples[rows], edits.flaws[rows] = 0, MISFIRED
    is_sound = not (edits.notes() or edits.spikes.any() or (edits.flaws != "").any())
    return (traces.data if is_sound else samples), edits


def _samples_a_period(gather: Traces) -> float:
    return wavelet_period(gather) / gather.dt


def _can_be_judged(gather: Traces, period: float) -> bool:
    return len(gather) >= FEWEST_TRACES and gather.data.shape[1] >= SHORTEST * period


def _lacks_events(shot: Traces, period: float) -> bool:
    if not _can_be_judged(shot, period):
        return False
    of_neighbours, *_ = likeness(normalised(shot)[0].data, period)
    return bool(np.median(of_neighbours) < LEAST_LIKENESS)


def _prepared_gather(gather: Traces, *, has_channels: bool) -> tuple[Array, Edits]:
    """Each step clears the way for the next: a filter would smear a spike, and swell would pass for a bad channel."""
    edits, dt, is_live = Edits.none(len(gather)), gather.dt, gather.data != 0
    edits.biases[:] = bias_of(gather.data)
    samples = (gather.data - edits.biases[:, None]) * is_live if edits.biases.any() else gather.data
    scale = np.float32(np.median(np.abs(samples).max(axis=1)))
    period = _samples_a_period(gather.with_data(samples))
    if not _can_be_judged(gather, period) or not scale:
        return samples, edits

    unit, edits.spikes[:] = without_spikes(samples / scale, period)
    edits.low_cuts[:] = swell_limit(gather.with_data(unit), is_section=not has_channels)
    unit = low_cut(unit, edits.low_cuts[0], dt)
    if edits.spikes.any() or edits.low_cuts.any():
        samples = unit * scale
    if not has_channels:
        return samples, edits
    if edits.low_cuts.any():
        period = _samples_a_period(gather.with_data(unit))
    is_noisy, is_reversed = unlike_neighbours(unit, period)
    edits.flaws[is_noisy], edits.flaws[is_reversed] = NOISY, REVERSED
    is_sound = edits.flaws == ""
    edits.sensitivities[is_sound] = sensitivities(unit[is_sound], period)
    return samples * (is_sound / edits.sensitivities)[:, None], edits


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

    A spike is far sharper than anything near it, in its own trace or in its neighbours.
    """
    sharpness = np.zeros_like(data)
    sharpness[:, 1:-1] = np.abs(data[:, 1:-1] - (data[:, :-2] + data[:, 2:]) / 2)
    sharpness[:, [0, -1]] = np.abs(data[:, [0, -1]] - data[:, [1, -2]])
    size = max(round(period), 4)  # An event is found again in the next trace within two of these.
    peaks = in_blocks(sharpness, size).max(axis=2)
    beside = median_filter(maximum_filter1d(peaks, 5, axis=1), (5, 1), mode="mirror")
    allowed = np.maximum(SPIKE * beside, FAINTEST_SPIKE)
    counts, bridged = np.zeros(len(data), int), data.copy()
    for row in np.flatnonzero((peaks > allowed).any(axis=1)):
        limit = np.maximum(allowed[row], SPIKE * median_filter(peaks[row], 7, mode="mirror"))
        is_spike = sharpness[row] > np.repeat(limit, size)[: data.shape[1]]
        # A wavelet is smooth at its peak, however strong, as that of a direct wave on the nearest trace is.
        if is_spike.any() and sharpness[row, is_spike].max() > np.abs(data[row, is_spike]).max() / 2:
            bad, good = np.flatnonzero(is_spike), np.flatnonzero(~is_spike)
            bridged[row, bad], counts[row] = np.interp(bad, good, data[row, good]), len(bad)
    return bridged * (data != 0), counts


def swell_limit(gather: Traces, *, is_section: bool = False) -> float:
    """Return the hertz below which a gather is mostly noise, or zero if there is too little of it to matter.

    At low frequencies reflections are much the same on neighbouring traces, and swell is not.
    """
    if gather.duration < 3 / HIGHEST_SWELL:  # On so short a record, swell is a bias.
        return 0.0
    times = np.maximum(gather.times, 0)
    # A gain of t, with an end so smooth that strong swell does not leak up the spectrum.
    gain = (times * ramp(2.5 * (times[-1] - times) / gather.duration)).astype(np.float32)
    spectra, hertz = fft.rfft(gather.data * gain), fft.rfftfreq(len(times), gather.dt)
    power = np.abs(spectra) ** 2
    # A trace that is noisy in the whole band is set aside later, and must not speak for the rest now.
    in_band = power[:, hertz > HIGHEST_SWELL].sum(axis=1)
    is_usual = in_band <= NOISY_TRACE * median_filter(in_band, 9, mode="mirror")
    low, hertz = spectra[is_usual][:, hertz <= HIGHEST_SWELL], hertz[hertz <= HIGHEST_SWELL]

    spacing = APART if gather.offsets is None or is_section else np.median(np.diff(gather.offsets))
    step = int(np.clip(round(APART / max(spacing, 1)), 1, max(len(low) // 4, 1)))
    shared, total = _shared_and_total_power(low, step=step, bins=max(round(gather.duration), 1) | 1)  # Over 1 Hz.
    is_noise = shared < SIGNAL_SHARE * total
    is_noise[: _end_of_lowest_peak(total, hertz)] = True

    # The limit is that below which noise most outweighs signal.
    merits = np.cumsum(np.where(is_noise, 1, -1) * total, dtype=float)
    if merits.max() <= LEAST_SWELL * power[is_usual].sum(dtype=float):
        return 0.0
    return float(hertz[merits.argmax()] + hertz[1])


def _shared_and_total_power(spectra: Array, *, step: int, bins: int) -> tuple[Array, Array]:
    """Return the power that traces `step` apart share, and all their power, smoothed over some `bins` of frequency."""
    further, nearer = spectra[step:], spectra[:-step]
    products = in_blocks((further * nearer.conj()).T, SAME_DIP).sum(axis=2)
    shared = np.abs(uniform_filter1d(products, bins, axis=0)).sum(axis=1)
    return shared, uniform_filter1d((np.abs(further) ** 2 + np.abs(nearer) ** 2).sum(axis=0) / 2, bins)


def _end_of_lowest_peak(power: Array, hertz: Array) -> int:
    """Return the index at which a peak below the air guns' band has ended, or 0 if there is none."""
    peak = int(power[hertz < 2 * BELOW_AIR_GUNS].argmax())  # Ringing ripples the signal's flank, but that still rises.
    troughs = peak + np.flatnonzero(power[peak:] < TROUGH * power[peak])
    if hertz[peak] < BELOW_AIR_GUNS and len(troughs) and hertz[troughs[0]] < 2 * BELOW_AIR_GUNS:
        return int(troughs[0])
    return 0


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


def likeness(data: Array, period: float) -> list[Array]:
    """Return, for each of `DISTANCES`, the correlation of every trace with the one so much further on.

    Moveout is undone by the phase that the pairs around share in each window and frequency, so aliasing is no matter.
    """
    size = max(round(WINDOW * period), 8)
    windows = in_blocks(data, size)
    levels = np.abs(windows).mean(axis=2)
    usual = median_filter(levels, (NEIGHBOURS, 1), mode="mirror")
    # The nearest trace alone may have its first break in a window that is still silent on its neighbours.
    usual[:, :-1] = np.maximum(usual[:, :-1], usual[:, 1:])
    # Strong windows count for more, but a direct wave does not drown the rest.
    windows = windows / (usual + 0.1 * usual.max(axis=1, keepdims=True) + 1e-12)[..., None]
    taper = np.hanning(size + 2)[1:-1].astype(np.float32) ** 0.25
    cells = fft.rfft(windows * taper)[..., : min(size // 3, round(OVERTONES * WINDOW))].reshape(len(data), -1)
    cells /= np.sqrt((np.abs(cells) ** 2).sum(axis=1, keepdims=True, dtype=float) + 1e-30).astype(np.float32)

    def at(distance: int) -> Array:
        products = cells[distance:] * cells[:-distance].conj()
        others = NEIGHBOURS * uniform_filter1d(products, NEIGHBOURS, axis=0, mode="constant") - products
        return ((products * others.conj()).real / (np.abs(others) + 1e-20)).sum(axis=1)

    return [at(distance) for distance in DISTANCES]


def unlike_neighbours(data: Array, period: float) -> tuple[Array, Array]:
    """Say which traces share no events with their neighbours, and which share them upside down."""
    reach = max(DISTANCES)
    # To the traces on each side: likeness over what is usual, if that is clear.
    links = np.zeros((len(data), 2 * reach + 1))
    for distance, alike in zip(DISTANCES, likeness(data, period), strict=True):
        usual = median_filter(np.abs(alike), 2 * NEIGHBOURS + 1, mode="mirror")
        first = np.flatnonzero(usual > CLEAR)
        links[first, reach + distance] = links[first + distance, reach - distance] = alike[first] / usual[first]
    is_judged = (links[:, [reach - 1, reach + 1]] != 0).any(axis=1)
    strongest = np.abs(links).max(axis=1)
    is_noisy = is_judged & (strongest < UNLIKE)
    # Towards the source in shallow water, sound traces grow unlike one another by degrees.
    for end, inner in (0, 1), (-1, -2):
        is_noisy[end] &= is_noisy[inner] or strongest[end] < UNLIKE * strongest[inner]
    return is_noisy, _is_reversed(links, is_noisy) & ~is_noisy


def _is_reversed(links: Array, is_noisy: Array) -> Array:
    """Hand polarity on from trace to trace, so that a whole section of the cable can be found reversed."""
    signs, reach = np.ones(len(links)), max(DISTANCES)
    if (links < -UPSIDE_DOWN).any():
        for row in range(1, len(links)):
            before = slice(max(row - reach, 0), row)
            votes = links[row, reach - min(row, reach) : reach] * signs[before] * ~is_noisy[before]
            vote = next((vote for vote in votes[::-1] if vote), 0)  # The nearest sound neighbour knows best.
            majority = signs[:row].sum() + (0.5 if votes.sum() >= 0 else -0.5)  # Weak votes only break a tie.
            signs[row] = np.sign(vote if abs(vote) > UPSIDE_DOWN else majority)
    return signs < 0 if signs.sum() >= 0 else signs > 0  # The majority is the right way up.


def sensitivities(data: Array, period: float) -> Array:
    """Return each trace's level over a smooth trend in offset; or 1, where that is not shown to be the channel's.

    A channel's sensitivity is the same in every window, and the imprint of the earth or of noise is not. Windows that
    one smooth event fills show it best.
    """
    power = np.square(in_blocks(data, max(round(LEVEL_STEP / 6 * period), 1)), dtype=float).mean(axis=2)
    power = gaussian_filter1d(power * np.arange(1, power.shape[1] + 1) ** 2, 4.0, axis=1)[:, ::6]  # With a gain of t.
    if len(data) < NEIGHBOURS or power.shape[1] < 2 or not power.any():
        return np.ones(len(data), np.float32)
    levels = np.log(power + 1e-12 * power.max()) / 2
    is_heard = power > 1e-10 * power.max()
    rough = np.median(levels - median_filter(levels, (NEIGHBOURS, 1), mode="nearest"), axis=1, keepdims=True)
    rough *= np.abs(rough) > GROSS  # A grossly loud or weak trace must not bend the trend.
    departures = levels - _trend(levels - rough)

    def mean(weights: Array) -> Array:
        return (weights * departures).sum(axis=1) / (weights.sum(axis=1) + 1e-30)

    whole = np.median(departures, axis=1)
    for _ in range(3):
        scatter = uniform_filter1d((departures - whole[:, None]) ** 2, NEIGHBOURS, axis=0).clip(0) + SUREST**2
        weights = is_heard / scatter**1.5
        whole = mean(weights)
    is_odd = np.arange(power.shape[1]) % 2 == 1
    of_odd, of_even = mean(weights * is_odd), mean(weights * ~is_odd)
    shared, apart = (np.median(np.abs(np.diff(series))) for series in (of_odd + of_even, of_odd - of_even))
    is_uneven = shared > 2 * LEAST_SCATTER and apart < (1 - AGREEMENT) * shared
    is_gross = np.minimum(np.abs(of_odd), np.abs(of_even)) > GROSS
    return np.exp(np.where(is_uneven | (is_gross & (rough[:, 0] != 0)), whole, 0)).astype(np.float32)


def _trend(levels: Array) -> Array:
    """Return Whittaker's smooth curve through each column of (trace, window)."""
    inner = np.ones(len(levels) - 2)
    bands = np.zeros((3, len(levels)))  # The upper diagonals of 1 + STIFFNESS D'D, where D takes second differences.
    bands[0, 2:] = STIFFNESS
    bands[1, 1:] = STIFFNESS * np.convolve(inner, [-2, -2])
    bands[2] = STIFFNESS * np.convolve(inner, [1, 4, 1]) + 1
    return solveh_banded(bands, levels)
