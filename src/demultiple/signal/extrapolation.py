"""Carrying events beyond the end of a spread, so that the end does not diffract."""

import math

import numpy as np

from ..core.array import Array
from ..core.compiled import kernel

ORDER, HISTORY = 3, 14


@kernel
def extend(field: Array, firsts: Array, lasts: Array, count: int) -> None:
    """Continue each row of (frequency, row, trace) by `count` fading traces at both ends, in place.

    Row i is recorded from `firsts[i]` to `lasts[i]`. The continuation is Burg's linear prediction,
    which follows up to three dips, aliased or not, and cannot grow.
    """
    for f in range(len(field)):
        forward, backward = np.empty(HISTORY, np.complex128), np.empty(HISTORY, np.complex128)
        taps = np.empty(ORDER + 1, np.complex128)
        for i in range(field.shape[1]):
            size = min(HISTORY, lasts[i] - firsts[i] + 1)
            if size < 2 * ORDER:
                continue
            row = field[f, i]
            for end, step in ((firsts[i], -1), (lasts[i], 1)):
                for k in range(size):
                    forward[k] = backward[k] = row[end - step * (size - 1 - k)]
                taps[:] = 0
                taps[0] = 1
                for n in range(1, ORDER + 1):
                    cross, power = 0j, 1e-60
                    for k in range(n, size):
                        a, b = forward[k], backward[k - 1]
                        cross += a * b.conjugate()
                        power += a.real**2 + a.imag**2 + b.real**2 + b.imag**2
                    reflection = -2 * cross / power
                    for k in range(size - 1, n - 1, -1):
                        a, b = forward[k], backward[k - 1]
                        forward[k], backward[k] = a + reflection * b, b + reflection.conjugate() * a
                    for k in range(n // 2 + 1):
                        a, b = taps[k], taps[n - k]
                        taps[k], taps[n - k] = a + reflection * b.conjugate(), b + reflection * a.conjugate()
                room = min(count, end if step < 0 else len(row) - 1 - end)
                for k in range(1, room + 1):
                    value = 0j
                    for n in range(1, ORDER + 1):
                        value -= taps[n] * row[end + step * (k - n)]
                    row[end + step * k] = value
                for k in range(1, room + 1):
                    row[end + step * k] *= 0.5 + 0.5 * math.cos(math.pi * k / (count + 1))
