"""Matching filters in overlapping windows: a robust fit of lagged copies of a model, with no design matrix.

A window's traces, with the margins that its lags reach into, are laid end to end in one flat `series`. Each column
of the design matrix is then a stretch of that series, named by its start, and so is the data that they are to fit.
The margins are given no weight. Every kernel runs along memory, and nothing is stored once for each lag.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core import Array
from ..core.arrays import fits_in_memory
from ..core.parallel import kernel, step
from .windows import overlapping

SIDEWAYS = 0.3  # Extra damping of a 2D filter's outer traces, which would otherwise filter the model's dips.
GLOBAL_DAMPING = 1e-5  # One filter for every sample is well determined: this only quiets it outside the band.
GLOBAL_REWEIGHTINGS = 4  # As many steps towards L1 as the local filters of `subtract.matching` take.

KNEE = 0.1  # Misfits under this share of their mean count as in least squares, so that no weight is infinite.
WHITENING = 1e-5  # Added to the diagonal, as a share of it: well above the rounding of sums in single precision.
TINY = 1e-30  # Keeps a silent window from dividing by zero.
STRETCH = 1024  # Samples summed at a time, few enough to stay in the fastest cache.
FEWEST_LAGS = 10  # A shorter filter gains nothing from `_shift_products`,
SAMPLES_AN_EDGE = 32  # nor does a mask with more edges than one in this many samples.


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
    if prior is None:
        target, filtered = data, np.zeros(models.shape, np.float32)
    else:  # The filters are then corrections: fitted to what the models leave, and added to them.
        target, filtered = data - prior, np.array(models, np.float32, order="C")
    _fit_windows(
        _with_margins(models, half_length),
        target,
        is_live=data != 0,
        window=window,
        damping=_damping_of_taps(models, half_length, damping),
        reweightings=reweightings,
        filtered=filtered,
    )
    return filtered


def global_filter(data: Array, model: Array, half_length: int) -> Array:
    """Return the one filter, from lag -half_length on, that fits model to data in L1."""
    peak = max(np.abs(model).max(), TINY)
    padded = _with_margins(model[None] / peak, (0, half_length))
    filters = _fit_windows(
        padded,
        data,
        is_live=np.ones(data.shape, bool),
        window=data.shape,
        damping=np.full((1, 1, 2 * half_length + 1), GLOBAL_DAMPING * _mean_power(padded)),
        reweightings=GLOBAL_REWEIGHTINGS,
        filtered=np.zeros((1, *data.shape), np.float32),
    )
    return filters[0, 0, ::-1] / peak  # The fit's first tap takes the earliest sample, which is the longest delay.


def _with_margins(models: Array, half_length: tuple[int, int]) -> Array:
    """Return the models with what the lags reach: copies of the outer traces, and zeros before and after."""
    sideways, lengthways = half_length
    widened = np.pad(np.ascontiguousarray(models, np.float32), ((0, 0), (sideways, sideways), (0, 0)), "edge")
    return np.pad(widened, ((0, 0), (0, 0), (lengthways, lengthways)))


def _mean_power(models: Array) -> Array:
    return np.einsum("mit,mit->m", models, models, dtype=float) / models[0].size


def _damping_of_taps(models: Array, half_length: tuple[int, int], damping: float) -> Array:
    """Return the damping of each (model, lateral lag, time lag), as a power."""
    shares = np.full((2 * half_length[0] + 1, 2 * half_length[1] + 1), damping + SIDEWAYS)
    shares[half_length[0]] = damping
    return _mean_power(models)[:, None, None] * shares


class _Window(NamedTuple):
    """The arrays that every window reuses."""

    series: Array
    starts: Array  # Of each (model, lateral lag, time lag) in the series, and lastly of the target.
    mask: Array
    weights: Array
    fitted: Array
    weighted: Array  # Three stretches of lagged copies, times the weights.
    products: Array  # Of each pair of copies.
    changes: Array  # In each product, from one time lag to the next.
    at_edge: Array  # Each copy's sample at one edge of the mask.


def _fit_windows(
    models: Array,
    target: Array,
    *,
    is_live: Array,
    window: tuple[float, ...],
    damping: Array,
    reweightings: int,
    filtered: Array,
) -> Array:
    """In each window, find the filters whose outputs, summed, fit the live samples of a target (trace, sample).

    Return them as (trace window, time window, unknown), and add their tapered outputs to `filtered`. The `models` have
    their margins. `damping` is a power for each unit of weight, as (model, lateral lag, time lag).
    """
    matrices = 3  # Of unknowns squared, in double precision.
    fits_in_memory(matrices * 8 * damping.size**2, "This matching filter", "Shorten it.")
    # The kernel is compiled for one set of types.
    target, is_live = np.require(target, np.float32, ["C", "W"]), np.ascontiguousarray(is_live, np.float32)
    (rows, row_tapers), (columns, column_tapers) = map(overlapping, target.shape, window)
    _, lateral_lags, time_lags = damping.shape
    traces, samples = rows.shape[1], columns.shape[1]
    height, stride = traces + lateral_lags - 1, samples + time_lags - 1
    model, lateral_lag, time_lag = np.indices(damping.shape)
    starts = np.append((model * height + lateral_lag) * stride + time_lag, len(models) * height * stride)
    length = (traces - 1) * stride + samples
    space = _Window(
        series=np.zeros(starts[-1] + length, np.float32),
        starts=starts,
        mask=np.zeros(length, np.float32),
        weights=np.empty(length, np.float32),
        fitted=np.empty(length, np.float32),
        weighted=np.zeros((3, STRETCH), np.float32),
        products=np.empty((len(starts), len(starts) + 3)),  # The last tile hangs over the edge.
        changes=np.empty((damping.size, damping.size)),
        at_edge=np.empty(damping.size),
    )
    filters = np.empty((len(rows), len(columns), damping.size), np.float32)
    across, along = (rows[:, 0].copy(), row_tapers), (columns[:, 0].copy(), column_tapers)
    _fit_each(models, target, is_live, across, along, damping.ravel(), int(reweightings), space, filters, filtered)
    return filters


@kernel
def _fit_each(
    models: Array,
    target: Array,
    is_live: Array,
    across: tuple[Array, Array],
    along: tuple[Array, Array],
    damping: Array,
    reweightings: int,
    window: _Window,
    filters: Array,
    filtered: Array,
) -> None:
    """Fit each window by iteratively reweighted least squares. `across` and `along` hold their firsts and tapers."""
    (tops, row_tapers), (lefts, column_tapers) = across, along
    series, starts, mask, weights, fitted, weighted, products, changes, at_edge = window
    traces, samples = row_tapers.shape[1], column_tapers.shape[1]
    height, time_lags = traces + models.shape[1] - len(target), models.shape[2] - target.shape[1] + 1
    stride, taps_a_model = samples + time_lags - 1, len(damping) // len(models)

    for i in range(len(tops)):
        for j in range(len(lefts)):
            top, left, taps = tops[i], lefts[j], filters[i, j]
            for m in range(len(models)):
                _lay_end_to_end(models[m, top : top + height], left, stride, series[m * height * stride :], stride)
            _lay_end_to_end(target[top : top + traces], left, samples, series[starts[-1] :], stride)
            _lay_end_to_end(is_live[top : top + traces], left, samples, mask, stride)

            for reweighting in range(reweightings + 1):
                if reweighting:
                    _combine(series, starts, taps, fitted)
                    _misfits(series[starts[-1] :], fitted, mask, weights)
                    _l1_weights(weights, _total(weights) / (traces * samples), mask)
                current = weights if reweighting else mask
                can_shift = not reweighting and time_lags >= FEWEST_LAGS and _has_few_edges(mask)
                _products(series, starts, time_lags if can_shift else 1, current, weighted, products)
                if can_shift:
                    _changes_by_lag(series, starts, mask, at_edge, changes)
                    _shift_products(products, changes, time_lags)
                _damped_solution(products, damping, _total(current), taps)

            for m in range(len(models)):
                first = m * taps_a_model
                _combine(series, starts[first:], taps[first : first + taps_a_model], fitted)
                _add_tapered(fitted, stride, row_tapers[i], column_tapers[j], filtered[m, top : top + traces], left)


@step
def _misfits(target: Array, fitted: Array, mask: Array, misfits: Array) -> None:
    for t in range(len(mask)):
        misfits[t] = abs(target[t] - fitted[t]) * mask[t]


@step
def _l1_weights(misfits: Array, mean: float, mask: Array) -> None:
    """Turn misfits into knee / max(misfit, knee), under which a sum of squares acts as a sum of magnitudes."""
    knee = np.float32(KNEE * mean + TINY)
    for t in range(len(mask)):
        misfits[t] = mask[t] * (knee / max(misfits[t], knee))


@step
def _damped_solution(products: Array, damping: Array, total_weight: float, taps: Array) -> None:
    """Solve the normal equations by Cholesky's method. Their right side is the row of `products` below them."""
    size = len(damping)
    for i in range(size + 1):  # In the last row, the same steps are the forward substitution.
        row = products[i]
        for j in range(i + (i < size)):
            earlier, remainder = products[j], row[j]
            for k in range(j):
                remainder -= row[k] * earlier[k]
            if j < i:
                row[j] = remainder / earlier[j]
            else:
                added = WHITENING * row[i] + damping[i] * total_weight + TINY
                row[i] = math.sqrt((remainder if remainder > 0 else 0.0) + added)
    solution = products[size]
    for i in range(size - 1, -1, -1):
        tap = solution[i] / products[i, i]
        taps[i] = tap
        for j in range(i):
            solution[j] -= tap * products[i, j]


@step
def _has_few_edges(mask: Array) -> bool:
    edges = mask[0] + mask[-1]
    for t in range(len(mask) - 1):
        edges += abs(mask[t + 1] - mask[t])
    return edges * SAMPLES_AN_EDGE < len(mask)


@step
def _changes_by_lag(series: Array, starts: Array, mask: Array, at_edge: Array, changes: Array) -> None:
    """Write what moving two copies on by one lag adds to their product: what enters and leaves at the mask's edges."""
    _clear(changes)
    previous = np.float32(0)
    for t in range(len(mask) + 1):
        live = mask[t] if t < len(mask) else np.float32(0)
        if live != previous:
            for i in range(len(at_edge)):
                at_edge[i] = series[starts[i] + t]
                signed = (previous - live) * at_edge[i]
                for j in range(i + 1):
                    changes[i, j] += signed * at_edge[j]
            previous = live


@step
def _shift_products(products: Array, changes: Array, time_lags: int) -> None:
    """Complete the lower triangle of the products, from the rows of each first lag and of the target."""
    for i in range(len(changes)):
        if i % time_lags:
            for j in range(i + 1):
                products[i, j] = products[i - 1, j - 1] + changes[i - 1, j - 1] if j % time_lags else products[j, i]


@step
def _products(series: Array, starts: Array, every: int, weights: Array, weighted: Array, products: Array) -> None:
    """Write the sum over t of weights[t] series[starts[i] + t] series[starts[j] + t], for one row i in `every`.

    If that is all the rows, only the lower triangle is complete.
    """
    _clear(products)
    for first in range(0, len(weights), STRETCH):
        stretch = weights[first : first + STRETCH]
        for i in range(0, len(starts), 3 * every):
            rows = min(3, (len(starts) - 1 - i) // every + 1)
            for k in range(rows):
                lagged = series[starts[i + k * every] + first :]
                for t in range(len(stretch)):
                    weighted[k, t] = stretch[t] * lagged[t]
            for j in range(0, i + rows if every == 1 else len(starts), 4):
                sums = _tile(weighted, series[first:], starts, j, len(stretch))
                for k in range(rows):
                    for column in range(4):
                        products[i + k * every, j + column] += sums[k][column]


@step
def _tile(weighted: Array, series: Array, starts: Array, j: int, length: int) -> tuple[tuple[np.float32, ...], ...]:
    """Return the products of three weighted copies with the four lagged ones from j on.

    Twelve running sums fill the vector registers, and need only seven loads for twelve multiplications.
    """
    last = len(starts) - 1
    w, x = series[starts[j] :], series[starts[min(j + 1, last)] :]
    y, z = series[starts[min(j + 2, last)] :], series[starts[min(j + 3, last)] :]
    aw = ax = ay = az = bw = bx = by = bz = cw = cx = cy = cz = np.float32(0)
    for t in range(length):
        a, b, c = weighted[0, t], weighted[1, t], weighted[2, t]
        aw, bw, cw = aw + a * w[t], bw + b * w[t], cw + c * w[t]
        ax, bx, cx = ax + a * x[t], bx + b * x[t], cx + c * x[t]
        ay, by, cy = ay + a * y[t], by + b * y[t], cy + c * y[t]
        az, bz, cz = az + a * z[t], bz + b * z[t], cz + c * z[t]
    return (aw, ax, ay, az), (bw, bx, by, bz), (cw, cx, cy, cz)


@step
def _combine(series: Array, starts: Array, taps: Array, output: Array) -> None:
    """Set the output to the sum of the lagged copies, each times its tap."""
    for first in range(0, len(output), STRETCH):
        stretch = output[first : first + STRETCH]
        for t in range(len(stretch)):
            stretch[t] = 0
        for k in range(len(taps)):
            tap, lagged = taps[k], series[starts[k] + first :]
            for t in range(len(stretch)):
                stretch[t] += tap * lagged[t]


@step
def _total(values: Array) -> float:
    """Return the sum, in single precision within a stretch for speed, and in double across them."""
    total = 0.0
    for first in range(0, len(values), STRETCH):
        stretch, subtotal = values[first : first + STRETCH], np.float32(0)
        for t in range(len(stretch)):
            subtotal += stretch[t]
        total += float(subtotal)
    return total


@step
def _clear(matrix: Array) -> None:
    for i in range(len(matrix)):
        for j in range(matrix.shape[1]):
            matrix[i, j] = 0


@step
def _lay_end_to_end(traces: Array, first: int, samples: int, series: Array, stride: int) -> None:
    """Copy some samples of each trace into a series, `stride` apart."""
    for i in range(len(traces)):
        source, destination = traces[i, first:], series[i * stride :]
        for t in range(samples):
            destination[t] = source[t]


@step
def _add_tapered(series: Array, stride: int, across: Array, along: Array, traces: Array, first: int) -> None:
    """Add a series to the traces from their sample `first` on, tapered across and along them."""
    for i in range(len(traces)):
        source, destination, share = series[i * stride :], traces[i, first:], across[i]
        for t in range(len(along)):
            destination[t] += share * along[t] * source[t]
