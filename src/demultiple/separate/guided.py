"""Radon demultiple after a prediction has been subtracted, trusted only as far as that prediction bears it out.

A mute in the Radon domain removes primaries too: wherever the picks are wrong, or offsets too short to part them. Less
energy cannot tell that from success. But what matching leaves of the multiples lies where they do, so the predicted
multiples, put through the same mute, show where it has work to do and how much.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from .. import transforms
from ..core.array import Array
from ..core.traces import Traces, offsets_of
from ..signal.windows import ramp
from ..subtract.blend import Windows
from ..subtract.matching import matching
from ..transforms.radon_axes import unsigned

CUT = 2.0  # Periods of moveout at the far offset.
LONGEST_MOVEOUT = 0.3  # Of the direct wave's time to the far offset. That of a multiple is seldom more.
LOW_CUT = 0.33  # Of the central frequency. Lower ones cannot be parted by moveout, and a mute makes noise of them.
ALLOWANCE = 1.5  # Times the usual energy, for its place in the prediction, that the mute may remove.
SURE_SHARE = 0.85, 0.95  # Of the predicted multiples beyond the cut, over which the mute takes over from matching.
TAKE_OVER = 0.6
LEAST_SHARE = 0.1  # With less of them beyond the cut, there is no moveout to use.


class ByMoveout(NamedTuple):
    """The primaries, and the share of the predicted multiples' energy that lies beyond the cut."""

    primaries: Array
    share: float


def separate_by_moveout(
    matched: Traces, predicted: Array, picks: Array, windows: Windows, *, onset: Array, period: float
) -> ByMoveout:
    """Take more multiples from a gather from which the `predicted` ones have been taken.

    `onset` is the time of the first multiple at each trace, as (trace, 1).
    """
    slow_predicted = _slow_part(matched, predicted, picks, onset=onset, period=period)
    predicted_energy = windows.energy(predicted)
    shares = np.clip(windows.product(slow_predicted, predicted) / predicted_energy, 0, 1)
    share = float(np.average(shares, weights=predicted_energy))
    if share < LEAST_SHARE:
        return ByMoveout(matched.data, share)
    slow = _slow_part(matched, matched.data, picks, onset=onset, period=period)

    # First what has the prediction's shape. With the primaries out of the way, the filters can be small and local.
    balanced = (matched.with_data(samples * windows.balance) for samples in (slow, predicted))
    local = matching(*balanced, norm="l2", width=11, global_length=0, length=0.8 * period, iterations=1, by="cdp")
    alike = local.multiples.data / windows.balance

    # Then the rest, up to what is usual for the strength of the prediction there: a Wiener gain.
    expected, found = windows.energy(slow_predicted), windows.energy(slow)
    some = np.s_[::3, ::10]
    usual = np.quantile(
        (found / expected)[some], 0.5, weights=(expected * shares**2)[some] + 1e-30, method="inverted_cdf"
    )
    trust = np.clip(ALLOWANCE * usual * expected / found, 0, 1).astype(np.float32)
    primaries = matched.data - trust * slow - (1 - trust) * alike * ALIKE

    # Where the multiples all lie beyond the cut, what matching took from before it was primaries. That goes back.
    is_sure = ramp((shares - SURE_SHARE[0]) / (SURE_SHARE[1] - SURE_SHARE[0]))
    return ByMoveout(primaries + TAKE_OVER * is_sure * trust * (predicted - slow_predicted), share)


ALIKE = 0.5


def _slow_part(like: Traces, samples: Array, picks: Array, *, onset: Array, period: float) -> Array:
    """Return the events that are still curved after NMO, from the first multiple on."""
    longest = float(np.clip(LONGEST_MOVEOUT * np.abs(offsets_of(like)).max() / 1500, 0.3, 2))
    flat = transforms.nmo(like.with_data(samples), picks)
    panel = transforms.radon(unsigned(flat), (-0.25 * longest, longest), like=like)
    assert panel.inverse is not None and panel.moveout is not None
    zone = ramp(panel.moveout / period - CUT + 0.5) * ramp((panel.down - onset.min() + 0.35) / 0.1)
    slow = transforms.inverse_nmo(flat.with_data(panel.inverse(zone * panel.values)), picks).data
    size = fft.next_fast_len(2 * slow.shape[1], real=True)
    passed = ramp(fft.rfftfreq(size, like.dt) * period / LOW_CUT - 0.5)
    return fft.irfft(fft.rfft(slow, size) * passed, size)[:, : slow.shape[1]] * ramp((like.times - onset) / period + 3)
