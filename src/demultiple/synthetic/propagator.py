"""The Devito operator: 2D acoustics with variable density, on a staggered grid."""

import threading
import weakref
from itertools import product
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.checks import MissingError

ORDER = 8
COURANT = 0.54  # The stability limit of this stencil in 2D is 0.5497.
BORDER = 24  # Cells of perfectly matched layer on each side.
SURFACE = BORDER + ORDER  # The row of z = 0; the rows between hold the mirrored source and receivers.

_BUILDING = threading.Lock()  # Devito's symbolic caches are not safe for threads; its compiled loops are.
_IDLE: list[Any] = []  # An operator takes seconds to build, and then serves any grid, in one thread at a time.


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
                "Install gcc or clang with its headers, or set CC to the name of one."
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
