"""Linear and parabolic Radon transforms at the true offsets."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ..core.array import Array
from ..core.checks import InputError, one_of, whole, within
from ..core.compiled import kernel
from ..core.gathers import finite, normalised
from ..core.memory import fits_in_memory
from ..core.traces import Traces, offsets_of
from ..signal.spectra import band
from .panel import Panel
from .radon_axes import CURVES, moveout_range, reference_of
from .radon_operator import RadonOperator, cached_operator

METHODS = ("sparse", "ls", "rho", "adjoint")
MOST_MOVEOUTS = 4096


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
    """
    power = CURVES[one_of("curve", curve, CURVES)]
    one_of("method", method, METHODS)
    low, high = moveout_range(gather, moveout)
    within("damping", damping, 1e-4, 100)
    within("sparsity", sparsity, 0, 1)
    iterations = whole("iterations", iterations, 1, 10000)
    reference = reference_of(gather, reference_offset)
    unit, peak = normalised(finite(gather))
    shape = (offsets_of(gather) / reference) ** power
    alive = unit.data.any(axis=1) | (not peak)
    data, dt, samples = unit.data[alive], gather.dt, gather.data.shape[1]

    # The band is rounded up to a quarter octave, so that neighbouring gathers share an operator.
    centre, top = (2 ** (math.ceil(4 * math.log2(f)) / 4) for f in band(unit if like is None else like)[1:])
    if max_frequency is not None:
        top = within("max_frequency", max_frequency, 2 / gather.duration, 0.5 / dt, "hertz")
    if moveout_step is None:
        moveout_step = 1 / max(6.5 * centre, 1.25 * min(top, 0.5 / dt)) / max(np.abs(shape).max(), 1)
        moveout_step = min(moveout_step, high - low)
    count = 1 + (high - low) / within("moveout_step", moveout_step, 1e-6, high - low, "seconds")
    if count > MOST_MOVEOUTS:
        raise InputError(
            f"This takes {count:.0f} moveouts, and the limit is {MOST_MOVEOUTS}. "
            "Narrow moveout, or raise moveout_step or reference_offset."
        )
    count = fft.next_fast_len(max(math.ceil(count), 2))
    shifts = np.outer([low, high], [shape.min(), shape.max(), 0]) / dt
    before, after = math.ceil(shifts.max()), math.ceil(-shifts.min())
    size = fft.next_fast_len(samples + before + after + math.ceil(2 / (centre * dt)), real=True)
    fits_in_memory(60 * size * (count + len(data)), "This Radon transform", "Is it one gather? See --by.")
    frequencies = min(int(top * size * dt), (size - 1) // 2) + 1
    operator = cached_operator(tuple(shape[alive]), (low, high, count), dt, size, frequencies)

    if method == "sparse":
        values = _sparse(operator, data, 1 / (centre * dt), sparsity, iterations)
    elif method == "ls":
        values = operator.rows(_least_squares(operator, data, damping * len(data)))
    else:
        weights = _infinite_aperture(operator, shape[alive]) if method == "rho" else 1
        values = operator.rows(operator.adjoint(weights * operator.spectra(data)))

    def inverse(panel: Array) -> Array:
        full = cached_operator(tuple(shape), (low, high, count), dt, size, frequencies)
        return full.rows(full.forward(full.spectra(np.roll(panel, -before, axis=1))))[:, :samples]

    labels = (f"Moveout at {reference:.0f} m (s)", "Intercept time (s)")
    times = gather.t0 + dt * (np.arange(size) - before)
    values = np.roll(values, before, axis=1) * np.float32(peak)
    return Panel(values, operator.moveouts, times, labels, operator.moveouts[:, None], inverse)


def _infinite_aperture(operator: RadonOperator, shape: Array) -> Array:
    """Return the weights that undo rho of equation 9 when x is unbounded: omega dq dg / 2 pi."""
    distinct, index, repeats = np.unique(shape, return_inverse=True, return_counts=True)
    widths = np.gradient(distinct) if len(distinct) > 1 else np.ones(1)
    return operator.omega * (operator.moveouts[1] - operator.moveouts[0]) / (2 * np.pi) * (widths / repeats)[index]


def _least_squares(operator: RadonOperator, data: Array, damping: float) -> Array:
    """Solve the normal equations; with mutes, by conjugate gradients that they precondition."""
    inverse = operator.inverse(damping, np.complex128)
    residual = operator.adjoint(operator.spectra(data))
    direction = inverse(residual)
    live = data != 0
    if live.all():
        return direction
    model, size = np.zeros_like(direction), np.vdot(residual, direction).real
    enough = 1e-6 * size
    weights = np.pad(live, ((0, 0), (0, operator.size - data.shape[1])), constant_values=True)
    for _ in range(8):
        if size <= enough:
            break
        predicted = operator.rows(operator.forward(direction)) * weights
        image = operator.adjoint(operator.spectra(predicted)) + damping * direction
        step = size / np.vdot(direction, image).real
        model += step * direction
        residual = residual - step * image
        update = inverse(residual)
        size, previous = np.vdot(residual, update).real, size
        direction = update + size / previous * direction
    return model


def _sparse(operator: RadonOperator, data: Array, period: float, sparsity: float, iterations: int) -> Array:
    """Alternate between the least-squares solve and a threshold in time (ADMM).

    The threshold acts on the envelope, so that a wavelet is kept or dropped whole. It starts high,
    which lets strong events take their energy before weak ones are fitted.
    """
    penalty = np.float32(0.3 * len(data))
    inverse = operator.inverse(float(penalty))
    stacked = operator.adjoint(operator.spectra(data))
    model = inverse(stacked)
    solved = operator.rows(model)
    state, kept = solved.copy(), solved.copy()
    # The threshold follows the record's decay most of the way, so that late events get their turn.
    strongest, reach = np.abs(solved).max(axis=0), round(12 * period) | 1
    local = uniform_filter1d(maximum_filter1d(strongest, reach, mode="wrap"), reach, mode="wrap")
    level = np.maximum(local, 0) ** 0.75 * strongest.max() ** 0.25
    window = np.hanning(2 * max(1, round(0.4 * period)) + 1)[1:-1].astype(np.float32)
    muted = data == 0
    for step in range(iterations):
        noise = 3 * np.median(np.abs(state[::5, ::7] - kept[::5, ::7]))
        threshold = np.maximum(max(sparsity, 1e-6) ** min(step / (0.7 * iterations), 1) * level, noise)
        target = _shrink(state, kept, solved, threshold.astype(np.float32) ** 2, window / window.sum())
        if step and muted.any():  # Filling a mute with the model's own prediction gives it no weight.
            filled = operator.rows(operator.forward(model))[:, : data.shape[1]]
            stacked = operator.adjoint(operator.spectra(np.where(muted, filled, data)))
        model = inverse(stacked + penalty * operator.spectra(target))
        solved = operator.rows(model)
    return solved


@kernel
def _shrink(state: Array, kept: Array, solved: Array, floor: Array, window: Array) -> Array:
    """Update `state` and `kept`, its thresholded form, in place; return the next solve's target."""
    target = np.empty_like(state)
    size, half = state.shape[1], len(window) // 2
    for q in range(len(state)):
        power, envelope = np.zeros(size + 2 * half, np.float32), np.full(size, 1e-30, np.float32)
        y, z, m, out, inner = state[q], kept[q], solved[q], target[q], power[half:]
        for t in range(size):
            y[t] += np.float32(1.6) * (m[t] - z[t])  # Over-relaxation
            inner[t] = y[t] * y[t]
        for k in range(len(window)):
            shifted, weight = power[k:], window[k]
            for t in range(size):
                envelope[t] += weight * shifted[t]
        for t in range(size):
            z[t] = y[t] * max(np.float32(1) - floor[t] / envelope[t], np.float32(0))
            out[t] = z[t] + z[t] - y[t]
    return target
