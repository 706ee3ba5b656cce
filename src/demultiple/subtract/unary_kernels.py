"""The loops of the unary filter.

They are short, and their indices start at zero, because only then does the compiler vectorise them.
"""

import numpy as np

from ..core.array import Array
from ..core.compiled import kernel, step


@kernel
def fit_filters(
    d: Array, x: Array, half: int, delay_half: int, most: int, reach: int, by_error: bool, damping: float, tiles: int
) -> tuple[Array, Array]:
    """Return the filter and its delay, for one octave (voice, trace, time).

    The transform is periodic, so delays wrap through its padding; the boxcars do not. Each worker walks
    a tile of traces, adding the trace that enters the lateral window and dropping the one that leaves.
    """
    voices, count, size = d.shape
    filters, delays = np.empty_like(d), np.empty(d.shape, np.int16)
    lags, pad = 2 * most + 1, max(half, delay_half)
    for job in range(voices * tiles):
        v, first, last = job // tiles, job % tiles * count // tiles, (job % tiles + 1) * count // tiles
        products = np.zeros((lags if reach else 1, 3, size))  # Re and Im of d conj(x_l), and |x_l|^2
        sums = np.zeros((3, size + 2 * pad + 1))
        ours, theirs = np.empty((2, 2, size), np.float32), np.empty((2, 2, size + 2 * most), np.float32)
        fits, tests = np.empty((lags, 3, size), np.float32), np.empty((3, size), np.float32)
        merits = np.empty((lags, size), np.float32)
        for centre in range(first - 2 * reach, last):
            enters = max(first - reach, 0) <= centre + reach < count
            leaves = reach > 0 and max(first - reach, 0) <= centre - reach - 1
            for slot, trace, is_used in (0, centre + reach, enters), (1, centre - reach - 1, leaves):
                if is_used:
                    _split(d[v, trace], ours[slot], 0)
                    _split(x[v, trace], theirs[slot], most)
            for lag in range(lags):
                lateral = products[lag if reach else 0]
                if enters:
                    _add_products(ours[0], theirs[0], 2 * most - lag, lateral, 1.0, reach > 0)
                if leaves:
                    _add_products(ours[1], theirs[1], 2 * most - lag, lateral, -1.0, True)
                if centre >= first:
                    power = _accumulate(lateral, sums, pad)
                    floor = (damping * min((2 * half + 1) / size, 1) + 1e-12) * abs(power) + 1e-18
                    _boxcar(sums, pad, half, floor, fits[lag])
                    if delay_half == half:
                        _explained(fits[lag], merits[lag])
                    else:
                        _boxcar(sums, pad, delay_half, floor, tests)
                        _judged(fits[lag], tests, by_error, merits[lag])
            if centre >= first:
                _choose(fits, merits, filters[v, centre], delays[v, centre])
    return filters, delays


@step
def _split(row: Array, parts: Array, margin: int) -> None:
    """Copy a complex row into its real and imaginary parts, continued periodically by `margin` each way."""
    size, both, real, imag = len(row), row.view(np.float32), parts[0, margin:], parts[1, margin:]
    for r in range(size):
        real[r], imag[r] = both[2 * r], both[2 * r + 1]
    for part in parts:
        for r in range(margin):
            part[r], part[margin + size + r] = part[size + r], part[margin + r]


@step
def _add_products(d: Array, x: Array, start: int, products: Array, sign: float, is_added: bool) -> None:
    dr, di, xr, xi, real, imag, power = d[0], d[1], x[0, start:], x[1, start:], products[0], products[1], products[2]
    for r in range(len(dr)):
        real[r] = (real[r] if is_added else 0.0) + sign * (dr[r] * xr[r] + di[r] * xi[r])
    for r in range(len(dr)):
        imag[r] = (imag[r] if is_added else 0.0) + sign * (di[r] * xr[r] - dr[r] * xi[r])
    for r in range(len(dr)):
        power[r] = (power[r] if is_added else 0.0) + sign * (xr[r] * xr[r] + xi[r] * xi[r])


@step
def _accumulate(products: Array, sums: Array, pad: int) -> float:
    """Write running sums, which stay level for `pad` places beyond each end. Return the whole power."""
    real, imag, power, size = products[0], products[1], products[2], products.shape[1]
    to_real, to_imag, to_power = sums[0, pad + 1 :], sums[1, pad + 1 :], sums[2, pad + 1 :]
    a, b, c = 0.0, 0.0, 0.0
    for r in range(size):
        a, b, c = a + real[r], b + imag[r], c + power[r]
        to_real[r], to_imag[r], to_power[r] = a, b, c
    to_real[size:], to_imag[size:], to_power[size:] = a, b, c
    return c


@step
def _boxcar(sums: Array, pad: int, half: int, floor: float, boxes: Array) -> None:
    for i in range(3):
        up, down, box, added = sums[i, pad + half + 1 :], sums[i, pad - half :], boxes[i], floor * (i == 2)
        for r in range(len(box)):
            box[r] = up[r] - down[r] + added


@step
def _explained(boxes: Array, merits: Array) -> None:
    """The merit of the filter of equation 7: the energy that it explains."""
    real, imag, power = boxes[0], boxes[1], boxes[2]
    for r in range(len(merits)):
        merits[r] = (real[r] * real[r] + imag[r] * imag[r]) / power[r]


@step
def _judged(fits: Array, tests: Array, by_error: bool, merits: Array) -> None:
    """Its merit over another window than its own."""
    for r in range(len(merits)):
        real, imag = float(fits[0, r] / fits[2, r]), float(fits[1, r] / fits[2, r])
        fit, energy = real * tests[0, r] + imag * tests[1, r], (real * real + imag * imag) * tests[2, r]
        merits[r] = 2 * fit - energy if by_error else fit / np.sqrt(energy + 1e-60)


@step
def _choose(fits: Array, merits: Array, filters: Array, delays: Array) -> None:
    """Write the filter of greatest merit, and its delay. The first row of `merits` is overwritten."""
    best, lags = merits[0], np.zeros(len(filters), np.uint32)
    for lag in range(1, len(merits)):
        merit = merits[lag]
        for r in range(len(best)):
            lags[r], best[r] = max(lags[r], np.uint32(lag * (merit[r] > best[r]))), max(merit[r], best[r])
    for r in range(len(best)):
        lag, inverse = lags[r], np.float32(1) / fits[lags[r], 2, r]
        filters[r], delays[r] = complex(fits[lag, 0, r] * inverse, fits[lag, 1, r] * inverse), lag - len(merits) // 2


@kernel
def apply_filters(x: Array, filters: Array, delays: Array) -> Array:
    """Delay and multiply the model's coefficients, in place."""
    size = x.shape[2]
    for v in range(len(x)):
        thrice = np.empty(3 * size, np.complex64)
        for trace in range(x.shape[1]):
            row, a, delay = x[v, trace], filters[v, trace], delays[v, trace]
            for copy in range(3):
                part = thrice[copy * size :]
                for r in range(size):
                    part[r] = row[r]
            for r in range(size):
                row[r] = a[r] * thrice[np.uint64(size + r - delay[r])]
    return x
