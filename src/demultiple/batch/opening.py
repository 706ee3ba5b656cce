"""Opening the files of a run, and refusing those that do not go together."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from ..core.checks import InputError
from ..core.gathers import gather_key, require_same_order
from ..io.reader import SeismicFile, open_file, with_offsets

Name = str | PathLike[str]


def open_gathers(
    name: Name, *, usual: str, by: str | None, offsets: Sequence[float] | None, dt: float | None
) -> tuple[SeismicFile, str]:
    """Return a file, and the header word that tells its gathers apart."""
    file = open_file(name, dt=dt)
    key = gather_key(file.headers, usual, by)
    return (file if offsets is None else with_offsets(file, offsets, key)), key


def open_model(name: Name, file: SeismicFile, *, dt: float | None, compare_offsets: bool) -> SeismicFile:
    """Return the file of a model that matches `file` trace for trace, with that file's headers."""
    if not isinstance(name, str | PathLike):
        raise InputError(f"The option model must name a file; got {name!r}.")
    model = open_file(name, dt=dt)
    ours, theirs = (
        f"{len(each)} x {each.layout.samples} samples at {each.dt:g} s from {each.starts[0]:g} s"
        for each in (file, model)
    )
    if ours != theirs:
        raise InputError(f"{file.path} has {ours}, but {model.path} has {theirs}. Predict the model from this file.")
    try:
        require_same_order(file.headers, model.headers, file.offsets, model.offsets if compare_offsets else None)
    except InputError as error:
        raise InputError(f"{model.path}: {error}") from None
    return replace(model, headers=file.headers, offsets=file.offsets)


def require_distinct(inputs: list[Name], outputs: Mapping[str, Path]) -> None:
    """Refuse an output that is an input, or another output."""
    taken = [Path(each) for each in inputs if Path(each).is_file()]
    for path in outputs.values():
        for other in taken:
            if path.resolve() == other.resolve() or (path.exists() and other.exists() and path.samefile(other)):
                raise InputError(f"{path} is the same file as an input or another output. Choose a new name.")
        taken.append(path)
