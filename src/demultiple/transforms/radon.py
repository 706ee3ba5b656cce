"""Linear and parabolic Radon transforms at the true offsets: three ways to find the panel m for which d = L m.

Each solver takes data as (trace, sample), in which exact zeros are mutes, and returns (moveout, padded time).
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ..core import WATER_VELOCITY, Array, InputError, Traces, offsets_of, one_of, whole, within
from ..core.arrays import fits_in_memory, odd
from ..core.gathers import gather_key, rows_by_label
from ..core.parallel import kernel
from ..core.traces import finite, normalised
from ..signal.spectra import band
from .panel import Panel, reference_of
from .radon_operator import RadonOperator, cached_operator

CURVES = {"parabolic": 2, "linear": 1}  # The power of offset.
USUAL_MOVEOUTS = -3, 15  # Periods: room for velocities that are too slow, and for most multiples.
LONG_CABLE_MOVEOUT = 0.4  # Of the direct wave's time to the far offset. After NMO, a multiple has seldom more.
MOST_WIDENING = 3  # Of the usual range, on such a cable. The cost grows with it.
LONGEST_MOVEOUT = 4  # Lengths of the record. More is likely to be in milliseconds.
METHODS = ("sparse", "ls", "rho", "adjoint")
MOST_MOVEOUTS = 4096
BANDS_PER_OCTAVE = 4  # The band is rounded up to one of these, so that neighbouring gathers share an operator.
# By default, moveouts are this close at the far trace. The first parts events; the second keeps q from aliasing.
STEPS_PER_CENTRAL_PERIOD = 6.5
STEPS_PER_SHORTEST_PERIOD = 1.25
SLACK = 1e-6  # Keeps rounding errors from deciding a whole number.
GUARD_PERIODS = 2  # Of extra padding, so that a wavelet's tails do not wrap round.
BYTES_PER_SAMPLE = 60  # Of the padded panel and gather: the solvers hold about fifteen arrays in single precision.

# Least squares with mutes. The preconditioner is exact but for the mutes, so a few steps are enough.
MOST_GRADIENT_STEPS = 8
CONVERGED = 1e-6  # The share of the first squared residual at which to stop: 60 dB.

# The sparse method.
PENALTY = 0.3  # The pull towards the thresholded panel, as a share of the diagonal of L* L.
OVER_RELAXATION = 1.6  # Each step goes this many times as far, which hastens ADMM. It diverges from 2.
COOLING_SHARE = 0.7  # The threshold falls over this share of the steps; the rest let the panel settle.
REFILL = 4  # Steps between two fillings of the mutes. One costs as much as a step, and more add under 0.3 dB.
LEAST_SPARSITY = 1e-6  # About the precision of the samples. A geometric fall cannot end at zero.
LEVEL_PERIODS = 12  # Events within this window count as near one another in time.
LEVEL_EXPONENT = 0.75  # Below 1, so that the threshold does not sink to the noise where there are no events.
ENVELOPE_PERIODS = 0.4  # The half-width of the smoothing of power: enough to bridge a wavelet's zero crossings.
NOISE_MEDIANS = 3  # The threshold stays above this many medians of what it drops: two deviations of Gaussian noise.
NOISE_SAMPLE = np.s_[::5, ::7]  # A median needs only a sprinkling of the panel.


def radon(
    gather: Traces,
    moveout: Sequence[float],
    *,
    curve: str = "parabolic",
    method: str = "sparse",
    reference_offset: float | None = None,
    moveout_step: float | None = None,
    max_frequency: float | None = None,
    damping: float = 0.003,
    sparsity: float = 0.015,
    iterations: int = 40,
    like: Traces | None = None,
) -> Panel:
    """Decompose one gather into events along t = tau + q (x / X)^2, or t = tau + q x / X.

    Dead traces and muted samples (exact zeros) are kept out of the fit. The panel's times reach
    beyond the record's at both ends, as far as an event can start and still cross the record.

    Parameters
    ----------
    gather
        At any offsets, in any order.
    moveout
        The least and greatest q, in seconds.
    curve
        "parabolic" or "linear".
    method
        "ls" is damped least squares by Levinson's recursion, which is the finite aperture of Sellam
        et al. (2007), equations 9-11; "rho" is their infinite aperture; "adjoint" is the plain stack
        along each curve. "sparse" is not in the paper: it asks for few events, which parts close ones.
    reference_offset
        X, in metres. By default the largest absolute offset.
    moveout_step, max_frequency
        The sampling of q in seconds, and the top of the band in hertz. By default from the spectrum.
    damping
        For "ls": what is added to the normal equations' diagonal, as a share of it.
    sparsity, iterations
        For "sparse": the weakest event kept, as a share of the strongest near it in time; and the
        number of steps.
    like
        Another gather, whose spectrum sets the defaults, so that the two panels share their axes.

    Returns
    -------
    Panel
        As (moveout, intercept time). Its `inverse` takes such values back to the gather's traces.

    Examples
    --------
    >>> offsets = 25.0 * np.arange(41)
    >>> gather = dm.synthetic.events(offsets, [(1.0 + 0.2 * (offsets / 1000) ** 2, 1.0)])
    >>> panel = dm.transforms.radon(gather, (-0.1, 0.4), method="ls")
    >>> print(panel.across[np.abs(panel.values).max(axis=1).argmax()].round(2))
    0.2
    """
    gather = finite(gather)
    power = CURVES[one_of("curve", curve, CURVES)]
    one_of("method", method, METHODS)
    low, high = moveout_range(gather, moveout)
    within("damping", damping, 1e-4, 100)
    within("sparsity", sparsity, 0, 1)
    iterations = whole("iterations", iterations, 1, 10000)
    reference = reference_of(gather, reference_offset)
    unit, peak = normalised(gather)
    shape = (offsets_of(gather) / reference) ** power
    alive = unit.data.any(axis=1) if peak else np.ones(len(gather), bool)
    data = unit.data if alive.all() else unit.data[alive]
    dt, samples = gather.dt, gather.data.shape[1]

    signal = band(unit if like is None else like)
    centre, top = _rounded_up(signal.centre * dt) / dt, _rounded_up(signal.high * dt) / dt
    if max_frequency is not None:
        top = within("max_frequency", max_frequency, 2 / gather.duration, 0.5 / dt, "hertz")
    if moveout_step is None:
        moveout_step = min(_default_step(shape, centre=centre, top=min(top, 0.5 / dt)), high - low)
    count = _moveout_count(high - low, step=moveout_step)
    period = 1 / (centre * dt)  # In samples
    lead, size = _padded_time(shape, moveout=(low, high), dt=dt, samples=samples, period=period)
    fits_in_memory(BYTES_PER_SAMPLE * size * (count + len(data)), "This Radon transform", "Is it one gather? See --by.")
    frequencies = min(int(top * size * dt + SLACK), (size - 1) // 2) + 1

    def operator_at(shape: Array) -> RadonOperator:
        return cached_operator(tuple(shape.tolist()), (low, high, count), dt, size, frequencies)

    operator = operator_at(shape[alive])
    if method == "sparse":
        solved = sparse(operator, data, period=period, sparsity=sparsity, iterations=iterations)
    elif method == "ls":
        solved = least_squares(operator, data, damping=damping)
    elif method == "rho":
        solved = infinite_aperture(operator, data)
    else:
        solved = operator.rows(operator.adjoint(operator.spectra(data)))

    def inverse(panel: Array) -> Array:
        every_trace = operator_at(shape)  # The dead ones too.
        model = every_trace.spectra(np.roll(panel, -lead, axis=1))
        return every_trace.rows(every_trace.forward(model))[:, :samples]

    values = np.roll(solved, lead, axis=1)  # The transform is periodic, so it holds the earliest times last.
    values *= np.float32(peak)
    return Panel(
        values,
        across=operator.moveouts,
        down=gather.t0 + dt * (np.arange(size) - lead),
        labels=(f"Moveout at {reference:.0f} m (s)", "Intercept time (s)"),
        moveout=operator.moveouts[:, None],
        inverse=inverse,
    )


def moveout_range(gather: Traces, moveout: Sequence[float]) -> tuple[float, float]:
    """Return the least and the greatest moveout, checked."""
    if np.shape(moveout) != (2,):
        raise InputError(f"moveout must be two numbers, least and greatest, in seconds; got {moveout!r}.")
    longest = LONGEST_MOVEOUT * gather.duration
    low, high = (within("moveout", value, -longest, longest, "seconds") for value in moveout)
    if low >= high:
        raise InputError(f"moveout runs from {low:g} to {high:g} seconds. Give the smaller value first.")
    return low, high


def default_moveouts(
    gather: Traces, moveout: Sequence[float] | None, cut: ArrayLike | None, reference: float, curve: str
) -> tuple[Sequence[float], ArrayLike]:
    """Fill in the range and the cut from the resolution: one period at the far end of a full gather."""
    if moveout is not None and cut is not None:
        return moveout, cut
    labels = gather.headers[gather_key(gather.headers, "cdp")]
    fullest = gather[max(rows_by_label(labels), key=len)]
    period = band(fullest.with_data(np.nan_to_num(fullest.data, posinf=0, neginf=0))).period
    period *= (reference / reference_of(fullest, None)) ** CURVES[one_of("curve", curve, CURVES)]
    period = min(period, gather.duration / 8)
    if moveout is None:
        low, high = (periods * period for periods in USUAL_MOVEOUTS)
        longest = LONG_CABLE_MOVEOUT * min(reference / WATER_VELOCITY, gather.duration)
        widening = min(max(longest / high, 1), MOST_WIDENING)
        return (widening * low, widening * high), period if cut is None else cut
    low, high = moveout_range(gather, moveout)
    return moveout, period if low < period < high else (max(low, 0) + high) / 2


def _rounded_up(cycles_a_sample: float) -> float:
    return 2 ** (math.ceil(BANDS_PER_OCTAVE * math.log2(cycles_a_sample) - SLACK) / BANDS_PER_OCTAVE)


def _default_step(shape: Array, *, centre: float, top: float) -> float:
    """Return the sampling of q, in seconds, for a band with this centre and top in hertz."""
    step_at_far_trace = 1 / max(STEPS_PER_CENTRAL_PERIOD * centre, STEPS_PER_SHORTEST_PERIOD * top)
    return step_at_far_trace / max(np.abs(shape).max(), 1)


def _moveout_count(span: float, *, step: float) -> int:
    """Return how many moveouts cover `span` seconds, rounded up to a length that the Toeplitz solver's FFTs like."""
    count = 1 + span / within("moveout_step", step, 1e-6 * span, span, "seconds")
    if count > MOST_MOVEOUTS:
        raise InputError(
            f"This takes {count:.0f} moveouts, and the limit is {MOST_MOVEOUTS}. "
            "Narrow moveout, or raise moveout_step or reference_offset."
        )
    return fft.next_fast_len(max(math.ceil(count - SLACK), 2))


def _padded_time(
    shape: Array, *, moveout: tuple[float, float], dt: float, samples: int, period: float
) -> tuple[int, int]:
    """Return how many samples the panel has before the record's first, and in all. `period` is in samples too."""
    shifts = np.outer(moveout, [shape.min(), shape.max(), 0]) / dt
    before, after = math.ceil(shifts.max() - SLACK), math.ceil(-shifts.min() - SLACK)
    size = fft.next_fast_len(samples + before + after + math.ceil(GUARD_PERIODS * period - SLACK), real=True)
    return before, size


def infinite_aperture(operator: RadonOperator, data: Array) -> Array:
    """Stack with the weights that undo rho of Sellam et al.'s equation 9 when x is unbounded: omega dq dg / 2 pi."""
    distinct, index, repeats = np.unique(operator.shape, return_inverse=True, return_counts=True)
    widths = np.gradient(distinct) if len(distinct) > 1 else np.ones(1)
    weights = operator.omega * operator.moveout_step / (2 * np.pi) * (widths / repeats)[index]
    return operator.rows(operator.adjoint(weights * operator.spectra(data)))


def least_squares(operator: RadonOperator, data: Array, *, damping: float) -> Array:
    """Solve (L* W L + mu I) m = L* d, where W is zero in the mutes and mu is `damping` times the diagonal of L* L.

    With no mutes the matrix is Toeplitz, and is inverted directly. With them, that inverse is a preconditioner.
    """
    mu = damping * len(data)
    toeplitz_inverse = operator.inverse(mu, np.complex128)
    stacked = operator.adjoint(operator.spectra(data))
    live = data != 0
    if live.all():
        return operator.rows(toeplitz_inverse(stacked))

    # The padding counts as recorded silence, as it does in the Toeplitz matrix.
    weights = np.pad(live, ((0, 0), (0, operator.size - data.shape[1])), constant_values=True)

    def normal_matrix(model: Array) -> Array:
        predicted = operator.rows(operator.forward(model))
        return operator.adjoint(operator.spectra(weights * predicted)) + mu * model

    return operator.rows(_conjugate_gradients(normal_matrix, stacked, preconditioner=toeplitz_inverse))


def _conjugate_gradients(
    matrix: Callable[[Array], Array], right_side: Array, *, preconditioner: Callable[[Array], Array]
) -> Array:
    """Solve matrix(x) = right_side, starting from zero."""
    residual = right_side
    direction = preconditioner(residual)
    solution = np.zeros_like(direction)
    misfit = np.vdot(residual, direction).real
    small_enough = CONVERGED * misfit
    for _ in range(MOST_GRADIENT_STEPS):
        if misfit <= small_enough:
            break
        image = matrix(direction)
        step = misfit / np.vdot(direction, image).real
        solution += step * direction
        residual = residual - step * image
        descent = preconditioner(residual)
        previous_misfit, misfit = misfit, np.vdot(residual, descent).real
        direction = descent + misfit / previous_misfit * direction
    return solution


def sparse(operator: RadonOperator, data: Array, *, period: float, sparsity: float, iterations: int) -> Array:
    """Alternate between the least-squares solve and a threshold in time (ADMM). `period` is in samples.

    The threshold acts on the envelope, so that a wavelet is kept or dropped whole. It starts high,
    which lets strong events take their energy before weak ones are fitted.
    """
    penalty = np.float32(PENALTY * len(data))
    solve = operator.inverse(float(penalty))
    stacked = operator.adjoint(operator.spectra(data))
    model = solve(stacked)
    panel = operator.rows(model)

    level = _event_level(panel, period=period)
    window = _envelope_window(period)
    muted = data == 0
    has_mutes = muted.any()
    # `state` is the panel plus all that the threshold has dropped so far, and `kept` is what passes of it.
    state, kept = panel.copy(), panel.copy()
    for step in range(iterations):
        cooled = min(step / (COOLING_SHARE * iterations), 1)
        noise = NOISE_MEDIANS * np.median(np.abs(state[NOISE_SAMPLE] - kept[NOISE_SAMPLE]))
        threshold = np.maximum(max(sparsity, LEAST_SPARSITY) ** cooled * level, noise).astype(np.float32)
        target = _shrink(state, kept, panel, threshold**2, window)
        if has_mutes and step % REFILL == 1:  # Filling a mute with the model's own prediction gives it no weight.
            predicted = operator.rows(operator.forward(model))[:, : data.shape[1]]
            stacked = operator.adjoint(operator.spectra(np.where(muted, predicted, data)))
        model = solve(stacked + penalty * operator.spectra(target))
        panel = operator.rows(model)
    return panel


def _event_level(panel: Array, *, period: float) -> Array:
    """Return the strength of the events near each time.

    It follows the record's decay most of the way, so that late events get their turn.
    """
    strongest = np.abs(panel).max(axis=0)
    length = odd(LEVEL_PERIODS * period)
    nearby = uniform_filter1d(maximum_filter1d(strongest, length, mode="wrap"), length, mode="wrap")
    return np.maximum(nearby, 0) ** LEVEL_EXPONENT * strongest.max() ** (1 - LEVEL_EXPONENT)


def _envelope_window(period: float) -> Array:
    """Return a Hann window that sums to 1, without its two zeros."""
    half = max(1, round(ENVELOPE_PERIODS * period))
    window = np.hanning(2 * half + 1)[1:-1].astype(np.float32)
    return window / window.sum()


@kernel
def _shrink(state: Array, kept: Array, panel: Array, threshold_power: Array, window: Array) -> Array:
    """Update `state` and `kept`, its thresholded form, in place; return the next solve's target."""
    target = np.empty_like(state)
    size, half = state.shape[1], len(window) // 2
    padded_power, envelope = np.zeros(size + 2 * half, np.float32), np.empty(size, np.float32)
    power = padded_power[half:]
    for q in range(len(state)):
        state_row, kept_row, panel_row, target_row = state[q], kept[q], panel[q], target[q]
        for t in range(size):
            state_row[t] += np.float32(OVER_RELAXATION) * (panel_row[t] - kept_row[t])
            power[t] = state_row[t] * state_row[t]
        envelope[:] = 1e-30  # Never zero, since it divides.
        for k in range(len(window)):
            shifted, weight = padded_power[k:], window[k]
            for t in range(size):
                envelope[t] += weight * shifted[t]
        for t in range(size):
            gain = max(np.float32(1) - threshold_power[t] / envelope[t], np.float32(0))
            kept_row[t] = gain * state_row[t]
            target_row[t] = kept_row[t] + kept_row[t] - state_row[t]  # What is kept, less what is dropped.
    return target
