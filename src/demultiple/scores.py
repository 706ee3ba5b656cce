"""How good a result is: against known primaries, or on a real record against planted ones. Nothing is rescaled."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy.ndimage import gaussian_filter1d, uniform_filter

from .core import WATER_VELOCITY, Array, InputError, Separation, Traces, offsets_of, within
from .core.arrays import odd
from .core.traces import require_alike, require_separation, require_traces
from .signal.spectra import analytic, band
from .synthetic.sea import below_guided_waves
from .transforms.moveout import Velocity, as_picks, velocities_at

__all__ = ["FieldScore", "Score", "damage", "field_scores", "multiple_left", "score", "snr", "usual_weights"]

LIMIT = 300.0  # The score of an exact answer, in dB.
DAMAGE_WINDOW = 9, 4  # Traces and periods: enough to tell two events apart, and few enough to follow them.
# Where the planted primaries lie, as shares of the times that are measured. The first is on the first multiple, and
# no two gaps are alike, so that no predictor can take one event for the echo of another.
PLANTED_AT = 0.02, 0.17, 0.37, 0.49, 0.75
COMPACTION = 0.2  # Of the water's velocity: what the planted primaries' RMS velocity gains a second below the floor.
WAVELET_SMOOTHING = 0.15  # Of the dominant frequency. It takes the ringing's peaks out of the planted wavelet.


class Score(NamedTuple):
    """How near a record is to its true primaries.

    Attributes
    ----------
    result, input
        The energy of the primaries over that of the error, after the method and before it, in dB. Silence gets 0.
    kept
        The share of the primaries' amplitude that is in the result: 1 if they are whole.
    """

    result: float
    input: float
    kept: float

    @property
    def gain(self) -> float:
        """The result's score less the input's, in dB."""
        return self.result - self.input

    def __str__(self) -> str:
        return f"{self.result:.1f} dB (input {self.input:.1f}), {self.kept:.2f} kept"


def score(truth: Traces, result: Separation, *, weights: ArrayLike | None = None) -> Score:
    """Return the book's score of a result, with the input's score and the share of the primaries kept.

    Parameters
    ----------
    truth
        The record without its surface multiples.
    result
        What a method made of the record.
    weights
        With which each sample counts, as (trace, sample) or what broadcasts to that. By default `usual_weights`.
        Multiply those by a window to score a target alone.

    Returns
    -------
    Score

    Examples
    --------
    >>> truth = dm.Traces(np.ones((2, 100)), 0.004, [100, 200])
    >>> record = truth.with_data(3 * truth.data)
    >>> print(dm.scores.score(truth, dm.Separation(record - record, record)))  # All was removed.
    0.0 dB (input -6.0), 0.00 kept
    """
    require_traces(truth)
    require_separation(result)
    samples = _samples(truth, result.primaries, result.input)
    weights = usual_weights(truth) if weights is None else np.asarray(weights)
    if weights.shape not in ((), truth.data.shape, truth.times.shape, (len(truth), 1), (1, len(truth.times))):
        raise InputError(f"weights of shape {weights.shape} do not fit traces of shape {truth.data.shape}.")
    primaries, kept, recorded = (part * weights for part in samples)
    return Score(snr(primaries, kept), snr(primaries, recorded), float(_shares([primaries], kept)[0]))


def usual_weights(traces: Traces) -> Array:
    """Return the book's weights for raw `traces`, as (trace, sample).

    They are the time in seconds, which makes up for spreading, and zero above the outer mute at 0.15 s + offset /
    1300 m/s, where the direct and guided waves are.
    """
    return (traces.times * (traces.times > below_guided_waves(offsets_of(traces))[:, None])).astype(np.float32)


def snr(truth: Traces | ArrayLike, estimate: Traces | Separation | ArrayLike) -> float:
    """Return the energy of the `truth` over that of the error in an `estimate` of it, in dB, with no weights.

    Of a `Separation`, the primaries are the estimate.
    """
    expected, actual = _samples(truth, estimate.primaries if isinstance(estimate, Separation) else estimate)
    return 0.0 - _decibels(actual - expected, expected)  # A plain minus would give silence -0.0.


def damage(truth: Traces, result: Separation) -> float:
    """Return the error in a `result` that looks like the primaries of the `truth`, over their energy, in dB.

    Less is better. In small windows, the error is fitted by least squares with the true primaries and the true
    multiples, each in any phase. This is the primaries' part; `multiple_left` is all the rest.
    """
    primaries, _, harm, _ = _split_error(truth, result)
    return _decibels(harm, primaries)


def multiple_left(truth: Traces, result: Separation) -> float:
    """Return the error in a `result` that is not `damage` to the `truth`, over the energy of the multiples, in dB.

    0 dB is no attenuation.
    """
    _, multiples, _, rest = _split_error(truth, result)
    return _decibels(rest, multiples)


class FieldScore(NamedTuple):
    """What can be measured of a result without the truth.

    Attributes
    ----------
    separation
        The method's result on the record itself, with nothing planted.
    fall
        Of the energy from the first multiple on, in dB. Primaries that are lost add to it, so read it with `kept`.
    kept, least_kept
        The share of the planted primaries' amplitude that survives: the mean of the five, and the least.
    """

    separation: Separation
    fall: float
    kept: float
    least_kept: float

    def __str__(self) -> str:
        return f"down {self.fall:.1f} dB, {self.kept:.2f} kept"


def field_scores(
    methods: Mapping[str, Callable[[Traces], Separation]],
    traces: Traces,
    *,
    water_depth: float,
    end: float | None = None,
    max_offset: float | None = None,
    velocity: Velocity | None = None,
    corrected: bool = False,
    strength: float = 0.3,
) -> dict[str, FieldScore]:
    """Run methods on a real record, and return the fall in energy and the share of planted primaries that each keeps.

    Each method runs twice: on the record, and on the record with five flat reflectors added, which have its own
    spectrum. What is kept of them is read from the difference of the two results. Both measures have the book's
    weights, from the sea floor's first multiple on. The planted primaries bring no multiples of their own.

    Parameters
    ----------
    methods
        Functions by name. All get the same two `Traces` objects, so `functools.cache` can share a step among them.
    traces
        A gather, or the shots of a line.
    water_depth
        In metres. It only places the first multiple, and no method is told it.
    end, max_offset
        The last time in seconds, and the greatest offset in metres, that are measured. By default all.
    velocity
        The planted primaries' RMS velocity in m/s, as for `transforms.nmo`. If a method takes velocities, give the
        same here. By default they are the water's at the floor, and gain 300 m/s each second.
    corrected
        Whether the traces have had NMO, so that the planted primaries are flat.
    strength
        The RMS of a planted primary over that of the record around it.

    Returns
    -------
    dict
        A `FieldScore` for each name.

    Examples
    --------
    >>> record = dm.Traces(np.random.default_rng(0).normal(size=(4, 500)), 0.004, [100, 200, 300, 400])
    >>> def halve(traces):
    ...     half = traces.with_data(traces.data / 2)
    ...     return dm.Separation(half, half)
    >>> print(dm.scores.field_scores({"halve": halve}, record, water_depth=150)["halve"])
    down 6.0 dB, 0.50 kept
    """
    require_traces(traces)
    floor_time = 2 * within("water_depth", water_depth, 0.1, 11_000, "metres") / WATER_VELOCITY
    end = traces.times[-1] if end is None else min(within("end", end, 0, unit="seconds"), traces.times[-1])
    offsets = np.abs(offsets_of(traces))
    is_near = offsets <= (np.inf if max_offset is None else within("max_offset", max_offset, 0, unit="metres"))
    if corrected:
        offsets = np.zeros_like(offsets)
    first_multiple = np.hypot(2 * floor_time, offsets / WATER_VELOCITY)
    starts = np.maximum(first_multiple - band(traces).period, below_guided_waves(offsets))
    is_measured = (traces.times > starts[:, None]) & (traces.times <= end) & is_near[:, None] & (traces.data != 0)
    if not is_measured.any():
        raise InputError("No live sample lies after the first multiple. Check water_depth, end and max_offset.")

    # Each planted primary must show on a good part of the traces, of which the outer mute hides the far ones.
    earliest = max(2 * floor_time, np.quantile(below_guided_waves(offsets[is_near]), 0.25), traces.t0)
    times = earliest + np.array(PLANTED_AT) * (end - earliest)
    if velocity is None:
        velocities = WATER_VELOCITY * (1 + COMPACTION * (times - floor_time))
    else:
        velocities = velocities_at(as_picks(velocity), traces.headers[:1], times)[0]
    arrivals = np.hypot(times[:, None], offsets / velocities[:, None])
    events = _planted(traces, arrivals, is_measured, within("strength", strength, 0.01, 10))
    with_events = traces.with_data(traces.data + sum(events))

    weights, scores = traces.times * is_measured, {}
    for name, method in methods.items():
        separation = method(traces)
        require_separation(separation)
        surviving = (method(with_events).primaries - separation.primaries).data * weights
        shares = _shares([event * weights for event in events], surviving)
        fall = 0.0 - _decibels(separation.primaries.data * weights, traces.data * weights)
        scores[name] = FieldScore(separation, fall, float(shares.mean()), float(shares.min()))
    return scores


def _planted(traces: Traces, arrivals: Array, is_measured: Array, strength: float) -> list[Array]:
    """Return an event for each row of arrival times, with the zero-phase wavelet of the samples that are measured."""
    count = traces.data.shape[1]
    size = fft.next_fast_len(2 * count, real=True)
    frequencies = fft.rfftfreq(size, traces.dt)
    measured = traces.data.astype(float) * traces.times * is_measured
    power = (np.abs(fft.rfft(measured, size)) ** 2).mean(axis=0)
    dominant = np.average(frequencies, weights=power)
    wavelet = np.sqrt(gaussian_filter1d(power, WAVELET_SMOOTHING * dominant / frequencies[1]))
    events = []
    for arrival in arrivals[:, :, None]:
        delay = np.minimum(arrival - traces.t0, 1.5 * traces.duration)  # A later one would wrap round.
        event = fft.irfft(wavelet * np.exp(-2j * np.pi * frequencies * delay), size)[:, :count] * (traces.data != 0)
        around = is_measured & (np.abs(traces.times - arrival) < 1 / dominant)
        if not around.any():
            raise InputError("Too little of the record follows the first multiple to plant primaries in it.")
        level = np.linalg.norm(traces.data[around].astype(float)) / np.linalg.norm(event[around])
        events.append(strength * level * event)
    return events


def _shares(events: list[Array], mixture: Array) -> Array:
    """Return how much of each event is in a mixture. They are fitted together, since they may overlap."""
    columns = np.reshape(events, (len(events), -1))
    return np.linalg.solve(columns @ columns.T, columns @ mixture.ravel())


def _split_error(truth: Traces, result: Separation) -> tuple[Array, Array, Array, Array]:
    require_separation(result)
    primaries, kept, recorded = _samples(truth, result.primaries, result.input)
    # The error e is fitted by the primaries p and the multiples m. `share` solves the 2 x 2 normal equations for p.
    p, m, e = (analytic(part) for part in (primaries, recorded - primaries, kept - primaries))
    traces, periods = DAMAGE_WINDOW
    size = (traces, odd(periods * band(truth).period / truth.dt))
    pp, mm, pm, pe, me = (uniform_filter(a.conj() * b, size) for a, b in ((p, p), (m, m), (p, m), (p, e), (m, e)))
    floor = 1e-4 * (pp + mm).real + 1e-12 * np.abs(pp + mm).max()
    share = ((mm + floor) * pe - pm * me) / ((pp + floor) * (mm + floor) - np.abs(pm) ** 2 + 1e-300)
    harm = (share * p).real
    return primaries, recorded - primaries, harm, kept - primaries - harm


def _samples(*items: Traces | ArrayLike) -> list[Array]:
    arrays = [np.atleast_2d(item.data if isinstance(item, Traces) else item).astype(float) for item in items]
    if len({array.shape for array in arrays}) > 1:
        raise InputError(f"A score compares like with like, not shapes {[array.shape for array in arrays]}.")
    if isinstance(items[0], Traces) and isinstance(items[1], Traces):
        require_alike(items[0], items[1])
    return arrays


def _decibels(part: Array, whole: Array) -> float:
    if not whole.any():
        raise InputError("There is nothing to score against: the reference is all zeros.")
    return float(10 * np.log10(max((part**2).sum() / (whole**2).sum(), 10 ** (-LIMIT / 10))))
