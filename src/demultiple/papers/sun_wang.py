"""Sun and Wang's water-layer demultiple in the sparse, local tau-p domain, as published (2016).

The record is split into local plane waves, in which both steps are taken:

    Equations 1-7    a local tau-p transform, made sparse by weighted least squares    transforms/plane_waves.py
    Equations 10-13  the record times the water's Green's function                     predict/sun_wang.py
                     slope by slope, under Snell's law                                 predict/bounce.py
    Equation 14      semblance                                                         transforms/local.py
    Equation 16      a filter that shuts where the model's semblance nears the data's  signal/gain.py
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core import Array, Separation, Traces, offsets_of, within
from ..core.gathers import is_too_small
from ..predict.mwd import mwd
from ..signal.gain import butterworth_gain
from ..signal.spectra import band
from ..signal.windows import ramp
from ..subtract.model import subtract_model, with_model
from ..survey.record import precondition, precondition_shots
from ..transforms.local import LocalTauP

PAIRING_WIDTH = 7  # Traces in a window of the prediction. A wider one pairs slopes more strictly, and distorts more.
ONSET = 0.05  # Of a predicted trace's peak, under a gain of t. What is fainter and earlier is an artefact.


def sun_wang(
    traces: Traces,
    *,
    model: Traces | None = None,
    water_depth: ArrayLike | None = None,
    aperture: float | None = None,
    threshold: float = 0.7,
    order: float = 24,
    width: int = 21,
    damping: float = 0.01,
    noise_floor: float = 1.0,
    source: str | None = None,
    by: str | None = None,
    prepare: bool = True,
    force: bool = False,
) -> Separation:
    """Remove water-layer multiples by Sun and Wang's prediction and semblance filter, as published.

    Of the paper's two filters this is equation 16. `subtract.local_filter` also has equation 15.

    Parameters
    ----------
    traces
        Raw shots, before NMO: lone, or in a line.
    model
        Predicted multiples, trace for trace, in place of the paper's own prediction.
    water_depth
        In metres, or rows of (x, depth). By default from the headers, or else from the data.
    aperture
        Omega of equation 10: how far from a receiver a multiple may have bounced, in metres.
    threshold, order
        Alpha and n of equation 16, for which the paper gives no values. A lower threshold removes more.
    width
        N of equation 14: the traces in a window of the filter.
    damping
        Lambda of equation 6, as a share of the sum of the weights. It is the filter's; the prediction's is fixed.
    noise_floor
        This share of the gather's mean power is added to the denominator of equation 14. The paper has 0, at which
        the faintest artefact of a model counts as an event. At 1, events weaker than the mean count as incoherent, so
        the filter depends on amplitude, which the paper's does not.
    source
        "point" for field records, or "line" for 2D modelling. By default whichever leaves less.
    by
        The header word that tells shots apart. By default the field record.
    prepare
        Work on the copy that `prepare` makes, in which noise and bad traces have no say.
    force
        Predict even if the traces do not look like raw shots.

    Returns
    -------
    Separation
        Its `primaries` and `multiples` sum to `traces`. Its `details` hold the "model"; and for the largest gather the
        "transform", the "data_semblance", the "model_semblance" and the filter's "gain". Pairing single slopes loses
        amplitude, so the model may be too weak to subtract as it stands, and its "reflection" is not the floor's.

    Examples
    --------
    >>> earth = dm.synthetic.Earth.layers([120, 500], [1500, 1650, 2200], [1000, 1800, 2200])
    >>> record = dm.synthetic.reflectivity(earth, dm.synthetic.Survey.split_spread(0, 12.5, 30, duration=1.2))
    >>> result = dm.papers.sun_wang(record.recorded)
    >>> dm.scores.snr(record.truth, result.primaries) > dm.scores.snr(record.truth, record.recorded) + 3
    True
    """
    within("noise_floor", noise_floor, 0, 100)
    if model is not None:
        record = precondition(traces, by=by, prepare=prepare)
    else:
        record = precondition_shots(traces, by=by, prepare=prepare, force=force, takes=["raw"])
        # Equations 10-13. Each slope meets only its opposite, and we take the floor to reflect alike at all angles.
        pairing: dict[str, Any] = {"pairing": "literal", "pairing_width": PAIRING_WIDTH, "pairing_iterations": 1}
        model = mwd(record, water_depth=water_depth, aperture=aperture, source=source, by_angle=False, **pairing)

    def filtered(gather: Traces, predicted: Traces) -> Traces:
        if is_too_small(offsets_of(gather)):
            return gather.with_data(np.zeros_like(gather.data))
        # We take the paper's records to be gained for spreading. What precedes their multiples is left out.
        spreading, onset = np.maximum(gather.times, gather.dt), _from_onset(predicted)
        weights = spreading * onset * (gather.data != 0)
        data, multiples = gather.with_data(gather.data * weights), gather.with_data(predicted.data * weights)

        transform = LocalTauP(data, width=width, damping=damping)  # Equation 7
        c_d = transform.semblance(data, smoothing=0, noise_floor=noise_floor)  # Equation 14
        c_m = transform.semblance(multiples, smoothing=0, noise_floor=noise_floor)
        f = butterworth_gain(c_d, c_m, threshold=threshold, order=order)  # Equation 16
        removed = transform.inverse((1 - f) * transform.values)

        details = {"transform": transform, "data_semblance": c_d, "model_semblance": c_m, "gain": f}
        return gather.with_data(removed * (onset > 0) / spreading, details)

    result = with_model(subtract_model(filtered, record, model), model)
    return replace(result, details=model.details | result.details)


def _from_onset(model: Traces) -> Array:
    """Return weights (trace, sample) that rise to 1 where a model's first multiple begins, and are 0 before it."""
    period, times = band(model).period, model.times
    amplitudes = np.abs(model.data) * np.maximum(times, period)
    is_strong = amplitudes > ONSET * amplitudes.max(axis=1, keepdims=True)
    onsets = np.where(is_strong.any(axis=1), times[is_strong.argmax(axis=1)], np.inf)
    return ramp(2 * (times - onsets[:, None]) / period + 2).astype(np.float32)
