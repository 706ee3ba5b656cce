"""The book's own trials: declared in data_scripts/trials/<chapter>.py, with their rows in figures/<chapter>."""

from collections.abc import Callable, Mapping
from functools import cache
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType

from ..book_files import BOOK
from ..core.checks import InputError, one_of
from .claims import Claim, Finding
from .declaration import Case, Settings, Trial
from .runner import measured
from .table import Key, Measured, Table


def chapters() -> list[str]:
    """Return the names of the chapters that have trials."""
    return sorted(path.stem for path in (BOOK / "data_scripts/trials").glob("*.py"))


def declared(chapter: str) -> dict[str, Trial]:
    """Return the trials of a `chapter` of the book, such as "poole" or "comparison", by name."""
    return {trial.name: trial for trial in script(chapter).TRIALS}


def findings(
    chapter: str, own: Mapping[str, Callable[[], Case]] | None = None, *, settings: Mapping[str, Settings] | None = None
) -> list[Finding]:
    """Return what the stored trials say of each claim of a chapter.

    Parameters
    ----------
    chapter
        Its name, such as "poole".
    own
        For the name of a family, a function that makes an earth of the reader's. The claims about that family are then
        measured on it too. It has no say in the verdict.
    settings
        For the name of a contender, settings that replace its stored ones on the reader's earth.

    Returns
    -------
    list
        A `Finding` for each claim.
    """
    module, own = script(chapter), own or {}
    claims: list[Claim] = module.CLAIMS
    trials = {trial.name: trial for trial in module.TRIALS}
    tables = {name: stored(chapter, name) for name in dict.fromkeys(claim.trial for claim in claims)}
    for family in own:
        one_of("family", family, {claim.family: None for claim in claims})
    cases = {family: make() for family, make in own.items()}

    @cache
    def own_row(trial: str, family: str, contender: str) -> Measured:
        chosen = tables[trial].settings(family, contender) | (settings or {}).get(contender, {})
        return measured(trials[trial], cases[family], Key.of(family, 0, contender, chosen))

    def finding(claim: Claim) -> Finding:
        trial, mine = trials[claim.trial], None
        if claim.family in cases:
            rows = (
                (Key(claim.family, 0, name, "{}"), own_row(claim.trial, claim.family, name)) for name in claim.names
            )
            mine = float(claim.leads(trial, Table(rows))[0])
        table, names = tables[claim.trial], claim.names if "kept" in trial.measured else []
        kept = {name: float(table.values(claim.family, name, "kept").mean()) for name in names}
        return Finding(claim, claim.leads(trial, table), mine, kept, trial.family(claim.family).one_earth)

    return [finding(claim) for claim in claims]


def script(chapter: str) -> ModuleType:
    """Return the module that declares a `chapter`'s trials, with the earths and methods that only they use."""
    path = BOOK / "data_scripts/trials" / f"{one_of('chapter with trials', chapter, chapters())}.py"
    # The module is never registered, so its functions travel to Dask's workers whole, and not by name.
    spec = spec_from_file_location(f"{chapter}_trials", path)
    assert spec is not None and spec.loader is not None
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def stored(chapter: str, name: str) -> Table:
    """Return the stored rows of the trial that has this `name` in a `chapter`."""
    path = folder_of(chapter) / f"trials_{one_of('trial', name, declared(chapter))}.csv"
    if not path.exists():
        raise InputError(f"{path} is not there. Run make trials.")
    return Table.read(path)


def folder_of(chapter: str) -> Path:
    """Return the folder of a `chapter`'s stored rows and figures."""
    return BOOK / "figures" / chapter
