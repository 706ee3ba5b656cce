"""Tapers and overlapping windows."""

import numpy as np
from numpy.typing import ArrayLike

from ..headers import Array


def ramp(position: ArrayLike) -> Array:
    """Return 0 below 0, 1 above 1, and half a cosine between."""
    return np.sin(np.pi / 2 * np.clip(position, 0, 1)).astype(np.float32) ** 2
