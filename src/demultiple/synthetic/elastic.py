"""The reflection response of flat, elastic, absorbing beds to plane waves in the water.

It is built from the bottom up. At each interface, all that lies below is summed up by an impedance: the ratio of
traction to displacement, a 2 by 2 matrix in a solid. Only decaying exponentials appear, so no bed is too thick.

Waves go through the beds in batches. A batch's complex numbers are kept as rows of real parts and rows of imaginary
parts, of a fixed length, because only then does the compiler work on many waves with each instruction.
"""

import math

import numpy as np

from ..core import Array
from ..core.parallel import in_parallel, kernel, step
from .beds import Beds

REFERENCE_FREQUENCY = 30.0  # Hertz, at which the beds have their stated velocities.
INAUDIBLE = 9.0  # Nepers. Beds are left out from where the strongest wave's round trip has lost this much.
DEEPEST_DECAY = 12.5  # Nepers, one way through a bed. Products of less would be denormal in single precision, and slow.
WAVES = 2048  # In a batch, which stays in the processor's cache.
ROW = WAVES + 16  # Rows that were a power of two apart would push each other out of that cache.
NEIGHBOURS = 25.0  # Hertz. Waves of such a band and of like slowness reach about the same depth.
KILO = 1000.0  # In km/s and g/cm3, every term is near 1, which single precision needs.


def constant_q(velocity: Array, quality: Array, omega: Array) -> Array:
    """Return the complex velocity (layer, frequency) that is causal and has one Q at all frequencies."""
    exponent = np.arctan(1 / quality[:, None]) / np.pi
    return velocity[:, None] * (1j * omega / (2 * np.pi * REFERENCE_FREQUENCY)) ** exponent


def response(beds: Beds, omega: Array, kx: Array, wanted: Array | None = None) -> Array:
    """Return the upgoing pressure at the sea surface over the downgoing, as (frequency, wavenumber).

    It has every internal multiple and converted wave, and no surface multiple. `omega` must have a negative imaginary
    part. Where `wanted` is false, the response is left zero.
    """
    frequency, wavenumber = np.nonzero(np.ones((len(omega), len(kx)), bool) if wanted is None else wanted)
    size = np.abs(omega[frequency])
    order = np.lexsort((kx[wavenumber] / size, size // (2 * np.pi * NEIGHBOURS)))
    media = _media(beds, omega)
    reflected = np.zeros((len(omega), len(kx)), np.complex64)

    def reflect(first: int) -> None:
        waves = order[first : first + WAVES]
        padded = np.pad(waves, (0, ROW - len(waves)), mode="edge")
        batch = _Batch(beds, media, frequency[padded], omega[frequency[padded]], kx[wavenumber[padded]])
        reflected[frequency[waves], wavenumber[waves]] = batch.reflected()[: len(waves)]

    in_parallel(reflect, range(0, len(order), WAVES))
    return reflected


def _media(beds: Beds, omega: Array) -> Array:
    """Return (layer, frequency, 3): the squared slownesses of P and of S waves, and the rigidity.

    A slowness is a wavenumber over abs(omega). A fluid is given its P waves' twice.
    """
    p_speed = constant_q(beds.velocity, beds.quality, omega) / KILO
    s_speed = constant_q(beds.shear_velocity, beds.quality / 2, omega) / KILO
    rigidity = beds.density[:, None] / KILO * s_speed**2
    s_speed = np.where(s_speed, s_speed, p_speed)
    unit = omega / np.abs(omega)
    return np.stack([(unit / p_speed) ** 2, (unit / s_speed) ** 2, rigidity], axis=-1).astype(np.complex64)


class _Batch:
    """Plane waves, each with its own frequency and horizontal slowness, and the layer that they are in."""

    def __init__(self, beds: Beds, media: Array, frequency: Array, omega: Array, kx: Array) -> None:
        self.beds, self.media, self.frequency = beds, media, frequency.astype(np.uint32)
        self.thickness = (np.append(beds.thickness, 0) / KILO).astype(np.float32)
        self.density = (beds.density / KILO).astype(np.float32)
        self.size = np.abs(omega).astype(np.float32)
        self.slowness = (KILO * kx / self.size).astype(np.float32)
        self.inertia = ((omega / self.size) ** 2).astype(np.complex64)
        self.layer = np.zeros((3, 2, ROW), np.float32)  # The vertical slownesses of P and S, and the rigidity.

    def reflected(self) -> Array:
        """Return each wave's reflection at the sea surface."""
        deepest = _deepest_audible(self.media, self.thickness, self.frequency, self.size, self.slowness, INAUDIBLE)
        impedance = self._solid_impedance(deepest) if self.beds.shear_velocity.any() else self._fluid_impedance(deepest)
        return self._fluid_reflection(0, impedance)[0]

    def _enter(self, index: int) -> Array:
        """Fill `layer`, and return the factors by which P and S waves change in crossing it."""
        _fill_layer(self.layer.ravel(), self.media[index], self.frequency, self.slowness)
        phase = self.layer[:2] * (self.size * self.thickness[index])
        decay = np.exp(np.maximum(phase[:, 1], -DEEPEST_DECAY))
        delays = np.empty_like(phase)
        np.multiply(np.cos(phase[:, 0]), decay, out=delays[:, 0])
        np.multiply(np.sin(phase[:, 0]), -decay, out=delays[:, 1])
        return delays

    def _fluid_reflection(self, index: int, impedance: Array | float) -> tuple[Array, Array]:
        """Return the reflection at the top of a fluid layer that lies on an impedance, and the layer's own."""
        delay = _joined(self._enter(index)[0])
        own = self.density[index] * self.inertia / _joined(self.layer[0])
        return (impedance - own) / (impedance + own) * delay**2, own

    def _fluid_impedance(self, deepest: int) -> Array:
        _, impedance = self._fluid_reflection(deepest, 0.0)
        for index in range(deepest - 1, 0, -1):
            reflection, own = self._fluid_reflection(index, impedance)
            impedance = own * (1 + reflection) / (1 - reflection)
        return impedance

    def _solid_impedance(self, deepest: int) -> Array:
        """Return normal traction over vertical displacement at the sea floor, which the water does not shear."""
        impedance, inertia = np.zeros((4, 2, ROW), np.float32), np.append(self.inertia.real, self.inertia.imag)
        for index in range(deepest, 0, -1):
            delays = self._enter(index)
            if index == deepest:
                delays[:] = 0  # Nothing comes back from its base.
            _carry_up(
                impedance.ravel(), self.layer.ravel(), delays.ravel(), self.slowness, inertia, self.density[index]
            )
        xx, xz, zx, zz = map(_joined, impedance)
        return zz - zx * xz / xx


def _joined(parts: Array) -> Array:
    return parts[0] + 1j * parts[1]


@kernel
def _deepest_audible(
    media: Array, thickness: Array, frequency: Array, size: Array, slowness: Array, inaudible: float
) -> int:
    """Return the first layer whose base none of the waves can be heard from, or else the last."""
    layer, lost = np.empty(6 * ROW, np.float32), np.zeros(WAVES, np.float32)
    for index in range(len(media)):
        _fill_layer(layer, media[index], frequency, slowness)
        round_trip, heard = np.float32(2) * thickness[index], 0
        for i in range(WAVES):
            lost[i] -= round_trip * size[i] * max(_get(layer, 0, i).imag, _get(layer, 1, i).imag)
            heard += lost[i] <= inaudible
        if index and not heard:
            return index
    return len(media) - 1


@kernel
def _fill_layer(layer: Array, medium: Array, frequency: Array, slowness: Array) -> None:
    """Set each wave's vertical slownesses, with the sign for which it decays, and the rigidity at its frequency."""
    for i in range(ROW):
        for row in range(3):
            _put(layer, row, i, medium[frequency[i], row])
    for i in range(ROW):
        horizontal = slowness[i] * slowness[i]
        _put(layer, 0, i, _decaying_root(_get(layer, 0, i) - horizontal))
        _put(layer, 1, i, _decaying_root(_get(layer, 1, i) - horizontal))


@kernel
def _carry_up(impedance: Array, layer: Array, delays: Array, slowness: Array, inertia: Array, density: float) -> None:
    """Carry the impedance Z (xx, xz, zx, zz) from the base of a solid layer to its top.

    The columns of U and T are the displacement and traction of a P and an S wave. Going down they are
    U = [[p, b], [a, -p]] and T = [[m a, g], [g, -m b]]; going up, a and b change sign. At the base the reflection is
    R = (T_up - Z U_up)^-1 (Z U_down - T_down), and at the top Z = (T_down + T_up R) (U_down + U_up R)^-1.
    """
    for i in range(ROW):
        p, a, b = slowness[i], _get(layer, 0, i), _get(layer, 1, i)
        p_delay, s_delay = _get(delays, 0, i), _get(delays, 1, i)
        m = _get(layer, 2, i) * (p + p)
        g = density * _get(inertia, 0, i) - m * p
        xx, xz, zx, zz = _get(impedance, 0, i), _get(impedance, 1, i), _get(impedance, 2, i), _get(impedance, 3, i)

        # Each element of the two brackets has a part that keeps its sign, and one that changes it.
        keep_xp, turn_xp, keep_xs, turn_xs = xx * p, (xz - m) * a, -xz * p - g, xx * b
        keep_zp, turn_zp, keep_zs, turn_zs = zx * p - g, zz * a, -zz * p, (zx + m) * b
        up_xp, up_xs, up_zp, up_zs = turn_xp - keep_xp, turn_xs - keep_xs, turn_zp - keep_zp, turn_zs - keep_zs
        down_xp, down_xs, down_zp, down_zs = turn_xp + keep_xp, turn_xs + keep_xs, turn_zp + keep_zp, turn_zs + keep_zs
        inverse = _reciprocal(up_xp * up_zs - up_xs * up_zp)
        converted = inverse * p_delay * s_delay
        pp = (up_zs * down_xp - up_xs * down_zp) * (inverse * p_delay * p_delay)
        ps = (up_zs * down_xs - up_xs * down_zs) * converted
        sp = (up_xp * down_zp - up_zp * down_xp) * converted
        ss = (up_xp * down_zs - up_zp * down_xs) * (inverse * s_delay * s_delay)

        one = np.float32(1)
        u_xp, u_xs = p * (one + pp) - b * sp, b * (one - ss) + p * ps
        u_zp, u_zs = a * (one - pp) - p * sp, -p * (one + ss) - a * ps
        t_xp, t_xs = m * a * (one - pp) + g * sp, g * (one + ss) - m * a * ps
        t_zp, t_zs = g * (one + pp) + m * b * sp, g * ps - m * b * (one - ss)
        inverse = _reciprocal(u_xp * u_zs - u_xs * u_zp)
        _put(impedance, 0, i, (t_xp * u_zs - t_xs * u_zp) * inverse)
        _put(impedance, 1, i, (t_xs * u_xp - t_xp * u_xs) * inverse)
        _put(impedance, 2, i, (t_zp * u_zs - t_zs * u_zp) * inverse)
        _put(impedance, 3, i, (t_zs * u_xp - t_zp * u_xs) * inverse)


@step
def _get(parts: Array, row: int, wave: int) -> complex:
    return complex(parts[2 * row * ROW + wave], parts[(2 * row + 1) * ROW + wave])


@step
def _put(parts: Array, row: int, wave: int, value: complex) -> None:
    parts[2 * row * ROW + wave], parts[(2 * row + 1) * ROW + wave] = value.real, value.imag


@step
def _decaying_root(square: complex) -> complex:
    """Return the root in the fourth quadrant of a number in the lower half-plane."""
    real, imag = square.real, abs(square.imag)
    larger = math.sqrt(np.float32(0.5) * (math.sqrt(real * real + imag * imag) + abs(real)))
    smaller = np.float32(0.5) * imag / (larger + np.float32(1e-30))
    return complex(larger if real >= 0 else smaller, -(smaller if real >= 0 else larger))


@step
def _reciprocal(value: np.complex64) -> np.complex64:
    """Without the branches of a complex division, which would keep the loop from being vectorised."""
    return value.conjugate() * (np.float32(1) / (value.real * value.real + value.imag * value.imag + np.float32(1e-30)))
