"""Model-based water-layer demultiple, conventional and with the Snell constraint of Sun and Wang (2016).

The paper's equations are in `sun_wang.py`.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import one_of, switch, within
from ..core.traces import WATER_VELOCITY, Traces
from ..survey.depth import DepthRange, Origin, depths_along, depths_on
from ..survey.green import Floor
from ..survey.grid import Grid, GridSettings, sources_to_try
from ..survey.prediction import each_grid
from ..survey.record import WorkingRecord, precondition
from .bounce import ITERATIONS, PAIRINGS, WIDTH, pairing_of
from .floor_fit import BOUNDS, fit_floor, search_floor, shows_velocity
from .section_mwd import section_multiples
from .sun_wang import TERMS
from .water_layer import TAPER_SHARE, WEAKEST, WaterModel, water_multiples


def mwd(
    traces: Traces | WorkingRecord,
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
    water_velocity: float = WATER_VELOCITY,
    max_frequency: float | None = None,
    by: str | None = None,
    prepare: bool = True,
    force: bool = False,
) -> Traces:
    """Predict water-layer multiples to true amplitude, on a 2D line, on lone gathers, or on a section.

    With g the water layer's Green's function, D the record and H its sea-floor primary, the multiples are
    Dg + gD - gDg - (Hg + gH) / 2: equations 10-13 of Sun and Wang (2016), with their signs. A lone gather is
    taken to lie over flat earth. A section is taken as vertical waves, so it has no aperture, angles or pairing.

    Parameters
    ----------
    traces
        Raw shots, before NMO; or a section.
    water_depth
        In metres, or rows of (x, depth), with y for x if the traces run nearer that way. Else from the
        headers, else from the data.
    reflection
        The sea floor's coefficient, the same at all angles. By default it is fitted, to leave the least L1 norm.
    by_angle
        Let the fitted coefficient depend on angle, as a sediment's does. The paper's does not.
    aperture, taper_share
        The greatest distance from a bounce point to the receiver in metres, by default 8 water depths on a line; and
        the share of it that is tapered.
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
        Fit on the copy that `prepare` makes, in which noise and bad traces have no say.
    force
        Go on though the traces look NMO-corrected, or contradict their headers.

    Returns
    -------
    Traces
        The multiples, ready to subtract, and zero before the first can arrive. Their `details` hold "notes" in words,
        the "water_depth" in metres along the floor, its "reflection" coefficient, the "floor_velocity" in m/s or None
        if that was not determined, and the "misfit": the L1 norm that is left, over the data's.

    Examples
    --------
    >>> earth = dm.synthetic.Earth.layers([120, 350], [1500, 1750, 2300])
    >>> record = dm.synthetic.reflectivity(earth, dm.synthetic.Survey.split_spread(0, 12.5, 30, duration=1.0))
    >>> model = dm.predict.mwd(record.recorded)
    >>> dm.scores.snr(record.water_layer_truth, record.recorded - model) > 20
    True
    """
    names = [terms] if isinstance(terms, str) or not terms else terms
    chosen = {one_of("term", name, TERMS) for name in names}
    aperture = None if aperture is None else within("aperture", aperture, 0.01, unit="metres")
    taper_share = within("taper_share", taper_share, 0, 1)
    constraint = pairing_of(pairing, width=pairing_width, iterations=pairing_iterations)
    sources, by_angle = sources_to_try(source), switch("by_angle", by_angle)
    floor = None if reflection is None else Floor(within("reflection", reflection, -1, 1))

    def on_grid(grid: Grid) -> Traces:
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

    record = precondition(
        traces, default_by="shot", by=by, prepare=prepare, needs_positions=True, takes=("raw", "section"), force=force
    )
    multiples, details = each_grid(on_grid, record, GridSettings(water_velocity, max_frequency), on_section=on_section)
    return record.traces.with_data(multiples, details)


def local_mwd(traces: Traces | WorkingRecord, *, pairing: str = "weighted", **options: Any) -> Traces:
    """Predict water-layer multiples under Snell's law, which keeps a wide aperture from adding noise.

    Parameters
    ----------
    traces
        Raw shots, before NMO.
    pairing
        "weighted", or "literal" for Sun and Wang's equation 10 as it stands.
    options
        Any others of `mwd`.

    Returns
    -------
    Traces
        The multiples, as from `mwd`.

    Examples
    --------
    >>> earth = dm.synthetic.Earth.layers([120, 350], [1500, 1750, 2300])
    >>> record = dm.synthetic.reflectivity(earth, dm.synthetic.Survey.split_spread(0, 12.5, 30, duration=1.0))
    >>> model = dm.predict.local_mwd(record.recorded, aperture=500)
    >>> dm.scores.snr(record.water_layer_truth, record.recorded - model) > 15
    True
    """
    return mwd(traces, pairing=one_of("pairing", pairing, PAIRINGS), **options)


def search_water_layer(grid: Grid, water_depth: ArrayLike | None, source: str | None) -> Traces:
    """Search for the water layer, doubting even a depth that is given, and return its multiples as `mwd` does.

    This is the first step of `clean`, which goes on to match the model. So a floor that fails to fit still reflects.
    """
    water = search_floor(grid, water_depth, sources_to_try(source))
    if water.is_scaled:
        water = replace(water, floor=water.floor._replace(reflection=max(water.floor.reflection, WEAKEST)))
    return _predict(grid, water, Origin.of(grid.traces, water_depth).refined)


def _predict(grid: Grid, water: WaterModel, origin: str, **summing: Any) -> Traces:
    """Return a fitted water layer's multiples. Its details report no value that lies at a limit of the search."""
    multiples, ratio = water_multiples(grid, water, **summing), water.floor.ratio
    floor, floor_velocity = f"The floor reflects {multiples.reflection:.2f}", None
    if not WEAKEST < abs(multiples.reflection) < BOUNDS[1][0]:
        floor = "The floor's strength was not determined"
    elif ratio == 1:
        floor += ", the same at all angles"
    elif shows_velocity(ratio):
        floor_velocity = ratio * grid.velocity
        floor += f", over sediment of {floor_velocity:.0f} m/s"
    else:
        floor += ", over sediment whose velocity was not determined"
    note = (
        f"Water depth {DepthRange.on(grid, water.depths)}, {origin}. {floor}. "
        f"The amplitudes were taken to fall as from a {water.source} source."
    )
    details = {
        "water_depth": water.depths,
        "reflection": multiples.reflection,
        "floor_velocity": floor_velocity,
        "misfit": multiples.misfit,
        "settings": {"source": water.source},
        "notes": [note],
    }
    return grid.traces.with_data(multiples.samples, details)
