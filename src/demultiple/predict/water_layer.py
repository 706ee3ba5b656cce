"""Feeding Sun and Wang's equations from a grid, and scaling the floor's strength to the record."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..core import Array, Traces, blocks
from ..grids.gather import GatherGrid
from ..grids.grid import Grid
from ..grids.line import LineGrid
from ..grids.water import Floor, KirchhoffGreen, WaterEvents, flat_green_field, usual_aperture
from ..grids.wavefield import Taper, Wavefield
from ..signal.spectra import phasors
from .bounce import Pairing, bounce
from .sun_wang import TERMS, water_layer_terms

WEAKEST, STRONGEST = 0.03, 0.95  # Reflection coefficients that a fitted floor can have.
SCALING_PAIRS = 600
SCAN_POINTS, SCANS = 7, 6  # Each scan of the floor's strength is a third as wide as the last: to 0.001 in all.
TAPER_SHARE = 0.4
OTHER_SIDE = {"receiver": "source", "source": "receiver"}
SNELL_REACH = 1.3  # The Green's function is made this much longer than the aperture, for the windows that reach out.


@dataclass(frozen=True, eq=False)
class WaterModel:
    """A water layer, as the Green's function needs it.

    Attributes
    ----------
    depths
        In metres, at the grid's places.
    source
        "line" or "point".
    is_scaled
        Whether the floor has its final strength. If not, the prediction fits it.
    slope
        Of a lone shot's floor, in metres a metre. A line has its slopes in `depths`.
    """

    depths: Array
    floor: Floor
    source: str
    is_scaled: bool
    slope: float = 0.0


def water_multiples(grid: Grid, water: WaterModel, *, terms: Collection[str] = TERMS, **summing: Any) -> Traces:
    """Predict the water layer's multiples as c (Mr + Ms - Mw) - c^2 Msr, with the options of `term_spectra`.

    c is the factor by which the floor's strength has yet to be scaled. It is fitted with all the terms. The details
    give the floor's final "reflection", and the "misfit": the share of the L1 norm that is left.
    """
    events, gain = WaterEvents(grid, water.depths), grid.sampling.gain(water.source, grid.damping)
    # A trace whose pair runs the other way has its source's side where the pair has its receiver's.
    subsets = [] if set(terms) == set(TERMS) else [terms, {OTHER_SIDE.get(name, name) for name in terms}]
    once, twice, *chosen = term_spectra(grid, water, *events.record_and_floor(gain), subsets=subsets, **summing)
    pairs = grid.some_recorded(SCALING_PAIRS)
    strength, misfit = Residual(events, pairs, gain).best_strength(water, once[:, pairs], twice[:, pairs])
    least_depths = water.depths - abs(water.slope) * np.abs(grid.offsets).max() / 2

    def restored(spectra: Array) -> Array:
        for frequencies in blocks(*spectra.shape):  # In place, since spectra are as large as the record.
            if "both" in terms:
                spectra[frequencies] += np.float32(strength) * twice[frequencies]
            spectra[frequencies] *= np.float32(strength)
        return grid.restore(spectra, gain, depths=least_depths)

    samples = restored(chosen[0] if chosen else once)
    if chosen and grid.is_reciprocal.any():
        samples[grid.is_reciprocal] = restored(chosen[1])[grid.is_reciprocal]
    return grid.traces.with_data(samples, {"reflection": strength * water.floor.reflection, "misfit": misfit})


def term_spectra(
    grid: Grid,
    water: WaterModel,
    record: Array,
    floor_primary: Array,
    *,
    aperture: float | None = None,
    taper_share: float = TAPER_SHARE,
    pairing: Pairing | None = None,
    subsets: Collection[Collection[str]] = (),
) -> list[Array]:
    """Return the spectra of the terms with one more bounce, and with two, in the memory of the two inputs.

    After them come the terms with one bounce that each of the `subsets` names.
    """
    if aperture is None and isinstance(grid, LineGrid):  # On a lone gather, the whole of it costs no more.
        aperture = min(usual_aperture(float(water.depths.max()), grid.wavelength), float(grid.offsets.max()))
    taper = None if aperture is None else Taper(aperture, taper_share)
    green = green_on(grid, water.depths, water.floor, reach=(aperture or 0) * (SNELL_REACH if pairing else 1))

    def formula(omega: Array, record: Wavefield, floor_primary: Wavefield) -> list[Wavefield]:
        water_bounce = bounce(grid, omega, green(omega), taper=taper, pairing=pairing)
        terms = water_layer_terms(record, floor_primary, water_bounce)
        return [terms.with_one_bounce(), terms.with_two_bounces(), *map(terms.with_one_bounce, subsets)]

    outputs = [record, floor_primary, *(np.empty_like(record) for _ in subsets)]
    grid.each_frequency(formula, [record, floor_primary], into=outputs, whole_band=pairing is not None)
    if water.slope:
        delays = tilt(grid.sampling.omega, grid.offsets, water.slope, grid.velocity)
        for spectra in outputs:
            spectra *= delays
    return outputs


def green_on(grid: Grid, depths: Array, floor: Floor, *, reach: float) -> Callable[[Array], Wavefield]:
    """Return the Green's function, as a function of angular frequencies. On a line it spans `reach` metres."""
    if isinstance(grid, LineGrid):
        return KirchhoffGreen(grid, depths, floor, reach=reach)
    assert isinstance(grid, GatherGrid), "MWD is 2D."
    return partial(flat_green_field, grid, float(depths[0]), floor)


def tilt(omega: Array, offsets: Array, slope: float, velocity: float) -> Array:
    """Return the delays (frequency, pair) that let a lone shot's floor deepen by `slope` metres a metre.

    To first order, each multiple bounces at the depth under its trace's midpoint.
    """
    return phasors(np.outer(omega, slope * offsets / velocity))


class Residual:
    """The samples of some pairs by which a prediction is judged, weighted so that the `record` has an L1 norm of 1.

    Predictions are spectra of samples that were multiplied by `gain`, and whose frequencies were `passed` by a filter.
    """

    def __init__(self, events: WaterEvents, pairs: Array, gain: Array, *, passed: Array | float = 1.0) -> None:
        sampling, samples = events.grid.sampling, events.grid.samples(pairs)
        self._sampling = sampling.coarsest()
        nearest = sampling.nearest_samples(self._sampling.times)
        weights = (events.misfit_weights(pairs, samples) / gain)[:, nearest]
        self._counts = weights > 0
        self._weights = weights[self._counts].astype(np.float32)
        spectra = sampling.spectra(samples * gain) * passed
        self._weights /= max(np.abs(self.weighted(spectra)).sum(), 1e-30)
        self.record = self.weighted(spectra)

    def weighted(self, spectra: Array) -> Array:
        """Return the samples that count, in one row, of spectra (frequency, pair)."""
        return self._sampling.in_time(spectra)[self._counts] * self._weights

    def best_strength(self, water: WaterModel, once: Array, twice: Array) -> tuple[float, float]:
        """Return the factor c on a floor's strength for which c once + c^2 twice leaves least, and what it leaves."""
        first, second = self.weighted(once), self.weighted(twice)

        def misfit(factor: float) -> float:
            return float(np.abs(self.record - np.float32(factor) * (first + np.float32(factor) * second)).sum())

        if water.is_scaled:
            return 1.0, misfit(1.0)
        low, high = 0.0, STRONGEST / max(abs(water.floor.reflection), WEAKEST)
        for _ in range(SCANS):
            factors, step = np.linspace(low, high, SCAN_POINTS, retstep=True)
            best = float(min(factors, key=misfit))
            low, high = max(best - float(step), low), min(best + float(step), high)
        return best, misfit(best)
