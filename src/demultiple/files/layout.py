"""A file's kind, byte order, size and format of samples, from its bytes. Its name is never trusted."""

from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..core import Array, InputError
from ..core.headers import header_type

# Format code: how a sample is stored, and what people call that.
FORMATS = {
    1: ("u4", "IBM float"), 2: ("i4", "4-byte integer"), 3: ("i2", "2-byte integer"),
    5: ("f4", "IEEE float"), 6: ("f8", "IEEE double"), 8: ("i1", "1-byte integer"),
    9: ("i8", "8-byte integer"), 10: ("u4", "4-byte unsigned"), 11: ("u2", "2-byte unsigned"),
    12: ("u8", "8-byte unsigned"), 16: ("u1", "1-byte unsigned"),
}  # fmt: skip
FLOAT_CODES = 1, 5, 6
REFUSED_FORMATS = {4: "fixed point with gain", 7: "3-byte integer", 15: "3-byte unsigned integer"}
TEXT_CODES = "latin-1", "cp037"
MOST_SAMPLES = 2**24  # In a trace. Revision 2's wide word could ask for gigabytes.
USUAL_INTERVAL = 2000  # Microseconds
FEWEST_JUDGED = 200  # Samples
UNNORMALISED = 0.01  # The share of IBM mantissas that start with a zero digit. It is 0 in nearly all true files.
SMOOTHER = 0.85  # The ratio of roughnesses below which the reading as IEEE wins.


@dataclass(frozen=True)
class Layout:
    """Where the traces are in a file. An SU file has an empty `file_header`.

    `start` is the byte at which the traces begin, counted from 0.
    """

    order: str
    code: int
    samples: int
    count: int
    file_header: bytes = b""
    start: int = 0

    @property
    def is_segy(self) -> bool:
        return bool(self.file_header)

    @property
    def text_header(self) -> str:
        """Its 40 lines, from ASCII or EBCDIC: whichever gives more blanks."""
        text = max((self.file_header[:3200].decode(code) for code in TEXT_CODES), key=lambda text: text.count(" "))
        return "\n".join(text[start : start + 80] for start in range(0, len(text), 80))

    @property
    def wide_interval(self) -> float:
        """In microseconds, as revision 2 may give it in place of the other words; else zero."""
        if not is_revision_2(self.file_header):
            return 0.0
        value = float(np.frombuffer(self.file_header[3272:3280], self.order + "f8")[0])
        return value if 1 <= value <= 1e5 else 0.0

    @property
    def record(self) -> np.dtype:
        sample = self.order + FORMATS[self.code][0]
        return np.dtype([("header", header_type(self.order)), ("data", sample, (self.samples,))])

    def binary_word(self, first: int) -> int:
        return word(self.file_header, first, self.order)


def word(raw: bytes, first: int, order: str, size: int = 2, signed: bool = False) -> int:
    """Return the integer that starts at byte `first`, counted from 1; zero if the bytes end before it."""
    return int.from_bytes(raw[first - 1 : first - 1 + size], "big" if order == ">" else "little", signed=signed)


def is_revision_2(head: bytes) -> bool:
    return head[3500:3501] == b"\2"


def find_layout(path: Path, name: str) -> Layout:
    """Return the layout of a SEG-Y or SU file that messages call `name`, or refuse it with the reason."""
    size = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(3600)
        su = _as_su(file, head, size)
        if su and su.count * su.record.itemsize == size:
            return su
        for order in "><":
            if size >= 3600 and word(head, 3225, order) in FORMATS | REFUSED_FORMATS:
                return _as_segy(name, file, head, size, order)
    if su and su.count > 1:
        raise _truncated(name, size, su.record.itemsize)
    raise InputError(
        f"{name} is neither SEG-Y nor Seismic Unix, or is truncated within its first traces ({size} bytes). "
        "Export it as SEG-Y."
    )


def _truncated(name: str, size: int, record: int) -> InputError:
    return InputError(
        f"{name} is truncated, or its traces vary in length: after {size // record} whole traces of "
        f"{record} bytes, {size % record} bytes are left over. Copy it again, or export traces of one length."
    )


def _as_su(file: BinaryIO, head: bytes, size: int) -> Layout | None:
    """Return the best reading as SU: the sample count must recur in the headers that follow."""
    if b"\0" not in head[:240]:  # Every trace header has a zero byte somewhere, and text has none.
        return None
    readings = {}
    for order in "<>":
        samples = word(head, 115, order)
        record = 240 + 4 * samples
        count = size // record
        later = min(1, count - 1), count // 2, count - 1
        if samples and count and all(_count_at(file, index * record, order) == samples for index in later):
            file.seek(count // 2 * record)
            raw = file.read(record)
            # Counts such as 257 or 1028 read alike both ways. In the wrong order, the samples' exponents leap about.
            exponents = np.frombuffer(raw[240:], order + "u4") >> 23 & 255
            oddness = np.abs(np.diff(exponents.astype(int))).sum(), abs(word(raw, 117, order) - USUAL_INTERVAL)
            readings[Layout(order, 5, samples, count)] = size % record > 0, -count, oddness
    return min(readings, key=readings.__getitem__, default=None)


def _count_at(file: BinaryIO, start: int, order: str) -> int:
    """Return the sample count of the trace header that starts at this byte."""
    file.seek(start)
    return word(file.read(240), 115, order)


def _as_segy(name: str, file: BinaryIO, head: bytes, size: int, order: str) -> Layout:
    code = word(head, 3225, order)
    if code in REFUSED_FORMATS:
        raise InputError(f"{name} holds {REFUSED_FORMATS[code]} samples (format {code}). Export IEEE floats.")
    is_new = is_revision_2(head)
    # Revision 2.1 gives the last two of these bytes to the survey type.
    if is_new and any(head[3506 : 3508 if head[3501] else 3510]):
        raise InputError(f"{name} has the extra trace headers of SEG-Y revision 2. Export it without them.")
    extended = word(head, 3505, order, signed=True)
    if extended == -1:
        extended = _count_text_headers(name, file)
    text_end = 3600 + 3200 * max(extended, 0)
    # Before revision 1 that word was free for any use. So try both starts, with the likelier first: it wins a tie.
    trace_follows = 0 < _count_at(file, 3600, order) == word(head, 3221, order)
    starts = [3600, text_end] if trace_follows else [text_end, 3600]
    if is_new and 3600 < (first_trace := word(head, 3521, order, 8)) <= size:
        starts = [first_trace]
    if size == starts[0]:
        raise InputError(f"{name} has SEG-Y file headers but no traces.")
    width = int(FORMATS[code][0][1])
    readings = []
    for start in starts:
        in_trace = _count_at(file, start, order)
        wide = word(head, 3269, order, 4) if is_new else 0
        for samples in (count for count in (wide, word(head, 3221, order), in_trace) if 0 < count <= MOST_SAMPLES):
            record = 240 + width * samples
            end = _end_of_traces(head, order, size=size, start=start, record=record) if is_new else size
            recurs = _count_at(file, start + record, order) in (in_trace, samples) or end == start + record
            readings.append((not recurs, end <= start or (end - start) % record > 0, start, samples, end))
    if not readings:
        raise InputError(f"{name} gives no sample count in any SEG-Y header. Export it again.")
    _, left_over, start, samples, end = min(readings, key=lambda reading: reading[:2])
    record = 240 + width * samples
    if left_over:
        raise _truncated(name, max(end - start, 0), record)
    file.seek(0)
    file_header = file.read(text_end if text_end <= start else 3600)
    return Layout(order, code, samples, (end - start) // record, file_header, start)


def _end_of_traces(head: bytes, order: str, *, size: int, start: int, record: int) -> int:
    """Return where revision 2's trailer begins: from its length, or else from the count of traces."""
    trailers, traces = word(head, 3529, order, 4, signed=True), word(head, 3513, order, 8)
    if trailers > 0:
        return size - 3200 * trailers
    return min(start + traces * record, size) if trailers == -1 and traces else size


def _count_text_headers(name: str, file: BinaryIO) -> int:
    file.seek(3600)
    for count in range(1, 2**15):  # As many as their word could have said.
        block = file.read(3200)
        if any("endtext" in block.decode(code).lower() for code in TEXT_CODES):
            return count
    raise InputError(f"{name} is truncated or damaged: its extended SEG-Y text headers have no EndText.")


def from_ibm(words: Array) -> Array:
    magnitude = np.ldexp((words & 0xFFFFFF).astype(float), 4 * (words >> 24 & 127).astype(np.int32) - 280)
    return np.where(words >> 31, -magnitude, magnitude)


def looks_like_ieee(words: Array) -> bool:
    """Say whether (trace, sample) that are labelled IBM are really IEEE.

    Either kind read as the other gives plausible numbers. But IEEE bits make unnormalised IBM floats, and the wrong
    reading is a sawtooth of the right one, so it is rougher.
    """
    live = words[(words & 0x7FFFFFFF) != 0]
    if live.size < FEWEST_JUDGED or ((live & 0xF00000) == 0).mean() < UNNORMALISED:
        return False
    ieee = words.astype(np.uint32).view(np.float32)
    return bool(np.isfinite(ieee).all() and _roughness(ieee.astype(float)) < SMOOTHER * _roughness(from_ibm(words)))


def _roughness(data: Array) -> float:
    return float((np.abs(np.diff(data, 2)).sum(axis=1) / np.maximum(np.abs(data).sum(axis=1), 1e-300)).mean())
