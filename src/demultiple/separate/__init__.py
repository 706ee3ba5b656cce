"""Separation by moveout or by periodicity, with no model of the multiples."""

from .moveout import fk, radon

__all__ = ["fk", "radon"]
