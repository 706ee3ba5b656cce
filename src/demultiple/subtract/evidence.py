"""Whether a gather has the multiples that a model predicts."""

import numpy as np

from ..core import Array, Traces, offsets_of
from ..core.traces import normalised
from ..signal.gain import Balance
from ..survey.mutes import first_multiple_times, guided_waves_end
from .matching import matched

# Of the L1 norm. 22 modelled records without multiples gave 0.044 at most; real ones 0.09 and more.
LEAST_REMOVED = 0.05
# With fewer periods than this after the first multiple, chance removes more: up to 0.17 in 20 periods. So the least
# fall is raised in proportion, by this factor at most.
ENOUGH_PERIODS, MOST_RAISED = 70, 3.6
# In periods. One decoy may well land on the water's period or the bubble's, so their median stands for chance.
DECOY_SHIFTS = (-7.1, -2.7, 3.3, 5.9, 9.4)
OVER_CHANCE = 2.5  # Times what the decoys remove, which the model must exceed.
SHORTEST_ECHO = 1.5  # Periods. An earlier one cannot be told from the source's own ghost and ringing.
MOST_TRACES = 120  # The nearest so many are tested.
LONGEST_TEST = 100  # Periods from the first multiple on. The tail of a long record is noise, and would dilute the fall.


def has_multiples(gather: Traces, model: Array, *, floor_time: float, period: float, velocity: float) -> bool:
    """Say whether a model, under one short filter, removes more of a gather's L1 norm than chance would.

    Any filter makes a record smaller, by fitting primaries. Decoys show how much: the model a few periods out of step.
    """
    rows = np.sort(np.argsort(np.abs(offsets_of(gather)), kind="stable")[:MOST_TRACES])
    gather, peak = normalised(gather[rows])
    offsets = np.abs(offsets_of(gather))[:, None]
    first_multiple = first_multiple_times(offsets, floor_time=floor_time, velocity=velocity) - 2 * period
    start = np.maximum(first_multiple, guided_waves_end(offsets, period))
    end = 2 * floor_time + LONGEST_TEST * period
    weights = Balance(gather, period).gain * ((gather.times > start) & (gather.times < end))
    data, model = gather.data * weights, model[rows] / np.float32(peak or 1)
    ends_too_soon = gather.times[-1] < 2 * floor_time + period
    if ends_too_soon or floor_time < SHORTEST_ECHO * period or not (data.any() and model.any()):
        return False

    def share_removed(periods_late: float) -> float:
        moved = np.roll(model, round(periods_late * period / gather.dt), axis=1) * weights
        fitted = matched(data, moved[None], dt=gather.dt, period=period, window=0, global_length=period)
        return float(1 - np.abs((data - fitted) * (data != 0)).sum() / np.abs(data).sum())

    fall = share_removed(0)
    tested_periods = (gather.times[-1] - 2 * floor_time) / period
    if fall <= LEAST_REMOVED * np.clip(ENOUGH_PERIODS / tested_periods, 1, MOST_RAISED):
        return False
    return bool(fall > OVER_CHANCE * np.median([share_removed(shift) for shift in DECOY_SHIFTS]))
