"""Named recipes from data to a `Separation`. The command line and the notebooks draw on these tables.

A value of `SUBTRACTIONS` takes traces and a model. A value of `FLOWS` has `run(traces, **options)`.
"""

from .table import FLOWS, SUBTRACTIONS

__all__ = ["FLOWS", "SUBTRACTIONS"]
