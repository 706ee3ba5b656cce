"""A flat elastic earth of many thin beds, and its random draw from the statistics of well logs."""

from dataclasses import dataclass, replace

import numpy as np

from ..core import WATER_VELOCITY, Array, InputError, whole, within
from .earth import Earth, Interface

WATER_DENSITY = 1025.0
THINNEST, MEAN_BED = 0.002, 0.008  # Two-way seconds. A bed is far thinner than the wavelet, as in a log.
ROCK_VELOCITY, ROCK_DENSITY = 4600.0, 2550.0  # What compaction tends to.
DENSITY_DEPTH = 1500.0  # Metres of burial in which porosity falls by a factor e.
# Log impedance wanders about the trend on two scales, each (correlation length in metres, standard deviation): beds,
# and formations. That gives a reflectivity that rises with frequency, and coefficients of about 0.03 RMS.
WANDERS = (12.0, 0.05), (150.0, 0.045)
VELOCITY_SHARE = 0.7  # Of that wander. The rest is the density's.
UNIFORM_MUD = 60.0  # Metres of burial over which the wander sets in.
SLOWEST_P, SLOWEST_S = 1480.0, 120.0


@dataclass(frozen=True, eq=False)
class Beds:
    """Flat layers under the sea. The first is the water, and the last has no base.

    Attributes
    ----------
    thickness
        In metres: one fewer than of the rest.
    velocity, shear_velocity, density
        In m/s at 30 Hz, and kg/m3. The water has no shear velocity. If no layer has, the earth is acoustic.
    quality
        Q of P waves, the same at every frequency. Shear waves have half of it. Infinity is no absorption.
    """

    thickness: Array
    velocity: Array
    shear_velocity: Array
    density: Array
    quality: Array

    def __post_init__(self) -> None:
        for name in "thickness", "velocity", "shear_velocity", "density", "quality":
            values = np.array(getattr(self, name), float, ndmin=1)
            values.flags.writeable = False  # Their response is remembered.
            object.__setattr__(self, name, values)
        properties = self.velocity, self.shear_velocity, self.density, self.quality
        if self.thickness.ndim != 1 or any(values.shape != (len(self.thickness) + 1,) for values in properties):
            raise InputError("Beds need one more velocity, shear velocity, density and quality than thicknesses.")
        for name, low, high, unit in ("thickness", 0.01, 2e4, "metres"), ("velocity", 300, 1e4, "m/s"):
            for value in np.min(getattr(self, name)), np.max(getattr(self, name)):
                within(f"A bed's {name}", value, low, high, unit)
        within("A bed's density", self.density.min(), 100, unit="kg/m3")
        within("A bed's quality", np.minimum(self.quality, 1e9).min(), 5)
        ratios = self.shear_velocity[1:] / self.velocity[1:]
        if self.shear_velocity[0] or (ratios.any() and not ((ratios > 0) & (ratios < 0.8)).all()):
            raise InputError(
                "shear_velocity must be 0 in the water. In the beds it must be 0 throughout, or else above 0 "
                "and below 0.8 of the velocity."
            )

    @property
    def water_depth(self) -> float:
        """In metres."""
        return float(self.thickness[0])

    def rms_velocity(self) -> Array:
        """Return each interface's (vertical two-way time, RMS velocity), as picks for NMO."""
        delays = 2 * self.thickness / self.velocity[:-1]
        times = delays.cumsum()
        return np.column_stack([times, np.sqrt((delays * self.velocity[:-1] ** 2).cumsum() / times)])

    def acoustic(self) -> "Beds":
        """Return the same beds without shear waves."""
        return replace(self, shear_velocity=np.zeros_like(self.velocity))

    def lossless(self) -> "Beds":
        """Return the same beds without absorption."""
        return replace(self, quality=np.full(len(self.velocity), np.inf))

    def to_earth(self, *, floor_dip: float = 0.0, bed_dip: float = 0.0) -> Earth:
        """Return the same layers for the acoustic engines, without their shear waves and absorption.

        `floor_dip` and `bed_dip` tilt the sea floor and all that is below it about x = 0. They are in degrees, and
        positive where the layers deepen with x.
        """
        floor, *deeper = self.thickness.cumsum().tolist()
        interfaces = [Interface(floor, floor_dip), *(Interface(depth, bed_dip) for depth in deeper)]
        return Earth(interfaces, self.velocity.tolist(), self.density.tolist())

    def blocked(self, count: int) -> "Beds":
        """Return the water over `count` thick layers, which keep the beds' mean slowness and density."""
        count = whole("count", count, 1, len(self.thickness) - 1)
        # Unequal shares keep the multiples of one layer off the primaries of the next.
        shares = np.cumsum(1 + 0.35 * np.sin(2.4 * np.arange(count)))
        ends = np.round(shares[:-1] / shares[-1] * (len(self.thickness) - 1)).astype(int)
        groups = [np.array([0]), *np.split(np.arange(1, len(self.thickness)), np.unique(ends[ends > 0]))]

        def mean(values: Array) -> Array:
            return np.array([np.average(values[beds], weights=self.thickness[beds]) for beds in groups])

        thickness = np.array([self.thickness[beds].sum() for beds in groups[:-1]])
        with np.errstate(divide="ignore"):
            velocity, shear, quality = (
                1 / mean(1 / each) for each in (self.velocity, self.shear_velocity, self.quality)
            )
        return Beds(thickness, velocity, shear, mean(self.density), quality)


def as_earth(earth: Earth | Beds) -> Earth:
    """Return either kind of earth as the acoustic engines need it."""
    return earth.to_earth() if isinstance(earth, Beds) else earth


def random_beds(
    rng: np.random.Generator,
    *,
    water_depth: float,
    floor_velocity: float,
    floor_density: float,
    gradient: float,
    duration: float,
) -> Beds:
    """Draw beds down to a two-way time of `duration`, on a trend whose velocity first rises by `gradient` m/s a metre.

    Interfaces come at random, so thicknesses are exponential. Jumps in impedance have the long tails of Laplace's law.
    """
    compaction_depth = (ROCK_VELOCITY - floor_velocity) / gradient
    lengths, deviations = np.transpose(WANDERS)
    time, burial, wander = 2 * water_depth / WATER_VELOCITY, 0.0, np.zeros(len(WANDERS))
    thickness, velocity, density = [water_depth], [WATER_VELOCITY], [WATER_DENSITY]
    while time < duration or len(thickness) < 3:
        departure = wander.sum() * -np.expm1(-burial / UNIFORM_MUD)
        trend = ROCK_VELOCITY - (ROCK_VELOCITY - floor_velocity) * np.exp(-burial / compaction_depth)
        velocity.append(max(trend * np.exp(VELOCITY_SHARE * departure), SLOWEST_P))
        trend = ROCK_DENSITY - (ROCK_DENSITY - floor_density) * np.exp(-burial / DENSITY_DEPTH)
        density.append(trend * np.exp((1 - VELOCITY_SHARE) * departure))
        delay = THINNEST + rng.exponential(MEAN_BED - THINNEST)
        thickness.append(velocity[-1] * delay / 2)
        time, burial = time + delay, burial + thickness[-1]
        memory = np.exp(-thickness[-1] / lengths)
        jumps = rng.laplace(scale=deviations / np.sqrt(2))
        wander = memory * wander + np.sqrt(1 - memory**2) * jumps
    speeds = np.array(velocity)
    shear, quality = np.r_[0, mudrock_shear(speeds[1:])], np.r_[np.inf, usual_quality(speeds[1:])]
    return Beds(np.array(thickness[:-1]), speeds, shear, np.array(density), quality)


def mudrock_shear(velocity: Array) -> Array:
    """Return the shear velocity of water-saturated mud rock, by the straight line that logs of such rocks follow."""
    return np.maximum(0.862 * velocity - 1172, SLOWEST_S)


def usual_quality(velocity: Array) -> Array:
    """Return a Q that rises with compaction, from about 80 in mud to 250 in rock."""
    return 80 + 0.055 * (velocity - SLOWEST_P)
