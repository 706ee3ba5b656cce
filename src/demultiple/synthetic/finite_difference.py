"""2D acoustic modelling of any earth with Devito: variable density, on a staggered grid."""

import math
import threading
import weakref
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from typing import Any

import numpy as np
from scipy import fft

from ..core import Array, InputError, within
from ..core.arrays import fits_in_memory
from ..core.checks import MissingError
from ..core.notices import progress_of
from ..core.parallel import thread_count
from ..signal.windows import ramp
from ..transforms.panel import Panel
from .beds import Beds, as_earth
from .earth import Earth
from .survey import Record, Survey, require_water

FEWEST_POINTS = 3.5  # Per wavelength, at 2.5 times the peak frequency in the slowest layer.
MARGIN = 200.0  # Metres of grid beyond the spread, which keep the edges' echoes 40 dB down.

# A step with no wavenumbers beyond the grid's. Layers made of it reflect from their true depth, and
# a dipping one does not diffract like a staircase.
_CELLS = np.linspace(-4, 4, 801)
_PULSE = np.sinc(_CELLS) * np.kaiser(len(_CELLS), 4)
_STEP = (_PULSE.cumsum() - _PULSE / 2) / _PULSE.sum()

ORDER = 8
COURANT = 0.54  # The stability limit of this stencil in 2D is 0.5497.
BORDER = 24  # Cells of perfectly matched layer on each side.
SURFACE = BORDER + ORDER  # The row of z = 0; the rows between hold the mirrored source and receivers.

_BUILDING = threading.Lock()  # Devito's symbolic caches are not safe for threads; its compiled loops are.
_IDLE: list[Any] = []  # An operator takes seconds to build, and then serves any grid, in one thread at a time.


def finite_difference(
    earth: Earth | Beds,
    survey: Survey,
    *,
    spacing: float | None = None,
    time_step: float | None = None,
    margin: float = MARGIN,
    progress: bool = False,
) -> Record:
    """Return the record under a free surface, and the same experiment without surface multiples.

    Both have ghosts, so the survey needs `tow_depths`, and neither has the direct wave. The scheme is of
    eighth order in space, and its dispersion in time is undone exactly. Shots run on every core, or on as many as
    OMP_NUM_THREADS allows.

    Parameters
    ----------
    earth, survey
        Acoustic layers of any shape, and where they are shot and recorded, all at y = 0.
    spacing
        Of the grid, in metres. By default 4.8 points to the shortest wavelength.
    time_step
        In seconds. By default just under the limit of stability.
    margin
        How far the grid, which moves with the shot, reaches beyond the spread, in metres.
    progress
        Report on standard error how many traces are done.

    Returns
    -------
    Record
        With `recorded` and `truth`.

    Raises
    ------
    MissingError
        If Devito or its C compiler is not there.
    """
    experiment = Experiment(earth, survey, spacing=spacing, time_step=time_step, margin=margin)
    shots = []
    with progress_of(len(survey.sources), shown=progress) as advance:
        for traces in experiment.shots(range(len(experiment.gathers))):
            shots.append(traces)
            advance(traces.shape[1])
    return Record(*(survey.traces(part, experiment.earth) for part in np.concatenate(shots, axis=1)))


def snapshots(
    earth: Earth | Beds,
    survey: Survey,
    times: Sequence[float],
    *,
    spacing: float | None = None,
    free_surface: bool = True,
) -> list[Panel]:
    """Return the pressure of the survey's first shot all through the earth, direct wave included.

    Parameters
    ----------
    earth, survey, spacing
        As for `finite_difference`.
    times
        In seconds, ascending.
    free_surface
        False makes the sea surface absorb, which leaves out the surface multiples.

    Returns
    -------
    list of Panel
        One for each time, against position and depth in metres.
    """
    experiment = Experiment(earth, survey, spacing=spacing)
    stops = [
        round((within("A snapshot's time", t, 0, survey.duration, "seconds") - experiment.times[0]) / experiment.dt)
        for t in times
    ]
    if stops != sorted(stops):
        raise InputError("The times of snapshots must ascend.")
    position = survey.sources[0, 0]
    with ThreadPoolExecutor(1) as pool:  # Devito leaves its thread flushing tiny numbers to zero.
        job = pool.submit(
            lambda: experiment.propagator().run(experiment.medium(position), free_surface=free_surface, stops=stops)
        )
    inner = slice(BORDER, -BORDER), slice(SURFACE, -BORDER)
    x, z = position + experiment.x[inner[0]], experiment.z[inner[1]]
    return [Panel(frame[inner], x, z, ("Position (m)", "Depth (m)")) for frame in job.result()[1]]


class Experiment:
    """The grid, time steps and wavelet for a survey over an earth."""

    def __init__(
        self,
        earth: Earth | Beds,
        survey: Survey,
        *,
        spacing: float | None = None,
        time_step: float | None = None,
        margin: float = MARGIN,
    ) -> None:
        _require_devito()
        earth = as_earth(earth)
        if survey.tow_depths is None:
            raise InputError("Finite differences need the survey's tow_depths: at a free surface there is no pressure.")
        if survey.sources[:, 1].any() or survey.receivers[:, 1].any():
            raise InputError("A source or receiver lies outside the 2D grid: every y must be zero.")
        self.earth, self.survey, self.towed = earth, survey, survey.tow_depths
        shortest = min(earth.velocity) / (2.5 * survey.frequency)
        self.spacing = h = shortest / 4.8 if spacing is None else within("spacing", spacing, 0.05, unit="metres")
        if h > shortest / FEWEST_POINTS:
            raise InputError(
                f"A grid of {h:g} m is dispersive at {survey.frequency:g} Hz. Use a spacing of "
                f"{shortest / FEWEST_POINTS:.2f} m or less."
            )
        self.offsets, self.index = np.unique(survey.offsets.round(6), return_inverse=True)
        edges = np.flatnonzero(np.diff(survey.sources[:, 0])) + 1
        self.gathers = np.split(np.arange(len(self.index)), edges)
        reach = within("margin", margin, 4 * h, 1e5, "metres") + BORDER * h
        left, right = (
            math.ceil((reach - min(self.offsets[0], 0)) / h),
            math.ceil((reach + max(self.offsets[-1], 0)) / h),
        )
        self.x = h * np.arange(-left, right + 1)
        depths = earth.depths(
            np.arange(survey.sources[:, 0].min() + self.x[0], survey.sources[:, 0].max() + self.x[-1], h)
        )
        require_water(survey, depths[0].min() - 4 * h)
        deepest = max([depths.max(), *(depth for _, depth, _ in earth.diffractors)])
        self.z = h * np.arange(-SURFACE, math.ceil(deepest / h) + 8 + BORDER)
        fits_in_memory(200 * len(self.x) * len(self.z), "This grid", "Use a wider spacing.")

        # Band-limiting overshoots at a contrast, so the limit comes from the gridded medium.
        self.dt = h  # For a moment, so that the medium comes unscaled.
        media = (self.medium(x) for x in np.quantile(survey.sources[:, 0], [0, 0.5, 1]))
        self.fastest = max(
            float(np.sqrt(k * np.maximum(bx, (bz + np.roll(bz, 1, 1)) / 2)).max()) for k, bx, bz in media
        )
        stable = COURANT * h / self.fastest
        self.dt = (
            min(0.97 * stable, 0.04 / survey.frequency)
            if time_step is None
            else within("time_step", time_step, 1e-6, unit="seconds")
        )
        if self.dt > stable:
            raise InputError(f"A time step of {self.dt:g} s is unstable on this grid. Use {stable:.2g} s or less.")
        self.times = np.arange(-1.5 / survey.frequency, survey.duration + 2 / survey.frequency, self.dt)
        self._local = threading.local()

    def medium(self, position: float, water_only: bool = False) -> list[Array]:
        """Return the bulk modulus and the buoyancies around a shot, each times dt / spacing."""
        earth, h = self.earth, self.spacing
        density = np.array(earth.density)

        def gridded(values: Array, x: Array, z: Array) -> Array:
            grid = np.full((len(x), len(z)), values[0])
            x = position + np.clip(x, self.x[BORDER], self.x[-BORDER])  # Layers run flat into the border.
            for depths, jump in zip(earth.depths(x), np.diff(values) * (not water_only), strict=True):
                first, last = np.searchsorted(z, [depths.min() - 4 * h, depths.max() + 4 * h])
                grid[:, first:last] += jump * np.interp((z[first:last] - depths[:, None]) / h, _CELLS, _STEP)
                grid[:, last:] += jump
            return np.maximum(grid, values.min() / 2)

        def heavier(x: Array, z: Array) -> Array | float:
            factor: Array | float = 1.0
            for centre, depth, strength in () if water_only else earth.diffractors:
                blob = np.outer(np.exp(-(((position + x - centre) / 10) ** 2)), np.exp(-(((z - depth) / 10) ** 2)))
                factor = factor * (1 + strength * blob)
            return factor

        x, z = self.x, self.z
        modulus = heavier(x, z) / gridded(1 / (density * np.array(earth.velocity) ** 2), x, z)
        along = gridded(1 / density, x + h / 2, z) / heavier(x + h / 2, z)
        across = 1 / (gridded(density, x, z + h / 2) * heavier(x, z + h / 2))
        return [each * self.dt / h for each in (modulus, along, across)]

    def propagator(self) -> "Propagator":
        """Return this thread's own propagator."""
        if not hasattr(self._local, "propagator"):
            h, dt, size = self.spacing, self.dt, 2 * len(self.times)
            omega = 2 * np.pi * fft.rfftfreq(size, dt)[1:]
            felt = 2 / dt * np.sin(omega * dt / 2)  # Leapfrog treats omega as if it were this.
            rate = (
                self.survey.wavelet(felt) * self.survey.dt / (1j * felt) * np.exp(1j * omega * (self.times[0] + dt / 2))
            )
            wavelet = fft.irfft(np.append(0, rate), size)[: size // 2] * (self.earth.velocity[0] / h) ** 2
            source = np.array([-self.x[0] / h, SURFACE + self.towed[0] / h])
            receivers = np.column_stack(
                np.broadcast_arrays((self.offsets - self.x[0]) / h, SURFACE + self.towed[1] / h)
            )
            self._local.propagator = Propagator(
                (len(self.x), len(self.z)), h, dt, self.fastest, wavelet, source, receivers
            )
        return self._local.propagator

    def shots(self, which: Sequence[int]) -> Iterator[Array]:
        """Yield (record or truth, trace, sample) for each of the given gathers, in order."""
        survey = self.survey
        size = fft.next_fast_len(int(np.ptp(self.times) / survey.dt) + 16, real=True)
        omega = 2 * np.pi * fft.rfftfreq(size, survey.dt)
        omega = omega[omega < min(2 * np.pi * 3.6 * survey.frequency, 1.9 / self.dt)]
        fade = ramp((self.times[-1] - self.times) * survey.frequency) * self.dt / survey.dt
        unwarp = fade[:, None] * np.exp(-2j / self.dt * np.outer(self.times, np.arcsin(omega * self.dt / 2)))
        resampling = fft.irfft(unwarp, size)[:, : survey.samples].astype(np.float32)

        def both(position: float, water_only: bool = False) -> Array:
            medium = self.medium(position, water_only)
            runs = [self.propagator().run(medium, free_surface=free)[0] for free in (True, False)]
            return np.array(runs) @ resampling

        pool = ThreadPoolExecutor(thread_count())
        try:
            through_water = pool.submit(both, 0.0, True)
            positions = [survey.sources[self.gathers[i][0], 0] for i in which]
            for i, traces in zip(which, pool.map(both, positions), strict=True):
                if not np.isfinite(traces).all():
                    raise InputError(f"The grid was unstable at shot {i + 1}. Use a smaller time_step.")
                yield (traces - through_water.result())[:, self.index[self.gathers[i]]]
        finally:
            pool.shutdown(cancel_futures=True)


def _require_devito() -> None:
    try:
        import devito  # noqa: F401 - on the calling thread, as it sets signal handlers.
    except ImportError:
        raise MissingError("Modelling an earth that is not flat needs Devito: pip install devito.") from None
    except RuntimeError as error:  # DEVITO_ARCH names a compiler that is not there.
        raise MissingError(f"Devito cannot start. {error}.") from None


class Propagator:
    """One grid, used for shot after shot, by one thread at a time.

    Positions are in cells, (column, row). The source and each receiver have an image of opposite sign
    above z = 0. With the top absorbing, that gives ghosts but no surface multiples. For a free surface,
    the rows above z = 0 are overwritten at each step by the negative of those below.
    """

    def __init__(
        self,
        shape: tuple[int, int],
        spacing: float,
        dt: float,
        fastest: float,
        wavelet: Array,
        source: Array,
        receivers: Array,
    ) -> None:
        import devito as dv

        with _BUILDING:
            dv.configuration["log-level"] = "ERROR"
            self.grid = grid = dv.Grid(shape, extent=tuple(float(n - 1) for n in shape))
            x, z = grid.dimensions
            self.fields = [
                dv.TimeFunction(name=name, grid=grid, space_order=ORDER, staggered=where)
                for name, where in (("p", dv.NODE), ("px", dv.NODE), ("vx", x), ("vz", z))
            ]
            self.medium = [
                dv.Function(name=name, grid=grid, space_order=0, staggered=where)
                for name, where in (("k", dv.NODE), ("bx", x), ("bz", z))
            ]
            self.decays = {}
            for axis, shift in product((0, 1), (0, 0.5)):
                cells = np.arange(shape[axis]) + shift
                inside = np.maximum(np.maximum(BORDER - cells, cells - (shape[axis] - 1 - BORDER)), 0) / BORDER
                self.decays[axis, shift] = decay = dv.Function(
                    name=f"a{axis}{int(2 * shift)}",
                    dimensions=(grid.dimensions[axis],),
                    shape=(shape[axis],),
                    grid=grid,
                    space_order=0,
                )
                decay.data[:] = 1 / (1 + 12 * fastest * dt / (BORDER * spacing) * inside**2)
            self.source, self.receivers = (
                dv.SparseTimeFunction(
                    name=name,
                    grid=grid,
                    npoint=2 * len(points),
                    nt=len(wavelet),
                    interpolation="sinc",
                    r=4,
                    coordinates=np.vstack([points, points * [1, -1] + [0, 2 * SURFACE]]),
                )
                for name, points in (("src", source[None]), ("rec", receivers))
            )
            self.source.data[:] = np.column_stack([wavelet, -wavelet])
            inputs = (*self.fields, *self.medium, *self.decays.values(), self.source, self.receivers)
            self.inputs = {each.name: each for each in inputs}
            self.operator = _IDLE.pop() if _IDLE else self._build()
            self.operator.arguments(**self.inputs)  # Makes the last symbols, while we hold the lock.
        weakref.finalize(self, _IDLE.append, self.operator)

    def _build(self) -> Any:
        import devito as dv
        from codepy import CompileError

        (p, px, vx, vz), (stiffness, lightness_x, lightness_z) = self.fields, self.medium
        t, x, free = self.grid.stepping_dim, self.grid.dimensions[0], dv.Constant(name="free")

        def absorbed(old: Any, change: Any, axis: int, shift: float) -> Any:
            return self.decays[axis, shift][self.grid.dimensions[axis]] * (2 * old + change) - old

        steps = [
            dv.Eq(vx.forward, absorbed(vx, -lightness_x * p.dx, 0, 0.5)),
            dv.Eq(vz.forward, absorbed(vz, -lightness_z * p.dy, 1, 0.5)),
            dv.Eq(px.forward, absorbed(px, -stiffness * vx.forward.dx, 0, 0)),
            dv.Eq(p.forward, px.forward + absorbed(p - px, -stiffness * vz.forward.dy, 1, 0)),
            self.source.inject(p.forward, expr=self.source),
        ]
        for row in range(1, ORDER + 1):
            above, below = p[t + 1, x, SURFACE - row], p[t + 1, x, SURFACE + row]
            steps.append(dv.Eq(above, above - free * (above + below)))
        operator = dv.Operator([*steps, self.receivers.interpolate(p)], subs=self.grid.spacing_map, language="C")
        try:
            operator.cfunction  # noqa: B018 - compiles, while we hold the lock.
        except (CompileError, OSError, RuntimeError) as error:
            raise MissingError(
                f"Devito needs a C compiler, and {dv.configuration['compiler'].cc!r} is missing or fails. "
                "Install gcc or clang with its headers, or set CC to the name of one. If you have one, check CFLAGS."
            ) from error
        return operator

    def run(
        self, medium: list[Array], *, free_surface: bool, stops: list[int] | None = None
    ) -> tuple[Array, list[Array]]:
        """Return the pressure (receiver, step), and the whole field at each of `stops`.

        `medium` is the bulk modulus and the two buoyancies, each times dt / spacing.
        """
        for function, values in zip(self.medium, medium, strict=True):
            function.data[:] = values
        for field in self.fields:
            field.data_with_halo[:] = 0
        start, frames = 0, []
        for stop in [*(stops or []), len(self.source.data)]:
            if stop > start:
                self.operator.apply(time_m=start, time_M=stop - 1, free=float(free_surface), **self.inputs)
            frames.append(np.array(self.fields[0].data[stop % 2]))
            start = stop
        real, image = np.split(np.array(self.receivers.data).T, 2)
        return (real if free_surface else real - image), frames[:-1]
