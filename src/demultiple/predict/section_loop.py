"""The closed loop on a section: each trace is a vertical plane wave, and one wavelet serves the whole line."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..core.arrays import Array, blocks
from ..core.gathers import normalised
from ..core.traces import Traces, offsets_of
from ..survey.grid import Sampling
from ..survey.protection import after_first_multiple
from ..transforms.moveout import Nmo
from .feedback import LAG, band_taper, damping_of, end_taper, from_first_reflection
from .loop_fit import STEP_SHARES, TOLERANCE, Misfit, multiples_zone
from .sea_surface import SeaSurface

# Powers of time that may make a plane wave of a trace: a point source's, a line source's, and after a gain of t or t².
SPREADINGS = 1.0, 0.5, 0.0, -1.0
TRIAL_TRACES, TRIAL_ROUNDS = 40, 3  # On which those are compared.
FITTED_TRACES = 200
NEIGHBOURS = 9  # Traces over which the model is checked against the record.
FITS = 0.85  # The share of a model that the record must bear out for all of it to count. Primaries scatter it so much.


class _Fit(NamedTuple):
    change: float
    surface: SeaSurface


def predict_section(
    section: Traces, floor_times: Array, *, rounds: int, velocity: float, max_frequency: float | None
) -> Traces:
    """Return every surface multiple of live traces in order along a line, from P0 = P / (1 - A P).

    `floor_times` are the vertical two-way times of the water. The formula holds over gentle slopes, so the model fades
    where the record does not bear it out. Its details give the "change" of local power in dB.
    """
    nmo = Nmo(section, velocity if offsets_of(section).any() else None)
    unit, peak = normalised(section)
    vertical = nmo.flat(unit.data)
    sampling = Sampling.of(vertical, lag=LAG, max_frequency=max_frequency)

    def loop_on(rows: slice, spreading: float) -> _Loop:
        return _Loop(sampling.from_shot(vertical.data[rows]), floor_times[rows], sampling, spreading)

    def about(count: int) -> slice:
        return slice(None, None, max(len(section) // count, 1))

    def trial_change(spreading: float) -> float:
        return loop_on(about(TRIAL_TRACES), spreading).fit(TRIAL_ROUNDS, velocity).change

    spreading = min(SPREADINGS, key=trial_change)
    fit = loop_on(about(FITTED_TRACES), spreading).fit(rounds, velocity)

    multiples = np.empty_like(section.data)
    for rows in blocks(len(section), sampling.size):
        multiples[rows] = sampling.as_recorded(loop_on(rows, spreading).multiples(fit.surface))
    multiples = nmo.recorded(multiples) * (section.data != 0)
    multiples *= after_first_multiple(section, floor_times, period=sampling.period, velocity=velocity)
    multiples *= _share_borne_out(unit.data, multiples, section.times) * np.float32(peak)
    return section.with_data(multiples, {"change": fit.change})


class _Loop:
    """The feedback equation on some traces, which start at the shot."""

    def __init__(self, samples: Array, floor_times: Array, sampling: Sampling, spreading: float) -> None:
        self._samples, self._floor_times, self._sampling, self._spreading = samples, floor_times, sampling, spreading
        self._damping = damping_of(sampling)
        reflections = from_first_reflection(sampling, floor_times[:, None]) * end_taper(sampling)
        self._record = sampling.spectra(samples * reflections * self._gain(sampling)) * band_taper(sampling)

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

    def fit(self, rounds: int, velocity: float) -> _Fit:
        """Take Gauss-Newton steps in the filter. One that makes things worse is shortened, or ends the fit."""
        sampling = self._sampling.coarsest()
        is_live = self._samples[:, self._sampling.nearest_samples(sampling.times)] != 0
        zone = multiples_zone(sampling, 2 * self._floor_times[:, None]) * is_live
        misfit = Misfit(self._record, sampling, gain=self._gain(sampling), zone=zone)
        advances = np.exp(1j * np.outer(sampling.omega - 1j * self._damping, self._floor_times))
        surface = SeaSurface.guessed(
            self._record * advances,
            sampling,
            damping=self._damping,
            velocity=velocity,
            water_depth=float(self._floor_times.min() * velocity / 2),
            ghosts=1,  # A dipole sends all frequencies alike, and so leaves the ghosts to the signature.
        )
        primaries, by_filter = misfit.record, self._primaries(surface)[1]
        for _ in range(rounds):
            weights = misfit.weights(primaries)
            step, _ = misfit.least_squares(surface, by_filter, primaries, weights)
            for share in STEP_SHARES:
                trial = replace(surface, taps=surface.taps + share * step)
                spectra, derivative = self._primaries(trial)
                trial_primaries = misfit.in_time(spectra)
                if np.linalg.norm(trial_primaries * weights) < TOLERANCE * np.linalg.norm(primaries * weights):
                    surface, primaries, by_filter = trial, trial_primaries, derivative
                    break
            else:
                break
        return _Fit(misfit.change(primaries), surface)


def _share_borne_out(record: Array, multiples: Array, times: Array) -> Array:
    """Return a weight (trace, 1) for the model, which falls where a slope or a diffraction has put it out of step."""
    weighted = multiples * np.maximum(times, 0).astype(np.float32) ** 2
    shared, own = (np.einsum("ij,ij->i", samples, weighted, dtype=float) for samples in (record, multiples))
    shares = np.clip(shared / (own + 1e-300), -1, 2)  # So that one odd trace does not sway its neighbours.
    return np.clip(uniform_filter1d(shares, NEIGHBOURS, mode="nearest") / FITS, 0, 1)[:, None].astype(np.float32)
