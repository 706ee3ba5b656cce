"""The Radon operator L, one frequency at a time: d(x) = sum over q of m(q) exp(-i omega q g(x))."""

from functools import lru_cache

import numpy as np
from scipy import fft

from ..core.array import Array
from ..core.compiled import kernel
from .toeplitz import ToeplitzInverse


class RadonOperator:
    """L, its adjoint and its damped inverse, on spectra laid out (frequency, trace or moveout).

    Moveouts q are evenly spaced, so L is a polynomial in exp(-i omega dq g) and is never stored, and
    L* L is Toeplitz whatever the offsets. `shape` is g at each trace: x / X, or its square.
    """

    def __init__(self, shape: Array, moveouts: Array, dt: float, size: int, count: int) -> None:
        self.size, self.count, self.moveouts = size, count, moveouts
        self.omega = 2 * np.pi * fft.rfftfreq(size, dt)[:count, None]
        self.phase = -self.omega * np.pad(shape, (0, -len(shape) % 32))  # Whole SIMD vectors.
        self.traces = len(shape)
        self.first, self.step = (
            np.stack([np.cos(q * self.phase), np.sin(q * self.phase)], axis=1).astype(np.float32)
            for q in (moveouts[0], moveouts[1] - moveouts[0])
        )
        self._inverses: dict[tuple[float, type], ToeplitzInverse] = {}

    def spectra(self, rows: Array) -> Array:
        return np.ascontiguousarray(fft.rfft(rows, self.size)[:, : self.count].T)

    def rows(self, spectra: Array) -> Array:
        padded = np.zeros((spectra.shape[1], self.size // 2 + 1), np.complex64)
        padded[:, : self.count] = spectra.T
        return fft.irfft(padded, self.size, overwrite_x=True)

    def forward(self, model: Array) -> Array:
        return _spread(model.astype(np.complex64, copy=False), self.first, self.step, self.traces)

    def adjoint(self, data: Array) -> Array:
        return _gather(data.astype(np.complex64, copy=False), self.first, self.step, len(self.moveouts))

    def inverse(self, damping: float, dtype: type = np.complex64) -> ToeplitzInverse:
        """Return (L* L + damping I)^-1. Its first column is equation 9 of Sellam et al., as a sum."""
        if (damping, dtype) not in self._inverses:
            step = self.moveouts[1] - self.moveouts[0]
            columns = _power_sums(np.exp(-1j * step * self.phase[:, : self.traces]), len(self.moveouts))
            columns[:, 0] += damping
            self._inverses = {(damping, dtype): ToeplitzInverse(columns, dtype)}
        return self._inverses[damping, dtype]


@lru_cache(maxsize=8)
def cached_operator(
    shape: tuple[float, ...], moveouts: tuple[float, float, int], dt: float, size: int, count: int
) -> RadonOperator:
    """Return one operator, and so one inverse, for all gathers that share offsets and band."""
    return RadonOperator(np.array(shape), np.linspace(*moveouts), dt, size, count)


@kernel
def _spread(model: Array, first: Array, step: Array, traces: int) -> Array:
    """Horner's rule, with real and imaginary parts apart so that the loop over traces vectorises."""
    data = np.empty((len(model), traces), np.complex64)
    width = step.shape[2]
    for f in range(len(model)):
        re, im = np.zeros(width, np.float32), np.zeros(width, np.float32)
        cos, sin = step[f, 0], step[f, 1]
        for q in range(model.shape[1] - 1, -1, -1):
            a, b = model[f, q].real, model[f, q].imag
            for x in range(width):
                re[x], im[x] = re[x] * cos[x] - im[x] * sin[x] + a, re[x] * sin[x] + im[x] * cos[x] + b
        for x in range(traces):
            data[f, x] = complex(re[x], im[x]) * complex(first[f, 0, x], first[f, 1, x])
    return data


@kernel
def _gather(data: Array, first: Array, step: Array, moveouts: int) -> Array:
    model = np.empty((len(data), moveouts), np.complex64)
    width = step.shape[2]
    for f in range(len(data)):
        re, im = np.zeros(width, np.float32), np.zeros(width, np.float32)
        cos, sin = step[f, 0], step[f, 1]
        for x in range(data.shape[1]):
            value = data[f, x] * complex(first[f, 0, x], -first[f, 1, x])
            re[x], im[x] = value.real, value.imag
        for q in range(moveouts):
            a, b = np.float32(0), np.float32(0)
            for x in range(width):
                a += re[x]
                b += im[x]
                re[x], im[x] = re[x] * cos[x] + im[x] * sin[x], im[x] * cos[x] - re[x] * sin[x]
            model[f, q] = complex(a, b)
    return model


@kernel
def _power_sums(bases: Array, count: int) -> Array:
    sums = np.zeros((len(bases), count), np.complex128)
    for f in range(len(bases)):
        for base in bases[f]:
            power = 1 + 0j
            for q in range(count):
                sums[f, q] += power
                power *= base
    return sums
