"""Complex unary Wiener filters in a Morlet frame (Ventosa et al., 2012)."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.checks import one_of, whole, within
from ..core.traces import Separation, Traces
from ..signal.spectra import band
from ..survey.record import WorkingRecord, precondition
from ..transforms.morlet import MorletFrame
from .model import subtract_model
from .unary_kernels import adapt_in_place, add_turned

BLOCK = 32  # Traces that are adapted at a time if they share nothing, so that they stay in the cache.
# The published 0.636 s and 12 ms, in periods of a record that is centred on 25 Hz.
WINDOW_PERIODS, DELAY_PERIODS = 15.9, 0.3
LONGEST_WINDOW = 20  # Lengths of the record. From any coefficient, it covers the trace and its padding.
SLACK = 1e-6  # Keeps a time that is a whole number of coefficients from being rounded down to one fewer.


def unary(
    traces: Traces | WorkingRecord,
    model: Traces,
    *,
    window: float | None = None,
    max_delay: float | None = None,
    criterion: str = "correlation",
    delay_window: float | None = None,
    phase_smoothing: int = 0,
    width: int = 41,
    damping: float = 1e-2,
    octaves: Sequence[int] | None = None,
    voices: int = 4,
    omega0: float = 6.3,
    b0: float = 0.5,
    by: str | None = None,
    prepare: bool = True,
) -> Separation:
    """Adapt a model with one delay and one complex coefficient at each scale and time, and subtract it.

    With d and x the wavelet coefficients of data and model, the filter is a = <d, x_l> / <x_l, x_l> over
    a boxcar, x_l being x delayed by l coefficients (equation 7 of the abstract). `papers.ventosa` is this with
    `width=1`.

    Parameters
    ----------
    traces
        The record: gathers of any kind, or a section.
    model
        Its predicted multiples, trace for trace and on any scale.
    window
        The boxcar in seconds. 0 is the global filter: one for the whole trace. By default 15.9 periods of the
        data's central frequency, which at 25 Hz is the published 0.636 s.
    max_delay
        The search for l, in seconds each way. By default 0.3 periods, which at 25 Hz is the published 12 ms.
    criterion, delay_window
        l has the greatest normalised "correlation", or the least squared "error", between d and a x_l,
        over `delay_window` seconds. Without that it is the filter's window, over which the two agree.
    phase_smoothing
        How many scales on each side share in the filter's phase, each by its strength.
    width
        How many neighbouring traces share the sums, which the papers name as future work. Made odd.
    damping
        Added to <x_l, x_l>, as a share of its mean, so that a faint model is not blown up.
    octaves, voices, omega0, b0
        As for `transforms.MorletFrame`.
    by
        The header word that tells gathers apart. By default the field record, or else the CDP.
    prepare
        Fit on the working copy that `prepare` makes, in which noise and bad traces have no say.

    Returns
    -------
    Separation
        Its `details` hold the "fit", as for `matching`. For the largest gather they hold the "frame", and the "filters"
        and "delays" (in coefficients) of the first live trace in order of offset: one (voice, time) array an octave.
        The filters relate data and model that are each scaled to a peak of 1.

    Examples
    --------
    >>> primary, multiple = (dm.synthetic.events([0], [(time, 1.0)]) for time in (0.6, 1.2))
    >>> model = dm.synthetic.events([0], [(1.204, -3.0)])  # Late, reversed and too strong.
    >>> dm.scores.snr(primary, dm.subtract.unary(primary + multiple, model)) > 20
    True
    """
    record = precondition(traces, default_by="shot", by=by, prepare=prepare)
    dt, duration = record.traces.dt, record.traces.duration
    one_of("criterion", criterion, ("correlation", "error"))
    for name, length in {"window": window or None, "delay_window": delay_window}.items():
        if length is not None:
            within(name, length, dt, LONGEST_WINDOW * duration, "seconds")
    within("max_delay", max_delay or 0, 0, duration / 2, "seconds")
    within("damping", damping, 0, 100)
    reach = whole("width", width, 1) // 2
    neighbours = whole("phase_smoothing", phase_smoothing, 0, 32)

    def estimate(gather: Traces, predicted: Traces) -> tuple[Array, dict[str, Any]]:
        frame = MorletFrame(gather, octaves=octaves, voices=voices, omega0=omega0, b0=b0)
        period = band(gather).period
        boxcar = WINDOW_PERIODS * period if window is None else window or LONGEST_WINDOW * duration
        search = DELAY_PERIODS * period if max_delay is None else max_delay

        def fit(data: Array, model: Array, step: float) -> _Fit:
            """Fit one octave, whose coefficients are `step` samples apart. The model is overwritten."""
            _, count, size = data.shape
            filters, delays = adapt_in_place(
                data,
                model,
                half_window=min(int(boxcar / 2 / (step * dt) + SLACK), size),
                half_delay_window=min(int((delay_window or boxcar) / 2 / (step * dt) + SLACK), size),
                max_lag=min(int(search / (step * dt) + SLACK), size // 2),
                reach=min(reach, count),
                by_error=criterion == "error",
                damping=float(damping),
                reported=count if neighbours else 1,
            )
            return _Fit(model, filters, delays)

        multiples, details = np.empty_like(gather.data), dict[str, Any](frame=frame)
        block = len(gather) if reach else BLOCK
        for first in range(0, len(gather), block):
            rows = slice(first, first + block)
            recorded = frame.forward(gather.data[rows])
            modelled = frame.forward(predicted.data[rows] * (gather.data[rows] != 0))  # Muted where the data is.
            fits = list(map(fit, recorded, modelled, frame.steps))
            if neighbours:
                fits = _smooth_phase(frame, fits, neighbours)
            multiples[rows] = frame.inverse_in_place([octave.adapted for octave in fits])
            if first == 0:
                details["filters"] = [octave.filters[:, 0].copy() for octave in fits]
                details["delays"] = [octave.delays[:, 0].copy() for octave in fits]
        return multiples, details

    return subtract_model(estimate, record, model, masks=False)


class _Fit(NamedTuple):
    """One octave's adapted model, complex filters and delays in coefficients, each (voice, trace, time).

    The last two may be those of the first trace alone.
    """

    adapted: Array
    filters: Array
    delays: Array


def _smooth_phase(frame: MorletFrame, fits: list[_Fit], neighbours: int) -> list[_Fit]:
    """Give each filter the mean phase of the nearby scales, each restated for this scale's integer delay."""
    omegas, voices = 2 * np.pi * frame.frequencies.ravel(), frame.frequencies.shape[1]
    phases = [_unit(fit.filters) for fit in fits]
    turns: list[Array] = []  # For each octave: the phase (scale, lag) that each of its delays is worth at every scale.
    votes: list[Array] = []  # For each scale: the phase without its delay, weighted by the adapted model's power.
    for octave, (fit, step) in enumerate(zip(fits, frame.steps, strict=True)):
        max_lag = int(np.abs(fit.delays).max())
        seconds = np.arange(-max_lag, max_lag + 1) * step * frame.dt
        turns.append(np.exp(1j * np.outer(omegas, seconds)).astype(np.complex64))
        for voice, weighted in enumerate(phases[octave] * np.abs(fit.adapted) ** 2):
            undo_delay = turns[octave][octave * voices + voice].conj()
            votes.append(np.zeros_like(weighted))
            add_turned(votes[-1], weighted, undo_delay, fit.delays[voice])

    smoothed = []
    for octave, fit in enumerate(fits):
        total = np.zeros_like(fit.filters)
        for voice in range(voices):
            scale = octave * voices + voice
            for other in range(max(scale - neighbours, 0), min(scale + neighbours + 1, len(votes))):
                add_turned(total[voice], votes[other], turns[octave][other], fit.delays[voice])
        turn = _unit(total) * phases[octave].conj()
        smoothed.append(_Fit(fit.adapted * turn, fit.filters * turn, fit.delays))
    return smoothed


def _unit(values: Array) -> Array:
    """Return exp(i phase) of complex values, or zero for zero, at far less cost than an angle and an exponential."""
    return values * (1 / np.maximum(np.abs(values), np.finfo(np.float32).tiny))
