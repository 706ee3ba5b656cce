"""Phase factors in single precision."""

import numpy as np

from ..core.array import Array


def phasors(phase: Array) -> Array:
    """Return exp(-i phase). NumPy's single-precision cosine and sine are many times faster than its complex exp."""
    negative = np.negative(phase, dtype=np.float32)
    factors = np.empty(negative.shape, np.complex64)
    factors.real, factors.imag = np.cos(negative), np.sin(negative)
    return factors
