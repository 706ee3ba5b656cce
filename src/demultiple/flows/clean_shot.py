"""What `clean` does to each shot, once its multiples have been predicted: subtract, blend, match, and Radon."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d, uniform_filter

from .. import transforms
from ..core import Array, InputError, Traces, offsets_of
from ..core.arrays import odd
from ..core.traces import normalised
from ..signal.gain import Balance, butterworth_gain
from ..signal.resample import resample
from ..signal.spectra import band
from ..signal.windows import ramp
from ..subtract.matching import matched
from ..survey.mutes import direct_wave_end, earliest_multiple_mute, first_multiple_times, without_new_frequencies
from ..survey.picking import FEWEST_TRACES, Picked, pick_velocities, require_like, velocity_function
from ..transforms.moveout import Nmo
from ..transforms.panel import Panel

USABLE_BAND = 0.36  # Of the sampling rate: what resampling passes unharmed.
FIT_LEAD = 3  # Periods before the first multiple, from which models are fitted. The output's own mute opens later.

# Matching, in traces and periods. The global filter reaches the beds just under the floor, which bounce with it.
WIDTH, WINDOW, LOCAL_FILTER, GLOBAL_FILTER, DAMPING = 31, 10, 0.8, 6, 0.01
# Windows are so many times longer in shallow water. Peg-legs run beside their primaries, and short ones would fit both.
SHALLOW_WIDENING = 3
# Of the water's period. A filter that led further could move a multiple's wavelet onto its own primary's.
GLOBAL_LEAD, LOCAL_LEAD = 0.3, 0.1

# Radon
LONGEST_MOVEOUT = 0.4  # Of the direct wave's time to the far offset. That of a multiple is seldom more.
# The least moveout that is modelled, as a share of the longest: room for picks that are too slow.
LEAST_MOVEOUT = -0.15
FITTED_TRACES = 200  # About so many. More add time, and no resolution.
FEWEST_PERIODS = 8  # Of moveout that is modelled, on a short cable.
ITERATIONS = 40  # Half as many serve the predicted multiples, which have no primaries to be told from.
STRETCH = 0.8  # Beyond this NMO stretch, primaries are no longer flat.
BEFORE_CUT = 0.1  # The share of the predicted multiples' energy that may lie before the cut.
NEAREST_CUT = 1.5  # Periods of moveout at the far offset. Nearer than that, a primary's own smear begins.
SMOOTHING = 3.5  # Periods over which the cut and the gain vary.
QUIET = 0.03  # Of the loudest time's level. Quieter times are not raised any further.
LOW_CUT = 0.33  # Of the central frequency. Lower ones cannot be told apart by moveout, and a mute makes noise of them.
# How strong what a subtraction leaves of a multiple may be, over what it took there. A stronger event, such as a
# dipping primary, is spared. A rough model of a real record leaves much: ratios up to 5 spare a salt dome, and the
# greater take more multiples. A model that fits leaves little, and a ratio above 0.5 costs more than it brings.
ROUGH_REMNANT, SLIGHT_REMNANT = {"threshold": 5.0, "order": 8}, {"threshold": 0.2, "order": 3}
REMNANT_TRACES, REMNANT_PERIODS = 9, 2  # The window in which those two are compared.

LEAST_KEPT = 0.93  # Of a shot's stack along sure picks. If Radon leaves less, its velocities are not the primaries'.


class Steps(NamedTuple):
    """What is done to every shot of one grid, with any velocities that were given, and two facts that decide how."""

    uses_loop: bool
    blends: bool
    matches: bool
    matches_locally: bool
    wants_radon: bool
    given_picks: Array | None
    is_deep: bool
    is_lone: bool

    def in_words(self, *, used_radon: bool) -> str:
        sequence = ["Closed loop" if self.uses_loop else "MWD"]
        if self.blends:
            sequence.append("blended with MWD")
        if self.matches:
            sequence.append("then matching of both" if self.uses_loop else "then matching of MWD and SRME")
        if used_radon:
            sequence.append("then Radon" if self.given_picks is None else "then Radon with the given velocities")
        return f"{', '.join(sequence)}."


def clean_shot(
    gather: Traces, mwd: Array, model: Array, steps: Steps, *, floor_time: float, water_velocity: float, force: bool
) -> Traces:
    """Return what is removed from a shot. `model` is the closed loop's if that is used, and else SRME's.

    The details give the shot's own "picks", if any were made, and whether it "used_moveout".
    """
    shot = Shot(gather, floor_time=floor_time, water_velocity=water_velocity)
    shot.subtract_model(model if steps.uses_loop else mwd)
    if steps.blends:
        shot.blend(mwd)
    if steps.matches:
        shot.match([mwd, model], locally=steps.matches_locally, is_deep=steps.is_deep)

    # On the shots of a line, the primaries of dipping beds are not flat after NMO.
    if not steps.is_lone or len(gather) < FEWEST_TRACES:
        return gather.with_data(shot.multiples(), {"picks": None, "used_moveout": False})

    if steps.given_picks is None:
        picks = own_picks = shot.picked().picks
    else:
        picks, own_picks = velocity_function(shot.record, steps.given_picks, floor_time=floor_time), None
    if steps.wants_radon:
        # In shallow water peg-legs lie on every primary, so there too only what is slight may go.
        slow_events = shot.slow_events(picks, is_model_poor=steps.is_deep and not steps.uses_loop)
        if steps.given_picks is not None and not force:
            _check_velocities(shot, picks, slow_events)
        shot.remove(slow_events)
    return gather.with_data(shot.multiples(), {"picks": own_picks, "used_moveout": steps.wants_radon})


class Shot:
    """Live traces in order of offset, with a peak of 1 and no more samples than their band needs.

    `residual` is what the steps so far have left of the `record`. `floor_time` is the water's two-way time.
    """

    def __init__(self, gather: Traces, *, floor_time: float, water_velocity: float) -> None:
        self._gather, self.floor_time, self._water_velocity = gather, floor_time, water_velocity
        self._stride = max(int(USABLE_BAND / (band(gather).high * gather.dt)), 1)
        coarse = replace(gather, data=gather.data[:, :: self._stride], dt=gather.dt * self._stride)
        self.record, self._peak = normalised(coarse)
        self.period, self.residual = band(self.record).period, self.record.data
        self._zone = self._after(2 * floor_time)  # Where multiples can lie.

    @property
    def removed(self) -> Array:
        return self.record.data - self.residual

    def _after(self, times: Array | float) -> Array:
        return ramp((self.record.times - times) / self.period + FIT_LEAD) * (self.record.data != 0)

    def _coarse(self, model: Array) -> Array:
        return model[:, :: self._stride] / np.float32(self._peak) * self._zone

    def multiples(self) -> Array:
        """Return all that was removed, with the samples and the scale of the gather as it came."""
        gather = self._gather
        removed = without_new_frequencies(self.removed, self.record, period=self.period)
        if self._stride > 1:
            removed = resample(removed, np.arange(gather.data.shape[1])[None] / self._stride)
        can_be_multiple = earliest_multiple_mute(
            gather, self.floor_time, period=self.period, velocity=self._water_velocity
        )
        return removed * np.float32(self._peak) * can_be_multiple * (gather.data != 0)

    def subtract_model(self, model: Array) -> None:
        self.remove(self._coarse(model))

    def remove(self, events: Array) -> None:
        self.residual = self.residual - events

    def blend(self, other_model: Array) -> None:
        """Move towards another model wherever that leaves less."""
        self.residual = Balance(self.record, self.period).blend(
            self.residual, self.record.data - self._coarse(other_model)
        )

    def match(self, models: list[Array], *, locally: bool, is_deep: bool) -> None:
        """Match models to what is left: with one filter for the shot, and then perhaps in windows."""
        period, widening = self.period, 1 if is_deep else SHALLOW_WIDENING
        balance = Balance(self.record.with_data(self.residual), period).gain
        fitted = matched(
            self.residual * balance * self._zone,
            np.array([self._coarse(model) * balance for model in models]),
            dt=self.record.dt,
            period=period,
            width=WIDTH,
            window=widening * WINDOW * period if locally else 0,
            length=min(LOCAL_FILTER * period, 2 * LOCAL_LEAD * self.floor_time),
            global_length=min(GLOBAL_FILTER * period, 2 * GLOBAL_LEAD * self.floor_time),
            damping=DAMPING,
        )
        self.remove(fitted / balance * self._zone)

    def picked(self) -> Picked:
        """Pick velocities on what is left, away from what was removed."""
        balance = Balance(self.record, self.period).gain
        left, removed = (self.record.with_data(part * balance) for part in (self.residual, self.removed))
        return pick_velocities(left, removed, floor_time=self.floor_time, water_velocity=self._water_velocity)

    def slow_events(self, picks: Array, *, is_model_poor: bool) -> Array:
        """Return what is left that is as slow as the predicted multiples, and weak enough to be their remnant."""
        gather, removed, period = self.record.with_data(self.residual), self.removed, self.period
        times = first_multiple_times(offsets_of(gather), floor_time=self.floor_time, velocity=self._water_velocity)
        window = REMNANT_TRACES, odd(REMNANT_PERIODS * period / gather.dt)
        left_rms, removed_rms = (np.sqrt(uniform_filter(part**2, window).clip(0)) for part in (self.residual, removed))
        # This is 1 / (1 + (left / (threshold removed))^order): near 0 where far more is left than was removed.
        remnant_weight = (
            butterworth_gain(removed_rms, left_rms, **(ROUGH_REMNANT if is_model_poor else SLIGHT_REMNANT)) ** 2
        )
        return _as_slow_as(removed, gather, picks, period) * self._after(times[:, None]) * remnant_weight

    def share_kept_along(self, picks: Array, removed: Array) -> float:
        """Return the share of the stack along some velocities that would be left without `removed`."""
        balance = Balance(self.record.with_data(self.residual), self.period).gain * self._zone
        nmo = Nmo(self.record, picks, stretch=STRETCH)
        before, after = (nmo.flat(part * balance).data.sum(axis=0) for part in (self.residual, self.residual - removed))
        return float(before @ after / (before @ before)) if before.any() else 1.0


def _as_slow_as(predicted: Array, gather: Traces, picks: Array, period: float) -> Array:
    """Return a gather's events from the part of its sparse Radon panel where some predicted multiples lie.

    What a subtraction leaves of the multiples has their moveout. So the prediction, and no rule of thumb, sets the cut.
    """
    offsets, smoothing = np.abs(offsets_of(gather)), SMOOTHING * period
    nmo = Nmo(replace(gather, offsets=offsets), picks, stretch=STRETCH)
    longest = max(LONGEST_MOVEOUT * offsets.max() / picks[:, -1].min(), FEWEST_PERIODS * period)
    below_direct_wave = ramp((gather.times - direct_wave_end(offsets, period)[:, None]) / smoothing - 0.5)
    flat, flat_multiples = (nmo.flat(part * below_direct_wave) for part in (gather.data, predicted))

    # A sparse panel holds only the strong events, so late times are raised to the level of early ones.
    level = gaussian_filter1d(np.abs(flat.data).mean(axis=0), 2 * smoothing / gather.dt)
    gain = (1 / (level + QUIET * level.max() + 1e-30)).astype(np.float32)
    is_fitted = np.arange(len(gather)) % max(round(len(gather) / FITTED_TRACES), 1) == 0  # The rest count as dead.

    def panel_of(traces: Traces, iterations: int) -> Panel:
        fitted = traces.with_data(traces.data * gain * is_fitted[:, None])
        return transforms.radon(fitted, (LEAST_MOVEOUT * longest, longest), iterations=iterations, like=gather)

    zone = _multiples_zone(panel_of(flat_multiples, ITERATIONS // 2), period)
    events = nmo.events(panel_of(flat, ITERATIONS), zone, gain=gain)
    size = fft.next_fast_len(2 * events.shape[1], real=True)
    passed = ramp(fft.rfftfreq(size, gather.dt) * period / LOW_CUT - 0.5)
    return fft.irfft(fft.rfft(events, size) * passed, size)[:, : events.shape[1]] * below_direct_wave


def _multiples_zone(predicted: Panel, period: float) -> Array:
    """Return weights (moveout, time) that set in one period before the predicted multiples do."""
    assert predicted.moveout is not None
    smoothing = SMOOTHING * period / (predicted.down[1] - predicted.down[0])
    running = gaussian_filter1d(predicted.values**2, smoothing, axis=1).cumsum(axis=0)
    first = predicted.across[(running > BEFORE_CUT * running[-1]).argmax(axis=0)]
    cut = np.maximum(gaussian_filter1d(first, smoothing) - period, NEAREST_CUT * period)
    return ramp((predicted.moveout - cut) / period + 0.5)


def _check_velocities(shot: Shot, given: Array, slow_events: Array) -> None:
    """Refuse velocities that are unlike the shot's own, or with which Radon would take its primaries."""
    picked = shot.picked()
    require_like(given, picked)
    if picked.is_sure and (kept := shot.share_kept_along(picked.picks, slow_events)) < LEAST_KEPT:
        raise InputError(
            f"The shot's own events are slower than the velocities that were given, and Radon would take "
            f"{1 - kept:.0%} of them. Check the velocities or leave them out, or use --force (force=True)."
        )
