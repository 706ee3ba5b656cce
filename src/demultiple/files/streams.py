"""Pipes and devices. They pass through a temporary file, since a method reads traces in any order."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from ..core.checks import InputError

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


def open_stream(path: Path, mode: str, descriptor: int | None) -> IO[bytes]:
    if descriptor is not None and os.isatty(descriptor):
        raise InputError(f"{path} is a terminal, and traces are binary. Use a pipe or a file.")
    return open(path if descriptor is None else descriptor, mode, closefd=descriptor is None)
