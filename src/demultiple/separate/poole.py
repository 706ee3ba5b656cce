"""Poole's equations 1, 4 and 6, and their iteration: fit g, correct the data with it, and fit again.

d is the record, g the prediction operator, and h the record within g's time interval. By reciprocity each term on
the source side is the transpose of its twin on the receiver side, so d_r is d_s transposed and only d_s is formed.
`a @ b` sums over the surface stations between two paths, `.T` exchanges sources and receivers, and `.shots` keeps the
sources that were really fired.
"""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import uniform_filter1d

from ..core import Array
from ..core.arrays import odd
from ..grids.grid import GridSettings, Sampling
from ..grids.wavefield import Wavefield

DIVERGENCE = 1.02  # A misfit this many times the least so far.
EXACT = 1e-4  # Misfits that differ by less are all rounding.
TIE = 1.003  # Rounding moves a misfit by 0.1 %. The conventional g is far from the others, so it loses a tie.
SOLVER_STEPS = 15  # Stopping early is the only damping.
ONE_TRACE_SOLVER_STEPS = 200  # Its few taps can be solved for exactly.
QUIET = 0.05  # Of the mean residual. Robust weights stop growing where less is left.


def two_sided(d: Wavefield, g: Wavefield) -> Wavefield:
    """Equation 1: the conventional multiples, d * g + g * d. Those of both sides at once are counted twice.

    This applies g. The fit needs only a few traces, and an adjoint, so it uses the faster twin `Legs.two_sided`.
    """
    return d.shots @ g + g.T.shots @ d.T


def source_corrected(d: Wavefield, source_side: Wavefield) -> Wavefield:
    """Equation 4: d_s = d - (g * d) / 2, where `source_side` is g * d with the previous g."""
    return d - source_side / 2


def shallow_corrected(d_s: Wavefield, h: Wavefield) -> Wavefield:
    """Equation 6: the multiples are `two_sided` of d_s - h / 2, which counts the floor's first multiple once."""
    return d_s - h / 2


class Options(NamedTuple):
    """The keywords of `deconvolve`, once they are checked, with the settings of its `grids`."""

    water_depth: ArrayLike | None
    iterations: int
    second_order: bool
    shallow_term: bool
    gap: float | None
    length: float | None
    aperture: float | None
    knot_spacing: float | None
    robust: bool
    follow_floor: bool
    design_window: bool
    solver_steps: int | None
    source: str | None
    force: bool
    grids: GridSettings
    first_solves: int = 3  # The conventional g starts from nothing, and any robust weights need a residual.


def corrected(d: Wavefield, h: Wavefield, previous: Wavefield | None, sources: Array, options: Options) -> Wavefield:
    """Return what the new g acts on, at some sources: d_s - h / 2, or with no `previous` g the record itself."""
    d_s = d.at(sources)
    if previous is None:
        return d_s
    if options.second_order:
        d_s = source_corrected(d_s, source_side=previous.T.at(sources) @ d.T)
    return shallow_corrected(d_s, h.at(sources)) if options.shallow_term else d_s


def predicted(
    d: Wavefield, h: Wavefield, g: Wavefield, previous: Wavefield | None, options: Options
) -> list[Wavefield]:
    """Return the multiples of equation 6, and the part of them that is of second order."""
    multiples = two_sided(corrected(d, h, previous, np.arange(d.values.shape[1]), options), g)
    if previous is None or not options.second_order:
        return [multiples, multiples * 0]
    first_order = two_sided(shallow_corrected(d, h) if options.shallow_term else d, g)
    return [multiples, multiples - first_order]


class System(Protocol):
    """The linear map from g's taps to `two_sided` of the corrected data, at the fitted traces only."""

    unknowns: int
    sampling: Sampling

    def correct(self, previous: Array | None) -> None:
        """From now on, act on the data as `corrected` by the g that has these taps."""

    def forward(self, taps: Array) -> Array:
        """Return the prediction, (trace, time)."""

    def solve(self, target: Array, weights: Array, *, steps: int) -> Array:
        """Return the taps that predict `target` in the weighted least-squares sense."""


class Fit(NamedTuple):
    """The `taps` of the best iteration's g, and the share of the weighted L1 norm that each iteration left.

    `previous` are the taps of the iteration before that one. The conventional g has none.
    """

    taps: Array
    previous: Array | None
    misfits: list[float]


def iterate(system: System, record: Array, weights: Array, options: Options) -> Fit:
    """Fit the conventional g to a record (trace, time). Then correct the data with it and fit again, in turn."""
    solver_steps = options.solver_steps or (SOLVER_STEPS if len(record) > 1 else ONE_TRACE_SOLVER_STEPS)
    taps: Array = np.zeros(system.unknowns)
    previous: Array | None = None
    residual: Array | None = None
    operators: list[tuple[Array, Array | None]] = []
    misfits = []
    for iteration in range(options.iterations + 1):
        system.correct(previous)
        unexplained = record - system.forward(taps) if iteration else record
        for _ in range(1 if iteration else options.first_solves):
            own_weights = weights
            if options.robust and residual is not None:
                own_weights = _robust(weights, residual, system.sampling)
            taps = taps + system.solve(unexplained, own_weights, steps=solver_steps)
            residual = unexplained = record - system.forward(taps)
        operators.append((taps, previous))
        misfits.append(float(np.abs(unexplained * weights).sum() / np.abs(record * weights).sum()))
        # The first iteration starts from an operator that is too weak, and may be worse before it is better.
        if iteration > 1 and has_diverged(misfits) and misfits[-1] > misfits[-2]:
            break
        previous = taps
    return Fit(*operators[best_iteration(misfits)], misfits)


def _robust(weights: Array, residual: Array, sampling: Sampling) -> Array:
    """Weight down the samples where much is left, which are probably primaries."""
    power = uniform_filter1d((residual * weights) ** 2, odd(sampling.period / sampling.dt))
    amplitude = np.sqrt(power.clip(0))
    amplitude /= amplitude.mean() + 1e-30
    exponent = 0.5 if len(residual) == 1 else 1  # One trace has too few events for more than the L1 norm.
    return weights / (amplitude + QUIET) ** exponent


def has_diverged(misfits: list[float]) -> bool:
    return misfits[-1] > DIVERGENCE * min(misfits) + EXACT


def best_iteration(misfits: list[float]) -> int:
    """Return the iteration whose residual is least."""
    return int(np.argmin([TIE * misfits[0], *misfits[1:]]))
