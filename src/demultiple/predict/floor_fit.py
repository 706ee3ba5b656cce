"""Fitting the sea floor: the depth, strength and velocity whose multiples leave the least L1 norm."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ..core import Array
from ..core.parallel import in_parallel, kernel
from ..grids.depth import DepthOrigin, depth_candidates, depths_at, depths_on, top_of
from ..grids.gather import GatherGrid
from ..grids.grid import Grid
from ..grids.water import Floor, WaterEvents, flat_green, flat_green_field, vertical_wavenumber, water_wavenumber
from ..signal.spectra import phasors
from ..signal.windows import ramp
from .water_layer import SCALING_PAIRS, WEAKEST, Residual, WaterModel, term_spectra, tilt

FITTED_BAND = 2.0, 2.5  # Times the central frequency: where a fit's band fades. Its cost is the square of the top.
VELOCITY_RATIOS = (1.0, 1.07, 1.14, 1.22, 1.33, 1.5, 1.8)  # Of sediment to water, from which searches start.
# A sediment that is nearer the water's velocity has no critical angle within any cable, so nothing shows its velocity.
LEAST_CONTRAST = 0.02
DEPTH_PLAY = 0.25  # Wavelengths by which a fit may move its starting depth. Any more, and it could skip a cycle.

# Under a lone gather. The unknowns are the reflection coefficient, the velocity ratio, and a shift in wavelengths.
BOUNDS = (0, 0.95, -DEPTH_PLAY), (0.9, 3, DEPTH_PLAY)  # From mud that is slower than water, to basalt.
NUDGES = 0.01, 0.004, 0.004  # From which derivatives are taken.
LONGEST_STEPS = 0.2, 0.1, 0.1  # Over which they can be trusted.
REFLECTIONS = (0.1, 0.25, 0.45)  # From which a search starts.
BRIEF_SEARCH, SOURCE_SEARCH, FULL_SEARCH = 1, 2, 8  # Gauss-Newton steps: to choose a start, the source, and the floor.
SETTLED = 5e-4  # A step that lowers the misfit by a smaller share is the last.
REWEIGHTINGS = 6  # Steps from least squares towards L1.
FITTED_PAIRS = 120
NEGLIGIBLE_DECAY = 9  # Nepers. Plane waves that lose more on their way through the water are left out of a fit.
STEEPEST = 0.05  # About 3 degrees: the slope up to which a tilt is a fair stand-in for dip.
MOST_SLOPES = 60  # Tried each way.
CLEARLY_BETTER = 1.2  # How much better than a level floor a slope must correlate.
SAME_DEPTH = 0.05  # Wavelengths. Two starts that are nearer lead to one floor.

# Under a line.
FIRST_GUESS = Floor(0.3)
DEPTH_SHIFTS = np.linspace(0, DEPTH_PLAY, 7)


def fit_floor(
    grid: Grid,
    depths: Array,
    sources: tuple[str, ...],
    *,
    floor: Floor | None = None,
    by_angle: bool = True,
    free_depth: bool = False,
) -> WaterModel:
    """Return the water layer near these depths, under one of these kinds of source. A given `floor` is kept."""
    is_given = floor is not None
    by_angle = by_angle and not is_given
    start = WaterModel(depths, floor or FIRST_GUESS, sources[0], is_scaled=is_given)
    if is_given and len(sources) == 1 and not free_depth:
        return start
    if not isinstance(grid, GatherGrid):
        return _under_line(grid, start, sources, by_angle=by_angle, free_depth=free_depth)
    top = top_of(grid, float(depths[0]))
    fits = [FlatFit(top, float(depths[0]), source, by_angle=by_angle, free_depth=free_depth) for source in sources]
    water = _winner(fits, steps=SOURCE_SEARCH).refined(FULL_SEARCH).water
    return replace(water, is_scaled=False) if floor is None else replace(water, floor=floor)


def search_floor(grid: Grid, water_depth: ArrayLike | None, sources: tuple[str, ...]) -> WaterModel:
    """Like `fit_floor`, but doubt everything: a depth that is given, and that a lone gather's floor is level."""
    if not isinstance(grid, GatherGrid):
        return fit_floor(grid, depths_on(grid, water_depth), sources, free_depth=True)
    if DepthOrigin.of(grid.traces, water_depth) is DepthOrigin.DATA:
        depths = depth_candidates(grid, count=2, must_be_first=True).tolist()
    else:
        depths = depths_on(grid, water_depth).tolist()
    top = top_of(grid, max(depths))
    starts = [(depth, 0.0) for depth in depths]
    for depth, slope in in_parallel(lambda depth: best_depth_and_slope(top, depth, sources[-1]), depths):
        if slope or np.abs(np.subtract(depths, depth)).min() > SAME_DEPTH * grid.wavelength:
            starts.append((depth, slope))
    best = _winner([FlatFit(top, depth, sources[-1], slope=slope) for depth, slope in starts], steps=BRIEF_SEARCH)
    rivals = [FlatFit(top, best.depth, source, slope=best.slope) for source in sources[:-1]]
    return _winner([*rivals, best], steps=SOURCE_SEARCH).refined(FULL_SEARCH).water


def shows_velocity(ratio: float) -> bool:
    """Say whether a fitted velocity ratio was measured, or is only where a search began or had to stop."""
    limits = BOUNDS[0][1], BOUNDS[1][1], VELOCITY_RATIOS[-1]
    return abs(ratio - 1) > LEAST_CONTRAST and not np.isclose(ratio, limits).any()


def _winner(rivals: list["FlatFit"], *, steps: int) -> "FlatFit":
    return min(in_parallel(lambda fit: fit.refined(steps), rivals), key=lambda fit: fit.misfit)


def _in_fitted_band(grid: Grid) -> tuple[Grid, Array]:
    """Return a grid without its weak high frequencies, and the weights (frequency, 1) with which the rest fade."""
    full, none = FITTED_BAND
    sampling = grid.sampling
    weights = ramp((none - sampling.omega / (2 * np.pi) * sampling.period) / (none - full))
    narrow = copy(grid)
    highest = min(sampling.highest, none / sampling.period)
    narrow.sampling = replace(sampling, omega=sampling.omega[weights > 0], highest=highest)
    return narrow, weights[weights > 0, None]


class FlatFit:
    """The fit of a flat floor near one depth.

    Over flat earth the two sides are alike, so equations 10-13 sum to G (2 D - Pw) - G^2 D for each plane wave.
    Only the strong part of the band and the waves that get through the water are kept, and only every n-th station is
    taken back to time.
    """

    _point: Array  # The best unknowns so far,
    _left: Array  # and the residual that they leave.

    def __init__(
        self,
        grid: GatherGrid,
        depth: float,
        source: str,
        *,
        slope: float = 0.0,
        by_angle: bool = True,
        free_depth: bool = True,
    ) -> None:
        self.grid, self.depth, self.source, self.slope = grid, depth, source, slope
        self._free = np.flatnonzero([True, by_angle, free_depth])
        narrow, passed = _in_fitted_band(grid)
        events, gain = WaterEvents(narrow, np.array([depth])), grid.sampling.gain(source, grid.damping)
        inputs = (spectra * passed for spectra in events.record_and_floor(gain))
        record, floor_primary = (grid.extended_field(spectra).values[:, 0] for spectra in inputs)
        self._record, self._bounced = record, 2 * record - floor_primary

        k = water_wavenumber(grid, narrow.sampling.omega)
        kx = np.abs(grid.wavenumbers[: grid.width // 2 + 1]).astype(np.float32)
        kz = vertical_wavenumber(k, kx)
        gets_through = -2 * depth * kz.imag < NEGLIGIBLE_DECAY
        self._counts = gets_through.sum(axis=1)
        self._waves = [np.broadcast_to(wavenumbers, kz.shape)[gets_through] for wavenumbers in (k, kx, kz)]

        self._stride = self._station_stride()
        pairs = np.flatnonzero(grid.is_recorded & (grid.columns % self._stride == 0))
        self._columns = grid.columns[pairs] // self._stride
        self._tilt = tilt(narrow.sampling.omega, grid.offsets[pairs], slope, grid.velocity)
        self._residual = Residual(events, pairs, gain, passed=passed)

        self.misfit, self._steps, self._is_settled = np.inf, 0, False
        for reflection in REFLECTIONS:
            self._try(np.array([reflection, 1, 0]))
        for ratio in VELOCITY_RATIOS[1:] if by_angle else ():
            self._try(np.array([self._point[0], ratio, 0]))

    @property
    def water(self) -> WaterModel:
        depth, floor = self._model(self._point)
        return WaterModel(np.array([depth]), floor, self.source, is_scaled=True, slope=self.slope)

    def refined(self, steps: int) -> "FlatFit":
        """Go on until so many Gauss-Newton steps have been taken in all. One that makes things worse is shortened."""
        while self._steps < steps and not self._is_settled:
            start, before, step = self._point, self.misfit, self._step()
            for share in 1, 1 / 3:
                if self._try(start + share * step):
                    break
            self._steps, self._is_settled = self._steps + 1, self.misfit >= (1 - SETTLED) * before
        return self

    def _step(self) -> Array:
        nudges = np.diag(NUDGES)[self._free]
        changes = np.array([self._left - self._left_by(self._point + nudge) for nudge in nudges])
        step = _least_absolute(changes, self._left) @ nudges
        step = np.clip(self._point + step, *BOUNDS) - self._point
        return step / max(np.abs(step / LONGEST_STEPS).max(), 1)

    def _try(self, point: Array) -> bool:
        """Move to a point if it leaves less, and say whether it did."""
        left = self._left_by(point)
        misfit = float(np.abs(left).sum())
        if misfit >= self.misfit:
            return False
        self._point, self._left, self.misfit = point, left, misfit
        return True

    def _model(self, point: Array) -> tuple[float, Floor]:
        reflection, ratio, shift = point.tolist()
        return self.depth + shift * self.grid.wavelength, Floor(reflection, ratio)

    def _left_by(self, point: Array) -> Array:
        k, kx, kz = self._waves
        green = flat_green(k, kx, kz, *self._model(point))
        folded = _folded_multiples(green, self._counts, self._bounced, self._record, self._stride)
        spectra = fft.ifft(folded, overwrite_x=True)[:, self._columns] * self._tilt
        return self._residual.record - self._residual.weighted(spectra)

    def _station_stride(self) -> int:
        """Return the divisor of the ring that leaves about `FITTED_PAIRS` recorded pairs."""
        columns = self.grid.columns[self.grid.is_recorded]
        divisors = [n for n in range(1, len(columns) + 1) if self.grid.width % n == 0]
        return min(divisors, key=lambda n: abs(np.log(max((columns % n == 0).sum(), 1e-9) / FITTED_PAIRS)))


def _least_absolute(rows: Array, target: Array) -> Array:
    """Return the factors with which some rows sum to the target with the least L1 error, by reweighting."""
    scale = float(np.abs(target).mean()) if target.any() else 1.0
    rows, target, factors = rows / scale, target / scale, np.zeros(len(rows), np.float32)
    for _ in range(REWEIGHTINGS):
        errors = np.abs(target - factors @ rows)
        weighted = rows / np.maximum(errors, 0.1 * errors.sum() / max(len(errors), 1) + 1e-9)
        factors = np.linalg.lstsq(weighted @ rows.T, weighted @ target)[0]
    return factors


@kernel
def _folded_multiples(green: Array, counts: Array, bounced: Array, record: Array, stride: int) -> Array:
    """Return G (bounced - G record), aliased so that its inverse transform gives every `stride`-th station.

    `green` holds the first `counts[f]` wavenumbers of each frequency in turn, and is the same for -kx.
    """
    width = record.shape[1]
    size, first = width // stride, 0
    folded = np.zeros((len(counts), size), np.complex64)
    for f in range(len(counts)):
        up, down = 0, 0  # Where kx and -kx fold to.
        for j in range(counts[f]):
            g = green[first + j]
            folded[f, up] += g * (bounced[f, j] - g * record[f, j])
            if 0 < 2 * j < width:
                folded[f, down] += g * (bounced[f, width - j] - g * record[f, width - j])
            up, down = (up + 1 if up + 1 < size else 0), (down - 1 if down else size - 1)
        first += counts[f]
    return folded * np.float32(1 / stride)


def best_depth_and_slope(grid: GatherGrid, depth: float, source: str) -> tuple[float, float]:
    """Return the depth at the source, and the slope, at which predicted multiples correlate best with a lone shot.

    The slope is zero unless another is clearly better.
    """
    narrow, passed = _in_fitted_band(grid)
    sampling, pairs = narrow.sampling, np.flatnonzero(grid.is_recorded)
    events, gain = WaterEvents(narrow, np.array([depth])), grid.sampling.gain(source, grid.damping)
    record, floor_primary = events.record_and_floor(gain)
    green = flat_green_field(grid, depth, Floor(0.5), sampling.omega)
    predicted = grid.pairs_of(grid.extended_field((2 * record - floor_primary) * passed) @ green)[:, pairs]
    samples = grid.samples(pairs)
    counted = samples * np.sqrt(sampling.times) * (events.misfit_weights(pairs, samples) > 0) / gain
    cross_spectra = predicted * sampling.spectra(counted).conj()

    longest = np.abs(grid.offsets).max()
    step = grid.wavelength / 12 / longest  # A twelfth of a period at the far end.
    each_way = min(int(min(STEEPEST, depth / 2 / longest) / step), MOST_SLOPES)
    slopes = step * np.arange(-each_way, each_way + 1)
    delays = sampling.period * np.linspace(-1, 1, 49)
    delays = delays[np.abs(delays) < depth / 2 / grid.velocity]  # No more than a quarter of the water period.

    tilted = cross_spectra * tilt(sampling.omega, grid.offsets[pairs], slopes[0], grid.velocity)
    one_step = tilt(sampling.omega, grid.offsets[pairs], step, grid.velocity)
    stacks = np.empty((len(slopes), len(tilted)), np.complex64)
    for stack in stacks:
        tilted.sum(axis=1, out=stack)
        tilted *= one_step
    scores = (stacks @ phasors(np.outer(sampling.omega, delays))).real  # (slope, delay)
    level = each_way
    slope = int(scores.max(axis=1).argmax()) if scores.max() >= CLEARLY_BETTER * scores[level].max() else level
    return depth + float(delays[scores[slope].argmax()]) * grid.velocity / 2, float(slopes[slope])


class _Trial(NamedTuple):
    """The share of the L1 norm that a model leaves, and that model with its floor's best strength."""

    misfit: float
    water: WaterModel


class _LineTrials:
    """Trial floors under an excerpt of a line, for one kind of source. Each costs a prediction, so few are tried."""

    def __init__(self, excerpt: Grid, water: WaterModel) -> None:
        self._grid, passed = _in_fitted_band(excerpt)
        events, gain = WaterEvents(self._grid, water.depths), excerpt.sampling.gain(water.source, excerpt.damping)
        self._inputs = [spectra * passed for spectra in events.record_and_floor(gain)]
        self._pairs = excerpt.some_recorded(SCALING_PAIRS)
        self._residual = Residual(events, self._pairs, gain, passed=passed)
        self.first = self(water)

    def __call__(self, water: WaterModel) -> _Trial:
        once, twice = term_spectra(self._grid, water, *(spectra.copy() for spectra in self._inputs))
        factor, misfit = self._residual.best_strength(water, once[:, self._pairs], twice[:, self._pairs])
        if water.is_scaled:
            return _Trial(misfit, water)
        reflection = max(factor * water.floor.reflection, WEAKEST)
        return _Trial(misfit, replace(water, floor=water.floor._replace(reflection=reflection)))


def _under_line(
    grid: Grid, start: WaterModel, sources: tuple[str, ...], *, by_angle: bool, free_depth: bool
) -> WaterModel:
    """Choose the kind of source, then a shift of all the depths, and then the sediment's velocity."""
    if len(sources) == 1 and not (by_angle or free_depth):
        return start
    excerpt = grid.excerpt()
    nearby = depths_at(excerpt, grid, start.depths)
    by_source = (_LineTrials(excerpt, replace(start, depths=nearby, source=source)) for source in sources)
    trial = min(by_source, key=lambda trial: trial.first.misfit)
    (misfit, water), shift = trial.first, 0.0

    def shifted(metres: float) -> _Trial:
        return trial(replace(trial.first.water, depths=nearby + metres))

    if free_depth:
        deeper, shallower = grid.wavelength * np.outer([1, -1], DEPTH_SHIFTS)
        shift = _descend(deeper, shifted, misfit) or _descend(shallower, shifted, misfit)
        misfit, water = shifted(shift) if shift else trial.first

    def with_ratio(ratio: float) -> WaterModel:
        return replace(water, floor=water.floor._replace(ratio=ratio))

    if by_angle:
        # Any contrast at all reflects grazing waves whole, so the misfit may rise before it falls.
        ratios = np.array(VELOCITY_RATIOS)
        water = with_ratio(_descend(ratios, lambda ratio: trial(with_ratio(ratio)), misfit, fewest=2))
    return replace(water, depths=start.depths + shift)


def _descend(values: Array, trial: Callable[[float], _Trial], first_misfit: float, *, fewest: int = 1) -> float:
    """Walk along `values` for the `fewest` steps, and on while the misfit falls. Return its least, by a parabola."""
    misfits = [first_misfit]
    for value in values[1:]:
        misfits.append(trial(value).misfit)
        if len(misfits) > fewest and misfits[-1] >= min(misfits[:-1]):
            break
    best = int(np.argmin(misfits))
    if best in (0, len(misfits) - 1):
        return float(values[best])
    curvature, gradient, _ = np.polyfit(values[best - 1 : best + 2], misfits[best - 1 : best + 2], 2)
    return float(-gradient / (2 * curvature))
