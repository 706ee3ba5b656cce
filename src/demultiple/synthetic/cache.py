"""The cache folder."""

from .lines import cache_folder

__all__ = ["cache_folder"]
