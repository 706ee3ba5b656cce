"""Traces at positions where none were recorded."""

import math

import numpy as np
from scipy import sparse

from .. import transforms
from ..core.array import Array
from ..core.compiled import kernel
from ..core.gathers import rows_by_label
from ..core.traces import Traces, offsets_of
from ..signal.resample import SINC


def weights(nodes: Array, targets: Array) -> sparse.csr_array:
    """Return the matrix that interpolates from nodes, which may repeat, to targets.

    It is cubic where the nodes are about evenly spaced, linear elsewhere, and holds the end values.
    """
    distinct, index, repeats = np.unique(nodes.round(2), return_inverse=True, return_counts=True)
    average = sparse.csr_array((1 / repeats[index], (index, np.arange(len(nodes)))))
    targets = np.clip(targets, distinct[0], distinct[-1])
    stencil = np.clip(np.searchsorted(distinct, targets, "right")[:, None] + np.arange(-2, 2), 0, len(distinct) - 1)
    x = distinct[stencil]
    gaps = np.diff(x)
    share = (targets - x[:, 1]) / np.maximum(gaps[:, 1], 1e-9)
    share = np.where(np.abs(share - share.round()) < 0.01, share.round(), share)
    values = np.column_stack([0 * share, 1 - share, share, 0 * share])
    cubic = (gaps.min(axis=1) > 0.6 * gaps[:, 1]) & (share % 1 > 0)
    for i in range(4):
        others = np.delete(x[cubic], i, axis=1)
        values[cubic, i] = ((targets[cubic, None] - others) / (x[cubic, i, None] - others)).prod(axis=1)
    matrix = sparse.csr_array(
        (values.ravel(), (np.repeat(np.arange(len(targets)), 4), stencil.ravel())), (len(targets), len(distinct))
    )
    matrix.eliminate_zeros()
    return matrix @ average


def line_weights(
    midpoints: Array, offsets: Array, to_midpoints: Array, to_offsets: Array, spacing: float
) -> sparse.csr_array:
    """Interpolate along midpoint within each class of offset, and then between classes.

    Offsets are absolute, so a trace also stands for its reciprocal.
    """
    phase = np.angle(np.exp(2j * np.pi * offsets / spacing).sum()) / (2 * np.pi)
    classes = rows_by_label((offsets / spacing - phase).round())
    between = weights(np.array([offsets[rows].mean() for rows in classes]), to_offsets).tocsc()
    parts = []
    for i, rows in enumerate(classes):
        span = slice(*between.indptr[i : i + 2])
        users, shares = between.indices[span], between.data[span]
        along = weights(midpoints[rows], to_midpoints[users]).tocoo()
        parts.append((along.data * shares[along.row], users[along.row], rows[along.col]))
    values, row, column = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csr_array((values, (row, column)), (len(to_offsets), len(offsets)))


def nmo_copy(
    matrix: sparse.csr_array, data: Array, offsets: Array, to_offsets: Array, dt: float, velocity: float
) -> Array:
    """Sum traces that start at time zero by a matrix of weights, moving each to its target's offset."""
    distances = (np.abs(each) / (velocity * dt) for each in (offsets, to_offsets))
    return _sum_moved(
        matrix.indptr.astype(int),
        matrix.indices.astype(int),
        matrix.data.astype(np.float32),
        np.ascontiguousarray(data, np.float32),
        *distances,
        SINC,
    )


def fill_gap(gather: Traces, offsets: Array, velocity: float) -> Array:
    """Return traces at offsets inside the nearest recorded one, from a sparse parabolic Radon fit.

    NMO at the water's velocity makes the water-layer events flat and the rest nearly parabolic.
    """
    x = np.abs(offsets_of(gather))
    near = gather[x <= max(2.5 * x.min(), np.sort(x)[min(12, len(x) - 1)])]
    x = np.concatenate([np.abs(offsets), np.abs(offsets_of(near))])
    spreading = np.sqrt(np.maximum(near.times, 0.05)).astype(np.float32)
    both = Traces(np.vstack([np.zeros((len(offsets), len(spreading))), near.data * spreading]), near.dt, x)
    flat = transforms.nmo(both, velocity, stretch=100).data
    flat[len(offsets) :] += 1e-9 * np.abs(flat).max()  # Quiet, not missing.
    span = np.clip(0.3 * x.max() / velocity, 0.03, 0.5)
    panel = transforms.radon(both.with_data(flat), (-span, 0.3 * span))
    assert panel.inverse is not None
    fitted = both.with_data(panel.inverse(panel.values))[: len(offsets)]
    return transforms.inverse_nmo(fitted, velocity, stretch=100).data / spreading


@kernel
def _sum_moved(
    starts: Array, columns: Array, values: Array, data: Array, offsets: Array, targets: Array, table: Array
) -> Array:
    """Offsets are in samples of traveltime. No shift may exceed that of a horizontal wave."""
    size, taps = data.shape[1], table.shape[1]
    result = np.zeros((len(targets), size), np.float32)
    for i in range(len(targets)):
        out = result[i]
        for entry in range(starts[i], starts[i + 1]):
            trace, weight, offset = data[columns[entry]], values[entry], offsets[columns[entry]]
            most = abs(offset - targets[i])
            if most < 0.02:
                for t in range(size):
                    out[t] += weight * trace[t]
                continue
            for t in range(size):
                time = min(max(math.sqrt(max(t * t + offset**2 - targets[i] ** 2, 0.0)), t - most, 0.0), t + most)
                first, phase = int(time) + 1 - taps // 2, int((time - int(time)) * (len(table) - 1) + 0.5)
                total = np.float32(0)
                for k in range(max(-first, 0), min(taps, size - first)):
                    total += table[phase, k] * trace[first + k]
                out[t] += weight * total
    return result
