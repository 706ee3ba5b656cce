"""Work along the line at each frequency: multichannel convolution, and prediction beyond a spread's ends."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, blocks
from ..core.compiled import kernel, step

TILE = 64  # Rows in one product: enough for BLAS to reach its full rate.
MOST_TILED = 0.8  # Of the work of one whole product. If the tiles come to more, that is faster.

ORDER = 3  # Of the prediction filter: the number of dips that it can follow. `_predict` is written out for three.
HISTORY = 14  # Traces that the filter is fitted to: several for each tap, and few enough for events to be straight.
SILENCE = 1e-60  # A power below that of any single-precision sample, so that dead traces do not divide by zero.


class Bands(NamedTuple):
    """Where the two factors of a product can be non-zero.

    `rows`, `inner` and `columns` are the ascending positions along the product's three axes. The left factor is zero
    where a row and an inner point are over `left_reach` apart, and the right factor likewise beyond `right_reach`.
    """

    rows: Array
    inner: Array
    columns: Array
    left_reach: float
    right_reach: float


def convolve(left: Array, right: Array, bands: Bands) -> Array:
    """Return the sum over x of left[f, s, x] right[f, x, r].

    Each tile of rows meets only the stations in its band, so the work grows with a line's length and no faster.
    """
    tiles = []
    for rows in blocks(len(bands.rows), 1, TILE):
        inner = near(bands.inner, bands.rows[rows], bands.left_reach)
        columns = near(bands.columns, bands.rows[rows], bands.left_reach + bands.right_reach)
        tiles.append((rows, inner, columns))
    work = sum(np.prod([part.stop - part.start for part in tile], dtype=float) for tile in tiles)
    if work > MOST_TILED * left[0].size * right.shape[2]:
        return left @ right
    product = np.zeros((*left.shape[:2], right.shape[2]), np.complex64)
    for rows, inner, columns in tiles:
        np.matmul(left[:, rows, inner], right[:, inner, columns], out=product[:, rows, columns])
    return product


def near(positions: Array, others: Array, reach: float) -> slice:
    """Return the run of ascending `positions` that lie within `reach` of the span of ascending `others`."""
    first = np.searchsorted(positions, others[0] - reach, "left")
    last = np.searchsorted(positions, others[-1] + reach, "right")
    return slice(int(first), int(last))


def complex_times_real(spectra: Array, matrix: Array) -> Array:
    """Return complex times real, without making the real factor complex."""
    product = np.empty((len(spectra), matrix.shape[1]), np.complex64)
    product.real, product.imag = np.split(np.vstack([spectra.real, spectra.imag]) @ matrix, 2)
    return product


def extend(field: Array, firsts: Array, lasts: Array, count: int) -> None:
    """Continue each row of (frequency, row, trace) by `count` fading traces at both ends, in place.

    Row i is recorded from `firsts[i]` to `lasts[i]`. The continuation is Burg's linear prediction,
    which follows up to three dips, aliased or not, and cannot grow.
    """
    fade = 0.5 + 0.5 * np.cos(np.pi * np.arange(1, count + 1) / (count + 1))
    errors, taps = np.empty((2, HISTORY), complex), np.empty(ORDER + 1, complex)
    _extend_rows(field, firsts, lasts, fade, errors, taps)


@kernel
def _extend_rows(field: Array, firsts: Array, lasts: Array, fade: Array, errors: Array, taps: Array) -> None:
    """Do the work of `extend`. The last two arrays are working space."""
    forward, backward = errors[0], errors[1]
    for f in range(len(field)):
        for i in range(field.shape[1]):
            row, size = field[f, i], min(HISTORY, lasts[i] - firsts[i] + 1)
            if size < 2 * ORDER:  # Too few traces to fit the filter to.
                continue
            for end, outwards, room in ((firsts[i], -1, firsts[i]), (lasts[i], 1, len(row) - 1 - lasts[i])):
                for k in range(size):
                    forward[k] = backward[k] = row[end - outwards * (size - 1 - k)]
                _burg(forward, backward, size, taps)
                _predict(row, end, outwards, taps, fade[:room])


@step
def _burg(forward: Array, backward: Array, size: int, taps: Array) -> None:
    """Set `taps` to the prediction-error filter of a series of `size` values.

    `forward` and `backward` each hold the series at first, and then the errors of predicting it either way.
    """
    taps[0] = 1
    for n in range(1, ORDER + 1):
        cross, power = 0j, SILENCE
        for k in range(n, size):
            a, b = forward[k], backward[k - 1]
            cross += a * b.conjugate()
            power += a.real * a.real + a.imag * a.imag + b.real * b.real + b.imag * b.imag
        reflection = cross * (-2 / power)  # It leaves the least of both errors, and is at most 1 in size.
        taps[n] = 0
        for k in range(n // 2 + 1):  # Levinson's step: add the filter's own mirror image.
            a, b = taps[k], taps[n - k]
            taps[k], taps[n - k] = a + reflection * b.conjugate(), b + reflection * a.conjugate()
        if n < ORDER:
            for k in range(size - 1, n - 1, -1):
                a, b = forward[k], backward[k - 1]
                forward[k], backward[k] = a + reflection * b, b + reflection.conjugate() * a


@step
def _predict(row: Array, end: int, outwards: int, taps: Array, fade: Array) -> None:
    """Write fading traces beyond the end of a row, each predicted from the three before it, unfaded."""
    last, second, third = row[end], row[end - outwards], row[end - 2 * outwards]
    a, b, c = taps[1], taps[2], taps[3]
    for k in range(len(fade)):
        last, second, third = 0 - c * third - b * second - a * last, last, second
        row[end + outwards * (k + 1)] = fade[k] * last
