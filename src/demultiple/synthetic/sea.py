"""Shots that look like field records and whose primaries are known: a real boat's faults, over random earths."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, special
from scipy.ndimage import gaussian_filter, gaussian_filter1d

from ..core import WATER_VELOCITY, Array, one_of, switch, whole, within
from ..signal.windows import ramp
from .beds import Beds, random_beds
from .earth import Earth
from .elastic import response
from .reflectivity import WavenumberSum, damped_frequencies
from .survey import Record, Survey, require_water

WRAP_ROUND = 300.0  # What wraps round in time is weakened by this factor.
EVANESCENT = 4.5  # Waves that decay by more than this many nepers on their way to the floor are left out.
LONGEST_GAP = 400.0  # Metres. Shots that differ only in their gap then share their plane waves.

LOW_CUT, LOW_CUT_ORDER, HIGH_CUT_ORDER = 6.0, 3, 10  # The recorder's filters, which are causal.
BEYOND_HIGH_CUT = 1.6  # Frequencies are modelled to this multiple of it, where the filter is 40 dB down.
VENTING = 0.012  # Seconds in which the gun's first pulse dies by a factor e.
COLLAPSE = 0.018  # The same for each collapse of the bubble, which is gentler.
BUBBLES, BUBBLE_DECAY, BUBBLE_SPEEDING = 6, 0.5, 0.96  # Each collapse is weaker, and comes sooner after the last.
SWELL_HERTZ, SWELL_SECONDS, SWELL_METRES = 6.0, 0.8, 40.0  # The band of a burst of swell, and its extent.
AMBIENT_SHARE = 0.35  # The RMS of the noise that fills the whole band, over that of the swell.


@dataclass(frozen=True)
class Boat:
    """One source and one streamer, with faults that can each be switched off. Lengths are metres, times seconds.

    Attributes
    ----------
    near_offset, spacing, cable
        The gap before the first receiver, the step between receivers, and the length from the first to the last.
    dt, duration
        The sample interval, and the length of the record.
    source_depth, cable_depth
        They set the ghosts and the direct wave.
    point_source
        Spread in 3D. Otherwise the source is a line.
    air_gun, high_cut
        A causal pulse through the recorder's filters, whose top is in hertz. Otherwise a zero-phase Ricker wavelet
        that peaks at 0.4 times `high_cut`.
    bubble, bubble_period
        The strength of the bubble's first collapse, over the first pulse's; and when it comes.
    ghosts, direct_wave
        Whether the record has them.
    unevenness
        The standard deviation of the channels' log sensitivity.
    noise
        The RMS of swell and ambient noise, over that of the primaries from the first multiple on.
    """

    near_offset: float = 150.0
    spacing: float = 25.0
    cable: float = 3000.0
    dt: float = 0.004
    duration: float = 3.0
    source_depth: float = 6.0
    cable_depth: float = 9.0
    point_source: bool = True
    air_gun: bool = True
    high_cut: float = 50.0
    bubble: float = 0.25
    bubble_period: float = 0.11
    ghosts: bool = True
    direct_wave: bool = True
    unevenness: float = 0.08
    noise: float = 0.1

    def __post_init__(self) -> None:
        within("near_offset", self.near_offset, 0, 5000, "metres")
        within("spacing", self.spacing, 1, 200, "metres")
        within("cable", self.cable, self.spacing, 20000, "metres")
        within("dt", self.dt, 0.0005, 0.008, "seconds")
        within("duration", self.duration, 0.3, 15, "seconds")
        within("source_depth", self.source_depth, 1, 50, "metres")
        within("cable_depth", self.cable_depth, 1, 50, "metres")
        within("high_cut", self.high_cut, 15, 0.5 / self.dt / BEYOND_HIGH_CUT, f"hertz at a dt of {self.dt:g} s")
        within("bubble", self.bubble, 0, 1)
        within("bubble_period", self.bubble_period, 0.03, 0.3, "seconds")
        within("unevenness", self.unevenness, 0, 1)
        within("noise", self.noise, 0, 100)
        for name in "point_source", "air_gun", "ghosts", "direct_wave":
            switch(name, getattr(self, name))

    def survey(self) -> Survey:
        """Return the positions and sampling of one shot."""
        return Survey.streamer(
            0,
            self.near_offset,
            self.spacing,
            round(self.cable / self.spacing) + 1,
            dt=self.dt,
            duration=self.duration,
            frequency=0.4 * self.high_cut,
            tow_depths=(self.source_depth, self.cable_depth) if self.ghosts else None,
        )


class Ranges(NamedTuple):
    """The ranges from which an earth and its boat are drawn. `below` is the record's seconds after the floor."""

    water_depth: tuple[float, float]
    floor_velocity: tuple[float, float]
    floor_density: tuple[float, float]
    cable: tuple[float, float]
    spacings: tuple[float, ...]
    below: float


SOFT, HARD = ((1530, 1750), (1500, 1900)), ((1950, 2400), (2000, 2200))
FAMILIES = {
    "shallow": Ranges((50, 150), *SOFT, cable=(3000, 3000), spacings=(12.5, 25), below=2.8),
    "hard floor": Ranges((70, 200), *HARD, cable=(3000, 3000), spacings=(12.5, 25), below=2.8),
    "shelf": Ranges((200, 600), *SOFT, cable=(3000, 4000), spacings=(12.5, 25), below=2.8),
    "deep": Ranges((700, 1500), *SOFT, cable=(3500, 6000), spacings=(25,), below=3.2),
}


def draw(family: str, seed: int) -> tuple[Beds, Boat]:
    """Return a random earth, and a boat to survey it.

    Parameters
    ----------
    family
        One of `FAMILIES`: "shallow", "hard floor", "shelf" or "deep".
    seed
        The same seed gives the same again.

    Returns
    -------
    Beds, Boat
        As `shoot` takes them.
    """
    return _drawn(one_of("family", family, FAMILIES), whole("seed", seed, 0))


@lru_cache(maxsize=4)
def _drawn(family: str, seed: int) -> tuple[Beds, Boat]:
    """Remembered, so that a second shot over the same draw finds its plane waves ready."""
    ranges, rng = FAMILIES[family], np.random.default_rng([seed, *family.encode()])
    water_depth = rng.uniform(*ranges.water_depth)
    boat = Boat(
        near_offset=round(rng.uniform(100, 250)),
        spacing=float(rng.choice(ranges.spacings)),
        cable=100 * round(rng.uniform(*ranges.cable) / 100),
        duration=round(2 * water_depth / WATER_VELOCITY + ranges.below, 1),
        source_depth=rng.uniform(5, 8),
        cable_depth=rng.uniform(7, 11),
        bubble=rng.uniform(0.1, 0.3),
        bubble_period=rng.uniform(0.09, 0.14),
        unevenness=rng.uniform(0.04, 0.1),
        noise=rng.uniform(0.05, 0.2),
    )
    beds = random_beds(
        rng,
        water_depth=water_depth,
        floor_velocity=rng.uniform(*ranges.floor_velocity),
        floor_density=rng.uniform(*ranges.floor_density),
        gradient=rng.uniform(0.5, 1.0),
        duration=boat.duration,
    )
    return beds, boat


def shoot(beds: Beds, boat: Boat, *, seed: int = 0) -> Record:
    """Return one shot over flat beds, by summing plane waves.

    With R the response of the beds, the record is R / (1 + R) and the truth is R. Both have the direct wave, the
    ghosts, the bubble and the same noise, so they differ by the surface multiples alone.

    Parameters
    ----------
    beds, boat
        The earth and the acquisition, from `draw` or your own.
    seed
        Draws the noise and the channels' sensitivities.

    Returns
    -------
    Record
        With `recorded` and `truth`.

    Examples
    --------
    >>> beds, _ = dm.synthetic.draw("shallow", 0)
    >>> record = dm.synthetic.shoot(beds.blocked(5), dm.synthetic.Boat(cable=500, duration=1))
    >>> record.recorded.data.shape
    (21, 250)
    """
    survey = boat.survey()
    require_water(replace(survey, tow_depths=(boat.source_depth, boat.cable_depth)), beds.water_depth)
    farthest = boat.cable + max(boat.near_offset, LONGEST_GAP)
    waves, reflected = _plane_waves(beds, boat.dt, survey.samples, BEYOND_HIGH_CUT * boat.high_cut, farthest)
    spectra = waves.summed(
        [reflected / (1 + reflected), reflected],
        survey.offsets,
        kz=waves.vertical(beds.velocity[0]),
        source="point" if boat.point_source else "line",
        tow_depths=survey.tow_depths,
    )
    direct = _direct_wave(boat, waves.omega / beds.velocity[0], survey.offsets[:, None]) if boat.direct_wave else 0
    recorded, truth = (waves.in_time((part + direct) * signature(boat, waves.omega), survey) for part in spectra)
    water = Earth.layers([beds.water_depth], beds.velocity[:2].tolist())
    return as_recorded(Record(survey.traces(recorded, water), survey.traces(truth, water)), boat, seed=seed)


def as_recorded(record: Record, boat: Boat, *, seed: int) -> Record:
    """Give the shots of a record and its truth the boat's uneven channels and its noise."""
    rng, truth = np.random.default_rng(whole("seed", seed, 0)), record.truth
    assert truth.offsets is not None
    _, channel = np.unique(truth.offsets.round(1), return_inverse=True)
    sensitivity = np.exp(boat.unevenness * rng.standard_normal(channel.max() + 1))[channel, None]
    first_multiple = np.hypot(truth.offsets, 4 * truth.water_depths[:, 0]) / WATER_VELOCITY
    # The direct wave and the waves that the water guides are far stronger than the primaries that noise hides.
    is_late = truth.times > np.maximum(first_multiple, below_guided_waves(truth.offsets))[:, None]
    level = boat.noise * np.sqrt(np.mean(np.square(truth.data[is_late] if is_late.any() else truth.data, dtype=float)))
    noise = level * sea_noise(boat, truth.data.shape, seed=int(rng.integers(2**31)))
    return Record(*(part.with_data(sensitivity * part.data + noise) for part in (record.recorded, truth)))


def below_guided_waves(offsets: Array) -> Array:
    """Return the times of a processor's outer mute: below the direct wave, and what travels with it in the water."""
    return np.abs(offsets) / 1300 + 0.15


@lru_cache(maxsize=2)
def _plane_waves(beds: Beds, dt: float, samples: int, highest: float, farthest: float) -> tuple[WavenumberSum, Array]:
    """Return the plane waves that a shot needs, and the beds' response to them as (wavenumber, frequency)."""
    size = fft.next_fast_len(int(1.3 * samples), real=True)
    omega = damped_frequencies(size, dt, highest=highest, wrap_round=WRAP_ROUND)
    # Sampling wavenumber repeats the source sideways. A repeat is heard last along the fastest beds, but must first
    # get down to them and up again, so their RMS velocity with a margin is enough.
    fastest = min(beds.velocity.max(), 1.15 * max(beds.rms_velocity()[:, 1].max(), beds.velocity[-1] * 0.87))
    step = 2 * np.pi / (farthest + fastest * samples * dt)
    reach = np.hypot(omega.real / beds.velocity[0], EVANESCENT / (0.8 * beds.water_depth)) + 4 * step
    kx = step * np.arange(reach.max() / step)
    return WavenumberSum(omega, kx, step=step, size=size), response(beds, omega, kx, wanted=kx <= reach[:, None]).T


def _direct_wave(boat: Boat, k: Array, offsets: Array) -> Array:
    """Return (offset, frequency): the wave from the source, less that from its image above the surface."""

    def wave(height: float) -> Array:
        distance = np.maximum(np.hypot(offsets, height), 1)  # A hydrophone is never at the gun itself.
        if boat.point_source:
            return np.exp(-1j * k * distance) / (4 * np.pi * distance)
        return -0.25j * special.hankel2(0, k * distance)

    straight = wave(boat.cable_depth - boat.source_depth)
    return straight - wave(boat.cable_depth + boat.source_depth) if boat.ghosts else straight


def signature(boat: Boat, omega: Array) -> Array:
    """Return the spectrum of the source, without its ghost, at real or complex angular frequencies."""
    s = 1j * omega
    periods = boat.bubble_period * BUBBLE_SPEEDING ** np.arange(BUBBLES)
    collapses = np.exp(-np.outer(s, periods.cumsum())) @ BUBBLE_DECAY ** np.arange(BUBBLES)
    bubble = 1 + boat.bubble * collapses * (COLLAPSE / VENTING) * (1 + s * VENTING) / (1 + s * COLLAPSE) ** 2
    if not boat.air_gun:
        return boat.survey().wavelet(omega) * bubble
    filters = _butterworth(s / (2 * np.pi * boat.high_cut), HIGH_CUT_ORDER)
    filters = filters * _butterworth(2 * np.pi * LOW_CUT / s, LOW_CUT_ORDER)
    last_of_band = ramp((BEYOND_HIGH_CUT - omega.real / (2 * np.pi * boat.high_cut)) / 0.3)
    return bubble * filters * last_of_band / (1 + s * VENTING) * (2 * VENTING / boat.dt)


def _butterworth(s: Array, order: int) -> Array:
    """Return the causal low-pass filter whose corner is at s = i."""
    poles = np.exp(1j * np.pi * (0.5 + (np.arange(order) + 0.5) / order))
    return 1 / (s[:, None] - poles).prod(axis=1)


def sea_noise(boat: Boat, shape: tuple[int, int], *, seed: int) -> Array:
    """Return noise (channel, sample) of unit RMS: bursts of swell on a few channels at a time, over a faint hiss."""
    rng = np.random.default_rng(whole("seed", seed, 0))
    hertz = fft.rfftfreq(shape[1], boat.dt)
    recorded = np.abs(_butterworth(1j * hertz / boat.high_cut, HIGH_CUT_ORDER)) * ramp(hertz / LOW_CUT)

    def coloured(spectrum: Array) -> Array:
        return fft.irfft(fft.rfft(rng.standard_normal(shape)) * spectrum * recorded, shape[1])

    swell = gaussian_filter1d(
        coloured(1 / (1 + (hertz / SWELL_HERTZ) ** 4)), 0.25 * SWELL_METRES / boat.spacing, axis=0
    )
    bursts = gaussian_filter(rng.standard_normal(shape), (SWELL_METRES / boat.spacing, SWELL_SECONDS / boat.dt))
    swell *= np.exp(bursts / bursts.std())
    ambient = coloured(1 / np.sqrt(1 + hertz / SWELL_HERTZ))
    noise = swell / swell.std() + AMBIENT_SHARE * ambient / ambient.std()
    return noise / noise.std()
