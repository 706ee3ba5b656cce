"""Replaced by `diagnosis`, which `admit` calls. This goes once the pipeline of files has moved to that."""

import warnings

from ..core.traces import Traces
from .diagnosis import diagnose


def warn_of_moveout(shot: Traces) -> None:
    if contradiction := diagnose([shot]).contradiction:
        warnings.warn(contradiction, stacklevel=5)
