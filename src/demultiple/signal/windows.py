"""Tapers, overlapping windows, and shifts of whole traces. They need NumPy alone, since the reader uses them."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..core import Array

HALF = 6  # Samples on each side of a position that make its value.
PHASES = 1024  # Positions are rounded to this fraction of a sample, so that their weights can come from a table.
KAISER = 6.3  # The shape of the sinc's taper: a larger one ripples less, and passes less near the Nyquist frequency.
WHOLE = 1e-3  # A shift within this many samples of a whole number is taken as one.

_LAGS = np.arange(1 - HALF, HALF + 1) - np.arange(PHASES + 1)[:, None] / PHASES
SINC = (np.sinc(_LAGS) * np.i0(KAISER * np.sqrt(1 - (_LAGS / HALF) ** 2)) / np.i0(KAISER)).astype(np.float32)


def ramp(position: ArrayLike) -> Array:
    """Return 0 below 0, 1 above 1, and half a cosine between."""
    return np.sin(np.pi / 2 * np.clip(position, 0, 1)).astype(np.float32) ** 2


def overlapping(size: int, length: float) -> tuple[Array, Array]:
    """Cover `size` points with windows of about `length` that overlap by half or more.

    Return their indices and their tapers, each (window, point). The tapers sum to one at every point.
    """
    length = int(np.clip(round(length), 1, size))
    count = 1 if length == size else math.ceil((size - length) / max(length / 2, 1)) + 1
    indices = np.linspace(0, size - length, count).round().astype(int)[:, None] + np.arange(length)
    bell = np.broadcast_to(np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2, indices.shape)
    return indices, (bell / np.bincount(indices.ravel(), bell.ravel())[indices]).astype(np.float32)


def in_blocks(data: Array, size: int) -> Array:
    """Return (row, block, point) from (row, point). The last block is filled with zeros."""
    padded = np.zeros((len(data), data.shape[1] + -data.shape[1] % size), data.dtype)
    padded[:, : data.shape[1]] = data
    return padded.reshape(len(data), -1, size)


def hats(points: Array, knots: Array) -> Array:
    """Return the weights (point, knot) that interpolate linearly between ascending knots, and hold the end values."""
    return np.column_stack([np.interp(points, knots, unit) for unit in np.eye(len(knots))]).astype(np.float32)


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
