"""Survey lines on disk, of any length: run a flow over one, stack it, or take its near traces."""

from .batch.process import Report, process
from .batch.sections import near_traces, stack

__all__ = ["Report", "near_traces", "process", "stack"]
