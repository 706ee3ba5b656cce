"""Traces in the gap between the source and a streamer's first receiver."""

import math

import numpy as np

from .. import transforms
from ..core.array import Array
from ..core.traces import Traces, offsets_of

FEWEST_TRACES = 6  # With fewer, a Radon fit cannot tell curvatures apart, and the gap stays empty.
FITTED_TRACES, FITTED_REACH = 12, 2.5  # The fit takes this many traces, or those within this many gaps if more.
NO_MUTE = 100  # An NMO stretch that is never reached.


def gap_offsets(offsets: Array, spacing: float) -> Array:
    """Return the offsets of the stations that lie clearly inside the nearest trace."""
    if len(offsets) < FEWEST_TRACES:
        return np.empty(0)
    return spacing * np.arange(math.ceil(np.abs(offsets).min() / spacing - 0.6))


def fill_gap(gather: Traces, offsets: Array, velocity: float) -> Array:
    """Return traces at offsets inside the nearest recorded one, from a sparse parabolic Radon fit.

    NMO at the water's velocity makes the water-layer events flat and the rest nearly parabolic.
    """
    distances = np.abs(offsets_of(gather))
    farthest = max(FITTED_REACH * distances.min(), np.sort(distances)[min(FITTED_TRACES, len(distances) - 1)])
    near = gather[distances <= farthest]
    gain = np.sqrt(np.maximum(near.times, 0.05)).astype(np.float32)  # So that late events count in the fit.
    missing = np.zeros((len(offsets), len(gain)))
    all_offsets = np.abs(np.concatenate([offsets, offsets_of(near)]))
    flat = transforms.nmo(
        Traces(np.vstack([missing, near.data * gain]), near.dt, all_offsets), velocity, stretch=NO_MUTE
    )
    flat.data[len(offsets) :] += 1e-9 * np.abs(flat.data).max()  # Recorded zeros are quiet, not missing.

    # Events below the floor are faster than the water, so most curve upwards.
    span = np.clip(0.3 * all_offsets.max() / velocity, 0.03, 0.5)
    panel = transforms.radon(flat, moveout=(-span, 0.3 * span))
    assert panel.inverse is not None
    filled = flat.with_data(panel.inverse(panel.values))[: len(offsets)]
    return transforms.inverse_nmo(filled, velocity, stretch=NO_MUTE).data / gain
