"""Separation by moveout: transform, keep the multiples' zone, go back, and subtract."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import uniform_filter1d

from .. import transforms
from ..core import WATER_VELOCITY, Array, InputError, Separation, Traces, offsets_of, one_of, switch, within
from ..core.arrays import odd
from ..core.gathers import is_too_small
from ..core.traces import unmuted
from ..signal.gain import butterworth_gain
from ..signal.spectra import band
from ..signal.windows import ramp
from ..survey.diagnosis import Kind
from ..survey.mutes import Protection, as_horizon, unprotected
from ..survey.picking import checked_picks
from ..survey.record import each_gather, precondition
from ..transforms.moveout import Nmo, Velocity
from ..transforms.panel import Panel, local_amplitude, reference_of, unsigned
from ..transforms.radon import CURVES, default_moveouts, moveout_range

RAW: tuple[Kind, ...] = ("raw", "ocean-bottom")
RESOLVED = 0.9  # Periods. Just under the default cut, which thus stands wherever a full gather is live and unstretched.
NO_SPAN = 1e-6  # Stands for that of one live trace, or none.
TAPER = 0.5  # Periods of moveout over which a mute sets in.
FLOOR_ONSET = 0.1  # Of the near stack's peak. If a weaker event is taken for the sea floor, less is spared.
SILENCE, SILENT_SHARE = 1e-3, 0.05  # Of the mean amplitude; and the share of a gather that must be as quiet.
PRECURSOR = 2  # Periods before the first multiple, at which the mute sets in.


def radon(
    traces: Traces,
    *,
    moveout: Sequence[float] | None = None,
    cut: ArrayLike | None = None,
    widen: bool | None = None,
    velocity: Velocity | None = None,
    method: str = "sparse",
    curve: str = "parabolic",
    edge: str = "mute",
    taper: float | None = None,
    stretch: float = 1.0,
    protect: Protection | None = None,
    reference_offset: float | None = None,
    moveout_step: float | None = None,
    max_frequency: float | None = None,
    damping: float = 0.003,
    sparsity: float = 0.015,
    iterations: int = 40,
    by: str | None = None,
    prepare: bool = True,
    force: bool = False,
) -> Separation:
    """Remove the events whose moveout exceeds `cut`, from each CDP gather.

    Parameters
    ----------
    traces
        NMO-corrected gathers; or raw ones, with their `velocity`. A linear transform with a `cut` takes either.
    moveout
        The range of residual moveout to model, in seconds at the reference offset. By default
        from -3 to 15 periods of the data's central frequency, and up to three times that on a long cable.
    cut
        Where the multiples begin: seconds, or rows of (time, cut) for a picked mute. By default one period.
    widen
        Move the cut out wherever it would take only primaries: before the sea floor's first multiple, and where the
        live offsets are too few to resolve it, as under the stretch mute and at the ends of a line. By default this is
        done unless a `cut` is given.
    velocity
        The primaries' RMS velocity in m/s, as for `transforms.nmo`. With it the gather is corrected, and
        the multiples are taken back to recorded time.
    edge
        "mute", or "gain" for the Butterworth gain with the record's own multiple zone as its model
        (Sellam et al., 2007, section 3-2), which smooths the edge where it crosses energy.
    taper
        The width in seconds of moveout over which the mute sets in, centred on the cut.
        By default half a period.
    stretch
        The stretch mute. Above it, the data passes unchanged.
    protect
        A time in seconds at zero offset, or a horizon: rows of (CDP, time), or a text file of them. Nothing above it is
        changed. If a `velocity` is given, it follows the water's hyperbola with offset.
    method, curve, reference_offset, moveout_step, max_frequency, damping, sparsity, iterations
        As for `transforms.radon`.
    by
        The header word that tells gathers apart. By default the CDP, or else the field record.
    prepare
        Fit on the working copy that `prepare` makes, in which noise and bad traces have no say.
    force
        Go on even if the gathers look to be of the wrong kind, or contradict their headers or the velocities.

    Returns
    -------
    Separation
        For the largest gather, scaled to a peak of 1, its `details` hold the "panel" and the "cut" at each time.

    Examples
    --------
    >>> offsets = 25.0 * np.arange(41)
    >>> primary = dm.synthetic.events(offsets, [(0.6, 1.0)])
    >>> multiple = dm.synthetic.events(offsets, [(1.2 + 0.2 * (offsets / 1000) ** 2, 1.0)])
    >>> dm.scores.snr(primary, dm.separate.radon(primary + multiple)) > 30
    True
    """
    one_of("method", method, ("sparse", "ls", "rho"))
    power = CURVES[one_of("curve", curve, CURVES)]
    one_of("edge", edge, ("mute", "gain"))
    takes: tuple[Kind, ...] = ("corrected", *RAW) if curve == "linear" and cut is not None else ("corrected",)
    record = precondition(
        traces, default_by="cdp", by=by, prepare=prepare, takes=takes if velocity is None else RAW, force=force
    )
    picks = None if velocity is None else checked_picks(record, velocity, force=force)
    traces = record.seismic
    reference = reference_of(traces, reference_offset)
    widen = cut is None if widen is None else switch("widen", widen)
    moveout, cut = default_moveouts(traces, moveout, cut, reference, curve)
    low, high = moveout_range(traces, moveout)
    law = _mute_law(cut, low, high)
    within("taper", taper or 0, 0, high - low, "seconds")
    transform = partial(
        transforms.radon,
        moveout=moveout,
        curve=curve,
        method=method,
        reference_offset=reference,
        moveout_step=moveout_step,
        max_frequency=max_frequency,
        damping=damping,
        sparsity=sparsity,
        iterations=iterations,
    )
    horizon = None if protect is None else as_horizon(protect)

    def estimate(gather: Traces) -> Traces:
        shape = np.abs(offsets_of(gather) / reference) ** power if widen else None
        nmo = Nmo(unsigned(gather), picks, stretch=stretch)
        return _beyond_the_cut(nmo, transform, law, edge=edge, taper=taper, shape=shape)

    result = each_gather(estimate, record)
    if horizon is None:
        return result
    weights = unprotected(record.traces, horizon, velocity=None if velocity is None else WATER_VELOCITY)
    return record.subtract(record.traces.with_data(result.multiples.data * weights, result.details))


def fk(
    traces: Traces,
    *,
    cut: float = 0.0,
    velocity: Velocity | None = None,
    edge: str = "mute",
    taper: float | None = None,
    stretch: float = 1.0,
    reference_offset: float | None = None,
    by: str | None = None,
    prepare: bool = True,
    force: bool = False,
) -> Separation:
    """Remove the dips that exceed `cut` seconds over the reference offset, in the f-k domain.

    The classic use corrects with a velocity between the primaries' and the multiples', and cuts at
    zero. Each side of a split spread is filtered apart.

    Parameters
    ----------
    traces
        Gathers with evenly spaced offsets: NMO-corrected, or raw with a `velocity`.
    cut
        Where the multiples begin, in seconds of moveout at the reference offset.
    velocity, edge, taper, stretch, reference_offset, by, prepare, force
        As for `radon`.

    Returns
    -------
    Separation
        With the same `details` as `radon`.

    Examples
    --------
    >>> offsets = 500 + 12.5 * np.arange(81)
    >>> primary, multiple = (dm.synthetic.events(offsets, [(np.hypot(1.0, offsets / v), 1.0)]) for v in (2400, 1500))
    >>> dm.scores.snr(primary, dm.separate.fk(primary + multiple, velocity=1900)) > 10
    True
    """
    one_of("edge", edge, ("mute", "gain"))
    takes: tuple[Kind, ...] = ("corrected",) if velocity is None else RAW
    record = precondition(traces, default_by="cdp", by=by, prepare=prepare, takes=takes, force=force)
    picks = None if velocity is None else checked_picks(record, velocity, force=force)
    duration = record.traces.duration
    law = _mute_law(within("cut", cut, -duration, duration, "seconds"), -np.inf, np.inf)
    within("taper", taper or 0, 0, duration, "seconds")
    transform = partial(transforms.fk, reference_offset=reference_of(record.seismic, reference_offset))

    def estimate(gather: Traces) -> Traces:
        multiples = np.empty_like(gather.data)
        for side in offsets_of(gather) < 0, offsets_of(gather) >= 0:
            if side.any():
                nmo = Nmo(unsigned(gather[side]), picks, stretch=stretch)
                beyond = _beyond_the_cut(nmo, transform, law, edge=edge, taper=taper)
                multiples[side] = beyond.data
        return gather.with_data(multiples, beyond.details)

    return each_gather(estimate, record)


def _mute_law(cut: ArrayLike, low: float, high: float) -> Array:
    """Return rows of (time, cut)."""
    rows: Any = [(0, cut)] if np.ndim(cut) == 0 else cut
    if np.ndim(rows) != 2 or np.shape(rows)[1] != 2:
        raise InputError(f"cut must be seconds, or rows of (time, cut); got {cut!r}.")
    unit = "seconds, the range of moveout"
    return np.array(
        sorted((within("A cut's time", t, -100, 100, "seconds"), within("cut", q, low, high, unit)) for t, q in rows)
    )


def _beyond_the_cut(
    nmo: Nmo,
    transform: Callable[[Traces], Panel],
    law: Array,
    *,
    edge: str,
    taper: float | None,
    shape: Array | None = None,
) -> Traces:
    """Return the events of a gather that lie beyond a `law`, which is rows of (time, cut).

    Given the `shape` of a unit moveout at each trace, the cut is kept beyond what the live traces can resolve, and
    nothing is taken before the first multiple.
    """
    gather = nmo.gather
    if is_too_small(offsets_of(gather)):
        return gather.with_data(np.zeros_like(gather.data))
    period = band(gather).period
    flat = nmo.flat(gather.data)
    panel = transform(flat)
    assert panel.moveout is not None
    cut = np.interp(panel.down, *law.T)
    width: Array | float = TAPER * period if taper is None else max(taper, 1e-9)
    if shape is not None:
        resolution = np.interp(panel.down, flat.times, _resolution(flat, nmo, shape, period=period))
        cut, width = np.maximum(cut, resolution), np.maximum(width, resolution / 2)
    is_level = shape is None and len(law) == 1  # One ramp then serves for all times.
    zone = ramp((panel.moveout - (cut[0] if is_level else cut)) / width + 0.5)
    if shape is not None:
        zone *= ramp((panel.down - _first_multiple_time(flat, period)) / period + PRECURSOR)
    if edge == "gain":
        own = panel.with_values(zone * panel.values)
        zone = 1 - butterworth_gain(local_amplitude(panel, flat), local_amplitude(own, flat))
    return gather.with_data(nmo.events(panel, zone), {"panel": panel, "cut": cut})


def _first_multiple_time(flat: Traces, period: float) -> float:
    """Return twice the time at which the first event begins, on the stack of a corrected gather's nearer half.

    Only where events fill the gather are primaries smeared across the cut. If silence parts them, nothing need be
    spared, and an early event that curves may be an internal multiple.
    """
    distances = np.abs(offsets_of(flat))
    stack = np.abs(flat.data[distances <= np.median(distances)].sum(axis=0))
    floor = np.argmax(stack >= FLOOR_ONSET * stack.max())
    level = uniform_filter1d(stack[floor:], odd(period / flat.dt))
    is_filled = np.quantile(level, SILENT_SHARE) > SILENCE * level.mean()
    return 2 * float(flat.times[floor]) if is_filled else -np.inf


def _resolution(flat: Traces, nmo: Nmo, shape: Array, *, period: float) -> Array:
    """Return at each time the least moveout that can be told from none: a stretched period across the live offsets."""
    is_live = unmuted(flat.data)
    shapes = np.broadcast_to(shape[:, None], is_live.shape)
    span = shapes.max(axis=0, where=is_live, initial=0) - shapes.min(axis=0, where=is_live, initial=shape.max())
    longest = period * nmo.lengthening().max(axis=0, where=is_live, initial=1)
    return RESOLVED * longest / np.maximum(span, NO_SPAN)
