"""The Butterworth gain, and the scale that brings a model's magnitudes to the data's."""

import numpy as np

from ..core.arrays import Array
from ..core.checks import within

STRONG = 0.1  # Of the model's peak. Weaker places hold mostly primaries.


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
