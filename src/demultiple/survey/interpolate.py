"""Traces between those that were recorded: weights in space, and a shift in time for the change of offset."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..core.arrays import Array
from ..core.compiled import kernel
from ..signal.shifts import SINC
from .spread import rounded

Rows = Array | slice
ON_NODE = 0.01  # A target within this share of an interval from a node takes that node alone.
EVEN = 0.6  # Cubics swing wildly where the outer intervals are shorter than this share of the middle one.
NEGLIGIBLE_SHIFT = 0.02  # Samples
TAPS = SINC.shape[1]  # As a constant, so that the compiler unrolls the sum over them.


def weights(nodes: Array, targets: Array) -> sparse.csr_array:
    """Return the matrix that interpolates from nodes, which may repeat, to targets.

    It is cubic where the nodes are about evenly spaced, linear elsewhere, and holds the end values.
    """
    return _weights_in_rows(nodes, np.zeros(len(nodes), int), targets, np.zeros(len(targets), int))


def _weights_in_rows(nodes: Array, rows: Array, targets: Array, target_rows: Array) -> sparse.csr_array:
    """Return `weights` for many rows of nodes at once. Each target draws on the nodes of its own row."""
    origin, extent = nodes.min(), np.ptp(nodes) or 1.0
    nodes, targets = (nodes - origin) / extent, (targets - origin) / extent
    # The rows are laid end to end, with a space between, so that one search serves them all.
    keys, index, repeats = np.unique(2 * rows + rounded(nodes), return_inverse=True, return_counts=True)
    average_repeats = sparse.csr_array((1 / repeats[index], (index, np.arange(len(nodes)))))
    places = np.bincount(index, 2 * rows + nodes) / repeats
    bounds = np.searchsorted(keys, 2 * np.arange(rows.max() + 2) - 0.5)
    first, last = bounds[target_rows], bounds[target_rows + 1] - 1
    targets = np.clip(2 * target_rows + targets, places[first], places[last])
    stencil = np.clip(
        np.searchsorted(places, targets, "right")[:, None] + np.arange(-2, 2), first[:, None], last[:, None]
    )
    values = _stencil_weights(places[stencil], targets)
    matrix = sparse.csr_array(
        (values.ravel(), stencil.ravel(), 4 * np.arange(len(targets) + 1)), (len(targets), len(keys))
    )
    matrix.eliminate_zeros()
    return matrix @ average_repeats


def _stencil_weights(nodes: Array, targets: Array) -> Array:
    """Return the weights of four nodes (target, node), of which the middle two enclose the target."""
    gaps = np.diff(nodes)
    share = (targets - nodes[:, 1]) / np.maximum(gaps[:, 1], 1e-12)
    share = np.where(np.abs(share - share.round()) < ON_NODE, share.round(), share)
    values = np.zeros(nodes.shape)
    values[:, 1], values[:, 2] = 1 - share, share
    cubic = (gaps.min(axis=1) > EVEN * gaps[:, 1]) & (share % 1 > 0)
    if cubic.any():
        for i in range(4):  # Lagrange's polynomials
            others = np.delete(nodes[cubic], i, axis=1)
            values[cubic, i] = ((targets[cubic, None] - others) / (nodes[cubic, i, None] - others)).prod(axis=1)
    return values


def plane_weights(along: Array, across: Array, to_along: Array, to_across: Array, step: float) -> sparse.csr_array:
    """Interpolate points that lie in rows about `step` apart: first along each row, and then across the rows.

    On a line the rows are classes of offset, and `along` is the midpoint. Behind a 3D shot they are its cables.
    """
    first_row = np.angle(np.exp(2j * np.pi * across / step).sum()) / (2 * np.pi)
    _, rows, sizes = np.unique((across / step - first_row).round(), return_inverse=True, return_counts=True)
    between_rows = weights(np.bincount(rows, across) / sizes, to_across).tocoo()
    within_rows = _weights_in_rows(along, rows, to_along[between_rows.row], between_rows.col)
    entries = between_rows.data, (between_rows.row, np.arange(between_rows.nnz))
    return sparse.csr_array(entries, (len(to_across), between_rows.nnz)) @ within_rows


@dataclass(frozen=True, eq=False)
class NmoCopy:
    """Each target trace as a weighted sum of other traces, which are first moved in time to its offset.

    `matrix` is (target, trace). Traces start at the shot, and are moved along the hyperbolas of `velocity`.
    """

    matrix: sparse.csr_array
    offsets: Array
    to_offsets: Array
    dt: float
    velocity: float

    def __call__(self, fetch: Callable[[Array], Array], targets: Rows = slice(None)) -> Array:
        """Return some of the targets. `fetch` is asked for just the traces that they need."""
        matrix = self.matrix[targets]
        needed, columns = np.unique(matrix.indices, return_inverse=True)
        data = np.ascontiguousarray(fetch(needed), np.float32)
        result = np.zeros((matrix.shape[0], data.shape[1]), np.float32)
        entries = matrix.indptr.astype(int), columns.astype(int), matrix.data.astype(np.float32)
        ends = self.offsets[needed], self.to_offsets[targets]
        _sum_moved(*entries, *(np.abs(metres) / (self.velocity * self.dt) for metres in ends), SINC, data, result)
        return result


@kernel
def _sum_moved(
    starts: Array,
    columns: Array,
    values: Array,
    offsets: Array,
    to_offsets: Array,
    sinc: Array,
    data: Array,
    result: Array,
) -> None:
    """Add the moved data to the result.

    Offsets are in samples of traveltime. No shift may exceed that of a horizontal wave.
    """
    size, lead = data.shape[1], TAPS // 2 - 1
    times = np.empty(size)
    padded = np.zeros(size + 2 * TAPS, np.float32)
    for target in range(len(to_offsets)):
        out = result[target]
        for entry in range(starts[target], starts[target + 1]):
            trace, weight, offset = data[columns[entry]], values[entry], offsets[columns[entry]]
            longest_shift = abs(offset - to_offsets[target])
            if longest_shift < NEGLIGIBLE_SHIFT:
                for t in range(size):
                    out[t] += weight * trace[t]
                continue
            change = offset**2 - to_offsets[target] ** 2
            for t in range(size):
                on_hyperbola = math.sqrt(max(t * t + change, 0.0))
                times[t] = min(max(on_hyperbola, t - longest_shift), t + longest_shift, size + lead)
                padded[t + lead] = trace[t]
            for t in range(size):
                first = np.uint64(times[t])
                phase = np.uint64((times[t] - first) * (len(sinc) - 1) + 0.5)
                total = np.float32(0)
                for k in range(TAPS):
                    total += sinc[phase, k] * padded[first + np.uint64(k)]
                out[t] += weight * total
