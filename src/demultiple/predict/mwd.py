"""Model-based water-layer demultiple, conventional and with the Snell constraint of Sun and Wang (2016).

This is the door. The paper's equations are in `sun_wang.py`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import one_of, switch, within
from ..core.traces import Traces
from ..survey.depth import DepthRange, Origin, depths_along, depths_on
from ..survey.door import Details, admit
from ..survey.green import Floor
from ..survey.grid import Grid, GridSettings
from ..survey.pipeline import Prediction, each_grid
from ..survey.sampling import sources_to_try
from .bounce import ITERATIONS, PAIRINGS, WIDTH, pairing_of
from .floor_fit import BOUNDS, VELOCITY_RATIOS, fit_floor, search_floor
from .section_mwd import section_multiples
from .sun_wang import TERMS
from .water_layer import TAPER_SHARE, WEAKEST, WaterModel, water_multiples

# A sediment that is nearer the water's velocity has no critical angle within any cable, so nothing shows its velocity.
LEAST_CONTRAST = 0.02


def mwd(
    traces: Traces,
    *,
    water_depth: ArrayLike | None = None,
    reflection: float | None = None,
    by_angle: bool = True,
    aperture: float | None = None,
    taper_share: float = TAPER_SHARE,
    pairing: str | None = None,
    pairing_width: int = WIDTH,
    pairing_iterations: int = ITERATIONS,
    terms: Sequence[str] = TERMS,
    source: str | None = None,
    water_velocity: float = 1500.0,
    max_frequency: float | None = None,
    by: str | None = None,
    prepare: bool = True,
    force: bool = False,
) -> Traces:
    """Predict water-layer multiples to true amplitude, on a 2D line or on lone gathers over flat earth.

    With g the water layer's Green's function, D the record and H its sea-floor primary, the multiples are
    Dg + gD - gDg - (Hg + gH) / 2: equations 10-13 of Sun and Wang (2016), with their signs.

    Parameters
    ----------
    water_depth
        In metres, or rows of (x, depth), with y for x if the traces run nearer that way. Else from the
        headers, else from the data.
    reflection
        The sea floor's coefficient, the same at all angles. By default it is fitted, to leave the least L1 norm.
    by_angle
        Let the fitted coefficient depend on angle, as a sediment's does. The paper's does not.
    aperture, taper_share
        The longest hop of g in metres, by default 8 water depths on a line; and the share of it that is tapered.
    pairing
        None sums over every bounce point. "literal" pairs each local slope of the data with the opposite
        slope of g, as equation 10 does. "weighted" also takes neighbouring slopes, by the window's resolution.
    pairing_width, pairing_iterations
        The `width` and `iterations` of the local transform, as for `transforms.LocalTauP`. The paper has 1 iteration.
    terms
        Which of "receiver", "source", "both" and "first-order" to sum.
    source
        "line", or "point" for field records, which are scaled by the root of time for the prediction.
        By default whichever leaves less.
    water_velocity
        In m/s.
    max_frequency
        The top of the band in hertz, by default from the spectrum. Time and memory grow with it.
    by
        The header word that tells gathers apart. By default the field record, or else the CDP.
    prepare
        Fit on the working copy that `prepare` makes, in which noise and bad traces have no say.
    details
        A dictionary to be filled with what was found: "water_depth", "reflection", "floor_velocity", "notes" in
        words, and the "misfit": the L1 norm that is left, over the data's.
    """
    names = [terms] if isinstance(terms, str) or not terms else terms
    chosen = {one_of("term", name, TERMS) for name in names}
    aperture = None if aperture is None else within("aperture", aperture, 0.01, unit="metres")
    taper_share = within("taper_share", taper_share, 0, 1)
    constraint = pairing_of(pairing, width=pairing_width, iterations=pairing_iterations)
    sources, by_angle = sources_to_try(source), switch("by_angle", by_angle)
    floor = None if reflection is None else Floor(within("reflection", reflection, -1, 1))

    def predict(grid: Grid) -> Prediction[WaterFindings]:
        origin, depths = Origin.of(grid.traces, water_depth), depths_on(grid, water_depth)
        water = fit_floor(grid, depths, sources, floor=floor, by_angle=by_angle, free_depth=origin is Origin.DATA)
        return _predict(
            grid, water, origin.value, terms=chosen, aperture=aperture, taper_share=taper_share, pairing=constraint
        )

    def on_section(section: Traces) -> Traces:
        depths = depths_along(section, water_depth, water_velocity)
        model = section_multiples(
            section, depths, velocity=water_velocity, reflection=reflection, source=source, terms=chosen
        )
        usual = float(np.median(model.reflections))
        note = f"Water depth {DepthRange(model.depths.min(), model.depths.max())}. The floor reflects {usual:.2f}."
        details = {"water_depth": model.depths, "reflection": usual, "floor_velocity": None, "misfit": model.misfit}
        return section.with_data(model.samples, details | {"notes": [note]})

    record = admit(traces, usual="shot", by=by, prepare=prepare, navigates=True, takes=("raw", "section"), force=force)
    multiples, found = each_grid(predict, record, GridSettings(water_velocity, max_frequency), on_section=on_section)
    return record.traces.with_data(multiples, found)


def local_mwd(traces: Traces, *, pairing: str = "weighted", **options: Any) -> Traces:
    """Predict water-layer multiples under the Snell constraint. It is `mwd` with a `pairing`, and takes its options."""
    return mwd(traces, pairing=one_of("pairing", pairing, PAIRINGS), **options)


@dataclass(frozen=True, eq=False)
class WaterFindings:
    """The water layer that a prediction used, where its depth came from, and the share of the L1 norm that it left."""

    water: WaterModel
    depth_range: DepthRange
    origin: str
    reflection: float
    floor_velocity: float | None
    misfit: float

    def floor_in_words(self) -> str:
        """Say what was measured of the floor. A value at a limit of the search was not."""
        if not WEAKEST < abs(self.reflection) < BOUNDS[1][0]:
            return "The floor's strength was not determined."
        if self.floor_velocity is not None:
            angles = f"over sediment of {self.floor_velocity:.0f} m/s"
        elif self.water.floor.ratio == 1:
            angles = "the same at all angles"
        else:
            angles = "over sediment whose velocity was not determined"
        return f"The floor reflects {self.reflection:.2f}, {angles}."

    def details(self) -> Details:
        note = (
            f"Water depth {self.depth_range}, {self.origin}. {self.floor_in_words()} "
            f"The amplitudes were taken to fall as from a {self.water.source} source."
        )
        return {
            "water_depth": self.water.depths,
            "reflection": self.reflection,
            "floor_velocity": self.floor_velocity,
            "misfit": self.misfit,
            "settings": {"source": self.water.source},
            "notes": [note],
        }


def find_water_layer(
    grid: Grid, water_depth: ArrayLike | None, sources: tuple[str, ...], *, weakest: float = 0.0
) -> Prediction[WaterFindings]:
    """Search for the water layer, doubting even a depth that is given, and predict its multiples.

    This is the first stage of the flows that have nothing to set. A floor that fails to fit still reflects `weakest`.
    """
    water = search_floor(grid, water_depth, sources)
    if water.is_scaled:
        water = replace(water, floor=water.floor._replace(reflection=max(water.floor.reflection, weakest)))
    return _predict(grid, water, Origin.of(grid.traces, water_depth).refined)


def _predict(grid: Grid, water: WaterModel, origin: str, **summing: Any) -> Prediction[WaterFindings]:
    multiples, ratio = water_multiples(grid, water, **summing), water.floor.ratio
    is_at_edge = ratio == VELOCITY_RATIOS[-1] or not BOUNDS[0][1] + 1e-6 < ratio < BOUNDS[1][1] - 1e-6
    is_found = WEAKEST < multiples.reflection < BOUNDS[1][0] and abs(ratio - 1) > LEAST_CONTRAST and not is_at_edge
    findings = WaterFindings(
        water=water,
        depth_range=DepthRange.on(grid, water.depths),
        origin=origin,
        reflection=multiples.reflection,
        floor_velocity=ratio * grid.velocity if is_found else None,
        misfit=multiples.misfit,
    )
    return Prediction(multiples.samples, findings)
