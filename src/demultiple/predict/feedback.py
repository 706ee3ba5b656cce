"""The sea surface's feedback equation on one grid: solved for the primaries, and linearised in what is not known.

With P the record and A the sea surface, the primaries obey P0 = P + P0 A P. The multiples are P - P0.
"""

from collections.abc import Collection
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from ..core import Array, blocks
from ..core.arrays import fits_in_memory
from ..core.parallel import in_parallel
from ..grids.gather import GatherGrid
from ..grids.grid import FADE, Sampling
from ..grids.interpolate import Rows, extend
from ..grids.line import LineGrid
from ..grids.water import WaterEvents
from ..grids.wavefield import RadialField, Wavefield, complex_times_real
from ..signal.windows import hats, ramp
from .sea_surface import SeaSurface, between

# Of the record's length: the padding in time. Fading the record keeps what comes later from wrapping round.
PADDING = 0.4
FADING = 7.5  # What wraps round in time is weakened by exp(-FADING). With 4, a hard floor loses 4 dB.
FASTEST_ARRIVAL = 3500.0  # m/s. Before its hyperbola there is only noise, which would act on the record with no lag.
GAP_SHAPES = 3  # Ways in which the gap's traces may change with offset.
GAP_LEAD = 0.7  # Periods before the floor's echo, from which they may change.
BAND_EDGE = 0.1  # The share of the band, at its top, over which the record fades.
SIDEWAYS_VELOCITY = 2200.0  # m/s. Sampling wavenumber repeats the shot sideways, further off than this can travel.
EVANESCENT = 1.7  # Radians a wavelength beyond the water's wavenumber. They still reach a floor a wavelength down.
BYTES_A_WAVE = 100  # At each offset, over the matrices of a `Hankel` transform and what they are made from.
PLANE_WAVE_BLOCK = 2**17  # A lone gather's frequencies times wavenumbers that are solved at once: they fit the cache.


def primaries_of(record: Wavefield, surface: Array, *, only_shots: bool = False) -> Wavefield:
    """Return P0 = P / (1 - A P), where `surface` is A as (frequency, wavenumber). The real shots alone cost less."""
    return (record.shots if only_shots else record).fed_back(record.filtered(surface).T)


def damping_of(sampling: Sampling) -> float:
    """Return the rate, per second, at which the record is faded."""
    return FADING / (sampling.size * sampling.dt)


def band_taper(sampling: Sampling) -> Array:
    """Return weights (frequency, 1) that fall to zero at the top of the band."""
    return ramp((1 - sampling.omega / sampling.omega[-1]) / BAND_EDGE)[:, None]


def from_first_reflection(sampling: Sampling, first: Array) -> Array:
    """Return weights (trace, time) that reach 1 a period before the times `first` (trace, 1)."""
    return ramp(2 * (sampling.times - first) / sampling.period + 3)


def end_taper(sampling: Sampling) -> Array:
    """Return weights that fall to zero over the record's last period."""
    return ramp((sampling.times[-1] - sampling.times) / sampling.period)


@dataclass(frozen=True, eq=False)
class Estimate:
    """All that the loop fits.

    Attributes
    ----------
    gap
        Spectra (shape, frequency, knot) of the traces that correct the gap, at `gap_knots` metres along the line.
    gap_traces
        The unknowns of which those are the spectra, end to end.
    channels
        The log sensitivity that is left in the channels, at offsets of `channel_knots` metres.
    """

    surface: SeaSurface
    gap: Array
    gap_traces: Array
    gap_knots: Array
    channels: Array
    channel_knots: Array

    def towards(self, other: "Estimate", share: float) -> "Estimate":
        """Return the estimate that lies a `share` of the way to another."""
        return replace(
            self,
            surface=self.surface.towards(other.surface, share),
            gap=between(self.gap, other.gap, share),
            gap_traces=between(self.gap_traces, other.gap_traces, share),
            channels=between(self.channels, other.channels, share),
        )


class Linearised(NamedTuple):
    """The multiples as (frequency, pair), and their derivatives.

    They are by the surface's filter and its tow depth; by each shape of the gap, at the source and then at the
    receiver; and by each knot of the channels.
    """

    multiples: Array
    by_surface: list[Array]
    by_gap: list[Array]
    by_channel: list[Array]


class Feedback:
    """A grid's record as the equation needs it: reflections alone, faded in time by `gain`.

    Attributes
    ----------
    recorded
        Its spectra, (frequency, pair).
    waves
        What makes a wavefield of such spectra: a line's own grid, or a lone gather's `Hankel` transform.
    distances, ends
        Of each pair, in metres: its length, and where its source and its receiver lie along the line.
    nearest, gap
        The least recorded offset, and the pairs that lie inside it.
    """

    def __init__(self, grid: GatherGrid | LineGrid, depths: Array, *, source: str) -> None:
        self.grid, self.source, self.events = grid, source, WaterEvents(grid, depths)
        sampling = grid.sampling
        self.damping = damping_of(sampling)
        # A lone gather's transform is exact for either source. On a line, a point is made to spread as a line would.
        self.waves = grid if isinstance(grid, LineGrid) else Hankel(grid, source)
        self.spreading = source if isinstance(grid, LineGrid) else "line"
        self.gain = sampling.gain(self.spreading, self.damping)
        self.distances, self.ends = np.abs(grid.offsets), grid.places[grid.ends]
        self.nearest = float(self.distances[grid.is_recorded].min())
        self.gap = np.flatnonzero(self.distances < self.nearest - grid.spacing / 2)
        self.band = band_taper(sampling)
        (self.recorded,) = grid.spectra(self._reflections)
        self.recorded *= self.band

    def _reflections(self, pairs: Rows) -> Array:
        grid, sampling = self.grid, self.grid.sampling
        vertical = 2 * self.events.depths[grid.ends[:, pairs]].min(axis=0) / grid.velocity
        earliest = np.hypot(vertical, self.distances[pairs] / FASTEST_ARRIVAL).astype(np.float32)[:, None]
        has_begun = from_first_reflection(sampling, earliest)
        return self.events.without_direct_wave(pairs) * has_begun * (end_taper(sampling) * self.gain)

    def record(self, estimate: Estimate, frequencies: slice = slice(None)) -> Array:
        """Return (frequency, pair), with the channels evened and the gap corrected."""
        spectra = self.recorded[frequencies] / self.sensitivities(estimate)
        along = hats(self.ends[:, self.gap].mean(axis=0), estimate.gap_knots)
        for shape, traces in zip(self._gap_shapes(estimate.surface, frequencies), estimate.gap, strict=True):
            spectra[:, self.gap] += shape * (traces[frequencies] @ along.T)
        return spectra

    def sensitivities(self, estimate: Estimate) -> Array:
        return np.exp(hats(self.distances, estimate.channel_knots) @ estimate.channels).astype(np.float32)

    def _gap_shapes(self, surface: SeaSurface, frequencies: slice) -> list[Array]:
        """Return wavelets (frequency, pair of the gap) on the floor's hyperbola, which fade towards the cable."""
        if not len(self.gap):
            return [self.recorded[frequencies, :0]] * GAP_SHAPES
        times, across = self.events.primary[self.gap, 0], (self.distances[self.gap] / self.nearest) ** 2
        squared_cosine = 1 - (self.distances[self.gap] / (self.grid.velocity * times)) ** 2
        wavelet = (surface.wavelet()[:, None] * self.band)[frequencies]
        starts = times - GAP_LEAD * self.grid.sampling.period
        echoes = wavelet * np.exp(-1j * np.outer(surface.omega[frequencies], starts)) * squared_cosine
        return [(echoes * (1 - across) * np.cos(np.pi * n * across)).astype(np.complex64) for n in range(GAP_SHAPES)]

    def multiples_in_place(self, estimate: Estimate) -> Array:
        """Return the multiples at every pair, (frequency, pair). They take the place of `recorded`."""
        sensitivities = self.sensitivities(estimate)

        def solve(frequencies: slice) -> None:
            waves = self._waves_at(frequencies, estimate.surface)
            record: Wavefield = waves.extended_field(self.record(estimate, frequencies))
            surface, *_ = self._responses(estimate, record, frequencies)
            primaries = primaries_of(record, surface, only_shots=True)
            self.recorded[frequencies] = waves.pairs_of(record.shots - primaries) * sensitivities

        in_parallel(solve, self._frequency_blocks())
        return self.recorded

    def linearised(self, estimate: Estimate, pairs: Array, unknowns: Collection[str]) -> Linearised:
        """Return the multiples at some pairs, with derivatives by any of "filter", "tow", "gap" and "channels"."""
        sensitivities = self.sensitivities(estimate)[pairs]
        solve = partial(self._linearised_block, estimate, pairs, sensitivities, unknowns)
        multiples, *derivatives = zip(*in_parallel(solve, self._frequency_blocks()), strict=True)
        joined = ([np.concatenate(blocks) for blocks in zip(*kind, strict=True)] for kind in derivatives)
        return Linearised(np.concatenate(multiples), *joined)

    def _linearised_block(
        self, estimate: Estimate, pairs: Array, sensitivities: Array, unknowns: Collection[str], frequencies: slice
    ) -> Linearised:
        waves = self._waves_at(frequencies, estimate.surface)

        def at_pairs(field: Wavefield) -> Array:
            return waves.pairs_of(field, pairs) * sensitivities

        spectra = self.record(estimate, frequencies)
        record: Wavefield = waves.extended_field(spectra)
        surface, by_filter, by_tow = self._responses(estimate, record, frequencies)
        is_silent = not estimate.surface.taps.any()  # As it is at first, and then nothing need be solved.
        primaries = record if is_silent else primaries_of(record, surface, only_shots=not unknowns)
        multiples = at_pairs(record.shots - primaries.shots)

        # A change dA changes P0 by P0 dA P0.
        changes = [change for name, change in (("filter", by_filter), ("tow", by_tow)) if name in unknowns]
        by_surface = [-at_pairs(primaries.shots.filtered(change) @ primaries) for change in changes]
        if "gap" not in unknowns and "channels" not in unknowns:
            return Linearised(multiples, by_surface, [], [])

        # A change dP changes P0 by (1 + P0 A) dP (1 + A P0), of which on a line the first order is enough.
        earth = primaries.filtered(surface)

        def both_sides(change: Array) -> list[Array]:
            field: Wavefield = waves.field(change)
            if isinstance(waves, Hankel):  # Over flat earth the sides are alike, and the second order costs nothing.
                return [-at_pairs(field @ (earth + earth @ earth / 2))] * 2
            return [-at_pairs(field.shots @ earth.T), -at_pairs(earth.shots @ field)]

        by_gap, by_channel = [], []
        if "gap" in unknowns:
            for shape in self._gap_shapes(estimate.surface, frequencies):
                change = np.zeros_like(spectra)
                change[:, self.gap] = shape
                by_gap += both_sides(change)
        if "channels" in unknowns:
            for knot in hats(self.distances, estimate.channel_knots).T:
                by_channel.append(knot[pairs] * multiples - sum(both_sides(knot * spectra)))
        return Linearised(multiples, by_surface, by_gap, by_channel)

    def _frequency_blocks(self) -> list[slice]:
        if isinstance(self.waves, Hankel):
            return list(blocks(len(self.recorded), len(self.waves.wavenumbers), PLANE_WAVE_BLOCK))
        return self.grid.frequency_blocks()

    def _waves_at(self, frequencies: slice, surface: SeaSurface) -> "Hankel | LineGrid":
        if isinstance(self.waves, Hankel):
            return self.waves.below(surface.last_wavenumbers(frequencies).max())
        return self.waves

    def _responses(self, estimate: Estimate, record: Wavefield, frequencies: slice) -> list[Array]:
        responses = estimate.surface.responses(frequencies, record.wavenumbers)
        if isinstance(self.waves, Hankel):  # Its transform holds the area of each station already.
            return list(responses)
        return [response * np.float32(self.grid.spacing) for response in responses]


class Hankel:
    """The way from a lone gather's pairs to plane waves of every azimuth, and back, as real matrix products.

    It is Hankel's transform for a "point" source, and the cosine transform for a "line". The two sides of a split
    spread are averaged. `field`, `extended_field` and `pairs_of` are those of a `Grid`.
    """

    def __init__(self, grid: GatherGrid, source: str) -> None:
        self._grid = grid
        offsets = grid.spacing * np.arange(grid.reach + 1 + FADE)
        step = 2 * np.pi / (offsets[-1] + max(offsets[-1], SIDEWAYS_VELOCITY * grid.sampling.times[-1]))
        highest = min(grid.sampling.omega[-1] / grid.velocity + EVANESCENT / grid.wavelength, np.pi / grid.spacing)
        self.wavenumbers = (step * np.arange(highest / step)).astype(np.float32)
        size = BYTES_A_WAVE * len(self.wavenumbers) * len(offsets)
        fits_in_memory(size, "This gather's Hankel transform", "Lower --max-frequency.")
        phase = np.outer(offsets, self.wavenumbers)
        if source == "point":  # The first weight is the trapezium rule's correction for the kink at the axis.
            waves, rings = special.j0(phase), 2 * np.pi * np.r_[grid.spacing / 12, offsets[1:]]
            circles = np.r_[step / 12, self.wavenumbers[1:]] / (2 * np.pi)
        else:
            waves, rings = np.cos(phase), np.where(offsets, 2.0, 1.0)
            circles = np.where(self.wavenumbers, 2.0, 1.0) / (2 * np.pi)
        self._forward = (waves * (grid.spacing * rings)[:, None]).astype(np.float32)
        self._inverse = (waves * (step * circles)).astype(np.float32)

    def below(self, wavenumber: float) -> "Hankel":
        """Return the transform without the plane waves from this wavenumber on, which low frequencies do not need."""
        count, part = np.searchsorted(self.wavenumbers, wavenumber) + 1, copy(self)
        part.wavenumbers = self.wavenumbers[:count]
        part._forward, part._inverse = self._forward[:, :count], self._inverse[:, :count]
        return part

    def field(self, spectra: Array) -> RadialField:
        return self._transformed(self._folded(spectra))

    def extended_field(self, spectra: Array) -> RadialField:
        gathers = self._folded(spectra)
        extend(gathers, np.array([0]), np.array([self._grid.reach]), FADE)
        return self._transformed(gathers)

    def pairs_of(self, field: Wavefield, pairs: Rows = slice(None)) -> Array:
        return complex_times_real(field.values[:, 0], self._inverse[np.abs(self._grid.columns[pairs])].T)

    def _folded(self, spectra: Array) -> Array:
        reach = self._grid.reach
        gathers = np.zeros((len(spectra), 1, reach + 1 + FADE), np.complex64)
        gathers[:, 0, : reach + 1] = (spectra[:, reach:] + spectra[:, reach::-1]) / 2
        return gathers

    def _transformed(self, gathers: Array) -> RadialField:
        stations = np.flatnonzero(gathers.any(axis=(0, 1)))  # A change to the gap has few.
        values = complex_times_real(gathers[:, 0, stations], self._forward[stations])
        return RadialField(values[:, None], self._grid.spacing, self.wavenumbers)
