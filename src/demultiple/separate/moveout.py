"""Separation by moveout: transform, keep the multiples' zone, go back, and subtract."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import transforms
from ..core.arrays import Array
from ..core.checks import InputError, one_of, switch, within
from ..core.gathers import is_too_small, unmuted
from ..core.traces import Separation, Traces, offsets_of
from ..signal.gain import butterworth_gain
from ..signal.spectra import band
from ..signal.windows import ramp
from ..survey.door import Details, admit, each_gather
from ..survey.protection import Protection, as_horizon, unprotected
from ..transforms.moveout import Nmo
from ..transforms.panel import Panel, local_amplitude
from ..transforms.picks import Velocity, as_picks
from ..transforms.radon_axes import CURVES, default_moveouts, moveout_range, reference_of, unsigned

WATER_VELOCITY = 1500.0  # m/s
RESOLVED = 0.9  # Periods. Just under the default cut, which thus stands wherever a full gather is live and unstretched.
NO_SPAN = 1e-6  # Stands for that of one live trace, or none.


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
) -> Separation:
    """Remove the events whose moveout exceeds `cut`, from each CDP gather.

    For the largest gather, scaled to a peak of 1, `details` holds its "panel" and the "cut" at each time.

    Parameters
    ----------
    moveout
        The range of residual moveout to model, in seconds at the reference offset. By default
        from -3 to 15 periods of the data's central frequency.
    cut
        Where the multiples begin: seconds, or rows of (time, cut) for a picked mute. By default one period.
    widen
        Move the cut out wherever the live offsets are too few to resolve it: under the stretch mute, and at the ends
        of a line. There a primary is smeared across the cut. By default this is done unless a `cut` is given.
    velocity
        The primaries' RMS velocity, as for `transforms.nmo`. With it the gather is corrected, and
        the multiples are taken back to recorded time. Without it the gather is taken as it is.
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
    """
    one_of("method", method, ("sparse", "ls", "rho"))
    record = admit(traces, usual="cdp", by=by, prepare=prepare)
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
    mute = _Mute.checked(traces, law, velocity=velocity, stretch=stretch, edge=edge, taper=taper)
    horizon = None if protect is None else as_horizon(protect)

    def estimate(gather: Traces) -> tuple[Array, Details]:
        shape = np.abs(offsets_of(gather) / reference) ** CURVES[one_of("curve", curve, CURVES)] if widen else None
        multiples, details = mute.multiples(gather, transform, period=band(gather).period, shape=shape)
        if horizon is not None:
            multiples = multiples * unprotected(gather, horizon, velocity=None if velocity is None else WATER_VELOCITY)
        return multiples, details

    return each_gather(estimate, record)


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
) -> Separation:
    """Remove the dips that exceed `cut` seconds over the reference offset, in the f-k domain.

    The classic use corrects with a velocity between the primaries' and the multiples', and cuts at
    zero. Each side of a split spread is filtered apart. The other parameters are those of `radon`.
    """
    record = admit(traces, usual="cdp", by=by, prepare=prepare)
    traces = record.seismic
    law = _mute_law(within("cut", cut, -traces.duration, traces.duration, "seconds"), -np.inf, np.inf)
    transform = partial(transforms.fk, reference_offset=reference_of(traces, reference_offset))
    mute = _Mute.checked(traces, law, velocity=velocity, stretch=stretch, edge=edge, taper=taper)

    def estimate(gather: Traces) -> tuple[Array, Details]:
        multiples, details = np.empty_like(gather.data), Details()
        for side in offsets_of(gather) < 0, offsets_of(gather) >= 0:
            if side.any():
                multiples[side], details = mute.multiples(gather[side], transform, period=band(gather[side]).period)
        return multiples, details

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


class _Mute(NamedTuple):
    """The multiples' zone of a panel. `law` is rows of (time, cut)."""

    law: Array
    picks: Array | None
    stretch: float
    edge: str
    taper: float | None

    @classmethod
    def checked(
        cls, traces: Traces, law: Array, *, velocity: Velocity | None, stretch: float, edge: str, taper: float | None
    ) -> "_Mute":
        within("taper", taper or 0, 0, traces.duration, "seconds")
        picks = None if velocity is None else as_picks(velocity)
        return cls(law, picks, stretch, one_of("edge", edge, ("mute", "gain")), taper)

    def multiples(
        self, gather: Traces, transform: Callable[[Traces], Panel], *, period: float, shape: Array | None = None
    ) -> tuple[Array, Details]:
        """Given the `shape` of a unit moveout at each trace, keep the cut beyond what they can resolve."""
        if is_too_small(offsets_of(gather)):
            return np.zeros_like(gather.data), {}
        nmo = Nmo(unsigned(gather), self.picks, stretch=self.stretch)
        flat = nmo.flat(gather.data)
        panel = transform(flat)
        assert panel.moveout is not None
        cut = np.interp(panel.down, *self.law.T)
        width: Array | float = 0.5 * period if self.taper is None else max(self.taper, 1e-9)
        edge = cut if len(self.law) > 1 else self.law[0, 1]
        if shape is not None:
            resolution = np.interp(panel.down, flat.times, _resolution(flat, nmo, shape, period=period))
            edge = cut = np.maximum(cut, resolution)
            width = np.maximum(width, resolution / 2)
        zone = ramp((panel.moveout - edge) / width + 0.5)
        if self.edge == "gain":
            own = panel.with_values(zone * panel.values)
            zone = 1 - butterworth_gain(local_amplitude(panel, flat), local_amplitude(own, flat))
        return nmo.events(panel, zone), {"panel": panel, "cut": cut}


def _resolution(flat: Traces, nmo: Nmo, shape: Array, *, period: float) -> Array:
    """Return at each time the least moveout that can be told from none: a stretched period across the live offsets."""
    is_live = unmuted(flat.data)
    shapes = np.broadcast_to(shape[:, None], is_live.shape)
    span = shapes.max(axis=0, where=is_live, initial=0) - shapes.min(axis=0, where=is_live, initial=shape.max())
    longest = period * nmo.lengthening().max(axis=0, where=is_live, initial=1)
    return RESOLVED * longest / np.maximum(span, NO_SPAN)
