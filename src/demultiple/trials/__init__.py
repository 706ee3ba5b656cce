"""Trials: the same comparison over many earths, with equal tuning, stored rows and paired intervals."""

from .claims import Claim, Finding
from .declaration import Case, Contender, Family, Given, Measure, Range, Trial
from .runner import run
from .statistics import Difference, difference
from .stored import declared, findings, stored
from .table import Table

__all__ = [
    "Case",
    "Claim",
    "Contender",
    "Difference",
    "Family",
    "Finding",
    "Given",
    "Measure",
    "Range",
    "Table",
    "Trial",
    "declared",
    "difference",
    "findings",
    "run",
    "stored",
]
