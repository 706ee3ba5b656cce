"""Subtraction by a filter in the local tau-p domain (Sun and Wang, 2016)."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter

from ..core import Array, Separation, Traces, offsets_of, one_of, within
from ..core.gathers import is_too_small
from ..signal.gain import butterworth_gain, matching_scale
from ..survey.record import precondition
from ..transforms.local import LocalTauP
from .model import subtract_model


class Defaults(NamedTuple):
    """What a method of `local_filter` takes unless it is told."""

    threshold: float
    smoothing: float = 1.0
    noise_floor: float = 0.03


# The thresholds differ because each is compared with something else: a ratio of semblances, a ratio of amplitudes, and
# the model's semblance alone. In shallow water, a ratio of semblances gains about 1 dB from a shorter sum and a higher
# floor. A still shorter one suits a good model, but fails where the model is a few milliseconds out.
DEFAULTS = {
    "semblance": Defaults(threshold=0.7, smoothing=0.5, noise_floor=0.3),
    "butterworth": Defaults(threshold=0.42),
    "binary": Defaults(threshold=0.4),
}
WINDOW = 8  # Periods. Within so short a stretch of time, few slopes are present.
SMOOTHED_SLOPES = 3  # Amplitudes are averaged with the slope on each side, as a model's dips are never exact.


def binary_filter(model_semblance: Array, *, threshold: float) -> Array:
    """Return f = 0 where the model has an event, and 1 elsewhere: equation 15.

    The paper asks whether C_m is zero. A measured semblance never is, so a threshold stands for zero.
    """
    return (model_semblance <= threshold).astype(np.float32)


def local_filter(
    traces: Traces,
    model: Traces,
    *,
    method: str = "semblance",
    threshold: float | None = None,
    order: float = 24,
    width: int = 31,
    window: float | None = None,
    iterations: int = 1,
    smoothing: float | None = None,
    noise_floor: float | None = None,
    damping: float = 0.01,
    by: str | None = None,
    prepare: bool = True,
) -> Separation:
    """Remove the local plane waves at which a model points.

    This is the subtraction of Sun and Wang (2016), with our defaults. `papers.sun_wang` is their whole flow.

    Parameters
    ----------
    traces, model
        The record and its predicted multiples, trace for trace.
    method
        "semblance" is the Butterworth filter of the two semblances (equation 16). "binary" removes
        all where the model's semblance exceeds `threshold` (equation 15). "butterworth" is the amplitude gain of
        Sellam et al. (2007) in this domain, with the model scaled to the data.
    threshold, order
        Alpha and n, for which the paper gives no values. A lower threshold removes more.
    smoothing
        The measures are summed over this many periods: by default 0.5 for "semblance", and else 1. Equation 14 has 0.
    noise_floor
        As for `LocalTauP.semblance`: by default 0.3 for "semblance", and 0.03 for "binary". Equation 14 has 0.
    width, iterations, damping
        As for `transforms.LocalTauP`. The width is in traces.
    window
        Each stretch of this many seconds has its own weights in the transform: by default 8 periods. The paper has 0,
        which means whole traces.
    by
        The header word that tells gathers apart. By default the field record, or else the CDP.
    prepare
        Fit on the working copy that `prepare` makes, in which noise and bad traces have no say.

    Returns
    -------
    Separation
        For the largest gather, its `details` hold the "transform" of the data; and the measures of the "data" and the
        "model", and the "gain", each like the transform's values.

    Examples
    --------
    >>> x = 12.5 * np.arange(-20, 21)
    >>> primary, multiple = (dm.synthetic.events(x, [(0.3 + p * x, 1)], duration=0.6) for p in (-3e-4, 3e-4))
    >>> result = dm.subtract.local_filter(primary + multiple, multiple, prepare=False)
    >>> dm.scores.snr(primary, result.primaries) > 10
    True
    """
    usual = DEFAULTS[one_of("method", method, DEFAULTS)]
    alpha = usual.threshold if threshold is None else within("threshold", threshold, 1e-3, 100)
    periods = usual.smoothing if smoothing is None else within("smoothing", smoothing, 0, 100)
    floor = usual.noise_floor if noise_floor is None else within("noise_floor", noise_floor, 0, 100)
    record = precondition(traces, by=by, prepare=prepare)
    stretch = max(WINDOW * record.period, 8 * record.seismic.dt) if window is None else window
    local_tau_p = partial(LocalTauP, width=width, window=stretch, iterations=iterations, damping=damping)

    def estimate(gather: Traces, predicted: Traces) -> Traces:
        if is_too_small(offsets_of(gather)):
            return gather.with_data(np.zeros_like(gather.data))
        transform = local_tau_p(gather)
        predicted = gather.with_data(predicted.data * (gather.data != 0))  # The model is muted as the data is.

        if method == "butterworth":
            samples = round(periods * transform.period / gather.dt)
            of_data = _smoothed_amplitude(transform, samples)
            of_model = _smoothed_amplitude(local_tau_p(predicted, like=gather), samples)
            of_model *= matching_scale(of_data, of_model)
            kept = butterworth_gain(of_data, of_model, threshold=alpha, order=order)
        else:
            of_data = transform.semblance(gather, smoothing=periods, noise_floor=floor)
            of_model = transform.semblance(predicted, smoothing=periods, noise_floor=floor)
            if method == "binary":
                kept = binary_filter(of_model, threshold=alpha)
            else:
                kept = butterworth_gain(of_data, of_model, threshold=alpha, order=order)  # Equation 16

        # Only what is removed goes back through the transform, so its errors do not touch the rest.
        multiples = transform.inverse((1 - kept) * transform.values)
        return gather.with_data(multiples, {"transform": transform, "data": of_data, "model": of_model, "gain": kept})

    return subtract_model(estimate, record, model)


def _smoothed_amplitude(transform: LocalTauP, samples: int) -> Array:
    """Return the transform's magnitudes, averaged over neighbouring slopes and about this many samples."""
    centred = 2 * (samples // 2) + 1
    mean = uniform_filter(np.abs(transform.values), size=(1, SMOOTHED_SLOPES, centred))
    return np.maximum(mean, 0)  # A running mean can round to below zero.
