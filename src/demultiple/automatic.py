"""Water-layer demultiple with nothing to set. This method is the project's own, not one of the papers'."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .gathers import finite, gather_key, removing, rows_by_label
from .headers import Array
from .predict.floor_fit import fit_flat
from .predict.mwd import choose_floor, describe, predicted
from .signal.spectra import band
from .subtract import matching
from .surface import water
from .surface.grid import Details, Grid, each_grid, sources_to_try
from .surface.spread import sample_of, spread_of
from .traces import Separation, Traces

LEAST_GAIN = 0.005  # The share of the L1 norm that a step must remove to count.
ADAPTATIONS: dict[str, dict[str, Any]] = {
    "one filter a gather": {"window": 0, "passes": 1},
    "wide windows": {"passes": 1},
    "narrow windows": {"traces": 17, "passes": 2},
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

    The depth comes from the record's periodicity; one that is given, or in the headers, is refined. The
    floor's strength and velocity are those that leave the least L1 norm. If none leaves noticeably less
    than the record itself, nothing is removed. `details` holds "notes" in words, and "water_depth",
    "reflection", "floor_velocity" and "adaptation". The parameters are those of `predict.mwd`.
    """
    sources = sources_to_try(source)

    def predict(grid: Grid) -> tuple[Array, Details]:
        origin = water.depth_origin(grid.traces, water_depth)
        if origin == "from the data" and not grid.is_line:
            trials = (
                fit_flat(grid, each, sources[-1], free_depth=True, steps=8)
                for each in water.depth_candidates(grid, 3)
            )
            depths = np.array([min(trials).depth])
        else:
            depths = water.depths_on(grid, water_depth)
        samples, found = predicted(grid, *choose_floor(grid, depths, None, True, sources, True), True)
        if found["left"] > 1 - LEAST_GAIN or found["reflection"] < 0.04:
            return 0 * samples, {"notes": ["No water-layer multiples were found, so nothing was removed."]}
        return samples, found | {
            "notes": [describe(grid, found, origin if "data" in origin else f"{origin} and refined")]
        }

    traces = finite(traces)
    details: Details = {}
    model = each_grid(predict, traces, by, water_velocity, details, lag=None)
    gathers = rows_by_label(traces.headers[gather_key(traces.headers, "shot", by)])
    for group in [gathers] if spread_of(traces, by).kind == "line" else [[rows] for rows in gathers]:
        rows, sample = np.concatenate(group), np.concatenate(sample_of(group))
        if model.data[sample].any():
            details["adaptation"] = name = _helpful_adaptation(
                traces[sample] - model[sample], model[sample], by
            )
            if name != "none":
                model.data[rows] += matching(
                    traces[rows] - model[rows], model[rows], by=by, **ADAPTATIONS[name]
                ).multiples.data
    if "adaptation" in details:
        details["notes"].append(f"Adaptation: {details['adaptation']}.")
    return removing(traces, model.data, details)


def _helpful_adaptation(rest: Traces, model: Traces, by: str | None) -> str:
    """Name the adaptation that removes most beyond what it removes by chance.

    Any filter makes the rest smaller, by fitting primaries. How much is measured with decoys: the model
    moved by a few periods each way, so that it no longer lies on the multiples.
    """
    period = round(1 / band(model).centre / model.dt)
    decoys = [model.with_data(np.roll(model.data, round(shift * period), axis=1)) for shift in (-2.7, 3.3)]
    gain = np.sqrt(np.maximum(rest.times, 0))
    before = (np.abs(rest.data) @ gain).sum()
    merits = {"none": LEAST_GAIN}
    for name, settings in ADAPTATIONS.items():
        real, *chance = (
            1 - (np.abs(matching(rest, each, by=by, **settings).primaries.data) @ gain).sum() / before
            for each in (model, *decoys)
        )
        merits[name] = real - 2 * np.mean(chance)
        print(name, real, chance)
    return max(merits, key=merits.__getitem__)
