"""Model-based water-layer demultiple, conventional and with the Snell constraint of Sun and Wang (2016)."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.array import Array
from ..core.checks import one_of, switch, within
from ..core.traces import Traces
from ..surface import water
from ..surface.grid import Grid, sources_to_try
from ..surface.line import Line
from ..surface.walk import Details, each_grid
from .floor_fit import RATIOS, fit_flat, fit_scale, inputs
from .sea_floor import Floor, gain_for, green
from .snell import PAIRINGS, bounce, check_pairing

TERMS = ("receiver", "source", "both", "first-order")


def mwd(
    traces: Traces,
    *,
    water_depth: ArrayLike | None = None,
    reflection: float | None = None,
    by_angle: bool = True,
    aperture: float | None = None,
    taper_share: float = 0.4,
    pairing: str | None = None,
    terms: Sequence[str] = TERMS,
    source: str | None = None,
    water_velocity: float = 1500.0,
    by: str | None = None,
    details: Details | None = None,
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
    terms
        Which of "receiver", "source", "both" and "first-order" to sum.
    source
        "line", or "point" for field records, which are scaled by the root of time for the prediction.
        By default whichever leaves less.
    water_velocity
        In m/s.
    by
        The header word that tells gathers apart. By default the field record, or else the CDP.
    details
        A dictionary to be filled with what was found: "water_depth", "reflection", "floor_velocity", "notes" in
        words, and the "misfit": the L1 norm that is left, over the data's.
    """
    chosen = [one_of("term", term, TERMS) for term in ([terms] if isinstance(terms, str) or not terms else terms)]
    within("taper_share", taper_share, 0, 1)
    check_pairing(pairing)
    sources, by_angle = sources_to_try(source), switch("by_angle", by_angle)
    if aperture is not None:
        within("aperture", aperture, 1, unit="metres")
    given = None if reflection is None else Floor(within("reflection", reflection, -1, 1))

    def predict(grid: Grid) -> tuple[Array, Details]:
        depths = water.depths_on(grid, water_depth)
        origin = water.depth_origin(grid.traces, water_depth)
        depths, floor, kind = choose_floor(grid, depths, given, by_angle, sources, origin == "from the data")
        samples, found = predicted(grid, depths, floor, kind, given is None, aperture, taper_share, pairing, chosen)
        return samples, found | {"notes": [describe(grid, found, origin)]}

    return each_grid(predict, traces, by, water_velocity, details)


def local_mwd(traces: Traces, *, pairing: str = "weighted", **options: Any) -> Traces:
    """Predict water-layer multiples under the Snell constraint. It is `mwd` with a `pairing`, and takes its options."""
    return mwd(traces, pairing=one_of("pairing", pairing, PAIRINGS), **options)


def choose_floor(
    grid: Grid, depths: Array, given: Floor | None, by_angle: bool, sources: tuple[str, ...], free_depth: bool
) -> tuple[Array, Floor, str]:
    """Return the depths, the floor and the source that leave least. A line's floor has yet to be scaled."""
    if not isinstance(grid, Line):
        if given is not None and len(sources) == 1 and not free_depth:
            return depths, given, sources[0]
        fit = min(
            fit_flat(grid, depths[0], each, free_depth=free_depth, by_angle=by_angle and given is None)
            for each in sources
        )
        return np.array([fit.depth]), given or fit.floor, fit.source
    part = grid.excerpt()
    nearby = np.interp(part.stations, grid.stations, depths)

    def tried(floor: Floor, source: str, shift: float = 0.0) -> Details:
        return predicted(part, nearby + shift, floor, source, given is None)[1]

    if len(sources) == 1 and not free_depth and (given or not by_angle):
        return depths, given or Floor(0.3), sources[0]
    found = min((tried(given or Floor(0.3), each) for each in sources), key=lambda each: each["misfit"])
    source, floor, shift = found["settings"]["source"], given or Floor(max(found["reflection"], 0.03)), 0.0
    if free_depth:
        steps = grid.velocity * grid.period / 24 * np.arange(7)
        ways = (
            _descend(sign * steps, lambda x: tried(floor, source, x)["misfit"], found["misfit"]) for sign in (1, -1)
        )
        left, shift = min(ways)
        found = tried(floor, source, shift) if left < found["misfit"] else found
        floor = given or Floor(max(found["reflection"], 0.03))
    if by_angle and given is None:
        ratio = _descend(
            np.array(RATIOS), lambda x: tried(Floor(floor.reflection, x), source, shift)["misfit"], found["misfit"]
        )[1]
        floor = floor._replace(ratio=ratio)
    return depths + shift, floor, source


def _descend(values: Array, left: Callable[[float], float], first: float) -> tuple[float, float]:
    """Walk along `values` while less is left, and return (least left, where), refined by a parabola."""
    norms = [first]
    for value in values[1:]:
        norms.append(left(value))
        if norms[-1] >= norms[-2]:
            break
    best = int(np.argmin(norms))
    if best in (0, len(norms) - 1):
        return norms[best], float(values[best])
    a, b, _ = np.polyfit(values[best - 1 : best + 2], norms[best - 1 : best + 2], 2)
    return norms[best], float(-b / (2 * a))


def predicted(
    grid: Grid,
    depths: Array,
    floor: Floor,
    source: str,
    scaled: bool,
    aperture: float | None = None,
    taper: float = 0.4,
    pairing: str | None = None,
    terms: Sequence[str] = TERMS,
) -> tuple[Array, Details]:
    """Return the multiples at the grid's pairs, with the floor's strength fitted if `scaled`, and what was used."""
    if grid.is_line and aperture is None:
        aperture = min(
            water.usual_aperture(float(depths.max()), grid.velocity * grid.period), float(grid.offsets.max())
        )
    record, primary = inputs(grid, depths, source)
    # The first-order and second-order terms take their places, a few frequencies at a time.
    spectra = [record, primary, *(np.zeros_like(record) for _ in range(2 * (set(terms) != set(TERMS))))]
    for part in grid.chunks() if pairing is None and grid.is_line else [slice(None)]:
        reach = (aperture or 0) * (1 if pairing is None else 1.3)
        again = bounce(grid, green(grid, depths, floor, part, reach), aperture, pairing, taper)
        receiver, shallow = again(grid.field(record[part])), grid.pairs_of(again(grid.field(primary[part])))
        spectra[0][part] = 2 * grid.pairs_of(receiver) - shallow
        spectra[1][part] = -grid.pairs_of(again(grid.swapped(receiver)))
        if len(spectra) > 2:
            for i, field in enumerate((receiver, grid.swapped(receiver))):
                sides = ("receiver" in terms) * field + ("source" in terms) * grid.swapped(field)
                one_way = sides[:, grid.source, grid.receiver] if isinstance(grid, Line) else grid.pairs_of(sides)
                spectra[2 + i][part] = one_way - ("first-order" in terms) * shallow
    gain, rows = gain_for(grid, source), grid.some_trusted(600)
    first, second = (grid.in_time(each[:, rows]) / gain for each in spectra[:2])
    scale, left = fit_scale(
        grid, rows, depths, first, second, 0.95 / max(abs(floor.reflection), 0.03) if scaled else None
    )
    spectra[1] *= np.float32(scale * ("both" in terms))
    ways = [grid.in_time(np.add(each, spectra[1], out=each)) for each in spectra[2:] or spectra[:1]]
    for each in ways:
        each *= np.float32(scale) / gain
    found = {
        "water_depth": depths,
        "reflection": scale * floor.reflection,
        "floor_velocity": floor.ratio * grid.velocity,
        "misfit": left,
    }
    return np.array(ways) if grid.is_line and len(ways) > 1 else ways[0], found | {"settings": {"source": source}}


def describe(grid: Grid, found: Details, origin: str) -> str:
    angle = (
        "the same at all angles"
        if found["floor_velocity"] == grid.velocity
        else f"over sediment of {found['floor_velocity']:.0f} m/s"
    )
    return (
        f"Water depth {water.described(grid, found['water_depth'])}, {origin}. The floor reflects "
        f"{found['reflection']:.2f}, {angle}. Amplitudes are those of a {found['settings']['source']} source."
    )
