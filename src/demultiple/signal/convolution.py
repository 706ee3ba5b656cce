"""Multichannel convolution: a matrix product at each frequency."""

import numpy as np

from ..core.array import Array

TILE = 48


def convolve(left: Array, right: Array, reaches: tuple[int, int] | None = None) -> Array:
    """Return the sum over x of left[f, s, x] right[f, x, r].

    If the two are zero beyond `reaches` stations from their diagonals, tiles of shots are multiplied
    with only the stations that they meet, so that the cost grows with the line's length and no faster.
    """
    size = left.shape[1]
    if reaches is None or TILE + 2 * min(reaches) > 0.7 * size:
        return left @ right
    result = np.zeros((*left.shape[:2], right.shape[2]), np.complex64)
    for first in range(0, size, TILE):
        shots = slice(first, first + TILE)
        inner, outer = (slice(max(first - reach, 0), first + TILE + reach) for reach in (reaches[0], sum(reaches)))
        np.matmul(left[:, shots, inner], right[:, inner, outer], out=result[:, shots, outer])
    return result
