"""Whether a model of the multiples fits the data that it is subtracted from."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.linalg import solve_toeplitz
from scipy.ndimage import uniform_filter1d

from ..core import Array, Separation, Traces
from ..core.arrays import odd, thinned
from ..core.notices import notice
from ..signal.spectra import band
from ..survey.record import WorkingRecord, each_gather

JUDGED_TRACES = 12
ONSET = 0.01  # Of a trace's peak. The data is judged from where the model first exceeds this.
FILTER_REACH = 2  # Periods each way: enough to undo a squared wavelet.
DECOY_SHIFTS = np.array([-13, -9, -5.5, 5.5, 9, 13])  # Periods. They differ, since multiples are themselves periodic.
BALANCE_PERIODS = 15  # Over which amplitudes are evened, so that one strong event does not decide.
WHITENING = 1e-3  # Of the autocorrelation's peak.
OVER_CHANCE = 3  # Models of other shots explain up to twice as much as their decoys.
LEAST_EXPLAINED = 0.02  # Between sparse events a decoy meets nothing, and any crossing would pass.
CLEARLY_EXPLAINED = 0.3  # Beyond chance, though the decoys of strictly periodic multiples may explain as much.

ZERO = "gathers have a model that is all zeros, so nothing was subtracted there."
UNRELATED = "gathers have a model that fits them no better than chance. Check that it was predicted from these traces."


class _Explained(NamedTuple):
    """The share of a gather's energy that its model explains with one short filter; and the same, out of step."""

    explained: float
    by_chance: float

    @property
    def is_real(self) -> bool:
        return self.explained > min(max(OVER_CHANCE * self.by_chance, LEAST_EXPLAINED), CLEARLY_EXPLAINED)


def subtract_model(
    estimate: Callable[..., Traces], record: WorkingRecord, *models: Traces, masks: bool = True
) -> Separation:
    """Subtract the multiples that `estimate(gather, *models)` returns for each gather, and say whether the models fit.

    The details gain the "fit", which is the mean share of the gathers' energy that the models explain, and a note.
    `masks` is as for `each_gather`.
    """
    fits: list[_Explained | None] = []

    def judged(gather: Traces, *predicted: Traces) -> Traces:
        fits.append(max((_fit(gather, model.data) for model in predicted if model.data.any()), default=None))
        return estimate(gather, *predicted)

    result = each_gather(judged, record, *models, masks=masks)
    fitted = [fit.explained for fit in fits if fit is not None and fit.is_real]
    if zero := fits.count(None):
        notice(zero, ZERO)
    if unrelated := len(fits) - len(fitted) - zero:
        notice(unrelated, UNRELATED)
    share = sum(fitted) / max(len(fits), 1)
    if fitted:
        note = f"The model fits: with one short filter it explains {share:.0%} of the energy from where it begins."
    else:
        note = "The model fits no better than chance." if unrelated else "The model is all zeros."
    return replace(result, details=result.details | {"fit": share, "notes": [note, *result.details["notes"]]})


def _fit(gather: Traces, model: Array) -> _Explained:
    """Fit one Wiener filter to a few balanced traces, at no shift and at each decoy's."""
    period = band(gather).period / gather.dt  # In samples
    live = np.flatnonzero(model.any(axis=1))
    rows = live[thinned(len(live), to=JUDGED_TRACES)]
    data, model = gather.data[rows], model[rows] * (gather.data[rows] != 0)
    onsets = (np.abs(model) > ONSET * np.abs(model).max(axis=1, keepdims=True)).argmax(axis=1)
    data = data * (np.arange(data.shape[1]) > onsets[:, None] - FILTER_REACH * period)
    level = np.abs(uniform_filter1d(np.abs(data), odd(BALANCE_PERIODS * period)))
    if not level.any() or not model.any():
        return _Explained(0.0, 0.0)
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
    return _Explained(float(explained[0]), float(np.median(explained[1:])))


def with_model(result: Separation, model: Traces) -> Separation:
    """Return a subtraction's result with the "model" that it adapted among its details, and the notes of both."""
    notes = [*result.details["notes"], *model.details.get("notes", [])]
    return replace(result, details=result.details | {"model": model, "notes": list(dict.fromkeys(notes))})
