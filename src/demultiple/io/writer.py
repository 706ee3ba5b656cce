"""Write SEG-Y or SU, so that a file appears whole or not at all."""

import os
import secrets
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..core.array import Array
from ..core.checks import InputError
from ..core.headers import byte_order, offsets_in
from ..core.traces import Traces
from .layout import Layout
from .reader import runs, start_times


def write(path: str | PathLike[str], traces: Traces) -> None:
    """Write IEEE samples with the traces' own headers, in their byte order.

    The file is SU if its suffix is .su, SEG-Y if it is .sgy or .segy, and otherwise of the kind that
    was read. An older file is replaced only once the new one is complete.
    """
    path = Path(path)
    stored = offsets_in(traces.headers)
    stored = np.zeros(len(traces)) if stored is None else stored * traces.header_unit
    if traces.offsets is not None and np.abs(np.abs(stored) - np.abs(traces.offsets)).max() > 1:
        warnings.warn(f"{path} keeps the headers as they were, and they do not hold these offsets.", stacklevel=2)
    with whole_file(path) as file:
        put(file, path, traces, np.arange(len(traces)))


@contextmanager
def whole_file(path: Path) -> Iterator[BinaryIO]:
    """Open a file beside `path` that takes its place on success, and is deleted otherwise."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is a folder or a device. Give the name of a file.")
    if not path.parent.is_dir():
        raise InputError(f"{path} cannot be written: the folder {path.parent} is not there. Create it.")
    target = path.resolve()
    partial = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.partial")
    try:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        if error.filename in (None, str(partial)):
            error.filename = str(path)
        raise
    finally:
        partial.unlink(missing_ok=True)


def put(file: BinaryIO, path: Path, traces: Traces, rows: Array) -> None:
    """Store traces at the given rows of an open file. The file header goes with row 0."""
    samples, interval = traces.data.shape[1], round(traces.dt * 1e6)
    if max(samples, interval) > 65535 or abs(interval - traces.dt * 1e6) > 1e-3:
        raise InputError(
            f"{path} cannot hold {samples} samples at {traces.dt:g} s: headers take up to 65535 samples, "
            "and up to 65535 whole microseconds. Resample the traces."
        )
    order = byte_order(traces.headers)
    suffix = path.suffix.lower()
    was_su = not traces.file_header and traces.headers["samples"].any()
    is_segy = suffix in (".sgy", ".segy", ".seg") or (suffix != ".su" and not was_su)
    file_header = _file_header(traces, order, interval) if is_segy else b""
    records = np.empty(len(traces), Layout(order, 5, samples, len(traces)).record)
    records["header"], records["data"] = traces.headers, traces.data
    headers = records["header"]
    headers["samples"], headers["interval"] = samples, interval
    if np.abs(start_times(headers, is_segy=is_segy) - traces.t0).max() > 1e-7:
        _set_delay(headers, path, traces.t0, is_segy)
    if not rows.min():
        file.seek(0)
        file.write(file_header)
        if traces.header_unit != 1 and not is_segy:
            warnings.warn(f"The headers of {path} are in feet, which SU cannot record.", stacklevel=3)
    raw = records.view(np.uint8).reshape(len(records), -1)
    for run in runs(rows):
        file.seek(len(file_header) + int(rows[run.start]) * records.itemsize)
        file.write(raw[run].data)


def _set_delay(headers: Array, path: Path, t0: float, is_segy: bool) -> None:
    for scalar in (1, -10, -100, -1000, 10) if is_segy else (1,):
        delay = 1000 * t0 * (-scalar if scalar < 0 else 1 / scalar)
        if abs(delay) < 2**15 and abs(delay - round(delay)) < 1e-4:
            headers["delay"] = round(delay)
            if is_segy:
                headers["time_scalar"] = scalar
            return
    raise InputError(f"{path} cannot record a start at {t0:g} s. Start at a whole millisecond below 32 s.")


def _file_header(traces: Traces, order: str, interval: int) -> bytes:
    """Return the file header that was read, or a new one, brought up to date."""
    lines = {1: "WRITTEN BY DEMULTIPLE", 39: "SEG Y REV1", 40: "END TEXTUAL HEADER"}
    text = "".join(f"C{number:2d} {lines.get(number, '')}".ljust(80) for number in range(1, 41))
    raw = bytearray(traces.file_header or text.encode("cp037") + bytes(400))
    words = {3217: interval, 3221: traces.data.shape[1], 3225: 5, 3503: 1, 3505: (len(raw) - 3600) // 3200}
    if not traces.file_header:
        words[3255] = 1 if traces.header_unit == 1 else 2
    if raw[3500] == 2:  # Revision 2 repeats the sizes in wider words, which zero switches off.
        raw[3268:3280], raw[3512:3532] = bytes(12), bytes(20)
    else:
        words[3501] = 0x0100  # IEEE samples came with revision 1.
    for first, value in words.items():
        raw[first - 1 : first + 1] = np.array(value, order + "u2").tobytes()
    return bytes(raw)
