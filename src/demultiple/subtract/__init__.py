"""Subtraction of a predicted model of the multiples."""

from .gain import gain
from .local import local_filter
from .matching import matching
from .unary import unary

__all__ = ["gain", "local_filter", "matching", "unary"]
