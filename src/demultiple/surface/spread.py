"""What kind of acquisition a set of traces is."""

from dataclasses import dataclass

import numpy as np

from ..core.array import Array
from ..core.checks import InputError
from ..core.gathers import gather_key, rows_by_label
from ..core.traces import Traces, offsets_of

FEWEST_SHOTS = 5
WIDEST_SHOT_STEP = 8  # In receiver intervals.


@dataclass(frozen=True)
class Spread:
    """Gathers and their positions, turned so that x runs along the cables.

    `kind` is "gathers" (each is taken alone, as flat earth), "line" (2D), "cables" (several
    streamers behind one line of shots) or "areal". Positions are (trace, x or y) in metres.
    """

    kind: str
    gathers: list[Array]
    sources: Array
    receivers: Array
    spacing: float

    @property
    def midpoints(self) -> Array:
        return (self.sources[:, 0] + self.receivers[:, 0]) / 2

    def described(self) -> str:
        return {
            "gathers": "Each gather is taken alone, as locally flat earth.",
            "line": "The shots are taken together, as a 2D line.",
            "cables": "There are several cables: the 3D receiver-side form is used.",
            "areal": "Shots and receivers cover an area: the full 3D form is used.",
        }[self.kind]


def spread_of(traces: Traces, by: str | None = None) -> Spread:
    """Classify traces by their coordinates. Shots too few or too sparse to interpolate stay single gathers."""
    key = gather_key(traces.headers, "shot", by)
    gathers = rows_by_label(traces.headers[key])
    fullest = max(gathers, key=len)
    sources, receivers = traces.sources, traces.receivers
    if len(fullest) == 1:
        return Spread("gathers", gathers, sources, receivers, 0.0)
    offsets = offsets_of(traces)
    spacing = typical_step(offsets[fullest])
    is_placed = np.abs(np.hypot(*(receivers - sources).T) - np.abs(offsets)).max() < max(2, spacing / 2)
    if not is_placed or np.ptp(sources[fullest], axis=0).max() > 1:
        return Spread("gathers", gathers, sources, receivers, spacing)

    # Neighbouring receivers give the cables' direction; doubling the angles ignores their order.
    points = np.unique(receivers[fullest] @ [1, 1j])
    if len(points) < 2:
        return Spread("gathers", gathers, sources, receivers, spacing)
    apart = points[:: len(points) // 200 + 1, None] - points
    nearest = apart[np.arange(len(apart)), np.where(apart == 0, np.inf, np.abs(apart)).argmin(axis=1)]
    step = float(np.median(np.abs(nearest)))
    fourfold = np.angle(np.mean(nearest**4 / np.abs(nearest) ** 4)) / 4  # On a square grid, either axis will do.
    turn = max((np.exp(1j * (fourfold + a)) for a in (0, np.pi / 2)), key=lambda t: np.abs((nearest / t).real).sum())
    shots = sources[[rows[0] for rows in gathers]] @ [1, 1j]
    along, across = (points / turn).real, (points / turn).imag
    bowed = np.polynomial.Polynomial.fit(along, across, min(2, len(np.unique(along)) - 1))(along)
    if np.abs(across - bowed).max() > max(step, 0.01 * np.ptp(along)) / 2:
        turn *= 1 if ((receivers - sources) @ [1, 1j] / turn).real.mean() >= 0 else -1
        spread_out = np.ptp((shots / turn).imag) > max(np.ptp(across) / 2, 0.1 * np.ptp((shots / turn).real))
        return Spread(
            "areal" if spread_out else "cables", gathers, _turned(sources, turn), _turned(receivers, turn), step
        )

    centred = shots - shots.mean()
    turn = np.exp(0.5j * np.angle((centred**2).sum()))
    shot_step = typical_step((shots / turn).real)
    if len(np.unique(shots)) < FEWEST_SHOTS or shot_step > WIDEST_SHOT_STEP * spacing:
        return Spread("gathers", gathers, sources, receivers, spacing)
    sideways = np.abs((centred / turn).imag).max()
    if sideways > max(50, 0.03 * np.ptp((shots / turn).real)):
        raise InputError(
            f"The shots stray {sideways:.0f} m from a straight line. Split the file into straight 2D lines."
        )
    return Spread("line", gathers, _turned(sources, turn), _turned(receivers, turn), typical_step(offsets[fullest]))


def require_2d(spread: Spread) -> None:
    if spread.kind in ("cables", "areal"):
        raise InputError("The receivers lie on several cables, and this method is 2D. Select one cable, or use decon.")


def typical_step(values: Array) -> float:
    """Return the usual distance between neighbouring values, unmoved by repeats, gaps and rounding."""
    steps = np.diff(np.unique(values.round(2)))
    if not len(steps):
        return 0.0
    usual = np.quantile(steps, 0.5, weights=np.minimum(steps, np.quantile(steps, 0.8)), method="inverted_cdf")
    return float(steps[np.abs(steps - usual) < 0.3 * usual].mean())


def _turned(points: Array, turn: complex) -> Array:
    turned = points @ [1, 1j] / turn
    return np.column_stack([turned.real, turned.imag])


def sample_of(gathers: list[Array]) -> list[Array]:
    """Return the first, middle and last gathers: those on which a sail line's operator is fitted."""
    return [gathers[index] for index in sorted({0, len(gathers) // 2, len(gathers) - 1})]
