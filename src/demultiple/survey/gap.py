"""Traces in the gap between the source and a streamer's first receiver."""

import math
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from .. import transforms
from ..core.arrays import Array
from ..core.traces import Traces, offsets_of
from ..signal.resample import resample
from ..signal.spectra import analytic, band
from ..signal.windows import ramp
from ..transforms.moveout import Nmo

FEWEST_TRACES = 6  # With fewer, a Radon fit cannot tell curvatures apart, and the gap stays empty.
FITTED_TRACES, FITTED_REACH = 12, 2.5  # The fit takes this many traces, or those within this many gaps if more.
NO_MUTE = 100  # An NMO stretch that is never reached.
DELAYS = np.linspace(0, 2, 17)  # Periods. A zero-phase wavelet has none, and an air gun with its ghosts about one.
WAVELET_REACH = 1.5  # Periods from a wavelet's middle to its ends.
DOWNWARDS = 0.8  # Of the upward curvature. A wide-angle reflection turns in phase, and so seems slower than water.
STRETCHED = 0.02, 0.06  # The NMO stretch of the nearest trace, between which the limit on amplitudes sets in.
MOVEOUTS = 0.75, 12.0  # Periods: the least and the most residual moveout that the fit allows for.


def gap_offsets(offsets: Array, spacing: float) -> Array:
    """Return the offsets of the stations that lie clearly inside the nearest trace."""
    if len(offsets) < FEWEST_TRACES:
        return np.empty(0)
    return spacing * np.arange(math.ceil(np.abs(offsets).min() / spacing - 0.6))


def fill_gap(gather: Traces, offsets: Array, velocity: float) -> Array:
    """Return traces at offsets inside the nearest recorded one, from a sparse parabolic Radon fit.

    NMO at the water's velocity makes the water-layer events flat and the rest nearly parabolic. In shallow water that
    holds only if time is counted from the middle of the wavelet, and not from the shot.
    """
    near = _nearest_traces(gather)
    period = band(near).period
    near = replace(near, t0=near.t0 - wavelet_delay(near, velocity, period=period))
    gain = np.sqrt(np.maximum(near.times / period, 1)).astype(np.float32)  # So that late events count in the fit.
    reflections = near.data * gain * _direct_wave_mute(near, velocity, period=period)

    missing = np.zeros((len(offsets), len(gain)))
    all_offsets = np.abs(np.concatenate([offsets, offsets_of(near)]))
    whole = Traces(np.vstack([missing, reflections]), near.dt, all_offsets, t0=near.t0)
    nmo = Nmo(whole, velocity, stretch=NO_MUTE)
    flat = nmo.flat(whole.data)
    flat.data[len(offsets) :] += 1e-9 * np.abs(flat.data).max()  # Recorded zeros are quiet, not missing.

    # Events below the floor are faster than the water, so most curve upwards.
    span = np.clip(0.3 * all_offsets.max() / velocity, *period * np.array(MOVEOUTS))
    panel = transforms.radon(flat, moveout=(-span, DOWNWARDS * span))
    assert panel.inverse is not None
    fitted = flat.with_data(panel.inverse(panel.values))
    filled = _no_stronger_than(flat[[len(offsets)]], fitted, velocity, period=period)
    return nmo.recorded(filled.data)[: len(offsets)] / gain


def wavelet_delay(near: Traces, velocity: float, *, period: float) -> float:
    """Return the seconds by which events lag their traveltimes: those with which the water's moveout stacks best.

    The traces are in order of distance. Deep water leaves the delay uncertain, but there it matters as little.
    """
    near = near[:FEWEST_TRACES]
    direct_times = np.abs(offsets_of(near))[:, None] / velocity

    def semblance(delay: float) -> float:
        traveltimes = near.times - delay
        further_out = np.sqrt(traveltimes**2 + direct_times**2 - direct_times[0] ** 2) + delay
        aligned = resample(near.data, (further_out - near.t0) / near.dt).astype(float)
        aligned *= (traveltimes > direct_times[0]) * np.sqrt(np.maximum(near.times, 0))
        return float((aligned.sum(axis=0) ** 2).sum() / max((aligned**2).sum(), 1e-300))

    return float(max(period * DELAYS, key=semblance))


def _nearest_traces(gather: Traces) -> Traces:
    """Return the traces that the fit uses, in order of distance."""
    distances = np.abs(offsets_of(gather))
    order = np.argsort(distances, kind="stable")
    farthest = max(FITTED_REACH * distances.min(), distances[order[min(FITTED_TRACES, len(order) - 1)]])
    return gather[order[distances[order] <= farthest]]


def _direct_wave_mute(near: Traces, velocity: float, *, period: float) -> Array:
    """Return weights (trace, time) that mute the direct wave, but stop short of the strongest reflection.

    NMO would spread that wave over the times at which a shallow floor belongs.
    """
    direct_times = np.abs(offsets_of(near))[:, None] / velocity
    is_later = near.times > direct_times[0] + period / 2
    strongest = near.times[(_envelope(near, period)[0] * near.times * is_later).argmax()]
    reflection_times = np.sqrt(strongest**2 + direct_times**2 - direct_times[0] ** 2)
    reach = WAVELET_REACH * period
    end = np.minimum(direct_times + reach, reflection_times - reach)
    return ramp(2 * (near.times - end) / period + 0.5)


def _no_stronger_than(nearest: Traces, fitted: Traces, velocity: float, *, period: float) -> Traces:
    """Hold corrected traces to the envelope of the nearest recorded one, where NMO has stretched that.

    Towards the critical angle a reflection grows with offset. The fit explains that by curves that cancel on the
    recorded traces, and these add up in the gap.
    """
    times = np.maximum(nearest.times, nearest.dt)
    stretch = np.hypot(times, offsets_of(nearest)[0] / velocity) / times - 1
    slight, strong = STRETCHED
    allowed, found = _envelope(nearest, period), _envelope(fitted, period)
    excess = np.maximum(found - allowed, 0) / np.where(found > 0, found, 1)
    return fitted.with_data(fitted.data * (1 - excess * ramp((stretch - slight) / (strong - slight))))


def _envelope(traces: Traces, period: float) -> Array:
    """Return the amplitude of each trace, smoothed over about a period."""
    power = np.abs(analytic(traces.data)).astype(float) ** 2
    return np.sqrt(gaussian_filter1d(power, period / 2 / traces.dt))
