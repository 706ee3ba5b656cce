"""Least-squares and L1 matching in two steps: the standard against which the papers measure themselves."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.array import Array
from ..core.checks import InputError, one_of, whole, within
from ..core.gathers import each_gather, gather_key
from ..core.traces import Separation, Traces
from ..signal.matching import match
from ..signal.spectra import band


def matching(
    traces: Traces,
    model: Traces | Sequence[Traces],
    *,
    norm: str = "l1",
    width: int = 61,
    window: float | None = None,
    length: float | None = None,
    global_length: float | None = None,
    iterations: int = 2,
    damping: float = 1e-3,
    by: str | None = None,
) -> Separation:
    """Shape one or more models to the data with matching filters, and subtract them.

    The global step fits one long filter to each gather, three traces wide, to mend the wavelet. The
    local step fits short filters in overlapping, tapered windows. Several models are fitted jointly.

    Parameters
    ----------
    norm
        "l2" is least squares. "l1" lets strong primaries stand out of the fit, and so spares them.
    width
        Of a local window, in traces. With 1, both steps work on each trace alone: the 1D method.
    window, length, global_length
        The local window, the local filter and the global filter, in seconds. By default 10, 0.4 and 2 periods
        of the data's central frequency. A `window` or a `global_length` of 0 leaves that step out.
    iterations
        How many times both steps are run, each refining the last. The textbook method is 1.
    damping
        Of the local filters, as a share of the model's mean power.
    by
        The header word that tells gathers apart. By default the field record, or else the CDP.
    """
    robust = one_of("norm", norm, ("l1", "l2")) == "l1"
    width, iterations = whole("width", width, 1), whole("iterations", iterations, 1, 20)
    within("damping", damping, 0, 100)
    models = list(model) if isinstance(model, Sequence) else [model]
    if not models:
        raise InputError("There is no model to subtract.")
    for name, value, longest in (("window", window, 60), ("length", length, 1), ("global_length", global_length, 1)):
        within(name, value or 0, 0, longest, "seconds")
    if window == 0 and global_length == 0:
        raise InputError("window and global_length are both 0, which leaves nothing to fit.")
    if window and window <= max(length or 0, 2 * traces.dt):
        raise InputError(f"window is {window:g} seconds, but must be longer than the filter and two samples.")

    def estimate(gather: Traces, *predicted: Traces) -> tuple[Array, dict[str, Any]]:
        period = band(gather).period
        span, short, long = (
            (periods * period if given is None else given) / gather.dt
            for given, periods in ((window, 10), (length, 0.4), (global_length, 2))
        )
        parts, prior = np.array([each.data for each in predicted]), None
        whole_gather = (1 if width == 1 else len(gather), gather.data.shape[1])
        for index in range(iterations):
            if long:
                half = (int(width > 1 and len(gather) > 8 and not index), round(long / 2))
                parts = match(
                    gather.data, parts, whole_gather, half, damping=1e-6, reweightings=2 * robust, prior=prior
                )
                prior = parts.sum(axis=0)
            if span:
                half = (0, math.ceil(min(short, span / 2) / 2 - 0.25))
                parts = match(
                    gather.data, parts, (width, span), half, damping=damping, reweightings=4 * robust, prior=prior
                )
                prior = parts.sum(axis=0)
        return parts.sum(axis=0), {}

    return each_gather(estimate, traces, *models, key=gather_key(traces.headers, "shot", by))
