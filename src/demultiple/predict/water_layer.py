"""Feeding Sun and Wang's equations from a grid, and scaling the floor's strength to the record."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar

from ..core.arrays import Array, blocks
from ..signal.spectra import phasors
from ..survey.events import WaterEvents
from ..survey.green import Floor
from ..survey.grid import Grid
from ..survey.wavefield import Taper, Wavefield
from .bounce import bounce
from .snell import Pairing
from .sun_wang import TERMS, water_layer_terms

VELOCITY_RATIOS = (1.0, 1.07, 1.14, 1.22, 1.33, 1.5, 1.8)  # Of sediment to water, from which searches start.
WEAKEST, STRONGEST = 0.03, 0.95  # Reflection coefficients that a fitted floor can have.
SCALING_PAIRS = 600
OTHER_SIDE = {"receiver": "source", "source": "receiver"}
SNELL_HOPS = 1.3  # The Green's function is made this much longer than the aperture, for the windows that reach out.


@dataclass(frozen=True, eq=False)
class WaterModel:
    """A water layer, as the Green's function needs it.

    Attributes
    ----------
    depths
        At the grid's places.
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


@dataclass(frozen=True)
class Unknowns:
    """What a fit may choose. A `floor` that is given is kept."""

    sources: tuple[str, ...]
    floor: Floor | None = None
    by_angle: bool = True
    free_depth: bool = False


@dataclass(frozen=True)
class Summation:
    """Which bounce points and terms are summed: the options of `mwd`.

    With `after_floor`, only the events that come well after the sea floor's are bounced.
    """

    aperture: float | None = None
    taper_share: float = 0.4
    pairing: Pairing | None = None
    terms: frozenset[str] = frozenset(TERMS)


class SeaFloor(Protocol):
    """The floor under a grid. A lone gather's is flat, and a line's may have any shape."""

    @property
    def grid(self) -> Grid: ...

    def usual_aperture(self, depths: Array) -> float | None:
        """Return the longest hop worth making, or None if all of them cost no more."""

    def green(self, depths: Array, floor: Floor, *, longest_hop: float | None) -> Callable[[Array], Wavefield]:
        """Return the Green's function, as a function of angular frequencies."""

    def fit(self, depths: Array, unknowns: Unknowns) -> WaterModel:
        """Return the model near these depths whose multiples leave the least L1 norm."""

    def search(self, water_depth: ArrayLike | None, sources: tuple[str, ...]) -> WaterModel:
        """Like `fit`, but doubt everything: the depth that is given too."""


@dataclass(frozen=True, eq=False)
class WaterMultiples:
    """Predicted multiples, as spectra of samples that are multiplied by `gain`.

    `reciprocal` is for the traces whose pair runs the other way, if they differ. `reflection` is the floor's final
    coefficient, and `misfit` the share of the record's L1 norm that all the terms leave.
    """

    spectra: Array
    reciprocal: Array | None
    gain: Array
    reflection: float
    misfit: float

    def restored(self, grid: Grid) -> Array:
        multiples = grid.restore(self.spectra, self.gain)
        if self.reciprocal is not None and grid.is_reciprocal.any():
            multiples[grid.is_reciprocal] = grid.restore(self.reciprocal, self.gain)[grid.is_reciprocal]
        return multiples


def gain_for(grid: Grid, source: str) -> Array:
    """Return what the record is multiplied by before a bounce, and the prediction divided by after it.

    Fading the record by the grid's damping, with a Green's function that fades alike, keeps late waves from wrapping.
    """
    return grid.sampling.spreading(source) * np.exp(-np.float32(grid.damping) * grid.sampling.times)


def tilt(omega: Array, offsets: Array, slope: float, velocity: float) -> Array:
    """Return the delays (frequency, pair) that let a lone shot's floor deepen by `slope` metres a metre.

    To first order, each multiple bounces at the depth under its trace's midpoint.
    """
    return phasors(np.outer(omega, slope * offsets / velocity))


def water_multiples(sea_floor: SeaFloor, water: WaterModel, summation: Summation) -> WaterMultiples:
    """Predict the water layer's multiples at the pairs of a grid, as c (Mr + Ms - Mw) - c^2 Msr.

    c is the factor by which the floor's strength has yet to be scaled.
    """
    grid = sea_floor.grid
    events, gain = WaterEvents(grid, water.depths), gain_for(grid, water.source)
    terms = _term_spectra(
        sea_floor, water, summation, *events.record_and_floor(gain)
    )
    strength, misfit = _strength(events, water, terms.once, terms.twice, gain)

    def total(once: Array) -> Array:
        """In place, since spectra are as large as the record."""
        for frequencies in blocks(*once.shape):
            if "both" in summation.terms:
                once[frequencies] += np.float32(strength) * terms.twice[frequencies]
            once[frequencies] *= np.float32(strength)
        return once

    return WaterMultiples(
        spectra=total(terms.once if terms.chosen is None else terms.chosen),
        reciprocal=None if terms.exchanged is None else total(terms.exchanged),
        gain=gain,
        reflection=strength * water.floor.reflection,
        misfit=misfit,
    )


class _TermSpectra(NamedTuple):
    """All the terms with one more bounce, and with two.

    If only some terms are wanted, `chosen` has those of them with one bounce, and `exchanged` the same with source and
    receiver exchanged.
    """

    once: Array
    twice: Array
    chosen: Array | None = None
    exchanged: Array | None = None


def _term_spectra(
    sea_floor: SeaFloor, water: WaterModel, summation: Summation, record: Array, floor_primary: Array
) -> _TermSpectra:
    """Work out the terms, in the memory of the two inputs."""
    grid, pairing = sea_floor.grid, summation.pairing
    aperture = summation.aperture or sea_floor.usual_aperture(water.depths)
    taper = None if aperture is None else Taper(aperture, summation.taper_share)
    longest_hop = SNELL_HOPS * aperture if aperture and pairing else aperture
    green = sea_floor.green(water.depths, water.floor, longest_hop=longest_hop)
    exchanged = {OTHER_SIDE.get(name, name) for name in summation.terms}
    subsets = [] if summation.terms == set(TERMS) else [summation.terms, exchanged]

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
    return _TermSpectra(*outputs)


def _strength(events: WaterEvents, water: WaterModel, once: Array, twice: Array, gain: Array) -> tuple[float, float]:
    """Return the factor c on the floor's strength for which c once + c^2 twice leaves least, and what it leaves."""
    grid = events.grid
    pairs = grid.some_trusted(SCALING_PAIRS)
    samples = grid.samples(pairs)
    weights = events.misfit_weights(pairs, samples)
    record = samples * weights
    first, second = (grid.sampling.in_time(spectra[:, pairs]) / gain * weights for spectra in (once, twice))

    def misfit(factor: float) -> float:
        return float(np.abs(record - np.float32(factor) * (first + np.float32(factor) * second)).sum())

    if water.is_scaled:
        return 1.0, misfit(1.0)
    largest = STRONGEST / max(abs(water.floor.reflection), WEAKEST)
    best = minimize_scalar(misfit, bounds=(0, largest), options={"xatol": 1e-3})
    return float(best.x), float(best.fun)
