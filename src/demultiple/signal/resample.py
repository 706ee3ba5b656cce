"""Band-limited interpolation of traces at any times."""

import numpy as np

from ..core import Array
from ..core.parallel import kernel
from .windows import HALF, PHASES, SINC

ROUNDING = 1e-6  # A position within this many samples of a trace's end is still on the trace.


def resample(data: Array, positions: Array) -> Array:
    """Return each trace at fractional sample positions; zero beyond its ends and where they are NaN."""
    is_inside = (positions > -ROUNDING) & (positions < data.shape[1] - 1 + ROUNDING)
    marked = np.where(is_inside, np.abs(positions), -1.0)  # The kernel skips negative positions.
    for_each_trace = np.require(np.broadcast_to(marked, (len(data), marked.shape[-1])), float, ["C"])
    for_each_trace.flags.writeable = False  # Copied or not, it is then of one type, and is compiled for once.
    padded = np.pad(data.astype(np.float32, copy=False), ((0, 0), (HALF - 1, HALF + 1)))
    result = np.zeros(for_each_trace.shape, np.float32)
    _interpolate(padded, for_each_trace, SINC, result)
    return result


@kernel
def _interpolate(padded: Array, positions: Array, table: Array, result: Array) -> None:
    for i in range(len(padded)):
        for j in range(positions.shape[1]):
            if positions[i, j] >= 0:
                first = int(positions[i, j])
                phase = int((positions[i, j] - first) * PHASES + 0.5)
                total = np.float32(0)
                for k in range(2 * HALF):
                    total += table[phase, k] * padded[i, first + k]
                result[i, j] = total
