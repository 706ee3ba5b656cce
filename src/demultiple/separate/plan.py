"""The options of a deconvolution, and the gate that follows from them."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..survey.events import usual_aperture
from ..survey.grid import GridSettings
from ..survey.sampling import Sampling
from .gated_operator import Gate

HOP_STEP = 0.8  # Wavelengths between knots along a hop, in water up to `HOP_STEP_DEPTH` metres deep.
HOP_STEP_DEPTH = 300.0  # Beyond it the same change of angle takes a longer hop, so the knots spread with the depth.
PLAIN_WAVELENGTHS = 8.0  # Longer hops give a free operator so many unknowns that it fits primaries.
PLAIN_APERTURE = 2.0  # Water depths. Over a longer hop, a steep primary's own moveout would span the gap.


@dataclass(frozen=True, eq=False)
class Plan:
    """The checked options of `deconvolve`."""

    water_depth: ArrayLike | None
    iterations: int
    second_order: bool
    shallow_term: bool
    gap: float | None
    length: float | None
    aperture: float | None
    knot_spacing: float
    robust: bool
    follow_floor: bool
    design_window: bool
    solver_steps: int | None
    sources: tuple[str, ...]
    settings: GridSettings

    def gate(self, sampling: Sampling, *, depth: float, spacing: float, longest_offset: float, dimensions: int) -> Gate:
        """Return the gate: by default half a period on each side of the floor's echo."""
        velocity = self.settings.water_velocity
        wavelength, water_period = velocity * sampling.period, 2 * depth / velocity
        half = max(round(0.5 * sampling.period / sampling.dt), 2) * sampling.dt
        start = max(-half, -water_period / 2) if self.gap is None else self.gap - water_period
        length = max(half - start, half) if self.length is None else self.length
        if dimensions < 3:
            aperture = usual_aperture(depth, wavelength)
        else:  # The work grows with its square, so it covers little more than the Fresnel zone.
            aperture = 1.5 * max(depth, np.sqrt(2 * depth * wavelength))
        gate = Gate(
            start=start,
            taps=1 + round(length / sampling.dt),
            aperture=min(self.aperture or aperture, max(longest_offset, 1)),
            hop_step=max(HOP_STEP * wavelength * max(1, depth / HOP_STEP_DEPTH), spacing),
            line_step=self.knot_spacing,
        )
        if self.follow_floor:
            return gate
        aperture = min(self.aperture or min(PLAIN_APERTURE * depth, PLAIN_WAVELENGTHS * wavelength), max(longest_offset, 1))
        gap = water_period + start if self.gap is None else self.gap
        last_echo = np.hypot(aperture / velocity, water_period)
        length = max(last_echo + half - gap, half) if self.length is None else self.length
        return replace(
            gate,
            start=gap - water_period,
            taps=1 + round(length / sampling.dt),
            aperture=aperture,
            hop_step=spacing,
            plain_gap=gap,
        )
