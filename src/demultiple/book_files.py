"""Where the book's notebooks, stored figures and trials are."""

from pathlib import Path

_IN_A_WHEEL = Path(__file__).parent / "book"  # pyproject.toml copies them there, laid out as in a clone.

BOOK = _IN_A_WHEEL if _IN_A_WHEEL.is_dir() else Path(__file__).parents[2]
