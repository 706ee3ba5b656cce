"""Three ways to find the panel m that explains a gather, d = L m.

Each takes data as (trace, sample), in which exact zeros are mutes, and returns (moveout, padded time).
"""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ..core.arrays import Array
from ..core.compiled import kernel
from .radon_operator import RadonOperator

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
    length = round(LEVEL_PERIODS * period) | 1  # Odd, and so centred.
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
