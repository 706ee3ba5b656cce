"""Surface-related multiple elimination (Verschuur and Berkhout): the record is its own operator."""

from __future__ import annotations

import itertools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import uniform_filter1d

from ..core import WATER_VELOCITY, Array, Traces, blocks, switch, whole, within
from ..core.parallel import in_parallel
from ..grids.depth import depths_at, depths_on, top_of
from ..grids.gather import GatherGrid
from ..grids.grid import Grid, GridSettings, Weights, sources_to_try
from ..grids.prediction import each_grid
from ..grids.water import WaterEvents
from ..grids.wavefield import Taper, Wavefield
from ..signal.matching import global_filter
from ..signal.spectra import phasors
from ..signal.windows import ramp
from ..survey.record import WorkingRecord, precondition_shots
from .bounce import Bounce, Pairing, bounce, pairing_of
from .closed_loop import predict_on_section

STEPS = 3
PADDING = 1.0  # The latest event, convolved with itself, is delayed by the whole record.
OBLIQUITIES = (1, 0, -1)
TRIAL_STEPS = 2  # After only one, the wrong amplitudes of the higher orders would mislead the choice.
TRIAL_PERIODS = 45  # After the first multiple: the part of a lone gather on which that choice is made.
LAST_SINE = 1.3  # Evanescent waves fade out by here. A sharp cut would ring.
JUDGED_PAIRS = 2000
LEAST_SQUARED_COSINE = 0.05  # So that an obliquity of -1 stays finite at grazing angles.
FITTED_PAIRS = 400
FILTER_REACH, FILTER_LEAD = 0.8, 0.3  # Each way, in periods; but at most this share of the first arrival's time.
SMOOTHING = 0.22  # Of the central frequency. Enough to lose the notches of the multiples, and keep those of the ghosts.
WATER_LEVEL = 0.03  # Of the spectrum's peak.


def surface_multiples(record: Wavefield, primaries: Bounce) -> Wavefield:
    """Return -D P: each recorded event, turned over by the sea surface and followed by a primary.

    We average it with -P D, which holds the same paths, so that the prediction obeys reciprocity.
    """
    return -(primaries.at_receiver(record) + primaries.at_source(record)) / 2


def with_obliquity(record: Wavefield, k: Array, power: float) -> Wavefield:
    """Weight each plane wave by i cos(angle)^power: the factor i kz of a dipole, but for what the wavelet absorbs."""
    if not power:
        return record * 1j
    sine = np.abs(record.wavenumbers).astype(np.float32) / np.maximum(k, 1e-6).astype(np.float32)[:, None]
    not_evanescent = ramp((LAST_SINE - sine) / (LAST_SINE - 1))
    response = 1j * np.maximum(1 - sine**2, LEAST_SQUARED_COSINE) ** (power / 2) * not_evanescent
    return record.filtered(response.astype(np.complex64))


def srme(
    traces: Traces | WorkingRecord,
    *,
    iterations: int = STEPS,
    aperture: float | None = None,
    obliquity: float | None = None,
    undo_wavelet: bool = True,
    pairing: str | None = None,
    source: str | None = None,
    water_depth: ArrayLike | None = None,
    water_velocity: float = WATER_VELOCITY,
    max_frequency: float | None = None,
    by: str | None = None,
    prepare: bool = True,
    force: bool = False,
) -> Traces:
    """Predict every surface multiple of a 2D line, of lone gathers over flat earth, or of a section.

    Each step is M = -A P D, summed over the surface, where D is the record, P = D - M from the step before,
    and A is one filter that undoes the wavelet. The direct wave is muted first. Reciprocity, a fill of the near-offset
    gap and interpolation between shots supply the traces that a streamer lacks.

    On a section there is no sum, and the steps converge to the closed loop's model. That is returned, however well it
    fits, so `iterations`, `aperture`, `obliquity`, `undo_wavelet`, `pairing` and `source` are for shots alone.

    Parameters
    ----------
    traces
        Raw shots, before NMO; or a section.
    iterations
        The first step has the multiples' times right, but makes the higher orders too strong.
    aperture
        The greatest distance from a bounce point to the receiver, in metres, tapered. By default the longest offset.
    obliquity
        The power of the cosine of the angle at the bounce: 1 for deghosted data, and -1 with both
        ghosts left in. By default whichever of 1, 0 and -1 leaves least.
    undo_wavelet
        Apply A to the last step too. Without it the model has the squared wavelet and no true scale.
    pairing
        "weighted" or "literal" applies the Snell constraint of `local_mwd`.
    source
        "line", or "point" for field records, which are scaled by the root of time for the prediction.
        By default whichever leaves less.
    water_depth
        In metres, or rows of (x, depth). Else from the headers, else from the data. It serves only to mute the direct
        wave, and the model before the first multiple.
    water_velocity
        In m/s.
    max_frequency
        The top of the band in hertz, by default from the spectrum. Time and memory grow with it.
    by
        The header word that tells gathers apart. By default the field record, or else the CDP.
    prepare
        Fit on the copy that `prepare` makes, in which noise and bad traces have no say.
    force
        Go on though the traces look NMO-corrected, or contradict their headers.

    Returns
    -------
    Traces
        The multiples, which are zero before the first can arrive. They are best subtracted by `subtract.matching`.
        Their `details` hold "notes" in words, and for shots the "settings" that were chosen: obliquity and source.

    Examples
    --------
    >>> earth = dm.synthetic.Earth.layers([120, 350], [1500, 1750, 2300])
    >>> record = dm.synthetic.reflectivity(earth, dm.synthetic.Survey.split_spread(0, 12.5, 30, duration=1.0))
    >>> model = dm.predict.srme(record.recorded)
    >>> dm.scores.snr(record.truth, record.recorded - model) > 15
    True
    """
    steps, undo_wavelet = whole("iterations", iterations, 1, 20), switch("undo_wavelet", undo_wavelet)
    taper = None if aperture is None else Taper(within("aperture", aperture, 0.01, unit="metres"))
    constraint = pairing_of(pairing)
    powers = OBLIQUITIES if obliquity is None else (within("obliquity", obliquity, -2, 2),)
    choices = [Amplitudes(power, kind) for power, kind in itertools.product(powers, sources_to_try(source))]
    settings = GridSettings(water_velocity, max_frequency, padding=PADDING)

    def on_grid(grid: Grid) -> Traces:
        depths = depths_on(grid, water_depth)
        chosen = choices[0] if len(choices) == 1 else _likeliest(choices, grid, depths, taper)
        multiples = srme_on_grid(
            grid, depths, chosen, steps=steps, taper=taper, undo_wavelet=undo_wavelet, pairing=constraint
        )
        note = f"SRME for a {chosen.source} source, with an obliquity of cos^{chosen.obliquity:g}."
        return grid.traces.with_data(multiples, {"settings": chosen._asdict(), "notes": [note]})

    def on_section(section: Traces) -> Traces:
        return predict_on_section(section, water_depth, settings)

    record = precondition_shots(traces, by=by, prepare=prepare, force=force)
    return each_grid(on_grid, record, settings, on_section=on_section)


class Amplitudes(NamedTuple):
    """How a record's amplitudes depend on angle and on distance: those two options of `srme`."""

    obliquity: float
    source: str


def srme_on_grid(grid: Grid, depths: Array, amplitudes: Amplitudes, **options: Any) -> Array:
    """Return the surface multiples of a grid's recorded traces, with the options of `_iterate`."""
    multiples = _iterate(grid, WaterEvents(grid, depths).without_direct_wave, amplitudes, **options)
    return grid.restore(multiples, grid.sampling.gain(amplitudes.source), depths=depths)


def _iterate(
    grid: Grid,
    mute: Weights,
    amplitudes: Amplitudes,
    *,
    steps: int = STEPS,
    taper: Taper | None = None,
    undo_wavelet: bool = True,
    pairing: Pairing | None = None,
) -> Array:
    """Return the spectra of the multiples, with the amplitudes of a line source."""
    sampling, gain = grid.sampling, grid.sampling.gain(amplitudes.source)
    (record,) = grid.spectra(lambda pairs: mute(pairs) * gain)
    inverse_wavelet = InverseWavelet(grid, lambda pairs: mute(pairs) * gain)
    estimate = record.copy()  # The primaries before each step, and the multiples after it.

    def formula(omega: Array, record: Wavefield, primaries: Wavefield) -> list[Wavefield]:
        leaning = with_obliquity(record, omega / grid.velocity, amplitudes.obliquity)
        return [surface_multiples(leaning, bounce(grid, omega, primaries, taper=taper, pairing=pairing))]

    def leave_primaries(pairs: slice) -> None:
        # Going through time drops what is predicted beyond the record's end, which the next step would wrap round.
        estimate[:, pairs] = record[:, pairs] - sampling.spectra(sampling.in_time(estimate[:, pairs]))

    for step in range(steps):
        if step:
            in_parallel(leave_primaries, blocks(len(grid.offsets), sampling.size))
        grid.each_frequency(formula, [record, estimate], into=[estimate], whole_band=pairing is not None)
        if undo_wavelet or step + 1 < steps:
            estimate *= inverse_wavelet.fitted_to(estimate)[:, None]
    return estimate


def _likeliest(choices: list[Amplitudes], grid: Grid, depths: Array, taper: Taper | None) -> Amplitudes:
    """Return the choice whose multiples leave the least L1 norm on an excerpt, late times counting more."""
    if isinstance(grid, GatherGrid):
        excerpt: Grid = top_of(grid, float(depths[0]), periods=TRIAL_PERIODS, padding=PADDING)
    else:
        excerpt = grid.excerpt()
    mute = WaterEvents(excerpt, depths_at(excerpt, grid, depths)).without_direct_wave
    sampling, pairs = excerpt.sampling, excerpt.some_recorded(JUDGED_PAIRS)
    record = excerpt.samples(pairs) * mute(pairs)

    def misfit(choice: Amplitudes) -> float:
        spectra = _iterate(excerpt, mute, choice, steps=TRIAL_STEPS, taper=taper)[:, pairs]
        primaries = record - sampling.in_time(spectra) / sampling.gain(choice.source)
        return float((np.abs(primaries) @ np.sqrt(sampling.times)).sum())

    return choices[int(np.argmin(in_parallel(misfit, choices)))]


class InverseWavelet:
    """Whitening by the record's spectrum, which does most of the work, and a short filter that finds the phase."""

    def __init__(self, grid: Grid, weights: Weights) -> None:
        self._sampling = sampling = grid.sampling
        self._pairs = grid.some_recorded(FITTED_PAIRS)
        record = grid.samples(self._pairs) * weights(self._pairs)
        smoothing = max(1, round(SMOOTHING * sampling.size * sampling.dt / sampling.period))
        amplitude = uniform_filter1d(np.abs(sampling.spectra(record)).mean(axis=1), smoothing)
        self._whitening = amplitude / (amplitude**2 + (WATER_LEVEL * amplitude.max()) ** 2)

        # A filter that reached a whole water period would move multiples onto their primaries.
        nearest = np.abs(record[np.abs(grid.offsets[self._pairs]).argmin()])
        first_arrival = (nearest > nearest.max() / 2).argmax()
        self._half_length = max(
            round(min(FILTER_REACH * sampling.period / sampling.dt, FILTER_LEAD * first_arrival)), 2
        )
        before_end = (sampling.times[-1] - sampling.times) / (self._half_length * sampling.dt)
        self._gain = np.sqrt(sampling.times) * ramp(before_end - 0.5)
        self._wanted = record * self._gain

    def fitted_to(self, prediction: Array) -> Array:
        """Return the spectrum of the filter that best turns a prediction (frequency, pair) into the multiples."""
        sampling, half = self._sampling, self._half_length
        whitened = sampling.in_time(prediction[:, self._pairs] * self._whitening[:, None])
        taps = global_filter(self._wanted, whitened * self._gain, half)
        response = phasors(np.outer(sampling.omega, sampling.dt * np.arange(-half, half + 1))) @ taps
        return (self._whitening * response).astype(np.complex64)
