"""A paper's claim as something that a trial can decide, and what the trial found."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from ..core.arrays import Array
from ..core.checks import one_of
from .declaration import Trial
from .table import Difference, Table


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
        return Difference.of(self.leads.mean(keepdims=True) if self.one_earth else self.leads)

    @property
    def verdict(self) -> str:
        """One of "holds", "does not hold" and "undecided"; or for one earth, "no verdict"."""
        return "no verdict" if self.one_earth else self.lead.verdict(self.claim.margin)
