"""What `clean` does to each shot, once its multiples have been predicted: subtract, adapt, and part by moveout."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.gathers import normalised
from ..core.traces import Traces, offsets_of
from ..signal.resample import resample
from ..signal.spectra import band
from ..signal.windows import ramp
from ..subtract.blend import Windows
from ..subtract.matching import Filters, matched
from ..survey.events import first_multiple_times
from ..survey.picking import Picked, pick_velocities, usual_picks
from ..transforms.picks import velocities_at
from .guided import SlowEvents
from .leakage import Probe, Step, probe_like, share_lost, with_care

FEWEST_TRACES = 12  # For a velocity spectrum, or a Radon transform that can be trusted.
USABLE_BAND = 0.36  # Of the sampling rate: what resampling passes unharmed.
WAVELET_LEAD = 3  # Periods by which a multiple may begin before its time.
PICKS_DOUBT, USUAL_DOUBT = 0.05, 0.1  # By what share the true velocities may depart from picks, and from a usual law.
SURE_PICKS = 0.2  # Mean semblance along them. Field-like shots give 0.24 or more, and noisy real ones 0.1.
# Given velocities cannot be this record's if they depart by a greater share from picks that are sure, or unsure.
FROM_SURE, FROM_UNSURE = 0.25, 0.6
# Matching, in traces and periods. The global filter reaches the beds just under the floor, which bounce with it.
WIDTH, WINDOW, LOCAL_FILTER, GLOBAL_FILTER, DAMPING = 31, 10, 0.8, 6, 0.01
SHALLOW_WIDENING = 3  # Of its windows. Peg-legs run beside their primaries there, so that small ones would fit both.
# Of the water's period. A filter that led further could move a multiple's wavelet onto its own primary's.
GLOBAL_LEAD, LOCAL_LEAD = 0.3, 0.1


class Models(NamedTuple):
    """MWD's prediction, and one of all surface multiples: the closed loop's where that fits, else SRME's."""

    water_layer: Array
    surface: Array


@dataclass(frozen=True, eq=False)
class Steps:
    """What is done to the shots of one grid.

    `loop_kept` is the share of the primaries that the closed loop keeps, or None if it is not used. `picks` are those
    that were given, and `reflection` is the floor's coefficient.
    """

    loop_kept: float | None
    is_deep: bool
    is_lone: bool
    adapts: bool
    uses_moveout: bool
    least_kept: float
    picks: Array | None
    reflection: float
    velocity: float

    @property
    def blends(self) -> bool:
        """Under a lone shot in deep water the loop is so far ahead of MWD that a blend would only fit primaries."""
        return not (self.is_deep and self.is_lone)


@dataclass(frozen=True, eq=False)
class CleanShot:
    """One shot before and after Radon, on the scale of the record, and the share of its primaries that it kept."""

    matched: Array
    primaries: Array
    kept: float
    picked: Picked | None = None
    used_moveout: bool = False
    is_contradicted: bool = False


def clean_shot(gather: Traces, models: Models, steps: Steps, *, floor_time: float) -> CleanShot:
    """Return the primaries of live traces that are in order of offset. `floor_time` is the water's two-way time."""
    shot = _Shot(gather, floor_time, steps)
    record, models = shot.record.data, Models(*(shot.coarse(model) * shot.zone for model in models))
    left, kept = record - models.water_layer, 1.0
    if steps.loop_kept is not None:
        left, kept = record - models.surface, steps.loop_kept
        if steps.blends:
            step = shot.blended(left, other=record - models.water_layer)
            left, kept = left - step.removed, kept * step.kept
    if steps.adapts:
        step = shot.adapted(left, models, least_kept=steps.least_kept / kept)
        left, kept = left - step.removed, kept * step.kept
    before_radon = shot.restored(left)
    result = CleanShot(before_radon, before_radon, kept)
    if not steps.is_lone or len(gather) < FEWEST_TRACES:
        return result

    picked = shot.picked(left)
    allowed = FROM_SURE if picked.semblance >= SURE_PICKS else FROM_UNSURE
    is_contradicted = steps.picks is not None and shot.departure(steps.picks, picked.picks) > allowed
    result = replace(result, picked=picked, is_contradicted=is_contradicted)
    if not steps.uses_moveout:
        return result
    picks = picked.picks if steps.picks is None or is_contradicted else shot.own(steps.picks)
    step = shot.slow(left, picks, least_kept=steps.least_kept / kept)
    primaries = shot.restored(left - step.removed)
    return replace(result, primaries=primaries, kept=kept * step.kept, used_moveout=bool(step.removed.any()))


class _Shot:
    """A shot with a peak of 1, and no more samples than its band needs. `zone` is 1 where multiples can lie."""

    def __init__(self, gather: Traces, floor_time: float, steps: Steps) -> None:
        self._gather, self._floor_time, self._steps = gather, floor_time, steps
        self._stride = max(int(USABLE_BAND / (band(gather).high * gather.dt)), 1)
        coarse = replace(gather, data=gather.data[:, :: self._stride], dt=gather.dt * self._stride)
        self.record, self._peak = normalised(coarse)
        self.period = band(self.record).period
        self.zone = self._after(2 * floor_time)

    def _after(self, times: Array | float) -> Array:
        return ramp((self.record.times - times) / self.period + WAVELET_LEAD) * (self.record.data != 0)

    def coarse(self, samples: Array) -> Array:
        return samples[:, :: self._stride] / np.float32(self._peak)

    def restored(self, primaries: Array) -> Array:
        multiples = self.record.data - primaries
        if self._stride > 1:
            multiples = resample(multiples, np.arange(self._gather.data.shape[1])[None] / self._stride)
        return self._gather.data - multiples * np.float32(self._peak) * (self._gather.data != 0)

    def _usual_probe(self, gather: Traces) -> Probe:
        picks = usual_picks(self._floor_time, gather.times[-1], period=self.period, water_velocity=self._steps.velocity)
        return probe_like(gather, picks, doubt=USUAL_DOUBT, period=self.period, reflection=self._steps.reflection)

    def blended(self, left: Array, *, other: Array) -> Step:
        """Move towards another result wherever that leaves less."""
        gather = self.record.with_data(left)
        windows, probe = Windows(self.record, self.period), self._usual_probe(gather)
        blend = windows.blend(left, other)
        lost = blend + probe.primaries - windows.blend(left + probe.primaries, other + probe.primaries)
        return Step(left - blend, 1 - share_lost(probe, lost, weights=Windows(gather, self.period).balance * self.zone))

    def adapted(self, left: Array, models: Models, *, least_kept: float) -> Step:
        """Match both models to what their subtraction left."""
        gather, period, steps = self.record.with_data(left), self.period, self._steps
        balance, widening = Windows(gather, period).balance, 1 if steps.is_deep else SHALLOW_WIDENING
        filters = Filters(
            width=widening * WIDTH,
            window=widening * WINDOW * period,
            length=min(LOCAL_FILTER * period, 2 * LOCAL_LEAD * self._floor_time),
            global_length=min(GLOBAL_FILTER * period, 2 * GLOBAL_LEAD * self._floor_time),
            damping=DAMPING,
        )

        def removed_from(probe: Probe) -> Array:
            data, *predicted = (
                samples * balance * self.zone
                for samples in (left + probe.primaries, *(model + probe.peg_legs for model in models))
            )
            return matched(data, np.array(predicted), filters, dt=gather.dt, period=period) / balance * self.zone

        probe = self._usual_probe(gather)
        return with_care(removed_from, gather, probe, zone=self.zone, period=period, least_kept=least_kept)

    def picked(self, left: Array) -> Picked:
        balance = Windows(self.record, self.period).balance
        balanced = (self.record.with_data(samples * balance) for samples in (left, self.record.data - left))
        return pick_velocities(*balanced, floor_time=self._floor_time, water_velocity=self._steps.velocity)

    def own(self, picks: Array) -> Array:
        """Return one function from given picks: that at the nearest trace, from the sea floor down."""
        nearest = self.record.headers[[np.abs(offsets_of(self.record)).argmin()]]
        times = np.r_[self._floor_time, self.record.times[self.record.times > self._floor_time]]
        return np.column_stack([times, np.ravel(velocities_at(picks, nearest, times))])

    def departure(self, given: Array, picked: Array) -> float:
        """Return the usual share by which given velocities differ from picked ones."""
        return float(np.median(np.abs(np.interp(picked[:, 0], *self.own(given).T) / picked[:, 1] - 1)))

    def slow(self, left: Array, picks: Array, *, least_kept: float) -> Step:
        """Take what is as slow as the predicted multiples."""
        gather, period = self.record.with_data(left), self.period
        events = SlowEvents(gather, picks, predicted=self.record.data - left, period=period)
        times = first_multiple_times(offsets_of(gather), floor_time=self._floor_time, velocity=self._steps.velocity)
        zone, probe = self._after(times[:, None]), probe_like(gather, picks, doubt=PICKS_DOUBT, period=period)

        def removed_from(probe: Probe) -> Array:
            return zone * events.of(left + probe.primaries)

        return with_care(removed_from, gather, probe, zone=self.zone, period=period, least_kept=least_kept)
