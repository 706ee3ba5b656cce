"""Models of the multiples, with their recorded sign."""

from .contributions import contributions
from .mwd import local_mwd, mwd
from .srme import srme

__all__ = ["contributions", "local_mwd", "mwd", "srme"]
