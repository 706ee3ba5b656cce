"""To be deleted."""

from typing import Any

ShotReport = dict[str, Any]
