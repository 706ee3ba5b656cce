"""SEG-Y and Seismic Unix files, and velocity tables."""

from .reader import read
from .velocity import read_velocity
from .writer import write

__all__ = ["read", "read_velocity", "write"]
