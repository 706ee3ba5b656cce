"""Earth models, surveys, and records whose primaries are known."""

from .benchmarks import line_setup
from .cache import line
from .diffraction import diffraction
from .earth import Earth, Interface
from .events import events
from .finite_difference import finite_difference, snapshots
from .noise import noise
from .rays import ray_points, rays
from .record import Record
from .reflectivity import reflectivity
from .survey import Survey

__all__ = [
    "Earth",
    "Interface",
    "Record",
    "Survey",
    "diffraction",
    "events",
    "finite_difference",
    "line",
    "line_setup",
    "noise",
    "ray_points",
    "rays",
    "reflectivity",
    "snapshots",
]
