"""Trials: the same comparison over many earths, with equal tuning, stored rows and paired intervals."""

from .declaration import Case, Contender, Family, Given, Range, Trial
from .runner import run
from .statistics import Difference, difference
from .stored import declared, stored
from .table import Table

__all__ = [
    "Case",
    "Contender",
    "Difference",
    "Family",
    "Given",
    "Range",
    "Table",
    "Trial",
    "declared",
    "difference",
    "run",
    "stored",
]
