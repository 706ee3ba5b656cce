"""Poole's iteration on one grid: equations 1, 4 and 6."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import uniform_filter1d
from scipy.sparse.linalg import LinearOperator, lsqr

from ..core.array import Array
from ..core.gathers import notice, unmuted
from ..core.traces import Traces
from ..signal.windows import ramp
from ..surface import water
from ..surface.grid import Grid, spreading
from ..surface.grids_3d import Single
from .gated_operator import Gate, GatedOperator

DIVERGED = "deconvolutions began to diverge, and were stopped at their best step."


class Plan(NamedTuple):
    """The checked options of `deconvolve`."""

    water_depth: ArrayLike | None
    iterations: int
    second_order: bool
    shallow_term: bool
    gap: float | None
    length: float | None
    aperture: float | None
    knot_spacing: float
    robust: bool
    sources: tuple[str, ...]
    velocity: float

    def gate(self, grid: Grid, depth: float, dimensions: int) -> Gate:
        wavelength = self.velocity * grid.period
        half = max(round(0.5 * grid.period / grid.dt), 2) * grid.dt
        start = -half if self.gap is None else self.gap - 2 * depth / self.velocity
        start = start if self.gap is not None else max(start, -depth / self.velocity)
        taps = 1 + round((max(half - start, half) if self.length is None else self.length) / grid.dt)
        usual = (
            water.usual_aperture(depth, wavelength)
            if dimensions < 3
            else 1.5 * max(depth, np.sqrt(2 * depth * wavelength))
        )
        aperture = min(self.aperture or usual, max(np.abs(grid.offsets).max(), 1))
        return Gate(start, taps, aperture, max(0.8 * wavelength * max(1, depth / 300), grid.spacing), self.knot_spacing)


class Fit(NamedTuple):
    taps: Array
    multiples: Array
    second_order: Array
    misfits: list[float]
    diverged: bool = False


Run = tuple[Array, float, Grid, Fit, dict[str, Any]]


class Steps:
    """The terms of equation 6 on one grid."""

    def __init__(self, grid: Grid, g: GatedOperator, depths: Array, gate: Gate, plan: Plan, source: str) -> None:
        self.grid, self.g, self.plan, self.gain = grid, g, plan, spreading(grid, source)
        floor, multiple = (water.floor_times(grid, depths, order).astype(np.float32)[:, None] for order in (0, 1))
        self.data = grid.samples * self.gain * water.without_direct_wave(grid, floor[:, 0])
        self.field = grid.field(grid.spectra(self.data))
        longer = max(gate.start + gate.taps * grid.dt - grid.period, 0)
        self.shallow = (
            grid.field(grid.spectra(self.data * water.floor_window(grid, floor, multiple, longer)))
            if plan.shallow_term
            else 0
        )

    def source_of(self, previous: Array | None) -> Array:
        """Return d_s - h / 2, on which the new g acts; for the conventional step, the data."""
        if previous is None:
            return self.field
        mixed = self.grid.swapped(self.g.convolve(self.field, previous)) if self.plan.second_order else 0
        return self.field - (mixed + self.shallow) / 2

    def predicted(self, taps: Array, source: Array, previous: Array | None) -> Fit:
        def both_sides(field: Array) -> Array:
            return 2 * self.grid.in_time(self.grid.pairs_of(self.g.convolve(field, taps))) / self.gain

        multiples = both_sides(source)
        first_order = both_sides(self.field - self.shallow / 2) if previous is not None else multiples
        return Fit(taps, multiples, multiples - first_order, [])


def iterate(grid: Grid, g: GatedOperator, depths: Array, gate: Gate, plan: Plan, source: str) -> Fit:
    """Fit the conventional operator, correct it step by step, and return the prediction of the best step."""
    steps = Steps(grid, g, depths, gate, plan, source)
    taps, previous = np.zeros(np.prod(g.shape)), None
    history: list[tuple[float, Array, Array | None]] = []
    diverged = False
    residual: Any = None
    for step in range(plan.iterations + 1):
        rows, forward, adjoint = g.linear(steps.source_of(previous))
        target = steps.data[rows]
        live = (
            unmuted(target)
            * (grid.times**0.25 / steps.gain)
            * ramp((grid.times[-1] - grid.times) / grid.period + isinstance(grid, Single))
        )
        for _ in range(1 if step else 3):
            weights = live
            if plan.robust and residual is not None:
                size = np.sqrt(uniform_filter1d((residual * live) ** 2, round(grid.period / grid.dt) | 1).clip(0))
                # One trace has too few events for these weights, so it gets their root: the L1 norm.
                weights = live / (size + 0.05 * size.mean() + 1e-7) ** (0.5 if len(rows) == 1 else 1)
            taps = taps + _solve(
                forward,
                adjoint,
                weights / weights.max(),
                target - forward(taps),
                len(taps),
                15 if len(rows) > 1 else 200,
            )
            residual = target - forward(taps)
        history.append((float(np.abs(residual * live).sum() / np.abs(target * live).sum()), taps, previous))
        misfits = [each[0] for each in history]
        diverged = misfits[-1] > 1.02 * min(misfits) + 1e-4
        # The first corrected step starts from an operator that is too weak, and may be worse before it is better.
        if diverged and step > 1 and misfits[-1] > misfits[-2]:
            break
        previous = taps
    _, taps, previous = history[best_step(misfits)]
    return steps.predicted(taps, steps.source_of(previous), previous)._replace(misfits=misfits, diverged=diverged)


def best_step(misfits: list[float]) -> int:
    """Return the step that leaves least.

    Rounding moves a misfit by 0.1 %, and the conventional step's result is far from the others'. So it loses a tie.
    """
    return int(np.argmin([1.003 * misfits[0], *misfits[1:]]))


def _solve(forward: Any, adjoint: Any, weights: Array, target: Array, unknowns: int, steps: int) -> Array:
    weights = weights.astype(np.float32)
    system = LinearOperator(
        (target.size, unknowns),
        lambda taps: (weights * forward(taps)).ravel(),
        lambda residual: adjoint(weights * residual.reshape(target.shape).astype(np.float32)),
        dtype=np.float32,
    )
    return lsqr(system, (weights * target).ravel(), atol=1e-6, btol=1e-6, conlim=1e4, iter_lim=steps)[0]


def details_of(g: GatedOperator, fit: Fit, depths: Array, origin: str) -> dict[str, Any]:
    if fit.diverged:
        notice(1, DIVERGED)
    grid = g.grid
    central = np.flatnonzero(g.station == grid.width // 2) if grid.is_line else np.arange(len(g.hops))
    hops = g.hops[central]
    operator = Traces(
        grid.in_time(g.spectra(fit.taps)[:, central]), grid.dt, hops[:, 0] if grid.is_line else hops[:, -1]
    )
    best = best_step(fit.misfits)
    left = f"Step {best} leaves {fit.misfits[best]:.0%} of the data's L1 norm."
    note = f"Water depth {water.described(grid, depths)}, {origin}. {left}"
    return {"water_depth": depths, "operator": operator, "misfits": fit.misfits, "notes": [note]}
