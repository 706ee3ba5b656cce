"""Earth models, surveys, and records whose primaries are known."""

from .beds import Beds
from .boat import Boat
from .diffraction import diffraction
from .earth import Earth, Interface
from .events import events, noise, peg_legs
from .finite_difference import finite_difference, snapshots
from .lines import line, line_setup
from .rays import ray_points, rays
from .record import Record
from .reflectivity import reflectivity
from .sea import FAMILIES, draw, shoot
from .survey import Survey

__all__ = [
    "FAMILIES",
    "Beds",
    "Boat",
    "Earth",
    "Interface",
    "Record",
    "Survey",
    "diffraction",
    "draw",
    "events",
    "finite_difference",
    "line",
    "line_setup",
    "noise",
    "peg_legs",
    "ray_points",
    "rays",
    "reflectivity",
    "shoot",
    "snapshots",
]
