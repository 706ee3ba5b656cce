"""A paper's claims as things that a trial can decide, and what the book's stored trials say of them.

Those are declared in data_scripts/trials/<chapter>.py, and have their rows in figures/<chapter>.
"""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cache
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType

import numpy as np

from ..core import Array, InputError, one_of
from .declaration import Case, Settings, Trial
from .runner import measured
from .table import Difference, Key, Measured, Table

_IN_A_WHEEL = Path(__file__).parents[1] / "book"  # pyproject.toml copies the book there, laid out as in a clone.
BOOK = _IN_A_WHEEL if _IN_A_WHEEL.is_dir() else Path(__file__).parents[3]


@dataclass(frozen=True)
class Claim:
    """That on a `family` of a `trial`, a `contender` leads its `rival` by more than `margin`, in one `measure`.

    A lead is positive when the contender is the better. A negative margin claims "about as good". With no rival, the
    lead is the measure itself, with its sign turned if less is better.

    Attributes
    ----------
    statement, section
        The claim in the paper's own sense, and where the paper makes it.
    regime
        The earths, in a few words.
    decides
        True for the paper's method, rival and regime. Other rows, such as those at sea or against a rival of ours,
        stand beside the verdict and are no judgement on the paper.
    main
        True for the few rows that answer the paper's own question.
    """

    statement: str
    _: KW_ONLY
    section: str
    regime: str
    trial: str
    family: str
    contender: str
    rival: str | None = None
    measure: str = "gain"
    margin: float = 0.0
    decides: bool = True
    main: bool = False

    @property
    def names(self) -> list[str]:
        """Of the contenders that it is about."""
        return [self.contender] if self.rival is None else [self.contender, self.rival]

    def leads(self, trial: Trial, table: Table) -> Array:
        """Return the lead on each earth of a `table` of this `trial`."""
        measure = trial.measured[one_of("measure", self.measure, trial.measured)]
        ours = table.by_seed(self.family, self.contender, self.measure)
        theirs = (
            dict.fromkeys(ours, 0.0) if self.rival is None else table.by_seed(self.family, self.rival, self.measure)
        )
        differences = np.array([ours[seed] - theirs[seed] for seed in ours])
        return differences if measure.more_is_better else -differences


@dataclass(frozen=True, eq=False)
class Finding:
    """A claim, its lead on each stored earth, and that on the reader's `own` earth if there is one.

    `kept` is the mean share of the primaries that each of its contenders kept, if the trial measures that.
    `one_earth` says that the leads are only draws of noise on one line.
    """

    claim: Claim
    leads: Array
    own: float | None = None
    kept: Mapping[str, float] = field(default_factory=dict)
    one_earth: bool = False

    @property
    def lead(self) -> Difference:
        """The mean, and its interval, which for one earth is unbounded."""
        return Difference.of(self.leads.mean(keepdims=True) if self.one_earth else self.leads, self.claim.measure)

    @property
    def verdict(self) -> str:
        """One of "holds", "does not hold" and "undecided"; or for one earth, "no verdict"."""
        return "no verdict" if self.one_earth else self.lead.verdict(self.claim.margin)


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
