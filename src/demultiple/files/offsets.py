"""Offsets, from an offset word and coordinates that need not agree."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.headers import factor, lacks_coordinates, lacks_receivers, positions
from ..core.outliers import are_few, contradicts

ROUNDING = 1.0  # In the headers' unit: the offset word is whole.
LONGEST_OFFSET = 1e6  # Metres. The bytes of a float, read as an integer, give more.
TRUST_WORD = "To use the word, give --word offset=37."


class Offsets(NamedTuple):
    """Signed metres, or None; where they came from; and a warning, if the headers contradict each other."""

    metres: Array | None
    origin: str
    doubt: str | None = None


def offsets_in(headers: Array, unit: float = 1.0) -> Offsets:
    """Return the offsets: the coordinates', which are finer, unless they are unset or the word contradicts them."""
    word = unit * headers["offset"].astype(float)
    sources, receivers = positions(headers, "source", unit), positions(headers, "receiver", unit)
    vector = receivers - sources
    distance = np.hypot(*vector.T)
    is_too_long = np.abs(word) > LONGEST_OFFSET
    if not distance.any() or _is_ship_alone(headers, sources, distance):
        if is_too_long.any() and not are_few(is_too_long):
            doubt = f"its offset word reaches {np.abs(word).max():.3g} m. If it is a float, give --word offset=37:f4."
            return Offsets(None, "none", doubt)
        return Offsets(word, "from the offset word") if word.any() else Offsets(None, "none")
    if not word.any() or is_too_long.any():
        along = vector[:, np.abs(vector).sum(axis=0).argmax()]
        return Offsets(np.where(along < 0, -distance, distance), "from the coordinates")

    distance = np.where(lacks_coordinates(headers), np.abs(word), distance)
    measured, misfit = np.where(word < 0, -distance, distance), np.abs(distance - np.abs(word))
    if misfit.max() <= ROUNDING * unit:
        return Offsets(measured, "from the coordinates, which agree with the offset word")
    if not (sources.any() and receivers.any()):
        return Offsets(word, "from the offset word, since one end has no coordinates")
    worst = misfit.argmax()
    clash = (
        f"trace {worst + 1} has an offset word of {abs(word[worst]):g} m, and coordinates {distance[worst]:.1f} m apart"
    )
    is_apart = contradicts(misfit, word)
    if are_few(is_apart):  # They keep their word, and the door judges which of the two is wild.
        return Offsets(np.where(is_apart, word, measured), "from the coordinates, but for a few traces", f"{clash}.")
    if not is_apart.any():
        origin = "from the coordinates, since the offset word looks nominal"
        is_slight = misfit.max() <= 2 * ROUNDING * unit  # Both are rounded.
        return Offsets(measured, origin, None if is_slight else f"{clash}. Offsets are {origin}. {TRUST_WORD}")
    if np.abs(distance - np.abs(word) * factor(headers["coordinate_scalar"])).max() <= ROUNDING * unit:
        origin = "from the coordinates, since the offset word has their scalar"
        return Offsets(measured, origin, f"{clash}. Offsets are {origin}. {TRUST_WORD}")
    origin = "from the offset word, which contradicts the coordinates"
    return Offsets(word, origin, f"{clash}. The word is used. To use the coordinates, give --word offset=0.")


def _is_ship_alone(headers: Array, sources: Array, distance: Array) -> bool:
    """Say whether the receivers are unset, and not one receiver at the origin that hears each shot once."""
    if not lacks_receivers(headers):
        return False
    return bool(np.median(distance) > LONGEST_OFFSET or len(np.unique(sources, axis=0)) <= len(sources) / 2)
