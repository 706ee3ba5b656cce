"""The Devito operator: 2D acoustics with variable density, on a staggered grid."""

import threading
from typing import Any

import numpy as np

from ..headers import Array

ORDER = 8
COURANT = 0.54  # The stability limit of this stencil in 2D is 0.5497.
BORDER = 24  # Cells of perfectly matched layer on each side.
SURFACE = BORDER + ORDER  # The row of z = 0; the rows between hold the mirrored source and receivers.

_BUILDING = threading.Lock()  # Devito's symbolic caches are not safe for threads; its compiled loops are.


class Propagator:
    """One grid, compiled once and used for shot after shot, by one thread at a time.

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
            grid = dv.Grid(shape, extent=tuple(float(n - 1) for n in shape))
            x, z = grid.dimensions
            t = grid.stepping_dim
            self.fields = p, px, vx, vz = [
                dv.TimeFunction(name=name, grid=grid, space_order=ORDER, staggered=where)
                for name, where in (("p", dv.NODE), ("px", dv.NODE), ("vx", x), ("vz", z))
            ]
            self.medium = stiffness, lightness_x, lightness_z = [
                dv.Function(name=name, grid=grid, space_order=0, staggered=where)
                for name, where in (("k", dv.NODE), ("bx", x), ("bz", z))
            ]

            def absorbed(old: Any, change: Any, axis: int, shift: float) -> Any:
                cells = np.arange(shape[axis]) + shift
                inside = np.maximum(np.maximum(BORDER - cells, cells - (shape[axis] - 1 - BORDER)), 0) / BORDER
                loss = 12 * fastest * dt / (BORDER * spacing) * inside**2
                dimension = grid.dimensions[axis]
                scale = dv.Function(
                    name=f"a{axis}{int(2 * shift)}",
                    dimensions=(dimension,),
                    shape=(shape[axis],),
                    grid=grid,
                    space_order=0,
                )
                scale.data[:] = 1 / (1 + loss)
                return scale[dimension] * (2 * old + change) - old

            self.free = dv.Constant(name="free")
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
            along_x = absorbed(px, -stiffness * vx.forward.dx, 0, 0)
            steps = [
                dv.Eq(vx.forward, absorbed(vx, -lightness_x * p.dx, 0, 0.5)),
                dv.Eq(vz.forward, absorbed(vz, -lightness_z * p.dy, 1, 0.5)),
                dv.Eq(px.forward, along_x),
                dv.Eq(p.forward, px.forward + absorbed(p - px, -stiffness * vz.forward.dy, 1, 0)),
                self.source.inject(p.forward, expr=self.source),
            ]
            for row in range(1, ORDER + 1):
                above, below = p[t + 1, x, SURFACE - row], p[t + 1, x, SURFACE + row]
                steps.append(dv.Eq(above, above - self.free * (above + below)))
            self.operator = dv.Operator([*steps, self.receivers.interpolate(p)], subs=grid.spacing_map, language="C")
            self.operator.cfunction  # noqa: B018 - compiles, while we hold the lock.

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
        self.free.data = float(free_surface)
        start, frames = 0, []
        for stop in [*(stops or []), len(self.source.data)]:
            if stop > start:
                self.operator.apply(time_m=start, time_M=stop - 1)
            frames.append(np.array(self.fields[0].data[stop % 2]))
            start = stop
        real, image = np.split(np.array(self.receivers.data).T, 2)
        return (real if free_surface else real - image), frames[:-1]
