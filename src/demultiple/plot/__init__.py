"""The house plots. Time runs down, axes carry units, and compared panels share one clip."""

from .charts import COLOURS, bars, curves, dots
from .sections import earth, image, panels, separation, wiggles
from .steps import cleaning, stacks
from .viewer import flip, page

__all__ = [
    "COLOURS",
    "bars",
    "cleaning",
    "curves",
    "dots",
    "earth",
    "flip",
    "image",
    "page",
    "panels",
    "separation",
    "stacks",
    "wiggles",
]
