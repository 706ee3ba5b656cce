"""SEG-Y and SU files, and velocity tables."""

from .reader import read as read
from .writer import write as write
