"""A towed acquisition with the faults of a real one, each of which can be switched off alone."""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter, gaussian_filter1d

from ..core.arrays import Array
from ..core.checks import switch, whole, within
from ..signal.windows import ramp
from .survey import Survey

LOW_CUT, LOW_CUT_ORDER, HIGH_CUT_ORDER = 6.0, 3, 10  # The recorder's filters, which are causal.
BEYOND_HIGH_CUT = 1.6  # Frequencies are modelled to this multiple of it, where the filter is 40 dB down.
VENTING = 0.012  # Seconds in which the gun's first pulse dies by a factor e.
COLLAPSE = 0.018  # The same for each collapse of the bubble, which is gentler.
BUBBLES, BUBBLE_DECAY, BUBBLE_SPEEDING = 6, 0.5, 0.96  # Each collapse is weaker, and comes sooner after the last.
SWELL_HERTZ, SWELL_SECONDS, SWELL_METRES = 6.0, 0.8, 40.0  # The band of a burst of swell, and its extent.
AMBIENT_SHARE = 0.35  # The RMS of the noise that fills the whole band, over that of the swell.


@dataclass(frozen=True)
class Boat:
    """One source and one streamer. Lengths are in metres and times in seconds.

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
