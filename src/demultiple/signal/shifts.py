"""Moving whole traces in time. It needs NumPy alone, since the reader of files uses it."""

import numpy as np

from ..core.arrays import Array

HALF = 6  # Samples on each side of a position that make its value.
PHASES = 1024  # Positions are rounded to this fraction of a sample, so that their weights can come from a table.
KAISER = 6.3  # The shape of the sinc's taper: a larger one ripples less, and passes less near the Nyquist frequency.
WHOLE = 1e-3  # A shift within this many samples of a whole number is taken as one.

_LAGS = np.arange(1 - HALF, HALF + 1) - np.arange(PHASES + 1)[:, None] / PHASES
SINC = (np.sinc(_LAGS) * np.i0(KAISER * np.sqrt(1 - (_LAGS / HALF) ** 2)) / np.i0(KAISER)).astype(np.float32)


def delayed(data: Array, shifts: Array, length: int) -> Array:
    """Return `length` samples of traces that are each moved later by some samples. Whole shifts are exact."""
    moved = np.zeros((len(data), length), np.float32)
    for shift in np.unique(shifts):
        rows = np.flatnonzero(shifts == shift)
        if abs(shift - round(shift)) < WHOLE:
            taps = {round(shift): np.float32(1)}
        else:
            later = int(np.ceil(shift))
            taps = dict(zip(later - np.arange(1 - HALF, HALF + 1), SINC[round((later - shift) * PHASES)], strict=True))
        first, last = np.floor(shift + WHOLE), np.ceil(shift - WHOLE) + data.shape[1]  # No ringing beyond the ends.
        for lag, weight in taps.items():
            start, end = int(max(lag, first, 0)), int(min(lag + data.shape[1], last, length))
            if start < end:
                moved[rows, start:end] += weight * data[rows, start - lag : end - lag]
    return moved
