"""Normal moveout by velocity picks, the t-squared stretch, velocity spectra and stacking."""

from __future__ import annotations

import math
import warnings
from dataclasses import replace
from functools import cached_property
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import uniform_filter1d

from ..core import Array, InputError, Traces, offsets_of, whole, within
from ..core.gathers import labelled, nearest_rows, rows_by_label
from ..core.headers import factor, scaled, sensor_groups
from ..core.parallel import kernel
from ..core.traces import finite, normalised, require_traces
from ..files.velocities import TIME, VELOCITY, from_columns, place_names, read_picks
from ..files.velocity_field import PLACE_WORDS
from ..signal.resample import resample
from ..signal.spectra import band
from .panel import Panel

MOST_FOLD = 2**15 - 1  # That its header word holds.

Velocity = ArrayLike | str | PathLike[str]


class Nmo:
    """The way from one gather to its corrected form, and back from a panel of that. With no picks nothing moves.

    The times are worked out once, for all the samples that share the gather's geometry.
    """

    def __init__(self, gather: Traces, velocity: Velocity | None, *, stretch: float = 1.0) -> None:
        self.gather = gather
        self._recorded_times = None if velocity is None else _recorded_times(gather, velocity, stretch)

    def flat(self, samples: Array) -> Traces:
        """Return samples (trace, time) corrected."""
        traces = self.gather.with_data(samples)
        return traces if self._recorded_times is None else traces.with_data(_read_at(traces, self._recorded_times))

    def recorded(self, flat: Array) -> Array:
        """Undo `flat`. What its stretch mute took stays zero."""
        return flat if self._recorded_times is None else _read_at(self.gather.with_data(flat), self._corrected_times)

    def events(self, panel: Panel, mask: Array, *, gain: Array | float = 1.0) -> Array:
        """Return the events that a mask keeps of a corrected gather's panel, at their recorded times.

        Only they go back through the transforms, whose errors thus spare the rest. `gain` is undone on the way.
        """
        assert panel.inverse is not None
        return self.recorded(panel.inverse(mask * panel.values) / gain)

    def lengthening(self) -> Array:
        """Return how many times longer the correction makes a wavelet at each (trace, time); 1 in the mute."""
        if self._recorded_times is None:
            return np.ones(self.gather.data.shape)
        slope = np.gradient(self._recorded_times, self.gather.dt, axis=1)
        return 1 / np.where(slope > 0, slope, 1)

    @cached_property
    def _corrected_times(self) -> Array:
        assert self._recorded_times is not None
        corrected, times = np.full(self.gather.data.shape, np.nan), self.gather.times
        for row, recorded in zip(corrected, self._recorded_times, strict=True):
            valid = ~np.isnan(recorded)
            if valid.any():
                row[:] = np.interp(times, recorded[valid], times[valid], left=np.nan, right=np.nan)
        return corrected


def _recorded_times(traces: Traces, velocity: Velocity, stretch: float) -> Array:
    """Return the recorded time of each corrected sample, and NaN above the stretch mute."""
    within("stretch", stretch, 0.01, 100, "(0.5 is 50 %)")
    velocities = velocities_at(as_picks(velocity), traces.headers, traces.times)
    times = np.hypot(traces.times, offsets_of(traces)[:, None] / velocities)
    if times.shape[1] < 2:
        raise InputError("Moveout needs traces of two samples or more.")
    slope = np.gradient(times, traces.dt, axis=1)
    # Where curves cross, a recorded sample has two corrected times; the later one keeps it.
    later = np.minimum.accumulate(times[:, ::-1], axis=1)[:, ::-1]
    valid = np.logical_or.accumulate(slope * (1 + stretch) >= 1, axis=1) & (times <= later)
    return np.where(valid & (traces.times >= 0), times, np.nan)


def _read_at(traces: Traces, times: Array) -> Array:
    """Interpolate at the given times, and carry mutes along."""
    positions = (times - traces.t0) / traces.dt
    values = resample(traces.data, positions)
    if traces.data.all():
        return values
    nearest = np.clip(np.nan_to_num(positions).round(), 0, traces.data.shape[1] - 1).astype(int)
    return values * np.take_along_axis(traces.data != 0, np.broadcast_to(nearest, values.shape), axis=1)


def nmo(traces: Traces, velocity: Velocity, *, stretch: float = 1.0) -> Traces:
    """Correct for normal moveout, t^2 = t0^2 + x^2 / v(t0)^2.

    Parameters
    ----------
    traces
        With their offsets, in any order.
    velocity
        RMS velocity: a number in m/s, rows of (time, velocity) or (CDP, time, velocity), or a file.
    stretch
        The top of each trace is muted as far as it is stretched by more than this; 1 is 100 %.

    Returns
    -------
    Traces
        The same traces, in which events of that velocity are flat.

    Examples
    --------
    >>> offsets = np.array([0, 500, 1000])
    >>> gather = dm.synthetic.events(offsets, [(np.hypot(1.0, offsets / 2000), 1.0)])
    >>> gather.times[dm.transforms.nmo(gather, 2000).data.argmax(axis=1)]
    array([1., 1., 1.])
    """
    traces = finite(traces)
    return Nmo(traces, as_picks(velocity, traces.headers), stretch=stretch).flat(traces.data)


def inverse_nmo(traces: Traces, velocity: Velocity, *, stretch: float = 1.0) -> Traces:
    """Undo `nmo`.

    Parameters
    ----------
    traces
        As `nmo` returned them.
    velocity, stretch
        As they were given to it.

    Returns
    -------
    Traces
        At their recorded times. What the stretch mute took stays zero.
    """
    traces = finite(traces)
    return traces.with_data(Nmo(traces, as_picks(velocity, traces.headers), stretch=stretch).recorded(traces.data))


def residual_nmo(traces: Traces, applied: Velocity, velocity: Velocity, *, stretch: float = 1.0) -> Traces:
    """Take corrected traces from one velocity to another.

    Parameters
    ----------
    traces
        After NMO.
    applied, velocity
        The RMS velocity in m/s with which they were corrected, and the one that is wanted, as for `nmo`.
    stretch
        The stretch mute of the new correction.

    Returns
    -------
    Traces
        As if they had been corrected with `velocity`.
    """
    return nmo(inverse_nmo(traces, applied, stretch=100), velocity, stretch=stretch)


def t_squared(traces: Traces, *, oversampling: float = 2) -> Traces:
    """Resample evenly in t^2 / T, T being the last time, so that hyperbolas become exact parabolas.

    Parameters
    ----------
    traces
        Before NMO.
    oversampling
        The ratio of new samples to old. Frequencies at time t rise by T / (2 t), so early events need more.

    Returns
    -------
    Traces
        In which an event of velocity v has a moveout of x^2 / (v^2 T) seconds.
    """
    require_traces(traces)
    end = within("The last sample's time", traces.times[-1], traces.dt, unit="seconds")
    dt = traces.dt / within("oversampling", oversampling, 0.5, 64)
    times = np.sqrt(end * dt * np.arange(int(end / dt + 1e-6) + 1))
    return replace(traces, data=_read_at(finite(traces), times[None]), dt=dt, t0=0.0)


def inverse_t_squared(stretched: Traces, like: Traces) -> Traces:
    """Undo `t_squared`.

    Parameters
    ----------
    stretched, like
        What it returned, and what it was given.

    Returns
    -------
    Traces
        With the sampling of `like`.
    """
    times = np.where(like.times < 0, np.nan, like.times**2 / like.times[-1])
    return replace(stretched, data=_read_at(stretched, times[None]), dt=like.dt, t0=like.t0)


def velocity_spectrum(
    gather: Traces, velocities: ArrayLike, *, window: float | None = None, damping: float = 1e-5
) -> Panel:
    """Measure how alike a gather's traces are along the hyperbola of each time and trial velocity.

    Parameters
    ----------
    gather
        One gather, before NMO.
    velocities
        The trial RMS velocities, in m/s.
    window
        Over which the semblance is summed, in seconds. By default one period of the central frequency.
    damping
        Where the energy is below this share of its greatest, the semblance fades.

    Returns
    -------
    Panel
        The semblance, from 0 to 1, as (velocity, time).
    """
    unit = normalised(finite(gather))[0]
    trials = np.array([within("A trial velocity", velocity, 300, 1e4, "m/s") for velocity in np.ravel(velocities)])
    whole("The number of trial velocities", len(trials), 1)
    seconds = band(unit).period if window is None else within("window", window, unit.dt, unit.duration, "seconds")
    moveouts = offsets_of(unit) / trials[:, None] / unit.dt
    sums = _sums_along_hyperbolas(np.pad(unit.data, ((0, 0), (0, 1))), moveouts, unit.t0 / unit.dt)
    fold = np.maximum(sums[2], len(unit) / 4)  # A few traces agree by chance.
    power = np.array([sums[0] ** 2, fold * sums[1]], float)
    coherent, total = uniform_filter1d(power, 2 * round(seconds / unit.dt / 2) + 1)
    semblance = np.clip(coherent / (total + within("damping", damping, 0, 1) * total.max() + 1e-30), 0, 1)
    return Panel(semblance, trials, unit.times, ("Velocity (m/s)", "Time (s)"))


@kernel
def _sums_along_hyperbolas(padded: Array, moveouts: Array, first_time: float) -> Array:
    """Return the sum, the sum of squares and the number of live samples, each (velocity, time).

    `moveouts` is offset over velocity, as (velocity, trace), and times are in samples. The traces end in an extra zero.
    Semblance is a ratio, so linear interpolation serves.
    """
    samples = padded.shape[1] - 1
    sums = np.zeros((3, len(moveouts), samples), np.float32)
    positions = np.empty(samples, np.float32)
    for v in range(len(moveouts)):
        total, squares, count = sums[0, v], sums[1, v], sums[2, v]
        for trace in range(len(padded)):
            row, moveout = padded[trace], np.float32(moveouts[v, trace])
            for t in range(samples):
                time = np.float32(first_time) + np.float32(t)
                positions[t] = math.sqrt(time * time + moveout * moveout) - np.float32(first_time)
            unstretched = max(math.ceil(abs(moveout) / math.sqrt(3) - first_time), 0)  # By 100 % at most.
            for t in range(np.uint64(unstretched), np.uint64(samples)):
                if positions[t] > samples - 1:
                    break
                before = np.uint32(max(positions[t], np.float32(0)))
                value = row[before] + (positions[t] - np.float32(before)) * (row[before + 1] - row[before])
                total[t] += value
                squares[t] += value * value
                count[t] += np.float32(value != 0)
    return sums


def stack(traces: Traces, *, by: str | None = None) -> Traces:
    """Average the live samples of each gather, for the commonest type of sensor.

    Parameters
    ----------
    traces
        After NMO.
    by
        The header word that tells gathers apart. By default the CDP, or else the field record.

    Returns
    -------
    Traces
        One a gather. It has the header of the nearest trace, with the "fold", no offset, and both ends at the midpoint.
    """
    require_traces(traces)
    groups = sensor_groups(traces.headers)
    if groups and len(groups[0]) < len(traces):
        traces = traces[groups[0]]
    labels, key, _ = labelled(traces.headers, "cdp", by)
    gathers = rows_by_label(labels[key])
    data = finite(traces).data
    means = [data[rows].sum(axis=0) / np.maximum((data[rows] != 0).sum(axis=0), 1) for rows in gathers]
    first = traces[nearest_rows(replace(traces, headers=labels), key)]
    headers = first.headers
    headers["fold"] = [min(np.count_nonzero(data[rows].any(axis=1)), MOST_FOLD) for rows in gathers]
    headers["offset"] = 0
    for ends in ("source_x", "receiver_x"), ("source_y", "receiver_y"):
        places = scaled(traces.headers, ends, "coordinate_scalar")
        middles = np.array([places[rows].mean() for rows in gathers]) / factor(headers["coordinate_scalar"])
        headers[ends[0]] = headers[ends[1]] = middles.round()
    return replace(first, data=np.array(means), offsets=np.zeros(len(first)))


def as_picks(given: Velocity, headers: Array | None = None) -> Array:
    """Return picks from a file's name, a number, or rows of (time, velocity) or (CDP, time, velocity).

    With the `headers` of a whole record, their places are matched to its header words, once for all its gathers.
    """
    if isinstance(given, str | PathLike):
        picks = read_picks(given)
    elif isinstance(given, np.ndarray) and (given.dtype.names or ())[-2:] == (TIME, VELOCITY):
        picks = given  # Every gather asks again, and there may be millions of picks.
    else:
        picks = _from_rows(given)
    return picks if headers is None else _matched(picks, headers)


def _from_rows(given: Velocity) -> Array:
    try:
        rows = np.array([[0, given]] if np.isscalar(given) else given, float)
    except (TypeError, ValueError):
        rows = np.empty(0)
    if rows.ndim != 2 or rows.shape[1] not in (2, 3) or not len(rows) or not np.isfinite(rows).all():
        raise InputError("velocity must be a number, or rows of (time, velocity) or (CDP, time, velocity).")
    names = ("CDP", TIME, VELOCITY)[-rows.shape[1] :]
    return from_columns(dict(zip(names, rows.T, strict=True)))


def _matched(picks: Array, headers: Array) -> Array:
    """Name the places by their header words. Refuse a record that is numbered otherwise, or not at all."""
    for heading in set(place_names(picks)) & set(PLACE_WORDS):
        numbers, first, last = headers[PLACE_WORDS[heading]], picks[heading].min(), picks[heading].max()
        distance = max(first - numbers.max(), numbers.min() - last)
        if first == last or distance <= 0:
            continue
        span = f"The velocities run from {heading} {first:.10g} to {last:.10g}"
        if not numbers.any():
            raise InputError(
                f"{span}, but the traces' {PLACE_WORDS[heading]} word is unset. Give one function for all, or head the "
                "places by a word that the traces have: CDP, SP or FFID."
            )
        apart = f"{span}, but the traces from {numbers.min()} to {numbers.max()}"
        if distance > last - first:
            raise InputError(f"{apart}. Number them alike, or give one function for all.")
        warnings.warn(f"{apart}, so the nearest function serves for all.", stacklevel=3)
    return _by_words(picks)


def _by_words(picks: Array) -> Array:
    return picks.view([(PLACE_WORDS.get(name, name), float) for name in picks.dtype.names or ()])


def velocities_at(picks: Array, headers: Array, times: Array) -> Array:
    """Return the velocity at each (trace, time), or one row for all. It is linear between picks and between places."""
    picks = _by_words(picks)
    words = place_names(picks)
    if not words:
        return _function_at(picks, {}, times)[None]
    places, of_trace = np.unique(np.column_stack([headers[word] for word in words]), axis=0, return_inverse=True)
    functions = [_function_at(picks, dict(zip(words, place, strict=True)), times) for place in places.astype(float)]
    return np.array(functions)[of_trace.ravel()]


def _function_at(picks: Array, place: dict[str, float], times: Array) -> Array:
    """Interpolate linearly along each word of a place in turn, and then in time. Beyond the picks, hold the last."""
    if not place:
        return np.interp(times, picks[TIME], picks[VELOCITY])
    (word, wanted), *other_words = place.items()
    picked = picks[word]
    wanted = min(max(wanted, picked[0]), picked[-1])
    below = picked[np.searchsorted(picked, wanted, "right") - 1]
    above = picked[np.searchsorted(picked, wanted, "left")]

    def function_of(number: float) -> Array:
        rows = slice(np.searchsorted(picked, number, "left"), np.searchsorted(picked, number, "right"))
        return _function_at(picks[rows], dict(other_words), times)

    if below == above:
        return function_of(below)
    share = (wanted - below) / (above - below)
    return (1 - share) * function_of(below) + share * function_of(above)
