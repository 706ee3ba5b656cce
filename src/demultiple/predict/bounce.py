"""One more bounce at the sea surface, at either end of a path.

The plain sum over stations is equations 8 and 9 of Sun and Wang (2016). Their equations 10-13 add Snell's law: at the
surface, a slope p goes on only as -p.
"""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np
from scipy import fft

from ..core import Array, blocks, one_of, whole
from ..core.parallel import in_parallel
from ..grids.grid import FADE, Grid
from ..grids.wavefield import StationField, Taper, Wavefield, near
from ..transforms.plane_waves import PlaneWaves

PAIRINGS = ("weighted", "literal")
WIDTH = 15  # Traces in a window of the local transform.
ITERATIONS = 2  # Of its weights. The paper has 1.
ENERGY_STEP = 2  # Every second frequency is enough for the energy of equation 4, since the transform is padded.
ENERGY_GATHERS = 64  # Weighed at a time.
RESOLUTION = 5.0  # Radians of phase across a window, by which two slopes must differ to be told apart.
NEGLIGIBLE = 1e-3  # Of the pairing's largest eigenvalue.
BLOCK = 2**15  # Traces whose plane waves are held at a time. Each has some tens.
RUN = 6  # Windows in one matrix product. More would multiply mostly zeros, and fewer would repeat their overlaps.


class Pairing(NamedTuple):
    """One of `PAIRINGS`, and the `width` and `iterations` of the local transform whose slopes it pairs."""

    rule: str
    width: int = WIDTH
    iterations: int = ITERATIONS


def pairing_of(rule: str | None, *, width: int = WIDTH, iterations: int = ITERATIONS) -> Pairing | None:
    """Check a caller's options, and return them as one."""
    width, iterations = whole("pairing_width", width, 3, 101), whole("pairing_iterations", iterations, 1, 20)
    return None if rule is None else Pairing(one_of("pairing", rule, PAIRINGS), width, iterations)


class Bounce(Protocol):
    """Adds the path of an operator to those of a field. Results have only the real shots' rows."""

    def at_receiver(self, field: Wavefield) -> Wavefield: ...

    def at_source(self, field: Wavefield) -> Wavefield: ...


def bounce(grid: Grid, omega: Array, operator: Wavefield, *, taper: Taper | None, pairing: Pairing | None) -> Bounce:
    """Return the plain sum; or with a `pairing`, the sum under Snell's law, which must be fed the whole band."""
    if pairing is None:
        return PlainBounce(operator, taper)
    kind = _SnellOnLine if isinstance(operator, StationField) else _SnellOverFlatEarth
    return kind(operator, taper, SnellLaw(grid, omega, pairing))


class PlainBounce:
    """The conventional sum, over every station within the aperture."""

    def __init__(self, operator: Wavefield, taper: Taper | None) -> None:
        self.operator = operator if taper is None else operator.tapered(taper)

    def at_receiver(self, field: Wavefield) -> Wavefield:
        return field.shots @ self.operator

    def at_source(self, field: Wavefield) -> Wavefield:
        """By reciprocity, this is `at_receiver` with sources and receivers exchanged."""
        return self.operator.T.shots @ field.T


def pairing_weights(slopes: Array, omega: float, span: float) -> Array:
    """Return how far an incident slope (row) goes on as the opposite of each slope (column), in the "weighted" pairing.

    The paper's one slope keeps less than a Fresnel zone. This adds the neighbours that a window `span` metres long
    cannot tell from it.
    """
    return np.exp(-(((slopes[:, None] - slopes) * omega * span / RESOLUTION) ** 2) / 2)


class SnellLaw:
    """Splits gathers into local plane waves, and pairs each slope with its opposite.

    The weights of the pairing are B B' for a basis B that has few columns at low frequencies. Projecting the
    incident slopes on B, and the outgoing ones on B upside down, turns the double sum over slopes into a short one.
    """

    def __init__(self, grid: Grid, omega: Array, pairing: Pairing) -> None:
        self.omega, self.pairing = omega, pairing
        self.waves = waves = PlaneWaves(grid.spacing * np.arange(grid.width), pairing.width, grid.sampling.highest)
        if pairing.rule == "weighted":
            sizes, vectors = np.linalg.eigh([pairing_weights(waves.slopes, one, waves.span) for one in omega])
            sizes, vectors = sizes[:, ::-1], vectors[..., ::-1]  # The strongest first.
            counts = sizes > NEGLIGIBLE * sizes[:, :1]
            self._basis = (vectors * np.sqrt(sizes * counts)[:, None]).astype(np.float32)  # (frequency, slope, part)
            self._ranks = counts.sum(axis=1)

    def energy(self, gathers: Array, like: Array | None = None) -> Array:
        """Return equation 4 for (frequency, gather, station). An operator is first shaped `like` the data."""
        omega, shape = self.omega[::ENERGY_STEP], np.ones(1, np.float32)
        if like is not None:
            shape = np.abs(like[::ENERGY_STEP]).mean(axis=(1, 2), keepdims=True)
            shape /= max(shape.max(), 1e-30)

        def energy(rows: slice) -> Array:
            return self.waves.energy(gathers[::ENERGY_STEP, rows] * shape, omega, iterations=self.pairing.iterations)

        return np.concatenate(in_parallel(energy, blocks(gathers.shape[1], 1, ENERGY_GATHERS)))

    def coefficients(self, gathers: Array, energy: Array, frequencies: slice) -> Array:
        """Return equation 7, (frequency, gather, window, slope), for gathers that hold only these frequencies."""
        return self.waves.solve(gathers, self.omega[frequencies], energy)

    def parts(self, gathers: Array, energy: Array, frequencies: slice, *, is_reversed: bool = False) -> Array:
        """Return (frequency, gather, station, part), such that the products of like parts sum to the paired slopes.

        The outgoing side `is_reversed`: that is the index n_p - i_p of equation 10.
        """
        coefficients, omega = self.coefficients(gathers[frequencies], energy, frequencies), self.omega[frequencies]
        waves, order = self.waves.at_traces(coefficients, omega), slice(None, None, -1 if is_reversed else 1)
        if self.pairing.rule == "literal":
            return waves[..., order]
        return waves @ self._basis[frequencies, None, order, : self._ranks[frequencies].max()].astype(np.complex64)

    def partners(self, outgoing: Array, frequency: int) -> Array:
        """Return what each incident slope meets of the outgoing waves, which have slope on their first axis."""
        if self.pairing.rule == "literal":
            return outgoing[::-1]
        basis = self._basis[frequency, :, : self._ranks[frequency]]
        as_real = outgoing.reshape(len(outgoing), -1).view(np.float32)
        paired = np.linalg.multi_dot([basis, basis[::-1].T.copy(), as_real])
        return paired.view(np.complex64).reshape(outgoing.shape)


class _SnellBounce(ABC):
    """The sum over stations and slopes, in which each slope of the data meets the opposite slope of the operator.

    One product serves both ends of a path, so the last is remembered. So are the operator's plane waves, if they have
    no more than `most_kept` elements.
    """

    most_kept: int

    def __init__(self, operator: Wavefield, taper: Taper | None, law: SnellLaw) -> None:
        self._law, self._weights = law, None if taper is None else operator.gather_taper(taper)
        if taper is not None:  # The taper comes after the split, so the operator is kept a window further.
            operator = operator.tapered(Taper(taper.aperture + law.pairing.width * operator.spacing, share=0))
        self._operator, self._gathers = operator, operator.receiver_gathers()
        self._energy: Array | None = None
        self._kept: dict[int, list[Array]] = {}
        self._last: tuple[Wavefield, Wavefield] | None = None

    def at_receiver(self, field: Wavefield) -> Wavefield:
        return self._product(field).shots

    def at_source(self, field: Wavefield) -> Wavefield:
        return self._product(field).T.shots

    def _product(self, field: Wavefield) -> Wavefield:
        if self._last is not None and self._last[0] is field:
            return self._last[1]
        gathers, law = field.shot_gathers(), self._law
        if self._energy is None:
            self._energy = law.energy(self._gathers, like=gathers)
        energy, operator_energy = law.energy(gathers), self._energy
        product = np.zeros(field.values.shape, np.complex64)

        def convolve(frequencies: slice) -> None:
            outgoing = self._kept.get(frequencies.start) or self._outgoing(operator_energy, frequencies)
            share = (frequencies.stop - frequencies.start) / len(product)
            if sum(waves.size for waves in outgoing) <= share * self.most_kept:
                self._kept[frequencies.start] = outgoing
            self._convolve(field, gathers, energy, outgoing, frequencies, out=product[frequencies])

        in_parallel(convolve, blocks(len(product), self._gathers[0].size, BLOCK))
        self._last = field, replace(field, values=product)
        if isinstance(field, StationField) and isinstance(self._operator, StationField):
            self._last = field, replace(field, values=product, reach=field.reach + self._operator.reach)
        return self._last[1]

    @abstractmethod
    def _outgoing(self, energy: Array, frequencies: slice) -> list[Array]:
        """Return the operator's side of the sum at some frequencies."""

    @abstractmethod
    def _convolve(
        self, field: Wavefield, gathers: Array, energy: Array, outgoing: list[Array], frequencies: slice, *, out: Array
    ) -> None:
        """Write the values of the product at those frequencies."""


class _SnellOverFlatEarth(_SnellBounce):
    """The sum over stations is a convolution in offset, of each part with its like."""

    most_kept = 2**25  # Each thread has a gather of its own.

    def _outgoing(self, energy: Array, frequencies: slice) -> list[Array]:
        parts = self._law.parts(self._gathers, energy, frequencies, is_reversed=True)
        if self._weights is not None:
            parts = parts * self._weights[..., None]
        # A receiver's gather runs against the offset, so its transform has the other sign.
        return [fft.ifft(fft.ifftshift(parts, axes=2), axis=2, norm="forward", overwrite_x=True)]

    def _convolve(
        self, field: Wavefield, gathers: Array, energy: Array, outgoing: list[Array], frequencies: slice, *, out: Array
    ) -> None:
        parts = fft.ifftshift(self._law.parts(gathers, energy, frequencies), axes=2)
        np.einsum("fskp,fskp->fsk", fft.fft(parts, axis=2, overwrite_x=True), outgoing[0], out=out)


class _Run(NamedTuple):
    """Neighbouring windows, their stations, all the windows that touch those, and the receivers in reach."""

    windows: slice
    stations: slice
    touching: slice
    receivers: slice


class _SnellOnLine(_SnellBounce):
    """The sum over a window's stations is made once, on the operator's side.

    That leaves a matrix product over windows and slopes, for which the data's waves need never be spread over stations.
    """

    most_kept = 2**27

    def __init__(self, operator: Wavefield, taper: Taper | None, law: SnellLaw) -> None:
        super().__init__(operator, taper, law)
        assert isinstance(self._operator, StationField)
        rows, self._stations = law.waves.rows, np.arange(self._gathers.shape[2])
        self._runs = []
        for windows in blocks(len(rows), 1, RUN):
            stations = slice(int(rows[windows][0, 0]), int(rows[windows][-1, -1]) + 1)
            touching = np.flatnonzero((rows[:, -1] >= stations.start) & (rows[:, 0] < stations.stop))
            reached = near(self._stations, self._stations[stations], self._operator.reach)
            receivers = slice(max(reached.start, FADE), min(reached.stop, len(self._stations) - FADE))
            if receivers.stop > receivers.start:  # Beyond the spread nothing is recorded, and so nothing predicted.
                self._runs.append(_Run(windows, stations, slice(touching[0], touching[-1] + 1), receivers))

    def _outgoing(self, energy: Array, frequencies: slice) -> list[Array]:
        """Return for each run (frequency, window and slope, receiver)."""
        law, waves = self._law, self._law.waves
        coefficients = law.coefficients(self._gathers[frequencies, FADE:-FADE], energy[FADE:-FADE], frequencies)

        def matrix(run: _Run, frequency: int) -> Array:
            receivers = slice(run.receivers.start - FADE, run.receivers.stop - FADE)
            by_slope = np.ascontiguousarray(coefficients[frequency - frequencies.start, receivers, run.touching].T)
            blending = waves.blending(law.omega[frequency], run.touching, run.stations)
            outgoing = blending @ by_slope  # (slope, station, receiver)
            if self._weights is not None:
                outgoing *= self._weights[run.stations, run.receivers]
            own = slice(run.windows.start - run.touching.start, run.windows.stop - run.touching.start)
            summed = blending[..., own].transpose(0, 2, 1) @ law.partners(outgoing, frequency)
            return summed.transpose(1, 0, 2).reshape(-1, summed.shape[2])

        return [np.array([matrix(run, f) for f in range(frequencies.start, frequencies.stop)]) for run in self._runs]

    def _convolve(
        self, field: Wavefield, gathers: Array, energy: Array, outgoing: list[Array], frequencies: slice, *, out: Array
    ) -> None:
        assert isinstance(field, StationField)
        # A path is needed only if a real shot stands at one of its ends.
        is_shot = np.isin(field.sources, field.shot_stations)
        for rows, ends in (np.flatnonzero(is_shot), self._stations), (np.flatnonzero(~is_shot), field.shot_stations):
            if not len(rows):
                continue
            coefficients = self._law.coefficients(gathers[frequencies, rows], energy[rows], frequencies)
            sums = np.zeros((len(out), len(rows), len(ends)), np.complex64)
            for run, matrices in zip(self._runs, outgoing, strict=True):
                reached = near(field.sources[rows], self._stations[run.stations], field.reach + self._law.pairing.width)
                columns = near(ends, self._stations[run.receivers], 0)
                if columns.stop - columns.start < matrices.shape[2]:
                    matrices = matrices.take(ends[columns] - run.receivers.start, axis=2)
                incident = coefficients[:, reached, run.windows].reshape(len(out), -1, matrices.shape[1])
                sums[:, reached, columns] += incident @ matrices
            out[:, rows[:, None], ends] = sums
