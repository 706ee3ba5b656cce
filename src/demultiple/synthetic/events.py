"""Records made one event at a time: by arrival times, by ray tracing, or as a train of peg-legs; and seeded noise."""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ..core import Array, InputError, Traces, one_of, whole, within
from .beds import Beds, as_earth
from .diffraction import diffraction
from .earth import Earth
from .survey import Survey


def events(
    offsets: ArrayLike,
    arrivals: Iterable[tuple[ArrayLike, float]],
    *,
    dt: float = 0.004,
    duration: float = 2.0,
    frequency: float = 20.0,
) -> Traces:
    """Return zero-phase Ricker wavelets along given arrival times, with no earth behind them.

    Parameters
    ----------
    offsets
        Of the traces, in metres.
    arrivals
        For each event, its time in seconds (one, or one for each offset) and its amplitude.
    dt, duration
        In seconds.
    frequency
        The wavelet's peak, in hertz.

    Returns
    -------
    Traces
        One gather. A constant of 1e-9 is added, because methods take exact zeros for a mute.

    Examples
    --------
    >>> offsets = 25.0 * np.arange(20)
    >>> gather = dm.synthetic.events(offsets, [(np.hypot(0.4, offsets / 1500), 1.0)], duration=1)
    >>> gather.data.shape
    (20, 250)
    """
    x = np.atleast_1d(np.asarray(offsets, float))
    within("frequency", frequency, 1, 0.5 / within("dt", dt, 1e-5, 0.05, "seconds"), "hertz")
    times = dt * np.arange(round(within("duration", duration, dt, 65535 * dt, "seconds") / dt))
    data = np.full((len(x), len(times)), 1e-9)
    for arrival, amplitude in arrivals:
        lag = (np.pi * frequency * (times - np.broadcast_to(arrival, len(x))[:, None])) ** 2
        data += amplitude * (1 - 2 * lag) * np.exp(-lag)
    return Traces(data, dt, x)


def peg_legs(earth: Earth | Beds, survey: Survey, *, interface: int = 2, engine: str = "rays") -> list[Traces]:
    """Return a primary, and then each order of its water-layer multiples until they pass the end of the record.

    A series that stopped sooner would be no record of any earth: a method that rightly predicted the next order
    would be scored as wrong.

    Parameters
    ----------
    earth, survey
        Plane layers, and where they are shot and recorded.
    interface
        The primary's, counted from 1. Order n of the sea floor is one event. That of a deeper interface is the sum of
        n + 1, which share their bounces between the source and the receiver in every way.
    engine
        "rays" for a line source in 2D, or "diffraction" for a point source in 3D, which models interface 2 alone.

    Returns
    -------
    list of Traces
        Item n is order n, so item 0 is the primary. Their sum is the record.
    """
    if one_of("engine", engine, ("rays", "diffraction")) == "diffraction":
        whole("The interface of diffraction modelling", interface, 2, 2)

    def event(at_source: int, at_receiver: int) -> Traces:
        if engine == "diffraction":
            return diffraction(earth, survey, bounces=(at_source, at_receiver))
        return rays(earth, survey, (1, 0) * at_source + (interface,) + (0, 1) * at_receiver)

    orders = [event(0, 0)]
    for order in itertools.count(1):
        shares = [0] if interface == 1 else range(order + 1)
        first, *others = (event(at_source, order - at_source) for at_source in shares)
        multiples = sum(others, first)
        if not multiples.data.any():  # Both engines leave out what arrives after the record has ended.
            break
        orders.append(multiples)
    return orders


def noise(traces: Traces, level: float, *, seed: int = 0) -> Traces:
    """Return white Gaussian noise, to be added to some traces.

    Parameters
    ----------
    traces
        They give the shape, the headers and the scale.
    level
        The RMS of the noise over that of the traces.
    seed
        The same seed gives the same noise.

    Returns
    -------
    Traces
        The noise alone.
    """
    rms = np.sqrt(np.mean(np.square(traces.data, dtype=float)))
    generator = np.random.default_rng(whole("seed", seed, 0))
    return traces.with_data(within("level", level, 0, 100) * rms * generator.standard_normal(traces.data.shape))


def rays(earth: Earth | Beds, survey: Survey, path: Sequence[int], *, amplitude: str = "line") -> Traces:
    """Return one event alone, by ray theory.

    Parameters
    ----------
    earth, survey
        Plane acoustic layers, which may dip, and where they are shot and recorded.
    path
        The interfaces at which the ray turns, counted from 1, with the surface (0) or another downward
        turn between: (2,) is a primary, (1, 0, 1) the first sea-floor multiple, (2, 0, 1) a
        receiver-side peg-leg, and (2, 1, 2) an internal multiple.
    amplitude
        "line" is ray theory: 2D spreading, transmission, angle-dependent and post-critical
        reflection, and ghosts. "unit" is the bare wavelet, with a change of sign at the surface.

    Returns
    -------
    Traces
        The event on each of the survey's traces.

    Examples
    --------
    >>> earth = dm.synthetic.Earth.layers([150, 300], [1500, 1800, 2400])
    >>> peg_leg = dm.synthetic.rays(earth, dm.synthetic.Survey.cmp([100, 200]), (2, 0, 1))
    """
    earth = as_earth(earth)
    one_of("amplitude", amplitude, ("line", "unit"))
    if survey.sources[:, 1].any() or survey.receivers[:, 1].any():
        raise InputError("Rays are traced in 2D, so every y must be zero.")
    hits, layers = _legs(earth, path)
    velocity = np.array(earth.velocity)[layers]
    source, receiver = survey.sources[:, 0], survey.receivers[:, 0]
    legs = np.diff(ray_points(earth, source, receiver, path), axis=1)
    times = (np.abs(legs) / velocity).sum(axis=1)[:, None]
    size = fft.next_fast_len(2 * survey.samples + round(4 / survey.frequency / survey.dt), real=True)
    omega = 2 * np.pi * fft.rfftfreq(size, survey.dt)
    spectra = survey.wavelet(omega) * np.exp(-1j * omega * times) * (times < survey.duration + 2 / survey.frequency)
    if amplitude == "unit":
        spectra *= (-1) ** list(path).count(0)
    else:
        heading = legs / np.abs(legs)
        cosines = np.abs(heading[:, [0, -1]].imag)
        # Spreading follows from how fast the arrival's slowness changes as the source moves.
        moved = np.diff(ray_points(earth, source + 0.1, receiver, path), axis=1)[:, -1]
        curvature = np.abs((moved / np.abs(moved) - heading[:, -1]).real) / 0.1 / velocity[0]
        strength = _coefficients(earth, hits, layers, heading) * velocity[0] * np.sqrt(curvature / cosines.prod(axis=1))
        spectra *= strength[:, None] / np.sqrt(8j * np.pi * np.maximum(omega, omega[1]))
        for depth, cosine in zip(survey.tow_depths or (), cosines.T, strict=False):
            spectra *= 2j * np.sin(omega * depth * cosine[:, None] / velocity[0])
    return survey.traces(fft.irfft(spectra, size)[:, : survey.samples], earth)


def ray_points(earth: Earth | Beds, source: Array, receiver: Array, path: Sequence[int]) -> Array:
    """Return the corners of the rays that follow one path.

    Traveltime is convex in the corners' positions, so Newton's method finds Fermat's path.

    Parameters
    ----------
    earth
        Plane layers, which may dip.
    source, receiver
        Each ray's ends on the surface, as x in metres.
    path
        The interfaces at which the rays turn, as for `rays`.

    Returns
    -------
    array of (ray, corner)
        As x + i depth, in metres, from the source to the receiver.
    """
    earth = as_earth(earth)
    if not all(each.is_plane and not each.crossline_dip for each in earth.interfaces):
        raise InputError("Rays need plane interfaces that dip along the line only.")
    hits, layers = _legs(earth, path)
    slowness = 1 / np.array(earth.velocity)[layers]
    origin = 1j * np.array([0, *(each.depth for each in earth.interfaces)])[hits]
    along = _tangents(earth)[hits] / _tangents(earth)[hits].real
    source, receiver = np.broadcast_arrays(np.atleast_1d(source), np.atleast_1d(receiver))
    x = np.linspace(source, receiver, len(hits), axis=1, dtype=float)

    def time(x: Array) -> Array:
        return np.abs(np.diff(origin + along * x)) @ slowness

    for _ in range(100):
        step = _newton_step(np.diff(origin + along * x), along, slowness)
        for _ in range(30):  # Halve the steps that overshoot.
            worse = time(x + step) > time(x) + 1e-13
            if not worse.any():
                break
            step[worse] /= 2
        x += step
        if np.abs(step).max() < 1e-7:
            break
    points = origin + along * x
    depths = np.array([np.zeros_like(x), *(each(x) for each in earth.interfaces)])
    if (np.diff(depths[: max(hits) + 1], axis=0) <= 0).any():
        raise InputError("Interfaces cross within reach of these rays. Lessen the dip or the offsets.")
    return points


def _newton_step(legs: Array, along: Array, slowness: Array) -> Array:
    """Return how far each corner should slide along its interface to make the traveltime least. The ends stay.

    Each leg's direction is taken relative to the interfaces at its two ends: the real part is its angle's sine.
    """
    start, end = along[:-1] * legs.conj() / np.abs(legs), along[1:] * legs.conj() / np.abs(legs)
    gradient = (slowness * end.real)[:, :-1] - (slowness * start.real)[:, 1:]  # Snell's law makes it zero.
    bend, corners = slowness / np.abs(legs), np.arange(legs.shape[1] - 1)
    hessian = np.zeros((len(legs), len(corners), len(corners)))
    hessian[:, corners, corners] = (bend * end.imag**2)[:, :-1] + (bend * start.imag**2)[:, 1:]
    coupling = -(bend * start.imag * end.imag)[:, 1:-1]
    hessian[:, corners[1:], corners[:-1]] = hessian[:, corners[:-1], corners[1:]] = coupling
    return np.pad(np.linalg.solve(hessian, -gradient[..., None])[..., 0], ((0, 0), (1, 1)))


def _legs(earth: Earth, path: Sequence[int]) -> tuple[list[int], list[int]]:
    """Return every interface that the ray meets, ends included, and the layer of each leg."""
    hits = [0]
    for index, turn in enumerate([*path, 0]):
        turn = whole("An interface in a ray's path", turn, 0, len(earth.interfaces))
        step = -1 if index % 2 else 1
        if (turn - hits[-1]) * step <= 0:
            raise InputError(f"The path {tuple(path)} must go down and up in turn, as (2, 0, 1) does.")
        hits += range(hits[-1] + step, turn + step, step)
    return hits, np.minimum(hits[:-1], hits[1:]).tolist()


def _tangents(earth: Earth) -> Array:
    return np.exp(1j * np.radians([0, *(each.dip for each in earth.interfaces)]))


def _coefficients(earth: Earth, hits: list[int], layers: list[int], heading: Array) -> Array:
    """Multiply the reflection and flux-normalised transmission coefficients along each ray."""
    product = np.ones(len(heading), complex)
    for leg, hit in enumerate(hits[1:-1]):
        if not hit:
            product = -product
            continue
        here, beyond = layers[leg], 2 * hit - 1 - layers[leg]
        slowness = (heading[:, leg] * _tangents(earth)[hit].conj()).real / earth.velocity[here]
        near, far = (
            -1j * np.sqrt(slowness**2 - earth.velocity[layer] ** -2 + 0j) / earth.density[layer]
            for layer in (here, beyond)
        )
        reflection = (near - far) / (near + far)
        product *= reflection if layers[leg + 1] == here else np.sqrt(1 - reflection**2)
    return product
