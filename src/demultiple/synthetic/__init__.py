"""Earth models, surveys, and records whose primaries are known."""

from .beds import Beds
from .diffraction import diffraction
from .earth import Earth, Interface
from .events import events, noise, peg_legs, ray_points, rays
from .finite_difference import finite_difference, snapshots
from .lines import line, line_setup
from .multiples import Arrival, Arrivals, multiples_at
from .reflectivity import reflectivity
from .sea import FAMILIES, Boat, draw, shoot
from .survey import Record, Survey
from .well import Well, read_well

__all__ = [
    "FAMILIES",
    "Arrival",
    "Arrivals",
    "Beds",
    "Boat",
    "Earth",
    "Interface",
    "Record",
    "Survey",
    "Well",
    "diffraction",
    "draw",
    "events",
    "finite_difference",
    "line",
    "line_setup",
    "multiples_at",
    "noise",
    "peg_legs",
    "ray_points",
    "rays",
    "read_well",
    "reflectivity",
    "shoot",
    "snapshots",
]
