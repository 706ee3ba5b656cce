"""The non-linear filter of Sellam et al. (2007)."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import transforms
from ..core.array import Array
from ..core.checks import one_of, switch, within
from ..core.gathers import each_gather, gather_key, is_too_small
from ..core.traces import Separation, Traces, offsets_of
from ..signal.gain import butterworth_gain, matching_scale
from ..transforms.moveout import Velocity, as_picks
from ..transforms.panel import local_amplitude
from ..transforms.radon_axes import default_moveouts, reference_of, unsigned


def gain(
    traces: Traces,
    model: Traces,
    *,
    domain: str = "parabolic",
    moveout: Sequence[float] | None = None,
    velocity: Velocity | None = None,
    threshold: float = 0.5,
    order: float = 8,
    smoothing: float = 1.0,
    smooth_data: bool = True,
    method: str = "ls",
    damping: float = 0.03,
    stretch: float = 1.0,
    by: str | None = None,
) -> Separation:
    """Remove what a model of the multiples points at, by the Butterworth gain in a transform domain.

    Only the model's magnitude is used, so its phase and polarity do not matter. Nor does its
    scale: it is first matched to the data's magnitudes where it is strong.
    For the largest gather, `details` holds three panels: the data's ("panel"), the "model" and the "gain".

    Parameters
    ----------
    domain
        "parabolic" or "linear" tau-p, or "fk".
    threshold, order
        Epsilon and n of equation 3.
    smoothing
        The size of the window over which magnitudes are summed, in resolution cells each way.
    smooth_data
        Sum the data's magnitudes (A) over the window too. The paper sums only the model's (B).
    moveout, velocity, method, damping, stretch, by
        As for `separate.radon`.
    """
    one_of("domain", domain, ("parabolic", "linear", "fk"))
    one_of("method", method, ("sparse", "ls", "rho"))
    switch("smooth_data", smooth_data)
    within("smoothing", smoothing, 0, 100)
    picks = None if velocity is None else as_picks(velocity)
    reference = reference_of(traces, None)
    span = default_moveouts(traces, moveout, 0.0, reference, "linear" if domain == "fk" else domain)[0]

    def estimate(data: Traces, predicted: Traces) -> tuple[Array, dict[str, Any]]:
        if is_too_small(offsets_of(data)):
            return np.zeros_like(data.data), {}
        if domain != "fk":
            data = unsigned(data)
        if picks is not None:
            data, predicted = (transforms.nmo(each, picks, stretch=stretch) for each in (data, predicted))
        predicted = data.with_data(predicted.data)
        ours, theirs = (
            transforms.fk(each)
            if domain == "fk"
            else transforms.radon(
                each, span, curve=domain, method=method, damping=damping, reference_offset=reference, like=data
            )
            for each in (data, predicted)
        )
        a, b = (local_amplitude(each, data, smoothing) for each in (ours, theirs))
        b = b * matching_scale(a, b)
        kept = butterworth_gain(a if smooth_data else ours.values, b, threshold=threshold, order=order)
        assert ours.inverse is not None
        multiples = data.with_data(ours.inverse((1 - kept) * ours.values))
        if picks is not None:
            multiples = transforms.inverse_nmo(multiples, picks, stretch=stretch)
        return multiples.data, {"panel": ours, "model": theirs, "gain": ours.with_values(kept)}

    return each_gather(estimate, traces, model, key=gather_key(traces.headers, "cdp", by))
