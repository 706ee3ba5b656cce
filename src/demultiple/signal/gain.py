"""Gains: Butterworth's, which shuts a model's share out, and the balance that evens out a gather's amplitudes."""

import numpy as np
from scipy.ndimage import uniform_filter

from ..core import Array, Traces, within
from ..core.arrays import odd

STRONG = 0.1  # Of the model's peak. Weaker places hold mostly primaries.

BALANCE_TRACES, BALANCE_PERIODS = 15, 15  # Wide enough to keep each event's strength among its neighbours.
QUIETEST = 0.3  # Of the usual amplitude. Quieter places are not raised any further.
WINDOW_TRACES, WINDOW_PERIODS = 21, 18  # Some hundreds of independent samples, against one weight.
DENSE = 0.45  # The median amplitude over the mean. Thin beds and real shots give 0.5 to 0.7, and a few layers 0.2.


def butterworth_gain(data: Array, model: Array, *, threshold: float = 0.5, order: float = 8) -> Array:
    """Return 1 / sqrt(1 + (model / (threshold data))^order): a multiple's share is shut out.

    This is equation 3 of Sellam et al. (2007), and equation 16 of Sun and Wang (2016).

    Parameters
    ----------
    data, model
        A and B: magnitudes of the record and of the predicted multiples, point by point.
    threshold
        Epsilon: the gain is 0.707 where B / A equals it.
    order
        n: how abruptly the gain falls there.

    Returns
    -------
    array
        The gain, from 0 to 1, in the shape of `data`.

    Examples
    --------
    >>> dm.signal.butterworth_gain(np.ones(3), np.array([0.1, 0.5, 1.0])).round(2)
    array([1.  , 0.71, 0.06])
    """
    within("threshold", threshold, 1e-3, 100)
    within("order", order, 0.1, 100)
    with np.errstate(over="ignore"):
        ratio = np.abs(model) / np.maximum(threshold * np.abs(data), 1e-30)
        return 1 / np.sqrt(1 + ratio**order)


def matching_scale(data: Array, model: Array) -> float:
    """Return the median of data over model magnitudes, weighted by the model's power.

    A median, because primaries that share a place with a multiple would inflate a mean.
    """
    strong = model > STRONG * model.max()
    if not strong.any():
        return 0.0
    ratios = data[strong] / model[strong]
    return float(np.quantile(ratios, 0.5, weights=(model[strong] / model.max()) ** 2, method="inverted_cdf"))


def is_dense(balanced: Array) -> bool:
    """Say whether events fill a balanced gather from their onset on, rather than stand apart."""
    amplitudes = np.abs(balanced)
    has_begun = np.logical_or.accumulate(amplitudes > amplitudes.mean(), axis=1)
    live = amplitudes[has_begun & (amplitudes > 0)]
    return bool(live.size and np.median(live) > DENSE * live.mean())


class Balance:
    """Smooth local sums over one gather, in which its weak places count as much as its strong ones.

    `gain` (trace, sample) evens it out. Its traces must be in order of offset.
    """

    def __init__(self, gather: Traces, period: float) -> None:
        samples = period / gather.dt
        amplitude = uniform_filter(np.abs(gather.data), (BALANCE_TRACES, odd(BALANCE_PERIODS * samples)))
        amplitude = np.maximum(amplitude, 0)
        sampled = amplitude[:, ::8]
        usual = np.median(sampled[sampled > 1e-6 * sampled.max()]) if sampled.any() else 1.0
        self.gain = (1 / (amplitude + QUIETEST * usual)).astype(np.float32)
        self._size = WINDOW_TRACES, odd(WINDOW_PERIODS * samples)

    def product(self, first: Array, second: Array) -> Array:
        """Return the local mean of the balanced product of two gathers."""
        boxcar = uniform_filter(first * self.gain * (second * self.gain), self._size, mode="nearest")
        return uniform_filter(boxcar, [size // 2 | 1 for size in self._size], mode="nearest")

    def energy(self, samples: Array) -> Array:
        return np.maximum(self.product(samples, samples), 0) + np.float32(1e-9)

    def blend(self, first: Array, second: Array) -> Array:
        """Return the mixture of two results, with weights that are positive and sum to one, that has least energy."""
        change = first - second
        return first - np.clip(self.product(first, change) / self.energy(change), 0, 1) * change
