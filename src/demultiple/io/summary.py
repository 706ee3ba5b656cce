"""A file described in a few lines."""

from os import PathLike

import numpy as np

from ..core.array import Array
from .layout import FORMATS
from .reader import open_file


def summary(path: str | PathLike[str], *, dt: float | None = None) -> dict[str, str]:
    """Return a file's format, sampling and geometry, from its headers alone."""
    file = open_file(path, dt=dt)
    layout = file.layout
    kind = "SEG-Y" if layout.file_header else "Seismic Unix"
    geometry = file.geometry()
    depths = geometry.water_depths
    rows = {
        "file": str(path),
        "format": f"{kind}, {'big' if layout.order == '>' else 'little'}-endian, {FORMATS[layout.code][1]}",
        "traces": str(len(file)),
        "samples": f"{layout.samples} at {file.dt:g} s, from {_span(file.starts)} s",
        "offsets": "none: give --offsets" if file.offsets is None else f"{_span(file.offsets)} m",
        "water depth": f"{_span(depths[depths > 0])} m" if depths.any() else "not in the headers",
    }
    for key in "shot", "cdp":
        labels, folds = np.unique(file.headers[key], return_counts=True)
        rows[key] = f"{_span(labels)}: {len(labels)} of fold {_span(folds)}" if labels.any() else "unset"
    if geometry.header_unit != 1:
        rows["unit"] = "feet in the headers, metres here"
    return rows


def _span(values: Array) -> str:
    low, high = (f"{round(float(each), 6):.10g}" for each in (values.min(), values.max()))
    return low if low == high else f"{low} to {high}"
