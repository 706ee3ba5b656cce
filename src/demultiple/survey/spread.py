"""What kind of acquisition a set of traces is.

Positions in a plane are complex numbers x + iy here, so that dividing by a unit `heading` turns them.
"""

from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from ..core import Array, InputError, Traces, offsets_of
from ..core.gathers import rows_by_label

FEWEST_SHOTS = 5  # Of a line: cubic interpolation between shots takes four, and the end ones are poor.
WIDEST_SHOT_STEP = 8  # In receiver intervals. Beyond it, flat earth is a better guess than interpolation.
# A line's shots may stray by so many shot intervals, or by this share of its length.
STRAYING_STEPS, STRAYING_SHARE = 2.0, 0.03
SHARPEST_TURN = 0.6  # The tangent of the angle, about 30 degrees, by which a cable may leave its mean heading.
SMALLEST_FOLD = 4  # Fewer traces with one number and no offsets are a habit of numbering, and not a gather.
TOWING_SLACK = 0.25  # The share by which the offset of one channel may vary along a line.
STEP_SLACK = 0.3  # The share by which a step may differ from the usual one, and count towards their mean.
SAMPLED_RECEIVERS = 200  # Enough to find a cable's direction.


class Acquisition(Enum):
    """The kinds of acquisition, each with the sentence that tells the user of it."""

    SECTION = "The traces are taken as a section, with one trace at each place."
    GATHERS = "Each gather is taken alone, as locally flat earth."
    LINE = "The shots are taken together, as a 2D line."
    CABLES = "There are several cables: the 3D receiver-side form is used."
    AREA = "Shots and receivers cover an area: the full 3D form is used."


@dataclass(frozen=True, eq=False)
class Spread:
    """Where some traces were shot and recorded, and what kind of acquisition that makes.

    Attributes
    ----------
    gathers
        The rows of each gather.
    sources, receivers
        (trace, x or y) in metres, turned so that x runs along the cables.
    spacing
        Between receivers, in metres.
    reason
        Why several gathers were not taken as a line.
    """

    acquisition: Acquisition
    gathers: list[Array]
    sources: Array
    receivers: Array
    spacing: float
    reason: str = ""

    def __str__(self) -> str:
        return f"{self.acquisition.value} {self.reason}".rstrip()

    @property
    def midpoints(self) -> Array:
        return (self.sources[:, 0] + self.receivers[:, 0]) / 2

    def groups(self) -> list[Array]:
        """Return the rows of the traces that share each grid."""
        if self.acquisition in (Acquisition.GATHERS, Acquisition.SECTION):
            return self.gathers
        return [np.arange(len(self.sources))]

    def at(self, rows: Array) -> "Spread":
        """Return the geometry of some whole gathers, once the traces at these rows are put end to end."""
        places = np.full(len(self.sources), -1)
        places[rows] = np.arange(len(rows))
        gathers = [places[gather] for gather in self.gathers if places[gather[0]] >= 0]
        return replace(self, gathers=gathers, sources=self.sources[rows], receivers=self.receivers[rows])

    def require_2d(self) -> None:
        if self.acquisition in (Acquisition.CABLES, Acquisition.AREA):
            raise InputError(
                "The receivers lie on several cables, and this method is 2D. Select one cable, or use decon."
            )


def is_section(traces: Traces) -> bool:
    """Say whether the headers show one trace at each place: a single channel, a near-trace gather, or a stack."""
    shots, cdps = (len(np.unique(traces.headers[word])) for word in ("shot", "cdp"))
    if traces.offsets is None or not traces.offsets.any():
        # Gathers that lack their offsets share their numbers. A stack may have kept the number of a shot in each CDP.
        are_gathers = any(1 < count <= len(traces) / SMALLEST_FOLD for count in (shots, cdps))
        have_own_numbers = cdps == len(traces) or (shots == len(traces) and not 1 < cdps <= shots / SMALLEST_FOLD)
        return have_own_numbers or not are_gathers
    least, usual, most = np.quantile(np.abs(traces.offsets), [0.02, 0.5, 0.98])
    if len(traces) == 1 or most - least > TOWING_SLACK * usual:
        return False
    extent = min(np.ptp(places, axis=0).max() for places in (traces.sources, (traces.sources + traces.receivers) / 2))
    return bool(most == least or extent > 2 * (most - least) or shots == cdps == len(traces))


def along_the_line(headers: Array) -> Array:
    """Return the order of a section's traces: by a number that each has to itself, or else as they come."""
    for word in "cdp", "shot":
        if len(np.unique(headers[word])) == len(headers):
            return np.argsort(headers[word])
    return np.arange(len(headers))


def spread_of(traces: Traces, key: str = "shot") -> Spread:
    """Classify traces by their coordinates. Shots too few or too sparse to interpolate stay lone gathers."""
    gathers = rows_by_label(traces.headers[key])
    if is_section(traces):
        gathers = [rows[along_the_line(traces.headers[rows])] for rows in gathers]
        steps = np.abs(np.diff(as_complex(traces.sources + traces.receivers)[max(gathers, key=len)])) / 2
        spacing = float(np.median(steps)) if len(steps) else 0.0
        return Spread(Acquisition.SECTION, gathers, traces.sources, traces.receivers, spacing)
    fullest = max(gathers, key=len)
    spacing = typical_step(offsets_of(traces)[fullest]) if len(fullest) > 1 else 0.0
    lone = Spread(Acquisition.GATHERS, gathers, traces.sources, traces.receivers, spacing)
    receivers = np.unique(as_complex(lone.receivers[fullest]))
    if len(receivers) < 2:
        return _lone(lone, "The headers give no positions along a cable.")
    if reason := _why_not_placed_shots(lone, fullest, offsets_of(traces)):
        return _lone(lone, reason)
    shots = as_complex(lone.sources[[rows[0] for rows in gathers]])
    heading, receiver_step = _cable_direction(receivers)
    if _is_one_cable(receivers / heading, receiver_step):
        return _as_line(lone, shots)
    return _as_3d(replace(lone, spacing=receiver_step), shots, receivers, heading)


def rounded(positions: Array) -> Array:
    """Return positions to a few millionths of their extent, so that those which differ by rounding alone are equal."""
    unit = np.ptp(positions) * 2.0**-18
    return positions.min() + unit * ((positions - positions.min()) / unit).round() if unit else positions


def typical_step(values: Array) -> float:
    """Return the usual distance between neighbouring values, unmoved by repeats, gaps and rounding."""
    steps = np.diff(np.unique(rounded(values)))
    if not len(steps):
        return 0.0
    # Weighting by length discounts near repeats, and capping the weight discounts gaps.
    weights = np.minimum(steps, np.quantile(steps, 0.8))
    usual = np.quantile(steps, 0.5, weights=weights, method="inverted_cdf")
    return float(steps[np.abs(steps - usual) < STEP_SLACK * usual].mean())


def track_of(shots: Array) -> tuple[complex, Array, float]:
    """Return the shots' principal axis, their places along it, and how far they stray if that is too far for a line."""
    centred = shots - shots.mean()
    heading = np.exp(0.5j * np.angle((centred**2).sum()))
    along, straying = (centred / heading).real, np.abs((centred / heading).imag).max()
    allowed = max(STRAYING_STEPS * typical_step(along), STRAYING_SHARE * np.ptp(along))
    return heading, along, straying if straying > allowed else 0.0


def cable_spacing(crossline: Array) -> float:
    """Return the distance between streamers, from their receivers' crossline positions."""
    gaps = np.diff(np.sort(crossline))
    return float(np.median(gaps[gaps > gaps.max() / 4]))


def sample_of(gathers: list[Array]) -> list[Array]:
    """Return the first, middle and last of the fuller gathers: those on which a choice for all of them is made."""
    fullest = max(map(len, gathers), default=0)
    full = [rows for rows in gathers if len(rows) > fullest / 2]
    return [full[index] for index in sorted({0, len(full) // 2, len(full) - 1})] if full else []


def _lone(spread: Spread, reason: str) -> Spread:
    """Say why gathers are taken alone, if there are several."""
    return replace(spread, reason=reason if len(spread.gathers) > 1 else "")


def _why_not_placed_shots(spread: Spread, gather: Array, offsets: Array) -> str | None:
    """Return the reason, unless the coordinates agree with the offsets and a gather has one source."""
    misfit = np.abs(np.hypot(*(spread.receivers - spread.sources).T) - np.abs(offsets)).max()
    if misfit >= max(2, spread.spacing / 2):
        return f"The coordinates differ from the offsets by up to {misfit:.0f} m, so they cannot place a line."
    if np.ptp(spread.sources[gather], axis=0).max() > 1:
        return "The traces of a gather have different sources, so these are not shots."
    return None


def _cable_direction(receivers: Array) -> tuple[complex, float]:
    """Return the direction from each receiver to its nearest neighbour, and the distance."""
    apart = receivers[:: len(receivers) // SAMPLED_RECEIVERS + 1, None] - receivers
    distances = np.where(apart == 0, np.inf, np.abs(apart))
    nearest = apart[np.arange(len(apart)), distances.argmin(axis=1)]
    # Taking the angles four times over makes all the axes of a square grid agree.
    angle = np.angle(np.mean((nearest / np.abs(nearest)) ** 4)) / 4
    axes = np.exp(1j * angle), np.exp(1j * (angle + np.pi / 2))
    heading = max(axes, key=lambda axis: np.abs((nearest / axis).real).sum())
    return heading, float(np.median(np.abs(nearest)))


def _is_one_cable(receivers: Array, step: float) -> bool:
    """Say whether receivers that run along x lie on one curve, which may bow or snake."""
    along, across = receivers.real, receivers.imag
    bow = np.polynomial.Polynomial.fit(along, across, min(2, len(np.unique(along)) - 1))
    if np.abs(across - bow(along)).max() <= max(step, 0.01 * np.ptp(along)) / 2:
        return True
    moves = np.diff(receivers[np.argsort(along)])  # Among several cables, these jump from one to the next.
    return bool((np.abs(moves.imag) < SHARPEST_TURN * np.maximum(moves.real, step)).all())


def _as_line(lone: Spread, shots: Array) -> Spread:
    heading, along, straying = track_of(shots)
    if len(np.unique(shots)) < FEWEST_SHOTS:
        return _lone(lone, f"A line needs shots at {FEWEST_SHOTS} places or more.")
    if (step := typical_step(along)) > WIDEST_SHOT_STEP * lone.spacing:
        return _lone(lone, f"Shots {step:.0f} m apart are too sparse for a line.")
    if straying:
        raise InputError(
            f"The shots stray {straying:.0f} m from a straight line. Split the file into straight 2D lines."
        )
    return _turned(lone, Acquisition.LINE, heading)


def _as_3d(lone: Spread, shots: Array, receivers: Array, heading: complex) -> Spread:
    if (as_complex(lone.receivers - lone.sources) / heading).real.mean() < 0:
        heading = -heading
    shots, receivers = shots / heading, receivers / heading
    shots_cover_area = np.ptp(shots.imag) > max(np.ptp(receivers.imag) / 2, 0.1 * np.ptp(shots.real))
    return _turned(lone, Acquisition.AREA if shots_cover_area else Acquisition.CABLES, heading)


def _turned(spread: Spread, acquisition: Acquisition, heading: complex) -> Spread:
    def turn(points: Array) -> Array:
        turned = as_complex(points) / heading
        return np.column_stack([turned.real, turned.imag])

    return replace(spread, acquisition=acquisition, sources=turn(spread.sources), receivers=turn(spread.receivers))


def as_complex(points: Array) -> Array:
    return points[:, 0] + 1j * points[:, 1]
