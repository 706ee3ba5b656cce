"""Fitting the feedback equation's unknowns, by Gauss-Newton steps towards the sparsest primaries."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.ndimage import uniform_filter
from scipy.sparse.linalg import LinearOperator, lsqr

from ..core import Array
from ..core.arrays import odd
from ..core.notices import announce
from ..grids.grid import Sampling
from ..signal.windows import hats, ramp
from .feedback import GAP_LEAD, GAP_SHAPES, Estimate, Feedback, Linearised
from .sea_surface import SeaSurface

LONE_PAIRS, LINE_PAIRS = 100, 2500  # About so many are fitted.
FILTER_PAIRS = 100  # Of those, for the one filter that they all share.
GUESSED_PAIRS, GUESSED_REACH = 60, 7.0  # From which the signature is guessed; and how many wavelengths out they lie.
FIRST_ROUNDS = 2  # In which only the filter is fitted. The other unknowns have no effect until it is roughly right.
CHANNEL_ROUNDS = (4, 6)  # In which the channels are fitted too, counted from 0.
STEP_SHARES = 1.0, 0.4, 0.1  # That are tried in turn.
TOLERANCE = 1.002  # By which a misfit may rise, since the weights favour where the last round stood.
REFRACTED = 3000.0  # m/s. No multiple comes before one that ran along beds this fast.

# A sample's weight is 1 / (local power + QUIET x usual power) ** SPARSITY, times the usual power ** (SPARSITY - 1).
# So strong and weak parts of a record count alike, and within each the fit is drawn to where primaries are absent.
LOCAL, USUAL = (3, 2.5), (15, 20.0)  # Traces and periods.
QUIET, SPARSITY = 0.025, 1.25
# Quiet places are found in the very samples that are fitted. With fewer periods of them than this, they are often the
# fit's own making. So QUIET is then raised by the square of the shortfall, up to this factor, where events are dense.
ENOUGH_PERIODS, MOST_RAISED = 140, 15

FILTER_DAMPING = 1e-4  # Of the diagonal. It quiets the filter outside the band.
TOW_DAMPING, TOW_STEP, TOW_DEPTHS = 3000.0, 0.2, (0.02, 0.6)  # Of a step in its log, its limit, and wavelengths.
CHANNEL_SCATTER = 0.008  # The expected log sensitivity, made smaller since neighbouring samples are not independent.
CHANNEL_STEP, CHANNEL_GROWTH = 2.5, 1.25  # Wavelengths between the first knots, and the factor for each next step.
GAP_KNOT_STEP = 7.0  # Wavelengths along a line.
GAP_MEMORY = 11.0  # Periods after the floor's echo in which the freedom of the gap falls by e. Later events are flat.
GAP_DAMPING = 5.0  # For a gap of two water depths. A shorter one is filled better, and is held more firmly.
GAP_STEPS = 8  # Of LSQR, in each round.

Unknowns = TypeVar("Unknowns", Estimate, SeaSurface)  # On a section, the surface is all that is fitted.


class Fitted(NamedTuple):
    """An estimate, and the power that it leaves over the record's, as a mean of local logarithms in decibels."""

    estimate: Estimate
    change: float


class Misfit:
    """How sparse the primaries of some traces are, and the filter that makes them sparser.

    The traces come as `spectra` of samples that were multiplied by `gain`. They count where `zone` is 1.
    """

    def __init__(self, spectra: Array, sampling: Sampling, *, gain: Array, zone: Array) -> None:
        self.sampling, self.gain, self.zone = sampling, gain, zone
        self.record = self.in_time(spectra)
        self._silence = 1e-7 * float(np.square(self.record * zone).mean()) + 1e-30
        periods = max(float(zone.sum(axis=1).max()) * sampling.dt / sampling.period, 1)
        self._raised = min(max(ENOUGH_PERIODS / periods, 1) ** 2, MOST_RAISED)
        self._recorded_power = self._judged_power(self.record)

    def in_time(self, spectra: Array) -> Array:
        return self.sampling.in_time(spectra) / self.gain

    def weights(self, primaries: Array) -> Array:
        usual = self._power(primaries, USUAL)
        loudness = self._power(primaries, LOCAL) / usual
        in_zone = loudness[::4][self.zone[::4] > 0.5]  # Every fourth trace is enough for a median.
        density = np.median(in_zone) if in_zone.size else 1.0
        quiet = QUIET * max(self._raised * density**2, 1)
        return self.zone / np.sqrt(usual * (loudness + quiet) ** SPARSITY)

    def change(self, primaries: Array) -> float:
        """Return the primaries' power over the record's, as a mean of local logarithms in decibels."""
        ratios = np.log10(self._judged_power(primaries) / self._recorded_power)
        return float(10 * (self.zone * ratios).sum() / max(self.zone.sum(), 1))

    def minimised(
        self,
        start: Unknowns,
        rounds: range,
        *,
        linearised: Callable[..., tuple[Any, Array]],
        step: Callable[..., Unknowns],
    ) -> tuple[Unknowns, float]:
        """Take a Gauss-Newton step in each round, and return the unknowns with their `change`.

        `linearised(unknowns, round)` gives their derivatives and primaries. `step(unknowns, derivatives, primaries,
        weights)` gives the next unknowns. A step that makes things worse is shortened, and if that fails the fit ends.
        """
        unknowns = start
        derivatives, primaries = linearised(unknowns, rounds.start)
        for number in rounds:
            announce("closing the loop", part=f"round {number + 1} of {rounds.stop}")
            weights = self.weights(primaries)
            whole_step = step(unknowns, derivatives, primaries, weights)
            misfit = np.linalg.norm(primaries * weights)
            for share in STEP_SHARES:
                trial = unknowns.towards(whole_step, share)
                derivatives, trial_primaries = linearised(trial, number + 1)
                if np.linalg.norm(trial_primaries * weights) < TOLERANCE * misfit:
                    unknowns, primaries = trial, trial_primaries
                    break
            else:
                break
        return unknowns, self.change(primaries)

    def _judged_power(self, samples: Array) -> Array:
        return self._power(samples, LOCAL) + QUIET * self._power(samples, USUAL)

    def _power(self, samples: Array, window: tuple[int, float]) -> Array:
        traces, periods = window
        size = traces, odd(periods * self.sampling.period / self.sampling.dt)
        return uniform_filter(samples**2, size).clip(0) + self._silence

    def least_squares(
        self,
        surface: SeaSurface,
        by_filter: Array,
        residual: Array,
        weights: Array,
        *,
        others: Sequence[Array] = (),
        dampings: Sequence[float] = (),
    ) -> list[Array]:
        """Return the change of the filter's taps, and of the single numbers whose derivatives are the `others`."""
        some = slice(None, None, max(round(len(residual) / FILTER_PAIRS), 1))
        taps = len(surface.lags)
        # Neighbours say much the same, so only the black squares of a chessboard are fitted, and each counts twice.
        trace, time = (np.arange(count) for count in weights[some].shape)
        is_fitted = (weights[some] > 0) & ((trace[:, None] + time) % 2 == 0)
        weights = np.float32(np.sqrt(2)) * weights[some]

        design = np.empty((is_fitted.sum(), taps + len(others)), np.float32)
        by_tap = self._delayed_copies(by_filter[:, some], surface.lags)[is_fitted]
        np.multiply(by_tap, (weights / self.gain)[is_fitted, None], out=design[:, :taps])
        for column, derivative in enumerate(others, taps):
            design[:, column] = (self.in_time(derivative[:, some]) * weights)[is_fitted]

        fading = np.r_[np.exp(surface.omega[0].imag * surface.lags), np.ones(len(others))]  # A late tap fades too.
        normal = (design.T @ design) * np.outer(fading, fading)
        right = (residual[some] * weights)[is_fitted] @ design * fading
        damping = FILTER_DAMPING * np.diag(normal)[:taps].mean() + 1e-30
        right[:taps] -= damping * surface.taps
        return np.split(np.linalg.solve(normal + np.diag([damping] * taps + [*dampings]), right), [taps])

    def _delayed_copies(self, spectra: Array, lags: Array) -> Array:
        """Return a view (trace, time, lag) of traces delayed by each lag, which is their derivative by that tap."""
        sampling, count = self.sampling, len(lags)
        periodic = np.roll(fft.irfft(spectra.T, sampling.size), round(lags[-1] / sampling.dt), axis=1)
        padded = np.pad(periodic, ((0, 0), (0, count)), "wrap")[:, : len(sampling.times) + count - 1]
        return sliding_window_view(padded, count, axis=1)[..., ::-1]


class LoopFit:
    """The fit on some recorded pairs of one grid, at the coarsest sampling that holds its band."""

    def __init__(self, feedback: Feedback) -> None:
        self.feedback, grid = feedback, feedback.grid
        self.sampling = sampling = grid.sampling.coarsest()
        self.pairs = pairs = self._chosen_pairs()
        refracted = 4 * feedback.events.depths.min() / grid.velocity + feedback.distances[pairs, None] / REFRACTED
        zone = multiples_zone(sampling, np.minimum(feedback.events.multiple[pairs], refracted))
        zone *= grid.samples(pairs)[:, grid.sampling.nearest_samples(sampling.times)] != 0
        gain = sampling.gain(feedback.spreading, feedback.damping)
        self.misfit = Misfit(feedback.recorded[:, pairs], sampling, gain=gain, zone=zone)

    def _chosen_pairs(self) -> Array:
        """Return pairs in order of offset, so that neighbours in the list are alike."""
        feedback = self.feedback
        recorded = np.flatnonzero(feedback.grid.is_recorded & (feedback.distances >= feedback.nearest))
        if len(feedback.grid.places) > 1:
            recorded = np.intersect1d(recorded, feedback.grid.some_recorded(LINE_PAIRS))
            return recorded[np.argsort(feedback.distances[recorded], kind="stable")]
        one_side = recorded[np.unique(feedback.distances[recorded], return_index=True)[1]]
        return one_side[:: max(round(len(one_side) / LONE_PAIRS), 1)]

    def first_guess(self, *, ghosts: int) -> Estimate:
        """Return an estimate that predicts nothing yet."""
        feedback, grid = self.feedback, self.feedback.grid
        near = self.pairs[feedback.distances[self.pairs] <= feedback.nearest + GUESSED_REACH * grid.wavelength]
        near = near[: max(len(near) // 3, 1)] if len(grid.places) == 1 else near[:GUESSED_PAIRS]
        advances = np.exp(1j * np.outer(grid.sampling.omega - 1j * feedback.damping, feedback.events.primary[near, 0]))
        surface = SeaSurface.guessed(
            feedback.recorded[:, near] * advances,
            self.sampling,
            damping=feedback.damping,
            velocity=grid.velocity,
            water_depth=float(feedback.events.depths.min()),
            ghosts=ghosts,
        )
        ends = feedback.ends[:, self.pairs]
        gap_knots = np.linspace(ends.min(), ends.max(), 1 + round(np.ptp(ends) / (GAP_KNOT_STEP * grid.wavelength)))
        channel_knots = self._channel_knots()
        return Estimate(
            surface,
            gap=np.zeros((GAP_SHAPES, len(grid.sampling.omega), len(gap_knots)), np.complex64),
            gap_traces=np.zeros(GAP_SHAPES * len(gap_knots) * len(self.sampling.times), np.float32),
            gap_knots=gap_knots,
            channels=np.zeros(len(channel_knots)),
            channel_knots=channel_knots,
        )

    def _channel_knots(self) -> Array:
        feedback = self.feedback
        knots = [feedback.nearest]
        while knots[-1] < feedback.distances.max():
            knots.append(knots[-1] + CHANNEL_STEP * feedback.grid.wavelength * CHANNEL_GROWTH ** (len(knots) - 1))
        return np.array(knots)

    def fit(self, start: Estimate, rounds: range, *, fit_gap: bool, fit_channels: bool) -> Fitted:
        """Fit the filter, and after the first rounds the other unknowns too."""

        def unknowns_in(number: int) -> list[str]:
            is_refined = FIRST_ROUNDS <= number < rounds.stop
            is_free = {
                "filter": number < rounds.stop,
                "tow": is_refined and start.surface.ghosts > 0,
                "gap": is_refined and fit_gap and len(self.feedback.gap) > 0,
                "channels": is_refined and fit_channels and number in CHANNEL_ROUNDS,
            }
            return [name for name in is_free if is_free[name]]

        def linearised(estimate: Estimate, number: int) -> tuple[Linearised, Array]:
            """Return the derivatives that a round needs, and the primaries."""
            linear = self.feedback.linearised(estimate, self.pairs, unknowns_in(number))
            return linear, self.misfit.record - self.misfit.in_time(linear.multiples)

        return Fitted(*self.misfit.minimised(start, rounds, linearised=linearised, step=self._step))

    def _step(self, estimate: Estimate, linear: Linearised, residual: Array, weights: Array) -> Estimate:
        """Solve the linearised equation for the surface and the channels, and then for the gap."""
        by_filter, *by_tow = linear.by_surface
        dampings = [TOW_DAMPING] * len(by_tow) + [CHANNEL_SCATTER**-2] * len(linear.by_channel)
        taps, others = self.misfit.least_squares(
            estimate.surface, by_filter, residual, weights, others=by_tow + linear.by_channel, dampings=dampings
        )

        surface = replace(estimate.surface, taps=estimate.surface.taps + taps)
        if by_tow:
            factor = np.exp(np.clip(others[0], -TOW_STEP, TOW_STEP))
            shallowest, deepest = surface.wavelength * np.array(TOW_DEPTHS)
            surface = replace(surface, tow_depth=float(np.clip(surface.tow_depth * factor, shallowest, deepest)))
        stepped = replace(estimate, surface=surface)
        if linear.by_channel:
            stepped = replace(stepped, channels=estimate.channels + others[len(by_tow) :])
        if not linear.by_gap:
            return stepped
        explained = by_filter * replace(surface, taps=taps).filter()[:, None]
        for size, derivative in zip(others, by_tow + linear.by_channel, strict=True):
            explained += size * derivative
        gap, traces = self._gap_step(estimate, linear.by_gap, residual - self.misfit.in_time(explained), weights)
        return replace(stepped, gap=gap, gap_traces=traces)

    def _gap_window(self, floor_time: float) -> Array:
        """Return the freedom of the gap's traces at each time. It rises up to the floor's echo, and then decays."""
        sampling = self.sampling
        lead, memory = GAP_LEAD * sampling.period, GAP_MEMORY * sampling.period
        after = np.maximum(sampling.times - lead, 0)
        window = ramp(sampling.times / lead) * np.exp(-after / memory) * floor_time / (floor_time + after)
        fading = sampling.gain("line", self.feedback.damping)
        return (window * fading * sampling.gain(self.feedback.spreading)[0]).astype(np.float32)

    def _gap_step(
        self, estimate: Estimate, by_gap: list[Array], residual: Array, weights: Array
    ) -> tuple[Array, Array]:
        """Return the gap's spectra and traces after a damped step.

        The unknowns are traces that start at the floor's echo, so that they cannot reach zero lag. Along a line they
        change slowly, so each acts as a filter on what its shape predicts at a pair's source, and at its receiver.
        """
        feedback, sampling = self.feedback, self.sampling
        floor_time = 2 * float(np.median(feedback.events.depths)) / feedback.grid.velocity
        window = self._gap_window(floor_time)
        sides = [hats(places, estimate.gap_knots) for places in feedback.ends[:, self.pairs]]
        terms = [(index // 2, derivative, sides[index % 2]) for index, derivative in enumerate(by_gap)]
        shape = GAP_SHAPES, len(estimate.gap_knots), len(window)
        weights = weights / self.misfit.gain
        gap_over_depth = feedback.nearest / (floor_time * feedback.grid.velocity)
        damping = np.float32(GAP_DAMPING / gap_over_depth / np.abs(self.misfit.record[:2]).max())

        def spectra_of(traces: Array) -> Array:
            return np.array([sampling.spectra(knots * window) for knots in traces.reshape(shape).astype(np.float32)])

        def forward(traces: Array) -> Array:
            spectra = spectra_of(traces)
            change = np.sum([derivative * (spectra[n] @ along.T) for n, derivative, along in terms], axis=0)
            return np.concatenate([(sampling.in_time(change) * weights).ravel(), damping * traces])

        def adjoint(misfits: Array) -> Array:
            spectra = sampling.spectra(misfits[: weights.size].reshape(weights.shape).astype(np.float32) * weights)
            traces = np.zeros(shape, np.float32)
            for n, derivative, along in terms:
                traces[n] += sampling.in_time((derivative.conj() * spectra) @ along) * window
            return traces.ravel() + damping * misfits[weights.size :]

        system = LinearOperator((weights.size + np.prod(shape), np.prod(shape)), forward, adjoint, dtype=np.float32)
        so_far = estimate.gap_traces
        wanted = np.concatenate([(residual * weights * self.misfit.gain).ravel(), -damping * so_far])
        traces = so_far + lsqr(system, wanted, iter_lim=GAP_STEPS)[0]
        return spectra_of(traces), traces


def multiples_zone(sampling: Sampling, first_multiple: Array) -> Array:
    """Return weights (trace, time) from the first multiple's times (trace, 1) until just before the record's end."""
    times, period = sampling.times, np.float32(sampling.period)
    return ramp((times - first_multiple.astype(np.float32)) / period + 2) * ramp((times[-1] - times) / period - 1)
