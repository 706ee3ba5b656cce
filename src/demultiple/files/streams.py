"""Inputs and outputs by name, be they files or pipes. Outputs harm no input, and appear together or not at all.

A pipe passes through a temporary file, since a method reads and writes traces in any order.
"""

import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, BinaryIO

from ..core import InputError

Name = str | os.PathLike[str]
DASH = Path("-")
STANDARD_INPUT, STANDARD_OUTPUT = 0, 1
AS_LATIN_1 = {0xDC00 + byte: byte for byte in range(128, 256)}  # Python's stand-ins for bytes that are not UTF-8.


def as_path(name: object) -> Path:
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"The name of a file is needed, not a {type(name).__name__}. Check the order of arguments.")
    return Path(name)


def is_stream(path: Path) -> bool:
    """Say whether a name stands for a pipe, a device or an open descriptor, whatever lies behind that."""
    is_descriptor = path.parent in (Path("/dev/fd"), Path("/proc/self/fd")) or str(path).startswith("/dev/std")
    is_special = path.exists() and not (path.is_file() or path.is_dir())
    return path == DASH or is_descriptor or is_special


def is_standard_output(path: Path) -> bool:
    try:
        return path == DASH or os.path.samestat(path.stat(), os.fstat(STANDARD_OUTPUT))
    except OSError:
        return False


@contextmanager
def on_disk(name: Name) -> Iterator[Path]:
    """Give a file that any process can read an input from: itself, or else a copy that is deleted afterwards."""
    path = as_path(name)
    if not is_stream(path):
        if not path.is_file():
            raise InputError(f"{name_of(path)} is {'not a file' if path.exists() else 'not there'}. Check the name.")
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="demultiple-") as folder:
        copy = Path(folder) / "stream"
        with (
            open_stream(path, "rb", STANDARD_INPUT if path == DASH else None) as source,
            naming(f"the copy of {name_of(path)} in {Path(folder).parent} (TMPDIR)"),
            copy.open("wb") as target,
        ):
            shutil.copyfileobj(source, target)
        if not copy.stat().st_size:
            raise InputError(f"Nothing came from {name_of(path)}. Did the program before this one fail?")
        yield copy


def name_of(name: Name) -> str:
    """Return an input's name as text that can be printed and drawn."""
    return "standard input" if as_path(name) == DASH else str(name).translate(AS_LATIN_1)


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Give the system's errors this name. That of a full disk has none, and a hidden file's means nothing."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), name) from None


@contextmanager
def about(name: str) -> Iterator[None]:
    """Start a refusal with this file's name, unless it has it already."""
    try:
        yield
    except InputError as error:
        raise (error if name in str(error) else InputError(f"{name}: {error}")) from None


@contextmanager
def open_stream(path: Path, mode: str, descriptor: int | None) -> Iterator[IO[bytes]]:
    with open(path if descriptor is None else descriptor, mode, closefd=descriptor is None) as stream:
        if stream.isatty():
            raise InputError(f"{path} is a terminal, and traces are binary. Use a pipe or a file.")
        yield stream


class Draft:
    """An output's bytes while they wait at `partial`: beside the file that they will replace, or in TMPDIR.

    They lie in a hidden folder that no other user can enter, and that goes when `cleanup` closes.
    """

    def __init__(self, path: Path, cleanup: ExitStack) -> None:
        self.path, self.name, self.stream = path, str(path), None
        self._target = Path(os.path.realpath(path))
        folder = self._target.parent
        if is_stream(path) or is_standard_output(path):
            descriptor = STANDARD_OUTPUT if is_standard_output(path) else None
            self.stream = cleanup.enter_context(open_stream(path, "ab", descriptor))
            folder = Path(tempfile.gettempdir())
            self.name = f"the output's copy in {folder} (TMPDIR)"
        else:
            _require_writable(path)
        with naming(self.name):
            hidden = tempfile.TemporaryDirectory(".partial", f".{path.name[:50]}.", folder, ignore_cleanup_errors=True)
            self.partial = Path(cleanup.enter_context(hidden), "new")
            self.partial.touch()

    @contextmanager
    def opened(self) -> Iterator[BinaryIO]:
        with naming(self.name), self.partial.open("r+b") as file:
            yield file

    def write(self, data: bytes) -> None:
        with self.opened() as file:
            file.write(data)

    def deliver(self, undo: ExitStack) -> None:
        """Add the bytes to the stream, or replace the file and tell `undo` how to bring the older one back."""
        if self.stream is not None:
            name = "standard output" if is_standard_output(self.path) else str(self.path)
            with naming(name), self.stream, self.partial.open("rb") as file:
                sys.stdout.flush()
                shutil.copyfileobj(file, self.stream)
            return
        if self._target.exists():
            self._inherit(self._target.stat())
            with suppress(OSError):  # Not every file system has links.
                os.link(self._target, older := self.partial.with_name("older"))
                undo.callback(older.replace, self._target)
        else:
            undo.callback(self._target.unlink, missing_ok=True)
        with naming(self.name):
            self.partial.replace(self._target)

    def _inherit(self, older: os.stat_result) -> None:
        """Take the group and mode of the file that is replaced. Another group must not get the rights of that one."""
        mode = stat.S_IMODE(older.st_mode)
        if older.st_gid != self.partial.stat().st_gid:
            try:
                os.chown(self.partial, -1, older.st_gid)
            except OSError:
                mode &= ~stat.S_IRWXG
        with suppress(OSError):  # Not every file system has modes.
            self.partial.chmod(mode)


def _require_writable(path: Path) -> None:
    if not path.parent.is_dir():
        raise InputError(f"{path} cannot be written: the folder {path.parent} is not there. Create it.")
    with suppress(FileNotFoundError):
        mode = path.stat().st_mode
        if stat.S_ISDIR(mode):
            raise InputError(f"{path} is a folder. Give the name of a file.")
        if not (mode & 0o222 and os.access(path, os.W_OK)):
            raise InputError(f"{path} is read-only. Choose another name, or make it writable.")


@contextmanager
def whole_files(outputs: Mapping[str, Name | None], *, inputs: Iterable[object] = ()) -> Iterator[dict[str, Draft]]:
    """Give a draft of each output that is not None. On success, all that are still in the dictionary are delivered.

    An output is refused if it is the same file as another, or as one of those `inputs` that are names.
    """
    paths = {key: as_path(name) for key, name in outputs.items() if name is not None}
    _require_distinct([Path(name) for name in inputs if isinstance(name, str | os.PathLike)], list(paths.values()))
    with ExitStack() as cleanup:
        drafts = {key: Draft(path, cleanup) for key, path in paths.items()}
        yield drafts
        files = [draft for draft in drafts.values() if draft.stream is None]
        streams = [draft for draft in drafts.values() if draft.stream is not None]
        for draft in files:
            with draft.opened() as file:
                os.fsync(file.fileno())  # The disk may only now say that it is full.
        with ExitStack() as undo:
            for draft in streams + files:  # Streams are the likeliest to fail, and cannot be taken back.
                draft.deliver(undo)
            undo.pop_all()


@contextmanager
def whole_file(path: Name, *, inputs: Iterable[object] = ()) -> Iterator[BinaryIO]:
    """Give the open draft of a lone output."""
    with whole_files({"only": path}, inputs=inputs) as drafts, drafts["only"].opened() as file:
        yield file


def _require_distinct(inputs: list[Path], outputs: list[Path]) -> None:
    if sum(is_standard_output(path) and not path.is_char_device() for path in outputs) > 1:
        raise InputError("Only one output can go to standard output. Give the others the names of files.")
    taken = [_identity(path, dash=STANDARD_INPUT) for path in inputs]
    for path in outputs:
        identity = _identity(path, dash=STANDARD_OUTPUT)
        if identity is not None and identity in taken:
            raise InputError(f"{path} is the same file as an input or another output. Choose a new name.")
        taken.append(identity)


def _identity(path: Path, *, dash: int) -> tuple[int, int] | str | None:
    """Return what tells a file from others, by whatever link or redirection it is reached. A pipe has nothing."""
    try:
        status = os.stat(dash if path == DASH else path)
    except OSError:
        return os.path.realpath(path)
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None
