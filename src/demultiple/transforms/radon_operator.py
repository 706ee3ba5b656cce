"""The Radon operator L, one frequency at a time: d(x) = sum over q of m(q) exp(-i omega q g(x))."""

import math
import threading
from functools import lru_cache

import numpy as np
from scipy import fft

from ..core import Array, blocks
from ..core.parallel import kernel

LANES = 32  # Traces are padded to a multiple of this, so that the loops over them fill whole SIMD vectors.
UNROLL = 4  # Steps of Horner's rule that are taken while a trace's sum is in a register.
CACHED_POWERS = 2**15  # Complex numbers that are worked on at a time, so that they stay in the cache.
KEPT_OPERATORS = 8  # A line's CDP gathers cycle through a few sets of offsets.
KEPT_INVERSES = 2  # For each operator: enough to compare least squares with the sparse method.

_LOOKING_UP = threading.Lock()


class ToeplitzInverse:
    """The inverse of each positive definite matrix whose first column is a row of `columns`.

    Levinson's recursion gives the inverse's first column x. With C and S the circulant and
    skew-circulant matrices of x, the whole inverse is (C S* + C* S) / (2 x[0]), a form of the
    Gohberg-Semencul formula. It is stored as two spectra and applied with six short FFTs.
    """

    def __init__(self, columns: Array, dtype: type = np.complex64) -> None:
        first: Array = np.zeros(columns.shape, complex)
        _levinson(np.ascontiguousarray(columns, complex), first)
        twist = np.exp(1j * np.pi * np.arange(first.shape[1]) / first.shape[1])
        circulant, skew = fft.fft(first) / (2 * first[:, :1].real), fft.fft(first * twist)
        self.twist: Array = twist.astype(dtype)
        self.untwist: Array = self.twist.conj()
        self.skew: Array = skew.astype(dtype)
        self.circulant: Array = circulant.astype(dtype)

    def __call__(self, vectors: Array) -> Array:
        """Multiply each row by its own matrix's inverse. A twist turns a skew-circulant matrix into a circulant one."""
        if vectors.shape != self.skew.shape:
            raise ValueError(f"Expected one vector for each matrix, {self.skew.shape}; got {vectors.shape}.")
        twisted = fft.fft(vectors * self.twist, overwrite_x=True)
        both = np.empty((2, *twisted.shape), twisted.dtype)
        _times_conjugate_and_itself(twisted, self.skew, both)
        both = fft.ifft(both, overwrite_x=True)  # S* v and S v, twisted.
        both *= self.untwist
        both = fft.fft(both, overwrite_x=True)
        _sum_of_products(both, self.circulant)
        return fft.ifft(both[0], overwrite_x=True)


class RadonOperator:
    """L, its adjoint and its damped inverse, on spectra laid out (frequency, trace or moveout).

    Moveouts q are evenly spaced, so L is a polynomial in exp(-i omega dq g) and is never stored, and
    L* L is Toeplitz whatever the offsets. `shape` is g at each trace: x / X, or its square.

    Threads may share an operator. Its inverses are built on first use, by one thread while the others wait.
    """

    def __init__(self, shape: Array, moveouts: Array, dt: float, size: int, count: int) -> None:
        self.shape, self.moveouts, self.size, self.count = shape, moveouts, size, count
        self.traces = len(shape)
        self.moveout_step = moveouts[1] - moveouts[0]
        self.omega = 2 * np.pi * fft.rfftfreq(size, dt)[:count, None]
        self._building = threading.Lock()
        # exp(-i omega q g) for the first moveout, and for the step between two: (frequency, cosine or sine, trace).
        phase = -self.omega * np.pad(shape, (0, -self.traces % LANES))
        self._phasors = _cosine_and_sine(moveouts[0] * phase), _cosine_and_sine(self.moveout_step * phase)
        self._inverses: dict[tuple[float, type], ToeplitzInverse] = {}

    def spectra(self, rows: Array) -> Array:
        """Take (row, time) to (frequency, row), within the band."""
        return np.ascontiguousarray(fft.rfft(rows, self.size)[:, : self.count].T)

    def rows(self, spectra: Array) -> Array:
        """Take (frequency, row) to (row, time)."""
        return fft.irfft(spectra.T.astype(np.complex64, copy=False), self.size)

    def forward(self, model: Array) -> Array:
        """Return L m: the data that a panel predicts."""
        return _spread(model.astype(np.complex64, copy=False), *self._phasors, self.traces)

    def adjoint(self, data: Array) -> Array:
        """Return L* d: the stack along each curve."""
        return _gather(data.astype(np.complex64, copy=False), *self._phasors, len(self.moveouts))

    def inverse(self, damping: float, dtype: type = np.complex64) -> ToeplitzInverse:
        """Return (L* L + damping I)^-1. Its first column is equation 9 of Sellam et al., as a sum."""
        with self._building:
            if (damping, dtype) not in self._inverses:
                if len(self._inverses) == KEPT_INVERSES:
                    del self._inverses[next(iter(self._inverses))]  # The oldest.
                columns = _power_sums(np.exp(1j * self.moveout_step * (self.omega * self.shape)), len(self.moveouts))
                columns[:, 0] += damping
                self._inverses[damping, dtype] = ToeplitzInverse(columns, dtype)
            return self._inverses[damping, dtype]


def cached_operator(
    shape: tuple[float, ...], moveouts: tuple[float, float, int], dt: float, size: int, count: int
) -> RadonOperator:
    """Return one operator, and so one inverse, for all gathers that share offsets and band."""
    with _LOOKING_UP:  # By itself, lru_cache lets two threads that miss at once each make their own.
        return _remembered_operator(shape, moveouts, dt, size, count)


@lru_cache(maxsize=KEPT_OPERATORS)
def _remembered_operator(
    shape: tuple[float, ...], moveouts: tuple[float, float, int], dt: float, size: int, count: int
) -> RadonOperator:
    return RadonOperator(np.array(shape), np.linspace(*moveouts), dt, size, count)


def _cosine_and_sine(angles: Array) -> Array:
    return np.stack([np.cos(angles), np.sin(angles)], axis=1).astype(np.float32)


@kernel
def _spread(model: Array, first: Array, step: Array, traces: int) -> Array:
    """Horner's rule, with real and imaginary parts apart so that the loop over traces vectorises."""
    frequencies, moveouts = model.shape
    data = np.empty((frequencies, traces), np.complex64)
    width = step.shape[2]
    re, im = np.empty(width, np.float32), np.empty(width, np.float32)
    terms = np.zeros(moveouts + -moveouts % UNROLL, np.complex64)  # Highest power first, after any zeros.
    for f in range(frequencies):
        cos, sin = step[f, 0], step[f, 1]
        re[:], im[:] = 0, 0
        for q in range(moveouts):
            terms[len(terms) - 1 - q] = model[f, q]
        for q in range(0, len(terms), UNROLL):
            group = (terms[q], terms[q + 1], terms[q + 2], terms[q + 3])
            for x in range(width):
                a, b = re[x], im[x]
                for term in group:
                    a, b = a * cos[x] + (term.real - b * sin[x]), a * sin[x] + (term.imag + b * cos[x])
                re[x], im[x] = a, b
        for x in range(traces):
            data[f, x] = complex(re[x], im[x]) * complex(first[f, 0, x], first[f, 1, x])
    return data


@kernel
def _gather(data: Array, first: Array, step: Array, moveouts: int) -> Array:
    """Sum the traces, turn each back by its step in phase, and sum again. Two moveouts share a pass."""
    frequencies, traces = data.shape
    model = np.empty((frequencies, moveouts), np.complex64)
    width = step.shape[2]
    re, im = np.zeros(width, np.float32), np.zeros(width, np.float32)
    for f in range(frequencies):
        cos, sin = step[f, 0], step[f, 1]
        for x in range(traces):
            value = data[f, x] * complex(first[f, 0, x], -first[f, 1, x])
            re[x], im[x] = value.real, value.imag
        for q in range(0, moveouts, 2):
            this_re = this_im = next_re = next_im = np.float32(0)
            for x in range(width):
                a, b = re[x], im[x]
                this_re, this_im = this_re + a, this_im + b
                a, b = a * cos[x] + b * sin[x], b * cos[x] - a * sin[x]
                next_re, next_im = next_re + a, next_im + b
                re[x], im[x] = a * cos[x] + b * sin[x], b * cos[x] - a * sin[x]
            model[f, q] = complex(this_re, this_im)
            if q + 1 < moveouts:
                model[f, q + 1] = complex(next_re, next_im)
    return model


def _power_sums(bases: Array, count: int) -> Array:
    """Return the sum of each row's bases raised to 0, 1, ..., count - 1.

    Each power is one of a few large ones times one of a few small ones, so the sums are a product of matrices.
    """
    few = math.isqrt(count) + 1
    sums = np.empty((len(bases), few, few), complex)
    for rows in blocks(len(bases), few * bases.shape[1], CACHED_POWERS):
        small = _powers(bases[rows], few)
        large = _powers(small[-1] * bases[rows], few)
        sums[rows] = large.transpose(1, 0, 2) @ small.transpose(1, 2, 0)
    return sums.reshape(len(bases), -1)[:, :count]


def _powers(bases: Array, count: int) -> Array:
    powers = np.ones((count, *bases.shape), complex)
    for q in range(1, count):
        np.multiply(powers[q - 1], bases, out=powers[q])
    return powers


@kernel
def _times_conjugate_and_itself(vectors: Array, spectra: Array, both: Array) -> None:
    for i in range(len(vectors)):
        vector, spectrum, first, second = vectors[i], spectra[i], both[0, i], both[1, i]
        for k in range(len(vector)):
            first[k], second[k] = spectrum[k].conjugate() * vector[k], spectrum[k] * vector[k]


@kernel
def _sum_of_products(both: Array, spectra: Array) -> None:
    """Overwrite the first of `both` with spectra times it, plus their conjugates times the second."""
    for i in range(both.shape[1]):
        spectrum, first, second = spectra[i], both[0, i], both[1, i]
        for k in range(len(first)):
            first[k] = spectrum[k] * first[k] + spectrum[k].conjugate() * second[k]


@kernel
def _levinson(columns: Array, result: Array) -> None:
    """Solve T x = (1, 0, ..., 0) for each matrix. `result` holds zeros at first."""
    count, size = columns.shape
    for i in range(count):
        column, x = columns[i], result[i]
        x[0] = 1
        error = column[0].real
        for n in range(1, size):
            excess = 0j
            for j in range(n):
                excess += column[n - j] * x[j]
            reflection = excess * (-1 / error)
            for j in range(n // 2 + 1):
                low, high = x[j], x[n - j]
                x[j], x[n - j] = low + reflection * high.conjugate(), high + reflection * low.conjugate()
            error *= 1 - (reflection * reflection.conjugate()).real
        for j in range(size):
            x[j] *= 1 / error
