"""Moved to survey/picking.py."""

from ..survey.picking import WATER_VELOCITY, looks_corrected, pick_line  # noqa: F401
