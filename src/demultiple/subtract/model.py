"""What every subtraction does with its model: spare all that precedes it, and say whether it fits the data."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import fft
from scipy.linalg import solve_toeplitz
from scipy.ndimage import uniform_filter1d

from ..core.arrays import Array
from ..core.notices import notice
from ..core.traces import Separation, Traces
from ..signal.spectra import band
from ..signal.windows import ramp
from ..survey.door import Record, each_gather

ONSET = 0.01  # Of a trace's peak. A model begins where it first exceeds this.
LEAD = 0.5  # Periods before that, from which a subtraction has its full effect. It sets in over one more.

JUDGED_TRACES = 12
FILTER_REACH = 2  # Periods each way: enough to undo a squared wavelet.
DECOY_SHIFTS = np.array([-13, -9, -5.5, 5.5, 9, 13])  # Periods. They differ, since multiples are themselves periodic.
BALANCE_PERIODS = 15  # Over which amplitudes are evened, so that one strong event does not decide.
WHITENING = 1e-3  # Of the autocorrelation's peak.
OVER_CHANCE = 3  # Models of other shots explain up to twice as much as their decoys.

ZERO = "gathers have a model that is all zeros, so nothing was subtracted there."
UNRELATED = "gathers have a model that fits them no better than chance. Check that it was predicted from these traces."


class Fit(NamedTuple):
    """The share of a gather's energy that its model explains with one short filter; and the same, out of step."""

    explained: float
    by_chance: float

    @property
    def is_real(self) -> bool:
        return self.explained > OVER_CHANCE * self.by_chance


def subtract_model(
    estimate: Callable[..., tuple[Array, dict[str, Any]]], record: Record, *models: Traces, advance: float = 0.0
) -> Separation:
    """Subtract `estimate(gather, *models) -> (multiples, details)` from each gather, but nothing before the models.

    `advance` is how many seconds early the caller allows the multiples to be. The details gain the "fit", which is the
    mean share of the gathers' energy that the models explain, and a note on it.
    """
    fits: list[Fit | None] = []

    def from_onset(gather: Traces, *predicted: Traces) -> tuple[Array, dict[str, Any]]:
        period = band(gather).period / gather.dt  # In samples
        weights = _after_onset([model.data for model in predicted], period=period, advance=advance / gather.dt)
        judged = [_fit(gather.data, model.data, weights, period=period) for model in predicted if model.data.any()]
        fits.append(max(judged, default=None))
        multiples, details = estimate(gather, *predicted)
        return multiples * weights, details

    result = each_gather(from_onset, record, *models)
    fitted = [fit.explained for fit in fits if fit is not None and fit.is_real]
    if zero := fits.count(None):
        notice(zero, ZERO)
    if unrelated := len(fits) - len(fitted) - zero:
        notice(unrelated, UNRELATED)
    share = sum(fitted) / max(len(fits), 1)
    if fitted:
        note = f"The model fits: with one short filter it explains {share:.0%} of the energy from its onset on."
    else:
        note = "The model fits no better than chance." if unrelated else "The model is all zeros."
    return replace(result, details=result.details | {"fit": share, "notes": [note, *result.details["notes"]]})


def _after_onset(models: list[Array], *, period: float, advance: float) -> Array:
    """Return weights (trace, sample) that rise to 1 just before the first model begins. Times are in samples."""
    samples = models[0].shape[1]
    onsets = np.full(len(models[0]), np.inf)
    for magnitudes in map(np.abs, models):
        has_begun = magnitudes > ONSET * magnitudes.max(axis=1, keepdims=True)
        onsets = np.minimum(onsets, np.where(has_begun.any(axis=1), has_begun.argmax(axis=1), np.inf))
    # Each trace's weights are a stretch of one long ramp, which costs far less than a ramp for each.
    long_ramp = ramp((np.arange(-2 * samples, samples) + advance) / period + LEAD + 1)
    stretches = np.lib.stride_tricks.sliding_window_view(long_ramp, samples)
    return stretches[(2 * samples - np.minimum(onsets, 2 * samples)).astype(int)]


def _fit(data: Array, model: Array, weights: Array, *, period: float) -> Fit:
    """Fit one Wiener filter to a few balanced traces, at no shift and at each decoy's. `period` is in samples."""
    live = np.flatnonzero(model.any(axis=1))
    rows = live[:: max(len(live) // JUDGED_TRACES, 1)]
    data, model = data[rows] * weights[rows], model[rows] * (data[rows] != 0)
    level = np.abs(uniform_filter1d(np.abs(data), round(BALANCE_PERIODS * period) | 1))
    if not level.any() or not model.any():
        return Fit(0.0, 0.0)
    balance = 1 / (level + level.mean() / 2)

    reach = max(round(FILTER_REACH * period), 1)
    shifts = np.r_[0, DECOY_SHIFTS * period].round().astype(int)
    size = fft.next_fast_len(data.shape[1] + shifts.max() + 2 * reach, real=True)
    data_spectra, model_spectra = fft.rfft(data * balance, size), fft.rfft(model * balance, size)
    correlation = fft.irfft((data_spectra * model_spectra.conj()).sum(axis=0, dtype=complex), size)
    autocorrelation = fft.irfft(np.square(np.abs(model_spectra), dtype=float).sum(axis=0), size)[: 2 * reach + 1]
    autocorrelation[0] *= 1 + WHITENING
    right_sides = correlation[np.arange(-reach, reach + 1)[:, None] + shifts]
    explained = (solve_toeplitz(autocorrelation, right_sides) * right_sides).sum(axis=0)
    explained /= np.square(data * balance, dtype=float).sum()
    return Fit(float(explained[0]), float(np.median(explained[1:])))
