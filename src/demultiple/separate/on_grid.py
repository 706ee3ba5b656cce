"""Deconvolution on a grid of stations: where the operator g may lie, and the linear map from its taps to multiples."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, sparse
from scipy.sparse.linalg import LinearOperator, lsqr

from ..core import Array, InputError, Traces, blocks
from ..core.parallel import in_parallel
from ..core.traces import unmuted
from ..grids.grid import Grid, Sampling
from ..grids.interpolate import Rows
from ..grids.water import WaterEvents, usual_aperture
from ..grids.wavefield import Wavefield, complex_times_real
from ..signal.spectra import phasors
from ..signal.windows import ramp
from ..survey.mutes import GUIDED_VELOCITY
from .poole import Fit, Options, corrected, iterate, predicted

FIT_BLOCK = 2**18  # Elements of the wavefield in one step of a fit: few enough to stay in the cache.
# Knots along a leg are so many wavelengths apart, or so many water depths if that is more: they follow the floor's
# reflection from angle to angle. Half as far apart, they fit primaries too, and 0.92 of those is kept in place of 0.97.
LEG_WAVELENGTHS, LEG_DEPTHS = 1.3, 0.4
LINE_STEP = 10.0  # Wavelengths between knots along a line.
PLAIN_DEPTHS = 2.0  # The plain operator's aperture. Over a longer one, a steep primary's moveout would span the gap.
PLAIN_WAVELENGTHS = 10.0  # And the most. Beyond it the operator has so many unknowns that it fits primaries.
PADDING = 1.3  # Of g's longest delay. The second-order term is delayed twice, but at such long legs it is faint.


@dataclass(frozen=True)
class OperatorShape:
    """Where g may be non-zero, and how fast it may vary.

    g starts `lag_from_floor` seconds after the sea floor's reflection, and follows its hyperbola. Or, as in the paper,
    it has a `constant_gap` at every leg. `offset_spacing` and `knot_spacing` are the metres between the points at which
    it is free, along the leg and along the line.
    """

    lag_from_floor: float
    tap_count: int
    aperture: float
    offset_spacing: float
    knot_spacing: float
    constant_gap: float | None = None


def shape_on_grid(grid: Grid, depths: Array, options: Options) -> OperatorShape:
    depth, longest = float(np.median(depths)), np.abs(grid.offsets).max()
    return operator_shape(
        grid.sampling, options, depth=depth, spacing=grid.spacing, longest_offset=longest, dimensions=grid.dimensions
    )


def operator_shape(
    sampling: Sampling, options: Options, *, depth: float, spacing: float, longest_offset: float, dimensions: int
) -> OperatorShape:
    """Decide g's gap, length and aperture. By default it spans the floor's reflection, half a period on each side."""
    velocity, aperture, length = options.grids.water_velocity, options.aperture, options.length
    wavelength, floor_time = velocity * sampling.period, 2 * depth / velocity
    if aperture is None:
        if not options.follow_floor:
            aperture = min(PLAIN_DEPTHS * depth, PLAIN_WAVELENGTHS * wavelength)
        elif dimensions == 3:  # The work grows with its square, so it covers little more than the Fresnel zone.
            aperture = 1.5 * max(depth, np.sqrt(2 * depth * wavelength))
        else:
            aperture = usual_aperture(depth, wavelength)
    aperture = min(aperture, max(longest_offset, spacing))

    half = max(round(0.5 * sampling.period / sampling.dt), 2) * sampling.dt
    lag_from_floor = max(-half, -floor_time / 2) if options.gap is None else options.gap - floor_time
    if length is None:
        moveout = 0.0
        if not options.follow_floor and dimensions > 1:  # One time interval must hold the echo at every leg.
            moveout = np.hypot(aperture / velocity, floor_time) - floor_time
        length = max(moveout + half - lag_from_floor, half)
    following_step = max(LEG_WAVELENGTHS * wavelength, LEG_DEPTHS * depth)
    return OperatorShape(
        lag_from_floor=lag_from_floor,
        tap_count=1 + round(length / sampling.dt),
        aperture=aperture,
        offset_spacing=max(following_step, spacing) if options.follow_floor else spacing,
        knot_spacing=options.knot_spacing or LINE_STEP * wavelength,
        constant_gap=None if options.follow_floor else floor_time + lag_from_floor,
    )


class GridDeconvolution:
    """Feeds Poole's equations from one grid, for one kind of source. It shortens the grid's padding, in place."""

    def __init__(self, grid: Grid, depths: Array, shape: OperatorShape, options: Options, *, source: str) -> None:
        self.grid, self.depths, self.shape, self._options = grid, depths, shape, options
        self.g = GatedOperator(grid, shape, depths)
        grid.sampling = _padded(grid.sampling, PADDING * (self.g.delays.max() + self.g.tap_times[-1]))
        self._events, self._gain = WaterEvents(grid, depths), grid.sampling.gain(source)
        self._d, self._h = self._d_and_h()

    def fit(self) -> Fit:
        system = TapSystem(self.g, self._d, self._h, self._options)
        pairs, sampling = self.g.legs.fit_pairs, self.grid.sampling
        record = self._record(pairs)
        weights = self._weights(record)
        if self._options.design_window:
            weights = weights * self._design_window(pairs)
        nearest = sampling.nearest_samples(system.sampling.times)
        if len(nearest) < len(sampling.times):  # The system has fewer samples.
            record = system.sampling.in_time(sampling.spectra(record))
        return iterate(system, record, weights[:, nearest], self._options)

    def apply_in_place(self, fit: Fit) -> list[Array]:
        """Return the record's multiples, and their part of second order. They overwrite d and h, so this comes last."""
        filters = self.g.filters(fit.taps)
        previous = None if fit.previous is None else self.g.filters(fit.previous)

        def formula(omega: Array, d: Wavefield, h: Wavefield) -> list[Wavefield]:
            g_before = None if previous is None else self.g.field(previous, omega)
            return predicted(d, h, self.g.field(filters, omega), g_before, self._options)

        self.grid.each_frequency(formula, [self._d, self._h], into=[self._d, self._h])
        return [self.grid.restore(spectra, self._gain, depths=self.depths) for spectra in (self._d, self._h)]

    def record_and_trial_model(self) -> tuple[Traces, Array]:
        """Return the fitted traces, and the record after one more trip to the floor: a model that fits nothing."""
        spike = OperatorShape(
            lag_from_floor=0.0, tap_count=1, aperture=self.shape.aperture, offset_spacing=np.inf, knot_spacing=np.inf
        )
        system = TapSystem(GatedOperator(self.grid, spike, self.depths), self._d, self._h, self._options)
        system.correct(None)
        pairs, sampling = self.g.legs.fit_pairs, self.grid.sampling
        echo = sampling.in_time(system.spectra(-np.ones(1)))
        return Traces(self._record(pairs), sampling.dt, self.grid.offsets[pairs]), echo

    def _record(self, pairs: Array) -> Array:
        return self.grid.samples(pairs) * self._gain * self._events.without_direct_wave(pairs)

    def _d_and_h(self) -> list[Array]:
        """Return the spectra of d and h. h is d within g's time interval: from the gap on, or along the floor."""
        sampling, shape = self.grid.sampling, self.shape
        length = shape.tap_count * sampling.dt
        if shape.constant_gap is None:
            return self._events.record_and_floor(
                self._gain, longer=max(shape.lag_from_floor + length - sampling.period, 0)
            )
        # The mute tapers off over a period outside the interval, so as not to cut through a wavelet.
        inside = np.minimum(sampling.times - shape.constant_gap, shape.constant_gap + length - sampling.times)
        interval = ramp(inside / sampling.period + 1)
        return self._events.record_and_part(self._gain, lambda pairs: interval)

    def _weights(self, record: Array) -> Array:
        """Return each sample's weight: none in a mute or at the very end, where predictions lack their future."""
        times, period = self.grid.sampling.times, self.grid.sampling.period
        is_one_trace = len(record) == 1  # It has too few events to spare any.
        before_end = np.ones_like(times) if is_one_trace else ramp((times[-1] - times) / period)
        # The fourth root of time lets the late orders count, without raising the noise at the end above them.
        return unmuted(record) * (times**0.25 / self._gain) * before_end

    def _design_window(self, pairs: Array) -> Array:
        """Return weights (pair, time) that rise from a period after the floor's primary and the guided waves."""
        sampling = self.grid.sampling
        start = np.maximum(self._events.primary[pairs], np.abs(self.grid.offsets[pairs, None]) / GUIDED_VELOCITY)
        window = ramp((sampling.times - start) / sampling.period - 1)
        if not window[:, sampling.times < sampling.times[-1] - sampling.period].any():
            raise InputError("The record ends before the design window begins. Give a longer one.")
        return window


def _padded(sampling: Sampling, delay: float) -> Sampling:
    """Return the same band, with no more padding than a `delay` in seconds needs. Shallow water needs little."""
    size = fft.next_fast_len(len(sampling.times) + int((delay + 2 * sampling.period) / sampling.dt), real=True)
    if size >= sampling.size:
        return sampling
    omega = 2 * np.pi * fft.rfftfreq(size, sampling.dt)
    return replace(sampling, size=size, omega=omega[omega < sampling.omega[-1] + sampling.omega[1]])


class GatedOperator:
    """g(station, leg, time) = a spike on the sea floor's hyperbola, or at a plain gap, convolved with a filter.

    The unknowns are the filters' `taps` at knots, as one vector. Between knots the filters are interpolated.
    """

    def __init__(self, grid: Grid, shape: OperatorShape, depths: Array) -> None:
        self.grid, self.legs = grid, grid.legs(shape.aperture)
        length = np.linalg.norm(self.legs.vectors, axis=1)
        if shape.constant_gap is None:
            there_and_back = 2 * np.sqrt(depths[self.legs.ends].prod(axis=0))
            path = np.hypot(length, there_and_back)
            self.delays = (path / grid.velocity + shape.lag_from_floor).astype(np.float32)
            # A true reflection falls by its obliquity and its spreading. Scaling by that makes every unknown about as
            # large. The outer two fifths of the aperture are tapered.
            amplitude = (there_and_back / path) ** 1.5 * ramp(2.5 * (1 - length / shape.aperture))
        else:
            self.delays, amplitude = np.full(len(length), shape.constant_gap, np.float32), np.ones(len(length))
        self.tap_times = grid.sampling.dt * np.arange(shape.tap_count)
        axes = [
            (self.legs.positions, shape.knot_spacing),
            *((axis, shape.offset_spacing) for axis in self.legs.vectors.T),
        ]
        self.knots = _knot_weights(axes, amplitude)
        self.unknowns = self.knots.shape[1] * shape.tap_count

    def filters(self, taps: Array, legs: Rows = slice(None)) -> Array:
        """Return (tap, leg)."""
        return _interpolated(self.knots[legs], taps)

    def spectra(self, filters: Array, omega: Array, legs: Rows = slice(None)) -> Array:
        """Return g as (frequency, leg)."""
        return self.delay_phasors(omega, legs) * complex_times_real(phasors(np.outer(omega, self.tap_times)), filters)

    def delay_phasors(self, omega: Array, legs: Rows) -> Array:
        """Return the spectra (frequency, leg) of the spikes."""
        return phasors(np.outer(omega.astype(np.float32), self.delays[legs]))

    def field(self, filters: Array, omega: Array) -> Wavefield:
        return self.legs.field(self.spectra(filters, omega))

    def at_middle(self, taps: Array) -> Traces:
        """Return g at the middle station, as traces whose offsets are the legs."""
        sampling, central = self.grid.sampling, self.legs.central
        spectra = self.spectra(self.filters(taps, central), sampling.omega, central)
        return Traces(sampling.in_time(spectra), sampling.dt, self.legs.inline[central])


class TapSystem:
    """The `System` of a grid, from the spectra of d and h. Its times are the fewest that hold the band.

    It is never formed as a matrix. `Legs.two_sided` is equation 1 at the fitted pairs alone, and has an adjoint.
    """

    def __init__(self, g: GatedOperator, d: Array, h: Array, options: Options) -> None:
        self._g, self._d, self._h, self._options, self._legs = g, d, h, options, g.legs
        self.unknowns, self.sampling = g.unknowns, g.grid.sampling.coarsest()
        omega = self.sampling.omega
        self._values = np.empty((len(omega), *g.legs.fit_shape), np.complex64)
        self._blocks = list(blocks(len(omega), self._values[0].size, FIT_BLOCK))
        self._knots = g.knots[g.legs.fit_legs]
        self._fourier = phasors(np.outer(omega, g.tap_times))
        self._delays = np.empty((len(omega), len(g.legs.fit_legs)), np.complex64)
        for some in blocks(*self._delays.shape):
            self._delays[some] = g.delay_phasors(omega[some], g.legs.fit_legs)

    def correct(self, previous: Array | None) -> None:
        grid, sources = self._g.grid, self._legs.fit_sources
        filters = None if previous is None else self._g.filters(previous)

        def hold(frequencies: slice) -> None:
            d = grid.extended_field(self._d[frequencies])
            if filters is None:
                field = d.at(sources)
            else:
                h = grid.extended_field(self._h[frequencies])
                g = self._g.field(filters, self.sampling.omega[frequencies])
                field = corrected(d, h, g, sources, self._options)
            self._values[frequencies] = self._legs.fit_values(field)

        in_parallel(hold, grid.frequency_blocks())

    def spectra(self, taps: Array) -> Array:
        """Return the prediction, (frequency, pair)."""
        filters = _interpolated(self._knots, taps)

        def predict(some: slice) -> Array:
            spectra = complex_times_real(self._fourier[some], filters)
            spectra *= self._delays[some]
            return self._legs.two_sided(self._values[some], spectra)

        return np.concatenate(in_parallel(predict, self._blocks))

    def forward(self, taps: Array) -> Array:
        return self.sampling.in_time(self.spectra(taps))

    def adjoint(self, samples: Array) -> Array:
        """Return taps from (pair, time)."""
        residual = self.sampling.in_time_adjoint(samples)

        def correlate(some: slice) -> Array:
            spectra = self._legs.two_sided_adjoint(self._values[some], residual[some]) * self._delays[some].conj()
            at_knots = self._knots.T @ np.ascontiguousarray(spectra.T).view(np.float32)
            return (at_knots.view(np.complex64) @ self._fourier[some].conj()).real

        return np.sum(in_parallel(correlate, self._blocks), axis=0).ravel()

    def solve(self, target: Array, weights: Array, *, steps: int) -> Array:
        """Take some steps of LSQR."""
        weights = (weights / weights.max()).astype(np.float32)
        system = LinearOperator(
            (target.size, self.unknowns),
            matvec=lambda taps: (weights * self.forward(taps)).ravel(),
            rmatvec=lambda residual: self.adjoint(weights * residual.reshape(target.shape).astype(np.float32)),
            dtype=np.float32,
        )
        return lsqr(system, (weights * target).ravel(), atol=1e-6, btol=1e-6, conlim=1e4, iter_lim=steps)[0]


def _interpolated(knots: sparse.csr_array, taps: Array) -> Array:
    return (knots @ taps.reshape(knots.shape[1], -1).astype(np.float32)).T


def _knot_weights(axes: list[tuple[Array, float]], scale: Array) -> sparse.csr_array:
    """Return (point, knot): linear interpolation along every axis, each given as (positions, step), times `scale`."""
    knots, weights = np.zeros((1, len(scale)), int), scale[None]
    for positions, step in axes:
        intervals = round(np.ptp(positions) / step)
        if intervals:
            place = (positions - positions.min()) * intervals / np.ptp(positions)
            below = np.minimum(place.astype(int), intervals - 1)
            knots = np.vstack([knots * (intervals + 1) + below, knots * (intervals + 1) + below + 1])
            weights = np.vstack([weights * (1 - (place - below)), weights * (place - below)])
    corner, point = np.nonzero(weights)
    _, knot = np.unique(knots[corner, point], return_inverse=True)
    return sparse.csr_array((weights[corner, point].astype(np.float32), (point, knot)), (len(scale), knot.max() + 1))
