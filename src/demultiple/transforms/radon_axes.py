"""The axes of a Radon panel: the offset at which moveouts are stated, their range, and the usual cut."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import InputError, one_of, within
from ..core.gathers import gather_key, rows_by_label
from ..core.traces import Traces, offsets_of
from ..signal.spectra import band

CURVES = {"parabolic": 2, "linear": 1}  # The power of offset.


def reference_of(gather: Traces, reference_offset: float | None) -> float:
    """Return the offset at which moveouts are stated."""
    largest = float(np.abs(offsets_of(gather)).max())
    if reference_offset is None:
        return largest or 1.0
    return within("reference_offset", reference_offset, max(largest / 10, 1e-3), 1e6, "metres")


def moveout_range(gather: Traces, moveout: Sequence[float]) -> tuple[float, float]:
    if np.shape(moveout) != (2,):
        raise InputError(f"moveout must be two numbers, least and greatest, in seconds; got {moveout!r}.")
    longest = 4 * gather.duration
    low, high = (within("moveout", value, -longest, longest, "seconds") for value in moveout)
    if low >= high:
        raise InputError(f"moveout runs from {low:g} to {high:g} seconds. Give the smaller value first.")
    return low, high


def default_moveouts(
    gather: Traces, moveout: Sequence[float] | None, cut: ArrayLike | None, reference: float, curve: str
) -> tuple[Sequence[float], ArrayLike]:
    """Fill in the range and the cut from the resolution: one period at the far end of a full gather."""
    if moveout is not None and cut is not None:
        return moveout, cut
    labels = gather.headers[gather_key(gather.headers, "cdp")]
    fullest = gather[max(rows_by_label(labels), key=len)]
    period = band(fullest.with_data(np.nan_to_num(fullest.data, posinf=0, neginf=0))).period
    period *= (reference / reference_of(fullest, None)) ** CURVES[one_of("curve", curve, CURVES)]
    period = min(period, gather.duration / 8)
    if moveout is None:
        return (-3 * period, 15 * period), period if cut is None else cut
    low, high = moveout_range(gather, moveout)
    return moveout, period if low < period < high else (max(low, 0) + high) / 2


def unsigned(gather: Traces) -> Traces:
    """Return the gather with absolute offsets, so that later with distance means a positive moveout."""
    return replace(gather, offsets=np.abs(offsets_of(gather)))
