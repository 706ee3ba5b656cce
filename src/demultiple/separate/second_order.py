"""Poole's equations 1, 4 and 6, and their iteration: fit g, correct the data with it, and fit again.

d is the record, g the prediction operator, and h the record within g's time interval. By reciprocity each term on
the source side is the transpose of its twin on the receiver side, so d_r is d_s transposed and only d_s is formed.
`a @ b` sums over the surface stations between two paths, `.T` exchanges sources and receivers, and `.shots` keeps the
sources that were really fired.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..core.arrays import Array
from ..core.checks import switch, whole
from ..survey.grid import Sampling
from ..survey.wavefield import Wavefield

DIVERGENCE = 1.02  # A misfit this many times the least so far.
TIE = 1.003  # Rounding moves a misfit by 0.1 %. The conventional step is far from the others, so it loses a tie.
SOLVER_STEPS = 15  # Stopping early is the only damping.
ONE_TRACE_SOLVER_STEPS = 200  # Its few taps can be solved for exactly.
QUIET = 0.05  # Of the mean residual. Robust weights stop growing where less is left.


def two_sided(d: Wavefield, g: Wavefield) -> Wavefield:
    """Equation 1: the conventional multiples, d * g + g * d. Those of both sides at once are counted twice."""
    return d.shots @ g + g.T.shots @ d.T


def source_corrected(d: Wavefield, source_side: Wavefield) -> Wavefield:
    """Equation 4: d_s = d - (g * d) / 2, where `source_side` is g * d with the previous step's g."""
    return d - source_side / 2


def shallow_corrected(d_s: Wavefield, h: Wavefield) -> Wavefield:
    """Equation 6: the multiples are `two_sided` of d_s - h / 2, which counts the floor's first multiple once."""
    return d_s - h / 2


class System(Protocol):
    """The linear map from g's taps to equation 1's prediction: the sum of `two_sided`, at the fitted traces only."""

    unknowns: int
    sampling: Sampling

    def forward(self, taps: Array) -> Array:
        """Return the prediction, (trace, time)."""

    def solve(self, target: Array, weights: Array, *, steps: int) -> Array:
        """Return the taps that predict `target` in the weighted least-squares sense."""


class Fit(NamedTuple):
    """The `taps` of the best step's g, and the share of the L1 norm that each step left.

    `previous` are the taps of the step before that one. The conventional step has none.
    """

    taps: Array
    previous: Array | None
    misfits: list[float]


@dataclass(frozen=True)
class Iteration:
    """How g is fitted. The fields are keywords of `deconvolve`, but for the last.

    The conventional step starts from nothing, and its robust weights need a residual, so it takes `first_solves`.
    """

    iterations: int
    second_order: bool
    shallow_term: bool
    robust: bool
    solver_steps: int | None
    first_solves: int = 3

    def __post_init__(self) -> None:
        object.__setattr__(self, "iterations", whole("iterations", self.iterations, 0, 100))
        if self.solver_steps is not None:
            object.__setattr__(self, "solver_steps", whole("solver_steps", self.solver_steps, 1, 10_000))
        for name in "second_order", "shallow_term", "robust":
            switch(name, getattr(self, name))

    def corrected(self, d: Wavefield, h: Wavefield, previous: Wavefield | None, sources: Array) -> Wavefield:
        """Return what the new g acts on, at some sources: d_s - h / 2, or for the conventional step d itself."""
        d_s = d.at(sources)
        if previous is None:
            return d_s
        if self.second_order:
            d_s = source_corrected(d_s, source_side=previous.T.at(sources) @ d.T)
        return shallow_corrected(d_s, h.at(sources)) if self.shallow_term else d_s

    def multiples(self, d: Wavefield, h: Wavefield, g: Wavefield, previous: Wavefield | None) -> list[Wavefield]:
        """Return the multiples of equation 6, and the part of them that is of second order."""
        multiples = two_sided(self.corrected(d, h, previous, np.arange(d.values.shape[1])), g)
        if previous is None or not self.second_order:
            return [multiples, multiples * 0]
        first_order = two_sided(shallow_corrected(d, h) if self.shallow_term else d, g)
        return [multiples, multiples - first_order]

    def fit(self, system: System, correct: Callable[[Array | None], None], record: Array, weights: Array) -> Fit:
        """Fit the conventional operator to a record (trace, time), and correct it step by step.

        `correct` takes the previous step's taps, and makes the system act on the data as they correct it.
        """
        solver_steps = self.solver_steps or (SOLVER_STEPS if len(record) > 1 else ONE_TRACE_SOLVER_STEPS)
        taps: Array = np.zeros(system.unknowns)
        previous: Array | None = None
        residual: Array | None = None
        operators: list[tuple[Array, Array | None]] = []
        misfits = []
        for step in range(self.iterations + 1):
            correct(previous)
            unexplained = record - system.forward(taps) if step else record
            for _ in range(1 if step else self.first_solves):
                own_weights = weights
                if self.robust and residual is not None:
                    own_weights = _robust(weights, residual, system.sampling)
                taps = taps + system.solve(unexplained, own_weights, steps=solver_steps)
                residual = unexplained = record - system.forward(taps)
            operators.append((taps, previous))
            misfits.append(float(np.abs(unexplained * weights).sum() / np.abs(record * weights).sum()))
            # The first corrected step starts from an operator that is too weak, and may be worse before it is better.
            if step > 1 and has_diverged(misfits) and misfits[-1] > misfits[-2]:
                break
            previous = taps
        return Fit(*operators[best_step(misfits)], misfits)


def _robust(weights: Array, residual: Array, sampling: Sampling) -> Array:
    """Weight down the samples where much is left, which are probably primaries."""
    power = uniform_filter1d((residual * weights) ** 2, round(sampling.period / sampling.dt) | 1)
    amplitude = np.sqrt(power.clip(0))
    amplitude /= amplitude.mean() + 1e-30
    exponent = 0.5 if len(residual) == 1 else 1  # One trace has too few events for more than the L1 norm.
    return weights / (amplitude + QUIET) ** exponent


def has_diverged(misfits: list[float]) -> bool:
    return misfits[-1] > DIVERGENCE * min(misfits) + 1e-4


def best_step(misfits: list[float]) -> int:
    """Return the step that leaves least."""
    return int(np.argmin([TIE * misfits[0], *misfits[1:]]))
