"""Complex unary Wiener filters in a Morlet frame (Ventosa et al., 2012). `_wiener` is equation 7 of the abstract.

The kernels' loops are short, and their indices start at zero or are unsigned, because only then does the compiler
vectorise them. For the same reason complex rows are split in two. A "moments" array has three rows: the real and
imaginary parts of d conj(x_l), and |x_l|^2, where d is the data and x_l the model delayed by l coefficients.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core import Array, Separation, Traces, one_of, whole, within
from ..core.parallel import kernel, step
from ..signal.spectra import band
from ..survey.record import WorkingRecord, precondition
from ..transforms.morlet import MorletFrame
from .model import subtract_model

BLOCK = 32  # Traces that are adapted at a time if they share nothing, so that they stay in the cache.
# The published 0.636 s and 12 ms, in periods of a record that is centred on 25 Hz.
WINDOW_PERIODS, DELAY_PERIODS = 15.9, 0.3
LONGEST_WINDOW = 20  # Lengths of the record. From any coefficient, it covers the trace and its padding.
SLACK = 1e-6  # Keeps a time that is a whole number of coefficients from being rounded down to one fewer.

# Added to every <x_l, x_l>: a share of the trace's whole power that exceeds the rounding errors of double
# precision, and a little more for a model that is all zeros.
ROUNDING, TINY = 1e-12, 1e-18
# Running sums are differenced, which lays their rounding errors bare. Single precision is faster, and serves if the
# damping is this many times the bound on those errors. The result then differs by less than a thousandth.
DAMPING_OVER_ROUNDING = 20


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
    record = precondition(traces, by=by, prepare=prepare)
    dt, duration = record.traces.dt, record.traces.duration
    one_of("criterion", criterion, ("correlation", "error"))
    for name, length in {"window": window or None, "delay_window": delay_window}.items():
        if length is not None:
            within(name, length, dt, LONGEST_WINDOW * duration, "seconds")
    within("max_delay", max_delay or 0, 0, duration / 2, "seconds")
    within("damping", damping, 0, 100)
    reach = whole("width", width, 1) // 2
    neighbours = whole("phase_smoothing", phase_smoothing, 0, 32)

    def estimate(gather: Traces, predicted: Traces) -> Traces:
        frame = MorletFrame(gather, octaves=octaves, voices=voices, omega0=omega0, b0=b0)
        period = band(gather).period
        boxcar = WINDOW_PERIODS * period if window is None else window or LONGEST_WINDOW * duration
        search = DELAY_PERIODS * period if max_delay is None else max_delay

        def fit(data: Array, model: Array, stride: float) -> _Octave:
            """Fit one octave, whose coefficients are `stride` samples apart. The model is overwritten."""
            _, count, size = data.shape
            single_rounding = size * np.finfo(np.float32).eps / 2
            is_single = damping >= DAMPING_OVER_ROUNDING * single_rounding and not reach  # Sums over traces never are.
            filters, delays = _adapt_in_place(
                data,
                model,
                half_window=min(int(boxcar / 2 / (stride * dt) + SLACK), size),
                half_delay_window=min(int((delay_window or boxcar) / 2 / (stride * dt) + SLACK), size),
                max_lag=min(int(search / (stride * dt) + SLACK), size // 2),
                reach=min(reach, count),
                by_error=criterion == "error",
                damping=float(damping),
                reported=count if neighbours else 1,
                zero=np.float32(0) if is_single else np.float64(0),
            )
            return _Octave(model, filters, delays)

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
        return gather.with_data(multiples, details)

    return subtract_model(estimate, record, model, masks=False)


class _Octave(NamedTuple):
    """One octave's adapted model, complex filters and delays in coefficients, each (voice, trace, time).

    The last two may be those of the first trace alone.
    """

    adapted: Array
    filters: Array
    delays: Array


def _smooth_phase(frame: MorletFrame, fits: list[_Octave], neighbours: int) -> list[_Octave]:
    """Give each filter the mean phase of the nearby scales, each restated for this scale's integer delay."""
    omegas, voices = 2 * np.pi * frame.frequencies.ravel(), frame.frequencies.shape[1]
    phases = [_unit(fit.filters) for fit in fits]
    turns: list[Array] = []  # For each octave: the phase (scale, lag) that each of its delays is worth at every scale.
    votes: list[Array] = []  # For each scale: the phase without its delay, weighted by the adapted model's power.
    for octave, (fit, stride) in enumerate(zip(fits, frame.steps, strict=True)):
        max_lag = int(np.abs(fit.delays).max())
        seconds = np.arange(-max_lag, max_lag + 1) * stride * frame.dt
        turns.append(np.exp(1j * np.outer(omegas, seconds)).astype(np.complex64))
        for voice, weighted in enumerate(phases[octave] * np.abs(fit.adapted) ** 2):
            undo_delay = turns[octave][octave * voices + voice].conj()
            votes.append(np.zeros_like(weighted))
            _add_turned(votes[-1], weighted, undo_delay, fit.delays[voice])

    smoothed = []
    for octave, fit in enumerate(fits):
        total = np.zeros_like(fit.filters)
        for voice in range(voices):
            scale = octave * voices + voice
            for other in range(max(scale - neighbours, 0), min(scale + neighbours + 1, len(votes))):
                _add_turned(total[voice], votes[other], turns[octave][other], fit.delays[voice])
        turn = _unit(total) * phases[octave].conj()
        smoothed.append(_Octave(fit.adapted * turn, fit.filters * turn, fit.delays))
    return smoothed


def _unit(values: Array) -> Array:
    """Return exp(i phase) of complex values, or zero for zero, at far less cost than an angle and an exponential."""
    return values * (1 / np.maximum(np.abs(values), np.finfo(np.float32).tiny))


@kernel
def _adapt_in_place(
    data: Array,
    model: Array,
    half_window: int,
    half_delay_window: int,
    max_lag: int,
    reach: int,
    by_error: bool,
    damping: float,
    reported: int,
    zero: float,
) -> tuple[Array, Array]:
    """Overwrite one octave of the model (voice, trace, time) with a x_l, by running sums in the precision of `zero`.

    Return the filters a and the lags l of the first `reported` traces.
    The boxcars extend `half_window` or `half_delay_window` coefficients and `reach` traces each way.
    The transform is periodic, so delays wrap through its padding; the boxcars do not.
    """
    voices, traces, size = data.shape
    filters, delays = np.empty((voices, reported, size), data.dtype), np.empty((voices, reported, size), np.int16)
    lags, margin = 2 * max_lag + 1, max(half_window, half_delay_window)
    damping_share = damping * min((2 * half_window + 1) / size, 1) + ROUNDING

    # Working rows, which every trace reuses.
    d, x = np.empty((2, size), np.float32), np.empty((2, size + 2 * max_lag), np.float32)
    moments = np.empty((3, size), np.float32)
    lateral = np.empty((lags if reach else 0, 3, size))
    running = np.full((3, size + 2 * margin + 1), zero)
    fits, tests = np.empty((lags, 2, size), np.float32), np.empty((3, size), np.float32)
    merits, best = np.empty(size, np.float32), np.empty((lags, size), np.float32)
    winners = np.empty(size, np.uint32)

    for voice in range(voices):
        original = model[voice].copy() if reach else model[voice]  # A trace leaves the sums after it is overwritten.
        lateral[:] = 0
        for trace in range(min(reach, traces)):
            _add_trace(lateral, data[voice, trace], original[trace], 1.0, d, x, moments)
        for trace in range(traces):
            if reach:  # The lateral window slides on by one trace.
                entering, leaving = trace + reach, trace - reach - 1
                if entering < traces:
                    _add_trace(lateral, data[voice, entering], original[entering], 1.0, d, x, moments)
                if leaving >= 0:
                    _add_trace(lateral, data[voice, leaving], original[leaving], -1.0, d, x, moments)
            else:
                _split(data[voice, trace], d, 0)
            _split(original[trace], x, max_lag)

            for index in range(lags):
                if reach:
                    power = _accumulate(lateral[index], running, margin)
                else:
                    _moments(d, x, index - max_lag, moments)
                    power = _accumulate(moments, running, margin)
                floor = running.dtype.type(damping_share * abs(power) + TINY)
                _wiener(running, margin, half_window, floor, fits[index], merits)
                if half_delay_window != half_window:
                    _boxcar(running, margin, half_delay_window, floor, tests)
                    _judged(fits[index], tests, by_error, merits)
                _keep_best(merits, best[index - 1] if index else merits, best[index])
            _winners(best, winners)
            _apply(fits, winners, x, model[voice, trace])
            if trace < reported:
                _report(fits, winners, filters[voice, trace], delays[voice, trace])
    return filters, delays


@step
def _split(row: Array, parts: Array, margin: int) -> None:
    """Copy a complex row into its real and imaginary parts, continued periodically by `margin` each way."""
    size, both, real, imag = len(row), row.view(np.float32), parts[0, margin:], parts[1, margin:]
    for r in range(size):
        real[r], imag[r] = both[2 * r], both[2 * r + 1]
    for part in parts:
        for r in range(margin):
            part[r], part[margin + size + r] = part[size + r], part[margin + r]


@step
def _moments(d: Array, x: Array, lag: int, moments: Array) -> None:
    """Write the moments of one trace, with the model delayed by `lag`."""
    size = d.shape[1]
    start = np.uint64((x.shape[1] - size) // 2 - lag)
    for r in range(np.uint64(size)):
        d_real, d_imag, x_real, x_imag = d[0, r], d[1, r], x[0, start + r], x[1, start + r]
        moments[0, r] = d_real * x_real + d_imag * x_imag
        moments[1, r] = d_imag * x_real - d_real * x_imag
        moments[2, r] = x_real * x_real + x_imag * x_imag


@step
def _add_trace(lateral: Array, data: Array, model: Array, sign: float, d: Array, x: Array, moments: Array) -> None:
    """Add a trace's moments at every lag to the sums over traces, or take them off. The last three are working rows."""
    max_lag = len(lateral) // 2
    _split(data, d, 0)
    _split(model, x, max_lag)
    for index in range(len(lateral)):
        _moments(d, x, index - max_lag, moments)
        for row in range(3):
            total, own = lateral[index, row], moments[row]
            for r in range(len(own)):
                total[r] += sign * own[r]


@step
def _accumulate(moments: Array, running: Array, margin: int) -> float:
    """Write running sums, which stay level for `margin` places beyond each end. Return the whole power."""
    real, imag, power, size = moments[0], moments[1], moments[2], moments.shape[1]
    to_real, to_imag, to_power = running[0, margin + 1 :], running[1, margin + 1 :], running[2, margin + 1 :]
    a = b = c = running[0, 0]  # Zero, in the precision of the sums.
    for r in range(size):
        a, b, c = a + real[r], b + imag[r], c + power[r]
        to_real[r], to_imag[r], to_power[r] = a, b, c
    for r in range(size, size + margin):
        to_real[r], to_imag[r], to_power[r] = a, b, c
    return c


@step
def _boxcar(running: Array, margin: int, half: int, floor: float, boxes: Array) -> None:
    """Write the moments summed over `half` places each way, with `floor` added to the power."""
    for row in range(3):
        upper, lower, box = running[row, margin + half + 1 :], running[row, margin - half :], boxes[row]
        added = floor if row == 2 else 0.0
        for r in range(len(box)):
            box[r] = upper[r] - lower[r] + added


@step
def _wiener(running: Array, margin: int, half: int, floor: float, fits: Array, merits: Array) -> None:
    """Write the filter of equation 7, a = <d, x_l> / <x_l, x_l>, and its merit: the energy that it explains.

    `running` holds the running sums of the moments, so each inner product is a difference of two.
    """
    end, start = np.uint64(margin + half + 1), np.uint64(margin - half)
    for r in range(np.uint64(len(merits))):
        real = np.float32(running[0, end + r] - running[0, start + r])
        imag = np.float32(running[1, end + r] - running[1, start + r])
        inverse = np.float32(1) / np.float32(running[2, end + r] - running[2, start + r] + floor)
        a_real, a_imag = real * inverse, imag * inverse
        fits[0, r], fits[1, r], merits[r] = a_real, a_imag, a_real * real + a_imag * imag


@step
def _judged(fits: Array, tests: Array, by_error: bool, merits: Array) -> None:
    """Write each filter's merit over another window: the fall in squared error, or the normalised correlation."""
    for r in range(len(merits)):
        real, imag = float(fits[0, r]), float(fits[1, r])
        correlation = real * tests[0, r] + imag * tests[1, r]
        energy = (real * real + imag * imag) * tests[2, r]
        merits[r] = 2 * correlation - energy if by_error else correlation / np.sqrt(energy + 1e-60)


@step
def _keep_best(merits: Array, best_before: Array, best_now: Array) -> None:
    """Write the greatest merit of the lags so far. In place it would compile to a masked store, which is slow."""
    for r in range(len(merits)):
        best_now[r] = max(best_before[r], merits[r])


@step
def _winners(best: Array, winners: Array) -> None:
    """Write the index of the lag of greatest merit: how many rows of `best` fall short of the last."""
    greatest = best[-1]
    winners[:] = 0
    for index in range(len(best) - 1):
        so_far = best[index]
        for r in range(len(winners)):
            winners[r] += np.uint32(so_far[r] < greatest[r])


@step
def _apply(fits: Array, winners: Array, x: Array, adapted: Array) -> None:
    """Write the adapted model a x_l, with each time's winning filter a and lag l."""
    lags, _, size = fits.shape
    if lags == 1:  # Nothing need be looked up, so this loop vectorises.
        for r in range(size):
            adapted[r] = complex(fits[0, 0, r], fits[0, 1, r]) * complex(x[0, r], x[1, r])
        return
    for r in range(size):
        index = winners[r]
        late = np.uint64(r + lags - 1 - index)
        adapted[r] = complex(fits[index, 0, r], fits[index, 1, r]) * complex(x[0, late], x[1, late])


@step
def _report(fits: Array, winners: Array, filters: Array, delays: Array) -> None:
    """Write each time's winning filter and its lag."""
    for r, index in enumerate(winners):
        filters[r], delays[r] = complex(fits[index, 0, r], fits[index, 1, r]), np.int32(index) - len(fits) // 2


@kernel
def _add_turned(total: Array, values: Array, turns: Array, delays: Array) -> None:
    """Add `values` (trace, time) to `total`, each times the entry of `turns` for the total's delay there.

    The middle of `turns` is for no delay. Values of another octave are held, or skipped, to match the total's times.
    """
    traces, size = total.shape
    times = (np.arange(size) * values.shape[1] // size).astype(np.uint64)
    max_lag = len(turns) // 2
    for trace in range(traces):
        sums, row, lags = total[trace], values[trace], delays[trace]
        for r in range(size):
            sums[r] += row[times[r]] * turns[np.uint64(lags[r] + max_lag)]
