"""Sellam, Djeddi, Aitouche and Djeddi (2007): multiple suppression by non-linear filtering in the tau-p domain.

| In the paper                                       | Here                                             |
|----------------------------------------------------|--------------------------------------------------|
| Section 3-1, wave extrapolation through the water  | `predict.mwd`                                    |
| Section 6-3, NMO to make hyperbolas parabolic      | `Nmo` in transforms/moveout.py                   |
| Equations 4-11, the least-squares Radon transform  | `least_squares` in transforms/radon.py           |
| Equation 3, the gain                               | `butterworth_gain` in signal/gain.py             |
| Figure 3, the filter                               | `subtract.gain`                                  |

The paper's variant with no prediction (section 3-2) is `separate.radon` with `edge="gain"`, and its t-squared stretch
is `transforms.t_squared`. book/misprints.md lists our readings and precautions.
"""

from __future__ import annotations

from collections.abc import Sequence

from numpy.typing import ArrayLike

from ..core import Array, Separation, Traces
from ..predict.mwd import mwd
from ..signal.matching import match
from ..signal.spectra import band
from ..subtract.gain import gain
from ..subtract.model import with_model
from ..survey.picking import pick_gather
from ..survey.record import precondition
from ..transforms.moveout import Velocity


def sellam(
    traces: Traces,
    *,
    model: Traces | None = None,
    velocity: Velocity | None = None,
    water_depth: ArrayLike | None = None,
    domain: str = "parabolic",
    threshold: float = 0.3,
    order: float = 8,
    smoothing: float = 1.0,
    moveout: Sequence[float] | None = None,
    damping: float = 0.1,
    stretch: float = 1.0,
    outer_mute: bool = True,
    by: str | None = None,
    prepare: bool = True,
    force: bool = False,
) -> Separation:
    """Remove multiples by the non-linear tau-p filter of Sellam et al. (2007), as published.

    The record (A) and its predicted multiples (B) are corrected for moveout and transformed. The record's panel is
    multiplied by 1 / sqrt(1 + (B / (epsilon A))^n), with B averaged over a small window, and scaled to match A where
    it is strong. So the prediction draws the mute, and nobody has to pick one. The paper gives no values for its
    settings: these suit field-like shots.

    Parameters
    ----------
    traces
        Raw shots, lone or in a line.
    model
        The predicted multiples. By default the record is extrapolated through the water layer, by `predict.mwd`.
    velocity
        The primaries' RMS velocity in m/s, as for `transforms.nmo`. By default it is picked on each shot.
    water_depth
        In metres, for the prediction. By default from the headers, or else from the data.
    domain
        "parabolic" tau-p, which the paper recommends; "linear" tau-p; or "fk". The linear transform takes the shots as
        they were recorded, as in the paper, unless a `velocity` is given.
    threshold, order
        Epsilon and n of equation 3. A lower threshold removes more, and a higher order more abruptly.
    smoothing
        The full width of B's window, in resolution cells: one dominant period in tau, and half of one in moveout.
    moveout, damping
        Of the Radon transform: its range in seconds at the far offset, and the share added to its normal equations.
    stretch, outer_mute
        The stretch mute of NMO (1 is 100 %); and whether the direct and guided waves are kept out of the transform. The
        paper's gathers have no such waves.
    by
        The header word that tells gathers apart. By default the field record, or else the CDP.
    prepare
        Fit on the working copy that `prepare` makes, in which noise and bad traces have no say.
    force
        Go on even if the shots do not look raw, or contradict their headers or the velocities.

    Returns
    -------
    Separation
        Its `details` hold the "model", and for the largest shot the "panel", "gain" and "velocity".

    Examples
    --------
    >>> record = dm.synthetic.shoot(dm.synthetic.draw("shelf", 0)[0], dm.synthetic.Boat(cable=1000, duration=2))
    >>> result = dm.papers.sellam(record.recorded)
    >>> dm.scores.snr(record.truth, result) > dm.scores.snr(record.truth, record.recorded)
    True
    """
    record = precondition(traces, by=by, prepare=prepare, needs_positions=model is None, takes=["raw"], force=force)
    if model is None:
        model = mwd(record, water_depth=water_depth)
    result = gain(
        record,
        model,
        velocity=_picked if velocity is None and domain != "linear" else velocity,
        domain=domain,
        threshold=threshold,
        order=order,
        smoothing=smoothing,
        smooth_data=False,
        method="ls",
        moveout=moveout,
        damping=damping,
        stretch=stretch,
        outer_mute=outer_mute,
        force=force,
    )
    return with_model(result, model)


def _picked(shot: Traces, model: Traces) -> Array:
    """Pick the velocities that the paper takes as known. A rough subtraction keeps the picks off the multiples."""
    half_length = 0, round(band(shot).period / shot.dt)
    multiples = match(shot.data, model.data[None], shot.data.shape, half_length, damping=1e-3)[0]
    return pick_gather(shot.with_data(shot.data - multiples * (shot.data != 0)))
