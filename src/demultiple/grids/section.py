"""A section: following its sea floor, and taking each of its traces as a vertical plane wave."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d

from ..core import WATER_VELOCITY, Array, Traces, offsets_of
from ..core.arrays import odd
from ..core.traces import normalised
from ..signal.resample import resample
from ..signal.spectra import analytic, band
from ..signal.windows import ramp
from ..survey.mutes import earliest_multiple_mute
from ..transforms.moveout import Nmo
from .depth import axis_of, depth_table, require_echo
from .grid import GridSettings, Sampling

# The power of time that makes a plane wave of a trace, by its source. The last two have had a gain of t or t² already.
SPREADINGS = {"point": 1.0, "line": 0.5, "plane": 0.0, "gained": -1.0}

AGREEMENT = 0.25  # The share by which a section's picked floor may usually depart from a depth that is given.

# A first break stands so many times above the envelope's quietest twentieth, but within these shares of its peak.
OVER_NOISE, BREAKS = 12, (0.04, 0.25)
SIDE_LOBE = 0.4  # A peak that is a smaller share of one within a period and a half belongs to that one's wavelet.
NEIGHBOURS = 9  # Traces whose median overrules a pick that strays, as on a burst of noise.
LEVEL = 0.1  # Periods by which a direct wave's time wanders along a line.
FADED, DIRECT_TAIL = 0.05, 2.5  # A direct wave is over at this share of its peak, or so many periods after it.
DELAYS = np.linspace(-1.5, 2.5, 81)  # Periods by which a wavelet's peak may lag its traveltime.
CLEAR_MULTIPLE = 0.5  # A correlation between the floor's echo and its multiple that beds seldom give by chance.
CORRELATED_TRACES = 200


class Section:
    """Live traces in order along a line, moved to zero offset and scaled to a peak of 1.

    Like a `Grid`, it has a `sampling`, and can `restore` what is predicted on it.

    Attributes
    ----------
    samples
        (trace, time), on the times of `sampling`.
    depths, floor_times
        Under each trace: the water's depth in metres, and its two-way time in seconds.
    """

    def __init__(self, traces: Traces, water_depth: ArrayLike | None, settings: GridSettings) -> None:
        self.traces, self.velocity = traces, settings.water_velocity
        self.depths = depths_along(traces, water_depth, self.velocity)
        self.floor_times = 2 * self.depths / self.velocity
        # At an offset, multiples are not evenly spaced until the water's moveout is taken out.
        self._nmo = Nmo(traces, self.velocity if offsets_of(traces).any() else None)
        unit, self._peak = normalised(traces)
        vertical = self._nmo.flat(unit.data)
        self.sampling = Sampling.of(vertical, padding=settings.padding, max_frequency=settings.max_frequency)
        self.samples = self.sampling.from_shot(vertical.data)

    def restore(self, multiples: Array) -> Array:
        """Take multiples back to the record's times, scale and mutes. They are zero before the first can arrive."""
        recorded = self._nmo.recorded(self.sampling.on_record_times(multiples)) * (self.traces.data != 0)
        has_begun = earliest_multiple_mute(
            self.traces, self.floor_times, period=self.sampling.period, velocity=self.velocity
        )
        return recorded * has_begun * np.float32(self._peak)


def depths_along(section: Traces, water_depth: ArrayLike | None, velocity: float) -> Array:
    """Return the depth under each trace of a section, from the floor's echo.

    A depth that is given, or is in the headers, says which arrival that is. If none agrees with it, it stands.
    """
    offsets, stated = offsets_of(section), _stated_along(section, water_depth)
    earliest = 0 if stated is None else np.hypot(offsets, stated) / velocity  # The echo of a floor half as deep.
    paths = velocity * floor_along(section, water_velocity=velocity, not_before=earliest)
    picked = np.sqrt(np.maximum(paths**2 - offsets**2, (velocity * section.dt) ** 2)) / 2
    if stated is None:
        return picked
    wavelength = velocity * band(section).period
    require_echo(stated.max(), "The water depth", wavelength=wavelength, longest_path=velocity * section.times[-1])
    return picked if np.median(np.abs(picked - stated) - AGREEMENT * stated) < wavelength else stated


def _stated_along(section: Traces, water_depth: ArrayLike | None) -> Array | None:
    if water_depth is not None:
        table, midpoints = depth_table(water_depth), (section.sources + section.receivers) / 2
        return np.interp(midpoints[:, axis_of(section, table)], *table[np.argsort(table[:, 0])].T)
    soundings = section.water_depths.max(axis=1)
    rows = np.flatnonzero(soundings)
    return np.interp(np.arange(len(section)), rows, soundings[rows]) if len(rows) else None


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
    nearby = maximum_filter1d(mixed, odd(3 * period / traces.dt))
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
