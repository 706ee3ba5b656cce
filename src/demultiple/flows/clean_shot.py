"""What `clean` does to each shot, once its multiples have been predicted: match, pick, and separate by moveout."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.array import Array
from ..core.gathers import normalised
from ..core.traces import Traces, offsets_of
from ..separate.guided import LEAST_SHARE, separate_by_moveout
from ..separate.picking import Picked, pick_velocities
from ..signal.spectra import band
from ..signal.windows import ramp
from ..subtract.blend import Windows
from ..subtract.matching import matching

FEWEST_TRACES = 12  # For a velocity spectrum, or a Radon transform that can be trusted.
# Three models have three times the freedom of one to fit primaries, so windows are longer than matching's own.
MATCHING_PERIODS = {"window": 14, "length": 0.4, "global_length": 2}
DAMPING = 0.01


class Models(NamedTuple):
    """Three predictions, each (trace, sample).

    `water_layer` is MWD's, and `peg_legs` the part of it that comes of events later than the sea floor's. The rest
    comes of the wide-angle arrivals and the filled gap, and is far less sure. `surface` is SRME's.
    """

    water_layer: Array
    peg_legs: Array
    surface: Array

    def at(self, rows: Array) -> "Models":
        return Models(*(model[rows] for model in self))


@dataclass(frozen=True, eq=False)
class CleanShot:
    """One shot's result after each step, on the scale of the record.

    `picked` is None if velocities were given, or the traces too few. `share` is that of the predicted multiples which
    have moveout enough for Radon.
    """

    matched: Array
    primaries: Array
    picks: Array | None
    picked: Picked | None
    share: float

    @property
    def used_moveout(self) -> bool:
        return self.share >= LEAST_SHARE


def clean_shot(gather: Traces, models: Models, *, floor_time: float, picks: Array | None, velocity: float) -> CleanShot:
    """Return the primaries of live traces that are in order of offset. `floor_time` is the water's two-way time."""
    unit, peak = normalised(gather)
    unit.headers["cdp"], scale = unit.headers["cdp"][np.abs(offsets_of(unit)).argmin()], np.float32(peak)
    period = band(unit).period
    windows = Windows(unit, period)
    after_onset = ramp((unit.times - 2 * floor_time) / period + 3) * (unit.data != 0)

    def result(primaries: Array) -> Array:
        return gather.data - scale * after_onset * (unit.data - primaries)

    matched = _matched(unit, Models(*(model / scale for model in models)), windows, period)
    if len(unit) < FEWEST_TRACES:
        return CleanShot(result(matched), result(matched), picks, picked=None, share=0.0)
    predicted, picked = (unit.data - matched) * after_onset, None
    if picks is None:
        balanced = (unit.with_data(samples * windows.balance) for samples in (matched, predicted))
        picked = pick_velocities(*balanced, floor_time=floor_time, water_velocity=velocity)
        picks = picked.picks
    first_multiple = np.hypot(offsets_of(unit) / velocity, 2 * floor_time)[:, None]
    counts = ramp((unit.times - first_multiple) / period + 3)
    primaries, share = separate_by_moveout(
        unit.with_data(matched), predicted, picks, windows, counts=counts, period=period
    )
    return CleanShot(result(matched), result(primaries), picks, picked, share)


def _matched(gather: Traces, models: Models, windows: Windows, period: float) -> Array:
    """Match all the models at once, and the surest alone, and blend the two results.

    One pass is enough: a second one mostly fits primaries.
    """

    def left_by(*models: Array) -> Array:
        data, *balanced = (gather.with_data(samples * windows.balance) for samples in (gather.data, *models))
        lengths = {name: periods * period for name, periods in MATCHING_PERIODS.items()}
        left = matching(data, balanced, width=61, iterations=1, damping=DAMPING, by="cdp", **lengths).primaries
        return left.data / windows.balance

    together = left_by(models.peg_legs, models.water_layer - models.peg_legs, models.surface)
    return windows.blend(together, left_by(models.peg_legs))
