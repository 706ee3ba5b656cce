"""Mutes: when the water's own waves arrive, and what no method may change."""

from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy.ndimage import gaussian_filter1d, minimum_filter1d, uniform_filter1d

from ..core import WATER_VELOCITY, Array, InputError, Traces, offsets_of, within
from ..core.arrays import odd, thinned
from ..core.traces import SLOWEST_WATER
from ..files.velocities import read_horizon
from ..signal.spectra import band
from ..signal.windows import ramp

Protection = float | ArrayLike | str | Path
FASTEST_REFRACTOR = 3.0  # Times the water's speed. At long offsets, multiples that run along it come first.
PRECURSOR = 2.0, 1.25  # Periods ahead of a multiple's time, between which its wavelet is let in.
LACKING = 0.1  # Of the record's greatest power. At a weaker frequency, it has no multiples that could hide primaries.
MOST_RISE = 1.5  # In power, at such a frequency. Less can be chance.
JUDGED_TRACES = 32  # About so many give a gather's spectrum.
GAIN_WINDOW, END_TAPER, PADDING = 8, 2, 16  # Periods, for that spectrum.
EDGE_WIDTH = 0.03  # Of the central frequency, over which the response changes. A sharper one would ring.
LATEST = 40  # Seconds. A later time is in milliseconds.

GUIDED_VELOCITY = 1300.0  # m/s. What the water guides has passed by the time that a wave this slow arrives.
GUIDED_RINGING = 3.0  # Periods more, for the source's own length.


def direct_wave_end(offsets: Array, period: float) -> Array:
    """Return the time at each offset by which the direct wave has passed, in the coldest water."""
    return np.abs(offsets) / SLOWEST_WATER + GUIDED_RINGING / 2 * period


def guided_waves_end(offsets: Array, period: float) -> Array:
    """Return the time at each offset by which the direct wave, and what travels with it in the water, has passed."""
    return np.abs(offsets) / GUIDED_VELOCITY + GUIDED_RINGING * period


def first_multiple_times(offsets: Array, *, floor_time: Array | float, velocity: float) -> Array:
    """Return the time at each offset of a flat floor's first multiple. `floor_time` is the water's two-way time."""
    return np.hypot(offsets / velocity, 2 * floor_time)


def floor_window(times: Array, primary: Array, multiple: Array, *, period: float, longer: float = 0.0) -> Array:
    """Return weights that end two periods after the floor's primary or half-way to its multiple, and `longer` later."""
    cycle = np.float32(period)
    end = np.minimum(primary + 2 * cycle, (primary + multiple) / 2) + np.float32(longer)
    return ramp((times - primary) / cycle + 3) * ramp(2 * (end - times) / cycle + 0.5)


def earliest_multiple_mute(
    traces: Traces, floor_times: Array | float, *, period: float, velocity: float = WATER_VELOCITY
) -> Array:
    """Return weights (trace, sample) for multiples: 0 before the first can arrive, and 1 from its wavelet on.

    `floor_times` are the water's vertical two-way times in seconds: one, or the least under each trace's path.
    """
    vertical = 2 * np.broadcast_to(floor_times, len(traces))
    across = np.zeros(len(traces)) if traces.offsets is None else np.abs(traces.offsets) / velocity
    in_water = np.minimum(across, vertical / np.sqrt(FASTEST_REFRACTOR**2 - 1))  # Up to the critical angle.
    first = np.hypot(vertical, in_water) + (across - in_water) / FASTEST_REFRACTOR
    start, end = PRECURSOR
    lead = (traces.times.astype(np.float32) - first.astype(np.float32)[:, None]) / np.float32(period)
    return ramp((lead + start) / (start - end))


def onset_mute(models: list[Array], samples_a_period: float) -> Array:
    """Return weights (trace, sample) that are 0 until a period before any of some models begins."""
    is_live = np.any([model != 0 for model in models], axis=0)
    onsets = np.where(is_live.any(axis=1), is_live.argmax(axis=1), np.inf).astype(np.float32)
    return ramp((np.arange(is_live.shape[1], dtype=np.float32) - onsets[:, None]) / np.float32(samples_a_period) + 1)


def without_new_frequencies(multiples: Array, gather: Traces, *, period: float) -> Array:
    """Return a gather's multiples, less what their subtraction would add at frequencies that the gather lacks.

    Any filter that varies in time makes such frequencies. Where there are none, the multiples come back as they are.
    """
    count = gather.data.shape[1]
    size = fft.next_fast_len(count + round(PADDING * period / gather.dt), real=True)
    some = thinned(len(gather), to=JUDGED_TRACES)
    peak = np.abs(gather.data[some]).max() or np.float32(1)
    data, removed = gather.data[some] / peak, multiples[some] / peak

    # A slow gain lets the faint end of the record count, and its tapers keep the two ends from making frequencies.
    level = (data**2).mean(axis=0)
    for _ in range(2):
        level = uniform_filter1d(level, max(1, round(GAIN_WINDOW * period / gather.dt)))
    rise = ramp(np.arange(1, count + 1) * gather.dt / (END_TAPER * period))
    taper = rise * rise[::-1]
    gain = taper / np.sqrt(level.clip(0) + 1e-3 * level.max() + 1e-30)

    power, own, shared = _powers(data * gain, removed * gain, size)
    # Ringing cuts notches within the band, which a right subtraction fills. So only what lies outside it is judged.
    unnotched = np.minimum(np.maximum.accumulate(power), np.maximum.accumulate(power[::-1])[::-1])
    is_new = (unnotched < LACKING * power.max()) & (own - 2 * shared > (MOST_RISE - 1) * power + 1e-9 * power.max())
    response = np.where(is_new, (shared / np.maximum(own, 1e-300)).clip(0, 1), 1)
    if is_new.any():  # The gain also raises the silence between events. What plainly helps without it stays.
        power, own, shared = _powers(data * taper, removed * taper, size)
        response[2 * shared - own > (1 - 1 / MOST_RISE) * power] = 1
    if response.min() == 1:
        return multiples

    bins = EDGE_WIDTH * size * gather.dt / period
    response = gaussian_filter1d(minimum_filter1d(response, odd(3 * bins)), bins).astype(np.float32)
    return fft.irfft(fft.rfft(multiples, size) * response, size)[:, :count]


def _powers(data: Array, multiples: Array, size: int) -> list[Array]:
    """Return at each frequency the power of the data, that of the multiples, and what the two share."""
    ours, theirs = fft.rfft(data, size), fft.rfft(multiples, size)
    pairs = (ours, ours), (theirs, theirs), (ours, theirs)
    return [uniform_filter1d((a * b.conj()).real.mean(axis=0, dtype=float), 3) for a, b in pairs]


def unprotected(traces: Traces, protect: Protection, *, velocity: float | None) -> Array:
    """Return weights (trace, sample) for what is removed: 0 down to the protected time, and 1 from a little below it.

    That time is at zero offset. It follows the hyperbola of the water's `velocity`, or stays flat if that is None.
    """
    cdps, horizon = as_horizon(protect).T
    if np.ptp(horizon) and not traces.headers["cdp"].any():
        raise InputError("The protected horizon goes by CDP, but these traces have no CDP numbers. Give one time.")
    times = np.interp(traces.headers["cdp"], cdps, horizon)
    if velocity is not None:
        times = np.hypot(times, offsets_of(traces) / velocity)
    return ramp((traces.times - times[:, None]) / band(traces).period)  # A sharper edge would ring.


def as_horizon(protect: Protection) -> Array:
    """Return sorted rows of (CDP, time), from such rows, from a text file of them, or from one time in seconds."""
    if isinstance(protect, str):
        with suppress(ValueError):
            protect = float(protect)
    if isinstance(protect, str | Path):
        protect = read_horizon(Path(protect))
    if np.isscalar(protect):
        return np.array([[0, within("protect", protect, 0, LATEST, "seconds")]])
    try:
        rows = np.array(protect, float)
    except (TypeError, ValueError):
        rows = np.empty(0)
    if rows.ndim != 2 or rows.shape[1] != 2 or not len(rows) or not np.isfinite(rows).all():
        raise InputError("protect must be a time in seconds, or rows of (CDP, time).")
    for time in rows[:, 1].min(), rows[:, 1].max():
        within("A time of the protected horizon", time, 0, LATEST, "seconds")
    rows = np.unique(rows, axis=0)
    if len(twice := rows[1:, 0][np.diff(rows[:, 0]) == 0]):
        raise InputError(f"The protected horizon has two times at CDP {twice[0]:.10g}. Keep one.")
    return rows
