"""What a file's header words hold: those at other bytes than the standard's, and offsets that may disagree."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..core import Array, InputError, one_of
from ..core.gathers import are_few, contradicts
from ..core.headers import WORDS, byte_order, factor, is_seismic, lacks_coordinates, lacks_receivers, positions
from .layout import from_ibm

Words = Mapping[str, int | str] | Sequence[str]
TYPES = "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f4", "f8", "ibm"
SCALED_BY = {
    "coordinate_scalar": ("source_x", "source_y", "receiver_x", "receiver_y"),
    "depth_scalar": ("source_water_depth", "receiver_water_depth", "source_depth", "receiver_elevation"),
}
SCALARS = np.array([-10000, -1000, -100, -10, 1, 10, 100, 1000, 10000])

ROUNDING = 1.0  # In the headers' unit: the offset word is whole.
LONGEST_OFFSET = 1e6  # Metres. The bytes of a float, read as an integer, give more.
TRUST_WORD = "To use the word, give --word offset=37."


def values_of(headers: Array, words: Words | None) -> dict[str, Array]:
    """Return the values of the words that are named, as {"offset": "37:f4"} or ["offset=37:f4"]. Byte 0 gives zeros."""
    if isinstance(words, Mapping):
        words = [f"{name}={place}" for name, place in words.items()]
    return dict(_read(headers, str(text)) for text in ([words] if isinstance(words, str) else words or ()))


def with_values(headers: Array, values: Mapping[str, Array]) -> Array:
    """Return headers with these values at their standard bytes.

    Floats among positions and depths are taken as lengths, and get a scalar that keeps their fractions.
    """
    if not values:
        return headers
    headers, values = headers.copy(), dict(values)
    for scalar, names in SCALED_BY.items():
        floats = [name for name in names if name in values and values[name].dtype.kind == "f"]
        if floats:
            old = factor(values.get(scalar, headers[scalar]))
            lengths = {
                name: values[name] if name in floats else values.get(name, headers[name]) * old for name in names
            }
            largest = max(np.abs(length).max() for length in lengths.values())
            new = next((finest for finest in SCALARS if largest < 2**31 * factor(finest)), SCALARS[-1])
            values |= {name: length / factor(new) for name, length in lengths.items()} | {scalar: new}
    for name, column in values.items():
        limits = np.iinfo(headers.dtype[name])
        if column.min() < limits.min or column.max() > limits.max:
            raise InputError(f"The word {name} reaches {np.abs(column).max():.3g} there. Check its byte and its type.")
        headers[name] = np.round(column)
    return headers


def _read(headers: Array, text: str) -> tuple[str, Array]:
    parts = re.fullmatch(r"\s*(\w+)\s*=\s*(\d{1,3})(?::(\w+))?\s*", text, re.ASCII)
    if parts is None:
        raise InputError(f"A header word is given as NAME=BYTE or NAME=BYTE:TYPE, such as offset=37:f4; not {text!r}.")
    name, first = one_of("header", parts[1], WORDS), int(parts[2])
    kind = one_of("type", parts[3] or WORDS[name][1], TYPES)
    if not first:
        return name, np.zeros(len(headers), int)
    stored = np.dtype(byte_order(headers) + ("u4" if kind == "ibm" else kind))
    if first + stored.itemsize > 241:
        raise InputError(f"{text} ends beyond the header's 240 bytes, which are counted from 1.")
    raw = np.ascontiguousarray(headers).view(np.uint8).reshape(-1, 240)[:, first - 1 : first - 1 + stored.itemsize]
    values = np.ascontiguousarray(raw).view(stored)[:, 0]
    if kind == "ibm":
        return name, from_ibm(values)
    if not np.isfinite(values).all():
        raise InputError(f"{text} is not a finite number in every trace. Check its byte and its type.")
    return name, values.astype(float) if stored.kind == "f" else values


class Offsets(NamedTuple):
    """Signed metres, or None; where they came from; and a warning, if the headers contradict each other."""

    metres: Array | None
    origin: str
    doubt: str | None = None


def offsets_in(headers: Array, unit: float) -> Offsets:
    """Return the offsets: the coordinates', which are finer, unless they are unset or the word contradicts them.

    `unit` is the metres in one of the headers'. Dead and auxiliary traces have no say, and keep their word.
    """
    counts = is_seismic(headers)
    if counts.all() or not counts.any():
        return _offsets_of_live_traces(headers, unit)
    offsets = _offsets_of_live_traces(headers[counts], unit)
    if offsets.metres is None:
        return offsets
    metres = unit * headers["offset"].astype(float)
    metres[counts] = offsets.metres
    return offsets._replace(metres=metres)


def with_offsets(headers: Array, metres: Array, unit: float) -> Array:
    """Return headers that hold these offsets. The word is whole, so unset coordinates take any fractions."""
    wanted = metres / unit
    is_fractional = np.abs(wanted - wanted.round()).max() > 1e-3
    needs_coordinates = is_fractional and lacks_coordinates(headers).all()
    stored = offsets_in(headers, unit).metres
    tolerance = 0 if needs_coordinates else ROUNDING * unit / 2 + 1e-6
    if stored is not None and np.abs(np.abs(stored) - np.abs(metres)).max() <= tolerance:
        return headers
    values = {"offset": wanted} | ({"receiver_x": wanted, "coordinate_unit": np.array(1)} if needs_coordinates else {})
    return with_values(headers, values)


def _offsets_of_live_traces(headers: Array, unit: float) -> Offsets:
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
    if are_few(is_apart):  # They keep their word, and the survey judges which of the two is the outlier.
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
