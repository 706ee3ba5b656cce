"""The book's own trials: declared in data_scripts/trials/<chapter>.py, with their rows in figures/<chapter>."""

from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

from ..core.checks import InputError, one_of
from .declaration import Trial
from .table import Table

CHECKOUT = Path(__file__).parents[3]


def chapters() -> list[str]:
    """Return the chapters that have trials."""
    names = sorted(path.stem for path in (CHECKOUT / "data_scripts/trials").glob("*.py"))
    if not names:
        raise InputError("The book's trials are in its checkout. Run make there, or install it with pip install -e.")
    return names


def declared(chapter: str) -> dict[str, Trial]:
    """Return the trials of one of the book's chapters, by name."""
    path = CHECKOUT / "data_scripts/trials" / f"{one_of('chapter with trials', chapter, chapters())}.py"
    # The module is never registered, so its functions travel to Dask's workers whole, and not by name.
    spec = spec_from_file_location(f"{chapter}_trials", path)
    assert spec is not None and spec.loader is not None
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return {trial.name: trial for trial in module.TRIALS}


def stored(chapter: str, name: str) -> Table:
    """Return the stored rows of one of the book's trials."""
    path = folder_of(chapter) / f"trials_{one_of('trial', name, declared(chapter))}.csv"
    if not path.exists():
        raise InputError(f"{path} is not there. Run make trials.")
    return Table.read(path)


def folder_of(chapter: str) -> Path:
    return CHECKOUT / "figures" / chapter
