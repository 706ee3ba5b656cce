"""Moveout corrections, and the domains in which events part."""

from .local import LocalTauP
from .morlet import MorletFrame
from .moveout import inverse_nmo, inverse_t_squared, nmo, residual_nmo, stack, t_squared, velocity_spectrum
from .panel import Panel, fk
from .radon import radon

__all__ = [
    "LocalTauP",
    "MorletFrame",
    "Panel",
    "fk",
    "inverse_nmo",
    "inverse_t_squared",
    "nmo",
    "radon",
    "residual_nmo",
    "stack",
    "t_squared",
    "velocity_spectrum",
]
