"""Earth models, surveys, and records whose primaries are known."""

from .earth import Earth, Interface
from .noise import noise
from .rays import ray_points, rays
from .survey import Survey

__all__ = ["Earth", "Interface", "Survey", "noise", "ray_points", "rays"]
