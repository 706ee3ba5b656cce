"""Least-squares and L1 matching in two steps: the standard against which the papers measure themselves."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ..core import Array, InputError, Separation, Traces, one_of, whole, within
from ..signal.gain import Balance, is_dense
from ..signal.matching import match
from ..signal.spectra import band
from ..survey.record import precondition
from .model import subtract_model

WIDTH, DAMPING = 61, 1e-3  # Of the local filters, by default.
# Default lengths, in periods of the data's central frequency.
WINDOW_PERIODS = 10  # Holds several events, so that a filter cannot fit itself to one primary.
LOCAL_PERIODS = 0.4  # Mends small errors of time and phase, and is too short to move a multiple on to a primary.
GLOBAL_PERIODS = 2  # About the length of a wavelet.

GLOBAL_DAMPING = 1e-6  # A whole gather determines its filter well, so it needs next to none.
GLOBAL_REWEIGHTINGS, LOCAL_REWEIGHTINGS = 2, 4  # Steps towards L1. One primary sways a small window more.
FEWEST_TRACES_FOR_2D = 9  # In a smaller gather, too much of a filter three traces wide would hang over the edges.
LONGEST_WINDOW = 20  # Lengths of the record. More is likely to be in milliseconds.

SPARSE_ITERATIONS = 2  # Between sparse events a second pass gains 2 dB. Among dense ones it mostly fits primaries.


def matching(
    traces: Traces,
    model: Traces | Sequence[Traces],
    *,
    norm: str = "l1",
    width: int = WIDTH,
    window: float | None = None,
    length: float | None = None,
    global_length: float | None = None,
    iterations: int | None = None,
    damping: float = DAMPING,
    by: str | None = None,
    prepare: bool = True,
) -> Separation:
    """Shape one or more models to the data with matching filters, and subtract them.

    The global step fits one long filter to each gather, three traces wide, to mend the wavelet. The
    local step fits short filters in overlapping, tapered windows. Several models are fitted jointly.

    Parameters
    ----------
    traces
        The record: gathers of any kind, or a section.
    model
        Its predicted multiples, trace for trace and on any scale; or a list of such models.
    norm
        "l2" is least squares. "l1" lets strong primaries stand out of the fit, and so spares them.
    width
        Of a local window, in traces. With 1, both steps work on each trace alone: the 1D method.
    window, length, global_length
        The local window, the local filter and the global filter, in seconds. By default 10, 0.4 and 2 periods
        of the data's central frequency. A `window` or a `global_length` of 0 leaves that step out.
    iterations
        How many times both steps are run, each refining the last. The textbook method is 1. By default 2; but where
        events are dense, as in field records, "l1" makes one pass, in which the gather's weak parts count for more.
    damping
        Of the local filters, as a share of the model's mean power.
    by
        The header word that tells gathers apart. By default the field record, or else the CDP.
    prepare
        Fit on the working copy that `prepare` makes, in which noise and bad traces have no say.

    Returns
    -------
    Separation
        Its `details` hold the "fit": the share of the record's energy that the model explains with one short filter.

    Examples
    --------
    >>> offsets = 25.0 * np.arange(24)
    >>> primary, multiple = (dm.synthetic.events(offsets, [(time, 1.0)]) for time in (0.6, 1.2))
    >>> model = dm.synthetic.events(offsets, [(1.204, -3.0)])  # Late, reversed and too strong.
    >>> dm.scores.snr(primary, dm.subtract.matching(primary + multiple, model)) > 30
    True
    """
    record = precondition(traces, by=by, prepare=prepare)
    _check_lengths(record.traces, window=window, length=length, global_length=global_length)
    robust = one_of("norm", norm, ("l1", "l2")) == "l1"
    passes = SPARSE_ITERATIONS if iterations is None else whole("iterations", iterations, 1, 20)
    shaped = partial(
        matched,
        robust=robust,
        width=whole("width", width, 1),
        window=window,
        length=length,
        global_length=global_length,
        damping=within("damping", damping, 0, 100),
        dt=record.traces.dt,
    )
    models = list(model) if isinstance(model, Sequence) and not isinstance(model, str) else [model]
    if not models:
        raise InputError("There is no model to subtract.")

    def estimate(gather: Traces, *predicted: Traces) -> Traces:
        period, unshaped = band(gather).period, np.array([one_model.data for one_model in predicted])
        if robust and iterations is None:
            balance = Balance(gather, period).gain
            if is_dense(gather.data * balance) and is_dense(unshaped.sum(axis=0) * balance):
                # A full balance does as well over a soft floor, and up to 0.6 dB worse over a hard one.
                gain = np.sqrt(balance / balance.max())
                return gather.with_data(shaped(gather.data * gain, unshaped * gain, period=period, passes=1) / gain)
        return gather.with_data(shaped(gather.data, unshaped, period=period, passes=passes))

    return subtract_model(estimate, record, *models, masks=False)


def matched(
    data: Array,
    models: Array,
    *,
    dt: float,
    period: float,
    robust: bool = True,
    width: int = WIDTH,
    window: float | None = None,
    length: float | None = None,
    global_length: float | None = None,
    passes: int = 1,
    damping: float = DAMPING,
) -> Array:
    """Return the sum of models (model, trace, sample), shaped to one gather whose traces are in order of offset.

    `robust` is L1, and the other options are those of `matching`.
    """
    window_samples = (WINDOW_PERIODS * period if window is None else window) / dt
    local_samples = (LOCAL_PERIODS * period if length is None else length) / dt
    global_samples = (GLOBAL_PERIODS * period if global_length is None else global_length) / dt

    # Each step refines the models that the last one shaped, and is damped towards their sum.
    multiples = None
    for iteration in range(passes):
        if global_samples:
            is_2d = iteration == 0 and width > 1 and len(data) >= FEWEST_TRACES_FOR_2D
            models = match(
                data,
                models,
                window=(1 if width == 1 else len(data), data.shape[1]),
                half_length=(1 if is_2d else 0, round(global_samples / 2)),
                damping=GLOBAL_DAMPING,
                reweightings=GLOBAL_REWEIGHTINGS if robust else 0,
                prior=multiples,
            )
            multiples = models.sum(axis=0)
        if window_samples:
            models = match(
                data,
                models,
                window=(width, window_samples),
                half_length=(0, _local_half_length(local_samples, window_samples)),
                damping=damping,
                reweightings=LOCAL_REWEIGHTINGS if robust else 0,
                prior=multiples,
            )
            multiples = models.sum(axis=0)
    return models.sum(axis=0)


def _check_lengths(traces: Traces, *, window: float | None, length: float | None, global_length: float | None) -> None:
    within("window", window or 0, 0, LONGEST_WINDOW * traces.duration, "seconds")
    within("length", length or 0, 0, traces.duration / 2, "seconds")
    within("global_length", global_length or 0, 0, traces.duration / 2, "seconds")
    if window == 0 and global_length == 0:
        raise InputError("window and global_length are both 0, which leaves nothing to fit.")
    if window and window <= max(length or 0, 2 * traces.dt):
        raise InputError(f"window is {window:g} seconds, but must be longer than the filter and two samples.")


def _local_half_length(filter_samples: float, window_samples: float) -> int:
    """Return the lags on each side of zero, for a filter of at most half its window: a longer one fits anything."""
    samples = min(filter_samples, window_samples / 2)
    slack = 0.5  # Lengths are rounded up, but not for less than this many samples.
    return math.ceil((samples - slack) / 2)
