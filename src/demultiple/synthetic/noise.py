"""Seeded noise."""

import numpy as np

from ..core.checks import whole, within
from ..core.traces import Traces


def noise(traces: Traces, level: float, *, seed: int = 0) -> Traces:
    """Return white Gaussian noise whose RMS is `level` times that of the traces, to be added to them."""
    rms = np.sqrt(np.mean(np.square(traces.data, dtype=float)))
    generator = np.random.default_rng(whole("seed", seed, 0))
    return traces.with_data(within("level", level, 0, 100) * rms * generator.standard_normal(traces.data.shape))
