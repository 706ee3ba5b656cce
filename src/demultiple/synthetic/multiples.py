"""The multiples that arrive with a target, by name.

A ray path is known by how often it crosses each layer and back. Paths with the same counts have the same legs in
another order, so over flat layers they arrive together at every offset, and their sum has a closed form. The many beds
of a log are first gathered into reflectors, each about a wavelet thick, whose inner echoes are summed exactly.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from math import comb
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ..core import Array, InputError, within
from .beds import Beds
from .elastic import constant_q
from .sea import BEYOND_HIGH_CUT, Boat, signature
from .well import Well

FEW_INTERFACES = 30  # Up to so many, each is a reflector of its own.
MOST_PATHS = 20_000  # The strongest are followed down through each reflector, and a quarter as many worked out in full.
MOST_TRIPS = 40  # Through any one layer.


@dataclass(frozen=True, eq=False)
class Arrival:
    """All the ray paths that have the same legs, taken together.

    Attributes
    ----------
    kind
        "primary"; "water-layer multiple", "peg-leg" or "surface multiple", which all bounce at the sea surface; or
        "internal multiple".
    path
        In words.
    generator
        The reflector that sends it on its deepest extra trip: up to the sea surface, or for an internal multiple down.
    time
        At zero offset, in seconds.
    ratio, polarity
        The peak of its envelope over the target's, at zero offset; and 1 if its sign is the target's, else -1.
    turns
        The depths at which the simplest of its paths turns, in metres, from the source to the receiver.
    trace
        What it adds to the boat's trace at zero offset.
    legs
        Rows of (metres crossed down and up, velocity in m/s), one for each bed.
    """

    kind: str
    path: str
    generator: str
    time: float
    ratio: float
    polarity: int
    turns: list[float]
    trace: Array
    legs: Array

    def times(self, offsets: ArrayLike) -> Array:
        """Return its time in seconds at some `offsets` in metres, by Snell's law."""
        length, velocity = self.legs.T
        slowness = np.sin(np.linspace(0, np.pi / 2, 300)) / velocity.max()
        intercept = np.sqrt(np.maximum(velocity**-2 - slowness[:, None] ** 2, 0)) @ length
        latest = (intercept + np.outer(np.abs(offsets), slowness)).max(axis=1)  # Of all plane waves, that is the ray.
        return self.time + latest - intercept[0]


class Arrivals(NamedTuple):
    """The `target`, and the `multiples` and `primaries` near it, strongest first."""

    target: Arrival
    multiples: list[Arrival]
    primaries: list[Arrival]


def multiples_at(
    earth: Well | Beds, depth: float, boat: Boat | None = None, *, window: float | None = None, weakest: float = 0.05
) -> Arrivals:
    """List the surface multiples, peg-legs and internal multiples that arrive with the reflection from a depth.

    Amplitudes are those at zero offset, with spreading, transmission, absorption and the tuning of thin beds.

    Parameters
    ----------
    earth
        Flat beds. A `Well` also gives them names.
    depth
        Of the target, in metres below sea level. The nearest interface is taken, and in a log the beds around it too.
    boat
        It gives the wavelet and the sampling. By default `Boat()`.
    window
        How far before or after the target an arrival may be, in seconds. By default one period of the wavelet.
    weakest
        The least amplitude that is listed, over the target's.

    Returns
    -------
    Arrivals
        The `target` and its `multiples`, each an `Arrival`.

    Examples
    --------
    >>> layers = [(0, 1500), (150, 2000, 2000), (650, 3500, 2400, "Chalk"), (1010, 3200, 2350, "Sand")]
    >>> strongest = dm.synthetic.multiples_at(dm.synthetic.read_well(layers), 1010).multiples[0]
    >>> print(f"{strongest.path}: {strongest.ratio:.1f} times the target, at {strongest.time:.3f} s")
    top of Chalk, with 1 more trip through the water: 11.2 times the target, at 0.900 s
    """
    beds, tops = (earth.beds, earth.tops) if isinstance(earth, Well) else (earth, [])
    boat = boat or Boat()
    period = 1 / boat.survey().frequency
    window = period if window is None else within("window", window, 0, 1, "seconds")
    within("weakest", weakest, 1e-4, 100)
    stack = _Reflectors(beds, boat, _nearest_interface(beds, depth, period), tops)

    primary = (np.arange(len(stack.centres)) <= stack.target).astype(int)[None]
    (target_time,), (target_peak,) = stack.peaks(stack.spectra(primary), reach=period)
    if abs(target_peak) < 1e-5 * stack.wavelet.sum() * stack.spreading(primary)[0]:
        raise InputError(f"Nothing reflects at {depth:g} m: the beds above and below it have the same impedance.")
    # A reflector's echo may peak a period from its centre, so the search is wider than the window.
    least = weakest * abs(target_peak) / stack.wavelet.sum()
    trips = stack.search(target_time - window - period, target_time + window + period, least)
    trips = np.vstack([primary, trips[(trips != primary).any(axis=1)]])
    spectra = stack.spectra(trips)
    times, peaks = stack.peaks(spectra, reach=window + 3 * period)
    ratios = peaks / target_peak

    def arrival(row: int) -> Arrival:
        return Arrival(
            kind=_kind(trips[row]),
            path=stack.in_words(trips[row]),
            generator=stack.generator(trips[row]),
            time=float(times[row]),
            ratio=float(abs(ratios[row])),
            polarity=1 if ratios[row].real >= 0 else -1,
            turns=stack.turns(trips[row]),
            trace=stack.trace(spectra[row]),
            legs=stack.legs(trips[row]),
        )

    is_listed = (np.abs(ratios) >= weakest) & (np.abs(times - times[0]) <= window)
    others = [arrival(row) for row in np.argsort(-np.abs(ratios)) if row and is_listed[row]]
    multiples = [other for other in others if other.kind != "primary"]
    return Arrivals(arrival(0), multiples, [other for other in others if other.kind == "primary"])


def _nearest_interface(beds: Beds, depth: float, period: float) -> int:
    depths = beds.thickness.cumsum()
    within("The target's depth", depth, 0, unit="metres below sea level")
    nearest = int(np.abs(depths - depth).argmin())
    quarter_wavelength = beds.velocity[np.searchsorted(depths, depth)] * period / 4
    if abs(depths[nearest] - depth) > quarter_wavelength:
        raise InputError(
            f"Nothing reflects at the target's depth of {depth:g} m below sea level. The nearest interface is at "
            f"{depths[nearest]:.0f} m, and the deepest at {depths[-1]:.0f} m. Give the depth in metres, "
            "even if the file is in feet."
        )
    return nearest


def _kind(trips: Array) -> str:
    if trips[0] == 1:
        return "primary" if trips.max() == 1 else "internal multiple"
    if not trips[1:].any():
        return "water-layer multiple"
    return "peg-leg" if trips[1:].max() == 1 else "surface multiple"


def _extra_trips(trips: Array) -> list[tuple[int, int]]:
    """Return the trips beyond a primary's, as (upper, lower) reflectors, shallowest first. -1 is the surface."""
    extra = []
    for level in range(2, trips.max() + 1):
        runs = np.flatnonzero(np.diff(trips >= level, prepend=False, append=False)).reshape(-1, 2)
        extra += [(int(first) - 1, int(end) - 1) for first, end in runs]
    return sorted(extra, key=lambda trip: trip[::-1])


class _Reflectors:
    """Beds as a stack of reflectors. A path's `trips[k]` counts its round trips through the layer above reflector k."""

    def __init__(self, beds: Beds, boat: Boat, target: int, tops: Sequence[tuple[float, str]]) -> None:
        self.beds, self.boat, self.depths = beds, boat, beds.thickness.cumsum()
        self.times = np.cumsum(2 * beds.thickness / beds.velocity[:-1])
        self.target_time, self.period = self.times[target], 1 / boat.survey().frequency
        self.size = fft.next_fast_len(round((max(boat.duration, self.target_time) + 2) / boat.dt), real=True)
        hertz = fft.rfftfreq(self.size, boat.dt)[1:]
        self.omega = 2 * np.pi * hertz[hertz < BEYOND_HIGH_CUT * boat.high_cut]
        self.source = signature(boat, self.omega)
        for tow_depth in boat.survey().tow_depths or ():
            self.source = self.source * 2j * np.sin(self.omega * tow_depth / beds.velocity[0])
        self.wavelet = np.abs(self.source)  # Of zero phase, so that an arrival peaks at its own time.

        self.centres, firsts = self._gathered(target)
        self.target = self.centres.index(target)
        groups = np.split(np.arange(len(self.depths)), firsts[1:])
        self.names = [self._name(centre, group, tops) for centre, group in zip(self.centres, groups, strict=True)]
        velocity = constant_q(beds.velocity, beds.quality, self.omega)
        impedance = beds.density[:, None] * velocity
        coefficients = np.diff(impedance, axis=0) / (impedance[1:] + impedance[:-1])
        delays = np.exp(-2j * self.omega * beds.thickness[:, None] / velocity[:-1])
        self.responses = [_response(coefficients[group], delays[group]) for group in groups]
        self.factor = cache(self._factor)

    def _gathered(self, target: int) -> tuple[list[int], list[int]]:
        """Return the central interface of each reflector, and its first."""
        if len(self.times) <= FEW_INTERFACES:
            return list(range(len(self.times))), list(range(len(self.times)))
        log_impedance = np.log(self.beds.velocity * self.beds.density)
        phases = np.exp(1j * np.outer(self.times, self.omega))
        envelope = np.abs(phases @ (self.wavelet * (np.diff(log_impedance) @ phases.conj())))
        centres = [target]
        for interface in 0, *np.argsort(-envelope).tolist():
            if np.abs(self.times[centres] - self.times[interface]).min() > self.period:
                centres.append(interface)
        centres.sort()
        # Reflectors part at an ordinary bed. Parting at a thin, odd one would make two strong ones that only cancel.
        middles, lengths = self.times[1:] - np.diff(self.times) / 2, np.diff(self.times)
        firsts = [0]
        for upper, lower in zip(self.times[centres], self.times[centres[1:]], strict=False):
            between = np.flatnonzero((middles > upper) & (middles < lower))
            off_centre = np.abs(2 * middles[between] - upper - lower) / (lower - upper)
            inner = between[off_centre <= max(0.5, off_centre.min())]
            usual = np.average(log_impedance[inner + 1], weights=lengths[inner])
            firsts.append(int(inner[np.abs(log_impedance[inner + 1] - usual).argmin()]) + 1)
        return centres, firsts

    def _name(self, centre: int, group: Array, tops: Sequence[tuple[float, str]]) -> str:
        if not group[0]:
            return "the sea floor"
        depth, (first, last) = self.depths[centre], self.depths[group[[0, -1]]]
        own = [(abs(top - depth), name) for top, name in tops if first - 1 <= top <= last + 1]
        if own:
            return f"top of {min(own)[1]}"
        around = [f" in {name}" for top, name in tops if top < depth][-1:]
        return f"the {'interface' if len(group) == 1 else 'beds'} at {depth:.0f} m{''.join(around)}"

    def _factor(self, reflector: int, above: int, below: int) -> Array:
        """Return the sum over all the orders in which a path can make so many trips above a reflector, and below it.

        Of the trips above, any `through` cross the reflector, and the rest turn at it. The trips below are shared among
        those crossings, at least one each, and every further one turns at the reflector's underside.
        """
        from_above, from_below, both_ways = self.responses[reflector]
        if not below:
            return from_above**above
        terms = (
            float(comb(above, through) * comb(below - 1, through - 1))
            * from_above ** (above - through)
            * from_below ** (below - through)
            * both_ways**through
            for through in range(1, min(above, below) + 1)
        )
        return sum(terms, np.zeros_like(from_above))

    def search(self, earliest: float, latest: float, least: float) -> Array:
        """Return the trips (path, layer) of the paths that arrive between two times, and may be as strong as `least`.

        All paths are followed down together. One that is already too late or too weak is dropped, since what lies
        below it can only add time and lose energy.
        """
        layer_times = np.diff(self.times[self.centres], prepend=0)
        trips = np.zeros((MOST_TRIPS, len(self.centres)), int)
        trips[:, 0] = np.arange(MOST_TRIPS) + 1
        trips = trips[trips[:, 0] * layer_times[0] <= latest]
        strength, weights = np.ones(len(trips)), self.wavelet / self.wavelet.sum()
        ended, ended_strength = [], []
        for reflector in range(len(self.centres)):
            time, above = trips @ layer_times, trips[:, reflector]
            going, going_strength = [trips[:0]], [strength[:0]]
            for below in range(MOST_TRIPS + 1 if reflector + 1 < len(self.centres) else 1):
                rows = np.flatnonzero(time + below * layer_times[reflector + bool(below)] <= latest)
                counts, which = np.unique(above[rows], return_inverse=True)
                factors = np.array(
                    [weights @ np.abs(self.factor(reflector, count, below)) for count in counts.tolist()]
                )
                after = strength[rows] * factors[which]
                is_heard = after * self.spreading(trips[rows]) >= least
                if not below:
                    is_heard &= time[rows] >= earliest
                    ended.append(trips[rows[is_heard]])
                    ended_strength.append(after[is_heard])
                elif is_heard.any():
                    going.append(trips[rows[is_heard]])
                    going[-1][:, reflector + 1] = below
                    going_strength.append(after[is_heard])
                elif below > above.max(initial=0):
                    break
            strongest = np.argsort(-np.concatenate(going_strength))[:MOST_PATHS]
            trips, strength = np.vstack(going)[strongest], np.concatenate(going_strength)[strongest]
        return np.vstack(ended)[np.argsort(-np.concatenate(ended_strength))[: MOST_PATHS // 4]]

    def spreading(self, trips: Array) -> Array:
        """Return the amplitude of a point source's wave after each path, which refraction spreads by the velocity."""
        lengths = np.cumsum(2 * self.beds.thickness * self.beds.velocity[:-1]) / self.beds.velocity[0]
        return 1 / (4 * np.pi * trips @ np.diff(lengths[self.centres], prepend=0))

    def spectra(self, trips: Array) -> Array:
        """Return the earth's response along each path, as (path, frequency)."""
        surface = (-1.0) ** (trips[:, 0] - 1)
        spectra = np.outer(surface * self.spreading(trips), np.ones(len(self.omega), complex))
        below = np.pad(trips[:, 1:], ((0, 0), (0, 1)))
        for reflector in range(np.count_nonzero(trips.any(axis=0))):
            rows = np.flatnonzero(trips[:, reflector])
            pairs = np.column_stack([trips[rows, reflector], below[rows, reflector]])
            pairs, which = np.unique(pairs, axis=0, return_inverse=True)
            spectra[rows] *= np.array([self.factor(reflector, *pair) for pair in pairs.tolist()])[which.ravel()]
        return spectra

    def peaks(self, spectra: Array, *, reach: float) -> tuple[Array, Array]:
        """Return the time and complex height of each envelope's peak, within `reach` seconds of the target."""
        step = self.period / 100
        times = self.target_time + step * np.arange(-round(reach / step), round(reach / step) + 1)
        analytic = (spectra * self.wavelet) @ np.exp(1j * np.outer(self.omega, times))
        peak = np.abs(analytic).argmax(axis=1)
        return times[peak], analytic[np.arange(len(peak)), peak]

    def trace(self, spectrum: Array) -> Array:
        return fft.irfft(np.r_[0, spectrum * self.source], self.size)[: self.boat.survey().samples]

    def legs(self, trips: Array) -> Array:
        crossings = np.repeat(trips, np.diff(self.centres, prepend=-1))
        crossed = np.flatnonzero(crossings)
        return np.column_stack([2 * crossings[crossed] * self.beds.thickness[crossed], self.beds.velocity[crossed]])

    def turns(self, trips: Array) -> list[float]:
        depths = np.r_[self.depths[self.centres], 0]  # So that reflector -1 is the surface.
        bounces = [reflector for upper, lower in _extra_trips(trips) for reflector in (lower, upper)]
        return depths[[-1, *bounces, np.count_nonzero(trips) - 1, -1]].tolist()

    def generator(self, trips: Array) -> str:
        extra = _extra_trips(trips)
        if trips[0] > 1:
            return self.names[max(lower for upper, lower in extra if upper < 0)]
        return self.names[extra[-1][0]] if extra else ""

    def in_words(self, trips: Array) -> str:
        extras: list[str] = []
        for (upper, lower), count in Counter(_extra_trips(trips)).items():
            if upper >= 0:
                where = f"between {self.names[upper]} and {self.names[lower]}"
            else:
                where = f"from the surface to {self.names[lower]}" if lower else "through the water"
            noun = "more trip" if count == 1 else "more trips"
            extras.append(f"{count} {where}" if extras else f"{count} {noun} {where}")
        deepest = self.names[np.count_nonzero(trips) - 1]
        return f"{deepest}, with {', and '.join(extras)}" if extras else deepest


def _response(coefficients: Array, delays: Array) -> tuple[Array, Array, Array]:
    """Return the reflection from above and from below, and the transmission down and up, of some interfaces.

    Each comes with the round trip through the bed above it. All their inner echoes are included.
    """
    from_above, from_below = np.zeros_like(delays[0]), np.zeros_like(delays[0])
    both_ways = np.ones_like(delays[0])
    for coefficient, delay in zip(coefficients, delays, strict=True):
        echoes = 1 / (1 - from_below * delay * coefficient)
        from_above = from_above + both_ways * delay * coefficient * echoes
        both_ways = both_ways * delay * (1 - coefficient**2) * echoes**2
        from_below = (1 - coefficient**2) * from_below * delay * echoes - coefficient
    return from_above, from_below, both_ways
