"""Band-limited interpolation of traces at any times."""

import numpy as np

from ..core.array import Array
from ..core.compiled import kernel

HALF, PHASES = 6, 1024
_LAGS = np.arange(1 - HALF, HALF + 1) - np.arange(PHASES + 1)[:, None] / PHASES
SINC = (np.sinc(_LAGS) * np.i0(6.3 * np.sqrt(1 - (_LAGS / HALF) ** 2)) / np.i0(6.3)).astype(np.float32)


def resample(data: Array, positions: Array) -> Array:
    """Return each trace at fractional sample positions; zero beyond its ends and where they are NaN."""
    inside = np.where((positions > -1e-6) & (positions < data.shape[1] - 1 + 1e-6), np.abs(positions), -1.0)
    inside = np.ascontiguousarray(np.broadcast_to(inside, (len(data), inside.shape[-1])))
    return _interpolate(np.pad(data.astype(np.float32, copy=False), ((0, 0), (HALF - 1, HALF + 1))), inside, SINC)


@kernel
def _interpolate(padded: Array, positions: Array, table: Array) -> Array:
    result = np.zeros(positions.shape, np.float32)
    for i in range(len(padded)):
        for j in range(positions.shape[1]):
            if positions[i, j] >= 0:
                first = int(positions[i, j])
                phase = int((positions[i, j] - first) * PHASES + 0.5)
                total = np.float32(0)
                for k in range(2 * HALF):
                    total += table[phase, k] * padded[i, first + k]
                result[i, j] = total
    return result
