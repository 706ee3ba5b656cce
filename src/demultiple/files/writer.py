"""Write SEG-Y or SU, with headers that say in either kind of file what they said in the input."""

import warnings
from pathlib import Path

import numpy as np

from ..core import Array, InputError, Traces, blocks, one_of
from ..core.gathers import labelled, usual_delay_rows
from ..core.headers import ARC_SECONDS, byte_order, factor, header_type, start_times, time_factors
from ..core.traces import require_traces
from .layout import Layout, is_revision_2
from .reader import runs
from .streams import Draft, Name, as_path, whole_files
from .words import with_offsets

FORMATS = "segy", "su", "su-big", "su-little"
SU_ORDERS = {"su-big": ">", "su-little": "<"}
SUFFIXES = {".su": "su", ".sgy": "segy", ".segy": "segy", ".seg": "segy"}

SHARED_BYTES = 180  # Beyond them SEG-Y has bins and scalars, and SU its own sampling and trace count.
WIDE_WORDS = (1, 28), (37, 68), (73, 88), (181, 208)  # In SU, these are words of four bytes, and the rest of two.
TIME_WORDS = slice(47, 57)  # Bytes 95-114, as words of two: uphole times, statics, lags, the delay and the mute.
DELAY = 7  # Among those.
TIME_SCALARS = 1, -10, -100, -1000, 10
LABELS = "inline", "crossline", "spare"  # The words beyond the shared bytes that may tell gathers apart.
# Among the header's words of four bytes: bytes 41-68 and 73-88, under their scalars.
LENGTH_WORDS = {"depth_scalar": slice(10, 17), "coordinate_scalar": slice(18, 22)}


def write(path: Name, traces: Traces) -> None:
    """Write traces with IEEE samples and their own headers and offsets.

    Parameters
    ----------
    path
        The file is SU if its suffix is .su, SEG-Y if it is .sgy or .segy, and otherwise of the kind that was read.
        "-" is standard output. An older file is replaced only once the new one is complete, and keeps its mode.
    traces
        What `read` or a method gave, or new `Traces`.

    Examples
    --------
    >>> dm.write("gather.su", dm.Traces(np.eye(3, 50), dt=0.004, offsets=[100, 112.5, 125]))
    >>> dm.read("gather.su").offsets.tolist()
    [100.0, 112.5, 125.0]
    """
    with whole_files({"traces": as_path(path)}) as drafts:
        require_traces(traces)
        write_whole(drafts["traces"], traces)


def write_whole(draft: Draft, traces: Traces, *, format: str | None = None) -> None:
    is_segy = bool(traces.file_header)
    delays = start_times(traces.headers, is_segy=is_segy)
    lateness = delays - delays[usual_delay_rows(traces.headers, is_segy=is_segy)]  # `read` does not pad for these.
    output = Output(draft, traces, samples=traces.data.shape[1], starts=traces.t0 + lateness, format=format)
    output.put(np.arange(len(traces)), traces.data)


def require_format(wanted: str | None, paths: list[Path]) -> None:
    """Refuse a format that does not exist, or that none of the outputs would get."""
    if wanted is not None:
        one_of("format", wanted, FORMATS)
        if not any(_format_of(path, wanted) == wanted for path in paths):
            raise InputError(f"The format {wanted} contradicts the output's suffix. Change one of them.")


def _format_of(path: Path, wanted: str | None) -> str | None:
    """Return the format that is wanted, unless the suffix says otherwise. None stands for the input's."""
    by_suffix = SUFFIXES.get(path.suffix.lower())
    return wanted if by_suffix is None or (by_suffix == "su" and wanted in SU_ORDERS) else by_suffix


class Output:
    """A file that takes its samples in any order. Its headers are settled first, before any long work.

    Parameters
    ----------
    like
        The headers, offsets and sample interval of all its traces. Their samples are not used.
    samples, starts
        The length of a trace, and the time of each one's first sample in seconds.
    by
        The header words that tell its gathers apart, if the user has named them.
    stored
        The headers as the input has them, if `like` has words that were moved to their standard bytes. A file of the
        same kind gets these. One of the other kind could not keep those words where they were.
    """

    def __init__(
        self,
        draft: Draft,
        like: Traces,
        *,
        samples: int,
        starts: Array,
        format: str | None,
        by: str | None = None,
        stored: Array | None = None,
    ) -> None:
        self._draft, self._interval = draft, round(like.dt * 1e6)
        if max(samples, self._interval) > 65535 or abs(self._interval - like.dt * 1e6) > 1e-3:
            raise InputError(
                f"{draft.path} cannot hold {samples} samples at {like.dt:g} s: headers take up to 65535 samples, "
                "and up to 65535 whole microseconds. Resample the traces."
            )
        format = _format_of(draft.path, format)
        was_segy = bool(like.file_header) or not like.headers["samples"].any()  # New headers are SEG-Y's.
        is_segy = was_segy if format is None else format == "segy"

        headers = like.headers if stored is None or was_segy != is_segy else stored
        if like.offsets is not None:
            headers = with_offsets(headers, like.offsets, like.header_unit)
        if like.header_unit != 1 and not is_segy:
            headers = _in_metres(headers, like.header_unit)
        old_scalars = time_factors(headers, is_segy=was_segy)
        is_moved = np.abs(start_times(headers, is_segy=was_segy) - starts).max() > 1e-7
        order = SU_ORDERS.get(format or "", ">" if is_segy and not was_segy else byte_order(headers))
        if was_segy == is_segy:
            headers = _in_order(headers, order)
        else:
            headers = self._of_the_other_kind(headers, order=order, was_segy=was_segy, by=by)
        if is_moved or was_segy != is_segy:
            headers = self._with_times(headers, old_scalars, starts, is_segy=is_segy)

        file_header = self._file_header(like, order, samples) if is_segy else b""
        self._headers, self.layout = headers, Layout(order, 5, samples, len(like), file_header, len(file_header))
        draft.write(file_header)

    def put(self, rows: Array, data: Array) -> None:
        """Store the samples of the traces at these rows."""
        for some in blocks(*data.shape):
            records = np.empty(len(rows[some]), self.layout.record)
            records["header"], records["data"] = self._headers[rows[some]], data[some]
            records["header"]["samples"], records["header"]["interval"] = self.layout.samples, self._interval
            raw = records.view(np.uint8).reshape(len(records), -1)
            with self._draft.opened() as file:
                for run in runs(rows[some]):
                    file.seek(self.layout.start + int(rows[some][run.start]) * records.itemsize)
                    file.write(raw[run].data)

    def _warn(self, loss: str) -> None:
        warnings.warn(f"{self._draft.path}: {loss}", stacklevel=2)

    def _of_the_other_kind(self, headers: Array, *, order: str, was_segy: bool, by: str | None) -> Array:
        """Clear the bytes that mean other things in SU than in SEG-Y, but for words that label the gathers."""
        description = labelled(headers, "cdp", by).description
        labels = [word for word in LABELS if word in description]
        converted = _in_order(headers, order).copy()
        for word in [*labels, "time_scalar"] if was_segy else labels:  # These are not lost.
            converted[word] = 0
        own_bytes = converted.view(np.uint8).reshape(-1, 240)[:, SHARED_BYTES:]
        if own_bytes.any():
            self._warn("Bytes 181-240 of a trace header mean other things in SU than in SEG-Y, so they were cleared.")
            own_bytes[:] = 0
        for word in labels:
            converted[word] = headers[word]
        if not was_segy:  # SU's programs ignore this word, and SEG-Y's would apply it.
            converted["weight"] = 0
        return converted

    def _with_times(self, headers: Array, old_scalars: Array, starts: Array, *, is_segy: bool) -> Array:
        """Store the time words under the scalar that keeps the delay exact, and the rest best."""
        headers = headers.copy()
        milliseconds = _words(headers, 2)[:, TIME_WORDS] * old_scalars[:, None]
        milliseconds[:, DELAY] = 1000 * starts
        exactness = {}
        for scalar in TIME_SCALARS if is_segy else (1,):
            words = milliseconds / factor(np.array(scalar))
            is_whole = np.abs(words - words.round()) < 1e-4
            if np.abs(words).max() < 2**15 and is_whole[:, DELAY].all():
                exactness[scalar] = bool(is_whole.all())
        if not exactness:
            raise InputError(
                f"{self._draft.path} cannot record a start at {starts[0]:g} s beside the header's other times. "
                "Start at a whole millisecond below 32 s, or write SEG-Y."
            )
        scalar = max(exactness, key=exactness.__getitem__)
        if not exactness[scalar]:
            self._warn("Statics or mute times in the trace headers were rounded, to fit this file's unit of time.")
        _words(headers, 2)[:, TIME_WORDS] = (milliseconds / factor(np.array(scalar))).round()
        if is_segy:
            headers["time_scalar"] = scalar
        return headers

    def _file_header(self, like: Traces, order: str, samples: int) -> bytes:
        """Return the file header that was read, or a new one, brought up to date."""
        lines = {1: "WRITTEN BY DEMULTIPLE", 39: "SEG Y REV1", 40: "END TEXTUAL HEADER"}
        text = "".join(f"C{number:2d} {lines.get(number, '')}".ljust(80) for number in range(1, 41))
        raw = bytearray(like.file_header[:3600] or text.encode("cp037") + bytes(400))
        words = {3217: self._interval, 3221: samples, 3225: 5, 3503: 1, 3505: 0}
        if not like.file_header:
            words[3255] = 1 if like.header_unit == 1 else 2
        if len(like.file_header) > 3600:
            self._warn("The input's extended text headers were left out, since ObsPy cannot read past them.")
        if is_revision_2(like.file_header):  # It repeats the sizes in wider words, which zero switches off.
            if any(raw[3528:3532]):
                self._warn("The input's trailer was left out, since few programs can read a file that has one.")
            raw[3268:3280], raw[3512:3532] = bytes(12), bytes(20)
        else:
            words[3501] = 0x0100  # IEEE samples came with revision 1.
        return with_binary_words(bytes(raw), words, order)


def with_binary_words(file_header: bytes, words: dict[int, int], order: str) -> bytes:
    """Return a SEG-Y file header with some words of two bytes set, each by its first byte."""
    raw = bytearray(file_header)
    for first, value in words.items():
        raw[first - 1 : first + 1] = np.array(value, order + "u2").tobytes()
    return bytes(raw)


def _words(headers: Array, size: int) -> Array:
    return np.ascontiguousarray(headers).view(f"{byte_order(headers)}i{size}").reshape(len(headers), -1)


def _in_order(headers: Array, order: str) -> Array:
    """Return SU's headers in this byte order."""
    if byte_order(headers) == order:
        return headers
    words = _words(headers, 2).astype(order + "i2")
    for first, last in WIDE_WORDS:
        halves = words[:, first // 2 : last // 2]
        halves[:] = halves.reshape(len(words), -1, 2)[:, :, ::-1].reshape(len(words), -1)
    return words.view(header_type(order))[:, 0]


def _in_metres(headers: Array, unit: float) -> Array:
    """Return headers whose lengths were in feet, which SU cannot say. Whole feet become decimetres."""
    headers = headers.copy()
    headers["offset"] = np.round(unit * headers["offset"])
    for scalar, columns in LENGTH_WORDS.items():
        rows = (headers["coordinate_unit"] < ARC_SECONDS) | (scalar == "depth_scalar")
        metres = unit * _words(headers, 4)[rows, columns] * factor(headers[scalar][rows])[:, None]
        headers[scalar][rows] = np.minimum(headers[scalar][rows], -10)
        _words(headers, 4)[rows, columns] = np.round(metres / factor(headers[scalar][rows])[:, None])
    return headers
