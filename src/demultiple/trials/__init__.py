"""Trials: the same comparison over many earths, with equal tuning, stored rows and paired intervals."""

from .claims import Claim, Finding, chapters, declared, findings, folder_of, script, stored
from .declaration import CONFIRMING_SEED, MEASURES, Case, Contender, Family, Given, Measure, Range, Trial
from .runner import run
from .table import Difference, Table, difference

__all__ = [
    "CONFIRMING_SEED",
    "MEASURES",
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
    "chapters",
    "declared",
    "difference",
    "findings",
    "folder_of",
    "run",
    "script",
    "stored",
]
