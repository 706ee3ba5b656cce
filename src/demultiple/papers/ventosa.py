"""Ventosa, Le Roy, Huard, Pica, Rabeson, Ricarte and Duval (2012): complex unary Wiener filters in a wavelet frame.

The journal paper and the conference abstract describe one method. The numbers are the abstract's.

| In the paper                                  | Here                                           |
|-----------------------------------------------|------------------------------------------------|
| The model of the multiples                    | `predict.srme`                                 |
| Equations 2 and 3, the Morlet frame           | `MorletFrame` in transforms/morlet.py          |
| Equations 6 and 7, the delay and the filter   | `_winners` and `_wiener` in subtract/unary.py  |
| A phase that is smooth across scales          | `_smooth_phase` in subtract/unary.py           |
"""

from __future__ import annotations

from collections.abc import Sequence

from numpy.typing import ArrayLike

from ..core import Separation, Traces
from ..predict.srme import srme
from ..subtract.model import with_model
from ..subtract.unary import unary
from ..survey.record import precondition, precondition_shots


def ventosa(
    traces: Traces,
    *,
    model: Traces | None = None,
    water_depth: ArrayLike | None = None,
    window: float | None = None,
    max_delay: float | None = None,
    omega0: float = 6.3,
    octaves: Sequence[int] | None = None,
    voices: int = 4,
    phase_smoothing: int = 0,
    damping: float = 1e-2,
    by: str | None = None,
    prepare: bool = True,
    force: bool = False,
) -> Separation:
    """Remove surface multiples by SRME and the unary filters of Ventosa et al. (2012), as published.

    Each trace and its model are split into narrow bands by a complex Morlet frame. In each band and at each time, the
    model is moved by the whole delay that correlates best, and multiplied by one complex Wiener coefficient. No trace
    is helped by its neighbours. The journal paper and the conference abstract are this one method.

    Parameters
    ----------
    traces
        Raw shots, lone or in a line.
    model
        The predicted multiples, on any scale. By default from `predict.srme`, which iterates three times and undoes
        the wavelet. The papers leave that to the unary filter, as does
        `predict.srme(traces, iterations=1, undo_wavelet=False)`.
    water_depth
        In metres, for the prediction. By default from the headers, or else from the data.
    window, max_delay
        The boxcar over which a coefficient is fitted, and the search for the delay each way, in seconds. By default the
        published 0.636 s and 12 ms for a record whose spectrum is centred on 25 Hz, and in proportion for others.
    omega0, voices
        The wavelet's dimensionless centre frequency, and the number of scales in an octave, as published.
    octaves
        The first and last j, for scales of 2^j samples. By default they span the record's band. The papers use (1, 4).
    phase_smoothing
        How many scales on each side share in a coefficient's phase. The papers ask for a smooth phase in noise, and do
        not say how, so it is off by default.
    damping
        Added to the model's power, as a share of its mean. Equation 7 has none, and fails where the model is zero.
    by
        The header word that tells gathers apart. By default the field record, or else the CDP.
    prepare
        Fit on the working copy that `prepare` makes, in which noise and bad traces have no say.
    force
        Predict even if the shots do not look raw, or contradict their headers.

    Returns
    -------
    Separation
        Its `details` hold the "model", and for the largest shot those of `subtract.unary`.

    Examples
    --------
    >>> record = dm.synthetic.shoot(dm.synthetic.draw("shelf", 0)[0], dm.synthetic.Boat(cable=1000, duration=2))
    >>> result = dm.papers.ventosa(record.recorded)
    >>> dm.scores.snr(record.truth, result) > dm.scores.snr(record.truth, record.recorded)
    True
    """
    if model is not None:
        record = precondition(traces, by=by, prepare=prepare)
    else:
        record = precondition_shots(traces, by=by, prepare=prepare, force=force)
        model = srme(record, water_depth=water_depth)
    result = unary(
        record,
        model,
        width=1,
        criterion="correlation",
        window=window,
        max_delay=max_delay,
        omega0=omega0,
        octaves=octaves,
        voices=voices,
        phase_smoothing=phase_smoothing,
        damping=damping,
    )
    return with_model(result, model)
