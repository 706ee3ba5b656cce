"""Separation by moveout or by periodicity, with no model of the multiples."""

from .deconvolution import deconvolve
from .moveout import fk, radon

__all__ = ["deconvolve", "fk", "radon"]
