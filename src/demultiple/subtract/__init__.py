"""Subtraction of a predicted model of the multiples."""

from .gain import gain
from .matching import matching
from .unary import unary

__all__ = ["gain", "matching", "unary"]
