"""MWD on a section: each trace is a vertical plane wave, so the Green's function is a delay and a factor -c."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from ..core.arrays import Array, blocks
from ..core.gathers import normalised
from ..core.traces import Traces, offsets_of
from ..signal.resample import resample
from ..signal.spectra import band
from ..signal.windows import ramp
from ..survey.events import floor_window
from ..survey.protection import after_first_multiple
from .sun_wang import TERMS
from .water_layer import STRONGEST

# The powers of time by which amplitudes fall. With no source given, the section may also have had a gain of t or t².
SPREADINGS = {"point": (1.0,), "line": (0.5,), None: (1.0, 0.5, 0.0, -1.0)}
SHIFTS = np.linspace(-0.12, 0.12, 13)  # Periods by which all the floor's times may be off.
REFLECTIONS = np.linspace(0, STRONGEST, 191)
BALANCING = 5  # Periods
TRIAL_TRACES = 60
NEIGHBOURS = 41  # Traces that share the floor's strength. Fewer would let it fit primaries.


class SectionMultiples(NamedTuple):
    """The multiples, the depth and the floor's coefficient under each trace, and the share of the L1 norm left."""

    samples: Array
    depths: Array
    reflections: Array
    misfit: float


def section_multiples(
    section: Traces,
    depths: Array,
    *,
    velocity: float,
    reflection: float | None,
    source: str | None,
    terms: Collection[str],
) -> SectionMultiples:
    """Predict the water layer's multiples along a section, with the options of `mwd`."""
    unit, peak = normalised(section)
    period, some = band(unit).period, slice(None, None, max(1, len(unit) // TRIAL_TRACES))

    balance = _balance(unit[some], period)

    def bounces(rows: slice, spreading: float, shift: float) -> _Bounces:
        return _Bounces(unit[rows], 2 * depths[rows] / velocity + shift, spreading, period=period, velocity=velocity)

    def trial(spreading: float, shift: float) -> float:
        return float(bounces(some, spreading, shift).misfits(balance).mean(axis=0).min())

    spreading = min(SPREADINGS[source], key=lambda power: trial(power, 0))
    shift = min(period * SHIFTS, key=lambda seconds: trial(spreading, seconds))
    runs = list(blocks(*unit.data.shape))
    if reflection is None:
        misfits = np.vstack([bounces(rows, spreading, shift).misfits(balance) for rows in runs])
        reflections = REFLECTIONS[uniform_filter1d(misfits, NEIGHBOURS, axis=0).argmin(axis=1)]
    else:
        reflections = np.full(len(unit), reflection)

    samples, norms = np.empty_like(unit.data), np.zeros(2)
    for rows in runs:
        bounced = bounces(rows, spreading, shift)
        samples[rows] = peak * bounced.multiples(reflections[rows], terms)
        left = unit.data[rows] - bounced.multiples(reflections[rows], TERMS)
        weights = bounced.zone * balance
        norms += np.abs(left * weights).sum(), np.abs(unit.data[rows] * weights).sum()
    return SectionMultiples(samples, depths + shift * velocity / 2, reflections, norms[0] / max(norms[1], 1e-30))


def _balance(traces: Traces, period: float) -> Array:
    """Return a slow gain that evens a section in time, so that fits count alike whatever gain it has had."""
    power = gaussian_filter1d((traces.data**2).mean(axis=0), BALANCING * period / traces.dt)
    return 1 / np.sqrt(power + 1e-4 * power.max() + 1e-30)


class _Bounces:
    """Some traces after one more trip through the water, and after two; and their sea-floor primary after one."""

    def __init__(self, traces: Traces, floor_times: Array, spreading: float, *, period: float, velocity: float) -> None:
        times, across, vertical = traces.times, offsets_of(traces)[:, None] / velocity, floor_times[:, None]
        primary, multiple = np.hypot(across, vertical), np.hypot(across, 2 * vertical)
        a_trip_earlier = np.sqrt(np.maximum(times**2 - across**2, 0)) - vertical
        earlier = np.where(a_trip_earlier > 0, np.hypot(a_trip_earlier, across), np.nan)
        fading = ((np.fmax(earlier, period) / np.maximum(times, period)) ** spreading).astype(np.float32)

        def bounced(samples: Array) -> Array:
            return -fading * resample(samples, (earlier - traces.t0) / traces.dt)

        reflections = traces.data * ramp(2 * (times - primary) / period + 3)  # Without the direct wave.
        self.zone = after_first_multiple(traces, floor_times, period=period, velocity=velocity) * (traces.data != 0)
        self._record, self._once = traces.data, bounced(reflections)
        self._twice = bounced(self._once)
        self._floor = bounced(reflections * floor_window(times, primary, multiple, period=period))

    def misfits(self, balance: Array) -> Array:
        """Return (trace, coefficient): the share of the weighted energy that each of `REFLECTIONS` leaves."""
        parts = (
            np.stack([self._record, self._floor - 2 * self._once, self._twice], axis=1) * (self.zone * balance)[:, None]
        )
        products, powers = (parts @ parts.transpose(0, 2, 1)).astype(float), REFLECTIONS ** np.arange(3)[:, None]
        return np.einsum("tij,ic,jc->tc", products, powers, powers) / (products[:, 0, :1] + 1e-300)

    def multiples(self, reflections: Array, terms: Collection[str]) -> Array:
        """Return those of Sun and Wang's terms that are named. The source's side is the same as the receiver's."""
        c = reflections[:, None].astype(np.float32)
        signed = c * self._once, c * self._once, -(c**2) * self._twice, -c * self._floor
        return self.zone * sum(term for name, term in zip(TERMS, signed, strict=True) if name in terms)
