"""The two lines on which the book's methods are scored."""

from typing import Any

import numpy as np

from ..core.checks import one_of, within
from .earth import Earth, Interface
from .survey import Survey

WATER_DEPTHS = {"shallow_line": 115.0, "deep_line": 500.0}


def line_setup(
    name: str,
    *,
    water_depth: float | None = None,
    floor_velocity: float = 1700.0,
    floor_density: float = 1900.0,
    dip: float = 1.5,
    rugosity: float = 3.0,
    frequency: float = 20.0,
    small: bool = False,
) -> tuple[Earth, Survey]:
    """Return the earth and the survey of "shallow_line" or "deep_line".

    Each line is 2 km long. It has a shot at every station, 12.5 m apart, into a split spread of 1000 m
    each way, with source and receivers 7 m deep. Streamers and sections are cut from it by indexing.

    Parameters
    ----------
    water_depth
        At the middle of the line, in metres: 115 or 500 by default. The layers below move with it.
    floor_velocity, floor_density
        Of the first sediments, in m/s and kg/m3.
    dip, rugosity
        Of the sea floor, in degrees and metres.
    small
        Keep only the middle 400 m, with 400 m of offset and a shorter record.
    """
    default = WATER_DEPTHS[one_of("line", name, WATER_DEPTHS)]
    depth = default if water_depth is None else within("water_depth", water_depth, 40, 2000, "metres")

    def plane(below: float, dip: float, **shape: Any) -> Interface:
        return Interface(depth + below - 1000 * np.tan(np.radians(dip)), dip, **shape)

    floor = plane(0, dip, rugosity=rugosity, wavelength=600)
    if name == "shallow_line":
        # A wedge pinches out at mid-line. The weak, arched target is a water period below the faulted bed.
        layers = [
            plane(210, -1),
            plane(215, 4),
            plane(490, 1, fault=(1300, 30)),
            plane(690, 0, rugosity=30, wavelength=2600),
            plane(950, -2),
        ]
        velocity, density, duration = [1900, 1950, 2500, 2600, 3000], [2050, 1950, 2250, 2300, 2400], 1.45
        diffractors = []
    else:
        # The third to fifth interfaces dip through the time of the first sea-floor multiple.
        layers = [plane(230, -2), plane(520, 7), plane(700, 7), plane(900, 5, fault=(700, 40)), plane(1250, -3)]
        velocity, density, duration = [1850, 2000, 2150, 2400, 2800], [2000, 2080, 2120, 2200, 2350], 1.65
        diffractors = [(1400.0, depth + 380, 0.5)]
    earth = Earth([floor, *layers], [1500, floor_velocity, *velocity], [1000, floor_density, *density], diffractors)
    shots, channels = (12.5 * np.arange(64, 97), 32) if small else (12.5 * np.arange(161), 80)
    duration = round(duration - 0.5 * small + depth / 750, 1)
    return earth, Survey.split_spread(shots, 12.5, channels, duration=duration, frequency=frequency, tow_depths=(7, 7))
