"""Closed-loop SRME: inverting the sea surface's feedback for the primaries, the source and the gap together.

The idea is that of Verschuur, Berkhout and Wapenaar (1992), van Groenestijn and Verschuur (2009), and Lopez and
Verschuur (2015). The equation is in `feedback.py`, and its fit in `loop_fit.py`.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import uniform_filter1d

from ..core import WATER_VELOCITY, Array, InputError, Traces, blocks, offsets_of, switch, whole
from ..core.arrays import thinned
from ..core.notices import announce, notice
from ..grids.depth import DepthOrigin, depth_range, depths_at, depths_on, without_padding
from ..grids.gather import GatherGrid
from ..grids.grid import Grid, GridSettings, Sampling, sources_to_try
from ..grids.line import LineGrid
from ..grids.prediction import each_grid
from ..grids.section import SPREADINGS, Section
from ..survey.record import precondition_shots
from .feedback import PADDING, Estimate, Feedback, band_taper, damping_of, end_taper, from_first_reflection
from .loop_fit import FIRST_ROUNDS, TOW_DEPTHS, Fitted, LoopFit, Misfit, multiples_zone
from .sea_surface import SeaSurface

ROUNDS = 10
FITTED_CABLE, FITTED_DEPTHS = 20.0, 1.5  # Wavelengths, or water depths if more: how much of a line's cable is fitted.
TRIAL_ROUNDS = 4  # After fewer, the wrong kind of source may still lead.
CLEARLY_BETTER = 0.03  # dB
SURELY_FEWER_GHOSTS = 0.5  # dB. On the short cable of a line's excerpt, ghosts that are there can lose by 0.3.
# Of the change. Without ghosts the wavelet is short, and in very shallow water the gap's traces can then fit primaries.
GAINED_BY_THE_GAP = 0.3
# The least shares of its final change that a lone gather's fit has reached after the first trial, and after all.
FIRST_TRIAL_SHARE, LAST_TRIAL_SHARE = 0.4, 0.7
DIRECT_REACH = 2.0  # Wavelengths. The direct wave falls with the square of the offset, and from here a mute is enough.
SHORTEST_CABLE = 5  # Times that reach. A shorter one has no traces to spare.
DIRECT_LENGTH, LOUD = 3, 0.5  # Periods of that wave, and the share of the strongest reflection from which it is loud.
# The "change" of local power in dB, which is negative where multiples go. Modelled shots without any lose
# 0.02 to 0.2, failed fits up to 0.46, and useful ones 2.9 or more.
WORST_CHANGE = -0.5
POOR_FIT = (
    "gathers did not fit the closed loop, so it predicts nothing there. Check the water depth, or try mwd or clean."
)
SIGNATURE = -4, 15  # Periods that are reported.
GHOSTS = {True: 2, "one": 1, False: 0}  # How many the keyword means.

# On a section.
SPREADING_TRACES, SPREADING_ROUNDS = 40, 3  # On which the powers of time are compared.
FITTED_TRACES = 200
NEIGHBOURS = 9  # Traces over which the model is checked against the record.
FITS = 0.85  # The share of a model that the record must bear out for all of it to count. Primaries scatter it so much.


def closed_loop(
    traces: Traces,
    *,
    water_depth: ArrayLike | None = None,
    source: str | None = None,
    ghosts: bool | str | None = None,
    iterations: int = ROUNDS,
    mend_gap: bool = True,
    mend_channels: bool = True,
    water_velocity: float = WATER_VELOCITY,
    max_frequency: float | None = None,
    by: str | None = None,
    prepare: bool = True,
    force: bool = False,
) -> Traces:
    """Predict every surface multiple to true amplitude: on a 2D line, on lone gathers over flat earth, or on a section.

    The primaries P0 of a record P obey P0 = P + P0 A P, where A undoes the source's signature and both ghosts. A, and
    the traces in the near-offset gap, are fitted so that P0 is sparsest. The model P - P0 needs no adapting.
    A section has no gap and one wavelet, so `source`, `ghosts`, `mend_gap` and `mend_channels` are for shots alone.

    Parameters
    ----------
    traces
        Raw shots, or a section.
    water_depth
        In metres, or rows of (x, depth). Else from the headers, else from the data. It places the mutes and the
        floor's echo in the gap, and need be right only to a tenth of a wavelength.
    source
        "point" or "line". Under a lone gather both are exact. By default whichever leaves less.
    ghosts
        Whether the record has them; or "one", as after deghosting the cable. By default whichever leaves less, which on
        a short cable may be wrong. Ghosts that are missed end up in the signature.
    iterations
        Rounds of the fit. The first two fit the signature alone. A line takes half as many.
    mend_gap, mend_channels
        Let the multiples correct the traces that fill the gap, and under a lone gather the smooth part of the
        channels' sensitivities.
    water_velocity, max_frequency, by, prepare, force
        As for `srme`.

    Returns
    -------
    Traces
        The multiples. Their `details` hold "notes" in words, the "water_depth" in metres, and the "change" of local
        power in dB. Shots also give the "source"; the mean "tow_depth" of source and cable, or 0 without ghosts; the
        "signature" as one trace, without ghosts; and the "near_offsets" that were recovered, or None.

    Examples
    --------
    >>> earth = dm.synthetic.Earth.layers([200, 330], [1500, 1700, 2200])
    >>> survey = dm.synthetic.Survey.streamer(0, 25, 25, 32, dt=0.008, duration=1.3, frequency=14)
    >>> record = dm.synthetic.reflectivity(earth, survey)
    >>> primaries = record.recorded - dm.predict.closed_loop(record.recorded)
    >>> dm.scores.snr(record.truth, primaries) > dm.scores.snr(record.truth, record.recorded) + 20
    True
    """
    iterations = whole("iterations", iterations, FIRST_ROUNDS, 100)
    switch("mend_gap", mend_gap)
    switch("mend_channels", mend_channels)
    sources_to_try(source)
    if not (ghosts in (None, "one") or isinstance(ghosts, bool | np.bool_)):  # 1 could be True or "one".
        raise InputError(f'ghosts is {ghosts!r}, but must be True, False or "one".')
    settings = loop_settings(water_velocity, max_frequency)

    def if_it_fits(model: Traces) -> Traces:
        if model.details["change"] <= WORST_CHANGE or force:
            return model
        notice(1, POOR_FIT)
        return model.with_data(np.zeros_like(model.data), model.details)

    def on_shots(grid: Grid) -> Traces:
        depths = depths_on(grid, water_depth)
        model = predict_by_loop(
            grid, depths, source=source, ghosts=ghosts, rounds=iterations, fit_gap=mend_gap, fit_channels=mend_channels
        )
        origin = DepthOrigin.of(grid.traces, water_depth).value
        model.details["notes"].insert(0, f"Water {depth_range(without_padding(depths))} deep, {origin}.")
        return if_it_fits(model)

    def on_section(section: Traces) -> Traces:
        return if_it_fits(predict_on_section(section, water_depth, settings, rounds=iterations))

    record = precondition_shots(traces, by=by, prepare=prepare, force=force)
    return each_grid(on_shots, record, settings, on_section=on_section)


def loop_settings(water_velocity: float, max_frequency: float | None) -> GridSettings:
    """Return the settings of the grids on which the loop works."""
    return GridSettings(water_velocity, max_frequency, padding=PADDING, lone_padding=PADDING, unaliased=True)


def predict_by_loop(
    grid: Grid,
    depths: Array,
    *,
    source: str | None,
    ghosts: bool | str | None = None,
    rounds: int = ROUNDS,
    fit_gap: bool = True,
    fit_channels: bool = True,
    give_up_above: float = math.inf,
) -> Traces:
    """Choose the kind of source and of ghosts, fit the rest, and predict at every trace.

    It gives up, and returns zeros, as soon as it is sure that the change of power will be above `give_up_above` dB.
    """
    assert isinstance(grid, GatherGrid | LineGrid), "The closed loop is 2D."
    water_depths = depths
    grid, depths = _without_loud_direct_wave(grid, depths)

    announce("finding the kind of source")
    fit, best = _best_trial(
        grid, depths, source=source, ghosts=ghosts, rounds=rounds, fit_gap=fit_gap, give_up_above=give_up_above
    )
    if isinstance(grid, LineGrid):
        fit = _on_near_offsets(grid, depths, fit.feedback)
        start = fit.first_guess(ghosts=best.estimate.surface.ghosts)
        # The channels stay as they are: each of their knots would cost two products.
        best = fit.fit(start, range(max(rounds // 2, FIRST_ROUNDS)), fit_gap=fit_gap, fit_channels=False)
    elif best.change <= LAST_TRIAL_SHARE * give_up_above:
        best = fit.fit(best.estimate, range(TRIAL_ROUNDS, rounds), fit_gap=fit_gap, fit_channels=fit_channels)
    if best.change >= give_up_above:
        return grid.traces.with_data(np.zeros_like(grid.traces.data), {"change": best.change})

    announce("predicting by the closed loop")
    # The details come first, since the prediction overwrites the record.
    details = _details(fit.feedback, best, grid.peak) | {"water_depth": water_depths}
    feedback = fit.feedback if fit.feedback.grid is grid else Feedback(grid, depths, source=fit.feedback.source)
    return grid.traces.with_data(
        grid.restore(feedback.multiples_in_place(best.estimate), feedback.gain, depths=depths), details
    )


def _best_trial(
    grid: GatherGrid | LineGrid,
    depths: Array,
    *,
    source: str | None,
    ghosts: bool | str | None,
    rounds: int,
    fit_gap: bool,
    give_up_above: float,
) -> tuple[LoopFit, Fitted]:
    """Fit a few rounds on an excerpt, for each kind of source and then each number of ghosts that is not given."""
    is_lone, excerpt = isinstance(grid, GatherGrid), grid.excerpt()
    depths = depths_at(excerpt, grid, depths)

    def trial(fit: LoopFit, ghost_count: int) -> Fitted:
        first_rounds = range(min(TRIAL_ROUNDS, rounds))
        return fit.fit(fit.first_guess(ghosts=ghost_count), first_rounds, fit_gap=fit_gap, fit_channels=False)

    # A boat's point source and two ghosts come first, and win a near tie.
    first_source, *other_sources = sorted(sources_to_try(source), key=lambda kind: kind != "point")
    first_count, *other_counts = (2, 0, 1) if ghosts is None else (GHOSTS[ghosts],)
    fit = LoopFit(Feedback(excerpt, depths, source=first_source))
    best = trial(fit, first_count)
    if is_lone and best.change > FIRST_TRIAL_SHARE * give_up_above:
        return fit, best

    for other_source in other_sources:
        other_fit = LoopFit(Feedback(excerpt, depths, source=other_source))
        if (other := trial(other_fit, first_count)).change < best.change - CLEARLY_BETTER:
            fit, best = other_fit, other

    margin = CLEARLY_BETTER if is_lone else SURELY_FEWER_GHOSTS
    if is_lone and len(fit.feedback.gap):
        margin = max(SURELY_FEWER_GHOSTS, -GAINED_BY_THE_GAP * best.change)
    for count in other_counts:  # One ghost is tried only if two are too many.
        other = trial(fit, count)
        if other.change >= best.change - margin:
            break
        best = other
    return fit, best


def _on_near_offsets(line: LineGrid, depths: Array, trial: Feedback) -> LoopFit:
    """Near offsets show all that is unknown, and a solve costs the cube of the stations."""
    reach = max(FITTED_CABLE * line.wavelength, FITTED_DEPTHS * depths.max())
    near = line.nearer_than(trial.nearest + reach)
    return LoopFit(Feedback(near, depths_at(near, line, depths), source=trial.source))


def _without_loud_direct_wave(grid: GatherGrid | LineGrid, depths: Array) -> tuple[GatherGrid | LineGrid, Array]:
    """Leave to the gap those traces on which the direct wave's bubble would drown the floor's echo."""
    distances = np.abs(offsets_of(grid.traces))[grid.live]
    reach = DIRECT_REACH * grid.wavelength
    if distances.min() >= reach or distances.max() < SHORTEST_CABLE * reach:
        return grid, depths
    nearest = grid.traces[grid.live[distances < min(distances.min() + grid.spacing / 4, reach)]]
    echo = np.hypot(distances.min(), 2 * depths.min()) / grid.velocity
    period, amplitudes = grid.sampling.period, np.abs(nearest.data)
    is_direct = nearest.times < min(echo - period, distances.min() / grid.velocity + DIRECT_LENGTH * period)
    if (amplitudes * is_direct).max() < LOUD * (amplitudes * (nearest.times > echo)).max():
        return grid, depths
    further = grid.with_settings(replace(grid.settings, least_offset=reach))
    return further, depths_at(further, grid, depths)


def _details(feedback: Feedback, fitted: Fitted, peak: float) -> dict[str, Any]:
    surface = fitted.estimate.surface
    towing = ("no ghosts", "one ghost", "ghosts")[surface.ghosts]
    shallowest, deepest = TOW_DEPTHS  # A depth that has run to either limit of the fit says nothing.
    if surface.ghosts and shallowest * 1.001 < surface.tow_depth / surface.wavelength < deepest / 1.001:
        towing += f" as from a mean tow depth of {surface.tow_depth:.2g} m"
    return {
        "notes": [_change_in_words(fitted.change), f"It found a {feedback.source} source, with {towing}."],
        "settings": {"source": feedback.source, "ghosts": (False, "one", True)[surface.ghosts]},
        "source": feedback.source,
        "tow_depth": surface.tow_depth,
        "signature": _signature(feedback, fitted.estimate, peak),
        "near_offsets": _near_offsets(feedback, fitted.estimate, peak),
        "change": fitted.change,
    }


def _change_in_words(change: float) -> str:
    return f"Where multiples can lie, the closed loop lowers the power by {-change:.1f} dB on average."


def _signature(feedback: Feedback, estimate: Estimate, peak: float) -> Traces:
    """Return the source's pulse without ghosts. That of a point source is heard r metres off as this over 4 pi r."""
    surface, sampling = estimate.surface, feedback.grid.sampling
    spectrum = surface.signature()
    if feedback.spreading == "point":  # What was fitted is the line source that it mimics: its half derivative.
        spectrum = spectrum * surface.velocity * np.sqrt(2 * np.pi / (1j * surface.omega))
    start = sampling.dt * round(SIGNATURE[0] * sampling.period / sampling.dt)
    delayed = sampling.in_time((spectrum * np.exp(1j * surface.omega * start))[:, None])
    samples = peak * delayed * np.exp(feedback.damping * sampling.times)
    return Traces(samples, sampling.dt, t0=start).between(start, SIGNATURE[1] * sampling.period)


def _near_offsets(feedback: Feedback, estimate: Estimate, peak: float) -> Traces | None:
    """Return the middle shot's traces in the gap, multiples and all."""
    gap = feedback.gap[feedback.grid.offsets[feedback.gap] >= 0]
    if not len(gap):
        return None
    sources = feedback.ends[0, gap]
    pairs = gap[sources == sources[len(gap) // 2]]
    samples = feedback.grid.sampling.in_time(feedback.record(estimate)[:, pairs]) / feedback.gain
    return Traces(peak * samples, feedback.grid.sampling.dt, feedback.distances[pairs])


def predict_on_section(
    traces: Traces, water_depth: ArrayLike | None, settings: GridSettings, *, rounds: int = ROUNDS
) -> Traces:
    """Return every surface multiple of a section, from P0 = P / (1 - A P) with one wavelet for the whole line.

    The formula holds over gentle slopes, so the model fades where the record does not bear it out.
    """
    section = Section(traces, water_depth, replace(settings, padding=PADDING))

    def trial_change(spreading: float) -> float:
        return _SectionLoop(section, thinned(len(traces), to=SPREADING_TRACES), spreading).fit(SPREADING_ROUNDS)[1]

    spreading = min(SPREADINGS.values(), key=trial_change)
    surface, change = _SectionLoop(section, thinned(len(traces), to=FITTED_TRACES), spreading).fit(rounds)
    runs = blocks(len(traces), section.sampling.size)
    multiples = section.restore(np.vstack([_SectionLoop(section, rows, spreading).multiples(surface) for rows in runs]))
    multiples *= _share_borne_out(traces, multiples)
    return traces.with_data(
        multiples, {"change": change, "water_depth": section.depths, "notes": [_change_in_words(change)]}
    )


class _SectionLoop:
    """The feedback equation on some rows of a section, under a gain of time to the power `spreading`."""

    def __init__(self, section: Section, rows: slice, spreading: float) -> None:
        self._samples, self._floor_times = section.samples[rows], section.floor_times[rows]
        self._sampling = sampling = section.sampling
        self._velocity, self._spreading, self._damping = section.velocity, spreading, damping_of(sampling)
        reflections = from_first_reflection(sampling, self._floor_times[:, None]) * end_taper(sampling)
        self._record = sampling.spectra(self._samples * reflections * self._gain(sampling)) * band_taper(sampling)

    def _gain(self, sampling: Sampling) -> Array:
        periods = np.maximum(sampling.times / sampling.period, 1)
        return (periods**self._spreading * np.exp(-self._damping * sampling.times)).astype(np.float32)

    def _primaries(self, surface: SeaSurface) -> tuple[Array, Array]:
        """Return their spectra, and the derivative of the multiples by the surface's filter."""
        whole, unfiltered, _ = surface.responses(slice(None), np.zeros(1))
        primaries = self._record / (1 - whole * self._record)
        return primaries, -unfiltered * primaries**2

    def multiples(self, surface: SeaSurface) -> Array:
        return self._sampling.in_time(self._record - self._primaries(surface)[0]) / self._gain(self._sampling)

    def fit(self, rounds: int) -> tuple[SeaSurface, float]:
        """Return the surface that leaves the sparsest primaries, and its change of local power in decibels."""
        sampling = self._sampling.coarsest()
        is_live = self._samples[:, self._sampling.nearest_samples(sampling.times)] != 0
        zone = multiples_zone(sampling, 2 * self._floor_times[:, None]) * is_live
        misfit = Misfit(self._record, sampling, gain=self._gain(sampling), zone=zone)
        advances = np.exp(1j * np.outer(sampling.omega - 1j * self._damping, self._floor_times))
        start = SeaSurface.guessed(
            self._record * advances,
            sampling,
            damping=self._damping,
            velocity=self._velocity,
            water_depth=float(self._floor_times.min() * self._velocity / 2),
            ghosts=1,  # A dipole sends all frequencies alike, and so leaves the ghosts to the signature.
        )

        def linearised(surface: SeaSurface, _: int) -> tuple[Array, Array]:
            primaries, by_filter = self._primaries(surface)
            return by_filter, misfit.in_time(primaries)

        def step(surface: SeaSurface, by_filter: Array, primaries: Array, weights: Array) -> SeaSurface:
            taps, _ = misfit.least_squares(surface, by_filter, primaries, weights)
            return replace(surface, taps=surface.taps + taps)

        return misfit.minimised(start, range(rounds), linearised=linearised, step=step)


def _share_borne_out(record: Traces, multiples: Array) -> Array:
    """Return a weight (trace, 1) for the model, which falls where a slope or a diffraction has put it out of step."""
    weighted = multiples * np.maximum(record.times, 0).astype(np.float32) ** 2
    shared, own = (np.einsum("ij,ij->i", samples, weighted, dtype=float) for samples in (record.data, multiples))
    shares = np.clip(shared / (own + 1e-300), -1, 2)  # So that one odd trace does not sway its neighbours.
    return np.clip(uniform_filter1d(shares, NEIGHBOURS, mode="nearest") / FITS, 0, 1)[:, None].astype(np.float32)
