"""Subtraction by a filter in the local tau-p domain (Sun and Wang, 2016)."""

from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter

from ..core.array import Array
from ..core.checks import one_of, within
from ..core.gathers import each_gather, gather_key, is_too_small
from ..core.traces import Separation, Traces, offsets_of
from ..signal.gain import butterworth_gain, matching_scale
from ..transforms.local import LocalTauP

THRESHOLDS = {"semblance": 0.7, "butterworth": 0.42, "binary": 0.4}


def local_filter(
    traces: Traces,
    model: Traces,
    *,
    method: str = "semblance",
    threshold: float | None = None,
    order: float = 24,
    width: int = 31,
    window: float = 0.3,
    iterations: int = 1,
    smoothing: float = 1.0,
    noise_floor: float = 0.03,
    damping: float = 0.01,
    by: str | None = None,
) -> Separation:
    """Remove the local plane waves at which a model points.

    For the largest gather, `details` holds the "transform" of the data, and the measures of the "data"
    and the "model" and the "gain", each like the transform's values.

    Parameters
    ----------
    method
        "semblance" is the Butterworth filter of the two semblances (equation 16). "binary" removes
        all where the model's semblance exceeds `threshold` (equation 15). "butterworth" is the amplitude gain of
        Sellam et al. (2007) in this domain, with the model scaled to the data.
    threshold, order
        Alpha and n, for which the paper gives no values. A lower threshold removes more.
    smoothing
        The measures are summed over this many periods.
    noise_floor
        As for `LocalTauP.semblance`.
    width, window, iterations, damping
        As for `transforms.LocalTauP`. The paper's transform is `window=0`.
    by
        The header word that tells gathers apart. By default the field record, or else the CDP.
    """
    one_of("method", method, THRESHOLDS)
    alpha = THRESHOLDS[method] if threshold is None else within("threshold", threshold, 1e-3, 100)
    within("smoothing", smoothing, 0, 100)
    within("noise_floor", noise_floor, 0, 100)
    settings: dict[str, Any] = {"width": width, "window": window, "iterations": iterations, "damping": damping}

    def estimate(gather: Traces, predicted: Traces) -> tuple[Array, dict[str, Any]]:
        if is_too_small(offsets_of(gather)):
            return np.zeros_like(gather.data), {}
        ours = LocalTauP(gather, **settings)
        predicted = gather.with_data(predicted.data * (gather.data != 0))
        if method == "butterworth":
            theirs = LocalTauP(predicted, like=gather, **settings)
            cell = (1, 3, round(smoothing * ours.period / gather.dt) | 1)
            a, b = (np.maximum(uniform_filter(np.abs(each.values), cell), 0) for each in (ours, theirs))
            b *= matching_scale(a, b)
        else:
            a, b = (ours.semblance(each, smoothing=smoothing, noise_floor=noise_floor) for each in (gather, predicted))
        kept = (
            (b <= alpha).astype(np.float32)
            if method == "binary"
            else butterworth_gain(a, b, threshold=alpha, order=order)
        )
        return ours.inverse((1 - kept) * ours.values), {"transform": ours, "data": a, "model": b, "gain": kept}

    return each_gather(estimate, traces, model, key=gather_key(traces.headers, "shot", by))
