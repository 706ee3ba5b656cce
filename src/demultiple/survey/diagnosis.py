"""The one test of what a record is, and of whether its samples contradict its headers.

Every length of time here is in periods of the record's own wavelet, so the test has no scale.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ..core import WATER_VELOCITY, Array, InputError, Traces
from ..core.headers import scaled
from ..core.traces import FOOT
from ..signal.spectra import wavelet_period
from .spread import is_section

Kind = Literal["raw", "corrected", "section", "ocean-bottom", "unknown"]

FEWEST_TRACES, JUDGED_TRACES = 12, 32  # A gather with fewer than the first is not judged.
NEAREST = 10  # Traces on which the echoes of shallow water are still apart.
PASS_BAND = 0.4, 2.5  # Times the central frequency.

# Moveout. Times are in periods, and velocities in metres a second.
WINDOW = 3.0  # Each window of this length votes for flat or curved events.
FLAT, CURVED = 0.75, 1.5  # Moveouts across the gather, under which an event is flat, and over which it is curved.
FASTEST_RMS = 4000.0  # No raw primary near the top of a marine record is flatter than at this velocity.
COHERENT, OVER_CHANCE = 0.25, 5.0  # An event's least semblance, and that as a multiple of noise's.
MOST_MOVEOUT = 12.0  # Longer spreads are cut to this moveout of the water's waves, over which a hyperbola holds.
SLOWEST_TRIAL = 1.15  # Times the water's squared slowness, so that its events peak within the scan.
RIVAL_SHARE = 0.6  # Of a window's best semblance. A flat event this strong counts, even beside a curved one.
NEAR_WATER, WELL_ABOVE_WATER = 0.05, 1.3  # Velocities within this share of the water's; and above this multiple of it.

# Votes. A gather is corrected if its top is flat, or enough of its early votes, or enough of them all.
EARLY_VOTES = 4  # Or the first quarter, if that is more.
FEWEST_FLAT, FLAT_OF_EARLY, FLAT_OF_ALL = 0.1, 0.3, 0.4  # Shares. With less than the first, it never is.
CURVED_OF_EARLY = 0.75  # Otherwise it is raw if so many are curved.

# First arrivals. Slopes are shares of the direct wave's.
STRONG = 0.25  # Of a trace's greatest envelope: its first arrival.
SPEEDS = np.linspace(1460, 1540, 5)  # Of sea water.
TOLERANCE = 0.15  # Periods by which an arrival may miss a sea floor's echo.
LEAST_MOVEOUT = 1.25  # Periods. With less, any floor fits. It is also the shortest delay that can be told.
STEADY = 0.8  # The share of all pairs of traces in which a true moveout has one sense.
BACKWARDS, TOO_SLOW = -0.35, 30.0  # A floor would have to dip 20 degrees for the first. No wave has the second.
FASTER_THAN_SEDIMENT = 0.36  # 4200 m/s
ANY_DIP, USUAL_DIP = 20.0, 5.0  # Degrees. The headers get the benefit of the first, and a suspicion only the second.
EXPLAINED, UNEXPLAINED = 0.9, 0.6  # Shares of the arrivals that a suspicion must fit, and that the headers must not.
LAGS = np.arange(-1.5, 1, 0.125)[:, None]  # Periods. A wavelet that is late makes its multiple seem as much early.
ECHO, SECOND_ECHO = 0.75, 0.55  # The least correlations of the first arrival with what is to pass for its multiples.
GREAT_MOVEOUT = 8  # Periods. No other event follows a multiple over so many by chance.
ON_THE_FLOOR = 0.9  # Of the water's depth. No cable is towed so deep.

FORCE = "If you are sure of the record, --force (in Python, force=True) skips this test."
GIVE = "Give them in metres with --offsets FIRST STEP (in Python, offsets=)."
REVERSED = (
    "The first arrivals come earlier as the offset grows, so the cable is reversed. If the far channel is first, give "
    "its offset and a negative step with --offsets FIRST STEP (in Python, offsets=)."
)
KILOMETRES = f"The first arrivals are far too slow for these offsets, which are probably in kilometres. {GIVE}"
FEET = (
    "The first arrivals travel at the water's speed only if the offsets are in feet. Declare feet, with a 2 in bytes "
    "3255-3256 of the binary header, or give the offsets in metres with --offsets FIRST STEP (in Python, offsets=)."
)
DELAY = (
    "The first arrivals come too early for the water's speed. The recording began after the shot, by a delay that the "
    "headers do not declare, or else the near offset is too long. Set bytes 109-110 (in Python, t0=)."
)
NO_OFFSETS = (
    "The headers hold neither offsets nor coordinates, but the first arrivals sweep across the traces as a shot's do. "
    "Give the offsets with --offsets FIRST STEP, or name their bytes with --word (in Python, offsets= or words=)."
)
WRONG_KIND = {
    "raw": "These gathers are raw: their events curve with offset, and primaries would be taken for multiples. Give "
    "the primaries' velocities with --velocity (in Python, velocity=), or use clean on the shots.",
    "corrected": "These gathers are NMO-corrected: their primaries are flat already. Give the gathers as they were "
    "before NMO, or use radon on these, with no velocity.",
    "section": "This is a section, whose traces have one offset or none, and this method needs gathers with moveout. "
    "Use clean or decon, which take a section as it is. If it is rather one gather whose headers lack the offsets, "
    "give them with --offsets FIRST STEP (in Python, offsets=).",
    "ocean-bottom": "These are ocean-bottom records, whose first arrival is the direct wave. This method is for towed "
    "cables, and would take that for the floor's echo. Use radon, with the primaries' velocities.",
}


class Diagnosis(NamedTuple):
    """What a record is; and, if its samples contradict its headers, how.

    The kind is "unknown" where the samples do not tell, as with noise or a very short spread. Every method takes that.
    """

    kind: Kind
    contradiction: str = ""

    def require(self, takes: Collection[Kind], *, force: bool = False) -> None:
        """Refuse a contradiction, or a kind that a method does not take. Nothing can force a section into gathers."""
        if self.contradiction and not force:
            raise InputError(f"{self.contradiction} {FORCE}")
        if self.kind == "section" and "section" not in takes:
            raise InputError(WRONG_KIND["section"])
        if self.kind not in (*takes, "unknown") and not force:
            raise InputError(f"{WRONG_KIND[self.kind]} {FORCE}")


def diagnose(gathers: Sequence[Traces]) -> Diagnosis:
    """Return what most of a few gathers of one record show. A section is one gather, of which a stretch will do."""
    votes = Counter(_diagnosis_of(gather) for gather in gathers)
    del votes[Diagnosis("unknown")]
    return votes.most_common(1)[0][0] if votes else Diagnosis("unknown")


def _diagnosis_of(gather: Traces) -> Diagnosis:
    live = np.flatnonzero(np.isfinite(gather.data).all(axis=1) & gather.data.any(axis=1))
    can_be_judged = min(len(live), gather.data.shape[1]) >= FEWEST_TRACES
    if is_section(gather):
        return Diagnosis("section", NO_OFFSETS if can_be_judged and _is_a_shot_without_offsets(gather[live]) else "")
    if gather.offsets is None or not can_be_judged:
        return Diagnosis("ocean-bottom" if _headers_say_ocean_bottom(gather) else "unknown")
    gather = gather[live[np.argsort(np.abs(gather.offsets[live]), kind="stable")]]
    events = _Events(gather)
    kind = _kind_of(events.votes())
    # Over a hard or uneven floor, events follow a hyperbola for only a short way.
    if kind == "unknown" and _kind_of(events.votes(longest=MOST_MOVEOUT / 3)) == "raw":
        kind = "raw"
    if kind != "corrected" and _is_ocean_bottom(gather, events):
        return Diagnosis("ocean-bottom")
    return Diagnosis(kind, events.contradiction(kind))


class _Vote(NamedTuple):
    """Whether the event in a window is "flat", "curved", or on too "short" a spread to tell; and its velocity."""

    shape: str
    velocity: float = np.inf


def _kind_of(votes: list[_Vote]) -> Kind:
    """Judge by the earliest events, which are primaries: corrected multiples can curve as raw primaries do."""
    shapes = [vote.shape for vote in votes]
    early, flats = shapes[: max(EARLY_VOTES, len(shapes) // 4)], shapes.count("flat")
    if flats and flats >= FEWEST_FLAT * len(shapes):
        # NMO leaves of the direct wave a few curved events above the floor, but none as slow as the water.
        above = votes[: shapes.index("flat")]
        are_fast = all(vote.velocity > WELL_ABOVE_WATER * WATER_VELOCITY for vote in above)
        is_top_flat = len(above) < EARLY_VOTES and are_fast
        if is_top_flat or early.count("flat") >= FLAT_OF_EARLY * len(early) or flats >= FLAT_OF_ALL * len(shapes):
            return "corrected"
    return "raw" if early and early.count("curved") >= CURVED_OF_EARLY * len(early) else "unknown"


def _is_a_shot_without_offsets(traces: Traces) -> bool:
    """Only where the headers allow one shot: its arrivals sweep one way, and do not echo at twice their time."""
    has_offsets = traces.offsets is not None and traces.offsets.any()
    if has_offsets or np.ptp(traces.headers["shot"]) or np.ptp(traces.sources, axis=0).any():
        return False
    events = _Events(traces)

    def sweep(times: Array) -> bool:
        from_apex = np.abs(np.arange(len(times)) - times.argmin())
        return np.ptp(times) > 2 * LEAST_MOVEOUT * events.period and _steady_slope(from_apex, times) is not None

    echoes_twice = events.echoes(2 * events.first_arrivals + events.period * LAGS).max() >= ECHO
    return (sweep(events.first_arrivals) or sweep(events.half_times)) and not echoes_twice


def _is_ocean_bottom(gather: Traces, events: "_Events") -> bool:
    """In shallow water only the nearest traces have the echoes apart, and in deep water only the furthest tell them."""
    return (
        _headers_say_ocean_bottom(gather)
        or _Events(gather[:NEAREST]).echo_as_on_the_floor()
        or events.echo_as_on_the_floor()
    )


def _headers_say_ocean_bottom(gather: Traces) -> bool:
    depth = -gather.header_unit * np.median(scaled(gather.headers, ("receiver_elevation",), "depth_scalar"))
    return bool(0 < ON_THE_FLOOR * np.median(gather.water_depths[:, 1]) < depth)


class _Events:
    """The analytic signal of a gather's live traces in order of distance, without what lies far from its band."""

    def __init__(self, gather: Traces) -> None:
        samples = gather.data / np.abs(gather.data).max(axis=1, keepdims=True)
        centre = 1 / wavelet_period(gather)
        size = fft.next_fast_len(samples.shape[1] + round(4 / centre / gather.dt))
        ratio = (fft.rfftfreq(size, gather.dt) / centre).astype(np.float32)
        low, high = PASS_BAND
        response = ratio**4 / (ratio**4 + low**4) / (1 + (ratio / high) ** 4)
        self.is_live = gather.data != 0
        samples = (samples - np.median(samples[:, ::4], axis=1, keepdims=True)) * self.is_live
        self.signal = fft.ifft(fft.rfft(samples, size) * response, size)[:, : samples.shape[1]]
        self.period, self.dt, self.times = 1 / centre, gather.dt, gather.times
        self.all_offsets = np.zeros(len(gather)) if gather.offsets is None else gather.offsets
        self.rows = _evenly(len(gather))
        self.offsets = self.all_offsets[self.rows]
        envelopes = np.abs(self.signal[self.rows])
        has_begun = np.logical_or.accumulate(envelopes > STRONG * envelopes.max(axis=1, keepdims=True), axis=1)
        self.first_arrivals = self.times[(has_begun[:, :-1] & (np.diff(envelopes, axis=1) < 0)).argmax(axis=1)]
        # Refractions make the first arrivals jump about. The time by which half the energy has come is steadier.
        energy = np.cumsum(envelopes**2, axis=1)
        self.half_times = self.times[(energy >= energy[:, -1:] / 2).argmax(axis=1)]

    def _samples_at(self, times: Array) -> Array:
        return np.rint((times - self.times[0]) / self.dt).astype(int).clip(0, len(self.times) - 1)

    def votes(self, *, unit: float = 1.0, longest: float = MOST_MOVEOUT) -> list[_Vote]:
        """Return the vote of each window that holds an event, if the offsets are in a `unit` of so many metres."""
        power = uniform_filter1d(np.abs(self.signal) ** 2, max(1, round(2 * WINDOW * self.period / self.dt)))
        # Traces count alike, but the faint tails of a record without noise are not raised into events.
        balanced = self.signal / np.sqrt(power.clip(0) + 1e-5 * power.max(axis=1, keepdims=True) + 1e-30)
        balanced *= self.is_live
        window = self.period * np.arange(-WINDOW / 2, WINDOW / 2, 0.5)
        distances, votes = unit * np.abs(self.all_offsets), []
        for time in np.arange(max(self.times[0], 0) + WINDOW * self.period / 2, self.times[-1], WINDOW * self.period):
            reach = np.hypot(time, distances / WATER_VELOCITY)
            is_near = reach - reach[0] <= longest * self.period
            is_near[:FEWEST_TRACES] = True
            rows = np.flatnonzero(is_near)
            rows = rows[_evenly(len(rows))]
            votes.append(self._vote(balanced, rows, distances[rows] ** 2, time + window))
        return [vote for vote in votes if vote]

    def _vote(self, balanced: Array, rows: Array, squares: Array, window: Array) -> _Vote | None:
        """Scan the semblance of hyperbolas through one window, on traces with these squared offsets."""
        time = window.mean()

        def moveout(slowness_squared: Array | float, squares: Array) -> Array:
            """In periods, from the nearest trace to the furthest."""
            far, near = (np.sqrt(time**2 + slowness_squared * squares[end]) for end in (-1, 0))
            return (far - near) / self.period

        slowest = SLOWEST_TRIAL / WATER_VELOCITY**2
        trials = np.linspace(0, slowest, 2 + int(min(4 * float(moveout(slowest, squares)), 8 * MOST_MOVEOUT)))
        samples = self._samples_at(np.sqrt(window[:, None] ** 2 + trials[:, None, None] * squares))
        values = balanced[rows, samples] * (samples < len(self.times) - 1)  # (trial, time, trace)
        folds = np.count_nonzero(values, axis=2)
        energy = (folds * (np.abs(values) ** 2).sum(axis=2)).sum(axis=1)
        silence = 0.01 * len(window) * len(rows) ** 2  # A hundredth of a balanced window's energy.
        semblance = (np.abs(values.sum(axis=2)) ** 2).sum(axis=1) / (energy + silence)
        is_event = semblance > np.maximum(COHERENT, OVER_CHANCE / np.maximum(folds.mean(axis=1), 1))
        if not is_event.any():
            return None
        moveouts = moveout(trials, squares)
        is_flat = is_event & (moveouts <= FLAT) & (semblance > RIVAL_SHARE * semblance.max())
        is_flat[:-1] &= semblance[:-1] >= semblance[1:]  # Not the flank of a curved event.
        if is_flat.any():
            live = squares[values[0, len(window) // 2] != 0]
            can_tell = len(live) and moveout(1 / FASTEST_RMS**2, live) > moveouts[is_flat.argmax()] + FLAT / 2
            return _Vote("flat" if can_tell and moveout(1 / WATER_VELOCITY**2, live) > 2 * CURVED else "short")
        best = np.argmax(semblance * is_event)
        is_curved = moveouts[best] > CURVED and trials[best] > 1 / FASTEST_RMS**2
        return _Vote("curved", trials[best] ** -0.5) if is_curved else _Vote("short")

    def contradiction(self, kind: Kind) -> str:
        """Return the one common mistake that explains arrivals which no sea floor does, or else nothing."""
        times, direct = self.first_arrivals, np.abs(self.offsets) / WATER_VELOCITY
        has_moveout = np.ptp(np.quantile(times, [0.1, 0.9])) >= LEAST_MOVEOUT * self.period
        slope = _steady_slope(direct, times) if has_moveout else None
        if slope is not None and abs(slope) > TOO_SLOW:
            return KILOMETRES
        is_unclear = slope is None and has_moveout and kind == "unknown"
        trend = _steady_slope(direct, self.half_times) if is_unclear else slope
        if trend is not None and trend < BACKWARDS:
            return REVERSED
        if kind != "raw" and self._is_raw_in_feet():
            return FEET
        if slope is None or kind == "corrected":  # The first arrivals of a corrected gather are the edge of its mute.
            return ""
        if self._seem_feet(direct):
            return FEET
        return DELAY if self._seem_delayed(direct) else ""

    def _is_raw_in_feet(self) -> bool:
        """Offsets in feet flatten a raw gather. In metres again, its earliest events travel with the water's speed."""
        votes = self.votes(unit=FOOT)
        is_in_water = any(abs(vote.velocity / WATER_VELOCITY - 1) < NEAR_WATER for vote in votes[:3])
        return _kind_of(votes) == "raw" and is_in_water

    def _seem_feet(self, direct: Array) -> bool:
        """Only a head wave in the hardest rock is as fast, and the near traces would still show the water's first."""
        times = self.first_arrivals
        near, far = slice(len(times) // 3), slice(len(times) // 2, None)
        slopes = _steady_slope(direct[near], times[near]), _steady_slope(direct, times)
        is_fast = all(slope is not None and 0 < slope < FASTER_THAN_SEDIMENT for slope in slopes)
        follows_the_shot = np.median(times[near] - FOOT * direct[near]) > -self.period / 2
        if is_fast and follows_the_shot and np.median(times[far] - direct[far] / 2) < 0:
            return True
        no_floor_fits = self._floor(self.offsets, times, ANY_DIP).share <= UNEXPLAINED
        return no_floor_fits and bool(self._gentle_floors(FOOT * self.offsets, times))

    def _seem_delayed(self, direct: Array) -> bool:
        """No wave leaves before the shot. A late floor looks like a fast primary, so its multiple must confirm it."""
        times, near = self.first_arrivals, slice(len(direct) // 3)
        slope, early = _steady_slope(direct[near], times[near]), self.period / 2
        is_early = times < direct - early
        if slope and is_early[near].all() and np.median(times[near] - min(slope, 1) * direct[near]) < -early:
            return True
        # Further out, deeper events may overtake the floor's.
        return self._echoes_late(slice(None)) or self._echoes_late(slice(len(times) // 2))

    def _echoes_late(self, among: slice) -> bool:
        """Say whether the floor's multiples lie where a delay would put them, and not where the headers do."""
        offsets, times = self.offsets[among], self.first_arrivals[among]
        floor = self._floor(offsets, times, ANY_DIP)
        as_declared = self.echoes(floor.times(offsets, 2) + self.period * LAGS, among).max()
        if floor.share > UNEXPLAINED and as_declared >= ECHO / 2:
            return False
        longest = max(4 * (self.times[-1] - self.times[0]) / self.period, 2)
        for delay in self.period * np.geomspace(LEAST_MOVEOUT, longest, 40):
            # The delays that are tried lie far apart, and an error in one moves each multiple by as much again.
            errors = np.arange(-0.1 * delay, 0.1 * delay, self.period / 8)[:, None]
            for floor in self._gentle_floors(offsets, times + delay):
                first, second = (floor.times(offsets, order + 1) - delay + order * errors for order in (1, 2))
                if self._are_multiples(first, second, among):
                    return True
        return False

    def echo_as_on_the_floor(self) -> bool:
        """Say whether the first arrival returns after three and five times its path, and not after twice."""
        floor = self._floor(self.offsets, self.first_arrivals, 0.0)  # The direct wave knows no dip.
        twice, thrice, fifth = (
            floor.times(self.offsets, paths) + (paths - 1) * self.period * LAGS / 2 for paths in (2, 3, 5)
        )
        if floor.share < EXPLAINED or self._strength(twice) > self._strength(thrice) / 2:
            return False
        return self._are_multiples(thrice, fifth, slice(None))

    def _are_multiples(self, first: Array, second: Array, among: slice) -> bool:
        """Another event can pass for one multiple, unless that has a great moveout, but hardly for two."""
        is_first = self.echoes(first, among) >= ECHO
        if not is_first.any() or np.ptp(first[0]) > GREAT_MOVEOUT * self.period:
            return bool(is_first.any())
        return bool((is_first & (self.echoes(second, among, sign=1) >= SECOND_ECHO)).any())

    def _strength(self, times: Array) -> float:
        """Return the mean envelope along the strongest of some curves (curve, trace)."""
        return float(np.abs(self.signal[self.rows, self._samples_at(times)]).mean(axis=1).max())

    def _gentle_floors(self, offsets: Array, times: Array) -> list["_Floor"]:
        """Return the level and the gently dipping floor, if they explain the arrivals. A slight dip is ill resolved."""
        floors = (self._floor(offsets, times, dip) for dip in (0.0, USUAL_DIP))
        return [floor for floor in floors if floor.share >= EXPLAINED]

    def echoes(self, times: Array, among: slice = slice(None), *, sign: int = -1) -> Array:
        """Return the correlation of the first arrivals, times `sign`, with each of some curves (curve, trace)."""
        rows, lags = self.rows[among, None], self.period * np.linspace(-1, 1, 9)
        first = self.signal[rows, self._samples_at(self.first_arrivals[among, None] + lags)]
        later = self.signal[rows, self._samples_at(times[..., None] + lags)] * (times[..., None] < self.times[-1])
        products, norms = sign * (later * first.conj()).sum(axis=2), np.linalg.norm(first, axis=1)
        # What is under a fiftieth of the first arrival is no multiple worth the name.
        return (products / (norms * (np.linalg.norm(later, axis=2) + norms / 50))).mean(axis=1).real

    def _floor(self, offsets: Array, times: Array, dip: float) -> "_Floor":
        """Return the plane floor that explains most arrivals. The direct wave is a floor at no depth.

        Its echo has (v t)² = x² + 4 h x sin(dip) + 4 h², so any two arrivals propose a floor.
        """
        order, half = np.argsort(offsets), len(offsets) // 2
        first, second = order[:half], order[-half:]
        excess = (SPEEDS[:, None] * times) ** 2 - offsets**2  # (speed, trace)
        apart = offsets[second] - offsets[first]
        tilt = (excess[:, second] - excess[:, first]) / np.where(apart > 0, apart, np.inf)
        steepest = 2 * np.sqrt((excess[:, first] - tilt * offsets[first]).clip(0)) * np.sin(np.radians(dip))
        tilt = tilt.clip(-steepest, steepest)
        level = (excess[:, first] - tilt * offsets[first]).clip(0)  # 4 h², as (speed, floor)
        paths = np.sqrt((offsets**2 + tilt[..., None] * offsets + level[..., None]).clip(0))
        misses = np.abs(paths / SPEEDS[:, None, None] - times) / (TOLERANCE * self.period + self.dt / 4)
        best = np.unravel_index(np.minimum(misses, 1).mean(axis=2).argmin(), level.shape)
        path = np.sqrt(level[best])
        angle = np.arcsin(np.clip(tilt[best] / (2 * path), -1, 1)) if path else 0.0
        return _Floor(float((misses < 1).mean(axis=2).max()), float(SPEEDS[best[0]]), path, angle)


class _Floor(NamedTuple):
    """The share of the first arrivals that a plane floor explains; the water's speed, its two-way path, and the dip."""

    share: float
    speed: float
    path: float
    dip: float

    def times(self, offsets: Array, bounces: int) -> Array:
        """Return the times of the event that meets the floor so often, from the source's image."""
        path = self.path * bounces * np.sinc(bounces * self.dip / np.pi) / np.sinc(self.dip / np.pi)
        return np.sqrt(offsets**2 + 2 * offsets * path * np.sin(bounces * self.dip) + path**2) / self.speed


def _evenly(count: int) -> Array:
    return np.unique(np.linspace(0, count - 1, JUDGED_TRACES).astype(int))


def _steady_slope(direct: Array, times: Array) -> float | None:
    """Return the median slope of arrivals against the direct wave's, unless they scatter."""
    further, later = direct[:, None] - direct, times[:, None] - times
    slopes = later[further > 0] / further[further > 0]
    if not len(slopes) or np.mean(slopes * np.median(slopes) > 0) < STEADY:
        return None
    return float(np.median(slopes))
