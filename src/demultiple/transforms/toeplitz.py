"""Inverses of many Hermitian Toeplitz matrices at once."""

import numpy as np
from scipy import fft

from ..core.array import Array
from ..core.compiled import kernel


class ToeplitzInverse:
    """The inverse of each positive definite matrix whose first column is a row of `columns`.

    Levinson's recursion gives the inverse's first column x. With C and S the circulant and
    skew-circulant matrices of x, the whole inverse is (C S* + C* S) / (2 x[0]), a form of the
    Gohberg-Semencul formula. It is stored as two spectra and applied with six short FFTs.
    """

    def __init__(self, columns: Array, dtype: type = np.complex64) -> None:
        first = _levinson(np.ascontiguousarray(columns, complex))
        twist = np.exp(1j * np.pi * np.arange(first.shape[1]) / first.shape[1])
        circulant, skew = fft.fft(first) / (2 * first[:, :1].real), fft.fft(first * twist)
        self.twist: Array = twist.astype(dtype)
        self.skew: Array = np.array([skew.conj(), skew], dtype)
        self.circulant: Array = np.array([circulant, circulant.conj()], dtype)

    def __call__(self, vectors: Array) -> Array:
        both = fft.ifft(self.skew * fft.fft(vectors * self.twist, overwrite_x=True), overwrite_x=True)
        both *= self.twist.conj()
        both = fft.fft(both, overwrite_x=True)
        both *= self.circulant
        return fft.ifft(both[0] + both[1], overwrite_x=True)


@kernel
def _levinson(columns: Array) -> Array:
    """Solve T x = (1, 0, ..., 0) for each matrix."""
    count, size = columns.shape
    result = np.zeros_like(columns)
    for i in range(count):
        column, x = columns[i], result[i]
        x[0] = 1
        error = column[0].real
        for n in range(1, size):
            excess = 0j
            for j in range(n):
                excess += column[n - j] * x[j]
            reflection = -excess / error
            for j in range(n // 2 + 1):
                low, high = x[j], x[n - j]
                x[j], x[n - j] = low + reflection * high.conjugate(), high + reflection * low.conjugate()
            error *= 1 - (reflection.real**2 + reflection.imag**2)
        for j in range(size):
            x[j] /= error
    return result
