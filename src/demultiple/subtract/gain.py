"""The non-linear filter of Sellam et al. (2007)."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from .. import transforms
from ..core import WATER_VELOCITY, Array, Separation, Traces, offsets_of, one_of, switch, within
from ..core.gathers import is_too_small
from ..signal.gain import butterworth_gain, matching_scale
from ..signal.windows import ramp
from ..survey.diagnosis import Kind
from ..survey.mutes import guided_waves_end
from ..survey.picking import checked_picks
from ..survey.record import WorkingRecord, precondition
from ..transforms.moveout import Nmo, Velocity
from ..transforms.panel import Panel, local_amplitude, reference_of, unsigned
from ..transforms.radon import default_moveouts
from .model import subtract_model

SLOPES = -0.25, 1.15  # Of the direct wave's: the range of the linear transform, on gathers as they were recorded.


def gain(
    traces: Traces | WorkingRecord,
    model: Traces,
    *,
    domain: str = "parabolic",
    moveout: Sequence[float] | None = None,
    velocity: Velocity | Callable[[Traces, Traces], Velocity] | None = None,
    threshold: float = 0.5,
    order: float = 8,
    smoothing: float = 1.0,
    smooth_data: bool = True,
    method: str = "ls",
    damping: float = 0.03,
    stretch: float = 1.0,
    outer_mute: bool = False,
    by: str | None = None,
    prepare: bool = True,
    force: bool = False,
) -> Separation:
    """Remove what a model of the multiples points at, by the Butterworth gain in a transform domain.

    Only the model's magnitude is used, so its phase and polarity do not matter. Nor does its
    scale: it is first matched to the data's magnitudes where it is strong.

    Parameters
    ----------
    traces
        Gathers: raw if a `velocity` is given, and else NMO-corrected. The linear and f-k domains take either.
    model
        Their predicted multiples, trace for trace and on any scale.
    domain
        "parabolic" or "linear" tau-p, or "fk".
    threshold, order
        Epsilon and n of equation 3.
    smoothing
        The full width of the window over which magnitudes are averaged, in resolution cells. In tau-p a cell is one
        dominant period long, and half of one wide.
    smooth_data
        Average the data's magnitudes (A) over the window too. The paper averages only the model's (B).
    velocity
        The primaries' RMS velocity in m/s, as for `transforms.nmo`; or a function that picks it,
        given a gather and its model.
    moveout
        The range of the Radon transform, in seconds at the far offset. By default it holds the water's multiples.
    outer_mute
        Keep the direct and guided waves of a raw shot out of the transform, which they would rule, and unchanged.
    method, damping, stretch, by, prepare, force
        As for `separate.radon`.

    Returns
    -------
    Separation
        Its `details` hold the "fit", as for `matching`. For the largest gather they hold the "velocity", and three
        panels: the data's ("panel"), the "model" and the "gain".

    Examples
    --------
    >>> offsets = 25.0 * np.arange(41)
    >>> primary = dm.synthetic.events(offsets, [(0.6, 1.0)])
    >>> multiple = dm.synthetic.events(offsets, [(1.2 + 0.2 * (offsets / 1000) ** 2, 1.0)])
    >>> dm.scores.snr(primary, dm.subtract.gain(primary + multiple, multiple)) > 20
    True
    """
    one_of("domain", domain, ("parabolic", "linear", "fk"))
    one_of("method", method, ("sparse", "ls", "rho"))
    switch("smooth_data", smooth_data)
    switch("outer_mute", outer_mute)
    within("smoothing", smoothing, 0, 100)
    takes: tuple[Kind, ...] = ("raw", "ocean-bottom")
    if velocity is None:
        takes = ("corrected",) if domain == "parabolic" else ("corrected", *takes)
    record = precondition(traces, default_by="cdp", by=by, prepare=prepare, takes=takes, force=force)
    picks = velocity if velocity is None or callable(velocity) else checked_picks(record, velocity, force=force)
    reference, period = reference_of(record.seismic, None), record.period
    curve = "linear" if domain == "fk" else domain
    if moveout is None and velocity is None and curve == "linear" and record.kind != "corrected":
        direct_wave = min(reference / WATER_VELOCITY, record.traces.duration)
        moveout = SLOPES[0] * direct_wave, SLOPES[1] * direct_wave
    moveouts = default_moveouts(record.seismic, moveout, 0.0, reference, curve)[0]

    def to_domain(gather: Traces, *, like: Traces) -> Panel:
        if domain == "fk":
            return transforms.fk(gather)
        return transforms.radon(
            gather, moveouts, curve=curve, method=method, damping=damping, reference_offset=reference, like=like
        )

    def estimate(data: Traces, predicted: Traces) -> Traces:
        if is_too_small(offsets_of(data)):
            return data.with_data(np.zeros_like(data.data))
        below_mute: Array | float = 1.0
        if outer_mute:
            below_mute = ramp((data.times - guided_waves_end(offsets_of(data), period)[:, None]) / period)
        own_picks = picks(data, predicted) if callable(picks) else picks
        nmo = Nmo(data if domain == "fk" else unsigned(data), own_picks, stretch=stretch)
        data, predicted = nmo.flat(data.data * below_mute), nmo.flat(predicted.data * below_mute)

        # The model takes the data's offsets and band, so that the two panels share their axes.
        data_panel = to_domain(data, like=data)
        model_panel = to_domain(predicted, like=data)

        data_amplitude = local_amplitude(data_panel, data, smoothing)
        model_amplitude = local_amplitude(model_panel, data, smoothing)
        model_amplitude = model_amplitude * matching_scale(data_amplitude, model_amplitude)
        if not smooth_data:
            data_amplitude = data_panel.values
        kept = butterworth_gain(data_amplitude, model_amplitude, threshold=threshold, order=order)
        details = {
            "panel": data_panel,
            "model": model_panel,
            "gain": data_panel.with_values(kept),
            "velocity": own_picks,
        }
        return data.with_data(nmo.events(data_panel, 1 - kept) * below_mute, details)

    return subtract_model(estimate, record, model)
