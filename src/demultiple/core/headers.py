"""The 240-byte trace header that SEG-Y and SU share, and the geometry in it."""

import numpy as np
from numpy.typing import ArrayLike

from .array import Array
from .checks import InputError

# Name: first byte, counted from 1 as in the standard, and type.
WORDS = {
    "sequence": (1, "i4"), "shot": (9, "i4"), "channel": (13, "i4"), "source_point": (17, "i4"),
    "cdp": (21, "i4"), "trace_id": (29, "i2"), "offset": (37, "i4"), "receiver_elevation": (41, "i4"),
    "source_depth": (49, "i4"), "source_water_depth": (61, "i4"), "receiver_water_depth": (65, "i4"),
    "depth_scalar": (69, "i2"), "coordinate_scalar": (71, "i2"), "source_x": (73, "i4"),
    "source_y": (77, "i4"), "receiver_x": (81, "i4"), "receiver_y": (85, "i4"),
    "coordinate_unit": (89, "i2"), "delay": (109, "i2"), "samples": (115, "u2"), "interval": (117, "u2"),
    "inline": (189, "i4"), "crossline": (193, "i4"), "time_scalar": (215, "i2"),
}  # fmt: skip


def header_type(order: str) -> np.dtype:
    """Return the record type. Unnamed bytes get fields too, because NumPy does not copy padding."""
    fields, position = [], 1
    for name, (first, kind) in WORDS.items():
        if first > position:
            fields.append((f"_{position}", f"V{first - position}"))
        fields.append((name, order + kind))
        position = first + int(kind[1])
    return np.dtype([*fields, (f"_{position}", f"V{241 - position}")])


def byte_order(headers: Array) -> str:
    return headers.dtype["cdp"].str[0]


def factor(scalar: Array) -> Array:
    """Decode a SEG-Y scalar: positive multiplies, negative divides, and zero means one."""
    size = np.maximum(np.abs(scalar.astype(float)), 1)
    return np.where(scalar < 0, 1 / size, size)


def scaled(headers: Array, names: tuple[str, ...], scalar: str) -> Array:
    """Return header words side by side, with their scalar applied."""
    return np.column_stack([headers[name] for name in names]) * factor(headers[scalar])[:, None]


def positions(headers: Array, end: str) -> Array:
    """Return (x, y) of each "source" or "receiver" in the file's unit; zeros if they are angles."""
    is_length = ~np.isin(headers["coordinate_unit"], (2, 3, 4))
    return scaled(headers, (f"{end}_x", f"{end}_y"), "coordinate_scalar") * is_length[:, None]


def offsets_in(headers: Array) -> Array | None:
    """Return signed offsets in the file's unit: from the coordinates unless the offset word disagrees."""
    word = headers["offset"].astype(float)
    vector = positions(headers, "receiver") - positions(headers, "source")
    distance = np.hypot(*vector.T)
    if not distance.any():
        return word if word.any() else None
    if not word.any():
        along = vector[:, np.abs(vector).sum(axis=0).argmax()]
        return np.where(along < 0, -distance, distance)
    agree = np.abs(distance - np.abs(word)).max() <= 1
    return np.where(word < 0, -distance, distance) if agree else word


def new_headers(count: int, **words: ArrayLike) -> Array:
    """Return headers that hold the given words. Positions and depths, in metres, are kept to 1 cm."""
    headers = np.zeros(count, header_type(">"))
    numbers = np.arange(count) + 1
    usual = {"sequence": numbers, "channel": numbers, "shot": 1, "cdp": 1, "trace_id": 1}
    units = {"coordinate_scalar": -100, "depth_scalar": -100, "coordinate_unit": 1}
    for name, given in (usual | units | words).items():
        value = np.round(np.asarray(given) * (100 if name.endswith(("_x", "_y", "_depth", "_elevation")) else 1))
        if np.abs(value).max(initial=0) > np.iinfo(headers.dtype[name]).max:
            raise InputError(f"{name} reaches {np.abs(np.asarray(given)).max():g}, which a trace header cannot hold.")
        headers[name] = value
    return headers
