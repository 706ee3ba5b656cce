"""Models of the multiples, with their recorded sign."""

from .srme import srme

__all__ = ["srme"]
