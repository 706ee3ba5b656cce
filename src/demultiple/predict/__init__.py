"""Models of the multiples, with their recorded sign."""

from .mwd import contributions, local_mwd, mwd
from .srme import srme

__all__ = ["contributions", "local_mwd", "mwd", "srme"]
