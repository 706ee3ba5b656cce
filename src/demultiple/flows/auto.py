"""Water-layer demultiple with nothing to set. This method is the project's own, not one of the papers'."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import uniform_filter1d

from ..core.array import Array
from ..core.gathers import finite, gather_key, notice, removing, rows_by_label
from ..core.traces import Separation, Traces
from ..predict.floor_fit import fit_flat, fit_slope, tilting
from ..predict.mwd import choose_floor, describe, predicted
from ..signal.gain import matching_scale
from ..signal.spectra import band
from ..subtract import matching
from ..surface import water
from ..surface.grid import Grid, sources_to_try
from ..surface.spread import sample_of, spread_of
from ..surface.walk import Details, each_grid, groups_of

NOTHING_FOUND = "gathers or blocks of shots showed no water-layer multiples, and were left as they were."
LEAST_GAIN = 0.005  # The share of the L1 norm that a step must remove to count.
GOOD_ENOUGH = 0.15  # The amplitude left, over the model's. Adapting did harm up to 0.1 on layered test records.
MOST_CORRECTION = 3.0  # Times the usual one.
ADAPTATIONS: dict[str, dict[str, Any]] = {
    "one filter a gather": {"window": 0, "iterations": 1},
    "wide windows": {"iterations": 1},
    "narrow windows": {"width": 17, "iterations": 2},
}


def auto(
    traces: Traces,
    *,
    water_depth: ArrayLike | None = None,
    source: str | None = None,
    water_velocity: float = 1500.0,
    by: str | None = None,
) -> Separation:
    """Find the water layer, predict its multiples to true amplitude, and adapt them only as far as that helps.

    The depth comes from the record's periodicity; one that is given, or in the headers, is refined. The floor's
    strength and velocity, and for a lone shot its dip, are those that leave the least L1 norm. If none leaves
    noticeably less than the record itself, nothing is removed. `details` holds "notes" in words, the "adaptation",
    and what `predict.mwd` gives; the parameters are also as there.
    """
    sources = sources_to_try(source)

    def predict(grid: Grid) -> tuple[Array, Details]:
        origin = water.depth_origin(grid.traces, water_depth)
        if grid.is_line:
            samples, found = predicted(
                grid, *choose_floor(grid, water.depths_on(grid, water_depth), None, True, sources, True), True
            )
        else:
            is_unknown = origin == "from the data"
            samples, found = _lone(
                grid,
                water.depth_candidates(grid, 2, is_first=True) if is_unknown else water.depths_on(grid, water_depth),
                sources,
            )
        if found["misfit"] > 1 - LEAST_GAIN or found["reflection"] < 0.03:
            notice(1, NOTHING_FOUND)
            return 0 * samples, {"notes": ["No water-layer multiples were found here, so nothing was removed."]}
        notes = [describe(grid, found, origin if "data" in origin else f"{origin} and refined")]
        if found.get("dip"):
            notes.append(f"Its multiples drift with offset, as a dip of {found['dip']:.1f} degrees would make them.")
        return samples, found | {"notes": notes}

    traces, by = finite(traces), gather_key(traces.headers, "shot", by)
    spread = spread_of(traces, by)
    multiples = np.zeros_like(traces.data)
    details: Details = {}
    for rows in groups_of(spread, traces):
        data, details = traces[rows], {}
        sample = np.sort(np.concatenate(sample_of(rows_by_label(data.headers[by]))))
        model = each_grid(predict, data, by, water_velocity, details)
        if model.data[sample].any():
            # In very shallow water a filter can slide the model onto the primaries, and decoys do not show that.
            periods = 2 * details["water_depth"].min() / water_velocity / band(model[sample]).period
            name = _helpful_adaptation((data - model)[sample], model[sample], by) if periods >= 3 else "none"
            if name != "none":
                model += _correction(data - model, model, name, by)
            details["adaptation"] = name
            details["notes"].append(f"Adaptation: {name}.")
        multiples[rows] = model.data
    return removing(traces, multiples, details)


def _lone(grid: Grid, depths: Array, sources: tuple[str, ...]) -> tuple[Array, Details]:
    """Predict a lone gather from the best of several depths, each tried flat and with its best slope."""
    starts = {(float(depth), 0.0) for depth in depths} | {
        fit_slope(grid, float(depth), sources[-1]) for depth in depths
    }
    depth, slope = min(
        sorted(starts), key=lambda each: fit_flat(grid, each[0], sources[-1], free_depth=True, steps=12, slope=each[1])
    )
    fit = min(fit_flat(grid, depth, each, free_depth=True, slope=slope) for each in sources)
    samples, found = predicted(grid, np.array([fit.depth]), fit.floor, fit.source, False)
    tilted = grid.in_time(grid.spectra(samples) * tilting(grid, slope)) if slope else samples
    return tilted, found | {"misfit": fit.left, "dip": float(np.degrees(np.arctan(slope)))}


def _amplitudes(traces: Traces, model: Traces) -> list[Array]:
    cell = round(2 * band(model).period / model.dt) | 1
    return [np.maximum(uniform_filter1d(np.abs(each.data), cell), 0) for each in (traces, model)]


def _correction(rest: Traces, model: Traces, name: str, by: str | None) -> Traces:
    """Fit the model to what it left, but nowhere by much more than is usual in the gather.

    A model's errors are spread over all its events. Where one place asks for far more, a primary lies under a multiple.
    """
    correction = matching(rest, model, by=by, **ADAPTATIONS[name]).multiples
    wanted, size = _amplitudes(correction, model)
    most = MOST_CORRECTION * matching_scale(wanted, size) * size
    return correction.with_data(correction.data * np.minimum(most, wanted) / np.where(wanted > 0, wanted, 1))


def _helpful_adaptation(rest: Traces, model: Traces, by: str | None) -> str:
    """Name the adaptation that removes most beyond what it removes by chance.

    Any filter makes the rest smaller, by fitting primaries. How much is measured with decoys: the model
    moved by a few periods each way, so that it no longer lies on the multiples. They cannot
    show a primary that lies under one, so a model that cancels some of its strong events well is left as it is.
    """
    left, size = _amplitudes(rest, model)
    strong = size > 0.2 * size.max()
    if np.quantile(left[strong] / size[strong], 0.25) < GOOD_ENOUGH:
        return "none"
    period = round(band(model).period / model.dt)
    decoys = [model.with_data(np.roll(model.data, round(shift * period), axis=1)) for shift in (-4.4, -2.7, 3.3)]
    gain = np.sqrt(np.maximum(rest.times, 0))
    before = (np.abs(rest.data) @ gain).sum()
    merits = {"none": LEAST_GAIN}
    for name in ADAPTATIONS:
        real, *chance = (
            1 - (np.abs((rest - _correction(rest, each, name, by)).data) @ gain).sum() / before
            for each in (model, *decoys)
        )
        merits[name] = real - 2.5 * max(chance)
    return max(merits, key=merits.__getitem__)
