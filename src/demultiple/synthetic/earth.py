"""The earth model that every engine takes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..core import Array, InputError, within


@dataclass(frozen=True)
class Interface:
    """The base of a layer. Lengths are in metres, and depth is positive down.

    Attributes
    ----------
    depth
        At x = y = 0.
    dip, crossline_dip
        In degrees, positive where it deepens with x, and with y.
    rugosity, wavelength
        The greatest departure from the plane, and the longest wavelength of the bumps.
    fault
        (x, throw): beyond x the interface lies deeper by the throw.
    """

    depth: float
    dip: float = 0.0
    crossline_dip: float = 0.0
    rugosity: float = 0.0
    wavelength: float = 500.0
    fault: tuple[float, float] = (0.0, 0.0)

    def __post_init__(self) -> None:
        within("An interface's depth", self.depth, 1, 2e4, "metres")
        within("dip", self.dip, -45, 45, "degrees")
        within("crossline_dip", self.crossline_dip, -45, 45, "degrees")
        within("rugosity", self.rugosity, 0, self.depth, "metres")
        within("wavelength", self.wavelength, 1, unit="metres")

    def __call__(self, x: ArrayLike, y: ArrayLike = 0.0) -> Array:
        """Return the depth at each position."""
        x = np.asarray(x, float)
        phase = 2 * np.pi * x / self.wavelength
        bumps = 0.6 * np.sin(phase) + 0.3 * np.sin(1.7 * phase + 1) + 0.1 * np.sin(2.9 * phase + 2)
        plane = self.depth + x * np.tan(np.radians(self.dip)) + np.tan(np.radians(self.crossline_dip)) * y
        return plane + self.rugosity * bumps + self.fault[1] * (x > self.fault[0])

    @property
    def is_plane(self) -> bool:
        return not (self.rugosity or self.fault[1])


@dataclass(frozen=True)
class Earth:
    """Acoustic layers under a free surface. The first is the water, and the last has no base.

    Attributes
    ----------
    interfaces
        From the top down. One that would rise through the one above pinches out against it.
    velocity, density
        In m/s and kg/m3: one more of each than there are interfaces.
    diffractors
        (x, depth, strength): small bodies whose density is 1 + strength times their layer's.
    """

    interfaces: Sequence[Interface]
    velocity: Sequence[float]
    density: Sequence[float]
    diffractors: Sequence[tuple[float, float, float]] = ()

    def __post_init__(self) -> None:
        if not len(self.velocity) == len(self.density) == len(self.interfaces) + 1 > 1:
            raise InputError(
                f"An earth needs an interface or more, and one more velocity and density than interfaces; "
                f"got {len(self.interfaces)}, {len(self.velocity)} and {len(self.density)}."
            )
        for name, low, high, unit in ("velocity", 300, 1e4, "m/s"), ("density", 100, 1e5, "kg/m3"):
            object.__setattr__(self, name, tuple(within(name, v, low, high, unit) for v in getattr(self, name)))
        object.__setattr__(self, "interfaces", tuple(self.interfaces))
        object.__setattr__(self, "diffractors", tuple(tuple(each) for each in self.diffractors))

    @classmethod
    def layers(
        cls,
        thickness: Sequence[float],
        velocity: Sequence[float],
        density: Sequence[float] | None = None,
        *,
        dip: float = 0.0,
    ) -> "Earth":
        """Return flat layers, of which the first may have a dipping base.

        Parameters
        ----------
        thickness
            Of each layer but the last, in metres. The first is the water.
        velocity, density
            In m/s and kg/m3. Densities are by default 1000 for water and Gardner's 310 v^0.25 for the rest.
        dip
            Of the sea floor, in degrees.

        Returns
        -------
        Earth
        """
        depths = np.cumsum([within("thickness", each, 1, 2e4, "metres") for each in thickness]).tolist()
        if density is None:
            density = [1000 if not i and v < 1600 else 310 * abs(v) ** 0.25 for i, v in enumerate(velocity)]
        return cls([Interface(depth, 0 if i else dip) for i, depth in enumerate(depths)], velocity, density)

    def depths(self, x: ArrayLike, y: ArrayLike = 0.0) -> Array:
        """Return the depth of every interface at each `x` and `y`, in metres, as (interface, position)."""
        return np.maximum.accumulate([each(x, y) for each in self.interfaces])

    def rms_velocity(self, x: float = 0.0) -> Array:
        """Return each primary's (vertical two-way time, RMS velocity) at `x` metres, as picks for NMO."""
        velocity = np.array(self.velocity[:-1])
        times = 2 * np.diff(self.depths(x), prepend=0) / velocity
        picks = np.column_stack([times.cumsum(), np.sqrt((times * velocity**2).cumsum() / times.cumsum())])
        return picks[times > 0]
