"""Tapers and overlapping windows."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array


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
