"""Matching filters in overlapping windows."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..core.array import Array
from ..core.memory import fits_in_memory
from .windows import overlapping

BATCH = 2**20  # Elements of the design matrices that are built at a time.
SIDEWAYS = 0.3  # Extra damping of a 2D filter's outer traces, which would otherwise filter the model's dips.


def match(
    data: Array,
    models: Array,
    window: tuple[float, float],
    half_length: tuple[int, int],
    *,
    damping: float,
    reweightings: int = 0,
    prior: Array | None = None,
) -> Array:
    """Filter models (model, trace, sample) so that their sum fits the data, and return each, filtered.

    `window` and the filters' `half_length` count (traces, samples). Zeros of the data carry no weight.
    `reweightings` turns least squares into L1. `damping` is a share of each model's mean power
    in the whole gather, so that a window where the model is faint cannot be blown up to fit a primary;
    it pulls the filters towards zero, or towards passing the models unchanged if `prior`, their sum, is given.
    """
    taps = (2 * half_length[0] + 1, 2 * half_length[1] + 1)
    unknowns = len(models) * taps[0] * taps[1]
    padded = np.pad(models.astype(np.float32), ((0, 0), (half_length[0],) * 2, (0, 0)), mode="edge")
    padded = np.pad(padded, ((0, 0), (0, 0), (half_length[1],) * 2))
    (rows, row_tapers), (columns, column_tapers) = map(overlapping, data.shape, window)
    shape = rows.shape[1], columns.shape[1]
    fits_in_memory(12 * unknowns * (shape[0] * shape[1] + 4 * unknowns), "This matching filter", "Shorten it.")
    # (first trace, first sample, model, lateral lag, time lag, trace, sample), all without a copy.
    lagged = sliding_window_view(padded, (1, *taps))[..., 0, :, :].transpose(0, 3, 4, 1, 2)
    patches = sliding_window_view(lagged, (*lagged.shape[:3], *shape))[0, 0, 0]
    wanted = sliding_window_view(data if prior is None else data - prior, shape)
    live = sliding_window_view(data != 0, shape)
    power = np.repeat((models.astype(float) ** 2).mean(axis=(1, 2)), taps[0] * taps[1])
    sideways = np.tile(np.repeat(np.arange(taps[0]) != half_length[0], taps[1]), len(models))
    result = np.zeros(models.shape, np.float32) if prior is None else models.astype(np.float32)
    pairs = np.indices((len(rows), len(columns))).reshape(2, -1).T
    for batch in np.array_split(pairs, min(len(pairs), 1 + len(pairs) * unknowns * shape[0] * shape[1] // BATCH)):
        corner = rows[batch[:, 0], 0], columns[batch[:, 1], 0]
        design = patches[corner].reshape(len(batch), unknowns, -1)
        target, alive = (each[corner].reshape(len(batch), 1, -1).astype(np.float32) for each in (wanted, live))
        filters = _fit(design, target, alive, (damping + SIDEWAYS * sideways) * power, reweightings)
        parts = filters.reshape(len(batch), len(models), 1, -1) @ design.reshape(
            len(batch), len(models), -1, design.shape[2]
        )
        for (i, j), part in zip(batch, parts.reshape(len(batch), len(models), *shape), strict=True):
            where = np.s_[:, rows[i, 0] : rows[i, -1] + 1, columns[j, 0] : columns[j, -1] + 1]
            result[where] += part * row_tapers[i][:, None] * column_tapers[j]
    return result


def global_filter(data: Array, model: Array, half_length: int) -> Array:
    """Return the one filter, from lag -half_length on, that fits model to data in L1."""
    padded = np.pad(model / max(np.abs(model).max(), 1e-30), ((0, 0), (half_length,) * 2)).astype(np.float32)
    design = sliding_window_view(padded, data.shape[1], axis=1).transpose(1, 0, 2)[::-1].reshape(1, -1, data.size)
    target = data.reshape(1, 1, -1).astype(np.float32)
    taps = _fit(design, target, np.ones_like(target), np.array(1e-5 * np.mean(padded**2)), 4)
    return taps[0, 0] / max(np.abs(model).max(), 1e-30)


def _fit(design: Array, target: Array, alive: Array, damping: Array, reweightings: int) -> Array:
    """Solve a batch of damped, iteratively reweighted least-squares problems: (window, 1, unknown)."""
    weights = alive
    for step in range(reweightings + 1):
        weighted = design * weights
        normal = (weighted @ design.transpose(0, 2, 1)).astype(float)
        diagonal = np.einsum("wii->wi", normal)
        diagonal += 1e-5 * diagonal + damping * weights.sum(axis=2) + 1e-30
        filters = np.linalg.solve(normal, weighted @ target.transpose(0, 2, 1)).astype(np.float32).transpose(0, 2, 1)
        if step < reweightings:
            misfit = np.abs(target - filters @ design) * alive
            knee = 0.1 * misfit.mean(axis=2, keepdims=True) + 1e-30
            weights = alive * knee / np.maximum(misfit, knee)
    return filters
