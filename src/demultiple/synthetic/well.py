"""A well log or a table of layers, made into beds: what is wrong is left out, and what is missing is filled in."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import median_filter

from ..core import WATER_VELOCITY, Array, InputError, one_of, within
from ..files.tables import read_text
from .beds import WATER_DENSITY, Beds, mudrock_shear, usual_quality
from .logs import IN_WORDS, MNEMONICS, POSSIBLE, SI_UNITS, Log, read_las, read_layers, read_tops, typed_layers

WATER_VELOCITIES, DENSEST_WATER = (1400, 1560), 1100  # What marks a table's first row as the sea.
THINNEST_LAYER = 0.1  # Metres
FINEST_STEP = 0.1  # Metres. No tool resolves less.
SPIKE_WINDOW, SPIKE = 3.0, 0.25  # A sample is a spike if it departs from the median of so many metres by this share.
CASING, CASING_TOLERANCE, SHORTEST_CASING = 5350.0, 0.04, 5.0  # In steel the sonic reads 57 µs/ft; a share; metres.
JOIN = 40.0  # The most metres of log whose median a fill must meet, so that the join reflects nothing.
FASTEST_SHEAR, USUAL_SHEAR = 0.75, 0.58  # Over the P velocity: what a solid can have, and what hard rocks level off at.
CURVES = "velocity", "density", "shear"  # The velocity is first, since the others are filled in from it.


@dataclass(frozen=True, eq=False)
class Well:
    """An earth as `read_well` made it, and what it was made from. Depths are in metres below sea level.

    Attributes
    ----------
    beds
        For `shoot`, or through `Beds.to_earth` for the other engines.
    tops
        The (depth, name) of each formation, from the top down.
    measured
        For "velocity", "density" and "shear": rows of (depth, value) as the file has them, in m/s and kg/m3.
    filled
        For the same three: whether each bed's value was filled in. A velocity is filled by a straight trend, a
        density by Gardner's rule, and a shear velocity by the mudrock line.
    notes
        Sentences on how the file was read, and on all that was left out.
    """

    beds: Beds
    tops: list[tuple[float, str]]
    measured: dict[str, Array]
    filled: dict[str, Array]
    notes: list[str]


def read_well(
    source: str | PathLike[str] | Sequence[Sequence[Any]],
    *,
    water_depth: float | None = None,
    rig_floor: float | None = None,
    tops: str | PathLike[str] | None = None,
    curves: Mapping[str, str] | None = None,
    floor_velocity: float = 1600.0,
    floor_density: float = 1800.0,
    bed_time: float = 0.004,
) -> Well:
    """Make flat beds under the sea from a well log, a table of layers, or typed rows.

    A log loses its spikes, has its gaps filled, and is averaged into thin beds. Layers are taken as they are. A missing
    density or shear velocity follows from the velocity. A log absorbs as rocks usually do, with a Q of 80 to 250, and
    layers absorb only if they are given a Q.

    Parameters
    ----------
    source
        A LAS file; or a table with the columns top (or thickness) and velocity, and if wished density, shear, Q and
        name, in the units that its headings state; or rows of (top in metres below sea level, velocity in m/s, and if
        wished density in kg/m3, shear velocity, Q and a name). The first layer may be the water.
    water_depth
        In metres. By default from a log's header, or the top of the first layer of rock. The rocks keep their depths.
    rig_floor
        The height above sea level from which the file's depths are measured, in metres. By default from its header.
    tops
        A table of formations, with a name and a depth: MD or TVD from the rig floor, or else below sea level.
    curves
        The mnemonics of a LAS file's "velocity", "shear" or "density", where the usual ones are not the right ones.
    floor_velocity, floor_density
        Of the sediment at the sea floor, in m/s and kg/m3, if the file starts below it. They set how strong every
        water-layer multiple is.
    bed_time
        The two-way time of each bed that a log is averaged into, in seconds. A tenth of a period is enough.

    Returns
    -------
    Well
        The `beds`, with what was `filled` in, and `notes` on all else that was assumed.

    Examples
    --------
    >>> well = dm.synthetic.read_well([(0, 1500), (150, 2000, 2000), (650, 3500, 2400, "Chalk")])
    >>> well.beds.thickness.tolist(), well.tops
    ([150.0, 500.0], [(650.0, 'Chalk')])
    """
    if water_depth is not None:
        water_depth = within("water_depth", water_depth, 1, 11_000, "metres")
    if rig_floor is not None:
        rig_floor = within("rig_floor", rig_floor, -11_000, 5000, "metres above sea level")
    floor = {
        "velocity": within("floor_velocity", floor_velocity, 1400, 6000, "m/s"),
        "density": within("floor_density", floor_density, 1100, 3000, "kg/m3"),
    }
    within("bed_time", bed_time, 0.0005, 0.1, "seconds")
    curves = {one_of("kind of curve", kind, MNEMONICS): mnemonic for kind, mnemonic in (curves or {}).items()}
    log = _log_in(source, water_depth=water_depth, rig_floor=rig_floor, curves=curves)
    if tops is not None:
        log.tops = read_tops(log, Path(tops).name, read_text(tops))
    for quantity in POSSIBLE:
        log.curves.setdefault(quantity, np.full(len(log.depth), np.nan))
    beds, filled = _from_samples(log, floor, bed_time) if log.lines is None else _from_layers(log, floor)

    notes = [f"The water is {beds.water_depth:.1f} m deep.", *log.notes]
    measured = {quantity: np.column_stack([log.depth, log.curves[quantity]]) for quantity in CURVES}
    return Well(beds, sorted(top for top in log.tops if top[0] >= beds.water_depth), measured, filled, notes)


def _log_in(
    source: str | PathLike[str] | Sequence[Sequence[Any]],
    *,
    water_depth: float | None,
    rig_floor: float | None,
    curves: Mapping[str, str],
) -> Log:
    """Read a LAS file, a table or typed rows, and refuse a keyword that would have no effect on it."""
    if isinstance(source, str | PathLike):
        name, text = Path(source).name, read_text(source)
        if re.search(r"^\s*~[VWC]", text, re.MULTILINE | re.IGNORECASE):
            return read_las(name, text, water_depth=water_depth, rig_floor=rig_floor, curves=curves)
        if curves:
            raise InputError(f"{name} is not a LAS file, so leave curves out. A table's headings name its columns.")
        return read_layers(name, text, water_depth=water_depth, rig_floor=rig_floor)
    if rig_floor:
        raise InputError("Typed tops are below sea level, so rig_floor is only for a file. Leave it out.")
    if curves:
        raise InputError("Typed rows have no mnemonics, so curves is only for a LAS file. Leave it out.")
    return typed_layers(source, water_depth=water_depth)


def _expected(quantity: str, velocity: Array) -> Array:
    """Return the density or shear velocity that rocks of some velocities usually have."""
    if quantity == "density":
        return 310 * velocity**0.25
    return np.minimum(mudrock_shear(velocity), USUAL_SHEAR * velocity)


def _from_layers(log: Log, floor: Mapping[str, float]) -> tuple[Beds, dict[str, Array]]:
    order = _checked_order(log)
    top, layers = log.depth[order], {quantity: values[order] for quantity, values in log.curves.items()}
    water = {"velocity": WATER_VELOCITY, "shear": 0.0, "density": WATER_DENSITY, "quality": np.inf}
    water_rows = _rows_of_water(top, layers)
    if water_rows:
        water |= {quantity: layers[quantity][0] for quantity in ("velocity", "density") if layers[quantity][0] > 0}
        top, layers = top[water_rows:], {quantity: values[water_rows:] for quantity, values in layers.items()}
    if not len(top) or top[0] < 1:
        raise InputError(
            f"{log.name} must have the water, or rock below it, as its first layer, and then at least one rock. Tops "
            f"are below sea level, so a layer at 0 m needs a velocity near 1500 m/s and a density near 1025 kg/m3."
        )
    water_depth = log.water_depth or top[0]
    if water_depth >= top[-1] + THINNEST_LAYER and len(top) > 1:
        raise InputError(f"water_depth is {water_depth:g} m, which is below every top in {log.name}.")
    is_added = not water_rows and water_depth < top[0] - THINNEST_LAYER
    if is_added:
        log.notes.append(_floor_in_words(floor))
        top = np.r_[water_depth, top]
        layers = {quantity: np.r_[floor.get(quantity, np.nan), values] for quantity, values in layers.items()}
    elif water_depth != top[0]:
        log.notes.append(f"The sea floor was moved from {top[0]:g} m, and the tops below it were not.")
    first = max(int(np.searchsorted(top, water_depth + THINNEST_LAYER)) - 1, 0)
    top, layers = np.r_[water_depth, top[first + 1 :]], {name: values[first:] for name, values in layers.items()}

    filled = {quantity: ~(layers[quantity] > 0) for quantity in CURVES}
    for quantity in "density", "shear":
        layers[quantity] = np.where(filled[quantity], _expected(quantity, layers["velocity"]), layers[quantity])
    filled["velocity"][0] |= is_added
    filled["density"][0] |= is_added
    if np.isnan(layers["quality"]).any():
        log.notes.append("Layers that are given no Q do not absorb.")
    layers["quality"] = np.where(np.isnan(layers["quality"]), np.inf, layers["quality"])
    columns = (np.r_[water[quantity], layers[quantity]] for quantity in ("velocity", "shear", "density", "quality"))
    return Beds(np.diff(top, prepend=0), *columns), {name: np.r_[False, flags] for name, flags in filled.items()}


def _rows_of_water(depth: Array, curves: Mapping[str, Array]) -> int:
    """Count the rows from sea level down that are water. Mud can be as slow, so with no density they must be equal."""
    velocity, density = curves["velocity"], curves["density"]
    is_light = np.where(np.isnan(density), velocity == velocity[0], density <= DENSEST_WATER)
    is_water = (velocity >= WATER_VELOCITIES[0]) & (velocity <= WATER_VELOCITIES[1]) & is_light & (depth[0] < 1)
    return int(np.cumprod(is_water).sum())


def _checked_order(log: Log) -> Array:
    """Return the layers' order from the top down, once each is seen to be possible."""
    assert log.lines is not None
    lines = log.lines

    def refuse(is_wrong: Array, fault: str, values: Array) -> None:
        if is_wrong.any():
            row = is_wrong.argmax()
            raise InputError(f"{log.name}, line {lines[row]}: {fault.format(values[row])}. Mend it.")

    velocity, shear = log.curves["velocity"], log.curves["shear"]
    refuse(np.isnan(velocity), "the velocity is missing", velocity)
    refuse((log.depth < 0) | (log.depth > 2e4), "a top of {:g} m is not from 0 to 20000 m below sea level", log.depth)
    for quantity, (low, high) in POSSIBLE.items():
        values, unit = log.curves[quantity], SI_UNITS[quantity]
        is_wrong = ((values < low) | (values > high)) & ((values != 0) | (quantity != "shear"))
        refuse(is_wrong, f"a {IN_WORDS[quantity]} of {{:g}} is not from {low:g} to {high:g} {unit}".strip(), values)
    refuse(shear > FASTEST_SHEAR * velocity, "a shear velocity of {:g} m/s is too near the velocity", shear)
    # Tops out of order are far more often a slip than a shuffle.
    direction = -1 if log.depth[0] > log.depth[-1] else 1
    is_out_of_order = np.r_[False, direction * np.diff(log.depth) < THINNEST_LAYER]
    refuse(is_out_of_order, "the top at {:g} m repeats the one before, or is out of order", log.depth)
    return np.arange(len(log.depth))[::direction]


def _from_samples(log: Log, floor: Mapping[str, float], bed_time: float) -> tuple[Beds, dict[str, Array]]:
    order = np.argsort(log.depth)[: np.isfinite(log.depth).sum()]
    if not len(order):
        raise InputError(f"{log.name} has no depths, but only nulls.")
    log.depth, log.curves = log.depth[order], {quantity: values[order] for quantity, values in log.curves.items()}
    if log.water_depth is None and 0 < (water_rows := _rows_of_water(log.depth, log.curves)) < len(order):
        log.water_depth = float(log.depth[water_rows])
    if log.water_depth is None:
        raise InputError(
            f"{log.name} does not say how deep the water is, by a WD or a negative GL in a LAS header. "
            "Give water_depth, in metres."
        )
    steps = np.diff(np.unique(log.depth))
    step = max(float(np.median(steps)), FINEST_STEP) if len(steps) else FINEST_STEP
    sound = {quantity: _sound_samples(log, quantity, step) for quantity in CURVES}
    if sound["velocity"].sum() < 2:
        raise InputError(f"{log.name} has no velocities below the sea floor, at {log.water_depth:g} m.")
    base = within(f"The depth of the base of {log.name}", log.depth[sound["velocity"]][-1], 1, 2e4, "metres")
    cell = min(step, 1.0)
    depth = np.arange(log.water_depth + cell / 2, base + 2 * cell, cell)

    cells: dict[str, Array] = {}
    is_gap: dict[str, Array] = {}
    for quantity in CURVES:
        at, values = log.depth[sound[quantity]], log.curves[quantity][sound[quantity]]
        logged = 1 / _resampled(depth, at, 1 / values, reach=max(1.5 * step, cell))  # Slownesses keep the traveltime.
        expected = np.ones_like(depth) if quantity == "velocity" else _expected(quantity, cells["velocity"])
        if quantity == "shear":
            logged[logged > FASTEST_SHEAR * cells["velocity"]] = np.nan
        is_gap[quantity] = np.isnan(logged)
        at_floor = floor[quantity] / expected[0] if quantity in floor else 1.0
        cells[quantity] = expected * _bridged(logged / expected, cell, at_floor)
    if is_gap["velocity"][0] or is_gap["density"][0]:
        log.notes.append(_floor_in_words({quantity: cells[quantity][0] for quantity in floor}))

    time = np.cumsum(2 * cell / cells["velocity"])
    bed = np.unique(time // bed_time, return_inverse=True)[1]
    counts = np.bincount(bed)

    def mean(values: Array) -> Array:
        return np.bincount(bed, values) / counts

    velocity, shear, density = 1 / mean(1 / cells["velocity"]), 1 / mean(1 / cells["shear"]), mean(cells["density"])
    log.notes.append(
        f"The log ends at {base:.0f} m, and is averaged into {len(counts)} beds of {1000 * bed_time:g} ms. They absorb "
        "with a Q that rises with the velocity, from 80 in mud."
    )
    beds = Beds(
        np.r_[log.water_depth, cell * counts[:-1]],
        np.r_[WATER_VELOCITY, velocity],
        np.r_[0, np.minimum(shear, FASTEST_SHEAR * velocity)],
        np.r_[WATER_DENSITY, density],
        np.r_[np.inf, usual_quality(velocity)],
    )
    return beds, {quantity: np.r_[False, mean(flags) > 0.5] for quantity, flags in is_gap.items()}


def _sound_samples(log: Log, quantity: str, step: float) -> Array:
    """Return which samples of a curve are of the rock, and note how many are not."""
    values, (low, high) = log.curves[quantity], POSSIBLE[quantity]
    is_logged = np.isfinite(values) & (log.depth >= log.water_depth)
    is_sound = is_logged & (values >= low) & (values <= high)
    rows = np.flatnonzero(is_sound)
    if not len(rows):
        return is_sound
    usual = median_filter(values[rows], 2 * round(SPIKE_WINDOW / step / 2) + 1, mode="mirror")
    is_sound[rows] = np.abs(values[rows] / usual - 1) <= SPIKE
    if spikes := (is_logged & ~is_sound).sum():
        count = f"{spikes} of {is_logged.sum()} samples"
        log.notes.append(f"Left out of the {IN_WORDS[quantity]}, as spikes or as impossible: {count}.")
    if quantity == "velocity":
        shoe = log.depth[rows[np.argmax(np.abs(usual / CASING - 1) > CASING_TOLERANCE)]]
        if shoe - log.depth[rows[0]] > SHORTEST_CASING:
            is_sound &= log.depth >= shoe
            log.notes.append(f"Down to {shoe:.0f} m the sonic reads the steel of the casing, and is left out.")
    return is_sound


def _resampled(depth: Array, at: Array, values: Array, *, reach: float) -> Array:
    """Return a curve at some depths, and NaN where it has no sample within `reach` metres."""
    if not len(at):
        return np.full(len(depth), np.nan)
    nearest = at[np.interp(depth, at, np.arange(len(at))).round().astype(int)]
    return np.where(np.abs(nearest - depth) <= reach, np.interp(depth, at, values), np.nan)


def _bridged(values: Array, cell: float, at_floor: float) -> Array:
    """Return a curve of cells `cell` metres thick, with straight lines across its gaps and up to the sea floor.

    The curve is a velocity, or another quantity over what is expected of it. With no samples, that ratio tends to 1.
    Each end of a line meets a stretch of log as long as the gap, so that a short gap takes nothing from other beds.
    """
    if np.isnan(values).all():
        return np.interp(cell * np.arange(len(values)), [0, 10 * JOIN], [at_floor, 1])
    bridged = values.copy()
    for first, end in np.flatnonzero(np.diff(np.isnan(values), prepend=False, append=False)).reshape(-1, 2):
        reach = round(np.clip(end - first, SPIKE_WINDOW / cell, JOIN / cell))
        above = np.nanmedian(values[max(first - reach, 0) : first]) if first else at_floor
        below = np.nanmedian(values[end : end + reach]) if end < len(values) else above
        bridged[first:end] = np.linspace(above, below, end - first)
    return bridged


def _floor_in_words(floor: Mapping[str, float]) -> str:
    return (
        f"The file does not reach the sea floor, which is taken to have {floor['velocity']:.0f} m/s and "
        f"{floor['density']:.0f} kg/m3 (see floor_velocity and floor_density)."
    )
