"""Traces where none was recorded: between the others, in the gap before the first receiver, and beyond the ends."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter1d

from .. import transforms
from ..core import Array, Traces, offsets_of
from ..core.parallel import kernel, step
from ..signal.resample import resample
from ..signal.spectra import analytic, band
from ..signal.windows import SINC, ramp
from ..survey.spread import rounded
from ..transforms.moveout import Nmo

Rows = Array | slice
ON_NODE = 0.01  # A target within this share of an interval from a node takes that node alone.
EVEN = 0.6  # Cubics swing wildly where the outer intervals are shorter than this share of the middle one.
NEGLIGIBLE_SHIFT = 0.02  # Samples
TAPS = SINC.shape[1]  # As a constant, so that the compiler unrolls the sum over them.

IN_GAP = 0.6  # Steps inside the nearest trace, from which a station is part of the gap.
FEWEST_TRACES = 6  # With fewer, a Radon fit cannot tell curvatures apart, and the gap stays empty.
FITTED_TRACES, FITTED_REACH = 12, 2.5  # The fit takes this many traces, or those within this many gaps if more.
NO_MUTE = 100  # An NMO stretch that is never reached.
DELAYS = np.linspace(0, 2, 17)  # Periods. A zero-phase wavelet has none, and an air gun with its ghosts about one.
WAVELET_REACH = 1.5  # Periods from a wavelet's middle to its ends.
DOWNWARDS = 0.8  # Of the upward curvature. A wide-angle reflection turns in phase, and so seems slower than water.
STRETCHED = 0.02, 0.06  # The NMO stretch of the nearest trace, between which the limit on amplitudes sets in.
# The residual moveout that the fit allows for: this share of the direct wave's time, within these periods.
MOVEOUT_SHARE, MOVEOUTS = 0.3, (0.75, 12.0)

# Beyond the ends.
ORDER = 3  # Of the prediction filter: the number of dips that it can follow. `_predict` is written out for three.
HISTORY = 14  # Traces that the filter is fitted to: several for each tap, and few enough for events to be straight.
SILENCE = 1e-60  # A power below that of any single-precision sample, so that dead traces do not divide by zero.


def weights(nodes: Array, targets: Array) -> sparse.csr_array:
    """Return the matrix that interpolates from nodes, which may repeat, to targets.

    It is cubic where the nodes are about evenly spaced, linear elsewhere, and holds the end values.
    """
    return _weights_in_rows(nodes, np.zeros(len(nodes), int), targets, np.zeros(len(targets), int))


def _weights_in_rows(nodes: Array, rows: Array, targets: Array, target_rows: Array) -> sparse.csr_array:
    """Return `weights` for many rows of nodes at once. Each target draws on the nodes of its own row."""
    origin, extent = nodes.min(), np.ptp(nodes) or 1.0
    nodes, targets = (nodes - origin) / extent, (targets - origin) / extent
    # The rows are laid end to end, with a space between, so that one search serves them all.
    keys, index, repeats = np.unique(2 * rows + rounded(nodes), return_inverse=True, return_counts=True)
    average_repeats = sparse.csr_array((1 / repeats[index], (index, np.arange(len(nodes)))))
    places = np.bincount(index, 2 * rows + nodes) / repeats
    bounds = np.searchsorted(keys, 2 * np.arange(rows.max() + 2) - 0.5)
    first, last = bounds[target_rows], bounds[target_rows + 1] - 1
    targets = np.clip(2 * target_rows + targets, places[first], places[last])
    next_node = np.searchsorted(places, targets, "right")
    stencil = np.clip(next_node[:, None] + np.arange(-2, 2), first[:, None], last[:, None])
    values, starts = _stencil_weights(places[stencil], targets), 4 * np.arange(len(targets) + 1)
    matrix = sparse.csr_array((values.ravel(), stencil.ravel(), starts), (len(targets), len(keys)))
    matrix.eliminate_zeros()
    return matrix @ average_repeats


def _stencil_weights(nodes: Array, targets: Array) -> Array:
    """Return the weights of four nodes (target, node), of which the middle two enclose the target."""
    gaps = np.diff(nodes)
    share = (targets - nodes[:, 1]) / np.maximum(gaps[:, 1], 1e-12)
    share = np.where(np.abs(share - share.round()) < ON_NODE, share.round(), share)
    values = np.zeros(nodes.shape)
    values[:, 1], values[:, 2] = 1 - share, share
    cubic = (gaps.min(axis=1) > EVEN * gaps[:, 1]) & (share % 1 > 0)
    if cubic.any():
        for i in range(4):  # Lagrange's polynomials
            others = np.delete(nodes[cubic], i, axis=1)
            values[cubic, i] = ((targets[cubic, None] - others) / (nodes[cubic, i, None] - others)).prod(axis=1)
    return values


def plane_weights(along: Array, across: Array, to_along: Array, to_across: Array, step: float) -> sparse.csr_array:
    """Interpolate points that lie in rows about `step` apart: first along each row, and then across the rows.

    On a line the rows are classes of offset, and `along` is the midpoint. Behind a 3D shot they are its cables.
    """
    first_row = np.angle(np.exp(2j * np.pi * across / step).sum()) / (2 * np.pi)
    _, rows, sizes = np.unique((across / step - first_row).round(), return_inverse=True, return_counts=True)
    between_rows = weights(np.bincount(rows, across) / sizes, to_across).tocoo()
    within_rows = _weights_in_rows(along, rows, to_along[between_rows.row], between_rows.col)
    entries = between_rows.data, (between_rows.row, np.arange(between_rows.nnz))
    return sparse.csr_array(entries, (len(to_across), between_rows.nnz)) @ within_rows


@dataclass(frozen=True, eq=False)
class NmoCopy:
    """Each target trace as a weighted sum of other traces, which are first moved in time to its offset.

    `matrix` is (target, trace). Traces start at the shot, and are moved along the hyperbolas of `velocity`.
    """

    matrix: sparse.csr_array
    offsets: Array
    to_offsets: Array
    dt: float
    velocity: float

    def __call__(self, fetch: Callable[[Array], Array], targets: Rows = slice(None)) -> Array:
        """Return some of the targets. `fetch` is asked for just the traces that they need."""
        matrix = self.matrix[targets]
        needed, columns = np.unique(matrix.indices, return_inverse=True)
        data = np.ascontiguousarray(fetch(needed), np.float32)
        result = np.zeros((matrix.shape[0], data.shape[1]), np.float32)
        starts, values = matrix.indptr.astype(int), matrix.data.astype(np.float32)
        offsets = np.abs(self.offsets[needed]) / (self.velocity * self.dt)
        to_offsets = np.abs(self.to_offsets[targets]) / (self.velocity * self.dt)
        _sum_moved(starts, columns.astype(int), values, offsets, to_offsets, SINC, data, result)
        return result


@kernel
def _sum_moved(
    starts: Array,
    columns: Array,
    values: Array,
    offsets: Array,
    to_offsets: Array,
    sinc: Array,
    data: Array,
    result: Array,
) -> None:
    """Add the moved data to the result.

    Offsets are in samples of traveltime. No shift may exceed that of a horizontal wave.
    """
    size, lead = data.shape[1], TAPS // 2 - 1
    times = np.empty(size)
    padded = np.zeros(size + 2 * TAPS, np.float32)
    for target in range(len(to_offsets)):
        out = result[target]
        for entry in range(starts[target], starts[target + 1]):
            trace, weight, offset = data[columns[entry]], values[entry], offsets[columns[entry]]
            longest_shift = abs(offset - to_offsets[target])
            if longest_shift < NEGLIGIBLE_SHIFT:
                for t in range(size):
                    out[t] += weight * trace[t]
                continue
            change = offset**2 - to_offsets[target] ** 2
            for t in range(size):
                on_hyperbola = math.sqrt(max(t * t + change, 0.0))
                times[t] = min(max(on_hyperbola, t - longest_shift), t + longest_shift, size + lead)
                padded[t + lead] = trace[t]
            for t in range(size):
                first = np.uint64(times[t])
                phase = np.uint64((times[t] - first) * (len(sinc) - 1) + 0.5)
                total = np.float32(0)
                for k in range(TAPS):
                    total += sinc[phase, k] * padded[first + np.uint64(k)]
                out[t] += weight * total


def gap_offsets(offsets: Array, spacing: float) -> Array:
    """Return the offsets of the stations that lie clearly inside the nearest trace."""
    if len(offsets) < FEWEST_TRACES:
        return np.empty(0)
    return spacing * np.arange(math.ceil(np.abs(offsets).min() / spacing - IN_GAP))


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
    span = np.clip(MOVEOUT_SHARE * all_offsets.max() / velocity, *period * np.array(MOVEOUTS))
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
    allowed, envelope = _envelope(nearest, period), _envelope(fitted, period)
    excess = np.maximum(envelope - allowed, 0) / np.where(envelope > 0, envelope, 1)
    return fitted.with_data(fitted.data * (1 - excess * ramp((stretch - slight) / (strong - slight))))


def _envelope(traces: Traces, period: float) -> Array:
    """Return the amplitude of each trace, smoothed over about a period."""
    power = np.abs(analytic(traces.data)).astype(float) ** 2
    return np.sqrt(gaussian_filter1d(power, period / 2 / traces.dt))


def extend(field: Array, firsts: Array, lasts: Array, count: int) -> None:
    """Continue each row of (frequency, row, trace) by `count` fading traces at both ends, in place.

    Row i is recorded from `firsts[i]` to `lasts[i]`. The continuation is Burg's linear prediction,
    which follows up to three dips, aliased or not, and cannot grow.
    """
    fade = 0.5 + 0.5 * np.cos(np.pi * np.arange(1, count + 1) / (count + 1))
    errors, taps = np.empty((2, HISTORY), complex), np.empty(ORDER + 1, complex)
    _extend_rows(field, firsts, lasts, fade, errors, taps)


@kernel
def _extend_rows(field: Array, firsts: Array, lasts: Array, fade: Array, errors: Array, taps: Array) -> None:
    """Do the work of `extend`. The last two arrays are working space."""
    forward, backward = errors[0], errors[1]
    for f in range(len(field)):
        for i in range(field.shape[1]):
            row, size = field[f, i], min(HISTORY, lasts[i] - firsts[i] + 1)
            if size < 2 * ORDER:  # Too few traces to fit the filter to.
                continue
            for end, outwards, room in ((firsts[i], -1, firsts[i]), (lasts[i], 1, len(row) - 1 - lasts[i])):
                for k in range(size):
                    forward[k] = backward[k] = row[end - outwards * (size - 1 - k)]
                _burg(forward, backward, size, taps)
                _predict(row, end, outwards, taps, fade[:room])


@step
def _burg(forward: Array, backward: Array, size: int, taps: Array) -> None:
    """Set `taps` to the prediction-error filter of a series of `size` values.

    `forward` and `backward` each hold the series at first, and then the errors of predicting it either way.
    """
    taps[0] = 1
    for n in range(1, ORDER + 1):
        cross, power = 0j, SILENCE
        for k in range(n, size):
            a, b = forward[k], backward[k - 1]
            cross += a * b.conjugate()
            power += a.real * a.real + a.imag * a.imag + b.real * b.real + b.imag * b.imag
        reflection = cross * (-2 / power)  # It leaves the least of both errors, and is at most 1 in size.
        taps[n] = 0
        for k in range(n // 2 + 1):  # Levinson's step: add the filter's own mirror image.
            a, b = taps[k], taps[n - k]
            taps[k], taps[n - k] = a + reflection * b.conjugate(), b + reflection * a.conjugate()
        if n < ORDER:
            for k in range(size - 1, n - 1, -1):
                a, b = forward[k], backward[k - 1]
                forward[k], backward[k] = a + reflection * b, b + reflection.conjugate() * a


@step
def _predict(row: Array, end: int, outwards: int, taps: Array, fade: Array) -> None:
    """Write fading traces beyond the end of a row, each predicted from the three before it, unfaded."""
    last, second, third = row[end], row[end - outwards], row[end - 2 * outwards]
    a, b, c = taps[1], taps[2], taps[3]
    for k in range(len(fade)):
        last, second, third = 0 - c * third - b * second - a * last, last, second
        row[end + outwards * (k + 1)] = fade[k] * last
