"""Model-based water-layer demultiple, conventional and with the Snell constraint of Sun and Wang (2016).

The paper's equations are in `sun_wang.py`.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from ..core import WATER_VELOCITY, Array, Traces, blocks, offsets_of, one_of, switch, within
from ..core.arrays import thinned
from ..core.traces import normalised
from ..grids.depth import DepthOrigin, depth_range, depths_on, without_padding
from ..grids.grid import Grid, GridSettings, sources_to_try
from ..grids.prediction import each_grid
from ..grids.section import SPREADINGS, depths_along
from ..grids.water import Floor
from ..signal.resample import resample
from ..signal.spectra import band
from ..signal.windows import ramp
from ..survey.mutes import earliest_multiple_mute, floor_window
from ..survey.record import WorkingRecord, precondition_shots
from .bounce import ITERATIONS, PAIRINGS, WIDTH, pairing_of
from .floor_fit import BOUNDS, fit_floor, search_floor, shows_velocity
from .sun_wang import TERMS
from .water_layer import STRONGEST, TAPER_SHARE, WEAKEST, WaterModel, water_multiples

# On a section.
SHIFTS = np.linspace(-0.12, 0.12, 13)  # Periods by which all the floor's times may be off.
REFLECTIONS = np.linspace(0, STRONGEST, 191)
BALANCING = 5  # Periods
TRIAL_TRACES = 60
NEIGHBOURS = 41  # Traces that share the floor's strength. Fewer would let it fit primaries.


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
        origin, depths = DepthOrigin.of(grid.traces, water_depth), depths_on(grid, water_depth)
        water = fit_floor(grid, depths, sources, floor=floor, by_angle=by_angle, free_depth=origin is DepthOrigin.DATA)
        return _predict(
            grid, water, origin.value, terms=chosen, aperture=aperture, taper_share=taper_share, pairing=constraint
        )

    def on_section(section: Traces) -> Traces:
        depths = depths_along(section, water_depth, water_velocity)
        return _section_multiples(
            section, depths, velocity=water_velocity, reflection=reflection, source=source, terms=chosen
        )

    record = precondition_shots(traces, by=by, prepare=prepare, force=force)
    return each_grid(on_grid, record, GridSettings(water_velocity, max_frequency), on_section=on_section)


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


def mwd_with_floor_search(grid: Grid, water_depth: ArrayLike | None, source: str | None) -> Traces:
    """Search for the water layer, doubting even a depth that is given, and return its multiples as `mwd` does.

    This is the first step of `clean`. The floor's coefficient is at least `WEAKEST`, so there is a model to match.
    """
    water = search_floor(grid, water_depth, sources_to_try(source))
    if water.is_scaled:
        water = replace(water, floor=water.floor._replace(reflection=max(water.floor.reflection, WEAKEST)))
    return _predict(grid, water, DepthOrigin.of(grid.traces, water_depth).refined)


def _predict(grid: Grid, water: WaterModel, origin: str, **summing: Any) -> Traces:
    """Return a fitted water layer's multiples. Its details report no value that lies at a limit of the search."""
    multiples = water_multiples(grid, water, **summing)
    reflection, ratio = multiples.details["reflection"], water.floor.ratio
    floor, floor_velocity = f"The floor reflects {reflection:.2f}", None
    if not WEAKEST < abs(reflection) < BOUNDS[1][0]:
        floor = "The floor's strength was not determined"
    elif ratio == 1:
        floor += ", the same at all angles"
    elif shows_velocity(ratio):
        floor_velocity = ratio * grid.velocity
        floor += f", over sediment of {floor_velocity:.0f} m/s"
    else:
        floor += ", over sediment whose velocity was not determined"
    note = (
        f"Water depth {depth_range(without_padding(water.depths))}, {origin}. {floor}. "
        f"The amplitudes were taken to fall as from a {water.source} source."
    )
    details = {
        "water_depth": water.depths,
        "floor_velocity": floor_velocity,
        "settings": {"source": water.source},
        "notes": [note],
    }
    return replace(multiples, details=multiples.details | details)


def _section_multiples(
    section: Traces,
    depths: Array,
    *,
    velocity: float,
    reflection: float | None,
    source: str | None,
    terms: Collection[str],
) -> Traces:
    """Do the work of `mwd` along a section, where the Green's function is a delay and a factor -c."""
    unit, peak = normalised(section)
    period, some = band(unit).period, thinned(len(unit), to=TRIAL_TRACES)
    balance = _balance(unit[some], period)

    def bounces(rows: slice, spreading: float, shift: float) -> _Bounces:
        return _Bounces(unit[rows], 2 * depths[rows] / velocity + shift, spreading, period=period, velocity=velocity)

    def trial(spreading: float, shift: float) -> float:
        return float(bounces(some, spreading, shift).misfits(balance).mean(axis=0).min())

    spreading = min([SPREADINGS[source]] if source else SPREADINGS.values(), key=lambda power: trial(power, 0))
    shift = min(period * SHIFTS, key=lambda seconds: trial(spreading, seconds))
    runs = list(blocks(*unit.data.shape))
    if reflection is None:
        misfits = np.vstack([bounces(rows, spreading, shift).misfits(balance) for rows in runs])
        reflections = REFLECTIONS[uniform_filter1d(misfits, NEIGHBOURS, axis=0).argmin(axis=1)]
    else:
        reflections = np.full(len(unit), reflection)

    samples, norms = np.empty_like(unit.data), np.zeros(2)
    for rows in runs:
        bounced = bounces(rows, spreading, shift)
        samples[rows] = peak * bounced.multiples(reflections[rows], terms)
        left = unit.data[rows] - bounced.multiples(reflections[rows], TERMS)  # The misfit is that of all the terms.
        weights = bounced.zone * balance
        norms += np.abs(left * weights).sum(), np.abs(unit.data[rows] * weights).sum()

    depths, usual = depths + shift * velocity / 2, float(np.median(reflections))
    details = {
        "water_depth": depths,
        "reflection": usual,
        "floor_velocity": None,
        "misfit": norms[0] / max(norms[1], 1e-30),
        "notes": [f"Water depth {depth_range(depths)}. The floor reflects {usual:.2f}."],
    }
    return section.with_data(samples, details)


def _balance(traces: Traces, period: float) -> Array:
    """Return a slow gain that evens a section in time, so that fits count alike whatever gain it has had."""
    power = gaussian_filter1d((traces.data**2).mean(axis=0), BALANCING * period / traces.dt)
    return 1 / np.sqrt(power + 1e-4 * power.max() + 1e-30)


class _Bounces:
    """Some traces after one more trip through the water, and after two; and their sea-floor primary after one."""

    def __init__(self, traces: Traces, floor_times: Array, spreading: float, *, period: float, velocity: float) -> None:
        times, across, vertical = traces.times, offsets_of(traces)[:, None] / velocity, floor_times[:, None]
        primary, multiple = np.hypot(across, vertical), np.hypot(across, 2 * vertical)
        a_trip_earlier = np.sqrt(np.maximum(times**2 - across**2, 0)) - vertical
        earlier = np.where(a_trip_earlier > 0, np.hypot(a_trip_earlier, across), np.nan)
        fading = ((np.fmax(earlier, period) / np.maximum(times, period)) ** spreading).astype(np.float32)

        def bounced(samples: Array) -> Array:
            return -fading * resample(samples, (earlier - traces.t0) / traces.dt)

        reflections = traces.data * ramp(2 * (times - primary) / period + 3)  # Without the direct wave.
        self.zone = earliest_multiple_mute(traces, floor_times, period=period, velocity=velocity) * (traces.data != 0)
        self._record, self._once = traces.data, bounced(reflections)
        self._twice = bounced(self._once)
        self._floor = bounced(reflections * floor_window(times, primary, multiple, period=period))

    def misfits(self, balance: Array) -> Array:
        """Return (trace, coefficient): the share of the weighted energy that each of `REFLECTIONS` leaves."""
        parts = (
            np.stack([self._record, self._floor - 2 * self._once, self._twice], axis=1) * (self.zone * balance)[:, None]
        )
        products, powers = (parts @ parts.transpose(0, 2, 1)).astype(float), REFLECTIONS ** np.arange(3)[:, None]
        return np.einsum("tij,ic,jc->tc", products, powers, powers) / (products[:, 0, :1] + 1e-300)

    def multiples(self, reflections: Array, terms: Collection[str]) -> Array:
        """Return those of Sun and Wang's terms that are named. The source's side is the same as the receiver's."""
        c = reflections[:, None].astype(np.float32)
        signed = c * self._once, c * self._once, -(c**2) * self._twice, -c * self._floor
        return self.zone * sum(term for name, term in zip(TERMS, signed, strict=True) if name in terms)
