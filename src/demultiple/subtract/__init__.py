"""Subtraction of a predicted model of the multiples."""

from .gain import gain

__all__ = ["gain"]
