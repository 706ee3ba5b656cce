"""Outputs that harm no input, and that appear whole and together or not at all."""

import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ..core.checks import InputError
from .streams import (
    DASH,
    STANDARD_INPUT,
    STANDARD_OUTPUT,
    Name,
    as_path,
    is_standard_output,
    is_stream,
    naming,
    open_stream,
)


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
