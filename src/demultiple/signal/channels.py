"""Each trace against its neighbours. Gathers are (trace, sample), in order of offset, and `period` is in samples."""

import numpy as np
from scipy import fft
from scipy.linalg import solveh_banded
from scipy.ndimage import gaussian_filter1d, median_filter, uniform_filter1d

from ..core.arrays import Array
from .windows import in_blocks

NEIGHBOURS = 11  # Enough to outvote four or five bad channels side by side.
WINDOW = 6.0  # Periods. An event stays in one window over several channels.
OVERTONES = 3.5  # Times the central frequency, above which a trace is mostly noise.
DISTANCES = (1, 2, 3)  # In traces, over which a trace is compared.
CLEAR = 0.4  # The usual likeness at which a trace's own can be judged.
UNLIKE = 0.35  # Of the usual likeness. Sound traces of real records keep 0.6 or more.
UPSIDE_DOWN = 0.7  # Of the usual likeness. Where two events cross, a sound trace can show some of it, turned over.

LEVEL_STEP = 5.0  # Periods between levels. Each is measured under a bell so wide that events leave it slowly.
SUREST = 0.004  # The least scatter of log levels that is believed, so that no one window decides.
GROSS = 0.35  # A log sensitivity that is a fault of its own, and no part of the scatter.
LEAST_SCATTER = 0.015  # Of the log sensitivities. Less is as likely to be the earth's.
AGREEMENT = 0.6  # Between alternate windows, in the scatter that they show. That of noise does not repeat so.
STIFFNESS = 100.0  # Of the trend in offset, which then follows changes over about 20 channels.


def likeness(data: Array, period: float) -> list[Array]:
    """Return, for each of `DISTANCES`, the correlation of every trace with the one so much further on.

    Moveout is undone by the phase that the pairs around share in each window and frequency, so aliasing is no matter.
    """
    size = max(round(WINDOW * period), 8)
    windows = in_blocks(data, size)
    levels = np.abs(windows).mean(axis=2)
    usual = median_filter(levels, (NEIGHBOURS, 1), mode="mirror")
    # The nearest trace alone may have its first break in a window that is still silent on its neighbours.
    usual[:, :-1] = np.maximum(usual[:, :-1], usual[:, 1:])
    # Strong windows count for more, but a direct wave does not drown the rest.
    windows = windows / (usual + 0.1 * usual.max(axis=1, keepdims=True) + 1e-12)[..., None]
    taper = np.hanning(size + 2)[1:-1].astype(np.float32) ** 0.25
    cells = fft.rfft(windows * taper)[..., : min(size // 3, round(OVERTONES * WINDOW))].reshape(len(data), -1)
    cells /= np.sqrt((np.abs(cells) ** 2).sum(axis=1, keepdims=True, dtype=float) + 1e-30).astype(np.float32)

    def at(distance: int) -> Array:
        products = cells[distance:] * cells[:-distance].conj()
        others = NEIGHBOURS * uniform_filter1d(products, NEIGHBOURS, axis=0, mode="constant") - products
        return ((products * others.conj()).real / (np.abs(others) + 1e-20)).sum(axis=1)

    return [at(distance) for distance in DISTANCES]


def unlike_neighbours(data: Array, period: float) -> tuple[Array, Array]:
    """Say which traces share no events with their neighbours, and which share them upside down."""
    count = len(data)
    reach = max(DISTANCES)
    # To the traces on each side: likeness over what is usual, if that is clear.
    links = np.zeros((count, 2 * reach + 1))
    for distance, alike in zip(DISTANCES, likeness(data, period), strict=True):
        usual = median_filter(np.abs(alike), 2 * NEIGHBOURS + 1, mode="mirror")
        first = np.flatnonzero(usual > CLEAR)
        links[first, reach + distance] = links[first + distance, reach - distance] = alike[first] / usual[first]
    is_judged = (links[:, [reach - 1, reach + 1]] != 0).any(axis=1)
    strongest = np.abs(links).max(axis=1)
    is_noisy = is_judged & (strongest < UNLIKE)
    # Towards the source in shallow water, sound traces grow unlike one another by degrees.
    for end, inner in (0, 1), (-1, -2):
        is_noisy[end] &= is_noisy[inner] or strongest[end] < UNLIKE * strongest[inner]

    # Polarity is handed on from trace to trace, so that a whole section of the cable can be found reversed.
    signs = np.ones(count)
    if (links < -UPSIDE_DOWN).any():
        for row in range(1, count):
            before = slice(max(row - reach, 0), row)
            votes = links[row, reach - min(row, reach) : reach] * signs[before] * ~is_noisy[before]
            vote = next((vote for vote in votes[::-1] if vote), 0)  # The nearest sound neighbour knows best.
            majority = signs[:row].sum() + (0.5 if votes.sum() >= 0 else -0.5)  # Weak votes only break a tie.
            signs[row] = np.sign(vote if abs(vote) > UPSIDE_DOWN else majority)
    return is_noisy, (signs * (signs.sum() + 0.5) < 0) & ~is_noisy


def sensitivities(data: Array, period: float) -> Array:
    """Return each trace's level over a smooth trend in offset; or 1, where that is not shown to be the channel's.

    A channel's sensitivity is the same in every window, and the imprint of the earth or of noise is not. Windows that
    one smooth event fills show it best.
    """
    power = np.square(in_blocks(data, max(round(LEVEL_STEP / 6 * period), 1)), dtype=float).mean(axis=2)
    power = gaussian_filter1d(power * np.arange(1, power.shape[1] + 1) ** 2, 4.0, axis=1)[:, ::6]  # With a gain of t.
    if len(data) < NEIGHBOURS or power.shape[1] < 2 or not power.any():
        return np.ones(len(data), np.float32)
    levels = np.log(power + 1e-12 * power.max()) / 2
    is_heard = power > 1e-10 * power.max()
    rough = np.median(levels - median_filter(levels, (NEIGHBOURS, 1), mode="nearest"), axis=1, keepdims=True)
    rough *= np.abs(rough) > GROSS  # A grossly loud or weak trace must not bend the trend.
    departures = levels - _trend(levels - rough)

    def mean(weights: Array) -> Array:
        return (weights * departures).sum(axis=1) / (weights.sum(axis=1) + 1e-30)

    whole = np.median(departures, axis=1)
    for _ in range(3):
        scatter = uniform_filter1d((departures - whole[:, None]) ** 2, NEIGHBOURS, axis=0).clip(0) + SUREST**2
        weights = is_heard / scatter**1.5
        whole = mean(weights)
    is_odd = np.arange(power.shape[1]) % 2 == 1
    odd, even = mean(weights * is_odd), mean(weights * ~is_odd)
    shared, apart = (np.median(np.abs(np.diff(each))) for each in (odd + even, odd - even))
    is_uneven = shared > 2 * LEAST_SCATTER and apart < (1 - AGREEMENT) * shared
    is_gross = np.minimum(np.abs(odd), np.abs(even)) > GROSS
    return np.exp(np.where(is_uneven | (is_gross & (rough[:, 0] != 0)), whole, 0)).astype(np.float32)


def _trend(levels: Array) -> Array:
    """Return Whittaker's smooth curve through each column of (trace, window)."""
    inner = np.ones(len(levels) - 2)
    bands = np.zeros((3, len(levels)))  # The upper diagonals of 1 + STIFFNESS D'D, where D takes second differences.
    bands[0, 2:] = STIFFNESS
    bands[1, 1:] = STIFFNESS * np.convolve(inner, [-2, -2])
    bands[2] = STIFFNESS * np.convolve(inner, [1, 4, 1]) + 1
    return solveh_banded(bands, levels)
