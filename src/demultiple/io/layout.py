"""Work out a file's kind, byte order and size from its bytes; its name is never trusted."""

from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..core.checks import InputError
from ..core.headers import header_type

# Format code: how a sample is stored, and what people call that.
FORMATS = {
    1: ("u4", "IBM float"), 2: ("i4", "4-byte integer"), 3: ("i2", "2-byte integer"),
    5: ("f4", "IEEE float"), 6: ("f8", "IEEE double"), 8: ("i1", "1-byte integer"),
    9: ("i8", "8-byte integer"), 10: ("u4", "4-byte unsigned"), 11: ("u2", "2-byte unsigned"),
    12: ("u8", "8-byte unsigned"), 16: ("u1", "1-byte unsigned"),
}  # fmt: skip
REFUSED_FORMATS = {4: "fixed point with gain", 7: "3-byte integer", 15: "3-byte unsigned integer"}
MOST_TEXT_HEADERS = 1000


@dataclass(frozen=True)
class Layout:
    """Where the traces are in a file. An SU file has an empty `file_header`."""

    order: str
    code: int
    samples: int
    count: int
    file_header: bytes = b""

    @property
    def record(self) -> np.dtype:
        sample = self.order + FORMATS[self.code][0]
        return np.dtype([("header", header_type(self.order)), ("data", sample, (self.samples,))])

    def binary_word(self, first: int) -> int:
        return word(self.file_header, first, self.order)


def word(raw: bytes, first: int, order: str, size: int = 2, signed: bool = False) -> int:
    """Return the integer that starts at byte `first`, counted from 1; zero if the bytes end before it."""
    return int.from_bytes(raw[first - 1 : first - 1 + size], "big" if order == ">" else "little", signed=signed)


def find_layout(path: Path) -> Layout:
    """Return the layout of a SEG-Y or SU file, or refuse it with the reason."""
    if not path.is_file():
        raise InputError(f"{path} is {'not a file' if path.exists() else 'not there'}. Check the name.")
    size = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(3600)
        su = _as_su(file, head, size)
        if su and su.count * su.record.itemsize == size:
            return su
        for order in "><":
            if size >= 3600 and word(head, 3225, order) in FORMATS | REFUSED_FORMATS:
                return _as_segy(path, file, head, size, order)
    if su and su.count > 1:
        raise _truncated(path, size, su.record.itemsize)
    if size == 3600 and _is_text(head[:3200]):
        raise InputError(f"{path} has SEG-Y file headers but no traces.")
    raise InputError(
        f"{path} is neither SEG-Y nor Seismic Unix, or is truncated within its first traces ({size} bytes). "
        "Export it as SEG-Y."
    )


def _is_text(raw: bytes) -> bool:
    return any(raw.decode(code).count(" ") > len(raw) / 10 for code in ("latin-1", "cp037"))


def _truncated(path: Path, size: int, record: int) -> InputError:
    return InputError(
        f"{path} is truncated, or its traces vary in length: after {size // record} whole traces of "
        f"{record} bytes, {size % record} bytes are left over. Copy it again, or export traces of one length."
    )


def _as_su(file: BinaryIO, head: bytes, size: int) -> Layout | None:
    """Return the best reading as SU: the sample count must recur in the headers that follow."""
    found = []
    for order in "<>":
        samples = word(head, 115, order)
        record = 240 + 4 * samples
        count = size // record
        # Every trace header has a zero byte somewhere, and text has none.
        if not samples or not count or b"\0" not in head[:240]:
            continue
        later = []
        for index in {min(1, count - 1), count // 2, count - 1}:
            file.seek(index * record + 114)
            later.append(word(file.read(2), 1, order))
        if set(later) == {samples}:
            file.seek(count // 2 * record)
            raw = file.read(record)
            # Counts such as 257 or 1028 read alike both ways; the wrong order gives wild numbers.
            exponents = np.frombuffer(raw[240:], order + "u4") >> 23 & 255
            wildness = np.abs(np.diff(exponents.astype(int))).sum(), abs(word(raw, 117, order) - 2000)
            found.append((size % record > 0, -count, wildness, Layout(order, 5, samples, count)))
    return min(found, key=lambda each: each[:3])[3] if found else None


def _as_segy(path: Path, file: BinaryIO, head: bytes, size: int, order: str) -> Layout:
    code = word(head, 3225, order)
    if code in REFUSED_FORMATS:
        raise InputError(f"{path} holds {REFUSED_FORMATS[code]} samples (format {code}). Export IEEE floats.")
    if head[3500] == 2 and any(head[3506:3510]):
        raise InputError(f"{path} has the extra trace headers of SEG-Y revision 2. Export it without them.")
    extended = word(head, 3505, order, signed=True)
    if extended == -1:
        extended = _count_text_headers(path, file)
    # Before revision 1 that word was free for any use, so try the file without extended headers too.
    starts = [3600 + 3200 * extended] * (0 < extended <= MOST_TEXT_HEADERS) + [3600]
    if size == starts[0]:
        raise InputError(f"{path} has SEG-Y file headers but no traces.")
    width = int(FORMATS[code][0][1])
    readings = []
    for start in starts:
        file.seek(start)
        counts = word(head, 3221, order), word(file.read(240), 115, order)
        for samples in filter(None, counts):
            record = 240 + width * samples
            file.seek(start + record)
            recurs = word(file.read(240), 115, order) in (counts[1], samples) or size == start + record
            readings.append((not recurs, size <= start or (size - start) % record > 0, start, samples))
    if not readings:
        raise InputError(f"{path} gives no sample count in any SEG-Y header. Export it again.")
    _, left_over, start, samples = min(readings, key=lambda each: each[:2])
    record = 240 + width * samples
    if left_over:
        raise _truncated(path, max(size - start, 0), record)
    file.seek(0)
    return Layout(order, code, samples, (size - start) // record, file.read(start))


def _count_text_headers(path: Path, file: BinaryIO) -> int:
    file.seek(3600)
    for count in range(1, MOST_TEXT_HEADERS + 1):
        block = file.read(3200)
        if any("endtext" in block.decode(code).lower() for code in ("latin-1", "cp037")):
            return count
    raise InputError(f"{path} is truncated or damaged: its extended SEG-Y text headers have no EndText.")
